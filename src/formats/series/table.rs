//! Tables of positions or offsets at several epochs: a paper's, a user's, or our own `targets.csv`.

use super::SeriesFile;
use super::epochs::EpochColumn;
use super::errors::{ErrorColumns, Notation};
use super::labels::{self, CALIBRATOR, EAST, NORTH, SESSION, TARGET};
use crate::base::delay_kind::DelayLabel;
use crate::base::error::Result;
use crate::base::records::catalogue::counted;
use crate::base::records::{PositionSeries, SeriesPoint, name_key};
use crate::base::units::{ARCSEC_RAD, Direction, MAS_RAD};
use crate::formats::catalogues::sky_table::{Columns, PositionColumns, Quantity, SkyTable, corner_note};
use crate::formats::text::table::{Column, Row};
use std::collections::BTreeMap;

const ARCSEC_MAS: f64 = ARCSEC_RAD / MAS_RAD;
/// A choice: far beyond the motion of any star, and small enough for the sky to count as flat.
const LARGEST_OFFSET_MAS: f64 = 1e6;

/// The columns of Δα cos δ and Δδ.
struct OffsetColumns {
    east_mas: Column,
    north_mas: Column,
}

/// The columns that say where the target is.
enum Coordinates {
    Positions(PositionColumns),
    Offsets(OffsetColumns),
    /// Each row repeats a target's position, from which its offsets count.
    OffsetsFromPositions(PositionColumns, OffsetColumns),
}

/// All columns of a series.
struct SeriesColumns {
    target: Column,
    calibrator: Column,
    session: Column,
    delay: Column,
    /// The table is a `targets.csv` of ours, which names the kind of delay unless it is the group delay.
    is_ours: bool,
    epoch: EpochColumn,
    coordinates: Coordinates,
    errors: ErrorColumns,
}

/// Reads the series of each target in a table, in the order in which they first appear.
pub fn read(table: SkyTable<'_>) -> Result<SeriesFile> {
    let SkyTable { titles, mut columns, mut rows, mut notes } = table;
    columns.allow_sigmas_without_unit();
    let is_ours = titles.has("ra_cosdec_offset_mas") && titles.has("arc_deg");
    let mut found = SeriesColumns::find(&mut columns, &rows, is_ours)?;
    notes.extend(found.leave_out_rows_without_place(&mut rows));
    let Some(first_row) = rows.first() else { return Err(titles.error("the table has no positions")) };

    let cos_dec = found.coordinates.read(first_row)?.dec_rad.cos();
    let notation = found.coordinates.notation(&columns, first_row);
    notes.extend(found.epoch.note(first_row));
    notes.extend(found.coordinates.notes(&columns));
    notes.extend(found.errors.assume_units(&columns, &rows, notation, cos_dec)?);
    let series = found.read_series(&rows)?;
    if let Coordinates::Positions(position) = &found.coordinates {
        notes.extend(found.note_on_rounding(position, &rows));
        if matches!(notation, Notation::Decimal { unit_mas: None }) {
            let directions: Vec<Direction> =
                series.iter().flat_map(|one| &one.points).map(|point| point.direction).collect();
            notes.extend(corner_note(directions.into_iter()));
        }
    }
    if !found.is_ours {
        notes.extend(counted("Columns not used", &columns.unknown()));
    }
    Ok(SeriesFile { series, notes, ..SeriesFile::default() })
}

