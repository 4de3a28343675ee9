//! Stacking against one joint solution of all the sessions' observations.

use super::fit::DelayFit;
use super::*;
use crate::base::method::Method;
use crate::base::records::SessionData;
use crate::base::units::{MAS_RAD, Measured, Vec3, YEAR_DAYS};
use crate::formats::files::input::Inputs;
use crate::ingest::Setup;
use crate::math::lsq::{self, Condition, Fit, FitOptions, Noise, Substitution, System};
use crate::parameters::Key;
use crate::parameters::datum::rigid_motion::{DatumStation, no_net_motion};
use crate::parameters::source_coordinates::position_rows;
use crate::parameters::source_positions::SOURCE;
use crate::parameters::station_positions::POSITION;
use crate::settings::Config;
use crate::simulate::{Scenario, Simulation};
use crate::stack::network::frame::{GlobalStation, TerrestrialFrame};
use crate::stack::network::segments::Velocity;
use crate::stack::solution::GlobalSolution;

/// The sessions' observations in one system. The global unknowns come first: the position of each source, then the position
/// and the velocity of each station. A session's own source unknowns stay, as the sources' wander in that session.
struct Joint {
    fit: Fit,
    /// The first unknown of each session.
    first_unknowns: Vec<usize>,
}

/// The stack's global stations; there are none unless it solves for them.
fn global_stations(stack: &GlobalSolution) -> &[GlobalStation] {
    stack.terrestrial.as_ref().map_or(&[], |frame| &frame.stations)
}

/// The first of the six unknowns of the global station with this index, in the joint solution.
fn first_station_unknown(stack: &GlobalSolution, index: usize) -> usize {
    2 * stack.sources.len() + 6 * index
}

/// A session's unknown in terms of the joint solution's global ones; `None` if it is local to that session.
fn substitution(stack: &GlobalSolution, delay_fit: &DelayFit, key: Key) -> Option<Substitution> {
    let (prefit, axis) = (delay_fit.prefit(), key.component);
    if key.is(&SOURCE) {
        let source = &prefit.session.sources[key.owner.source()?];
        let rank = stack.sources.iter().position(|global| global.entry.names().any(|name| name == source.name))?;
        let offset = stack.sources[rank].a_priori.direction.offset_from(&source.direction)[axis];
        return Some(Substitution { offset, terms: vec![(position_rows(rank)[axis], 1.0)] });
    }
    if !key.is(&POSITION) {
        return None;
    }
    let frame = stack.terrestrial.as_ref()?;
    let station = &prefit.session.stations[key.owner.station()?];
    let index = frame.stations.iter().position(|global| global.segment.name == station.name)?;
    let (segment, position) = (&frame.stations[index].segment, first_station_unknown(stack, index) + axis);
    let years = (prefit.middle.mjd_utc() - frame.epoch.mjd_utc()) / YEAR_DAYS;
    let post_seismic_m = Vec3::from(station.motion.unwrap_or_default().post_seismic_itrs_m);
    let a_priori_m = segment.a_priori_itrs_m + segment.origin_velocity_m_per_year() * years + post_seismic_m;
    let mut terms = vec![(position, 1.0)];
    if segment.velocity != Velocity::APriori {
        terms.push((position + 3, years));
    }
    Some(Substitution { offset: (a_priori_m - station.position_itrs_m)[axis], terms })
}

/// Adds a session's rows to the `joint` system, with the weights and without the outliers of its own solution.
/// The session's local unknowns start at `first_unknown`.
fn add_rows(joint: &mut System, stack: &GlobalSolution, delay_fit: &DelayFit, first_unknown: usize) {
    let (system, keys) = (&delay_fit.system.equations.system, &delay_fit.system.equations.keys);
    let substitutions: Vec<_> = keys.iter().map(|&key| substitution(stack, delay_fit, key)).collect();
    let observed = system.residuals(&vec![0.0; keys.len()]);
    for row in (0..system.rows()).filter(|&row| !delay_fit.fit().rejected[row]) {
        let (mut terms, mut observed) = (Vec::new(), observed[row]);
        for (unknown, partial) in system.terms(row) {
            if substitutions[unknown].is_none() || keys[unknown].is(&SOURCE) {
                terms.push((first_unknown + unknown, partial));
            }
            if let Some(global) = &substitutions[unknown] {
                terms.extend(global.terms.iter().map(|&(unknown, factor)| (unknown, factor * partial)));
                observed -= partial * global.offset;
            }
        }
        joint.measure(terms, observed, Noise::fixed(delay_fit.fit().variances[row].sqrt()));
    }
}

