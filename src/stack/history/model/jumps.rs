//! Finds the jumps in a source's positions, and measures them.

use super::{Mat2, PositionModel, Segment, SessionPosition, Vec2};
use crate::base::units::Measured;
use crate::parameters::datum::MOVED_MAS;

/// No more jumps than this are sought in one source. A choice: further ones then count as wander.
const MAX_JUMPS: usize = 4;
/// A jump must lower −2 ln L by this, besides an allowance for the number of epochs that were tried. A choice: five σ.
const MIN_DEVIANCE_DECREASE: f64 = 25.0;
/// A jump is at least this large. A choice: smaller steps are left to the wander, however significant they are.
const SMALLEST_JUMP_MAS: f64 = 0.2;
/// A jump is also at least this many times the remaining rms wander. A choice: time-correlated wander easily makes
/// smaller steps.
const MIN_JUMP_TO_WANDER_RATIO: f64 = 3.0;
/// The smallest jump of a source with few sessions, or of one that a single session shows. It is the limit of the
/// `source-moved` warning.
const OBVIOUS_JUMP_MAS: f64 = MOVED_MAS;
/// A segment is confirmed if its positions, without the most significant one, fit it better than the neighbouring
/// segment by this χ². A choice: the customary three σ.
const CONFIRMING_CHI_SQUARED: f64 = 9.0;
/// Where the wander is not estimated, the segments must fit to this χ² per degree of freedom. A choice: residuals of
/// three times their errors. A source that fits worse is scattering, and not jumping.
const WORST_REDUCED_CHI_SQUARED: f64 = 9.0;

/// A place at which a jump could be added to a model.
#[derive(Clone, Copy)]
struct PossibleJump {
    /// The index of the first position after it.
    start: usize,
    /// How much it would lower χ².
    chi_squared_decrease: f64,
}

impl PositionModel {
    /// Fits a source's time series of positions, and finds the jumps in it, so that a source that jumps can be kept out
    /// of the datum. The jumps cut the series into segments, each with its own mean position.
    ///
    /// Jumps are added one at a time, each at the epoch where it lowers χ² most. A jump must lower the deviance
    /// (−2 ln L) significantly. It must also be credible: large, and not explained by one bad session. The first jump
    /// that fails ends the search.
    ///
    /// With at least `min_sessions` positions, each fit also estimates a proper motion and the wander (the scatter
    /// beyond the formal errors). With fewer, the wander has the variance `default_wander_mas2`.
    pub fn of(positions: &[SessionPosition], min_sessions: usize, default_wander_mas2: f64) -> Self {
        // The best of n trial epochs lowers the deviance by about 2 ln n through chance alone.
        let needed_decrease = MIN_DEVIANCE_DECREASE + 2.0 * (positions.len() as f64).ln();
        // The index of the first position of each segment.
        let mut starts = vec![0];
        let mut model = Self::with_segments(positions, &starts, min_sessions, default_wander_mas2);
        for _ in 0..MAX_JUMPS {
            let Some(jump) = model.likeliest_jump(positions) else { break };
            let new_segment = starts.partition_point(|&start| start < jump.start);
            starts.insert(new_segment, jump.start);
            let trial = Self::with_segments(positions, &starts, min_sessions, default_wander_mas2);
            let is_significant = model.deviance - trial.deviance > needed_decrease;
            if !(is_significant && trial.is_credible_jump(positions, new_segment)) {
                break;
            }
            model = trial;
        }
        // A segment that only one session sets apart is marked, so that the frame prefers another segment's position.
        model.mark_unconfirmed_segments(positions);
        model
    }

    /// Marks a segment of the time series (an interval between two jumps) as unconfirmed if only one of its sessions
    /// shows that it differs from a neighbouring segment. That one session may be bad, so the frame takes the source's
    /// position from a confirmed segment where there is one.
    fn mark_unconfirmed_segments(&mut self, positions: &[SessionPosition]) {
        for later in 1..self.segments.len() {
            let earlier = later - 1;
            if self.sole_supporting_position(positions, earlier, later).is_some() {
                self.segments[earlier].is_confirmed = false;
            }
            if self.sole_supporting_position(positions, later, earlier).is_some() {
                self.segments[later].is_confirmed = false;
            }
        }
    }

