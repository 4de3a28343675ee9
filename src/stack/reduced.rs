//! A solved session, cut down to what a stack needs.

use super::stored_equations;
use crate::base::error::Result;
use crate::base::messages::{Unsolved, Warning};
use crate::base::records::bands::BandDelays;
use crate::formats::files::input::{Checksum, Inputs};
use crate::formats::files::output::{Draft, PROGRAM};
use crate::formats::results::neq::file::{self, Stored};
use crate::formats::results::neq::{DelaySample, OmittedMethod, ReducedSession};
use crate::formats::results::station_series::SessionSeries;
use crate::ingest::{Session, Setup};
use crate::settings::DatumOptions;
use crate::solve::{Estimates, Run};
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

/// One session's normal equations, by each method: the content of a `.neq` file.
///
/// ```
/// use arcframe::{Config, ingest::Setup, stack::Reduced};
///
/// let reduced = Setup::new(&Config::default())?.read("fixtures/two-source/session.csv")?.reduce()?;
/// assert_eq!(Reduced::from_bytes(&reduced.to_bytes()?)?, reduced);
/// # let folder = tempfile::tempdir().unwrap();
/// let file = folder.path().join("day.neq");
/// reduced.write(&file)?;
/// assert_eq!((Reduced::read(&file)?.name(), reduced.warnings()), ("TWO-SOURCE-SIMULATED", &[][..]));
/// # Ok::<(), arcframe::Error>(())
/// ```
#[derive(Clone, PartialEq)]
pub struct Reduced {
    /// Shared, so that a clone is cheap.
    stored: Arc<Stored>,
}

impl Session {
    /// Analyses the session alone, and returns its normal equations for a global solution. It edits the data, corrects
    /// the delays for the a priori model, and solves by each method of analysis that the settings name.
    ///
    /// A session as short as an Intensive is not expected to give source positions, so it is no error if every method
    /// fails on it. The result then has no equations, and records why.
    ///
    /// # Errors
    /// If a stage fails, or if no method solves a session that is longer than an Intensive.
    pub fn reduce(&self) -> Result<Reduced> {
        let methods = self.config().methods();
        let mut run = self.edit()?.correct()?.solve_each(&methods)?;
        // The stored equations are free of a datum. A session that lacks the user's datum sources is therefore still
        // useful in a global solution, and is solved again with the default datum.
        let lacks_datum = run.skipped().iter().any(|skipped| matches!(skipped.cause, Unsolved::NoDatum { .. }));
        if lacks_datum && self.config().datum != DatumOptions::default() {
            run = self.with_default_datum().edit()?.correct()?.solve_each(&methods)?;
        }
        if run.solutions().is_empty() && !self.data().is_intensive_length() {
            return Err(run.failure());
        }
        run.pack_equations(self.setup())
    }
}

impl Run {
    /// Returns the normal equations of these solutions, with the description of the session that a global solution
    /// needs.
    ///
    /// # Errors
    /// If the settings cannot be written as TOML, for the digest that goes with them.
    pub fn reduce(&self) -> Result<Reduced> {
        self.pack_equations(self.corrected().session().setup())
    }

    /// Packs this session's normal equations for storing, with a record of how they were made: the program's release,
    /// the input files' checksums and a digest (hash) of the settings. If the record still matches when the program is
    /// next started, the session need not be analysed again.
    ///
    /// `setup` must have the settings as the user gave them, since the next start compares the digest with those. This
    /// run's own settings can differ: a session that lacks the user's datum sources is solved with the default datum.
    fn pack_equations(&self, setup: &Setup) -> Result<Reduced> {
        let session = self.corrected().session();
        Ok(Reduced::new(Stored {
            version: file::VERSION,
            program: PROGRAM.into(),
            // The digest also covers the session's vgosDB wrappers, and the a priori Earth orientation over its span.
            settings: setup.settings_digest(&session.data().path, session.span().into())?,
            inputs: session.own_inputs().checksums.iter().map(with_absolute_path).collect(),
            session: self.reduced_session(setup),
        }))
    }

