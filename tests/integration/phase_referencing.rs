//! Phase-referenced sessions: AIPS SN tables, and CSV sessions and tables of residual phases.

use crate::common::{Folder, Row, data, median, number, publish, rms};
use arcframe::ingest::Setup;
use arcframe::referencing::{ReferencedSession, ResidualTables};
use arcframe::{Config, Table};
use nalgebra::{Matrix2, Vector2};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use std::f64::consts::TAU;

const ANTENNAS_M: [[f64; 3]; 4] = [
    [-3_753_442.7, 3_912_709.8, -3_348_067.6],
    [-3_950_237.0, 2_522_347.7, -4_311_562.0],
    [-4_147_354.6, 4_581_542.4, -1_573_303.2],
    [-5_115_425.8, 477_880.2, -3_767_042.1],
];
const TARGET_DEG: [f64; 2] = [113.041, -16.970];
/// East and north of the target.
const CALIBRATORS_DEG: [[f64; 2]; 4] = [[0.9, -0.6], [-1.5, -2.1], [-0.7, 3.6], [3.8, 0.3]];
const WAVELENGTH_M: f64 = 299.792_458 / 6668.0;
const RUN: &str = "run table.txt settings.toml --set weights.source_wander_mas=0 --out out";

/// The phase that AIPS's CLCOR gives an antenna for a source that is `shift_mas` from the target's position.
fn clcor_phase_rad(antenna: usize, mjd: f64, [east_mas, north_mas]: [f64; 2]) -> f64 {
    let [x, y, z] = ANTENNAS_M[antenna];
    let [ra, dec] = TARGET_DEG.map(f64::to_radians);
    let hour_angle = TAU * (0.779_057_273_264 + 1.002_737_811_911_354 * (mjd - 51_544.5)).fract() - ra;
    let (shifted_angle, shifted_dec) =
        (hour_angle - (east_mas / 3.6e6).to_radians() / dec.cos(), dec + (north_mas / 3.6e6).to_radians());
    let [before_m, after_m] = [(hour_angle, dec), (shifted_angle, shifted_dec)]
        .map(|(angle, dec)| (x * angle.cos() - y * angle.sin()) * dec.cos() + z * dec.sin());
    TAU * (after_m - before_m) / WAVELENGTH_M
}

/// An invented session on 2000-01-01, when the axes of date are those of the catalogue.
#[derive(Clone, Copy)]
struct Invented {
    offset_mas: [f64; 2],
    calibrators: usize,
    /// This calibrator lies east and north of its position by `misplaced_mas`.
    misplaced: usize,
    misplaced_mas: [f64; 2],
    /// The size of each antenna's phase at the target, which drifts within four hours.
    level_deg: f64,
    noise_deg: f64,
    scans: usize,
    seed: u64,
}

const USUAL: Invented = Invented {
    offset_mas: [3.1, -4.2],
    calibrators: 4,
    misplaced: 0,
    misplaced_mas: [0.0; 2],
    level_deg: 0.0,
    noise_deg: 15.0,
    scans: 48,
    seed: 1,
};

struct Scan {
    days: f64,
    calibrator: usize,
    /// Of each antenna, with the sign of an SN table.
    phases_rad: [f64; 4],
}

/// Carries Gauss–Markov processes of one `size` over a `gap`, which is in units of their memory.
fn drift(values: &mut [f64], size: f64, gap: f64, generator: &mut ChaCha8Rng) {
    let kept = (-gap).exp();
    for value in values {
        *value = kept * *value + (1.0 - kept * kept).sqrt() * size * generator.sample::<f64, _>(StandardNormal);
    }
}

