//! A session reduced to normal equations: all that a global solution needs of it.

use super::{DelaySample, ModelRecord, ReducedMethod, SourceLayout, StationEquations};
use crate::base::messages::Warning;
use crate::base::records::Provenance;
use crate::base::records::bands::BandDelays;
use crate::base::time::Epoch;
use crate::earth::eop::EopRecord;
use crate::formats::results::sinex::Site;
use crate::formats::results::station_series::SessionSeries;
use crate::math::lsq::DenseNormals;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fmt;

/// One session, reduced by each method.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ReducedSession {
    pub name: String,
    /// Its start and its end.
    pub span: [Epoch; 2],
    pub stations: Vec<String>,
    pub methods: Vec<ReducedMethod>,
    /// Absent in version 1, and where the session gives no station positions.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub keyed: Vec<StationEquations>,
    /// The methods that gave no equations, each with the cause.
    pub skipped: Vec<OmittedMethod>,
    pub eop: Option<EopRecord>,
    /// The a priori values of that record's five offsets. Absent in version 1, and without a table of them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub a_priori_eop: Option<[f64; 5]>,
    /// Absent in a file whose session raised none, or was reduced by release 0.1.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<Warning>,
    /// Absent in a file of release 0.1, as are the sites.
    #[serde(default, skip_serializing_if = "is_default")]
    pub provenance: Provenance,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sites: Vec<Site>,
    /// Only for a session from a user's own tables. Absent in a file of release 0.2 or earlier, as are the model and
    /// the bands.
    #[serde(default, skip_serializing_if = "DelaySample::is_empty")]
    pub delay_sample: DelaySample,
    #[serde(default, skip_serializing_if = "ModelRecord::is_unknown")]
    pub model: ModelRecord,
    #[serde(default, skip_serializing_if = "is_default")]
    pub bands: BandDelays,
    /// The tropospheres and clocks, by the name of each method. Absent unless the settings asked for them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub series: Option<BTreeMap<String, SessionSeries>>,
    /// What ingest, editing, the model and the methods had to say.
    pub notes: Vec<String>,
}

/// Whether a field has its default value. The file then leaves it out, as the releases did that had no such field.
fn is_default<T: Default + PartialEq>(field: &T) -> bool {
    *field == T::default()
}

impl ReducedSession {
    /// The equations in sources alone of the method with this name; `None` if it gave none.
    pub fn method(&self, name: &str) -> Option<&ReducedMethod> {
        self.methods.iter().find(|equations| equations.method == name)
    }

    /// The equations in stations, Earth orientation and sources of the method with this name; `None` if it gave none.
    pub fn station_equations(&self, method: &str) -> Option<&StationEquations> {
        self.keyed.iter().find(|equations| equations.method == method)
    }

    /// Unpacks the session's equations in stations, Earth orientation and sources to their full matrix. Their χ² is
    /// that of the same method's equations in sources alone, since both count from the same estimates; it is zero
    /// without those.
    pub fn station_normals(&self, station_equations: &StationEquations) -> DenseNormals {
        let chi_squared = self.method(&station_equations.method).map_or(0.0, |in_sources| in_sources.chi_squared);
        DenseNormals::unpack(self.size_of(station_equations), &station_equations.numbers, chi_squared)
    }

    /// The number of unknowns in the session's station equations: those that they list, and those of the sources. They
    /// list the sources only if the session held them; otherwise the same method's equations in sources alone do.
    pub(super) fn size_of(&self, station_equations: &StationEquations) -> usize {
        let sources = match (&station_equations.held_sources, self.method(&station_equations.method)) {
            (Some(held), _) => held.len(),
            (None, Some(in_sources)) => in_sources.sources.len(),
            (None, None) => 0,
        };
        station_equations.unknowns.len() + SourceLayout::new(sources).size()
    }
}

/// A method to whose stack a session adds nothing, and why. A file stores it as a list of the two texts.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(from = "[String; 2]", into = "[String; 2]")]
pub struct OmittedMethod {
    pub method: String,
    pub cause: String,
}

impl OmittedMethod {
    pub fn new(method: impl ToString, cause: impl ToString) -> Self {
        Self { method: method.to_string(), cause: cause.to_string() }
    }
}

impl From<[String; 2]> for OmittedMethod {
    fn from([method, cause]: [String; 2]) -> Self {
        Self { method, cause }
    }
}

impl From<OmittedMethod> for [String; 2] {
    fn from(omitted: OmittedMethod) -> Self {
        [omitted.method, omitted.cause]
    }
}

impl fmt::Display for OmittedMethod {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}: {}", self.method, self.cause)
    }
}
