//! The results of a link: text, JSON, tables and the page.

use super::significance;
use crate::base::error::Result;
use crate::base::records::catalogue::counted;
use crate::base::table::{Columns, Table};
use crate::base::units::{DEGREE_RAD, MAS_RAD, Measured, UAS_RAD};
use crate::catalogues::link::{Agreement, Link, Residual, Star, TERMS};
use crate::earth::astrometry::PARAMETERS;
use crate::formats::files::input::Inputs;
use crate::math::sphere::harmonics::CONVENTION;
use crate::math::statistics::chi_squared::{ChiSquaredTest, Outcome};
use crate::report::html::{Arrow, Chart, Figure, Mark, Page, Section, Series, TimePlot, TimePoint, sky_map};
use crate::report::text::{TextRow, aligned, figure, paragraph};
use crate::report::{Bundle, Command, chi_squared, summary};
use crate::settings::NoiseSource;
use nalgebra::Vector2;
use serde_json::{Value, json};
use std::ops::Range;

/// The six terms are three angles of orientation, and then their three rates.
const ORIENTATION: Range<usize> = 0..3;
const SPIN: Range<usize> = 3..6;

/// Where the stars came from.
#[derive(Debug, Clone, Default)]
pub struct StarProvenance {
    pub vlbi: String,
    pub optical: String,
    /// Values of the tables that have no error.
    pub blank_errors: usize,
    pub notes: Vec<String>,
}

/// Every file of a link's results. `resolved` is the configuration as TOML.
pub fn files(link: &Link, provenance: &StarProvenance, resolved: String, inputs: &Inputs) -> Result<Bundle> {
    let mut bundle = Bundle::of(Command::Link);
    bundle.add_table("link.csv", terms_table(link));
    bundle.add_table("stars.csv", stars_table(link));
    bundle.add_table("residuals.csv", residuals_table(link));
    bundle.add_table("leave-one-out.csv", leave_one_out_table(link));
    bundle.finish(page(link, provenance), resolved, summary::stamped(json(link, provenance), inputs))
}

/// The result for standard output.
pub fn text(link: &Link, provenance: &StarProvenance) -> String {
    let remarks = paragraph(left_out_counts(link).into_iter().chain([frames(provenance), CONVENTION.to_owned()]));
    format!("{}\n\n{}{remarks}", verdict(link).join("\n"), aligned(&term_rows(link)))
}

/// For each cause, a sentence that counts the stars which are not in the link.
fn left_out_counts(link: &Link) -> Vec<String> {
    let left_out = link.sample.left_out_by_cause().into_iter();
    left_out.map(|(cause, names)| format!("Stars left out, {cause}: {}.", names.len())).collect()
}

fn frames(provenance: &StarProvenance) -> String {
    format!("The first frame is VLBI ({}); the second is optical ({}).", provenance.vlbi, provenance.optical)
}

fn mas(angle_rad: f64) -> String {
    format!("{:.3}", angle_rad / MAS_RAD)
}

/// A term's name with its unit.
fn label(term: usize) -> String {
    format!("{} ({})", TERMS[term], if term < 3 { "mas" } else { "mas/yr" })
}

/// The stars, the one that fits worst first.
fn by_discrepancy(link: &Link) -> Vec<(&Star, &Agreement)> {
    let mut stars: Vec<_> = link.stars().collect();
    stars.sort_by(|(_, a), (_, b)| b.discrepancy().total_cmp(&a.discrepancy()));
    stars
}

