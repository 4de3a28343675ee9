//! The sparse solver against dense algebra and known noise.

use super::*;
use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

/// A levelling network: only differences are measured, so it needs a condition.
fn levelling(points: usize, seed: u64) -> System {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut system = System::default();
    for row in 0..5 * points {
        let from = row % points;
        let to = (from + if row < points { 1 } else { random.random_range(1..9) }) % points;
        system.measure([(from, -1.0), (to, 1.0)], random.random(), Noise::fixed(random.random_range(0.5..2.0)));
    }
    system
}

#[test]
fn solution_and_covariance_equal_the_dense_bordered_system() {
    for seed in 0..5 {
        let points = 90;
        let mut system = levelling(points, seed);
        let conditions = [(60..points).map(|point| (point, 1.0)).collect(), vec![(3, 1.0), (70, -2.0)]];
        system.require(conditions.clone());
        let order: Vec<usize> = (0..points).map(|index| index * 7 % points).collect();
        let fit = fit(&system, &order, FitOptions::default(), None).unwrap();

        let mut bordered = DMatrix::<f64>::zeros(points + 2, points + 2);
        let mut right = DVector::zeros(points + 2);
        for (row, noise) in system.noise.iter().enumerate() {
            for (first, a) in system.terms(row) {
                right[first] += a * system.observed[row] / noise.base_variance;
                system.terms(row).for_each(|(second, b)| bordered[(first, second)] += a * b / noise.base_variance);
            }
        }
        for (index, condition) in conditions.iter().enumerate() {
            for &(point, value) in condition {
                bordered[(point, points + index)] = value;
                bordered[(points + index, point)] = value;
            }
        }
        let inverse = bordered.try_inverse().unwrap();
        let expected = &inverse * right;
        let covariance = fit.factor.covariance(&[80, 5]);
        assert!((covariance[(0, 1)] - inverse[(80, 5)]).abs() < 1e-12);
        for point in 0..points {
            assert!((fit.x[point] - expected[point]).abs() < 1e-12);
            assert!((fit.x_variances[point] - inverse[(point, point)]).abs() < 1e-12);
        }
    }
}

#[test]
fn a_missing_datum_names_an_unknown() {
    let order: Vec<usize> = (0..20).collect();
    assert_eq!(fit(&levelling(20, 1), &order, FitOptions::default(), None).err(), Some(Undetermined(vec![19])));
}

#[test]
fn a_free_unknown_is_named_though_a_condition_passes_its_freedom_on() {
    // Points 20 and 21 are measured only against each other, and all points carry the datum.
    let mut system = levelling(20, 1);
    system.measure([(20, -1.0), (21, 1.0)], 0.0, Noise::fixed(1.0));
    system.require([(0..22).map(|point| (point, if point < 20 { 1.0 } else { 1e-3 })).collect()]);
    let order: Vec<usize> = (0..22).rev().collect();
    let options = FitOptions { largest_sigmas: &[100.0; 22], ..FitOptions::default() };
    let Undetermined(free) = fit(&system, &order, options, None).err().unwrap();
    assert!(!free.is_empty() && free.iter().all(|&point| point >= 20), "{free:?}");
}

#[test]
fn added_noise_is_found_and_only_the_blunder_is_rejected() {
    let mut random = ChaCha8Rng::seed_from_u64(4);
    let mut system = System::default();
    let added = [3.0_f64, 7.0];
    let groups = added.map(|_| system.add_component(Component { start_variance: 1.0, family: 0 }));
    for row in 0..2000 {
        let noise = random.sample::<f64, _>(StandardNormal) * added[row % 2].hypot(1.0);
        let blunder = if row == 77 { 1e5 } else { 0.0 };
        let model = Noise { base_variance: 1.0, component: Some((groups[row % 2], 1.0)) };
        system.measure([(row % 200, 1.0)], noise + blunder, model);
    }
    let order: Vec<usize> = (0..200).collect();
    let fit = fit(&system, &order, FitOptions { reweight: true, outlier_sigma: Some(4.5), largest_sigmas: &[] }, None)
        .unwrap();
    assert_eq!((0..2000).filter(|&row| fit.rejected[row]).collect::<Vec<_>>(), [77]);
    assert!((fit.freedom - 1799.0).abs() < 1e-6 && (fit.chi_squared / fit.freedom - 1.0).abs() < 0.04);
    for (found, added) in fit.components.iter().zip(added) {
        assert!((found.sqrt() / added - 1.0).abs() < 0.08, "{found}");
    }
}

