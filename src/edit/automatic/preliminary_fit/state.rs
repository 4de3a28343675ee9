//! What the preliminary fit has found so far: residuals, noise levels, clocks and breaks.
//!
//! These are plain numbers, with no session or equations behind them. The later steps of editing read and change only
//! this.

use crate::base::messages::Band;
use crate::base::units::{DAY_S, HOUR_S, PS_S};
use crate::edit::automatic::delays::{BANDS, Break, Cancellation, Delays};
use crate::math::statistics::median;
use crate::math::statistics::robust::{cauchy_sigma, scatter};
use crate::parameters::baseline_clocks::MIN_BASELINE_DELAYS;
use std::f64::consts::SQRT_2;

/// A shorter session is fitted as an Intensive, with no piecewise linear parts. A choice between the hour or two of an
/// Intensive and a full day; the solution draws the same line.
const INTENSIVE_S: f64 = 3.0 * HOUR_S;
/// The noise of each baseline and the hourly walk of each clock before the first iteration. A choice: ten times the
/// default walk, so that the first iteration trusts no delay and no clock too much.
const STARTING_NOISE_S: f64 = 5e-10;
/// The error of a delay in a stretch of outliers. A choice: so far above any real noise that the delay has no weight.
const OUTLIER_SIGMA_S: f64 = 1e-7;
/// The least noise of a baseline. A choice: 3 mm of path, so that tiny formal errors alone never set the weights.
const MIN_NOISE_S: f64 = 10.0 * PS_S;
/// A baseline has at least this share of the session's noise. A choice: a fit can absorb the noise of one baseline, and
/// a greater weight would then make it absorb still more.
const MIN_SHARE_OF_SESSION_NOISE: f64 = 0.5;
/// Half of the values of a normal distribution lie within this many standard deviations of its mean.
const MEDIAN_ABS_PER_SIGMA: f64 = 0.6745;
/// A delay's ambiguities change only if it then lies within this many of its errors. A choice: the default of
/// `editing.outlier_sigma`, so that a corrected delay is no outlier.
const RESOLVED_SIGMAS: f64 = 4.0;
/// An ambiguity must be this many times that limit. A choice: above 2, so that a third or more of random blunders
/// match no whole number of ambiguities.
const DISTINCT_RATIO: f64 = 3.0;
/// The most secondary ambiguities by which one iteration corrects a delay. A choice: they are small in the
/// ionosphere-free delay, so many of them would explain blunders too.
const MAX_SECONDARY_AMBIGUITIES: f64 = 2.0;
/// A clock is unstable if its walk is beyond this multiple of the least one. A choice: 200 ps in an hour by default.
const UNSTABLE_RATIO: f64 = 4.0;
/// A delay fits if its residual is within this many of its errors. A choice between the solution's default limit for
/// outliers, 4, and the limit for blunders, 7.
const FIT_SIGMAS: f64 = 5.0;

/// The delays, and all that the preliminary fit has estimated from them.
pub struct FitState {
    pub delays: Delays,
    /// The clock breaks in the fit.
    pub breaks: Vec<Break>,
    /// One per delay.
    pub residuals_s: Vec<f64>,
    /// The noise of each baseline beyond its formal errors, near the zenith.
    pub baseline_noises_s: Vec<f64>,
    /// For each delay, how many times noisier it is than one near the zenith.
    pub elevation_factors: Vec<f64>,
    /// One per clock, in the order of `Delays::scans`.
    pub clocks: Vec<FittedClock>,
    /// The smallest random walk per hour that any clock is given.
    pub min_walk_s: f64,
    /// The length of the session.
    pub span_s: f64,
    /// The degrees of freedom of the fit, at least 1.
    pub degrees_of_freedom: f64,
    /// The last iteration changed few weights.
    pub weights_have_converged: bool,
    /// The last iteration changed no break's size by much. `weights_have_converged` cannot tell that, since a break
    /// affects only a few weights.
    pub breaks_have_converged: bool,
}

