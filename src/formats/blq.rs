//! Ocean-loading coefficients in the BLQ format.

use super::fields::{nothing_found, numbers, words};
use super::text::{Line, TextFile};
use crate::error::Result;
use crate::session::{OceanLoading, name_key};
use std::collections::HashMap;

/// The coefficients by `name_key`. Of two blocks with one name, the later counts.
pub fn read(file: &TextFile) -> Result<HashMap<String, OceanLoading>> {
    let lines: Vec<_> = file.lines().filter(|line| !line.text.trim_start().starts_with(['$', '#'])).collect();
    if lines.is_empty() {
        return Err(nothing_found(file, "blocks of ocean loading"));
    }
    lines.chunks(7).map(block).collect()
}

/// A name, three rows of amplitudes in metres and three of phases in degrees.
fn block(lines: &[Line<'_>]) -> Result<(String, OceanLoading)> {
    let title = lines[0].text.trim();
    // An IVS name may hold a space; a longer line has remarks after the name.
    let name = if title.len() <= 8 { title } else { title.split_whitespace().next().unwrap_or(title) };
    let row = |index: usize, what: &str| {
        let line = lines
            .get(index)
            .ok_or_else(|| lines[0].error(format!("{name} has fewer than six rows of coefficients")))?;
        numbers(line, &words(line.text), [what; 11])
    };
    let mut loading = OceanLoading::default();
    for component in 0..3 {
        loading.amplitude_m[component] = row(1 + component, "one of the eleven amplitudes")?;
    }
    for component in 0..3 {
        loading.phase_rad[component] = row(4 + component, "one of the eleven phases")?.map(f64::to_radians);
    }
    Ok((name_key(name), loading))
}
