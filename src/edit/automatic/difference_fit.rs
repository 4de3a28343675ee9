//! The difference fit: a robust fit of a simple model to the changes from each delay of a baseline to the next.
//!
//! It works before anything is edited. Such a change holds no clock offset, and a clock break spoils only one change
//! per baseline. An ambiguity can be wrapped out of a change once the model is good to half a spacing. The delay rates,
//! which have no ambiguities, get the model that far.

use super::delays::{Delays, wrap};
use crate::base::units::{DAY_S, Dual, MAS_RAD};
use crate::math::lsq::{Noise, Repeated, RowSorter, System};
use crate::math::statistics::robust::{cauchy_sigma, scatter};
use crate::model::Prefit;
use crate::parameters::clocks::POLYNOMIAL;
use crate::parameters::eop::{POLE, POLE_RATE, UT1_OFFSET, UT1_RATE};
use crate::parameters::station_positions::POSITION;
use crate::parameters::wet_delays::WET_DELAY;
use crate::parameters::{
    Assembler, ClockModel, DELAY, Key, Orientation, Parametrisation, RATE, Stations, Terms, Unknowns, coefficients,
};
use crate::settings::TroposphereOptions;
use rayon::prelude::*;

/// The most iterations of one fit. A choice that bounds the time; `CONVERGED_SHARE` is meant to end the fit sooner.
const MAX_ITERATIONS: usize = 10;
/// The fit ends when an iteration leaves every baseline more than this share of its scatter. A choice: the fit only has
/// to be good to a part of an ambiguity, so small gains are not worth an iteration.
const CONVERGED_SHARE: f64 = 0.8;
/// The least scatter of a change of delay, and of a rate in s/s. Choices: the model has no changing troposphere, so no
/// baseline may get a weight as if it fitted to its formal errors.
const MIN_CHANGE_SCATTER_S: f64 = 2e-10;
const MIN_RATE_SCATTER: f64 = 3e-13;
/// A baseline with fewer residuals is taken to be no quieter than the session. A choice: the median of fewer is often
/// small by chance.
const MIN_RESIDUALS_FOR_SCATTER: usize = 8;

/// Returns the a priori standard error of an unknown in the coarse fit to the scan-to-scan changes of the delays, or
/// `None` for a kind of unknown that keeps its usual prior.
///
/// These priors replace a datum and a reference clock. The values are not critical. They only need to be loose enough
/// for a session with outdated station positions and no a priori Earth orientation.
fn prior_sigma(key: &Key) -> Option<f64> {
    /// In seconds per day, and per day squared.
    const CLOCK_DRIFT: f64 = 1e-5;
    const CLOCK_CURVATURE: f64 = 1e-6;
    /// 30 cm of path.
    const WET_DELAY_S: f64 = 1e-9;
    const POSITION_M: f64 = 3.0;
    /// About the whole of polar motion and of UT1 − UTC, and what they change in a day.
    const POLE_RAD: f64 = 500.0 * MAS_RAD;
    const POLE_RAD_PER_S: f64 = 3.0 * MAS_RAD / DAY_S;
    const UT1_S: f64 = 1.0;
    const UT1_S_PER_S: f64 = 3e-3 / DAY_S;

    // The component of a clock polynomial is its power of time: 1 or 2. There is no offset, which cancels in a change.
    let clock_polynomial = if key.component == 1 { CLOCK_DRIFT } else { CLOCK_CURVATURE };
    key.kind.find_in(&[
        (&POLYNOMIAL, clock_polynomial),
        (&WET_DELAY, WET_DELAY_S),
        (&POSITION, POSITION_M),
        (&POLE, POLE_RAD),
        (&POLE_RATE, POLE_RAD_PER_S),
        (&UT1_OFFSET, UT1_S),
        (&UT1_RATE, UT1_S_PER_S),
    ])
}

/// One value for each delay, which may be off by whole ambiguity spacings.
#[derive(Clone, Copy)]
pub struct DelayValues<'a> {
    pub values_s: &'a [f64],
    /// The spacing of each value, where it has one. An empty list means that none has.
    pub spacings_s: &'a [Option<f64>],
}

