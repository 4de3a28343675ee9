//! `compare` and `combine`, on the examples and on published catalogues.

use crate::common::{Folder, data, number, project, publish};
use serde_json::Value;

fn three(value: &Value) -> [f64; 3] {
    [0, 1, 2].map(|axis| number(&value[axis]))
}

fn within_errors(found: &Value, truth_uas: [f64; 3], sigmas: f64) {
    let (values, errors) = (three(&found["rotation_uas"]), three(&found["rotation_sigma_uas"]));
    assert!((0..3).all(|axis| (values[axis] - truth_uas[axis]).abs() < sigmas * errors[axis]), "{values:?} {errors:?}");
}

#[test]
fn the_examples_give_back_their_rotations() {
    let folder = Folder::new();
    assert!(folder.run("compare {} --out compared", &[&project("fixtures/frames/compare.toml")]).contains("R = −A"));
    within_errors(&folder.summary("compared"), [300.0, -200.0, 100.0], 3.0);

    folder
        .run("combine {} --out combined --set combination.axes=zero-sum", &[&project("fixtures/frames/combine.toml")]);
    within_errors(&folder.summary("combined")["catalogues"][0], [200.0, -300.0, 200.0], 3.0);
    let sources = folder.table("combined/sources.csv");
    let of = |name: &str| {
        sources.iter().find(|row| row.text("name") == name).map(|row| [row.text("status"), row.text("origin")]).unwrap()
    };
    assert_eq!(of("SIM0011"), ["primary", "alpha.csv|beta.csv"]);
    assert_eq!(of("SIM0002"), ["secondary", "alpha.csv|gamma.csv"]);
    assert_eq!(of("SIM0060"), ["complementary", "gamma.csv"]);

    // Both forms of the result are catalogues, and the same one.
    folder.run("compare combined/catalogue.txt combined/sources.csv --out same", &[]);
    let differences = folder.table("same/differences.csv");
    assert!(
        differences.len() == 60
            && differences
                .iter()
                .all(|row| row.number("ra_cosdec_difference_mas").hypot(row.number("dec_difference_mas")) < 2e-4)
    );
}

#[test]
fn our_own_result_serves_as_a_priori() {
    let folder = Folder::new();
    let example = project("pipeline.toml");
    folder.run("run {} --method classical --out first", &[&example]);
    folder.run("run {} --method classical --out second --set apriori.sources=first/classical/sources.csv", &[&example]);
    assert!(folder.table("second/classical/sources.csv").iter().all(|row| row.number("dec_offset_mas").abs() < 0.01));
}

#[test]
fn bad_catalogues_are_named_with_the_cause() {
    let folder = Folder::new();
    let good = std::fs::read_to_string(project("fixtures/frames/alpha.csv")).unwrap();
    folder.write("good.csv", &good);
    folder.write("page.txt", "<!DOCTYPE html>\n<html><body>404 Not Found</body></html>\n");
    folder.write("two.csv", good.lines().take(3).collect::<Vec<_>>().join("\n") + "\n");
    folder.write("typo.csv", good.replacen("SIM0003,", "SIM0003,x", 1));
    for command in ["compare", "combine"] {
        folder.refuse(&format!("{command} good.csv page.txt"), &[], 1, &["page.txt", "HTML"]);
        folder.refuse(&format!("{command} good.csv typo.csv"), &[], 1, &["typo.csv", "line 4", "not a number"]);
        folder.refuse(&format!("{command} good.csv two.csv"), &[], 1, &["too few common sources"]);
        folder.refuse(&format!("{command} good.csv"), &[], 2, &["two catalogues"]);
    }
    folder.refuse("compare good.csv good.csv --set selection.defining=true", &[], 1, &["neither catalogue marks"]);
}

/// The answers are those of Liu, Lambert, Zhu and Liu (2020, A&A 634, A28), whose R is −A.
#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn three_published_comparisons_are_reproduced() {
    for (first, second, options, counts, rotation_uas, glide_uas) in [
        ("icrf2-all.txt", "icrf3sx.txt", "", [3410, 3134], [11.0, 14.0, -1.0], [22.0, 63.0, 89.0]),
        ("icrf3k.txt", "icrf3sx.txt", "", [793, 752], [3.0, -7.0, -2.0], [-7.0, 39.0, 27.0]),
        (
            "icrf3sx.txt",
            "gaia-dr2-icrf3.csv",
            "--set selection.max_magnitude=18.7",
            [1288, 971],
            [26.0, -30.0, -1.0],
            [-10.0, -4.0, 0.0],
        ),
    ] {
        let folder = Folder::new();
        folder.run(
            &format!("compare {{}} {{}} {options}"),
            &[&data(&format!("catalogues/{first}")), &data(&format!("catalogues/{second}"))],
        );
        let summary = folder.summary("results");
        let (rotation, glide) = (three(&summary["rotation_uas"]), three(&summary["glide_uas"]));
        let row = match first {
            "icrf2-all.txt" => "ICRF2",
            "icrf3k.txt" => "ICRF3 K",
            _ => "ICRF3 S/X",
        };
        publish(row, "sources kept", format!("{} of {}", summary["kept_sources"], summary["common_sources"]));
        for (column, terms) in [("rotation", rotation), ("glide", glide)] {
            publish(row, column, terms.map(|term| format!("{term:+.1}")).join(", "));
        }
        assert_eq!([&summary["common_sources"], &summary["kept_sources"]], counts.map(Value::from).each_ref());
        assert!(
            (0..3).all(|axis| (rotation[axis] + rotation_uas[axis]).abs() <= 1.0
                && (glide[axis] - glide_uas[axis]).abs() <= 1.0)
        );
    }
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn three_ivs_solutions_combine_on_the_axes_of_icrf3() {
    let folder = Folder::new();
    let files =
        ["asi2020a.crf", "opa2021a.crf", "usn2019c.crf", "icrf3sx.txt"].map(|name| data(&format!("catalogues/{name}")));
    print!("{}", folder.run("combine {} {} {} --reference {} --out combined", &files.each_ref().map(String::as_str)));
    for options in ["--set analysis.terms=rotation --set outliers.rule=none", ""] {
        folder
            .run(&format!("compare combined/catalogue.txt {{}} --set selection.defining=true {options}"), &[&files[3]]);
        let rotation_uas = three(&folder.summary("results")["rotation_uas"]);
        println!("combined − ICRF3 on its defining sources {options}: A {rotation_uas:+.1?}");
        assert!(rotation_uas.iter().all(|angle| angle.abs() < 10.0));
    }
}
