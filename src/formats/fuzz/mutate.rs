//! Seeded damage to text and to binary files.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::ops::Range;

const NUMBERS: &str = "0 -0 1 -1 2 7 60 366 9999 1972 2099 0.0 1e-320 1e-160 1e-30 1e9 1e30 1e160 1e308 -1e308 nan inf \
    2147483647 -2147483648 4294967296 18446744073709551615 1,234 1.234,5 1e-2147483648 . - *****";
const MARKS: [&str; 24] = [
    " ", "\t", "\n", "\r", ",", ";", "\"", "'", "#", ":", "-", "+", ".", "/", "[", "=", "\\", "é", "ß", "\u{a0}", "“",
    "星", "\u{feff}", "\0",
];
const WORDS: [u32; 10] = [0, 1, 2, 3, 6, 255, 1 << 16, 1 << 30, i32::MAX as u32, u32::MAX];
const DOUBLES: [f64; 9] = [0.0, -1.0, 0.5, 1e-310, 1e9, 1e30, -1e30, f64::INFINITY, f64::NAN];

pub struct Mutator(pub ChaCha8Rng);

impl Mutator {
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    /// From 0 to `count` − 1; 0 if there is no choice.
    pub fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count.max(1))
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    /// Mostly one change, so that the rest of the file is still reached.
    pub fn damaged(&mut self, sample: &[u8]) -> Vec<u8> {
        let (mut bytes, is_text) = (sample.to_vec(), !sample.contains(&0));
        for _ in 0..self.pick(&[1, 1, 1, 2, 3, 6]) {
            let at = self.below(bytes.len());
            let (range, new) = match self.below(5) {
                0 => self.any_change(&bytes, at),
                _ if is_text => self.text_change(&bytes, at),
                _ => self.binary_change(at),
            };
            bytes.splice(range.start.min(bytes.len())..range.end.min(bytes.len()), new);
        }
        bytes
    }

    fn any_change(&mut self, bytes: &[u8], at: usize) -> (Range<usize>, Vec<u8>) {
        match self.below(4) {
            0 => (at..bytes.len(), Vec::new()),
            1 => (at..at + self.below(20), Vec::new()),
            2 => (at..at + 1, vec![self.0.random()]),
            _ => (at..at, bytes.iter().skip(self.below(bytes.len())).take(self.below(40)).copied().collect()),
        }
    }

    fn binary_change(&mut self, at: usize) -> (Range<usize>, Vec<u8>) {
        let new = match self.below(2) {
            0 => self.pick(&WORDS).to_be_bytes().to_vec(),
            _ => self.pick(&DOUBLES).to_be_bytes().to_vec(),
        };
        (at / 4 * 4..at / 4 * 4 + new.len(), new)
    }

    fn text_change(&mut self, bytes: &[u8], at: usize) -> (Range<usize>, Vec<u8>) {
        let around = |at: usize, ends: &[u8]| {
            let start = bytes[..at].iter().rposition(|byte| ends.contains(byte)).map_or(0, |end| end + 1);
            start..at + bytes[at..].iter().take_while(|byte| !ends.contains(byte)).count()
        };
        let (word, line) = (around(at, b" ,\n"), around(at, b"\n"));
        let number = self.pick(&NUMBERS.split_whitespace().collect::<Vec<_>>());
        match self.below(10) {
            0 | 1 => (word, number.into()),
            // In its old width, so that fixed columns stay in place.
            2 => (word.clone(), format!("{number:>width$}", width = word.len()).into()),
            3 => (word, bytes[around(self.below(bytes.len()), b" ,\n")].into()),
            4 => (word, Vec::new()),
            5 => (at..at + 1, vec![b'0' + self.below(10) as u8]),
            6 => (at..at + self.below(2), self.pick(&MARKS).into()),
            7 => (line, bytes[around(self.below(bytes.len()), b"\n")].into()),
            8 => (at..line.end, Vec::new()),
            _ => (line, Vec::new()),
        }
    }
}
