//! What a solution holds fixed has an error too, and the result's error must cover it.

use crate::common::eop::{bulletin_a, c04, offsets};
use crate::common::session::{Session, add};
use crate::common::sky::{Differences, icrf3};
use crate::common::{Folder, Row, data, data_files, database, number, rms};
use std::io::Read;

const SITES: [&str; 4] = [
    "{name='A',latitude_deg=49,longitude_deg=13,height_m=600}",
    "{name='B',latitude_deg=36,longitude_deg=140,height_m=100}",
    "{name='C',latitude_deg=79,longitude_deg=12,height_m=80}",
    "{name='D',latitude_deg=43,longitude_deg=-71,height_m=90}",
];

/// With one band, a few modes of the ionosphere rule the errors of all sources, so their χ² has only about three degrees
/// of freedom. Chance then exceeds this χ² per coordinate once in a hundred times.
const ONE_BAND_CHI_SQUARED: f64 = 3.8;

/// A session of some hours at the first few sites, on a rigid Earth with well-known sources.
fn simulated(folder: &Folder, sites: usize, hours: u32) -> Session {
    let network = format!("--set network.sites=[{}] --set schedule.duration_h={hours}", SITES[..sites].join(","));
    let interval_s = if hours == 1 { 90 } else { 300 };
    let sky = format!("--set sky.count=60 --set schedule.interval_s={interval_s}");
    Session::simulated(folder, &format!("{network} {sky} --set errors.delta_b=0 --set errors.delta_omega=0"))
}

/// Writes the simulation's Earth orientation as a C04 file, with an offset of the x pole and stated errors of the pole.
fn write_eop(folder: &Folder, x_offset_mas: f64, pole_sigmas_mas: [f64; 2]) {
    let mut text = String::from("# EOP (IERS) 20 C04 TIME SERIES\n");
    let [x_sigma, y_sigma] = pole_sigmas_mas.map(|sigma_mas| sigma_mas / 1e3);
    for (month, day, days) in [(2, 28, -2.0), (2, 29, -1.0), (3, 1, 0.0), (3, 2, 1.0), (3, 3, 2.0), (3, 4, 3.0)] {
        let (x, y, ut1_s) = (0.1 + (days + x_offset_mas) / 1e3, 0.35 - days / 1e3, -0.2 - 0.0005 * days);
        text += &format!(
            "2024 {month} {day} 0 {:.2} {x:.6} {y:.6} {ut1_s:.7} 0.000001 0.000001 0.001 -0.001 0.0005 \
             {x_sigma:.6} {y_sigma:.6} 0.00001 0.00005 0.00005 0.0001 0.0001 0.00001\n",
            60_370.0 + days
        );
    }
    folder.write("eop.txt", text);
}

/// An estimate of UT1 and its error.
#[derive(Debug, Clone, Copy)]
struct Ut1 {
    value_us: f64,
    sigma_us: f64,
}

impl Ut1 {
    fn of(session: &Session, folder: &Folder, settings: &str) -> Self {
        session.run(folder, "out", settings);
        Self::read(folder)
    }

    fn read(folder: &Folder) -> Self {
        let row = folder.table("out/classical/eop.csv").remove(0);
        Self { value_us: 1e3 * row.number("ut1_minus_utc_ms"), sigma_us: 1e3 * row.number("ut1_minus_utc_sigma_ms") }
    }

    fn covers(self, truth: Self) -> bool {
        (self.value_us - truth.value_us).abs() < 3.0 * self.sigma_us
    }
}

fn has_remark(folder: &Folder, kind: &str) -> bool {
    folder.solution("out", "classical")["note_details"].as_array().unwrap().iter().any(|remark| remark["kind"] == kind)
}

#[test]
fn the_stated_error_of_the_pole_adds_what_such_an_offset_does_to_ut1() {
    let folder = Folder::new();
    let session = simulated(&folder, 2, 1);
    let [exact, shifted, uncertain] = [[0.0, 0.001], [0.3, 0.001], [0.0, 0.3]].map(|[offset_mas, sigma_mas]| {
        write_eop(&folder, offset_mas, [sigma_mas, 0.001]);
        let all_held = "--set estimate.sources=false --set estimate.stations=false --set estimate.pole=false";
        Ut1::of(&session, &folder, &format!("--set apriori.eop=eop.txt --set weights.reweight=false {all_held}"))
    });
    let (shift_us, added_us) =
        ((shifted.value_us - exact.value_us).abs(), (uncertain.sigma_us.powi(2) - exact.sigma_us.powi(2)).sqrt());
    assert!(shift_us > 5.0 && (added_us / shift_us - 1.0).abs() < 0.02, "{shift_us} {added_us}");
    assert_eq!(uncertain.value_us, exact.value_us);

    // One estimate has one error in every file.
    let sinex = folder.read("out/classical/solution.snx");
    let mut estimates = sinex.lines().skip_while(|line| !line.starts_with("+SOLUTION/ESTIMATE"));
    let line = estimates.find(|line| line.split_whitespace().nth(1) == Some("UT")).unwrap();
    let sigma_ms: f64 = line.split_whitespace().last().unwrap().parse().unwrap();
    assert!((1e3 * sigma_ms - uncertain.sigma_us).abs() < 0.02, "{line}");
}

