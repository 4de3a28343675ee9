//! Rotation, glide and the vector spherical harmonics of degree 2.

use super::difference::{DISAGREEMENT_SIGMAS, Difference, RAYLEIGH_MEDIAN};
use crate::base::units::{Direction, Measured};
use crate::math::lsq::{self, FitOptions, System, Undetermined};
use crate::math::statistics::median;
use faer::Mat;
use nalgebra::Vector2;

/// The sign of every rotation that we report.
pub const CONVENTION: &str = "Δ = first − second; Δα cos δ = A₁ sin δ cos α + A₂ sin δ sin α − A₃ cos δ; Δδ = −A₁ sin α + A₂ cos α. \
    Much of the literature uses R = −A.";

/// The terms, in order: three of rotation, three of glide, five electric and five magnetic of degree 2.
pub const NAMES: [&str; 16] = [
    "A1", "A2", "A3", "D1", "D2", "D3", "E20", "E21re", "E21im", "E22re", "E22im", "M20", "M21re", "M21im", "M22re",
    "M22im",
];
/// How many of them make a rotation.
pub const ROTATION: usize = 3;

/// A term whose variance is over this many times that of the best is not determined. The ratio is that at which double
/// precision, with its 16 digits, loses the term's weight in rounding error.
const LARGEST_VARIANCE_RATIO: f64 = 1e16;
/// A robust fit is repeated so often. A choice: a fixed number needs no test of convergence.
const REWEIGHTINGS: usize = 6;
/// In a robust fit, a source has half its weight at this multiple of the median normalised residual, or of 1 if that is
/// larger. A choice: a smaller multiple resists outliers better, and wastes more of the sound sources.
const HALF_WEIGHT_MEDIANS: f64 = 2.0;

/// The vector spherical harmonics up to degree 2 at one `direction`: the offset (Δα cos δ, Δδ) that a unit value of
/// each term gives to a source there. These are the partials of a fit, in the order of [`NAMES`].
///
/// The glide and the electric terms are written out. Each rotation is a glide turned by a right angle, and each
/// magnetic term is an electric one turned by a right angle.
pub fn fields(direction: &Direction) -> [Vector2<f64>; 16] {
    let ((sin_a, cos_a), (sin_d, cos_d)) = (direction.ra_rad.sin_cos(), direction.dec_rad.sin_cos());
    let ((sin_2a, cos_2a), (sin_2d, cos_2d)) =
        ((2.0 * direction.ra_rad).sin_cos(), (2.0 * direction.dec_rad).sin_cos());
    let glide = [[-sin_a, -cos_a * sin_d], [cos_a, -sin_a * sin_d], [0.0, cos_d]];
    let electric = [
        [0.0, sin_2d],
        [sin_d * sin_a, -cos_2d * cos_a],
        [sin_d * cos_a, cos_2d * sin_a],
        [-2.0 * cos_d * sin_2a, -sin_2d * cos_2a],
        [-2.0 * cos_d * cos_2a, sin_2d * sin_2a],
    ];
    let rotation = glide.map(|[east, north]| [-north, east]);
    let magnetic = electric.map(|[east, north]| [north, -east]);
    std::array::from_fn(|term| match term {
        0..3 => rotation[term].into(),
        3..6 => glide[term - 3].into(),
        6..11 => electric[term - 6].into(),
        _ => magnetic[term - 11].into(),
    })
}

/// The offset (Δα cos δ, Δδ) that harmonics with these values give to a source at `direction`. The values are those of
/// the first terms of [`NAMES`]: three are a rotation, and six a rotation and a glide.
pub fn field(values_rad: &[f64], direction: &Direction) -> Vector2<f64> {
    fields(direction).iter().zip(values_rad).map(|(field, value)| field * *value).sum()
}

/// A weighted fit of the first terms.
#[derive(Debug, Clone)]
pub struct Harmonics {
    pub values_rad: Vec<f64>,
    pub covariance_rad2: Mat<f64>,
    pub chi_squared: f64,
    pub freedom: f64,
}

