//! UTC epochs that can stand inside a leap second, and the time scales derived from them.

mod convert;
mod spelling;

pub use spelling::has_seconds;

use crate::base::units::{DAY_S, YEAR_DAYS};
use std::fmt;
use std::sync::LazyLock;

/// The Julian date of MJD 0.
pub const MJD_ZERO_JD: f64 = 2_400_000.5;
/// The MJD of J2000.0.
pub const J2000_MJD: f64 = 51_544.5;
/// The Julian year of J2000.0.
pub const J2000_YR: f64 = 2000.0;
const TT_MINUS_TAI_S: f64 = 32.184;
/// The MJD of 1900-01-01, from which hifitime counts.
const HIFITIME_ZERO_MJD: f64 = 15_020.0;
/// UTC has stepped by whole seconds since 1972; geodetic VLBI archives start in 1979.
const YEARS: std::ops::RangeInclusive<i32> = 1972..=2099;
/// The same years, from 1972-01-01 until 2100-01-01.
const YEARS_MJD: std::ops::Range<f64> = 41_317.0..88_069.0;
/// 2027-06-28: the IERS has announced every leap second before this day, and the table below holds them.
pub const LEAP_SECONDS_KNOWN_UNTIL_MJD: f64 = 61_584.0;

/// A date and a time of day in UTC. Months and days count from 1.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct CalendarTime {
    pub year: i32,
    pub month: i32,
    pub day: i32,
    pub hour: i32,
    pub minute: i32,
    /// It reaches 60 only in a leap second.
    pub second: f64,
}

/// One step of UTC.
struct LeapSecond {
    /// The day after the leap second.
    first_mjd: i32,
    /// The offset from that day on.
    tai_minus_utc_s: f64,
}

/// Every step since 1972, in order of time.
static LEAP_SECONDS: LazyLock<Vec<LeapSecond>> = LazyLock::new(|| {
    let announced = hifitime::leap_seconds::LatestLeapSeconds::default().filter(|leap| leap.announced_by_iers);
    let steps = announced.map(|leap| LeapSecond {
        first_mjd: (leap.timestamp_tai_s / DAY_S + HIFITIME_ZERO_MJD).round() as i32,
        tai_minus_utc_s: leap.delta_at,
    });
    steps.collect()
});

/// TAI − UTC during a UTC day. Days before 1972 get the value of 1972-01-01.
pub fn tai_minus_utc_s(mjd: i32) -> f64 {
    let passed = LEAP_SECONDS.partition_point(|leap| leap.first_mjd <= mjd);
    LEAP_SECONDS.get(passed.saturating_sub(1)).map_or(0.0, |leap| leap.tai_minus_utc_s)
}

/// The length of a UTC day: 86 401 s if it ends with a leap second.
fn day_length_s(mjd: i32) -> f64 {
    DAY_S + tai_minus_utc_s(mjd.saturating_add(1)) - tai_minus_utc_s(mjd)
}

/// Whether a UTC day ends with a leap second.
pub fn has_leap_second(mjd: i32) -> bool {
    day_length_s(mjd) != DAY_S
}

/// Whether a UTC day has this time. Its last minute has 61 seconds if it ends with a leap second.
fn is_time_of_day(mjd: i32, hour: i32, minute: i32, second: f64) -> bool {
    let minute_s = if (hour, minute) == (23, 59) { 60.0 + day_length_s(mjd) - DAY_S } else { 60.0 };
    (0..24).contains(&hour) && (0..60).contains(&minute) && (0.0..minute_s).contains(&second)
}

/// An instant, as a UTC day and the seconds into it. It resolves 15 ps.
///
/// It is parsed from and shown as ISO 8601, and converts to and from the epochs of `hifitime`, leap seconds included.
/// Parsing and converting fail outside the years 1972 to 2099.
///
/// ```
/// let epoch: arcframe::Epoch = "2016-12-31T23:59:60.5".parse().unwrap();
/// assert_eq!(arcframe::Epoch::try_from(hifitime::Epoch::from(epoch))?, epoch);
/// assert_eq!(epoch.after(1.0).to_string(), "2017-01-01T00:00:00.5");
/// assert_eq!(epoch.after(0.5).to_string(), "2017-01-01T00:00:00");
/// # Ok::<(), arcframe::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub struct Epoch {
    mjd: i32,
    second: f64,
}

