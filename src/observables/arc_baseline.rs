//! Arcs from the delays and rates of single baselines (Arias 1990, chapter III).
//!
//! `arc-baseline` gives each baseline its own ΔΩ, which also takes up any error of its declination δb.
//! `arc-equatorial` takes δb as known, and has one ΔΩ.
//!
//! The equation is measured arc − arc between the apparent directions = 0. The first depends on ΔB, ΔΩ,
//! clocks and troposphere, the second on the sources. It is not linear, so it is formed anew at each estimate.
//! With catalogue directions in place of apparent ones, 10⁻⁴ of any error of orientation would leak into the arc.

use super::baseline::{MeasuredArc, MeasuredDirection, Misclosure, arc_between};
use super::pairing::{BaselineGeometry, Pair, scan_geometry, separation_s};
use crate::base::units::{Dual, Measured, PS_S, SPIN_RAD_PER_S, Vec3};
use crate::math::lsq::{Combination, Noise};
use crate::model::Prefit;
use crate::parameters::baseline_corrections::Corrections;
use crate::parameters::station_noise::{NoiseModel, Observable};
use crate::parameters::{Assembler, Equations, Terms, Unknowns, coefficients, evaluate};
use crate::settings::WeightOptions;
use nalgebra::Rotation3;
use rayon::prelude::*;

/// What a delay solution found for one observation.
#[derive(Debug, Clone, Copy, Default)]
pub struct Calibrated {
    pub found: Correction,
    /// How that correction would change if the model left out sub-daily Earth orientation.
    pub by_subdaily: Correction,
    /// The variance of the delay, added noise included.
    pub variance_s2: f64,
    /// The part of the correction that is the estimated ionosphere of a single band, as a group delay.
    pub ionosphere_s: f64,
}

/// What to take out of an observation before it gives a direction.
#[derive(Debug, Clone, Copy, Default)]
pub struct Correction {
    /// Clocks, troposphere and local ties.
    pub delay_s: Dual,
    /// The effect of the baseline's estimated direction against the pole, if its positions are of another epoch.
    pub tilt_s: Dual,
}

/// One pair's arc at an estimate of the unknowns.
#[derive(Debug, Clone, Copy)]
pub struct FormedArc {
    pub arc_rad: f64,
    /// Measured minus predicted.
    pub misclosure_rad: f64,
    /// Measured minus a priori.
    pub offset_rad: f64,
    /// What leaving out the sub-daily Earth orientation would add to the misclosure.
    pub by_subdaily_rad: f64,
    pub noise: Noise,
}

/// One pair's equation.
#[derive(Debug, Clone, Copy)]
pub struct ArcRow {
    pub row: usize,
    /// `None` if the measurements give no real direction at this estimate.
    pub arc: Option<FormedArc>,
}

/// One observation of a pair, at an estimate of the unknowns.
struct ArcEnd {
    /// The direction that its calibrated delay and rate give, in the ITRS.
    measured: MeasuredDirection,
    /// The source's apparent direction at its estimated position, and at its a priori position.
    predicted_gcrs: Vec3,
    a_priori_gcrs: Vec3,
    /// The partials of that apparent direction by the source's unknowns; `None` if the source is held.
    by_source_gcrs: Option<[SourcePartial; 2]>,
    /// The partials of its delay and rate by the unknowns that calibrate it, and by the station noise.
    by_calibration: Terms,
    /// −1 if the observation runs from the pair's second site to the first.
    sense: f64,
    delay_variance_s2: f64,
    rate_variance: f64,
    /// What leaving out sub-daily Earth orientation would add to its calibrated delay and rate.
    subdaily_s: Dual,
}

/// The partial of a source's apparent direction by one of its coordinates.
#[derive(Clone, Copy)]
struct SourcePartial {
    unknown: usize,
    direction_gcrs: Vec3,
}

/// Where one pair's fringe rates enter the model of their noise.
struct PairNoise {
    /// The variance component of its baseline.
    component: usize,
    /// The partials of each of its two observations by the unknowns of the station noise.
    by_station_noise: [Terms; 2],
}

/// The unknowns of an arc solution with their priors, from which its equations are formed at any estimate.
pub struct ArcEquations<'a> {
    pub equations: Equations,
    pub unknowns: Unknowns,
    pub pairs: Vec<Pair>,
    pub rate_noise: NoiseModel,
    /// Linearise cos A, as Arias (1990) does, in end_index of A. It matters only without iteration.
    pub in_cosine: bool,
    /// One per observation of the session, if a delay solution gives the clocks and the troposphere.
    calibrated: Option<&'a [Calibrated]>,
    /// One for each of the `pairs`.
    pair_noise: Vec<PairNoise>,
    /// The variance that is added to a delay's formal one where no delay solution has found its noise.
    added_delay_s2: f64,
}

