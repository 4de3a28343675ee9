//! Solving the same equations again and again, for a caller that sets the values and the weights itself.
//!
//! A few extra unknowns can come and go without a new structure. With R the parts of their columns that the system's own
//! unknowns cannot take up, their normal matrix is RᵀWR.

use super::structure::Structure;
use super::{Factor, System, Undetermined, dense};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Arc;

/// So many extra unknowns share one pass through the rows, and so many rows one product.
const EXTRAS_AT_ONCE: usize = 8;
const ROWS_AT_ONCE: usize = 1024;

/// The weights of the last factor serve again while the new ones differ from them by less than this, as an rms.
const SAME_WEIGHTS: f64 = 0.01;

/// What one solution leaves to the next, while a system's coefficients stay the same.
pub struct Repeated {
    structure: Arc<Structure>,
    /// The last factor, and the unknowns that it gave.
    last: Option<(Factor, Vec<f64>)>,
}

/// An unknown beside the system's own.
pub struct Extra {
    /// Its coefficient in some rows, which ascend.
    pub column: Vec<(usize, f64)>,
    /// It is zero within this.
    pub prior_sigma: f64,
}

/// The unknowns and the residuals of one solution.
pub struct Solved {
    pub x: Vec<f64>,
    pub residuals: Vec<f64>,
    /// The estimate and the error of each extra unknown.
    pub extras: Vec<(f64, f64)>,
    /// The degrees of freedom that those take from the measurements.
    pub freedom_taken: f64,
}

impl Repeated {
    /// `order` lists every unknown in the order of elimination.
    pub fn new(system: &System, order: &[usize]) -> Result<Self, Undetermined> {
        Ok(Self { structure: Arc::new(Structure::of(system, order)?), last: None })
    }

    /// Solves that system as it is now, with its components at their starting values. `None` if that gives no numbers.
    pub fn solve(&mut self, system: &System, extras: &[Extra]) -> Option<Solved> {
        let components: Vec<f64> = system.components.iter().map(|component| component.start_variance).collect();
        let weight = |variance: f64| if variance.is_finite() { variance.recip() } else { 0.0 };
        let weights: Vec<f64> = system.noise.iter().map(|noise| weight(noise.variance(&components))).collect();
        let (factor, start) = self.last.take().unzip();
        let factor = match factor.filter(|factor| has_weights_like(factor, &weights)) {
            Some(factor) => factor,
            None => Factor::new(system, Arc::clone(&self.structure), weights).ok()?,
        };
        let own = || {
            // The first step can be a million times the noise; a second removes its rounding error.
            let mut x = start.unwrap_or_else(|| {
                let mut x = vec![0.0; self.structure.positions.len()];
                factor.improve(system, &mut x, &system.observed);
                x
            });
            let before = system.residuals(&x);
            factor.improve(system, &mut x, &before);
            (system.residuals(&x), x)
        };
        let columns: Vec<&[(usize, f64)]> = extras.iter().map(|extra| &extra.column[..]).collect();
        let respond =
            || columns.par_chunks(EXTRAS_AT_ONCE).flat_map_iter(|some| factor.responses(system, some)).collect();
        // What the system's unknowns take up of one unit of each extra one.
        let ((mut residuals, mut x), taken_up): (_, Vec<Vec<f64>>) = rayon::join(own, respond);
        let count = extras.len();
        let [of_priors, of_measured] = normals(system, &factor, &columns, &taken_up, &residuals);
        let mut both = &of_measured + of_priors;
        extras.iter().enumerate().for_each(|(index, extra)| both[(index, index)] += extra.prior_sigma.powi(-2));
        let covariance = both.submatrix(0, 0, count, count).llt(Side::Lower).ok()?.inverse();
        let product = |row: usize, matrix: &Mat<f64>, column: usize| -> f64 {
            (0..count).map(|other| covariance[(row, other)] * matrix[(other, column)]).sum()
        };
        let estimates: Vec<_> =
            (0..count).map(|index| (product(index, &both, count), covariance[(index, index)].sqrt())).collect();
        for (taken_up, &(value, _)) in taken_up.iter().zip(&estimates) {
            x.iter_mut().zip(taken_up).for_each(|(unknown, part)| *unknown -= value * part);
        }
        if count > 0 {
            residuals = system.residuals(&x);
        }
        for (column, &(value, _)) in columns.iter().zip(&estimates) {
            column.iter().for_each(|&(row, coefficient)| residuals[row] -= value * coefficient);
        }
        let freedom_taken = (0..count).map(|index| product(index, &of_measured, index)).sum();
        self.last = Some((factor, x.clone()));
        x.iter().all(|value| value.is_finite()).then_some(Solved { x, residuals, extras: estimates, freedom_taken })
    }

