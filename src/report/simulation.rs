//! The files of `arcframe simulate`.

use super::bundle::Command;
use super::terminal::median_error_mas;
use super::text::paragraph;
use super::{Bundle, Report, monte_carlo};
use crate::base::error::{Error, Result};
use crate::base::method::Method;
use crate::base::records::SessionData;
use crate::base::table::{Columns, Table, positions};
use crate::base::units::{DEGREE_RAD, MAS_RAD};
use crate::formats::sessions::{csv_session, ngs};
use crate::formats::text::toml_file::Document;
use crate::simulate::{Simulation, TrueTarget};
use crate::solve::{Estimates, Run, SourceEstimate};
use std::collections::BTreeSet;
use std::path::PathBuf;

impl Simulation {
    /// All that `arcframe simulate` prints and writes: the first realisation as CSV and NGS, its truth, a `pipeline.toml`
    /// that solves it, the errors to expect of a real schedule, and the results of `monte_carlo.realisations` solutions.
    /// With several `schedule.dates`, each has a CSV session, and the `pipeline.toml` stacks them.
    ///
    /// ```
    /// use arcframe::{settings::SettingsFile, simulate::{Scenario, Simulation}};
    ///
    /// let mut scenario = Scenario::load("fixtures/two-source.toml")?;
    /// scenario.monte_carlo.realisations = 2;
    /// let report = Simulation::new(&scenario)?.report()?;
    /// assert_eq!(report.table("monte_carlo")?.integers("realisations")?[0], 2);
    /// # Ok::<(), arcframe::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a realisation cannot be modelled. One that a method cannot solve is counted instead. So is one whose phases are
    /// refused, unless no realisation is solved.
    pub fn report(&self) -> Result<Report> {
        let inputs = &self.world.inputs;
        let sessions: Vec<SessionData> = self.each_date().iter().map(|date| date.realise(0)).collect();
        let mut bundle = files(self, &sessions)?;
        let mut text = String::new();
        if self.world.scenario.monte_carlo.realisations > 0 {
            text = monte_carlo::add(&self.trials()?, inputs, &mut bundle) + "\n";
        }
        for session in &sessions {
            text += &size_line(session, sessions.len() > 1);
        }
        if sessions.len() > 1 && self.world.scenario.monte_carlo.realisations > 0 {
            text += "The realisations are those of the first date.\n";
        }
        if self.world.scenario.schedule.session.is_some() {
            text += &self.add_prediction(&mut bundle)?;
        }
        let log = [notes(&sessions), self.idle_keys()].concat();
        Ok(Report::new(text, log, bundle, inputs.clone()))
    }

    /// Adds `prediction.csv`, with the errors that each method gives in the first realisation, and returns the verdicts
    /// for standard output. A Monte Carlo test goes on without them if the phases of that realisation are refused.
    fn add_prediction(&self, bundle: &mut Bundle) -> Result<String> {
        let run = match self.session(0)?.edit()?.correct()?.solve_each(Method::ALL) {
            Ok(run) => run,
            Err(Error::NoSolution(_)) if self.world.scenario.monte_carlo.realisations > 0 => {
                return Ok(
                    "There is no prediction.csv, because the phases of the first realisation are refused.\n".into()
                );
            }
            Err(error) => return Err(error),
        };
        let sources = run.estimates().into_iter().map(|solution| (solution.method, &solution.sources[..]));
        bundle.add_table("prediction.csv", predicted_errors(sources));
        Ok(format!("\nWhat each method would give:{}", verdicts(&run)))
    }
}

/// What came of trying each method.
fn verdicts(run: &Run) -> String {
    let fails = run.skipped().iter().map(|skipped| format!("{:<16}no: {}", skipped.method, skipped.cause));
    paragraph(run.estimates().into_iter().map(success_line).chain(fails))
}

fn success_line(Estimates { method, sources, .. }: &Estimates) -> String {
    match median_error_mas(sources) {
        Some(error_mas) => {
            format!("{method:<16}yes: {} sources, with a median error of {error_mas} mas", sources.len())
        }
        None => format!("{method:<16}yes, with the sources fixed"),
    }
}

/// A line that tells how large a simulated session is. One of several is named.
fn size_line(session: &SessionData, is_one_of_several: bool) -> String {
    let (stations, sources, observations) = (session.stations.len(), session.sources.len(), session.observations.len());
    let name = if is_one_of_several { format!(" as {}", session.name) } else { String::new() };
    format!("Simulated {observations} observations of {sources} sources with {stations} antennas{name}.\n")
}

/// What the simulator has noted of the sessions. If there are several, each note starts with its session's name.
fn notes(sessions: &[SessionData]) -> Vec<String> {
    if let [only] = sessions {
        return only.notes.iter().map(ToString::to_string).collect();
    }
    sessions.iter().flat_map(|session| session.notes.iter().map(|note| format!("{}: {note}", session.name))).collect()
}

