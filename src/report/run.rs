//! The files of one session's run.

use super::answer::Answer;
use super::exchange::Exchange;
use super::targets::Targets;
use super::warnings::Raised;
use super::{Bundle, Report, agreement, run_page, summary, terminal, warnings};
use crate::base::error::Result;
use crate::base::messages::Remark;
use crate::base::method::Method;
use crate::correct::Corrected;
use crate::settings::{AprioriFolder, Solved};
use crate::solve::{Estimates, Run, Solution, tables};
use crate::stack::station_series::found_in;
use rayon::prelude::*;
use std::path::Path;

impl Run {
    /// Compares the solutions, and makes all that `arcframe run` prints and writes.
    ///
    /// # Errors
    /// If the settings cannot be written as TOML, for `resolved.toml`.
    pub fn report(&self) -> Result<Report> {
        let (session, pairs) = (self.corrected().session(), self.agreement());
        let exchange = Exchange::new(session.setup(), &session.data().provenance, self.delay_label());
        let raised = warnings::of_one_session(self.warnings());
        let arcs = self.named_arcs();
        let solutions = self.estimates();
        let answer = Answer::of_session(&solutions, &pairs, &arcs, self.corrected().prefit().has_eop());
        let targets = Targets::new(&solutions, answer.advised_method());
        let (of_methods, page) = rayon::join(
            || {
                self.solutions()
                    .par_iter()
                    .map(|solution| method_files(solution, &exchange, &raised))
                    .collect::<Vec<_>>()
            },
            || run_page::page(self, &pairs, &answer, &targets),
        );
        let mut bundle = Bundle::default();
        for files in of_methods {
            bundle.append(files);
        }
        bundle.add_table("comparison.csv", agreement::table(&pairs).labelled(self.delay_label()));
        let inputs = session.inputs();
        let bundle = bundle.finish(
            page,
            session.setup().resolved(&session.data().provenance, &inputs)?,
            summary::of(self, &pairs, &answer, &targets, &inputs),
        )?;
        let mut log = self.corrected().log_to_act_on();
        log.extend(self.corrected().config().idle_in_one_session(self.solved()).iter().map(ToString::to_string));
        let series: Vec<_> = solutions.iter().map(|solution| tables::named_series(session.data(), solution)).collect();
        log.extend(self.corrected().config().idle_without_series(found_in(&series)).iter().map(ToString::to_string));
        Ok(Report::new(terminal::of_run(self, &pairs, &answer, &targets), log, bundle, inputs))
    }

    /// What the run has solved, which tells the keys that could have no effect on it.
    fn solved(&self) -> Solved {
        let solutions: Vec<&Estimates> = self.estimates().into_iter().map(Estimates::with_withheld).collect();
        Solved {
            by_arcs: solutions.iter().any(|solution| solution.method != Method::Classical),
            for_sources: solutions.iter().any(|solution| !solution.sources.is_empty()),
            as_intensive: solutions.iter().any(|solution| solution.remarks.contains(&Remark::Intensive)),
            by_earth_orientation: solutions.iter().all(|solution| solution.is_oriented),
        }
    }
}

/// The files in one method's folder: its tables, its SINEX files and its Earth orientation.
fn method_files(solution: &Solution, exchange: &Exchange, raised: &[Raised]) -> Bundle {
    let (session, estimates, method) = (solution.corrected().session().data(), solution.estimates(), solution.method());
    let output = &solution.corrected().config().output;
    let (tables, sinex) = rayon::join(
        || {
            tables::of(estimates)
                .filter(|(name, _)| output.writes_table(name))
                .map(|(name, make)| (name, make(session, estimates).labelled(estimates.delay)))
                .collect::<Vec<_>>()
        },
        || exchange.session_sinex(session, estimates, raised),
    );
    let mut files = Bundle::default();
    for (name, table) in tables {
        files.add_table(format!("{method}/{name}.csv"), table);
    }
    if let Some(sinex) = sinex {
        files.add(format!("{method}/solution.snx"), sinex);
    }
    if output.writes_table("troposphere")
        && let Some(text) = exchange.troposphere(tables::named_series(session, estimates), method, raised)
    {
        files.add(format!("{method}/troposphere.tro"), text);
    }
    if let Some(eop) = &estimates.eop
        && let Some(text) = exchange.earth_orientation(&[eop], false, raised)
    {
        files.add(format!("{method}/eop.eoxy"), text);
    }
    files
}

impl Corrected {
    /// The notes of reading and of the model, then the decisions of editing, in words.
    pub fn log(&self) -> Vec<String> {
        let notes = self.session().notes().iter().chain(self.notes()).map(ToString::to_string);
        notes.chain(self.edited().decisions().iter().map(ToString::to_string)).collect()
    }

    /// Those of them that a user may have to act on. The routine ones go to the verbose log.
    fn log_to_act_on(&self) -> Vec<String> {
        let declines_files = self.config().apriori.folder == Some(AprioriFolder::None);
        let mut log = Vec::new();
        for note in self.session().notes().iter().chain(self.notes()) {
            if note.is_routine(declines_files) {
                tracing::debug!("{note}");
            } else {
                log.push(note.to_string());
            }
        }
        for decision in self.edited().decisions() {
            if decision.is_routine() {
                tracing::debug!("{decision}");
            } else {
                log.push(decision.to_string());
            }
        }
        log
    }

    /// Writes [`Corrected::terms`] as a CSV file, whole or not at all.
    ///
    /// # Errors
    /// If it cannot be written, or would replace an input.
    pub fn write_terms(&self, path: impl AsRef<Path>) -> Result<()> {
        let mut bundle = Bundle::default();
        bundle.add_table(path.as_ref(), self.terms()?);
        bundle.write(Path::new(""), &self.session().inputs())
    }
}
