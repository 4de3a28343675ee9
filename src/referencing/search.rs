//! The search for the target's offset among the many that wrapped phases allow, and the tests of its result.

use super::antenna_phases::{Sample, phasor, scans};
use super::fit::{Coherence, Equations, Fit, Problem};
use derive_more::Display;
use nalgebra::{Complex, Vector2};
use ndarray::Array2;
use std::f64::consts::TAU;

/// The grid reaches so many fringes of the longest baseline each way. A choice: it costs about as much as the fit.
const REACH_FRINGES: usize = 30;
/// A choice: the highest point of the grid is then within 45° of its peak.
const STEPS_PER_FRINGE: usize = 4;
const SIDE: usize = 2 * REACH_FRINGES * STEPS_PER_FRINGE + 1;
/// The grid takes at most about so many samples. A choice: more only cost time, since all are fitted afterwards.
const MOST_MAPPED: usize = 3000;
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
    pub coherence: f64,
    /// The lead in χ² over the next peak; `None` if no other peak has a fit of its own.
    pub lead: Option<f64>,
    pub reach_mas: f64,
}

impl Search {
    /// Fits the highest peaks of the grid: first under a usual disturbance, and then under that of the best.
    pub fn new(problem: &Problem) -> Result<Self, Refusal> {
        let fringe_mas = finest_fringe_mas(&problem.samples).ok_or(Refusal::Undetermined)?;
        let peaks_mas = highest_peaks_mas(&problem.samples, fringe_mas / STEPS_PER_FRINGE as f64);
        let mut disturbance = problem.usual_disturbance();
        let mut fits = Vec::new();
        for _ in 0..2 {
            let equations = Equations::new(problem, disturbance).ok_or(Refusal::Undetermined)?;
            fits = peaks_mas.iter().map(|&peak_mas| equations.fit_from(peak_mas)).collect();
            fits.sort_by(|one, other| one.cost.total_cmp(&other.cost));
            let first = fits.first_mut().ok_or(Refusal::Undetermined)?;
            *first = refined(problem, first.clone());
            disturbance = first.disturbance;
        }
        let best = fits.remove(0);
        let rival = fits.into_iter().find(|fit| distance_mas(fit, &best) > fringe_mas / 2.0);
        // The rival gets a disturbance of its own too, or the contest would not be fair.
        let rival = rival.map(|fit| refined(problem, fit));
        Ok(match rival {
            Some(rival) if rival.cost < best.cost => Self { best: rival, rival: Some(best), fringe_mas },
            rival => Self { best, rival, fringe_mas },
        })
    }

    /// Accepts the best fit only if its phases cohere, beyond chance, and clearly better than at any other peak.
    pub fn test(&self, equations: &Equations<'_>) -> Result<Evidence, Refusal> {
        let Coherence { mean_cosine: coherence, count } = equations.coherence(&self.best, |_| true);
        let reach_mas = REACH_FRINGES as f64 * self.fringe_mas;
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

fn distance_mas(one: &Fit, other: &Fit) -> f64 {
    (one.offset_mas() - other.offset_mas()).norm()
}

/// Finds the disturbance of a fit, and then its cycles again under that.
fn refined(problem: &Problem, fit: Fit) -> Fit {
    let tuned = problem.tuned(fit);
    match Equations::new(problem, tuned.disturbance) {
        Some(equations) => equations.settled(&tuned.phases_rad),
        None => tuned,
    }
}

/// The fringe spacing of the longest projected baseline; `None` if there is no baseline.
fn finest_fringe_mas(samples: &[Sample]) -> Option<f64> {
    let mut longest_rad_per_mas: f64 = 0.0;
    for scan in scans(samples) {
        for one in scan {
            let lengths = scan.iter().map(|other| (one.partials_rad_per_mas - other.partials_rad_per_mas).norm());
            longest_rad_per_mas = lengths.fold(longest_rad_per_mas, f64::max);
        }
    }
    if longest_rad_per_mas.is_normal() { Some(TAU / longest_rad_per_mas) } else { None }
}

/// The offset of a row or a column of the grid.
fn grid_mas(index: usize, step_mas: f64) -> f64 {
    (index as f64 - (SIDE / 2) as f64) * step_mas
}

/// The offsets of the highest local maxima of the image.
fn highest_peaks_mas(samples: &[Sample], step_mas: f64) -> Vec<Vector2<f64>> {
    let image = image(samples, step_mas);
    let mut peaks = Vec::new();
    for east in 1..SIDE - 1 {
        for north in 1..SIDE - 1 {
            let height = image[[east, north]];
            if (east - 1..=east + 1).all(|row| (north - 1..=north + 1).all(|column| image[[row, column]] <= height)) {
                peaks.push([east, north]);
            }
        }
    }
    peaks.sort_by(|&one, &other| image[other].total_cmp(&image[one]));
    peaks.into_iter().take(PEAKS).map(|peak| peak.map(|index| grid_mas(index, step_mas)).into()).collect()
}

/// The dirty image of the phases: at each offset, the power of each scan's antennas in phase, summed over the scans.
/// Its rows run east and its columns north.
fn image(samples: &[Sample], step_mas: f64) -> Array2<f64> {
    let mut image = Array2::zeros((SIDE, SIDE));
    for scan in scans(samples).step_by(samples.len().div_ceil(MOST_MAPPED).max(1)) {
        // A phase is a part along east plus a part along north, so the sum over the antennas is a product of matrices.
        let eastward = Array2::from_shape_fn((SIDE, scan.len()), |(row, antenna)| {
            phasor(scan[antenna].phase_rad - scan[antenna].partials_rad_per_mas.x * grid_mas(row, step_mas))
        });
        let northward = Array2::from_shape_fn((scan.len(), SIDE), |(antenna, column)| {
            phasor(-scan[antenna].partials_rad_per_mas.y * grid_mas(column, step_mas))
        });
        image.zip_mut_with(&eastward.dot(&northward), |power, sum: &Complex<f64>| *power += sum.norm_sqr());
    }
    image
}
