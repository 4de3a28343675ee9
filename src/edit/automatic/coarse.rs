//! A robust fit to the changes from one delay of a baseline to the next.
//!
//! A change holds no clock offset, a clock break spoils only one of them, and an ambiguity can be wrapped away
//! once the model is good to half a spacing. The rates, which have no ambiguities, get it that far.

use super::samples::{Samples, wrap};
use crate::math::lsq::{Noise, Repeated, RowSorter, System};
use crate::math::statistics::robust::{cauchy_sigma, scatter};
use crate::model::Prefit;
use crate::parameters::{Terms, evaluate};
use crate::records::END_SIGNS;
use crate::units::{DAY_S, Dual, HOUR_S, MAS_RAD};
use rayon::prelude::*;

const MAX_PASSES: usize = 10;
/// No change, and no rate, is trusted beyond this.
const LEAST_NOISE: [f64; 2] = [2e-10, 3e-13];
/// A baseline with fewer equations is taken to be no quieter than the session.
const MIN_OWN_SCATTER: usize = 8;
/// How far the a priori values may be off.
const POSITION_M: f64 = 3.0;
const ZENITH_DELAY_S: f64 = 1e-9;
const CLOCK_PER_DAY_S: [f64; 2] = [1e-5, 1e-6];
/// The same for x pole, y pole and UT1, each with its rate per day.
const EOP: [[f64; 2]; 3] = [[500.0 * MAS_RAD, 3.0 * MAS_RAD], [500.0 * MAS_RAD, 3.0 * MAS_RAD], [1.0, 3e-3]];
/// The same for the zenith ionosphere at S band, and the spacing of its nodes.
const IONOSPHERE_S: f64 = 1e-8;
const IONOSPHERE_INTERVAL_S: f64 = 3.0 * HOUR_S;
/// The Earth's radius over that of the ionosphere, taken as a shell 450 km up.
const SHELL_RATIO: f64 = 0.934;

/// A linear model of the samples.
pub struct Model {
    /// One per sample.
    terms: Vec<Terms>,
    /// The prior error of each unknown.
    priors: Vec<f64>,
}

/// What a fit is given, one of each per sample.
#[derive(Clone, Copy)]
pub struct Series<'a> {
    pub values_s: &'a [f64],
    pub spacings_s: &'a [Option<f64>],
}

/// What is known of an equation beside its coefficients.
struct Row {
    /// Twice its baseline, plus 1 for a rate.
    group: usize,

    observed: f64,
    spacing: Option<f64>,
}

impl Model {
    /// Earth orientation, and each station's position, zenith delay and clock drift.
    pub fn geometry(data: &Prefit, samples: &Samples) -> Self {
        let mut priors: Vec<f64> = EOP.into_iter().flatten().collect();
        let own = [POSITION_M, POSITION_M, POSITION_M, ZENITH_DELAY_S, CLOCK_PER_DAY_S[0], CLOCK_PER_DAY_S[1]];
        let shared = priors.len();
        priors.extend(data.session.stations.iter().flat_map(|_| own));
        let first = |station: usize| shared + own.len() * station;
        let terms = samples.all.par_iter().map(|sample| {
            let modelled = &data.model.observations[sample.observation];
            let days = Dual::new((sample.time_s - data.span_s() / 2.0) / DAY_S, 1.0 / DAY_S);
            let by_eop = modelled.by_eop[..EOP.len()].iter().flat_map(|&partial| [partial, partial * days]);
            let mut terms = Terms::with_capacity(shared + 2 * own.len());
            terms.extend(by_eop.enumerate());
            for (end, station) in data.stations(sample.observation).into_iter().enumerate() {
                let by_place = modelled.by_baseline.into_iter().chain([modelled.pointing[end].wet_mapping]);
                let partials =
                    (first(station)..).zip(by_place).chain((first(sample.clocks[end]) + 4..).zip([days, days * days]));
                terms.extend(partials.map(|(unknown, partial)| (unknown, partial * END_SIGNS[end])));
            }
            terms
        });
        Self { terms: terms.collect(), priors }
    }

    /// The Earth orientation among the unknowns `x` of [`Model::geometry`], as `Origin::eop` has it.
    pub fn eop(x: &[f64]) -> [Dual; 5] {
        std::array::from_fn(|index| {
            if index < EOP.len() { Dual::new(x[2 * index], x[2 * index + 1] / DAY_S) } else { Dual::ZERO }
        })
    }

