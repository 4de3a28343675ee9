//! Positions, errors, epochs and counts, each checked for its range.

use super::notes::{NO_CORRELATION, Notes};
use crate::error::Result;
use crate::formats::fields::{direction, numbers};
use crate::formats::table::{Column, FINE_ANGLE_RAD, Row, require_digits};
use crate::formats::text::Line;
use crate::frames::catalogue::{Entry, History};
use crate::units::{ARCSEC_RAD, Direction, MAS_RAD};
use std::f64::consts::{FRAC_PI_2, PI, TAU};

/// One second of time.
pub const TIME_SECOND_RAD: f64 = 15.0 * ARCSEC_RAD;
/// The units of the errors of α and δ in the IERS and IVS formats.
pub const SECONDS_RAD: [f64; 2] = [TIME_SECOND_RAD, ARCSEC_RAD];
/// The units of the errors of α and δ in Calc/Solve and the RFC.
pub const MILLIARCSECONDS_RAD: [f64; 2] = [MAS_RAD; 2];

pub fn is_digits(word: &str) -> bool {
    !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_digit())
}

/// `h m s ±d m s` and the words that follow. Only seconds may have decimals, which exposes a lost field.
pub fn position<'a, 'b>(line: &Line<'_>, words: &'a [&'b str]) -> Result<(Direction, &'a [&'b str])> {
    let (direction, rest) = direction(line, words)?;
    let used = words.len() - rest.len();
    let whole = [words[0], words[1], words[used - 3].trim_start_matches(['+', '-']), words[used - 2]];
    match whole.into_iter().find(|word| !is_digits(word)) {
        Some(word) => Err(line.error(format!("`{word}` stands where the position needs a whole number"))),
        None => Ok((direction, rest)),
    }
}

/// A position from decimal columns.
pub fn checked_direction(line: &Line<'_>, ra_rad: f64, dec_rad: f64) -> Result<Direction> {
    const ROUNDING_RAD: f64 = 1e-14;
    if !(-ROUNDING_RAD..=TAU + ROUNDING_RAD).contains(&ra_rad) {
        return Err(line.error("the right ascension is out of range: it must be from 0° to 360°"));
    }
    if dec_rad.abs() > FRAC_PI_2 + ROUNDING_RAD {
        return Err(line.error("the declination is out of range: it must be from −90° to 90°"));
    }
    Ok(Direction { ra_rad, dec_rad })
}

fn set_errors(line: &Line<'_>, entry: &mut Entry, sigma_rad: [f64; 2], correlation: f64) -> Result<()> {
    if !sigma_rad.iter().all(|sigma| (0.0..=PI).contains(sigma)) {
        return Err(line.error("an error is out of range: it is negative or beyond 180°"));
    }
    if correlation.abs() > 1.0 {
        return Err(line.error(format!("the correlation is {correlation}, which is out of the range ±1")));
    }
    (entry.sigma_rad, entry.correlation) = (sigma_rad, correlation);
    Ok(())
}

/// Reads the error of α, without cos δ, that of δ and their correlation. Gives the words that follow.
pub fn read_errors<'a, 'b>(
    line: &Line<'_>,
    entry: &mut Entry,
    words: &'a [&'b str],
    units_rad: [f64; 2],
) -> Result<&'a [&'b str]> {
    let what = ["the error of the right ascension", "the error of the declination", "the correlation"];
    let [ra_sigma, dec_sigma, correlation] = numbers(line, words, what)?;
    let sigma_rad = [ra_sigma * units_rad[0] * entry.direction.dec_rad.cos().abs(), dec_sigma * units_rad[1]];
    set_errors(line, entry, sigma_rad, correlation)?;
    Ok(&words[3..])
}

/// A number that a table may lack: the cell is empty, or holds an archive's word for that.
pub fn nullable(row: &Row<'_>, column: &Column) -> Result<Option<f64>> {
    let is_null = ["null", "--"].iter().any(|word| word.eq_ignore_ascii_case(row.text(column)));
    if is_null { Ok(None) } else { row.optional(column) }
}

