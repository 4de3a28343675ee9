//! The orientation and spin between a VLBI frame and an optical one, from radio stars (Arias 1990, chapter IV).
//!
//! A(t) = A(t₀) + Ȧ (t − t₀), in the convention of [`crate::math::sphere::harmonics`] with the VLBI frame first.
//!
//! 1. `selection` pairs the stars of the two frames by name, and chooses among them. A `simulation` may replace their values.
//! 2. `equations` eliminates each star's own five parameters, which leaves equations in the six terms of the link.
//! 3. The six terms are fitted by least squares, and again without each star in turn.
//! 4. If the stars scatter more than their errors allow, the terms' errors are enlarged to cover that.

mod equations;
mod selection;
mod simulation;

pub use equations::Residual;
pub use selection::{Sample, Star};
pub use simulation::Injected;

use crate::base::error::{Error, Result};
use crate::base::units::Measured;
use crate::earth::astrometry::Astrometry;
use crate::math::lsq::{self, System};
use crate::math::statistics::chi_squared::{ChiSquaredTest, Outcome};
use crate::math::statistics::median;
use crate::settings::{LinkFitOptions, LinkSimulationOptions, StarSelectionOptions};
use equations::Equations;
use nalgebra::{Matrix6, Vector6};

/// The terms of a link: three angles, then their rates.
pub const TERMS: [&str; 6] = ["A1", "A2", "A3", "spin1", "spin2", "spin3"];
/// One star leaves the rotation about its own direction free.
const FEWEST_STARS: usize = 2;
/// A choice: a term with an error beyond this (20″, or 20″ a year) is not determined.
const LARGEST_SIGMA: f64 = 1e-4;

/// How far one term of the link moves when a star is left out.
#[derive(Debug, Clone, Copy)]
pub struct TermShift {
    /// The index of the term.
    pub term: usize,
    /// Its move, in errors of the full link.
    pub sigmas: f64,
}

/// The six [`TERMS`], in radians and radians per Julian year.
#[derive(Debug, Clone)]
pub struct Rotation {
    pub values: Vector6<f64>,
    pub covariance: Matrix6<f64>,
    pub chi_squared: f64,
    pub freedom: usize,
}

impl Rotation {
    /// Fits the six terms of the link to the equations of some stars, by least squares. The error holds the names of the
    /// terms that those stars do not determine.
    fn fit<'a>(stars: impl Iterator<Item = &'a Equations>) -> std::result::Result<Self, Vec<&'static str>> {
        const UNKNOWNS: [usize; 6] = [0, 1, 2, 3, 4, 5];
        let mut system = System::default();
        let mut equation_count = 0;
        for equations in stars {
            equations.observe(&mut system);
            equation_count += equations.count;
        }
        let options = lsq::FitOptions { largest_sigmas: &[LARGEST_SIGMA; 6], ..Default::default() };
        let fit = lsq::fit(&system, &UNKNOWNS, options, None).map_err(|lsq::Undetermined(free)| term_names(&free))?;
        // A term that no equation holds has no pivot to fail.
        let unobserved: Vec<usize> = (0..6).filter(|&term| !fit.x_variances[term].is_normal()).collect();
        if !unobserved.is_empty() {
            return Err(term_names(&unobserved));
        }
        let covariance = fit.factor.covariance(&UNKNOWNS);
        Ok(Self {
            values: Vector6::from_column_slice(&fit.x),
            covariance: Matrix6::from_fn(|row, column| covariance[(row, column)]),
            chi_squared: fit.chi_squared,
            freedom: equation_count.saturating_sub(TERMS.len()),
        })
    }

    /// One of the [`TERMS`], with its formal error.
    pub fn term(&self, index: usize) -> Measured {
        Measured { value: self.values[index], sigma: self.covariance[(index, index)].sqrt() }
    }

    /// The correlation of two of the [`TERMS`].
    pub fn correlation(&self, first: usize, second: usize) -> f64 {
        self.covariance[(first, second)] / (self.term(first).sigma * self.term(second).sigma)
    }

    /// The test of the fit's χ² against its degrees of freedom; `None` if no measurement is spare.
    pub fn test(&self) -> Option<ChiSquaredTest> {
        ChiSquaredTest::of_sum(self.chi_squared, self.freedom as f64)
    }

    /// One of the [`TERMS`] with its formal error, which is enlarged to cover the stars' scatter if χ² is too large.
    pub fn covering_term(&self, index: usize) -> Measured {
        let formal = self.term(index);
        Measured { sigma: formal.sigma * self.test().map_or(1.0, ChiSquaredTest::error_factor), ..formal }
    }

    /// χ²/ν; `None` if no measurement is spare.
    pub fn reduced_chi_squared(&self) -> Option<f64> {
        if self.freedom == 0 { None } else { Some(self.chi_squared / self.freedom as f64) }
    }

    /// A term's formal error times √(χ²/ν); `None` if no measurement is spare.
    pub fn scaled_sigma(&self, index: usize) -> Option<f64> {
        self.reduced_chi_squared().map(|ratio| self.term(index).sigma * ratio.sqrt())
    }
}

