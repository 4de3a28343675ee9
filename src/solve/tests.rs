//! Checks that need a whole modelled session.

use crate::base::method::Method;
use crate::base::units::{C_M_PER_S, UAS_RAD, Vec3};
use crate::correct::Corrected;
use crate::ingest::Setup;
use crate::model::Prefit;
use crate::observables::arc_baseline::ArcEquations;
use crate::observables::delay::DelayEquations;
use crate::observables::pairing;
use crate::observables::plan::Plan;
use crate::parameters::baseline_corrections::{DELTA_B, DELTA_OMEGA};
use crate::parameters::clock_choice::ClockChoice;
use crate::parameters::source_coordinates::position_rows;
use crate::parameters::source_positions::SOURCE;
use crate::parameters::station_noise::RATE_NOISE;
use crate::parameters::{Assembler, BaselineOffsets, Parametrisation, Sources, Terms, evaluate};
use crate::settings::{ArcOptions, ClockOptions, SettingsFile, TroposphereOptions};
use crate::simulate::{Scenario, Simulation};
use nalgebra::{DMatrix, DVector, Matrix2, Vector2};

/// Simulates a session, edits and corrects it with these `settings`, and hands it to `check` with its model.
fn with_session(scenario: &Scenario, settings: &[&str], check: impl FnOnce(&Corrected, &Prefit)) {
    let simulation = Simulation::new(scenario).unwrap();
    let mut config = simulation.setup().config().clone();
    for assignment in settings {
        config.set(assignment).unwrap();
    }
    let session = simulation.session_with(&Setup::new(&config).unwrap(), 0).unwrap();
    let corrected = session.edit().unwrap().correct().unwrap();
    check(&corrected, corrected.prefit());
}

/// All observations, with the clocks, the troposphere and the sources of a day's session.
fn all_observations_and_unknowns(prefit: &Prefit) -> (Vec<usize>, Parametrisation) {
    let used: Vec<usize> = (0..prefit.session.observations.len()).collect();
    let wanted = Parametrisation {
        clocks: ClockChoice::new(prefit, &used, &ClockOptions::default()).models,
        baseline_offsets: BaselineOffsets::Redundant,
        troposphere: Some(TroposphereOptions::default()),
        sources: Sources::All,
        ..Parametrisation::default()
    };
    (used, wanted)
}

#[test]
fn no_two_unknowns_have_one_key_and_the_exported_ones_are_eliminated_last() {
    let mut scenario = Scenario::default();
    (scenario.schedule.duration_h, scenario.sky.count) = (4.0, 30);
    for settings in [&["estimate.use_rates=true"], &["arcs.window_s=1800"]] {
        with_session(&scenario, settings, |corrected, prefit| {
            for method in [Method::Classical, Method::ArcNetwork] {
                let (observables, config) = (corrected.observables(method).unwrap(), corrected.config());
                let used = observables.selection.used();
                let (wanted, _) = Plan::new(prefit, &used, &config.estimate).of_delays(method, prefit, &used, config);
                let (rows, assembler) = (Vec::from_iter(observables.rows()), Assembler::new(prefit, &used, &wanted));
                let equations = DelayEquations::new(&observables, &rows, assembler).equations;
                let keys = &equations.keys;
                assert!(keys.len() > 300, "{}", keys.len());
                assert_eq!(keys.iter().enumerate().find(|(index, key)| keys[..*index].contains(key)), None);
                assert!(equations.order().is_sorted_by_key(|&unknown| keys[unknown].kind.scope()));
            }
        });
    }
}

#[test]
fn every_partial_of_an_arc_equals_its_finite_difference() {
    for antennas_per_site in [1, 2] {
        let mut scenario = Scenario::default();
        (scenario.network.antennas_per_site, scenario.schedule.duration_h, scenario.sky.count) =
            (antennas_per_site, 4.0, 30);
        with_session(&scenario, &[], |corrected, prefit| {
            let (used, wanted) = all_observations_and_unknowns(prefit);
            let limits = ArcOptions {
                max_separation_s: 600.0,
                min_cos_declination: 0.1,
                min_z: 0.1,
                min_sin_arc: 0.1,
                ..ArcOptions::default()
            };
            let pairs = pairing::pair(prefit, &used, &limits).pairs;
            let wanted = Parametrisation { arc_baselines: pairs.iter().map(|pair| pair.sites).collect(), ..wanted };
            let assembler = Assembler::new(prefit, &used, &wanted);
            let arcs = ArcEquations::new(prefit, pairs.clone(), assembler, None, &corrected.config().weights);
            assert!(pairs.len() > 50);
            for pair in (0..pairs.len()).step_by(7) {
                assert_partials_equal_differences(prefit, &arcs, pair);
            }
        });
    }
}

