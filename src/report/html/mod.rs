//! Self-contained HTML pages: no script, and nothing to fetch.
//!
//! The template escapes all text. Only a figure's SVG is taken as it is, and no user's text enters one.

mod chart;
mod sky_map;
mod svg;

pub use chart::{Chart, Mark};
pub use sky_map::{Arrow, sky_map};

use super::terminal::Row;
use crate::error::{Error, Result};
use serde::Serialize;

/// A page: warnings and the verdict first, then sections.
#[derive(Debug, Default, Serialize)]
pub struct Page {
    pub title: String,
    pub subtitle: String,
    pub warnings: Vec<String>,
    pub verdict: Vec<String>,
    pub sections: Vec<Section>,
}

/// Tables, then sentences, then figures.
#[derive(Debug, Default, Serialize)]
pub struct Section {
    title: String,
    tables: Vec<Listing>,
    text: Vec<String>,
    /// Lines to copy, which follow the sentences.
    code: Option<String>,
    figures: Vec<Figure>,
}

#[derive(Debug, Serialize)]
struct Listing {
    /// The label that opens the table, if it starts closed.
    folded: Option<String>,
    rows: Vec<Row>,
}

/// A drawing with its caption.
#[derive(Debug, Serialize)]
pub struct Figure {
    svg: String,
    caption: String,
    /// Each colour with its meaning.
    keys: Vec<(String, String)>,
}

impl Section {
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), ..Self::default() }
    }

    /// The first row is the heading; a table with no other row is left out.
    pub fn table(self, rows: Vec<Row>) -> Self {
        self.listing(None, rows)
    }

    /// A table that opens on a click.
    pub fn folded_table(self, label: &str, rows: Vec<Row>) -> Self {
        self.listing(Some(label.to_owned()), rows)
    }

    fn listing(mut self, folded: Option<String>, rows: Vec<Row>) -> Self {
        self.tables.extend((rows.len() > 1).then_some(Listing { folded, rows }));
        self
    }

    pub fn text(mut self, sentences: impl IntoIterator<Item = String>) -> Self {
        self.text.extend(sentences);
        self
    }

    /// Lines to copy, if there are any, after a sentence that says what they are.
    pub fn code(self, sentence: &str, code: Option<String>) -> Self {
        let sentence = code.as_ref().map(|_| sentence.to_owned());
        Self { code, ..self.text(sentence) }
    }

    pub fn figures(mut self, figures: impl IntoIterator<Item = Figure>) -> Self {
        self.figures.extend(figures);
        self
    }
}

impl Page {
    /// Sections with nothing in them are left out.
    pub fn render(mut self) -> Result<String> {
        self.sections.retain(|section| section.tables.len() + section.text.len() + section.figures.len() > 0);
        let mut templates = minijinja::Environment::new();
        templates.add_global("program", crate::formats::output::PROGRAM);
        let page = templates.render_named_str("page.html", include_str!("page.html"), minijinja::value::Serde(&self));
        page.map_err(|cause| Error::input("report.html".as_ref(), "template", cause))
    }
}
