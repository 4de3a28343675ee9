//! The scans of the schedules of sked and VieSched++: their sections `$SOURCES`, `$STATIONS` and `$SKED`.

use super::day_and_time::read_sked_epoch;
use super::scan_list::{ListedAntenna, ScanList};
use super::sked_antennas::{AntennaLine, Reference};
use super::sked_sections::{SplitLine, is_comment, is_title, keyword};
use super::spelling::read_wrap;
use super::values::{self, require_at_most};
use crate::base::error::{Error, Result};
use crate::base::records::builder::{MAX_LISTED_STATIONS, MAX_NAMES};
use crate::base::records::{Source, Station, name_key};
use crate::base::units::Vec3;
use crate::formats::text::fields::{direction, numbers, words};
use crate::formats::text::{Line, TextFile, parse_number};
use std::collections::HashMap;

/// A text with any of these sections is taken for an SKD file.
pub const MAIN_SECTIONS: [&str; 4] = ["$EXPER", "$SOURCES", "$STATIONS", "$SKED"];
/// The only equinox that is read.
const J2000: f64 = 2000.0;

/// Each source under the [`name_key`] of both its names; `None` for a satellite.
type SourcesByName = HashMap<String, Option<Source>>;
/// Each station under its letter in the scans; `None` for the geocentre.
type StationsByLetter = HashMap<char, Option<Station>>;

/// The fields of a line of `$SKED`, as they are written.
pub struct ScanFields<'a> {
    source: &'a str,
    pub calibration: &'a str,
    pub frequency_code: &'a str,
    pub procedure_before: &'a str,
    start: &'a str,
    duration: &'a str,
    pub procedure_during: &'a str,
    pub idle: &'a str,
    pub procedure_after: &'a str,
    /// For each antenna, its letter and that of its cable wrap.
    antennas: &'a str,
    /// A word of `Y` and `N`, if the line has one.
    pub flags: Option<&'a str>,
    /// Each antenna's own duration, and perhaps then the offset at which each one's data begin. Empty if all antennas
    /// record for the duration of the scan.
    times: Vec<&'a str>,
}

impl<'a> ScanFields<'a> {
    /// Splits a scan's line into its fields; `None` if it has fewer than the ten from its source to its antennas. After
    /// those may come a tape position for each antenna, a word of flags, and one or two times for each antenna.
    pub fn of(text: &'a str) -> Option<Self> {
        let words = words(text);
        let (required, optional) = words.split_first_chunk()?;
        let [source, calibration, frequency_code, before, start, duration, during, idle, after, antennas] = *required;
        let mut from_flags =
            optional.iter().copied().skip_while(|word| !word.chars().all(|letter| letter == 'Y' || letter == 'N'));
        Some(Self {
            source,
            calibration,
            frequency_code,
            procedure_before: before,
            start,
            duration,
            procedure_during: during,
            idle,
            procedure_after: after,
            antennas,
            flags: from_flags.next(),
            times: from_flags.collect(),
        })
    }
}

/// Reads the scans of an SKD file, with the sources and the stations that they refer to.
pub fn read_scans(file: &TextFile) -> Result<ScanList<'_>> {
    let sources = read_sources(required_section(file, "$SOURCES")?)?;
    let stations = read_stations(required_section(file, "$STATIONS")?)?;
    let mut scans = ScanList::new(file);
    for line in section(file, "$SKED") {
        add_scan(line, &sources, &stations, &mut scans)?;
    }
    Ok(scans)
}

/// The lines of the section with this title, without comments.
fn section<'a>(file: &'a TextFile, title: &'static str) -> impl Iterator<Item = Line<'a>> {
    let after_title = file.lines().skip_while(move |line| keyword(line) != title).skip(1);
    after_title.take_while(|line| !is_title(line)).filter(|line| !is_comment(line))
}

/// The lines of a section that must have some.
fn required_section<'a>(file: &'a TextFile, title: &'static str) -> Result<impl Iterator<Item = Line<'a>>> {
    let mut lines = section(file, title).peekable();
    if lines.peek().is_none() {
        return Err(Error::input(&file.path, "end of the file", format!("the section {title} is missing or empty")));
    }
    Ok(lines)
}

