//! Which calibrators agree on the target's offset.
//!
//! The phases measure only the target's offset less each calibrator's own error of position. So one calibrator cannot be
//! checked. Of two, the phases show that they disagree, but not which is wrong. Among three or more, one that is wrong
//! is outvoted. If the vote is not clear, all stay in the fit, and `joint` widens the errors by their scatter.

use super::fit::{Disagreement, Equations, Fit};
use super::joint::{JointFit, Offset, suspects};
use super::problem::Problem;
use super::search::{LEAST_COHERENCE, Refusal, Search, refined};
use crate::math::lsq::small::chi_squared;
use crate::math::sphere::difference::DISAGREEMENT_SIGMAS;
use nalgebra::Matrix2;
use rayon::prelude::*;
use std::collections::BTreeMap;

/// A calibrator is blamed only if its χ² against the others exceeds that of any other by this. A choice: odds of 90 to 1.
const LEAST_LEAD_IN_BLAME: f64 = 9.0;

/// Why a calibrator is left out of the joint fit.
#[derive(Debug, Clone, Copy)]
pub enum Misfit {
    /// Its phases do not follow the fit, and so say nothing of a position.
    Incoherent { coherence: f64 },
    /// It puts the target elsewhere.
    Disagrees(Disagreement),
}

/// The fit of the calibrators that agree, and what became of the others. All maps are by the calibrator's index.
pub struct Verdict {
    pub joint: JointFit,
    pub left_out: BTreeMap<usize, Misfit>,
    /// The offset against each calibrator: from the joint fit, or from its own search if it is left out.
    pub by_calibrator: BTreeMap<usize, Offset>,
    /// The calibrators' own searches gave no majority.
    is_tied: bool,
}

impl Verdict {
    /// The calibrators that disagree with the joint fit without being outvoted, so that they may as well be right.
    pub fn rivals(&self) -> BTreeMap<usize, Disagreement> {
        let mut disagreeing = BTreeMap::new();
        for (&calibrator, &misfit) in &self.left_out {
            if let Misfit::Disagrees(disagreement) = misfit {
                disagreeing.insert(calibrator, disagreement);
            }
        }
        if self.is_tied || disagreeing.len() >= self.joint.weights.len() { disagreeing } else { BTreeMap::new() }
    }
}

/// A calibrator's offset from a search of its own.
#[derive(Debug, Clone, Copy)]
struct OwnSearch {
    calibrator: usize,
    offset: Offset,
    /// The error of the calibrator's own position.
    position_sigma_mas: f64,
}

impl OwnSearch {
    /// How it differs from an `other` offset, whose calibrator's position has the error `other_sigma_mas`.
    fn against(&self, other: Offset, other_sigma_mas: f64) -> Disagreement {
        let of_positions_mas2 = Matrix2::identity() * self.position_sigma_mas.hypot(other_sigma_mas).powi(2);
        let covariance_mas2 = self.offset.covariance_mas2 + other.covariance_mas2 + of_positions_mas2;
        let step_mas = self.offset.value_mas - other.value_mas;
        Disagreement { step_mas, sigmas: chi_squared(step_mas, covariance_mas2).sqrt() }
    }

    fn agrees_with(&self, other: &Self) -> bool {
        self.against(other.offset, other.position_sigma_mas).sigmas <= DISAGREEMENT_SIGMAS
    }
}

/// Finds the calibrators that agree, and fits them together.
///
/// Steep planes could take up the phases of a calibrator that is whole fringes off. So each calibrator is first searched
/// alone, and those that contradict the majority are left out.
pub fn solve(all: &Problem) -> Result<Verdict, Refusal> {
    let own_searches = own_searches(all);
    let dissenters = dissenters(&own_searches);
    // Calibrators that are too weak for a search of their own can break a tie, but only in a fit of all.
    if is_tied(&own_searches, &dissenters)
        && own_searches.len() < all.calibrators().len()
        && let Ok(verdict) = verdict_without(all, &own_searches, &[])
    {
        return Ok(verdict);
    }
    verdict_without(all, &own_searches, &dissenters)
}

/// Whether the `dissenters` are at least half of the calibrators that have a search of their own.
fn is_tied(searches: &[OwnSearch], dissenters: &[usize]) -> bool {
    !dissenters.is_empty() && 2 * dissenters.len() >= searches.len()
}