    /// Collects what a global solution needs from this session: the normal equations from each method of analysis (such
    /// as `classical`, the fit to the delays), the estimated Earth orientation, and a description of the session. The
    /// result is written to the session's `.neq` file.
    fn reduced_session(&self, setup: &Setup) -> ReducedSession {
        let session = self.corrected().session();
        let data = session.data();
        // A failed quality check withholds a solution's estimates from the user. `with_withheld` returns the solution
        // with those estimates included. They are stored because the global solution decides for itself, from the
        // `warnings`, whether to use the session.
        let solutions: Vec<&Estimates> = self.estimates().into_iter().map(Estimates::with_withheld).collect();
        let with_sources = solutions.iter().copied().filter(|solution| !solution.sources.is_empty());
        let eop = solutions.iter().find_map(|solution| solution.eop.clone());
        // The equations whose only unknowns are source positions, for the celestial frame.
        let mean_epochs: Vec<_> = (0..data.sources.len()).map(|source| data.mean_epoch_of_source(source)).collect();
        let targets = &setup.config().astrometry.targets;
        let source_equations =
            with_sources.map(|solution| stored_equations::source_equations(solution, &mean_epochs, targets)).collect();
        // The equations that also have stations and Earth orientation as unknowns, for a terrestrial frame.
        let station_equations =
            solutions.iter().filter_map(|solution| stored_equations::station_equations(data, solution)).collect();
        // `stated` is true if the user supplied the a priori station and source positions. Every simulation supplies
        // them, so only such a session can be a simulated one.
        let may_be_simulated = data.provenance.stated;
        ReducedSession {
            name: session.name().into(),
            span: session.span().into(),
            stations: data.stations.iter().map(|station| station.name.clone()).collect(),
            // The file format fixes these two field names.
            methods: source_equations,
            keyed: station_equations,
            // The methods that gave no source positions, each with the cause, for the report.
            skipped: self.methods_without_sources(&solutions),
            a_priori_eop: solutions.iter().find_map(|solution| solution.a_priori_eop),
            eop,
            warnings: self.warnings().to_vec(),
            // Where the a priori values came from, and the antennas' descriptions for SINEX.
            provenance: data.provenance.clone(),
            sites: self.estimates().first().map(|first| first.sites(data)).unwrap_or_default(),
            // A global solution drops a session that it is given twice. Two simulations of one schedule look like such
            // a pair, and only a sample of their delays tells them apart.
            delay_sample: if may_be_simulated { DelaySample::of(data) } else { DelaySample::default() },
            // The radio bands of the delays.
            bands: BandDelays::of(data),
            // The settings of the delay model, which all sessions of a global solution must share.
            model: setup.model_record(),
            series: if setup.config().output.asks_for_series() { Some(series_by_method(&solutions)) } else { None },
            notes: self.messages_to_store(&solutions),
        }
    }

    /// Lists the methods of analysis (such as `classical`, the fit to the delays) that gave no source positions for
    /// this session, each with the cause. Either the method failed, or its solution held the sources fixed, as that of
    /// an Intensive does.
    ///
    /// A separate global solution is computed for each method. Its report uses this list to explain why the session is
    /// missing from it.
    fn methods_without_sources(&self, solutions: &[&Estimates]) -> Vec<OmittedMethod> {
        let mut omitted = Vec::new();
        for skipped in self.skipped() {
            omitted.push(OmittedMethod::new(skipped.method, &skipped.cause));
        }
        for solution in solutions.iter().filter(|solution| solution.sources.is_empty()) {
            omitted.push(OmittedMethod::new(solution.method, "it holds the sources fixed"));
        }
        omitted
    }

    /// Collects all messages from the analysis of one session as text. They are stored with the normal equations, so
    /// that a global solution can show them in `sessions.csv` without analysing the session again.
    ///
    /// The general messages come first, then those on the editing of the data, and then those of each solution. A
    /// solution's messages are labelled with the name of its method of analysis.
    fn messages_to_store(&self, solutions: &[&Estimates]) -> Vec<String> {
        let mut messages: Vec<String> = self.notes().map(ToString::to_string).collect();
        let editing_decisions = self.corrected().edited().decisions();
        messages.extend(editing_decisions.iter().map(ToString::to_string));
        messages.extend(solutions.iter().copied().flat_map(Estimates::labelled_sentences));
        messages
    }
}

