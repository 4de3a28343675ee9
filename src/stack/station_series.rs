//! The tropospheres and clocks of a stack's sessions. Each is that of the session's own solution.

use super::tables::MakeTable;
use super::{Member, Stack, StackResults};
use crate::base::error::{Error, Result};
use crate::base::messages::{Note, NoteKind};
use crate::base::method::Method;
use crate::base::table::Table;
use crate::formats::results::station_series::{NamedSeries, SessionSeries, TableOf, clock_table, troposphere_table};
use crate::settings::SeriesFound;

impl Member {
    /// The session's series by one method; `None` if they were not stored, or if that method's stack has no use for the
    /// session. A session that gives only Earth orientation, as an Intensive does, counts for `classical`.
    pub fn series_by(&self, method: Method) -> Option<&SessionSeries> {
        let is_used = self.is_stacked_by(method) || (method == Method::Classical && self.eop.is_some());
        if !is_used {
            return None;
        }
        self.series.as_ref()?.get(method.name())
    }
}

impl StackResults {
    /// The series of each session by one method, in the order of the sessions. It is empty if the method is not run.
    fn station_series(&self, method: Method) -> Vec<NamedSeries<'_>> {
        let mut sessions = Vec::new();
        if self.setup.config().methods().contains(&method) {
            for member in &self.members {
                sessions.extend(member.series_by(method).map(|series| NamedSeries { session: &member.name, series }));
            }
        }
        sessions
    }

    /// The tables `troposphere` and `clocks` of one method, as far as the settings ask for them and they have rows.
    pub fn station_tables(&self, method: Method) -> Vec<(&'static str, MakeTable<'_>)> {
        let output = &self.setup.config().output;
        let found = found_in(&self.station_series(method));
        let mut tables: Vec<(&str, MakeTable)> = Vec::new();
        if output.troposphere == Some(true) && found.troposphere {
            tables.push((
                "troposphere",
                Box::new(move || troposphere_table(&self.station_series(method), TableOf::Stack)),
            ));
        }
        if output.clocks == Some(true) && found.clocks {
            tables.push(("clocks", Box::new(move || clock_table(&self.station_series(method), TableOf::Stack))));
        }
        tables
    }

    /// The notes on why the series that the settings ask for are missing, for some sessions or for all.
    pub(super) fn notes_on_station_series(&self) -> Vec<Note> {
        let config = self.setup.config();
        if !config.output.asks_for_series() {
            return Vec::new();
        }
        let without = self.members.iter().filter(|member| member.is_used() && member.series.is_none());
        if let Some(note) = NoteKind::SeriesNotStored.naming(without.map(|member| &member.name)) {
            return vec![note];
        }
        let all: Vec<NamedSeries> =
            config.methods().into_iter().flat_map(|method| self.station_series(method)).collect();
        config.idle_without_series(found_in(&all))
    }
}

/// Which kinds of series some `sessions` have.
pub(crate) fn found_in(sessions: &[NamedSeries]) -> SeriesFound {
    SeriesFound {
        troposphere: sessions.iter().any(|session| !session.series.tropospheres.is_empty()),
        clocks: sessions.iter().any(|session| !session.series.clocks.is_empty()),
    }
}

impl Stack {
    /// Each session's zenith delays and gradients by one method, with the columns of `troposphere.csv`.
    ///
    /// # Errors
    /// Unless `output.troposphere` was set for the reduction and for the stack, and the method estimates wet delays.
    pub fn troposphere(&self, method: Method) -> Result<Table> {
        self.station_table(method, "troposphere")
    }

    /// Each session's clocks by one method, with the columns of `clocks.csv`.
    ///
    /// # Errors
    /// Unless `output.clocks` was set for the reduction and for the stack, and the method estimates clocks.
    pub fn clocks(&self, method: Method) -> Result<Table> {
        self.station_table(method, "clocks")
    }

    /// The table of this `name`, which is also that of its key in `[output]`.
    fn station_table(&self, method: Method, name: &str) -> Result<Table> {
        match self.results.station_tables(method).into_iter().find(|(known, _)| *known == name) {
            Some((_, make_table)) => Ok(make_table().labelled(self.results.delay_label())),
            None => Err(Error::Usage(format!(
                "the stack has no {name} by {method}: that needs a method that fits delays, and output.{name} = true \
                 both for the reduction and for the stack"
            ))),
        }
    }
}
