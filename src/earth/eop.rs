//! Earth orientation parameters, interpolated from a table.

use super::spline::Spline;
use crate::base::error::{Error, Result};
use crate::base::records::EopSample;
use crate::base::time::{CalendarTime, Epoch, MJD_ZERO_JD, tai_minus_utc_s};
use crate::base::units::{DAY_S, Dual};
use serde::{Deserialize, Serialize};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

/// Earth orientation at one epoch, without sub-daily terms.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Eop {
    pub x_pole_rad: Dual,
    pub y_pole_rad: Dual,
    pub ut1_minus_tai_s: Dual,
    /// dX and dY: the celestial pole minus that of the IAU 2006/2000A model.
    pub celestial_pole_rad: [Dual; 2],
}

/// One parameter of Earth orientation: its total value, and its error if it was estimated.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct EopValue {
    pub value: f64,
    pub sigma: Option<f64>,
}

/// The pairs of values whose correlation a record has: x with y, x with UT1, y with UT1, and dX with dY.
pub const CORRELATED_PAIRS: [[usize; 2]; 4] = [[0, 1], [0, 2], [1, 2], [3, 4]];

/// A session's estimate at its middle: x pole, y pole (rad), UT1 − UTC (s), dX and dY (rad).
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct EopRecord {
    pub epoch: Epoch,
    pub values: [EopValue; 5],
    /// The rates of those values, per second.
    pub rates: [EopValue; 5],
    /// Those of the [`CORRELATED_PAIRS`].
    pub correlations: [Option<f64>; 4],
    pub session: String,
    /// The IVS's code of the session. This and the two below are absent in a file of release 0.1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub code: Option<String>,
    /// The two letters of each station; empty unless all are known.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub station_codes: Vec<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub intensive: bool,
    pub stations: Vec<String>,
    pub span_s: f64,
    pub observations: usize,
    pub wrms_delay_s: Option<f64>,
    /// The parts of the variances that come from held values. Stored normal equations do not have them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub held_variances: Vec<HeldVariance>,
}

impl EopRecord {
    /// One of the five values less its `a_priori` one; `None` if it is not estimated, or has no a priori value.
    pub fn offset_from(&self, a_priori: Option<[f64; 5]>, index: usize) -> Option<f64> {
        let estimate = self.values[index];
        match a_priori {
            Some(a_priori) if estimate.sigma.is_some() => Some(estimate.value - a_priori[index]),
            _ => None,
        }
    }
}

/// What some values that a session holds add to the variances of its Earth orientation.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct HeldVariance {
    /// The stations whose positions these are. Empty for all the rest: Earth orientation, sources and gradients.
    pub stations: Vec<String>,
    /// In the order of [`EopRecord::values`] and [`EopRecord::rates`].
    pub values: [f64; 5],
    pub rates: [f64; 5],
}

/// Gives the Earth's orientation at any epoch of a session.
pub type EopFunction<'a> = dyn Fn(Epoch) -> Result<Eop> + Sync + 'a;

/// A table of Earth orientation, interpolated by cubic splines.
///
/// The splines run in TAI and hold UT1 − TAI, so a leap second leaves no trace. Their slope at each end is that of
/// the outermost pair of rows, as in CALC; a table of two rows is a straight line.
#[derive(Debug, Clone)]
pub struct EopSeries {
    /// The file that messages name.
    origin: PathBuf,
    range_mjd_utc: RangeInclusive<f64>,
    splines: EopSplines,
}

/// Each parameter as a function of the MJD in TAI.
#[derive(Debug, Clone)]
struct EopSplines {
    x_pole_rad: Spline,
    y_pole_rad: Spline,
    ut1_minus_tai_s: Spline,
    dx_rad: Spline,
    dy_rad: Spline,
}

