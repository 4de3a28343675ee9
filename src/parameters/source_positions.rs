//! Source positions: Δα cos δ and Δδ from the a priori position, in radians, wherever the model was evaluated.
//!
//! [`SourcePositions`] alone knows which unknowns are a source's coordinates. All other code asks it.

use super::datum::{Candidate, SkyDatum};
use super::equations::{Equations, NO_PRIOR, Terms};
use super::key::{Export, Field, Key, Kind, Owner, Scope};
use super::parametrisation::{Orientation, Parameters, Parametrisation, Sources};
use super::source_coordinates::SourceCoordinates;
use super::window_orientation::LOOSE_RAD;
use crate::base::error::Result;
use crate::base::messages::Unsolved;
use crate::base::units::{ARCSEC_RAD, Direction, MAS_RAD, PS_S};
use crate::math::lsq::Fit;
use crate::model::Prefit;
use crate::settings::{Config, DatumOptions};
use faer::Mat;
use nalgebra::Matrix2;
use std::collections::BTreeSet;

/// A source's position. Component 0 is Δα cos δ, and component 1 is Δδ.
pub static SOURCE: Kind = Kind {
    name: "the position of",
    setting: "estimate.sources",
    // A choice: far above the error of the weakest method, so that it refuses only a direction that no delay sees.
    largest_sigma: 10.0 * ARCSEC_RAD,
    export: Some(Export { scope: Scope::Global, has_datum: true, field, station_column: None }),
};
/// The position of a source that a prior constrains near its a priori position. It is not reported.
static HELD_SOURCE: Kind = Kind::nuisance("the position of", "estimate.sources");

/// The prior on each coordinate of a held source. A choice: the sources of Intensives are among the best known.
const HELD_SOURCE_RAD: f64 = MAS_RAD;
/// In `arc-network`, a source with a larger error is held by the loose prior on the orientation, not by the data.
/// A choice: a fiftieth of that prior.
const LIMIT_WITH_FREE_ORIENTATION_RAD: f64 = 0.02 * LOOSE_RAD;
/// About the noise that every real delay has beyond its formal error: real sessions add 10 to 50 ps.
const USUAL_NOISE_S: f64 = 20.0 * PS_S;

/// Describes the source coordinate that `key` names for a SINEX file, with the session's a priori position.
fn field(key: &Key, prefit: &Prefit) -> Result<Field> {
    let source = &prefit.session.sources[key.owner.source().unwrap_or_default()];
    Ok(field_at(source.direction, key.component))
}

/// Describes one coordinate of a source for a SINEX file: its code, its unit and its a priori value. `component` 0 is
/// α, and 1 is δ. SINEX gives α itself, while the unknown is Δα cos δ, so one radian in the file equals cos δ in the
/// unknown.
pub fn field_at(Direction { ra_rad, dec_rad }: Direction, component: usize) -> Field {
    match component {
        0 => Field { code: "RS_RA", unit: "rad", unit_size: dec_rad.cos(), a_priori: ra_rad },
        _ => Field { code: "RS_DE", unit: "rad", unit_size: 1.0, a_priori: dec_rad },
    }
}

/// Where the coordinates of the session's sources are among the unknowns of a fit.
pub struct SourcePositions {
    /// For each source, the unknowns of its position; `None` if that is not estimated.
    estimated: Vec<Option<SourceCoordinates>>,
    /// The same for the sources that a prior holds.
    held: Vec<Option<SourceCoordinates>>,
    /// The a priori Earth orientation fixes the axes, so the sources need no datum.
    pub is_oriented: bool,
}

/// A source whose position a fit estimates.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct EstimatedSource {
    /// Its index among all sources of the session.
    pub source: usize,
    /// Its place among the estimated ones, and so in [`SourcePositions::covariance_rad2`].
    pub rank: usize,
    pub coordinates: SourceCoordinates,
}

