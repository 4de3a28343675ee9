//! A folder of typed files whose names say nothing.

use super::*;
use crate::base::records::catalogue::Entry;
use crate::formats::fuzz::samples;
use crate::ingest::Setup;
use crate::settings::Config;
use std::path::Path;

pub fn filled(files: &[(&str, &str)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        std::fs::create_dir_all(folder.path().join(name).parent().unwrap()).unwrap();
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    folder
}

/// The simulated session as a database would have it: nothing in it is the user's.
pub fn unstated() -> SessionData {
    let mut session = SessionData { provenance: Provenance::default(), ..samples::session() };
    session
        .stations
        .iter_mut()
        .for_each(|station| (station.position_at_epoch, station.antenna_stated) = (false, false));
    session
}

pub fn with_folder(folder: &Path, session: SessionData, keys: AprioriOptions) -> SessionData {
    try_folder(folder, session, keys).unwrap()
}

pub fn try_folder(folder: &Path, mut session: SessionData, keys: AprioriOptions) -> Result<SessionData> {
    let options = AprioriOptions { folder: Some(folder.into()), ..keys };
    Apriori::load(&options, &mut Inputs::default())?.apply(&mut session, &Default::default())?;
    Ok(session)
}

fn one_of_each() -> tempfile::TempDir {
    let texts = [
        samples::c04(),
        samples::finals(),
        crate::formats::catalogues::catalogue::write_icrf3(
            &["SIM0005", "OTHER"].map(|name| Entry::exact(name, Direction::from_degrees(10.0, 20.0))),
            "",
        ),
        samples::NAMES.into(),
        samples::SINEX.into(),
        samples::POST_SEISMIC.replace("E 3", "E 5"),
        samples::CODES.into(),
        samples::ECCENTRICITIES.into(),
        samples::ANTENNAS.into(),
        samples::DEFORMATION.into(),
        samples::blq(),
        samples::OCEAN_POLE_TIDE.into(),
        samples::HARPOS.into(),
        samples::ephedisp(60370),
        samples::gpt3(),
        samples::vmf3(60370),
        samples::SUBDAILY.into(),
        "<html>Down for maintenance</html>".into(),
    ];
    let names: Vec<String> = (0..texts.len()).map(|number| format!("deep/{number}")).collect();
    filled(&names.iter().zip(&texts).map(|(name, text)| (&name[..], &text[..])).collect::<Vec<_>>())
}

fn chosen(session: &SessionData) -> Vec<&str> {
    let note = session.notes.iter().find(|note| note.kind == NoteKind::ChosenFromFolder).unwrap();
    note.subjects.iter().map(|subject| subject.other.as_deref().unwrap()).collect()
}

pub fn named(session: &SessionData, kind: NoteKind) -> Vec<&str> {
    session.notes.iter().filter(|note| note.kind == kind).flat_map(Note::names).collect()
}

#[test]
fn every_kind_is_known_by_its_content() {
    let session = with_folder(one_of_each().path(), unstated(), AprioriOptions::default());
    assert_eq!(chosen(&session).join(" "), "0 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16");
    assert_eq!(named(&session, NoteKind::FolderFilesUnknown), ["17"]);
    let station = &session.stations[0];
    assert_eq!(
        [&station.identity.code, &station.identity.domes].map(|each| each.as_deref()),
        [Some("Wa"), Some("99901S001")]
    );
    assert!(station.position_at_epoch && session.provenance.terrestrial == ["ITRF2020"]);
    assert!(
        station.ocean_pole_tide.is_some() && station.tables.deformation.len() == 3 && station.tables.vmf3.len() >= 3
    );
    assert!(station.tables.atmospheric_tides.len() == 1 && station.tables.non_tidal_loading.len() == 1);
}

#[test]
fn the_folder_adds_to_a_csv_session_and_replaces_nothing() {
    let (folder, own) = (one_of_each(), samples::session());
    let session = with_folder(folder.path(), own.clone(), AprioriOptions::default());
    let stated = |station: &Station| {
        (station.position_itrs_m, station.eccentricity_itrs_m, station.mount, station.axis_offset_m)
    };
    assert!(session.stations.iter().map(stated).eq(own.stations.iter().map(stated)) && session.eop == own.eop);
    assert!(session.sources.iter().zip(&own.sources).all(|(a, b)| a.direction == b.direction));
    assert!(session.stations[0].thermal.is_some() && session.stations[0].ocean_loading.is_some());
    assert_eq!(named(&session, NoteKind::StatedValuesKept), ["eop", "sources", "stations", "eccentricities"]);
    let keys = AprioriOptions { stations: Some(folder.path().join("deep/4")), ..AprioriOptions::default() };
    assert_ne!(
        with_folder(folder.path(), own.clone(), keys).stations[0].position_itrs_m,
        own.stations[0].position_itrs_m
    );
}

#[test]
fn earth_orientation_is_that_of_c04_then_finals_then_the_session() {
    let (c04, finals) = (samples::c04(), samples::finals());
    let short = |table: &str| table.split_inclusive('\n').skip(2).collect::<String>();
    for (tables, expected) in
        [([&c04, &finals], &["b"][..]), ([&short(&c04), &finals], &["a"]), ([&short(&c04), &short(&finals)], &[])]
    {
        let session =
            with_folder(filled(&[("b", tables[0]), ("a", tables[1])]).path(), unstated(), AprioriOptions::default());
        assert_eq!(session.provenance.eop, expected);
        let is_explained = |note: &Note| note.kind == NoteKind::FolderEopDoesNotCover;
        assert!(!session.eop.is_empty() && session.notes.iter().any(is_explained) == (expected != ["b"]));
    }
}

#[test]
fn a_station_is_found_by_number_or_position_or_in_the_next_catalogue() {
    let itrf = samples::SSC.replace("WETTZ-A ", "Town    ");
    let later = unstated().stations[2].clone();
    let [x, y, z]: [f64; 3] = later.position_itrs_m.into();
    let vievs = format!("{}{} {x} {y} {z} 0.01 0 0 60370 0 99999\n", samples::VIEVS, later.name);
    let folder = filled(&[("a", &vievs), ("b", &itrf)]);
    let session = with_folder(folder.path(), unstated(), AprioriOptions::default());
    assert_eq!(session.provenance.terrestrial, ["ITRF2020", "a"]);
    assert_eq!(named(&session, NoteKind::StationsFoundByPosition), ["WETTZ-A"]);
    assert_eq!(named(&session, NoteKind::StationsFromLaterCatalogue), [&later.name]);
    assert!(
        named(&session, NoteKind::StationsNotListed).contains(&"WETTZ-B")
            && session.stations[0].identity.cdp.as_deref() == Some("9001")
    );
    assert!(session.notes.iter().any(|note| note.kind == NoteKind::PostSeismicMissing));

    let mut numbered = unstated();
    numbered.stations[0].identity.cdp = Some("9002".into());
    let session = with_folder(filled(&[("b", &itrf)]).path(), numbered, AprioriOptions::default());
    assert!(!session.stations[0].position_at_epoch, "another monument at the same place is not taken");
}

#[test]
fn a_catalogue_takes_only_the_post_seismic_model_of_its_own_edition() {
    let (update, larger) =
        (samples::SSC.replace("ITRF2020", "ITRF2020-u2024"), samples::POST_SEISMIC.replace("-8.5", "-508.5"));
    let of_2020 = ("ITRF2020-psd-vlbi.dat", samples::POST_SEISMIC);
    let of_update = ("ITRF2020-u2024-psd-vlbi.dat", &larger[..]);
    let placed = |files: &[(&str, &str)]| {
        let session = with_folder(filled(files).path(), unstated(), AprioriOptions::default());
        (session.stations[0].position_itrs_m, session.warnings)
    };
    let (own_m, _) = placed(&[("stations", samples::SSC), of_2020]);
    assert_eq!(placed(&[("stations", samples::SSC), of_2020, of_update]), (own_m, vec![]));
    let (updated_m, warnings) = placed(&[("stations", &update), of_2020, of_update]);
    assert!((updated_m - own_m).norm() > 0.4 && warnings.is_empty());
    let (linear_m, warnings) = placed(&[("stations", &update), of_2020]);
    assert_eq!(linear_m, placed(&[("stations", &update)]).0);
    assert!(
        matches!(&warnings[..], [warning] if warning.to_string().contains("needs the post-seismic model of ITRF2020-u2024"))
    );
}

#[test]
fn the_resolved_settings_name_each_file_and_give_the_same_session() {
    let folder = one_of_each();
    for own in [unstated(), samples::session()] {
        let mut config = Config::default();
        config.apriori.folder = Some(folder.path().into());
        let first = Setup::new(&config).unwrap().ingest(&mut own.clone(), Inputs::default()).unwrap();
        let text = first.setup().resolved(&first.data().provenance, &first.inputs()).unwrap();
        // The second table of Earth orientation is not read, since the first covers the session.
        let is_read = |number: usize| text.contains(&format!("deep/{number}\n"));
        assert!((2..17).all(is_read) && !is_read(1) && (is_read(0) || own.provenance.stated), "{text}");
        let resolved: Config = toml::from_str(&text).unwrap();
        assert_eq!([resolved.apriori.eop.is_none(), resolved.apriori.stations.is_none()], [own.provenance.stated; 2]);
        let again = Setup::new(&resolved).unwrap().ingest(&mut own.clone(), Inputs::default()).unwrap();
        assert!(again.data().stations == first.data().stations && again.data().eop == first.data().eop);
    }
}

#[test]
fn a_file_is_found_at_any_depth() {
    let folder = filled(&[("a/b/c/d/e/f/g/h/i/table", &samples::c04())]);
    assert_eq!(with_folder(folder.path(), unstated(), AprioriOptions::default()).provenance.eop, ["table"]);
}

#[test]
fn the_later_revision_wins_and_the_earlier_serves_the_antennas_that_it_lacks() {
    let twin = samples::ANTENNAS.replace("WETTZ-A", "WETTZ-B");
    let earlier = format!("## Content Version of 2022-07-19\n{}{twin}", samples::ANTENNAS);
    let later = format!("## Content Version of 2025-10-26\n{}", samples::ANTENNAS.replace("0.1000", "0.1200"));
    let session = with_folder(filled(&[("a", &earlier), ("b", &later)]).path(), unstated(), AprioriOptions::default());
    assert_eq!([0, 1].map(|station| session.stations[station].axis_offset_m), [0.12, 0.1]);
}

#[test]
fn the_advice_for_stale_stated_positions_puts_the_folders_in_their_place() {
    let own = samples::session();
    let [x, y, z]: [f64; 3] = own.stations[2].position_itrs_m.into();
    let vievs = format!("{} {} {y} {z} 0.01 0 0 60370 0 99999\n", own.stations[2].name, x + 0.2);
    let folder = filled(&[("itrf", samples::SSC), ("other", &vievs), ("eccentricities", samples::ECCENTRICITIES)]);
    let stale = with_folder(folder.path(), own.clone(), AprioriOptions::default());
    assert!(!stale.stations[0].position_at_epoch && !stale.stations[2].position_at_epoch);

    let mut config = Config::default();
    for setting in note(&stale.notes, NoteKind::StatedStationsDiffer).cause.as_ref().unwrap().split(" and ") {
        config.set(setting).unwrap();
    }
    let mended = with_folder(folder.path(), own, config.apriori);
    let database = with_folder(folder.path(), unstated(), AprioriOptions::default());
    for station in [0, 2] {
        assert!(mended.stations[station].position_at_epoch);
        assert_eq!(
            mended.stations[station].reference_point_itrs_m(),
            database.stations[station].reference_point_itrs_m()
        );
    }
}

#[test]
fn a_wrong_position_gives_way_to_that_of_the_next_catalogue() {
    let wrong = samples::SSC.replace("4078862.945", "4078947.945");
    let folder = filled(&[("itrf", &wrong), ("other", samples::VIEVS), ("codes", samples::CODES)]);
    let mut config = Config::default();
    config.apriori.folder = Some(folder.path().into());
    let mut own = unstated();
    own.stations[0].position_itrs_m.y += 0.18;
    let session = Setup::new(&config).unwrap().ingest(&mut own, Inputs::default()).unwrap();
    let station = &session.data().stations[0];
    assert!((station.position_itrs_m - Vec3::new(4_078_862.945, 934_184.322, 4_798_353.920)).norm() < 1e-3);
    assert!(station.position_at_epoch && session.warnings().is_empty());
    assert_eq!(named(session.data(), NoteKind::CatalogueRowReplaced), ["WETTZ-A"]);

    // A stack finds the same position.
    let (listed, catalogue) =
        session.setup().apriori().station_at(station, 60_370.0, &Provenance::default()).unwrap().unwrap();
    assert!((listed.position_itrs_m - station.position_itrs_m).norm() < 1e-3 && catalogue == "other");
}

#[test]
fn a_run_names_the_antennas_that_lack_each_model() {
    let folder = one_of_each();
    let mut config = Config::default();
    config.apriori.folder = Some(folder.path().into());
    let session = Setup::new(&config).unwrap().ingest(&mut samples::session(), Inputs::default()).unwrap();
    let corrected = session.edit().unwrap().correct().unwrap();
    for kind in [
        NoteKind::NoOceanLoading,
        NoteKind::NoThermalExpansion,
        NoteKind::NoOceanPoleTide,
        NoteKind::NoGravitationalDeformation,
        NoteKind::NoAtmosphericTide,
    ] {
        let lacking = noted(corrected.notes(), kind);
        assert!(lacking.contains(&"NYALE-A") && !lacking.contains(&"WETTZ-A"), "{kind:?}");
        assert!(!note(corrected.notes(), kind).is_routine(false));
    }
}
