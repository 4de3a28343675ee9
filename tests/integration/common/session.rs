//! A simulated session as the text of its CSV file, to be spoiled.

use super::Folder;

#[derive(Clone)]
pub struct Session(pub String);

impl Session {
    /// A day at eight sites, with good a priori positions. The simulation is in `sim/`.
    pub fn simulated(folder: &Folder, settings: &str) -> Self {
        let usual = "--set network.antennas_per_site=1 --set schedule.interval_s=300 --set sky.count=24 --set errors.sources_mas=0.2";
        folder.run(&format!("simulate --out sim {usual} {settings}"), &[]);
        Self(folder.read("sim/session.csv"))
    }

    pub fn rows<'a>(&'a self, section: &'a str) -> impl Iterator<Item = Vec<&'a str>> {
        let lines = self.0.lines().skip_while(move |line| *line != section).skip(2);
        lines.take_while(|line| !line.is_empty()).map(|line| line.split(',').collect())
    }

    /// Changes the cells of each row of a section.
    pub fn edit(&self, section: &str, mut change: impl FnMut(&mut Vec<String>)) -> Self {
        let old: String = self.rows(section).map(|cells| cells.join(",") + "\n").collect();
        let changed = |cells: Vec<&str>| {
            let mut cells: Vec<String> = cells.into_iter().map(String::from).collect();
            change(&mut cells);
            if cells.is_empty() { String::new() } else { cells.join(",") + "\n" }
        };
        Self(self.0.replace(&old, &self.rows(section).map(changed).collect::<String>()))
    }

    /// Adds to one cell of the row with this name.
    pub fn shift(&self, section: &str, name: &str, column: usize, by: f64) -> Self {
        self.edit(section, |cells| {
            if cells[0] == name {
                add(&mut cells[column], by);
            }
        })
    }

    pub fn station(&self, index: usize) -> String {
        self.rows("[stations]").nth(index).unwrap()[0].into()
    }

    /// Adds this much white noise to the delays whose cells `applies` to, and leaves their errors as they are.
    pub fn noisy(&self, rms_s: f64, applies: impl Fn(&[String]) -> bool) -> Self {
        let mut phase = 0.0_f64;
        self.edit("[observations]", |cells| {
            phase += 1.0;
            if applies(cells) {
                add(&mut cells[4], rms_s * 2_f64.sqrt() * (phase * phase).sin());
            }
        })
    }

    /// Solves it into `out`, and returns standard output.
    pub fn run(&self, folder: &Folder, out: &str, settings: &str) -> String {
        folder.write("session.csv", &self.0);
        folder.run(&format!("run sim/pipeline.toml session.csv --method classical --out {out} {settings}"), &[])
    }

    /// The same for a session whose estimates must be withheld.
    pub fn run_in_vain(&self, folder: &Folder, out: &str, settings: &str) -> String {
        folder.write("session.csv", &self.0);
        let words = format!("run sim/pipeline.toml session.csv --method classical --out {out} {settings}");
        folder.refuse(&words, &[], 1, &["the estimates are withheld"])
    }
}

pub fn add(cell: &mut String, by: f64) {
    *cell = (cell.parse::<f64>().unwrap() + by).to_string();
}
