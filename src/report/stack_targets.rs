//! The first answer of a stack with targets: each one's parallax and proper motion, and the series that they rest on.

use super::explore::year;
use super::html::{Figure, Section, Series, TimePlot, TimePoint};
use super::targets::offsets_mas;
use super::terminal::each_once;
use super::text::{TextRow, aligned, figure, paragraph};
use super::thinning::{caption, cut_short, left_out, spread_evenly};
use super::{Bundle, motion, motion_plots};
use crate::astrometry::Motion;
use crate::astrometry::motion::files::{PmparFile, pmpar_files};
use crate::astrometry::position::TargetFix;
use crate::base::messages;
use crate::base::method::Method;
use crate::base::units::{DEGREE_RAD, MAS_RAD};
use crate::stack::StackResults;
use crate::stack::targets::TargetSeries;
use serde_json::{Value, json};
use std::cmp::Reverse;

/// So many targets get sentences. A choice: more would bury the rest, and the tables have them all.
const MOST_DESCRIBED: usize = 4;
/// The top of a report has so many remarks, and a table in a terminal so many entries. A choice: about a screen.
const MOST_REMARKS: usize = 8;
const MOST_IN_A_TERMINAL: usize = 20;
/// The page lists so many positions. A choice: about 200 kB, and `targets.csv` has them all.
const MOST_ON_THE_PAGE: usize = 1000;

/// The targets and pairs of a stack, by every method.
pub struct StackTargets<'a> {
    results: &'a StackResults,
    /// The series of the method whose results the report states.
    stated: &'a TargetSeries,
    /// What the methods say of the targets, each sentence once.
    remarks: Vec<String>,
}

impl<'a> StackTargets<'a> {
    /// Chooses the method whose results the report states: one that gives the most motions, or else the most positions.
    /// Among those, the `advised` method comes before the more precise kinds. Returns `None` if there is no target,
    /// and no session has a pair.
    pub fn new(results: &'a StackResults, advised: Option<Method>) -> Option<Self> {
        let stated = results.series.iter().min_by_key(|series| {
            let has_positions = series.fixes.iter().flat_map(TargetFix::rows).any(|row| row.place.is_some());
            let lacks = [series.motions.is_empty(), !has_positions, series.fixes.is_empty()];
            let of_targets = series.motions.iter().filter(|motion| results.targets.contains(&motion.target)).count();
            (lacks, Reverse(of_targets), Some(series.method) != advised, series.method.precision_rank())
        })?;
        if results.targets.is_empty() && stated.fixes.is_empty() {
            return None;
        }
        let of_methods: Vec<_> = results.series.iter().map(|series| (series.method, remarks_of(series))).collect();
        let mut remarks: Vec<String> = results.target_remarks.iter().map(ToString::to_string).collect();
        remarks.extend(each_once(&of_methods));
        Some(Self { results, stated, remarks })
    }

    /// Whether the report opens with them. It does not for mere pairs, which leave the frame as the main result.
    pub fn are_leading(&self) -> bool {
        !self.results.targets.is_empty()
    }

    /// What is found of the first target, for the headline; `None` for mere pairs.
    pub fn finding(&self) -> Option<String> {
        let target = self.results.targets.first()?;
        Some(self.motion_of(target).map_or_else(|| self.series_sentence(target), motion::answer))
    }

    /// The sentences and a table, for a terminal. The table has the motions, or else the positions.
    pub fn text(&self) -> String {
        let motions = &self.stated.motions;
        let (rows, count, file) = if motions.is_empty() {
            (position_rows(&self.stated.fixes, MOST_IN_A_TERMINAL), self.stated.fixes.len(), "targets.csv")
        } else if self.are_leading() && motions.len() <= MOST_DESCRIBED {
            (motion::rows(&self.motions_by_method()), 0, "motions.csv")
        } else {
            (motion::rows(&motions[..motions.len().min(MOST_IN_A_TERMINAL)]), motions.len(), "motions.csv")
        };
        let mut text = paragraph(self.sentences());
        if rows.len() > 1 {
            text += &format!("\n{}", aligned(&rows));
        }
        if count > MOST_IN_A_TERMINAL {
            text += &format!("{}/{file} has {} more.\n", self.stated.method, count - MOST_IN_A_TERMINAL);
        }
        text
    }

