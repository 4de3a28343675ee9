//! Self-contained HTML pages, with nothing to fetch. They can be read without their script, which adds ways to explore.
//!
//! The template escapes all text. A figure's SVG is taken as it is, and a user's text enters one only through
//! `svg::label`, which escapes it. The script gets its data as JSON without any `<`, and writes it only as text.

mod chart;
mod field;
mod hammer;
mod local_sky;
mod sky_map;
mod station_map;
mod svg;
mod timeline;

pub use chart::{Chart, Mark, WithErrors};
pub use field::{FieldMark, error_ellipses, field_of};
pub use local_sky::{LocalSky, local_sky};
pub use sky_map::{AngleUnit, Arrow, sky_map};
pub use station_map::{MappedStation, MappedVelocity, station_map};
pub use timeline::{Bar, Lane, timeline};

use super::text::TextRow;
use crate::base::error::{Error, Result};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde::Serialize;
use sha2::{Digest, Sha256};

const SCRIPT: &str =
    concat!(include_str!("script/plot.js"), include_str!("script/residuals.js"), include_str!("script/sources.js"));

/// A page: warnings, the leading section and the verdict first, then the other sections.
#[derive(Debug, Default, Serialize)]
pub struct Page {
    pub title: String,
    pub subtitle: String,
    /// The verdict in one plain sentence or two; may be empty.
    pub headline: String,
    pub warnings: Vec<String>,
    pub verdict: Vec<String>,
    pub sections: Vec<Section>,
}

/// Tables, then sentences, then figures.
#[derive(Debug, Default, Serialize)]
pub struct Section {
    title: String,
    /// It stands at the top of the page, before the verdict.
    is_leading: bool,
    /// It opens on a click.
    is_folded: bool,
    explorer: Option<Explorer>,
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
    /// It is the page's one table of sources, which the script sorts and searches.
    of_sources: bool,
    rows: Vec<TextRow>,
}

/// A part that the script brings to life.
#[derive(Debug, Serialize)]
struct Explorer {
    id: &'static str,
    markup: &'static str,
    json: String,
}

/// A drawing with its caption.
#[derive(Debug, Serialize)]
pub struct Figure {
    svg: String,
    caption: String,
    keys: Vec<ColourKey>,
}

/// What a colour in a drawing stands for.
#[derive(Debug, Serialize)]
struct ColourKey {
    colour: &'static str,
    meaning: String,
}

impl ColourKey {
    /// The key of the colour with this index.
    fn new(colour: usize, meaning: &str) -> Self {
        Self { colour: svg::colour(colour), meaning: meaning.to_owned() }
    }
}

impl Section {
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), ..Self::default() }
    }

    pub fn leading(self) -> Self {
        Self { is_leading: true, ..self }
    }

    /// For details that most readers can skip.
    pub fn folded(self) -> Self {
        Self { is_folded: true, ..self }
    }

    /// The first row is the heading; a table with no other row is left out.
    pub fn table(self, rows: Vec<TextRow>) -> Self {
        self.with(Listing { folded: None, of_sources: false, rows })
    }

    /// A table that opens on a click.
    pub fn folded_table(self, label: &str, rows: Vec<TextRow>) -> Self {
        self.with(Listing { folded: Some(label.to_owned()), of_sources: false, rows })
    }

    /// Adds a table, unless it is only a heading.
    fn with(mut self, listing: Listing) -> Self {
        if listing.rows.len() > 1 {
            self.tables.push(listing);
        }
        self
    }

    /// The page's table of sources, whose rows begin with their names.
    pub fn sources(self, rows: Vec<TextRow>) -> Self {
        self.with(Listing { folded: None, of_sources: true, rows })
    }

    /// Residuals to explore, as `Residuals` in residuals.js.
    pub fn residuals(self, data: &impl Serialize) -> Self {
        self.explorer("residuals", include_str!("residuals.html"), data)
    }

    /// The sources' histories, as `Histories` in sources.js.
    pub fn histories(self, data: &impl Serialize) -> Self {
        self.explorer("history", include_str!("history.html"), data)
    }

    /// Adds a part for the script, with its data. No `<` stays in the JSON, so that no user's text can close its element.
    fn explorer(self, id: &'static str, markup: &'static str, data: &impl Serialize) -> Self {
        let json = serde_json::to_string(data).ok().map(|json| json.replace('<', "\\u003c"));
        Self { explorer: json.map(|json| Explorer { id, markup, json }), ..self }
    }

    pub fn text(mut self, sentences: impl IntoIterator<Item = String>) -> Self {
        self.text.extend(sentences);
        self
    }

    /// Lines to copy, if there are any, after a sentence that says what they are.
    pub fn code(self, sentence: &str, code: Option<String>) -> Self {
        if code.is_none() {
            return self;
        }
        Self { code, ..self.text([sentence.to_owned()]) }
    }

    pub fn figures(mut self, figures: impl IntoIterator<Item = Figure>) -> Self {
        self.figures.extend(figures);
        self
    }

    fn is_empty(&self) -> bool {
        self.tables.is_empty() && self.text.is_empty() && self.figures.is_empty()
    }

    fn needs_script(&self) -> bool {
        self.explorer.is_some() || self.tables.iter().any(|table| table.of_sources)
    }
}

impl Page {
    /// The page as HTML. Sections with nothing in them are left out.
    pub fn render(mut self) -> Result<String> {
        self.sections.retain(|section| !section.is_empty());
        let mut templates = minijinja::Environment::new();
        templates.add_global("program", crate::formats::files::output::PROGRAM);
        // A browser reads CR LF as LF before it takes the digest by which the page allows this script and no other.
        let script =
            if self.sections.iter().any(Section::needs_script) { SCRIPT.replace("\r\n", "\n") } else { String::new() };
        templates.add_global("script_digest", BASE64_STANDARD.encode(Sha256::digest(&script)));
        templates.add_global("script", script);
        let page = templates.render_named_str("page.html", include_str!("page.html"), minijinja::value::Serde(&self));
        page.map_err(|cause| Error::input("report.html".as_ref(), "template", cause))
    }
}
