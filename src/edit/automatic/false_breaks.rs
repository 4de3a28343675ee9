//! Steps that are significant and yet no clock breaks: the edges of a bad stretch.

use super::fine::Fine;
use super::samples::ClockEpoch;
use super::samples::Step;

/// Between two breaks, or a break and an end of the session, a clock has at least this many epochs that fit.
pub const LEAST_EPOCHS: usize = 3;
/// They are at least this share of its epochs there.
const LEAST_SHARE: f64 = 0.6;
/// Two breaks of one clock are at least this far apart. Two steps that are closer are parts of one change.
const LEAST_APART_S: f64 = 1800.0;

/// Makes one step of the two around each stretch that is too short or fits badly, and returns whether there was any.
/// Its delays then stand out as blunders. Between two steps that are both `significant`, they lose their weight in the fit.
pub fn merge(fine: &mut Fine, refused: &mut Vec<Step>, significant: impl Fn(&Step) -> bool) -> bool {
    let before = refused.len();
    let mut outliers = Vec::new();
    let mut steps = std::mem::take(&mut fine.steps);
    steps.sort_by_key(|step| (step.clock, step.epoch));
    for own in steps.chunk_by(|a, b| a.clock == b.clock) {
        let epochs = &fine.samples.epochs[own[0].clock];
        let mut kept: Vec<Step> = Vec::new();
        let mut from = 0;
        for &step in own {
            let short = from > 0 && epochs[step.epoch].time_s - epochs[from].time_s < LEAST_APART_S;
            let sound = !short && fits(fine, &epochs[from..step.epoch]);
            let are_edges = |last: &Step| !(last.given && step.given) && significant(last) && significant(&step);
            if short && kept.last().is_none_or(are_edges) {
                outliers
                    .extend(epochs[from..step.epoch].iter().flat_map(|epoch| &epoch.members).map(|member| member.0));
            }
            from = step.epoch;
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
        refused.extend(kept.pop_if(|last| !last.given && !fits(fine, &epochs[from..])));
        fine.steps.extend(kept);
    }
    outliers.into_iter().for_each(|index| fine.samples.all[index].is_outlier = true);
    refused.len() > before
}

fn fits(fine: &Fine, epochs: &[ClockEpoch]) -> bool {
    let fits = |epoch: &&ClockEpoch| {
        let near = |member: &&(usize, f64)| fine.is_near(member.0);
        2 * epoch.members.iter().filter(near).count() > epoch.members.len()
    };
    let weighted = || epochs.iter().filter(|epoch| fine.samples.has_weight(epoch));
    let count = weighted().filter(fits).count();
    count >= LEAST_EPOCHS && count as f64 >= LEAST_SHARE * weighted().count() as f64
}
