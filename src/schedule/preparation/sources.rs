//! Chooses the sources of a plan.
//!
//! A source that the network cannot observe is left out with a note. If the user has named it, the plan is refused.

use super::fields;
use super::visibility::{Obstacle, Visibility, has_common_view, require_bright_enough, visibility};
use super::{longest_source_name, require_plain_name};
use crate::base::error::{Error, Result};
use crate::base::records::builder::MAX_SOURCES;
use crate::base::records::observing::{Flux, Target, Timetable};
use crate::base::records::{Source, name_key, unordered};
use crate::base::units::Direction;
use crate::formats::text::suggestions::unknown_name;
use crate::schedule::task::{Field, Observability, PairGoal, ScheduledPair, Sources, Task};
use crate::settings::EstimateOptions;
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};

/// The calibrators of named pairs are at least this far from each other. A choice: it leaves at most some hundred,
/// which still cover the sky.
const CALIBRATOR_SPACING_DEG: f64 = 15.0;
/// A session needs so many sources to measure an angle between sources.
const MIN_SOURCES: usize = 2;
/// The marks that the name of a user's source may have, beside letters and digits.
const ALLOWED_PUNCTUATION: &str = "+-._";
/// A note names at most so many sources. A choice, to keep it short.
const NAMED_IN_A_NOTE: usize = 10;

/// The sources that a plan asks for, before their visibility is known.
struct Request {
    pairs: Vec<[usize; 2]>,
    fields: Vec<Field>,
    /// The sources of the pairs and of the fields.
    paired: BTreeSet<usize>,
    /// Every source that is to be observed if it can be, in ascending order.
    requested: Vec<usize>,
    /// Those of them that the user has named: in a pair or a field, in `sources.only` or in `sources.add`.
    named: BTreeSet<usize>,
}

/// The requested sources, divided into those that the network can observe and those that it cannot.
#[derive(Default)]
struct Assessment {
    observable: BTreeMap<usize, Observability>,
    left_out: BTreeMap<Obstacle, Vec<usize>>,
}

/// Chooses the sources that the planner may schedule: those that the user's plan asks for and the network can observe.
///
/// In the result, `pairs` holds the pairs of sources whose angular separations the user wants, and `fields` the
/// targets with their calibrators. `whole_sky` holds the other sources, which form the reference frame or, if there are
/// pairs or fields, calibrate the troposphere. `observable` tells for each source when it can be observed.
///
/// The user's own sources and notes on those left out are added to the `task`. Returns `Err` if a source or a pair that
/// the user named cannot be observed.
pub fn choose_sources(task: &mut Task) -> Result<Sources> {
    let request = read_request(task)?;
    let targets = request.fields.iter().map(|field| field.target);
    for source in request.pairs.iter().flatten().copied().chain(targets) {
        require_bright_enough(task, source)?;
    }
    let assessment = assess(task, &request)?;
    let scheduled_pairs = scheduled_pairs(&request);
    for &pair in &scheduled_pairs {
        require_common_view(task, pair)?;
    }
    require_enough_sources(&assessment)?;
    for (obstacle, sources) in &assessment.left_out {
        task.assumptions.push(left_out_note(task, sources, obstacle.words()));
    }

    let mut whole_sky: Vec<usize> = assessment.observable.keys().copied().collect();
    whole_sky.retain(|source| !request.paired.contains(source));
    if !scheduled_pairs.is_empty() {
        whole_sky = choose_calibrators(task, whole_sky, &assessment.observable);
    }
    let Request { pairs, fields, named, .. } = request;
    Ok(Sources { pairs, fields, scheduled_pairs, whole_sky, named, observable: assessment.observable })
}

/// The pairs to observe: the named ones, and each target with each of its calibrators.
fn scheduled_pairs(request: &Request) -> Vec<ScheduledPair> {
    let mut pairs: Vec<ScheduledPair> =
        request.pairs.iter().map(|&sources| ScheduledPair { sources, goal: PairGoal::Arc }).collect();
    for field in &request.fields {
        for &calibrator in &field.calibrators {
            pairs.push(ScheduledPair { sources: [field.target, calibrator], goal: PairGoal::Position });
        }
    }
    pairs
}

/// Returns `Err` unless two sites see both sources of a pair at some time of the session.
fn require_common_view(task: &Task, pair: ScheduledPair) -> Result<()> {
    if has_common_view(task, pair.sources) {
        return Ok(());
    }
    let setting = pair.goal.setting();
    let [first, second] = pair.sources.map(|source| task.source_name(source));
    Err(Error::NoSolution(format!("{setting}: no two sites see both {first} and {second} at the same time")))
}

