//! What one star says about the link, once its own five parameters are eliminated.

use super::{Star, TERMS};
use crate::base::units::{Direction, Measured};
use crate::earth::astrometry::{Astrometry, State};
use crate::math::lsq::{Noise, System};
use crate::math::sphere::harmonics::{ROTATION, fields};
use nalgebra::{DMatrix, DVector, Matrix5x6, Vector6};

/// The columns of a star's equations are its five parameters, the six of the link, and the observed value.
const LINK: usize = 5;
const OBSERVED: usize = 11;
/// A column that keeps less than this share of its length depends on the earlier ones. A choice: well above rounding.
const DEPENDENT: f64 = 1e-11;
/// Half a day, which is the longest that one observation follows a star.
const SAME_EPOCH_YR: f64 = 0.5 / crate::base::units::YEAR_DAYS;

/// The partials of VLBI − optical in a star's five parameters (α cos δ, δ, parallax and the two proper motions) by the six
/// terms of the link, `years` after t₀. An angle shifts the position. A spin shifts it in proportion to time, and also adds
/// to the proper motion.
pub fn link_partials(direction: &Direction, years: f64) -> Matrix5x6<f64> {
    let mut partials = Matrix5x6::zeros();
    for (axis, field) in fields(direction)[..ROTATION].iter().enumerate() {
        partials.fixed_view_mut::<2, 1>(0, axis).copy_from(field);
        partials.fixed_view_mut::<2, 1>(0, ROTATION + axis).copy_from(&(field * years));
        partials.fixed_view_mut::<2, 1>(3, ROTATION + axis).copy_from(field);
    }
    partials
}

/// How many of a star's VLBI rows give the same parameters at the epoch of `solution`, itself included.
///
/// They come from one observation, reduced against several calibrators or for several components. Together they get
/// the weight of one row.
fn rows_of_same_observation(star: &Star, solution: &Astrometry) -> usize {
    let at_same_epoch =
        star.vlbi.iter().filter(|row| (row.state.epoch_yr - solution.state.epoch_yr).abs() < SAME_EPOCH_YR);
    at_same_epoch.filter(|row| row.measured() == solution.measured()).count().max(1)
}

/// Equations of unit weight in the six terms of the link.
#[derive(Debug, Clone)]
pub struct Equations {
    /// The partials of the six terms, and then the observed value.
    rows: DMatrix<f64>,
    /// How many are independent: the measurements, less the star's parameters that they determine.
    pub count: usize,
}

impl Equations {
    /// The equations that a star gives for the link at the epoch t₀ = `epoch_yr`. `None` if the star's own parameters absorb
    /// all its measurements.
    ///
    /// All its solutions observe the same five parameters, which are then eliminated. That equals moving one solution to the
    /// epochs of the others with its full covariance, and also serves when either side lacks some of the five.
    pub fn of(star: &Star, epoch_yr: f64) -> Option<Self> {
        let reference = star.reference();
        let mut elements = Vec::new();
        for solution in star.vlbi.iter().filter(|solution| !solution.measured().is_empty()) {
            let sharing = rows_of_same_observation(star, solution);
            let rows = unit_weight_rows(solution, &reference, Some(epoch_yr))? / (sharing as f64).sqrt();
            elements.extend(rows.transpose().iter().copied());
        }
        if !star.optical.measured().is_empty() {
            elements.extend(unit_weight_rows(&star.optical, &reference, None)?.transpose().iter().copied());
        }
        let mut rows = DMatrix::from_row_slice(elements.len() / (OBSERVED + 1), OBSERVED + 1, &elements);
        let count = rows.nrows().saturating_sub(eliminate_star(&mut rows));
        if count == 0 { None } else { Some(Self { rows: rows.columns_range(LINK..).into(), count }) }
    }

    /// No equations at all.
    pub fn none() -> Self {
        Self { rows: DMatrix::zeros(TERMS.len() + 1, TERMS.len() + 1), count: 0 }
    }

    /// Seven equations that say as much as these and some `others` together. They are the triangle of a QR factorisation,
    /// which changes no sum of squared residuals.
    pub fn joined(&self, others: &Self) -> Self {
        let mut rows = self.rows.clone().insert_rows(0, others.rows.nrows(), 0.0);
        rows.rows_mut(0, others.rows.nrows()).copy_from(&others.rows);
        Self { rows: rows.qr().r(), count: self.count + others.count }
    }

