//! The last pass of a stack with global stations: back-substitution. It puts the global solution into each session's
//! equations, and solves them for that session's Earth orientation and its own station positions.

use super::member::Member;
use super::method_sessions::{LoadedSession, MethodSessions};
use super::network::frame::{NamedNetwork, TerrestrialFrame};
use super::network::{
    FrameEop, Network, Occupation, SessionInFrame, SessionNetwork, SessionNormals, StationWeights, gaps,
};
use super::stack_sources::StackSources;
use crate::base::error::Result;
use crate::base::method::Method;
use crate::base::units::MAS_RAD;
use crate::earth::eop::EopRecord;
use crate::formats::results::neq::{ReducedSession, ReducedSource, StationEquations};
use crate::ingest::Setup;
use crate::math::lsq::DenseSolution;
use crate::solve::SourceEstimate;
use rayon::prelude::*;

/// A session that holds its sources fixed takes the frame's position of a source only if its error is below this. A
/// choice: a weaker position is likely to be worse than the a priori one.
const PRECISE_SOURCE_RAD: f64 = 0.5 * MAS_RAD;

/// A global solution with global stations, and the sessions into which it is to be back-substituted.
pub struct TerrestrialPass<'a> {
    pub setup: &'a Setup,
    pub sessions: &'a MethodSessions<'a>,
    pub stack_sources: &'a StackSources,
    pub network: &'a Network,
    /// The solution for all global unknowns.
    pub estimates: &'a DenseSolution<'a>,
    /// The sources of that solution.
    pub sources: &'a [SourceEstimate],
}

/// What back-substitution gives for one session. A part is `None` if the session does not determine it.
#[derive(Default)]
struct SessionResults {
    /// Its own positions of its stations, and its baselines.
    positions: Option<SessionNetwork>,
    /// Its normal matrix, reduced to the positions of the global stations.
    station_weights: Option<StationWeights>,
    /// Its Earth orientation in the stack's frames.
    eop: Option<FrameEop>,
}

