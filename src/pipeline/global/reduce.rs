//! Reducing sessions in parallel, and keeping what an earlier run has done.

use super::find::{entries, has_extension};
use crate::error::{Error, Result};
use crate::formats::input::{Inputs, sha256};
use crate::formats::normals::{self, EXTENSION, Stored};
use crate::formats::output::{Draft, PROGRAM, remove_abandoned_drafts};
use crate::formats::toml_file::Document;
use crate::pipeline::{Prepared, progress};
use crate::report::global::{Fate, Outcome};
use crate::solve::is_intensive_length;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The name of a session's file of normal equations: its own name, and a digest of its path against namesakes.
pub fn file_name(session: &Path) -> String {
    let path = session.canonicalize().unwrap_or_else(|_| session.to_owned());
    let stem: String = path
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .chars()
        .take_while(|&letter| letter != '.')
        .take(60)
        .collect();
    format!("{stem}-{}.{EXTENSION}", &sha256(path.as_os_str().as_encoded_bytes())[..10])
}

impl Prepared<'_> {
    /// Reduces each session to its file, unless that is there from the same inputs and settings.
    /// A bad session is an outcome; only a file that cannot be written is an error.
    pub fn reduce_all(&self, jobs: &[(PathBuf, PathBuf)]) -> Result<Vec<Outcome>> {
        let settings = self.settings_digest()?;
        jobs.first().and_then(|(_, file)| file.parent()).into_iter().for_each(remove_abandoned_drafts);
        let bar = progress(jobs.len(), "sessions");
        let outcomes: Vec<OnceLock<Result<Outcome>>> = jobs.iter().map(|_| OnceLock::new()).collect();
        let next = AtomicUsize::new(0);
        let work = || {
            while let Some(((session, file), slot)) =
                Some(next.fetch_add(1, Ordering::Relaxed)).and_then(|job| jobs.get(job).zip(outcomes.get(job)))
            {
                if slot.get_or_init(|| self.reduce_one(session, file, &settings)).is_err() {
                    next.store(jobs.len(), Ordering::Relaxed);
                }
                bar.inc(1);
            }
        };
        // Each worker has a pool of its own. In a shared one, a waiting thread would start a further session, without bound.
        let workers = rayon::current_num_threads().min(jobs.len());
        let threads = rayon::current_num_threads() / workers.max(1);
        std::thread::scope(|scope| {
            for _ in 0..workers {
                scope.spawn(|| {
                    rayon::ThreadPoolBuilder::new()
                        .num_threads(threads)
                        .build()
                        .map_or_else(|_| work(), |pool| pool.install(work))
                });
            }
        });
        bar.finish_and_clear();
        outcomes.into_iter().filter_map(OnceLock::into_inner).collect()
    }

    /// A digest of all that a reduction depends on beside the session.
    fn settings_digest(&self) -> Result<String> {
        let mut config = self.config.clone();
        (config.run, config.comparison, config.checks, config.output) = Default::default();
        config.run.methods = self.methods();
        config.run.methods.sort();
        let eop_keyword = config.apriori.eop.take().filter(|_| self.apriori.eop_file().is_none());
        config.apriori = config.apriori.without_files();
        Ok(sha256(
            format!("{PROGRAM}\n{}\n{eop_keyword:?}\n{}", config.to_toml()?, self.a_priori_digests.join("\n"))
                .as_bytes(),
        ))
    }

    fn reduce_one(&self, path: &Path, file: &Path, settings: &str) -> Result<Outcome> {
        let outcome = |fate, warnings| Ok(Outcome { path: path.to_owned(), file: file.to_owned(), fate, warnings });
        // A new wrapper in a database's folder is a new version of the session.
        let wrappers: Vec<_> = entries(path)
            .unwrap_or_default()
            .into_iter()
            .filter(|entry| has_extension(entry, "wrp"))
            .filter_map(|entry| Some(entry.file_name()?.to_owned()))
            .collect();
        let settings = format!("{settings} {}", &sha256(format!("{wrappers:?}").as_bytes())[..8]);
        if let Some(stored) = current(file, &settings) {
            return outcome(Fate::Kept, stored.session.warnings);
        }
        let mut inputs = Inputs::default();
        let mut reduce = || {
            let session = self.ingest(path, &mut inputs)?;
            let solved = self.solve(&session, &self.methods())?;
            if solved.solutions.is_empty() && !is_intensive_length(&session) {
                return Err(solved.failure(&session));
            }
            solved.reduced(&session).ok_or_else(|| Error::input(path, "observations", "there are none"))
        };
        match reduce() {
            Ok(session) => {
                for input in &mut inputs.checksums {
                    input.path = input
                        .path
                        .canonicalize()
                        .unwrap_or_else(|_| input.path.clone())
                        .to_string_lossy()
                        .into_owned()
                        .into();
                }
                let stored = Stored { program: PROGRAM.into(), settings, inputs: inputs.checksums, session };
                Draft::new(file, &normals::write(file, &stored)?)?.publish()?;
                outcome(Fate::Reduced, stored.session.warnings)
            }
            Err(cause) => outcome(Fate::Failed(cause.to_string()), Vec::new()),
        }
    }
}

/// The content of a file, if it is whole and was made with these settings from files that have not changed.
fn current(file: &Path, settings: &str) -> Option<Stored> {
    let stored = Inputs::default().read(file).and_then(|bytes| normals::read(file, &bytes));
    stored.ok().filter(|stored| {
        let mut now = Inputs::default();
        stored.settings == settings
            && stored.inputs.iter().all(|input| now.read(&input.path).is_ok())
            && now.checksums == stored.inputs
    })
}
