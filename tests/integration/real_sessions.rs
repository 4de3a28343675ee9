//! Real IVS sessions against GSFC's fits and ICRF3.

use crate::common::sky::{Differences, among, icrf3, well_observed};
use crate::common::{Folder, data, data_files, number};

fn database(name: &str) -> String {
    data(&format!("vgosdb/{name}.tgz"))
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn the_classical_fit_is_no_worse_than_gsfc_s() {
    for (name, wrms_ps, delays) in [
        ("14MAY06XA", 30.1, 18535.0),
        ("19JAN02XA", 32.4, 4653.0),
        ("19JUL24XA", 24.5, 858.0),
        ("20APR06XA", 27.4, 6511.0),
    ] {
        let folder = Folder::new();
        folder.run("run {} --method classical", &[&database(name)]);
        let solution = folder.solution("results", "classical");
        let (ours_ps, used) = (number(&solution["wrms_delay_ps"]), number(&solution["observations_used"]));
        println!("{name}: {ours_ps:.1} ps on {used} delays; GSFC {wrms_ps} ps on {delays}");
        assert!(ours_ps <= wrms_ps && used >= 0.97 * delays);
        assert!((number(&solution["reduced_chi_squared"]) - 1.0).abs() < 0.1);
    }
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn every_method_agrees_with_icrf3() {
    let reference = icrf3();
    for (name, network_mas) in [("14MAY06XA", 0.25), ("20APR06XA", 0.32)] {
        let folder = Folder::new();
        folder.run("run {}", &[&database(name)]);
        assert!(folder.read("results/report.html").len() < 3_000_000);
        let judged = well_observed(&folder.sky("results/classical/sources.csv"));
        let compare = |method: &str| {
            let differences = Differences::between(
                &among(&folder.sky(&format!("results/{method}/sources.csv")), &judged),
                &reference,
            );
            let (median_mas, chi_squared) = (differences.median_mas(), differences.chi_squared_per_coordinate());
            println!("{name} {method}: {median_mas:.3} mas, χ² {chi_squared:.2}, {} sources", differences.0.len());
            assert_eq!(differences.0.len(), judged.len());
            (median_mas, chi_squared)
        };
        assert!(compare("classical").0 <= 0.20);
        let (median_mas, chi_squared) = compare("arc-baseline");
        assert!(median_mas <= 6.0 && (0.5..=2.5).contains(&chi_squared));
        assert!(compare("arc-network").0 <= network_mas);

        folder.run(
            "run {} --out none --method arc-network --method arc-baseline --set apriori.eop=none",
            &[&database(name)],
        );
        let [with, without] =
            ["results", "none"].map(|out| among(&folder.sky(&format!("{out}/arc-network/sources.csv")), &judged));
        let moved_uas = Differences::between(&without, &with).median_mas() * 1e3;
        println!("{name} arc-network: without EOP the sources move by a median of {moved_uas:.2} µas");
        assert!(moved_uas <= 20.0);
        assert!(folder.solution("none", "arc-baseline")["calibration"].as_str().unwrap().contains("arc-network"));
    }
}

/// An ICRF3 file with every source moved by 50 mas in a direction of its own.
fn displaced_icrf3() -> String {
    let displace = |(index, line): (usize, &str)| {
        let mut fields: Vec<String> = line[38..].split_whitespace().map(String::from).collect();
        let (north, east) = (index as f64 * 2.399_963).sin_cos();
        let dec_deg = fields[3].parse::<f64>().unwrap().abs() + fields[4].parse::<f64>().unwrap() / 60.0;
        for (field, step, decimals) in [(2, 0.05 * east / 15.0 / dec_deg.to_radians().cos(), 8), (5, 0.05 * north, 7)] {
            let seconds: f64 = fields[field].parse().unwrap();
            let moved = if (0.0..60.0).contains(&(seconds + step)) { seconds + step } else { seconds - step };
            fields[field] = format!("{moved:0width$.decimals$}", width = decimals + 3);
        }
        format!("{}{}{}{}{}\n", &line[..46], fields[2], &line[57..68], fields[5], &line[78..])
    };
    let text = std::fs::read_to_string(data("catalogues/icrf3sx.txt")).unwrap();
    text.lines().filter(|line| line.starts_with("ICRF J")).enumerate().map(displace).collect()
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn positions_wrong_by_50_mas_lead_to_the_same_frame() {
    for name in ["14MAY06XA", "20APR06XA"] {
        let folder = Folder::new();
        folder.write("wrong.txt", displaced_icrf3());
        folder.run("run {} --out right", &[&database(name)]);
        folder.run("run {} --out wrong --set apriori.sources=wrong.txt", &[&database(name)]);
        for method in ["classical", "arc-baseline"] {
            let sources = |out: &str| format!("{out}/{method}/sources.csv");
            let moves_mas = folder
                .table(&sources("wrong"))
                .into_iter()
                .map(|row| row.number("ra_cosdec_offset_mas").hypot(row.number("dec_offset_mas")));
            assert!(crate::common::median(moves_mas) > 40.0);
            let differences = Differences::between(&folder.sky(&sources("wrong")), &folder.sky(&sources("right")));
            // The covariance of a difference is counted twice, once for each solution.
            let worst = (2.0 * differences.chi_squares().fold(0.0, f64::max)).sqrt();
            println!("{name} {method}: the worst source returns within {worst:.3} of its error");
            assert!(worst < 0.1);
        }
    }
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn every_database_runs_with_no_option() {
    for path in data_files("vgosdb") {
        let folder = Folder::new();
        folder.run("run {}", &[&path]);
        let (summary, solution) = (folder.summary("results"), folder.solution("results", "classical"));
        let (wrms_ps, used) = (number(&solution["wrms_delay_ps"]), number(&solution["observations_used"]));
        println!(
            "{}: {wrms_ps:.1} ps on {used} of {} delays",
            summary["session"]["name"], summary["session"]["observations"]
        );
        assert!(wrms_ps < 100.0 && used > 0.5 * number(&summary["session"]["observations"]));
    }
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn the_simulator_s_default_noise_on_a_real_schedule_is_that_of_the_real_session() {
    let folder = Folder::new();
    let run = "--method classical --set estimate.use_rates=true";
    folder.run("simulate --out sim --set schedule.session={}", &[&database("20APR06XA")]);
    folder.run(&format!("run sim/pipeline.toml --out simulated {run}"), &[]);
    folder.run(&format!("run {{}} --out real {run}"), &[&database("20APR06XA")]);
    for figure in ["wrms_delay_ps", "wrms_rate_ps_per_s", "observations_used"] {
        let [simulated, real] = ["simulated", "real"].map(|out| number(&folder.solution(out, "classical")[figure]));
        println!("{figure}: {simulated:.3} simulated, {real:.3} real");
        assert!((0.75..1.33).contains(&(simulated / real)));
    }
}
