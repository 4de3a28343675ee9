//! Two-source sessions as they are observed: uneven scans, sub-nets, local ties and concurrent databases.

use crate::common::sky::{Differences, among, median_error_mas};
use crate::common::{Folder, data, median, number, project};
use serde_json::Value;

const SIMULATE: &str = "simulate --out sim --set schedule.interval_s=300";
const INTENSIVE_SITES: &str =
    "[{name='KOKEE',latitude_deg=22.1,longitude_deg=-159.7},{name='WETTZ',latitude_deg=49.1,longitude_deg=12.9}]";

/// Copies a simulated session with its observations changed; `change` gets each one's cells, and says whether it stays.
fn rewrite(folder: &Folder, name: &str, mut change: impl FnMut(&mut Vec<String>) -> bool) {
    let text = folder.read("sim/session.csv");
    let (head, table) = text.split_once("[observations]\n").unwrap();
    let (columns, rows) = table.split_once('\n').unwrap();
    let rows = rows.lines().map(|line| line.split(',').map(String::from).collect::<Vec<_>>());
    let rows: String = rows.filter_map(|mut cells| change(&mut cells).then(|| cells.join(",") + "\n")).collect();
    let head = head.replace("name,SIMULATED", &format!("name,{name}"));
    folder.write(&format!("{name}.csv"), format!("{head}[observations]\n{columns}\n{rows}"));
}

fn used(folder: &Folder, out: &str, method: &str) -> f64 {
    number(&folder.solution(out, method)["observations_used"])
}

fn remarks(folder: &Folder, out: &str, method: &str, kind: &str) -> Vec<Value> {
    let all = folder.solution(out, method)["note_details"].as_array().unwrap().clone();
    all.into_iter().filter(|each| each["kind"] == kind).collect()
}

#[test]
fn staggered_tags_unequal_scans_and_partial_twins_lose_nothing() {
    let folder = Folder::new();
    let mut scenario = arcframe::simulate::Scenario::default();
    scenario.network.sites[4..].iter_mut().for_each(|site| site.single = true);
    (scenario.schedule.stagger_s, scenario.schedule.scan_spread, scenario.schedule.paired_share) = (25.0, 0.5, 0.7);
    folder.write("uneven.toml", arcframe::settings::SettingsFile::to_toml(&scenario).unwrap());
    folder.run("simulate uneven.toml --out sim --set noise.enabled=false", &[]);
    folder.run("run sim/pipeline.toml --out out --set arcs.max_separation_s=0", &[]);
    let summary = folder.summary("out");
    assert_eq!(summary["session"]["stations"].as_array().unwrap().len(), 12);
    for method in ["classical", "arc-network", "arc-baseline"] {
        assert!(
            method == "arc-baseline"
                || used(&folder, "out", method) >= 0.995 * number(&summary["session"]["observations"])
        );
        let error =
            Differences::between(&folder.sky(&format!("out/{method}/sources.csv")), &folder.sky("sim/truth.csv"));
        assert!(error.0.len() > 15 && error.median_mas() < 0.02, "{method}: {}", error.median_mas());
    }
    let separations_s: Vec<f64> =
        folder.table("out/arc-baseline/arcs.csv").iter().map(|arc| arc.number("separation_s")).collect();
    assert!(separations_s.iter().all(|&separation_s| separation_s <= 25.0) && median(separations_s) > 5.0);
}

#[test]
fn without_scan_lengths_tags_seconds_apart_are_simultaneous_even_in_single_epochs() {
    let folder = Folder::new();
    let run = |out: &str, stagger: &str| {
        folder.run(&format!("{SIMULATE} {stagger}"), &[]);
        folder.write("sim/session.csv", folder.read("sim/session.csv").replace("duration_s", "unknown"));
        folder
            .run(&format!("run sim/session.csv --out {out} --set arcs.window_s=0 --set arcs.max_separation_s=0"), &[]);
    };
    run("equal", "");
    run("apart", "--set schedule.stagger_s=7");
    for method in ["classical", "arc-baseline", "arc-network"] {
        assert!(used(&folder, "apart", method) >= 0.98 * used(&folder, "equal", method), "{method}");
    }
}

