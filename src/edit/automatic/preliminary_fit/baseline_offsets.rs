//! The clock offsets of the baselines in the preliminary fit: constant errors that do not close around triangles.
//!
//! Their number grows as the square of the number of stations, and each lasts the whole session. As unknowns of the
//! normal matrix they would make it large and dense. So they are estimated beside it, from the residuals that it
//! leaves. The other unknowns absorb little of an offset that does not close, so the mean residual of a baseline is
//! nearly its offset. Where that is not good enough, the method of conjugate gradients completes the solution (Hestenes
//! and Stiefel 1952, J. Res. Natl. Bur. Stand. 49, 409).

use crate::base::graph::Groups;
use crate::base::records::unordered;
use crate::edit::automatic::delays::{Delays, SignedDelay, baseline_sign};
use crate::parameters::baseline_clocks::MIN_BASELINE_DELAYS;
use nalgebra::DVector;
use std::collections::BTreeMap;

/// The prior on an offset. A choice: a wrong S-band ambiguity shifts a delay by a few nanoseconds through the ionosphere
/// correction, and must not be absorbed as such an offset.
const PRIOR_S: f64 = 1e-9;
/// The offsets have converged if the residuals ask to change none by more than this many of its errors. A choice: at
/// 0.1 or more, the search misses small breaks on real days that it finds with exact offsets.
const CONVERGED_SIGMAS: f64 = 0.02;
/// The most steps of the conjugate gradients. A choice that bounds the time; the fit's next iteration goes on from there.
const MAX_STEPS: usize = 30;

/// The offset of each pair of clocks that has enough delays.
#[derive(Clone)]
pub struct BaselineOffsets {
    /// The delays of each such pair, with the sign with which its offset enters them.
    delays: Vec<Vec<SignedDelay>>,
    /// The offset of each pair, from the clock with the lower index to that with the higher.
    pub values_s: DVector<f64>,
    /// The degrees of freedom that the offsets take: one for each pair that closes a loop. The clocks would absorb the
    /// offsets of the other pairs.
    pub freedom_taken: usize,
}

impl BaselineOffsets {
    /// No offsets, for a session that is too short for them.
    pub fn none() -> Self {
        Self { delays: Vec::new(), values_s: DVector::zeros(0), freedom_taken: 0 }
    }

    /// An offset of zero for each pair of clocks with at least `MIN_BASELINE_DELAYS` delays.
    pub fn new(delays: &Delays) -> Self {
        let mut by_clocks: BTreeMap<[usize; 2], Vec<SignedDelay>> = BTreeMap::new();
        for (index, delay) in delays.all.iter().enumerate() {
            let signed_delay = SignedDelay { index, sign: baseline_sign(delay.clocks) };
            by_clocks.entry(unordered(delay.clocks)).or_default().push(signed_delay);
        }
        by_clocks.retain(|[first, second], of_pair| first != second && of_pair.len() >= MIN_BASELINE_DELAYS);
        let mut tree = Groups::new(delays.station_count(), []);
        let freedom_taken = by_clocks.keys().filter(|&&clocks| !tree.join(clocks)).count();
        Self { values_s: DVector::zeros(by_clocks.len()), delays: by_clocks.into_values().collect(), freedom_taken }
    }

    /// Subtracts `offsets_s`, which has one value for each pair of clocks, from `values_s`, which has one for each delay.
    pub fn subtract(&self, offsets_s: &DVector<f64>, values_s: &mut [f64]) {
        for (of_pair, offset_s) in self.delays.iter().zip(offsets_s) {
            for delay in of_pair {
                values_s[delay.index] -= delay.sign * offset_s;
            }
        }
    }

    /// Brings the offsets near their least-squares values, and returns whether they had to change. `sigmas_s` are the
    /// errors of the delays, and `residuals_s` are what the other unknowns leave of them at the present offsets.
    ///
    /// `residuals_at` fits the other unknowns at any offsets, and returns the residuals. Each step calls it once, to
    /// see how much of a change of the offsets the other unknowns absorb. Returns `None` if that fit fails.
    pub fn improve(
        &mut self,
        residuals_s: &[f64],
        sigmas_s: &[f64],
        mut residuals_at: impl FnMut(&Self, &DVector<f64>) -> Option<Vec<f64>>,
    ) -> Option<bool> {
        let weights = self.weights(sigmas_s);
        let mut pull = self.pull(&self.values_s, residuals_s, sigmas_s);
        let mut direction_s = pull.component_div(&weights);
        for step in 0..MAX_STEPS {
            if pull.iter().zip(&weights).all(|(pull, weight)| pull.abs() < CONVERGED_SIGMAS * weight.sqrt()) {
                return Some(step > 0);
            }
            // The pull is linear in the offsets, so one trial along the direction tells where χ² is least on that line.
            let trial_s = &self.values_s + &direction_s;
            let pull_removed = &pull - self.pull(&trial_s, &residuals_at(self, &trial_s)?, sigmas_s);
            let misfit = pull.dot(&pull.component_div(&weights));
            let length = misfit / direction_s.dot(&pull_removed);
            // Only rounding errors can give a length that is not positive.
            if !length.is_finite() || length <= 0.0 {
                break;
            }
            self.values_s += length * &direction_s;
            pull -= length * pull_removed;
            // The next direction is conjugate to this one, so that it undoes nothing of this step.
            let mean_residuals_s = pull.component_div(&weights);
            direction_s = pull.dot(&mean_residuals_s) / misfit * direction_s + mean_residuals_s;
        }
        Some(true)
    }

