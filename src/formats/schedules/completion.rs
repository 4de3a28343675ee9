//! Supplies what a template lacks: the limits and rates of axes, masks, SEFDs and flux densities.
//!
//! They come from sked's catalogues, and limits and rates otherwise from what is usual for the mount. They are written into
//! the template's text, which is then read again. So the planned schedule holds them too, for its check and its simulation.

use super::catalogue_search::{CataloguedAntenna, Catalogues};
use super::sked_antennas::{AntennaLine, Reference, SEFD_SECTION};
use super::sked_fluxes::flux_lines;
use super::sked_sections::{SplitLine, keyword};
use super::sked_writer::{parameter_sections, sefd_line};
use super::vex::Definitions;
use super::vex_antennas::{ANTENNA_BLOCKS, DescribedAntenna, Description, read_antennas};
use super::vex_syntax::Group;
use super::vex_writer::{horizon_statements, motion_statements, sector_statements};
use super::{Format, Template};
use crate::base::error::Result;
use crate::base::records::observing::{Antenna, Resources};
use crate::formats::files::input::Inputs;
use crate::formats::text::TextFile;
use crate::formats::text::fields::words;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// A template with all that could be found for it.
pub struct Completed {
    pub template: Template,
    pub supplied: Supplied,
}

/// The names of the antennas for which each thing was supplied.
#[derive(Default)]
pub struct Supplied {
    pub catalogue_limits: Vec<String>,
    pub catalogue_rates: Vec<String>,
    pub catalogue_masks: Vec<String>,
    pub catalogue_sefds: Vec<String>,
    /// The number of sources with a flux density from the catalogues.
    pub catalogue_fluxes: usize,
    pub usual_limits: Vec<String>,
    pub usual_rates: Vec<String>,
}

/// A template's text while it is being completed.
struct Draft<'a> {
    template: &'a Template,
    /// Text that is added joins an existing line, so that the lines keep their numbers.
    lines: Vec<String>,
    supplied: Supplied,
}

/// The antennas that will observe, by their indices, each with what the catalogues know of it.
type Observing = BTreeMap<usize, Option<CataloguedAntenna>>;

/// Completes a template for the `antennas` with these indices, from a `folder` of catalogues if there is one. What the
/// template states is never replaced, and its other antennas need nothing. The catalogues are listed in `inputs`.
pub fn complete(
    template: &Template,
    antennas: &[usize],
    folder: Option<&Path>,
    inputs: &mut Inputs,
) -> Result<Completed> {
    let resources = &template.timetable.resources;
    let catalogues = folder.map(|folder| Catalogues::read(folder, resources, inputs)).transpose()?;
    let mut observing = Observing::new();
    for &antenna in antennas {
        let catalogued = catalogues.as_ref().map(|catalogues| catalogues.antenna(&resources.antennas[antenna]));
        observing.insert(antenna, catalogued.transpose()?.flatten());
    }
    let lines = template.file.text.lines().map(String::from).collect();
    let mut draft = Draft { template, lines, supplied: Supplied::default() };
    let sefds = draft.sefd_lines(&observing);
    let fluxes = match &catalogues {
        Some(catalogues) => draft.flux_lines(catalogues)?,
        None => String::new(),
    };
    match template.format {
        Format::Skd => draft.complete_skd(&observing, &sefds, &fluxes)?,
        Format::Vex => draft.complete_vex(&observing, &sefds, &fluxes)?,
    }
    let file = TextFile { path: template.file.path.clone(), text: draft.lines.join("\n") + "\n" };
    let scans = template.format.scans(&file)?;
    let timetable = template.format.timetable(&file, scans, &template.mode)?;
    let (mode, other_modes) = (template.mode.clone(), template.other_modes.clone());
    let template = Template { file, format: template.format, mode, other_modes, timetable };
    Ok(Completed { template, supplied: draft.supplied })
}

