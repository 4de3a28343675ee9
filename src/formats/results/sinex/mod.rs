//! SINEX 2.02 with estimates, their covariance, a priori values and datum-free normal equations.
//!
//! A file is a header line and a sequence of blocks, each between `+TITLE` and `-TITLE`:
//!
//! 1. Who made it, comments, and the models of precession and nutation.
//! 2. Its sources (`sources`) and its stations (`sites`), each with the code by which the parameters refer to it.
//! 3. The statistics of the fit, the estimates, the a priori values and the covariance.
//! 4. The normal equations.

mod fields;
mod sites;
mod sources;
mod troposphere;

pub use fields::date_or_open;
pub use sites::{Site, SiteSolution};
pub use troposphere::SinexTro;

use super::ivs_eop::Maker;
use crate::base::records::catalogue::Entry;
use crate::base::time::Epoch;
use crate::formats::files::output::printable;
use faer::Mat;
use fields::{SIGMA, VALUE, date, source_code};
use rayon::prelude::*;
use std::fmt::Write;

/// A thread formats at most so many rows of a matrix at a time. A choice: later rows are longer, and small shares keep
/// the threads equally busy.
const ROWS_OF_A_TASK: usize = 32;

/// The parameter types of a station's position and velocity, and of its axis offset.
pub const POSITION_CODES: [&str; 3] = ["STAX", "STAY", "STAZ"];
pub const VELOCITY_CODES: [&str; 3] = ["VELX", "VELY", "VELZ"];
pub const AXIS_OFFSET_CODE: &str = "AXI_OF";

/// What a parameter belongs to, by index into the file's sites or sources.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Owner {
    Earth,
    Site(usize),
    /// A site between two discontinuities, by index into the file's solutions.
    Solution(usize),
    Source(usize),
}

/// One unknown, in the units of the format.
#[derive(Debug, Clone)]
pub struct Parameter {
    /// `STAX`, `XPO`, `RS_RA` and so on.
    pub kind: &'static str,
    pub owner: Owner,
    pub unit: &'static str,
    pub a_priori: f64,
    pub estimate: f64,
    pub sigma: f64,
    /// The error of the prior that held it in the estimates; zero if it was fixed.
    pub prior: Option<f64>,
    /// Whether the conditions of a datum hold it in the estimates.
    pub in_datum: bool,
}

/// What a file holds. The unknowns of the normal equations count from the a priori values.
#[derive(Debug, Clone)]
pub struct Sinex {
    pub description: String,
    /// What the solution was made from.
    pub input: String,
    pub comments: Vec<String>,
    /// The start and the end of the data.
    pub span: [Epoch; 2],
    pub sites: Vec<Site>,
    /// The segments of the sites of a terrestrial frame; none in any other file.
    pub solutions: Vec<SiteSolution>,
    /// The epoch of the source positions, if it is not the middle of the span.
    pub source_epoch: Option<Epoch>,
    pub sources: Vec<Entry>,
    pub parameters: Vec<Parameter>,
    /// The covariance of the estimates, unless it is too large.
    pub covariance: Option<Mat<f64>>,
    /// The normal matrix.
    pub matrix: Mat<f64>,
    /// The right-hand side.
    pub right: Vec<f64>,
    /// Each line of `SOLUTION/STATISTICS`: its name and its value.
    pub statistics: Vec<(&'static str, f64)>,
}

/// How tightly a solution holds a parameter. The numbers are the constraint codes of SINEX.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Constraint {
    Fixed = 0,
    Constrained = 1,
    Free = 2,
}

impl Parameter {
    /// How tightly the solution holds this parameter. A prior without an error fixes it; any other prior, or a datum,
    /// constrains it.
    fn constraint(&self) -> Constraint {
        match self.prior {
            Some(sigma) if sigma > 0.0 => Constraint::Constrained,
            Some(_) => Constraint::Fixed,
            None if self.in_datum => Constraint::Constrained,
            None => Constraint::Free,
        }
    }
}

