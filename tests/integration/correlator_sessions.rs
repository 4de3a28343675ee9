//! CSV sessions as a correlator gives them: names without positions, MJD epochs and time tags at the geocentre.

use crate::common::session::Session;
use crate::common::{Folder, number, rms};
use arcframe::ingest::{SessionTables, Setup, TimeTags};
use arcframe::messages::NoteKind;
use arcframe::{Config, Epoch, Table};
use nalgebra::Vector3;
use std::collections::BTreeMap;

const C_M_PER_S: f64 = 299_792_458.0;
/// Wettzell and Yebes, and with Onsala a triangle.
const TWO_SITES: &str =
    "{name='WETTZ',latitude_deg=49.1,longitude_deg=12.9},{name='YEBES',latitude_deg=40.5,longitude_deg=-3.1}";
const ONSALA: &str = "{name='ONSAL',latitude_deg=57.4,longitude_deg=11.9}";
/// Two sources 2° apart.
const FIELD: &str = "--set sky.sources=[{name='STAR',ra_deg=120,dec_deg=42},{name='QUASAR',ra_deg=122,dec_deg=43.3}]";

/// One observation, with its time tag at station 1.
#[derive(Clone, Copy)]
struct Delay {
    epoch: Epoch,
    delay_s: f64,
    rate: f64,
}

/// A source and the stations of a baseline. This geometry shares no code with the program's: it has SOFA's apparent places,
/// and takes derivatives by differences.
struct Geometry {
    ra_dec_rad: [f64; 2],
    stations_m: [Vector3<f64>; 2],
    ut1_minus_utc_s: f64,
}

impl Geometry {
    /// The arrival at each station less that at the geocentre, a second before an epoch, at it, and a second after it.
    fn arrivals_s(&self, epoch: Epoch) -> [[f64; 3]; 2] {
        const MJD_ZERO_JD: f64 = 2_400_000.5;
        let mjd = hifitime::Epoch::from(epoch).to_mjd_utc_days();
        let [ra_rad, dec_rad] = self.ra_dec_rad;
        let (ra_rad, dec_rad, _) = sofars::astro::atci13(ra_rad, dec_rad, 0.0, 0.0, 0.0, 0.0, MJD_ZERO_JD, mjd);
        let angle_rad = sofars::erst::era00(MJD_ZERO_JD, mjd + self.ut1_minus_utc_s / 86_400.0);
        let towards = [-1.0, 0.0, 1.0].map(|step_s| {
            let longitude_rad = ra_rad - angle_rad - 7.292_115e-5 * step_s;
            Vector3::new(dec_rad.cos() * longitude_rad.cos(), dec_rad.cos() * longitude_rad.sin(), dec_rad.sin())
        });
        self.stations_m.map(|station_m| towards.map(|source| -source.dot(&station_m) / C_M_PER_S))
    }

    /// The observation with a time tag at the geocentre.
    fn geocentric(&self, Delay { epoch, delay_s, rate }: Delay, way: Way) -> Delay {
        let [first_s, second_s] = self.arrivals_s(epoch);
        let (lead_s, stretch) = (first_s[1], 1.0 + (first_s[2] - first_s[0]) / 2.0);
        let [before_s, at_s, after_s] = [0, 1, 2].map(|step| second_s[step] - first_s[step]);
        let acceleration = before_s - 2.0 * at_s + after_s;
        match way {
            Way::SameDelay => Delay { epoch: epoch.after(-lead_s), delay_s, rate: rate * stretch },
            Way::SameTag => Delay {
                epoch,
                delay_s: delay_s + rate * lead_s + acceleration * lead_s * lead_s / 2.0,
                rate: (rate + acceleration * lead_s) * stretch,
            },
        }
    }
}

/// The two ways to give an observation a geocentric time tag.
#[derive(Clone, Copy, Debug)]
enum Way {
    SameTag,
    SameDelay,
}

/// The numbers after the name in each row of a section.
fn numbers_by_name(session: &Session, section: &str) -> BTreeMap<String, Vec<f64>> {
    let numbers = |cells: &[&str]| cells.iter().filter_map(|cell| cell.parse().ok()).collect();
    session.rows(section).map(|cells| (cells[0].to_owned(), numbers(&cells[1..]))).collect()
}

