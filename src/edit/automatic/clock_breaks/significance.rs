//! When a clock break is significant, and the removal of those that are not.

use super::residual_steps;
use crate::base::units::{HOUR_S, Measured, PS_S};
use crate::edit::automatic::delays::Break;
use crate::edit::automatic::preliminary_fit::FitState;
use crate::settings::EditingOptions;
use std::collections::BTreeMap;

/// Of a clock's insignificant breaks on one day, at most this many stay to be tested again after a refit. A choice:
/// removing one break can make another significant, but each test costs an iteration of the fit.
const MAX_WEAK_BREAKS_KEPT: usize = 3;
/// A real clock's walk over this time can pass for a step, because the fit's clocks are straight for an hour. A choice:
/// a quarter of that interval.
const WALK_TIME_S: f64 = 0.25 * HOUR_S;
/// A station's noise raises the error of a break by at most this factor. A choice: a step beyond twice the usual limit
/// spoils the fit if it is left out, whatever its cause.
const MAX_ERROR_GROWTH: f64 = 2.0;

/// The two limits that a clock break must reach, from the settings.
#[derive(Clone, Copy)]
pub struct BreakLimits {
    /// It must be this many times its error.
    sigmas: f64,
    /// It must be this large.
    min_size_s: f64,
}

impl BreakLimits {
    pub fn of(options: &EditingOptions) -> Self {
        Self { sigmas: options.break_sigma, min_size_s: options.min_break_ps * PS_S }
    }

    /// A break's size over the least size at which it would be kept. From 1 up, it is significant.
    pub fn ratio_to_limit(self, size_s: Measured) -> f64 {
        size_s.value.abs() / (self.sigmas * size_s.sigma).max(self.min_size_s)
    }

    /// Whether a break is significant by its formal error, or given by the file or the user and so needs no test.
    pub fn accept(self, clock_break: &Break) -> bool {
        clock_break.is_given || self.ratio_to_limit(clock_break.size_s) >= 1.0
    }

    /// Whether a break of this size and formal error is significant, however noisy its station is.
    pub fn accept_at_any_noise(self, size_s: Measured) -> bool {
        self.ratio_to_limit(Measured::new(size_s.value, MAX_ERROR_GROWTH * size_s.sigma)) >= 1.0
    }
}

/// How much larger a station's chance steps are than the formal errors of the fit predict.
#[derive(Clone, Copy)]
pub struct StationNoise {
    /// The factor, at least 1, by which the formal errors understate the scatter of its steps. Weather that all its
    /// baselines share raises it.
    error_scale: f64,
    /// The step that its clock's random walk can feign.
    random_walk_s: f64,
}

impl StationNoise {
    /// No noise beyond the formal errors.
    pub const NONE: Self = Self { error_scale: 1.0, random_walk_s: 0.0 };

    /// Measures two kinds of noise that can imitate a break of a station's clock, and that the formal errors leave out.
    /// A break is later tested against the realistic error √((`error_scale` × formal error)² + `random_walk_s`²).
    ///
    /// The fit must already contain all real breaks, or they would count as noise.
    pub fn of(state: &FitState, clock: usize) -> Self {
        // The first kind is mainly weather. Measure the step of the clock's residuals in every gap between scans. Most
        // gaps have no break, so the scatter of step / formal error tells by what factor the formal errors are too
        // small.
        let steps_in_all_gaps = residual_steps::of_clock(state, clock);
        let error_scale = residual_steps::error_scale(&steps_in_all_gaps);
        // The second kind is the clock's random walk. The fitted clock is piecewise linear with hourly nodes, so it
        // cannot follow the walk over a shorter time, taken as `WALK_TIME_S`. Scale the measured walk per hour (without
        // any steady drift) to that time: a random walk grows as the square root of time.
        let hourly_random_walk_s = state.clocks[clock].detrended_walk_s;
        Self { error_scale, random_walk_s: hourly_random_walk_s * (WALK_TIME_S / HOUR_S).sqrt() }
    }

    /// Returns the size of a clock break with a realistic standard error, for the test of its significance.
    ///
    /// The formal error is scaled up to match the station's real scatter, and the clock's short-term random walk is
    /// added in quadrature. The result is capped at `MAX_ERROR_GROWTH` times the formal error, so that a noisy station
    /// keeps its large breaks.
    fn with_realistic_error(self, size_s: Measured) -> Measured {
        let sigma_s = (self.error_scale * size_s.sigma).hypot(self.random_walk_s);
        Measured::new(size_s.value, sigma_s.min(MAX_ERROR_GROWTH * size_s.sigma))
    }
}

/// The day of the session on which a break lies, counted from 0, where the session is cut into equal parts of about a
/// day. Breaks of different days hardly affect each other, so one iteration of the fit can test one break of each day.
pub fn day_of(state: &FitState, clock_break: &Break) -> usize {
    let days = state.days();
    (state.delays.time_after_s(clock_break) / state.span_s * days).min(days - 1.0) as usize
}

