//! `arcframe link`, on simulated stars, on bad input and against published links.

use crate::common::{Folder, data, number, project, publish};
use serde_json::Value;

const HEADING: &str = "name,epoch,ra,ra_error,dec,dec_error,pmra,pmra_error,pmdec,pmdec_error\n";

/// The six terms in mas and mas/yr; `kind` is empty for the values, or names one of their errors.
fn terms(summary: &Value, kind: &str) -> [f64; 6] {
    let keys = [format!("orientation{kind}_uas"), format!("spin{kind}_uas_per_yr")];
    std::array::from_fn(|term| number(&summary[&keys[term / 3]][term % 3]) / 1e3)
}

fn misses(values: [f64; 6], expected: [f64; 6], sigmas: [f64; 6]) -> [f64; 6] {
    std::array::from_fn(|term| (values[term] - expected[term]) / sigmas[term])
}

fn example(folder: &Folder, options: &str) -> Value {
    folder.run(&format!("link {{}} --out out {options}"), &[&project("fixtures/link/link.toml")]);
    folder.summary("out")
}

fn assert_close(found: [f64; 6], expected: [f64; 6], limit_mas: f64) {
    assert!(misses(found, expected, [limit_mas; 6]).iter().all(|miss| miss.abs() < 1.0), "{found:?} {expected:?}");
}

/// The example's tables come from rotated vectors, not from the program's own simulation.
#[test]
fn the_example_gives_its_truth_and_reruns_from_its_resolved_settings() {
    let folder = Folder::new();
    let summary = example(&folder, "");
    let misses = misses(terms(&summary, ""), [0.4, -0.25, 0.6, 0.05, -0.08, 0.03], terms(&summary, "_sigma"));
    assert!(misses.iter().all(|miss| miss.abs() < 3.0), "{misses:?}");
    assert!((0.6..1.5).contains(&number(&summary["reduced_chi_squared"])), "{summary:#}");
    assert_eq!((number(&summary["stars_used"]), number(&summary["degrees_of_freedom"])), (20.0, 90.0));
    let chi_squared: f64 = folder.table("out/stars.csv").iter().map(|star| star.number("chi_squared")).sum();
    assert!((chi_squared - number(&summary["chi_squared"])).abs() < 0.02);
    assert!(folder.read("out/report.html").contains("The first frame is VLBI"));
    assert!(folder.run("link out/resolved.toml --out again", &[]).contains("Δ = first − second"));
    assert_eq!(folder.read("out/link.csv"), folder.read("again/link.csv"));
}

#[test]
fn simulated_stars_give_back_the_injected_link_with_honest_errors() {
    const SEEDS: usize = 200;
    let (folder, injected) = (Folder::new(), [30.0, 25.0, -45.0, 2.0, -3.0, 1.0]);
    let simulate = "--set simulation.enabled=true --set fit.leave_one_out=false";
    assert_close(terms(&example(&folder, &format!("{simulate} --set simulation.noise=none")), ""), injected, 1e-3);
    let (mut all, mut ratio) = (Vec::new(), 0.0);
    for seed in 0..SEEDS {
        let summary = example(&folder, &format!("{simulate} --set simulation.seed={seed}"));
        all.push(misses(terms(&summary, ""), injected, terms(&summary, "_sigma")));
        ratio += number(&summary["reduced_chi_squared"]) / SEEDS as f64;
    }
    let moment = |power| -> [f64; 6] {
        std::array::from_fn(|term| all.iter().map(|misses| misses[term].powi(power)).sum::<f64>() / SEEDS as f64)
    };
    let (bias, scatter) = (moment(1), moment(2).map(f64::sqrt));
    println!("bias {bias:.2?} σ, scatter {scatter:.2?} σ, χ²/ν {ratio:.3}");
    // Each bound is 3.5 standard errors of its statistic.
    assert!(bias.iter().all(|bias| bias.abs() < 0.25) && scatter.iter().all(|rms| (rms - 1.0).abs() < 0.175));
    assert!((ratio - 1.0).abs() < 0.037);

    let alone = "link {} --set simulation.enabled=true --set simulation.noise=none --out alone";
    folder.run(alone, &[&project("fixtures/link/vlbi.csv")]);
    assert_close(terms(&folder.summary("alone"), ""), injected, 1e-3);
}

