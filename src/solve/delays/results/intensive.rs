//! The normal equations of an Intensive for a combination: in its stations, the pole, UT1 and LOD, with no prior on
//! any.
//!
//! One hour determines none of these but UT1, so the solution itself holds the others. The equations are therefore
//! formed again, with the solution's weights and outliers.

use crate::base::units::{HOUR_S, MAS_RAD};
use crate::math::lsq::{self, FitOptions, Weights};
use crate::model::UT1;
use crate::observables::delay::DelayEquations;
use crate::parameters::eop::{NUTATION, POLE, POLE_RATE, UT1_OFFSET, UT1_RATE};
use crate::parameters::held::Quantity;
use crate::parameters::station_positions::{POSITION, prior_m};
use crate::parameters::{Assembler, Key, Orientation, Parametrisation, Scope, Sources, Stations};
use crate::solve::delays::fit::DelayFit;
use crate::solve::normals::{NormalEquations, NormalNumbers};

/// The temporary priors on an angle and on UT1, and per hour on their rates. A choice: both are 10 cm on the ground,
/// which is tight enough for a stable factorisation, and loose enough to be subtracted again without losing digits.
const TEMPORARY_ANGLE_RAD: f64 = 3.0 * MAS_RAD;
const TEMPORARY_UT1_S: f64 = 2e-4;
/// Any other kind gets this share of the error at which it counts as undetermined. That is 10 cm for a station, and 30
/// cm on the ground for a source.
const TEMPORARY_SHARE_OF_LIMIT: f64 = 1e-3;

/// Forms the normal equations that an Intensive contributes to a combination of sessions. The combination needs the
/// stations, the pole, UT1, LOD and the given `sources` as free unknowns, without priors. The Intensive's own solution,
/// `solved`, holds most of these fixed.
///
/// 1. Make an auxiliary fit with all those unknowns, and with the weights and outliers of the Intensive's solution. One
///    hour of data cannot determine so many unknowns, and the solver refuses a singular fit, so each gets a temporary
///    prior.
/// 2. Eliminate the clocks and wet delays, and subtract the temporary priors again.
/// 3. Refer the right-hand side to the estimates of `solved`. The auxiliary estimates depend on the temporary priors,
///    and must not reach the combination.
///
/// Returns `None` if the auxiliary fit fails.
pub fn free_normals(delay_fit: &DelayFit, solved: &NormalEquations, sources: Sources) -> Option<NormalEquations> {
    let used: Vec<usize> = delay_fit.system.rows.iter().map(|rows| rows.observation).collect();
    // This list of parameters includes the temporary priors.
    let assembler = Assembler::new(delay_fit.prefit(), &used, &free_parametrisation(delay_fit, sources));
    let system = DelayEquations::new(&delay_fit.observables, &delay_fit.rows, assembler);
    let (equations, weights) = (&system.equations, weights_of_solution(delay_fit, &system));
    let fit = lsq::fit(&equations.system, &equations.order(), FitOptions::default(), Some(weights)).ok()?;

    // `Scope::Session` keeps stations, Earth orientation and sources, and eliminates the rest.
    let mut free = NormalEquations::of(delay_fit.prefit(), equations, &fit, Scope::Session).ok()?;
    subtract_temporary_priors(&mut free);
    // The estimates of the auxiliary fit depend on the temporary priors, so they must not be reported.
    recentre_on_solution(delay_fit, solved, &mut free);
    // The stored statistics describe the residuals at the linearisation point. Those are the residuals of the
    // Intensive's own solution, so copy its statistics. `of_priors` is the part due to the priors on clocks and
    // troposphere.
    free.chi_squared = solved.chi_squared;
    free.freedom = solved.freedom;
    free.totals.of_priors = solved.totals.of_priors;
    Some(free)
}

