//! Finds the sessions whose position of a source no other session confirms.
//!
//! A position is compared with its neighbours in time, before and after it separately, so the test needs no model of
//! jumps or motion.

use super::positions::{Mat2, SessionPosition, Vec2};
use crate::math::lsq::small::{self, Equation, chi_squared};
use crate::math::statistics::median;
use crate::parameters::datum::MOVED_MAS;

/// The number of sessions on each side that a position is compared with.
const NEIGHBOURS: usize = 5;
/// A position is an outlier beyond this χ² of two degrees of freedom, which chance gives once in three million.
const OUTLIER_CHI_SQUARED: f64 = 30.0;
/// Real errors have long tails, so one session stands for a jump only beyond this χ², which is ten of its errors.
const LONE_JUMP_CHI_SQUARED: f64 = 100.0;
/// An adjacent session confirms a position if it agrees with it within the first χ², and could tell it from the others'
/// by the second.
const CONFIRMING_CHI_SQUARED: [f64; 2] = [9.0, 16.0];
/// The median of χ² with two degrees of freedom.
const MEDIAN_CHI_SQUARED: f64 = 1.386;

/// A position with its covariance.
#[derive(Clone, Copy)]
struct Position {
    offset_mas: Vec2,
    covariance_mas2: Mat2,
}

impl Position {
    fn chi_squared_from(&self, other: &Self) -> f64 {
        chi_squared(self.offset_mas - other.offset_mas, self.covariance_mas2 + other.covariance_mas2)
    }

    fn weighted_mean(compared: &[Self]) -> Option<Self> {
        let equation =
            |each: &Self| Equation::direct(each.offset_mas, each.covariance_mas2.try_inverse().unwrap_or_default());
        small::fit(compared.iter().map(equation))
            .map(|mean| Self { offset_mas: mean.x, covariance_mas2: mean.covariance })
    }
}

/// A position that disagrees with its neighbours.
struct Suspect {
    /// Its index among the positions that are not yet outliers.
    index: usize,
    chi_squared: f64,
    distance_mas: f64,
}

/// Sets `outlier_mas` in one source's positions, which are in order of time. `wander_mas2` is the usual wander.
pub fn mark(positions: &mut [SessionPosition], wander_mas2: f64) {
    positions.iter_mut().for_each(|position| position.outlier_mas = None);
    let position = |position: &SessionPosition| Position {
        offset_mas: position.offset_mas.into(),
        covariance_mas2: position.covariance_mas2(wander_mas2),
    };
    let mut compared: Vec<Position> = positions.iter().map(position).collect();
    let mut kept: Vec<&mut SessionPosition> = positions.iter_mut().collect();
    // One outlier makes its neighbours look wrong too, so only the worst is taken before all are compared again.
    while let Some(worst) = (0..kept.len())
        .filter_map(|index| suspect(&compared, &kept, index))
        .max_by(|a, b| a.chi_squared.total_cmp(&b.chi_squared))
    {
        compared.remove(worst.index);
        // A source that scatters more than its errors say gets a wider limit.
        let successive = compared.windows(2).map(|pair| pair[0].chi_squared_from(&pair[1]));
        let excess = median(successive).map_or(1.0, |median| (median / MEDIAN_CHI_SQUARED).max(1.0));
        if worst.chi_squared < OUTLIER_CHI_SQUARED * excess {
            return;
        }
        kept.remove(worst.index).outlier_mas = Some(worst.distance_mas);
    }
}

