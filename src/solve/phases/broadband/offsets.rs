//! Each antenna's offset between phase and group delay, and its jumps.

use super::differences::{Difference, coherence_of_steps};
use super::stretches::{self, ScanPhase, Stretch, mean_cycles, phasor};
use super::{Tested, Verdict};
use crate::base::records::{END_SIGNS, PhaseJump, SessionData, unordered};
use crate::solve::phases::corrections::wrapped;
use nalgebra::Complex;

/// Each antenna is fitted against the others so often, first with one offset and then with jumps. A choice: a further
/// round changes no verdict worth the time.
const ROUNDS: usize = 3;
/// A smaller change between two stretches is not listed as a jump. A choice: it is within the scatter of one good scan.
const MIN_JUMP_CYCLES: f64 = 0.05;

/// One baseline's phase less group delay in one scan, as one of its antennas sees it.
struct Link {
    scan: usize,
    partner: usize,
    /// The antenna's offset less its partner's.
    cycles: f64,
    /// The square of the baseline's coherence, so that a baseline of noise has no say.
    weight: f64,
}

/// The stretches of each antenna, in the order of time. The first also covers any earlier scan.
pub struct Offsets {
    stretches: Vec<Vec<Stretch>>,
}

impl Offsets {
    /// Fits the offsets of so many `stations`, one antenna at a time against all the others.
    ///
    /// A jump shows on every baseline of its antenna, and so in the phases of all the others too. The antennas that gain
    /// most from jumps are therefore fitted first. A single baseline cannot tell which of its ends has jumped.
    pub fn fit(differences: &[Difference], stations: usize) -> Self {
        let links = links(differences, stations);
        let mut offsets = Self { stretches: vec![one_stretch(0.0); stations] };
        for _ in 0..ROUNDS {
            for (station, links) in links.iter().enumerate() {
                offsets.stretches[station] = one_stretch(mean_cycles(&offsets.scan_phases(links)));
            }
        }
        let gains: Vec<f64> = links.iter().map(|links| gain_from_jumps(&offsets.scan_phases(links))).collect();
        let mut order: Vec<usize> = (0..stations).collect();
        order.sort_by(|&first, &second| gains[second].total_cmp(&gains[first]));
        for _ in 0..ROUNDS {
            for &station in &order {
                let phases = offsets.scan_phases(&links[station]);
                if !phases.is_empty() {
                    offsets.stretches[station] = stretches::find(&phases);
                }
            }
        }
        offsets
    }

    /// The differences less their antennas' offsets. All are still in doubt, or incoherent if an antenna has no offset.
    pub fn take_out(&self, differences: &[Difference]) -> Vec<Tested> {
        let mut tested = Vec::with_capacity(differences.len());
        for &difference in differences {
            tested.push(match difference.stations.map(|station| self.at(station, difference.scan)) {
                [Some(first), Some(second)] => {
                    let cycles = wrapped(difference.cycles - (second - first));
                    Tested { difference: Difference { cycles, ..difference }, verdict: Verdict::Doubtful }
                }
                _ => Tested { difference, verdict: Verdict::Incoherent },
            });
        }
        tested
    }

    /// The changes of offset, each at the first scan that shows it.
    pub fn jumps(&self, session: &SessionData) -> Vec<PhaseJump> {
        let mut jumps = Vec::new();
        for (station, stretches) in self.stretches.iter().enumerate() {
            let mut last_cycles = None;
            for stretch in stretches {
                let Some(cycles) = stretch.offset_cycles else { continue };
                let size_cycles = wrapped(cycles - last_cycles.unwrap_or(cycles));
                if size_cycles.abs() >= MIN_JUMP_CYCLES {
                    jumps.push(PhaseJump { station, epoch: session.scans[stretch.first_scan].epoch, size_cycles });
                }
                last_cycles = Some(cycles);
            }
        }
        jumps
    }

    /// An antenna's offset in a scan; `None` if its phases are noise then.
    fn at(&self, station: usize, scan: usize) -> Option<f64> {
        let stretches = &self.stretches[station];
        let begun = stretches.partition_point(|stretch| stretch.first_scan <= scan);
        stretches[begun.saturating_sub(1)].offset_cycles
    }

    /// What each scan says of the offset of the antenna with these `links`, given the offsets of its partners.
    fn scan_phases(&self, links: &[Link]) -> Vec<ScanPhase> {
        let mut phases = Vec::new();
        for of_scan in links.chunk_by(|first, second| first.scan == second.scan) {
            let mut sum = Complex::new(0.0, 0.0);
            let mut weight = 0.0;
            for link in of_scan {
                if let Some(partner_cycles) = self.at(link.partner, link.scan) {
                    sum += phasor(link.cycles + partner_cycles) * link.weight;
                    weight += link.weight;
                }
            }
            if weight > 0.0 {
                phases.push(ScanPhase { scan: of_scan[0].scan, phasor: sum / weight, weight });
            }
        }
        phases
    }
}

fn one_stretch(offset_cycles: f64) -> Vec<Stretch> {
    vec![Stretch { first_scan: 0, offset_cycles: Some(offset_cycles) }]
}

/// The links of each station, in the order of the `differences`, which is that of their scans.
fn links(differences: &[Difference], stations: usize) -> Vec<Vec<Link>> {
    let steps = coherence_of_steps(differences);
    let mut links: Vec<Vec<Link>> = (0..stations).map(|_| Vec::new()).collect();
    for &Difference { scan, stations, cycles, .. } in differences {
        let weight = steps[&unordered(stations)].mean().max(0.0);
        for (end, sign) in END_SIGNS.into_iter().enumerate() {
            links[stations[end]].push(Link { scan, partner: stations[1 - end], cycles: sign * cycles, weight });
        }
    }
    links
}

/// How much an antenna's weighted sum of cosines rises if its offset may jump.
fn gain_from_jumps(phases: &[ScanPhase]) -> f64 {
    let mut gain = -length_of_sum(phases);
    let mut earlier = phases;
    for stretch in stretches::find(phases).iter().rev() {
        let (before, own) = earlier.split_at(earlier.partition_point(|phase| phase.scan < stretch.first_scan));
        gain += length_of_sum(own);
        earlier = before;
    }
    gain
}

/// The weighted sum of the cosines of some phases about their mean.
fn length_of_sum(phases: &[ScanPhase]) -> f64 {
    stretches::weighted_sum(phases).norm()
}
