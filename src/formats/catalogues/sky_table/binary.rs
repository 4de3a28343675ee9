//! The values of binary tables. FITS and VOTable store them alike, with the most significant byte first.

use super::transcript::ARRAY;

/// The type of one element of a cell.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Element {
    Logical,
    Bit,
    /// A byte has no sign; longer integers have one. The number is their length in bytes.
    Integer(usize),
    Single,
    Double,
    Character,
    /// UCS-2.
    WideCharacter,
    /// Complex numbers and pointers, with their length in bytes.
    Other(usize),
}

impl Element {
    /// The bytes that so many elements take; `None` if that cannot be counted.
    pub fn bytes(self, count: usize) -> Option<usize> {
        count.checked_mul(match self {
            Self::Bit => return Some(count.div_ceil(8)),
            Self::Logical | Self::Character => 1,
            Self::WideCharacter => 2,
            Self::Single => 4,
            Self::Double => 8,
            Self::Integer(bytes) | Self::Other(bytes) => bytes,
        })
    }

    /// A cell of `count` elements as text. A number gets the fewest digits that give it back exactly.
    pub fn text(self, count: usize, bytes: &[u8]) -> String {
        let bits = || bytes.iter().fold(0_u64, |bits, &byte| (bits << 8) | u64::from(byte));
        match self {
            Self::Character => String::from_utf8_lossy(bytes.split(|&byte| byte == 0).next().unwrap_or(bytes)).into(),
            Self::WideCharacter => {
                let units = bytes.as_chunks::<2>().0.iter().map(|&pair| u16::from_be_bytes(pair));
                String::from_utf16_lossy(&units.take_while(|&unit| unit != 0).collect::<Vec<_>>())
            }
            _ if count == 0 => String::new(),
            _ if count > 1 => ARRAY.into(),
            Self::Logical => logical(&String::from_utf8_lossy(bytes)).into(),
            Self::Bit => (bits() != 0).to_string(),
            Self::Integer(1) => bits().to_string(),
            Self::Integer(2) => (bits() as i16).to_string(),
            Self::Integer(4) => (bits() as i32).to_string(),
            Self::Integer(_) => (bits() as i64).to_string(),
            Self::Single => format!("{:?}", f32::from_bits(bits() as u32)),
            Self::Double => format!("{:?}", f64::from_bits(bits())),
            Self::Other(_) => ARRAY.into(),
        }
    }
}

/// `true`, `false`, or nothing for a value that is not known.
pub fn logical(text: &str) -> &'static str {
    match text.trim_start().chars().next() {
        Some('T' | 't' | '1') => "true",
        Some('F' | 'f' | '0') => "false",
        _ => "",
    }
}
