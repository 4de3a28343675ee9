//! What the errors of the held values do to a delay solution, and what the delays say of those values.

use super::pass::Pass;
use crate::earth::eop::HeldVariance;
use crate::math::lsq::Fit;
use crate::model::Prefit;
use crate::observables::delay::DelayEquations;
use crate::observables::held_values::{LOOSENED_BEYOND_M, is_fixed_by_user};
use crate::parameters::eop::OFFSETS;
use crate::parameters::held::{HeldError, Quantity};

/// The delays contradict a held value if they would move it by this many errors, their own and the value's together.
/// Among the fifty values that an Intensive holds, chance does that in one session of forty.
const CONTRADICTING_SIGMAS: f64 = 3.5;

/// Adds the errors of the `considered` values to those of a fit.
pub fn consider(prefit: &Prefit, system: &DelayEquations, considered: &[HeldError], fit: &mut Fit) {
    fit.consider(&system.equations.system, &columns(prefit, system, considered));
}

/// For each error, how one standard deviation of it changes the rows.
fn columns(prefit: &Prefit, system: &DelayEquations, errors: &[HeldError]) -> Vec<Vec<(usize, f64)>> {
    errors.iter().map(|error| column(prefit, system, error)).collect()
}

fn column(prefit: &Prefit, system: &DelayEquations, error: &HeldError) -> Vec<(usize, f64)> {
    let mut column = Vec::new();
    for rows in &system.rows {
        let change_s = error.quantity.partial(prefit, rows.observation) * error.sigma;
        if change_s.value != 0.0 {
            column.push((rows.delay, change_s.value));
            column.extend(rows.rate.map(|row| (row, change_s.rate)));
        }
    }
    column
}

/// What the considered values add to the variances of the Earth orientation, for a stack that solves it again.
pub fn eop_variances(pass: &Pass) -> Vec<HeldVariance> {
    let (prefit, eop) = (&pass.observables.prefit, &pass.system.unknowns.eop);
    let mut shares: Vec<HeldVariance> = Vec::new();
    for (index, error) in pass.considered.iter().enumerate() {
        let stations = if error.quantity.is_position() { station_names(prefit, &error.quantity) } else { Vec::new() };
        let place = shares.iter().position(|share| share.stations == stations).unwrap_or(shares.len());
        if place == shares.len() {
            shares.push(HeldVariance { stations, values: [0.0; OFFSETS], rates: [0.0; OFFSETS] });
        }
        let HeldVariance { values, rates, .. } = &mut shares[place];
        for (variance, unknown) in values.iter_mut().zip(eop.offsets).chain(rates.iter_mut().zip(eop.rates)) {
            if let Some(unknown) = unknown {
                *variance += pass.adjustment.fit.factor.response_to_held(unknown, index).powi(2);
            }
        }
    }
    shares
}

fn station_names(prefit: &Prefit, quantity: &Quantity) -> Vec<String> {
    let own = prefit.session.stations.iter().enumerate().filter(|&(index, _)| quantity.belongs_to(prefit, index));
    own.map(|(_, station)| station.name.clone()).collect()
}

/// A value that is further off than its stated error allows.
#[derive(Debug, Clone)]
pub struct Contradiction {
    /// The value in words.
    pub subject: String,
    /// How far the delays would move it, as a distance on the ground.
    pub distance_m: f64,
    /// All its coordinates, each with that distance as its error. The delays see some of them only weakly.
    pub errors: Vec<HeldError>,
}

/// The considered value that the delays contradict most, if they contradict any. One fault leaks into the trials of
/// other values, so those must wait until it is mended, and are not judged if it is too small to need that.
pub fn contradiction(pass: &Pass) -> Option<Contradiction> {
    let (prefit, estimate) = (&pass.observables.prefit, &pass.observables.corrected().config().estimate);
    let suspects: Vec<HeldError> =
        pass.considered.iter().copied().filter(|error| !is_fixed_by_user(&error.quantity, estimate)).collect();
    if suspects.is_empty() {
        return None;
    }
    let trials =
        pass.adjustment.fit.try_unknowns(&pass.system.equations.system, &columns(prefit, &pass.system, &suspects));
    let (mut worst, mut worst_sigmas, mut worst_distance_m) = (None, CONTRADICTING_SIGMAS, 0.0);
    for (suspect, trial) in suspects.iter().zip(trials) {
        // Both are in units of the value's own error.
        let Some((change, sigma)) = trial else { continue };
        let (sigmas, distance_m) = (change.abs() / sigma.hypot(1.0), change.abs() * suspect.size_m(prefit));
        if sigmas > worst_sigmas {
            (worst, worst_sigmas, worst_distance_m) = (Some(suspect.quantity), sigmas, distance_m);
        }
    }
    let worst = worst?;
    if worst_distance_m <= LOOSENED_BEYOND_M {
        return None;
    }
    let coordinates = suspects.iter().filter(|error| error.sigma > 0.0 && are_of_one_value(&error.quantity, &worst));
    let widened = coordinates
        .map(|error| HeldError { sigma: error.sigma * worst_distance_m / error.size_m(prefit), ..*error })
        .collect();
    Some(Contradiction { subject: in_words(prefit, &worst), distance_m: worst_distance_m, errors: widened })
}

/// Whether two quantities are coordinates of one position, or of the Earth's orientation.
fn are_of_one_value(first: &Quantity, second: &Quantity) -> bool {
    match (*first, *second) {
        (Quantity::Site { site: a, .. }, Quantity::Site { site: b, .. })
        | (Quantity::Antenna { antenna: a, .. }, Quantity::Antenna { antenna: b, .. })
        | (Quantity::Source { source: a, .. }, Quantity::Source { source: b, .. }) => a == b,
        (Quantity::Eop { power: a, .. }, Quantity::Eop { power: b, .. }) => a == b,
        _ => false,
    }
}

fn in_words(prefit: &Prefit, quantity: &Quantity) -> String {
    match *quantity {
        Quantity::Eop { .. } => "the Earth's orientation".into(),
        Quantity::Source { source, .. } => format!("the position of {}", prefit.session.sources[source].name),
        _ => format!("the position of {}", station_names(prefit, quantity).join(" and ")),
    }
}
