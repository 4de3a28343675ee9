//! Total phases as the files hold them, and as the simulator makes them.

use crate::common::session::{Session, add};
use crate::common::{Folder, rms};
use arcframe::ingest::{self, SessionTables, Setup};
use arcframe::messages::NoteKind;
use arcframe::simulate::{Receivers, Scenario, Simulation};
use arcframe::{Config, Table};
use std::f64::consts::TAU;

/// Two observations, whose table ends with the `columns` and their `cells`.
fn typed(columns: &str, cells: &str) -> String {
    format!(
        "arcframe-session,1\n[stations]\nname,x_m,y_m,z_m\nWEST,1130000,-4830000,3994000\nEAST,4075000,932000,4802000\n\
         [sources]\nname,ra_deg,dec_deg\nA,150,40\nB,210,65\n[observations]\nepoch_utc,station_1,station_2,source,{columns}\n\
         2020-04-06T17:00:10,WEST,EAST,A,{cells}\n2020-04-06T17:01:10,WEST,EAST,B,{cells}\n"
    )
}

/// The same with group delays.
fn with_delays(columns: &str, cells: &str) -> String {
    typed(&format!("delay_ns,delay_sigma_ns,{columns}"), &format!("1234567.891,0.02,{cells}"))
}

fn read(text: &str) -> arcframe::Result<ingest::Session> {
    let folder = Folder::new();
    folder.write("session.csv", text);
    Setup::new(&Config::default())?.read(folder.path("session.csv"))
}

fn column(table: &Table, name: &str) -> Vec<f64> {
    table.floats(name).unwrap().to_vec()
}

#[test]
fn a_phase_reads_alike_in_every_unit() {
    for (columns, cells) in [
        ("phase_cycles,phase_sigma_cycles,phase_frequency_hz", "0.25,0.01,8400000000"),
        ("Phase (deg),Phase sigma (deg),Phase frequency (MHz)", "90.0,3.6,8400"),
        ("phase_rad,phase_sigma_deg,frequency_ghz", "1.570796326795,3.6,8.4"),
        ("phase_deg,phase_sigma_deg,frequency_ghz,phase_frequency_ghz", "90.0,3.6,8.6,8.4"),
    ] {
        let observations = read(&with_delays(columns, cells)).unwrap().observations();
        for (name, expected) in [("phase_cycles", 0.25), ("phase_sigma_cycles", 0.01), ("phase_frequency_hz", 8.4e9)] {
            assert!((column(&observations, name)[1] / expected - 1.0).abs() < 1e-10, "{columns}: {name}");
        }
    }
}

#[test]
fn a_bad_phase_is_refused_with_its_cause() {
    let columns = "phase_deg,phase_sigma_deg,phase_frequency_mhz";
    let with_channels =
        |row: &str| with_delays(columns, "90,2,6000").replace("[stations]", &format!("{row}\n[stations]"));
    for (text, cause) in [
        (typed(columns, "90,2,8400"), "line 11: the table has phases and no group delays"),
        (with_delays(columns, "90,2,8400").replace("1234567.891,0.02", ","), "a total phase needs its group delay"),
        (with_delays(columns, "90,0,8400"), "line 12: phase_sigma_deg must be positive"),
        (with_delays(columns, "90,,8400"), "phase_sigma_deg is missing"),
        (with_delays(columns, "90,2,"), "phase_frequency_mhz is missing"),
        (with_delays(columns, "90,2,8.4"), "phase_frequency_mhz"),
        (with_delays(&format!("{columns},polarisation"), "90,2,8400,RL"), "polarisation is `RL`"),
        (with_channels("channels_mhz,8210,8250,8350"), "line 2: these are no broadband channels"),
    ] {
        let message = read(&text).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn incomplete_columns_of_phases_leave_the_group_delays() {
    for (columns, cells, cause) in [
        ("phase", "90", "needs a unit"),
        ("phase_deg,frequency_mhz", "90,8400", "phase_sigma_cycles"),
        ("phase_deg,phase_sigma_deg", "90,2", "phase_frequency_hz"),
    ] {
        let session = read(&with_delays(columns, cells)).unwrap();
        let note = session.notes().iter().find(|note| note.kind == NoteKind::UnreadablePhases).unwrap();
        assert!(note.to_string().contains(cause), "{note}");
        assert!(column(&session.observations(), "phase_cycles")[0].is_nan());
    }
}

#[test]
fn a_run_by_phases_says_why_they_were_not_read() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, "--set schedule.duration_h=4");
    folder.write("session.csv", session.0.replace("phase_sigma_cycles", "scatter"));
    let words = "run sim/pipeline.toml session.csv --set observables.delay=phase";
    folder.refuse(words, &[], 1, &["has no phases", "needs a column phase_sigma_cycles"]);
}

