//! The tables of a terrestrial frame. docs/files.md describes their columns.

use super::frame::{FrameTransformation, GlobalBaseline, GlobalStation, NamedNetwork, SessionEop, TerrestrialFrame};
use super::series::{SessionBaseline, SessionStation};
use crate::base::geodetic::Geodetic;
use crate::base::table::{Columns, Table};
use crate::base::units::{MAS_RAD, MM_M, Vec3};
use crate::solve::tables::{eop_columns, with_eop_offsets};

/// A function that makes one table, so that only those which are asked for are made.
type TableMaker = fn(&TerrestrialFrame) -> Table;
type StationColumns<'a> = Columns<'a, &'a GlobalStation>;

const ITRS_AXES: [&str; 3] = ["x", "y", "z"];
const EAST_NORTH_UP: [&str; 3] = ["east", "north", "up"];
/// The name, the unit and the unit's size of each of the seven parameters.
pub const HELMERT_PARAMETERS: [HelmertParameter; 7] = [
    HelmertParameter { name: "tx", unit: "mm", unit_size: MM_M },
    HelmertParameter { name: "ty", unit: "mm", unit_size: MM_M },
    HelmertParameter { name: "tz", unit: "mm", unit_size: MM_M },
    HelmertParameter { name: "scale", unit: "ppb", unit_size: 1e-9 },
    HelmertParameter { name: "rx", unit: "mas", unit_size: MAS_RAD },
    HelmertParameter { name: "ry", unit: "mas", unit_size: MAS_RAD },
    HelmertParameter { name: "rz", unit: "mas", unit_size: MAS_RAD },
];

/// The size of the unit for a column that is written in the unit that its values have.
const UNSCALED: f64 = 1.0;
/// The suffix of a column's name, and the size of that unit.
const METRES: (&str, f64) = ("m", UNSCALED);
const METRES_PER_YEAR: (&str, f64) = ("m_per_year", UNSCALED);
/// Lengths are written to 0.01 mm, velocities to 0.001 mm a year, and epochs to 9 s.
const LENGTH_DECIMALS: usize = 5;
const VELOCITY_DECIMALS: usize = 6;
const MJD_DECIMALS: usize = 4;
const WEIGHT_DECIMALS: usize = 6;
const HELMERT_DECIMALS: usize = 4;

/// How one parameter of a Helmert transformation is reported.
#[derive(Debug, Clone, Copy)]
pub struct HelmertParameter {
    pub name: &'static str,
    pub unit: &'static str,
    /// The size of that unit in metres, in radians, or as a ratio.
    pub unit_size: f64,
}

/// Lists the output tables of a terrestrial frame. Each entry has the table's name, which is also its file name, and
/// the function that makes it, so that a table is only built when it is asked for. The tables of Helmert parameters and
/// of Earth orientation are left out if the frame has no such results.
pub fn of(frame: &TerrestrialFrame) -> impl Iterator<Item = (&'static str, TableMaker)> + use<> {
    let mut tables: Vec<(&str, TableMaker)> = vec![
        ("stations", stations),
        ("baselines", baselines),
        ("station_series", station_series),
        ("baseline_series", baseline_series),
    ];
    if frame.helmert.at_epoch.is_some() {
        tables.push(("helmert", helmert));
    }
    if !frame.eop.is_empty() {
        tables.push(("eop", |frame| earth_orientation(&frame.eop)));
    }
    tables.into_iter()
}

