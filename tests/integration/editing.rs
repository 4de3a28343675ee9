//! Automatic editing and its overrides, on spoiled simulated sessions and on real ones.

use crate::common::{Folder, Row, data, data_files, database, number};
use serde_json::Value;

const BANDS_HZ: [f64; 2] = [8.4e9, 2.3e9];

/// A simulated session of one antenna per site, as the text before its observations, and those.
struct Simulated {
    folder: Folder,
    head: String,
    rows: Vec<Row>,
}

/// What one run decided and found.
struct Outcome {
    solution: Value,
    decisions: Vec<Value>,
    warnings: Vec<Value>,
}

impl Outcome {
    fn of(folder: &Folder, words: &str, paths: &[&str]) -> Self {
        folder.run(&format!("run {words} --method classical --out out"), paths);
        let decisions = serde_json::from_value(folder.summary("out")["editing_details"].clone()).unwrap();
        Self { solution: folder.solution("out", "classical"), decisions, warnings: folder.warnings("out") }
    }

    fn wrms_ps(&self) -> f64 {
        number(&self.solution["wrms_delay_ps"])
    }

    fn used(&self) -> f64 {
        number(&self.solution["observations_used"])
    }

    fn dropped(&self, reason: &str) -> usize {
        self.solution["observations_dropped"][reason].as_u64().unwrap_or(0) as usize
    }

    fn all(&self, kind: &'static str) -> impl DoubleEndedIterator<Item = &Value> {
        self.decisions.iter().filter(move |each| each["kind"] == kind)
    }

    /// The first decision of a kind.
    fn decided(&self, kind: &'static str) -> &Value {
        self.all(kind).next().unwrap_or_else(|| panic!("no {kind} in {:#?}", self.decisions))
    }

    /// The station, the epoch and the decision of each break of a kind that is in use.
    fn breaks(&self, kind: &'static str) -> Vec<(&str, &str, &Value)> {
        let used = self.all(kind).filter(|each| each["suppressed"] != true);
        used.map(|each| (each["station"].as_str().unwrap(), each["epoch_utc"].as_str().unwrap(), each)).collect()
    }

    /// The station, the hour of the day and the size in ns of each step that may be a clock jump.
    fn doubtful(&self) -> Vec<(&str, f64, f64)> {
        let steps = self.warnings.iter().filter(|each| each["kind"] == "doubtful-step");
        let at_h = |step: &Value| hour(step["epoch_utc"].as_str().unwrap());
        steps.map(|step| (step["station"].as_str().unwrap(), at_h(step), number(&step["size_ns"]))).collect()
    }

    fn has_hops(&self) -> bool {
        self.all("ionosphere-hops-undone").next().is_some()
    }

    /// The station, the hour of the day and the size in ps of each break found.
    fn found(&self) -> Vec<(&str, f64, f64)> {
        let found = self.breaks("break-found").into_iter();
        found.map(|(station, epoch, each)| (station, hour(epoch), size_ps(each)[0])).collect()
    }
}

fn hour(epoch: &str) -> f64 {
    epoch[11..].split(':').zip([1.0, 60.0, 3600.0]).map(|(part, per)| part.parse::<f64>().unwrap() / per).sum()
}

/// The size of a break, and its error.
fn size_ps(decision: &Value) -> [f64; 2] {
    ["value", "sigma"].map(|part| number(&decision["size_ps"][part]))
}

