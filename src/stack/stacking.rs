//! From reduced sessions to a [`Stack`]: which methods are solved, and which failures end the whole stack.

use super::admission;
use super::member::{Member, Store};
use super::method_sessions::MethodSessions;
use super::passes::{GlobalSolver, StackedMethod};
use super::reduced::Reduced;
use super::solution::GlobalSolution;
use super::targets::{Followed, TargetSeries};
use super::{Stack, StackResults};
use crate::base::error::{Error, Result};
use crate::base::messages::{Note, NoteKind, SkippedMethod, Unsolved};
use crate::base::method::Method;
use crate::formats::files::input::Inputs;
use crate::formats::results::neq::OmittedMethod;
use crate::ingest::Setup;
use crate::solve::Failure;
use rayon::prelude::*;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The message of a stack without a solution has at most this many lines on single sessions. A choice: about a screen.
const MAX_DETAIL_LINES: usize = 20;
/// Why a session is not in the frame.
const FEW_SHARED: &str = "it shares fewer than two sources with the other sessions";

/// The result of opening one `.neq` file.
struct OpenedFile {
    member: Result<Member>,
    /// The file's checksum, if its bytes could be read.
    inputs: Inputs,
}

impl OpenedFile {
    /// Reads a session's file of normal equations, and keeps only a summary of the session (a `Member`). The equations
    /// are read again when they are needed, so that thousands of sessions fit in memory. The file's checksum is kept,
    /// to detect a change between the readings.
    fn open(file: &Path) -> Self {
        // Reading the file appends its path and checksum to `inputs.checksums`.
        let mut inputs = Inputs::default();
        let member = Reduced::read_with_checksum(file, &mut inputs).and_then(|reduced| match inputs.checksums.last() {
            Some(checksum) => Ok(Member::of(&reduced, Store::File(checksum.clone()))),
            None => Err(Error::input(file, "checksum", "none was recorded")),
        });
        Self { member, inputs }
    }
}

impl Setup {
    /// Stacks sessions by each method. The settings give the methods, the datum and the a priori sources.
    ///
    /// # Errors
    /// [`Error::NoSolution`] if no session gives sources or Earth orientation, if a method fails that the
    /// settings name, if they name an unknown station or target or give no datum, or if the sessions' models differ.
    pub fn stack(&self, sessions: impl IntoIterator<Item = Reduced>) -> Result<Stack> {
        let members = sessions.into_iter().map(|reduced| Member::of(&reduced, Store::Memory(reduced.clone())));
        self.stack_members(members.collect(), Vec::new(), Inputs::default())
    }

    /// Stacks the sessions in some `.neq` files by each method. Only one file for each thread is in memory at a time. A
    /// file that cannot be read is among [`Stack::failed`].
    ///
    /// # Errors
    /// As for [`Setup::stack`], or if a file changes meanwhile.
    pub fn stack_files(&self, files: &[PathBuf]) -> Result<Stack> {
        self.read_and_stack(files, Vec::new())
    }

    /// Reads `.neq` files of normal equations in parallel, and makes the global solution of their sessions.
    ///
    /// `failed` lists the sessions that an earlier step could not reduce to a file, each with its message. A file that
    /// cannot be read here is added to that list, and does not stop the solution. The report shows the list, and the
    /// checksums of the files that were read.
    pub(super) fn read_and_stack(&self, files: &[PathBuf], mut failed: Vec<(PathBuf, String)>) -> Result<Stack> {
        let opened_files: Vec<OpenedFile> = files.par_iter().map(|file| OpenedFile::open(file)).collect();
        let mut members = Vec::new();
        let mut inputs = Inputs::default();
        for (file, opened) in files.iter().zip(opened_files) {
            inputs.checksums.extend(opened.inputs.checksums);
            match opened.member {
                Ok(member) => members.push(member),
                Err(cause) => failed.push((file.clone(), cause.to_string())),
            }
        }
        self.stack_members(members, failed, inputs)
    }

    /// Makes the global solutions of some sessions (`members`) by adding up their normal equations. There is one
    /// solution for each method of analysis, such as `classical` (the fit to the delays). Returns `Err` if the sessions
    /// cannot give what the settings ask for, such as a terrestrial frame.
    ///
    /// `failed` (the unusable files, each with its message) and `inputs` (the files' checksums) are only passed on to
    /// the report.
    fn stack_members(&self, mut members: Vec<Member>, failed: Vec<(PathBuf, String)>, inputs: Inputs) -> Result<Stack> {
        let config = self.config();
        // Set aside bad sessions and duplicates, and check that all share one delay model. This also sorts the sessions
        // with the latest first.
        let mut notes = admission::admit(&mut members, &self.model_record(), &config.checks)?;
        self.refuse_unknown_stations(members.iter().map(|member| member.stations.clone()))?;
        notes.extend(self.notes_on_ineffective_settings(&members)?);

        let followed = Followed::among(&members, self)?;
        for member in &mut members {
            member.warnings.retain(|warning| !followed.explains(warning));
        }

        let mut results = StackResults {
            setup: self.clone(),
            members,
            failed,
            solutions: Vec::new(),
            series: Vec::new(),
            targets: followed.target_names(),
            target_names: followed.names_and_aliases(),
            target_remarks: followed.remarks.clone(),
            notes,
            skipped: Vec::new(),
            inputs,
        };
        results.solve_each_method(&followed)?;
        if config.global.stations {
            results.check_terrestrial_frame()?;
        }
        // The tables show the earliest session first.
        results.members.reverse();
        results.notes.extend(results.notes_on_station_series());
        Ok(Stack { results: Arc::new(results) })
    }

