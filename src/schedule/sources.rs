//! Which sources a plan can observe. One that the user names and the network cannot observe makes the plan impossible.

use super::motion::is_in_view;
use super::task::{FIXED_LENGTH_ADVICE, Task, require_plain_name};
use crate::error::{Error, Result};
use crate::formats::text::suggestions::unknown_name;
use crate::math::statistics::median;
use crate::observing::{Flux, Target, pairs_of};
use crate::records::builder::MAX_SOURCES;
use crate::records::{Source, name_key};
use crate::settings::EstimateOptions;
use crate::units::{Direction, Vec3};
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};

/// The visibility of a source is tested at this interval, or at [`FEWEST_EPOCHS`] epochs of a short session.
const SAMPLING_S: f64 = 600.0;
const FEWEST_EPOCHS: f64 = 24.0;
/// The calibrators of named pairs are at least this far from each other, which leaves at most some hundred.
const CALIBRATOR_SPACING_DEG: f64 = 15.0;
/// A note names at most so many sources.
const NAMED_IN_A_NOTE: usize = 10;

/// The sources of a plan, by their indices in its resources.
#[derive(Debug, Default)]
pub struct Sources {
    pub pairs: Vec<[usize; 2]>,
    /// The sources of the frame, or with pairs their calibrators.
    pub others: Vec<usize>,
    pub opportunities: BTreeMap<usize, Opportunities>,
}

/// When a source can be observed, and at what cost.
#[derive(Debug)]
pub struct Opportunities {
    /// The tested epochs at which some baseline can reach its SNR goals.
    pub epochs_s: Vec<f64>,
    /// The median time that those baselines need.
    pub usual_length_s: f64,
}

/// Why a source cannot be observed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Obstacle {
    NoFlux,
    NearSun,
    NeverRises,
    NoCommonView,
    TooWeak,
}

impl Obstacle {
    fn words(self) -> &'static str {
        match self {
            Self::NoFlux => "no flux density is known in some band",
            Self::NearSun => "it is too near the Sun",
            Self::NeverRises => "it never rises at any of the antennas during the session",
            Self::NoCommonView => "no two sites see it at the same time",
            Self::TooWeak => "it is too weak to reach the SNR goals in the longest scan",
        }
    }
}

impl Task {
    /// Sets `sources`, and notes what is left out.
    pub(super) fn choose_sources(&mut self) -> Result<()> {
        let mut offered = self.offered_sources()?;
        let indices = self.resources.target_indices();
        let find = |key: &str, name: &String| {
            let unknown = || {
                Error::NoSolution(format!(
                    "{key}: {}",
                    unknown_name("source", name, indices.keys().map(String::as_str))
                ))
            };
            indices.get(&name_key(name)).copied().ok_or_else(unknown)
        };
        let find_all =
            |key: &str, names: &[String]| names.iter().map(|name| find(key, name)).collect::<Result<BTreeSet<usize>>>();
        let (only, excluded) = (
            find_all("sources.only", &self.plan.sources.only)?,
            find_all("sources.exclude", &self.plan.sources.exclude)?,
        );
        let mut pairs: Vec<[usize; 2]> = Vec::new();
        for [first, second] in &self.plan.goal.pairs {
            let pair = [find("goal.pairs", first)?, find("goal.pairs", second)?];
            if pair[0] == pair[1] || pairs.iter().any(|known| known.iter().all(|target| pair.contains(target))) {
                return Err(Error::Usage(format!(
                    "goal.pairs: {first} and {second} are one source, or stand as a pair twice"
                )));
            }
            pairs.push(pair);
        }
        if !only.is_empty() {
            offered = only.clone();
        }
        let paired: BTreeSet<usize> = pairs.iter().flatten().copied().collect();
        offered.retain(|target| !excluded.contains(target));
        let added = self.resources.targets.len() - self.plan.sources.add.len()..self.resources.targets.len();
        let is_named = |target: &usize| paired.contains(target) || only.contains(target) || added.contains(target);

        let offered: Vec<usize> = offered.union(&paired).copied().collect();
        let assessed: Vec<_> = offered.par_iter().map(|&target| self.opportunities(target)).collect();
        let (mut opportunities, mut left_out) = (BTreeMap::new(), BTreeMap::<Obstacle, Vec<&str>>::new());
        for (target, assessment) in offered.into_iter().zip(assessed) {
            let name = &self.resources.targets[target].source.name;
            match assessment {
                Ok(own) => opportunities.extend([(target, own)]),
                Err(obstacle) if is_named(&target) => return Err(refusal(name, obstacle)),
                Err(obstacle) => left_out.entry(obstacle).or_default().push(name),
            }
        }
        pairs.iter().try_for_each(|&pair| self.require_common_view(pair))?;
        if let Some((&obstacle, _)) =
            left_out.iter().max_by_key(|(_, names)| names.len()).filter(|_| opportunities.len() < 2)
        {
            return Err(refusal("nearly every source", obstacle));
        }
        if !(2..=MAX_SOURCES).contains(&opportunities.len()) {
            return Err(Error::NoSolution(format!(
                "a plan needs 2 to {MAX_SOURCES} sources, and this one has {}",
                opportunities.len()
            )));
        }
        let notes: Vec<String> = left_out.iter().map(|(&obstacle, names)| note(obstacle.words(), names)).collect();
        self.notes.extend(notes);
        let mut others: Vec<usize> = opportunities.keys().copied().filter(|target| !paired.contains(target)).collect();
        if !pairs.is_empty() && only.is_empty() {
            others = self.calibrators(others, &opportunities);
        }
        if !pairs.is_empty() && (others.is_empty() || self.plan.goal.calibration_share == Some(0.0)) {
            self.notes.push("No scans over the whole sky calibrate the troposphere and the stations, so the arcs are far less precise.".into());
        }
        self.sources = Sources { pairs, others, opportunities };
        Ok(())
    }

