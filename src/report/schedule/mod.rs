//! The files of `arcframe schedule`.

mod antennas;
mod named_sources;
mod page;
mod same_sources;
mod targets;

use super::bundle::Command;
use super::simulation::predicted_errors;
use super::terminal::median_error_mas;
use super::text::{SideBySide, TextRow, aligned, paragraph};
use super::{Bundle, Report, summary};
use crate::astrometry::position::Place;
use crate::base::error::Result;
use crate::base::method::Method;
use crate::base::records::Source;
use crate::base::records::observing::Timetable;
use crate::base::table::{Columns, Table};
use crate::base::units::{DEGREE_RAD, MAS_RAD, Measured, UAS_RAD};
use crate::formats::schedules::Template;
use crate::formats::text::toml_file::Document;
use crate::math::statistics::median;
use crate::schedule::Schedule;
use crate::schedule::prediction::{MethodPrediction, Prediction, SimultaneousPairs};
use crate::schedule::task::Task;
use crate::simulate::Scenario;
use antennas::AntennaUsage;
use named_sources::NamedSource;
use same_sources::SameSources;
use serde_json::{Value, json};
use targets::Outlook;

const LEFT_OUT_OF_THE_PREDICTION: &str = "The prediction is simulated. It has thermal noise, clocks and a turbulent \
    troposphere. It leaves out source structure, which is likely the largest error of a close pair: a real source wanders by \
    about 0.1 mas, and its position depends on the band. It also leaves out bad weather, lost scans, errors of the local ties \
    and of the antennas' calibration, and flux densities that have changed since the catalogue.";

/// The scenario that repeats the schedule on the dates for a parallax.
const PARALLAX_SCENARIO: &str = "scenario-parallax.toml";

/// A schedule with its prediction: ours, or its template.
struct Assessed<'a> {
    label: &'static str,
    timetable: &'a Timetable,
    prediction: Prediction,
}

impl Schedule {
    /// Predicts the errors by every method, and makes all that `arcframe schedule` prints and writes.
    ///
    /// # Errors
    /// If the model cannot be computed for the session's day. A method that would give no solution is named instead.
    pub fn report(&self) -> Result<Report> {
        let task = &*self.task;
        let scenario = task.scenario_at_rest();
        let mut all = vec![Assessed::new("planned", &scenario, &self.written, Method::ALL)?];
        if let Some(template) = &task.template
            && template.is_session()
        {
            all.push(Assessed::new("template", &scenario, template, &[Method::ArcNetwork])?);
        }
        let prediction = &all[0].prediction;
        let outlooks = Outlook::of_all(task, prediction);
        let mut log = notes(task, &all[0]);
        log.extend(outlooks.iter().flat_map(Outlook::notes));

        let mut bundle = Bundle::of(Command::Schedule);
        bundle.add(self.file_name(), self.text());
        bundle.add_table("scans.csv", self.scans());
        bundle.add_table("antennas.csv", antennas::table(AntennaUsage::of_all(&all[0])));
        let sources = prediction.methods.iter().map(|predicted| (predicted.method, &predicted.sources[..]));
        bundle.add_table("prediction.csv", predicted_errors(sources));
        bundle.add_table("arcs.csv", arcs(task, prediction));
        let comment = format!("# The simulation of {}: arcframe simulate scenario.toml --out DIR", self.file_name());
        bundle.add("scenario.toml", format!("{comment}\n{}", task.scenario().text()?));
        add_files_of_targets(&mut bundle, task, &outlooks)?;
        let summary = summary::stamped(summary_of(task, &all, &outlooks, &log), &task.inputs);
        let bundle = bundle.finish(page::page(task, &all, &outlooks, &log), task.plan.text()?, summary)?;
        Ok(Report::new(text(task, &all, &outlooks), log, bundle, task.inputs.clone()))
    }
}

/// Adds the targets' predicted errors and their dates for a parallax, if the plan has targets. A second scenario
/// repeats the schedule on the dates of the first target.
fn add_files_of_targets(bundle: &mut Bundle, task: &Task, outlooks: &[Outlook]) -> Result<()> {
    let Some(first) = outlooks.first() else { return Ok(()) };
    bundle.add_table("targets.csv", targets::positions_table(outlooks));
    bundle.add_table("parallax_dates.csv", targets::dates_table(outlooks));
    let mut scenario = task.scenario();
    scenario.schedule.dates = first.dates();
    if !scenario.schedule.dates.is_empty() {
        let command = format!("arcframe simulate {PARALLAX_SCENARIO} --out DIR");
        let comment = format!("# {} on the dates for a parallax: {command}", task.file_name());
        bundle.add(PARALLAX_SCENARIO, format!("{comment}\n{}", scenario.text()?));
    }
    Ok(())
}

