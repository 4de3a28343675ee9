//! The estimated position of one source, from a session or from a stack.

use crate::base::records::catalogue::Entry;
use crate::base::records::{TargetMotion, name_key};
use crate::parameters::datum::SkyDatum;
use crate::parameters::source_coordinates::SourceCoordinates;
use nalgebra::Matrix2;

/// An estimated source.
#[derive(Debug, Clone)]
pub struct SourceEstimate {
    /// Its index among the sources of the session, or of the stack.
    pub index: usize,
    /// The estimated position and its errors. The IERS name, where that differs, is an alias. The entry is marked as
    /// defining if the source is in the datum.
    pub entry: Entry,
    /// Δα cos δ and Δδ from the a priori position.
    pub offset_rad: [f64; 2],
    pub a_priori: Entry,
    /// Its weight in the datum, from 0 to 1.
    pub datum_weight: f64,
    /// False if a blunder in one observation could move it far and leave no residual.
    pub checked: bool,
    /// `None` unless it is a target of one session.
    pub target: Option<TargetMotion>,
}

impl SourceEstimate {
    /// Builds the result for one source: its a priori position plus the fitted offset, with standard errors and
    /// correlation. A source that has weight in the `datum` conditions is marked as defining.
    ///
    /// `index` is the source's number in the session or combination, and `coordinates` are its unknowns in the fit.
    /// `covariance_rad2` is the covariance of α cos δ and δ.
    pub fn new(
        index: usize,
        a_priori: Entry,
        offset_rad: [f64; 2],
        covariance_rad2: Matrix2<f64>,
        datum: &SkyDatum,
        coordinates: SourceCoordinates,
    ) -> Self {
        let cross_rad2 = covariance_rad2[(0, 1)];
        let unknowns = coordinates.unknowns();
        let sigma_rad = [0, 1].map(|axis| coordinate_sigma(datum, unknowns[axis], covariance_rad2[(axis, axis)]));
        let product_rad2 = sigma_rad[0] * sigma_rad[1];
        let datum_weight = datum.weight(coordinates);
        let entry = Entry {
            direction: a_priori.direction.moved(offset_rad),
            sigma_rad,
            // The user may define the datum by fixing source coordinates, in place of no net rotation. Such a
            // coordinate has no error, and so no correlation. The clamp removes rounding error.
            correlation: if product_rad2 > 0.0 { (cross_rad2 / product_rad2).clamp(-1.0, 1.0) } else { 0.0 },
            defining: datum_weight > 0.0,
            ..a_priori.clone()
        };
        // `checked` is true by default. A caller that tests reliability clears it if the position rests on one
        // observation.
        Self { index, entry, offset_rad, a_priori, datum_weight, checked: true, target: None }
    }

    /// The number of observations on which the position rests.
    pub fn observations(&self) -> usize {
        self.entry.history.delays.unwrap_or(0)
    }
}

/// The standard error to report for the source coordinate with the index `unknown`: the square root of its `variance`.
///
/// It is exactly zero if the datum fixes that coordinate, that is, if some datum condition has this unknown as its only
/// term. The computed variance is then only rounding error.
fn coordinate_sigma(datum: &SkyDatum, unknown: usize, variance: f64) -> f64 {
    let is_fixed = datum.conditions.iter().any(|condition| matches!(condition[..], [(only, _)] if only == unknown));
    if is_fixed { 0.0 } else { variance.max(0.0).sqrt() }
}

/// Finds the two sources of an arc that the user has named, and returns their indices in the list `sources`. A name may
/// be an alias. Returns `None` if either source is missing, or if both names mean the same source.
pub fn ranks_among(sources: &[SourceEstimate], [first, second]: &[String; 2]) -> Option<[usize; 2]> {
    let (first, second) = (rank_among(sources, first)?, rank_among(sources, second)?);
    if first == second { None } else { Some([first, second]) }
}

/// The place in a list of `sources` of the first one that has this name or alias.
fn rank_among(sources: &[SourceEstimate], name: &str) -> Option<usize> {
    sources.iter().position(|source| source.entry.names().any(|known| name_key(known) == name_key(name)))
}
