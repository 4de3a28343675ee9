//! The lines on antennas that SKD files and sked's catalogues share: structure, masks and SEFDs.

use super::sked_sections::{Sections, SplitLine};
use super::values::{self, ListedAxis, all_numbers};
use crate::base::error::Result;
use crate::base::records::Station;
use crate::base::records::observing::{Antenna, Axis, CoordinateMask, MaskStep, Resources, Sefd};
use crate::base::units::Vec3;
use crate::formats::text::fields::within;
use crate::formats::text::{Line, parse_number};

/// The section with SEFDs. A line has an antenna, a band, the SEFD and any terms of the elevation.
pub const SEFD_SECTION: &str = "$STAT_SEFD";

// The columns of an antenna's line. Each axis has four: its rate, its constant and its two limits.
const LETTER: usize = 0;
const NAME: usize = 1;
const MOUNT: usize = 2;
const AXIS_OFFSET: usize = 3;
const FIRST_AXIS: usize = 4;
const SECOND_AXIS: usize = 8;
const DIAMETER: usize = 12;

/// The columns with the codes by which an antenna's line refers to other lines.
#[derive(Clone, Copy)]
pub enum Reference {
    Position = 13,
    Equipment = 14,
    Mask = 15,
}

/// A line of `antenna.cat`, or an `A` line of an SKD file without its `A`.
pub struct AntennaLine<'a> {
    columns: SplitLine<'a>,
}

impl<'a> AntennaLine<'a> {
    /// A line of `antenna.cat`.
    pub fn of_catalogue(columns: SplitLine<'a>) -> Self {
        Self { columns }
    }

    /// An `A` line of an SKD file, which is a line of the catalogue behind that letter. It is an error if the line is too
    /// short to name the antenna and its mount.
    pub fn of_schedule(a_line: &SplitLine<'a>) -> Result<Self> {
        let listed = Self { columns: SplitLine { line: a_line.line, words: a_line.words_from(1).to_vec() } };
        listed.require_name_and_mount()?;
        Ok(listed)
    }

    /// An error if the line ends before the antenna's mount.
    fn require_name_and_mount(&self) -> Result<()> {
        if self.columns.words.len() <= MOUNT {
            return Err(self.columns.line.error("an antenna needs a letter, a name, a mount and an axis offset"));
        }
        Ok(())
    }

    pub fn line(&self) -> &Line<'a> {
        &self.columns.line
    }

    pub fn name(&self) -> &'a str {
        self.columns.word(NAME)
    }

    /// The letter that stands for the antenna in the scans of an SKD file.
    pub fn letter(&self) -> char {
        self.columns.word(LETTER).chars().next().unwrap_or('?')
    }

    /// The code of the line with the antenna's position, equipment or mask; `None` if it is missing or is `--`.
    pub fn code(&self, reference: Reference) -> Option<&'a str> {
        self.columns.words.get(reference as usize).copied().filter(|&code| code != "--")
    }

    /// The station that the line describes, with its name, its mount and its axis offset, at a given position.
    pub fn station(&self, position_itrs_m: Vec3) -> Result<Station> {
        self.require_name_and_mount()?;
        let line = &self.columns.line;
        let mount = values::mount(line, self.columns.word(MOUNT))?;
        let [offset_m] = self.columns.numbers(AXIS_OFFSET, ["the axis offset"])?;
        let axis_offset_m = values::axis_offset_m(line, offset_m)?;
        Ok(Station { name: self.name().into(), position_itrs_m, mount, axis_offset_m, ..Station::default() })
    }

    /// The antenna that the line describes, with the rates and limits of its axes. Its two-letter code and its position
    /// come from another line. It has no mask and no receivers yet.
    pub fn antenna(&self, code: &str, position_itrs_m: Vec3) -> Result<Antenna> {
        let station = self.station(position_itrs_m)?;
        let mut antenna = Antenna::new(station, code, [self.axis(FIRST_AXIS)?, self.axis(SECOND_AXIS)?]);
        antenna.letter = self.letter();
        antenna.diameter_m = parse_number(self.columns.word(DIAMETER)).unwrap_or(0.0);
        Ok(antenna)
    }

    /// Reads one axis of the antenna from the four columns that begin at `first_column`.
    fn axis(&self, first_column: usize) -> Result<Axis> {
        let names = ["the slew rate", "the slew constant", "the lower limit", "the upper limit"];
        let [rate_deg_per_min, overhead_s, low_deg, high_deg] = self.columns.numbers(first_column, names)?;
        ListedAxis { rate_deg_per_min, overhead_s, low_deg, high_deg }.checked(&self.columns.line)
    }
}