impl Parameters for SourcePositions {
    /// Adds the unknowns Δα cos δ and Δδ for each source in the observations `used`, unless all sources are to be
    /// fixed.
    ///
    /// When sessions are solved together, some sources (`held_sources`) are seen only by an Intensive, whose few delays
    /// cannot determine them. With `Sources::Free`, these get a tight prior and are treated as nuisance parameters.
    /// They are not reported and do not enter the datum.
    fn new(prefit: &Prefit, used: &[usize], wanted: &Parametrisation, equations: &mut Equations) -> Self {
        if wanted.sources != Sources::None {
            let observed: BTreeSet<usize> = used.iter().map(|&observation| prefit.source(observation)).collect();
            for source in observed {
                if wanted.sources == Sources::Free && prefit.editing.held_sources.contains(&source) {
                    add_held_position(source, prefit.span_s(), equations);
                } else {
                    add_free_position(source, wanted.orientation, equations);
                }
            }
        }
        Self { is_oriented: wanted.is_oriented, ..Self::among(&equations.keys, prefit.session.sources.len()) }
    }

    /// Appends to `terms` the partial derivatives of an observation by the two coordinates of its source, for the
    /// design matrix. The source may be freely `estimated`, or `held` by a tight prior. A fixed source has no unknowns,
    /// and adds nothing.
    fn partials(&self, prefit: &Prefit, observation: usize, terms: &mut Terms) {
        let source = prefit.source(observation);
        if let Some(coordinates) = self.estimated[source].or(self.held[source]) {
            terms.extend(coordinates.unknowns().into_iter().zip(prefit.model.observations[observation].by_source));
        }
    }

    /// Adds the provisional datum of the sources for the first fit: no net rotation on the well-observed sources. No
    /// estimates exist yet, so each source's precision is predicted from the geometry of its delays. Returns `Err` if
    /// there are too few sources.
    ///
    /// It also declares the variance of each coordinate from session to session, which changing source structure
    /// causes. Within one session that shift looks exactly like position, so it enlarges the errors and does not change
    /// the estimates. A target has only the wander that the user gives it.
    fn add_datum(
        &self,
        prefit: &Prefit,
        used: &[usize],
        config: &Config,
        equations: &mut Equations,
    ) -> std::result::Result<(), Unsolved> {
        let normals = normal_blocks(prefit, used);
        let candidates = self.iter().map(|estimated| {
            estimated.as_candidate(prefit, [0.0; 2], conditional_covariance(normals[estimated.source]))
        });
        equations.system.require(self.datum_of(candidates.collect(), &DatumOptions::default())?.conditions);
        for estimated in self.iter() {
            let target = prefit.session.sources[estimated.source].target;
            let variance_rad2 = target.map_or(wander_rad2(config), |target| target.wander_rad.powi(2));
            for unknown in estimated.coordinates.unknowns() {
                equations.system.add_consider_variance(unknown, variance_rad2);
            }
        }
        Ok(())
    }
}

/// Adds a source's two coordinates as unknowns without a prior.
///
/// A source counts as undetermined if its standard error exceeds a limit. If the network may rotate freely, the weak
/// prior on that rotation gives even an undetermined source a finite error. The limit is then lowered to well below
/// that prior, so that such a source is still detected.
fn add_free_position(source: usize, orientation: Orientation, equations: &mut Equations) {
    let unknowns = [0, 1].map(|axis| equations.add(SOURCE.key(Owner::Source(source), axis), NO_PRIOR));
    equations.system.mark_intermittent(unknowns);
    if matches!(orientation, Orientation::Smooth { .. } | Orientation::Windows { .. }) {
        for unknown in unknowns {
            equations.largest_sigmas[unknown] = LIMIT_WITH_FREE_ORIENTATION_RAD;
        }
    }
}

/// Adds a source's two coordinates as nuisance parameters with a tight prior. This is for a source that only an
/// Intensive observes, with too few delays to determine it. Unlike fixing the source, the prior allows for the error of
/// its a priori position. The unknowns are eliminated at the end of the session, at `span_s`.
fn add_held_position(source: usize, span_s: f64, equations: &mut Equations) {
    for axis in 0..2 {
        equations.add_transient(HELD_SOURCE.key(Owner::Source(source), axis), span_s, HELD_SOURCE_RAD);
    }
}

