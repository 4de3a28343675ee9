//! Every real session, with no file and with all a priori files. With `--nocapture` it prints their figures.

use crate::common::eop::{c04, offsets};
use crate::common::sky::{Differences, Sky, icrf3};
use crate::common::{Folder, data, data_files, number};

/// What a session must give, both with no file and with all.
struct Known {
    file: &'static str,
    published_ps: Option<f64>,
    /// The fit lies in this range, on at least so many delays.
    fit_ps: [f64; 2],
    delays: f64,
    /// The largest median separation from ICRF3 in mas and χ² per coordinate; `None` if the sources are fixed.
    frame: Option<[f64; 2]>,
    /// The kinds of warning, but for `stale-stations`: with no file, and with all. `None` for a refusal.
    warnings: [Option<&'static str>; 2],
}

const fn day(file: &'static str, fit_ps: [f64; 2], delays: f64, frame: [f64; 2]) -> Known {
    Known { frame: Some(frame), ..fixed(file, fit_ps, delays) }
}

const fn fixed(file: &'static str, fit_ps: [f64; 2], delays: f64) -> Known {
    Known { file, published_ps: None, fit_ps, delays, frame: None, warnings: [Some(""); 2] }
}

impl Known {
    const fn published(self, fit_ps: f64) -> Self {
        Self { published_ps: Some(fit_ps), ..self }
    }

