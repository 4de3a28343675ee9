//! The model of one source's positions over time: a mean position in each *segment* (the sessions between two jumps),
//! one proper motion for all segments, and white noise about them, which is the *wander*.
//!
//! 1. For given segments and a given wander, the means and the motion follow by weighted least squares (this file).
//! 2. The wander is estimated by restricted maximum likelihood, which repeats step 1 (`wander`).
//! 3. Jumps are added one at a time, for as long as each makes the positions much likelier (`jumps`).
//! 4. The error of the motion is enlarged for the wander that is correlated between sessions (`motion_error`).

mod jumps;
mod motion_error;
#[cfg(test)]
mod tests;
mod wander;

use super::positions::{Mat2, SessionPosition, Vec2};
use crate::base::units::{Measured, YEAR_DAYS};
use crate::math::lsq::small::{self, Equation};

/// A proper motion is fitted only over at least this span. A choice: wander lasts for months, and over a shorter span
/// it would pass for a motion.
const SHORTEST_SPAN_DAYS: f64 = YEAR_DAYS;
/// A motion is significant beyond this χ² of two degrees of freedom, which chance gives one source in 3000.
const MOTION_CHI_SQUARED: f64 = 16.0;

/// A source's positions between two jumps, and their mean.
#[derive(Debug, Clone, Copy, Default)]
pub struct Segment {
    /// The index of its first position.
    pub first: usize,
    /// The index after that of its last position.
    end: usize,
    /// At least two sessions show that it differs from the neighbouring segments.
    pub is_confirmed: bool,
    /// The epoch of its first position.
    first_mjd: f64,
    /// The weighted mean of its positions.
    pub offset_mas: Vec2,
    /// The covariance of that mean.
    covariance_mas2: Mat2,
    /// The weighted mean of its epochs, in days from `first_mjd`. It is a matrix because the weights are.
    mean_days: Mat2,
}

impl Segment {
    /// Computes the weighted mean position of one segment of a source's time series, with its covariance and its mean
    /// epoch. A segment lies between two jumps, and has the `positions` from index `first` to before `end`. The weights
    /// include `wander_mas2`, the variance of the source's scatter beyond the formal errors.
    ///
    /// A proper motion μ is later counted from the mean epoch, so that fitting μ does not change the mean position. But
    /// α and δ have different, correlated weights, so no single epoch serves both. Its place is taken by the 2 × 2
    /// matrix `mean_days` = (Σ W)⁻¹ Σ (W t), where W is a position's weight matrix and t its days since `first_mjd`.
    /// The displacement at day t is then modelled as (t I − `mean_days`) μ.
    fn fit(positions: &[SessionPosition], first: usize, end: usize, wander_mas2: f64) -> Self {
        let first_mjd = positions[first].mjd;
        let inside = &positions[first..end];
        // Each position is a direct observation of the mean. If none has any weight, the mean is taken as zero.
        let equations =
            inside.iter().map(|position| Equation::direct(position.offset_mas.into(), position.weight(wander_mas2)));
        let mean = small::fit(equations).unwrap_or_default();
        let weighted_days: Mat2 =
            inside.iter().map(|position| position.weight(wander_mas2) * (position.mjd - first_mjd)).sum();
        Self {
            first,
            end,
            // Confirmed means that more than one session sets this segment apart from its neighbours. The search for
            // jumps tests that later, and clears the flag if the test fails.
            is_confirmed: true,
            first_mjd,
            offset_mas: mean.x,
            covariance_mas2: mean.covariance,
            mean_days: mean.covariance * weighted_days,
        }
    }

    /// Whether the source's position number `index` is in this segment.
    pub fn contains(&self, index: usize) -> bool {
        (self.first..self.end).contains(&index)
    }

    /// This segment's part of all the `positions` of its source.
    pub fn of<'a>(&self, positions: &'a [SessionPosition]) -> &'a [SessionPosition] {
        &positions[self.first..self.end]
    }

    /// Returns the partial derivatives of the modelled position at `mjd` by the proper motion, which are the days since
    /// the segment's weighted mean epoch. Counting from that epoch makes the motion uncorrelated with the segment's
    /// mean position. The result is a 2 × 2 matrix because the weights are.
    fn motion_partials_days(&self, mjd: f64) -> Mat2 {
        Mat2::identity() * (mjd - self.first_mjd) - self.mean_days
    }
}

/// A fit to a source's positions, which are in order of time.
#[derive(Debug, Clone, Default)]
pub struct PositionModel {
    pub segments: Vec<Segment>,
    /// The proper motion; zero where none is fitted.
    motion_mas_per_day: Vec2,
    /// Its formal covariance, in (mas/day)²; zero where none is fitted.
    motion_covariance: Mat2,
    /// What the time-correlated part of the wander adds to that covariance.
    added_motion_covariance: Mat2,
    /// How much the proper motion lowers χ²; `None` if none is fitted.
    motion_chi_squared: Option<f64>,
    /// The variance of each coordinate from session to session, beyond the formal errors.
    pub wander_mas2: f64,
    /// The error of that variance; `None` if the wander is assumed and not estimated.
    pub wander_sigma_mas2: Option<f64>,
    /// The source has few sessions, but its wander is estimated because it scatters far beyond the default wander.
    pub is_noisy_with_few_sessions: bool,
    chi_squared: f64,
    /// −2 ln L, but for a constant. Unlike χ², it can be compared between fits with different wanders.
    deviance: f64,
}

