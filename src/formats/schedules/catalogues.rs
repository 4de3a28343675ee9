//! A folder of sked's catalogues. Those for VGOS, with the ending `.vgos`, have the bands A to D.

use super::broadband;
use super::channels::{self, Channel, set_bands_and_receivers};
use super::names::{ANTENNA_CODE, ANTENNA_NAME, EQUIPMENT_NAME, SOURCE_NAME};
use super::set_up::{self, ListedMode};
use super::skd::read_source;
use super::sked_antennas::{AntennaLine, Reference, add_mask, read_sefd};
use super::sked_fluxes::add_fluxes;
use super::sked_sections::{SplitLine, is_comment};
use super::values::{self, require_at_most};
use crate::base::error::{Error, Result};
use crate::base::records::builder::MAX_NAMES;
use crate::base::records::name_key;
use crate::base::records::observing::{Antenna, Resources, Sefd, Target, pairs_of};
use crate::formats::files::input::Inputs;
use crate::formats::text::fields::nothing_found;
use crate::formats::text::other_texts::refuse_text;
use crate::formats::text::suggestions::unknown_name;
use crate::formats::text::{TextFile, parse_number};
use std::collections::BTreeSet;
use std::path::Path;

/// The catalogues and the channels of one observing system.
struct ObservingSystem {
    equipment_file: &'static str,
    source_file: &'static str,
    flux_file: &'static str,
    channels: fn() -> Vec<Channel>,
    /// How a message names it.
    description: &'static str,
}

const VGOS: ObservingSystem = ObservingSystem {
    equipment_file: "equip.cat.vgos",
    source_file: "source.cat.vgos",
    flux_file: "flux.cat.vgos",
    channels: channels::standard_vgos,
    description: "VGOS",
};
const S_X: ObservingSystem = ObservingSystem {
    equipment_file: "equip.cat",
    source_file: "source.cat.geodetic.good",
    flux_file: "flux.cat",
    channels: channels::standard_s_x,
    description: "S/X, since not all are in the VGOS catalogue",
};

/// TU Wien's slew models for VGOS antennas, which are tighter than those of `antenna.cat`.
pub(super) const VGOS_ANTENNA_FILE: &str = "antenna.cat.vgos";

/// Reads the named antennas and all sources from a folder of sked's catalogues, with the frequency set-up that `mode`
/// names or else the standard one. If the folder has none, the standard channels of VGOS or of S/X are assumed. The file
/// of flux densities may be missing unless the caller `needs_fluxes`. The files are listed in `inputs`.
pub fn read(
    folder: &Path,
    names: &[String],
    mode: Option<&str>,
    needs_fluxes: bool,
    inputs: &mut Inputs,
) -> Result<Resources> {
    let structures = open(folder, "antenna.cat", inputs)?;
    let vgos_structures = open_if_present(folder, VGOS_ANTENNA_FILE, inputs)?;
    let positions = open(folder, "position.cat", inputs)?;
    let masks = open(folder, "mask.cat", inputs)?;
    let mut listed = find_antennas(names, &structures, vgos_structures.as_ref())?;
    let mut is_vgos = are_vgos_antennas(folder, listed.iter().map(AntennaLine::name), inputs)?;
    if is_vgos && let Some(vgos_structures) = &vgos_structures {
        listed = find_antennas(names, vgos_structures, Some(&structures))?;
    }
    let antennas = listed.iter().map(|line| read_antenna(line, &positions, &masks)).collect::<Result<Vec<_>>>()?;
    require_distinct_codes(&antennas, &positions)?;

    let mut resources = Resources { antennas, ..Resources::default() };
    let mut channels = None;
    if let Some(listed_mode) = set_up_for(folder, &resources.antennas, mode, inputs)? {
        let set_up = listed_mode.for_antennas(&resources.antennas)?;
        let recorded = listed_mode.channels(&set_up, &resources.antennas)?;
        is_vgos &= recorded.iter().any(|channels| broadband::are_vgos(channels));
        channels = Some(recorded);
        resources.set_up = Some(set_up);
    }
    let system = if is_vgos { VGOS } else { S_X };
    let channels = channels.unwrap_or_else(|| vec![(system.channels)(); listed.len()]);
    let equipment = open(folder, system.equipment_file, inputs)?;
    resources.targets = read_targets(&open(folder, system.source_file, inputs)?)?;
    set_bands_and_receivers(&mut resources, &channels, |antenna, band| find_sefd(&equipment, &listed[antenna], band))?;
    for (antenna, line) in resources.antennas.iter_mut().zip(&listed) {
        add_rack_and_recorder(&equipment, line, antenna)?;
    }
    broadband::set_operational_rules(&mut resources);
    read_fluxes(folder, &system, needs_fluxes, &mut resources, inputs)?;
    Ok(resources)
}