impl Sinex {
    /// The text of the SINEX file: the header, the descriptions of its sources and sites, the solution and the normal
    /// equations. A block that would be empty is left out.
    pub fn write(&self, maker: &Maker) -> String {
        let site_codes = sites::codes(&self.sites);
        let mut text = self.header_line(maker);
        let output = "Estimates, and normal equations without a datum";
        append_block(&mut text, "FILE/REFERENCE", &reference_block(&self.description, output, &self.input, maker));
        append_block(&mut text, "FILE/COMMENT", &self.comment_lines(&site_codes));
        append_block(
            &mut text,
            "NUTATION/DATA",
            " IAU2000a Offsets NUT_X and NUT_Y are from IAU 2006/2000A, CIO based\n",
        );
        append_block(&mut text, "PRECESSION/DATA", " IAU2006  Precession of IAU 2006\n");
        append_block(&mut text, "SOURCE/ID", &sources::identifications(&self.sources));

        let spans = sites::observed_spans(&self.sites, &self.solutions);
        append_block(&mut text, "SITE/ID", &sites::identifications(&self.sites, &site_codes));
        append_block(&mut text, "SITE/ECCENTRICITY", &sites::eccentricities(&spans, &self.sites, &site_codes));
        append_block(&mut text, "SOLUTION/DISCONTINUITY", &sites::discontinuities(&self.solutions, &site_codes));
        append_block(&mut text, "SOLUTION/EPOCHS", &sites::epochs(&spans, &site_codes));

        let statistics: String = self.statistics.iter().map(|&(name, value)| statistic_line(name, value)).collect();
        append_block(&mut text, "SOLUTION/STATISTICS", &statistics);
        self.append_parameters(&mut text, &site_codes);
        text + "%ENDSNX\n"
    }

    /// The file's first line: who made it and when, the span of the data, the technique (`R` for VLBI), the number of
    /// parameters, their tightest constraint, and whether they include stations (`S`), Earth orientation (`E`) and
    /// sources (`C`).
    fn header_line(&self, maker: &Maker) -> String {
        let (agency, created) = (&maker.agency, date(maker.now));
        let [start, end] = self.span.map(date);
        let count = self.parameters.len();
        let constraint = self.parameters.iter().map(Parameter::constraint).min().unwrap_or(Constraint::Free) as u8;
        let mut line = format!("%=SNX 2.02 {agency} {created} {agency} {start} {end} R {count:05} {constraint}");
        if self.parameters.iter().any(|parameter| matches!(parameter.owner, Owner::Site(_) | Owner::Solution(_))) {
            line += " S";
        }
        if self.parameters.iter().any(|parameter| parameter.owner == Owner::Earth) {
            line += " E";
        }
        if !self.sources.is_empty() {
            line += " C";
        }
        line + "\n"
    }

    /// The lines of `FILE/COMMENT`: the solution's comments, and a remark if names of sources or codes of sites are our
    /// own work.
    fn comment_lines(&self, site_codes: &[String]) -> String {
        let mut comments = self.comments.clone();
        comments.extend(sources::remark(&self.sources));
        comments.extend(sites::remark(&self.sites, site_codes));
        comment_block(&comments)
    }

    /// Appends the blocks that have numbers for each parameter: the estimates, the a priori values, the covariance, and
    /// the vector and the matrix of the normal equations.
    fn append_parameters(&self, text: &mut String, site_codes: &[String]) {
        let (mut estimates, mut a_priori, mut right_side) = (String::new(), String::new(), String::new());
        for (index, parameter) in self.parameters.iter().enumerate() {
            let label = self.parameter_label(index, site_codes);
            append_parameter_line(&mut estimates, &label, parameter.estimate, Some(parameter.sigma));
            append_parameter_line(&mut a_priori, &label, parameter.a_priori, Some(parameter.prior.unwrap_or(0.0)));
            append_parameter_line(&mut right_side, &label, self.right[index], None);
        }
        append_block(text, "SOLUTION/ESTIMATE", &estimates);
        append_block(text, "SOLUTION/APRIORI", &a_priori);
        if let Some(covariance) = &self.covariance {
            append_block(text, "SOLUTION/MATRIX_ESTIMATE L COVA", &lower_triangle(covariance));
        }
        append_block(text, "SOLUTION/NORMAL_EQUATION_VECTOR", &right_side);
        append_block(text, "SOLUTION/NORMAL_EQUATION_MATRIX L", &lower_triangle(&self.matrix));
    }

