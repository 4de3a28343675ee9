//! Chooses the antennas for a scan of one source.
//!
//! More antennas gain more, but all must wait for the slowest and stay for the weakest. The search starts from all that
//! can join, and leaves them out one by one. It does so first with one antenna of each site, which leaves the twins to
//! a second source, and then with the twins.

use super::feasibility::ReadyAntenna;
use super::integration::{IntegrationTimes, SlowestPartner};
use super::{FreeAntenna, LONGEST_WAIT_S, Planner};
use crate::schedule::covariance::{Arrival, LinearFunction, ScanEffect};
use crate::schedule::task::{Interval, Task};

/// The index, among the eligible antennas, of the antenna that is free first. Every candidate scan must include it.
const FIRST_FREE_MEMBER: usize = 0;
/// No more antennas are left out once the merit has fallen below this share of its peak. A choice: it seldom recovers.
const HOPELESS_SHARE_OF_MERIT: f64 = 0.8;

/// A possible scan.
pub struct Candidate {
    pub source: usize,
    pub antennas: Vec<usize>,
    /// The reduction of the planner's weighted sum of variances for each second of antenna time, multiplied by bonus
    /// factors.
    pub merit: f64,
}

/// The antennas that could join a scan of one source. A *member* of the scan is a position in this list.
struct EligibleAntennas<'a> {
    task: &'a Task,
    source: usize,
    /// The antenna that is free first, and then the others in the order in which they can be on source.
    antennas: Vec<ReadyAntenna>,
    integration_times: IntegrationTimes<'a>,
    /// For each antenna, what a second of recording costs beside that second itself (see `data_budget`).
    data_prices: Vec<f64>,
}

/// What a scan by the eligible antennas would measure, and how it would change the planner's objective.
struct PredictedScan {
    /// The wavefront's arrival time at each eligible antenna.
    arrivals: Vec<Arrival>,
    scan_effect: ScanEffect,
}

impl<'a> Planner<'a> {
    /// Chooses the antennas for a candidate scan of the `source`, and scores that scan for comparison with other
    /// sources. The scan must include the antenna `first_free`, and the others come from `available`.
    ///
    /// `objective` lists the quantities, such as source coordinates, whose summed variances the planner minimises. It
    /// is mutable only because this source's coordinates may be appended during the call.
    ///
    /// Returns `None` unless `first_free` and an antenna at another site (not co-located with it) can both observe the
    /// source and reach their SNR goals.
    pub(super) fn best_scan_of_source(
        &mut self,
        source: usize,
        first_free: FreeAntenna,
        available: &[usize],
        objective: &mut Vec<LinearFunction>,
    ) -> Option<Candidate> {
        let eligible = self.eligible_antennas(source, first_free, available)?;
        let members = eligible.members_reaching_snr_goals();
        if !eligible.span_two_sites(&members) {
            return None;
        }
        let predicted = self.predict_scan(&eligible, objective);
        self.best_subset(&eligible, &predicted, members)
    }

    /// Finds the subset of antennas that gives a scan the highest merit, which is its benefit for each second of
    /// antenna time. `usable` are the antennas to choose from, as indices among the `eligible` ones. `predicted` holds
    /// the matrices from which each subset's benefit follows.
    ///
    /// Trying every subset would take too long. So the search starts from a large set, and repeatedly drops the antenna
    /// that costs the most time, until the merit falls clearly or all that remain are at one site (co-located). It
    /// starts once with one antenna of each site and, if a site has several, again with all antennas. The best set met
    /// on the way is returned.
    fn best_subset(
        &self,
        eligible: &EligibleAntennas,
        predicted: &PredictedScan,
        usable: Vec<usize>,
    ) -> Option<Candidate> {
        let mut best: Option<Candidate> = None;
        for mut members in eligible.starting_sets(usable) {
            let mut peak_merit = 0.0_f64;
            while eligible.span_two_sites(&members) {
                let candidate = self.candidate_with_merit(eligible, predicted, &members);
                peak_merit = peak_merit.max(candidate.merit);
                if candidate.merit < HOPELESS_SHARE_OF_MERIT * peak_merit {
                    break;
                }
                if best.as_ref().is_none_or(|best| candidate.merit > best.merit) {
                    best = Some(candidate);
                }
                let Some(fewer_members) = eligible.without_costliest(&members) else { break };
                members = fewer_members;
            }
        }
        best
    }

