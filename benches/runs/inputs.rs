//! Invented inputs of any size. Each function writes its files into a folder.

use crate::measure::{once, program};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use std::path::Path;

/// Points that are this far apart in longitude never line up.
const GOLDEN_ANGLE_DEG: f64 = 137.507_764;
const MAS_DEG: f64 = 1.0 / 3.6e6;

pub fn write(folder: &Path, name: &str, text: impl AsRef<[u8]>) {
    std::fs::write(folder.join(name), text).unwrap();
}

/// The longitude and the latitude of point number `index`, of `count` that cover a sphere evenly.
pub fn on_sphere_deg(index: usize, count: usize) -> [f64; 2] {
    let sine = 2.0 * (index as f64 + 0.5) / count as f64 - 1.0;
    [index as f64 * GOLDEN_ANGLE_DEG % 360.0, sine.asin().to_degrees()]
}

/// Site number `index` of a network of `count`, as an item of `network.sites`. None is near a pole.
pub fn site(index: usize, count: usize) -> String {
    let latitude_deg = (1.8 * (index as f64 + 0.5) / count as f64 - 0.85).asin().to_degrees();
    let longitude_deg = index as f64 * GOLDEN_ANGLE_DEG % 360.0;
    format!("{{name='A{index}',latitude_deg={latitude_deg},longitude_deg={longitude_deg}}},")
}

/// A session of single antennas all over the Earth, which slew at once.
#[derive(Clone, Copy)]
pub struct Geodetic {
    pub stations: usize,
    pub sources: usize,
    pub hours: usize,
    pub interval_s: usize,
}

impl Geodetic {
    /// About 9,000 delays, as on a good IVS day.
    pub const DAY: Self = Self { stations: 8, sources: 100, hours: 24, interval_s: 60 };

    /// The scenario for `arcframe simulate`. It ends within the table `[schedule]`.
    pub fn scenario(self) -> String {
        let Self { stations, sources, hours, interval_s } = self;
        let sites: String = (0..stations).map(|index| site(index, stations)).collect();
        format!(
            "sky.count = {sources}\n[network]\nantennas_per_site = 1\nslew_deg_per_s = 1000\nsites = [{sites}]\n\
             [schedule]\nduration_h = {hours}\ninterval_s = {interval_s}\nscan_s = 5\n"
        )
    }

    /// Writes `session.csv`, and returns the number of its delays.
    pub fn simulate(self, folder: &Path) -> usize {
        std::fs::create_dir_all(folder).unwrap();
        write(folder, "scenario.toml", self.scenario());
        once(&mut program(folder, &["simulate", "scenario.toml", "--out", "."]));
        let session = std::fs::read_to_string(folder.join("session.csv")).unwrap();
        session.lines().skip_while(|line| !line.starts_with("[observations]")).skip(2).count()
    }
}

/// Writes so many days into `sessions/`, spread evenly over five years.
pub fn archive(folder: &Path, days: usize) {
    let months = (0..days).map(|day| day * 60 / days);
    let dates: String = months.map(|month| format!("{}-{:02}-15,", 2015 + month / 12, 1 + month % 12)).collect();
    let day = Geodetic { interval_s: 120, ..Geodetic::DAY };
    write(folder, "scenario.toml", format!("{}dates = [{dates}]\n", day.scenario()));
    once(&mut program(folder, &["simulate", "scenario.toml", "--out", "simulated"]));
    std::fs::create_dir(folder.join("sessions")).unwrap();
    for file in std::fs::read_dir(folder.join("simulated")).unwrap().map(Result::unwrap) {
        if file.file_name().to_string_lossy().starts_with("session-") {
            std::fs::rename(file.path(), folder.join("sessions").join(file.file_name())).unwrap();
        }
    }
}

/// Writes the example's plan for a target and three calibrators as `job.toml`, for a session of so many hours.
pub fn target_plan(folder: &Path, hours: usize) {
    once(&mut program(folder, &["init", "example"]));
    let plan = std::fs::read_to_string(folder.join("example/fixtures/plan/parallax.toml")).unwrap();
    let plan = plan.replace("\"catalogues\"", "\"example/fixtures/plan/catalogues\"");
    write(folder, "job.toml", plan.replace("[session]", &format!("[session]\nduration_h = {hours}")));
}

/// Plans and simulates that session. `job.toml` then solves it, from its `delay`: "group" or "phase".
pub fn target_session(folder: &Path, hours: usize, delay: &str) {
    target_plan(folder, hours);
    once(&mut program(folder, &["schedule", "job.toml", "--set", "goal.trials=1", "--out", "plan"]));
    once(&mut program(folder, &["simulate", "plan/scenario.toml", "--out", "."]));
    let settings = std::fs::read_to_string(folder.join("pipeline.toml")).unwrap();
    write(folder, "job.toml", settings.replace("[observables]", &format!("[observables]\ndelay = '{delay}'")));
}