/// Lists the parameters of the normal equations that an Intensive contributes to a combination of sessions. Starting
/// from the Intensive's own fit, it makes all stations, the pole, UT1 with its rate, and the given `sources` free
/// unknowns. One hour of data cannot determine them all, so each gets a temporary prior, which the caller subtracts
/// again.
///
/// It is called with `Sources::All` for our own global solution, and with `Sources::None` (fixed sources) for the SINEX
/// file.
fn free_parametrisation(delay_fit: &DelayFit, sources: Sources) -> Parametrisation {
    let eop_of_fit = &delay_fit.unknowns().eop;
    let mut parameters = Parametrisation {
        stations: Stations::All,
        sources,
        orientation: Orientation::Eop {
            // The order is x pole, y pole, UT1, dX, dY. So the first three offsets are always included.
            offsets: std::array::from_fn(|index| index <= UT1 || eop_of_fit.offsets[index].is_some()),
            rates: std::array::from_fn(|index| index == UT1 || eop_of_fit.rates[index].is_some()),
            // The pole gets no prior but the temporary one.
            pole_prior: false,
        },
        priors: Some(temporary_prior),
        ..delay_fit.parameters.clone()
    };
    // The fit may have a constrained correction for a poor a priori station or pole. The global solution may hold that
    // station or pole fixed, and then still needs the correction. The SINEX file omits such corrections, since the
    // file's reader chooses the constraints.
    let is_for_sinex = sources == Sources::None;
    if is_for_sinex {
        drop_constrained_stations_and_eop(&mut parameters);
    }
    parameters
}

/// Removes from the `parameters` of an Intensive's SINEX equations the constrained corrections (`loosened`) that allow
/// for the errors of a priori stations and Earth orientation. The reader of the file decides how to constrain those.
///
/// The equations for this program's own combination keep the corrections. That combination may hold stations or the
/// pole at their a priori values, and must then still allow for their errors.
fn drop_constrained_stations_and_eop(parameters: &mut Parametrisation) {
    parameters
        .loosened
        .retain(|value| !value.quantity.is_position() && !matches!(value.quantity, Quantity::Eop { .. }));
}

/// Returns the standard error of an artificial prior on the unknown that `key` identifies, or `None` for a nuisance
/// parameter such as a clock.
///
/// An Intensive cannot determine its stations, Earth orientation and sources together. These priors let its normal
/// equations be factorised all the same, so that the nuisance parameters can be eliminated. The priors are subtracted
/// afterwards, so their size matters only numerically. Their sigmas correspond to between 10 and 30 cm at the Earth's
/// surface: tight enough for a stable factorisation, and loose enough to be subtracted without losing digits.
fn temporary_prior(key: &Key) -> Option<f64> {
    // Nuisance parameters are those without a `scope`.
    let is_nuisance_parameter = key.kind.scope().is_none();
    if is_nuisance_parameter {
        return None;
    }
    let priors_of_eop = [
        (&POLE, TEMPORARY_ANGLE_RAD),
        (&NUTATION, TEMPORARY_ANGLE_RAD),
        (&UT1_OFFSET, TEMPORARY_UT1_S),
        (&POLE_RATE, TEMPORARY_ANGLE_RAD / HOUR_S),
        (&UT1_RATE, TEMPORARY_UT1_S / HOUR_S),
    ];
    // A station or source gets a fixed share of `largest_sigma`, the error at which it would count as undetermined.
    let of_station_or_source = TEMPORARY_SHARE_OF_LIMIT * key.kind.largest_sigma;
    Some(key.kind.find_in(&priors_of_eop).unwrap_or(of_station_or_source))
}

