//! Galactic aberration as ICRF3 has it: the Sun's acceleration draws every source towards the Galactic centre.

use super::instant::Instant;
use super::observed_source::ObservedSource;
use crate::base::units::{Direction, Dual, UAS_RAD, YEAR_DAYS};
use crate::earth::vector::DualVec;

/// The drift of a source at right angles to the Galactic centre, as ICRF3 adopts it.
const DRIFT_RAD_PER_YEAR: f64 = 5.8 * UAS_RAD;
const GALACTIC_CENTRE_RA_DEG: f64 = 266.4;
const GALACTIC_CENTRE_DEC_DEG: f64 = -28.94;
/// The epoch of ICRF3's positions, 2015.0, in years since J2000.0.
const REFERENCE_YEARS: f64 = 15.0;

/// What galactic aberration adds to a source's unit vector at this instant. It depends only on the direction, and not
/// on which source it is.
pub fn shift_icrs(_: &ObservedSource<'_>, source_icrs: DualVec, instant: &Instant) -> DualVec {
    drift_since_reference(source_icrs, instant.days_tt)
}

/// The shift of a source's unit vector by galactic aberration between 2015.0, the epoch of ICRF3's positions, and
/// `days_tt` (days of TT since J2000.0).
///
/// The Sun's acceleration makes every source drift towards the Galactic centre. The drift is 5.8 µas per year times the
/// component of the centre's unit vector that is perpendicular to the source's direction.
fn drift_since_reference(source_icrs: DualVec, days_tt: Dual) -> DualVec {
    let centre = Direction::from_degrees(GALACTIC_CENTRE_RA_DEG, GALACTIC_CENTRE_DEC_DEG);
    let years = days_tt / YEAR_DAYS - REFERENCE_YEARS;
    DualVec::constant(&centre.unit()).across(source_icrs) * (years * DRIFT_RAD_PER_YEAR)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_source_at_right_angles_to_the_centre_nears_it_by_58_microarcseconds_in_ten_years() {
        let source = DualVec::constant(&Direction::from_degrees(266.4, 61.06).unit());
        let shift = drift_since_reference(source, Dual::constant(25.0 * YEAR_DAYS)).value() / UAS_RAD;
        assert!((shift - Direction::from_degrees(266.4, -28.94).unit() * 58.0).norm() < 1e-9);
    }
}
