//! Station positions and velocities, with discontinuities: the VieVS text format, SSC and SINEX.

mod sinex;

use super::itrf_edition::ItrfEdition;
use crate::error::Result;
use crate::formats::results::ssc::{NO_DOMES, POST_SEISMIC_LEFT_OUT};
use crate::formats::text::fields::{
    domes_number, mjd, monument_number, nothing_found, numbers, sinex_mjd, within, words, words_from,
};
use crate::formats::text::listed::Listed;
use crate::formats::text::{Line, TextFile, parse_number};
use crate::records::builder::STATION_RADIUS_M;
use crate::records::name_key;
use crate::units::{Vec3, YEAR_DAYS};
use std::collections::HashMap;
use std::ops::{Range, RangeInclusive};

/// The first ITRF whose linear positions leave post-seismic motion to a separate model.
const FIRST_ITRF_WITH_POST_SEISMIC: u32 = 2014;
/// No station has moved at this speed for a year; in the months after a great earthquake, ten times it may occur.
const FASTEST_M_PER_YEAR: f64 = 1.0;
/// About the speed of the fastest plates. Only a segment that follows an earthquake changes a velocity by more.
const STEADY_CHANGE_M_PER_YEAR: f64 = 0.07;
/// The years 1950 to 2099.
pub const EPOCHS_MJD: RangeInclusive<f64> = 33_282.0..=88_069.0;

/// One station's linear motion between two discontinuities.
#[derive(Debug, Clone)]
pub struct Segment {
    /// As `name_key` gives it.
    pub name: String,
    /// The four-digit number of the monument (CDP number), where the file has it.
    pub monument: Option<String>,
    /// The DOMES number, where the file has it. It tells the monuments of one site apart.
    pub domes: Option<String>,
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

/// What a catalogue does with the motion after earthquakes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PostSeismic {
    /// The positions are complete only with a separate model.
    LeftOut,
    /// The linear segments follow it.
    Followed,
    /// The file does not show which.
    Unstated,
}

#[derive(Debug, Clone)]
pub struct StationCatalogue {
    pub segments: Vec<Listed<Segment>>,
    pub post_seismic: PostSeismic,
    /// The names are those of sites, as in an ITRF, so one may stand for several antennas.
    pub names_sites: bool,
    /// The edition of the ITRF that it is, if it says so.
    pub itrf: Option<ItrfEdition>,
    /// False if its segments end somewhere between the data before a discontinuity and those after it.
    pub dates_discontinuities: bool,
}

pub fn is_sinex(file: &TextFile) -> bool {
    file.text.trim_start().get(..5).is_some_and(|start| start.eq_ignore_ascii_case("%=SNX"))
}

/// What a catalogue that is the ITRF of some year, or none, does with the motion after earthquakes.
fn post_seismic_of(itrf: Option<ItrfEdition>) -> PostSeismic {
    if itrf.map(|edition| edition.year) >= Some(FIRST_ITRF_WITH_POST_SEISMIC) {
        PostSeismic::LeftOut
    } else {
        PostSeismic::Followed
    }
}