fn noise(seed: u64) -> impl FnMut() -> f64 {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    move || random.sample(StandardNormal)
}

/// Writes the residual phases of four calibrators at ten antennas as `session.csv`. The scans fill eight hours.
pub fn residual_phases(folder: &Path, scans: usize) {
    let mut text = String::from("arcframe-session,1\nphases,residual\nreference,STAR\n[stations]\nname,x_m,y_m,z_m\n");
    for antenna in 0..10 {
        let longitude = (f64::from(antenna) * GOLDEN_ANGLE_DEG % 60.0).to_radians();
        let latitude = (30.0 + 3.0 * f64::from(antenna)).to_radians();
        let [x_m, y_m, z_m] = [latitude.cos() * longitude.cos(), latitude.cos() * longitude.sin(), latitude.sin()]
            .map(|component| 6_368_000.0 * component);
        text += &format!("A{antenna},{x_m},{y_m},{z_m}\n");
    }
    text += "[sources]\nname,ra_deg,dec_deg\nSTAR,60,65\nC0,61,66.6\nC1,55.6,64.2\nC2,63.8,63.4\nC3,57,67\n";
    text += "[observations]\nmjd_utc,station_1,station_2,source,phase_deg,phase_sigma_deg,phase_frequency_mhz\n";
    let mut noise = noise(1);
    for scan in 0..scans {
        let mjd = 60_000.5 + scan as f64 / scans as f64 / 3.0;
        for antenna in 1..10 {
            text += &format!("{mjd},A0,A{antenna},C{},{:.1},10,6668\n", scan % 4, 10.0 * noise());
        }
    }
    write(folder, "session.csv", text);
}

/// Writes a star's positions at so many epochs within three years as `series.csv`.
pub fn position_series(folder: &Path, epochs: usize) {
    let (mut text, mut noise) = (String::from("mjd,ra_deg,ra_error_mas,dec_deg,dec_error_mas\n"), noise(1));
    for epoch in 0..epochs {
        let years = 3.0 * epoch as f64 / epochs as f64;
        let [ra_deg, dec_deg] = [60.0, 25.0].map(|start_deg| start_deg + (3.0 * years + 0.1 * noise()) * MAS_DEG);
        text += &format!("{},{ra_deg},0.05,{dec_deg},0.05\n", 60_000.0 + 365.25 * years);
    }
    write(folder, "series.csv", text);
}

/// Writes `a.csv`, `b.csv` and `c.csv`: three catalogues of the same sources, each with its own noise.
pub fn catalogues(folder: &Path, sources: usize) {
    for (seed, name) in (0..).zip(["a.csv", "b.csv", "c.csv"]) {
        let (mut text, mut noise) = (String::from("name,ra,dec,ra_error,dec_error\n"), noise(seed));
        for source in 0..sources {
            let [ra_deg, dec_deg] = on_sphere_deg(source, sources);
            let sigma_mas = 0.1 * (1 + source % 9) as f64;
            let ra_deg = (ra_deg + noise() * sigma_mas * MAS_DEG / dec_deg.to_radians().cos()).rem_euclid(360.0);
            let dec_deg = dec_deg + noise() * sigma_mas * MAS_DEG;
            text += &format!("S{source},{ra_deg:.11},{dec_deg:.11},{sigma_mas:.1},{sigma_mas:.1}\n");
        }
        write(folder, name, text);
    }
}

/// Writes `vlbi.csv` and `optical.csv`, with the same stars.
pub fn radio_stars(folder: &Path, stars: usize) {
    for (seed, name) in (0..).zip(["vlbi.csv", "optical.csv"]) {
        let mut text = String::from("name,epoch,ra,ra_error,dec,dec_error,parallax,parallax_error,");
        text += "pmra,pmra_error,pmdec,pmdec_error\n";
        let mut noise = noise(seed);
        for star in 0..stars {
            let [ra_deg, dec_deg] = on_sphere_deg(star, stars);
            let dec_deg = dec_deg + 0.1 * noise() * MAS_DEG;
            let [parallax, pmra, pmdec] = [5.0, 10.0, -10.0].map(|mas| mas + 0.1 * noise());
            text += &format!("S{star},2016.0,{ra_deg},0.1,{dec_deg},0.1,{parallax},0.1,{pmra},0.1,{pmdec},0.1\n");
        }
        write(folder, name, text);
    }
}
