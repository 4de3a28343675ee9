//! The covariance of a stack's estimates. Every file takes its errors from here.

use super::network::StationModel;
use crate::math::lsq::{Combination, DenseSolution};
use faer::Mat;

/// The formal covariance, with what the normal equations do not know: noise that lasts from session to session, and the
/// errors of the velocities that are held.
pub struct StackCovariance<'a> {
    pub formal: &'a DenseSolution<'a>,
    /// What is added to the variance of each unknown of the sources.
    pub added_to_sources_rad2: Vec<f64>,
}

impl StackCovariance<'_> {
    /// The covariance of two unknowns of the sources.
    pub fn of_sources(&self, first: usize, second: usize) -> f64 {
        let added = if first == second { self.added_to_sources_rad2[first] } else { 0.0 };
        self.formal.covariance(first, second) + added
    }

    /// The variance of a linear combination of the sources' unknowns.
    pub fn variance_of(&self, terms: &[(usize, f64)]) -> f64 {
        let mut variance = 0.0;
        for &(first, by_first) in terms {
            for &(second, by_second) in terms {
                variance += by_first * by_second * self.of_sources(first, second);
            }
        }
        variance.max(0.0)
    }

    /// The whole matrix: the sources, and then any stations. Their block is the covariance of the terrestrial frame.
    pub fn matrix(&self, stations: Option<(&StationModel, &Mat<f64>)>) -> Mat<f64> {
        let size = self.added_to_sources_rad2.len();
        let mut unknowns: Vec<Combination> = (0..size).map(|unknown| vec![(unknown, 1.0)]).collect();
        if let Some((model, _)) = stations {
            unknowns.extend(model.all_solved());
        }
        let mut matrix = self.formal.covariance_of(&unknowns);
        for (unknown, added) in self.added_to_sources_rad2.iter().enumerate() {
            matrix[(unknown, unknown)] += added;
        }
        if let Some((model, of_stations)) = stations {
            matrix.submatrix_mut(size, size, model.size(), model.size()).copy_from(of_stations);
        }
        matrix
    }
}
