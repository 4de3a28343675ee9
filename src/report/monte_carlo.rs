//! The results of a Monte Carlo run.

use super::Bundle;
use super::text::{SideBySide, TextRow, aligned, figure};
use crate::astrometry::position::ALL_CALIBRATORS;
use crate::base::method::Method;
use crate::base::table::{Columns, Table};
use crate::base::units::{MAS_RAD, PS_S, UAS_RAD};
use crate::formats::files::input::Inputs;
use crate::math::statistics::{Moments, median};
use crate::simulate::{Tally, TargetAndCalibrator, TargetTally, Trials};
use serde::Serialize;
use serde_json::json;
use std::collections::BTreeMap;

/// The two coordinates, as the names of columns have them.
const COORDINATES: [&str; 2] = ["ra_cosdec", "dec"];

/// How well a method recovers a group of quantities, such as all source coordinates.
#[derive(Serialize)]
struct Recovery {
    /// These three are medians over the quantities.
    bias: Option<f64>,
    scatter: Option<f64>,
    formal_error: Option<f64>,
    /// These two are rms values over the quantities.
    scatter_over_formal: Option<f64>,
    bias_over_its_error: Option<f64>,
}

impl Recovery {
    /// Sums up the tallies of some quantities, in units of `unit`.
    fn of<'a>(tallies: impl Iterator<Item = &'a Tally>, unit: f64) -> Self {
        let tallies: Vec<&Tally> = tallies.collect();
        Self {
            bias: median_of(&tallies, |tally| tally.errors.mean().map(f64::abs)).map(|bias| bias / unit),
            scatter: median_of(&tallies, |tally| tally.errors.deviation()).map(|scatter| scatter / unit),
            formal_error: median_of(&tallies, |tally| tally.formal.rms()).map(|error| error / unit),
            scatter_over_formal: rms_of(&tallies, Tally::ratio),
            bias_over_its_error: rms_of(&tallies, Tally::significance),
        }
    }

    /// Sums up the targets' coordinates against all their calibrators, in µas; `None` if there are no targets.
    fn of_targets(trials: &Trials) -> Option<Self> {
        if trials.targets.is_empty() {
            return None;
        }
        let against_all = trials.targets.iter().filter(|(names, _)| names.calibrator == ALL_CALIBRATORS);
        Some(Self::of(against_all.flat_map(|(_, tally)| &tally.coordinates), UAS_RAD))
    }
}

fn median_of(tallies: &[&Tally], figure: fn(&Tally) -> Option<f64>) -> Option<f64> {
    median(tallies.iter().copied().filter_map(figure))
}

fn rms_of(tallies: &[&Tally], figure: fn(&Tally) -> Option<f64>) -> Option<f64> {
    tallies.iter().copied().filter_map(figure).collect::<Moments>().rms()
}

/// One method's entry in `monte_carlo.json`.
#[derive(Serialize)]
struct MethodOutcome<'a> {
    method: Method,
    solved: usize,
    failures: &'a BTreeMap<String, usize>,
    wrms_delay_ps: Option<f64>,
    sources_mas: Recovery,
    /// `None` unless the scenario names arcs.
    arcs_mas: Option<Recovery>,
    /// Their coordinates against all calibrators; `None` unless the scenario names targets.
    #[serde(skip_serializing_if = "Option::is_none")]
    targets_uas: Option<Recovery>,
    delta_b_ppb: Recovery,
    delta_omega_ppb: Recovery,
}

impl<'a> MethodOutcome<'a> {
    fn new(method: Method, trials: &'a Trials) -> Self {
        Self {
            method,
            solved: trials.solved,
            failures: &trials.failures,
            wrms_delay_ps: trials.delay_fits_s.mean().map(|fit_s| fit_s / PS_S),
            sources_mas: Recovery::of(trials.sources.values().flatten(), MAS_RAD),
            arcs_mas: if trials.arcs.is_empty() { None } else { Some(Recovery::of(trials.arcs.values(), MAS_RAD)) },
            targets_uas: Recovery::of_targets(trials),
            delta_b_ppb: Recovery::of(trials.scales.values(), 1e-9),
            delta_omega_ppb: Recovery::of(trials.spins.values(), 1e-9),
        }
    }
}

/// Adds `monte_carlo.json` and the CSV files, and returns the text for standard output.
pub fn add(trials: &BTreeMap<Method, Trials>, inputs: &Inputs, bundle: &mut Bundle) -> String {
    let outcomes: Vec<MethodOutcome> =
        trials.iter().map(|(&method, trials)| MethodOutcome::new(method, trials)).collect();
    bundle.add_table("monte_carlo.csv", sources(trials));
    if has_arcs(&outcomes) {
        bundle.add_table("monte_carlo_arcs.csv", arcs(trials));
    }
    if has_targets(&outcomes) {
        bundle.add_table("monte_carlo_targets.csv", targets(trials));
    }
    bundle.add_json("monte_carlo.json", &super::summary::stamped(json!({ "methods": outcomes }), inputs));
    text(&outcomes)
}

fn has_arcs(outcomes: &[MethodOutcome]) -> bool {
    outcomes.iter().any(|outcome| outcome.arcs_mas.is_some())
}

fn has_targets(outcomes: &[MethodOutcome]) -> bool {
    outcomes.iter().any(|outcome| outcome.targets_uas.is_some())
}

