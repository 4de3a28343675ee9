//! The table of `arcframe model`.

use super::table::Table;
use crate::session::Session;
use crate::units::Dual;

/// Columns that say which observation a row, given by its index, is.
pub(super) fn observation_columns(session: &Session) -> Table<'_, usize> {
    let station = move |end: usize| move |&row: &usize| &session.stations[session.observations[row].stations[end]].name;
    Table::new()
        .plain("observation", |row| row + 1)
        .plain("epoch_utc", |&row| session.epoch_of(&session.observations[row]))
        .text("station_1", station(0))
        .text("station_2", station(1))
        .text("source", |&row| &session.sources[session.source_of(&session.observations[row])].name)
}

/// One row per observation, with each term's delay and rate and their sum.
pub fn csv(session: &Session, terms: &[(&str, Vec<Dual>)]) -> Vec<u8> {
    let mut table = observation_columns(session);
    for (name, values) in terms {
        table = table
            .exact(&format!("{name}_s"), |&row| values[row].value)
            .exact(&format!("{name}_rate"), |&row| values[row].rate);
    }
    let total = |row: usize| terms.iter().fold(Dual::ZERO, |sum, (_, values)| sum + values[row]);
    table
        .exact("total_s", |&row| total(row).value)
        .exact("total_rate", |&row| total(row).rate)
        .csv(0..session.observations.len())
}
