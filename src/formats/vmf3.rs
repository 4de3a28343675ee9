//! TU Wien's site-wise VMF3, with gradients (`.v3gr_r`) or without (`.vmf3_r`).
//!
//! A row has the station, the MJD, the hydrostatic and the wet a, the two zenith delays (m), pressure (hPa), temperature
//! (°C) and vapour pressure (hPa); then the hydrostatic north and east gradients, and the wet ones (mm).

use super::fields::{nothing_found, numbers, within, words};
use super::text::{Line, TextFile, parse_number};
use crate::error::Result;
use crate::records::{Samples, name_key};
use crate::units::DAY_S;
use std::collections::HashMap;

const WITHOUT_GRADIENTS: usize = 8;
const WITH_GRADIENTS: usize = 12;
const LARGEST_GRADIENT_MM: f64 = 20.0;

/// The name, and the words after it.
fn split<'a>(line: &Line<'a>) -> (String, Vec<&'a str>) {
    let mut name = words(line.text);
    let rest = name.split_off(name.iter().position(|word| word.contains(['.', ','])).unwrap_or(name.len()));
    (name_key(&name.join(" ")), rest)
}

/// The MJD of a sound row, and whether it has gradients.
pub fn epoch_of_row(line: &Line<'_>) -> Option<(f64, bool)> {
    let (name, words) = split(line);
    sample(line, &words).ok().filter(|_| !name.is_empty())?;
    Some((parse_number(words[0])?, words.len() == WITH_GRADIENTS))
}

/// Each station's samples, by `name_key`, as `StationTables::vmf3` has them. Gradients that a file lacks are not numbers.
pub fn read(file: &TextFile) -> Result<HashMap<String, Samples<5>>> {
    let mut stations = HashMap::<_, Samples<5>>::new();
    for line in file.lines().filter(|line| !line.text.trim_start().starts_with(['#', '!'])) {
        let (name, words) = split(&line);
        stations.entry(name).or_default().push(sample(&line, &words)?);
    }
    if stations.is_empty() { Err(nothing_found(file, "rows of site-wise VMF3")) } else { Ok(stations) }
}

fn sample(line: &Line<'_>, words: &[&str]) -> Result<(f64, [f64; 5])> {
    if ![WITHOUT_GRADIENTS, WITH_GRADIENTS].contains(&words.len()) {
        let count = words.len();
        return Err(
            line.error(format!("a name and 8 numbers are expected, or 12 with gradients; this row has {count}"))
        );
    }
    let what = ["the MJD", "the hydrostatic a", "the wet a", "a zenith delay", "a zenith delay", "the pressure"];
    let [mjd_utc, hydrostatic, wet, _, _, pressure_hpa] = numbers(line, words, what)?;
    within(line, what[0], mjd_utc, 40_000.0..=90_000.0, "")?;
    within(line, what[1], hydrostatic, 0.0008..=0.0016, "")?;
    within(line, what[2], wet, 0.0..=0.005, "")?;
    within(line, what[5], pressure_hpa, 300.0..=1150.0, "hPa")?;
    let mut gradients_m = [f64::NAN; 2];
    if words.len() == WITH_GRADIENTS {
        let parts_mm = numbers(line, &words[WITHOUT_GRADIENTS..], ["a gradient"; 4])?;
        for (axis, gradient_m) in gradients_m.iter_mut().enumerate() {
            let sum_mm = parts_mm[axis] + parts_mm[axis + 2];
            *gradient_m = within(line, "a gradient", sum_mm, -LARGEST_GRADIENT_MM..=LARGEST_GRADIENT_MM, "mm")? * 1e-3;
        }
    }
    let mjd_tai = mjd_utc + crate::time::tai_minus_utc_s(mjd_utc as i32) / DAY_S;
    Ok((mjd_tai, [hydrostatic, wet, gradients_m[0], gradients_m[1], pressure_hpa]))
}