#[test]
fn a_local_tie_is_held_to_its_error_and_a_broken_one_is_named() {
    let folder = Folder::new();
    folder.run(&format!("{SIMULATE} --set noise.enabled=false"), &[]);
    let text = folder.read("sim/session.csv");
    let line = text.lines().find(|line| line.starts_with("WETTZ-B,")).unwrap();
    let x_m = line.split(',').nth(1).unwrap();
    folder.write("sim/session.csv", text.replace(x_m, &(x_m.parse::<f64>().unwrap() + 0.2).to_string()));
    let error_mas = |sigma_mm: u32, method: &str| {
        folder.run(
            &format!("run sim/pipeline.toml --out out --method {method} --set sites.tie_sigma_mm={sigma_mm}"),
            &[],
        );
        Differences::between(&folder.sky(&format!("out/{method}/sources.csv")), &folder.sky("sim/truth.csv"))
            .median_mas()
    };
    for method in ["classical", "arc-network", "arc-baseline"] {
        assert!(error_mas(300, method) < 0.02 && folder.warnings("out").is_empty(), "{method}");
    }
    let all = number(&folder.summary("out")["session"]["observations"]);
    error_mas(300, "classical");
    assert_eq!(used(&folder, "out", "classical"), all);
    // Taken as exact, the tie makes outliers of the antenna's delays.
    error_mas(0, "classical");
    assert!(used(&folder, "out", "classical") < 0.95 * all);
    assert!(error_mas(5, "classical") < 0.02 && used(&folder, "out", "classical") == all);
    assert!(folder.warnings("out").iter().any(|each| each["kind"] == "station-moved" && each["station"] == "WETTZ-B"));
    assert_eq!(remarks(&folder, "out", "classical", "ties")[0]["ties"].as_array().unwrap().len(), 8);
}

#[test]
fn twins_in_two_files_give_together_what_they_give_in_one() {
    let folder = Folder::new();
    folder.run(SIMULATE, &[]);
    rewrite(&folder, "A", |cells| cells[1].ends_with("-A"));
    rewrite(&folder, "B", |cells| cells[1].ends_with("-B"));
    folder.run("run sim/pipeline.toml --out one", &[]);
    folder.run("run sim/pipeline.toml A.csv B.csv --together --out two", &[]);
    for method in ["classical", "arc-network"] {
        let [one, two] = ["one", "two"].map(|out| folder.sky(&format!("{out}/{method}/sources.csv")));
        assert!(two.len() == one.len() && Differences::between(&two, &one).largest_mas() < 0.01, "{method}");
    }
    folder.run("run two/resolved.toml --out again", &[]);
    assert_eq!(folder.read("again/classical/sources.csv"), folder.read("two/classical/sources.csv"));
    folder.run("reduce sim/pipeline.toml A.csv B.csv --together --out both.neq", &[]);
    folder.run("stack both.neq --out stack", &[]);
    assert_eq!(folder.table("stack/sessions.csv")[0].text("name"), "A+B");

    let rows = folder.table("two/classical/residuals.csv");
    let pairs =
        rows.iter().filter(|row| row.text("station_1") == "WETTZ-A" && row.text("station_2") == "NYALE-A").count();
    let text = folder.run("inspect A.csv B.csv --together", &[]);
    assert!(
        text.lines().any(|line| line.starts_with("WETTZ-A – NYALE-A") && line.ends_with(&format!(" {pairs}"))),
        "{text}"
    );

    rewrite(&folder, "EARLY", |cells| cells[0].as_str() < "2024-03-01T11");
    rewrite(&folder, "LATE", |cells| cells[0].as_str() > "2024-03-01T12");
    folder.refuse("run LATE.csv EARLY.csv --together", &[], 1, &["LATE.csv", "overlap"]);
    folder.refuse("run A.csv sim/session.csv A.csv EARLY.csv --together", &[], 1, &["EARLY.csv", "once"]);
}