#[test]
fn another_epoch_gives_the_same_link() {
    let folder = Folder::new();
    let (now, then) = (example(&folder, ""), example(&folder, "--set fit.epoch_yr=1996"));
    let mut expected = terms(&now, "");
    (0..3).for_each(|axis| expected[axis] -= 20.0 * expected[axis + 3]);
    assert_close(terms(&then, ""), expected, 1e-6);
    let (sigmas, correlation) = (terms(&now, "_sigma"), number(&now["correlations"][0][3]));
    let variance = sigmas[0].powi(2) + (20.0 * sigmas[3]).powi(2) - 40.0 * correlation * sigmas[0] * sigmas[3];
    assert!((terms(&then, "_sigma")[0] / variance.sqrt() - 1.0).abs() < 1e-6);
}

#[test]
fn subsets_account_for_every_star_and_match_leave_one_out() {
    let folder = Folder::new();
    example(&folder, "");
    let without = folder.table("out/leave-one-out.csv").remove(2);
    let columns = ["A1_mas", "A2_mas", "A3_mas", "spin1_mas_per_yr", "spin2_mas_per_yr", "spin3_mas_per_yr"];
    let excluded = example(&folder, "--set selection.exclude=sim_03");
    assert_close(terms(&excluded, ""), columns.map(|column| without.number(column)), 1e-5);

    folder.write("list.txt", "SOURCE_NAME\nSIM 01\nSIM 07\nSIM 12\nNOBODY\n");
    let listed = example(&folder, "--set selection.file=list.txt --set selection.names=SIM_18");
    assert_eq!(listed["stars_used"], 4);
    assert!(listed["notes"].to_string().contains("NOBODY"));

    let limited = example(&folder, "--set selection.min_dec_deg=0 --set selection.max_magnitude=10");
    let stars = folder.table("out/stars.csv");
    assert!(stars.iter().all(|star| star.number("dec_deg") >= 0.0 && star.number("magnitude") <= 10.0));
    assert_eq!(stars.len() + limited["stars_left_out"].as_array().unwrap().len(), 20);
}

#[test]
fn a_blank_error_leaves_its_value_out_on_either_side() {
    let folder = Folder::new();
    let good = "A,2016,10,1,0,1,0,1,0,1\nB,2016,100,1,30,1,0,1,0,1\n";
    folder.write("full.csv", format!("{HEADING}{good}C,2016,200,1,-40,1,0,1,0,1\n"));
    folder.write("blank.csv", format!("{HEADING}{good}C,2016,200.0001,,-40,1,500,,0,1\n"));
    for tables in ["blank.csv full.csv", "full.csv blank.csv"] {
        folder.run(&format!("link {tables} --out out"), &[]);
        let summary = folder.summary("out");
        assert_eq!((number(&summary["values_without_error"]), number(&summary["degrees_of_freedom"])), (2.0, 4.0));
        assert_close(terms(&summary, ""), [0.0; 6], 1e-3);
    }
}

#[test]
fn tables_of_vizier_and_astropy_give_the_link_of_plain_ones() {
    let folder = Folder::new();
    let rows = |scale: f64| {
        let star = |(name, ra, dec): (&str, i32, i32)| {
            format!("{name},{ra},{dec},{0},{0},{1},{0},{2},{0},0.4\n", 0.5 * scale, 3.0 * scale, -2.0 * scale)
        };
        [("A", 10, 0), ("B", 100, 30), ("C", 200, -40)].map(star).concat()
    };
    folder.write(
        "v.csv",
        format!("{HEADING}A,2020,10,1,0,1,3,1,0,1\nB,2020,100,1,30,1,0,1,1,1\nC,2020,200,1,-40,1,2,1,0,1\n"),
    );
    let names = "name,ra,dec,ra_error,dec_error,pmra,pmra_error,pmdec,pmdec_error,ra_pmdec_corr,epoch";
    let dated = |scale| rows(scale).replace('\n', ",2016\n");
    let units = ["", "deg", "deg", "uas", "uas", "uas / yr", "uas / yr", "uas / yr", "uas / yr", "", "yr"];
    let fields = names.split(',').zip(units).map(|(name, unit)| format!("# - {{name: {name}, unit: '{unit}'}}\n"));
    let ecsv = format!(
        "# %ECSV 1.0\n# ---\n# delimiter: ','\n# datatype:\n{}{names}\n{}",
        fields.collect::<String>(),
        dated(1e3)
    );
    let vizier = format!(
        "#Column\tRA_ICRS\t(F15.11)\tRight ascension at Ep=2016.0\n\
         Name,RA_ICRS,DE_ICRS,e_RA_ICRS,e_DE_ICRS,pmRA,e_pmRA,pmDE,e_pmDE,RApmDEcor\n\
         ,deg,deg,mas,mas,mas/yr,mas/yr,mas/yr,mas/yr,\n{}---\n{}",
        "---,".repeat(9),
        rows(1.0)
    );
    let [plain, others @ ..] = [format!("{names}\n{}", dated(1.0)), ecsv, vizier.replace(',', "\t")].map(|table| {
        folder.write("optical", table);
        folder.run("link v.csv optical --out out", &[]);
        terms(&folder.summary("out"), "")
    });
    assert!(plain.iter().any(|term| term.abs() > 0.5));
    others.into_iter().for_each(|other| assert_close(other, plain, 1e-6));
}

