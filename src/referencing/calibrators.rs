//! The target's offset against all calibrators that agree, and against each alone.

use super::antenna_phases::Sample;
use super::fit::{Equations, Fit, Problem, squared_errors};
use super::planes::{Disturbance, Plane};
use super::search::{Evidence, LEAST_COHERENCE, Refusal, Search};
use nalgebra::{Matrix2, Vector2};
use std::collections::BTreeMap;
use std::f64::consts::TAU;

/// A phase further than this from the model has no certain cycle, and is left out. A choice: the next cycle is then at
/// least twice as far.
const CERTAIN_RAD: f64 = TAU / 3.0;
/// A calibrator disagrees beyond so many errors, as in a session of delays.
pub const MOST_SIGMAS: f64 = 5.0;

/// The target's offset from the position of its model, towards east and north.
#[derive(Debug, Clone, Copy)]
pub struct Offset {
    pub value_mas: Vector2<f64>,
    pub covariance_mas2: Matrix2<f64>,
}

impl Offset {
    fn of(equations: &Equations<'_>, fit: &Fit) -> Self {
        Self { value_mas: fit.offset_mas(), covariance_mas2: equations.covariance_mas2(fit) }
    }
}

/// A sample of the calibrators that agree, with what the fit makes of it.
#[derive(Debug, Clone, Copy)]
pub struct FittedSample {
    pub sample: Sample,
    pub plane: Plane,
    /// Against the mean of the other antennas of its scan.
    pub residual_rad: f64,
}

impl FittedSample {
    /// False if its cycle is uncertain.
    pub fn is_used(&self) -> bool {
        self.residual_rad.abs() <= CERTAIN_RAD
    }
}

/// The fit of the calibrators that agree.
#[derive(Debug, Clone)]
pub struct JointFit {
    pub offset: Offset,
    /// Against each of them alone, with the cycles and the disturbance of the joint fit.
    pub by_calibrator: BTreeMap<usize, Offset>,
    pub samples: Vec<FittedSample>,
    pub disturbance: Disturbance,
    pub evidence: Evidence,
}

/// A calibrator that is left out of the joint fit.
#[derive(Debug, Clone, Copy)]
pub struct Outsider {
    pub calibrator: usize,
    /// Its coherence in the fit from which it was taken; zero if it was in none.
    pub coherence: f64,
    /// By how many errors it disagrees with the others.
    pub sigmas: f64,
    /// As many calibrators disagree as agree, when each is searched alone.
    pub is_tied: bool,
    /// The offset from a search of its own, if that passes the tests.
    pub alone: Option<Offset>,
}

/// A calibrator's offset from a search of its own.
#[derive(Debug, Clone, Copy)]
struct Witness {
    calibrator: usize,
    offset: Offset,
    /// The error of the calibrator's own position.
    position_sigma_mas: f64,
}

impl Witness {
    /// By how many errors it differs from another offset, whose calibrator's position has an error too.
    fn sigmas_from(&self, other: Offset, position_sigma_mas: f64) -> f64 {
        let of_positions_mas2 = Matrix2::identity() * self.position_sigma_mas.hypot(position_sigma_mas).powi(2);
        let covariance_mas2 = self.offset.covariance_mas2 + other.covariance_mas2 + of_positions_mas2;
        squared_errors(self.offset.value_mas - other.value_mas, covariance_mas2).sqrt()
    }

    fn agrees_with(&self, other: &Self) -> bool {
        self.sigmas_from(other.offset, other.position_sigma_mas) <= MOST_SIGMAS
    }
}

/// Finds the calibrators that agree, and fits them together.
///
/// Steep planes could take up the phases of a calibrator that is whole fringes off. So each calibrator is first searched
/// alone, and those that contradict the majority are left out. The joint fit must in the end agree with the others.
pub fn solve(all: &Problem) -> Result<(JointFit, Vec<Outsider>), Refusal> {
    let witnesses = witnesses(all);
    let mut outsiders = dissenters(&witnesses);
    let rest = all.only(|sample| outsiders.iter().all(|outsider| outsider.calibrator != sample.calibrator));
    let joint = fit_together(rest, &mut outsiders)?;
    for witness in &witnesses {
        let sigmas = witness.sigmas_from(joint.offset, 0.0);
        match outsiders.iter_mut().find(|outsider| outsider.calibrator == witness.calibrator) {
            Some(outsider) => {
                outsider.alone = Some(witness.offset);
                outsider.sigmas = outsider.sigmas.max(sigmas);
            }
            None if sigmas > MOST_SIGMAS => return Err(Refusal::Discordant { sigmas }),
            None => {}
        }
    }
    Ok((joint, outsiders))
}

/// The calibrators whose own search passes its tests. A single calibrator has none to be compared with.
fn witnesses(all: &Problem) -> Vec<Witness> {
    let mut witnesses = Vec::new();
    if all.position_sigmas_mas.len() < 2 {
        return witnesses;
    }
    for (&calibrator, &position_sigma_mas) in &all.position_sigmas_mas {
        if let Ok(alone) = fit_together(all.only(|sample| sample.calibrator == calibrator), &mut Vec::new()) {
            witnesses.push(Witness { calibrator, offset: alone.offset, position_sigma_mas });
        }
    }
    witnesses
}

