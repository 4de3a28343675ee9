//! A catalogue of source positions.

use crate::units::Direction;
use nalgebra::Matrix2;
use std::path::PathBuf;

/// One source of a catalogue.
#[derive(Debug, Clone, PartialEq)]
pub struct Entry {
    /// The name to print: the IERS designation where the file has one.
    pub name: String,
    /// Its other names in the file.
    pub aliases: Vec<String>,
    pub direction: Direction,
    /// Errors of α cos δ and δ.
    pub sigma_rad: [f64; 2],
    pub correlation: f64,
    pub defining: bool,
    /// The optical magnitude, in Gaia's G band.
    pub magnitude: Option<f64>,
    pub history: History,
}

/// What a position rests on, as far as its catalogue says.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct History {
    /// The mean, the first and the last epoch.
    pub epochs_mjd: [Option<f64>; 3],
    pub sessions: Option<usize>,
    pub delays: Option<usize>,
}

impl Entry {
    /// A position without errors.
    pub fn exact(name: &str, direction: Direction) -> Self {
        Self {
            name: name.to_owned(),
            aliases: Vec::new(),
            direction,
            sigma_rad: [0.0; 2],
            correlation: 0.0,
            defining: false,
            magnitude: None,
            history: History::default(),
        }
    }

    /// Its name, then its aliases.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        std::iter::once(&self.name).chain(&self.aliases).map(String::as_str)
    }

    /// The semi-major axis of the error ellipse.
    pub fn major_axis_rad(&self) -> f64 {
        let covariance = self.covariance_rad2();
        (covariance.trace() / 2.0 + ((covariance.m11 - covariance.m22) / 2.0).hypot(covariance.m12)).sqrt()
    }

    /// Of α cos δ and δ.
    pub fn covariance_rad2(&self) -> Matrix2<f64> {
        let [east, north] = self.sigma_rad;
        let cross = self.correlation * east * north;
        Matrix2::new(east * east, cross, cross, north * north)
    }
}

/// Positions with their errors, from one file or one solution.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Catalogue {
    /// The file it came from, for messages.
    pub path: PathBuf,
    pub entries: Vec<Entry>,
    /// Sentences for the user on what the file lacks or holds twice, with counts.
    pub notes: Vec<String>,
}

impl Catalogue {
    /// The name of its file.
    pub fn label(&self) -> String {
        self.path.file_name().unwrap_or_default().to_string_lossy().into_owned()
    }
}
