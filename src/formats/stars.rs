//! CSV tables of stars' astrometry, recognised by their columns, and lists of stars' names.

use super::fields::{direction, nothing_found};
use super::input::Inputs;
use super::sheet::Sheet;
use super::table::{Column, FINE_ANGLE_RAD, Header, Row, TEXT, column_key, require_digits};
use super::text::TextFile;
use crate::error::Result;
use crate::frames::link::{Astrometry, State, earth_au};
use crate::session::name_key;
use crate::units::{ARCSEC_RAD, DEGREE_RAD, Direction, MAS_RAD, Vec3};
use nalgebra::{Vector2, Vector5};
use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::path::Path;

/// The first that a row fills is its name, and the others are aliases.
const NAMES: [&str; 4] = ["source_name", "name", "designation", "source_id"];
const EPOCHS_YR: RangeInclusive<f64> = 1900.0..=2100.0;
/// For parallaxes and proper motions: ten times the motion of the fastest star.
const VALUES_MAS: RangeInclusive<f64> = -1e5..=1e5;
const SIGMAS_MAS: RangeInclusive<f64> = 1e-5..=1e5;

/// The frame that a table is read for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Vlbi,
    Optical,
}

/// The solutions of one table.
#[derive(Debug, Clone, Default)]
pub struct StarTable {
    pub solutions: Vec<Astrometry>,
    /// It is a simulation table: true values, with errors and noise factors for both sides.
    pub for_simulation: bool,
    /// Values left out because their error is blank.
    pub blank_errors: usize,
    blank_lines: Vec<String>,
    pub notes: Vec<String>,
}

impl StarTable {
    fn add(&mut self, row: &Row, solution: Astrometry, blank_errors: usize) {
        self.solutions.push(solution);
        self.blank_errors += blank_errors;
        self.blank_lines.extend((blank_errors > 0).then(|| row.line.number.to_string()));
    }
}

/// Reads one side of a table. The optical side of a simulation table is put at `simulated_epoch_yr`.
pub fn read(path: &Path, side: Side, simulated_epoch_yr: f64, inputs: &mut Inputs) -> Result<StarTable> {
    let file = TextFile::read(path, inputs)?;
    let is_header = |row: &Row| has_name(row) && (row.has("ra") || row.has("ra_hms"));
    let sheet = Sheet::find(&file, is_header).or_else(|| Sheet::find(&file, |_| true));
    let rows = rows(&file, sheet.as_ref())?;
    let Some((names, rows)) = rows.split_first().filter(|(_, rows)| !rows.is_empty()) else {
        return Err(nothing_found(&file, "stars"));
    };
    if !has_name(names) {
        return Err(names.line.error(format!("a table of stars needs a column {}", NAMES.join(" or "))));
    }
    let mut header = Header::new(names, rows)?;
    let labels = NAMES.iter().map(|name| header.optional(name, TEXT)).collect::<Result<Vec<_>>>()?;
    let mut table = StarTable { for_simulation: names.has("ra_hms"), ..StarTable::default() };
    table.notes.extend(sheet.and_then(|sheet| sheet.note()));
    if table.for_simulation {
        let columns = SimulationColumns::find(&mut header)?;
        for row in rows {
            let (solution, blanks) = columns.read(row, side, simulated_epoch_yr)?;
            table.add(row, solution, blanks);
        }
    } else {
        MeasuredColumns::find(&mut header, names, side)?.read_all(rows, &mut table)?;
    }
    let mut lines = HashMap::new();
    for (row, solution) in rows.iter().zip(&mut table.solutions) {
        let mut given = labels.iter().map(|label| row.text(label).to_owned()).filter(|name| !name.is_empty());
        solution.name = given.next().ok_or_else(|| row.line.error("the star has no name"))?;
        solution.aliases = given.collect();
        for name in solution.names().filter(|_| side == Side::Optical) {
            if let Some(line) = lines.insert(name_key(name), row.line.number).filter(|&line| line != row.line.number) {
                return Err(row.line.error(format!("{name} is also on line {line}; a star has one optical solution")));
            }
        }
    }
    if table.blank_errors > 0 {
        let (count, lines) = (table.blank_errors, table.blank_lines.join(", "));
        table.notes.push(format!("values left out because their error is blank: {count} (line {lines})"));
    }
    let unknown = header.unknown();
    if !unknown.is_empty() {
        let more = if unknown.len() > 8 { format!(" and {} more", unknown.len() - 8) } else { String::new() };
        table.notes.push(format!("columns not used: {}{more}", unknown[..unknown.len().min(8)].join(", ")));
    }
    table.notes.iter_mut().for_each(|note| *note = format!("{}: {note}.", path.display()));
    Ok(table)
}

