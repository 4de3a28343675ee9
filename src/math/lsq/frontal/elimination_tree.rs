//! The order of elimination: a nested dissection of the session's time span (George 1973, SIAM J. Numer. Anal. 10, 345).
//!
//! The span is cut into halves, and each half may be cut again. Each stretch is a *branch* of the elimination tree. It
//! eliminates the unknowns that occur only within it, and in both of its halves. A branch that is not cut, a *leaf*,
//! sweeps through its stretch. The whole span is the *root*. No row holds unknowns of two branches that lie side by
//! side, so different threads can eliminate them.
//!
//! A branch must carry every unknown that its rows hold until its end. In a usual session, the first hours see most
//! sources, and a single cut is best. With thousands of sources, a short stretch sees only a small part of them, and
//! more cuts save most of the work. So each cut is made if it lowers the estimated number of operations.
//!
//! If the sources far outnumber all other unknowns, it is still less work to eliminate them first, and to leave the
//! others in one dense root. That order is taken if its estimate is the lowest.

use super::timeline::{Occurrence, Presence, SLICES};
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;

/// Handing a front on to the next branch takes about as long as eliminating so many unknowns from it. Measured.
const ELIMINATIONS_PER_HANDOVER: f64 = 100.0;
/// A stretch is cut if that leaves less than this share of its work. A choice: the estimates are no more precise.
const WORTHWHILE_SHARE_OF_CUT: f64 = 0.8;
/// Intermittent unknowns leave the root if that leaves less than this share of the work. A choice: their covariance
/// matrix and their reduced normal equations then cost more.
const WORTHWHILE_SHARE_OF_LEAVING_ROOT: f64 = 0.5;
/// Solitary unknowns share a branch if they begin, and end, in the same run of so many slices. A choice: shorter runs
/// give smaller fronts, but more of them to hand on.
const SLICES_PER_RUN: u32 = 8;

/// One stretch of the session, with the unknowns that it eliminates.
#[derive(Debug, Default)]
pub struct Branch {
    /// In their order of elimination. Only the root may have none.
    pub unknowns: Vec<usize>,
    /// The branches within this stretch, which are eliminated first.
    pub children: Vec<Branch>,
    /// The estimated size of its largest front.
    pub front_size: usize,
    /// The estimated number of operations, with those of the children.
    work: f64,
}

/// A range of the slices of a session's time span.
#[derive(Clone)]
struct Stretch(Range<u32>);

/// Plans the elimination of the unknowns whose `occurrences` are given, and returns the root. Each branch has its
/// transient unknowns first, and then the others in the given order.
pub fn dissect(occurrences: &[Occurrence]) -> Branch {
    let mut all_in_root = occurrences.to_vec();
    for occurrence in all_in_root.iter_mut().filter(|occurrence| occurrence.presence == Presence::Intermittent) {
        occurrence.presence = Presence::Permanent;
    }
    // The root is always cut, to give work to two threads.
    let [usual, spread] = [&all_in_root, occurrences].map(|occurrences| Stretch(0..SLICES).cut(occurrences));
    let best_other = std::cmp::min_by(spread, solitary_first(occurrences), |a, b| a.work.total_cmp(&b.work));
    if best_other.work < WORTHWHILE_SHARE_OF_LEAVING_ROOT * usual.work { best_other } else { usual }
}

/// Plans to eliminate the solitary unknowns first, and all others in the root. No two solitary pairs share a row, so
/// they can be divided among the root's children in any way. Those of the same times have much the same front.
fn solitary_first(occurrences: &[Occurrence]) -> Branch {
    let (solitary, mut others): (Vec<Occurrence>, Vec<Occurrence>) =
        occurrences.iter().partition(|occurrence| occurrence.is_solitary);
    let mut by_runs: BTreeMap<[u32; 2], Vec<Occurrence>> = BTreeMap::new();
    for occurrence in solitary {
        let first_and_last_slice = [occurrence.slices.trailing_zeros(), occurrence.slices.ilog2()];
        by_runs.entry(first_and_last_slice.map(|slice| slice / SLICES_PER_RUN)).or_default().push(occurrence);
    }
    others.sort_by_key(|occurrence| occurrence.presence != Presence::Transient);
    let mut root = Branch::of(&others, others.len(), dense_work(others.len(), others.len()));
    for own in by_runs.values() {
        let slices = own.iter().fold(0, |slices, occurrence| slices | occurrence.slices);
        let front_size = others.iter().filter(|other| other.slices & slices != 0).count();
        let child = Branch::of(own, front_size, own.len() as f64 * (front_size as f64).powi(2));
        root.work += child.work;
        root.children.push(child);
    }
    root
}