    /// Moves the weighted mean residual of each pair of clocks from the residuals into its offset.
    pub fn absorb_means(&mut self, residuals_s: &mut [f64], sigmas_s: &[f64]) {
        let means_s = self.pull(&self.values_s, residuals_s, sigmas_s).component_div(&self.weights(sigmas_s));
        self.subtract(&means_s, residuals_s);
        self.values_s += means_s;
    }

    /// The diagonal of the offsets' normal matrix: the summed weights of each pair's delays and of its prior.
    fn weights(&self, sigmas_s: &[f64]) -> DVector<f64> {
        let mut weights = DVector::from_element(self.delays.len(), PRIOR_S.powi(-2));
        for (weight, of_pair) in weights.iter_mut().zip(&self.delays) {
            *weight += of_pair.iter().map(|delay| sigmas_s[delay.index].powi(-2)).sum::<f64>();
        }
        weights
    }

    /// How hard the residuals and the priors pull on each of the `offsets_s`: the right-hand side of the normal
    /// equations for their corrections. It is zero at the least-squares solution.
    fn pull(&self, offsets_s: &DVector<f64>, residuals_s: &[f64], sigmas_s: &[f64]) -> DVector<f64> {
        let mut pulls = -offsets_s / PRIOR_S.powi(2);
        for (pull, of_pair) in pulls.iter_mut().zip(&self.delays) {
            for delay in of_pair {
                *pull += delay.sign * residuals_s[delay.index] / sigmas_s[delay.index].powi(2);
            }
        }
        pulls
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::units::PS_S;
    use crate::edit::automatic::tests::{NS, Noise, network};
    use nalgebra::DMatrix;

    /// The residuals of a dense least-squares fit, in which every unknown has a prior of the given share of a delay's
    /// weight.
    fn dense_residuals_s(design: &DMatrix<f64>, prior_shares: &DVector<f64>, values_s: Vec<f64>) -> Vec<f64> {
        let values_s = DVector::from_vec(values_s);
        let normal = design.transpose() * design + DMatrix::from_diagonal(prior_shares);
        let estimates = normal.cholesky().unwrap().solve(&(design.transpose() * &values_s));
        (values_s - design * estimates).iter().copied().collect()
    }

    #[test]
    fn the_residuals_are_those_of_a_fit_that_has_the_offsets_among_its_unknowns() {
        // Five stations, whose clocks are free in each of four parts of the session. Each baseline misses some parts.
        let (sigma_s, clock_unknowns, mut noise) = (20.0 * PS_S, 20, Noise::new(1));
        let mut all = network(5, 80, |_, _| 0.0).all;
        all.retain(|delay| (delay.baseline + delay.observation / 200) % 3 != 0);
        let delays = Delays::new(all, 5);
        let mut offsets = BaselineOffsets::new(&delays);
        assert_eq!((offsets.values_s.len(), offsets.freedom_taken), (10, 6));

        let mut design = DMatrix::zeros(delays.all.len(), clock_unknowns + 10);
        let mut values_s = Vec::new();
        for (row, delay) in delays.all.iter().enumerate() {
            let part = delay.observation / 200;
            design[(row, 5 * part + delay.clocks[0])] = -1.0;
            design[(row, 5 * part + delay.clocks[1])] = 1.0;
            design[(row, clock_unknowns + delay.baseline)] = 1.0;
            values_s.push((delay.baseline % 4) as f64 * 5.0 * NS + noise.normal(sigma_s));
        }
        let mut prior_shares = DVector::from_element(design.ncols(), (sigma_s / PRIOR_S).powi(2));
        prior_shares.rows_mut(0, clock_unknowns).fill(1e-8);
        let expected_s = dense_residuals_s(&design, &prior_shares, values_s.clone());

        let (of_clocks, clock_priors) =
            (design.columns(0, clock_unknowns).into_owned(), prior_shares.rows(0, clock_unknowns).into_owned());
        let residuals_at = |offsets: &BaselineOffsets, offsets_s: &DVector<f64>| {
            let mut values_s = values_s.clone();
            offsets.subtract(offsets_s, &mut values_s);
            Some(dense_residuals_s(&of_clocks, &clock_priors, values_s))
        };
        let sigmas_s = vec![sigma_s; values_s.len()];
        let first_s = residuals_at(&offsets, &offsets.values_s).unwrap();
        assert_eq!(offsets.improve(&first_s, &sigmas_s, residuals_at), Some(true));
        let mut found_s = residuals_at(&offsets, &offsets.values_s).unwrap();
        offsets.absorb_means(&mut found_s, &sigmas_s);
        assert!(
            found_s.iter().zip(expected_s).all(|(found_s, expected_s)| (found_s - expected_s).abs() < 0.2 * sigma_s)
        );
    }
}
