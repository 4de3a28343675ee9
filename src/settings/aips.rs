//! The `[aips]` section: what an SN table does not say of itself.

use crate::base::time::Epoch;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};
use std::borrow::Cow;

/// The date, the frequency and the names of an AIPS SN table, which has only numbers.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct AipsOptions {
    /// The reference day of the data set, from whose midnight the table counts its times.
    #[schemars(with = "Option<String>")]
    pub date: Option<Epoch>,
    /// The frequency of the phases. With several IFs, it is their mean.
    #[schemars(range(min = 10.0, max = 1_000_000.0))]
    pub frequency_mhz: Option<f64>,
    /// The antennas' names, in the order of their numbers. One that no catalogue has is `{ name, x_m, y_m, z_m }`.
    #[schemars(length(max = 1000))]
    pub antennas: Vec<GivenAntenna>,
    /// The calibrators, each `{ id = 4, name = "J0735-1735" }`. One that no catalogue has also takes `ra_deg` and `dec_deg`.
    #[schemars(length(max = 1000))]
    pub sources: Vec<NumberedSource>,
    /// The target, to which the phases are referred, at the position of its correlation: `{ name, ra_deg, dec_deg }`.
    pub reference: Option<ReferenceSource>,
}

/// An antenna of an SN table. A file may give its name alone.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "toml::Value")]
#[non_exhaustive]
pub struct GivenAntenna {
    /// Its name in the a priori files.
    pub name: String,
    /// Its x in the ITRS, if those lack it.
    pub x_m: Option<f64>,
    /// Its y, likewise.
    pub y_m: Option<f64>,
    /// Its z, likewise.
    pub z_m: Option<f64>,
}

/// An antenna that a file gives with its position.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct AntennaKeys {
    name: String,
    x_m: Option<f64>,
    y_m: Option<f64>,
    z_m: Option<f64>,
}

impl From<&str> for GivenAntenna {
    fn from(name: &str) -> Self {
        Self { name: name.into(), x_m: None, y_m: None, z_m: None }
    }
}

impl TryFrom<toml::Value> for GivenAntenna {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<Self, String> {
        if let Some(name) = value.as_str() {
            return Ok(name.into());
        }
        let AntennaKeys { name, x_m, y_m, z_m } = value.try_into().map_err(|cause: toml::de::Error| {
            format!("an antenna is a name in quotes, or {{ name, x_m, y_m, z_m }} ({})", cause.message())
        })?;
        Ok(Self { name, x_m, y_m, z_m })
    }
}

impl JsonSchema for GivenAntenna {
    fn schema_name() -> Cow<'static, str> {
        "GivenAntenna".into()
    }

    /// Any value passes here, since an antenna has two forms. `try_from` checks it.
    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({})
    }
}

/// A calibrator of an SN table.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct NumberedSource {
    /// Its number in the column SOURCE ID.
    pub id: u32,
    /// Its name in the catalogue.
    pub name: String,
    /// Its right ascension, if the catalogue lacks it.
    #[schemars(range(min = 0.0, max = 360.0))]
    pub ra_deg: Option<f64>,
    /// Its declination, likewise.
    #[schemars(range(min = -90.0, max = 90.0))]
    pub dec_deg: Option<f64>,
}

/// The source to which the phases of an SN table are referred.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ReferenceSource {
    /// Its name.
    pub name: String,
    /// The right ascension for which its phases were computed.
    #[schemars(range(min = 0.0, max = 360.0))]
    pub ra_deg: f64,
    /// The declination, likewise.
    #[schemars(range(min = -90.0, max = 90.0))]
    pub dec_deg: f64,
}
