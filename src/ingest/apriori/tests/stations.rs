//! Station files in the wrong unit, for another place, or with one thing twice.

use super::*;

const ANTENNA: &str = "ANTENNA_INFO  NEW       FO_PRIM MO_AZEL RA_NO   ME_COMP  12.0  0 0 1000 40 2 9 1E-5 3 1E-5 4.5 1E-5 5 1E-5 6 2E-5\n";

/// Two monuments of the site `New`, so far east of the session's station.
fn itrf(east_m: [f64; 2]) -> String {
    let rows = (1..).zip(east_m).map(|(number, east_m)| {
        format!(
            "99999S00{number} New              VLBI 900{number}  {:.3} 6378000.000 0.000 0.001 0.001 0.001\n\
             99999S00{number}   0.000 0.000 0.010 0.001 0.001 0.001\n",
            -east_m
        )
    });
    "ITRF2020 STATION POSITIONS AT EPOCH 2019.0\n".to_owned() + &rows.collect::<String>()
}

/// A block for the station `NEW`, which is at 90° east.
fn blq(longitude_deg: f64, amplitude: &str) -> String {
    let (amplitudes, phases) = (format!(" {amplitude}").repeat(11) + "\n", " 10 -20".repeat(5) + " 30\n");
    format!("  NEW\n$$ NEW, RADI TANG lon/lat: {longitude_deg} 0.0 0.0\n{}{}", amplitudes.repeat(3), phases.repeat(3))
}

#[test]
fn of_a_sites_monuments_only_the_stations_own_is_taken() {
    let east_m =
        |monuments| -applied(session(), &[("stations", &itrf(monuments))]).unwrap().stations[1].position_itrs_m.x;
    assert_eq!([[120.0, 0.5], [0.5, 120.0], [0.5, 3.0], [120.0, 70.0]].map(east_m), [0.5, 0.5, 0.5, 0.0]);
    let mut unplaced = session();
    unplaced.stations[1].position_itrs_m = UNKNOWN_POSITION;
    assert!(applied(unplaced, &[("stations", &itrf([120.0, 0.5]))]).unwrap_err().to_string().contains("twice"));
}

#[test]
fn adding_post_seismic_motion_is_a_setting_and_no_false_advice() {
    let following = VIEVS.replace("0 0.01 0 57023 0 58000", "0 0.3 0 57023 0 58000");
    let is_added = |catalogue: &str, setting| {
        let files = [("stations", catalogue), ("post_seismic", POST_SEISMIC), ("eccentricities", ECCENTRICITIES)];
        applied_with(session(), &files, setting).unwrap().stations[0].position_itrs_m.z > 0.05
    };
    let settings = [None, Some(true), Some(false)];
    assert_eq!(settings.map(|setting| is_added(VIEVS, setting)), [true, true, false]);
    assert_eq!(settings.map(|setting| is_added(&following, setting)), [false, true, false]);
    let advises = |catalogue: &str| {
        applied(session(), &[("stations", catalogue)])
            .unwrap()
            .notes
            .iter()
            .any(|note| note.kind == NoteKind::PostSeismicMissing)
    };
    assert_eq!([VIEVS, &following, &itrf([0.0, 99.0])].map(advises), [false, false, true]);
    assert!(applied_with(session(), &[("stations", VIEVS)], Some(true)).is_err());
}

#[test]
fn loading_is_read_from_a_mail_and_only_for_its_own_place() {
    let amplitude_m = |text: &str| {
        applied(session(), &[("ocean_loading", text)]).unwrap().stations[1]
            .ocean_loading
            .map(|own| own.amplitude_m[2][10])
    };
    let (here, elsewhere) = (blq(90.01, ".002"), blq(95.0, ".003"));
    let mail = format!("From: someone\nDate: 5 Jan 2024 10:00\n\n$$ END HEADER\n{here}$$ END TABLE\nErrors:\n");
    assert_eq!(amplitude_m(&mail), Some(0.002));
    assert_eq!(amplitude_m(&format!("{mail}{mail}{elsewhere}")), Some(0.002));
    assert_eq!(amplitude_m(&elsewhere), None);
    let notes = applied(session(), &[("ocean_loading", &elsewhere)]).unwrap().notes;
    let far = &note(&notes, NoteKind::LoadingElsewhere).subjects[0];
    assert_eq!((far.name.as_str(), far.values[0], far.values[1].round()), ("NEW", 1.0, 556.0));
}

