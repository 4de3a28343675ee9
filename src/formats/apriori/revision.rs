//! The date on which a file of the IVS was last revised, as its heading states it.

use crate::formats::text::TextFile;
use crate::formats::text::fields::mjd;

/// The IVS's files have their dates within so many lines.
const HEADING_LINES: usize = 10;
const KEYWORDS: [&str; 3] = ["version", "update", "revis"];
const MONTHS: [&str; 12] = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];

/// The latest date in a line on the version. It may be written as `2019.12.18`, `2019-12-18`, `2019Dec18` or `18-Dec-2019`.
pub fn revised_mjd(head: &TextFile) -> Option<f64> {
    let lines = head.lines().take(HEADING_LINES).map(|line| line.text.to_lowercase());
    let on_version = lines.filter(|text| KEYWORDS.iter().any(|keyword| text.contains(keyword)));
    on_version.filter_map(|text| date_in(&text)).reduce(f64::max)
}

fn date_in(text: &str) -> Option<f64> {
    let mut text = text.to_owned();
    for (name, number) in MONTHS.iter().zip(1..) {
        text = text.replace(name, &format!("-{number}-"));
    }
    let numbers: Vec<i32> =
        text.split(|letter: char| !letter.is_ascii_digit()).filter_map(|part| part.parse().ok()).collect();
    numbers.windows(3).find_map(|parts| match *parts {
        [year @ 1970..2100, month, day] | [day, month, year @ 1970..2100] => mjd(year, month, day),
        _ => None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::text::fields::typed;

    #[test]
    fn each_spelling_of_the_date_is_read() {
        for heading in [
            "$ Format Version of 2008.04.22\n## Content Version of 2020-05-31",
            "$ Last update  2020.05.31",
            "Version 2020May31",
            "# Date last revised: 31-May-2020",
        ] {
            assert_eq!(revised_mjd(&typed(heading)), Some(59_000.0), "{heading}");
        }
        assert_eq!(revised_mjd(&typed("Version 1\n# Measured 2020-05-31")), None);
    }
}
