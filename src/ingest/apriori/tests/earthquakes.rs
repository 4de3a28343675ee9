//! A station near the Maule earthquake of 2010-02-27, in catalogues that do not date its jump or lack its model.

use super::folder::{filled, named, try_folder, with_folder};
use super::*;

const BEFORE_M: Vec3 = Vec3::new(1_492_000.0, -4_888_000.0, -3_803_500.0);
const AFTER_M: Vec3 = Vec3::new(1_491_997.0, -4_888_000.0, -3_803_500.0);
/// The session's own position is neither.
const OWN_M: Vec3 = Vec3::new(1_491_998.0, -4_888_000.0, -3_803_500.0);
const OPEN: &str = "00:000:00000";
const EARTHQUAKE: &str = "10:058:23656";
const MODEL: &str = " 9001  A 99999S001 10:058:23656 E 1 -100.0 1.0\n N 0\n U 0\n";

fn session_on(day: &str) -> SessionData {
    let station = Station { name: "SHAKEN".into(), position_itrs_m: OWN_M, ..Station::default() };
    SessionData { stations: vec![station], scans: vec![Scan { epoch: day.parse().unwrap(), source: 0 }], ..session() }
}

/// One segment of an SSC file, which moves by 0.1 mm a year.
fn segment(position_m: Vec3, number: u32, start: &str, end: &str) -> String {
    let [x, y, z]: [f64; 3] = position_m.into();
    format!(
        "99999S001 SHAKEN           VLBI 9001 {x:.3} {y:.3} {z:.3} 0.003 0.003 0.003 {number} {start} {end}\n\
         99999S001                            0.0001 0 0 0.001 0.001 0.001\n"
    )
}

fn ssc(title: &str, end_of_first: &str, start_of_second: &str) -> String {
    let segments = segment(BEFORE_M, 1, OPEN, end_of_first) + &segment(AFTER_M, 4, start_of_second, OPEN);
    format!("{title} AT EPOCH 2010.0\n{segments}")
}

/// Two solutions, with data up to 2005 and from 2011 on.
fn sinex(discontinuities: &str) -> String {
    let mut estimates = String::new();
    for (number, position_m) in [(1, BEFORE_M), (4, AFTER_M)] {
        for (axis, metres) in "XYZ".chars().zip(&position_m) {
            estimates += &format!(" 1 STA{axis} 9001  A {number} 10:001:00000 m 2 {metres} 0.003\n");
            estimates += &format!(" 2 VEL{axis} 9001  A {number} 10:001:00000 m/y 2 0.0001 0.001\n");
        }
    }
    format!(
        "%=SNX 2.02 XXX 22:001:00000 XXX 02:001:00000 14:001:00000 R 00012 2 S\n\
         +SITE/ID\n 9001  A 99999S001 R SHAKEN\n-SITE/ID\n\
         +SOLUTION/EPOCHS\n 9001  A 1 R 02:001:00000 05:001:00000\n 9001  A 4 R 11:001:00000 14:001:00000\n-SOLUTION/EPOCHS\n\
         {discontinuities}+SOLUTION/ESTIMATE\n{estimates}-SOLUTION/ESTIMATE\n%ENDSNX\n"
    )
}

fn station_from(catalogue: &str, session: SessionData) -> Station {
    applied_with(session, &[("stations", catalogue)], Some(false)).unwrap().stations.remove(0)
}

fn is_at(station: &Station, position_m: Vec3) -> bool {
    (station.position_itrs_m - position_m).norm() < 0.005
}

#[test]
fn a_gap_is_closed_at_the_earthquake_and_not_in_its_middle() {
    let catalogues = [ssc("TYPED", EARTHQUAKE, "11:042:00000"), ssc("TYPED", "05:001:00000", EARTHQUAKE), sinex("")];
    for catalogue in catalogues {
        for (day, expected_m, number) in [("2010-01-15", BEFORE_M, 1), ("2010-03-20", AFTER_M, 4)] {
            let station = station_from(&catalogue, session_on(day));
            assert!(is_at(&station, expected_m) && station.position_at_epoch, "{day}: {catalogue}");
            assert_eq!(station.motion.unwrap().solution_number, Some(number));
        }
    }
}