#[test]
fn an_old_prediction_of_the_pole_spoils_neither_the_fit_nor_the_errors() {
    for (sites, hours) in [(2, 1), (4, 1), (2, 24)] {
        let folder = Folder::new();
        let session = simulated(&folder, sites, hours);
        let truth = Ut1::of(&session, &folder, "");
        let fit_ps = number(&folder.solution("out", "classical")["wrms_delay_ps"]);
        write_eop(&folder, 25.0, [20.0, 20.0]);
        let predicted = Ut1::of(&session, &folder, "--set apriori.eop=eop.txt");
        assert!(predicted.covers(truth) && predicted.sigma_us > truth.sigma_us, "{sites} {predicted:?} {truth:?}");
        assert!(number(&folder.solution("out", "classical")["wrms_delay_ps"]) < 1.1 * fit_ps);
        assert!(folder.warnings("out").is_empty(), "{:?}", folder.warnings("out"));
    }
}

#[test]
fn a_station_or_a_pole_that_is_far_worse_than_stated_does_not_bend_an_intensive() {
    let folder = Folder::new();
    let session = simulated(&folder, 4, 1);
    let truth = Ut1::of(&session, &folder, "");
    assert!(!has_remark(&folder, "held-value-contradicted"));
    for column in 1..=3 {
        let moved = Ut1::of(&session.shift("[stations]", "B", column, 0.3), &folder, "");
        assert!(moved.covers(truth) && has_remark(&folder, "held-value-contradicted"), "{column} {moved:?} {truth:?}");
    }
    write_eop(&folder, 10.0, [0.05, 0.05]);
    let turned = Ut1::of(&session, &folder, "--set apriori.eop=eop.txt");
    assert!(turned.covers(truth) && has_remark(&folder, "held-value-contradicted"), "{turned:?} {truth:?}");
}

#[test]
fn the_error_of_an_intensive_covers_a_stale_station_that_is_metres_off() {
    let folder = Folder::new();
    let session = simulated(&folder, 4, 1);
    let truth = Ut1::of(&session, &folder, "");
    write_eop(&folder, 0.0, [0.05, 0.05]);
    // NGS cards do not say at which epoch their positions hold.
    let (cards, y_m) =
        (folder.read("sim/session.ngs"), session.rows("[stations]").nth(1).unwrap()[2].parse::<f64>().unwrap());
    folder.write("moved.ngs", cards.replacen(&format!("{y_m:.3}"), &format!("{:.3}", y_m + 10.0), 1));
    folder.run("run sim/pipeline.toml moved.ngs --method classical --out out --set apriori.eop=eop.txt", &[]);
    let moved = Ut1::read(&folder);
    assert!(moved.covers(truth) && folder.warning_kinds("out")[0] == "station-moved", "{moved:?} {truth:?}");
}

#[test]
fn time_tags_that_are_a_tenth_of_a_second_off_are_found_against_an_iers_file() {
    let folder = Folder::new();
    let late = simulated(&folder, 4, 1)
        .edit("[observations]", |cells| cells[0] = cells[0].parse::<arcframe::Epoch>().unwrap().after(0.1).to_string());
    write_eop(&folder, 0.0, [0.05, 0.05]);
    late.run_in_vain(&folder, "out", "--set apriori.eop=eop.txt");
    assert!(folder.warning_kinds("out") == ["time-tags"] && !folder.path("out/classical/eop.csv").exists());
}

#[test]
fn the_orientation_of_arc_network_has_the_errors_of_stale_stations() {
    let folder = Folder::new();
    Session::simulated(&folder, "");
    folder.run("run sim/pipeline.toml sim/session.ngs --method classical --method arc-network --out out", &[]);
    let classical = folder.table("out/classical/eop.csv").remove(0);
    let series = folder.table("out/arc-network/orientation.csv");
    let middle = &series[series.len() / 2];
    for column in ["x_pole_sigma_mas", "y_pole_sigma_mas", "ut1_minus_utc_sigma_ms"] {
        assert!((middle.number(column) / classical.number(column) - 1.0).abs() < 0.1, "{column}");
    }
    assert!(middle.number("x_pole_from_trend_sigma_mas") < 0.3 * middle.number("x_pole_sigma_mas"));
}

