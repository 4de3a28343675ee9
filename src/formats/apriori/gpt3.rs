//! The grid files of GPT3 from TU Wien: `gpt3_5.grd` and `gpt3_1.grd`.
//!
//! One row per cell, with 64 numbers. Most come in groups of five: a mean and its seasonal waves.

use crate::earth::atmosphere::Seasonal;
use crate::earth::atmosphere::gpt3::{Cell, Gpt3Grid};
use crate::error::{Error, Result};
use crate::formats::text::fields::within;
use crate::formats::text::other_texts::refuse_text;
use crate::formats::text::{Line, TextFile};
use std::ops::RangeInclusive;
use std::path::Path;

const COLUMNS: usize = 64;
/// The groups that are used: first column, name, unit, the range of the mean, and the largest seasonal wave.
const GROUPS: [(usize, &str, &str, RangeInclusive<f64>, f64); 10] = [
    (2, "the pressure", "Pa", 3e4..=1.2e5, 5000.0),
    (7, "the temperature", "K", 150.0..=350.0, 60.0),
    (12, "the specific humidity", "g/kg", 0.0..=50.0, 30.0),
    (17, "the lapse rate", "K/km", -100.0..=100.0, 100.0),
    (24, "the hydrostatic coefficient a", "thousandths", 0.9..=1.6, 0.3),
    (29, "the wet coefficient a", "thousandths", 0.1..=1.2, 0.5),
    (44, "the hydrostatic north gradient", "0.01 mm", -1000.0..=1000.0, 1000.0),
    (49, "the hydrostatic east gradient", "0.01 mm", -1000.0..=1000.0, 1000.0),
    (54, "the wet north gradient", "0.01 mm", -1000.0..=1000.0, 1000.0),
    (59, "the wet east gradient", "0.01 mm", -1000.0..=1000.0, 1000.0),
];

pub fn is_row(line: &Line<'_>) -> bool {
    numbers(line).is_ok_and(|row| require_ranges(line, &row).is_ok())
}

/// Reads a global grid of any spacing.
pub fn read(file: &TextFile) -> Result<Gpt3Grid> {
    refuse_text(file)?;
    let lines: Vec<Line<'_>> = rows(file).collect();
    let numbers = lines.iter().map(|line| numbers(line).and_then(|row| require_ranges(line, &row).map(|()| row)));
    let numbers = numbers.collect::<Result<Vec<_>>>()?;
    let grid = Gpt3Grid::new(numbers.iter().map(cell).collect()).ok_or_else(|| not_global(&file.path, lines.len()))?;
    lines
        .iter()
        .zip(&numbers)
        .enumerate()
        .try_for_each(|(index, (line, row))| require_place(line, row, index, lines.len()))?;
    Ok(grid)
}

/// The same, but each cell is parsed and checked only when a station needs it.
pub fn read_on_demand(file: TextFile) -> Result<Gpt3Grid> {
    let start = file.text.as_ptr().addr();
    let span = |line: Line<'_>| (line.text.as_ptr().addr() - start, line.text.len());
    let spans: Vec<(usize, usize)> = rows(&file).map(span).collect();
    let (count, path) = (spans.len(), file.path.clone());
    let parse = move |index: usize| {
        let &(first, length) = spans.get(index)?;
        let line = Line { path: &file.path, number: 0, text: &file.text[first..first + length] };
        let row = numbers(&line).ok()?;
        require_ranges(&line, &row).and(require_place(&line, &row, index, count)).ok().map(|()| cell(&row))
    };
    Gpt3Grid::on_demand(count, parse).ok_or_else(|| not_global(&path, count))
}

fn rows(file: &TextFile) -> impl Iterator<Item = Line<'_>> {
    file.lines().filter(|line| !line.text.trim_start().starts_with('%'))
}

fn not_global(path: &Path, cells: usize) -> Error {
    Error::input(
        path,
        "end of file",
        format!("{cells} cells do not cover the globe: a GPT3 grid has 2592 (5°) or 64800 (1°)"),
    )
}

/// An error unless the row is that of the cell with this index, among `count` cells.
fn require_place(line: &Line<'_>, row: &[f64; COLUMNS], index: usize, count: usize) -> Result<()> {
    let [latitude, longitude] = Gpt3Grid::centre_deg(index, count);
    let east_of_it_deg = (row[1] - longitude + 180.0).rem_euclid(360.0) - 180.0;
    if (row[0] - latitude).abs() > 1e-3 || east_of_it_deg.abs() > 1e-3 {
        return Err(line.error(format!("the cell at latitude {latitude}, longitude {longitude} belongs here")));
    }
    Ok(())
}

fn numbers(line: &Line<'_>) -> Result<[f64; COLUMNS]> {
    let row: Vec<f64> = line.text.split_whitespace().map(|word| line.number(word, "a value")).collect::<Result<_>>()?;
    let count = row.len();
    row.try_into().map_err(|_| line.error(format!("a row of a GPT3 grid has {COLUMNS} numbers, and this has {count}")))
}

