//! The tables of fitted motions, and their series as pmpar's input. docs/astrometry.md describes the columns.

use super::result::{FittedPoint, Motion, MotionParameters};
use crate::astrometry::position::ALL_CALIBRATORS;
use crate::base::records::SeriesPoint;
use crate::base::table::{Columns, Table};
use crate::base::units::MAS_RAD;
use crate::earth::astrometry::PARALLAX;
use crate::formats::files::output::FileNames;
use crate::formats::series::pmpar::{self, FixedValues};
use crate::math::lsq::small::{self, Equation};
use crate::settings::MotionParameter;

/// Decimals that resolve a thousandth of a microarcsecond, in degrees and in mas.
const DEGREE_DECIMALS: usize = 13;
const MAS_DECIMALS: usize = 6;
/// The decimals of a correlation, a χ² or another pure number.
const RATIO_DECIMALS: usize = 5;
/// The five parameters as Gaia's columns of correlations name them, in the order of a state's vectors.
const CORRELATED: [&str; 5] = ["ra", "dec", "parallax", "pmra", "pmdec"];

/// Builds `motions.csv`, with a row for each target.
pub fn motions_table(motions: &[Motion]) -> Table {
    let mut columns = Columns::<&Motion>::new().text("target", |motion| &motion.target);
    columns = with_motion_columns(columns, "", |motion| &motion.fitted)
        .fixed("ra_deg", 1.0, DEGREE_DECIMALS, |motion| motion.fitted.position_deg.map(|[ra, _]| ra))
        .fixed("dec_deg", 1.0, DEGREE_DECIMALS, |motion| motion.fitted.position_deg.map(|[_, dec]| dec))
        .fixed("ra_cosdec_sigma_mas", 1.0, MAS_DECIMALS, |motion| motion.fitted.position_sigma_mas[0])
        .fixed("dec_sigma_mas", 1.0, MAS_DECIMALS, |motion| motion.fitted.position_sigma_mas[1])
        .fixed("epoch", 1.0, 9, |motion| motion.epoch_year)
        .plain("epochs", |motion| motion.epochs)
        .plain("positions", |motion| motion.points.len())
        .text("held", |motion| motion.held.iter().map(ToString::to_string).collect::<Vec<_>>().join(" "))
        .fixed("ra_cosdec_floor_mas", 1.0, MAS_DECIMALS, |motion| motion.floors_mas[0])
        .fixed("dec_floor_mas", 1.0, MAS_DECIMALS, |motion| motion.floors_mas[1])
        .fixed("degrees_of_freedom", 1.0, 1, |motion| motion.freedom)
        .fixed("formal_reduced_chi_squared", 1.0, RATIO_DECIMALS, |motion| motion.formal_reduced_chi_squared);
    columns = with_motion_columns(columns, "formal_", |motion| &motion.formal);
    columns = columns.fixed("parallax_leverage", 1.0, RATIO_DECIMALS, |motion| motion.parallax_leverage);
    for (first, first_name) in CORRELATED.iter().enumerate() {
        for (second, second_name) in CORRELATED.iter().enumerate().skip(first + 1) {
            columns = columns.fixed(&format!("{first_name}_{second_name}_corr"), 1.0, RATIO_DECIMALS, move |motion| {
                let is_withheld = motion.fitted.parallax_mas.is_none() && [first, second].contains(&PARALLAX);
                if is_withheld { None } else { motion.fitted.correlation(first, second) }
            });
        }
    }
    columns.table(motions)
}

/// Adds the parallax and the proper motion of one of a target's two fits, with a `prefix` to their names.
fn with_motion_columns<'a>(
    columns: Columns<'a, &'a Motion>,
    prefix: &str,
    fit: fn(&Motion) -> &MotionParameters,
) -> Columns<'a, &'a Motion> {
    let (mas, mas_per_year) = (("mas", 1.0), ("mas_per_year", 1.0));
    columns
        .measured(&format!("{prefix}parallax"), mas, MAS_DECIMALS, move |motion| fit(motion).parallax_mas)
        .measured(&format!("{prefix}pmra"), mas_per_year, MAS_DECIMALS, move |motion| fit(motion).pmra_mas_per_year)
        .measured(&format!("{prefix}pmdec"), mas_per_year, MAS_DECIMALS, move |motion| fit(motion).pmdec_mas_per_year)
}

/// One row of `motion_residuals.csv`.
struct ResidualRow<'a> {
    motion: &'a Motion,
    point: &'a FittedPoint,
}

