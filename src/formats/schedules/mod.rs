//! Schedules: which antennas observe which source, when and for how long. There are two formats: SKD, which sked and
//! VieSched++ write, and VEX.
//!
//! 1. Read the scans (`skd`, `vex`) into one list (`scan_list`). That alone gives the observations of a session.
//! 2. To check or to plan a schedule, also read its *resources*: the antennas' limits and sensitivities, the flux
//!    densities and the rules between scans (`skd_resources`, `vex_resources`). sked's catalogues give the same without
//!    any scans (`catalogues`). The files whose names begin with `sked_` hold what all three have in common.
//! 3. Write planned scans into the text of a real schedule, the *template* (`revision`), or write a whole VEX file
//!    (`vex_writer`).

mod broadband;
pub mod catalogues;
mod channels;
mod day_and_time;
mod revision;
mod scan_list;
mod skd;
mod skd_resources;
mod sked_antennas;
mod sked_fluxes;
mod sked_parameters;
mod sked_sections;
mod sked_writer;
mod spelling;
#[cfg(test)]
pub(crate) mod tests;
mod values;
mod vex;
mod vex_resources;
mod vex_syntax;
mod vex_writer;

pub use channels::standard_vgos;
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
    /// scans. Any other text is an error.
    pub fn read(file: TextFile) -> Result<Self> {
        let Some(format) = Format::of(&file) else {
            refuse_text(&file)?;
            return Err(Error::input(&file.path, "content", "it is neither an SKD nor a VEX schedule"));
        };
        let scans = format.scans(&file)?;
        let sections = format.sked_sections(&file);
        let mut resources = match format {
            Format::Skd => skd_resources::read(&sections, scans.mode())?,
            Format::Vex => vex_resources::read(&file, &sections, scans.mode())?,
        };
        sked_parameters::add_to_resources(&sections, &mut resources)?;
        let mut timetable = scans.into_timetable(resources, sked_parameters::nominal_span(&sections))?;
        broadband::limit_scan_lengths(&mut timetable);
        Ok(Self { file, format, timetable })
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
        let revision = Revision { old: &self.timetable, new, name };
        let lines: Vec<&str> = self.file.text.lines().collect();
        match self.format {
            Format::Skd => revision.of_skd(&lines),
            Format::Vex => revision.of_vex(&lines),
        }
    }
}
