//! An antenna as a scheduler sees it: its axes, its horizon, its receivers and its down times.

use super::elevation::SinElevation;
use super::equipment::Equipment;
use super::masks::{CoordinateMask, HorizonMask};
use super::sensitivity::Receiver;
use crate::base::geodetic::Geodetic;
use crate::base::records::{Mount, Station};
use crate::base::time::Epoch;
use crate::base::units::Vec3;
use std::f64::consts::{PI, TAU};

/// The direction of the polar axis of Richmond's antenna, which was built for another site.
const RICHMOND_AXIS_ELEVATION_DEG: f64 = 39.06;
const RICHMOND_AXIS_AZIMUTH_DEG: f64 = -0.12;

/// A station with all that limits its observing.
#[derive(Debug, Clone)]
pub struct Antenna {
    pub station: Station,
    /// Its two letters, such as `Wz`.
    pub code: String,
    /// Its letter in the scans of an SKD file.
    pub letter: char,
    pub diameter_m: f64,
    /// Azimuth and elevation, hour angle and declination, or X and Y.
    pub axes: [Axis; 2],
    pub horizon: HorizonMask,
    pub coordinate_mask: CoordinateMask,
    /// A lower limit on the elevation, beside those of the axes and the horizon.
    pub min_elevation_rad: f64,
    /// One for each band; `None` where its sensitivity is unknown.
    pub receivers: Vec<Option<Receiver>>,
    pub equipment: Equipment,
    pub buffering: Buffering,
    /// The start and the end of each time in which it cannot observe.
    pub down_times: Vec<[Epoch; 2]>,
    east_north_up_itrs: [Vec3; 3],
    pub(super) latitude_rad: f64,
}

/// One of the two axes of an antenna's mount.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Axis {
    pub rate_rad_per_s: f64,
    /// The time to accelerate and to settle, which every slew takes.
    pub overhead_s: f64,
    /// The limits. Those of an azimuth axis may be more than one turn apart.
    pub low_rad: f64,
    pub high_rad: f64,
}

/// How long a recorder that buffers its data stays busy after a scan. The two parts add up.
#[derive(Debug, Clone, Copy, Default)]
pub struct Buffering {
    pub fixed_s: f64,
    pub share_of_scan: f64,
}

/// The turn of the cable wrap, where the azimuth axis can reach a direction in two ways.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Wrap {
    /// There is one way only.
    #[default]
    Neutral,
    /// The lower azimuth: `W` in SKD, `&ccw` in VEX.
    Counterclockwise,
    /// The higher azimuth: `C` in SKD, `&cw` in VEX.
    Clockwise,
}

/// A direction as one antenna sees it.
#[derive(Debug, Clone, Copy)]
pub struct Pointing {
    /// From 0 to 2π.
    pub azimuth_rad: f64,
    pub elevation_rad: f64,
    /// The angles of its two axes, without the cable wrap.
    pub axes_rad: [f64; 2],
}

/// A direction over a local horizon.
#[derive(Debug, Clone, Copy)]
pub struct HorizontalAngles {
    /// From north through east.
    pub azimuth_rad: f64,
    pub elevation_rad: f64,
}

impl HorizontalAngles {
    /// The azimuth, from −π to π, and the elevation of a unit vector, at a place with these local axes.
    pub fn of(direction_itrs: &Vec3, east_north_up_itrs: &[Vec3; 3]) -> Self {
        let [east, north, up] = east_north_up_itrs.map(|axis| axis.dot(direction_itrs));
        Self { azimuth_rad: east.atan2(north), elevation_rad: up.clamp(-1.0, 1.0).asin() }
    }

    /// The components of the direction's unit vector towards the east, the north and the zenith.
    fn east_north_up(self) -> [f64; 3] {
        let (sin_azimuth, cos_azimuth) = self.azimuth_rad.sin_cos();
        let (sin_elevation, cos_elevation) = self.elevation_rad.sin_cos();
        [cos_elevation * sin_azimuth, cos_elevation * cos_azimuth, sin_elevation]
    }

    /// The hour angle and the declination of the direction, for a polar axis that points north at this elevation.
    fn hour_angle_and_declination_rad(self, axis_elevation_rad: f64) -> [f64; 2] {
        let [east, north, up] = self.east_north_up();
        let (sin_tilt, cos_tilt) = axis_elevation_rad.sin_cos();
        let towards_pole = north * cos_tilt + up * sin_tilt;
        let towards_equator = up * cos_tilt - north * sin_tilt;
        [(-east).atan2(towards_equator), towards_pole.clamp(-1.0, 1.0).asin()]
    }
}

/// The same angle from −π to π.
pub fn signed_angle_rad(angle_rad: f64) -> f64 {
    (angle_rad + PI).rem_euclid(TAU) - PI
}

impl Axis {
    /// The distance of an angle from the nearer limit of the axis; negative if it is outside the limits.
    pub fn clearance_rad(&self, angle_rad: f64) -> f64 {
        (angle_rad - self.low_rad).min(self.high_rad - angle_rad)
    }
}

impl Antenna {
    /// An antenna with a clear horizon, no receivers and no down times.
    pub fn new(station: Station, code: &str, axes: [Axis; 2]) -> Self {
        let location = Geodetic::of(&station.position_itrs_m);
        Self {
            station,
            code: code.into(),
            letter: '?',
            diameter_m: 0.0,
            axes,
            horizon: HorizonMask::default(),
            coordinate_mask: CoordinateMask::default(),
            min_elevation_rad: 0.0,
            receivers: Vec::new(),
            equipment: Equipment::default(),
            buffering: Buffering::default(),
            down_times: Vec::new(),
            east_north_up_itrs: location.east_north_up_itrs(),
            latitude_rad: location.latitude_rad,
        }
    }

