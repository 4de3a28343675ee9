//! The delay of one baseline in a scan, and its partial derivatives.

use super::source::SourceAtEpoch;
use super::station::{Contribution, StationInScan};
use crate::base::records::Observation;
use crate::base::units::Dual;
use crate::earth::vector::DualVec;
use crate::model::Modelled;
use crate::model::baseline::Baseline;
use crate::model::effects::{EFFECTS, Effect, Shares};

/// An observation with all that its scan knows of its two stations.
pub struct ObservationInScan<'a> {
    pub baseline: Baseline<'a>,
    source: &'a SourceAtEpoch<'a>,
    stations: [&'a StationInScan<'a>; 2],
}

/// The gradients of the delay in vacuum, along the axes of the ITRS.
struct VacuumGradients {
    /// By the baseline vector, in s/m. Minus this is the gradient by the position of station 1.
    by_baseline: DualVec,
    /// By the velocity of station 2 over c, in s.
    by_second_beta: DualVec,
    /// By the position of station 2, only through the velocity that the Earth's spin gives it there, in s/m.
    through_second_beta: DualVec,
}

impl SourceAtEpoch<'_> {
    /// Sets up one `observation` of this scan for the evaluation of its model terms. It forms the baseline between the
    /// markers of its two `stations`, and computes the geometric delay of that baseline by the IERS consensus formula.
    /// All other effects are corrections to this delay.
    pub fn observation<'a>(
        &'a self,
        observation: &'a Observation,
        stations: [&'a StationInScan<'a>; 2],
    ) -> ObservationInScan<'a> {
        let [first, second] = stations.map(|station| &station.end);
        let vector_itrs_m = second.site.marker_itrs_m - first.site.marker_itrs_m;
        let baseline = Baseline {
            observation,
            source: self.observed,
            ends: [first, second],
            vector_itrs_m,
            wavefront: &self.wavefront,
            geometric: self.wavefront.geometric(vector_itrs_m, second.beta_itrs),
        };
        ObservationInScan { baseline, source: self, stations }
    }
}

