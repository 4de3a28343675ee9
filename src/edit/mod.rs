//! The second stage: ambiguities, clock breaks, and which observations to leave out.
//!
//! 1. Drop the observations that have no fringes or no ionosphere, or that an analyst has flagged.
//! 2. Apply the clock breaks and the reference clock that the file stores, and then the user's `[editing]` section.
//! 3. Find from the data what those leave open: resolve the ambiguities, seek clock breaks in a preliminary fit, drop
//!    blunders, and try another cable calibration or a looser clock or troposphere at the stations that fit badly.
//! 4. If concurrent sessions are to be solved together, join them once each is edited.
//!
//! docs/editing.md has the details.
//!
//! ```
//! let mut config = arcframe::Config::default();
//! config.set("editing.clock_breaks=[{ station = 'NYALE-A', epoch = 2024-03-01T12:05:00 }]")?;
//! config.editing.exclude_sources.push("SIM0003".into());
//! let edited = arcframe::ingest::Setup::new(&config)?.read("fixtures/two-source/session.csv")?.edit()?;
//! assert_eq!(edited.clock_breaks(), config.editing.clock_breaks);
//! assert!(edited.observations().texts("status")?.iter().any(|status| status == "excluded_source"));
//! assert!(!edited.decisions().is_empty() && edited.warnings().is_empty() && edited.found_breaks_toml().is_none());
//! # assert_eq!(edited.session().sources().len(), 13);
//! # Ok::<(), arcframe::Error>(())
//! ```

mod automatic;
mod given;
mod joining;
mod overrides;
mod remedy;
mod together;

use crate::base::error::Result;
use crate::base::messages::{Decision, Reason, Warning};
use crate::base::records::Editing;
use crate::base::table::Table;
use crate::ingest::{Session, observation_columns};
use crate::model::Model;
use crate::settings::GivenBreak;
use std::sync::Arc;

/// A session with all that editing decided.
#[derive(Clone)]
pub struct Edited {
    session: Session,
    edits: Arc<Editing>,
    /// The model at the a priori values, if automatic editing had to evaluate it.
    model: Option<Arc<Model>>,
}

impl Session {
    /// Edits the session: applies what its file stores and what the settings say, and finds the rest from the data.
    ///
    /// # Errors
    /// If a span to exclude ends before it starts, or if automatic editing needs the model and that fails.
    pub fn edit(&self) -> Result<Edited> {
        let given = given::edit(self.data(), self.config(), Vec::new())?;
        let automatic::Completed { edits, model } = automatic::complete(self, given)?;
        Ok(Edited { session: self.clone(), edits: Arc::new(edits), model })
    }

    /// Applies only what the file stores and what the settings say. It makes no fit, so it resolves no ambiguity and
    /// finds no break or blunder.
    pub(crate) fn edit_as_given(&self) -> Result<Edited> {
        let given = given::edit(self.data(), self.config(), Vec::new())?;
        Ok(Edited { session: self.clone(), edits: Arc::new(given), model: None })
    }
}

impl Edited {
    /// The session.
    pub fn session(&self) -> &Session {
        &self.session
    }

    /// What was decided, in order.
    pub fn decisions(&self) -> &[Decision] {
        &self.edits.decisions
    }

    /// What editing could not settle.
    pub fn warnings(&self) -> &[Warning] {
        &self.edits.warnings
    }

    /// The clock breaks in use: stored, given and found.
    pub fn clock_breaks(&self) -> Vec<GivenBreak> {
        let stations = &self.session.data().stations;
        let breaks = self.edits.clock_breaks.iter();
        breaks.map(|clock_break| GivenBreak::new(&stations[clock_break.station].name, clock_break.epoch)).collect()
    }

    /// The clock breaks that automatic editing found, as `[[editing.clock_breaks]]` tables. Paste the text at the end
    /// of a settings file to give the same breaks in later runs.
    ///
    /// Breaks that `editing.suppress_breaks` names are left out. Returns `None` if no break remains.
    pub fn found_breaks_toml(&self) -> Option<String> {
        self.found_breaks_in("editing")
    }

    /// The same as tables of this `section`, which is `edits` in a file of edits.
    pub(crate) fn found_breaks_in(&self, section: &str) -> Option<String> {
        let mut text = String::new();
        for decision in self.decisions() {
            if let Decision::BreakFound { station, epoch_utc, suppressed: false, .. } = decision
                && let Ok(keys) = toml::to_string(&GivenBreak::new(station, *epoch_utc))
            {
                text += &format!("[[{section}.clock_breaks]]\n{keys}");
            }
        }
        if text.is_empty() { None } else { Some(text) }
    }

    /// One row per observation, with its `status`: `used`, or why it is left out.
    pub fn observations(&self) -> Table {
        observation_columns(self.session.data())
            .plain("status", |&row| self.edits.dropped[row].map_or("used", Reason::name))
            .table(0..self.edits.dropped.len())
    }

    /// The delay model at the a priori values, if automatic editing has evaluated it already.
    pub(crate) fn model(&self) -> Option<Arc<Model>> {
        self.model.clone()
    }

    pub(crate) fn editing(&self) -> Arc<Editing> {
        Arc::clone(&self.edits)
    }
}

impl std::fmt::Debug for Edited {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Edited").field("session", &self.session).field("decisions", &self.decisions()).finish()
    }
}
