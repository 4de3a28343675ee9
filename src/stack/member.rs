//! The sessions of a stack, without their equations.

use super::reduced::Reduced;
use crate::base::error::{Error, Result};
use crate::base::messages::Warning;
use crate::base::method::Method;
use crate::base::records::Provenance;
use crate::base::records::bands::BandDelays;
use crate::base::time::Epoch;
use crate::earth::eop::EopRecord;
use crate::formats::files::input::{Checksum, sha256};
use crate::formats::results::neq::{DelaySample, ModelRecord, OmittedMethod, ReducedMethod};
use crate::formats::results::sinex::Site;
use crate::formats::results::station_series::SessionSeries;
use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::path::Path;

/// Where a session's equations are.
#[derive(Debug, Clone)]
pub enum Store {
    /// A `.neq` file, with the checksum that it had when it was first read.
    File(Checksum),
    Memory(Reduced),
}

/// One session of a stack: all that describes it, and where its normal equations can be loaded from.
#[derive(Debug, Clone)]
pub struct Member {
    pub name: String,
    store: Store,
    /// The version of its `.neq` format.
    pub version: u32,
    equations_digest: String,
    /// The digest of the settings that it was reduced with.
    pub settings: String,
    pub model: ModelRecord,
    pub bands: BandDelays,
    delay_sample: DelaySample,
    /// The digest of the files that it was read from, if it came from any.
    files_digest: Option<String>,
    /// Its start and its end.
    pub span: [Epoch; 2],
    pub span_mjd: [f64; 2],
    pub stations: Vec<String>,
    /// Its number of observations, by the name of each method whose stack it is in.
    pub observations: BTreeMap<String, usize>,
    pub wrms_delay_s: Option<f64>,
    /// Some of its sources were reduced as targets.
    pub has_targets: bool,
    /// The a priori Earth orientation fixes the axes of its classical equations. It then has no estimate of its own.
    pub is_oriented: bool,
    /// The methods whose stack it is not in.
    pub skipped: Vec<OmittedMethod>,
    /// Its own estimate of Earth orientation.
    pub eop: Option<EopRecord>,
    /// The a priori values of that record's five parameters.
    pub a_priori_eop: Option<[f64; 5]>,
    pub warnings: Vec<Warning>,
    pub provenance: Provenance,
    pub sites: Vec<Site>,
    /// Its tropospheres and clocks by the name of each method, if they were stored.
    pub series: Option<BTreeMap<String, SessionSeries>>,
    /// The sentences of its notes and editing decisions.
    pub notes: Vec<String>,
}

impl Member {
    /// Builds a `Member`: the summary of one session that a global solution keeps in memory, for choosing the sessions
    /// and for the report. `reduced` is the result of the session's own analysis, with its normal equations.
    ///
    /// The normal matrices are not copied, so that thousands of sessions fit in memory. `store` says where they can be
    /// loaded from. Digests (hashes) of the equations and of the input files are kept, with a sample of the delays, to
    /// recognise duplicate sessions.
    pub fn of(reduced: &Reduced, store: Store) -> Self {
        let stored = reduced.stored();
        let session = &stored.session;
        Self {
            store,
            version: stored.version,
            equations_digest: equations_digest(&session.methods),
            // The stored text is a digest of the settings, a space, and a digest of this session's own inputs. Only the
            // first is kept, which shows whether all sessions were analysed alike.
            settings: stored.settings.split(' ').next().unwrap_or("").to_owned(),
            observations: session.methods.iter().map(|method| (method.method.clone(), method.observations)).collect(),
            wrms_delay_s: session.methods.iter().find_map(|method| method.wrms_delay_s),
            has_targets: session
                .methods
                .iter()
                .flat_map(|method| &method.sources)
                .any(|source| source.target.is_some()),
            is_oriented: session.methods.iter().any(|method| method.oriented),
            name: session.name.clone(),
            model: session.model.clone(),
            bands: session.bands.clone(),
            delay_sample: session.delay_sample.clone(),
            files_digest: files_digest(&stored.inputs),
            span: session.span,
            span_mjd: session.span.map(Epoch::mjd_utc),
            stations: session.stations.clone(),
            // The methods of analysis that gave no normal equations, each with the cause.
            skipped: session.skipped.clone(),
            eop: session.eop.clone(),
            a_priori_eop: session.a_priori_eop,
            warnings: session.warnings.clone(),
            notes: session.notes.clone(),
            // Where the a priori values came from, and the antennas' descriptions for SINEX.
            provenance: session.provenance.clone(),
            sites: session.sites.clone(),
            series: session.series.clone(),
        }
    }

