//! The results of `arcframe parallax`.

use super::html::{Page, Section};
use super::text::{aligned, paragraph};
use super::{Bundle, Command, Report, motion, summary};
use crate::astrometry::Motions;
use crate::astrometry::motion::files::{motions_table, pmpar_files, residuals_table};
use crate::base::error::Result;
use crate::base::messages;
use crate::formats::files::input::file_name;
use crate::formats::text::toml_file::Document;
use serde_json::{Value, json};

/// Up to so many targets are each described in sentences. A choice: more are easier to read in the table alone.
const MOST_DESCRIBED: usize = 5;

impl Motions {
    /// All that `arcframe parallax` prints and writes. Its tables are `motions` and `motion_residuals`.
    ///
    /// # Errors
    /// If a path in the settings is not Unicode.
    pub fn report(&self) -> Result<Report> {
        let mut bundle = Bundle::of(Command::Parallax);
        bundle.add_table("motions.csv", motions_table(self.fits()).labelled(self.delay_label()));
        bundle.add_table("motion_residuals.csv", residuals_table(self.fits()).labelled(self.delay_label()));
        for file in pmpar_files(self.fits()) {
            bundle.add(file.name, file.text);
        }
        let summary = json!({
            "motions": self.fits().iter().map(motion::json).collect::<Value>(),
            "warnings": self.remarks().map(messages::json).collect::<Value>(),
            "notes": self.notes,
        });
        let bundle = bundle.finish(self.page(), self.config.resolved()?, summary::stamped(summary, &self.inputs))?;
        Ok(Report::new(self.text(), self.notes.clone(), bundle, self.inputs.clone()))
    }

    /// The answer for each target in a sentence; none if there are many.
    fn answers(&self) -> Vec<String> {
        if self.fits().len() > MOST_DESCRIBED {
            return Vec::new();
        }
        self.fits().iter().map(motion::answer).collect()
    }

    /// The answers, the warnings, the table, and the details of a single target.
    fn text(&self) -> String {
        let mut text = paragraph(self.answers());
        text += &paragraph(self.remarks().map(|remark| format!("Warning: {remark}")));
        text += &format!("\n{}", aligned(&motion::rows(self.fits())));
        if let [only] = self.fits() {
            text += &paragraph(motion::details(only));
        }
        text.trim_start().into()
    }

    fn page(&self) -> Page {
        let mut sections = Vec::new();
        if self.fits().len() > MOST_DESCRIBED {
            sections.push(motion::table_section("All targets", self.fits(), ""));
        }
        sections.extend(motion::sections(self.fits(), None));
        sections.push(Section::new("How the input was read").text(self.notes.clone()));
        let files: Vec<String> = self.inputs.checksums.iter().map(|input| file_name(&input.path)).collect();
        Page {
            title: format!("Parallax and proper motion{}", self.delay_label().title_ending()),
            subtitle: files.join(", "),
            warnings: self.remarks().map(ToString::to_string).collect(),
            verdict: self.answers(),
            sections,
            ..Page::default()
        }
    }
}
