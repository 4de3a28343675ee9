//! One source's history, and the quantities that are read from it.

use super::model::{PositionModel, Segment};
use super::positions::{SessionPosition, Vec2};
use crate::base::units::{Measured, YEAR_DAYS};
use crate::math::statistics::Moments;
use crate::math::statistics::correlated_noise::CorrelatedNoise;

const UAS_PER_MAS: f64 = 1e3;

/// One source's session positions, and the model that is fitted to them.
#[derive(Debug, Clone, Default)]
pub struct History {
    /// In order of time.
    pub positions: Vec<SessionPosition>,
    /// The index of the session of each position.
    pub sessions: Vec<usize>,
    pub model: PositionModel,
    /// The rms of the white and of the time-correlated wander of each coordinate, in mas.
    pub(super) fitted_wander: CorrelatedNoise,
}

/// A source's move from one session to the next, after which it stays at the new position.
#[derive(Debug, Clone, Copy)]
pub struct Jump {
    /// The epoch of the last session before the jump.
    pub before_mjd: f64,
    /// The epoch of the first session after it.
    pub after_mjd: f64,
    /// The step in α cos δ and δ. It does not include the proper motion between those two sessions.
    pub step_mas: Vec2,
    /// The length of that step.
    pub size_mas: Measured,
}

impl Jump {
    /// Halfway between the sessions on either side.
    pub fn middle_mjd(&self) -> f64 {
        self.before_mjd.midpoint(self.after_mjd)
    }
}

impl History {
    /// Returns the jumps of the source's position in order of time, each with its size and the epochs of the sessions
    /// on either side. The report lists them, and the weights use their sizes.
    ///
    /// The model divides the time series into segments with separate mean positions, so there is one jump at the start
    /// of each segment but the first.
    pub fn jumps(&self) -> impl Iterator<Item = Jump> {
        (1..self.model.segments.len()).map(|segment| {
            let first_after = self.model.segments[segment].first;
            Jump {
                before_mjd: self.positions[first_after - 1].mjd,
                after_mjd: self.positions[first_after].mjd,
                step_mas: self.model.step_mas(segment),
                size_mas: self.model.jump_mas(segment),
            }
        })
    }

    /// Returns the largest jump of the source's position, for `histories.csv`. `None` if the source does not jump.
    pub fn largest_jump(&self) -> Option<Jump> {
        self.jumps().max_by(|a, b| a.size_mas.value.total_cmp(&b.size_mas.value))
    }

    /// Returns the source's wander with its standard error, for the tables. The wander is the rms scatter of each
    /// coordinate beyond the formal errors. Returns `None` if the source has too few sessions to estimate it.
    ///
    /// The model estimates a variance v with the error σ. The error of the rms is taken as √(v + σ) − √v, because
    /// linear propagation would give an infinite error at v = 0.
    pub fn wander_mas(&self) -> Option<Measured> {
        let variance_mas2 = self.model.wander_mas2;
        let sigma_mas2 = self.model.wander_sigma_mas2?;
        let rms_mas = variance_mas2.sqrt();
        Some(Measured { value: rms_mas, sigma: (variance_mas2 + sigma_mas2).sqrt() - rms_mas })
    }

    /// The proper motion in α cos δ (`axis` 0) or in δ (`axis` 1); `None` if none is fitted.
    pub fn motion_uas_per_year(&self, axis: usize) -> Option<Measured> {
        let Measured { value, sigma } = self.model.motion_mas_per_day(axis)?;
        Some(Measured { value: value * UAS_PER_MAS * YEAR_DAYS, sigma: sigma * UAS_PER_MAS * YEAR_DAYS })
    }

    /// Returns the estimated variance of the source's wander (its scatter beyond the formal errors), if the source has
    /// few sessions but scatters far more than the default wander allows. `None` for any other source.
    pub(super) fn excess_wander_mas2(&self) -> Option<f64> {
        Some(self.model.refit_if_excess_scatter(&self.positions)?.wander_mas2)
    }

    /// Chooses which segment of the time series (the sessions between two jumps) gives the source its one position in
    /// the frame. Returns `None` if the source has no positions.
    ///
    /// A user wants to know where the source is today, so a late segment is preferred. But one bad session can imitate
    /// a jump. A segment therefore counts as confirmed only if it still differs from the neighbouring segments when any
    /// one session is left out of it. The latest confirmed segment is chosen. If none is confirmed, the segment with
    /// the most observations is chosen.
    pub(super) fn adopted_segment(&self) -> Option<&Segment> {
        let segments = &self.model.segments;
        if let Some(latest_confirmed) = segments.iter().rfind(|segment| segment.is_confirmed) {
            return Some(latest_confirmed);
        }
        segments.iter().max_by_key(|segment| self.observations_in(segment))
    }

    /// The observations of all sessions of a segment. The counts come from files, and the wide type cannot overflow.
    fn observations_in(&self, segment: &Segment) -> u128 {
        segment.of(&self.positions).iter().map(|position| position.observations as u128).sum()
    }

    /// Returns the variance that the source's proper motion μ causes in each coordinate about the mean position. It is
    /// zero if there is no significant motion.
    ///
    /// The frame gives a source one fixed position, so a motion acts as further scatter, and must lower the source's
    /// weight. The variance is |μ|² times the variance of the epochs, divided by 2 to share it between the two
    /// coordinates.
    pub(super) fn motion_variance_mas2(&self) -> f64 {
        let Some(motion_mas_per_day) = self.model.trend_mas_per_day() else { return 0.0 };
        let days: Moments = self.positions.iter().map(|position| position.mjd - self.positions[0].mjd).collect();
        motion_mas_per_day.norm_squared() / 2.0 * days.deviation().unwrap_or(0.0).powi(2)
    }

    /// Returns the variance of each coordinate about a fixed position, with its standard error. The source's stability
    /// is rated by this.
    ///
    /// It is the sum of the wander (random scatter beyond the formal errors) and the scatter that a proper motion
    /// causes. Returns `None` if the source has too few sessions to estimate its wander.
    pub(super) fn scatter_mas2(&self) -> Option<Measured> {
        let sigma = self.model.wander_sigma_mas2?;
        Some(Measured { value: self.model.wander_mas2 + self.motion_variance_mas2(), sigma })
    }
}
