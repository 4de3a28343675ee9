//! All that a method found for one session, as the reports and the stack take it.

use super::normals::NormalEquations;
use super::source_estimate::{SourceEstimate, ranks_among};
use crate::astrometry::position::TargetFix;
use crate::base::delay_kind::DelayLabel;
use crate::base::messages::{Reason, Remark, Warning, Withheld};
use crate::base::method::Method;
use crate::base::records::SessionData;
use crate::base::time::Epoch;
use crate::base::units::{MAS_RAD, Measured};
use crate::earth::eop::EopRecord;
use crate::formats::results::sinex::Site;
use crate::formats::results::station_series::SessionSeries;
use crate::math::statistics::weighted_rms;
use crate::observables::baseline::arc_with_partials;
use crate::parameters::Key;
use crate::parameters::source_coordinates::{SourceCoordinates, position_rows};
use ndarray::Array2;
use std::collections::BTreeMap;
use std::sync::Arc;

/// A local tie that a fit used: the surveyed difference of one coordinate between two antennas at a site.
#[derive(Debug, Clone, Copy)]
pub struct LocalTie {
    /// The two station coordinates that it joins.
    pub coordinates: [Key; 2],
    pub sigma_m: f64,
}

/// One baseline: of antennas in a delay solution, of sites in an arc solution.
#[derive(Debug, Clone)]
pub struct BaselineEstimate {
    pub stations: [usize; 2],
    /// Whether both ends stand at one site.
    pub within_site: bool,
    /// B₀, the a priori length.
    pub length_m: f64,
    /// ΔB, with B = B₀ (1 + ΔB).
    pub delta_b: Option<Measured>,
    /// ΔΩ, where the baseline has its own.
    pub delta_omega: Option<Measured>,
    pub observations: usize,
    pub wrms_delay_s: Option<f64>,
    /// The white noise that reweighting added to the formal errors of its delays, and of its rates.
    pub added_delay_s: Option<f64>,
    pub added_rate: Option<f64>,
}

/// A station's value of a kind that has a column in stations.csv.
#[derive(Debug, Clone, Copy)]
pub struct StationColumn {
    pub name: &'static str,
    pub unit: &'static str,
    pub total: Measured,
}

/// What was estimated of one station.
#[derive(Debug, Clone)]
pub struct StationEstimate {
    pub station: usize,
    /// Zero, with no error, if the position is fixed.
    pub offset_itrs_m: [Measured; 3],
    /// The totals of the kinds that have a column of their own in stations.csv.
    pub other_parameters: Vec<StationColumn>,
    /// Its weight in the datum, from 0 to 1.
    pub datum_weight: f64,
}

/// The arc from one pair of observations.
#[derive(Debug, Clone)]
pub struct ArcEstimate {
    pub observations: [usize; 2],
    /// Between the apparent directions.
    pub arc_rad: Measured,
    /// The measured arc minus the fitted one.
    pub residual_rad: f64,
    /// The measured arc minus that between the a priori positions.
    pub offset_rad: f64,
    pub outlier: bool,
}

/// The arc between two solved positions.
#[derive(Debug, Clone)]
pub struct AdjustedArc {
    pub sources: [usize; 2],
    pub arc_rad: Measured,
    /// How many windows hold both sources.
    pub windows: usize,
}

/// The network's orientation in one window, or at one epoch of a smooth series.
#[derive(Debug, Clone)]
pub struct WindowEstimate {
    pub epoch: Epoch,
    pub sources: usize,
    pub observations: usize,
    /// As x pole, y pole (rad) and UT1 − UTC (s), without the modelled sub-daily terms.
    pub orientation: [Measured; 3],
    /// The same angles minus their a priori values and a straight line.
    pub from_trend: [f64; 3],
    /// The errors of `from_trend`. Those of `orientation` also include the error of the stations' datum.
    pub from_trend_sigma: [f64; 3],
}

/// A clock or a wet delay of one station, as a piecewise linear function of time.
#[derive(Debug, Clone)]
pub struct StationSeries {
    pub station: usize,
    pub nodes: Vec<SeriesNode>,
}

