//! Switches, fallbacks, conventions and reproducibility.

use super::*;
use crate::base::geodetic::Geodetic;
use crate::base::messages::NoteKind;
use crate::base::units::{C_M_PER_S, UAS_RAD};
use crate::earth::atmosphere::standard_pressure_hpa;
use crate::testing::noted;

#[test]
fn the_columns_add_up_and_each_switch_takes_out_its_own() {
    let mut case = Case::new().with(|case| case.tables.gpt3 = Some(uniform_gpt3()));
    let mut target = crate::settings::GivenTarget::new(&case.session.sources[0].name, &[]);
    target.parallax_mas = Some(100.0);
    crate::astrometry::placement::place(&mut case.session, &[target], true).unwrap();
    let (model, columns) = (case.model(), case.call(terms).unwrap());
    for (n, modelled) in model.observations.iter().enumerate() {
        let error = columns.iter().map(|(_, delays_s)| delays_s[n]).sum::<Dual>() - modelled.delay_s;
        assert!(error.value.abs() < 1e-16 && error.rate.abs() < 1e-20);
    }
    for (name, delays) in &columns[1..] {
        // Site-wise VMF3 changes these two terms, and so goes with them.
        let vmf3 = !["hydrostatic", "gradient", "vmf3"].contains(name);
        let model = case.with(|case| case.options.vmf3 = vmf3 || *name == "vmf3").model();
        let without = case
            .with(|case| case.options = ModelOptions { vmf3, ..toml::from_str(&format!("{name} = false")).unwrap() });
        assert!(delays.iter().any(|delay| delay.value.abs() > 1e-13), "{name}");
        assert!(without.term(name).iter().all(|&delay| delay == Dual::ZERO), "{name}");
        for ((on, off), delay) in model.observations.iter().zip(&without.model().observations).zip(delays) {
            assert!((on.delay_s - off.delay_s - *delay).value.abs() < 1e-13, "{name}");
        }
    }
    assert!(case.with(|case| case.options.geometric = false).call(evaluate).is_err());
}

/// Every digit of some modelled observations, for an exact comparison.
fn text(observations: &[Modelled]) -> String {
    format!("{observations:?}")
}

/// The model of the invented session, computed on so many threads.
fn model_on(threads: usize) -> Model {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| Case::new().model())
}

#[test]
fn results_depend_neither_on_threads_nor_on_other_scans() {
    let whole = model_on(1);
    assert_eq!(text(&whole.observations), text(&model_on(3).observations));
    let with_a_distant_scan = Case::new().with(|case| {
        case.session.scans.truncate(2);
        case.session.scans[0].epoch = start().after(-3e6);
        case.session.observations.truncate(20);
    });
    assert_eq!(text(&whole.observations[10..20]), text(&with_a_distant_scan.model().observations[10..]));
}

/// The delay from 2 to 1, at the epoch when the wave reaches 2, is minus the delay from 1 to 2.
#[test]
fn a_reversed_baseline_gives_the_opposite_delay() {
    let case = Case::new();
    for (observation, forward) in case.session.observations.iter().zip(case.model().observations) {
        if !is_above(&forward, 0.09) {
            continue;
        }
        let reversed = case.with(|case| {
            let scan = case.session.scans[observation.scan];
            case.session.scans = vec![Scan { epoch: scan.epoch.after(forward.delay_s.value), ..scan }];
            let [first, second] = observation.stations;
            case.session.observations = vec![Observation { scan: 0, stations: [second, first], ..observation.clone() }];
        });
        let error_s = (reversed.model().observations[0].delay_s + forward.delay_s).value;
        assert!(error_s.abs() < 2e-13, "{error_s}");
    }
}

#[test]
fn the_apparent_direction_is_that_of_sofa() {
    let case = Case::new().with(|case| case.options.galactic_aberration = false);
    for (scan, geometry) in case.session.scans.iter().zip(case.model().scans) {
        let (day_jd, fraction) = scan.epoch.julian_date_tt();
        let (heliocentric, barycentric) = sofars::eph::epv00(day_jd, fraction).unwrap();
        let (from_sun, beta) = (Vec3::from(heliocentric[0]), Vec3::from(barycentric[1]) / 173.144_632_674_24);
        let catalogue = case.session.sources[scan.source].direction.unit().into();
        let deflected = sofars::astro::ldsun(catalogue, from_sun.normalize().into(), from_sun.norm());
        let sofa = sofars::astro::ab(&deflected, &beta.into(), from_sun.norm(), (1.0 - beta.norm_squared()).sqrt());
        // SOFA leaves out the planets, and Jupiter is 40° from one of the sources.
        assert!((geometry.apparent_gcrs - Vec3::from(sofa)).norm() < 5.0 * UAS_RAD);
    }
}

