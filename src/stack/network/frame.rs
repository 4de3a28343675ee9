//! The terrestrial frame that a stack has found: its stations and baselines, and each session's results in it.

use super::Network;
use super::back_substitution::FrameEop;
use super::baselines::{length_residuals_m, sigma_along_baseline};
use super::datum::a_priori_sigma;
use super::datum_error::DatumError;
use super::helmert::{self, Helmert};
use super::layout::{AXES, Quantity};
use super::noise::{StationNoise, StationWeights, add_a_priori_velocity_errors};
use super::segments::Segment;
use super::series::SessionNetwork;
use crate::base::messages::{Note, NoteKind};
use crate::base::records::add_once;
use crate::base::time::Epoch;
use crate::base::units::{Mat3, Measured, Vec3};
use crate::earth::eop::EopRecord;
use crate::math::lsq::DenseSolution;
use crate::math::statistics::weighted_rms;
use crate::parameters::datum::rigid_motion::FEWEST_SITES;
use faer::Mat;

/// One session's own estimates of its stations and baselines, with the session's name.
#[derive(Debug, Clone)]
pub struct NamedNetwork {
    pub name: String,
    pub network: SessionNetwork,
}

/// The Helmert transformation from the a priori frame. A part is `None` if it could not be estimated.
#[derive(Debug, Clone, Copy)]
pub struct FrameTransformation {
    /// The seven parameters at the frame's epoch.
    pub at_epoch: Option<Helmert>,
    /// Their rates.
    pub per_year: Option<Helmert>,
}

/// The weights of a station in the datum, each from 0 for no member to 1.
#[derive(Debug, Clone, Copy)]
pub struct DatumWeights {
    pub position: f64,
    pub velocity: f64,
}

/// A vector in the ITRS minus its a priori value, with its covariance.
#[derive(Debug, Clone, Copy)]
pub struct Estimate {
    pub offset: Vec3,
    pub covariance: Mat3,
}

/// One segment of a global station.
#[derive(Debug, Clone)]
pub struct GlobalStation {
    pub segment: Segment,
    /// From the a priori position at the frame's epoch, in metres.
    pub position: Estimate,
    /// From the a priori velocity, in metres per year.
    pub velocity: Estimate,
    /// The weights of its position and of its velocity in the datum.
    pub datum_weights: DatumWeights,
    pub axis_offset_m: Option<Measured>,
}

/// The baseline between two segments that have a session in common.
#[derive(Debug, Clone)]
pub struct GlobalBaseline {
    pub segments: [usize; 2],
    /// At the frame's epoch, without post-seismic motion.
    pub length_m: Measured,
    pub rate_m_per_year: Measured,
    pub sessions: usize,
    /// The weighted rms of the sessions' lengths about the frame's; `None` from one session.
    pub repeatability_m: Option<f64>,
}

/// One session's Earth orientation.
#[derive(Debug, Clone)]
pub struct SessionEop {
    pub record: EopRecord,
    /// In the order of the record's values.
    pub a_priori: Option<[f64; 5]>,
    /// How many global stations it rests on. With none, it is the session's own estimate, in its own datum.
    pub global_stations: usize,
}

/// Stations, velocities and the series in that frame.
#[derive(Debug, Clone)]
pub struct TerrestrialFrame {
    /// The reference epoch of the positions.
    pub epoch: Epoch,
    /// Each station's segments in order of time, one station after another.
    pub stations: Vec<GlobalStation>,
    pub baselines: Vec<GlobalBaseline>,
    /// The covariance of all station unknowns, in the order of `layout`.
    pub covariance: Mat<f64>,
    /// Each session's name and network, in order of time.
    pub sessions: Vec<NamedNetwork>,
    /// In order of time. Only `classical` has any.
    pub eop: Vec<SessionEop>,
    /// From the a priori frame, at the epoch and per year.
    pub helmert: FrameTransformation,
    /// `None` if the errors are the formal ones.
    noise: Option<StationNoise>,
    datum_error: DatumError,
    /// The datum in words.
    pub datum: String,
    /// The names of the a priori catalogues of the datum's stations.
    pub a_priori_frames: Vec<String>,
}

/// The stations' part of a stack's solution, from which the frame's results are read.
struct StationSolution<'a> {
    network: &'a Network,
    /// The estimate of each unknown of the stations, in the order of `layout`.
    values: Vec<f64>,
    covariance: Mat<f64>,
    /// The two errors that the covariance includes beyond the formal ones, and that the sessions' EOP must get too.
    noise: Option<StationNoise>,
    datum_error: DatumError,
}

impl GlobalStation {
    /// The estimated position at the frame's epoch, without post-seismic motion.
    pub fn position_itrs_m(&self) -> Vec3 {
        self.segment.a_priori_itrs_m + self.position.offset
    }

