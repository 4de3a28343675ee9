//! The tables of one solution. docs/files.md describes their columns.

use super::{AdjustedArc, ArcEstimate, BaselineEstimate, Estimates, SourceEstimate, StationEstimate, WindowEstimate};
use crate::astrometry::tables::targets;
use crate::base::delay_kind::DelayLabel;
use crate::base::records::{Observation, SessionData};
use crate::base::table::{Columns, Table, positions};
use crate::base::units::{DAY_S, DEGREE_RAD, MAS_RAD, PS_S};
use crate::earth::eop::EopRecord;
use crate::formats::results::station_series::{NamedSeries, TableOf, clock_table, troposphere_table};
use crate::ingest::observation_columns;
use crate::model::UT1;
use std::collections::BTreeSet;

/// One millisecond, the unit of UT1 in the tables.
const MS_S: f64 = 1e-3;

/// The size of a column's unit if its values are written as they are stored.
const UNSCALED: f64 = 1.0;
/// The places of the pole's coordinates among the angles of orientation.
const X_POLE: usize = 0;
const Y_POLE: usize = 1;

/// How many decimals each kind of column has.
mod decimals {
    pub const SOURCE_OFFSET_MAS: usize = 6;
    pub const WEIGHT: usize = 6;
    pub const METRES: usize = 5;
    pub const DELAY_PS: usize = 2;
    pub const RATE_PS_PER_S: usize = 4;
    pub const MJD: usize = 6;
    pub const EOP: usize = 5;
    pub const MEASURED_ARC_DEG: usize = 12;
    pub const ADJUSTED_ARC_DEG: usize = 13;
    pub const ANGLE_MAS: usize = 4;
    pub const UT1_MS: usize = 5;
    pub const CYCLES: usize = 4;
    pub const SECONDS: usize = 1;
    pub const ELEVATION_DEG: usize = 2;
    pub const AZIMUTH_DEG: usize = 1;
}

/// A function that makes one table from a session and its solution.
type TableMaker = fn(&SessionData, &Estimates) -> Table;

