//! The last stage: one frame from many sessions, by adding up their normal equations.
//!
//! 1. Each session is solved alone, on any thread or machine. Its clocks and troposphere are eliminated, and its normal
//!    equations are kept without a datum. That is a [`Reduced`] session.
//! 2. Sessions that failed their checks, and second copies of a session, are left out.
//! 3. The sources of all sessions are identified with each other. The time series of each source's positions gives its
//!    proper motion, its jumps and its wander (scatter beyond the formal errors). These set the source's weight.
//! 4. The equations are added up in the sources and, with `global.stations`, in the stations' positions and velocities.
//! 5. The datum is applied once, and the sum is solved. With global stations, back-substitution then gives each
//!    session's Earth orientation.
//! 6. Each target is measured against its calibrators in every session, and its parallax and proper motion are fitted.
//!    It moves, so it takes no part in steps 3 to 5.
//!
//! Steps 3 to 6 are done for each method, and a [`Stack`] holds the results.
//!
//! ```
//! use arcframe::simulate::{Scenario, Simulation};
//! use arcframe::{Method, settings::SettingsFile};
//!
//! let simulation = Simulation::new(&Scenario::load("fixtures/two-source.toml")?)?;
//! let reduced = [simulation.session(0)?.reduce()?, simulation.session(1)?.reduce()?];
//! let stack = simulation.setup().stack(reduced)?;
//! assert_eq!(stack.sources(Method::Classical)?.integers("sessions")?[0], 2);
//! assert!(stack.methods().contains(&Method::ArcNetwork) && stack.failed().is_empty() && stack.warnings().is_empty());
//! assert_eq!((stack.series(Method::Classical)?.len(), stack.histories(Method::Classical)?.len()), (26, 13));
//! assert_eq!(stack.sessions().texts("status")?, ["stacked"; 2]);
//! # Ok::<(), arcframe::Error>(())
//! ```

mod adjustment;
mod admission;
mod batch;
mod covariance;
mod find;
mod fingerprint;
pub(crate) mod history;
mod member;
mod method_sessions;
pub(crate) mod network;
mod passes;
mod reduced;
mod sinex_normals;
pub(crate) mod solution;
mod source_list;
mod stack_sources;
mod stacking;
pub(crate) mod station_series;
mod stored_equations;
mod summed_normals;
mod tables;
pub(crate) mod targets;
mod terrestrial_pass;
mod unknown_names;

pub(crate) use crate::formats::results::neq::file::EXTENSION;
pub use batch::{Fate, Outcome};
pub use find::{find_normal_equations, find_sessions};
pub(crate) use member::{Member, provenance};
pub use reduced::Reduced;
pub(crate) use stacking::sentences;

use crate::astrometry::Motion;
use crate::base::delay_kind::DelayLabel;
use crate::base::error::Result;
use crate::base::messages::{Note, SeriesRemark, SkippedMethod, Warning};
use crate::base::method::Method;
use crate::base::records::NameSet;
use crate::base::table::{Table, find};
use crate::formats::files::input::Inputs;
use crate::ingest::Setup;
use network::frame::SessionEop;
use solution::GlobalSolution;
use std::path::PathBuf;
use std::sync::Arc;
use tables::MakeTable;
use targets::TargetSeries;

/// Many sessions, stacked by each method.
#[derive(Debug, Clone)]
pub struct Stack {
    /// Shared, so that a clone is cheap.
    pub(crate) results: Arc<StackResults>,
}

/// The results of a global solution by each method, with the sessions and the settings that went into it.
#[derive(Debug)]
pub(crate) struct StackResults {
    pub setup: Setup,
    /// The sessions in order of time, with those that were left out.
    pub members: Vec<Member>,
    /// The files that could not be read or solved, each with the message.
    pub failed: Vec<(PathBuf, String)>,
    /// One for each method that gave a frame.
    pub solutions: Vec<GlobalSolution>,
    /// One for each method, if there are targets or pairs to follow.
    pub series: Vec<TargetSeries>,
    /// The names of the targets. The first source of a pair is not among them.
    pub targets: Vec<String>,
    /// All names that the targets go by.
    pub target_names: NameSet,
    /// What is said of the targets, whatever the method.
    pub target_remarks: Vec<SeriesRemark>,
    /// The notes that belong to no single method.
    pub notes: Vec<Note>,
    /// The methods that gave no frame.
    pub skipped: Vec<SkippedMethod>,
    /// The files of normal equations.
    pub inputs: Inputs,
}