/// The orientation and the spin, then what a user should know before trusting them.
fn verdict(link: &Link) -> Vec<String> {
    let mut sentences = vec![
        format!(
            "{}VLBI − optical from {} stars: the orientation at {:.2} is ({}) mas.",
            if link.injected.is_some() { "Simulated " } else { "" },
            link.agreements.len(),
            link.epoch_yr,
            with_errors(link, ORIENTATION)
        ),
        format!("The spin is ({}) mas/yr.", with_errors(link, SPIN)),
        significant_terms(link),
        scatter_sentence(link),
    ];
    let stars = by_discrepancy(link).into_iter();
    let names: Vec<&str> = stars.filter(|(_, agreement)| disagrees(agreement)).map(|(star, _)| star.name()).collect();
    sentences.extend(counted("Stars that disagree with the link, and are in it all the same", &names));
    sentences.extend(worst_star_sentences(link));
    sentences.extend(most_influential_star_sentence(link));
    sentences.extend(recovery_sentence(link));
    sentences
}

/// Names the terms that differ from zero.
fn significant_terms(link: &Link) -> String {
    let significant = (0..TERMS.len()).filter(|&term| significance::is_significant(link.term(term)));
    significance::sentence(&significant.map(|term| TERMS[term].into()).collect::<Vec<_>>())
}

/// Whether a star's χ² is significantly too large.
fn disagrees(agreement: &Agreement) -> bool {
    let test = ChiSquaredTest::of_sum(agreement.chi_squared, agreement.equations as f64);
    test.is_some_and(|test| test.outcome() == Outcome::TooLarge)
}

/// Some terms in mas or mas per year, each with its error.
fn with_errors(link: &Link, terms: Range<usize>) -> String {
    terms.map(|term| with_error(link.term(term))).collect::<Vec<_>>().join(", ")
}

fn with_error(angle_rad: Measured) -> String {
    format!("{:+.3} ± {}", angle_rad.value / MAS_RAD, mas(angle_rad.sigma))
}

/// Whether the stars' errors cover their scatter about the link.
fn scatter_sentence(link: &Link) -> String {
    let Some(test) = link.rotation.test() else {
        return "No measurement is spare, so nothing tests these errors.".into();
    };
    let mut sentence = chi_squared::sentence(test, "the stars' scatter");
    if link.has_excess_scatter() {
        sentence += " The link's errors above are therefore larger than the formal ones.";
    }
    sentence
}

/// Names the star that fits worst, and says so if it alone spoils the link.
fn worst_star_sentences(link: &Link) -> Vec<String> {
    let Some(&(star, worst)) = by_discrepancy(link).first() else { return Vec::new() };
    let mut sentences = vec![format!("{} fits worst, with χ² = {:.1} per equation.", star.name(), worst.discrepancy())];
    if link.has_excess_scatter() && worst.chi_squared > 0.5 * link.rotation.chi_squared {
        sentences.push("That star holds most of χ² and spoils the link: check it, or use selection.exclude.".into());
    }
    sentences
}

/// Names the star without which some term would move furthest, in that term's errors.
fn most_influential_star_sentence(link: &Link) -> Option<String> {
    let shifts = link.stars().filter_map(|(star, agreement)| Some((star, link.largest_shift(agreement)?)));
    let (star, shift) = shifts.max_by(|(_, a), (_, b)| a.sigmas.abs().total_cmp(&b.sigmas.abs()))?;
    Some(format!(
        "Leaving out {} matters most: {} moves by {:+.1} errors.",
        star.name(),
        TERMS[shift.term],
        shift.sigmas
    ))
}

/// How closely a simulated link finds the values that were put in. `None` for real data.
fn recovery_sentence(link: &Link) -> Option<String> {
    let injected = link.injected?;
    let noise = match injected.noise {
        NoiseSource::Factors => "the table's noise factors",
        NoiseSource::None => "no noise",
        NoiseSource::Auto | NoiseSource::Seeded => "seeded noise",
    };
    let misses =
        (0..TERMS.len()).map(|term| (link.rotation.values[term] - injected.values[term]).abs() / link.term(term).sigma);
    let worst = misses.fold(0.0, f64::max);
    Some(format!("With {noise}, every injected value comes back within {worst:.2} of its error."))
}

