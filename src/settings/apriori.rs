//! The `[apriori]` section.

use crate::formats::apriori::kind::Kind;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// The value of `eop` that takes the session's own table.
pub(crate) const EOP_OF_SESSION: &str = "session";
/// The value of `eop` that takes no table.
pub(crate) const NO_EOP: &str = "none";

/// The value of `folder` that takes no folder.
pub(crate) const NO_FOLDER: &str = "none";

/// Files that replace the session's own a priori values. Each may be packed with gzip, bzip2, xz or zip.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct AprioriOptions {
    /// A folder of a priori files, which are known by their content; or "none". Unset: the one that `arcframe fetch` filled.
    pub folder: Option<PathBuf>,
    /// Earth orientation: an IERS C04 or finals file (text or CSV), "session" or "none". Unset: the folder's, or else the session's.
    pub eop: Option<String>,
    /// A catalogue of source positions in any format of docs/catalogues.md.
    pub sources: Option<PathBuf>,
    /// A catalogue of station positions and velocities, in the VieVS, the SSC or the SINEX format.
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
    /// The IVS list of stations (ns-codes.txt): two-letter codes, and DOMES and CDP numbers.
    pub station_codes: Option<PathBuf>,
    /// The IVS file of the gravitational deformation of antennas.
    pub gravitational_deformation: Option<PathBuf>,
    /// Coefficients of ocean pole tide loading by station, in GSFC's format.
    pub ocean_pole_tide: Option<PathBuf>,
    /// Loading by atmospheric tides, in the HARPOS format.
    pub atmospheric_tide: Option<PathBuf>,
    /// Series of non-tidal loading in the EPHEDISP format, which are added. Each is a file or a folder of files.
    pub non_tidal_loading: Vec<PathBuf>,
    /// Site-wise VMF3, with or without gradients: a file or a folder of files.
    pub vmf3: Option<PathBuf>,
}

impl AprioriOptions {
    /// Makes every relative path relative to `base`.
    pub(crate) fn resolve_paths(&mut self, base: &Path) {
        if let Some(path) = self.eop_path() {
            self.eop = Some(base.join(path).to_string_lossy().into_owned());
        }
        self.folder = self.folder_path().map(|path| base.join(path)).or(self.folder.take());
        self.non_tidal_loading.iter_mut().for_each(|path| *path = base.join(&path));
        for path in self.single_files().into_iter().flat_map(|(_, path)| path) {
            *path = base.join(&path);
        }
    }

    /// Every key that names one path, but `eop` and `folder`.
    pub(crate) fn single_files(&mut self) -> [(Kind, &mut Option<PathBuf>); 14] {
        // Nothing is left to `..`, so that a new key cannot be forgotten.
        let Self {
            folder: _,
            eop: _,
            add_post_seismic: _,
            non_tidal_loading: _,
            sources,
            stations,
            post_seismic,
            ocean_loading,
            antennas,
            eccentricities,
            source_names,
            gpt3,
            subdaily_eop,
            station_codes,
            gravitational_deformation,
            ocean_pole_tide,
            atmospheric_tide,
            vmf3,
        } = self;
        [
            (Kind::Sources, sources),
            (Kind::Stations, stations),
            (Kind::PostSeismic, post_seismic),
            (Kind::OceanLoading, ocean_loading),
            (Kind::Antennas, antennas),
            (Kind::Eccentricities, eccentricities),
            (Kind::SourceNames, source_names),
            (Kind::Gpt3, gpt3),
            (Kind::SubdailyEop, subdaily_eop),
            (Kind::StationCodes, station_codes),
            (Kind::GravitationalDeformation, gravitational_deformation),
            (Kind::OceanPoleTide, ocean_pole_tide),
            (Kind::AtmosphericTide, atmospheric_tide),
            (Kind::Vmf3, vmf3),
        ]
    }

    pub(crate) fn folder_path(&self) -> Option<&Path> {
        self.folder.as_deref().filter(|&path| path != Path::new(NO_FOLDER))
    }

    /// The settings alone, without any key that may name a file.
    pub(crate) fn without_files(&self) -> Self {
        Self { add_post_seismic: self.add_post_seismic, ..Self::default() }
    }

    pub(crate) fn eop_path(&self) -> Option<&Path> {
        self.eop.as_deref().filter(|value| ![EOP_OF_SESSION, NO_EOP].contains(value)).map(Path::new)
    }
}
