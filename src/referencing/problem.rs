//! The phases that are to be fitted, and the choice of their whole cycles.

use super::antenna_phases::{Sample, angle_rad, phasor, scans};
use nalgebra::Complex;
use std::collections::BTreeMap;

/// The error of a position that counts as free. A choice: far beyond what the phases leave open.
const FREE_MAS: f64 = 10.0;

/// Some phases to fit, with what is known beforehand.
#[derive(Clone)]
pub struct Problem {
    pub samples: Vec<Sample>,
    /// The error of each coordinate of each calibrator's position, by the calibrator's index.
    pub position_sigmas_mas: BTreeMap<usize, f64>,
    /// The planes' slopes count as at least this large, however small the phases make them seem.
    pub least_slope_rad_per_deg: f64,
}

impl Problem {
    /// The same problem with fewer samples, and only the calibrators that they have.
    pub fn with(&self, samples: Vec<Sample>) -> Self {
        let mut position_sigmas_mas = self.position_sigmas_mas.clone();
        position_sigmas_mas.retain(|&calibrator, _| samples.iter().any(|sample| sample.calibrator == calibrator));
        Self { samples, position_sigmas_mas, ..*self }
    }

    /// The same problem with the samples that are `wanted`.
    pub fn only(&self, wanted: impl Fn(&Sample) -> bool) -> Self {
        self.with(self.samples.iter().copied().filter(wanted).collect())
    }

    /// The same problem with the calibrators' positions free.
    pub fn with_free_positions(&self) -> Self {
        let position_sigmas_mas = self.calibrators().map(|calibrator| (calibrator, FREE_MAS)).collect();
        Self { position_sigmas_mas, ..self.clone() }
    }

    /// The indices of its calibrators.
    pub fn calibrators(&self) -> impl ExactSizeIterator<Item = usize> {
        self.position_sigmas_mas.keys().copied()
    }

    /// Gives each phase the whole cycles that bring it nearest to a model, apart from its scan's constant.
    pub fn nearest_to(&self, model_rad: &[f64]) -> Vec<f64> {
        let mut phases_rad = Vec::with_capacity(model_rad.len());
        for misfits in self.misfits_by_scan(model_rad) {
            let constant: Complex<f64> = misfits.iter().sum();
            for misfit in misfits {
                phases_rad.push(model_rad[phases_rad.len()] + angle_rad(misfit * constant.conj()));
            }
        }
        phases_rad
    }

    /// Each phase less a model, against the mean of the other antennas of its scan.
    pub fn residuals_rad(&self, model_rad: &[f64]) -> Vec<f64> {
        let mut residuals_rad = Vec::with_capacity(model_rad.len());
        for misfits in self.misfits_by_scan(model_rad) {
            let all: Complex<f64> = misfits.iter().sum();
            residuals_rad.extend(misfits.iter().map(|misfit| angle_rad(misfit * (all - misfit).conj())));
        }
        residuals_rad
    }

    /// Each phase less a model as a complex number, scan by scan.
    fn misfits_by_scan(&self, model_rad: &[f64]) -> Vec<Vec<Complex<f64>>> {
        let mut model_rad = model_rad.iter();
        let by_scan = scans(&self.samples).map(|scan| {
            scan.iter().zip(&mut model_rad).map(|(sample, model)| phasor(sample.phase_rad - model)).collect()
        });
        by_scan.collect()
    }
}
