//! The tables of a stack: `sessions.csv`, and each method's `series.csv` and `histories.csv`.

use super::history::positions::{DEC_AXIS, RA_AXIS, SessionPosition};
use super::history::{History, Stability};
use super::member::Member;
use super::network;
use super::solution::GlobalSolution;
use super::targets::TargetSeries;
use crate::astrometry::motion::files::{motions_table, residuals_table};
use crate::astrometry::tables::targets;
use crate::base::messages::Warning;
use crate::base::method::Method;
use crate::base::table::{Columns, Table};
use crate::base::units::{DEGREE_RAD, Direction, MAS_RAD, PS_S};
use crate::solve;

/// The size of the unit for a column whose values are in that unit already.
const SAME_UNIT: f64 = 1.0;
/// The suffix of a column's name, and the size of that unit.
const IN_MAS: (&str, f64) = ("mas", SAME_UNIT);
const IN_UAS_PER_YEAR: (&str, f64) = ("uas_per_year", SAME_UNIT);
/// The numbers of decimals that are written.
const MJD_DECIMALS: usize = 4;
const DEGREE_DECIMALS: usize = 13;
const MAS_DECIMALS: usize = 6;
const CORRELATION_DECIMALS: usize = 4;
const WANDER_DECIMALS: usize = 4;
const MOTION_DECIMALS: usize = 2;
const JUMP_DECIMALS: usize = 3;
const WRMS_DECIMALS: usize = 1;

/// Makes a table when it is called.
pub type MakeTable<'a> = Box<dyn Fn() -> Table + 'a>;

/// Lists the output tables of one method's global solution, for writing them or for looking one up by name. The tables
/// of stations are included only if the solution has a terrestrial frame.
///
/// Each item is the table's name, which is that of its CSV file, and a function that builds the table. Only the tables
/// that the caller asks for are therefore built.
pub fn of_frame(solution: &GlobalSolution) -> impl Iterator<Item = (&'static str, MakeTable<'_>)> {
    let mut tables: Vec<(&str, MakeTable)> = vec![
        ("sources", Box::new(|| solve::tables::sources(&solution.sources))),
        ("series", Box::new(|| series(solution))),
        ("histories", Box::new(|| histories(solution))),
    ];
    if let Some(frame) = &solution.terrestrial {
        for (name, make) in network::tables::of(frame) {
            tables.push((name, Box::new(move || make(frame))));
        }
    }
    tables.into_iter()
}

/// Lists the tables of one method's targets, as [`of_frame`] does those of its frame.
pub fn of_targets(series: &TargetSeries) -> [(&'static str, MakeTable<'_>); 3] {
    [
        ("targets", Box::new(|| targets(&series.fixes))),
        ("motions", Box::new(|| motions_table(&series.motions))),
        ("motion_residuals", Box::new(|| residuals_table(&series.motions))),
    ]
}

/// Builds `sessions.csv`, which shows the user what each session contributed to the global solution.
///
/// Each session has one row, with its weighted rms, its number of observations in the solution by each of the
/// `methods`, the reasons why any method left it out, and its notes and warnings.
pub fn sessions(members: &[Member], methods: &[Method]) -> Table {
    let mut columns = Columns::<&Member>::new()
        .text("name", |member| &member.name)
        .plain("start_utc", |member| member.span[0])
        .plain("stations", |member| member.stations.len())
        .plain("status", |member| member.status())
        .fixed("wrms_delay_ps", PS_S, WRMS_DECIMALS, |member| member.wrms_delay_s);
    for method in methods {
        let name = format!("{}_observations", method.name().replace('-', "_"));
        columns = columns.plain(&name, |member| member.observations.get(method.name()).copied().unwrap_or(0));
    }
    columns
        .text("skipped", |member| member.causes())
        .text("file", |member| member.file().map(|file| file.to_string_lossy()).unwrap_or_default())
        .text("notes", |member| member.notes.join(" "))
        .text("warnings", |member| member.warnings.iter().map(Warning::kind).collect::<Vec<_>>().join("|"))
        .table(members)
}

/// One source in one session.
struct SeriesRow<'a> {
    source: &'a str,
    session: &'a str,
    position: &'a SessionPosition,
    /// The frame's position of the source, moved by the session's offset from it.
    direction: Direction,
}