impl<'a> DelayValues<'a> {
    /// Values that are taken as they are: a fit removes no ambiguity spacings from them.
    pub fn without_spacings(values_s: &'a [f64]) -> Self {
        Self { values_s, spacings_s: &[] }
    }

    /// The ambiguity spacing of the value with this index; `None` if it has none.
    pub fn spacing_s(&self, index: usize) -> Option<f64> {
        self.spacings_s.get(index).copied().flatten()
    }

    /// The ambiguity spacing of the change between two values, which is the smaller of their two spacings. Returns
    /// `None` if neither value has a spacing.
    pub fn spacing_of_change_s(&self, earlier: usize, later: usize) -> Option<f64> {
        [earlier, later].into_iter().filter_map(|index| self.spacing_s(index)).reduce(f64::min)
    }
}

/// A linear model of the delays, to be fitted to their changes.
pub struct DifferenceModel {
    unknowns: Unknowns,
    /// The order in which the solver is to eliminate the unknowns.
    elimination_order: Vec<usize>,
    /// One row for each delay, with its partial derivatives. These rows are only evaluated, and never solved.
    of_delays: System,
    /// The priors, and then one row for each change between successive delays of a baseline.
    of_changes: System,
    /// The solver of `of_changes`, once a fit has needed it. It serves all later fits.
    solver: Option<Repeated>,
}

/// What one equation of the fit observes.
struct Observed {
    baseline: usize,
    /// It is a rate in s/s. Otherwise it is the change between two delays, in seconds.
    is_rate: bool,
    value: f64,
    /// The ambiguity spacing of a change, if it has one.
    ambiguity_spacing_s: Option<f64>,
}

impl Observed {
    /// Returns this equation's observed minus fitted value. If the observed value is ambiguous, the nearest whole
    /// number of ambiguity spacings is removed, so that the fit can run before the ambiguities are resolved.
    fn residual(&self, fitted: f64) -> f64 {
        match self.ambiguity_spacing_s {
            Some(ambiguity_spacing_s) => wrap(self.value - fitted, ambiguity_spacing_s),
            None => self.value - fitted,
        }
    }
}

impl DifferenceModel {
    /// Sets up a coarse model of geometry and clocks, against which ambiguities are resolved and large clock breaks
    /// found. It is fitted to the changes between successive delays of each baseline, because a break spoils only one
    /// such change.
    ///
    /// The unknowns are polar motion and UT1 with their rates, and each station's position, constant zenith delay and
    /// clock. A clock has a drift and a curvature but no offset, because an offset cancels in every change.
    pub fn geometry(prefit: &Prefit, delays: &Delays) -> Self {
        let drift_and_curvature = ClockModel { powers: 1..3, ..ClockModel::default() };
        let (x_pole, y_pole, ut1, nutation_dx, nutation_dy) = (true, true, true, false, false);
        let orientation = Orientation::Eop {
            offsets: [x_pole, y_pole, ut1, nutation_dx, nutation_dy],
            rates: [x_pole, y_pole, ut1],
            // The pole needs no special prior, because `prior_sigma` gives it one, as it does the other unknowns.
            pole_prior: false,
        };
        let parametrisation = Parametrisation {
            clocks: delays.clocks().map(|clock| (clock, drift_and_curvature.clone())).collect(),
            troposphere: Some(TroposphereOptions::default().constant()),
            stations: Stations::All,
            orientation,
            priors: Some(prior_sigma),
            ..Parametrisation::default()
        };
        Self::new(prefit, delays, &parametrisation)
    }

    /// The model for the difference of the two bands: a piecewise linear zenith ionosphere over each site.
    pub fn ionosphere(prefit: &Prefit, delays: &Delays) -> Self {
        Self::new(prefit, delays, &Parametrisation { zenith_ionosphere: true, ..Parametrisation::default() })
    }