impl TerrestrialPass<'_> {
    /// Builds the terrestrial frame from the global solution, together with its time series of station positions and of
    /// Earth orientation (EOP). `self.network` describes the frame's station unknowns.
    ///
    /// The global estimates are back-substituted into each session, in parallel. That gives the session's own station
    /// positions, and EOP that are consistent with the global positions of stations and sources.
    ///
    /// Returns `Err` if a session's file or the a priori station catalogue cannot be read.
    pub fn frame(&self) -> Result<TerrestrialFrame> {
        // The sessions (`Member`s) are stored with the latest first.
        let earliest_first: Vec<&Member> = self.sessions.all.iter().rev().collect();
        let results: Vec<SessionResults> =
            earliest_first.par_iter().map(|member| self.back_substitute(member)).collect::<Result<_>>()?;

        let (mut session_positions, mut station_weights, mut frame_eops) = (Vec::new(), Vec::new(), Vec::new());
        for (member, result) in earliest_first.iter().zip(results) {
            if let (Some(positions), Some(weights)) = (result.positions, result.station_weights) {
                session_positions.push(NamedNetwork { name: member.name.clone(), network: positions });
                station_weights.push(weights);
            }
            frame_eops.push(result.eop);
        }
        // `station_weights` has each session's weight matrix of its station positions. The frame needs these matrices
        // only if its errors are to include the stations' time-correlated scatter.
        let station_weights_if_wanted =
            if self.setup.config().histories.correlated_errors { Some(&station_weights[..]) } else { None };
        let mut frame =
            TerrestrialFrame::new(self.network, self.estimates, session_positions, station_weights_if_wanted);
        // A station has one position and velocity for each interval between discontinuities in which it observed. These
        // intervals are extended until they meet where possible, so that the frame gives a position for the dates in
        // between. The a priori catalogue, which `provenance` selects, supplies the dates of the discontinuities.
        gaps::close(&mut frame.stations, self.setup, &self.sessions.provenance())?;
        for (member, frame_eop) in earliest_first.iter().zip(frame_eops) {
            // The series has the back-substituted EOP (`frame_eop`), or else the single-session estimate. The a priori
            // values are kept for reporting differences.
            if let Some(single_session_eop) = self.single_session_eop(member) {
                frame.add_eop(single_session_eop, member.a_priori_eop, frame_eop.as_ref());
            }
        }
        Ok(frame)
    }

    /// A session's own estimate of Earth orientation. `None` if it has none, or if the stack's method is not
    /// `classical`, since no other method estimates Earth orientation.
    fn single_session_eop<'m>(&self, member: &'m Member) -> Option<&'m EopRecord> {
        if self.sessions.method == Method::Classical { member.eop.as_ref() } else { None }
    }

    /// Back-substitutes the global estimates of stations and sources into the normal equations of one session
    /// (`member`), for the time series of station positions and Earth orientation (EOP). There are three cases:
    /// - The session contributed to the terrestrial frame. It gives its station positions and its EOP.
    /// - The session estimated EOP with its sources held fixed, as an Intensive does. Its EOP are recomputed.
    /// - Any other session gives an empty result. The time series then keeps the session's own EOP, if it has any.
    ///
    /// Returns `Err` if the session's file cannot be read again.
    fn back_substitute(&self, member: &Member) -> Result<SessionResults> {
        let index_in_network = self.index_in_network(member);
        let contributed_to_frame = index_in_network.is_some();
        let estimated_eop = self.single_session_eop(member).is_some();
        if !contributed_to_frame && !estimated_eop {
            // There is nothing to compute, so the session's file need not be loaded.
            return Ok(SessionResults::default());
        }
        let file_content = self.sessions.load_member(member)?;
        let stored_session = &file_content.stored().session;
        let Some(station_equations) = stored_session.station_equations(self.sessions.method.name()) else {
            // `station_equations` are the normal equations of stations, EOP and sources. The file has none from the
            // present method of analysis (such as `classical`, the fit to the delays).
            return Ok(SessionResults::default());
        };
        if let Some(held_sources) = &station_equations.held_sources {
            let eop =
                self.recompute_eop_of_fixed_source_session(member, stored_session, station_equations, held_sources)?;
            return Ok(SessionResults { eop, ..SessionResults::default() });
        }
        match index_in_network {
            Some(index) => {
                // `pick_equations` fetches the file's second set of equations, in the sources alone, which identifies
                // the session's sources.
                Ok(self.solve_with_global_estimates(
                    member,
                    self.sessions.pick_equations(index, stored_session)?,
                    station_equations,
                ))
            }
            // The session estimated its sources, but did not contribute to the terrestrial frame.
            None => Ok(SessionResults::default()),
        }
    }

    /// Returns the index of a stacked session, by which the network of global stations knows it. Returns `None` if the
    /// session is not stacked, or contributes only to the sources and so has no stations in the network.
    fn index_in_network(&self, member: &Member) -> Option<usize> {
        let index = self.sessions.index_of(member)?;
        let session_stations = self.network.occupations(index);
        if session_stations.is_empty() { None } else { Some(index) }
    }

    /// Back-substitutes the global solution into a session that contributed to it. `member` is the session's summary,
    /// `session` is the loaded content of its file, and `equations` is the part of that file with the normal equations
    /// of stations, Earth orientation (EOP) and sources.
    ///
    /// The result has three parts:
    /// - `positions`: the session's station positions, for their time series.
    /// - `station_weights`: the weight matrix of those positions. This matrix is later used to propagate the stations'
    ///   scatter between sessions into the errors of the terrestrial frame.
    /// - `eop`: EOP that are consistent with the global positions of stations and sources. They are computed as changes
    ///   to the session's own EOP, so a session without EOP gives `None`.
    fn solve_with_global_estimates(
        &self,
        member: &Member,
        session: LoadedSession,
        equations: &StationEquations,
    ) -> SessionResults {
        let mut normals = session.stored.station_normals(equations);
        // Downweight the sources that scatter between sessions, exactly as the global solution did, so that the results
        // agree.
        self.stack_sources.reweight(&mut normals, session, self.setup.config());
        // Each source unknown of the session is written as a linear function of the global unknowns. `SessionInFrame`
        // also accepts sources outside the global solution (as `None`), but this session has none.
        let sources_in_global_unknowns = self.stack_sources.substitutions_of(session).into_iter().map(Some).collect();
        // `self.network` describes the global station unknowns. An occupation is its record of one station in one
        // session.
        let session_stations = self.network.occupations(session.index);
        let in_frame = SessionInFrame::new(
            self.network,
            self.estimates,
            SessionNormals { equations, normals, occupations: session_stations },
            sources_in_global_unknowns,
        );
        SessionResults {
            positions: in_frame.network(),
            station_weights: in_frame.station_weights(),
            eop: self
                .single_session_eop(member)
                .and_then(|single_session_eop| in_frame.earth_orientation(single_session_eop)),
        }
    }

    /// Recomputes the Earth orientation (EOP) of a session such as an Intensive with the global solution's positions of
    /// stations and sources. Its UT1 is then consistent with the EOP of the 24-hour sessions.
    ///
    /// The session's own solution held its sources (`held_sources`) at their a priori positions. Its normal `equations`
    /// were nevertheless saved with rows for the sources, so that other positions can be inserted here. A source takes
    /// its global position if that position's error is below `PRECISE_SOURCE_RAD`. Any other source stays at its a
    /// priori position, which is then probably better.
    ///
    /// `stored` is the content of the session's file, and `member` is its summary, with the session's own EOP. The new
    /// EOP are computed as changes to those. Returns `None` if the session has no EOP of its own, if too few of its
    /// stations are in the terrestrial frame, or if the new EOP are undetermined or much less precise than its own.
    fn recompute_eop_of_fixed_source_session(
        &self,
        member: &Member,
        stored: &ReducedSession,
        equations: &StationEquations,
        held_sources: &[ReducedSource],
    ) -> Result<Option<FrameEop>> {
        // An occupation is one station in this session, with its a priori position at the session's epoch.
        let session_stations = Occupation::all_of(stored, equations, member.middle_mjd(), self.setup)?;
        let indices_if_precise =
            self.stack_sources.find(held_sources).into_iter().map(|global_index| match global_index {
                Some(index) if self.sources[index].entry.error_rad() < PRECISE_SOURCE_RAD => Some(index),
                _ => None,
            });
        let source_substitutions = self.stack_sources.substitutions(held_sources, indices_if_precise);
        let normals = stored.station_normals(equations);
        let in_frame = SessionInFrame::new(
            self.network,
            self.estimates,
            SessionNormals { equations, normals, occupations: &session_stations },
            source_substitutions,
        );
        Ok(self
            .single_session_eop(member)
            .and_then(|single_session_eop| in_frame.earth_orientation(single_session_eop)))
    }
}