/// Chooses the calibrators for a session that measures the angles (arcs) within pairs of sources. Calibrators are
/// sources all over the sky, whose scans determine the troposphere and the station positions.
///
/// If the user has listed the sources in `sources.only`, all `candidates` are kept. Otherwise, of candidates that are
/// close together on the sky only one is kept, since they would sample the same troposphere. It is the one with the
/// shortest integration time, which `observable` gives.
///
/// A note warns the user if there will be no calibrator scans.
fn choose_calibrators(
    task: &mut Task,
    candidates: Vec<usize>,
    observable: &BTreeMap<usize, Observability>,
) -> Vec<usize> {
    let user_listed_sources = !task.plan.sources.only.is_empty();
    let calibrators = if user_listed_sources { candidates } else { spaced_calibrators(task, candidates, observable) };
    let no_time_for_calibrators = task.plan.goal.calibration_share == Some(0.0);
    if calibrators.is_empty() || no_time_for_calibrators {
        let note = "No scans over the whole sky calibrate the troposphere and the stations, \
                    so the arcs are far less precise.";
        task.notes.push(note.into());
    }
    calibrators
}

/// Works out from the user's settings which sources are requested for the session. The caller then tests their
/// visibility.
///
/// If the user gave the list `sources.only`, the request starts from that list. Otherwise it starts from the default
/// sources (from an existing schedule or a catalogue) plus the user's own sources in `sources.add`. Sources in
/// `sources.exclude` are then removed, and the sources of `goal.pairs` and of `astrometry.targets` are added. As a side
/// effect, the user's own sources are registered in `task.resources`.
///
/// The result also tells which requested sources the user named, because the plan is refused if a named source cannot
/// be observed. Returns `Err` if a name or a pair is invalid, or if a source of a pair is excluded.
fn read_request(task: &mut Task) -> Result<Request> {
    let added = add_user_sources(task)?;
    fields::add_missing_targets(task)?;
    super::scan_lengths::allow_for_weak_sources(task);
    let names = SourceNames { index_by_name: task.resources.target_indices() };
    let only = names.find_all("sources.only", &task.plan.sources.only)?;
    let excluded = names.find_all("sources.exclude", &task.plan.sources.exclude)?;
    let pairs = names.find_pairs(&task.plan.goal.pairs)?;
    if let Some(&source) = pairs.iter().flatten().find(|source| excluded.contains(source)) {
        return Err(Error::Usage(format!("goal.pairs: {} is in sources.exclude", task.source_name(source))));
    }
    let fields = fields::find_fields(task, &names, &only, &excluded)?;
    let paired: BTreeSet<usize> =
        pairs.iter().flatten().copied().chain(fields.iter().flat_map(Field::sources)).collect();

    let mut requested = only.clone();
    if only.is_empty() {
        // `default_sources` tells the user which sources it skips. It is given the paired sources so that it does not
        // report those, which are always included.
        requested.extend(default_sources(task, &paired));
        requested.extend(&added);
    }
    requested.retain(|source| !excluded.contains(source));
    requested.extend(&paired);

    let mut named: BTreeSet<usize> = only.union(&added).copied().collect();
    named.extend(&paired);
    named.retain(|source| requested.contains(source));
    Ok(Request { pairs, fields, paired, requested: requested.into_iter().collect(), named })
}

/// The sources to schedule when the user gives no list. They are all sources of the catalogue or, if the plan starts
/// from an existing schedule (the template), those that the template observes. A template with one scan or none gives
/// all that it lists.
///
/// A source that has too few delays in the template for its position to be estimated is left out, with a note to the
/// user. But if fewer than `MIN_SOURCES` would remain, all are kept, so that a short template still gives a session.
/// The note does not name the `paired` sources, which the caller schedules in any case.
fn default_sources(task: &mut Task, paired: &BTreeSet<usize>) -> BTreeSet<usize> {
    let Some(template) = task.template.as_ref().filter(|template| template.is_session()) else {
        let source_count = task.resources.targets.len();
        return (0..source_count).collect();
    };
    let delays = delays_by_source(&template.timetable);
    let fewest_delays = EstimateOptions::default().min_source_delays;
    let (well_observed, mut seldom_observed): (Vec<usize>, Vec<usize>) =
        delays.keys().partition(|&source| delays[source] >= fewest_delays);
    let too_few_would_remain = well_observed.len() < MIN_SOURCES;
    if too_few_would_remain {
        return delays.into_keys().collect();
    }
    let cause = "the template observes it too seldom for a position; sources.only can name it";
    seldom_observed.retain(|source| !paired.contains(source));
    if !seldom_observed.is_empty() {
        task.assumptions.push(left_out_note(task, &seldom_observed, cause));
    }
    well_observed.into_iter().collect()
}

