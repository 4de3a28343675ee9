//! Scans of pairs: those that the plan names, and each target with each of its calibrators.
//!
//! Twins observe the two sources in scans of one start and one length, and then exchange them. The exchange cancels the
//! difference of their clocks and the error of their local tie. A single antenna switches between the two sources, and
//! has a calibrator before and after each scan of a target.

use super::feasibility::{FeasibleScan, ScanBounds};
use super::integration::IntegrationTimes;
use super::{FreeAntenna, LONGEST_WAIT_S, Lengthening, Planner};
use crate::base::records::observing::{ScheduledScan, pairs_of};
use crate::model::network::CLOSE_PAIR_RAD;
use crate::observables::baseline::arc_with_partials;
use crate::parameters::source_coordinates::SourceCoordinates;
use crate::schedule::covariance::{Arrival, LinearFunction, SourcePlace};
use crate::schedule::task::{PairGoal, ScheduledPair};
use std::collections::BTreeSet;
use std::f64::consts::SQRT_2;

/// The starts and lengths of two simultaneous scans are matched at most so many times. A choice: the second round
/// applies the common values, and a third allows for the longer scan that a later start may need.
const MATCHING_ROUNDS: usize = 3;
/// By Kolmogorov's law, the variance of the troposphere's difference between two near rays grows with their separation
/// to this power.
const KOLMOGOROV_EXPONENT: f64 = 5.0 / 3.0;

/// Whether scans of a source pair were added for the antenna that is free first.
pub enum PairOutcome {
    Added,
    AntennaCannotJoin {
        /// The antennas that no pair could use now.
        spare_antennas: Vec<usize>,
    },
}

/// The antennas that observe a pair of sources, divided into two subnets.
#[derive(Default)]
struct Subnets {
    /// These begin on the pair's first source.
    first: Vec<usize>,
    /// Their twins, which begin on its second source. Empty if the sources are observed one after the other.
    second: Vec<usize>,
}

/// A pair that could be observed now.
struct PairCandidate {
    pair: [usize; 2],
    subnets: Subnets,
    /// The subnets' scans before they exchange the sources.
    scans: Vec<FeasibleScan>,
    merit: f64,
}

/// A pair whose sources are both in the covariance matrix.
pub struct PairInMatrix {
    places: [SourcePlace; 2],
    arc_rad: f64,
    /// The arc as a function of the two sources' coordinates.
    arc_partials: LinearFunction,
}

/// What a scan of a pair measures at each site: the arrival time of its first source minus that of its second.
struct SourceDifferences {
    arrivals: Vec<Arrival>,
    variances_ps2: Vec<f64>,
}

