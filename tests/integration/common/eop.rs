//! Earth orientation against the series of the IERS.

use super::{Row, data, rms};

/// One day of a series: x pole and y pole in mas, and UT1 − UTC in ms, each with its error.
pub struct Day {
    mjd: f64,
    values: [[f64; 2]; 3],
}

pub fn c04() -> Vec<Day> {
    let day = |line: &str| {
        let fields: Vec<f64> = line.split_whitespace().map(|field| field.parse().unwrap()).collect();
        Day { mjd: fields[4], values: [5, 6, 7].map(|column| [1e3 * fields[column], 1e3 * fields[column + 8]]) }
    };
    let text = std::fs::read_to_string(data("apriori/eopc04.1962-now")).unwrap();
    text.lines().filter(|line| !line.starts_with('#')).map(day).collect()
}

pub fn bulletin_a() -> Vec<Day> {
    let day = |line: &str| {
        let field = |from: usize, to: usize| line[from..to].trim().parse::<f64>().unwrap();
        let with_error = |[from, middle, to]: [usize; 3]| [1e3 * field(from, middle), 1e3 * field(middle, to)];
        Day { mjd: field(7, 15), values: [[18, 27, 36], [37, 46, 55], [58, 68, 78]].map(with_error) }
    };
    let text = std::fs::read_to_string(data("apriori/finals2000A.all")).unwrap();
    text.lines().filter(|line| line.get(57..58) == Some("I")).map(day).collect()
}

/// An estimate less the value of a series.
#[derive(Debug, Clone, Copy)]
pub struct Offset {
    pub value: f64,
    /// The error of the estimate.
    pub sigma: f64,
    series_sigma: f64,
}

impl Offset {
    /// In units of both errors together.
    pub fn normalised(self) -> f64 {
        self.value / self.sigma.hypot(self.series_sigma)
    }
}

/// The offsets of x pole, y pole and UT1 in a row of `eop.csv` from a series, where they are estimated.
pub fn offsets(eop: &Row, series: &[Day]) -> [Option<Offset>; 3] {
    let mjd = eop.number("mjd_utc");
    let near = &series[series.partition_point(|day| day.mjd < mjd) - 2..][..4];
    let lagrange =
        |at: f64| near.iter().filter(|day| day.mjd != at).map(|day| (mjd - day.mjd) / (at - day.mjd)).product::<f64>();
    [(0, "x_pole", "mas"), (1, "y_pole", "mas"), (2, "ut1_minus_utc", "ms")].map(|(column, name, unit)| {
        let interpolated: f64 = near.iter().map(|day| lagrange(day.mjd) * day.values[column][0]).sum();
        Some(Offset {
            value: eop.number(&format!("{name}_{unit}")) - interpolated,
            sigma: eop.text(&format!("{name}_sigma_{unit}")).parse().ok()?,
            series_sigma: near[1].values[column][1].midpoint(near[2].values[column][1]),
        })
    })
}

/// Prints how some sessions agree with C04 and Bulletin A, and requires their errors to explain the differences from C04.
/// Returns the distances from C04 of their poles in mas, and of their UT1 in µs.
pub fn judge(rows: &[Row]) -> [Vec<f64>; 2] {
    let from = |series: Vec<Day>| Vec::from_iter(rows.iter().map(|row| offsets(row, &series).map(Option::unwrap)));
    let (from_c04, from_bulletin_a) = (from(c04()), from(bulletin_a()));
    for (name, offsets) in [("C04", &from_c04), ("Bulletin A", &from_bulletin_a)] {
        let sizes = [0, 1, 2].map(|column| 1e3 * rms(offsets.iter().map(|each| each[column].value)));
        let normalised = [0, 1, 2].map(|column| rms(offsets.iter().map(|each| each[column].normalised())));
        println!("x, y and UT1 from {name}: {sizes:.1?} µas and µs rms, {normalised:.2?} of the errors");
        assert!(normalised[2] < 1.6, "{name}");
    }
    let together = rms(from_c04.iter().flatten().map(|each| each.normalised()));
    println!("all three from C04: {together:.2} of the errors");
    assert!((0.5..=1.6).contains(&together));
    [
        from_c04.iter().map(|[x, y, _]| x.value.hypot(y.value)).collect(),
        from_c04.iter().map(|each| 1e3 * each[2].value.abs()).collect(),
    ]
}