#[test]
fn a_sinex_file_may_date_its_discontinuities() {
    let catalogue = sinex(
        "+SOLUTION/DISCONTINUITY\n 9001  A    1 R 00:000:00000 06:001:00000 P - moved\n \
         9001  A    4 R 06:001:00000 00:000:00000 P -\n 9001  A    1 R 00:000:00000 00:000:00000 V -\n-SOLUTION/DISCONTINUITY\n",
    );
    // The northern mirror image of the station has had no earthquake.
    let mirrored = |day: &str| {
        let mut session = session_on(day);
        session.stations[0].position_itrs_m.z *= -1.0;
        station_from(&catalogue.replace("-3803500", "3803500"), session)
    };
    let (before, after) = (mirrored("2005-12-30"), mirrored("2006-01-02"));
    assert_eq!([before.position_itrs_m.x.round(), after.position_itrs_m.x.round()], [BEFORE_M.x, AFTER_M.x]);
    assert_eq!(after.motion.unwrap().discontinuities_mjd, [Some(53_736.0), None]);
}

#[test]
fn without_dates_a_sinex_file_serves_only_the_sessions_of_its_own_data() {
    let catalogue = sinex("").replace("11:001:00000 14:001:00000", "08:001:00000 09:001:00000");
    for (epoch, expected_m) in
        [("2005-01-01T00:00:01", BEFORE_M), ("2005-03-01", OWN_M), ("2007-12-31T23:59:59", AFTER_M)]
    {
        let station = station_from(&catalogue, session_on(epoch));
        assert!(is_at(&station, expected_m) && station.position_at_epoch == (expected_m != OWN_M), "{epoch}");
    }
}

#[test]
fn a_jump_that_nothing_dates_is_not_guessed() {
    let undated = ssc("TYPED", "03:001:00000", "06:001:00000");
    let ends_at_earthquake = format!("TYPED AT EPOCH 2010.0\n{}", segment(BEFORE_M, 1, OPEN, EARTHQUAKE));
    let older_than_earthquake = format!("ITRF2008 AT EPOCH 2005.0\n{}", segment(BEFORE_M, 1, OPEN, OPEN));
    for (catalogue, day) in
        [(&undated, "2004-01-01"), (&ends_at_earthquake, "2012-01-01"), (&older_than_earthquake, "2012-01-01")]
    {
        let station = station_from(catalogue, session_on(day));
        assert!(is_at(&station, OWN_M) && !station.position_at_epoch, "{catalogue}");
    }
    let folder = filled(&[("undated", &undated), ("dated", &ssc("TYPED", "03:100:00000", "03:100:00000"))]);
    let keys = AprioriOptions { stations: Some(folder.path().join("undated")), ..AprioriOptions::default() };
    let session = with_folder(folder.path(), session_on("2004-01-01"), keys);
    assert!(is_at(&session.stations[0], AFTER_M) && session.provenance.terrestrial == ["dated"]);
}

#[test]
fn a_station_that_jumps_during_the_session_is_stale() {
    let mut session = session_on("2010-02-26T18:00");
    session.scans.push(Scan { epoch: "2010-02-27T18:00".parse().unwrap(), source: 0 });
    assert!(!station_from(&ssc("TYPED", EARTHQUAKE, EARTHQUAKE), session).position_at_epoch);
}

#[test]
fn without_its_own_model_a_catalogue_gives_way_to_one_that_has_it() {
    // The update's heading names only the full edition.
    let itrf = ssc("ITRF2020", EARTHQUAKE, EARTHQUAKE);
    let update = ("ITRF2020-u2024.SSC", itrf.as_str());
    let (full, model) = (("ITRF2020.SSC", itrf.as_str()), ("ITRF2020-psd.dat", MODEL));
    let run =
        |files: &[(&str, &str)], day| with_folder(filled(files).path(), session_on(day), AprioriOptions::default());

    let session = run(&[update, full, model], "2011-02-27");
    let relaxed_m = (session.stations[0].position_itrs_m - AFTER_M).norm();
    assert!((relaxed_m - 0.1 * 2_f64.ln()).abs() < 1e-3 && session.stations[0].position_at_epoch);
    assert!(session.provenance.terrestrial == ["ITRF2020"] && session.warnings.is_empty());

    for files in [&[update, model][..], &[update]] {
        let session = run(files, "2011-02-27");
        assert!(!session.stations[0].position_at_epoch && named(&session, NoteKind::PostSeismicLacking) == ["SHAKEN"]);
        let earlier = run(files, "2009-01-01");
        assert!(earlier.stations[0].position_at_epoch && earlier.warnings.is_empty());
    }
}

