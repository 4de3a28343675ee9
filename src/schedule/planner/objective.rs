//! What the scans over the whole sky try to lower: a weighted sum of the variances of the sources and the named arcs.
//!
//! The true objective is the sum of the sources' variances, each to the strategy's power. For the choice of one scan it
//! is linearised, so that each source's variance is weighted by the derivative of its term.

use super::Planner;
use crate::schedule::covariance::{LinearFunction, SourcePlace};

/// A source should have so many scans. A choice: two fix its coordinates even on one baseline, and a solution needs
/// more for the scans to check each other.
const WANTED_SCANS: usize = 4;
/// A source's weight grows by this factor for each scan by which it is behind an even rate of scans. A choice: the
/// factor is large, so that a weak source gets its scans before it sets, although they take much time.
const WEIGHT_FACTOR_PER_MISSING_SCAN: f64 = 8.0;
/// A floor on a source's variance, which keeps a negative power of it finite. It is far below any real one.
const LEAST_VARIANCE_MAS2: f64 = 1e-9;

impl Planner<'_> {
    /// Lists the quantities that the schedule should determine well. The planner rates a candidate scan by how much it
    /// would lower the sum of their variances. Each quantity is a linear function of the Kalman filter's unknowns,
    /// multiplied by the square root of its weight.
    ///
    /// The quantities are the two coordinates of each source, and the arc (the angle between the two sources) of each
    /// pair that the user named. To bound the work, the filter's matrix holds only the recently used sources, and only
    /// those are listed.
    pub(super) fn objective(&mut self) -> Vec<LinearFunction> {
        // This brings the pairs' sources into the matrix, so it must come first.
        let arcs = self.arcs_in_matrix();
        let mut objective = Vec::new();
        for &place in self.covariance.sources_in_matrix() {
            objective.extend(self.weighted_coordinates(place));
        }
        objective.extend(self.weighted_arcs(arcs));
        objective
    }

    /// Weights the `arcs` for the sum of variances that the planner minimises. An arc is the angle between two sources
    /// that the user has paired, given as a linear function of the unknowns. Each is returned multiplied by √weight,
    /// which multiplies its variance by the weight.
    ///
    /// An arc's weight is S / (number of arcs × the arc's present variance). So all arcs contribute equally, and
    /// together they contribute S. S is the sources' part of the sum, Σ vᵖ, where v is the variance of a source's
    /// position and p is `variance_power`. This even balance is a choice: with far more weight on the arcs, the planner
    /// would neglect the other sources, whose scans calibrate the troposphere.
    fn weighted_arcs(&self, arcs: Vec<LinearFunction>) -> Vec<LinearFunction> {
        // S. To save time, the planner's sum covers only the recently used sources, which its covariance matrix holds.
        let mut sum_over_sources = 0.0;
        for place in self.covariance.sources_in_matrix() {
            sum_over_sources += self.covariance.source_variance_mas2(place.source).powf(self.strategy.variance_power);
        }
        let share_of_each_arc = sum_over_sources / arcs.len() as f64;
        let mut weighted_arcs = Vec::new();
        for arc in arcs {
            let weight = share_of_each_arc / self.covariance.variance_of(&arc).max(f64::MIN_POSITIVE);
            weighted_arcs.push(arc.into_iter().map(|(unknown, partial)| (unknown, weight.sqrt() * partial)).collect());
        }
        weighted_arcs
    }

    /// Returns what is wanted of each pair, as linear functions of the unknowns of the planner's Kalman filter: the arc
    /// (the angle between the two sources) of a named pair, and both components of the arc from a calibrator to its
    /// target. The planner minimises their variances.
    ///
    /// An arc's variance depends on the correlation of its sources, so both must be in the filter's covariance matrix.
    /// To bound the work, that matrix holds a limited number of sources, and a newcomer evicts the least recently used
    /// one. So all the pairs' sources are put in first. If they do not all fit, that would only make them evict each
    /// other, so the pairs count that were used last.
    fn arcs_in_matrix(&mut self) -> Vec<LinearFunction> {
        let pairs = &self.task.sources.scheduled_pairs;
        if self.covariance.has_room_for_all_pairs() {
            for source in pairs.iter().flat_map(|pair| pair.sources) {
                self.covariance.place_in_matrix(source);
            }
        }
        let mut arcs = Vec::new();
        for pair in pairs {
            if pair.sources.iter().all(|&source| self.covariance.is_in_matrix(source)) {
                // Both sources are in already, so this evicts none, and the earlier arcs stay valid.
                let in_matrix = self.place_pair_in_matrix(pair.sources);
                arcs.extend(self.wanted_of(&in_matrix, pair.goal));
            }
        }
        arcs
    }

    /// A source's two coordinates as linear functions of the unknowns, each multiplied by the square root of the
    /// source's weight. The variances of the two functions add up to the source's term in the weighted sum of variances
    /// that the planner minimises.
    pub(super) fn weighted_coordinates(&self, place: SourcePlace) -> [LinearFunction; 2] {
        let factor = self.source_weight(place.source).sqrt();
        [place.first_unknown, place.first_unknown + 1].map(|unknown| vec![(unknown, factor)])
    }

    /// The weight of a source's position variance v in the sum that the planner minimises when it chooses a scan.
    ///
    /// The aim is a small Σ vᵖ over the sources. The power p is below 1, so that a few poor sources do not take all the
    /// time. For the choice of one scan the sum is linearised, which gives the weight vᵖ⁻¹.
    ///
    /// Every source should also get `WANTED_SCANS` scans, evenly spread over the time in which it is up. The weight is
    /// multiplied by a large factor for each scan that it lags behind that pace, so that weak sources are not
    /// neglected.
    pub(super) fn source_weight(&self, source: usize) -> f64 {
        // The floor keeps the negative power finite.
        let variance_mas2 = self.covariance.source_variance_mas2(source).max(LEAST_VARIANCE_MAS2);
        let slope = variance_mas2.powf(self.strategy.variance_power - 1.0);
        if self.sources[source].scan_count >= WANTED_SCANS {
            return slope;
        }
        slope * WEIGHT_FACTOR_PER_MISSING_SCAN.powf(self.missing_scans(source))
    }

    /// How many scans a source lags behind an even pace over the time in which it is observable. The result is
    /// fractional, and is zero if the source does not lag. The planner gives a lagging source a higher priority.
    ///
    /// The pace aims at one scan more than `WANTED_SCANS`, so that the last wanted scan falls due before the source
    /// sets.
    fn missing_scans(&self, source: usize) -> f64 {
        let now_s = self.covariance.time_s();
        // The times of an even grid at which the source is observable.
        let visible_times_s = &self.task.sources.observable[&source].times_s;
        let passed_count = visible_times_s.partition_point(|&time_s| time_s < now_s);
        let passed_share = passed_count as f64 / visible_times_s.len() as f64;
        let scans_due = passed_share * (WANTED_SCANS + 1) as f64;
        (scans_due - self.sources[source].scan_count as f64).max(0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Planner, Strategy};
    use crate::schedule::preparation::prepare_task;
    use crate::settings::SettingsFile;
    use crate::settings::plan::Plan;

    #[test]
    fn every_one_of_many_pairs_has_weight_and_unknowns_of_its_own() {
        let mut plan = Plan::load("fixtures/plan/pair.toml").unwrap();
        plan.session.duration_h = Some(1.0);
        let sources: Vec<String> =
            (0..130).map(|number| format!("{{name='P{number}', ra_deg={number}, dec_deg=80, flux_jy=2}}")).collect();
        plan.set(&format!("sources.add=[{}]", sources.join(", "))).unwrap();
        plan.goal.pairs = (0..65).map(|pair| [2 * pair, 2 * pair + 1].map(|number| format!("P{number}"))).collect();
        let task = prepare_task(&plan).unwrap();
        let strategy = Strategy { variance_power: 0.5, size_power: 0.3, calibration_share: 0.3, candidates: 12 };
        let mut planner = Planner::new(&task, strategy, 0, &[]);

        // The pairs have more sources than the matrix usually holds. They share none, so their arcs must share no unknown.
        let arcs: Vec<_> = planner.objective().into_iter().filter(|function| function.len() == 4).collect();
        let unknowns: std::collections::BTreeSet<usize> = arcs.iter().flatten().map(|&(unknown, _)| unknown).collect();
        assert_eq!((arcs.len(), unknowns.len()), (65, 4 * 65));
    }
}
