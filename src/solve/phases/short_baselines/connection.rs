//! Connects each phase of a short baseline to the one before it.

use super::search::Change;
use crate::base::units::{MINUTE_S, Vec3};

/// Phases further apart than this are not connected. A choice: instruments drift by a few tenths of a cycle in this time.
const LONGEST_GAP_S: f64 = 30.0 * MINUTE_S;
/// A phase is connected if it differs from the one before by less than this. It is then wrong only if the true change is
/// 0.75 cycles or more, which is over five times the noise that [`super::search::LEAST_COHERENCE`] allows. A choice: with
/// 0.3, wild phases at that noise make one connection in 1,000 wrong.
pub const LARGEST_CHANGE_CYCLES: f64 = 0.25;
/// A stretch needs so many phases. A choice: two or three wild phases often agree by chance.
const SHORTEST_STRETCH: usize = 4;

/// A phase less the model and the clock of the group delays, up to whole cycles.
#[derive(Debug, Clone, Copy)]
pub struct SeriesPhase {
    pub time_s: f64,
    /// How many breaks the two clocks have had before it.
    pub breaks_before: usize,
    pub by_tie_cycles_per_m: Vec3,
    pub cycles: f64,
}

/// A phase whose whole cycles are known against the others of its stretch.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Connected {
    /// Its place in the series.
    pub index: usize,
    /// The number of its stretch, which is a run of phases that are connected to each other.
    pub stretch: usize,
    /// What is to be added to the phase.
    pub whole_cycles: f64,
}

/// The change from an `earlier` phase to a `later` one. `None` if a long gap or a clock break lies between them.
fn change(earlier: &SeriesPhase, later: &SeriesPhase) -> Option<Change> {
    if later.time_s - earlier.time_s > LONGEST_GAP_S || later.breaks_before != earlier.breaks_before {
        return None;
    }
    Some(Change {
        by_tie_cycles_per_m: later.by_tie_cycles_per_m - earlier.by_tie_cycles_per_m,
        cycles: later.cycles - earlier.cycles,
    })
}

/// The changes between the neighbours in a `series` of phases, which is in order of time.
pub fn changes(series: &[SeriesPhase]) -> Vec<Change> {
    series.iter().zip(series.iter().skip(1)).filter_map(|(earlier, later)| change(earlier, later)).collect()
}

/// Finds the whole cycles of the phases of a `series`, given the correction `tie_m` to the tie. A phase that cannot be
/// connected is left out.
///
/// A wild phase cuts a stretch in two. So the phases are connected a second time, without those of short stretches.
pub fn connect(series: &[SeriesPhase], tie_m: &Vec3) -> Vec<Connected> {
    let first_pass = long_stretches(series, 0..series.len(), tie_m);
    long_stretches(series, first_pass.iter().map(|phase| phase.index), tie_m)
}

/// Connects the phases with these `indices` one after another, and returns those in stretches that are long enough. A
/// gap, a break or a large change starts a new stretch.
fn long_stretches(series: &[SeriesPhase], indices: impl Iterator<Item = usize>, tie_m: &Vec3) -> Vec<Connected> {
    let mut all: Vec<Connected> = Vec::new();
    for index in indices {
        let mut phase = Connected { index, stretch: index, whole_cycles: -series[index].cycles.round() };
        if let Some(previous) = all.last()
            && let Some(change) = change(&series[previous.index], &series[index])
            && change.misfit_cycles(tie_m).abs() < LARGEST_CHANGE_CYCLES
        {
            phase.stretch = previous.stretch;
            phase.whole_cycles = previous.whole_cycles - change.less_tie_cycles(tie_m).round();
        }
        all.push(phase);
    }
    let stretches = all.chunk_by(|earlier, later| earlier.stretch == later.stretch);
    stretches.filter(|stretch| stretch.len() >= SHORTEST_STRETCH).flatten().copied().collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    /// At the largest noise that the test of coherence allows, with one phase in twenty random.
    #[test]
    fn under_one_connection_in_a_thousand_is_wrong() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let (mut series, mut true_whole_cycles) = (Vec::new(), Vec::new());
        for scan in 0..50_000 {
            let mut cycles = 0.02 * f64::from(scan) + 0.095 * random.sample::<f64, _>(StandardNormal);
            if random.random_bool(0.05) {
                cycles += random.random_range(-0.5..0.5);
            }
            true_whole_cycles.push(cycles.floor());
            let (time_s, cycles) = (60.0 * f64::from(scan), cycles - cycles.floor());
            series.push(SeriesPhase { time_s, breaks_before: 0, by_tie_cycles_per_m: Vec3::zeros(), cycles });
        }
        let connected = connect(&series, &Vec3::zeros());
        let mut wrong = 0;
        for (earlier, later) in connected.iter().zip(&connected[1..]) {
            let true_step = true_whole_cycles[later.index] - true_whole_cycles[earlier.index];
            if earlier.stretch == later.stretch && later.whole_cycles - earlier.whole_cycles != true_step {
                wrong += 1;
            }
        }
        println!("{wrong} of {} are wrong", connected.len());
        assert!(connected.len() > 45_000 && wrong * 1000 < connected.len());
    }

    #[test]
    fn a_drift_is_followed_past_a_wild_phase_and_a_jump_starts_a_stretch() {
        let mut true_cycles: Vec<f64> = (0..30).map(|scan| 0.1 * f64::from(scan)).collect();
        true_cycles[8] += 0.45;
        true_cycles[20..].iter_mut().for_each(|cycles| *cycles += 0.4);
        let mut series = Vec::new();
        for (scan, cycles) in true_cycles.iter().enumerate() {
            let (time_s, cycles) = (60.0 * scan as f64, cycles.fract());
            series.push(SeriesPhase { time_s, breaks_before: 0, by_tie_cycles_per_m: Vec3::zeros(), cycles });
        }
        let connected = connect(&series, &Vec3::zeros());
        assert_eq!(connected.len(), 29);
        for phase in connected {
            assert_eq!(phase.stretch, if phase.index < 20 { 0 } else { 20 });
            let resolved_cycles = series[phase.index].cycles + phase.whole_cycles;
            let offset_cycles = if phase.index < 20 { 0.0 } else { 2.0 };
            assert!((resolved_cycles + offset_cycles - true_cycles[phase.index]).abs() < 1e-9, "{phase:?}");
        }
    }
}
