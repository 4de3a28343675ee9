//! The last stage: one frame from many sessions.
//!
//! Each session is first [`Reduced`] to normal equations in its sources, on any thread or machine. A [`Stack`] sums them.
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

mod batch;
mod find;
pub(crate) mod history;
pub(crate) mod history_tables;
mod member;
mod reduced;
mod source_list;
pub(crate) mod sums;

pub(crate) use crate::formats::results::neq::file::EXTENSION;
pub(crate) use batch::progress;
pub use batch::{Fate, Outcome};
pub use find::{find_normal_equations, find_sessions};
pub(crate) use member::{Member, provenance};
pub use reduced::Reduced;

use crate::error::{Error, Result};
use crate::formats::files::input::Inputs;
use crate::ingest::Setup;
use crate::messages::{Note, NoteKind, SkippedMethod, Unsolved, Warning};
use crate::method::Method;
use crate::solve::tables;
use crate::table::{Table, find};
use member::Store;
use rayon::prelude::*;
use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;
use sums::{GlobalSolution, SourceSurvey};

/// Many sessions, stacked by each method.
#[derive(Debug, Clone)]
pub struct Stack(pub(crate) Arc<Content>);

#[derive(Debug)]
pub(crate) struct Content {
    pub setup: Setup,
    /// In order of time.
    pub members: Vec<Member>,
    pub failed: Vec<(PathBuf, String)>,
    pub solutions: Vec<GlobalSolution>,
    pub notes: Vec<Note>,
    pub skipped: Vec<SkippedMethod>,
    /// The files of normal equations.
    pub inputs: Inputs,
}

impl Setup {
    /// Stacks sessions by each method. The settings give the methods, the datum and the a priori sources.
    ///
    /// # Errors
    /// [`Error::NoSolution`] if no session gives sources or Earth orientation, or if a method fails that the settings name.
    pub fn stack(&self, sessions: impl IntoIterator<Item = Reduced>) -> Result<Stack> {
        let members = sessions.into_iter().map(|reduced| Member::of(&reduced, Store::Memory(reduced.clone())));
        self.stack_members(members.collect(), Vec::new(), Inputs::default())
    }

    /// The same for `.neq` files, of which one at a time is in memory. One that cannot be read is among [`Stack::failed`].
    ///
    /// # Errors
    /// As for [`Setup::stack`], or if a file changes meanwhile.
    pub fn stack_files(&self, files: &[PathBuf]) -> Result<Stack> {
        self.stack_beside(files, Vec::new())
    }

    /// `failed` has the sessions that gave no file.
    fn stack_beside(&self, files: &[PathBuf], mut failed: Vec<(PathBuf, String)>) -> Result<Stack> {
        let (mut members, mut inputs) = (Vec::new(), Inputs::default());
        for file in files {
            match Reduced::read_recording(file, &mut inputs) {
                Ok(reduced) => members.push(Member::of(&reduced, Store::File(file.clone()))),
                Err(cause) => failed.push((file.clone(), cause.to_string())),
            }
        }
        self.stack_members(members, failed, inputs)
    }

    fn stack_members(&self, mut members: Vec<Member>, failed: Vec<(PathBuf, String)>, inputs: Inputs) -> Result<Stack> {
        let config = self.config();
        let mut notes = member::screen(&mut members, config.checks.stack_failed_sessions);
        let settings: BTreeSet<&str> = members.iter().map(|member| member.settings.as_str()).collect();
        notes.extend((settings.len() > 1).then(|| NoteKind::SettingsDiffer.note().count(settings.len())));

        let named = !config.run.methods.is_empty();
        let present = |method: &Method| members.iter().any(|member| member.observations.contains_key(method.name()));
        let methods = if named { config.methods() } else { Method::ALL.iter().copied().filter(present).collect() };
        let (mut solutions, mut skipped) = (Vec::new(), Vec::new());
        let only_eop = !members.iter().any(Member::is_stacked) && members.iter().any(|member| member.eop.is_some());
        for method in methods {
            match self.stack_method(method, &mut members)? {
                Ok(solution) => solutions.push(solution),
                Err(cause) if named && !(method == Method::Classical && only_eop) => {
                    return Err(no_solution(&format!("{method}: {cause}"), &members, &failed));
                }
                Err(cause) => skipped.push(SkippedMethod { method, cause }),
            }
        }
        // Intensives give no frame, but a series of UT1.
        if solutions.is_empty() && members.iter().all(|member| member.eop.is_none()) {
            return Err(no_solution(
                &format!("no session gives source positions. {}", sentences(&notes, &skipped).join(" ")),
                &members,
                &failed,
            ));
        }
        members.reverse();
        Ok(Stack(Arc::new(Content { setup: self.clone(), members, failed, solutions, notes, skipped, inputs })))
    }

