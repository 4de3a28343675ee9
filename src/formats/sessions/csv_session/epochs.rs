//! The epochs of the observations, as dates or as modified Julian dates.
//!
//! A delay changes by up to 3 ps in a microsecond, and an MJD is rarely written so finely. A correlator's time tags are
//! round numbers of seconds, though. So a column of MJDs is read in three steps:
//!
//! 1. Read every digit, with the day apart from its fraction.
//! 2. If all epochs are round seconds but for the rounding of their last digit, restore those seconds.
//! 3. Otherwise keep them as they are written, and refuse them if their rounding would spoil the delays.

use crate::base::error::Result;
use crate::base::messages::{Note, NoteKind};
use crate::base::time::{Epoch, has_leap_second};
use crate::base::units::{DAY_S, PS_S};
use crate::formats::text::decimal::last_digit;
use crate::formats::text::table::{Column, Header, Row, TEXT};

/// The names of a column of MJDs.
pub const MJD_COLUMNS: [&str; 3] = ["mjd_utc", "mjd", "epoch_mjd"];
/// In a column of dates, a number from this on is an MJD, of 1995 or later. A smaller one may be a spreadsheet's count
/// of days since 1900, which reaches this in 2036.
const FIRST_SURE_MJD: f64 = 50_000.0;
/// How far an MJD may be off that was computed in doubles: three of their steps of 2⁻³⁷ days, or 0.63 µs.
const ARITHMETIC_ERROR_S: f64 = 3.0 * DAY_S / (1_u64 << 37) as f64;
/// The step of a double that holds a Julian date, from which many programs compute the MJD: 2⁻³¹ days, or 40 µs.
const DOUBLE_JD_STEP_S: f64 = DAY_S / (1_u64 << 31) as f64;
/// The last digit of an MJD with eleven decimals. A double holds no more, so such epochs are never refused.
const ELEVEN_DECIMALS_S: f64 = 1e-11 * DAY_S;
/// The round numbers that time tags may be, as ticks per second: from whole seconds to milliseconds.
const TICKS_PER_SECOND: [f64; 5] = [1.0, 2.0, 10.0, 100.0, 1000.0];
/// Epochs count as round if arbitrary ones would all come so near to round ones with less than this probability.
/// A choice: it takes three epochs with six decimals, or one with nine.
const LARGEST_CHANCE: f64 = 1e-3;
/// The largest delay rate on the Earth, in s/s: the spin rate times the light time of the Earth's diameter.
const FASTEST_RATE: f64 = 3.1e-6;
/// A rounding that changes no delay by more than this needs no note. A choice: it lets twelve decimals pass.
const HARMLESS_DELAY_S: f64 = 0.3 * PS_S;

/// Finds the column of the epochs. It is an error if there is none, or more than one.
pub fn find_column(header: &mut Header<'_>) -> Result<Column> {
    let mut found = header.optional("epoch_utc", TEXT)?;
    for name in MJD_COLUMNS {
        let column = header.optional(name, TEXT)?;
        if found.is_present() && column.is_present() {
            return Err(header.error(format!("{} and {name} both give the epoch; keep one", found.name)));
        }
        if column.is_present() {
            found = column;
        }
    }
    if !found.is_present() {
        return Err(header.error("the table needs a column epoch_utc or mjd_utc"));
    }
    Ok(found)
}

/// The epochs of some rows, and what the user should know of them.
pub struct Epochs {
    pub epochs: Vec<Epoch>,
    pub note: Option<Note>,
}

