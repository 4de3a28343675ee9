//! The equations of the preliminary fit, which serve from iteration to iteration.
//!
//! Clock breaks are *extra* unknowns beside the system, so they can come and go without a new structure. The clock
//! offsets of the baselines are outside it too (`baseline_offsets`). There is no datum: loose priors hold what the data
//! leave free, since no position is read from the fit.

use super::baseline_offsets::BaselineOffsets;
use super::spacing_corrections::SpacingCorrections;
use super::state::FitState;
use crate::base::graph::Groups;
use crate::base::units::{DAY_S, HOUR_S, MAS_RAD, Measured};
use crate::edit::automatic::delays::{Break, Delays, SignedDelay, delays_at};
use crate::math::lsq::{Extra, Noise, Repeated, Solved, System};
use crate::model::Prefit;
use crate::parameters::clocks::POLYNOMIAL;
use crate::parameters::eop::{POLE_RATE, UT1_RATE};
use crate::parameters::source_positions::SOURCE;
use crate::parameters::station_positions::POSITION;
use crate::parameters::{
    Assembler, ClockModel, DELAY, Key, Orientation, Parametrisation, Sources, Spline, Stations, Terms, Unknowns, Walk,
    coefficients,
};
use crate::settings::TroposphereOptions;
use nalgebra::DVector;
use std::collections::BTreeMap;

/// The prior on an iteration's correction to the size of a clock break. A choice: far beyond any correction, since
/// large breaks start near their size. It only keeps a break without delays from making the equations singular.
const BREAK_CORRECTION_PRIOR_S: f64 = 1e-6;

/// The priors, and then one row for each delay.
pub struct FitEquations {
    system: System,
    /// The row of the first delay.
    first_delay_row: usize,
    solver: Repeated,
    pub unknowns: Unknowns,
    /// The number of unknowns in `system`.
    unknown_count: usize,
    /// For each clock, the hourly walk that its priors in `system` stand for.
    applied_walks_s: Vec<f64>,
    pub spacing_corrections: SpacingCorrections,
}

/// What one solution of the equations gives.
pub struct FitSolution {
    /// The values of all unknowns but the breaks.
    pub estimates: Vec<f64>,
    /// One per delay.
    pub residuals_s: Vec<f64>,
    /// For each break, what to add to its size.
    pub break_corrections_s: Vec<Measured>,
    /// The degrees of freedom that the breaks and the baselines' offsets take.
    pub freedom_taken: f64,
}

/// Returns the a priori standard error of an unknown in the preliminary fit, which seeks clock breaks and blunders.
/// Returns `None` for a kind of unknown that keeps its default prior.
///
/// The fit has no datum, so these priors keep its equations solvable. Most are very loose, so that the fit absorbs a
/// wrong a priori value, which could otherwise look like a clock break or a blunder.
fn prior_sigma(key: &Key) -> Option<f64> {
    /// For the offset in s, the rate in s/day, and the quadratic term in s/day².
    const CLOCK_POLYNOMIAL: f64 = 1e-5;
    /// The fit estimates no Earth orientation offsets, so the positions must also absorb a small rotation.
    const POSITION_M: f64 = 10.0;
    const SOURCE_RAD: f64 = 1000.0 * MAS_RAD;
    /// About the most that the pole and UT1 change in a day.
    const POLE_RAD_PER_S: f64 = 5.0 * MAS_RAD / DAY_S;
    const UT1_S_PER_S: f64 = 3e-3 / DAY_S;

    key.kind.find_in(&[
        (&POLYNOMIAL, CLOCK_POLYNOMIAL),
        (&POSITION, POSITION_M),
        (&SOURCE, SOURCE_RAD),
        (&POLE_RATE, POLE_RAD_PER_S),
        (&UT1_RATE, UT1_S_PER_S),
    ])
}

/// The spacing of a clock's nodes in the preliminary fit: an hour, unless editing has loosened that clock.
fn clock_interval_s(prefit: &Prefit, clock: usize) -> f64 {
    prefit.loose_clock_interval_s(clock).unwrap_or(HOUR_S)
}

