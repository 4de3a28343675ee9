//! The sources of a global solution: which they are, where their unknowns are in each session's equations, and how each
//! source is weighted in each session.
//!
//! A source's *wander* is the scatter of its positions from session to session, beyond their formal errors.

use super::history::Histories;
use super::history::positions::{self, FrameSource, SessionPosition};
use super::method_sessions::LoadedSession;
use super::source_list::{SourceList, are_far_apart, entry_of, largest_frame, match_by_name_or_position};
use crate::base::messages::Unsolved;
use crate::base::records::catalogue::{Catalogue, Entry};
use crate::base::units::MAS_RAD;
use crate::formats::results::neq::{ReducedMethod, ReducedSource, SourceLayout, SourceUnknown};
use crate::math::lsq::{DenseNormals, Substitution};
use crate::math::statistics::median;
use crate::settings::Config;
use faer::Mat;

/// The most sources in a stack. Their normal matrix takes 6 GiB, and its inverse as much.
const MAX_SOURCES: usize = 14_000;
/// A session must share this many sources with the others to be stacked. With only one, it could still rotate about
/// that source.
const MIN_COMMON_SOURCES: usize = 2;

/// The sources of the sessions that the first pass has met so far.
#[derive(Debug, Clone, Default)]
pub struct SourceCollector {
    source_list: SourceList,
    /// For each session, the indices of its sources in the source list.
    sources_by_session: Vec<Vec<usize>>,
    /// For each session, the rms wander that its normal equations assume for every source.
    assumed_wanders_mas: Vec<f64>,
}

/// The sources of the global solution. Their unknowns come first in its normal equations, in the order of
/// [`StackSources::layout`].
pub struct StackSources {
    /// For each session, the indices of its sources in `entries`. `None` if it shares too few sources with the other
    /// sessions to be stacked.
    pub sources_by_session: Vec<Option<Vec<usize>>>,
    /// For each session, the rms wander that its normal equations assume for every source.
    assumed_wanders_mas: Vec<f64>,
    /// The sources at their a priori positions, in order of right ascension.
    pub entries: Vec<Entry>,
    /// The names that stand for more than one source.
    pub clashes: Vec<String>,
    /// The time series of each source's positions, with its fitted model.
    pub histories: Histories,
}

impl SourceCollector {
    /// Records the next session's sources. It also records the wander (the random offset of each source's position)
    /// that the session's weights assume, so that this value can later be replaced by one for each source.
    pub fn add(&mut self, equations: &ReducedMethod, config: &Config) {
        self.sources_by_session.push(self.source_list.add_session(&equations.sources));
        self.assumed_wanders_mas.push(equations.included_wander_mas(config.weights.source_wander_mas));
    }

    /// The sources so far, with all their names.
    pub fn sources(&self) -> &[Entry] {
        &self.source_list.for_matching
    }

    /// Settles the list of sources that the global solution estimates, once all sessions have been read.
    ///
    /// Only the largest group of sessions that common sources connect is stacked (enters the solution), because any
    /// other session could rotate freely against it. The sources of that group get global indices in order of right
    /// ascension, as the output catalogue lists them. A source's a priori position comes from the `catalogue`, or else
    /// from the first session that listed it.
    ///
    /// Returns `Err` if there are more than `MAX_SOURCES`, whose normal matrix would need too much memory, or if
    /// there are none, as when every session has only targets and one calibrator.
    pub fn into_stack_sources(mut self, catalogue: Option<&Catalogue>) -> Result<StackSources, Unsolved> {
        if let Some(catalogue) = catalogue {
            self.source_list.adopt(catalogue);
        }
        let listed = &self.source_list.a_priori;
        // One flag for each session: whether it is in the largest connected group.
        let are_stacked = largest_frame(&self.sources_by_session, listed.len(), MIN_COMMON_SOURCES);
        let kept = self.sources_by_right_ascension(&are_stacked);
        if kept.is_empty() {
            return Err(Unsolved::OnlyTargets);
        }
        if kept.len() > MAX_SOURCES {
            return Err(Unsolved::TooManySources { sources: kept.len(), limit: MAX_SOURCES });
        }
        // A source that is not kept stays at 0, which is never read: no stacked session observes it.
        let mut global_indices = vec![0; listed.len()];
        for (index, &source) in kept.iter().enumerate() {
            global_indices[source] = index;
        }
        // Each session gets the global indices of its sources, or `None` if it is not stacked.
        let mut sources_by_session = Vec::new();
        for (sources, is_stacked) in self.sources_by_session.iter().zip(are_stacked) {
            let indices = sources.iter().map(|&source| global_indices[source]);
            sources_by_session.push(if is_stacked { Some(indices.collect()) } else { None });
        }
        Ok(StackSources {
            sources_by_session,
            entries: kept.iter().map(|&source| listed[source].clone()).collect(),
            // For each session, the rms wander (random offset of a source) that its equations allow for.
            assumed_wanders_mas: self.assumed_wanders_mas,
            // The names that stand for more than one source, for a note to the user.
            clashes: self.source_list.clashes,
            histories: Histories::default(),
        })
    }

