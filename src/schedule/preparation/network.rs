//! Groups a plan's antennas into sites, and checks that they can make a session.

use super::FIXED_LENGTH_ADVICE;
use super::set_up::SET_UP_ADVICE;
use crate::base::error::{Error, Result};
use crate::base::graph::Groups;
use crate::base::records::observing::{Antenna, Resources, pairs_of};
use crate::schedule::task::Task;
use crate::settings::SiteOptions;
use std::collections::BTreeSet;

/// Groups the antennas into sites, and returns the number of each antenna's site. Two antennas belong to one site if
/// they are within `radius_m` of each other, or are linked through such neighbours.
///
/// The planner needs the sites because their antennas share one troposphere, and can observe two sources at once.
pub fn group_into_sites(resources: &Resources, radius_m: f64) -> Vec<usize> {
    let antennas: Vec<usize> = (0..resources.antennas.len()).collect();
    let neighbours = pairs_of(&antennas).filter(|&baseline| resources.baseline_itrs_m(baseline).norm() <= radius_m);
    let sites = Groups::new(antennas.len(), neighbours);
    antennas.iter().map(|&antenna| sites.of(antenna)).collect()
}

/// Returns `Err` if no session can be planned with these antennas, so that the user learns the cause before the search
/// starts.
///
/// The antennas must stand at two or more sites, where co-located antennas count as one site. The lengths of the scans
/// must also be computable, which needs the frequency set-up and every antenna's SEFD in each band. Those are not
/// needed if the user has fixed the length of all scans.
pub fn require_usable(task: &Task) -> Result<()> {
    if !task.span_two_sites(task.antennas.iter().copied()) {
        return Err(Error::NoSolution("the antennas stand at one site, and a session needs two sites or more".into()));
    }
    if task.fixed_length_s().is_some() {
        return Ok(());
    }
    if task.resources.bands.is_empty() {
        let cause = format!("the template has no frequency set-up; {SET_UP_ADVICE}; {FIXED_LENGTH_ADVICE}");
        return Err(Error::NoSolution(cause));
    }
    if let Some(names) = listed_antennas(task, lacks_data_for_a_band) {
        let cause = format!("no SEFD or no channels are known in some band for {names}");
        let hint = if task.plan.network.catalogues.is_none() { " (network.catalogues may have them)" } else { "" };
        return Err(Error::NoSolution(format!("{cause}{hint}; {FIXED_LENGTH_ADVICE}")));
    }
    Ok(())
}

/// Whether an antenna's SEFD or channels are unknown in some band.
fn lacks_data_for_a_band(antenna: &Antenna) -> bool {
    antenna.receivers.contains(&None)
}

/// The warnings about the network for the schedule's report. None of them stops the planning. "Twins" are two antennas
/// that the planner treats as one site, because they stand close together. There is a warning in each of three cases.
///
/// Fewer than two sites have twins. No baseline can then observe two sources at once, which is the best way to measure
/// the angle between them.
///
/// Two twins are further apart than the analysis by default allows within a site. The analysis would then not give them
/// one troposphere, as the planner did.
///
/// An antenna has no horizon mask. The terrain might then block its low scans.
pub fn notes(task: &Task) -> Vec<String> {
    [note_on_lack_of_twins(task), note_on_distant_twins(task), note_on_horizon_masks(task)]
        .into_iter()
        .flatten()
        .collect()
}

/// A warning for the user if no baseline has twins (two antennas at one site) at both ends; otherwise `None`.
///
/// Only such a baseline can observe two sources at once. Without one, the angle between two sources comes from scans at
/// different times, between which the clocks and the troposphere change.
fn note_on_lack_of_twins(task: &Task) -> Option<String> {
    let sites_with_twins: BTreeSet<usize> = task.twins().map(|[first, _]| task.sites[first]).collect();
    if sites_with_twins.len() >= 2 {
        return None;
    }
    Some("Fewer than two sites have twin antennas, so no baseline can observe two sources at once.".into())
}

/// A warning for the user if the schedule treats two antennas as twins (antennas of one site, which share a
/// troposphere), but the later analysis by default would not; otherwise `None`.
///
/// The planner and the analysis have separate settings for the radius of a site. The warning names the first such
/// twins, and the setting that makes the analysis agree.
fn note_on_distant_twins(task: &Task) -> Option<String> {
    let default_radius_m = SiteOptions::default().radius_m;
    let twins = task.twins().find(|&twins| task.resources.baseline_itrs_m(twins).norm() > default_radius_m)?;
    let [first, second] = twins.map(|antenna| task.antenna_name(antenna));
    let radius_m = task.plan.network.site_radius_m;
    Some(format!(
        "{first} and {second} are planned as twins. To reduce the session so, set sites.radius_m = {radius_m}."
    ))
}

/// A warning that names the antennas without a horizon mask, whose low scans might be blocked by the terrain. Returns
/// `None` if every antenna has a mask, be it of its horizon or of its hour angle.
fn note_on_horizon_masks(task: &Task) -> Option<String> {
    let names = listed_antennas(task, |antenna| !antenna.has_mask())?;
    Some(format!("No horizon mask is given for {names}, so only the limits of the axes and of elevation apply."))
}

/// The names of the observing antennas that meet a condition, joined by commas for a message to the user. Returns
/// `None` if no antenna meets it.
pub fn listed_antennas(task: &Task, condition: fn(&Antenna) -> bool) -> Option<String> {
    let observing = task.antennas.iter().map(|&antenna| &task.resources.antennas[antenna]);
    let names: Vec<&str> = observing.filter(|antenna| condition(antenna)).map(Antenna::name).collect();
    if names.is_empty() { None } else { Some(names.join(", ")) }
}
