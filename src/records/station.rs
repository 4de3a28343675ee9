//! An antenna and what is known of it beforehand.

use crate::units::Vec3;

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
}

/// One antenna.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Station {
    pub name: String,
    /// The marker at the session's epoch, as well as it is known.
    pub position_itrs_m: Vec3,
    /// True if a catalogue with velocities, or the user, gave the position for the session's epoch.
    /// Positions in vgosDB and NGS files are not: they are off by decimetres.
    pub position_at_epoch: bool,
    /// From the marker to the antenna's reference point.
    pub eccentricity_itrs_m: Vec3,
    pub mount: Mount,
    pub axis_offset_m: f64,
    /// Tilt of the fixed axis as CALC defines it: east and north for an azimuth-elevation mount,
    /// else the errors of its azimuth and elevation.
    pub axis_tilt_rad: [f64; 2],
    pub ocean_loading: Option<OceanLoading>,
    pub thermal: Option<ThermalModel>,
}

impl Station {
    /// The antenna's reference point, without tides.
    pub fn reference_point_itrs_m(&self) -> Vec3 {
        self.position_itrs_m + self.eccentricity_itrs_m
    }
}