#[test]
fn the_errors_of_one_band_cover_its_ionosphere() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, "");
    session.run(&folder, "clean", "");
    let geometry = folder.table("clean/classical/residuals.csv");
    // Fifteen TEC units at X band, in a thin shell that is denser towards the south.
    let slant_s = |row: &Row, end: u8| {
        let [elevation, azimuth] =
            ["elevation", "azimuth"].map(|angle| row.number(&format!("{angle}_{end}_deg")).to_radians());
        let at_shell = (0.95 * elevation.cos()).acos();
        285e-12 * (1.0 - 2.0 * (at_shell - elevation) * azimuth.cos()) / at_shell.sin()
    };
    let mut rows = geometry.iter();
    let disturbed = session.edit("[observations]", |cells| {
        let row = rows.next().unwrap();
        add(&mut cells[4], slant_s(row, 2) - slant_s(row, 1));
    });
    let one_band = Session(disturbed.0.replace("ionosphere_free,true", "ionosphere_free,false"));
    let [ignored, estimated] = [disturbed, one_band].map(|session| {
        session.run(&folder, "out", "");
        let solved = folder.sky("out/classical/sources.csv");
        Differences::between(&solved, &folder.sky("sim/truth.csv")).chi_squared_per_coordinate()
    });
    assert!(has_remark(&folder, "ionosphere-estimated"));
    assert!(estimated < ONE_BAND_CHI_SQUARED && ignored > 10.0 * ONE_BAND_CHI_SQUARED, "{estimated} {ignored}");
}

#[test]
fn the_mean_stretch_leaves_out_the_baselines_within_a_site() {
    for tie_sigma_mm in [0, 5] {
        let folder = Folder::new();
        let sites = "--set network.antennas_per_site=2 --set schedule.duration_h=8";
        Session::simulated(&folder, sites).run(&folder, "out", &format!("--set sites.tie_sigma_mm={tie_sigma_mm}"));
        assert!((number(&folder.solution("out", "classical")["delta_b"]) - 1e-8).abs() < 2e-9);
        for row in folder.table("out/classical/baselines.csv").iter().filter(|row| !row.text("delta_b").is_empty()) {
            assert!(row.number("delta_b_sigma") * row.number("length_m") > 1e-4, "{row:?}");
        }
    }
}

#[cfg(unix)]
mod real {
    use super::*;
    use crate::common::with_files;

    /// NGS cards, as the lines of their header and those of each observation.
    struct Cards {
        header: Vec<String>,
        observations: Vec<Vec<String>>,
    }

    impl Cards {
        fn read(path: &str) -> Self {
            let mut bytes = Vec::new();
            flate2::read::GzDecoder::new(std::fs::File::open(path).unwrap()).read_to_end(&mut bytes).unwrap();
            let mut cards = Self { header: Vec::new(), observations: Vec::new() };
            for line in String::from_utf8_lossy(&bytes).lines() {
                let is_past_header = cards.header.iter().filter(|line| line.starts_with("$END")).count() == 3;
                if is_past_header && line.get(78..80) == Some("01") {
                    cards.observations.push(Vec::new());
                }
                cards.observations.last_mut().unwrap_or(&mut cards.header).push(line.into());
            }
            cards
        }

        fn text(&self) -> String {
            self.header.iter().chain(self.observations.iter().flatten()).map(|line| format!("{line}\n")).collect()
        }

        /// One hour of the UTC day, on the four stations that observe most in it.
        fn intensive(&self, hour: u32) -> Self {
            let mut observations = self.observations.clone();
            observations.retain(|cards| cards[0][40..42].trim().parse() == Ok(hour));
            let ends = |cards: &Vec<String>| [cards[0][..8].to_owned(), cards[0][10..18].to_owned()];
            let all: Vec<String> = observations.iter().flat_map(ends).collect();
            let mut stations = Vec::from_iter(std::collections::BTreeSet::from_iter(&all));
            stations.sort_by_key(|&name| std::cmp::Reverse(all.iter().filter(|&each| each == name).count()));
            stations.truncate(4);
            observations.retain(|cards| ends(cards).iter().all(|name| stations.contains(&name)));
            Self { header: self.header.clone(), observations }
        }
    }

