//! A plan keeps to its limit of data, and serves its goal or is refused.

use crate::common::{Folder, data, number, project, publish};
use serde_json::Value;

/// Four hours for the invented twins. The tests add a goal.
const TWINS: &str = "schedule {} --set session.duration_h=4 --set goal.trials=1";

/// Plans for the invented twins with some more `keys`, into the folder `out`.
fn plan(folder: &Folder, keys: &str, out: &str) -> Value {
    folder.run(&format!("{TWINS} {keys} --out {out}"), &[&project("fixtures/plan/pair.toml")]);
    folder.summary(out)
}

/// One figure of each antenna in the summary of a schedule.
fn of_antennas(figures: &Value, key: &str) -> Vec<f64> {
    figures["antennas"].as_array().unwrap().iter().map(|antenna| number(&antenna[key])).collect()
}

/// The number of sources that `arc-network` solves.
fn solved_sources(figures: &Value) -> f64 {
    let solutions = figures["solutions"].as_array().unwrap();
    number(&solutions.iter().find(|each| each["method"] == "arc-network").unwrap()["sources_estimated"])
}

/// Whether every antenna of a plan records at most `scale` times what it does in the template.
pub fn records_no_more_than_template(summary: &Value, scale: f64) -> bool {
    let of_template = summary["template"]["antennas"].as_array().unwrap();
    summary["antennas"].as_array().unwrap().iter().all(|ours| {
        let theirs = of_template.iter().find(|antenna| antenna["name"] == ours["name"]).unwrap();
        let key = if ours["data_tb"].is_null() { "on_source_share" } else { "data_tb" };
        number(&ours[key]) <= scale * number(&theirs[key]) + 1e-9
    })
}

#[test]
fn a_plan_from_catalogues_records_what_an_operational_day_does_unless_a_key_allows_more() {
    let folder = Folder::new();
    // Four hours of a day of 24 TB are 4 TB.
    let volumes_tb = of_antennas(&plan(&folder, "--set goal.pairs=[]", "plan"), "data_tb");
    assert!(volumes_tb.iter().all(|tb| (3.2..=4.0).contains(tb)), "{volumes_tb:?}");
    let volumes_tb = of_antennas(&plan(&folder, "--set scans.max_data_tb=5", "plan"), "data_tb");
    assert!(volumes_tb.iter().all(|tb| (4.1..=5.0).contains(tb)), "{volumes_tb:?}");
}

#[test]
fn a_small_volume_is_spread_over_the_time_in_service() {
    let folder = Folder::new();
    let down = "network.down_times=[{antenna='NORTH-A',start=2027-03-01T20:00:00,end=2027-03-02T00:00:00}]";
    let summary = plan(&folder, &format!("--set scans.max_data_tb=1 --set {down}"), "plan");
    assert!(of_antennas(&summary, "data_tb").iter().all(|tb| (0.9..=1.0).contains(tb)), "{}", summary["antennas"]);
    let scans = folder.table("plan/scans.csv");
    let in_first_half =
        scans.iter().filter(|row| row.text("antenna") == "WEST-A" && row.text("start_utc") < "2027-03-01T20");
    // 1 TB is 977 s at 8192 Mbit/s.
    let share = in_first_half.map(|row| row.number("duration_s")).sum::<f64>() / 977.0;
    assert!((0.4..0.6).contains(&share), "{share}");
}

#[test]
fn a_plan_records_no_more_than_its_template_for_its_length() {
    let folder = Folder::new();
    plan(&folder, "--set goal.pairs=[] --set scans.max_data_tb=2", "first");
    let words = "schedule --set network.template=first/schedule.vex --set session.duration_h=2 --set goal.trials=1";
    for keys in ["", "--set scans.fixed_length_s=60", "--set goal.pairs=[['TARGET','NEARBY']]"] {
        folder.run(&format!("{words} {keys} --out plan"), &[]);
        let summary = folder.summary("plan");
        assert!(records_no_more_than_template(&summary, 0.5), "{keys}: {}", summary["antennas"]);
        assert!(of_antennas(&summary, "data_tb").iter().all(|&tb| tb > 0.7), "{keys}: {}", summary["antennas"]);
    }
}

#[test]
fn a_template_whose_few_scans_leave_the_antennas_idle_sets_no_limit() {
    let folder = Folder::new();
    let sparse =
        plan(&folder, "--set goal.pairs=[] --set scans.fixed_length_s=30 --set scans.max_data_tb=0.4", "first");
    assert!((10.0..50.0).contains(&number(&sparse["scans"])), "{}", sparse["scans"]);
    folder.run("schedule --set network.template=first/schedule.vex --set goal.trials=1 --out plan", &[]);
    let summary = folder.summary("plan");
    assert!(summary["assumptions"].to_string().contains("only a sketch"), "{}", summary["assumptions"]);
    assert!(of_antennas(&summary, "data_tb").iter().all(|tb| (2.0..=4.0).contains(tb)), "{}", summary["antennas"]);
}