#[test]
fn a_pair_of_intensives_gives_its_measured_arcs() {
    let folder = Folder::new();
    folder.run(
        &format!(
            "simulate --out sim --set network.sites={INTENSIVE_SITES} --set sky.count=60 --set errors.sources_mas=0.1"
        ),
        &[],
    );
    rewrite(&folder, "A", |cells| cells[1].ends_with("-A") && cells[0].as_str() < "2024-03-01T00:20");
    rewrite(&folder, "B", |cells| cells[1].ends_with("-B") && cells[0].as_str() < "2024-03-01T00:20");
    folder.run("run A.csv B.csv --together --out out", &[]);
    assert_eq!(remarks(&folder, "out", "arc-baseline", "arcs-only").len(), 1);
    let arcs = folder.table("out/arc-baseline/arcs.csv");
    assert!(arcs.len() >= 7 && folder.table("out/arc-baseline/sources.csv").is_empty());
    assert!(
        arcs.iter().all(|arc| arc.number("separation_s") == 0.0
            && arc.number("offset_mas").abs() < 4.0 * arc.number("arc_sigma_mas"))
    );
}

#[test]
fn a_short_session_whose_frame_fails_still_gives_its_arcs() {
    let folder = Folder::new();
    folder.run(&format!("simulate --out sim --set schedule.duration_h=1 --set network.sites={INTENSIVE_SITES}"), &[]);
    // No frame can have this datum.
    folder.run("run sim/pipeline.toml --out out --method arc-baseline --set datum.sources=['ABSENT']", &[]);
    assert_eq!(remarks(&folder, "out", "arc-baseline", "arcs-only").len(), 1);
    assert!(folder.table("out/arc-baseline/arcs.csv").len() > 25);
}

