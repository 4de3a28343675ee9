//! Reads pmpar's input.

use super::{CORRELATION_KEY, DELAY_KEY, FixedValues};
use crate::base::delay_kind::DelayLabel;
use crate::base::error::Result;
use crate::base::records::catalogue::counted;
use crate::base::records::{PositionSeries, SeriesPoint};
use crate::base::time::{Epoch, J2000_MJD, J2000_YR};
use crate::base::units::{ARCSEC_RAD, Direction, MAS_RAD, YEAR_DAYS};
use crate::formats::catalogues::catalogue::TIME_SECOND_RAD;
use crate::formats::catalogues::sky_table::{is_unfinished, unfinished_note};
use crate::formats::series::{SeriesFile, epochs, errors};
use crate::formats::text::fields::{direction, nothing_found, within, words};
use crate::formats::text::{Line, TextFile, parse_number};
use nalgebra::Vector2;
use std::collections::BTreeSet;

/// The keys with which pmpar fits a jump in the series, or turns the signs of the parallax factors.
const KEYS_OF_OTHER_MODELS: [&str; 6] = ["break", "sh_x", "sh_y", "dmu_x", "dmu_y", "reverse"];
/// A fixed parallax or yearly motion is within this. A choice: ten times the motion of the fastest star.
const LARGEST_FIXED_MAS: f64 = 1e5;
const POSITION_FIELDS: &str =
    "the epoch, the right ascension as h:m:s, its error, the declination as d:m:s, and its error";

/// What the lines with keys say.
#[derive(Default)]
struct Heading {
    name: String,
    calibrator: String,
    fixed: FixedValues,
    keys: BTreeSet<String>,
    unused_keys: Vec<String>,
}

/// Whether a text is pmpar's input: it has a position in that form, and no row of a table's `titles`. People write titles
/// in the comments of pmpar files too, so those count only if no key and no ending of the file's name says otherwise.
pub fn is_pmpar(file: &TextFile, titles: Option<Line<'_>>) -> bool {
    let has_ending = file.path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("pmpar"));
    let mut contents = file.lines().map(|line| content(&line)).filter(|text| !text.is_empty());
    let has_position =
        contents.clone().any(|text| is_position(text) && words(text).get(1).is_some_and(|ra| ra.contains(':')));
    let begins_with_key = contents.next().is_some_and(|text| !is_position(text));
    match titles {
        None => has_position || has_ending,
        Some(line) if content(&line).is_empty() => has_position && (begins_with_key || has_ending),
        Some(_) => false,
    }
}

/// A line without its comment.
fn content<'a>(line: &Line<'a>) -> &'a str {
    line.text.split('#').next().unwrap_or_default().trim()
}

/// Whether a line's content begins with a number, and so is no key.
fn is_position(text: &str) -> bool {
    text.starts_with(|letter: char| letter.is_ascii_digit())
}

/// Reads a file's one series, and the values that it fixes.
pub fn read(file: &TextFile) -> Result<SeriesFile> {
    let (mut heading, mut points, mut notes) = (Heading::default(), Vec::new(), Vec::new());
    for line in file.lines().filter(|line| !content(line).is_empty()) {
        if is_position(content(&line)) {
            points.push(read_position(&line)?);
        } else {
            heading.read_key(&line)?;
        }
        if is_unfinished(file, &line) {
            notes.push(unfinished_note(&line));
        }
    }
    let first = points.first().ok_or_else(|| nothing_found(file, "positions"))?;
    let mut fixed = heading.fixed;
    if fixed.ra_rad.is_some() || fixed.dec_rad.is_some() {
        // Without an epoch, pmpar takes that of the first position.
        fixed.epoch_yr = fixed.epoch_yr.or(Some(first.epoch.julian_year()));
    }
    for point in &mut points {
        point.calibrator.clone_from(&heading.calibrator);
    }
    notes.extend(counted("Keys not used", &heading.unused_keys));
    Ok(SeriesFile { series: vec![PositionSeries::new(&heading.name, points)], fixed, notes })
}

