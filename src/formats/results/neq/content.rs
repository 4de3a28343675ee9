//! A session reduced to normal equations in its sources: all that a global solution needs of it.

use crate::earth::eop::EopRecord;
use crate::formats::results::sinex::Site;
use crate::messages::Warning;
use crate::records::Provenance;
use crate::time::Epoch;
use crate::units::{Direction, MAS_RAD};
use faer::Mat;
use faer::linalg::solvers::Solve;
use serde::{Deserialize, Serialize};
use std::borrow::Cow;

/// One source of a reduced session.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ReducedSource {
    pub name: String,
    pub aliases: Vec<String>,
    /// In the a priori catalogue.
    pub defining: bool,
    pub a_priori: Direction,
    /// The session's own estimate, from which the unknowns count.
    pub estimate: Direction,
    pub observations: usize,
    /// A blunder in one observation could move it and leave no residual. Files of release 0.2 and earlier do not say.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub unchecked: bool,
}

/// One method's equations. Everything but the sources is eliminated, and there is no datum.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ReducedMethod {
    pub method: String,
    /// Each has two unknowns, α cos δ and δ, in radians.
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
    pub wrms_delay_s: Option<f64>,
    /// The right-hand side, then the matrix's lower triangle by rows.
    #[serde(skip)]
    pub numbers: Vec<f64>,
}

impl ReducedMethod {
    /// How many numbers belong to its sources.
    pub fn count(&self) -> usize {
        let size = 2 * self.sources.len();
        size + size * (size + 1) / 2
    }

    /// The wander in the equations. A file that does not say has the `usual` one, unless its weights are too large for that.
    pub fn included_wander_mas(&self, usual_mas: f64) -> f64 {
        let allows_it =
            || (0..2 * self.sources.len()).all(|row| self.matrix(row, row) * (usual_mas * MAS_RAD).powi(2) < 1.0);
        self.wander_mas.unwrap_or_else(|| if allows_it() { usual_mas } else { 0.0 })
    }

    /// The equations with a variance added to each source's coordinates. A negative one takes wander out.
    pub fn with_added_variances(&self, added_mas2: &[f64]) -> Cow<'_, Self> {
        if added_mas2.iter().all(|&added| added == 0.0) {
            return Cow::Borrowed(self);
        }
        // With Δ those variances, N becomes (I + N Δ)⁻¹ N, and the right-hand side likewise.
        let (size, added_rad2) = (2 * self.sources.len(), |row: usize| added_mas2[row / 2] * MAS_RAD * MAS_RAD);
        let gain = Mat::from_fn(size, size, |row, column| {
            f64::from(row == column) + self.matrix(row, column) * added_rad2(column)
        });
        let sides =
            Mat::from_fn(
                size,
                size + 1,
                |row, column| if column < size { self.matrix(row, column) } else { self.right(row) },
            );
        let solved = &gain.partial_piv_lu().solve(sides);
        let triangle = (0..size)
            .flat_map(|row| (0..=row).map(move |column| solved[(row, column)].midpoint(solved[(column, row)])));
        let taken_up: f64 = (0..size).map(|row| self.right(row) * added_rad2(row) * solved[(row, size)]).sum();
        let numbers = solved.col(size).iter().copied().chain(triangle).collect();
        Cow::Owned(Self { numbers, chi_squared: self.chi_squared - taken_up, ..self.clone() })
    }

    pub fn right(&self, row: usize) -> f64 {
        self.numbers[row]
    }

    pub fn matrix(&self, row: usize, column: usize) -> f64 {
        let (low, high) = (row.min(column), row.max(column));
        self.numbers[2 * self.sources.len() + high * (high + 1) / 2 + low]
    }
}

fn is_unknown(provenance: &Provenance) -> bool {
    *provenance == Provenance::default()
}

/// One session, reduced by each method.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ReducedSession {
    pub name: String,
    pub span: [Epoch; 2],
    pub stations: Vec<String>,
    pub methods: Vec<ReducedMethod>,
    /// The methods that gave no equations, each with the cause.
    pub skipped: Vec<[String; 2]>,
    pub eop: Option<EopRecord>,
    /// Absent in a file whose session raised none, or was reduced by release 0.1.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<Warning>,
    /// Absent in a file of release 0.1, as are the sites.
    #[serde(default, skip_serializing_if = "is_unknown")]
    pub provenance: Provenance,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sites: Vec<Site>,
    /// What ingest, editing, the model and the methods had to say.
    pub notes: Vec<String>,
}

/// What a combination must know of the unknowns that are eliminated.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Totals {
    /// The count of all unknowns.
    pub unknowns: usize,
    /// What the priors on clocks, troposphere and station noise add to χ² and to the degrees of freedom.
    pub of_priors: [f64; 2],
}