impl<'a> ArcEquations<'a> {
    /// Sets up the least-squares problem that estimates source positions from arcs. Each of the `pairs` is two
    /// observations on one baseline, and measures the arc between their two sources.
    ///
    /// The assembler brings the unknowns and their priors. This function adds the noise model of the fringe rates,
    /// which dominate the error of an arc: unknowns for the noise of each station, and a variance component for each
    /// baseline. [`Self::linearise`] later forms the observation equations.
    ///
    /// `calibrated` has each observation's clock and troposphere delays from an earlier solution of the delays. It is
    /// `None` if the arc solution estimates clocks and troposphere itself.
    pub fn new(
        prefit: &Prefit,
        pairs: Vec<Pair>,
        Assembler { mut equations, unknowns }: Assembler,
        calibrated: Option<&'a [Calibrated]>,
        weights: &WeightOptions,
    ) -> Self {
        let mut rate_noise = NoiseModel::new(Observable::Rate, weights);
        let mut pair_noise = Vec::with_capacity(pairs.len());
        for pair in &pairs {
            let mut by_station_noise = [Terms::new(), Terms::new()];
            for (observation, partials) in pair.observations.into_iter().zip(&mut by_station_noise) {
                rate_noise.partials(prefit, observation, Some(prefit.time_s(observation)), &mut equations, partials);
            }
            pair_noise.push(PairNoise { component: rate_noise.baseline(pair.sites, &mut equations), by_station_noise });
        }
        let added_delay_s2 = (weights.added_delay_ps * PS_S).powi(2);
        Self { equations, unknowns, pairs, rate_noise, in_cosine: false, calibrated, pair_noise, added_delay_s2 }
    }

    /// Forms the observation equations of all arcs for one Gauss-Newton iteration, linearised about the estimate `x`.
    /// Returns the equations together with the priors, and the row of each pair of observations.
    ///
    /// Each equation is J x_new = misclosure + J x, where J holds the partials. It solves for the unknowns themselves
    /// and not for a step from `x`, so the priors need no shifting. A pair that gives no arc at this estimate keeps its
    /// row, with infinite variance.
    pub fn linearise(&self, prefit: &Prefit, x: &[f64]) -> (Equations, Vec<ArcRow>) {
        let mut partials_by_pair = vec![Combination::new(); self.pairs.len()];
        let in_parallel = partials_by_pair.par_iter_mut().enumerate();
        let arcs: Vec<_> = in_parallel.map(|(index, partials)| self.form(prefit, index, x, partials)).collect();

        let mut equations = self.equations.clone();
        let mut rows = Vec::with_capacity(arcs.len());
        for (arc, partials) in arcs.into_iter().zip(partials_by_pair) {
            let (misclosure_rad, noise) = match arc {
                Some(arc) => (arc.misclosure_rad, arc.noise),
                None => (0.0, Noise::fixed(f64::INFINITY)),
            };
            let at_x_rad: f64 = partials.iter().map(|&(unknown, partial)| partial * x[unknown]).sum();
            rows.push(ArcRow { row: equations.system.measure(partials, misclosure_rad + at_x_rad, noise), arc });
        }
        (equations, rows)
    }