#[test]
fn a_short_session_takes_no_more_sources_than_it_solves() {
    let folder = Folder::new();
    let sources: Vec<String> = (0..300)
        .map(|n| format!("{{name='S{n}',ra_deg={},dec_deg={},flux_jy=1}}", n * 137 % 360, 80 - n * 95 / 300))
        .collect();
    let keys = format!("--set goal.pairs=[] --set scans.fixed_length_s=60 --set sources.add=[{}]", sources.join(","));
    let words = format!("{TWINS} {keys} --set session.duration_h=24 --set scans.max_data_tb=6 --out plan");
    let output = folder.command(&words, &[&project("fixtures/plan/pair.toml")]).output().unwrap();
    let log = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && log.contains("too few scans for all sources"), "{log}");
    let summary = folder.summary("plan");
    let observed = number(&summary["sources_observed"]);
    assert!((20.0..100.0).contains(&observed) && solved_sources(&summary) == observed, "{observed}");
}

#[test]
fn sources_that_are_left_out_as_a_routine_stay_out_of_the_log() {
    let summary = plan(&Folder::new(), "--set session.duration_h=1", "plan");
    assert!(summary["assumptions"].to_string().contains("it never rises"), "{}", summary["assumptions"]);
    assert!(!summary["notes"].to_string().contains("left out"), "{}", summary["notes"]);
}

#[test]
fn a_weak_target_is_refused_with_the_length_that_it_needs_and_then_gets_its_share() {
    let folder = Folder::new();
    let keys = "--set sources.add=[{name='FAINT',ra_deg=152,dec_deg=70,flux_jy=0.1}] \
                --set goal.pairs=[['FAINT','NEARBY']] --set goal.calibration_share=0.5";
    let phrases = ["FAINT is too weak: its best baseline typically needs", "raise scans.max_length_s"];
    let words = format!("{TWINS} {keys} --set scans.max_length_s=30 --out plan");
    folder.refuse(&words, &[&project("fixtures/plan/pair.toml")], 1, &phrases);

    // The baselines of WEST-A and WEST-B would need far more than the longest scan.
    let goals = "scans.snr_goals=[{snr=100,antenna='WEST-A'},{snr=100,antenna='WEST-B'}]";
    let summary = plan(&folder, &format!("{keys} --set scans.max_length_s=400 --set {goals}"), "plan");
    let [faint, nearby] = [0, 1].map(|source| &summary["named_sources"][source]);
    assert!(faint["scans"] == nearby["scans"] && number(&faint["scans"]) >= 6.0, "{}", summary["named_sources"]);
    let scans = folder.table("plan/scans.csv");
    let (mut on_pair_s, mut in_all_s) = (0.0, 0.0);
    for row in scans.iter().filter(|row| row.text("antenna") == "NORTH-A") {
        in_all_s += row.number("duration_s");
        if ["FAINT", "NEARBY"].contains(&row.text("source")) {
            on_pair_s += row.number("duration_s");
        }
    }
    // The share is a half, and one cycle of the pair is an eighth of the whole.
    assert!((0.35..0.65).contains(&(on_pair_s / in_all_s)), "{on_pair_s} of {in_all_s}");
}

#[test]
fn a_pair_with_an_excluded_source_is_refused() {
    let words = format!("{TWINS} --set sources.exclude=['nearby'] --out plan");
    let phrases = ["goal.pairs: NEARBY is in sources.exclude"];
    Folder::new().refuse(&words, &[&project("fixtures/plan/pair.toml")], 2, &phrases);
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn a_vgos_day_gives_a_better_frame_than_its_template_from_no_more_data() {
    let folder = Folder::new();
    folder
        .run("schedule --set {} --out plan", &[&format!("network.template={}", data("vgos-schedules/vt7013.skd.gz"))]);
    let summary = folder.summary("plan");
    let same = &summary["same_sources"];
    let ratio = number(&same["planned_median_error_mas"]) / number(&same["template_median_error_mas"]);
    assert!(summary["violations"] == 0 && summary["observations_below_snr_goal"] == 0);
    assert!(records_no_more_than_template(&summary, 1.0), "{}", summary["antennas"]);
    assert!(number(&summary["simultaneous_pairs"]) >= 500.0);
    assert!(solved_sources(&summary) >= solved_sources(&summary["template"]) && ratio <= 0.85, "{ratio}");

    let template = &summary["template"];
    let gaps: f64 = template["antennas"].as_array().unwrap().iter().map(|each| number(&each["scans"]) - 1.0).sum();
    assert!(number(&template["violations"]) <= 0.003 * gaps, "{}", template["violations"]);
    publish(
        "The same for VT7013",
        "result",
        format!("{ratio:.2}, with {} simultaneous pairs", summary["simultaneous_pairs"]),
    );
    publish("Gaps of VT7013 itself", "result", format!("{} of {gaps}", template["violations"]));
}
