//! The antennas, sources and frequency set-up of an SKD file.
//!
//! In `$STATIONS`, an antenna's `A` line refers by codes to its position (`P`), its equipment (`T`), its horizon (`H`)
//! and its coordinate mask (`C`). Each of those lines has its code after its letter.

use super::broadband::true_channels;
use super::channels::{Channel, Sideband, set_bands_and_receivers};
use super::skd::{find_line, position_line, read_position_m, read_source, station_name};
use super::sked_antennas::{AntennaLine, Reference, SefdLines, add_mask, read_sefd};
use super::sked_sections::{Sections, SplitLine, keyword};
use crate::base::error::Result;
use crate::base::records::name_key;
use crate::base::records::observing::{Antenna, Resources, Sefd, Target, VGOS_BANDS};
use crate::base::units::MHZ_HZ;

/// In a line of `$STATIONS`, the column of its code and that of the first word after the code.
const CODE: usize = 1;
const AFTER_CODE: usize = 2;

/// Reads the sources, the antennas with their masks and SEFDs, and the bands of an SKD file. `frequency_code` is that of
/// the scans, and selects the frequency set-up.
pub fn read(sections: &Sections<'_>, frequency_code: &str) -> Result<Resources> {
    let mut resources = Resources::default();
    for line in sections.lines("$SOURCES") {
        resources.targets.extend(read_source(&line)?.map(Target::new));
    }
    let lines: Vec<SplitLine> =
        sections.split_lines("$STATIONS").filter(|line| line.words.len() > AFTER_CODE).collect();
    let mut equipment_lines = Vec::new();
    for a_line in lines.iter().filter(|line| line.word(0) == "A") {
        let listed = AntennaLine::of_schedule(a_line)?;
        if let Some(antenna) = read_antenna(a_line, &listed, &lines)? {
            resources.antennas.push(antenna);
            equipment_lines.push(referred_line(&lines, "T", listed.code(Reference::Equipment)));
        }
    }
    let channels = channels_of_antennas(sections, frequency_code, &resources)?;
    let channels = true_channels(sections, &resources.antennas, channels);
    let comments: Vec<SplitLine> = sections.comments("$STATIONS").collect();
    let further_sefds = SefdLines::read(sections, &resources);
    set_bands_and_receivers(&mut resources, &channels, |antenna, band| {
        if let Some(t_line) = equipment_lines[antenna]
            && let Some(sefd) = find_sefd(t_line, &comments, band)?
        {
            return Ok(Some(sefd));
        }
        further_sefds.sefd(antenna, band)
    })?;
    Ok(resources)
}

/// An antenna's SEFD in a band, from its `T` line. For a VGOS band that the line lacks, VieSched++ has a second `T` line
/// with the same code among the `comments`.
fn find_sefd(t_line: &SplitLine<'_>, comments: &[SplitLine<'_>], band: &str) -> Result<Option<Sefd>> {
    let sefd = read_sefd(&t_line.line, t_line.words_from(AFTER_CODE), band)?;
    if sefd.is_none()
        && VGOS_BANDS.contains(&band)
        && let Some(comment) = find_line(comments, "T", CODE, t_line.word(CODE))
    {
        return read_sefd(&comment.line, comment.words_from(AFTER_CODE), band);
    }
    Ok(sefd)
}

/// The channels that each antenna of the `resources` records. An `F` line should name an antenna as its `P` line does,
/// but the name of its `A` line serves too.
pub fn channels_of_antennas(
    sections: &Sections<'_>,
    frequency_code: &str,
    resources: &Resources,
) -> Result<Vec<Vec<Channel>>> {
    let a_lines: Vec<SplitLine> = sections.split_lines("$STATIONS").filter(|line| line.word(0) == "A").collect();
    let mut channels = Vec::new();
    for antenna in &resources.antennas {
        let mut recorded = read_channels(sections, frequency_code, antenna.name())?;
        if recorded.is_empty()
            && let Some(a_line) = a_lines.iter().find(|line| line.word(1).starts_with(antenna.letter))
        {
            recorded = read_channels(sections, frequency_code, AntennaLine::of_schedule(a_line)?.name())?;
        }
        channels.push(recorded);
    }
    Ok(channels)
}