/// The frequency set-up of a folder for some antennas: the one that `mode` names, or else the standard one if all are
/// VGOS antennas. `None` if the folder has none for them.
pub(super) fn set_up_for(
    folder: &Path,
    antennas: &[Antenna],
    mode: Option<&str>,
    inputs: &mut Inputs,
) -> Result<Option<ListedMode>> {
    match mode {
        Some(name) => ListedMode::named(folder, name, inputs).map(Some),
        None if are_vgos_antennas(folder, antennas.iter().map(Antenna::name), inputs)? => {
            ListedMode::standard_vgos(folder, inputs)
        }
        None => Ok(None),
    }
}

/// Gives the sources the flux densities of an observing system. Its file may be missing unless the caller `needs_fluxes`.
fn read_fluxes(
    folder: &Path,
    system: &ObservingSystem,
    needs_fluxes: bool,
    resources: &mut Resources,
    inputs: &mut Inputs,
) -> Result<()> {
    let ObservingSystem { flux_file, description, .. } = system;
    if folder.join(flux_file).exists() {
        add_fluxes(entries(&open(folder, flux_file, inputs)?).map(|entry| entry.line), resources)?;
    } else if needs_fluxes {
        let cause = format!(
            "no flux density is known: these antennas are planned in {description}, and the folder has no {flux_file}; \
             get it with `arcframe fetch catalogues`, or set scans.fixed_length_s"
        );
        return Err(Error::input(folder, "content", cause));
    }
    Ok(())
}

/// An error unless a download is one of sked's catalogues or a file of set-ups, and not, say, a server's error page.
pub fn verify(name: &Path, bytes: &[u8]) -> Result<()> {
    let file = TextFile::decode(name, bytes.into())?;
    let is_set_up = name.file_name().is_some_and(|name| name.to_string_lossy().starts_with(set_up::FILE_PREFIX));
    if is_set_up { set_up::verify(&file) } else { require_catalogue(&file) }
}

/// Reads one catalogue of the folder, and lists it once in `inputs`. It is an error if the file is no catalogue.
pub(super) fn open(folder: &Path, name: &str, inputs: &mut Inputs) -> Result<TextFile> {
    let path = folder.join(name);
    let is_listed = inputs.checksums.iter().any(|input| input.path == path);
    let file = if is_listed { TextFile::read(&path, &mut Inputs::default())? } else { TextFile::read(&path, inputs)? };
    require_catalogue(&file)?;
    Ok(file)
}

/// As [`open`], for a catalogue that the folder may lack.
pub(super) fn open_if_present(folder: &Path, name: &str, inputs: &mut Inputs) -> Result<Option<TextFile>> {
    if folder.join(name).exists() { open(folder, name, inputs).map(Some) } else { Ok(None) }
}

/// An error unless a text looks like one of sked's catalogues: more than half of its lines, comments aside, must have at
/// least four words with a number among them.
fn require_catalogue(file: &TextFile) -> Result<()> {
    refuse_text(file)?;
    let plausible = entries(file)
        .filter(|entry| entry.words.len() >= 4 && entry.words.iter().any(|word| parse_number(word).is_some()));
    if 2 * plausible.count() <= entries(file).count() {
        return Err(nothing_found(file, "entries of a sked catalogue"));
    }
    Ok(())
}

