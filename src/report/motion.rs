//! Fitted motions in words, as a table and for `summary.json`. A stack and `arcframe parallax` share them.

use super::html::Section;
use super::motion_plots;
use super::text::TextRow;
use super::thinning::{cut_short, most_of_each};
use crate::astrometry::{Motion, MotionParameters};
use crate::base::messages;
use crate::base::method::Method;
use crate::base::units::{Direction, Measured};
use crate::formats::catalogues::catalogue::sexagesimal_position;
use serde_json::{Value, json};

/// A page has the plots of so many targets, and shows those of the first few without a click. A choice: each target
/// adds about 60 kB and two screens.
const MOST_PLOTTED: usize = 40;
const MOST_UNFOLDED: usize = 2;
/// Those targets together are plotted with so many positions. A choice: about 1.5 MB.
pub const MOST_POSITIONS: usize = 4000;
/// A distance is given for a parallax of so many errors. Below that, 1/ϖ is biased (Bailer-Jones 2015, PASP 127, 994).
const DISTANCE_SIGMAS: f64 = 5.0;
/// The reader is told if floors rest on fewer degrees of freedom. A choice: with ten, an error is uncertain by 22 %.
const FEW_DEGREES_OF_FREEDOM: f64 = 10.0;

/// A value and its error, to the error's second digit. A value without an error is one that is held.
fn with_error(measured: Measured) -> String {
    let Measured { value, sigma } = measured;
    if sigma == 0.0 {
        return format!("{value:.3} (held)");
    }
    let decimals = (1.0 - sigma.log10().floor()).clamp(0.0, 6.0) as usize;
    format!("{value:.decimals$} ± {sigma:.decimals$}")
}

/// The answer for one target, in one sentence.
pub fn answer(motion: &Motion) -> String {
    let parallax = match motion.fitted.parallax_mas {
        Some(parallax_mas) => format!("parallax {} mas{}", with_error(parallax_mas), distance(parallax_mas)),
        None => "no parallax".into(),
    };
    format!(
        "{}: {parallax}, proper motion {} mas/yr in α cos δ and {} mas/yr in δ, from {} epochs.",
        motion.target,
        with_error(motion.fitted.pmra_mas_per_year),
        with_error(motion.fitted.pmdec_mas_per_year),
        motion.epochs
    )
}

/// The distance that a parallax gives, in parentheses. It is empty if the parallax is held or too uncertain.
fn distance(parallax_mas: Measured) -> String {
    const MAS_PER_ARCSEC: f64 = 1e3;
    let Measured { value, sigma } = parallax_mas;
    if sigma == 0.0 || value < DISTANCE_SIGMAS * sigma {
        return String::new();
    }
    let distance_pc = MAS_PER_ARCSEC / value;
    format!(" ({} pc)", with_error(Measured::new(distance_pc, distance_pc * sigma / value)))
}

/// The fitted position, and what the errors rest on.
pub fn details(motion: &Motion) -> Vec<String> {
    position_sentence(motion).into_iter().chain([errors_sentence(motion)]).collect()
}

/// The position at the reference epoch; `None` for a series of mere offsets.
fn position_sentence(motion: &Motion) -> Option<String> {
    let [ra_deg, dec_deg] = motion.fitted.position_deg?;
    let [ra, dec] = sexagesimal_position(Direction::from_degrees(ra_deg, dec_deg), ':');
    let [ra_sigma_mas, dec_sigma_mas] = motion.fitted.position_sigma_mas;
    Some(format!(
        "At J{:.3} it is at {ra} {dec}, ± {ra_sigma_mas:.3} and {dec_sigma_mas:.3} mas with its calibrators held.",
        motion.epoch_year
    ))
}

/// χ²/ν with formal errors, and the floors that follow from it.
fn errors_sentence(motion: &Motion) -> String {
    let opening = format!(
        "With formal errors, χ²/ν is {:.2} for {:.0} degrees of freedom.",
        motion.formal_reduced_chi_squared, motion.freedom
    );
    let [ra_floor_mas, dec_floor_mas] = motion.floors_mas;
    if motion.floors_mas == [0.0; 2] {
        return format!("{opening} No error floor is added.");
    }
    let caution =
        if motion.freedom < FEW_DEGREES_OF_FREEDOM { " So few epochs give these floors only roughly." } else { "" };
    format!(
        "{opening} The errors include floors of {ra_floor_mas:.4} mas in α cos δ and {dec_floor_mas:.4} mas in δ.{caution}"
    )
}

/// A table with a row for each target. One with floors has a second row, for its fit with formal errors.
pub fn rows(motions: &[Motion]) -> Vec<TextRow> {
    heading().above(motions.iter().flat_map(|motion| target_rows(motion, "  with formal errors")))
}

