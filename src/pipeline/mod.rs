//! The order of the stages: ingest, correct, observables and solve, report.

pub mod frames;
pub mod global;
pub mod link;
mod monte_carlo;
mod prepared;
#[cfg(test)]
mod tests;

pub use monte_carlo::monte_carlo;
pub use prepared::Prepared;

use crate::autoedit;
use crate::comparison::{Frame, compare};
use crate::corrections::{Term, check_against_calc};
use crate::earth::eop::EopSeries;
use crate::editing::Edited;
use crate::error::{Error, Result};
use crate::formats::input::Inputs;
use crate::report::Reduction;
use crate::session::Session;
use crate::solve::{Method, Problem, Solution, Solved, Solver};
use crate::units::Dual;
use crate::warning::Warning;
use indicatif::{ProgressBar, ProgressStyle};
use std::path::Path;

/// The methods of a run that names none.
const DEFAULT_METHODS: &[Method] = &[Method::Classical, Method::ArcBaseline, Method::ArcNetwork];

impl Prepared<'_> {
    /// Reads a session and gives it its a priori values.
    pub fn ingest(&self, path: &Path, inputs: &mut Inputs) -> Result<Session> {
        let mut session = crate::formats::read_session(path, inputs)?;
        check_against_calc(&mut session);
        self.apriori.apply(&mut session)?;
        Ok(session)
    }

    /// Edits a session. Also gives its a priori Earth orientation, if it has any.
    pub fn edit(&self, session: &Session) -> Result<(Option<EopSeries>, Edited)> {
        let origin = self.apriori.eop_file().unwrap_or(&session.path);
        let eop = (!session.eop.is_empty()).then(|| EopSeries::new(origin, session.eop.clone())).transpose()?;
        let edited = autoedit::edit(session, eop.as_ref(), &self.tables, self.config.settings())?;
        Ok((eop, edited))
    }

    /// An edited session with the settings, ready to be corrected.
    pub fn problem<'a>(
        &'a self,
        session: &'a Session,
        eop: Option<&'a EopSeries>,
        edited: &'a Edited,
    ) -> Result<Problem<'a>> {
        Problem::new(session, edited, eop, &self.tables, self.config.settings())
    }

    /// Edits, corrects and solves a session. A method that finds no solution is skipped.
    pub fn solve(&self, session: &Session, methods: &[Method]) -> Result<Solved> {
        let (eop, edited) = self.edit(session)?;
        let problem = self.problem(session, eop.as_ref(), &edited)?;
        let corrected = problem.correct()?;
        let notes = [&session.notes[..], &corrected.model.notes].concat();

        let mut solved = Solved { notes, decisions: edited.decisions.clone(), ..Solved::default() };
        for (&method, outcome) in methods.iter().zip(Solver::new(&problem, corrected).solve_all(methods)) {
            match outcome {
                Ok(solution) => solved.solutions.push(solution),
                Err(Error::NoSolution(cause)) => solved.skipped.push((method, cause)),
                Err(error) => return Err(error),
            }
        }
        solved.warnings = Self::warnings(session, &edited, &solved.solutions);
        Ok(solved)
    }

    /// What the checks of the model, the editing and the solutions found. Methods share their data, so each finding is
    /// taken from the most precise one.
    pub fn warnings(session: &Session, edited: &Edited, solutions: &[Solution]) -> Vec<Warning> {
        let mut warnings = session.warnings.clone();
        warnings.extend(edited.doubtful_steps.iter().map(|step| step.warning(session)));
        let best = solutions.iter().min_by_key(|solution| solution.method.precision_rank());
        warnings.extend(best.into_iter().flat_map(|best| best.warnings.clone()));
        let of_rates = |warning: &&Warning| matches!(warning, Warning::PoorRateFit { .. });
        if !warnings.iter().any(|warning| of_rates(&warning)) {
            warnings.extend(solutions.iter().flat_map(|solution| &solution.warnings).find(of_rates).cloned());
        }
        // Some files have delays that are free of the ionosphere and do not say so. Those fit well.
        let uncorrected = !session.ionosphere_free && edited.ionospheres.iter().all(Option::is_none);
        if uncorrected && warnings.iter().any(|warning| matches!(warning, Warning::PoorFit { .. })) {
            warnings.push(Warning::NoIonosphere);
        }
        warnings.sort_by_key(Warning::rank);
        warnings
    }

    /// Compares a session's solutions with each other and with the reference.
    pub fn compare(&self, session: Session, solved: Solved) -> Reduction {
        let frames: Vec<Frame> = solved.solutions.iter().map(Frame::from).collect();
        let pairs = compare(&frames, self.reference.as_ref(), &self.config.comparison);
        Reduction { session, solved, pairs }
    }

    /// The whole run of one session. One method must succeed, and so must each that the user named.
    pub fn run(&self, path: &Path, inputs: &mut Inputs) -> Result<Reduction> {
        let session = self.ingest(path, inputs)?;
        let solved = self.solve(&session, &self.methods())?;
        if solved.solutions.is_empty() || !(self.config.run.methods.is_empty() || solved.skipped.is_empty()) {
            return Err(solved.failure(&session));
        }
        Ok(self.compare(session, solved))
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
        let (eop, edited) = self.edit(session)?;
        let problem = self.problem(session, eop.as_ref(), &edited)?;
        let mut terms = problem.terms()?;
        let removed = self.config.model.ionosphere && !session.ionosphere_free;
        let ionospheres = edited.ionospheres.iter().map(|each| each.filter(|_| removed).unwrap_or_default());
        terms.push(("ionosphere", ionospheres.map(|part| Dual::new(part.delay_s.value, part.rate.value)).collect()));
        terms.push(("cable", edited.cables_s.iter().map(|&delay_s| Dual::constant(delay_s)).collect()));
        Ok((terms, [&session.notes[..], &edited.decisions, &problem.correct()?.model.notes].concat()))
    }
}

/// A bar on standard error, which shows only on a terminal.
fn progress(count: usize, what: &'static str) -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} {msg}, {eta} left")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(count as u64).with_style(style).with_message(what)
}
