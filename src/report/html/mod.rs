//! Self-contained HTML pages, with nothing to fetch. Their text, tables and maps can be read without their script. The
//! script draws the plots against time, and lets the tables be searched and sorted. uPlot (in `uplot/`, under its own MIT
//! licence) draws the axes of those plots.
//!
//! The template escapes all text. A figure's SVG is taken as it is, and a user's text enters one only through
//! `svg::label`, which escapes it. The script gets its data as JSON without any `<`, and writes it only as text.

mod chart;
mod earth_view;
mod field;
mod hammer;
mod local_sky;
mod sky_map;
mod station_map;
mod svg;
mod time_plot;

pub use chart::{Chart, Mark, WithErrors};
pub use field::{FieldMark, error_ellipses, field_of};
pub use local_sky::{LocalSky, local_sky};
pub use sky_map::{AngleUnit, Arrow, sky_map, sky_map_with_outliers};
pub use station_map::{MappedStation, MappedVelocity, station_map};
pub use time_plot::{Bar, Lanes, PlotOption, Series, TimePlot, TimePoint, menu_of_plots};

use super::text::TextRow;
use crate::base::error::{Error, Result};
use crate::formats::files::input::sha256;
use base64::prelude::{BASE64_STANDARD, Engine};
use serde::Serialize;
use sha2::{Digest, Sha256};
use std::path::Path;

const SCRIPT: &str = concat!(
    include_str!("uplot/uPlot.iife.min.js"),
    include_str!("script/page.js"),
    include_str!("script/marks.js"),
    include_str!("script/plot.js"),
    include_str!("script/figures.js"),
    include_str!("script/tables.js"),
    include_str!("script/edits.js"),
    include_str!("script/residuals.js"),
    include_str!("script/histories.js"),
);
const STYLE: &str = concat!(include_str!("uplot/uPlot.min.css"), include_str!("page.css"));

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

/// A table.
#[derive(Debug, Default, Serialize)]
struct Listing {
    /// The label that opens the table, if it starts closed.
    folded: Option<String>,
    /// It is the page's one table of sources, whose names can be clicked.
    of_sources: bool,
    /// The CSV files that hold it in full. Without one, the script offers to save the table itself.
    files: Vec<String>,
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
    /// The data of plots against time, which the script draws in place of all the above.
    json: Option<String>,
}

impl Figure {
    fn of_svg(svg: String, caption: impl Into<String>, keys: Vec<ColourKey>) -> Self {
        Self { svg, caption: caption.into(), keys, json: None }
    }

    fn of_script(json: String) -> Self {
        Self { svg: String::new(), caption: String::new(), keys: Vec::new(), json: Some(json) }
    }
}

/// What a colour in a drawing stands for.
#[derive(Debug, Serialize)]
struct ColourKey {
    colour: &'static str,
    meaning: String,
    /// The meaning is the name of a station or a source, which the script then draws in this colour too.
    is_subject: bool,
}

impl ColourKey {
    /// The key of the colour with this index.
    fn new(colour: usize, meaning: &str) -> Self {
        Self { colour: svg::colour(colour), meaning: meaning.to_owned(), is_subject: false }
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
        self.with(Listing { rows, ..Listing::default() })
    }

    /// A table that opens on a click.
    pub fn folded_table(self, label: &str, rows: Vec<TextRow>) -> Self {
        self.with(Listing { folded: Some(label.to_owned()), rows, ..Listing::default() })
    }

    /// Links the last table to a CSV file that holds it, given by its path from the page. It may have several.
    pub fn in_file(mut self, name: impl Into<String>) -> Self {
        if let Some(table) = self.tables.last_mut() {
            table.files.push(name.into());
        }
        self
    }

    fn with(mut self, listing: Listing) -> Self {
        self.tables.push(listing);
        self
    }

    /// The page's table of sources, whose rows begin with their names.
    pub fn sources(self, rows: Vec<TextRow>) -> Self {
        self.with(Listing { of_sources: true, rows, ..Listing::default() })
    }

    /// Residuals to explore, as `Residuals` in residuals.js.
    pub fn residuals(self, data: &impl Serialize) -> Self {
        self.explorer("residuals", include_str!("residuals.html"), data)
    }

    /// The sources' histories, as `Histories` in histories.js.
    pub fn histories(self, data: &impl Serialize) -> Self {
        self.explorer("history", include_str!("history.html"), data)
    }

    /// Adds a part for the script, with its data.
    fn explorer(self, id: &'static str, markup: &'static str, data: &impl Serialize) -> Self {
        Self { explorer: script_json(data).map(|json| Explorer { id, markup, json }), ..self }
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
}

/// Data for the script. No `<` stays in the JSON, so that no user's text can close its element.
fn script_json(data: &impl Serialize) -> Option<String> {
    Some(serde_json::to_string(data).ok()?.replace('<', "\\u003c"))
}

impl Page {
    /// The page as HTML. Tables and sections with nothing in them are left out. A table links to its CSV file only if that is
    /// among the `files` beside the page.
    pub fn render(mut self, files: &[&Path]) -> Result<String> {
        for section in &mut self.sections {
            section.tables.retain(|table| table.rows.len() > 1);
            for table in &mut section.tables {
                table.files.retain(|name| files.contains(&Path::new(name)));
            }
        }
        self.sections.retain(|section| !section.is_empty());
        // A browser reads CR LF as LF before it takes the digest by which the page allows this script and no other.
        let script = SCRIPT.replace("\r\n", "\n");
        let mut templates = minijinja::Environment::new();
        templates.add_global("program", crate::formats::files::output::PROGRAM);
        templates.add_global("style", STYLE);
        templates.add_global("palette", svg::COLOURS.join(" "));
        templates.add_global("digest", self.digest());
        templates.add_global("script_digest", BASE64_STANDARD.encode(Sha256::digest(&script)));
        templates.add_global("script", script);
        let page = templates.render_named_str("page.html", include_str!("page.html"), minijinja::value::Serde(&self));
        page.map_err(|cause| Error::input("report.html".as_ref(), "template", cause))
    }

    /// A checksum of the content. The script remembers the controls under it, so a new report in the same place starts afresh.
    fn digest(&self) -> String {
        sha256(&serde_json::to_vec(self).unwrap_or_default())
    }
}