    /// A piecewise linear zenith ionosphere over each site.
    pub fn ionosphere(data: &Prefit, samples: &Samples) -> Self {
        let interval_s = IONOSPHERE_INTERVAL_S.max(data.span_s() / 50.0);
        let nodes = (data.span_s() / interval_s) as usize + 2;
        let terms = samples.all.par_iter().map(|sample| {
            let (left, share) = ((sample.time_s / interval_s) as usize, (sample.time_s / interval_s).fract());
            let pointings = data.model.observations[sample.observation].pointing;
            let ends = data.stations(sample.observation).into_iter().zip(pointings).zip(END_SIGNS);
            let of_end = ends.flat_map(|((station, pointing), sign)| {
                let mapping = sign / (1.0 - (SHELL_RATIO * pointing.elevation_rad.cos()).powi(2)).sqrt();
                (data.network.site[station] * nodes + left..)
                    .zip([1.0 - share, share].map(|part| Dual::constant(part * mapping)))
            });
            of_end.collect()
        });
        Self { terms: terms.collect(), priors: vec![IONOSPHERE_S; nodes * data.session.stations.len()] }
    }

    /// The values less the model for the unknowns `x`.
    pub fn residuals_s(&self, values_s: &[f64], x: &[f64]) -> Vec<f64> {
        values_s.par_iter().zip(&self.terms).map(|(value_s, terms)| value_s - evaluate(terms, x).value).collect()
    }

    /// The unknowns that best fit the changes, wrapped where they have a spacing, and with `rates` those too.
    pub fn fit(&self, samples: &Samples, series: Series, rates: bool) -> Vec<f64> {
        let (mut system, rows) = self.equations(samples, series, rates);
        let order: Vec<usize> = (0..self.priors.len()).collect();
        let (mut x, mut last_noises) = (vec![0.0; order.len()], Vec::new());
        // Every unknown has a prior, so only absurd numbers fail; the fine fit reports those.
        let Ok(mut repeated) = Repeated::new(&system, &order) else { return x };
        for _ in 0..MAX_PASSES {
            let compared = |(index, row): (usize, &Row)| {
                let fitted = system.fitted(index, &x);
                (fitted, wrap(row.observed - fitted, row.spacing))
            };
            let (fitted, residuals): (Vec<f64>, Vec<f64>) = rows.par_iter().enumerate().map(compared).unzip();
            let noises = noises(&rows, &residuals, 2 * samples.baselines.len());
            if !last_noises.is_empty() && noises.iter().zip(&last_noises).all(|(now, last)| *now > 0.8 * last) {
                break;
            }
            for (index, (row, &residual)) in rows.iter().zip(&residuals).enumerate() {
                system.remeasure(index, fitted[index] + residual, cauchy_sigma(noises[row.group], residual));
            }
            let Some(solved) = repeated.solve(&system, &[]) else {
                break;
            };
            (x, last_noises) = (solved.x, noises);
        }
        x
    }

    /// The measurements, whose values and errors each pass sets, and then the priors.
    fn equations(&self, samples: &Samples, series: Series, rates: bool) -> (System, Vec<Row>) {
        let (mut system, mut rows, mut sorter) = (System::default(), Vec::new(), RowSorter::new(self.priors.len()));
        for (index, baseline) in samples.baselines.iter().enumerate() {
            for pair in baseline.members.windows(2) {
                for (&member, sign) in pair.iter().zip(END_SIGNS) {
                    let sign = sign * samples.all[member].sign;
                    self.terms[member].iter().for_each(|&(unknown, partial)| sorter.add(unknown, sign * partial.value));
                }
                system.measure(sorter.drain(), 0.0, Noise::fixed(1.0));
                rows.push(Row {
                    group: 2 * index,
                    observed: samples.change(series.values_s, [pair[0], pair[1]]),
                    spacing: pair.iter().filter_map(|&member| series.spacings_s[member]).reduce(f64::min),
                });
            }
        }
        for (sample, terms) in samples.all.iter().zip(&self.terms).filter(|_| rates) {
            let Some(observed) = sample.rate else { continue };
            system.measure(terms.iter().map(|&(unknown, partial)| (unknown, partial.rate)), 0.0, Noise::fixed(1.0));
            rows.push(Row { group: 2 * sample.baseline + 1, observed, spacing: None });
        }
        for (unknown, &prior) in self.priors.iter().enumerate() {
            system.constrain([(unknown, 1.0)], Noise::fixed(prior));
        }
        (system, rows)
    }
}

/// The scatter of each group of rows.
fn noises(rows: &[Row], residuals: &[f64], groups: usize) -> Vec<f64> {
    let mut members = vec![Vec::new(); groups];
    rows.iter().zip(residuals).for_each(|(row, &residual)| members[row.group].push(residual));
    let overall = [0, 1].map(|kind| scatter(members.iter().skip(kind).step_by(2).flatten().copied()));
    let noise = |(group, own): (usize, &Vec<f64>)| {
        let least = if own.len() < MIN_OWN_SCATTER { overall[group % 2] } else { 0.0 };
        scatter(own.iter().copied()).max(least).max(LEAST_NOISE[group % 2])
    };
    members.par_iter().enumerate().map(noise).collect()
}
