//! Finds the antennas and the sources of a template in a folder of sked's catalogues.
//!
//! Other programs have other names: SCHED's `VLBA_BR` is sked's `BR-VLBA`, and its `J1310+3220` is `1308+326`. One code
//! may also mean two antennas. So positions decide where names fail.

use super::catalogues::{VGOS_ANTENNA_FILE, entries, open, open_if_present, read_antenna, read_targets};
use super::sked_antennas::{AntennaLine, Reference, read_sefd};
use super::sked_fluxes::add_fluxes;
use super::sked_sections::SplitLine;
use crate::base::error::Result;
use crate::base::records::name_key;
use crate::base::records::observing::{Antenna, Band, Resources, Sefd, Target};
use crate::base::units::{DEGREE_RAD, Vec3};
use crate::formats::files::input::Inputs;
use crate::formats::text::TextFile;
use std::ops::Range;
use std::path::Path;

/// An entry with an antenna's name is that antenna within this distance. A choice: some old positions are rough.
const SAME_NAME_M: f64 = 5000.0;
/// An entry with any name is that antenna within this distance. A choice: less than half the distance of close twins.
const SAME_PLACE_M: f64 = 25.0;
/// An entry with an antenna's code is that antenna within this distance. A choice: two dishes at Jodrell Bank, 400 m
/// apart, share a code between programs.
const SAME_CODE_M: f64 = 200.0;
/// Two sources within a second of arc are one. A choice: far more than the error of a position for VLBI.
const SAME_SOURCE_RAD: f64 = DEGREE_RAD / 3600.0;
/// The frequencies for which the S/X catalogues' SEFDs and flux densities hold: those of the usual receivers.
const NARROW_BANDS_HZ: [(&str, Range<f64>); 3] = [("S", 2e9..2.8e9), ("C", 4.5e9..7e9), ("X", 7.5e9..9.5e9)];

/// The catalogues that suit a template's bands.
pub struct Catalogues {
    /// The first that has an antenna counts.
    structures: Vec<TextFile>,
    positions: TextFile,
    masks: TextFile,
    equipment: Option<TextFile>,
    sources: Option<TextFile>,
    fluxes: Option<TextFile>,
    /// The template's bands, under the catalogues' names. The name is empty if they do not cover the band.
    bands: Vec<Band>,
}

/// What the catalogues know of an antenna.
pub struct CataloguedAntenna {
    /// With its axes and masks.
    pub antenna: Antenna,
    /// One for each of the template's bands.
    pub sefds: Vec<Option<Sefd>>,
}

/// An entry of `position.cat`, with its distance from the antenna that is sought.
struct Neighbour<'a> {
    code: &'a str,
    name: &'a str,
    distance_m: f64,
}

impl Catalogues {
    /// Reads the catalogues for the bands of a `template`, and lists them in `inputs`. Those of equipment, sources and
    /// flux densities may be missing.
    pub fn read(folder: &Path, template: &Resources, inputs: &mut Inputs) -> Result<Self> {
        let bands = &template.bands;
        let is_vgos = template.is_vgos();
        let [equipment, sources, fluxes] = if is_vgos {
            ["equip.cat.vgos", "source.cat.vgos", "flux.cat.vgos"]
        } else {
            ["equip.cat", "source.cat.geodetic.good", "flux.cat"]
        };
        let mut structures = Vec::new();
        if is_vgos {
            structures.extend(open_if_present(folder, VGOS_ANTENNA_FILE, inputs)?);
        }
        structures.push(open(folder, "antenna.cat", inputs)?);
        Ok(Self {
            structures,
            positions: open(folder, "position.cat", inputs)?,
            masks: open(folder, "mask.cat", inputs)?,
            equipment: open_if_present(folder, equipment, inputs)?,
            sources: open_if_present(folder, sources, inputs)?,
            fluxes: open_if_present(folder, fluxes, inputs)?,
            bands: if is_vgos { bands.to_vec() } else { bands.iter().map(named_by_frequency).collect() },
        })
    }

    /// What the catalogues know of a template's antenna; `None` if they lack it, or give it another mount.
    pub fn antenna(&self, sought: &Antenna) -> Result<Option<CataloguedAntenna>> {
        let Some(listed) = self.position_of(sought).and_then(|position| self.structure_at(&position)) else {
            return Ok(None);
        };
        let antenna = read_antenna(&listed, &self.positions, &self.masks)?;
        if antenna.station.mount != sought.station.mount {
            return Ok(None);
        }
        let sefds = self.bands.iter().map(|band| self.sefd(&listed, &band.name)).collect::<Result<_>>()?;
        Ok(Some(CataloguedAntenna { antenna, sefds }))
    }