impl Invented {
    /// Seven hours of scans. Each antenna's slopes are 4° per degree, and drift within an hour.
    fn scans(self) -> Vec<Scan> {
        let mut generator = ChaCha8Rng::seed_from_u64(self.seed);
        let (mut levels, mut slopes, mut scans) = ([0.0; 4], [[0.0; 2]; 4], Vec::new());
        for index in 0..self.scans {
            let (days, calibrator) = (0.46 + 0.29 * index as f64 / self.scans as f64, index % self.calibrators);
            let gap_h = if index == 0 { f64::INFINITY } else { 7.0 / self.scans as f64 };
            drift(slopes.as_flattened_mut(), 4.0, gap_h, &mut generator);
            drift(&mut levels, self.level_deg, gap_h / 4.0, &mut generator);
            let own_mas = if calibrator == self.misplaced { self.misplaced_mas } else { [0.0; 2] };
            let shift_mas = [0, 1].map(|axis| own_mas[axis] - self.offset_mas[axis]);
            let [east_deg, north_deg] = CALIBRATORS_DEG[calibrator];
            let phases_rad = [0, 1, 2, 3].map(|antenna| {
                let plane_deg = levels[antenna] + slopes[antenna][0] * east_deg + slopes[antenna][1] * north_deg;
                let noise_deg = self.noise_deg * generator.sample::<f64, _>(StandardNormal);
                clcor_phase_rad(antenna, 51_544.0 + days, shift_mas) + (plane_deg + noise_deg).to_radians()
            });
            scans.push(Scan { days, calibrator, phases_rad });
        }
        scans
    }

    /// The session as TBOUT writes it, with two IFs, two polarisations and three passes. The reference antenna changes with
    /// the polarisation and half way through, and the second IF of every seventh row is blanked.
    fn sn_table(self) -> String {
        let titles = "TIME,SOURCE ID,ANTENNA NO.,REAL1,IMAG1,WEIGHT 1,REFANT 1,REAL2,IMAG2,WEIGHT 2,REFANT 2";
        let mut text =
            String::from("XTENSION= 'TABLE   ' / extension type\nEXTNAME = 'AIPS SN         ' / AIPS table file\n");
        for (column, title) in (1..).zip(titles.split(',')) {
            text += &format!("TFDIM{column:<3}= {}\nTTYPE{column:<3}= '{title:24}'\n", if column > 3 { 2 } else { 1 });
        }
        let mut passes =
            ["1 2 3", "4 5 6 7", "8 9 10 11"].map(|columns| format!("COL. NO. {columns}\n***BEGIN*PASS***\n"));
        for (index, scan) in self.scans().iter().enumerate() {
            for antenna in 0..4 {
                let row = 4 * index + antenna + 1;
                passes[0] +=
                    &format!("{row} {:.12}D+00 {} {}\n{row} '' '' ''\n", scan.days, scan.calibrator + 4, antenna + 1);
                for polarisation in [1, 2] {
                    let reference = polarisation - usize::from(2 * index < self.scans);
                    let (sine, cosine) = (scan.phases_rad[antenna] - scan.phases_rad[reference]).sin_cos();
                    let line = format!("{row} {cosine:.6E} {sine:.6E} 2.0E+01 {}\n", reference + 1);
                    let second = if row % 7 == 0 { format!("{row} 'INDE' 'INDE' 0.0E+00 0\n") } else { line.clone() };
                    passes[polarisation] += &(line + &second);
                }
            }
        }
        text + "END\n" + &passes.join("***END*PASS***\n") + "***END*PASS***\n"
    }

    /// The session as tables, with all six baselines.
    fn tables(self) -> ResidualTables {
        let mut stations = Table::new().with("name", ["A0", "A1", "A2", "A3"]).unwrap();
        for (axis, name) in ["x_m", "y_m", "z_m"].into_iter().enumerate() {
            stations = stations.with(name, ANTENNAS_M.map(|position| position[axis])).unwrap();
        }
        let places = [TARGET_DEG, calibrator_deg(0), calibrator_deg(1), calibrator_deg(2), calibrator_deg(3)];
        let sources = Table::new().with("name", ["STAR", "C0", "C1", "C2", "C3"]).unwrap();
        let sources =
            sources.with("ra_deg", places.map(|[ra, _]| ra)).unwrap().with("dec_deg", places.map(|[_, dec]| dec));
        let (scans, baselines) = (self.scans(), [[0, 1], [0, 2], [3, 0], [1, 2], [1, 3], [2, 3]]);
        let rows: Vec<(&Scan, [usize; 2])> = scans.iter().flat_map(|scan| baselines.map(|ends| (scan, ends))).collect();
        let phases_rad = rows.iter().map(|(scan, [from, to])| (scan.phases_rad[*from] - scan.phases_rad[*to]) % TAU);
        let observations = Table::new()
            .with("mjd_utc", Vec::from_iter(rows.iter().map(|(scan, _)| 51_544.0 + scan.days)))
            .and_then(|table| {
                table.with("station_1", Vec::from_iter(rows.iter().map(|(_, [from, _])| format!("A{from}"))))
            })
            .and_then(|table| table.with("station_2", Vec::from_iter(rows.iter().map(|(_, [_, to])| format!("A{to}")))))
            .and_then(|table| {
                table.with("source", Vec::from_iter(rows.iter().map(|(scan, _)| format!("C{}", scan.calibrator))))
            })
            .and_then(|table| table.with("phase_rad", Vec::from_iter(phases_rad)))
            .and_then(|table| table.with("phase_sigma_rad", vec![0.05; rows.len()]))
            .and_then(|table| table.with("phase_frequency_mhz", vec![6668.0; rows.len()]));
        ResidualTables::new("INVENTED", "STAR", stations, sources.unwrap(), observations.unwrap())
    }