/// The methods side by side, then the causes for which realisations were not solved.
fn text(outcomes: &[MethodOutcome]) -> String {
    let mut rows = SideBySide::new(outcomes)
        .row("", |outcome| outcome.method)
        .row("realisations solved", |outcome| outcome.solved)
        .row("delay fit, wrms (ps)", |outcome| cell(outcome.wrms_delay_ps))
        .rows();
    if has_targets(outcomes) {
        rows.extend(recovery_rows("targets", "µas", outcomes.iter().map(|outcome| outcome.targets_uas.as_ref())));
    }
    if has_arcs(outcomes) {
        rows.extend(recovery_rows("named arcs", "mas", outcomes.iter().map(|outcome| outcome.arcs_mas.as_ref())));
    }
    rows.extend(recovery_rows("sources", "mas", outcomes.iter().map(|outcome| Some(&outcome.sources_mas))));
    rows.extend(recovery_rows("ΔB", "10⁻⁹", outcomes.iter().map(|outcome| Some(&outcome.delta_b_ppb))));
    rows.extend(recovery_rows("ΔΩ", "10⁻⁹", outcomes.iter().map(|outcome| Some(&outcome.delta_omega_ppb))));
    let mut text = aligned(&rows) + "An unbiased method with honest errors has both ratios near 1.\n";
    for (cause, count) in outcomes.iter().flat_map(|outcome| outcome.failures) {
        text += &format!("{count} times: {cause}\n");
    }
    text
}

/// The five figures of one group of quantities, with a cell for each method.
fn recovery_rows<'a>(group: &str, unit: &str, of_methods: impl Iterator<Item = Option<&'a Recovery>>) -> Vec<TextRow> {
    SideBySide::new(&of_methods.collect::<Vec<_>>())
        .optional_row(&format!("{group}: bias ({unit})"), |&recovery| Some(cell(recovery?.bias)))
        .optional_row(&format!("{group}: scatter ({unit})"), |&recovery| Some(cell(recovery?.scatter)))
        .optional_row(&format!("{group}: formal error ({unit})"), |&recovery| Some(cell(recovery?.formal_error)))
        .optional_row(&format!("{group}: scatter over formal"), |&recovery| Some(cell(recovery?.scatter_over_formal)))
        .optional_row(&format!("{group}: bias over its error"), |&recovery| Some(cell(recovery?.bias_over_its_error)))
        .rows()
}

/// A figure with three decimals; empty unless it is a finite number.
fn cell(value: Option<f64>) -> String {
    figure(value.filter(|value| value.is_finite()), 1.0, 3)
}

/// Adds the bias, the scatter and the formal error of one quantity, in mas. `tally_of` finds it in a row.
fn with_tally<'a, Row: 'a>(
    columns: Columns<'a, Row>,
    quantity: &str,
    tally_of: impl Fn(&Row) -> Tally + Copy + 'a,
) -> Columns<'a, Row> {
    columns
        .fixed(&format!("{quantity}_bias_mas"), MAS_RAD, 6, move |row| tally_of(row).errors.mean())
        .fixed(&format!("{quantity}_scatter_mas"), MAS_RAD, 6, move |row| tally_of(row).errors.deviation())
        .fixed(&format!("{quantity}_formal_mas"), MAS_RAD, 6, move |row| tally_of(row).formal.rms())
}

/// Each source by each method, with the figures of both its coordinates.
fn sources(trials: &BTreeMap<Method, Trials>) -> Table {
    let mut columns = Columns::<(Method, &String, &[Tally; 2])>::new()
        .plain("method", |&(method, ..)| method)
        .text("name", |&(_, name, _)| name)
        .plain("realisations", |(.., tallies)| tallies[0].errors.count);
    for (axis, name) in COORDINATES.into_iter().enumerate() {
        columns = with_tally(columns, name, move |(.., tallies)| tallies[axis]);
    }
    let rows = trials
        .iter()
        .flat_map(|(&method, trials)| trials.sources.iter().map(move |(name, tallies)| (method, name, tallies)));
    columns.table(rows)
}

/// Each named arc by each method.
fn arcs(trials: &BTreeMap<Method, Trials>) -> Table {
    let rows =
        trials.iter().flat_map(|(&method, trials)| trials.arcs.iter().map(move |(pair, tally)| (method, pair, tally)));
    let columns = Columns::<(Method, &[String; 2], &Tally)>::new()
        .plain("method", |&(method, _, _)| method)
        .text("source_1", |&(_, pair, _)| &pair[0])
        .text("source_2", |&(_, pair, _)| &pair[1])
        .plain("realisations", |&(_, _, tally)| tally.errors.count);
    with_tally(columns, "arc", |&(_, _, tally)| *tally).table(rows)
}

/// Each target against each calibrator and against all, by each method.
fn targets(trials: &BTreeMap<Method, Trials>) -> Table {
    let mut columns = Columns::<(Method, &TargetAndCalibrator, &TargetTally)>::new()
        .plain("method", |&(method, ..)| method)
        .text("target", |&(_, names, _)| &names.target)
        .text("calibrator", |&(_, names, _)| &names.calibrator)
        .plain("realisations", |(.., tally)| tally.arc.errors.count);
    for (axis, name) in COORDINATES.into_iter().enumerate() {
        columns = with_tally(columns, name, move |(.., tally)| tally.coordinates[axis]);
    }
    let rows = trials
        .iter()
        .flat_map(|(&method, trials)| trials.targets.iter().map(move |(names, tally)| (method, names, tally)));
    with_tally(columns, "arc", |(.., tally)| tally.arc).table(rows)
}
