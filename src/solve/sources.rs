//! The sources of a fit: their provisional datum, their final one, and which of them nothing checks.

use super::datum::{Candidate, SkyDatum};
use super::reliability::Reliability;
use crate::math::lsq::Fit;
use crate::messages::{Unsolved, Withheld};
use crate::model::Prefit;
use crate::observables::selection::Selection;
use crate::parameters::Equations;
use crate::settings::{Config, DatumOptions};
use crate::units::{MAS_RAD, PS_S};
use nalgebra::Matrix2;

/// About the noise that every real delay has beyond its formal error.
const USUAL_NOISE_S: f64 = 20.0 * PS_S;

/// The covariance of a source's coordinates if all else were known, from their two diagonal elements of a normal matrix
/// and the one between them.
pub fn covariance_alone([east, north, cross]: [f64; 3]) -> Matrix2<f64> {
    // The prior keeps a direction that no observation sees finite.
    let prior = 1.0 + 1e-12 * (east + north);
    Matrix2::new(east + prior, cross, cross, north + prior).try_inverse().unwrap_or_else(Matrix2::identity)
}

/// Adds the wander of the sources whose first unknowns are `sources`, and a datum on those that look the most precise.
pub fn fix_provisionally(
    config: &Config,
    data: &Prefit,
    used: &[usize],
    sources: &[Option<usize>],
    equations: &mut Equations,
) -> Result<(), Unsolved> {
    let mut normals = vec![[0.0; 3]; sources.len()];
    for (&observation, prefit) in used.iter().filter_map(|each| Some((each, data.prefit(*each)?))) {
        let sigma_s = prefit.delay_s.sigma.hypot(USUAL_NOISE_S);
        let [east, north] = data.model.observations[observation].by_source.map(|partial| partial.value / sigma_s);
        let sums = &mut normals[data.source(observation)];
        *sums = [sums[0] + east * east, sums[1] + north * north, sums[2] + east * north];
    }
    let guess = |source: usize, _| ([0.0; 2], covariance_alone(normals[source]));
    equations.system.require(datum(data, sources, guess, &DatumOptions::default())?.conditions);
    for unknown in sources.iter().flatten().flat_map(|&first| [first, first + 1]) {
        equations.system.add_consider_variance(unknown, wander_rad2(config));
    }
    Ok(())
}

fn wander_rad2(config: &Config) -> f64 {
    (config.weights.source_wander_mas * MAS_RAD).powi(2)
}

/// `estimate` gives the offsets and the covariance of a source, from its index and its first unknown.
fn datum(
    data: &Prefit,
    sources: &[Option<usize>],
    estimate: impl Fn(usize, usize) -> ([f64; 2], Matrix2<f64>),
    options: &DatumOptions,
) -> Result<SkyDatum, Unsolved> {
    let candidate = |index: usize| {
        let unknown = sources[index]?;
        let (offset_rad, covariance_rad2) = estimate(index, unknown);
        Some(Candidate {
            source: &data.session.sources[index],
            unknown,
            offset_rad,
            covariance_rad2,
            is_unstable: false,
        })
    };
    let candidates: Vec<Candidate> = (0..sources.len()).filter_map(candidate).collect();
    if candidates.is_empty() {
        return Ok(SkyDatum { description: "sources fixed at their a priori positions".into(), ..SkyDatum::default() });
    }
    SkyDatum::new(candidates, options)
}

/// What a fit in the provisional datum says of its sources.
pub struct SourceReview {
    /// The final one.
    pub datum: SkyDatum,
    pub reliability: Reliability,
    pub wander_mas: f64,
}

impl SourceReview {
    pub fn new(
        config: &Config,
        data: &Prefit,
        sources: &[Option<usize>],
        equations: &Equations,
        fit: &Fit,
    ) -> Result<Self, Unsolved> {
        let unknowns: Vec<usize> = sources.iter().flatten().flat_map(|&first| [first, first + 1]).collect();
        let covariance = fit.factor.covariance(&unknowns);
        let estimate = |_, first: usize| {
            let place = unknowns.partition_point(|&unknown| unknown < first);
            ([fit.x[first], fit.x[first + 1]], Matrix2::from_fn(|a, b| covariance[(place + a, place + b)]))
        };
        let datum = datum(data, sources, estimate, &config.datum)?;
        Ok(Self {
            reliability: Reliability::of(equations, fit, sources, &datum.moved, wander_rad2(config)),
            datum,
            wander_mas: config.weights.source_wander_mas,
        })
    }

    /// Withholds each source whose move a single blunder would explain. Returns whether there was any.
    pub fn withhold_doubtful(&self, data: &Prefit, selection: &mut Selection) -> bool {
        for &source in &self.reliability.doubtful {
            selection.withhold(data, source, Withheld::OneObservation);
        }
        !self.reliability.doubtful.is_empty()
    }
}
