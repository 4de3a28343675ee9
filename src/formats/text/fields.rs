//! Fields that several text formats share: rows of numbers, sexagesimal angles, dates and mounts.

use super::{Line, TextFile, parse_number};
use crate::base::error::{Error, Result};
use crate::base::records::Mount;
use crate::base::records::builder::require_range;
use crate::base::units::{DAY_S, Direction};
use std::ops::RangeInclusive;

/// The first `N` words of a line as numbers. `what` names each for the error, if it is missing or is no number.
pub fn numbers<const N: usize>(line: &Line<'_>, words: &[&str], what: [&str; N]) -> Result<[f64; N]> {
    let mut numbers = [f64::NAN; N];
    for (index, number) in numbers.iter_mut().enumerate() {
        *number = line.number(words.get(index).unwrap_or(&""), what[index])?;
    }
    Ok(numbers)
}

/// The value, if it lies in its physical range; one outside is usually in another unit.
pub fn within(line: &Line<'_>, what: &str, value: f64, range: RangeInclusive<f64>, unit: &str) -> Result<f64> {
    require_range(what, value, range, unit).map_err(|cause| line.error(cause))
}

/// The words of a line, which white space parts.
pub fn words(text: &str) -> Vec<&str> {
    // Few rows have more words than this.
    let mut words = Vec::with_capacity(24);
    words.extend(text.split_ascii_whitespace());
    words
}

/// The words from a column on, counted from 1.
pub fn words_from<'a>(line: &Line<'a>, column: usize) -> Vec<&'a str> {
    words(line.columns(column, usize::MAX))
}