/// The value of a clock or a wet delay at one time.
#[derive(Debug, Clone, Copy)]
pub struct SeriesNode {
    /// From the start of the session.
    pub time_s: f64,
    pub delay_s: f64,
    /// The formal error of that value.
    pub sigma_s: f64,
}

/// What became of one observation.
#[derive(Debug, Clone, Copy, Default)]
pub struct Residual {
    /// The residual, and the error that weighted it.
    pub delay_s: Option<Measured>,
    pub rate: Option<Measured>,
    pub elevations_rad: [f64; 2],
    pub azimuths_rad: [f64; 2],
    /// Whether its delay comes from a resolved phase.
    pub is_from_phase: bool,
    pub phase_less_group_cycles: Option<f64>,
    pub dropped: Option<Reason>,
}

/// All that one method found for one session.
#[derive(Debug, Clone)]
pub struct Estimates {
    pub method: Method,
    /// Whether it is by group or by phase delays.
    pub delay: DelayLabel,
    pub sources: Vec<SourceEstimate>,
    /// The covariance of α cos δ and δ of each of the `sources` in turn.
    pub source_covariance_mas2: Array2<f64>,
    /// The targets against their calibrators, and then the pairs of `comparison.pairs`.
    pub targets: Vec<TargetFix>,
    /// The names of sources that get no position, with the cause.
    pub withheld: Vec<(String, Withheld)>,
    /// The datum of the sources, in words.
    pub datum: String,
    /// The a priori Earth orientation fixes the axes of the sky, in place of conditions on the sources.
    pub is_oriented: bool,
    /// Where clocks and wet delays come from.
    pub calibration: String,
    pub baselines: Vec<BaselineEstimate>,
    pub stations: Vec<StationEstimate>,
    /// The weighted mean of ΔB over the baselines between sites.
    pub(super) delta_b: Option<Measured>,
    /// The weighted mean of ΔΩ, where each baseline has its own.
    pub(super) baselines_delta_omega: Option<Measured>,
    /// ΔΩ, with Ω = Ω₀ (1 + ΔΩ) and Ω₀ the a priori spin, where one serves all baselines.
    pub delta_omega: Option<Measured>,
    pub eop: Option<EopRecord>,
    /// The a priori values of that record's five parameters; `None` without a table of them.
    pub a_priori_eop: Option<[f64; 5]>,
    pub arcs: Vec<ArcEstimate>,
    pub adjusted_arcs: Vec<AdjustedArc>,
    pub windows: Vec<WindowEstimate>,
    /// The clocks without their polynomials and breaks.
    pub clocks: Vec<StationSeries>,
    pub wet_delays: Vec<StationSeries>,
    /// The whole clocks and the total tropospheres, with their errors.
    pub series: SessionSeries,
    /// One per observation of the session.
    pub residuals: Vec<Residual>,
    pub dropped: BTreeMap<Reason, usize>,
    /// The normal equations in the source positions alone.
    pub source_normals: NormalEquations,
    /// The assumed scatter of each source coordinate from session to session, which those normal equations include.
    pub source_wander_mas: f64,
    /// The normal equations in stations, Earth orientation and sources. Only `classical` has them.
    pub full_normals: Option<NormalEquations>,
    /// The covariance of the estimates, in the rows and units of `full_normals`. Its diagonal has the stated errors.
    /// `None` if the settings allow no SINEX file.
    pub full_covariance: Option<faer::Mat<f64>>,
    /// The normal equations from which a stack takes stations and Earth orientation. They hold the sources too, even
    /// in an Intensive. `None` unless the stations are free in them.
    pub network_normals: Option<NormalEquations>,
    /// The local ties that `network_normals` include.
    pub ties: Vec<LocalTie>,
    /// The median distance by which the sources move if the model of sub-daily Earth orientation is left out.
    pub subdaily_shift_rad: Option<f64>,
    /// The number of unknowns, less the number of datum conditions.
    pub unknowns: usize,
    pub reduced_chi_squared: Option<f64>,
    /// What the checks of this solution found, or the checks of the delay solution that calibrates it.
    pub warnings: Vec<Warning>,
    pub remarks: Vec<Remark>,
    /// If a failed check has removed the estimates from this solution: the complete solution, which still has them.
    pub(super) failed: Option<Arc<Estimates>>,
}

