//! Tables of Earth orientation from the IERS: 14 C04, 20 C04 and `finals`, as text or as CSV.

mod excerpt;
mod iers_csv;

pub use excerpt::LongTable;

use crate::error::Result;
use crate::formats::text::fields::{mjd, nothing_found, numbers, within, words};
use crate::formats::text::{Line, TextFile, parse_number};
use crate::records::EopSample;
use crate::time::tai_minus_utc_s;
use crate::units::{ARCSEC_RAD, MAS_RAD};

/// 1972-01-01. Earlier rows belong to a UTC without leap seconds, and to no session.
const FIRST_MJD: f64 = 41_317.0;
/// Offsets from IAU 2000 stay below a few mas; Δψ from IAU 1980 is tens of mas.
const LARGEST_TYPICAL_OFFSET_RAD: f64 = 5.0 * MAS_RAD;
/// Not even Δψ reaches this.
const LARGEST_OFFSET_ARCSEC: f64 = 0.2;

/// The IERS's series, the best first.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Series {
    #[default]
    C04,
    /// The edition that goes with ITRF2014.
    EarlierC04,
    Finals,
}

/// A table in order of time.
#[derive(Debug, Clone, Default)]
pub struct EopTable {
    pub samples: Vec<EopSample>,
    /// The first row whose pole or UT1 is a prediction.
    pub predicted_from_mjd: Option<f64>,
    /// The file's celestial pole offsets refer to IAU 1980, so the samples have none.
    pub old_nutation: bool,
    pub series: Series,
}

impl EopTable {
    fn push(&mut self, line: &Line<'_>, sample: EopSample, predicted: bool) -> Result<()> {
        if sample.mjd_utc < FIRST_MJD {
            return Ok(());
        }
        if self.samples.last().is_some_and(|last| last.mjd_utc >= sample.mjd_utc) {
            return Err(line.error(format!("MJD {} is not later than the row before", sample.mjd_utc)));
        }
        for (what, offset_rad) in ["dX", "dY"].into_iter().zip(sample.celestial_pole_rad) {
            within(line, what, offset_rad / ARCSEC_RAD, -LARGEST_OFFSET_ARCSEC..=LARGEST_OFFSET_ARCSEC, "arcsec")?;
        }
        if predicted {
            self.predicted_from_mjd.get_or_insert(sample.mjd_utc);
        }
        self.samples.push(sample);
        Ok(())
    }
}

pub fn read(file: &TextFile) -> Result<EopTable> {
    let mut table = match iers_csv::find(file) {
        Some(sheet) => iers_csv::read(&sheet)?,
        None => text(&file.without_tabs())?,
    };
    if table.samples.is_empty() {
        return Err(nothing_found(file, "rows of IERS 14 C04, 20 C04 or finals from 1972 on"));
    }
    if table.predicted_from_mjd.is_some() {
        table.series = Series::Finals;
    }
    let large = table.samples.iter().filter(|sample| sample.celestial_pole_rad[0].abs() > LARGEST_TYPICAL_OFFSET_RAD);
    table.old_nutation |= large.count() * 3 > table.samples.len();
    if table.old_nutation {
        table.samples.iter_mut().for_each(|sample| sample.celestial_pole_rad = [0.0; 2]);
    }
    Ok(table)
}

/// The rows of a table in fixed columns, without its heading, and the series that their layout shows.
fn rows(file: &TextFile) -> (impl Iterator<Item = Line<'_>>, Series) {
    let mut lines = file.lines().filter(|line| !line.text.trim_start().starts_with('#')).peekable();
    while lines.next_if(|line| !is_finals(line) && !is_c04(line)).is_some() {}
    let has_hour =
        |line: &Line<'_>| words(line.text).get(3).and_then(|word| parse_number(word)).is_some_and(|hour| hour < 24.0);
    let series = match lines.peek() {
        Some(first) if is_finals(first) => Series::Finals,
        Some(first) if !has_hour(first) => Series::EarlierC04,
        _ => Series::C04,
    };
    (lines, series)
}

/// The best series that a table with this start can be.
pub fn series_at_best(head: &TextFile) -> Series {
    rows(&head.without_tabs()).1
}

fn text(file: &TextFile) -> Result<EopTable> {
    let old_nutation = file.lines().take(30).any(|line| line.text.to_lowercase().contains("dpsi"));
    let (lines, series) = rows(file);
    let (mut table, finals) = (EopTable { old_nutation, series, ..EopTable::default() }, series == Series::Finals);
    for line in lines {
        let Some(sample) = (if finals { finals_row(&line)? } else { Some(c04_row(&line)?) }) else { continue };
        let predicted = finals && [17, 58].iter().any(|&column| line.columns(column, column).eq_ignore_ascii_case("P"));
        table.push(&line, sample, predicted)?;
    }
    Ok(table)
}

fn require_date(line: &Line<'_>, mjd_utc: f64, [year, month, day]: [f64; 3]) -> Result<()> {
    if mjd(year as i32, month as i32, day as i32) != Some(mjd_utc.floor()) {
        return Err(line.error(format!("MJD {mjd_utc} is not the date {year}-{month}-{day}")));
    }
    Ok(())
}

