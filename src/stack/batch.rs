//! Reducing many sessions to `.neq` files in parallel, and keeping the files of an earlier run that are up to date.

use super::Stack;
use super::find::has_extension;
use super::reduced::Reduced;
use crate::base::error::Result;
use crate::base::memory::Allowance;
use crate::base::messages::Warning;
use crate::base::progress::progress;
use crate::formats::files::input::{Inputs, sha256};
use crate::formats::files::lock::FolderLock;
use crate::formats::files::output::remove_abandoned_drafts;
use crate::formats::results::neq::file::EXTENSION;
use crate::formats::sessions::read_session;
use crate::ingest::{Records, Setup};
use indicatif::ProgressBar;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The name of a `.neq` file keeps at most this many letters of the session's name. A choice: far more than an IVS name
/// has, and at four bytes a letter about what a file system allows.
const LONGEST_STEM: usize = 60;
/// The number of hexadecimal digits of the path's hash in a file name. Two paths give the same digits once in 10¹².
const PATH_DIGEST_DIGITS: usize = 10;

/// What became of a session that was to be reduced to a file.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Outcome {
    /// The session.
    pub path: PathBuf,
    /// Its `.neq` file.
    pub file: PathBuf,
    /// Whether the session's normal equations were written, were there already, or failed.
    pub fate: Fate,
    /// What its checks found.
    pub warnings: Vec<Warning>,
}

/// Whether a session's `.neq` file is there.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fate {
    /// The session was reduced, and its file written, in this run.
    Reduced,
    /// The session's file was there already, from the same files and settings.
    Kept,
    /// The session is bad; this is the message.
    Failed(String),
}

/// A session to reduce, and the `.neq` file that is to hold its normal equations.
struct Job {
    session: PathBuf,
    file: PathBuf,
    /// Empty until the job is done.
    result: OnceLock<Result<Outcome>>,
}

impl Job {
    /// Creates the job of reducing `session` to normal equations, and chooses the name of its `.neq` file in `folder`.
    ///
    /// The name is the session's file name up to the first dot, followed by a hash of the session's absolute path. The
    /// hash keeps sessions of the same name from different folders from overwriting each other.
    fn in_folder(session: &Path, folder: &Path) -> Self {
        let absolute = session.canonicalize().unwrap_or_else(|_| session.to_owned());
        let name = absolute.file_name().unwrap_or_default().to_string_lossy();
        let stem: String = name.chars().take_while(|&letter| letter != '.').take(LONGEST_STEM).collect();
        let digest = sha256(absolute.as_os_str().as_encoded_bytes());
        let file = folder.join(format!("{stem}-{}.{EXTENSION}", &digest[..PATH_DIGEST_DIGITS]));
        Self { session: session.to_owned(), file, result: OnceLock::new() }
    }

    /// The record of what became of this job.
    fn outcome(&self, fate: Fate, warnings: &[Warning]) -> Outcome {
        Outcome { path: self.session.clone(), file: self.file.clone(), fate, warnings: warnings.to_vec() }
    }

    /// Returns the names of the session's stations, so that station names in the settings can be checked before the
    /// long reduction begins.
    ///
    /// The names come from the session's `.neq` file if the input files are unchanged, because that file is quicker to
    /// read. Otherwise the session itself is read. An unreadable session gives an empty list; the reduction reports it
    /// later.
    fn station_names(&self) -> Vec<String> {
        if let Ok(reduced) = Reduced::read(&self.file)
            && reduced.has_unchanged_inputs()
        {
            return reduced.stored().session.stations.clone();
        }
        match read_session(&self.session, &mut Inputs::default()) {
            Ok(session) => session.stations.into_iter().map(|station| station.name).collect(),
            Err(_) => Vec::new(),
        }
    }
}

