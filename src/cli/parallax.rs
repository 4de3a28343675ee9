//! `arcframe parallax`.

use super::settings::{Overrides, split_toml};
use arcframe::astrometry::Series;
use arcframe::settings::{GivenTarget, MotionParameter, ReferenceEpoch};
use arcframe::{Config, Error, Result};
use std::path::PathBuf;

/// Fit a position, a proper motion and a parallax to a series of positions.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  arcframe parallax star.pmpar --out fit
  arcframe parallax epoch*/classical/targets.csv --out fit   # single sessions, as one series
  arcframe parallax positions.csv --formal --hold parallax=0.46
  arcframe parallax offsets.csv --position 266.4168,-29.0078  # offsets need a place for a parallax

A table has an epoch (year, MJD, JD or date), ra and dec or offsets east and north, and the error of each:
  mjd,ra,ra_error_mas,dec,dec_error_mas
  59000.5,19:58:21.672925,0.05,+35:12:05.72829,0.06")]
pub struct Parallax {
    /// pmpar files, tables of positions or offsets, or our targets.csv; and a TOML file for its [astrometry].
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Hold parallax, pmra or pmdec at a value in mas or mas/yr, or else at the a priori one or 0; may be repeated.
    /// ra and dec are held at --position.
    #[arg(long, value_name = "PARAMETER[=VALUE]", value_delimiter = ',', value_parser = parse_hold)]
    hold: Vec<Hold>,
    /// Take the errors as they are, with no floors.
    #[arg(long)]
    formal: bool,
    /// The epoch of the fitted position: a Julian year, an MJD or a date. Without it, the mean of the series.
    #[arg(long, value_parser = parse_epoch)]
    epoch: Option<ReferenceEpoch>,
    /// The target's right ascension and declination, in degrees.
    #[arg(long, value_name = "RA,DEC", value_parser = parse_position)]
    position: Option<[f64; 2]>,
    #[command(flatten)]
    overrides: Overrides,
    /// The folder for the results [default: results].
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

/// One `--hold`.
#[derive(Clone, Copy)]
struct Hold {
    parameter: MotionParameter,
    value: Option<f64>,
}

impl Parallax {
    pub fn execute(self) -> Result<()> {
        let (file, paths) = split_toml(&self.files)?;
        let mut config: Config = self.overrides.apply(file)?;
        let series = Series::read(&paths)?;
        config.astrometry.error_floors &= !self.formal;
        if !self.hold.is_empty() || self.epoch.is_some() || self.position.is_some() {
            config.astrometry.targets = self.with_flags(series.targets(&config)?)?;
        }
        super::deliver(&series.fit(&config)?.report()?, self.out.as_ref().unwrap_or(&config.run.out))
    }

    /// The targets, each with what `--hold`, `--epoch` and `--position` say.
    fn with_flags(&self, mut targets: Vec<GivenTarget>) -> Result<Vec<GivenTarget>> {
        if self.position.is_some() && targets.len() > 1 {
            return Err(Error::Usage("--position serves one target; for several, use astrometry.targets".into()));
        }
        for target in &mut targets {
            target.epoch = self.epoch.or(target.epoch);
            if let Some([ra_deg, dec_deg]) = self.position {
                (target.ra_deg, target.dec_deg) = (Some(ra_deg), Some(dec_deg));
            }
            for &Hold { parameter, value } in &self.hold {
                target.hold.push(parameter);
                match parameter {
                    MotionParameter::Parallax => target.parallax_mas = value.or(target.parallax_mas),
                    MotionParameter::Pmra => target.pmra_mas_per_year = value.or(target.pmra_mas_per_year),
                    MotionParameter::Pmdec => target.pmdec_mas_per_year = value.or(target.pmdec_mas_per_year),
                    _ => {}
                }
            }
        }
        Ok(targets)
    }
}

fn parse_hold(text: &str) -> std::result::Result<Hold, String> {
    let (name, value) = match text.split_once('=') {
        Some((name, value)) => (name, Some(value.trim().parse().map_err(|_| format!("`{value}` is no number"))?)),
        None => (text, None),
    };
    let parameter = toml::Value::from(name.trim().to_lowercase()).try_into();
    let parameter = parameter.map_err(|_| "the parameters are parallax, pmra, pmdec, ra and dec")?;
    if value.is_some() && matches!(parameter, MotionParameter::Ra | MotionParameter::Dec) {
        return Err("give the position to hold with --position".into());
    }
    Ok(Hold { parameter, value })
}

fn parse_epoch(text: &str) -> std::result::Result<ReferenceEpoch, String> {
    toml::Value::from(text).try_into().map_err(|cause: toml::de::Error| cause.message().into())
}

fn parse_position(text: &str) -> std::result::Result<[f64; 2], String> {
    let numbers: Vec<_> = text.split(',').map(|part| part.trim().parse()).collect();
    match numbers[..] {
        [Ok(ra_deg), Ok(dec_deg)] => Ok([ra_deg, dec_deg]),
        _ => Err("give two numbers in degrees, as in 266.4168,-29.0078".into()),
    }
}