    /// Sets up a coarse model of the delays, with the unknowns that `parametrisation` lists. The model will be fitted
    /// to the scan-to-scan changes of the delays, to remove large errors before ambiguities and clock breaks are known.
    ///
    /// The `Assembler` numbers the unknowns, and takes their partial derivatives from the a priori delay model in
    /// `prefit`. The rows are formed here once, because the model is fitted and evaluated several times.
    fn new(prefit: &Prefit, delays: &Delays, parametrisation: &Parametrisation) -> Self {
        let Assembler { equations, unknowns } = Assembler::new(prefit, &delays.observations(), parametrisation);
        let mut of_delays = System::default();
        let mut partials = Terms::new();
        for delay in &delays.all {
            partials.clear();
            unknowns.partials(prefit, delay.observation, &mut partials);
            add_blank_equation(&mut of_delays, coefficients(&partials, DELAY));
        }
        let elimination_order = equations.order();
        let mut model = Self { unknowns, elimination_order, of_delays, of_changes: equations.system, solver: None };
        model.add_changes(delays);
        model
    }

    /// Adds one equation for each change between two successive delays of a baseline: the later minus the earlier. Clock
    /// offsets cancel in a change, and a clock break spoils only one change per baseline, so unedited delays can be
    /// fitted.
    fn add_changes(&mut self, delays: &Delays) {
        // `row` sums the coefficients of the two delays by unknown.
        let mut row = RowSorter::new(self.elimination_order.len());
        for [earlier, later] in successive_delays(delays) {
            for (index, sign_in_change) in [(earlier, -1.0), (later, 1.0)] {
                // The delay's own sign is −1 if the file lists the baseline's stations in reverse order.
                let sign = sign_in_change * delays.all[index].sign();
                for (unknown, coefficient) in self.of_delays.terms(index) {
                    row.add(unknown, sign * coefficient);
                }
            }
            add_blank_equation(&mut self.of_changes, row.drain());
        }
    }

    /// The offsets of Earth orientation among the estimates of a fit, in the order of `LinearisationPoint::eop`.
    pub fn eop(&self, estimates: &[f64]) -> [Dual; 5] {
        self.unknowns.eop.values(estimates)
    }

    /// Subtracts the fitted model from `values_s`, which has one value per delay. The model has no clock offsets, clock
    /// breaks or ambiguities, so these remain in the residuals for the later steps to find.
    pub fn residuals_s(&self, values_s: &[f64], estimates: &[f64]) -> Vec<f64> {
        let indexed_s = values_s.par_iter().enumerate();
        indexed_s.map(|(index, value_s)| value_s - self.of_delays.fitted(index, estimates)).collect()
    }

    /// Fits this linear model to the differences between successive delays of each baseline, and returns the estimates
    /// of its unknowns. The caller subtracts the fitted model, and seeks ambiguities and large clock breaks in what
    /// remains.
    ///
    /// `values` holds one value per delay. It is observed minus computed if the unknowns are clock rates, troposphere,
    /// station positions and Earth orientation. It is τ_S − τ_X if they are zenith ionospheres.
    ///
    /// Differencing lets the fit work on unedited delays. Clock offsets cancel, and a clock break spoils only one
    /// difference per baseline, which the robust weights then suppress.
    pub fn fit(&mut self, delays: &Delays, values: DelayValues) -> Vec<f64> {
        if self.solver.is_none() {
            self.solver = Repeated::new(&self.of_changes, &self.elimination_order).ok();
        }
        let mut estimates = vec![0.0; self.elimination_order.len()];
        if let Some(solver) = &mut self.solver {
            let observed = observed_changes(delays, values);
            solve_robustly(solver, &mut self.of_changes, &observed, delays.baselines.len(), &mut estimates);
        }
        estimates
    }

