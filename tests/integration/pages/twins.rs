//! The pages of a session of twins, and of phase referencing.

use super::{assert_shows, body_of, drive};
use crate::common::{Folder, Row, number, project};

/// Plans and simulates four hours of the demonstration, in `sim`.
fn simulated() -> Folder {
    let folder = Folder::new();
    let plan = project("fixtures/plan/pair.toml");
    folder.run("schedule {} --set session.duration_h=4 --set goal.trials=1 --out plan", &[&plan]);
    folder.run("simulate plan/scenario.toml --out sim", &[]);
    folder
}

#[test]
fn the_measured_arc_is_stated_without_a_reference() {
    let folder = Folder::new();
    let session = project("fixtures/two-source/session.csv");
    let text = folder.run("run {} --method classical --set comparison.pairs=[['SIM0001','SIM0002']]", &[&session]);
    let arc = &folder.table("results/classical/targets.csv")[0];
    let measured = format!("{:.10}° ± {:.3} mas by classical.", arc.number("arc_deg"), arc.number("arc_sigma_mas"));
    assert!(text.contains(&measured) && text.contains("° in the a priori positions. The correction"), "{text}");
    assert!(folder.read("results/report.html").contains(&measured));
}

#[test]
#[ignore = "needs chromium, and npm install in tests/browser"]
fn an_astrometrist_reads_the_arc_by_each_method() {
    let folder = simulated();
    folder.run("run sim/pipeline.toml --set comparison.min_observations=20 --out results", &[]);
    // The same again, against a reference in which the best source but the pair's is 0.1″ too far north.
    let mut sources = folder.table("results/classical/sources.csv");
    sources.retain(|row| row.text("name").starts_with("SIM"));
    let best = sources.iter().min_by(|a, b| a.number("dec_sigma_mas").total_cmp(&b.number("dec_sigma_mas")));
    let moved = best.unwrap().text("name");
    let mut reference = String::from("name,ra_deg,dec_deg\n");
    for row in folder.table("sim/truth.csv") {
        let shift_deg = if row.text("name") == moved { 0.1 / 3600.0 } else { 0.0 };
        reference += &format!("{},{},{}\n", row.text("name"), row.text("ra_deg"), row.number("dec_deg") + shift_deg);
    }
    folder.write("sim/truth.csv", reference);
    folder.run("run sim/pipeline.toml --set comparison.min_observations=20 --out results", &[]);
    let seen = drive("twins", &folder, "results", &[]);

    let (arcs, summary) = (body_of(&seen["arcs"]), folder.summary("results"));
    let named = summary["arcs"]["named_arcs"].as_array().unwrap();
    assert!(arcs.len() >= 2 && arcs.len() == named.len() && body_of(&seen["found"]).len() == 1, "{seen}");
    assert!(arcs.iter().map(|row| row[3].parse::<f64>().unwrap()).is_sorted());
    for row in &arcs {
        let [_, method, measured, error, _, of_reference, correction] = &row[..] else { panic!("{row:?}") };
        let in_file = &folder.table(&format!("results/{method}/targets.csv"))[0];
        let offset_mas = number(&named.iter().find(|arc| arc["method"] == **method).unwrap()["offset_mas"]);
        assert_shows(measured, in_file.number("arc_deg"));
        assert_shows(error, in_file.number("arc_sigma_mas"));
        assert_shows(correction, offset_mas);
        assert_shows(of_reference, in_file.number("arc_deg") - offset_mas / 3.6e6);
    }
    assert!(arcs.iter().any(|row| seen["headline"].as_str().unwrap().contains(&row[2])));

    let mut compared = folder.table("results/comparison.csv");
    compared.retain(|row| row.text("first") == "classical" && row.text("second") == "truth.csv");
    let left_out = compared.iter().filter(|row| row.text("judged") == "false").count();
    assert_eq!(body_of(&seen["frames"])[0][1..3], [compared.len() - left_out, left_out].map(|count| count.to_string()));
    let caption = seen["caption"].as_str().unwrap();
    assert!(
        caption.contains(&format!("leave out {left_out} of the {}", compared.len())) && caption.contains("1 far from")
    );
    let disagreeing = body_of(&seen["disagreeing"]);
    let listed = disagreeing.iter().find(|row| row[..2] == [moved, "classical"]).unwrap();
    let in_file = compared.iter().find(|row| row.text("name") == moved).unwrap();
    assert_shows(&listed[3], in_file.number("dec_difference_mas"));
    assert_shows(&listed[4], in_file.number("normalised"));
}

#[test]
#[ignore = "needs chromium, and npm install in tests/browser"]
fn a_residual_phase_is_named_and_its_calibrator_keeps_its_colour() {
    let folder = crate::phase_referencing::usual_results();
    let seen = drive("residuals", &folder, "out", &["Residual phases", "Residual phases"]);
    let rows = folder.table("out/classical/residuals.csv");
    assert_eq!(seen["timePlots"], 4);
    for said in seen["points"].as_array().unwrap() {
        let (name, value) = said.as_str().unwrap().split_once(": residual phase (°) ").unwrap();
        let mut of_first = rows.iter().filter(|row| row.text("station") == "A0");
        let row = of_first.find(|row| name == format!("{}, {}", row.text("epoch_utc"), row.text("source"))).unwrap();
        assert_shows(row.text("residual_deg"), value.split(';').next().unwrap().parse().unwrap());
    }
    for listed in body_of(&seen["table"]) {
        let used: Vec<&Row> =
            rows.iter().filter(|row| row.text("station") == listed[0] && row.text("used") == "true").collect();
        assert_eq!(listed[1], used.len().to_string());
        assert_shows(&listed[3], crate::common::rms(used.iter().map(|row| row.number("residual_deg"))));
    }
    let keys = seen["keys"].as_array().unwrap();
    assert!(
        keys.len() > 20 && keys.iter().all(|one| keys.iter().all(|other| one[0] != other[0] || one[1] == other[1]))
    );
}