/// Checks each partial derivative of one pair's arc against the central difference of its misclosure, with a step that suits
/// the unknown's unit. An unknown that both observations depend on has two partials, which add up.
fn assert_partials_equal_differences(prefit: &Prefit, arcs: &ArcEquations, pair: usize) {
    let keys = &arcs.equations.keys;
    let steps = [(&SOURCE, 1e-6), (&DELTA_B, 1e-6), (&DELTA_OMEGA, 1e-6), (&RATE_NOISE, 1e-13)];
    let (mut partials, mut values) = (Vec::new(), vec![0.0; keys.len()]);
    arcs.form(prefit, pair, &values, &mut partials).unwrap();
    for &(unknown, _) in &partials {
        let partial: f64 = partials.iter().filter(|&&(by, _)| by == unknown).map(|&(_, partial)| partial).sum();
        let step = keys[unknown].kind.find_in(&steps).unwrap_or(1e-10);
        let [above, below] = [step, -step].map(|offset| {
            values[unknown] = offset;
            arcs.form(prefit, pair, &values, &mut Vec::new()).unwrap().misclosure_rad
        });
        values[unknown] = 0.0;
        let expected = 2.0 * step * partial;
        assert!((below - above - expected).abs() < 1e-6 * expected.abs() + 1e-14, "{:?}", keys[unknown]);
    }
}

#[test]
fn the_rate_of_a_clock_is_the_derivative_of_its_delay() {
    with_session(&Scenario::default(), &[], |_, prefit| {
        let (used, wanted) = all_observations_and_unknowns(prefit);
        let Assembler { equations, unknowns } = Assembler::new(prefit, &used, &wanted);
        let values: Vec<f64> = (0..equations.keys.len()).map(|unknown| (unknown as f64).sin()).collect();
        for clock in unknowns.clocks.iter().filter(|clock| clock.spline.is_some()) {
            let [before, now, after] = [4999.0, 5000.0, 5001.0].map(|time_s| {
                let mut terms = Terms::new();
                clock.partials(prefit, time_s, 1.0, &mut terms);
                evaluate(&terms, &values)
            });
            assert!(((after.value - before.value) / 2.0 - now.rate).abs() < 1e-14);
        }
    });
}

/// A source's direction in the ITRS, as the delays of one scan on three antennas give it.
struct MeasuredDirection {
    unit: Vec3,
    /// Its derivatives by the two direction cosines in the plane of the antennas.
    by_cosines: [Vec3; 2],
    cosine_covariance: Matrix2<f64>,
}

impl MeasuredDirection {
    /// Fits two direction cosines in the plane of three antennas to a scan's delays, and takes the third from unit length.
    /// `None` if the scan has only one baseline.
    fn of_scan(prefit: &Prefit, scan: usize) -> Option<Self> {
        let all = &prefit.session.observations;
        let observations: Vec<usize> = (0..all.len()).filter(|&index| all[index].scan == scan).collect();
        let baselines_m: Vec<Vec3> =
            observations.iter().map(|&index| prefit.session.baseline_itrs_m(prefit.stations(index))).collect();
        let (along, pole) = (baselines_m[0].normalize(), baselines_m[0].cross(baselines_m.get(1)?).normalize());
        let axes = [along, pole.cross(&along)];
        let apparent = prefit.model.scans[scan].itrs_from_gcrs * prefit.model.scans[scan].apparent_gcrs;
        let (mut normal, mut right) = (Matrix2::zeros(), Vector2::zeros());
        for (&observation, baseline_m) in observations.iter().zip(&baselines_m) {
            let delay_s = prefit.residual(observation)?.delay_s;
            let row = Vector2::from(axes.map(|axis| -axis.dot(baseline_m) / C_M_PER_S)) / delay_s.sigma;
            normal += row * row.transpose();
            right += row * (delay_s.value - baseline_m.dot(&apparent) / C_M_PER_S) / delay_s.sigma;
        }
        let cosine_covariance = normal.try_inverse()?;
        let cosines = cosine_covariance * right;
        let third = (1.0 - cosines.norm_squared()).sqrt().copysign(pole.dot(&apparent));
        Some(Self {
            unit: axes[0] * cosines.x + axes[1] * cosines.y + pole * third,
            by_cosines: [0, 1].map(|axis| axes[axis] - pole * cosines[axis] / third),
            cosine_covariance,
        })
    }

    /// The variance that this direction's errors give its arc to a `partner`.
    fn arc_variance_rad2(&self, partner: &Self) -> f64 {
        let sine = self.unit.cross(&partner.unit).norm();
        let partials = Vector2::from(self.by_cosines.map(|step| step.dot(&partner.unit) / sine));
        partials.dot(&(self.cosine_covariance * partials))
    }
}

/// Normal equations in the source positions, with weights for errors in µas. The last three rows are the datum's.
struct ExplicitArcs {
    normal: DMatrix<f64>,
    right: DVector<f64>,
}

