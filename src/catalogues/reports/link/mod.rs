//! The results of a link: its text and its summary.

mod page;
mod tables;

use super::significance;
use crate::base::error::Result;
use crate::base::records::catalogue::counted;
use crate::base::units::{MAS_RAD, Measured, UAS_RAD};
use crate::catalogues::link::{Agreement, Link, Residual, Star, TERMS};
use crate::formats::files::input::Inputs;
use crate::math::sphere::harmonics::CONVENTION;
use crate::math::statistics::chi_squared::{ChiSquaredTest, Outcome};
use crate::report::text::{TextRow, aligned, paragraph};
use crate::report::{Bundle, Command, chi_squared, summary};
use crate::settings::NoiseSource;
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
    bundle.add_table("link.csv", tables::terms_table(link));
    bundle.add_table("stars.csv", tables::stars_table(link));
    bundle.add_table("residuals.csv", tables::residuals_table(link));
    bundle.add_table("leave-one-out.csv", tables::leave_one_out_table(link));
    bundle.finish(page::page(link, provenance), resolved, summary::stamped(json(link, provenance), inputs))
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

/// What the link leaves of each VLBI solution of each star.
fn residuals(link: &Link) -> impl Iterator<Item = (&Star, &Residual)> {
    link.stars().flat_map(|(star, agreement)| agreement.residuals.iter().map(move |residual| (star, residual)))
}
