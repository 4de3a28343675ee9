//! The solutions side by side, as text.

use super::answer::Answer;
use super::targets::Targets;
use super::text::{SideBySide, TextRow, aligned, figure, paragraph};
use super::warnings;
use crate::base::messages::Reason;
use crate::base::method::Method;
use crate::base::records::SessionData;
use crate::base::units::{MAS_RAD, Measured, PS_S, UAS_RAD};
use crate::earth::eop::EopValue;
use crate::math::statistics::median;
use crate::model::UT1;
use crate::solve::agreement::FramePair;
use crate::solve::{Estimates, Run, SourceEstimate};
use std::collections::BTreeSet;

/// The figures that compare solutions. Rows that apply to none are left out.
pub fn method_rows(solutions: &[&Estimates]) -> Vec<TextRow> {
    SideBySide::new(solutions)
        .row("", |solution| solution.method)
        .optional_row("observations used", |solution| unless_zero(solution.used().count()))
        .optional_row("arcs used", |solution| unless_zero(solution.arcs.iter().filter(|arc| !arc.outlier).count()))
        .row("delay residuals, weighted rms (ps)", |solution| figure(solution.wrms_delay_s(), PS_S, 1))
        .row("rate residuals, weighted rms (ps/s)", |solution| figure(solution.wrms_rate(), PS_S, 3))
        .row("arc residuals, weighted rms (mas)", |solution| figure(solution.wrms_arc_rad(), MAS_RAD, 3))
        .row("χ² per degree of freedom", |solution| figure(solution.reduced_chi_squared, 1.0, 2))
        .optional_row("sources estimated", |solution| unless_zero(solution.sources.len()))
        .optional_row("of those, in the datum", |solution| unless_zero(datum_sources(solution)))
        .optional_row("of those, resting on one observation", |solution| unless_zero(solution.unchecked_sources()))
        .optional_row("median source error (mas)", |solution| median_error_mas(&solution.sources))
        .row("median move without sub-daily EOP (µas)", |solution| figure(solution.subdaily_shift_rad, UAS_RAD, 1))
        .row("median move from a priori (mas)", |solution| figure(median_move_rad(solution), MAS_RAD, 3))
        .optional_row("stretch of the baselines, mean ΔB (10⁻⁹)", |solution| {
            solution.mean_delta_b().map(parts_per_billion)
        })
        .optional_row("change of the spin rate, ΔΩ (10⁻⁹)", |solution| change_of_spin(solution))
        .optional_row("x pole (mas)", |solution| estimated_eop(solution, 0, MAS_RAD))
        .optional_row("y pole (mas)", |solution| estimated_eop(solution, 1, MAS_RAD))
        .optional_row("UT1 − UTC (ms)", |solution| estimated_eop(solution, UT1, 1e-3))
        .filled_rows()
}

fn unless_zero(count: usize) -> Option<usize> {
    if count == 0 { None } else { Some(count) }
}

fn datum_sources(solution: &Estimates) -> usize {
    solution.sources.iter().filter(|source| source.datum_weight > 0.0).count()
}

/// The median distance of the estimated sources from their a priori positions.
fn median_move_rad(solution: &Estimates) -> Option<f64> {
    median(solution.sources.iter().map(|source| source.offset_rad[0].hypot(source.offset_rad[1])))
}

/// A relative change with its error, in units of 10⁻⁹.
pub fn parts_per_billion(change: Measured) -> String {
    format!("{:.2} ± {:.2}", change.value * 1e9, change.sigma * 1e9)
}

/// ΔΩ of the whole network. A method that has one for each baseline gives their mean, and says so.
fn change_of_spin(solution: &Estimates) -> Option<String> {
    match solution.delta_omega {
        Some(spin) => Some(parts_per_billion(spin)),
        None => Some(format!("mean {}", parts_per_billion(solution.mean_delta_omega()?))),
    }
}