/// Chooses the unknowns of the preliminary fit. The fit must absorb every ordinary model error, so that only clock
/// breaks and bad delays remain in its residuals.
///
/// It estimates clocks, troposphere, station and source positions, and EOP rates. An Intensive is too short for
/// piecewise linear parts, and usually for source positions.
fn parametrisation(prefit: &Prefit, state: &FitState) -> Parametrisation {
    let is_intensive = state.is_intensive_length();
    let troposphere = TroposphereOptions::default();
    // Even an Intensive can determine source positions if it observes pairs of sources at once, which measures the
    // angles between them. `ties_frame` says that there are enough such angles to link all sources.
    let can_estimate_sources = !is_intensive || prefit.network.ties_frame;
    // No EOP offsets (x and y pole, UT1, dX and dY) are estimated, since the free stations and sources absorb them. The
    // rates of x pole, y pole and UT1 are estimated.
    let (no_offsets, pole_and_ut1_rates) = ([false; 5], [true; 3]);
    Parametrisation {
        clocks: clock_models(prefit, state),
        troposphere: Some(if is_intensive { troposphere.constant() } else { troposphere }),
        stations: Stations::All,
        sources: if can_estimate_sources { Sources::All } else { Sources::None },
        orientation: Orientation::Eop { offsets: no_offsets, rates: pole_and_ut1_rates, pole_prior: false },
        // The function `prior_sigma` sets the priors, including those of the pole rates (hence no `pole_prior`).
        priors: Some(prior_sigma),
        ..Parametrisation::default()
    }
}

/// Chooses the model of each clock in the preliminary fit, which seeks clock breaks and blunders. It is a quadratic
/// polynomial plus a random walk, modelled as a piecewise linear spline. An Intensive is too short for the random walk.
///
/// Delays determine only clock differences. So in each connected network, the clock with the most scans is the
/// reference, and gets no polynomial. It still gets a random walk, so that its stability is measured too. That is
/// solvable because every clock's walk is constrained by a prior.
fn clock_models(prefit: &Prefit, state: &FitState) -> BTreeMap<usize, ClockModel> {
    let delays = &state.delays;
    let networks = Groups::new(delays.station_count(), delays.all.iter().map(|delay| delay.clocks));
    let mut models = BTreeMap::new();
    for clock in delays.clocks() {
        let connected = delays.clocks().filter(|&partner| networks.of(partner) == networks.of(clock));
        let reference = connected.max_by_key(|&partner| delays.scans[partner].len());
        let mut model = ClockModel::default();
        if reference != Some(clock) {
            let offset_drift_and_curvature = 0..3;
            model.powers = offset_drift_and_curvature;
        }
        if !state.is_intensive_length() {
            let rms_change_in_an_hour_s = state.clocks[clock].walk_s;
            model.walk = Some(Walk { interval_s: clock_interval_s(prefit, clock), hourly_s: rms_change_in_an_hour_s });
        }
        models.insert(clock, model);
    }
    models
}

impl FitEquations {
    /// Builds the equations of the preliminary fit, the robust fit in which clock breaks and blunders are sought: the
    /// unknowns, their priors, and one row of partial derivatives per delay.
    ///
    /// The rows get placeholder values and errors, which `solve` replaces in each iteration. So the coefficients and
    /// the solver's structure are set up once for many iterations. Returns `None` if the equations leave an unknown
    /// undetermined.
    pub fn new(prefit: &Prefit, state: &FitState) -> Option<Self> {
        let delays = &state.delays;
        let Assembler { mut equations, unknowns } =
            Assembler::new(prefit, &delays.observations(), &parametrisation(prefit, state));
        // Where an S-band ambiguity spacing is only an estimate, further unknowns correct it.
        let spacing_corrections = SpacingCorrections::add(delays, &mut equations);
        let first_delay_row = equations.system.rows();
        let mut partials = Terms::new();
        for delay in &delays.all {
            partials.clear();
            unknowns.partials(prefit, delay.observation, &mut partials);
            spacing_corrections.partials(delay, &mut partials);
            // `DELAY` selects the partials of the delay, not those of its rate.
            equations.system.measure(coefficients(&partials, DELAY), 0.0, Noise::fixed(1.0));
        }
        let solver = Repeated::new(&equations.system, &equations.order()).ok()?;
        // Remember the random walk that each clock's priors were built for, so that they can be rescaled later.
        let applied_walks_s = state.clocks.iter().map(|clock| clock.walk_s).collect();
        Some(Self {
            unknown_count: equations.keys.len(),
            system: equations.system,
            first_delay_row,
            solver,
            unknowns,
            applied_walks_s,
            spacing_corrections,
        })
    }

    /// Whether the next iteration can use the same coefficients. It cannot if an S-band spacing is being estimated,
    /// because the partial derivatives by that spacing change in every iteration.
    pub fn are_reusable(&self) -> bool {
        self.spacing_corrections.is_empty()
    }

    /// The piecewise linear part of a clock, if it has one.
    pub fn clock_spline(&self, clock: usize) -> Option<Spline> {
        self.unknowns.clocks.by_station[clock].spline
    }

