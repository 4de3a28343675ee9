//! An antenna and what is known of it beforehand.

use crate::base::units::Vec3;
use serde::{Deserialize, Serialize};

/// How an antenna's two axes are laid out.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Mount {
    #[default]
    AzimuthElevation,
    Equatorial,
    /// X-Y, with the fixed axis north-south.
    XyNorth,
    /// X-Y, with the fixed axis east-west.
    XyEast,
    /// The equatorial mount of Richmond, Florida, built for another latitude.
    Richmond,
}

/// Ocean loading in the BLQ convention: rows up, west, south; columns M2 S2 N2 K2 K1 O1 P1 Q1 Mf Mm Ssa.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct OceanLoading {
    pub amplitude_m: [[f64; 11]; 3],
    /// Greenwich phase lags.
    pub phase_rad: [[f64; 11]; 3],
}

/// An antenna's dimensions for thermal expansion (Nothnagel 2009, J. Geod. 83, 787).
/// Each `_m_per_k` is a length times its expansion coefficient.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct ThermalModel {
    pub reference_temperature_c: f64,
    pub foundation_m_per_k: f64,
    pub pillar_m_per_k: f64,
    pub axis_offset_m_per_k: f64,
    pub vertex_m_per_k: f64,
    pub subreflector_m_per_k: f64,
    pub prime_focus: bool,
    /// The antenna stands in a radome that damps the changes of the outside temperature, as Westford does.
    pub tempered_radome: bool,
}

/// The numbers by which other programs know an antenna.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Identity {
    /// The four-digit number of its monument.
    pub cdp: Option<String>,
    /// The IERS's number of that monument, such as `14201S004`.
    pub domes: Option<String>,
    /// The IVS's two letters, such as `Wz`.
    pub code: Option<String>,
}

/// Desai's (2002) coefficients of ocean pole tide loading: up, north and east, each real and imaginary.
pub type OceanPoleTide = [[f64; 2]; 3];

/// One harmonic displacement. Its argument counts seconds of TT from J2000.0.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Wave {
    pub phase_rad: f64,
    pub frequency_rad_per_s: f64,
    pub acceleration_rad_per_s2: f64,
    pub cosine_itrs_m: Vec3,
    pub sine_itrs_m: Vec3,
}

/// Values at increasing MJDs of TAI.
pub type Samples<const N: usize> = Vec<(f64, [f64; N])>;

/// What only a priori files tell of a station. Each is empty where none does.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct StationTables {
    /// Increasing elevations in radians, each with the metres that gravity adds to the path.
    pub deformation: Vec<[f64; 2]>,
    pub atmospheric_tides: Vec<Wave>,
    /// Series of displacements in the ITRS, in metres, to be added.
    pub non_tidal_loading: Vec<Samples<3>>,
    /// The hydrostatic and the wet coefficient a, the hydrostatic north and east gradients and the wet ones in metres,
    /// and the pressure in hPa.
    pub vmf3: Samples<7>,
}

/// How a station moves at one epoch, according to the catalogue that gave its position.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Motion {
    pub velocity_itrs_m_per_year: [f64; 3],
    /// The part of the position that a post-seismic model adds to the linear motion.
    pub post_seismic_itrs_m: [f64; 3],
    /// The MJDs of the discontinuities before and after the epoch, if there are any.
    pub discontinuities_mjd: [Option<f64>; 2],
    /// The number that the catalogue gives the segment between them (`SOLN`), if it has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub solution_number: Option<u32>,
}

/// How well a catalogue knows a station's position at one epoch.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct PositionError {
    /// The errors of X, Y and Z: that of the position, grown by that of the velocity.
    /// `None` if the catalogue states no errors.
    pub sigma_itrs_m: Option<[f64; 3]>,
    /// How far the epoch lies outside the data that the catalogue had for this station; zero within them.
    pub years_beyond_data: f64,
}

/// What the user has written of a station whose position is left to the a priori files. The files give the rest.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct StatedDetails {
    pub eccentricity: bool,
    pub mount: bool,
    pub axis_offset: bool,
}

/// One antenna.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Station {
    pub name: String,
    pub identity: Identity,
    /// The marker at the session's epoch, as well as it is known.
    pub position_itrs_m: Vec3,
    /// True if a catalogue with velocities, or the user, gave the position for the session's epoch.
    /// Positions in vgosDB and NGS files are not: they are off by decimetres.
    pub position_at_epoch: bool,
    /// `None` unless a catalogue gave the position for the session's epoch.
    pub motion: Option<Motion>,
    /// `None` unless a catalogue gave the position for the session's epoch.
    pub position_error: Option<PositionError>,
    /// From the marker to the antenna's reference point.
    pub eccentricity_itrs_m: Vec3,
    pub mount: Mount,
    pub axis_offset_m: f64,
    /// The user wrote the mount or the axis offset into the session, beside the position.
    pub antenna_stated: bool,
    /// `None` unless the user named the station in the session, and gave no position.
    pub left_to_files: Option<StatedDetails>,
    /// Tilt of the fixed axis as CALC defines it: east and north for an azimuth-elevation mount,
    /// else the errors of its azimuth and elevation.
    pub axis_tilt_rad: [f64; 2],
    pub ocean_loading: Option<OceanLoading>,
    pub thermal: Option<ThermalModel>,
    pub ocean_pole_tide: Option<OceanPoleTide>,
    pub tables: StationTables,
}

impl Station {
    /// Whether it has a position. It has none while its session gives only its name.
    pub fn is_placed(&self) -> bool {
        !self.position_itrs_m.x.is_nan()
    }

    /// Whether its position counts as current though no catalogue gave it, as one that the user has stated does.
    pub fn has_stated_position(&self) -> bool {
        self.position_at_epoch && self.motion.is_none()
    }

    /// The antenna's reference point, without tides.
    pub fn reference_point_itrs_m(&self) -> Vec3 {
        self.position_itrs_m + self.eccentricity_itrs_m
    }
}
