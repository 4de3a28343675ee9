//! The comparison of two catalogues (Arias 1990, chapter II, with today's glide and degree 2).
//!
//! 1. The common sources are found, and the difference first − second is formed for each.
//! 2. `selection` picks those that the user wants, and `cuts` leaves out those that are far apart or poorly measured.
//! 3. `fitting` fits a rotation, and perhaps a glide and the terms of degree 2, by weighted least squares.
//! 4. `rescale` finds the factor and the floor on the errors that explain the scatter of the residuals.
//! 5. `regions` looks for local deformations, in means by zone and in the arcs from a few sources to all others.

mod cuts;
mod fitting;
mod regions;
mod rescale;
mod selection;
#[cfg(test)]
mod tests;

pub use regions::{PoleArc, Zone};
pub use rescale::Scatter;
pub use selection::Status;

use super::matching::Matches;
use super::screening::require_one_sky;
use crate::base::error::Result;
use crate::base::records::catalogue::Catalogue;
use crate::math::sphere::arcs::ArcClasses;
use crate::math::sphere::difference::Difference;
use crate::math::sphere::harmonics::{Harmonics, ROTATION, field};
use crate::settings::{AnalysisOptions, MatchOptions, OutlierOptions, SelectionOptions};
use fitting::WeightedFit;
use selection::{CommonSources, kept};

/// Two catalogues, compared.
#[derive(Debug, Clone)]
pub struct Comparison {
    pub matches: Matches,
    /// For each of `matches.pairs`.
    pub differences: Vec<Difference>,
    pub statuses: Vec<Status>,
    pub fit: Harmonics,
    pub scatter: [Scatter; 2],
    pub arcs: ArcClasses,
    pub pole_arcs: Vec<PoleArc>,
    pub zones: Vec<Zone>,
    pub notes: Vec<String>,
}

impl Comparison {
    /// A difference without the fitted rotation: the deformation and the noise.
    pub fn unrotated(&self, difference: &Difference) -> Difference {
        without_rotation(difference, &self.fit)
    }

    /// The number of common sources that have this status.
    pub fn count(&self, status: Status) -> usize {
        selection::count(&self.statuses, status)
    }

    /// The differences of the sources that are in the fit.
    pub fn kept(&self) -> impl Iterator<Item = &Difference> {
        kept(&self.differences, &self.statuses)
    }
}

/// A difference less the rotation of a `fit`. The fit's other terms, which deform the frame, stay in it.
fn without_rotation(difference: &Difference, fit: &Harmonics) -> Difference {
    let rotation_rad = field(&fit.values_rad[..ROTATION], &difference.direction);
    Difference { offset_rad: difference.offset_rad - rotation_rad, ..*difference }
}

/// Compares two catalogues, as first − second: it pairs their sources, cuts the outliers, fits the systematic difference
/// between the frames, and describes what is left. It is an error if too few sources remain for the fit.
pub fn compare(
    sides: [&Catalogue; 2],
    matching: &MatchOptions,
    selection: &SelectionOptions,
    outliers: &OutlierOptions,
    analysis: &AnalysisOptions,
) -> Result<Comparison> {
    require_one_sky(sides, matching)?;
    let matches = matching.apply(sides.map(|side| &side.entries[..]));
    let mut notes = Vec::new();
    let mut common = CommonSources::select(sides, &matches, selection, &mut notes)?;

    let robust_fit = cuts::cut_before_fit(&mut common, outliers, analysis);
    let notes_on_cut = cuts::notes(&common, robust_fit.as_ref());
    notes.extend(fitting::supply_missing_errors(&mut common));
    notes.extend(notes_on_cut);

    let WeightedFit { fit, weighted } = fitting::fit(&mut common, outliers, analysis, &mut notes)?;
    let deformations: Vec<Difference> =
        kept(&weighted, &common.statuses).map(|difference| without_rotation(difference, &fit)).collect();
    let arcs = ArcClasses::of(&common.kept().copied().collect::<Vec<_>>());
    if arcs.is_sampled {
        let pairs = arcs.total().count;
        notes.push(format!("The differences in arcs.csv are of {pairs} pairs of the kept sources, drawn at random."));
    }
    Ok(Comparison {
        scatter: Scatter::about(&fit, common.kept()),
        arcs,
        pole_arcs: regions::pole_arcs(&common, &analysis.pole_sources)?,
        zones: regions::zones(&deformations, analysis.zones),
        differences: common.differences,
        statuses: common.statuses,
        matches,
        fit,
        notes,
    })
}
