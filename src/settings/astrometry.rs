//! The `[astrometry]` section: the targets, their calibrators and their motions.

use crate::base::error::{Error, Result};
use crate::base::records::name_key;
use crate::base::time::Epoch;
use crate::base::units::Direction;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::collections::BTreeSet;

/// The sources that are measured against calibrators.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct AstrometryOptions {
    /// The targets, each `{ name = "STAR", calibrators = ["0814+425", "0805+410"] }`. docs/astrometry.md lists a target's other keys.
    #[schemars(length(max = 10_000))]
    pub targets: Vec<GivenTarget>,
    /// In the fit of a target's motion, add an error floor to each coordinate until χ²/ν is 1.
    pub error_floors: bool,
}

impl Default for AstrometryOptions {
    fn default() -> Self {
        Self { targets: Vec::new(), error_floors: true }
    }
}

/// One target, with its calibrators and what is known of it beforehand.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct GivenTarget {
    /// Its name in the sessions, or its IERS name.
    pub name: String,
    /// The sources that it is measured against. Empty: the nearest ones.
    #[serde(default)]
    pub calibrators: Vec<String>,
    /// Its right ascension at `epoch`, in place of that of the session or the catalogue.
    #[schemars(range(min = 0.0, max = 360.0))]
    pub ra_deg: Option<f64>,
    /// Its declination at `epoch`, likewise.
    #[schemars(range(min = -90.0, max = 90.0))]
    pub dec_deg: Option<f64>,
    /// For `schedule`: its correlated flux density, in all bands and on all baselines. Unset: the catalogue's, or 0.25.
    #[schemars(range(min = 0.0001, max = 1000.0))]
    pub flux_jy: Option<f64>,
    /// Its a priori parallax. In a simulation it is the true one, as are the proper motions.
    #[schemars(range(min = 0.0, max = 10_000.0))]
    pub parallax_mas: Option<f64>,
    /// Its a priori proper motion in α cos δ.
    #[schemars(range(min = -100_000.0, max = 100_000.0))]
    pub pmra_mas_per_year: Option<f64>,
    /// Its a priori proper motion in δ.
    #[schemars(range(min = -100_000.0, max = 100_000.0))]
    pub pmdec_mas_per_year: Option<f64>,
    /// The epoch of its a priori position and of the fitted one: a Julian year, an MJD or a date. Unset: J2000.0 for the a priori one.
    pub epoch: Option<ReferenceEpoch>,
    /// The scatter of each of its coordinates from session to session, as its structure changes. Unset: none.
    #[schemars(range(min = 0.0, max = 1000.0))]
    pub wander_mas: Option<f64>,
    /// The parameters that the fit of its motion holds at their a priori values.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub hold: Vec<MotionParameter>,
}

/// One of the five parameters of a target's motion.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema, derive_more::Display)]
#[serde(rename_all = "kebab-case")]
#[display(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum MotionParameter {
    /// The right ascension at the reference epoch.
    Ra,
    /// The declination at the reference epoch.
    Dec,
    /// The parallax.
    Parallax,
    /// The proper motion in α cos δ.
    Pmra,
    /// The proper motion in δ.
    Pmdec,
}

/// The epoch to which a moving source's position refers. A file gives it as a Julian year, an MJD or a date.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "toml::Value", into = "f64")]
#[non_exhaustive]
pub struct ReferenceEpoch {
    /// The Julian year.
    pub year: f64,
}

impl ReferenceEpoch {
    /// The years that the Earth's ephemeris covers.
    const YEARS: std::ops::RangeInclusive<f64> = 1900.0..=2100.0;
}

impl From<f64> for ReferenceEpoch {
    fn from(year: f64) -> Self {
        Self { year }
    }
}

impl From<ReferenceEpoch> for f64 {
    fn from(epoch: ReferenceEpoch) -> Self {
        epoch.year
    }
}

impl TryFrom<toml::Value> for ReferenceEpoch {
    type Error = String;

