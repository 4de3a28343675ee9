//! What a solution says of how it was made.

use super::phrases::baseline_list;
use super::{PhaseRemark, TargetRemark, Unsolved};
use crate::base::method::Method;
use crate::base::time::Epoch;
use derive_more::Display;
use serde::Serialize;

/// A choice that a method made for a session, or a limit of its result.
#[derive(Debug, Clone, PartialEq, Serialize, Display)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Remark {
    /// The session is solved as an Intensive.
    #[display("Solved as an Intensive: one polynomial per clock, one wet delay per station, no gradients.")]
    Intensive,
    /// The sources are held at their a priori positions.
    #[display("The sources are held at their a priori positions. With them free, {cause}.")]
    #[non_exhaustive]
    SourcesHeld {
        /// What went wrong with them free.
        cause: Unsolved,
    },
    /// Stale station positions are held by a prior.
    #[display("Station positions that are not at the session's epoch are held to {sigma_m} m.")]
    #[non_exhaustive]
    StationsHeld {
        /// The prior on each coordinate.
        sigma_m: f64,
    },
    /// Two sites cannot find the pole, and none is given.
    #[display(
        "Two sites cannot find the pole, and none is given: that dominates the errors of the pole and UT1. Set \
         apriori.eop."
    )]
    LoosePole,
    /// A clock break has no delays on one side, and is left out.
    #[display("The clock break of {station} at {epoch_utc} has no delays on one side and is left out.")]
    #[non_exhaustive]
    BreakWithoutDelays {
        /// The station's name.
        station: String,
        /// The epoch of the clock break.
        epoch_utc: Epoch,
    },
    /// Some rates are outliers.
    #[display("{rates} rates are outliers and are left out.")]
    #[non_exhaustive]
    RateOutliers {
        /// How many rates are rejected.
        rates: usize,
    },
    /// The weights or the outliers were still changing at the last pass.
    #[display("The weights or the outliers were still changing at the last pass.")]
    Unsettled,
    /// The network turns freely in each window of time.
    #[display("The network turns freely in each of {windows} windows of {}.", window_length(*length_s))]
    #[non_exhaustive]
    Windows {
        /// The number of windows.
        windows: usize,
        /// Their length; zero for single epochs.
        length_s: f64,
    },
    /// Each of the network's three angles is a free cubic spline in time.
    #[display("The network turns as a free cubic spline, in {intervals} intervals of {:.0} min.", interval_s / 60.0)]
    #[non_exhaustive]
    SmoothOrientation {
        /// How many intervals it has.
        intervals: usize,
        /// The time between its knots.
        interval_s: f64,
    },
    /// Antennas of one site share a troposphere, and are held to their a priori local tie.
    #[display(
        "These twins share a troposphere, and their local ties are held to {} mm: {}.",
        sigma_m * 1e3,
        baseline_list(ties)
    )]
    #[non_exhaustive]
    Ties {
        /// The two antennas of each tie.
        ties: Vec<[String; 2]>,
        /// The error of each coordinate.
        sigma_m: f64,
    },
    /// Some stations share no baseline with the largest sub-net. Local ties, the sources and the orientation join them to it.
    #[display(
        "These stations share no baseline with the largest sub-net, and do not carry the datum: {}.",
        stations.join(", ")
    )]
    #[non_exhaustive]
    Detached {
        /// The names of the stations.
        stations: Vec<String>,
    },
    /// The session is too short for a frame, so its arcs are measured with the sources held.
    #[display(
        "The session is too short for a frame. arcs.csv has each measured arc, and its offset from the a priori one."
    )]
    ArcsOnly,
    /// The delay solution that would calibrate the arcs failed.
    #[display("There is no {method} solution to take clocks and wet delays from: {cause}.")]
    #[non_exhaustive]
    NoCalibration {
        /// The method that produced this solution.
        method: Method,
        /// Why the delay solution failed.
        cause: Unsolved,
    },
    /// The arcs take one linear step, and are not iterated.
    #[display(
        "One linear step from zero, as in Arias (1990), eq. 36: clocks of a microsecond leave errors of a \
         milliarcsecond."
    )]
    LinearStep,
    /// The method needs the baselines' declinations.
    #[display(
        "This method needs the pole: it takes the baselines' declinations from {}.",
        origin_of_declinations(*from_delay_solution)
    )]
    #[non_exhaustive]
    Declinations {
        /// Whether the declinations come from the delay solution, as they do if the stations or the pole are poor.
        from_delay_solution: bool,
    },
    /// The session has two sources, so it gives their arc and no frame.
    #[display(
        "Two sources give an arc and no frame: their positions differ from the a priori ones only along that arc.{}",
        held_stations_sentence(*stations_held_m)
    )]
    #[non_exhaustive]
    OneArc {
        /// The prior on each coordinate of a station, unless the settings say what to do with the stations.
        stations_held_m: Option<f64>,
    },
    /// The delays ask for the opposite sign of a cable calibration, and the solution applies that.
    #[display(
        "The cable calibration of {station} is applied with the opposite sign: the delays would multiply it by \
         {factor:.1} ± {sigma:.1}. editing.suppress_remedies prevents it."
    )]
    #[non_exhaustive]
    CableReversed {
        /// The station's name.
        station: String,
        /// The factor that the delays would apply to the calibration as it is stored.
        factor: f64,
        /// The error of that factor.
        sigma: f64,
    },
    /// The delays contradict a value that would be held, so it is estimated.
    #[display(
        "The delays contradict {subject} by {distance_m:.2} m on the ground. It is estimated and not held, which \
         enlarges the errors. Newer a priori files may mend that."
    )]
    #[non_exhaustive]
    HeldValueContradicted {
        /// The value in words, such as `the position of KOKEE`.
        subject: String,
        /// How far the delays would move it, as a distance on the ground.
        distance_m: f64,
    },
    /// No one fault explains a station's delays, so it is left out.
    #[display(
        "{station} is left out: no one change of its position or its axis offset explains its delays. \
         editing.keep_bad_fits = true keeps it."
    )]
    #[non_exhaustive]
    StationLeftOut {
        /// The station's name.
        station: String,
    },
    /// The delays have the ionosphere in them, so it is estimated.
    #[display(
        "The ionosphere over each site is estimated from the one band, which enlarges the errors. If the delays are \
         already free of it, set model.ionosphere = false."
    )]
    IonosphereEstimated,
    /// UT1 is far from the table that the user wrote into the session.
    #[display(
        "UT1 is {offset_s:+.3} s from the session's own table. If that table is right, the time tags are off by as \
         much, and so is this UT1. Give an IERS file as apriori.eop to have that checked."
    )]
    #[non_exhaustive]
    Ut1FarFromTable {
        /// The estimate minus the table's value.
        offset_s: f64,
    },
    /// The solution fails a check, and gives only its residuals.
    #[display(
        "All estimates are withheld, because of the warning {warning}; the residuals are given. \
         editing.keep_bad_fits = true shows the estimates, which are not to be trusted."
    )]
    #[non_exhaustive]
    ResultsWithheld {
        /// The kind of the warning.
        warning: &'static str,
    },
    /// The session has only a few fields of the sky, around its targets.
    #[display("The sources lie in only a few fields of the sky.{}", held_stations_sentence(*stations_held_m))]
    #[non_exhaustive]
    FewFields {
        /// The prior on each coordinate of a station, unless the settings say what to do with the stations.
        stations_held_m: Option<f64>,
    },
    /// Why a target has no position, or what limits the one that it has.
    #[display("{_0}")]
    #[serde(untagged)]
    Target(TargetRemark),
    /// How the phases were resolved.
    #[display("{_0}")]
    #[serde(untagged)]
    Phase(PhaseRemark),
}

impl Remark {
    /// Whether the remark is too ordinary for the terminal, because it only describes the usual set-up of a method.
    pub(crate) fn is_routine(&self) -> bool {
        matches!(
            self,
            Self::Windows { .. } | Self::SmoothOrientation { .. } | Self::Ties { .. } | Self::Detached { .. }
        )
    }
}

/// "600 s", or "one epoch" for a window of no length.
fn window_length(length_s: f64) -> String {
    if length_s == 0.0 { "one epoch".into() } else { format!("{length_s} s") }
}

/// The sentence on the stations of a session with two sources, or with few fields. It is empty if the settings chose what to do with them.
fn held_stations_sentence(stations_held_m: Option<f64>) -> String {
    match stations_held_m {
        Some(sigma_m) => format!(" They cannot determine the stations, which are held to {sigma_m} m."),
        None => String::new(),
    }
}

fn origin_of_declinations(from_delay_solution: bool) -> &'static str {
    if from_delay_solution {
        "the delay solution, since the a priori stations or the a priori pole are poor"
    } else {
        "the a priori stations and pole"
    }
}
