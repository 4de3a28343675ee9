//! Clock breaks of nanoseconds and more, which would wreck a fit that does not know them.

use super::samples::Samples;
use crate::math::statistics::median;
use crate::math::statistics::robust::scatter;

/// A jump exceeds this, and this many times the scatter of its baseline's changes.
const LEAST_JUMP_S: f64 = 2e-9;
const JUMP_SIGMAS: f64 = 6.0;
/// The drift that the coarse model may have missed, which matters across a gap.
const DRIFT: f64 = 5e-13;
const MAX_JUMPS: usize = 100;
/// A delay is in a wild stretch if more than half of this many changes on either side are jumps.
const WILD_REACH: usize = 3;
/// A clock is wild where more than this share of its delays are, over as many of its visits.
const WILD_SHARE: f64 = 0.6;
/// Beside a wild stretch, a baseline is calm again after this many delays without a jump.
const CALM_DELAYS: usize = 6;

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
        let jumps: Vec<bool> = changes_s.iter().map(|change_s| change_s.abs() > limit_s).collect();
        for (&member, wild) in baseline.members.iter().zip(wild_stretches(&jumps)) {
            samples.all[member].muted = wild;
        }
    }
    // A baseline with few delays cannot show that it is wild, but the other baselines of its station can.
    let mut muted = Vec::new();
    for visits in &samples.visits {
        for (place, visit) in visits.iter().enumerate() {
            let around = &visits[place.saturating_sub(WILD_REACH)..visits.len().min(place + WILD_REACH + 1)];
            let members = || around.iter().flat_map(|each| &each.members);
            let wild = members().filter(|member| samples.all[member.0].muted).count();
            if wild as f64 > WILD_SHARE * members().count() as f64 {
                muted.extend(visit.members.iter().map(|member| member.0));
            }
        }
    }
    muted.into_iter().for_each(|index| samples.all[index].muted = true);
}

/// For each delay of a baseline, whether it is in a wild stretch. `jumps` has one entry between each two delays.
fn wild_stretches(jumps: &[bool]) -> Vec<bool> {
    let is_wild = |&place: &usize| {
        let first = place.saturating_sub(WILD_REACH).min(jumps.len().saturating_sub(2 * WILD_REACH));
        jumps.iter().skip(first).take(2 * WILD_REACH).filter(|&&jump| jump).count() > WILD_REACH
    };
    let places: Vec<usize> = (0..=jumps.len()).collect();
    let runs: Vec<&[usize]> = places.chunk_by(|&earlier, _| !jumps[earlier]).collect();
    let is_short = |run: &[usize]| run.len() < CALM_DELAYS;
    let mut wild = Vec::new();
    // Bad delays agree for a few scans now and then, so a stretch takes in all the short runs that it touches.
    for stretch in runs.chunk_by(|earlier, later| is_short(earlier) && is_short(later)) {
        let muted = is_short(stretch[0]) && stretch.iter().copied().flatten().any(is_wild);
        wild.extend(stretch.iter().copied().flatten().map(|_| muted));
    }
    wild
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
        for (clock, sign) in link.clocks.into_iter().zip(crate::records::END_SIGNS) {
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
