//! The errors of a series' positions, and their units where a table states none.
//!
//! People write them in mas, in the unit of the positions, or as pmpar does: in seconds of time and in arcseconds. VLBI
//! errors in those units differ a thousandfold, so their size tells which it is.

use super::labels::{CoordinateNames, EAST, ERROR_WORDS, NORTH};
use crate::base::error::Result;
use crate::base::units::{ARCSEC_RAD, DEGREE_RAD, MAS_RAD};
use crate::formats::catalogues::catalogue::TIME_SECOND_RAD;
use crate::formats::catalogues::sky_table::{Columns, Quantity, label};
use crate::formats::text::Line;
use crate::formats::text::table::{Column, Row};
use crate::math::statistics::median;
use nalgebra::{Matrix2, Vector2};
use std::ops::RangeInclusive;

/// A smaller error is not in mas: no measurement reaches 1 µas. Nor is one below the second in arcseconds.
const LEAST_MAS: f64 = 1e-3;
const LEAST_ARCSEC: f64 = 1e-6;
/// A choice: wider than any real or simulated series needs. An error outside is a code for a missing one.
const SIGMAS_MAS: RangeInclusive<f64> = 1e-6..=1e5;
/// A choice: the errors of the two coordinates seldom differ by more than this factor, even at low declinations.
const USUAL_ELONGATION: f64 = 5.0;
/// A correlation is brought within this, since one that is rounded to ±1 would give an infinite weight.
const LARGEST_CORRELATION: f64 = 0.999_99;
const STATE_UNIT: &str = "state the unit in the titles, as in `ra_error_mas`, `ra_error_s` or `dec_error_arcsec`";

/// How a table writes its coordinates, which hints at the unit of their errors.
#[derive(Debug, Clone, Copy)]
pub enum Notation {
    /// Offsets, with the size of their unit if it is stated.
    Offsets { unit_mas: Option<f64> },
    /// Positions as single numbers, with the size of their unit if it is stated.
    Decimal { unit_mas: Option<f64> },
    /// Positions in three parts, with the size of the last digit of δ.
    Sexagesimal { last_digit_mas: f64 },
}

/// A unit that is assumed for a column.
#[derive(Debug, Clone, Copy, PartialEq)]
struct AssumedUnit {
    name: &'static str,
    size_mas: f64,
}

const MAS: AssumedUnit = AssumedUnit { name: "mas", size_mas: 1.0 };
const ARCSECONDS: AssumedUnit = AssumedUnit { name: "arcseconds", size_mas: ARCSEC_RAD / MAS_RAD };
const TIME_SECONDS: AssumedUnit = AssumedUnit { name: "seconds of time", size_mas: TIME_SECOND_RAD / MAS_RAD };
const DEGREES: AssumedUnit = AssumedUnit { name: "degrees", size_mas: DEGREE_RAD / MAS_RAD };

/// The columns of a table's errors.
pub struct ErrorColumns {
    pub ra_mas: Column,
    pub dec_mas: Column,
    /// The error of α is in seconds of time, and so lacks the factor cos δ.
    ra_lacks_cos_dec: bool,
    correlation: Column,
}

impl ErrorColumns {
    /// Finds the errors of a table's two `coordinates`. Both are needed.
    pub fn find(columns: &mut Columns, [east, north]: [&Column; 2]) -> Result<Self> {
        let ra_mas = find_error(columns, &EAST, east, Quantity::MasOrSeconds)?;
        let dec_mas = find_error(columns, &NORTH, north, Quantity::Mas)?;
        let correlation = columns.optional(&label::CORRELATION, Quantity::Correlation)?;
        Ok(Self { ra_lacks_cos_dec: columns.is_in_seconds(&ra_mas), ra_mas, dec_mas, correlation })
    }

