//! Checks that need a whole modelled session.

use crate::corrections::ModelTables;
use crate::earth::eop::EopSeries;
use crate::editing::edit;
use crate::observables::arc_baseline::{ArcUnknowns, Calibrator};
use crate::observables::calibration::{Calibration, ClockOptions, TroposphereOptions};
use crate::observables::pairing::{self, Limits};
use crate::observables::{Corrected, Equations, Parameter, Terms, evaluate};
use crate::simulate::{Scenario, Simulation};
use crate::solve::Problem;

/// Hands `check` a simulated session with its model.
fn with_session(scenario: &Scenario, check: impl FnOnce(&Problem, &Corrected)) {
    let (session, config) = (Simulation::new(scenario).unwrap().realise(0), scenario.config());
    let (eop, tables) = (EopSeries::new(&session.path, session.eop.clone()).unwrap(), ModelTables::default());
    let edited = edit(&session, &config.editing, &config.model).unwrap();
    let problem = Problem::new(&session, &edited, Some(&eop), &tables, config.settings()).unwrap();
    check(&problem, &problem.correct().unwrap());
}

fn everything(data: &Corrected, equations: &mut Equations) -> (Vec<usize>, Calibration) {
    let used: Vec<usize> = (0..data.session.observations.len()).collect();
    let calibration =
        Calibration::new(data, &used, (&ClockOptions::default(), &TroposphereOptions::default()), false, equations);
    (used, calibration)
}

#[test]
fn every_partial_of_an_arc_equals_its_finite_difference() {
    for antennas_per_site in [1, 2] {
        let mut scenario = Scenario::default();
        (scenario.network.antennas_per_site, scenario.schedule.duration_h, scenario.sky.count) =
            (antennas_per_site, 3.0, 12);
        with_session(&scenario, |problem, data| {
            let mut equations = Equations::default();
            let (used, calibration) = everything(data, &mut equations);
            let limits = Limits { max_separation_s: 600.0, min_cos_declination: 0.1, min_z: 0.1, min_sin_arc: 0.1 };
            let (pairs, _) = pairing::pair(data, &used, &limits);
            let unknowns =
                ArcUnknowns::new(data, &pairs, equations, Calibrator::Fitted(calibration), problem.settings.weights);
            let parameters = &unknowns.equations.parameters;
            assert!(pairs.len() > 50);
            for index in (0..pairs.len()).step_by(7) {
                let (mut partials, mut x) = (Vec::new(), vec![0.0; parameters.len()]);
                unknowns.form(data, &pairs, index, &x, &mut partials).unwrap();
                for &(unknown, _) in &partials {
                    let partial: f64 = partials.iter().filter(|each| each.0 == unknown).map(|each| each.1).sum();
                    let step = if matches!(
                        parameters[unknown],
                        Parameter::Source(_) | Parameter::Scale(_) | Parameter::Spin(_)
                    ) {
                        1e-6
                    } else {
                        1e-10
                    };
                    let [above, below] = [step, -step].map(|offset| {
                        x[unknown] = offset;
                        unknowns.form(data, &pairs, index, &x, &mut Vec::new()).unwrap().1
                    });
                    x[unknown] = 0.0;
                    let expected = 2.0 * step * partial;
                    assert!(
                        (below - above - expected).abs() < 1e-6 * expected.abs() + 1e-14,
                        "{:?}",
                        parameters[unknown]
                    );
                }
            }
        });
    }
}

#[test]
fn the_rate_of_a_clock_is_the_derivative_of_its_delay() {
    with_session(&Scenario::default(), |_, data| {
        let mut equations = Equations::default();
        let (_, calibration) = everything(data, &mut equations);
        let x: Vec<f64> = (0..equations.parameters.len()).map(|unknown| (unknown as f64).sin()).collect();
        for clock in calibration.clocks.clocks.values().filter(|clock| clock.spline.is_some()) {
            let at = |time_s: f64| {
                let mut terms = Terms::new();
                clock.terms(data, time_s, 1.0, &mut terms);
                evaluate(&terms, &x)
            };
            assert!(((at(5001.0).value - at(4999.0).value) / 2.0 - at(5000.0).rate).abs() < 1e-14);
        }
    });
}
