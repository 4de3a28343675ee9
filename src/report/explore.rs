//! The parts of a report that an analyst works in: residuals and sources.

use super::html::Section;
use super::terminal::reasons_for_dropping;
use super::text::{TextRow, figure};
use crate::base::messages::Reason;
use crate::base::records::{ClockBreak, SessionData, add_once};
use crate::base::time::{Epoch, J2000_MJD};
use crate::base::units::{HOUR_S, MAS_RAD, Measured, PS_S, YEAR_DAYS};
use crate::solve::{Estimates, SourceEstimate};
use serde::Serialize;
use std::collections::BTreeSet;

/// So many of the largest residuals are listed.
const LISTED: usize = 10;

/// What residuals.js is given. It is stored by columns, with indices in place of names, to keep the page small.
#[derive(Serialize)]
struct Residuals<'a> {
    stations: Vec<String>,
    sources: Vec<&'a str>,
    statuses: Vec<String>,
    scans: Vec<Scan>,
    clock_breaks: Vec<Break>,
    /// From here on, each list has an item for every observation.
    scan: Vec<usize>,
    ends: [Vec<usize>; 2],
    elevations_deg: [Vec<i32>; 2],
    methods: Vec<MethodResiduals>,
}

#[derive(Serialize)]
struct Scan {
    epoch: String,
    hours: f64,
    source: usize,
}

#[derive(Serialize)]
struct Break {
    station: usize,
    hours: f64,
}

#[derive(Serialize)]
struct MethodResiduals {
    name: &'static str,
    residual_ps: Vec<Option<f64>>,
    sigma_ps: Vec<Option<f64>>,
    /// Indices into `statuses`.
    status: Vec<usize>,
}

/// A value with no more digits than the page needs.
pub fn rounded(value: f64, steps_per_unit: f64) -> f64 {
    (value * steps_per_unit).round() / steps_per_unit
}

/// An MJD as a year, for an axis.
pub fn year(mjd: f64) -> f64 {
    2000.0 + (mjd - J2000_MJD) / YEAR_DAYS
}

/// The delay residuals of the methods that have them, and the largest of the first as a table.
pub fn residuals(session: &SessionData, breaks: &[ClockBreak], solutions: &[&Estimates]) -> Section {
    let section = Section::new("Find a bad point");
    let mut solutions = solutions.to_vec();
    solutions.retain(|solution| solution.wrms_delay_s().is_some());
    let (Some(first), Some((start, _))) = (solutions.first(), session.span()) else { return section };
    section
        .residuals(&Residuals::new(session, breaks, &solutions, start))
        .folded_table(&format!("The {LISTED} largest residuals of {}", first.method), largest(session, first))
        .in_file(format!("{}/residuals.csv", first.method))
}

impl<'a> Residuals<'a> {
    /// There must be at least one solution.
    fn new(session: &'a SessionData, breaks: &[ClockBreak], solutions: &[&Estimates], start: Epoch) -> Self {
        // Sessions that are solved together may each have the same antenna, which the page shows as one.
        let mut stations = Vec::new();
        let mut shown_as = Vec::new();
        for station in &session.stations {
            add_once(&mut stations, &station.name);
            shown_as.extend(stations.iter().position(|name| *name == station.name));
        }
        let reasons = reasons_for_dropping(solutions);
        let mut statuses = vec!["used".to_owned()];
        statuses.extend(reasons.iter().map(|reason| format!("dropped ({})", reason.name().replace('_', " "))));
        let scans = session.scans.iter().map(|scan| Scan {
            epoch: scan.epoch.to_string(),
            hours: rounded(scan.epoch.seconds_since(start) / HOUR_S, 1e5),
            source: scan.source,
        });
        let clock_breaks = breaks.iter().map(|each| Break {
            station: shown_as[each.station],
            hours: rounded(each.epoch.seconds_since(start) / HOUR_S, 1e5),
        });
        let (observations, residuals) = (&session.observations, &solutions[0].residuals);
        Self {
            stations,
            sources: session.sources.iter().map(|source| source.name.as_str()).collect(),
            statuses,
            scans: scans.collect(),
            clock_breaks: clock_breaks.collect(),
            scan: observations.iter().map(|observation| observation.scan).collect(),
            ends: [0, 1]
                .map(|end| observations.iter().map(|observation| shown_as[observation.stations[end]]).collect()),
            elevations_deg: [0, 1].map(|end| {
                residuals.iter().map(|residual| residual.elevations_rad[end].to_degrees().round() as i32).collect()
            }),
            methods: solutions.iter().map(|solution| MethodResiduals::new(solution, &reasons)).collect(),
        }
    }
}

