//! Catalogues with rows that lack errors, with repeats, or in another unit, in `compare` and `combine`.

use crate::common::{Folder, Row, number};

const HEADING: &str = "name,ra_deg,dec_deg,ra_cosdec_sigma_mas,dec_sigma_mas,correlation,defining\n";
const AXES: [(&str, f64, f64); 5] =
    [("P", 20.0, 10.0), ("Q", 95.0, -40.0), ("R", 170.0, 55.0), ("S", 240.0, -15.0), ("T", 320.0, 30.0)];
/// δ = 25° + 10 mas.
const DISPLACED: &str = "25.0000027778";

/// Five defining sources with errors of `sigma`, and further rows.
fn catalogue(sigma: &str, rows: &str) -> String {
    let row = |(name, ra, dec)| format!("{name},{ra:.10},{dec:.10},{sigma},{sigma},0,true\n");
    format!("{HEADING}{}{rows}", AXES.map(row).concat())
}

fn with(first: String, second: String) -> Folder {
    let folder = Folder::new();
    folder.write("a.csv", first);
    folder.write("b.csv", second);
    folder
}

/// The rows of a source in the combination of `a.csv` and `b.csv`.
fn combined(folder: &Folder, name: &str) -> Vec<Row> {
    folder.run("combine a.csv b.csv", &[]);
    folder.table("results/sources.csv").into_iter().filter(|row| row.text("name") == name).collect()
}

fn is_noted(folder: &Folder, ending: &str) -> bool {
    folder.summary("results")["notes"].as_array().unwrap().iter().any(|note| note.as_str().unwrap().contains(ending))
}

fn largest_angle_uas(folder: &Folder) -> f64 {
    folder.summary("results")["rotation_uas"].as_array().unwrap().iter().map(number).map(f64::abs).fold(0.0, f64::max)
}

#[test]
fn a_row_without_errors_has_no_weight_in_a_combination() {
    let good = catalogue("0.1", "X,130,25,0.2,0.2,0,true\n");
    for errors in ["null,null", "NaN,NaN", ",", "0,0", "0.2,--"] {
        let rows = format!("X,130,{DISPLACED},{errors},0,true\nALONE,60,70,{errors},0,true\n");
        for [first, second] in [[good.clone(), catalogue("0.15", &rows)], [catalogue("0.15", &rows), good.clone()]] {
            let folder = with(first, second);
            let [x, alone] = ["X", "ALONE"].map(|name| combined(&folder, name).remove(0));
            assert!((x.number("dec_deg") - 25.0).abs() < 1e-11 && (0.2..0.21).contains(&x.number("dec_sigma_mas")));
            assert!((alone.number("dec_deg") - 70.0).abs() < 1e-11 && is_noted(&folder, "(1): X"));
            assert_eq!([alone.text("dec_sigma_mas"), alone.text("status")], ["", "complementary"]);
        }
    }
}

#[test]
fn a_catalogue_without_errors_only_densifies() {
    let unweighted = catalogue("", &format!("X,130,{DISPLACED},,,,\n"));
    let folder = with(catalogue("0.1", "X,130,25,0.2,0.2,0,false\n"), unweighted);
    assert!((combined(&folder, "X")[0].number("dec_deg") - 25.0).abs() < 1e-11);
    assert_eq!(folder.summary("results")["catalogues"][1]["role"], "densifying");

    // Where no input has errors, all weigh the same.
    folder.write("a.csv", catalogue("", "X,130,25,,,,\n"));
    assert!(((combined(&folder, "X")[0].number("dec_deg") - 25.0) * 3.6e6 - 5.0).abs() < 0.01);
}

#[test]
fn a_row_without_errors_stays_out_of_a_comparison() {
    let folder = with(catalogue("0.1", "X,130,25,,,,\n"), catalogue("0.1", "X,130,25.000001,,,,\n"));
    folder.run("compare a.csv b.csv --set outliers.rule=none", &[]);
    let summary = folder.summary("results");
    assert_eq!([&summary["kept_sources"], &summary["sources_without_errors"]], [5, 1]);
    assert!(largest_angle_uas(&folder) < 1e-3);
}

#[test]
fn catalogues_without_errors_are_compared_with_equal_weights() {
    let turned = AXES.map(|(name, ra, dec)| format!("{name},{:.12},{dec}\n", ra + 1.0 / 3.6e6)).concat();
    let folder = with(catalogue("", ""), format!("name,ra_deg,dec_deg\n{turned}"));
    folder.run("compare a.csv b.csv", &[]);
    let summary = folder.summary("results");
    assert!(summary["kept_sources"] == 5 && (number(&summary["rotation_uas"][2]) - 1000.0).abs() < 0.01, "{summary}");
}

#[test]
fn a_source_listed_twice_or_under_two_names_counts_once() {
    for name in ["X", "TWIN"] {
        let rows =
            format!("{name},130,25.0000001,0.5,0.5,0,false\nX,130,25,0.2,0.2,0,false\nLENS,130,25.0001,1,1,0,false\n");
        let folder = with(catalogue("0.1", &rows), catalogue("0.15", &rows));
        let [x] = &combined(&folder, "X")[..] else { panic!("{name}") };
        assert!((x.number("dec_deg") - 25.0).abs() < 1e-11 && folder.summary("results")["sources"] == 7);
        assert_eq!(x.text("aliases"), if name == "X" { "" } else { name });
        folder.run("compare a.csv b.csv", &[]);
        assert_eq!(folder.summary("results")["repeated_rows"], serde_json::json!([1, 1]));
        assert!(folder.summary("results")["common_sources"] == 7 && is_noted(&folder, &format!("(1): {name}")));
    }
}

#[test]
fn one_name_at_two_places_is_not_averaged() {
    let folder = with(catalogue("0.1", "X,130,25,1,1,0,false\n"), catalogue("0.15", "X,131,26,1,1,0,false\n"));
    let declinations: Vec<f64> = combined(&folder, "X").iter().map(|row| row.number("dec_deg")).collect();
    assert!(declinations == [25.0, 26.0] && is_noted(&folder, "(1): X"), "{declinations:?}");
}

#[test]
fn a_catalogue_given_twice_is_refused_in_any_order_of_rows() {
    let text = catalogue("0.1", "");
    let reversed: String = text.split_inclusive('\n').skip(1).collect::<Vec<_>>().into_iter().rev().collect();
    let folder = with(text, format!("{HEADING}{reversed}"));
    folder.refuse("combine a.csv ./a.csv", &[], 1, &["./a.csv", "twice"]);
    folder.refuse("combine a.csv --densify b.csv", &[], 1, &["b.csv", "a.csv", "twice"]);
}

#[test]
fn positions_in_hours_or_radians_are_refused_until_the_unit_is_stated() {
    let radian = 1_f64.to_degrees();
    for (word, titles, units) in [("hours", "ra [h],dec", [15.0, 1.0]), ("radians", "ra [rad],dec [rad]", [radian; 2])]
    {
        let rows = AXES.map(|(name, ra, dec)| format!("{name},{:.15},{:.15},1,1\n", ra / units[0], dec / units[1]));
        let table = |titles: &str| format!("name,{titles},ra_error,dec_error\n{}", rows.concat());
        let folder = with(catalogue("0.1", ""), table("ra,dec"));
        for command in ["compare a.csv b.csv", "compare b.csv a.csv", "combine b.csv a.csv"] {
            folder.refuse(command, &[], 1, &["b.csv: positions", word]);
        }
        folder.write("b.csv", table(titles));
        folder.run("compare a.csv b.csv", &[]);
        assert!(largest_angle_uas(&folder) < 1e-3);
    }
}
