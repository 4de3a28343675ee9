//! What a run has to say, as typed values.
//!
//! Each serialises with its `kind` and its fields, and `Display` puts it into words. The words may change from release
//! to release; the kinds and fields stay. In the source, each kind has its words beside its name.
//!
//! ```
//! use arcframe::{Config, ingest::Setup, messages::Decision};
//!
//! let mut config = Config::default();
//! config.editing.exclude_stations.push("WETTZ-B".into());
//! let edited = Setup::new(&config)?.read("fixtures/two-source/session.csv")?.edit()?;
//! let decision = &edited.decisions()[0];
//! assert!(matches!(decision, Decision::StationExcluded { station, delays, .. } if station == "WETTZ-B" && *delays > 0));
//! println!("{decision}");
//! # Ok::<(), arcframe::Error>(())
//! ```

mod broadband_remark;
mod decision;
mod motion_remark;
mod note;
mod note_kind;
mod note_words;
mod pair_remark;
mod phase_remark;
pub(crate) mod phrases;
mod reason;
mod referencing_remark;
mod remark;
mod series_remark;
mod short_baseline_remark;
mod target_remark;
mod unsolved;
mod warning;

pub use broadband_remark::BroadbandRemark;
pub use decision::{Band, Decision, Improvement};
pub use motion_remark::MotionRemark;
pub use note::{Example, Note, Subject};
pub use note_kind::NoteKind;
pub use pair_remark::{PairFailure, PairRemark};
pub use phase_remark::PhaseRemark;
pub use reason::Reason;
pub use referencing_remark::ReferencingRemark;
pub use remark::Remark;
pub use series_remark::SeriesRemark;
pub use short_baseline_remark::ShortBaselineRemark;
pub use target_remark::TargetRemark;
pub use unsolved::{SkippedMethod, Unsolved, Withheld};
pub use warning::Warning;

/// A message as in `summary.json`: its `kind`, its fields, and its words as `message`.
///
/// ```
/// use arcframe::messages::{Decision, json};
///
/// assert_eq!(json(&Decision::NoBreakFound)["kind"], "no-break-found");
/// ```
pub fn json(message: &(impl serde::Serialize + std::fmt::Display)) -> serde_json::Value {
    let mut entry = serde_json::json!(message);
    if !entry.is_object() {
        entry = serde_json::json!({ "kind": entry });
    }
    entry["message"] = message.to_string().into();
    entry
}