    const fn warns(self, warnings: [Option<&'static str>; 2]) -> Self {
        Self { warnings, ..self }
    }
}

/// The worst rms difference from CALC that the README states, with its rounding.
const WORST_CALC_PS: f64 = 0.515;

/// An Intensive as NGS cards or VDA has no Earth orientation, and cannot find it.
const NEEDS_EOP: [Option<&str>; 2] = [None, Some("")];

const SESSIONS: &[Known] = &[
    day("vgosdb/14MAY06XA.tgz", [22.0, 28.0], 18_300.0, [0.20, 2.1]).published(30.1),
    day("vgosdb/19JAN02XA.tgz", [23.0, 29.0], 4600.0, [0.24, 2.0]).published(32.4),
    day("vgosdb/19JUL24XA.tgz", [20.0, 24.5], 840.0, [0.58, 1.3]).published(24.5).warns([Some("source-moved"); 2]),
    day("more-sessions/20APR01XA.tgz", [36.0, 44.0], 1130.0, [1.45, 3.6]).published(46.4),
    day("vgosdb/20APR02XE.tgz", [24.0, 30.0], 6000.0, [0.23, 1.2]),
    day("vgosdb/20APR06XA.tgz", [23.0, 27.4], 6450.0, [0.23, 1.6]).published(27.4),
    day("vgosdb/20DEC22VG.tgz", [10.0, 13.0], 17_100.0, [0.26, 3.3]).warns([Some("station-moved"), Some("")]),
    day("more-sessions/20230315-r41094.tar.xz", [27.0, 34.0], 740.0, [0.52, 1.1]).published(44.6),
    day("vgosdb/20230511-r41102.tgz", [23.0, 29.0], 2340.0, [0.17, 1.0]),
    day("ngs/80SEP30X__N034", [40.0, 50.0], 360.0, [1.8, 1.6]),
    // This one and 00SEP29SU have one band, and their ionosphere is estimated.
    fixed("more-sessions/90SEP30D__N013.gz", [30.0, 45.0], 90.0),
    day("ngs/00JAN04XE_N004", [26.0, 34.0], 1100.0, [0.56, 1.4]),
    day("more-sessions/10SEP29XF_N003.gz", [45.0, 56.0], 150.0, [55.0, 1.6]),
    day("ngs/15AUG04XA_N004.gz", [26.0, 33.0], 4930.0, [0.29, 1.9]).published(34.2),
    day("ngs/20JAN02XE_N005", [24.0, 30.0], 1720.0, [0.78, 1.7]).published(34.0),
    fixed("vgosdb/18MAR02XU.tar.gz", [42.0, 66.0], 18.0),
    fixed("more-sessions/19JUL24XW.tgz", [42.0, 53.0], 140.0).published(63.4),
    fixed("more-sessions/20APR01XU.tgz", [55.0, 69.0], 15.0),
    fixed("more-sessions/20APR03XU.tgz", [14.0, 22.0], 18.0),
    fixed("more-sessions/20APR04XK.tgz", [39.0, 54.0], 39.0),
    fixed("more-sessions/20APR05XK.tgz", [37.0, 46.0], 39.0),
    fixed("vgosdb/20APR06XK.tgz", [25.0, 31.0], 275.0),
    fixed("more-sessions/20APR06XU.tgz", [32.0, 48.0], 16.0),
    fixed("vgosdb/20APR07VI.tgz", [22.0, 33.0], 35.0),
    fixed("vgosdb/21DEC17XU.tgz", [30.0, 41.0], 23.0),
    fixed("vgosdb/20230616-i23167.tgz", [36.0, 46.0], 31.0),
    fixed("ngs/00SEP29XU_N004", [34.0, 42.0], 19.0).warns(NEEDS_EOP),
    fixed("ngs/00SEP29SU_N003", [90.0, 150.0], 19.0).warns(NEEDS_EOP),
    fixed("more-sessions/20230930_j.vda.bz2", [10.0, 40.0], 240.0).warns(NEEDS_EOP),
    fixed("ngs/24SEP17RN_V004", [32.0, 39.0], 425.0).warns(NEEDS_EOP),
];

/// Files of formats that are not read, and the word by which each is refused.
const OTHER_FORMATS: [(&str, &str); 1] = [("more-sessions/10APR06XU_V004", "Mark")];

/// Runs a session into `results`, and returns its cells of the table and what is out of bounds.
fn judge(folder: &Folder, known: &Known, files: bool, reference: &Sky) -> ([String; 4], Vec<&'static str>) {
    let run = format!("run {{}} --method classical {}", if files { "all.toml" } else { "" });
    let Some(expected) = known.warnings[usize::from(files)] else {
        folder.refuse(&run, &[&data(known.file)], 1, &["apriori.eop"]);
        return (["refused".into(), String::new(), String::new(), String::new()], Vec::new());
    };
    folder.run(&run, &[&data(known.file)]);
    let (summary, solution) = (folder.summary("results"), folder.solution("results", "classical"));
    let (fit_ps, calc_ps) = (number(&solution["wrms_delay_ps"]), summary["calc"]["rms_ps"].as_f64());
    let mut kinds = folder.warning_kinds("results");
    let stale = kinds.pop_if(|kind| kind == "stale-stations").is_some();

    let judged = folder.judged_sources("results");
    let frame = (!judged.is_empty()).then(|| Differences::between(&judged, reference));
    let frame = frame.map(|differences| [differences.median_mas(), differences.chi_squared_per_coordinate()]);

    let printed_mas = summary["comparisons"][0]["median_separation_mas"].as_f64();
    // The verdict allows for the offset between two bands, which changes the weights of its rotation.
    let band_offset_mas = summary["comparisons"][0]["band_offset_mas"].as_f64().unwrap_or(0.0);
    let mut in_other_band = judged.clone();
    for position in in_other_band.values_mut() {
        position.covariance_mas2 += nalgebra::Matrix2::identity() * band_offset_mas.powi(2);
    }
    let verdict_mas = frame.map(|_| Differences::between(&in_other_band, reference).median_mas());
    let bounds = [
        ("fit", (known.fit_ps[0]..=known.fit_ps[1]).contains(&fit_ps)),
        ("delays", number(&solution["observations_used"]) >= known.delays),
        ("CALC", calc_ps.map_or(!known.file.contains(".t"), |calc_ps| calc_ps < WORST_CALC_PS)),
        ("sources", frame.is_some() == known.frame.is_some()),
        ("separation", frame.zip(known.frame).is_none_or(|(ours, most)| ours[0] <= most[0])),
        ("χ²", frame.zip(known.frame).is_none_or(|(ours, most)| (0.2..=most[1]).contains(&ours[1]))),
        ("the verdict", !files || verdict_mas.is_none_or(|ours| (printed_mas.unwrap() / ours - 1.0).abs() < 0.03)),
        ("warnings", kinds.join(" ") == expected && (stale || files)),
    ];
    kinds.extend((stale && files).then(|| "stale-stations".into()));
    let cells = [
        format!("{fit_ps:.1}"),
        calc_ps.map_or(String::new(), |calc_ps| format!("{calc_ps:.2}")),
        frame.map_or(String::new(), |[median_mas, chi_squared]| format!("{median_mas:.2} ({chi_squared:.1})")),
        kinds.iter().map(|kind| format!("`{kind}`")).collect::<Vec<_>>().join(", "),
    ];
    (cells, bounds.into_iter().filter(|bound| !bound.1).map(|bound| bound.0).collect())
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn every_session_is_right_or_says_that_it_is_not() {
    let (folder, reference, c04) = (Folder::new(), icrf3(), c04());
    folder.write("all.toml", crate::common::all_a_priori_files());
    let (mut failures, mut orientations) = (Vec::new(), String::new());
    for known in SESSIONS {
        let name = known.file.split(['/', '.']).nth(1).unwrap();
        let ([bare_fit, _, bare_frame, bare_warnings], mut beyond) = judge(&folder, known, false, &reference);
        if known.warnings[0].is_some() {
            let differences = offsets(&folder.table("results/classical/eop.csv")[0], &c04);
            if !differences.iter().flatten().all(|each| each.value.abs() < 3.0 * each.sigma) {
                beyond.push("C04");
            }
            if known.frame.is_some() && known.file.contains(".t") {
                beyond.extend(
                    differences[..2].iter().any(|pole| pole.unwrap().sigma >= 15.0).then_some("the pole's error"),
                );
                let cells =
                    differences.map(|each| each.map(|each| format!("{:+.2} ± {:.2}", each.value, each.sigma)).unwrap());
                orientations += &format!("| {name} | {} |\n", cells.join(" | "));
            }
        }
        let ([fit, calc, frame, warnings], more) = judge(&folder, known, true, &reference);
        let published = known.published_ps.map_or(String::new(), |fit_ps| format!("{fit_ps:.1}"));
        println!(
            "| {name} | {published} | {bare_fit} | {fit} | {calc} | {bare_frame} | {frame} | {bare_warnings} | {warnings} |"
        );
        failures.extend(beyond.into_iter().chain(more).map(|what| format!("{name}: {what}")));
    }
    println!("\n{orientations}");
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn no_file_is_left_out_of_that_table() {
    let listed = SESSIONS.iter().map(|known| known.file).chain(OTHER_FORMATS.map(|each| each.0));
    let mut listed: Vec<String> = listed.map(data).collect();
    listed.sort();
    assert_eq!(listed, ["more-sessions", "ngs", "vgosdb"].map(data_files).concat());
    for (file, format) in OTHER_FORMATS {
        Folder::new().refuse("run {}", &[&data(file)], 1, &[format]);
    }
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn one_bad_source_or_observation_spoils_no_frame() {
    let folder = Folder::new();
    // NRAO150 is seen only between twins.
    folder.run("run {} --method classical", &[&data("ngs/20JAN02XE_N005")]);
    let rows = folder.table("results/classical/sources.csv");
    let errors_mas = rows.iter().map(|row| row.number("ra_cosdec_sigma_mas").hypot(row.number("dec_sigma_mas")));
    assert!(crate::common::median(errors_mas) < 0.9);
    assert!(rows.iter().any(|row| row.text("name") == "NRAO150" && row.text("defining") == "false"));

    // 3C48 has moved, and one rate would move 0202+319 by 450 mas.
    let chi_squared = |session: &str, settings: &str| {
        let words = format!("run {{}} --set comparison.reference={{}} {settings}");
        folder.run(&words, &[&data(session), &data("catalogues/icrf3sx.txt")]);
        number(&folder.summary("results")["comparisons"][0]["chi_squared_per_coordinate"])
    };
    assert!(chi_squared("vgosdb/19JUL24XA.tgz", "--method classical") < 1.5);
    let moved = &folder.warnings("results")[0];
    assert!(moved["source"] == "3C48" && (number(&moved["distance_mas"]) - 57.0).abs() < 2.0);
    assert!(chi_squared("more-sessions/20APR01XA.tgz", "--method arc-baseline --set editing.use_stored=false") < 1.3);
    assert!(!folder.sky("results/arc-baseline/sources.csv").contains_key("0202+319"));
}