    /// Forms the observation equation of one arc at the estimate `x`: its misclosure (measured minus predicted arc),
    /// its variance and its partials.
    ///
    /// The pair of observations with this `index` gives two directions, and the angle between them is the measured arc.
    /// The predicted arc is the angle between the two estimated source positions. The partials of predicted minus
    /// measured are appended to `partials`. ΔB and ΔΩ (`delta_b`, `delta_omega`) are the relative corrections to the
    /// baseline's length and to the Earth's spin.
    ///
    /// Returns `None` if an observation's delay and rate give no real direction at this estimate.
    pub fn form(&self, prefit: &Prefit, index: usize, x: &[f64], partials: &mut Combination) -> Option<FormedArc> {
        let Pair { sites, observations } = self.pairs[index];
        let corrections = *self.unknowns.baseline_corrections.baselines.get(&sites)?;
        let PairNoise { component, by_station_noise } = &self.pair_noise[index];
        let first = self.arc_end(prefit, observations[0], corrections, by_station_noise[0].clone(), x)?;
        let second = self.arc_end(prefit, observations[1], corrections, by_station_noise[1].clone(), x)?;

        let measured = measure_arc(prefit, observations, [first.measured, second.measured], x[corrections.delta_omega]);
        let predicted = arc_between([first.predicted_gcrs, second.predicted_gcrs]);
        let a_priori = arc_between([first.a_priori_gcrs, second.a_priori_gcrs]);
        let Misclosure { misclosure_rad, gain } = if self.in_cosine {
            measured.misclosure_in_cosine(predicted.arc_rad)
        } else {
            measured.misclosure(predicted.arc_rad)
        };

        // `gain` is the derivative of the misclosure by the measured arc. It is 1 unless cos(arc) is linearised.
        partials.push((corrections.delta_b, -gain * measured.by_delta_b));
        partials.push((corrections.delta_omega, -gain * measured.by_delta_omega));
        let (mut base_variance, mut by_added_rate_variance, mut by_subdaily_rad) = (0.0, 0.0, 0.0);
        for (end_index, end) in [&first, &second].into_iter().enumerate() {
            // The partials by this delay and rate. `sense` is −1 if the observation runs against the baseline.
            let factors = measured.by_measurement[end_index] * (gain * end.sense);
            end.append_partials(factors, &predicted.gradients[end_index], partials);
            base_variance += factors.value.powi(2) * end.delay_variance_s2 + factors.rate.powi(2) * end.rate_variance;
            // The fit estimates an added variance of the baseline's rates, which enters with this factor.
            by_added_rate_variance += factors.rate.powi(2);
            // For the report: how the arc would change without the model of sub-daily Earth orientation.
            by_subdaily_rad += factors.value * end.subdaily_s.value + factors.rate * end.subdaily_s.rate;
        }
        let noise = Noise::with_component(base_variance, *component, by_added_rate_variance);
        // For the report: the measured arc minus the arc between the a priori positions.
        let offset_rad = measured.arc_rad - a_priori.arc_rad;
        Some(FormedArc { arc_rad: measured.arc_rad, misclosure_rad, offset_rad, by_subdaily_rad, noise })
    }

    /// Computes one end of an arc: the source direction that one observation's delay and rate measure at the estimate
    /// `x`, with the predicted direction and the partials that the arc's equation needs.
    ///
    /// The geometric delay is the plane-wave delay of the modelled direction, plus observed minus modelled, minus
    /// clocks, troposphere and station noise. The geometric rate is formed in the same way. The two are then inverted
    /// for the direction. `by_station_noise` has the observation's partials by the unknowns of the station noise, and
    /// `corrections` names the unknowns for the baseline's length and the Earth's spin.
    ///
    /// Returns `None` if the observation has no rate, or if no real direction has that delay and rate.
    fn arc_end(
        &self,
        prefit: &Prefit,
        observation: usize,
        corrections: Corrections,
        by_station_noise: Terms,
        x: &[f64],
    ) -> Option<ArcEnd> {
        let residual = prefit.residual(observation)?;
        let rate = residual.rate?;
        let calibrated = self.calibration(observation, residual.delay_s);
        let mut by_calibration = by_station_noise;
        self.unknowns.calibration_partials(prefit, observation, &mut by_calibration);
        let excess_s = Dual::new(residual.delay_s.value, rate.value)
            - self.correction_to_subtract_s(calibrated.found)
            - evaluate(&by_calibration, x);

        let BaselineGeometry { frame, apparent_itrs, sense } = BaselineGeometry::of(prefit, observation);
        let geometric_s = frame.plane_delay_s(&apparent_itrs) + excess_s * sense;
        let by_source_gcrs = self.source_partials(prefit, observation);
        let source_offset_rad = by_source_gcrs.map(|partials| partials.map(|partial| x[partial.unknown]));
        Some(ArcEnd {
            measured: frame.direction_from(
                geometric_s,
                x[corrections.delta_b],
                x[corrections.delta_omega],
                &apparent_itrs,
            )?,
            predicted_gcrs: apparent_gcrs(prefit, observation, source_offset_rad.unwrap_or_default()),
            a_priori_gcrs: apparent_gcrs(prefit, observation, [0.0, 0.0]),
            by_source_gcrs,
            by_calibration,
            sense,
            delay_variance_s2: calibrated.variance_s2,
            rate_variance: rate.sigma.powi(2),
            subdaily_s: prefit.subdaily_s(observation) - self.correction_to_subtract_s(calibrated.by_subdaily),
        })
    }