/// Reads the lines of `$SOURCES` into a table in which a scan finds its source by either of its two names.
fn read_sources<'a>(lines: impl Iterator<Item = Line<'a>>) -> Result<SourcesByName> {
    let mut sources = SourcesByName::new();
    for (count, line) in (1..).zip(lines) {
        require_at_most(&line, count, MAX_NAMES, "listed sources")?;
        // A session takes its IERS designations from the a priori files.
        let source = read_source(&line)?.map(|source| Source { iers_name: None, ..source });
        for name in words(line.text).into_iter().take(2).filter(|&name| name != "$") {
            sources.insert(name_key(name), source.clone());
        }
    }
    Ok(sources)
}

/// Reads a line of `$SOURCES` or of a source catalogue: the IAU name, a common name or `$`, and the position with its
/// equinox, which must be J2000. The source takes the common name if it has one. `None` for a satellite.
pub fn read_source(line: &Line<'_>) -> Result<Option<Source>> {
    let [iau_name, common_name, position @ ..] = &words(line.text)[..] else {
        return Err(line.error("a source needs two names and a position"));
    };
    if is_satellite(iau_name, position) {
        return Ok(None);
    }
    let (direction, after_position) = direction(line, position)?;
    if numbers(line, after_position, ["the equinox"])? != [J2000] {
        return Err(line.error("the position is not of J2000"));
    }
    if *common_name == "$" || common_name == iau_name {
        return Ok(Some(Source::new(iau_name, direction)));
    }
    Ok(Some(Source { iers_name: Some((*iau_name).to_owned()), ..Source::new(common_name, direction) }))
}

/// Whether a source's line describes a satellite. sked begins such a line with `ORBIT`. VieSched++ writes `satellite` in
/// place of the equinox, among the words after the two names.
fn is_satellite(first_word: &str, after_names: &[&str]) -> bool {
    /// Three words for each coordinate, a sign that may stand alone, and the equinox.
    const WORDS_UP_TO_EQUINOX: usize = 8;
    if first_word.eq_ignore_ascii_case("ORBIT") {
        return true;
    }
    after_names.iter().take(WORDS_UP_TO_EQUINOX).any(|word| word.eq_ignore_ascii_case("satellite"))
        && !after_names.iter().any(|word| parse_number(word) == Some(J2000))
}

/// Reads the stations of `$STATIONS`, each from its antenna's `A` line and the `P` line with its position, into a table
/// by their letters in the scans.
fn read_stations<'a>(lines: impl Iterator<Item = Line<'a>>) -> Result<StationsByLetter> {
    let mut listed: Vec<SplitLine<'a>> = Vec::new();
    for line in lines.filter(|line| matches!(keyword(line).as_str(), "A" | "P")) {
        if listed.len() == 2 * MAX_LISTED_STATIONS {
            return Err(line.error(format!("the schedule lists more antennas than the limit of {MAX_LISTED_STATIONS}")));
        }
        listed.push(SplitLine::new(line));
    }
    let mut stations = StationsByLetter::new();
    for a_line in listed.iter().filter(|line| line.word(0) == "A") {
        let antenna = AntennaLine::of_schedule(a_line)?;
        let by_code = antenna.code(Reference::Position).and_then(|code| find_line(&listed, "P", 1, code));
        let p_line = position_line(by_code, &listed, a_line, antenna.name())?;
        let mut station = read_position_m(p_line)?.map(|position_m| antenna.station(position_m)).transpose()?;
        if let Some(station) = &mut station {
            station.name = station_name(&antenna, p_line, &listed).into();
        }
        if stations.insert(antenna.letter(), station).is_some() {
            return Err(a_line.line.error(format!("the letter {} stands for two antennas", a_line.word(1))));
        }
    }
    Ok(stations)
}

/// The name of an antenna's station. It is that of its `P` line, which sked's other sections and the databases use. If
/// that name could also mean another antenna among the `lines` of `$STATIONS`, it is that of the `A` line.
pub fn station_name<'a>(antenna: &AntennaLine<'a>, p_line: &SplitLine<'a>, lines: &[SplitLine<'a>]) -> &'a str {
    let name = p_line.word(2);
    let antennas =
        lines.iter().filter(|line| line.word(0) == "A").filter_map(|line| AntennaLine::of_schedule(line).ok());
    let claimants =
        antennas.filter(|other| other.name() == name || other.code(Reference::Position) == Some(p_line.word(1)));
    let namesakes = lines.iter().filter(|line| line.word(0) == "P" && line.word(2) == name);
    if claimants.count() > 1 || namesakes.count() > 1 { antenna.name() } else { name }
}

