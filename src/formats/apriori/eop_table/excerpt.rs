//! Reading the rows of some days from a long table of Earth orientation, by a binary search in its text.

use super::{EopTable, FIRST_MJD, c04_row, finals_row, is_c04, is_finals, read, text};
use crate::error::Result;
use crate::formats::text::long::{LongText, OPENING_BYTES};
use crate::formats::text::{Line, TextFile, parse_number};

/// So many rows, spread over the file, tell which series it is and which nutation it has.
const SAMPLED_ROWS: usize = 100;
/// A blank line this near the end of the file has no row after it.
const CLOSING_BYTES: usize = 32;

/// A table in fixed columns whose rows are still text.
#[derive(Debug, Clone)]
pub struct LongTable {
    text: LongText,
    /// All before the first row.
    heading: Vec<u8>,
    /// The table of the sampled rows.
    pub overview: EopTable,
}

impl LongTable {
    /// `None` if the text must be read whole: if it has another layout, or if a sampled row is wrong.
    pub fn new(text: LongText) -> Option<Self> {
        let table = Self { heading: heading(&text)?, text, overview: EopTable::default() };
        let (first, length) = (table.heading.len(), table.text.length());
        let row = |row: usize| table.text.line_around(first + row * ((length - first) / SAMPLED_ROWS)).ok()?;
        let mut rows = (0..SAMPLED_ROWS).map(row).collect::<Option<Vec<_>>>()?;
        rows.dedup();
        let sample = table.under_heading(&Vec::from_iter(rows.into_iter().map(|row| row.1)).join(&b'\n'))?;
        Some(Self { overview: read(&sample).ok()?, ..table })
    }

    /// The rows from one MJD to another, or more. The table is empty if there are none. If one of them is wrong, the whole
    /// file is read, so that the error has its line.
    pub fn between(&self, [first_mjd, last_mjd]: [f64; 2]) -> Result<EopTable> {
        let excerpt = || {
            let rows = self.start_of(first_mjd.max(FIRST_MJD))?..self.start_of(last_mjd)?;
            if rows.is_empty() {
                return Some(EopTable::default());
            }
            text(&self.under_heading(&self.text.part(rows).ok()?)?).ok()
        };
        let mut table = excerpt().map_or_else(|| read(&self.text.whole()?), Ok)?;
        // A few days cannot show which nutation the table has: the offsets of 1981 are as large as those from IAU 1980.
        (table.series, table.old_nutation) = (self.overview.series, self.overview.old_nutation);
        if table.old_nutation {
            table.samples.iter_mut().for_each(|sample| sample.celestial_pole_rad = [0.0; 2]);
        }
        Ok(table)
    }

    /// The heading and some rows as a file; `None` if they cannot be decoded, or if tabs have moved their columns.
    fn under_heading(&self, rows: &[u8]) -> Option<TextFile> {
        TextFile::decode(self.text.path(), [&self.heading, rows].concat()).ok().filter(|file| !file.has_tabs())
    }

    /// Where the first row at or after an MJD starts; `None` if the search meets a line that is no row.
    fn start_of(&self, mjd: f64) -> Option<usize> {
        let (mut low, mut high) = (self.heading.len(), self.text.length());
        while low < high {
            let (start, bytes) = self.text.line_around(low.midpoint(high)).ok()??;
            let row = Line { path: self.text.path(), number: 0, text: str::from_utf8(&bytes).ok()?.trim_end() };
            let is_closing_blank = row.text.is_empty() && self.text.length() - start < CLOSING_BYTES;
            if !is_closing_blank && mjd_of(&row)? < mjd { low = start + bytes.len() + 1 } else { high = start }
        }
        Some(low.min(self.text.length()))
    }
}

