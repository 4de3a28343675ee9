//! The frequency set-ups in a folder of catalogues. Each is a file `vex_template_*` with some blocks of VEX: `$MODE`,
//! and those that its modes refer to. The IVS splices `vex_template_VGOS_std.txt` into its VGOS schedules.

use super::broadband::in_vgos_bands;
use super::channels::Channel;
use super::vex::Definitions;
use super::vex_resources::read_channels;
use super::vex_syntax::{Group, Statement};
use super::vex_writer::{block, block_title, definition};
use crate::base::error::{Error, Result};
use crate::base::records::observing::{Antenna, FrequencySetUp};
use crate::formats::files::input::Inputs;
use crate::formats::text::TextFile;
use crate::formats::text::fields::nothing_found;
use crate::formats::text::other_texts::refuse_text;
use crate::formats::text::suggestions::unknown_name;
use std::collections::BTreeSet;
use std::path::Path;

/// The name of each file with set-ups begins so.
pub const FILE_PREFIX: &str = "vex_template_";
const STANDARD_VGOS_FILE: &str = "vex_template_VGOS_std.txt";
const PHASE_CALIBRATION: &str = "$phase_cal_detect";
/// `$MODE`, and the blocks that a mode of VEX 1.5 may refer to.
const BLOCKS: [&str; 11] = [
    "$mode",
    "$freq",
    "$bbc",
    "$if",
    "$tracks",
    "$bitstreams",
    "$roll",
    "$pass_order",
    "$head_pos",
    "$procedures",
    PHASE_CALIBRATION,
];

/// One mode of one file of set-ups.
pub struct ListedMode {
    file: TextFile,
    name: String,
}

/// A `def` that a mode refers to, with the codes of the antennas that get it.
struct Assignment<'a> {
    block: &'static str,
    definition: &'a str,
    codes: Vec<&'a str>,
}

/// An error unless a text defines a mode, and is not, say, a server's error page.
pub fn verify(file: &TextFile) -> Result<()> {
    mode_names(file).map(drop)
}

/// The names of the modes that a file defines, in its order. It is an error if there is none.
fn mode_names(file: &TextFile) -> Result<Vec<String>> {
    refuse_text(file)?;
    let definitions = Definitions::read(file, &BLOCKS)?;
    let names: Vec<String> = definitions.in_order("$mode").iter().map(|mode| mode.name.clone()).collect();
    if names.is_empty() { Err(nothing_found(file, "modes of VEX")) } else { Ok(names) }
}

/// The names of a folder's files of set-ups, in alphabetical order.
fn file_names(folder: &Path) -> BTreeSet<String> {
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let names = entries.filter_map(|entry| entry.file_name().into_string().ok());
    names.filter(|name| name.starts_with(FILE_PREFIX)).collect()
}

/// The name of the set-up in a file: `VGOS_std` for `vex_template_VGOS_std.txt`.
fn short_name(file_name: &str) -> &str {
    let name = file_name.trim_start_matches(FILE_PREFIX);
    name.strip_suffix(".txt").unwrap_or(name)
}

impl ListedMode {
    /// The standard VGOS set-up; `None` if the folder lacks its file.
    pub fn standard_vgos(folder: &Path, inputs: &mut Inputs) -> Result<Option<Self>> {
        if !folder.join(STANDARD_VGOS_FILE).exists() {
            return Ok(None);
        }
        Self::first_of(&folder.join(STANDARD_VGOS_FILE), inputs).map(Some)
    }

    /// The set-up that `network.mode` names: the first mode of the file with that name, or else the mode with that name
    /// in any of the folder's files. The error suggests the nearest known names.
    pub fn named(folder: &Path, wanted: &str, inputs: &mut Inputs) -> Result<Self> {
        let files = file_names(folder);
        if let Some(name) = files.iter().find(|name| short_name(name).eq_ignore_ascii_case(short_name(wanted))) {
            return Self::first_of(&folder.join(name), inputs);
        }
        let mut known_names = BTreeSet::new();
        for file_name in &files {
            let file = TextFile::read(&folder.join(file_name), inputs)?;
            let names = mode_names(&file)?;
            if let Some(name) = names.iter().find(|name| name.eq_ignore_ascii_case(wanted)) {
                return Ok(Self { file, name: name.clone() });
            }
            known_names.extend(names);
            known_names.insert(short_name(file_name).to_owned());
        }
        let unknown = unknown_name("set-up", wanted, known_names.iter().map(String::as_str));
        Err(Error::input(folder, "network.mode", format!("in its files {FILE_PREFIX}* {unknown}")))
    }