    /// The columns that identify a parameter in every block that lists it: its number, its type, its owner's code, the
    /// point code (`A` for an antenna), the solution number, its epoch, its unit and its constraint code.
    fn parameter_label(&self, index: usize, site_codes: &[String]) -> String {
        let parameter = &self.parameters[index];
        let mut solution_number = 1;
        let mut epoch = Epoch::middle(self.span);
        let code_and_point = match parameter.owner {
            Owner::Earth => "---- --".to_owned(),
            Owner::Site(site) => format!("{}  A", site_codes[site]),
            Owner::Solution(solution) => {
                let solution = &self.solutions[solution];
                solution_number = solution.number;
                epoch = solution.epoch;
                format!("{}  A", site_codes[solution.site])
            }
            Owner::Source(source) => {
                epoch = self.source_epoch.unwrap_or(epoch);
                format!("{} --", source_code(source))
            }
        };
        let Parameter { kind, unit, .. } = parameter;
        let (number, epoch, constraint) = (index + 1, date(epoch), parameter.constraint() as u8);
        format!(" {number:5} {kind:<6} {code_and_point} {solution_number:4} {epoch} {unit:<4} {constraint}")
    }
}

/// Appends a block: its `lines` between `+TITLE` and `-TITLE`. A block without lines is left out.
fn append_block(text: &mut String, title: &str, lines: &str) {
    if !lines.is_empty() {
        let _ = write!(text, "+{title}\n{lines}-{title}\n");
    }
}

/// The lines of `FILE/REFERENCE`, which say what the file is and who made it. Each has a keyword and 60 columns of text.
fn reference_block(description: &str, output: &str, input: &str, maker: &Maker) -> String {
    let references = [
        ("DESCRIPTION", description),
        ("OUTPUT", output),
        ("CONTACT", &maker.contact),
        ("SOFTWARE", maker.program),
        ("INPUT", input),
    ];
    references.map(|(keyword, text)| format!(" {keyword:<18} {}\n", printable(text, 60))).concat()
}

/// The lines of `FILE/COMMENT` that hold some `comments`.
fn comment_block(comments: &[String]) -> String {
    comments.iter().flat_map(|comment| wrapped(comment)).map(|line| format!(" {line}\n")).collect()
}

/// Appends one parameter's line to a block: the `label` that identifies it, a value, and an error if the block has
/// those.
fn append_parameter_line(lines: &mut String, label: &str, value: f64, sigma: Option<f64>) {
    lines.push_str(label);
    VALUE.append(lines, value);
    if let Some(sigma) = sigma {
        SIGMA.append(lines, sigma);
    }
    lines.push('\n');
}

/// One line of `SOLUTION/STATISTICS`. Its format is F22.15, with no exponent, so a value of a million or more gets
/// fewer decimals. A count, whose name starts with `NUMBER`, gets none.
fn statistic_line(name: &str, value: f64) -> String {
    const WIDTH: usize = 22;
    const MOST_DECIMALS: usize = 15;
    let before_decimals = format!("{value:.0}.").len();
    let decimals =
        if name.starts_with("NUMBER") { 0 } else { WIDTH.saturating_sub(before_decimals).min(MOST_DECIMALS) };
    format!(" {name:<30} {value:WIDTH$.decimals$}\n")
}

/// The lines of a block that holds a symmetric matrix by its lower triangle. The rows are formatted in parallel,
/// because a large stack has millions of elements.
fn lower_triangle(matrix: &Mat<f64>) -> String {
    let rows = (0..matrix.nrows()).into_par_iter().with_max_len(ROWS_OF_A_TASK);
    let pieces = rows.fold(String::new, |mut text, row| {
        append_matrix_row(&mut text, matrix, row);
        text
    });
    pieces.collect()
}

/// Appends one row of a matrix, up to its diagonal. Each line has the row and the column of its first element, counted
/// from 1, and then up to three elements.
fn append_matrix_row(text: &mut String, matrix: &Mat<f64>, row: usize) {
    const ELEMENTS_OF_A_LINE: usize = 3;
    for first_column in (0..=row).step_by(ELEMENTS_OF_A_LINE) {
        let _ = write!(text, " {:5} {:5}", row + 1, first_column + 1);
        for column in (first_column..=row).take(ELEMENTS_OF_A_LINE) {
            VALUE.append(text, matrix[(row, column)]);
        }
        text.push('\n');
    }
}

/// Breaks a comment between its words into lines that fit the format's 80 columns, the first of which is blank. Each
/// line after the first is indented.
fn wrapped(comment: &str) -> Vec<String> {
    const WIDTH: usize = 79;
    const INDENT: &str = "  ";
    let mut lines: Vec<String> = Vec::new();
    for word in comment.split_whitespace() {
        let word = printable(word, WIDTH - INDENT.len());
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < WIDTH => *line += &format!(" {word}"),
            Some(_) => lines.push(format!("{INDENT}{word}")),
            None => lines.push(word),
        }
    }
    lines
}
