//! A station that an analyst would save is saved: by its cable, its clock, its troposphere or its S-band ambiguities.

use super::*;
use std::collections::BTreeSet;

const REMEDIES: [&str; 4] = ["cable-ignored", "cable-reversed", "clock-loosened", "troposphere-loosened"];

/// The kind and the first five letters of the station of each remedy.
fn remedies(outcome: &Outcome) -> Vec<(&'static str, &str)> {
    let of_kind = |kind| outcome.all(kind).map(move |each| (kind, &each["station"].as_str().unwrap()[..5]));
    REMEDIES.into_iter().flat_map(of_kind).collect()
}

/// A repeatable number from −0.5 to 0.5 that all observations of a scan share.
fn of_scan(row: &Row, purpose: u64) -> f64 {
    chance((hour(row.text("epoch_utc")) * 3600.0) as usize, purpose) - 0.5
}

fn store_cable(session: &mut Simulated, station: &str, cable_s: impl Fn(&Row) -> f64) {
    for row in &mut session.rows {
        for end in ["1", "2"] {
            let value_s = if row.text(&format!("station_{end}")).starts_with(station) { cable_s(row) } else { 0.0 };
            set(row, &format!("cable_{end}_s"), value_s);
        }
    }
}

#[test]
fn a_cable_calibration_is_turned_off_or_reversed_only_if_it_is_bad() {
    let mut session = Simulated::new("");
    let clean = session.run("");
    let cable_s = |row: &Row| 4e-9 * of_scan(row, 1);
    // The delays hold this multiple of the cable's length, and the calibration is right for −1.
    for (factor, expected) in [(-1.0, None), (0.0, Some("cable-ignored")), (1.0, Some("cable-reversed"))] {
        let outcome = session.run_changed(|session| {
            store_cable(session, "KOKEE", cable_s);
            session.add(|_, row| factor * sign(row, "KOKEE") * cable_s(row));
        });
        assert_eq!(remedies(&outcome), Vec::from_iter(expected.map(|kind| (kind, "KOKEE"))));
        assert_as_good(&outcome, &clean, 0);
    }
}

/// Gives every station a cable calibration of this size with the wrong sign, and returns how many there are.
fn reverse_all_cables(session: &mut Simulated, size_s: f64) -> usize {
    let names: BTreeSet<String> =
        session.rows.iter().flat_map(|row| ["station_1", "station_2"].map(|end| row.text(end).to_owned())).collect();
    for row in &mut session.rows {
        for end in ["1", "2"] {
            let station = names.iter().position(|name| name == row.text(&format!("station_{end}"))).unwrap();
            set(row, &format!("cable_{end}_s"), size_s * of_scan(row, 10 + station as u64));
        }
    }
    session.add(|_, row| row.number("cable_2_s") - row.number("cable_1_s"));
    names.len()
}

#[test]
fn all_cables_of_a_session_are_reversed_even_over_stored_editing() {
    let clean = Simulated::new("").run("");
    let like_an_analysts = "[editing]\nscreen = false\nfind_clock_breaks = false";
    for (size_s, settings) in [(1e-9, ""), (4e-9, ""), (1e-10, ""), (1e-9, like_an_analysts)] {
        let mut session = Simulated::new("");
        let stations = reverse_all_cables(&mut session, size_s);
        let outcome = session.run(settings);
        let remarks = outcome.solution["note_details"].as_array().unwrap();
        let reversed = outcome.decisions.iter().chain(remarks).filter(|each| each["kind"] == "cable-reversed");
        assert_eq!((stations, reversed.count()), (8, 8), "{size_s} {settings}: {:#?}", outcome.decisions);
        assert!(outcome.warnings.is_empty() && outcome.wrms_ps() < 1.05 * clean.wrms_ps(), "{:?}", outcome.warnings);
    }
}

#[test]
fn keys_suppress_a_remedy_or_impose_it() {
    let mut session = Simulated::new("");
    store_cable(&mut session, "KOKEE", |row| 4e-9 * of_scan(row, 1));
    let (kokee, chosen) = (session.name("KOKEE"), session.run(""));
    let evidence = &chosen.decided("cable-ignored")["evidence"];
    assert!(number(&evidence["before_ps"]) > 5.0 * number(&evidence["after_ps"]));
    for key in [format!("suppress_remedies = ['{kokee}']"), "try_remedies = false".into()] {
        let outcome = session.run(&format!("[editing]\n{key}"));
        assert!(remedies(&outcome).is_empty() && outcome.dropped("hopeless_station") > 0, "{key}");
    }
    let given = session.run(&format!("[editing]\ntry_remedies = false\nignore_cables = ['{kokee}']"));
    assert_eq!((given.used(), given.wrms_ps()), (chosen.used(), chosen.wrms_ps()));

    let (wettz, ishio, nyale) = (session.name("WETTZ"), session.name("ISHIO"), session.name("NYALE"));
    let all = session.run(&format!(
        "[editing]
        ignore_cables = ['{kokee}']
        reverse_cables = ['{wettz}']
        loosen_clocks = [{{ station = '{ishio}', interval_min = 15 }}]
        loosen_tropospheres = ['{nyale}']"
    ));
    assert_eq!(remedies(&all), Vec::from_iter(REMEDIES.into_iter().zip(["KOKEE", "WETTZ", "ISHIO", "NYALE"])));
}

