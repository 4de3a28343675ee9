//! Plans for invented antennas, held to the checker and to the files that they write.

use super::*;
use crate::base::records::observing::{ScheduledScan, Timetable};
use crate::base::units::{HOUR_S, Vec3};
use crate::formats::text::fields::typed;
use crate::settings::SettingsFile;
use crate::simulate::checker::check;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use std::collections::BTreeSet;

/// A plan of one trial from the typed template, changed by some assignments. The template has one scan, so the plan
/// names its sources.
fn from_template(assignments: &[&str]) -> Plan {
    let mut plan = Plan::default();
    (plan.network.template, plan.goal.trials) = (Some("fixtures/plan/template.skd".into()), 1);
    plan.sources.only = (1..=9).map(|number| format!("SIM{number:04}")).collect();
    assignments.iter().for_each(|assignment| plan.set(assignment).unwrap());
    plan
}

/// A plan of one trial and one hour for a close pair, changed by some assignments.
fn of_pair(assignments: &[&str]) -> Plan {
    let mut plan = Plan::load("fixtures/plan/pair.toml").unwrap();
    (plan.session.duration_h, plan.goal.trials) = (Some(1.0), 1);
    assignments.iter().for_each(|assignment| plan.set(assignment).unwrap());
    plan
}

/// The scans of one trial, without a solution of them.
fn planned(plan: &Plan) -> (Task, Vec<ScheduledScan>) {
    let task = preparation::prepare_task(plan).unwrap();
    let strategy = planner::Strategy { variance_power: 0.5, size_power: 0.3, calibration_share: 0.3, candidates: 12 };
    let scans = planner::plan_trial(&task, strategy, 0, &[], |_| ()).unwrap().scans;
    (task, scans)
}

/// A line for each scan, with names in place of indices, so that timetables with other resources can be compared.
fn scan_lines(timetable: &Timetable) -> Vec<String> {
    let resources = &timetable.resources;
    let mut lines = Vec::new();
    for scan in &timetable.scans {
        let mut line =
            format!("{} {}", timetable.start().after(scan.start_s), resources.targets[scan.target].source.name);
        for recording in &scan.recordings {
            line += &format!(
                " {} {:?} {:?}",
                resources.antennas[recording.antenna].name(),
                recording.span_s,
                recording.wrap
            );
        }
        lines.push(line);
    }
    lines
}

#[test]
fn a_proposed_calibrator_is_up_together_with_its_target() {
    // SIM0008 is the nearest source, but it rises only in the last minutes.
    let (task, scans) = planned(&of_pair(&["session.duration_h=4", "astrometry.targets=[{name='SIM0003'}]"]));
    let field = &task.sources.fields[0];
    assert_eq!(field.sources().map(|source| task.source_name(source)).collect::<Vec<_>>(), ["SIM0003", "SIM0001"]);
    assert!(field.sources().all(|source| scans.iter().any(|scan| scan.target == source)));
}

proptest! {
    #![proptest_config(Config { cases: 24, rng_seed: RngSeed::Fixed(20), failure_persistence: None, ..Config::default() })]

    #[test]
    fn every_plan_can_be_observed_and_is_read_back_as_it_was_planned(
        seed in 0..1000_u64, day in 0..365_u32, hour in 0..24_u32, kind in 0..3_u32, min_elevation_deg in 5.0..20.0_f64,
    ) {
        let mut plan = match kind {
            0 => from_template(&[
                "sources.add=[{name='MINE', ra_deg=20, dec_deg=60, flux_jy=0.5}, {name='POLE', ra_deg=0, dec_deg=89.9, flux_jy=1}]",
                "sources.only=['MINE', 'POLE', 'SIM0001', 'SIM0002', 'SIM0003', 'SIM0004']",
            ]),
            1 => of_pair(&["network.antennas=['NORTH-A', 'NORTH-B', 'MIDDLE-A', 'MIDDLE-B', 'WEST-A', 'EAST', 'SOUTH']"]),
            _ => of_pair(&["goal.pairs=[]", "network.antennas=['Na', 'Nb', 'Ma', 'Mb', 'Ea', 'So']"]),
        };
        let start = crate::Epoch::midnight(61_400 + day as i32).after(f64::from(hour) * HOUR_S);
        (plan.seed, plan.session.start, plan.scans.min_elevation_deg) = (seed, Some(start), min_elevation_deg);
        plan.network.down_times.push(DownTime::new("NORTH-B", start.after(900.0), start.after(1500.0)));
        let (task, scans) = planned(&plan);
        let written = task.write_and_read_back(scans.clone()).unwrap().timetable;
        let findings = check(&written);
        prop_assert!(scans.len() > 20 && findings.violations.is_empty(), "{:?}", findings.violations);
        prop_assert!(findings.snr_over_goal.len() >= scans.len() && findings.below_snr_goal() == 0);
        prop_assert!(kind != 0 || findings.usage.iter().all(|usage| usage.scans > 0), "{:?}", findings.usage);
        prop_assert_eq!(written.resources.antennas[1].down_times.len(), 1);
        prop_assert_eq!(scan_lines(&written), scan_lines(&Timetable { resources: task.resources.clone(), span: [task.start, task.end], scans }));
    }
}

