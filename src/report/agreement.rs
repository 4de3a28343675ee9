//! The comparison of methods, in words, as a table and as files.

use super::chi_squared;
use super::text::{TextRow, figure};
use crate::base::method::Method;
use crate::base::table::{Columns, Table};
use crate::base::units::{MAS_RAD, UAS_RAD};
use crate::math::sphere::difference::DISAGREEMENT_SIGMAS;
use crate::math::sphere::harmonics::CONVENTION;
use crate::math::statistics::chi_squared::Outcome;
use crate::solve::agreement::{ComparedSource, FramePair};
use serde_json::{Value, json};

/// What a reader should take from the comparison.
pub fn verdict(pairs: &[FramePair]) -> Vec<String> {
    let outside: Vec<&FramePair> = pairs.iter().filter(|pair| !pair.same_data).collect();
    let classical = outside.iter().find(|pair| pair.first == Method::Classical).copied();
    let mut sentences: Vec<String> = outside.iter().map(|pair| distance_sentence(pair, classical)).collect();
    if let Some(first) = outside.first() {
        sentences
            .extend(left_out(first).map(|left_out| format!("The median of {} leaves out {left_out}.", first.first)));
        sentences.extend(band_sentence(first));
        sentences.extend(moved_sentence(first));
    }
    sentences
}

/// How far a frame is from the reference, and whether its errors cover that.
fn distance_sentence(pair: &FramePair, classical: Option<&FramePair>) -> String {
    let mut sentence = format!(
        "{} is a median {:.3} mas from {} ({} sources){}.",
        pair.first,
        pair.median_separation_rad / MAS_RAD,
        pair.second,
        pair.judged().count(),
        classical.map_or(String::new(), |classical| beside_classical(pair, classical))
    );
    if let Some(test) = pair.chi_squared {
        sentence += &format!(" {}", chi_squared::sentence(test, "the distance"));
        if test.outcome() == Outcome::TooLarge
            && let Some(outlier) = outlier_sentence(pair)
        {
            sentence += &format!(" {outlier}");
        }
    }
    sentence
}

/// Names the source that is furthest off in its errors, if chance cannot put it there. One source whose structure has
/// changed can make the χ² of a whole frame too large.
fn outlier_sentence(pair: &FramePair) -> Option<String> {
    /// Chance takes one source in 60 million beyond so many errors.
    const OUTLIER_SIGMAS: f64 = 6.0;
    let worst = pair.judged().max_by(|a, b| a.residual.normalised().total_cmp(&b.residual.normalised()))?;
    let sigmas = worst.residual.normalised();
    if sigmas < OUTLIER_SIGMAS {
        return None;
    }
    let chi_squared: f64 = pair.judged().map(|source| source.residual.normalised().powi(2)).sum();
    let (name, distance_mas) = (&worst.entry.name, worst.residual.offset_rad.norm() / MAS_RAD);
    Some(format!(
        "{name} is {distance_mas:.2} mas off, and gives {:.0} % of that χ².",
        100.0 * sigmas * sigmas / chi_squared
    ))
}

/// A clause that sets a method's distance from the reference beside the classical one's. Medians within a tenth of each
/// other are alike, since a median of some tens of sources is uncertain by that much.
fn beside_classical(pair: &FramePair, classical: &FramePair) -> String {
    let ratio = pair.median_separation_rad / classical.median_separation_rad;
    if pair.first == Method::Classical || !ratio.is_finite() {
        String::new()
    } else if ratio > 1.1 {
        format!(", {ratio:.1} times as far as the classical solution")
    } else if ratio < 0.9 {
        ", closer than the classical solution".into()
    } else {
        ", about as close as the classical solution".into()
    }
}

/// Says what χ² allows for the difference of bands, if anything.
fn band_sentence(pair: &FramePair) -> Option<String> {
    if pair.chi_squared.is_none() || pair.band_offset_mas == 0.0 {
        return None;
    }
    Some(format!(
        "Positions differ from band to band, so χ² allows {:.3} mas in each coordinate for that (comparison.band_offset_mas).",
        pair.band_offset_mas
    ))
}

