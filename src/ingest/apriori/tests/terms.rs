//! The files of the smaller terms, and series in many files.

use super::folder::{filled, unstated, with_folder};
use super::*;
use crate::base::messages::Warning;
use crate::formats::fuzz::samples;

fn over_midnight() -> SessionData {
    let mut session = unstated();
    session.scans.iter_mut().for_each(|scan| scan.epoch = scan.epoch.after(23.0 * 3600.0));
    session
}

#[test]
fn series_are_joined_across_files_and_fall_back_where_they_end() {
    let days = [samples::vmf3(60370), samples::vmf3(60371), samples::ephedisp(60370), samples::ephedisp(60371)];
    let files = [("v1", &days[0][..]), ("l1", &days[2]), ("v2", &days[1]), ("l2", &days[3]), ("other model", &days[3])];
    let session = with_folder(filled(&files).path(), over_midnight(), AprioriOptions::default());
    let tables = &session.stations[0].tables;
    assert!(tables.vmf3.len() >= 4 && tables.non_tidal_loading[0].len() == 9);
    assert!(
        session
            .notes
            .iter()
            .any(|note| note.cause.as_ref().is_some_and(|cause| cause.contains("other model covers the same time")))
    );
    // The first sample is 0 mm up, 1 mm east and 2 mm south.
    let [east, north] = Direction::of(&session.stations[0].position_itrs_m).tangents();
    assert!((Vec3::from(tables.non_tidal_loading[0][0].1) - east * 1e-3 + north * 2e-3).norm() < 1e-9);

    let session = with_folder(filled(&files[..2]).path(), over_midnight(), AprioriOptions::default());
    assert!(session.stations[0].tables.vmf3.is_empty() && session.stations[0].tables.non_tidal_loading.is_empty());
    let uncovered = session
        .notes
        .iter()
        .filter(|note| note.kind == NoteKind::SeriesDoesNotCover && note.names().any(|name| name == "WETTZ-A"));
    assert_eq!(uncovered.count(), 2);
}

#[test]
fn loads_of_air_land_water_and_ocean_are_added_and_rival_models_raise_a_warning() {
    let (load, rival) = (samples::ephedisp(60370), samples::ephedisp(60370).replace("0.00100 -", "0.00300 -"));
    let folder = filled(&[("loads/atm/a.eph", &load), ("loads/lws/a.eph", &rival), ("loads/site_nto.eph", &load)]);
    let named = AprioriOptions { non_tidal_loading: vec![folder.path().join("loads")], ..AprioriOptions::default() };
    for keys in [named, AprioriOptions::default()] {
        let session = with_folder(folder.path(), unstated(), keys);
        assert!(session.stations[0].tables.non_tidal_loading.len() == 3 && session.warnings.is_empty());
    }
    let session = with_folder(filled(&[("a", &load), ("b", &rival)]).path(), unstated(), AprioriOptions::default());
    assert_eq!(session.stations[0].tables.non_tidal_loading.len(), 1);
    assert!(matches!(session.warnings[..], [Warning::LoadingOverlaps { .. }]));
}

#[test]
fn other_layouts_of_a_file_give_the_same_station() {
    let station = |text: &str| {
        with_folder(filled(&[("file", text)]).path(), unstated(), AprioriOptions::default()).stations.remove(0)
    };
    let (vmf3, loading) = (samples::vmf3(60370) + &samples::vmf3(60371), samples::ephedisp(60370));
    let closed_station = samples::vmf3(50000).replace("WETTZ-A", "ZZ-OLD ");
    let without_epoch = |line: &str| match line.split_once("date") {
        Some((start, rest)) if line.starts_with('D') => format!("{}{rest}\n", &start[..8]),
        _ => format!("{line}\n"),
    };
    let by_index = loading.replace("T end", "T sample  0.25\nT end").lines().map(without_epoch).collect();
    let geocentre = "S  GEOCENTR  0.0 0.0 0.0  0.0 0.0 0.0\nS  SITE";
    for (usual, other) in [
        (&vmf3[..], vmf3.clone() + &closed_station),
        (&vmf3, vmf3.repeat(2)),
        (&loading, by_index),
        (samples::HARPOS, samples::HARPOS.replace("S  SITE", geocentre)),
        (samples::SINEX, samples::SINEX.replace("9001  A", "9001   ")),
    ] {
        assert!(station(usual) != station("") && station(&other) == station(usual), "{other}");
    }
}

