//! The comparison on invented catalogues.

use super::*;
use crate::base::records::catalogue::Entry;
use crate::base::units::MAS_RAD;
use crate::math::sphere::invented;
use crate::math::statistics::Moments;
use crate::settings::OutlierRule;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

fn run(first: &Catalogue, second: &Catalogue, rule: OutlierRule, analysis: &AnalysisOptions) -> Result<Comparison> {
    let outliers = OutlierOptions { rule, ..OutlierOptions::default() };
    compare([first, second], &MatchOptions::default(), &SelectionOptions::default(), &outliers, analysis)
}

fn exact(count: usize) -> Catalogue {
    let entries = (0..count).map(|index| Entry::exact(&format!("S{index}"), invented::truth(index, count))).collect();
    Catalogue { entries, ..Catalogue::default() }
}

#[test]
fn every_term_and_both_error_constants_come_back() {
    let terms_mas: Vec<f64> = (0..16).map(|term| 0.2 * f64::from(term - 7)).collect();
    let first = invented::catalogue(4000, 1, &terms_mas, |sigma_mas| (2.0 * sigma_mas * sigma_mas + 0.09).sqrt());
    let comparison =
        run(&first, &exact(4000), OutlierRule::None, &AnalysisOptions { rescale: true, ..Default::default() }).unwrap();
    for (term, truth_mas) in terms_mas.iter().enumerate() {
        assert!((comparison.fit.term(term).value - truth_mas * MAS_RAD).abs() < 3.5 * comparison.fit.term(term).sigma);
    }
    assert!((comparison.fit.chi_squared / comparison.fit.freedom - 1.0).abs() < 0.01);
    for Scatter { goodness, rescaling, normality, .. } in &comparison.scatter {
        assert!(
            (rescaling.factor - 2.0).abs() < 0.25 && (rescaling.added_rad2.sqrt() / MAS_RAD - 0.3).abs() < 0.04,
            "{rescaling:?}"
        );
        assert!(*goodness > 3.0 && normality.iter().all(|test| test.probability > 0.001));
    }
}

#[test]
fn a_rotation_leaves_arcs_and_zones_alone_and_a_glide_does_not() {
    let largest_mas = |terms_mas: &[f64]| {
        let comparison =
            run(&invented::catalogue(300, 1, terms_mas, |_| 0.0), &exact(300), OutlierRule::None, &Default::default())
                .unwrap();
        let zones = comparison.zones.iter().map(|zone| zone.mean_rad[1].unwrap().value);
        let poles = comparison.pole_arcs.iter().map(|arc| arc.change_rad.value);
        assert_eq!(comparison.arcs.total().count, 300 * 299 / 2);
        [zones.collect(), poles.collect(), comparison.arcs.total()].map(|all: Moments| all.rms().unwrap() / MAS_RAD)
    };
    assert!(largest_mas(&[1.0, -2.0, 3.0]).iter().all(|&rms_mas| rms_mas < 1e-5));
    assert!(largest_mas(&[0.0, 0.0, 0.0, 0.0, 0.0, 1.0]).iter().all(|&rms_mas| rms_mas > 0.3));
}

#[test]
fn each_rule_rejects_a_displaced_source() {
    let mut first = invented::catalogue(200, 2, &[], |sigma_mas| 0.3 * sigma_mas);
    first.entries[7].direction = first.entries[7].direction.moved([6.0 * MAS_RAD, 0.0]);
    for (rule, outliers) in [(OutlierRule::Rayleigh, 1), (OutlierRule::Sigma, 1), (OutlierRule::None, 0)] {
        let comparison = run(&first, &exact(200), rule, &Default::default()).unwrap();
        assert_eq!(
            (comparison.count(Status::Outlier), comparison.statuses[7] == Status::Outlier),
            (outliers, outliers == 1)
        );
    }
}

#[test]
fn too_few_sources_and_a_free_angle_are_errors() {
    let message =
        |first: &Catalogue| run(first, first, OutlierRule::None, &Default::default()).unwrap_err().to_string();
    assert!(message(&invented::catalogue(2, 1, &[], |_| 0.0)).contains("too few common sources"));
    let mut poles = invented::catalogue(6, 1, &[], |_| 0.0);
    poles
        .entries
        .iter_mut()
        .for_each(|entry| entry.direction.dec_rad = std::f64::consts::FRAC_PI_2.copysign(entry.direction.dec_rad));
    assert!(message(&poles).contains("leaves A3 free"), "{}", message(&poles));
}

#[test]
fn rotations_of_any_size_come_back_whatever_the_errors_and_in_spite_of_outliers() {
    const SOURCES: usize = 200;
    let mut in_errors = Vec::new();
    for (size_mas, seed) in [0.01, 0.1, 0.3, 1.0, 5.0, 30.0, 1000.0].into_iter().zip(1..) {
        for (sigma_mas, seed) in [0.05, 0.2, 1.0, 3.0, 5.0].into_iter().zip(10 * seed..) {
            let mut random = ChaCha8Rng::seed_from_u64(seed);
            let rotation_rad = [0.6, 0.0, -0.8].map(|share| share * size_mas * MAS_RAD);
            let [mut first, mut second] = [exact(SOURCES), exact(SOURCES)];
            for (index, (turned, plain)) in first.entries.iter_mut().zip(&mut second.entries).enumerate() {
                turned.direction = turned.direction.moved(field(&rotation_rad, &turned.direction).into());
                for (entry, excess) in [(turned, if index % 20 == 0 { 30.0 } else { 1.0 }), (plain, 1.0)] {
                    entry.sigma_rad = [sigma_mas * MAS_RAD; 2];
                    let noise = |sigma_rad: f64| excess * sigma_rad * random.sample::<f64, _>(StandardNormal);
                    entry.direction = entry.direction.moved(entry.sigma_rad.map(noise));
                }
            }
            let fit = run(&first, &second, OutlierRule::Rayleigh, &Default::default()).unwrap().fit;
            for (axis, truth_rad) in rotation_rad.into_iter().enumerate() {
                let term = fit.term(axis);
                assert!(term.sigma < 0.16 * sigma_mas * MAS_RAD, "{size_mas} mas, errors of {sigma_mas} mas");
                in_errors.push((term.value - truth_rad) / term.sigma);
            }
        }
    }
    let worst = in_errors.iter().fold(0.0, |worst, each| f64::max(worst, each.abs()));
    let rms = in_errors.into_iter().collect::<Moments>().rms().unwrap();
    println!("{rms:.2} errors rms, {worst:.2} at worst");
    assert!(worst < 3.0 && (0.8..1.2).contains(&rms), "{rms} errors rms, {worst} at worst");
}

#[test]
fn a_large_glide_does_not_make_outliers() {
    let first = invented::catalogue(300, 3, &[0.0, 0.0, 0.0, 0.0, 0.0, 20.0], |sigma_mas| sigma_mas);
    let comparison = run(&first, &exact(300), OutlierRule::Rayleigh, &Default::default()).unwrap();
    let glide = comparison.fit.term(5);
    assert!(comparison.count(Status::Kept) > 295 && (glide.value - 20.0 * MAS_RAD).abs() < 3.0 * glide.sigma);
}