#[test]
fn a_repeated_row_counts_once_and_a_word_for_missing_is_blank() {
    let folder = Folder::new();
    let stars = "A,2016,10,1,0,1,1,1,0,1\nB,2016,100,1,30,1,0,1,2,1\nC,2016,200,NaN,-40,1,<NA>,--,0,1\n";
    folder.write("v.csv", format!("{HEADING}{stars}"));
    folder.write("twice.csv", format!("{HEADING}{stars}{stars}"));
    folder.write(
        "o.csv",
        format!("{HEADING}A,2016,10,1,0,1,0,1,0,1\nB,2016,100,1,30,1,0,1,0,1\nC,2016,200,1,-40,1,0,1,0,1\n"),
    );
    let [once, others @ ..] = ["v.csv", "twice.csv", "v.csv ./v.csv"].map(|tables| {
        folder.run(&format!("link {tables} o.csv --out out"), &[]);
        let summary = folder.summary("out");
        assert_eq!(summary["degrees_of_freedom"], 4);
        terms(&summary, "_sigma")
    });
    assert_eq!(others, [once; 2]);
}

#[test]
fn bad_input_is_refused_with_its_place_and_cause() {
    let folder = Folder::new();
    let first = "A,2016,10,1,0,1,0,1,0,1\n";
    folder.write("good.csv", format!("{HEADING}{first}B,2016,100,1,30,1,0,1,0,1\n"));
    for (second, phrase) in [
        ("B,2016,100,1,3o,1,0,1,0,1", "bad.csv: line 3: dec is `3o`"),
        ("B,2016,100,0,30,1,0,1,0,1", "bad.csv: line 3: ra_error is 0"),
        ("B,2016,100,1,30,1,,1,0,1", "bad.csv: line 3: pmra is missing"),
        ("B,57388,100,1,30,1,0,1,0,1", "bad.csv: line 3: epoch is 57388"),
        ("B,2016,100", "bad.csv: line 3: it has 3 cells"),
        ("a,2016,100,1,30,1,0,1,0,1", "bad.csv: line 3: a is also on line 2"),
        ("B,2016,10,1,0,1,0,1,0,1", "bad.csv: line 3: B is at the position of A on line 2"),
        ("C,2016,100,1,30,1,0,1,0,1", "good.csv against bad.csv: too few common stars: 1"),
        ("B,2016,280,1,-30,1,0,1,0,1", "max_separation_arcsec: 1"),
        ("B,2016,100,,30,,0,,0,", "too few measurements"),
    ] {
        folder.write("bad.csv", format!("{HEADING}{first}{second}\n"));
        folder.refuse("link good.csv bad.csv --out out", &[], 1, &[phrase]);
    }
    for (rows, phrase) in [
        ("A,2016,0,1,0,1,0,1,0,1\nB,2016,180,1,0,1,0,1,0,1\n", "A1"),
        ("A,2016,0,1,90,1,0,1,0,1\nB,2016,0,1,-90,1,0,1,0,1\n", "A3"),
        ("A,2016,40,1,20,1,0,1,0,1\nB,2016,220,1,-20,1,0,1,0,1\n", "leave A"),
        ("A,2016,10,1,0,1,,,,\nB,2016,100,1,30,1,,,,\n", "spin"),
    ] {
        folder.write("free.csv", format!("{HEADING}{rows}"));
        folder.refuse("link free.csv free.csv --out out", &[], 1, &["free.csv", phrase, " free;"]);
    }
    folder.write("page.csv", "\n<!DOCTYPE html>\n<html>Not found</html>\n");
    folder.refuse("link page.csv good.csv --out out", &[], 1, &["page.csv: line 2", "HTML"]);
    folder.write("empty.csv", HEADING);
    folder.refuse("link empty.csv good.csv --out out", &[], 1, &["empty.csv", "no stars"]);
    folder.refuse("link good.csv --out out", &[], 2, &["optical table"]);
    folder.refuse("link good.csv --set simulation.spin_mas_per_yr=[1,2,nan] --out out", &[], 2, &["NaN"]);
    assert!(!folder.path("out").exists());
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn the_link_of_the_thesis_is_within_1_3_sigma_of_its_table_8() {
    let folder = Folder::new();
    for (limit_deg, stars, published, sigmas) in [
        (-90, 14, [31.33, 22.78, -44.34, 2.11, -3.31, 1.52], [1.7, 1.54, 1.15, 1.13, 1.01, 0.76]),
        (0, 10, [31.44, 22.96, -44.34, 2.14, -3.70, 1.65], [1.50, 1.40, 1.01, 1.01, 0.95, 0.67]),
    ] {
        let words = format!("link {{}} --set selection.min_dec_deg={limit_deg} --out out");
        folder.run(&words, &[&data("radio-stars/thesis-14-stars.csv")]);
        let summary = folder.summary("out");
        let (values, errors) = (terms(&summary, ""), terms(&summary, "_sigma"));
        let misses = misses(values, published, sigmas);
        println!("{stars} stars: {values:.2?} ± {errors:.2?}; from Table 8: {misses:.2?} σ");
        if stars == 14 {
            publish("The thesis's", "differences", misses.map(|miss| format!("{miss:+.1}")).join(", "));
        }
        assert_eq!(summary["stars_used"], stars);
        assert!(misses.iter().all(|miss| miss.abs() < 1.3));
    }
}

/// Zhang et al. (2025, A&A 699, A345). Their terms are taken as R of Gaia − VLBI, which is A of VLBI − Gaia.
#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn the_spin_of_gaia_is_within_1_sigma_of_the_published_one() {
    let folder = Folder::new();
    let files = ["vlbi-astrometry.csv", "vlbi-single-epoch.csv", "gaia-dr3.csv", "selection-37.txt"];
    let files = files.map(|name| data(&format!("radio-stars/{name}")));
    folder.run("link {} {} {} --set selection.file={} --out out", &files.each_ref().map(String::as_str));
    let summary = folder.summary("out");
    let (published, sigmas) =
        ([-0.015, 0.330, 0.218, 0.021, 0.052, -0.007], [0.119, 0.139, 0.109, 0.018, 0.020, 0.020]);
    let misses = misses(terms(&summary, ""), published, sigmas);
    for kind in ["", "_sigma", "_scaled_sigma", "_jackknife_sigma"] {
        println!("link{kind}: {:.1?} µas, µas/yr", terms(&summary, kind).map(|mas| mas * 1e3));
    }
    publish("Gaia DR3", "differences", misses.map(|miss| format!("{miss:+.1}")).join(", "));
    assert_eq!((number(&summary["stars_used"]), number(&summary["values_without_error"])), (37.0, 6.0));
    assert!(misses[3..].iter().all(|miss| miss.abs() < 1.0));
}

