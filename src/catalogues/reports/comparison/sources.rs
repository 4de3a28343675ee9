//! The sources of a comparison that disagree, or that its figures leave out.

use super::ComparedCatalogues;
use crate::base::units::MAS_RAD;
use crate::catalogues::compare::{Comparison, Status};
use crate::math::sphere::difference::DISAGREEMENT_SIGMAS;
use crate::report::html::Section;
use crate::report::text::{TextRow, figure};

/// Every cause for which a common source is not in the fit.
pub const NOT_KEPT: [Status; 5] =
    [Status::NotSelected, Status::NoErrors, Status::LargeError, Status::FarApart, Status::Outlier];
/// The causes that say nothing of whether its two positions agree.
pub const NOT_JUDGED: [Status; 3] = [Status::NotSelected, Status::NoErrors, Status::LargeError];

/// What has become of a source, in words.
fn in_words(status: Status) -> &'static str {
    match status {
        Status::Kept => "kept",
        Status::NotSelected => "not selected",
        Status::NoErrors => "without errors",
        Status::LargeError => "with large errors",
        Status::FarApart => "far apart",
        Status::Outlier => "cut as outlying",
    }
}

/// A sentence, after a space, that counts the sources left out for each of some `causes`. It is empty if there are none.
pub fn left_out(comparison: &Comparison, causes: &[Status]) -> String {
    let mut counts = Vec::new();
    for &cause in causes {
        if comparison.count(cause) > 0 {
            counts.push(format!("{} {}", comparison.count(cause), in_words(cause)));
        }
    }
    if counts.is_empty() { String::new() } else { format!(" Left out: {}.", counts.join(", ")) }
}

/// What the fit leaves of a source's difference, in units of its errors.
fn residual_sigmas(comparison: &Comparison, source: usize) -> f64 {
    comparison.fit.residual(&comparison.differences[source]).normalised()
}

/// The indices of the sources whose two positions disagree, the worst first. They are those that were cut for it, and
/// any that the settings keep although the fit leaves them far off.
pub fn disagreeing(comparison: &Comparison) -> Vec<usize> {
    let mut sources = Vec::new();
    for (source, status) in comparison.statuses.iter().enumerate() {
        let is_cut = matches!(status, Status::FarApart | Status::Outlier);
        let sigmas = residual_sigmas(comparison, source);
        if is_cut || (*status == Status::Kept && sigmas > DISAGREEMENT_SIGMAS) {
            sources.push((source, sigmas));
        }
    }
    sources.sort_by(|(_, a), (_, b)| b.total_cmp(a));
    sources.into_iter().map(|(source, _)| source).collect()
}

/// A table of the sources that disagree, and a folded one of those that their errors keep out of the fit.
pub fn section(results: &ComparedCatalogues) -> Section {
    let comparison = results.comparison;
    let disagreeing = disagreeing(comparison);
    let mut poorly_measured: Vec<usize> = (0..comparison.statuses.len()).collect();
    poorly_measured.retain(|&source| matches!(comparison.statuses[source], Status::NoErrors | Status::LargeError));
    let sentence = if disagreeing.is_empty() {
        format!("No source is cut for its difference, and none of those kept is {DISAGREEMENT_SIGMAS} errors off.")
    } else {
        format!(
            "{} source(s) disagree: the rules under [outliers] cut them, or they are kept and more than {DISAGREEMENT_SIGMAS} \
             errors off. The differences are {}, as they are before the fit. The residual is what the fit leaves of them.",
            disagreeing.len(),
            results.title()
        )
    };
    Section::new("Sources that disagree")
        .table(rows(results, &disagreeing))
        .in_file("differences.csv")
        .folded_table("Sources with large errors, or with none", rows(results, &poorly_measured))
        .in_file("differences.csv")
        .text([sentence])
}

/// A heading, and the difference of each of some common `sources`.
fn rows(results: &ComparedCatalogues, sources: &[usize]) -> Vec<TextRow> {
    let titles = [
        "in the second",
        "Δα cos δ (mas)",
        "Δδ (mas)",
        "separation (mas)",
        "in errors",
        "residual in errors",
        "status",
    ];
    let mut rows = vec![TextRow::new("source", titles)];
    for &source in sources {
        let (difference, status) = (&results.comparison.differences[source], results.comparison.statuses[source]);
        let coordinates = [0, 1].map(|axis| difference.coordinate(axis).per(MAS_RAD));
        let mut in_errors = [difference.normalised(), residual_sigmas(results.comparison, source)].map(Some);
        if status == Status::NoErrors {
            in_errors = [None; 2];
        }
        rows.push(
            TextRow::new(&results.entry(source, 0).name, [&results.entry(source, 1).name])
                .and(coordinates.map(|coordinate| format!("{:+.3} ± {:.3}", coordinate.value, coordinate.sigma)))
                .and([figure(difference.offset_rad.norm(), MAS_RAD, 3)])
                .and(in_errors.map(|sigmas| figure(sigmas, 1.0, 1)))
                .and([in_words(status)]),
        );
    }
    rows
}
