//! Makes a VEX template fit to be observed. VieSched++ leaves the frequency blocks of a VGOS schedule empty, and gives
//! neither the times between scans nor the recorders' rates. Those are written into its text, which is then read again.

use super::catalogue_search::Catalogues;
use super::catalogues::set_up_for;
use super::sked_writer::parameter_sections;
use super::vex::Definitions;
use super::vex_writer::{block_title, sked_literal};
use super::{Format, Template};
use crate::base::error::Result;
use crate::base::records::observing::{FrequencySetUp, Resources};
use crate::base::units::DEGREE_RAD;
use crate::formats::files::input::Inputs;
use crate::formats::text::TextFile;
use std::path::Path;

/// The name of the `def` in `$SCHEDULING_PARAMS` that holds the rules.
const RULES: &str = "VGOS_RULES";

/// Whether a file is a VEX schedule that defines no channel at all.
pub fn lacks_set_up(file: &TextFile) -> Result<bool> {
    if Format::of(file) != Some(Format::Vex) {
        return Ok(false);
    }
    let definitions = Definitions::read(file, &["$freq"])?;
    Ok(definitions.in_order("$freq").iter().all(|frequencies| frequencies.optional("chan_def").is_none()))
}

/// Reads a template that [`lacks_set_up`], with the set-up that `mode` names in a folder of catalogues, or with the standard
/// one if all its antennas are of VGOS. It stays as it is if the folder has no set-up for it.
pub fn with_set_up(file: TextFile, folder: &Path, mode: Option<&str>, inputs: &mut Inputs) -> Result<Template> {
    let template = Template::read_in_mode(file, None)?;
    let antennas = &template.timetable.resources.antennas;
    let Some(listed) = set_up_for(folder, antennas, mode, inputs)? else { return Ok(template) };
    let set_up = listed.for_antennas(antennas)?;
    // A fault in the channels is reported with its line in the set-up's own file.
    listed.channels(&set_up, antennas)?;
    let text = spliced(&template.file.text, &set_up);
    let mut template = Template::read_in_mode(TextFile { path: template.file.path, text }, Some(&set_up.mode))?;
    template.timetable.resources.set_up = Some(set_up);
    Ok(template)
}

/// The text of a VEX file with the blocks of a set-up in place of its own, and with every scan in that set-up's mode.
fn spliced(text: &str, set_up: &FrequencySetUp) -> String {
    let replaced_titles: Vec<String> = set_up.vex_blocks.lines().filter_map(block_title).collect();
    let mut new_text = String::new();
    let mut title = String::new();
    let mut blocks_to_write = Some(&set_up.vex_blocks);
    for line in text.lines() {
        title = block_title(line).unwrap_or(title);
        if title == "$SCHED" {
            new_text.extend(blocks_to_write.take().cloned());
            new_text += &(in_mode(line, &set_up.mode) + "\n");
        } else if !replaced_titles.contains(&title) {
            new_text += &format!("{line}\n");
        }
    }
    new_text.extend(blocks_to_write.cloned());
    new_text
}

/// A line of `$SCHED`, with this `mode` in each of its `mode` statements.
fn in_mode(line: &str, mode: &str) -> String {
    let mut statements = Vec::new();
    for statement in line.split(';') {
        statements.push(match statement.split_once('=') {
            Some((key, _)) if key.trim() == "mode" => format!("{key}= {mode}"),
            _ => statement.to_owned(),
        });
    }
    statements.join(";")
}

/// A VGOS template in VEX that has no rules of its own, with the operational ones in a literal block of sked's sections.
/// drudg takes the recorders' rates from there. Any other template stays as it is. A `folder` of catalogues gives the
/// exact limits of elevation.
pub fn with_vgos_rules(mut template: Template, folder: Option<&Path>, inputs: &mut Inputs) -> Result<Template> {
    if template.format != Format::Vex || !template.timetable.resources.is_vgos() || template.states_rules() {
        return Ok(template);
    }
    if let Some(folder) = folder {
        restore_elevation_limits(&mut template.timetable.resources, folder, inputs)?;
    }
    let reference = format!("    ref $SCHEDULING_PARAMS = {RULES};\n");
    let text = added_to_block(&with_investigator(&template.file.text), "$GLOBAL", &reference);
    let text =
        added_to_block(&text, "$SCHEDULING_PARAMS", &sked_literal(RULES, &parameter_sections(&template.timetable)));
    Template::read_in_mode(TextFile { path: template.file.path, text }, Some(&template.mode))
}

/// Keeps each antenna above the catalogue's lower limit of elevation, where the template's limit is less than a degree
/// below that. VieSched++ writes whole degrees, so that GGAO's 6.5° becomes 6°.
fn restore_elevation_limits(resources: &mut Resources, folder: &Path, inputs: &mut Inputs) -> Result<()> {
    let catalogues = Catalogues::read(folder, resources, inputs)?;
    for antenna in resources.antennas.iter_mut().filter(|antenna| antenna.has_cable_wrap()) {
        let Some(catalogued) = catalogues.antenna(antenna)? else { continue };
        let ([_, own], [_, exact]) = (antenna.axes, catalogued.antenna.axes);
        if own.low_rad < exact.low_rad && exact.low_rad < own.low_rad + DEGREE_RAD {
            antenna.min_elevation_rad = antenna.min_elevation_rad.max(exact.low_rad);
        }
    }
    Ok(())
}

/// The text of a VEX file with a `PI_name` after its experiment's name, if it has none. drudg reports the lack as an error.
fn with_investigator(text: &str) -> String {
    let mut is_named = text.lines().any(|line| !line.trim_start().starts_with('*') && line.contains("PI_name"));
    let mut new_text = String::new();
    for line in text.lines() {
        new_text += &format!("{line}\n");
        if !is_named && line.trim_start().starts_with("exper_name") && line.matches(';').count() == 1 {
            new_text += "    PI_name = unknown;\n";
            is_named = true;
        }
    }
    new_text
}

/// The text of a VEX file with some `lines` at the start of a block. A block that is missing is added at the end.
fn added_to_block(text: &str, title: &str, lines: &str) -> String {
    let mut new_text = String::new();
    let mut is_added = false;
    for line in text.lines() {
        new_text += &format!("{line}\n");
        if !is_added && block_title(line).is_some_and(|found| found == title) {
            new_text += lines;
            is_added = true;
        }
    }
    if is_added { new_text } else { format!("{new_text}{title};\n{lines}") }
}