pub fn read(file: &TextFile) -> Result<StationCatalogue> {
    let file = &*file.without_tabs();
    let catalogue = if is_sinex(file) {
        sinex::read(file)?
    } else if file.lines().any(|line| has_domes_number(&line)) {
        ssc(file)?
    } else {
        vievs(file)?
    };
    if catalogue.segments.is_empty() {
        return Err(nothing_found(file, "station positions in the VieVS, the SSC or the SINEX format"));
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

fn motion(line: &Line<'_>, words: &[&str], epoch_mjd: f64, valid_mjd: &Range<f64>) -> Result<Option<(f64, Vec3)>> {
    let velocity = Vec3::from(numbers(line, words, ["the velocity in x", "the velocity in y", "the velocity in z"])?);
    if epoch_mjd == 0.0 || velocity == Vec3::zeros() {
        return Ok(None);
    }
    let is_short = valid_mjd.end - valid_mjd.start < YEAR_DAYS;
    let fastest = if is_short { 10.0 * FASTEST_M_PER_YEAR } else { FASTEST_M_PER_YEAR };
    within(line, "the station's speed", velocity.norm(), 0.0..=fastest, "m/yr")?;
    Ok(Some((within(line, "the epoch", epoch_mjd, EPOCHS_MJD, "MJD")?, velocity)))
}

fn validity(line: &Line<'_>, start_mjd: Option<f64>, end_mjd: Option<f64>) -> Result<Range<f64>> {
    let valid_mjd = start_mjd.unwrap_or(0.0)..end_mjd.unwrap_or(f64::INFINITY);
    if valid_mjd.end < valid_mjd.start { Err(line.error("the segment ends before it starts")) } else { Ok(valid_mjd) }
}

/// Whether some station's velocity changes from one segment to the next as no plate's does.
fn follows_earthquakes(segments: &[Listed<Segment>]) -> bool {
    let mut previous = HashMap::new();
    segments.iter().filter_map(|row| Some((&row.value.name, row.value.motion?.1))).any(|(name, velocity)| {
        previous.insert(name, velocity).is_some_and(|before| (velocity - before).norm() > STEADY_CHANGE_M_PER_YEAR)
    })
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
            domes: None,
            position_itrs_m,
            motion: None,
            valid_mjd: 0.0..f64::INFINITY,
        };
        if words.len() > 3 {
            let [epoch_mjd, start, end] =
                numbers(&line, words.get(6..).unwrap_or_default(), ["the epoch", "the start", "the end"])?;
            segment.valid_mjd = validity(&line, Some(start), (end > 0.0).then_some(end))?;
            segment.motion = motion(&line, &words[3..], epoch_mjd, &segment.valid_mjd)?;
        }
        segments.push(Listed { line: line.number, value: segment });
    }
    let post_seismic = if follows_earthquakes(&segments) { PostSeismic::Followed } else { PostSeismic::Unstated };
    Ok(StationCatalogue { segments, post_seismic, names_sites: false, itrf: None, dates_discontinuities: true })
}

pub fn has_domes_number(line: &Line<'_>) -> bool {
    domes_number(line.columns(1, 10)).is_some()
}

/// A heading with the epoch, then two lines per segment: position and validity, then velocity.
fn ssc(file: &TextFile) -> Result<StationCatalogue> {
    let heading: Vec<_> = file.lines().take_while(|line| !has_domes_number(line)).map(|line| line.text).collect();
    let mut lines = file.lines().skip(heading.len()).filter(|line| !line.text.starts_with(['#', '-']));
    let heading = heading.join(" ").to_uppercase();
    let epoch_mjd = (heading.split_once("EPOCH").and_then(|(_, rest)| parse_number(rest.split_whitespace().next()?)))
        .and_then(|year| Some(mjd(year as i32, 1, 1)? + year.fract() * YEAR_DAYS))
        .ok_or_else(|| nothing_found(file, "heading with the epoch of the positions, such as `AT EPOCH 2015.0`"))?;
    let itrf = ItrfEdition::named_in(&heading);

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
        let valid_mjd = validity(&line, start, end)?;
        let segment = Segment {
            name: name_key(line.columns(11, 26)),
            monument: monument_number(line.columns(33, 36)),
            domes: Some(line.columns(1, 9).to_uppercase()).filter(|domes| domes != NO_DOMES),
            position_itrs_m,
            motion: motion(&second, &words_from(&second, 10), epoch_mjd, &valid_mjd)?,
            valid_mjd,
        };
        segments.push(Listed { line: line.number, value: segment });
    }
    Ok(StationCatalogue {
        segments,
        post_seismic: if heading.contains(POST_SEISMIC_LEFT_OUT) {
            PostSeismic::LeftOut
        } else {
            post_seismic_of(itrf)
        },
        names_sites: heading.contains("ITRF"),
        itrf,
        dates_discontinuities: true,
    })
}
