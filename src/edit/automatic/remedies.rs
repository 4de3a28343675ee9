//! What an analyst tries before giving up on a station: its cable calibration off or reversed, a looser clock, or a
//! looser troposphere. A fit of the station alone forecasts the gain of each such *remedy*. A promising one is then
//! tried in a whole new run of automatic editing, and kept only if the station fits clearly better.

use super::clock_breaks::BreakLimits;
use super::editing_run::EditingRun;
use super::station_alone::FitAlone;
use super::station_fit::StationFit;
use crate::base::error::Result;
use crate::base::messages::{Decision, Improvement};
use crate::base::records::{CableUse, Editing, SessionData, Treatment};
use crate::base::units::PS_S;
use crate::edit::remedy::Remedy;
use crate::math::statistics::median;
use crate::settings::EditingOptions;

/// A cable calibration whose rms change from scan to scan is less than this cannot spoil a fit, since the clock takes
/// up its slow part. A choice: well below the 50 ps from which a station can count as noisy.
const SMOOTH_CABLE_S: f64 = 20.0 * PS_S;
/// The spacings of the nodes that are tried for a clock. Choices: a quarter and a twelfth of the usual hour.
const CLOCK_INTERVALS_MIN: [f64; 2] = [15.0, 5.0];
/// A remedy must bring `StationFit::relative_cost` below this. Choices: another use of the cable adds no parameters, so
/// a small gain is evidence, while a looser model weakens the solution and must gain more.
const COST_LIMIT_OF_CABLE: f64 = 0.95;
const COST_LIMIT_OF_LOOSENING: f64 = 0.85;
/// A remedy is tried if a fit of the station alone forecasts this share of the gain that it needs. A choice: the forecast
/// falls short where the other stations have absorbed part of the fault, or where a break has yet to be found.
const PROMISING_SHARE: f64 = 0.25;
/// A cable calibration whose rms change from scan to scan is more than this is tried without a forecast. A choice: it
/// can have misled the ambiguities and the large breaks, which only a whole run finds anew.
const WILD_CABLE_S: f64 = 1e-9;
/// After this many remedies have been considered in a session, only cables still are: each station has one, and one
/// mistake can reverse them all. A choice that bounds the time, since a trial takes as long as the first editing run.
const MAX_TRIALS: usize = 15;

/// Edits the delays once, starting from some edits.
pub type EditOnce<'a> = &'a dyn Fn(&Editing) -> Result<EditingRun>;

/// A search for the remedies that help a session's bad stations.
pub struct RemedySearch<'a> {
    session: &'a SessionData,
    edit_once: EditOnce<'a>,
    break_limits: BreakLimits,
    /// The edits from the file and the user, with the remedies that were kept. Every trial starts from these.
    pub starting_edits: Editing,
    /// The result of automatic editing with those remedies.
    pub best_run: EditingRun,
    /// One for each remedy that was kept.
    pub decisions: Vec<Decision>,
    trial_count: usize,
}

/// A remedy that was tried for one station.
struct Trial {
    remedy: Remedy,
    /// The station's relative cost over its limit. Below 1, the remedy is worth keeping.
    score: f64,
    /// How the station fits with it.
    station_fit: StationFit,
    editing_run: EditingRun,
}

impl<'a> RemedySearch<'a> {
    /// Edits the session, and then searches for remedies for the stations that fit badly. A remedy is one change at one
    /// station: its cable calibration off or reversed, a looser clock, or a looser troposphere.
    ///
    /// `edit_once` runs automatic editing once. `starting_edits` are the edits from the file and the user.
    ///
    /// The worst station is always treated first, because it makes its partners look bad too. Its best remedy is kept,
    /// and the stations are then ranked again, so a station can get several remedies. A station is left alone once no
    /// remedy helps it, or if the setting `suppress_remedies` names it.
    pub fn run(
        session: &'a SessionData,
        options: &EditingOptions,
        starting_edits: Editing,
        edit_once: EditOnce<'a>,
    ) -> Result<Self> {
        let best_run = edit_once(&starting_edits)?;
        let break_limits = BreakLimits::of(options);
        let mut search =
            Self { session, edit_once, break_limits, starting_edits, best_run, decisions: Vec::new(), trial_count: 0 };
        let mut is_left_alone: Vec<bool> =
            session.stations.iter().map(|station| options.suppresses_remedies_of(&station.name)).collect();
        while let Some((station, present_fit)) = worst_station(&search.best_run.station_fits, &is_left_alone) {
            match search.best_remedy(station, &present_fit)? {
                Some(trial) => search.keep(station, &present_fit, trial),
                None => is_left_alone[station] = true,
            }
        }
        Ok(search)
    }