    /// The first mode of a file.
    fn first_of(path: &Path, inputs: &mut Inputs) -> Result<Self> {
        let file = TextFile::read(path, inputs)?;
        let name = mode_names(&file)?.swap_remove(0);
        Ok(Self { file, name })
    }

    /// The mode as blocks of VEX for these antennas alone. An antenna that the mode does not name gets what most
    /// antennas get, and the description says so.
    pub fn for_antennas(&self, antennas: &[Antenna]) -> Result<FrequencySetUp> {
        let definitions = Definitions::read(&self.file, &BLOCKS)?;
        let Some(mode) = definitions.get("$mode", &self.name) else {
            return Err(nothing_found(&self.file, "modes of VEX"));
        };
        let unnamed: Vec<&Antenna> = antennas.iter().filter(|antenna| !gives_frequencies(mode, antenna)).collect();
        let assignments = assignments(mode, antennas, &unnamed)?;
        let references = assignments.iter().map(Assignment::reference);
        let mut vex_blocks = block("$MODE", [definition(&self.name, references)]);
        for title in BLOCKS {
            let used: Vec<&Assignment> = assignments.iter().filter(|used| used.block == title).collect();
            vex_blocks += &self.block_text(&definitions, title, &used)?;
        }
        let file_name = self.file.path.file_name().unwrap_or_default().to_string_lossy();
        Ok(FrequencySetUp {
            description: format!("The frequency set-up is the mode {} of {file_name}.", self.name),
            note_on_unnamed_antennas: note_on_unnamed(&unnamed, &assignments),
            mode: self.name.clone(),
            vex_blocks,
        })
    }

    /// The block with this `title` as the file has it; nothing if none of its `def`s is `used`. It is an error if one of
    /// those is missing. Only the block of phase calibration may be missing as a whole, as in the IVS's file.
    fn block_text(&self, definitions: &Definitions<'_>, title: &str, used: &[&Assignment<'_>]) -> Result<String> {
        if used.is_empty() {
            return Ok(String::new());
        }
        if title == PHASE_CALIBRATION && definitions.in_order(title).is_empty() {
            return Ok(phase_calibration_block(definitions, used));
        }
        if let Some(missing) = used.iter().find(|used| definitions.get(title, used.definition).is_none()) {
            let cause = format!("{} has no def {}", title.to_uppercase(), missing.definition);
            return Err(Error::input(&self.file.path, format!("the mode {}", self.name), cause));
        }
        let mut text = String::new();
        let mut in_block = false;
        for line in self.file.text.lines() {
            if let Some(found) = block_title(line) {
                in_block = found.eq_ignore_ascii_case(title);
            }
            if in_block {
                text += &format!("{line}\n");
            }
        }
        Ok(text)
    }

    /// The channels that each of some antennas records in a `set_up` that was made for them from this mode.
    pub fn channels(&self, set_up: &FrequencySetUp, antennas: &[Antenna]) -> Result<Vec<Vec<Channel>>> {
        // The file's own blocks come first, so that an error has its line, and the later mode counts.
        let mode_block = set_up.vex_blocks.split_inclusive("enddef;").next().unwrap_or_default();
        let file = TextFile { path: self.file.path.clone(), text: format!("{}\n{mode_block}", self.file.text) };
        let definitions = Definitions::read(&file, &BLOCKS)?;
        let mut channels = Vec::new();
        for antenna in antennas {
            let recorded = read_channels(&definitions, &set_up.mode, &antenna.code)?;
            if recorded.is_empty() {
                let cause = format!("it gives {} no channels", antenna.name());
                return Err(Error::input(&file.path, format!("the mode {}", self.name), cause));
            }
            channels.push(in_vgos_bands(recorded));
        }
        Ok(channels)
    }
}