impl Estimates {
    /// Creates a set of results in which everything is empty except the method and the reduced normal equations of the
    /// sources. The callers fill in the fields that their method gives, and leave the others empty.
    pub(super) fn empty(method: Method, source_normals: NormalEquations) -> Self {
        Self {
            method,
            delay: DelayLabel::Group,
            sources: Vec::new(),
            source_covariance_mas2: Array2::zeros((0, 0)),
            targets: Vec::new(),
            withheld: Vec::new(),
            datum: String::new(),
            is_oriented: false,
            calibration: String::new(),
            baselines: Vec::new(),
            stations: Vec::new(),
            delta_b: None,
            baselines_delta_omega: None,
            delta_omega: None,
            eop: None,
            a_priori_eop: None,
            arcs: Vec::new(),
            adjusted_arcs: Vec::new(),
            windows: Vec::new(),
            clocks: Vec::new(),
            wet_delays: Vec::new(),
            series: SessionSeries::default(),
            residuals: Vec::new(),
            dropped: BTreeMap::new(),
            source_normals,
            source_wander_mas: 0.0,
            full_normals: None,
            full_covariance: None,
            network_normals: None,
            ties: Vec::new(),
            subdaily_shift_rad: None,
            unknowns: 0,
            reduced_chi_squared: None,
            warnings: Vec::new(),
            remarks: Vec::new(),
            failed: None,
        }
    }

    /// Describes how the solution was made, as sentences for the report.
    ///
    /// The sentences come in this order: the datum, where the clocks and wet delays come from, the routine remarks, the
    /// number of positions that depend on a single observation, and last the caveats on what the results lack.
    pub fn sentences(&self) -> Vec<String> {
        let mut sentences =
            vec![format!("Datum: {}.", self.datum), format!("Clocks and wet delays: {}.", self.calibration)];
        sentences.extend(self.remarks.iter().filter(|remark| remark.is_routine()).map(Remark::to_string));
        let unchecked = self.unchecked_sources();
        if unchecked > 0 {
            sentences.push(format!(
                "{unchecked} position(s) depend on a single observation, which no other can verify: see `checked` in sources.csv."
            ));
        }
        sentences.extend(self.caveats());
        sentences
    }

    /// The number of positions that a blunder in one observation could move without showing in the residuals.
    pub fn unchecked_sources(&self) -> usize {
        self.sources.iter().filter(|source| !source.checked).count()
    }

    /// Writes the sentences that warn the reader of a report of what the results lack, or of what limits them.
    ///
    /// The `withheld` sources, which get no position, are grouped by the cause, with one sentence for each cause. Then
    /// follows one sentence for each remark (a note on how the solution was made), except the routine ones that only
    /// describe the usual set-up.
    pub fn caveats(&self) -> Vec<String> {
        let mut names_by_cause: BTreeMap<String, Vec<&str>> = BTreeMap::new();
        for (name, cause) in &self.withheld {
            names_by_cause.entry(cause.to_string()).or_default().push(name);
        }
        let mut sentences = Vec::new();
        for (cause, names) in names_by_cause {
            sentences.push(format!("No position for {}: {cause}.", names.join(", ")));
        }
        // What is said of a target stands beside its position.
        let caveats = self.remarks.iter().filter(|remark| !remark.is_routine() && !matches!(remark, Remark::Target(_)));
        sentences.extend(caveats.map(Remark::to_string));
        sentences
    }

    /// The [sentences](Self::sentences) on how the solution was made, each with the method's name in front, for a list
    /// that mixes several methods.
    pub fn labelled_sentences(&self) -> Vec<String> {
        self.sentences().iter().map(|sentence| format!("{}: {sentence}", self.method)).collect()
    }

