//! What a new term can see: which source it is, the baseline, and the observed frequency. The terms here are invented.

use super::*;
use crate::base::units::{DAY_S, MAS_RAD};
use crate::earth::grid::days_tt;
use crate::earth::vector::DualVec;
use crate::model::baseline::Baseline;
use crate::model::effects::{ActiveEffects, Effect};
use crate::model::instant::Instant;
use crate::model::observed_source::ObservedSource;

/// The delay of every observation of a case, with only the geometric term and one `added` effect.
fn delays_s(case: &Case, added: Option<Effect>) -> Vec<f64> {
    let mut effects: ActiveEffects = [None; EFFECTS.len()];
    effects[..2].copy_from_slice(&[Some(Effect::Geometric), added]);
    case.call(|session, inputs| {
        let prepared = PreparedSession::new(session, inputs, &[]).unwrap();
        prepared.evaluate(&effects, |modelled, _| modelled.delay_s.value).unwrap().observations
    })
}

/// An invented proper motion: source number 2, and any that is named STAR, move north by 1 mas a day from the start of
/// the case.
fn invented_proper_motion(source: &ObservedSource<'_>, _: DualVec, instant: &Instant) -> DualVec {
    if source.index != 2 && source.record.name != "STAR" {
        return DualVec::ZERO;
    }
    let [_, north] = source.record.direction.tangents();
    DualVec::constant(&north) * ((instant.days_tt - days_tt(start()).value) * MAS_RAD)
}

#[test]
fn a_term_can_move_single_sources_by_index_or_by_name() {
    let case = Case::new().with(|case| case.session.sources[4].name = "STAR".into());
    let before_s = delays_s(&case, None);
    let after_s = delays_s(&case, Some(Effect::Source(invented_proper_motion)));
    let model = case.with(|case| (case.options.hydrostatic, case.options.vmf3) = (false, false)).model();
    for (index, observation) in case.session.observations.iter().enumerate() {
        let scan = case.session.scans[observation.scan];
        let days = scan.epoch.seconds_since(start()) / DAY_S;
        let moved_rad = if [2, 4].contains(&scan.source) { days * MAS_RAD } else { 0.0 };
        let expected_s = model.observations[index].by_source[1].value * moved_rad;
        // The delays change by up to 100 ps.
        assert!((after_s[index] - before_s[index] - expected_s).abs() < 1e-13, "{index}");
    }
}

/// An invented feed rotation: one turn of phase per radian of the difference in azimuth between the two antennas, on
/// baselines whose second antenna has an equatorial mount. As a delay, that is the turns over the frequency.
fn invented_feed_rotation(baseline: &Baseline<'_>) -> Dual {
    let [first, second] = baseline.ends;
    let Some([frequency_hz, _]) = baseline.observation.primary.frequency_hz else { return Dual::ZERO };
    if second.site.station.mount != Mount::Equatorial {
        return Dual::ZERO;
    }
    Dual::constant((second.pointing.azimuth_rad - first.pointing.azimuth_rad) / frequency_hz)
}

#[test]
fn a_term_can_depend_on_both_antennas_and_on_each_observations_frequency() {
    let frequencies_hz = [2.3e9, 8.4e9, 32e9];
    let case = Case::new().with(|case| {
        for (index, observation) in case.session.observations.iter_mut().enumerate() {
            observation.primary.frequency_hz = Some([frequencies_hz[index % 3]; 2]);
        }
    });
    let before_s = delays_s(&case, None);
    let after_s = delays_s(&case, Some(Effect::Baseline(invented_feed_rotation)));
    for (index, modelled) in case.model().observations.iter().enumerate() {
        let [first, second] = modelled.pointing;
        let ends_at_equatorial = case.session.observations[index].stations[1] == 1;
        let turns = if ends_at_equatorial { second.azimuth_rad - first.azimuth_rad } else { 0.0 };
        assert!(((after_s[index] - before_s[index]) * frequencies_hz[index % 3] - turns).abs() < 1e-4, "{index}");
    }
}
