//! Tests of the whole reader, and access to stored values for the tests of the model.

use super::wrapper::FileName;
use super::*;
use crate::base::messages::NoteKind;
use crate::base::records::{Flag, Mount};
use crate::formats::archives::archive::is_archive;
use crate::formats::archives::netcdf::fixture::{Stored, doubles, file, text};
use crate::formats::archives::packing::tests::gzipped;
use crate::testing::{data, data_files, note, noted};
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

/// Any numeric variable of a file that the wrapper lists, flat and with `REPEAT` expanded.
///
/// `file_stem` is `Cal-Bend`, or with a band `GroupDelay_bX`, or with a station or folder `FORTLEZA/Cal-AxisOffset`.
pub fn stored_numbers(path: &Path, file_stem: &str, variable: &str) -> Vec<f64> {
    static STORES: Mutex<BTreeMap<PathBuf, Arc<Store>>> = Mutex::new(BTreeMap::new());
    let open = || match path.is_dir() {
        true => Store::folder(path).unwrap(),
        false => Store::archive(path, &std::fs::read(path).unwrap(), |_| true).unwrap(),
    };
    let store = STORES.lock().unwrap().entry(path.into()).or_insert_with(|| open().into()).clone();
    let mut inputs = Inputs::default();
    let mut database = Database::open(&store, &mut inputs).unwrap();
    let (owner, name) = (file_stem.split_once('/').map(|(owner, _)| owner), FileName::of(file_stem));
    let listed = database.wrapper.files.iter().find(|listed| {
        let owned = |owner| listed.scope == Scope::station(owner) || listed.path.starts_with(&format!("{owner}/"));
        FileName::of(&listed.path).stem().eq_ignore_ascii_case(name.stem()) && owner.is_none_or(owned)
    });
    let scope = listed.unwrap_or_else(|| panic!("{} lists no {file_stem}", path.display())).scope.clone();
    database.needed(&scope, name.stem(), name.tag('b')).unwrap().numbers(variable).unwrap()
}

const WRAPPER: &str = "VERSION 1.002\nBegin Session\nHead.nc\nDefault_Dir Apriori\nStation.nc\nSource.nc\nAntenna.nc\n\
    End Session\nBegin Station OLD 40\nDefault_Dir OLD_40\nTimeUTC.nc\nMet.nc\nCal-CblCorrections.nc\nEnd Station OLD 40\n\
    Begin Observation\nDefault_Dir Obs\nTimeUTC.nc\nSource.nc\nBaseline.nc\nGroupDelay_bX.nc\nAmbigSize_bX.nc\n\
    ! Edit.nc\nEdit_V002.nc\nNumGroupAmbig_iXY_bX.nc\nPhase_bX.nc\nEnd Observation\n";

/// A database of two observations. The wrapper lists `Met.nc` and `Phase_bX.nc`, which are absent.
pub fn members() -> BTreeMap<&'static str, Vec<u8>> {
    let stations = |name| text(name, &[2, 8], "NEW     OLD 40  ");
    let times =
        vec![doubles("YMDHM", &[5], &[98.0, 7.0, 1.0, 12.0, 0.0]).repeated(2), doubles("Second", &[2], &[5.0, 60.0])];
    let files: [(&str, Vec<Stored>); 13] = [
        ("Head.nc", vec![stations("StationList"), text("SourceList", &[1, 8], "QUASAR  ")]),
        (
            "Apriori/Station.nc",
            vec![
                stations("AprioriStationList"),
                doubles("AprioriStationXYZ", &[2, 3], &[6.378e6, 0.0, 0.0, 0.0, 6.378e6, 0.0]),
            ],
        ),
        (
            "Apriori/Source.nc",
            vec![text("AprioriSourceList", &[8], "QUASAR  "), doubles("AprioriSource2000RaDec", &[2], &[1.0, 0.5])],
        ),
        (
            "Apriori/Antenna.nc",
            vec![doubles("AntennaAxisType", &[2], &[3.0, 1.0]), doubles("AntennaAxisOffset", &[2], &[0.0, 6.5])],
        ),
        ("OLD_40/TimeUTC.nc", times.clone()),
        (
            "OLD_40/Cal-CblCorrections.nc",
            vec![doubles("Cal-CblCorrections", &[2, 3], &[0.0, 1e-12, 0.0, 0.0, 2e-12, 0.0])],
        ),
        ("Obs/TimeUTC.nc", times),
        ("Obs/Source.nc", vec![text("Source", &[8], "QUASAR  ").repeated(2)]),
        ("Obs/Baseline.nc", vec![stations("Baseline").repeated(2)]),
        (
            "Obs/GroupDelay_bX.nc",
            vec![
                doubles("GroupDelay", &[2], &[1.0 / 64.0, 1.0 / 128.0]),
                doubles("GroupDelaySig", &[1], &[1e-11]).repeated(2),
            ],
        ),
        ("Obs/AmbigSize_bX.nc", vec![doubles("AmbigSize", &[1], &[1.0 / 256.0]).repeated(2)]),
        ("Obs/NumGroupAmbig_iXY_bX.nc", vec![doubles("NumGroupAmbig", &[2], &[0.0, -1.0])]),
        ("Obs/Edit_V002.nc", vec![doubles("DelayFlag", &[2], &[0.0, 2.0])]),
    ];
    let mut members: BTreeMap<_, _> = files.into_iter().map(|(name, variables)| (name, file(0, &variables))).collect();
    members.insert("98JUL01X__V010_iIVS_kall.wrp", WRAPPER.into());
    for decoy in ["98JUL01X__V009_iIVS_kall.wrp", "98JUL01X__V010_iUSNO_kall.wrp", "98JUL01X__V011_iIVS_kngs.wrp"] {
        members.insert(decoy, Vec::new());
    }
    members
}

