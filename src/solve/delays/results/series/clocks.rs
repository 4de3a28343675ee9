//! Each antenna's whole clock against its reference clock: polynomial, piecewise linear part and breaks.

use super::{UNRESOLVED_SHARE_OF_STEP, UsedScan, is_observed, scans_around, scans_by_group, step_variance_s2};
use crate::base::graph::Groups;
use crate::base::units::{HOUR_S, Measured};
use crate::formats::results::station_series::{ClockValue, StationClock};
use crate::parameters::station_noise::lasting_clock_noise_s2;
use crate::parameters::{Terms, evaluate};
use crate::solve::delays::fit::DelayFit;
use faer::Mat;

/// A clock without nodes is given at least this often, and at least at the start, the middle and the end of the
/// session. A choice: the usual spacing of nodes, and enough values for a parabola.
const LONGEST_INTERVAL_S: f64 = HOUR_S;
const FEWEST_INTERVALS: f64 = 2.0;

/// One clock less its reference. Each is known by the index of a station that uses it.
struct ClockDifference<'a> {
    delay_fit: &'a DelayFit,
    clock: usize,
    reference: usize,
    /// The scans of each clock of the session.
    scans_by_clock: &'a [Vec<UsedScan>],
    covariance: &'a PartialCovariance<'a>,
}

/// The times at which a clock is given, from the start of the session.
struct Sampling {
    times_s: Vec<f64>,
    interval_s: f64,
}

/// The clock of each station. The reference clock is listed too, with zeros. Antennas that share a clock each get it,
/// at the times when they observe.
pub fn read(delay_fit: &DelayFit) -> Vec<StationClock> {
    let prefit = delay_fit.prefit();
    let stations = &prefit.session.stations;
    let connected =
        Groups::new(stations.len(), delay_fit.system.rows.iter().map(|rows| prefit.clocks(rows.observation)));
    let scans_by_clock = &scans_by_group(delay_fit, &prefit.network.clock);
    // In sessions that are solved together, an antenna is a station of each. Those are one if they have one clock.
    let mut antennas_with_clock = prefit.network.antenna.clone();
    for (station, antenna) in antennas_with_clock.iter_mut().enumerate() {
        if prefit.network.clock[station] != prefit.network.clock[*antenna] {
            *antenna = station;
        }
    }
    let covariance = &PartialCovariance::of_clocks(delay_fit);
    let mut clocks = Vec::new();
    for (station, scans) in scans_by_group(delay_fit, &antennas_with_clock).iter().enumerate() {
        let clock = prefit.network.clock[station];
        let mut references = delay_fit.clocks.references.iter();
        let Some(&reference) = references.find(|&&each| connected.of(each) == connected.of(clock)) else { continue };
        let values = ClockDifference { delay_fit, clock, reference, scans_by_clock, covariance }.values(scans);
        if !values.is_empty() {
            let [station, reference] = [station, reference].map(|index| stations[index].name.clone());
            clocks.push(StationClock { station, reference, values });
        }
    }
    clocks
}

