//! The search for small clock breaks: fit, tidy the breaks, try new ones, and fit again.

use super::candidates::CandidateSearch;
use super::merge::merge_around_bad_stretches;
use super::relocate::relocate;
use super::significance::{BreakLimits, StationNoise, day_of, prune_weak_breaks};
use super::versus_ambiguities::undo_slips;
use crate::base::units::{HOUR_S, PS_S};
use crate::edit::automatic::delays::Break;
use crate::edit::automatic::preliminary_fit::PreliminaryFit;
use crate::settings::EditingOptions;
use rayon::prelude::*;
use std::collections::BTreeSet;

/// The most rounds of the search. A choice that bounds the time on a clock that steps everywhere.
const MAX_ROUNDS: usize = 40;
/// The most iterations of the fit after each change of the breaks. A choice: only the weights near that break have to
/// follow.
const MAX_ITERATIONS_PER_ROUND: usize = 3;
/// In this many of the first searches for candidates, the weaker copies of a step in the neighbouring gaps (its side
/// lobes) are tried too. A choice: their iterations also let the weights converge, while later they would only cost
/// time.
const SEARCHES_WITH_SIDE_LOBES: usize = 3;
/// A trial break is promising at this share of the limits for keeping it, since it can grow once it is moved and the
/// weights follow it. A choice between the half at which a step is tried and the full limit.
const PROMISING_SHARE: f64 = 2.0 / 3.0;

/// Searches the residuals of the preliminary fit for small clock breaks, and adds them to the fit. The large breaks
/// were found earlier, and the fit must have converged with them. Returns `None` if the fit fails.
///
/// Each round first moves, merges or removes the present breaks where needed. If none needed that, it adds new
/// candidates from steps in the residuals. The round ends with a refit. The rounds end when no untried candidate
/// remains. Last, the breaks that do not stand out against their station's own noise are removed.
pub fn search(fit: &mut PreliminaryFit, options: &EditingOptions) -> Option<()> {
    let mut search = BreakSearch::new(fit, options);
    for _ in 0..MAX_ROUNDS {
        let has_changed_breaks = search.tidy_breaks();
        if !has_changed_breaks {
            let candidates = search.new_candidates();
            if candidates.is_empty() {
                break;
            }
            // A quick test first discards the hopeless candidates.
            let promising = search.promising_candidates(candidates)?;
            if promising.is_empty() && search.fit.state.breaks_have_converged {
                // A refit would change little. No candidate is proposed twice, so the next round gets new ones.
                continue;
            }
            search.fit.state.breaks.extend(promising);
        }
        search.fit.converge(MAX_ITERATIONS_PER_ROUND)?;
    }
    search.remove_breaks_within_station_noise()
}

/// The state of the search.
struct BreakSearch<'a, 'b> {
    fit: &'a mut PreliminaryFit<'b>,
    limits: BreakLimits,
    /// The breaks that were proposed or removed, which must not come up again. A trial may move before it is removed,
    /// so it can be here twice.
    tried: Vec<Break>,
    /// How often new candidates were sought.
    candidate_searches: usize,
}

impl<'a, 'b> BreakSearch<'a, 'b> {
    /// Starts a search in which nothing has been tried yet.
    fn new(fit: &'a mut PreliminaryFit<'b>, options: &EditingOptions) -> Self {
        Self { fit, limits: BreakLimits::of(options), tried: Vec::new(), candidate_searches: 0 }
    }

    /// Corrects the clock breaks in the fit before new ones are sought. Returns true if anything changed, so that the
    /// caller refits.
    ///
    /// It stops after the first of these actions that changes something, because the fit is then out of date:
    ///
    /// 1. Move a break by a few scans, if the residuals place the step there.
    /// 2. Remove the false breaks that a run of bad delays causes at its ends, and keep only their net step.
    /// 3. Replace the breaks that are really ambiguity errors ("slips") by the right ambiguities.
    /// 4. Remove the weakest of the insignificant breaks. Two neighbouring breaks can share one real jump, so that each
    ///    looks insignificant. They are therefore not all removed at once: the stronger one may become significant in
    ///    the refit.
    fn tidy_breaks(&mut self) -> bool {
        let state = &mut self.fit.state;
        if relocate(state) {
            return true;
        }
        let mut removed = merge_around_bad_stretches(state, self.limits);
        if removed.is_empty() {
            if undo_slips(state) {
                return true;
            }
            // Significance is judged by the formal errors alone. A station's real noise cannot be measured yet, because
            // the breaks still to be found would inflate it.
            let formal_errors_only = vec![StationNoise::NONE; state.clocks.len()];
            removed = prune_weak_breaks(state, self.limits, &formal_errors_only);
        }
        // A removed break must not be proposed again.
        self.tried.extend(&removed);
        !removed.is_empty()
    }

