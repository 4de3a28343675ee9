//! `report.html` of a link.

use super::{
    StarProvenance, by_discrepancy, disagrees, frames, label, left_out_counts, mas, residuals, term_rows, verdict,
    with_error,
};
use crate::base::units::DEGREE_RAD;
use crate::catalogues::link::{Agreement, Link, Star, TERMS};
use crate::math::sphere::harmonics::CONVENTION;
use crate::report::html::{Arrow, Chart, Figure, Mark, Page, Section, Series, TimePlot, TimePoint, sky_map};
use crate::report::text::{TextRow, figure};
use crate::report::thinning::leaving_out;
use nalgebra::Vector2;

pub fn page(link: &Link, provenance: &StarProvenance) -> Page {
    let correlations = (0..6).map(|row| {
        TextRow::new(TERMS[row], (0..=row).map(|column| format!("{:+.2}", link.rotation.correlation(row, column))))
    });
    let left_out = link.sample.left_out.iter().map(|(name, cause)| TextRow::new(name, [cause]));
    let sections = vec![
        Section::new("Orientation and spin")
            .table(term_rows(link))
            .in_file("link.csv")
            .text([CONVENTION.to_owned(), "A(t) = A(t₀) + spin × (t − t₀).".to_owned()]),
        Section::new("Correlations").table(TextRow::new("term", TERMS).above(correlations)).in_file("link.csv"),
        Section::new("Residuals").figures(figures(link).into_iter().flatten()),
        star_section(link),
        Section::new("Stars left out").table(TextRow::new("star", ["cause"]).above(left_out)),
        Section::new("Notes on the input").text(provenance.notes.iter().chain(&link.sample.notes).cloned()),
    ];
    let title =
        format!("{} of the VLBI and optical frames", if link.injected.is_some() { "Simulated link" } else { "Link" });
    Page {
        headline: String::new(),
        warnings: Vec::new(),
        title,
        subtitle: frames(provenance),
        verdict: verdict(link).into_iter().chain(left_out_counts(link)).collect(),
        sections,
    }
}

/// Three tables: how well each star fits, the link without it, and its residuals.
fn star_section(link: &Link) -> Section {
    let mut fits = vec![TextRow::new(
        "star",
        ["δ (°)", "magnitude", "equations", "χ² per equation", "disagrees", "largest move without it"],
    )];
    let mut links_without = vec![TextRow::new("without", (0..TERMS.len()).map(label))];
    for (star, agreement) in by_discrepancy(link) {
        fits.push(star_row(link, star, agreement));
        if let Some(without) = &agreement.without {
            links_without.push(TextRow::new(star.name(), without.values.iter().copied().map(mas)));
        }
    }
    Section::new("Stars, the most discrepant first")
        .table(fits)
        .in_file("stars.csv")
        .folded_table("The link without each star", links_without)
        .in_file("leave-one-out.csv")
        .folded_table("The residuals of each VLBI solution", residual_rows(link))
        .in_file("residuals.csv")
        .text(["A star disagrees if chance gives so large a χ² less than once in a hundred times.".into()])
}

fn star_row(link: &Link, star: &Star, agreement: &Agreement) -> TextRow {
    let largest_move =
        link.largest_shift(agreement).map(|shift| format!("{} {:+.1} errors", TERMS[shift.term], shift.sigmas));
    let cells = [
        format!("{:+.1}", star.optical.state.direction.dec_rad / DEGREE_RAD),
        figure(star.optical.magnitude, 1.0, 1),
        agreement.equations.to_string(),
        format!("{:.2}", agreement.discrepancy()),
        if disagrees(agreement) { "yes" } else { "no" }.into(),
        largest_move.unwrap_or_default(),
    ];
    TextRow::new(star.name(), cells)
}

/// A heading, and what the link leaves of each VLBI solution's five parameters.
fn residual_rows(link: &Link) -> Vec<TextRow> {
    let titles = ["epoch (yr)", "α cos δ (mas)", "δ (mas)", "parallax (mas)", "μα cos δ (mas/yr)", "μδ (mas/yr)"];
    TextRow::new("star", titles).above(residuals(link).map(|(star, residual)| {
        let cells = residual.values.map(|left| left.map(with_error).unwrap_or_default());
        TextRow::new(star.name(), [figure(residual.epoch_yr, 1.0, 2)]).and(cells)
    }))
}

/// Maps of the residual positions and motions, and plots of the residuals against epoch and magnitude.
fn figures(link: &Link) -> [Option<Figure>; 4] {
    const NO_POSITION: &str = "VLBI solution(s) without both coordinates";
    const NO_MOTION: &str = "VLBI solution(s) without both proper motions";
    let by_magnitude: Vec<[f64; 2]> = link
        .stars()
        .filter_map(|(star, agreement)| Some([star.optical.magnitude?, agreement.discrepancy().sqrt()]))
        .collect();
    let (positions, motions, solutions) = (arrows(link, 0), arrows(link, 3), residuals(link).count());
    let (no_position, no_motion) = (solutions - positions.len(), solutions - motions.len());
    let no_magnitude = link.agreements.len() - by_magnitude.len();
    [
        sky_map(
            &positions,
            &leaving_out("VLBI − optical positions at each VLBI epoch, link removed.", no_position, NO_POSITION),
        ),
        sky_map(&motions, &leaving_out("VLBI − optical motions in one year, link removed.", no_motion, NO_MOTION)),
        TimePlot::new(
            "VLBI epoch (yr)",
            "residual (errors)",
            leaving_out("Residuals of position.", no_position, NO_POSITION),
        )
        .with(Series::dots("α cos δ", against_epoch(link, 0)))
        .with(Series::dots("δ", against_epoch(link, 1)))
        .figure(),
        Chart::new("optical magnitude", "√(χ² per equation)").trace("", Mark::Dots, by_magnitude).figure(leaving_out(
            "Each star's discrepancy.",
            no_magnitude,
            "star(s) without a magnitude",
        )),
    ]
}

/// The residuals of two astrometric parameters as arrows: from index 0 the position, and from 3 the proper motion.
fn arrows(link: &Link, first: usize) -> Vec<Arrow> {
    let mut arrows = Vec::new();
    for (star, residual) in residuals(link) {
        if let (Some(east), Some(north)) = (residual.values[first], residual.values[first + 1]) {
            arrows.push(Arrow {
                direction: star.optical.state.direction,
                offset_rad: Vector2::new(east.value, north.value),
                covariance_rad2: residual.covariance.fixed_view::<2, 2>(first, first).into_owned(),
            });
        }
    }
    arrows
}

/// Each VLBI solution that has both coordinates, with the residual of one of them in units of its error.
fn against_epoch(link: &Link, axis: usize) -> impl Iterator<Item = TimePoint> {
    residuals(link).filter_map(move |(star, residual)| {
        let left = [residual.values[0]?, residual.values[1]?][axis];
        Some(TimePoint {
            time: residual.epoch_yr,
            value: left.value / left.sigma,
            sigma: 0.0,
            name: star.name().into(),
        })
    })
}