/// Four hours at eight single antennas, with the thermal noise of a real VGOS day.
fn scenario() -> Scenario {
    let mut scenario = Scenario::default();
    scenario.network.antennas_per_site = 1;
    scenario.schedule.duration_h = 4.0;
    scenario.noise.delay_ps = 2.5;
    scenario
}

/// The first realisation of a scenario, and what is behind its phases.
struct Simulated {
    observations: Table,
    truth: Table,
}

impl Simulated {
    fn of(scenario: &Scenario) -> Self {
        let simulation = Simulation::new(scenario).unwrap();
        Self { observations: simulation.session(0).unwrap().observations(), truth: simulation.true_phases(0) }
    }

    fn delay_errors_ps(&self) -> Vec<f64> {
        let (measured_s, true_s) = (column(&self.observations, "delay_s"), column(&self.truth, "delay_s"));
        measured_s.iter().zip(true_s).map(|(measured_s, true_s)| (measured_s - true_s) * 1e12).collect()
    }

    fn phase_errors_cycles(&self) -> Vec<f64> {
        let [phases, frequencies_hz] =
            ["phase_cycles", "phase_frequency_hz"].map(|name| column(&self.observations, name));
        let [delays_s, ambiguities, antennas, feeds] =
            ["delay_s", "ambiguity_cycles", "antennas_cycles", "feed_rotation_cycles"]
                .map(|name| column(&self.truth, name));
        let rows = 0..phases.len();
        rows.map(|row| {
            phases[row] + ambiguities[row] - frequencies_hz[row] * delays_s[row] - antennas[row] - feeds[row]
        })
        .collect()
    }

    fn correlation(&self) -> f64 {
        let (delays, phases) = (self.delay_errors_ps(), self.phase_errors_cycles());
        let products: f64 = delays.iter().zip(&phases).map(|(delay, phase)| delay * phase).sum();
        products / delays.len() as f64 / rms(delays) / rms(phases)
    }
}

/// A least-squares fit of phase, delay and TEC to the 32 channels of VGOS gives errors of 1.072 cycles and 161.3 ps at an
/// SNR of 1, with a correlation of −0.925. In 20DEC22VG, the delays' errors times their SNRs are 172 ps.
#[test]
fn broadband_phases_have_the_errors_of_a_fit_with_the_tec() {
    let simulated = Simulated::of(&scenario());
    let snr = 161.3 / 2.5;
    assert!((column(&simulated.observations, "phase_sigma_cycles")[0] * TAU * snr - 1.0).abs() < 0.01);
    assert!((rms(simulated.phase_errors_cycles()) * snr / 1.072 - 1.0).abs() < 0.08);
    assert!((simulated.correlation() + 0.925).abs() < 0.02);
    assert_eq!(rms(column(&simulated.truth, "feed_rotation_cycles")), 0.0);
}

/// The channels of X band have an rms bandwidth of 280 MHz.
#[test]
fn narrow_phases_have_an_error_of_one_over_the_snr_and_feed_rotation() {
    let mut scenario = scenario();
    (scenario.phases.receivers, scenario.noise.delay_ps) = (Some(Receivers::Narrow), 20.0);
    let simulated = Simulated::of(&scenario);
    assert!((rms(simulated.phase_errors_cycles()) / (280e6 * 20e-12) - 1.0).abs() < 0.08);
    assert!(simulated.correlation().abs() < 0.12);
    assert!(rms(column(&simulated.truth, "feed_rotation_cycles")) > 0.1);
}

