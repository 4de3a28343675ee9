//! Ambiguities, clock breaks, blunders and exclusions in simulated sessions.

use super::*;

#[test]
fn a_clean_session_is_left_alone() {
    for settings in ["--set seed=1", "--set seed=2 --set errors.sources_mas=500", "--set seed=3", "--set seed=4"] {
        let session = Simulated::new(settings);
        let [outcome, unscreened] = ["", "[editing]\nscreen = false"].map(|toml| session.run(toml));
        outcome.decided("no-break-found");
        outcome.decided("reference-clock-chosen");
        // Turbulence has tails, so a rare delay counts as a blunder that would else be an outlier.
        assert!(outcome.used() >= unscreened.used(), "{settings}: {:#?}", outcome.decisions);
    }
}

#[test]
fn ambiguities_and_the_ionosphere_come_back_with_or_without_earth_orientation() {
    let mut session =
        Simulated::new("--set errors.clock_offset_us=30 --set errors.clock_rate_ps_per_s=5 --set errors.ut1_mas=5000");
    let clean = session.run("");
    let injected_s = session.make_raw();
    for toml in ["", "[apriori]\neop = 'none'"] {
        let outcome = session.run(toml);
        assert_as_good(&outcome, &clean, 0);
        assert!(outcome.found().is_empty() && outcome.doubtful().is_empty(), "{:#?}", outcome.decisions);
    }
    // Whole ambiguities at a station are part of its clock, so each baseline may be off by a constant.
    session.folder.run("model spoiled.csv --out model.csv", &[]);
    let mut offsets_s = std::collections::BTreeMap::new();
    for (row, injected_s) in session.folder.table("model.csv").iter().zip(injected_s) {
        let offset_s = row.number("ionosphere_s") - injected_s;
        let baseline = [row.text("station_1").to_owned(), row.text("station_2").to_owned()];
        assert!((*offsets_s.entry(baseline).or_insert(offset_s) - offset_s).abs() < 1e-13, "{row:?}");
    }
    let unresolved = session.run("[editing]\nresolve_ambiguities = false\nkeep_bad_fits = true");
    unresolved.decided("ambiguities-unresolved");
    assert!(unresolved.wrms_ps() > 1000.0);
}

#[test]
fn a_small_break_is_found_on_each_day_of_a_long_session() {
    let mut session = Simulated::new("--set schedule.duration_h=71.9");
    let mut days: Vec<String> = session.rows.iter().map(|row| row.text("epoch_utc")[..10].to_owned()).collect();
    days.dedup();
    let steps = [(15.5, 8e-10), (4.0, -9e-10), (11.0, 7e-10)];
    session.add(|_, row| {
        let day = days.iter().position(|day| row.text("epoch_utc").starts_with(day)).unwrap();
        let earlier_s: f64 = steps[..day].iter().map(|step| step.1).sum();
        sign(row, "KOKEE") * earlier_s + step_s(row, "KOKEE", steps[day].0, steps[day].1)
    });
    let outcome = session.run("");
    assert_eq!(outcome.found().len(), steps.len(), "{:#?}", outcome.decisions);
    for ((station, at_h, size_ps), (from_h, size_s)) in outcome.found().into_iter().zip(steps) {
        assert!(station.starts_with("KOKEE") && (at_h - from_h).abs() < 0.3 && (size_ps - size_s * 1e12).abs() < 120.0);
    }
}

#[test]
fn breaks_that_take_several_passes_to_reach_their_size_are_kept_in_a_long_session() {
    let mut session = Simulated::new("--set schedule.duration_h=119.9");
    let mut days: Vec<String> = session.rows.iter().map(|row| row.text("epoch_utc")[..10].to_owned()).collect();
    days.dedup();
    let stations = ["WETTZ", "NYALE", "HARTE", "WESTF", "KOKEE", "ISHIO"].into_iter().cycle();
    let steps = Vec::from_iter(
        stations
            .zip(0..10)
            .map(|(station, rank)| (station, 5.5 + 11.0 * f64::from(rank), 5e-10 * (-1.0_f64).powi(rank))),
    );
    session.add(|_, row| {
        let day = days.iter().position(|day| row.text("epoch_utc").starts_with(day)).unwrap();
        steps.iter().map(|&(station, from_h, size_s)| step_s(row, station, from_h - 24.0 * day as f64, size_s)).sum()
    });
    let outcome = session.run("");
    assert_eq!(outcome.found().len(), steps.len(), "{:#?}", outcome.decisions);
    for (station, from_h, _) in steps {
        assert!(
            outcome.found().iter().any(|found| found.0.starts_with(station) && (found.1 - from_h % 24.0).abs() < 0.3)
        );
    }
}