    /// The clock and troposphere correction to subtract from an observation before it gives a direction, and the
    /// variance of its delay. Both come from the earlier solution of the delays, if there was one.
    ///
    /// Without such a solution the correction is zero, because the arc solution estimates clocks and troposphere
    /// itself. The variance is then the formal one of `delay_s` plus the added noise from the settings.
    fn calibration(&self, observation: usize, delay_s: Measured) -> Calibrated {
        match self.calibrated {
            Some(by_observation) => by_observation[observation],
            None => Calibrated { variance_s2: delay_s.sigma.powi(2) + self.added_delay_s2, ..Calibrated::default() },
        }
    }

    /// The delay and rate to subtract from an observation before it gives a direction. `correction` comes from an
    /// earlier solution of the delays.
    ///
    /// Clocks, troposphere and local ties (`delay_s`) are always subtracted. `tilt_s` is the effect of an error in the
    /// baseline's declination. If each baseline has its own correction ΔΩ to the Earth's spin, ΔΩ absorbs that error.
    /// One ΔΩ for all baselines cannot absorb it, so `tilt_s` is then subtracted too.
    fn correction_to_subtract_s(&self, correction: Correction) -> Dual {
        let shares_delta_omega = self.unknowns.baseline_corrections.common_delta_omega.is_some();
        if shares_delta_omega { correction.delay_s + correction.tilt_s } else { correction.delay_s }
    }

    /// The partials of the apparent direction of an observation's source by Δα cos δ and Δδ, each with the index of its
    /// unknown. They make the predicted arc depend on the source's position. `None` if that position is not estimated.
    fn source_partials(&self, prefit: &Prefit, observation: usize) -> Option<[SourcePartial; 2]> {
        let unknowns = self.unknowns.sources.coordinates(prefit.source(observation))?.unknowns();
        let directions_gcrs = scan_geometry(prefit, observation).apparent_partials_gcrs;
        Some(std::array::from_fn(|axis| SourcePartial {
            unknown: unknowns[axis],
            direction_gcrs: directions_gcrs[axis],
        }))
    }
}

impl ArcEnd {
    /// Appends to `partials` the terms that one of an arc's two observations contributes to the arc's equation, which
    /// is for predicted minus measured arc.
    ///
    /// Clocks, troposphere and station noise act on the measured arc. `factors` holds the partials of that arc by this
    /// observation's delay and rate. The source's coordinates act on the predicted arc. `gradient_gcrs` is the gradient
    /// of that arc by the source's unit vector.
    fn append_partials(&self, factors: Dual, gradient_gcrs: &Vec3, partials: &mut Combination) {
        partials.extend(coefficients(&self.by_calibration, factors));
        for by_coordinate in self.by_source_gcrs.iter().flatten() {
            partials.push((by_coordinate.unknown, by_coordinate.direction_gcrs.dot(gradient_gcrs)));
        }
    }
}

/// The apparent direction of an observation's source, if the source lies `offset_rad` (Δα cos δ, Δδ) from its a priori
/// position. The predicted arc is computed from two such directions.
///
/// The model was evaluated at the linearisation point, `prefit.linearisation_point`, which may itself be offset from
/// the a priori position. The direction is extrapolated linearly from there, so the model need not be evaluated in each
/// iteration.
fn apparent_gcrs(prefit: &Prefit, observation: usize, offset_rad: [f64; 2]) -> Vec3 {
    let scan = scan_geometry(prefit, observation);
    let modelled_offset_rad = prefit.linearisation_point.sources_rad[prefit.source(observation)];
    let mut direction = scan.apparent_gcrs;
    for (axis, partial) in scan.apparent_partials_gcrs.iter().enumerate() {
        direction += partial * (offset_rad[axis] - modelled_offset_rad[axis]);
    }
    direction.normalize()
}

/// The measured arc between two sources, from the `directions` that two `observations` give in the ITRS at their own
/// epochs.
///
/// The Earth turns between the two epochs, so the second direction is first rotated to the epoch of the first. That
/// rotation is the modelled one, plus Ω Δt ΔΩ about the spin axis. ΔΩ, `delta_omega`, is the estimated relative
/// correction to the spin rate Ω. A constant error of UT1 cancels.
fn measure_arc(
    prefit: &Prefit,
    observations: [usize; 2],
    directions: [MeasuredDirection; 2],
    delta_omega: f64,
) -> MeasuredArc {
    let [first, second] = observations.map(|observation| scan_geometry(prefit, observation));
    let turn_by_delta_omega = first.spin_axis_itrs * SPIN_RAD_PER_S * separation_s(prefit, observations);
    let rotation =
        Rotation3::new(turn_by_delta_omega * delta_omega) * first.itrs_from_gcrs * second.itrs_from_gcrs.transpose();
    MeasuredArc::new(directions, &rotation, &turn_by_delta_omega)
}