/// One of the five Earth orientation parameters with its error; `None` if the solution does not estimate it.
fn estimated_eop(solution: &Estimates, parameter: usize, unit: f64) -> Option<String> {
    let EopValue { value, sigma } = solution.eop.as_ref()?.values[parameter];
    Some(format!("{:.3} ± {:.3}", value / unit, sigma? / unit))
}

/// The median of the sources' two errors together.
pub fn median_error_mas(sources: &[SourceEstimate]) -> Option<String> {
    median(sources.iter().map(|source| source.entry.error_rad())).map(|sigma_rad| format!("{:.3}", sigma_rad / MAS_RAD))
}

/// The format and size of a session.
pub fn contents(session: &SessionData) -> String {
    let (stations, sources, observations) = (session.stations.len(), session.sources.len(), session.observations.len());
    format!("{}, {stations} stations, {sources} sources, {observations} observations", session.format)
}

/// How far the model is from CALC, where the session has CALC's delays.
pub fn calc_agreement(session: &SessionData) -> Option<String> {
    let calc = session.calc_agreement?;
    Some(format!(
        "The model is {:.2} ps rms from the {} delays of CALC in the database.",
        calc.rms_s / PS_S,
        calc.delays
    ))
}

/// How many observations each method drops, by reason. The first row is the heading.
pub fn dropped_rows(solutions: &[&Estimates]) -> Vec<TextRow> {
    let mut table = SideBySide::new(solutions).row("observations dropped", |solution| solution.method);
    for reason in reasons_for_dropping(solutions) {
        table = table.optional_row(&reason.to_string(), |solution| solution.dropped.get(&reason).copied());
    }
    table.rows()
}

/// Every reason for which any of the solutions drops an observation.
pub fn reasons_for_dropping(solutions: &[&Estimates]) -> BTreeSet<Reason> {
    solutions.iter().flat_map(|solution| solution.dropped.keys().copied()).collect()
}

/// A sentence, and the methods that say it.
struct SharedSentence<'a> {
    sentence: &'a str,
    methods: Vec<&'static str>,
}

/// Each of the methods' sentences once, those that most methods share first. A sentence that does not hold for all of
/// them begins with the methods that have it.
pub fn each_once(of_methods: &[(Method, Vec<String>)]) -> Vec<String> {
    let mut distinct: Vec<SharedSentence> = Vec::new();
    for (method, sentences) in of_methods {
        for sentence in sentences {
            match distinct.iter_mut().find(|known| known.sentence == sentence) {
                Some(known) => known.methods.push(method.name()),
                None => distinct.push(SharedSentence { sentence, methods: vec![method.name()] }),
            }
        }
    }
    distinct.sort_by_key(|shared| std::cmp::Reverse(shared.methods.len()));
    let mut lines = Vec::new();
    for SharedSentence { sentence, methods } in distinct {
        if methods.len() == of_methods.len() {
            lines.push(sentence.to_owned());
        } else {
            lines.push(format!("{}: {sentence}", methods.join(", ")));
        }
    }
    lines
}

/// The result of a run, for standard output. The report has the rest.
pub fn of_run(run: &Run, pairs: &[FramePair], answer: &Answer, targets: &Targets) -> String {
    let (session, solutions) = (run.corrected().session().data(), run.estimates());
    let mut text = warnings::opening(&warnings::of_one_session(run.warnings()));
    text += &format!(
        "{}: {}{}\n{}{}\n",
        session.name,
        contents(session),
        run.delay_label().title_ending(),
        targets.text(),
        answer.text()
    );
    text += &aligned(&method_rows(&solutions));
    text += &paragraph(super::agreement::verdict(pairs).into_iter().chain(calc_agreement(session)));
    let dropped = dropped_rows(&solutions);
    if dropped.len() > 1 {
        text += &format!("\n{}", aligned(&dropped));
    }
    let caveats: Vec<_> = solutions.iter().map(|solution| (solution.method, solution.caveats())).collect();
    text + &paragraph(each_once(&caveats).into_iter().chain(run.skipped().iter().map(ToString::to_string)))
}