#[test]
fn local_unknowns_change_nothing_but_the_speed() {
    let (points, mut random) = (300, ChaCha8Rng::seed_from_u64(2));
    let mut system = levelling(points, 3);
    for group in 0..100 {
        let locals = [0, 1, 2].map(|own| points + 3 * group + own);
        for own in 0..3 {
            system.constrain([(locals[own], 1.0)], Noise::fixed(0.7));
            let terms =
                [(3 * group, -1.0), (3 * group + 1 + own % 2, 1.0), (locals[own], 2.0), (locals[(own + 1) % 3], -1.5)];
            system.measure(terms, random.random(), Noise::fixed(0.3));
        }
    }
    system.require([(250..points).map(|point| (point, 1.0)).collect()]);
    let order: Vec<usize> = (points..2 * points).chain(0..points).collect();
    let plain = fit(&system, &order, FitOptions::default(), None).unwrap();
    (points..2 * points).for_each(|unknown| system.localise(unknown));
    let local = fit(&system, &order, FitOptions::default(), None).unwrap();
    assert!((plain.freedom - local.freedom).abs() < 1e-9);
    let row = system.rows() - 3;
    let [[whole], [of_row]] = [&plain, &local].map(|fit| fit.factor.covariances_with([294], &[row]));
    assert!(
        system.terms(row).all(|(unknown, _)| (whole[unknown] - of_row[unknown]).abs() < 1e-11 && whole[unknown] != 0.0)
    );
    for unknown in 0..2 * points {
        assert!(
            (plain.x[unknown] - local.x[unknown]).abs() < 1e-11
                && (plain.x_variances[unknown] - local.x_variances[unknown]).abs() < 1e-11
        );
    }
}

/// Three series of nodes, each tied to the next, that share two lasting unknowns. Each step has two local unknowns.
fn span(steps: usize) -> (System, usize) {
    let (mut system, mut random) = (System::default(), ChaCha8Rng::seed_from_u64(6));
    let permanent = 3 * (steps + 1);
    for step in 0..steps {
        let (share, locals) = (random.random::<f64>(), [0, 1].map(|own| permanent + 2 + 2 * step + own));
        for series in 0..3 {
            system.constrain([(3 * step + series, -1.0), (3 * step + 3 + series, 1.0)], Noise::fixed(0.5));
            let nodes = |series: usize, sign: f64| {
                [(3 * step + series, sign * (1.0 - share)), (3 * step + 3 + series, sign * share)]
            };
            let others = [(permanent + step % 2, random.random()), (locals[series % 2], 1.0)];
            let terms = nodes(series, -1.0).into_iter().chain(nodes((series + 1) % 3, 1.0)).chain(others);
            system.measure(terms, random.random(), Noise::fixed(0.2));
        }
        locals.iter().for_each(|&local| system.constrain([(local, 1.0)], Noise::fixed(0.1)));
    }
    system.require([vec![(permanent - 2, 1.0), (4, 1.0), (permanent, 0.5)]]);
    (system, permanent)
}

#[test]
fn elimination_from_both_ends_changes_nothing_but_the_speed() {
    for steps in [2, 3, 10, 33, 150] {
        let (mut system, permanent) = span(steps);
        let order: Vec<usize> = (permanent + 2..permanent + 2 + 2 * steps).chain(0..permanent + 2).collect();
        let plain = fit(&system, &order, FitOptions::default(), None).unwrap();
        order[..2 * steps].iter().for_each(|&unknown| system.localise(unknown));
        (0..permanent).for_each(|unknown| system.mark_transient(unknown));
        let winged = fit(&system, &order, FitOptions::default(), None).unwrap();
        let chains = structure::Structure::of(&system, &order).unwrap().chains;
        assert!(steps < 150 || chains[..2].iter().all(|subtree| subtree.len() > 3));

        let figures = |fit: &Fit| {
            let covariance = fit.factor.covariance(&[1, permanent - 1, permanent + 1]);
            let reduced = fit.factor.reduced(Some(permanent), &fit.gradient).matrix;
            let own = vec![covariance[(0, 1)], covariance[(1, 2)], reduced[(0, 0)], reduced[(1, 0)]];
            [&fit.x[..], &fit.x_variances, &fit.redundancies, &own].concat()
        };
        for (plain, winged) in figures(&plain).into_iter().zip(figures(&winged)) {
            assert!((plain - winged).abs() < 1e-9 * plain.abs().max(1.0), "{steps} steps: {plain} and {winged}");
        }
    }
}

#[test]
fn a_repeated_solution_follows_new_values_and_any_weights_that_matter() {
    let (mut system, order) = (levelling(100, 4), Vec::from_iter(0..100));
    system.constrain([(0, 1.0)], Noise::fixed(1.0));
    let mut repeated = Repeated::new(&system, &order).unwrap();
    // The errors change not at all, then too little for a new factor, then enough.
    for (turn, (growth, tolerance)) in [(1.0, 1e-9), (1.0, 1e-9), (1.005, 0.01), (1.05, 1e-9)].into_iter().enumerate() {
        (0..250).for_each(|row| system.remeasure(row, ((row + turn) as f64).sin(), growth));
        let (solved, whole) =
            (repeated.solve(&system, &[]).unwrap(), fit(&system, &order, FitOptions::default(), None).unwrap());
        let apart = |row: usize| (solved.residuals[row] - whole.residuals[row]).abs() / whole.variances[row].sqrt();
        assert!((0..500).all(|row| apart(row) < tolerance), "turn {turn}");
    }
}

