//! The χ² of differences between two frames, where the errors of different sources are correlated.
//!
//! A small network determines a few large patterns on the sky badly, so its sources err together. The sum of their
//! squared differences then varies like a χ² with far fewer degrees of freedom than there are coordinates.
//!
//! A χ² weighted by the inverse of the full covariance would not serve. One large pattern that is far beyond its error
//! hardly raises it, although that pattern puts most sources outside their error bars.

use super::difference::Difference;
use super::harmonics::{ROTATION, fields};
use crate::math::statistics::chi_squared::ChiSquaredTest;
use faer::Mat;
use nalgebra::{Matrix2, Matrix2x3};

/// Tests whether two frames agree within their errors, allowing for correlations between the errors of different
/// sources. Correlation reduces the effective degrees of freedom, so an ordinary χ² test would report disagreement too
/// often.
///
/// `chi_squared` is the sum of the squared normalised `differences`, after the best-fitting rotation was removed.
/// `between_rad2` gives the covariance between the differences of two sources, by their indices.
///
/// Let S be the covariance matrix of the normalised differences after removing the rotation. Then `chi_squared` has the
/// mean tr S and the variance 2 tr S². A scaled χ² distribution with these moments has (tr S)² / tr S² degrees of
/// freedom (Satterthwaite's approximation). Returns `None` if no degree of freedom is left.
pub fn test_differences(
    chi_squared: f64,
    differences: &[Difference],
    between_rad2: impl Fn(usize, usize) -> Matrix2<f64>,
) -> Option<ChiSquaredTest> {
    let whitenings: Vec<Matrix2<f64>> = differences.iter().map(Difference::whitening).collect();
    let rotations = rotation_basis(differences, &whitenings);

    // With R the correlations and U the rotations, S = (I − UUᵀ) R (I − UUᵀ). Its traces need only tr R², RU and
    // UᵀRU.
    let CorrelationSums { sum_of_squares, with_rotations } = correlation_sums(&whitenings, &rotations, between_rad2);
    let of_rotations = rotations.transpose() * &with_rotations;
    let trace = rotations.nrows() as f64 - of_rotations.diagonal().column_vector().sum();
    let trace_of_square = sum_of_squares - 2.0 * with_rotations.squared_norm_l2() + of_rotations.squared_norm_l2();
    if trace <= 0.0 || trace_of_square <= 0.0 {
        return None;
    }
    Some(ChiSquaredTest { reduced: chi_squared / trace, freedom: trace * trace / trace_of_square })
}

/// What the test needs of the correlation matrix R of all position differences, which has two rows for each source.
struct CorrelationSums {
    /// Of all its elements: tr R².
    sum_of_squares: f64,
    /// Its product with the basis of the rotations.
    with_rotations: Mat<f64>,
}

/// Adds up the correlations of all pairs of sources. The matrix itself would fill gigabytes, and is never stored.
///
/// Each source's matrix in `whitenings` transforms its difference into two independent numbers of unit variance, so the
/// diagonal blocks are identities. The block for sources i and j is Wᵢ Cᵢⱼ Wⱼᵀ, where W is the whitening and
/// `between_rad2` gives the covariance Cᵢⱼ.
fn correlation_sums(
    whitenings: &[Matrix2<f64>],
    rotations: &Mat<f64>,
    between_rad2: impl Fn(usize, usize) -> Matrix2<f64>,
) -> CorrelationSums {
    let sources = 0..whitenings.len();
    let turns = Vec::from_iter(
        sources.clone().map(|source| Matrix2x3::from_fn(|row, axis| rotations[(2 * source + row, axis)])),
    );
    // The sums start with the diagonal blocks.
    let (mut sum_of_squares, mut products) = (rotations.nrows() as f64, turns.clone());
    for first in sources {
        for second in 0..first {
            let block = whitenings[first] * between_rad2(first, second) * whitenings[second].transpose();
            sum_of_squares += 2.0 * block.norm_squared();
            products[first] += block * turns[second];
            products[second] += block.transpose() * turns[first];
        }
    }
    let with_rotations = Mat::from_fn(rotations.nrows(), ROTATION, |row, axis| products[row / 2][(row % 2, axis)]);
    CorrelationSums { sum_of_squares, with_rotations }
}