    /// Solves one iteration of the preliminary fit, in whose residuals clock breaks and blunders are sought. `sigmas_s`
    /// are the standard errors of the delays. Each clock's measured random walk in `state` sets the priors of its
    /// piecewise linear spline. Returns `None` if the solution is not finite.
    ///
    /// The breaks, which must be sorted by clock and time, are subtracted from the delays at their present sizes. The
    /// fit then estimates one correction to each size. While it is solved, the nodes of a clock's spline include the
    /// corrections of all earlier breaks, because that keeps the equations sparse. The estimates that are returned have
    /// the nodes without them.
    ///
    /// The baselines' `offsets` are brought up to date with the solution.
    pub fn solve(&mut self, state: &FitState, offsets: &mut BaselineOffsets, sigmas_s: &[f64]) -> Option<FitSolution> {
        self.set_clock_priors(state);
        let mut solved = self.solve_at_offsets(state, offsets, &offsets.values_s, sigmas_s)?;
        let have_offsets_changed = offsets.improve(&solved.residuals, sigmas_s, |offsets, trial_s| {
            Some(self.solve_at_offsets(state, offsets, trial_s, sigmas_s)?.residuals)
        })?;
        if have_offsets_changed {
            solved = self.solve_at_offsets(state, offsets, &offsets.values_s, sigmas_s)?;
        }
        offsets.absorb_means(&mut solved.residuals, sigmas_s);
        let break_corrections_s = solved.extras;
        let mut estimates = solved.x;
        // Take the breaks' corrections out of the spline's nodes.
        for (clock_break, correction_s) in state.breaks.iter().zip(&break_corrections_s) {
            self.remove_break_from_spline(&state.delays, clock_break, correction_s.value, &mut estimates);
        }
        let freedom_taken = solved.freedom_taken + offsets.freedom_taken as f64;
        Some(FitSolution { estimates, residuals_s: solved.residuals, break_corrections_s, freedom_taken })
    }

    /// Solves for all unknowns but the baselines' offsets, which are held at `offsets_s`. The residuals that it returns
    /// are those of the delays alone, without the priors.
    fn solve_at_offsets(
        &mut self,
        state: &FitState,
        offsets: &BaselineOffsets,
        offsets_s: &DVector<f64>,
        sigmas_s: &[f64],
    ) -> Option<Solved> {
        let mut delays_s = delays_without_breaks_s(&state.delays, &state.breaks);
        offsets.subtract(offsets_s, &mut delays_s);
        // Replace the observed value and the standard error in each delay's row.
        for (index, delay_s) in delays_s.into_iter().enumerate() {
            self.system.remeasure(self.first_delay_row + index, delay_s, sigmas_s[index]);
        }
        let mut solved = self.solve_with_breaks(&state.delays, &state.breaks)?;
        solved.residuals.drain(..self.first_delay_row);
        Some(solved)
    }

    /// The number of delays less that of the unknowns. The degrees of freedom are somewhat more, since the priors help
    /// to determine the unknowns.
    pub fn least_freedom(&self) -> f64 {
        (self.system.rows() - self.first_delay_row) as f64 - self.unknown_count as f64
    }

    /// Counts the degrees of freedom of the last solution, before the breaks and the baselines' offsets take theirs.
    /// That takes longer than a solution. Returns `None` if there is none.
    pub fn count_freedom(&self) -> Option<f64> {
        self.solver.freedom(&self.system)
    }

    /// Estimates the sizes of candidate clock breaks (`trials`) together with the breaks already in the fit, using the
    /// weights of the last iteration. This is much faster than a full iteration, so the search uses it to discard weak
    /// candidates.
    ///
    /// Returns one size per trial, or `None` if the solution is not finite.
    pub fn sizes_of_trial_breaks_s(&mut self, state: &FitState, trials: &[Break]) -> Option<Vec<Measured>> {
        let solved = self.solve_with_breaks(&state.delays, &[trials, &state.breaks].concat())?;
        let mut sizes_s = solved.extras;
        sizes_s.truncate(trials.len());
        Some(sizes_s)
    }

    /// Rescales the priors on each clock's random walk (its rms change in one hour) to the value that the last
    /// iteration measured. An unstable clock thus gets looser priors, and a stable clock tighter ones.
    ///
    /// `applied_walks_s` holds the values that the priors now stand for, and `walk_rows` are their rows in the system.
    fn set_clock_priors(&mut self, state: &FitState) {
        for (clock, measured) in state.clocks.iter().enumerate() {
            let prior_rows = self.unknowns.clocks.by_station[clock].walk_rows.clone();
            self.system.scale_errors(prior_rows, measured.walk_s / self.applied_walks_s[clock]);
            self.applied_walks_s[clock] = measured.walk_s;
        }
    }

    /// Solves the fit's equations with one extra unknown for the size of each clock break. The breaks are kept outside
    /// the main system, so that the search can add and remove them without rebuilding it.
    ///
    /// Each break gets a very loose prior, which only keeps a break without delays from making the equations singular.
    /// Returns `None` if the solution is not finite.
    fn solve_with_breaks(&mut self, delays: &Delays, breaks: &[Break]) -> Option<Solved> {
        let columns = breaks.iter().map(|clock_break| self.column_of_break(delays, clock_break));
        let extras: Vec<Extra> =
            columns.map(|column| Extra { column, prior_sigma: BREAK_CORRECTION_PRIOR_S }).collect();
        self.solver.solve(&self.system, &extras)
    }

