mod bad_rows;
mod earth_orientation;
mod earthquakes;
mod folder;
mod sources;
mod stations;
mod terms;
mod unreadable;

use super::*;
use crate::base::messages::{NoteKind, Subject};
use crate::base::records::builder::{UNKNOWN_DIRECTION, UNKNOWN_POSITION};
use crate::base::records::{Mount, Scan, Source, Station};
use crate::base::units::{Direction, Vec3};
use crate::formats::sessions::read_session;
use crate::testing::{data, data_files, note, noted};

/// Two stations on the equator, at MJD 58484 (2019-01-01).
fn session() -> SessionData {
    let station = |name: &str, axis: Vec3| Station {
        name: name.into(),
        position_itrs_m: axis * 6_378_000.0,
        ..Station::default()
    };
    let source = |(name, ra_deg): (&str, f64)| Source::new(name, Direction::from_degrees(ra_deg, 1e-4));
    SessionData {
        name: "TEST".into(),
        stations: vec![station("OLD 40", Vec3::x()), station("NEW", Vec3::y())],
        sources: [("0057+000", 15.0), ("NICKNAME", 31.0), ("UNNAMED", 45.0), ("STRANGER", 60.0)].map(source).into(),
        scans: vec![Scan { epoch: "2019-01-01".parse().unwrap(), source: 0 }],
        ..SessionData::default()
    }
}

/// Applies typed files, each named as its key.
fn applied(session: SessionData, files: &[(&str, &str)]) -> Result<SessionData> {
    applied_with(session, files, None)
}

fn applied_with(
    mut session: SessionData,
    files: &[(&str, &str)],
    add_post_seismic: Option<bool>,
) -> Result<SessionData> {
    let folder = tempfile::tempdir().unwrap();
    let mut keys = toml::Table::from_iter([("eop".into(), "none".into())]);
    for &(key, text) in files {
        std::fs::write(folder.path().join(key), text).unwrap();
        keys.insert(key.into(), key.into());
    }
    let mut options = AprioriOptions { add_post_seismic, ..keys.try_into().unwrap() };
    options.resolve_paths(folder.path());
    Apriori::load(&options, &mut Inputs::default())?.apply(&mut session, &Default::default()).map(|_| session)
}

fn assert_refused(key: &str, text: &str, expected: &[&str]) {
    assert_refused_for(session(), key, text, expected);
}

fn assert_refused_for(session: SessionData, key: &str, text: &str, expected: &[&str]) {
    let message = applied(session, &[(key, text)]).unwrap_err().to_string();
    assert!(expected.iter().all(|part| message.contains(part)), "{expected:?}: {message}");
}

const VIEVS: &str = "% name x y z\nOLD 40   6378009.0 0.0 0.0 0 0.01 0 57023 0 58000\n\
    OLD_40   6378001.0 0.0 0.0 0 0.01 0 57023 58000 99999 1 remark\nNEW 0.0 6378002.0 0.0 0 0 0 0 0 0\n";
const SSC: &str = "STATION POSITIONS AT EPOCH 2015.0 AND VELOCITIES\n\
    99999S001 SOME SITE        VLBI 9001  6378001.000 0.000 0.000 0.001 0.001 0.001  2 17:247:00000 00:000:00000\n\
    99999S001                                  0.0000 0.010 0.000 0.001 0.001 0.001\n";
const POST_SEISMIC: &str = " 9001  A 99999S001 15:001:00000 E 0   VLBI\n N 1 100.0 4.0\n U 4 10.0 4.0 20.0 2.0\n";
const ECCENTRICITIES: &str = "$ remark\n  OLD 40   9001  1970.01.01-00:00  2018.12.31-23:59  9.0 9.0 9.0 XYZ\n  \
    OLD 40   9001  2019.01.01-00:00  2050.01.01-00:00  1.0 2.0 3.0 NEU\n";

#[test]
fn positions_follow_velocities_and_discontinuities() {
    let session = applied(session(), &[("stations", VIEVS), ("eccentricities", ECCENTRICITIES)]).unwrap();
    let [old, new] = &session.stations[..] else { panic!() };
    assert!((old.position_itrs_m - Vec3::new(6_378_001.0, 0.04, 0.0)).norm() < 1e-9);
    assert!((old.eccentricity_itrs_m - Vec3::new(3.0, 2.0, 1.0)).norm() < 1e-6);
    assert!(old.position_at_epoch && !new.position_at_epoch);
    assert_eq!(noted(&session.notes, NoteKind::StationsNotAtEpoch), ["NEW"]);
    assert_eq!(noted(&session.notes, NoteKind::EccentricitiesNotListed), ["NEW"]);
}

