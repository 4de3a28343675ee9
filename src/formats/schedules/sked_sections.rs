//! The syntax of sked's files: lines of words, in sections whose titles begin with `$`. A `*` begins a comment line.

use crate::base::error::Result;
use crate::base::records::name_key;
use crate::formats::text::Line;
use crate::formats::text::fields::{numbers, words};
use std::collections::BTreeMap;

/// A line with its words.
#[derive(Clone)]
pub struct SplitLine<'a> {
    pub line: Line<'a>,
    pub words: Vec<&'a str>,
}

/// The lines of each section but `$SKED`, with its comments kept apart.
pub struct Sections<'a> {
    /// The titles are in capitals, with their `$`.
    by_title: BTreeMap<String, Vec<Line<'a>>>,
    comments_by_title: BTreeMap<String, Vec<Line<'a>>>,
}

/// Whether a line is a comment, in sked's files and in VEX.
pub fn is_comment(line: &Line<'_>) -> bool {
    line.text.trim_start().starts_with('*')
}

/// Whether a line is the title of a section.
pub fn is_title(line: &Line<'_>) -> bool {
    line.text.trim_start().starts_with('$')
}

/// A line's first word, in capitals. It is the title of a section, or tells the kind of line.
pub fn keyword(line: &Line<'_>) -> String {
    line.text.split_whitespace().next().unwrap_or_default().to_uppercase()
}

impl<'a> SplitLine<'a> {
    pub fn new(line: Line<'a>) -> Self {
        Self { line, words: words(line.text) }
    }

    /// The word in a column, counted from 0; empty if the line is shorter.
    pub fn word(&self, column: usize) -> &'a str {
        self.words.get(column).copied().unwrap_or_default()
    }

    /// The words from a column on, counted from 0; none if the line is shorter.
    pub fn words_from(&self, column: usize) -> &[&'a str] {
        self.words.get(column..).unwrap_or_default()
    }

    /// Whether a column holds this name of an antenna or a source, in any spelling that [`name_key`] takes as the same.
    pub fn has_name(&self, column: usize, name: &str) -> bool {
        self.words.get(column).is_some_and(|word| name_key(word) == name_key(name))
    }

    /// The numbers in the columns from `column` on, one for each of the `names`, which an error uses.
    pub fn numbers<const N: usize>(&self, column: usize, names: [&str; N]) -> Result<[f64; N]> {
        numbers(&self.line, self.words_from(column), names)
    }
}

impl<'a> Sections<'a> {
    /// Sorts lines into sked's sections. The scans of `$SKED` are left out: they are many, and are read elsewhere.
    /// Lines before the first title belong to `$PARAM`, as in the VEX files of older versions of sked.
    pub fn new(lines: impl IntoIterator<Item = Line<'a>>) -> Self {
        let mut by_title: BTreeMap<String, Vec<Line<'a>>> = BTreeMap::new();
        let mut comments_by_title = by_title.clone();
        let mut title = "$PARAM".to_owned();
        for line in lines {
            if is_title(&line) {
                title = keyword(&line);
            } else if title != "$SKED" {
                let kept = if is_comment(&line) { &mut comments_by_title } else { &mut by_title };
                kept.entry(title.clone()).or_default().push(line);
            }
        }
        Self { by_title, comments_by_title }
    }

    /// The lines of the section with this title, such as `$PARAM`; none if the file lacks it.
    pub fn lines(&self, title: &str) -> impl Iterator<Item = Line<'a>> {
        self.by_title.get(title).into_iter().flatten().copied()
    }

    /// The lines of the section with this title, each split into words.
    pub fn split_lines(&self, title: &str) -> impl Iterator<Item = SplitLine<'a>> {
        self.lines(title).map(SplitLine::new)
    }

    /// The comments of the section with this title, each split into the words after its `*`.
    pub fn comments(&self, title: &str) -> impl Iterator<Item = SplitLine<'a>> {
        let lines = self.comments_by_title.get(title).into_iter().flatten();
        lines.map(|&line| SplitLine { line, words: words(line.text.trim_start().trim_start_matches('*')) })
    }
}
