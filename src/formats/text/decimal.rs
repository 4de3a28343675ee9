//! Numbers as spreadsheets write them: with a decimal comma, with groups of thousands, or short of digits.

use super::parse_number;

/// The decimal marks that a file's numbers show beyond doubt.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Marks {
    comma: bool,
    point: bool,
}

/// Why a cell is not read as a number.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unreadable {
    NoNumber,
    /// Its only mark may part decimals or thousands.
    Ambiguous,
}

impl Marks {
    pub fn of<'a>(cells: impl Iterator<Item = &'a str>) -> Self {
        let mut marks = Self::default();
        for cell in cells {
            let Some(mark) = cell.chars().rfind(|letter| matches!(letter, ',' | '.')) else { continue };
            let seen = if mark == ',' { &mut marks.comma } else { &mut marks.point };
            *seen = *seen || !is_grouped(cell, mark) && Self::default().read(cell).is_ok();
        }
        marks
    }

    pub fn read(self, cell: &str) -> Result<f64, Unreadable> {
        if let Some(number) = parse_number(cell) {
            return if self.comma && is_grouped(cell, '.') { Err(Unreadable::Ambiguous) } else { Ok(number) };
        }
        let (whole, decimals) = cell.rsplit_once([',', '.']).unwrap_or((cell, ""));
        let mark = cell[whole.len()..].chars().next();
        let number = match [',', '.', ' ', '\''].into_iter().find(|&between| whole.contains(between)) {
            // `4.078.862.945` is what a spreadsheet makes of 4078862.945 where the point parts thousands.
            Some(between) if Some(between) == mark || !is_grouped(whole, between) => None,
            Some(between) => parse_number(&format!("{}.{decimals}", whole.replace(between, ""))),
            None if is_grouped(cell, ',') && (self.point || !self.comma) => return Err(Unreadable::Ambiguous),
            None => mark.and_then(|_| parse_number(&format!("{whole}.{decimals}"))),
        };
        number.ok_or(Unreadable::NoNumber)
    }
}

/// Whether the text can be a whole number with `between` between its thousands.
fn is_grouped(text: &str, between: char) -> bool {
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    text.trim_start_matches(['+', '-']).split_once(between).is_some_and(|(first, rest)| {
        (1..=3).contains(&first.len())
            && !first.starts_with('0')
            && digits(first)
            && rest.split(between).all(|group| group.len() == 3 && digits(group))
    })
}

/// The value of a 1 in the last digit of a number.
pub fn last_digit(cell: &str) -> f64 {
    let digits = |text: &str| text.bytes().rev().take_while(u8::is_ascii_digit).count();
    let letter = cell.bytes().rposition(|byte| byte.is_ascii_alphabetic());
    let (mantissa, exponent) = letter.map_or((cell, "0"), |at| (&cell[..at], &cell[at + 1..]));
    let decimals = if mantissa.bytes().any(|byte| matches!(byte, b'.' | b',')) { digits(mantissa) as i32 } else { 0 };
    10_f64.powi(exponent.parse::<i32>().unwrap_or(0).saturating_sub(decimals))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mark_is_read_by_the_company_it_keeps() {
        let read = |cell: &str, other: &str| Marks::of([cell, other].into_iter()).read(cell);
        for (cell, other, value) in [
            ("-12,5", "", -12.5),
            ("0,125", "", 0.125),
            ("1,5E-3", "", 1.5e-3),
            ("1,234", "0,5", 1.234),
            ("1.234", "", 1.234),
            ("1,234.5", "", 1234.5),
            ("-1.234.567,5", "", -1_234_567.5),
            ("1 234,5", "", 1234.5),
        ] {
            assert_eq!(read(cell, other), Ok(value), "{cell}");
        }
        for (cell, other) in [("1,234", ""), ("1,234", "0.5"), ("1.234", "0,5")] {
            assert_eq!(read(cell, other), Err(Unreadable::Ambiguous), "{cell}");
        }
        for cell in ["4.078.862.945", "1,234,567", "12 34", "1,23.5", "(1.5)", "1.5-", ",", ""] {
            assert_eq!(read(cell, "0,5"), Err(Unreadable::NoNumber), "{cell}");
        }
    }

    #[test]
    fn the_last_digit_follows_the_exponent() {
        for (cell, step) in [("120", 1.0), ("-1,25", 0.01), ("4.08E+06", 1e4), ("4.42e-3", 1e-5)] {
            assert!((last_digit(cell) / step - 1.0).abs() < 1e-12, "{cell}");
        }
    }
}