    /// Fits the model as `fit` does, and to the delay rates too. Rates have no ambiguities, so they can bring the model
    /// close enough to the delays for the ambiguities to be resolved.
    pub fn fit_with_rates(&self, prefit: &Prefit, delays: &Delays, values: DelayValues) -> Vec<f64> {
        let mut system = self.of_changes.clone();
        let mut observed = observed_changes(delays, values);
        let mut partials = Terms::new();
        for delay in &delays.all {
            let Some(rate) = delay.rate_o_minus_c else { continue };
            partials.clear();
            self.unknowns.partials(prefit, delay.observation, &mut partials);
            add_blank_equation(&mut system, coefficients(&partials, RATE));
            observed.push(Observed { baseline: delay.baseline, is_rate: true, value: rate, ambiguity_spacing_s: None });
        }
        let mut estimates = vec![0.0; self.elimination_order.len()];
        if let Ok(mut solver) = Repeated::new(&system, &self.elimination_order) {
            solve_robustly(&mut solver, &mut system, &observed, delays.baselines.len(), &mut estimates);
        }
        estimates
    }
}

/// The indices of each two successive delays of a baseline, for one baseline after another.
fn successive_delays(delays: &Delays) -> impl Iterator<Item = [usize; 2]> {
    let pairs = delays.baselines.iter().flat_map(|baseline| baseline.delay_indices.windows(2));
    pairs.map(|successive| [successive[0], successive[1]])
}

/// The change of the `values` between each two successive delays of a baseline, in the order of the model's rows.
fn observed_changes(delays: &Delays, values: DelayValues) -> Vec<Observed> {
    successive_delays(delays)
        .map(|[earlier, later]| Observed {
            baseline: delays.all[later].baseline,
            is_rate: false,
            value: delays.change(values.values_s, earlier, later),
            ambiguity_spacing_s: values.spacing_of_change_s(earlier, later),
        })
        .collect()
}

/// Solves `system` by iteratively reweighted least squares, starting from the `estimates` of its unknowns, which it
/// improves. They give a rough model of the unedited delays, against which ambiguities and large clock breaks are found.
///
/// The first rows of `system` are priors. Each of the others belongs to one entry of `observed`: a difference of two
/// successive delays, or a delay rate. A clock break or a blunder spoils only single differences, which Cauchy weights
/// suppress.
///
/// Each iteration removes whole ambiguity spacings from the residuals anew, and weights each baseline by its scatter.
/// The iterations end when no scatter falls much. If one fails, the estimates from before it remain.
fn solve_robustly(
    solver: &mut Repeated,
    system: &mut System,
    observed: &[Observed],
    baseline_count: usize,
    estimates: &mut Vec<f64>,
) {
    let first_observed_row = system.rows() - observed.len();
    // The solver can take further unknowns beside those of `system`. This fit has none.
    let no_extra_unknowns = [];
    let mut last_scatters: Option<BaselineScatters> = None;
    for _ in 0..MAX_ITERATIONS {
        let rows = (first_observed_row..system.rows()).into_par_iter();
        let fitted: Vec<f64> = rows.map(|row| system.fitted(row, estimates)).collect();
        let residuals: Vec<f64> = observed.par_iter().zip(&fitted).map(|(row, &fit)| row.residual(fit)).collect();
        let scatters = BaselineScatters::of(observed, &residuals, baseline_count);
        if last_scatters.is_some_and(|last| scatters.has_converged_since(&last)) {
            break;
        }
        for (index, &residual) in residuals.iter().enumerate() {
            let sigma = cauchy_sigma(scatters.of_equation(&observed[index]), residual);
            // Fitted plus residual is the observed value without its whole ambiguity spacings.
            system.remeasure(first_observed_row + index, fitted[index] + residual, sigma);
        }
        let Some(solved) = solver.solve(system, &no_extra_unknowns) else { break };
        *estimates = solved.x;
        last_scatters = Some(scatters);
    }
}

/// Adds an equation with these (unknown, coefficient) pairs to `system`. Its observed value and standard error are
/// placeholders, which each iteration of the fit replaces.
fn add_blank_equation(system: &mut System, coefficients: impl IntoIterator<Item = (usize, f64)>) {
    system.measure(coefficients, 0.0, Noise::fixed(1.0));
}

/// The scatter of the residuals on each baseline, by which its equations are weighted.
struct BaselineScatters {
    of_changes_s: Vec<f64>,
    of_rates: Vec<f64>,
}

