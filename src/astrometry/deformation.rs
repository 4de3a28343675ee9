//! The smooth deformation of one session's sky, and its removal from a target's position.
//!
//! A small network cannot well tell an error of its stations from a stretch of the sky in declination. A stretch of one
//! milliarcsecond over the whole sky changes an arc of 2° by 30 µas, which is then most of a target's error. The session's
//! other sources show the stretch, as their offsets from their catalogue positions. So the part of the target's error that
//! goes with those offsets is predicted from them and taken off (least-squares collocation).

use super::carrying::add_block;
use super::sky::MeasuredSky;
use crate::base::units::MAS_RAD;
use crate::parameters::source_coordinates::{position_block, position_rows};
use faer::linalg::solvers::{Llt, Solve};
use faer::{Col, Mat, Side};
use nalgebra::Matrix2;

/// The deformation is sought only with so many sources. A choice: fewer cannot test their own catalogue positions.
const LEAST_SOURCES: usize = 10;
/// Only so many of the best measured sources are used. A choice: more add time and little else.
const MOST_SOURCES: usize = 60;
/// Each coordinate of a catalogue position is taken to be at least this far from what the session sees. A choice: it covers
/// the difference between an S/X position and a broadband one.
const LEAST_CATALOGUE_SIGMA_RAD: f64 = 0.25 * MAS_RAD;
/// That error is doubled at most so often. Positions that are still worse say nothing of the deformation.
const MOST_DOUBLINGS: i32 = 5;
/// The sky's rotation is left free by giving it this error about each axis. A choice: it is far beyond any real one.
const FREE_ROTATION_RAD: f64 = 1000.0 * MAS_RAD;

/// The offsets of some sources from their catalogue positions.
pub struct Deformation {
    /// Their rows in the sky's covariance.
    rows: Vec<usize>,
    offsets_rad: Col<f64>,
    /// The Cholesky factor of the offsets' covariance, with the errors of the catalogue and a free rotation.
    covariance_rad2: Llt<f64>,
}

/// What a deformation explains of some quantities.
pub struct Explained {
    pub errors_rad: Col<f64>,
    /// The quantities' covariance falls by this once those errors are taken off.
    pub covariance_rad2: Mat<f64>,
}

impl Deformation {
    /// The deformation that the best measured of the `sources` show. Returns `None` if they are too few, or too far from
    /// their catalogue positions.
    ///
    /// The catalogue's errors are not taken on trust. They are doubled until χ² is within one standard deviation of its
    /// degrees of freedom, so a poor catalogue gets little weight.
    pub fn of(sky: &MeasuredSky, mut sources: Vec<usize>) -> Option<Self> {
        if sources.len() < LEAST_SOURCES {
            return None;
        }
        sources.sort_by(|&first, &second| variance_rad2(sky, first).total_cmp(&variance_rad2(sky, second)));
        sources.truncate(MOST_SOURCES);
        let degrees_of_freedom = (2 * sources.len() - 3) as f64;
        for doublings in 0..=MOST_DOUBLINGS {
            let deformation = Self::new(sky, &sources, LEAST_CATALOGUE_SIGMA_RAD * 2.0_f64.powi(doublings))?;
            if deformation.chi_squared() <= degrees_of_freedom + (2.0 * degrees_of_freedom).sqrt() {
                return Some(deformation);
            }
        }
        None
    }

    /// The offsets of the `sources`, whose catalogue positions have the error `added_sigma_rad` beside their stated ones.
    fn new(sky: &MeasuredSky, sources: &[usize], added_sigma_rad: f64) -> Option<Self> {
        let rows: Vec<usize> = sources.iter().flat_map(|&source| position_rows(source)).collect();
        let mut covariance_rad2 = Mat::zeros(rows.len(), rows.len());
        let partials: Vec<_> = sources.iter().map(|&source| sky.sources[source].a_priori.rotation_partials()).collect();
        for (row, &first) in sources.iter().enumerate() {
            for (column, &second) in sources.iter().enumerate() {
                let of_rotation = partials[row] * partials[column].transpose() * FREE_ROTATION_RAD.powi(2);
                let measured = position_block(&sky.covariance_rad2, [first, second]);
                add_block(&mut covariance_rad2, [row, column], measured + of_rotation);
            }
            let of_catalogue = sky.sources[first].catalogue_variance_rad2 + added_sigma_rad.powi(2);
            add_block(&mut covariance_rad2, [row, row], Matrix2::identity() * of_catalogue);
        }
        let offsets_rad = sources.iter().flat_map(|&source| sky.sources[source].offset_rad()).collect();
        Some(Self { rows, offsets_rad, covariance_rad2: covariance_rad2.llt(Side::Lower).ok()? })
    }

    fn chi_squared(&self) -> f64 {
        self.offsets_rad.transpose() * self.covariance_rad2.solve(&self.offsets_rad)
    }

    /// Predicts the errors of some quantities from the offsets d, whose covariance is V. `with_sky_rad2` is the covariance of
    /// each quantity with each coordinate of the sky, and S its columns for d.
    ///
    /// The errors are S V⁻¹ d, and their covariance is S V⁻¹ Sᵀ.
    pub fn explain(&self, with_sky_rad2: &Mat<f64>) -> Explained {
        let shared_rad2 =
            Mat::from_fn(with_sky_rad2.nrows(), self.rows.len(), |row, column| with_sky_rad2[(row, self.rows[column])]);
        Explained {
            errors_rad: &shared_rad2 * self.covariance_rad2.solve(&self.offsets_rad),
            covariance_rad2: &shared_rad2 * self.covariance_rad2.solve(shared_rad2.transpose()),
        }
    }
}

/// The sum of the variances of a source's two coordinates.
fn variance_rad2(sky: &MeasuredSky, source: usize) -> f64 {
    position_block(&sky.covariance_rad2, [source; 2]).trace()
}