/// The piecewise linear part of one clock, which is modelled as a random walk.
pub struct FittedClock {
    /// The value of the piecewise linear part at each of the clock's scans.
    pub spline_values_s: Vec<f64>,
    /// The *walk*: the standard deviation of its change in an hour.
    pub walk_s: f64,
    /// The same after any steady drift is removed.
    pub detrended_walk_s: f64,
}

impl FittedClock {
    /// A clock of `scan_count` scans before the first iteration. Its walk starts large, but at least at `min_walk_s`.
    pub fn new(scan_count: usize, min_walk_s: f64) -> Self {
        // The detrended walk is a placeholder until the first solution.
        Self { spline_values_s: vec![0.0; scan_count], walk_s: STARTING_NOISE_S.max(min_walk_s), detrended_walk_s: 0.0 }
    }

    /// Estimates a clock's random walk from the successive changes of its spline, each scaled to one hour.
    ///
    /// `walk_s` is the robust scatter of the changes, and at least `min_walk_s`. It constrains the spline in the next
    /// iteration. `detrended_walk_s` tells how large a false step the clock can show. It comes from the differences of
    /// successive changes, in which a steady drift cancels. Differencing doubles the variance, hence the √2.
    pub fn measure_walk(&mut self, hourly_changes_s: &[f64], min_walk_s: f64) {
        self.walk_s = scatter(hourly_changes_s.iter().copied()).max(min_walk_s);
        self.detrended_walk_s =
            scatter(hourly_changes_s.windows(2).map(|successive| successive[1] - successive[0])) / SQRT_2;
    }
}

impl FitState {
    /// Creates the state of the preliminary fit (the robust fit that seeks clock breaks and blunders) before its first
    /// iteration, with no clock breaks and zero residuals.
    ///
    /// Every baseline's noise and every clock's random walk (its rms change in one hour) start large, so that the first
    /// iteration trusts no delay and no clock too much. `span_s` is the length of the session, and `min_walk_s` the
    /// smallest random walk that a clock may be given.
    pub fn new(delays: Delays, span_s: f64, min_walk_s: f64) -> Self {
        let clocks = delays.scans.iter().map(|scans| FittedClock::new(scans.len(), min_walk_s));
        Self {
            breaks: Vec::new(),
            residuals_s: vec![0.0; delays.all.len()],
            baseline_noises_s: vec![STARTING_NOISE_S; delays.baselines.len()],
            // The noise does not depend on elevation until the caller sets these factors.
            elevation_factors: vec![1.0; delays.all.len()],
            clocks: clocks.collect(),
            min_walk_s,
            span_s,
            // A placeholder until the first solution.
            degrees_of_freedom: 1.0,
            weights_have_converged: false,
            breaks_have_converged: false,
            delays,
        }
    }

    /// Whether the session is as short as an Intensive.
    pub fn is_intensive_length(&self) -> bool {
        self.span_s < INTENSIVE_S
    }

    /// The session's length in whole days, at least 1.
    pub fn days(&self) -> f64 {
        (self.span_s / DAY_S).round().max(1.0)
    }

    /// Whether a clock's measured random walk is far larger than the settings expect. Even a good clock departs further
    /// from its polynomial in a longer session, so the limit grows as the square root of the number of days.
    pub fn is_unstable(&self, clock: usize) -> bool {
        self.clocks[clock].walk_s > UNSTABLE_RATIO * self.min_walk_s * self.days().sqrt()
    }

    /// The breaks of one clock in the fit.
    pub fn breaks_of(&self, clock: usize) -> impl Iterator<Item = &Break> + Clone {
        self.breaks.iter().filter(move |clock_break| clock_break.clock == clock)
    }

    /// The standard error to expect of a good delay: its formal error and, in quadrature, its baseline's added noise
    /// scaled for elevation. Editing judges residuals against this.
    pub fn sigma_s(&self, index: usize) -> f64 {
        let delay = &self.delays.all[index];
        let noise_s = self.baseline_noises_s[delay.baseline] * self.elevation_factors[index];
        (delay.formal_sigma_s.powi(2) + noise_s.powi(2)).sqrt()
    }