impl ObservationInScan<'_> {
    /// Computes the observation's theoretical delay and rate with all partial derivatives, which the solutions fit
    /// against. Also returns the contribution (`Shares`) of each effect to the delay.
    ///
    /// An effect that shifts the source or rotates the Earth has a contribution of zero, because it is already
    /// contained in the geometric delay.
    pub fn model(&self) -> (Modelled, Shares) {
        let [first, second] = self.stations;
        let gradients = self.vacuum_gradients();
        let shares = self.shares(&gradients);
        // The partials need the baseline with all displacements, and the derivatives of the antenna and atmosphere
        // delays by the source's position.
        let displaced_itrs_m = second.position_itrs_m - first.position_itrs_m;
        let paths_by_source = [0, 1].map(|axis| second.by_source[axis] - first.by_source[axis]);
        // The partial by the baseline holds its midpoint fixed, so station 2 moves by half of the change.
        let DualVec(by_baseline) = gradients.by_baseline + gradients.through_second_beta * 0.5;
        let modelled = Modelled {
            // The small terms are summed first, to round only once at the size of the geometric delay.
            delay_s: shares.iter().rev().copied().sum(),
            by_baseline,
            by_source: self.by_source(displaced_itrs_m, paths_by_source),
            by_eop: self.by_eop(&gradients, displaced_itrs_m, paths_by_source),
            pointing: [first.end.pointing.clone(), second.end.pointing.clone()],
        };
        (modelled, shares)
    }

    /// The gradients of the geometric plus gravitational delay by the baseline vector and by the velocity of station 2.
    /// They convert station displacements such as tides into delays, and give the partials by station positions and
    /// Earth orientation.
    ///
    /// β (`beta`) is a station's geocentric velocity over c. Moving station 2 changes its rotational velocity, and so
    /// changes the delay slightly; `through_second_beta` is that extra gradient by its position. For the gravitational
    /// part, the gradients at the two stations are averaged.
    #[inline]
    fn vacuum_gradients(&self) -> VacuumGradients {
        let Baseline { ends: [first, second], wavefront, geometric, .. } = &self.baseline;
        let of_gravity =
            (first.advance.by_position_itrs + second.advance.by_position_itrs) * (geometric.doppler * -0.5);
        let by_second_beta = wavefront.by_second_beta_itrs(geometric);
        VacuumGradients {
            by_baseline: geometric.by_baseline_itrs + of_gravity,
            by_second_beta,
            through_second_beta: by_second_beta.cross(self.source.instant.spin_itrs_per_m),
        }
    }

    /// The contribution of each effect to this observation's delay, in the order of [`EFFECTS`]. Their sum is the
    /// theoretical delay.
    ///
    /// A station displacement is multiplied by the gradient of the delay by that station's position. A delay in the
    /// antenna structure or in the atmosphere enters as station 2 minus station 1.
    ///
    /// The atmosphere gets two small corrections. The wave reaches station 2 one geometric delay after the epoch, so
    /// that station's atmospheric delay is advanced by its rate. The stations also move relative to each other while
    /// the wave is delayed at station 1 (IERS Conventions 2010, eq. 11.11).
    #[inline]
    fn shares(&self, gradients: &VacuumGradients) -> Shares {
        use Contribution::{Atmosphere, Displacement, Structure};
        let [first, second] = self.stations;
        let geometric_s = self.baseline.geometric.delay_s;
        let by_second_position = gradients.by_baseline + gradients.through_second_beta;
        let relative_beta = self.baseline.wavefront.source_itrs.dot(second.end.beta_itrs - first.end.beta_itrs);
        let mut shares = [Dual::ZERO; EFFECTS.len()];
        for (column, share) in shares.iter_mut().enumerate() {
            *share = match (&self.source.effects[column], &first.contributions[column], &second.contributions[column]) {
                (Some(Effect::Geometric), ..) => geometric_s,
                (Some(Effect::Baseline(delay_s)), ..) => delay_s(&self.baseline),
                (_, &Displacement { itrs_m: first_m }, &Displacement { itrs_m: second_m }) => {
                    by_second_position.dot(second_m) - gradients.by_baseline.dot(first_m)
                }
                (_, &Structure { delay_s: first_s }, &Structure { delay_s: second_s }) => second_s - first_s,
                (_, &Atmosphere { delay_s: first_s, .. }, &Atmosphere { delay_s: second_s, rate }) => {
                    second_s - first_s + (rate * geometric_s + first_s * relative_beta)
                }
                _ => Dual::ZERO,
            };
        }
        shares
    }

    /// The partials of the delay by the source's α cos δ and δ, in s/rad, from which source positions are estimated.
    ///
    /// The gradients of the geometric and the gravitational delay by the source's unit vector are projected on the east
    /// and north directions on the sky. `displaced_itrs_m` is the baseline including all station displacements.
    /// `paths_by_source` has the partials of the antenna and atmosphere delays, which are added.
    #[inline]
    fn by_source(&self, displaced_itrs_m: DualVec, paths_by_source: [Dual; 2]) -> [Dual; 2] {
        let Baseline { ends: [first, second], wavefront, geometric, .. } = &self.baseline;
        let of_gravity = (first.advance.by_source_itrs - second.advance.by_source_itrs) * geometric.doppler;
        let in_vacuum = wavefront.by_source_itrs(geometric, displaced_itrs_m, second.beta_itrs) + of_gravity;
        [0, 1].map(|axis| in_vacuum.dot(self.source.tangents_itrs[axis]) + paths_by_source[axis])
    }

    /// The partials of the delay by x pole, y pole, UT1, dX and dY, from which Earth orientation is estimated.
    ///
    /// Each parameter rotates the Earth about some axis. Its partial is the scalar product of that axis with the
    /// gradient of the delay by a small rotation vector. The gradient has three parts. The rotation turns the baseline,
    /// `displaced_itrs_m`. It shifts the source in the stations' local sky, which changes the antenna and atmosphere
    /// delays by `paths_by_source`. And it changes the velocity of station 2.
    ///
    /// The partials by x pole and y pole also include the station displacements by the pole tides.
    #[inline]
    fn by_eop(&self, gradients: &VacuumGradients, displaced_itrs_m: DualVec, paths_by_source: [Dual; 2]) -> [Dual; 5] {
        let [first, second] = self.stations;
        let [east, north] = self.source.tangents_itrs;
        let [paths_by_east, paths_by_north] = paths_by_source;
        let by_rotation = displaced_itrs_m.cross(gradients.by_baseline) + east * paths_by_north - north * paths_by_east;
        // The velocity of station 2 changes too. Polar motion leaves the spin axis where it is in space, and moves the
        // station relative to it. The other three parameters turn the velocity with the Earth.
        let by_polar_rotation = by_rotation + second.end.site.marker_itrs_m.cross(gradients.through_second_beta);
        let by_spatial_rotation = by_rotation + second.end.beta_itrs.cross(gradients.by_second_beta);

        let [x_axis, y_axis, ut1_axis, dx_axis, dy_axis] = self.source.instant.orientation.turn_by_eop_itrs;
        let [x_tides, y_tides] =
            [0, 1].map(|axis| gradients.by_baseline.dot(second.by_pole_itrs_m[axis] - first.by_pole_itrs_m[axis]));
        [
            x_axis.dot(by_polar_rotation) + x_tides,
            y_axis.dot(by_polar_rotation) + y_tides,
            ut1_axis.dot(by_spatial_rotation),
            dx_axis.dot(by_spatial_rotation),
            dy_axis.dot(by_spatial_rotation),
        ]
    }
}