/// One TEC unit moves the group delay of VGOS by 37.3 ps, and its phase by 0.265 cycles the other way.
#[test]
fn an_error_of_tec_moves_phase_and_group_delay_in_opposite_senses() {
    let mut scenario = scenario();
    (scenario.phases.tec_error_tecu, scenario.noise.delay_ps) = (1.0, 0.01);
    let simulated = Simulated::of(&scenario);
    assert!((rms(simulated.delay_errors_ps()) / 37.3 - 1.0).abs() < 0.08);
    assert!((rms(simulated.phase_errors_cycles()) / 0.265 - 1.0).abs() < 0.08);
    assert!(simulated.correlation() < -0.999);
}

#[test]
fn phases_leave_the_simulated_delays_and_rates_as_they_are() {
    let mut scenario = scenario();
    scenario.phases.jumps = 5;
    let with_phases = Simulated::of(&scenario);
    scenario.phases.enabled = false;
    let without = Simulated::of(&scenario);
    for name in ["delay_s", "rate_s_per_s"] {
        assert_eq!(column(&with_phases.observations, name), column(&without.observations, name));
    }
    assert!(without.truth.is_empty() && column(&without.observations, "phase_cycles")[0].is_nan());
}

#[test]
fn antennas_add_only_their_offsets_and_jumps() {
    let mut scenario = scenario();
    scenario.phases.offsets = false;
    assert_eq!(rms(column(&Simulated::of(&scenario).truth, "antennas_cycles")), 0.0);
    scenario.phases.jumps = 1;
    let added = column(&Simulated::of(&scenario).truth, "antennas_cycles");
    let sizes: Vec<f64> = added.iter().map(|cycles| cycles.abs()).filter(|&size| size > 0.0).collect();
    assert!(added[0] == 0.0 && !sizes.is_empty() && sizes.iter().all(|&size| size == sizes[0] && size <= 0.5));
}

#[test]
fn a_broadband_frequency_lies_among_the_channels() {
    let mut scenario = scenario();
    scenario.phases.frequency_mhz = Some(22_235.0);
    assert!(Simulation::new(&scenario).unwrap_err().to_string().contains("phases.receivers"));
    scenario.phases.receivers = Some(Receivers::Narrow);
    assert_eq!(column(&Simulated::of(&scenario).observations, "phase_frequency_hz")[0], 22_235e6);
}

#[test]
fn phases_pass_through_files_tables_and_joined_sessions() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, "--set schedule.duration_h=4");
    let original = read(&session.0).unwrap();
    let observations = original.observations();
    assert_eq!(folder.table("sim/truth_phases.csv").len(), observations.len());

    let mut given = Table::new();
    for (name, values) in observations.columns().filter(|(name, _)| *name != "observation") {
        given = given.with(name, values.clone()).unwrap();
    }
    let mut tables = SessionTables::new("MINE", original.stations(), original.sources(), given);
    let setup = Setup::new(&Config::default()).unwrap();
    assert_eq!(setup.build(&tables).unwrap().observations(), observations);
    tables.channels_mhz = vec![3000.0, f64::NAN, 10_000.0];
    assert!(setup.build(&tables).unwrap_err().to_string().contains("channels_mhz"));

    for (name, wanted) in [("ONE", true), ("OTHER", false)] {
        let half = session.edit("[observations]", |cells| {
            if (cells[1] < cells[2]) != wanted {
                cells.clear();
            }
        });
        folder.write(&format!("{name}.csv"), half.0.replace("name,SIMULATED", &format!("name,{name}")));
    }
    let joined = setup.read_together(&[folder.path("ONE.csv"), folder.path("OTHER.csv")]).unwrap();
    for name in ["phase_cycles", "tec_difference_tecu"] {
        let [mut before, mut after] =
            [&observations, &joined.session().observations()].map(|table| column(table, name));
        before.sort_by(f64::total_cmp);
        after.sort_by(f64::total_cmp);
        assert_eq!(before, after);
    }
}