/// The first cell of each line, without a heading.
pub fn read_names(path: &Path, inputs: &mut Inputs) -> Result<Vec<String>> {
    let file = TextFile::read(path, inputs)?;
    let is_heading = |row: &Row| NAMES.contains(&column_key(row.cell(0)).as_str());
    let headed = Sheet::find(&file, is_heading);
    if let Some(note) = headed.as_ref().and_then(Sheet::note) {
        tracing::warn!("{}: {note}.", path.display());
    }
    let (sheet, headed) = match headed {
        Some(sheet) => (Some(sheet), true),
        None => (Sheet::find(&file, |_| true), false),
    };
    let rows = rows(&file, sheet.as_ref())?;
    let name = |row: &Row| match row.cell(0) {
        "" => Err(row.line.error("the first cell must be a star's name")),
        name => Ok(name.to_owned()),
    };
    let names = rows.iter().skip(usize::from(headed)).map(name).collect::<Result<Vec<_>>>()?;
    if names.is_empty() { Err(nothing_found(&file, "names of stars")) } else { Ok(names) }
}

/// Every row that is neither a comment nor empty.
fn rows<'a>(file: &TextFile, sheet: Option<&Sheet<'a>>) -> Result<Vec<Row<'a>>> {
    if let Some(line) = file.lines().next().filter(|line| line.text.trim_start().starts_with('<')) {
        return Err(line.error("this is an HTML or XML page, not a table; download the table again, as CSV"));
    }
    let mut rows = sheet.map(Sheet::rows).transpose()?.unwrap_or_default();
    rows.retain(|row| !row.is_comment());
    Ok(rows)
}

fn has_name(names: &Row) -> bool {
    NAMES.iter().any(|name| names.has(name))
}

fn within(row: &Row, column: &Column, range: RangeInclusive<f64>) -> Result<f64> {
    let (number, (least, most)) = (row.number(column)?, range.into_inner());
    if (least..=most).contains(&number) {
        return Ok(number);
    }
    Err(row.line.error(format!("{} is {}; it must be from {least} to {most}", column.name, row.text(column))))
}

/// `None` for a cell that is empty or, as archives write it, `null`.
fn optional(row: &Row, column: &Column, range: RangeInclusive<f64>) -> Result<Option<f64>> {
    let blank = ["", "null"].iter().any(|word| row.text(column).eq_ignore_ascii_case(word));
    if blank { Ok(None) } else { within(row, column, range).map(Some) }
}

/// A table in the units of the Gaia archive: degrees, mas and mas/yr, with cos δ in all but α itself.
struct MeasuredColumns {
    epoch: Column,
    /// Each parameter's value and error.
    parameters: Vec<[Column; 2]>,
    /// Two parameters, whether the table has their correlation, and its column.
    correlations: Vec<(usize, usize, bool, Column)>,
    magnitude: Column,
    radial_velocity: Column,
    /// Positions alone, seen from the Earth.
    single_epoch: bool,
}