    pub fn name(&self) -> &str {
        &self.station.name
    }

    /// Whether its first axis is an azimuth axis, whose cables may let it reach a direction on two different turns.
    pub fn has_cable_wrap(&self) -> bool {
        self.station.mount == Mount::AzimuthElevation
    }

    /// The azimuth axis of an antenna with a cable wrap. Its limits are the ends of the wrap.
    pub fn azimuth_axis(&self) -> &Axis {
        &self.axes[0]
    }

    /// What it receives in the band with this index; `None` if its sensitivity there is unknown.
    pub fn receiver(&self, band: usize) -> Option<&Receiver> {
        self.receivers.get(band)?.as_ref()
    }

    /// The sine of the elevation of a unit vector.
    pub fn sin_elevation(&self, direction_itrs: &Vec3) -> SinElevation {
        let [_, _, up_itrs] = &self.east_north_up_itrs;
        SinElevation::of_direction(direction_itrs, up_itrs)
    }

    /// Where the antenna sees a terrestrial unit vector: its azimuth and elevation, and the angles of the mount's axes.
    pub fn pointing(&self, direction_itrs: &Vec3) -> Pointing {
        let mut angles = HorizontalAngles::of(direction_itrs, &self.east_north_up_itrs);
        angles.azimuth_rad = angles.azimuth_rad.rem_euclid(TAU);
        let HorizontalAngles { azimuth_rad, elevation_rad } = angles;
        Pointing { azimuth_rad, elevation_rad, axes_rad: self.axis_angles_rad(angles) }
    }

    /// The angles of the mount's two axes that point it in a direction. The fixed axis of an X-Y mount is level and
    /// points north or east. X is the turn about that axis from the zenith, and Y is the tilt towards it.
    fn axis_angles_rad(&self, direction: HorizontalAngles) -> [f64; 2] {
        match self.station.mount {
            Mount::AzimuthElevation => [direction.azimuth_rad, direction.elevation_rad],
            Mount::Equatorial => direction.hour_angle_and_declination_rad(self.latitude_rad),
            Mount::Richmond => {
                let azimuth_rad = direction.azimuth_rad - RICHMOND_AXIS_AZIMUTH_DEG.to_radians();
                let turned = HorizontalAngles { azimuth_rad, ..direction };
                turned.hour_angle_and_declination_rad(RICHMOND_AXIS_ELEVATION_DEG.to_radians())
            }
            Mount::XyNorth => {
                let [east, north, up] = direction.east_north_up();
                [east.atan2(up), north.asin()]
            }
            Mount::XyEast => {
                let [east, north, up] = direction.east_north_up();
                [(-north).atan2(up), east.asin()]
            }
        }
    }

    /// How far a pointing is inside the limits of the axes and the coordinate mask; negative if it is outside.
    /// An azimuth axis does not count, because its limits depend on the turn of the cable wrap.
    pub fn axis_clearance_rad(&self, pointing: &Pointing) -> f64 {
        let [first_axis, second_axis] = &self.axes;
        let [first_rad, second_rad] = pointing.axes_rad;
        let of_first_axis_rad = if self.has_cable_wrap() { f64::INFINITY } else { first_axis.clearance_rad(first_rad) };
        let of_mask_rad = self.mask_clearance_rad(pointing).unwrap_or(f64::INFINITY);
        second_axis.clearance_rad(second_rad).min(of_first_axis_rad).min(of_mask_rad)
    }

    /// How far a pointing is inside the coordinate mask; `None` if there is none. The mask of an equatorial mount limits
    /// the hour angle for each declination. That of any other gives the least angle of the second axis.
    fn mask_clearance_rad(&self, pointing: &Pointing) -> Option<f64> {
        if matches!(self.station.mount, Mount::Equatorial | Mount::Richmond) {
            let [hour_angle_rad, declination_rad] = pointing.axes_rad;
            return Some(self.coordinate_mask.limit_rad(declination_rad)? - hour_angle_rad.abs());
        }
        let [first_rad, second_rad] = pointing.axes_rad;
        Some(second_rad - self.coordinate_mask.limit_rad(first_rad)?)
    }

    /// Whether it has a mask, of its horizon or in the coordinates of its axes.
    pub fn has_mask(&self) -> bool {
        !self.horizon.elevations_rad.is_empty() || !self.coordinate_mask.steps.is_empty()
    }

    /// The lowest elevation at which it may observe at an azimuth: its horizon, or its elevation limit if that is higher.
    pub fn lowest_elevation_rad(&self, azimuth_rad: f64) -> f64 {
        self.horizon.elevation_rad(azimuth_rad.rem_euclid(TAU)).max(self.min_elevation_rad)
    }

    /// Whether any part of the time between two epochs is in one of its down times.
    pub fn is_down(&self, from: Epoch, to: Epoch) -> bool {
        self.down_times.iter().any(|&[start, end]| start < to && from < end)
    }

    /// The end of the down time that it is in at an epoch; `None` if it is not down then.
    pub fn end_of_down_time_at(&self, epoch: Epoch) -> Option<Epoch> {
        let &[_, end] = self.down_times.iter().find(|&&[start, end]| start <= epoch && epoch < end)?;
        Some(end)
    }
}
