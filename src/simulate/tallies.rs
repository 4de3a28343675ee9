//! Bias, scatter and formal error over many realisations.

use super::truth::Truth;
use crate::base::units::{Direction, Measured};
use crate::math::sphere::rotation::remove_net_rotation;
use crate::math::statistics::Moments;
use crate::solve::{Estimates, SourceEstimate};
use std::collections::BTreeMap;

/// The statistics of one estimated quantity over many realisations: of estimate minus truth, and of the formal errors.
#[derive(Debug, Clone, Copy, Default)]
pub struct Tally {
    pub errors: Moments,
    pub formal: Moments,
}

impl Tally {
    /// Counts one realisation: its estimate minus the truth, and its formal error.
    fn add(&mut self, error: f64, formal_error: f64) {
        self.errors.add(error);
        self.formal.add(formal_error);
    }

    /// Counts one realisation's estimate of a quantity whose true value is known.
    fn add_estimate(&mut self, estimate: Measured, true_value: f64) {
        self.add(estimate.value - true_value, estimate.sigma);
    }

    /// The standard deviation of the Monte Carlo estimates, divided by their rms formal error. It is near 1 if the
    /// formal errors are realistic. Returns `None` if there are too few realisations, or if the formal errors are zero.
    pub fn ratio(&self) -> Option<f64> {
        let scatter = self.errors.deviation()?;
        let formal_error = self.formal.rms()?;
        if formal_error > 0.0 { Some(scatter / formal_error) } else { None }
    }

    /// The bias of the Monte Carlo estimates, divided by the standard error of their mean. A value far beyond ±1 shows
    /// that the method is biased. Returns `None` if there are too few realisations, or if the estimates do not scatter.
    pub fn significance(&self) -> Option<f64> {
        let bias = self.errors.mean()?;
        let scatter = self.errors.deviation()?;
        if scatter > 0.0 { Some(bias / scatter * (self.errors.count as f64).sqrt()) } else { None }
    }
}

/// The statistics of a target's position against one calibrator, or against all.
#[derive(Debug, Clone, Default)]
pub struct TargetTally {
    /// α cos δ and δ. They stay empty if the method gives only the arc.
    pub coordinates: [Tally; 2],
    pub arc: Tally,
}

/// A target and one of its calibrators, which may be `all`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct TargetAndCalibrator {
    pub target: String,
    pub calibrator: String,
}

/// One method over all realisations.
#[derive(Debug, Clone, Default)]
pub struct Trials {
    /// The number of realisations that gave a solution.
    pub solved: usize,
    /// How often each cause prevented a solution.
    pub failures: BTreeMap<String, usize>,
    /// α cos δ and δ by source.
    pub sources: BTreeMap<String, [Tally; 2]>,
    /// ΔB, the relative error of a baseline's length, by baseline.
    pub scales: BTreeMap<[usize; 2], Tally>,
    /// ΔΩ, the relative error of the Earth's spin, by baseline; under `None` where there is one for all.
    pub spins: BTreeMap<Option<[usize; 2]>, Tally>,
    /// By the names of the two sources.
    pub arcs: BTreeMap<[String; 2], Tally>,
    pub targets: BTreeMap<TargetAndCalibrator, TargetTally>,
    /// The weighted rms of the delay residuals.
    pub delay_fits_s: Moments,
}

impl Trials {
    /// Adds one realisation's solution to a method's Monte Carlo statistics, from which the report gives bias and
    /// scatter.
    ///
    /// It adds estimate minus truth for the source positions, the targets, the arcs of the user's `pairs` of sources,
    /// the baseline lengths and the Earth's spin. It also adds the weighted rms of the delay residuals.
    pub(super) fn add_solution(&mut self, solution: &Estimates, truth: &Truth, pairs: &[[String; 2]]) {
        self.solved += 1;
        self.add_sources(solution, truth);
        self.add_targets(solution, truth);
        self.add_arcs(solution, truth, pairs);
        self.add_scales_and_spins(solution, truth);
        if let Some(fit_s) = solution.wrms_delay_s() {
            self.delay_fits_s.add(fit_s);
        }
    }

    /// Counts a realisation that gave no solution, under its cause.
    pub(super) fn add_failure(&mut self, cause: String) {
        *self.failures.entry(cause).or_default() += 1;
    }