#[test]
fn the_error_of_a_position_grows_with_the_years_from_the_catalogues_epoch() {
    let error = |catalogue: &str, day| station_from(catalogue, session_on(day)).position_error.unwrap();
    // Four years from the epoch, 1 mm a year and 3 mm make 5 mm. The SINEX file's data have their middle 2.5 years after
    // the epoch, which leaves a variance of 9 − 2.5² + 1.5².
    for (catalogue, expected_m) in [(ssc("ITRF2020", EARTHQUAKE, EARTHQUAKE), 5e-3), (sinex(""), 5_f64.sqrt() * 1e-3)] {
        let within = error(&catalogue, "2014-01-01");
        assert!(within.sigma_itrs_m.unwrap().iter().all(|sigma_m| (sigma_m - expected_m).abs() < 1e-5));
        assert_eq!(within.years_beyond_data, 0.0);
    }
    assert!((error(&sinex(""), "2024-01-01").years_beyond_data - 10.0).abs() < 0.01);
    assert!((error(&ssc("ITRF2020", EARTHQUAKE, EARTHQUAKE), "2024-01-01").years_beyond_data - 3.0).abs() < 0.01);
}

/// The session a year after the earthquake, with a folder of these files.
fn a_year_later(files: &[(&str, &str)]) -> Result<SessionData> {
    try_folder(filled(files).path(), session_on("2011-02-27"), AprioriOptions::default())
}

#[test]
fn a_catalogue_that_names_no_edition_takes_a_model_only_if_a_key_asks() {
    let [before, after] = [BEFORE_M, AFTER_M]
        .map(|position_m| format!("SHAKEN {:.1} {:.1} {:.1}", position_m.x, position_m.y, position_m.z));
    let vievs = format!("{before} 0.0001 0 0 55197 0 55254\n{after} 0.0001 0 0 55197 55254 99999\n");
    let files = [("vievs", &vievs[..]), ("ITRF2014-psd.dat", MODEL), ("codes", " Sh SHAKEN   99999S001 9001\n")];
    let unasked = a_year_later(&files).unwrap();
    assert!(!unasked.stations[0].position_at_epoch && named(&unasked, NoteKind::PostSeismicLacking) == ["SHAKEN"]);

    let keys = AprioriOptions { add_post_seismic: Some(true), ..AprioriOptions::default() };
    let asked = with_folder(filled(&files).path(), session_on("2011-02-27"), keys);
    let relaxed_m = (asked.stations[0].position_itrs_m - AFTER_M).norm();
    assert!((relaxed_m - 0.1 * 2_f64.ln()).abs() < 1e-3 && asked.stations[0].position_at_epoch);
}

#[test]
fn a_station_is_stale_if_its_model_lacks_its_great_earthquake() {
    let itrf = ssc("ITRF2020", EARTHQUAKE, EARTHQUAKE);
    for model in [MODEL.replace("9001  A 99999", "9002  A 99998"), MODEL.replace("10:058", "08:058")] {
        let session = a_year_later(&[("itrf", &itrf), ("ITRF2020-psd.dat", &model)]).unwrap();
        assert!(!session.stations[0].position_at_epoch && named(&session, NoteKind::PostSeismicLacking) == ["SHAKEN"]);
    }
}

#[test]
fn a_lost_first_line_of_an_earthquake_matters_to_the_monuments_beside_it() {
    let itrf = ssc("ITRF2020", EARTHQUAKE, EARTHQUAKE);
    let [second, third] = ["9002  A 99998", "9003  A 99997"].map(|other| MODEL.replace("9001  A 99999", other));
    let with_model = |parts: [&str; 4]| a_year_later(&[("itrf", &itrf), ("ITRF2020-psd.dat", &parts.concat())]);
    let rest = " N 0\n U 0\n";
    let session = with_model([MODEL, &second, rest, &third]).unwrap();
    assert!(session.stations[0].position_at_epoch);
    assert_eq!(note(&session.notes, NoteKind::BadRowsNotNeeded).count, Some(1));
    for parts in [[MODEL, rest, &second, &third], [&second, rest, MODEL, &third]] {
        assert!(with_model(parts).unwrap_err().to_string().contains("line 1: an earthquake needs three lines"));
    }
}