/// Lists the result tables that a solution can give, for writing CSV files and for the library's users. Each item is
/// the table's name, which is also the name of its file, and a function that builds the table from the session and the
/// solution. A table is built only on request, since the table of residuals is large.
///
/// Sources, baselines and residuals are always listed. The other tables are listed only if the solution has such
/// results.
pub fn of(solution: &Estimates) -> impl Iterator<Item = (&'static str, TableMaker)> {
    let mut tables: Vec<(&'static str, TableMaker)> =
        vec![("sources", |_, solution| sources(&solution.sources)), ("baselines", baselines), ("residuals", residuals)];
    if !solution.targets.is_empty() {
        tables.push(("targets", |_, solution| targets(&solution.targets)));
    }
    if solution.eop.is_some() {
        tables.push(("eop", eop));
    }
    if !solution.stations.is_empty() {
        tables.push(("stations", stations));
    }
    if !solution.series.tropospheres.is_empty() {
        tables.push(("troposphere", |session, solution| {
            troposphere_table(&[named_series(session, solution)], TableOf::Session)
        }));
    }
    if !solution.series.clocks.is_empty() {
        tables.push(("clocks", |session, solution| clock_table(&[named_series(session, solution)], TableOf::Session)));
    }
    // Arcs are angles between two sources. A solution either measures them directly, or derives them from its adjusted
    // positions. It never does both, so the name "arcs" is listed at most once.
    if !solution.arcs.is_empty() {
        tables.push(("arcs", measured_arcs));
    }
    if !solution.adjusted_arcs.is_empty() {
        tables.push(("arcs", adjusted_arcs));
    }
    // A time series of the pole and UT1 within the session, where "eop" has one value for the whole session.
    if !solution.windows.is_empty() {
        tables.push(("orientation", |_, solution| orientation(&solution.windows)));
    }
    tables.into_iter()
}

/// A solution's tropospheres and clocks, with the name of its session.
pub fn named_series<'a>(session: &'a SessionData, solution: &'a Estimates) -> NamedSeries<'a> {
    NamedSeries { session: &session.name, series: &solution.series }
}

/// Builds the table of sources.csv, for one session or for a combination of sessions. Each row has a source's position
/// and standard errors, and its offset from the a priori position.
///
/// `datum_weight` is the source's weight in the no-net-rotation condition, and it is `defining` if that is above zero.
/// `checked` is false if the position depends on a single observation that no other can verify.
pub fn sources(sources: &[SourceEstimate]) -> Table {
    positions(|source: &SourceEstimate| &source.entry)
        .plain("observations", |source| source.observations())
        .fixed("ra_cosdec_offset_mas", MAS_RAD, decimals::SOURCE_OFFSET_MAS, |source| source.offset_rad[0])
        .fixed("dec_offset_mas", MAS_RAD, decimals::SOURCE_OFFSET_MAS, |source| source.offset_rad[1])
        .plain("defining", |source| source.entry.defining)
        // A source without a count of sessions comes from one session.
        .plain("sessions", |source| source.entry.history.sessions.unwrap_or(1))
        .text("aliases", |source| source.entry.aliases.join("|"))
        .fixed("datum_weight", UNSCALED, decimals::WEIGHT, |source| source.datum_weight)
        .plain("checked", |source| source.checked)
        .table(sources)
}

/// Builds the table of baselines.csv. Each row has a baseline's a priori length B₀, the estimated relative correction
/// ΔB, and the length B₀ (1 + ΔB). It also has the weighted rms of the delay residuals, and the noise added by
/// reweighting.
///
/// ΔΩ is the relative correction to the Earth's spin rate. The method `arc-baseline` estimates it for each baseline
/// separately, as a scale factor of that baseline's delay rates.
///
/// A cell is empty if the solution lacks that value. `fixed` writes a number in the given unit and decimals, and
/// `exact` writes all digits.
fn baselines(session: &SessionData, solution: &Estimates) -> Table {
    Columns::<&BaselineEstimate>::new()
        .text("station_1", |baseline| &session.stations[baseline.stations[0]].name)
        .text("station_2", |baseline| &session.stations[baseline.stations[1]].name)
        .plain("observations", |baseline| baseline.observations)
        .fixed("a_priori_length_m", UNSCALED, decimals::METRES, |baseline| baseline.length_m)
        .fixed("length_m", UNSCALED, decimals::METRES, |baseline| {
            baseline.delta_b.map(|delta_b| baseline.length_m * (1.0 + delta_b.value))
        })
        .exact("delta_b", |baseline| baseline.delta_b.map(|delta_b| delta_b.value))
        .exact("delta_b_sigma", |baseline| baseline.delta_b.map(|delta_b| delta_b.sigma))
        .exact("delta_omega", |baseline| baseline.delta_omega.map(|delta_omega| delta_omega.value))
        .exact("delta_omega_sigma", |baseline| baseline.delta_omega.map(|delta_omega| delta_omega.sigma))
        .fixed("wrms_delay_ps", PS_S, decimals::DELAY_PS, |baseline| baseline.wrms_delay_s)
        .fixed("added_delay_ps", PS_S, decimals::DELAY_PS, |baseline| baseline.added_delay_s)
        .fixed("added_rate_ps_per_s", PS_S, decimals::RATE_PS_PER_S, |baseline| baseline.added_rate)
        .table(&solution.baselines)
}

/// Builds the table of stations.csv. Each row has a station's estimated X, Y and Z, the offsets from its a priori
/// position, and its `datum_weight` in the conditions of no net translation and rotation.
///
/// Other station parameters, such as the axis offset, are estimated only on request. Each that occurs at any station
/// gets two more columns: the `total` (a priori value plus estimate) and its standard error.
fn stations(session: &SessionData, solution: &Estimates) -> Table {
    let mut columns = Columns::<&StationEstimate>::new().text("name", |row| &session.stations[row.station].name);
    for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
        columns = columns
            .fixed(&format!("{name}_m"), UNSCALED, decimals::METRES, move |row| {
                session.stations[row.station].position_itrs_m[axis] + row.offset_itrs_m[axis].value
            })
            .measured(&format!("{name}_offset"), ("m", UNSCALED), decimals::METRES, move |row| row.offset_itrs_m[axis]);
    }
    columns = columns.fixed("datum_weight", UNSCALED, decimals::WEIGHT, |row| row.datum_weight);
    let other_parameters = solution.stations.iter().flat_map(|row| &row.other_parameters);
    for (name, unit) in BTreeSet::from_iter(other_parameters.map(|parameter| (parameter.name, parameter.unit))) {
        columns = columns.measured(name, (unit, UNSCALED), decimals::METRES, move |row| {
            row.other_parameters.iter().find(|parameter| parameter.name == name).map(|parameter| parameter.total)
        });
    }
    columns.table(&solution.stations)
}