impl Epoch {
    /// The epoch of a calendar date and time in UTC. Second 60 exists only in a leap second.
    /// The error says why there is no such epoch.
    pub(crate) fn from_calendar(
        year: i32,
        month: i32,
        day: i32,
        hour: i32,
        minute: i32,
        second: f64,
    ) -> Result<Self, String> {
        let fault = match sofars::cal::cal2jd(year, month, day) {
            _ if !YEARS.contains(&year) => "is outside the years 1972 to 2099",
            Err(_) => "is not a date",
            Ok((_, mjd)) if !is_time_of_day(mjd as i32, hour, minute, second) => "is not a time of day",
            Ok((_, mjd)) => return Ok(Self { mjd: mjd as i32, second: f64::from(hour * 3600 + minute * 60) + second }),
        };
        Err(format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02} {fault}"))
    }

    /// The start of a UTC day.
    pub(crate) const fn midnight(mjd: i32) -> Self {
        Self { mjd, second: 0.0 }
    }

    /// A modified Julian date in UTC, rounded to the 10 µs that such a number is good to.
    pub(crate) fn from_mjd(mjd_utc: f64) -> Result<Self, String> {
        if !YEARS_MJD.contains(&mjd_utc) {
            return Err(format!("MJD {mjd_utc} is outside the years 1972 to 2099"));
        }
        Ok(Self {
            mjd: mjd_utc.floor() as i32,
            second: ((mjd_utc.fract() * DAY_S * 1e5).round() / 1e5).min(DAY_S - 1e-5),
        })
    }

    /// The modified Julian date in UTC, good to 1 µs: for tables and labels, not for the model.
    pub(crate) fn mjd_utc(self) -> f64 {
        f64::from(self.mjd) + self.second / DAY_S
    }

    /// The calendar year, plus the days since it began in units of 365.25.
    pub(crate) fn decimal_year(self) -> f64 {
        let year = self.calendar().year;
        let first_mjd = sofars::cal::cal2jd(year, 1, 1).map_or(0.0, |(_, mjd)| mjd);
        // The last hours of a leap year would otherwise count as the next year's.
        f64::from(year) + ((self.mjd_utc() - first_mjd) / YEAR_DAYS).min(0.999_999)
    }

    /// The Julian year in TT, by which proper motions count: 2000.0 at J2000.0, and one more every 365.25 days.
    pub(crate) fn julian_year(self) -> f64 {
        let (day_jd, fraction) = self.julian_date_tt();
        J2000_YR + (day_jd - MJD_ZERO_JD - J2000_MJD + fraction) / YEAR_DAYS
    }

    pub(crate) fn tai_minus_utc_s(self) -> f64 {
        tai_minus_utc_s(self.mjd)
    }

    /// The two-part Julian date in a scale that is `ahead_s` ahead of TAI, such as UT1.
    pub(crate) fn julian_date(self, ahead_s: f64) -> (f64, f64) {
        (MJD_ZERO_JD + f64::from(self.mjd), (self.second + self.tai_minus_utc_s() + ahead_s) / DAY_S)
    }

    /// The two-part Julian date in TT.
    pub(crate) fn julian_date_tt(self) -> (f64, f64) {
        self.julian_date(TT_MINUS_TAI_S)
    }

    /// SI seconds from `earlier` to this epoch, leap seconds included.
    pub(crate) fn seconds_since(self, earlier: Self) -> f64 {
        f64::from(self.mjd - earlier.mjd) * DAY_S
            + (self.second - earlier.second)
            + (self.tai_minus_utc_s() - earlier.tai_minus_utc_s())
    }

