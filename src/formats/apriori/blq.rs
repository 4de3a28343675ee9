//! Ocean-loading coefficients in the BLQ format, also inside the mail that the loading service sends.

use crate::error::Result;
use crate::formats::text::fields::{nothing_found, numbers, within, words};
use crate::formats::text::listed::{ByName, Listed};
use crate::formats::text::{Line, TextFile, parse_number};
use crate::records::{OceanLoading, name_key};
use crate::units::{Direction, Vec3};
use std::collections::HashSet;
use std::f64::consts::TAU;

const TIDES: [&str; 11] = ["M2", "S2", "N2", "K2", "K1", "O1", "P1", "Q1", "MF", "MM", "SSA"];
/// The largest loading on any coast is under half of this.
const LARGEST_AMPLITUDE_M: f64 = 0.15;

/// The coefficients of one site.
#[derive(Debug, Clone, Copy)]
pub struct Block {
    pub loading: OceanLoading,
    /// The zenith of the place for which they were computed, if a comment gives its `lon/lat`.
    pub zenith_itrs: Option<Vec3>,
}

/// A block is a name and six rows of numbers. Any other text is taken for the lines of a mail.
pub fn read(file: &TextFile) -> Result<ByName<Block>> {
    let mut blocks = ByName::new();
    let (mut title, mut zenith_itrs) = (None, None);
    let (mut lines, mut comments) = (file.lines(), HashSet::new());
    while let Some(line) = lines.next() {
        if is_comment(&line) {
            // Most comments stand above every block.
            if comments.insert(line.text) {
                require_displacements(&line)?;
            }
            zenith_itrs = zenith(&line)?.or(zenith_itrs);
        } else if is_row(&line) {
            let title: Line<'_> = title.take().ok_or_else(|| line.error("this row has no site's name above it"))?;
            let others = lines.by_ref().filter(|line| !is_comment(line)).take(5);
            let rows: Vec<_> = [line].into_iter().chain(others).collect();
            let value = Block { loading: coefficients(&title, &rows)?, zenith_itrs: zenith_itrs.take() };
            blocks.entry(name_key(name(&title))).or_default().push(Listed { line: title.number, value });
        } else {
            (title, zenith_itrs) = (Some(line), None);
        }
    }
    if blocks.is_empty() {
        return Err(nothing_found(file, "blocks of ocean loading"));
    }
    Ok(blocks)
}

/// Whether six rows of eleven numbers follow each other.
pub fn recognises(file: &TextFile) -> bool {
    let rows: Vec<bool> =
        file.lines().take(400).map(|line| words(line.text).len() == TIDES.len() && is_row(&line)).collect();
    rows.chunk_by(|a, b| a == b).any(|run| run == [true; 6])
}

fn is_comment(line: &Line<'_>) -> bool {
    line.text.trim_start().starts_with(['$', '#'])
}

/// True of a damaged row too, so that it is refused and not passed over.
fn is_row(line: &Line<'_>) -> bool {
    let words = words(line.text);
    let is_number = |word: &str| parse_number(word).or_else(|| parse_number(&word.replace(',', "."))).is_some();
    let numeric = words.iter().filter(|word| is_number(word)).count();
    numeric > TIDES.len() / 2 && 2 * numeric > words.len()
}

/// An IVS name may hold a space; a longer line has remarks after the name.
fn name<'a>(title: &Line<'a>) -> &'a str {
    let text = title.text.trim();
    if text.len() <= 8 { text } else { text.split_whitespace().next().unwrap_or(text) }
}

/// The service writes gravity and tilt in the same layout; only the comments tell.
fn require_displacements(comment: &Line<'_>) -> Result<()> {
    let text = words(comment.text.trim_start_matches(['$', '#', ' ', '\t'])).join(" ").to_uppercase();
    let unit = text.strip_prefix("AMPLITUDES (").and_then(|rest| rest.split(')').next());
    if text.contains("GRAV TILT") || unit.is_some_and(|unit| unit.contains("NM/S")) {
        return Err(comment.error("this file holds gravity and tilt; displacements in metres are needed"));
    }
    if let Some(unit) = unit.filter(|&unit| unit != "M" && !unit.starts_with("MET")) {
        return Err(comment.error(format!("the amplitudes are in {}; they must be in metres", unit.to_lowercase())));
    }
    match text.strip_prefix("COLUMN ORDER:").map(words) {
        Some(order) if !order.is_empty() && order != TIDES => {
            Err(comment.error(format!("the tides must be {}, in this order", TIDES.join(" "))))
        }
        _ => Ok(()),
    }
}

fn zenith(comment: &Line<'_>) -> Result<Option<Vec3>> {
    let text = comment.text.to_ascii_lowercase();
    let Some((_, place)) = text.split_once("lon/lat:") else { return Ok(None) };
    let [longitude_deg, latitude_deg] = numbers(comment, &words(place), ["the longitude", "the latitude"])?;
    Ok(Some(Direction::from_degrees(longitude_deg, latitude_deg).unit()))
}

/// Three rows of amplitudes in metres and three of phases in degrees.
fn coefficients(title: &Line<'_>, rows: &[Line<'_>]) -> Result<OceanLoading> {
    let row = |index: usize, what: &str, range: std::ops::RangeInclusive<f64>, unit: &str| {
        let short = || title.error(format!("{} has fewer than six rows of coefficients", name(title)));
        let line = rows.get(index).ok_or_else(short)?;
        let words = words(line.text);
        if words.len() > TIDES.len() {
            return Err(line.error(format!("a row has {} numbers, and this has {}", TIDES.len(), words.len())));
        }
        let values = numbers(line, &words, [what; TIDES.len()])?;
        values.iter().try_for_each(|&value| within(line, what, value, range.clone(), unit).map(drop))?;
        Ok(values)
    };
    let mut loading = OceanLoading::default();
    for component in 0..3 {
        loading.amplitude_m[component] =
            row(component, "one of the eleven amplitudes", 0.0..=LARGEST_AMPLITUDE_M, "m")?;
    }
    for component in 0..3 {
        loading.phase_rad[component] =
            row(3 + component, "one of the eleven phases", -360.0..=360.0, "degrees")?.map(f64::to_radians);
    }
    let phases_rad = loading.phase_rad.as_flattened();
    if phases_rad.iter().all(|phase| phase.to_degrees().abs() <= TAU) && phases_rad.iter().any(|&p| p != phases_rad[0])
    {
        return Err(rows[3].error("no phase is beyond 2π, so they are in radians; they must be in degrees"));
    }
    Ok(loading)
}