/// A figure that is given for each of the six terms.
struct TermFigure {
    /// Its title in the table.
    title: &'static str,
    /// What its keys in `summary.json` have between the group of terms and the unit.
    key: &'static str,
    /// `None` if the link does not have it.
    of_term_rad: fn(&Link, usize) -> Option<f64>,
}

const ESTIMATED: [TermFigure; 5] = [
    TermFigure { title: "value", key: "", of_term_rad: |link, term| Some(link.rotation.values[term]) },
    TermFigure { title: "error", key: "_sigma", of_term_rad: |link, term| Some(link.term(term).sigma) },
    TermFigure {
        title: "formal error",
        key: "_formal_sigma",
        of_term_rad: |link, term| Some(link.rotation.term(term).sigma),
    },
    TermFigure {
        title: "error scaled to the fit",
        key: "_scaled_sigma",
        of_term_rad: |link, term| link.rotation.scaled_sigma(term),
    },
    TermFigure {
        title: "jackknife error",
        key: "_jackknife_sigma",
        of_term_rad: |link, term| link.jackknife_sigma(term),
    },
];
const INJECTED: TermFigure =
    TermFigure { title: "injected", key: "", of_term_rad: |link, term| Some(link.injected?.values[term]) };

impl TermFigure {
    /// Enters it in a part of `summary.json`, as one list for the orientation and one for the spin.
    fn add_to(&self, entry: &mut Value, link: &Link) {
        for (terms, group, unit) in [(ORIENTATION, "orientation", "uas"), (SPIN, "spin", "uas_per_yr")] {
            let values: Option<Vec<f64>> = terms.map(|term| Some((self.of_term_rad)(link, term)? / UAS_RAD)).collect();
            entry[format!("{group}{}_{unit}", self.key)] = values.into();
        }
    }
}

/// The table of the six terms. Columns that have no figure are left out.
fn term_rows(link: &Link) -> Vec<TextRow> {
    let mut columns: Vec<&TermFigure> = ESTIMATED.iter().chain([&INJECTED]).collect();
    columns.retain(|column| (column.of_term_rad)(link, 0).is_some());
    let mut rows = vec![TextRow::new("term", columns.iter().map(|column| column.title)).and(significance::TITLES)];
    for term in 0..TERMS.len() {
        rows.push(
            TextRow::new(&label(term), columns.iter().filter_map(|column| (column.of_term_rad)(link, term)).map(mas))
                .and(significance::cells(link.term(term))),
        );
    }
    rows
}

/// The content of `summary.json`.
fn json(link: &Link, provenance: &StarProvenance) -> Value {
    let rotation = &link.rotation;
    let correlations = (0..6).map(|row| (0..6).map(|column| rotation.correlation(row, column)).collect::<Value>());
    let left_out = link.sample.left_out.iter().map(|(name, cause)| json!({ "name": name, "cause": cause }));
    let mut summary = json!({
        "first_frame": "VLBI",
        "second_frame": "optical",
        "convention": CONVENTION,
        "epoch_yr": link.epoch_yr,
        "stars_used": link.agreements.len(),
        "stars_left_out": left_out.collect::<Value>(),
        "values_without_error": provenance.blank_errors,
        "terms": TERMS,
        "correlations": correlations.collect::<Value>(),
        "chi_squared": rotation.chi_squared,
        "degrees_of_freedom": rotation.freedom,
        "reduced_chi_squared": rotation.reduced_chi_squared(),
        "simulation": link.injected.map(|injected| json!({ "noise": injected.noise })),
        "notes": provenance.notes.iter().chain(&link.sample.notes).collect::<Vec<_>>(),
    });
    for figure in &ESTIMATED {
        figure.add_to(&mut summary, link);
    }
    if link.injected.is_some() {
        INJECTED.add_to(&mut summary["simulation"], link);
    }
    summary
}

/// The name of the unit of a term of the link or of a star's parameter: in both, the rates follow three angles.
fn unit_name(index: usize) -> &'static str {
    if index < 3 { "mas" } else { "mas_per_yr" }
}