    /// The error by which a delay is weighted: the expected one, or a vast one if it lies in a stretch of outliers.
    pub fn weighting_sigma_s(&self, index: usize) -> f64 {
        if self.delays.all[index].is_outlier { OUTLIER_SIGMA_S } else { self.sigma_s(index) }
    }

    /// The error that a delay gets in the next iteration. It grows with the delay's residual (Cauchy's weights), which
    /// makes the fit robust against blunders.
    pub fn robust_sigma_s(&self, index: usize) -> f64 {
        cauchy_sigma(self.weighting_sigma_s(index), self.residuals_s[index])
    }

    /// Whether a delay's residual is within a few of its expected errors.
    pub fn has_small_residual(&self, index: usize) -> bool {
        self.residuals_s[index].abs() < FIT_SIGMAS * self.sigma_s(index)
    }

    /// Whether a delay has a small residual, and is not marked as part of a run of outliers.
    pub fn is_inlier(&self, index: usize) -> bool {
        !self.delays.all[index].is_outlier && self.has_small_residual(index)
    }

    /// Re-estimates each baseline's added noise (the noise beyond the formal errors), which weights the next iteration
    /// of the fit.
    ///
    /// Each delay gives one estimate: the added noise that would make its residual a typical one. A baseline takes the
    /// median of its estimates, so blunders have no effect. Lower limits keep any baseline from getting too much
    /// weight.
    pub fn update_baseline_noises(&mut self) {
        let estimates_s = self.added_noise_estimates_s();
        let of_session_s = median(estimates_s.iter().copied()).unwrap_or(0.0);
        for (noise_s, baseline) in self.baseline_noises_s.iter_mut().zip(&self.delays.baselines) {
            let of_baseline_s = median(baseline.delay_indices.iter().map(|&index| estimates_s[index])).unwrap_or(0.0);
            // A baseline with few delays could look quiet by chance, so it gets at least the session's median noise.
            // Any other gets at least a share of that, because the fit may have absorbed its noise.
            let has_few_delays = baseline.delay_indices.len() < MIN_BASELINE_DELAYS;
            let floor_s = if has_few_delays { of_session_s } else { MIN_SHARE_OF_SESSION_NOISE * of_session_s };
            *noise_s = of_baseline_s.max(floor_s).max(MIN_NOISE_S);
        }
    }

    /// Makes one estimate of the added noise (the noise beyond the formal error) from each delay. The median of these
    /// over a baseline is a robust estimate of the baseline's added noise.
    ///
    /// The median |residual| of normal noise is 0.6745 σ (`MEDIAN_ABS_PER_SIGMA`), so a residual r suggests the total
    /// error r / 0.6745. The formal error is subtracted from that in quadrature. The added noise is modelled as growing
    /// at low elevation, so the rest is divided by the delay's elevation factor to make all delays comparable.
    fn added_noise_estimates_s(&self) -> Vec<f64> {
        // The fit has absorbed part of the noise, so the residuals are scaled up by √(delays / degrees of freedom).
        let residual_scale = (self.residuals_s.len() as f64 / self.degrees_of_freedom).sqrt();
        let mut estimates_s = Vec::with_capacity(self.residuals_s.len());
        for (index, delay) in self.delays.all.iter().enumerate() {
            let total_sigma_s = residual_scale * self.residuals_s[index] / MEDIAN_ABS_PER_SIGMA;
            let added_variance_s2 = (total_sigma_s.powi(2) - delay.formal_sigma_s.powi(2)).max(0.0);
            estimates_s.push(added_variance_s2.sqrt() / self.elevation_factors[index]);
        }
        estimates_s
    }