/// Names the sources that are too far from the reference to be judged, or counts them if they are many.
fn moved_sentence(pair: &FramePair) -> Option<String> {
    let which = match pair.moved.len() {
        0 => return None,
        1..=5 => pair
            .moved
            .iter()
            .map(|moved| format!("{} ({:.1} mas)", moved.name, moved.distance_mas))
            .collect::<Vec<_>>()
            .join(", "),
        count => format!("{count} sources, which summary.json names"),
    };
    Some(format!("Far from {}, and not counted in these figures: {which}.", pair.second))
}

fn has_moved(pair: &FramePair, source: &ComparedSource) -> bool {
    pair.moved.iter().any(|moved| moved.name == source.entry.name)
}

/// A source's difference in its errors. `None` unless the two frames have independent errors.
fn in_errors(pair: &FramePair, source: &ComparedSource) -> Option<f64> {
    pair.chi_squared?;
    Some(source.residual.normalised())
}

/// How many of the common sources a pair's figures leave out, and why, as the object of a sentence. `None` if all count.
pub fn left_out(pair: &FramePair) -> Option<String> {
    let all = pair.sources.len() - pair.judged().count();
    let far = pair.sources.iter().filter(|source| has_moved(pair, source)).count();
    let mut causes = Vec::new();
    if all > far {
        causes
            .push(format!("{} with too few observations (comparison.min_observations) or named as targets", all - far));
    }
    if far > 0 {
        causes.push(format!("{far} far from {}", pair.second));
    }
    if causes.is_empty() {
        return None;
    }
    Some(format!("{all} of the {} common sources: {}", pair.sources.len(), causes.join(", and ")))
}

/// The sources that are too far from the reference to be judged, or further than their errors allow.
pub fn disagreeing(pair: &FramePair) -> impl Iterator<Item = &ComparedSource> {
    pair.sources.iter().filter(|source| {
        has_moved(pair, source) || in_errors(pair, source).is_some_and(|sigmas| sigmas > DISAGREEMENT_SIGMAS)
    })
}

/// A heading, and a row for each source and method that disagree with the reference, the worst first.
pub fn disagreeing_rows(pairs: &[FramePair]) -> Vec<TextRow> {
    let mut found: Vec<_> = pairs.iter().flat_map(|pair| disagreeing(pair).map(move |source| (pair, source))).collect();
    found.sort_by(|(_, a), (_, b)| b.residual.normalised().total_cmp(&a.residual.normalised()));
    let titles = ["method", "Δα cos δ (mas)", "Δδ (mas)", "in errors", "in the median"];
    TextRow::new("source that disagrees", titles).above(found.into_iter().map(|(pair, source)| {
        TextRow::new(&source.entry.name, [pair.first])
            .and(source.residual.offset_rad.iter().map(|offset_rad| format!("{:+.3}", offset_rad / MAS_RAD)))
            .and([figure(in_errors(pair, source), 1.0, 1)])
            .and([if source.judged { "yes" } else { "no" }])
    }))
}

/// What the table of [`disagreeing_rows`] holds, or that it is empty. `None` without a comparison with the reference.
pub fn on_sources(pairs: &[FramePair]) -> Option<String> {
    let first = pairs.iter().find(|pair| !pair.same_data)?;
    let mut rule = format!("too far from {} to be judged", first.second);
    if first.chi_squared.is_some() {
        rule += &format!(", or more than {DISAGREEMENT_SIGMAS} errors from it");
    }
    if pairs.iter().flat_map(disagreeing).next().is_none() {
        return Some(format!("No source is {rule}."));
    }
    Some(format!("The second table names each source that is {rule}."))
}

/// A heading and one row per pair.
pub fn rows(pairs: &[FramePair]) -> Vec<TextRow> {
    let titles = [
        "sources",
        "left out",
        "median (mas)",
        "arcs rms (mas)",
        "χ²",
        "error ratio",
        "A₁ A₂ A₃ (mas)",
        "ΔB (10⁻⁹)",
        "ΔΩ (10⁻⁹)",
    ];
    TextRow::new("difference", titles).above(pairs.iter().map(row))
}

