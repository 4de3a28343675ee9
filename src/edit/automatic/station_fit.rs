//! How well each station's delays fit in the preliminary fit. Remedies are chosen and judged by this.

use super::preliminary_fit::{FitState, PreliminaryFit};
use crate::base::records::SessionData;
use crate::base::units::{Measured, PS_S};
use crate::math::statistics::Moments;
use crate::parameters::baseline_clocks::MIN_BASELINE_DELAYS;

/// A station fits badly if its noise is beyond this many times that of the median station. A choice: its delays then
/// have a quarter of the usual weight.
const BAD_NOISE_RATIO: f64 = 2.0;
/// That limit is kept between these two. Choices: below 15 mm a remedy is not worth its trials, and 36 mm are bad even
/// if all stations have them.
const MIN_BAD_NOISE_S: f64 = 50.0 * PS_S;
const MAX_BAD_NOISE_S: f64 = 120.0 * PS_S;
/// A station also fits badly if more than this share of its delays are outliers. A choice: more than stray blunders
/// give.
const BAD_OUTLIER_SHARE: f64 = 0.05;
/// It also does if its clock needs this many breaks a day. A choice: so many more likely stand in for a clock that
/// wanders.
const BAD_BREAKS_PER_DAY: f64 = 4.0;
/// Each clock break that is found raises a station's cost by this factor. A choice: of two equally good fits the one
/// with fewer breaks wins, but one break alone does not decide on a remedy.
const BREAK_COST: f64 = 1.03;
/// Further parameters are taken to absorb at most this share of a station's noise. A choice that keeps the cost finite.
const MAX_ABSORBED_SHARE: f64 = 0.9;

/// How well one station's delays fit.
#[derive(Debug, Clone, Copy, Default)]
pub struct StationFit {
    /// The noise of its quietest baseline, beyond the formal errors. A noisy partner does not raise that.
    pub noise_s: f64,
    /// The geometric mean of √(residual² + formal error²) over its delays. Outliers raise it, unlike a median, but they
    /// do not dominate it as they would an rms.
    pub scatter_s: f64,
    pub outlier_share: f64,
    /// How many breaks were found in its clock.
    pub breaks: usize,
    pub has_unstable_clock: bool,
    pub scans: usize,
    /// The rms change of its cable calibration from one scan to the next.
    pub cable_roughness_s: f64,
    /// The length of the session in whole days.
    pub days: f64,
    /// The degrees of freedom of the whole fit.
    pub degrees_of_freedom: f64,
}

impl StationFit {
    /// Collects the statistics of one station in the preliminary fit. Editing uses them to find the stations that fit
    /// badly, and to judge whether a change to such a station's cable calibration, clock or troposphere helps.
    ///
    /// Returns `None` for an Intensive, which is too short to judge. Also returns `None` if the station has no
    /// well-observed baseline to another site, or fewer than two scans.
    pub fn of(fit: &PreliminaryFit, station: usize) -> Option<Self> {
        let state = &fit.state;
        if state.is_intensive_length() {
            return None;
        }
        let baselines = state.delays.baselines_of(station);
        let mut delay_indices: Vec<usize> =
            baselines.flat_map(|baseline| &state.delays.baselines[baseline].delay_indices).copied().collect();
        // The delays are numbered in time order, so this sorts them by time.
        delay_indices.sort_unstable();
        let cable_per_scan_s = cable_of_each_scan_s(&fit.prefit.session, state, station, &delay_indices);
        let cable_changes_s: Moments =
            cable_per_scan_s.windows(2).map(|successive| successive[1] - successive[0]).collect();
        let outlier_count = delay_indices.iter().filter(|&&index| !state.is_inlier(index)).count();
        let clock = fit.prefit.network.clock[station];
        let residuals_s = delay_indices
            .iter()
            .map(|&index| Measured::new(state.residuals_s[index], state.delays.all[index].formal_sigma_s));
        Some(Self {
            // The quietest baseline shows the station's own noise, because it is the least affected by the other end.
            noise_s: least_baseline_noise_s(fit, station)?,
            // Outliers raise a geometric mean, but do not dominate it as they would an rms.
            scatter_s: geometric_mean_s(residuals_s)?,
            outlier_share: outlier_count as f64 / delay_indices.len() as f64,
            // Only found breaks are a sign of trouble, not those that the file or the user gives.
            breaks: state.breaks_of(clock).filter(|clock_break| !clock_break.is_given).count(),
            has_unstable_clock: state.is_unstable(clock),
            scans: cable_per_scan_s.len(),
            // A cable calibration can be the cause of a bad fit only if it changes much from scan to scan.
            cable_roughness_s: cable_changes_s.rms()?,
            days: state.days(),
            degrees_of_freedom: state.degrees_of_freedom,
        })
    }

    /// Whether the station fits so badly that changes to its cable calibration, clock or troposphere are worth trying.
    ///
    /// Any one of four signs is enough: high noise, many outliers, many clock breaks per day, or an unstable clock. The
    /// noise limit is a multiple of `usual_noise_s`, the noise of the median station. That limit is clamped, so that a
    /// small noise never counts as bad, and a large noise always does.
    pub fn is_bad(&self, usual_noise_s: f64) -> bool {
        self.noise_s > (BAD_NOISE_RATIO * usual_noise_s).clamp(MIN_BAD_NOISE_S, MAX_BAD_NOISE_S)
            || self.outlier_share > BAD_OUTLIER_SHARE
            || self.breaks as f64 >= BAD_BREAKS_PER_DAY * self.days
            || self.has_unstable_clock
    }

