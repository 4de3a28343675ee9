//! The CSV files of one solution.

use super::model::observation_columns;
use super::table::Table;
use crate::earth::eop::EopRecord;
use crate::frames::catalogue::Entry;
use crate::session::Session;
use crate::solve::{
    AdjustedArc, ArcEstimate, BaselineEstimate, Solution, SourceEstimate, StationEstimate, WindowEstimate,
};
use crate::units::{DAY_S, DEGREE_RAD, MAS_RAD, PS_S};

/// Each file's name and content.
pub fn all(session: &Session, solution: &Solution) -> Vec<(&'static str, Vec<u8>)> {
    let mut files = vec![
        ("sources.csv", sources(&solution.sources)),
        ("baselines.csv", baselines(session, &solution.baselines)),
        ("residuals.csv", residuals(session, solution)),
    ];
    files.extend(solution.eop.as_ref().map(|eop| ("eop.csv", earth_orientation(eop))));
    files.extend((!solution.stations.is_empty()).then(|| ("stations.csv", stations(session, &solution.stations))));
    files.extend((!solution.arcs.is_empty()).then(|| ("arcs.csv", arcs(session, &solution.arcs))));
    files.extend(
        (!solution.adjusted_arcs.is_empty()).then(|| ("arcs.csv", adjusted_arcs(session, &solution.adjusted_arcs))),
    );
    files.extend((!solution.windows.is_empty()).then(|| ("orientation.csv", windows(&solution.windows))));
    files
}

/// The columns that every table of positions starts with.
pub fn positions<'a, R: 'a>(entry: fn(&R) -> &Entry) -> Table<'a, &'a R> {
    Table::<&R>::new()
        .text("name", move |row| &entry(row).name)
        .fixed("ra_deg", DEGREE_RAD, 13, move |row| entry(row).direction.ra_rad)
        .fixed("dec_deg", DEGREE_RAD, 13, move |row| entry(row).direction.dec_rad)
        .fixed("ra_cosdec_sigma_mas", MAS_RAD, 6, move |row| entry(row).sigma_rad[0])
        .fixed("dec_sigma_mas", MAS_RAD, 6, move |row| entry(row).sigma_rad[1])
        .fixed("correlation", 1.0, 5, move |row| entry(row).correlation)
}

pub fn sources(sources: &[SourceEstimate]) -> Vec<u8> {
    positions(|source: &SourceEstimate| &source.entry)
        .plain("observations", |source| source.observations())
        .fixed("ra_cosdec_offset_mas", MAS_RAD, 6, |source| source.offset_rad[0])
        .fixed("dec_offset_mas", MAS_RAD, 6, |source| source.offset_rad[1])
        .plain("defining", |source| source.entry.defining)
        .plain("sessions", |source| source.entry.history.sessions.unwrap_or(1))
        .text("aliases", |source| source.entry.aliases.join("|"))
        .fixed("datum_weight", 1.0, 6, |source| source.datum_weight)
        .plain("checked", |source| source.checked)
        .csv(sources)
}

fn baselines(session: &Session, baselines: &[BaselineEstimate]) -> Vec<u8> {
    Table::<&BaselineEstimate>::new()
        .text("station_1", |baseline| &session.stations[baseline.stations[0]].name)
        .text("station_2", |baseline| &session.stations[baseline.stations[1]].name)
        .plain("observations", |baseline| baseline.observations)
        .fixed("a_priori_length_m", 1.0, 5, |baseline| baseline.length_m)
        .fixed("length_m", 1.0, 5, |baseline| baseline.scale.map(|scale| baseline.length_m * (1.0 + scale.value)))
        .exact("delta_b", |baseline| baseline.scale.map(|scale| scale.value))
        .exact("delta_b_sigma", |baseline| baseline.scale.map(|scale| scale.sigma))
        .exact("delta_omega", |baseline| baseline.spin.map(|spin| spin.value))
        .exact("delta_omega_sigma", |baseline| baseline.spin.map(|spin| spin.sigma))
        .fixed("wrms_delay_ps", PS_S, 2, |baseline| baseline.wrms_delay_s)
        .fixed("added_delay_ps", PS_S, 2, |baseline| baseline.added_delay_s)
        .fixed("added_rate_ps_per_s", PS_S, 4, |baseline| baseline.added_rate)
        .csv(baselines)
}

fn stations(session: &Session, stations: &[StationEstimate]) -> Vec<u8> {
    let mut table = Table::<&StationEstimate>::new().text("name", |each| &session.stations[each.station].name);
    for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
        table = table
            .fixed(&format!("{name}_m"), 1.0, 5, move |each| {
                session.stations[each.station].position_itrs_m[axis] + each.offset_itrs_m[axis].value
            })
            .measured(&format!("{name}_offset"), ("m", 1.0), 5, move |each| each.offset_itrs_m[axis]);
    }
    table.fixed("datum_weight", 1.0, 6, |each| each.datum_weight).csv(stations)
}