impl Draft<'_> {
    /// A line of `$STAT_SEFD` for each SEFD that an observing antenna lacks and the catalogues have.
    fn sefd_lines(&mut self, observing: &Observing) -> String {
        let resources = &self.template.timetable.resources;
        let mut text = String::new();
        for (&index, catalogued) in observing {
            let antenna = &resources.antennas[index];
            let length_before = text.len();
            for (band, sefd) in catalogued.iter().flat_map(|catalogued| &catalogued.sefds).enumerate() {
                if let (None, Some(sefd)) = (antenna.receiver(band), sefd) {
                    text += &sefd_line(antenna, &resources.bands[band], sefd);
                }
            }
            if text.len() > length_before {
                self.supplied.catalogue_sefds.push(antenna.name().into());
            }
        }
        text
    }

    /// The lines of `$FLUX` for each flux density that the template lacks and the catalogues have.
    fn flux_lines(&mut self, catalogues: &Catalogues) -> Result<String> {
        let own = &self.template.timetable.resources;
        let mut found = Resources { targets: catalogues.fluxes(&own.targets)?, ..own.clone() };
        let mut text = String::new();
        for (index, target) in own.targets.iter().enumerate() {
            for (own_flux, found_flux) in target.fluxes.iter().zip(&mut found.targets[index].fluxes) {
                if own_flux.is_some() {
                    *found_flux = None;
                }
            }
            let lines = flux_lines(&found, index);
            if !lines.is_empty() {
                self.supplied.catalogue_fluxes += 1;
            }
            text += &lines;
        }
        Ok(text)
    }

    /// Writes masks, SEFDs and flux densities into an SKD file. Its `A` lines always have the limits and the rates.
    fn complete_skd(&mut self, observing: &Observing, sefds: &str, fluxes: &str) -> Result<()> {
        let template = self.template;
        let stations: Vec<SplitLine> = template.format.sked_sections(&template.file).split_lines("$STATIONS").collect();
        for a_line in stations.iter().filter(|line| line.word(0) == "A") {
            let letter = AntennaLine::of_schedule(a_line)?.letter();
            for (&index, catalogued) in observing {
                let antenna = &template.timetable.resources.antennas[index];
                if let Some(catalogued) = catalogued
                    && antenna.letter == letter
                {
                    self.add_mask_to_skd(a_line, antenna, &catalogued.antenna, &stations);
                }
            }
        }
        self.add_to_section(SEFD_SECTION, sefds);
        self.add_to_section("$FLUX", fluxes);
        Ok(())
    }

    /// Gives an antenna without a mask that of the catalogues, as an `H` or a `C` line to which its `A` line refers. The
    /// line takes the antenna's code, unless another mask among the lines of `$STATIONS` has that.
    fn add_mask_to_skd(
        &mut self,
        a_line: &SplitLine<'_>,
        own: &Antenna,
        catalogued: &Antenna,
        stations: &[SplitLine<'_>],
    ) {
        // The `A` itself comes before the columns of the catalogue.
        let mask_column = Reference::Mask as usize + 1;
        let code = &own.code;
        let is_code_taken = stations.iter().any(|line| ["H", "C"].contains(&line.word(0)) && line.has_name(1, code));
        if own.has_mask() || !catalogued.has_mask() || is_code_taken || a_line.words.len() < mask_column {
            return;
        }
        let before_code = a_line.words[..mask_column].join(" ");
        self.lines[a_line.line.number - 1] = format!("{before_code} {code}");
        // sked reads a mask only after the antenna that refers to it.
        let last_number = stations.last().map_or(a_line.line.number, |line| line.line.number);
        self.add_after(last_number - 1, &mask_lines(catalogued, code));
        self.supplied.catalogue_masks.push(own.name().into());
    }

    /// Adds some lines at the start of one of an SKD file's sections, which is made if it is missing.
    fn add_to_section(&mut self, title: &str, lines: &str) {
        if lines.is_empty() {
            return;
        }
        let title_index = self.index_of_title(title, title);
        self.add_after(title_index, lines);
    }

    /// Writes limits, rates and horizons into the `def`s of a VEX file. SEFDs and flux densities go into a literal block.
    fn complete_vex(&mut self, observing: &Observing, sefds: &str, fluxes: &str) -> Result<()> {
        let template = self.template;
        let definitions = Definitions::read(&template.file, &ANTENNA_BLOCKS)?;
        let mut completed_structures = BTreeSet::new();
        for (index, DescribedAntenna { antenna, description }) in read_antennas(&definitions)?.into_iter().enumerate() {
            let Some(catalogued) = observing.get(&index) else { continue };
            let catalogued = catalogued.as_ref().map(|catalogued| &catalogued.antenna);
            let description = description?;
            let statements = self.axis_statements(&antenna, &description, catalogued);
            // Antennas of one kind may share a `def`.
            if completed_structures.insert(&description.structure.name) {
                self.add_to_definition(description.structure, &statements);
            }
            self.add_horizon_to_vex(&antenna, description.site, catalogued);
        }
        self.index_of_title("$SCHED", "$SCHED;");
        if sefds.is_empty() && fluxes.is_empty() {
            return Ok(());
        }
        // sked's own literal block may follow, and may give its parameters no title. So `$PARAM` comes last.
        let rules = if template.states_rules() { "$PARAM\n".into() } else { parameter_sections(&template.timetable) };
        let literal = format!("start_literal(sked);\n{SEFD_SECTION}\n{sefds}$FLUX\n{fluxes}{rules}end_literal(sked);");
        let title_index = self.index_of_title("$SCHEDULING_PARAMS", "$SCHEDULING_PARAMS;");
        self.add_after(title_index, &format!("  def FROM_CATALOGUES;\n{literal}\n  enddef;"));
        Ok(())
    }

    /// The statements with the rates and the limits that an antenna's `def` lacks: the catalogue's, or the usual ones.
    fn axis_statements(
        &mut self,
        own: &Antenna,
        description: &Description<'_, '_>,
        catalogued: Option<&Antenna>,
    ) -> Vec<String> {
        let Supplied { catalogue_limits, catalogue_rates, usual_limits, usual_rates, .. } = &mut self.supplied;
        let (model, with_limits, with_rates) = match catalogued {
            Some(antenna) => (antenna, catalogue_limits, catalogue_rates),
            None => (own, usual_limits, usual_rates),
        };
        let mut statements = Vec::new();
        if description.lacks_rates {
            statements.extend(motion_statements(model));
            with_rates.push(own.name().into());
        }
        if description.lacks_limits {
            statements.extend(sector_statements(model));
            with_limits.push(own.name().into());
        }
        statements
    }

    /// Gives an antenna without a horizon that of the catalogues. VEX has no place for a mask in other coordinates.
    fn add_horizon_to_vex(&mut self, own: &Antenna, site: &Group<'_>, catalogued: Option<&Antenna>) {
        let statements = catalogued.map(horizon_statements).unwrap_or_default();
        if !own.has_mask() && !statements.is_empty() {
            self.add_to_definition(site, &statements);
            self.supplied.catalogue_masks.push(own.name().into());
        }
    }

    /// Adds statements at the start of a `def` of VEX. Its line may hold further statements, and other `def`s.
    fn add_to_definition(&mut self, definition: &Group<'_>, statements: &[String]) {
        if statements.is_empty() {
            return;
        }
        let line = &mut self.lines[definition.line.number - 1];
        let mut parts: Vec<String> = line.split_inclusive(';').map(String::from).collect();
        if let Some(opening) = parts.iter_mut().find(|part| opens_definition(part, &definition.name)) {
            *opening += "\n* Supplied for planning, since the template lacked it:";
            opening.extend(statements.iter().map(|statement| format!("\n    {statement};")));
        }
        *line = parts.concat();
    }

    /// The index of the line with the `title` of a section or a block. If there is none, `new_line` is added at the end.
    fn index_of_title(&mut self, title: &str, new_line: &str) -> usize {
        match self.template.file.lines().find(|line| keyword(line).split(';').next() == Some(title)) {
            Some(line) => line.number - 1,
            None => {
                self.lines.push(new_line.into());
                self.lines.len() - 1
            }
        }
    }

    /// Adds some lines after the one with this index.
    fn add_after(&mut self, index: usize, lines: &str) {
        self.lines[index] += &format!("\n{}", lines.trim_end());
    }
}