/// A simulated session with geocentric time tags.
fn geocentric(session: &Session, way: Way) -> Session {
    let (stations, sources) = (numbers_by_name(session, "[stations]"), numbers_by_name(session, "[sources]"));
    session.edit("[observations]", |cells| {
        let geometry = Geometry {
            ra_dec_rad: [sources[&cells[3]][0], sources[&cells[3]][1]],
            stations_m: [1, 2].map(|end| Vector3::from_column_slice(&stations[&cells[end]][..3])),
            ut1_minus_utc_s: -0.2,
        };
        let [delay_s, rate] = [4, 6].map(|column| cells[column].parse().unwrap());
        let moved = geometry.geocentric(Delay { epoch: cells[0].parse().unwrap(), delay_s, rate }, way);
        (cells[0], cells[4], cells[6]) = (moved.epoch.to_string(), moved.delay_s.to_string(), moved.rate.to_string());
    })
}

/// The session with a row below its signature.
fn stating(session: &Session, row: &str) -> Session {
    Session(session.0.replace("arcframe-session,1\n", &format!("arcframe-session,1\n{row}\n")))
}

/// The session without one of its sections.
fn without(session: &Session, section: &str) -> Session {
    let parts: Vec<&str> = session.0.split("\n\n").filter(|part| !part.starts_with(section)).collect();
    Session(parts.join("\n\n"))
}

fn read(folder: &Folder, session: &Session) -> arcframe::Result<arcframe::ingest::Session> {
    folder.write("read.csv", &session.0);
    Setup::new(&Config::default())?.read(folder.path("read.csv"))
}

fn has_note(session: &arcframe::ingest::Session, kind: NoteKind) -> bool {
    session.notes().iter().any(|note| note.kind == kind)
}

/// The differences in one column of two sessions' observations.
fn differences(first: &arcframe::ingest::Session, second: &arcframe::ingest::Session, column: &str) -> Vec<f64> {
    let [first, second] = [first, second].map(|session| session.observations().floats(column).unwrap().to_vec());
    first.iter().zip(second).map(|(first, second)| first - second).collect()
}

fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().map(f64::abs).fold(0.0, f64::max)
}

#[test]
fn geocentric_tags_are_found_and_converted_within_a_picosecond() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, "--set schedule.duration_h=6");
    let original = read(&folder, &session).unwrap();
    assert!(original.notes().is_empty());
    for way in [Way::SameTag, Way::SameDelay] {
        let moved = geocentric(&session, way);
        let without_rates = moved.edit("[observations]", |cells| cells[6..8].fill(String::new()));
        for form in [&without_rates, &without(&moved, "[eop]"), &moved] {
            let converted = read(&folder, form).unwrap();
            assert!(has_note(&converted, NoteKind::GeocentricTagsFound), "{way:?}");
            assert_eq!(converted.span(), original.span());
            let delay_s = largest(differences(&converted, &original, "delay_s"));
            let rate = largest(differences(&converted, &original, "rate_s_per_s"));
            assert!(delay_s < 0.5e-12 && rate < 1e-15, "{way:?}: {delay_s:e} s, {rate:e} s/s");
        }
    }
}