    /// A folder with the SN table and its settings.
    fn folder(self) -> Folder {
        let mut settings = String::from("[aips]\ndate = 2000-01-01\nfrequency_mhz = 6668\n");
        settings +=
            &format!("reference = {{ name = 'STAR', ra_deg = {}, dec_deg = {} }}\n", TARGET_DEG[0], TARGET_DEG[1]);
        for (index, [x, y, z]) in ANTENNAS_M.into_iter().enumerate() {
            let [ra, dec] = calibrator_deg(index);
            settings += &format!("[[aips.antennas]]\nname = 'A{index}'\nx_m = {x}\ny_m = {y}\nz_m = {z}\n");
            settings +=
                &format!("[[aips.sources]]\nid = {}\nname = 'C{index}'\nra_deg = {ra}\ndec_deg = {dec}\n", index + 4);
        }
        let folder = Folder::new();
        folder.write("settings.toml", settings);
        folder.write("table.txt", self.sn_table());
        folder
    }
}

/// A folder whose `out` holds the results of an invented session.
pub fn usual_results() -> Folder {
    let folder = USUAL.folder();
    folder.run(RUN, &[]);
    folder
}

fn calibrator_deg(index: usize) -> [f64; 2] {
    let ([ra, dec], [east, north]) = (TARGET_DEG, CALIBRATORS_DEG[index]);
    [ra + east / dec.to_radians().cos(), dec + north]
}

/// Runs the folder's table, and gives the row against all calibrators.
fn against_all(folder: &Folder) -> Row {
    folder.run(RUN, &[]);
    folder.table("out/classical/targets.csv").pop().unwrap()
}

fn offset_mas(row: &Row) -> [f64; 2] {
    ["ra_cosdec_offset_mas", "dec_offset_mas"].map(|column| row.number(column))
}

fn sigmas_mas(row: &Row) -> [f64; 2] {
    ["ra_cosdec_sigma_mas", "dec_sigma_mas"].map(|column| row.number(column))
}

fn covariance_mas2(row: &Row) -> Matrix2<f64> {
    let [east, north] = sigmas_mas(row);
    let shared = row.number("correlation") * east * north;
    Matrix2::new(east * east, shared, shared, north * north)
}

/// The larger difference between the coordinates of two offsets.
fn apart_mas(one: [f64; 2], other: [f64; 2]) -> f64 {
    (one[0] - other[0]).abs().max((one[1] - other[1]).abs())
}

