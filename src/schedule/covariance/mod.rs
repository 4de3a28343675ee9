//! The covariance of an `arc-network` solution, kept up to date scan by scan as in a Kalman filter.
//! The planner weighs hundreds of candidates for each scan, which the solver's factorisation could not do in time.
//!
//! 1. Start from a wide prior on the solver's unknowns: a free orientation, each site's troposphere and position, the
//!    clocks (`network_unknowns`), and the sources (`source_unknowns`).
//! 2. As time passes, let the variances of the orientation, the troposphere and the clocks grow. These random walks
//!    stand in for the solver's splines.
//! 3. Describe a scan by the time at which the wavefront arrives at each antenna. Only the differences of those
//!    *arrival times* are observed (`differences`).
//! 4. For a candidate scan, find how much it would lower the variances that the planner cares about. For a chosen scan,
//!    apply Kalman's update P ← P − P Hᵀ (H P Hᵀ + R)⁻¹ H P. P is the covariance, H holds the partial derivatives of the
//!    observed differences, and R is their noise.
//!
//! The covariance may include a *forecast*: the information (inverse covariance) that an earlier trial schedule's scans
//! gave the sources after the present time. A scan is then scored by its effect on the errors at the session's end.
//!
//! Delays and lengths are in picoseconds, and angles in milliarcseconds.

mod differences;
mod network_unknowns;
mod source_unknowns;

pub use differences::ScanEffect;
pub use network_unknowns::Arrival;
pub use source_unknowns::{ScanInformation, SourcePlace};

use super::task::Task;
use crate::base::units::HOUR_S;
use crate::math::lsq::dense::variance_of;
use crate::math::matrix::product;
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};
use nalgebra::DMatrix;
use network_unknowns::NetworkUnknowns;
use source_unknowns::SourceUnknowns;

/// A linear function of the unknowns: the index of each unknown that it depends on, with the partial derivative.
pub type LinearFunction = Vec<(usize, f64)>;

/// The covariance of all unknowns after the scans that have been planned so far.
pub struct Covariance<'a> {
    task: &'a Task,
    /// P. The network's unknowns come first, and then the sources'.
    matrix: Mat<f64>,
    network: NetworkUnknowns,
    sources: SourceUnknowns,
    /// The time that the filter has reached.
    time_s: f64,
    /// The information that an earlier trial schedule's scans gave their sources after that time, in order of time. P
    /// includes it.
    forecast: &'a [ScanInformation],
}

/// The covariances of some arrival times, whose partial derivatives are the rows of H.
struct ArrivalCovariances {
    /// P Hᵀ: a row for each unknown, and a column for each arrival time.
    p_ht: Mat<f64>,
    /// H P Hᵀ, without the noise of the measurement.
    h_p_ht: DMatrix<f64>,
}

impl<'a> Covariance<'a> {
    /// Sets up the Kalman filter with which the planner predicts the errors of a schedule. Its unknowns are Earth
    /// orientation, troposphere, station positions, clocks and source positions. They start uncorrelated, and a
    /// no-net-rotation condition on the sources then fixes the datum.
    ///
    /// `forecast` is the information (inverse covariance) that each scan of an earlier trial schedule gave its source;
    /// it may be empty. The filter starts with all of it, so that the planner can foresee which sources will end up
    /// poor. As the planning advances, newly planned scans replace the forecast ones (see `advance_to`).
    ///
    /// `sigma_at_snr_goal_ps` is the thermal error of a delay that just meets the SNR goals.
    pub fn new(task: &'a Task, sigma_at_snr_goal_ps: f64, forecast: &'a [ScanInformation]) -> Self {
        let network = NetworkUnknowns::new(task);
        // Each source starts near the error that this session will reach, which scales with the error from one delay.
        // From a much larger error, any first scan would seem a huge gain, and good and poor scans would look alike.
        let error_from_one_delay_mas = network_unknowns::source_error_from_one_delay_mas(task, sigma_at_snr_goal_ps);
        let sources = SourceUnknowns::new(task, network.priors.len(), error_from_one_delay_mas, forecast);
        let mut matrix = Mat::zeros(sources.total_unknowns(), sources.total_unknowns());
        // The priors of all unknowns but the sources.
        for (unknown, prior) in network.priors.iter().enumerate() {
            matrix[(unknown, unknown)] = prior.sigma.powi(2);
        }
        let mut covariance = Self { task, matrix, network, sources, time_s: 0.0, forecast };
        covariance.write_source_priors_into_matrix();
        covariance.impose_no_net_rotation();
        covariance
    }