/// All before the first row, if the table has fixed columns.
fn heading(text: &LongText) -> Option<Vec<u8>> {
    let is_row = |bytes: &[u8]| {
        let line = &Line { path: text.path(), number: 0, text: str::from_utf8(bytes).unwrap_or("").trim_end() };
        if is_finals(line) { finals_row(line).is_ok() } else { is_c04(line) && c04_row(line).is_ok() }
    };
    let opening = text.part(0..OPENING_BYTES).ok()?;
    let lines: Vec<&[u8]> = opening.split_inclusive(|&byte| byte == b'\n').collect();
    Some(lines[..lines.iter().position(|line| is_row(line))?].concat())
}

/// The last rows of `finals` have a date and nothing else.
fn mjd_of(row: &Line<'_>) -> Option<f64> {
    if is_finals(row) || row.columns(16, usize::MAX).is_empty() {
        parse_number(row.columns(8, 15))
    } else {
        Some(c04_row(row).ok()?.mjd_utc)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::files::large::LargeFile;
    use crate::formats::text::fields::typed;
    use crate::time::Epoch;

    fn c04() -> String {
        let row = |mjd: i32| {
            let (year, month, day, ..) = Epoch::midnight(mjd).calendar();
            format!("{year} {month} {day} 0 {mjd}.00 0.{mjd} 0.2 0.5 0.0003 -0.0004 0 0 0.001\n")
        };
        "# 20 C04\n".to_owned() + &(58_000..59_000).map(row).collect::<String>()
    }

    /// The table of a file with these bytes, and the folder that holds the file.
    fn long(bytes: impl AsRef<[u8]>) -> (Option<LongTable>, tempfile::TempDir) {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("table"), bytes).unwrap();
        (LongTable::new(LongText::of(LargeFile::open(&folder.path().join("table")).unwrap()).unwrap()), folder)
    }

    #[test]
    fn an_excerpt_has_the_rows_of_the_whole_table_in_any_encoding() {
        let whole = read(&typed(&c04())).unwrap();
        let utf_16 = c04().encode_utf16().flat_map(u16::to_le_bytes).collect();
        let texts = [c04(), c04().replace('\n', "\r\n") + "\r\n", c04().replace('\n', "\r"), c04().trim_end().into()];
        for bytes in texts.map(String::into_bytes).into_iter().chain([utf_16]) {
            let (long, _folder) = long(bytes);
            for (span_mjd, rows) in [
                ([58_100.0, 58_103.5], 100..104),
                ([50_000.0, 58_001.5], 0..2),
                ([58_998.0, 7e4], 998..1000),
                ([6e4, 7e4], 0..0),
            ] {
                assert_eq!(long.as_ref().unwrap().between(span_mjd).unwrap().samples, whole.samples[rows]);
            }
        }
    }

    #[test]
    fn the_errors_of_an_excerpt_have_their_lines() {
        let (damaged, _folder) = long(c04().replace("0.58103", "O.58103"));
        let between = |first_mjd: f64| damaged.as_ref().unwrap().between([first_mjd, first_mjd + 10.0]);
        assert!(between(58_100.0).unwrap_err().to_string().contains("line 105"));
        assert_eq!(between(58_900.0).unwrap().samples.len(), 10);
        assert!(long(c04().repeat(2)).0.is_none());
    }

    #[test]
    #[ignore = "needs ARCFRAME_DATA"]
    fn an_excerpt_of_a_real_table_has_the_rows_of_the_whole() {
        for name in ["eopc04.1962-now", "finals2000A.all"] {
            let text =
                LongText::of(LargeFile::open(&crate::testing::data(&format!("apriori/{name}"))).unwrap()).unwrap();
            assert!(matches!(text, LongText::OnDisk(_)), "{name}");
            let (whole, long) = (read(&text.whole().unwrap()).unwrap(), LongTable::new(text).unwrap());
            for rows in whole.samples.chunks(97) {
                let found = long.between([rows[0].mjd_utc, rows[0].mjd_utc + 97.0]).unwrap();
                assert!(found.samples == rows && found.series == whole.series && !found.old_nutation, "{name}");
            }
        }
    }
}
