//! The results of `arcframe combine`.

use super::significance;
use crate::base::error::Result;
use crate::base::records::catalogue::counted;
use crate::base::table::{Table, positions};
use crate::base::units::{MAS_RAD, UAS_RAD};
use crate::catalogues::combine::{Combination, CombinedSource, Input, Rank, Standing};
use crate::formats::catalogues::catalogue::write_icrf3;
use crate::formats::files::input::Inputs;
use crate::math::sphere::difference::{DISAGREEMENT_SIGMAS, Difference};
use crate::math::sphere::harmonics::{CONVENTION, NAMES};
use crate::math::statistics::chi_squared::{ChiSquaredTest, Outcome};
use crate::math::statistics::median;
use crate::report::html::{Arrow, Chart, Figure, Page, Section, sky_map_with_outliers};
use crate::report::text::{TextRow, aligned, figure, paragraph};
use crate::report::thinning::leaving_out;
use crate::report::{Bundle, Command, summary};
use crate::settings::Axes;
use serde_json::{Value, json};

/// A combination with its inputs.
pub struct CombinedCatalogues<'a> {
    pub catalogues: &'a [Input],
    pub combination: &'a Combination,
    pub shared_data: bool,
}

impl CombinedCatalogues<'_> {
    /// The label of an input, and after the last that of the combination.
    fn label(&self, input: usize) -> String {
        self.catalogues.get(input).map_or("combined".into(), |input| input.catalogue.label())
    }

    fn count(&self, rank: Rank) -> usize {
        self.combination.sources.iter().filter(|source| source.rank == rank).count()
    }

    /// The notes of the inputs' files, then those of the combination.
    pub fn notes(&self) -> Vec<String> {
        let of_file = self.catalogues.iter().flat_map(|input| input.catalogue.labelled_notes());
        of_file.chain(self.combination.notes.iter().cloned()).collect()
    }

    /// What the combined frame holds, what fixes its axes, and how well its inputs agree.
    fn verdict(&self) -> Vec<String> {
        let Combination { sources, axes, upkeep, .. } = self.combination;
        let (demoted, promoted) = (&upkeep.demoted, &upkeep.promoted);
        let ranks = Rank::ALL.map(|rank| format!("{} {}", self.count(rank), rank.name())).join(", ");
        let axes = if *axes == Axes::ZeroSum {
            "the defining catalogues' rotations sum to zero"
        } else {
            "its primary sources are aligned with the reference"
        };
        let mut verdict = vec![format!("The combined frame has {} sources ({ranks}); {axes}.", sources.len())];
        verdict.push(self.significant_rotations());
        verdict.extend(self.agreement());
        let names: Vec<&str> = self.disagreeing().iter().map(|source| source.entry.name.as_str()).collect();
        verdict.extend(counted("Sources whose inputs disagree, the worst first", &names));
        let far: Vec<&String> =
            self.far_from_reference(self.catalogues.len()).into_iter().map(|(name, _)| name).collect();
        verdict.extend(counted("Primary sources that disagree with the reference, the worst first", &far));
        let remark = "Sources that are not primary, because the frames disagree on them and they would turn the axes";
        verdict.extend(counted(remark, &self.combination.discordant));
        if !demoted.is_empty() || !promoted.is_empty() {
            verdict.push(format!(
                "Upkeep took {} sources off the primary list and added {}.",
                demoted.len(),
                promoted.len()
            ));
        }
        verdict
    }

    /// Names each angle of an input's rotation that differs from zero.
    fn significant_rotations(&self) -> String {
        let mut significant = Vec::new();
        for (input, angles_rad) in self.combination.rotations_rad.iter().enumerate() {
            for (name, &angle_rad) in NAMES.iter().zip(angles_rad) {
                if significance::is_significant(angle_rad) {
                    significant.push(format!(
                        "{name} = {:+.0} µas of {}",
                        angle_rad.value / UAS_RAD,
                        self.label(input)
                    ));
                }
            }
        }
        significance::sentence(&significant)
    }

    /// The sources whose inputs scatter significantly more than their errors allow, the worst first.
    fn disagreeing(&self) -> Vec<&CombinedSource> {
        let mut found = Vec::new();
        for source in &self.combination.sources {
            if let Some(test) = source.agreement
                && test.outcome() == Outcome::TooLarge
            {
                found.push((source, test.reduced));
            }
        }
        found.sort_by(|(_, a), (_, b)| b.total_cmp(a));
        found.into_iter().map(|(source, _)| source).collect()
    }

    /// A `sentence` on the sources' χ², followed by the count of those that have none.
    fn with_untested(&self, sentence: &str) -> String {
        let count = self.combination.sources.iter().filter(|source| source.agreement.is_none()).count();
        leaving_out(sentence, count, "source(s) for which fewer than two inputs give errors")
    }

    /// How the inputs agree, and what the errors assume. Nothing if no source is in two inputs.
    fn agreement(&self) -> Option<String> {
        let tests: Vec<ChiSquaredTest> =
            self.combination.sources.iter().filter_map(|source| source.agreement).collect();
        let median_ratio = median(tests.iter().map(|test| test.reduced))?;
        let disagreeing = self.disagreeing().len();
        let median = self.with_untested(&format!("The inputs of a source have a median χ²/ν of {median_ratio:.2}."));
        let assumption = if self.shared_data {
            "The errors allow for inputs that share their observations; if they share none, set combination.shared_data=false"
        } else {
            "The errors take the inputs for independent (combination.shared_data)"
        };
        Some(format!(
            "{median} For {disagreeing} of {} sources it is too large, \
             and their errors cover that scatter. {assumption}.",
            tests.len()
        ))
    }

    /// The table of each input's rotation against the combined frame.
    fn rotations(&self) -> Vec<TextRow> {
        let mut rows = vec![TextRow::new("input − combined", ["role", "sources", "A₁ (µas)", "A₂ (µas)", "A₃ (µas)"])];
        for (index, input) in self.catalogues.iter().enumerate() {
            let angles = self.combination.rotations_rad[index]
                .map(|angle| format!("{:+.1} ± {:.1}", angle.value / UAS_RAD, angle.sigma / UAS_RAD));
            rows.push(TextRow::new(&self.label(index), [role(input)]).and([input.catalogue.rows()]).and(angles));
        }
        rows
    }

    /// The table of how each input, and then the combination, agrees with the reference. It is empty without one.
    fn standings(&self) -> Vec<TextRow> {
        let rows: Vec<TextRow> =
            (0..self.combination.standings.len()).filter_map(|index| self.standing_row(index)).collect();
        if rows.is_empty() {
            return rows;
        }
        TextRow::new("minus the reference (µas)", ["primaries", "A₁", "A₂", "A₃", "median", "wrms α", "wrms δ"])
            .above(rows)
    }

    /// One frame's rotation against the reference, and its scatter without that. `None` if it could not be compared.
    fn standing_row(&self, index: usize) -> Option<TextRow> {
        let standing = self.combination.standings[index].as_ref()?;
        let angles = standing.rotation.values_rad.iter().map(|angle_rad| format!("{:+.1}", angle_rad / UAS_RAD));
        let scatter = [standing.median_rad()?, standing.wrms_rad(0)?, standing.wrms_rad(1)?]
            .map(|angle_rad| format!("{:.1}", angle_rad / UAS_RAD));
        Some(TextRow::new(&self.label(index), [standing.residuals.len()]).and(angles).and(scatter))
    }

    /// One input's entry in `summary.json`.
    fn input_entry(&self, index: usize) -> Value {
        let (input, rotation_rad) = (&self.catalogues[index], self.combination.rotations_rad[index]);
        json!({
            "name": self.label(index),
            "role": role(input),
            "sources": input.catalogue.rows(),
            "repeated_rows": input.catalogue.repeated_rows,
            "rotation_uas": rotation_rad.map(|angle| angle.value / UAS_RAD),
            "rotation_sigma_uas": rotation_rad.map(|angle| angle.sigma / UAS_RAD),
            "against_reference": self.combination.standings[index].as_ref().map(standing_entry),
        })
    }

    pub fn text(&self) -> String {
        format!(
            "{}\n{}\n{}{}",
            paragraph(self.verdict()).trim_start(),
            aligned(&self.rotations()),
            aligned(&self.standings()),
            paragraph([format!("Rotations: {CONVENTION}")])
        )
    }

    fn summary(&self) -> Value {
        let Combination { sources, axes, standings, upkeep, .. } = self.combination;
        json!({
            "sources": sources.len(),
            "sources_by_status": Rank::ALL.map(|rank| (rank.name(), self.count(rank))).into_iter().collect::<Value>(),
            "sources_without_errors": sources.iter().filter(|source| !source.entry.has_errors()).count(),
            "axes": axes,
            "rotation_convention": CONVENTION,
            "catalogues": (0..self.catalogues.len()).map(|index| self.input_entry(index)).collect::<Value>(),
            "against_reference": standings[self.catalogues.len()].as_ref().map(standing_entry),
            "discordant": self.combination.discordant,
            "demoted": upkeep.demoted,
            "promoted": upkeep.promoted,
            "notes": self.notes(),
        })
    }

    /// A map of one frame's primary sources against the reference. `None` if it could not be compared.
    fn map(&self, index: usize) -> Option<Figure> {
        let arrows: Vec<Arrow> =
            self.combination.standings[index].as_ref()?.residuals.iter().map(Arrow::from).collect();
        let all =
            self.catalogues.get(index).map_or(self.combination.sources.len(), |input| input.catalogue.entries.len());
        let caption =
            format!("{} − reference: {} primary sources, without the rotation.", self.label(index), arrows.len());
        let others = all.saturating_sub(arrows.len());
        let caption = leaving_out(&caption, others, "that are not primary, not in the reference or without errors");
        let far: Vec<_> = self.far_from_reference(index).iter().map(|(_, residual)| residual.direction).collect();
        sky_map_with_outliers(&arrows, &far, &caption)
    }

    /// A table with a row for each input of each source whose inputs disagree.
    fn disagreement_section(&self) -> Section {
        let heading = TextRow::new("source", ["status", "χ²/ν", "input"]).and(RESIDUAL_TITLES);
        let mut rows = Vec::new();
        for source in self.disagreeing() {
            let reduced = figure(source.agreement.map(|test| test.reduced), 1.0, 2);
            for (&input, residual) in source.origin.iter().zip(&source.residuals) {
                let row = TextRow::new(&source.entry.name, [source.rank.name(), &reduced, &self.label(input)]);
                rows.push(row.and(residual_cells(residual)));
            }
        }
        let sentence = if rows.is_empty() {
            "No source has inputs that scatter significantly more than their errors allow."
        } else {
            "Chance gives one source in a hundred so large a χ². Each row is a rotated input less the combined position, in that \
             input's errors. No row is rejected."
        };
        Section::new("Sources whose inputs disagree")
            .table(heading.above(rows))
            .in_file("sources.csv")
            .text([sentence.into()])
    }

    /// The primary sources of one frame that disagree with the reference, each with its residual, the worst first.
    fn far_from_reference(&self, index: usize) -> Vec<(&String, &Difference)> {
        let Some(standing) = &self.combination.standings[index] else { return Vec::new() };
        let mut far: Vec<_> = standing.names.iter().zip(&standing.residuals).collect();
        far.retain(|(_, residual)| residual.normalised() > DISAGREEMENT_SIGMAS);
        far.sort_by(|(_, a), (_, b)| b.normalised().total_cmp(&a.normalised()));
        far
    }

    /// How each frame stands against the reference, and which of its primary sources disagree with that.
    fn reference_section(&self) -> Section {
        let (section, standings) = (Section::new("Against the reference"), &self.combination.standings);
        if standings.iter().all(Option::is_none) {
            return section;
        }
        let mut rows = vec![TextRow::new("source that disagrees", ["frame"]).and(RESIDUAL_TITLES)];
        for index in (0..standings.len()).rev() {
            for (name, residual) in self.far_from_reference(index) {
                rows.push(TextRow::new(name, [self.label(index)]).and(residual_cells(residual)));
            }
        }
        let sentence = format!(
            "The figures are of the primary sources alone, and each map counts the others. In {} case(s), one of those is more \
             than {DISAGREEMENT_SIGMAS} errors from the reference.",
            rows.len() - 1
        );
        let maps = (0..standings.len()).rev().filter_map(|index| self.map(index));
        section.table(self.standings()).table(rows).text([sentence]).figures(maps)
    }

    /// Histograms of the combined errors, by the sources' status, and of how well the inputs agree on a source.
    fn errors_section(&self) -> Section {
        let sources = &self.combination.sources;
        let mut errors = Chart::new("log₁₀ of the error's major axis (mas)", "sources (count)");
        for rank in Rank::ALL {
            let of_rank = sources.iter().filter(|source| source.rank == rank && source.entry.has_errors());
            let logarithms = of_rank.map(|source| (source.entry.major_axis_rad() / MAS_RAD).log10());
            errors = errors.histogram(rank.name(), logarithms, -2.0..2.0, 40);
        }
        let ratios = sources.iter().filter_map(|source| Some(source.agreement?.reduced));
        let agreement = Chart::new("χ² per degree of freedom", "sources (count)").histogram("", ratios, 0.0..10.0, 50);
        let without_errors = sources.iter().filter(|source| !source.entry.has_errors()).count();
        Section::new("Errors")
            .figures(errors.figure(leaving_out("The combined errors.", without_errors, "source(s) without errors")))
            .figures(agreement.figure(self.with_untested("How well the inputs agree on a source.")))
    }

    fn page(&self) -> Page {
        let sections = vec![
            Section::new("Rotations").table(self.rotations()).text([CONVENTION.into()]),
            self.disagreement_section(),
            self.reference_section(),
            self.errors_section(),
            Section::new("Notes").text(self.notes()),
        ];
        Page {
            headline: String::new(),
            warnings: Vec::new(),
            title: "Combined frame".into(),
            subtitle: self.origin(0..self.catalogues.len(), ", "),
            verdict: self.verdict(),
            sections,
        }
    }

    /// The labels of some inputs, joined.
    fn origin(&self, inputs: impl Iterator<Item = usize>, separator: &str) -> String {
        inputs.map(|input| self.label(input)).collect::<Vec<_>>().join(separator)
    }

    /// `sources.csv`: each combined position, with its status and the inputs that it comes from.
    fn sources_table(&self) -> Table {
        let mut rows = self.combination.sources.clone();
        for row in rows.iter_mut().filter(|row| !row.entry.has_errors()) {
            // An error that is not known leaves its cell empty.
            row.entry.sigma_rad = [f64::NAN; 2];
        }
        positions(|source: &CombinedSource| &source.entry)
            .plain("status", |source| source.rank.name())
            .text("origin", |source| self.origin(source.origin.iter().copied(), "|"))
            .fixed("reduced_chi_squared", 1.0, 2, |source| source.agreement.map(|test| test.reduced))
            .plain("defining", |source| source.entry.defining)
            .text("aliases", |source| source.entry.aliases.join("|"))
            .table(&rows)
    }

    /// Every file of the results. `resolved` is the configuration as TOML.
    pub fn files(&self, resolved: String, inputs: &Inputs) -> Result<Bundle> {
        let mut bundle = Bundle::of(Command::Combine);
        bundle.add_table("sources.csv", self.sources_table());
        let entries: Vec<_> = self.combination.sources.iter().map(|source| source.entry.clone()).collect();
        let title = format!("Combination of {}", self.origin(0..self.catalogues.len(), ", "));
        bundle.add("catalogue.txt", write_icrf3(&entries, &title));
        bundle.finish(self.page(), resolved, summary::stamped(self.summary(), inputs))
    }
}

/// The titles of the columns of [`residual_cells`].
const RESIDUAL_TITLES: [&str; 3] = ["Δα cos δ (mas)", "Δδ (mas)", "in errors"];

/// A residual's two coordinates, and its length in its errors.
fn residual_cells(residual: &Difference) -> [String; 3] {
    let [east, north] = [0, 1].map(|axis| format!("{:+.3}", residual.offset_rad[axis] / MAS_RAD));
    [east, north, figure(residual.normalised(), 1.0, 1)]
}

/// How a frame agrees with the reference, for `summary.json`.
fn standing_entry(standing: &Standing) -> Value {
    let wrms_uas = [0, 1].map(|axis| standing.wrms_rad(axis).map(|wrms_rad| wrms_rad / UAS_RAD));
    json!({
        "primary_sources": standing.residuals.len(),
        "rotation_uas": standing.rotation.values_rad.iter().map(|angle_rad| angle_rad / UAS_RAD).collect::<Value>(),
        "median_separation_uas": standing.median_rad().map(|median_rad| median_rad / UAS_RAD),
        "wrms_uas": wrms_uas,
    })
}

fn role(input: &Input) -> &'static str {
    if input.defining { "defining" } else { "densifying" }
}
