//! The right ascension and the declination of a table's rows.

use super::columns::Columns;
use super::unit::{Quantity, Unit};
use crate::base::error::{Error, Result};
use crate::base::units::{DEGREE_RAD, Direction, MAS_RAD};
use crate::formats::text::fields::sexagesimal_direction;
use crate::formats::text::table::{Cell, Column, FINE_ANGLE_RAD, Row, require_digits};
use std::f64::consts::{FRAC_PI_2, TAU};

/// An angle at the end of its range may pass it by this much in a conversion of units: some ten times the last bit of 2π.
const ROUNDING_RAD: f64 = 1e-14;

/// The columns of α and δ, in degrees.
pub struct PositionColumns {
    pub ra: Column,
    pub dec: Column,
    /// The units that the file states.
    ra_unit: Option<Unit>,
    dec_unit: Option<Unit>,
}

impl PositionColumns {
    /// Finds the columns of α and δ, each under the first of its labels that the table has. Both are needed.
    pub fn find(columns: &mut Columns, ra_labels: &[&str], dec_labels: &[&str]) -> Result<Self> {
        let ra = columns.needed(ra_labels, Quantity::RightAscensionDeg)?;
        let dec = columns.needed(dec_labels, Quantity::DeclinationDeg)?;
        Ok(Self { ra_unit: columns.unit_of(&ra), dec_unit: columns.unit_of(&dec), ra, dec })
    }

    /// A row's position, from two numbers or from `h m s` and `d m s`. It is an error if an angle is out of its range.
    pub fn read(&self, row: &Row<'_>) -> Result<Direction> {
        if let Some(direction) = self.read_sexagesimal(row)? {
            return Ok(direction);
        }
        if [self.ra_unit, self.dec_unit].contains(&Some(Unit::Sexagesimal)) {
            return Err(row.error("the position is stated to be sexagesimal, and needs three numbers in each cell"));
        }
        let direction = Direction::from_degrees(row.number(&self.ra)?, row.number(&self.dec)?);
        if !(-ROUNDING_RAD..=TAU + ROUNDING_RAD).contains(&direction.ra_rad) {
            return Err(out_of_range(row, &self.ra, "0° to 360°"));
        }
        if direction.dec_rad.abs() > FRAC_PI_2 + ROUNDING_RAD {
            return Err(out_of_range(row, &self.dec, "−90° to 90°"));
        }
        Ok(direction)
    }

    /// A row's position from `h m s` and `d m s`. `None` unless both cells have three parts. Also `None` if α is stated
    /// to be in degrees or a like unit, since its first part could then not be taken for hours.
    fn read_sexagesimal(&self, row: &Row<'_>) -> Result<Option<Direction>> {
        let (Cell::Text(ra), Cell::Text(dec)) = (row.value(&self.ra), row.value(&self.dec)) else { return Ok(None) };
        if matches!(self.ra_unit, Some(Unit::Mas(_))) {
            return Ok(None);
        }
        sexagesimal_direction(&row.line, &ra, &dec)
    }

    /// Refuses the table if a spreadsheet has rounded α or δ by more than their errors, whose columns are in mas.
    pub fn require_digits(&self, rows: &[Row<'_>], ra_sigma_mas: &Column, dec_sigma_mas: &Column) -> Result<()> {
        require_digits(rows, &self.ra.times(DEGREE_RAD), Some(&ra_sigma_mas.times(MAS_RAD)), FINE_ANGLE_RAD)?;
        require_digits(rows, &self.dec.times(DEGREE_RAD), Some(&dec_sigma_mas.times(MAS_RAD)), FINE_ANGLE_RAD)
    }
}

/// The error for an angle outside `range`, which is given in words.
fn out_of_range(row: &Row<'_>, column: &Column, range: &str) -> Error {
    row.error(format!("{} is {}, which is out of range: it must be from {range}", column.name, row.text(column)))
}

/// What to tell the user if all positions lie in one corner of the sky, below 24° in α. That is where hours or radians
/// land when they are read as degrees. `None` if the positions reach beyond it, or are too few to tell.
pub fn corner_note(directions: impl ExactSizeIterator<Item = Direction>) -> Option<String> {
    /// Of sources all over the sky, so many fall below 24° with a chance of (1/15)⁴, or 1 in 50 000.
    const FEWEST_SOURCES: usize = 4;
    const HOURS_PER_TURN: f64 = 24.0;
    let count = directions.len();
    let mut largest_ra_deg = 0.0_f64;
    let mut largest_dec_deg = 0.0_f64;
    for direction in directions {
        largest_ra_deg = largest_ra_deg.max(direction.ra_rad.to_degrees());
        largest_dec_deg = largest_dec_deg.max(direction.dec_rad.to_degrees().abs());
    }
    if count < FEWEST_SOURCES || largest_ra_deg > HOURS_PER_TURN {
        return None;
    }
    let fits_radians = largest_ra_deg <= TAU && largest_dec_deg <= FRAC_PI_2;
    let (unit, symbol) = if fits_radians { ("radians", "rad") } else { ("hours", "h") };
    Some(format!(
        "All {count} right ascensions are at most {largest_ra_deg:.1}°; if the numbers are {unit}, state that in the \
         column's title, as in `ra [{symbol}]`"
    ))
}