    /// The answer with the first target's path on the sky, then each target's plots, and then the tables.
    pub fn sections(&self) -> Vec<Section> {
        let method = self.stated.method;
        let opening = if self.are_leading() {
            Section::new("How does the target move?").figures(self.first_figure()).leading()
        } else {
            Section::new("Pairs through the sessions")
        };
        let mut sections = vec![opening.text(self.sentences())];
        sections.extend(motion::sections(&self.stated.motions, Some(method)));
        let remarks = self.remarks.iter().map(|remark| TextRow { label: remark.clone(), cells: Vec::new() });
        let mut tables = Section::new("Series").table(motion::sortable_rows(&self.motions_by_method()));
        for series in &self.results.series {
            tables = tables.in_file(format!("{}/motions.csv", series.method));
        }
        let uncompared = self.stated.motions.len().saturating_sub(MOST_DESCRIBED);
        let unlisted = self.stated.fixes.len().saturating_sub(MOST_ON_THE_PAGE);
        tables = tables
            .folded_table(
                &format!("Each session's position by {method}"),
                position_rows(&self.stated.fixes, MOST_ON_THE_PAGE),
            )
            .in_file(format!("{method}/targets.csv"))
            .text([LEGEND.to_owned()])
            .text(left_out(uncompared, "further target(s) of the table that compares the methods"))
            .text(left_out(unlisted, "position(s) at the end of their table"));
        if self.remarks.len() > MOST_REMARKS {
            let mut rows = TextRow { label: "remark".into(), cells: Vec::new() }.above(remarks);
            let cut = cut_short(&mut rows);
            tables = tables.folded_table("All remarks on the targets", rows).text(cut);
        }
        sections.push(tables);
        sections
    }

    /// Each method's series as pmpar's input.
    pub fn files(&self) -> Bundle {
        let mut files = Bundle::default();
        for series in &self.results.series {
            for PmparFile { name, text } in pmpar_files(&series.motions) {
                files.add(format!("{}/{name}", series.method), text);
            }
        }
        files
    }

    /// The entry in `summary.json`: the motions by the stated method, and what each method says.
    pub fn json(&self) -> Value {
        let mut remarks: Vec<Value> = self.results.target_remarks.iter().map(messages::json).collect();
        for series in &self.results.series {
            for remark in &series.remarks {
                let mut entry = messages::json(remark);
                entry["method"] = json!(series.method);
                remarks.push(entry);
            }
        }
        json!({
            "targets": self.results.targets,
            "method": self.stated.method,
            "motions": self.stated.motions.iter().map(motion::json).collect::<Value>(),
            "remarks": remarks,
        })
    }

    /// What is found of each of the first targets, and then the first remarks.
    fn sentences(&self) -> Vec<String> {
        let (targets, method) = (&self.results.targets, self.stated.method);
        let mut sentences = Vec::new();
        for target in targets.iter().take(MOST_DESCRIBED) {
            match self.motion_of(target) {
                Some(fitted) => sentences.extend([motion::answer(fitted), motion::details(fitted).join(" ")]),
                None => sentences.push(self.series_sentence(target)),
            }
        }
        if targets.len() > MOST_DESCRIBED {
            sentences.push(format!("There are {} more targets.", targets.len() - MOST_DESCRIBED));
        }
        let subject = if self.are_leading() {
            "This is"
        } else {
            "The first source of each pair is measured against the second,"
        };
        sentences.push(format!("{subject} by {method}. Its targets.csv has the series, and its motions.csv the fits."));
        sentences.extend(self.remarks.iter().take(MOST_REMARKS).cloned());
        if self.remarks.len() > MOST_REMARKS {
            sentences.push(format!("The page has {} more remarks, under Series.", self.remarks.len() - MOST_REMARKS));
        }
        sentences
    }