#[test]
fn twins_observe_a_pair_together_and_exchange_its_sources() {
    let (task, scans) = planned(&of_pair(&[]));
    let pair_scans: Vec<&ScheduledScan> =
        scans.iter().filter(|scan| task.sources.pairs[0].contains(&scan.target)).collect();
    assert!(pair_scans.len() > 50 && scans.len() > pair_scans.len() + 10);
    let (cycles, _) = pair_scans.as_chunks::<4>();
    for [first, simultaneous, exchanged, _] in cycles {
        assert_eq!((first.start_s, first.length_s()), (simultaneous.start_s, simultaneous.length_s()));
        assert_ne!(first.target, simultaneous.target);
        let team: BTreeSet<usize> = first.antennas().collect();
        assert!(team.len() == 3 && simultaneous.antennas().all(|antenna| !team.contains(&antenna)));
        assert_eq!(exchanged.antennas().collect::<BTreeSet<_>>(), team);
        assert_eq!(exchanged.target, simultaneous.target);
    }
}

#[test]
fn several_pairs_share_the_time() {
    let add = "sources.add=[{name='WEAK', ra_deg=160, dec_deg=72, flux_jy=0.25}, {name='STRONG', ra_deg=156, dec_deg=66, flux_jy=3}]";
    let (task, scans) =
        planned(&of_pair(&[add, "goal.pairs=[['NEARBY', 'STRONG'], ['NEARBY', 'WEAK']]", "session.duration_h=3"]));
    let [strong_s, weak_s] = [0, 1].map(|pair| {
        scans.iter().filter(|scan| scan.target == task.sources.pairs[pair][1]).map(ScheduledScan::length_s).sum::<f64>()
    });
    assert!((0.33..3.0).contains(&(weak_s / strong_s)), "{strong_s} {weak_s}");
}

/// 58° is more than one radian, so a sine that is mistaken for an angle never reaches it.
#[test]
fn sources_above_a_high_elevation_limit_are_observed() {
    let (task, scans) = planned(&of_pair(&["goal.pairs=[]", "session.duration_h=6", "scans.min_elevation_deg=58"]));
    assert!(scans.len() > 100, "{}", scans.len());
    for scan in &scans {
        let direction_itrs = task.direction_itrs(scan.target, scan.start_s);
        for antenna in scan.antennas() {
            assert!(task.resources.antennas[antenna].pointing(&direction_itrs).elevation_rad.to_degrees() >= 58.0);
        }
    }
}

#[test]
fn the_seed_decides_the_schedule() {
    let text = |seed: &str| Schedule::new(&from_template(&[seed])).unwrap().text().to_owned();
    assert!(text("seed=3") == text("seed=3") && text("seed=3") != text("seed=4"));
}

/// The file that is written for a plan from the typed template.
fn written_from_template(assignments: &[&str]) -> Template {
    let (task, scans) = planned(&from_template(assignments));
    task.write_and_read_back(scans).unwrap()
}

/// The first nine letters of each line of the typed template that a written file lacks.
fn lost_lines(written: &Template) -> Vec<String> {
    let template = std::fs::read_to_string("fixtures/plan/template.skd").unwrap();
    let kept: BTreeSet<&str> = written.file.text.lines().collect();
    template.lines().filter(|line| !kept.contains(line)).map(|line| line[..9].to_owned()).collect()
}

#[test]
fn a_template_keeps_every_line_but_its_scans_and_what_the_keys_change() {
    assert_eq!(lost_lines(&written_from_template(&[])), ["SIM0001  "]);
    let changed = written_from_template(&[
        "session.name=MINE1",
        "session.start=2027-05-02T06:00:00",
        "scans.snr_goals=[{snr=25, band='S', antenna='EAST'}]",
    ]);
    assert_eq!(lost_lines(&changed), ["$EXPER TY", "SCHEDULER", "SNR Na-Ma", "SIM0001  "]);
    let Timetable { resources, span, .. } = changed.timetable;
    assert_eq!(span.map(|epoch| epoch.to_string()), ["2027-05-02T06:00:00", "2027-05-02T10:00:00"]);
    assert_eq!(resources.snr_goal([0, 2], 0), 30.0);
    assert_eq!(resources.snr_goal([0, 5], 1), 25.0);
    assert_eq!(resources.snr_goal([0, 4], 1), 15.0);
}

