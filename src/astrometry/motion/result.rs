//! A target's fitted position, proper motion and parallax.

use super::equations::Fit;
use super::path_offset_mas;
use crate::base::messages::MotionRemark;
use crate::base::records::SeriesPoint;
use crate::base::units::{MAS_RAD, Measured};
use crate::earth::astrometry::{MOTION, PARALLAX, POSITION, State, earth_au};
use crate::settings::MotionParameter;
use nalgebra::{Matrix5, Vector2};

/// The fit of one target's motion to its series of positions. It is one row of `motions.csv`.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Motion {
    /// The target's name.
    pub target: String,
    /// The Julian year to which the position refers.
    pub epoch_year: f64,
    /// The answer: the fit with error floors, unless `astrometry.error_floors` is off.
    pub fitted: MotionParameters,
    /// The fit with the positions' own errors.
    pub formal: MotionParameters,
    /// The parameters that are held at their a priori values. Their errors are zero.
    pub held: Vec<MotionParameter>,
    /// The number of epochs. Positions within six hours of each other are of one epoch.
    pub epochs: usize,
    /// The degrees of freedom ν.
    pub freedom: f64,
    /// χ²/ν of the fit with the positions' own errors.
    pub formal_reduced_chi_squared: f64,
    /// What is added in quadrature to the errors of α cos δ and of δ.
    pub floors_mas: [f64; 2],
    /// What limits the fit.
    pub remarks: Vec<MotionRemark>,
    /// The share of a parallax that shows at these epochs; `None` if none is fitted.
    pub(crate) parallax_leverage: Option<f64>,
    /// The parameters of `fitted`, with nothing withheld.
    pub(crate) state: State,
    /// The positions in the order of time, without copies.
    pub(crate) points: Vec<FittedPoint>,
}

/// The five parameters of a target's motion, as one fit gives them.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct MotionParameters {
    /// The right ascension and declination, as seen from the barycentre; `None` for a series of mere offsets.
    pub position_deg: Option<[f64; 2]>,
    /// The errors of α cos δ and δ, without those of the calibrators' own positions.
    pub position_sigma_mas: [f64; 2],
    /// `None` if the epochs do not separate it from the motion, or the target's place on the sky is not known.
    pub parallax_mas: Option<Measured>,
    /// The proper motion in α cos δ.
    pub pmra_mas_per_year: Measured,
    /// The proper motion in δ.
    pub pmdec_mas_per_year: Measured,
    covariance_mas2: Matrix5<f64>,
}

/// Which of the fitted values mean something.
#[derive(Debug, Clone, Copy)]
pub struct Shown {
    pub position: bool,
    pub parallax: bool,
}

/// One position of a fitted series. Each pair of numbers is for α cos δ and δ.
#[derive(Debug, Clone)]
pub struct FittedPoint {
    pub measured: SeriesPoint,
    /// The number of its epoch, from 0.
    pub epoch_number: usize,
    /// How many positions share its noise, itself included.
    pub sharing: usize,
    /// From the fitted position at the reference epoch, without its calibrator's offset.
    pub offset_mas: Vector2<f64>,
    /// Observed minus fitted.
    pub residual_mas: Vector2<f64>,
}

impl MotionParameters {
    /// The values of a `state`, with the errors of the `fit` that gave it.
    pub(super) fn of(state: &State, fit: &Fit, shown: Shown) -> Self {
        let sigmas_mas = fit.covariance_mas2.diagonal().map(f64::sqrt);
        let position_deg = [state.direction.ra_rad, state.direction.dec_rad].map(f64::to_degrees);
        let parallax_mas = Measured::new(state.parallax_rad / MAS_RAD, sigmas_mas[PARALLAX]);
        Self {
            position_deg: shown.position.then_some(position_deg),
            position_sigma_mas: [sigmas_mas[POSITION], sigmas_mas[POSITION + 1]],
            parallax_mas: shown.parallax.then_some(parallax_mas),
            pmra_mas_per_year: Measured::new(state.motion_rad_per_yr.x / MAS_RAD, sigmas_mas[MOTION]),
            pmdec_mas_per_year: Measured::new(state.motion_rad_per_yr.y / MAS_RAD, sigmas_mas[MOTION + 1]),
            covariance_mas2: fit.covariance_mas2,
        }
    }

    /// The correlation of two parameters, by their places in a [`State`]'s vectors; `None` if one is held.
    pub(crate) fn correlation(&self, first: usize, second: usize) -> Option<f64> {
        let product_mas2 = (self.covariance_mas2[(first, first)] * self.covariance_mas2[(second, second)]).sqrt();
        if product_mas2 > 0.0 { Some(self.covariance_mas2[(first, second)] / product_mas2) } else { None }
    }
}

impl Motion {
    /// Where the fit has the target in a Julian year, seen from the geocentre: Δα cos δ and Δδ from its position at
    /// the reference epoch.
    pub(crate) fn path_offset_mas(&self, year: f64) -> Vector2<f64> {
        path_offset_mas(&self.state, year, &earth_au(year).unwrap_or_default())
    }

    /// A position's errors with the floors.
    pub(crate) fn floored_sigma_mas(&self, point: &FittedPoint) -> Vector2<f64> {
        point.sigma_mas().zip_map(&Vector2::from(self.floors_mas), f64::hypot)
    }
}

impl FittedPoint {
    /// Its own errors.
    pub fn sigma_mas(&self) -> Vector2<f64> {
        self.measured.covariance_rad2.diagonal().map(f64::sqrt) / MAS_RAD
    }
}