impl Planner<'_> {
    /// Chooses one of the user's pairs of sources, and schedules scans that measure the angle between its two sources.
    /// It takes the pair whose angle's variance would fall most per second, among the pairs whose scans would include
    /// the antenna `first_free`.
    ///
    /// If sites have two antennas each, the network splits into two subnets, which observe one source each at the same
    /// time. The subnets then swap sources, so that the clock offset between a site's two antennas cancels. A network
    /// of single antennas forms one subnet, which observes the two sources in turn.
    ///
    /// If `first_free` can join no pair, nothing is added. The outcome then lists the antennas that no pair could use
    /// now, so that the caller can send them to some other source.
    pub(super) fn add_pair_scans(&mut self, first_free: FreeAntenna) -> PairOutcome {
        let task = self.task;
        let mut best: Option<PairCandidate> = None;
        let mut needed_antennas = BTreeSet::new();
        for &scheduled in &task.sources.scheduled_pairs {
            let pair = scheduled.sources;
            let subnets = self.form_subnets(pair, first_free.now_s);
            let scans = self.simultaneous_scans(pair, &subnets, first_free.now_s);
            needed_antennas.extend(scans.iter().flat_map(|feasible| feasible.scan.antennas()));
            if !scans.iter().any(|feasible| feasible.scan.includes(first_free.antenna)) {
                continue;
            }
            // The other subnet's scan, if any, has the same sites and times. So one scan is enough to rate the pair.
            let merit = self.merit_of_pair(scheduled, &scans[0].scan, first_free.now_s);
            if best.as_ref().is_some_and(|best| best.merit >= merit) {
                continue;
            }
            best = Some(PairCandidate { pair, subnets, scans, merit });
        }
        let Some(mut best) = best else {
            let spare = task.antennas.iter().copied().filter(|antenna| !needed_antennas.contains(antenna));
            return PairOutcome::AntennaCannotJoin { spare_antennas: spare.collect() };
        };
        let uncalibrated = self.antennas_without_calibrator(&best, first_free.now_s);
        if self.add_opening_scan(&best, &uncalibrated, first_free.now_s) {
            // The target follows at once, so that the calibrator's scan is not wasted.
            best.scans = self.simultaneous_scans(best.pair, &best.subnets, first_free.now_s);
        } else if uncalibrated.contains(&first_free.antenna) {
            return PairOutcome::AntennaCannotJoin { spare_antennas: Vec::new() };
        }
        if !best.scans.is_empty() {
            self.add_scans_and_swap_sources(best, first_free.now_s);
        }
        PairOutcome::Added
    }

    /// The antennas that would switch to the target of a `chosen` pair from anything but one of its calibrators. Phase
    /// referencing interpolates the calibrators' phases, so it needs a calibrator before the target as well as after it.
    /// A calibrator does not count if the antenna has since paused for longer than a scan, as it may to save data.
    ///
    /// There are none if the pair has no target, or if twins observe both its sources at once.
    fn antennas_without_calibrator(&self, chosen: &PairCandidate, now_s: f64) -> Vec<usize> {
        let [target, partner] = chosen.pair;
        let Some(field) = self.task.sources.fields.iter().find(|field| field.target == target) else {
            return Vec::new();
        };
        if !chosen.subnets.second.is_empty() || !field.calibrators.contains(&partner) {
            return Vec::new();
        }
        let mut antennas: Vec<usize> = chosen.scans[0].scan.antennas().collect();
        antennas.retain(|&antenna| {
            let last_scan = self.scans.iter().rfind(|scan| scan.includes(antenna));
            let has_paused = now_s - self.antennas[antenna].state.free_s > chosen.scans[0].scan.length_s();
            has_paused || last_scan.is_none_or(|scan| !field.calibrators.contains(&scan.target))
        });
        antennas
    }

    /// Adds a scan of the calibrator of a `chosen` pair, if any of the `uncalibrated` antennas can take part. Returns
    /// whether it did.
    fn add_opening_scan(&mut self, chosen: &PairCandidate, uncalibrated: &[usize], now_s: f64) -> bool {
        if uncalibrated.is_empty() {
            return false;
        }
        let [_, calibrator] = chosen.pair;
        match self.feasible_scan(calibrator, &chosen.subnets.first, now_s, ScanBounds::from_now(now_s)) {
            Some(opening) if uncalibrated.iter().any(|&antenna| opening.scan.includes(antenna)) => {
                self.update_filter_and_record_information(&opening.scan);
                self.add_to_schedule(opening, now_s, Lengthening::Forbidden);
                true
            }
            _ => false,
        }
    }

    /// Adds two rounds of scans that measure the angle between the two sources of a chosen pair. In the first round,
    /// each of two subnets of antennas observes one source. In the second, the subnets swap the sources.
    ///
    /// Where two antennas are co-located, one is in each subnet. The difference of their clocks and the error of their
    /// local tie then bias the measured angle. The swap reverses the sign of that bias, so it cancels over the two
    /// rounds. If there is only one subnet, it observes the two sources in turn.
    ///
    /// Two scans of a pair share most of their tropospheric noise, so the Kalman filter that predicts the schedule's
    /// errors must not take them as independent. It gets the delays of one scan, and then the differences between the
    /// two, in which the shared noise cancels. Two subnets give those in each round, and one subnet in both together.
    fn add_scans_and_swap_sources(&mut self, chosen: PairCandidate, now_s: f64) {
        let [first, second] = chosen.pair;
        let is_switched = chosen.subnets.second.is_empty();
        self.add_first_scan_to_covariance(&chosen.scans);
        if !is_switched {
            self.add_source_differences_to_covariance([first, second], &chosen.scans);
        }
        self.add_unchangeable_scans(chosen.scans, now_s);

        // `now_s` is only the earliest start. The antennas are busy with the first round, so the second follows it.
        let swapped_scans = self.simultaneous_scans([second, first], &chosen.subnets, now_s);
        if !is_switched {
            self.add_first_scan_to_covariance(&swapped_scans);
        }
        self.add_source_differences_to_covariance([second, first], &swapped_scans);
        self.add_unchangeable_scans(swapped_scans, now_s);
    }

    /// Adds one round's `scans` of a pair to the schedule. They must stay simultaneous, so they are never lengthened
    /// later.
    fn add_unchangeable_scans(&mut self, scans: Vec<FeasibleScan>, now_s: f64) {
        for scan in scans {
            self.add_to_schedule(scan, now_s, Lengthening::Forbidden);
        }
    }

    /// Updates the planner's Kalman filter with the delays of the first of one round's `scans`, if there is any.
    fn add_first_scan_to_covariance(&mut self, scans: &[FeasibleScan]) {
        if let Some(first) = scans.first() {
            self.update_filter_and_record_information(&first.scan);
        }
    }

    /// Updates the planner's Kalman filter with differential delays: on each baseline, the delay of one source of the
    /// `pair` minus the delay of the other. These measure the angle between the two sources.
    ///
    /// The filter needs only the geometry of those differences, so the first of one round's `scans` supplies the sites
    /// and the time. The other source is taken to be observed from the same sites at the same time.
    fn add_source_differences_to_covariance(&mut self, pair: [usize; 2], scans: &[FeasibleScan]) {
        let Some(first) = scans.first() else { return };
        // The filter's covariance matrix holds only some sources at a time, and both of these must be in it.
        let pair_in_matrix = self.place_pair_in_matrix(pair);
        let differences = self.source_differences(&pair_in_matrix, &first.scan);
        self.covariance.observe(&differences.arrivals, &differences.variances_ps2);
    }

    /// Divides the antennas that can observe a `pair` of sources into two subnets, so that both sources can be observed
    /// at once. The antennas of each site (a group of co-located antennas) go alternately to the first and the second
    /// subnet. The subnets then have parallel baselines under the same troposphere, so that errors of the geometry and
    /// the troposphere largely cancel between the two sources.
    ///
    /// If the second subnet would not cover two sites, it would have no useful baseline. All antennas then go into the
    /// first subnet, which observes the two sources in turn.
    fn form_subnets(&self, pair: [usize; 2], now_s: f64) -> Subnets {
        let mut subnets = Subnets::default();
        for antenna in self.antennas_that_detect(pair, now_s) {
            if self.count_at_site_of(antenna, &subnets.first) > self.count_at_site_of(antenna, &subnets.second) {
                subnets.second.push(antenna);
            } else {
                subnets.first.push(antenna);
            }
        }
        if !self.task.span_two_sites(subnets.second.iter().copied()) {
            subnets.first.append(&mut subnets.second);
        }
        subnets
    }

    /// The antennas that can join a `pair` at `now_s`, and among which every baseline reaches its SNR goals on both
    /// sources. The list grows from the most sensitive baseline between two sites, so that a weak source keeps the few
    /// baselines that see it.
    fn antennas_that_detect(&self, pair: [usize; 2], now_s: f64) -> Vec<usize> {
        let mut antennas = self.task.antennas.clone();
        antennas.retain(|&antenna| self.can_join_pair(antenna, pair, now_s));
        let [on_first, on_second] =
            pair.map(|source| IntegrationTimes::through_scan(self.task, source, &antennas, now_s));
        let times = on_first.or_longer(&on_second);
        let mut baselines: Vec<[usize; 2]> = pairs_of(&times.all_indices()).collect();
        baselines.retain(|&[first, second]| !self.task.share_site(antennas[first], antennas[second]));
        baselines.sort_by(|&a, &b| times.time_to_snr_goals_s(a).total_cmp(&times.time_to_snr_goals_s(b)));
        let mut members = Vec::new();
        for member in baselines.into_iter().flatten() {
            if !members.contains(&member) && times.too_weak_baselines(member, &members) == 0 {
                members.push(member);
            }
        }
        // Each antenna observes both sources.
        let both_scans_s =
            2.0 * members.iter().map(|&member| times.time_on_source_s(member, &members)).fold(0.0, f64::max);
        members.retain(|&member| self.budgets[antennas[member]].can_afford(both_scans_s));
        members.sort_unstable();
        members.into_iter().map(|member| antennas[member]).collect()
    }

    /// Whether an antenna can take part in the scans of a `pair` of sources that are chosen at `now_s`. It must become
    /// free soon enough for the other antennas to wait, and must have data to spend. It must also be able to slew to
    /// both sources, because it observes each in turn.
    fn can_join_pair(&self, antenna: usize, pair: [usize; 2], now_s: f64) -> bool {
        self.state_at(antenna, now_s).free_s <= now_s + LONGEST_WAIT_S
            && self.budgets[antenna].may_join(now_s)
            && pair.iter().all(|&source| self.ready_antenna(antenna, source, now_s).is_some())
    }

    /// How many antennas of a subnet stand at the same site as `antenna`.
    fn count_at_site_of(&self, antenna: usize, subnet: &[usize]) -> usize {
        subnet.iter().filter(|&&member| self.task.share_site(member, antenna)).count()
    }

    /// Plans one scan of each source of a `pair`, to measure the angle between the two. Each source is observed by one
    /// of two `subnets`, which hold different antennas of the same sites. Co-located antennas look through the same
    /// troposphere, so it cancels in the difference if the scans have the same start and length.
    ///
    /// Each scan is first planned alone. Both are then planned again with the later start and the greater length, until
    /// nothing changes or for at most `MATCHING_ROUNDS` rounds. A scan that its subnet cannot make is omitted, so the
    /// result has zero, one or two scans.
    fn simultaneous_scans(&self, pair: [usize; 2], subnets: &Subnets, now_s: f64) -> Vec<FeasibleScan> {
        let mut bounds = ScanBounds::from_now(now_s);
        let mut scans = Vec::new();
        for _ in 0..MATCHING_ROUNDS {
            scans.clear();
            scans.extend(self.feasible_scan(pair[0], &subnets.first, now_s, bounds));
            scans.extend(self.feasible_scan(pair[1], &subnets.second, now_s, bounds));
            let previous_bounds = bounds;
            for feasible in &scans {
                bounds.earliest_start_s = bounds.earliest_start_s.max(feasible.scan.start_s);
                bounds.shortest_length_s = bounds.shortest_length_s.max(feasible.scan.length_s());
            }
            if bounds == previous_bounds {
                break;
            }
        }
        scans
    }

    /// The merit by which the planner chooses the next `pair` of sources to observe. It is the expected reduction of
    /// the variance of what is wanted of the pair, divided by the time from `now_s` to the end of `scan`. The
    /// planner's Kalman filter predicts that reduction, and is not updated.
    ///
    /// `scan` observes one of the sources. The rating assumes that the same sites observe the other source at the same
    /// time. That is true where sites have two antennas. Single antennas observe the other source in the next scan, so
    /// for them it is an approximation.
    fn merit_of_pair(&mut self, pair: ScheduledPair, scan: &ScheduledScan, now_s: f64) -> f64 {
        // The filter's covariance matrix holds only some sources at a time, and both of these must be in it.
        let pair_in_matrix = self.place_pair_in_matrix(pair.sources);
        // What the scans measure at each site: the arrival time of one source's wavefront minus that of the other's.
        // `arrivals` holds the partial derivatives of these differences.
        let differences = self.source_differences(&pair_in_matrix, scan);
        let scan_effect =
            self.covariance.scan_effect(&differences.arrivals, &self.wanted_of(&pair_in_matrix, pair.goal));
        let all_antennas: Vec<usize> = (0..differences.arrivals.len()).collect();
        let variance_reduction = scan_effect.variance_reduction(&all_antennas, &differences.variances_ps2);
        variance_reduction / (scan.start_s + scan.length_s() - now_s)
    }

    /// What the `goal` wants of a `pair`, as linear functions of the unknowns: its arc, or its target's two coordinates.
    ///
    /// With the calibrator held, the target is carried along by the smallest rotation that undoes the calibrator's
    /// correction. For a close pair, that subtracts the calibrator's correction from the target's.
    pub(super) fn wanted_of(&self, pair: &PairInMatrix, goal: PairGoal) -> Vec<LinearFunction> {
        if goal == PairGoal::Arc {
            return vec![pair.arc_partials.clone()];
        }
        let [target, calibrator] = pair.places;
        let [of_target, of_calibrator] =
            pair.places.map(|place| self.task.source_direction(place.source).rotation_partials());
        let carried = of_target * of_calibrator.transpose();
        let mut coordinates = Vec::new();
        for axis in 0..2 {
            coordinates.push(vec![
                (target.first_unknown + axis, 1.0),
                (calibrator.first_unknown, -carried[(axis, 0)]),
                (calibrator.first_unknown + 1, -carried[(axis, 1)]),
            ]);
        }
        coordinates
    }

    /// Makes sure that both sources of a `pair` are in the covariance matrix of the Kalman filter that predicts the
    /// schedule's errors. The error of the arc (the angle between the two sources) depends on their correlation, which
    /// only that matrix holds. It has limited room, so a source from outside displaces the least recently used one.
    ///
    /// Returns the indices of the sources' unknowns, the arc, and the arc's partial derivatives by those unknowns.
    pub(super) fn place_pair_in_matrix(&mut self, pair: [usize; 2]) -> PairInMatrix {
        let places = pair.map(|source| self.covariance.place_in_matrix(source));
        let ends = places.map(|place| {
            (SourceCoordinates::starting_at(place.first_unknown), *self.task.source_direction(place.source))
        });
        let (arc_rad, arc_partials) = arc_with_partials(ends);
        PairInMatrix { places, arc_rad, arc_partials }
    }

    /// Models what simultaneous scans of a `pair` of sources measure at each site: the arrival time of the first
    /// source's wavefront minus that of the second source's. Returns the partial derivatives and the noise variance of
    /// this difference, for each antenna of `scan`. From them, the planner's Kalman filter predicts the error of the
    /// angle between the two sources.
    ///
    /// `scan` observes only one of the sources, and supplies the sites and the time. A second antenna at each site is
    /// assumed to observe the other source meanwhile. That is an approximation if a site has only one antenna, which
    /// observes the two sources in turn.
    fn source_differences(&self, pair: &PairInMatrix, scan: &ScheduledScan) -> SourceDifferences {
        let antennas: Vec<usize> = scan.antennas().collect();
        let arrivals: Vec<Arrival> =
            antennas.iter().map(|&antenna| self.difference_of_arrivals(pair, antenna, scan.start_s)).collect();
        // The two delays of a baseline have independent thermal errors, so their difference has √2 times the error of
        // one. `arrival_noise_ps2` shares that baseline error out among the antennas.
        let thermal_sigma_ps = self.sigma_at_snr_goal_ps * SQRT_2;
        let variances_ps2 = self.arrival_noise_ps2(scan, &antennas, &arrivals, thermal_sigma_ps);
        SourceDifferences { arrivals, variances_ps2 }
    }

    /// The arrival time of the first source's wavefront at an antenna minus that of the second source's, as partial
    /// derivatives and station noise (unmodelled tropospheric delay). The planner's Kalman filter uses this difference
    /// to model a measurement of the arc, the angle between the two sources.
    ///
    /// The rays of two close sources cross nearly the same troposphere, so most of their station noise cancels. By
    /// Kolmogorov's law, the fraction of the variance that remains is (arc / `CLOSE_PAIR_RAD`)^(5/3). It is capped at
    /// 1, where the rays are independent.
    fn difference_of_arrivals(&self, pair: &PairInMatrix, antenna: usize, time_s: f64) -> Arrival {
        let [first, second] = pair.places.map(|place| self.covariance.arrival(antenna, place, time_s));
        let remaining_share = (pair.arc_rad / CLOSE_PAIR_RAD).powf(KOLMOGOROV_EXPONENT).min(1.0);
        let station_variance_ps2 = remaining_share * (first.station_variance_ps2 + second.station_variance_ps2);
        let mut partials = first.partials;
        partials.extend(second.partials.into_iter().map(|(unknown, partial)| (unknown, -partial)));
        Arrival { partials, station_variance_ps2 }
    }
}
