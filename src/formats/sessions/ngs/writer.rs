//! Writing NGS cards.

use super::{END, IONOSPHERE_FREE, NS_S};
use crate::base::error::{Error, Result};
use crate::base::records::{Flag, Observation, SessionData, Source};
use crate::base::time::CalendarTime;
use crate::base::units::{Measured, PS_S};
use crate::formats::text::fields::MountNames;

const MISSING_WEATHER: f64 = -999.0;
/// Sequence numbers have eight columns.
const MAX_OBSERVATIONS: usize = 99_999_999;

/// The session as cards 1, 2, 5, 6 and 8, with resolved delays and `title` in the first line.
///
/// Phases are not written. The format has no place for a second band, Earth orientation or clock breaks; eccentricities are
/// added to the positions. A name or a number that does not fit its columns is an error.
pub fn write(session: &SessionData, title: &str) -> Result<String> {
    match lines(session, title) {
        Ok(lines) => Ok(lines.join("\n") + "\n"),
        Err(cause) => Err(Error::Usage(format!("{} cannot be written as NGS cards: {cause}", session.name))),
    }
}

/// Text that fits its columns, or the reason why it does not.
type Formatted = std::result::Result<String, String>;

/// All lines of the file: two titles, the stations, the sources and the reference frequency, and then each
/// observation's cards. The error says what does not fit.
fn lines(session: &SessionData, title: &str) -> std::result::Result<Vec<String>, String> {
    if session.observations.len() > MAX_OBSERVATIONS {
        return Err("it has too many observations".into());
    }
    let heading = format!("DATA IN NGS FORMAT FROM DATABASE {} {title}", session.name.replace(' ', "_"));
    let comment = if session.ionosphere_free { IONOSPHERE_FREE } else { "Observed delays and rates in card #2" };
    let mut lines = vec![heading.replace(char::is_control, " ").trim_end().into(), comment.into()];
    for station in &session.stations {
        let xyz = station.reference_point_itrs_m().iter().map(|&x_m| fixed(x_m, 15)).collect::<Formatted>()?;
        let (mount, offset) = (MountNames::Ngs.name(station.mount), fixed(station.axis_offset_m, 10)?);
        lines.push(format!("{}  {xyz} {mount}{offset}", name(&station.name)?));
    }
    lines.push(END.into());
    for source in &session.sources {
        lines.push(source_card(source)?);
    }
    let frequency_hz = session.observations.iter().find_map(|observation| observation.primary.frequency_hz);
    let frequency = frequency_hz.map_or(Ok(String::new()), |[hz, _]| fixed(hz / 1e6, 20))?;
    lines.extend([END.into(), format!("{frequency:31}GR PH"), END.into()]);
    for (observation, sequence) in session.observations.iter().zip(1..) {
        let cards = cards(session, observation).map_err(|cause| format!("observation {sequence}: {cause}"))?;
        lines.extend(cards.iter().map(|(number, text)| format!("{text:70}{sequence:8}{number:02}")));
    }
    Ok(lines)
}

/// The number and the text of each card of one observation.
fn cards(session: &SessionData, observation: &Observation) -> std::result::Result<[(u8, String); 5], String> {
    let [cable_1_ns, cable_2_ns] = observation.cable_s.map(|cable_s| cable_s / NS_S);
    let ionosphere = observation.ionosphere.unwrap_or_default();
    let ionosphere_flag = if observation.ionosphere.is_some() || session.ionosphere_free { 0 } else { -1 };
    Ok([
        (1, names_card(session, observation)?),
        (2, delay_card(observation)?),
        (5, six_fields([cable_1_ns, cable_2_ns, 0.0, 0.0, 0.0, 0.0])?),
        (6, weather_card(observation)?),
        (8, format!("{}{ionosphere_flag:3}", delay_and_rate(ionosphere.delay_s, Some(ionosphere.rate))?)),
    ])
}

/// Card 1: the two stations, the source and the epoch.
fn names_card(session: &SessionData, observation: &Observation) -> Formatted {
    let source = name(&session.sources[session.source_of(observation)].name)?;
    let [station_1, station_2] = observation.stations.map(|index| name(&session.stations[index].name));
    let CalendarTime { year, month, day, hour, minute, second: seconds } = session.epoch_of(observation).calendar();
    let epoch = format!("{year} {month:02} {day:02} {hour:02} {minute:02} {seconds:14.10}");
    Ok(format!("{}  {}  {source} {epoch}", station_1?, station_2?))
}

