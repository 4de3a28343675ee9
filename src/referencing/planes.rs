//! Each antenna's phase plane over the sky as a random process in time, followed by a Kalman filter.
//!
//! A plane has a level at the target and slopes towards east and north. Each of the three is a Gauss–Markov process about
//! zero. That constraint lets a plane be fitted with fewer than three calibrators, and it carries the plane's uncertainty
//! into the target's errors. The filter takes one sample at a time, and the smoother is that of Durbin and Koopman (2012,
//! *Time Series Analysis by State Space Methods*, sections 4.6.2 and 6.4).

use super::antenna_phases::Sample;
use nalgebra::Vector2;

/// The unknowns of one antenna: the level and two slopes.
const PER_ANTENNA: usize = 3;
/// The variance of the constant that a scan's phases share. A choice: large enough to leave it free.
const FREE_RAD2: f64 = 1e6;

/// The sizes of what disturbs one antenna's phases.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Disturbance {
    /// What changes from scan to scan, beyond the receivers' noise.
    pub scatter_rad: f64,
    /// The plane's level at the target. Referring the phases to the target should have made it zero.
    pub level_rad: f64,
    /// The time in which the level's correlation falls to 1/e.
    pub level_memory_s: f64,
    /// Each of the plane's slopes.
    pub slope_rad_per_deg: f64,
    /// The time in which a slope's correlation falls to 1/e.
    pub slope_memory_s: f64,
}

/// An antenna's plane at one time, less that of the session's first antenna.
#[derive(Debug, Clone, Copy)]
pub struct Plane {
    pub level_rad: f64,
    pub slopes_rad_per_deg: Vector2<f64>,
}

impl Plane {
    /// Its phase at a sample's calibrator.
    pub fn phase_rad(&self, sample: &Sample) -> f64 {
        self.level_rad + self.slopes_rad_per_deg.dot(&sample.separation_deg)
    }
}

/// A filter for some samples. It does not depend on their values, so it serves the phases and each partial derivative.
/// Its state holds the planes, and last the constant of the present scan.
pub struct PlaneFilter {
    /// The variance of each part of the state before any sample is seen.
    prior: Vec<f64>,
    steps: Vec<Step>,
}

/// What the filter does with one sample.
struct Step {
    /// For the first sample of a scan: the share of each part of the state that is left from the scan before.
    decays: Option<Vec<f64>>,
    /// The sample's value is the sum of these parts of the state, each times its factor.
    terms: [Term; PER_ANTENNA + 1],
    /// How the state follows the error of the sample's prediction.
    gains: Vec<f64>,
    /// The variance of that error.
    variance_rad2: f64,
}

#[derive(Clone, Copy)]
struct Term {
    index: usize,
    factor: f64,
}

/// The terms of a sample's value. `constant` is the place of the scan's constant in the state.
fn terms_of(sample: &Sample, constant: usize) -> [Term; PER_ANTENNA + 1] {
    let level = PER_ANTENNA * sample.antenna;
    [
        Term { index: level, factor: 1.0 },
        Term { index: level + 1, factor: sample.separation_deg.x },
        Term { index: level + 2, factor: sample.separation_deg.y },
        Term { index: constant, factor: 1.0 },
    ]
}

fn sum_of(terms: &[Term], state: &[f64]) -> f64 {
    terms.iter().map(|term| term.factor * state[term.index]).sum()
}

/// The share of each part of the state that is left after a gap. The planes decay, and a scan's constant is forgotten.
fn decays_over(gap_s: f64, disturbance: Disturbance, antennas: usize) -> Vec<f64> {
    let level = (-gap_s / disturbance.level_memory_s).exp();
    let slope = (-gap_s / disturbance.slope_memory_s).exp();
    let mut decays = [level, slope, slope].repeat(antennas);
    decays.push(0.0);
    decays
}

/// Carries a state on to the next scan.
fn carry_on(state: &mut [f64], decays: &[f64]) {
    state.iter_mut().zip(decays).for_each(|(part, decay)| *part *= decay);
}

