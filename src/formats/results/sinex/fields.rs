//! Dates, numbers, codes and names in the fixed columns of SINEX.

use crate::base::time::{CalendarTime, Epoch};
use crate::formats::files::output::printable;
use crate::formats::text::fields::mjd;
use std::collections::HashSet;
use std::fmt::Write;

/// A Fortran format `Ew.d` for numbers with an exponent of two digits.
#[derive(Clone, Copy)]
pub struct NumberFormat {
    width: usize,
    decimals: usize,
}

/// The format of a parameter's value, and of an element of a matrix.
pub const VALUE: NumberFormat = NumberFormat { width: 21, decimals: 14 };
/// The format of a parameter's error.
pub const SIGMA: NumberFormat = NumberFormat { width: 11, decimals: 5 };

impl NumberFormat {
    /// Appends a space and a number such as `-1.25000E+03`, right-aligned in its columns. A number whose exponent needs
    /// more than two digits, or that is not finite, is written as zero.
    ///
    /// Rust writes `-1.25000e3`, so the exponent is replaced. That is done in place, since a matrix has millions of
    /// numbers.
    pub fn append(self, text: &mut String, value: f64) {
        const EXPONENT_COLUMNS: usize = "E+00".len();
        let value = if (1e-99..1e99).contains(&value.abs()) { value } else { 0.0 };
        let start = text.len();
        let _ = write!(text, "{value:.decimals$e}", decimals = self.decimals);
        let mantissa_columns = text[start..].rfind('e').unwrap_or(0);
        let exponent: i8 = text[start + mantissa_columns + 1..].parse().unwrap_or(0);
        text.truncate(start + mantissa_columns);

        let leading_spaces = (1 + self.width - EXPONENT_COLUMNS).saturating_sub(mantissa_columns);
        for _ in 0..leading_spaces {
            text.insert(start, ' ');
        }
        let sign = if exponent < 0 { '-' } else { '+' };
        let (tens, units) = (exponent.unsigned_abs() / 10, exponent.unsigned_abs() % 10);
        text.extend(['E', sign, char::from(b'0' + tens), char::from(b'0' + units)]);
    }
}

/// An epoch as SINEX writes it: `yy:ddd:sssss`, with the day of the year and the whole seconds of that day.
pub fn date(epoch: Epoch) -> String {
    format!("{:02}:{}", epoch.calendar().year % 100, day_and_second(epoch))
}

/// An epoch as SINEX_TRO writes it: `yyyy:ddd:sssss`, to the nearest second.
pub fn date_with_century(epoch: Epoch) -> String {
    let rounded = epoch.after(0.5);
    format!("{:04}:{}", rounded.calendar().year, day_and_second(rounded))
}

/// The part `ddd:sssss` of a date.
fn day_and_second(epoch: Epoch) -> String {
    let CalendarTime { year, hour, minute, second, .. } = epoch.calendar();
    let day_of_year = epoch.mjd_utc().floor() - mjd(year, 1, 1).unwrap_or(0.0) + 1.0;
    let second_of_day = 3600 * hour + 60 * minute + second as i32;
    format!("{day_of_year:03}:{second_of_day:05}")
}

/// One end of a span of validity, as a SINEX date `yy:ddd:sssss`. An infinite MJD is an open end, which is
/// `00:000:00000`.
pub fn date_or_open(mjd: f64) -> String {
    match Epoch::from_mjd(mjd) {
        // The date cuts off parts of a second, which must not turn a rounding error into the second before.
        Ok(epoch) => date(epoch.after(0.5)),
        Err(_) => "00:000:00000".into(),
    }
}

/// The four characters by which a file refers to the source with this index. They are its number, counted from `0001`.
/// Beyond 9999 the thousands are a letter, so that 10,000 is `A000`.
pub fn source_code(index: usize) -> String {
    const DIGITS_AND_LETTERS: u32 = 36;
    let number = index + 1;
    let thousands = char::from_digit((number / 1000) as u32, DIGITS_AND_LETTERS).unwrap_or('?');
    format!("{}{:03}", thousands.to_ascii_uppercase(), number % 1000)
}

/// Makes names fit a column of `width` ASCII characters, and keeps them distinct. A name that would then equal an
/// earlier one ends in `~2`, `~3` and so on.
pub fn distinct<'a>(names: impl Iterator<Item = &'a str>, width: usize) -> Vec<String> {
    let mut taken = HashSet::new();
    let mut fitted_names = Vec::new();
    for name in names {
        let mut fitted = printable(name, width);
        let mut number = 1;
        while !taken.insert(fitted.clone()) {
            number += 1;
            let ending = format!("~{number}");
            fitted = printable(name, width.saturating_sub(ending.len())) + &ending;
        }
        fitted_names.push(fitted);
    }
    fitted_names
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_and_codes_fill_their_columns() {
        let mut text = String::new();
        VALUE.append(&mut text, -1250.0);
        SIGMA.append(&mut text, 0.0025);
        SIGMA.append(&mut text, 1e-120);
        assert_eq!(text, " -1.25000000000000E+03 2.50000E-03 0.00000E+00");
        assert_eq!([0, 9998, 9999].map(source_code), ["0001", "9999", "A000"]);
    }
}