/// Counts the delays that a schedule would give for each source that it observes: one for each baseline of each scan.
/// The counts show which sources of a template schedule are observed too seldom for a position.
fn delays_by_source(timetable: &Timetable) -> BTreeMap<usize, usize> {
    let mut delays = BTreeMap::new();
    for scan in &timetable.scans {
        *delays.entry(scan.target).or_default() += scan.baseline_count();
    }
    delays
}

/// Appends the user's own sources, from the setting `sources.add`, to `resources.targets`, so that they can be
/// scheduled. Returns their indices in that list. A target is a source together with its flux densities. Each new one
/// is taken as a point source with the same flux density in all bands.
///
/// Returns `Err` if a name is already in use, or cannot be written into a schedule file.
fn add_user_sources(task: &mut Task) -> Result<BTreeSet<usize>> {
    let mut taken_names: BTreeSet<String> = task.resources.target_indices().into_keys().collect();
    let mut indices = BTreeSet::new();
    for source in task.plan.sources.add.clone() {
        let name = &source.name;
        if !taken_names.insert(name_key(name)) {
            return Err(Error::Usage(format!(
                "sources.add: there is a source {name} already; give yours another name"
            )));
        }
        let direction = Direction::from_degrees(source.ra_deg, source.dec_deg);
        indices.insert(add_unresolved_source(task, "sources.add", name, direction, source.flux_jy)?);
    }
    Ok(indices)
}

/// Appends a point source to the task's resources, and returns its index. Returns `Err`, naming the `setting`, if its name
/// cannot be written into a schedule file.
pub(super) fn add_unresolved_source(
    task: &mut Task,
    setting: &str,
    name: &str,
    direction: Direction,
    flux_jy: f64,
) -> Result<usize> {
    require_plain_name(setting, name, ALLOWED_PUNCTUATION, longest_source_name(task))?;
    let resources = &mut task.resources;
    let mut target = Target::new(Source::new(name, direction));
    target.fluxes = vec![Some(Flux::unresolved(flux_jy)); resources.bands.len()];
    resources.targets.push(target);
    Ok(resources.targets.len() - 1)
}

/// Looks up the sources that a plan names.
pub(super) struct SourceNames {
    /// The index of each source, under the [`name_key`] of each of its names.
    index_by_name: BTreeMap<String, usize>,
}

impl SourceNames {
    /// Resolves a source `name` that the user typed in a `setting` into the source's index. Names are compared in the
    /// normalised form that `name_key` gives.
    ///
    /// An unknown name makes the plan impossible, so it returns `Error::NoSolution`. The message names the setting and
    /// suggests similar names.
    fn find(&self, setting: &str, name: &str) -> Result<usize> {
        self.find_or_advise(setting, name, "")
    }

    /// Like [`Self::find`], with some `advice` at the end of the message.
    pub(super) fn find_or_advise(&self, setting: &str, name: &str, advice: &str) -> Result<usize> {
        self.index_by_name.get(&name_key(name)).copied().ok_or_else(|| {
            let known_names = self.index_by_name.keys().map(String::as_str);
            Error::NoSolution(format!("{setting}: {}{advice}", unknown_name("source", name, known_names)))
        })
    }

    /// The indices of the sources whose `names` the user typed in a `setting`. Returns `Err` if a name is unknown.
    fn find_all(&self, setting: &str, names: &[String]) -> Result<BTreeSet<usize>> {
        names.iter().map(|name| self.find(setting, name)).collect()
    }

    /// Resolves the names in `goal.pairs`, the pairs of sources whose angular separations the user wants, into indices
    /// of sources.
    ///
    /// Returns `Err` if a name is unknown, if a pair names one source twice, or if a pair is listed twice in either
    /// order.
    fn find_pairs(&self, named_pairs: &[[String; 2]]) -> Result<Vec<[usize; 2]>> {
        let mut pairs: Vec<[usize; 2]> = Vec::new();
        for [first, second] in named_pairs {
            let pair = [self.find("goal.pairs", first)?, self.find("goal.pairs", second)?];
            let is_repeated = pairs.iter().any(|&earlier| unordered(earlier) == unordered(pair));
            if pair[0] == pair[1] || is_repeated {
                let cause = format!("{first} and {second} are one source, or stand as a pair twice");
                return Err(Error::Usage(format!("goal.pairs: {cause}")));
            }
            pairs.push(pair);
        }
        Ok(pairs)
    }
}

