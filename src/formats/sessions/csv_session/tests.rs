use super::*;
use crate::base::messages::NoteKind;
use crate::base::records::{Flag, Mount};
use crate::base::units::Direction;
use crate::formats::text::fields::typed;
use crate::testing::{note, noted};

/// The example of the manual.
fn example() -> &'static str {
    let (_, rest) = include_str!("../../../../docs/files.md").split_once("```csv").unwrap();
    rest.split_once("```").unwrap().0.trim_start()
}

#[test]
fn the_example_of_the_manual_is_a_two_source_session() {
    let session = read(&typed(example())).unwrap();
    assert_eq!((session.name.as_str(), session.scans.len()), ("EXAMPLE", 2));
    assert_eq!(session.scans[0].epoch, session.scans[1].epoch);
    assert!(session.stations[1].position_at_epoch && session.stations[1].mount == Mount::Equatorial);
    assert!((session.eop[0].ut1_minus_tai_s + 37.2).abs() < 1e-12);
    let band = session.observations[0].primary;
    assert!((band.delay_s.value - 1.234_567_891e-3).abs() < 1e-18 && (band.rate.unwrap().value - 5e-7).abs() < 1e-20);
    assert!(session.ionosphere_free && session.notes[0].kind == NoteKind::TakenAsIonosphereFree);
}

#[test]
fn a_file_saved_by_a_spreadsheet_reads_alike() {
    let quoted = |line: &str| format!("\"{}\",,\r\n", line.replace(',', "\",\""));
    assert_eq!(
        read(&typed(&example().lines().map(quoted).collect::<String>())).unwrap(),
        read(&typed(example())).unwrap()
    );
}