/// The names of some terms of the link, from their indices.
fn term_names(terms: &[usize]) -> Vec<&'static str> {
    terms.iter().map(|&term| TERMS[term]).collect()
}

/// How one star agrees with the link.
#[derive(Debug, Clone)]
pub struct Agreement {
    pub equations: usize,
    pub chi_squared: f64,
    /// One for each VLBI solution.
    pub residuals: Vec<Residual>,
    /// The link without this star; `None` if not asked for, or if the others do not determine it.
    pub without: Option<Rotation>,
}

impl Agreement {
    /// χ² per equation: near 1 for a star that fits within its errors.
    pub fn discrepancy(&self) -> f64 {
        self.chi_squared / self.equations as f64
    }
}

/// A solved link.
#[derive(Debug, Clone)]
pub struct Link {
    pub epoch_yr: f64,
    pub rotation: Rotation,
    /// The errors of the terms that we state.
    sigmas: [f64; 6],
    pub sample: Sample,
    /// In the order of the sample's stars.
    pub agreements: Vec<Agreement>,
    pub injected: Option<Injected>,
}

/// Everything that shapes a link.
#[derive(Debug, Clone, Copy)]
pub struct Settings<'a> {
    pub fit: &'a LinkFitOptions,
    pub selection: &'a StarSelectionOptions,
    /// The names in the selection's file.
    pub listed: &'a [String],
    pub simulation: &'a LinkSimulationOptions,
}

impl Link {
    /// Finds the orientation and the spin between the frames of two tables of stars. The epoch t₀ is the one in the settings,
    /// or else the median epoch of the optical table. It is an error if the common stars do not determine all six terms.
    pub fn solve(vlbi: Vec<Astrometry>, optical: Vec<Astrometry>, settings: Settings) -> Result<Self> {
        let Settings { fit, selection, listed, simulation } = settings;
        let epoch_yr = fit.epoch_yr.or_else(|| median(optical.iter().map(|solution| solution.state.epoch_yr)));
        let epoch_yr = epoch_yr.ok_or_else(|| Error::NoSolution("the optical table has no stars".into()))?;
        let mut sample = Sample::paired(vlbi, optical);
        // Before the selection, so that a star has the same noise in every subset.
        let injected = if simulation.enabled { Some(simulation.apply(&mut sample, epoch_yr)?) } else { None };
        sample.select(selection, listed);
        let equations = equations_of_stars(&mut sample, epoch_yr)?;
        let rotation = Rotation::fit(equations.iter()).map_err(|free| {
            Error::NoSolution(format!(
                "the {} common stars leave {} free; add stars in other directions, with positions and proper motions",
                equations.len(),
                free.join(" and ")
            ))
        })?;
        let mut link = Self { epoch_yr, rotation, sigmas: [0.0; 6], sample, agreements: Vec::new(), injected };
        let without_each = if fit.leave_one_out { links_without_each(&equations) } else { vec![None; equations.len()] };
        for (star, without) in without_each.into_iter().enumerate() {
            link.agreements.push(link.agreement(star, &equations[star], without));
        }
        link.sigmas = std::array::from_fn(|term| link.stated_sigma(term));
        Ok(link)
    }

    /// How the star at `index` agrees with the link: the χ² of its `equations`, and the residuals of its VLBI rows.
    /// `without` is the link without it.
    fn agreement(&self, index: usize, equations: &Equations, without: Option<Rotation>) -> Agreement {
        let star = &self.sample.stars[index];
        let terms = &self.rotation.values;
        Agreement {
            equations: equations.count,
            chi_squared: equations.chi_squared(terms),
            residuals: star.vlbi.iter().map(|vlbi| Residual::of(vlbi, &star.optical, terms, self.epoch_yr)).collect(),
            without,
        }
    }

