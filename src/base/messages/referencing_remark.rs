//! What is said of a phase-referenced session.

use super::TargetRemark;
use derive_more::Display;
use serde::Serialize;

/// What limits the position from a phase-referenced session.
#[derive(Debug, Clone, PartialEq, Serialize, Display)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ReferencingRemark {
    /// A calibrator's phases do not follow the fit of the others.
    #[display(
        "The phases of the calibrator {calibrator} do not fit those of the others (coherence {coherence:.2}), and are left \
         out of the position against all. Check its name, its position and its signal."
    )]
    #[non_exhaustive]
    CalibratorLeftOut {
        /// The calibrator's name.
        calibrator: String,
        /// The mean cosine of its phases less their prediction.
        coherence: f64,
    },
    /// A calibrator disagrees with the others, but is not shown to be the wrong one.
    #[display(
        "The calibrator {calibrator} puts {target} {distance_mas:.3} mas ({sigmas:.1} errors) from where the others do. \
         The phases do not prove that it is the wrong one, so it stays in the position against all, whose errors include \
         the calibrators' scatter. Check their a priori positions."
    )]
    #[non_exhaustive]
    CalibratorInDoubt {
        /// The target's name.
        target: String,
        /// The calibrator's name.
        calibrator: String,
        /// How far its position of the target is from that of the others.
        distance_mas: f64,
        /// That distance in units of its error.
        sigmas: f64,
    },
    /// Calibrators disagree on the target's position.
    #[display("{_0}")]
    #[serde(untagged)]
    Target(TargetRemark),
}
