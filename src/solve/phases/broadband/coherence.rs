//! Where phases follow the group delays closely enough for the nearest whole cycle to be the right one.

use super::differences::Difference;
use super::{Tested, Verdict};
use crate::base::messages::BroadbandRemark;
use crate::base::records::unordered;
use crate::math::statistics::Moments;
use std::collections::BTreeMap;
use std::f64::consts::TAU;

/// The nearest whole cycle is taken only for a phase within this of its group delay. It is then wrong only if the noise
/// has reached 0.65 cycles. A choice: real noise has longer tails than the normal distribution, from which the risks come.
const MAX_CYCLES: f64 = 0.35;
/// The highest risk that one ambiguity is wrong, and the highest mean risk of all that are taken. A choice: the mean is a
/// third of the 1 in 1,000 that may be wrong, because closures pass a wrong ambiguity on to other baselines.
const MAX_RISK: f64 = 0.01;
const MAX_MEAN_RISK: f64 = 3e-4;
/// A session is resolved only if all its phases together have this coherence. A choice: it stands for 0.23 cycles, at
/// which the phases that are safe are mostly those that change nothing. S/X days have about 0.25, and VGOS days 0.7.
const SESSION_COHERENCE: f64 = 0.35;
/// One of its baselines must also prove this coherence. It stands for normal noise of 0.187 cycles, which passes 0.65
/// cycles once in 1,900 times.
const SAFE_COHERENCE: f64 = 0.5;
/// What a baseline proves is its coherence less so many standard errors. A choice: it has less in 1 case of 40.
const MARGIN_SIGMAS: f64 = 2.0;
/// A baseline counts as noise unless its coherence is so many standard errors, from at least so many phases. A choice:
/// noise then passes about once in 10,000 times.
const NOISE_SIGMAS: f64 = 3.7;
const MIN_PHASES: usize = 20;
/// In judging a few like observations, their baseline's coherence counts as so many more. A choice: one stray phase then
/// does not condemn the others.
const BASELINE_WEIGHT: f64 = 2.0;

/// The mean cosine of some phases. It is 1 if all are zero, 0 for noise, and exp(−σ²/2) for normal noise of σ radians.
#[derive(Debug, Clone, Default)]
pub struct Coherence {
    cosines: Moments,
}

impl Coherence {
    /// The coherence of phases in cycles.
    pub fn of(cycles: impl IntoIterator<Item = f64>) -> Self {
        let mut coherence = Self::default();
        cycles.into_iter().for_each(|each| coherence.add(each));
        coherence
    }

    pub fn add(&mut self, cycles: f64) {
        self.cosines.add((TAU * cycles).cos());
    }

    pub fn count(&self) -> usize {
        self.cosines.count
    }

    /// It is 0 without phases.
    pub fn mean(&self) -> f64 {
        self.cosines.mean().unwrap_or(0.0)
    }

    /// The standard error of the mean.
    fn sigma(&self) -> f64 {
        self.cosines.deviation().unwrap_or(1.0) / (self.count().max(1) as f64).sqrt()
    }

    /// Whether the phases cannot be told from noise.
    fn is_like_noise(&self) -> bool {
        self.count() < MIN_PHASES || self.mean() < NOISE_SIGMAS * self.sigma()
    }

    /// The coherence that the phases prove: the mean less a margin for its error, or 0 if they are too few.
    fn proven(&self) -> f64 {
        if self.count() < MIN_PHASES { 0.0 } else { self.mean() - MARGIN_SIGMAS * self.sigma() }
    }

    /// The coherence of a few phases, drawn towards that of their whole `baseline`.
    fn drawn_towards(&self, baseline: &Self) -> f64 {
        let count = self.count() as f64;
        (count * self.mean() + BASELINE_WEIGHT * baseline.mean()) / (count + BASELINE_WEIGHT)
    }
}

/// Observations of one baseline that are alike in what makes a group delay stray from its phase.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Likeness {
    /// The same source, whose structure may be large.
    Source(usize),
    /// Formal errors in the same half of an octave.
    Error(i32),
}

impl Likeness {
    fn of(difference: &Difference) -> [Self; 2] {
        let half_octaves = 2.0 * difference.group_residual_s.sigma.log2();
        [Self::Source(difference.source), Self::Error(half_octaves.floor() as i32)]
    }
}

