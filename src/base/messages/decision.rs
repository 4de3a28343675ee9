//! What editing decided.

use super::phrases::baseline_list;
use crate::base::time::Epoch;
use crate::base::units::Measured;
use derive_more::Display;
use serde::Serialize;

/// One of a session's two bands.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Display)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Band {
    /// The one that is analysed: X in an S/X session.
    #[display("primary")]
    Primary,
    /// The one that serves for the ionosphere.
    #[display("secondary")]
    Secondary,
}

/// What a remedy does for a station that fits badly. Each figure is the scatter of its delays in the fit of editing.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Improvement {
    /// The scatter of the station's residuals without the remedy.
    pub before_ps: f64,
    /// The scatter of the station's residuals with the remedy.
    pub after_ps: f64,
}

/// One decision of editing: the analyst's, the user's, or one made from the data.
#[derive(Debug, Clone, PartialEq, Serialize, Display)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Decision {
    /// The session has neither an ionosphere nor a second band.
    #[display("The session has neither an ionosphere nor a second band, so each solution estimates the ionosphere.")]
    NoIonosphere,
    /// The settings name a station that the session lacks.
    #[display("The session has no station `{station}`, which editing.{key} names.")]
    #[non_exhaustive]
    UnknownStation {
        /// The station's name.
        station: String,
        /// The key of `[editing]` that names it.
        key: &'static str,
    },
    /// The settings name a source that the session lacks.
    #[display("The session has no source `{source}`, which editing.{key} names.")]
    #[non_exhaustive]
    UnknownSource {
        /// The source's name.
        source: String,
        /// The key of `[editing]` that names it.
        key: &'static str,
    },
    /// A station's cable calibration is switched off.
    #[display(
        "The cable calibration of {station} is not applied to its {delays} delays.{}",
        evidence_sentence(*evidence)
    )]
    #[non_exhaustive]
    CableIgnored {
        /// The station's name.
        station: String,
        /// How many delays it has.
        delays: usize,
        /// What the data showed; `None` if the settings ask for this remedy.
        #[serde(skip_serializing_if = "Option::is_none")]
        evidence: Option<Improvement>,
    },
    /// A station's cable calibration is applied with the opposite sign.
    #[display("The cable calibration of {station} is applied with the opposite sign.{}", evidence_sentence(*evidence))]
    #[non_exhaustive]
    CableReversed {
        /// The station's name.
        station: String,
        /// What the data showed; `None` if the settings ask for this remedy.
        #[serde(skip_serializing_if = "Option::is_none")]
        evidence: Option<Improvement>,
    },
    /// A station's clock gets closer nodes and a weaker constraint.
    #[display(
        "The clock of {station} gets nodes every {interval_min} min and a weaker constraint.{}",
        evidence_sentence(*evidence)
    )]
    #[non_exhaustive]
    ClockLoosened {
        /// The station's name.
        station: String,
        /// The spacing of its nodes.
        interval_min: f64,
        /// What the data showed; `None` if the settings ask for this remedy.
        #[serde(skip_serializing_if = "Option::is_none")]
        evidence: Option<Improvement>,
    },
    /// A station's wet delay and gradients get closer nodes and weaker constraints.
    #[display(
        "The wet delay and the gradients at {station} get closer nodes and weaker constraints.{}",
        evidence_sentence(*evidence)
    )]
    #[non_exhaustive]
    TroposphereLoosened {
        /// The station's name.
        station: String,
        /// What the data showed; `None` if the settings ask for this remedy.
        #[serde(skip_serializing_if = "Option::is_none")]
        evidence: Option<Improvement>,
    },
    /// The settings exclude a station.
    #[display("The configuration excludes station {station}: {delays} delays.")]
    #[non_exhaustive]
    StationExcluded {
        /// The station's name.
        station: String,
        /// How many delays that takes out.
        delays: usize,
    },
    /// The settings exclude a source.
    #[display("The configuration excludes source {source}: {delays} delays.")]
    #[non_exhaustive]
    SourceExcluded {
        /// The source's name.
        source: String,
        /// How many delays that takes out.
        delays: usize,
    },
    /// The settings exclude a baseline.
    #[display("The configuration excludes baseline {}: {delays} delays.", stations.join("–"))]
    #[non_exhaustive]
    BaselineExcluded {
        /// The baseline's two stations.
        stations: [String; 2],
        /// How many delays that takes out.
        delays: usize,
    },
    /// The settings exclude a span of time.
    #[display(
        "The configuration excludes {}{} from {from_utc} to {to_utc}: {delays} delays.",
        station.as_deref().unwrap_or("all stations"),
        source.as_ref().map_or(String::new(), |source| format!(" on {source}"))
    )]
    #[non_exhaustive]
    SpanExcluded {
        /// The antenna, or the two of a baseline; `None` for all.
        station: Option<String>,
        /// The source; `None` for all.
        source: Option<String>,
        /// The start of the span.
        from_utc: Epoch,
        /// The end of the span.
        to_utc: Epoch,
        /// How many delays that takes out.
        delays: usize,
    },
    /// A clock break that the file stores is used.
    #[display("Stored clock break: {station} at {epoch_utc}.")]
    #[non_exhaustive]
    StoredBreak {
        /// The station's name.
        station: String,
        /// The epoch of the clock break.
        epoch_utc: Epoch,
    },
    /// The settings suppress a clock break that the file stores.
    #[display("The stored clock break of {station} at {epoch_utc} is suppressed.")]
    #[non_exhaustive]
    StoredBreakSuppressed {
        /// The station's name.
        station: String,
        /// The epoch of the clock break.
        epoch_utc: Epoch,
    },
    /// The settings add a clock break.
    #[display("Clock break from the configuration: {station} at {epoch_utc}.")]
    #[non_exhaustive]
    GivenBreak {
        /// The station's name.
        station: String,
        /// The epoch of the clock break.
        epoch_utc: Epoch,
    },
    /// A clock break that the settings add is outside the session.
    #[display("The clock break of {station} at {epoch_utc} is outside the session and is passed over.")]
    #[non_exhaustive]
    GivenBreakOutside {
        /// The station's name.
        station: String,
        /// The epoch of the clock break.
        epoch_utc: Epoch,
    },
    /// The size of a stored or given break.
    #[display(
        "The given clock break of {station} before its scan at {next_scan_utc} measures {:+.0} ± {:.0} ps.",
        size_ps.value,
        size_ps.sigma
    )]
    #[non_exhaustive]
    BreakMeasured {
        /// The station's name.
        station: String,
        /// The station's first scan after the break.
        next_scan_utc: Epoch,
        /// The step of the clock.
        size_ps: Measured,
    },
    /// A clock break is found from the data.
    #[display(
        "{}: {station} at {epoch_utc}, {:+.0} ± {:.0} ps, with {delays_after} delays after it.",
        if *suppressed { "A clock break is found and suppressed" } else { "Clock break found" },
        size_ps.value,
        size_ps.sigma
    )]
    #[non_exhaustive]
    BreakFound {
        /// The station's name.
        station: String,
        /// The epoch of the clock break.
        epoch_utc: Epoch,
        /// The step of the clock.
        size_ps: Measured,
        /// How many of the station's delays follow the break.
        delays_after: usize,
        /// Whether the settings suppress it.
        suppressed: bool,
    },
    /// The search for clock breaks found none.
    #[display("The search for clock breaks found none.")]
    NoBreakFound,
    /// A clock wanders far more than `clocks.walk_ps`.
    #[display(
        "The clock of {station} wanders by {walk_ps:.0} ps in an hour, far beyond clocks.walk_ps; its {delays} \
         delays are kept."
    )]
    #[non_exhaustive]
    RestlessClock {
        /// The station's name.
        station: String,
        /// The step of the clock's random walk in an hour.
        walk_ps: f64,
        /// How many delays it has; they are kept.
        delays: usize,
    },
    /// The file's reference clock is used.
    #[display("Stored reference clock: {station}.")]
    #[non_exhaustive]
    StoredReferenceClock {
        /// The station's name.
        station: String,
    },
    /// The settings name the reference clock.
    #[display("Reference clock from the configuration: {station}.")]
    #[non_exhaustive]
    GivenReferenceClock {
        /// The station's name.
        station: String,
    },
    /// The reference clock is chosen from the data.
    #[display("Reference clock chosen: {station}, with {delays} delays and {breaks} breaks.")]
    #[non_exhaustive]
    ReferenceClockChosen {
        /// The station's name.
        station: String,
        /// How many delays it has.
        delays: usize,
        /// How many clock breaks.
        breaks: usize,
    },
    /// A band's ambiguities are resolved.
    #[display("Ambiguities of the {band} band are resolved: {changed} of {delays} delays change.")]
    #[non_exhaustive]
    AmbiguitiesResolved {
        /// The band whose ambiguities are resolved.
        band: Band,
        /// How many delays change.
        changed: usize,
        /// How many had an ambiguity.
        delays: usize,
    },
    /// Ambiguities are left as they are, as the settings ask.
    #[display("The ambiguities of {delays} delays are left unresolved.")]
    #[non_exhaustive]
    AmbiguitiesUnresolved {
        /// How many delays have an unresolved ambiguity.
        delays: usize,
    },
    /// The ionosphere is formed from the two bands.
    #[display("The ionosphere of {delays} delays is formed from the two bands.")]
    #[non_exhaustive]
    IonosphereFormed {
        /// How many delays get an ionosphere.
        delays: usize,
    },
    /// A stored ionosphere jumps by whole ambiguities of the second band, and that is undone.
    #[display(
        "The stored ionosphere jumps by multiples of {hop_ns:.2} ns{}, as S-band ambiguities of about \
         {ambiguity_ns:.0} ns would make it. The jumps are no clock breaks, and are undone: {changed} of {delays} \
         delays change.",
        on_baselines(baselines)
    )]
    #[non_exhaustive]
    IonosphereHopsUndone {
        /// The size of one jump of the ionosphere.
        hop_ns: f64,
        /// The S-band ambiguity that would cause such a jump.
        ambiguity_ns: f64,
        /// How many delays change.
        changed: usize,
        /// How many were examined.
        delays: usize,
        /// The baselines that jump by this size, each with its two ends; empty if most of the session's do.
        #[serde(skip_serializing_if = "Vec::is_empty")]
        baselines: Vec<[String; 2]>,
    },
    /// A station's delays fit no model, and are left out.
    #[display(
        "Station {station} is left out with {delays} delays: they scatter by {scatter_ps:.0} ps, and the session's \
         by {usual_ps:.0} ps."
    )]
    #[non_exhaustive]
    HopelessStation {
        /// The station's name.
        station: String,
        /// How many delays that takes out.
        delays: usize,
        /// The scatter of those delays.
        scatter_ps: f64,
        /// The median error of the session's delays.
        usual_ps: f64,
    },
    /// A baseline's delays fit no model, and are left out.
    #[display(
        "Baseline {} is left out with {delays} delays: they scatter by {scatter_ps:.0} ps, and the session's by \
         {usual_ps:.0} ps.",
        stations.join("–")
    )]
    #[non_exhaustive]
    HopelessBaseline {
        /// The baseline's two stations.
        stations: [String; 2],
        /// How many delays that takes out.
        delays: usize,
        /// The scatter of those delays.
        scatter_ps: f64,
        /// The median error of the session's delays.
        usual_ps: f64,
    },
    /// Gross blunders are left out.
    #[display("Blunders left out, beyond {limit_sigmas:.1} of their errors and {limit_ps:.0} ps: {delays}.")]
    #[non_exhaustive]
    Blunders {
        /// How many delays that takes out.
        delays: usize,
        /// Each blunder's residual exceeds this multiple of its error.
        limit_sigmas: f64,
        /// Each blunder's residual exceeds this size too.
        limit_ps: f64,
    },
    /// There are too few delays for automatic editing.
    #[display("{delays} usable delays are too few for automatic editing, and stay as they are.")]
    #[non_exhaustive]
    TooFewDelays {
        /// How many are usable.
        delays: usize,
    },
    /// The fit for automatic editing failed, so no break or blunder is looked for.
    #[display("The fit for automatic editing failed, so no clock break or blunder is looked for.")]
    FitFailed,
}

