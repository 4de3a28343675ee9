//! The page's section on phases: what was resolved, phase less group delay on each baseline, and the jumps.

use super::html::{PlotOption, Section, Series, TimePlot, menu_of_plots};
use super::text::{TextRow, figure};
use crate::base::records::{PhaseJump, unordered};
use crate::base::units::HOUR_S;
use crate::math::statistics::robust::scatter;
use crate::model::Prefit;
use std::collections::BTreeMap;

/// One baseline's phases less its group delays, each as hours from the start and cycles.
#[derive(Default)]
struct BaselinePhases {
    resolved: Vec<[f64; 2]>,
    unresolved: Vec<[f64; 2]>,
    /// How many delays editing has kept.
    delays: usize,
}

/// The sections on a session's phases. They are empty for a solution by group delays.
pub fn sections(prefit: &Prefit) -> [Section; 2] {
    let phases = &prefit.editing.phases;
    let (summary, plots) = (Section::new("Phases"), Section::new("Phase less group delay on each baseline").folded());
    if phases.count() == 0 {
        return [summary, plots];
    }
    let baselines = by_baseline(prefit);
    let heading = TextRow::new("baseline", ["delays", "from phases", "scatter of phase less group delay (cycles)"]);
    let rows = baselines.iter().map(|(&ends, of_baseline)| baseline_row(&name_of(prefit, ends), of_baseline));
    let jumps = phases.jumps.iter().map(|jump| jump_row(prefit, jump));
    let summary = summary
        .table(TextRow::new("jump of an antenna's phase", ["epoch (UTC)", "size (cycles)"]).above(jumps))
        .folded_table("Every baseline", heading.above(rows))
        .text(phases.remarks.iter().map(ToString::to_string));

    let options = baselines.iter().map(|(&ends, of_baseline)| plot(name_of(prefit, ends), of_baseline));
    [summary, plots.figures(menu_of_plots("Baseline", options))]
}

/// Sorts the phases by baseline. Each baseline runs from its station with the lower index, whichever way it was observed.
fn by_baseline(prefit: &Prefit) -> BTreeMap<[usize; 2], BaselinePhases> {
    let mut baselines: BTreeMap<[usize; 2], BaselinePhases> = BTreeMap::new();
    for (index, observation) in prefit.session.observations.iter().enumerate() {
        if prefit.measurements.corrected[index].is_none() {
            continue;
        }
        let ends = unordered(observation.stations);
        let baseline = baselines.entry(ends).or_default();
        baseline.delays += 1;
        let Some(cycles) = prefit.phase_less_group_cycles(index) else { continue };
        let point = [prefit.time_s(index) / HOUR_S, if ends == observation.stations { cycles } else { -cycles }];
        if prefit.editing.phases.delay_of(index).is_some() {
            baseline.resolved.push(point);
        } else {
            baseline.unresolved.push(point);
        }
    }
    baselines
}

fn name_of(prefit: &Prefit, ends: [usize; 2]) -> String {
    ends.map(|station| prefit.session.stations[station].name.as_str()).join(" – ")
}

/// A baseline's counts, and the scatter of all its phases about the group delays, from their median size.
fn baseline_row(name: &str, baseline: &BaselinePhases) -> TextRow {
    let cycles: Vec<f64> = baseline.resolved.iter().chain(&baseline.unresolved).map(|&[_, cycles]| cycles).collect();
    let scatter_cycles = if cycles.is_empty() { None } else { Some(scatter(cycles)) };
    TextRow::new(name, [baseline.delays, baseline.resolved.len()]).and([figure(scatter_cycles, 1.0, 3)])
}

fn jump_row(prefit: &Prefit, jump: &PhaseJump) -> TextRow {
    let cells = [format!("{:.19}", jump.epoch.to_string()), format!("{:+.2}", jump.size_cycles)];
    TextRow::new(&prefit.session.stations[jump.station].name, cells)
}

/// One baseline against time.
fn plot(name: String, baseline: &BaselinePhases) -> PlotOption {
    let caption = "The antennas' offsets and jumps are taken out. residuals.csv has every value.";
    let plot = TimePlot::new("time from the start (h)", "phase − group (cycles)", caption)
        .with(Series::dots("resolved", baseline.resolved.iter().copied()))
        .with(Series::dots("not resolved", baseline.unresolved.iter().copied()));
    PlotOption { name, plots: vec![plot] }
}