/// Computes for each source of the session the 2 × 2 normal matrix of its own coordinates, from the delays `used`. This
/// predicts how well each source is observed before any fit exists, which the provisional datum needs.
///
/// Each matrix is returned as [east-east, north-north, east-north]. The usual unmodelled noise is added to each formal
/// error, so that a few very strong detections do not dominate.
fn normal_blocks(prefit: &Prefit, used: &[usize]) -> Vec<[f64; 3]> {
    let mut blocks = vec![[0.0; 3]; prefit.session.sources.len()];
    for &observation in used {
        let Some(residual) = prefit.residual(observation) else { continue };
        let sigma_s = residual.delay_s.sigma.hypot(USUAL_NOISE_S);
        let [east, north] = prefit.model.observations[observation].by_source.map(|partial| partial.value / sigma_s);
        let [east_east, north_north, east_north] = &mut blocks[prefit.source(observation)];
        *east_east += east * east;
        *north_north += north * north;
        *east_north += east * north;
    }
    blocks
}

impl EstimatedSource {
    /// Describes this source as a candidate for the datum of the celestial frame. The datum selects its sources by
    /// their offsets from the a priori positions and by their covariances. One session cannot show that a source is
    /// unstable, so that flag is false.
    fn as_candidate(self, prefit: &Prefit, offset_rad: [f64; 2], covariance_rad2: Matrix2<f64>) -> Candidate<'_> {
        let source = &prefit.session.sources[self.source];
        Candidate { source, coordinates: self.coordinates, offset_rad, covariance_rad2, is_unstable: false }
    }
}

impl SourcePositions {
    /// Builds the lookup from each source of the session to the unknowns of its coordinates, by scanning the `keys`
    /// that identify a fit's unknowns. The partial derivatives and the results find a source's unknowns through it.
    ///
    /// Freely estimated sources and those held by a tight prior are recorded separately. Only component 0 (Δα cos δ) is
    /// looked for, since Δδ follows it. A source that has neither kind of unknown is fixed.
    fn among(keys: &[Key], source_count: usize) -> Self {
        let mut positions =
            Self { estimated: vec![None; source_count], held: vec![None; source_count], is_oriented: false };
        for (unknown, key) in keys.iter().enumerate() {
            let Owner::Source(source) = key.owner else { continue };
            if *key == SOURCE.key(key.owner, 0) {
                positions.estimated[source] = Some(SourceCoordinates::starting_at(unknown));
            } else if *key == HELD_SOURCE.key(key.owner, 0) {
                positions.held[source] = Some(SourceCoordinates::starting_at(unknown));
            }
        }
        positions
    }

    /// The unknowns of a source's position; `None` if the fit fixes or holds that source.
    pub fn coordinates(&self, source: usize) -> Option<SourceCoordinates> {
        self.estimated[source]
    }

    /// The sources whose positions are estimated, in the order of the session's sources.
    pub fn iter(&self) -> impl Iterator<Item = EstimatedSource> {
        let estimated = (0..self.estimated.len()).filter_map(|source| Some((source, self.coordinates(source)?)));
        estimated.enumerate().map(|(rank, (source, coordinates))| EstimatedSource { source, rank, coordinates })
    }

    /// The unknowns of Δα cos δ and Δδ of each estimated source in turn.
    fn coordinate_unknowns(&self) -> Vec<usize> {
        self.iter().flat_map(|estimated| estimated.coordinates.unknowns()).collect()
    }

    /// The covariance matrix of the estimated positions. `position_block` finds a source in it by its rank.
    pub fn covariance_rad2(&self, fit: &Fit) -> Mat<f64> {
        fit.factor.covariance(&self.coordinate_unknowns())
    }

