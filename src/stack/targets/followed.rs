//! Which sources a stack follows: the targets of its settings, those of its files, and the pairs of `comparison.pairs`.

use super::census::{Census, KnownSource};
use crate::astrometry::placement::a_priori_state;
use crate::base::error::{Error, Result};
use crate::base::messages::{SeriesRemark, Warning};
use crate::base::records::NameSet;
use crate::earth::astrometry::State;
use crate::formats::results::neq::{ReducedSource, ReducedTarget};
use crate::formats::text::suggestions::unknown_name;
use crate::ingest::Setup;
use crate::settings::GivenTarget;
use crate::stack::member::{Member, provenance};
use std::collections::BTreeMap;

/// The targets and pairs of a stack, among all its sources.
#[derive(Debug, Default)]
pub struct Followed {
    pub(super) census: Census,
    /// Those of the settings in their order, and then those that only the files name.
    pub(super) targets: Vec<Target>,
    /// The place of each among the targets, by its index in the census.
    places: BTreeMap<usize, usize>,
    /// The census' indices of each pair's two sources.
    pub(super) pairs: Vec<[usize; 2]>,
    /// What is said of the targets, whatever the method.
    pub remarks: Vec<SeriesRemark>,
}

/// One target of a stack.
#[derive(Debug)]
pub struct Target {
    /// Its index in the census.
    pub source: usize,
    /// Its settings, with the names that the census has for it and for its calibrators.
    pub given: GivenTarget,
    /// Its a priori position and motion, as seen from the barycentre.
    pub a_priori: State,
}

impl Followed {
    /// Finds the targets and the pairs among the sources of the sessions. A source that any session has reduced as a
    /// target is one, even if the settings do not name it.
    ///
    /// Returns `Err` if a file cannot be read, if no session has a target or any of its calibrators, or if two names
    /// that must differ stand for one source.
    pub fn among(members: &[Member], setup: &Setup) -> Result<Self> {
        let (given_targets, pairs) = (&setup.config().astrometry.targets, &setup.config().comparison.pairs);
        if given_targets.is_empty() && pairs.is_empty() && !members.iter().any(|member| member.has_targets) {
            return Ok(Self::default());
        }
        let census = Census::take(members, setup.apriori().catalogue(&provenance(members)))?;
        if census.sources.is_empty() {
            if !given_targets.is_empty() && members.iter().any(Member::gives_only_eop) {
                let cause = "the sessions hold their sources fixed, as Intensives do, so they cannot measure a target";
                return Err(Error::NoSolution(format!("astrometry.targets: {cause}")));
            }
            // The stack says that no session gives positions, and why. That helps more than an unknown name.
            return Ok(Self::default());
        }
        let mut followed = Self { census, ..Self::default() };
        for given in given_targets {
            followed.add_target_of_settings(given)?;
        }
        followed.add_targets_of_files();
        for [first, second] in pairs {
            if let (Some(first), Some(second)) = (followed.census.named(first), followed.census.named(second)) {
                followed.pairs.push([first, second]);
            }
        }
        Ok(followed)
    }

    /// Whether there is nothing to follow.
    pub fn is_empty(&self) -> bool {
        self.targets.is_empty() && self.pairs.is_empty()
    }

    /// Whether a session's source is a target.
    pub fn is_target(&self, source: &ReducedSource) -> bool {
        !self.targets.is_empty() && self.census.index_of(source).is_some_and(|index| self.target(index).is_some())
    }

    /// The target that goes by a name.
    pub fn target_named(&self, name: &str) -> Option<&Target> {
        self.target(self.census.named(name)?)
    }

    /// Whether a session's warning says only that a target has moved, as a target does.
    pub fn explains(&self, warning: &Warning) -> bool {
        matches!(warning, Warning::SourceMoved { source, .. } if self.target_named(source).is_some())
    }

    /// The names of the targets.
    pub fn target_names(&self) -> Vec<String> {
        self.targets.iter().map(|target| target.given.name.clone()).collect()
    }

    /// All names that the targets go by.
    pub fn names_and_aliases(&self) -> NameSet {
        NameSet::new(self.targets.iter().flat_map(|target| self.census.sources[target.source].latest.names()))
    }