#[test]
fn an_sn_table_a_csv_session_and_tables_give_the_offset_in_their_phases() {
    let folder = USUAL.folder();
    let all = against_all(&folder);
    assert!(apart_mas(offset_mas(&all), USUAL.offset_mas) < 0.15 && all.text("calibrator") == "all", "{all:?}");
    assert_eq!(folder.table("out/classical/targets.csv").len(), 5);
    assert_eq!(folder.summary("out")["delay"], "phase");
    assert_eq!(folder.solution("out", "classical")["observations_dropped"]["blanked"], 54);
    assert!(folder.read("out/report.html").contains("The field."));
    folder.run("run out/resolved.toml --out again", &[]);
    assert_eq!(folder.read("again/classical/targets.csv"), folder.read("out/classical/targets.csv"));

    let (setup, tables) = (Setup::new(&Config::default()).unwrap(), USUAL.tables());
    let report = ReferencedSession::build(&setup, &tables).unwrap().solve().unwrap().report().unwrap();
    let north_mas = report.table("classical/targets").unwrap().floats("dec_offset_mas").unwrap()[4];
    assert!((north_mas - offset_mas(&all)[1]).abs() < 0.01, "{north_mas}");

    let [stations, sources, phases] = [&tables.stations, &tables.sources, &tables.observations].map(Table::to_csv);
    let preamble = "arcframe-session,1\nPhases,Residual\nreference,STAR";
    folder.write(
        "session.csv",
        format!("{preamble}\n[stations]\n{stations}[sources]\n{sources}[observations]\n{phases}"),
    );
    folder.run("run session.csv --out csv", &[]);
    assert!(apart_mas(offset_mas(&folder.table("csv/classical/targets.csv")[4]), offset_mas(&all)) < 0.01);
}

/// How far a row is from the usual offset in each coordinate, in units of its errors.
fn errors_off(row: &Row) -> [f64; 2] {
    [0, 1].map(|axis| (offset_mas(row)[axis] - USUAL.offset_mas[axis]).abs() / sigmas_mas(row)[axis])
}

#[test]
fn the_errors_are_honest_with_one_calibrator_with_four_and_with_a_slow_level() {
    for (calibrators, level_deg) in [(1, 0.0), (4, 0.0), (4, 10.0)] {
        let rows = (0..8).map(|seed| against_all(&Invented { calibrators, level_deg, seed, ..USUAL }.folder()));
        let ratio = rms(rows.flat_map(|all| errors_off(&all)));
        assert!((0.5..1.5).contains(&ratio), "{calibrators} calibrators, level {level_deg}°: {ratio}");
    }
}

#[test]
fn a_calibrator_that_is_1_mas_off_is_named_and_the_errors_cover_its_pull() {
    for calibrators in [2, 3, 4] {
        for misplaced in 0..calibrators {
            for (seed, misplaced_mas) in (0..).zip([[1.0, 0.0], [0.0, -1.0]]) {
                let folder = Invented { calibrators, misplaced, misplaced_mas, seed, ..USUAL }.folder();
                folder.run("run table.txt settings.toml --out out", &[]);
                let all = folder.table("out/classical/targets.csv").pop().unwrap();
                let warnings = folder.warnings("out");
                let case = format!("C{misplaced} of {calibrators}, by {misplaced_mas:?}: {all:?} {warnings:?}");
                assert!(errors_off(&all).iter().all(|&errors| errors < 2.0), "{case}");
                let [warning] = &warnings[..] else { panic!("{case}") };
                if calibrators == 2 {
                    assert_eq!(warning["kind"], "two-calibrators-disagree", "{case}");
                } else {
                    assert_eq!(warning["calibrator"], format!("C{misplaced}"), "{case}");
                }
            }
        }
    }
}

#[test]
fn a_misplaced_calibrator_is_named_and_left_out() {
    let folder = Invented { misplaced: 3, misplaced_mas: [3.0, 0.0], scans: 96, ..USUAL }.folder();
    assert!(apart_mas(offset_mas(&against_all(&folder)), USUAL.offset_mas) < 0.15);
    let warning = &folder.warnings("out")[0];
    assert!(warning["kind"] == "calibrator-disagrees" && warning["calibrator"] == "C3", "{warning}");
    assert!((number(&warning["distance_mas"]) - 3.0).abs() < 0.5, "{warning}");
}

#[test]
fn the_errors_reach_both_of_two_calibrators_that_disagree() {
    let folder = Invented { misplaced: 1, misplaced_mas: [3.0, 0.0], calibrators: 2, ..USUAL }.folder();
    let all = against_all(&folder);
    assert!((offset_mas(&all)[0] - USUAL.offset_mas[0]).abs() < 1.2 * sigmas_mas(&all)[0], "{all:?}");
    assert_eq!(folder.warning_kinds("out"), ["two-calibrators-disagree"]);
}

