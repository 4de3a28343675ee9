//! What is said of the targets of a stack.

use super::phrases::name_list;
use super::{MotionRemark, TargetRemark};
use derive_more::Display;
use serde::Serialize;

/// Why a target of a stack has no series or no motion, or what limits those that it has.
#[derive(Debug, Clone, PartialEq, Serialize, Display)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum SeriesRemark {
    /// The settings of the stack do not name some sources that were reduced as targets.
    #[display(
        "The sessions were reduced with targets that astrometry.targets does not name here: {}. They are followed as \
         they were reduced, and stay out of the frame.",
        name_list(targets)
    )]
    #[non_exhaustive]
    TargetsOfFiles {
        /// Their names.
        targets: Vec<String>,
    },
    /// No session has one of a target's calibrators.
    #[display("No session has a position for {calibrator}, a calibrator of {target}. Check its name.")]
    #[non_exhaustive]
    UnknownCalibrator {
        /// The target's name.
        target: String,
        /// The calibrator's name.
        calibrator: String,
    },
    /// No session gives a target's position or arc by this method.
    #[display("{target} has no series, since no stacked session has solved it together with a calibrator.")]
    #[non_exhaustive]
    NoSeries {
        /// The target's name.
        target: String,
    },
    /// A calibrator disagrees with the others by the same amount at most epochs.
    #[display(
        "The calibrator {calibrator} puts {target} {distance_mas:.3} mas from its position against all, at most \
         epochs. Check its a priori position. Such a constant shift does not enter the parallax or the proper motion."
    )]
    #[non_exhaustive]
    CalibratorMisplaced {
        /// The target's name.
        target: String,
        /// The calibrator's name.
        calibrator: String,
        /// The median over its sessions.
        distance_mas: f64,
    },
    /// A target moves so fast that the model of each session should have had its motion.
    #[display(
        "{target} moves {step_mas:.2} mas within a session beyond its a priori motion, which can bias its positions by \
         more than their errors. Give its fitted parallax, proper motion, position and epoch in astrometry.targets, and \
         reduce the sessions again."
    )]
    #[non_exhaustive]
    MovesWithinSessions {
        /// The target's name.
        target: String,
        /// How far, at most, in a session of the usual length.
        step_mas: f64,
    },
    /// The stored equations of some sessions cannot be inverted.
    #[display("The series lack {}, whose equations do not determine all of their sources.", name_list(sessions))]
    #[non_exhaustive]
    NoCovariance {
        /// The sessions' names.
        sessions: Vec<String>,
    },
    /// Some sessions say the same of a target.
    #[display("{}: {remark}", name_list(sessions))]
    #[non_exhaustive]
    InSessions {
        /// The sessions' names.
        sessions: Vec<String>,
        /// What each of them says.
        remark: TargetRemark,
    },
    /// Why a target's motion is not fitted.
    #[display("{_0}")]
    #[serde(untagged)]
    Motion(MotionRemark),
}
