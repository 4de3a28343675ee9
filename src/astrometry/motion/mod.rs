//! The fit of a position, a proper motion and a parallax to a series of positions. A stack and `arcframe parallax` share it.
//!
//! 1. Of a session's positions, either those against all calibrators or those against each are taken (`choice.rs`).
//! 2. They are sorted into epochs. Copies are left out, and the positions of one epoch share a weight (`epochs.rs`).
//! 3. The model is a star in uniform motion, seen from the Earth, with an offset for each calibrator. It is fitted by
//!    least squares with the formal errors (`equations.rs`).
//! 4. A floor is added to the errors of each coordinate until its χ²/ν is 1, and the fit is repeated (`floors.rs`).
//! 5. A parallax is withheld if the epochs do not separate it from the motion.

mod choice;
mod epochs;
mod equations;
pub(crate) mod files;
mod floors;
mod result;
#[cfg(test)]
mod tests;

pub(crate) use result::FittedPoint;
pub use result::{Motion, MotionParameters};

use super::placement::a_priori_state;
use crate::base::messages::MotionRemark;
use crate::base::records::PositionSeries;
use crate::base::time::J2000_YR;
use crate::base::units::{MAS_RAD, Vec3};
use crate::earth::astrometry::{PARALLAX, State};
use crate::math::statistics::chi_squared::{ChiSquaredTest, Outcome};
use crate::settings::{GivenTarget, MotionParameter};
use epochs::SortedSeries;
use equations::{Equations, Fit};
use nalgebra::Vector2;

/// The five parameters, in the order of [`State`]'s vectors and matrices.
const PARAMETERS: [MotionParameter; 5] = [
    MotionParameter::Ra,
    MotionParameter::Dec,
    MotionParameter::Parallax,
    MotionParameter::Pmra,
    MotionParameter::Pmdec,
];
/// The model is linearised so often. A choice: it is so nearly linear that even Barnard's star needs only two.
const LINEARISATIONS: usize = 3;
/// A parallax is withheld if less than this share of it shows in the positions. A choice: epochs at the extremes give
/// about 1, half a year gives 0.3, and three months give 0.1. Below the limit, any error that the model lacks enters
/// the parallax seven times larger.
const LEAST_LEVERAGE: f64 = 0.15;
/// A scatter of so many formal errors hints at a mistake. A choice: the troposphere alone gives up to about five.
const GROSS_SCATTER_RATIO: f64 = 10.0;

/// Fits a target's position, proper motion and parallax to its series.
///
/// `given` has the reference epoch, the parameters to hold and their values. To hold the position, it must have
/// `ra_deg` and `dec_deg`. The error says why there is no fit.
pub(crate) fn fit(series: &PositionSeries, given: &GivenTarget, with_floors: bool) -> Result<Motion, MotionRemark> {
    let is_on_sky = !series.has_only_offsets || given.direction().is_some();
    let is_held = PARAMETERS
        .map(|parameter| given.hold.contains(&parameter) || (parameter == MotionParameter::Parallax && !is_on_sky));
    let (sorted, mut remarks) = SortedSeries::of(series, given.direction())?;
    sorted.require_epochs(epochs_needed(is_held))?;

    let mut state = starting_state(&sorted, given, is_held)?;
    if !is_on_sky {
        if !given.hold.contains(&MotionParameter::Parallax) {
            remarks.push(MotionRemark::NoPlaceOnSky { target: series.target.clone() });
        } else if state.parallax_rad != 0.0 {
            return Err(sorted.not_fitted("it has only offsets, and a parallax needs ra_deg and dec_deg"));
        }
        state.parallax_rad = 0.0;
    }
    let equations = linearised(&sorted, state, is_held)?;
    let formal = equations.fit(Vector2::zeros())?;
    let floored = if with_floors { floors::fit_with_floors(&equations)? } else { formal.clone() };
    remarks.extend(remark_on_scatter(&sorted, &formal, with_floors));
    let leverage = equations.parallax_leverage()?;
    let is_separated = is_held[PARALLAX] || leverage >= LEAST_LEVERAGE;
    if !is_separated {
        remarks.push(MotionRemark::ParallaxNotSeparated { target: series.target.clone(), leverage });
    }

    let shown = result::Shown { position: !series.has_only_offsets, parallax: is_on_sky && is_separated };
    let fitted_state = equations.state_of(&floored);
    Ok(Motion {
        target: series.target.clone(),
        epoch_year: state.epoch_yr,
        fitted: MotionParameters::of(&fitted_state, &floored, shown),
        formal: MotionParameters::of(&equations.state_of(&formal), &formal, shown),
        held: PARAMETERS.into_iter().filter(|parameter| given.hold.contains(parameter)).collect(),
        epochs: sorted.epochs,
        freedom: formal.freedom.sum(),
        formal_reduced_chi_squared: formal.chi_squared.sum() / formal.freedom.sum(),
        floors_mas: floored.floors_mas.into(),
        remarks,
        parallax_leverage: if is_held[PARALLAX] { None } else { Some(leverage) },
        state: fitted_state,
        points: fitted_points(&sorted, &equations, &floored),
    })
}