    /// Lists the sources of the global solution, each once, as indices into the source list. They are sorted by right
    /// ascension, which becomes their order in the output catalogue.
    ///
    /// `are_stacked` says for each session whether it enters the global solution. Only the sources of those sessions
    /// are listed.
    fn sources_by_right_ascension(&self, are_stacked: &[bool]) -> Vec<usize> {
        let mut sources: Vec<usize> = Vec::new();
        for (of_session, &is_stacked) in self.sources_by_session.iter().zip(are_stacked) {
            if is_stacked {
                sources.extend(of_session);
            }
        }
        let listed = &self.source_list.a_priori;
        sources.sort_unstable_by(|&a, &b| {
            listed[a].direction.ra_rad.total_cmp(&listed[b].direction.ra_rad).then(a.cmp(&b))
        });
        sources.dedup();
        sources
    }
}

impl StackSources {
    /// Where each source's unknowns are in the stack's equations.
    pub fn layout(&self) -> SourceLayout {
        SourceLayout::new(self.entries.len())
    }

    /// The global index of each source of a session; `None` if the session shares too few sources to be stacked.
    pub fn indices(&self, session: usize) -> Option<&[usize]> {
        self.sources_by_session.get(session)?.as_deref()
    }

    /// Whether a session shares enough sources with the others to be stacked with them.
    pub fn is_stacked(&self, session: usize) -> bool {
        self.indices(session).is_some()
    }

    /// For each session, whether it shares enough sources with the others to be stacked with them.
    pub fn sessions_are_stacked(&self) -> Vec<bool> {
        self.sources_by_session.iter().map(Option::is_some).collect()
    }

    /// The number of sessions in the global solution, for its report.
    pub fn stacked_session_count(&self) -> usize {
        (0..self.sources_by_session.len()).filter(|&session| self.is_stacked(session)).count()
    }

    /// Returns the source positions from one session's own solution, as offsets from the global a priori positions.
    /// These become one epoch in each source's time series of positions.
    ///
    /// Returns `None` if the session shares too few sources with the others to enter the global solution, or if it
    /// cannot determine the positions on its own.
    pub fn positions(&self, session: LoadedSession) -> Option<Vec<SessionPosition>> {
        let indices = self.indices(session.index)?;
        let sources: Vec<FrameSource> =
            indices.iter().map(|&index| FrameSource { index, a_priori: self.entries[index].direction }).collect();
        // The session's equations allow each source a wander (a random offset) of this rms. The time series will
        // estimate the wander itself, so the positions' errors must exclude it, or it would count twice.
        let assumed_wander_mas = self.assumed_wanders_mas[session.index];
        positions::of_session(session.equations, &sources, assumed_wander_mas, session.mjd)
    }

    /// Fits each source's time series of positions, from which its weight in the global solution follows. `positions`
    /// has the source positions of each session.
    ///
    /// The fit estimates each source's wander: the scatter of its positions beyond their formal errors. A source with
    /// too few sessions for that gets a default, the median of the wanders that the sessions were reduced with.
    pub fn fit_histories(&mut self, positions: &[Vec<SessionPosition>], config: &Config) {
        let directions: Vec<_> = self.entries.iter().map(|entry| entry.direction).collect();
        let default_wander_mas = median(self.assumed_wanders_mas.iter().copied()).unwrap_or_default();
        self.histories = Histories::of(positions, &directions, &config.histories, default_wander_mas);
    }

    /// Adds one session to the observing history of each source that it observed: the numbers of sessions and
    /// observations, and the epochs. The output catalogue lists these. A session that is not in the global solution
    /// adds nothing.
    pub fn count_observations(&mut self, session: LoadedSession) {
        let Some(global_indices) = &self.sources_by_session[session.index] else { return };
        for (&index, source) in global_indices.iter().zip(&session.equations.sources) {
            self.entries[index].history.add_session(session.mjd, source.observations);
        }
    }

    /// Returns the variance to add to each source coordinate's formal variance, in the order of the global unknowns.
    /// Without it the catalogue's errors would be too small.
    ///
    /// The global solution weights each source as if its wander (its scatter beyond the formal errors) were independent
    /// from session to session. The sources' time series (`histories`) show that part of the wander is correlated over
    /// months, and does not average down. So the variance of a source's mean position is considered under two models:
    /// the correlated wander found in the time series, and the independent wander that the weights assumed. The added
    /// variance is the excess of the first over the second.
    pub fn added_variances_rad2(&self, config: &Config) -> Vec<f64> {
        let mut added_rad2 = Vec::new();
        for SourceUnknown { source, axis } in self.layout().unknowns() {
            let assumed_variance_mas2 = |session, mjd| self.offset_variance_mas2(source, session, mjd, config);
            let added_mas2 = self.histories.added_variance_mas2(source, axis, assumed_variance_mas2);
            added_rad2.push(added_mas2 * MAS_RAD.powi(2));
        }
        added_rad2
    }