#[test]
fn phases_that_fix_no_cycles_give_no_position() {
    Invented { noise_deg: 200.0, calibrators: 2, ..USUAL }.folder().refuse(
        RUN,
        &[],
        1,
        &["do not cohere", "is needed"],
    );
    Invented { scans: 4, ..USUAL }.folder().refuse(RUN, &[], 1, &["too few"]);
}

#[test]
fn what_is_wrong_with_a_table_or_its_settings_is_named() {
    let folder = USUAL.folder();
    folder.refuse("run table.txt", &[], 1, &["[aips]", "`frequency_mhz`"]);
    for (setting, phrase) in [
        ("aips.antennas=['A0','A1']", "`aips.antennas` names 2"),
        ("aips.antennas=['A0','A1','A2','A3']", "give the positions in `aips.antennas`"),
        ("aips.sources=[{id=4,name='C0'}]", "no source with the id 5"),
        ("aips.reference={name='STAR',ra_deg=7.5,dec_deg=-17}", "beyond the limit of 15°"),
        ("aips.reference={name='C0',ra_deg=113,dec_deg=-17}", "phases of the target C0"),
        ("observables.delay=group", "has only phases"),
        ("run.methods=arc-network", "give no arcs"),
    ] {
        folder.refuse("run table.txt settings.toml --set {}", &[setting], 1, &[phrase]);
    }
    for command in ["inspect table.txt", "model table.txt", "reduce table.txt"] {
        folder.refuse(command, &[], 1, &["referred to a target", "`arcframe run`"]);
    }
    let table = USUAL.sn_table();
    folder.write("table.txt", &table[..table.rfind("***END").unwrap()]);
    folder.refuse(RUN, &[], 1, &["cut short"]);
    folder.write("table.txt", table.replace("AIPS SN", "AIPS CL"));
    folder.refuse(RUN, &[], 1, &["only AIPS SN"]);
}

#[test]
fn sessions_go_on_to_a_parallax() {
    let results = Folder::new();
    // The same phases serve on any day, if their times follow the stars.
    for (date, later_days) in [("2000-01-01", 0.0), ("2000-04-01", 91.0), ("2000-10-01", 274.0), ("2001-01-01", 366.0)]
    {
        let invented = Invented { offset_mas: [2.0 * later_days / 365.25, 0.0], ..USUAL };
        let mut table = invented.sn_table();
        for scan in invented.scans() {
            let days = scan.days + (1.0 - (later_days * 0.002_737_811_911_f64).fract()) / 1.002_737_811_911;
            table = table.replace(&format!("{:.12}D", scan.days), &format!("{days:.13}D"));
        }
        let folder = invented.folder();
        folder.write("table.txt", table);
        folder.run(&format!("{RUN} --set aips.date={date}"), &[]);
        results.write(&format!("{date}.csv"), folder.read("out/classical/targets.csv"));
    }
    results.run("parallax 2000-01-01.csv 2000-04-01.csv 2000-10-01.csv 2001-01-01.csv --out fit", &[]);
    let motion = &results.table("fit/motions.csv")[0];
    assert!(
        (motion.number("pmra_mas_per_year") - 2.0).abs() < 0.05 && motion.number("parallax_mas").abs() < 0.05,
        "{motion:?}"
    );
}

/// The settings of s001m. Its date, its antennas' order and the maser's position are inferred.
const S001M: &str = "[aips]
date = 2021-05-03
frequency_mhz = 6668
antennas = [
    { name = 'CEDUNA', x_m = -3753442.7457, y_m = 3912709.7530, z_m = -3348067.6095 }, 'HOBART26', 'KATH12M',
    { name = 'WARK30M', x_m = -5115425.8180, y_m = 477880.2480, z_m = -3767042.0550 },
]
sources = [
    { id = 4, name = 'J0735-1735' }, { id = 5, name = 'J0725-1904' }, { id = 6, name = 'J0729-1320' },
    { id = 7, name = 'J0748-1639' },
]
reference = { name = 'G232.62+0.99', ra_deg = 113.041, dec_deg = -16.970 }
";

