//! The preliminary fit: a robust fit of clocks, troposphere, stations and sources to the delays, once their ambiguities
//! are resolved. Editing looks for small clock breaks and blunders in its residuals. It gives no published estimates.
//!
//! It is iteratively reweighted least squares. Each iteration has four steps:
//!
//! 1. Weight each delay by its expected error and its last residual, with Cauchy's weights, and solve (`equations`).
//! 2. Measure each clock's random walk. That constrains its piecewise linear part in the next iteration.
//! 3. Measure each baseline's noise beyond its formal errors.
//! 4. Correct the single delays whose residuals are whole ambiguities.

mod baseline_offsets;
mod equations;
mod spacing_corrections;
mod state;

pub use state::{FitState, FittedClock};

use super::delays::{Break, Delay, Delays};
use crate::base::units::{HOUR_S, Measured, PS_S};
use crate::model::{Pointing, Prefit};
use crate::parameters::Spline;
use crate::settings::ClockOptions;
use baseline_offsets::BaselineOffsets;
use equations::FitEquations;

/// A delay's noise has twice the variance of the zenith where the air masses of its two ends have this root sum of
/// squares. A choice: that is an elevation of 16° at both ends.
const DOUBLING_AIR_MASS: f64 = 5.0;
/// A delay's sigma has changed much if an iteration changes its logarithm by more than this, a factor of 1.65. A
/// choice: it tells a delay that becomes a blunder, or ceases to be one, from the small changes of all others.
const LARGE_LOG_SIGMA_CHANGE: f64 = 0.5;
/// The weights have converged if at most this percentage of the sigmas changed much. A choice: some delays at the limit
/// never converge.
const MAX_CHANGED_PERCENT: usize = 1;
/// A break has converged if an iteration changes its size by less than this share of its error. A choice: too little to
/// matter to a test of its significance.
const CONVERGED_BREAK_SHARE: f64 = 0.1;
/// With this many degrees of freedom they are not counted in every iteration, but only once the weights have converged.
/// A choice: until then the noise is a few percent off at most, which hardly changes the weights.
const AMPLE_DEGREES_OF_FREEDOM: f64 = 2000.0;

/// The preliminary fit of one session.
pub struct PreliminaryFit<'a> {
    pub prefit: &'a Prefit,
    pub state: FitState,
    /// The equations of the last iteration.
    equations: Option<FitEquations>,
    /// The estimates of their unknowns.
    estimates: Vec<f64>,
    offsets: BaselineOffsets,
    /// The degrees of freedom of the equations as last counted; `None` before the first count.
    counted_freedom: Option<f64>,
    /// The degrees of freedom that the breaks and the offsets took from those in the last iteration.
    freedom_taken: f64,
}

impl<'a> PreliminaryFit<'a> {
    /// Sets up the preliminary fit, without solving it. Editing seeks small clock breaks and blunders in the residuals
    /// of this robust fit.
    ///
    /// `breaks` are the clock breaks known so far. `rough_residuals_s` set the first weights, so that gross blunders do
    /// not spoil the first iteration. The fit measures each clock's random walk (rms change in one hour), and
    /// `walk_ps`, from the settings, is a lower limit for it.
    pub fn new(
        prefit: &'a Prefit,
        delays: Delays,
        breaks: Vec<Break>,
        rough_residuals_s: Vec<f64>,
        walk_ps: f64,
    ) -> Self {
        // A setting below the default is raised to the default. Too stiff a clock would leave its ordinary variations
        // in the residuals, where they would look like breaks.
        let min_walk_s = walk_ps.max(ClockOptions::default().walk_ps) * PS_S;
        let state = FitState {
            breaks,
            residuals_s: rough_residuals_s,
            // These factors scale up the noise of observations at low elevation.
            elevation_factors: delays.all.iter().map(|delay| elevation_factor(prefit, delay)).collect(),
            ..FitState::new(delays, prefit.span_s(), min_walk_s)
        };
        let offsets =
            if state.is_intensive_length() { BaselineOffsets::none() } else { BaselineOffsets::new(&state.delays) };
        Self {
            prefit,
            state,
            equations: None,
            estimates: Vec::new(),
            offsets,
            counted_freedom: None,
            freedom_taken: 0.0,
        }
    }

    /// Iterates the robust fit until its weights have converged, so that the residuals can be used to judge breaks and
    /// blunders. It stops after `max_iterations` in any case. Returns `None` if the equations cannot be solved.
    pub fn converge(&mut self, max_iterations: usize) -> Option<()> {
        let mut have_weights_changed = !self.state.weights_have_converged;
        for _ in 0..max_iterations {
            self.iterate()?;
            if self.state.weights_have_converged {
                break;
            }
            have_weights_changed = true;
        }
        if have_weights_changed && self.has_ample_freedom() {
            self.count_freedom()?;
            self.state.update_baseline_noises();
        }
        Some(())
    }