/// The result for standard output. Here and below, `all` has our schedule first, and then its template if it has one.
fn text(task: &Task, all: &[Assessed], outlooks: &[Outlook]) -> String {
    let mut text = format!("{}\n\n", headline(task, all));
    if !outlooks.is_empty() {
        text += &aligned(&targets::position_rows(outlooks));
        text.extend(outlooks.iter().map(|outlook| paragraph(outlook.sentences())));
        text += "\n";
    }
    if task.has_pairs() {
        text += &aligned(&named_sources::rows(&NamedSource::of_all(task, all[0].timetable)));
        text += "\n";
    }
    text += &aligned(&side_by_side(task, all));
    text += "\n";
    text + &aligned(&antennas::data_rows(all)) + &paragraph([LEFT_OUT_OF_THE_PREDICTION.into()])
}

/// The content of `summary.json`: the figures of our schedule, with those of its template inside.
fn summary_of(task: &Task, all: &[Assessed], outlooks: &[Outlook], notes: &[String]) -> Value {
    let mut summary = figures(task, &all[0]);
    summary["schedule"] = task.file_name().into();
    summary["goal"] = if task.has_pairs() { "pairs" } else { "frame" }.into();
    if !outlooks.is_empty() {
        summary["goal"] = "targets".into();
        summary["targets"] = outlooks.iter().map(Outlook::entry).collect();
    }
    summary["mode"] = task.mode.clone().into();
    summary["template"] = all.get(1).map(|template| figures(task, template)).into();
    summary["same_sources"] = json!(SameSources::of(all));
    summary["notes"] = notes.into();
    summary["assumptions"] = task.assumptions.clone().into();
    summary["left_out_of_the_prediction"] = LEFT_OUT_OF_THE_PREDICTION.into();
    summary
}

/// The notes of the plan and of its simulation, and what the schedule fails to give.
fn notes(task: &Task, planned: &Assessed) -> Vec<String> {
    let prediction = &planned.prediction;
    let mut notes = [&task.notes[..], &prediction.notes].concat();
    let wanted = task.antennas.iter().map(|&antenna| task.resources.antennas[antenna].name());
    let idle: Vec<&str> = wanted.filter(|name| planned.is_idle(name)).collect();
    if !idle.is_empty() {
        notes.push(format!("No scan was found for {}.", idle.join(", ")));
    }
    for skipped in &prediction.skipped {
        notes.push(format!("{} would give no solution: {}.", skipped.method, skipped.cause));
    }
    if let Some(network) = prediction.of_method(Method::ArcNetwork) {
        notes.extend(missed_goals(task, network));
    }
    notes
}

/// A sentence for each named arc that a method would not give, or one on the sources that a frame would lack.
fn missed_goals(task: &Task, predicted: &MethodPrediction) -> Vec<String> {
    let mut sentences = Vec::new();
    for ([first, second], arc) in task.pair_names().into_iter().zip(&predicted.arcs_rad) {
        if arc.is_none() {
            sentences.push(format!("The scans do not determine the arc from {first} to {second}."));
        }
    }
    let (wanted, solved) = (task.sources.whole_sky.len(), predicted.sources.len());
    if !task.has_pairs() && solved < wanted {
        sentences.push(format!("{} of the {wanted} sources get too few scans for a position.", wanted - solved));
    }
    sentences
}

/// The predicted error of a named pair's arc; `None` if the method would not give it.
fn arc_sigma_rad(prediction: &Prediction, method: Method, pair: usize) -> Option<f64> {
    Some(prediction.of_method(method)?.arcs_rad[pair]?.sigma)
}

/// A pair's error by `arc-network`, or by `classical` if that cannot solve it, with the method.
fn main_arc_sigma_rad(prediction: &Prediction, pair: usize) -> Option<(Method, f64)> {
    [Method::ArcNetwork, Method::Classical]
        .into_iter()
        .find_map(|method| Some((method, arc_sigma_rad(prediction, method, pair)?)))
}

/// The first or the second source of a named pair.
fn source_of(task: &Task, pair: usize, end: usize) -> &Source {
    &task.resources.targets[task.sources.pairs[pair][end]].source
}