#[test]
fn replacing_the_conditions_equals_a_new_fit() {
    let order: Vec<usize> = (0..60).collect();
    let mut free = levelling(60, 5);
    (40..60).for_each(|point| free.add_consider_variance(point, 0.3));
    let datum: Condition = (30..50).map(|point| (point, point as f64)).collect();
    // The second set is more than a datum: it strains the network.
    for conditions in [vec![datum.clone()], vec![datum, vec![(3, 1.0), (55, -2.0)]]] {
        let (mut first, mut second) = (free.clone(), free.clone());
        first.require([vec![(7, 1.0), (59, 1.0)]]);
        second.require(conditions.clone());
        let [mut moved, direct] =
            [&first, &second].map(|system| fit(system, &order, FitOptions::default(), None).unwrap());
        moved.replace_conditions(&first, conditions).unwrap();
        let [ours, theirs] = [&moved, &direct].map(|fit| fit.factor.covariance(&[45, 12])[(0, 1)]);
        assert!((ours - theirs).abs() < 1e-11 && (moved.chi_squared - direct.chi_squared).abs() < 1e-9);
        for point in 0..60 {
            assert!((moved.x[point] - direct.x[point]).abs() < 1e-11);
            assert!((moved.x_variances[point] - direct.x_variances[point]).abs() < 1e-11);
        }
        assert_eq!(moved.factor.free_unknowns(), direct.factor.free_unknowns());
    }
}

#[test]
fn a_trial_unknown_gets_what_a_fit_with_it_gives() {
    let mut random = ChaCha8Rng::seed_from_u64(8);
    let (mut without, mut with, mut column) = (System::default(), System::default(), Vec::new());
    for row in 0..50 {
        let (time, observed, local) = (row as f64 / 50.0, random.random(), (3 + row / 10, 1.0));
        without.measure([(0, 1.0), (1, time), local], observed, Noise::fixed(0.5));
        with.measure([(0, 1.0), (1, time), (2, time * time), local], observed, Noise::fixed(0.5));
        column.push((row, time * time));
    }
    for local in 3..8 {
        without.localise(local);
        [&mut without, &mut with].into_iter().for_each(|system| system.constrain([(local, 1.0)], Noise::fixed(0.1)));
    }
    let order: Vec<usize> = (0..8).collect();
    let line = fit(&without, &order, FitOptions::default(), None).unwrap();
    let parabola = fit(&with, &order, FitOptions::default(), None).unwrap();
    let tried = line.try_unknowns(&without, &[column, (0..50).map(|row| (row, 2.0)).collect(), Vec::new()]);
    let (value, sigma) = tried[0].unwrap();
    assert!((value - parabola.x[2]).abs() < 1e-10 && (sigma * sigma - parabola.x_variances[2]).abs() < 1e-10);
    assert_eq!(tried[1..], [None; 2]);
}

#[test]
fn a_repeated_solution_with_extra_unknowns_equals_a_whole_fit() {
    let (points, mut system) = (250, levelling(250, 3));
    let measured = system.rows();
    (0..points).step_by(9).for_each(|point| system.constrain([(point, 1.0)], Noise::fixed(2.0)));
    let order: Vec<usize> = (0..points + 2).collect();
    let mut repeated = Repeated::new(&system, &order[..points]).unwrap();
    (0..measured).step_by(3).for_each(|row| system.remeasure(row, (row as f64).sin(), 0.3));
    system.scale_errors(measured..system.rows(), 0.25);
    // The second enters some priors too.
    let steps = [20..measured, 100..measured + 5];
    let extras = steps.clone().map(|rows| Extra { column: rows.map(|row| (row, 1.0)).collect(), prior_sigma: 5.0 });
    let solved = repeated.solve(&system, &extras).unwrap();

    let mut whole = System::default();
    for row in 0..system.rows() {
        let held = (points..).zip(steps.iter().map(|rows| f64::from(rows.contains(&row))));
        whole.measure(system.terms(row).chain(held), system.observed[row], system.noise[row]);
    }
    whole.measured.clone_from(&system.measured);
    (points..points + 2).for_each(|unknown| whole.constrain([(unknown, 1.0)], Noise::fixed(5.0)));
    let whole = fit(&whole, &order, FitOptions::default(), None).unwrap();
    let x = solved.x.iter().chain(solved.extras.iter().map(|extra| &extra.0));
    assert!(x.zip(&whole.x).chain(solved.residuals.iter().zip(&whole.residuals)).all(|(a, b)| (a - b).abs() < 1e-10));
    assert!((repeated.freedom(&system).unwrap() - solved.freedom_taken - whole.freedom).abs() < 1e-8);
    assert!(
        (solved.extras[1].1.powi(2) - whole.x_variances[points + 1]).abs() < 1e-12 && whole.variances[measured] == 0.25
    );
}