impl EopSeries {
    /// Prepares a table of Earth orientation for interpolation by cubic splines. `origin` is the path of the table's
    /// file, for messages. Returns `Err` unless the table has at least two rows, in order of time and with finite
    /// values.
    pub fn new(origin: &Path, samples: Vec<EopSample>) -> Result<Self> {
        let mjds_tai: Vec<f64> = samples.iter().map(mjd_tai).collect();
        let ([first, .., last], Some(splines)) = (samples.as_slice(), EopSplines::through(&mjds_tai, &samples)) else {
            let cause = format!("interpolation needs at least 2 rows, and the table has {}", samples.len());
            return Err(Error::input(origin, "Earth orientation", cause));
        };
        if let Some(cause) = first_faulty_row(&mjds_tai, &samples) {
            return Err(Error::input(origin, "Earth orientation", cause));
        }
        Ok(Self { origin: origin.to_owned(), range_mjd_utc: first.mjd_utc..=last.mjd_utc, splines })
    }

    /// Interpolates the a priori Earth orientation to an `epoch`: the pole, UT1 − TAI and the celestial pole offsets,
    /// in radians and seconds, each with its rate per second. Sub-daily terms are not included. Returns `Err` for an
    /// epoch outside the table, because nothing is extrapolated.
    pub fn at(&self, epoch: Epoch) -> Result<Eop> {
        if !self.range_mjd_utc.contains(&epoch.mjd_utc()) {
            let cause = format!(
                "the table of Earth orientation runs from {} to {} only; give one that covers the session",
                date(*self.range_mjd_utc.start()),
                date(*self.range_mjd_utc.end())
            );
            return Err(Error::input(&self.origin, format_args!("epoch {epoch}"), cause));
        }
        let (day_jd, fraction) = epoch.julian_date(0.0);
        let mjd_tai = day_jd - MJD_ZERO_JD + fraction;
        let splines = &self.splines;
        Ok(Eop {
            x_pole_rad: interpolate(&splines.x_pole_rad, mjd_tai),
            y_pole_rad: interpolate(&splines.y_pole_rad, mjd_tai),
            ut1_minus_tai_s: interpolate(&splines.ut1_minus_tai_s, mjd_tai),
            celestial_pole_rad: [interpolate(&splines.dx_rad, mjd_tai), interpolate(&splines.dy_rad, mjd_tai)],
        })
    }
}

impl EopSplines {
    /// Fits one cubic spline to each of the five Earth orientation parameters of a table, so that they can be
    /// interpolated to any scan. `mjds_tai` has the epochs of the `samples`. Returns `None` if there are fewer than two
    /// samples.
    fn through(mjds_tai: &[f64], samples: &[EopSample]) -> Option<Self> {
        let mut columns: [Vec<[f64; 2]>; 5] = Default::default();
        for (&mjd_tai, sample) in mjds_tai.iter().zip(samples) {
            for (points, value) in columns.iter_mut().zip(five_values(sample)) {
                points.push([mjd_tai, value]);
            }
        }
        let [x_pole, y_pole, ut1, dx, dy] = columns.map(|points| Spline::through(&points));
        Some(Self { x_pole_rad: x_pole?, y_pole_rad: y_pole?, ut1_minus_tai_s: ut1?, dx_rad: dx?, dy_rad: dy? })
    }
}

/// A row's x pole, y pole (rad), UT1 − TAI (s), dX and dY (rad).
fn five_values(sample: &EopSample) -> [f64; 5] {
    let [dx_rad, dy_rad] = sample.celestial_pole_rad;
    [sample.x_pole_rad, sample.y_pole_rad, sample.ut1_minus_tai_s, dx_rad, dy_rad]
}

/// A row's epoch as an MJD in TAI, which runs evenly through a leap second.
fn mjd_tai(sample: &EopSample) -> f64 {
    sample.mjd_utc + tai_minus_utc_s(sample.mjd_utc.floor() as i32) / DAY_S
}

