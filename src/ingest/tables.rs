//! A session's records as tables.

use crate::base::records::{SessionData, Source, Station};
use crate::base::table::{Columns, Table};
use crate::base::units::DEGREE_RAD;

/// The columns that say which observation a row is: its number from 1, its epoch, its stations and its source. A row is
/// given by its index among the session's observations.
pub(crate) fn observation_columns(session: &SessionData) -> Columns<'_, usize> {
    Columns::new()
        .plain("observation", |row| row + 1)
        .plain("epoch_utc", |&row| session.epoch_of(&session.observations[row]))
        .text("station_1", |&row: &usize| &session.stations[session.observations[row].stations[0]].name)
        .text("station_2", |&row: &usize| &session.stations[session.observations[row].stations[1]].name)
        .text("source", |&row| &session.sources[session.source_of(&session.observations[row])].name)
}

/// One row for each observation, with the delay, the rate and the phase of its primary band as they were measured.
pub fn observations(session: &SessionData) -> Table {
    let observations = &session.observations;
    observation_columns(session)
        .exact("delay_s", |&row: &usize| observations[row].primary.delay_s.value)
        .exact("delay_sigma_s", |&row: &usize| observations[row].primary.delay_s.sigma)
        .exact("rate_s_per_s", |&row: &usize| observations[row].primary.rate.map(|rate| rate.value))
        .exact("rate_sigma_s_per_s", |&row: &usize| observations[row].primary.rate.map(|rate| rate.sigma))
        .exact("phase_cycles", |&row: &usize| observations[row].primary.phase.map(|phase| phase.cycles.value))
        .exact("phase_sigma_cycles", |&row: &usize| observations[row].primary.phase.map(|phase| phase.cycles.sigma))
        .exact("phase_frequency_hz", |&row: &usize| observations[row].primary.phase.map(|phase| phase.frequency_hz))
        .exact("tec_difference_tecu", |&row: &usize| observations[row].tec_difference_tecu)
        .plain("detected", |&row: &usize| observations[row].primary.detected)
        .table(0..observations.len())
}

/// One row for each station, with its a priori position in the ITRS and its axis offset, to 0.01 mm.
pub fn stations(session: &SessionData) -> Table {
    let mut columns = Columns::<&Station>::new().text("name", |station| &station.name);
    for (axis, name) in ["x_m", "y_m", "z_m"].into_iter().enumerate() {
        columns = columns.fixed(name, 1.0, 5, move |station| station.position_itrs_m[axis]);
    }
    columns.fixed("axis_offset_m", 1.0, 5, |station| station.axis_offset_m).table(&session.stations)
}

/// One row for each source, with its a priori position in the ICRS, to better than 0.001 µas.
pub fn sources(session: &SessionData) -> Table {
    Columns::<&Source>::new()
        .text("name", |source| &source.name)
        .fixed("ra_deg", DEGREE_RAD, 13, |source| source.direction.ra_rad)
        .fixed("dec_deg", DEGREE_RAD, 13, |source| source.direction.dec_rad)
        .table(&session.sources)
}