    /// Adds these equations to a least-squares system whose unknowns are the six terms of the link.
    pub fn observe(&self, system: &mut System) {
        for row in self.rows.row_iter() {
            system.measure((0..6).map(|term| (term, row[term])), row[TERMS.len()], Noise::fixed(1.0));
        }
    }

    /// The sum of the squared residuals that the six terms of a `link` leave in these equations.
    pub fn chi_squared(&self, link: &Vector6<f64>) -> f64 {
        let fitted: DVector<f64> = self.rows.fixed_columns::<6>(0) * link;
        (self.rows.column(TERMS.len()) - fitted).norm_squared()
    }
}

/// One equation for each parameter that a solution measures, linear about the star's `reference` state. They are divided by
/// the Cholesky root of the solution's covariance, which makes them independent and of unit weight.
///
/// A VLBI solution sees the link, whose epoch t₀ is `link_epoch_yr`. An optical one does not, and passes `None`. The result
/// is `None` if the covariance has no root.
fn unit_weight_rows(solution: &Astrometry, reference: &State, link_epoch_yr: Option<f64>) -> Option<DMatrix<f64>> {
    let (expected, by_star) = reference.at(solution.state.epoch_yr, &solution.observer_au);
    let by_link = match link_epoch_yr {
        Some(link_epoch_yr) => link_partials(&expected.direction, expected.epoch_yr - link_epoch_yr),
        None => Matrix5x6::zeros(),
    };
    let observed = solution.state.minus(&expected);
    let measured = solution.measured();
    let rows = DMatrix::from_fn(measured.len(), OBSERVED + 1, |row, column| match column {
        ..LINK => by_star[(measured[row], column)],
        LINK..OBSERVED => by_link[(measured[row], column - LINK)],
        _ => observed[measured[row]],
    });
    solution.covariance_root()?.solve_lower_triangular(&rows)
}

/// Eliminates a star's five parameters from its equations, by projecting each of their columns out of all columns
/// (Gram–Schmidt). Returns how many of the five the equations determine, each of which uses up one measurement.
fn eliminate_star(rows: &mut DMatrix<f64>) -> usize {
    let original_lengths: Vec<f64> = rows.column_iter().take(LINK).map(|column| column.norm()).collect();
    let mut determined = 0;
    for (parameter, original_length) in original_lengths.iter().enumerate() {
        if let Some(axis) = rows.column(parameter).try_normalize(DEPENDENT * original_length) {
            let along_axis = axis.tr_mul(&*rows);
            *rows -= axis * along_axis;
            determined += 1;
        }
    }
    determined
}

/// One VLBI solution less the optical one at its epoch, and less the link.
#[derive(Debug, Clone)]
pub struct Residual {
    pub epoch_yr: f64,
    pub single_epoch: bool,
    /// `None` where either side lacks a parameter that the difference needs.
    pub values: [Option<Measured>; 5],
    /// The covariance of the two solutions, without that of the link.
    pub covariance: nalgebra::Matrix5<f64>,
}

impl Residual {
    /// The residual of a star's `vlbi` solution: the `optical` one is moved to its epoch and observer, and is subtracted along
    /// with the `link`, whose epoch t₀ is `epoch_yr`. A parameter has no residual if VLBI does not measure it, or if
    /// moving it needs an optical parameter that is not measured.
    pub fn of(vlbi: &Astrometry, optical: &Astrometry, link: &Vector6<f64>, epoch_yr: f64) -> Self {
        let (expected, partials) = optical.state.at(vlbi.state.epoch_yr, &vlbi.observer_au);
        let residual =
            vlbi.state.minus(&expected) - link_partials(&expected.direction, expected.epoch_yr - epoch_yr) * link;
        let covariance = vlbi.covariance() + partials * optical.covariance() * partials.transpose();
        let values = std::array::from_fn(|row| {
            let needs_unmeasured =
                (0..5).any(|column| optical.sigmas[column].is_none() && partials[(row, column)] != 0.0);
            if needs_unmeasured || vlbi.sigmas[row].is_none() {
                return None;
            }
            Some(Measured { value: residual[row], sigma: covariance[(row, row)].sqrt() })
        });
        Self { epoch_yr: expected.epoch_yr, single_epoch: vlbi.observer_au.norm() > 0.0, values, covariance }
    }
}
