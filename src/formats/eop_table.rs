//! Tables of Earth orientation from the IERS: 14 C04, 20 C04 and `finals`.

use super::fields::{mjd, nothing_found, numbers, words};
use super::text::{Line, TextFile, parse_number};
use crate::error::Result;
use crate::session::EopSample;
use crate::time::tai_minus_utc_s;
use crate::units::{ARCSEC_RAD, MAS_RAD};

/// 1972-01-01. Earlier rows belong to a UTC without leap seconds, and to no session.
const FIRST_MJD: f64 = 41_317.0;
/// Offsets from IAU 2000 stay below a few mas; Δψ from IAU 1980 is tens of mas.
const LARGEST_TYPICAL_OFFSET_RAD: f64 = 5.0 * MAS_RAD;

/// A table in order of time.
#[derive(Debug, Clone, Default)]
pub struct EopTable {
    pub samples: Vec<EopSample>,
    /// The first row whose pole or UT1 is a prediction.
    pub predicted_from_mjd: Option<f64>,
    /// The file's celestial pole offsets refer to IAU 1980, so the samples have none.
    pub old_nutation: bool,
}

pub fn read(file: &TextFile) -> Result<EopTable> {
    let file = &*file.without_tabs();
    let mut table = EopTable::default();
    let mut lines = file.lines().filter(|line| !line.text.trim_start().starts_with('#')).peekable();
    while lines.next_if(|line| !is_finals(line) && !is_c04(line)).is_some() {}
    let finals = lines.peek().is_some_and(is_finals);
    for line in lines {
        let sample = if finals { finals_row(&line)? } else { Some(c04_row(&line)?) };
        let Some(sample) = sample.filter(|sample| sample.mjd_utc >= FIRST_MJD) else { continue };
        if table.samples.last().is_some_and(|last| last.mjd_utc >= sample.mjd_utc) {
            return Err(line.error(format!("MJD {} is not later than the row before", sample.mjd_utc)));
        }
        if finals && [17, 58].iter().any(|&column| line.columns(column, column).eq_ignore_ascii_case("P")) {
            table.predicted_from_mjd.get_or_insert(sample.mjd_utc);
        }
        table.samples.push(sample);
    }
    if table.samples.is_empty() {
        return Err(nothing_found(file, "rows of IERS 14 C04, 20 C04 or finals from 1972 on"));
    }
    let large = table.samples.iter().filter(|sample| sample.celestial_pole_rad[0].abs() > LARGEST_TYPICAL_OFFSET_RAD);
    table.old_nutation = large.count() * 3 > table.samples.len()
        || file.lines().take(30).any(|line| line.text.to_lowercase().contains("dpsi"));
    if table.old_nutation {
        table.samples.iter_mut().for_each(|sample| sample.celestial_pole_rad = [0.0; 2]);
    }
    Ok(table)
}

fn is_finals(line: &Line<'_>) -> bool {
    ["I", "P", "i", "p"].contains(&line.columns(16, 18)) && parse_number(line.columns(8, 15)).is_some()
}

fn is_c04(line: &Line<'_>) -> bool {
    let words = words(line.text);
    words.len() > 4 && words[0].len() == 4 && words[..3].iter().all(|word| word.parse::<u32>().is_ok())
}

fn sample(mjd_utc: f64, pole_arcsec: [f64; 2], ut1_minus_utc_s: f64, celestial_pole_rad: [f64; 2]) -> EopSample {
    let [x_pole_rad, y_pole_rad] = pole_arcsec.map(|arcsec| arcsec * ARCSEC_RAD);
    let ut1_minus_tai_s = ut1_minus_utc_s - tai_minus_utc_s(mjd_utc.floor() as i32);
    EopSample { mjd_utc, x_pole_rad, y_pole_rad, ut1_minus_tai_s, celestial_pole_rad }
}