    /// The velocity in the ITRS: the estimate, or the a priori one if that is kept.
    pub fn velocity_m_per_year(&self) -> Vec3 {
        self.segment.origin_velocity_m_per_year() + self.velocity.offset
    }

    /// Whether its position takes part in the conditions of no net translation and rotation.
    fn is_datum_station(&self) -> bool {
        self.datum_weights.position > 0.0
    }

    /// The weight of its position in the datum, from 0 for no member to 1.
    pub fn position_datum_weight(&self) -> f64 {
        self.datum_weights.position
    }

    /// The weight of its velocity in the datum, from 0 for no member to 1.
    pub fn velocity_datum_weight(&self) -> f64 {
        self.datum_weights.velocity
    }
}

impl SessionEop {
    /// Returns an Earth orientation parameter's estimate minus its a priori value, as the table and the plots of the
    /// EOP show it. `index` counts x pole, y pole, UT1, dX and dY. Returns `None` if the session did not estimate that
    /// parameter, or has no a priori values.
    pub fn offset(&self, index: usize) -> Option<f64> {
        self.record.offset_from(self.a_priori, index)
    }
}

impl Estimate {
    /// The offset's component along a unit vector, with its error.
    pub fn along(&self, direction: &Vec3) -> Measured {
        let variance = direction.dot(&(self.covariance * direction));
        Measured::new(self.offset.dot(direction), variance.max(0.0).sqrt())
    }
}

impl TerrestrialFrame {
    /// Assembles the terrestrial frame that is reported to the user, from the global `solution`: station positions and
    /// velocities, baselines, and the Helmert parameters from the a priori frame. [`Self::add_eop`] adds the Earth
    /// orientation afterwards.
    ///
    /// `sessions` has each session's name and its own estimates of stations and baselines, in order of time. Their
    /// scatter about the frame shows how noisy the stations really are. `session_weights` tells how strongly each
    /// session pulls on the frame, and so how much of that noise reaches the frame's errors. With `None`, only formal
    /// errors are reported.
    pub fn new(
        network: &Network,
        solution: &DenseSolution,
        sessions: Vec<NamedNetwork>,
        session_weights: Option<&[StationWeights]>,
    ) -> Self {
        let session_results: Vec<&SessionNetwork> = sessions.iter().map(|session| &session.network).collect();
        let mut solved = StationSolution::with_formal_errors(network, solution);
        if let Some(session_weights) = session_weights {
            solved.add_unmodelled_errors(&session_results, session_weights);
        }
        // The frame lists a station once for each segment, which is its time span between two discontinuities.
        let stations: Vec<GlobalStation> =
            (0..network.model.segments.len()).map(|segment| solved.station(segment)).collect();
        let mut baselines = Vec::new();
        // A residual is a baseline's length in one session minus its length in the frame.
        for (end_segments, residuals_m) in length_residuals_m(session_results.into_iter()) {
            baselines.push(GlobalBaseline::new(end_segments, residuals_m, &stations, &solved.covariance));
        }
        Self {
            epoch: network.model.epoch,
            helmert: FrameTransformation {
                at_epoch: solved.helmert(Quantity::Position),
                per_year: solved.helmert(Quantity::Velocity),
            },
            a_priori_frames: a_priori_catalogues(network, &stations),
            stations,
            baselines,
            covariance: solved.covariance,
            sessions,
            eop: Vec::new(),
            // These two error sources are kept, because the errors of the Earth orientation must include them too.
            noise: solved.noise,
            datum_error: solved.datum_error,
            datum: network.datum.description(),
        }
    }

    /// The segments whose positions carry the datum.
    pub fn datum_stations(&self) -> impl Iterator<Item = &GlobalStation> + Clone {
        self.stations.iter().filter(|station| station.is_datum_station())
    }

    /// Appends one session to the reported time series of Earth orientation. Sessions must be added in order of time.
    /// `a_priori` has the session's a priori x pole, y pole, UT1, dX and dY, from which offsets are reported.
    ///
    /// `in_frame` is the estimate with the stations and sources held at the global solution. It is `None` if too few of
    /// the session's stations are in that solution, or if the estimate is too weak. The single-session estimate
    /// `in_session` is then reported instead. The entry's count of `global_stations` is zero in that case, so the user
    /// can tell the two apart.
    pub fn add_eop(&mut self, in_session: &EopRecord, a_priori: Option<[f64; 5]>, in_frame: Option<&FrameEop>) {
        let Some(in_frame) = in_frame else {
            self.eop.push(SessionEop { record: in_session.clone(), a_priori, global_stations: 0 });
            return;
        };
        // The reported errors include the stations' scatter between sessions, and the error of their datum. Both are
        // zero if the user has asked for formal errors only.
        let station_noise = self.noise.unwrap_or_default();
        let record = in_frame.record(&station_noise, &self.datum_error);
        self.eop.push(SessionEop { record, a_priori, global_stations: in_frame.stations() });
    }

