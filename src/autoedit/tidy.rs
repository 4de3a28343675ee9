//! Steps that are significant and yet no clock breaks: the edges of a bad stretch, and slips of whole ambiguities.

use super::fine::{Fine, Step};
use super::samples::Visit;

/// Between two breaks, or a break and an end of the session, a clock has at least this many visits that fit.
pub const LEAST_VISITS: usize = 3;
/// They are at least this share of its visits there.
const LEAST_SHARE: f64 = 0.6;
/// A visit fits if most of its delays are within this many of their errors.
const FIT_SIGMAS: f64 = 5.0;
/// Two breaks of one clock are at least this far apart.
const LEAST_APART_S: f64 = 900.0;
/// A step is a slip if whole turns match it within this share of its size, on this share of the delays after it.
const SLIP_TOLERANCE: f64 = 0.02;
const SLIP_SHARE: f64 = 0.8;
/// The match must be within this too, or some turns would match any large step.
const LARGEST_MISMATCH_S: f64 = 3e-10;

/// Makes one step of the two around each stretch that is too short or fits badly, and returns whether there was any.
/// Its delays then stand out as blunders.
pub fn merge(fine: &mut Fine, refused: &mut Vec<Step>) -> bool {
    let before = refused.len();
    let mut muted = Vec::new();
    let mut steps = std::mem::take(&mut fine.steps);
    steps.sort_by_key(|step| (step.clock, step.visit));
    for own in steps.chunk_by(|a, b| a.clock == b.clock) {
        let visits = &fine.samples.visits[own[0].clock];
        let mut kept: Vec<Step> = Vec::new();
        let mut from = 0;
        for &step in own {
            let short = from > 0 && visits[step.visit].time_s - visits[from].time_s < LEAST_APART_S;
            let sound = !short && fits(fine, &visits[from..step.visit]);
            if short && !(step.given && kept.last().is_some_and(|last| last.given)) {
                muted.extend(visits[from..step.visit].iter().flat_map(|visit| &visit.members).map(|member| member.0));
            }
            from = step.visit;
            match kept.last_mut() {
                Some(last) if !(sound || last.given && step.given) => {
                    let total_s = last.size_s.value + step.size_s.value;
                    let stays = last.given || (!step.given && last.size_s.value.abs() >= step.size_s.value.abs());
                    refused.push(if stays { step } else { std::mem::replace(last, step) });
                    last.size_s.value = total_s;
                }
                None if !(sound || step.given) => refused.push(step),
                _ => kept.push(step),
            }
        }
        refused.extend(kept.pop_if(|last| !last.given && !fits(fine, &visits[from..])));
        fine.steps.extend(kept);
    }
    muted.into_iter().for_each(|index| fine.samples.all[index].muted = true);
    refused.len() > before
}

fn fits(fine: &Fine, visits: &[Visit]) -> bool {
    let fits = |visit: &&Visit| {
        let near = |member: &&(usize, f64)| fine.residuals_s[member.0].abs() < FIT_SIGMAS * fine.sigma_s(member.0);
        2 * visit.members.iter().filter(near).count() > visit.members.len()
    };
    let heard = || visits.iter().filter(|visit| visit.members.iter().any(|member| !fine.samples.all[member.0].muted));
    let count = heard().filter(fits).count();
    count >= LEAST_VISITS && count as f64 >= LEAST_SHARE * heard().count() as f64
}

/// Replaces each step that equals whole ambiguities by those, and returns whether there was any.
pub fn undo_slips(fine: &mut Fine) -> bool {
    let (samples, before) = (&mut fine.samples, fine.steps.len());
    fine.steps.retain(|step| {
        let tolerance_s = LARGEST_MISMATCH_S.min(SLIP_TOLERANCE * step.size_s.value.abs());
        let members = samples.visits[step.clock][step.visit..].iter().flat_map(|visit| &visit.members);
        let rounded: Vec<_> =
            members.map(|&(index, sign)| (index, samples.all[index].nearest_turns(sign * step.size_s.value))).collect();
        let matched = rounded.iter().filter(|(_, (_, left_s))| left_s.abs() < tolerance_s).count();
        let slip = !step.given && matched as f64 >= SLIP_SHARE * rounded.len() as f64;
        for (index, (turns, _)) in rounded.into_iter().filter(|_| slip) {
            (0..2).for_each(|band| samples.all[index].turn(band, turns[band]));
        }
        !slip
    });
    fine.steps.len() < before
}