    /// Tells whether a change to a station's cable calibration, clock or troposphere is worth keeping. `self` is the
    /// station's fit with the change, and `before` its fit without. A result below 1 means a better fit.
    ///
    /// The result is the ratio of the residual scatters, with two penalties. Each additional clock break multiplies it
    /// by `BREAK_COST`. The other penalty is for added parameters. A station's own noise has one value per scan, common
    /// to all its baselines. With n scans, p more parameters absorb the share p/n of its variance even if they model
    /// nothing real. So the ratio is divided by √(1 − p/n), with the share capped to keep the result finite.
    pub fn relative_cost(&self, before: &Self) -> f64 {
        // Each added parameter costs the fit one degree of freedom.
        let added_parameters = before.degrees_of_freedom - self.degrees_of_freedom;
        let absorbed_share = (added_parameters / self.scans as f64).clamp(0.0, MAX_ABSORBED_SHARE);
        let break_penalty = BREAK_COST.powf(self.breaks as f64 - before.breaks as f64);
        self.scatter_s / before.scatter_s * break_penalty / (1.0 - absorbed_share).sqrt()
    }
}

/// Estimates a station's own noise, by which editing decides whether the station fits badly. The fit adds a noise in
/// quadrature to each baseline's formal errors, to match the scatter of its residuals. This returns the smallest such
/// noise among the station's baselines, since that baseline is the least affected by a noisy partner.
///
/// Baselines with few delays are skipped, because their noise is poorly known. Baselines between two antennas at the
/// same site are skipped too, because the troposphere and perhaps the clock cancel on them. Returns `None` if no
/// baseline remains.
fn least_baseline_noise_s(fit: &PreliminaryFit, station: usize) -> Option<f64> {
    let delays = &fit.state.delays;
    let informative = delays.baselines_of(station).filter(|&index| {
        let baseline = &delays.baselines[index];
        let [first_site, second_site] = fit.prefit.network.sites(baseline.stations);
        first_site != second_site && baseline.delay_indices.len() >= MIN_BASELINE_DELAYS
    });
    informative.map(|index| fit.state.baseline_noises_s[index]).reduce(f64::min)
}

/// Returns the geometric mean of √(residual² + formal error²) over some residuals with their formal errors, or `None`
/// if there are none.
///
/// This is the scatter by which a station's fits are compared. Outliers raise it, but do not dominate it as they would
/// an rms. The formal error keeps a residual that is near zero by chance from pulling the mean down.
pub fn geometric_mean_s(residuals_s: impl Iterator<Item = Measured>) -> Option<f64> {
    let squares_s2 = residuals_s.map(|residual_s| residual_s.value.powi(2) + residual_s.sigma.powi(2));
    let logarithms: Moments = squares_s2.map(|square_s2| square_s2.ln() / 2.0).collect();
    Some(logarithms.mean()?.exp())
}

/// Lists a station's cable calibration once per scan, in time order. When a station fits badly, editing checks whether
/// its cable calibration could be the cause. Only fast variations can be, since the fitted clock absorbs slow ones. The
/// caller measures the fast variations as the changes along this list.
///
/// `indices` point to the station's delays, in time order. All delays of a scan carry the same calibration, so only the
/// first is read.
fn cable_of_each_scan_s(session: &SessionData, state: &FitState, station: usize, indices: &[usize]) -> Vec<f64> {
    let mut cable_per_scan_s = Vec::new();
    let mut last_scan = None;
    for &index in indices {
        let observation = &session.observations[state.delays.all[index].observation];
        if last_scan != Some(observation.scan) {
            let [at_first_s, at_second_s] = observation.cable_s;
            cable_per_scan_s.push(if observation.stations[1] == station { at_second_s } else { at_first_s });
            last_scan = Some(observation.scan);
        }
    }
    cable_per_scan_s
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::edit::automatic::tests::station_fit;

    #[test]
    fn the_limit_of_noise_is_twice_the_usual_but_between_50_and_120_ps() {
        let is_bad = |noise_ps: f64, usual_ps: f64| station_fit(noise_ps).is_bad(usual_ps * PS_S);
        assert!(!is_bad(45.0, 10.0) && is_bad(55.0, 10.0));
        assert!(!is_bad(75.0, 40.0) && is_bad(85.0, 40.0));
        assert!(!is_bad(115.0, 200.0) && is_bad(125.0, 200.0));
    }

    #[test]
    fn four_breaks_are_bad_in_one_day_but_not_in_two() {
        let is_bad = |days| StationFit { breaks: 4, days, ..station_fit(20.0) }.is_bad(20.0 * PS_S);
        assert!(is_bad(1.0) && !is_bad(2.0));
    }

    #[test]
    fn a_gain_that_more_parameters_would_get_from_any_noise_is_no_gain() {
        // Parameters for three quarters of the 200 scans halve any scatter.
        let (before, after) = (station_fit(100.0), station_fit(50.0));
        assert_eq!(after.relative_cost(&before), 0.5);
        assert_eq!(
            StationFit { degrees_of_freedom: before.degrees_of_freedom - 150.0, ..after }.relative_cost(&before),
            1.0
        );
    }
}
