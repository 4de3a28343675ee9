//! A fit of one station alone, which forecasts what a remedy would gain there.
//!
//! A remedy changes the model of one station, and the other stations and the sources hardly follow. So those are held as
//! the preliminary fit left them, and only the station's clock, troposphere and position are fitted again. These add the
//! same to all its delays in a scan, so a scan gives one equation. That takes a small share of the time of an editing
//! run, however large the network is.

use super::clock_breaks::BreakLimits;
use super::delays::{Break, Delays};
use super::preliminary_fit::{self, FittedClock, PreliminaryFit};
use super::station_fit::geometric_mean_s;
use crate::base::records::{END_SIGNS, Treatment};
use crate::base::units::Dual;
use crate::base::units::{DAY_S, HOUR_S, Measured, PS_S};
use crate::math::lsq::{Extra, Noise, Repeated, Solved};
use crate::math::statistics::robust::cauchy_sigma;
use crate::model::Prefit;
use crate::parameters::gradients::add_gradients;
use crate::parameters::wet_delays::add_wet_delay;
use crate::parameters::{Equations, Kind, Owner, Spline, Terms, Walk};
use crate::settings::TroposphereOptions;
use std::ops::Range;

static CLOCK_NODE: Kind = Kind::nuisance("the clock of", "clocks.interval_min");
static CORRECTION: Kind = Kind::nuisance("the clock and the position of", "editing.try_remedies");

/// The prior on the corrections to the clock's polynomial and breaks, and to the position as a delay. A choice: far
/// beyond any correction. It only keeps the equations from being singular.
const CORRECTION_PRIOR_S: f64 = 1e-6;
/// The iterations of the fit. A choice: as many as the preliminary fit usually needs for its weights and walks.
const ITERATIONS: usize = 4;
/// The first iteration weights the delays as if they scattered by at most this. A choice: about what a sound station
/// has. With the errors of a bad one, the priors would keep the clock and the troposphere from ever following its fault.
const HOPED_SCATTER_S: f64 = 50.0 * PS_S;

/// The delays of one station as the preliminary fit left them, scan by scan.
#[derive(Default)]
pub struct StationDelays {
    scans: Vec<StationScan>,
    /// The breaks of its clock.
    breaks: Vec<StationBreak>,
    /// How the station was modelled in the preliminary fit.
    treatment: Treatment,
    span_s: f64,
    /// The smallest random walk per hour that a clock is given.
    min_walk_s: f64,
}

/// One scan of the station. Every value has the sign that it has if the station is the second of a baseline.
struct StationScan {
    time_s: f64,
    /// The unit vector towards the source, in east, north and up.
    direction: [f64; 3],
    wet_mapping: f64,
    gradient_mappings: [f64; 2],
    cable_s: f64,
    /// What the preliminary fit put into the unknowns that have tight priors: the clock's spline and the troposphere.
    fitted_s: f64,
    delays: Vec<StationDelay>,
}

/// One delay of a scan.
struct StationDelay {
    residual_s: f64,
    formal_sigma_s: f64,
    /// The error by which it is weighted, before its residual enlarges that.
    sigma_s: f64,
}

/// A break of the station's clock in the preliminary fit.
struct StationBreak {
    /// The time of the first scan after it.
    time_s: f64,
    size_s: f64,
    is_given: bool,
}

/// How the station fits when it is fitted alone.
#[derive(Debug, Clone, Copy)]
pub struct FitAlone {
    /// As in a `StationFit`.
    pub scatter_s: f64,
    /// How many of the breaks that were found in its clock are still beyond doubt.
    pub breaks: usize,
    /// The number of scans less the effective number of unknowns.
    pub degrees_of_freedom: f64,
}

