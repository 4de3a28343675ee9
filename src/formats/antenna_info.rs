//! The IVS antenna information file: mounts, axis offsets and dimensions for thermal expansion.

use super::fields::{MountNames, nothing_found, numbers, words_from};
use super::text::{Line, TextFile};
use crate::error::Result;
use crate::session::{Mount, ThermalModel, name_key};
use std::collections::HashMap;

#[derive(Debug, Clone, Copy)]
pub struct Antenna {
    pub mount: Mount,
    pub axis_offset_m: f64,
    pub thermal: ThermalModel,
}

/// The antennas by `name_key`. Of two records with one name, the later counts.
pub fn read(file: &TextFile) -> Result<HashMap<String, Antenna>> {
    let file = &*file.without_tabs();
    let lines = file.lines().map(|line| Line { text: line.text.trim_start(), ..line });
    let records = lines.filter(|line| line.columns(1, 12).eq_ignore_ascii_case("ANTENNA_INFO"));
    let antennas: HashMap<_, _> =
        records.map(|line| Ok((name_key(line.columns(15, 22)), antenna(&line)?))).collect::<Result<_>>()?;
    if antennas.is_empty() {
        return Err(nothing_found(file, "ANTENNA_INFO records"));
    }
    Ok(antennas)
}

fn antenna(line: &Line<'_>) -> Result<Antenna> {
    let mount = MountNames::AntennaInfo.parse(line, line.columns(33, 39))?;
    let words = words_from(line, 56);
    let [reference_temperature_c] = numbers(line, &words, ["the reference temperature"])?;
    // After the annual terms, the pressure and the diameter come the foundation's height, depth and coefficient.
    let from = |index: usize| words.get(index..).unwrap_or_default();
    let [height_m, _, per_k] = numbers(line, from(5), ["a dimension of the foundation"; 3])?;
    let part = |index: usize, what: &str| numbers(line, from(index), [what, "an expansion coefficient"]);
    let expansion = |[length_m, per_k]: [f64; 2]| length_m * per_k;
    let axis_offset = part(10, "the axis offset")?;
    let thermal = ThermalModel {
        reference_temperature_c,
        foundation_m_per_k: height_m * per_k,
        pillar_m_per_k: expansion(part(8, "the length of the fixed axis")?),
        axis_offset_m_per_k: expansion(axis_offset),
        vertex_m_per_k: expansion(part(12, "the distance to the vertex")?),
        subreflector_m_per_k: expansion(part(14, "the height of the subreflector")?),
        prime_focus: line.columns(25, 31).eq_ignore_ascii_case("FO_PRIM"),
    };
    Ok(Antenna { mount, axis_offset_m: axis_offset[0], thermal })
}