impl PositionModel {
    /// Fits a source's time series with one mean position and no jumps, as is needed before the sessions are aligned.
    ///
    /// With at least `min_sessions` positions, it also estimates the wander (the scatter beyond the formal errors), and
    /// a proper motion if they span a year. With fewer, the wander has the variance `default_wander_mas2`.
    pub fn without_jumps(positions: &[SessionPosition], min_sessions: usize, default_wander_mas2: f64) -> Self {
        Self::with_segments(positions, &[0], min_sessions, default_wander_mas2)
    }

    /// Fits a source's time series of positions for a given set of jumps. The search for jumps calls this for each set
    /// that it tries. The jumps divide the series into segments, each with its own mean, and `starts` has the index of
    /// each segment's first position.
    ///
    /// The source's wander (its scatter beyond the formal errors) is estimated by iteration, starting from the variance
    /// `default_wander_mas2`. A source with fewer than `min_sessions` positions keeps that default, and gets no proper
    /// motion.
    fn with_segments(
        positions: &[SessionPosition],
        starts: &[usize],
        min_sessions: usize,
        default_wander_mas2: f64,
    ) -> Self {
        if positions.len() < min_sessions {
            let fits_motion = false;
            return Self::least_squares(positions, starts, fits_motion, default_wander_mas2);
        }
        let span_days = match positions {
            [first, .., last] => last.mjd - first.mjd,
            _ => 0.0,
        };
        // Over a shorter span, slow wander would pass for a proper motion.
        let fits_motion = span_days >= SHORTEST_SPAN_DAYS;
        Self::least_squares(positions, starts, fits_motion, default_wander_mas2)
            .with_estimated_wander(positions, starts)
    }

    /// Fits a source's time series by weighted least squares, for given jumps and a given wander (scatter beyond the
    /// formal errors). The estimation of the wander and the search for jumps both repeat this step.
    ///
    /// The unknowns are one mean position for each segment between jumps and, with `fits_motion`, one proper motion.
    /// `starts` has the index of each segment's first position. `wander_mas2` is added to each position's variance.
    ///
    /// The result has χ², and the deviance −2 ln L, by which fits with different wanders can be compared.
    fn least_squares(positions: &[SessionPosition], starts: &[usize], fits_motion: bool, wander_mas2: f64) -> Self {
        let mut model = Self { wander_mas2, ..Self::default() };
        for (segment, &first) in starts.iter().enumerate() {
            let end = starts.get(segment + 1).copied().unwrap_or(positions.len());
            model.segments.push(Segment::fit(positions, first, end, wander_mas2));
        }
        if fits_motion {
            model.fit_motion(positions);
        }
        // For Gaussian errors with covariances C, −2 ln L is χ² + Σ ln det C.
        let mut chi_squared = 0.0;
        let mut log_determinants = 0.0;
        for (segment, position) in model.positions_with_segments(positions) {
            let weight = position.weight(wander_mas2);
            let residual_mas = model.residual_mas(segment, position);
            chi_squared += residual_mas.dot(&(weight * residual_mas));
            // The weight is C⁻¹, so ln det C = −ln det weight.
            log_determinants -= weight.determinant().ln();
        }
        Self { chi_squared, deviance: chi_squared + log_determinants, ..model }
    }

    /// Estimates the source's proper motion by weighted least squares, and stores it with its covariance and the χ²
    /// that tests its significance. If the epochs do not determine a motion, the model stays without one.
    ///
    /// One motion serves all segments (the sessions between two jumps). The observed value is a position's offset from
    /// the mean of its segment, so that a jump is not taken for a motion. The partial is the time since that segment's
    /// mean epoch. The weights include the source's wander (its scatter beyond the formal errors).
    fn fit_motion(&mut self, positions: &[SessionPosition]) {
        let equations = self.positions_with_segments(positions).map(|(segment, position)| Equation {
            partials: segment.motion_partials_days(position.mjd),
            observed: self.residual_mas(segment, position),
            weight: position.weight(self.wander_mas2),
        });
        let Some(motion) = small::fit(equations) else { return };
        self.motion_mas_per_day = motion.x;
        self.motion_covariance = motion.covariance;
        self.motion_chi_squared = Some(small::chi_squared(motion.x, motion.covariance));
    }

    /// Whether a proper motion is fitted, be it significant or not.
    pub fn has_motion(&self) -> bool {
        self.motion_chi_squared.is_some()
    }

