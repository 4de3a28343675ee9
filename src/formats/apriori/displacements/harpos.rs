//! HARPOS, for the loading by atmospheric tides.

use super::{Records, Sites, begins_with, displacement_itrs_m, kind};
use crate::error::Result;
use crate::formats::text::TextFile;
use crate::formats::text::fields::{numbers, words};
use crate::records::Wave;
use std::collections::HashMap;

const FORMAT: &str = "HARPOS";
const LARGEST_M: f64 = 0.15;
/// Ocean loading comes in this format too. Only that has a lunar tide M2 of more than 2 mm.
const M2_RAD_PER_S: f64 = 1.405_189e-4;
const LARGEST_M2_M: f64 = 0.002;

pub fn recognises(file: &TextFile) -> bool {
    file.lines().next().is_some_and(|line| begins_with(&line, FORMAT))
}

pub fn read(file: &TextFile) -> Result<Sites<Vec<Wave>>> {
    let records = Records::<Vec<Wave>>::of(file, FORMAT)?;
    let mut arguments = HashMap::new();
    for line in records.lines.iter().filter(|line| kind(line) == 'H') {
        let words = words(line.text);
        let argument =
            numbers(line, words.get(2..).unwrap_or_default(), ["the phase", "the frequency", "the acceleration"])?;
        if arguments.insert(words[1], argument).is_some() {
            return Err(line.error(format!("the harmonic {} is defined twice", words[1])));
        }
    }
    let site_word = |_: &[&str]| 1;
    records.fill(site_word, |line, words, position_m, waves| {
        let &[phase_rad, frequency_rad_per_s, acceleration_rad_per_s2] =
            arguments.get(words[0]).ok_or_else(|| line.error("no `H` record defines this harmonic"))?;
        let cosine_itrs_m = displacement_itrs_m(line, &words[2..], position_m, LARGEST_M)?;
        let sine_itrs_m = displacement_itrs_m(line, &words[5..], position_m, LARGEST_M)?;
        let is_m2 = (frequency_rad_per_s / M2_RAD_PER_S - 1.0).abs() < 1e-4;
        if is_m2 && cosine_itrs_m.norm().hypot(sine_itrs_m.norm()) > LARGEST_M2_M {
            return Err(
                line.error("so large a tide M2 is the ocean's, not the atmosphere's; ocean loading is read as BLQ")
            );
        }
        if waves.iter().any(|wave| (wave.phase_rad, wave.frequency_rad_per_s) == (phase_rad, frequency_rad_per_s)) {
            return Err(line.error("this site has this harmonic already"));
        }
        waves.push(Wave { phase_rad, frequency_rad_per_s, acceleration_rad_per_s2, cosine_itrs_m, sine_itrs_m });
        Ok(())
    })
}