impl StackResults {
    /// The kinds of delay that its sessions were solved by.
    pub fn delay_label(&self) -> DelayLabel {
        admission::delay_label(&self.members)
    }

    /// The targets and pairs by one method; `None` if there are none, or if no session has equations of that method.
    pub fn series_by(&self, method: Method) -> Option<&TargetSeries> {
        self.series.iter().find(|series| series.method == method)
    }

    /// Returns the Earth orientation parameters (EOP) of each session, for `eop.csv` and the report.
    ///
    /// If one of the global solutions estimated a terrestrial frame with an EOP series, that series is returned,
    /// because all of it refers to one frame. Otherwise each session gives the estimate from its own single-session
    /// solution. The sessions (`members`) are stored in order of time, so the series is too.
    pub fn earth_orientation(&self) -> Vec<SessionEop> {
        let mut frames = self.solutions.iter().filter_map(|solution| solution.terrestrial.as_ref());
        if let Some(frame) = frames.find(|frame| !frame.eop.is_empty()) {
            return frame.eop.clone();
        }
        let mut series = Vec::new();
        for member in &self.members {
            if let Some(record) = &member.eop {
                // No station of a common terrestrial frame supports this estimate.
                series.push(SessionEop { record: record.clone(), a_priori: member.a_priori_eop, global_stations: 0 });
            }
        }
        series
    }
}

impl Stack {
    /// The methods that gave a frame, and then those that gave only the series of targets.
    pub fn methods(&self) -> Vec<Method> {
        let mut methods: Vec<Method> = self.results.solutions.iter().map(|solution| solution.method).collect();
        for series in &self.results.series {
            if !series.fixes.is_empty() && !methods.contains(&series.method) {
                methods.push(series.method);
            }
        }
        methods
    }

    /// The parallax and proper motion of each target by one method: the rows of `motions.csv`. The first source of each
    /// of `comparison.pairs` has one too. [`Stack::target_remarks`] says why a target has none.
    pub fn motions(&self, method: Method) -> &[Motion] {
        self.results.series_by(method).map_or(&[], |series| &series.motions)
    }

    /// Why a target has no series or no motion by one method, and what limits those that it has.
    pub fn target_remarks(&self, method: Method) -> impl Iterator<Item = &SeriesRemark> {
        let of_method = self.results.series_by(method).into_iter().flat_map(|series| &series.remarks);
        self.results.target_remarks.iter().chain(of_method)
    }

    /// One method's frame, with the columns of `sources.csv`.
    ///
    /// # Errors
    /// If that method gave none.
    pub fn sources(&self, method: Method) -> Result<Table> {
        Ok(crate::solve::tables::sources(&self.solution(method)?.sources).labelled(self.results.delay_label()))
    }

    /// Each source in each session, aligned to one method's frame, with the columns of `series.csv`.
    ///
    /// # Errors
    /// If that method gave no frame.
    pub fn series(&self, method: Method) -> Result<Table> {
        Ok(tables::series(self.solution(method)?).labelled(self.results.delay_label()))
    }

    /// Each source's wander, proper motion, jumps and stability, with the columns of `histories.csv`.
    ///
    /// # Errors
    /// If that method gave no frame.
    pub fn histories(&self, method: Method) -> Result<Table> {
        Ok(tables::histories(self.solution(method)?).labelled(self.results.delay_label()))
    }

