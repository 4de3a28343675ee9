//! Comparing positions, with code that shares nothing with the program's own.

use super::{Row, data, median};
use nalgebra::{Matrix2, Matrix2x3, Matrix3, Vector2, Vector3};
use std::collections::BTreeMap;

const MAS_PER_DEG: f64 = 3.6e6;

#[derive(Debug, Clone, Copy)]
pub struct Position {
    pub ra_deg: f64,
    pub dec_deg: f64,
    pub covariance_mas2: Matrix2<f64>,
    pub observations: usize,
}

pub type Sky = BTreeMap<String, Position>;

fn covariance(ra_mas: f64, dec_mas: f64, correlation: f64) -> Matrix2<f64> {
    let cross = correlation * ra_mas * dec_mas;
    Matrix2::new(ra_mas * ra_mas, cross, cross, dec_mas * dec_mas)
}

impl Position {
    pub fn of(row: &Row) -> Self {
        Self {
            ra_deg: row.number("ra_deg"),
            dec_deg: row.number("dec_deg"),
            covariance_mas2: covariance(
                row.number("ra_cosdec_sigma_mas"),
                row.number("dec_sigma_mas"),
                row.number("correlation"),
            ),
            observations: row.0.get("observations").and_then(|count| count.parse().ok()).unwrap_or(0),
        }
    }
}

/// ICRF3 S/X under its IERS and its IVS names.
pub fn icrf3() -> Sky {
    let mut sky = Sky::new();
    for line in std::fs::read_to_string(data("catalogues/icrf3sx.txt"))
        .unwrap()
        .lines()
        .filter(|line| line.starts_with("ICRF J"))
    {
        let fields: Vec<f64> = line[38..].split_whitespace().map(|field| field.parse().unwrap()).collect();
        let dec_deg = (fields[3].abs() + fields[4] / 60.0 + fields[5] / 3600.0).copysign(fields[3]);
        let ra_deg = 15.0 * (fields[0] + fields[1] / 60.0 + fields[2] / 3600.0);
        let covariance_mas2 = covariance(fields[6] * 15e3 * dec_deg.to_radians().cos(), fields[7] * 1e3, fields[8]);
        sky.insert(line[25..33].to_owned(), Position { ra_deg, dec_deg, covariance_mas2, observations: 0 });
    }
    let names = String::from_utf8_lossy(&std::fs::read(data("apriori/IVS_SrcNamesTable.txt")).unwrap()).into_owned();
    for line in names.lines().filter(|line| !line.starts_with('#')) {
        if let Some(&position) = line.get(40..48).and_then(|iers| sky.get(iers)) {
            sky.entry(line[..8].trim().to_owned()).or_insert(position);
        }
    }
    sky
}

/// The sources with at least 50 observations, or 20 where that leaves fewer than ten: too few for a median.
pub fn well_observed(sky: &Sky) -> Sky {
    let from = |least: usize| sky.iter().filter(move |(_, position)| position.observations >= least);
    from(if from(50).count() < 10 { 20 } else { 50 }).map(|(name, position)| (name.clone(), *position)).collect()
}

/// The sources of `sky` that `other` has too.
pub fn among(sky: &Sky, other: &Sky) -> Sky {
    sky.iter().filter(|(name, _)| other.contains_key(*name)).map(|(name, position)| (name.clone(), *position)).collect()
}

/// Differences in mas with their summed covariances, after the best rotation.
pub struct Differences(pub Vec<(Vector2<f64>, Matrix2<f64>)>);

impl Differences {
    pub fn between(first: &Sky, second: &Sky) -> Self {
        let pair = |(name, a): (&String, &Position)| {
            let b = second.get(name)?;
            let ((sin_ra, cos_ra), (sin_dec, cos_dec)) =
                (b.ra_deg.to_radians().sin_cos(), b.dec_deg.to_radians().sin_cos());
            let ra_deg = a.ra_deg - b.ra_deg;
            let difference = Vector2::new((ra_deg - 360.0 * (ra_deg / 360.0).round()) * cos_dec, a.dec_deg - b.dec_deg)
                * MAS_PER_DEG;
            let partials = Matrix2x3::new(sin_dec * cos_ra, sin_dec * sin_ra, -cos_dec, -sin_ra, cos_ra, 0.0);
            Some((difference, a.covariance_mas2 + b.covariance_mas2 + Matrix2::identity() * 1e-8, partials))
        };
        let pairs: Vec<_> = first.iter().filter_map(pair).collect();
        assert!(pairs.len() >= 3, "only {} common sources", pairs.len());
        let (mut normal, mut right) = (Matrix3::zeros(), Vector3::zeros());
        for (difference, covariance, partials) in &pairs {
            let weighted = partials.transpose() * covariance.try_inverse().unwrap();
            normal += weighted * partials;
            right += weighted * difference;
        }
        let rotation = normal.try_inverse().unwrap() * right;
        Self(
            pairs
                .into_iter()
                .map(|(difference, covariance, partials)| (difference - partials * rotation, covariance))
                .collect(),
        )
    }

    pub fn median_mas(&self) -> f64 {
        median(self.0.iter().map(|each| each.0.norm()))
    }

    pub fn mean_mas(&self) -> f64 {
        self.0.iter().map(|each| each.0.norm()).sum::<f64>() / self.0.len() as f64
    }

    pub fn largest_mas(&self) -> f64 {
        self.0.iter().map(|each| each.0.norm()).fold(0.0, f64::max)
    }

    /// Each source's χ², of two degrees of freedom.
    pub fn chi_squares(&self) -> impl Iterator<Item = f64> {
        self.0.iter().map(|(difference, covariance)| difference.dot(&(covariance.try_inverse().unwrap() * difference)))
    }

    pub fn chi_squared_per_coordinate(&self) -> f64 {
        self.chi_squares().sum::<f64>() / (2 * self.0.len() - 3) as f64
    }
}

/// The median separation in mas, and χ² per coordinate in brackets.
impl std::fmt::Display for Differences {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let decimals = if self.median_mas() < 3.0 { 2 } else { 0 };
        write!(out, "{:.decimals$} ({:.1})", self.median_mas(), self.chi_squared_per_coordinate())
    }
}

/// The median of the sources' two errors together.
pub fn median_error_mas(sky: &Sky) -> f64 {
    super::median(sky.values().map(|position| position.covariance_mas2.trace().sqrt()))
}
