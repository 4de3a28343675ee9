//! SINEX 2.02 with estimates, a priori values and datum-free normal equations.

use super::ivs_eop::Maker;
use super::output::printable;
use crate::earth::geodetic::Geodetic;
use crate::frames::catalogue::Entry;
use crate::time::Epoch;
use crate::units::Vec3;
use faer::Mat;
use std::fmt::Write;

/// One unknown, in the units of the format.
#[derive(Debug, Clone)]
pub struct Parameter {
    /// `STAX`, `XPO`, `RS_RA` and so on.
    pub kind: &'static str,
    /// The index of its site or source; Earth orientation has none.
    pub owner: Option<usize>,
    pub unit: &'static str,
    pub a_priori: f64,
    pub estimate: f64,
    pub sigma: f64,
}

/// What a file holds. The unknowns of the normal equations count from the a priori values.
#[derive(Debug, Clone)]
pub struct Sinex {
    pub description: String,
    pub comments: Vec<String>,
    pub span: [Epoch; 2],
    pub sites: Vec<(String, Vec3)>,
    pub sources: Vec<Entry>,
    pub parameters: Vec<Parameter>,
    pub matrix: Mat<f64>,
    pub right: Vec<f64>,
    pub statistics: Vec<(&'static str, f64)>,
}

/// `yy:ddd:sssss`.
fn date(epoch: Epoch) -> String {
    let (year, _, _, hour, minute, second) = epoch.calendar();
    let day = epoch.mjd_utc().floor() - super::fields::mjd(year, 1, 1).unwrap_or(0.0) + 1.0;
    format!("{:02}:{day:03}:{:05}", year % 100, 3600 * hour + 60 * minute + second as i32)
}

/// Four characters: a number, and beyond 9999 a letter and three digits.
fn code(index: usize) -> String {
    match index + 1 {
        number @ ..10_000 => format!("{number:04}"),
        number => format!(
            "{}{:03}",
            char::from_digit((number / 1000) as u32, 36).unwrap_or('?').to_ascii_uppercase(),
            number % 1000
        ),
    }
}

/// Appends a space and a number with an exponent of two digits, in `width` columns.
fn push_number(text: &mut String, value: f64, width: usize, decimals: usize) {
    let value = if (1e-99..1e99).contains(&value.abs()) { value } else { 0.0 };
    let plain = format!("{value:.decimals$e}");
    let (digits, exponent) = plain.split_once('e').unwrap_or((&plain, "0"));
    let _ = write!(text, " {digits:>0$}E{1:+03}", width - 4, exponent.parse::<i32>().unwrap_or(0));
}

/// Degrees, minutes and seconds in 11 columns.
fn sexagesimal(angle_deg: f64) -> String {
    let tenths = (angle_deg.abs() * 36_000.0).round() as u64;
    let degrees = format!("{}{}", if angle_deg < 0.0 { "-" } else { "" }, tenths / 36_000);
    format!("{degrees:>3} {:2} {:4.1}", tenths / 600 % 60, (tenths % 600) as f64 / 10.0)
}

impl Sinex {
    pub fn write(&self, maker: &Maker) -> String {
        let [start, end] = self.span.map(date);
        let middle = date(self.span[0].after(self.span[1].seconds_since(self.span[0]) / 2.0));
        let has_eop = self.parameters.iter().any(|parameter| parameter.owner.is_none());
        let contents: String = [(" S", !self.sites.is_empty()), (" E", has_eop), (" C", !self.sources.is_empty())]
            .iter()
            .filter(|each| each.1)
            .map(|each| each.0)
            .collect();
        let mut text = format!(
            "%=SNX 2.02 {0} {1} {0} {start} {end} R {2:05} 2{contents}\n",
            maker.agency,
            date(maker.now),
            self.parameters.len()
        );
        let mut block = |title: &str, lines: String| {
            if !lines.is_empty() {
                let _ = write!(text, "+{title}\n{lines}-{title}\n");
            }
        };
        block(
            "FILE/REFERENCE",
            format!(
                " {:<18} {}\n {:<18} {}\n",
                "DESCRIPTION",
                printable(&self.description, 60),
                "SOFTWARE",
                maker.program
            ),
        );
        block("FILE/COMMENT", self.comments.iter().map(|comment| format!(" {}\n", printable(comment, 79))).collect());
        block("NUTATION/DATA", " IAU2000a Offsets NUT_X and NUT_Y are from IAU 2006/2000A, CIO based\n".into());
        block("PRECESSION/DATA", " IAU2006  Precession of IAU 2006\n".into());
        block("SOURCE/ID", self.sources.iter().enumerate().map(source).collect());
        block("SITE/ID", self.sites.iter().enumerate().map(site).collect());
        block(
            "SOLUTION/EPOCHS",
            (0..self.sites.len()).map(|site| format!(" {}  A    1 R {start} {end} {middle}\n", code(site))).collect(),
        );
        let statistic = |&(name, value): &(&str, f64)| {
            let mut line = format!(" {name:<30}");
            if name.starts_with("NUMBER") {
                line += &format!(" {value:22.0}")
            } else {
                push_number(&mut line, value, 22, 15)
            }
            line + "\n"
        };
        block("SOLUTION/STATISTICS", self.statistics.iter().map(statistic).collect());
        block("SOLUTION/ESTIMATE", self.rows(&middle, |_, parameter| (parameter.estimate, Some(parameter.sigma))));
        block("SOLUTION/APRIORI", self.rows(&middle, |_, parameter| (parameter.a_priori, Some(0.0))));
        block("SOLUTION/NORMAL_EQUATION_VECTOR", self.rows(&middle, |index, _| (self.right[index], None)));
        block("SOLUTION/NORMAL_EQUATION_MATRIX L", self.triangle());
        text + "%ENDSNX\n"
    }