impl Setup {
    /// Reduces each session to its normal equations, and writes them to a `.neq` file in the folder `out`, for stacking
    /// later. This is what `arcframe reduce` does. A file that is up to date is kept.
    ///
    /// For a single session, `out` may name the `.neq` file itself. A session that cannot be read or solved does not
    /// stop the run: its [`Outcome`] has [`Fate::Failed`].
    ///
    /// ```
    /// use arcframe::stack::{Fate, find_normal_equations, find_sessions};
    ///
    /// # let folder = tempfile::tempdir().unwrap();
    /// let (setup, out) = (arcframe::ingest::Setup::new(&arcframe::Config::default())?, folder.path());
    /// let sessions = find_sessions(&["fixtures/two-source/session.*".into()], out)?;
    /// assert_eq!(setup.reduce_to_files(&sessions, out)?[0].fate, Fate::Reduced);
    /// assert_eq!(setup.reduce_to_files(&sessions, out)?[0].fate, Fate::Kept);
    /// let stack = setup.stack_files(&find_normal_equations(&[out.into()])?)?;
    /// assert_eq!(stack.sessions(), setup.reduce_and_stack(&sessions, out)?.sessions());
    /// # Ok::<(), arcframe::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a file cannot be written, or a global run is using the folder.
    pub fn reduce_to_files(&self, sessions: &[PathBuf], out: &Path) -> Result<Vec<Outcome>> {
        // Tell the user of the settings that have no effect on a reduction.
        for note in self.config().idle_in_a_reduction() {
            tracing::info!("{note}");
        }
        if let [session] = sessions
            && has_extension(out, EXTENSION)
        {
            return self.reduce_all(vec![Job {
                session: session.clone(),
                file: out.to_owned(),
                result: OnceLock::new(),
            }]);
        }
        // The lock keeps a global run from stacking the folder while its files change.
        let _lock = FolderLock::for_reduction(out)?;
        let jobs: Vec<Job> = sessions.iter().map(|session| Job::in_folder(session, out)).collect();
        self.reduce_all(jobs)
    }

    /// Makes a global solution from session files, in two steps. Each session is *reduced*: analysed alone, with its
    /// normal equations written to a `.neq` file in `normals_folder`. Those files are then *stacked*: added up and
    /// solved.
    ///
    /// A `.neq` file that is up to date is kept, so that an interrupted or extended run repeats no work. A session that
    /// cannot be read or solved is left out, and is listed in [`Stack::failed`].
    ///
    /// # Errors
    /// As for [`Setup::reduce_to_files`] and [`Setup::stack`], or if another process is using the folder.
    pub fn reduce_and_stack(&self, sessions: &[PathBuf], normals_folder: &Path) -> Result<Stack> {
        let jobs: Vec<Job> = sessions.iter().map(|session| Job::in_folder(session, normals_folder)).collect();
        // A misspelt name in the settings should stop the run before the long reduction, not after it.
        self.refuse_unknown_stations(jobs.iter().map(Job::station_names))?;
        self.refuse_unobserved_targets(jobs.iter().map(|job| self.source_names(job)))?;
        let _lock = FolderLock::for_global_run(normals_folder)?;
        let outcomes = self.reduce_all(jobs)?;

        let kept = outcomes.iter().filter(|outcome| outcome.fate == Fate::Kept).count();
        if kept > 0 {
            tracing::info!("{kept} sessions were already reduced with these settings.");
        }
        let (mut neq_files, mut failed) = (Vec::new(), Vec::new());
        for Outcome { path: session_path, file: neq_file, fate, .. } in outcomes {
            match fate {
                Fate::Failed(cause) => failed.push((session_path, cause)),
                Fate::Reduced | Fate::Kept => neq_files.push(neq_file),
            }
        }
        self.read_and_stack(&neq_files, failed)
    }

    /// Reduces many sessions to their `.neq` files of normal equations, and returns their outcomes in the order of
    /// `jobs`.
    ///
    /// The sessions are independent, so they run in parallel, each in an equal share of the memory. Those that need more
    /// are put off to a later round with half as many workers. A session that cannot be read or solved gets the outcome
    /// `Failed`, and the work goes on. If a file cannot be written, no further job is started and `Err` is returned.
    fn reduce_all(&self, jobs: Vec<Job>) -> Result<Vec<Outcome>> {
        // An interrupted run may have left drafts: half-written temporary files.
        if let Some(folder) = jobs.first().and_then(|job| job.file.parent()) {
            remove_abandoned_drafts(folder);
        }
        let bar = progress(jobs.len(), "sessions");
        let mut workers = rayon::current_num_threads().min(jobs.len());
        while workers > 0 && jobs.iter().any(|job| job.result.get().is_none()) {
            self.reduce_side_by_side(&jobs, workers, &bar);
            if jobs.iter().any(|job| matches!(job.result.get(), Some(Err(_)))) {
                break;
            }
            workers /= 2;
        }
        bar.finish_and_clear();
        // A job that was never started has no result. That happens only after an `Err`, which `collect` then returns.
        jobs.into_iter().filter_map(|job| job.result.into_inner()).collect()
    }

