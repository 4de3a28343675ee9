//! What a writer writes, its reader reads back. The cases are seeded, and one that fails is shrunk.

use super::{rounds, samples, text};
use crate::base::records::catalogue::Entry;
use crate::base::records::{Flag, Ionosphere, Observation, SessionData};
use crate::base::units::{C_M_PER_S, Direction, MAS_RAD, Measured, SPIN_RAD_PER_S};
use crate::formats::catalogues::catalogue;
use crate::formats::sessions::{csv_session, ngs};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

fn seeded(cases: u64) -> ProptestConfig {
    let cases = cases.try_into().unwrap();
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() }
}

/// A value of either sign up to `largest`, with an error of one to three times `sigma`.
fn measured(largest: f64, sigma: f64) -> impl Strategy<Value = Measured> {
    (-largest..largest, sigma..3.0 * sigma).prop_map(|(value, sigma)| Measured { value, sigma })
}

/// Half of them lie within a degree of the equator, where the sign of a declination is easily lost.
fn direction() -> impl Strategy<Value = Direction> {
    (0.0..360.0, prop_oneof![-1.0..1.0, -89.9..89.9])
        .prop_map(|(ra_deg, dec_deg)| Direction::from_degrees(ra_deg, dec_deg))
}

/// Up to eight awkward characters, which `number` makes unique.
fn name(number: usize) -> impl Strategy<Value = String> {
    r#"[Ab1 ,;"'#\[=+._$%-]{0,5}"#.prop_map(move |start| format!("{}N{number:02}", start.trim_start()))
}

/// An observation with other measurements, all within what its baseline allows.
fn remeasured(observation: Observation, light_time_s: f64) -> impl Strategy<Value = Observation> {
    let rate = proptest::option::of(measured(light_time_s * SPIN_RAD_PER_S, 1e-13));
    let ionosphere =
        (measured(1e-9, 1e-11), measured(1e-12, 1e-14)).prop_map(|(delay_s, rate)| Ionosphere { delay_s, rate });
    (measured(light_time_s, 1e-11), rate, ionosphere, -1e-9..1e-9, select(&[Flag::Good, Flag::Rejected])).prop_map(
        move |(delay_s, rate, ionosphere, cable_s, flag)| {
            let mut new =
                Observation { ionosphere: Some(ionosphere), cable_s: [cable_s, 0.0], flag, ..observation.clone() };
            (new.primary.delay_s, new.primary.rate) = (delay_s, rate);
            new
        },
    )
}

/// The sample session with other names, source positions, measurements and epochs.
fn session() -> impl Strategy<Value = SessionData> {
    let sample = SessionData { ionosphere_free: false, notes: Vec::new(), path: "fuzzed".into(), ..samples::session() };
    let light_time_s = |each: &Observation| sample.baseline_itrs_m(each.stations).norm() / C_M_PER_S;
    let observations: Vec<_> =
        sample.observations.iter().map(|each| remeasured(each.clone(), light_time_s(each))).collect();
    let stations: Vec<_> = (0..sample.stations.len()).map(name).collect();
    let sources: Vec<_> = (0..sample.sources.len()).map(|number| (name(number), direction())).collect();
    // The larger shift reaches back across the leap second of 2016.
    let shift_s = (select(&[0.0, -226_022_400.0]), -40_000..40_000)
        .prop_map(|(years_s, eighths)| years_s + f64::from(eighths) / 8.0);
    (observations, stations, sources, shift_s).prop_map(move |(observations, stations, sources, shift_s)| {
        let mut session = SessionData { observations, ..sample.clone() };
        session.stations.iter_mut().zip(stations).for_each(|(station, name)| station.name = name);
        session.sources.iter_mut().zip(sources).for_each(|(source, new)| (source.name, source.direction) = new);
        session.scans.iter_mut().for_each(|scan| scan.epoch = scan.epoch.after(shift_s));
        session
    })
}

proptest! {
    #![proptest_config(seeded(rounds() / 10))]

    #[test]
    fn a_csv_session_reads_back_exactly(session in session()) {
        let written = csv_session::write(&session, &[]);
        prop_assert!(csv_session::read(&text(written.as_bytes())?)? == session, "{}", written);
    }

    #[test]
    fn cards_read_back_to_their_last_digit(session in session()) {
        let again = ngs::read(&text(ngs::write(&session, "")?.as_bytes())?)?;
        prop_assert_eq!((&again.scans, again.observations.len()), (&session.scans, session.observations.len()));
        for (a, b) in again.sources.iter().zip(&session.sources) {
            prop_assert!(a.name == b.name && a.direction.arc_rad(&b.direction) < 1e-13, "{:?}", b);
        }
        for (a, b) in again.observations.iter().zip(&session.observations) {
            prop_assert_eq!((a.stations, a.flag, a.primary.rate.is_some()), (b.stations, b.flag, b.primary.rate.is_some()));
            let differences_s = [
                a.primary.delay_s.value - b.primary.delay_s.value,
                a.ionosphere.unwrap().delay_s.value - b.ionosphere.unwrap().delay_s.value,
                a.cable_s[0] - b.cable_s[0],
            ];
            prop_assert!(differences_s.iter().all(|difference_s| difference_s.abs() < 1e-15), "{:?}", b);
        }
    }
}

proptest! {
    #![proptest_config(seeded(rounds()))]

    #[test]
    fn icrf3_reads_back_to_its_last_digit(
        (name, direction) in (name(0), direction()),
        exponents in vec(-2.0..2.0, 2),
        correlation in -1.0..1.0,
        defining: bool,
    ) {
        let sigma_rad = [0, 1].map(|axis| 10_f64.powf(exponents[axis]) * MAS_RAD);
        let entry = Entry { sigma_rad, correlation, defining, ..Entry::exact(&name, direction) };
        let written = catalogue::write_icrf3(std::slice::from_ref(&entry), "Title");
        let again = &catalogue::read(&text(written.as_bytes())?)?.entries[0];
        prop_assert_eq!((&again.name, again.defining), (&entry.name, entry.defining));
        let sigmas_rad = [0, 1].map(|axis| (again.sigma_rad[axis] - entry.sigma_rad[axis]).abs());
        let worst_rad = again.direction.arc_rad(&entry.direction).max(sigmas_rad[0]).max(sigmas_rad[1]);
        prop_assert!(worst_rad < 1e-4 * MAS_RAD && (again.correlation - entry.correlation).abs() < 1e-4, "{}", written);
    }
}