    /// Corrects the ambiguities of single delays whose residuals equal whole ambiguities, and updates those residuals.
    /// Such delays would otherwise be dropped as blunders.
    ///
    /// The first ambiguity resolution can miss an S-band ambiguity. That is several nanoseconds in the ionosphere-free
    /// delay, and so stands out against the noise of this fit. A correction is safe to apply if one ambiguity is far
    /// above the noise, and the residual that remains is within the noise.
    pub fn correct_single_ambiguities(&mut self) {
        for index in 0..self.delays.all.len() {
            // `cancel` changes nothing. It proposes the whole ambiguities that would best cancel the residual.
            let proposal = self.delays.all[index].cancel(self.residuals_s[index]);
            if self.is_safe_to_apply(index, &proposal) {
                self.delays.all[index].add_to_both_bands(proposal.ambiguities);
                self.residuals_s[index] = proposal.remainder_s;
            }
        }
    }

    /// Whether the residual of the delay at `index` is beyond doubt an ambiguity error, and not a blunder.
    /// `cancellation` holds the whole ambiguities per band that would best cancel the residual. Three conditions must
    /// hold:
    ///
    /// 1. In each band that changes, one ambiguity is much larger than the delay's noise, so that a match is unlikely
    ///    by chance.
    /// 2. The residual that remains is within the noise.
    /// 3. Only a few ambiguities of the secondary (S) band are used. They are small in the ionosphere-free delay, so a
    ///    large number of them could match any blunder.
    fn is_safe_to_apply(&self, index: usize, cancellation: &Cancellation) -> bool {
        let limit_s = RESOLVED_SIGMAS * self.sigma_s(index);
        let mut changed_bands = BANDS.into_iter().filter(|&band| cancellation.ambiguities[band] != 0.0);
        changed_bands.all(|band| self.delays.all[index].delay_per_ambiguity_s(band).abs() > DISTINCT_RATIO * limit_s)
            && cancellation.remainder_s.abs() < limit_s
            && cancellation.ambiguities[Band::Secondary].abs() <= MAX_SECONDARY_AMBIGUITIES
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::edit::automatic::tests::{NS, Noise, fitted, network};

    #[test]
    fn each_baseline_gets_its_own_noise_despite_blunders() {
        let mut state = fitted(network(3, 500, |_, _| 0.0));
        let (true_s, mut noise) = ([60.0 * PS_S, 80.0 * PS_S, 400.0 * PS_S], Noise::new(1));
        for (index, delay) in state.delays.all.iter().enumerate() {
            let blunder_s = if index % 50 == 0 { 30.0 * NS } else { 0.0 };
            state.residuals_s[index] = noise.normal(true_s[delay.baseline].hypot(delay.formal_sigma_s)) + blunder_s;
        }
        state.update_baseline_noises();
        for (found_s, true_s) in state.baseline_noises_s.iter().zip(true_s) {
            assert!((found_s / true_s - 1.0).abs() < 0.2, "{found_s} for {true_s}");
        }
    }

    #[test]
    fn a_residual_of_whole_ambiguities_is_corrected_and_a_blunder_is_not() {
        let mut state = fitted(network(2, 2, |_, _| 0.0));
        state.delays.all.iter_mut().for_each(|delay| delay.spacings_s.primary = Some(50.0 * NS));
        state.residuals_s = vec![100.01 * NS, 103.0 * NS];
        state.correct_single_ambiguities();
        assert_eq!(Vec::from_iter(state.delays.all.iter().map(|delay| delay.ambiguities.primary)), [-2.0, 0.0]);
        assert!(state.is_inlier(0) && !state.is_inlier(1));
    }

    #[test]
    fn a_steady_drift_counts_for_the_walk_but_not_for_the_rough_walk() {
        let mut state = fitted(network(2, 2, |_, _| 0.0));
        state.clocks[1].measure_walk(&[300.0 * PS_S; 10], state.min_walk_s);
        assert!(state.is_unstable(1) && !state.is_unstable(0));
        assert_eq!(state.clocks[1].detrended_walk_s, 0.0);
    }
}
