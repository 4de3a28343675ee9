//! Closures of the delays round the triangles of a scan, and what they say of the ambiguities.
//!
//! All that belongs to an antenna cancels round a triangle. A wrong ambiguity on one side does not: it leaves a step of
//! a / f, which is some 75 ps in VGOS, where the closures scatter by 2 ps.

use super::combination::Combination;
use super::{Tested, Verdict};
use crate::base::records::unordered;
use crate::math::statistics::{Moments, median};
use std::collections::BTreeMap;

/// A baseline forms triangles with at most so many of the later stations of its scan. A choice: it is every triangle for
/// ten antennas, and beyond that the work grows only as the number of delays.
const MAX_THIRD_STATIONS: usize = 8;
/// Three antennas need so many triangles to show their usual closure. A choice: its median then has less than half the
/// error of one closure.
const MIN_TRIANGLES: usize = 8;
/// A triangle closes if it is within this share of the step of one ambiguity. A choice: the next ambiguity is then three
/// times as far away.
const CLOSED_STEPS: f64 = 0.25;
/// Closures resolve only where that share of a step is at least so many of their errors. A choice: a wrong ambiguity would
/// then need noise of 4.5 σ.
const MIN_CLOSED_SIGMAS: f64 = 1.5;
/// No closure may put a phase further than this from its group delay. A choice: beyond it the group delay is a blunder,
/// and the phase no better.
const MAX_CYCLES: f64 = 1.0;

/// One baseline of a triangle.
#[derive(Debug, Clone, Copy)]
struct Side {
    /// Index into the tested phases.
    index: usize,
    /// +1 if the baseline runs the way round the triangle, and −1 if against it.
    sign: f64,
}

/// Three baselines of one scan that close.
#[derive(Debug, Clone, Copy)]
pub struct Triangle {
    stations: [usize; 3],
    sides: [Side; 3],
    /// The closure that these antennas usually have, which the baselines' own clock offsets take up in a solution.
    usual_s: f64,
}

/// The closure of a triangle whose phases are all resolved.
#[derive(Debug, Clone, Copy)]
pub struct Closure {
    /// Of the group delays, less the usual closure.
    pub group_s: f64,
    /// Of the phase delays less the group delays.
    pub less_group_s: f64,
    /// The formal error of `group_s`.
    pub sigma_s: f64,
}

impl Closure {
    /// The closure of the delays in which the phase has this `weight`.
    pub fn combined_s(&self, weight: f64) -> f64 {
        self.group_s + weight * self.less_group_s
    }
}

impl Triangle {
    /// `None` unless all three phases are resolved.
    pub fn closure(&self, tested: &[Tested]) -> Option<Closure> {
        let [first, second, third] = self.sides.map(|side| tested[side.index].resolved_cycles());
        Some(self.closure_with(tested, [first?, second?, third?]))
    }

    /// The closure if the sides' phases less group delays are these `cycles`.
    fn closure_with(&self, tested: &[Tested], cycles: [f64; 3]) -> Closure {
        let (mut group_s, mut less_group_s, mut variance) = (-self.usual_s, 0.0, 0.0);
        for (side, cycles) in self.sides.iter().zip(cycles) {
            let difference = &tested[side.index].difference;
            group_s += side.sign * difference.group_residual_s.value;
            less_group_s += side.sign * cycles / difference.frequency_hz;
            variance += difference.group_residual_s.sigma.powi(2);
        }
        Closure { group_s, less_group_s, sigma_s: variance.sqrt() }
    }

    /// The one side that is not resolved, if the other two are.
    fn open_side(&self, tested: &[Tested]) -> Option<Side> {
        let mut open = self.sides.into_iter().filter(|side| tested[side.index].resolved_cycles().is_none());
        match (open.next(), open.next()) {
            (Some(side), None) => Some(side),
            _ => None,
        }
    }
}

/// The triangles of all scans, without the phases that do not cohere. `tested` is in the order of the scans.
pub fn find(tested: &[Tested]) -> Vec<Triangle> {
    let usable: Vec<usize> = (0..tested.len()).filter(|&index| tested[index].verdict != Verdict::Incoherent).collect();
    let mut triangles = Vec::new();
    for of_scan in usable.chunk_by(|&first, &second| tested[first].difference.scan == tested[second].difference.scan) {
        // Each baseline as a side that runs from its lower station to its higher.
        let mut sides = BTreeMap::new();
        for &index in of_scan {
            let difference = &tested[index].difference;
            sides.insert(unordered(difference.stations), Side { index, sign: difference.ascending_sign() });
        }
        for (&[first, second], &out) in &sides {
            for (&[_, third], &on) in sides.range([second, 0]..[second + 1, 0]).take(MAX_THIRD_STATIONS) {
                if let Some(&direct) = sides.get(&[first, third]) {
                    let back = Side { sign: -direct.sign, ..direct };
                    triangles.push(Triangle { stations: [first, second, third], sides: [out, on, back], usual_s: 0.0 });
                }
            }
        }
    }
    triangles
}

