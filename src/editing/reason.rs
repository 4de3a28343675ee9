//! Why an observation is not in a solution.

/// The cause of a dropped observation.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reason {
    NoFringes,
    Flagged,
    ExcludedStation,
    ExcludedSource,
    ExcludedBaseline,
    ExcludedSpan,
    NoIonosphere,
    HopelessStation,
    HopelessBaseline,
    Blunder,
    LowElevation,
    SparseStation,
    DetachedStation,
    UndeterminedSource,
    Outlier,
    NoRate,
    SameSite,
    NorthSouthBaseline,
    SourceInBaselinePlane,
    DegenerateArc,
    Unpaired,
}

impl Reason {
    /// The word for it in `summary.json` and `residuals.csv`.
    pub fn name(self) -> &'static str {
        self.words().0
    }

    /// What follows a count of observations in a sentence.
    pub fn explanation(self) -> &'static str {
        self.words().1
    }

    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::NoFringes => ("no_fringes", "without fringes"),
            Self::Flagged => ("flagged", "flagged in the file"),
            Self::NoIonosphere => ("no_ionosphere", "without a usable ionosphere"),
            Self::ExcludedStation => ("excluded_station", "of a station that the configuration excludes"),
            Self::ExcludedSource => ("excluded_source", "of a source that the configuration excludes"),
            Self::ExcludedBaseline => ("excluded_baseline", "of a baseline that the configuration excludes"),
            Self::ExcludedSpan => ("excluded_span", "in a time span that the configuration excludes"),
            Self::HopelessStation => ("hopeless_station", "of a station whose delays fit no model"),
            Self::HopelessBaseline => ("hopeless_baseline", "of a baseline whose delays fit no model"),
            Self::Blunder => ("blunder", "as gross blunders"),
            Self::LowElevation => ("low_elevation", "below the elevation limit"),
            Self::SparseStation => ("sparse_station", "of a station with too few scans"),
            Self::DetachedStation => ("detached_station", "of stations not connected to the main network"),
            Self::UndeterminedSource => {
                ("undetermined_source", "of, or paired with, a source that the data do not determine")
            }
            Self::Outlier => ("outlier", "as outliers"),
            Self::NoRate => ("no_rate", "without a rate"),
            Self::SameSite => ("same_site", "between antennas of one site"),
            Self::NorthSouthBaseline => {
                ("north_south_baseline", "on a north-south baseline, which has no fringe rate (cos δb ≈ 0)")
            }
            Self::SourceInBaselinePlane => {
                ("source_in_baseline_plane", "of a source near the plane of the baseline and its motion (z ≈ 0)")
            }
            Self::DegenerateArc => ("degenerate_arc", "on an arc near 0° or 180° (sin A ≈ 0)"),
            Self::Unpaired => ("unpaired", "with no other source on the baseline close enough in time"),
        }
    }
}
