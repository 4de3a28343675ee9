//! Results for people and for other programs: text, tables, `summary.json`, the HTML page, SINEX and IVS-EOP.
//!
//! Every command makes its [`Report`] in the same way:
//!
//! 1. It puts its findings into words and tables (`text`), which serve both the terminal and the page.
//! 2. It lays out the page (`html`), and gathers the summary (`summary`).
//! 3. It collects all its files in memory (`bundle`). Nothing touches the disk until [`Report::write`].
//!
//! `run`, `stack`, `parallax`, `simulation` and `schedule` are the reports of the commands of those names.

mod agreement;
mod answer;
mod bundle;
pub(crate) mod chi_squared;
mod eop_plots;
mod example;
mod exchange;
mod explore;
mod headline;
pub(crate) mod html;
mod inspection;
mod monte_carlo;
mod motion;
mod motion_plots;
mod network_plots;
mod parallax;
mod phases;
mod referencing;
mod run;
mod run_page;
mod schedule;
mod simulation;
mod source_histories;
mod stack;
mod stack_series;
mod stack_sessions;
mod stack_targets;
pub(crate) mod summary;
mod targets;
mod terminal;
mod terrestrial;
pub(crate) mod text;
pub(crate) mod thinning;
mod warnings;

pub(crate) use bundle::{Bundle, Command};
pub use example::write_example;
pub use inspection::Inspection;

use crate::base::error::Result;
use crate::base::table::{Table, find};
use crate::formats::files::input::Inputs;
use std::path::Path;
use std::sync::Arc;

/// All that a command prints and writes, in memory. docs/files.md describes the files.
///
/// ```
/// let setup = arcframe::ingest::Setup::new(&arcframe::Config::default())?;
/// let report = setup.read("fixtures/two-source/session.csv")?.edit()?.correct()?.run()?.report()?;
/// assert!(report.text().contains("arc-network") && report.log()[0].contains("Ocean loading"));
/// assert_eq!(report.summary().unwrap()["solutions"][0]["sources_estimated"], 13);
/// assert!(report.table_names().contains(&"comparison") && report.table("classical/sources")?.len() == 13);
/// # let folder = tempfile::tempdir().unwrap();
/// report.write(folder.path())?;
/// # assert!(folder.path().join("report.html").exists());
/// # Ok::<(), arcframe::Error>(())
/// ```
#[derive(Clone)]
pub struct Report {
    output: Arc<CommandOutput>,
}

/// What the clones of a report share.
struct CommandOutput {
    text: String,
    log: Vec<String>,
    bundle: Bundle,
    inputs: Inputs,
}

impl Report {
    pub(crate) fn new(text: String, log: Vec<String>, bundle: Bundle, inputs: Inputs) -> Self {
        Self { output: Arc::new(CommandOutput { text, log, bundle, inputs }) }
    }

    /// What the command prints on standard output.
    pub fn text(&self) -> &str {
        &self.output.text
    }

    /// The notes and decisions that it logs, in words: those that a user may have to act on. The summary has all.
    pub fn log(&self) -> &[String] {
        &self.output.log
    }

    /// The content of `summary.json`; `None` for a simulation, which has none.
    pub fn summary(&self) -> Option<&serde_json::Value> {
        self.output.bundle.summary()
    }

    /// The names of its tables: those of the CSV files without the ending, such as `classical/sources`.
    pub fn table_names(&self) -> Vec<&str> {
        self.output.bundle.tables().map(|(name, _)| name).collect()
    }

    /// One table.
    ///
    /// # Errors
    /// If it has none of that name. The message lists the names.
    pub fn table(&self, name: &str) -> Result<&Table> {
        find("table", name, self.output.bundle.tables())
    }

    /// Writes the files to a folder, in place of those of an earlier run. None is replaced until all are ready.
    ///
    /// # Errors
    /// If a file cannot be written, or would replace an input.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<()> {
        self.output.bundle.write(folder.as_ref(), &self.output.inputs)
    }
}

impl std::fmt::Debug for Report {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Report")
            .field("files", &self.output.bundle.names().collect::<Vec<_>>())
            .finish_non_exhaustive()
    }
}
