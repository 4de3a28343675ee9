//! The table of observations.

use super::apriori::station_by_name;
use super::epochs::{self, Epochs};
use super::phases::{self, PHASE, POLARISATIONS, PhaseColumns, TEC};
use crate::base::error::Result;
use crate::base::messages::NoteKind;
use crate::base::records::builder::{SessionBuilder, UNKNOWN_DIRECTION};
use crate::base::records::{Band, DURATIONS_S, Flag, Ionosphere, Observation, Scan, UnlistedName, Weather};
use crate::base::units::Measured;
use crate::formats::text::fields::within;
use crate::formats::text::table::{
    Column, FREQUENCY, FRINGE_RATE, HUMIDITY, Header, PRESSURE, RATE, Row, TEMPERATURE, TEXT, TIME, Units,
    require_digits,
};
use crate::math::statistics::median;
use std::ops::RangeInclusive;

/// What the names of the second band's columns begin with.
pub const SECOND_BAND: &str = "band2_";
/// The words of the column `flag`.
pub const FLAGS: [(&str, Flag); 3] = [("good", Flag::Good), ("rejected", Flag::Rejected), ("", Flag::Unedited)];

/// A last digit of a delay that is fine enough for any session. A choice: it lets 0.1 ps pass.
const FINE_DELAY_S: f64 = 2e-13;
/// The same for a delay rate. A choice: it lets 0.1 fs/s pass.
const FINE_RATE: f64 = 2e-16;
/// From below the lowest band of VLBI to above the highest. A frequency outside these is in another unit.
const FREQUENCIES_GHZ: RangeInclusive<f64> = 0.01..=1000.0;
/// The spacing of ambiguities is the inverse of a spacing of channels, here from 10 GHz down to 100 kHz.
const AMBIGUITIES_NS: RangeInclusive<f64> = 0.1..=1e4;