#[test]
fn a_seldom_observed_source_is_not_noted_as_left_out_if_a_pair_names_it() {
    let (task, mut scans) = planned(&from_template(&[]));
    let mut only_scan = scans[0].clone();
    only_scan.recordings.truncate(2);
    scans.retain(|scan| scan.target != only_scan.target);
    let pair = [only_scan.target, scans[0].target].map(|target| task.source_name(target).to_owned());
    scans.insert(0, only_scan);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("template.skd");
    std::fs::write(&path, &task.write_and_read_back(scans).unwrap().file.text).unwrap();

    let mut plan = Plan::default();
    plan.network.template = Some(path);
    for (pairs, is_left_out) in [(vec![], true), (vec![pair.clone()], false)] {
        plan.goal.pairs = pairs;
        let notes = preparation::prepare_task(&plan).unwrap().assumptions;
        let is_noted = notes.iter().any(|note| note.contains("too seldom") && note.contains(&pair[0]));
        assert_eq!(is_noted, is_left_out, "{notes:?}");
    }
}

#[test]
fn a_vex_that_we_wrote_serves_as_a_template_with_the_same_sensitivities() {
    let (task, scans) = planned(&of_pair(&["goal.pairs=[]"]));
    let first = task.write_and_read_back(scans).unwrap();
    let second = Template::read(typed(&first.revised(&first.timetable, None))).unwrap();
    assert_eq!(second.file.text, first.file.text);
    let renamed = first.file.text.replace("def TARGET;", "def FIRST;").replace("source = TARGET;", "source = FIRST;");
    let template = Template::read(typed(&renamed)).unwrap();
    assert_eq!(template.revised(&template.timetable, None), renamed);
    let [from_catalogues, from_file] = [&task.resources, &second.timetable.resources]
        .map(|resources| resources.snrs([0, 4], resources.target_indices()["TARGET"], &Vec3::z(), 30.0).unwrap());
    assert!(from_catalogues.iter().zip(&from_file).all(|(a, b)| (a / b - 1.0).abs() < 1e-6) && from_file.len() == 4);
}

#[test]
fn an_impossible_plan_is_refused_with_its_reason() {
    let added = |ra_deg: f64, dec_deg: f64, flux_jy: f64| {
        format!("sources.add=[{{name='MINE', ra_deg={ra_deg}, dec_deg={dec_deg}, flux_jy={flux_jy}}}]")
    };
    let (day, pair) = ("session.duration_h=24", "goal.pairs=[['TARGET', 'MINE']]");
    for (assignments, reason) in [
        (vec![&added(10.0, -80.0, 1.0)[..], pair], "MINE cannot be observed: it never rises"),
        (vec![&added(100.0, -35.0, 1.0), day, pair], "MINE cannot be observed: no two sites see it"),
        (vec![&added(342.0, -7.0, 1.0), pair], "too near the Sun"),
        (vec![&added(150.0, 70.0, 0.001), pair], "too weak"),
        (
            vec![
                "sources.add=[{name='A', ra_deg=0, dec_deg=-8, flux_jy=1}, {name='B', ra_deg=180, dec_deg=-8, flux_jy=1}]",
                day,
                "goal.pairs=[['A', 'B']]",
            ],
            "no two sites see both A and B",
        ),
        (vec!["goal.pairs=[['TARGET', 'NEARBI']]"], "there is no source `NEARBI`; the nearest names are NEARBY"),
        (vec!["goal.pairs=[['TARGET', 'target']]"], "are one source"),
        (vec!["network.antennas=['NORTH-A', 'MIDLE-A']"], "the nearest names are MIDDLE-A, MIDDLE-B"),
        (vec!["network.antennas=['NORTH-A', 'NORTH-B']"], "two sites or more"),
        (vec!["network.antennas=['NORTH-A', 'Na', 'EAST']"], "twice"),
        (vec!["scans.snr_goals=[{snr=20, band='X'}]"], "there is no band `X`"),
        (vec!["session.name=a;b"], "1 to 8 letters"),
        (
            vec![
                "network.down_times=[{antenna='Na', start=2027-01-01T00:00:00, end=2028-01-01T00:00:00}]",
                "network.antennas=['Na', 'Ma']",
            ],
            "no scan fits",
        ),
    ] {
        let message = Schedule::new(&of_pair(&assignments)).unwrap_err().to_string();
        assert!(message.contains(reason), "{message}");
    }
}