#[test]
fn wrong_units_and_files_that_are_cut_short_are_refused_with_their_line() {
    let cut = |text: &str| text.trim_end().rsplit_once('\n').unwrap().0.to_owned();
    let ocean = samples::HARPOS.replace("7.272205216643D-05", "1.405189027044D-04").replace("0.00010", "0.02000");
    for (key, text, expected) in [
        ("stations", cut(samples::SINEX), "line 19: the file is cut short"),
        ("stations", samples::SINEX.replace("m/y ", "mm/y"), "line 16: the unit"),
        ("atmospheric_tide", cut(samples::HARPOS), "line 5: the file is cut short"),
        ("atmospheric_tide", samples::HARPOS.replace("0.00030", "0.30000"), "line 5: the displacement"),
        ("atmospheric_tide", ocean, "line 5: so large a tide M2"),
        ("gravitational_deformation", cut(samples::DEFORMATION), "line 3: 3 points are announced"),
        ("gravitational_deformation", samples::DEFORMATION.replace("45", "95"), "line 6: the elevation"),
        ("ocean_pole_tide", samples::OCEAN_POLE_TIDE.replace(" -0.06", ""), "line 2: one of the six"),
        ("station_codes", samples::CODES.replace("9001", "90"), "line 2: two letters"),
        (
            "vmf3",
            samples::vmf3(60370) + &samples::vmf3(60370).replace("945.00", "946.00"),
            "line 5: WETTZ-A at this epoch is listed twice, with other values on line 1",
        ),
        ("vmf3", samples::vmf3(60370).replace("945.00", "94500."), "line 1: the pressure"),
    ] {
        assert_refused_for(unstated(), key, &text, &[expected]);
    }
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn the_itrf_as_ssc_and_as_sinex_places_every_antenna_that_it_holds() {
    let codes = crate::formats::text::bad_rows::every_row(
        &crate::formats::text::TextFile::read(&data("itrf2020/ns-codes.txt"), &mut Inputs::default()).unwrap(),
        crate::formats::apriori::station_codes::parse,
    )
    .unwrap();
    let itrf = std::fs::read_to_string(data("itrf2020/ITRF2020_VLBI.SSC.txt")).unwrap();
    let load = |(name, with_codes): (&str, bool)| {
        let file = |name: &str| Some(data("itrf2020").join(name));
        let station_codes = file("ns-codes.txt").filter(|_| with_codes);
        let options = AprioriOptions {
            stations: file(name),
            post_seismic: file("ITRF2020-psd-vlbi.dat"),
            station_codes,
            ..AprioriOptions::default()
        };
        Apriori::load(&options, &mut Inputs::default()).unwrap()
    };
    let ways =
        [("ITRF2020_VLBI.SSC.txt", true), ("ITRF2020_VLBI.SSC.txt", false), ("ITRF2020-IVS-TRF.snx", false)].map(load);
    let mut antennas = [std::collections::BTreeSet::new(), Default::default()];
    for path in ["vgosdb", "more-sessions", "ngs"]
        .into_iter()
        .flat_map(data_files)
        .filter(|path| !path.ends_with("10APR06XU_V004"))
    {
        let own = read_session(&path, &mut Inputs::default()).unwrap();
        let [first, others @ ..] = ways.each_ref().map(|apriori| {
            let mut session = own.clone();
            apriori.apply(&mut session, &Default::default()).map(|_| session.stations).unwrap()
        });
        for (place, station) in first.iter().enumerate() {
            let listed =
                codes.get(&crate::base::records::name_key(&station.name)).and_then(|rows| rows[0].value.domes.clone());
            let is_held = listed.is_some_and(|domes| itrf.contains(&domes));
            assert_eq!(station.position_at_epoch, is_held, "{}: {}", own.name, station.name);
            antennas[usize::from(is_held)].insert(station.name.clone());
            for other in others.iter().map(|stations| &stations[place]) {
                assert!(
                    (other.position_itrs_m - station.position_itrs_m).norm() < 1e-3,
                    "{}: {}",
                    own.name,
                    station.name
                );
                assert!(!is_held || other.identity.domes == station.identity.domes);
            }
        }
    }
    println!("{} antennas are placed; the ITRF lacks {:?}", antennas[1].len(), antennas[0]);
    assert!(antennas[1].contains("ONSA13NE") && antennas[1].contains("ONSA13SW"));
}