    /// Chooses the final datum of the celestial frame from a `fit` in the provisional datum. The fitted offsets and
    /// errors show which sources are precise and agree with their a priori positions. Returns `Err` if too few sources
    /// qualify.
    pub fn datum(&self, prefit: &Prefit, fit: &Fit, options: &DatumOptions) -> std::result::Result<SkyDatum, Unsolved> {
        let mut candidates = Vec::new();
        for estimated in self.iter() {
            let block_rad2 = fit.covariance_of_pair(estimated.coordinates.unknowns());
            candidates.push(estimated.as_candidate(prefit, estimated.coordinates.offset_rad(&fit.x), block_rad2));
        }
        self.datum_of(candidates, options)
    }

    /// Chooses the datum conditions of the celestial frame from the estimated sources (`candidates`). There are no
    /// conditions if all sources are fixed, or if the Earth's orientation fixes the axes. Otherwise returns `Err` if the
    /// sources are too few for a datum.
    fn datum_of(&self, candidates: Vec<Candidate>, options: &DatumOptions) -> std::result::Result<SkyDatum, Unsolved> {
        let description = if candidates.is_empty() {
            "sources fixed at their a priori positions"
        } else if self.is_oriented {
            "the a priori Earth orientation"
        } else {
            return SkyDatum::without_targets(candidates, options);
        };
        Ok(SkyDatum { description: description.into(), ..SkyDatum::default() })
    }
}

/// The variance by which each coordinate of a source differs, in one session, from its long-term mean.
pub fn wander_rad2(config: &Config) -> f64 {
    (config.weights.source_wander_mas * MAS_RAD).powi(2)
}

/// The covariance that a source's two coordinates would have if all other unknowns were known. It ranks the sources by
/// precision for a provisional datum, before any fit exists.
///
/// It is the inverse of the source's 2 × 2 block of the normal matrix, given as its two diagonal elements and the
/// off-diagonal one.
pub fn conditional_covariance([east, north, cross]: [f64; 3]) -> Matrix2<f64> {
    /// A share of the block's trace that rounding cannot swallow.
    const ABOVE_ROUNDING: f64 = 1e-12;
    // A prior of about one radian keeps the variance finite in a direction that no observation sees.
    let prior_weight = 1.0 + ABOVE_ROUNDING * (east + north);
    let block = Matrix2::new(east + prior_weight, cross, cross, north + prior_weight);
    block.try_inverse().unwrap_or_else(Matrix2::identity)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::lsq::{self, FitOptions, Noise};
    use crate::parameters::source_coordinates::position_block;

    static MOTION: Kind = Kind::nuisance("the motion of", "none");

    #[test]
    fn positions_are_found_when_one_source_has_five_unknowns_and_another_none() {
        // Source 0 has three unknowns beside its coordinates, source 1 has none at all, and source 2 has the usual two.
        let mut equations = Equations::default();
        add_free_position(0, Orientation::Fixed, &mut equations);
        equations.add_components(&MOTION, Owner::Source(0), 3, NO_PRIOR);
        add_free_position(2, Orientation::Fixed, &mut equations);

        // Each unknown is measured once. Its value and its error are both its index plus one.
        for unknown in 0..equations.keys.len() {
            let size = (unknown + 1) as f64;
            equations.system.measure([(unknown, 1.0)], size, Noise::fixed(size));
        }
        let fit = lsq::fit(&equations.system, &equations.order(), FitOptions::default(), None).unwrap();

        let positions = SourcePositions::among(&equations.keys, 3);
        assert_eq!(positions.coordinates(1), None);
        let estimated: Vec<EstimatedSource> = positions.iter().collect();
        assert_eq!(Vec::from_iter(estimated.iter().map(|estimated| estimated.source)), [0, 2]);
        let covariance = positions.covariance_rad2(&fit);
        assert_eq!(covariance.nrows(), 4);
        for (estimated, expected) in estimated.into_iter().zip([[1.0, 2.0], [6.0, 7.0]]) {
            let offset = estimated.coordinates.offset_rad(&fit.x);
            let block = position_block(&covariance, [estimated.rank; 2]);
            for axis in 0..2 {
                assert!((offset[axis] - expected[axis]).abs() < 1e-9);
                assert!((block[(axis, axis)].sqrt() - expected[axis]).abs() < 1e-9);
            }
        }
    }
}
