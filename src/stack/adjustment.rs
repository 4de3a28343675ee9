//! Solving the summed equations of a stack in their datum.
//!
//! 1. The equations are factorised once, under a provisional datum.
//! 2. The provisional solution shows which sources are precise and have not moved. Those carry the final datum.
//! 3. The same factor gives the solution in that datum.

use super::covariance::StackCovariance;
use super::history::Stability;
use super::network::{self, Network};
use super::stack_sources::StackSources;
use crate::base::messages::Unsolved;
use crate::base::records::Source;
use crate::base::records::catalogue::Entry;
use crate::base::units::Measured;
use crate::math::lsq::{Condition, DenseFactor, DenseNormals, DenseSolution};
use crate::observables::baseline::arc_with_partials;
use crate::parameters::datum::{Candidate, SkyDatum};
use crate::parameters::source_coordinates::SourceCoordinates;
use crate::parameters::source_positions::conditional_covariance;
use crate::settings::{Config, DatumOptions};
use crate::solve::{SourceEstimate, ranks_among};
use faer::Mat;
use nalgebra::Matrix2;

/// The summed equations of a stack, factorised and ready to be solved in any datum of the sources.
pub struct Adjustment<'a> {
    stack_sources: &'a StackSources,
    network: Option<&'a Network>,
    factor: DenseFactor,
    provisional_datum: SkyDatum,
    /// The right-hand side at the a priori values, with the stations' priors.
    right: Vec<f64>,
    /// The χ² at the a priori values, with the stations' priors.
    a_priori_chi_squared: f64,
    /// The number of estimated unknowns less the number of datum conditions, for the degrees of freedom.
    pub free_unknowns: usize,
}

/// One source's estimated position and covariance, from which the datum sources are chosen.
struct PositionEstimate {
    /// Δα cos δ and Δδ from the a priori position.
    offset_rad: [f64; 2],
    covariance_rad2: Matrix2<f64>,
}

impl<'a> Adjustment<'a> {
    /// Factorises the summed normal equations of all sessions, so that they can then be solved in any datum of the
    /// sources. `network` describes the station unknowns, if the solution estimates a terrestrial frame too.
    ///
    /// The equations are singular without a datum, and the final datum can only be chosen from a solution. So the
    /// factorisation uses a provisional datum, which is chosen from the normal matrix alone.
    ///
    /// Returns `Err` if no datum can be chosen, or if a source or a station is undetermined even with the datum.
    pub fn new(
        mut normals: DenseNormals,
        stack_sources: &'a StackSources,
        network: Option<&'a Network>,
        config: &Config,
    ) -> Result<Self, Unsolved> {
        // `constrain` merges shared station velocities, fixes those that are not estimated, and adds loose priors. It
        // returns how many station unknowns remain.
        let station_unknowns = match network {
            Some(network) => network.model.constrain(&mut normals),
            None => 0,
        };
        // The a priori positions, with rough errors from the diagonal blocks of the normal matrix.
        let positions = positions_before_solving(stack_sources, &normals.matrix);
        // The default rules serve here. The user's rules are applied in `final_datum`, when a solution exists.
        let provisional_datum = choose_datum(stack_sources, &positions, &DatumOptions::default(), config)?;
        let conditions = all_conditions(&provisional_datum, network);
        // This count is later subtracted from the degrees of freedom.
        let free_unknowns = (stack_sources.layout().size() + station_unknowns).saturating_sub(conditions.len());
        let factor = DenseFactor::new(normals.matrix, &normals.right, conditions)
            .map_err(|unknown| undetermined(unknown, stack_sources, network))?;
        Ok(Self {
            stack_sources,
            network,
            factor,
            provisional_datum,
            right: normals.right,
            a_priori_chi_squared: normals.chi_squared,
            free_unknowns,
        })
    }

    /// Chooses the final datum of the celestial frame, by the rules in the settings.
    ///
    /// Sources that are imprecise or far from their a priori positions should not define the axes, and only a solution
    /// shows which they are. So the equations are first solved in the provisional datum, and the choice uses those
    /// positions and covariances. Returns `Err` if too few sources qualify.
    pub fn final_datum(&self, config: &Config) -> Result<SkyDatum, Unsolved> {
        let provisional = self.solve(&self.provisional_datum);
        let mut positions = Vec::new();
        for source in 0..self.stack_sources.entries.len() {
            let unknowns = self.stack_sources.layout().position_of(source);
            positions.push(PositionEstimate {
                offset_rad: unknowns.map(|unknown| provisional.x[unknown]),
                covariance_rad2: Matrix2::from_fn(|a, b| provisional.covariance(unknowns[a], unknowns[b])),
            });
        }
        choose_datum(self.stack_sources, &positions, &config.datum, config)
    }

    /// The solution in this datum of the sources, and in the network's own datum if stations are global.
    pub fn solve(&self, datum: &SkyDatum) -> DenseSolution<'_> {
        self.factor.solve(all_conditions(datum, self.network))
    }

    /// Returns the weighted sum of squared residuals after the adjustment. For the solution x of N x = b, it is the sum
    /// at the a priori values minus xᵀb, so the observations are not needed again.
    pub fn chi_squared(&self, solution: &DenseSolution) -> f64 {
        let reduction: f64 = solution.x.iter().zip(&self.right).map(|(x, right)| x * right).sum();
        self.a_priori_chi_squared - reduction
    }
}