    /// Builds the notes that tell the user which settings have no effect on a global solution of these sessions
    /// (`members`).
    ///
    /// The sessions' normal equations are already made, so a setting for single sessions, such as an elevation limit,
    /// comes too late. Such settings get no note if every session was made with these very settings, because they have
    /// then had their effect. Each session stores a digest (hash) of its settings, which shows whether that is so.
    fn notes_on_ineffective_settings(&self, members: &[Member]) -> Result<Vec<Note>> {
        let settings_digest = self.common_digest()?;
        let sessions_have_these_settings = members.iter().all(|member| member.settings == settings_digest);
        Ok(self.config().idle_in_a_stack(sessions_have_these_settings))
    }
}

impl StackResults {
    /// Computes one global solution for each method of analysis (`classical`, the fit to the delays, or a method that
    /// fits arcs between sources), and adds it to `solutions`. A method that cannot be solved is normally added to
    /// `skipped`, so that the others still give their results. Each method also follows the targets, into `series`.
    ///
    /// Returns `Err` in these cases:
    /// - A file cannot be read.
    /// - A method fails that the user asked for by name.
    /// - The most precise method fails for lack of a datum.
    /// - No method gives a frame or a target, unless the sessions give only Earth orientation, as Intensives do.
    fn solve_each_method(&mut self, followed: &Followed) -> Result<()> {
        let methods = self.methods_to_solve();
        let most_precise = methods.iter().copied().min_by_key(|method| method.precision_rank());

        for method in methods {
            let frame = match GlobalSolver::new(&self.setup, method, &self.members, followed).solve() {
                Ok(stacked) => Ok(stacked),
                Err(Failure::Unsolved(cause)) => Err(cause),
                Err(Failure::Error(error)) => return Err(error),
            };
            let series = self.follow_targets(method, followed, frame.as_ref().ok())?;
            match frame {
                Ok(stacked) => self.add_solution(stacked, series.as_ref()),
                // Sessions of a target and one calibrator are not meant to give a frame.
                Err(Unsolved::OnlyTargets) if series.is_some() => self.leave_out_unused(method, &[], series.as_ref()),
                Err(cause) => self.skip(SkippedMethod { method, cause }, most_precise == Some(method))?,
            }
            self.series.extend(series);
        }
        if self.solutions.is_empty()
            && self.series.iter().all(|series| series.fixes.is_empty())
            && !self.gives_only_eop()
        {
            let mut reasons = sentences(&self.notes, &self.skipped);
            reasons.extend(self.series.iter().flat_map(|series| &series.remarks).map(ToString::to_string));
            let cause = format!("no session gives source positions. {}", reasons.join(" "));
            return Err(no_solution(&cause, &self.members, &self.failed));
        }
        Ok(())
    }

    /// Measures the `followed` targets and pairs in the sessions of one method, with the help of its `frame`. Returns
    /// `None` if there are none, or no such sessions.
    fn follow_targets(
        &self,
        method: Method,
        followed: &Followed,
        frame: Option<&StackedMethod>,
    ) -> Result<Option<TargetSeries>> {
        let sessions = MethodSessions::new(method, &self.members);
        if followed.is_empty() || sessions.with_equations.is_empty() {
            return Ok(None);
        }
        let frame = frame.map(|stacked| &stacked.solution);
        Ok(Some(TargetSeries::of(&sessions, followed, frame, self.setup.config())?))
    }

    /// Records that a method gives no frame. Returns `Err` if the user has demanded one, or if the method
    /// `is_most_precise` and lacks a datum.
    fn skip(&mut self, skipped: SkippedMethod, is_most_precise: bool) -> Result<()> {
        let SkippedMethod { method, cause } = &skipped;
        // The user can mend a missing datum in the settings, so the program stops. If it went on, it would write a less
        // precise method's frame into the output folder, over any better one from a previous run.
        let lacks_datum = matches!(cause, Unsolved::NoDatum { .. } | Unsolved::NoStationDatum { .. });
        if (lacks_datum && is_most_precise) || self.user_demands_frame_from(*method) {
            return Err(no_solution(&format!("{method}: {cause}"), &self.members, &self.failed));
        }
        self.skipped.push(skipped);
        Ok(())
    }

    /// Whether the user has demanded a celestial frame from this `method` (a way to analyse the sessions, such as
    /// `classical`, the fit to the delays). If so, its failure stops the program.
    ///
    /// If the settings list any methods, only those are run, so `method` is one that the user asked for. If they list
    /// none, the program tries whichever methods the sessions allow, and may skip one that fails.
    fn user_demands_frame_from(&self, method: Method) -> bool {
        // Sessions such as Intensives give only Earth orientation. That comes from `classical`, so asking for this
        // method does not ask for a frame.
        if method == Method::Classical && self.gives_only_eop() {
            return false;
        }
        !self.setup.config().run.methods.is_empty()
    }