#[test]
fn stated_tags_that_the_delays_contradict_are_refused() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, "--set schedule.duration_h=3");
    let moved = geocentric(&session, Way::SameTag);
    assert!(has_note(&read(&folder, &stating(&moved, "Time tags,Geocenter")).unwrap(), NoteKind::GeocentricTags));
    assert!(read(&folder, &stating(&session, "time_tags,station-1")).unwrap().notes().is_empty());
    for (wrong, cause) in [
        (stating(&session, "time_tags,geocentre"), "the time tags are arrival times at station 1"),
        (stating(&moved, "time_tags,station-1"), "the time tags are at the geocentre"),
        (stating(&moved, "time_tags,barycentre"), "line 3: time_tags is `barycentre`"),
    ] {
        let message = read(&folder, &wrong).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_target_and_one_calibrator_tell_the_tags_on_a_baseline_and_on_a_triangle_in_europe() {
    for sites in [TWO_SITES.to_owned(), format!("{TWO_SITES},{ONSALA}")] {
        let folder = Folder::new();
        let schedule =
            "--set schedule.start=2024-03-01T18:00:00 --set schedule.duration_h=6 --set schedule.interval_s=60";
        let session = Session::simulated(&folder, &format!("{FIELD} {schedule} --set network.sites=[{sites}]"));
        let original = read(&folder, &session).unwrap();
        let converted = read(&folder, &geocentric(&session, Way::SameTag)).unwrap();
        assert!(original.notes().is_empty() && has_note(&converted, NoteKind::GeocentricTagsFound), "{sites}");
        assert!(largest(differences(&converted, &original, "delay_s")) < 0.05e-12);
    }
}

#[test]
fn tags_that_the_delays_cannot_tell_are_said_to_be_assumed() {
    let folder = Folder::new();
    let schedule = "--set schedule.start=2024-03-01T20:00:00 --set schedule.duration_h=2";
    let session = Session::simulated(&folder, &format!("{FIELD} {schedule} --set network.sites=[{TWO_SITES}]"));
    // Without Earth orientation, an offset of UT1 imitates the geocentric term on one baseline.
    let session = without(&session, "[eop]");
    assert!(has_note(&read(&folder, &session).unwrap(), NoteKind::TimeTagsAssumed));
    assert!(!has_note(&read(&folder, &stating(&session, "time_tags,station-1")).unwrap(), NoteKind::TimeTagsAssumed));
}

/// Writes a simulated session's positions into a folder of a priori files, `files/`.
fn write_catalogues(folder: &Folder, session: &Session) {
    let station = |cells: Vec<&str>| format!("{:8} {} 0.001 0 0 60370 0 99999\n", cells[0], cells[1..4].join(" "));
    folder.write(
        "files/stations.txt",
        "% Invented\n".to_owned() + &String::from_iter(session.rows("[stations]").map(station)),
    );
    let source =
        |(name, rad): (String, Vec<f64>)| format!("{name},{},{},0.1,0.1\n", rad[0].to_degrees(), rad[1].to_degrees());
    let sources = String::from_iter(numbers_by_name(session, "[sources]").into_iter().skip(1).map(source));
    folder.write("sources.csv", "name,ra_deg,dec_deg,ra_cosdec_sigma_mas,dec_sigma_mas\n".to_owned() + &sources);
}

#[test]
fn a_session_of_names_gets_its_positions_or_is_told_how_to_give_them() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, "--set schedule.duration_h=8");
    write_catalogues(&folder, &session);
    session.run(&folder, "stated", "");
    let files = "--set apriori.folder=files --set apriori.sources=sources.csv";
    let bare = without(&without(&session, "[stations]"), "[sources]");
    folder.write("bare.csv", &bare.0);
    folder.refuse("run bare.csv", &[], 1, &["bare.csv: line ", "no position is known", "arcframe fetch apriori"]);
    // The catalogue lacks the first source.
    folder.refuse(
        &format!("run bare.csv {files}"),
        &[],
        1,
        &["no position is known for SIM0001;", "ra_deg and dec_deg"],
    );
    let excluded = "--set editing.exclude_sources=['SIM0001']";
    assert!(
        folder.run(&format!("inspect bare.csv {files} {excluded}"), &[]).contains("are left out: neither the session")
    );
    let target = "--set astrometry.targets=[{name='SIM0002',calibrators=['SIM0001']}]";
    folder.refuse(&format!("run bare.csv {files} {excluded} {target}"), &[], 1, &["no position is known for SIM0001"]);

    let [ra_deg, dec_deg] = [0, 1].map(|axis| numbers_by_name(&session, "[sources]")["SIM0001"][axis].to_degrees());
    let by_key = format!("--set astrometry.targets=[{{name='SIM0001',ra_deg={ra_deg},dec_deg={dec_deg}}}]");
    bare.run(&folder, "by-key", &format!("{files} {by_key}"));
    let by_row = Session(format!("{}\n[sources]\nname,ra_deg,dec_deg\nSIM0001,{ra_deg},{dec_deg}\nSIM0002\n", bare.0));
    by_row.run(&folder, "by-row", files);
    let fit_ps = |out: &str| number(&folder.solution(out, "classical")["wrms_delay_ps"]);
    assert!((fit_ps("by-key") - fit_ps("stated")).abs() < 0.5 && (fit_ps("by-row") - fit_ps("stated")).abs() < 0.5);
}