    /// Returns the steps in the clocks' residuals that the next round of the search is to try as clock breaks. They are
    /// recorded in `tried`, so that none is proposed twice and the search ends.
    ///
    /// A step is measured between averages over many scans. So one break gives a peak at its own time, and smaller
    /// steps ("side lobes") a few scans away. With noise, the true break occasionally lies at a side lobe. Trying side
    /// lobes costs iterations of the fit, so only the first `SEARCHES_WITH_SIDE_LOBES` calls include them. Those early
    /// iterations are not wasted, because they also help the fit's robust weights to converge.
    fn new_candidates(&mut self) -> Vec<Break> {
        let state = &self.fit.state;
        let tries_side_lobes = self.candidate_searches < SEARCHES_WITH_SIDE_LOBES;
        let candidates =
            CandidateSearch { state, limits: self.limits, tried: &self.tried, tries_side_lobes }.candidates();
        for candidate in &candidates {
            let station = &self.fit.prefit.session.stations[candidate.clock].name;
            let hour = state.delays.time_after_s(candidate) / HOUR_S;
            tracing::debug!(station, hour, ps = candidate.size_s.value / PS_S, "break tried");
        }
        self.candidate_searches += 1;
        self.tried.extend(&candidates);
        candidates
    }

    /// Returns those candidate clock breaks that are worth a full trial in the robust fit. Such a trial takes several
    /// iterations, so a quick test discards the hopeless candidates. Returns `None` if the test fails to solve.
    ///
    /// The test solves for the candidates' sizes once, without updating the weights of the delays. A candidate is
    /// promising if its solved size exceeds `PROMISING_SHARE` of the limit for a significant break, or if the step that
    /// suggested it (`candidate.size_s`) exceeds the whole limit. The other candidates of its day stay with it, since
    /// they add no iteration and may be part of the same fault.
    ///
    /// A day on which a break has been found beyond doubt keeps all its candidates. Their iterations let the weights
    /// follow that break, which can still move it to a better place.
    fn promising_candidates(&mut self, mut candidates: Vec<Break>) -> Option<Vec<Break>> {
        let solved_sizes_s = self.fit.sizes_of_trial_breaks_s(&candidates)?;
        let state = &self.fit.state;
        let mut promising_days = BTreeSet::new();
        for clock_break in &state.breaks {
            if !clock_break.is_given && self.limits.accept_at_any_noise(clock_break.size_s) {
                promising_days.insert(day_of(state, clock_break));
            }
        }
        for (candidate, solved_size_s) in candidates.iter().zip(solved_sizes_s) {
            let step_exceeds_limit = self.limits.ratio_to_limit(candidate.size_s) > 1.0;
            if self.limits.ratio_to_limit(solved_size_s) > PROMISING_SHARE || step_exceeds_limit {
                promising_days.insert(day_of(state, candidate));
            }
        }
        candidates.retain(|candidate| promising_days.contains(&day_of(state, candidate)));
        Some(candidates)
    }

    /// Removes the clock breaks that are not significant once their standard errors include the station's own noise
    /// (weather and clock random walk). The fit is updated after each removal. Returns `None` if the fit fails.
    ///
    /// This test must come after all breaks are found. A real break that the fit still lacked would inflate the
    /// measured noise, and other real breaks would then be removed.
    fn remove_breaks_within_station_noise(&mut self) -> Option<()> {
        let state = &self.fit.state;
        let noises: Vec<StationNoise> =
            (0..state.clocks.len()).into_par_iter().map(|clock| StationNoise::of(state, clock)).collect();
        loop {
            let removed = prune_weak_breaks(&mut self.fit.state, self.limits, &noises);
            if removed.is_empty() {
                return Some(());
            }
            self.fit.iterate()?;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::edit::automatic::tests::{NS, add_clock_step, break_of, simulated};

    #[test]
    fn a_small_break_is_found_and_a_false_one_is_removed() {
        let (prefit, mut delays) = simulated();
        add_clock_step(&mut delays, &break_of(2, 40, 0.0), 0.6 * NS);
        let zero_residuals_s = vec![0.0; delays.all.len()];
        let mut fit = PreliminaryFit::new(&prefit, delays, vec![break_of(1, 15, 0.0)], zero_residuals_s, 50.0);
        fit.converge(10).unwrap();
        search(&mut fit, &EditingOptions::default()).unwrap();

        let [found] = fit.state.breaks[..] else { panic!("{:?}", fit.state.breaks) };
        assert_eq!((found.clock, found.next_scan), (2, 40));
        assert!((found.size_s.value - 0.6 * NS).abs() < 4.0 * found.size_s.sigma);
    }
}
