//! Numerical methods that know nothing of VLBI. Each module imports only from those before it.
//!
//! 1. [`matrix`]: products of dense matrices.
//! 2. [`statistics`]: medians, means, tests of χ² and of normality, and correlated noise.
//! 3. [`lsq`]: least squares, sparse and dense.
//! 4. [`sphere`]: differences between two sets of positions on the sky.
//! 5. [`image`]: the offsets at which wrapped phases cohere.

pub mod image;
pub mod lsq;
pub mod matrix;
pub mod sphere;
pub mod statistics;
