//! Reading the rows of some days from a long table of Earth orientation, by a binary search in its text.

use super::{EopTable, FIRST_MJD, c04_row, finals_row, is_c04, is_finals, read, text};
use crate::error::Result;
use crate::formats::text::{Line, TextFile, parse_number};
use std::ops::Range;

/// So many rows, spread over the file, tell which series it is and which nutation it has.
const SAMPLED_ROWS: usize = 100;

/// A table in fixed columns whose rows are still text.
#[derive(Debug, Clone)]
pub struct LongTable {
    file: TextFile,
    /// Where the first row starts.
    first: usize,
    /// The table of the sampled rows.
    pub overview: EopTable,
}

impl LongTable {
    /// Gives the file back if it must be read whole: if it has another layout, or if a sampled row is wrong.
    pub fn new(file: TextFile) -> std::result::Result<Self, TextFile> {
        let Some(first) = first_row(&file).filter(|_| !file.text.contains('\t')) else { return Err(file) };
        let table = Self { file, first, overview: EopTable::default() };
        let step = (table.file.text.len() - first) / SAMPLED_ROWS;
        let mut rows: Vec<Range<usize>> = (0..SAMPLED_ROWS).map(|row| table.line_around(first + row * step)).collect();
        rows.dedup();
        match read(&table.heading_with(&rows)) {
            Ok(overview) => Ok(Self { overview, ..table }),
            Err(_) => Err(table.file),
        }
    }

    /// The rows from one MJD to another, or more. The table is empty if there are none. If one of them is wrong, the whole
    /// file is read, so that the error has its line.
    pub fn between(&self, [first_mjd, last_mjd]: [f64; 2]) -> Result<EopTable> {
        let rows = self.start_of(first_mjd.max(FIRST_MJD)).zip(self.start_of(last_mjd));
        let mut table = match rows.map(|(start, end)| start..end) {
            Some(rows) if rows.is_empty() => EopTable::default(),
            Some(rows) => text(&self.heading_with(&[rows])).or_else(|_| read(&self.file))?,
            None => read(&self.file)?,
        };
        // A few days cannot show which nutation the table has: the offsets of 1981 are as large as those from IAU 1980.
        (table.series, table.old_nutation) = (self.overview.series, self.overview.old_nutation);
        if table.old_nutation {
            table.samples.iter_mut().for_each(|sample| sample.celestial_pole_rad = [0.0; 2]);
        }
        Ok(table)
    }

    /// The heading with some parts of the text.
    fn heading_with(&self, parts: &[Range<usize>]) -> TextFile {
        let whole = &self.file.text;
        let parts: String = parts.iter().flat_map(|part| [&whole[part.clone()], "\n"]).collect();
        TextFile { path: self.file.path.clone(), text: format!("{}{parts}", &whole[..self.first]) }
    }

    /// The line that holds a byte, without its end.
    fn line_around(&self, offset: usize) -> Range<usize> {
        let (before, after) = self.file.text.as_bytes().split_at(offset);
        let start = before.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1);
        start..offset + after.iter().position(|&byte| byte == b'\n').unwrap_or(after.len())
    }

    /// Where the first row at or after an MJD starts; `None` if the search meets a line that is no row.
    fn start_of(&self, mjd: f64) -> Option<usize> {
        let (mut low, mut high) = (self.first, self.file.text.trim_end().len());
        while low < high {
            let line = self.line_around(low.midpoint(high));
            let row = Line { path: &self.file.path, number: 0, text: &self.file.text[line.clone()] };
            if mjd_of(&row)? < mjd { low = line.end + 1 } else { high = line.start }
        }
        Some(low.min(self.file.text.len()))
    }
}

/// Where the first row starts, if the table has fixed columns.
fn first_row(file: &TextFile) -> Option<usize> {
    let is_row = |line: &Line<'_>| {
        if is_finals(line) { finals_row(line).is_ok() } else { is_c04(line) && c04_row(line).is_ok() }
    };
    let row = file.lines().take(100).find(is_row)?;
    Some(row.text.as_ptr().addr() - file.text.as_ptr().addr())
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
    use crate::formats::text::fields::typed;
    use crate::time::Epoch;

    fn c04() -> String {
        let row = |mjd: i32| {
            let (year, month, day, ..) = Epoch::midnight(mjd).calendar();
            format!("{year} {month} {day} 0 {mjd}.00 0.{mjd} 0.2 0.5 0.0003 -0.0004 0 0 0.001\n")
        };
        "# 20 C04\n".to_owned() + &(58_000..59_000).map(row).collect::<String>()
    }

    #[test]
    fn an_excerpt_has_the_rows_of_the_whole_table_and_its_errors_have_their_lines() {
        let (whole, long) = (read(&typed(&c04())).unwrap(), LongTable::new(typed(&c04())).unwrap());
        for (span_mjd, rows) in [
            ([58_100.0, 58_103.5], 100..104),
            ([50_000.0, 58_001.5], 0..2),
            ([58_998.0, 7e4], 998..1000),
            ([6e4, 7e4], 0..0),
        ] {
            assert_eq!(long.between(span_mjd).unwrap().samples, whole.samples[rows]);
        }
        let damaged = LongTable::new(typed(&c04().replace("0.58103", "O.58103"))).unwrap();
        assert!(damaged.between([58_100.0, 58_110.0]).unwrap_err().to_string().contains("line 105"));
        assert_eq!(damaged.between([58_900.0, 58_910.0]).unwrap().samples.len(), 10);
        assert!(LongTable::new(typed(&c04().repeat(2))).is_err());
    }

    #[test]
    #[ignore = "needs ARCFRAME_DATA"]
    fn so_has_one_of_the_real_tables() {
        for name in ["eopc04.1962-now", "finals2000A.all"] {
            let file =
                TextFile::read(&crate::testing::data(&format!("apriori/{name}")), &mut Default::default()).unwrap();
            let (whole, long) = (read(&file).unwrap(), LongTable::new(file).unwrap());
            for rows in whole.samples.chunks(97) {
                let found = long.between([rows[0].mjd_utc, rows[0].mjd_utc + 97.0]).unwrap();
                assert!(found.samples == rows && found.series == whole.series && !found.old_nutation, "{name}");
            }
        }
    }
}