impl StationDelays {
    /// Takes the delays of every station from the preliminary `fit`. A delay between antennas that share a clock or a
    /// troposphere is left out, since these cancel in it.
    pub fn of_each_station(fit: &PreliminaryFit) -> Vec<Self> {
        let (prefit, state) = (fit.prefit, &fit.state);
        let mut stations = Vec::from_iter((0..state.delays.station_count()).map(|station| Self {
            scans: Vec::new(),
            breaks: station_breaks(&state.delays, state.breaks_of(prefit.network.clock[station])),
            treatment: prefit.editing.treatments[station],
            span_s: state.span_s,
            min_walk_s: state.min_walk_s,
        }));
        for (index, delay) in state.delays.all.iter().enumerate() {
            if shares_clock_or_troposphere(prefit, delay.stations) {
                continue;
            }
            for (end, station) in delay.stations.into_iter().enumerate() {
                let scans = &mut stations[station].scans;
                let mut scan = scans
                    .pop_if(|scan| scan.time_s == delay.time_s)
                    .unwrap_or_else(|| StationScan::new(fit, index, end));
                scan.delays.push(StationDelay {
                    residual_s: END_SIGNS[end] * state.residuals_s[index],
                    formal_sigma_s: delay.formal_sigma_s,
                    sigma_s: state.weighting_sigma_s(index),
                });
                scans.push(scan);
            }
        }
        stations
    }

    /// Fits the station alone, with its cable calibration, clock and troposphere as the `treatment` says. It is a robust
    /// fit that measures the noise and the clock's random walk, as the preliminary fit is.
    /// Returns `None` if it cannot be solved.
    pub fn fit(&self, treatment: Treatment, limits: BreakLimits) -> Option<FitAlone> {
        let mut clock = FittedClock::new(0, self.min_walk_s);
        let mut equations = StationEquations::new(self, treatment, clock.walk_s)?;
        let cable_change = treatment.cable.factor() - self.treatment.cable.factor();
        // What the fit adds to the residuals of each scan. The first weights are those of the preliminary fit.
        let mut shifts_s = vec![0.0; self.scans.len()];
        let first_scatter_s = self.scatter_s(&shifts_s)?;
        let mut last_solved = None;
        for iteration in 0..ITERATIONS {
            // The errors of the delays fall with their scatter.
            let noise_scale = (self.scatter_s(&shifts_s)? / first_scatter_s).min(1.0);
            let hoped_scale = if iteration == 0 { (HOPED_SCATTER_S / first_scatter_s).min(1.0) } else { 1.0 };
            let mut means_s = Vec::with_capacity(self.scans.len());
            let mut observed_s = Vec::with_capacity(self.scans.len());
            for (scan, &shift_s) in self.scans.iter().zip(&shifts_s) {
                let mean_s = scan.mean_residual_s(shift_s, noise_scale);
                means_s.push(mean_s.value);
                let value_s = mean_s.value + scan.fitted_s + cable_change * scan.cable_s;
                observed_s.push(Measured::new(value_s, hoped_scale * mean_s.sigma));
            }
            let solved = equations.solve(&observed_s, clock.walk_s)?;
            let scan_residuals_s = &solved.residuals[equations.first_scan_row..];
            shifts_s = scan_residuals_s.iter().zip(means_s).map(|(residual_s, mean_s)| residual_s - mean_s).collect();
            let times_s = self.scans.iter().map(|scan| scan.time_s);
            clock
                .measure_walk(&preliminary_fit::hourly_changes_s(equations.clock, &solved.x, times_s), self.min_walk_s);
            last_solved = Some(solved);
        }
        Some(FitAlone {
            scatter_s: self.scatter_s(&shifts_s)?,
            breaks: self.count_certain_breaks(&last_solved?.extras, limits),
            degrees_of_freedom: equations.solver.freedom(&equations.equations.system)?,
        })
    }

    /// The scatter of the station's residuals, if `shifts_s` are added to those of each scan.
    fn scatter_s(&self, shifts_s: &[f64]) -> Option<f64> {
        geometric_mean_s(self.scans.iter().zip(shifts_s).flat_map(|(scan, shift_s)| {
            scan.delays.iter().map(move |delay| Measured::new(delay.residual_s + shift_s, delay.formal_sigma_s))
        }))
    }

    /// Counts the found breaks that no editing run would remove, once their sizes have these corrections.
    fn count_certain_breaks(&self, corrections_s: &[Measured], limits: BreakLimits) -> usize {
        let mut count = 0;
        for (clock_break, correction_s) in self.breaks.iter().zip(corrections_s) {
            let size_s = Measured::new(clock_break.size_s + correction_s.value, correction_s.sigma);
            if !clock_break.is_given && limits.accept_at_any_noise(size_s) {
                count += 1;
            }
        }
        count
    }
}