/// Whether the text of a VEX statement, with its semicolon, opens the `def` with this name.
fn opens_definition(statement: &str, name: &str) -> bool {
    let Some(text) = statement.strip_suffix(';') else { return false };
    matches!(words(text)[..], [.., first, second] if first.eq_ignore_ascii_case("def") && second == name)
}

/// Writes an antenna's masks as lines of an SKD file, under a `code`. Angles and their limits alternate.
fn mask_lines(antenna: &Antenna, code: &str) -> String {
    let mut horizon_rad = Vec::new();
    for (index, &azimuth_rad) in antenna.horizon.azimuths_rad.iter().enumerate() {
        horizon_rad.push(azimuth_rad);
        horizon_rad.extend(antenna.horizon.elevations_rad.get(index));
    }
    let steps_rad = antenna.coordinate_mask.steps.iter().flat_map(|step| [step.start_rad, step.limit_rad]).collect();
    let mut text = String::new();
    for (kind, angles_rad) in [("H", horizon_rad), ("C", steps_rad)] {
        if !angles_rad.is_empty() {
            let angles: String = angles_rad.iter().map(|angle_rad| format!(" {:.1}", angle_rad.to_degrees())).collect();
            text += &format!("{kind} {code}{angles}\n");
        }
    }
    text
}
