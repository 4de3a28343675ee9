//! The terrestrial frame of a global solution: its figures, its part of the page, and its SSC file.

use super::html::{Chart, Figure, MappedStation, MappedVelocity, Mark, Section, station_map};
use super::network_plots::{self, ends_of};
use super::text::{SideBySide, TextRow, figure};
use super::thinning::{MOST_ROWS, caption, cut_short, keep_highest, left_out};
use crate::base::geodetic::Geodetic;
use crate::base::messages::phrases::date;
use crate::base::method::Method;
use crate::base::units::{MM_M, Measured, Vec3};
use crate::formats::files::output::PROGRAM;
use crate::formats::results::ssc;
use crate::math::statistics::median;
use crate::stack::network::frame::{Estimate, GlobalBaseline, GlobalStation, TerrestrialFrame};
use crate::stack::network::tables::{HELMERT_PARAMETERS, HelmertParameter};
use crate::stack::solution::GlobalSolution;
use serde_json::{Map, Value, json};
use std::collections::BTreeSet;

/// The axes of a station's horizon.
pub const LOCAL_AXES: [&str; 3] = ["east", "north", "up"];
/// A baseline's repeatability is plotted if it has so many sessions.
const REPEATED_SESSIONS: usize = 5;
/// The index of the scale among the Helmert parameters.
const SCALE: usize = 3;

/// A station counts once, however many segments it has.
fn station_count(frame: &TerrestrialFrame) -> usize {
    frame.stations.iter().filter(|station| station.segment.number == 1).count()
}

/// Where a segment's velocity comes from, in a word or two.
pub fn velocity_origin(station: &GlobalStation) -> &'static str {
    if station.segment.has_estimated_velocity() {
        "estimated"
    } else if station.segment.a_priori_velocity_m_per_year.is_some() {
        "a priori"
    } else {
        "assumed"
    }
}

/// Where the rate of the baseline between two segments comes from.
pub fn rate_origin(ends: [&GlobalStation; 2]) -> &'static str {
    match ends.map(|end| end.segment.has_estimated_velocity()) {
        [true, true] => "estimated",
        [false, false] => "not estimated",
        _ => "estimated at one end",
    }
}

/// A segment's whole velocity to the east, the north and up, in mm per year.
pub fn local_velocity_mm(station: &GlobalStation) -> [Measured; 3] {
    local_mm(station, &Estimate { offset: station.velocity_m_per_year(), ..station.velocity })
}

/// East, north and up, in mm or mm per year.
fn local_mm(station: &GlobalStation, estimate: &Estimate) -> [Measured; 3] {
    Geodetic::of(&station.segment.a_priori_itrs_m).east_north_up_itrs().map(|axis| estimate.along(&axis).per(MM_M))
}

/// The median horizontal and the median vertical size of some offsets, as one cell. `None` without offsets.
fn median_across_and_up(offsets_mm: impl Iterator<Item = [Measured; 3]> + Clone) -> Option<String> {
    let horizontal = median(offsets_mm.clone().map(|[east, north, _]| east.value.hypot(north.value)))?;
    let vertical = median(offsets_mm.map(|[_, _, up]| up.value.abs()))?;
    Some(format!("{horizontal:.1}, {vertical:.1}"))
}

/// How far the datum's stations are from their a priori positions.
fn position_offsets(frame: &TerrestrialFrame) -> Option<String> {
    median_across_and_up(frame.datum_stations().map(|station| local_mm(station, &station.position)))
}

/// How far the estimated velocities of the datum's stations are from the a priori ones.
fn velocity_offsets(frame: &TerrestrialFrame) -> Option<String> {
    let estimated = frame.datum_stations().filter(|station| station.segment.has_estimated_velocity());
    median_across_and_up(estimated.map(|station| local_mm(station, &station.velocity)))
}

/// The frame's scale against the a priori one, in parts per billion.
fn scale(frame: &TerrestrialFrame) -> Option<String> {
    let unit = HELMERT_PARAMETERS[SCALE].unit_size;
    Some(with_error(frame.helmert.at_epoch?[SCALE].per(unit), 2))
}

