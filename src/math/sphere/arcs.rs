//! Differences of arc length between two frames, which no rotation changes.

use super::difference::Difference;
use crate::base::units::Vec3;
use crate::math::statistics::Moments;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

/// The width of a bin of arc lengths. A choice: fine enough to show how the differences grow with the arc.
pub const CLASS_DEG: f64 = 10.0;
/// So many bins cover 0° to 180°.
const BINS: usize = 18;
/// About so many pairs of sources are compared at most. A choice: it takes all pairs of a catalogue as large as ICRF3,
/// and leaves even the bin of the shortest arcs some 100,000.
const MOST_PAIRS: usize = 12_500_000;
/// An arc whose sine squared is no more than this, which is within 0.2″ of 0° or 180°, has no usable direction. A
/// choice: 1 − cos² then keeps only four digits.
const LEAST_SINE_SQUARED: f64 = 1e-12;

/// How the arc θ between two sources differs between two frames.
#[derive(Debug, Clone, Copy)]
pub struct ArcChange {
    /// cos θ.
    pub cosine: f64,
    /// The change of θ.
    pub change_rad: f64,
}

/// A source, and the vector by which it moves from frame 2 to frame 1.
#[derive(Debug, Clone, Copy)]
pub struct Moved {
    unit: Vec3,
    step_rad: Vec3,
}

impl Moved {
    /// Turns a source's direction and its offset (Δα cos δ, Δδ) between two frames into Cartesian vectors, in which the
    /// change of an arc is a few scalar products.
    pub fn new(difference: &Difference) -> Self {
        let [east, north] = difference.direction.tangents();
        let step_rad = east * difference.offset_rad.x + north * difference.offset_rad.y;
        Self { unit: difference.direction.unit(), step_rad }
    }

    /// The cosine of the arc θ from this source to a `partner`, and by how many radians θ differs between the two
    /// frames. `None` if the sources coincide or are opposite, where the arc has no direction.
    ///
    /// With u the unit vectors, cos θ = u₁·u₂. So small steps Δu change the arc by −(Δu₁·u₂ + Δu₂·u₁) / sin θ.
    pub fn arc_change(&self, partner: &Self) -> Option<ArcChange> {
        let cosine = self.unit.dot(&partner.unit);
        let sine_squared = 1.0 - cosine * cosine;
        if sine_squared > LEAST_SINE_SQUARED {
            let cosine_change = self.step_rad.dot(&partner.unit) + partner.step_rad.dot(&self.unit);
            Some(ArcChange { cosine, change_rad: -cosine_change / sine_squared.sqrt() })
        } else {
            None
        }
    }
}

/// The differences of arcs between two frames, over pairs of sources.
#[derive(Debug, Clone)]
pub struct ArcClasses {
    /// Their count, mean and scatter, in bins of arc length that are [`CLASS_DEG`] wide.
    pub bins: [Moments; BINS],
    /// The pairs are a random sample of all.
    pub is_sampled: bool,
}

impl ArcClasses {
    /// Compares two frames by the arcs between pairs of sources, which do not depend on the frames' relative rotation.
    ///
    /// The pairs grow as the square of the sources. So the sources are dealt at random into as few groups as keep the
    /// pairs within [`MOST_PAIRS`], and all pairs within each group count. Every source then takes part, and every pair
    /// has the same chance.
    pub fn of(differences: &[Difference]) -> Self {
        Self::of_at_most(MOST_PAIRS, differences)
    }

    fn of_at_most(most_pairs: usize, differences: &[Difference]) -> Self {
        let mut sources: Vec<Moved> = differences.iter().map(Moved::new).collect();
        sources.shuffle(&mut ChaCha8Rng::seed_from_u64(0));
        // In groups of g, n sources have n g / 2 pairs.
        let group_size = (2 * most_pairs / sources.len().max(1)).max(2);
        let by_group: Vec<[Moments; BINS]> = sources.par_chunks(group_size).map(over_all_pairs).collect();
        Self { bins: summed(&by_group), is_sampled: by_group.len() > 1 }
    }

