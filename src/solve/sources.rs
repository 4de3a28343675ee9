//! The sources of a fit: their provisional datum, their final one, and which of them nothing checks.

use super::Problem;
use super::datum::{Candidate, DatumOptions, SkyDatum};
use super::selection::Selection;
use crate::error::Result;
use crate::lsq::Fit;
use crate::observables::{Corrected, Equations, Parameter};
use crate::units::{MAS_RAD, PS_S};
use std::collections::BTreeSet;

/// A source is unchecked if a blunder in one observation moves it by this many of its errors for each standard
/// deviation that the blunder shows in the residual (Baarda's external reliability). At the usual outlier limit of 4,
/// that is a move of 12 errors which no test sees.
const UNCHECKED_GAIN: f64 = 3.0;
/// About the noise that every real delay has beyond its formal error.
const USUAL_NOISE_S: f64 = 20.0 * PS_S;

/// The variances of a source's coordinates if all else were known, from their two diagonal elements of a normal matrix
/// and the one between them.
pub fn variances_alone([east, north, cross]: [f64; 3]) -> [f64; 2] {
    let determinant = (east * north - cross * cross).max(1e-12 * east * north);
    // One radian stands for no information at all.
    [north, east].map(|other| (other / determinant).min(1.0))
}

/// Adds the wander of the sources whose first unknowns are `sources`, and a datum on those that look the most precise.
pub fn fix_provisionally(
    problem: &Problem,
    data: &Corrected,
    used: &[usize],
    sources: &[Option<usize>],
    equations: &mut Equations,
) -> Result<()> {
    let mut normals = vec![[0.0; 3]; sources.len()];
    for (&observation, prefit) in used.iter().filter_map(|each| Some((each, data.prefit(*each)?))) {
        let sigma_s = prefit.delay_s.sigma.hypot(USUAL_NOISE_S);
        let [east, north] = data.model.observations[observation].by_source.map(|partial| partial.value / sigma_s);
        let sums = &mut normals[data.source(observation)];
        *sums = [sums[0] + east * east, sums[1] + north * north, sums[2] + east * north];
    }
    let guess = |source: usize, _| ([0.0; 2], variances_alone(normals[source]));
    equations.system.require(datum(data, sources, guess, &DatumOptions::default())?.conditions);
    for unknown in sources.iter().flatten().flat_map(|&first| [first, first + 1]) {
        equations.system.add_consider_variance(unknown, wander_rad2(problem));
    }
    Ok(())
}

fn wander_rad2(problem: &Problem) -> f64 {
    (problem.settings.weights.source_wander_mas * MAS_RAD).powi(2)
}

/// `estimate` gives the offsets and the variances of a source, from its index and its first unknown.
fn datum(
    data: &Corrected,
    sources: &[Option<usize>],
    estimate: impl Fn(usize, usize) -> ([f64; 2], [f64; 2]),
    options: &DatumOptions,
) -> Result<SkyDatum> {
    let candidate = |index: usize| {
        let unknown = sources[index]?;
        let (offset_rad, variances_rad2) = estimate(index, unknown);
        Some(Candidate { source: &data.session.sources[index], unknown, offset_rad, variances_rad2 })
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
    /// Indices into the session's sources.
    pub unchecked: BTreeSet<usize>,
}

impl SourceReview {
    pub fn new(
        problem: &Problem,
        data: &Corrected,
        sources: &[Option<usize>],
        equations: &Equations,
        fit: &Fit,
    ) -> Result<Self> {
        let estimate = |_, first: usize| [&fit.x, &fit.x_variances].map(|all| [all[first], all[first + 1]]).into();
        Ok(Self {
            datum: datum(data, sources, estimate, problem.settings.datum)?,
            unchecked: unchecked(equations, fit, wander_rad2(problem)),
        })
    }

    /// Withholds each unchecked source that is far from its a priori position, since a blunder explains that as well as a
    /// move does. Returns whether there was any.
    pub fn withhold_doubtful(&self, data: &Corrected, sources: &[Option<usize>], selection: &mut Selection) -> bool {
        let before = selection.withheld.len();
        for &source in &self.unchecked {
            if self.datum.moved.iter().any(|moved| Some(moved.0) == sources[source]) {
                let cause = "far from its a priori position, on the word of one observation that no other checks";
                selection.withhold(data, source, cause);
            }
        }
        selection.withheld.len() > before
    }
}

/// The sources whose position a blunder in one row would move far, for all that its residual shows.
fn unchecked(equations: &Equations, fit: &Fit, wander_rad2: f64) -> BTreeSet<usize> {
    let least_redundancy = (1.0 + UNCHECKED_GAIN.powi(2)).recip();
    let mut unchecked = BTreeSet::new();
    for row in (0..fit.residuals.len()).filter(|&row| !fit.rejected[row] && fit.redundancies[row] < least_redundancy) {
        // Noise that the row shares with others is noise, though the fit has unknowns for it.
        let variance = fit.variances[row] + equations.shared_noise(fit, row).1;
        if fit.redundancies[row] * variance >= least_redundancy * fit.variances[row] {
            continue;
        }
        let of_source = |(unknown, partial): (usize, f64)| match equations.parameters[unknown] {
            Parameter::Source(source) => Some((source, partial * partial * (fit.x_variances[unknown] - wander_rad2))),
            _ => None,
        };
        // It is the source that takes up the row only if its own errors make up most of the row's variance. An arc to a
        // weak source says nothing against the strong one at its other end.
        let variances: Vec<(usize, f64)> = equations.system.terms(row).filter_map(of_source).collect();
        for own in variances.chunk_by(|a, b| a.0 == b.0) {
            if own.iter().map(|each| each.1).sum::<f64>() > 0.5 * variance {
                unchecked.insert(own[0].0);
            }
        }
    }
    unchecked
}