/// The name, the unit and the unit's size of each of the five values of Earth orientation.
const EOP_COLUMNS: [(&str, &str, f64); 5] = [
    ("x_pole", "mas", MAS_RAD),
    ("y_pole", "mas", MAS_RAD),
    ("ut1_minus_utc", "ms", MS_S),
    ("dx", "mas", MAS_RAD),
    ("dy", "mas", MAS_RAD),
];

/// Builds the table of eop.csv for one session. Its only row is the solution's Earth orientation record, with its
/// offsets from the a priori.
fn eop(_session: &SessionData, solution: &Estimates) -> Table {
    let columns = eop_columns(|&record| record);
    with_eop_offsets(columns, |record, index| record.offset_from(solution.a_priori_eop, index)).table(&solution.eop)
}

/// Adds to the `columns` of eop.csv the offsets of the five values from the a priori. `offset_of` gives one of a row's,
/// by its index in [`EOP_COLUMNS`].
pub fn with_eop_offsets<'a, R: 'a>(
    mut columns: Columns<'a, R>,
    offset_of: impl Fn(&R, usize) -> Option<f64> + Copy + 'a,
) -> Columns<'a, R> {
    for (index, (name, unit, unit_size)) in EOP_COLUMNS.into_iter().enumerate() {
        columns =
            columns.fixed(&format!("{name}_offset_{unit}"), unit_size, decimals::EOP, move |row| offset_of(row, index));
    }
    columns
}