/// `None` if the position agrees with the sessions on either side of it, or may be the start of a jump.
fn suspect(compared: &[Position], positions: &[&mut SessionPosition], index: usize) -> Option<Suspect> {
    let own = compared[index];
    let before = &compared[index.saturating_sub(NEIGHBOURS)..index];
    let after = &compared[index + 1..compared.len().min(index + 1 + NEIGHBOURS)];
    let mut means: Vec<Position> = [before, after].into_iter().filter_map(Position::weighted_mean).collect();
    means.sort_by(|a, b| own.chi_squared_from(a).total_cmp(&own.chi_squared_from(b)));
    // A side whose errors are too large to distinguish this position from the other side agrees with anything, and is
    // ignored.
    if let [nearer, further] = means[..]
        && chi_squared(own.offset_mas - further.offset_mas, nearer.covariance_mas2) < CONFIRMING_CHI_SQUARED[1]
    {
        means.remove(0);
    }
    let nearest = means.first()?;
    let excess = own.chi_squared_from(nearest);
    if excess < OUTLIER_CHI_SQUARED {
        return None;
    }
    let step_mas = own.offset_mas - nearest.offset_mas;
    let confirms = |adjacent: &Position| {
        own.chi_squared_from(adjacent) < CONFIRMING_CHI_SQUARED[0]
            && chi_squared(step_mas, adjacent.covariance_mas2) > CONFIRMING_CHI_SQUARED[1]
    };
    let is_confirmed = before.last().into_iter().chain(after.first()).any(confirms);
    let is_well_checked = positions[index].is_well_checked;
    let is_at_an_end = means.len() == 1;
    let may_be_jump = is_well_checked && is_at_an_end && step_mas.norm() >= MOVED_MAS && excess > LONE_JUMP_CHI_SQUARED;
    // Of only two positions, one is the outlier only if the other is better checked.
    let is_undecided = positions.len() == 2 && (is_well_checked || !positions[1 - index].is_well_checked);
    let suspect = Suspect { index, chi_squared: excess, distance_mas: step_mas.norm() };
    (!(is_confirmed || may_be_jump || is_undecided)).then_some(suspect)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The indices of the outliers among positions that have errors of 1 mas. Those in `checked` are well checked.
    fn outliers(offsets_mas: &[f64], checked: &[usize]) -> Vec<usize> {
        let position = |(index, &offset_mas): (usize, &f64)| SessionPosition {
            offset_mas: [offset_mas, 0.0],
            variance_mas2: [1.0; 2],
            is_well_checked: checked.contains(&index),
            ..SessionPosition::default()
        };
        let mut positions: Vec<SessionPosition> = offsets_mas.iter().enumerate().map(position).collect();
        mark(&mut positions, 0.01);
        (0..positions.len()).filter(|&index| positions[index].outlier_mas.is_some()).collect()
    }

    #[test]
    fn a_lone_position_is_an_outlier_unless_it_is_well_checked_and_may_start_a_jump() {
        assert_eq!(outliers(&[0.0, 1.0, -1.0, 0.5, 150.0], &[]), [4]);
        assert_eq!(outliers(&[0.0, 1.0, -1.0, 0.5, 150.0], &[4]), [0; 0]);
        assert_eq!(outliers(&[0.0, 150.0, 1.0], &[1]), [1]);
        assert_eq!(outliers(&[90.0, 0.0, 1.0, -1.0, 0.0, -150.0, 0.5, 1.0], &[]), [0, 5]);
        assert_eq!([outliers(&[0.0, 150.0], &[0]), outliers(&[0.0, 150.0], &[])], [vec![1], vec![]]);
    }

    #[test]
    fn a_vague_session_shields_no_outlier_and_a_lone_jump_must_be_far_beyond_the_errors() {
        let position = |(offset_mas, sigma_mas): (f64, f64)| SessionPosition {
            offset_mas: [offset_mas, 0.0],
            variance_mas2: [sigma_mas * sigma_mas; 2],
            is_well_checked: true,
            ..SessionPosition::default()
        };
        let is_outlier = |offset_mas: f64| {
            let mut positions = [(0.0, 1.0), (1.0, 1.0), (-1.0, 1.0), (offset_mas, 1.0), (0.0, 100.0)].map(position);
            mark(&mut positions, 0.01);
            positions[3].outlier_mas.is_some()
        };
        assert_eq!([3.0, 9.0, 30.0].map(is_outlier), [false, true, false]);
    }

    #[test]
    fn a_jump_that_two_sessions_show_and_a_wide_scatter_have_no_outliers() {
        assert_eq!(outliers(&[0.0, 1.0, -1.0, 0.5, 150.0, 151.0], &[]), [0; 0]);
        assert_eq!(outliers(&[0.0, 9.0, -8.0, 7.0, -10.0, 12.0, -3.0, 8.0], &[]), [0; 0]);
    }
}