    /// Gives a unit to each column that states none, and returns a note that says so. `cos_dec` is that of the positions.
    /// It is an error if the numbers do not tell the unit.
    pub fn assume_units(
        &mut self,
        columns: &Columns,
        rows: &[Row<'_>],
        notation: Notation,
        cos_dec: f64,
    ) -> Result<Option<String>> {
        let mut readings = Vec::new();
        let dec_unit = match columns.unit_mas(&self.dec_mas) {
            Some(size_mas) => AssumedUnit { name: "the unit of the other error", size_mas },
            None => {
                let unit = unit_of_dec(median_of(rows, &self.dec_mas), notation).ok_or_else(|| {
                    columns.error(format!("{} is too small to be in mas; {STATE_UNIT}", self.dec_mas.name))
                })?;
                readings.push(format!("{} in {}", self.dec_mas.name, unit.name));
                self.dec_mas = self.dec_mas.times(unit.size_mas);
                unit
            }
        };
        if columns.unit_mas(&self.ra_mas).is_none() && !self.ra_lacks_cos_dec {
            let ra_in_dec_units = median_of(rows, &self.ra_mas) * dec_unit.size_mas;
            let ratio = ra_in_dec_units / median_of(rows, &self.dec_mas);
            let unit = unit_of_ra(dec_unit, notation, ratio, cos_dec).ok_or_else(|| {
                columns.error(format!("{} may be in seconds of time or of arc; {STATE_UNIT}", self.ra_mas.name))
            })?;
            readings.insert(0, format!("{} in {}", self.ra_mas.name, unit.name));
            self.ra_mas = self.ra_mas.times(unit.size_mas);
            self.ra_lacks_cos_dec = unit == TIME_SECONDS;
        }
        if readings.is_empty() {
            return Ok(None);
        }
        Ok(Some(format!("Units that are not stated are taken from the numbers: {}", readings.join(", and "))))
    }

    /// The covariance of a row's α cos δ and δ.
    pub fn covariance_rad2(&self, row: &Row<'_>, cos_dec: f64) -> Result<Matrix2<f64>> {
        let mut sigmas_mas = Vector2::new(row.number(&self.ra_mas)?, row.number(&self.dec_mas)?);
        if self.ra_lacks_cos_dec {
            sigmas_mas.x *= cos_dec;
        }
        covariance_rad2(&row.line, sigmas_mas, row.number_or_zero(&self.correlation)?)
    }
}

/// The covariance of α cos δ and δ from their errors and their correlation. It is an error if one is out of its range.
pub fn covariance_rad2(line: &Line<'_>, sigmas_mas: Vector2<f64>, correlation: f64) -> Result<Matrix2<f64>> {
    if let Some(sigma_mas) = sigmas_mas.iter().find(|sigma_mas| !SIGMAS_MAS.contains(sigma_mas)) {
        let (least, most) = SIGMAS_MAS.into_inner();
        return Err(line.error(format!("an error is {sigma_mas:.3e} mas; it must be from {least:e} to {most:e} mas")));
    }
    if !(-1.0..=1.0).contains(&correlation) {
        return Err(line.error(format!("the correlation is {correlation}; it must be from -1 to 1")));
    }
    let correlation = correlation.clamp(-LARGEST_CORRELATION, LARGEST_CORRELATION);
    let sigmas_rad = sigmas_mas * MAS_RAD;
    Ok(Matrix2::new(1.0, correlation, correlation, 1.0).component_mul(&(sigmas_rad * sigmas_rad.transpose())))
}

/// Finds the error of a `coordinate`: under a name such as `ra_err`, or as a plain `err` in the next column, or else under
/// a name such as `dRA`.
fn find_error(
    columns: &mut Columns,
    names: &CoordinateNames,
    coordinate: &Column,
    quantity: Quantity,
) -> Result<Column> {
    let labels = names.of_error();
    let named = columns.optional(&Vec::from_iter(labels.iter().map(String::as_str)), quantity)?;
    if named.is_present() {
        return Ok(named);
    }
    if let Some(next) = columns.following(coordinate, &ERROR_WORDS, quantity)? {
        return Ok(next);
    }
    let differential = columns.optional(names.differentials, quantity)?;
    if differential.is_present() && differential.index() != coordinate.index() {
        return Ok(differential);
    }
    let name = &coordinate.name;
    Err(columns.error(format!("the table needs a column for the error of {name}, such as {}_mas", labels[1])))
}

/// The median of a column's positive numbers, or 1 if it has none. The other cells are refused when their rows are read.
fn median_of(rows: &[Row<'_>], column: &Column) -> f64 {
    median(rows.iter().filter_map(|row| row.number(column).ok()).filter(|&number| number > 0.0)).unwrap_or(1.0)
}

/// The unit of errors of δ whose median is `size`. `None` for offsets without a unit whose errors cannot be in mas.
fn unit_of_dec(size: f64, notation: Notation) -> Option<AssumedUnit> {
    let of_coordinates = "the unit of the coordinates";
    match notation {
        Notation::Offsets { unit_mas: Some(size_mas) } => Some(AssumedUnit { name: of_coordinates, size_mas }),
        Notation::Offsets { unit_mas: None } if size < LEAST_MAS => None,
        // Nobody writes a position to a last digit that is ten times its error.
        Notation::Sexagesimal { last_digit_mas } if size < LEAST_MAS.max(0.1 * last_digit_mas) => Some(ARCSECONDS),
        Notation::Decimal { unit_mas } if size < LEAST_ARCSEC => {
            Some(unit_mas.map_or(DEGREES, |size_mas| AssumedUnit { name: of_coordinates, size_mas }))
        }
        Notation::Decimal { .. } if size < LEAST_MAS => Some(ARCSECONDS),
        _ => Some(MAS),
    }
}

/// The unit of errors of α whose numbers are `ratio` times those of δ. It is that of δ, except that arcseconds go with
/// seconds of time in a sexagesimal position. `None` if only the other of those two would give an ellipse of usual shape.
fn unit_of_ra(dec_unit: AssumedUnit, notation: Notation, ratio: f64, cos_dec: f64) -> Option<AssumedUnit> {
    let is_in_arcseconds = (dec_unit.size_mas / ARCSECONDS.size_mas - 1.0).abs() < 1e-9;
    if !is_in_arcseconds || matches!(notation, Notation::Offsets { .. }) {
        return Some(dec_unit);
    }
    let usual_ratios = 1.0 / USUAL_ELONGATION..=USUAL_ELONGATION;
    let fits_arc = usual_ratios.contains(&ratio);
    let fits_time = usual_ratios.contains(&(ratio * cos_dec * TIME_SECONDS.size_mas / ARCSECONDS.size_mas));
    match notation {
        Notation::Sexagesimal { .. } if fits_time || !fits_arc => Some(TIME_SECONDS),
        Notation::Decimal { .. } if fits_arc || !fits_time => Some(ARCSECONDS),
        _ => None,
    }
}
