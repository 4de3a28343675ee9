//! Automatic editing and its overrides, on spoiled simulated sessions and on real ones.

mod real;
mod remedies;
mod simulated;

use crate::common::{Folder, Row, number};
use serde_json::Value;

const BANDS_HZ: [f64; 2] = [8.4e9, 2.3e9];

/// A simulated session of one antenna per site, as the text before its observations, and those.
struct Simulated {
    folder: Folder,
    head: String,
    rows: Vec<Row>,
}

/// What one run decided and found.
struct Outcome {
    solution: Value,
    decisions: Vec<Value>,
    warnings: Vec<Value>,
}

impl Outcome {
    fn of(folder: &Folder, words: &str, paths: &[&str]) -> Self {
        folder.run(&format!("run {words} --method classical --out out"), paths);
        let decisions = serde_json::from_value(folder.summary("out")["editing_details"].clone()).unwrap();
        Self { solution: folder.solution("out", "classical"), decisions, warnings: folder.warnings("out") }
    }

    fn wrms_ps(&self) -> f64 {
        number(&self.solution["wrms_delay_ps"])
    }

    fn used(&self) -> f64 {
        number(&self.solution["observations_used"])
    }

    fn dropped(&self, reason: &str) -> usize {
        self.solution["observations_dropped"][reason].as_u64().unwrap_or(0) as usize
    }

    fn all(&self, kind: &'static str) -> impl DoubleEndedIterator<Item = &Value> {
        self.decisions.iter().filter(move |each| each["kind"] == kind)
    }

    /// The first decision of a kind.
    fn decided(&self, kind: &'static str) -> &Value {
        self.all(kind).next().unwrap_or_else(|| panic!("no {kind} in {:#?}", self.decisions))
    }

    /// The station, the epoch and the decision of each break of a kind that is in use.
    fn breaks(&self, kind: &'static str) -> Vec<(&str, &str, &Value)> {
        let used = self.all(kind).filter(|each| each["suppressed"] != true);
        used.map(|each| (each["station"].as_str().unwrap(), each["epoch_utc"].as_str().unwrap(), each)).collect()
    }

    /// The station, the hour of the day and the size in ns of each step that may be a clock jump.
    fn doubtful(&self) -> Vec<(&str, f64, f64)> {
        let steps = self.warnings.iter().filter(|each| each["kind"] == "doubtful-step");
        let at_h = |step: &Value| hour(step["epoch_utc"].as_str().unwrap());
        steps.map(|step| (step["station"].as_str().unwrap(), at_h(step), number(&step["size_ns"]))).collect()
    }

    fn has_hops(&self) -> bool {
        self.all("ionosphere-hops-undone").next().is_some()
    }

    /// The station, the hour of the day and the size in ps of each break found.
    fn found(&self) -> Vec<(&str, f64, f64)> {
        let found = self.breaks("break-found").into_iter();
        found.map(|(station, epoch, each)| (station, hour(epoch), size_ps(each)[0])).collect()
    }
}

fn hour(epoch: &str) -> f64 {
    epoch[11..].split(':').zip([1.0, 60.0, 3600.0]).map(|(part, per)| part.parse::<f64>().unwrap() / per).sum()
}

/// The size of a break, and its error.
fn size_ps(decision: &Value) -> [f64; 2] {
    ["value", "sigma"].map(|part| number(&decision["size_ps"][part]))
}