    /// One line per parameter, with a value and perhaps its error.
    fn rows(&self, epoch: &str, numbers: impl Fn(usize, &Parameter) -> (f64, Option<f64>)) -> String {
        let mut text = String::new();
        for (index, parameter) in self.parameters.iter().enumerate() {
            let point = if parameter.kind.starts_with("STA") { " A" } else { "--" };
            let _ = write!(
                text,
                " {:5} {:<6} {} {point}    1 {epoch} {:<4} 2",
                index + 1,
                parameter.kind,
                parameter.owner.map_or("----".into(), code),
                parameter.unit
            );
            let (value, sigma) = numbers(index, parameter);
            push_number(&mut text, value, 21, 14);
            sigma.into_iter().for_each(|sigma| push_number(&mut text, sigma, 11, 5));
            text.push('\n');
        }
        text
    }

    fn triangle(&self) -> String {
        let mut text = String::new();
        for (row, first) in
            (0..self.parameters.len()).flat_map(|row| (0..=row).step_by(3).map(move |first| (row, first)))
        {
            let _ = write!(text, " {:5} {:5}", row + 1, first + 1);
            (first..=row.min(first + 2)).for_each(|column| push_number(&mut text, self.matrix[(row, column)], 21, 14));
            text.push('\n');
        }
        text
    }
}

fn source((index, entry): (usize, &Entry)) -> String {
    let is_iers = |name: &&str| {
        name.len() == 8
            && name
                .bytes()
                .enumerate()
                .all(|(place, byte)| if place == 4 { b"+-".contains(&byte) } else { byte.is_ascii_digit() })
    };
    let iers_name = entry.aliases.iter().map(String::as_str).find(is_iers).unwrap_or(&entry.name);
    format!(
        " {} {:<8} {:<16} {}\n",
        code(index),
        printable(iers_name, 8),
        printable(&super::catalogue::icrf_designation(entry), 16),
        printable(&entry.name, 48)
    )
}

fn site((index, (name, position_itrs_m)): (usize, &(String, Vec3))) -> String {
    let Geodetic { longitude_rad, latitude_rad, height_m } = Geodetic::of(position_itrs_m);
    let (longitude, latitude) =
        (sexagesimal(longitude_rad.to_degrees().rem_euclid(360.0)), sexagesimal(latitude_rad.to_degrees()));
    format!(" {}  A --------- R {:<22} {longitude} {latitude} {height_m:7.1}\n", code(index), printable(name, 22))
}
