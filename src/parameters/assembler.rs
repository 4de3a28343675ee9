//! The assembler, which turns observations and a parametrisation into equations, for editing and for every method.
//!
//! Every row is a linear combination of delays and rates: one delay, one rate, the difference of two delays, or a
//! linearised arc. Its coefficients are the same combination of those observations' partial derivatives.

use super::equations::Equations;
use super::kinds::Unknowns;
use super::parametrisation::Parametrisation;
use crate::base::messages::Unsolved;
use crate::base::units::Dual;
use crate::model::Prefit;
use crate::settings::Config;

/// The factors that select an observation's delay, and its rate.
pub const DELAY: Dual = Dual::new(1.0, 0.0);
pub const RATE: Dual = Dual::new(0.0, 1.0);

/// The unknowns of a fit with their priors, ready for its rows.
pub struct Assembler {
    pub equations: Equations,
    pub unknowns: Unknowns,
}

impl Assembler {
    /// Adds the unknowns that `wanted` asks for and that the observations `used` need. There is no datum.
    pub fn new(prefit: &Prefit, used: &[usize], wanted: &Parametrisation) -> Self {
        let mut equations = Equations::new(wanted.priors);
        Self { unknowns: Unknowns::new(prefit, used, wanted, &mut equations), equations }
    }

    /// Sets up the unknowns of a fit, with their priors and a provisional datum, ready for the observation equations to
    /// be added. The unknowns are those that `wanted` asks for and that the observations `used` depend on.
    ///
    /// The datum is provisional because only a first fit shows which sources and stations agree with their a priori
    /// positions. Returns `Err` if too few sources are available to define it.
    pub fn with_datum(
        prefit: &Prefit,
        used: &[usize],
        wanted: &Parametrisation,
        config: &Config,
    ) -> Result<Self, Unsolved> {
        let mut assembler = Self::new(prefit, used, wanted);
        assembler.unknowns.add_datum(prefit, used, config, &mut assembler.equations)?;
        Ok(assembler)
    }
}

/// Gives the coefficients that one observation contributes to a row of the design matrix, as (unknown, coefficient).
///
/// A row is a linear combination: `factors.value` times the observation's delay plus `factors.rate` times its rate. The
/// factors are (1, 0) for a plain delay and (0, 1) for a rate, while an arc needs both. Each coefficient is the same
/// combination of the `partials` of delay and rate.
pub fn coefficients(partials: &[(usize, Dual)], factors: Dual) -> impl Iterator<Item = (usize, f64)> + Clone {
    partials
        .iter()
        .map(move |&(unknown, partial)| (unknown, factors.value * partial.value + factors.rate * partial.rate))
}
