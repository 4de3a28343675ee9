//! Station positions and velocities, with discontinuities: the VieVS text format and SSC.

use super::fields::{mjd, nothing_found, numbers, sinex_mjd, words, words_from};
use super::text::{Line, TextFile, parse_number};
use crate::error::Result;
use crate::session::builder::STATION_RADIUS_M;
use crate::session::name_key;
use crate::units::{Vec3, YEAR_DAYS};
use std::ops::Range;

/// The first ITRF whose linear positions leave post-seismic motion to a separate model.
const FIRST_ITRF_WITH_POST_SEISMIC: u32 = 2014;

/// One station's linear motion between two discontinuities.
#[derive(Debug, Clone)]
pub struct Segment {
    /// As `name_key` gives it.
    pub name: String,
    /// The four-digit number of the monument (CDP number), where the file has it.
    pub monument: Option<String>,
    pub position_itrs_m: Vec3,
    /// The MJD of the position and the velocity in m/yr; `None` if the row lacks either.
    pub motion: Option<(f64, Vec3)>,
    pub valid_mjd: Range<f64>,
}

impl Segment {
    pub fn position_at(&self, mjd: f64) -> Vec3 {
        let moved_m = self.motion.map(|(epoch_mjd, velocity)| velocity * (mjd - epoch_mjd) / YEAR_DAYS);
        self.position_itrs_m + moved_m.unwrap_or_default()
    }
}

#[derive(Debug, Clone)]
pub struct StationCatalogue {
    pub segments: Vec<Segment>,
    /// The positions are complete only with a post-seismic model. If false, the segments already follow that motion.
    pub needs_post_seismic: bool,
}

pub fn read(file: &TextFile) -> Result<StationCatalogue> {
    let file = &*file.without_tabs();
    let catalogue = if file.lines().any(|line| has_domes_number(&line)) { ssc(file)? } else { vievs(file)? };
    if catalogue.segments.is_empty() {
        return Err(nothing_found(file, "station positions in the VieVS or the SSC format"));
    }
    Ok(catalogue)
}

fn position(line: &Line<'_>, words: &[&str]) -> Result<Option<Vec3>> {
    let position_m = Vec3::from(numbers(line, words, ["x", "y", "z"])?);
    match position_m.norm() {
        // A placeholder for a station without coordinates.
        0.0 => Ok(None),
        radius_m if STATION_RADIUS_M.contains(&radius_m) => Ok(Some(position_m)),
        radius_m => Err(line.error(format!("the position is {radius_m:.1} m from the geocentre, not on the ground"))),
    }
}

fn motion(line: &Line<'_>, words: &[&str], epoch_mjd: f64) -> Result<Option<(f64, Vec3)>> {
    let velocity = Vec3::from(numbers(line, words, ["the velocity in x", "the velocity in y", "the velocity in z"])?);
    Ok((epoch_mjd > 0.0 && velocity != Vec3::zeros()).then_some((epoch_mjd, velocity)))
}

/// Name, x y z, velocities, and the MJDs of the epoch, the start and the end.
fn vievs(file: &TextFile) -> Result<StationCatalogue> {
    let mut segments = Vec::new();
    for line in file.lines().filter(|line| !line.text.trim_start().starts_with(['%', '#'])) {
        // A name may hold a space within its eight columns, or be shorter and followed at once by x.
        let all = words(line.text);
        let name_words = if all.get(1).is_some_and(|word| !word.contains('.') && line.columns(1, 8).ends_with(word)) {
            2
        } else {
            1
        };
        let (name, words) = all.split_at(name_words);
        let Some(position_itrs_m) = position(&line, words)? else { continue };
        let mut segment = Segment {
            name: name_key(&name.join(" ")),
            monument: None,
            position_itrs_m,
            motion: None,
            valid_mjd: 0.0..f64::INFINITY,
        };
        if words.len() > 3 {
            let [epoch_mjd, start, end] =
                numbers(&line, words.get(6..).unwrap_or_default(), ["the epoch", "the start", "the end"])?;
            segment.motion = motion(&line, &words[3..], epoch_mjd)?;
            segment.valid_mjd = start..if end > 0.0 { end } else { f64::INFINITY };
        }
        segments.push(segment);
    }
    Ok(StationCatalogue { segments, needs_post_seismic: true })
}

fn has_domes_number(line: &Line<'_>) -> bool {
    let domes = line.columns(1, 10).as_bytes();
    domes.len() == 9 && domes[..5].iter().all(u8::is_ascii_digit) && b"SMsm".contains(&domes[5])
}

/// A heading with the epoch, then two lines per segment: position and validity, then velocity.
fn ssc(file: &TextFile) -> Result<StationCatalogue> {
    let heading: Vec<_> = file.lines().take_while(|line| !has_domes_number(line)).map(|line| line.text).collect();
    let mut lines = file.lines().skip(heading.len()).filter(|line| !line.text.starts_with(['#', '-']));
    let heading = heading.join(" ").to_uppercase();
    let epoch_mjd = (heading.split_once("EPOCH").and_then(|(_, rest)| parse_number(rest.split_whitespace().next()?)))
        .and_then(|year| Some(mjd(year as i32, 1, 1)? + year.fract() * YEAR_DAYS))
        .ok_or_else(|| nothing_found(file, "heading with the epoch of the positions, such as `AT EPOCH 2015.0`"))?;
    let itrf_year = heading.split_once("ITRF").and_then(|(_, rest)| rest.get(..4)?.parse::<u32>().ok());

    let mut segments = Vec::new();
    while let Some(line) = lines.next() {
        let second = lines.next().filter(|second| second.columns(1, 9) == line.columns(1, 9));
        let second = second.ok_or_else(|| line.error("this position has no line of velocities below it"))?;
        let words = words_from(&line, 37);
        let Some(position_itrs_m) = position(&line, &words)? else { continue };
        let (start, end) = match words[3..].iter().filter(|word| word.contains(':')).collect::<Vec<_>>()[..] {
            [] => (None, None),
            [start, end, ..] => (sinex_mjd(&line, start)?, sinex_mjd(&line, end)?),
            [_] => return Err(line.error("the end of the validity is missing")),
        };
        segments.push(Segment {
            name: name_key(line.columns(11, 26)),
            monument: Some(line.columns(33, 36).into()),
            position_itrs_m,
            motion: motion(&second, &words_from(&second, 10), epoch_mjd)?,
            valid_mjd: start.unwrap_or(0.0)..end.unwrap_or(f64::INFINITY),
        });
    }
    Ok(StationCatalogue {
        segments,
        needs_post_seismic: itrf_year.is_some_and(|year| year >= FIRST_ITRF_WITH_POST_SEISMIC),
    })
}