#[test]
fn a_title_above_the_column_names_is_passed_over_and_one_among_the_rows_is_named() {
    let plain = read(&typed(example())).unwrap();
    for table in ["[stations]\n", "[sources]\n", "[eop]\n", "[observations]\n"] {
        for title in ["Measured in March\n", "Run 7, reduced by me, 2024,,,\n,,\n"] {
            let session = read(&typed(&example().replace(table, &format!("{table}{title}")))).unwrap();
            assert!(session.notes.iter().any(|note| note.kind == NoteKind::TextAboveTable));
            assert_eq!(SessionData { notes: plain.notes.clone(), ..session }, plain);
        }
    }
    let lines: Vec<&str> = example().lines().collect();
    for (index, inserted, cause) in [
        (22, "Second scan", "line 23: this is a title or an incomplete row among the rows of [observations]"),
        (21, "UTC,,,,ns,ns,Hz,Hz,MHz", "line 22: this row of [observations] has no number"),
        (22, lines[20], "line 23: the column names of [observations] are repeated"),
        (20, lines[21], "line 21: this row of data stands above the column names"),
    ] {
        let text = [&lines[..index], &[inserted], &lines[index..]].concat().join("\n") + "\n";
        let message = read(&typed(&text)).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn unknown_columns_are_named() {
    let session = read(&typed(&example().replace("axis_offset_m", "height_m"))).unwrap();
    assert_eq!(noted(&session.notes, NoteKind::UnknownColumns), ["height_m"]);
}

#[test]
fn mistakes_give_their_line_and_cause() {
    for (good, bad, expected) in [
        ("1234567.891", "12x", "line 22: delay_ns is `12x`"),
        ("1234567.891,0.02", "1234567.891,", "line 22: delay_sigma_ns is missing"),
        ("1234567.891", "1234567,891", "line 22: it has 10 cells"),
        ("delay_ns", "delay", "line 21: the column delay needs a unit"),
        ("delay_sigma_ns", "delay_ps", "line 21: delay_ns and delay_ps give the same"),
        ("frequency_mhz", "band", "line 22: a fringe rate needs frequency_hz"),
        ("WEST,EAST,A", "WEST,WEST,A", "line 22: both ends"),
        ("WEST,EAST,A", "WEST,EAST,", "line 22: a source has no name"),
        ("-4830000.0", "", "line 7: y_m is missing"),
        ("z_m", "height_m", "line 6: the table needs a column z_m"),
        ("A,150.0,40.0", "A,150.0,", "line 12: dec_deg is missing"),
        ("A,150.0,40.0", "A,10:00:00,+40:00:00", "line 12: ra_deg is `10:00:00`; name the columns"),
        ("ra_deg,dec_deg", "ra,dec", "line 12: the position `150.0`, `40.0` is not sexagesimal"),
        ("epoch_utc", "time", "line 21: the table needs a column epoch_utc or mjd_utc"),
        ("frequency_mhz", "mjd", "line 21: epoch_utc and mjd both give the epoch"),
        ("[sources]", "[source]", "line 10: the table's title is `[source]`"),
        ("frequency_mhz", "frequency_hz", "line 22: frequency_hz is 8.4e-6 GHz"),
        ("axis_offset_m", "axis_offset_km", "station EAST: the axis offset is 6700"),
        ("axis_offset_m", "eccentricity_x_km", "station EAST: the eccentricity is 6700"),
        ("axis_offset_m", "tilt_east_deg", "line 8: the tilt is 6.7"),
        ("ra_deg", "ra_rad", "source A: "),
        ("delay_ns", "delay_us", "delays: "),
        ("delay_sigma_ns", "delay_sigma_s", "errors of the delays: "),
        ("A,150.0,40.0", "A,150.0,140.0", "source A: "),
    ] {
        let message = read(&typed(&example().replace(good, bad))).unwrap_err().to_string();
        assert!(message.starts_with(&format!("typed: {expected}")), "{message}");
    }
    (0..example().len()).for_each(|length| drop(read(&typed(&example()[..length]))));
}

#[test]
fn a_station_or_a_source_may_have_a_name_alone() {
    let west = "WEST,1130000.0,-4830000.0,3994000.0,azel,0\n";
    for row in ["WEST,,,,,\n", "WEST\n", "WEST\nWEST\n", ""] {
        let session = read(&typed(&example().replace(west, row))).unwrap();
        let placed: Vec<_> = session.stations.iter().filter(|station| station.is_placed()).collect();
        assert!(session.stations.len() == 2 && placed.len() == 1 && placed[0].name == "EAST", "{row}");
        assert!(session.provenance.stations_by_name && session.provenance.states_all_sources());
    }
    let sources = "[sources]\nname,ra_deg,dec_deg\nA,150.0,40.0\nB,210.0,65.0\n";
    for table in ["[sources]\nname\nA\nB\n", "[sources]\nMy sources\nName,,\nA,,\nB,,\n", "[sources]\n", ""] {
        let session = read(&typed(&example().replace(sources, table))).unwrap();
        assert!(session.sources.len() == 2 && session.sources.iter().all(|source| !source.is_placed()), "{table}");
    }
}

#[test]
fn sexagesimal_positions_are_read_in_their_usual_spellings() {
    // 12h 30m 45.6s is 187.69°, and −0° 12′ 34.56″ is −0.2096°.
    for position in [
        "12:30:45.6,-00:12:34.56",
        "12 30 45.6,- 0 12 34.56",
        "12h30m45.6s,-00d12m34.56s",
        "12H 30M 45.6S,−00°12′34.56″",
        "12h30m45s.6,-00d12'34.56\"",
        "12:30:45.6,-000.12.34.56",
        "\"12:30:45,6\",\"'-00:12:34,56\"",
    ] {
        let text =
            example().replace("ra_deg,dec_deg", "RA,Dec").replace("150.0,40.0", position).replace("210.0,65.0", ",");
        let direction = read(&typed(&text)).unwrap().sources[0].direction;
        assert!(direction.arc_rad(&Direction::from_degrees(187.69, -0.2096)) < 1e-15, "{position}");
    }
}

/// The example with one observation at each of some MJDs, in a column of this name.
fn at_mjds(column: &str, mjds: &[&str]) -> Result<SessionData> {
    let (tables, _) = example().split_once("epoch_utc").unwrap();
    let rows = String::from_iter(mjds.iter().map(|mjd| format!("{mjd},WEST,EAST,A,1234567.891,0.02\n")));
    read(&typed(&format!("{tables}{column},station_1,station_2,source,delay_ns,delay_sigma_ns\n{rows}")))
}

#[test]
fn an_mjd_is_read_with_all_its_digits_or_as_the_round_second_that_it_was() {
    // 17:00:10 is 0.708449074074… of a day, 17:01:17 is 0.709224537037… and 17:05:00.5 is 0.711811342592…
    for (column, mjds, time) in [
        ("mjd_utc", &["58945.70844907550296296"][..], "17:00:10.000123456"),
        ("MJD", &["58945.708449", "58945.709225", "58945.75", "58945.709236"], "17:00:10"),
        ("epoch_utc", &["58945.70844907", "58945.71181134"], "17:00:10"),
        // These went through a Julian date in a double, and are up to 20 µs off.
        (
            "mjd_utc",
            &["58945.70844907407", "58945.709224537015", "58945.710636573844", "58945.71193287056"],
            "17:00:10",
        ),
    ] {
        assert_eq!(at_mjds(column, mjds).unwrap().scans[0].epoch.to_string(), format!("2020-04-06T{time}"));
    }
    let coarse = at_mjds("mjd_utc", &["58945.70844907550", "58945.70922453912"]).unwrap();
    assert!((note(&coarse.notes, NoteKind::CoarseEpochs).values[0] - 0.864).abs() < 1e-9);
    for (column, mjd, cause) in [
        ("mjd_utc", "#REF!", "mjd_utc is `#REF!`"),
        ("mjd_utc", "58945.7084", "resolve only 8.6e0 s"),
        ("mjd_utc", "58945.70844931", "they are not round seconds"),
        ("mjd_utc", "57753.500000000000", "has a leap second"),
        ("mjd_utc", "2458946.208449074", "outside the years"),
        ("epoch_utc", "43927.708449074", "a spreadsheet's count of days"),
    ] {
        let message = at_mjds(column, &[mjd]).unwrap_err().to_string();
        assert!(message.starts_with("typed: line 22: ") && message.contains(cause), "{message}");
    }
}

fn written_and_read(session: &SessionData) -> SessionData {
    read(&typed(&write(session, &["two\nlines, \"quoted".into()]))).unwrap()
}

#[test]
fn a_written_session_reads_back_exactly() {
    let mut session = read(&typed(example())).unwrap();
    session.stations[0].name = "=SUM(1,\"2\")".into();
    session.sources[0].name = "#1".into();
    session.scans[1].epoch = session.scans[1].epoch.after(1.0 / 3.0);
    session.observations[0].secondary = Some(session.observations[1].primary.into());
    session.observations[1].cable_s[1] = 1e-10 / 3.0;
    session.observations[1].flag = Flag::Rejected;
    session.notes.clear();
    assert!(write(&session, &[]).contains("\"'=SUM"));
    assert_eq!(written_and_read(&session), session);
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn a_real_database_reads_back_exactly() {
    let path = crate::testing::data("vgosdb/19JAN02XA.tgz");
    let mut session = crate::formats::sessions::read_session(&path, &mut Default::default()).unwrap();
    // CALC's delays are no part of the format.
    session.observations.iter_mut().for_each(|observation| observation.calc = None);
    let again = written_and_read(&session);
    assert!((again.observations, again.scans, again.eop) == (session.observations, session.scans, session.eop));
}
