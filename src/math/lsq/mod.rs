//! Sparse least squares with exact conditions, variance components and outliers. It knows nothing of VLBI.
//!
//! A [`System`] holds linear equations. [`fit`] solves it again and again while it estimates the added
//! noise of each group of rows and rejects or restores outliers. Each pass is one [`Factor`].
//!
//! The factorisation is our own, on faer's dense kernels. Reweighting needs every error and every leverage, and so the
//! inverse on the factor's pattern, which general sparse solvers do not offer. Unknowns are eliminated from both ends of a
//! session towards its middle, so a front holds only sources, stations and the current nodes of clocks and troposphere.

mod arrangement;
mod block;
mod cholesky;
mod conditions;
pub mod dense;
mod dense_normals;
mod dense_solution;
mod design;
mod elimination_tree;
mod factor;
mod fit;
mod front;
mod inverse;
mod panels;
mod patterns;
mod repeated;
pub mod small;
mod square;
mod strips;
mod structure;
mod system;
#[cfg(test)]
mod tests;
mod variance;

pub use conditions::{Combination, Condition};
pub use dense_normals::{DenseNormals, Substitution};
pub use dense_solution::{DenseFactor, DenseSolution};
pub use design::RowSorter;
pub use factor::{Factor, Reduced};
pub use fit::{Fit, FitOptions, Weights, fit};
pub use repeated::{Extra, Repeated, Solved};
pub use system::{Component, Noise, System};

/// The equations do not determine these unknowns.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Undetermined(pub Vec<usize>);
