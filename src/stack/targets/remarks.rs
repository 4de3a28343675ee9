//! Gathers what the sessions say of the targets into a few remarks on their series.

use super::Followed;
use super::positions::{Located, SessionFixes};
use crate::base::messages::{SeriesRemark, TargetRemark};
use crate::base::units::MAS_RAD;
use crate::math::statistics::median;
use std::collections::BTreeMap;

/// What limits the series of one method. The sessions have the latest first.
pub fn on_positions(by_session: &[SessionFixes], followed: &Followed) -> Vec<SeriesRemark> {
    let mut remarks = Vec::new();
    for (place, target) in followed.targets.iter().enumerate() {
        let series: Vec<&Located> = by_session.iter().filter_map(|fixes| fixes.targets.get(&place)).collect();
        if series.is_empty() {
            remarks.push(SeriesRemark::NoSeries { target: target.given.name.clone() });
        }
        remarks.extend(misplaced_calibrators(&series));
    }
    remarks.extend(of_single_sessions(by_session));
    let singular = by_session.iter().rev().filter(|fixes| fixes.is_singular);
    let sessions: Vec<String> = singular.map(|fixes| fixes.session.clone()).collect();
    if !sessions.is_empty() {
        remarks.push(SeriesRemark::NoCovariance { sessions });
    }
    remarks
}

/// The sessions' own remarks, each once with the sessions that make it. A missing calibrator is usual in a series, and
/// the table shows it.
fn of_single_sessions(by_session: &[SessionFixes]) -> impl Iterator<Item = SeriesRemark> {
    let mut by_words: BTreeMap<String, (&TargetRemark, Vec<String>)> = BTreeMap::new();
    for fixes in by_session.iter().rev() {
        let with_rows = fixes.targets.values().map(|located| &located.fix).chain(fixes.pairs.values());
        for remark in with_rows.flat_map(|fix| &fix.remarks).chain(&fixes.remarks) {
            if !matches!(remark, TargetRemark::CalibratorsNotSolved { .. }) {
                let (_, sessions) = by_words.entry(remark.to_string()).or_insert((remark, Vec::new()));
                sessions.push(fixes.session.clone());
            }
        }
    }
    by_words.into_values().map(|(remark, sessions)| SeriesRemark::InSessions { sessions, remark: remark.clone() })
}

/// Names the calibrators that disagree with the others in most of their sessions, if they are held at their catalogue
/// positions. The series is free of that, so no single session's remark would tell of it.
fn misplaced_calibrators(series: &[&Located]) -> Vec<SeriesRemark> {
    let [Located { fix: first, .. }, _, ..] = series else { return Vec::new() };
    let mut by_calibrator: BTreeMap<&str, Record> = BTreeMap::new();
    for Located { fix, alone } in series {
        let Some(combined) = fix.best().and_then(|row| row.place) else { continue };
        for row in &fix.by_calibrator {
            let Some(place) = row.place else { continue };
            let record = by_calibrator.entry(&row.calibrator).or_default();
            record.distances_mas.push((place.offset_rad - combined.offset_rad).norm() / MAS_RAD);
            if alone.remarks.iter().any(|remark| doubts(remark, &row.calibrator)) {
                record.doubted += 1;
            }
        }
    }
    let mut remarks = Vec::new();
    for (calibrator, Record { distances_mas, doubted }) in by_calibrator {
        if doubted > 1 && 2 * doubted > distances_mas.len() {
            remarks.push(SeriesRemark::CalibratorMisplaced {
                target: first.target.clone(),
                calibrator: calibrator.into(),
                distance_mas: median(distances_mas).unwrap_or_default(),
            });
        }
    }
    remarks
}

/// How one calibrator has agreed with the others.
#[derive(Default)]
struct Record {
    /// In each of its sessions, the distance of the target's position against it from that against all.
    distances_mas: Vec<f64>,
    /// In how many of them it disagrees.
    doubted: usize,
}

/// Whether a remark says that this calibrator disagrees with others.
fn doubts(remark: &TargetRemark, name: &str) -> bool {
    match remark {
        TargetRemark::CalibratorDisagrees { calibrator, .. } => calibrator == name,
        TargetRemark::TwoCalibratorsDisagree { calibrators, .. } => calibrators.iter().any(|each| each == name),
        _ => false,
    }
}