impl SeriesColumns {
    /// Finds the columns. The epoch, both coordinates and their errors are needed.
    fn find(columns: &mut Columns, rows: &[Row<'_>], is_ours: bool) -> Result<Self> {
        let target = columns.optional(&TARGET, Quantity::Plain)?;
        let mut coordinates = Coordinates::find(columns)?;
        let errors = ErrorColumns::find(columns, coordinates.columns())?;
        if let Coordinates::Positions(position) = coordinates {
            coordinates = Coordinates::with_any_offsets(position, columns, rows, &target, &errors)?;
        }
        Ok(Self {
            target,
            calibrator: columns.optional(&CALIBRATOR, Quantity::Plain)?,
            session: columns.optional(&SESSION, Quantity::Plain)?,
            delay: columns.optional(&["delay"], Quantity::Plain)?,
            is_ours,
            epoch: EpochColumn::find(columns)?,
            coordinates,
            errors,
        })
    }

    /// Leaves out the rows that have neither coordinate, as where a method gave only an arc. The note names their lines.
    fn leave_out_rows_without_place(&self, rows: &mut Vec<Row<'_>>) -> Option<String> {
        let coordinates = self.coordinates.columns();
        let empty = rows.extract_if(.., |row| coordinates.iter().all(|column| row.is_empty(column)));
        let lines: Vec<String> = empty.map(|row| row.line.number.to_string()).collect();
        counted("Lines without a position, which are left out", &lines)
    }

    /// Reads the rows, and sorts them by target.
    fn read_series(&self, rows: &[Row<'_>]) -> Result<Vec<PositionSeries>> {
        let has_only_offsets = matches!(self.coordinates, Coordinates::Offsets(_));
        let (mut series, mut places) = (Vec::new(), BTreeMap::new());
        for row in rows {
            let target = row.text(&self.target);
            if target.is_empty() && self.target.is_present() {
                return Err(row.error(format!("{} is missing", self.target.name)));
            }
            let place = *places.entry(name_key(&target)).or_insert(series.len());
            if place == series.len() {
                series.push(PositionSeries { target: target.into(), points: Vec::new(), has_only_offsets });
            }
            series[place].points.push(self.read_point(row)?);
        }
        Ok(series)
    }

    fn read_point(&self, row: &Row<'_>) -> Result<SeriesPoint> {
        let direction = self.coordinates.read(row)?;
        Ok(SeriesPoint {
            epoch: self.epoch.read(row)?,
            calibrator: row.text(&self.calibrator).into(),
            session: row.text(&self.session).into(),
            delay: if self.is_ours && !self.delay.is_present() {
                Some(DelayLabel::Group)
            } else {
                DelayLabel::named(&row.text(&self.delay))
            },
            direction,
            covariance_rad2: self.errors.covariance_rad2(row, direction.dec_rad.cos())?,
        })
    }

    /// Says so if the positions are rounded by more than their errors. Published series are, and the floors allow for it.
    fn note_on_rounding(&self, position: &PositionColumns, rows: &[Row<'_>]) -> Option<String> {
        position.require_digits(rows, &self.errors.ra_mas, &self.errors.dec_mas).err()?;
        Some("The positions are rounded by more than their errors, which adds to their scatter".into())
    }
}

impl Coordinates {
    /// Finds the positions, or else the offsets. Columns such as `ra [mas]` hold offsets.
    fn find(columns: &mut Columns) -> Result<Self> {
        if labels::has_positions(columns) {
            let (ra_labels, dec_labels) = (EAST.of_position(), NORTH.of_position());
            let position = PositionColumns::find(columns, &ra_labels, &dec_labels)?;
            if columns.unit_mas(&position.ra).is_some_and(|unit_mas| unit_mas < 2.0 * ARCSEC_MAS) {
                return OffsetColumns::find(columns, &ra_labels, &dec_labels).map(Self::Offsets);
            }
            return Ok(Self::Positions(position));
        }
        if !labels::has_offsets(columns) {
            return Err(
                columns.error("the table needs the columns ra and dec, or offsets such as east_mas and north_mas")
            );
        }
        OffsetColumns::find(columns, EAST.offsets, NORTH.offsets).map(Self::Offsets)
    }

    /// A table's positions, with its offsets if only those change from one row of a target to the next.
    fn with_any_offsets(
        position: PositionColumns,
        columns: &mut Columns,
        rows: &[Row<'_>],
        target: &Column,
        errors: &ErrorColumns,
    ) -> Result<Self> {
        if changes(rows, target, [&position.ra, &position.dec]) || !labels::has_offsets(columns) {
            return Ok(Self::Positions(position));
        }
        let offsets = OffsetColumns::find(columns, EAST.offsets, NORTH.offsets)?;
        let are_errors = offsets.east_mas.index() == errors.ra_mas.index();
        if are_errors || !changes(rows, target, [&offsets.east_mas, &offsets.north_mas]) {
            return Ok(Self::Positions(position));
        }
        Ok(Self::OffsetsFromPositions(position, offsets))
    }

    /// The two columns that change from epoch to epoch.
    fn columns(&self) -> [&Column; 2] {
        match self {
            Self::Positions(position) => [&position.ra, &position.dec],
            Self::Offsets(offsets) | Self::OffsetsFromPositions(_, offsets) => [&offsets.east_mas, &offsets.north_mas],
        }
    }

    /// Where a row has the target.
    fn read(&self, row: &Row<'_>) -> Result<Direction> {
        match self {
            Self::Positions(position) => position.read(row),
            Self::Offsets(offsets) => Ok(PositionSeries::OFFSET_ORIGIN.moved(offsets.read_rad(row)?)),
            Self::OffsetsFromPositions(position, offsets) => Ok(position.read(row)?.moved(offsets.read_rad(row)?)),
        }
    }

    /// How the coordinates are written in a row.
    fn notation(&self, columns: &Columns, row: &Row<'_>) -> Notation {
        let [_, north] = self.columns();
        let unit_mas = columns.unit_mas(north);
        if !matches!(self, Self::Positions(_)) {
            return Notation::Offsets { unit_mas };
        }
        if row.number(north).is_ok() {
            return Notation::Decimal { unit_mas };
        }
        let text = row.text(north);
        let decimals = text.rsplit_once('.').map_or(0, |(_, end)| end.bytes().filter(u8::is_ascii_digit).count());
        Notation::Sexagesimal { last_digit_mas: ARCSEC_MAS * 0.1_f64.powi(decimals as i32) }
    }

    /// What is assumed of offsets.
    fn notes(&self, columns: &Columns) -> Vec<String> {
        let [east, north] = self.columns();
        let mut notes = Vec::new();
        if !matches!(self, Self::Positions(_)) {
            let unit =
                if [east, north].iter().any(|column| columns.unit_mas(column).is_none()) { ", in mas" } else { "" };
            notes.push(format!("{} and {} are read as the offsets Δα cos δ and Δδ{unit}", east.name, north.name));
        }
        if let Self::OffsetsFromPositions(position, _) = self {
            notes.push(format!("The offsets are added to {} and {}", position.ra.name, position.dec.name));
        }
        notes
    }
}

impl OffsetColumns {
    fn find(columns: &mut Columns, east_labels: &[&str], north_labels: &[&str]) -> Result<Self> {
        if !columns.has(east_labels, Quantity::Mas) {
            return Err(columns.error("the eastward offset is in seconds of time; give Δα cos δ in mas"));
        }
        Ok(Self {
            east_mas: columns.needed(east_labels, Quantity::Mas)?,
            north_mas: columns.needed(north_labels, Quantity::Mas)?,
        })
    }

    /// A row's Δα cos δ and Δδ.
    fn read_rad(&self, row: &Row<'_>) -> Result<[f64; 2]> {
        let offset_mas = [row.number(&self.east_mas)?, row.number(&self.north_mas)?];
        if offset_mas.iter().any(|offset| offset.abs() > LARGEST_OFFSET_MAS) {
            return Err(row.error(format!("an offset is beyond the limit of {LARGEST_OFFSET_MAS:e} mas")));
        }
        Ok(offset_mas.map(|offset| offset * MAS_RAD))
    }
}

/// Whether one of two `columns` changes from one row of a target to the next.
fn changes(rows: &[Row<'_>], target: &Column, columns: [&Column; 2]) -> bool {
    let mut latest = BTreeMap::new();
    for row in rows {
        let values = columns.map(|column| row.value(column));
        if latest.insert(row.text(target), values.clone()).is_some_and(|earlier| earlier != values) {
            return true;
        }
    }
    false
}