impl Heading {
    /// Reads a line such as `pi = 3.6 +- 0.3`. The `=` may be left out, and pmpar ignores the error.
    fn read_key(&mut self, line: &Line<'_>) -> Result<()> {
        let text = content(line).replacen('=', " ", 1);
        let (key, value) = text.split_once(char::is_whitespace).unwrap_or((&text, ""));
        let (key, value) = (key.to_lowercase(), value.split("+-").next().unwrap_or_default().trim());
        if value.is_empty() {
            return Err(line.error(format!("`{key}` has no value; a position has {POSITION_FIELDS}")));
        }
        if !self.keys.insert(key.clone()) {
            return Err(line.error(format!("`{key}` stands twice; a pmpar file holds one series")));
        }
        match key.as_str() {
            "name" => self.name = value.into(),
            "ref" => self.calibrator = value.into(),
            "epoch" => {
                self.fixed.epoch_yr = Some(J2000_YR + (read_epoch(line, value)?.mjd_utc() - J2000_MJD) / YEAR_DAYS)
            }
            "ra" => self.fixed.ra_rad = Some(read_direction(line, value, "0:0:0")?.ra_rad),
            "dec" => self.fixed.dec_rad = Some(read_direction(line, "0:0:0", value)?.dec_rad),
            "pi" => self.fixed.parallax_mas = Some(read_fixed(line, &key, value, "mas")?),
            "mu_a" => self.fixed.pmra_mas_per_year = Some(read_fixed(line, &key, value, "mas/yr")?),
            "mu_d" => self.fixed.pmdec_mas_per_year = Some(read_fixed(line, &key, value, "mas/yr")?),
            _ if KEYS_OF_OTHER_MODELS.contains(&key.as_str()) => {
                return Err(line.error(format!(
                    "pmpar's key `{key}` is not supported; for a jump in the series, give each part a file with a `ref` of its own"
                )));
            }
            _ if value.contains(char::is_whitespace) => {
                let cause = "this is no position, no `key = value`, and no row of column names such as `mjd ra ra_error \
                             dec dec_error`";
                return Err(line.error(cause));
            }
            _ => self.unused_keys.push(key),
        }
        Ok(())
    }
}

/// A fixed parallax or proper motion.
fn read_fixed(line: &Line<'_>, key: &str, value: &str, unit: &str) -> Result<f64> {
    within(line, key, line.number(value, key)?, -LARGEST_FIXED_MAS..=LARGEST_FIXED_MAS, unit)
}

fn read_epoch(line: &Line<'_>, word: &str) -> Result<Epoch> {
    let epoch = match parse_number(word) {
        Some(number) => epochs::of_pmpar_number(number),
        None => word.parse(),
    };
    epoch.map_err(|cause| line.error(cause))
}

/// A direction from `h:m:s` and `d:m:s`.
fn read_direction(line: &Line<'_>, ra: &str, dec: &str) -> Result<Direction> {
    if let Some(word) = [ra, dec].iter().find(|word| word.matches(':').count() != 2) {
        return Err(line.error(format!("`{word}` is no coordinate of the form 12:34:56.789")));
    }
    let parts: Vec<&str> = ra.split(':').chain(dec.split(':')).collect();
    let (direction, _) = direction(line, &parts)?;
    Ok(direction)
}

/// Reads the line of one position. Its calibrator is still empty.
fn read_position(line: &Line<'_>) -> Result<SeriesPoint> {
    let [epoch, ra, ra_sigma_s, dec, dec_sigma_arcsec, ..] = words(content(line))[..] else {
        return Err(line.error(format!("a position needs {POSITION_FIELDS}")));
    };
    let direction = read_direction(line, ra, dec)?;
    let sigmas_rad = Vector2::new(
        line.number(ra_sigma_s, "the error of the right ascension")? * TIME_SECOND_RAD * direction.dec_rad.cos(),
        line.number(dec_sigma_arcsec, "the error of the declination")? * ARCSEC_RAD,
    );
    let correlation = match line.text.split_once(CORRELATION_KEY) {
        Some((_, rest)) => line.number(rest.split_whitespace().next().unwrap_or_default(), "the correlation")?,
        None => 0.0,
    };
    Ok(SeriesPoint {
        epoch: read_epoch(line, epoch)?,
        calibrator: String::new(),
        session: String::new(),
        delay: line.text.split_once(DELAY_KEY).and_then(|(_, rest)| DelayLabel::named(rest.split_whitespace().next()?)),
        direction,
        covariance_rad2: errors::covariance_rad2(line, sigmas_rad / MAS_RAD, correlation)?,
    })
}