/// `link.csv`: the six terms with their errors and correlations.
fn terms_table(link: &Link) -> Table {
    let rotation = &link.rotation;
    let mut columns = Columns::<usize>::new()
        .text("term", |&term| TERMS[term])
        .text("unit", |&term| unit_name(term))
        .fixed("value", MAS_RAD, 5, |&term| rotation.values[term])
        .fixed("sigma", MAS_RAD, 5, |&term| link.term(term).sigma)
        .fixed("scaled_sigma", MAS_RAD, 5, |&term| rotation.scaled_sigma(term))
        .fixed("jackknife_sigma", MAS_RAD, 5, |&term| link.jackknife_sigma(term));
    for (other, name) in TERMS.iter().enumerate() {
        columns = columns.fixed(&format!("correlation_{name}"), 1.0, 5, move |&term| rotation.correlation(term, other));
    }
    columns.fixed("formal_sigma", MAS_RAD, 5, |&term| rotation.term(term).sigma).table(0..6)
}

/// `stars.csv`: how well each star fits.
fn stars_table(link: &Link) -> Table {
    Columns::<(&Star, &Agreement)>::new()
        .text("name", |&(star, _)| star.name().to_owned())
        .fixed("ra_deg", DEGREE_RAD, 6, |&(star, _)| star.optical.state.direction.ra_rad)
        .fixed("dec_deg", DEGREE_RAD, 6, |&(star, _)| star.optical.state.direction.dec_rad)
        .fixed("magnitude", 1.0, 2, |&(star, _)| star.optical.magnitude)
        .plain("vlbi_solutions", |&(star, _)| star.vlbi.len())
        .plain("equations", |&(_, agreement)| agreement.equations)
        .fixed("chi_squared", 1.0, 3, |&(_, agreement)| agreement.chi_squared)
        .fixed("discrepancy", 1.0, 3, |&(_, agreement)| agreement.discrepancy())
        .table(link.stars())
}

/// What the link leaves of each VLBI solution of each star.
fn residuals(link: &Link) -> impl Iterator<Item = (&Star, &Residual)> {
    link.stars().flat_map(|(star, agreement)| agreement.residuals.iter().map(move |residual| (star, residual)))
}

/// `residuals.csv`: the residuals of the five astrometric parameters.
fn residuals_table(link: &Link) -> Table {
    let mut columns = Columns::<(&Star, &Residual)>::new()
        .text("name", |&(star, _)| star.name())
        .plain("epoch_yr", |(_, residual)| residual.epoch_yr)
        .plain("single_epoch", |(_, residual)| residual.single_epoch);
    for (index, name) in PARAMETERS.iter().enumerate() {
        columns = columns.measured(name, (unit_name(index), MAS_RAD), 4, move |(_, residual)| residual.values[index]);
    }
    columns.table(residuals(link))
}

/// `leave-one-out.csv`: the link as it would be without each star.
fn leave_one_out_table(link: &Link) -> Table {
    let mut columns = Columns::<(&Star, &Agreement)>::new().text("without", |&(star, _)| star.name());
    for (term, name) in TERMS.iter().enumerate() {
        columns = columns.measured(name, (unit_name(term), MAS_RAD), 5, move |(_, agreement)| {
            Some(agreement.without.as_ref()?.covering_term(term))
        });
    }
    columns
        .fixed("reduced_chi_squared", 1.0, 3, |(_, agreement)| agreement.without.as_ref()?.reduced_chi_squared())
        .fixed("largest_shift_sigmas", 1.0, 2, |(_, agreement)| link.largest_shift(agreement).map(|shift| shift.sigmas))
        .table(link.stars())
}

fn page(link: &Link, provenance: &StarProvenance) -> Page {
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

/// A `caption`, with the count of what its figure leaves out, if that is not zero.
fn leaving_out(caption: &str, count: usize, what: &str) -> String {
    if count == 0 { caption.into() } else { format!("{caption} Left out: {count} {what}.") }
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