/// Reads a position `h m s ±d m s` from the first words, and also gives the words that follow it.
///
/// The sign may stand alone. It is taken from the text and not from the number, since the degrees may be `-00`.
pub fn direction<'a, 'b>(line: &Line<'_>, words: &'a [&'b str]) -> Result<(Direction, &'a [&'b str])> {
    const DEGREES_PER_HOUR: f64 = 15.0;
    let ra_parts = numbers(line, words, ["the right ascension"; 3])?;
    let signed_word = words.get(3).copied().unwrap_or("");
    let from_degrees = if ["+", "-"].contains(&signed_word) { &words[4..] } else { &words[3..] };
    let [degrees, minutes, seconds] = numbers(line, from_degrees, ["the declination"; 3])?;
    let from_equator_deg = sexagesimal(line, [degrees.abs(), minutes, seconds], 90.0)?;
    let dec_deg = if signed_word.starts_with('-') { -from_equator_deg } else { from_equator_deg };
    let ra_deg = DEGREES_PER_HOUR * sexagesimal(line, ra_parts, 24.0)?;
    Ok((Direction::from_degrees(ra_deg, dec_deg), &from_degrees[3..]))
}

/// Reads a position from two cells such as `12:30:45.6` and `-00°12′34.5″`; `None` unless each has three parts.
pub fn sexagesimal_direction(line: &Line<'_>, ra: &str, dec: &str) -> Result<Option<Direction>> {
    let (Some(ra_parts), Some(dec_parts)) = (sexagesimal_parts(ra), sexagesimal_parts(dec)) else { return Ok(None) };
    let words: Vec<&str> = ra_parts.iter().chain(&dec_parts).map(String::as_str).collect();
    let (direction, _) = direction(line, &words)?;
    Ok(Some(direction))
}

/// The three numbers of an angle such as `12 30 45.6`, `12:30:45,6`, `12h30m45.6s`, `12h30m45s.6`, `− 12°30'45.6"` or
/// CASA's `+012.30.45.6`. `None` if it does not have three.
fn sexagesimal_parts(text: &str) -> Option<[String; 3]> {
    const MARKS: &str = ":_hdms°º'′’\"″”ʰᵐˢ";
    // Most cells of a large catalogue are plain numbers, which are thus turned away quickly.
    if parse_number(text).is_some() {
        return None;
    }
    let plain = text.trim().to_lowercase().replace(['−', '–'], "-").replace("- ", "-").replace("+ ", "+");
    let plain = plain.replace(',', ".");
    let mut parts: Vec<&str> = plain.split(|letter: char| letter.is_whitespace() || MARKS.contains(letter)).collect();
    parts.retain(|part| !part.is_empty());
    // Minutes have two digits, unlike the groups of thousands in a number that a spreadsheet has spoilt.
    if let [dotted] = parts[..]
        && dotted.split('.').nth(1).is_some_and(|minutes| minutes.len() == 2)
    {
        parts = dotted.splitn(3, '.').collect();
    }
    match parts[..] {
        [units, minutes, seconds] => Some([units, minutes, seconds].map(String::from)),
        [units, minutes, seconds, decimals] if decimals.starts_with('.') => {
            Some([units.into(), minutes.into(), format!("{seconds}{decimals}")])
        }
        _ => None,
    }
}

/// Adds up hours or degrees, minutes and seconds; an error if a part is out of range, or the sum is above `limit`.
/// A minute or a second may be 60, to which some writers round up.
fn sexagesimal(line: &Line<'_>, [units, minutes, seconds]: [f64; 3], limit: f64) -> Result<f64> {
    let sum = units + minutes / 60.0 + seconds / 3600.0;
    if sum <= limit && units >= 0.0 && (0.0..=60.0).contains(&minutes) && (0.0..=60.0).contains(&seconds) {
        Ok(sum)
    } else {
        Err(line.error(format!("`{units} {minutes} {seconds}` is out of range for a position")))
    }
}

/// The MJD at the start of a day of any year from 1 to 9999; `None` if there is no such day.
pub fn mjd(year: i32, month: i32, day: i32) -> Option<f64> {
    if !(1..=9999).contains(&year) {
        return None;
    }
    let (_, mjd) = sofars::cal::cal2jd(year, month, day).ok()?;
    Some(mjd)
}

/// A SINEX date, `yy:ddd:sssss`, as an MJD; `None` for `00:000:00000`, which leaves a span open.
///
/// The parts are the year, the day of the year and the second of the day. Two digits mean 1951 to 2050.
pub fn sinex_mjd(line: &Line<'_>, field: &str) -> Result<Option<f64>> {
    let parts: Option<Vec<i32>> = field.split(':').map(|part| part.parse().ok()).collect();
    let date_mjd = match parts.as_deref() {
        Some([0, 0, 0]) => return Ok(None),
        Some(&[year @ 0..=9999, day @ 0..=366, second @ 0..=86_400]) => {
            let century = match year {
                0..=50 => 2000,
                51..=99 => 1900,
                _ => 0,
            };
            mjd(century + year, 1, 1).map(|new_year_mjd| new_year_mjd + f64::from(day - 1) + f64::from(second) / DAY_S)
        }
        _ => None,
    };
    date_mjd.map(Some).ok_or_else(|| line.error(format!("`{field}` is not a date of the form yy:ddd:sssss")))
}

/// A monument's CDP number; `None` for a placeholder such as `----` or `????`.
pub fn monument_number(field: &str) -> Option<String> {
    if field.contains(|letter: char| letter.is_ascii_alphanumeric()) { Some(field.into()) } else { None }
}

/// A DOMES number, such as `14201S004`: five digits for the site, S or M for the kind of point, and three for the
/// point. `None` for anything else.
pub fn domes_number(field: &str) -> Option<String> {
    match field.as_bytes() {
        [site @ .., b'S' | b'M' | b's' | b'm', _, _, _] if site.len() == 5 && site.iter().all(u8::is_ascii_digit) => {
            Some(field.to_uppercase())
        }
        _ => None,
    }
}

const MOUNTS: [Mount; 5] = [Mount::AzimuthElevation, Mount::Equatorial, Mount::XyNorth, Mount::XyEast, Mount::Richmond];

/// The formats that name mounts.
#[derive(Debug, Clone, Copy)]
pub enum MountNames {
    Csv,
    Ngs,
    AntennaInfo,
}

impl MountNames {
    /// How this format spells a mount.
    pub fn name(self, mount: Mount) -> &'static str {
        let (csv, ngs, antenna_info) = match mount {
            Mount::AzimuthElevation => ("azel", "AZEL", "MO_AZEL"),
            Mount::Equatorial => ("equatorial", "EQUA", "MO_EQUA"),
            Mount::XyNorth => ("xy-north", "X-YN", "MO_XYNO"),
            Mount::XyEast => ("xy-east", "X-YE", "MO_XYEA"),
            Mount::Richmond => ("richmond", "RICH", "MO_RICH"),
        };
        match self {
            Self::Csv => csv,
            Self::Ngs => ngs,
            Self::AntennaInfo => antenna_info,
        }
    }

    /// Reads a mount in the spelling of any format. The error lists the spellings of this one.
    pub fn parse(self, line: &Line<'_>, field: &str) -> Result<Mount> {
        // nuSolve spells Richmond's mount so.
        if field.eq_ignore_ascii_case("RCHM") {
            return Ok(Mount::Richmond);
        }
        for format in [Self::Csv, Self::Ngs, Self::AntennaInfo] {
            if let Some(mount) = MOUNTS.into_iter().find(|&mount| format.name(mount).eq_ignore_ascii_case(field)) {
                return Ok(mount);
            }
        }
        let spellings = MOUNTS.map(|mount| self.name(mount)).join(", ");
        Err(line.error(format!("the mount `{field}` is none of {spellings}")))
    }
}

/// The error for a file in which a reader found nothing of its own.
pub fn nothing_found(file: &TextFile, expected: &str) -> Error {
    Error::input(&file.path, "content", format!("it holds no {expected}"))
}

/// A file typed in a test.
#[cfg(test)]
pub fn typed(text: &str) -> TextFile {
    TextFile { path: "typed".into(), text: text.into() }
}
