//! The choice among tables of Earth orientation, and tables with bad rows, with impossible values, and with a leap second that is yet to be announced.

use super::folder::{filled, try_folder, with_folder};
use super::*;
use crate::base::records::EopSample;
use crate::base::time::CalendarTime;

/// C04 from 2018-12-31, with x and UT1 − UTC of each day.
fn c04(days: [(f64, f64); 3]) -> String {
    let dates = ["2018 12 31 0 58483", "2019 1 1 0 58484", "2019 1 2 0 58485"];
    dates.iter().zip(days).map(|(date, (x, ut1))| format!("{date} {x} {x} {ut1} 0.0001 0 0\n")).collect()
}

#[test]
fn impossible_values_and_steps_name_their_row() {
    assert_eq!(applied(session(), &[("eop", &c04([(0.1, -0.03); 3]))]).unwrap().eop.len(), 3);
    for (days, expected) in [
        ([(100.0, -0.03); 3], ["line 1", "x pole is 100"]),
        ([(5e-7, -0.03); 3], ["MJD 58484", "unit"]),
        ([(0.1, -30.0); 3], ["MJD 58484", "UT1 − UTC is -30"]),
        ([(0.1, -0.03), (0.1, -0.03), (0.1, 0.03)], ["MJD 58485", "UT1 since the row before is 0.06"]),
        ([(0.1, -0.03), (0.1, -0.03), (-0.1, -0.03)], ["MJD 58485", "pole"]),
        ([(0.1, -0.5), (0.1, 0.5), (0.1, 0.5)], ["MJD 58484", "leap seconds"]),
    ] {
        assert_refused("eop", &c04(days), &expected);
    }
}

#[test]
fn a_new_leap_second_is_taken_out_unless_the_session_spans_it() {
    let ut1_minus_utc_s = |epochs: [&str; 2]| {
        let row = |(mjd_utc, ut1_minus_utc_s): (f64, f64)| EopSample {
            mjd_utc,
            x_pole_rad: 1e-6,
            y_pole_rad: 1e-6,
            ut1_minus_tai_s: ut1_minus_utc_s - 37.0,
            celestial_pole_rad: [0.0; 2],
            errors: Default::default(),
        };
        // MJD 62683 is 2030-07-01.
        let eop = [(62_682.0, -0.5), (62_683.0, 0.5), (62_684.0, 0.5)].map(row).into();
        let scans = epochs.map(|epoch| Scan { epoch: epoch.parse().unwrap(), source: 0 }).into();
        let mut session = SessionData { eop, scans, ..session() };
        Apriori::load(&AprioriOptions::default(), &mut Inputs::default())?.apply(&mut session, &Default::default())?;
        assert_eq!(note(&session.notes, NoteKind::NewLeapSecond).values[0].abs(), 1.0);
        Ok::<Vec<f64>, Error>(session.eop.iter().map(|row| row.ut1_minus_tai_s + 37.0).collect())
    };
    assert_eq!(ut1_minus_utc_s(["2030-06-30T01:00", "2030-06-30T23:00"]).unwrap(), [-0.5; 3]);
    assert_eq!(ut1_minus_utc_s(["2030-07-01T00:00", "2030-07-01T23:00"]).unwrap(), [0.5; 3]);
    let message = ut1_minus_utc_s(["2030-06-30T23:00", "2030-07-01T01:00"]).unwrap_err().to_string();
    assert!(message.contains("leap second before 2030-07-01"), "{message}");
}

/// The MJD of `session`.
const SESSION_MJD: i32 = 58_484;

/// C04 for forty days on each side of the session, which is on line 41.
fn long_c04() -> Vec<String> {
    let row = |mjd: i32| {
        let CalendarTime { year, month, day, .. } = Epoch::midnight(mjd).calendar();
        let ut1_s = 1e-3 * f64::from(mjd).sin();
        format!("{year} {month} {day} 0 {mjd}.00 0.1 0.2 {ut1_s:.7} 0.0003 0.0004 0 0 0 0.00005 0.00005 0.00002 0 0\n")
    };
    (SESSION_MJD - 40..=SESSION_MJD + 40).map(row).collect()
}

/// `finals` over some days from the session, with measurements up to the last of them that is given.
fn finals(days: std::ops::RangeInclusive<i32>, last_measured_day: i32) -> String {
    let row = |offset: i32| {
        let CalendarTime { year, month, day, .. } = Epoch::midnight(SESSION_MJD + offset).calendar();
        let flag = if offset <= last_measured_day { 'I' } else { 'P' };
        let (year, mjd) = (year % 100, SESSION_MJD + offset);
        format!(
            "{year:2}{month:2}{day:2} {mjd}.00 {flag}  0.100000 0.000010  0.350000 0.000010  {flag}-0.2000000 0.0000100\n"
        )
    };
    days.map(row).collect()
}