/// A break that is not significant.
struct WeakBreak {
    /// Its index among the breaks of the fit.
    index: usize,
    /// Its size over the limit for a significant break.
    ratio_to_limit: f64,
}

/// Removes insignificant ("weak") clock breaks from the fit, and returns them. The search adds candidates freely, and
/// this prunes those that the fit does not confirm. Formal errors leave out weather and clock noise, so each clock's
/// entry in `noises` enlarges them for the test.
///
/// Neighbouring candidates can share one real break, and each then looks weak until the others are gone. So the caller
/// prunes and refits repeatedly, and one call removes only some of the weak breaks. For each clock and day, the weakest
/// is always removed, so that the repetition ends. Of the rest, the strongest `MAX_WEAK_BREAKS_KEPT` stay for the next
/// test.
pub fn prune_weak_breaks(state: &mut FitState, limits: BreakLimits, noises: &[StationNoise]) -> Vec<Break> {
    let mut to_remove = Vec::new();
    for mut weak_breaks in weak_breaks_by_clock_and_day(state, limits, noises) {
        // Sort the weakest first, by the ratio of a break's size to the smallest size that would be significant.
        weak_breaks.sort_by(|a, b| a.ratio_to_limit.total_cmp(&b.ratio_to_limit));
        let count_to_keep = (weak_breaks.len() - 1).min(MAX_WEAK_BREAKS_KEPT);
        let count_to_remove = weak_breaks.len() - count_to_keep;
        to_remove.extend(weak_breaks[..count_to_remove].iter().map(|weak| weak.index));
    }
    // Remove from the back, so that the other indices stay valid.
    to_remove.sort_unstable();
    to_remove.into_iter().rev().map(|index| state.breaks.remove(index)).collect()
}

/// Lists the weak clock breaks in the fit, which are the candidates for removal. A break is weak if its size is below
/// the limit for significance, once its standard error includes its station's own noise (`noises`). A given break (from
/// the file or the user) is never weak.
///
/// The breaks are grouped by clock and, in a session of several days, by day. Breaks of different groups hardly affect
/// each other, so all groups can be pruned at once. No group is empty.
fn weak_breaks_by_clock_and_day(state: &FitState, limits: BreakLimits, noises: &[StationNoise]) -> Vec<Vec<WeakBreak>> {
    let mut groups: BTreeMap<(usize, usize), Vec<WeakBreak>> = BTreeMap::new();
    for (index, clock_break) in state.breaks.iter().enumerate() {
        let size_s = noises[clock_break.clock].with_realistic_error(clock_break.size_s);
        let ratio_to_limit = limits.ratio_to_limit(size_s);
        if !clock_break.is_given && ratio_to_limit < 1.0 {
            let clock_and_day = (clock_break.clock, day_of(state, clock_break));
            groups.entry(clock_and_day).or_default().push(WeakBreak { index, ratio_to_limit });
        }
    }
    groups.into_values().collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::edit::automatic::tests::{NS, break_of, fitted, network, places_ns};

    fn default_limits() -> BreakLimits {
        BreakLimits::of(&EditingOptions::default())
    }

    #[test]
    fn a_break_must_reach_150_ps_and_six_errors_unless_it_is_given() {
        let sized = |size_ps, sigma_ps| Break::found(1, 5, Measured::new(size_ps * PS_S, sigma_ps * PS_S));
        let breaks =
            [sized(-160.0, 20.0), sized(140.0, 5.0), sized(290.0, 50.0), Break { is_given: true, ..sized(0.0, 9.0) }];
        assert_eq!(breaks.map(|clock_break| default_limits().accept(&clock_break)), [true, false, false, true]);
    }

    #[test]
    fn only_the_weakest_break_of_each_clock_goes_at_first() {
        let mut state = fitted(network(3, 40, |_, _| 0.0));
        state.breaks =
            vec![break_of(1, 5, 0.1 * NS), break_of(1, 15, 0.05 * NS), break_of(1, 25, NS), break_of(2, 9, 0.12 * NS)];
        let removed = prune_weak_breaks(&mut state, default_limits(), &[StationNoise::NONE; 3]);
        assert_eq!(places_ns(&removed), [(2, 9, 0.12), (1, 15, 0.05)]);
        assert_eq!(places_ns(&state.breaks), [(1, 5, 0.1), (1, 25, 1.0)]);
    }

    #[test]
    fn a_noisy_station_at_most_doubles_the_error_of_a_break() {
        let widened = |error_scale, random_walk_s| {
            StationNoise { error_scale, random_walk_s }.with_realistic_error(Measured::new(99.0, 4.0)).sigma
        };
        assert_eq!([widened(1.5, 0.0), widened(1.0, 3.0), widened(9.0, 0.0)], [6.0, 5.0, 8.0]);
    }
}