#[test]
fn an_eccentricity_is_a_moved_marker() {
    let eccentric =
        Case::new().with(|case| case.session.stations[2].eccentricity_itrs_m = Vec3::new(300.0, -200.0, 100.0));
    let moved = eccentric.with(|case| {
        for station in &mut case.session.stations {
            station.position_itrs_m += std::mem::take(&mut station.eccentricity_itrs_m);
        }
    });
    for (a, b) in eccentric.model().observations.iter().zip(moved.model().observations) {
        assert!(a.pointing.iter().any(|end| end.elevation_rad < 0.09) || (a.delay_s - b.delay_s).value.abs() < 1e-14);
    }
}

#[test]
fn antenna_terms_follow_the_textbook_formulas_of_each_mount() {
    for station in 1..5 {
        let case = Case::new().with(|case| {
            let stations = &mut case.session.stations;
            (stations[0].axis_offset_m, stations[0].thermal, stations[station].axis_tilt_rad) = (0.0, None, [0.0; 2]);
            case.session.observations.retain(|observation| observation.stations == [0, station]);
        });
        let latitude_rad = Geodetic::of(&case.session.stations[station].position_itrs_m).latitude_rad;
        let (axis_az_deg, axis_el_deg) =
            [(0.0, latitude_rad.to_degrees()), (0.0, 0.0), (90.0, 0.0), (-0.12, 39.06)][station - 1];
        let (offsets, expansions) = (case.term("axis_offset"), case.term("thermal_expansion"));
        for (n, modelled) in case.model().observations.iter().enumerate() {
            let Pointing { elevation_rad, azimuth_rad, .. } = *modelled.pointing[1];
            let look = Direction { ra_rad: azimuth_rad, dec_rad: elevation_rad };
            let sine = look.arc_rad(&Direction::from_degrees(axis_az_deg, axis_el_deg)).sin();
            let expansion_m = 15.0 * (1.3e-4 * elevation_rad.sin() + 6e-5 * sine + 4e-5 - 1.8 * 9e-5);
            if elevation_rad > 0.3 {
                assert!((offsets[n].value * C_M_PER_S + 5.0 * sine).abs() < 2e-5);
                assert!((expansions[n].value * C_M_PER_S + expansion_m).abs() < 1e-7);
            }
        }
    }
}

/// The fixed axis of a tilted antenna on the equator.
fn axis(mount: Mount, axis_tilt_rad: [f64; 2]) -> Vec3 {
    axis_offset::fixed_axis_local(&Station { mount, axis_tilt_rad, ..Station::default() }, 0.0)
}

#[test]
fn a_tilt_turns_the_fixed_axis_as_documented() {
    for (mount, expected) in [
        (Mount::AzimuthElevation, [1.0, 2.0, 0.0]),
        (Mount::Equatorial, [1.0, 0.0, 2.0]),
        (Mount::XyEast, [0.0, -1.0, 2.0]),
    ] {
        assert!(((axis(mount, [1e-6, 2e-6]) - axis(mount, [0.0; 2])) * 1e6 - Vec3::from(expected)).norm() < 1e-5);
    }
}

/// The case with the pressure of the first station set, scan by scan.
fn with_pressures(case: &Case, pressure_hpa: impl Fn(usize) -> Option<f64>) -> Case {
    case.with(|case| {
        let own = case.session.observations.iter_mut().filter(|observation| observation.stations[0] == 0);
        own.for_each(|observation| observation.weather[0].pressure_hpa = pressure_hpa(observation.scan));
        case.options.vmf3 = false;
    })
}

/// Each note's kind and count of scans. All must be of the one station.
fn scans_at_azel(case: &Case) -> Vec<(NoteKind, f64)> {
    let notes = case.model().notes;
    assert!(notes.iter().all(|note| note.names().eq(["AZEL"])), "{notes:?}");
    notes.iter().map(|note| (note.kind, note.subjects[0].values[0])).collect()
}

