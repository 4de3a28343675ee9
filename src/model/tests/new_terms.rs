//! What a term can see: which source it is, the baseline, and the observed frequency.

use super::*;
use crate::astrometry::placement;
use crate::earth::astrometry::earth_au;
use crate::model::baseline::Baseline;
use crate::model::effects::{ActiveEffects, Effect};
use crate::settings::GivenTarget;

/// The delay of every observation of a case, with only the geometric term and one `added` effect.
fn delays_s(case: &Case, added: Option<Effect>) -> Vec<f64> {
    let mut effects: ActiveEffects = [None; EFFECTS.len()];
    effects[..2].copy_from_slice(&[Some(Effect::Geometric), added]);
    case.call(|session, inputs| {
        let prepared = PreparedSession::new(session, inputs, &[]).unwrap();
        prepared.evaluate(&effects, |modelled, _| modelled.delay_s.value).unwrap().observations
    })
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
        let [first, second] = &modelled.pointing;
        let ends_at_equatorial = case.session.observations[index].stations[1] == 1;
        let turns = if ends_at_equatorial { second.azimuth_rad - first.azimuth_rad } else { 0.0 };
        assert!(((after_s[index] - before_s[index]) * frequencies_hz[index % 3] - turns).abs() < 1e-4, "{index}");
    }
}

/// The star's path comes from `State::at`, which is tested against ERFA.
#[test]
fn a_target_follows_its_parallax_and_proper_motion_through_the_session() {
    let mut target = GivenTarget::new("STAR", &[]);
    target.parallax_mas = Some(550.0);
    target.pmra_mas_per_year = Some(-800.0);
    target.pmdec_mas_per_year = Some(10_000.0);
    let mut case = Case::new().with(|case| case.session.sources[2].name = "STAR".into());
    let star = placement::a_priori_state(&target, case.session.sources[2].direction);
    placement::place(&mut case.session, &[target], true).unwrap();

    let at_rest_s = delays_s(&case, None);
    let moving_s = delays_s(&case, Some(Effect::Source(crate::model::target_motion::shift_icrs)));
    let model = case.with(|case| (case.options.hydrostatic, case.options.vmf3) = (false, false)).model();
    let mut largest_s: f64 = 0.0;
    for (index, observation) in case.session.observations.iter().enumerate() {
        let scan = case.session.scans[observation.scan];
        let year = scan.epoch.julian_year();
        let (seen, _) = star.at(year, &earth_au(year).unwrap());
        let [east, north] = seen.direction.offset_from(&case.session.sources[2].direction);
        let [by_east, by_north] = model.observations[index].by_source.map(|partial| partial.value);
        let expected_s = if scan.source == 2 { by_east * east + by_north * north } else { 0.0 };
        assert!((moving_s[index] - at_rest_s[index] - expected_s).abs() < 1e-13, "{index}");
        largest_s = largest_s.max(expected_s.abs());
    }
    assert!(largest_s > 1e-10);
}
