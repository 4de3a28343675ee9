//! Scans over the whole sky: those of a frame, and those that calibrate named pairs.
//!
//! 1. Rank the sources that the first free antenna sees by a cheap guess of their merit.
//! 2. For the best of them, choose the antennas and find the true merit from the covariance (`antenna_choice`). The
//!    *merit* of a scan is the fall in the variances (`objective`) for each second of antenna time.
//! 3. Take the scan of the highest merit that keeps every rule.

use super::antenna_choice::Candidate;
use super::feasibility::ScanBounds;
use super::{FreeAntenna, Lengthening, Planner};
use crate::base::records::observing::{Antenna, SinElevation};
use crate::base::units::Vec3;
use crate::schedule::motion::Motion;

/// For each candidate that is wanted, at most so many sources are tried, since some turn out to have no possible scan.
/// A choice, which bounds the work.
const TRIES_PER_CANDIDATE: usize = 3;
/// A source is not observed again within this time: the troposphere in its direction would still be the same. A choice:
/// it is the solver's interval of the wet delay.
const REPEAT_INTERVAL_S: f64 = 1200.0;
/// With fewer sources than this, an antenna repeats one sooner rather than wait. A choice: with more, a fresh source
/// will soon be free.
const FEW_SOURCES: usize = 30;
/// Each candidate's merit is raised by a random share of up to this, so that trials differ. A choice: it reorders only
/// candidates that are nearly equal.
const MERIT_JITTER: f64 = 0.05;

/// A source with a cheap estimate of the merit of a scan of it.
struct Guess {
    source: usize,
    merit: f64,
}

/// An antenna at another site than the first free antenna, which could form a baseline with it.
struct Partner<'a> {
    antenna: &'a Antenna,
    elevation_limit: SinElevation,
    /// What its baseline counts in the guess of a merit.
    weight: f64,
}

impl<'a> Partner<'a> {
    fn new(antenna: &'a Antenna, weight: f64) -> Self {
        Self { antenna, elevation_limit: SinElevation::of_angle(antenna.min_elevation_rad), weight }
    }

    /// Whether a direction is above the antenna's elevation limit. This quick test ignores its horizon and its axes.
    fn may_see(&self, direction_itrs: &Vec3) -> bool {
        self.antenna.sin_elevation(direction_itrs) > self.elevation_limit
    }
}

