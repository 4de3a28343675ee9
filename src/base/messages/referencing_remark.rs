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
    /// Calibrators disagree on the target's position.
    #[display("{_0}")]
    #[serde(untagged)]
    Target(TargetRemark),
}