impl BaselineScatters {
    /// Measures the robust scatter of the residuals on each baseline. The next iteration of the fit weights each
    /// baseline's equations by that scatter. The fit provides a rough model for resolving ambiguities. It uses the
    /// differences of successive delays ("changes"), since a clock break spoils only one change per baseline.
    ///
    /// An equation observes either a change or a delay rate. The two kinds have different units, so each gets its own
    /// scatter. Each scatter has a lower limit, so that no baseline gets an excessive weight.
    fn of(observed: &[Observed], residuals: &[f64], baseline_count: usize) -> Self {
        let mut of_changes_s = vec![Vec::new(); baseline_count];
        let mut of_rates = vec![Vec::new(); baseline_count];
        for (equation, &residual) in observed.iter().zip(residuals) {
            let by_baseline = if equation.is_rate { &mut of_rates } else { &mut of_changes_s };
            by_baseline[equation.baseline].push(residual);
        }
        Self {
            of_changes_s: scatters(&of_changes_s, MIN_CHANGE_SCATTER_S),
            of_rates: scatters(&of_rates, MIN_RATE_SCATTER),
        }
    }

    fn of_equation(&self, equation: &Observed) -> f64 {
        if equation.is_rate { self.of_rates[equation.baseline] } else { self.of_changes_s[equation.baseline] }
    }

    /// The convergence test of the coarse fit: true if every baseline's residual scatter, of delay changes and of
    /// rates, is still above `CONVERGED_SHARE` of its value in the `last` iteration. Another iteration would then gain
    /// little.
    fn has_converged_since(&self, last: &Self) -> bool {
        let changes = self.of_changes_s.iter().zip(&last.of_changes_s);
        let rates = self.of_rates.iter().zip(&last.of_rates);
        changes.chain(rates).all(|(now, before)| *now > CONVERGED_SHARE * before)
    }
}

/// Returns the robust scatter of each baseline's residuals. The fit to the scan-to-scan changes of the delays weights
/// each baseline by its scatter.
///
/// No scatter is below `min_scatter`, so that no baseline gets too much weight. A baseline with few residuals could
/// look quiet by chance, so it also gets at least the scatter of the whole session.
fn scatters(residuals_by_baseline: &[Vec<f64>], min_scatter: f64) -> Vec<f64> {
    let of_session = scatter(residuals_by_baseline.iter().flatten().copied());
    residuals_by_baseline
        .par_iter()
        .map(|residuals| {
            let limit_if_few = if residuals.len() < MIN_RESIDUALS_FOR_SCATTER { of_session } else { 0.0 };
            scatter(residuals.iter().copied()).max(limit_if_few).max(min_scatter)
        })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::edit::automatic::tests::{NS, simulated};
    use crate::model::UT1;

    #[test]
    fn a_baseline_with_few_residuals_is_no_quieter_than_the_session() {
        let noises = scatters(&[vec![2.0; 30], vec![1.0; 10], vec![1.0; 3], vec![0.0; 10]], 0.5);
        assert_eq!(noises, [scatter([2.0]), scatter([1.0]), scatter([2.0]), 0.5]);
    }

    #[test]
    fn an_error_of_ut1_is_found_through_ambiguities_and_a_clock_break() {
        let (prefit, delays) = simulated();
        let (ut1_error_s, ambiguity_spacing_s) = (0.002, 50.0 * NS);
        let mut values_s = delays.o_minus_c_s();
        for (index, delay) in delays.all.iter().enumerate() {
            values_s[index] += ut1_error_s * prefit.model.observations[delay.observation].by_eop[UT1].value;
            values_s[index] += (index % 5) as f64 * ambiguity_spacing_s;
        }
        for delay in delays.of_clock(1).skip(60) {
            values_s[delay.index] += delay.sign * 20.0 * NS;
        }

        let mut model = DifferenceModel::geometry(&prefit, &delays);
        let values = DelayValues { values_s: &values_s, spacings_s: &vec![Some(ambiguity_spacing_s); values_s.len()] };
        let estimates = model.fit(&delays, values);
        let found_s = model.eop(&estimates)[UT1].value;
        // The stations are loose, and take up a little of the rotation.
        assert!((found_s / ut1_error_s - 1.0).abs() < 0.05, "{found_s}");
    }
}
