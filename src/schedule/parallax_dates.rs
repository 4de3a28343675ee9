//! The dates that measure a target's parallax best.
//!
//! The parallax moves a source round an ellipse once a year. Sessions at one end of it, at the other end and at the
//! first again separate the parallax from the position and the proper motion, and give it the greatest weight. The ends
//! are taken along the axis that the network measures best for its length.

use crate::base::time::Epoch;
use crate::base::units::{DAY_S, DEGREE_RAD, Direction, Vec3};
use crate::earth::astrometry::{PARALLAX, POSITION, State, earth_au};
use nalgebra::{Matrix2, Matrix5, Vector2};
use std::ops::Range;

/// Each extreme has one session so many days before it, and one after. A choice: two weeks apart they have independent
/// weather, and each loses under 1 % of the displacement.
const DAYS_FROM_EXTREME: i32 = 7;
/// No session has its target nearer to the Sun. A choice: the corona's delay grows steeply within this angle.
const LEAST_SUN_DISTANCE_RAD: f64 = 20.0 * DEGREE_RAD;
/// The first extreme is sought within half a year. Each later one is sought from one to three quarters after the last.
const HALF_YEAR_DAYS: i32 = 183;
const QUARTER_DAYS: i32 = 91;

/// One day of a parallax campaign.
#[derive(Debug, Clone, Copy)]
pub struct ParallaxDay {
    /// The start of the day, in UTC.
    pub date: Epoch,
    /// The target's displacement in α cos δ and δ for each unit of its parallax.
    pub factors: Vector2<f64>,
    pub sun_distance_rad: f64,
}

/// Six sessions over a year, for one target's parallax.
#[derive(Debug, Clone)]
pub struct ParallaxCampaign {
    /// Three successive days on which the parallax displaces the target most, for the errors of its position.
    pub extremes: [Epoch; 3],
    /// Two about each extreme, in order of time.
    pub days: Vec<ParallaxDay>,
    /// The error of the parallax, if position and proper motion are fitted too. `None` if the position has no
    /// predicted errors.
    pub parallax_sigma_rad: Option<f64>,
}

/// What the choice of dates depends on.
struct Search {
    target: Direction,
    /// The inverse of the covariance of one session's position.
    weight: Matrix2<f64>,
    least_sun_distance_rad: f64,
}

impl ParallaxCampaign {
    /// Chooses the dates for a `target`, from the day of `start` on. `covariance_rad2` is that of one session's
    /// position; without it, both coordinates count alike. The target keeps `min_sun_distance_rad` from the Sun, or
    /// [`LEAST_SUN_DISTANCE_RAD`] if that is more. Returns `None` if that, or the calendar's end, leaves no such dates.
    pub fn new(
        target: Direction,
        start: Epoch,
        covariance_rad2: Option<Matrix2<f64>>,
        min_sun_distance_rad: f64,
    ) -> Option<Self> {
        let weight = covariance_rad2.and_then(|covariance| covariance.try_inverse());
        let search = Search {
            target,
            weight: weight.unwrap_or_else(Matrix2::identity),
            least_sun_distance_rad: min_sun_distance_rad.max(LEAST_SUN_DISTANCE_RAD),
        };
        let earliest_mjd = start.mjd_utc() as i32 + DAYS_FROM_EXTREME;
        let first_mjd = search.extreme_mjd(earliest_mjd..earliest_mjd + HALF_YEAR_DAYS)?;
        let second_mjd = search.next_extreme_mjd(first_mjd)?;
        let extremes_mjd = [first_mjd, second_mjd, search.next_extreme_mjd(second_mjd)?];
        let mut days = Vec::new();
        for mjd in extremes_mjd {
            days.extend(search.sessions_about(mjd)?);
        }
        let parallax_sigma_rad = if weight.is_some() { search.parallax_sigma_rad(&days) } else { None };
        Some(Self { extremes: extremes_mjd.map(Epoch::midnight), days, parallax_sigma_rad })
    }
}

impl Search {
    /// The extreme that follows the one on the day `previous_mjd`.
    fn next_extreme_mjd(&self, previous_mjd: i32) -> Option<i32> {
        self.extreme_mjd(previous_mjd + QUARTER_DAYS..previous_mjd + 3 * QUARTER_DAYS)
    }