/// Solves s001m after `change` has seen the words of each row. A row for which it gives false is left out.
fn s001m(folder: &Folder, change: impl Fn(&mut [String]) -> bool) -> Row {
    let mut table = String::new();
    for line in std::fs::read_to_string(data("astrometry/s001m/multiview.TBOUT")).unwrap().lines() {
        let mut words: Vec<String> = line.split_whitespace().map(String::from).collect();
        if words.len() != 27 || words[0].parse::<usize>().is_err() || change(&mut words) {
            table += &(words.join(" ") + "\n");
        }
    }
    folder.write("table.txt", table);
    against_all(folder)
}

fn days_of(words: &[String]) -> f64 {
    words[1].replace('D', "E").parse().unwrap()
}

/// Turns the gains of a row of s001m as if the target were moved. Its reference antenna is the first.
fn move_target(words: &mut [String], step_mas: [f64; 2]) -> bool {
    let (antenna, mjd) = (words[4].parse::<usize>().unwrap() - 1, 59_337.0 + days_of(words));
    let turn_rad = clcor_phase_rad(0, mjd, step_mas) - clcor_phase_rad(antenna, mjd, step_mas);
    for column in [12, 21] {
        if let (Ok(real), Ok(imaginary)) = (words[column].parse::<f64>(), words[column + 1].parse::<f64>()) {
            let (sine, cosine) = (imaginary.atan2(real) + turn_rad).sin_cos();
            (words[column], words[column + 1]) = (cosine.to_string(), sine.to_string());
        }
    }
    true
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn a_real_sn_table_gives_the_offset_of_an_independent_fit() {
    let folder = Folder::new();
    let (sources, stations) = (data("catalogues/rfc_2021c_cat.txt"), data("apriori/vievsTrf.txt"));
    folder.write("settings.toml", format!("apriori.sources = '{sources}'\napriori.stations = '{stations}'\n{S001M}"));
    let whole = s001m(&folder, |_| true);
    let ([east, north], [east_sigma, north_sigma]) = (offset_mas(&whole), sigmas_mas(&whole));
    // An independent fit with hourly planes finds the calibrators at (−0.14, +0.88) mas, and so the target at the opposite.
    assert!(apart_mas([east, north], [0.14, -0.88]) < 0.1, "{whole:?}");
    let residuals = folder.table("out/classical/residuals.csv");
    assert!(median(residuals.iter().map(|row| row.number("residual_deg").abs())) < 20.0);

    let [early, late] = [true, false].map(|is_early| s001m(&folder, |words| (days_of(words) < 0.265) == is_early));
    let step_mas = Vector2::from(offset_mas(&early)) - Vector2::from(offset_mas(&late));
    let of_step_mas2 = covariance_mas2(&early) + covariance_mas2(&late);
    let chi_squared = step_mas.dot(&(of_step_mas2.try_inverse().unwrap() * step_mas));
    // With two degrees of freedom, this bounds the ellipse of one error, which holds 68 %.
    assert!(chi_squared < 2.3, "{early:?} {late:?}");

    let mut worst_mas: f64 = 0.0;
    for step_mas in [[0.5, 0.0], [-1.0, 1.0], [0.0, -2.5], [5.0, 0.0], [-3.0, 4.0], [-5.0, -5.0]] {
        let moved = s001m(&folder, |words| move_target(words, step_mas));
        worst_mas = worst_mas.max(apart_mas(offset_mas(&moved), [east + step_mas[0], north + step_mas[1]]));
    }
    // The steps are made without precession, which turns them by up to 0.3°.
    assert!(worst_mas < 0.05, "{worst_mas}");

    let offset = format!("({east:+.2}, {north:+.2}) ± ({east_sigma:.2}, {north_sigma:.2}) mas");
    let halves = format!("({:.2}, {:.2}) mas, χ² {chi_squared:.1} for 2 degrees of freedom", step_mas.x, step_mas.y);
    println!("{offset}; {halves}; {worst_mas:.3} mas");
    publish("s001m: the maser's offset", "result", offset);
    publish("s001m: its two halves differ by", "result", halves);
    publish("s001m: offsets of up to 5 mas come back within", "result", format!("{worst_mas:.2} mas"));
}
