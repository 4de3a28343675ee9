//! The sessions of a stack on its page: how each one fits, and why some are left out.

use super::explore::year;
use super::html::{Figure, Section, Series, TimePlot, TimePoint};
use super::text::{TextRow, figure};
use super::thinning::{MOST_ROWS, caption, cut_short, keep_highest, left_out, spread_evenly};
use crate::base::units::PS_S;
use crate::stack::Member;
use crate::stack::solution::GlobalSolution;
use std::collections::BTreeMap;

const FILE: &str = "sessions.csv";
/// Each kind of session is plotted with at most so many points. A choice: several for each pixel of the width.
const MOST_POINTS: usize = 3000;
/// The page has so many remarks. A choice: a few screens, where each file that cannot be read adds one.
const MOST_REMARKS: usize = 200;

/// Each session's fit and how many observations it gave to each method, and a plot of the fits.
pub fn fits(members: &[Member], solutions: &[GlobalSolution]) -> Section {
    let mut listed: Vec<&Member> = members.iter().collect();
    let unlisted = keep_highest(&mut listed, MOST_ROWS, |member| member.wrms_delay_s.unwrap_or_default());
    let heading = TextRow::new("session", ["start (UTC)", "stations", "status", "fit (ps)"])
        .and(solutions.iter().map(|solution| format!("observations, {}", solution.method)));
    Section::new("Sessions")
        .table(heading.above(listed.into_iter().map(|member| row(member, solutions))))
        .in_file(FILE)
        .text(left_out(unlisted, "session(s) of the table, those that fit best"))
        .figures(plot_of_fits(members))
}

fn row(member: &Member, solutions: &[GlobalSolution]) -> TextRow {
    let counts = solutions.iter().map(|solution| member.observations.get(solution.method.name()));
    TextRow::new(&member.name, [member.span[0]])
        .and([member.stations.len()])
        .and([member.status()])
        .and([figure(member.wrms_delay_s, PS_S, 1)])
        .and(counts.map(|count| count.map(usize::to_string).unwrap_or_default()))
}

/// The fits of the sessions that are used, with a colour for each status.
fn plot_of_fits(members: &[Member]) -> Option<Figure> {
    let [mut stacked, mut only_eop] = [Member::is_stacked, Member::gives_only_eop]
        .map(|is_of_kind| members.iter().filter(|member| is_of_kind(member)).filter_map(fit).collect::<Vec<_>>());
    let sentences = [
        Some("Each session's own fit: the weighted rms of its delay residuals.".into()),
        left_out(members.len() - stacked.len() - only_eop.len(), "session(s) that are unused or have no delays"),
        spread_evenly(&mut stacked, MOST_POINTS),
        spread_evenly(&mut only_eop, MOST_POINTS),
    ];
    TimePlot::new("date (year)", "fit (ps)", caption(sentences))
        .with(Series::dots("stacked", stacked))
        .with(Series::dots("Earth orientation only", only_eop))
        .figure()
}

fn fit(member: &Member) -> Option<TimePoint> {
    let value = member.wrms_delay_s? / PS_S;
    Some(TimePoint { time: year(member.span[0].mjd_utc()), value, sigma: 0.0, name: member.name.clone() })
}

/// Why sessions are left out of some methods, with the unused ones first, and then the stack's `remarks`.
pub fn omissions(members: &[Member], mut remarks: Vec<String>) -> Section {
    let mut unused_first: Vec<&Member> = members.iter().collect();
    unused_first.sort_by_key(|member| member.is_used());
    let mut rows =
        TextRow::new("session and cause", ["left out of"]).above(unused_first.into_iter().flat_map(cause_rows));
    let cut = cut_short(&mut rows);
    let unsaid = left_out(remarks.len().saturating_sub(MOST_REMARKS), "further remark(s), which summary.json has");
    remarks.truncate(MOST_REMARKS);
    Section::new("What was left out, and why")
        .table(rows)
        .in_file(FILE)
        .text(cut)
        .text(remarks)
        .text(unsaid)
        .text([format!("{FILE} has each session's editing decisions and notes.")])
}

/// A row for each cause that keeps a session out of some methods.
fn cause_rows(member: &Member) -> Vec<TextRow> {
    let mut methods_by_cause: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    for omitted in &member.skipped {
        methods_by_cause.entry(&omitted.cause).or_default().push(&omitted.method);
    }
    let rows = methods_by_cause.into_iter();
    rows.map(|(cause, methods)| TextRow::new(&format!("{}: {cause}", member.name), [methods.join(", ")])).collect()
}
