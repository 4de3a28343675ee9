//! The sparse solver against dense algebra and known noise.

use super::*;
use crate::base::units::Measured;
use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

/// A levelling network: a ring of points, with five measured differences of height from each to near neighbours. Only
/// differences are measured, so it needs a datum.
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

/// A fit with the given weights and no outliers, which must succeed.
fn plain_fit(system: &System, order: &[usize]) -> Fit {
    fit(system, order, FitOptions::default(), None).unwrap()
}

/// Asserts that two lists are equally long, and that their values differ by less than `tolerance`.
#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!((found - expected).abs() < tolerance, "at {index}: {found} and {expected}");
    }
}

/// The textbook's solution under exact conditions, by dense algebra: the normal matrix is bordered with the conditions
/// and inverted. Returns the estimates and that inverse, each with the Lagrange multipliers at the end.
fn bordered_solution(system: &System, unknowns: usize, conditions: &[Condition]) -> (DVector<f64>, DMatrix<f64>) {
    let size = unknowns + conditions.len();
    let (mut bordered, mut right) = (DMatrix::<f64>::zeros(size, size), DVector::zeros(size));
    for (row, noise) in system.noise.iter().enumerate() {
        for (first, first_partial) in system.terms(row) {
            right[first] += first_partial * system.observed[row] / noise.base_variance;
            for (second, second_partial) in system.terms(row) {
                bordered[(first, second)] += first_partial * second_partial / noise.base_variance;
            }
        }
    }
    for (index, condition) in conditions.iter().enumerate() {
        for &(unknown, value) in condition {
            bordered[(unknown, unknowns + index)] = value;
            bordered[(unknowns + index, unknown)] = value;
        }
    }
    let inverse = bordered.try_inverse().unwrap();
    (&inverse * right, inverse)
}

