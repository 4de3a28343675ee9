//! The interface of release 0.1, which programs may still use. Each type is a thin cover over a stage.

use crate::error::Result;
use crate::ingest::Setup;
use crate::method::Method;
use crate::settings::Config;
use crate::solve::{Run, Solution};
use crate::{correct, edit};
use std::marker::PhantomData;
use std::path::Path;

/// Settings with their a priori files loaded. New programs take [`Setup`], which borrows nothing.
///
/// ```
/// use arcframe::{Config, Method, Pipeline};
///
/// let config = Config::load("pipeline.toml")?;
/// let pipeline = Pipeline::new(&config)?;
/// let session = pipeline.ingest("fixtures/two-source/session.csv")?;
/// let corrected = session.correct()?;
/// let solution = corrected.solve(Method::ArcNetwork)?;
/// assert_eq!(solution.sources().len(), 13);
/// # let folder = tempfile::tempdir().unwrap();
/// corrected.report(&[solution], folder.path())?;
/// # assert!(folder.path().join("arc-network/sources.csv").exists());
/// # Ok::<(), arcframe::Error>(())
/// ```
pub struct Pipeline<'a>(Setup, PhantomData<&'a ()>);

impl<'a> Pipeline<'a> {
    /// Reads the a priori files.
    ///
    /// # Errors
    /// As for [`Setup::new`].
    pub fn new(config: &'a Config) -> Result<Self> {
        Ok(Self(Setup::new(config)?, PhantomData))
    }

    /// Reads a vgosDB, NGS or CSV session, gives it its a priori values, and edits it.
    ///
    /// # Errors
    /// As for [`Setup::read`] and [`Session::edit`](crate::ingest::Session::edit).
    pub fn ingest(&self, path: impl AsRef<Path>) -> Result<Session<'_>> {
        let edited = self.0.read(path)?.edit()?;
        let notes = edited.session().notes().iter().map(ToString::to_string);
        let notes = notes.chain(edited.decisions().iter().map(ToString::to_string)).collect();
        Ok(Session { edited, notes, borrowed: PhantomData })
    }
}

/// A session, read and edited. New programs take [`edit::Edited`].
pub struct Session<'a> {
    edited: edit::Edited,
    notes: Vec<String>,
    borrowed: PhantomData<&'a ()>,
}

impl Session<'_> {
    /// The session's name.
    pub fn name(&self) -> &str {
        self.edited.session().name()
    }

    /// Sentences on what reading left out or replaced, and on what editing decided.
    pub fn notes(&self) -> impl Iterator<Item = &str> {
        self.notes.iter().map(String::as_str)
    }

    /// Evaluates the delay model.
    ///
    /// # Errors
    /// As for [`edit::Edited::correct`].
    pub fn correct(&self) -> Result<Corrected<'_>> {
        Ok(Corrected(self.edited.correct()?, PhantomData))
    }
}

/// A session with its delay model. New programs take [`correct::Corrected`].
pub struct Corrected<'a>(correct::Corrected, PhantomData<&'a ()>);

impl Corrected<'_> {
    /// The modelled delay of each observation in seconds, in the file's order, without clocks and wet delays.
    pub fn model_delays_s(&self) -> impl Iterator<Item = f64> {
        self.0.model_delays_s()
    }

    /// Forms one method's observables and solves them.
    ///
    /// # Errors
    /// As for [`correct::Corrected::solve`].
    pub fn solve(&self, method: Method) -> Result<Solution> {
        self.0.solve(method)
    }

    /// Compares solutions of this session, and writes the files of `arcframe run` to a folder.
    ///
    /// # Errors
    /// If a solution is of another session, or a file cannot be written.
    pub fn report(&self, solutions: &[Solution], folder: impl AsRef<Path>) -> Result<()> {
        Run::of(&self.0, solutions.to_vec())?.report()?.write(folder)
    }
}
