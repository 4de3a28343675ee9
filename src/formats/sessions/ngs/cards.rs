//! The data cards. Cards 4, 7 and 9 (system temperature, duration, reweighted errors) are passed over.

use super::NS_S;
use super::phases::CardPhases;
use crate::base::error::Result;
use crate::base::messages::NoteKind;
use crate::base::records::builder::SessionBuilder;
use crate::base::records::{Band, Flag, Ionosphere, Observation, Scan, Weather};
use crate::base::time::Epoch;
use crate::base::units::{Measured, PS_S};
use crate::formats::text::fields::{numbers, words};
use crate::formats::text::{Line, parse_number};

/// The cards of one observation, by their number.
type Deck<'a> = [Option<Line<'a>>; 10];

/// Counts what the cards lack, for the notes, and keeps their phases until the band is known.
#[derive(Default)]
struct Tally {
    phases: CardPhases,
    without_delay: usize,
    without_rate: usize,
    without_cable: usize,
}

/// Adds the observations on these cards to the session.
///
/// Each card ends with its observation's sequence number and its own number, and card 1 opens an observation. A last
/// observation with fewer cards than the one before shows that the file is cut short, which gets a note. The phases
/// are returned, since their frequency is not settled yet.
pub fn read<'a>(lines: impl Iterator<Item = Line<'a>>, builder: &mut SessionBuilder) -> Result<CardPhases> {
    let mut tally = Tally::default();
    let mut deck: Deck<'_> = [None; 10];
    let mut previous_last_card = None;
    for line in lines {
        let number = line.columns(79, 80).parse().ok().filter(|number| (1..deck.len()).contains(number));
        let number =
            number.ok_or_else(|| line.error("columns 79 and 80 hold no card number: the card is cut or damaged"))?;
        if number == 1 {
            add(&deck, builder, &mut tally)?;
            previous_last_card = last_card(&deck);
            deck = [None; 10];
        } else if deck[number].is_some() || deck[1].is_none_or(|first| first.columns(75, 78) != line.columns(75, 78)) {
            return Err(line.error(format!("card {number} does not follow the card 1 of its observation")));
        }
        deck[number] = Some(line);
    }
    add(&deck, builder, &mut tally)?;
    if last_card(&deck) < previous_last_card {
        builder.note(NoteKind::CardsCutShort.note());
    }
    builder.note(NoteKind::DelaysOverflow.counting(tally.without_delay));
    builder.note(NoteKind::CardsWithoutRate.counting(tally.without_rate));
    builder.note(NoteKind::CardsWithoutCable.counting(tally.without_cable));
    Ok(tally.phases)
}

/// The highest number among an observation's cards.
fn last_card(deck: &Deck<'_>) -> Option<usize> {
    deck.iter().rposition(Option::is_some)
}

/// Adds the observation of one deck to the session: its stations, source and epoch from card 1, delay and rate from
/// card 2, phase from 3, cables from 5, weather from 6 and ionosphere from 8. One whose delay overflowed its columns is
/// only counted.
fn add(deck: &Deck<'_>, builder: &mut SessionBuilder, tally: &mut Tally) -> Result<()> {
    let Some(card_1) = &deck[1] else { return Ok(()) };
    let (stations, scan) = stations_and_scan(card_1, builder)?;
    let Some(card_2) = &deck[2] else {
        return Err(card_1.error("this observation has no card 2, which holds the delay"));
    };
    let [delay_s, rate] = delay_and_rate(card_2, "card 2")?;
    let Some(delay_s) = delay_s else {
        if card_2.columns(1, 20).is_empty() || card_2.columns(21, 30).is_empty() {
            return Err(card_2.error("card 2 lacks the delay or its error"));
        }
        tally.without_delay += 1;
        return Ok(());
    };
    if rate.is_none() {
        tally.without_rate += 1;
    }
    let observation = Observation {
        stations,
        primary: Band { delay_s, rate, detected: true, ..Band::default() },
        flag: if code(card_2, 61, 62)? == 0 { Flag::Good } else { Flag::Rejected },
        ionosphere: deck[8].as_ref().map(ionosphere).transpose()?.flatten(),
        weather: deck[6].as_ref().map(weather).transpose()?.unwrap_or_default(),
        cable_s: cables_s(deck[5].as_ref(), tally)?,
        ..Observation::default()
    };
    tally.phases.push(deck[3].as_ref());
    builder.add_observation(scan, observation).map_err(|cause| card_1.error(cause))
}

