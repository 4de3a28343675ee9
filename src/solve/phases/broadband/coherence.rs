//! Where phases follow the group delays closely enough for the nearest whole cycle to be the right one.

use super::differences::Difference;
use super::{Tested, Verdict};
use crate::base::messages::BroadbandRemark;
use crate::base::records::unordered;
use crate::math::statistics::Moments;
use std::collections::BTreeMap;
use std::f64::consts::TAU;

/// The nearest whole cycle is taken only for a phase within this of its group delay. It is then wrong only if the noise
/// has reached 0.65 cycles. A choice: a wider limit would need a higher coherence.
const MAX_CYCLES: f64 = 0.35;
/// The least coherence at which the nearest cycle is taken. It stands for normal noise of 0.187 cycles, which passes 0.65
/// cycles once in 1,900 times.
const SAFE_COHERENCE: f64 = 0.5;
/// Below this coherence a baseline's phases count as noise, and not even closures resolve them. A choice: it stands for
/// 0.29 cycles, the scatter of phases that fill the whole cycle.
const LEAST_COHERENCE: f64 = 0.2;
/// A baseline must pass those limits by so many standard errors, with at least so many phases. A choice: noise then
/// passes for safe less than once in 10,000 times.
const MARGIN_SIGMAS: f64 = 2.0;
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

    /// The coherence that the phases prove: the mean less a margin for its error, or 0 if they are too few.
    fn proven(&self) -> f64 {
        if self.cosines.count < MIN_PHASES {
            return 0.0;
        }
        let sigma = self.cosines.deviation().unwrap_or(1.0) / (self.cosines.count as f64).sqrt();
        self.mean() - MARGIN_SIGMAS * sigma
    }

    /// The coherence of a few phases, drawn towards that of their whole `baseline`.
    fn drawn_towards(&self, baseline: &Self) -> f64 {
        let count = self.cosines.count as f64;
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
    /// What the coherence says of one of the baseline's phases.
    fn verdict(&self, difference: &Difference) -> Verdict {
        if self.whole.proven() < LEAST_COHERENCE {
            return Verdict::Incoherent;
        }
        let parts = Likeness::of(difference).map(|likeness| self.parts[&likeness].drawn_towards(&self.whole));
        let is_safe = self.whole.proven() >= SAFE_COHERENCE && parts.iter().all(|&part| part >= SAFE_COHERENCE);
        if is_safe && difference.cycles.abs() <= MAX_CYCLES {
            Verdict::Resolved { cycles: difference.cycles }
        } else {
            Verdict::Doubtful
        }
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

    /// Resolves each phase to the cycle nearest its group delay, if it is close and its baseline coheres well: as a whole,
    /// on that source, and at that formal error.
    pub fn take_nearest_cycles(&self, tested: &mut [Tested]) {
        let Self(baselines) = self;
        for Tested { difference, verdict } in tested {
            if *verdict != Verdict::Incoherent {
                *verdict = baselines[&unordered(difference.stations)].verdict(difference);
            }
        }
    }

    /// The baselines whose phases cannot be told from noise.
    pub fn incoherent(&self) -> Vec<[usize; 2]> {
        let Self(baselines) = self;
        let incoherent = baselines.iter().filter(|(_, baseline)| baseline.whole.proven() < LEAST_COHERENCE);
        incoherent.map(|(&ends, _)| ends).collect()
    }

    /// The remark for a session in which no baseline is safe. `coherence` is that of all its `phases`.
    pub fn refusal(&self, coherence: f64, phases: usize) -> BroadbandRemark {
        let Self(baselines) = self;
        let best = baselines.values().map(|baseline| baseline.whole.proven()).fold(0.0, f64::max);
        BroadbandRemark::NotCoherent { phases, coherence, best, needed: SAFE_COHERENCE, least_phases: MIN_PHASES }
    }
}
