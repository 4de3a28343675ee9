//! A session reduced to normal equations in its sources: all that a global solution needs of it.

use crate::earth::eop::EopRecord;
use crate::formats::sinex::Site;
use crate::messages::Warning;
use crate::records::Provenance;
use crate::solve::Totals;
use crate::time::Epoch;
use crate::units::Direction;
use serde::{Deserialize, Serialize};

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
}

/// One method's equations. Everything but the sources is eliminated, and there is no datum.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ReducedMethod {
    pub method: String,
    /// Each has two unknowns, α cos δ and δ, in radians.
    pub sources: Vec<ReducedSource>,
    pub observations: usize,
    /// At the estimates.
    pub chi_squared: f64,
    pub freedom: f64,
    /// Absent in a file of release 0.1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub totals: Option<Totals>,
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