/// One row for each named pair.
fn arcs(task: &Task, prediction: &Prediction) -> Table {
    let mut columns = Columns::<usize>::new()
        .text("source_1", |&pair| &source_of(task, pair, 0).name)
        .text("source_2", |&pair| &source_of(task, pair, 1).name)
        .fixed("arc_sigma_mas", MAS_RAD, 6, |&pair| {
            main_arc_sigma_rad(prediction, pair).map(|(_, sigma_rad)| sigma_rad)
        })
        .plain("method", |&pair| main_arc_sigma_rad(prediction, pair).map_or("", |(method, _)| method.name()))
        .fixed("arc_deg", DEGREE_RAD, 6, |&pair| {
            source_of(task, pair, 0).direction.arc_rad(&source_of(task, pair, 1).direction)
        });
    for &method in Method::ALL {
        let name = format!("{}_sigma_mas", method.name().replace('-', "_"));
        columns = columns.fixed(&name, MAS_RAD, 6, move |&pair| arc_sigma_rad(prediction, method, pair));
    }
    columns.table(0..task.sources.pairs.len())
}

impl<'a> Assessed<'a> {
    /// Simulates and solves a schedule, to predict what it would give.
    fn new(label: &'static str, scenario: &Scenario, schedule: &'a Template, methods: &[Method]) -> Result<Self> {
        Ok(Self { label, timetable: &schedule.timetable, prediction: Prediction::new(scenario, schedule, methods)? })
    }

    /// Whether the antenna of this name has no scan.
    fn is_idle(&self, name: &str) -> bool {
        self.timetable.resources.antenna(name).is_none_or(|antenna| self.prediction.findings.usage[antenna].scans == 0)
    }

    /// How many observations miss their SNR goal; `None` if no SNR is known.
    fn below_snr_goal(&self) -> Option<usize> {
        let findings = &self.prediction.findings;
        if findings.snr_over_goal.is_empty() { None } else { Some(findings.below_snr_goal()) }
    }

    /// The figure by which a plan is judged, with its unit: the median error of the targets' coordinates, or else of
    /// the named arcs, or else of the sources.
    fn goal_error(&self, task: &Task, method: Method) -> Option<String> {
        if !task.sources.fields.is_empty() {
            let solved = &self.prediction.of_method(method)?.targets;
            let places: Vec<Place> = solved.iter().filter_map(|fix| fix.combined.as_ref()?.place).collect();
            let east_uas = median(places.iter().map(|place| place.sigma_rad().x))? / UAS_RAD;
            let north_uas = median(places.iter().map(|place| place.sigma_rad().y))? / UAS_RAD;
            return Some(format!("{east_uas:.1} and {north_uas:.1} µas"));
        }
        if task.sources.pairs.is_empty() {
            return Some(median_error_mas(&self.prediction.of_method(method)?.sources)? + " mas");
        }
        let sigmas_rad = (0..task.sources.pairs.len()).filter_map(|pair| arc_sigma_rad(&self.prediction, method, pair));
        Some(format!("{:.3} mas", median(sigmas_rad)? / MAS_RAD))
    }

    /// Whether `arc-network` would solve all the plan's targets, so that two schedules' figures can be compared.
    fn solves_every_target(&self, task: &Task) -> bool {
        let of_network = self.prediction.of_method(Method::ArcNetwork);
        of_network.is_some_and(|predicted| predicted.targets.len() == task.sources.fields.len())
    }

    fn observed_sources(&self) -> usize {
        self.timetable.scans.iter().map(|scan| scan.target).collect::<std::collections::BTreeSet<_>>().len()
    }
}

/// One method's entry in `summary.json`.
fn method_entry(task: &Task, predicted: &MethodPrediction) -> Value {
    let arcs =
        task.pair_names().into_iter().zip(&predicted.arcs_rad).map(|(names, arc_rad)| arc_entry(names, *arc_rad));
    let mut entry = json!({
        "method": predicted.method,
        "sources_estimated": predicted.sources.len(),
        "median_error_mas": median(predicted.sources.iter().map(|source| source.entry.error_rad() / MAS_RAD)),
        "arcs": arcs.collect::<Value>(),
    });
    if !task.sources.fields.is_empty() {
        entry["targets"] = predicted.targets.iter().map(targets::errors_entry).collect();
    }
    entry
}