/// Twelve stars over the sky, each with so many rows. A star's offset in declination is `offset_mas` with alternating sign.
fn invented_stars(rows: usize, offset_mas: f64) -> String {
    let mut table = HEADING.to_owned();
    for star in 0..12 {
        for row in 0..rows {
            let offset_deg = (offset_mas * if star % 2 == 0 { 1.0 } else { -1.0 } + 0.01 * row as f64) / 3.6e6;
            let dec_deg = f64::from(11 * star - 60) + offset_deg;
            table += &format!("S{star},2016,{},1,{dec_deg:.12},1,0,1,0,1\n", 137 * star % 360);
        }
    }
    table
}

#[test]
fn rows_of_one_observation_count_once_and_the_errors_cover_the_scatter_of_the_stars() {
    let folder = Folder::new();
    folder.write("optical.csv", invented_stars(1, 0.0));
    let link = |vlbi: String| {
        folder.write("vlbi.csv", vlbi);
        folder.run("link vlbi.csv optical.csv --out out", &[]);
        folder.summary("out")
    };
    let once = terms(&link(invented_stars(1, 1.0)), "_sigma");
    assert_close(terms(&link(invented_stars(4, 1.0)), "_sigma"), once, 1e-6);

    // The true link is zero, and each star is off by 14 errors.
    let scattered = link(invented_stars(1, 20.0));
    assert_close(terms(&scattered, "_formal_sigma"), once, 1e-6);
    let sigmas = terms(&scattered, "_sigma");
    assert!(sigmas[0] > 5.0 * once[0], "{sigmas:?}");
    assert!(misses(terms(&scattered, ""), [0.0; 6], sigmas).iter().all(|miss| miss.abs() < 3.0));
}