/// Adds the table of observations to a session, and checks that no spreadsheet has rounded the delays or the rates. The
/// stations and sources that the session does not list yet are added by name.
pub fn read(header: &mut Header<'_>, rows: &[Row<'_>], builder: &mut SessionBuilder) -> Result<()> {
    let columns = ObservationColumns::find(header, builder)?;
    // A date is slow to parse, and all the baselines of a scan have the same. So it is parsed once for each run of rows.
    let runs: Vec<&[Row<'_>]> =
        rows.chunk_by(|row, next| row.value(&columns.epoch) == next.value(&columns.epoch)).collect();
    let first_rows: Vec<&Row<'_>> = runs.iter().map(|run| &run[0]).collect();
    let Epochs { epochs, note } = epochs::read(&first_rows, &columns.epoch, || columns.median_delay_sigma_s(rows))?;
    builder.note(note);
    for (run, epoch) in runs.into_iter().zip(epochs) {
        for row in run {
            let source = source_index(row, &columns.source, builder)?;
            let observation = columns.read(row, builder)?;
            builder.add_observation(Scan { epoch, source }, observation).map_err(|cause| row.error(cause))?;
        }
    }
    columns.primary.require_digits(rows)?;
    columns.secondary.require_digits(rows)
}

/// The index of the station that a row names in a column. A new one is added to the session, without a position.
fn station_index(row: &Row<'_>, column: &Column, builder: &mut SessionBuilder) -> Result<usize> {
    let name = row.text(column);
    if let Ok(index) = builder.station(&name) {
        return Ok(index);
    }
    builder.session.unlisted_names.push(unlisted(row, &name));
    builder.add_station(station_by_name(&name)).map_err(|cause| row.error(cause))?;
    Ok(builder.session.stations.len() - 1)
}

/// The same for a source.
fn source_index(row: &Row<'_>, column: &Column, builder: &mut SessionBuilder) -> Result<usize> {
    let name = row.text(column);
    if let Ok(index) = builder.source(&name) {
        return Ok(index);
    }
    builder.session.unlisted_names.push(unlisted(row, &name));
    builder.add_source(&name, UNKNOWN_DIRECTION).map_err(|cause| row.error(cause))?;
    Ok(builder.session.sources.len() - 1)
}

/// Where a new name stands, for the error if no a priori file knows it.
fn unlisted(row: &Row<'_>, name: &str) -> UnlistedName {
    UnlistedName { name: name.into(), place: format!("line {}", row.line.number) }
}

struct ObservationColumns {
    epoch: Column,
    source: Column,
    ends: [EndColumns; 2],
    primary: BandColumns,
    secondary: BandColumns,
    ionosphere: MeasuredColumns,
    ionosphere_rate: MeasuredColumns,
    tec_difference: Column,
    polarisation: Column,
    duration: Column,
    flag: Column,
}

impl ObservationColumns {
    /// Finds the columns of the table of observations. The epoch, the source, both stations and the delay are needed.
    fn find(header: &mut Header<'_>, builder: &mut SessionBuilder) -> Result<Self> {
        let epoch = epochs::find_column(header)?;
        let source = header.needed("source", TEXT)?;
        let ends = [EndColumns::find(header, 1)?, EndColumns::find(header, 2)?];
        if header.has("phase", PHASE) && !header.optional("delay", TIME)?.is_present() {
            return Err(phases::without_group_delays(header));
        }
        header.needed("delay", TIME)?;
        Ok(Self {
            epoch,
            source,
            ends,
            primary: BandColumns::find(header, "", builder)?,
            secondary: BandColumns::find(header, SECOND_BAND, builder)?,
            ionosphere: MeasuredColumns::find(header, "ionosphere", TIME)?,
            ionosphere_rate: MeasuredColumns::find(header, "ionosphere_rate", RATE)?,
            tec_difference: header.optional("tec_difference", TEC)?,
            polarisation: header.optional("polarisation", TEXT)?,
            duration: header.optional("duration", TIME)?,
            flag: header.optional("flag", TEXT)?,
        })
    }

    /// The median of the delays' errors that can be read; zero if none can.
    fn median_delay_sigma_s(&self, rows: &[Row<'_>]) -> f64 {
        median(rows.iter().filter_map(|row| row.number(&self.primary.delay.sigma).ok())).unwrap_or(0.0)
    }

    /// The observation of one row, not yet assigned to a scan. `builder` knows the session's stations, and gains new ones.
    fn read(&self, row: &Row<'_>, builder: &mut SessionBuilder) -> Result<Observation> {
        let Some(primary) = self.primary.read(row)? else {
            let advice = if self.primary.phase.is_some() { "; a total phase needs its group delay" } else { "" };
            return Err(row.error(format!("{} is missing{advice}", self.primary.delay.value.name)));
        };
        let mut observation = Observation {
            primary,
            secondary: self.secondary.read(row)?.map(Box::new),
            ionosphere: self.read_ionosphere(row)?,
            tec_difference_tecu: row.optional(&self.tec_difference)?,
            polarisation: row.choice(&self.polarisation, &POLARISATIONS)?,
            duration_s: row.optional(&self.duration)?,
            ..Observation::default()
        };
        if let Some(duration_s) = observation.duration_s {
            within(&row.line, "the duration", duration_s, DURATIONS_S, "s")?;
        }
        observation.flag = row.choice(&self.flag, &FLAGS)?;
        for (end, columns) in self.ends.iter().enumerate() {
            observation.stations[end] = station_index(row, &columns.station, builder)?;
            observation.cable_s[end] = row.number_or_zero(&columns.cable)?;
            observation.weather[end] = columns.read_weather(row)?;
        }
        Ok(observation)
    }

    /// The ionosphere's share of a row's delay and rate; `None` if the row has neither. A missing rate is zero, while a
    /// rate without a delay is an error.
    fn read_ionosphere(&self, row: &Row<'_>) -> Result<Option<Ionosphere>> {
        match (self.ionosphere.read_correction(row)?, self.ionosphere_rate.read_correction(row)?) {
            (Some(delay_s), rate) => Ok(Some(Ionosphere { delay_s, rate: rate.unwrap_or_default() })),
            (None, Some(_)) => Err(row.error(format!("{} is missing", self.ionosphere.value.name))),
            (None, None) => Ok(None),
        }
    }
}

/// The columns of one end of the baseline.
struct EndColumns {
    station: Column,
    cable: Column,
    pressure: Column,
    temperature: Column,
    humidity: Column,
}

impl EndColumns {
    /// Finds the columns of the baseline's station 1 or 2, as `end` says. Only the station's name is needed.
    fn find(header: &mut Header<'_>, end: u8) -> Result<Self> {
        Ok(Self {
            station: header.needed(&format!("station_{end}"), TEXT)?,
            cable: header.optional(&format!("cable_{end}"), TIME)?,
            pressure: header.optional(&format!("pressure_{end}"), PRESSURE)?,
            temperature: header.optional(&format!("temperature_{end}"), TEMPERATURE)?,
            humidity: header.optional(&format!("humidity_{end}"), HUMIDITY)?,
        })
    }

    /// The weather at this end's station, as far as the row gives it.
    fn read_weather(&self, row: &Row<'_>) -> Result<Weather> {
        Ok(Weather {
            pressure_hpa: row.optional(&self.pressure)?,
            temperature_c: row.optional(&self.temperature)?,
            relative_humidity: row.optional(&self.humidity)?,
        })
    }
}

/// The columns of a value and of its error.
pub struct MeasuredColumns {
    pub value: Column,
    pub sigma: Column,
}

impl MeasuredColumns {
    /// Finds the columns of a quantity and of its error, such as `delay_ns` and `delay_sigma_ps`. Either may be absent.
    pub fn find(header: &mut Header<'_>, quantity: &str, units: Units) -> Result<Self> {
        Ok(Self {
            value: header.optional(quantity, units)?,
            sigma: header.optional(&format!("{quantity}_sigma"), units)?,
        })
    }

    /// A row's value with its error; `None` if it has neither. It is an error if it has only one of the two.
    pub fn read(&self, row: &Row<'_>) -> Result<Option<Measured>> {
        if row.is_empty(&self.value) && row.is_empty(&self.sigma) {
            return Ok(None);
        }
        Ok(Some(Measured { value: row.number(&self.value)?, sigma: row.number(&self.sigma)? }))
    }

    /// As [`Self::read`], for a correction, which may come without an error and then counts as exact.
    fn read_correction(&self, row: &Row<'_>) -> Result<Option<Measured>> {
        if row.is_empty(&self.sigma) {
            return Ok(row.optional(&self.value)?.map(|value| Measured { value, sigma: 0.0 }));
        }
        self.read(row)
    }
}

/// The columns of one frequency band.
struct BandColumns {
    delay: MeasuredColumns,
    rate: MeasuredColumns,
    fringe_rate: MeasuredColumns,
    phase: Option<PhaseColumns>,
    fringe_frequency: Column,
    frequency: Column,
    rate_frequency: Column,
    ambiguity: Column,
    resolved_delay: Column,
    detected: Column,
}

impl BandColumns {
    /// Finds the columns of the band whose names begin with `prefix`. Any of them may be absent. Group delays need
    /// no phases, so columns of those that are incomplete cost only a note.
    fn find(header: &mut Header<'_>, prefix: &str, builder: &mut SessionBuilder) -> Result<Self> {
        let phase = PhaseColumns::find(header, prefix).unwrap_or_else(|cause| {
            let band = if prefix == SECOND_BAND { "2" } else { "1" };
            builder.note(NoteKind::UnreadablePhases.note().band(band).cause(cause));
            None
        });
        Ok(Self {
            phase,
            delay: MeasuredColumns::find(header, &format!("{prefix}delay"), TIME)?,
            rate: MeasuredColumns::find(header, &format!("{prefix}rate"), RATE)?,
            fringe_rate: MeasuredColumns::find(header, &format!("{prefix}fringe_rate"), FRINGE_RATE)?,
            fringe_frequency: header.optional(&format!("{prefix}fringe_frequency"), FREQUENCY)?,
            frequency: header.optional(&format!("{prefix}frequency"), FREQUENCY)?,
            rate_frequency: header.optional(&format!("{prefix}rate_frequency"), FREQUENCY)?,
            ambiguity: header.optional(&format!("{prefix}ambiguity"), TIME)?,
            resolved_delay: header.optional(&format!("{prefix}resolved_delay"), TIME)?,
            detected: header.optional(&format!("{prefix}detected"), TEXT)?,
        })
    }

    /// Refuses the band if a spreadsheet has rounded its delays, its rates or its phases by more than their errors.
    fn require_digits(&self, rows: &[Row<'_>]) -> Result<()> {
        if let Some(phase) = &self.phase {
            phase.require_digits(rows)?;
        }
        require_digits(rows, &self.delay.value, Some(&self.delay.sigma), FINE_DELAY_S)?;
        require_digits(rows, &self.resolved_delay, Some(&self.delay.sigma), FINE_DELAY_S)?;
        require_digits(rows, &self.rate.value, Some(&self.rate.sigma), FINE_RATE)?;
        require_digits(rows, &self.fringe_rate.value, Some(&self.fringe_rate.sigma), 0.0)
    }

    /// What a row has measured in this band; `None` if it has no delay in it. The rate has the delay's effective frequency
    /// unless it has its own, and the fringes count as detected unless the row says otherwise.
    fn read(&self, row: &Row<'_>) -> Result<Option<Band>> {
        let Some(delay_s) = self.delay.read(row)? else { return Ok(None) };
        let frequency_hz = read_frequency_hz(row, &self.frequency)?;
        let rate_frequency_hz = read_frequency_hz(row, &self.rate_frequency)?;
        Ok(Some(Band {
            phase: match &self.phase {
                Some(columns) => columns.read(row)?,
                None => None,
            },
            delay_s,
            rate: self.read_rate(row, frequency_hz)?,
            resolved_delay_s: row.optional(&self.resolved_delay)?,
            ambiguity_spacing_s: read_ambiguity_spacing_s(row, &self.ambiguity)?,
            frequency_hz: frequency_hz.map(|delay_hz| [delay_hz, rate_frequency_hz.unwrap_or(delay_hz)]),
            detected: row.truth(&self.detected)?.unwrap_or(true),
        }))
    }

    /// A row's delay rate, in s/s; `None` if it has none. A row may give a fringe rate instead, which is the delay rate
    /// times a frequency: the one in its own column, or else the band's `frequency_hz`.
    fn read_rate(&self, row: &Row<'_>, frequency_hz: Option<f64>) -> Result<Option<Measured>> {
        let rate = self.rate.read(row)?;
        let Some(fringe_rate_hz) = self.fringe_rate.read(row)? else { return Ok(rate) };
        if rate.is_some() {
            return Err(row.error("give a rate or a fringe rate, not both"));
        }
        let Some(fringe_hz) = read_frequency_hz(row, &self.fringe_frequency)?.or(frequency_hz) else {
            let cause = format!("a fringe rate needs {} or {}", self.frequency.name, self.fringe_frequency.name);
            return Err(row.error(cause));
        };
        Ok(Some(Measured { value: fringe_rate_hz.value / fringe_hz, sigma: fringe_rate_hz.sigma / fringe_hz }))
    }
}

/// A row's frequency; `None` if it is missing. It is an error if VLBI does not observe there, which betrays a wrong unit.
pub fn read_frequency_hz(row: &Row<'_>, column: &Column) -> Result<Option<f64>> {
    const GIGAHERTZ_HZ: f64 = 1e9;
    let Some(frequency_hz) = read_positive(row, column)? else { return Ok(None) };
    within(&row.line, &column.name, frequency_hz / GIGAHERTZ_HZ, FREQUENCIES_GHZ, "GHz")?;
    Ok(Some(frequency_hz))
}

/// The spacing of a row's group delay ambiguities; `None` if it is missing. It is an error if no real spacing of channels
/// gives it, which betrays a wrong unit.
fn read_ambiguity_spacing_s(row: &Row<'_>, column: &Column) -> Result<Option<f64>> {
    const NANOSECOND_S: f64 = 1e-9;
    let Some(spacing_s) = read_positive(row, column)? else { return Ok(None) };
    within(&row.line, &column.name, spacing_s / NANOSECOND_S, AMBIGUITIES_NS, "ns")?;
    Ok(Some(spacing_s))
}

/// A row's number, which must be above zero; `None` if it is missing.
fn read_positive(row: &Row<'_>, column: &Column) -> Result<Option<f64>> {
    match row.optional(column)? {
        Some(value) if value <= 0.0 => Err(row.error(format!("{} must be positive, or empty", column.name))),
        value => Ok(value),
    }
}
