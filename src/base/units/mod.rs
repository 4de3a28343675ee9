//! Constants, angles and quantities that carry their rate.

mod direction;
mod dual;
mod measured;

pub use direction::Direction;
pub use dual::Dual;
pub use measured::Measured;

use std::f64::consts::PI;

/// A Cartesian vector. Its name says its frame and unit.
pub type Vec3 = nalgebra::Vector3<f64>;
/// A 3 × 3 matrix; `a_from_b` turns vectors of frame b into frame a.
pub type Mat3 = nalgebra::Matrix3<f64>;

/// A terabyte, as disks are sold: 10¹² bytes.
pub const TERABYTE_BITS: f64 = 8e12;
/// The speed of light.
pub const C_M_PER_S: f64 = 299_792_458.0;
/// The group delay of one TEC unit at 1 Hz (IERS Conventions 2010, section 9.4). A phase is advanced by as much.
pub const TEC_UNIT_S_HZ2: f64 = 40.308e16 / C_M_PER_S;
/// The nominal spin of the Earth, Ω₀: the rate of the Earth rotation angle (IERS Conventions 2010, eq. 5.15).
pub const SPIN_RAD_PER_S: f64 = 2.0 * PI * 1.002_737_811_911_354_6 / DAY_S;
/// One day of 86 400 SI seconds.
pub const DAY_S: f64 = 86_400.0;
/// One hour.
pub const HOUR_S: f64 = 3_600.0;
/// One minute.
pub const MINUTE_S: f64 = 60.0;
/// One Julian year.
pub const YEAR_DAYS: f64 = 365.25;
/// One picosecond.
pub const PS_S: f64 = 1e-12;
/// One millimetre.
pub const MM_M: f64 = 1e-3;
/// The millimetres in a metre.
pub const MM_PER_M: f64 = 1.0 / MM_M;
/// The temperature of 0 °C.
pub const ZERO_CELSIUS_K: f64 = 273.15;
/// A megahertz.
pub const MHZ_HZ: f64 = 1e6;
/// One degree.
pub const DEGREE_RAD: f64 = PI / 180.0;
/// One arcsecond.
pub const ARCSEC_RAD: f64 = PI / 648_000.0;
/// One milliarcsecond.
pub const MAS_RAD: f64 = ARCSEC_RAD * 1e-3;
/// One microarcsecond.
pub const UAS_RAD: f64 = ARCSEC_RAD * 1e-6;