impl MeasuredColumns {
    fn find(header: &mut Header, names: &Row, side: Side) -> Result<Self> {
        let either = |short: &'static str, gaia: &'static str| if names.has(short) { short } else { gaia };
        let stems = ["ra", "dec", either("pi", "parallax"), "pmra", "pmdec"];
        let (mut parameters, mut correlations) = (Vec::new(), Vec::new());
        for (index, stem) in stems.into_iter().enumerate() {
            let error = format!("{stem}_error");
            let needed = index < 2 || names.has(stem) || names.has(&error);
            let mut column = |name: &str| if needed { header.needed(name, TEXT) } else { header.optional(name, TEXT) };
            parameters.push([column(stem)?, column(&error)?]);
            for (earlier, other) in stems[..index].iter().enumerate() {
                let name = format!("{other}_{stem}_corr");
                correlations.push((earlier, index, names.has(&name), header.optional(&name, TEXT)?));
            }
        }
        Ok(Self {
            epoch: header.needed(either("ref_epoch", "epoch"), TEXT)?,
            parameters,
            correlations,
            magnitude: header.optional(either("gmag", either("magnitude", "phot_g_mean_mag")), TEXT)?,
            radial_velocity: header.optional("radial_velocity", TEXT)?,
            single_epoch: side == Side::Vlbi && !stems[2..].iter().any(|stem| names.has(stem)),
        })
    }

    fn read_all(&self, rows: &[Row], table: &mut StarTable) -> Result<()> {
        let mut blank_correlations = 0;
        for row in rows {
            let (mut solution, blanks) = self.read(row)?;
            for &(first, second, present, ref column) in &self.correlations {
                let matters = present && solution.sigmas[first].and(solution.sigmas[second]).is_some();
                let correlation = optional(row, column, -1.0..=1.0)?;
                blank_correlations += usize::from(matters && correlation.is_none());
                solution.correlations[(first, second)] = correlation.unwrap_or(0.0);
                solution.correlations[(second, first)] = correlation.unwrap_or(0.0);
            }
            if solution.covariance_root().is_none() {
                return Err(row.line.error("the correlations are impossible: their matrix is not positive definite"));
            }
            table.add(row, solution, blanks);
        }
        for [angle, error] in &self.parameters[..2] {
            require_digits(rows, &angle.in_unit(DEGREE_RAD), Some(&error.in_unit(MAS_RAD)), FINE_ANGLE_RAD)?;
        }
        if blank_correlations > 0 {
            table.notes.push(format!("blank correlations, taken as independent errors: {blank_correlations}"));
        }
        if self.single_epoch {
            table.notes.push("it has no parallax or proper motion, so its positions are taken as geocentric".into());
        }
        Ok(())
    }

    /// A solution without name or correlations, and the number of its values that have no error.
    fn read(&self, row: &Row) -> Result<(Astrometry, usize)> {
        let (mut values, mut sigmas, mut blanks) = ([0.0; 5], [None; 5], 0);
        for (index, [value, error]) in self.parameters.iter().enumerate() {
            sigmas[index] = optional(row, error, SIGMAS_MAS)?.map(|sigma_mas| sigma_mas * MAS_RAD);
            let number = match index {
                0 => Some(within(row, value, 0.0..=360.0)?),
                1 => Some(within(row, value, -90.0..=90.0)?),
                _ if sigmas[index].is_some() => Some(within(row, value, VALUES_MAS)?),
                _ => optional(row, value, VALUES_MAS)?,
            };
            blanks += usize::from(number.is_some() && sigmas[index].is_none());
            values[index] = number.unwrap_or(0.0);
        }
        let state = State {
            epoch_yr: within(row, &self.epoch, EPOCHS_YR)?,
            direction: Direction::from_degrees(values[0], values[1]),
            parallax_rad: values[2] * MAS_RAD,
            motion_rad_per_yr: Vector2::new(values[3], values[4]) * MAS_RAD,
            radial_m_per_s: optional(row, &self.radial_velocity, -3e3..=3e3)?.unwrap_or(0.0) * 1e3,
        };
        let mut solution = Astrometry::new("", state, sigmas);
        solution.magnitude = optional(row, &self.magnitude, -5.0..=30.0)?;
        if self.single_epoch {
            solution.observer_au =
                earth_au(state.epoch_yr).ok_or_else(|| row.line.error("the epoch is outside the Earth's ephemeris"))?;
        }
        Ok((solution, blanks))
    }
}

