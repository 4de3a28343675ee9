//! Tables of Earth orientation with impossible values, and with a leap second that is yet to be announced.

use super::*;
use crate::records::EopSample;

/// C04 from 2018-12-31, with x and UT1 − UTC of each day.
fn c04(days: [(f64, f64); 3]) -> String {
    let dates = ["2018 12 31 0 58483", "2019 1 1 0 58484", "2019 1 2 0 58485"];
    dates.iter().zip(days).map(|(date, (x, ut1))| format!("{date} {x} {x} {ut1} 0.0001 0 0\n")).collect()
}

#[test]
fn impossible_values_and_steps_name_their_row() {
    assert_eq!(applied(session(), &[("eop", &c04([(0.1, -0.03); 3]))]).unwrap().eop.len(), 3);
    for (days, expected) in [
        ([(100.0, -0.03); 3], ["MJD 58483", "x pole is 100"]),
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
        Apriori::load(&AprioriOptions::default(), &mut Inputs::default())?.apply(&mut session)?;
        assert_eq!(note(&session.notes, NoteKind::NewLeapSecond).values[0].abs(), 1.0);
        Ok::<Vec<f64>, Error>(session.eop.iter().map(|row| row.ut1_minus_tai_s + 37.0).collect())
    };
    assert_eq!(ut1_minus_utc_s(["2030-06-30T01:00", "2030-06-30T23:00"]).unwrap(), [-0.5; 3]);
    assert_eq!(ut1_minus_utc_s(["2030-07-01T00:00", "2030-07-01T23:00"]).unwrap(), [0.5; 3]);
    let message = ut1_minus_utc_s(["2030-06-30T23:00", "2030-07-01T01:00"]).unwrap_err().to_string();
    assert!(message.contains("leap second before 2030-07-01"), "{message}");
}
