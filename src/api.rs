//! The library's interface: the stages of a run, one by one. Everything else in the crate is private.

use crate::corrections::Model;
use crate::earth::eop::EopSeries;
use crate::error::{Error, Result};
use crate::formats::input::Inputs;
use crate::formats::toml_file::Document;
use crate::pipeline::Prepared;
use crate::report::{self, exchange::Exchange};
use crate::solve::{self, Method, Problem, Solved, Solver};
use crate::units::{MAS_RAD, PS_S};
use crate::{config, editing, session};
use std::path::Path;

/// The settings of a run: the content of a `pipeline.toml`.
///
/// ```
/// let mut config = arcframe::Config::default();
/// config.set("clocks.interval_min=30")?;
/// assert!(config.set("clocks.intervall=30").unwrap_err().to_string().contains("clocks.interval_min"));
/// # Ok::<(), arcframe::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
pub struct Config {
    settings: config::Config,
    inputs: Inputs,
}

impl Config {
    /// Reads a TOML file. Its paths are relative to its folder.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let mut inputs = Inputs::default();
        Ok(Self { settings: config::Config::load(path.as_ref(), &mut inputs)?, inputs })
    }

    /// Changes one setting, given as `section.key=value`.
    pub fn set(&mut self, assignment: &str) -> Result<()> {
        self.settings.set(assignment)
    }
}

/// A configuration with its a priori files loaded, for any number of sessions.
pub struct Pipeline<'a> {
    prepared: Prepared<'a>,
    inputs: Inputs,
}

impl<'a> Pipeline<'a> {
    /// Reads the a priori files.
    pub fn new(config: &'a Config) -> Result<Self> {
        let mut inputs = config.inputs.clone();
        Ok(Self { prepared: Prepared::new(&config.settings, &mut inputs)?, inputs })
    }

    /// Reads a vgosDB, NGS or CSV session, gives it its a priori values, and edits it.
    pub fn ingest(&self, path: impl AsRef<Path>) -> Result<Session<'_>> {
        let mut inputs = self.inputs.clone();
        let session = self.prepared.ingest(path.as_ref(), &mut inputs)?;
        let (eop, edited) = self.prepared.edit(&session)?;
        Ok(Session { prepared: &self.prepared, session, eop, edited, inputs })
    }
}

/// A session, read and edited.
pub struct Session<'a> {
    prepared: &'a Prepared<'a>,
    session: session::Session,
    eop: Option<EopSeries>,
    edited: editing::Edited,
    inputs: Inputs,
}

impl Session<'_> {
    /// Its name.
    pub fn name(&self) -> &str {
        &self.session.name
    }

    /// Sentences on what reading left out or replaced, and on what editing decided.
    pub fn notes(&self) -> impl Iterator<Item = &str> {
        self.session.notes.iter().chain(&self.edited.decisions).map(String::as_str)
    }

    /// Evaluates the delay model.
    pub fn correct(&self) -> Result<Corrected<'_>> {
        let problem = self.prepared.problem(&self.session, self.eop.as_ref(), &self.edited)?;
        Ok(Corrected { session: self, model: problem.correct()?.model, problem })
    }
}

/// A session with its delay model.
pub struct Corrected<'a> {
    session: &'a Session<'a>,
    problem: Problem<'a>,
    model: Model,
}

impl Corrected<'_> {
    /// The modelled delay of each observation in seconds, in the file's order, without clocks and wet delays.
    pub fn model_delays_s(&self) -> impl Iterator<Item = f64> {
        self.model.observations.iter().map(|modelled| modelled.delay_s.value)
    }

    /// Forms one method's observables and solves them.
    pub fn solve(&self, method: Method) -> Result<Solution> {
        let solved = Solver::new(&self.problem, self.problem.with_model(self.model.clone(), self.problem.a_priori()))
            .solve(method);
        solved.map(Solution).map_err(|error| match error {
            Error::NoSolution(cause) => {
                Solved { skipped: vec![(method, cause)], ..Solved::default() }.failure(&self.session.session)
            }
            other => other,
        })
    }

    /// Compares solutions of this session, and writes the files of `arcframe run` to a folder.
    pub fn report(&self, solutions: &[Solution], folder: impl AsRef<Path>) -> Result<()> {
        let Session { prepared, session, edited, inputs, .. } = self.session;
        if !solutions.iter().all(|solution| solution.0.is_of(session)) {
            return Err(Error::Usage(format!("a solution to report is not one of {}", session.name)));
        }
        let solutions: Vec<_> = solutions.iter().map(|solution| solution.0.clone()).collect();
        let warnings = Prepared::warnings(session, edited, &solutions);
        let notes = [&session.notes[..], &self.model.notes].concat();
        let reduction = prepared.compare(
            session.clone(),
            Solved { solutions, skipped: Vec::new(), decisions: edited.decisions.clone(), warnings, notes },
        );
        report::files(&reduction, &Exchange::new(prepared.config), prepared.config.resolved()?, inputs)?
            .write(folder.as_ref(), inputs)
    }
}

/// One method's solution of one session.
#[derive(Debug, Clone)]
pub struct Solution(solve::Solution);

/// An estimated position: one row of `sources.csv`.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Source {
    /// The session's name for it.
    pub name: String,
    /// Right ascension in the ICRS.
    pub ra_deg: f64,
    /// Declination in the ICRS.
    pub dec_deg: f64,
    /// The error of α cos δ.
    pub ra_cosdec_sigma_mas: f64,
    /// The error of δ.
    pub dec_sigma_mas: f64,
    /// The correlation of the two.
    pub correlation: f64,
    /// How many observations it rests on.
    pub observations: usize,
}

impl Solution {
    /// Its method.
    pub fn method(&self) -> Method {
        self.0.method
    }

    /// The sources that it determines.
    pub fn sources(&self) -> Vec<Source> {
        let source = |source: &solve::SourceEstimate| Source {
            name: source.entry.name.clone(),
            ra_deg: source.entry.direction.ra_rad.to_degrees(),
            dec_deg: source.entry.direction.dec_rad.to_degrees(),
            ra_cosdec_sigma_mas: source.entry.sigma_rad[0] / MAS_RAD,
            dec_sigma_mas: source.entry.sigma_rad[1] / MAS_RAD,
            correlation: source.entry.correlation,
            observations: source.observations(),
        };
        self.0.sources.iter().map(source).collect()
    }

    /// How many observations it uses.
    pub fn observations_used(&self) -> usize {
        self.0.used().count()
    }

    /// The weighted rms of the delay residuals; `None` for single-baseline arcs.
    pub fn wrms_delay_ps(&self) -> Option<f64> {
        self.0.wrms_delay_s().map(|wrms_s| wrms_s / PS_S)
    }
}
