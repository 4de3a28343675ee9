//! Units as tables state them: `mas/yr`, `mas.yr**-1`, `mas yr-1`, `10**-6 arcsec`, `Angle[deg]`.

use crate::formats::text::parse_number;

const DEGREE_MAS: f64 = 3.6e6;
const HOUR_DEG: f64 = 15.0;
/// One second of time, as an angle on the equator.
const TIME_SECOND_MAS: f64 = 15e3;
const WORDS_FOR_YEAR: [&str; 7] = ["yr", "a", "y", "year", "years", "jyear", "julian years"];

/// What a column measures, and the unit in which it is given back. That is also the unit if the file states none.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Quantity {
    /// Text, or a number whose unit does not matter.
    Plain,
    Correlation,
    RightAscensionDeg,
    DeclinationDeg,
    Mas,
    /// An error of α, which may also be in seconds of time.
    MasOrSeconds,
    MasPerYear,
    KmPerS,
    Year,
}

impl Quantity {
    /// The factor that converts a number in `unit` to this quantity's own unit. `None` if `unit` measures something else.
    pub(super) fn factor(self, unit: Unit) -> Option<f64> {
        match (self, unit) {
            (Self::RightAscensionDeg | Self::DeclinationDeg, Unit::Mas(mas)) => Some(mas / DEGREE_MAS),
            (Self::RightAscensionDeg | Self::DeclinationDeg, Unit::Sexagesimal) => Some(1.0),
            (Self::RightAscensionDeg, Unit::Hours) => Some(HOUR_DEG),
            (Self::Mas | Self::MasOrSeconds, Unit::Mas(mas)) => Some(mas),
            (Self::MasOrSeconds, Unit::Seconds(seconds)) => Some(seconds * TIME_SECOND_MAS),
            (Self::MasPerYear, Unit::MasPerYear(mas_per_year)) => Some(mas_per_year),
            (Self::KmPerS, Unit::KmPerS(km_per_s)) => Some(km_per_s),
            (Self::Correlation, Unit::Percent) => Some(0.01),
            (Self::Year, Unit::Years) => Some(1.0),
            _ => None,
        }
    }

    /// The units to suggest in a message.
    pub(super) fn usual_units(self) -> &'static str {
        match self {
            Self::RightAscensionDeg => "deg, rad or hourangle",
            Self::DeclinationDeg => "deg or rad",
            Self::Mas | Self::MasOrSeconds => "mas, uas, arcsec, deg or rad",
            Self::MasPerYear => "mas/yr, uas/yr or arcsec/yr",
            Self::KmPerS => "km/s or m/s",
            Self::Year => "yr",
            Self::Plain | Self::Correlation => "no unit",
        }
    }
}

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
    /// Reads a unit in the spelling of FITS, VOTable, astropy or VizieR: an optional factor, a unit, and optionally a
    /// second unit that divides it. `None` for a unit that no table of astrometry needs.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.to_lowercase().replace(['µ', 'μ'], "u").replace("_per_", "/").replace(" per ", "/");
        // The first releases of Gaia name the quantity too, as in `Angle[deg]`.
        let text = text.split_once('[').and_then(|(_, inner)| inner.strip_suffix(']')).unwrap_or(&text);
        let (scale, symbols) = split_scale(text.trim_matches([' ', '"', '\'']))?;
        // `yr**-1`, `yr^-1` and `yr**(-1)` all become `yr-1`.
        let symbols = symbols.replace("**", "").replace(['^', '(', ')'], "");
        let symbols = symbols.trim_start_matches([' ', '.', '*']);
        let quotient = symbols.split_once('/').or_else(|| symbols.strip_suffix("-1")?.split_once(['.', ' ', '*']));
        match quotient {
            Some((numerator, denominator)) => Self::quotient(scale, numerator.trim(), denominator.trim()),
            None => Self::simple(scale, symbols),
        }
    }

    /// The unit that is `scale` times one symbol, such as `mas` or `s`. `None` for an unknown symbol.
    fn simple(scale: f64, symbol: &str) -> Option<Self> {
        match symbol {
            _ if scale == 1.0 && WORDS_FOR_YEAR.contains(&symbol) => Some(Self::Years),
            "h" | "hr" | "hour" | "hours" | "hourangle" if scale == 1.0 => Some(Self::Hours),
            "h:m:s" | "d:m:s" | "hms" | "dms" | "h m s" | "d m s" | "hh:mm:ss" | "dd:mm:ss" => Some(Self::Sexagesimal),
            "%" | "percent" => Some(Self::Percent),
            "s" | "sec" => Some(Self::Seconds(scale)),
            "ms" => Some(Self::Seconds(1e-3 * scale)),
            "us" => Some(Self::Seconds(1e-6 * scale)),
            _ => Some(Self::Mas(scale * angle_mas(symbol)?)),
        }
    }

    /// The unit that is `scale` times one symbol over another: a velocity or a proper motion. `None` for anything else.
    fn quotient(scale: f64, numerator: &str, denominator: &str) -> Option<Self> {
        match (numerator, denominator) {
            (_, "") => Self::simple(scale, numerator),
            ("km", "s") => Some(Self::KmPerS(scale)),
            ("m", "s") => Some(Self::KmPerS(1e-3 * scale)),
            _ if WORDS_FOR_YEAR.contains(&denominator) => Some(Self::MasPerYear(scale * angle_mas(numerator)?)),
            _ => None,
        }
    }
}

/// The size of a unit of angle, in mas. `None` if the word is no such unit.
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

/// Splits a unit into its leading factor and its symbols. The factor may be written as `0.1`, `1e-06`, `10**-6`,
/// `10**(-6)` or `10-6`, and is 1 if there is none. `None` if there is no symbol, or the factor is no positive number.
fn split_scale(text: &str) -> Option<(f64, &str)> {
    let (symbols_start, _) = text.char_indices().find(|&(index, letter)| !may_be_in_factor(index, letter))?;
    let (factor, symbols) = text.split_at(symbols_start);
    let factor = factor.trim_end_matches([' ', '.', '*']).replace(['(', ')'], "");
    let scale = match factor.strip_prefix("10") {
        Some(power) if power.starts_with(['*', '^', '+', '-']) => {
            10_f64.powi(power.trim_start_matches(['*', '^']).parse().ok()?)
        }
        _ if factor.is_empty() => 1.0,
        _ => parse_number(&factor)?,
    };
    if scale.is_normal() && scale > 0.0 { Some((scale, symbols)) } else { None }
}

/// Whether the character at `index` of a unit can belong to a leading factor such as `1e-06` or `10**(-6)`.
fn may_be_in_factor(index: usize, letter: char) -> bool {
    let is_exponent = letter == 'e' && index > 0;
    is_exponent || letter.is_ascii_digit() || " .+-*^()".contains(letter)
}