    /// Whether the fit has so many degrees of freedom that a rough number serves while the weights change.
    fn has_ample_freedom(&self) -> bool {
        self.equations.as_ref().is_some_and(|equations| equations.least_freedom() >= AMPLE_DEGREES_OF_FREEDOM)
    }

    /// Counts the degrees of freedom of the last iteration. Returns `None` before the first.
    fn count_freedom(&mut self) -> Option<()> {
        self.counted_freedom = Some(self.equations.as_ref()?.count_freedom()?);
        self.set_freedom()
    }

    /// Sets the degrees of freedom in the state from their last count, or from their lower limit if there is no count
    /// yet. Returns `None` before the first iteration.
    fn set_freedom(&mut self) -> Option<()> {
        let of_equations = self.counted_freedom.unwrap_or(self.equations.as_ref()?.least_freedom());
        self.state.degrees_of_freedom = (of_equations - self.freedom_taken).max(1.0);
        Some(())
    }

    /// Makes one iteration of the preliminary fit, the robust fit in which clock breaks and blunders are sought. The
    /// method is iteratively reweighted least squares.
    ///
    /// It solves with sigmas from the last residuals, re-estimates each baseline's noise, and corrects single delays
    /// whose residuals are whole ambiguities. The caller can stop once the weights have converged: at most
    /// `MAX_CHANGED_PERCENT` percent of the sigmas have changed by a large factor. Returns `None` if the equations
    /// cannot be solved.
    pub fn iterate(&mut self) -> Option<()> {
        let sigmas_s: Vec<f64> =
            (0..self.state.delays.all.len()).map(|index| self.state.robust_sigma_s(index)).collect();
        self.solve(&sigmas_s)?;
        if self.has_ample_freedom() {
            self.set_freedom()?;
        } else {
            self.count_freedom()?;
        }
        let state = &mut self.state;
        state.update_baseline_noises();
        state.correct_single_ambiguities();
        let much_changed = (0..sigmas_s.len())
            .filter(|&index| (state.robust_sigma_s(index) / sigmas_s[index]).ln().abs() > LARGE_LOG_SIGMA_CHANGE);
        state.weights_have_converged = 100 * much_changed.count() <= MAX_CHANGED_PERCENT * sigmas_s.len();
        tracing::debug!(breaks = state.breaks.len(), has_converged = state.weights_have_converged, "preliminary fit");
        Some(())
    }

    /// Estimates the sizes of candidate clock breaks with the weights of the last iteration, without adding them to the
    /// fit. That is much faster than an iteration. Returns `None` before the first iteration, or if the solution fails.
    pub fn sizes_of_trial_breaks_s(&mut self, trials: &[Break]) -> Option<Vec<Measured>> {
        self.equations.as_mut()?.sizes_of_trial_breaks_s(&self.state, trials)
    }

    /// What the splines of the last iteration add to a delay at one station: those of its clock, its wet delay and its
    /// gradients.
    pub fn splines_s(&self, station: usize, time_s: f64, pointing: &Pointing) -> f64 {
        let Some(equations) = &self.equations else { return 0.0 };
        let network = &self.prefit.network;
        let mut sum_s = 0.0;
        if let Some(clock) = equations.clock_spline(network.clock[station]) {
            sum_s += clock.value_at(time_s, &self.estimates);
        }
        if let Some(wet_delay) = equations.unknowns.wet_delays.by_station[network.tied[station]] {
            sum_s += pointing.wet_mapping.value * wet_delay.value_at(time_s, &self.estimates);
        }
        if let Some(gradients) = equations.unknowns.gradients.by_station[network.tied[station]] {
            for (gradient, mapping) in gradients.iter().zip(pointing.gradient_mapping) {
                sum_s += mapping.value * gradient.value_at(time_s, &self.estimates);
            }
        }
        sum_s
    }

    /// Solves the preliminary fit once, with `sigmas_s` as the standard errors of the delays, and stores the results
    /// for the next iteration and for the editing steps.
    ///
    /// The results are the residuals, the baselines' offsets, the sizes of the clock breaks, each clock's spline and
    /// random walk, and any S-band ambiguity spacing that is being estimated. To save time, the previous
    /// iteration's equations are reused if their coefficients are still valid. Returns `None` if the equations cannot
    /// be solved.
    fn solve(&mut self, sigmas_s: &[f64]) -> Option<()> {
        let state = &mut self.state;
        Break::sort(&mut state.breaks);
        let mut equations = match self.equations.take() {
            Some(equations) if equations.are_reusable() => equations,
            _ => FitEquations::new(self.prefit, state)?,
        };
        let solution = equations.solve(state, &mut self.offsets, sigmas_s)?;
        self.freedom_taken = solution.freedom_taken;
        state.residuals_s = solution.residuals_s;
        equations.spacing_corrections.apply(&solution.estimates, &mut state.delays);
        correct_breaks(state, &solution.break_corrections_s);
        for clock in 0..state.clocks.len() {
            if let Some(spline) = equations.clock_spline(clock) {
                self.update_clock(clock, spline, &solution.estimates);
            }
        }
        self.equations = Some(equations);
        self.estimates = solution.estimates;
        Some(())
    }

