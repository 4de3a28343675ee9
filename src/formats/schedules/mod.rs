//! Schedules: which antennas observe which source, when and for how long. There are two formats: SKD, which sked and
//! VieSched++ write, and VEX.
//!
//! 1. Read the scans (`skd`, `vex`) into one list (`scan_list`). That alone gives the observations of a session.
//! 2. To check or to plan a schedule, also read its *resources*: the antennas' limits and sensitivities, the flux
//!    densities and the rules between scans (`skd_resources`, `vex_resources`). sked's catalogues give the same without
//!    any scans (`catalogues`, `set_up`). The files whose names begin with `sked_` hold what all three have in common,
//!    and `broadband` finds the true bands of VGOS.
//! 3. To plan from a schedule, choose one of its frequency set-ups (`modes`), and supply what it lacks (`splice`,
//!    `completion`).
//! 4. Write planned scans into the text of a real schedule, the *template* (`revision`), or write a whole VEX file
//!    (`vex_writer`).

mod broadband;
mod catalogue_search;
pub mod catalogues;
mod channels;
pub mod completion;
mod day_and_time;
mod modes;
mod names;
mod revision;
mod scan_list;
mod set_up;
mod skd;
mod skd_resources;
mod sked_antennas;
mod sked_fluxes;
mod sked_parameters;
mod sked_sections;
mod sked_writer;
mod spelling;
pub mod splice;
#[cfg(test)]
pub(crate) mod tests;
mod values;
mod vex;
mod vex_antennas;
mod vex_resources;
mod vex_syntax;
mod vex_writer;

pub use channels::standard_vgos;
pub use names::stays_a_name;
pub use scan_list::OMISSIONS;
pub use vex_writer::{NO_FREQUENCY_SET_UP, without_template};

use super::text::TextFile;
use super::text::other_texts::refuse_text;
use crate::base::error::{Error, Result};
use crate::base::records::SessionData;
use crate::base::records::observing::Timetable;
use revision::Revision;
use scan_list::ScanList;
use sked_sections::{Sections, is_comment, keyword};

/// The `format` of the observations that a schedule plans.
pub const SCHEDULE: &str = "schedule";

/// A template with fewer scans only describes a network. Its scans do not tell a session's length or its sources.
const FEWEST_SCANS: usize = 2;

/// The two formats of a schedule.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Skd,
    Vex,
}

/// A whole schedule: its text, and all that we read in it. New scans can be written into it.
pub struct Template {
    pub file: TextFile,
    pub format: Format,
    /// The name of the frequency set-up that the timetable has, and that new scans get. Empty if there is none.
    pub mode: String,
    /// The names of the other frequency set-ups that its scans use.
    pub other_modes: Vec<String>,
    pub timetable: Timetable,
}

/// The observations that an SKD or a VEX file plans; `None` if the text is neither.
pub fn read(file: &TextFile) -> Option<Result<SessionData>> {
    let format = Format::of(file)?;
    Some(format.scans(file).and_then(ScanList::into_session))
}

impl Format {
    /// Tells a schedule's format by its first line that is not a comment; `None` if the text is no schedule.
    /// VEX begins with `VEX_rev`. SKD begins with the title of a section, and has one of sked's main sections.
    pub fn of(file: &TextFile) -> Option<Self> {
        let first_line = file.lines().find(|line| !is_comment(line))?.text.trim_start();
        if first_line.to_uppercase().starts_with("VEX_REV") {
            return Some(Self::Vex);
        }
        let is_skd = first_line.starts_with('$')
            && file.lines().any(|line| skd::MAIN_SECTIONS.contains(&keyword(&line).as_str()));
        if is_skd { Some(Self::Skd) } else { None }
    }