#[test]
fn post_seismic_motion_is_added_only_where_the_catalogue_leaves_it_out() {
    let linear_m = Vec3::new(6_378_001.0, 0.04, 0.0);
    let relaxed_m =
        Vec3::new(0.01 * (1.0 - (-1.0_f64).exp()) + 0.02 * (1.0 - (-2.0_f64).exp()), 0.0, 0.1 * 2.0_f64.ln());
    let itrf = format!("ITRF2020 {SSC}");
    for (catalogue, expected_m) in [(VIEVS, linear_m + relaxed_m), (&itrf, linear_m + relaxed_m), (SSC, linear_m)] {
        let files = [("stations", catalogue), ("post_seismic", POST_SEISMIC), ("eccentricities", ECCENTRICITIES)];
        let twice = applied(applied(session(), &files).unwrap(), &files).unwrap();
        assert!((twice.stations[0].position_itrs_m - expected_m).norm() < 1e-8, "{catalogue}");
    }
    let bare = applied(session(), &[("stations", VIEVS), ("post_seismic", POST_SEISMIC)]).unwrap();
    assert!(!noted(&bare.notes, NoteKind::NoMonumentNumber).is_empty());
}

#[test]
fn antennas_and_loading_are_replaced() {
    let antenna = "ANTENNA_INFO  OLD_40    FO_PRIM MO_XYEA RA_NO   ME_COMP  12.0  0 0 1000 40 2 9 1E-5 3 1E-5 4 1E-5 5 1E-5 6 2E-5";
    let blq = format!(
        "$$ remark\n  OLD 40\n{}{}",
        format!("{}\n", " .001".repeat(11)).repeat(3),
        format!("{}\n", " 90".repeat(11)).repeat(3)
    );
    let session = applied(session(), &[("antennas", antenna), ("ocean_loading", &blq)]).unwrap();
    let station = &session.stations[0];
    let thermal = station.thermal.unwrap();
    assert_eq!((station.mount, station.axis_offset_m, thermal.prime_focus), (Mount::XyEast, 4.0, true));
    assert_eq!((thermal.foundation_m_per_k, thermal.subreflector_m_per_k), (2.0 * 1e-5, 6.0 * 2e-5));
    assert_eq!(station.ocean_loading.unwrap().phase_rad[2][10], 90_f64.to_radians());
    assert_eq!(noted(&session.notes, NoteKind::AntennasNotListed), ["NEW"]);
    assert_eq!(noted(&session.notes, NoteKind::LoadingNotListed), ["NEW"]);
}

#[test]
fn sources_match_by_name_by_table_and_by_position() {
    let row = |hour| {
        format!("ICRF J0{hour}0000.0+000000 0{}57+000 D 0{hour} 00 00.0 +00 00 00.0 0.001 0.001 0.0\n", hour - 1)
    };
    let names = "NICKNAME  J020000.0+000000  J0200+0000  0157+000\n";
    let session = applied(session(), &[("sources", &[1, 2, 3].map(row).concat()), ("source_names", names)]).unwrap();
    let found: Vec<_> = session.sources.iter().map(|source| source.iers_name.as_deref()).collect();
    assert_eq!(found, [Some("0057+000"), Some("0157+000"), Some("0257+000"), None]);
    assert!(session.sources[1].defining && session.sources[1].direction == Direction::from_degrees(30.0, 0.0));
    assert_eq!(
        note(&session.notes, NoteKind::SourcesFoundByPosition).subjects,
        [Subject::known_as("UNNAMED", Some("0257+000"))]
    );
    assert_eq!(noted(&session.notes, NoteKind::SourcesNotListed), ["STRANGER"]);
    assert_eq!(noted(&session.notes, NoteKind::SourcesMoved), ["NICKNAME"]);
}

#[test]
fn earth_orientation_must_cover_the_session() {
    let row = |(date, mjd)| format!("{date} 0 {mjd} 0.1 0.2 0.0 0 0 0\n");
    let [early, before, after] = [("2018 12 1", 58453), ("2018 12 31", 58483), ("2019 1 2", 58485)].map(row);
    let with = |rows: [&str; 2]| applied(session(), &[("eop", &rows.concat())]);
    let covered = with([&before, &after]).unwrap();
    assert_eq!(covered.eop.len(), 2);
    assert!(applied(covered, &[]).unwrap().eop.is_empty());
    let expected = "eop: epoch 2019-01-01T00:00:00 of TEST: it is outside the table of Earth orientation, which runs from 2018-12-01";
    assert!(with([&early, &before]).unwrap_err().to_string().contains(expected));
    assert!(with([&early, &after]).unwrap_err().to_string().contains("no rows between"));
    let (unset, mut without) = (Apriori::load(&AprioriOptions::default(), &mut Inputs::default()).unwrap(), session());
    unset.apply(&mut without, &Default::default()).unwrap();
    assert!(without.notes.iter().any(|note| note.kind == NoteKind::NoEop));
    let asked = AprioriOptions { eop: Some("session".into()), ..AprioriOptions::default() };
    let own = Apriori::load(&asked, &mut Inputs::default()).unwrap();
    assert!(own.apply(&mut session(), &Default::default()).unwrap_err().to_string().contains("set `apriori.eop`"));
}

