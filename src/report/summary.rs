//! `summary.json` of a run.

use super::{Reduction, warnings};
use crate::formats::input::Inputs;
use crate::formats::output::PROGRAM;
use crate::solve::Solution;
use crate::units::{MAS_RAD, PS_S};
use serde_json::{Value, json};

/// The version of the layout of every `summary.json`.
const FORMAT: u32 = 1;

/// Adds to a command's summary what all of them have.
pub fn stamped(mut summary: Value, inputs: &Inputs) -> Value {
    let input = |each: &crate::formats::input::Checksum| json!({ "path": each.path.to_string_lossy(), "bytes": each.bytes, "sha256": each.sha256 });
    if summary["warnings"].is_null() {
        summary["warnings"] = json!([]);
    }
    summary["format"] = FORMAT.into();
    summary["program"] = PROGRAM.into();
    summary["inputs"] = inputs.checksums.iter().map(input).collect();
    summary
}

pub fn of(reduction: &Reduction, inputs: &Inputs) -> Value {
    let session = &reduction.session;
    let summary = json!({
        "session": {
            "name": session.name,
            "format": session.format,
            "start_utc": session.span().map(|span| span.0),
            "end_utc": session.span().map(|span| span.1),
            "stations": session.stations.iter().map(|station| &station.name).collect::<Vec<_>>(),
            "sources": session.sources.len(),
            "observations": session.observations.len(),
        },
        "warnings": warnings::json(&warnings::of_one_session(&reduction.solved.warnings)),
        "calc": session.calc_agreement.map(|calc| json!({ "delays": calc.delays, "rms_ps": calc.rms_s / PS_S })),
        "solutions": reduction.solved.solutions.iter().map(solution).collect::<Value>(),
        "skipped_methods": reduction.solved.skipped.iter().map(|(method, cause)| json!({ "method": method, "cause": cause })).collect::<Value>(),
        "comparisons": reduction.pairs.iter().map(super::comparison::json).collect::<Value>(),
        "editing": reduction.solved.decisions,
        "notes": reduction.solved.notes,
    });
    stamped(summary, inputs)
}

fn solution(solution: &Solution) -> Value {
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
        "sources_unchecked": solution.sources.iter().filter(|source| !source.checked).map(|source| source.entry.name.as_str()).collect::<Value>(),
        "sources_withheld": solution.withheld.iter().map(|(name, cause)| json!({ "name": name, "cause": cause })).collect::<Value>(),
        "delta_b": solution.mean_scale().map(|scale| scale.value),
        "delta_omega": solution.mean_spin().map(|spin| spin.value),
        "delta_omega_sigma": solution.spin.map(|spin| spin.sigma),
        "datum": solution.datum,
        "calibration": solution.calibration,
        "notes": solution.notes,
    })
}