/// Fits all but the `dissenters`, and checks the result against each calibrator's own search.
fn verdict_without(all: &Problem, own_searches: &[OwnSearch], dissenters: &[usize]) -> Result<Verdict, Refusal> {
    let (joint, mut left_out) = fit_together(all.only(|sample| !dissenters.contains(&sample.calibrator)))?;
    let mut by_calibrator = joint.by_calibrator.clone();
    for own in own_searches {
        let disagreement = own.against(joint.offset, 0.0);
        let disagrees = disagreement.sigmas > DISAGREEMENT_SIGMAS;
        if disagrees && joint.weights.contains_key(&own.calibrator) {
            return Err(Refusal::Discordant { sigmas: disagreement.sigmas });
        }
        if disagrees || dissenters.contains(&own.calibrator) {
            left_out.insert(own.calibrator, Misfit::Disagrees(disagreement));
        }
        by_calibrator.entry(own.calibrator).or_insert(own.offset);
    }
    Ok(Verdict { joint, left_out, by_calibrator, is_tied: is_tied(own_searches, dissenters) })
}

/// Searches each calibrator alone, and keeps the results that pass their tests. A single calibrator needs no such search.
fn own_searches(all: &Problem) -> Vec<OwnSearch> {
    if all.calibrators().len() < 2 {
        return Vec::new();
    }
    let searches = all.position_sigmas_mas.par_iter().filter_map(|(&calibrator, &position_sigma_mas)| {
        let (alone, _) = fit_together(all.only(|sample| sample.calibrator == calibrator)).ok()?;
        Some(OwnSearch { calibrator, offset: alone.offset, position_sigma_mas })
    });
    searches.collect()
}

/// The calibrators whose own searches disagree with the one that most agree with.
fn dissenters(searches: &[OwnSearch]) -> Vec<usize> {
    let leader = searches.iter().max_by_key(|one| searches.iter().filter(|other| one.agrees_with(other)).count());
    let Some(leader) = leader else { return Vec::new() };
    searches.iter().filter(|own| !own.agrees_with(leader)).map(|own| own.calibrator).collect()
}

/// Fits some calibrators together, and leaves out one after the other until no more can be blamed. Returns the fit, and
/// those that are left out. If the rest fail the tests of the search, the refusal is that of all together.
fn fit_together(mut problem: Problem) -> Result<(JointFit, BTreeMap<usize, Misfit>), Refusal> {
    let (mut left_out, mut first_refusal) = (BTreeMap::new(), None);
    loop {
        let search = Search::new(&problem).map_err(|refusal| first_refusal.unwrap_or(refusal))?;
        let tested = search.test(&problem);
        first_refusal = first_refusal.or(tested.err());
        // A misplaced calibrator would hide in planes that seem steep and lasting. So the disturbance and the cycles are
        // found again with the calibrators' positions free.
        let free = refined(&problem.with_free_positions(), search.best);
        let equations = Equations::new(&problem, free.disturbance).ok_or(Refusal::Undetermined)?;
        let fit = equations.fit(free.phases_rad);
        let Some((calibrator, misfit)) = calibrator_to_blame(&problem, &equations, &fit) else {
            let evidence = tested.map_err(|refusal| first_refusal.unwrap_or(refusal))?;
            let joint = JointFit::new(&problem, &equations, &fit, evidence).ok_or(Refusal::Undetermined)?;
            return Ok((joint, left_out));
        };
        problem = problem.only(|sample| sample.calibrator != calibrator);
        left_out.insert(calibrator, misfit);
    }
}

/// The calibrator that coheres least if it does not cohere, or else one that disagrees, and clearly more than any other.
/// `None` if there is no such calibrator, or only one in all.
fn calibrator_to_blame(problem: &Problem, equations: &Equations<'_>, fit: &Fit) -> Option<(usize, Misfit)> {
    let [worst, next, ..] = suspects(problem, equations, fit)[..] else { return None };
    let coherences = problem
        .calibrators()
        .map(|calibrator| (calibrator, equations.coherence(fit, |sample| sample.calibrator == calibrator).mean_cosine));
    let (least_coherent, coherence) = coherences.min_by(|(_, one), (_, other)| one.total_cmp(other))?;
    if coherence < LEAST_COHERENCE {
        return Some((least_coherent, Misfit::Incoherent { coherence }));
    }
    let lead = worst.disagreement.sigmas.powi(2) - next.disagreement.sigmas.powi(2);
    if worst.disagreement.sigmas > DISAGREEMENT_SIGMAS && lead > LEAST_LEAD_IN_BLAME {
        return Some((worst.calibrator, Misfit::Disagrees(worst.disagreement)));
    }
    None
}