#[test]
fn a_restless_clock_is_loosened_and_gets_no_breaks() {
    let mut session = Simulated::new("");
    let clean = session.run("");
    let cycle_rad = |row: &Row| std::f64::consts::TAU * hour(row.text("epoch_utc")) / 1.3;
    session.add(|_, row| sign(row, "KOKEE") * 1e-9 * cycle_rad(row).sin());
    let outcome = session.run("");
    assert!(
        remedies(&outcome) == [("clock-loosened", "KOKEE")] && outcome.found().is_empty(),
        "{:#?}",
        outcome.decisions
    );
    assert!(
        outcome.used() > 0.99 * clean.used() && outcome.wrms_ps() < 1.1 * clean.wrms_ps(),
        "{:#}",
        outcome.solution
    );
}

#[test]
fn the_troposphere_of_a_stormy_site_is_loosened() {
    let mut session = Simulated::new("");
    let clean = session.run("");
    let geometry = session.folder.table("out/classical/residuals.csv");
    session.add(|index, row| {
        let end = if sign(row, "KOKEE") > 0.0 { 2 } else { 1 };
        let [elevation, azimuth] =
            ["elevation", "azimuth"].map(|angle| geometry[index].number(&format!("{angle}_{end}_deg")).to_radians());
        let wave = |period_h: f64| (std::f64::consts::TAU * hour(row.text("epoch_utc")) / period_h).sin();
        let (zenith_s, gradient_s) = (3e-10 * wave(0.7), 5e-11 * wave(2.3));
        sign(row, "KOKEE") * (zenith_s + gradient_s * azimuth.cos() / elevation.tan()) / elevation.sin()
    });
    let outcome = session.run("");
    assert!(remedies(&outcome).contains(&("troposphere-loosened", "KOKEE")), "{:#?}", outcome.decisions);
    assert!(outcome.used() > 0.98 * clean.used() && outcome.found().is_empty(), "{:#?}", outcome.decisions);
}

#[test]
fn each_station_may_have_its_own_spacing_of_s_band_ambiguities() {
    let mut session = Simulated::new("");
    let clean = session.run("");
    // Spacings of 50 and 125 ns. Neither is a multiple of the other.
    let jump_s = |row: &Row| if sign(row, "WETTZ") != 0.0 { 4.05e-9 } else { 10.1e-9 * sign(row, "KOKEE").abs() };
    session.store_ionosphere(|index, row| jump_s(row) * f64::from(chance(index, 5) < 0.35));
    let outcome = session.run("");
    let spacings_ns: Vec<f64> =
        outcome.all("ionosphere-hops-undone").map(|each| number(&each["ambiguity_ns"])).collect();
    assert!([50.0, 125.0].iter().all(|ns| spacings_ns.iter().any(|found| (found - ns).abs() < 3.0)), "{spacings_ns:?}");
    assert_as_good(&outcome, &clean, 0);
}

#[test]
fn a_clock_that_is_off_by_a_second_changes_neither_weights_nor_outliers() {
    let mut session = Simulated::new("");
    let clean = session.run("");
    session.add(|_, row| sign(row, "KOKEE") * 1.0);
    let outcome = session.run("");
    assert_eq!(outcome.used(), clean.used());
    assert!((outcome.wrms_ps() - clean.wrms_ps()).abs() < 1e-4, "{} {}", outcome.wrms_ps(), clean.wrms_ps());
}

#[test]
fn a_clock_that_is_off_by_a_second_does_not_stop_the_search_for_breaks() {
    let mut session = Simulated::new("");
    session.add(|_, row| sign(row, "HOBAR") * 1.0 + step_s(row, "KOKEE", 15.5, 1e-9));
    let outcome = session.run("");
    assert!(matches!(outcome.found()[..], [(station, ..)] if station.starts_with("KOKEE")), "{:#?}", outcome.decisions);
}