    /// Whether the source's position jumps. Each jump starts a new segment.
    pub fn has_jumps(&self) -> bool {
        self.segments.len() > 1
    }

    /// Whether the wander (the scatter beyond the formal errors) is estimated from the source's positions. Otherwise it
    /// is the assumed default, and has no standard error.
    pub fn has_estimated_wander(&self) -> bool {
        self.wander_sigma_mas2.is_some()
    }

    /// Returns the proper motion in α cos δ (`axis` 0) or in δ (`axis` 1) with its standard error, for the tables. The
    /// error allows for position noise that is correlated between sessions, which can imitate a motion. Returns `None`
    /// if no motion was fitted.
    pub fn motion_mas_per_day(&self, axis: usize) -> Option<Measured> {
        if !self.has_motion() {
            return None;
        }
        let sigma = self.total_motion_covariance()[(axis, axis)].sqrt();
        Some(Measured { value: self.motion_mas_per_day[axis], sigma })
    }

    /// Returns the fitted proper motion if it is too large to come from white noise, and otherwise `None`.
    ///
    /// Such a trend may be a true motion or slowly varying noise. Either takes the source away from its mean position,
    /// so the alignment of sessions and the source's weight must allow for it.
    pub fn trend_mas_per_day(&self) -> Option<Vec2> {
        if self.motion_chi_squared? > MOTION_CHI_SQUARED { Some(self.motion_mas_per_day) } else { None }
    }

    /// Returns the modelled offset of a source at the epoch `mjd` of its position number `index`. Each session is
    /// rotated onto these predictions.
    ///
    /// The prediction is the mean of the position's segment (the interval between two jumps), plus the proper motion if
    /// that is significant. An insignificant motion is left out, so that sources without motion keep the aligned
    /// sessions from slowly rotating.
    pub fn predict_mas(&self, index: usize, mjd: f64) -> Vec2 {
        let segment = self.segment_of(index);
        segment.offset_mas + segment.motion_partials_days(mjd) * self.trend_mas_per_day().unwrap_or_default()
    }

    /// Returns the fitted offset of a source at `mjd`: the mean of `segment` (an interval between two jumps), plus the
    /// proper motion since that segment's mean epoch, be it significant or not.
    pub fn fitted_mas(&self, segment: &Segment, mjd: f64) -> Vec2 {
        segment.offset_mas + segment.motion_partials_days(mjd) * self.motion_mas_per_day
    }

    /// Returns the share that one session's `position` has in the mean position of its source, from 0 to 1. For
    /// example, each of four equally precise positions has the share ¼.
    ///
    /// The axes of each session are aligned by fitting a rotation between its positions and the sources' mean
    /// positions. That fit downweights a position with a large share, since the position would mostly be compared with
    /// itself.
    ///
    /// `index` is the position's place in the source's time series. If the source jumps, the mean covers only the
    /// position's segment (the sessions between two jumps).
    pub fn leverage(&self, index: usize, position: &SessionPosition) -> f64 {
        let segment = self.segment_of(index);
        if segment.end - segment.first == 1 {
            return 1.0;
        }
        // The weight allows for the source's wander (its scatter beyond the formal errors).
        let weight = position.weight(self.wander_mas2);
        // The covariance of the mean is the inverse of the total weight. Half the trace averages the two coordinates.
        (segment.covariance_mas2 * weight).trace() / 2.0
    }

    /// The segment that holds the source's position number `index`.
    pub fn segment_of(&self, index: usize) -> &Segment {
        &self.segments[self.segments.partition_point(|segment| segment.end <= index)]
    }

    /// Pairs each of the source's positions, in order of time, with its segment (the interval between two jumps). The
    /// fits loop over these pairs, because each position's residual is taken from the mean of its own segment.
    fn positions_with_segments<'a>(
        &'a self,
        positions: &'a [SessionPosition],
    ) -> impl Iterator<Item = (&'a Segment, &'a SessionPosition)> {
        let segments = self.segments.iter();
        segments.flat_map(move |segment| segment.of(positions).iter().map(move |position| (segment, position)))
    }

    /// Returns a position's residual: its offset, minus the fit in `segment` (an interval between two jumps).
    fn residual_mas(&self, segment: &Segment, position: &SessionPosition) -> Vec2 {
        Vec2::from(position.offset_mas) - self.fitted_mas(segment, position.mjd)
    }

    /// Propagates the formal covariance of the proper motion into a quantity with these partial derivatives by it.
    fn covariance_through_motion(&self, motion_partials: &Mat2) -> Mat2 {
        motion_partials * self.motion_covariance * motion_partials.transpose()
    }

    /// The degrees of freedom of a fit without a proper motion: two coordinates for each position, less two for the
    /// mean of each segment.
    fn freedom_without_motion(&self, positions: &[SessionPosition]) -> usize {
        2 * (positions.len() - self.segments.len())
    }
}
