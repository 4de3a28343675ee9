//! Gathers what the sessions say of the targets into a few remarks on their series.

use super::Followed;
use super::positions::{Located, SessionFixes};
use crate::astrometry::Motion;
use crate::base::messages::{SeriesRemark, TargetRemark};
use crate::base::units::{MAS_RAD, YEAR_DAYS};
use crate::formats::results::neq::ReducedTarget;
use crate::math::statistics::median;
use crate::stack::method_sessions::MethodSessions;
use std::collections::BTreeMap;
use std::f64::consts::TAU;

/// A motion that the model of a session lacks shifts the estimated position by about this share of the session's step.
/// A choice: twice what simulated days of four sites show, since shorter tracks average it less.
const BIAS_PER_STEP: f64 = 0.1;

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

/// Names the targets that move so far within a session, beyond the motion that they were reduced with, that this may
/// bias their positions by more than their errors.
pub fn on_fast_targets(motions: &[Motion], sessions: &MethodSessions, followed: &Followed) -> Vec<SeriesRemark> {
    let lengths_days = sessions.with_equations.iter().map(|member| member.span_mjd[1] - member.span_mjd[0]);
    let length_years = median(lengths_days).unwrap_or_default() / YEAR_DAYS;
    let mut remarks = Vec::new();
    for motion in motions {
        let Some(target) = followed.target_named(&motion.target) else { continue };
        let reduced_as = followed.census.sources[target.source].reduced_as.as_ref();
        let step_mas = unmodelled_speed_mas_per_year(motion, reduced_as) * length_years;
        let sigma_mas = median(motion.points.iter().map(|point| point.sigma_mas().min())).unwrap_or_default();
        if BIAS_PER_STEP * step_mas > sigma_mas {
            remarks.push(SeriesRemark::MovesWithinSessions { target: motion.target.clone(), step_mas });
        }
    }
    remarks
}

/// The greatest speed of a target's fitted motion against the one that it was reduced with, if any. A parallax ϖ moves
/// a source by up to 2πϖ a year.
fn unmodelled_speed_mas_per_year(motion: &Motion, reduced_as: Option<&ReducedTarget>) -> f64 {
    let [parallax_mas, pmra_mas_per_year, pmdec_mas_per_year] = reduced_as
        .map_or([None; 3], |stored| [stored.parallax_mas, stored.pmra_mas_per_year, stored.pmdec_mas_per_year])
        .map(Option::unwrap_or_default);
    let east = motion.fitted.pmra_mas_per_year.value - pmra_mas_per_year;
    let north = motion.fitted.pmdec_mas_per_year.value - pmdec_mas_per_year;
    let of_parallax = motion.fitted.parallax_mas.map_or(0.0, |fitted| TAU * (fitted.value - parallax_mas).abs());
    east.hypot(north) + of_parallax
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