impl Assignment<'_> {
    /// Its statement in a mode, such as `ref $FREQ = VGOS_std : Wn : Ws`.
    fn reference(&self) -> String {
        format!("ref {} = {} : {}", self.block.to_uppercase(), self.definition, self.codes.join(" : "))
    }
}

/// The codes of the antennas that a reference lists after the name of its `def`.
fn listed_codes<'a>(reference: &'a Statement<'_>) -> &'a [String] {
    reference.fields.get(1..).unwrap_or_default()
}

/// Whether a reference of a mode holds for an antenna: it lists the antenna's code, or lists none.
fn holds_for(reference: &Statement<'_>, antenna: &Antenna) -> bool {
    let codes = listed_codes(reference);
    codes.is_empty() || codes.iter().any(|code| code.eq_ignore_ascii_case(&antenna.code))
}

/// Whether a mode gives an antenna a `def` of `$FREQ`.
fn gives_frequencies(mode: &Group<'_>, antenna: &Antenna) -> bool {
    mode.all("ref $freq").any(|reference| holds_for(reference, antenna))
}

/// Each `def` that a mode gives to some of the `antennas`. In a block in which it gives an `unnamed` antenna nothing,
/// that antenna gets the `def` with the most antennas.
fn assignments<'a>(mode: &'a Group<'_>, antennas: &'a [Antenna], unnamed: &[&Antenna]) -> Result<Vec<Assignment<'a>>> {
    let mut assignments = Vec::new();
    for statement in &mode.statements {
        let title = statement.key.strip_prefix("ref ");
        let Some(block) = BLOCKS[1..].iter().copied().find(|&block| Some(block) == title) else {
            return Err(statement.line.error(format!("`{}` is no part of a frequency set-up", statement.key)));
        };
        let of_block: Vec<&Statement> = mode.all(&statement.key).collect();
        let most_usual = of_block.iter().rev().max_by_key(|reference| listed_codes(reference).len());
        let is_most_usual = most_usual.is_some_and(|usual| usual.fields == statement.fields);
        let mut codes = Vec::new();
        for antenna in antennas {
            let is_left_over = unnamed.iter().any(|other| other.code == antenna.code)
                && !of_block.iter().any(|reference| holds_for(reference, antenna));
            if holds_for(statement, antenna) || (is_most_usual && is_left_over) {
                codes.push(antenna.code.as_str());
            }
        }
        if !codes.is_empty() {
            assignments.push(Assignment { block, definition: statement.field(0)?, codes });
        }
    }
    Ok(assignments)
}

/// Tells the user which frequencies and which data format the `unnamed` antennas get; `None` if there are none.
fn note_on_unnamed(unnamed: &[&Antenna], assignments: &[Assignment<'_>]) -> Option<String> {
    let code = unnamed.first()?.code.as_str();
    let names: Vec<&str> = unnamed.iter().map(|antenna| antenna.name()).collect();
    let given: Vec<String> = assignments
        .iter()
        .filter(|used| matches!(used.block, "$freq" | "$tracks") && used.codes.contains(&code))
        .map(|used| format!("{} {}", used.block.to_uppercase(), used.definition))
        .collect();
    Some(format!(
        "The frequency set-up does not name {}. The plan takes that of most antennas ({}); confirm it with the station.",
        names.join(", "),
        given.join(", ")
    ))
}

/// Writes `$PHASE_CAL_DETECT` for a file that refers to it and lacks it. Each `used` `def` detects the first tone, as in
/// the schedules of sked and VieSched++, under every link that a channel has.
fn phase_calibration_block(definitions: &Definitions<'_>, used: &[&Assignment<'_>]) -> String {
    const LINK: usize = 6;
    let channels = definitions.in_order("$freq").into_iter().flat_map(|frequencies| frequencies.all("chan_def"));
    let links: BTreeSet<&str> = channels.filter_map(|channel| channel.field(LINK).ok()).collect();
    let statements: Vec<String> = links.iter().map(|link| format!("phase_cal_detect = {link} : 1")).collect();
    let names: BTreeSet<&str> = used.iter().map(|used| used.definition).collect();
    block("$PHASE_CAL_DETECT", names.iter().map(|name| definition(name, statements.clone())))
}