/// Gives an antenna the mask of one of sked's lines: its horizon if the line begins with `H`, and otherwise a mask in the
/// coordinates of its axes. From `first_column` on, the numbers alternate between an angle and the limit there.
pub fn add_mask(mask: &SplitLine<'_>, first_column: usize, antenna: &mut Antenna) -> Result<()> {
    let angles_deg = all_numbers(&mask.line, mask.words_from(first_column), "an angle of the mask")?;
    if mask.word(0).eq_ignore_ascii_case("H") {
        let azimuths_deg: Vec<f64> = angles_deg.iter().copied().step_by(2).collect();
        let elevations_deg: Vec<f64> = angles_deg.iter().copied().skip(1).step_by(2).collect();
        antenna.horizon = values::horizon_mask(&mask.line, &azimuths_deg, &elevations_deg)?;
        return Ok(());
    }
    let (pairs_deg, _) = angles_deg.as_chunks();
    let steps = pairs_deg
        .iter()
        .map(|[start, limit]| MaskStep { start_rad: start.to_radians(), limit_rad: limit.to_radians() });
    antenna.coordinate_mask = CoordinateMask { steps: steps.collect() };
    Ok(())
}

/// Finds an antenna's SEFD in a band among the `words` of a line on its equipment; `None` if the line does not name the
/// band, or gives an SEFD of zero. The first word is a name, and is never taken for a band.
///
/// The SEFD follows the band's letter. The terms of its dependence on elevation follow either at once, or after a
/// second mention of the letter, as in `X 750 S 1115 X 1.0 0.95 0.05`.
pub fn read_sefd(line: &Line<'_>, words: &[&str], band: &str) -> Result<Option<Sefd>> {
    let mut mentions = (1..words.len()).filter(|&index| words[index].eq_ignore_ascii_case(band));
    let Some(first_mention) = mentions.next() else { return Ok(None) };
    let first_numbers = leading_numbers(&words[first_mention + 1..]);
    let Some((&zenith_jy, following_terms)) = first_numbers.split_first() else {
        return Err(line.error(format!("the SEFD in band {band} is missing, or is not a number")));
    };
    within(line, "the SEFD", zenith_jy, 0.0..=1e7, "Jy")?;
    if zenith_jy == 0.0 {
        return Ok(None);
    }
    let mut elevation_terms = match mentions.next() {
        Some(second_mention) => leading_numbers(&words[second_mention + 1..]),
        None => following_terms.to_vec(),
    };
    // An exponent without a coefficient is no model.
    if elevation_terms.len() < 2 {
        elevation_terms.clear();
    }
    Ok(Some(Sefd { zenith_jy, elevation_terms }))
}

/// The lines of `$STAT_SEFD`, for each antenna of a schedule.
pub struct SefdLines<'a> {
    by_antenna: Vec<Vec<SplitLine<'a>>>,
}

impl<'a> SefdLines<'a> {
    /// Sorts the lines by their antennas. Those of antennas that the `resources` lack are passed over.
    pub fn read(sections: &Sections<'a>, resources: &Resources) -> Self {
        let mut by_antenna = vec![Vec::new(); resources.antennas.len()];
        for line in sections.split_lines(SEFD_SECTION) {
            if let Some(antenna) = resources.antenna(line.word(0)) {
                by_antenna[antenna].push(line);
            }
        }
        Self { by_antenna }
    }

    /// The SEFD in a band from the first of an antenna's lines that gives one; `None` if none does.
    pub fn sefd(&self, antenna: usize, band: &str) -> Result<Option<Sefd>> {
        for line in &self.by_antenna[antenna] {
            if let Some(sefd) = read_sefd(&line.line, &line.words, band)? {
                return Ok(Some(sefd));
            }
        }
        Ok(None)
    }
}

/// The numbers with which some words begin, up to the first word that is not a number.
fn leading_numbers(words: &[&str]) -> Vec<f64> {
    words.iter().map_while(|word| parse_number(word)).collect()
}