/// The least number of epochs that leaves each coordinate a degree of freedom, even if it alone must give the parallax.
fn epochs_needed([ra, dec, parallax, pmra, pmdec]: [bool; 5]) -> usize {
    let east_unknowns = [ra, pmra, parallax].into_iter().filter(|is_held| !is_held).count();
    let north_unknowns = [dec, pmdec, parallax].into_iter().filter(|is_held| !is_held).count();
    east_unknowns.max(north_unknowns) + 1
}

/// The a priori parameters at the reference epoch, from which the fit starts. A coordinate that is not held starts at
/// the first position, so that a wrong a priori one does no harm.
///
/// The reference epoch is the given one. Otherwise it is the mean of the series, unless a coordinate is held: that is
/// the a priori one, of J2000.0.
fn starting_state(series: &SortedSeries, given: &GivenTarget, is_held: [bool; 5]) -> Result<State, MotionRemark> {
    let [holds_ra, holds_dec, ..] = is_held;
    let first = series.points[0].measured.direction;
    let holds_position = holds_ra || holds_dec;
    if holds_position && given.direction().is_none() {
        return Err(series.not_fitted("to hold its position, give ra_deg and dec_deg in astrometry.targets"));
    }
    let mut state = a_priori_state(given, first);
    if !holds_ra {
        state.direction.ra_rad = first.ra_rad;
    }
    if !holds_dec {
        state.direction.dec_rad = first.dec_rad;
    }
    state.epoch_yr = match given.epoch {
        Some(epoch) => epoch.year,
        None if holds_position => J2000_YR,
        None => series.mean_year(),
    };
    Ok(state)
}

/// The observation equations about the parameters that fit best with formal errors, found by Gauss–Newton steps.
fn linearised(series: &SortedSeries, start: State, is_held: [bool; 5]) -> Result<Equations<'_>, MotionRemark> {
    let mut equations = Equations::about(series, start, is_held);
    for _ in 1..LINEARISATIONS {
        let improved = equations.state_of(&equations.fit(Vector2::zeros())?);
        equations = Equations::about(series, improved, is_held);
    }
    Ok(equations)
}

/// Says so if the positions scatter more than their formal errors allow: significantly more without floors, and
/// grossly more with them.
fn remark_on_scatter(series: &SortedSeries, formal: &Fit, with_floors: bool) -> Option<MotionRemark> {
    let test = ChiSquaredTest::of_sum(formal.chi_squared.sum(), formal.freedom.sum())?;
    let target = series.target.clone();
    if !with_floors && test.outcome() == Outcome::TooLarge {
        return Some(MotionRemark::FormalErrorsTooSmall { target, reduced_chi_squared: test.reduced });
    }
    if test.scatter_ratio() < GROSS_SCATTER_RATIO {
        return None;
    }
    let with_residuals = series.points.iter().zip(&formal.residuals_mas);
    let (worst, _) = with_residuals.max_by(|(_, a), (_, b)| a.norm().total_cmp(&b.norm()))?;
    Some(MotionRemark::GrossScatter { target, scatter_ratio: test.scatter_ratio(), worst_epoch: worst.measured.epoch })
}

/// Each position with its residual, and with its offset from the fitted position at the reference epoch.
fn fitted_points(series: &SortedSeries, equations: &Equations, fit: &Fit) -> Vec<FittedPoint> {
    let state = equations.state_of(fit);
    let mut points = Vec::new();
    for (point, &residual_mas) in series.points.iter().zip(&fit.residuals_mas) {
        points.push(FittedPoint {
            measured: point.measured.clone(),
            epoch_number: point.epoch_number,
            sharing: point.sharing,
            offset_mas: path_offset_mas(&state, point.year, &point.earth_au) + residual_mas,
            residual_mas,
        });
    }
    points
}

/// Where a star is seen in a Julian `year` from a barycentric position, as Δα cos δ and Δδ from its own position.
fn path_offset_mas(state: &State, year: f64, observer_au: &Vec3) -> Vector2<f64> {
    let (seen, _) = state.at(year, observer_au);
    Vector2::from(seen.direction.offset_from(&state.direction)) / MAS_RAD
}
