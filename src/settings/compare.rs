//! How two catalogues are compared.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Which common sources take part. All the conditions that are set must hold.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SelectionOptions {
    /// Only the defining sources: those of the second catalogue, or of the first if the second has none.
    pub defining: bool,
    /// Only the sources with these names.
    pub sources: Vec<String>,
    /// A file of more names, one on each line.
    pub sources_file: Option<std::path::PathBuf>,
    /// Only sources brighter than this G magnitude.
    pub max_magnitude: Option<f64>,
}

/// How outliers are found.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum OutlierRule {
    /// One cut at a normalised separation of √(2 ln N). It is made on the residuals of a robust fit if the frames differ much.
    #[default]
    Rayleigh,
    /// The rule of Arias (1990): after the fit, a residual beyond `sigma` in either coordinate.
    Sigma,
    /// No source is rejected, whatever the other keys say.
    None,
}

/// Which sources are left out of the fit.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct OutlierOptions {
    /// The rule.
    pub rule: OutlierRule,
    /// The limit of the rule "sigma".
    #[schemars(range(min = 1.0, max = 1000.0))]
    pub sigma: f64,
    /// Positions at least this far apart are left out. The default is widened for catalogues whose errors would fail it.
    #[schemars(range(min = 0.0))]
    pub max_separation_mas: f64,
    /// In two radio catalogues, so are sources with an error ellipse at least this long.
    #[schemars(range(min = 0.0))]
    pub max_ellipse_mas: f64,
}

impl Default for OutlierOptions {
    fn default() -> Self {
        Self { rule: OutlierRule::default(), sigma: 2.5, max_separation_mas: 10.0, max_ellipse_mas: 10.0 }
    }
}

/// The terms that are fitted together.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Terms {
    /// Rotation alone, as in Arias (1990).
    Rotation = 3,
    /// Rotation and glide.
    Glide = 6,
    /// Rotation, glide and degree 2.
    #[default]
    #[serde(rename = "degree-2")]
    Degree2 = 16,
}

/// The fit and what is drawn from its residuals.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct AnalysisOptions {
    /// The terms. Unset: degree 2, or rotation alone below 20 sources.
    pub terms: Option<Terms>,
    /// Weight the fit by the rescaled errors, as Arias (1990) does.
    pub rescale: bool,
    /// The sources from which arcs are followed. Empty: a precise one near the equator and one near +40°.
    pub pole_sources: Vec<String>,
    /// The number of zones in right ascension and in declination.
    #[schemars(inner(range(min = 1, max = 72)))]
    pub zones: [usize; 2],
}

impl Default for AnalysisOptions {
    fn default() -> Self {
        Self { terms: None, rescale: false, pole_sources: Vec::new(), zones: [6, 6] }
    }
}