/// The errors that each method would give each source.
pub(super) fn predicted_errors<'a>(methods: impl Iterator<Item = (Method, &'a [SourceEstimate])>) -> Table {
    let rows = methods.flat_map(|(method, sources)| sources.iter().map(move |source| (method, source)));
    Columns::<(Method, &SourceEstimate)>::new()
        .plain("method", |&(method, _)| method.name())
        .text("name", |&(_, source)| &source.entry.name)
        .plain("observations", |&(_, source)| source.observations())
        .fixed("ra_cosdec_sigma_mas", MAS_RAD, 6, |&(_, source)| source.entry.sigma_rad[0])
        .fixed("dec_sigma_mas", MAS_RAD, 6, |&(_, source)| source.entry.sigma_rad[1])
        .table(rows)
}

/// The sessions of all dates, their truth, and a configuration that reduces them.
fn files(simulation: &Simulation, sessions: &[SessionData]) -> Result<Bundle> {
    let (scenario, mut config) = (&simulation.world.scenario, simulation.setup().config().clone());
    let label = format!("SIMULATED data from arcframe simulate, seed {}. No antenna observed this.", scenario.seed);
    let mut bundle = Bundle::of(Command::Simulate);
    config.comparison.reference = Some("truth.csv".into());
    config.run.methods = scenario.monte_carlo.methods.clone();
    config.run.sessions = add_sessions(&mut bundle, sessions, &scenario.name, &label);
    add_truth(&mut bundle, &simulation.each_date());
    bundle.add(
        "truth.toml",
        format!(
            "# {label}\n# The whole scenario; [errors] holds the true ΔB, ΔΩ and EOP errors.\n{}",
            scenario.text()?
        ),
    );
    bundle.add("pipeline.toml", format!("# {label}\n{}", config.text()?));
    Ok(bundle)
}

/// Adds a single session as CSV and as NGS cards, or each of several as CSV. Returns the names of the CSV files. One of
/// several has the date in it, which follows the scenario's name in that of its session.
fn add_sessions(bundle: &mut Bundle, sessions: &[SessionData], scenario_name: &str, label: &str) -> Vec<PathBuf> {
    let mut names = Vec::new();
    for session in sessions {
        let name = match session.name.strip_prefix(scenario_name) {
            Some(dash_and_date) if sessions.len() > 1 => format!("session{dash_and_date}.csv"),
            _ => "session.csv".into(),
        };
        bundle.add(&name, csv_session::write(session, &[label.into()]));
        names.push(name.into());
    }
    if let [only] = sessions {
        match ngs::write(only, label) {
            Ok(cards) => bundle.add("session.ngs", cards),
            Err(cause) => tracing::warn!("There is no session.ngs: {cause}. session.csv has the whole session."),
        }
    }
    names
}

/// Adds the true positions of the sources, and those of the targets on each date. With several dates a target has no
/// single position, so `truth.csv` then leaves it out. A single session also gets what is behind its phases.
fn add_truth(bundle: &mut Bundle, dates: &[Simulation]) {
    let targets: Vec<&TrueTarget> = dates.iter().flat_map(|date| &date.world.truth.targets).collect();
    let mut passed_over = BTreeSet::new();
    if dates.len() > 1 {
        passed_over.extend(targets.iter().map(|target| &target.name));
    }
    let entries = dates.iter().flat_map(|date| &date.world.truth.catalogue.entries);
    let each_once = entries.filter(|entry| passed_over.insert(&entry.name));
    bundle.add_table("truth.csv", positions(|entry| entry).table(each_once));
    if !targets.is_empty() {
        bundle.add_table("truth_targets.csv", true_targets(targets));
    }
    if let [only] = dates
        && only.world.scenario.phases.enabled
    {
        bundle.add_table("truth_phases.csv", only.true_phases(0));
    }
}

/// Each target's true position in each session, under the column names of `targets.csv`.
fn true_targets(targets: Vec<&TrueTarget>) -> Table {
    Columns::<&TrueTarget>::new()
        .text("target", |target| &target.name)
        .text("session", |target| &target.session)
        .plain("epoch_utc", |target| target.epoch)
        .fixed("ra_deg", DEGREE_RAD, 13, |target| target.direction.ra_rad)
        .fixed("dec_deg", DEGREE_RAD, 13, |target| target.direction.dec_rad)
        .fixed("ra_cosdec_offset_mas", MAS_RAD, 6, |target| target.offset_rad[0])
        .fixed("dec_offset_mas", MAS_RAD, 6, |target| target.offset_rad[1])
        .table(targets)
}