/// An orthonormal basis of the position differences that a rigid rotation of the frame can produce: three columns, with
/// two rows for each source. The test of agreement between two frames projects this basis out, because the best-fitting
/// rotation was removed from the differences.
///
/// Each column starts as the shifts from a rotation about one axis, normalised by each source's errors with its matrix
/// in `whitenings`. A QR factorisation then makes the columns orthonormal.
fn rotation_basis(differences: &[Difference], whitenings: &[Matrix2<f64>]) -> Mat<f64> {
    let mut rotations = Mat::<f64>::zeros(2 * differences.len(), ROTATION);
    for (index, difference) in differences.iter().enumerate() {
        for (axis, field) in fields(&difference.direction)[..ROTATION].iter().enumerate() {
            let turn = whitenings[index] * field;
            rotations[(2 * index, axis)] = turn.x;
            rotations[(2 * index + 1, axis)] = turn.y;
        }
    }
    rotations.qr().compute_thin_Q()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::units::MAS_RAD;
    use crate::math::sphere::harmonics::Harmonics;
    use crate::math::sphere::invented;
    use crate::math::statistics::chi_squared::Outcome;
    use nalgebra::{DVector, Matrix2xX, Vector2};
    use rand::{RngExt, SeedableRng};

    const COUNT: usize = 40;

    /// Two tests of the same differences.
    struct Tests {
        with_correlations: ChiSquaredTest,
        as_if_independent: ChiSquaredTest,
    }

    /// Draws the differences of a frame with honest errors, and tests them. Each source has its own noise of 0.1 mas.
    /// All share the ten terms of degree 2, each with the error `shared_mas`, which correlates them.
    fn drawn_tests(seed: u64, shared_mas: f64) -> Tests {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let draws = std::iter::repeat_with(|| random.sample::<f64, _>(rand_distr::StandardNormal));
        let draws: Vec<f64> = draws.take(10 + 2 * COUNT).collect();
        let shared_terms = DVector::from_column_slice(&draws[..10]);
        let (mut differences, mut partials_rad) = (Vec::new(), Vec::new());
        for (index, noise) in draws[10..].chunks(2).enumerate() {
            let direction = invented::truth(index, COUNT);
            let by_shared_terms = Matrix2xX::from_columns(&fields(&direction)[6..]) * shared_mas * MAS_RAD;
            differences.push(Difference {
                direction,
                offset_rad: &by_shared_terms * &shared_terms + Vector2::from_column_slice(noise) * 0.1 * MAS_RAD,
                covariance_rad2: &by_shared_terms * by_shared_terms.transpose()
                    + Matrix2::identity() * (0.1 * MAS_RAD).powi(2),
            });
            partials_rad.push(by_shared_terms);
        }
        let fit = Harmonics::fit(&differences, ROTATION).unwrap();
        let test =
            test_differences(fit.chi_squared, &differences, |a, b| &partials_rad[a] * partials_rad[b].transpose());
        Tests {
            with_correlations: test.unwrap(),
            as_if_independent: ChiSquaredTest::of_sum(fit.chi_squared, fit.freedom).unwrap(),
        }
    }

    #[test]
    fn independent_sources_give_the_plain_test() {
        let Tests { with_correlations, as_if_independent } = drawn_tests(1, 0.0);
        assert!((with_correlations.reduced - as_if_independent.reduced).abs() < 1e-9);
        assert!((with_correlations.freedom - 77.0).abs() < 1e-9);
    }

    /// Of 500 honest frames, 2 % are expected to fail. The plain test fails far more.
    #[test]
    fn honest_errors_that_are_correlated_seldom_fail() {
        let frames: Vec<Tests> = (0..500).map(|seed| drawn_tests(seed, 0.3)).collect();
        let failed = frames.iter().filter(|tests| tests.with_correlations.outcome() != Outcome::Consistent).count();
        let failed_plain =
            frames.iter().filter(|tests| tests.as_if_independent.outcome() != Outcome::Consistent).count();
        assert!(failed <= 20 && failed_plain > 100, "{failed} and {failed_plain}");
    }
}