/// The witnesses that disagree with the one that most agree with.
fn dissenters(witnesses: &[Witness]) -> Vec<Outsider> {
    let leader = witnesses.iter().max_by_key(|one| witnesses.iter().filter(|other| one.agrees_with(other)).count());
    let Some(leader) = leader else { return Vec::new() };
    let against: Vec<&Witness> = witnesses.iter().filter(|witness| !witness.agrees_with(leader)).collect();
    let outsiders = against.iter().map(|witness| Outsider {
        calibrator: witness.calibrator,
        coherence: 0.0,
        sigmas: witness.sigmas_from(leader.offset, leader.position_sigma_mas),
        is_tied: 2 * against.len() >= witnesses.len(),
        alone: None,
    });
    outsiders.collect()
}

/// Fits some calibrators together, and moves one after the other to the `outsiders` until the rest agree. If none is left
/// that passes the tests, the refusal is that of all together.
fn fit_together(mut problem: Problem, outsiders: &mut Vec<Outsider>) -> Result<JointFit, Refusal> {
    let mut first_refusal = None;
    loop {
        let search = Search::new(&problem).map_err(|refusal| first_refusal.unwrap_or(refusal))?;
        let equations = Equations::new(&problem, search.best.disturbance).ok_or(Refusal::Undetermined)?;
        let verdict = search.test(&equations);
        first_refusal = first_refusal.or(verdict.err());
        let Some(outsider) = worst_calibrator(&problem, &equations, &search.best) else {
            let evidence = verdict.map_err(|refusal| first_refusal.unwrap_or(refusal))?;
            return final_fit(&problem, &equations, &search.best, evidence).ok_or(Refusal::Undetermined);
        };
        problem = problem.only(|sample| sample.calibrator != outsider.calibrator);
        outsiders.push(outsider);
    }
}

/// The calibrator that coheres least if it does not cohere, or else the one that disagrees most if it does disagree.
/// `None` if all agree, or if there is only one.
fn worst_calibrator(problem: &Problem, equations: &Equations<'_>, fit: &Fit) -> Option<Outsider> {
    if problem.position_sigmas_mas.len() < 2 {
        return None;
    }
    let mut judged = Vec::new();
    for &calibrator in problem.position_sigmas_mas.keys() {
        let coherence = equations.coherence(fit, |sample| sample.calibrator == calibrator).mean_cosine;
        let sigmas = equations.disagreement(fit, calibrator);
        judged.push(Outsider { calibrator, coherence, sigmas, is_tied: false, alone: None });
    }
    let least_coherent = *judged.iter().min_by(|one, other| one.coherence.total_cmp(&other.coherence))?;
    if least_coherent.coherence < LEAST_COHERENCE {
        // Phases that do not cohere say nothing of a position.
        return Some(Outsider { sigmas: 0.0, ..least_coherent });
    }
    judged.into_iter().filter(|each| each.sigmas > MOST_SIGMAS).max_by(|one, other| one.sigmas.total_cmp(&other.sigmas))
}

/// Leaves out the phases whose cycles are uncertain, and fits the rest: all together, and each calibrator alone.
fn final_fit(problem: &Problem, equations: &Equations<'_>, fit: &Fit, evidence: Evidence) -> Option<JointFit> {
    let residuals_rad = problem.residuals_rad(&equations.model_rad(fit));
    let (mut samples, mut certain) = (Vec::new(), Vec::new());
    for (index, plane) in equations.planes(fit).into_iter().enumerate() {
        let fitted = FittedSample { sample: problem.samples[index], plane, residual_rad: residuals_rad[index] };
        if fitted.is_used() {
            certain.push(Sample { phase_rad: fit.phases_rad[index], ..fitted.sample });
        }
        samples.push(fitted);
    }
    // The disturbance stays that of all phases, since those that are left out belong to its tails.
    let (certain, disturbance) = (problem.with(certain), fit.disturbance);
    let mut by_calibrator = BTreeMap::new();
    for &calibrator in certain.position_sigmas_mas.keys() {
        let alone = offset_of(&certain.only(|sample| sample.calibrator == calibrator), disturbance);
        by_calibrator.extend(alone.map(|offset| (calibrator, offset)));
    }
    Some(JointFit { offset: offset_of(&certain, disturbance)?, by_calibrator, samples, disturbance, evidence })
}

/// The offset from samples whose phases have their whole cycles; `None` if they do not determine it.
fn offset_of(unwrapped: &Problem, disturbance: Disturbance) -> Option<Offset> {
    let equations = Equations::new(unwrapped, disturbance)?;
    let fit = equations.fit(unwrapped.samples.iter().map(|sample| sample.phase_rad).collect());
    Some(Offset::of(&equations, &fit))
}
