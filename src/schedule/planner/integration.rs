//! The time that each antenna must stay on a source, and the noise that it then has.

use crate::base::units::PS_S;
use crate::schedule::covariance::Arrival;
use crate::schedule::task::Task;
use crate::simulate::NoiseLevels;

/// The noise of a baseline beyond the thermal, which no SNR removes. A choice: without such a floor, the planner would
/// overrate the scans of strong sources.
const BASELINE_NOISE_PS: f64 = 5.0;

/// For one source and each baseline among a list of antennas, the time that the baseline needs to reach its SNR goals.
///
/// A *member* is a position in that list. The methods take the `members` that observe, so that one table serves every
/// subset of the antennas.
pub struct IntegrationTimes<'a> {
    task: &'a Task,
    antenna_count: usize,
    /// A symmetric table, row by row, with zeros on its diagonal.
    times_s: Vec<f64>,
}

/// The antenna that keeps another on source longest.
pub struct SlowestPartner {
    pub partner: usize,
    /// How much longer it does so than any other.
    pub extra_time_s: f64,
}

impl<'a> IntegrationTimes<'a> {
    /// Tabulates, for each baseline among `antennas`, the integration time that it needs to reach its SNR goals on the
    /// `source`. The planner derives the lengths and the noise of scans from this table.
    ///
    /// The SEFDs depend on the elevations, and the correlated flux density on the projected baseline. Both are taken at
    /// `time_s`.
    pub fn at(task: &'a Task, source: usize, antennas: &[usize], time_s: f64) -> Self {
        let antenna_count = antennas.len();
        let direction_itrs = task.direction_itrs(source, time_s);
        let mut times_s = vec![0.0; antenna_count * antenna_count];
        for first in 0..antenna_count {
            for second in 0..first {
                let needed_s = task.integration_time_s([antennas[first], antennas[second]], source, &direction_itrs);
                times_s[first * antenna_count + second] = needed_s;
                times_s[second * antenna_count + first] = needed_s;
            }
        }
        Self { task, antenna_count, times_s }
    }

    /// Tabulates, for each baseline among `antennas`, an integration time that reaches the SNR goals throughout a scan
    /// that starts at `start_s`. The final lengths of a scan's recordings come from this table.
    ///
    /// Elevations and projected baselines change during the scan. So the times are computed at its start and at its
    /// end, and each baseline takes the longer one. The end is estimated from the slowest baseline, ignoring baselines
    /// that need more than the longest allowed scan.
    pub fn through_scan(task: &'a Task, source: usize, antennas: &[usize], start_s: f64) -> Self {
        let rules = &task.resources.rules;
        let times = Self::at(task, source, antennas, start_s);
        let possible_times_s = times.times_s.iter().copied().filter(|&time_s| time_s <= rules.longest_scan_s);
        let length_s = possible_times_s.fold(rules.shortest_scan_s, f64::max);
        times.or_longer(&Self::at(task, source, antennas, start_s + length_s))
    }

    /// Gives each baseline the longer of its times in this table and in an `other` of the same antennas.
    pub fn or_longer(mut self, other: &Self) -> Self {
        for (time_s, other_time_s) in self.times_s.iter_mut().zip(&other.times_s) {
            *time_s = time_s.max(*other_time_s);
        }
        self
    }

    /// The indices 0, 1, … of all antennas in this table of integration times.
    pub fn all_indices(&self) -> Vec<usize> {
        (0..self.antenna_count).collect()
    }

    /// The time that the baseline between the antennas at two positions of the list needs to reach its SNR goals.
    pub fn time_to_snr_goals_s(&self, [first, second]: [usize; 2]) -> f64 {
        self.times_s[first * self.antenna_count + second]
    }

    /// Turns the integration time that the SNR goals need into a scan length that the scheduling rules allow. The time
    /// is raised to the shortest allowed scan, and rounded up to a multiple of the rules' step. If the plan fixes the
    /// length of all scans, that length is returned.
    fn scan_length_s(&self, integration_s: f64) -> f64 {
        let rules = &self.task.resources.rules;
        match self.task.fixed_length_s() {
            Some(length_s) => length_s,
            None => (integration_s.max(rules.shortest_scan_s) / rules.scan_step_s).ceil() * rules.scan_step_s,
        }
    }

    /// How long the antenna `member` must record in a scan by the antennas `members`: until all its baselines to them
    /// have reached their SNR goals. The antennas are given by their rows in the table of integration times.
    pub fn time_on_source_s(&self, member: usize, members: &[usize]) -> f64 {
        let slowest_s = members.iter().map(|&partner| self.time_to_snr_goals_s([member, partner])).fold(0.0, f64::max);
        self.scan_length_s(slowest_s)
    }

    /// The partner for which the antenna `member` must record longest in a scan by the antennas `members`, and the time
    /// that it would save without that partner.
    pub fn slowest_partner(&self, member: usize, members: &[usize]) -> SlowestPartner {
        let mut partner = member;
        let mut longest_s = 0.0;
        let mut second_longest_s = 0.0_f64;
        for &other in members {
            let time_s = self.time_to_snr_goals_s([member, other]);
            second_longest_s = second_longest_s.max(time_s.min(longest_s));
            if time_s > longest_s {
                (partner, longest_s) = (other, time_s);
            }
        }
        SlowestPartner { partner, extra_time_s: self.scan_length_s(longest_s) - self.scan_length_s(second_longest_s) }
    }