    /// The time that the filter has reached, in seconds since the start of the session.
    pub fn time_s(&self) -> f64 {
        self.time_s
    }

    /// The prediction step of the planner's Kalman filter: moves the filter forward to `time_s`, where the next scan is
    /// chosen. The filter never moves backwards.
    ///
    /// The clocks, the troposphere and Earth orientation are random walks, so their variances grow in proportion to the
    /// elapsed time.
    ///
    /// The sources' variances may grow too. They can include a forecast: the scans of an earlier draft of this
    /// schedule, which stand in for the part of the session that is not yet planned. The part up to `time_s` has its
    /// own scans by now. So the draft's scans of that part are taken out, or the same observing time would count twice.
    pub fn advance_to(&mut self, time_s: f64) {
        let elapsed_s = (time_s - self.time_s).max(0.0);
        for (unknown, prior) in self.network.priors.iter().enumerate() {
            let variance_per_s = prior.walk_in_an_hour * prior.walk_in_an_hour / HOUR_S;
            self.matrix[(unknown, unknown)] += variance_per_s * elapsed_s;
        }
        self.time_s += elapsed_s;
        self.drop_forecast_until(time_s);
    }

    /// Removes from the planner's Kalman filter the forecast scans up to `time_s`, which raises the sources' variances.
    ///
    /// The forecast consists of the scans of an earlier draft of this schedule. They stand in for the part of the
    /// session that is not yet planned, so that the filter shows the errors to expect at the session's end. The part up
    /// to `time_s` has its own scans by now, and would otherwise count twice.
    fn drop_forecast_until(&mut self, time_s: f64) {
        let passed_count = self.forecast.partition_point(|scan| scan.time_s <= time_s);
        let (passed, still_to_come) = self.forecast.split_at(passed_count);
        for scan in passed {
            self.subtract_information(scan);
        }
        self.forecast = still_to_come;
    }

    /// The variance of a linear function of the unknowns, such as the angle between two sources.
    pub fn variance_of(&self, function: &LinearFunction) -> f64 {
        variance_of(function, self.matrix.as_ref())
    }

    /// The time at which a source's wavefront reaches an antenna, as a function of the unknowns.
    pub fn arrival(&self, antenna: usize, place: SourcePlace, time_s: f64) -> Arrival {
        self.network.arrival(self.task, antenna, place, time_s)
    }

    /// Computes the two matrices with which the planner can cheaply score a candidate scan for any subset of its
    /// antennas. The covariance P of the Kalman filter's unknowns is not changed.
    ///
    /// `arrivals` gives the partial derivatives H of the wavefront's arrival time at each antenna. The first matrix, H
    /// P Hᵀ, tells how uncertain those times are before the scan.
    ///
    /// `objective` lists the quantities whose summed variances the planner minimises, such as source coordinates. Their
    /// partial derivatives are F. The second matrix, (F P Hᵀ)ᵀ (F P Hᵀ), tells how strongly they covary with the
    /// arrival times, and so how much a measurement of those times would improve them.
    pub fn scan_effect(&self, arrivals: &[Arrival], objective: &[LinearFunction]) -> ScanEffect {
        let ArrivalCovariances { p_ht, h_p_ht } = self.covariances_of(arrivals);
        let mut f_p_ht = Mat::zeros(objective.len(), arrivals.len());
        for arrival in 0..arrivals.len() {
            let covariances = p_ht.col_as_slice(arrival);
            for (element, function) in f_p_ht.col_as_slice_mut(arrival).iter_mut().zip(objective) {
                *element = evaluate(function, covariances);
            }
        }
        let effect = product(f_p_ht.transpose(), f_p_ht.as_ref());
        // This copy only converts between two matrix libraries.
        let effect_on_objective = DMatrix::from_fn(arrivals.len(), arrivals.len(), |row, column| effect[(row, column)]);
        ScanEffect { arrival_covariance: h_p_ht, effect_on_objective }
    }