/// The same for a page. Each row names its target, since the rows can be sorted.
pub fn sortable_rows(motions: &[Motion]) -> Vec<TextRow> {
    let rows = motions.iter().flat_map(|motion| target_rows(motion, &format!("{}, formal errors", motion.target)));
    heading().above(rows)
}

fn heading() -> TextRow {
    TextRow::new("target", ["parallax (mas)", "μα cos δ (mas/yr)", "μδ (mas/yr)", "epochs", "χ²/ν"])
}

/// One target's row, and one with the `formal_label` if it has floors.
fn target_rows(motion: &Motion, formal_label: &str) -> Vec<TextRow> {
    let fitted = parameters_row(&motion.target, &motion.fitted).and([motion.epochs]);
    let formal_chi_squared = format!("{:.2}", motion.formal_reduced_chi_squared);
    if motion.floors_mas == [0.0; 2] {
        return vec![fitted.and([formal_chi_squared])];
    }
    vec![fitted.and(["floors"]), parameters_row(formal_label, &motion.formal).and(["", &formal_chi_squared])]
}

fn parameters_row(label: &str, parameters: &MotionParameters) -> TextRow {
    let parallax = parameters.parallax_mas.map_or("–".into(), with_error);
    TextRow::new(label, [parallax, with_error(parameters.pmra_mas_per_year), with_error(parameters.pmdec_mas_per_year)])
}

/// A section with a table of some targets. `folder` leads from the page to their `motions.csv`.
pub fn table_section(title: &str, motions: &[Motion], folder: &str) -> Section {
    let mut rows = sortable_rows(motions);
    let cut = cut_short(&mut rows);
    Section::new(title).table(rows).in_file(format!("{folder}motions.csv")).text(cut)
}

/// A section for each target, with its fit and its plots. A stack names the `method`, whose folder has the files.
pub fn sections(motions: &[Motion], method: Option<Method>) -> Vec<Section> {
    let title_ending = method.map(|method| format!(" by {method}")).unwrap_or_default();
    let folder = method.map(|method| format!("{method}/")).unwrap_or_default();
    let (plotted, others) = motions.split_at(motions.len().min(MOST_PLOTTED));
    let most_points = most_of_each(plotted.iter().map(|motion| motion.points.len()), MOST_POSITIONS);
    let mut sections = Vec::new();
    for (number, motion) in plotted.iter().enumerate() {
        let section = table_section(&format!("{}{title_ending}", motion.target), std::slice::from_ref(motion), &folder)
            .in_file(format!("{folder}motion_residuals.csv"))
            .text(details(motion))
            .figures(motion_plots::figures(motion, most_points));
        sections.push(if number < MOST_UNFOLDED { section } else { section.folded() });
    }
    if !others.is_empty() {
        let sentence =
            format!("These {} target(s) have no plots, which only the first {MOST_PLOTTED} get.", others.len());
        sections
            .push(table_section(&format!("Further targets{title_ending}"), others, &folder).text([sentence]).folded());
    }
    sections
}

/// A target's entry in `summary.json`. Its keys are named as the columns of `motions.csv`.
pub fn json(motion: &Motion) -> Value {
    let mut entry = parameters_json(&motion.fitted);
    entry["target"] = json!(motion.target);
    entry["epoch"] = json!(motion.epoch_year);
    entry["epochs"] = json!(motion.epochs);
    entry["held"] = json!(motion.held);
    entry["ra_cosdec_floor_mas"] = json!(motion.floors_mas[0]);
    entry["dec_floor_mas"] = json!(motion.floors_mas[1]);
    entry["formal"] = parameters_json(&motion.formal);
    entry["formal_reduced_chi_squared"] = json!(motion.formal_reduced_chi_squared);
    entry["remarks"] = motion.remarks.iter().map(messages::json).collect();
    entry
}

fn parameters_json(parameters: &MotionParameters) -> Value {
    json!({
        "ra_deg": parameters.position_deg.map(|[ra, _]| ra),
        "dec_deg": parameters.position_deg.map(|[_, dec]| dec),
        "ra_cosdec_sigma_mas": parameters.position_sigma_mas[0],
        "dec_sigma_mas": parameters.position_sigma_mas[1],
        "parallax_mas": parameters.parallax_mas.map(|parallax| parallax.value),
        "parallax_sigma_mas": parameters.parallax_mas.map(|parallax| parallax.sigma),
        "pmra_mas_per_year": parameters.pmra_mas_per_year.value,
        "pmra_sigma_mas_per_year": parameters.pmra_mas_per_year.sigma,
        "pmdec_mas_per_year": parameters.pmdec_mas_per_year.value,
        "pmdec_sigma_mas_per_year": parameters.pmdec_mas_per_year.sigma,
    })
}
