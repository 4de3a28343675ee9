//! The search for the target's offset among the many that wrapped phases allow, and the tests of its result.

use super::antenna_phases::{Sample, scans};
use super::disturbance;
use super::fit::{Coherence, Equations, Fit};
use super::planes::Disturbance;
use super::problem::Problem;
use crate::math::image::{self, Fringe};
use derive_more::Display;
use nalgebra::Vector2;
use rayon::prelude::*;
use std::f64::consts::TAU;

/// The grid reaches so many fringes of the longest baseline each way. A choice: it costs about as much as the fit.
const REACH_FRINGES: i32 = 30;
/// A choice: the highest point of the grid is then within 45° of its peak.
const STEPS_PER_FRINGE: i32 = 4;
/// The image takes about so many phases at most. A choice: more only cost time, since all are fitted afterwards.
const MOST_MAPPED: f64 = 5000.0;
/// The fractions of its multiples cover 0 to 1 evenly, and follow no cycle of calibrators or baselines.
const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
/// So many of the highest peaks are fitted. A choice: the ring of sidelobes about a peak has fewer.
const PEAKS: usize = 16;
/// The least mean cosine of the phases about their prediction. A choice: it means a scatter of 58°, at which one phase in
/// 500 is off by half a cycle.
pub const LEAST_COHERENCE: f64 = 0.6;
/// The least count × coherence². Random phases reach z with a chance of exp(−z) at each of some 10⁴ independent offsets
/// (Rayleigh's test), so this leaves 10⁻⁵.
const LEAST_SIGNIFICANCE: f64 = 21.0;
/// The least lead of the best peak over the next, in −2 ln(likelihood). A choice: odds of 20,000 to 1.
const LEAST_LEAD: f64 = 20.0;

/// Why phases give no offset.
#[derive(Debug, Clone, Copy, Display)]
pub enum Refusal {
    #[display("the phases do not determine both coordinates of the target")]
    Undetermined,
    #[display(
        "the phases do not cohere at any offset within {reach_mas:.0} mas: the best coherence is {coherence:.2}, and \
         {LEAST_COHERENCE} is needed. Check the date, the frequency, the order of the antennas and the target's position"
    )]
    Incoherent { coherence: f64, reach_mas: f64 },
    #[display("{count} phases with a coherence of {coherence:.2} are too few to rule out chance")]
    TooFew { coherence: f64, count: usize },
    #[display(
        "the whole cycles are ambiguous: two offsets {apart_mas:.2} mas apart fit nearly alike. The better leads by \
         {lead:.1} in χ², and {LEAST_LEAD} is needed"
    )]
    Ambiguous { apart_mas: f64, lead: f64 },
    #[display(
        "the calibrators together put the target {sigmas:.0} errors from where one of them does alone. Another is probably \
         misplaced; find it with `editing.exclude_sources`"
    )]
    Discordant { sigmas: f64 },
}

/// The best fit of a problem, before it is tested.
pub struct Search {
    pub best: Fit,
    /// The best fit that has other cycles.
    rival: Option<Fit>,
    /// The fringe spacing of the longest baseline.
    fringe_mas: f64,
}

/// What the tests of a search have found.
#[derive(Debug, Clone, Copy)]
pub struct Evidence {
    /// The mean cosine of the phases about their prediction.
    pub coherence: f64,
    /// The lead in χ² over the next peak; `None` if no other peak has a fit of its own.
    pub lead: Option<f64>,
    /// How far the grid reaches each way.
    pub reach_mas: f64,
}

impl Search {
    /// Fits the highest peaks of the grid: first under a usual disturbance, and then under that of the best.
    pub fn new(problem: &Problem) -> Result<Self, Refusal> {
        let fringes = fringes(&problem.samples);
        let fringe_mas = finest_fringe_mas(&fringes).ok_or(Refusal::Undetermined)?;
        let peaks_mas = highest_peaks_mas(&fringes, fringe_mas);
        let (first, _) = best_and_others(problem, &peaks_mas, disturbance::usual(problem))?;
        let (best, others) = best_and_others(problem, &peaks_mas, first.disturbance)?;
        let rival = others.into_iter().find(|fit| distance_mas(fit, &best) > fringe_mas / 2.0);
        // The rival gets a disturbance of its own too, or the contest would not be fair.
        let rival = rival.map(|fit| refined(problem, fit));
        Ok(match rival {
            Some(rival) if rival.cost < best.cost => Self { best: rival, rival: Some(best), fringe_mas },
            rival => Self { best, rival, fringe_mas },
        })
    }

