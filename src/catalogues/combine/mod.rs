//! The combination of catalogues by the IERS scheme of 1988 and 1989 (Arias 1990, chapter II).
//!
//! 1. `source_list` lists each source once, with its row in each input, and `primaries` picks those that fix the frame.
//!    It sets aside any on which the catalogues disagree.
//! 2. `rotations` fits the primary sources together with the rotation of each defining catalogue. The other catalogues,
//!    which only densify the frame, then get their rotations from the primary sources.
//! 3. `means` makes each source the weighted mean of its rotated rows.
//! 4. With upkeep, the list of primary sources is revised against an earlier frame, and steps 2 and 3 are repeated.

mod checks;
mod means;
mod primaries;
mod rotations;
mod source_list;
#[cfg(test)]
mod tests;

use crate::base::error::{Error, Result};
use crate::base::records::catalogue::{Catalogue, Entry};
use crate::base::units::{MAS_RAD, Measured};
use crate::math::sphere::difference::Difference;
use crate::math::sphere::harmonics::{Harmonics, ROTATION};
use crate::math::statistics::chi_squared::ChiSquaredTest;
use crate::math::statistics::{median, weighted_rms};
use crate::settings::{Axes, CombineOptions, MatchOptions};
pub use checks::demote_unweighted;
use primaries::Revision;
use rotations::Rotations;
use source_list::{ListedSource, source_list};

/// A catalogue to combine.
#[derive(Debug, Clone)]
pub struct Input {
    pub catalogue: Catalogue,
    /// It helps to define the axes; otherwise it only densifies the frame.
    pub defining: bool,
}

/// A source's part in the combined frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rank {
    Primary,
    /// In two catalogues or more.
    Secondary,
    /// In one catalogue only.
    Complementary,
}

impl Rank {
    pub const ALL: [Self; 3] = [Self::Primary, Self::Secondary, Self::Complementary];

    /// Its word in the tables of results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Primary => "primary",
            Self::Secondary => "secondary",
            Self::Complementary => "complementary",
        }
    }
}

/// One source of the combined frame.
#[derive(Debug, Clone)]
pub struct CombinedSource {
    pub entry: Entry,
    pub rank: Rank,
    /// The inputs that its position comes from.
    pub origin: Vec<usize>,
    /// The χ² of those inputs about it.
    pub agreement: Option<ChiSquaredTest>,
    /// For each of those inputs, its rotated position less the combined one.
    pub residuals: Vec<Difference>,
}

/// How a frame's primary sources stand against the reference.
#[derive(Debug, Clone)]
pub struct Standing {
    pub rotation: Harmonics,
    /// The catalogue's differences from the reference, with its rotation removed.
    pub residuals: Vec<Difference>,
    /// The source of each residual.
    pub names: Vec<String>,
}

impl Standing {
    /// Compares a frame with the reference at the primary sources, and fits the rotation between the two. `rows` has the
    /// frame's row for each of the `listed` sources, if it has one. `None` if the common sources determine no rotation.
    fn of<'a>(rows: impl Iterator<Item = Option<&'a Entry>>, listed: &[ListedSource]) -> Option<Self> {
        let (mut differences, mut names) = (Vec::new(), Vec::new());
        for (row, source) in rows.zip(listed) {
            if let (true, Some(row), Some(in_reference)) = (source.is_primary, row, &source.in_reference) {
                differences.push(Difference::between(row, in_reference));
                names.push(source.entry.name.clone());
            }
        }
        let rotation = Harmonics::fit(&differences, ROTATION).ok()?;
        Some(Self {
            residuals: differences.iter().map(|difference| rotation.residual(difference)).collect(),
            rotation,
            names,
        })
    }

    /// The median length of the residuals; `None` if there are none.
    pub fn median_rad(&self) -> Option<f64> {
        median(self.residuals.iter().map(|residual| residual.offset_rad.norm()))
    }

    /// The weighted rms of the residuals in α cos δ (`axis` 0) or in δ (`axis` 1); `None` if there are none.
    pub fn wrms_rad(&self, axis: usize) -> Option<f64> {
        weighted_rms(self.residuals.iter().map(|residual| residual.coordinate(axis)))
    }
}

/// The combined frame.
#[derive(Debug, Clone)]
pub struct Combination {
    pub sources: Vec<CombinedSource>,
    pub axes: Axes,
    /// The rotation of each input, as input − combined.
    pub rotations_rad: Vec<[Measured; 3]>,
    /// How each input, and then the combination, compares with the reference.
    pub standings: Vec<Option<Standing>>,
    /// The names that upkeep took off the primary list, and those that it added.
    pub upkeep: Revision,
    /// The names of the sources that would be primary, but on which the frames disagree.
    pub discordant: Vec<String>,
    pub notes: Vec<String>,
}

/// Combines the inputs into one frame: each is rotated into it, and each source becomes the weighted mean of its rows.
///
/// The reference is an earlier frame. It may fix the axes and guide the upkeep of the list of primary sources, but its
/// positions never enter a mean.
pub fn combine(
    inputs: &[Input],
    reference: Option<&Catalogue>,
    matching: &MatchOptions,
    options: &CombineOptions,
) -> Result<Combination> {
    let axes = options.axes.unwrap_or(if reference.is_some() { Axes::Reference } else { Axes::ZeroSum });
    if reference.is_none() && (axes == Axes::Reference || options.upkeep) {
        return Err(Error::Usage("aligning to an earlier frame, and upkeep, need that frame: give --reference".into()));
    }
    let mut notes: Vec<String> = reference.into_iter().flat_map(Catalogue::labelled_notes).collect();
    notes.extend(checks::of_pairs(inputs, reference, matching)?);
    let mut listed = source_list(inputs, reference, matching, options.floor_mas * MAS_RAD, &mut notes);
    primaries::choose(&mut listed, inputs, options, &mut notes);
    let mut discordant = primaries::set_aside_discordant(&mut listed, inputs, axes);
    let mut rotations = Rotations::fit(inputs, &listed, axes)?;
    let mut sources = means::combined_sources(&listed, &rotations, options);

    let mut upkeep = Revision::default();
    if options.upkeep {
        upkeep = primaries::revise(&mut listed, &sources);
        // Upkeep judges only the mean, so it may promote a source whose inputs disagree.
        let promoted_in_vain = primaries::set_aside_discordant(&mut listed, inputs, axes);
        upkeep.promoted.retain(|name| !promoted_in_vain.contains(name));
        discordant.retain(|name| !upkeep.promoted.contains(name) && !promoted_in_vain.contains(name));
        discordant.extend(promoted_in_vain);
        rotations = Rotations::fit(inputs, &listed, axes)?;
        sources = means::combined_sources(&listed, &rotations, options);
    }
    notes.extend(checks::of_sources(inputs, &listed, &sources));

    let mut standings = Vec::new();
    for input in 0..inputs.len() {
        standings.push(Standing::of(listed.iter().map(|source| source.weighted_row_of(input)), &listed));
    }
    standings.push(Standing::of(sources.iter().map(|source| Some(&source.entry)), &listed));
    let rotations_rad = (0..inputs.len()).map(|input| rotations.of(input)).collect();
    Ok(Combination { sources, axes, rotations_rad, standings, upkeep, discordant, notes })
}