    /// The degrees of freedom of the last solution, without its extra unknowns. They take longer than it did.
    pub fn freedom(&self, system: &System) -> Option<f64> {
        self.last.as_ref().map(|(factor, _)| factor.freedom(system))
    }
}

fn has_weights_like(factor: &Factor, weights: &[f64]) -> bool {
    let changes =
        weights.iter().enumerate().map(|(row, &new)| (new, factor.weight(row))).filter(|(new, old)| new != old);
    changes.map(|(new, old)| ((new - old) / new.min(old)).powi(2)).sum::<f64>()
        < SAME_WEIGHTS.powi(2) * weights.len() as f64
}

/// RᵀWR of the priors and of the measurements, with the `residuals` as one more column of R.
fn normals(
    system: &System,
    factor: &Factor,
    columns: &[&[(usize, f64)]],
    taken_up: &[Vec<f64>],
    residuals: &[f64],
) -> [Mat<f64>; 2] {
    let count = columns.len();
    let side_by_side = |some: &[Vec<f64>]| -> Vec<[f64; EXTRAS_AT_ONCE]> {
        let of_unknown = |unknown: usize| std::array::from_fn(|side| some.get(side).map_or(0.0, |own| own[unknown]));
        (0..some[0].len()).map(of_unknown).collect()
    };
    let taken_up: Vec<_> = taken_up.chunks(EXTRAS_AT_ONCE).map(side_by_side).collect();
    let of_rows = |rows: &Range<usize>| {
        let mut left = Mat::zeros(count + 1, rows.len());
        for (side, column) in columns.iter().enumerate() {
            let [from, to] = [rows.start, rows.end].map(|row| column.partition_point(|each| each.0 < row));
            column[from..to].iter().for_each(|&(row, coefficient)| left[(side, row - rows.start)] += coefficient);
        }
        for row in rows.clone() {
            let (left, scale) = (left.col_as_slice_mut(row - rows.start), factor.weight(row).sqrt());
            for (left, taken_up) in left[..count].chunks_mut(EXTRAS_AT_ONCE).zip(&taken_up) {
                left.iter_mut().zip(system.design.dots(row, taken_up)).for_each(|(left, part)| *left -= part);
            }
            left[count] = residuals[row];
            left.iter_mut().for_each(|value| *value = if scale > 0.0 { *value * scale } else { 0.0 });
        }
        dense::product(left.as_ref(), left.transpose())
    };
    let alike = system.measured.chunk_by(PartialEq::eq).flat_map(|run| run.chunks(ROWS_AT_ONCE)).filter(|_| count > 0);
    let stretches: Vec<_> = alike.scan(0, |end, rows| Some(std::mem::replace(end, *end + rows.len())..*end)).collect();
    let mut sums = [(); 2].map(|()| Mat::zeros(count + 1, count + 1));
    for (rows, part) in stretches.iter().zip(stretches.par_iter().map(of_rows).collect::<Vec<_>>()) {
        sums[usize::from(system.measured[rows.start])] += part;
    }
    sums
}