    /// Adds the user's own sources to the resources, and returns them with those that a plan takes by default.
    fn offered_sources(&mut self) -> Result<BTreeSet<usize>> {
        let mut offered: BTreeSet<usize> = match &self.template {
            Some(template) => {
                let mut delays = BTreeMap::<usize, usize>::new();
                template
                    .timetable
                    .scans
                    .iter()
                    .for_each(|scan| *delays.entry(scan.target).or_default() += pairs_of(&scan.recordings).count());
                let fewest = EstimateOptions::default().min_source_delays;
                let (solved, sparse): (Vec<usize>, Vec<usize>) =
                    delays.keys().partition(|&target| delays[target] >= fewest);
                if solved.len() < 2 || sparse.is_empty() || !self.plan.sources.only.is_empty() {
                    delays.into_keys().collect()
                } else {
                    let names: Vec<&str> =
                        sparse.iter().map(|&target| self.resources.targets[target].source.name.as_str()).collect();
                    self.notes.push(note(
                        "the template observes it too seldom for a position; sources.only can name it",
                        &names,
                    ));
                    solved.into_iter().collect()
                }
            }
            None => (0..self.resources.targets.len()).collect(),
        };
        let mut known: BTreeSet<String> = self.resources.target_indices().into_keys().collect();
        for added in &self.plan.sources.add {
            require_plain_name("sources.add", &added.name, "+-._")?;
            if !known.insert(name_key(&added.name)) {
                return Err(Error::Usage(format!(
                    "sources.add: there is a source {} already; give yours another name",
                    added.name
                )));
            }
            let direction = Direction::from_degrees(added.ra_deg, added.dec_deg);
            let source = Source { name: added.name.clone(), iers_name: None, direction, defining: false };
            offered.insert(self.resources.targets.len());
            self.resources.targets.push(Target {
                fluxes: vec![Some(Flux::unresolved(added.flux_jy)); self.resources.bands.len()],
                ..Target::new(source)
            });
        }
        Ok(offered)
    }

    pub(super) fn direction_itrs(&self, target: usize, time_s: f64) -> Vec3 {
        self.sky.itrs_from_gcrs(time_s) * self.resources.targets[target].source.direction.unit()
    }

    /// The time that a baseline needs to reach its SNR goals; infinite if it never does.
    pub(super) fn needed_s(&self, antennas: [usize; 2], target: usize, direction_itrs: &Vec3) -> f64 {
        self.fixed_length_s().unwrap_or_else(|| {
            let snrs = self.resources.snrs_in_a_second(antennas, target, direction_itrs).enumerate();
            let of_band = |(band, snr): (usize, Option<f64>)| {
                (self.resources.snr_goal(antennas, band) / snr.unwrap_or(0.0)).powi(2)
            };
            snrs.map(of_band).fold(0.0, f64::max) + self.resources.rules.synchronisation_s
        })
    }