#[test]
fn large_and_small_breaks_are_found_and_can_be_overridden() {
    let mut session = Simulated::new("");
    let clean = session.run("");
    let steps = [("WETTZ", 7.03, 3.0125e-6), ("KOKEE", 15.5, 5e-10), ("HARTE", 19.1, -1.7e-9)];
    session.add(|_, row| steps.iter().map(|&(station, from_h, size_s)| step_s(row, station, from_h, size_s)).sum());
    let check = |outcome: &Outcome, sized: usize| {
        assert_as_good(outcome, &clean, 0);
        assert_eq!(outcome.found().len(), steps.len(), "{:#?}", outcome.decisions);
        for (place, (station, from_h, size_s)) in steps.into_iter().enumerate() {
            let (_, at_h, size_ps) = outcome.found().into_iter().find(|each| each.0.starts_with(station)).unwrap();
            assert!((at_h - from_h).abs() < 0.3 && (place < sized || (size_ps - size_s * 1e12).abs() < 120.0));
            assert!(!outcome.decided("reference-clock-chosen")["station"].as_str().unwrap().starts_with(station));
        }
    };
    let found = session.run("");
    check(&found, 0);

    // Pasted into the settings, the breaks give the same solution without a search.
    let lines = session.folder.summary("out")["found_breaks_toml"].as_str().unwrap().to_owned();
    let pasted = session.run(&format!("[editing]\nfind_clock_breaks = false\n{lines}"));
    assert_eq!((pasted.all("given-break").count(), pasted.used()), (steps.len(), found.used()));
    assert!((pasted.wrms_ps() - found.wrms_ps()).abs() < 1e-6, "{} {}", pasted.wrms_ps(), found.wrms_ps());

    let (wettz, kokee) = (session.name("WETTZ"), session.name("KOKEE"));
    let day = &session.rows[0].text("epoch_utc")[..10];
    let outcome = session.run(&format!(
        "[editing]\nsuppress_breaks = [{{ station = '{kokee}', epoch = {day}T15:25:00 }}]
        clock_breaks = [{{ station = '{wettz}', epoch = {day}T07:01:48 }}]"
    ));
    assert!(outcome.all("break-found").any(|each| each["station"] == kokee && each["suppressed"] == true));
    assert!((size_ps(outcome.decided("break-measured"))[0] - 3.0125e6).abs() < 120.0);
    assert_eq!(outcome.found().len(), 1);
    let off = session.run("[editing]\nfind_clock_breaks = false\nkeep_bad_fits = true");
    assert!(off.found().is_empty() && off.wrms_ps() > 1.2 * clean.wrms_ps());

    // Ambiguities hide the whole spacings of the first break.
    session.make_raw();
    check(&session.run(""), 1);
}

#[test]
fn noise_gives_no_false_break_and_hides_no_large_one() {
    let noises = ["", "--set noise.turbulence_ps=60", "--set noise.clock_allan=3e-14"];
    for (seed, station) in ["WETTZ", "NYALE", "HARTE", "WESTF", "KOKEE", "ISHIO"].into_iter().enumerate() {
        let settings = format!("--set seed={} {}", 10 + seed, noises[seed % noises.len()]);
        let mut session = Simulated::new(&settings);
        let outcome = session.run("");
        assert!(outcome.found().is_empty(), "{settings}: {:#?}", outcome.decisions);

        let from_h = 2.0 + 20.0 * chance(seed, 1);
        session.add(|_, row| step_s(row, station, from_h, 1e-9));
        let outcome = session.run("");
        let is_right = |found: &(&str, f64, f64)| found.0.starts_with(station) && (found.1 - from_h).abs() < 0.3;
        assert!(matches!(&outcome.found()[..], [found] if is_right(found)), "{settings}: {:#?}", outcome.decisions);
    }
}

#[test]
fn hours_of_false_fringes_leave_no_break() {
    let mut session = Simulated::new("");
    let clean = session.run("");
    let is_bad = |row: &Row| sign(row, "WETTZ") != 0.0 && (9.0..12.0).contains(&hour(row.text("epoch_utc")));
    let lost = session.rows.iter().filter(|row| is_bad(row)).count();
    for purpose in 20..24 {
        let outcome = session.run_changed(|session| {
            // All baselines of the station agree on a wrong delay, which often holds for a second scan.
            let wrong_s = |row: &Row| 3e-8 * (chance((hour(row.text("epoch_utc")) * 11.0) as usize, purpose) - 0.5);
            session.add(|_, row| if is_bad(row) { sign(row, "WETTZ") * wrong_s(row) } else { 0.0 });
            session.add_bands(&[31.25]);
        });
        assert!(outcome.found().is_empty() && outcome.doubtful().is_empty(), "{:#?}", outcome.decisions);
        assert_as_good(&outcome, &clean, lost);
    }
}

