//! The table of targets' positions. docs/astrometry.md describes its columns.

use super::position::{RelativePosition, TargetFix};
use crate::base::table::{Columns, Table};
use crate::base::units::{DEGREE_RAD, MAS_RAD};

/// Decimals that resolve a thousandth of a microarcsecond, in degrees and in mas.
const DEGREE_DECIMALS: usize = 13;
const MAS_DECIMALS: usize = 6;
const CORRELATION_DECIMALS: usize = 5;

/// One row of `targets.csv`.
struct TargetRow<'a> {
    fix: &'a TargetFix,
    position: &'a RelativePosition,
}

/// Builds `targets.csv`, for one session or for many. Each target has a row for each calibrator, and one for all
/// together. Where a method gives only the arc, the other cells are empty.
pub fn targets<'a>(fixes: impl IntoIterator<Item = &'a TargetFix>) -> Table {
    let rows = fixes.into_iter().flat_map(|fix| fix.rows().map(move |position| TargetRow { fix, position }));
    Columns::<TargetRow>::new()
        .text("target", |row| &row.fix.target)
        .text("calibrator", |row| &row.position.calibrator)
        .text("session", |row| &row.fix.session)
        .plain("epoch_utc", |row| row.fix.epoch)
        .fixed("ra_deg", DEGREE_RAD, DEGREE_DECIMALS, |row| Some(row.position.place?.direction.ra_rad))
        .fixed("dec_deg", DEGREE_RAD, DEGREE_DECIMALS, |row| Some(row.position.place?.direction.dec_rad))
        .fixed("ra_cosdec_offset_mas", MAS_RAD, MAS_DECIMALS, |row| Some(row.position.place?.offset_rad.x))
        .fixed("dec_offset_mas", MAS_RAD, MAS_DECIMALS, |row| Some(row.position.place?.offset_rad.y))
        .fixed("ra_cosdec_sigma_mas", MAS_RAD, MAS_DECIMALS, |row| Some(row.position.place?.sigma_rad().x))
        .fixed("dec_sigma_mas", MAS_RAD, MAS_DECIMALS, |row| Some(row.position.place?.sigma_rad().y))
        .fixed("correlation", 1.0, CORRELATION_DECIMALS, |row| Some(row.position.place?.correlation()))
        .fixed("arc_deg", DEGREE_RAD, DEGREE_DECIMALS, |row| row.position.arc_rad.value)
        .fixed("arc_sigma_mas", MAS_RAD, MAS_DECIMALS, |row| row.position.arc_rad.sigma)
        .fixed("position_angle_deg", DEGREE_RAD, DEGREE_DECIMALS, |row| row.position.position_angle_rad())
        .table(rows)
}