/// Reads the cells with the errors of α cos δ and δ and their correlation, any of which may be absent.
pub fn read_error_cells(row: &Row<'_>, entry: &mut Entry, columns: &[Column; 3], notes: &mut Notes) -> Result<()> {
    let sigma_rad = [nullable(row, &columns[0])?.unwrap_or(0.0), nullable(row, &columns[1])?.unwrap_or(0.0)];
    let correlation = nullable(row, &columns[2])?;
    if correlation.is_none() && !sigma_rad.contains(&0.0) {
        notes.add(NO_CORRELATION, &entry.name);
    }
    set_errors(&row.line, entry, sigma_rad, correlation.unwrap_or(0.0))
}

/// Refuses columns of α and δ that have been rounded by more than their errors.
pub fn require_position_digits(rows: &[Row<'_>], position: [&Column; 2], errors: &[Column; 3]) -> Result<()> {
    position
        .into_iter()
        .zip(errors)
        .try_for_each(|(angle, sigma)| require_digits(rows, angle, Some(sigma), FINE_ANGLE_RAD))
}

pub fn magnitude(row: &Row<'_>, column: &Column) -> Result<Option<f64>> {
    match nullable(row, column)? {
        Some(value) if value.abs() > 40.0 => Err(row.line.error(format!("the magnitude {value} is out of range"))),
        value => Ok(value),
    }
}

pub fn count(line: &Line<'_>, word: &str, what: &str) -> Result<usize> {
    word.strip_suffix(".0").unwrap_or(word).parse().map_err(|_| match word {
        "" => line.error(format!("{what} is missing")),
        _ => line.error(format!("{what} is `{word}`, which is not a count")),
    })
}

/// The MJD of a Julian epoch.
pub fn year_mjd(line: &Line<'_>, year: f64) -> Result<f64> {
    if !(1800.0..=2200.0).contains(&year) {
        return Err(line.error(format!("the epoch {year} is out of range for a year")));
    }
    Ok(51_544.5 + (year - 2000.0) * crate::units::YEAR_DAYS)
}

/// The last columns of the IERS and IVS formats: three epochs, then the numbers of sessions, delays and rates.
#[derive(Default)]
pub struct HistoryColumns {
    /// How many of them the rows above have.
    known: Option<usize>,
}

impl HistoryColumns {
    const NAMES: [&str; 6] = [
        "the mean epoch",
        "the first epoch",
        "the last epoch",
        "the number of sessions",
        "the number of delays",
        "the number of rates",
    ];

    /// A zero stands for a value that is not known. Also gives the words that follow.
    pub fn read<'a, 'b>(&mut self, line: &Line<'_>, words: &'a [&'b str]) -> Result<(History, &'a [&'b str])> {
        let has_rates = words.get(5).is_some_and(|word| !word.starts_with(char::is_alphabetic));
        let found = if words.is_empty() { 0 } else { 5 + usize::from(has_rates) };
        let columns = *self.known.get_or_insert(found);
        if found > columns {
            return Err(line.error("the row has more columns than the first row: one of the two is damaged"));
        }
        let mut history = History::default();
        for (index, what) in Self::NAMES.into_iter().enumerate().take(columns) {
            let word =
                words.get(index).ok_or_else(|| line.error(format!("the row is truncated: {what} is missing")))?;
            match index {
                0..=2 => {
                    let mjd = line.number(word, what)?;
                    if !(0.0..100_000.0).contains(&mjd) {
                        return Err(line.error(format!("{what} is {word}, which is out of range for an MJD")));
                    }
                    history.epochs_mjd[index] = (mjd > 0.0).then_some(mjd);
                }
                3 => history.sessions = Some(count(line, word, what)?).filter(|&sessions| sessions > 0),
                4 => history.delays = Some(count(line, word, what)?).filter(|&delays| delays > 0),
                _ => _ = count(line, word, what)?,
            }
        }
        Ok((history, &words[columns..]))
    }
}