/// The lines of a catalogue that are neither comments nor empty, each split into words.
pub(super) fn entries(file: &TextFile) -> impl Iterator<Item = SplitLine<'_>> {
    file.lines().filter(|line| !is_comment(line)).map(SplitLine::new).filter(|entry| !entry.words.is_empty())
}

/// Whether the folder has the VGOS catalogue of equipment, and that holds every one of these antennas.
fn are_vgos_antennas<'a>(folder: &Path, mut names: impl Iterator<Item = &'a str>, inputs: &mut Inputs) -> Result<bool> {
    let Some(file) = open_if_present(folder, VGOS.equipment_file, inputs)? else { return Ok(false) };
    Ok(names.all(|name| entries(&file).any(|entry| entry.has_name(0, name))))
}

/// The line of each named antenna in the `preferred` catalogue of antennas, or else in the `other`.
fn find_antennas<'a>(
    names: &[String],
    preferred: &'a TextFile,
    other: Option<&'a TextFile>,
) -> Result<Vec<AntennaLine<'a>>> {
    let mut lines = Vec::new();
    for name in names {
        let in_other = other.and_then(|other| find_antenna(other, name).ok());
        lines.push(find_antenna(preferred, name).or_else(|error| in_other.ok_or(error))?);
    }
    Ok(lines)
}

/// An error if two different antennas have one code in `position.cat`, since a VEX file could not tell them apart.
fn require_distinct_codes(antennas: &[Antenna], positions: &TextFile) -> Result<()> {
    for [first, second] in pairs_of(&antennas.iter().collect::<Vec<_>>()) {
        if first.code.eq_ignore_ascii_case(&second.code) && first.name() != second.name() {
            let cause = format!("{} and {} have the same code, {}", first.name(), second.name(), first.code);
            return Err(Error::input(&positions.path, "content", cause));
        }
    }
    Ok(())
}

/// The line of `antenna.cat` for the antenna with this name, or else with this two-letter code. The error suggests the
/// nearest known names.
fn find_antenna<'a>(structures: &'a TextFile, name: &str) -> Result<AntennaLine<'a>> {
    let key = name_key(name);
    let mut lines: Vec<AntennaLine> = entries(structures).map(AntennaLine::of_catalogue).collect();
    let by_name = lines.iter().position(|line| name_key(line.name()) == key);
    let by_code =
        lines.iter().position(|line| line.code(Reference::Position).is_some_and(|code| name_key(code) == key));
    if let Some(index) = by_name.or(by_code) {
        return Ok(lines.swap_remove(index));
    }
    let known_names = lines.iter().filter(|line| line.code(Reference::Position).is_some()).map(AntennaLine::name);
    Err(Error::input(&structures.path, "network.antennas", unknown_name("antenna", name, known_names)))
}

/// Builds an antenna from its line of `antenna.cat`, with its position from `position.cat` and its masks from `mask.cat`.
/// The position is found by the antenna's name, or else by its code.
pub(super) fn read_antenna(listed: &AntennaLine<'_>, positions: &TextFile, masks: &TextFile) -> Result<Antenna> {
    // A line of `position.cat` has a code, a name, and x, y and z.
    let name = listed.name();
    let code = listed.code(Reference::Position).unwrap_or_default();
    let by_name = entries(positions).find(|entry| entry.has_name(1, name));
    let entry = by_name.or_else(|| entries(positions).find(|entry| entry.words.len() > 1 && entry.has_name(0, code)));
    let position_itrs_m = match &entry {
        Some(entry) => values::position_m(&entry.line, entry.numbers(2, ["x", "y", "z"])?)?,
        None => None,
    };
    let (Some(entry), Some(position_itrs_m)) = (entry, position_itrs_m) else {
        return Err(Error::input(&positions.path, "content", format!("it has no position of {name}")));
    };
    ANTENNA_NAME.require(listed.line(), name)?;
    ANTENNA_CODE.require(&entry.line, entry.word(0))?;
    let mut antenna = listed.antenna(entry.word(0), position_itrs_m)?;
    add_masks(listed, masks, &mut antenna)?;
    Ok(antenna)
}