    /// One round of reductions: each of so many `workers` takes the next job without a result when it is free.
    fn reduce_side_by_side(&self, jobs: &[Job], workers: usize, bar: &ProgressBar) {
        let share_bytes = memory_share_bytes(workers);
        let next_job = AtomicUsize::new(0);
        run_on_workers(workers, || {
            while let Some(job) = jobs.get(next_job.fetch_add(1, Ordering::Relaxed)) {
                if job.result.get().is_some() {
                    continue;
                }
                let Some(result) = self.reduce_one(job, share_bytes).transpose() else { continue };
                if job.result.get_or_init(|| result).is_err() {
                    // A file could not be written. Moving the counter past the last job stops all workers.
                    next_job.store(jobs.len(), Ordering::Relaxed);
                }
                bar.inc(1);
            }
        });
    }

    /// Solves one session and writes its normal equations to the job's `.neq` file. If an earlier run has left a file
    /// that is up to date, that file is kept and the work is saved. Gives `None` if the session needs more memory than
    /// `share_bytes`.
    ///
    /// A session that cannot be read or solved gives `Ok` with `Fate::Failed`, so that one bad session does not stop a
    /// batch. Returns `Err` only if the file cannot be written.
    fn reduce_one(&self, job: &Job, share_bytes: f64) -> Result<Option<Outcome>> {
        if let Ok(earlier) = Reduced::read(&job.file)
            && self.is_up_to_date(&earlier, &job.session)
        {
            return Ok(Some(job.outcome(Fate::Kept, earlier.warnings())));
        }
        let records = Records::read(&job.session);
        if records.as_ref().is_ok_and(|records| records.memory_need_bytes() > share_bytes) {
            return Ok(None);
        }
        match records.and_then(|records| self.complete(records)?.reduce()) {
            Ok(reduced) => {
                reduced.write(&job.file)?;
                Ok(Some(job.outcome(Fate::Reduced, reduced.warnings())))
            }
            Err(cause) => Ok(Some(job.outcome(Fate::Failed(cause.to_string()), &[]))),
        }
    }

    /// Returns all names of a session's sources, so that the targets can be checked before the long reduction begins.
    /// They come from its `.neq` file if that is up to date. An unreadable session gives an empty list; the reduction
    /// reports it later.
    fn source_names(&self, job: &Job) -> Vec<String> {
        let mut names = Vec::new();
        if let Ok(reduced) = Reduced::read(&job.file)
            && self.is_up_to_date(&reduced, &job.session)
        {
            for source in reduced.stored().session.methods.iter().flat_map(|equations| &equations.sources) {
                names.extend([&source.name].into_iter().chain(&source.aliases).cloned());
            }
        } else if let Ok(session) = self.read(&job.session) {
            for source in &session.data().sources {
                names.extend([&source.name].into_iter().chain(&source.iers_name).cloned());
            }
        }
        names
    }

    /// Whether reducing `session` again would give the `earlier` result: it was made with these settings, from files
    /// that have not changed since, and it has the tropospheres and clocks if they are asked for.
    fn is_up_to_date(&self, earlier: &Reduced, session: &Path) -> bool {
        let stored = earlier.stored();
        if self.config().output.asks_for_series() && stored.session.series.is_none() {
            return false;
        }
        let digest = self.settings_digest(session, stored.session.span);
        digest.is_ok_and(|digest| digest == stored.settings) && earlier.has_unchanged_inputs()
    }
}

/// The memory that each of so many `workers` may use. A single worker takes any session, and the analysis itself refuses
/// one that does not fit.
fn memory_share_bytes(workers: usize) -> f64 {
    // The workers' threads come on top of the program's own.
    match Allowance::with_threads(2 * rayon::current_num_threads()) {
        Some(allowance) if workers > 1 => allowance.bytes / workers as f64,
        _ => f64::INFINITY,
    }
}

/// Runs `work` on so many `workers` at once, and waits for all of them. A batch run uses this to analyse many sessions,
/// with only one session in memory for each worker.
///
/// The analysis of a session has parallel loops of its own. Each worker therefore gets a separate rayon thread pool,
/// with an equal share of the cores. In one shared pool, a thread that waits for a parallel loop takes other queued
/// work. That work could be a whole new session, and memory use would have no bound.
fn run_on_workers(workers: usize, work: impl Fn() + Send + Sync) {
    if workers == 1 {
        return rayon::scope(|_| work());
    }
    let threads_per_worker = rayon::current_num_threads() / workers;
    std::thread::scope(|scope| {
        for _ in 0..workers {
            scope.spawn(|| match rayon::ThreadPoolBuilder::new().num_threads(threads_per_worker).build() {
                Ok(pool) => pool.install(&work),
                // No separate pool could be created, so the worker does without.
                Err(_) => work(),
            });
        }
    });
}
