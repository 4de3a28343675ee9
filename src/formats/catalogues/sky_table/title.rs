//! The title of a column: its name, and the unit that the file states for it.

use super::unit::{Quantity, Unit};
use crate::base::error::Error;
use crate::formats::text::table::{column_key, is_missing};
use std::path::Path;

/// The names under which a quantity is looked for, in order of preference: those of the Gaia archive, our own and VizieR's.
pub mod label {
    /// VizieR's `RAJ2000` of a star is moved to another epoch than the table's, so stars do not take it.
    pub const STAR_RA: [&str; 4] = ["ra", "ra_icrs", "raicrs", "radeg"];
    pub const STAR_DEC: [&str; 4] = ["dec", "de_icrs", "deicrs", "dedeg"];
    pub const RA: [&str; 8] = ["ra", "ra_icrs", "raicrs", "radeg", "raj2000", "ra_hms", "rahms", "_raj2000"];
    pub const DEC: [&str; 8] = ["dec", "de_icrs", "deicrs", "dedeg", "dej2000", "dec_dms", "dedms", "_dej2000"];
    pub const RA_ERROR: [&str; 6] = ["ra_cosdec_sigma", "ra_error", "e_ra_icrs", "e_raicrs", "e_radeg", "e_raj2000"];
    pub const DEC_ERROR: [&str; 6] = ["dec_sigma", "dec_error", "e_de_icrs", "e_deicrs", "e_dedeg", "e_dej2000"];
    pub const CORRELATION: [&str; 5] = ["correlation", "ra_dec_corr", "radecor", "de:ra", "corr"];
    pub const MAGNITUDE: [&str; 3] = ["gmag", "magnitude", "phot_g_mean_mag"];
    /// Gaia's designations.
    pub const DESIGNATIONS: [&str; 4] = ["designation", "dr3name", "edr3name", "dr2name"];
}

/// A column as the heading of a FITS, VOTable, ECSV or IPAC file describes it.
#[derive(Debug, Clone, Default)]
pub struct Field {
    pub name: String,
    pub unit: String,
    pub description: String,
}

impl Field {
    /// The title that the column would have in a CSV file: its name, and any unit in brackets, as in `ra [deg]`.
    pub fn title(&self) -> String {
        match self.unit.trim() {
            "" => self.name.clone(),
            unit => format!("{} [{unit}]", self.name),
        }
    }
}

/// A column's title, taken apart.
pub struct Title {
    pub name: String,
    /// The name in the form in which it is compared.
    key: String,
    /// What the file states beside the name.
    pub stated_unit: Option<String>,
}

impl Title {
    /// Takes apart a title such as `ra`, `ra [deg]` or `ra (deg)`.
    pub fn parse(text: &str) -> Self {
        let (name, unit) = split_off_unit(text).unwrap_or((text, ""));
        // VizieR begins the columns that it computes with `_`. They stand beside the catalogue's own, and must not match those.
        let mark = if name.starts_with('_') { "_" } else { "" };
        Self { name: name.trim().into(), key: format!("{mark}{}", column_key(name)), stated_unit: stated_unit(unit) }
    }

    /// The unit at the end of a name such as `ra_error_uas`. `None` unless the name is `label` followed by a unit of
    /// `quantity`.
    pub fn unit_in_name(&self, label: &str, quantity: Quantity) -> Option<Unit> {
        let unit = Unit::parse(self.key.strip_prefix(label)?.strip_prefix('_')?)?;
        // `ra_hms` is a label of its own, which `ra` must not match.
        if unit == Unit::Sexagesimal || quantity.factor(unit).is_none() {
            return None;
        }
        Some(unit)
    }

    /// Whether this is the column called `label`. Its name may end with a unit of `quantity`. A label that itself ends with
    /// a unit, such as `pmra_s_per_yr`, also matches the title `pmra [s/yr]`.
    pub fn matches(&self, label: &str, quantity: Quantity) -> bool {
        if self.key == label || self.unit_in_name(label, quantity).is_some() {
            return true;
        }
        match &self.stated_unit {
            Some(unit) if quantity == Quantity::Plain => column_key(&format!("{} {unit}", self.name)) == label,
            _ => false,
        }
    }
}

/// The name and the unit of a title such as `ra [deg]` or `ra (deg)`; `None` if it has no unit. Parentheses count only
/// around a known unit, since `RA(ICRS)` is a name.
fn split_off_unit(title: &str) -> Option<(&str, &str)> {
    if let Some(opened) = title.strip_suffix(']') {
        return opened.split_once('[');
    }
    let (name, unit) = title.strip_suffix(')')?.split_once('(')?;
    let is_unit = Unit::parse(unit).is_some() || unit.eq_ignore_ascii_case("mag");
    if is_unit { Some((name, unit)) } else { None }
}

/// The unit that a text states. `None` for the ways to say that there is none, such as `---` and YAML's `~`.
pub fn stated_unit(text: &str) -> Option<String> {
    let unit = text.trim();
    if is_missing(unit) || unit == "~" { None } else { Some(unit.to_owned()) }
}

/// Whether one of the titles matches one of the labels.
pub fn has_any(titles: &[Title], labels: &[&str], quantity: Quantity) -> bool {
    labels.iter().any(|label| titles.iter().any(|title| title.matches(label, quantity)))
}

/// Whether these titles include a right ascension and a declination.
pub fn has_position(titles: impl IntoIterator<Item = impl AsRef<str>>) -> bool {
    let titles: Vec<Title> = titles.into_iter().map(|title| Title::parse(title.as_ref())).collect();
    has_any(&titles, &label::RA, Quantity::RightAscensionDeg) && has_any(&titles, &label::DEC, Quantity::DeclinationDeg)
}

/// Whether a title is one under which the right ascension of a star is read.
pub fn is_star_right_ascension(title: &str) -> bool {
    has_any(&[Title::parse(title)], &label::STAR_RA, Quantity::RightAscensionDeg)
}

/// The error for a file whose table has no positions. It lists the first few `titles`, to show what the table is about.
pub fn no_position(path: &Path, titles: &[String]) -> Error {
    const MOST_TITLES: usize = 12;
    let listed = titles[..titles.len().min(MOST_TITLES)].join(", ");
    let more = if titles.len() > MOST_TITLES { ", …" } else { "" };
    let cause = format!(
        "no table has columns of right ascension and declination, such as ra and dec; the columns are {listed}{more}"
    );
    Error::input(path, "columns", cause)
}