    fn motion_of(&self, target: &str) -> Option<&'a Motion> {
        self.stated.motions.iter().find(|motion| motion.target == target)
    }

    fn fixes_of(&self, target: &'a str) -> impl Iterator<Item = &'a TargetFix> {
        self.stated.fixes.iter().filter(move |fix| fix.target == target)
    }

    /// What there is of a target whose motion is not fitted.
    fn series_sentence(&self, target: &'a str) -> String {
        let sessions = self.fixes_of(target).count();
        format!("{target} is measured in {sessions} session(s), and gets no parallax and no proper motion.")
    }

    /// The first target's path on the sky, or its bare positions if its motion is not fitted.
    fn first_figure(&self) -> Option<Figure> {
        let target = self.results.targets.first()?;
        match self.motion_of(target) {
            Some(fitted) => motion_plots::figures(fitted, motion::MOST_POSITIONS).into_iter().next(),
            None => offsets_against_time(&Vec::from_iter(self.fixes_of(target))),
        }
    }

    /// The motions of the first targets by every method, with the most precise method first.
    fn motions_by_method(&self) -> Vec<Motion> {
        let mut all_series: Vec<&TargetSeries> = self.results.series.iter().collect();
        all_series.sort_by_key(|series| series.method.precision_rank());
        let mut labelled = Vec::new();
        for stated in self.stated.motions.iter().take(MOST_DESCRIBED) {
            for series in &all_series {
                if let Some(fitted) = series.motions.iter().find(|motion| motion.target == stated.target) {
                    labelled
                        .push(Motion { target: format!("{} by {}", fitted.target, series.method), ..fitted.clone() });
                }
            }
        }
        labelled
    }
}

const LEGEND: &str = "The offsets are from the target's a priori position at each epoch. Each method's targets.csv \
    also has the positions against each calibrator. Those share the target's noise, so they are not independent.";

/// What one method says of the series and of the fits.
fn remarks_of(series: &TargetSeries) -> Vec<String> {
    let of_fits = series.motions.iter().flat_map(|motion| &motion.remarks);
    of_fits.map(ToString::to_string).chain(series.remarks.iter().map(ToString::to_string)).collect()
}

/// A heading, and a row for each of the first `count` positions: that against all calibrators, or that of a pair.
fn position_rows(fixes: &[TargetFix], count: usize) -> Vec<TextRow> {
    let heading = ["against", "epoch (UTC)", "Δα cos δ (mas)", "Δδ (mas)", "arc (°)", "its error (mas)"];
    let mut rows = vec![TextRow::new("target", heading)];
    for fix in fixes.iter().take(count) {
        let Some(position) = fix.best() else { continue };
        let against = match &fix.by_calibrator[..] {
            [only] => only.calibrator.clone(),
            all => format!("{} calibrators", all.len()),
        };
        rows.push(
            TextRow::new(&fix.target, [against, format!("{:.16}", fix.epoch.to_string())])
                .and(position.place.as_ref().map(offsets_mas).unwrap_or_default())
                .and([figure(position.arc_rad.value, DEGREE_RAD, 9), figure(position.arc_rad.sigma, MAS_RAD, 3)]),
        );
    }
    rows
}

/// Both coordinates of one target against time; `None` if it has only arcs.
fn offsets_against_time(fixes: &[&TargetFix]) -> Option<Figure> {
    let mut placed: Vec<_> = fixes.iter().filter_map(|fix| Some((fix, fix.best()?.place?))).collect();
    let sentences = [
        Some("The offsets from the a priori position.".into()),
        left_out(fixes.len() - placed.len(), "session(s) that give only arcs"),
        spread_evenly(&mut placed, motion::MOST_POSITIONS),
    ];
    let mut plot = TimePlot::new("date (year)", "offset (mas)", caption(sentences));
    for (axis, name) in ["Δα cos δ", "Δδ"].into_iter().enumerate() {
        let points = placed.iter().map(|(fix, place)| TimePoint {
            time: year(fix.epoch.mjd_utc()),
            value: place.offset_rad[axis] / MAS_RAD,
            sigma: place.sigma_rad()[axis] / MAS_RAD,
            name: fix.session.clone(),
        });
        plot = plot.with(Series::dots(name, points));
    }
    plot.figure()
}
