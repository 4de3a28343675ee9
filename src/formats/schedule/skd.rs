//! The schedules of sked and VieSched++: their sections `$SOURCES`, `$STATIONS` and `$SKED`.

use super::{Listed, axis_offset_m, epoch, mount, position_m, seconds, source};
use crate::error::{Error, Result};
use crate::formats::fields::{direction, numbers, words};
use crate::formats::text::{Line, TextFile, parse_number};
use crate::records::{Source, Station, name_key};
use std::collections::HashMap;

pub const SECTIONS: [&str; 4] = ["$EXPER", "$SOURCES", "$STATIONS", "$SKED"];

/// A line's first word, in capitals.
pub fn title(line: &Line<'_>) -> String {
    line.text.split_whitespace().next().unwrap_or_default().to_uppercase()
}

/// The lines of a section, without comments.
fn section<'a>(file: &'a TextFile, name: &str) -> Result<Vec<Line<'a>>> {
    let starts = |line: &Line<'_>, letter: char| line.text.trim_start().starts_with(letter);
    let lines = file.lines().skip_while(|line| title(line) != name).skip(1).take_while(|line| !starts(line, '$'));
    let lines: Vec<_> = lines.filter(|line| !starts(line, '*')).collect();
    if lines.is_empty() {
        return Err(Error::input(&file.path, "end of the file", format!("the section {name} is missing or empty")));
    }
    Ok(lines)
}

pub fn scans(file: &TextFile) -> Result<Vec<Listed<'_>>> {
    let (sources, stations) = (sources(&section(file, "$SOURCES")?)?, stations(&section(file, "$STATIONS")?)?);
    section(file, "$SKED")?.into_iter().map(|line| scan(line, &sources, &stations)).collect()
}

/// Each source under both its names: the IAU name, then a common one or `$`.
fn sources(lines: &[Line<'_>]) -> Result<HashMap<String, Source>> {
    let mut sources = HashMap::new();
    for line in lines {
        let [iau, common, position @ ..] = &words(line.text)[..] else {
            return Err(line.error("a source needs two names and a position"));
        };
        let (direction, rest) = direction(line, position)?;
        if numbers(line, rest, ["the equinox"])? != [2000.0] {
            return Err(line.error("the position is not of J2000"));
        }
        let source = source(if *common == "$" { iau } else { common }, direction);
        sources.extend([name_key(iau), name_key(&source.name)].map(|name| (name, source.clone())));
    }
    Ok(sources)
}

/// Each antenna (an `A` line) with its position (a `P` line), by its letter in the scans.
fn stations(lines: &[Line<'_>]) -> Result<HashMap<char, Station>> {
    let of_kind = |kind: &'static str| {
        lines.iter().map(|line| (line, words(line.text))).filter(move |each| each.1.first() == Some(&kind))
    };
    let mut stations = HashMap::new();
    for (line, antenna) in of_kind("A") {
        let [_, letter, name, axes, rest @ ..] = &antenna[..] else {
            return Err(line.error("an antenna needs a letter, a name, a mount and an axis offset"));
        };
        // The code of its position follows the axis offset, four numbers for each axis, and the diameter.
        let with =
            |column: usize, word: Option<&&str>| of_kind("P").find(|each| word.is_some() && each.1.get(column) == word);
        let (at, position) = (with(1, rest.get(10)).or_else(|| with(2, Some(name))))
            .ok_or_else(|| line.error(format!("no P line gives the position of {name}")))?;
        let station = Station {
            name: (*name).into(),
            position_itrs_m: position_m(at, numbers(at, position.get(3..).unwrap_or_default(), ["x", "y", "z"])?)?,
            mount: mount(line, axes)?,
            axis_offset_m: axis_offset_m(line, numbers(line, rest, ["the axis offset"])?[0])?,
            ..Station::default()
        };
        if letter.chars().next().and_then(|letter| stations.insert(letter, station)).is_some() {
            return Err(line.error(format!("the letter {letter} stands for two antennas")));
        }
    }
    Ok(stations)
}

/// The antennas are pairs of a letter and a cable wrap. Their own durations, if there are any, follow a word of flags.
fn scan<'a>(
    line: Line<'a>,
    sources: &HashMap<String, Source>,
    stations: &HashMap<char, Station>,
) -> Result<Listed<'a>> {
    let [name, _, _, _, start, duration, _, _, _, antennas, rest @ ..] = &words(line.text)[..] else {
        return Err(line.error("a scan needs ten fields, from its source to its antennas"));
    };
    let source = sources.get(&name_key(name)).ok_or_else(|| line.error(format!("`{name}` is not in $SOURCES")))?;
    let letters: Vec<char> = antennas.chars().step_by(2).collect();
    let is_flags = |word: &&str| word.chars().all(|letter| "YN".contains(letter));
    let own = rest.iter().position(is_flags).map_or(&[][..], |flags| &rest[flags + 1..]);
    if !own.is_empty() && own.len() != letters.len() {
        return Err(line.error(format!("the scan has {} antennas and {} durations", letters.len(), own.len())));
    }
    let visit = |(place, letter): (usize, &char)| {
        let station = stations
            .get(letter)
            .ok_or_else(|| line.error(format!("no A line of $STATIONS has the letter {letter}")))?;
        Ok((station.clone(), [0.0, seconds(&line, line.number(own.get(place).unwrap_or(duration), "the duration")?)?]))
    };
    let visits = letters.iter().enumerate().map(visit).collect::<Result<_>>()?;
    Ok(Listed { line, start: epoch(&line, start, time_parts(start))?, source: source.clone(), visits })
}

/// From yydddhhmmss, or the same with a year of four digits.
fn time_parts(text: &str) -> Option<[f64; 5]> {
    let digits = text
        .len()
        .checked_sub(9)
        .filter(|digits| [2, 4].contains(digits) && text.bytes().all(|byte| byte.is_ascii_digit()))?;
    let part = |from: usize, to: usize| parse_number(&text[digits + from..digits + to]);
    let year = parse_number(&text[..digits])?;
    let century = if digits == 4 {
        0.0
    } else if year < 72.0 {
        2000.0
    } else {
        1900.0
    };
    Some([century + year, part(0, 3)?, part(3, 5)?, part(5, 7)?, part(7, 9)?])
}