/// Copies the variance components and the outlier flags of an Intensive's finished fit to a `new_system` of the same
/// observations. The new system has more unknowns, such as all stations, and gives the normal equations for a
/// combination of sessions. Those equations must use the weights of the reported solution, so that a combination agrees
/// with it.
///
/// Each added unknown has a prior, which is an extra row. So the row numbers of the two systems differ, and the flags
/// are copied observation by observation.
fn weights_of_solution(delay_fit: &DelayFit, new_system: &DelayEquations) -> Weights {
    let fit = delay_fit.fit();
    let equation_count = new_system.equations.system.rows();
    let mut rejected = vec![false; equation_count];
    // Each item holds the row numbers of one observation's delay and rate.
    for (new_rows, old_rows) in new_system.rows.iter().zip(&delay_fit.system.rows) {
        rejected[new_rows.delay] = fit.rejected[old_rows.delay];
        if let (Some(new_rate), Some(old_rate)) = (new_rows.rate, old_rows.rate) {
            rejected[new_rate] = fit.rejected[old_rate];
        }
    }
    Weights { components: fit.components.clone(), rejected, times_restored: Vec::new() }
}

/// Removes from an Intensive's normal equations the temporary priors on stations, Earth orientation and sources, which
/// were needed to factorise them. A combination of sessions then gets only the information of the observations.
///
/// A prior of zero with weight w has added w to the diagonal. The equations are linearised at the estimates, where the
/// prior's residual is minus the estimate. So it has also added −w × estimate to the right-hand side (`gradient`). Both
/// are undone.
fn subtract_temporary_priors(normals: &mut NormalEquations) {
    let (mut matrix, mut gradient) = (normals.matrix().clone(), normals.gradient().to_vec());
    for (row, unknown) in normals.unknowns.iter().enumerate() {
        if let Some(prior_sigma) = temporary_prior(&unknown.key) {
            let weight = prior_sigma.powi(-2);
            matrix[(row, row)] -= weight;
            gradient[row] += weight * unknown.estimate.value;
        }
    }
    normals.numbers = NormalNumbers::new(matrix, gradient);
}

/// Moves the linearisation point of an Intensive's unconstrained `normals` to the estimates of its actual solution
/// (`solved`), and records that solution's constraints. The SINEX file then shows the same values as the other results.
///
/// The `normals` are exported for a later combination with other sessions, so they also have unknowns that the solution
/// held fixed. Estimates are offsets from a priori values, so each of those unknowns gets zero.
fn recentre_on_solution(delay_fit: &DelayFit, solved: &NormalEquations, normals: &mut NormalEquations) {
    let mut delta_x = Vec::new();
    for unknown in &mut normals.unknowns {
        let solved_estimate = solved.row_of(unknown.key).map(|row| solved.unknowns[row].estimate);
        // Record how the solution constrained this parameter, so that a combination can do the same. The sigma is zero
        // for a fixed parameter, that of the prior for a constrained station, and `None` for a free parameter.
        unknown.prior_sigma =
            if solved_estimate.is_some() { station_prior_m(delay_fit, unknown.key) } else { Some(0.0) };
        let estimate = solved_estimate.unwrap_or_default();
        delta_x.push(estimate.value - unknown.estimate.value);
        unknown.estimate = estimate;
    }
    normals.move_linearisation_point(&delta_x);
}

/// The standard error of the prior with which a solution constrained the station coordinate that `key` identifies. It
/// is stored with an Intensive's normal equations, so that a combination of sessions can apply the same constraint.
///
/// Returns `None` if the unknown is not a station coordinate, or if the stations have datum conditions in place of
/// priors.
fn station_prior_m(delay_fit: &DelayFit, key: Key) -> Option<f64> {
    let is_station_coordinate = key.is(&POSITION);
    if !is_station_coordinate || delay_fit.has_station_datum() {
        return None;
    }
    let station = key.owner.station()?;
    // A station normally gets a prior that reflects the quality of its a priori position. If an earlier solution found
    // it much further off, that prior would bias the fit, and a wider one has replaced it.
    let widened_m = delay_fit.parameters.wide_priors_m.get(&station).copied();
    let usual_m = prior_m(delay_fit.parameters.stations, &delay_fit.prefit().session.stations[station]);
    widened_m.or(usual_m)
}