#[test]
fn a_position_that_nobody_gives_is_an_error() {
    let mut session = session();
    session.stations[0].position_itrs_m = UNKNOWN_POSITION;
    assert!(applied(session.clone(), &[]).unwrap_err().to_string().contains("OLD 40; set `apriori.stations`"));
    session.sources[0].direction = UNKNOWN_DIRECTION;
    assert!(applied(session, &[("stations", VIEVS)]).unwrap_err().to_string().contains("set `apriori.sources`"));
}

#[test]
fn a_wrong_or_damaged_file_is_named() {
    let keys =
        ["eop", "sources", "stations", "post_seismic", "ocean_loading", "antennas", "eccentricities", "source_names"];
    for (key, text, cause) in keys.into_iter().flat_map(|key| [(key, "", ""), (key, "<html>2020 4 6</html>", "HTML")]) {
        let message = applied(session(), &[(key, text)]).unwrap_err().to_string();
        assert!(message.contains(&format!("{key}: ")) && message.contains(cause), "{message}");
    }
    for (key, text) in
        [("stations", VIEVS), ("stations", SSC), ("post_seismic", POST_SEISMIC), ("eccentricities", ECCENTRICITIES)]
    {
        let (before, after) =
            text.rsplit_once("0.0 ").or(text.rsplit_once("0.010 ")).or(text.rsplit_once("3.0 ")).unwrap();
        let message = applied(session(), &[(key, &format!("{before}O.O {after}"))]).unwrap_err().to_string();
        assert!(message.contains(&format!("{key}: line ")) && message.contains("O.O`"), "{message}");
    }
}

fn real_files(stations: &str, eop: &str) -> Apriori {
    let mut options = AprioriOptions {
        eop: Some(eop.into()),
        sources: Some("../catalogues/icrf3sx.txt".into()),
        stations: Some(stations.into()),
        post_seismic: Some("ITRF2014-psd-vlbi.dat".into()),
        ocean_loading: Some("ocean_loading_TPXO72.blq".into()),
        antennas: Some("antenna-info.txt".into()),
        eccentricities: Some("ECCDAT.ecc".into()),
        source_names: Some("IVS_SrcNamesTable.txt".into()),
        ..AprioriOptions::default()
    };
    options.resolve_paths(&data("apriori"));
    Apriori::load(&options, &mut Inputs::default()).unwrap()
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn independent_real_files_agree_on_every_session() {
    let both = [real_files("vievsTrf.txt", "eopc04.1962-now"), real_files("IVS_TRF2014b.SSC.txt", "finals2000A.all")];

    for path in [data_files("vgosdb"), data_files("ngs")].concat() {
        let own = read_session(&path, &mut Inputs::default()).unwrap();
        let [first, second] = both.each_ref().map(|apriori| {
            let mut session = own.clone();
            assert!(apriori.apply(&mut session, &Default::default()).unwrap().eop_file().is_some());
            session
        });
        for ((a, b), own) in first.stations.iter().zip(&second.stations).zip(&own.stations) {
            let apart_m = (a.position_itrs_m - b.position_itrs_m).norm();
            assert!(apart_m < 0.15 || !(a.position_at_epoch && b.position_at_epoch), "{}: {apart_m} m", a.name);
            // The databases were made with the same ocean model: this checks their order of stations and components.
            if let (Some(file), Some(stored)) = (a.ocean_loading, own.ocean_loading) {
                let pairs = file.amplitude_m.as_flattened().iter().zip(stored.amplitude_m.as_flattened());
                assert!(pairs.into_iter().all(|(file_m, stored_m)| (file_m - stored_m).abs() < 2e-4), "{}", a.name);
            }
        }
        for (a, b) in first.eop.iter().zip(&second.eop) {
            assert!(a.mjd_utc == b.mjd_utc && (a.ut1_minus_tai_s - b.ut1_minus_tai_s).abs() < 3e-3, "{}", own.name);
        }
        for (source, own) in first.sources.iter().zip(&own.sources) {
            assert!(source.direction.arc_rad(&own.direction) < crate::base::units::ARCSEC_RAD, "{}", source.name);
            assert!(source.name != "OJ287" || source.iers_name.as_deref() == Some("0851+202"));
        }
    }
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn a_database_of_version_1_is_completed_from_files() {
    let folder = tempfile::tempdir().unwrap();
    let archive = std::fs::File::open(data("vgosdb/18MAR02XU.tar.gz")).unwrap();
    tar::Archive::new(flate2::read::GzDecoder::new(archive)).unpack(folder.path()).unwrap();
    let wrapper = folder.path().join("18MAR02XU/18MAR02XU_V001_iIVS_kall.wrp");
    let mut session = read_session(&wrapper, &mut Inputs::default()).unwrap();
    assert!(!session.stored.breaks_known && applied(session.clone(), &[]).is_err());
    real_files("vievsTrf.txt", "eopc04.1962-now").apply(&mut session, &Default::default()).unwrap();
    assert!(session.stations.iter().all(|station| station.position_at_epoch));
}
