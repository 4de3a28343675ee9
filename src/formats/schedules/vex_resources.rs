//! The antennas, sources and frequency set-up of a VEX file. VEX has no place for SEFDs, flux densities or the times
//! between scans, so those come from the sections of sked in its literal block.

use super::broadband::true_channels;
use super::channels::{ASSUMED_CHANNELS, Channel, Sideband, set_bands_and_receivers};
use super::sked_antennas::SefdLines;
use super::sked_sections::Sections;
use super::vex::{Definitions, read_source};
use super::vex_antennas::read_antennas;
use super::vex_syntax::{Group, Statement, Units};
use crate::base::error::Result;
use crate::base::records::observing::{Resources, Target};
use crate::base::units::MHZ_HZ;
use crate::formats::text::TextFile;

const HERTZ: &Units = &[("MHz", MHZ_HZ), ("GHz", 1e9), ("kHz", 1e3), ("Hz", 1.0)];
const SAMPLES_PER_SECOND: &Units = &[("Ms/sec", 1e6), ("ks/sec", 1e3)];
/// A channel that names no band is in S band below this frequency, the usual end of that band, and in X band above.
const S_BAND_END_HZ: f64 = 4e9;
/// The bits of each sample, in a channel that no track or stream lists. A choice: two, as in VGOS.
const USUAL_BITS: usize = 2;

/// Reads the sources, the antennas with their horizons and SEFDs, and the bands of a VEX file. `mode` is that of the
/// scans, and selects the frequency set-up. An antenna to which it gives no channels takes those that our planner assumed,
/// if the file lists any.
pub fn read(file: &TextFile, sections: &Sections<'_>, mode: &str) -> Result<Resources> {
    let blocks = ["$source", "$station", "$site", "$antenna", "$mode", "$freq", "$tracks", "$bitstreams"];
    let definitions = Definitions::read(file, &blocks)?;
    let targets = read_targets(&definitions)?;
    let antennas = read_antennas(&definitions)?.into_iter().map(|described| described.antenna).collect();
    let mut resources = Resources { targets, antennas, ..Resources::default() };

    let assumed_channels = read_assumed_channels(sections)?;
    let mut channels = Vec::new();
    for antenna in &resources.antennas {
        let recorded = read_channels(&definitions, mode, &antenna.code)?;
        channels.push(if recorded.is_empty() { assumed_channels.clone() } else { recorded });
    }
    let channels = true_channels(sections, &resources.antennas, channels);
    let sefds = SefdLines::read(sections, &resources);
    set_bands_and_receivers(&mut resources, &channels, |antenna, band| sefds.sefd(antenna, band))?;
    Ok(resources)
}

/// Reads the sources of `$SOURCE` that do not move. Each keeps the name of its `def`, by which a scan must refer to it.
fn read_targets(definitions: &Definitions<'_>) -> Result<Vec<Target>> {
    let mut targets = Vec::new();
    for definition in definitions.in_order("$source") {
        let Some(mut source) = read_source(definition)? else { continue };
        source.iers_name = definition.word("iau_name").filter(|&name| name != source.name).map(String::from);
        targets.push(Target { reference: definition.name.clone(), ..Target::new(source) });
    }
    Ok(targets)
}

/// Reads the channels that our planner assumed for a schedule without a frequency set-up; none in any other file.
fn read_assumed_channels(sections: &Sections<'_>) -> Result<Vec<Channel>> {
    let mut channels = Vec::new();
    for line in sections.split_lines(ASSUMED_CHANNELS) {
        let [centre_mhz, megabits_per_s] = line.numbers(1, ["the frequency", "the bit rate"])?;
        channels.push(Channel::checked(&line.line, line.word(0), centre_mhz * MHZ_HZ, megabits_per_s * 1e6)?);
    }
    Ok(channels)
}

/// Reads the channels that a mode gives the antenna with this code; none if the mode is not defined, or gives it no
/// frequencies. `$FREQ` lists the channels, and `$TRACKS` or `$BITSTREAMS` tells which of their bits are recorded.
pub fn read_channels(definitions: &Definitions<'_>, mode: &str, code: &str) -> Result<Vec<Channel>> {
    let Some(mode) = definitions.get("$mode", mode) else { return Ok(Vec::new()) };
    let Some(&frequencies) = definitions_for_antenna(definitions, mode, "$freq", code)?.first() else {
        return Ok(Vec::new());
    };
    let mut recordings = definitions_for_antenna(definitions, mode, "$tracks", code)?;
    recordings.extend(definitions_for_antenna(definitions, mode, "$bitstreams", code)?);
    frequencies.all("chan_def").map(|channel| read_channel(channel, frequencies, &recordings)).collect()
}

/// The `def`s of a block that a mode gives the antenna with this code. A reference such as `ref $FREQ = SX : Wz : Ny`
/// holds for the antennas that it lists, or for all if it lists none.
pub fn definitions_for_antenna<'a, 'b>(
    definitions: &'b Definitions<'a>,
    mode: &Group<'_>,
    block: &str,
    code: &str,
) -> Result<Vec<&'b Group<'a>>> {
    let mut found = Vec::new();
    for reference in mode.all(&format!("ref {block}")) {
        let antennas = &reference.fields[1..];
        if antennas.is_empty() || antennas.iter().any(|antenna| antenna == code) {
            found.push(definitions.named_by(block, reference)?);
        }
    }
    Ok(found)
}

/// Reads a `chan_def` of the `def` in `$FREQ` that is given as `frequencies`. The channel is sampled at twice its width,
/// unless that `def` gives a rate. `recordings` are the `def`s that put its bits on tracks or streams.
fn read_channel(channel: &Statement<'_>, frequencies: &Group<'_>, recordings: &[&Group<'_>]) -> Result<Channel> {
    const BAND: usize = 0;
    const EDGE: usize = 1;
    const SIDEBAND: usize = 2;
    const WIDTH: usize = 3;
    const LINK: usize = 4;
    let edge_hz = channel.quantity(EDGE, HERTZ)?;
    let width_hz = channel.quantity(WIDTH, HERTZ)?;
    let sideband = if channel.field(SIDEBAND)?.eq_ignore_ascii_case("L") { Sideband::Lower } else { Sideband::Upper };
    let samples_per_s = match frequencies.optional("sample_rate") {
        Some(rate) => rate.quantity(0, SAMPLES_PER_SECOND)?,
        None => 2.0 * width_hz,
    };
    let bits = recorded_bits(channel.field(LINK)?, recordings);
    let band = match channel.fields[BAND].trim_start_matches('&') {
        "" if edge_hz < S_BAND_END_HZ => "S",
        "" => "X",
        name => name,
    };
    Channel::checked(&channel.line, band, sideband.centre(edge_hz, width_hz), bits as f64 * samples_per_s)
}

/// How many bits of each sample of a channel are recorded. The statements of tracks and streams name a channel by its
/// `link`, such as `&CH01`, followed by `sign` or `mag`. A channel that none names has the usual number.
fn recorded_bits(link: &str, recordings: &[&Group<'_>]) -> usize {
    let mut bits = 0;
    for bit in ["sign", "mag"] {
        let mut statements = recordings.iter().flat_map(|definition| &definition.statements);
        if statements.any(|statement| statement.fields.windows(2).any(|pair| pair == [link, bit])) {
            bits += 1;
        }
    }
    if bits == 0 { USUAL_BITS } else { bits }
}