/// The first line of `$STATIONS` of some `kind`, such as `P`, that has exactly this word in a column.
pub fn find_line<'a, 'b>(
    lines: &'b [SplitLine<'a>],
    kind: &str,
    column: usize,
    word: &str,
) -> Option<&'b SplitLine<'a>> {
    lines.iter().find(|line| line.word(0) == kind && line.word(column) == word)
}

/// The `P` line with an antenna's position: the one that was found `by_code`, or else the one among `lines` with the
/// antenna's name. If there is neither, the error points at the antenna's `A` line.
pub fn position_line<'a, 'b>(
    by_code: Option<&'b SplitLine<'a>>,
    lines: &'b [SplitLine<'a>],
    a_line: &SplitLine<'_>,
    name: &str,
) -> Result<&'b SplitLine<'a>> {
    let found = by_code.or_else(|| find_line(lines, "P", 2, name));
    found.ok_or_else(|| a_line.line.error(format!("no P line gives the position of {name}")))
}

/// Reads the position of a `P` line, which follows the `P`, a code and a name. `None` for the geocentre.
pub fn read_position_m(p_line: &SplitLine<'_>) -> Result<Option<Vec3>> {
    values::position_m(&p_line.line, p_line.numbers(3, ["x", "y", "z"])?)
}

/// Reads one line of `$SKED`, and adds its scan to the list. It is an error if its source or an antenna is not defined.
fn add_scan<'a>(
    line: Line<'a>,
    sources: &SourcesByName,
    stations: &StationsByLetter,
    scans: &mut ScanList<'a>,
) -> Result<()> {
    let Some(fields) = ScanFields::of(line.text) else {
        return Err(line.error("a scan needs ten fields, from its source to its antennas"));
    };
    let Some(source) = sources.get(&name_key(fields.source)) else {
        return Err(line.error(format!("`{}` is not in $SOURCES", fields.source)));
    };
    let antennas = read_antennas_of_scan(&line, &fields, stations)?;
    let is_recorded = true;
    scans.modes.add(fields.frequency_code, is_recorded);
    scans.add(line, read_sked_epoch(&line, fields.start)?, source.as_ref(), &antennas)
}

/// Reads who takes part in a scan. The line has a pair of letters for each antenna, such as `W-EC`: its own, and that of
/// its cable wrap. Each antenna's data end after its own duration, or else after that of the scan. They begin at its
/// offset, or else with the scan.
fn read_antennas_of_scan<'a>(
    line: &Line<'_>,
    fields: &ScanFields<'_>,
    stations: &'a StationsByLetter,
) -> Result<Vec<ListedAntenna<'a>>> {
    let letters: Vec<char> = fields.antennas.chars().step_by(2).collect();
    let times = &fields.times;
    if ![0, letters.len(), 2 * letters.len()].contains(&times.len()) {
        return Err(line.error(format!("the scan has {} antennas and {} durations", letters.len(), times.len())));
    }
    let (durations, offsets) = times.split_at(times.len().min(letters.len()));
    let mut antennas = Vec::with_capacity(letters.len());
    for (position, letter) in letters.iter().enumerate() {
        let Some(station) = stations.get(letter) else {
            return Err(line.error(format!("no A line of $STATIONS has the letter {letter}")));
        };
        let duration = durations.get(position).unwrap_or(&fields.duration);
        let duration_s = values::time_in_scan_s(line, line.number(duration, "the duration")?)?;
        let offset = offsets.get(position).unwrap_or(&"0");
        let offset_s = values::time_in_scan_s(line, line.number(offset, "the offset of the data")?)?;
        let wrap_letter = fields.antennas.get(2 * position + 1..2 * position + 2).unwrap_or_default();
        antennas.push(ListedAntenna {
            station: station.as_ref(),
            span_s: [offset_s, duration_s],
            wrap: read_wrap(wrap_letter),
        });
    }
    Ok(antennas)
}
