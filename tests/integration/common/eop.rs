//! Earth orientation against C04.

use super::{Row, data};

/// Rows of MJD, x pole and y pole in mas, and UT1 − UTC in ms.
pub fn c04() -> Vec<[f64; 4]> {
    let row = |line: &str| {
        let fields: Vec<f64> = line.split_whitespace().map(|field| field.parse().unwrap()).collect();
        [fields[4], 1e3 * fields[5], 1e3 * fields[6], 1e3 * fields[7]]
    };
    let text = std::fs::read_to_string(data("apriori/eopc04.1962-now")).unwrap();
    text.lines().filter(|line| !line.starts_with('#')).map(row).collect()
}

/// The differences of x pole, y pole and UT1 from C04, each with its error, where they are estimated.
pub fn from_c04(eop: &Row, c04: &[[f64; 4]]) -> [Option<[f64; 2]>; 3] {
    let mjd = eop.number("mjd_utc");
    let near = &c04[c04.partition_point(|row| row[0] < mjd) - 2..][..4];
    let weight =
        |at: f64| near.iter().filter(|row| row[0] != at).map(|row| (mjd - row[0]) / (at - row[0])).product::<f64>();
    [(1, "x_pole", "mas"), (2, "y_pole", "mas"), (3, "ut1_minus_utc", "ms")].map(|(column, name, unit)| {
        let sigma = eop.text(&format!("{name}_sigma_{unit}")).parse().ok()?;
        Some([
            eop.number(&format!("{name}_{unit}")) - near.iter().map(|row| weight(row[0]) * row[column]).sum::<f64>(),
            sigma,
        ])
    })
}