/// Finds the usual closure of each three antennas, with this `weight` of the phases, so that their closures centre on
/// zero. Antennas that have too few triangles for that lose them.
pub fn centre(triangles: &mut Vec<Triangle>, tested: &[Tested], weight: f64) {
    let mut closures_s = BTreeMap::<[usize; 3], Vec<f64>>::new();
    for triangle in triangles.iter() {
        if let Some(closure) = triangle.closure(tested) {
            closures_s.entry(triangle.stations).or_default().push(closure.combined_s(weight));
        }
    }
    let mut medians_s = BTreeMap::new();
    for (stations, closures_s) in closures_s {
        if closures_s.len() >= MIN_TRIANGLES {
            medians_s.insert(stations, median(closures_s).unwrap_or(0.0));
        }
    }
    triangles.retain(|triangle| medians_s.contains_key(&triangle.stations));
    for triangle in triangles {
        triangle.usual_s += medians_s[&triangle.stations];
    }
}

/// Takes back resolved ambiguities until no triangle is nearer to a whole step than to zero.
///
/// In each scan, the phase with the largest share of such triangles goes first. Phases that tie all go, since nothing
/// tells which of them is wrong.
pub fn reject_misclosed(triangles: &[Triangle], tested: &mut [Tested], weight: f64) {
    let scans: Vec<usize> = tested.iter().map(|each| each.difference.scan).collect();
    for of_scan in triangles.chunk_by(|first, second| scans[first.sides[0].index] == scans[second.sides[0].index]) {
        loop {
            let worst = most_misclosed(of_scan, tested, weight);
            if worst.is_empty() {
                break;
            }
            for index in worst {
                tested[index].verdict = Verdict::Misclosed;
            }
        }
    }
}

/// The resolved phases with the largest share of triangles that do not close; none if all `triangles` close.
fn most_misclosed(triangles: &[Triangle], tested: &[Tested], weight: f64) -> Vec<usize> {
    let mut failures = BTreeMap::<usize, Moments>::new();
    for triangle in triangles {
        let Some(closure) = triangle.closure(tested) else { continue };
        let step_s = weight / tested[triangle.sides[0].index].difference.frequency_hz;
        let fails = closure.combined_s(weight).abs() > step_s / 2.0;
        for side in triangle.sides {
            failures.entry(side.index).or_default().add(if fails { 1.0 } else { 0.0 });
        }
    }
    let largest = failures.values().filter_map(Moments::mean).fold(0.0, f64::max);
    if largest == 0.0 {
        return Vec::new();
    }
    failures.into_iter().filter(|(_, share)| share.mean() == Some(largest)).map(|(index, _)| index).collect()
}

/// Resolves each doubtful phase that completes a triangle of resolved ones, if one ambiguity closes all such triangles.
pub fn resolve_by_closure(triangles: &[Triangle], tested: &mut [Tested], combination: &Combination) {
    let weight = combination.weight;
    // For each open phase, the number of cycles that each of its triangles would add to it.
    let mut asked = BTreeMap::<usize, Vec<f64>>::new();
    for triangle in triangles {
        let Some(open) = triangle.open_side(tested) else { continue };
        let sides = triangle.sides.map(|side| &tested[side.index]);
        let cycles = sides.map(|side| side.resolved_cycles().unwrap_or(side.difference.cycles));
        let step_s = weight / tested[open.index].difference.frequency_hz;
        let closure = triangle.closure_with(tested, cycles);
        if CLOSED_STEPS * step_s >= MIN_CLOSED_SIGMAS * combination.error_ratio * closure.sigma_s {
            asked.entry(open.index).or_default().push(-open.sign * closure.combined_s(weight) / step_s);
        }
    }
    for (index, added) in asked {
        let whole = added[0].round();
        let cycles = tested[index].difference.cycles + whole;
        if added.iter().all(|each| (each - whole).abs() <= CLOSED_STEPS) && cycles.abs() <= MAX_CYCLES {
            tested[index].verdict = Verdict::Resolved { cycles };
        }
    }
}