    /// Accepts the best fit only if its phases cohere, beyond chance, and clearly better than at any other peak.
    pub fn test(&self, problem: &Problem) -> Result<Evidence, Refusal> {
        let equations = Equations::new(problem, self.best.disturbance).ok_or(Refusal::Undetermined)?;
        let Coherence { mean_cosine: coherence, count } = equations.coherence(&self.best, |_| true);
        let reach_mas = f64::from(REACH_FRINGES) * self.fringe_mas;
        if coherence < LEAST_COHERENCE {
            return Err(Refusal::Incoherent { coherence, reach_mas });
        }
        if count as f64 * coherence * coherence < LEAST_SIGNIFICANCE {
            return Err(Refusal::TooFew { coherence, count });
        }
        let mut evidence = Evidence { coherence, lead: None, reach_mas };
        if let Some(rival) = &self.rival {
            let lead = (rival.cost - self.best.cost) / equations.excess_variance(&self.best);
            let apart_mas = distance_mas(rival, &self.best);
            if apart_mas > self.fringe_mas / 2.0 {
                if lead < LEAST_LEAD {
                    return Err(Refusal::Ambiguous { apart_mas, lead });
                }
                evidence.lead = Some(lead);
            }
        }
        Ok(evidence)
    }
}

/// Fits each peak under one disturbance. Returns the best fit, refined, and the others from better to worse.
fn best_and_others(
    problem: &Problem,
    peaks_mas: &[Vector2<f64>],
    disturbance: Disturbance,
) -> Result<(Fit, Vec<Fit>), Refusal> {
    let equations = Equations::new(problem, disturbance).ok_or(Refusal::Undetermined)?;
    let mut fits: Vec<Fit> = peaks_mas.par_iter().map(|&peak_mas| equations.fit_from(peak_mas)).collect();
    if fits.is_empty() {
        return Err(Refusal::Undetermined);
    }
    fits.sort_by(|one, other| one.cost.total_cmp(&other.cost));
    Ok((refined(problem, fits.remove(0)), fits))
}

fn distance_mas(one: &Fit, other: &Fit) -> f64 {
    (one.offset_mas() - other.offset_mas()).norm()
}

/// Finds the disturbance of a fit, and then its cycles again under that.
pub fn refined(problem: &Problem, fit: Fit) -> Fit {
    let tuned = disturbance::most_likely(problem, fit);
    match Equations::new(problem, tuned.disturbance) {
        Some(equations) => equations.settled(&tuned.phases_rad),
        None => tuned,
    }
}

/// The phase of every baseline of every scan, for offsets in mas.
fn fringes(samples: &[Sample]) -> Vec<Fringe> {
    let mut fringes = Vec::new();
    for scan in scans(samples) {
        for (index, to) in scan.iter().enumerate() {
            fringes.extend(scan[..index].iter().map(|from| Fringe {
                phase_cycles: (to.phase_rad - from.phase_rad) / TAU,
                cycles_per_offset: (to.partials_rad_per_mas - from.partials_rad_per_mas) / TAU,
            }));
        }
    }
    fringes
}

/// The fringe spacing of the longest projected baseline; `None` if there is no baseline.
fn finest_fringe_mas(fringes: &[Fringe]) -> Option<f64> {
    let most_cycles_per_mas = fringes.iter().map(|fringe| fringe.cycles_per_offset.norm()).fold(0.0, f64::max);
    if most_cycles_per_mas.is_normal() { Some(1.0 / most_cycles_per_mas) } else { None }
}

/// The offsets of the highest peaks of the dirty image. Of a large session, an even selection of the phases is imaged.
fn highest_peaks_mas(fringes: &[Fringe], fringe_mas: f64) -> Vec<Vector2<f64>> {
    let share = MOST_MAPPED / fringes.len() as f64;
    let selected = (0..fringes.len()).filter(|&index| (index as f64 * GOLDEN_RATIO).fract() < share);
    let mapped: Vec<Fringe> = selected.map(|index| fringes[index]).collect();
    let (steps, step_mas) = (REACH_FRINGES * STEPS_PER_FRINGE, fringe_mas / f64::from(STEPS_PER_FRINGE));
    let grid_mas: Vec<f64> = (-steps..=steps).map(|step| f64::from(step) * step_mas).collect();
    image::peaks(&mapped, &grid_mas, &grid_mas).iter().take(PEAKS).map(|peak| peak.offset).collect()
}
