//! EPHEDISP, for non-tidal loading. A `D` record has an index, the MJD and the seconds of TAI, the date, and the site.

use super::{Records, Sites, begins_with, displacement_itrs_m};
use crate::error::Result;
use crate::formats::fields::{numbers, words};
use crate::formats::text::TextFile;
use crate::records::Samples;
use crate::units::DAY_S;

const FORMAT: &str = "EPHEDISP";
/// Water in the Amazon basin moves the ground by less than half of this.
const LARGEST_M: f64 = 0.2;

pub fn recognises(file: &TextFile) -> bool {
    file.lines().next().is_some_and(|line| begins_with(&line, FORMAT))
}

/// The first and the last MJD, from the `T` records at the top.
pub fn span_mjd(file: &TextFile) -> Option<[f64; 2]> {
    let edge = |name: &str| {
        file.lines().find_map(|line| match words(&line.text.to_lowercase())[..] {
            ["t", edge, day, second, ..] if edge == name => {
                Some(day.parse::<f64>().ok()? + second.parse::<f64>().ok()? / DAY_S)
            }
            _ => None,
        })
    };
    Some([edge("begin")?, edge("end")?])
}

pub fn read(file: &TextFile) -> Result<Sites<Samples<3>>> {
    Records::<Samples<3>>::of(file, FORMAT)?.fill(4, |line, words, position_m, samples| {
        let [day_mjd, second] = numbers(line, &words[1..], ["the MJD", "the second of the day"])?;
        let mjd = day_mjd + second / DAY_S;
        if samples.last().is_some_and(|last| last.0 >= mjd) {
            return Err(line.error("this epoch is not later than the site's one before"));
        }
        samples.push((mjd, displacement_itrs_m(line, &words[5..], position_m, LARGEST_M)?.into()));
        Ok(())
    })
}
