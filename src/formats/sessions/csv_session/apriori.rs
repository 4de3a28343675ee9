//! The tables of a priori values: stations, sources and Earth orientation.

use crate::base::error::Result;
use crate::base::records::builder::{SessionBuilder, UNKNOWN_DIRECTION, UNKNOWN_POSITION};
use crate::base::records::{EopSample, Mount, StatedDetails, Station};
use crate::base::time::Epoch;
use crate::base::units::{Direction, Vec3};
use crate::formats::text::fields::{MountNames, sexagesimal_direction, within};
use crate::formats::text::table::{
    ANGLE, Column, FINE_ANGLE_RAD, Header, LENGTH, Row, TEXT, TIME, Units, require_digits,
};

/// A last digit of a station's position that needs no second look. A choice: it lets centimetres pass.
const FINE_LENGTH_M: f64 = 0.02;
/// A choice: real axes lean by a few arcminutes at most, so a larger tilt is in another unit.
const LARGEST_TILT_DEG: f64 = 0.5;
/// The endings of a column of right ascensions in hours, minutes and seconds, and of declinations in degrees, minutes and
/// seconds.
const SEXAGESIMAL: Units = &[("", 1.0), ("_hms", 1.0), ("_dms", 1.0), ("_h:m:s", 1.0), ("_d:m:s", 1.0)];

/// Adds the table of stations to the session. The positions that it has are taken as valid at the session's epoch.
pub fn read_stations(header: &mut Header<'_>, rows: &[Row<'_>], builder: &mut SessionBuilder) -> Result<()> {
    let columns = StationColumns::find(header)?;
    for coordinate in &columns.position {
        require_digits(rows, coordinate, None, FINE_LENGTH_M)?;
    }
    for row in rows {
        builder.add_station(columns.read(row)?).map_err(|cause| row.error(cause))?;
    }
    Ok(())
}

struct StationColumns {
    name: Column,
    mount: Column,
    /// x, y and z in the ITRS.
    position: [Column; 3],
    axis_offset: Column,
    tilt_east: Column,
    tilt_north: Column,
    /// x, y and z in the ITRS.
    eccentricity: [Column; 3],
}

impl StationColumns {
    /// Finds the columns of the table of stations. Only the name is needed, but one coordinate needs the others.
    fn find(header: &mut Header<'_>) -> Result<Self> {
        Ok(Self {
            name: header.needed("name", TEXT)?,
            mount: header.optional("mount", TEXT)?,
            position: find_all_or_none(header, ["x", "y", "z"], LENGTH)?,
            axis_offset: header.optional("axis_offset", LENGTH)?,
            tilt_east: header.optional("tilt_east", ANGLE)?,
            tilt_north: header.optional("tilt_north", ANGLE)?,
            eccentricity: [
                header.optional("eccentricity_x", LENGTH)?,
                header.optional("eccentricity_y", LENGTH)?,
                header.optional("eccentricity_z", LENGTH)?,
            ],
        })
    }

    /// The station of one row. An offset, tilt or eccentricity that the row leaves out is zero, and the mount is the default.
    /// If it leaves out the position, the a priori files will give that and the rest.
    fn read(&self, row: &Row<'_>) -> Result<Station> {
        let [x, y, z] = &self.position;
        let [dx, dy, dz] = &self.eccentricity;
        let stated = StatedDetails {
            eccentricity: has_any(row, &self.eccentricity),
            mount: !row.is_empty(&self.mount),
            axis_offset: !row.is_empty(&self.axis_offset),
        };
        let mut station = Station {
            eccentricity_itrs_m: Vec3::new(row.number_or_zero(dx)?, row.number_or_zero(dy)?, row.number_or_zero(dz)?),
            mount: match &*row.text(&self.mount) {
                "" => Mount::default(),
                mount => MountNames::Csv.parse(&row.line, mount)?,
            },
            axis_offset_m: row.number_or_zero(&self.axis_offset)?,
            axis_tilt_rad: [read_tilt_rad(row, &self.tilt_east)?, read_tilt_rad(row, &self.tilt_north)?],
            left_to_files: Some(stated),
            ..station_by_name(&row.text(&self.name))
        };
        if has_any(row, &self.position) {
            station.position_itrs_m = Vec3::new(row.number(x)?, row.number(y)?, row.number(z)?);
            station.position_at_epoch = true;
            station.antenna_stated = stated.mount || stated.axis_offset;
            station.left_to_files = None;
        }
        Ok(station)
    }
}

/// A station of which the session gives only the name.
pub fn station_by_name(name: &str) -> Station {
    Station {
        name: name.into(),
        position_itrs_m: UNKNOWN_POSITION,
        left_to_files: Some(StatedDetails::default()),
        ..Station::default()
    }
}

/// Finds the columns of the coordinates of a position. It is an error if the table has some of them but not all.
fn find_all_or_none<const N: usize>(header: &mut Header<'_>, names: [&str; N], units: Units) -> Result<[Column; N]> {
    let mut columns = names.map(Column::absent);
    for (column, name) in columns.iter_mut().zip(names) {
        *column = header.optional(name, units)?;
    }
    if columns.iter().any(Column::is_present) {
        for name in names {
            header.needed(name, units)?;
        }
    }
    Ok(columns)
}

