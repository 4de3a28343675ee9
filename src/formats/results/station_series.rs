//! The troposphere and the clock of each station through one session, and their tables.
//!
//! A `.neq` file may store these records as JSON, so the names of their fields must not change.

use super::sinex::Site;
use crate::base::table::{Columns, Table};
use crate::base::time::Epoch;
use crate::base::units::{MM_M, Measured, PS_S};
use serde::{Deserialize, Serialize};

/// How many decimals each kind of column has.
const ZENITH_DECIMALS: usize = 2;
const GRADIENT_DECIMALS: usize = 3;
const CLOCK_DECIMALS: usize = 2;

/// What one solution of the delays found of the stations' tropospheres and clocks.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct SessionSeries {
    pub tropospheres: Vec<StationTroposphere>,
    pub clocks: Vec<StationClock>,
}

/// The troposphere above one antenna, in order of time.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct StationTroposphere {
    /// The antenna, at its estimated position.
    pub site: Site,
    pub values: Vec<TroposphereValue>,
}

/// The troposphere above an antenna at one epoch. Each value is the a priori one plus the estimate.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct TroposphereValue {
    pub epoch: Epoch,
    pub total_m: Measured,
    /// The total less the hydrostatic delay. Its error includes that of a pressure that was not recorded.
    pub wet_m: Measured,
    pub north: Gradient,
    pub east: Gradient,
}

/// A horizontal gradient of the atmosphere's delay.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Gradient {
    pub value_m: f64,
    /// `None` if the gradient is not estimated.
    pub sigma_m: Option<f64>,
}

/// One antenna's clock less the reference clock, in order of time.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct StationClock {
    pub station: String,
    /// The station that has the reference clock.
    pub reference: String,
    pub values: Vec<ClockValue>,
}

/// A clock at one epoch.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct ClockValue {
    pub epoch: Epoch,
    pub offset_s: Measured,
}

/// A session's series, with its name.
#[derive(Clone, Copy)]
pub struct NamedSeries<'a> {
    pub session: &'a str,
    pub series: &'a SessionSeries,
}

/// Whose table it is. That of a stack has a last column with each row's session.
#[derive(Clone, Copy, PartialEq)]
pub enum TableOf {
    Session,
    Stack,
}

/// One row of `troposphere.csv`.
struct TroposphereRow<'a> {
    session: &'a str,
    station: &'a str,
    value: &'a TroposphereValue,
}

/// One row of `clocks.csv`.
struct ClockRow<'a> {
    session: &'a str,
    clock: &'a StationClock,
    value: &'a ClockValue,
}

/// Builds the table of `troposphere.csv`: the zenith delays and the gradients, by session, station and epoch.
pub fn troposphere_table(sessions: &[NamedSeries], owner: TableOf) -> Table {
    let mut rows = Vec::new();
    for &NamedSeries { session, series } in sessions {
        for StationTroposphere { site, values } in &series.tropospheres {
            rows.extend(values.iter().map(|value| TroposphereRow { session, station: &site.name, value }));
        }
    }
    let mut columns = Columns::<TroposphereRow>::new()
        .text("station", |row| row.station)
        .plain("epoch_utc", |row| row.value.epoch)
        .fixed("zenith_total_mm", MM_M, ZENITH_DECIMALS, |row| row.value.total_m.value)
        .measured("zenith_wet", ("mm", MM_M), ZENITH_DECIMALS, |row| row.value.wet_m)
        .fixed("gradient_north_mm", MM_M, GRADIENT_DECIMALS, |row| row.value.north.value_m)
        .fixed("gradient_north_sigma_mm", MM_M, GRADIENT_DECIMALS, |row| row.value.north.sigma_m)
        .fixed("gradient_east_mm", MM_M, GRADIENT_DECIMALS, |row| row.value.east.value_m)
        .fixed("gradient_east_sigma_mm", MM_M, GRADIENT_DECIMALS, |row| row.value.east.sigma_m)
        .fixed("zenith_total_sigma_mm", MM_M, ZENITH_DECIMALS, |row| row.value.total_m.sigma);
    if owner == TableOf::Stack {
        columns = columns.text("session", |row| row.session);
    }
    columns.table(rows)
}

/// Builds the table of `clocks.csv`: each clock against its reference, by session, station and epoch.
pub fn clock_table(sessions: &[NamedSeries], owner: TableOf) -> Table {
    let mut rows = Vec::new();
    for &NamedSeries { session, series } in sessions {
        for clock in &series.clocks {
            rows.extend(clock.values.iter().map(|value| ClockRow { session, clock, value }));
        }
    }
    let mut columns = Columns::<ClockRow>::new()
        .text("station", |row| row.clock.station.as_str())
        .plain("epoch_utc", |row| row.value.epoch)
        .measured("clock", ("ps", PS_S), CLOCK_DECIMALS, |row| row.value.offset_s)
        .text("reference", |row| row.clock.reference.as_str());
    if owner == TableOf::Stack {
        columns = columns.text("session", |row| row.session);
    }
    columns.table(rows)
}