fn row(pair: &FramePair) -> TextRow {
    let rotation: Vec<String> =
        pair.rotation.values_rad.iter().map(|angle_rad| format!("{:+.3}", angle_rad / MAS_RAD)).collect();
    let cells = [
        pair.judged().count().to_string(),
        (pair.sources.len() - pair.judged().count()).to_string(),
        figure(pair.median_separation_rad, MAS_RAD, 3),
        figure(pair.arc_rms_rad, MAS_RAD, 3),
        figure(pair.chi_squared.map(|test| test.reduced), 1.0, 2),
        figure(pair.error_ratio, 1.0, 1),
        rotation.join(" "),
        figure(pair.delta_b, 1e-9, 2),
        figure(pair.delta_omega, 1e-9, 2),
    ];
    TextRow::new(&format!("{} − {}", pair.first, pair.second), cells)
}

/// What the columns of [`rows`] mean.
pub fn legend() -> [String; 4] {
    [
        "A difference is the first frame minus the second. It leaves out the sources with too few observations and, against \
         the reference, the targets and the sources that are far from it. The median is the distance of the others once the \
         rotation is removed, and the arcs' rms is over the arcs between all their pairs."
            .into(),
        "χ² is per coordinate, and near 1 if the errors are right. The sources of a session err together, which \
         leaves fewer degrees of freedom than coordinates. Two methods share their data, so their difference has no \
         χ² and is no independent check. The error ratio is the median of the first's errors over the second's."
            .into(),
        "ΔB and ΔΩ are the differences in the relative stretch of the baselines and in the relative change of the spin rate.".into(),
        format!("A₁, A₂ and A₃ are the rotation about the x, y and z axes: {CONVENTION}"),
    ]
}

/// One pair's entry in `summary.json`.
pub fn json(pair: &FramePair) -> Value {
    let rotation = [0, 1, 2].map(|axis| pair.rotation.term(axis));
    json!({
        "first": pair.first,
        "second": pair.second,
        "same_data": pair.same_data,
        "common_sources": pair.sources.len(),
        "judged_sources": pair.judged().count(),
        "moved_sources": pair.moved.iter().map(|moved| json!({ "name": moved.name, "distance_mas": moved.distance_mas })).collect::<Value>(),
        "rotation_uas": rotation.map(|angle| angle.value / UAS_RAD),
        "rotation_sigma_uas": pair.chi_squared.map(|_| rotation.map(|angle| angle.sigma / UAS_RAD)),
        "rotation_convention": CONVENTION,
        "median_separation_mas": pair.median_separation_rad / MAS_RAD,
        "arc_rms_mas": pair.arc_rms_rad.map(|rms_rad| rms_rad / MAS_RAD),
        "chi_squared_per_coordinate": pair.chi_squared.map(|test| test.reduced),
        "degrees_of_freedom": pair.chi_squared.map(|test| test.freedom),
        "chi_squared_outcome": pair.chi_squared.map(|test| test.outcome()),
        "band_offset_mas": pair.band_offset_mas,
        "error_ratio": pair.error_ratio,
        "delta_b": pair.delta_b,
        "delta_omega": pair.delta_omega,
    })
}

/// Every source of every pair, with the rotation removed.
pub fn table(pairs: &[FramePair]) -> Table {
    Columns::<(&FramePair, &ComparedSource)>::new()
        .plain("first", |&(pair, _)| pair.first)
        .text("second", |&(pair, _)| &pair.second)
        .text("name", |&(_, source)| &source.entry.name)
        .fixed("ra_cosdec_difference_mas", MAS_RAD, 6, |&(_, source)| source.residual.offset_rad.x)
        .fixed("dec_difference_mas", MAS_RAD, 6, |&(_, source)| source.residual.offset_rad.y)
        .fixed("normalised", 1.0, 2, |&(pair, source)| in_errors(pair, source))
        .plain("judged", |&(_, source)| source.judged)
        .table(pairs.iter().flat_map(|pair| pair.sources.iter().map(move |source| (pair, source))))
}
