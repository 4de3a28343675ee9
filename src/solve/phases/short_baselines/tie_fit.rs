//! Fits the delays of one short baseline by a correction to its tie and by a clock, with reweighting and outliers.

use super::turbulence;
use crate::base::units::{DAY_S, Dual, Mat3, Measured, PS_S, Vec3};
use crate::math::lsq::small::Solution;
use crate::math::lsq::{Fit, FitOptions, Noise, fit};
use crate::math::statistics::weighted_rms;
use crate::parameters::{DELAY, Equations, Family, Kind, NO_PRIOR, Owner, Spline, Terms, Walk, coefficients, evaluate};
use std::collections::BTreeMap;

static UNKNOWN: Kind = Kind::nuisance("the tie or the clock of", "observables.delay");

/// The prior on each coordinate of the tie's correction. A choice: too weak to matter wherever the delays see the tie.
const TIE_PRIOR_M: f64 = 1.0;
/// The same for a tie that is held. A choice: far below what any delay can see.
const HELD_TIE_M: f64 = 1e-6;
/// The prior on the share by which a correction is too large or too small. A choice: cable readings can be mostly noise,
/// and the effect of a fitted TEC depends on which channels a short baseline keeps from interference.
const CORRECTION_PRIOR: f64 = 0.5;
/// The added noise from which reweighting starts. A choice: between those of phase delays and of group delays.
const START_NOISE_S: f64 = 10.0 * PS_S;
/// The least error of a delay. A choice: it keeps the weights finite, and no antenna is as stable.
const LEAST_SIGMA_S: f64 = 0.1 * PS_S;
/// A residual beyond so many of its errors is an outlier. A choice: a sound delay is lost once in 16,000.
const OUTLIER_SIGMAS: f64 = 4.0;

/// A delay between two antennas of one site, less the model.
#[derive(Debug, Clone, Copy)]
pub struct Sample {
    pub time_s: f64,
    pub by_tie_s_per_m: Vec3,
    /// The wet mapping function towards the source.
    pub air_mass: f64,
    pub delay_s: Measured,
    /// The corrections that it has had for the cables and for a fitted TEC, if the fit is to adjust their sizes.
    pub corrections_s: [f64; 2],
    pub offset: Offset,
}

/// Names the samples that share a constant offset.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Offset {
    /// The way in which they are measured: on the baseline itself, or as the difference of the delays to one third
    /// antenna. Each route has an added noise of its own.
    pub route: usize,
    /// The stretch of time in which the clock has no step.
    pub stretch: usize,
}

/// A clock as a polynomial plus piecewise linear random walks. The fit estimates the size of each walk.
#[derive(Debug, Clone, Copy)]
pub struct ClockShape {
    pub degree: usize,
    pub walk: Option<Walk>,
    /// A second walk with closer nodes, for what the clock does between those of the first.
    pub fast_walk: Option<Walk>,
    /// Whether each route has offsets of its own.
    pub offsets_by_route: bool,
}

/// What a fit estimates.
#[derive(Debug, Clone, Copy)]
pub struct TieModel {
    pub clock: ClockShape,
    /// The correction to the tie, if it is known and not to be estimated.
    pub held_tie_m: Option<Vec3>,
    /// Whether the delays are precise enough to show that the two antennas look through different air. That noise grows
    /// with the air mass, so it is largest in the low scans on which the height rests. The samples must then be
    /// in order of time.
    pub has_turbulence: bool,
}

impl ClockShape {
    /// The offset that stands for `offset` in a clock of this shape.
    fn shared(self, offset: Offset) -> Offset {
        if self.offsets_by_route { offset } else { Offset { route: 0, ..offset } }
    }
}

/// The result of a fit.
pub struct TieFit {
    /// The correction to the a priori tie in the ITRS, in metres.
    pub tie: Solution<3>,
    /// For each sample, its residual and its error, both with the turbulence and the added noise; `None` for an outlier.
    pub residuals_s: Vec<Option<Measured>>,
    /// The noise that reweighting has added to each route.
    pub added_noise_s: BTreeMap<usize, f64>,
    clock: ClockUnknowns,
    /// The estimates of all unknowns.
    values: Vec<f64>,
}