#[test]
fn a_jump_near_whole_spacings_is_a_break_of_its_full_size_or_is_named() {
    let mut session = Simulated::new("");
    let clean = session.run("");
    let mut jump = |spacings_ns: &[f64], size_ns: f64| {
        let outcome = session.run_changed(|session| {
            session.add(|_, row| step_s(row, "KOKEE", 11.5, size_ns * 1e-9));
            session.add_bands(spacings_ns);
        });
        assert_as_good(&outcome, &clean, 0);
        outcome
    };
    let is_only = |steps: &[(&str, f64, f64)], size: f64, tolerance: f64| matches!(steps, [step] if step.0.starts_with("KOKEE") && (step.1 - 11.5).abs() < 0.3 && (step.2 - size).abs() < tolerance);
    // In the corrected delay, an S-band ambiguity of 100 ns is 8.1 ns. What is left of 30 ns is three of those.
    let (s_x, broadband) = (&[50.0, 100.0][..], &[31.25][..]);
    for (spacings_ns, size_ns) in [(s_x, 30.0), (s_x, 8.1), (s_x, -50.0), (s_x, 100.5), (broadband, 30.0)] {
        let outcome = jump(spacings_ns, size_ns);
        let right = is_only(&outcome.found(), size_ns * 1e3, 120.0) && outcome.doubtful().is_empty();
        assert!(right, "{size_ns} ns: {:#?}", outcome.decisions);
    }
    for (spacings_ns, size_ns) in [(s_x, 100.0), (broadband, -31.25), (&[30.0][..], 30.0)] {
        let outcome = jump(spacings_ns, size_ns);
        let right = is_only(&outcome.doubtful(), size_ns, 0.01) && outcome.found().is_empty();
        assert!(right, "{size_ns} ns: {:#?}", outcome.decisions);
    }
}

#[test]
fn ambiguity_jumps_of_a_stored_ionosphere_are_undone_and_nothing_else_is_taken_for_them() {
    let mut session = Simulated::new("");
    let clean = session.run("");
    let errors_s: [fn(usize, &Row) -> f64; 4] = [
        |index, _| 8.1e-9 * (1.6 * (chance(index, 5) - 0.5)).round(),
        |index, row| 4.05e-9 * sign(row, "WETTZ") * f64::from(chance(index, 5) < 0.5),
        |_, row| step_s(row, "KOKEE", 11.5, 16.2e-9),
        |_, row| step_s(row, "WETTZ", 11.5, 8.1e-9) * sign(row, "NYALE").abs(),
    ];
    for (case, error_s) in errors_s.into_iter().enumerate() {
        let outcome = session.run_changed(|session| session.store_ionosphere(error_s));
        assert!(outcome.has_hops() && outcome.found().is_empty(), "{case}: {:#?}", outcome.decisions);
        assert_as_good(&outcome, &clean, 0);
    }

    let outcome = session.run_changed(|session| {
        session.add(|_, row| step_s(row, "KOKEE", 11.5, 8.1e-9));
        session.store_ionosphere(|index, _| 5e-8 * (chance(index, 5) - 0.5) * f64::from(chance(index, 6) < 0.03));
    });
    assert!(!outcome.has_hops() && outcome.found().len() == 1, "{:#?}", outcome.decisions);
}

#[test]
fn blunders_and_an_unusable_station_and_baseline_are_dropped() {
    let mut session = Simulated::new("");
    let clean = session.run("");
    let kind = |index: usize, row: &Row| match () {
        () if sign(row, "HOBAR") != 0.0 => "hopeless_station",
        () if sign(row, "WETTZ") * sign(row, "NYALE") != 0.0 => "hopeless_baseline",
        () if chance(index, 7) < 0.03 => "blunder",
        () => "",
    };
    session.add(|index, row| match kind(index, row) {
        "" => 0.0,
        "blunder" => 10_f64.powf(-9.0 + 4.0 * chance(index, 8)).copysign(chance(index, 9) - 0.5),
        _ => 4e-8 * (chance(index, 8) - 0.5),
    });
    let outcome = session.run("");
    let mut lost = 0;
    for reason in ["hopeless_station", "hopeless_baseline", "blunder"] {
        let count = session.rows.iter().enumerate().filter(|(index, row)| kind(*index, row) == reason).count();
        assert!(outcome.dropped(reason).abs_diff(count) <= 2, "{count} {reason}: {:#?}", outcome.decisions);
        lost += count;
    }
    assert_as_good(&outcome, &clean, lost + 10);
    assert!(outcome.found().is_empty(), "{:#?}", outcome.decisions);
}