    /// Decides whether a step in the source's time series is a real jump, and not a bad session or wander (random
    /// scatter beyond the formal errors). The search for jumps keeps only such steps. Steps cut the series into
    /// segments, and `after` is the index of the segment that follows this step.
    ///
    /// Three conditions must hold:
    /// - The step is several times the rms wander, and above a fixed minimum. The minimum is much higher if the wander
    ///   is only assumed, or if either side of the step rests on a single session.
    /// - Such a single session has enough observations to expose a blunder.
    /// - With the step in the model, the χ² of all positions is acceptable.
    fn is_credible_jump(&self, positions: &[SessionPosition], after: usize) -> bool {
        let before = after - 1;
        // If the evidence on one side of the step comes from a single session, these hold that session's position.
        let sole_position_before = self.sole_supporting_position(positions, before, after);
        let sole_position_after = self.sole_supporting_position(positions, after, before);
        let sole_positions = [sole_position_before, sole_position_after];

        let is_well_observed = self.has_estimated_wander() && sole_positions.iter().all(Option::is_none);
        let floor_mas = if is_well_observed { SMALLEST_JUMP_MAS } else { OBVIOUS_JUMP_MAS };
        let least_mas = (MIN_JUMP_TO_WANDER_RATIO * self.wander_mas2.sqrt()).max(floor_mas);
        let is_large = self.jump_mas(after).value >= least_mas;

        let are_checked = sole_positions.iter().flatten().all(|position| position.is_well_checked);
        is_large && are_checked && self.has_acceptable_chi_squared(positions)
    }

    /// Whether this model, which includes a trial jump, fits the source's `positions` well enough. If large residuals
    /// remain, the source is merely noisy, and the caller rejects the jump.
    ///
    /// The weights in χ² include the source's wander (its scatter beyond the formal errors). There are two cases:
    /// - With few sessions, the wander is a default value. The reduced χ² is then tested against a limit.
    /// - With many sessions, the wander is estimated from these same residuals. χ² is then acceptable by construction,
    ///   so the result is `true`. The caller still rejects a false jump, by requiring a size of several times the
    ///   wander.
    fn has_acceptable_chi_squared(&self, positions: &[SessionPosition]) -> bool {
        if self.has_estimated_wander() {
            return true;
        }
        // With few sessions no proper motion is fitted, so the only unknowns are mean positions.
        let freedom = self.freedom_without_motion(positions).max(1) as f64;
        self.chi_squared <= WORST_REDUCED_CHI_SQUARED * freedom
    }

