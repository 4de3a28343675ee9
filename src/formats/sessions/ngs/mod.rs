//! NGS cards: a header of stations and sources, then up to nine 80-column cards per observation.
//!
//! 1. The header has three sections, each closed by `$END`: titles and stations, `sources`, and auxiliary parameters.
//! 2. The `cards` of each observation give its delay, rate, cables, weather and ionosphere.
//! 3. The header's reference frequency gives the band, and tells whether the delays are the broadband ones of VGOS.
//!    The `phases` of card 3 are given at that frequency.

mod cards;
mod phases;
mod sources;
#[cfg(test)]
pub(crate) mod tests;
mod writer;

pub use writer::write;

use crate::base::error::{Error, Result};
use crate::base::messages::NoteKind;
use crate::base::records::builder::{AXIS_OFFSETS_M, SessionBuilder};
use crate::base::records::observing::VGOS_REFERENCE_HZ;
use crate::base::records::{SessionData, Station};
use crate::base::units::Vec3;
use crate::formats::text::fields::{MountNames, numbers, within, words_from};
use crate::formats::text::{Line, TextFile, parse_number};

const END: &str = "$END";
/// The header line by which our writer says that the delays need no ionosphere.
const IONOSPHERE_FREE: &str = "Observed delays and rates in card #2, free of the ionosphere";
const NS_S: f64 = 1e-9;

/// Whether a text is NGS cards: whether its first line says so, or it has the three `$END` lines of their header.
pub fn recognises(file: &TextFile) -> bool {
    file.lines().next().is_some_and(|line| line.text.to_uppercase().contains("NGS FORMAT"))
        || file.lines().filter(is_end).count() >= 3
}

fn is_end(line: &Line<'_>) -> bool {
    line.text.trim_start().get(..END.len()).is_some_and(|start| start.eq_ignore_ascii_case(END))
}

/// Reads a session from NGS cards: the three sections of the header, and then the observations.
pub fn read(file: &TextFile) -> Result<SessionData> {
    let file = &*file.without_tabs();
    let mut lines = file.lines();
    let titles_and_stations = next_section(file, &mut lines, "stations")?;
    let sources = next_section(file, &mut lines, "sources")?;
    let auxiliary = next_section(file, &mut lines, "auxiliary parameters")?;

    let first_station = titles_and_stations.iter().position(is_station).unwrap_or(titles_and_stations.len());
    let (titles, stations) = titles_and_stations.split_at(first_station);
    let mut builder = SessionBuilder::new(&file.path, "NGS", &session_name(file, titles));
    builder.session.ionosphere_free = titles.iter().any(|line| line.text.trim().eq_ignore_ascii_case(IONOSPHERE_FREE));
    for line in stations {
        let station = station(line, &mut builder)?;
        builder.add_station(station).map_err(|cause| line.error(cause))?;
    }
    sources::read(&sources, &mut builder)?;
    // These columns give the type of the delays: GR for group delays, or PH.
    if auxiliary.iter().any(|line| line.columns(32, 33).eq_ignore_ascii_case("PH")) {
        builder.note(NoteKind::PhaseDelays.note());
    }
    let phases = cards::read(lines.filter(|line| !is_end(line)), &mut builder)?;
    set_band(&mut builder, auxiliary.first().and_then(reference_frequency_hz));
    phases.add_to(&mut builder);
    note_missing_ionosphere(&mut builder);
    builder.finish()
}

/// Takes the lines of a section of the header, up to its `$END`. `what` names it in the error if there is no such line.
fn next_section<'a>(file: &TextFile, lines: &mut impl Iterator<Item = Line<'a>>, what: &str) -> Result<Vec<Line<'a>>> {
    let mut section = Vec::new();
    for line in lines {
        if is_end(&line) {
            return Ok(section);
        }
        section.push(line);
    }
    Err(Error::input(&file.path, "end of the file", format!("the {what} have no closing {END}: it is truncated")))
}

/// Whether a line of the first section is a station's and not a title. A title may hold a date or a version, but not two
/// coordinates: numbers that have decimals, or are larger than any year.
fn is_station(line: &Line<'_>) -> bool {
    const ABOVE_ANY_YEAR: f64 = 1e4;
    let mut words = words_from(line, 9);
    words.truncate(3);
    let with_decimals =
        words.iter().filter(|word| word.contains(['.', ',']) && parse_number(&word.replace(',', ".")).is_some());
    let large = words.iter().filter_map(|word| parse_number(word)).filter(|number| number.abs() > ABOVE_ANY_YEAR);
    with_decimals.count() >= 2 || large.count() >= 2
}

/// Gives every observation the header's reference frequency. If the delays are those of VGOS, they get its frequency
/// instead, and count as free of the ionosphere.
fn set_band(builder: &mut SessionBuilder, mut frequency_hz: Option<f64>) {
    if is_broadband(&builder.session, frequency_hz) {
        builder.session.ionosphere_free = true;
        frequency_hz = Some(VGOS_REFERENCE_HZ);
        builder.note(NoteKind::BroadbandCards.note());
    }
    for observation in &mut builder.session.observations {
        observation.primary.frequency_hz = frequency_hz.map(|hz| [hz; 2]);
    }
}