impl MethodResiduals {
    /// A used delay has the status 0, and a dropped one the place of its reason among `reasons`, counted from 1.
    fn new(solution: &Estimates, reasons: &BTreeSet<Reason>) -> Self {
        let mut columns =
            Self { name: solution.method.name(), residual_ps: Vec::new(), sigma_ps: Vec::new(), status: Vec::new() };
        for residual in &solution.residuals {
            columns.residual_ps.push(residual.delay_s.map(|delay_s| rounded(delay_s.value / PS_S, 10.0)));
            columns.sigma_ps.push(residual.delay_s.map(|delay_s| rounded(delay_s.sigma / PS_S, 10.0)));
            columns.status.push(residual.dropped.map_or(0, |reason| reasons.range(..=reason).count()));
        }
        columns
    }
}

/// The table of the residuals that are largest in units of their errors, whether they are used or not.
fn largest(session: &SessionData, solution: &Estimates) -> Vec<TextRow> {
    let mut ranked: Vec<(usize, Measured)> = solution
        .residuals
        .iter()
        .enumerate()
        .filter_map(|(index, residual)| Some((index, residual.delay_s?)))
        .collect();
    ranked.sort_by(|(_, a), (_, b)| (b.value / b.sigma).abs().total_cmp(&(a.value / a.sigma).abs()));
    let mut rows = vec![TextRow::new("baseline", ["source", "epoch (UTC)", "residual (ps)", "status"])];
    for (index, delay_s) in ranked.into_iter().take(LISTED) {
        let observation = &session.observations[index];
        let [first, second] = observation.stations.map(|station| &session.stations[station].name);
        let cells = [
            session.sources[session.source_of(observation)].name.clone(),
            session.epoch_of(observation).to_string(),
            format!("{:.1} ± {:.1}", delay_s.value / PS_S, delay_s.sigma / PS_S),
            solution.residuals[index].dropped.map_or("used", Reason::name).into(),
        ];
        rows.push(TextRow::new(&format!("{first} – {second}"), cells));
    }
    rows
}

/// The heading of a table of sources.
pub fn source_heading() -> TextRow {
    TextRow::new("source", ["other names", "α (°)", "δ (°)", "delays", "error (mas)", "moved (mas)", "datum weight"])
}

/// One row under [`source_heading`].
pub fn source_row(source: &SourceEstimate) -> TextRow {
    let (entry, [east_rad, north_rad]) = (&source.entry, source.offset_rad);
    let cells = [
        entry.aliases.join(" "),
        format!("{:.3}", entry.direction.ra_rad.to_degrees()),
        format!("{:.3}", entry.direction.dec_rad.to_degrees()),
        source.observations().to_string(),
        figure(entry.error_rad(), MAS_RAD, 3),
        figure(east_rad.hypot(north_rad), MAS_RAD, 3),
        format!("{:.2}", source.datum_weight),
    ];
    TextRow::new(&entry.name, cells)
}

/// The sources of a session's most precise solution.
pub fn sources(solutions: &[&Estimates]) -> Section {
    let with_sources = solutions.iter().filter(|solution| !solution.sources.is_empty());
    let Some(best) = with_sources.min_by_key(|solution| solution.method.precision_rank()) else {
        return Section::default();
    };
    Section::new(format!("Sources: {}", best.method))
        .sources(source_heading().above(best.sources.iter().map(source_row)))
        .in_file(format!("{}/sources.csv", best.method))
}
