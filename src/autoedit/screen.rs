//! What reweighting and outlier tests cannot cope with: hopeless stations and baselines, and gross blunders.

use super::fine::Fine;
use crate::editing::{Edited, Reason};
use crate::session::Session;
use crate::statistics::median;
use crate::units::PS_S;

/// A baseline is hopeless if its noise exceeds this, and this many times the session's usual error.
const HOPELESS_S: f64 = 300.0 * PS_S;
const HOPELESS_RATIO: f64 = 10.0;
/// A station is hopeless if this share of its delays are on hopeless baselines.
const HOPELESS_SHARE: f64 = 0.8;
/// A blunder exceeds this, and this many of its errors.
const BLUNDER_S: f64 = 250.0 * PS_S;
const BLUNDER_SIGMAS: f64 = 7.0;

/// Drops them, and says so.
pub fn apply(session: &Session, fine: &Fine, edited: &mut Edited) {
    let baselines = &fine.samples.baselines;
    let name = |station: usize| &session.stations[station].name;
    let usual_s = median((0..fine.samples.all.len()).map(|index| fine.sigma_s(index))).unwrap_or(0.0);
    let hopeless = |&baseline: &usize| fine.noises_s[baseline] > HOPELESS_S.max(HOPELESS_RATIO * usual_s);
    let members = |baseline: usize| baselines[baseline].members.iter().copied();
    let Edited { measurements, decisions, .. } = edited;
    let mut drop = |reason: Reason, indices: &[usize]| {
        let mut count = 0;
        for &index in indices {
            let usable = &mut measurements[fine.samples.all[index].observation];
            if usable.is_ok() {
                *usable = Err(reason);
                count += 1;
            }
        }
        count
    };
    let verdict = |indices: &[usize], count: usize| {
        let scatter_ps = super::samples::scatter(indices.iter().map(|&index| fine.residuals_s[index])) / PS_S;
        let usual_ps = usual_s / PS_S;
        format!(
            "is left out with {count} delays: they scatter by {scatter_ps:.0} ps, and the session's by {usual_ps:.0} ps."
        )
    };

    let mut lost = vec![false; session.stations.len()];
    loop {
        // One at a time, the worst first: a sound station may have most of its delays with a hopeless one.
        let judge = |station: usize| {
            let own = (0..baselines.len()).filter(|&baseline| {
                let ends = baselines[baseline].stations;
                ends.contains(&station) && !ends.iter().any(|&end| lost[end])
            });
            let all: Vec<usize> = own.clone().flat_map(members).collect();
            let bad = own.clone().filter(hopeless).flat_map(members).count() as f64;
            let share = bad / all.len().max(1) as f64;
            (share >= HOPELESS_SHARE).then(|| (station, all, share * own.filter(hopeless).count() as f64))
        };
        let Some((station, all, _)) = (0..lost.len()).filter_map(judge).max_by(|a, b| a.2.total_cmp(&b.2)) else {
            break;
        };
        lost[station] = true;
        let count = drop(Reason::HopelessStation, &all);
        decisions.push(format!("Station {} {}", name(station), verdict(&all, count)));
    }
    for baseline in (0..baselines.len()).filter(hopeless).map(|baseline| &baselines[baseline]) {
        let count = drop(Reason::HopelessBaseline, &baseline.members);
        if count > 0 {
            let [first, second] = baseline.stations.map(name);
            decisions.push(format!("Baseline {first}–{second} {}", verdict(&baseline.members, count)));
        }
    }

    let is_blunder =
        |&index: &usize| fine.residuals_s[index].abs() > BLUNDER_S.max(BLUNDER_SIGMAS * fine.sigma_s(index));
    let count = drop(Reason::Blunder, &(0..fine.samples.all.len()).filter(is_blunder).collect::<Vec<_>>());
    if count > 0 {
        decisions.push(format!(
            "{count} delays are left out as blunders, beyond {BLUNDER_SIGMAS} of their errors and {:.0} ps.",
            BLUNDER_S / PS_S
        ));
    }
}