#[test]
fn tables_in_memory_may_hold_names_mjds_and_geocentric_tags() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, "--set schedule.duration_h=2");
    write_catalogues(&folder, &session);
    let original = read(&folder, &session).unwrap();
    let moved = geocentric(&session, Way::SameTag);
    let texts = |column: usize| Vec::from_iter(moved.rows("[observations]").map(|cells| cells[column].to_owned()));
    let numbers = |column: usize| Vec::from_iter(texts(column).iter().map(|text| text.parse::<f64>().unwrap()));
    let mjds = texts(0).into_iter().map(|text| hifitime::Epoch::from(text.parse::<Epoch>().unwrap()).to_mjd_utc_days());
    let mut observations = Table::new().with("mjd_utc", Vec::from_iter(mjds)).unwrap();
    for (column, name) in [(1, "station_1"), (2, "station_2"), (3, "source")] {
        observations = observations.with(name, texts(column)).unwrap();
    }
    let observations = observations.with("delay_s", numbers(4)).unwrap().with("delay_sigma_s", numbers(5)).unwrap();
    let mut tables = SessionTables::new("MINE", Table::new(), original.sources(), observations);
    tables.time_tags = Some(TimeTags::Geocentre);

    let message = Setup::new(&Config::default()).unwrap().build(&tables).unwrap_err().to_string();
    assert!(message.starts_with("MINE: observations, row 1: `"), "{message}");
    let mut config = Config::default();
    config.apriori.folder = Some(folder.path("files").into());
    let built = Setup::new(&config).unwrap().build(&tables).unwrap();
    assert_eq!(built.span(), original.span());
    // Without rates and without Earth orientation, the conversion has only the model.
    assert!(rms(differences(&built, &original, "delay_s")) < 0.2e-12);
}

#[cfg(unix)]
mod real {
    use super::*;
    use crate::common::{database, netcdf, publish, unpack, with_files};
    use std::collections::BTreeSet;
    use std::path::Path;

    /// A database as the program reads it with the a priori folder.
    fn setup_and_session(folder: &Folder, name: &str) -> (Setup, arcframe::ingest::Session) {
        let setup = Setup::new(&Config::load(folder.path("real.toml")).unwrap()).unwrap();
        let session = setup.read(database(name)).unwrap();
        (setup, session)
    }

    /// A CSV session of names alone, with these `delays` and the database's errors. Each row ends with its `further` cells,
    /// of which the first item has the columns' names.
    fn csv_of(observations: &Table, delays: &[Delay], further: &[String]) -> String {
        let names = ["station_1", "station_2", "source"].map(|column| observations.texts(column).unwrap());
        let sigmas = ["delay_sigma_s", "rate_sigma_s_per_s"].map(|column| observations.floats(column).unwrap());
        let mut text = "arcframe-session,1\n[observations]\nepoch_utc,station_1,station_2,source,".to_owned();
        text += &format!("delay_s,delay_sigma_s,rate_s_per_s,rate_sigma_s_per_s,{}\n", further[0]);
        for (row, Delay { epoch, delay_s, rate }) in delays.iter().enumerate() {
            let (names, [delay_sigma_s, rate_sigma]) =
                (names.map(|names| &*names[row]), sigmas.map(|sigmas| sigmas[row]));
            let further = &further[row + 1];
            text += &format!(
                "{epoch},{},{delay_s:e},{delay_sigma_s:e},{rate:e},{rate_sigma:e},{further}\n",
                names.join(",")
            );
        }
        text
    }