fn require_ranges(line: &Line<'_>, row: &[f64; COLUMNS]) -> Result<()> {
    within(line, "the geoid's undulation", row[22], -150.0..=150.0, "m")?;
    within(line, "the height", row[23], -500.0..=9000.0, "m")?;
    for (first, what, unit, means, largest_wave) in GROUPS {
        within(line, what, row[first], means, unit)?;
        if let Some(&wave) = row[first + 1..first + 5].iter().find(|wave| wave.abs() > largest_wave) {
            within(line, &format!("a seasonal wave of {what}"), wave, -largest_wave..=largest_wave, unit)?;
        }
    }
    Ok(())
}

fn cell(row: &[f64; COLUMNS]) -> Cell {
    let group = |first: usize, unit: f64| Seasonal(std::array::from_fn(|n| row[first + n] * unit));
    Cell {
        height_m: row[22] + row[23],
        pressure_hpa: group(2, 1e-2),
        temperature_k: group(7, 1.0),
        specific_humidity: group(12, 1e-3),
        lapse_k_per_m: group(17, 1e-3),
        mapping_a: [group(24, 1e-3), group(29, 1e-3)],
        gradient_m: [44, 49, 54, 59].map(|first| group(first, 1e-5)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::earth::geodetic::Geodetic;

    /// Rows of a grid in which the hydrostatic a grows with the latitude and the wet a with the longitude.
    fn rows(step_deg: usize) -> Vec<String> {
        let centres = |count: usize| (0..count / step_deg).map(move |n| (n as f64 + 0.5) * step_deg as f64);
        let row = |latitude: f64, longitude: f64| {
            let mut row = [0.0; COLUMNS];
            (row[0], row[1], row[2], row[7]) = (latitude, longitude, 1e5, 280.0);
            (row[24], row[29]) = (1.2 + latitude * 1e-3, 0.6 + longitude * 1e-3);
            row.map(|number| number.to_string()).join(" ")
        };
        let signed = |east: f64| if east > 180.0 { east - 360.0 } else { east };
        centres(180).flat_map(|south| centres(360).map(move |east| row(90.0 - south, signed(east)))).collect()
    }

    fn read_rows(rows: &[String]) -> Result<Gpt3Grid> {
        read(&TextFile { path: "gpt3.grd".into(), text: format!("% lat lon\n{}", rows.join("\n")) })
    }

    #[test]
    fn both_spacings_interpolate_across_greenwich_and_up_to_the_poles() {
        for step_deg in [5, 1] {
            let grid = read_rows(&rows(step_deg)).unwrap();
            let edge_deg = 90.0 - step_deg as f64 / 2.0;
            for (latitude, longitude) in [(48.2_f64, -0.2_f64), (-33.0, 150.1), (90.0, 0.0), (-90.0, -70.0)] {
                let place = Geodetic {
                    latitude_rad: latitude.to_radians(),
                    longitude_rad: longitude.to_radians(),
                    height_m: 0.0,
                };
                let [hydrostatic, wet] = grid.climate(&place).unwrap().mapping_a.map(|a| a.0[0] * 1e6);
                let (north, east) = (hydrostatic - 1200.0, wet - 600.0);
                assert!((north - latitude.clamp(-edge_deg, edge_deg)).abs() < 1e-9 && (east - longitude).abs() < 1e-9);
            }
        }
    }

    #[test]
    fn a_grid_that_is_read_on_demand_fails_only_beside_a_damaged_cell() {
        let mut rows = rows(30);
        let whole = read_rows(&rows).unwrap();
        rows[2] = rows[2].replace(" 280 ", " 7 ");
        let grid = read_on_demand(TextFile { path: "gpt3.grd".into(), text: rows.join("\n") }).unwrap();
        let place = |latitude_rad| Geodetic { latitude_rad, longitude_rad: 1.2, height_m: 0.0 };
        assert_eq!(grid.climate(&place(0.3)).unwrap().mapping_a, whole.climate(&place(0.3)).unwrap().mapping_a);
        assert!(grid.climate(&place(1.2)).is_none());
    }

    #[test]
    fn damage_is_reported_with_its_place() {
        let message = |rows: &[String]| read_rows(rows).unwrap_err().to_string();
        let mut rows = rows(30);
        assert!(message(&[]).contains("0 cells") && message(&rows[..70]).contains("70 cells"));
        rows.swap(3, 4);
        assert!(message(&rows).starts_with("gpt3.grd: line 5: the cell at"));
        rows[2] = rows[2].replace(" 280 ", " 7 ");
        assert!(message(&rows).starts_with("gpt3.grd: line 4: the temperature is 7"));
        rows[1].truncate(20);
        assert!(message(&rows).starts_with("gpt3.grd: line 3: a row"));
    }
}
