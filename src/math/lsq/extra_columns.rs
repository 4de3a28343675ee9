//! Weighted sums over the columns C of the extra unknowns.
//!
//! The column of a clock's step ends in the column of its next step. Each sum is therefore taken over the rows between two
//! steps, and then accumulated, so that many steps cost little more than one.

use super::{Extra, Factor, System};
use faer::Mat;
use rayon::prelude::*;

/// The columns, each without the part that it shares with the next.
pub struct ExtraColumns<'a> {
    own_parts: Vec<&'a [(usize, f64)]>,
    /// The columns that end in the next one, in descending order.
    continued: Vec<usize>,
}

impl<'a> ExtraColumns<'a> {
    pub fn new(extras: &'a [Extra]) -> Self {
        let mut own_parts = Vec::from_iter(extras.iter().map(|extra| &extra.column[..]));
        let mut continued = Vec::new();
        for (index, pair) in extras.windows(2).enumerate().rev() {
            if let Some(own) = pair[0].column.strip_suffix(&pair[1].column[..]) {
                own_parts[index] = own;
                continued.push(index);
            }
        }
        Self { own_parts, continued }
    }

    /// AᵀWC, by column.
    pub fn gradients(&self, system: &System, factor: &Factor) -> Vec<Vec<f64>> {
        let mut gradients: Vec<Vec<f64>> =
            self.own_parts.par_iter().map(|part| factor.gradient_of(system, part)).collect();
        self.accumulate(&mut gradients);
        gradients
    }

    /// CᵀWC.
    pub fn products(&self, system: &System, factor: &Factor) -> Mat<f64> {
        let with_each = |weighted: &mut Vec<f64>, part: &&[(usize, f64)]| {
            part.iter().for_each(|&(row, coefficient)| weighted[row] += factor.weight(row) * coefficient);
            let product =
                |other: &&[(usize, f64)]| other.iter().map(|&(row, coefficient)| weighted[row] * coefficient).sum();
            let mut products: Vec<f64> = self.own_parts.iter().map(product).collect();
            self.continued.iter().for_each(|&index| products[index] += products[index + 1]);
            part.iter().for_each(|&(row, _)| weighted[row] = 0.0);
            products
        };
        let mut products: Vec<Vec<f64>> =
            self.own_parts.par_iter().map_init(|| vec![0.0; system.rows()], with_each).collect();
        self.accumulate(&mut products);
        Mat::from_fn(products.len(), products.len(), |row, column| products[column][row])
    }

    /// Turns sums over the own parts into sums over the whole columns.
    fn accumulate(&self, sums: &mut [Vec<f64>]) {
        for &index in &self.continued {
            let (own, later) = sums.split_at_mut(index + 1);
            own[index].iter_mut().zip(&later[0]).for_each(|(sum, more)| *sum += more);
        }
    }
}
