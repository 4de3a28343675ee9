//! `summary.json` of a run.

use super::answer::Answer;
use super::targets::Targets;
use super::warnings;
use crate::base::messages::{self, SkippedMethod, Withheld};
use crate::base::units::{MAS_RAD, PS_S, UAS_RAD};
use crate::formats::files::input::{Checksum, Inputs};
use crate::formats::files::output::PROGRAM;
use crate::solve::agreement::FramePair;
use crate::solve::{Estimates, Run};
use serde_json::{Value, json};

/// The version of the layout of every `summary.json`.
const FORMAT: u32 = 1;

/// Adds to a command's summary what all of them have.
pub fn stamped(mut summary: Value, inputs: &Inputs) -> Value {
    if summary["warnings"].is_null() {
        summary["warnings"] = json!([]);
    }
    summary["format"] = FORMAT.into();
    summary["program"] = PROGRAM.into();
    summary["inputs"] = inputs.checksums.iter().map(input_entry).collect();
    summary
}

fn input_entry(input: &Checksum) -> Value {
    json!({ "path": input.path.to_string_lossy(), "bytes": input.bytes, "sha256": input.sha256 })
}

fn skipped_entry(SkippedMethod { method, cause }: &SkippedMethod) -> Value {
    json!({ "method": method, "cause": cause.to_string(), "detail": messages::json(cause) })
}

fn withheld_entry(name: &str, cause: &Withheld) -> Value {
    json!({ "name": name, "cause": cause.to_string(), "detail": messages::json(cause) })
}

/// The words of each message.
fn sentences(all: impl IntoIterator<Item = impl ToString>) -> Value {
    all.into_iter().map(|message| message.to_string()).collect()
}

/// The whole summary of a run.
pub fn of(run: &Run, pairs: &[FramePair], answer: &Answer, targets: &Targets, inputs: &Inputs) -> Value {
    let (session, edited) = (run.corrected().session().data(), run.corrected().edited());
    let of_session = json!({
        "name": session.name,
        "format": session.format,
        "code": session.code,
        "source_frames": session.provenance.celestial,
        "station_frames": session.provenance.terrestrial,
        "start_utc": session.span().map(|(start, _)| start),
        "end_utc": session.span().map(|(_, end)| end),
        "stations": session.stations.iter().map(|station| &station.name).collect::<Vec<_>>(),
        "sources": session.sources.len(),
        "observations": session.observations.len(),
    });
    let summary = json!({
        "session": of_session,
        "delay": run.delay_label(),
        "warnings": warnings::json(&warnings::of_one_session(run.warnings())),
        "calc": session.calc_agreement.map(|calc| json!({ "delays": calc.delays, "rms_ps": calc.rms_s / PS_S })),
        "solutions": run.estimates().into_iter().map(solution).collect::<Value>(),
        "skipped_methods": run.skipped().iter().map(skipped_entry).collect::<Value>(),
        "targets": targets.json(),
        "arcs": answer.json(),
        "comparisons": pairs.iter().map(super::agreement::json).collect::<Value>(),
        "editing": sentences(edited.decisions()),
        "editing_details": edited.decisions().iter().map(messages::json).collect::<Value>(),
        "found_breaks_toml": edited.found_breaks_toml(),
        "notes": sentences(run.notes()),
        "note_details": run.notes().map(messages::json).collect::<Value>(),
    });
    stamped(summary, inputs)
}

/// One method's entry.
fn solution(solution: &Estimates) -> Value {
    let unchecked = solution.sources.iter().filter(|source| !source.checked);
    json!({
        "method": solution.method,
        "observations_used": solution.used().count(),
        "observations_dropped": solution.dropped.iter().map(|(reason, &count)| (reason.name(), count)).collect::<Value>(),
        "wrms_delay_ps": solution.wrms_delay_s().map(|wrms_s| wrms_s / PS_S),
        "wrms_rate_ps_per_s": solution.wrms_rate().map(|wrms| wrms / PS_S),
        "wrms_arc_mas": solution.wrms_arc_rad().map(|wrms_rad| wrms_rad / MAS_RAD),
        "arcs_used": solution.arcs.iter().filter(|arc| !arc.outlier).count(),
        "reduced_chi_squared": solution.reduced_chi_squared,
        "unknowns": solution.unknowns,
        "sources_estimated": solution.sources.len(),
        "sources_unchecked": unchecked.map(|source| source.entry.name.as_str()).collect::<Value>(),
        "sources_withheld": solution.withheld.iter().map(|(name, cause)| withheld_entry(name, cause)).collect::<Value>(),
        "subdaily_eop_shift_uas": solution.subdaily_shift_rad.map(|shift_rad| shift_rad / UAS_RAD),
        "delta_b": solution.mean_delta_b().map(|scale| scale.value),
        "delta_omega": solution.mean_delta_omega().map(|spin| spin.value),
        "delta_omega_sigma": solution.delta_omega.map(|spin| spin.sigma),
        "datum": solution.datum,
        "calibration": solution.calibration,
        "notes": sentences(&solution.remarks),
        "note_details": solution.remarks.iter().map(messages::json).collect::<Value>(),
    })
}