    /// How far a session's UT1 is from Bulletin A, in its errors.
    fn from_bulletin_a(folder: &Folder, session: &str, settings: &str) -> f64 {
        folder.run(&format!("run real.toml {{}} {settings}"), &[session]);
        offsets(&folder.table("results/classical/eop.csv")[0], &bulletin_a())[2].unwrap().normalised()
    }

    #[test]
    #[ignore = "needs ARCFRAME_DATA"]
    fn hours_of_four_stations_years_after_the_catalogue_give_ut1_within_their_errors() {
        let (folder, mut normalised) = (with_files(), Vec::new());
        for path in data_files("archive/ngs").iter().filter(|path| path.contains("ngs/202")) {
            let day = Cards::read(path);
            for hour in [2, 7, 12, 22] {
                let intensive = day.intensive(hour);
                if intensive.observations.len() >= 40 {
                    folder.write("hour.ngs", intensive.text());
                    normalised.push(from_bulletin_a(&folder, "hour.ngs", ""));
                }
            }
        }
        println!("{} hours: {:.2} of their errors", normalised.len(), rms(normalised.clone()));
        assert!(normalised.len() >= 20 && normalised.iter().all(|each| each.abs() < 3.0), "{normalised:.1?}");
        assert!((0.5..1.3).contains(&rms(normalised)));
    }

    #[test]
    #[ignore = "needs ARCFRAME_DATA"]
    fn the_error_of_ut1_covers_what_the_pole_of_a_database_does_to_it() {
        let folder = with_files();
        for name in ["20APR06XK", "18MAR02XU", "19JUL24XW", "20APR01XU"] {
            let [measured, own] = ["", "--set apriori.eop=session"].map(|settings| {
                folder.run(&format!("run real.toml {{}} {settings}"), &[&database(name)]);
                offsets(&folder.table("results/classical/eop.csv")[0], &c04())[2].unwrap()
            });
            let added = (own.sigma.powi(2) - measured.sigma.powi(2)).sqrt();
            assert!((own.value - measured.value).abs() < 3.0 * added, "{name}: {own:?} {measured:?}");
        }
    }

    #[test]
    #[ignore = "needs ARCFRAME_DATA"]
    fn days_without_their_ionosphere_agree_with_icrf3() {
        let (folder, reference, mut chi_squares) = (with_files(), icrf3(), Vec::new());
        for name in ["20190102", "20190415", "20221221", "20241219", "20241226"] {
            let mut day = Cards::read(&data(&format!("archive/ngs/{name}.ngs.gz")));
            for cards in &mut day.observations {
                cards.retain(|card| card.get(78..80) != Some("08"));
            }
            folder.write("x-band.ngs", day.text());
            folder.run("run real.toml x-band.ngs", &[]);
            let differences = Differences::between(&folder.judged_sources("results"), &reference);
            println!("{name}: {:.2} mas, χ² {:.2}", differences.median_mas(), differences.chi_squared_per_coordinate());
            chi_squares.push(differences.chi_squared_per_coordinate());
        }
        assert!(chi_squares.iter().all(|&chi_squared| chi_squared < ONE_BAND_CHI_SQUARED), "{chi_squares:.2?}");
        // The same limit for the fifteen degrees of freedom of all five days.
        assert!(chi_squares.iter().sum::<f64>() / 5.0 < 2.04, "{chi_squares:.2?}");
    }
}

#[test]
fn ut1_that_is_far_from_the_users_own_table_is_pointed_out() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, "");
    let late = session
        .edit("[observations]", |cells| cells[0] = cells[0].parse::<arcframe::Epoch>().unwrap().after(0.5).to_string());
    assert!(late.run(&folder, "out", "").contains("UT1 is -0.500 s from the session's own table"));
    assert!(!session.run(&folder, "out", "").contains("own table"));
}

#[test]
fn stated_positions_that_the_networks_shape_contradicts_count_as_stale() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, "");
    let mut phase = 0.0_f64;
    let moved = session.edit("[stations]", |cells| {
        for cell in &mut cells[1..4] {
            phase += 1.0;
            crate::common::session::add(cell, 0.15 * (phase * phase).sin());
        }
    });
    let [sound, stale] = [session, moved].map(|each| {
        each.run(&folder, "out", "");
        folder.table("out/classical/eop.csv").remove(0)
    });
    assert!(sound.number("x_pole_sigma_mas") < 0.3);
    for (name, unit) in [("x_pole", "mas"), ("y_pole", "mas"), ("ut1_minus_utc", "ms")] {
        let off = stale.number(&format!("{name}_{unit}")) - sound.number(&format!("{name}_{unit}"));
        assert!(off.abs() < 2.0 * stale.number(&format!("{name}_sigma_{unit}")), "{name}: {off}");
    }
}