    /// Returns the path of the session's file of normal equations (`.neq`), for `sessions.csv` and for error messages.
    /// Returns `None` if the equations are held in memory.
    pub fn file(&self) -> Option<&Path> {
        match &self.store {
            Store::File(file) => Some(&file.path),
            Store::Memory(_) => None,
        }
    }

    /// What an error message calls the session: its `.neq` file, or else its name.
    fn file_or_name(&self) -> &Path {
        self.file().unwrap_or(Path::new(&self.name))
    }

    /// The MJD halfway through the session, which is the epoch of its positions.
    pub fn middle_mjd(&self) -> f64 {
        Epoch::middle(self.span).mjd_utc()
    }

    /// Whether the session's normal equations are in the stack of any method.
    pub fn is_stacked(&self) -> bool {
        !self.observations.is_empty()
    }

    /// Whether the session's normal equations are in the stack of this method.
    pub fn is_stacked_by(&self, method: Method) -> bool {
        self.observations.contains_key(method.name())
    }

    /// Whether the session gives anything: normal equations, or else Earth orientation alone, as an Intensive does.
    pub fn is_used(&self) -> bool {
        self.is_stacked() || self.eop.is_some()
    }

    /// Whether the session gives Earth orientation but no normal equations to add up, as an Intensive does.
    pub fn gives_only_eop(&self) -> bool {
        !self.is_stacked() && self.eop.is_some()
    }

