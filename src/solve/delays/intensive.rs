//! The normal equations of an Intensive for a combination: in its stations, the pole, UT1 and LOD, with no prior on any.
//!
//! One hour determines none of these but UT1, so the solution itself holds the others. The equations are therefore formed
//! again, with the solution's weights and outliers.

use super::Pass;
use crate::formats::results::neq::Totals;
use crate::math::lsq::{self, FitOptions, Noise, Weights};
use crate::model::{Prefit, UT1};
use crate::observables::delay::DelayEquations;
use crate::parameters::eop::EopUnknowns;
use crate::parameters::{Equations, Geometry, Nuisance, Parameter};
use crate::settings::Config;
use crate::solve::NormalEquations;
use crate::solve::datum::STALE_POSITION_M;
use crate::solve::fitting::normal_equations;
use crate::units::{HOUR_S, MAS_RAD};

/// A prior that lets the equations be factorised, and is then taken out again. Each is about 10 cm on the ground.
fn scaffold(parameter: Parameter) -> Option<f64> {
    match parameter {
        Parameter::Position(_) => Some(0.1),
        Parameter::Eop(UT1) => Some(2e-4),
        Parameter::EopRate(UT1) => Some(2e-4 / HOUR_S),
        Parameter::Eop(_) => Some(3.0 * MAS_RAD),
        Parameter::EopRate(_) => Some(3.0 * MAS_RAD / HOUR_S),
        _ => None,
    }
}

/// `own` are the solution's equations, and `solved` its unknowns of Earth orientation.
pub fn free_normals(
    config: &Config,
    data: &Prefit,
    pass: &Pass,
    solved: &EopUnknowns,
    own: &NormalEquations,
) -> Option<NormalEquations> {
    let used: Vec<usize> = pass.system.rows.iter().map(|rows| rows.observation).collect();
    let mut equations = Equations::default();
    let nuisance = Nuisance::new(data, &used, (&config.clocks, &config.troposphere), true, &mut equations);
    let geometry = Geometry::new(data, &used, false, |_| true, &mut equations);
    let offsets = std::array::from_fn(|index| index <= UT1 || solved.offsets[index].is_some());
    let rates = std::array::from_fn(|index| index == UT1 || solved.rates[index].is_some());
    let eop = EopUnknowns::with_rates(offsets, rates, &mut equations);
    for (unknown, &parameter) in equations.parameters.iter().enumerate() {
        scaffold(parameter)
            .into_iter()
            .for_each(|sigma| equations.system.constrain([(unknown, 1.0)], Noise::fixed(sigma)));
    }
    let mut system = DelayEquations::new(equations, nuisance, geometry, &config.weights);
    let rate_weights = config.estimate.use_rates.then_some(&config.weights);
    system.observe(data, &used, rate_weights, |observation, terms| eop.terms(data, observation, terms));

    let mut rejected = vec![false; system.equations.system.rows()];
    for (new, old) in system.rows.iter().zip(&pass.system.rows) {
        [(new.delay, old.delay)]
            .into_iter()
            .chain(new.rate.zip(old.rate))
            .for_each(|(new, old)| rejected[new] = pass.fit.rejected[old]);
    }
    let weights = Weights { components: pass.fit.components.clone(), rejected };
    let fit =
        lsq::fit(&system.equations.system, &system.equations.order(), FitOptions::default(), Some(weights)).ok()?;
    let mut free = normal_equations(&system.equations, &fit, |&parameter| scaffold(parameter).is_some());

    let scaffolded = free.values.clone();
    for (row, &parameter) in free.parameters.iter().enumerate() {
        let weight = scaffold(parameter)?.powi(-2);
        free.matrix[(row, row)] -= weight;
        free.gradient[row] += weight * scaffolded[row];
        let axis = free.parameters[..row].iter().filter(|&&earlier| earlier == parameter).count();
        let estimated = own.parameters.iter().position(|&each| each == parameter).map(|first| first + axis);
        (free.values[row], free.sigmas[row]) = estimated.map_or((0.0, 0.0), |row| (own.values[row], own.sigmas[row]));
        match (estimated, parameter) {
            (None, _) => free.priors.push((row, 0.0)),
            (Some(_), Parameter::Position(_)) if !pass.plan.stations => free.priors.push((row, STALE_POSITION_M)),
            _ => {}
        }
    }
    // The right-hand side is that at the solution's own values.
    for (row, gradient) in free.gradient.iter_mut().enumerate() {
        let change = |column: usize| free.matrix[(row, column)] * (free.values[column] - scaffolded[column]);
        *gradient -= (0..scaffolded.len()).map(change).sum::<f64>();
    }
    Some(NormalEquations {
        chi_squared: own.chi_squared,
        freedom: own.freedom,
        totals: Totals { of_priors: own.totals.of_priors, ..free.totals },
        ..free
    })
}