    #[test]
    #[ignore = "needs ARCFRAME_DATA"]
    fn the_geocentric_totals_of_fourfit_become_its_totals_at_station_1() {
        let folder = with_files();
        let (setup, stored) = setup_and_session(&folder, "20APR06XA");
        let observations = stored.observations();
        let totals = unpack(&folder, &database("20APR06XA")).join("Observables/CorrInfo-difx_bX.nc");
        let [delays_s, rates] = ["GeocMBD", "GeocRate"].map(|variable| netcdf::values(&totals, variable));
        let epochs = observations.epochs("epoch_utc").unwrap();
        let delays =
            (0..epochs.len()).map(|row| Delay { epoch: epochs[row], delay_s: delays_s[row], rate: rates[row] });
        let detected = observations.flags("detected").unwrap();
        let further = Vec::from_iter(["detected".into()].into_iter().chain(detected.iter().map(bool::to_string)));
        folder.write("totals.csv", csv_of(&observations, &Vec::from_iter(delays), &further));

        let converted = setup.read(folder.path("totals.csv")).unwrap();
        assert!(has_note(&converted, NoteKind::GeocentricTagsFound));
        let [delay_ps, rate_fs_per_s] = [("delay_s", 1e12), ("rate_s_per_s", 1e15)].map(|(column, unit)| {
            let all = differences(&converted, &stored, column).into_iter().zip(detected);
            unit * rms(all.filter_map(|(difference, &is_detected)| is_detected.then_some(difference)))
        });
        assert!(delay_ps < 0.2 && rate_fs_per_s < 0.1, "{delay_ps} ps, {rate_fs_per_s} fs/s");
        let figure = format!("{delay_ps:.2} ps, {rate_fs_per_s:.2} fs/s");
        publish("20APR06XA: fourfit's geocentric totals", "difference", figure);
    }

    /// For each of a station's epochs, its cells of cable, pressure, temperature and humidity.
    fn station_log(root: &Path, station: &str, observations: &Table) -> BTreeMap<String, String> {
        let wrapper = std::fs::read_to_string(root.join("20DEC22VG_V006_iIVS_kall.wrp")).unwrap();
        let (_, section) = wrapper.split_once(&format!("Begin Station {station}")).unwrap();
        let cable_file = section.lines().find(|line| line.starts_with("Cal-Cable")).unwrap();
        let series = [(cable_file, "Cal-Cable"), ("Met.nc", "AtmPres"), ("Met.nc", "TempC"), ("Met.nc", "RelHum")]
            .map(|(file, variable)| netcdf::values(&root.join(station).join(file), variable));
        let ends = ["station_1", "station_2"].map(|column| observations.texts(column).unwrap());
        let rows = (0..observations.len()).filter(|&row| ends.iter().any(|names| names[row] == station));
        let epochs = BTreeSet::from_iter(rows.map(|row| observations.epochs("epoch_utc").unwrap()[row].to_string()));
        let mut log = BTreeMap::new();
        for (scan, epoch) in epochs.into_iter().enumerate() {
            // A series that never changes is stored once.
            log.insert(epoch, series.each_ref().map(|values| values[scan % values.len()].to_string()).join(","));
        }
        log
    }

    /// The names of the columns of flags, cables and weather, and then each observation's cells.
    fn calibrations(root: &Path, stored: &arcframe::ingest::Session) -> Vec<String> {
        let (observations, stations) = (stored.observations(), stored.stations());
        let names = stations.texts("name").unwrap();
        let logs = BTreeMap::from_iter(names.iter().map(|name| (name, station_log(root, name, &observations))));
        let end_columns =
            [1, 2].map(|end| format!("cable_{end}_s,pressure_{end}_hpa,temperature_{end}_c,humidity_{end}_fraction"));
        let mut rows = vec![format!("detected,flag,{}", end_columns.join(","))];
        for (row, flag) in netcdf::values(&root.join("ObsEdit/Edit.nc"), "DelayFlag").into_iter().enumerate() {
            let epoch = observations.epochs("epoch_utc").unwrap()[row].to_string();
            let ends =
                ["station_1", "station_2"].map(|column| &*logs[&observations.texts(column).unwrap()[row]][&epoch]);
            let flag = if flag == 0.0 { "good" } else { "rejected" };
            rows.push(format!("{},{flag},{}", observations.flags("detected").unwrap()[row], ends.join(",")));
        }
        rows
    }