/// Builds `series.csv`, the time series of source positions, in which a user can study a source's stability.
///
/// There is one row for each source in each session. The sessions have been rotated onto the axes of the global frame.
/// The offsets are from the source's global position, and the row's coordinates are that position plus the offset.
pub fn series(solution: &GlobalSolution) -> Table {
    let mut rows = Vec::new();
    for (history, source) in solution.histories.sources.iter().zip(&solution.sources) {
        for (position, &session_index) in history.positions.iter().zip(&history.sessions) {
            let direction = source.entry.direction.moved(position.offset_mas.map(|offset_mas| offset_mas * MAS_RAD));
            let session = &solution.session_names[session_index];
            rows.push(SeriesRow { source: &source.entry.name, session, position, direction });
        }
    }
    // `fixed` writes a number in the given unit, with a fixed number of decimals.
    Columns::<SeriesRow>::new()
        .text("name", |row| row.source)
        .text("session", |row| row.session)
        .fixed("mjd_utc", SAME_UNIT, MJD_DECIMALS, |row| row.position.mjd)
        .fixed("ra_deg", DEGREE_RAD, DEGREE_DECIMALS, |row| row.direction.ra_rad)
        .fixed("dec_deg", DEGREE_RAD, DEGREE_DECIMALS, |row| row.direction.dec_rad)
        .fixed("ra_cosdec_sigma_mas", SAME_UNIT, MAS_DECIMALS, |row| row.position.variance_mas2[RA_AXIS].sqrt())
        .fixed("dec_sigma_mas", SAME_UNIT, MAS_DECIMALS, |row| row.position.variance_mas2[DEC_AXIS].sqrt())
        .fixed("correlation", SAME_UNIT, CORRELATION_DECIMALS, |row| row.position.correlation)
        .plain("observations", |row| row.position.observations)
        .fixed("ra_cosdec_offset_mas", SAME_UNIT, MAS_DECIMALS, |row| row.position.offset_mas[RA_AXIS])
        .fixed("dec_offset_mas", SAME_UNIT, MAS_DECIMALS, |row| row.position.offset_mas[DEC_AXIS])
        .plain("outlier", |row| row.position.outlier_mas.is_some())
        .table(rows)
}

/// One source over all sessions.
struct HistoryRow<'a> {
    source: &'a str,
    history: &'a History,
    stability: Stability,
}

/// Builds `histories.csv`, which summarises each source's time series of positions, so that a user can pick stable
/// sources.
///
/// Each source has one row, with its stability rating, its wander (rms scatter beyond the formal errors), its proper
/// motion, and its largest jump with the epochs on either side.
pub fn histories(solution: &GlobalSolution) -> Table {
    let mut rows = Vec::new();
    for (index, (history, source)) in solution.histories.sources.iter().zip(&solution.sources).enumerate() {
        rows.push(HistoryRow { source: &source.entry.name, history, stability: solution.histories.stability(index) });
    }
    // `fixed` writes a number with a fixed number of decimals. `measured` writes a value and its standard error.
    Columns::<HistoryRow>::new()
        .text("name", |row| row.source)
        .plain("sessions", |row| row.history.positions.len())
        .fixed("first_mjd_utc", SAME_UNIT, MJD_DECIMALS, |row| {
            row.history.positions.first().map(|position| position.mjd)
        })
        .fixed("last_mjd_utc", SAME_UNIT, MJD_DECIMALS, |row| row.history.positions.last().map(|position| position.mjd))
        .plain("stability", |row| row.stability.name())
        .measured("wander", IN_MAS, WANDER_DECIMALS, |row| row.history.wander_mas())
        .measured("ra_cosdec_motion", IN_UAS_PER_YEAR, MOTION_DECIMALS, |row| row.history.motion_uas_per_year(RA_AXIS))
        .measured("dec_motion", IN_UAS_PER_YEAR, MOTION_DECIMALS, |row| row.history.motion_uas_per_year(DEC_AXIS))
        .plain("jumps", |row| row.history.jumps().count())
        .measured("jump", IN_MAS, JUMP_DECIMALS, |row| row.history.largest_jump().map(|jump| jump.size_mas))
        .fixed("before_jump_mjd_utc", SAME_UNIT, MJD_DECIMALS, |row| {
            row.history.largest_jump().map(|jump| jump.before_mjd)
        })
        .fixed("after_jump_mjd_utc", SAME_UNIT, MJD_DECIMALS, |row| {
            row.history.largest_jump().map(|jump| jump.after_mjd)
        })
        .table(rows)
}
