//! `arcframe parallax`: the fit of a motion to series from files.

use crate::common::{Folder, Row, data, project, publish};

const MOTION: [&str; 3] = ["parallax_mas", "pmra_mas_per_year", "pmdec_mas_per_year"];

/// The column of the error of one of [`MOTION`].
fn error_of(column: &str) -> String {
    column.replacen("_mas", "_sigma_mas", 1)
}

fn star() -> String {
    project("fixtures/parallax/star.pmpar")
}

/// The example's positions, each as its five words.
fn star_positions() -> Vec<Vec<String>> {
    let text = std::fs::read_to_string(star()).unwrap();
    text.lines().skip(5).map(|line| line.split_whitespace().map(String::from).collect()).collect()
}

/// The first target's row of `motions.csv`, for these arguments.
fn fit(folder: &Folder, words: &str, paths: &[&str]) -> Row {
    folder.run(&format!("parallax {words} --out fit"), paths);
    folder.table("fit/motions.csv").remove(0)
}

fn assert_same_motion(first: &Row, second: &Row) {
    for column in MOTION.into_iter().flat_map(|column| [column.to_owned(), error_of(column)]) {
        assert!((first.number(&column) - second.number(&column)).abs() < 2e-4, "{column}: {first:?} {second:?}");
    }
}

#[test]
fn the_answer_comes_first_and_the_written_series_gives_it_again() {
    let folder = Folder::new();
    let text = folder.run("parallax {} --hold pmdec=3 --out first", &[&star()]);
    assert!(text.starts_with("STAR: parallax 2.0") || text.starts_with("STAR: parallax 1.9"), "{text}");
    let first = folder.table("first/motions.csv").remove(0);
    for (column, truth) in MOTION.into_iter().zip([2.0, -5.0, 3.0]) {
        assert!((first.number(column) - truth).abs() <= 2.0 * first.number(&error_of(column)), "{column}");
    }
    assert_eq!((first.text("held"), folder.table("first/motion_residuals.csv").len()), ("pmdec", 6));
    assert_eq!(folder.summary("first")["motions"][0]["epochs"], 6);
    let page = folder.read("first/report.html");
    assert_eq!(["<svg", "class=\"time-plots\""].map(|figure| page.matches(figure).count()), [1, 5]);
    assert_same_motion(&first, &fit(&folder, "first/STAR.pmpar", &[]));
    assert_same_motion(&first, &fit(&folder, "{} first/resolved.toml", &[&star()]));
    assert_same_motion(&fit(&folder, "{}", &[&star()]), &fit(&folder, "{} {}", &[&star(), &star()]));
    assert_eq!(folder.warning_kinds("fit"), ["copies-left-out"]);
}

#[test]
fn a_held_position_is_that_of_the_settings_or_of_the_file() {
    let folder = Folder::new();
    let held = fit(&folder, "{} --hold ra,dec --position 124.5,42.4 --epoch 2025", &[&star()]);
    assert!((held.number("ra_deg") - 124.5).abs() < 1e-12 && (held.number("dec_deg") - 42.4).abs() < 1e-12);
    assert!((held.number("parallax_mas") - 2.0).abs() < 0.05 && held.number("dec_sigma_mas") == 0.0);
    folder.write("fixed.pmpar", folder.read("fit/STAR.pmpar"));
    assert_same_motion(&held, &fit(&folder, "fixed.pmpar", &[]));
    folder.refuse("parallax {} --hold ra", &[&star()], 1, &["to hold its position, give ra_deg and dec_deg"]);
}

#[test]
fn files_of_single_sessions_make_one_series_for_each_target() {
    let folder = Folder::new();
    let mut names = Vec::new();
    for (number, words) in star_positions().iter().enumerate() {
        let mut text = "target,calibrator,session,mjd,ra,ra_error_s,dec,dec_error_arcsec\n".to_owned();
        // The positions against single calibrators are far off, so that the fit would show if it took them.
        text += &format!("STAR,A,S{number},{},08:18:00.1,1e-5,+42:24:00.{number},1e-4\n", words[0]);
        text += &format!("STAR,all,S{number},{0}\nPAIR,B,S{number},{0}\n", words.join(","));
        if number < 3 {
            text += &format!("SHORT,B,S{number},{}\n", words.join(","));
        }
        names.push(format!("{number}/targets.csv"));
        folder.write(&names[number], text);
    }
    folder.run(&format!("parallax {} --out all", names.join(" ")), &[]);
    let motions = folder.table("all/motions.csv");
    assert_eq!(Vec::from_iter(motions.iter().map(|row| row.text("target"))), ["STAR", "PAIR"]);
    for motion in &motions {
        assert_same_motion(motion, &fit(&folder, "{}", &[&star()]));
    }
    assert_eq!(folder.warning_kinds("all"), ["too-few-epochs"]);
    folder.refuse(
        &format!("parallax {}", names[..3].join(" ")),
        &[],
        1,
        &["STAR has too few epochs", "3, where it takes 4"],
    );
}