#[test]
fn ambiguities_of_the_group_delay_leave_the_phase_alone() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, "--set schedule.duration_h=6 --set noise.delay_ps=2.5");
    let mut turns = 0.0;
    let ambiguous = session.edit("[observations]", |cells| {
        turns = (turns + 1.0) % 3.0;
        cells.extend(["31.27".into(), cells[4].clone()]);
        add(&mut cells[4], turns * 31.27e-9);
    });
    let names = session.0.lines().find(|line| line.starts_with("epoch_utc")).unwrap();
    let ambiguous = Session(ambiguous.0.replace(names, &format!("{names},ambiguity_ns,resolved_delay_s")));
    for (session, out) in [(&session, "plain"), (&ambiguous, "ambiguous")] {
        session.run(&folder, out, "--set observables.delay=phase");
    }
    assert_eq!(folder.read("plain/classical/sources.csv"), folder.read("ambiguous/classical/sources.csv"));
}

#[cfg(unix)]
mod real {
    use super::*;
    use crate::common::{data, database, median, netcdf, publish, unpack, with_files};
    use std::collections::BTreeMap;

    fn setup(folder: &Folder) -> Setup {
        Setup::new(&Config::load(folder.path("real.toml")).unwrap()).unwrap()
    }

    /// A phase less the nearest whole number of cycles.
    fn wrapped(cycles: f64) -> f64 {
        cycles - cycles.round()
    }

    /// The length of the mean of some phases as unit vectors: 1 if they are equal, and near 0 if they are random.
    fn coherence(cycles: impl ExactSizeIterator<Item = f64>) -> f64 {
        let count = cycles.len() as f64;
        let (mut sines, mut cosines) = (0.0, 0.0);
        for (sine, cosine) in cycles.map(|cycles| (TAU * cycles).sin_cos()) {
            (sines, cosines) = (sines + sine, cosines + cosine);
        }
        f64::hypot(sines, cosines) / count
    }

    /// The phases around one triangle in one scan. The wavefront reaches the middle station one delay after the epoch,
    /// so the phase of the second baseline must be carried on by its fringe rate.
    struct Closure {
        sum_cycles: f64,
        first_delay_s: f64,
        second_fringe_rate_hz: f64,
    }

    /// How well a triangle's phases close if they are carried on `times` times: once for phases with the sign and the
    /// epoch of the group delay, never for geocentric ones, and −1 times for the opposite sign. The delay holds an offset
    /// of the clocks, which is searched up to 0.6 ms.
    fn best_coherence(closures: &[Closure], times: f64) -> f64 {
        let mut best: f64 = 0.0;
        for offset_s in (-150..=150).map(|step| f64::from(step) * 4e-6) {
            let sums = closures.iter().map(|closure| {
                closure.sum_cycles + closure.second_fringe_rate_hz * (times * closure.first_delay_s - offset_s)
            });
            best = best.max(coherence(sums));
        }
        best
    }

    /// The closures of each triangle that has at least 30.
    fn triangles(observations: &Table) -> Vec<Vec<Closure>> {
        let [firsts, seconds] = ["station_1", "station_2"].map(|name| observations.texts(name).unwrap());
        let [phases, frequencies_hz, delays_s, rates] =
            ["phase_cycles", "phase_frequency_hz", "delay_s", "rate_s_per_s"].map(|name| column(observations, name));
        let (epochs, detected) = (observations.epochs("epoch_utc").unwrap(), observations.flags("detected").unwrap());
        let mut scans: BTreeMap<String, BTreeMap<[&str; 2], usize>> = BTreeMap::new();
        for row in (0..phases.len()).filter(|&row| detected[row] && (phases[row] + rates[row]).is_finite()) {
            scans.entry(epochs[row].to_string()).or_default().insert([&firsts[row], &seconds[row]], row);
        }
        let mut triangles: BTreeMap<[&str; 3], Vec<Closure>> = BTreeMap::new();
        for scan in scans.values() {
            for (&[start, middle], &first) in scan {
                for (&[_, end], &second) in scan.iter().filter(|(baseline, _)| baseline[0] == middle) {
                    let Some(&third) = scan.get(&[start, end]) else { continue };
                    triangles.entry([start, middle, end]).or_default().push(Closure {
                        sum_cycles: phases[first] + phases[second] - phases[third],
                        first_delay_s: delays_s[first],
                        second_fringe_rate_hz: frequencies_hz[second] * rates[second],
                    });
                }
            }
        }
        triangles.into_values().filter(|closures| closures.len() >= 30).collect()
    }