    /// Makes up to two notes that help the user to judge the frame's errors and its Earth orientation parameters (EOP).
    ///
    /// The first gives the size of the station noise (the scatter of a station's position between sessions), if the
    /// errors include it. The second names the sessions whose EOP could not be tied to the frame. Their single-session
    /// EOP are reported instead, and may be offset from the rest of the series.
    pub fn notes(&self) -> Vec<Note> {
        let noise_note = self.noise.as_ref().map(StationNoise::note);
        // `global_stations` is the number of stations that tied a session's EOP to the frame. `add_eop` sets it to 0
        // where that failed.
        let single_session_eop = self.eop.iter().filter(|eop| eop.global_stations == 0);
        let session_names = single_session_eop.map(|eop| &eop.record.session);
        // This is `None` if there are no names.
        let eop_note = NoteKind::EopOutsideFrame.naming(session_names);
        noise_note.into_iter().chain(eop_note).collect()
    }
}

impl GlobalBaseline {
    /// Computes the reported results for one baseline of the global frame: its length and rate with their standard
    /// errors, and its repeatability.
    ///
    /// `segments` are the indices of its two ends in `stations`, and `covariance` is that of all station unknowns.
    /// `residuals_m` has each session's length minus the frame's. Their weighted rms is the repeatability, which needs
    /// at least two sessions.
    fn new(
        segments: [usize; 2],
        residuals_m: Vec<Measured>,
        stations: &[GlobalStation],
        covariance: &Mat<f64>,
    ) -> Self {
        let [first, second] = segments.map(|index| &stations[index]);
        let baseline_m = second.position_itrs_m() - first.position_itrs_m();
        let rate_m_per_year = baseline_m.normalize().dot(&(second.velocity_m_per_year() - first.velocity_m_per_year()));
        let position_rows = segments.map(|index| Quantity::Position.first_row(index));
        let velocity_rows = segments.map(|index| Quantity::Velocity.first_row(index));
        let sessions = residuals_m.len();
        Self {
            segments,
            length_m: Measured::new(baseline_m.norm(), sigma_along_baseline(&baseline_m, position_rows, covariance)),
            rate_m_per_year: Measured::new(
                rate_m_per_year,
                sigma_along_baseline(&baseline_m, velocity_rows, covariance),
            ),
            sessions,
            repeatability_m: if sessions > 1 { weighted_rms(residuals_m) } else { None },
        }
    }
}

impl<'a> StationSolution<'a> {
    /// Extracts all station positions, velocities and axis offsets, with their formal covariance, from the `solution`
    /// for sources and stations together. The values are corrections to the a priori ones. Everything that the frame
    /// reports about stations and baselines is read from this extract.
    fn with_formal_errors(network: &'a Network, solution: &DenseSolution) -> Self {
        // There is a formula for every station unknown, which says how to read it from the solution. A shared velocity
        // is read from the one common estimate, and a velocity that is not estimated reads as zero.
        let formulas = network.model.all_solved();
        Self {
            network,
            values: formulas.iter().map(|formula| solution.value_of(formula)).collect(),
            covariance: solution.covariance_of(&formulas),
            // Formal errors include neither the stations' scatter between sessions nor an error of the datum.
            noise: None,
            datum_error: DatumError::default(),
        }
    }

    /// Makes the stations' formal covariance realistic, by adding three errors that the normal equations do not
    /// contain: station noise, the errors of a priori velocities, and the error of the datum. The noise and the datum
    /// error are also stored, because they must later be propagated into the errors of the Earth orientation.
    ///
    /// `sessions` has each session's own station positions, from which the noise is estimated. `session_weights` has
    /// each session's weight matrix of those positions, which determines how much of the noise reaches the frame.
    fn add_unmodelled_errors(&mut self, sessions: &[&SessionNetwork], session_weights: &[StationWeights]) {
        let Network { model, datum, .. } = self.network;
        // Station noise is the scatter of a station's position from session to session, beyond its formal errors. It is
        // left out if the equations that propagate it are singular.
        let noise = StationNoise::of(model, sessions.iter().flat_map(|session| &session.stations));
        if let Some(added) = noise.added_covariance(model, datum, session_weights) {
            self.covariance += added;
            self.noise = Some(noise);
        }
        // A velocity that keeps its a priori value has no formal error, so it is given an assumed one.
        add_a_priori_velocity_errors(model, &mut self.covariance);
        // The frame is aligned with the a priori positions of the datum stations. Some of those positions may refer to
        // another epoch than the sessions, and have no velocity. The plate motion in between then shifts and rotates
        // the whole frame by an unknown amount. The likely size of that amount is added as a covariance.
        self.datum_error = DatumError::of(model, datum);
        self.datum_error.add_to_positions(model, &mut self.covariance);
    }

