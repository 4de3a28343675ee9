//! A simulated archive with as many sources as ICRF3.

use crate::inputs::{on_sphere_deg, site, write};
use crate::measure::{once, program};
use crate::publish::publish;
use rayon::prelude::*;
use std::path::Path;

const SESSIONS: usize = 1000;
const SOURCES: usize = 4500;
const STATIONS: usize = 60;

pub fn thousand_sessions(folder: &Path) {
    std::fs::create_dir(folder.join("sessions")).unwrap();
    (0..SESSIONS).into_par_iter().for_each(|day| simulate(folder, day));
    // Nobody has edited these sessions, so each is searched for clock breaks and blunders.
    publish("1,000 simulated sessions", "cost", once(&mut program(folder, &["run", "sessions", "--out", "all"])));
    let mut stack = program(folder, &["stack", "all/normals"]);
    publish("Their stack alone", "cost", once(&mut stack));
    publish("Their stack with", "cost", once(stack.args(["--set", "global.stations=true"])));
}

/// Writes one session. It has 8 of the stations, 40 of 300 much observed sources, and 50 of the others.
fn simulate(folder: &Path, day: usize) {
    let step = [7, 8, 11][day / STATIONS % 3];
    let sites: String = (0..8).map(|place| site((day * 13 + place * step) % STATIONS, STATIONS)).collect();
    let much_observed = (0..40).map(|place| (day * 17 + place * 7) % 300);
    let others = (0..50).map(|place| 300 + (day * 50 + place) % (SOURCES - 300));
    let sky: String = much_observed.chain(others).map(source).collect();
    let start = format!("{}-{:02}-{:02}", 2000 + day / 48, 1 + day % 12, 1 + day / 12 % 4 * 7);
    let scenario = format!(
        "name = 'D{day}'\nseed = {day}\nerrors.sources_mas = 0\nnetwork.antennas_per_site = 1\nnetwork.sites = [{sites}]\n\
         sky.sources = [{sky}]\n[schedule]\nstart = {start}\ninterval_s = 90\nscan_s = 30"
    );
    let own = tempfile::tempdir_in(folder).unwrap();
    write(own.path(), "scenario.toml", scenario);
    once(&mut program(own.path(), &["simulate", "scenario.toml", "--out", "."]));
    std::fs::rename(own.path().join("session.csv"), folder.join(format!("sessions/{day}.csv"))).unwrap();
}

/// A source as an item of `sky.sources`. Successive ones lie far apart.
fn source(index: usize) -> String {
    let [ra_deg, dec_deg] = on_sphere_deg(index * 2777 % SOURCES, SOURCES);
    format!("{{name='S{index}',ra_deg={ra_deg},dec_deg={dec_deg}}},")
}