/// Whether the delays are those of VGOS, whose fringe fit takes the ionosphere out. The format has no mark for that, and
/// its card 8 is then as empty as that of a single band. So the reference frequency or the database's name must tell.
fn is_broadband(session: &SessionData, frequency_hz: Option<f64>) -> bool {
    let has_vgos_frequency = frequency_hz.is_some_and(|hz| (hz / 1e6).round() == VGOS_REFERENCE_HZ / 1e6);
    let has_ionosphere = session.observations.iter().any(|observation| observation.ionosphere.is_some());
    !has_ionosphere && (has_vgos_frequency || is_vgos_name(&session.name))
}

/// Whether a database's name is that of a VGOS session. The IVS's code after the date then begins with V, as in
/// `22DEC29VG` in the old style of names and `20230105-vo3005` in the new.
fn is_vgos_name(name: &str) -> bool {
    let name = name.to_ascii_uppercase();
    let in_old_style = matches!(name.as_bytes(), [b'0'..=b'9', _, b'A'..=b'Z', _, _, b'0'..=b'3', _, b'V', _]);
    let in_new_style =
        matches!(name.as_bytes(), [b'2', b'0', _, _, _, _, _, _, b'-', b'V', b'O' | b'R' | b'T' | b'0'..=b'9', ..]);
    in_old_style || in_new_style
}

/// Notes how many observations lack the correction for the ionosphere, unless the delays need none.
fn note_missing_ionosphere(builder: &mut SessionBuilder) {
    if builder.session.ionosphere_free {
        return;
    }
    let observations = &builder.session.observations;
    let lacking = observations.iter().filter(|observation| observation.ionosphere.is_none()).count();
    let kind =
        if lacking == observations.len() { NoteKind::NoCardWithIonosphere } else { NoteKind::CardsWithoutIonosphere };
    builder.note(kind.counting(lacking));
}

/// The header's reference frequency, which tells the band. The format has it in MHz, and some writers in GHz.
fn reference_frequency_hz(line: &Line<'_>) -> Option<f64> {
    match parse_number(line.columns(1, 20))? {
        gigahertz @ 1.0..100.0 => Some(gigahertz * 1e9),
        megahertz @ 100.0..1e6 => Some(megahertz * 1e6),
        _ => None,
    }
}

/// The session's name: the database that a title names, or else the file's name; without a version such as `_V004`.
fn session_name(file: &TextFile, titles: &[Line<'_>]) -> String {
    // A later title counts only if it is the usual `DATA IN NGS FORMAT FROM DATABASE`, and not some remark.
    let mut candidates =
        titles.iter().filter(|line| line.number == titles[0].number || line.text.to_ascii_uppercase().contains("NGS"));
    let stated = candidates.find_map(|line| word_after_database(line.text));
    let file_name = file.path.file_stem().unwrap_or_default().to_string_lossy();
    let name = stated.unwrap_or(&file_name).trim_start_matches('$');
    match name.rsplit_once('_') {
        Some((before, suffix)) if is_version(suffix) => before.into(),
        _ => name.into(),
    }
}

/// The word that follows `DATABASE` or `DATA BASE` in a title.
fn word_after_database(title: &str) -> Option<&str> {
    let capitals = title.to_ascii_uppercase();
    let end = ["DATABASE", "DATA BASE"].iter().find_map(|word| Some(capitals.find(word)? + word.len()))?;
    title[end..].split_whitespace().next()
}

/// Whether the end of a name is the version of a database, such as `V004` or `N004`.
fn is_version(suffix: &str) -> bool {
    suffix.strip_prefix(['V', 'N']).is_some_and(|digits| digits.parse::<u32>().is_ok())
}

/// Reads a station's line: its name in eight columns, x, y and z, and then its mount and axis offset if it has them.
/// A mount that is missing or unknown gets a note.
fn station(line: &Line<'_>, builder: &mut SessionBuilder) -> Result<Station> {
    let words = words_from(line, 9);
    let position_itrs_m = Vec3::from(numbers(line, &words, ["the station's x", "the station's y", "the station's z"])?);
    let mut station = Station { name: line.columns(1, 8).into(), position_itrs_m, ..Station::default() };
    match words.get(3) {
        Some(mount) => {
            if mount.eq_ignore_ascii_case("UNKN") {
                builder.note(NoteKind::UnknownMount.note().name(&station.name));
            } else {
                station.mount = MountNames::Ngs.parse(line, mount)?;
            }
            [station.axis_offset_m] = numbers(line, &words[4..], ["the axis offset"])?;
            within(line, "the axis offset", station.axis_offset_m, AXIS_OFFSETS_M, "m")?;
        }
        None => builder.note(NoteKind::NoMount.note().name(&station.name)),
    }
    Ok(station)
}
