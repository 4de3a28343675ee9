//! What the effects do to one station in one scan.

use super::source::{STEP_RAD, SourceAtEpoch};
use crate::base::units::{C_M_PER_S, Dual};
use crate::earth::vector::DualVec;
use crate::model::baseline::BaselineEnd;
use crate::model::effects::{EFFECTS, Effect};
use crate::model::lenses::Advance;
use crate::model::site::{Antenna, LineOfSight, Site};
use std::sync::Arc;

/// One effect's contribution at one station.
#[derive(Clone, Copy)]
pub(super) enum Contribution {
    /// The effect is off, or does not act on single stations.
    None,
    Displacement {
        itrs_m: DualVec,
    },
    Structure {
        delay_s: Dual,
    },
    /// `rate` is the delay's rate as the source moves across the sky, with a rate of its own.
    Atmosphere {
        delay_s: Dual,
        rate: Dual,
    },
}

/// One station in one scan.
pub struct StationInScan<'a> {
    pub(super) end: BaselineEnd<'a>,
    /// The marker with every displacement.
    pub(super) position_itrs_m: DualVec,
    pub(super) contributions: [Contribution; EFFECTS.len()],
    /// The partials of the delays in its antenna and its atmosphere by α cos δ and δ.
    pub(super) by_source: [Dual; 2],
    /// The two pole tides' displacement per radian of x pole and y pole.
    pub(super) by_pole_itrs_m: [DualVec; 2],
}

/// An antenna's line of sight to the source, and two beside it for differencing.
struct LinesOfSight {
    to_source: LineOfSight,
    /// [`STEP_RAD`] towards larger α, and towards larger δ.
    stepped: [LineOfSight; 2],
}

/// The delay along a path at one station.
struct PathDelay {
    delay_s: Dual,
    /// Its partials by α cos δ and δ, in s/rad.
    by_source: [Dual; 2],
}

impl LinesOfSight {
    /// The delay that one effect, such as the hydrostatic atmosphere, adds at an `antenna`. `path_m` gives its length
    /// in any direction. The partials by the source's position are finite differences, so an effect need not supply
    /// them.
    fn delay_along(&self, antenna: &Antenna<'_>, path_m: fn(&Antenna<'_>, &LineOfSight) -> Dual) -> PathDelay {
        let length_m = path_m(antenna, &self.to_source);
        let changes_m = self.stepped.each_ref().map(|sight| path_m(antenna, sight) - length_m);
        PathDelay {
            delay_s: length_m * C_M_PER_S.recip(),
            by_source: changes_m.map(|change_m| change_m * (STEP_RAD * C_M_PER_S).recip()),
        }
    }
}

impl SourceAtEpoch<'_> {
    /// Evaluates the model terms that belong to a single `antenna` in this scan: its displacements, the delays in its
    /// structure and its atmosphere, and its term of the gravitational delay (`advance`). Each baseline then needs only
    /// the differences between its two stations.
    ///
    /// The displaced position and the partials of those delays by the source's position are summed along the way, for
    /// the observation's partials.
    pub fn station<'a>(&self, antenna: &Antenna<'a>) -> StationInScan<'a> {
        let site = antenna.site;
        let beta_itrs = self.instant.spin_itrs_per_m.cross(site.marker_itrs_m);
        let sights = self.lines_of_sight(antenna, beta_itrs);
        let mut position_itrs_m = site.marker_itrs_m;
        let mut by_source = [Dual::ZERO; 2];
        let mut contributions = [Contribution::None; EFFECTS.len()];
        for (contribution, effect) in contributions.iter_mut().zip(self.effects) {
            match *effect {
                Some(Effect::Displacement(displacement_itrs_m)) => {
                    let itrs_m = displacement_itrs_m(site, self.instant);
                    position_itrs_m += itrs_m;
                    *contribution = Contribution::Displacement { itrs_m };
                }
                Some(effect @ (Effect::Structure(path_m) | Effect::Atmosphere(path_m))) => {
                    let path = sights.delay_along(antenna, path_m);
                    by_source = [0, 1].map(|axis| by_source[axis] + path.by_source[axis]);
                    *contribution = self.contribution_of_path(effect, &path);
                }
                Some(Effect::Geometric | Effect::Source(_) | Effect::Rotation(_) | Effect::Baseline(_)) | None => {}
            }
        }
        let end = BaselineEnd {
            site,
            beta_itrs,
            advance: self.advance_at(site),
            pointing: Arc::new(antenna.pointing(&sights.to_source)),
        };
        StationInScan { end, position_itrs_m, contributions, by_source, by_pole_itrs_m: self.pole_tides_by_pole(site) }
    }

    /// The direction in which an `antenna` sees the source, including annual and diurnal aberration. `beta_itrs` is the
    /// antenna's geocentric velocity over c.
    ///
    /// Two more directions are returned, offset by [`STEP_RAD`] in α and in δ. They give the partials of the antenna
    /// and atmosphere delays by the source's position, as finite differences.
    fn lines_of_sight(&self, antenna: &Antenna<'_>, beta_itrs: DualVec) -> LinesOfSight {
        let direction_itrs = self.wavefront.aberrated_itrs(beta_itrs);
        let stepped_itrs = self.tangents_itrs.map(|tangent| direction_itrs + tangent.across(direction_itrs) * STEP_RAD);
        LinesOfSight {
            to_source: antenna.line_of_sight(direction_itrs),
            stepped: stepped_itrs.map(|stepped_itrs| antenna.line_of_sight(stepped_itrs)),
        }
    }

    /// Packs the delay `path` that one `effect` causes at a station into the form that a baseline combines with the
    /// other station's.
    ///
    /// A delay in the antenna structure is passed on as it is. An atmospheric delay also gets its rate from the
    /// source's diurnal motion. That rate is needed because the wave reaches station 2 later than the scan's epoch.
    fn contribution_of_path(&self, effect: Effect, path: &PathDelay) -> Contribution {
        if !matches!(effect, Effect::Atmosphere(_)) {
            return Contribution::Structure { delay_s: path.delay_s };
        }
        let [by_east, by_north] = path.by_source;
        let [eastward, northward] = self.diurnal_motion_rad_per_s;
        Contribution::Atmosphere { delay_s: path.delay_s, rate: by_east * eastward + by_north * northward }
    }

    /// A station's part of the gravitational delay of this source's rays; zero if that term is off.
    fn advance_at(&self, site: &Site<'_>) -> Advance {
        match &self.lenses {
            Some(lenses) => lenses.advance(self.wavefront.source_itrs, site.marker_itrs_m),
            None => Advance::default(),
        }
    }

    /// How far a station is displaced per radian of x pole and of y pole, by those of the solid and the ocean pole tide
    /// that are switched on. The partials of the delay by polar motion include this.
    fn pole_tides_by_pole(&self, site: &Site<'_>) -> [DualVec; 2] {
        let mut by_pole_itrs_m = [DualVec::ZERO; 2];
        for (axis, sum) in by_pole_itrs_m.iter_mut().enumerate() {
            if self.options.pole_tide {
                *sum += site.pole_response_itrs_m[axis];
            }
            if self.options.ocean_pole_tide {
                *sum += site.ocean_pole_response_itrs_m[axis];
            }
        }
        by_pole_itrs_m
    }
}
