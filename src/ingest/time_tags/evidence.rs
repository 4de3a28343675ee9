//! The share of the geocentric term that some delays hold: 0 with time tags at station 1, and 1 with geocentric ones.

use crate::base::records::{Flag, Observation, TimeTags};
use crate::base::units::Measured;
use crate::math::lsq::small::{self, Equation, Solution};
use crate::math::statistics::robust::{cauchy_sigma, scatter};
use crate::model::measurement::open_spacing_s;
use nalgebra::SVector;

/// The share must lie within this of 0 or of 1. A choice: one that is neither shows some other fault.
const LARGEST_DEPARTURE: f64 = 0.3;
/// It must also lie so many errors from the other value. A choice: in simulations with turbulence the share scatters by
/// up to 1.5 errors, so this is four true ones or more.
const DECISIVE_SIGMAS: f64 = 6.0;
/// The a priori error of the share. It only keeps the fit regular.
const SHARE_SIGMA: f64 = 100.0;
/// A fit needs so many rows. A choice: the scatter of fewer says little of their errors.
const FEWEST_ROWS: usize = 8;
/// A fit is repeated so often with new weights. A choice: enough to shed a clock break of milliseconds.
const REWEIGHTINGS: usize = 6;

/// The estimated share; `None` if the delays are too few.
pub struct Evidence(pub Option<Measured>);

impl Evidence {
    /// Where the time tags are; `None` if there is any doubt.
    pub fn verdict(&self) -> Option<TimeTags> {
        let Measured { value: share, sigma } = self.0?;
        tracing::debug!("The delays hold {share:.3} ± {sigma:.3} of the term of geocentric time tags.");
        let (tags, departure) =
            if share < 0.5 { (TimeTags::FirstStation, share) } else { (TimeTags::Geocentre, 1.0 - share) };
        let is_decisive = departure.abs() < LARGEST_DEPARTURE && 1.0 - departure > DECISIVE_SIGMAS * sigma;
        if is_decisive { Some(tags) } else { None }
    }
}

/// One combination of delays, with `P` unknowns. The first unknown is the share.
#[derive(Clone, Copy)]
pub struct Combination<const P: usize> {
    pub observed_s: f64,
    /// The first is the geocentric term. Each other is the effect of one a priori error of its unknown.
    pub partials_s: SVector<f64, P>,
    pub variance_s2: f64,
    /// It may be off by multiples of this.
    pub ambiguity_s: Option<f64>,
}

impl<const P: usize> Combination<P> {
    /// This combination less another. Any ambiguities that it has are taken out, as those nearest to the difference.
    pub fn minus(&self, other: &Self) -> Self {
        self.plus(other, -1.0).without_ambiguities()
    }

    /// This combination plus another times a `factor`.
    pub fn plus(&self, other: &Self, factor: f64) -> Self {
        Self {
            observed_s: self.observed_s + factor * other.observed_s,
            partials_s: self.partials_s + other.partials_s * factor,
            variance_s2: self.variance_s2 + factor * factor * other.variance_s2,
            ambiguity_s: self.ambiguity_s.or(other.ambiguity_s),
        }
    }

    fn without_ambiguities(mut self) -> Self {
        if let Some(spacing_s) = self.ambiguity_s {
            self.observed_s -= spacing_s * (self.observed_s / spacing_s).round();
        }
        self
    }

    /// An observation's delay less a `computed_s` one. Its ambiguities are resolved if the session has them so.
    pub fn of_delay(observation: &Observation, computed_s: f64, partials_s: SVector<f64, P>) -> Self {
        let band = &observation.primary;
        Self {
            observed_s: band.resolved_delay_s.unwrap_or(band.delay_s.value) - computed_s,
            partials_s,
            variance_s2: band.delay_s.sigma.powi(2),
            ambiguity_s: open_spacing_s(band, true),
        }
    }

    fn residual_s(&self, unknowns: &SVector<f64, P>) -> f64 {
        self.observed_s - self.partials_s.dot(unknowns)
    }
}

/// Whether an observation has fringes, and no analyst has rejected it.
pub fn is_usable(observation: &Observation) -> bool {
    observation.primary.detected && observation.flag != Flag::Rejected
}

/// Fits the unknowns to some combinations of delays; `None` if those are too few.
///
/// The errors are scaled up to the scatter of the residuals. Outliers lose their weight gradually, and so do a priori values
/// that the delays contradict.
pub fn fit<const P: usize>(rows: &[Combination<P>]) -> Option<Solution<P>> {
    if rows.len() < FEWEST_ROWS {
        return None;
    }
    let mut solution = Solution::default();
    for _ in 0..REWEIGHTINGS {
        let unknowns = solution.x;
        let scale = scatter(rows.iter().map(|row| row.residual_s(&unknowns) / row.variance_s2.sqrt())).max(1.0);
        let of_rows = rows.iter().map(|row| {
            let sigma_s = cauchy_sigma(scale * row.variance_s2.sqrt(), row.residual_s(&unknowns));
            Equation::scalar(row.partials_s, row.observed_s, sigma_s.powi(-2))
        });
        let of_priors = (0..P).map(|index| {
            let sigma = if index == 0 { SHARE_SIGMA } else { cauchy_sigma(1.0, unknowns[index]) };
            Equation::scalar(SVector::from_fn(|row, _| if row == index { 1.0 } else { 0.0 }), 0.0, sigma.powi(-2))
        });
        solution = small::fit(of_rows.chain(of_priors))?;
    }
    Some(solution)
}

/// The share that a fit has found, with its error.
pub fn share<const P: usize>(solution: &Solution<P>) -> Measured {
    Measured::new(solution.x[0], solution.covariance[(0, 0)].sqrt())
}