    /// Each star of the link, with how it agrees.
    pub fn stars(&self) -> impl Iterator<Item = (&Star, &Agreement)> {
        self.sample.stars.iter().zip(&self.agreements)
    }

    /// Whether the stars scatter more than their errors allow.
    pub fn has_excess_scatter(&self) -> bool {
        self.rotation.test().is_some_and(|test| test.outcome() == Outcome::TooLarge)
    }

    /// The error that we state for a term. It is the formal one, unless the stars scatter more than their errors allow.
    ///
    /// Such scatter comes from orbits, radio structure and calibrators, and so is common to all rows of a star. Scaling by
    /// χ² misses that, and the jackknife does not. The jackknife is itself uncertain, so the larger of the two is taken.
    fn stated_sigma(&self, index: usize) -> f64 {
        let scaled = self.rotation.covering_term(index).sigma;
        if self.has_excess_scatter() { scaled.max(self.jackknife_sigma(index).unwrap_or(0.0)) } else { scaled }
    }

    /// With the error that we state.
    pub fn term(&self, index: usize) -> Measured {
        Measured { value: self.rotation.values[index], sigma: self.sigmas[index] }
    }

    /// The index of the term that moves most when this star is left out, and its move in errors of the full link. `None` if
    /// there is no link without the star.
    pub fn largest_shift(&self, agreement: &Agreement) -> Option<TermShift> {
        let step = agreement.without.as_ref()?.values - self.rotation.values;
        let shifts = (0..6).map(|term| TermShift { term, sigmas: step[term] / self.sigmas[term] });
        shifts.max_by(|a, b| a.sigmas.abs().total_cmp(&b.sigmas.abs()))
    }

    /// A term's jackknife error: √((n − 1)/n × Σ (xᵢ − x̄)²), where xᵢ is the term without star i of the n stars. `None`
    /// unless all those links exist.
    pub fn jackknife_sigma(&self, term: usize) -> Option<f64> {
        let values = self.agreements.iter().map(|agreement| Some(agreement.without.as_ref()?.values[term]));
        let values: Vec<f64> = values.collect::<Option<_>>()?;
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let sum_of_squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
        Some((sum_of_squares * (count - 1.0) / count).sqrt())
    }
}

/// The link without each star in turn, which shows how far that star pulls; `None` where the others do not determine it.
///
/// The stars before it are joined into a few equations, and so are those after it. So no fit has to go through all stars.
fn links_without_each(stars: &[Equations]) -> Vec<Option<Rotation>> {
    let mut after_each = Vec::new();
    let mut later = Equations::none();
    for star in stars.iter().rev() {
        after_each.push(later.clone());
        later = later.joined(star);
    }
    let mut links = Vec::new();
    let mut earlier = Equations::none();
    for (star, later) in stars.iter().zip(after_each.iter().rev()) {
        links.push(Rotation::fit([&earlier, later].into_iter()).ok());
        earlier = earlier.joined(star);
    }
    links
}

/// The equations that each star of the sample gives for the link at `epoch_yr`. A star that gives none is taken out of the
/// sample. It is an error if too few stars are left.
fn equations_of_stars(sample: &mut Sample, epoch_yr: f64) -> Result<Vec<Equations>> {
    let mut equations = Vec::new();
    sample.leave_out(|star| match Equations::of(star, epoch_yr) {
        Some(of_star) => {
            equations.push(of_star);
            None
        }
        None => Some("too few measurements with errors to compare the frames"),
    });
    if equations.len() < FEWEST_STARS {
        return Err(too_few(sample));
    }
    Ok(equations)
}

/// The error for a sample with too few stars. It counts those that were left out, by cause, and repeats the sample's notes.
fn too_few(sample: &Sample) -> Error {
    let causes = sample.left_out_by_cause().into_iter().map(|(cause, names)| format!("; {cause}: {}", names.len()));
    let notes = sample.notes.iter().map(|note| format!(" {note}"));
    Error::NoSolution(format!(
        "too few common stars: {}, and a link needs {FEWEST_STARS}{}.{}",
        sample.stars.len(),
        causes.collect::<String>(),
        notes.collect::<String>()
    ))
}
