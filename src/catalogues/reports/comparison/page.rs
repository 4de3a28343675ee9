//! `report.html` of a comparison.

use super::sources::{self, NOT_JUDGED, NOT_KEPT, left_out};
use super::{ComparedCatalogues, RESCALING, TERMS};
use crate::base::units::{Direction, MAS_RAD, UAS_RAD};
use crate::catalogues::compare::{Comparison, Status, Zone};
use crate::math::sphere::arcs::CLASS_DEG;
use crate::math::sphere::difference::Difference;
use crate::math::sphere::harmonics::{CONVENTION, ROTATION, field};
use crate::math::statistics::Moments;
use crate::report::html::{Arrow, Chart, Figure, Mark, Page, Section, sky_map, sky_map_with_outliers};
use crate::report::text::TextRow;
use std::collections::BTreeSet;

/// A plot of differences shows them up to this multiple of their median, and the rest at its edge. A choice: a few
/// imprecise sources would otherwise squeeze the others into a line.
const PLOTTED_MEDIANS: f64 = 6.0;

pub fn page(results: &ComparedCatalogues) -> Page {
    let comparison = results.comparison;
    let limit_mas = PLOTTED_MEDIANS * results.median_separation_rad() / MAS_RAD;
    let zones =
        TextRow::new("zone", ["sources", "Δα cos δ (µas)", "Δδ (µas)"]).above(comparison.zones.iter().map(zone_row));
    let sections = vec![
        Section::new("Rotation, glide and degree 2").table(results.terms()).text([TERMS.into(), CONVENTION.into()]),
        sources::section(results),
        sky_section(comparison, limit_mas),
        errors_section(results),
        arcs_section(results, limit_mas),
        Section::new("Zones")
            .folded_table("Weighted mean differences, without the rotation", zones)
            .in_file("zones.csv")
            .text([format!("The means are of the kept sources.{}", left_out(comparison, &NOT_KEPT))]),
        Section::new("Notes").text(results.notes()),
    ];
    let [first, second] = results.sides.each_ref().map(|side| side.entries.len());
    Page {
        title: results.title(),
        subtitle: format!("{first} and {second} sources"),
        verdict: results.verdict(),
        sections,
        ..Page::default()
    }
}

/// A difference against its declination.
#[derive(Clone, Copy)]
struct AtDeclination {
    dec_rad: f64,
    difference_rad: f64,
}

impl AtDeclination {
    /// One coordinate of each of some differences: α cos δ for `axis` 0, and δ for 1.
    fn of_all(differences: &[Difference], axis: usize) -> Vec<Self> {
        let points = differences.iter();
        points.map(|each| Self { dec_rad: each.direction.dec_rad, difference_rad: each.offset_rad[axis] }).collect()
    }

    /// Its place in a plot that ends at ±`limit_mas`.
    fn clipped(&self, limit_mas: f64) -> [f64; 2] {
        [self.dec_rad.to_degrees(), (self.difference_rad / MAS_RAD).clamp(-limit_mas, limit_mas)]
    }
}

/// A sentence, after a space, that counts the `points` that a plot draws at its edge. It is empty if there are none.
fn at_the_edge(points: &[AtDeclination], limit_mas: f64) -> String {
    match points.iter().filter(|point| point.difference_rad.abs() / MAS_RAD > limit_mas).count() {
        0 => String::new(),
        count => format!(" {count} beyond ±{limit_mas:.2} mas are drawn at the edge."),
    }
}

/// Maps of the differences and of the fitted deformation, and each coordinate's differences by declination. The sources
/// that disagree are marked.
fn sky_section(comparison: &Comparison, limit_mas: f64) -> Section {
    let marked = sources::disagreeing(comparison);
    let disagreeing: Vec<Difference> =
        marked.iter().map(|&source| comparison.unrotated(&comparison.differences[source])).collect();
    let marked = BTreeSet::from_iter(marked);
    let mut agreeing = Vec::new();
    for (source, difference) in comparison.differences.iter().enumerate() {
        if comparison.statuses[source] == Status::Kept && !marked.contains(&source) {
            agreeing.push(comparison.unrotated(difference));
        }
    }
    let caption = format!("The differences without the rotation.{}", left_out(comparison, &NOT_JUDGED));
    let arrows: Vec<Arrow> = agreeing.iter().map(Arrow::from).collect();
    let crosses: Vec<Direction> = disagreeing.iter().map(|difference| difference.direction).collect();
    let mut section = Section::new("On the sky")
        .figures(sky_map_with_outliers(&arrows, &crosses, &caption))
        .figures(deformation(comparison));
    for (axis, label) in ["Δα cos δ (mas)", "Δδ (mas)"].into_iter().enumerate() {
        let sets = [&agreeing, &disagreeing].map(|differences| AtDeclination::of_all(differences, axis));
        let mut chart = Chart::new("declination (°)", label);
        for (name, points) in ["agrees", "disagrees"].into_iter().zip(&sets) {
            let name = format!("{name} ({})", points.len());
            chart = chart.trace(name, Mark::Dots, points.iter().map(|point| point.clipped(limit_mas)));
        }
        section = section.figures(chart.figure(caption.clone() + &at_the_edge(&sets.concat(), limit_mas)));
    }
    section
}