    fn epochs_s(&self) -> impl Iterator<Item = f64> {
        let (duration_s, count) = (self.duration_s(), (self.duration_s() / SAMPLING_S).max(FEWEST_EPOCHS).ceil());
        (0..count as usize).map(move |step| (step as f64 + 0.5) * duration_s / count)
    }

    fn antennas_that_see(&self, target: usize, time_s: f64) -> Vec<usize> {
        let direction_itrs = self.direction_itrs(target, time_s);
        let sees = |&antenna: &usize| {
            let antenna = &self.resources.antennas[antenna];
            is_in_view(antenna, &antenna.pointing(&direction_itrs))
        };
        self.antennas.iter().copied().filter(sees).collect()
    }

    fn opportunities(&self, target: usize) -> std::result::Result<Opportunities, Obstacle> {
        let (Target { source, fluxes, .. }, rules) = (&self.resources.targets[target], &self.resources.rules);
        if self.fixed_length_s().is_none() && fluxes.contains(&None) {
            return Err(Obstacle::NoFlux);
        }
        if self.sky.comes_near_sun(&source.direction, rules.min_sun_distance_rad) {
            return Err(Obstacle::NearSun);
        }
        // The obstacle is the last one that the source gets to at any epoch.
        let (mut obstacle, mut epochs_s, mut lengths_s) = (Obstacle::NeverRises, Vec::new(), Vec::new());
        for time_s in self.epochs_s() {
            let (antennas, direction_itrs) =
                (self.antennas_that_see(target, time_s), self.direction_itrs(target, time_s));
            obstacle = if antennas.is_empty() { obstacle } else { obstacle.max(Obstacle::NoCommonView) };
            let known = lengths_s.len();
            for baseline in pairs_of(&antennas).filter(|&[first, second]| self.sites[first] != self.sites[second]) {
                obstacle = Obstacle::TooWeak;
                lengths_s.extend(
                    Some(self.needed_s(baseline, target, &direction_itrs)).filter(|&s| s <= rules.scan_limits_s[1]),
                );
            }
            epochs_s.extend((lengths_s.len() > known).then_some(time_s));
        }
        Ok(Opportunities { epochs_s, usual_length_s: median(lengths_s).ok_or(obstacle)? })
    }

    fn require_common_view(&self, pair: [usize; 2]) -> Result<()> {
        let is_seen = |time_s: f64| {
            let sites = |target: usize| {
                self.antennas_that_see(target, time_s).into_iter().map(|antenna| self.sites[antenna]).collect()
            };
            let [first, second]: [BTreeSet<usize>; 2] = pair.map(sites);
            first.intersection(&second).count() >= 2
        };
        let [first, second] = pair.map(|target| &self.resources.targets[target].source.name);
        let cause =
            || Error::NoSolution(format!("goal.pairs: no two sites see both {first} and {second} at the same time"));
        self.epochs_s().any(is_seen).then_some(()).ok_or_else(cause)
    }

    /// The strongest sources that keep their distance from each other. A weaker neighbour would show the same troposphere.
    fn calibrators(&self, mut candidates: Vec<usize>, opportunities: &BTreeMap<usize, Opportunities>) -> Vec<usize> {
        candidates.sort_by(|a, b| opportunities[a].usual_length_s.total_cmp(&opportunities[b].usual_length_s));
        let (mut chosen, direction) = (Vec::new(), |target: usize| self.resources.targets[target].source.direction);
        for target in candidates {
            if chosen
                .iter()
                .all(|&other| direction(other).arc_rad(&direction(target)).to_degrees() >= CALIBRATOR_SPACING_DEG)
            {
                chosen.push(target);
            }
        }
        chosen
    }
}

fn refusal(subject: &str, obstacle: Obstacle) -> Error {
    let advice = if obstacle == Obstacle::NoFlux { format!("; {FIXED_LENGTH_ADVICE}") } else { String::new() };
    Error::NoSolution(format!("{subject} cannot be observed: {}{advice}", obstacle.words()))
}

fn note(cause: &str, names: &[&str]) -> String {
    let (shown, rest) = names.split_at(names.len().min(NAMED_IN_A_NOTE));
    let more = if rest.is_empty() { String::new() } else { format!(" and {} more", rest.len()) };
    format!("{} source(s) left out, each because {cause}: {}{more}.", names.len(), shown.join(", "))
}
