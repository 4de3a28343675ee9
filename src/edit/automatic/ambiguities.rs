//! Group-delay ambiguities.
//!
//! Once the coarse model is taken out, a delay is the difference of two slowly changing station terms, plus whole
//! spacings. Each station's term is followed through the session on all its baselines at once, and every delay is
//! rounded to the difference of the two. Every triangle then closes, since differences of station terms do.

use super::coarse::{CoarseModel, Series};
use super::samples::Samples;
use crate::math::statistics::median;
use crate::model::Prefit;
use rayon::prelude::*;
use std::f64::consts::TAU;

/// A station's term comes from this many of its epochs on either side.
const REACH: usize = 3;
/// At most this many of their delays are tried as its value.
const CANDIDATES: usize = 12;
/// A delay that differs from a value by this share of a spacing supports it with half its weight.
const WIDTH: f64 = 1.0 / 8.0;
/// A term moves only for this share of the votes. Random delays give a third.
const QUORUM: f64 = 0.55;
/// A term moves by more than half a spacing only if that gains this further share of the votes. Delays with different
/// spacings can give such a gain.
const LEAP_MARGIN: f64 = 0.15;

fn spacings_s(samples: &Samples, band: usize) -> Vec<Option<f64>> {
    samples.all.iter().map(|each| each.spacings_s[band]).collect()
}

/// Resolves the primary band against the coarse model.
pub fn resolve_primary(prefit: &Prefit, samples: &mut Samples) {
    let spacings_s = spacings_s(samples, 0);
    if spacings_s.iter().any(Option::is_some) {
        let values_s: Vec<f64> =
            samples.all.iter().map(|each| each.delay_s + each.dispersion * each.band_difference_s).collect();
        let model = CoarseModel::geometry(prefit, samples);
        let as_given = Series { values_s: &values_s, spacings_s: &vec![None; values_s.len()] };
        let values_s = model.residuals_s(&values_s, &model.fit(samples, as_given, true));
        round(samples, 0, &model, Series { values_s: &values_s, spacings_s: &spacings_s });
    }
}

/// Resolves the secondary band against the primary.
pub fn resolve_secondary(prefit: &Prefit, samples: &mut Samples) {
    let spacings_s = spacings_s(samples, 1);
    if spacings_s.iter().any(Option::is_some) {
        let values_s: Vec<f64> = samples.all.iter().map(|each| each.band_difference_s).collect();
        let model = CoarseModel::ionosphere(prefit, samples);
        round(samples, 1, &model, Series { values_s: &values_s, spacings_s: &spacings_s });
    }
}

/// Takes the model and the station terms out of a series, and rids a band of the whole spacings that remain.
fn round(samples: &mut Samples, band: usize, model: &CoarseModel, series: Series) {
    let values_s = model.residuals_s(series.values_s, &model.fit(samples, series, false));
    let mut tracker = Tracker::new(samples, band, Series { values_s: &values_s, ..series });
    tracker.follow_all();
    let left_s: Vec<f64> = (0..values_s.len()).into_par_iter().map(|index| tracker.left_s(index)).collect();
    for ((sample, left_s), spacing_s) in samples.all.iter_mut().zip(left_s).zip(series.spacings_s) {
        if let Some(counts) =
            spacing_s.map(|spacing_s| -(left_s / spacing_s).round()).filter(|counts| counts.is_finite())
        {
            sample.add_ambiguities(band, counts);
        }
    }
}

/// One delay's estimate of a station's term, which is known only up to whole spacings.
#[derive(Clone, Copy)]
struct Vote {
    value_s: f64,
    /// The spacing and its inverse, both zero if it has none.
    spacing_s: f64,
    per_spacing: f64,
    weight: f64,
}

impl Vote {
    /// Its value less another, and less the nearest whole number of spacings.
    fn offset_s(&self, from_s: f64) -> f64 {
        // A sum with this has no fraction. That rounds, and many times faster than `round`.
        const WHOLE: f64 = 1.5 / f64::EPSILON;
        let offset_s = self.value_s - from_s;
        offset_s - (offset_s * self.per_spacing + WHOLE - WHOLE) * self.spacing_s
    }
}

struct Tracker<'a> {
    samples: &'a Samples,
    series: Series<'a>,
    /// The terms are differences of two bands, and so best taken near zero. A stored ionosphere keeps its level.
    near_zero: bool,
    width_s: f64,
    /// How well each sample's baseline keeps its phase from one delay to the next; 0 if the sample is not used.
    weights: Vec<f64>,
    /// Each clock's term at each of its epochs; empty until it is followed.
    terms_s: Vec<Vec<f64>>,
}

impl<'a> Tracker<'a> {
    fn new(samples: &'a Samples, band: usize, series: Series<'a>) -> Self {
        let mut weights = vec![0.0; samples.all.len()];
        for baseline in &samples.baselines {
            let agreement = |pair: &[usize]| {
                let spacing_s = pair.iter().filter_map(|&member| series.spacings_s[member]).reduce(f64::min);
                spacing_s.map_or(1.0, |spacing_s| {
                    (TAU * samples.change(series.values_s, [pair[0], pair[1]]) / spacing_s).cos()
                })
            };
            let coherence = baseline.members.windows(2).map(agreement).sum::<f64>() / baseline.members.len() as f64;
            for &member in baseline.members.iter().filter(|&&member| band == 0 || samples.all[member].dispersion != 0.0)
            {
                weights[member] = coherence.max(0.1).powi(2);
            }
        }
        let width_s = WIDTH * median(series.spacings_s.iter().flatten().copied()).unwrap_or(0.0);
        Self {
            samples,
            series,
            near_zero: band == 1 && !samples.all.iter().any(|sample| sample.inferred_band),
            width_s,
            weights,
            terms_s: vec![Vec::new(); samples.epochs.len()],
        }
    }

