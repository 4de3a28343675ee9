//! Which fitted terms differ from zero. A report's first lines and its tables judge that by the same limit.

use crate::base::units::Measured;

/// A choice: chance takes one term in 370 beyond three errors, and a comparison has sixteen.
const SIGNIFICANT_SIGMAS: f64 = 3.0;

/// The titles of the columns of [`cells`].
pub const TITLES: [&str; 2] = ["in errors", "significant"];

pub fn is_significant(term: Measured) -> bool {
    term.value.abs() > SIGNIFICANT_SIGMAS * term.sigma
}

/// A term in units of its error, and whether that is significant.
pub fn cells(term: Measured) -> [String; 2] {
    let in_errors = if term.sigma > 0.0 { format!("{:.1}", term.value.abs() / term.sigma) } else { String::new() };
    [in_errors, if is_significant(term) { "yes" } else { "no" }.into()]
}

/// Lists the `significant` terms, or says that there are none.
pub fn sentence(significant: &[String]) -> String {
    if significant.is_empty() {
        return "No term differs from zero by three times its error.".into();
    }
    format!("Beyond three times their errors: {}.", significant.join(", "))
}