impl ExplicitArcs {
    /// Forms the arc of each two simultaneous scans from their measured directions, with no Earth orientation among the
    /// unknowns. The datum is no net rotation of all sources.
    fn of(prefit: &Prefit) -> Self {
        let (scans, sources) = (&prefit.session.scans, &prefit.session.sources);
        let size = 2 * sources.len();
        let (mut normal, mut right) = (DMatrix::<f64>::zeros(size + 3, size + 3), DVector::<f64>::zeros(size + 3));
        for scan in (0..scans.len()).step_by(2) {
            let pair = [scan, scan + 1];
            let [Some(first), Some(second)] = pair.map(|scan| MeasuredDirection::of_scan(prefit, scan)) else {
                continue;
            };
            let (cosine, sine) = (first.unit.dot(&second.unit), first.unit.cross(&second.unit).norm());
            let weight = UAS_RAD.powi(2) / (first.arc_variance_rad2(&second) + second.arc_variance_rad2(&first));
            let modelled = pair.map(|scan| &prefit.model.scans[scan]);
            let mut row = DVector::zeros(size + 3);
            for (end, axis) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                row[position_rows(scans[pair[end]].source)[axis]] =
                    -modelled[end].apparent_partials_gcrs[axis].dot(&modelled[1 - end].apparent_gcrs) / sine;
            }
            normal += &row * row.transpose() * weight;
            right += row * weight * (modelled[0].apparent_gcrs.dot(&modelled[1].apparent_gcrs) - cosine) / sine;
        }
        for (rank, source) in sources.iter().enumerate() {
            for axis in 0..3 {
                let turned = source.direction.turned_by(&Vec3::ith(axis, 1.0));
                for (row, partial) in position_rows(rank).into_iter().zip(turned) {
                    (normal[(row, size + axis)], normal[(size + axis, row)]) = (partial, partial);
                }
            }
        }
        Self { normal, right }
    }
}

/// Twins at three sites on twelve northern sources, with white noise alone: no clocks and no troposphere.
fn three_sites_without_clocks() -> Scenario {
    let mut scenario = Scenario::default();
    scenario.network.sites.retain(|site| ["WETTZ", "WESTF", "NYALE"].contains(&site.name.as_str()));
    for assignment in [
        "noise.clock_allan=0",
        "noise.turbulence_ps=0",
        "errors.clock_offset_us=0",
        "errors.clock_rate_ps_per_s=0",
        "errors.wet_delay_ps=0",
        "errors.delta_b=0",
        "errors.sources_mas=1",
    ] {
        scenario.set(assignment).unwrap();
    }
    scenario.sky.sources.clear();
    for index in 0..12 {
        let source = format!("name = 'S{index}'\nra_deg = {}\ndec_deg = {}", 30 * index, 35 + index * 17 % 50);
        scenario.sky.sources.push(toml::from_str(&source).unwrap());
    }
    scenario
}

#[test]
fn three_antennas_give_the_explicit_two_baseline_arcs() {
    let settings = [
        "clocks.estimate=false",
        "troposphere.wet=false",
        "estimate.stations=false",
        "editing.outlier_sigma=0",
        "arcs.window_s=0",
    ];
    with_session(&three_sites_without_clocks(), &settings, |corrected, prefit| {
        let ExplicitArcs { mut normal, right } = ExplicitArcs::of(prefit);
        let covariance = normal.clone().try_inverse().unwrap();
        let explicit_rad = &covariance * right;
        let network = corrected.solve(Method::ArcNetwork).unwrap();
        let network = network.estimates();
        assert_eq!(network.sources.len(), prefit.session.sources.len());
        let mut worst_uas: f64 = 0.0;
        for (rank, source) in network.sources.iter().enumerate() {
            for (row, offset_rad) in position_rows(rank).into_iter().zip(source.offset_rad) {
                worst_uas = worst_uas.max((offset_rad - explicit_rad[row]).abs() / UAS_RAD);
            }
        }
        println!("arc-network − explicit arcs: at most {worst_uas:.3} µas");
        assert!(worst_uas < 1.0);

        // The normal equations are formal, as the explicit arcs are. The stated errors also have those of the held stations.
        let formal = &network.source_normals.matrix();
        let size = formal.nrows();
        let in_uas = DMatrix::from_fn(size, size, |row, column| formal[(row, column)] * UAS_RAD.powi(2));
        normal.view_mut((0, 0), (size, size)).copy_from(&in_uas);
        let formal_uas = normal.try_inverse().unwrap()[(1, 1)].sqrt();
        assert!((formal_uas / covariance[(1, 1)].sqrt() - 1.0).abs() < 1e-3);
        assert!(network.sources[0].entry.sigma_rad[1] / UAS_RAD > formal_uas);
    });
}