/// Builds the antenna of an `A` line, with the position and the masks that it refers to among the `lines` of `$STATIONS`.
/// `None` for the geocentre.
fn read_antenna(a_line: &SplitLine<'_>, listed: &AntennaLine<'_>, lines: &[SplitLine<'_>]) -> Result<Option<Antenna>> {
    let by_code = referred_line(lines, "P", listed.code(Reference::Position));
    let p_line = position_line(by_code, lines, a_line, listed.name())?;
    let Some(position_itrs_m) = read_position_m(p_line)? else { return Ok(None) };
    let mut antenna = listed.antenna(p_line.word(CODE), position_itrs_m)?;
    antenna.station.name = station_name(listed, p_line, lines).into();
    for kind in ["H", "C"] {
        if let Some(mask) = referred_line(lines, kind, listed.code(Reference::Mask)) {
            add_mask(mask, AFTER_CODE, &mut antenna)?;
        }
    }
    Ok(Some(antenna))
}

/// The line of `$STATIONS` of some `kind`, such as `T`, that has this code; `None` if there is no code or no such line.
/// The exact code is preferred to one in other capitals, because one real file has both `Ht` and `HT`.
fn referred_line<'a, 'b>(lines: &'b [SplitLine<'a>], kind: &str, code: Option<&str>) -> Option<&'b SplitLine<'a>> {
    let code = code?;
    find_line(lines, kind, CODE, code)
        .or_else(|| lines.iter().find(|line| line.word(0) == kind && line.word(CODE).eq_ignore_ascii_case(code)))
}

/// Reads the channels that one antenna records, from `$CODES`. There an `F` line opens each frequency set-up, and the `C`
/// lines after it are its channels.
fn read_channels(sections: &Sections<'_>, frequency_code: &str, antenna: &str) -> Result<Vec<Channel>> {
    let sample_rate_mhz = read_sample_rate_mhz(sections, frequency_code)?;
    let mut channels = Vec::new();
    let mut set_up_applies = false;
    for line in sections.split_lines("$CODES") {
        match keyword(&line.line).as_str() {
            "F" => set_up_applies = applies_to(&line, frequency_code, antenna),
            "C" if set_up_applies => channels.extend(read_sidebands(&line, sample_rate_mhz)?),
            _ => {}
        }
    }
    Ok(channels)
}

/// The sample rate of a frequency code, from its `R` line in `$CODES`; `None` if it has no such line.
fn read_sample_rate_mhz(sections: &Sections<'_>, frequency_code: &str) -> Result<Option<f64>> {
    for line in sections.split_lines("$CODES") {
        if keyword(&line.line) == "R" && line.word(1).eq_ignore_ascii_case(frequency_code) {
            let [rate_mhz] = line.numbers(2, ["the sample rate"])?;
            return Ok(Some(rate_mhz));
        }
    }
    Ok(None)
}

/// Whether the frequency set-up that an `F` line opens holds for an antenna. The line must have the scans' frequency
/// code, and must name this antenna or none at all.
fn applies_to(f_line: &SplitLine<'_>, frequency_code: &str, antenna: &str) -> bool {
    let [_, _name, code, antennas @ ..] = &f_line.words[..] else { return false };
    code.eq_ignore_ascii_case(frequency_code)
        && (antennas.is_empty() || antennas.iter().any(|name| name_key(name) == name_key(antenna)))
}

/// Reads a `C` line of `$CODES`, which describes one converter, and gives a channel for each sideband that is recorded.
/// Without a `sample_rate_mhz`, the channels are sampled at twice their width.
fn read_sidebands(c_line: &SplitLine<'_>, sample_rate_mhz: Option<f64>) -> Result<Vec<Channel>> {
    let line = &c_line.line;
    let [_, _code, band, edge, _phase_calibration, _converter, _mode, width, tracks @ ..] = &c_line.words[..] else {
        return Err(line.error("a channel needs a code, a band, two frequencies, a converter, a mode and a bandwidth"));
    };
    let edge_mhz = line.number(edge, "the frequency")?;
    let width_mhz = line.number(width, "the bandwidth")?;
    let samples_per_s = sample_rate_mhz.unwrap_or(2.0 * width_mhz) * MHZ_HZ;
    let mut channels = Vec::new();
    for sideband in [Sideband::Upper, Sideband::Lower] {
        let bits = recorded_bits(tracks, sideband);
        if bits > 0 {
            let centre_hz = sideband.centre(edge_mhz, width_mhz) * MHZ_HZ;
            channels.push(Channel::checked(line, band, centre_hz, bits as f64 * samples_per_s)?);
        }
    }
    Ok(channels)
}

/// How many bits of each sample of a sideband are recorded, from a channel's lists of tape tracks.
///
/// A list such as `1(-1,15,0,16)` has the number of a tape pass, and then the tracks for the sign bits of the upper and
/// the lower sideband, and for their magnitude bits. A blank is not recorded. Only the first pass counts.
fn recorded_bits(track_lists: &[&str], sideband: Sideband) -> usize {
    /// Each further headstack adds this to the number of the pass.
    const HEADSTACK_OFFSET: usize = 100;
    let first_position = match sideband {
        Sideband::Upper => 0,
        Sideband::Lower => 1,
    };
    let mut bits = 0;
    for list in track_lists {
        let Some((pass, tracks)) = list.trim_end_matches(')').split_once('(') else { continue };
        if pass.parse::<usize>().is_ok_and(|pass| pass % HEADSTACK_OFFSET == 1) {
            bits += tracks.split(',').skip(first_position).step_by(2).filter(|track| !track.is_empty()).count();
        }
    }
    bits
}
