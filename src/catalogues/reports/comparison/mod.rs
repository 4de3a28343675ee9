//! The results of `arcframe compare`: its text, its summary and its tables.

mod page;
mod sources;
mod tables;

use super::significance;
use crate::base::error::Result;
use crate::base::records::catalogue::{Catalogue, Entry, counted};
use crate::base::units::{MAS_RAD, Measured, UAS_RAD};
use crate::catalogues::compare::{Comparison, Scatter, Status};
use crate::formats::files::input::Inputs;
use crate::math::sphere::harmonics::{CONVENTION, NAMES};
use crate::math::statistics::chi_squared::ChiSquaredTest;
use crate::math::statistics::median;
use crate::report::text::{SideBySide, TextRow, aligned, paragraph};
use crate::report::{Bundle, Command, chi_squared, summary};
use serde_json::{Value, json};

/// What the tables' symbols mean.
const TERMS: &str = "A is the rotation between the frames and D their glide, a flow from one pole of the sky to the other. \
    The terms that begin with E and M are the electric and magnetic deformations of degree 2.";
const RESCALING: &str = "With σ₁ and σ₂ the two catalogues' errors, variances of E (σ₁² + σ₂²) + C would make R = 1. A p below \
    0.01 says that the residuals do not have a normal distribution.";

/// A comparison with its two catalogues.
pub struct ComparedCatalogues<'a> {
    pub sides: &'a [Catalogue; 2],
    pub comparison: &'a Comparison,
}