fn arc_entry([first, second]: [String; 2], arc_rad: Option<Measured>) -> Value {
    json!({ "source_1": first, "source_2": second, "arc_sigma_mas": arc_rad.map(|arc_rad| arc_rad.sigma / MAS_RAD) })
}

/// The figures of one schedule, for `summary.json`.
fn figures(task: &Task, assessed: &Assessed) -> Value {
    let Assessed { timetable, prediction, .. } = assessed;
    let baselines = prediction
        .simultaneous_pairs
        .iter()
        .map(|SimultaneousPairs { sites, count }| json!({ "sites": sites, "pairs": count }));
    json!({
        "start_utc": timetable.span[0],
        "end_utc": timetable.span[1],
        "scans": timetable.scans.len(),
        "observations": prediction.observations,
        "sources_observed": assessed.observed_sources(),
        "violations": prediction.findings.violations.len(),
        "observations_below_snr_goal": prediction.findings.below_snr_goal(),
        "simultaneous_pairs": prediction.total_simultaneous_pairs(),
        "simultaneous_pairs_by_baseline": baselines.collect::<Value>(),
        "antennas": AntennaUsage::of_all(assessed).iter().map(AntennaUsage::entry).collect::<Value>(),
        "named_sources": NamedSource::of_all(task, timetable).iter().map(NamedSource::entry).collect::<Value>(),
        "solutions": prediction.methods.iter().map(|predicted| method_entry(task, predicted)).collect::<Value>(),
    })
}

/// What the session would give, in a sentence or two.
fn headline(task: &Task, all: &[Assessed]) -> String {
    let planned = &all[0];
    let subject = goal_in_words(task);
    let [network, classical] = [Method::ArcNetwork, Method::Classical]
        .map(|method| planned.goal_error(task, method).unwrap_or("undetermined".into()));
    let mut headline = format!(
        "The schedule has {} scans and {} simultaneous pairs. In a simulation, the {subject} is {network} by \
         arc-network, and {classical} by classical.",
        planned.timetable.scans.len(),
        planned.prediction.total_simultaneous_pairs(),
    );
    if !task.has_pairs() {
        headline.extend(SameSources::of(all).map(|same| format!(" {}", same.sentence())));
    } else if let Some(template) = all.get(1)
        && template.solves_every_target(task)
        && let Some(error) = template.goal_error(task, Method::ArcNetwork)
    {
        headline += &format!(" The template gives {error} by arc-network.");
    }
    headline
}

/// Names the figure by which a plan is judged.
fn goal_in_words(task: &Task) -> String {
    match (&task.sources.fields[..], &task.pair_names()[..]) {
        ([only], _) => format!("error of {} in α cos δ and δ", task.source_name(only.target)),
        ([_, ..], _) => "median error of the targets in α cos δ and δ".into(),
        ([], []) => "median error of a source".into(),
        ([], [[first, second]]) => format!("error of the arc from {first} to {second}"),
        ([], _) => "median error of the named arcs".into(),
    }
}

/// The main figures, with a column for our schedule and one for its template.
fn side_by_side(task: &Task, all: &[Assessed]) -> Vec<TextRow> {
    let mut table = SideBySide::new(all)
        .with_dashes()
        .row("", |schedule| schedule.label)
        .row("scans", |schedule| schedule.timetable.scans.len())
        .row("observations", |schedule| schedule.prediction.observations)
        .row("simultaneous pairs", |schedule| schedule.prediction.total_simultaneous_pairs())
        .row("violations of the antennas' limits and times", |schedule| schedule.prediction.findings.violations.len())
        .optional_row("observations below their SNR goal", Assessed::below_snr_goal)
        .row("sources observed", Assessed::observed_sources)
        .optional_row("sources solved by arc-network", |schedule| {
            Some(schedule.prediction.of_method(Method::ArcNetwork)?.sources.len())
        });
    for &method in Method::ALL {
        let label = format!("median error of a source, {method} (mas)");
        table =
            table.optional_row(&label, |schedule| median_error_mas(&schedule.prediction.of_method(method)?.sources));
    }
    for (pair, [first, second]) in task.pair_names().iter().enumerate() {
        let label = format!("error of the arc {first} to {second}, arc-network (mas)");
        table = table.optional_row(&label, |schedule| {
            Some(format!("{:.4}", arc_sigma_rad(&schedule.prediction, Method::ArcNetwork, pair)? / MAS_RAD))
        });
    }
    table.rows()
}