/// The conditions of the stack's datum in the joint solution's unknowns: no net rotation of its sources, and no net
/// translation or rotation of the positions, and of the velocities, of any global stations.
fn global_datum(stack: &GlobalSolution) -> Vec<Condition> {
    let mut conditions = Vec::new();
    for axis in [Vec3::x(), Vec3::y(), Vec3::z()] {
        let moves =
            stack.sources.iter().flat_map(|source| source.a_priori.direction.turned_by(&(axis * source.datum_weight)));
        conditions.push(moves.enumerate().collect());
    }
    // Part 0 is the position, and part 1 the velocity.
    for part in 0..2 {
        let stations = global_stations(stack).iter().enumerate().map(|(index, station)| DatumStation {
            position_itrs_m: station.segment.a_priori_itrs_m,
            at_epoch: station.segment.at_epoch,
            unknown: first_station_unknown(stack, index) + 3 * part,
            weight: [station.datum_weights.position, station.datum_weights.velocity][part],
        });
        let members: Vec<_> = stations.filter(|station| station.weight > 0.0).collect();
        if !members.is_empty() {
            conditions.extend(no_net_motion(&members, [true; 3]));
        }
    }
    conditions
}

impl Joint {
    /// Solves all sessions' observations at once. It takes the weights and the outliers from the sessions, and the members of
    /// the datum from the stack. Without global stations, each session keeps its own datum for them.
    fn solve(delay_fits: &[DelayFit], stack: &GlobalSolution, config: &Config) -> Self {
        let global_unknowns = first_station_unknown(stack, global_stations(stack).len());
        let (mut joint, mut order, mut first_unknowns) = (System::default(), Vec::new(), Vec::new());
        let mut first = global_unknowns;
        for delay_fit in delay_fits {
            let equations = &delay_fit.system.equations;
            add_rows(&mut joint, stack, delay_fit, first);
            for unknown in (0..equations.keys.len()).filter(|&unknown| equations.keys[unknown].is(&SOURCE)) {
                joint.constrain([(first + unknown, 1.0)], Noise::fixed(config.weights.source_wander_mas * MAS_RAD));
            }
            if global_stations(stack).is_empty() {
                for condition in equations.conditions_except(&[&SOURCE]) {
                    joint.require([condition.into_iter().map(|(unknown, factor)| (first + unknown, factor)).collect()]);
                }
            }
            order.extend(equations.order().into_iter().map(|unknown| first + unknown));
            first_unknowns.push(first);
            first += equations.keys.len();
        }
        joint.require(global_datum(stack));
        order.extend(0..global_unknowns);
        Self { fit: lsq::fit(&joint, &order, FitOptions::default(), None).unwrap(), first_unknowns }
    }

    /// The largest difference between some of the stack's estimates and those of the joint solution, in a value or in an
    /// error, and in units of the joint error. Each estimate comes with its unknown in the joint solution.
    fn worst_difference(&self, estimates: impl IntoIterator<Item = (usize, Measured)>) -> f64 {
        let mut worst: f64 = 0.0;
        for (unknown, stacked) in estimates.into_iter().filter(|(_, stacked)| stacked.sigma > 0.0) {
            let sigma = self.fit.x_variances[unknown].sqrt();
            let of_value = (stacked.value - self.fit.x[unknown]).abs() / sigma;
            worst = worst.max(of_value).max((stacked.sigma / sigma - 1.0).abs());
        }
        worst
    }
}

/// The Earth orientation of each session in the stack's frame, as offsets from that session's model. Each comes with its
/// unknown in the joint solution.
fn earth_orientation(frame: &TerrestrialFrame, delay_fits: &[DelayFit], joint: &Joint) -> Vec<(usize, Measured)> {
    let mut offsets = Vec::new();
    for (eop, (delay_fit, first)) in frame.eop.iter().zip(delay_fits.iter().zip(&joint.first_unknowns)) {
        let modelled =
            delay_fit.prefit().eop_totals(delay_fit.prefit().middle, &delay_fit.prefit().linearisation_point).unwrap();
        for (index, stacked) in eop.record.values.iter().enumerate() {
            let unknown = first + delay_fit.unknowns().eop.offsets[index].unwrap();
            offsets.push((unknown, Measured::new(stacked.value - modelled[index].value, stacked.sigma.unwrap())));
        }
    }
    offsets
}

