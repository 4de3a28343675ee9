//! What is said of a target's position in one session.

use super::phrases::name_list;
use derive_more::Display;
use serde::Serialize;

/// Why a target has no position, or what limits the one that it has.
#[derive(Debug, Clone, PartialEq, Serialize, Display)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum TargetRemark {
    /// The solution does not have the target.
    #[display("The target {target} has no position in this solution.")]
    #[non_exhaustive]
    NotSolved {
        /// The target's name.
        target: String,
    },
    /// The solution has none of the target's calibrators.
    #[display("The target {target} has no calibrator: {}.", why_no_calibrator(calibrators))]
    #[non_exhaustive]
    NoCalibrator {
        /// The target's name.
        target: String,
        /// The calibrators that the user has named.
        calibrators: Vec<String>,
    },
    /// The solution lacks some of the target's calibrators.
    #[display("{target} is measured without {}, for which this solution has no position.", name_list(calibrators))]
    #[non_exhaustive]
    CalibratorsNotSolved {
        /// The target's name.
        target: String,
        /// The calibrators that are missing.
        calibrators: Vec<String>,
    },
    /// Nothing fixes the turn of the sky about the calibrator.
    #[display(
        "Two sources alone give {target} an arc, but no position angle. That takes a third source, or else the \
         method classical with a priori Earth orientation and astrometry.targets."
    )]
    #[non_exhaustive]
    NoPositionAngle {
        /// The target's name.
        target: String,
    },
    /// The sources are further from their a priori positions than the errors of the Earth's orientation allow.
    #[display(
        "No calibrator is where the a priori Earth orientation puts it. That orientation, the time tags or the \
         catalogue are wrong, so the errors of {target} allow for a turn of the sky by {turn_mas:.1} mas."
    )]
    #[non_exhaustive]
    DoubtfulOrientation {
        /// The target's name.
        target: String,
        /// The error that is added to the rotation about each calibrator.
        turn_mas: f64,
    },
    /// One calibrator disagrees with the others, and is left out of the combined position.
    #[display(
        "The calibrator {calibrator} puts {target} {distance_mas:.3} mas ({sigmas:.0} errors) from where the others \
         do, and is left out of the position against all. Check its a priori position."
    )]
    #[non_exhaustive]
    CalibratorDisagrees {
        /// The target's name.
        target: String,
        /// The calibrator's name.
        calibrator: String,
        /// How far its position of the target is from that of the others.
        distance_mas: f64,
        /// That distance in units of its error.
        sigmas: f64,
    },
    /// Two calibrators disagree, and nothing tells which is wrong.
    #[display(
        "The calibrators {} disagree by {distance_mas:.3} mas on {target}, and nothing tells which is right. The \
         errors of the position against both include that.",
        name_list(calibrators)
    )]
    #[non_exhaustive]
    TwoCalibratorsDisagree {
        /// The target's name.
        target: String,
        /// The two calibrators.
        calibrators: Vec<String>,
        /// The distance between their positions of the target.
        distance_mas: f64,
    },
}

/// Why a target has no calibrator, given those that the user has `named`.
fn why_no_calibrator(named: &[String]) -> String {
    if named.is_empty() {
        "no source is near it, so name one in astrometry.targets".into()
    } else {
        format!("this solution has no position for {}", name_list(named))
    }
}