fn earth_orientation(eop: &EopRecord) -> Vec<u8> {
    const COLUMNS: [(&str, &str, f64); 5] = [
        ("x_pole", "mas", MAS_RAD),
        ("y_pole", "mas", MAS_RAD),
        ("ut1_minus_utc", "ms", 1e-3),
        ("dx", "mas", MAS_RAD),
        ("dy", "mas", MAS_RAD),
    ];
    let mut table = Table::<&EopRecord>::new()
        .plain("epoch_utc", |eop| eop.epoch)
        .fixed("mjd_utc", 1.0, 6, |eop| eop.epoch.mjd_utc());
    for (index, (name, label, unit)) in COLUMNS.into_iter().enumerate() {
        table = table.fixed(&format!("{name}_{label}"), unit, 5, move |eop| eop.values[index].value).fixed(
            &format!("{name}_sigma_{label}"),
            unit,
            5,
            move |eop| eop.values[index].sigma,
        );
    }
    for (index, (name, label, unit)) in COLUMNS.into_iter().enumerate().take(3) {
        table = table
            .fixed(&format!("{name}_rate_{label}_per_day"), unit / DAY_S, 5, move |eop| eop.rates[index].value)
            .fixed(&format!("{name}_rate_sigma_{label}_per_day"), unit / DAY_S, 5, move |eop| eop.rates[index].sigma);
    }
    table.csv([eop])
}

fn arcs(session: &Session, arcs: &[ArcEstimate]) -> Vec<u8> {
    let of = move |arc: &ArcEstimate, end: usize| &session.observations[arc.observations[end]];
    let source = move |end: usize| move |arc: &&ArcEstimate| &session.sources[session.source_of(of(arc, end))].name;
    Table::<&ArcEstimate>::new()
        .text("source_1", source(0))
        .text("source_2", source(1))
        .fixed("arc_deg", DEGREE_RAD, 12, |arc| arc.arc_rad.value)
        .fixed("arc_sigma_mas", MAS_RAD, 4, |arc| arc.arc_rad.sigma)
        .fixed("residual_mas", MAS_RAD, 4, |arc| arc.residual_rad)
        .plain("outlier", |arc| arc.outlier)
        .plain("epoch_utc", |arc| session.epoch_of(of(arc, 0)))
        .fixed("separation_s", 1.0, 1, |arc| session.epoch_of(of(arc, 1)).seconds_since(session.epoch_of(of(arc, 0))))
        .text("station_1", |arc| &session.stations[of(arc, 0).stations[0]].name)
        .text("station_2", |arc| &session.stations[of(arc, 0).stations[1]].name)
        .plain("observation_1", |arc| arc.observations[0] + 1)
        .plain("observation_2", |arc| arc.observations[1] + 1)
        .csv(arcs)
}

fn adjusted_arcs(session: &Session, arcs: &[AdjustedArc]) -> Vec<u8> {
    let a_priori_rad = |arc: &AdjustedArc| {
        session.sources[arc.sources[0]].direction.arc_rad(&session.sources[arc.sources[1]].direction)
    };
    Table::<&AdjustedArc>::new()
        .text("source_1", |arc| &session.sources[arc.sources[0]].name)
        .text("source_2", |arc| &session.sources[arc.sources[1]].name)
        .fixed("arc_deg", DEGREE_RAD, 13, |arc| arc.arc_rad.value)
        .fixed("arc_sigma_mas", MAS_RAD, 4, |arc| arc.arc_rad.sigma)
        .fixed("offset_mas", MAS_RAD, 4, |arc| arc.arc_rad.value - a_priori_rad(arc))
        .plain("windows", |arc| arc.windows)
        .csv(arcs)
}

fn windows(windows: &[WindowEstimate]) -> Vec<u8> {
    Table::<&WindowEstimate>::new()
        .plain("epoch_utc", |window| window.epoch)
        .plain("sources", |window| window.sources)
        .plain("observations", |window| window.observations)
        .measured("x_pole", ("mas", MAS_RAD), 4, |window| window.orientation[0])
        .measured("y_pole", ("mas", MAS_RAD), 4, |window| window.orientation[1])
        .measured("ut1_minus_utc", ("ms", 1e-3), 5, |window| window.orientation[2])
        .csv(windows)
}

fn residuals(session: &Session, solution: &Solution) -> Vec<u8> {
    let residuals = &solution.residuals;
    observation_columns(session)
        .fixed("elevation_1_deg", DEGREE_RAD, 2, |&row| residuals[row].elevations_rad[0])
        .fixed("elevation_2_deg", DEGREE_RAD, 2, |&row| residuals[row].elevations_rad[1])
        .fixed("azimuth_1_deg", DEGREE_RAD, 1, |&row| residuals[row].azimuths_rad[0])
        .fixed("azimuth_2_deg", DEGREE_RAD, 1, |&row| residuals[row].azimuths_rad[1])
        .measured("delay_residual", ("ps", PS_S), 2, |&row| residuals[row].delay_s)
        .measured("rate_residual", ("ps_per_s", PS_S), 4, |&row| residuals[row].rate)
        .plain("status", |&row| residuals[row].dropped.map_or("used", |reason| reason.name()))
        .csv(0..residuals.len())
}