impl Harmonics {
    /// Fits vector spherical harmonics to the position `differences` between two frames, to measure their relative
    /// rotation and deformation. The fit is by least squares, weighted with each source's covariance.
    ///
    /// `terms` says how many of [`NAMES`] are fitted: 3 for a rotation, 6 to add the glide, and 16 to add degree 2.
    /// Returns `Err` with the name of a term that the sources do not determine.
    pub fn fit<'a>(differences: impl IntoIterator<Item = &'a Difference>, terms: usize) -> Result<Self, &'static str> {
        let mut system = System::default();
        for difference in differences {
            let partials: Vec<_> = (0..terms).zip(fields(&difference.direction)).collect();
            difference.observe(&partials, &mut system);
        }
        let unknowns: Vec<usize> = (0..terms).collect();
        let fit = lsq::fit(&system, &unknowns, FitOptions::default(), None)
            .map_err(|Undetermined(free_terms)| NAMES[free_terms.first().copied().unwrap_or(0)])?;
        if let Some(term) = first_unobserved(&fit.x_variances) {
            return Err(NAMES[term]);
        }
        let covariance_rad2 = fit.factor.covariance(&unknowns);
        Ok(Self { values_rad: fit.x, covariance_rad2, chi_squared: fit.chi_squared, freedom: fit.freedom })
    }

    /// Fits the first `terms` vector spherical harmonics (rotation, glide, degree 2) to the position `differences`
    /// between two frames, with little weight for outliers. The comparison of catalogues finds its outliers against
    /// this fit. Returns `Err` with the name of a term that the sources do not determine.
    ///
    /// The fit is iteratively reweighted with Cauchy's weights: a source with the normalised residual r has its
    /// covariance multiplied by 1 + (r/c)². The scale c is a multiple of the median normalised residual, or of 1 if the
    /// median is smaller. So if all formal errors are too small by one factor, the sources do not all become outliers.
    pub fn fit_robustly(differences: &[Difference], terms: usize) -> Result<Self, &'static str> {
        let mut fit = Self::fit(differences, terms)?;
        for _ in 0..REWEIGHTINGS {
            let residuals: Vec<f64> = differences.iter().map(|source| fit.residual(source).normalised()).collect();
            let scale = HALF_WEIGHT_MEDIANS * median(residuals.iter().copied()).unwrap_or(0.0).max(1.0);
            let mut reweighted = differences.to_vec();
            for (source, residual) in reweighted.iter_mut().zip(residuals) {
                source.covariance_rad2 *= 1.0 + (residual / scale).powi(2);
            }
            fit = Self::fit(&reweighted, terms)?;
        }
        Ok(fit)
    }

    /// The estimate and the error of one term, by its index in [`NAMES`], in radians.
    pub fn term(&self, index: usize) -> Measured {
        Measured { value: self.values_rad[index], sigma: self.covariance_rad2[(index, index)].sqrt() }
    }

    /// A source's difference between the two frames, less the fitted harmonics at its place. Its covariance stays.
    pub fn residual(&self, difference: &Difference) -> Difference {
        Difference { offset_rad: difference.offset_rad - field(&self.values_rad, &difference.direction), ..*difference }
    }
}

/// For each of the `differences` between two frames, whether it is so far from their robust rotation that it would spoil
/// a fit by least squares. None is, if the sources determine no rotation.
///
/// The limit is [`DISAGREEMENT_SIGMAS`] errors. It grows with the median residual, since the errors of real catalogues are
/// often too small as a whole.
pub fn far_from_rotation(differences: &[Difference]) -> Vec<bool> {
    let Ok(fit) = Harmonics::fit_robustly(differences, ROTATION) else { return vec![false; differences.len()] };
    let residuals: Vec<f64> = differences.iter().map(|source| fit.residual(source).normalised()).collect();
    let error_factor = (median(residuals.iter().copied()).unwrap_or(0.0) / RAYLEIGH_MEDIAN).max(1.0);
    residuals.into_iter().map(|residual| residual > DISAGREEMENT_SIGMAS * error_factor).collect()
}

/// Returns the index of the first fitted harmonic that the sources do not determine, judged by the `variances` of the
/// estimates. Returns `None` if all are determined. The caller refuses a fit with such a term.
///
/// The solver does not detect a term whose partials vanish at all sources. If the partials are exactly zero, it leaves
/// the term out and gives it the variance zero. If they are only rounding error, the term's variance exceeds the
/// smallest variance by more than [`LARGEST_VARIANCE_RATIO`].
fn first_unobserved(variances: &[f64]) -> Option<usize> {
    let least = variances.iter().copied().filter(|&variance| variance > 0.0).fold(f64::INFINITY, f64::min);
    variances.iter().position(|&variance| variance == 0.0 || variance > LARGEST_VARIANCE_RATIO * least)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::units::Vec3;

    /// The product of two fields is averaged over a grid of equal areas: 16 right ascensions by 1000 steps in sin δ.
    #[test]
    fn the_fields_are_orthogonal_on_the_sphere() {
        let mut grid = Vec::new();
        for row in 0..1000 {
            let dec_rad = ((f64::from(row) + 0.5) / 500.0 - 1.0).asin();
            for column in 0..16 {
                grid.push(fields(&Direction { ra_rad: f64::from(column) * std::f64::consts::FRAC_PI_8, dec_rad }));
            }
        }
        for first in 0..16 {
            for second in 0..=first {
                let product = grid.iter().map(|fields| fields[first].dot(&fields[second])).sum::<f64>() / 16_000.0;
                assert_eq!(product.abs() > 1e-4, first == second, "{} {}", NAMES[first], NAMES[second]);
            }
        }
    }

    #[test]
    fn a_positive_a3_lowers_right_ascensions() {
        let direction = Direction::from_degrees(40.0, 60.0);
        assert!((field(&[0.0, 0.0, 1.0], &direction) - Vector2::new(-0.5, 0.0)).norm() < 1e-15);
        let turned = Vector2::from(direction.turned_by(&Vec3::new(-1.0, -2.0, -3.0)));
        assert!((field(&[1.0, 2.0, 3.0], &direction) - turned).norm() < 1e-15);
    }
}