/// Builds `motion_residuals.csv`, with a row for each position. The errors include the floors.
pub fn residuals_table(motions: &[Motion]) -> Table {
    let rows = motions.iter().flat_map(|motion| motion.points.iter().map(move |point| ResidualRow { motion, point }));
    Columns::<ResidualRow>::new()
        .text("target", |row| &row.motion.target)
        .text("calibrator", |row| &row.point.measured.calibrator)
        .text("session", |row| &row.point.measured.session)
        .plain("epoch_utc", |row| row.point.measured.epoch)
        .fixed("ra_cosdec_offset_mas", 1.0, MAS_DECIMALS, |row| row.point.offset_mas.x)
        .fixed("dec_offset_mas", 1.0, MAS_DECIMALS, |row| row.point.offset_mas.y)
        .fixed("ra_cosdec_residual_mas", 1.0, MAS_DECIMALS, |row| row.point.residual_mas.x)
        .fixed("dec_residual_mas", 1.0, MAS_DECIMALS, |row| row.point.residual_mas.y)
        .fixed("ra_cosdec_sigma_mas", 1.0, MAS_DECIMALS, |row| row.motion.floored_sigma_mas(row.point).x)
        .fixed("dec_sigma_mas", 1.0, MAS_DECIMALS, |row| row.motion.floored_sigma_mas(row.point).y)
        .table(rows)
}

/// A file of pmpar's input.
pub struct PmparFile {
    /// `NAME.pmpar`, which is safe as the name of a file.
    pub name: String,
    pub text: String,
}

/// Each target's series as pmpar's input. A series of mere offsets has none. Targets whose names would give the same
/// file are numbered.
pub fn pmpar_files(motions: &[Motion]) -> Vec<PmparFile> {
    let mut names = FileNames::default();
    let mut files = Vec::new();
    for motion in motions.iter().filter(|motion| motion.fitted.position_deg.is_some()) {
        let name = names.take(&motion.target, "target", "pmpar");
        let points: Vec<SeriesPoint> = points_for_pmpar(motion);
        files.push(PmparFile { name, text: pmpar::write(&motion.target, &points, &fixed_values(motion)) });
    }
    files
}

/// A series as pmpar needs it, which knows only one calibrator and independent positions. So each calibrator's fitted
/// offset is taken off, and positions that share their noise become one.
fn points_for_pmpar(motion: &Motion) -> Vec<SeriesPoint> {
    let sharing_noise = motion.points.chunk_by(|a, b| a.epoch_number == b.epoch_number && a.sharing.min(b.sharing) > 1);
    sharing_noise.map(|points| mean_point(motion, points)).collect()
}

/// The weighted mean of positions that share their noise, at the epoch of the first and without the calibrators' offsets.
fn mean_point(motion: &Motion, points: &[FittedPoint]) -> SeriesPoint {
    let residual = small::fit_damped(points.iter().map(|point| {
        let covariance_mas2 = point.measured.covariance_rad2 / MAS_RAD.powi(2) * point.sharing as f64;
        Equation::direct(point.residual_mas, covariance_mas2.try_inverse().unwrap_or_default())
    }));
    let first = &points[0];
    let offset_rad = (first.offset_mas - first.residual_mas + residual.x) * MAS_RAD;
    let has_one_calibrator = points.iter().all(|point| point.measured.calibrator == first.measured.calibrator);
    SeriesPoint {
        direction: motion.state.direction.moved(offset_rad.into()),
        covariance_rad2: residual.covariance * MAS_RAD.powi(2),
        calibrator: if has_one_calibrator { first.measured.calibrator.clone() } else { ALL_CALIBRATORS.into() },
        ..first.measured.clone()
    }
}

/// The reference epoch of a fit, and the values that it holds.
fn fixed_values(motion: &Motion) -> FixedValues {
    let mut fixed = FixedValues { epoch_yr: Some(motion.epoch_year), ..FixedValues::default() };
    let state = &motion.state;
    for parameter in &motion.held {
        match parameter {
            MotionParameter::Ra => fixed.ra_rad = Some(state.direction.ra_rad),
            MotionParameter::Dec => fixed.dec_rad = Some(state.direction.dec_rad),
            MotionParameter::Parallax => fixed.parallax_mas = Some(state.parallax_rad / MAS_RAD),
            MotionParameter::Pmra => fixed.pmra_mas_per_year = Some(state.motion_rad_per_yr.x / MAS_RAD),
            MotionParameter::Pmdec => fixed.pmdec_mas_per_year = Some(state.motion_rad_per_yr.y / MAS_RAD),
        }
    }
    fixed
}
