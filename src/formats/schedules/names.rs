//! The names that can be written into an SKD or a VEX file, and into a table, as they are.

use crate::base::error::Result;
use crate::formats::text::Line;

/// The words that give a VEX file its structure.
const VEX_KEYWORDS: [&str; 7] = ["def", "enddef", "scan", "endscan", "ref", "start_literal", "end_literal"];

/// What a kind of name may have, beside letters and digits.
pub struct NameRule {
    what: &'static str,
    marks: &'static str,
    /// As sked and drudg limit it.
    most_characters: usize,
}

pub const SOURCE_NAME: NameRule = NameRule { what: "source's name", marks: "+-._", most_characters: 16 };
pub const ANTENNA_NAME: NameRule = NameRule { what: "antenna's name", marks: "+-._", most_characters: 8 };
pub const ANTENNA_CODE: NameRule = NameRule { what: "antenna's code", marks: "", most_characters: 2 };
pub const EQUIPMENT_NAME: NameRule = NameRule { what: "equipment's name", marks: "+-._/", most_characters: 20 };

/// Whether a name begins with a letter or a digit, and is no keyword of VEX. A spreadsheet takes a name that begins
/// with a sign for a formula.
pub fn stays_a_name(name: &str) -> bool {
    name.starts_with(|letter: char| letter.is_ascii_alphanumeric()) && !VEX_KEYWORDS.contains(&name)
}

impl NameRule {
    /// An error on a catalogue's `line` unless a name keeps this rule.
    pub fn require(&self, line: &Line<'_>, name: &str) -> Result<()> {
        let Self { what, marks, most_characters } = self;
        let is_plain = name.chars().all(|letter| letter.is_ascii_alphanumeric() || marks.contains(letter));
        if is_plain && name.len() <= *most_characters && stays_a_name(name) {
            return Ok(());
        }
        let marks =
            if marks.is_empty() { String::new() } else { format!(", with marks among `{marks}` after the first") };
        Err(line.error(format!(
            "the {what} `{name}` cannot be written into a schedule: it must have at most {most_characters} letters or \
             digits{marks}, and be no keyword of VEX"
        )))
    }
}