/// The coherence of one baseline, as a whole and in its parts.
#[derive(Debug, Default)]
struct Baseline {
    whole: Coherence,
    parts: BTreeMap<Likeness, Coherence>,
}

impl Baseline {
    /// The risk that the nearest cycle is the wrong one for a phase of this baseline. Its noise is taken as normal, with
    /// the lower of two coherences: that on its source, and that at its formal error.
    fn risk(&self, difference: &Difference) -> f64 {
        let [of_source, of_error] =
            Likeness::of(difference).map(|likeness| self.parts[&likeness].drawn_towards(&self.whole));
        let coherence = of_source.min(of_error) - MARGIN_SIGMAS * self.whole.sigma();
        if coherence <= 0.0 || difference.cycles.abs() > MAX_CYCLES {
            return 1.0;
        }
        // In cycles². The odds are the normal densities one cycle up and one down, over the density at the phase itself.
        let variance = 2.0 * coherence.ln().abs() / TAU.powi(2);
        let exponents = [1.0, -1.0].map(|cycle| -(1.0 + 2.0 * cycle * difference.cycles) / (2.0 * variance));
        let odds: f64 = exponents.into_iter().map(f64::exp).sum();
        odds / (1.0 + odds)
    }
}

/// The coherence of each baseline, by its two stations in ascending order.
pub struct Baselines(BTreeMap<[usize; 2], Baseline>);

impl Baselines {
    /// Measures the coherence of the phases, without the times at which an antenna is known not to cohere.
    pub fn of(tested: &[Tested]) -> Self {
        let mut baselines = BTreeMap::<[usize; 2], Baseline>::new();
        for Tested { difference, verdict } in tested {
            let baseline = baselines.entry(unordered(difference.stations)).or_default();
            if *verdict != Verdict::Incoherent {
                baseline.whole.add(difference.cycles);
                for likeness in Likeness::of(difference) {
                    baseline.parts.entry(likeness).or_default().add(difference.cycles);
                }
            }
        }
        Self(baselines)
    }

    /// Resolves phases to the cycle nearest their group delays, from the safest on, until the risk of a wrong one grows too
    /// high.
    pub fn take_nearest_cycles(&self, tested: &mut [Tested]) {
        let Self(baselines) = self;
        let mut risks = Vec::new();
        for (index, Tested { difference, verdict }) in tested.iter_mut().enumerate() {
            let baseline = &baselines[&unordered(difference.stations)];
            if baseline.whole.is_like_noise() {
                *verdict = Verdict::Incoherent;
            }
            if *verdict != Verdict::Incoherent {
                risks.push((index, baseline.risk(difference)));
            }
        }
        risks.sort_by(|(_, first), (_, second)| first.total_cmp(second));
        let mut taken = Moments::default();
        for (index, risk) in risks {
            taken.add(risk);
            if risk > MAX_RISK || taken.mean() > Some(MAX_MEAN_RISK) {
                break;
            }
            tested[index].verdict = Verdict::Resolved { cycles: tested[index].difference.cycles };
        }
    }

    /// The baselines whose phases cannot be told from noise.
    pub fn incoherent(&self) -> Vec<[usize; 2]> {
        let Self(baselines) = self;
        let incoherent = baselines.iter().filter(|(_, baseline)| baseline.whole.is_like_noise());
        incoherent.map(|(&ends, _)| ends).collect()
    }

    /// The remark for a session that does not cohere; `None` if it does. `coherence` is that of all its `phases`.
    pub fn refusal(&self, coherence: f64, phases: usize) -> Option<BroadbandRemark> {
        if coherence < SESSION_COHERENCE {
            return Some(BroadbandRemark::NotCoherent { phases, coherence, needed: SESSION_COHERENCE });
        }
        let Self(baselines) = self;
        let best = baselines.values().map(|baseline| baseline.whole.proven()).fold(0.0, f64::max);
        if best >= SAFE_COHERENCE {
            return None;
        }
        let (needed, least_phases) = (SAFE_COHERENCE, MIN_PHASES);
        Some(BroadbandRemark::NoCoherentBaseline { phases, coherence, best, needed, least_phases })
    }
}