    /// Returns the variance of the random offset that one source is assumed to have in one `session`, in addition to
    /// its measurement error. A larger variance gives the source less weight in the global solution.
    ///
    /// The session's normal equations already include one default variance for all sources. The result replaces that
    /// default. If the setting `histories.apply` is on, it comes from the source's history (its time series of
    /// positions). It can differ between sessions: it is huge if this `session` is an outlier, or if the source was
    /// displaced by a jump at the session's epoch `mjd`. If the setting is off, or the series is too short, the default
    /// itself is returned.
    fn offset_variance_mas2(&self, source: usize, session: usize, mjd: f64, config: &Config) -> f64 {
        if config.histories.apply
            && let Some(variance_mas2) = self.histories.variance_in_stack_mas2(source, session, mjd)
        {
            return variance_mas2;
        }
        self.assumed_wanders_mas[session].powi(2)
    }

    /// Reweights a session's normal equations, so that unstable sources count less in the global solution and stable
    /// ones more. The unknowns of the session's sources must be the last rows of `normals`.
    ///
    /// The equations already assume one variance, `assumed_mas2`, for the wander (the random position offset) of every
    /// source. Each source's own variance, from its time series over all sessions, is to replace that. The difference
    /// is therefore added to the variance of both coordinates of the source. It is negative for a source that is more
    /// stable than assumed.
    pub fn reweight(&self, normals: &mut DenseNormals, session: LoadedSession, config: &Config) {
        let assumed_mas2 = self.assumed_wanders_mas[session.index].powi(2);
        let mut added_rad2 = Vec::new();
        for &source in self.indices(session.index).unwrap_or_default() {
            let own_variance_mas2 = self.offset_variance_mas2(source, session.index, session.mjd, config);
            added_rad2.push((own_variance_mas2 - assumed_mas2) * MAS_RAD.powi(2));
        }
        add_wander(normals, &added_rad2);
    }

    /// Expresses a session's source unknowns in the global unknowns, so that its normal equations can be combined with
    /// the global solution. Returns one substitution for each source unknown of the session.
    ///
    /// A session's unknown is a correction to the session's estimate. A global unknown is a correction to the global a
    /// priori position. Therefore: session unknown = global unknown − (session's estimate − a priori position).
    ///
    /// `indices` has the global index of each of the `sources`. A source without one gets `None` for both coordinates.
    pub fn substitutions(
        &self,
        sources: &[ReducedSource],
        indices: impl Iterator<Item = Option<usize>>,
    ) -> Vec<Option<Substitution>> {
        let session_layout = SourceLayout::new(sources.len());
        let mut substitutions = vec![None; session_layout.size()];
        for (in_session, (source, index)) in sources.iter().zip(indices).enumerate() {
            let Some(index) = index else { continue };
            let offset_rad = source.estimate.offset_from(&self.entries[index].direction);
            let in_stack = self.layout().position_of(index);
            for (axis, row) in session_layout.position_of(in_session).into_iter().enumerate() {
                substitutions[row] =
                    Some(Substitution { offset: -offset_rad[axis], terms: vec![(in_stack[axis], 1.0)] });
            }
        }
        substitutions
    }

    /// Expresses each source unknown of a stacked session in the global unknowns, so that its normal equations can be
    /// added to the global ones. All sources of a stacked session are in the global solution, so every unknown gets a
    /// substitution.
    pub fn substitutions_of(&self, session: LoadedSession) -> Vec<Substitution> {
        let indices = self.indices(session.index).unwrap_or_default().iter().copied().map(Some);
        self.substitutions(&session.equations.sources, indices).into_iter().flatten().collect()
    }

    /// Matches the sources of a session that adds no normal equations to the global solution, such as an Intensive,
    /// with the global solution's sources. The session's Earth orientation can then be computed with the global source
    /// positions.
    ///
    /// Returns the global index of each source. A source gets `None` if it has no match, or if its namesake lies too
    /// far away to be the same source.
    pub fn find(&self, sources: &[ReducedSource]) -> Vec<Option<usize>> {
        let entries: Vec<Entry> = sources.iter().map(entry_of).collect();
        let mut indices = vec![None; sources.len()];
        for [global_index, session_index] in match_by_name_or_position(&self.entries, &entries) {
            if !are_far_apart(&self.entries[global_index], &entries[session_index]) {
                indices[session_index] = Some(global_index);
            }
        }
        indices
    }
}

/// Weakens a session's normal equations as if each source had a further random offset, with the variance in
/// `added_rad2` in each coordinate. A negative variance takes away wander that the equations include. The unknowns of
/// the sources must be the last rows of `normals`.
pub fn add_wander(normals: &mut DenseNormals, added_rad2: &[f64]) {
    if added_rad2.iter().all(|&added| added == 0.0) {
        return;
    }
    let layout = SourceLayout::new(added_rad2.len());
    let mut covariance_rad2 = Mat::zeros(layout.size(), layout.size());
    for (source, &added) in added_rad2.iter().enumerate() {
        for unknown in layout.position_of(source) {
            covariance_rad2[(unknown, unknown)] = added;
        }
    }
    let end = normals.size();
    normals.add_random_offsets(end - layout.size()..end, &covariance_rad2);
}