pub fn tar_of(members: &BTreeMap<&str, Vec<u8>>) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, content) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(content.len() as u64);
        header.set_mode(0o644);
        archive.append_data(&mut header, format!("db/{name}"), content.as_slice()).unwrap();
    }
    archive.into_inner().unwrap()
}

fn refusal(bytes: &[u8]) -> String {
    read_archive(Path::new("db.tgz"), bytes).unwrap_err().to_string()
}

/// Unpacks an archive and gives the database's folder.
pub fn unpacked(archive: &[u8], folder: &Path) -> PathBuf {
    tar::Archive::new(flate2::read::GzDecoder::new(archive)).unpack(folder).unwrap();
    let entries: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    if let [only] = entries.as_slice() { only.clone() } else { folder.into() }
}

#[test]
fn a_small_database_reads_alike_from_every_container() {
    let (tar, folder) = (tar_of(&members()), tempfile::tempdir().unwrap());
    let session = read_archive(Path::new("db"), &gzipped(&tar)).unwrap();
    assert_eq!((session.name.as_str(), session.stations[1].mount), ("98JUL01X_", Mount::Equatorial));
    let last = &session.observations[1];
    assert_eq!(
        (last.primary.resolved_delay_s, last.cable_s, last.flag),
        (Some(1.0 / 256.0), [0.0, 2e-12], Flag::Rejected)
    );
    assert_eq!(session.epoch_of(last).to_string(), "1998-07-01T12:01:00");
    assert!(
        note(&session.notes, NoteKind::Wrapper).file.as_ref().unwrap().contains("V010_iIVS")
            && !session.ionosphere_free
    );
    assert_eq!(noted(&session.notes, NoteKind::MissingFiles), ["Obs/Phase_bX.nc", "OLD_40/Met.nc"]);

    assert!(is_archive(&tar) && is_archive(&gzipped(&tar)) && !is_archive(&[b' '; 600]));
    assert_eq!(read_archive(Path::new("db"), &tar).unwrap(), session);
    let root = unpacked(&gzipped(&tar), folder.path());
    for path in [root.join("98JUL01X__V010_iIVS_kall.wrp"), root] {
        assert_eq!(SessionData { path: "db".into(), ..read(&path, &mut Inputs::default()).unwrap() }, session);
    }
}

#[test]
fn phases_are_read_and_a_damaged_file_of_them_costs_only_a_note() {
    let mut members = members();
    let wrapper = WRAPPER.replace("Phase_bX.nc", "Phase_bX.nc\nRefFreq_bX.nc\nDiffTec.nc");
    members.insert("98JUL01X__V010_iIVS_kall.wrp", wrapper.into());
    let phases = [doubles("Phase", &[2], &[std::f64::consts::PI, 0.0]), doubles("PhaseSig", &[2], &[0.02, 0.0])];
    members.insert("Obs/Phase_bX.nc", file(0, &phases));
    members.insert("Obs/RefFreq_bX.nc", file(0, &[doubles("RefFreq", &[1], &[6000.0]).repeated(2)]));
    members.insert("Obs/DiffTec.nc", file(0, &[doubles("diffTec", &[2], &[2.5, f64::NAN])]));
    let session = read_archive(Path::new("db"), &tar_of(&members)).unwrap();
    let [first, second] = &session.observations[..] else { panic!() };
    let phase = first.primary.phase.unwrap();
    assert_eq!((phase.cycles.value, phase.frequency_hz, first.tec_difference_tecu), (0.5, 6e9, Some(2.5)));
    assert_eq!((second.primary.phase, second.tec_difference_tecu), (None, None));

    members.insert("Obs/Phase_bX.nc", b"CDF".into());
    members.insert("Obs/DiffTec.nc", Vec::new());
    let damaged = read_archive(Path::new("db"), &tar_of(&members)).unwrap();
    assert!(note(&damaged.notes, NoteKind::UnreadablePhases).to_string().contains("Phase_bX.nc"));
    assert!(note(&damaged.notes, NoteKind::UnreadableTec).to_string().contains("DiffTec.nc"));
    assert_eq!(damaged.observations[0].primary, crate::base::records::Band { phase: None, ..first.primary });
}