    /// The differences of all the arcs, whatever their length.
    pub fn total(&self) -> Moments {
        self.bins.iter().copied().sum()
    }
}

/// The differences of the arcs between all pairs of some sources, by bin. They are accumulated and never stored.
fn over_all_pairs(sources: &[Moved]) -> [Moments; BINS] {
    let edge_cosines = std::array::from_fn(|bin| ((bin + 1) as f64 * CLASS_DEG).to_radians().cos());
    let by_source: Vec<[Moments; BINS]> = (0..sources.len())
        .into_par_iter()
        .map(|index| over_arcs_from(&sources[index], &sources[..index], &edge_cosines))
        .collect();
    summed(&by_source)
}

/// Adds up the `parts` of each bin. Their order is fixed, so that the rounding does not depend on the threads.
fn summed(parts: &[[Moments; BINS]]) -> [Moments; BINS] {
    std::array::from_fn(|bin| parts.iter().map(|bins| bins[bin]).sum())
}

/// Accumulates the differences between two frames in the arcs from one `source` to each of its `partners`, in bins of
/// arc length. This is one source's part of the comparison over all pairs.
///
/// `edge_cosines` has the cosines of the arc lengths that separate the bins. The cosine falls as the arc grows, so an
/// arc's bin is the number of edges whose cosine exceeds the arc's.
fn over_arcs_from(source: &Moved, partners: &[Moved], edge_cosines: &[f64; BINS - 1]) -> [Moments; BINS] {
    let mut bins = [Moments::default(); BINS];
    for partner in partners {
        if let Some(ArcChange { cosine, change_rad }) = source.arc_change(partner) {
            let bin = edge_cosines.iter().filter(|&&edge| cosine < edge).count();
            bins[bin].add(change_rad);
        }
    }
    bins
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::records::catalogue::Entry;
    use crate::base::units::Direction;
    use crate::math::sphere::invented;

    #[test]
    fn the_change_is_that_of_the_exact_arcs() {
        let before = [Direction::from_degrees(10.0, 50.0), Direction::from_degrees(200.0, -20.0)];
        let after = [before[0].moved([3e-8, -1e-8]), before[1].moved([2e-8, 4e-8])];
        let differences =
            [0, 1].map(|end| Difference::between(&Entry::exact("", after[end]), &Entry::exact("", before[end])));
        let bin = ArcClasses::of(&differences).bins[(before[0].arc_rad(&before[1]).to_degrees() / CLASS_DEG) as usize];
        assert!((bin.mean().unwrap() - (after[0].arc_rad(&after[1]) - before[0].arc_rad(&before[1]))).abs() < 1e-14);
    }

    /// The catalogue is in order of declination, so a sample of neighbours in the list would have too many short arcs.
    #[test]
    fn a_sample_of_the_pairs_gives_the_scatter_of_all() {
        let [first, second] = [1, 2].map(|seed| invented::catalogue(1000, seed, &[0.0; 3], |sigma_mas| sigma_mas));
        let differences: Vec<Difference> = first
            .entries
            .iter()
            .zip(&second.entries)
            .map(|(first, second)| Difference::between(first, second))
            .collect();
        let (all, sample) = (ArcClasses::of(&differences), ArcClasses::of_at_most(100_000, &differences));
        assert!(!all.is_sampled && all.total().count == 1000 * 999 / 2);
        assert!(sample.is_sampled && sample.total().count == 1000 * 199 / 2);
        for (of_all, of_sample) in all.bins.iter().zip(&sample.bins) {
            let share = of_sample.count as f64 / of_all.count as f64;
            let rms_ratio = of_sample.rms().unwrap() / of_all.rms().unwrap();
            assert!((0.18..0.22).contains(&share) && (0.9..1.1).contains(&rms_ratio), "{share} {rms_ratio}");
        }
    }
}