/// The largest difference between the stack and the joint solution of `sessions`, which are in order of time: of any
/// estimate or error, in units of that error.
fn stack_against_joint(sessions: &[SessionData], method: Method, config: &Config) -> f64 {
    let mut config = config.clone();
    (config.histories.apply, config.histories.correlated_errors) = (false, false);
    let setup = Setup::new(&config).unwrap();
    let (mut delay_fits, mut reduced) = (Vec::new(), Vec::new());
    for session in sessions {
        let session = setup.ingest(&mut session.clone(), Inputs::default()).unwrap();
        let corrected = session.edit().unwrap().correct().unwrap();
        let prefit = solve(corrected.observables(method).unwrap()).unwrap().prefit;
        let selection = Selection::new(&prefit, config.editing.min_elevation_deg);
        let observables = Observables::new(&corrected, method, prefit, selection);
        delay_fits.push(DelayFit::with_or_without_sources(observables, None).unwrap());
        reduced.push(corrected.solve_each(&[method]).unwrap().reduce().unwrap());
    }
    let stack = setup.stack(reduced).unwrap();
    let stack = stack.solution(method).unwrap();
    assert_eq!(stack.terrestrial.is_some(), config.global.stations);
    let joint = Joint::solve(&delay_fits, stack, &config);

    let sources = stack
        .sources
        .iter()
        .flat_map(|source| [0, 1].map(|axis| Measured::new(source.offset_rad[axis], source.entry.sigma_rad[axis])));
    let mut worst = vec![("sources", joint.worst_difference(sources.enumerate()))];
    if let Some(frame) = &stack.terrestrial {
        let vectors = frame.stations.iter().flat_map(|station| [station.position, station.velocity]);
        let coordinates = vectors.flat_map(|vector| [0, 1, 2].map(|axis| vector.along(&Vec3::ith(axis, 1.0))));
        worst.push(("stations", joint.worst_difference((first_station_unknown(stack, 0)..).zip(coordinates))));
        worst.push(("Earth orientation", joint.worst_difference(earth_orientation(frame, &delay_fits, &joint))));
    }
    println!("{method}, {} sessions: estimates and errors differ by at most {worst:.5?} errors", sessions.len());
    worst.into_iter().map(|(_, difference)| difference).fold(0.0, f64::max)
}

/// Asserts that the stack of some sessions equals their joint solution, by both methods of delays, and with and without
/// global stations.
fn check(sessions: &[SessionData], mut config: Config) {
    for method in [Method::Classical, Method::ArcNetwork] {
        for (global_stations, limit) in [(false, 0.001), (true, 0.01)] {
            config.global.stations = global_stations;
            assert!(stack_against_joint(sessions, method, &config) < limit);
        }
    }
}

#[test]
fn a_stack_equals_the_joint_solution_whatever_the_names_and_a_priori_positions() {
    let mut scenario = Scenario::default();
    (scenario.schedule.interval_s, scenario.errors.sources_mas, scenario.sky.count) = (300.0, 0.0, 20);
    (scenario.network.antennas_per_site, scenario.errors.delta_b) = (1, 1e-9);
    let mut sessions = [(0, "2018-03-01"), (1, "2020-03-01"), (2, "2024-03-01")].map(|(realisation, start)| {
        scenario.schedule.start = start.parse().unwrap();
        Simulation::new(&scenario).unwrap().realise(realisation)
    });
    sessions[1].sources[4].name = "OTHER".into();
    sessions[2].sources[7].direction = sessions[2].sources[7].direction.moved([3.0 * MAS_RAD, -2.0 * MAS_RAD]);
    sessions[0].stations[2].position_itrs_m.x += 0.02;
    // This station is local.
    sessions[1].stations[5].name = "ELSE".into();
    check(&sessions, Config::default());
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn a_stack_of_real_sessions_equals_their_joint_solution() {
    let read = |name| {
        let path = crate::testing::data(&format!("vgosdb/{name}.tgz"));
        crate::formats::sessions::read_session(&path, &mut Inputs::default()).unwrap()
    };
    let mut config = Config::default();
    config.apriori.stations = Some(crate::testing::data("itrf2020/ITRF2020_VLBI.SSC.txt"));
    config.apriori.post_seismic = Some(crate::testing::data("itrf2020/ITRF2020-psd-vlbi.dat"));
    // These sessions span 15 months, so the velocities are kept with the first limit and estimated with the second.
    for years in [2.5, 1.0] {
        config.global.min_span_years = years;
        check(&["19JAN02XA", "20APR02XE", "20APR06XA"].map(read), config.clone());
    }
}