/// The tropospheres and clocks of some `solutions`, by the name of each one's method.
fn series_by_method(solutions: &[&Estimates]) -> BTreeMap<String, SessionSeries> {
    solutions.iter().map(|solution| (solution.method.name().to_owned(), solution.series.clone())).collect()
}

/// An input file's checksum under its absolute path, so that a run from another folder can find the file again. Letters
/// of the path that are not Unicode are replaced, because JSON cannot hold them.
fn with_absolute_path(input: &Checksum) -> Checksum {
    let absolute = input.path.canonicalize().unwrap_or_else(|_| input.path.clone());
    Checksum { path: absolute.to_string_lossy().into_owned().into(), ..input.clone() }
}

impl Reduced {
    pub(super) fn new(stored: Stored) -> Self {
        Self { stored: Arc::new(stored) }
    }

    /// The session's name.
    pub fn name(&self) -> &str {
        &self.stored.session.name
    }

    /// The warnings that the session's checks raised.
    pub fn warnings(&self) -> &[Warning] {
        &self.stored.session.warnings
    }

    /// Reads a `.neq` file of this or any earlier release.
    ///
    /// # Errors
    /// If it cannot be read, is damaged, or is of a later version.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::read_with_checksum(path.as_ref(), &mut Inputs::default())
    }

    /// Reads the bytes of a `.neq` file of this or any earlier release.
    ///
    /// # Errors
    /// If they are damaged, or of a later version.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        file::read(Path::new("normal equations"), bytes).map(Self::new)
    }

    /// The bytes of the session's `.neq` file.
    ///
    /// # Errors
    /// If its header cannot be written as JSON.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        file::write(Path::new(self.name()), &self.stored)
    }

    /// Writes the session's `.neq` file, whole or not at all.
    ///
    /// # Errors
    /// If it cannot be written, or would replace a file that the session was read from.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        Inputs { checksums: self.stored.inputs.clone() }.refuse_to_replace([path.to_owned()])?;
        Draft::new(path, &self.to_bytes()?)?.publish()
    }

    /// Reads a `.neq` file, and adds its checksum to `inputs`, so that the results can list the files that they came
    /// from.
    pub(super) fn read_with_checksum(path: &Path, inputs: &mut Inputs) -> Result<Self> {
        file::read(path, &inputs.read(path)?).map(Self::new)
    }

    /// Reads a session's file of normal equations again. A global solution reads each file several times, and must see
    /// the same equations every time.
    ///
    /// `earlier` has the file's path and its checksum at the first reading. Returns `None` if the checksum has changed,
    /// and the caller then stops.
    pub(super) fn read_unchanged(earlier: &Checksum) -> Result<Option<Self>> {
        // `inputs.read` returns the bytes, and records their checksum in `inputs.checksums`.
        let mut inputs = Inputs::default();
        let bytes = inputs.read(&earlier.path)?;
        if !inputs.checksums.contains(earlier) {
            return Ok(None);
        }
        Ok(Some(Self::new(file::read_again(&earlier.path, &bytes)?)))
    }

    /// Whether all files that the session was read from are still there, with the same checksums. If not, the stored
    /// normal equations are out of date, and the session must be reduced again.
    pub(super) fn has_unchanged_inputs(&self) -> bool {
        let mut present = Inputs::default();
        let are_readable = self.stored.inputs.iter().all(|input| present.read(&input.path).is_ok());
        are_readable && present.checksums == self.stored.inputs
    }

    /// What the session's `.neq` file holds.
    pub(crate) fn stored(&self) -> &Stored {
        &self.stored
    }
}

impl std::fmt::Debug for Reduced {
    /// Shows only the session's name, since its matrices would fill many screens.
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Reduced").field("name", &self.name()).finish_non_exhaustive()
    }
}