/// The rows that the table of methods gains. They are left out if no method has a terrestrial frame.
pub fn rows(solutions: &[GlobalSolution]) -> Vec<TextRow> {
    let frames: Vec<Option<&TerrestrialFrame>> =
        solutions.iter().map(|solution| solution.terrestrial.as_ref()).collect();
    SideBySide::new(&frames)
        .optional_row("global stations", |frame| frame.map(station_count))
        .optional_row("datum stations from the a priori, median across, up (mm)", |frame| {
            frame.and_then(position_offsets)
        })
        .optional_row("their velocities, the same (mm/yr)", |frame| frame.and_then(velocity_offsets))
        .optional_row("scale from the a priori (ppb)", |frame| frame.and_then(scale))
        .filled_rows()
}

/// A value with its sign, and its error unless it has none.
pub fn with_error(Measured { value, sigma }: Measured, decimals: usize) -> String {
    if sigma == 0.0 {
        return format!("{value:+.decimals$}");
    }
    format!("{value:+.decimals$} ± {sigma:.decimals$}")
}

/// The sentence on its datum.
pub fn datum(frame: &TerrestrialFrame) -> String {
    let frames = if frame.a_priori_frames.is_empty() {
        "the sessions' own positions".into()
    } else {
        frame.a_priori_frames.join(" and ")
    };
    format!(
        "Datum of the stations: {}, against {frames}. The epoch of the positions is {:.10}.",
        frame.datum,
        frame.epoch.to_string()
    )
}

/// Its entry in `summary.json`.
pub fn summary(frame: &TerrestrialFrame) -> Value {
    let mut helmert = Map::new();
    for (parameters, stem, per) in [(frame.helmert.at_epoch, "", ""), (frame.helmert.per_year, "_rate", "_per_year")] {
        for (parameter, HelmertParameter { name, unit, unit_size }) in
            parameters.into_iter().flatten().zip(HELMERT_PARAMETERS)
        {
            helmert.insert(format!("{name}{stem}_{unit}{per}"), json!(parameter.value / unit_size));
            helmert.insert(format!("{name}{stem}_sigma_{unit}{per}"), json!(parameter.sigma / unit_size));
        }
    }
    let members = frame.datum_stations().map(|station| station.segment.name.as_str());
    json!({
        "epoch_utc": frame.epoch,
        "stations_estimated": station_count(frame),
        "datum": frame.datum,
        "datum_stations": members.collect::<Value>(),
        "a_priori_frames": frame.a_priori_frames,
        "helmert": helmert,
    })
}

/// Each coordinate of a position or a velocity, with the error that its estimate has along that axis.
fn with_errors(total: Vec3, estimate: &Estimate) -> [Measured; 3] {
    [0, 1, 2].map(|axis| Measured { value: total[axis], ..estimate.along(&Vec3::ith(axis, 1.0)) })
}

/// The frame as a catalogue of stations, in the ITRF's SSC format.
pub fn ssc(method: Method, frame: &TerrestrialFrame) -> String {
    let rows = frame.stations.iter().map(|station| ssc::StationSolution {
        name: &station.segment.name,
        identity: &station.segment.identity,
        number: station.segment.solution_number,
        valid_mjd: station.segment.valid_mjd.clone(),
        position_itrs_m: with_errors(station.position_itrs_m(), &station.position),
        velocity_m_per_year: with_errors(station.velocity_m_per_year(), &station.velocity),
    });
    let title = format!("VLBI stations from the {method} solution of {} sessions by {PROGRAM}", frame.sessions.len());
    let needs_post_seismic = frame.stations.iter().any(|station| station.segment.has_post_seismic);
    let remark = if needs_post_seismic { Some(ssc::post_seismic_remark(&frame.a_priori_frames)) } else { None };
    ssc::write(&title, frame.epoch, remark, &rows.collect::<Vec<_>>())
}

