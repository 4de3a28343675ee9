//! The remarks that tell the user how a delay solution was made.

use crate::base::messages::Remark;
use crate::observables::held_values::lacks_ionosphere;
use crate::parameters::Stations;
use crate::parameters::datum::STALE_POSITION_M;
use crate::parameters::station_positions::HELD_POSITION_M;
use crate::solve::delays::fit::DelayFit;

/// A local tie between two antennas of a site.
struct NamedTie {
    stations: [String; 2],
    sigma_m: f64,
}

/// Collects the remarks that tell the user how a delay solution was made, where that affects how to use its results.
pub fn on_solution(delay_fit: &DelayFit) -> Vec<Remark> {
    // The clock breaks that have no delays on one side, and that the clock models therefore omit.
    let mut remarks = delay_fit.clocks.remarks.clone();
    // How the choice of unknowns differs from that of an ordinary 24-hour session.
    remarks.extend(on_special_parametrisation(delay_fit));

    let rate_rows = delay_fit.system.rows.iter().filter_map(|rows| rows.rate);
    let rejected_rates = rate_rows.filter(|&row| delay_fit.fit().rejected[row]).count();
    if rejected_rates > 0 {
        remarks.push(Remark::RateOutliers { rates: rejected_rates });
    }
    // The stations that no baselines connect to the main network.
    let detached = &delay_fit.unknowns().stations.detached;
    if !detached.is_empty() {
        let names = detached.iter().map(|&station| delay_fit.prefit().session.stations[station].name.clone());
        remarks.push(Remark::Detached { stations: names.collect() });
    }
    remarks.extend(on_local_ties(delay_fit));
    // The cause, if the source positions could not be estimated.
    remarks.extend(delay_fit.why_sources_fixed.clone());
    remarks
}

/// Lists the remarks that tell the user where the unknowns differ from those of an ordinary 24-hour session. `plan`
/// records which special cases apply. In the names below, a "held" station is constrained by a prior, not fixed.
fn on_special_parametrisation(delay_fit: &DelayFit) -> Vec<Remark> {
    let (prefit, plan) = (delay_fit.prefit(), &delay_fit.plan);
    let mut remarks = Vec::new();
    // An Intensive estimates little but UT1.
    if plan.intensive {
        remarks.push(Remark::Intensive);
    }
    // Two sources or a few fields cannot determine the stations. If those have priors, the remark states their sigma.
    let are_stations_constrained = delay_fit.parameters.stations == Stations::Held;
    let stations_held_m = if are_stations_constrained { Some(HELD_POSITION_M) } else { None };
    if plan.few_fields {
        remarks.push(Remark::FewFields { stations_held_m });
    } else if plan.one_arc {
        remarks.push(Remark::OneArc { stations_held_m });
    }
    // With only one radio band, the ionosphere is estimated.
    if lacks_ionosphere(prefit) {
        remarks.push(Remark::IonosphereEstimated);
    }
    // In a single-baseline session without an a priori pole, the pole is estimated under loose priors.
    if plan.loose_pole {
        remarks.push(Remark::LoosePole);
    }
    // If a station's a priori position lacks the plate motion up to the session's epoch, the station gets a wide prior.
    // The remark states its sigma.
    if estimates_outdated_position(delay_fit) {
        remarks.push(Remark::StationsHeld { sigma_m: STALE_POSITION_M });
    }
    remarks
}

/// Whether a fit estimates some station under a wide prior because its a priori position is outdated. Such a position
/// lacks the plate motion up to the session's epoch, so fixing it would bias the fit. A remark tells the user of the
/// prior.
///
/// Without datum conditions on the stations, every estimated station has a prior. With them, none has.
fn estimates_outdated_position(delay_fit: &DelayFit) -> bool {
    let stations = &delay_fit.prefit().session.stations;
    let mut estimated_stations = delay_fit.unknowns().stations.estimated.keys();
    !delay_fit.has_station_datum() && estimated_stations.any(|&station| !stations[station].position_at_epoch)
}

/// Writes the remarks that tell the user which local ties (constraints on the vector between co-located antennas) the
/// solution applied, and with what standard error. Ties with the same standard error share one remark, and the tightest
/// come first.
fn on_local_ties(delay_fit: &DelayFit) -> Vec<Remark> {
    let prefit = delay_fit.prefit();
    let mut ties = Vec::new();
    for station_indices in delay_fit.unknowns().stations.ties(prefit) {
        let stations = station_indices.map(|station| prefit.session.stations[station].name.clone());
        ties.push(NamedTie { stations, sigma_m: prefit.network.tie_sigma_m(&prefit.session, station_indices) });
    }
    ties.sort_by(|a, b| a.sigma_m.total_cmp(&b.sigma_m));
    let mut remarks = Vec::new();
    for same_sigma in ties.chunk_by(|a, b| a.sigma_m == b.sigma_m) {
        let station_pairs = same_sigma.iter().map(|tie| tie.stations.clone()).collect();
        remarks.push(Remark::Ties { ties: station_pairs, sigma_m: same_sigma[0].sigma_m });
    }
    remarks
}
