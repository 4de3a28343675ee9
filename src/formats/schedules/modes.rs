//! The modes of a schedule. A *mode* is one frequency set-up for some antennas: a `def` in `$MODE` of a VEX file, or a
//! frequency code of an SKD file. An astronomer's schedule has several, as for pointing or for other bands, and a plan
//! takes one.

use super::broadband::true_channels;
use super::skd_resources::channels_of_antennas;
use super::sked_sections::keyword;
use super::vex::Definitions;
use super::vex_resources::definitions_for_antenna;
use super::{Format, Template};
use crate::base::error::{Error, Result};
use crate::formats::text::TextFile;
use crate::formats::text::suggestions::unknown_name;
use std::collections::{BTreeMap, BTreeSet};

/// How often the scans of a schedule use each mode.
#[derive(Default)]
pub struct ModeCounts {
    by_name: BTreeMap<String, ModeCount>,
}

/// The use of one mode. The fields are in the order in which they decide between two modes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct ModeCount {
    recorded_scans: usize,
    all_scans: usize,
    /// Higher for a mode that is used earlier.
    seniority: usize,
}

impl ModeCounts {
    /// Counts a scan in this mode. Scans for pointing are not recorded.
    pub fn add(&mut self, mode: &str, is_recorded: bool) {
        if mode.is_empty() {
            return;
        }
        let unused = ModeCount { recorded_scans: 0, all_scans: 0, seniority: usize::MAX - self.by_name.len() };
        let count = self.by_name.entry(mode.into()).or_insert(unused);
        if is_recorded {
            count.recorded_scans += 1;
        }
        count.all_scans += 1;
    }

    /// The names of the modes that are used beside this one, in alphabetical order.
    pub fn other_than(&self, mode: &str) -> Vec<String> {
        self.by_name.keys().filter(|name| !name.eq_ignore_ascii_case(mode)).cloned().collect()
    }

    /// The mode of most recorded scans; `None` if no scan names a mode.
    fn commonest(&self) -> Option<&str> {
        self.by_name.iter().max_by_key(|&(_, count)| count).map(|(name, _)| name.as_str())
    }
}

/// The mode in which a schedule is read: the `wanted` one, or else that of most scans, or else the only one that the file
/// defines. Empty if there is none. It is an error if the wanted mode is not defined, or if nothing decides among several.
pub fn choose(file: &TextFile, format: Format, counts: &ModeCounts, wanted: Option<&str>) -> Result<String> {
    if let (None, Some(commonest)) = (wanted, counts.commonest()) {
        return Ok(commonest.into());
    }
    let defined = defined_modes(file, format)?;
    let Some(wanted) = wanted else {
        if defined.len() > 1 {
            let names = Vec::from_iter(defined).join(", ");
            let cause = format!("no scan names a mode; set network.mode to one of {names}");
            return Err(Error::input(&file.path, "content", cause));
        }
        return Ok(defined.into_iter().next().unwrap_or_default());
    };
    match defined.get(wanted).or_else(|| defined.iter().find(|name| name.eq_ignore_ascii_case(wanted))) {
        Some(name) => Ok(name.clone()),
        None => {
            let cause = unknown_name("mode", wanted, defined.iter().map(String::as_str));
            Err(Error::input(&file.path, "network.mode", cause))
        }
    }
}

/// The names of the modes that a file defines. In an SKD file, each `F` line of `$CODES` has a name and then the code.
fn defined_modes(file: &TextFile, format: Format) -> Result<BTreeSet<String>> {
    if format == Format::Vex {
        let definitions = Definitions::read(file, &["$mode"])?;
        return Ok(definitions.in_order("$mode").iter().map(|mode| mode.name.clone()).collect());
    }
    let sections = format.sked_sections(file);
    let f_lines = sections.split_lines("$CODES").filter(|line| keyword(&line.line) == "F" && line.words.len() > 2);
    Ok(f_lines.map(|line| line.word(2).to_owned()).collect())
}

impl Template {
    /// The indices of the antennas to which the mode gives no frequencies, although it gives some to others. They cannot
    /// observe in it.
    pub fn antennas_without_set_up(&self) -> Result<Vec<usize>> {
        let has_set_up = match self.format {
            Format::Skd => self.have_channels_in_skd()?,
            Format::Vex => self.have_frequencies_in_vex()?,
        };
        if !has_set_up.contains(&true) {
            return Ok(Vec::new());
        }
        Ok((0..has_set_up.len()).filter(|&antenna| !has_set_up[antenna]).collect())
    }

    /// For each antenna of an SKD file, whether the frequency code gives it a channel.
    fn have_channels_in_skd(&self) -> Result<Vec<bool>> {
        let sections = self.format.sked_sections(&self.file);
        let resources = &self.timetable.resources;
        let listed = channels_of_antennas(&sections, &self.mode, resources)?;
        let channels = true_channels(&sections, &resources.antennas, listed);
        Ok(channels.iter().map(|recorded| !recorded.is_empty()).collect())
    }

    /// For each antenna of a VEX file, whether the mode gives it a `def` of `$FREQ` with a channel.
    fn have_frequencies_in_vex(&self) -> Result<Vec<bool>> {
        let definitions = Definitions::read(&self.file, &["$mode", "$freq"])?;
        let Some(mode) = definitions.get("$mode", &self.mode) else { return Ok(Vec::new()) };
        let mut have_frequencies = Vec::new();
        for antenna in &self.timetable.resources.antennas {
            let frequencies = definitions_for_antenna(&definitions, mode, "$freq", &antenna.code)?;
            have_frequencies.push(frequencies.iter().any(|definition| definition.optional("chan_def").is_some()));
        }
        Ok(have_frequencies)
    }
}