    fn term_s(&self, clock: usize, time_s: f64) -> Option<f64> {
        self.terms_s[clock].get(self.samples.epoch_at(clock, time_s)).copied()
    }

    /// A sample's value less its two station terms.
    fn left_s(&self, index: usize) -> f64 {
        let sample = &self.samples.all[index];
        let [first_s, second_s] = sample.clocks.map(|clock| self.term_s(clock, sample.time_s).unwrap_or(0.0));
        self.series.values_s[index] - (second_s - first_s)
    }

    /// Follows first the clock that is best tied to those before it, then each again against all the others.
    fn follow_all(&mut self) {
        let mut waiting: Vec<usize> = (0..self.terms_s.len()).filter(|&clock| self.samples.count(clock) > 0).collect();
        let mut order = Vec::new();
        loop {
            let strength = |&clock: &usize| {
                let members = self.samples.epochs[clock].iter().flat_map(|epoch| &epoch.members);
                members.fold((0.0, 0.0), |(tied, all), &(index, _)| {
                    let known = self.samples.all[index].clocks.iter().any(|&end| !self.terms_s[end].is_empty());
                    (tied + if known { self.weights[index] } else { 0.0 }, all + self.weights[index])
                })
            };
            let strengths = waiting.par_iter().map(strength).collect::<Vec<_>>().into_iter().enumerate();
            let best = strengths.max_by(|(_, a), (_, b)| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
            let Some((rank, _)) = best else { break };
            let clock = waiting.remove(rank);
            self.terms_s[clock] = self.follow(clock);
            order.push(clock);
        }
        for clock in order {
            self.terms_s[clock] = self.follow(clock);
        }
    }

    /// A clock's term at each of its epochs, from its delays with the clocks that have terms.
    fn follow(&self, clock: usize) -> Vec<f64> {
        let vote = |&(index, sign): &(usize, f64)| {
            let sample = &self.samples.all[index];
            let other_s = self.term_s(sample.clocks[usize::from(sign < 0.0)], sample.time_s)?;
            let (spacing_s, weight) = (self.series.spacings_s[index], self.weights[index]);
            let (spacing_s, per_spacing) = spacing_s.map_or((0.0, 0.0), |spacing_s| (spacing_s, spacing_s.recip()));
            let value_s = other_s + sign * self.series.values_s[index];
            (weight > 0.0).then_some(Vote { value_s, spacing_s, per_spacing, weight })
        };
        // The votes, where those of each epoch that has any begin, and how many such epochs come before each epoch.
        let (mut votes, mut starts, mut ranks) = (Vec::new(), vec![0], Vec::new());
        for epoch in &self.samples.epochs[clock] {
            ranks.push(starts.len() - 1);
            votes.extend(epoch.members.iter().filter_map(vote));
            starts.extend((starts.last() != Some(&votes.len())).then_some(votes.len()));
        }
        let window = |first: usize, end: usize| &votes[starts[first]..starts[end.min(starts.len() - 1)]];
        let early_s = || median(window(0, 2 * REACH + 1).iter().map(|vote| vote.value_s));
        let start_s = self.terms_s[clock].first().copied().or_else(|| early_s().filter(|_| !self.near_zero));
        let mut term_s = start_s.unwrap_or(0.0);
        let next = |rank: usize| {
            term_s = self.elect(window(rank.saturating_sub(REACH), rank + REACH + 1), term_s);
            term_s
        };
        ranks.into_iter().map(next).collect()
    }

    /// The value that most votes agree with, as near the last one as their spacings allow.
    fn elect(&self, votes: &[Vote], last_s: f64) -> f64 {
        let total: f64 = votes.iter().map(|vote| vote.weight).sum();
        let per_width = self.width_s.recip();
        let support = |vote: &Vote, value_s: f64| vote.weight / (1.0 + (vote.offset_s(value_s) * per_width).powi(2));
        let scored = |value_s: f64, margin: f64| {
            (value_s, votes.iter().map(|vote| support(vote, value_s)).sum::<f64>() / total - margin)
        };
        // Among votes of one spacing, a leap gains none.
        let can_leap = votes.windows(2).any(|pair| pair[0].spacing_s != pair[1].spacing_s);
        let candidates = votes.iter().step_by(votes.len().div_ceil(CANDIDATES).max(1)).flat_map(|vote| {
            let leap = can_leap.then(|| scored(vote.value_s, LEAP_MARGIN));
            [scored(last_s + vote.offset_s(last_s), 0.0)].into_iter().chain(leap)
        });
        candidates.max_by(|a, b| a.1.total_cmp(&b.1)).filter(|best| best.1 >= QUORUM).map_or(last_s, |best| best.0)
    }
}