    fn stack_method(
        &self,
        method: Method,
        members: &mut [Member],
    ) -> Result<std::result::Result<GlobalSolution, Unsolved>> {
        let mut members: Vec<&mut Member> =
            members.iter_mut().filter(|member| member.observations.contains_key(method.name())).collect();
        if members.is_empty() {
            return Ok(Err(Unsolved::NoEquations));
        }
        let mut survey = SourceSurvey::default();
        for member in &members {
            member.with_equations(method, |equations| survey.add(equations))?;
        }
        let mut sums = match survey.close(self.apriori().catalogue(&provenance(members.iter().map(|member| &**member))))
        {
            Ok(sums) => sums,
            Err(cause) => return Ok(Err(cause)),
        };
        let config = self.config();
        let read = |(index, member): (usize, &&mut Member)| {
            member.with_equations(method, |equations| sums.positions(index, equations, member.middle(), config))
        };
        let positions = members.par_iter().enumerate().map(read).collect::<Result<Vec<_>>>()?;
        let has_readings: Vec<bool> = positions.iter().map(Option::is_some).collect();
        sums.fit_histories(&positions.into_iter().map(Option::unwrap_or_default).collect::<Vec<_>>(), config);
        for (index, member) in members.iter_mut().enumerate() {
            if !member.with_equations(method, |equations| sums.add(index, equations, member.middle(), config))? {
                member.observations.remove(method.name());
                member
                    .skipped
                    .push([method.to_string(), "it shares fewer than two sources with the other sessions".into()]);
            }
        }
        let unread = members
            .iter()
            .zip(has_readings)
            .filter(|(member, has)| !has && member.observations.contains_key(method.name()));
        let note = NoteKind::SessionsWithoutSeries.naming(unread.map(|(member, _)| &member.name));
        let solution = sums.solve(method, members.iter().map(|member| member.name.clone()).collect(), config);
        Ok(solution
            .map(|solution| GlobalSolution { notes: solution.notes.into_iter().chain(note).collect(), ..solution }))
    }
}

/// What a stack has to say of its sessions and methods.
pub(crate) fn sentences(notes: &[Note], skipped: &[SkippedMethod]) -> Vec<String> {
    notes.iter().map(Note::to_string).chain(skipped.iter().map(SkippedMethod::to_string)).collect()
}

/// An error that accounts for the first few sessions.
fn no_solution(cause: &str, members: &[Member], failed: &[(PathBuf, String)]) -> Error {
    let skipped = members
        .iter()
        .flat_map(|member| member.skipped.iter().map(|[method, cause]| format!("{}: {method}: {cause}", member.name)));
    let details = failed.iter().map(|each| each.1.clone()).chain(skipped).take(20);
    Error::NoSolution([cause.to_owned()].into_iter().chain(details).collect::<Vec<_>>().join("\n"))
}

impl Stack {
    /// The methods that gave a frame.
    pub fn methods(&self) -> Vec<Method> {
        self.0.solutions.iter().map(|solution| solution.method).collect()
    }

    /// One method's frame, with the columns of `sources.csv`.
    ///
    /// # Errors
    /// If that method gave none.
    pub fn sources(&self, method: Method) -> Result<Table> {
        Ok(tables::sources(&self.solution(method)?.sources))
    }

    /// Each source in each session, aligned to one method's frame, with the columns of `series.csv`.
    ///
    /// # Errors
    /// If that method gave no frame.
    pub fn series(&self, method: Method) -> Result<Table> {
        Ok(history_tables::series(self.solution(method)?))
    }

    /// Each source's wander, proper motion, jumps and stability, with the columns of `histories.csv`.
    ///
    /// # Errors
    /// If that method gave no frame.
    pub fn histories(&self, method: Method) -> Result<Table> {
        Ok(history_tables::histories(self.solution(method)?))
    }

    /// One row per session, with the columns of `sessions.csv`.
    pub fn sessions(&self) -> Table {
        member::table(&self.0.members, &self.methods())
    }

    /// The methods that gave no frame.
    pub fn skipped(&self) -> &[SkippedMethod] {
        &self.0.skipped
    }

    /// What was left out or assumed in stacking.
    pub fn notes(&self) -> impl Iterator<Item = &Note> {
        self.0.notes.iter().chain(self.0.solutions.iter().flat_map(|solution| &solution.notes))
    }

    /// The files that could not be read or solved, each with the message.
    pub fn failed(&self) -> &[(PathBuf, String)] {
        &self.0.failed
    }

    /// The warnings of the most precise frame and, with its name, of every session; the gravest first.
    pub fn warnings(&self) -> Vec<(Option<&str>, &Warning)> {
        let best = self.0.solutions.iter().min_by_key(|solution| solution.method.precision_rank());
        let mut all: Vec<_> = best.into_iter().flat_map(|best| &best.warnings).map(|warning| (None, warning)).collect();
        for member in &self.0.members {
            all.extend(member.warnings.iter().map(|warning| (Some(member.name.as_str()), warning)));
        }
        all.sort_by_key(|each| each.1.rank());
        all
    }

    pub(crate) fn solution(&self, method: Method) -> Result<&GlobalSolution> {
        find("solution by", method.name(), self.0.solutions.iter().map(|solution| (solution.method.name(), solution)))
    }
}