/// Reads card 1: the indices of the two stations, and the source and the epoch. The header must have their names.
fn stations_and_scan(card: &Line<'_>, builder: &SessionBuilder) -> Result<([usize; 2], Scan)> {
    let station_1 = builder.station(card.columns(1, 8)).map_err(|cause| card.error(cause))?;
    let station_2 = builder.station(card.columns(11, 18)).map_err(|cause| card.error(cause))?;
    let source = builder.source(card.columns(21, 28)).map_err(|cause| card.error(cause))?;
    Ok(([station_1, station_2], Scan { epoch: epoch(card)?, source }))
}

/// Reads card 5: the cable calibration of both stations. One that is missing is zero, and is counted.
fn cables_s(card: Option<&Line<'_>>, tally: &mut Tally) -> Result<[f64; 2]> {
    let cables_ns = match card {
        Some(card) => fields(card, [10; 2], "card 5")?,
        None => [None; 2],
    };
    tally.without_cable += cables_ns.iter().filter(|cable_ns| cable_ns.is_none()).count();
    Ok(cables_ns.map(|cable_ns| cable_ns.unwrap_or(0.0) * NS_S))
}

/// Reads the UTC date and time in columns 29 to 60 of card 1. A year of two digits means 1970 to 2069.
fn epoch(card: &Line<'_>) -> Result<Epoch> {
    let what = ["the year", "the month", "the day", "the hour", "the minute", "the second"];
    let words = words(card.columns(29, 60));
    // Some writers print a century and the year in it apart, and kept the 19: `19 0` is 2000.
    let words = match words[..] {
        ["19" | "20", year, _, _, _, _, _] if year.len() == 1 => &words[1..],
        _ => &words[..],
    };
    let [whole @ .., second] = numbers(card, words, what)?;
    // Some writers round a second up to 60.
    if words.len() > what.len() || whole.iter().any(|field| field.fract() != 0.0) || !(0.0..61.0).contains(&second) {
        return Err(card.error(format!("`{}` is not a date and time", card.columns(29, 60))));
    }
    let [year, month, day, hour, minute] = whole.map(|field| field as i32);
    let century = match year {
        0..70 => 2000,
        70..100 => 1900,
        _ => 0,
    };
    let start = Epoch::from_calendar(century + year, month, day, hour, minute, 0.0);
    Ok(start.map_err(|cause| card.error(cause))?.after(second))
}

/// Reads the numbers in the leading fields of a card, which have these `widths`. A field is `None` if it is blank, or
/// if its writer could not print it and put asterisks or NaN. `name` is the card's, for an error.
///
/// Some writers stray from the columns, so numbers that blanks separate are taken as such if there are just enough of
/// them.
pub fn fields<const N: usize>(card: &Line<'_>, widths: [usize; N], name: &str) -> Result<[Option<f64>; N]> {
    let separated = words(card.columns(1, widths.iter().sum()));
    let mut values = [None; N];
    if separated.len() == N {
        values = std::array::from_fn(|index| parse_number(separated[index]));
        if values.iter().all(Option::is_some) {
            return Ok(values);
        }
    }
    let mut last = 0;
    for (value, width) in values.iter_mut().zip(widths) {
        let first = last + 1;
        last += width;
        let field = card
            .text
            .get(first - 1..last)
            .ok_or_else(|| card.error(format!("{} is not ASCII", field_place(first, last, name))))?
            .trim();
        let unprintable = field.chars().all(|letter| letter == '*') || field.parse().is_ok_and(|x: f64| !x.is_finite());
        *value = if unprintable { None } else { Some(card.number(field, &field_place(first, last, name))?) };
    }
    Ok(values)
}

