//! L. Petrov's formats for the displacements of sites: HARPOS for harmonics, and EPHEDISP for series.
//!
//! Both begin and end with the format's name. An `A` record has the radius within which a site's values hold, an `S`
//! record a site's position, and a `D` record displacements: up from the geocentre, east and north.

pub mod ephedisp;
pub mod harpos;

use crate::error::Result;
use crate::formats::text::fields::{nothing_found, numbers, within, words};
use crate::formats::text::{Line, TextFile};
use crate::records::builder::STATION_RADIUS_M;
use crate::units::{Direction, Vec3};
use std::collections::HashMap;

/// The radius that the later files state; the earliest have no `A` record.
const USUAL_RADIUS_M: f64 = 3000.0;

/// Sites, each with its values. Their names mean nothing outside the file.
#[derive(Debug, Clone)]
pub struct Sites<T> {
    radius_m: f64,
    sites: Vec<(Vec3, T)>,
}

impl<T> Sites<T> {
    /// The values of the nearest site, if they reach so far.
    pub fn at(&self, position_itrs_m: &Vec3) -> Option<&T> {
        let distances = self.sites.iter().map(|(site_m, values)| ((site_m - position_itrs_m).norm(), values));
        distances.filter(|each| each.0 <= self.radius_m).min_by(|a, b| a.0.total_cmp(&b.0)).map(|each| each.1)
    }
}

/// The records between header and trailer, and the sites that they define.
struct Records<'a, T> {
    lines: Vec<Line<'a>>,
    places: HashMap<&'a str, usize>,
    sites: Sites<T>,
}

fn begins_with(line: &Line<'_>, format: &str) -> bool {
    line.text.trim_start().get(..format.len()).is_some_and(|start| start.eq_ignore_ascii_case(format))
}

fn kind(line: &Line<'_>) -> char {
    line.text.trim_start().chars().next().map_or(' ', |letter| letter.to_ascii_uppercase())
}

impl<'a, T: Default> Records<'a, T> {
    fn of(file: &'a TextFile, format: &str) -> Result<Self> {
        let mut lines: Vec<Line<'a>> = file.lines().filter(|line| kind(line) != '#').collect();
        if !lines.first().is_some_and(|first| begins_with(first, format)) {
            return Err(nothing_found(file, &format!("header of the {format} format")));
        }
        let header = lines.remove(0);
        if lines.pop_if(|last| begins_with(last, format)).is_none() {
            let cause = format!("the file is cut short: it does not end with the line `{format} Format version …`");
            return Err(lines.last().unwrap_or(&header).error(cause));
        }
        let (mut places, mut sites) = (HashMap::new(), Sites { radius_m: USUAL_RADIUS_M, sites: Vec::new() });
        for line in &lines {
            if kind(line) == 'A' {
                let [radius_m] = numbers(line, &words(line.text)[1..], ["the radius"])?;
                sites.radius_m = within(line, "the radius", radius_m, 0.0..=1e5, "m")?;
            } else if kind(line) == 'S' {
                let words = words(line.text);
                let position_m = Vec3::from(numbers(line, words.get(2..).unwrap_or_default(), ["x", "y", "z"])?);
                // Some files list the geocentre as a site. No station is near it, so its values are never used.
                if position_m != Vec3::zeros() {
                    within(line, "the distance from the geocentre", position_m.norm(), STATION_RADIUS_M, "m")?;
                }
                if places.insert(words[1], sites.sites.len()).is_some() {
                    return Err(line.error(format!("the site {} is defined twice", words[1])));
                }
                sites.sites.push((position_m, T::default()));
            }
        }
        if !lines.iter().any(|line| kind(line) == 'D') {
            return Err(nothing_found(file, "displacements"));
        }
        Ok(Self { lines, places, sites })
    }

    /// Hands each `D` record to `add`, with its words from the second on, and with its site.
    /// `site_word` tells which of those words names the site.
    fn fill(
        mut self,
        site_word: fn(&[&str]) -> usize,
        mut add: impl FnMut(&Line<'_>, &[&str], &Vec3, &mut T) -> Result<()>,
    ) -> Result<Sites<T>> {
        for line in self.lines.iter().filter(|line| kind(line) == 'D') {
            let words = &words(line.text)[1..];
            let place = words.get(site_word(words)).and_then(|name| self.places.get(name));
            let (position_m, values) =
                &mut self.sites.sites[*place.ok_or_else(|| line.error("no `S` record defines this site"))?];
            add(line, words, position_m, values)?;
        }
        Ok(self.sites)
    }
}

/// Three words, up, east and north, as a vector.
fn displacement_itrs_m(line: &Line<'_>, words: &[&str], position_itrs_m: &Vec3, largest_m: f64) -> Result<Vec3> {
    let [up_m, east_m, north_m] = numbers(line, words, ["a displacement"; 3])?;
    let radial = Direction::of(position_itrs_m);
    let [east, north] = radial.tangents();
    let displacement_m = radial.unit() * up_m + east * east_m + north * north_m;
    within(line, "the displacement", displacement_m.norm(), 0.0..=largest_m, "m")?;
    Ok(displacement_m)
}
