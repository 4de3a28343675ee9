//! The blocks of a SINEX file, split into words.

use std::collections::BTreeMap;

/// The words of each line of the block with this title.
pub fn block<'a>(text: &'a str, title: &str) -> Vec<Vec<&'a str>> {
    let lines = text.lines().skip_while(|line| line.strip_prefix('+') != Some(title)).skip(1);
    lines.take_while(|line| !line.starts_with('-')).map(|line| line.split_whitespace().collect()).collect()
}

/// One row of `SOLUTION/ESTIMATE`.
pub struct Estimate {
    pub kind: String,
    pub sigma: f64,
}

pub fn estimates(text: &str) -> Vec<Estimate> {
    let estimate = |words: Vec<&str>| Estimate { kind: words[1].into(), sigma: words[9].parse().unwrap() };
    block(text, "SOLUTION/ESTIMATE").into_iter().map(estimate).collect()
}

/// The errors of the estimates of one kind, in their order.
pub fn sigmas_of(text: &str, kind: &str) -> Vec<f64> {
    estimates(text).iter().filter(|each| each.kind == kind).map(|each| each.sigma).collect()
}

/// The lower triangle of the covariance, by row and column from zero.
pub fn covariance(text: &str) -> BTreeMap<[usize; 2], f64> {
    let mut elements = BTreeMap::new();
    for words in block(text, "SOLUTION/MATRIX_ESTIMATE L COVA") {
        let [row, first] = [words[0], words[1]].map(|word| word.parse::<usize>().unwrap() - 1);
        for (column, word) in (first..).zip(&words[2..]) {
            elements.insert([row, column], word.parse().unwrap());
        }
    }
    elements
}

/// Asserts that the file's covariance has the errors of its estimates, and no correlation beyond 1.
pub fn assert_covariance_fits_errors(text: &str) {
    let (estimates, covariance) = (estimates(text), covariance(text));
    assert_eq!(covariance.len(), estimates.len() * (estimates.len() + 1) / 2);
    for ([row, column], element) in covariance {
        let product = estimates[row].sigma * estimates[column].sigma;
        assert!(element.abs() <= 1.0001 * product, "{row}, {column}: {element} against {product}");
        assert!(row != column || element >= 0.9999 * product, "{row}: {element} against {product}");
    }
}