    /// Returns the design-matrix column for the size b of a clock break, as (row, coefficient) entries. If the clock
    /// has no piecewise linear spline, the break simply enters every later delay of the clock with ±1.
    ///
    /// With a spline, a change of variables gives a much shorter column, which saves time. Each node after the break is
    /// redefined as (its clock value + b). The spline then carries b to all later intervals by itself. Only the
    /// interval that contains the break needs entries. There the spline rises by b as a linear ramp, whereas the true
    /// break is a sharp step. So each delay of that interval gets ±(step − ramp).
    fn column_of_break(&self, delays: &Delays, clock_break: &Break) -> Vec<(usize, f64)> {
        let clock = &self.unknowns.clocks.by_station[clock_break.clock];
        let Some(spline) = clock.spline else {
            return delays.after(clock_break).map(|delay| (self.first_delay_row + delay.index, delay.sign)).collect();
        };
        let interval = interval_at(spline, delays.time_after_s(clock_break));
        let scans = &delays.scans[clock_break.clock];
        let first = scans.partition_point(|scan| interval_at(spline, scan.time_s) < interval);
        let end = scans.partition_point(|scan| interval_at(spline, scan.time_s) <= interval);

        // Each interval has a row that constrains the clock's change, later node − earlier node, to be small. Here only
        // the later node includes b, so the row needs −b. In the later intervals both nodes include b, and it cancels.
        let constraint_row = clock.walk_rows.start + interval;
        let mut column = vec![(constraint_row, -1.0)];
        let first_after_break = clock_break.next_scan;
        for (position, scan) in (first..end).zip(&scans[first..end]) {
            let step = if position >= first_after_break { 1.0 } else { 0.0 };
            let ramp = spline.locate(scan.time_s).fraction;
            for &SignedDelay { index, sign } in &scan.delays {
                column.push((self.first_delay_row + index, sign * (step - ramp)));
            }
        }
        column
    }

    /// Subtracts a clock break of `size_s` from the estimates of all later nodes of that clock's piecewise linear
    /// spline.
    ///
    /// In the equations, each later node stands for clock + break. The break's own unknown then occurs in only one
    /// interval, which keeps the equations sparse. But the spline is afterwards used to measure the clock's random walk
    /// and to seek further breaks, so it must hold the clock alone.
    fn remove_break_from_spline(&self, delays: &Delays, clock_break: &Break, size_s: f64, estimates: &mut [f64]) {
        let Some(spline) = self.clock_spline(clock_break.clock) else { return };
        let interval = interval_at(spline, delays.time_after_s(clock_break));
        for (unknown, _) in spline.nodes().skip(interval + 1) {
            estimates[unknown] -= size_s;
        }
    }
}

/// The index of the spline's interval that holds a time.
fn interval_at(spline: Spline, time_s: f64) -> usize {
    spline.locate(time_s).interval
}

/// Returns observed minus computed of each delay with the clock breaks subtracted at their present sizes. An iteration
/// of the fit then has to estimate only small corrections to those sizes.
///
/// `breaks` must be sorted by clock and time. The delays between one break of a clock and the next lose the sum of that
/// clock's breaks so far, with the sign with which the clock enters the delay.
fn delays_without_breaks_s(delays: &Delays, breaks: &[Break]) -> Vec<f64> {
    let mut delays_s = delays.o_minus_c_s();
    for of_clock in breaks.chunk_by(|a, b| a.clock == b.clock) {
        let scans = &delays.scans[of_clock[0].clock];
        let mut sum_of_breaks_s = 0.0;
        for (position, clock_break) in of_clock.iter().enumerate() {
            sum_of_breaks_s += clock_break.size_s.value;
            let next_break_scan = of_clock.get(position + 1).map_or(scans.len(), |next| next.next_scan);
            for SignedDelay { index, sign } in delays_at(&scans[clock_break.next_scan..next_break_scan]) {
                delays_s[index] -= sign * sum_of_breaks_s;
            }
        }
    }
    delays_s
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::edit::automatic::tests::{break_of, network};

    #[test]
    fn the_breaks_of_both_clocks_add_up_along_a_baseline() {
        let breaks = [break_of(0, 2, 1.0), break_of(1, 1, 10.0), break_of(1, 3, 20.0)];
        assert_eq!(delays_without_breaks_s(&network(2, 5, |_, _| 0.0), &breaks), [0.0, -10.0, -9.0, -29.0, -29.0]);
    }
}
