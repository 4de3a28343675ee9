//! The order of the stages: ingest, correct, observables and solve, report.

mod prepared;
#[cfg(test)]
mod tests;

pub use prepared::Prepared;

use crate::corrections::{Term, cable, ionosphere};
use crate::editing::edit;
use crate::error::{Error, Result};
use crate::formats::input::Inputs;
use crate::report::Reduction;
use crate::session::{Observation, Session};
use crate::solve::{Method, Problem, Solver};
use crate::units::Dual;
use std::path::Path;

/// The methods of a run that names none.
const DEFAULT_METHODS: &[Method] = &[Method::Classical, Method::ArcBaseline];

impl Prepared<'_> {
    /// Reads a session and gives it its a priori values.
    pub fn ingest(&self, path: &Path, inputs: &mut Inputs) -> Result<Session> {
        let mut session = crate::formats::read_session(path, inputs)?;
        self.apriori.apply(&mut session)?;
        Ok(session)
    }

    /// Edits, corrects and solves a session by each method.
    pub fn reduce(&self, session: Session) -> Result<Reduction> {
        let config = self.config;
        let eop = self.earth_orientation(&session)?;
        let edited = edit(&session, &config.editing, &config.model)?;
        let problem = Problem::new(&session, &edited, eop.as_ref(), &self.tables, config.settings())?;
        let corrected = problem.correct()?;
        let notes = [&session.notes[..], &corrected.model.notes].concat();

        let asked = !config.run.methods.is_empty();
        let mut solver = Solver::new(&problem, corrected);
        let (mut solutions, mut skipped) = (Vec::new(), Vec::new());
        for method in self.methods() {
            match solver.solve(method) {
                Ok(solution) => solutions.push(solution),
                Err(Error::NoSolution(cause)) if !asked => skipped.push((method, cause)),
                Err(error) => return Err(error),
            }
        }
        if solutions.is_empty() {
            return Err(Error::NoSolution(skipped.into_iter().map(|(_, cause)| cause).collect::<Vec<_>>().join("\n")));
        }
        let decisions = edited.decisions.clone();
        Ok(Reduction { session, solutions, skipped, decisions, notes })
    }

    /// The methods to try, each once.
    pub fn methods(&self) -> Vec<Method> {
        let named = if self.config.run.methods.is_empty() { DEFAULT_METHODS } else { &self.config.run.methods };
        named
            .iter()
            .enumerate()
            .filter(|&(place, method)| !named[..place].contains(method))
            .map(|(_, &method)| method)
            .collect()
    }

    /// Every term of the model for every observation, and the model's notes.
    pub fn terms(&self, session: &Session) -> Result<(Vec<Term>, Vec<String>)> {
        let config = self.config;
        let eop = self.earth_orientation(session)?;
        let edited = edit(session, &config.editing, &config.model)?;
        let problem = Problem::new(session, &edited, eop.as_ref(), &self.tables, config.settings())?;
        let mut terms = problem.terms()?;
        let column = |on: bool, term: &dyn Fn(&Observation) -> Dual| {
            session.observations.iter().map(|each| if on { term(each) } else { Dual::ZERO }).collect()
        };
        let dispersive = |each: &Observation| {
            ionosphere::of(each, config.editing.use_stored)
                .map_or(Dual::ZERO, |part| Dual::new(part.delay_s.value, part.rate.value))
        };
        terms.push(("ionosphere", column(config.model.ionosphere && !session.ionosphere_free, &dispersive)));
        terms.push(("cable", column(config.model.cable, &|each| Dual::constant(cable::delay_s(each)))));
        Ok((terms, [&session.notes[..], &problem.correct()?.model.notes].concat()))
    }
}