/// Collects the datum conditions that remove the rank defect of the global normal equations. Those on the sources come
/// first. Those on the stations follow if the solution also estimates a `network` of stations.
fn all_conditions(datum: &SkyDatum, network: Option<&Network>) -> Vec<Condition> {
    let mut conditions = datum.conditions.clone();
    if let Some(network) = network {
        conditions.extend(network.conditions());
    }
    conditions
}

/// Builds the failure that tells the user which source or station the global normal equations do not determine.
///
/// `unknown` is the row at which the factorisation found the matrix singular. The rows of the sources come first, so
/// any later row belongs to a station.
fn undetermined(unknown: usize, stack_sources: &StackSources, network: Option<&Network>) -> Unsolved {
    let layout = stack_sources.layout();
    match network {
        Some(network) if unknown >= layout.size() => network::undetermined(&network.model, unknown),
        _ => Unsolved::UndeterminedSource { source: stack_sources.entries[layout.source_of(unknown)].name.clone() },
    }
}

/// Approximates each source's position and covariance before the equations are solved, so that a provisional datum can
/// be chosen.
///
/// The offset from the a priori position is taken as zero. The covariance is the inverse of the source's 2 × 2 block of
/// the `normal` matrix, which would be exact if all other unknowns were known.
fn positions_before_solving(stack_sources: &StackSources, normal: &Mat<f64>) -> Vec<PositionEstimate> {
    let mut positions = Vec::new();
    for source in 0..stack_sources.entries.len() {
        let [east, north] = stack_sources.layout().position_of(source);
        let block = [normal[(east, east)], normal[(north, north)], normal[(east, north)]];
        positions.push(PositionEstimate { offset_rad: [0.0; 2], covariance_rad2: conditional_covariance(block) });
    }
    positions
}

/// Chooses the sources that define the axes of the celestial frame, and returns the datum conditions on them. Returns
/// `Err` if too few sources qualify.
///
/// Every source is offered as a candidate with its estimated offset and covariance, and `options` has the rules of the
/// choice. The setting `histories.apply` says to use each source's history (its time series of positions). If it is on,
/// a source that jumps or scatters strongly is marked as unstable, so that the choice avoids it.
fn choose_datum(
    stack_sources: &StackSources,
    positions: &[PositionEstimate],
    options: &DatumOptions,
    config: &Config,
) -> Result<SkyDatum, Unsolved> {
    let sources: Vec<Source> = stack_sources.entries.iter().map(source_of).collect();
    let mut candidates = Vec::new();
    for (index, (source, position)) in sources.iter().zip(positions).enumerate() {
        candidates.push(Candidate {
            source,
            coordinates: SourceCoordinates::new(stack_sources.layout().position_of(index)),
            offset_rad: position.offset_rad,
            covariance_rad2: position.covariance_rad2,
            is_unstable: config.histories.apply && stack_sources.histories.stability(index) == Stability::Unstable,
        });
    }
    SkyDatum::new(candidates, options)
}

/// Converts a catalogue entry into a `Source`, the record that single sessions use. The choice of datum sources takes
/// such records, so this lets a global solution choose its datum with the same code as a single session.
fn source_of(entry: &Entry) -> Source {
    Source {
        name: entry.name.clone(),
        // A session lists a source's IERS designation as its alias. The user's datum list may use either name.
        iers_name: entry.aliases.first().cloned(),
        direction: entry.direction,
        defining: entry.defining,
        // The choice of the datum does not use the errors of the a priori position.
        catalogue_sigma_rad: None,
        target: None,
    }
}

/// Extracts each source's result from the global solution, for the output catalogue: its position, its 2 × 2
/// covariance, and its weight in the no-net-rotation condition of the `datum`.
///
/// `covariance.solution.x` has the estimated corrections to the a priori positions. `covariance.of_sources_rad2` gives
/// their formal covariance, with the variances enlarged for source position noise that is correlated between sessions.
pub fn source_estimates(
    stack_sources: &StackSources,
    covariance: &StackCovariance,
    datum: &SkyDatum,
) -> Vec<SourceEstimate> {
    let layout = stack_sources.layout();
    let mut estimates = Vec::new();
    for (index, a_priori) in stack_sources.entries.iter().enumerate() {
        let rows = layout.position_of(index);
        // The result remembers which two unknowns are its α cos δ and δ.
        let coordinates = SourceCoordinates::new(rows);
        let offset_rad = rows.map(|row| covariance.solution.x[row]);
        let covariance_rad2 = Matrix2::from_fn(|first, second| covariance.of_sources_rad2(rows[first], rows[second]));
        estimates.push(SourceEstimate::new(index, a_priori.clone(), offset_rad, covariance_rad2, datum, coordinates));
    }
    estimates
}

/// Returns the arc (the angle between two sources) with its standard error, for a pair of source `names` that the user
/// asks to compare. The error is propagated from the full covariance, so it includes the correlation between the two
/// positions. Returns `None` if either name is not among the `sources`.
pub fn arc_rad(sources: &[SourceEstimate], covariance: &StackCovariance, names: &[String; 2]) -> Option<Measured> {
    let source_indices = ranks_among(sources, names)?;
    // Each end of the arc is a source: the rows of its two unknowns, and its estimated direction.
    let ends = source_indices.map(|index| {
        let rows = covariance.layout.position_of(index);
        (SourceCoordinates::new(rows), sources[index].entry.direction)
    });
    let (arc_rad, partials) = arc_with_partials(ends);
    Some(Measured::new(arc_rad, covariance.variance_of(&partials).sqrt()))
}