    /// The day within a range whose two sessions give the parallax the greatest weight, Σ fᵀ W f for the parallax
    /// factors f; `None` if no day's sessions are far enough from the Sun.
    fn extreme_mjd(&self, days_mjd: Range<i32>) -> Option<i32> {
        let mut best_mjd = None;
        let mut best_weight = 0.0;
        for mjd in days_mjd {
            let Some(sessions) = self.sessions_about(mjd) else { continue };
            let weight: f64 = sessions.iter().map(|day| day.factors.dot(&(self.weight * day.factors))).sum();
            if weight > best_weight {
                best_mjd = Some(mjd);
                best_weight = weight;
            }
        }
        best_mjd
    }

    /// The days of the two sessions about an extreme; `None` unless the target can be observed on both.
    fn sessions_about(&self, mjd: i32) -> Option<[ParallaxDay; 2]> {
        Some([self.observing_day(mjd - DAYS_FROM_EXTREME)?, self.observing_day(mjd + DAYS_FROM_EXTREME)?])
    }

    /// The target's parallax factors on a day; `None` if it is too near the Sun. The barycentre stands in for the Sun,
    /// which is within 0.6° of it as seen from the Earth.
    fn observing_day(&self, mjd: i32) -> Option<ParallaxDay> {
        let date = Epoch::from_mjd(f64::from(mjd)).ok()?;
        let to_sun_au = -earth_at_noon_au(date)?;
        let sun_distance_rad = to_sun_au.angle(&self.target.unit());
        if sun_distance_rad < self.least_sun_distance_rad {
            return None;
        }
        let factors = Vector2::from(self.target.tangents().map(|axis| axis.dot(&to_sun_au)));
        Some(ParallaxDay { date, factors, sun_distance_rad })
    }

    /// The error of the parallax in a fit of all five astrometric parameters to one position on each of the `days`.
    fn parallax_sigma_rad(&self, days: &[ParallaxDay]) -> Option<f64> {
        let at_rest = State {
            epoch_yr: days.first()?.date.julian_year(),
            direction: self.target,
            parallax_rad: 0.0,
            motion_rad_per_yr: Vector2::zeros(),
            radial_m_per_s: 0.0,
        };
        let mut normals = Matrix5::zeros();
        for day in days {
            let (_, partials) = at_rest.at(day.date.julian_year(), &earth_at_noon_au(day.date)?);
            let design = partials.fixed_rows::<2>(POSITION);
            normals += design.transpose() * self.weight * design;
        }
        Some(normals.cholesky()?.inverse()[(PARALLAX, PARALLAX)].sqrt())
    }
}

/// The Earth's barycentric position in the middle of the day that starts at `date`.
fn earth_at_noon_au(date: Epoch) -> Option<Vec3> {
    earth_au(date.after(DAY_S / 2.0).julian_year())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::messages::phrases::date;

    fn campaign(target: Direction, covariance: Matrix2<f64>, sun_distance_deg: f64) -> Option<ParallaxCampaign> {
        ParallaxCampaign::new(target, "2027-01-01".parse().unwrap(), Some(covariance), sun_distance_deg.to_radians())
    }

    #[test]
    fn a_source_at_the_solstice_is_best_at_the_equinoxes() {
        // Sgr A* lies 3° from the Sun's place at the December solstice. Reid et al. (2009, ApJ 705, 1548) measured the
        // parallax of Sgr B2, beside it, in March and September.
        let found = campaign(Direction::from_degrees(266.417, -29.008), Matrix2::identity(), 4.0).unwrap();
        assert_eq!(found.extremes.map(|day| date(day)[..7].to_owned()), ["2027-03", "2027-09", "2028-03"]);
        assert!(found.days.iter().all(|day| day.factors.x.abs() > 0.97));
        // The factors +1, +1, −1, −1, +1, +1 have a sum of squares of 16/3 about their mean.
        assert!((found.parallax_sigma_rad.unwrap() / (3.0_f64 / 16.0).sqrt() - 1.0).abs() < 0.03);
    }

    #[test]
    fn the_better_coordinate_decides_unless_the_sun_is_in_the_way() {
        // The parallax in δ peaks at the solstices here, and in June the Sun passes 15° to the south.
        let (target, poor_in_ra) = (Direction::from_degrees(90.0, 38.4), Matrix2::new(1e4, 0.0, 0.0, 1.0));
        let found = campaign(target, poor_in_ra, 4.0).unwrap();
        assert!(found.days.iter().all(|day| day.factors.y.abs() > 0.2 && day.sun_distance_rad.to_degrees() >= 20.0));
        assert!(campaign(target, poor_in_ra, 170.0).is_none());
    }
}
