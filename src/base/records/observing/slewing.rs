//! The time of a slew. Most antennas turn both axes at their catalogue rates. sked knows three that do not, by their names.

use super::antenna::{Antenna, Axis};
use crate::base::records::Mount;
use crate::base::units::DEGREE_RAD;
use std::f64::consts::TAU;

/// This antenna must not point at the radar of the laser ranging station beside it.
const ANTENNA_BESIDE_RADAR: &str = "GGAO12M";
/// The azimuth of that radar, how far its mask reaches to either side, and the elevation at which a slew passes over it
/// (sked's `slew_ggao.f`).
const RADAR_AZIMUTH_RAD: f64 = 192.0 * DEGREE_RAD;
const RADAR_HALF_WIDTH_RAD: f64 = 42.0 * DEGREE_RAD;
const ABOVE_RADAR_RAD: f64 = 43.0 * DEGREE_RAD;
/// Where one axis takes over from the other, the azimuth axis does not stop. That saves this share of its overhead.
const OVERHEAD_SAVED_SHARE: f64 = 0.25;

/// These antennas brake as they near the limits of their axes.
const BRAKING_ANTENNAS: [&str; 2] = ["ONSA13NE", "ONSA13SW"];
/// Their overhead, and their rates on the way towards a limit (E. Varenius, in sked's `slew_oe_ow.f90`). The azimuth counts
/// from the middle of the cable wrap.
const BRAKING_OVERHEAD_S: f64 = 6.0;
const OUTWARDS_IN_AZIMUTH: [Zone; 3] =
    [Zone::new(-360.0, 220.0, 12.0), Zone::new(220.0, 245.0, 3.5), Zone::new(245.0, 360.0, 1.0)];
const UPWARDS: [Zone; 2] = [Zone::new(0.0, 85.0, 6.0), Zone::new(85.0, 95.0, 3.5)];
const DOWNWARDS: [Zone; 3] = [Zone::new(0.0, 5.0, 0.3), Zone::new(5.0, 15.0, 3.5), Zone::new(15.0, 95.0, 6.0)];

/// A range of an axis' angles, with the rate at which the axis passes it.
struct Zone {
    low_deg: f64,
    high_deg: f64,
    rate_deg_per_s: f64,
}

/// One end of a slew of an azimuth-elevation mount.
#[derive(Clone, Copy)]
struct End {
    /// With the cable wrap.
    azimuth_rad: f64,
    elevation_rad: f64,
}

impl Antenna {
    /// The time of a slew between two sets of axis angles. Both axes move at once, so the slower decides. An antenna beside
    /// a radar may have to go round it.
    pub fn slew_s(&self, from_rad: [f64; 2], to_rad: [f64; 2]) -> f64 {
        let [first_axis, second_axis] = &self.axes;
        let direct_s = first_axis.turning_s(from_rad[0], to_rad[0]).max(second_axis.turning_s(from_rad[1], to_rad[1]));
        if self.name() == ANTENNA_BESIDE_RADAR && self.has_cable_wrap() {
            direct_s.max(self.detour_s(End::of(from_rad), End::of(to_rad)))
        } else {
            direct_s
        }
    }

    /// The time that a plan allows for a slew. It also covers an antenna that brakes near its limits, which sked's check
    /// expects and VieSched++ does not. For an X-Y mount whose fixed axis points east, that check also times the Y axis by
    /// the change of declination.
    pub fn planned_slew_s(&self, from_rad: [f64; 2], to_rad: [f64; 2]) -> f64 {
        let slew_s = self.slew_s(from_rad, to_rad);
        if BRAKING_ANTENNAS.contains(&self.name()) && self.has_cable_wrap() {
            slew_s.max(self.slew_with_braking_s(End::of(from_rad), End::of(to_rad)))
        } else if self.station.mount == Mount::XyEast {
            let [_, y_axis] = &self.axes;
            slew_s.max(y_axis.turning_s(self.declination_of_xy_rad(from_rad), self.declination_of_xy_rad(to_rad)))
        } else {
            slew_s
        }
    }

    /// The declination at which an X-Y mount points, if its fixed axis points east.
    fn declination_of_xy_rad(&self, [x_rad, y_rad]: [f64; 2]) -> f64 {
        (y_rad.cos() * (self.latitude_rad - x_rad).sin()).asin()
    }