    /// Reads the scans of a file in this format.
    fn scans(self, file: &TextFile) -> Result<ScanList<'_>> {
        match self {
            Self::Skd => skd::read_scans(file),
            Self::Vex => vex::read_scans(file),
        }
    }

    /// Joins the `scans` of a file with all that it says of its antennas, its sources and the rules between scans. The
    /// bands are those of one `mode`.
    fn timetable(self, file: &TextFile, scans: ScanList<'_>, mode: &str) -> Result<Timetable> {
        let sections = self.sked_sections(file);
        let mut resources = match self {
            Self::Skd => skd_resources::read(&sections, mode)?,
            Self::Vex => vex_resources::read(file, &sections, mode)?,
        };
        sked_parameters::add_to_resources(&sections, &mut resources)?;
        let mut nominal_span = sked_parameters::nominal_span(&sections);
        if self == Self::Vex && scans.scan_count() < FEWEST_SCANS {
            nominal_span = vex::nominal_span(file)?.or(nominal_span);
        }
        let mut timetable = scans.into_timetable(resources, nominal_span)?;
        broadband::limit_scan_lengths(&mut timetable);
        Ok(timetable)
    }

    /// sked's sections of parameters. They make up a whole SKD file, and stand in a literal block of a VEX file.
    fn sked_sections(self, file: &TextFile) -> Sections<'_> {
        match self {
            Self::Skd => Sections::new(file.lines()),
            Self::Vex => Sections::new(vex_syntax::literal_lines(file)),
        }
    }
}

impl Template {
    /// Reads the scans of an SKD or a VEX file, with all that it says of its antennas, its sources and the rules between
    /// scans. The frequency set-up is that of most scans. Any other text is an error, and so is a schedule that cannot be
    /// checked, because an antenna that observes has no limits or no rates.
    pub fn read(file: TextFile) -> Result<Self> {
        let template = Self::read_in_mode(file, None)?;
        if template.format == Format::Vex {
            vex_antennas::require_stated_axes(&template.file, &template.timetable)?;
        }
        Ok(template)
    }

    /// Reads a schedule to plan from, with the frequency set-up of the `wanted_mode`, or else that of most scans. An
    /// antenna without limits or rates gets usual ones, until [`completion::complete`] has looked for better.
    pub fn read_in_mode(file: TextFile, wanted_mode: Option<&str>) -> Result<Self> {
        let Some(format) = Format::of(&file) else {
            refuse_text(&file)?;
            return Err(Error::input(&file.path, "content", "it is neither an SKD nor a VEX schedule"));
        };
        let scans = format.scans(&file)?;
        let mode = modes::choose(&file, format, &scans.modes, wanted_mode)?;
        let other_modes = scans.modes.other_than(&mode);
        let timetable = format.timetable(&file, scans, &mode)?;
        Ok(Self { file, format, mode, other_modes, timetable })
    }

    /// Whether it has enough scans to be a session, with which a plan can be compared. If not, it only describes a network.
    pub fn is_session(&self) -> bool {
        self.timetable.scans.len() >= FEWEST_SCANS
    }

    /// The observations that its scans give.
    pub fn observations(&self) -> Result<SessionData> {
        self.format.scans(&self.file)?.into_session()
    }

    /// Whether the file gives the times between scans. If not, the timetable has the usual ones.
    pub fn states_rules(&self) -> bool {
        sked_parameters::has_times_between_scans(&self.format.sked_sections(&self.file))
    }

    /// The text of this schedule with the scans of `new` in place of its own, and with that timetable's span, SNR goals,
    /// down times and further sources. `name` renames the session. Every other line is passed on as it is, so that the
    /// stations' frequency set-up survives.
    pub fn revised(&self, new: &Timetable, name: Option<&str>) -> String {
        let revision = Revision { old: &self.timetable, new, name, mode: &self.mode };
        let lines: Vec<&str> = self.file.text.lines().collect();
        match self.format {
            Format::Skd => revision.of_skd(&lines),
            Format::Vex => revision.of_vex(&lines),
        }
    }
}