    /// The tables that one method has, of `sources`, `series` and `histories`, and with `global.stations` of
    /// `stations`, `baselines`, `station_series`, `baseline_series`, `helmert` and `eop`. With targets or pairs it has
    /// `targets`, `motions` and `motion_residuals`.
    ///
    /// # Errors
    /// If that method is not among [`Stack::methods`].
    pub fn table_names(&self, method: Method) -> Result<Vec<&'static str>> {
        Ok(self.tables(method)?.map(|(name, _)| name).collect())
    }

    /// One of the tables that [`Stack::table_names`] lists, with the columns of its CSV file.
    ///
    /// ```
    /// use arcframe::simulate::{Scenario, Simulation};
    /// use arcframe::{Method, ingest::Setup, settings::SettingsFile};
    ///
    /// let simulation = Simulation::new(&Scenario::load("fixtures/two-source.toml")?)?;
    /// let mut config = simulation.setup().config().clone();
    /// config.global.stations = true;
    /// let stack = Setup::new(&config)?.stack([simulation.session(0)?.reduce()?, simulation.session(1)?.reduce()?])?;
    /// assert_eq!(stack.table(Method::Classical, "stations")?.integers("sessions")?[0], 2);
    /// assert_eq!(stack.table(Method::Classical, "eop")?.len(), 2);
    /// assert!(!stack.table_names(Method::ArcNetwork)?.contains(&"eop"));
    /// # Ok::<(), arcframe::Error>(())
    /// ```
    ///
    /// # Errors
    /// If that method gave nothing, or has no table of that name. The message lists the names.
    pub fn table(&self, method: Method, name: &str) -> Result<Table> {
        let make_table = find("table", name, self.tables(method)?)?;
        Ok(make_table().labelled(self.results.delay_label()))
    }

    /// Each session's Earth orientation, with the columns of `eop.csv`. It is in the terrestrial frame of `classical`
    /// if there is one, and otherwise each session's own estimate.
    pub fn earth_orientation(&self) -> Table {
        network::tables::earth_orientation(&self.results.earth_orientation())
    }

    /// One row per session, with the columns of `sessions.csv`.
    pub fn sessions(&self) -> Table {
        tables::sessions(&self.results.members, &self.methods())
    }

    /// The methods that gave no frame.
    pub fn skipped(&self) -> &[SkippedMethod] {
        &self.results.skipped
    }

    /// What was left out or assumed in stacking.
    pub fn notes(&self) -> impl Iterator<Item = &Note> {
        self.results.notes.iter().chain(self.results.solutions.iter().flat_map(|solution| &solution.notes))
    }

    /// The files that could not be read or solved, each with the message.
    pub fn failed(&self) -> &[(PathBuf, String)] {
        &self.results.failed
    }

    /// Returns the warnings that the user should read before trusting the results, the most serious first.
    ///
    /// A session's warning comes with the session's name, and a warning on the global solution with `None`. There is
    /// one global solution for each method of analysis. Only the warnings of the most precise one are listed, because
    /// its frame is the main result.
    pub fn warnings(&self) -> Vec<(Option<&str>, &Warning)> {
        let mut warnings = Vec::new();
        if let Some(most_precise) =
            self.results.solutions.iter().min_by_key(|solution| solution.method.precision_rank())
        {
            warnings.extend(most_precise.warnings.iter().map(|warning| (None, warning)));
        }
        for member in &self.results.members {
            warnings.extend(member.warnings.iter().map(|warning| (Some(member.name.as_str()), warning)));
        }
        warnings.sort_by_key(|(_, warning)| warning.rank());
        warnings
    }

    /// Lists one method's tables: those of its frame, and those of its targets. If it gave neither, returns `Err` with
    /// a list of the methods that did.
    pub(crate) fn tables(&self, method: Method) -> Result<impl Iterator<Item = (&'static str, MakeTable<'_>)>> {
        find("solution by", method.name(), self.methods().into_iter().map(|known| (known.name(), known)))?;
        let of_frame = self.solution(method).into_iter().flat_map(tables::of_frame);
        let of_targets = self.results.series_by(method).into_iter().flat_map(tables::of_targets);
        Ok(of_frame.chain(of_targets).chain(self.results.station_tables(method)))
    }

    /// Returns the global solution by one method. If that method gave no frame, returns `Err` with a list of the
    /// methods that did.
    pub(crate) fn solution(&self, method: Method) -> Result<&GlobalSolution> {
        let by_name = self.results.solutions.iter().map(|solution| (solution.method.name(), solution));
        find("solution by", method.name(), by_name)
    }
}