/// A repeatable number from 0 to 1.
fn chance(index: usize, purpose: u64) -> f64 {
    let mix = |bits: u64| (bits ^ (bits >> 31)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (mix(mix(mix(index as u64 + (purpose << 32)))) >> 11) as f64 / (1_u64 << 53) as f64
}

/// The sign with which a station's clock enters a delay; 0 if it does not.
fn sign(row: &Row, station: &str) -> f64 {
    f64::from(row.text("station_2").starts_with(station)) - f64::from(row.text("station_1").starts_with(station))
}

fn step_s(row: &Row, station: &str, from_h: f64, size_s: f64) -> f64 {
    if hour(row.text("epoch_utc")) >= from_h { sign(row, station) * size_s } else { 0.0 }
}

fn set(row: &mut Row, column: &str, value: f64) {
    row.0.insert(column.into(), format!("{value:e}"));
}

/// An ionosphere at X band that follows the day, and changes from scan to scan as with the elevation.
fn ionosphere_s(index: usize, row: &Row) -> f64 {
    let slant_s = |column: &str| {
        let place = row.text(column).bytes().map(usize::from).sum();
        let daily = (std::f64::consts::TAU * (hour(row.text("epoch_utc")) / 24.0 + chance(place, 1))).sin();
        1e-9 * (1.2 + daily) * (1.0 + 0.6 * chance(index, place as u64))
    };
    slant_s("station_2") - slant_s("station_1")
}

impl Simulated {
    fn new(settings: &str) -> Self {
        let folder = Folder::new();
        let plan = "--set network.antennas_per_site=1 --set schedule.interval_s=240 --set schedule.duration_h=23.9";
        folder.run(&format!("simulate --out sim {plan} {settings}"), &[]);
        let text = folder.read("sim/session.csv");
        let (head, table) = text.split_once("[observations]\n").unwrap();
        folder.write("rows.csv", table);
        Self { head: head.into(), rows: folder.table("rows.csv"), folder }
    }

    fn name(&self, station: &str) -> &str {
        let mut names = self.rows.iter().flat_map(|row| [row.text("station_1"), row.text("station_2")]);
        names.find(|name| name.starts_with(station)).unwrap()
    }

    fn add(&mut self, excess_s: impl Fn(usize, &Row) -> f64) {
        for (index, row) in self.rows.iter_mut().enumerate() {
            set(row, "delay_s", row.number("delay_s") + excess_s(index, row));
        }
    }

    /// Adds a second band, an ionosphere and ambiguities, and returns the ionosphere of the first band.
    fn make_raw(&mut self) -> Vec<f64> {
        self.head = self.head.replace("ionosphere_free,true\n", "");
        let spoil = |(index, row): (usize, &mut Row)| {
            let (delay_s, ionosphere_s) = (row.number("delay_s"), ionosphere_s(index, row));
            let spacings_s = [50e-9, if sign(row, "KOKEE") == 0.0 && chance(index, 2) < 0.9 { 100e-9 } else { 50e-9 }];
            for (band, prefix) in ["", "band2_"].into_iter().enumerate() {
                let turns = (5.0 * chance(index, 3 + band as u64)).floor() - 2.0;
                let dispersive_s = ionosphere_s * (BANDS_HZ[0] / BANDS_HZ[band]).powi(2);
                set(row, &format!("{prefix}delay_s"), delay_s + dispersive_s + turns * spacings_s[band]);
                set(row, &format!("{prefix}delay_sigma_s"), 18e-12);
                set(row, &format!("{prefix}ambiguity_s"), spacings_s[band]);
                set(row, &format!("{prefix}frequency_hz"), BANDS_HZ[band]);
            }
            ionosphere_s
        };
        self.rows.iter_mut().enumerate().map(spoil).collect()
    }

    /// Gives the delays one band for each spacing, and a third of each band's one ambiguity, as a correlator might.
    fn add_bands(&mut self, spacings_ns: &[f64]) {
        if spacings_ns.len() > 1 {
            self.head = self.head.replace("ionosphere_free,true\n", "");
        }
        for (index, row) in self.rows.iter_mut().enumerate() {
            let delay_s = row.number("delay_s");
            let ionosphere_s = if spacings_ns.len() > 1 { ionosphere_s(index, row) } else { 0.0 };
            for (band, (prefix, spacing_ns)) in ["", "band2_"].into_iter().zip(spacings_ns).enumerate() {
                let ambiguity_s = f64::from(chance(index, 3 + band as u64) < 0.33) * spacing_ns * 1e-9;
                let dispersive_s = ionosphere_s * (BANDS_HZ[0] / BANDS_HZ[band]).powi(2);
                set(row, &format!("{prefix}delay_s"), delay_s + dispersive_s + ambiguity_s);
                set(row, &format!("{prefix}delay_sigma_s"), 18e-12);
                set(row, &format!("{prefix}ambiguity_s"), spacing_ns * 1e-9);
                set(row, &format!("{prefix}frequency_hz"), BANDS_HZ[band]);
            }
        }
    }

    /// Adds an ionosphere to the delays, and stores it with an error, as in NGS cards.
    fn store_ionosphere(&mut self, error_s: impl Fn(usize, &Row) -> f64) {
        self.head = self.head.replace("ionosphere_free,true\n", "");
        self.add(ionosphere_s);
        for (index, row) in self.rows.iter_mut().enumerate() {
            set(row, "ionosphere_s", ionosphere_s(index, row) + error_s(index, row));
            set(row, "ionosphere_sigma_s", 5e-12);
        }
    }

    /// The outcome after a change that is then taken back.
    fn run_changed(&mut self, change: impl FnOnce(&mut Self)) -> Outcome {
        let before = (self.head.clone(), self.rows.clone());
        change(self);
        let outcome = self.run("");
        (self.head, self.rows) = before;
        outcome
    }

    fn run(&self, toml: &str) -> Outcome {
        let line = |cells: Vec<&str>| cells.join(",") + "\n";
        let mut text =
            format!("{}[observations]\n", self.head) + &line(self.rows[0].0.keys().map(String::as_str).collect());
        text.extend(self.rows.iter().map(|row| line(row.0.values().map(String::as_str).collect())));
        self.folder.write("spoiled.csv", text);
        self.folder.write("run.toml", format!("[run]\nsessions = ['spoiled.csv']\n{toml}"));
        Outcome::of(&self.folder, "run.toml", &[])
    }
}

fn assert_as_good(outcome: &Outcome, clean: &Outcome, lost: usize) {
    let enough = outcome.used() >= 0.995 * clean.used() - lost as f64;
    assert!(enough && outcome.wrms_ps() < 1.05 * clean.wrms_ps(), "{:#} {:#?}", outcome.solution, outcome.decisions);
}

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
    let unresolved = session.run("[editing]\nresolve_ambiguities = false");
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
    let off = session.run("[editing]\nfind_clock_breaks = false");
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
fn hops_of_a_stored_ionosphere_are_undone_and_nothing_else_is_taken_for_them() {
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
fn blunders_and_a_hopeless_station_and_baseline_are_dropped() {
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

const UNEDITED: &str = "{} --set editing.use_stored=false";

const DAY_LONG: [&str; 8] =
    ["14MAY06XA", "19JAN02XA", "19JUL24XA", "20APR01XA", "20APR02XE", "20APR06XA", "20DEC22VG", "20230511-r41102"];

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn every_day_long_database_fits_nearly_as_well_without_its_stored_editing() {
    let mut failed = Vec::new();
    for name in DAY_LONG {
        let (folder, path) = (Folder::new(), database(name));
        for eop in ["session", "none"] {
            let [stored, own] = ["{}", UNEDITED]
                .map(|words| Outcome::of(&folder, &format!("{words} --set apriori.eop={eop}"), &[&path]));
            let (ratio, share) = (own.wrms_ps() / stored.wrms_ps(), own.used() / stored.used());
            println!(
                "{name}, EOP {eop}: stored {:.1} ps on {}, automatic {:.1} ps on {}: {ratio:.2} times, {:.1} %, {} breaks",
                stored.wrms_ps(),
                stored.used(),
                own.wrms_ps(),
                own.used(),
                100.0 * share,
                own.found().len(),
            );
            failed.extend((ratio > 1.15 || share < 0.95).then_some((name, eop)));
            assert!([&stored, &own].iter().all(|each| each.doubtful().is_empty() && !each.has_hops()), "{name}");
        }
    }
    assert!(failed.is_empty(), "{failed:?}");
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn no_break_is_tried_twice_and_the_search_ends_soon() {
    let words = format!("--verbose run {UNEDITED} --method classical");
    let folder = Folder::new();
    let log = folder.command(&words, &[&database("19JAN02XA")]).output().unwrap().stderr;
    let log = String::from_utf8(log).unwrap();
    let places = log.lines().filter_map(|line| line.split_once("break tried")?.1.split(" ps=").next());
    let (count, distinct) = (places.clone().count(), std::collections::BTreeSet::from_iter(places));
    assert!(count > 5 && distinct.len() == count, "{log}");
    assert!(log.matches("fine fit").count() < 30, "{log}");
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn each_stored_break_is_found_or_insignificant() {
    for name in ["19JAN02XA", "19JUL24XA", "20APR01XA", "20APR06XA", "20230511-r41102"] {
        let (folder, path) = (Folder::new(), database(name));
        let [stored, own] = ["{}", UNEDITED].map(|words| Outcome::of(&folder, words, &[&path]));
        let breaks = stored.breaks("stored-break");
        assert!(!breaks.is_empty());
        for (station, epoch, _) in breaks {
            let near = own.found().into_iter().find(|each| each.0 == station && (each.1 - hour(epoch)).abs() < 0.3);
            if let Some((_, at_h, size_ps)) = near {
                println!("{name} {station} {epoch}: found {:+.0} min away, {size_ps} ps", (at_h - hour(epoch)) * 60.0);
                continue;
            }
            let force = format!("{UNEDITED} --set editing.clock_breaks=[{{station='{station}',epoch={epoch}}}]");
            let [size_ps, sigma_ps] = size_ps(Outcome::of(&folder, &force, &[&path]).decided("break-measured"));
            println!("{name} {station} {epoch}: not found; forced, it is {size_ps} ± {sigma_ps} ps");
            assert!(size_ps.abs() < 3.0 * sigma_ps);
        }
    }
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn a_break_that_the_analyst_did_not_store_is_rare_and_shows_in_the_delays_that_they_kept() {
    let mut count = 0;
    for name in DAY_LONG {
        let (folder, path) = (Folder::new(), database(name));
        let [stored, own] = ["{}", UNEDITED].map(|words| Outcome::of(&folder, words, &[&path]));
        let known = stored.breaks("stored-break");
        for (station, epoch, _) in own.breaks("break-found") {
            if known.iter().any(|each| each.0 == station && (hour(each.1) - hour(epoch)).abs() < 0.3) {
                continue;
            }
            count += 1;
            let given = format!("editing.clock_breaks=[{{station='{station}',epoch={epoch}}}]");
            let with = Outcome::of(&folder, "{} --set editing.screen=true --set {}", &[&path, &given]);
            let mut sizes = with.all("break-measured");
            let [size_ps, sigma_ps] = size_ps(sizes.next_back().unwrap());
            println!("{name} {station} {epoch}: with the stored editing it is {size_ps} ± {sigma_ps} ps");
            assert!(size_ps.abs() > 6.0 * sigma_ps);
        }
    }
    assert!(count <= 1, "{count}");
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn the_hops_of_a_real_stored_ionosphere_are_no_breaks() {
    let paths = ["more-sessions/10SEP29XF_N003.gz", "apriori/eopc04.1962-now"].map(data);
    let outcome = Outcome::of(&Folder::new(), "{} --set apriori.eop={}", &[&paths[0], &paths[1]]);
    assert_eq!(number(&outcome.decided("ionosphere-hops-undone")["ambiguity_ns"]).round(), 100.0);
    assert!(outcome.found().is_empty() && outcome.dropped("blunder") == 0, "{:#?}", outcome.decisions);
    assert!(outcome.used() >= 155.0 && outcome.wrms_ps() < 55.0, "{:#}", outcome.solution);
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn intensives_and_ngs_files_lose_nothing_by_automatic_editing() {
    let folder = Folder::new();
    let intensives = ["18MAR02XU", "20APR06XK", "20APR07VI", "21DEC17XU", "20230616-i23167"];
    // Not 20APR06XU: on its 16 delays one S-band ambiguity common to all, nearly a clock offset, moves the fit 18 %.
    let week = ["20APR01XU", "20APR03XU", "20APR04XK", "20APR05XK"];
    let intensives = intensives.into_iter().chain(week).map(|name| (database(name), UNEDITED));
    let eop = data("apriori/eopc04.1962-now");
    for (path, words) in intensives.chain(data_files("ngs").into_iter().map(|path| (path, "{}"))) {
        let plain = "{} --set editing.find_clock_breaks=false --set editing.screen=false";
        let [plain, own] = [plain, words]
            .map(|words| Outcome::of(&folder, &format!("{words} --set apriori.eop={{}}"), &[&path, &eop]));
        println!(
            "{}: stored {:.1} ps on {}, automatic {:.1} ps on {}, {} breaks",
            path.rsplit('/').next().unwrap(),
            plain.wrms_ps(),
            plain.used(),
            own.wrms_ps(),
            own.used(),
            own.found().len(),
        );
        assert!(own.used() >= 0.95 * plain.used() && own.wrms_ps() <= 1.15 * plain.wrms_ps());
        assert!(own.doubtful().is_empty() && !own.has_hops(), "{:#?}", own.decisions);
        // Two of the Australian clocks of 15AUG04XA jump twice, by 0.6 to 1.9 ns.
        assert_eq!(own.found().len(), if path.contains("15AUG04XA") { 4 } else { 0 }, "{:#?}", own.decisions);
    }
}
