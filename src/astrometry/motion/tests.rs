//! The fit against series whose truth is known.

use super::*;
use crate::base::records::SeriesPoint;
use crate::base::time::Epoch;
use crate::base::units::Direction;
use crate::earth::astrometry::earth_au;
use nalgebra::Matrix2;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

const PARALLAX_MAS: f64 = 2.0;
const MOTION_MAS_PER_YR: [f64; 2] = [-5.0, 3.0];
const SIGMA_MAS: f64 = 0.02;
const SIX_DAYS: [f64; 6] = [0.0, 90.0, 180.0, 270.0, 365.0, 545.0];

/// A star's exact positions on some days after 2024-03-20, by the textbook's parallax factors.
fn exact_points(days: &[f64], calibrator: &str) -> Vec<SeriesPoint> {
    let star = Direction::from_degrees(100.0, 50.0);
    let ((sin_ra, cos_ra), (sin_dec, cos_dec)) = (star.ra_rad.sin_cos(), star.dec_rad.sin_cos());
    let mut points = Vec::new();
    for day in days {
        let epoch = Epoch::from_mjd(60_389.0 + day).unwrap();
        let earth = earth_au(epoch.julian_year()).unwrap();
        let factors = Vector2::new(
            earth.x * sin_ra - earth.y * cos_ra,
            earth.x * cos_ra * sin_dec + earth.y * sin_ra * sin_dec - earth.z * cos_dec,
        );
        let offset_mas = factors * PARALLAX_MAS + Vector2::from(MOTION_MAS_PER_YR) * (epoch.julian_year() - 2025.0);
        points.push(SeriesPoint {
            delay: None,
            epoch,
            calibrator: calibrator.into(),
            session: String::new(),
            direction: star.moved((offset_mas * MAS_RAD).into()),
            covariance_rad2: Matrix2::identity() * (SIGMA_MAS * MAS_RAD).powi(2),
        });
    }
    points
}

fn with_noise(mut points: Vec<SeriesPoint>, noise_mas: f64, random: &mut ChaCha8Rng) -> Vec<SeriesPoint> {
    for point in &mut points {
        let step_rad = [(); 2].map(|()| random.sample::<f64, _>(StandardNormal) * noise_mas * MAS_RAD);
        point.direction = point.direction.moved(step_rad);
    }
    points
}

fn fit_with(points: Vec<SeriesPoint>, given: &GivenTarget) -> Result<Motion, MotionRemark> {
    fit(&PositionSeries::new("STAR", points), given, true)
}

fn fit_all(points: Vec<SeriesPoint>) -> Motion {
    fit_with(points, &GivenTarget::default()).unwrap()
}

#[test]
fn exact_positions_give_the_truth_and_keep_their_formal_errors() {
    let given = GivenTarget { epoch: Some(2025.0.into()), ..GivenTarget::default() };
    let motion = fit_with(exact_points(&SIX_DAYS, ""), &given).unwrap();
    let [ra_deg, dec_deg] = motion.fitted.position_deg.unwrap();
    assert!((ra_deg - 100.0).abs() < 1e-11 && (dec_deg - 50.0).abs() < 1e-11);
    assert!((motion.fitted.parallax_mas.unwrap().value - PARALLAX_MAS).abs() < 1e-5);
    assert!((motion.fitted.pmra_mas_per_year.value - MOTION_MAS_PER_YR[0]).abs() < 1e-5);
    assert_eq!((motion.floors_mas, motion.fitted.parallax_mas), ([0.0; 2], motion.formal.parallax_mas));
    assert!((motion.freedom - 7.0).abs() < 1e-9 && motion.remarks.is_empty());
}

#[test]
fn floors_bring_chi_squared_to_its_degrees_of_freedom() {
    let mut points = with_noise(exact_points(&SIX_DAYS, ""), 0.3, &mut ChaCha8Rng::seed_from_u64(1));
    for point in &mut points {
        point.covariance_rad2.m12 = 0.8 * point.covariance_rad2.m11;
        point.covariance_rad2.m21 = point.covariance_rad2.m12;
    }
    let motion = fit_all(points);
    let floors_mas2 = Matrix2::from_diagonal(&Vector2::from(motion.floors_mas.map(|floor| floor * floor)));
    let mut chi_squared = 0.0;
    for point in &motion.points {
        let covariance_mas2 = point.measured.covariance_rad2 / MAS_RAD.powi(2) + floors_mas2;
        chi_squared += crate::math::lsq::small::chi_squared(point.residual_mas, covariance_mas2);
    }
    assert!(motion.formal_reduced_chi_squared > 50.0 && (chi_squared / 7.0 - 1.0).abs() < 1e-4, "{chi_squared}");
}