/// The `breaks` of one clock, each with its time.
fn station_breaks<'a>(delays: &Delays, breaks: impl Iterator<Item = &'a Break>) -> Vec<StationBreak> {
    breaks
        .map(|clock_break| StationBreak {
            time_s: delays.time_after_s(clock_break),
            size_s: clock_break.size_s.value,
            is_given: clock_break.is_given,
        })
        .collect()
}

fn shares_clock_or_troposphere(prefit: &Prefit, [first, second]: [usize; 2]) -> bool {
    let network = &prefit.network;
    network.clock[first] == network.clock[second] || network.tied[first] == network.tied[second]
}

impl StationScan {
    /// The scan of the station at one `end` (0 or 1) of the delay with this `index`, as yet without delays.
    fn new(fit: &PreliminaryFit, index: usize, end: usize) -> Self {
        let (prefit, delay) = (fit.prefit, &fit.state.delays.all[index]);
        let pointing = &prefit.model.observations[delay.observation].pointing[end];
        let cable_s = prefit.session.observations[delay.observation].cable_s[end];
        Self {
            time_s: delay.time_s,
            direction: pointing.direction_local().into(),
            wet_mapping: pointing.wet_mapping.value,
            gradient_mappings: pointing.gradient_mapping.map(|mapping| mapping.value),
            cable_s: if prefit.options.cable { cable_s } else { 0.0 },
            fitted_s: fit.splines_s(delay.stations[end], delay.time_s, pointing),
            delays: Vec::new(),
        }
    }

    /// The weighted mean of the scan's residuals in the preliminary fit, with its error. The weights are Cauchy's, for
    /// those residuals plus `shift_s`, and for the errors times `noise_scale`.
    fn mean_residual_s(&self, shift_s: f64, noise_scale: f64) -> Measured {
        let (mut total_weight, mut weighted_sum) = (0.0, 0.0);
        for delay in &self.delays {
            let weight = cauchy_sigma(noise_scale * delay.sigma_s, delay.residual_s + shift_s).powi(-2);
            total_weight += weight;
            weighted_sum += weight * delay.residual_s;
        }
        Measured::new(weighted_sum / total_weight, total_weight.sqrt().recip())
    }
}

/// The equations of a station alone: the priors, and then one row for each scan.
struct StationEquations {
    equations: Equations,
    solver: Repeated,
    first_scan_row: usize,
    /// The piecewise linear part of the clock.
    clock: Spline,
    /// The rows of its priors, and the hourly walk that they stand for.
    walk_rows: Range<usize>,
    applied_walk_s: f64,
    /// One unknown for the correction to the size of each break.
    breaks: Vec<Extra>,
}

impl StationEquations {
    /// Forms the equations for a `treatment`, with the same unknowns that the station has in the preliminary fit. The
    /// rows of the scans get placeholder values and errors, which `solve` replaces.
    fn new(station: &StationDelays, treatment: Treatment, walk_s: f64) -> Option<Self> {
        // These equations have one station, so its index does not matter.
        let (site, span_s) = (0, station.span_s);
        let mut equations = Equations::default();
        let walk = Walk { interval_s: treatment.clock_interval_s.unwrap_or(HOUR_S), hourly_s: walk_s };
        let key = CLOCK_NODE.key(Owner::Station(site), 0);
        let clock = Spline::random_walk(&mut equations, key, span_s, walk, walk_s, None);
        let walk_rows = 0..equations.system.rows();
        let (troposphere, is_loose) = (TroposphereOptions::default(), treatment.loose_troposphere);
        let wet_delay = add_wet_delay(&mut equations, site, span_s, &troposphere, is_loose);
        let gradients = add_gradients(&mut equations, site, span_s, &troposphere, is_loose);
        let first_correction = equations.add_components(&CORRECTION, Owner::Station(site), 6, CORRECTION_PRIOR_S);

        let first_scan_row = equations.system.rows();
        let mut terms = Terms::new();
        for scan in &station.scans {
            terms.clear();
            clock.partials(scan.time_s, Dual::constant(1.0), &mut terms);
            wet_delay.partials(scan.time_s, Dual::constant(scan.wet_mapping), &mut terms);
            for (gradient, mapping) in gradients.iter().zip(scan.gradient_mappings) {
                gradient.partials(scan.time_s, Dual::constant(mapping), &mut terms);
            }
            let by_nodes = terms.iter().map(|(unknown, partial)| (*unknown, partial.value));
            let (days, [east, north, up]) = ((scan.time_s - span_s / 2.0) / DAY_S, scan.direction);
            let by_polynomial_and_position = (first_correction..).zip([1.0, days, days * days, east, north, up]);
            equations.system.measure(by_nodes.chain(by_polynomial_and_position), 0.0, Noise::fixed(1.0));
        }

        let mut breaks = Vec::new();
        for clock_break in &station.breaks {
            let next_scan = station.scans.partition_point(|scan| scan.time_s < clock_break.time_s);
            let column = (first_scan_row + next_scan..equations.system.rows()).map(|row| (row, 1.0)).collect();
            breaks.push(Extra { column, prior_sigma: CORRECTION_PRIOR_S });
        }
        let solver = Repeated::new(&equations.system, &equations.order()).ok()?;
        Some(Self { equations, solver, first_scan_row, clock, walk_rows, applied_walk_s: walk_s, breaks })
    }