    /// The epoch so many SI seconds later, or earlier if `elapsed_s` is negative. Leap seconds count.
    pub fn after(self, elapsed_s: f64) -> Self {
        // Days of 86 400 s give the date but for leap seconds, which can move it by one day. The clamp prevents overflow.
        let days = ((self.second + elapsed_s) / DAY_S).floor().clamp(-1e6, 1e6) as i32;
        let mut mjd = self.mjd + days;
        // Adding zero turns −0, which would be written with its sign, into 0.
        let mut second = elapsed_s - Self { mjd, second: 0.0 }.seconds_since(self) + 0.0;
        if second < 0.0 {
            mjd -= 1;
            second += day_length_s(mjd);
        } else if second >= day_length_s(mjd) {
            second -= day_length_s(mjd);
            mjd += 1;
        }
        Self { mjd, second }
    }

    /// Year, month, day, hour, minute and second in UTC.
    pub(crate) fn calendar(self) -> CalendarTime {
        let (year, month, day, _) = sofars::cal::jd2cal(MJD_ZERO_JD, f64::from(self.mjd)).unwrap_or_default();
        // A leap second belongs to the last minute of its day.
        let minutes = ((self.second / 60.0) as i32).min(24 * 60 - 1);
        CalendarTime {
            year,
            month,
            day,
            hour: minutes / 60,
            minute: minutes % 60,
            second: self.second - f64::from(minutes * 60),
        }
    }

    /// The nearest epoch that is a whole number of milliseconds.
    pub(crate) fn to_nearest_millisecond(self) -> Self {
        Self::midnight(self.mjd).after((self.second * 1e3).round() / 1e3)
    }

    /// The epoch halfway between a start and an end.
    pub(crate) fn middle([start, end]: [Self; 2]) -> Self {
        start.after(end.seconds_since(start) / 2.0)
    }

    /// Order in time, for sorting.
    pub(crate) fn total_cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.mjd.cmp(&other.mjd).then(self.second.total_cmp(&other.second))
    }
}

/// ISO 8601, with nanoseconds where the second is not whole.
impl fmt::Display for Epoch {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let CalendarTime { year, month, day, hour, minute, second } = self.calendar();
        let nanoseconds = ((second.fract() * 1e9).round() as u32).min(999_999_999);
        write!(out, "{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{:02}", second as u32)?;
        if nanoseconds > 0 {
            write!(out, ".{}", format!("{nanoseconds:09}").trim_end_matches('0'))?;
        }
        Ok(())
    }
}

impl serde::Serialize for Epoch {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> serde::Deserialize<'de> for Epoch {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(text: &str) -> Epoch {
        text.parse().unwrap()
    }

    #[test]
    fn no_second_is_a_negative_zero() {
        assert!(Epoch::midnight(60_000).after(-0.0).second.is_sign_positive());
    }

    #[test]
    fn time_runs_through_a_leap_second() {
        let before = at("2016-12-31T23:59:59");
        assert_eq!(before.after(1.5).to_string(), "2016-12-31T23:59:60.5");
        assert_eq!(before.after(2.0), at("2017-01-01"));
        assert_eq!(at("2017-01-01").after(-2.0), before);
        assert_eq!(at("2017-01-01T00:00:01").seconds_since(before), 3.0);
        assert_eq!((before.tai_minus_utc_s(), at("2017-01-01").tai_minus_utc_s()), (36.0, 37.0));
    }

    #[test]
    fn impossible_dates_are_refused() {
        for text in ["2017-12-31T23:59:60", "2021-02-29", "06/04/2020", "1960-01-01", "2020-01-01T24:00", ""] {
            assert!(text.parse::<Epoch>().is_err(), "{text}");
        }
    }

    #[test]
    #[ignore = "needs ARCFRAME_DATA"]
    fn leap_seconds_match_the_iers_table() {
        let table = std::fs::read_to_string(crate::testing::data("apriori/Leap_Second.dat")).unwrap();
        let rows: Vec<Vec<f64>> = table
            .lines()
            .filter(|line| !line.starts_with('#'))
            .map(|line| line.split_whitespace().map(|word| word.parse().unwrap()).collect())
            .collect();
        assert_eq!(rows.len(), LEAP_SECONDS.len());
        for (row, leap) in rows.iter().zip(LEAP_SECONDS.iter()) {
            assert_eq!((row[0], row[4]), (f64::from(leap.first_mjd), leap.tai_minus_utc_s));
        }
    }
}