    #[test]
    #[ignore = "needs ARCFRAME_DATA"]
    fn the_phases_of_databases_and_cards_have_the_sign_and_the_epoch_of_the_group_delay() {
        let setup = setup(&with_files());
        for (format, path) in [
            ("vgosDB, VGOS", database("20DEC22VG")),
            ("vgosDB, S/X", database("20APR06XA")),
            ("NGS", data("ngs/20JAN02XE_N005")),
        ] {
            let triangles = triangles(&setup.read(path).unwrap().observations());
            let [as_read, geocentric, reversed] =
                [1.0, 0.0, -1.0].map(|times| median(triangles.iter().map(|closures| best_coherence(closures, times))));
            assert!(as_read > 0.6 && geocentric.max(reversed) < as_read - 0.3, "{format}");
        }
    }

    /// The only triangle of this file has the twins' baseline, whose fitted TEC is noise. But on a baseline of 8,000 km,
    /// phase less group delay can stay the same only if both have one sign and one epoch.
    #[test]
    #[ignore = "needs ARCFRAME_DATA"]
    fn the_phases_of_vda_follow_its_group_delays() {
        let observations = setup(&with_files()).read(data("more-sessions/20230930_j.vda.bz2")).unwrap().observations();
        let [firsts, seconds] = ["station_1", "station_2"].map(|name| observations.texts(name).unwrap());
        let [phases, frequencies_hz, delays_s] =
            ["phase_cycles", "phase_frequency_hz", "delay_s"].map(|name| column(&observations, name));
        let rows: Vec<usize> =
            (0..phases.len()).filter(|&row| &*firsts[row] == "ISHIOKA" && &*seconds[row] == "ONSA13NE").collect();
        let less_group = rows.iter().map(|&row| phases[row] - frequencies_hz[row] * delays_s[row]);
        assert!(rows.len() > 100 && coherence(less_group) > 0.6);
    }

    #[test]
    #[ignore = "needs ARCFRAME_DATA"]
    fn the_geocentric_phases_of_fourfit_become_its_phases_at_station_1() {
        let folder = with_files();
        let setup = setup(&folder);
        let stored = setup.read(database("20APR06XA")).unwrap().observations();
        let totals = unpack(&folder, &database("20APR06XA")).join("Observables/CorrInfo-difx_bX.nc");
        let mut geocentric = Table::new();
        for (name, variable) in [("delay_s", "GeocMBD"), ("rate_s_per_s", "GeocRate"), ("phase_deg", "GeocPhase")] {
            geocentric = geocentric.with(name, netcdf::values(&totals, variable)).unwrap();
        }
        for (name, values) in stored.columns() {
            if !["observation", "delay_s", "rate_s_per_s", "phase_cycles"].contains(&name) {
                geocentric = geocentric.with(name, values.clone()).unwrap();
            }
        }
        let converted = setup.build(&SessionTables::new("TOTALS", Table::new(), Table::new(), geocentric)).unwrap();
        let [ours, fourfits] = [&converted.observations(), &stored].map(|table| column(table, "phase_cycles"));
        let detected = stored.flags("detected").unwrap();
        let rows = (0..ours.len()).filter(|&row| detected[row]);
        let difference_deg = 360.0 * rms(rows.map(|row| wrapped(ours[row] - fourfits[row])));
        assert!(difference_deg < 1.0, "{difference_deg}");
        publish("20APR06XA: fourfit's geocentric phases", "result", format!("{difference_deg:.2}°"));
    }
}