    /// Lists the antennas that could join a scan of the `source`, with the integration times of their baselines. The
    /// scan's antennas are later chosen from this list.
    ///
    /// The scan is being planned for the antenna `first_free`, which heads the list. Returns `None` if that antenna
    /// cannot reach the source. The other `available` antennas follow in the order in which they can be on source. An
    /// antenna is omitted if it must save data, cannot reach the source, would delay the scan by more than
    /// `LONGEST_WAIT_S`, or has a down time so soon that it would probably not finish the scan.
    fn eligible_antennas(
        &self,
        source: usize,
        first_free: FreeAntenna,
        available: &[usize],
    ) -> Option<EligibleAntennas<'a>> {
        let required = self.ready_antenna(first_free.antenna, source, first_free.now_s)?;
        let mut antennas = vec![required];
        for &antenna in available.iter().filter(|&&antenna| antenna != first_free.antenna) {
            if !self.budgets[antenna].may_join(first_free.now_s) {
                continue;
            }
            let Some(ready) = self.ready_antenna(antenna, source, first_free.now_s) else { continue };
            // The scan's end is not known yet. `LONGEST_WAIT_S` serves as a rough guess of the time until then.
            let goes_out_of_service =
                self.task.is_down(antenna, Interval::starting_at(ready.state.free_s, LONGEST_WAIT_S));
            if !goes_out_of_service && ready.ready_s <= required.ready_s + LONGEST_WAIT_S {
                antennas.push(ready);
            }
        }
        // The required antenna stays in front.
        antennas[1..].sort_by(|a, b| a.ready_s.total_cmp(&b.ready_s));
        let indices: Vec<usize> = antennas.iter().map(|ready| ready.antenna).collect();
        let integration_times = IntegrationTimes::at(self.task, source, &indices, required.ready_s);
        let data_prices = indices.iter().map(|&antenna| self.budgets[antenna].price(first_free.now_s)).collect();
        Some(EligibleAntennas { task: self.task, source, antennas, integration_times, data_prices })
    }

    /// Prepares the rating of a candidate scan of one source. This costly step is done once for all `eligible`
    /// antennas, and its result then serves to rate any subset of them.
    ///
    /// The planner's Kalman filter models a scan by the wavefront's arrival time at each antenna. In the result,
    /// `arrivals` holds the partial derivatives of those times with respect to the filter's unknowns. `scan_effect`
    /// holds the matrices that tell how much measuring those times would lower the variances of the `objective`.
    ///
    /// `objective` lists the quantities whose summed variances the planner minimises, mainly weighted source
    /// coordinates. It may be extended temporarily, and is restored before returning.
    fn predict_scan(&mut self, eligible: &EligibleAntennas, objective: &mut Vec<LinearFunction>) -> PredictedScan {
        // To bound the work, the Kalman filter's matrix holds only the recently observed sources. Any other source has
        // just its own 2 × 2 covariance, which is copied into spare rows of the matrix here.
        let place = self.covariance.place_temporarily(eligible.source);
        let original_length = objective.len();
        if !self.covariance.is_in_matrix(eligible.source) {
            // `objective` lacks such a source, so the scan would get no credit for improving it.
            objective.extend(self.weighted_coordinates(place));
        }
        // Each antenna's partial derivatives are taken at the moment when that antenna can be on source.
        let arrivals: Vec<Arrival> = eligible
            .antennas
            .iter()
            .map(|&ReadyAntenna { antenna, ready_s, .. }| self.covariance.arrival(antenna, place, ready_s))
            .collect();
        let scan_effect = self.covariance.scan_effect(&arrivals, objective);
        objective.truncate(original_length);
        PredictedScan { arrivals, scan_effect }
    }

    /// Computes the merit of a candidate scan in which the antennas `members` (indices among the `eligible` antennas)
    /// observe one source. The planner schedules the candidate with the highest merit.
    ///
    /// The merit is benefit divided by cost. The benefit is how much the scan would lower the weighted variances of the
    /// source positions, which follows from the covariances in `predicted`. The cost is the time that the antennas
    /// spend slewing, waiting and recording. The merit is raised for a scan of many antennas, and for a scan during
    /// which co-located antennas can observe a second source.
    fn candidate_with_merit(
        &self,
        eligible: &EligibleAntennas,
        predicted: &PredictedScan,
        members: &[usize],
    ) -> Candidate {
        let antennas: Vec<usize> = members.iter().map(|&member| eligible.antennas[member].antenna).collect();
        let noise_ps2 =
            eligible.integration_times.arrival_variances_ps2(members, &predicted.arrivals, self.sigma_at_snr_goal_ps);
        let variance_reduction = predicted.scan_effect.variance_reduction(members, &noise_ps2);
        // After small scans the antennas become free at different times, which makes large scans hard to form.
        let size_bonus = (members.len() as f64).powf(self.strategy.size_power);
        // Two simultaneous scans from the same sites measure the angle between their sources directly.
        let simultaneity_bonus = self.simultaneity_bonus(&antennas, eligible.scan_interval(members));
        let merit = simultaneity_bonus * variance_reduction * size_bonus / eligible.antenna_time_s(members);
        Candidate { source: eligible.source, antennas, merit }
    }
}