/// Words for a message that say where a field is: in the columns `first` to `last` of the card called `name`.
fn field_place(first: usize, last: usize, name: &str) -> String {
    format!("the field in columns {first} to {last} of {name}")
}

/// The whole number in these columns, which is a flag or a code; blank is the format's way to write 0.
fn code(card: &Line<'_>, first: usize, last: usize) -> Result<i32> {
    match card.columns(first, last) {
        "" => Ok(0),
        field => field.parse().map_err(|_| card.error(format!("the flag in column {last} is `{field}`, not a number"))),
    }
}

/// Reads the delay in s and the rate in s/s from card 2 or card 8, which have them in ns and ps/s, each with its error.
/// Either is `None` if the card lacks it or its error.
fn delay_and_rate(card: &Line<'_>, name: &str) -> Result<[Option<Measured>; 2]> {
    let [delay, delay_sigma, rate, rate_sigma] = fields(card, [20, 10, 20, 10], name)?;
    Ok([measured(delay, delay_sigma, NS_S), measured(rate, rate_sigma, PS_S)])
}

/// A value and its error, times their unit; `None` if either is missing.
fn measured(value: Option<f64>, sigma: Option<f64>, unit: f64) -> Option<Measured> {
    Some(Measured { value: value? * unit, sigma: sigma? * unit })
}

/// Reads card 8: the ionosphere's delay and rate. `None` if it is flagged as bad, is unreadable, or is all zeros, as
/// for a single band. A blank rate counts as zero.
fn ionosphere(card: &Line<'_>) -> Result<Option<Ionosphere>> {
    let [delay_s, rate] = delay_and_rate(card, "card 8")?;
    let rate = if card.columns(31, 60).is_empty() { Some(Measured::default()) } else { rate };
    let good = code(card, 61, 63)? == 0;
    let ionosphere = delay_s.zip(rate).map(|(delay_s, rate)| Ionosphere { delay_s, rate });
    Ok(ionosphere.filter(|ionosphere| good && *ionosphere != Ionosphere::default()))
}

/// Reads card 6: the weather at both stations. The session builder later removes placeholder values.
fn weather(card: &Line<'_>) -> Result<[Weather; 2]> {
    let [temperature_1, temperature_2, pressure_1, pressure_2, humidity_1, humidity_2] =
        fields(card, [10; 6], "card 6")?;
    Ok([
        weather_at_station(card, [temperature_1, pressure_1, humidity_1], 62)?,
        weather_at_station(card, [temperature_2, pressure_2, humidity_2], 64)?,
    ])
}

/// One station's weather, with its humidity as a fraction of saturation.
///
/// The code in `code_column` says what the card gives for that: 0 a percentage, 1 the dew point, and 2 the temperature
/// of a wet bulb, from which the psychrometer's equation gives the pressure of the vapour.
fn weather_at_station(
    card: &Line<'_>,
    [temperature_c, pressure_hpa, humidity]: [Option<f64>; 3],
    code_column: usize,
) -> Result<Weather> {
    const PSYCHROMETER_PER_K: f64 = 6.6e-4;
    let relative_humidity = match (code(card, code_column, code_column)?, humidity, temperature_c, pressure_hpa) {
        (0, Some(percent), _, _) => Some(percent / 100.0),
        (1, Some(dew_point_c), Some(air_c), _) => Some(saturation_hpa(dew_point_c) / saturation_hpa(air_c)),
        (2, Some(wet_bulb_c), Some(air_c), Some(air_hpa)) => {
            let vapour_hpa = saturation_hpa(wet_bulb_c) - PSYCHROMETER_PER_K * air_hpa * (air_c - wet_bulb_c);
            Some(vapour_hpa / saturation_hpa(air_c))
        }
        (0..=2, ..) => None,
        (unknown, ..) => {
            return Err(card.error(format!("the humidity code in column {code_column} is {unknown}, not 0, 1 or 2")));
        }
    };
    Ok(Weather { pressure_hpa, temperature_c, relative_humidity })
}

/// The saturation pressure of water vapour, by the Magnus formula.
fn saturation_hpa(temperature_c: f64) -> f64 {
    6.112 * (17.62 * temperature_c / (243.12 + temperature_c)).exp()
}