/// 14 C04 has date, MJD, x, y, UT1 − UTC, LOD, dX, dY; 20 C04 has date, hour, MJD, x, y, UT1 − UTC, dX, dY.
fn c04_row(line: &Line<'_>) -> Result<EopSample> {
    let words = words(line.text);
    let [year, month, day, fourth] = numbers(line, &words, ["the year", "the month", "the day", "the hour or MJD"])?;
    let start = if fourth < 24.0 { 4 } else { 3 };
    let [mjd_utc, x, y, ut1_minus_utc_s] = numbers(line, &words[start..], ["the MJD", "x", "y", "UT1-UTC"])?;
    // Asking for the next column shows that dY is not cut short.
    let [dx, dy, _] = numbers(line, words.get(8..).unwrap_or_default(), ["dX", "dY", "the column after dY"])?;
    if mjd(year as i32, month as i32, day as i32) != Some(mjd_utc.floor()) {
        return Err(line.error(format!("MJD {mjd_utc} is not the date {year}-{month}-{day}")));
    }
    Ok(sample(mjd_utc, [x, y], ut1_minus_utc_s, [dx * ARCSEC_RAD, dy * ARCSEC_RAD]))
}

/// The Bulletin A columns; `None` for the rows at the end that hold only a date.
fn finals_row(line: &Line<'_>) -> Result<Option<EopSample>> {
    let field = |first, last, what| line.number(line.columns(first, last), what);
    let mjd_utc = field(8, 15, "the MJD")?;
    if line.columns(16, usize::MAX).is_empty() {
        return Ok(None);
    }
    let (pole_arcsec, ut1_minus_utc_s) = ([field(19, 27, "x")?, field(38, 46, "y")?], field(59, 68, "UT1-UTC")?);
    field(69, 78, "the error of UT1-UTC")?;
    let offsets_mas =
        if line.columns(98, 125).is_empty() { [0.0; 2] } else { [field(98, 106, "dX")?, field(117, 125, "dY")?] };
    Ok(Some(sample(mjd_utc, pole_arcsec, ut1_minus_utc_s, offsets_mas.map(|mas| mas * MAS_RAD))))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::fields::typed;

    const C04_14: &str = "  Date MJD x y\n(0h UTC)\n2017 1 1 57754 0.1 0.2 0.5 0.001 0.0003 -0.0004 0 0 0 0 0 0\n";
    const C04_20: &str = "# 20 C04\n2017 1 1 0 57754.00 0.1 0.2 0.5 0.0003 -0.0004 0 0 0.001\n";
    const FINALS: &str = "17 1 1 57754.00 P  0.100000 0.000010  0.200000 0.000010  P 0.5000000 0.0000100  1.0000 0.0100  \
        P     0.300    0.100    -0.400    0.100\n17 1 2 57755.00\n";

    #[test]
    fn the_three_layouts_agree() {
        for text in [C04_14, C04_20, FINALS] {
            let table = read(&typed(text)).unwrap();
            let [row] = table.samples[..] else { panic!("{text}") };
            assert_eq!((row.mjd_utc, row.ut1_minus_tai_s, row.y_pole_rad), (57754.0, -36.5, 0.2 * ARCSEC_RAD));
            assert!((row.celestial_pole_rad[1] / MAS_RAD + 0.4).abs() < 1e-12);
            assert_eq!(table.predicted_from_mjd.is_some(), text == FINALS);
        }
    }

    #[test]
    fn old_nutation_and_bad_rows_are_caught() {
        let table = read(&typed(&FINALS.replace("   0.300", "-100.300"))).unwrap();
        assert!(table.old_nutation && table.samples[0].celestial_pole_rad == [0.0; 2]);
        let refusal = |text: &str| read(&typed(text)).unwrap_err().to_string();
        assert!(refusal(&C04_20.replace("0.5", "O.5")).starts_with("typed: line 2: UT1-UTC is `O.5`"));
        assert!(refusal(&C04_20.repeat(2)).contains("line 4: MJD 57754 is not later"));
        assert!(refusal("nothing").contains("no rows"));
    }
}