/// Whether a row has a value in any of these columns.
fn has_any(row: &Row<'_>, columns: &[Column]) -> bool {
    columns.iter().any(|column| !row.is_empty(column))
}

/// One component of the tilt of an antenna's fixed axis, or zero. It is an error if no real antenna leans so far.
fn read_tilt_rad(row: &Row<'_>, column: &Column) -> Result<f64> {
    let tilt_rad = row.number_or_zero(column)?;
    within(&row.line, "the tilt", tilt_rad.to_degrees(), -LARGEST_TILT_DEG..=LARGEST_TILT_DEG, "degrees")?;
    Ok(tilt_rad)
}

/// Adds the table of sources to the session: their names, and the positions in the ICRS of those that have one.
pub fn read_sources(header: &mut Header<'_>, rows: &[Row<'_>], builder: &mut SessionBuilder) -> Result<()> {
    let name = header.needed("name", TEXT)?;
    let is_sexagesimal = header.has("ra", SEXAGESIMAL);
    let position = find_all_or_none(header, ["ra", "dec"], if is_sexagesimal { SEXAGESIMAL } else { ANGLE })?;
    if !is_sexagesimal {
        position.iter().try_for_each(|coordinate| require_digits(rows, coordinate, None, FINE_ANGLE_RAD))?;
    }
    for row in rows {
        let direction = if !has_any(row, &position) {
            UNKNOWN_DIRECTION
        } else if is_sexagesimal {
            read_sexagesimal(row, &position)?
        } else {
            read_angles(row, &position)?
        };
        builder.add_source(&row.text(&name), direction).map_err(|cause| row.error(cause))?;
    }
    Ok(())
}

/// A row's position from hours, minutes and seconds, and from degrees, minutes and seconds.
fn read_sexagesimal(row: &Row<'_>, [ra, dec]: &[Column; 2]) -> Result<Direction> {
    let (ra_text, dec_text) = (row.text(ra), row.text(dec));
    sexagesimal_direction(&row.line, &ra_text, &dec_text)?.ok_or_else(|| {
        row.error(format!(
            "the position `{ra_text}`, `{dec_text}` is not sexagesimal, as 12:30:45.6 and -00:12:34.5 are; for \
             decimal numbers the column {} needs a unit, as in ra_deg and dec_deg",
            ra.name
        ))
    })
}

/// A row's position from two numbers. A sexagesimal one is an error here, since the column's unit contradicts its hours.
fn read_angles(row: &Row<'_>, [ra, dec]: &[Column; 2]) -> Result<Direction> {
    if row.number(ra).is_err() && sexagesimal_direction(&row.line, &row.text(ra), &row.text(dec))?.is_some() {
        let cause = format!("{} is `{}`; name the columns of sexagesimal positions ra and dec", ra.name, row.text(ra));
        return Err(row.error(cause));
    }
    Ok(Direction { ra_rad: row.number(ra)?, dec_rad: row.number(dec)? })
}

/// Adds the table of Earth orientation to the session. Its rows must be in order of time, and each gives UT1 either
/// against UTC or against TAI. The session keeps UT1 − TAI, which does not jump at a leap second.
pub fn read_eop(header: &mut Header<'_>, rows: &[Row<'_>], builder: &mut SessionBuilder) -> Result<()> {
    let mjd = header.needed("mjd_utc", TEXT)?;
    let x_pole = header.needed("x_pole", ANGLE)?;
    let y_pole = header.needed("y_pole", ANGLE)?;
    let ut1_minus_tai = header.optional("ut1_minus_tai", TIME)?;
    let ut1_minus_utc = header.optional("ut1_minus_utc", TIME)?;
    let dx = header.optional("dx", ANGLE)?;
    let dy = header.optional("dy", ANGLE)?;
    for row in rows {
        let mjd_utc = row.number(&mjd)?;
        let epoch = Epoch::from_mjd(mjd_utc).map_err(|cause| row.error(cause))?;
        if builder.session.eop.last().is_some_and(|last| last.mjd_utc >= mjd_utc) {
            return Err(row.error("mjd_utc must increase from row to row"));
        }
        let ut1_minus_tai_s = match (row.optional(&ut1_minus_tai)?, row.optional(&ut1_minus_utc)?) {
            (Some(ut1_minus_tai_s), None) => ut1_minus_tai_s,
            (None, Some(ut1_minus_utc_s)) => ut1_minus_utc_s - epoch.tai_minus_utc_s(),
            _ => return Err(row.error("give one of ut1_minus_utc_s and ut1_minus_tai_s")),
        };
        builder.session.eop.push(EopSample {
            mjd_utc,
            x_pole_rad: row.number(&x_pole)?,
            y_pole_rad: row.number(&y_pole)?,
            ut1_minus_tai_s,
            celestial_pole_rad: [row.number_or_zero(&dx)?, row.number_or_zero(&dy)?],
            errors: Default::default(),
        });
    }
    Ok(())
}