    /// The angle between the estimated positions of two named sources, with its standard error. It is reported for the
    /// pairs of sources that the user asks for. Returns `None` unless both sources have a position.
    pub fn arc_rad(&self, names: &[String; 2]) -> Option<Measured> {
        Some(self.arc_between_rad(ranks_among(&self.sources, names)?))
    }

    /// The angle between the two sources at these places in `sources`, with its standard error.
    ///
    /// The variance is pᵀ C p, where p holds the partials of the angle by the four coordinates and C is their full
    /// covariance. The angle does not change when the frame rotates, so the result does not depend on the datum.
    pub fn arc_between_rad(&self, ranks: [usize; 2]) -> Measured {
        // Each source as its two rows in the covariance matrix, and its direction.
        let ends = ranks.map(|rank| (SourceCoordinates::new(position_rows(rank)), self.sources[rank].entry.direction));
        let (arc_rad, partials) = arc_with_partials(ends);
        let mut variance_mas2: f64 = 0.0;
        for &(row, by_row) in &partials {
            for &(column, by_column) in &partials {
                // Reading one triangle keeps the arcs from one source within a few rows of a large matrix.
                variance_mas2 += by_row * by_column * self.source_covariance_mas2[(row.min(column), row.max(column))];
            }
        }
        // Rounding can make a variance of zero slightly negative.
        Measured::new(arc_rad, variance_mas2.max(0.0).sqrt() * MAS_RAD)
    }

    /// The residuals of the observations that the solution uses.
    pub fn used(&self) -> impl Iterator<Item = &Residual> {
        self.residuals.iter().filter(|residual| residual.dropped.is_none())
    }

    /// Lists the stations for the SITE blocks of a SINEX file, each with the epochs of its first and its last scan.
    ///
    /// That span states which data were analysed. So it covers all observations that entered the fit, including
    /// outliers.
    pub fn sites(&self, session: &SessionData) -> Vec<Site> {
        let mut first_and_last_scans: BTreeMap<usize, [usize; 2]> = BTreeMap::new();
        for (observation, residual) in session.observations.iter().zip(&self.residuals) {
            // An outlier is marked as dropped, but still has a residual. An observation dropped before the fit has
            // none.
            let entered_fit = residual.dropped.is_none() || residual.delay_s.is_some();
            if !entered_fit {
                continue;
            }
            for station in observation.stations {
                let [first, last] = first_and_last_scans.entry(station).or_insert([observation.scan; 2]);
                *first = observation.scan.min(*first);
                *last = observation.scan.max(*last);
            }
        }
        let mut sites = Vec::new();
        for (station, scans) in first_and_last_scans {
            sites.push(Site::of(&session.stations[station], scans.map(|scan| session.scans[scan].epoch)));
        }
        // In sessions that are solved together, one antenna appears as several stations. The file lists it once.
        Site::each_once(&sites)
    }

    /// The weighted mean of ΔB, the relative correction to a baseline's length, over the baselines between sites.
    pub fn mean_delta_b(&self) -> Option<Measured> {
        self.delta_b
    }

    /// ΔΩ, the relative correction to the Earth's spin. Where each baseline has its own, it is their weighted mean.
    pub fn mean_delta_omega(&self) -> Option<Measured> {
        self.delta_omega.or(self.baselines_delta_omega)
    }

    /// The weighted rms of the delay residuals in use; `None` if the method fits no delays.
    pub fn wrms_delay_s(&self) -> Option<f64> {
        weighted_rms(self.used().filter_map(|residual| residual.delay_s))
    }

    /// The weighted rms of the rate residuals in use; `None` if the method fits no rates.
    pub fn wrms_rate(&self) -> Option<f64> {
        weighted_rms(self.used().filter_map(|residual| residual.rate))
    }

    /// The weighted rms of the residuals of the measured arcs (angles between two sources), without outliers. The
    /// report shows it as the quality of the fit. Returns `None` if the solution fits delays, and so has no measured
    /// arcs.
    pub fn wrms_arc_rad(&self) -> Option<f64> {
        let kept = self.arcs.iter().filter(|arc| !arc.outlier);
        weighted_rms(kept.map(|arc| Measured { value: arc.residual_rad, sigma: arc.arc_rad.sigma }))
    }
}