/// Builds the output table `stations.csv`, the catalogue of estimated positions and velocities. A station has a row for
/// each of its segments (its time spans between discontinuities).
///
/// The datum weights, from 0 to 1, are the row's weights in the conditions of no net translation and rotation.
/// `valid_from` and `valid_to` are the discontinuities around the segment, while `first` and `last` are its first and
/// last session. The columns for the axis offset appear only if some station has an estimated one.
fn stations(frame: &TerrestrialFrame) -> Table {
    let mut columns = StationColumns::new().text("name", |station| &station.segment.name);
    columns = with_itrs_position(columns);
    columns = columns.fixed("datum_weight", UNSCALED, WEIGHT_DECIMALS, |station| station.position_datum_weight());
    if frame.stations.iter().any(|station| station.axis_offset_m.is_some()) {
        columns = columns.measured("axis_offset", METRES, LENGTH_DECIMALS, |station| station.axis_offset_m);
    }
    columns = columns.plain("sessions", |station| station.segment.sessions_mjd.len());
    columns = with_itrs_velocity(columns);
    columns = with_east_north_up_offsets(columns);
    columns
        .plain("velocity_estimated", |station| station.segment.has_estimated_velocity())
        .fixed("velocity_datum_weight", UNSCALED, WEIGHT_DECIMALS, |station| station.velocity_datum_weight())
        .plain("post_seismic", |station| station.segment.has_post_seismic)
        .fixed("epoch_mjd_utc", UNSCALED, MJD_DECIMALS, |_| frame.epoch.mjd_utc())
        .plain("segment", |station| station.segment.number)
        .fixed("valid_from_mjd_utc", UNSCALED, MJD_DECIMALS, |station| station.segment.valid_mjd.start)
        .fixed("valid_to_mjd_utc", UNSCALED, MJD_DECIMALS, |station| station.segment.valid_mjd.end)
        .fixed("first_mjd_utc", UNSCALED, MJD_DECIMALS, |station| station.segment.first_mjd())
        .fixed("last_mjd_utc", UNSCALED, MJD_DECIMALS, |station| station.segment.last_mjd())
        .plain("solution_number", |station| station.segment.solution_number)
        .table(&frame.stations)
}

/// Adds the position columns to the output table `stations.csv`. For each of X, Y and Z they give the estimated
/// coordinate, its offset from the a priori value, and the standard error.
fn with_itrs_position(mut columns: StationColumns) -> StationColumns {
    for (axis, name) in ITRS_AXES.into_iter().enumerate() {
        let direction = Vec3::ith(axis, 1.0);
        // `fixed` adds one column with a fixed number of decimals. The coordinate is in metres already.
        columns = columns
            .fixed(&format!("{name}_m"), UNSCALED, LENGTH_DECIMALS, move |station| station.position_itrs_m()[axis]);
        // `measured` adds two columns, for a value and its sigma, and appends the unit to their names.
        columns = columns.measured(&format!("{name}_offset"), METRES, LENGTH_DECIMALS, move |station| {
            let offset_from_a_priori = &station.position;
            offset_from_a_priori.along(&direction)
        });
    }
    columns
}

/// Adds the velocity columns to the output table `stations.csv`. For each of X, Y and Z they give the velocity, its
/// offset from the a priori value, and the standard error.
fn with_itrs_velocity(mut columns: StationColumns) -> StationColumns {
    for (axis, name) in ITRS_AXES.into_iter().enumerate() {
        let direction = Vec3::ith(axis, 1.0);
        // `fixed` adds one column with a fixed number of decimals. The velocity is in metres per year already.
        columns = columns.fixed(&format!("v{name}_m_per_year"), UNSCALED, VELOCITY_DECIMALS, move |station| {
            station.velocity_m_per_year()[axis]
        });
        // `measured` adds two columns, for a value and its sigma, and appends the unit to their names.
        columns = columns.measured(&format!("v{name}_offset"), METRES_PER_YEAR, VELOCITY_DECIMALS, move |station| {
            let offset_from_a_priori = &station.velocity;
            offset_from_a_priori.along(&direction)
        });
    }
    columns
}

/// Adds to the output table `stations.csv` the offsets from the a priori position and velocity in east, north and up,
/// with their standard errors. These let the user tell horizontal from vertical motion, which X, Y and Z mix.
fn with_east_north_up_offsets(mut columns: StationColumns) -> StationColumns {
    for (axis, name) in EAST_NORTH_UP.into_iter().enumerate() {
        columns = columns
            .measured(&format!("{name}_offset"), METRES, LENGTH_DECIMALS, move |station| {
                station.position.along(&east_north_up_itrs(station)[axis])
            })
            .measured(&format!("v{name}_offset"), METRES_PER_YEAR, VELOCITY_DECIMALS, move |station| {
                station.velocity.along(&east_north_up_itrs(station)[axis])
            });
    }
    columns
}