/// Defines the columns of eop.csv. They are the epoch; x pole, y pole, UT1 − UTC, dX and dY; and the daily rates of x
/// pole, y pole and UT1. Every value is followed by its standard error.
///
/// Both a single session and a combination of sessions write this table, from rows of different types `R`. `record_of`
/// extracts the Earth orientation record from such a row.
pub fn eop_columns<'a, R: 'a>(record_of: fn(&R) -> &'a EopRecord) -> Columns<'a, R> {
    let mut columns = Columns::<R>::new().plain("epoch_utc", move |row| record_of(row).epoch);
    columns = columns.fixed("mjd_utc", UNSCALED, decimals::MJD, move |row| record_of(row).epoch.mjd_utc());
    for (index, (name, unit, unit_size)) in EOP_COLUMNS.into_iter().enumerate() {
        columns = columns
            .fixed(&format!("{name}_{unit}"), unit_size, decimals::EOP, move |row| record_of(row).values[index].value)
            .fixed(&format!("{name}_sigma_{unit}"), unit_size, decimals::EOP, move |row| {
                record_of(row).values[index].sigma
            });
    }
    for index in [X_POLE, Y_POLE, UT1] {
        let (name, unit, unit_size) = EOP_COLUMNS[index];
        // Rates are stored per second, and written per day.
        let unit_per_day = unit_size / DAY_S;
        columns = columns
            .fixed(&format!("{name}_rate_{unit}_per_day"), unit_per_day, decimals::EOP, move |row| {
                record_of(row).rates[index].value
            })
            .fixed(&format!("{name}_rate_sigma_{unit}_per_day"), unit_per_day, decimals::EOP, move |row| {
                record_of(row).rates[index].sigma
            });
    }
    columns
}

/// Builds the table of arcs.csv for a solution that measures arcs (angles between two sources) on single baselines.
/// Each row is one pair of observations, with the measured arc and its standard error.
///
/// `residual_mas` is the measured arc minus the fitted arc. `offset_mas` is the measured arc minus the arc between the
/// a priori positions. `separation_s` is the time between the two observations, which are numbered from 1, as in
/// residuals.csv.
fn measured_arcs(session: &SessionData, solution: &Estimates) -> Table {
    Columns::<&ArcEstimate>::new()
        .text("source_1", |arc| &session.sources[session.source_of(first_observation(session, arc))].name)
        .text("source_2", |arc| &session.sources[session.source_of(second_observation(session, arc))].name)
        .fixed("arc_deg", DEGREE_RAD, decimals::MEASURED_ARC_DEG, |arc| arc.arc_rad.value)
        .fixed("arc_sigma_mas", MAS_RAD, decimals::ANGLE_MAS, |arc| arc.arc_rad.sigma)
        .fixed("residual_mas", MAS_RAD, decimals::ANGLE_MAS, |arc| arc.residual_rad)
        .plain("outlier", |arc| arc.outlier)
        .plain("epoch_utc", |arc| session.epoch_of(first_observation(session, arc)))
        .fixed("separation_s", UNSCALED, decimals::SECONDS, |arc| {
            session
                .epoch_of(second_observation(session, arc))
                .seconds_since(session.epoch_of(first_observation(session, arc)))
        })
        .text("station_1", |arc| &session.stations[first_observation(session, arc).stations[0]].name)
        .text("station_2", |arc| &session.stations[first_observation(session, arc).stations[1]].name)
        .plain("observation_1", |arc| arc.observations[0] + 1)
        .plain("observation_2", |arc| arc.observations[1] + 1)
        .fixed("offset_mas", MAS_RAD, decimals::ANGLE_MAS, |arc| arc.offset_rad)
        .table(&solution.arcs)
}

/// The first of the two observations that measure an arc (the angle between two sources).
fn first_observation<'a>(session: &'a SessionData, arc: &ArcEstimate) -> &'a Observation {
    &session.observations[arc.observations[0]]
}

/// The second of the two observations that measure an arc (the angle between two sources).
fn second_observation<'a>(session: &'a SessionData, arc: &ArcEstimate) -> &'a Observation {
    &session.observations[arc.observations[1]]
}

/// Builds the table of arcs.csv for a fit of the delays. Each row is an arc: the angle between the estimated positions
/// of two sources. Sources observed in the same short time window are listed, since their arc depends least on changes
/// of the Earth's orientation.
///
/// `offset_mas` is the arc minus that between the a priori positions. `windows` is the number of time windows in which
/// both sources were observed.
fn adjusted_arcs(session: &SessionData, solution: &Estimates) -> Table {
    Columns::<&AdjustedArc>::new()
        .text("source_1", |arc| &session.sources[arc.sources[0]].name)
        .text("source_2", |arc| &session.sources[arc.sources[1]].name)
        .fixed("arc_deg", DEGREE_RAD, decimals::ADJUSTED_ARC_DEG, |arc| arc.arc_rad.value)
        .fixed("arc_sigma_mas", MAS_RAD, decimals::ANGLE_MAS, |arc| arc.arc_rad.sigma)
        .fixed("offset_mas", MAS_RAD, decimals::ANGLE_MAS, |arc| {
            let [first, second] = arc.sources.map(|source| session.sources[source].direction);
            arc.arc_rad.value - first.arc_rad(&second)
        })
        .plain("windows", |arc| arc.windows)
        .table(&solution.adjusted_arcs)
}