/// The page's sections on the stations and the baselines, from the most precise method that has a terrestrial frame.
pub fn sections(solutions: &[GlobalSolution]) -> Vec<Section> {
    let frames: Vec<(Method, &TerrestrialFrame)> =
        solutions.iter().filter_map(|solution| Some((solution.method, solution.terrestrial.as_ref()?))).collect();
    let Some(&(method, best)) = frames.iter().min_by_key(|(method, _)| method.precision_rank()) else {
        return Vec::new();
    };
    vec![stations_section(method, best), baselines_section(method, best, repeatability(&frames))]
}

fn stations_section(method: Method, frame: &TerrestrialFrame) -> Section {
    const CONVENTION: &str = "The Helmert parameters lead from the a priori frame to ours: X = X₀ + T + D X₀ + R × X₀, \
        with the translation T, the scale D and the rotation R. They are fitted to the stations of the datum, so only \
        the scale and its rate are free results.";
    let mut sentences = vec![datum(frame)];
    if frame.helmert.at_epoch.is_some() {
        sentences.push(CONVENTION.into());
    }
    let (mut velocities, mut offsets) = (velocity_rows(frame), offset_rows(frame));
    let (menu, unplotted) = network_plots::stations(frame);
    sentences.extend([cut_short(&mut velocities), cut_short(&mut offsets), unplotted].into_iter().flatten());
    Section::new(format!("Stations ({method})"))
        .table(velocities)
        .in_file(format!("{method}/stations.csv"))
        .in_file(format!("{method}/station_series.csv"))
        .folded_table("Each station minus its a priori position and velocity", offsets)
        .in_file(format!("{method}/stations.csv"))
        .table(helmert_rows(frame))
        .in_file(format!("{method}/helmert.csv"))
        .text(sentences)
        .figures([map(frame)])
        .figures(menu)
}

fn baselines_section(method: Method, frame: &TerrestrialFrame, repeatability: Option<Figure>) -> Section {
    let mut listed: Vec<&GlobalBaseline> = frame.baselines.iter().collect();
    let unlisted = keep_highest(&mut listed, MOST_ROWS, |baseline| baseline.sessions as f64);
    let heading = ["segments", "sessions", "length (m)", "rate (mm/yr)", "rate is", "repeatability (mm)"];
    let rows = listed.into_iter().map(|baseline| baseline_row(frame, baseline));
    let (menu, unplotted) = network_plots::baselines(frame);
    Section::new(format!("Baselines ({method})"))
        .table(TextRow::new("baseline", heading).above(rows))
        .in_file(format!("{method}/baselines.csv"))
        .in_file(format!("{method}/baseline_series.csv"))
        .text(left_out(unlisted, "row(s) of the table, those with the fewest sessions"))
        .text(unplotted)
        .figures(menu)
        .figures(repeatability)
}

/// The baseline between two segments: its length at the frame's epoch, its rate and its repeatability.
fn baseline_row(frame: &TerrestrialFrame, baseline: &GlobalBaseline) -> TextRow {
    let ends = ends_of(frame, baseline);
    let [first, second] = ends.map(|end| &end.segment);
    let cells = [
        format!("{} and {}", first.number, second.number),
        baseline.sessions.to_string(),
        format!("{:.4} ± {:.4}", baseline.length_m.value, baseline.length_m.sigma),
        with_error(baseline.rate_m_per_year.per(MM_M), 2),
        rate_origin(ends).into(),
        figure(baseline.repeatability_m, MM_M, 1),
    ];
    TextRow::new(&format!("{} – {}", first.name, second.name), cells)
}

/// The scatter of each baseline's length from session to session, against that length, for each method.
fn repeatability(frames: &[(Method, &TerrestrialFrame)]) -> Option<Figure> {
    let mut chart = Chart::new("baseline length (km)", "repeatability (mm)");
    let mut sentences = vec![Some("The weighted rms of the sessions' lengths about the frame.".to_owned())];
    for (method, frame) in frames {
        let repeated = frame.baselines.iter().filter(|baseline| baseline.sessions >= REPEATED_SESSIONS);
        let points: Vec<[f64; 2]> = repeated
            .filter_map(|baseline| Some([baseline.length_m.value / 1e3, baseline.repeatability_m? / MM_M]))
            .collect();
        let seldom = format!("baseline(s) of {method} with fewer than {REPEATED_SESSIONS} sessions");
        sentences.push(left_out(frame.baselines.len() - points.len(), &seldom));
        chart = chart.trace(method.name(), Mark::Dots, points);
    }
    chart.figure(caption(sentences))
}

