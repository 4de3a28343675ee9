//! What is said of the fit of a target's parallax and proper motion.

use super::phrases::{date, name_list};
use crate::base::time::Epoch;
use derive_more::Display;
use serde::Serialize;

/// Why a target's motion is not fitted, or what limits the fit.
#[derive(Debug, Clone, PartialEq, Serialize, Display)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum MotionRemark {
    /// The series is too short for a fit that anything checks.
    #[display(
        "{target} has too few epochs for a fit of its motion: {epochs}, where it takes {needed}. {}",
        rule_for_epochs(*unlinked_series)
    )]
    #[non_exhaustive]
    TooFewEpochs {
        /// The target's name.
        target: String,
        /// The epochs that it has.
        epochs: usize,
        /// The epochs that the fit needs.
        needed: usize,
        /// The calibrators, after the first, that share no epoch with the others.
        unlinked_series: usize,
    },
    /// Something else prevents the fit.
    #[display("The motion of {target} cannot be fitted: {cause}.")]
    #[non_exhaustive]
    NotFitted {
        /// The target's name.
        target: String,
        /// What is wrong, in words.
        cause: String,
    },
    /// At these epochs a parallax looks almost like a position and a proper motion.
    #[display(
        "The epochs of {target} do not separate its parallax from its position and proper motion, so the parallax is \
         withheld. Only {:.1} % of a parallax would show in them. Add epochs half a year apart, or hold the parallax \
         or the proper motion at a known value. The errors of the proper motion allow for the unknown parallax.",
        100.0 * leverage
    )]
    #[non_exhaustive]
    ParallaxNotSeparated {
        /// The target's name.
        target: String,
        /// The rms of the parallax factors, less what the other parameters can take up.
        leverage: f64,
    },
    /// Offsets without a position on the sky give no parallax.
    #[display(
        "{target} has only offsets, and a parallax needs its place on the sky. So none is fitted, and the proper \
         motion assumes that it is negligible. For a parallax, give --position, or ra_deg and dec_deg in \
         astrometry.targets."
    )]
    #[non_exhaustive]
    NoPlaceOnSky {
        /// The target's name.
        target: String,
    },
    /// Some positions stand more than once.
    #[display("{target} has positions that repeat another, and each counts once: {}.", date_list(epochs))]
    #[non_exhaustive]
    CopiesLeftOut {
        /// The target's name.
        target: String,
        /// The epoch of each copy.
        epochs: Vec<Epoch>,
    },
    /// Several positions against one calibrator have the same epoch, and nothing says that they share their noise.
    #[display(
        "{target} has different positions at one epoch, which count as independent: {}. If they share their noise, \
         give them one name in a column `session`.",
        date_list(epochs)
    )]
    #[non_exhaustive]
    IndependentAtOneEpoch {
        /// The target's name.
        target: String,
        /// Each such epoch.
        epochs: Vec<Epoch>,
    },
    /// The positions against all calibrators would jump, so those against each are fitted.
    #[display(
        "The calibrators of {target} change from epoch to epoch. So its positions against each are fitted, with an \
         offset for each, and not those against all."
    )]
    #[non_exhaustive]
    CalibratorsChange {
        /// The target's name.
        target: String,
    },
    /// The floors are far larger than the formal errors.
    #[display(
        "{target} scatters {scatter_ratio:.0} times more than its formal errors say, and most on {}. The floors allow \
         for that, but look for a wrong position, a wrong unit of the errors, or an orbit.",
        date(*worst_epoch)
    )]
    #[non_exhaustive]
    GrossScatter {
        /// The target's name.
        target: String,
        /// √(χ²/ν) with the formal errors.
        scatter_ratio: f64,
        /// The epoch of the largest residual of that fit.
        worst_epoch: Epoch,
    },
    /// The formal errors are too small, and the floors are turned off.
    #[display(
        "{target} scatters more than its formal errors allow (χ²/ν {reduced_chi_squared:.1}), so the errors of its fit \
         are too small. astrometry.error_floors would allow for that."
    )]
    #[non_exhaustive]
    FormalErrorsTooSmall {
        /// The target's name.
        target: String,
        /// χ²/ν with the formal errors.
        reduced_chi_squared: f64,
    },
}

/// How many epochs a fit needs, if so many of its calibrators share no epoch with the others.
fn rule_for_epochs(unlinked_series: usize) -> &'static str {
    if unlinked_series > 0 {
        "Each calibrator that shares no epoch with the others takes one for its own offset."
    } else {
        "All five parameters take four epochs, and with the parallax held three are enough."
    }
}

/// The days of some epochs, each once.
fn date_list(epochs: &[Epoch]) -> String {
    let mut dates: Vec<String> = epochs.iter().copied().map(date).collect();
    dates.dedup();
    name_list(&dates)
}