/// Asserts that a case with `broken` pressures has the hydrostatic delays of the `expected` one, and that its `notes`
/// say what stood in for how many scans.
#[track_caller]
fn assert_fallback(broken: Case, expected: Case, notes: &[(NoteKind, f64)]) {
    for (found_s, expected_s) in broken.term("hydrostatic").into_iter().zip(expected.term("hydrostatic")) {
        assert!((found_s - expected_s).value.abs() < 1e-12);
    }
    assert_eq!(scans_at_azel(&broken), notes);
}

/// A pressure in hPa that rises steadily from scan to scan, so that interpolation restores any gap.
fn ramp(scan: usize) -> Option<f64> {
    Some(960.0 + 0.1 * scan as f64)
}

/// The rising pressure, with ten scans that lack it and one whose value is not credible.
fn gaps(scan: usize) -> Option<f64> {
    match scan {
        10..20 => None,
        30 => Some(1100.0),
        _ => ramp(scan),
    }
}

#[test]
fn missing_pressure_falls_back_in_the_stated_order() {
    let case = Case::new();
    assert!(case.model().notes.is_empty());
    assert_fallback(with_pressures(&case, gaps), with_pressures(&case, ramp), &[(NoteKind::PressureFromNearby, 11.0)]);
    let height_m = Geodetic::of(&case.session.stations[0].reference_point_itrs_m()).height_m;
    assert_fallback(
        with_pressures(&case, |scan| (scan == 0).then_some(950.0)),
        with_pressures(&case, |scan| Some(if scan <= 48 { 950.0 } else { standard_pressure_hpa(height_m) })),
        &[(NoteKind::PressureFromNearby, 48.0), (NoteKind::StandardPressure, 51.0)],
    );
    let gridded = with_pressures(&case, |_| None).with(|case| case.tables.gpt3 = Some(uniform_gpt3()));
    assert_eq!(scans_at_azel(&gridded), [(NoteKind::PressureFromGpt3, 100.0)]);
}

#[test]
fn stations_that_lack_a_model_are_named() {
    let case = Case::new().with(|case| {
        let stations = &mut case.session.stations;
        (stations[1].ocean_loading, stations[3].ocean_loading, stations[2].thermal) = (None, None, None);
    });
    let notes = case.model().notes;
    assert_eq!(noted(&notes, NoteKind::NoOceanLoading), ["EQUA", "XYEA"]);
    assert_eq!((noted(&notes, NoteKind::NoThermalExpansion), notes.len()), (vec!["XYNO"], 2));
}

#[test]
fn odd_input_gives_finite_numbers_or_an_error() {
    let case = Case::new().with(|case| {
        case.tables.gpt3 = Some(uniform_gpt3());
        case.session.stations[0].position_itrs_m = Vec3::zeros();
        case.session.stations[1].position_itrs_m = Vec3::new(0.0, 0.0, -6_356_752.0);
        case.session.sources[1].direction = Direction::from_degrees(0.0, 90.0);
    });
    let model = case.model();
    assert!(model.observations.iter().any(|modelled| modelled.pointing[1].elevation_rad < -1.5));
    let text = format!("{model:?}");
    assert!(!text.contains("NaN") && !text.contains("inf"));
    assert_eq!(noted(&model.notes, NoteKind::NotOnTheGround), ["AZEL"]);
    assert!(case.with(|case| case.session.stations[0].position_itrs_m.x = f64::NAN).call(evaluate).is_err());
    assert!(case.with(|case| case.session.scans[99].epoch = "2099-12-31".parse().unwrap()).call(evaluate).is_err());
    assert!(case.with(|case| case.session = SessionData::default()).model().observations.is_empty());
}

/// What is left is the motion of station 2 during the delay, 1.5e-6 of it, and the axis offsets.
#[test]
fn the_scan_geometry_gives_the_plane_wave_part_of_delay_and_rate() {
    let case = Case::new().with(|case| case.options.hydrostatic = false);
    let model = case.model();
    for (observation, modelled) in case.session.observations.iter().zip(&model.observations) {
        let geometry = &model.scans[observation.scan];
        let [first, second] = observation.stations.map(|n| case.session.stations[n].reference_point_itrs_m());
        let (baseline_s, source) = ((second - first) / C_M_PER_S, geometry.itrs_from_gcrs * geometry.apparent_gcrs);
        let turning = geometry.spin_axis_itrs.cross(&baseline_s) * crate::base::units::SPIN_RAD_PER_S;
        let left = modelled.delay_s + Dual::new(baseline_s.dot(&source), turning.dot(&source));
        assert!(left.value.abs() < 1e-7 && left.rate.abs() < 1e-11, "{left:?}");
    }
}