    /// Returns the offset of one estimated position or velocity from its a priori value, with its 3 × 3 covariance, as
    /// the frame reports it.
    ///
    /// A segment is the time span of one station between two discontinuities, and `segment` is an index among the
    /// segments of all stations. `self.values` has the estimated offsets of all of them.
    fn estimate(&self, quantity: Quantity, segment: usize) -> Estimate {
        let first = quantity.first_row(segment);
        Estimate {
            offset: Vec3::from_column_slice(&self.values[first..first + AXES]),
            covariance: Mat3::from_fn(|row, column| self.covariance[(first + row, first + column)]),
        }
    }

    /// Gathers the reported results for one segment (the time span of one station between two discontinuities): its
    /// position and velocity, their weights in the datum's conditions of no net translation and rotation, and the
    /// antenna's axis offset.
    ///
    /// Segments can share one velocity, whose unknowns are stored with one of them, the owner. The datum lists the
    /// velocity under the owner, so the weight is looked up there.
    fn station(&self, index: usize) -> GlobalStation {
        let Network { model, datum, .. } = self.network;
        let segment = &model.segments[index];
        let velocity_owner = segment.velocity_owner().unwrap_or(index);
        GlobalStation {
            segment: segment.clone(),
            position: self.estimate(Quantity::Position, index),
            velocity: self.estimate(Quantity::Velocity, index),
            datum_weights: DatumWeights {
                position: datum.weight(Quantity::Position, index),
                velocity: datum.weight(Quantity::Velocity, velocity_owner),
            },
            axis_offset_m: self.axis_offset_m(&segment.name),
        }
    }

    /// Returns a station's axis offset for the table of stations: the a priori value plus the estimated correction,
    /// with the standard error. Returns `None` if the axis offset is not estimated.
    fn axis_offset_m(&self, station_name: &str) -> Option<Measured> {
        let axis_offset = self.network.model.axis_offset(station_name)?;
        let row = axis_offset.unknown - self.network.model.first;
        Some(Measured::new(axis_offset.a_priori_m + self.values[row], self.covariance[(row, row)].max(0.0).sqrt()))
    }

    /// Fits the Helmert transformation from the a priori frame to the estimated frame. It is reported so that the user
    /// can see how the two frames differ, above all in scale, which the datum leaves free.
    ///
    /// The fit uses the datum's segments (time spans of a station between discontinuities). Their positions give the
    /// seven parameters at the reference epoch, and their velocities give the rates; `quantity` selects which. The a
    /// priori values have errors too, so an assumed `a_priori_sigma` enters the weights.
    ///
    /// Returns `None` if the fit is singular, or if there are fewer than three sites (co-located antennas count as
    /// one).
    fn helmert(&self, quantity: Quantity) -> Option<Helmert> {
        let Network { model, datum, .. } = self.network;
        let segments: Vec<usize> = datum.members(quantity).iter().map(|member| member.segment).collect();
        if model.sites_among(segments.iter().copied()) < FEWEST_SITES {
            return None;
        }
        let positions_m: Vec<Vec3> = segments.iter().map(|&index| model.segments[index].a_priori_itrs_m).collect();
        let offsets: Vec<Vec3> = segments.iter().map(|&index| self.estimate(quantity, index).offset).collect();
        let rows: Vec<usize> = segments.iter().flat_map(|&index| (quantity.first_row(index)..).take(AXES)).collect();
        let covariance = Mat::from_fn(rows.len(), rows.len(), |row, column| self.covariance[(rows[row], rows[column])]);
        helmert::fit(&positions_m, &offsets, &covariance, a_priori_sigma(quantity))
    }
}

/// Lists the catalogues from which the datum stations took their a priori positions, each catalogue once. The estimated
/// frame is aligned with these catalogues, so its output files name them.
///
/// Sessions may have used different catalogues, so every `occupation` (one station in one session) is looked at.
/// `stations` has an entry for each segment (the time span of one station between two discontinuities).
fn a_priori_catalogues(network: &Network, stations: &[GlobalStation]) -> Vec<String> {
    let mut names = Vec::new();
    for occupation in network.sessions.iter().flatten() {
        // An occupation that does not contribute to the frame has no segment.
        let Some(segment) = network.model.global_segment(occupation) else { continue };
        if stations[segment].is_datum_station() {
            for name in &occupation.catalogues {
                add_once(&mut names, name);
            }
        }
    }
    names
}