/// Gives an antenna the masks that `mask.cat` lists under its name, or else under its mask's code. An entry has its kind,
/// a name, a code and then the angles.
fn add_masks(listed: &AntennaLine<'_>, masks: &TextFile, antenna: &mut Antenna) -> Result<()> {
    const NAME: usize = 1;
    const CODE: usize = 2;
    const FIRST_ANGLE: usize = 3;
    let mut all_masks = joined_masks(masks);
    all_masks.retain(|mask| mask.words.len() > FIRST_ANGLE);
    let mut found: Vec<&SplitLine> = all_masks.iter().filter(|mask| mask.has_name(NAME, listed.name())).collect();
    if found.is_empty()
        && let Some(code) = listed.code(Reference::Mask)
    {
        found = all_masks.iter().filter(|mask| mask.has_name(CODE, code)).collect();
    }
    for mask in found {
        add_mask(mask, FIRST_ANGLE, antenna)?;
    }
    Ok(())
}

/// The entries of `mask.cat`. A long mask goes on in lines that begin with a hyphen, and is joined into one entry.
fn joined_masks(masks: &TextFile) -> Vec<SplitLine<'_>> {
    let mut joined: Vec<SplitLine> = Vec::new();
    for entry in entries(masks) {
        match joined.last_mut() {
            Some(previous) if entry.word(0) == "-" => previous.words.extend(entry.words_from(1)),
            _ => joined.push(entry),
        }
    }
    joined
}

/// An antenna's entry in the catalogue of equipment, which begins with a name and a code. Of several entries with the
/// antenna's name, that with its equipment's code counts, or else the first.
fn find_equipment<'a>(equipment: &'a TextFile, antenna: &AntennaLine<'_>) -> Option<SplitLine<'a>> {
    let named: Vec<SplitLine> = entries(equipment).filter(|entry| entry.has_name(0, antenna.name())).collect();
    let by_code =
        antenna.code(Reference::Equipment).and_then(|code| named.iter().find(|entry| entry.has_name(1, code)));
    by_code.or(named.first()).cloned()
}

/// An antenna's SEFD in a band, from the catalogue of equipment; `None` if it is not given.
fn find_sefd(equipment: &TextFile, antenna: &AntennaLine<'_>, band: &str) -> Result<Option<Sefd>> {
    match find_equipment(equipment, antenna) {
        Some(entry) => read_sefd(&entry.line, entry.words_from(2), band),
        None => Ok(None),
    }
}

/// Gives an antenna the rack and the recorder that follow its SEFDs in the catalogue of equipment, if they do.
fn add_rack_and_recorder(equipment: &TextFile, listed: &AntennaLine<'_>, antenna: &mut Antenna) -> Result<()> {
    const FIRST_BAND: usize = 5;
    let Some(entry) = find_equipment(equipment, listed) else { return Ok(()) };
    let from_bands_on = entry.words_from(FIRST_BAND).iter().copied();
    let names: Vec<&str> = from_bands_on.skip_while(|word| word.len() == 1 || parse_number(word).is_some()).collect();
    if let [rack, recorder, ..] = names[..] {
        EQUIPMENT_NAME.require(&entry.line, rack)?;
        EQUIPMENT_NAME.require(&entry.line, recorder)?;
        antenna.equipment.rack = Some(rack.into());
        antenna.equipment.recorder = Some(recorder.into());
    }
    Ok(())
}

/// Reads the sources of a catalogue, without its satellites. Of two lines with one name, the first counts. It is an error
/// if there are none, or if a name could not be written into a schedule.
pub(super) fn read_targets(file: &TextFile) -> Result<Vec<Target>> {
    let mut targets = Vec::new();
    let mut names = BTreeSet::new();
    for SplitLine { line, .. } in entries(file) {
        require_at_most(&line, targets.len() + 1, MAX_NAMES, "listed sources")?;
        if let Some(source) = read_source(&line)?
            && names.insert(name_key(&source.name))
        {
            let target = Target::new(source);
            target.names().try_for_each(|name| SOURCE_NAME.require(&line, name))?;
            targets.push(target);
        }
    }
    if targets.is_empty() {
        return Err(nothing_found(file, "sources"));
    }
    Ok(targets)
}
