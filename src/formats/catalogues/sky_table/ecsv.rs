//! ECSV (Astropy Proposal for Enhancement 6): a heading in YAML, in comments, above rows parted by spaces or commas.

use super::table::{IsTitles, SkyTable, is_comment_line};
use super::title::{Field, no_position};
use crate::base::error::{Error, Result};
use crate::formats::text::fields::nothing_found;
use crate::formats::text::sheet::{MAX_TITLE_LINES, Sheet, Splitter};
use crate::formats::text::table::Row;
use crate::formats::text::{Line, TextFile};
use std::collections::HashMap;
use yaml_rust2::parser::{Event, Parser};
use yaml_rust2::{Yaml, YamlLoader};

/// The limits of a heading. Choices: room for a thousand columns with a long description each, and for astropy's
/// descriptions of coordinates within one another.
const MAX_HEADING_BYTES: usize = 1 << 20;
const MAX_LOADED_BYTES: usize = 32 << 20;
const MAX_DEPTH: usize = 64;

/// Whether a file has ECSV's signature near its top.
pub fn is_ecsv(file: &TextFile) -> bool {
    signature_line(file).is_some()
}

/// The number of the line `# %ECSV`, with which the heading begins; `None` if there is none near the top. A title or a
/// spreadsheet's `sep=` line may stand above it. Such a file must not pass for plain CSV, or its units would be lost.
fn signature_line(file: &TextFile) -> Option<usize> {
    for line in file.lines().take(MAX_TITLE_LINES) {
        if line.text.trim_start().strip_prefix('#').is_some_and(|comment| comment.trim_start().starts_with("%ECSV")) {
            return Some(line.number);
        }
    }
    None
}

/// Reads the table, whose titles get the units that the heading states. It is an error if it has no positions.
pub fn read(file: &TextFile, is_titles: IsTitles) -> Result<SkyTable<'_>> {
    let signature_line = signature_line(file).unwrap_or(0);
    let first_uncommented =
        file.lines().find(|line| line.number > signature_line && !line.text.trim_start().starts_with('#'));
    let line_of_names = first_uncommented.ok_or_else(|| nothing_found(file, "row of column names"))?;
    let heading = load_heading(file, signature_line, line_of_names.number)?;
    let fields = fields(&heading);
    let separator = find_separator(line_of_names, &heading, &fields)?;
    let titles: Vec<String> = fields.iter().map(Field::title).collect();
    if !is_titles(&Row::typed_names(&file.path, &titles)) {
        return Err(no_position(&file.path, &titles));
    }
    let sheet = Sheet::starting_at(file, line_of_names.number, separator);
    let mut splitter = Splitter::new(separator);
    let rows = sheet.rows_below(Row::written(line_of_names, titles.into()), |line| splitter.split(line).map(Some))?;
    SkyTable::of_written_rows(file, &sheet, rows, is_comment_line)
}

/// Loads the YAML in the comments between two lines: that of the signature and that of the column names. It is an error if
/// the YAML is damaged or beyond the limits.
fn load_heading(file: &TextFile, signature_line: usize, line_of_names: usize) -> Result<Yaml> {
    // Every line keeps its number, for the messages.
    let mut yaml = "\n".repeat(signature_line);
    for line in file.text.lines().take(line_of_names - 1).skip(signature_line) {
        let comment = line.trim_start().strip_prefix('#').unwrap_or("");
        yaml.push_str(comment.strip_prefix(' ').unwrap_or(comment));
        yaml.push('\n');
    }
    if yaml.len() > MAX_HEADING_BYTES || is_too_large_to_load(&yaml) {
        let cause = format!(
            "it is beyond the limits of {} MiB of text, {} MiB with its aliases written out, and {MAX_DEPTH} levels",
            MAX_HEADING_BYTES >> 20,
            MAX_LOADED_BYTES >> 20
        );
        return Err(Error::input(&file.path, "ECSV heading", cause));
    }
    let documents = YamlLoader::load_from_str(&yaml).map_err(|fault| {
        Error::at_line(&file.path, fault.marker().line(), format!("the ECSV heading is damaged: {}", fault.info()))
    })?;
    Ok(documents.into_iter().next().unwrap_or(Yaml::Null))
}

/// Whether loading this YAML would exhaust the stack or the memory.
///
/// The loader copies a node for its anchor and for every alias of it, so a few lines of aliases within aliases can stand
/// for gigabytes. Aliases cannot simply be refused, since astropy writes them. So the copies are counted without being made.
fn is_too_large_to_load(yaml: &str) -> bool {
    let mut parser = Parser::new_from_str(yaml);
    let mut loaded_bytes = 0;
    // For each list or mapping that is open: its anchor, which is 0 if it has none, and the bytes loaded before it.
    let mut open_nodes = Vec::new();
    let mut bytes_of_anchor = HashMap::new();
    while loaded_bytes <= MAX_LOADED_BYTES && open_nodes.len() <= MAX_DEPTH {
        loaded_bytes += size_of::<Yaml>();
        match parser.next_token() {
            // The loader reports a fault of syntax.
            Ok((Event::StreamEnd, _)) | Err(_) => return false,
            Ok((Event::MappingStart(anchor, _) | Event::SequenceStart(anchor, _), _)) => {
                open_nodes.push((anchor, loaded_bytes));
            }
            Ok((Event::MappingEnd | Event::SequenceEnd, _)) => {
                if let Some((anchor @ 1.., bytes_before)) = open_nodes.pop() {
                    bytes_of_anchor.insert(anchor, loaded_bytes - bytes_before);
                    loaded_bytes += loaded_bytes - bytes_before;
                }
            }
            Ok((Event::Scalar(text, _, anchor, _), _)) => {
                bytes_of_anchor.insert(anchor, text.len());
                loaded_bytes += text.len();
            }
            Ok((Event::Alias(anchor), _)) => loaded_bytes += bytes_of_anchor.get(&anchor).unwrap_or(&0),
            Ok(_) => {}
        }
    }
    true
}

/// The columns that a heading lists under `datatype`.
fn fields(heading: &Yaml) -> Vec<Field> {
    let columns = heading["datatype"].as_vec().into_iter().flatten();
    columns
        .map(|column| Field { name: text(&column["name"]), unit: text(&column["unit"]), ..Field::default() })
        .collect()
}

/// A value of the heading as text, even if YAML takes it for a number, as it does a column called `1`. It is empty if the
/// value is absent, a list or a mapping.
fn text(value: &Yaml) -> String {
    match value {
        Yaml::String(text) | Yaml::Real(text) => text.clone(),
        Yaml::Integer(number) => number.to_string(),
        Yaml::Boolean(truth) => truth.to_string(),
        _ => String::new(),
    }
}

/// The separator that splits the row of names into the names of the heading's `fields`. It is usually the heading's
/// `delimiter`, but a spreadsheet may have saved the file again with another one.
fn find_separator(line_of_names: Line<'_>, heading: &Yaml, fields: &[Field]) -> Result<u8> {
    let stated = text(&heading["delimiter"]).bytes().next().filter(u8::is_ascii);
    for separator in stated.into_iter().chain(*b" ,;\t") {
        if let Ok(names) = Splitter::new(separator).split(line_of_names)
            && names.width() == fields.len()
            && names.cells().zip(fields).all(|(name, field)| name.eq_ignore_ascii_case(field.name.trim()))
        {
            return Ok(separator);
        }
    }
    Err(line_of_names.error("the names of the columns are not those of the ECSV heading"))
}
