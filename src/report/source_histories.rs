//! The sources of a stack on its page: a table, and the positions and fits that histories.js plots.

use super::explore::{rounded, source_heading, source_row, year};
use super::html::Section;
use super::text::figure;
use super::thinning::{caption, keep_highest, left_out, most_of_each, spread_evenly};
use crate::stack::history::History;
use crate::stack::history::positions::Vec2;
use crate::stack::solution::GlobalSolution;
use serde::Serialize;
use serde_json::json;
use std::collections::BTreeMap;

/// The page has so many sources. A choice: more than ICRF3 has, in about 2 MB.
const MOST_SOURCES: usize = 5000;
/// All sources together are plotted with so many positions. A choice: about 1 MB.
const MOST_POSITIONS: usize = 40_000;

/// `SourceHistory` in histories.js.
#[derive(Serialize)]
struct SourceHistory<'a> {
    name: &'a str,
    sessions: usize,
    /// Each is six whole numbers: the session, the offsets to the east and the north in µas, the errors of those, and 1
    /// for an outlier.
    readings: Vec<[i64; 6]>,
    /// The corners of the fitted path: the year, and the two offsets in mas.
    fit: Vec<[f64; 3]>,
    jumps: Vec<DrawnJump>,
    caption: String,
}

#[derive(Serialize)]
struct DrawnJump {
    year: f64,
    name: String,
}

#[derive(Serialize)]
struct DatedSession<'a> {
    name: &'a str,
    year: f64,
}

/// The sources of the most precise frame, with their histories.
pub fn section(solutions: &[GlobalSolution]) -> Section {
    let Some(best) = solutions.iter().min_by_key(|solution| solution.method.precision_rank()) else {
        return Section::default();
    };
    let histories = &best.histories.sources;
    let mut listed: Vec<usize> = (0..histories.len()).collect();
    let unlisted = keep_highest(&mut listed, MOST_SOURCES, |&index| histories[index].positions.len() as f64);
    let most = most_of_each(listed.iter().map(|&index| histories[index].positions.len()), MOST_POSITIONS);
    let mut rows =
        vec![source_heading().and(["sessions", "wander (mas)", "motion (µas/yr)", "jump (mas)", "stability"])];
    let (mut sources, mut sessions) = (Vec::new(), BTreeMap::new());
    for index in listed {
        let (source, history) = (&best.sources[index], &histories[index]);
        rows.push(source_row(source).and(history_cells(history)).and([best.histories.stability(index).name()]));
        let mut shown: Vec<usize> = (0..history.positions.len()).collect();
        let thinned = spread_evenly(&mut shown, most);
        for &position in &shown {
            let (session, mjd) = (history.sessions[position], history.positions[position].mjd);
            sessions.insert(session, DatedSession { name: &best.session_names[session], year: short_year(mjd) });
        }
        sources.push(SourceHistory::new(&source.entry.name, history, &shown, thinned));
    }
    Section::new(format!("Sources and their histories: {}", best.method))
        .histories(&json!({ "sessions": sessions, "sources": sources }))
        .sources(rows)
        .in_file(format!("{}/sources.csv", best.method))
        .in_file(format!("{}/histories.csv", best.method))
        .in_file(format!("{}/series.csv", best.method))
        .text(left_out(unlisted, "source(s) with the fewest sessions"))
}

/// A source's number of sessions, and its wander, its speed and its largest jump where those are known.
fn history_cells(history: &History) -> [String; 4] {
    let motion = history.motion_uas_per_year(0).zip(history.motion_uas_per_year(1));
    [
        history.positions.len().to_string(),
        figure(history.wander_mas().map(|wander| wander.value), 1.0, 3),
        figure(motion.map(|(east, north)| east.value.hypot(north.value)), 1.0, 0),
        figure(history.largest_jump().map(|jump| jump.size_mas.value), 1.0, 1),
    ]
}

impl<'a> SourceHistory<'a> {
    /// `shown` has the indices of the positions to plot, and `thinned` is the sentence on the others.
    fn new(name: &'a str, history: &History, shown: &[usize], thinned: Option<String>) -> Self {
        let mut sentences = vec![motion_sentence(history)];
        let mut jumps = Vec::new();
        for jump in history.jumps() {
            let (size, step) = (jump.size_mas, jump.step_mas);
            jumps.push(DrawnJump {
                year: short_year(jump.middle_mjd()),
                name: format!("jump of {:.1} mas", size.value),
            });
            sentences.push(Some(format!(
                "The lines step by {:+.2} mas in α cos δ and {:+.2} mas in δ, which is a jump of {:.2} ± {:.2} mas.",
                step.x, step.y, size.value, size.sigma
            )));
        }
        if history.model.has_jumps() && history.model.has_motion() {
            sentences
                .push(Some("The sessions on either side differ by the step and by the motion between them.".into()));
        }
        sentences.push(thinned);
        Self {
            name,
            sessions: history.positions.len(),
            readings: shown.iter().map(|&index| reading(history, index)).collect(),
            fit: fitted_path(history),
            jumps,
            caption: caption(sentences),
        }
    }
}

fn motion_sentence(history: &History) -> Option<String> {
    let (east, north) = (history.motion_uas_per_year(0)?, history.motion_uas_per_year(1)?);
    Some(format!(
        "The lines move by {:+.0} ± {:.0} µas/yr in α cos δ and {:+.0} ± {:.0} µas/yr in δ.",
        east.value, east.sigma, north.value, north.sigma
    ))
}

/// The corners of the fitted path, which steps halfway between the two sessions around each jump. It is empty if
/// neither a motion nor a jump is fitted.
fn fitted_path(history: &History) -> Vec<[f64; 3]> {
    let (model, [first, .., last]) = (&history.model, &history.positions[..]) else { return Vec::new() };
    if !model.has_motion() && !model.has_jumps() {
        return Vec::new();
    }
    let mut edges_mjd = vec![first.mjd];
    edges_mjd.extend(history.jumps().map(|jump| jump.middle_mjd()));
    edges_mjd.push(last.mjd);
    let mut corners = Vec::new();
    for (segment, ends_mjd) in model.segments.iter().zip(edges_mjd.windows(2)) {
        corners.extend(ends_mjd.iter().map(|&mjd| corner(mjd, model.fitted_mas(segment, mjd))));
    }
    corners
}

fn corner(mjd: f64, offset_mas: Vec2) -> [f64; 3] {
    [short_year(mjd), rounded(offset_mas.x, 1e3), rounded(offset_mas.y, 1e3)]
}

/// One of [`SourceHistory::readings`].
fn reading(history: &History, index: usize) -> [i64; 6] {
    let position = &history.positions[index];
    let [east, north] = position.offset_mas.map(whole_uas);
    let [east_sigma, north_sigma] = position.variance_mas2.map(f64::sqrt).map(whole_uas);
    [history.sessions[index] as i64, east, north, east_sigma, north_sigma, position.outlier_mas.is_some().into()]
}

/// An MJD as a year, to about an hour.
fn short_year(mjd: f64) -> f64 {
    rounded(year(mjd), 1e4)
}

fn whole_uas(angle_mas: f64) -> i64 {
    (angle_mas * 1e3).round() as i64
}