impl Planner<'_> {
    /// Adds to the schedule the best scan of one source, chosen from all over the sky. The scan must include
    /// `first_free`, the antenna that is the first to need a new scan. Its other antennas come from `available`.
    /// Returns `false` if no such scan is possible.
    ///
    /// The candidates are ranked with approximate times, so the best may fail the exact checks of slewing, tracking and
    /// SNR. The first candidate that passes them and still includes `first_free` is taken. It updates the covariance by
    /// which the planner predicts the errors, and may later be lengthened to fill an antenna's idle time.
    pub(super) fn add_all_sky_scan(&mut self, first_free: FreeAntenna, available: &[usize]) -> bool {
        let bounds = ScanBounds::from_now(first_free.now_s);
        for candidate in self.ranked_candidates(first_free, available) {
            if let Some(feasible) = self.feasible_scan(candidate.source, &candidate.antennas, first_free.now_s, bounds)
                && feasible.scan.includes(first_free.antenna)
            {
                self.update_filter_and_record_information(&feasible.scan);
                self.add_to_schedule(feasible, first_free.now_s, Lengthening::Allowed);
                self.wake_twins_of_latest_scan(first_free.now_s);
                return true;
            }
        }
        false
    }

    /// Lists candidates for the next scan of the antenna `first_free`, in order of falling merit, so that the caller
    /// can schedule the first that proves feasible. Each is a source with its best subset of the `available` antennas.
    /// Its merit is how much the scan would improve the source positions for each second of antenna time.
    ///
    /// Computing a merit is costly. So only a shortlist of poorly known, quickly observed sources is tried, and the
    /// search stops at the strategy's number of candidates.
    fn ranked_candidates(&mut self, first_free: FreeAntenna, available: &[usize]) -> Vec<Candidate> {
        let shortlist = self.shortlist_of_sources(first_free, available);
        // The quantities whose variances are to be reduced.
        let mut objective = self.objective();
        let mut candidates = Vec::new();
        for source in shortlist {
            candidates.extend(self.best_scan_of_source(source, first_free, available, &mut objective));
            if candidates.len() == self.strategy.candidates {
                break;
            }
        }
        // The session is planned several times, and the best result is kept. A little randomness makes the runs differ.
        for candidate in &mut candidates {
            candidate.merit *= 1.0 + MERIT_JITTER * self.random.uniform();
        }
        candidates.sort_by(|a, b| b.merit.total_cmp(&a.merit));
        candidates
    }

    /// The sources that are worth rating exactly for the next scan of the antenna `first_free` with some of the
    /// `available` antennas. Poorly known sources that are quick to observe come first.
    ///
    /// A source that was observed within the last `REPEAT_INTERVAL_S` is left out, since the troposphere in its
    /// direction has hardly changed. In a session with few sources, that may leave none. The rule is then waived,
    /// because repeating a source is better than waiting.
    fn shortlist_of_sources(&mut self, first_free: FreeAntenna, available: &[usize]) -> Vec<usize> {
        let mut sources = self.promising_sources(first_free, available, REPEAT_INTERVAL_S);
        let session_has_few_sources = self.task.sources.whole_sky.len() < FEW_SOURCES;
        if sources.is_empty() && session_has_few_sources {
            let no_repeat_interval_s = 0.0;
            sources = self.promising_sources(first_free, available, no_repeat_interval_s);
        }
        sources.truncate(TRIES_PER_CANDIDATE * self.strategy.candidates);
        sources
    }

    /// Lists the sources for the next scan of the antenna `first_free`, the most promising first, so that the caller
    /// need compute the exact benefit only for the first few. A source must be visible to this antenna, and to an
    /// `available` antenna at another site (not co-located with it).
    ///
    /// A source that was observed within the last `repeat_interval_s` is skipped, since the troposphere in its
    /// direction has hardly changed. The order comes from a cheap guess of each source's merit. The guess is multiplied
    /// by a random factor from 1 to 2, so that sources that it underrates also get a chance.
    fn promising_sources(
        &mut self,
        first_free: FreeAntenna,
        available: &[usize],
        repeat_interval_s: f64,
    ) -> Vec<usize> {
        let task = self.task;
        let itrs_from_gcrs = task.sky.itrs_from_gcrs(first_free.now_s);
        let mut partners = Vec::new();
        for &antenna in available {
            if !task.share_site(antenna, first_free.antenna) && self.budgets[antenna].may_join(first_free.now_s) {
                let weight = self.expected_simultaneity_bonus([first_free.antenna, antenna], first_free.now_s);
                partners.push(Partner::new(&task.resources.antennas[antenna], weight));
            }
        }
        let mut guesses = Vec::new();
        // `whole_sky` holds the sources to schedule, except those that the user wants observed in pairs.
        for &source in &task.sources.whole_sky {
            if first_free.now_s - self.sources[source].last_start_s <= repeat_interval_s {
                continue;
            }
            let direction_itrs = itrs_from_gcrs * task.source_direction(source).unit();
            if let Some(merit) = self.guess_merit(source, &direction_itrs, first_free, &partners) {
                guesses.push(Guess { source, merit: merit * (1.0 + self.random.uniform()) });
            }
        }
        guesses.sort_by(|a, b| b.merit.total_cmp(&a.merit));
        guesses.into_iter().map(|guess| guess.source).collect()
    }

    /// A cheap guess of the merit (benefit per second) of a scan of the `source`, for preselecting sources. It is
    /// (priority × present variance of the source's position) × (weight of the `partners` that see it) / (time to slew
    /// and observe). So poorly known sources that are quick to observe come first.
    ///
    /// The slew is that of `first_free`, the antenna for which the scan is being planned. `partners` are the distant
    /// antennas with which it could form a baseline. Returns `None` if `first_free` cannot slew to the source, or if
    /// the source is below the elevation limit of every partner.
    fn guess_merit(
        &self,
        source: usize,
        direction_itrs: &Vec3,
        first_free: FreeAntenna,
        partners: &[Partner],
    ) -> Option<f64> {
        let task = self.task;
        let antenna = &task.resources.antennas[first_free.antenna];
        // This quick test rejects the sources below the horizon before the costlier pointing is computed.
        if antenna.sin_elevation(direction_itrs) < SinElevation::HORIZON {
            return None;
        }
        let in_view = partners.iter().filter(|partner| partner.may_see(direction_itrs));
        let weight_of_partners: f64 = in_view.map(|partner| partner.weight).sum();
        if weight_of_partners == 0.0 {
            return None;
        }
        let state = self.state_at(first_free.antenna, first_free.now_s);
        let ready_s =
            Motion::of(task, first_free.antenna).ready_for_pointing_s(&state, &antenna.pointing(direction_itrs))?;
        let length_s = task.sources.observable[&source].median_integration_s.max(task.resources.rules.shortest_scan_s);
        // The source's weight in the sum of variances that the planner minimises.
        let priority = self.source_weight(source);
        let variance_mas2 = self.covariance.source_variance_mas2(source);
        let time_s =
            ready_s - first_free.now_s + length_s * (1.0 + self.budgets[first_free.antenna].price(first_free.now_s));
        Some(priority * variance_mas2 * weight_of_partners / time_s)
    }
}