    /// The target that has this index in the census; `None` if that source is no target.
    pub(super) fn target(&self, source: usize) -> Option<&Target> {
        Some(&self.targets[*self.places.get(&source)?])
    }

    /// Follows a target that the settings name, after checking its names against the sessions.
    fn add_target_of_settings(&mut self, given: &GivenTarget) -> Result<()> {
        let known_names = self.census.sources.iter().map(|source| source.latest.name.as_str());
        let Some(source) = self.census.named(&given.name) else {
            return Err(never_observed(&format!("the target {}", given.name), &given.name, known_names));
        };
        if let Some(first) = given.calibrators.first()
            && given.calibrators.iter().all(|name| self.census.named(name).is_none())
        {
            return Err(never_observed(&format!("any calibrator of {}", given.name), first, known_names));
        }
        if self.target(source).is_some() {
            return Err(Error::Usage(format!("astrometry.targets: {} stands twice, under two names", given.name)));
        }
        if let Some(calibrator) = given.calibrators.iter().find(|name| self.census.named(name) == Some(source)) {
            let fault = format!("is its own calibrator: {calibrator} is another name for it");
            return Err(Error::Usage(format!("astrometry.targets: {} {fault}", given.name)));
        }
        self.add_target(source, given.clone());
        Ok(())
    }

    /// Follows the sources that were reduced as targets, and that the settings do not name.
    fn add_targets_of_files(&mut self) {
        let mut names = Vec::new();
        for source in 0..self.census.sources.len() {
            if self.census.sources[source].reduced_as.is_some() && self.target(source).is_none() {
                names.push(self.census.name_of(source).to_owned());
                self.add_target(source, GivenTarget::default());
            }
        }
        if !names.is_empty() {
            self.remarks.push(SeriesRemark::TargetsOfFiles { targets: names });
        }
    }

    /// Follows the census' `source` as a target. What `given` leaves unset comes from the files.
    fn add_target(&mut self, source: usize, mut given: GivenTarget) {
        let KnownSource { latest, a_priori, reduced_as, .. } = &self.census.sources[source];
        given.name.clone_from(&latest.name);
        let mut listed = *a_priori;
        if let Some(stored) = reduced_as {
            complete_from_file(&mut given, stored);
            listed = stored.listed;
        }
        for calibrator in &mut given.calibrators {
            match self.census.named(calibrator) {
                Some(index) => self.census.name_of(index).clone_into(calibrator),
                None => self.remarks.push(SeriesRemark::UnknownCalibrator {
                    target: given.name.clone(),
                    calibrator: calibrator.clone(),
                }),
            }
        }
        self.places.insert(source, self.targets.len());
        self.targets.push(Target { source, a_priori: a_priori_state(&given, listed), given });
    }
}

impl Target {
    /// Its settings with its a priori position filled in, which the fit of its motion may be told to hold.
    pub fn for_the_fit(&self) -> GivenTarget {
        let direction = self.a_priori.direction;
        let (ra_deg, dec_deg) = (direction.ra_rad.to_degrees(), direction.dec_rad.to_degrees());
        GivenTarget { ra_deg: Some(ra_deg), dec_deg: Some(dec_deg), ..self.given.clone() }
    }
}

/// Fills the keys that a target's settings leave unset with those that it was reduced with.
fn complete_from_file(given: &mut GivenTarget, stored: &ReducedTarget) {
    if given.calibrators.is_empty() {
        given.calibrators.clone_from(&stored.calibrators);
    }
    given.epoch = given.epoch.or(stored.epoch_year.map(Into::into));
    given.parallax_mas = given.parallax_mas.or(stored.parallax_mas);
    given.pmra_mas_per_year = given.pmra_mas_per_year.or(stored.pmra_mas_per_year);
    given.pmdec_mas_per_year = given.pmdec_mas_per_year.or(stored.pmdec_mas_per_year);
    given.wander_mas = given.wander_mas.or(Some(stored.wander_mas));
}

/// The error for a `name` that is not among the `known` ones of the sessions. `subject` says whose name it is.
pub fn never_observed<'a>(subject: &str, name: &str, known: impl Iterator<Item = &'a str> + Clone) -> Error {
    let suggestion = unknown_name("source", name, known);
    Error::NoSolution(format!("astrometry.targets: no session has observed and solved {subject}: {suggestion}"))
}