    /// An antenna's entry in `position.cat`: that with its name, or else that at its place, or else that with its code.
    fn position_of(&self, sought: &Antenna) -> Option<Neighbour<'_>> {
        let mut neighbours: Vec<Neighbour> =
            entries(&self.positions).filter_map(|entry| Neighbour::of(&entry, sought)).collect();
        neighbours.sort_by(|a, b| a.distance_m.total_cmp(&b.distance_m));
        let by_name = neighbours
            .iter()
            .position(|entry| entry.distance_m < SAME_NAME_M && name_key(entry.name) == name_key(sought.name()));
        let by_place = neighbours.iter().position(|entry| entry.distance_m < SAME_PLACE_M);
        let by_code = neighbours
            .iter()
            .position(|entry| entry.distance_m < SAME_CODE_M && entry.code.eq_ignore_ascii_case(&sought.code));
        Some(neighbours.swap_remove(by_name.or(by_place).or(by_code)?))
    }

    /// The line of the catalogues of antennas that has the name of a position, or else refers to its code.
    fn structure_at(&self, position: &Neighbour<'_>) -> Option<AntennaLine<'_>> {
        let mut lines: Vec<AntennaLine> =
            self.structures.iter().flat_map(entries).map(AntennaLine::of_catalogue).collect();
        let by_name = lines.iter().position(|line| name_key(line.name()) == name_key(position.name));
        let by_code = lines.iter().position(|line| line.code(Reference::Position) == Some(position.code));
        Some(lines.swap_remove(by_name.or(by_code)?))
    }

    /// An antenna's SEFD in a band. An antenna may have an entry for each of its receivers, and the first with the band counts.
    fn sefd(&self, antenna: &AntennaLine<'_>, band: &str) -> Result<Option<Sefd>> {
        for entry in self.equipment.iter().flat_map(entries).filter(|entry| entry.has_name(0, antenna.name())) {
            if let Some(sefd) = read_sefd(&entry.line, entry.words_from(2), band)? {
                return Ok(Some(sefd));
            }
        }
        Ok(None)
    }

    /// A template's sources, in their order, with the flux densities of the catalogues in place of their own. A source is
    /// sought by its names, and then by those of the catalogue's source at its position.
    pub fn fluxes(&self, targets: &[Target]) -> Result<Vec<Target>> {
        let mut found = self.with_fluxes(targets.to_vec())?;
        let Some(sources) = &self.sources else { return Ok(found) };
        let mut listed = read_targets(sources)?;
        listed.sort_by(|a, b| a.source.direction.dec_rad.total_cmp(&b.source.direction.dec_rad));
        let renamed = targets.iter().map(|target| at_position_of(target, &listed).unwrap_or(target).clone());
        for (target, by_position) in found.iter_mut().zip(self.with_fluxes(renamed.collect())?) {
            if !target.has_flux() {
                target.fluxes = by_position.fluxes;
            }
        }
        Ok(found)
    }

    /// Some sources with the flux densities that the catalogue lists under their names, and no others.
    fn with_fluxes(&self, mut targets: Vec<Target>) -> Result<Vec<Target>> {
        for target in &mut targets {
            target.fluxes = vec![None; self.bands.len()];
        }
        let mut resources = Resources { targets, bands: self.bands.clone(), ..Resources::default() };
        add_fluxes(self.fluxes.iter().flat_map(entries).map(|entry| entry.line), &mut resources)?;
        Ok(resources.targets)
    }
}

impl<'a> Neighbour<'a> {
    /// Reads an entry of `position.cat`, which has a code, a name, and x, y and z; `None` if it is something else.
    fn of(entry: &SplitLine<'a>, sought: &Antenna) -> Option<Self> {
        let position_itrs_m = Vec3::from(entry.numbers(2, ["x", "y", "z"]).ok()?);
        let distance_m = (position_itrs_m - sought.station.position_itrs_m).norm();
        Some(Self { code: entry.word(0), name: entry.word(1), distance_m })
    }
}

/// A band under the name that the catalogues give its frequencies. A template's own name for it may mean anything.
fn named_by_frequency(band: &Band) -> Band {
    let covering = NARROW_BANDS_HZ.iter().find(|(_, range_hz)| range_hz.contains(&band.mean_hz()));
    Band::new(covering.map_or("", |(name, _)| name), band.channels_hz.clone())
}

/// The source at the position of another, among `listed` ones in ascending order of declination.
fn at_position_of<'a>(sought: &Target, listed: &'a [Target]) -> Option<&'a Target> {
    let direction = &sought.source.direction;
    let first = listed.partition_point(|target| target.source.direction.dec_rad < direction.dec_rad - SAME_SOURCE_RAD);
    listed[first..]
        .iter()
        .take_while(|target| target.source.direction.dec_rad < direction.dec_rad + SAME_SOURCE_RAD)
        .find(|target| target.source.direction.arc_rad(direction) < SAME_SOURCE_RAD)
}