/// Reads the epoch of each of the `rows`. The first row decides whether they are dates or MJDs. `delay_sigma_s` is the
/// usual error of the session's delays, against which the rounding of an MJD is judged.
pub fn read(rows: &[&Row<'_>], column: &Column, delay_sigma_s: impl FnOnce() -> f64) -> Result<Epochs> {
    let Some(first) = rows.first().filter(|first| holds_mjd(first, column)) else {
        let epochs = rows.iter().map(|row| row.epoch(column)).collect::<Result<_>>()?;
        return Ok(Epochs { epochs, note: None });
    };
    let mjds: Vec<WrittenMjd> = rows.iter().map(|row| WrittenMjd::read(row, column)).collect::<Result<_>>()?;
    let step_s = rounding_step_s(&mjds);
    if let Some(ticks_per_second) = round_ticks_per_second(&mjds, step_s) {
        let epochs = mjds.iter().map(|mjd| mjd.midnight.after(mjd.rounded_s(ticks_per_second))).collect();
        return Ok(Epochs { epochs, note: Some(NoteKind::RoundEpochs.note().values([ticks_per_second.recip()])) });
    }
    let delay_step_s = step_s * FASTEST_RATE;
    if step_s > ELEVEN_DECIMALS_S && delay_step_s > delay_sigma_s() {
        return Err(first.error(format!(
            "{} is `{}`; these MJDs resolve only {step_s:.1e} s, in which a delay changes by up to {:.0} ps, and they \
             are not round seconds; give twelve decimals (add zeros to numbers that are exact), or dates such as \
             2020-04-06T17:00:10.25 in epoch_utc",
            column.name,
            first.text(column),
            delay_step_s / PS_S
        )));
    }
    let epochs = mjds.iter().map(|mjd| mjd.midnight.after(mjd.second)).collect();
    if delay_step_s <= HARMLESS_DELAY_S {
        return Ok(Epochs { epochs, note: None });
    }
    Ok(Epochs { epochs, note: Some(NoteKind::CoarseEpochs.note().values([step_s * 1e6, delay_step_s / PS_S])) })
}

/// Whether a row's epoch is an MJD: the column's name says so, or it is a number that can be nothing else.
fn holds_mjd(row: &Row<'_>, column: &Column) -> bool {
    // A date such as 20200406 is a number too.
    const FIRST_NUMERIC_DATE: f64 = 1e7;
    MJD_COLUMNS.contains(&column.name.as_str())
        || row.number(column).is_ok_and(|number| (FIRST_SURE_MJD..FIRST_NUMERIC_DATE).contains(&number))
}

/// A modified Julian date with all the digits that it was written with.
struct WrittenMjd {
    midnight: Epoch,
    /// Since that midnight.
    second: f64,
    /// The value of a 1 in its last digit.
    last_digit_s: f64,
}

impl WrittenMjd {
    /// Reads a row's MJD. Its decimals are parsed alone, since a double cannot hold them together with the day.
    fn read(row: &Row<'_>, column: &Column) -> Result<Self> {
        let mjd = row.number(column)?;
        Epoch::from_mjd(mjd).map_err(|cause| row.error(cause))?;
        let text = row.text(column);
        let fraction = decimal_fraction(&text).unwrap_or(mjd.fract());
        let day = (mjd - fraction).round() as i32;
        if has_leap_second(day) {
            return Err(row.error(format!(
                "MJD {day} has a leap second, so its fractions may be of 86400 s or of 86401 s; give dates such as \
                 2016-12-31T17:00:10 in epoch_utc"
            )));
        }
        Ok(Self { midnight: Epoch::midnight(day), second: fraction * DAY_S, last_digit_s: last_digit(&text) * DAY_S })
    }

    /// The nearest time since midnight that is a whole number of ticks.
    fn rounded_s(&self, ticks_per_second: f64) -> f64 {
        (self.second * ticks_per_second).round() / ticks_per_second
    }

    /// Whether it is a whole number of ticks, but for a rounding to `step_s` and to a double.
    fn is_round(&self, ticks_per_second: f64, step_s: f64) -> bool {
        (self.second - self.rounded_s(ticks_per_second)).abs() <= step_s / 2.0 + ARITHMETIC_ERROR_S
    }
}

/// The fraction that the decimals of a number stand for; `None` if it has none, or has an exponent.
fn decimal_fraction(number: &str) -> Option<f64> {
    let (_, decimals) = number.rsplit_once(['.', ','])?;
    if !decimals.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    format!("0.{decimals}").parse().ok()
}

/// The step to which some MJDs are rounded. That is their finest last digit, since a writer may drop final zeros. MJDs that
/// were computed from a Julian date in a double have the coarser step of that, however many digits they show.
fn rounding_step_s(mjds: &[WrittenMjd]) -> f64 {
    let digit_s = mjds.iter().map(|mjd| mjd.last_digit_s).fold(DAY_S, f64::min);
    if are_all_round(mjds, DOUBLE_JD_STEP_S.recip(), digit_s) { digit_s + DOUBLE_JD_STEP_S } else { digit_s }
}

/// The fewest ticks per second of which all the MJDs, rounded to `step_s`, are whole numbers; `None` if they are not round.
fn round_ticks_per_second(mjds: &[WrittenMjd], step_s: f64) -> Option<f64> {
    TICKS_PER_SECOND.into_iter().find(|&ticks_per_second| are_all_round(mjds, ticks_per_second, step_s))
}

/// Whether all the MJDs, rounded to `step_s`, are whole numbers of ticks, and are too many for that to be chance.
fn are_all_round(mjds: &[WrittenMjd], ticks_per_second: f64, step_s: f64) -> bool {
    if !mjds.iter().all(|mjd| mjd.is_round(ticks_per_second, step_s)) {
        return false;
    }
    let mut different_s: Vec<f64> = mjds.iter().map(|mjd| mjd.second).collect();
    different_s.sort_by(f64::total_cmp);
    different_s.dedup();
    let chance_of_one = (step_s + 2.0 * ARITHMETIC_ERROR_S) * ticks_per_second;
    chance_of_one.powf(different_s.len() as f64) < LARGEST_CHANCE
}