    /// Finds the antenna to drop from a scan in which some baselines cannot reach their SNR goals within the longest
    /// allowed scan. It is the antenna with the most such baselines, since dropping it removes the most failures. In a
    /// tie the last one is taken.
    ///
    /// `members` are the scan's antennas. `exempt` may name one that must stay, because the scan is being planned for
    /// it. Returns the chosen antenna's index in `members`, or `None` if no baseline fails.
    pub fn antenna_failing_most(&self, members: &[usize], exempt: Option<usize>) -> Option<usize> {
        let mut weakest = None;
        let mut most_failures = 0;
        for (index, &member) in members.iter().enumerate() {
            if Some(member) == exempt {
                continue;
            }
            let failures = self.too_weak_baselines(member, members);
            if failures > 0 && failures >= most_failures {
                weakest = Some(index);
                most_failures = failures;
            }
        }
        weakest
    }

    /// Counts the baselines from the antenna `member` to the other `members` of a scan that cannot reach their SNR
    /// goals within the longest allowed scan. The antenna with the highest count is dropped from the scan first.
    pub fn too_weak_baselines(&self, member: usize, members: &[usize]) -> usize {
        let longest_s = self.task.resources.rules.longest_scan_s;
        let partners = members.iter().filter(|&&partner| partner != member);
        partners.filter(|&&partner| self.scan_length_s(self.time_to_snr_goals_s([member, partner])) > longest_s).count()
    }

    /// The noise variance of the wavefront's arrival time at each antenna of a scan. The planner's Kalman filter models
    /// a scan by these times, so it needs the noise by antenna and not by baseline. `members` are the observing
    /// antennas, as indices in `arrivals`. `sigma_at_snr_goal_ps` is the thermal error of a delay that just reaches the
    /// required SNR.
    ///
    /// Each variance is the antenna's unmodelled tropospheric noise (`station_variance_ps2`) plus σ²/N. Here N is the
    /// number of antennas, and σ² is the harmonic mean of the variances of this antenna's baselines.
    ///
    /// The reason for σ²/N is that the scan's N(N−1)/2 delays determine only N−1 time differences. Least squares
    /// therefore lowers the variance of each difference from σ² to 2σ²/N. Giving each antenna σ²/N reproduces that.
    pub fn arrival_variances_ps2(
        &self,
        members: &[usize],
        arrivals: &[Arrival],
        sigma_at_snr_goal_ps: f64,
    ) -> Vec<f64> {
        let lengths_s: Vec<f64> = members.iter().map(|&member| self.time_on_source_s(member, members)).collect();
        let mut variances_ps2 = Vec::with_capacity(members.len());
        for (&member, length_s) in members.iter().zip(&lengths_s) {
            // Σ 1/σ² over this antenna's baselines.
            let mut total_weight = 0.0;
            for (&partner, &partner_length_s) in members.iter().zip(&lengths_s) {
                if partner != member {
                    let needed_s = self.time_to_snr_goals_s([member, partner]);
                    let recorded_s = length_s.min(partner_length_s);
                    total_weight += baseline_variance_ps2(sigma_at_snr_goal_ps, needed_s, recorded_s).recip();
                }
            }
            let share_ps2 = share_of_baseline_noise_ps2(members.len(), total_weight);
            variances_ps2.push(arrivals[member].station_variance_ps2 + share_ps2);
        }
        variances_ps2
    }
}

/// The noise variance that the planner expects for one baseline's delay, if both antennas record for `recorded_s`.
///
/// After `needed_s` the baseline just reaches its SNR goals, and has the thermal error `sigma_at_snr_goal_ps`. The
/// thermal variance is inversely proportional to the recorded time. A constant floor is added, so that scans of strong
/// sources are not overrated.
fn baseline_variance_ps2(sigma_at_snr_goal_ps: f64, needed_s: f64, recorded_s: f64) -> f64 {
    let thermal_ps2 = sigma_at_snr_goal_ps.powi(2) * needed_s / recorded_s;
    thermal_ps2 + BASELINE_NOISE_PS.powi(2)
}

/// Converts the noise of one antenna's baselines into a noise variance of the wavefront's arrival time at that antenna,
/// which is what the planner's Kalman filter needs. `total_weight` is Σ 1/σ² over the antenna's N − 1 baselines.
///
/// If all baselines among N antennas have the variance σ², adjusting them gives each delay the variance 2σ²/N. The
/// difference of two arrival times has that variance if each has σ²/N. For unequal baselines, σ² is taken as their
/// harmonic mean, (N − 1) / `total_weight`.
fn share_of_baseline_noise_ps2(antenna_count: usize, total_weight: f64) -> f64 {
    (antenna_count - 1) as f64 / antenna_count as f64 / total_weight
}

/// The thermal error of a delay whose SNR just meets the goals. The planner derives the noise of every observation from
/// this value, by scaling it with the square root of (time needed for the goals / time recorded).
///
/// The error depends only on the frequency set-up, which all baselines share, and on the SNR goals. The goals may
/// differ between baselines, but that is neglected: those of the first baseline between two different sites are used.
/// If the frequency set-up is unknown, the simulator's default error is returned.
pub fn sigma_at_snr_goal_ps(task: &Task) -> f64 {
    /// The length of the scan matters only for the error of the rate, which is not used.
    const ANY_LENGTH_S: f64 = 1.0;
    let resources = &task.resources;
    let first = task.antennas[0];
    // The fallback is never used, since a network with only one site is refused earlier.
    let second = task.antennas.iter().copied().find(|&antenna| !task.share_site(antenna, first)).unwrap_or(first);
    let goals: Vec<f64> = (0..resources.bands.len()).map(|band| resources.snr_goal([first, second], band)).collect();
    match resources.thermal_noise(&goals, ANY_LENGTH_S) {
        Some(noise) => noise.delay_sigma_s / PS_S,
        None => NoiseLevels::default().delay_ps,
    }
}