impl EligibleAntennas<'_> {
    /// Selects the antennas that are sensitive enough for a scan of this source: every baseline among them reaches its
    /// SNR goals within the longest allowed scan. Returns them as members, which are indices into `self.antennas`.
    ///
    /// While some baseline fails, the antenna with the most failing baselines is removed, and the failures are counted
    /// anew. The antenna that became free first is never removed, because the planner is looking for that antenna's
    /// next scan.
    fn members_reaching_snr_goals(&self) -> Vec<usize> {
        let exempt = Some(FIRST_FREE_MEMBER);
        let mut members = self.integration_times.all_indices();
        while let Some(position_in_members) = self.integration_times.antenna_failing_most(&members, exempt) {
            members.remove(position_in_members);
        }
        members
    }

    /// The one or two sets from which the search for a scan's best subset of antennas starts. `members` are the indices
    /// of the usable antennas.
    ///
    /// The first set has only one antenna from each site (a group of co-located antennas), the first listed in
    /// `members`. That leaves the site's other antennas free for another source. If some site has several antennas, all
    /// `members` form a second set, since using them all may be better.
    fn starting_sets(&self, members: Vec<usize>) -> Vec<Vec<usize>> {
        let mut one_of_each_site: Vec<usize> = Vec::new();
        for &member in &members {
            if one_of_each_site.iter().all(|&taken| self.site(taken) != self.site(member)) {
                one_of_each_site.push(member);
            }
        }
        let some_site_has_several = members.len() > one_of_each_site.len();
        if some_site_has_several { vec![one_of_each_site, members] } else { vec![one_of_each_site] }
    }

    /// One step of the search for a scan's best subset of antennas: returns `members` (indices among the eligible
    /// antennas) without the one whose removal saves the most antenna time. Antenna time is slewing, waiting and
    /// recording, summed over the antennas. So the antenna removed typically arrives late, or needs a long integration.
    ///
    /// The first member is the antenna for which the scan is being planned, and is never removed. Returns `None` if it
    /// is the only member.
    fn without_costliest(&self, members: &[usize]) -> Option<Vec<usize>> {
        let start_s = self.start_s(members);
        // What each eligible antenna costs: its own time, and the time for which it keeps others on source or waiting.
        let mut costs_s = vec![0.0; self.antennas.len()];
        for &member in members {
            costs_s[member] += self.time_of_member_s(member, members, start_s);
            let SlowestPartner { partner, extra_time_s } = self.integration_times.slowest_partner(member, members);
            costs_s[partner] += extra_time_s * (1.0 + self.data_prices[member]);
        }
        // The members are in the order in which they are ready.
        let (&last_ready, others) = members.split_last()?;
        costs_s[last_ready] += (start_s - self.start_s(others)) * others.len() as f64;
        let &costliest = members[1..].iter().max_by(|&&a, &&b| costs_s[a].total_cmp(&costs_s[b]))?;
        Some(members.iter().copied().filter(|&member| member != costliest).collect())
    }

    /// The total antenna time that a scan by the antennas `members` takes, which is the cost in the scan's merit.
    fn antenna_time_s(&self, members: &[usize]) -> f64 {
        let start_s = self.start_s(members);
        members.iter().map(|&member| self.time_of_member_s(member, members, start_s)).sum()
    }

    /// The time that one `member` gives to a scan that starts at `start_s`. It counts from when the antenna becomes
    /// free until its recording ends, and so includes its slew and its wait for the others. The price of its data is
    /// added.
    fn time_of_member_s(&self, member: usize, members: &[usize], start_s: f64) -> f64 {
        let on_source_s = self.integration_times.time_on_source_s(member, members);
        start_s - self.antennas[member].state.free_s + on_source_s * (1.0 + self.data_prices[member])
    }

    /// The approximate interval of a candidate scan by the antennas `members`, for testing whether it overlaps other
    /// scans.
    ///
    /// The antennas may record for different lengths of time. The length is taken from the antenna that became free
    /// first, because the planner puts that antenna into every candidate.
    fn scan_interval(&self, members: &[usize]) -> Interval {
        let length_s = self.integration_times.time_on_source_s(FIRST_FREE_MEMBER, members);
        Interval::starting_at(self.start_s(members), length_s)
    }

    /// The start of a scan by some `members`, which is when the last of them is ready.
    fn start_s(&self, members: &[usize]) -> f64 {
        members.iter().map(|&member| self.antennas[member].ready_s).fold(0.0, f64::max)
    }

    /// Whether some `members` stand at two sites or more, as a scan needs. Co-located antennas count as one site.
    fn span_two_sites(&self, members: &[usize]) -> bool {
        self.task.span_two_sites(members.iter().map(|&member| self.antennas[member].antenna))
    }

    /// The number of the site at which the eligible antenna with the index `member` stands.
    fn site(&self, member: usize) -> usize {
        self.task.sites[self.antennas[member].antenna]
    }
}
