//! The `[apriori]` section.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// The value of `eop` that takes the session's own table.
pub(crate) const EOP_OF_SESSION: &str = "session";
/// The value of `eop` that takes no table.
pub(crate) const NO_EOP: &str = "none";

/// Files that replace the session's own a priori values. Each may be packed with gzip, bzip2, xz or zip.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct AprioriOptions {
    /// Earth orientation: an IERS C04 or finals file (text or CSV), "session" or "none". Unset: the session's, if it has any.
    pub eop: Option<String>,
    /// A catalogue of source positions in any format of docs/catalogues.md.
    pub sources: Option<PathBuf>,
    /// A catalogue of station positions and velocities, in the VieVS or the SSC format.
    pub stations: Option<PathBuf>,
    /// The ITRF post-seismic model that belongs to the station catalogue.
    pub post_seismic: Option<PathBuf>,
    /// Add `post_seismic` to the catalogue's positions. Unset: yes, unless its segments already follow that motion.
    pub add_post_seismic: Option<bool>,
    /// Ocean-loading coefficients in the BLQ format.
    pub ocean_loading: Option<PathBuf>,
    /// The IVS antenna information file: mounts, axis offsets and thermal expansion.
    pub antennas: Option<PathBuf>,
    /// The IVS eccentricity file (ECCDAT), which also gives the stations' monument numbers.
    pub eccentricities: Option<PathBuf>,
    /// The IVS table that translates source names to IERS designations.
    pub source_names: Option<PathBuf>,
    /// The GPT3 grid, for weather and mapping functions.
    pub gpt3: Option<PathBuf>,
    /// A table of sub-daily Earth orientation, in place of the built-in model.
    pub subdaily_eop: Option<PathBuf>,
}

impl AprioriOptions {
    /// Makes every relative path relative to `base`.
    pub(crate) fn resolve_paths(&mut self, base: &Path) {
        if let Some(path) = self.eop_path() {
            self.eop = Some(base.join(path).to_string_lossy().into_owned());
        }
        let Self {
            eop: _,
            add_post_seismic: _,
            sources,
            stations,
            post_seismic,
            ocean_loading,
            antennas,
            eccentricities,
            source_names,
            gpt3,
            subdaily_eop,
        } = self;
        let paths = [
            sources,
            stations,
            post_seismic,
            ocean_loading,
            antennas,
            eccentricities,
            source_names,
            gpt3,
            subdaily_eop,
        ];
        for path in paths.into_iter().flatten() {
            *path = base.join(&path);
        }
    }

    /// The settings alone, without any key that may name a file.
    pub(crate) fn without_files(&self) -> Self {
        Self { add_post_seismic: self.add_post_seismic, ..Self::default() }
    }

    pub(crate) fn eop_path(&self) -> Option<&Path> {
        self.eop.as_deref().filter(|value| ![EOP_OF_SESSION, NO_EOP].contains(value)).map(Path::new)
    }
}