impl ComparedCatalogues<'_> {
    fn title(&self) -> String {
        format!("{} − {}", self.sides[0].label(), self.sides[1].label())
    }

    /// A common source's entry in one catalogue.
    fn entry(&self, source: usize, side: usize) -> &Entry {
        &self.sides[side].entries[self.comparison.matches.pairs[source][side]]
    }

    /// How many of the common sources the settings select.
    fn selected(&self) -> usize {
        self.comparison.statuses.len() - self.comparison.count(Status::NotSelected)
    }

    pub fn notes(&self) -> Vec<String> {
        let of_file = self.sides.iter().flat_map(Catalogue::labelled_notes);
        of_file.chain(self.comparison.notes.iter().cloned()).collect()
    }

    /// Which terms are significant, how far apart the positions are, which sources that rests on, and which disagree.
    fn verdict(&self) -> Vec<String> {
        let mut verdict = vec![self.significant_terms(), self.scatter_sentence(), self.counts_sentence()];
        let names: Vec<&str> = sources::disagreeing(self.comparison)
            .into_iter()
            .map(|source| self.entry(source, 0).name.as_str())
            .collect();
        verdict.extend(counted("Sources that disagree, the worst first", &names));
        verdict
    }

    fn significant_terms(&self) -> String {
        let fit = &self.comparison.fit;
        let significant: Vec<String> = (0..fit.values_rad.len())
            .filter(|&term| significance::is_significant(fit.term(term)))
            .map(|term| format!("{} = {:+.0} µas", NAMES[term], fit.term(term).value / UAS_RAD))
            .collect();
        significance::sentence(&significant)
    }

    /// The median distance between the two positions of the kept sources, without the rotation.
    fn median_separation_rad(&self) -> f64 {
        let distances_rad =
            self.comparison.kept().map(|difference| self.comparison.unrotated(difference).offset_rad.norm());
        median(distances_rad).unwrap_or(0.0)
    }

    /// The median distance between the two catalogues' positions, and whether their errors cover what the fit leaves.
    fn scatter_sentence(&self) -> String {
        let Comparison { fit, scatter, .. } = self.comparison;
        let (kept, median_mas) = (self.comparison.count(Status::Kept), self.median_separation_rad() / MAS_RAD);
        let left_out = sources::left_out(self.comparison, &sources::NOT_KEPT);
        let test = ChiSquaredTest { reduced: scatter[0].goodness.midpoint(scatter[1].goodness), freedom: fit.freedom };
        format!(
            "Without the rotation, the {kept} kept sources are a median {median_mas:.3} mas apart.{left_out} Without all terms, {}",
            chi_squared::sentence(test, "the scatter of the kept sources")
        )
    }

    /// How many sources are matched, selected and kept.
    fn counts_sentence(&self) -> String {
        let matches = &self.comparison.matches;
        format!(
            "Of {} common sources ({} matched by position), {} are selected and {} kept. Unmatched: {} and {}.",
            matches.pairs.len(),
            matches.by_position,
            self.selected(),
            self.comparison.count(Status::Kept),
            matches.unmatched[0].len(),
            matches.unmatched[1].len()
        )
    }

    /// The table of the fitted terms.
    fn terms(&self) -> Vec<TextRow> {
        let fit = &self.comparison.fit;
        let mut rows = vec![TextRow::new("term", ["value (µas)", "error (µas)"]).and(significance::TITLES)];
        for (term, name) in NAMES.iter().enumerate().take(fit.values_rad.len()) {
            let Measured { value, sigma } = fit.term(term).per(UAS_RAD);
            rows.push(
                TextRow::new(name, [format!("{value:+.1}"), format!("{sigma:.1}")])
                    .and(significance::cells(fit.term(term))),
            );
        }
        rows
    }

    /// The table that tests the catalogues' errors against the residuals, with a column for each coordinate.
    fn errors(&self) -> Vec<TextRow> {
        let coordinates = &self.comparison.scatter;
        let mut table = SideBySide::new(coordinates)
            .row("χ² per degree of freedom, R", |scatter| format!("{:.2}", scatter.goodness))
            .row("factor on the variances, E", |scatter| format!("{:.2}", scatter.rescaling.factor))
            .row("error added in quadrature, √C (µas)", |scatter| {
                format!("{:.1}", scatter.rescaling.added_rad2.sqrt() / UAS_RAD)
            });
        for (index, test) in coordinates[0].normality.iter().enumerate() {
            let label = format!("test of normality, p of {}", test.name);
            table =
                table.optional_row(&label, |scatter| Some(format!("{:.3}", scatter.normality.get(index)?.probability)));
        }
        TextRow::new("errors", ["α cos δ", "δ"]).above(table.rows())
    }

    pub fn text(&self) -> String {
        let closing = paragraph([RESCALING.into(), TERMS.into(), format!("Rotations: {CONVENTION}")]);
        format!(
            "{}\n{}\n{}\n{}{closing}",
            self.title(),
            paragraph(self.verdict()),
            aligned(&self.terms()),
            aligned(&self.errors())
        )
    }

    /// The content of `summary.json`. A group of terms that is not fitted is null.
    fn summary(&self) -> Value {
        let Comparison { fit, matches, scatter, .. } = self.comparison;
        let (terms, arcs) = (fit.values_rad.len(), self.comparison.arcs.total());
        let mut summary = json!({
            "first": self.sides[0].label(),
            "second": self.sides[1].label(),
            "catalogue_sources": self.sides.each_ref().map(Catalogue::rows),
            "repeated_rows": self.sides.each_ref().map(|side| side.repeated_rows),
            "matched_sources": matches.pairs.len(),
            "matched_by_position": matches.by_position,
            "unmatched_sources": matches.unmatched.each_ref().map(Vec::len),
            "common_sources": self.selected(),
            "kept_sources": self.comparison.count(Status::Kept),
            "sources_without_errors": self.comparison.count(Status::NoErrors),
            "rotation_convention": CONVENTION,
            "terms": NAMES[..terms],
            "covariance_uas2": self.covariance_uas2(),
            "reduced_chi_squared": fit.chi_squared / fit.freedom,
            "arcs": {
                "pairs": arcs.count,
                "sampled": self.comparison.arcs.is_sampled,
                "mean_uas": arcs.mean().map(|mean| mean / UAS_RAD),
                "rms_uas": arcs.rms().map(|rms| rms / UAS_RAD),
            },
            "notes": self.notes(),
        });
        for (name, range) in [("rotation", 0..3), ("glide", 3..6), ("degree_2", 6..16)] {
            let fitted: Option<Vec<Measured>> =
                if range.end <= terms { Some(range.map(|term| fit.term(term).per(UAS_RAD)).collect()) } else { None };
            summary[format!("{name}_uas")] =
                json!(fitted.as_ref().map(|terms| terms.iter().map(|term| term.value).collect::<Value>()));
            summary[format!("{name}_sigma_uas")] =
                json!(fitted.map(|terms| terms.iter().map(|term| term.sigma).collect::<Value>()));
        }
        summary["ra_cosdec"] = scatter_entry(&scatter[0]);
        summary["dec"] = scatter_entry(&scatter[1]);
        summary
    }

    /// The covariance of the fitted terms, row by row.
    fn covariance_uas2(&self) -> Vec<Vec<f64>> {
        let fit = &self.comparison.fit;
        let terms = 0..fit.values_rad.len();
        let mut rows = Vec::new();
        for row in terms.clone() {
            rows.push(terms.clone().map(|column| fit.covariance_rad2[(row, column)] / UAS_RAD.powi(2)).collect());
        }
        rows
    }

    /// Every file of the results. `resolved` is the configuration as TOML.
    pub fn files(&self, resolved: String, inputs: &Inputs) -> Result<Bundle> {
        let mut bundle = Bundle::of(Command::Compare);
        bundle.add_table("differences.csv", tables::differences(self));
        bundle.add_table("unmatched.csv", tables::unmatched(self));
        bundle.add_table("arcs.csv", tables::arc_classes(self));
        bundle.add_table("pole_arcs.csv", tables::pole_arcs(self));
        bundle.add_table("zones.csv", tables::zones(self));
        bundle.finish(page::page(self), resolved, summary::stamped(self.summary(), inputs))
    }
}

/// The test of one coordinate's errors, for `summary.json`.
fn scatter_entry(scatter: &Scatter) -> Value {
    json!({
        "r": scatter.goodness,
        "e": scatter.rescaling.factor,
        "c_uas2": scatter.rescaling.added_rad2 / UAS_RAD.powi(2),
        "normality": scatter.normality,
    })
}