    /// The word by which the reports tell whether the session contributed normal equations to the global solution, only
    /// Earth orientation (as an Intensive does), or nothing.
    pub fn status(&self) -> &'static str {
        if self.is_stacked() {
            "stacked"
        } else if self.is_used() {
            "eop-only"
        } else {
            "unused"
        }
    }

    /// Whether the session's format can hold equations in its stations. Version 1 of `.neq` has only the sources.
    pub fn can_store_stations(&self) -> bool {
        self.version > 1
    }

    /// Compares two sessions for sorting, so that the one with the later start comes first.
    ///
    /// A hash of the normal equations breaks a tie, and then the file's path. The order of summation, and with it the
    /// rounding of the global solution, then does not depend on the order in which the user named the files.
    pub fn latest_first(&self, second: &Self) -> Ordering {
        let by_start = second.span[0].total_cmp(&self.span[0]);
        let by_equations = self.equations_digest.cmp(&second.equations_digest);
        by_start.then(by_equations).then_with(|| self.file_or_name().cmp(second.file_or_name()))
    }

    /// Whether the session may be a simulation: it comes from a user's own tables, or from a file of version 1, which
    /// does not say where it comes from.
    pub fn may_be_simulated(&self) -> bool {
        self.provenance.stated || self.version == 1
    }

    /// Whether two sessions are known to hold the very same delays. This tells a duplicate, which must be left out,
    /// from an independent simulation of the same schedule.
    ///
    /// Any one of three signs is enough: their stored samples of delays match, they were read from identical files, or
    /// their normal equations are identical.
    pub fn has_delays_of(&self, second: &Self) -> bool {
        let same_files = self.files_digest.is_some() && self.files_digest == second.files_digest;
        let same_equations = self.is_stacked() && self.equations_digest == second.equations_digest;
        self.delay_sample.matches(&second.delay_sample) || same_files || same_equations
    }

    /// Excludes the session from all results: it then contributes neither normal equations nor Earth orientation (EOP).
    /// This is done to duplicates and to sessions that failed their checks.
    ///
    /// The report must tell the user why. It prints the list `skipped`, which pairs a method of analysis (such as
    /// `classical`, the fit to the delays) with a cause. `cause` is added to that list for every method that would have
    /// used the session's normal equations.
    pub fn set_aside(&mut self, cause: &str) {
        // A session such as an Intensive gives only EOP, and no normal equations to add up. The loop below would record
        // nothing for it, so its cause is recorded separately.
        if self.gives_only_eop() {
            self.record_why_eop_is_unused(cause);
        }
        // A method uses the session only if `observations` has a count for it, so emptying the map removes the session.
        for method in std::mem::take(&mut self.observations).into_keys() {
            self.skipped.push(OmittedMethod::new(method, cause));
        }
        self.eop = None;
    }

    /// Records for the report why a session that gives only Earth orientation, such as an Intensive, is excluded. The
    /// `cause` goes into `skipped`, the list of reasons by method of analysis.
    ///
    /// Earth orientation comes from the method `classical` (the fit to the delays). The list already has an entry for
    /// that method, which says only that the session gives no source positions. That is normal for such a session, and
    /// would mislead as the reason. So `cause` replaces it, at the head of the list where the user reads it first.
    fn record_why_eop_is_unused(&mut self, cause: &str) {
        self.skipped.retain(|skipped| skipped.method != Method::Classical.name());
        self.skipped.insert(0, OmittedMethod::new(Method::Classical, cause));
    }

    /// Takes the session out of one method's stack, and records the `cause` for the report.
    pub fn leave_out_of(&mut self, method: Method, cause: &str) {
        self.observations.remove(method.name());
        self.skipped.push(OmittedMethod::new(method, cause));
    }

    /// Why the session is not in the stacks of some methods, as one line for the user.
    pub fn causes(&self) -> String {
        self.skipped.iter().map(ToString::to_string).collect::<Vec<_>>().join("; ")
    }

    /// Returns this session's normal equations (a `Reduced`), from memory or from their file. A global solution goes
    /// through all sessions several times, and loads each anew every time, so that they need not all be in memory
    /// together.
    ///
    /// Returns `Err` if the file cannot be read, or if it has changed since it was first read.
    pub fn load(&self) -> Result<Reduced> {
        match &self.store {
            Store::File(path_and_checksum) => {
                Reduced::read_unchanged(path_and_checksum)?.ok_or_else(|| self.changed_error())
            }
            Store::Memory(reduced) => Ok(reduced.clone()),
        }
    }

    /// Builds the `Error` for a `.neq` file that another process changed between two passes over the sessions.
    pub fn changed_error(&self) -> Error {
        Error::input(self.file_or_name(), "content", "the file changed while it was being stacked")
    }
}

/// Merges the records of where several sessions (`members`) got their a priori values. The result names every catalogue
/// that any of them used.
///
/// The result also has the flag `stated`. It is set if the user wrote a priori station and source positions into any
/// session's own files, as in a CSV session or a simulation. A global solution normally replaces the a priori positions
/// of all sessions by those of one standard catalogue. If `stated` is set, it keeps the user's positions, unless the
/// settings name a catalogue.
pub fn provenance<'a>(members: impl IntoIterator<Item = &'a Member>) -> Provenance {
    let mut joined = Provenance::default();
    for member in members {
        joined.join(&member.provenance);
    }
    joined
}

/// Returns a SHA-256 hash of the numbers in a session's normal equations, over all its methods. Equal hashes reveal
/// duplicate sessions. The hash also gives sessions with the same start a reproducible order.
fn equations_digest(methods: &[ReducedMethod]) -> String {
    let mut digests = String::new();
    for method in methods {
        let bytes: Vec<u8> = method.numbers.iter().flat_map(|number| number.to_le_bytes()).collect();
        digests += &sha256(&bytes);
    }
    sha256(digests.as_bytes())
}

/// Returns one hash of the contents of all files that a session was read from. Two sessions with the same hash are
/// duplicates, of which only one may be stacked. Returns `None` for a session that was built in memory, and so has no
/// files.
fn files_digest(inputs: &[Checksum]) -> Option<String> {
    if inputs.is_empty() {
        return None;
    }
    let digests: String = inputs.iter().map(|input| input.sha256.as_str()).collect();
    Some(sha256(digests.as_bytes()))
}