#[test]
fn a_truncated_or_damaged_archive_is_refused() {
    let tar = tar_of(&members());
    let mut archive = gzipped(&tar);
    for cut in [&archive[..archive.len() / 2], &archive[..archive.len() - 1], &tar[..2048], &tar[..2100]] {
        let message = refusal(cut);
        assert!(message.starts_with("db.tgz: ") && message.contains("truncated or damaged"), "{message}");
    }
    let checksum = archive.len() - 6;
    archive[checksum] ^= 1;
    assert!(refusal(&archive).starts_with("db.tgz: end of the archive: "));

    let mut huge = tar::Header::new_gnu();
    huge.set_size(5 << 30);
    huge.set_cksum();
    assert!(refusal(huge.as_bytes()).contains("limit of 256 MiB"));
}

#[test]
fn a_missing_or_wrong_file_is_named() {
    let mut members = members();
    members.insert("Obs/Edit_V002.nc", file(0, &[doubles("DelayFlag", &[3], &[0.0; 3])]));
    let expected = "db.tgz: Obs/Edit_V002.nc, variable DelayFlag: it has 3 values where 2 are expected";
    assert_eq!(refusal(&tar_of(&members)), expected);
    members.remove("Obs/GroupDelay_bX.nc");
    assert!(refusal(&tar_of(&members)).starts_with("db.tgz: Obs/GroupDelay_bX.nc: this file is needed and missing"));
    members.insert("98JUL01X__V012_kall.wrp", WRAPPER.replace("Dir Apriori", "Dir ../Apriori").into());
    assert!(refusal(&tar_of(&members)).contains("outside the database"));
    members.retain(|name, _| name.ends_with(".nc"));
    assert!(refusal(&tar_of(&members)).contains("no wrapper"));
}

