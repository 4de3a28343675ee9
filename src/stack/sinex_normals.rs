//! The global normal equations with a description of each unknown, as the SINEX writer needs them.

use super::network::segments::Velocity;
use super::network::{AprioriAxisOffset, StationModel};
use super::stack_sources::StackSources;
use crate::base::units::Measured;
use crate::formats::results::neq::{SourceUnknown, Totals};
use crate::math::lsq::{DenseNormals, DenseSolution};
use crate::parameters::axis_offsets::{self, AXIS_OFFSET};
use crate::parameters::source_positions::{self, SOURCE};
use crate::parameters::station_positions::{self, POSITION, VELOCITY};
use crate::parameters::{Field, Key, Owner};
use crate::solve::normals::{NormalEquations, NormalNumbers, NormalUnknown};
use faer::Mat;

/// How well a stack's solution fits.
#[derive(Clone, Copy)]
pub struct FitStatistics {
    pub chi_squared: f64,
    pub freedom: f64,
    /// The totals of the unknowns that the sessions have eliminated.
    pub eliminated: Totals,
}

/// The description of one global unknown.
struct Label {
    /// The kind of parameter, the source or station that it belongs to, and its axis.
    key: Key,
    /// Its type, unit and a priori value in SINEX.
    field: Field,
    /// The unknown is not estimated, and keeps its a priori value.
    is_held: bool,
}

/// Converts the summed normal equations of a global solution into the form that the SINEX writer takes. `unknowns`
/// describes their rows, and has the estimated corrections x to the a priori values.
///
/// The input has its right-hand side b at the a priori values. The writer expects the right-hand side at the estimates,
/// b − N x.
pub fn at_estimates(normals: DenseNormals, unknowns: Vec<NormalUnknown>, fit: FitStatistics) -> NormalEquations {
    // SINEX also counts the unknowns that were eliminated session by session, and their priors' share in χ².
    let totals = Totals {
        unknowns: fit.eliminated.unknowns.saturating_add(unknowns.len()),
        of_priors: fit.eliminated.of_priors,
    };
    let mut equations = NormalEquations {
        unknowns,
        totals,
        numbers: NormalNumbers::new(normals.matrix, normals.right),
        chi_squared: fit.chi_squared,
        freedom: fit.freedom,
    };
    equations.move_linearisation_point(&equations.values());
    equations
}

/// Describes each unknown of the global solution for the SINEX file: what it is, its a priori value, its estimated
/// correction, and its standard error. The sources come first. The stations follow if there is a `model` of them.
///
/// A velocity that several stations share is estimated only once, so its value in `solution` may be in another row.
/// `covariance` is already expanded to all rows. A velocity that is held at its a priori value gets the correction
/// zero, and a prior sigma of zero marks it as fixed.
pub fn describe_unknowns(
    stack_sources: &StackSources,
    model: Option<&StationModel>,
    solution: &DenseSolution,
    covariance: &Mat<f64>,
) -> Vec<NormalUnknown> {
    let mut labels = source_labels(stack_sources);
    if let Some(model) = model {
        labels.extend(station_labels(model));
    }
    let mut unknowns = Vec::new();
    for (row, Label { key, field, is_held }) in labels.into_iter().enumerate() {
        // The row of `solution` that has this unknown's estimate; `None` for a held velocity.
        let estimated_row = match model {
            Some(model) => model.solved_as(row),
            None => Some(row),
        };
        let value = estimated_row.map_or(0.0, |estimated_row| solution.x[estimated_row]);
        let estimate = Measured::new(value, covariance[(row, row)].max(0.0).sqrt());
        let prior_sigma = if is_held { Some(0.0) } else { None };
        unknowns.push(NormalUnknown { key, field, estimate, prior_sigma });
    }
    unknowns
}

/// Returns the SINEX description of each source coordinate, in the order of the global normal equations.
///
/// Each label's `key` names the source and the axis, and its `field` has the SINEX type, unit and a priori value. All
/// source coordinates are estimated, so none is marked as held fixed.
fn source_labels(stack_sources: &StackSources) -> Vec<Label> {
    let labels = stack_sources.layout().unknowns().map(|SourceUnknown { source, axis }| Label {
        key: SOURCE.key(Owner::Source(source), axis),
        field: source_positions::field_at(stack_sources.entries[source].direction, axis),
        is_held: false,
    });
    labels.collect()
}

/// Returns the SINEX description of each station unknown, in the order of the global normal equations. Each label's
/// `key` says which parameter it is, and its `field` has the SINEX type, unit and a priori value. `is_held` marks an
/// unknown that is not estimated, which SINEX then shows as fixed.
///
/// A segment is a station during the time between two discontinuities. Each segment has three coordinates and three
/// velocity components, and the keys count each segment as a separate station. The antennas' axis offsets come last.
fn station_labels(model: &StationModel) -> Vec<Label> {
    let mut labels = Vec::new();
    for (index, segment) in model.segments.iter().enumerate() {
        let owner = Owner::Station(index);
        for axis in 0..3 {
            let field = station_positions::field_at(&segment.a_priori_itrs_m, axis);
            labels.push(Label { key: POSITION.key(owner, axis), field, is_held: false });
        }
        // This is the a priori velocity, or zero if no catalogue gives one.
        let a_priori_m_per_year = segment.origin_velocity_m_per_year();
        let is_held = segment.velocity == Velocity::APriori;
        for axis in 0..3 {
            let field = station_positions::velocity_field_at(&a_priori_m_per_year, axis);
            labels.push(Label { key: VELOCITY.key(owner, axis), field, is_held });
        }
    }
    for &AprioriAxisOffset { segment, a_priori_m } in &model.axis_offsets {
        let only_component = 0;
        let key = AXIS_OFFSET.key(Owner::Station(segment), only_component);
        labels.push(Label { key, field: axis_offsets::field_at(a_priori_m), is_held: false });
    }
    labels
}
