//! Units as tables state them: `mas/yr`, `mas.yr**-1`, `mas yr-1`, `10**-6 arcsec`, `Angle[deg]`.

use crate::formats::text::parse_number;

pub const DEGREE_MAS: f64 = 3.6e6;
/// One second of time, as an angle on the equator.
pub const TIME_SECOND_MAS: f64 = 15e3;

/// A unit, with its size in the unit that the variant names.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Unit {
    Mas(f64),
    MasPerYear(f64),
    KmPerS(f64),
    Hours,
    Seconds(f64),
    Years,
    /// Hours or degrees, minutes and seconds.
    Sexagesimal,
    Percent,
}

impl Unit {
    /// `None` for a unit that no table of astrometry needs.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.to_lowercase().replace(['µ', 'μ'], "u").replace("_per_", "/").replace(" per ", "/");
        // The first releases of Gaia name the quantity too.
        let text = text.split_once('[').and_then(|(_, inner)| inner.strip_suffix(']')).unwrap_or(&text);
        let (scale, rest) = split_scale(text.trim_matches([' ', '"', '\'']))?;
        let rest = rest.replace("**", "").replace(['^', '(', ')'], "");
        let rest = rest.trim_start_matches([' ', '.', '*']);
        let quotient = rest.split_once('/').or_else(|| rest.strip_suffix("-1")?.split_once(['.', ' ', '*']));
        let (above, below) = quotient.map_or((rest, ""), |(above, below)| (above.trim(), below.trim()));
        let is_year = |word| ["yr", "a", "y", "year", "years", "jyear", "julian years"].contains(&word);
        match (above, below) {
            (_, "") if scale == 1.0 && is_year(above) => Some(Self::Years),
            ("h" | "hr" | "hour" | "hours" | "hourangle", "") if scale == 1.0 => Some(Self::Hours),
            ("h:m:s" | "d:m:s" | "hms" | "dms", "") => Some(Self::Sexagesimal),
            ("%" | "percent", "") => Some(Self::Percent),
            ("s", "") => Some(Self::Seconds(scale)),
            ("ms", "") => Some(Self::Seconds(1e-3 * scale)),
            ("us", "") => Some(Self::Seconds(1e-6 * scale)),
            ("km", "s") => Some(Self::KmPerS(scale)),
            ("m", "s") => Some(Self::KmPerS(1e-3 * scale)),
            (_, "") => Some(Self::Mas(scale * angle_mas(above)?)),
            _ if is_year(below) => Some(Self::MasPerYear(scale * angle_mas(above)?)),
            _ => None,
        }
    }
}

fn angle_mas(word: &str) -> Option<f64> {
    Some(match word {
        "rad" | "radian" | "radians" => 1_f64.to_degrees() * DEGREE_MAS,
        "nrad" => 1e-9_f64.to_degrees() * DEGREE_MAS,
        "deg" | "degree" | "degrees" | "°" => DEGREE_MAS,
        "arcmin" => 6e4,
        "arcsec" | "arcsecond" | "arcseconds" | "as" => 1e3,
        "mas" | "marcsec" | "milliarcsec" | "milliarcsecond" | "milliarcseconds" => 1.0,
        "uas" | "uarcsec" | "microarcsec" | "microarcsecond" | "microarcseconds" => 1e-3,
        _ => return None,
    })
}

/// A leading factor, as `0.1`, `1e-06`, `10**-6`, `10**(-6)` or `10-6`, and the rest.
fn split_scale(text: &str) -> Option<(f64, &str)> {
    let is_letter = |&(at, letter): &(usize, char)| {
        let is_exponent = letter == 'e' && at > 0;
        !is_exponent && !letter.is_ascii_digit() && !" .+-*^()".contains(letter)
    };
    let (factor, rest) = text.split_at(text.char_indices().find(is_letter)?.0);
    let factor = factor.trim_end_matches([' ', '.', '*']).replace(['(', ')'], "");
    let power = factor.strip_prefix("10").filter(|power| power.starts_with(['*', '^', '+', '-']));
    let scale = match power {
        Some(power) => 10_f64.powi(power.trim_start_matches(['*', '^']).parse().ok()?),
        None if factor.is_empty() => 1.0,
        None => parse_number(&factor)?,
    };
    (scale.is_normal() && scale > 0.0).then_some((scale, rest))
}