impl ClockDifference<'_> {
    /// The difference and its error at each time at which an antenna with these `scans` and the reference both observe.
    fn values(&self, scans: &[UsedScan]) -> Vec<ClockValue> {
        let (prefit, fit) = (self.delay_fit.prefit(), self.delay_fit.fit());
        let Sampling { mut times_s, interval_s } = self.sampling();
        times_s.retain(|&time_s| {
            is_observed(scans, time_s, interval_s)
                && is_observed(&self.scans_by_clock[self.reference], time_s, interval_s)
                && !self.is_at_break(time_s)
        });
        let unresolved_s2 = self.unresolved_variance_s2();
        let mut values = Vec::new();
        for time_s in times_s {
            let terms = self.terms_at(time_s);
            let sigma_s = (self.covariance.variance_of(&terms) + unresolved_s2).sqrt();
            let offset_s = Measured::new(evaluate(&terms, &fit.x).value, sigma_s);
            values.push(ClockValue { epoch: prefit.start.after(time_s), offset_s });
        }
        values
    }

    /// The times of the clock's nodes. The reference has none, and takes the most widely spaced ones of the other
    /// clocks. If no clock has nodes, the session is divided evenly, at whole seconds.
    fn sampling(&self) -> Sampling {
        let clocks = &self.delay_fit.unknowns().clocks;
        let sparsest = clocks.iter().filter_map(|clock| clock.spline).min_by_key(|spline| spline.nodes().count());
        if let Some(spline) = clocks.by_station[self.clock].spline.or(sparsest)
            && let Some(interval_s) = spline.interval_s()
        {
            return Sampling { times_s: spline.nodes().map(|(_, time_s)| time_s).collect(), interval_s };
        }
        let span_s = self.delay_fit.prefit().span_s();
        let intervals = (span_s / LONGEST_INTERVAL_S).ceil().max(FEWEST_INTERVALS);
        let interval_s = span_s / intervals;
        let mut times_s: Vec<f64> = (0..=intervals as usize).map(|step| (step as f64 * interval_s).floor()).collect();
        times_s.dedup();
        Sampling { times_s, interval_s }
    }

    /// Whether a time lies between the two scans that enclose a break of either clock. The delays do not tell whether
    /// the clock had jumped by then.
    fn is_at_break(&self, time_s: f64) -> bool {
        if self.clock == self.reference {
            return false;
        }
        for clock in [self.clock, self.reference] {
            let [Some(before), Some(after)] = scans_around(&self.scans_by_clock[clock], time_s) else { continue };
            let breaks_s = &self.delay_fit.clocks.models[&clock].breaks_s;
            if breaks_s.iter().any(|&break_s| before.time_s < break_s && break_s <= after.time_s) {
                return true;
            }
        }
        false
    }

    /// The difference at a time, as a sum of unknowns with their factors. The reference contributes only its breaks.
    fn terms_at(&self, time_s: f64) -> Terms {
        let (prefit, clocks) = (self.delay_fit.prefit(), &self.delay_fit.unknowns().clocks.by_station);
        let mut terms = Terms::new();
        if self.clock != self.reference {
            clocks[self.clock].partials(prefit, time_s, 1.0, &mut terms);
            clocks[self.reference].partials(prefit, time_s, -1.0, &mut terms);
        }
        terms
    }

    /// The variance of the true difference about the fitted one, which is smooth: what its random walk does between two
    /// nodes, or the lasting noise of both clocks if the fit found more of that. A bare polynomial follows as much as
    /// one node for each of its coefficients would.
    fn unresolved_variance_s2(&self) -> f64 {
        if self.clock == self.reference {
            return 0.0;
        }
        let (fit, equations) = (self.delay_fit.fit(), &self.delay_fit.system.equations);
        let options = &self.delay_fit.observables.corrected().config().clocks;
        let spline = self.delay_fit.unknowns().clocks.by_station[self.clock].spline;
        let step_s2 = match spline.and_then(|spline| spline.step_variance(fit)) {
            Some(fitted_s2) => fitted_s2,
            None => step_variance_s2(options.walk_ps, self.delay_fit.prefit().span_s() / (options.degree + 1) as f64),
        };
        let lasting_s2 =
            lasting_clock_noise_s2(equations, fit, self.clock) + lasting_clock_noise_s2(equations, fit, self.reference);
        lasting_s2.max(UNRESOLVED_SHARE_OF_STEP * step_s2)
    }
}

/// Some columns of the covariance of a fit's unknowns, and its diagonal.
struct PartialCovariance<'a> {
    /// The unknowns of the rows and of the columns of `matrix`, each ascending.
    rows: Vec<usize>,
    columns: Vec<usize>,
    matrix: Mat<f64>,
    /// Those of all unknowns.
    variances: &'a [f64],
}

impl<'a> PartialCovariance<'a> {
    /// The covariance of the unknowns of all clocks.
    ///
    /// A column costs one solution of the normal equations, so only those of the polynomials and the breaks are
    /// computed. That is enough: a clock is given at its nodes, and the fit has each node's variance already.
    fn of_clocks(delay_fit: &'a DelayFit) -> Self {
        let (fit, clocks) = (delay_fit.fit(), &delay_fit.unknowns().clocks);
        let mut columns = Vec::from_iter(clocks.iter().flat_map(|clock| clock.unknowns_beside_nodes()));
        let nodes = clocks.iter().filter_map(|clock| clock.spline).flat_map(|spline| spline.nodes());
        let mut rows = Vec::from_iter(nodes.map(|(node, _)| node).chain(columns.iter().copied()));
        columns.sort_unstable();
        rows.sort_unstable();
        Self { matrix: fit.factor.covariance_between(&rows, &columns), rows, columns, variances: &fit.x_variances }
    }

    /// The covariance of two unknowns among the rows. It counts as zero for two different ones that have no column.
    fn between(&self, first: usize, second: usize) -> f64 {
        for (of_row, of_column) in [(first, second), (second, first)] {
            if let (Ok(row), Ok(column)) = (self.rows.binary_search(&of_row), self.columns.binary_search(&of_column)) {
                return self.matrix[(row, column)];
            }
        }
        if first == second { self.variances[first] } else { 0.0 }
    }

    /// The variance of a sum of unknowns with their factors. At most one of those without a column may have a factor
    /// other than zero.
    fn variance_of(&self, terms: &Terms) -> f64 {
        let mut variance = 0.0;
        for &(first, first_factor) in terms {
            for &(second, second_factor) in terms {
                variance += first_factor.value * second_factor.value * self.between(first, second);
            }
        }
        // Rounding can make a variance of zero slightly negative.
        variance.max(0.0)
    }
}