#[test]
fn the_configuration_excludes_and_notes_what_the_session_lacks() {
    let mut session = Simulated::new("");
    let clean = session.run("");
    for (index, row) in session.rows.iter_mut().enumerate() {
        for end in ["1", "2"] {
            let faulty = row.text(&format!("station_{end}")).starts_with("ISHIO");
            set(row, &format!("cable_{end}_s"), if faulty { 1e-8 * chance(index, 1) } else { 0.0 });
        }
    }
    let [hobar, wettz, nyale, kokee, ishio] =
        ["HOBAR", "WETTZ", "NYALE", "KOKEE", "ISHIO"].map(|each| session.name(each));
    let (day, source) = (&session.rows[0].text("epoch_utc")[..10], session.rows[0].text("source"));
    let outcome = session.run(&format!(
        "[editing]
        exclude_stations = ['{}', 'ABSENT']
        exclude_sources = ['{source}', 'ABSENT']
        exclude_baselines = [{{ station_1 = '{nyale}', station_2 = '{wettz}' }}]
        exclude_spans = [{{ from = {day}T03:00:00, to = {day}T04:00:00, station = '{kokee}' }}]
        ignore_cables = ['{ishio}']
        reference_clock = 'ABSENT'
        clock_breaks = [{{ station = 'ABSENT', epoch = {day}T03:00:00 }}, {{ station = '{kokee}', epoch = 1999-01-01T00:00:00 }}]",
        hobar.to_lowercase()
    ));
    let reason = |row: &Row| match () {
        () if sign(row, hobar) != 0.0 => "excluded_station",
        () if row.text("source") == source => "excluded_source",
        () if sign(row, wettz) * sign(row, nyale) != 0.0 => "excluded_baseline",
        () if sign(row, kokee) != 0.0 && (3.0..=4.0).contains(&hour(row.text("epoch_utc"))) => "excluded_span",
        () => "",
    };
    for name in ["excluded_station", "excluded_source", "excluded_baseline", "excluded_span"] {
        let count = session.rows.iter().filter(|row| reason(row) == name).count();
        assert!(count > 0 && outcome.dropped(name) == count, "{count} {name}: {:#}", outcome.solution);
    }
    for key in ["exclude_stations", "exclude_sources", "reference_clock", "clock_breaks"] {
        let mut unknown = outcome.all("unknown-station").chain(outcome.all("unknown-source"));
        assert!(unknown.any(|each| each["key"] == key && (each["station"] == "ABSENT" || each["source"] == "ABSENT")));
    }
    outcome.decided("given-break-outside");
    assert!(outcome.dropped("hopeless_station") == 0 && outcome.wrms_ps() < 1.1 * clean.wrms_ps());

    let backwards = format!("editing.exclude_spans=[{{from={day}T04:00:00,to={day}T03:00:00}}]");
    session.folder.refuse("run spoiled.csv --set {}", &[&backwards], 1, &["exclude_spans", "ends before it starts"]);
}

#[test]
fn a_source_that_is_misplaced_by_more_than_an_ambiguity_gets_its_true_position_or_none() {
    use crate::common::session::Session;
    use crate::common::sky::Differences;
    for offset_arcsec in [0.1, 0.2, 0.5, 3.0] {
        let mut session = Simulated::new("");
        session.add_bands(&[50.0]);
        for name in ["SIM0003", "SIM0011", "SIM0024"] {
            let offset_rad = (offset_arcsec / 3600.0_f64).to_radians();
            session.head = Session(session.head).shift("[sources]", name, 2, offset_rad).0;
        }
        session.run("");
        let [solved, truth] = ["out/classical/sources.csv", "sim/truth.csv"].map(|file| session.folder.sky(file));
        let worst = Differences::between(&solved, &truth).chi_squares().fold(0.0, f64::max);
        assert!(solved.len() > 30 && worst < 25.0, "{offset_arcsec}″: {} sources, χ² {worst}", solved.len());
    }
}