impl PlaneFilter {
    /// Follows the covariance of the state through the samples, which gives the gains.
    pub fn new(samples: &[Sample], disturbance: Disturbance) -> Self {
        let Disturbance { scatter_rad, level_rad, slope_rad_per_deg, .. } = disturbance;
        let antennas = samples.iter().map(|sample| sample.antenna + 1).max().unwrap_or(1);
        let mut prior = [level_rad, slope_rad_per_deg, slope_rad_per_deg].map(|size| size * size).repeat(antennas);
        prior.push(FREE_RAD2);
        let mut filter = Self { steps: Vec::with_capacity(samples.len()), prior };
        let mut covariance = vec![vec![0.0; filter.prior.len()]; filter.prior.len()];
        let mut earlier: Option<&Sample> = None;
        for sample in samples {
            let decays = match earlier {
                None => Some(decays_over(f64::INFINITY, disturbance, antennas)),
                Some(earlier) if earlier.scan == sample.scan => None,
                Some(earlier) => Some(decays_over(sample.time_s - earlier.time_s, disturbance, antennas)),
            };
            if let Some(decays) = &decays {
                filter.carry_covariance_on(&mut covariance, decays);
            }
            let terms = terms_of(sample, filter.constant());
            let with_sample: Vec<f64> = covariance.iter().map(|row| sum_of(&terms, row)).collect();
            let variance_rad2 = sum_of(&terms, &with_sample) + sample.variance_rad2 + scatter_rad * scatter_rad;
            let gains: Vec<f64> = with_sample.iter().map(|value| value / variance_rad2).collect();
            for (row, gain) in covariance.iter_mut().zip(&gains) {
                row.iter_mut().zip(&with_sample).for_each(|(cell, value)| *cell -= gain * value);
            }
            filter.steps.push(Step { decays, terms, gains, variance_rad2 });
            earlier = Some(sample);
        }
        filter
    }

    /// The place of the scan's constant in the state.
    fn constant(&self) -> usize {
        self.prior.len() - 1
    }

    /// The variance that one part of the state gains between two scans.
    fn fresh_variance(&self, index: usize, decay: f64) -> f64 {
        self.prior[index] * (1.0 - decay * decay)
    }

    fn carry_covariance_on(&self, covariance: &mut [Vec<f64>], decays: &[f64]) {
        for (index, row) in covariance.iter_mut().enumerate() {
            row.iter_mut().zip(decays).for_each(|(cell, decay)| *cell *= decay * decays[index]);
            row[index] += self.fresh_variance(index, decays[index]);
        }
    }

    /// Each sample's value less its prediction from all earlier samples. These errors are independent.
    pub fn prediction_errors(&self, values: &[f64]) -> Vec<f64> {
        let mut state = vec![0.0; self.prior.len()];
        let mut errors = Vec::with_capacity(values.len());
        for (step, value) in self.steps.iter().zip(values) {
            if let Some(decays) = &step.decays {
                carry_on(&mut state, decays);
            }
            let error = value - sum_of(&step.terms, &state);
            state.iter_mut().zip(&step.gains).for_each(|(part, gain)| *part += gain * error);
            errors.push(error);
        }
        errors
    }

    /// The prediction errors in units of their standard deviations. Least squares on these allows for the planes.
    pub fn whitened(&self, values: &[f64]) -> Vec<f64> {
        let errors = self.prediction_errors(values).into_iter().zip(&self.steps);
        errors.map(|(error, step)| error / step.variance_rad2.sqrt()).collect()
    }

    /// The logarithm of the determinant of the samples' covariance.
    pub fn log_determinant(&self) -> f64 {
        self.steps.iter().map(|step| step.variance_rad2.ln()).sum()
    }

    /// The plane of each sample's antenna, from the earlier and the later samples.
    pub fn smoothed(&self, values: &[f64]) -> Vec<Plane> {
        let mut pulls = self.pulls_of_later_samples(values);
        let mut state = vec![0.0; self.prior.len()];
        let mut planes = Vec::with_capacity(values.len());
        for step in &self.steps {
            if let Some(decays) = &step.decays {
                carry_on(&mut state, decays);
                for (index, pull) in pulls.pop().into_iter().flatten().enumerate() {
                    state[index] += self.fresh_variance(index, decays[index]) * pull;
                }
            }
            // The state begins with the first antenna's plane, against which all are stated.
            let [level_rad, east, north] = [0, 1, 2].map(|part| state[step.terms[part].index] - state[part]);
            planes.push(Plane { level_rad, slopes_rad_per_deg: Vector2::new(east, north) });
        }
        planes
    }

    /// The backward pass: for each scan, from the last to the first, how it and all later scans pull on the state.
    fn pulls_of_later_samples(&self, values: &[f64]) -> Vec<Vec<f64>> {
        let mut pull = vec![0.0; self.prior.len()];
        let mut of_scans = Vec::new();
        for (step, error) in self.steps.iter().zip(self.prediction_errors(values)).rev() {
            let explained: f64 = step.gains.iter().zip(&pull).map(|(gain, pull)| gain * pull).sum();
            for term in step.terms {
                pull[term.index] += term.factor * (error / step.variance_rad2 - explained);
            }
            if let Some(decays) = &step.decays {
                of_scans.push(pull.clone());
                carry_on(&mut pull, decays);
            }
        }
        of_scans
    }
}