#[test]
fn solution_and_covariance_equal_the_dense_bordered_system() {
    let points = 90;
    let shuffled_order: Vec<usize> = (0..points).map(|index| index * 7 % points).collect();
    let conditions = [(60..points).map(|point| (point, 1.0)).collect(), vec![(3, 1.0), (70, -2.0)]];
    for seed in 0..5 {
        let mut system = levelling(points, seed);
        system.require(conditions.clone());
        let fit = plain_fit(&system, &shuffled_order);

        let (x, inverse) = bordered_solution(&system, points, &conditions);
        assert_close(&fit.x, &x.as_slice()[..points], 1e-12);
        assert_close(&fit.x_variances, &inverse.diagonal().as_slice()[..points], 1e-12);
        assert!((fit.factor.covariance(&[80, 5])[(0, 1)] - inverse[(80, 5)]).abs() < 1e-12);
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

/// 200 unknowns are measured ten times each, with formal errors of 1. Even and odd rows have different added noise.
#[test]
fn added_noise_is_found_and_only_the_blunder_is_rejected() {
    let mut random = ChaCha8Rng::seed_from_u64(4);
    let mut system = System::default();
    let added_sigmas = [3.0_f64, 7.0];
    let components = added_sigmas.map(|_| system.add_component(Component { start_variance: 1.0, family: 0 }));
    for row in 0..2000 {
        let noise = random.sample::<f64, _>(StandardNormal) * added_sigmas[row % 2].hypot(1.0);
        let blunder = if row == 77 { 1e5 } else { 0.0 };
        let model = Noise::with_component(1.0, components[row % 2], 1.0);
        system.measure([(row % 200, 1.0)], noise + blunder, model);
    }
    let order: Vec<usize> = (0..200).collect();
    let options = FitOptions { reweight: true, outlier_sigma: Some(4.5), largest_sigmas: &[] };
    let fit = fit(&system, &order, options, None).unwrap();
    assert_eq!((0..2000).filter(|&row| fit.rejected[row]).collect::<Vec<_>>(), [77]);
    assert!((fit.freedom - 1799.0).abs() < 1e-6 && (fit.chi_squared / fit.freedom - 1.0).abs() < 0.04);
    for (variance, added_sigma) in fit.components.iter().zip(added_sigmas) {
        assert!((variance.sqrt() / added_sigma - 1.0).abs() < 0.08, "{variance}");
    }
}

/// A levelling network of so many `points`, with as many further unknowns that may be declared local. These come in
/// threes, each with a prior, and only three measurements hold them: like the noise of three stations in one scan.
fn levelling_with_scans(points: usize) -> System {
    let mut random = ChaCha8Rng::seed_from_u64(2);
    let mut system = levelling(points, 3);
    for first_point in (0..points).step_by(3) {
        let locals = [0, 1, 2].map(|station| points + first_point + station);
        for station in 0..3 {
            system.constrain([(locals[station], 1.0)], Noise::fixed(0.7));
            let heights = [(first_point, -1.0), (first_point + 1 + station % 2, 1.0)];
            let noises = [(locals[station], 2.0), (locals[(station + 1) % 3], -1.5)];
            system.measure([heights, noises].concat(), random.random(), Noise::fixed(0.3));
        }
    }
    system
}

#[test]
fn local_unknowns_change_nothing_but_the_speed() {
    let points = 300;
    let mut system = levelling_with_scans(points);
    system.require([(250..points).map(|point| (point, 1.0)).collect()]);
    let order: Vec<usize> = (points..2 * points).chain(0..points).collect();
    let plain = plain_fit(&system, &order);
    for unknown in points..2 * points {
        system.localise(unknown);
    }
    let local = plain_fit(&system, &order);

    assert!((plain.freedom - local.freedom).abs() < 1e-9);
    assert_close(&local.x, &plain.x, 1e-11);
    assert_close(&local.x_variances, &plain.x_variances, 1e-11);
    let row = system.rows() - 3;
    let expected = plain.factor.covariances_with(&[294], &[row]).concat();
    let found = local.factor.covariances_with(&[294], &[row]).concat();
    for (unknown, _) in system.terms(row) {
        assert!((expected[unknown] - found[unknown]).abs() < 1e-11 && expected[unknown] != 0.0);
    }
}

/// The two nodes of one of three piecewise-linear clocks on both sides of an epoch, with their partials times `sign`.
/// The epoch lies in the interval `step`, at the given `share` of its length.
fn clock_terms(clock: usize, step: usize, share: f64, sign: f64) -> [(usize, f64); 2] {
    [(3 * step + clock, sign * (1.0 - share)), (3 * step + 3 + clock, sign * share)]
}

/// A system like a session of so many `steps` in time. The first unknowns are the nodes of three clocks, each tied to
/// the next. Two permanent unknowns follow, and then two for each step that may be declared local. Also returns the
/// number of the first permanent one.
fn session_of_three_clocks(steps: usize) -> (System, usize) {
    let (mut system, mut random) = (System::default(), ChaCha8Rng::seed_from_u64(6));
    let permanent = 3 * (steps + 1);
    for step in 0..steps {
        let share = random.random::<f64>();
        let locals = [0, 1].map(|index| permanent + 2 + 2 * step + index);
        for clock in 0..3 {
            system.constrain([(3 * step + clock, -1.0), (3 * step + 3 + clock, 1.0)], Noise::fixed(0.5));
            let terms = [
                clock_terms(clock, step, share, -1.0),
                clock_terms((clock + 1) % 3, step, share, 1.0),
                [(permanent + step % 2, random.random()), (locals[clock % 2], 1.0)],
            ];
            system.measure(terms.concat(), random.random(), Noise::fixed(0.2));
        }
        for local in locals {
            system.constrain([(local, 1.0)], Noise::fixed(0.1));
        }
    }
    system.require([vec![(permanent - 2, 1.0), (4, 1.0), (permanent, 0.5)]]);
    (system, permanent)
}

/// Results of every kind from a fit, in one list for comparison with another fit: estimates, variances, redundancies,
/// two covariances, and two elements of the normal matrix reduced to the two unknowns from `permanent` on.
fn results_of_every_kind(fit: &Fit, permanent: usize) -> Vec<f64> {
    let covariance = fit.factor.covariance(&[1, permanent - 1, permanent + 1]);
    let reduced = fit.factor.reduction(&[permanent, permanent + 1], &fit.gradient).form().matrix;
    let elements = [covariance[(0, 1)], covariance[(1, 2)], reduced[(0, 0)], reduced[(1, 0)]];
    [&fit.x[..], &fit.x_variances, &fit.redundancies, &elements].concat()
}

#[test]
fn elimination_from_both_ends_changes_nothing_but_the_speed() {
    for steps in [2, 3, 10, 33, 150] {
        let (mut system, permanent) = session_of_three_clocks(steps);
        let locals = permanent + 2..permanent + 2 + 2 * steps;
        let order: Vec<usize> = locals.clone().chain(0..permanent + 2).collect();
        let from_one_end = results_of_every_kind(&plain_fit(&system, &order), permanent);

        locals.for_each(|unknown| system.localise(unknown));
        (0..permanent).for_each(|unknown| system.mark_transient(unknown));
        let from_both_ends = results_of_every_kind(&plain_fit(&system, &order), permanent);
        let halves = frontal::Structure::of(&system, &order).unwrap().layout.root.children;
        assert!(steps < 150 || (halves.len() == 2 && halves.iter().all(|half| half.panels.len() > 3)));

        for (expected, found) in from_one_end.into_iter().zip(from_both_ends) {
            assert!((expected - found).abs() < 1e-9 * expected.abs().max(1.0), "{steps} steps: {expected} and {found}");
        }
    }
}

#[test]
fn a_repeated_solution_follows_new_values_and_any_weights_that_matter() {
    let (mut system, order) = (levelling(100, 4), Vec::from_iter(0..100));
    system.constrain([(0, 1.0)], Noise::fixed(1.0));
    let mut repeated = Repeated::new(&system, &order).unwrap();
    // The errors change not at all, then too little for a new factor, then enough.
    for (turn, (sigma, tolerance)) in [(1.0, 1e-9), (1.0, 1e-9), (1.005, 0.01), (1.05, 1e-9)].into_iter().enumerate() {
        for row in 0..250 {
            system.remeasure(row, ((row + turn) as f64).sin(), sigma);
        }
        let solved = repeated.solve(&system, &[]).unwrap();
        let whole = plain_fit(&system, &order);
        for row in 0..500 {
            let apart_sigmas = (solved.residuals[row] - whole.residuals[row]).abs() / whole.variances[row].sqrt();
            assert!(apart_sigmas < tolerance, "turn {turn}");
        }
    }
}

#[test]
fn replacing_the_conditions_equals_a_new_fit() {
    let order: Vec<usize> = (0..60).collect();
    let mut free = levelling(60, 5);
    for point in 40..60 {
        free.add_consider_variance(point, 0.3);
    }
    let datum: Condition = (30..50).map(|point| (point, point as f64)).collect();
    // The second set is more than a datum: it strains the network.
    for conditions in [vec![datum.clone()], vec![datum, vec![(3, 1.0), (55, -2.0)]]] {
        let (mut in_old_datum, mut in_new_datum) = (free.clone(), free.clone());
        in_old_datum.require([vec![(7, 1.0), (59, 1.0)]]);
        in_new_datum.require(conditions.clone());
        let direct = plain_fit(&in_new_datum, &order);
        let mut moved = plain_fit(&in_old_datum, &order);
        moved.replace_conditions(&in_old_datum, conditions).unwrap();

        let [found, expected] = [&moved, &direct].map(|fit| fit.factor.covariance(&[45, 12])[(0, 1)]);
        assert!((found - expected).abs() < 1e-11 && (moved.chi_squared - direct.chi_squared).abs() < 1e-9);
        assert_close(&moved.x, &direct.x, 1e-11);
        assert_close(&moved.x_variances, &direct.x_variances, 1e-11);
        assert_eq!(moved.factor.free_unknowns(), direct.factor.free_unknowns());
    }
}

/// A line is fitted, with a local offset for every ten points. Trying t² must give the parabola's coefficient. A
/// constant, which the line absorbs, and an empty column must give nothing.
#[test]
fn a_trial_unknown_gets_what_a_fit_with_it_gives() {
    let mut random = ChaCha8Rng::seed_from_u64(8);
    let (mut line, mut parabola, mut squares) = (System::default(), System::default(), Vec::new());
    for row in 0..50 {
        let (time, observed, offset) = (row as f64 / 50.0, random.random(), (3 + row / 10, 1.0));
        line.measure([(0, 1.0), (1, time), offset], observed, Noise::fixed(0.5));
        parabola.measure([(0, 1.0), (1, time), (2, time * time), offset], observed, Noise::fixed(0.5));
        squares.push((row, time * time));
    }
    for offset in 3..8 {
        line.localise(offset);
        line.constrain([(offset, 1.0)], Noise::fixed(0.1));
        parabola.constrain([(offset, 1.0)], Noise::fixed(0.1));
    }
    let order: Vec<usize> = (0..8).collect();
    let expected = plain_fit(&parabola, &order);
    let constant = (0..50).map(|row| (row, 2.0)).collect();
    let tried = plain_fit(&line, &order).try_unknowns(&line, &[squares, constant, Vec::new()]);
    let Measured { value, sigma } = tried[0].unwrap();
    assert!((value - expected.x[2]).abs() < 1e-10 && (sigma * sigma - expected.x_variances[2]).abs() < 1e-10);
    assert_eq!(tried[1..], [None; 2]);
}

/// A copy of a system of so many `unknowns`, in which the `extras` are ordinary unknowns after those, with their
/// priors.
fn with_extras_as_unknowns(system: &System, unknowns: usize, extras: &[Extra]) -> System {
    let mut terms: Vec<Combination> = (0..system.rows()).map(|row| system.terms(row).collect()).collect();
    for (unknown, extra) in (unknowns..).zip(extras) {
        for &(row, coefficient) in &extra.column {
            terms[row].push((unknown, coefficient));
        }
    }
    let mut whole = System::default();
    for (row, terms) in terms.into_iter().enumerate() {
        whole.measure(terms, system.observed[row], system.noise[row]);
    }
    whole.is_measurement.clone_from(&system.is_measurement);
    for (unknown, extra) in (unknowns..).zip(extras) {
        whole.constrain([(unknown, 1.0)], Noise::fixed(extra.prior_sigma));
    }
    whole
}

#[test]
fn a_repeated_solution_with_extra_unknowns_equals_a_whole_fit() {
    let (points, mut system) = (250, levelling(250, 3));
    let first_prior = system.rows();
    for point in (0..points).step_by(9) {
        system.constrain([(point, 1.0)], Noise::fixed(2.0));
    }
    let order: Vec<usize> = (0..points + 2).collect();
    let mut repeated = Repeated::new(&system, &order[..points]).unwrap();
    for row in (0..first_prior).step_by(3) {
        system.remeasure(row, (row as f64).sin(), 0.3);
    }
    system.scale_errors(first_prior..system.rows(), 0.25);
    // Two steps, of which the second enters some priors too.
    let extras = [20..first_prior, 100..first_prior + 5]
        .map(|rows| Extra { column: rows.map(|row| (row, 1.0)).collect(), prior_sigma: 5.0 });
    let solved = repeated.solve(&system, &extras).unwrap();

    let whole = plain_fit(&with_extras_as_unknowns(&system, points, &extras), &order);
    let (sizes, sigmas): (Vec<f64>, Vec<f64>) = solved.extras.iter().map(|extra| (extra.value, extra.sigma)).unzip();
    assert_close(&[solved.x, sizes].concat(), &whole.x, 1e-10);
    assert_close(&solved.residuals, &whole.residuals[..system.rows()], 1e-10);
    assert!((repeated.freedom(&system).unwrap() - solved.freedom_taken - whole.freedom).abs() < 1e-8);
    assert!((sigmas[1].powi(2) - whole.x_variances[points + 1]).abs() < 1e-12);
    assert_eq!(whole.variances[first_prior], 0.25);
}

/// A system like a survey. Its first unknowns are the `nodes` of a clock, and from 300 on the pairs of coordinates of 300
/// sources follow. Each of 300 scans measures two sources, and a source is in one scan, in near ones or in far
/// ones. A shift of all first coordinates is free, since the clock absorbs it, and a condition on all sources fixes it.
fn survey(nodes: usize) -> System {
    let (mut system, mut random) = (System::default(), ChaCha8Rng::seed_from_u64(7));
    for scan in 0..300 {
        let node = scan * nodes / 300;
        let reach = if scan % 8 == 0 { 300 } else { 10 };
        for source in [scan, (scan + random.random_range(0..reach)) % 300] {
            for _ in 0..3 {
                let terms = [(node, 1.0), (300 + 2 * source, 1.0), (301 + 2 * source, random.random_range(-1.0..1.0))];
                system.measure(terms, random.random(), Noise::fixed(0.2));
            }
        }
        if node > 0 {
            system.constrain([(node - 1, -1.0), (node, 1.0)], Noise::fixed(0.5));
        }
    }
    (300..900).for_each(|unknown| system.add_consider_variance(unknown, 0.01));
    system
}

#[test]
fn sources_in_nested_stretches_give_the_results_of_a_dense_solution() {
    let halves = compare_survey_with_dense_solution(300).layout.root.children;
    assert!(halves.len() == 2 && halves.iter().any(|half| !half.children.is_empty()));
}

#[test]
fn sources_before_all_other_unknowns_give_the_results_of_a_dense_solution() {
    assert!(compare_survey_with_dense_solution(10).layout.root.children.len() > 8);
}

/// Asserts that most sources of a [`survey`] leave the root, and that this changes no result. Returns the structure.
fn compare_survey_with_dense_solution(nodes: usize) -> frontal::Structure {
    let (order, sources) = (Vec::from_iter(0..900), Vec::from_iter(300..900));
    let (mut dense, mut sparse) = (survey(nodes), survey(nodes));
    (0..nodes).for_each(|node| sparse.mark_transient(node));
    (300..900).step_by(2).for_each(|first| sparse.mark_intermittent([first, first + 1]));
    for system in [&mut dense, &mut sparse] {
        system.require([Vec::from_iter((300..900).step_by(2).map(|first| (first, 2.0 + (first as f64).sin())))]);
    }
    let structure = frontal::Structure::of(&sparse, &order).unwrap();
    assert!(structure.layout.panels[structure.layout.root.panels.start].elimination_indices.start > 300);

    let [expected, found] = [&dense, &sparse].map(|system| {
        let fit = plain_fit(system, &order);
        let covariance = fit.factor.covariance(&sources);
        assert!((&covariance - fit.factor.covariance_by_solving(&sources)).norm_max() < 1e-9);
        for pair in [[0, 1], [310, 311], [598, 599], [5, 400]] {
            let element = fit.covariance_of_pair(pair.map(|row| sources[row]))[(0, 1)];
            assert!((element - covariance[(pair[0], pair[1])]).abs() < 1e-9);
        }
        let reduced = fit.factor.reduction(&sources, &fit.gradient).form();
        let mut results = [fit.x, fit.x_variances, fit.redundancies, reduced.gradient].concat();
        for matrix in [covariance, reduced.matrix] {
            results.extend(matrix.col_iter().flat_map(|column| column.iter()));
        }
        results
    });
    assert_close(&found, &expected, 1e-8);
    structure
}
