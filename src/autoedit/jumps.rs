//! Clock breaks of nanoseconds and more, which would wreck a fit that does not know them.

use super::samples::{Samples, scatter};
use crate::statistics::median;

/// A jump exceeds this, and this many times the scatter of its baseline's changes.
const LEAST_JUMP_S: f64 = 2e-9;
const JUMP_SIGMAS: f64 = 6.0;
/// The drift that the coarse model may have missed, which matters across a gap.
const DRIFT: f64 = 5e-13;
const MAX_JUMPS: usize = 100;
/// A delay is in a wild stretch if more than half of this many changes on either side are jumps.
const WILD_REACH: usize = 3;

/// A step in one clock.
#[derive(Debug, Clone, Copy)]
pub struct Jump {
    pub clock: usize,
    /// The first of the clock's visits after the step.
    pub visit: usize,
    pub size_s: f64,
}

/// The change between two successive delays of a baseline.
struct Link {
    /// In the order of the change's sign.
    clocks: [usize; 2],
    times_s: [f64; 2],
    change_s: f64,
    limit_s: f64,
}

/// How far each residual is from the median of the five around it on its baseline.
pub fn spikes_s(samples: &Samples, residuals_s: &[f64]) -> Vec<f64> {
    let mut spikes_s = vec![0.0; residuals_s.len()];
    for members in samples.baselines.iter().map(|baseline| &baseline.members) {
        for (place, &member) in members.iter().enumerate() {
            let first = place.saturating_sub(2).min(members.len().saturating_sub(5));
            let around = members.iter().skip(first).take(5).map(|&other| samples.change(residuals_s, [other, member]));
            spikes_s[member] = median(around).unwrap_or(0.0);
        }
    }
    spikes_s
}

/// The changes along a baseline, and the size beyond which one is a jump.
fn changes_s(samples: &Samples, members: &[usize], residuals_s: &[f64]) -> (Vec<f64>, f64) {
    let changes_s: Vec<f64> = members.windows(2).map(|pair| samples.change(residuals_s, [pair[0], pair[1]])).collect();
    let limit_s = LEAST_JUMP_S.max(JUMP_SIGMAS * scatter(changes_s.iter().copied()));
    (changes_s, limit_s)
}

/// Mutes the stretches in which a baseline jumps from one delay to the next, which no clock should be made to follow.
pub fn mute_wild(samples: &mut Samples, residuals_s: &[f64]) {
    for baseline in &samples.baselines {
        let (changes_s, limit_s) = changes_s(samples, &baseline.members, residuals_s);
        for (place, &member) in baseline.members.iter().enumerate() {
            let first = place.saturating_sub(WILD_REACH).min(changes_s.len().saturating_sub(2 * WILD_REACH));
            let around = changes_s.iter().skip(first).take(2 * WILD_REACH);
            samples.all[member].muted = around.filter(|change_s| change_s.abs() > limit_s).count() > WILD_REACH;
        }
    }
}

/// The steps that most baselines of a clock show at one time, in the residuals of the coarse model.
pub fn find(samples: &Samples, residuals_s: &[f64], spikes_s: &[f64]) -> Vec<Jump> {
    let mut links = Vec::new();
    for members in samples.baselines.iter().map(|baseline| &baseline.members) {
        let (_, limit_s) = changes_s(samples, members, residuals_s);
        let is_calm = |&member: &usize| !samples.all[member].muted && spikes_s[member].abs() < limit_s;
        let calm: Vec<usize> = members.iter().copied().filter(is_calm).collect();
        links.extend(calm.windows(2).map(|pair| {
            let [earlier, later] = [&samples.all[pair[0]], &samples.all[pair[1]]];
            let [first, second] = later.clocks;
            Link {
                clocks: if later.sign > 0.0 { [first, second] } else { [second, first] },
                times_s: [earlier.time_s, later.time_s],
                change_s: samples.change(residuals_s, [pair[0], pair[1]]),
                limit_s: limit_s + DRIFT * (later.time_s - earlier.time_s),
            }
        }));
    }
    // For each clock and visit, the links that span the gap before it, each with the clock's sign.
    let mut spanning: Vec<Vec<Vec<(usize, f64)>>> =
        samples.visits.iter().map(|visits| vec![Vec::new(); visits.len()]).collect();
    for (index, link) in links.iter().enumerate().filter(|(_, link)| link.clocks[0] != link.clocks[1]) {
        for (clock, sign) in link.clocks.into_iter().zip(crate::observables::END_SIGNS) {
            let [from, to] = link.times_s.map(|time_s| samples.visit_at(clock, time_s));
            spanning[clock].iter_mut().take(to + 1).skip(from + 1).for_each(|gap| gap.push((index, sign)));
        }
    }

    let mut jumps = Vec::new();
    while jumps.len() < MAX_JUMPS {
        let gaps = spanning
            .iter()
            .enumerate()
            .flat_map(|(clock, gaps)| gaps.iter().enumerate().map(move |(visit, members)| (clock, visit, members)));
        let judged = gaps.filter_map(|(clock, visit, members)| {
            judge(&links, members).map(|(votes, size_s)| (votes, Jump { clock, visit, size_s }))
        });
        let Some((_, jump)) = judged.max_by_key(|&(votes, _)| votes) else { break };
        for (index, sign) in std::mem::take(&mut spanning[jump.clock][jump.visit]) {
            links[index].change_s -= sign * jump.size_s;
        }
        jumps.push(jump);
    }
    jumps
}

/// The margin of links that a step explains over those that it spoils, and its size; `None` without a margin.
fn judge(links: &[Link], members: &[(usize, f64)]) -> Option<(usize, f64)> {
    let signed = || members.iter().map(|&(index, sign)| (sign * links[index].change_s, links[index].limit_s));
    let size_s = median(signed().filter(|(change_s, limit_s)| change_s.abs() > *limit_s).map(|link| link.0))?;
    let count = |before: bool| {
        let flips = |&(change_s, limit_s): &(f64, f64)| {
            (change_s.abs() > limit_s) == before && ((change_s - size_s).abs() > limit_s) != before
        };
        signed().filter(flips).count()
    };
    count(true).checked_sub(count(false)).filter(|&margin| margin > 0).map(|margin| (margin, size_s))
}