/// Tests the visibility of every requested source, and divides the sources into those that the network can observe and
/// those that must be left out. The sources left out are grouped by the reason, for the notes.
///
/// Returns `Err` if a source that the user named explicitly cannot be observed, since a schedule without it is not what
/// the user asked for.
fn assess(task: &Task, request: &Request) -> Result<Assessment> {
    let visibilities: Vec<Visibility> = request.requested.par_iter().map(|&source| visibility(task, source)).collect();
    let mut assessment = Assessment::default();
    for (&source, visibility) in request.requested.iter().zip(visibilities) {
        match visibility {
            Visibility::Observable(observability) => {
                assessment.observable.insert(source, observability);
            }
            Visibility::Hindered(obstacle) if request.named.contains(&source) => {
                return Err(obstacle.refusal_of(task.source_name(source)));
            }
            Visibility::Hindered(obstacle) => assessment.left_out.entry(obstacle).or_default().push(source),
        }
    }
    Ok(assessment)
}

/// Returns `Err` unless the number of observable sources suits a session. It takes two to measure an angle between
/// sources, and the pipeline cannot read a session with more than `MAX_SOURCES`.
///
/// If there are too few and some were left out, the message gives the commonest reason for that, so that the user knows
/// what to change.
fn require_enough_sources(assessment: &Assessment) -> Result<()> {
    let count = assessment.observable.len();
    if (MIN_SOURCES..=MAX_SOURCES).contains(&count) {
        return Ok(());
    }
    let commonest_reason = assessment.left_out.iter().max_by_key(|(_, sources)| sources.len());
    if count < MIN_SOURCES
        && let Some((&reason, _)) = commonest_reason
    {
        let opening = "fewer than two sources can be observed; the commonest reason for a source is that";
        return Err(reason.refusal(opening));
    }
    Err(Error::NoSolution(format!("a plan needs {MIN_SOURCES} to {MAX_SOURCES} sources, and this one has {count}")))
}

/// Selects from `candidates` the calibrators for a session that measures the angles between chosen pairs of sources.
/// They should need short integrations, so that they take little time. They should also be spread over the sky, so that
/// they determine the troposphere.
///
/// The candidates are taken in order of increasing median integration time, which `observable` gives. A candidate is
/// skipped if it lies within `CALIBRATOR_SPACING_DEG` of a calibrator already taken, because it would sample the same
/// troposphere.
fn spaced_calibrators(
    task: &Task,
    mut candidates: Vec<usize>,
    observable: &BTreeMap<usize, Observability>,
) -> Vec<usize> {
    candidates.sort_by(|a, b| observable[a].median_integration_s.total_cmp(&observable[b].median_integration_s));
    let mut calibrators = Vec::new();
    for candidate in candidates {
        let direction = task.source_direction(candidate);
        let keeps_distance = calibrators
            .iter()
            .all(|&taken| task.source_direction(taken).arc_rad(direction).to_degrees() >= CALIBRATOR_SPACING_DEG);
        if keeps_distance {
            calibrators.push(candidate);
        }
    }
    calibrators
}

/// Takes some `sources` out of the frame, for a `cause`. That is routine, unless the user has named one of them.
pub fn leave_out_of_frame(task: &mut Task, sources: &[usize], cause: &str) {
    task.sources.whole_sky.retain(|source| !sources.contains(source));
    let note = left_out_note(task, sources, cause);
    if sources.iter().any(|source| task.sources.named.contains(source)) {
        task.notes.push(note);
    } else {
        task.assumptions.push(note);
    }
}

/// A note that tells the user how many sources are left out of the schedule for one `cause`, and names the first few.
fn left_out_note(task: &Task, sources: &[usize], cause: &str) -> String {
    let names: Vec<&str> = sources.iter().take(NAMED_IN_A_NOTE).map(|&source| task.source_name(source)).collect();
    let unnamed = sources.len() - names.len();
    let more = if unnamed == 0 { String::new() } else { format!(" and {unnamed} more") };
    format!("{} source(s) left out, each because {cause}: {}{more}.", sources.len(), names.join(", "))
}