impl Decision {
    /// Whether the decision is too ordinary for the terminal: it only does what the user or the file's analyst asked
    /// for, or it shows anyway in the count of dropped observations. The report and the summary list it all the same.
    pub(crate) fn is_routine(&self) -> bool {
        use Decision::*;
        matches!(
            self,
            StationExcluded { .. }
                | SourceExcluded { .. }
                | BaselineExcluded { .. }
                | SpanExcluded { .. }
                | StoredBreak { .. }
                | StoredBreakSuppressed { .. }
                | GivenBreak { .. }
                | NoBreakFound
                | StoredReferenceClock { .. }
                | GivenReferenceClock { .. }
                | ReferenceClockChosen { .. }
                | AmbiguitiesResolved { .. }
                | IonosphereFormed { .. }
                | Blunders { .. }
        )
    }
}

/// The sentence that follows a remedy which the data chose. It is empty for a remedy that the settings asked for.
fn evidence_sentence(evidence: Option<Improvement>) -> String {
    let Some(Improvement { before_ps, after_ps }) = evidence else {
        return String::new();
    };
    format!(
        " That takes the station's scatter from {before_ps:.0} to {after_ps:.0} ps; editing.suppress_remedies \
         prevents it."
    )
}

/// " on A–B, A–C", or nothing if no baseline is singled out.
fn on_baselines(baselines: &[[String; 2]]) -> String {
    if baselines.is_empty() {
        return String::new();
    }
    format!(" on {}", baseline_list(baselines))
}
