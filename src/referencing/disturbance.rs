//! The sizes of the noise and of the planes, found from the phases by their likelihood.

use super::fit::{Equations, Fit, NEGLIGIBLE_COST};
use super::planes::Disturbance;
use super::problem::Problem;
use crate::base::units::HOUR_S;

/// The sizes are searched in steps of these ratios. A choice: the errors then hold to a tenth.
const SIZE_STEPS: [f64; 2] = [2.0, 1.2];
/// The shortest, the usual and the longest memory of a plane. A choice: from a few cycles of switching to a whole track.
const MEMORIES_S: [f64; 3] = [0.5 * HOUR_S, 2.0 * HOUR_S, 8.0 * HOUR_S];
/// The range of the other sizes, in radians or radians per degree. A choice: beyond it no phase can be followed.
const SIZES: [f64; 2] = [0.01, 2.0];
/// The sizes of the level that the errors allow for: that range in factors of two, all alike probable beforehand.
const LEVELS_RAD: [f64; 8] = [0.01, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64, 1.28];

/// A disturbance with its probability, given the phases.
#[derive(Debug, Clone, Copy)]
pub struct Alternative {
    pub disturbance: Disturbance,
    pub probability: f64,
}

/// A disturbance to start from. A choice: that of a fair day.
pub fn usual(problem: &Problem) -> Disturbance {
    let [_, usual_s, _] = MEMORIES_S;
    Disturbance {
        scatter_rad: 0.4,
        level_rad: 0.05,
        level_memory_s: usual_s,
        slope_rad_per_deg: (4.0 * problem.least_slope_rad_per_deg).max(0.15),
        slope_memory_s: usual_s,
    }
}

/// A size of the disturbance that the phases tell. The level's memory is none, since one track says too little of it.
#[derive(Clone, Copy)]
enum Size {
    Scatter,
    Level,
    Slope,
    SlopeMemory,
}

/// Fits the phases of a fit again under the disturbance that makes them most likely. Each size in turn is changed for as
/// long as that helps, until none changes.
pub fn most_likely(problem: &Problem, mut best: Fit) -> Fit {
    for ratio in SIZE_STEPS {
        loop {
            let start = best.disturbance;
            for size in [Size::Scatter, Size::Slope, Size::Level, Size::SlopeMemory] {
                let before = best.disturbance;
                best = stepped(problem, best, size, ratio);
                if best.disturbance == before {
                    best = stepped(problem, best, size, 1.0 / ratio);
                }
            }
            if best.disturbance == start {
                break;
            }
        }
    }
    best
}

/// Multiplies one `size` by a `factor` again and again, while the phases become more likely.
fn stepped(problem: &Problem, mut best: Fit, size: Size, factor: f64) -> Fit {
    loop {
        let next = changed(problem, best.disturbance, size, factor);
        if next == best.disturbance {
            return best;
        }
        match Equations::new(problem, next).map(|equations| equations.fit(best.phases_rad.clone())) {
            Some(better) if better.cost < best.cost - NEGLIGIBLE_COST => best = better,
            _ => return best,
        }
    }
}

/// The disturbance with one `size` multiplied by a `factor`, within its range.
fn changed(problem: &Problem, now: Disturbance, size: Size, factor: f64) -> Disturbance {
    let ([least, most], [shortest_s, _, longest_s]) = (SIZES, MEMORIES_S);
    match size {
        Size::Scatter => Disturbance { scatter_rad: (now.scatter_rad * factor).clamp(least, most), ..now },
        Size::Level => Disturbance { level_rad: (now.level_rad * factor).clamp(least, most), ..now },
        Size::Slope => {
            let slope_rad_per_deg = (now.slope_rad_per_deg * factor).min(most).max(problem.least_slope_rad_per_deg);
            Disturbance { slope_rad_per_deg, ..now }
        }
        Size::SlopeMemory => {
            Disturbance { slope_memory_s: (now.slope_memory_s * factor).clamp(shortest_s, longest_s), ..now }
        }
    }
}

/// The `most_likely` disturbance with each size and memory of the level, for phases that have their whole cycles.
///
/// A level that drifts slowly looks much like an offset of the target. The phases therefore say little of it, although
/// the offset's error depends on it more than on any other size. The most likely level alone gives too small an error.
pub fn alternatives(unwrapped: &Problem, most_likely: Disturbance) -> Vec<Alternative> {
    let mut fits = Vec::new();
    for level_rad in LEVELS_RAD {
        for level_memory_s in MEMORIES_S {
            let equations = Equations::new(unwrapped, Disturbance { level_rad, level_memory_s, ..most_likely });
            fits.extend(equations.map(|equations| equations.fit_unwrapped()));
        }
    }
    let least_cost = fits.iter().map(|fit| fit.cost).fold(f64::INFINITY, f64::min);
    let likelihoods: Vec<f64> = fits.iter().map(|fit| ((least_cost - fit.cost) / 2.0).exp()).collect();
    let sum: f64 = likelihoods.iter().sum();
    fits.iter()
        .zip(likelihoods)
        .map(|(fit, likelihood)| Alternative { disturbance: fit.disturbance, probability: likelihood / sum })
        .collect()
}