/// The unit vectors towards east, north and up at a station.
fn east_north_up_itrs(station: &GlobalStation) -> [Vec3; 3] {
    Geodetic::of(&station.segment.a_priori_itrs_m).east_north_up_itrs()
}

/// A baseline of the frame with its two stations.
struct BaselineWithEnds<'a> {
    baseline: &'a GlobalBaseline,
    first: &'a GlobalStation,
    second: &'a GlobalStation,
}

/// Builds the output table `baselines.csv`, with each baseline's length, rate and repeatability. Lengths do not depend
/// on the datum, so they can be compared directly with those of other solutions.
///
/// There is a row for every two segments that have observed together. A segment is the time span of one station between
/// two discontinuities.
fn baselines(frame: &TerrestrialFrame) -> Table {
    let rows = frame.baselines.iter().map(|baseline| {
        let [first, second] = baseline.segments.map(|index| &frame.stations[index]);
        BaselineWithEnds { baseline, first, second }
    });
    Columns::<BaselineWithEnds>::new()
        .text("station_1", |row| &row.first.segment.name)
        .text("station_2", |row| &row.second.segment.name)
        .plain("segment_1", |row| row.first.segment.number)
        .plain("segment_2", |row| row.second.segment.number)
        .plain("sessions", |row| row.baseline.sessions)
        .fixed("a_priori_length_m", UNSCALED, LENGTH_DECIMALS, |row| {
            (row.second.segment.a_priori_itrs_m - row.first.segment.a_priori_itrs_m).norm()
        })
        .measured("length", METRES, LENGTH_DECIMALS, |row| row.baseline.length_m)
        .measured("length_rate", METRES_PER_YEAR, VELOCITY_DECIMALS, |row| row.baseline.rate_m_per_year)
        .plain("rate_estimated", |row| {
            row.first.segment.has_estimated_velocity() && row.second.segment.has_estimated_velocity()
        })
        .fixed("repeatability_m", UNSCALED, LENGTH_DECIMALS, |row| row.baseline.repeatability_m)
        .table(rows)
}

/// One point of a station's time series.
struct StationInSession<'a> {
    session_name: &'a str,
    station: &'a SessionStation,
}

/// Builds the output table `station_series.csv`, in which the user can follow each station from session to session. A
/// row has one station's position in one session, and its offset from the global frame in east, north and up. The rows
/// are sorted by station, and then by time.
fn station_series(frame: &TerrestrialFrame) -> Table {
    let mut rows = Vec::new();
    for NamedNetwork { name: session_name, network } in &frame.sessions {
        rows.extend(network.stations.iter().map(|station| StationInSession { session_name, station }));
    }
    // The sessions are in order of time, and this stable sort keeps that order within each station.
    rows.sort_by_key(|row| &row.station.name);
    let mut columns = Columns::<StationInSession>::new()
        .text("name", |row| &row.station.name)
        .text("session", |row| row.session_name)
        .fixed("mjd_utc", UNSCALED, MJD_DECIMALS, |row| row.station.mjd);
    for (axis, name) in ITRS_AXES.into_iter().enumerate() {
        columns = columns
            .fixed(&format!("{name}_m"), UNSCALED, LENGTH_DECIMALS, move |row| row.station.position_itrs_m[axis]);
    }
    for (axis, name) in EAST_NORTH_UP.into_iter().enumerate() {
        columns =
            columns.measured(&format!("{name}_offset"), METRES, LENGTH_DECIMALS, move |row| row.station.offset_m[axis]);
    }
    columns.plain("status", |row| status(row.station)).table(rows)
}

/// Returns the `status` cell of `station_series.csv`, which tells the user whether this position contributed to the
/// frame.
///
/// A "global" position did. An "outlier" was rejected because it contradicts the station's other sessions. "local"
/// means that the frame does not have the station at that time, so the position was estimated for this session alone.
fn status(station: &SessionStation) -> &'static str {
    if station.is_outlier {
        "outlier"
    } else if station.is_in_frame() {
        "global"
    } else {
        "local"
    }
}

