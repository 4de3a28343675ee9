//! The pages of `compare`, `combine` and `link`.

use super::{assert_shows, body_of, drive};
use crate::common::{Folder, number, project};
use serde_json::Value;

/// A folder with `spoiled.csv`: the example's first catalogue, in which SIM0018 is 6 mas too far north, SIM0020 is 60 mas
/// too far north, and SIM0022 has errors of 20 mas.
fn spoiled() -> Folder {
    let folder = Folder::new();
    let mut text = String::from("name,ra_deg,dec_deg,ra_cosdec_sigma_mas,dec_sigma_mas\n");
    for row in folder.table(&project("fixtures/frames/alpha.csv")) {
        let (mut dec_deg, mut sigmas_mas) =
            (row.number("dec_deg"), ["ra_cosdec_sigma_mas", "dec_sigma_mas"].map(|column| row.number(column)));
        match row.text("name") {
            "SIM0018" => dec_deg += 6.0 / 3.6e6,
            "SIM0020" => dec_deg += 60.0 / 3.6e6,
            "SIM0022" => sigmas_mas = [20.0; 2],
            _ => {}
        }
        text += &format!("{},{},{dec_deg},{},{}\n", row.text("name"), row.text("ra_deg"), sigmas_mas[0], sigmas_mas[1]);
    }
    folder.write("spoiled.csv", text);
    folder
}

fn texts(list: &Value) -> Vec<String> {
    serde_json::from_value(list.clone()).unwrap()
}

#[test]
fn sources_that_disagree_are_named_even_if_no_rule_cuts_them() {
    let earlier = project("fixtures/frames/earlier.csv");
    let text =
        spoiled().run("compare spoiled.csv {} --set outliers.rule=none --set analysis.terms=rotation", &[&earlier]);
    assert!(
        text.contains("the worst first") && text.contains("): SIM0020, SIM0018") && !text.contains("Left out"),
        "{text}"
    );
}

#[test]
#[ignore = "needs chromium, and npm install in tests/browser"]
fn a_comparison_names_what_disagrees_and_counts_what_it_leaves_out() {
    let folder = spoiled();
    folder.run("compare spoiled.csv {} --out results", &[&project("fixtures/frames/earlier.csv")]);
    let seen = drive("compare", &folder, "results", &["Sources that disagree", "in errors", "SIM0020"]);
    let mut cut = folder.table("results/differences.csv");
    let common = cut.len();
    cut.retain(|row| ["far_apart", "outlier"].contains(&row.text("status")));
    cut.sort_by(|a, b| a.number("normalised_separation").total_cmp(&b.number("normalised_separation")));
    let listed = body_of(&seen["disagreeing"]);
    assert!(listed.len() == cut.len() && cut.len() >= 2 && body_of(&seen["found"]).len() == 1, "{seen}");
    for (shown, row) in listed.iter().zip(&cut) {
        assert_eq!(shown[0], row.text("name"));
        assert_shows(&shown[2], row.number("ra_cosdec_difference_mas"));
        assert_shows(&shown[3], row.number("dec_difference_mas"));
        assert_shows(&shown[5], row.number("normalised_separation"));
    }

    let (verdict, kept) = (texts(&seen["verdict"]), common - cut.len() - 1);
    let left_out = format!("Left out: 1 with large errors, 1 far apart, {} cut as outlying.", cut.len() - 1);
    assert!(verdict[1].contains(&format!("the {kept} kept sources")) && verdict[1].contains(&left_out), "{verdict:?}");
    for caption in texts(&seen["captions"]).iter().filter(|caption| !caption.starts_with("The fitted")) {
        let marks_them =
            caption.contains("1 with large errors.") && caption.contains(&format!("disagrees ({})", cut.len()));
        assert!(marks_them || caption.contains(&left_out), "{caption}");
    }
    let terms = body_of(&seen["terms"]);
    assert!(terms.iter().any(|term| term[4] == "yes"));
    for term in terms {
        let in_errors = term[1].parse::<f64>().unwrap().abs() / term[2].parse::<f64>().unwrap();
        let is_named = verdict[0].contains(&format!(" {} = ", term[0]));
        assert!(is_named == (in_errors > 3.0) && is_named == (term[4] == "yes"), "{term:?}");
    }
}

#[test]
#[ignore = "needs chromium, and npm install in tests/browser"]
fn a_combination_names_the_sources_whose_inputs_disagree() {
    let folder = spoiled();
    let [beta, earlier] = ["beta", "earlier"].map(|name| project(&format!("fixtures/frames/{name}.csv")));
    folder.run("combine spoiled.csv {} --reference {} --out results", &[&beta, &earlier]);
    let seen = drive("compare", &folder, "results", &["Sources whose inputs disagree", "χ²/ν", "SIM0020"]);
    let (sources, listed) = (folder.table("results/sources.csv"), body_of(&seen["disagreeing"]));
    for shown in &listed {
        assert_shows(
            &shown[2],
            sources.iter().find(|row| row.text("name") == shown[0]).unwrap().number("reduced_chi_squared"),
        );
    }
    assert!(texts(&seen["verdict"]).join(" ").contains(&format!("For {} of", listed.len() / 2)), "{seen}");
    let [first, second] = &body_of(&seen["found"])[..] else { panic!("{seen}") };
    let apart_mas = first[5].parse::<f64>().unwrap() - second[5].parse::<f64>().unwrap();
    assert!(first[3] == "spoiled.csv" && (apart_mas - 60.0).abs() < 5.0, "{seen}");
    let of_first = &folder.summary("results")["catalogues"][0];
    assert_shows(&body_of(&seen["terms"])[0][3], number(&of_first["rotation_uas"][0]));
}

#[test]
#[ignore = "needs chromium, and npm install in tests/browser"]
fn a_link_names_the_star_of_each_residual() {
    let folder = Folder::new();
    folder.run("link {} --out results", &[&project("fixtures/link/link.toml")]);
    let seen = drive("residuals", &folder, "results", &["Residuals", "Stars, the most"]);
    let (residuals, stars) = (folder.table("results/residuals.csv"), folder.table("results/stars.csv"));
    for said in texts(&seen["points"]) {
        let (star, rest) = said.split_once(", α cos δ: residual (errors) ").unwrap();
        let in_errors: f64 = rest.split(';').next().unwrap().parse().unwrap();
        let mut of_star = residuals.iter().filter(|row| row.text("name") == star);
        assert!(
            of_star
                .any(|row| (row.number("ra_cosdec_mas") / row.number("ra_cosdec_sigma_mas") - in_errors).abs() < 0.01),
            "{said}"
        );
    }
    let listed = body_of(&seen["table"]);
    assert_eq!(listed.len(), stars.len());
    for shown in listed {
        assert_shows(&shown[4], stars.iter().find(|row| row.text("name") == shown[0]).unwrap().number("discrepancy"));
    }
}