impl TieFit {
    /// Fits some `samples` of a session of `span_s` seconds. `None` if they do not determine the clock.
    pub fn new(samples: &[Sample], model: TieModel, span_s: f64) -> Option<Self> {
        let TieModel { clock: shape, held_tie_m, has_turbulence } = model;
        let mut equations = Equations::default();
        let tie_prior_m = if held_tie_m.is_some() { HELD_TIE_M } else { TIE_PRIOR_M };
        let first_of_tie = equations.add_components(&UNKNOWN, Owner::Station(0), 3, tie_prior_m);
        let tie_unknowns = [first_of_tie, first_of_tie + 1, first_of_tie + 2];
        let first_of_corrections = equations.add_components(&UNKNOWN, Owner::Station(0), 2, CORRECTION_PRIOR);
        let clock = ClockUnknowns::add_to(&mut equations, samples, shape, span_s);
        let start_m = held_tie_m.unwrap_or_default();
        let turbulence = if has_turbulence { turbulence::add_unknowns(&mut equations, samples) } else { Vec::new() };

        let mut noise_of_route = BTreeMap::new();
        let mut rows = Vec::new();
        for (index, sample) in samples.iter().enumerate() {
            let component = *noise_of_route.entry(sample.offset.route).or_insert_with(|| {
                equations.add_variance_component(START_NOISE_S.powi(2), Family::BaselineDelayNoise, Owner::None)
            });
            let noise = Noise::with_component(sample.delay_s.sigma.max(LEAST_SIGMA_S).powi(2), component, 1.0);
            let mut terms = clock.partials(sample.time_s, sample.offset);
            terms.extend(tie_unknowns.into_iter().zip(sample.by_tie_s_per_m.iter().copied().map(Dual::constant)));
            terms.extend((first_of_corrections..).zip(sample.corrections_s.map(Dual::constant)));
            if let Some(unknowns) = turbulence.get(index) {
                terms.extend(unknowns.map(|unknown| (unknown, Dual::constant(sample.air_mass))));
            }
            let observed_s = sample.delay_s.value - sample.by_tie_s_per_m.dot(&start_m);
            rows.push(equations.system.measure(coefficients(&terms, DELAY), observed_s, noise));
        }

        let options = FitOptions { reweight: true, outlier_sigma: Some(OUTLIER_SIGMAS), largest_sigmas: &[] };
        let fit = fit(&equations.system, &equations.order(), options, None).ok()?;
        let covariance_m2 = fit.factor.covariance(&tie_unknowns);
        let tie = Solution {
            x: start_m + Vec3::from(tie_unknowns.map(|unknown| fit.x[unknown])),
            covariance: Mat3::from_fn(|row, column| covariance_m2[(row, column)]),
        };
        let residuals_s = rows.into_iter().map(|row| whole_residual_s(&equations, &fit, row)).collect();
        let added_noise_s =
            noise_of_route.into_iter().map(|(route, component)| (route, fit.components[component].sqrt())).collect();
        Some(Self { tie, residuals_s, added_noise_s, clock, values: fit.x })
    }

    /// The fitted clock at a time, with one of the offsets. An offset that no sample has counts as zero.
    pub fn clock_s(&self, time_s: f64, offset: Offset) -> f64 {
        evaluate(&self.clock.partials(time_s, offset), &self.values).value
    }

    /// A `sample` less the fitted tie and clock, whether it is an outlier or not.
    pub fn misfit_s(&self, sample: &Sample) -> f64 {
        sample.delay_s.value - sample.by_tie_s_per_m.dot(&self.tie.x) - self.clock_s(sample.time_s, sample.offset)
    }

    /// The weighted rms of the residuals of the first `count` samples.
    pub fn wrms_s(&self, count: usize) -> f64 {
        weighted_rms(self.residuals_s.iter().take(count).flatten().copied()).unwrap_or(0.0)
    }
}

/// The residual of a row and its error, with the turbulence put back that the fit has taken out. `None` for an outlier.
fn whole_residual_s(equations: &Equations, fit: &Fit, row: usize) -> Option<Measured> {
    if fit.rejected[row] {
        return None;
    }
    let turbulence = equations.shared_noise(fit, row);
    Some(Measured::new(fit.residuals[row] + turbulence.value, (fit.variances[row] + turbulence.variance).sqrt()))
}

/// The unknowns of the clock.
struct ClockUnknowns {
    shape: ClockShape,
    offsets: BTreeMap<Offset, usize>,
    /// Those of the first and the higher powers of the days from `middle_s`.
    powers: Vec<usize>,
    middle_s: f64,
    splines: Vec<Spline>,
}

impl ClockUnknowns {
    /// Adds the unknowns of a clock of this `shape`, with an offset for each that the `samples` name.
    fn add_to(equations: &mut Equations, samples: &[Sample], shape: ClockShape, span_s: f64) -> Self {
        let key = UNKNOWN.key(Owner::Station(0), 0);
        let mut ends_s: BTreeMap<Offset, f64> = BTreeMap::new();
        for sample in samples {
            let end_s = ends_s.entry(shape.shared(sample.offset)).or_default();
            *end_s = end_s.max(sample.time_s);
        }
        let mut offsets = BTreeMap::new();
        for (offset, end_s) in ends_s {
            offsets.insert(offset, equations.add_transient(key, end_s, NO_PRIOR));
        }
        let powers = (0..shape.degree).map(|_| equations.add(key, NO_PRIOR)).collect();
        let mut splines = Vec::new();
        for (walk, family) in [(shape.walk, Family::ClockWalk), (shape.fast_walk, Family::LastingClockNoise)] {
            if let Some(walk) = walk {
                splines.push(Spline::random_walk(equations, key, span_s, walk, walk.hourly_s, Some(family)));
            }
        }
        Self { shape, offsets, powers, middle_s: span_s / 2.0, splines }
    }

    /// The partials of the clock at a time by its unknowns.
    fn partials(&self, time_s: f64, offset: Offset) -> Terms {
        let mut terms = Terms::new();
        if let Some(&unknown) = self.offsets.get(&self.shape.shared(offset)) {
            terms.push((unknown, Dual::constant(1.0)));
        }
        let days = (time_s - self.middle_s) / DAY_S;
        for (power, &unknown) in (1..).zip(&self.powers) {
            terms.push((unknown, Dual::constant(days.powi(power))));
        }
        for spline in &self.splines {
            spline.partials(time_s, Dual::constant(1.0), &mut terms);
        }
        terms
    }
}
