//! Reading and changing the values of a classic netCDF file in place, with code that shares nothing with the program's.

use std::path::Path;

struct Header<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl Header<'_> {
    fn number(&mut self) -> usize {
        self.at += 4;
        u32::from_be_bytes(self.bytes[self.at - 4..self.at].try_into().unwrap()) as usize
    }

    fn name(&mut self) -> String {
        let length = self.number();
        let name = String::from_utf8_lossy(&self.bytes[self.at..][..length]).into_owned();
        self.at += length.next_multiple_of(4);
        name
    }

    /// The length of a list, which follows its tag.
    fn list(&mut self) -> usize {
        self.number();
        self.number()
    }

    fn skip_attributes(&mut self) {
        for _ in 0..self.list() {
            self.name();
            self.at += (size_of_type(self.number()) * self.number()).next_multiple_of(4);
        }
    }
}

fn size_of_type(code: usize) -> usize {
    [1, 1, 2, 4, 4, 8][code - 1]
}

/// Where a variable's bytes are, and the size of one value.
fn locate(bytes: &[u8], variable: &str) -> (std::ops::Range<usize>, usize) {
    assert!(bytes.starts_with(b"CDF\x01"));
    let mut header = Header { bytes, at: 8 };
    let dimensions: Vec<usize> = (0..header.list()).map(|_| (header.name(), header.number()).1).collect();
    header.skip_attributes();
    for _ in 0..header.list() {
        let name = header.name();
        let count: usize = (0..header.number()).map(|_| dimensions[header.number()]).product();
        header.skip_attributes();
        let (size, _, start) = (size_of_type(header.number()), header.number(), header.number());
        if name == variable {
            return (start..start + count * size, size);
        }
    }
    panic!("no variable {variable}")
}

/// A list of names of eight characters.
pub fn names(path: &Path, variable: &str) -> Vec<String> {
    let bytes = std::fs::read(path).unwrap();
    bytes[locate(&bytes, variable).0].chunks(8).map(|name| String::from_utf8_lossy(name).trim().to_owned()).collect()
}

/// The values of a variable of doubles or of short integers.
pub fn values(path: &Path, variable: &str) -> Vec<f64> {
    let bytes = std::fs::read(path).unwrap();
    let (range, size) = locate(&bytes, variable);
    let read = |value: &[u8]| match size {
        8 => f64::from_be_bytes(value.try_into().unwrap()),
        _ => i16::from_be_bytes(value.try_into().unwrap()).into(),
    };
    bytes[range].chunks(size).map(read).collect()
}

/// Changes such a variable.
pub fn change(path: &Path, variable: &str, change: impl FnOnce(&mut [f64])) {
    let mut bytes = std::fs::read(path).unwrap();
    let (range, size) = locate(&bytes, variable);
    let mut values = values(path, variable);
    change(&mut values);
    let write =
        |&value: &f64| if size == 8 { value.to_be_bytes().to_vec() } else { (value as i16).to_be_bytes().to_vec() };
    bytes.splice(range, values.iter().flat_map(write));
    std::fs::write(path, bytes).unwrap();
}