fn is_finals(line: &Line<'_>) -> bool {
    ["I", "P", "i", "p"].contains(&line.columns(16, 18)) && parse_number(line.columns(8, 15)).is_some()
}

/// Whether the start of a file is that of any of these tables.
pub fn recognises(file: &TextFile) -> bool {
    let is_row = |line: Line<'_>| {
        if is_finals(&line) { finals_row(&line).is_ok() } else { is_c04(&line) && c04_row(&line).is_ok() }
    };
    file.without_tabs().lines().take(100).any(is_row) || iers_csv::find(file).is_some()
}

fn is_c04(line: &Line<'_>) -> bool {
    let words = words(line.text);
    words.len() > 4 && words[0].len() == 4 && words[..3].iter().all(|word| word.parse::<u32>().is_ok())
}

fn sample(mjd_utc: f64, pole_arcsec: [f64; 2], ut1_minus_utc_s: f64, celestial_pole_rad: [f64; 2]) -> EopSample {
    let [x_pole_rad, y_pole_rad] = pole_arcsec.map(|arcsec| arcsec * ARCSEC_RAD);
    let ut1_minus_tai_s = ut1_minus_utc_s - tai_minus_utc_s(mjd_utc.floor() as i32);
    EopSample { mjd_utc, x_pole_rad, y_pole_rad, ut1_minus_tai_s, celestial_pole_rad, errors: Default::default() }
}

/// 14 C04 has date, MJD, x, y, UT1 − UTC, LOD, dX, dY; 20 C04 has date, hour, MJD, x, y, UT1 − UTC, dX, dY.
fn c04_row(line: &Line<'_>) -> Result<EopSample> {
    let words = words(line.text);
    let [year, month, day, fourth] = numbers(line, &words, ["the year", "the month", "the day", "the hour or MJD"])?;
    let start = if fourth < 24.0 { 4 } else { 3 };
    let [mjd_utc, x, y, ut1_minus_utc_s] = numbers(line, &words[start..], ["the MJD", "x", "y", "UT1-UTC"])?;
    // Asking for the next column shows that dY is not cut short.
    let [dx, dy, _] = numbers(line, words.get(8..).unwrap_or_default(), ["dX", "dY", "the column after dY"])?;
    require_date(line, mjd_utc, [year, month, day])?;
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
    use crate::formats::text::fields::typed;

    const C04_14: &str = "  Date MJD x y\n(0h UTC)\n2017 1 1 57754 0.1 0.2 0.5 0.001 0.0003 -0.0004 0 0 0 0 0 0\n";
    const C04_20: &str = "# 20 C04\n2017 1 1 0 57754.00 0.1 0.2 0.5 0.0003 -0.0004 0 0 0.001\n";
    const FINALS: &str = "17 1 1 57754.00 P  0.100000 0.000010  0.200000 0.000010  P 0.5000000 0.0000100  1.0000 0.0100  \
        P     0.300    0.100    -0.400    0.100\n17 1 2 57755.00\n";
    const C04_CSV: &str = "MJD;Year;Month;Day;Type;x_pole;y_pole;Type;UT1-UTC;Type;dPsi;dX;dY\n\
        57754;2017;01;01;;0.1;0.2;;0.5;;;0.0003;-0.0004\n";
    const FINALS_CSV: &str = "MJD;Year;Month;Day;Type;x_pole;y_pole;Type;UT1-UTC;Type;dPsi;dX;dY\n\
        57754;2017;01;01;final;0.1;0.2;prediction;0.5;final;;0.300;-0.400\n57755;2017;01;02;;;;;;;;;\n";

    #[test]
    fn all_layouts_agree() {
        for text in [C04_14, C04_20, FINALS, C04_CSV, &C04_CSV.replace("dY", "D Y"), FINALS_CSV] {
            let table = read(&typed(text)).unwrap();
            let [row] = table.samples[..] else { panic!("{text}") };
            assert_eq!((row.mjd_utc, row.ut1_minus_tai_s, row.y_pole_rad), (57754.0, -36.5, 0.2 * ARCSEC_RAD));
            assert!((row.celestial_pole_rad[1] / MAS_RAD + 0.4).abs() < 1e-12);
            assert_eq!(table.predicted_from_mjd.is_some(), [FINALS, FINALS_CSV].contains(&text));
        }
    }

    #[test]
    fn old_nutation_and_bad_rows_are_caught() {
        let table = read(&typed(&FINALS.replace("   0.300", "-100.300"))).unwrap();
        assert!(table.old_nutation && table.samples[0].celestial_pole_rad == [0.0; 2]);
        assert!(read(&typed(&FINALS_CSV.replace(";0.300;-0.400", "-50.0;;"))).unwrap().old_nutation);
        let refusal = |text: &str| read(&typed(text)).unwrap_err().to_string();
        assert!(refusal(&C04_20.replace("0.5", "O.5")).starts_with("typed: line 2: UT1-UTC is `O.5`"));
        assert!(refusal(&C04_20.repeat(2)).contains("line 4: MJD 57754 is not later"));
        assert!(refusal(&C04_20.replace("0.0003", "0.3")).starts_with("typed: line 2: dX is 0.3"));
        assert!(refusal("nothing").contains("no rows"));
    }
}
