//! How each antenna spends a schedule, and how much it records.

use super::Assessed;
use crate::base::table::{Columns, Table};
use crate::base::units::TERABYTE_BITS;
use crate::report::text::{TextRow, figure};
use crate::simulate::checker::Usage;
use serde_json::{Value, json};

/// One antenna that observes in a schedule.
pub struct AntennaUsage<'a> {
    pub name: &'a str,
    pub scans: usize,
    /// The shares of the session.
    pub on_source_share: f64,
    pub slewing_share: f64,
    pub preparing_share: f64,
    /// `None` if the schedule does not give its rate of recording.
    pub data_tb: Option<f64>,
}

impl<'a> AntennaUsage<'a> {
    /// One for each antenna that has a scan.
    pub fn of_all(assessed: &Assessed<'a>) -> Vec<Self> {
        let (resources, duration_s) = (&assessed.timetable.resources, assessed.timetable.duration_s());
        let mut antennas = Vec::new();
        for (antenna, &Usage { scans, on_source_s, slewing_s, preparing_s }) in
            assessed.prediction.findings.usage.iter().enumerate()
        {
            if scans > 0 {
                antennas.push(Self {
                    name: resources.antennas[antenna].name(),
                    scans,
                    on_source_share: on_source_s / duration_s,
                    slewing_share: slewing_s / duration_s,
                    preparing_share: preparing_s / duration_s,
                    data_tb: resources.recorded_bits_per_s(antenna).map(|rate| rate * on_source_s / TERABYTE_BITS),
                });
            }
        }
        antennas
    }

    /// The rest of the session, with its down times.
    pub fn idle_share(&self) -> f64 {
        (1.0 - self.on_source_share - self.slewing_share - self.preparing_share).max(0.0)
    }

    /// Its entry in `summary.json`.
    pub fn entry(&self) -> Value {
        json!({
            "name": self.name,
            "scans": self.scans,
            "on_source_share": self.on_source_share,
            "slewing_share": self.slewing_share,
            "preparing_share": self.preparing_share,
            "idle_share": self.idle_share(),
            "data_tb": self.data_tb,
        })
    }
}

/// Builds `antennas.csv`.
pub fn table(antennas: Vec<AntennaUsage>) -> Table {
    Columns::<AntennaUsage>::new()
        .text("antenna", |row| row.name)
        .plain("scans", |row| row.scans)
        .fixed("on_source_share", 1.0, 4, |row| row.on_source_share)
        .fixed("data_tb", 1.0, 3, |row| row.data_tb)
        .table(antennas)
}

/// Each antenna's scans and data for standard output, with the template's data beside them. `all` has our schedule first.
pub fn data_rows(all: &[Assessed]) -> Vec<TextRow> {
    let of_template = all.get(1).map(AntennaUsage::of_all);
    let mut titles = vec!["scans", "on source (%)", "data (TB)"];
    if of_template.is_some() {
        titles.push("template (TB)");
    }
    let mut rows = vec![TextRow::new("antenna", titles)];
    for antenna in AntennaUsage::of_all(&all[0]) {
        let mut cells = vec![figure(100.0 * antenna.on_source_share, 1.0, 0), figure(antenna.data_tb, 1.0, 2)];
        if let Some(of_template) = &of_template {
            let same = of_template.iter().find(|other| other.name == antenna.name);
            cells.push(figure(same.and_then(|other| other.data_tb), 1.0, 2));
        }
        rows.push(TextRow::new(antenna.name, [antenna.scans]).and(cells));
    }
    rows
}