#[test]
fn two_channels_have_their_geometric_mean_as_effective_frequency() {
    assert!((bands::effective_frequencies(&[4.0, 9.0, 0.0])[0] - 6.0).abs() < 1e-12);
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn every_real_database_has_its_known_counts() {
    // Stations, sources, scans, observations, good observations and clock breaks.
    let known = BTreeMap::from([
        ("14MAY06XA", [17, 72, 1645, 21028, 18535, 0]),
        ("18MAR02XU", [2, 17, 21, 21, 18, 0]),
        ("19JAN02XA", [9, 67, 1175, 4929, 4653, 2]),
        ("19JUL24XA", [6, 52, 282, 1083, 858, 8]),
        ("20230511-r41102", [8, 88, 916, 3225, 2386, 1]),
        ("20230616-i23167", [2, 21, 34, 34, 31, 0]),
        ("20APR02XE", [11, 87, 800, 7198, 6082, 0]),
        ("20APR06XA", [9, 61, 984, 6868, 6511, 2]),
        ("20APR06XK", [4, 29, 49, 294, 279, 0]),
        ("20APR07VI", [2, 19, 36, 36, 35, 0]),
        ("20DEC22VG", [9, 77, 1347, 19875, 17443, 0]),
        ("21DEC17XU", [2, 8, 24, 24, 0, 0]),
    ]);
    for path in data_files("vgosdb") {
        let session = read(&path, &mut Inputs::default()).unwrap();
        let SessionData { name, stations, sources, scans, observations, stored, .. } = &session;
        let good = observations.iter().filter(|observation| observation.flag == Flag::Good).count();
        let counts = [stations.len(), sources.len(), scans.len(), observations.len(), good, stored.clock_breaks.len()];
        assert_eq!(counts, known[name.as_str()], "{name}");
        assert_eq!(session.ionosphere_free, ["20APR07VI", "20DEC22VG"].contains(&name.as_str()));
        assert!(stored.breaks_known && stored.reference_clock.is_some() && session.eop.len() == 15, "{name}");
        assert!(stations.iter().all(|station| station.ocean_loading.is_some()), "{name}");

        let folder = tempfile::tempdir().unwrap();
        let root = unpacked(&std::fs::read(&path).unwrap(), folder.path());
        let from_folder = read(&root, &mut Inputs::default()).unwrap();
        assert!(SessionData { path, ..from_folder } == session, "{name}");

        let files = root.read_dir().unwrap().map(|entry| entry.unwrap().path());
        for wrapper in files.filter(|file| file.extension().is_some_and(|extension| extension == "wrp")) {
            assert_eq!(read(&wrapper, &mut Inputs::default()).unwrap().observations.len(), observations.len());
        }
    }
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn the_table_of_earth_orientation_gives_the_values_at_the_scans() {
    let path = data("vgosdb/20APR06XA.tgz");
    let session = read(&path, &mut Inputs::default()).unwrap();
    let mjd = session.scans[0].epoch.mjd_utc();
    let nodes = &session.eop[session.eop.partition_point(|node| node.mjd_utc < mjd) - 3..][..6];
    let weight = |at: f64| -> f64 {
        nodes.iter().filter(|node| node.mjd_utc != at).map(|node| (mjd - node.mjd_utc) / (at - node.mjd_utc)).product()
    };
    let ut1_s: f64 = nodes.iter().map(|node| weight(node.mjd_utc) * node.ut1_minus_tai_s).sum();
    let y_rad: f64 = nodes.iter().map(|node| weight(node.mjd_utc) * node.y_pole_rad).sum();
    // Nodes taken as UTC would be off by 1.2 µs.
    assert!((ut1_s - stored_numbers(&path, "ERPApriori", "UT1")[0]).abs() < 4e-7);
    assert!((y_rad - stored_numbers(&path, "Scan/ERPApriori", "PolarMotion")[1]).abs() < 1e-10);
    assert_eq!(stored_numbers(&path, "FORTLEZA/Cal-AxisOffset", "Cal-AxisOffset").len(), 2 * 243);
    assert_eq!(super::stored_numbers(&path, "AmbigSize_bS", "AmbigSize").len(), 6868);
}

#[test]
fn axis_tilts_are_in_arcminutes() {
    let mut members = members();
    let antennas = [
        doubles("AntennaAxisType", &[2], &[3.0, 3.0]),
        doubles("AntennaAxisOffset", &[2], &[0.0, 2.1]),
        doubles("AntennaAxisTilt", &[2, 2], &[0.0, 0.0, -3.0, 6.0]),
    ];
    members.insert("Apriori/Antenna.nc", file(0, &antennas));
    let tilt_rad = read_archive(Path::new("db"), &tar_of(&members)).unwrap().stations[1].axis_tilt_rad;
    assert!((tilt_rad[0].to_degrees() + 0.05).abs() < 1e-12 && (tilt_rad[1].to_degrees() - 0.1).abs() < 1e-12);
}

#[test]
fn a_table_of_ut1_serves_only_if_it_is_known_to_hold_the_zonal_tides() {
    let rows = |control: Vec<Stored>| {
        let mut members = members();
        let grid = |name| doubles(name, &[3], &[2_450_994.5, 1.0, 4.0]);
        let table = [
            grid("UT1ArrayInfo"),
            grid("WobArrayInfo"),
            doubles("UT1Values", &[4], &[31.1; 4]),
            doubles("WobValues", &[4, 2], &[100.0; 8]),
        ];
        members.extend([("CalcERP.nc", file(0, &table)), ("CalcInfo.nc", file(0, &control))]);
        members.insert(
            "98JUL01X__V010_iIVS_kall.wrp",
            WRAPPER.replace("Head.nc", "Head.nc\nCalcERP.nc\nCalcInfo.nc").into(),
        );
        let session = read_archive(Path::new("db"), &tar_of(&members)).unwrap();
        (session.eop.len(), session.notes.iter().any(|note| note.kind == NoteKind::NoStoredEop && note.cause.is_some()))
    };
    assert_eq!(rows(vec![doubles("TidalUT1Control", &[1], &[1.0])]), (4, false));
    for doubtful in
        [doubles("TidalUT1Control", &[1], &[-1.0]), text("TidalUT1Control", &[1], "1"), doubles("Other", &[1], &[1.0])]
    {
        assert_eq!(rows(vec![doubtful]), (0, true));
    }
}