    /// The database's resolved delays and its rates, with geocentric time tags.
    fn geocentric_delays(root: &Path, stored: &arcframe::ingest::Session, way: Way) -> Vec<Delay> {
        let (observations, stations, sources) = (stored.observations(), stored.stations(), stored.sources());
        let delays_s = netcdf::values(&root.join("ObsEdit/GroupDelayFull_bX.nc"), "GroupDelayFull");
        let mut delays = Vec::new();
        for (row, delay_s) in delays_s.into_iter().enumerate() {
            let listed = |table: &Table, name_column: &str, column: &str| {
                let name = &observations.texts(name_column).unwrap()[row];
                table.floats(column).unwrap()
                    [table.texts("name").unwrap().iter().position(|listed| listed == name).unwrap()]
            };
            let geometry = Geometry {
                ra_dec_rad: ["ra_deg", "dec_deg"].map(|column| listed(&sources, "source", column).to_radians()),
                stations_m: ["station_1", "station_2"]
                    .map(|end| ["x_m", "y_m", "z_m"].map(|axis| listed(&stations, end, axis)).into()),
                ut1_minus_utc_s: -0.179,
            };
            let (epoch, rate) =
                (observations.epochs("epoch_utc").unwrap()[row], observations.floats("rate_s_per_s").unwrap()[row]);
            delays.push(geometry.geocentric(Delay { epoch, delay_s, rate }, way));
        }
        delays
    }

    /// The largest difference of the run in `csv/` from that in `database/`, in the errors of the latter: over the
    /// coordinates of all sources and stations, the pole and UT1.
    fn largest_difference_in_sigmas(folder: &Folder) -> f64 {
        let mut differences = Vec::new();
        for (file, column, sigma) in [
            ("sources", "ra_cosdec_offset_mas", "ra_cosdec_sigma_mas"),
            ("sources", "dec_offset_mas", "dec_sigma_mas"),
            ("stations", "x_m", "x_offset_sigma_m"),
            ("stations", "y_m", "y_offset_sigma_m"),
            ("stations", "z_m", "z_offset_sigma_m"),
            ("eop", "x_pole_mas", "x_pole_sigma_mas"),
            ("eop", "y_pole_mas", "y_pole_sigma_mas"),
            ("eop", "ut1_minus_utc_ms", "ut1_minus_utc_sigma_ms"),
        ] {
            let [stored, written] = ["database", "csv"].map(|out| folder.table(&format!("{out}/classical/{file}.csv")));
            assert_eq!(stored.len(), written.len());
            for row in &stored {
                let other = written.iter().find(|other| other.0.get("name") == row.0.get("name")).unwrap();
                differences.push((other.number(column) - row.number(column)) / row.number(sigma));
            }
        }
        largest(differences)
    }

    #[test]
    #[ignore = "needs ARCFRAME_DATA"]
    fn a_vgos_day_of_names_and_geocentric_tags_gives_the_solution_of_its_database() {
        let folder = with_files();
        folder.run("run real.toml {} --out database", &[&database("20DEC22VG")]);
        let (_, stored) = setup_and_session(&folder, "20DEC22VG");
        let root = unpack(&folder, &database("20DEC22VG"));
        let further = calibrations(&root, &stored);
        // The reference clock is one of the analyst's decisions, like the flags.
        let [same_tags, same_delays] = [Way::SameTag, Way::SameDelay].map(|way| {
            folder.write("day.csv", csv_of(&stored.observations(), &geocentric_delays(&root, &stored, way), &further));
            folder.run("run real.toml day.csv --set editing.reference_clock=GGAO12M --out csv", &[]);
            largest_difference_in_sigmas(&folder)
        });
        assert!(same_tags < 0.1 && same_delays < 0.1, "{same_tags} and {same_delays} errors");
        folder.run("run real.toml day.csv --out csv", &[]);
        let with_chosen_clock = largest_difference_in_sigmas(&folder);
        let with_stored_clock = same_tags.max(same_delays);
        publish("20DEC22VG as a CSV session, with the stored", "difference", format!("{with_stored_clock:.2} errors"));
        publish("20DEC22VG as a CSV session, with our own", "difference", format!("{with_chosen_clock:.2} errors"));
    }
}