#[test]
fn offsets_give_a_parallax_only_with_a_position() {
    let folder = Folder::new();
    let of_positions = fit(&folder, "{}", &[&star()]);
    folder.write("offsets.csv", folder.read("fit/motion_residuals.csv"));
    assert_eq!(fit(&folder, "offsets.csv", &[]).text("parallax_mas"), "");
    assert_eq!(folder.warning_kinds("fit")[0], "no-place-on-sky");
    let placed = fit(&folder, "offsets.csv --position 124.5,42.4", &[]);
    assert!((placed.number("parallax_mas") - of_positions.number("parallax_mas")).abs() < 1e-3);
    assert!(placed.text("ra_deg").is_empty() && !folder.path("fit/STAR.pmpar").exists());
    folder.refuse("parallax offsets.csv {}", &[&star()], 1, &["positions in one file and mere offsets in another"]);
    folder.refuse("parallax offsets.csv --set astrometry.targets=[{name='SATR'}]", &[], 2, &["names SATR", "of STAR"]);
}

/// A value that others have found for one of [`MOTION`].
struct Known {
    column: &'static str,
    value: f64,
    sigma: f64,
}

fn known<const N: usize>(values: [(usize, f64, f64); N]) -> Vec<Known> {
    values.into_iter().map(|(place, value, sigma)| Known { column: MOTION[place], value, sigma }).collect()
}

/// A real series, with an independent fit by formal errors, and with the values that its authors have published.
struct RealSeries {
    label: &'static str,
    file: &'static str,
    independent: Vec<Known>,
    published: Vec<Known>,
}

fn real_series() -> [RealSeries; 4] {
    [
        RealSeries {
            label: "B0950+08",
            file: "B0950+08.pmpar",
            independent: known([(0, 3.689, 0.175), (1, -1.67, 0.42), (2, 29.33, 0.28)]),
            // Brisken et al. (2000, ApJ 541, 959).
            published: known([(0, 3.6, 0.3), (1, -1.6, 0.4), (2, 29.5, 0.5)]),
        },
        RealSeries {
            label: "Cyg X-1",
            file: "cyg-x1.txt",
            independent: known([(0, 0.517, 0.028), (1, -3.797, 0.0046), (2, -6.306, 0.0058)]),
            // Miller-Jones et al. (2021, Science 371, 1046), who also fit the orbit.
            published: known([(0, 0.535, 0.028)]),
        },
        RealSeries {
            label: "Sgr A*",
            file: "sgrA_J1745-283.csv",
            independent: known([(1, 3.147, 0.005), (2, 5.578, 0.012)]),
            // Reid and Brunthaler (2020, ApJ 892, 39) give the motion along the Galactic plane, which is tested apart.
            published: Vec::new(),
        },
        RealSeries {
            label: "HD 179094",
            file: "HD179094.csv",
            // It is given to one decimal, so this error is ten times its rounding.
            independent: known([(0, 15.4, 0.5)]),
            // The fit of J. Zhang, who compiled it.
            published: known([(0, 14.2, 0.3)]),
        },
    ]
}

/// The largest difference between a fit and some known values, in the errors of those.
fn largest_difference(motion: &Row, values: &[Known]) -> f64 {
    values.iter().map(|known| (motion.number(known.column) - known.value).abs() / known.sigma).fold(0.0, f64::max)
}

/// How far Sgr A*'s motion along the Galactic plane is from the published 6.411 ± 0.008 mas/yr, in that error. The
/// plane has a position angle of 31.40° there.
fn difference_along_galactic_plane(motion: &Row) -> f64 {
    let (sine, cosine) = 31.40_f64.to_radians().sin_cos();
    (motion.number(MOTION[1]) * sine + motion.number(MOTION[2]) * cosine - 6.411).abs() / 0.008
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn real_series_give_the_independent_and_the_published_values() {
    let folder = Folder::new();
    let mut cells = Vec::new();
    for RealSeries { label, file, independent, published } in real_series() {
        let path = data(&format!("astrometry/{file}"));
        let (formal, floored) = (fit(&folder, "{} --formal", &[&path]), fit(&folder, "{}", &[&path]));
        let from_independent = largest_difference(&formal, &independent);
        let from_published = if published.is_empty() {
            difference_along_galactic_plane(&floored)
        } else {
            largest_difference(&floored, &published)
        };
        assert!(from_independent < 0.1 && from_published < 2.0, "{label}: {from_independent}, {from_published}");
        let parallax = match floored.text(MOTION[0]) {
            "" => "none".into(),
            _ => format!("{:.2} ± {:.2}", floored.number(MOTION[0]), floored.number("parallax_sigma_mas")),
        };
        cells.push((label, "parallax", parallax));
        cells.push((label, "from an independent fit", format!("{from_independent:.2}")));
        cells.push((label, "from the published", format!("{from_published:.1}")));
    }
    println!("{cells:?}");
    for (row, column, figure) in cells {
        publish(row, column, figure);
    }
}
