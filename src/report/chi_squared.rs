//! The words for a χ², which every report shares.

use crate::math::statistics::chi_squared::{ChiSquaredTest, Outcome};

/// What a test says of the errors, as a clause such as "the errors cover the scatter". `what` is the thing measured.
fn finding(test: ChiSquaredTest, what: &str) -> String {
    let ratio = test.scatter_ratio();
    match test.outcome() {
        Outcome::Consistent => format!("the errors cover {what}"),
        Outcome::TooLarge => format!("the errors do not cover {what}, which is {ratio:.2} times what they allow"),
        Outcome::TooSmall => format!("the errors overstate {what}, which is {ratio:.2} of what they allow"),
    }
}

/// The figure and the finding as one sentence.
pub fn sentence(test: ChiSquaredTest, what: &str) -> String {
    let ChiSquaredTest { reduced, freedom } = test;
    format!("χ²/ν is {reduced:.2} with ν = {freedom:.0}, so {}.", finding(test, what))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_words_follow_from_the_figure_and_its_degrees_of_freedom() {
        for (reduced, freedom, words) in [
            (0.1, 61.0, "the errors overstate it"),
            (0.1, 3.0, "the errors cover it"),
            (1.3, 61.0, "the errors cover it"),
            (1.3, 600.0, "the errors do not cover it"),
            (1.9, 61.0, "the errors do not cover it"),
            (1.9, 5.0, "the errors cover it"),
        ] {
            let sentence = sentence(ChiSquaredTest { reduced, freedom }, "it");
            assert!(sentence.contains(words), "{sentence}");
        }
    }
}