/// A repeatable number from 0 to 1.
fn chance(index: usize, purpose: u64) -> f64 {
    let mix = |bits: u64| (bits ^ (bits >> 31)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (mix(mix(mix(index as u64 + (purpose << 32)))) >> 11) as f64 / (1_u64 << 53) as f64
}

/// The sign with which a station's clock enters a delay; 0 if it does not.
fn sign(row: &Row, station: &str) -> f64 {
    f64::from(row.text("station_2").starts_with(station)) - f64::from(row.text("station_1").starts_with(station))
}

fn step_s(row: &Row, station: &str, from_h: f64, size_s: f64) -> f64 {
    if hour(row.text("epoch_utc")) >= from_h { sign(row, station) * size_s } else { 0.0 }
}

fn set(row: &mut Row, column: &str, value: f64) {
    row.0.insert(column.into(), format!("{value:e}"));
}

/// An ionosphere at X band that follows the day, and changes from scan to scan as with the elevation.
fn ionosphere_s(index: usize, row: &Row) -> f64 {
    let slant_s = |column: &str| {
        let place = row.text(column).bytes().map(usize::from).sum();
        let daily = (std::f64::consts::TAU * (hour(row.text("epoch_utc")) / 24.0 + chance(place, 1))).sin();
        1e-9 * (1.2 + daily) * (1.0 + 0.6 * chance(index, place as u64))
    };
    slant_s("station_2") - slant_s("station_1")
}

impl Simulated {
    fn new(settings: &str) -> Self {
        let folder = Folder::new();
        let plan = "--set network.antennas_per_site=1 --set schedule.interval_s=240 --set schedule.duration_h=23.9";
        folder.run(&format!("simulate --out sim {plan} {settings}"), &[]);
        let text = folder.read("sim/session.csv");
        let (head, table) = text.split_once("[observations]\n").unwrap();
        folder.write("rows.csv", table);
        Self { head: head.into(), rows: folder.table("rows.csv"), folder }
    }

    fn name(&self, station: &str) -> &str {
        let mut names = self.rows.iter().flat_map(|row| [row.text("station_1"), row.text("station_2")]);
        names.find(|name| name.starts_with(station)).unwrap()
    }

    fn add(&mut self, excess_s: impl Fn(usize, &Row) -> f64) {
        for (index, row) in self.rows.iter_mut().enumerate() {
            set(row, "delay_s", row.number("delay_s") + excess_s(index, row));
        }
    }

    /// Adds a second band, an ionosphere and ambiguities, and returns the ionosphere of the first band.
    fn make_raw(&mut self) -> Vec<f64> {
        self.head = self.head.replace("ionosphere_free,true\n", "");
        let spoil = |(index, row): (usize, &mut Row)| {
            let (delay_s, ionosphere_s) = (row.number("delay_s"), ionosphere_s(index, row));
            let spacings_s = [50e-9, if sign(row, "KOKEE") == 0.0 && chance(index, 2) < 0.9 { 100e-9 } else { 50e-9 }];
            for (band, prefix) in ["", "band2_"].into_iter().enumerate() {
                let turns = (5.0 * chance(index, 3 + band as u64)).floor() - 2.0;
                let dispersive_s = ionosphere_s * (BANDS_HZ[0] / BANDS_HZ[band]).powi(2);
                set(row, &format!("{prefix}delay_s"), delay_s + dispersive_s + turns * spacings_s[band]);
                set(row, &format!("{prefix}delay_sigma_s"), 18e-12);
                set(row, &format!("{prefix}ambiguity_s"), spacings_s[band]);
                set(row, &format!("{prefix}frequency_hz"), BANDS_HZ[band]);
            }
            ionosphere_s
        };
        self.rows.iter_mut().enumerate().map(spoil).collect()
    }

    /// Gives the delays one band for each spacing, and a third of each band's one ambiguity, as a correlator might.
    fn add_bands(&mut self, spacings_ns: &[f64]) {
        if spacings_ns.len() > 1 {
            self.head = self.head.replace("ionosphere_free,true\n", "");
        }
        for (index, row) in self.rows.iter_mut().enumerate() {
            let delay_s = row.number("delay_s");
            let ionosphere_s = if spacings_ns.len() > 1 { ionosphere_s(index, row) } else { 0.0 };
            for (band, (prefix, spacing_ns)) in ["", "band2_"].into_iter().zip(spacings_ns).enumerate() {
                let ambiguity_s = f64::from(chance(index, 3 + band as u64) < 0.33) * spacing_ns * 1e-9;
                let dispersive_s = ionosphere_s * (BANDS_HZ[0] / BANDS_HZ[band]).powi(2);
                set(row, &format!("{prefix}delay_s"), delay_s + dispersive_s + ambiguity_s);
                set(row, &format!("{prefix}delay_sigma_s"), 18e-12);
                set(row, &format!("{prefix}ambiguity_s"), spacing_ns * 1e-9);
                set(row, &format!("{prefix}frequency_hz"), BANDS_HZ[band]);
            }
        }
    }

    /// Adds an ionosphere to the delays, and stores it with an error, as in NGS cards.
    fn store_ionosphere(&mut self, error_s: impl Fn(usize, &Row) -> f64) {
        self.head = self.head.replace("ionosphere_free,true\n", "");
        self.add(ionosphere_s);
        for (index, row) in self.rows.iter_mut().enumerate() {
            set(row, "ionosphere_s", ionosphere_s(index, row) + error_s(index, row));
            set(row, "ionosphere_sigma_s", 5e-12);
        }
    }

    /// The outcome after a change that is then taken back.
    fn run_changed(&mut self, change: impl FnOnce(&mut Self)) -> Outcome {
        let before = (self.head.clone(), self.rows.clone());
        change(self);
        let outcome = self.run("");
        (self.head, self.rows) = before;
        outcome
    }

    fn run(&self, toml: &str) -> Outcome {
        let line = |cells: Vec<&str>| cells.join(",") + "\n";
        let mut text =
            format!("{}[observations]\n", self.head) + &line(self.rows[0].0.keys().map(String::as_str).collect());
        text.extend(self.rows.iter().map(|row| line(row.0.values().map(String::as_str).collect())));
        self.folder.write("spoiled.csv", text);
        self.folder.write("run.toml", format!("[run]\nsessions = ['spoiled.csv']\n{toml}"));
        Outcome::of(&self.folder, "run.toml", &[])
    }
}

fn assert_as_good(outcome: &Outcome, clean: &Outcome, lost: usize) {
    let enough = outcome.used() >= 0.995 * clean.used() - lost as f64;
    assert!(enough && outcome.wrms_ps() < 1.05 * clean.wrms_ps(), "{:#} {:#?}", outcome.solution, outcome.decisions);
}