#[test]
fn a_value_in_the_wrong_unit_is_refused_at_its_line() {
    let loading = blq(90.0, ".002");
    for (key, text, good, bad, expected) in [
        ("ocean_loading", &*loading, "RADI TANG", "GRAV TILT", ["line 2", "gravity"]),
        ("ocean_loading", &loading, ".002", "2.00", ["line 3", "is 2 m"]),
        ("ocean_loading", &loading, ".002", "-.002", ["line 3", "is -0.002 m"]),
        (
            "ocean_loading",
            &loading,
            " 10 -20 10 -20 10 -20 10 -20 10 -20 30",
            &" 1 2".repeat(6)[2..],
            ["line 6", "radians"],
        ),
        ("ocean_loading", &loading, "  NEW\n", "$$ COLUMN ORDER: S2 M2\n  NEW\n", ["line 1", "order"]),
        ("stations", VIEVS, "0.01", "10.0", ["line 2", "is 10 m/yr"]),
        ("stations", VIEVS, "57023", "2015.0", ["line 2", "is 2015 MJD"]),
        ("stations", VIEVS, "58000 99999", "58000 57000", ["line 3", "ends before"]),
        ("stations", SSC, "0.010", "10.00", ["line 3", "is 10 m/yr"]),
        ("post_seismic", POST_SEISMIC, "100.0 4.0", "100.0 1461", ["line 2", "is 1461 years"]),
        ("post_seismic", POST_SEISMIC, "100.0 4.0\n U 4 10.0 4.0 20.0 2.0", "0.1 4.0\n U 0", ["line 1", "mm"]),
        ("eccentricities", ECCENTRICITIES, "1.0 2.0 3.0", "0.0 0.0 3000", ["line 3", "is 3000 m"]),
        ("antennas", ANTENNA, "4.5", "45", ["line 1", "is 45 m"]),
        ("antennas", ANTENNA, "12.0", "285", ["line 1", "is 285 °C"]),
        ("antennas", ANTENNA, "2E-5", "20", ["line 1", "is 20 per K"]),
    ] {
        assert_refused(key, &text.replace(good, bad), &expected);
    }
}

#[test]
fn a_record_may_be_repeated_but_not_contradicted() {
    let loading = blq(90.0, ".002");
    for (key, text, good, bad) in [
        ("ocean_loading", &*loading, ".002", ".003"),
        ("stations", VIEVS, "6378001.0", "6378001.2"),
        ("post_seismic", POST_SEISMIC, "100.0", "110.0"),
        ("eccentricities", ECCENTRICITIES, "2.0 3.0", "2.0 3.1"),
        ("antennas", ANTENNA, "4.5", "4.6"),
    ] {
        let stations = |text: &str| {
            let mut files = vec![("stations", VIEVS), ("eccentricities", ECCENTRICITIES)];
            files.push((key, text));
            applied(session(), &files).map(|session| session.stations)
        };
        assert_eq!(stations(&text.repeat(2)).unwrap(), stations(text).unwrap(), "{key}");
        let message = stations(&(text.to_owned() + &text.replace(good, bad))).unwrap_err().to_string();
        assert!(message.contains("twice, with other values on line"), "{message}");
    }
}

#[test]
fn a_large_change_to_the_session_is_noted() {
    let far = VIEVS.replace("6378002.0", "6378020.0");
    let session = applied(session(), &[("stations", &far), ("antennas", ANTENNA), ("eccentricities", ECCENTRICITIES)]);
    let notes = session.unwrap().notes;
    let kinds = [NoteKind::StationsMoved, NoteKind::AntennasChanged, NoteKind::EccentricitiesChanged];
    for (kind, (name, value_m)) in kinds.into_iter().zip([("NEW", 20.0), ("NEW", 4.5), ("OLD 40", 3.742)]) {
        let is_it = |each: &Subject| each.name == name && (each.values[0] / value_m - 1.0).abs() < 3e-3;
        assert!(note(&notes, kind).subjects.iter().any(is_it), "{notes:#?}");
    }
}

#[test]
fn a_rows_own_epoch_wins_over_that_of_the_heading() {
    // At 10 mm a year, the station is 40 mm further at the session than at 2015.0.
    let rows = |dates: &str| {
        format!(
            "99999S001 OLD 40           VLBI 9001  6378001.000 0.000 0.000 0.001 0.001 0.001 {dates}\n\
             99999S001                                  0.0000 0.010 0.000 0.001 0.001 0.001\n"
        )
    };
    let titles = "DOMES NB. SITE NAME  SOLN  DATA_START  DATA_END  REF. EPOCH";
    for catalogue in [
        format!("AT EPOCH 2005.0\n{titles}\n{}", rows("1 00:000:00000 00:000:00000 15:001:00000")),
        format!("{titles}\n{}", rows("15:001:00000")),
        format!("{titles}\nAT EPOCH OF 2015.0\n{}", rows("")),
    ] {
        let session = applied(session(), &[("stations", &catalogue)]).unwrap();
        assert!((session.stations[0].position_itrs_m.y - 0.04).abs() < 1e-9, "{catalogue}");
    }
    assert_refused("stations", &format!("{titles}\n{}", rows("")), &["line 2", "no epoch"]);
}