    /// Adds each solved source's offset from its true position, and its formal errors, to the Monte Carlo statistics.
    ///
    /// The formal errors refer to the solution's no-net-rotation datum. To make the offsets comparable with them, the
    /// net rotation of the offsets is removed first, with the weights of that datum.
    fn add_sources(&mut self, solution: &Estimates, truth: &Truth) {
        let mut sources: Vec<&SourceEstimate> = Vec::new();
        let mut true_directions: Vec<Direction> = Vec::new();
        let mut errors_rad: Vec<[f64; 2]> = Vec::new();
        for source in &solution.sources {
            let Some(true_direction) = truth.direction_of(&source.entry.name) else { continue };
            sources.push(source);
            true_directions.push(true_direction);
            errors_rad.push(source.entry.direction.offset_from(&true_direction));
        }
        // If the datum rests on only two sources, it has no usable weights. All sources then count equally.
        let has_weights = sources.iter().filter(|source| source.datum_weight > 0.0).count() > 2;
        let weights: Vec<f64> =
            sources.iter().map(|source| if has_weights { source.datum_weight } else { 1.0 }).collect();
        remove_net_rotation(&true_directions, &mut errors_rad, |index| weights[index]);

        for (source, error_rad) in sources.into_iter().zip(errors_rad) {
            let tallies = self.sources.entry(source.entry.name.clone()).or_default();
            for (coordinate, tally) in tallies.iter_mut().enumerate() {
                tally.add(error_rad[coordinate], source.entry.sigma_rad[coordinate]);
            }
        }
    }

    /// Adds each target's position against each of its calibrators, and against all, to the Monte Carlo statistics. The
    /// calibrators are held at their true positions, so no rotation is removed.
    fn add_targets(&mut self, solution: &Estimates, truth: &Truth) {
        // The pairs of `monte_carlo.pairs` have positions too, but none against all calibrators.
        for fix in solution.targets.iter().filter(|fix| fix.combined.is_some()) {
            let Some(true_direction) = truth.direction_of(&fix.target) else { continue };
            for position in fix.rows() {
                let key = TargetAndCalibrator { target: fix.target.clone(), calibrator: position.calibrator.clone() };
                let tally = self.targets.entry(key).or_default();
                tally.arc.add_estimate(position.arc_rad, position.origin.arc_rad(&true_direction));
                let Some(place) = position.place else { continue };
                let error_rad = place.direction.offset_from(&true_direction);
                for (coordinate, tally) in tally.coordinates.iter_mut().enumerate() {
                    tally.add(error_rad[coordinate], place.sigma_rad()[coordinate]);
                }
            }
        }
    }

    /// Adds estimate minus truth, and the formal error, of the arc between each of the user's `pairs` of sources to the
    /// Monte Carlo statistics. A pair is skipped if the solution lacks one of its sources.
    fn add_arcs(&mut self, solution: &Estimates, truth: &Truth, pairs: &[[String; 2]]) {
        for pair in pairs {
            let Some(arc_rad) = solution.arc_rad(pair) else { continue };
            let [Some(first), Some(second)] = pair.each_ref().map(|name| truth.direction_of(name)) else { continue };
            self.arcs.entry(pair.clone()).or_default().add_estimate(arc_rad, first.arc_rad(&second));
        }
    }

    /// Adds estimate minus truth for two kinds of parameter to the Monte Carlo statistics. ΔB (`delta_b`) is the
    /// relative error of a baseline's length, and ΔΩ (`delta_omega`) is the relative error of the Earth's rotation
    /// rate.
    ///
    /// A method estimates ΔΩ either for each baseline or once for the network, which is stored under the key `None`.
    /// The ΔB of a baseline within one site is skipped, because the simulation stretches only the baselines between
    /// sites.
    fn add_scales_and_spins(&mut self, solution: &Estimates, truth: &Truth) {
        for baseline in &solution.baselines {
            if let Some(delta_b) = baseline.delta_b
                && !baseline.within_site
            {
                self.scales.entry(baseline.stations).or_default().add_estimate(delta_b, truth.errors.delta_b);
            }
            if let Some(delta_omega) = baseline.delta_omega {
                let tally = self.spins.entry(Some(baseline.stations)).or_default();
                tally.add_estimate(delta_omega, truth.errors.delta_omega);
            }
        }
        if let Some(delta_omega) = solution.delta_omega {
            self.spins.entry(None).or_default().add_estimate(delta_omega, truth.errors.delta_omega);
        }
    }
}
