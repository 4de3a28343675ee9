//! Stacking against one joint solution of all the sessions' equations.

use super::*;
use crate::formats::files::input::Inputs;
use crate::ingest::Setup;
use crate::math::lsq::{self, FitOptions, Noise, System};
use crate::parameters::Equations;
use crate::parameters::source_positions::SOURCE;
use crate::records::SessionData;
use crate::settings::Config;
use crate::simulate::{Scenario, Simulation};
use crate::solve::adjustment::Adjustment;
use crate::stack::sums::SourceSurvey;
use crate::units::{MAS_RAD, UAS_RAD, Vec3};

/// The largest difference in µas of a coordinate, and of an error, between the stack and the joint solution.
fn stack_against_joint(sessions: &[SessionData], method: Method) -> [f64; 2] {
    let config = Config::default();
    let setup = Setup::new(&config).unwrap();
    let (mut passes, mut reduced) = (Vec::new(), Vec::new());
    for session in sessions {
        let session = setup.ingest(&mut session.clone(), Inputs::default()).unwrap();
        let corrected = session.edit().unwrap().correct().unwrap();
        let prefit = Arc::clone(&corrected.solve_delays(method).unwrap().1.unwrap().prefit);
        let selection = Selection::new(&prefit, config.editing.min_elevation_deg);
        passes.push(Pass::with_or_without_sources(Observables::new(&corrected, method, prefit, selection)).unwrap());
        reduced.extend(corrected.solve_each(&[method]).unwrap().reduce().unwrap().stored().session.methods.clone());
    }
    let mut survey = SourceSurvey::default();
    reduced.iter().for_each(|equations| survey.add(equations));
    let mut stack = survey.close(None).unwrap();
    stack.fit_histories(&[], &config);
    assert!(reduced.iter().enumerate().all(|(index, equations)| stack.add(
        index,
        equations,
        sessions[0].scans[0].epoch,
        &config
    )));
    let stacked = stack.solve(method, Vec::new(), &config).unwrap().sources;

    // The global sources come first. A session's own source unknowns stay, as the sources' wander in that session.
    let (mut joint, mut order, mut first) = (System::default(), Vec::new(), 2 * stacked.len());
    for (session, Pass { system, adjustment: Adjustment { fit, .. }, .. }) in sessions.iter().zip(&passes) {
        let Equations { system: own, keys, .. } = &system.equations;
        let global = |unknown: usize| {
            let key = Some(keys[unknown]).filter(|key| key.is(&SOURCE))?;
            let (axis, source) = (key.component, &session.sources[key.owner.source()?]);
            let index = stacked.iter().position(|each| each.entry.names().any(|name| name == source.name))?;
            Some((2 * index + axis, stacked[index].a_priori.direction.offset_from(&source.direction)[axis]))
        };
        let globals: Vec<_> = (0..keys.len()).map(global).collect();
        for (row, mut observed) in
            own.residuals(&vec![0.0; keys.len()]).into_iter().enumerate().filter(|&(row, _)| !fit.rejected[row])
        {
            let mut terms: Vec<(usize, f64)> =
                own.terms(row).map(|(unknown, partial)| (first + unknown, partial)).collect();
            for ((unknown, shift_rad), partial) in
                own.terms(row).filter_map(|(unknown, partial)| Some((globals[unknown]?, partial)))
            {
                terms.push((unknown, partial));
                observed -= partial * shift_rad;
            }
            joint.measure(terms, observed, Noise::fixed(fit.variances[row].sqrt()));
        }
        for unknown in (0..keys.len()).filter(|&unknown| globals[unknown].is_some()) {
            joint.constrain([(first + unknown, 1.0)], Noise::fixed(config.weights.source_wander_mas * MAS_RAD));
        }
        let on_stations = own.conditions().iter().filter(|condition| globals[condition[0].0].is_none());
        joint.require(
            on_stations.map(|condition| condition.iter().map(|&(unknown, value)| (first + unknown, value)).collect()),
        );
        order.extend(system.equations.order().into_iter().map(|unknown| first + unknown));
        first += keys.len();
    }
    let about = |axis: Vec3| {
        stacked
            .iter()
            .flat_map(|source| source.a_priori.direction.turned_by(&(axis * source.datum_weight)))
            .enumerate()
            .collect()
    };
    joint.require([Vec3::x(), Vec3::y(), Vec3::z()].map(about));
    order.extend(0..2 * stacked.len());
    let joint = lsq::fit(&joint, &order, FitOptions::default(), None).unwrap();
    let worst_uas = |apart_rad: &dyn Fn(usize) -> f64| {
        (0..2 * stacked.len()).map(|unknown| apart_rad(unknown).abs() / UAS_RAD).fold(0.0, f64::max)
    };
    let worst = [
        worst_uas(&|unknown| stacked[unknown / 2].offset_rad[unknown % 2] - joint.x[unknown]),
        worst_uas(&|unknown| stacked[unknown / 2].entry.sigma_rad[unknown % 2] - joint.x_variances[unknown].sqrt()),
    ];
    println!(
        "{method}, {} sessions: stack − joint at most {:.4} µas, errors {:.4} µas",
        sessions.len(),
        worst[0],
        worst[1]
    );
    worst
}

#[test]
fn a_stack_equals_the_joint_solution_whatever_the_names_and_a_priori_positions() {
    let mut scenario = Scenario::default();
    (scenario.schedule.interval_s, scenario.errors.sources_mas, scenario.sky.count) = (300.0, 1.0, 20);
    let simulation = Simulation::new(&scenario).unwrap();
    let mut sessions = [0, 1, 2].map(|realisation| simulation.realise(realisation));
    sessions[1].sources[4].name = "OTHER".into();
    sessions[2].sources[7].direction = sessions[2].sources[7].direction.moved([3.0 * MAS_RAD, -2.0 * MAS_RAD]);
    for method in [Method::Classical, Method::ArcNetwork] {
        assert!(stack_against_joint(&sessions, method).iter().all(|&worst_uas| worst_uas < 0.1));
    }
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn a_stack_of_real_sessions_equals_their_joint_solution() {
    let read = |name| {
        crate::formats::sessions::read_session(
            &crate::testing::data(&format!("vgosdb/{name}.tgz")),
            &mut Inputs::default(),
        )
        .unwrap()
    };
    let sessions = ["19JAN02XA", "20APR02XE", "20APR06XA"].map(read);
    for method in [Method::Classical, Method::ArcNetwork] {
        assert!(stack_against_joint(&sessions, method)[0] < 0.1);
    }
}
