//! The epochs of a series: years, MJDs, Julian dates or calendar dates. A number's size tells which it is.

use crate::base::error::Result;
use crate::base::time::{Epoch, J2000_MJD, J2000_YR, MJD_ZERO_JD};
use crate::base::units::{DAY_S, YEAR_DAYS};
use crate::formats::catalogues::sky_table::{Columns, Quantity};
use crate::formats::text::fields::mjd;
use crate::formats::text::table::{Cell, Column, Row};

/// The names of a column of epochs, each list in order of preference.
const MJD_LABELS: [&str; 11] = [
    "mjd",
    "mjd_utc",
    "epoch_mjd",
    "date_mjd",
    "time_mjd",
    "t_mjd",
    "mjd_obs",
    "obs_mjd",
    "mean_mjd",
    "mjd_days",
    "mjd_d",
];
const JD_LABELS: [&str; 7] = ["jd", "jd_utc", "epoch_jd", "date_jd", "time_jd", "julian_date", "julian_day"];
const OTHER_LABELS: [&str; 23] = [
    "epoch_utc",
    "date_utc",
    "time_utc",
    "utc",
    "decimal_year",
    "epoch_decimal_year",
    "decyear",
    "jyear",
    "date",
    "date_obs",
    "obs_date",
    "obs._date",
    "observation_date",
    "ut_date",
    "date_ut",
    "datetime",
    "epoch",
    "obs_epoch",
    "ref_epoch",
    "year",
    "yr",
    "time",
    "t",
];

/// A smaller number is a year, and a larger one than the second is a Julian date. These are pmpar's limits.
const LARGEST_YEAR: f64 = 4000.0;
const LARGEST_MJD: f64 = 2e6;
/// A larger number has eight digits, and is a date such as 20200406.
const LARGEST_JD: f64 = 1e7;
/// A spreadsheet counts its days from 1900, and reaches this in 2031. As an MJD it is of 1990, before VLBI parallaxes.
const LARGEST_SPREADSHEET_DAY: f64 = 48_000.0;

/// What the number of an epoch counts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Count {
    Years,
    Mjd,
    Jd,
}

impl Count {
    /// What a number of this size counts.
    pub fn of(number: f64) -> Self {
        if number < LARGEST_YEAR {
            Self::Years
        } else if number <= LARGEST_MJD {
            Self::Mjd
        } else {
            Self::Jd
        }
    }
}

/// The epoch of an MJD, a Julian date, or a year whose fraction is that of the calendar year, as pmpar has it.
pub fn of_pmpar_number(number: f64) -> std::result::Result<Epoch, String> {
    if Count::of(number) != Count::Years {
        return of_number(number);
    }
    let year = number.floor() as i32;
    let (Some(start_mjd), Some(end_mjd)) = (mjd(year, 1, 1), mjd(year + 1, 1, 1)) else { return of_number(number) };
    Epoch::from_mjd(start_mjd + number.fract() * (end_mjd - start_mjd)).map_err(|_| no_epoch(number))
}

/// The epoch of an MJD, a Julian date or a Julian year.
fn of_number(number: f64) -> std::result::Result<Epoch, String> {
    let epoch = match Count::of(number) {
        Count::Mjd => Epoch::from_mjd(number),
        Count::Jd => Epoch::from_mjd(number - MJD_ZERO_JD),
        // A Julian year is in TT, so the first guess, which takes it for UTC, is a minute late.
        Count::Years => Epoch::from_mjd(J2000_MJD + (number - J2000_YR) * YEAR_DAYS)
            .map(|late| late.after((number - late.julian_year()) * YEAR_DAYS * DAY_S)),
    };
    epoch.map_err(|_| no_epoch(number))
}

fn no_epoch(number: f64) -> String {
    format!("the epoch {number} is no year, MJD or Julian date from 1972 to 2099")
}

/// A table's column of epochs.
pub struct EpochColumn {
    column: Column,
    /// What its title says that it counts.
    stated: Option<Count>,
}

impl EpochColumn {
    /// Finds the column. Of several, one of MJDs or Julian dates is taken, since it has the time of day.
    pub fn find(columns: &mut Columns) -> Result<Self> {
        for (labels, count) in [(&MJD_LABELS[..], Count::Mjd), (&JD_LABELS, Count::Jd)] {
            let column = columns.optional(labels, Quantity::Plain)?;
            if column.is_present() {
                return Ok(Self { column, stated: Some(count) });
            }
        }
        // A plain name may state any unit, such as `[yyyy-mm-dd]`. Failing that, one such as `epoch_yr` serves.
        let quantity = if columns.has(&OTHER_LABELS, Quantity::Plain) { Quantity::Plain } else { Quantity::Year };
        if !columns.has(&OTHER_LABELS, quantity) {
            return Err(columns.error("the table needs a column of epochs, such as mjd, jd, year, date or epoch"));
        }
        let column = columns.needed(&OTHER_LABELS, quantity)?;
        if column.name.eq_ignore_ascii_case("year") && columns.has(&["month", "day", "doy"], Quantity::Plain) {
            return Err(columns.error("the date is in several columns; give it in one, as a date, an MJD or a year"));
        }
        Ok(Self { column, stated: None })
    }

    /// A row's epoch.
    pub fn read(&self, row: &Row<'_>) -> Result<Epoch> {
        if let Cell::Epoch(epoch) = row.value(&self.column) {
            return Ok(epoch);
        }
        let (name, text) = (&self.column.name, row.text(&self.column));
        if text.is_empty() {
            return Err(row.error(format!("{name} is missing")));
        }
        let Some(number) = self.number(row) else {
            return text.parse().map_err(|cause| row.error(cause));
        };
        let cause = match self.stated {
            Some(Count::Jd) if Count::of(number) != Count::Jd => "is no whole Julian date, such as 2459000.5",
            Some(Count::Mjd) if Count::of(number) != Count::Mjd => "is no MJD, such as 59000.0",
            None if (LARGEST_YEAR..LARGEST_SPREADSHEET_DAY).contains(&number) => {
                "may be an MJD or a spreadsheet's count of days; call the column mjd, or write dates"
            }
            _ => return of_number(number).map_err(|cause| row.error(cause)),
        };
        Err(row.error(format!("{name} is `{text}`, which {cause}")))
    }

    /// A row's epoch as a number, which may be a year such as `J2016.0`. `None` for a calendar date.
    fn number(&self, row: &Row<'_>) -> Option<f64> {
        let number =
            row.number(&self.column).ok().or_else(|| row.text(&self.column).strip_prefix('J')?.parse().ok())?;
        if number < LARGEST_JD { Some(number) } else { None }
    }

    /// What the numbers of a column are taken for, if its title does not say.
    pub fn note(&self, first_row: &Row<'_>) -> Option<String> {
        if self.stated.is_some() {
            return None;
        }
        let reading = match Count::of(self.number(first_row)?) {
            Count::Years => "Julian years",
            Count::Mjd => "MJDs",
            Count::Jd => "Julian dates",
        };
        Some(format!("{} is read as {reading}", self.column.name))
    }
}