/// A map of the fitted glide and degree 2, on a grid of 20°. `None` if only a rotation is fitted.
fn deformation(comparison: &Comparison) -> Option<Figure> {
    let values_rad = &comparison.fit.values_rad;
    if values_rad.len() <= ROTATION {
        return None;
    }
    let mut arrows = Vec::new();
    for dec_deg in (-70..=70).step_by(20) {
        for ra_deg in (10..360).step_by(20) {
            let direction = Direction::from_degrees(f64::from(ra_deg), f64::from(dec_deg));
            let offset_rad = field(values_rad, &direction) - field(&values_rad[..ROTATION], &direction);
            arrows.push(Arrow { direction, offset_rad, covariance_rad2: Default::default() });
        }
    }
    sky_map(&arrows, "The fitted deformation.")
}

/// The test of the errors, with a histogram of each coordinate's residuals.
fn errors_section(results: &ComparedCatalogues) -> Section {
    let mut chart = Chart::new("residual (rescaled errors)", "sources (count)");
    for (name, scatter) in ["α cos δ", "δ"].into_iter().zip(&results.comparison.scatter) {
        chart = chart.histogram(name, scatter.normalised.iter().copied(), -5.0..5.0, 40);
    }
    Section::new("Errors")
        .table(results.errors())
        .text([RESCALING.into()])
        .figures(chart.figure(format!("Residuals of the kept sources.{}", left_out(results.comparison, &NOT_KEPT))))
}

/// The differences of the arcs by their length, and those of the arcs from each pole source by declination.
fn arcs_section(results: &ComparedCatalogues, limit_mas: f64) -> Section {
    let comparison = results.comparison;
    let by_length = Chart::new("arc (°)", "difference of arc (mas)")
        .trace("mean", Mark::Line, by_class(&comparison.arcs.bins, Moments::mean))
        .trace("rms", Mark::Line, by_class(&comparison.arcs.bins, Moments::rms));
    let left_out = left_out(comparison, &NOT_KEPT);
    let (which, pairs) =
        (if comparison.arcs.is_sampled { "a random sample of" } else { "all" }, comparison.arcs.total().count);
    let caption = format!("Over {which} {pairs} pairs of the kept sources, as in arcs.csv.{left_out}");
    let mut section = Section::new("Arcs").figures(by_length.figure(caption));
    for from_one_pole in comparison.pole_arcs.chunk_by(|a, b| a.sources[0] == b.sources[0]) {
        let mut points = Vec::new();
        for arc in from_one_pole {
            let dec_rad = comparison.differences[arc.sources[1]].direction.dec_rad;
            points.push(AtDeclination { dec_rad, difference_rad: arc.change_rad.value });
        }
        let clipped = points.iter().map(|point| point.clipped(limit_mas));
        let chart = Chart::new("declination (°)", "difference of arc (mas)").trace("", Mark::Dots, clipped);
        let (pole_source, at_the_edge) =
            (&results.entry(from_one_pole[0].sources[0], 0).name, at_the_edge(&points, limit_mas));
        let caption = format!("From the pole source {pole_source}, as in pole_arcs.csv.{left_out}{at_the_edge}");
        section = section.figures(chart.figure(caption));
    }
    section
}

/// One statistic of each class of arcs, in mas, against the length in the middle of that class.
fn by_class(classes: &[Moments], statistic: fn(&Moments) -> Option<f64>) -> Vec<[f64; 2]> {
    let numbered = classes.iter().enumerate();
    numbered
        .filter_map(|(index, class)| Some([(index as f64 + 0.5) * CLASS_DEG, statistic(class)? / MAS_RAD]))
        .collect()
}

fn zone_row(Zone { ra_h, dec_deg, sources, mean_rad }: &Zone) -> TextRow {
    let label = format!("{:.1} to {:.1} h, {:+.0} to {:+.0}°", ra_h[0], ra_h[1], dec_deg[0], dec_deg[1]);
    let means = mean_rad.map(|mean_rad| match mean_rad {
        Some(mean_rad) => format!("{:+.0} ± {:.0}", mean_rad.value / UAS_RAD, mean_rad.sigma / UAS_RAD),
        None => String::new(),
    });
    TextRow::new(&label, [sources]).and(means)
}