    /// Tests whether only one session shows that a `segment` of the time series (an interval between two jumps) differs
    /// from its `neighbour`. Such a jump is doubtful, because that one session may be bad.
    ///
    /// Each position of the segment has a preference: its χ² against the neighbour's mean, minus its χ² against its own
    /// segment's mean. If the preferences without the strongest one sum to less than `CONFIRMING_CHI_SQUARED`, the
    /// position with the strongest is returned. `None` means that other sessions confirm the difference.
    fn sole_supporting_position<'a>(
        &self,
        positions: &'a [SessionPosition],
        segment: usize,
        neighbour: usize,
    ) -> Option<&'a SessionPosition> {
        let (segment, neighbour) = (&self.segments[segment], &self.segments[neighbour]);
        let mut strongest_position = None;
        let mut strongest = 0.0;
        let mut total = 0.0;
        for position in segment.of(positions) {
            let preference = self.chi_squared_in(neighbour, position) - self.chi_squared_in(segment, position);
            total += preference;
            if strongest_position.is_none() || preference.total_cmp(&strongest).is_ge() {
                strongest_position = Some(position);
                strongest = preference;
            }
        }
        if total - strongest < CONFIRMING_CHI_SQUARED { strongest_position } else { None }
    }

    /// The χ² that one position would have as a member of `segment`.
    fn chi_squared_in(&self, segment: &Segment, position: &SessionPosition) -> f64 {
        let residual_mas = self.residual_mas(segment, position);
        residual_mas.dot(&(position.weight(self.wander_mas2) * residual_mas))
    }

    /// Returns the step of the fitted position where `segment` begins: its fit minus that of the previous segment, at
    /// one epoch.
    pub fn step_mas(&self, segment: usize) -> Vec2 {
        let (before, after) = (&self.segments[segment - 1], &self.segments[segment]);
        self.fitted_mas(after, after.first_mjd) - self.fitted_mas(before, after.first_mjd)
    }

    /// Returns the size of a jump in the source's position, with its standard error along the direction of the jump.
    /// The size decides whether the jump is accepted, and is reported.
    ///
    /// Jumps divide the time series into segments. This jump is the mean position of `segment`, minus that of the
    /// previous segment. The proper motion first carries both means to a common epoch, so that steady motion does not
    /// count as part of the jump.
    pub fn jump_mas(&self, segment: usize) -> Measured {
        let (before, after) = (&self.segments[segment - 1], &self.segments[segment]);
        let common_mjd = after.first_mjd;
        // A segment's mean position is formed with 2 × 2 weight matrices, because α and δ are correlated. Its weighted
        // mean of (common epoch − session's epoch) is therefore a 2 × 2 matrix too. That matrix times the proper motion
        // carries the mean position to the common epoch.
        let motion_partials_days = after.motion_partials_days(common_mjd) - before.motion_partials_days(common_mjd);
        let jump_mas = self.step_mas(segment);
        let from_motion_error_mas2 = self.covariance_through_motion(&motion_partials_days);
        let covariance_mas2 = before.covariance_mas2 + after.covariance_mas2 + from_motion_error_mas2;
        // The unit vector along the jump. A jump of zero has no direction, and any serves.
        let along = jump_mas.try_normalize(0.0).unwrap_or_else(Vec2::x);
        Measured { value: jump_mas.norm(), sigma: along.dot(&(covariance_mas2 * along)).sqrt() }
    }

    /// Returns the place in the source's time series at which one more jump would lower χ² most. The search for jumps
    /// tries this place next. Returns `None` if no segment between the present jumps can be split.
    fn likeliest_jump(&self, positions: &[SessionPosition]) -> Option<PossibleJump> {
        let jumps = self.segments.iter().flat_map(|segment| self.possible_jumps(segment, positions));
        jumps.max_by(|a, b| a.chi_squared_decrease.total_cmp(&b.chi_squared_decrease))
    }

    /// Lists each place at which a new jump could split a `segment` (the sessions between two known jumps) of the
    /// source's time series, with the decrease of χ² that it would give. The search for jumps picks the best place from
    /// these, without a new fit for each.
    ///
    /// A jump is one more unknown offset, common to all positions from that place to the segment's end. It lowers χ² by
    /// bᵀ N⁻¹ b, where b is the sum of those positions' weighted residuals and N is the offset's reduced normal matrix.
    /// The loop runs backwards in time, so each sum grows by one term per step. A place with a singular N is skipped.
    fn possible_jumps(&self, segment: &Segment, positions: &[SessionPosition]) -> Vec<PossibleJump> {
        let mut jumps = Vec::new();
        let mut weights = Mat2::zeros();
        let mut weighted_days = Mat2::zeros();
        let mut weighted_residuals = Vec2::zeros();
        for start in (segment.first + 1..segment.end).rev() {
            let position = &positions[start];
            let weight = position.weight(self.wander_mas2);
            weights += weight;
            // The partials by the proper motion are the days since the segment's mean epoch.
            weighted_days += weight * segment.motion_partials_days(position.mjd);
            weighted_residuals += weight * self.residual_mas(segment, position);

            // N is the sum of the weights, less what eliminating the segment's mean and the proper motion takes away.
            let covariance_of_mean_mas2 = segment.covariance_mas2;
            let taken_by_mean = weights * covariance_of_mean_mas2 * weights;
            let taken_by_motion = self.covariance_through_motion(&weighted_days);
            let normal = weights - taken_by_mean - taken_by_motion;
            let Some(inverse) = normal.try_inverse() else { continue };
            let chi_squared_decrease = weighted_residuals.dot(&(inverse * weighted_residuals));
            // A source cannot jump between two sessions of one epoch.
            if chi_squared_decrease.is_finite() && positions[start - 1].mjd < position.mjd {
                jumps.push(PossibleJump { start, chi_squared_decrease });
            }
        }
        jumps
    }
}
