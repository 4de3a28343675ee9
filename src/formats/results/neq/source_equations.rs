//! A session's normal equations in its sources alone. Every version of the format has them.

use super::source_layout::SourceLayout;
use crate::base::time::Epoch;
use crate::base::units::{Direction, MAS_RAD};
use crate::math::lsq::{DenseNormals, PriorShare};
use serde::{Deserialize, Serialize};

/// One source of a reduced session.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ReducedSource {
    pub name: String,
    pub aliases: Vec<String>,
    /// It is a defining source of the a priori catalogue.
    pub defining: bool,
    pub a_priori: Direction,
    /// The session's own estimate, from which the unknowns count.
    pub estimate: Direction,
    pub observations: usize,
    /// A blunder in one observation could move it and leave no residual. Files of release 0.2 and earlier do not say.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub unchecked: bool,
    /// The mean epoch of its observations, at which a moving source has the estimated position. Older files do not say.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub epoch: Option<Epoch>,
    /// Only for a source that was reduced as a target.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub target: Option<ReducedTarget>,
}

/// What the settings said of a target when its session was reduced, so that a stack can follow it without them. The
/// source's a priori position and its estimate are where it was seen from the geocentre, with its parallax and proper
/// motion.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ReducedTarget {
    pub calibrators: Vec<String>,
    /// Its a priori position before any motion.
    pub listed: Direction,
    /// The Julian year of that position.
    pub epoch_year: Option<f64>,
    pub parallax_mas: Option<f64>,
    pub pmra_mas_per_year: Option<f64>,
    pub pmdec_mas_per_year: Option<f64>,
    /// Its wander that the equations include, in place of that of the other sources.
    pub wander_mas: f64,
}

/// One method's equations. Everything but the sources is eliminated, and there is no datum.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ReducedMethod {
    pub method: String,
    /// Their unknowns are in radians, in the order of [`SourceLayout`].
    pub sources: Vec<ReducedSource>,
    pub observations: usize,
    /// The weighted sum of squared residuals at the estimates.
    pub chi_squared: f64,
    pub freedom: f64,
    /// Absent in a file of release 0.1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub totals: Option<Totals>,
    /// The wander of each source that the equations include. Absent in a file of release 0.1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub wander_mas: Option<f64>,
    /// The a priori Earth orientation fixes the axes of these equations, so that they need no datum. That is so for a
    /// classical solution of only a target and its calibrators.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub oriented: bool,
    pub wrms_delay_s: Option<f64>,
    /// The right-hand side, then the matrix's lower triangle by rows.
    #[serde(skip)]
    pub numbers: Vec<f64>,
}

/// What a combination must know of the unknowns that are eliminated.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Totals {
    /// The count of all unknowns.
    pub unknowns: usize,
    /// What the priors on clocks, troposphere and station noise add to χ² and to the degrees of freedom.
    pub of_priors: PriorShare,
}

impl ReducedMethod {
    /// Where each source's unknowns are in these equations.
    pub fn layout(&self) -> SourceLayout {
        SourceLayout::new(self.sources.len())
    }

    /// The equations with their full matrix, ready to be weighted and added up.
    pub fn normals(&self) -> DenseNormals {
        DenseNormals::unpack(self.layout().size(), &self.numbers, self.chi_squared)
    }

    /// One element of the symmetric normal matrix. Only its lower triangle is stored, by rows, after the right-hand
    /// side.
    pub fn matrix(&self, row: usize, column: usize) -> f64 {
        let (stored_row, stored_column) = (row.max(column), row.min(column));
        let in_earlier_rows = stored_row * (stored_row + 1) / 2;
        self.numbers[self.layout().size() + in_earlier_rows + stored_column]
    }

    /// The source wander that the weights of these equations include. A stack needs it to put each source's own in its
    /// place.
    ///
    /// A file of release 0.1 does not say. It is taken to have `usual_mas`, unless its weights rule that out: with a
    /// wander σ, no coordinate can have a weight of 1/σ² or more.
    pub fn included_wander_mas(&self, usual_mas: f64) -> f64 {
        if let Some(stated_mas) = self.wander_mas {
            return stated_mas;
        }
        let usual_rad2 = (usual_mas * MAS_RAD).powi(2);
        let is_possible = (0..self.layout().size()).all(|row| self.matrix(row, row) * usual_rad2 < 1.0);
        if is_possible { usual_mas } else { 0.0 }
    }

    /// The count of the session's unknowns, and the share of its priors in the fit. A file of release 0.1 states
    /// neither. It gets the effective number of unknowns, which is the observations less the degrees of freedom, and no
    /// priors.
    pub fn totals_or_effective(&self) -> Totals {
        let effective_unknowns = (self.observations as f64 - self.freedom) as usize;
        self.totals.unwrap_or(Totals { unknowns: effective_unknowns, ..Totals::default() })
    }
}
