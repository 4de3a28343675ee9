//! Reading from a file of ICRF3 only the rows of some sources.

use super::names::has_shape;
use super::notes::Notes;
use super::{icrf, icrf_edition, reviewed};
use crate::error::Result;
use crate::formats::text::{Line, TextFile};
use crate::records::catalogue::{Catalogue, WantedSources};
use crate::units::{ARCSEC_RAD, DEGREE_RAD};
use std::ops::Range;

/// How a regular row begins, where its two names stand, and where the degrees and minutes of its declination do.
const OPENING: &str = "ICRF J999999.9s999999    9999s99x";
const NAMES: [Range<usize>; 2] = [5..21, 25..33];
const DECLINATION: Range<usize> = 60..68;
/// A row is read if the middle of its arcminute of declination is within this of a wanted source.
const NEAR_RAD: f64 = 60.0 * ARCSEC_RAD;

/// A file of ICRF3 whose rows are still text.
#[derive(Debug, Clone)]
pub struct LongCatalogue {
    file: TextFile,
    rows: Vec<Row>,
    /// On the file as a whole.
    notes: Notes,
}

#[derive(Debug, Clone)]
struct Row {
    number: usize,
    span: Range<usize>,
    /// The middle of its arcminute of declination; `None` unless the row is regular.
    dec_rad: Option<f64>,
}

impl LongCatalogue {
    /// Gives the file back if it must be read whole: if it is another catalogue, or if its first row or its end is wrong.
    pub fn new(file: TextFile) -> std::result::Result<Self, TextFile> {
        let mut notes = Notes::default();
        let is_icrf3 = icrf_edition(&file).is_some_and(|edition| edition.starts_with("ICRF3"));
        let lines = is_icrf3.then(|| icrf::rows(&file, &mut notes).ok()).flatten().unwrap_or_default();
        if lines.first().is_none_or(|&first| icrf::entries([first], &mut Notes::default()).is_err()) {
            return Err(file);
        }
        let row = |line: &Line<'_>| {
            let start = line.text.as_ptr().addr() - file.text.as_ptr().addr();
            Row { number: line.number, span: start..start + line.text.len(), dec_rad: rough_declination_rad(line.text) }
        };
        Ok(Self { rows: lines.iter().map(row).collect(), file, notes })
    }

    /// The entries that could be one of the `wanted` sources, or more. The first row, which shows how many columns there
    /// are, and any irregular one are always read.
    pub fn excerpt(&self, wanted: &WantedSources) -> Result<Catalogue> {
        let text = |row: &Row| &self.file.text[row.span.clone()];
        let is_needed = |row: &&Row| {
            row.dec_rad.is_none_or(|dec_rad| {
                wanted.is_near(dec_rad, NEAR_RAD)
                    || NAMES.into_iter().any(|name| wanted.names.contains(&text(row)[name]))
            })
        };
        let rows = self.rows.first().into_iter().chain(self.rows.iter().skip(1).filter(is_needed));
        let mut notes = self.notes.clone();
        let lines = rows.map(|row| Line { path: &self.file.path, number: row.number, text: text(row) });
        Ok(reviewed(&self.file, icrf::entries(lines, &mut notes)?, notes))
    }
}

fn rough_declination_rad(row: &str) -> Option<f64> {
    let declination = row.get(DECLINATION).filter(|part| has_shape(part, " s99 99 "))?;
    row.get(..=OPENING.len())?.strip_suffix(' ').filter(|part| has_shape(part, OPENING))?;
    let [degrees, minutes] = [2..4, 5..7].map(|digits| declination[digits].parse::<u8>().map_or(0.0, f64::from));
    let sign = if declination.starts_with(" -") { -1.0 } else { 1.0 };
    Some(sign * (degrees + (minutes + 0.5) / 60.0) * DEGREE_RAD)
}

#[cfg(test)]
mod tests {
    use super::super::read;
    use super::*;
    use crate::formats::text::fields::typed;
    use crate::records::NameSet;
    use crate::records::catalogue::Entry;

    /// Sources at 1 h and at each full degree from −5° to +4°, with 30′ more towards the poles.
    fn catalogue() -> String {
        let row = |index: i32| {
            let (sign, degrees) = if index < 0 { ('-', -index - 1) } else { ('+', index) };
            format!(
                "ICRF J010000.0{sign}{degrees:02}3059    0057{sign}{degrees:02}2       01 00 00.00000000    \
                 {sign}{degrees:02} 30 59.9000000     0.00000800     0.0002000 -0.0600\n"
            )
        };
        "S/X-band coordinates for 10 sources of the ICRF3\n".to_owned() + &(-5..5).map(row).collect::<String>()
    }

    fn names(catalogue: &Catalogue) -> Vec<&str> {
        catalogue.entries.iter().map(|entry| entry.name.as_str()).collect()
    }

    #[test]
    fn an_excerpt_has_the_first_row_and_those_of_the_wanted_names_and_positions() {
        let (whole, long) = (read(&typed(&catalogue())).unwrap(), LongCatalogue::new(typed(&catalogue())).unwrap());
        let beside = whole.entries[4].direction.moved([0.0, -ARCSEC_RAD]);
        let wanted = WantedSources::new(NameSet::new(["0057+022", "j010000.0+043059"]), [beside].into_iter());
        let excerpt = long.excerpt(&wanted).unwrap();
        assert_eq!(names(&excerpt), ["0057-042", "0057-002", "0057+022", "0057+042"]);
        assert!(excerpt.entries.iter().all(|entry| whole.entries.contains(entry)) && excerpt.frame == whole.frame);
    }

    #[test]
    fn damage_counts_in_a_wanted_row_and_in_one_that_cannot_be_placed() {
        let excerpt = |sound: &str, damaged: &str, name: &str| {
            let long = LongCatalogue::new(typed(&catalogue().replace(sound, damaged))).unwrap();
            long.excerpt(&WantedSources::new(NameSet::new([name]), [].into_iter())).map_err(|error| error.to_string())
        };
        assert!(excerpt("+02 30 59.9", "+02 30 5X.9", "0057+022").unwrap_err().contains("line 9"));
        assert_eq!(names(&excerpt("+02 30 59.9", "+02 30 5X.9", "0057+032").unwrap()), ["0057-042", "0057+032"]);
        assert!(excerpt("+02 30", "+O2 30", "0057+032").unwrap_err().contains("line 9"));
        assert!(LongCatalogue::new(typed(&catalogue().replace("ICRF3", "ICRF4"))).is_err());
    }

    #[test]
    #[ignore = "needs ARCFRAME_DATA"]
    fn each_source_of_the_real_file_is_found_by_either_name_and_by_position() {
        let file = TextFile::read(&crate::testing::data("catalogues/icrf3sx.txt"), &mut Default::default()).unwrap();
        let (whole, long) = (read(&file).unwrap(), LongCatalogue::new(file).unwrap());
        for some in whole.entries.chunks(50) {
            let by_name = |rank: usize| {
                WantedSources::new(NameSet::new(some.iter().filter_map(|each| each.names().nth(rank))), [].into_iter())
            };
            let by_position = WantedSources::new(NameSet::new([""; 0]), some.iter().map(|each| each.direction));
            for wanted in [by_name(0), by_name(1), by_position] {
                let found: Vec<Entry> = long.excerpt(&wanted).unwrap().entries;
                assert!(found.len() < 200 && some.iter().all(|entry| found.contains(entry)));
            }
        }
    }
}