    /// Updates one clock from the `estimates` of an iteration of the fit.
    ///
    /// It stores the value of the clock's piecewise linear `spline` at each of the clock's scans, which the search for
    /// clock breaks needs. It then measures the clock's random walk from the changes between successive spline nodes.
    /// That walk, but at least `min_walk_s`, constrains the spline in the next iteration.
    fn update_clock(&mut self, clock: usize, spline: Spline, estimates: &[f64]) {
        let FitState { delays, clocks, min_walk_s, .. } = &mut self.state;
        let scans = &delays.scans[clock];
        for (value_s, scan) in clocks[clock].spline_values_s.iter_mut().zip(scans) {
            *value_s = spline.value_at(scan.time_s, estimates);
        }
        let good_times_s = scans.iter().filter(|scan| delays.has_weight(scan)).map(|scan| scan.time_s);
        clocks[clock].measure_walk(&hourly_changes_s(spline, estimates, good_times_s), *min_walk_s);
    }
}

/// Returns the change of a clock's `spline` in each interval that holds one of the ascending `times_s`, scaled to an
/// interval of one hour. Only the intervals with good delays tell how stable the clock is, because elsewhere its spline
/// follows the prior.
pub fn hourly_changes_s(spline: Spline, estimates: &[f64], times_s: impl Iterator<Item = f64>) -> Vec<f64> {
    let Some(interval_s) = spline.interval_s() else { return Vec::new() };
    let mut intervals: Vec<usize> = times_s.map(|time_s| (time_s / interval_s) as usize).collect();
    intervals.dedup();
    // A random walk grows as the square root of time.
    let to_hourly = (HOUR_S / interval_s).sqrt();
    let mut changes_s = Vec::new();
    for interval in intervals {
        let [start_s, end_s] =
            [interval, interval + 1].map(|node| spline.value_at(node as f64 * interval_s, estimates));
        changes_s.push((end_s - start_s) * to_hourly);
    }
    changes_s
}

/// Updates the clock breaks after an iteration of the preliminary fit. The fit estimates only corrections to the sizes
/// of the breaks, so each correction is added to its break, and the break takes the correction's standard error.
///
/// It also notes whether every correction was small compared with its standard error. The search for breaks uses this
/// to skip needless iterations.
fn correct_breaks(state: &mut FitState, corrections_s: &[Measured]) {
    state.breaks_have_converged =
        corrections_s.iter().all(|correction_s| correction_s.value.abs() < CONVERGED_BREAK_SHARE * correction_s.sigma);
    for (clock_break, correction_s) in state.breaks.iter_mut().zip(corrections_s) {
        clock_break.size_s = Measured::new(clock_break.size_s.value + correction_s.value, correction_s.sigma);
    }
}

/// Returns the factor by which a baseline's added noise is scaled for one delay, so that low observations get less
/// weight in the preliminary fit.
///
/// Tropospheric noise grows with the air mass, and adds in quadrature to a constant part. The factor is √(1 + (m₁² +
/// m₂²) / `DOUBLING_AIR_MASS`²), where m₁ and m₂ are the wet mapping functions at the two stations.
fn elevation_factor(prefit: &Prefit, delay: &Delay) -> f64 {
    let [first, second] =
        prefit.model.observations[delay.observation].pointing.each_ref().map(|end| end.wet_mapping.value);
    (first.hypot(second) / DOUBLING_AIR_MASS).hypot(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::edit::automatic::tests::{NS, add_clock_step, simulated};

    #[test]
    fn a_blunder_keeps_its_full_size_in_the_residuals_and_a_break_is_measured() {
        let (prefit, mut delays) = simulated();
        let clock_break = Break::found(1, 30, Measured::default());
        add_clock_step(&mut delays, &clock_break, 1.0 * NS);
        delays.all[100].o_minus_c_s += 3.0 * NS;

        let zero_residuals_s = vec![0.0; delays.all.len()];
        let mut fit = PreliminaryFit::new(&prefit, delays, vec![clock_break], zero_residuals_s, 50.0);
        fit.converge(10).unwrap();
        let state = &fit.state;
        assert!(state.weights_have_converged);
        assert!((state.residuals_s[100] - 3.0 * NS).abs() < 0.15 * NS);
        assert_eq!(Vec::from_iter((0..state.residuals_s.len()).filter(|&index| !state.is_inlier(index))), [100]);
        assert!((state.breaks[0].size_s.value - 1.0 * NS).abs() < 0.15 * NS);

        let false_break = Break::found(2, 20, Measured::default());
        let size_s = fit.sizes_of_trial_breaks_s(&[false_break]).unwrap()[0];
        assert!(size_s.value.abs() < 4.0 * size_s.sigma && size_s.sigma < 0.1 * NS);
    }
}