    /// Tries remedies at a station that fits badly, and returns the best trial, or `None` if no remedy helps enough. A
    /// remedy turns off or reverses the cable calibration, or loosens the clock or the troposphere. `before` holds the
    /// station's present fit statistics.
    ///
    /// A trial's score is about the ratio of the station's new residual scatter to its old one, divided by the ratio
    /// that this kind of remedy must reach. So a score below 1 means a large enough gain, and the lowest score wins.
    fn best_remedy(&mut self, station: usize, before: &StationFit) -> Result<Option<Trial>> {
        let present_options = self.starting_edits.treatments[station];
        let mut remedies = possible_remedies(present_options, before);
        // Each trial reruns all of automatic editing, so after `MAX_TRIALS` only cable remedies are tried. A file with
        // the wrong sign convention reverses the cable calibration of all stations, and each then needs a trial.
        if self.trial_count >= MAX_TRIALS {
            remedies.retain(|remedy| matches!(remedy, Remedy::Cable(_)));
        }
        self.trial_count += remedies.len();
        let mut best: Option<Trial> = None;
        for remedy in self.promising_remedies(station, before, remedies) {
            let Some(trial) = self.try_remedy(station, before, remedy)? else { continue };
            let score_to_beat = best.as_ref().map_or(1.0, |best| best.score);
            if trial.score < score_to_beat {
                best = Some(trial);
            }
        }
        Ok(best)
    }

    /// Tests one remedy (a change to a station's cable calibration, clock or troposphere) by rerunning automatic
    /// editing with it. `before` holds the station's fit statistics without the remedy. Returns `None` if the run gives
    /// no final statistics for the station, as when its fit failed.
    ///
    /// The remedy's cost is the ratio of the station's new residual scatter to its old one, with penalties for added
    /// breaks and parameters. `cost_limit` is the highest cost worth accepting, and is stricter for remedies that
    /// weaken the solution. The trial's score is cost / limit, so a score below 1 is a success.
    fn try_remedy(&mut self, station: usize, before: &StationFit, remedy: Remedy) -> Result<Option<Trial>> {
        // A station's treatment is its cable, clock and troposphere options. It is changed only for this run.
        let treatment = self.starting_edits.treatments[station];
        self.starting_edits.treatments[station] = remedy.applied_to(treatment);
        let outcome = (self.edit_once)(&self.starting_edits);
        self.starting_edits.treatments[station] = treatment;

        let editing_run = outcome?;
        let Some(station_fit) = editing_run.station_fits.get(station).copied().flatten() else { return Ok(None) };
        let score = station_fit.relative_cost(before) / cost_limit(remedy);
        tracing::debug!(station = self.session.stations[station].name, ?remedy, score, "remedy tried");
        Ok(Some(Trial { remedy, score, station_fit, editing_run }))
    }

    /// Returns those `remedies` that are worth a trial at a station, whose present fit statistics are `before`. A remedy
    /// is left out only if a forecast shows that it would gain far too little.
    fn promising_remedies(&self, station: usize, before: &StationFit, mut remedies: Vec<Remedy>) -> Vec<Remedy> {
        if remedies.is_empty() {
            return remedies;
        }
        let treatment = self.starting_edits.treatments[station];
        let Some(without) = self.fit_alone(station, before, treatment) else { return remedies };
        // Only a remedy may gain by the breaks that it leaves in doubt.
        let without = StationFit { breaks: before.breaks, ..without };
        remedies.retain(|&remedy| {
            if matches!(remedy, Remedy::Cable(_)) && before.cable_roughness_s > WILD_CABLE_S {
                return true;
            }
            let Some(with) = self.fit_alone(station, before, remedy.applied_to(treatment)) else { return true };
            let gain = 1.0 - with.relative_cost(&without);
            tracing::debug!(station = self.session.stations[station].name, ?remedy, gain, "remedy forecast");
            gain > PROMISING_SHARE * (1.0 - cost_limit(remedy))
        });
        remedies
    }

    /// A station's `present` statistics as they become if the station is fitted alone with some `treatment`. Returns
    /// `None` if that fit fails.
    fn fit_alone(&self, station: usize, present: &StationFit, treatment: Treatment) -> Option<StationFit> {
        let delays = self.best_run.station_delays.get(station)?;
        let FitAlone { scatter_s, breaks, degrees_of_freedom } = delays.fit(treatment, self.break_limits)?;
        Some(StationFit { scatter_s, breaks, degrees_of_freedom, ..*present })
    }

    /// Adopts a remedy (a change to a station's cable calibration, clock or troposphere) that succeeded in a trial.
    ///
    /// Later trials start with the remedy in the station's options (`treatments`), and must beat this trial's result.
    /// The report gets an entry (a `Decision`) with the station's residual scatter before and after, in picoseconds.
    fn keep(&mut self, station: usize, before: &StationFit, trial: Trial) {
        self.starting_edits.treatments[station] = trial.remedy.applied_to(self.starting_edits.treatments[station]);
        let evidence = Improvement { before_ps: before.scatter_s / PS_S, after_ps: trial.station_fit.scatter_s / PS_S };
        self.decisions.push(trial.remedy.decision(self.session, station, Some(evidence)));
        self.best_run = trial.editing_run;
    }
}