#[test]
fn measured_values_come_first_and_then_the_newer_edition() {
    let chosen = |larger: String, smaller: String| {
        let folder = filled(&[("larger", &larger), ("smaller", &smaller)]);
        with_folder(folder.path(), session(), AprioriOptions::default()).provenance.eop.concat()
    };
    let old_prediction = finals(-400..=60, -300);
    assert_eq!(chosen(old_prediction.clone(), finals(-9..=9, 9)), "smaller");
    assert_eq!(chosen(old_prediction.clone(), finals(-9..=9, -5)), "smaller");
    assert_eq!(chosen(finals(-400..=60, 3), finals(-9..=9, 9)), "smaller");
    assert_eq!(chosen(finals(-400..=60, 20), finals(-9..=9, 9)), "larger");
    assert_eq!(chosen(finals(-400..=60, 60), long_c04().concat()), "smaller");

    let predicted = applied(session(), &[("eop", &old_prediction)]).unwrap();
    assert!(predicted.eop.iter().all(|row| row.errors.predicted && row.errors.ut1_s == Some(1e-5)));
}

/// The rows that a table gives the session, or the end of the error. They must be the same by key and from a folder.
fn rows_from(table: &[String]) -> std::result::Result<Vec<EopSample>, String> {
    let folder = filled(&[("eop", &table.concat())]);
    let of_folder = try_folder(folder.path(), session(), AprioriOptions::default());
    let [of_folder, by_key] = [of_folder, applied(session(), &[("eop", &table.concat())])].map(|outcome| {
        outcome.map(|session| session.eop).map_err(|error| error.to_string().split_once("eop: ").unwrap().1.to_owned())
    });
    assert_eq!(of_folder, by_key);
    by_key
}

#[test]
fn a_bad_row_matters_only_among_those_that_are_interpolated() {
    let sound = rows_from(&long_c04());
    for (line, is_needed) in
        [(1, false), (21, false), (33, false), (34, true), (41, true), (48, true), (49, false), (81, false)]
    {
        let mut damaged = long_c04();
        damaged[line - 1] = damaged[line - 1].replace(" 0.2 ", " O.2 ");
        let mut contradicted = long_c04();
        contradicted.push(contradicted[line - 1].replace(" 0.2 ", " 0.201 "));
        if is_needed {
            assert!(rows_from(&damaged).unwrap_err().starts_with(&format!("line {line}: y is `O.2`")));
            assert!(rows_from(&contradicted).unwrap_err().contains(&format!("other values on line {line}")));
        } else {
            assert!(rows_from(&damaged) == sound && rows_from(&contradicted) == sound, "line {line}");
        }
    }
}

#[test]
fn rows_may_be_repeated_or_out_of_order_but_not_missing() {
    let (mut repeated, mut moved) = (long_c04(), long_c04());
    repeated.insert(20, repeated[20].clone());
    moved[39..].rotate_left(3);
    assert!(rows_from(&repeated) == rows_from(&long_c04()) && rows_from(&moved) == rows_from(&long_c04()));
    let notes = applied(session(), &[("eop", &repeated.concat())]).unwrap().notes;
    assert!(note(&notes, NoteKind::BadRowsNotNeeded).to_string().contains("line 22: it repeats line 21"));

    let mut holed = long_c04();
    holed.remove(40);
    assert_refused("eop", &holed.concat(), &["no rows between 2018-12-31"]);
}

#[test]
fn the_text_for_a_digest_changes_with_every_row_that_the_model_reads_and_with_no_other() {
    let text = |table: &[String]| {
        let folder = filled(&[("eop", &table.concat())]);
        let options = AprioriOptions { folder: Some(folder.path().into()), ..AprioriOptions::default() };
        let apriori = Apriori::load(&options, &mut Inputs::default()).unwrap();
        (apriori.eop_rows(session().span().unwrap()), apriori.digests())
    };
    for (line, is_read) in [(33, false), (34, true), (43, true), (48, true), (49, false)] {
        for (before, after) in [(" 0.2 ", " 0.201 "), (" 0.00002 ", " 0.00003 ")] {
            let mut corrected = long_c04();
            corrected[line - 1] = corrected[line - 1].replace(before, after);
            assert_eq!(text(&corrected) != text(&long_c04()), is_read, "line {line}");
        }
    }
    assert_eq!(text(&long_c04()[..60]), text(&long_c04()));
}

#[test]
fn the_note_on_a_table_that_lacks_the_sessions_day_names_the_gap() {
    let mut rows = long_c04();
    rows.remove(40);
    let folder = filled(&[("c04", &rows.concat()), ("finals", &finals(-9..=9, 9))]);
    let session = with_folder(folder.path(), session(), AprioriOptions::default());
    let text = note(&session.notes, NoteKind::FolderEopDoesNotCover).to_string();
    assert!(text.contains("c04: the table has no rows between 2018-12-31") && text.contains("2019-01-02"), "{text}");
}