/// Card 2: the delay with its ambiguities resolved, the rate, and a flag, of which only 0 means good.
fn delay_card(observation: &Observation) -> Formatted {
    let band = &observation.primary;
    let delay_s = Measured { value: band.resolved_delay_s.unwrap_or(band.delay_s.value), ..band.delay_s };
    let flag = match observation.flag {
        _ if !band.detected => 2,
        Flag::Rejected => 1,
        _ => 0,
    };
    Ok(format!("{}{flag:2}", delay_and_rate(delay_s, band.rate)?))
}

/// Card 6: both temperatures, both pressures and both humidities, and two codes which say that those are percentages.
fn weather_card(observation: &Observation) -> Formatted {
    let [first, second] = observation.weather;
    let [percent_1, percent_2] = observation.weather.map(|end| end.relative_humidity.map(|fraction| 100.0 * fraction));
    let values =
        [first.temperature_c, second.temperature_c, first.pressure_hpa, second.pressure_hpa, percent_1, percent_2];
    Ok(six_fields(values.map(|value| value.unwrap_or(MISSING_WEATHER)))? + " 0 0")
}

/// Six numbers in ten columns each.
fn six_fields(values: [f64; 6]) -> Formatted {
    values.into_iter().map(|value| fixed(value, 10)).collect()
}

/// The 60 columns that cards 2 and 8 share: a delay in ns and a rate in ps/s, each with its error. No rate is blanks.
fn delay_and_rate(delay_s: Measured, rate: Option<Measured>) -> Formatted {
    let delay = value_and_error(delay_s, NS_S)?;
    let rate = match rate {
        Some(rate) => value_and_error(rate, PS_S)?,
        None => String::new(),
    };
    Ok(format!("{delay}{rate:30}"))
}

/// A value in 20 columns and its error in 10, both in this unit.
fn value_and_error(measured: Measured, unit: f64) -> Formatted {
    Ok(fixed(measured.value / unit, 20)? + &fixed(measured.sigma / unit, 10)?)
}

/// A source's line in the header: its name, its right ascension in hours and its declination in degrees.
fn source_card(source: &Source) -> Formatted {
    let (ra_h, dec_deg) = (source.direction.ra_rad.to_degrees() / 15.0, source.direction.dec_rad.to_degrees());
    if !(ra_h + dec_deg).is_finite() {
        return Err(format!("{} has no position", source.name));
    }
    let sign = if dec_deg < 0.0 { '-' } else { ' ' };
    Ok(format!("{}  {} {sign}{}", name(&source.name)?, sexagesimal(ra_h.rem_euclid(24.0)), sexagesimal(dec_deg.abs())))
}

/// Hours or degrees with their minutes and seconds, to nine decimals. They are rounded as one whole number, so that
/// 59.9999999999 s carries into the minutes.
fn sexagesimal(hours_or_degrees: f64) -> String {
    let nanoseconds = (hours_or_degrees * 3600e9).round() as u64;
    let seconds = nanoseconds / 1_000_000_000;
    format!("{:2} {:2} {:2}.{:09}", seconds / 3600, seconds / 60 % 60, seconds % 60, nanoseconds % 1_000_000_000)
}

/// A name in its eight columns; an error if it is longer, is not printable ASCII, or would read as the end of a section.
fn name(name: &str) -> Formatted {
    let fits = name.len() <= 8
        && name.bytes().all(|byte| (b' '..=b'~').contains(&byte))
        && !name.to_ascii_uppercase().starts_with(END);
    if fits { Ok(format!("{name:8}")) } else { Err(format!("the name `{name}` is not up to 8 ASCII characters")) }
}

/// A number with as many decimals as leave one blank before it.
fn fixed(value: f64, width: usize) -> Formatted {
    let whole_width = format!("{value:.0}").len();
    match width.checked_sub(whole_width + 2) {
        Some(decimals @ 1..) if value.is_finite() => Ok(format!("{value:width$.decimals$}")),
        _ => Err(format!("{value} does not fit in {width} columns")),
    }
}