/// With 400 trials, a share of 68 % is known to 2.3 %.
#[test]
fn one_error_spans_two_thirds_of_the_cases_even_with_four_epochs() {
    let mut random = ChaCha8Rng::seed_from_u64(2);
    for days in [&SIX_DAYS[..], &[0.0, 180.0, 365.0, 545.0]] {
        let exact = exact_points(days, "");
        for (noise_mas, expected) in [(SIGMA_MAS, 0.68..0.82), (10.0 * SIGMA_MAS, 0.60..0.75)] {
            let mut within = 0.0;
            for _ in 0..400 {
                let parallax = fit_all(with_noise(exact.clone(), noise_mas, &mut random)).fitted.parallax_mas.unwrap();
                if (parallax.value - PARALLAX_MAS).abs() < parallax.sigma {
                    within += 1.0 / 400.0;
                }
            }
            assert!(expected.contains(&within), "{} epochs, {noise_mas} mas: {within}", days.len());
        }
    }
}

#[test]
fn neither_copies_nor_a_second_calibrator_shrink_the_errors() {
    let once = with_noise(exact_points(&SIX_DAYS, "A"), 0.1, &mut ChaCha8Rng::seed_from_u64(3));
    let mut against_b = once.clone();
    for point in &mut against_b {
        point.calibrator = "B".into();
        point.direction = point.direction.moved([3.0 * MAS_RAD, -MAS_RAD]);
    }
    let alone = fit_all(once.clone()).fitted.parallax_mas.unwrap();
    for (more, remarks) in [(once.clone(), 1), (against_b, 0)] {
        let motion = fit_all([once.clone(), more].concat());
        let parallax = motion.fitted.parallax_mas.unwrap();
        assert!((parallax.value - alone.value).abs() < 1e-5 && (parallax.sigma - alone.sigma).abs() < 1e-5);
        assert!((motion.freedom - 7.0).abs() < 1e-6 && motion.epochs == 6 && motion.remarks.len() == remarks);
    }
}

#[test]
fn a_change_of_calibrator_costs_an_epoch() {
    let mut later = exact_points(&SIX_DAYS[3..], "B");
    for point in &mut later {
        point.direction = point.direction.moved([MAS_RAD; 2]);
    }
    let points = [exact_points(&SIX_DAYS[..3], "A"), later].concat();
    let motion = fit_all(points.clone());
    assert!((motion.fitted.parallax_mas.unwrap().value - PARALLAX_MAS).abs() < 1e-5);
    assert!((motion.freedom - 5.0).abs() < 1e-6);
    let refusal = fit_with(points[1..5].to_vec(), &GivenTarget::default()).unwrap_err();
    assert!(matches!(refusal, MotionRemark::TooFewEpochs { epochs: 4, needed: 5, .. }));
}

#[test]
fn three_epochs_are_enough_only_with_a_parameter_held() {
    let points = exact_points(&SIX_DAYS[..3], "");
    let refusal = fit_with(points.clone(), &GivenTarget::default()).unwrap_err();
    assert!(matches!(refusal, MotionRemark::TooFewEpochs { epochs: 3, needed: 4, .. }));
    let hold = vec![MotionParameter::Parallax];
    let motion = fit_with(points, &GivenTarget { parallax_mas: Some(PARALLAX_MAS), hold, ..Default::default() });
    let fitted = motion.unwrap().fitted;
    assert!((fitted.pmdec_mas_per_year.value - MOTION_MAS_PER_YR[1]).abs() < 1e-5);
    assert_eq!(fitted.parallax_mas.unwrap().sigma, 0.0);
}

#[test]
fn epochs_of_one_season_give_no_parallax() {
    for days in [[0.0, 365.0, 731.0, 1096.0], [0.0, 20.0, 40.0, 60.0]] {
        let motion = fit_all(exact_points(&days, ""));
        assert!(matches!(motion.remarks[..], [MotionRemark::ParallaxNotSeparated { .. }]), "{days:?}");
        assert!(motion.fitted.parallax_mas.is_none() && motion.formal.parallax_mas.is_none());
    }
}

#[test]
fn names_of_files_are_safe_and_differ() {
    let mut motions = vec![fit_all(exact_points(&SIX_DAYS, "")); 3];
    for (motion, name) in motions.iter_mut().zip(["../a b", "../A/B", "B0950+08"]) {
        motion.target = name.into();
    }
    let names: Vec<String> = files::pmpar_files(&motions).into_iter().map(|file| file.name).collect();
    assert_eq!(names, ["_._a_b.pmpar", "_._A_B_2.pmpar", "B0950+08.pmpar"]);
}