/// Picks the station whose cable calibration, clock or troposphere is to be changed next. Returns its index and its fit
/// statistics, or `None` if no bad station remains. `is_left_alone` marks the stations that the user exempts, or that
/// no change has helped.
///
/// A station is bad if it is much noisier than the median station, or has many outliers, many breaks or an unstable
/// clock. The bad stations are ranked by the scatter of all their residuals, because that reflects outliers as well as
/// noise. The worst must come first, because it makes its partners look bad too.
fn worst_station(fits: &[Option<StationFit>], is_left_alone: &[bool]) -> Option<(usize, StationFit)> {
    let usual_noise_s = median(fits.iter().flatten().map(|fit| fit.noise_s))?;
    let judged = (0..fits.len()).filter_map(|station| Some((station, fits[station]?)));
    let bad = judged.filter(|(station, fit)| !is_left_alone[*station] && fit.is_bad(usual_noise_s));
    bad.max_by(|(_, a), (_, b)| a.scatter_s.total_cmp(&b.scatter_s))
}

/// Lists the changes (remedies) to try at a station that fits badly: ignoring or reversing its cable calibration, a
/// looser clock (with closer spline nodes), and a looser troposphere.
///
/// `treatment` is how the station is modelled now. The cable, the clock or the troposphere is not tried if the user or
/// an earlier remedy has already changed it. Nor is the cable tried if its calibration hardly changes from scan to
/// scan, because the clock absorbs a smooth calibration whatever its sign.
fn possible_remedies(treatment: Treatment, fit: &StationFit) -> Vec<Remedy> {
    let mut remedies = Vec::new();
    if treatment.cable == CableUse::Applied && fit.cable_roughness_s > SMOOTH_CABLE_S {
        remedies.extend([Remedy::Cable(CableUse::Ignored), Remedy::Cable(CableUse::Reversed)]);
    }
    if treatment.clock_interval_s.is_none() {
        remedies.extend(CLOCK_INTERVALS_MIN.map(|interval_min| Remedy::LooseClock { interval_min }));
    }
    if !treatment.loose_troposphere {
        remedies.push(Remedy::LooseTroposphere);
    }
    remedies
}

/// Returns the highest cost at which a remedy (a change to the model of a badly fitting station) is kept. The cost is
/// about the ratio of the station's new residual scatter to its old one.
///
/// Changing the cable calibration adds no parameters, so a limit near 1 is enough. A looser clock or troposphere
/// weakens the solution, and gets a lower limit.
fn cost_limit(remedy: Remedy) -> f64 {
    match remedy {
        Remedy::Cable(_) => COST_LIMIT_OF_CABLE,
        Remedy::LooseClock { .. } | Remedy::LooseTroposphere => COST_LIMIT_OF_LOOSENING,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::edit::automatic::tests::{station_fit, stations};

    /// The treatment that station 1 of three ends with, if `noise_ps` gives its noise under any treatment.
    fn treatment_found(options: &EditingOptions, noise_ps: fn(Treatment) -> f64) -> Treatment {
        let session = SessionData { stations: stations(3), ..SessionData::default() };
        let given = Editing { treatments: vec![Treatment::default(); 3], ..Editing::default() };
        let edit_once: EditOnce = &|edits| {
            let fits = [20.0, noise_ps(edits.treatments[1]), 20.0].map(|noise_ps| Some(station_fit(noise_ps)));
            Ok(EditingRun { station_fits: fits.to_vec(), ..EditingRun::default() })
        };
        RemedySearch::run(&session, options, given, edit_once).unwrap().starting_edits.treatments[1]
    }

    fn with_reversed_cable_ps(treatment: Treatment) -> f64 {
        20.0 + 60.0 * (1.0 + treatment.cable.factor())
    }

    #[test]
    fn the_best_remedy_is_kept_and_no_other() {
        let found = treatment_found(&EditingOptions::default(), with_reversed_cable_ps);
        assert_eq!(found, Treatment { cable: CableUse::Reversed, ..Treatment::default() });
    }

    #[test]
    fn a_tenth_less_noise_is_enough_for_a_cable_but_not_for_a_looser_model() {
        let found = treatment_found(&EditingOptions::default(), |treatment| {
            let of_cable = if treatment.cable == CableUse::Ignored { 0.9 } else { 1.0 };
            200.0 * of_cable * if treatment.is_loosened() { 0.9 } else { 1.0 }
        });
        assert_eq!(found, Treatment { cable: CableUse::Ignored, ..Treatment::default() });
    }

    #[test]
    fn the_settings_can_forbid_remedies_at_a_station() {
        let options = EditingOptions { suppress_remedies: vec!["S1".into()], ..EditingOptions::default() };
        assert_eq!(treatment_found(&options, with_reversed_cable_ps), Treatment::default());
    }
}