/// Builds the table of orientation.csv, for a solution that estimates x pole, y pole and UT1 as a time series within
/// the session. Each row is one time window of that series.
///
/// The `from_trend` columns show the variation within the session. They give each angle after subtracting both its a
/// priori value and a fitted straight line.
fn orientation(windows: &[WindowEstimate]) -> Table {
    Columns::<&WindowEstimate>::new()
        .plain("epoch_utc", |window| window.epoch)
        .plain("sources", |window| window.sources)
        .plain("observations", |window| window.observations)
        .measured("x_pole", ("mas", MAS_RAD), decimals::ANGLE_MAS, |window| window.orientation[X_POLE])
        .measured("y_pole", ("mas", MAS_RAD), decimals::ANGLE_MAS, |window| window.orientation[Y_POLE])
        .measured("ut1_minus_utc", ("ms", MS_S), decimals::UT1_MS, |window| window.orientation[UT1])
        .fixed("x_pole_from_trend_mas", MAS_RAD, decimals::ANGLE_MAS, |window| window.from_trend[X_POLE])
        .fixed("y_pole_from_trend_mas", MAS_RAD, decimals::ANGLE_MAS, |window| window.from_trend[Y_POLE])
        .fixed("ut1_from_trend_ms", MS_S, decimals::UT1_MS, |window| window.from_trend[UT1])
        .fixed("x_pole_from_trend_sigma_mas", MAS_RAD, decimals::ANGLE_MAS, |window| window.from_trend_sigma[X_POLE])
        .fixed("y_pole_from_trend_sigma_mas", MAS_RAD, decimals::ANGLE_MAS, |window| window.from_trend_sigma[Y_POLE])
        .fixed("ut1_from_trend_sigma_ms", MS_S, decimals::UT1_MS, |window| window.from_trend_sigma[UT1])
        .table(windows)
}

/// Builds the table of residuals.csv, with which the user can inspect the fit. Each observation of the session has a
/// row, with the pointing of both antennas and the residuals of delay and rate. `status` is "used", or else the reason
/// why the observation was dropped.
///
/// `fixed` adds one column in the given unit and decimals. `measured` adds two: the value and its standard error.
fn residuals(session: &SessionData, solution: &Estimates) -> Table {
    let residuals = &solution.residuals;
    let mut columns = observation_columns(session)
        .fixed("elevation_1_deg", DEGREE_RAD, decimals::ELEVATION_DEG, |&row| residuals[row].elevations_rad[0])
        .fixed("elevation_2_deg", DEGREE_RAD, decimals::ELEVATION_DEG, |&row| residuals[row].elevations_rad[1])
        .fixed("azimuth_1_deg", DEGREE_RAD, decimals::AZIMUTH_DEG, |&row| residuals[row].azimuths_rad[0])
        .fixed("azimuth_2_deg", DEGREE_RAD, decimals::AZIMUTH_DEG, |&row| residuals[row].azimuths_rad[1])
        .measured("delay_residual", ("ps", PS_S), decimals::DELAY_PS, |&row| residuals[row].delay_s)
        .measured("rate_residual", ("ps_per_s", PS_S), decimals::RATE_PS_PER_S, |&row| residuals[row].rate)
        .plain("status", |&row| residuals[row].dropped.map_or("used", |reason| reason.name()));
    if solution.delay == DelayLabel::Phase {
        columns = columns.plain("delay", |&row| if residuals[row].is_from_phase { "phase" } else { "group" }).fixed(
            "phase_less_group_cycles",
            UNSCALED,
            decimals::CYCLES,
            |&row| residuals[row].phase_less_group_cycles,
        );
    }
    columns.table(0..residuals.len())
}