/// A table in the units of Arias (1990): seconds of time without cos δ for α, and arcseconds for δ.
struct SimulationColumns {
    /// α, δ, their rates, and the VLBI epoch.
    truth: Vec<Column>,
    /// For VLBI and for Hipparcos: the error and the noise factor of α, δ and their rates.
    sides: [Vec<[Column; 2]>; 2],
}

impl SimulationColumns {
    fn find(header: &mut Header) -> Result<Self> {
        let truth = ["ra_hms", "dec_dms", "pmra_s_per_yr", "pmdec_arcsec_per_yr", "vlbi_epoch"];
        let truth = truth.iter().map(|name| header.needed(name, TEXT)).collect::<Result<_>>()?;
        let mut side = |side: &str| -> Result<Vec<_>> {
            let pair = |(stem, unit)| {
                let sigma = header.needed(&format!("{side}_sigma_{stem}_{unit}"), TEXT)?;
                Ok([sigma, header.needed(&format!("{side}_noise_{stem}"), TEXT)?])
            };
            let units = [("ra", "s"), ("dec", "arcsec"), ("pmra", "s_per_yr"), ("pmdec", "arcsec_per_yr")];
            units.into_iter().map(pair).collect()
        };
        Ok(Self { truth, sides: [side("vlbi")?, side("hipparcos")?] })
    }

    /// A solution without a name, and the number of its values that have no error.
    fn read(&self, row: &Row, side: Side, optical_epoch_yr: f64) -> Result<(Astrometry, usize)> {
        let angles = [0, 1].map(|index| row.text(&self.truth[index]).replace(',', "."));
        let [ra, dec] =
            angles.each_ref().map(|text| text.split([' ', ':']).filter(|word| !word.is_empty()).collect::<Vec<_>>());
        if ra.len() != 3 || dec.len() != 3 {
            return Err(row.line.error("ra_hms and dec_dms must have three numbers each"));
        }
        let direction = direction(&row.line, &[ra, dec].concat())?.0;
        let units_rad = Vector2::new(15.0 * direction.dec_rad.cos(), 1.0) * ARCSEC_RAD;
        let motion =
            Vector2::new(within(row, &self.truth[2], -10.0..=10.0)?, within(row, &self.truth[3], -100.0..=100.0)?);
        let mut state = State {
            epoch_yr: within(row, &self.truth[4], EPOCHS_YR)?,
            direction,
            parallax_rad: 0.0,
            motion_rad_per_yr: motion.component_mul(&units_rad),
            radial_m_per_s: 0.0,
        };
        if side == Side::Optical {
            state = state.at(optical_epoch_yr, &Vec3::zeros()).0;
        }
        let (mut sigmas, mut factors) = ([None; 5], Vector5::zeros());
        for (place, [sigma, factor]) in self.sides[side as usize].iter().enumerate() {
            let parameter = [0, 1, 3, 4][place];
            sigmas[parameter] = optional(row, sigma, 1e-8..=100.0)?.map(|sigma| sigma * units_rad[place % 2]);
            if sigmas[parameter].is_some() {
                factors[parameter] = within(row, factor, -100.0..=100.0)?;
            }
        }
        let solution = Astrometry { noise_factors: Some(factors), ..Astrometry::new("", state, sigmas) };
        let blanks = 4 - solution.measured().len();
        Ok((solution, blanks))
    }
}