    /// Reads a Julian year such as `2016.0` or `"J2016.0"`, an MJD, or a date. No number is both a year and an MJD.
    fn try_from(value: toml::Value) -> std::result::Result<Self, String> {
        let text = match value {
            toml::Value::String(text) => text,
            toml::Value::Datetime(date) => date.to_string(),
            number => number.to_string(),
        };
        let epoch = match text.trim().trim_start_matches(['J', 'j']).parse::<f64>() {
            Ok(year) if Self::YEARS.contains(&year) => return Ok(Self { year }),
            Ok(mjd) => Epoch::from_mjd(mjd).map_err(|_| format!("{text} is no year from 1900 to 2100, and no MJD"))?,
            Err(_) => text.parse()?,
        };
        Ok(Self { year: epoch.julian_year() })
    }
}

impl JsonSchema for ReferenceEpoch {
    fn schema_name() -> Cow<'static, str> {
        "ReferenceEpoch".into()
    }

    /// Any value passes here, since a TOML date has no type in JSON. `try_from` checks it.
    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({})
    }
}

impl GivenTarget {
    /// A target with its calibrators, of which nothing else is known.
    pub fn new(name: &str, calibrators: &[&str]) -> Self {
        Self {
            name: name.into(),
            calibrators: calibrators.iter().map(|&name| name.into()).collect(),
            ..Self::default()
        }
    }

    /// The position that `ra_deg` and `dec_deg` give; `None` if the session or a catalogue must supply it.
    pub(crate) fn direction(&self) -> Option<Direction> {
        Some(Direction::from_degrees(self.ra_deg?, self.dec_deg?))
    }

    /// Says what is wrong with this target, if its keys contradict each other.
    fn fault(&self) -> Option<String> {
        if self.ra_deg.is_some() != self.dec_deg.is_some() {
            return Some("needs both ra_deg and dec_deg, or neither".into());
        }
        let mut seen = BTreeSet::new();
        for calibrator in &self.calibrators {
            if name_key(calibrator) == name_key(&self.name) {
                return Some("is its own calibrator".into());
            }
            if !seen.insert(name_key(calibrator)) {
                return Some(format!("has the calibrator {calibrator} twice"));
            }
        }
        None
    }
}

impl AstrometryOptions {
    /// Checks what no range of a single key can: that no target stands twice, or is its own calibrator.
    pub(crate) fn check(&self) -> Result<()> {
        let mut seen = BTreeSet::new();
        for target in &self.targets {
            let fault = if seen.insert(name_key(&target.name)) { target.fault() } else { Some("stands twice".into()) };
            if let Some(fault) = fault {
                return Err(Error::Usage(format!("astrometry.targets: {} {fault}", target.name)));
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use crate::settings::Config;

    fn with_target(keys: &str) -> crate::Result<Config> {
        let mut config = Config::default();
        config.set(&format!("astrometry.targets=[{{ name = 'STAR', {keys} }}]"))?;
        config.astrometry.check()?;
        Ok(config)
    }

    #[test]
    fn an_epoch_may_be_a_year_an_mjd_or_a_date() {
        // J2016.0 is MJD 57388.5, at noon of 2016-01-01.
        for epoch in ["2016", "2016.0", "'J2016.0'", "57388.5", "2016-01-01T12:00:00", "'1 Jan 2016 12:00'"] {
            let config = with_target(&format!("epoch = {epoch}")).unwrap();
            assert!((config.astrometry.targets[0].epoch.unwrap().year - 2016.0).abs() < 1e-5, "{epoch}");
        }
        assert!(with_target("epoch = 16").unwrap_err().to_string().contains("16 is no year"));
    }

    #[test]
    fn contradicting_keys_are_refused() {
        for (keys, expected) in [
            ("calibrators = ['A', 'star']", "STAR is its own calibrator"),
            ("calibrators = ['A', 'a']", "has the calibrator a twice"),
            ("ra_deg = 10", "needs both"),
        ] {
            assert!(with_target(keys).unwrap_err().to_string().contains(expected), "{keys}");
        }
    }
}