    /// The measurement update of the planner's Kalman filter, P ← P − P Hᵀ (H P Hᵀ + R)⁻¹ H P. It adds a chosen scan to
    /// the covariance P, so that later scans are chosen for what is still poorly determined.
    ///
    /// `arrivals` gives the partial derivatives of the wavefront's arrival time at each antenna, and `variances_ps2`
    /// the noise variance of each time. VLBI measures only differences of those times, so the observations are the
    /// delays from the first antenna to each other antenna.
    pub fn observe(&mut self, arrivals: &[Arrival], variances_ps2: &[f64]) {
        let ArrivalCovariances { p_ht, h_p_ht } = self.covariances_of(arrivals);
        let all_antennas: Vec<usize> = (0..arrivals.len()).collect();
        // (H P Hᵀ + R)⁻¹ of the delays. The scan is ignored if rounding has left that not positive definite.
        let Some(inverse) = differences::inverse_innovation_covariance(&h_p_ht, &all_antennas, variances_ps2) else {
            return;
        };
        // This copy only converts between two matrix libraries.
        let inverse = Mat::from_fn(inverse.nrows(), inverse.ncols(), |row, column| inverse[(row, column)]);
        // Each later antenna's column minus the first antenna's.
        let p_ht_of_delays = Mat::from_fn(p_ht.nrows(), arrivals.len() - 1, |unknown, delay| {
            p_ht[(unknown, delay + 1)] - p_ht[(unknown, 0)]
        });
        let kalman_gain = product(p_ht_of_delays.as_ref(), inverse.as_ref());
        // P ← P − gain × H P, in place and on one thread.
        matmul(self.matrix.as_mut(), Accum::Add, kalman_gain.as_ref(), p_ht_of_delays.transpose(), -1.0, Par::Seq);
    }

    /// Forms P Hᵀ and H P Hᵀ, which the Kalman filter needs both to score a scan and to add it. P is the covariance of
    /// the unknowns. Each row of H holds the partial derivatives of the wavefront's arrival time at one antenna.
    ///
    /// H is sparse, so each column of P Hᵀ is computed as a weighted sum of a few columns of P.
    fn covariances_of(&self, arrivals: &[Arrival]) -> ArrivalCovariances {
        // P Hᵀ: the covariances of the arrival times with the unknowns.
        let mut p_ht = Mat::zeros(self.matrix.nrows(), arrivals.len());
        for (column, arrival) in arrivals.iter().enumerate() {
            let sums = p_ht.col_as_slice_mut(column);
            for &(unknown, partial) in &arrival.partials {
                for (sum, covariance) in sums.iter_mut().zip(self.matrix.col_as_slice(unknown)) {
                    *sum += partial * covariance;
                }
            }
        }
        // H P Hᵀ: the covariances of the arrival times among themselves.
        let h_p_ht = DMatrix::from_fn(arrivals.len(), arrivals.len(), |row, column| {
            evaluate(&arrivals[row].partials, p_ht.col_as_slice(column))
        });
        ArrivalCovariances { p_ht, h_p_ht }
    }
}

/// The value of a linear function for these values of the unknowns.
fn evaluate(function: &LinearFunction, values: &[f64]) -> f64 {
    function.iter().map(|&(unknown, partial)| partial * values[unknown]).sum()
}