    /// Whether the sessions (`members`) give Earth orientation but no normal equations to add up, as Intensives do. No
    /// frame can then be expected.
    fn gives_only_eop(&self) -> bool {
        !self.members.iter().any(Member::is_stacked) && self.members.iter().any(|member| member.eop.is_some())
    }

    /// Returns the methods of analysis (such as `classical`, the fit to the delays) for each of which a global solution
    /// is to be computed. They are those that the settings name. If the settings name none, they are all methods for
    /// which at least one session (`member`) has normal equations.
    fn methods_to_solve(&self) -> Vec<Method> {
        let config = self.setup.config();
        if !config.run.methods.is_empty() {
            return config.methods();
        }
        let all = Method::ALL.iter().copied();
        all.filter(|&method| self.members.iter().any(|member| member.is_stacked_by(method))).collect()
    }

    /// Stores one method's global solution, and marks the sessions that neither it nor the `series` of its targets
    /// could use.
    fn add_solution(
        &mut self,
        StackedMethod { solution, sessions_are_stacked }: StackedMethod,
        series: Option<&TargetSeries>,
    ) {
        self.leave_out_unused(solution.method, &sessions_are_stacked, series);
        self.solutions.push(solution);
    }

    /// Marks the sessions that one method had to leave out, so that the report can say why.
    ///
    /// `are_in_frame` has one flag for each session with normal equations of this method, or none if there is no frame.
    /// The flag is false if the session shares too few sources with the others to fix its rotation. Such a session
    /// stays in the stack if it gives a position to the `series` of the targets.
    fn leave_out_unused(&mut self, method: Method, are_in_frame: &[bool], series: Option<&TargetSeries>) {
        let with_equations = self.members.iter_mut().filter(|member| member.is_stacked_by(method));
        for (index, member) in with_equations.enumerate() {
            let is_in_series = series.is_some_and(|series| series.sessions_are_used[index]);
            match (are_in_frame.get(index), is_in_series) {
                (Some(true), _) | (None, true) => {}
                (Some(false), true) => member
                    .skipped
                    .push(OmittedMethod::new(method, format!("it serves only the targets, since {FEW_SHARED}"))),
                (Some(false), false) => member.leave_out_of(method, FEW_SHARED),
                (None, false) => member.leave_out_of(method, "it has no target together with a calibrator"),
            }
        }
    }

    /// Tells the user if no global solution has a terrestrial frame. The caller runs this check only if the settings
    /// ask for such a frame (`global.stations`). A frame can be missing for two reasons:
    /// - The input cannot give one. Either no session's file stores station equations, or every solution fits only arcs
    ///   (angles between two sources) on single baselines, which have no station unknowns. This adds a note, and the
    ///   celestial frame stands.
    /// - The input is of the right kind, but too few stations were observed in enough sessions. This returns `Err`,
    ///   since the user can add sessions or lower `global.min_sessions`.
    fn check_terrestrial_frame(&mut self) -> Result<()> {
        if self.solutions.iter().any(GlobalSolution::has_stations) {
            return Ok(());
        }
        let a_method_can_estimate_stations =
            self.solutions.iter().any(|solution| !solution.method.uses_single_baseline_arcs());
        let files_have_stations = self.members.iter().any(|member| member.is_stacked() && member.can_store_stations());
        if a_method_can_estimate_stations && files_have_stations {
            let cause = "global.stations: fewer than two sites can be global, so there is no terrestrial frame. \
                A station needs global.min_sessions sessions in which its position is estimated.";
            let no_sessions_to_list = &[];
            return Err(no_solution(cause, no_sessions_to_list, &self.failed));
        }
        self.notes.push(NoteKind::NoTerrestrialFrame.note());
        Ok(())
    }
}

/// A stack's notes, and then its reasons for skipping methods, as sentences for the user.
pub fn sentences(notes: &[Note], skipped: &[SkippedMethod]) -> Vec<String> {
    notes.iter().map(Note::to_string).chain(skipped.iter().map(SkippedMethod::to_string)).collect()
}

/// Builds the `Error` with which the program stops when there is no global solution.
///
/// No report is written in that case, so the message itself must help the user. After the `cause`, it lists why files
/// `failed`, and why any of the `sessions` were skipped. There is one reason on each line, up to `MAX_DETAIL_LINES`.
fn no_solution(cause: &str, sessions: &[Member], failed: &[(PathBuf, String)]) -> Error {
    let mut details: Vec<String> = failed.iter().map(|(_, message)| message.clone()).collect();
    for session in sessions {
        details.extend(session.skipped.iter().map(|reason| format!("{}: {reason}", session.name)));
    }
    details.truncate(MAX_DETAIL_LINES);
    details.insert(0, cause.to_owned());
    Error::NoSolution(details.join("\n"))
}