#[test]
fn a_schedule_is_simulated_with_a_prediction_and_is_no_session() {
    let folder = Folder::new();
    folder.run("simulate --out sim --set schedule.session={}", &[&project("fixtures/two-source/session.csv")]);
    folder.run("run sim/pipeline.toml --out out --method arc-network", &[]);
    let predicted = folder.table("sim/prediction.csv").into_iter().filter(|row| row.text("method") == "arc-network");
    let solved = folder.table("out/arc-network/sources.csv");
    assert!(predicted.map(|row| row.number("dec_sigma_mas")).eq(solved.iter().map(|row| row.number("dec_sigma_mas"))));
    folder.write("bad.skd", "$EXPER X\n$SOURCES\n A $ 25 00 00 +10 00 00 2000\n");
    folder.refuse("simulate --out sim --set schedule.session=bad.skd", &[], 1, &["bad.skd: line 3", "25"]);
    folder.refuse("run bad.skd", &[], 1, &["schedule.session"]);
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn the_twins_of_aust46_are_used_and_every_method_is_honest() {
    let folder = Folder::new();
    let white = "--set noise.clock_allan=0 --set noise.turbulence_ps=0 --realisations 200";
    print!(
        "{}",
        folder.run(
            &format!("simulate --out sim --set schedule.session={{}} {white}"),
            &[&data("schedules/twin-aust46.skd")]
        )
    );
    let results: Value = serde_json::from_str(&folder.read("sim/monte_carlo.json")).unwrap();
    assert_eq!(results["methods"].as_array().unwrap().len(), 4);
    for method in results["methods"].as_array().unwrap() {
        let [scatter, bias] =
            ["scatter_over_formal", "bias_over_its_error"].map(|key| number(&method["sources_mas"][key]));
        assert!(method["solved"] == 200 && (0.9..=1.1).contains(&scatter) && bias < 2.0, "{scatter} {bias}");
    }
    // The sources' errors are correlated, so that figure of the bias strays far from 1. A run without noise tells more.
    folder.run(
        "simulate --out exact --set noise.enabled=false --set schedule.session={}",
        &[&data("schedules/twin-aust46.skd")],
    );
    folder.run("run exact/pipeline.toml --out out", &[]);
    for method in ["classical", "arc-baseline", "arc-network"] {
        let error =
            Differences::between(&folder.sky(&format!("out/{method}/sources.csv")), &folder.sky("exact/truth.csv"));
        assert!(error.median_mas() < 0.001, "{method}");
    }
    print!("{}", folder.run("inspect sim/session.csv", &[]));
    folder.run("run sim/session.csv --out out", &[]);
    let all = number(&folder.summary("out")["session"]["observations"]);
    let shares = ["classical", "arc-network"].map(|method| used(&folder, "out", method) / all);
    let residuals = folder.table("out/arc-baseline/residuals.csv");
    let of_twins = |arc: &&crate::common::Row| {
        let ends = ["observation_1", "observation_2"].map(|column| &residuals[arc.number(column) as usize - 1]);
        ends[0].text("station_1") != ends[1].text("station_1") && ends[0].text("station_2") != ends[1].text("station_2")
    };
    let twin_arcs = folder.table("out/arc-baseline/arcs.csv").iter().filter(of_twins).count();
    println!("delays used {shares:.3?}; {twin_arcs} arcs between twins");
    assert!(shares.iter().all(|&share| share >= 0.95) && twin_arcs > 150);
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn a_day_and_its_intensive_together_use_the_delays_of_both() {
    let (folder, paths) = (Folder::new(), ["20APR06XA", "20APR06XU"].map(crate::common::database));
    folder.run("run {} --out alone", &[&paths[0]]);
    folder.run("run {} {} --together --out both", &[&paths[0], &paths[1]]);
    for method in ["classical", "arc-network"] {
        let rows = folder.table(&format!("both/{method}/residuals.csv"));
        let [day, intensive] =
            [&rows[..6868], &rows[6868..]].map(|rows| rows.iter().filter(|row| row.text("status") == "used").count());
        let [alone, both] = ["alone", "both"].map(|out| folder.sky(&format!("{out}/{method}/sources.csv")));
        let moved_uas = Differences::between(&both, &alone).median_mas() * 1e3;
        println!("{method}: {day} and {intensive} delays; the sources move by {moved_uas:.1} µas");
        assert!(
            day >= 6500
                && intensive >= 16
                && moved_uas < 20.0
                && number(&folder.solution("both", method)["wrms_delay_ps"]) < 27.0
        );
    }
    folder.refuse("run {} {} --together", &[&paths[0], &data("vgosdb/20APR02XE.tgz")], 1, &["overlap"]);
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn two_real_sub_nets_without_a_common_antenna_give_the_errors_of_their_delays() {
    let (folder, path) = (Folder::new(), data("vgosdb/20APR06XA.tgz"));
    let nets = [
        &["BADARY", "ISHIOKA", "NYALES20", "YARRA12M", "ZELENCHK"][..],
        &["FORTLEZA", "HART15M", "MATERA", "WETTZ13N"],
    ];
    let setup = |net: &[&str]| {
        let mut config = arcframe::Config::default();
        config.editing.exclude_stations = net.iter().map(|&name| name.into()).collect();
        config
    };
    for (place, net) in nets.into_iter().enumerate() {
        folder.write(&format!("{place}.toml"), arcframe::settings::SettingsFile::to_toml(&setup(net)).unwrap());
        folder.run(&format!("run {place}.toml {{}} --out {place} --method classical --method arc-network"), &[&path]);
    }
    let across =
        nets[0].iter().flat_map(|a| nets[1].iter().map(move |b| format!("{{station_1='{a}',station_2='{b}'}}")));
    folder.run(
        &format!("run {{}} --out both --set editing.exclude_baselines=[{}]", across.collect::<Vec<_>>().join(",")),
        &[&path],
    );
    for method in ["classical", "arc-network"] {
        let [first, second, both] = ["0", "1", "both"].map(|out| folder.sky(&format!("{out}/{method}/sources.csv")));
        // Two independent measurements of a source combine by their weights.
        let mut expected = among(&among(&first, &second), &both);
        for (name, position) in &mut expected {
            let weights = [&*position, &second[name]].map(|each| each.covariance_mas2.try_inverse().unwrap());
            position.covariance_mas2 = (weights[0] + weights[1]).try_inverse().unwrap();
        }
        let [expected_mas, found_mas] = [&expected, &among(&both, &expected)].map(median_error_mas);
        let chi_squared = Differences::between(&both, &crate::common::sky::icrf3()).chi_squared_per_coordinate();
        let (alone, together) =
            (used(&folder, "0", method) + used(&folder, "1", method), used(&folder, "both", method));
        println!(
            "{method}: {together} delays for {alone}; {found_mas:.3} mas for {expected_mas:.3}; χ² {chi_squared:.2}"
        );
        let stale = folder.warnings("both").into_iter().find(|each| each["kind"] == "stale-stations").unwrap();
        assert_eq!(stale["stations"].as_array().unwrap().len(), 9);
        assert!(together >= alone && (0.8..1.25).contains(&(found_mas / expected_mas)) && chi_squared < 2.0);
    }
}