    /// The time of a slew that passes over the radar's mask, which is taken as a box; zero if it is not in the way.
    ///
    /// The antenna must have climbed above the box before it enters it, and may descend only after it has left. A slew takes
    /// as long in either direction, so it is followed towards higher azimuths. The cable wrap may hold the radar twice.
    fn detour_s(&self, from: End, to: End) -> f64 {
        let (start, end) = if from.azimuth_rad <= to.azimuth_rad { (from, to) } else { (to, from) };
        let next_radar_rad = start.azimuth_rad + (RADAR_AZIMUTH_RAD - start.azimuth_rad).rem_euclid(TAU);
        let last_radar_rad = end.azimuth_rad - (end.azimuth_rad - RADAR_AZIMUTH_RAD).rem_euclid(TAU);
        let entry_rad = (next_radar_rad - RADAR_HALF_WIDTH_RAD).max(start.azimuth_rad);
        let exit_rad = (last_radar_rad + RADAR_HALF_WIDTH_RAD).min(end.azimuth_rad);
        let [starts_low, ends_low] = [start, end].map(|each| each.elevation_rad < ABOVE_RADAR_RAD);
        if starts_low && ends_low && next_radar_rad > end.azimuth_rad {
            return 0.0;
        }

        let [azimuth, elevation] = &self.axes;
        let saved_s = OVERHEAD_SAVED_SHARE * azimuth.overhead_s;
        let climb_s = elevation.turning_s(start.elevation_rad, ABOVE_RADAR_RAD);
        let descent_s = elevation.turning_s(ABOVE_RADAR_RAD, end.elevation_rad);
        let must_climb = starts_low && entry_rad < end.azimuth_rad;
        let must_descend = ends_low && exit_rad > start.azimuth_rad;
        let mut longest_s = 0.0_f64;
        if must_climb {
            longest_s = longest_s.max(climb_s + azimuth.turning_s(entry_rad, end.azimuth_rad) - saved_s);
        }
        if must_descend {
            longest_s = longest_s.max(azimuth.turning_s(start.azimuth_rad, exit_rad) + descent_s - saved_s);
        }
        if must_climb && must_descend {
            longest_s = longest_s.max(climb_s + (exit_rad - entry_rad) / azimuth.rate_rad_per_s + descent_s);
        }
        longest_s
    }

    /// The time of a slew of an antenna that brakes as it nears the limits of its axes.
    fn slew_with_braking_s(&self, from: End, to: End) -> f64 {
        let axis = self.azimuth_axis();
        let middle_rad = axis.low_rad.midpoint(axis.high_rad);
        // Both ends of the wrap have the same zones, so a slew towards lower azimuths is mirrored.
        let sense = (to.azimuth_rad - from.azimuth_rad).signum();
        let azimuths_rad = [from, to].map(|each| sense * (each.azimuth_rad - middle_rad));
        let elevation_s = if to.elevation_rad > from.elevation_rad {
            passing_s(&UPWARDS, [from.elevation_rad, to.elevation_rad])
        } else {
            passing_s(&DOWNWARDS, [to.elevation_rad, from.elevation_rad])
        };
        BRAKING_OVERHEAD_S + passing_s(&OUTWARDS_IN_AZIMUTH, azimuths_rad).max(elevation_s)
    }
}

impl Axis {
    /// The time that the axis takes from one angle to another, by sked's rule: a constant, plus the angle over the rate.
    fn turning_s(&self, from_rad: f64, to_rad: f64) -> f64 {
        self.overhead_s + (to_rad - from_rad).abs() / self.rate_rad_per_s
    }
}

impl Zone {
    const fn new(low_deg: f64, high_deg: f64, rate_deg_per_s: f64) -> Self {
        Self { low_deg, high_deg, rate_deg_per_s }
    }
}

impl End {
    fn of([azimuth_rad, elevation_rad]: [f64; 2]) -> Self {
        Self { azimuth_rad, elevation_rad }
    }
}

/// The time to pass a range of angles, with each part at the rate of its zone.
fn passing_s(zones: &[Zone], [low_rad, high_rad]: [f64; 2]) -> f64 {
    let mut time_s = 0.0;
    for zone in zones {
        let within_deg = high_rad.to_degrees().min(zone.high_deg) - low_rad.to_degrees().max(zone.low_deg);
        time_s += within_deg.max(0.0) / zone.rate_deg_per_s;
    }
    time_s
}