    /// Solves for one observed value of each scan, with a clock whose rms change in an hour is `walk_s`.
    fn solve(&mut self, observed_s: &[Measured], walk_s: f64) -> Option<Solved> {
        let system = &mut self.equations.system;
        system.scale_errors(self.walk_rows.clone(), walk_s / self.applied_walk_s);
        self.applied_walk_s = walk_s;
        for (row, of_scan_s) in (self.first_scan_row..).zip(observed_s) {
            system.remeasure(row, of_scan_s.value, of_scan_s.sigma);
        }
        self.solver.solve(system, &self.breaks)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::edit::automatic::station_fit::StationFit;
    use crate::edit::automatic::tests::simulated;
    use crate::settings::EditingOptions;
    use std::sync::Arc;

    /// The scatter of station 1, whose clock swings by `swing_s` every half hour, in the preliminary fit with a
    /// `treatment`, and its delays as that fit leaves them.
    fn full_fit(swing_s: f64, treatment: Treatment) -> (f64, StationDelays) {
        let (mut prefit, mut delays) = simulated();
        Arc::make_mut(&mut prefit.editing).treatments[1] = treatment;
        for delay in Vec::from_iter(delays.of_clock(1)) {
            let phase_rad = std::f64::consts::TAU * delays.all[delay.index].time_s / 1800.0;
            delays.all[delay.index].o_minus_c_s += delay.sign * swing_s * phase_rad.sin();
        }
        let zero_residuals_s = vec![0.0; delays.all.len()];
        let mut fit = PreliminaryFit::new(&prefit, delays, Vec::new(), zero_residuals_s, 50.0);
        fit.converge(10).unwrap();
        (StationFit::of(&fit, 1).unwrap().scatter_s, StationDelays::of_each_station(&fit).swap_remove(1))
    }

    #[test]
    fn a_station_alone_fits_about_as_well_as_in_the_full_fit_with_the_same_treatment() {
        let limits = BreakLimits::of(&EditingOptions::default());
        let usual = Treatment::default();
        let loose_clock = Treatment { clock_interval_s: Some(300.0), ..usual };
        let loose_troposphere = Treatment { loose_troposphere: true, ..usual };
        for swing_s in [0.0, 300.0 * PS_S] {
            let (before_s, station) = full_fit(swing_s, usual);
            for treatment in [usual, loose_clock, loose_troposphere] {
                let (after_s, _) = full_fit(swing_s, treatment);
                let forecast_s = station.fit(treatment, limits).unwrap().scatter_s;
                // A forecast may be too hopeful, which only costs a trial.
                assert!(forecast_s - after_s < 0.15 * before_s, "{forecast_s} for {after_s}, from {before_s}");
                if swing_s == 0.0 {
                    assert!(after_s - forecast_s < 0.15 * before_s, "{forecast_s} for {after_s}, from {before_s}");
                }
            }
        }
    }
}