/// One point of a baseline's time series.
struct BaselineInSession<'a> {
    session_name: &'a str,
    baseline: &'a SessionBaseline,
    first: &'a SessionStation,
    second: &'a SessionStation,
}

/// Builds the output table `baseline_series.csv`, in which the user can follow each baseline from session to session. A
/// row has the length in one session, the length in the global frame, and their relative difference ΔB. The rows are
/// sorted by baseline, and then by time.
fn baseline_series(frame: &TerrestrialFrame) -> Table {
    let mut rows = Vec::new();
    for NamedNetwork { name: session_name, network } in &frame.sessions {
        for baseline in &network.baselines {
            let [first, second] = baseline.stations.map(|end| &network.stations[end]);
            rows.push(BaselineInSession { session_name, baseline, first, second });
        }
    }
    // The sessions are in order of time, and this stable sort keeps that order within each baseline.
    rows.sort_by_key(|row| [&row.first.name, &row.second.name]);
    // `fixed` writes a set number of decimals, and `measured` does so for a value and its sigma. ΔB is a tiny ratio, so
    // `exact` writes it in scientific notation with all digits. `plain` writes a flag as it is.
    Columns::<BaselineInSession>::new()
        .text("station_1", |row| &row.first.name)
        .text("station_2", |row| &row.second.name)
        .text("session", |row| row.session_name)
        .fixed("mjd_utc", UNSCALED, MJD_DECIMALS, |row| row.first.mjd)
        .measured("length", METRES, LENGTH_DECIMALS, |row| row.baseline.length_m)
        .fixed("frame_length_m", UNSCALED, LENGTH_DECIMALS, |row| row.baseline.frame_length_m)
        .exact("delta_b", |row| row.baseline.delta_b().map(|delta_b| delta_b.value))
        .exact("delta_b_sigma", |row| row.baseline.delta_b().map(|delta_b| delta_b.sigma))
        .plain("outlier", |row| row.first.is_outlier || row.second.is_outlier)
        .table(rows)
}

/// Builds the output table `helmert.csv`, which shows how the estimated frame differs from the a priori frame. Its one
/// row has the seven Helmert parameters, and then their rates. The rates' cells are empty if too few velocities are
/// estimated.
fn helmert(frame: &TerrestrialFrame) -> Table {
    let FrameTransformation { at_epoch, per_year: rates } = frame.helmert;
    // The columns take their values straight from the frame, so the table's one row is the empty value `()`.
    let mut columns = Columns::<()>::new().fixed("epoch_mjd_utc", UNSCALED, MJD_DECIMALS, |()| frame.epoch.mjd_utc());
    for (parameters, name_suffix, unit_suffix) in [(at_epoch, "", ""), (rates, "_rate", "_per_year")] {
        for (index, HelmertParameter { name, unit, unit_size }) in HELMERT_PARAMETERS.into_iter().enumerate() {
            let estimate = parameters.map(|parameters| parameters[index]);
            let (name, unit) = (format!("{name}{name_suffix}"), format!("{unit}{unit_suffix}"));
            columns = columns.measured(&name, (&unit, unit_size), HELMERT_DECIMALS, move |()| estimate);
        }
    }
    columns.table([()])
}

/// Builds the output table `eop.csv` of a global solution, which is its time series of Earth orientation.
///
/// A session's row has the columns of a single-session EOP file, the session's name, and whether it is an Intensive.
/// Then come `global_stations`, the number of its stations that took their positions from the global solution, and the
/// offsets of the EOP from their a priori values.
pub fn earth_orientation(series: &[SessionEop]) -> Table {
    let columns = eop_columns(|eop: &&SessionEop| &eop.record)
        .text("session", |eop| &eop.record.session)
        .plain("intensive", |eop| eop.record.intensive)
        .plain("global_stations", |eop| eop.global_stations);
    with_eop_offsets(columns, |eop, index| eop.offset(index)).table(series)
}