/// Says what is wrong with the first row of a table that cannot be interpolated: it has a value that is not finite, or it is
/// out of order. `None` if all rows are sound.
fn first_faulty_row(mjds_tai: &[f64], samples: &[EopSample]) -> Option<String> {
    let mut previous_mjd_tai = f64::NEG_INFINITY;
    for (&mjd_tai, sample) in mjds_tai.iter().zip(samples) {
        if !mjd_tai.is_finite() || !five_values(sample).iter().all(|value| value.is_finite()) {
            return Some(format!("the row of {} has a value that is not finite", date(sample.mjd_utc)));
        }
        if mjd_tai <= previous_mjd_tai {
            return Some(format!("the row of {} is not later than the one before", date(sample.mjd_utc)));
        }
        previous_mjd_tai = mjd_tai;
    }
    None
}

/// The value of a `spline` over MJDs at one of them, with its rate per second.
fn interpolate(spline: &Spline, mjd_tai: f64) -> Dual {
    let point = spline.at(mjd_tai);
    Dual::new(point.y, point.slope / DAY_S)
}

/// A row's date and time for a message, or its MJD if that is no valid date.
fn date(mjd_utc: f64) -> String {
    match Epoch::from_mjd(mjd_utc).map(Epoch::calendar) {
        Ok(CalendarTime { year, month, day, hour, minute, .. }) => {
            format!("{year}-{month:02}-{day:02}T{hour:02}:{minute:02}")
        }
        Err(_) => format!("MJD {mjd_utc}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn series(days: impl IntoIterator<Item = i32>, ut1_minus_tai_s: fn(f64) -> f64) -> Result<EopSeries> {
        let sample = |mjd_utc: f64| EopSample {
            mjd_utc,
            x_pole_rad: 0.0,
            y_pole_rad: 0.0,
            ut1_minus_tai_s: ut1_minus_tai_s(mjd_utc),
            celestial_pole_rad: [0.0; 2],
            errors: Default::default(),
        };
        EopSeries::new(Path::new("eop.txt"), days.into_iter().map(f64::from).map(sample).collect())
    }

    #[test]
    fn a_long_table_is_smooth_through_a_leap_second() {
        let table = series(37_665..61_665, |mjd| -36.0 + 1e-3 * (0.46 * mjd).sin()).unwrap();
        let start: Epoch = "2016-12-31T23:59:58".parse().unwrap();
        let at = |elapsed_s: f64| table.at(start.after(elapsed_s)).unwrap().ut1_minus_tai_s;
        assert!((at(0.0).value + 36.0 - 1e-3 * (0.46 * start.mjd_utc()).sin()).abs() < 1e-9);
        for second in [0.5, 1.5, 2.5, 3.5] {
            assert!((at(second + 0.5).value - at(second - 0.5).value - at(second).rate).abs() < 1e-13);
        }
    }

    #[test]
    fn two_rows_make_a_line_and_the_range_is_named_outside_it() {
        let table = series([59_000, 59_002], |mjd| mjd - 59_000.0).unwrap();
        let ut1 = table.at(Epoch::from_mjd(59_000.5).unwrap()).unwrap().ut1_minus_tai_s;
        assert!((ut1.value - 0.5).abs() < 1e-10 && (ut1.rate * DAY_S - 1.0).abs() < 1e-10);
        assert!(table.at(Epoch::from_mjd(59_002.0).unwrap()).is_ok());
        let message = table.at(Epoch::from_mjd(59_002.5).unwrap()).unwrap_err().to_string();
        assert!(message.starts_with("eop.txt: epoch 2020-06-02T12:00:00"), "{message}");
        assert!(message.contains("2020-05-31T00:00 to 2020-06-02T00:00"), "{message}");
    }

    #[test]
    fn broken_tables_are_refused() {
        for days in [vec![], vec![59_000], vec![59_000, 59_000], vec![59_001, 59_000]] {
            assert!(series(days, |_| 0.0).is_err());
        }
        assert!(series([59_000, 59_001], |_| f64::NAN).is_err());
    }
}