impl Stretch {
    /// The bits of its slices.
    fn bits(&self) -> u64 {
        (u64::MAX >> (SLICES - self.0.len() as u32)) << self.0.start
    }

    /// Whether an unknown can be eliminated within this stretch. The root takes all.
    fn encloses(&self, occurrence: &Occurrence) -> bool {
        let is_root = self.bits() == u64::MAX;
        is_root || (occurrence.presence != Presence::Permanent && occurrence.slices & !self.bits() == 0)
    }

    /// Plans the stretch as a leaf or with a cut, whichever is less work. `occurrences` may hold unknowns of other times.
    fn plan(&self, occurrences: &[Occurrence]) -> Branch {
        let mut present = occurrences.to_vec();
        present.retain(|occurrence| occurrence.slices & self.bits() != 0);
        if !present.iter().any(|occurrence| self.encloses(occurrence)) {
            return Branch::default();
        }
        let leaf = self.sweep(&present);
        if self.0.len() == 1 {
            return leaf;
        }
        let with_cut = self.cut(&present);
        if with_cut.work < WORTHWHILE_SHARE_OF_CUT * leaf.work { with_cut } else { leaf }
    }

    /// Plans the stretch with a cut in its middle. `present` has the unknowns that occur in it.
    fn cut(&self, present: &[Occurrence]) -> Branch {
        let middle = self.0.start.midpoint(self.0.end);
        let halves = [Self(self.0.start..middle), Self(middle..self.0.end)];
        let mut in_front = present.to_vec();
        in_front.retain(|occurrence| !halves.iter().any(|half| half.encloses(occurrence)));
        let front_size = in_front.len();
        let mut own = in_front;
        own.retain(|occurrence| self.encloses(occurrence));
        own.sort_by_key(|occurrence| occurrence.presence != Presence::Transient);

        let mut branch = Branch::of(&own, front_size, dense_work(own.len(), front_size));
        for half in halves {
            let child = half.plan(present);
            branch.work += child.work;
            if child.unknowns.is_empty() {
                branch.children.extend(child.children);
            } else {
                branch.children.push(child);
            }
        }
        branch
    }

    /// Plans the stretch as a leaf. `present` has the unknowns that occur in it. The leaf eliminates its transient
    /// unknowns in order of time, and then its intermittent ones.
    ///
    /// The last leaf of the session sweeps backwards. It thus meets the unknowns of its only cut last, and need not
    /// carry them all the way.
    fn sweep(&self, present: &[Occurrence]) -> Branch {
        let is_backwards = self.0.end == SLICES;
        let (mut transient, mut intermittent) = (Vec::new(), Vec::new());
        // So many unknowns join and leave the front in each slice, in the order of the sweep.
        let (mut joining, mut leaving) = ([0; SLICES as usize], [0; SLICES as usize]);
        for occurrence in present {
            let slices = occurrence.slices & self.bits();
            let slices = if is_backwards { slices.reverse_bits() } else { slices };
            joining[slices.trailing_zeros() as usize] += 1;
            if self.encloses(occurrence) && occurrence.presence == Presence::Transient {
                leaving[slices.ilog2() as usize] += 1;
                transient.push(*occurrence);
            } else if self.encloses(occurrence) {
                intermittent.push(*occurrence);
            }
        }
        let (mut front_size, mut work) = (0, 0.0);
        for (joined, left) in joining.into_iter().zip(leaving) {
            front_size = front_size + joined - left;
            work += left as f64 * (front_size as f64).powi(2);
        }
        work += dense_work(intermittent.len(), front_size);
        if is_backwards {
            transient.sort_by_key(|occurrence| Reverse(occurrence.first_step));
        }
        Branch::of(&[transient, intermittent].concat(), front_size, work)
    }
}

impl Branch {
    /// A branch without children that eliminates its `own` unknowns with so much `work`, and then hands its front on.
    fn of(own: &[Occurrence], front_size: usize, work: f64) -> Self {
        Self {
            unknowns: own.iter().map(|occurrence| occurrence.unknown).collect(),
            children: Vec::new(),
            front_size,
            work: work + ELIMINATIONS_PER_HANDOVER * (front_size as f64).powi(2),
        }
    }
}

/// The operations that it takes to eliminate `count` unknowns from a dense matrix of this `size`. Each takes the square
/// of the size that is left.
fn dense_work(count: usize, size: usize) -> f64 {
    ((size as f64).powi(3) - ((size - count) as f64).powi(3)) / 3.0
}