/// The map of the stations, each with the velocity of its latest segment.
fn map(frame: &TerrestrialFrame) -> Figure {
    let segments_by_station = frame.stations.chunk_by(|_, next| next.segment.number > 1);
    let stations = segments_by_station.filter_map(|segments| segments.last()).map(|station| MappedStation {
        name: &station.segment.name,
        position_itrs_m: station.position_itrs_m(),
        velocity: Some(MappedVelocity {
            itrs_m_per_year: station.velocity_m_per_year(),
            is_estimated: station.segment.has_estimated_velocity(),
        }),
    });
    let stations: Vec<MappedStation> = stations.collect();
    let of_sessions = frame.sessions.iter().flat_map(|session| &session.network.stations);
    let names: BTreeSet<&str> = of_sessions.map(|station| station.name.as_str()).collect();
    let sentences = [
        Some("The global stations and their latest horizontal velocities.".into()),
        left_out(names.len().saturating_sub(stations.len()), "local station(s)"),
    ];
    station_map(&stations, &caption(sentences))
}

/// The seven Helmert parameters and their rates, as far as they could be fitted.
fn helmert_rows(frame: &TerrestrialFrame) -> Vec<TextRow> {
    const SYMBOLS: [&str; 7] = ["Tx", "Ty", "Tz", "D", "Rx", "Ry", "Rz"];
    let titles =
        SYMBOLS.iter().zip(HELMERT_PARAMETERS).map(|(symbol, parameter)| format!("{symbol} ({})", parameter.unit));
    let mut rows = vec![TextRow::new("Helmert parameters", titles)];
    for (parameters, label) in [(frame.helmert.at_epoch, "at the epoch"), (frame.helmert.per_year, "per year")] {
        let Some(parameters) = parameters else { continue };
        let cells = parameters.into_iter().zip(HELMERT_PARAMETERS).map(
            |(parameter, HelmertParameter { unit, unit_size, .. })| {
                with_error(parameter.per(unit_size), if unit == "mas" { 3 } else { 2 })
            },
        );
        rows.push(TextRow::new(label, cells));
    }
    rows
}

/// Each segment's own velocity, in its local horizon.
fn velocity_rows(frame: &TerrestrialFrame) -> Vec<TextRow> {
    let rows = frame.stations.iter().map(|station| {
        TextRow::new(&station.segment.name, [station.segment.number, station.segment.sessions_mjd.len()])
            .and(station.segment.observed.map(date))
            .and(local_velocity_mm(station).map(|velocity| with_error(velocity, 2)))
            .and([velocity_origin(station)])
    });
    TextRow::new("station", ["segment", "sessions", "first", "last"])
        .and(LOCAL_AXES.map(|axis| format!("velocity {axis} (mm/yr)")))
        .and(["velocity is"])
        .above(rows)
}

fn offset_rows(frame: &TerrestrialFrame) -> Vec<TextRow> {
    TextRow::new("station", ["segment", "sessions", "east (mm)", "north (mm)", "up (mm)"])
        .and(["east (mm/yr)", "north (mm/yr)", "up (mm/yr)", "in the datum"])
        .above(frame.stations.iter().map(offset_row))
}

/// One segment of a station: the corrections to its a priori position and velocity, in its local horizon.
fn offset_row(station: &GlobalStation) -> TextRow {
    let position = local_mm(station, &station.position).map(|offset| with_error(offset, 1));
    let velocity = if station.segment.has_estimated_velocity() {
        local_mm(station, &station.velocity).map(|offset| with_error(offset, 2))
    } else {
        ["kept"; 3].map(String::from)
    };
    TextRow::new(&station.segment.name, [station.segment.number, station.segment.sessions_mjd.len()])
        .and(position)
        .and(velocity)
        .and([if station.datum_weights.position > 0.0 { "yes" } else { "" }])
}
