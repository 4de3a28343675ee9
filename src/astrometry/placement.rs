//! Puts the targets of a session where their a priori motions have them.

use crate::base::error::{Error, Result};
use crate::base::records::{SessionData, TargetMotion};
use crate::base::time::{Epoch, J2000_YR};
use crate::base::units::{Direction, MAS_RAD, YEAR_DAYS};
use crate::earth::astrometry::{State, earth_au};
use crate::settings::GivenTarget;
use nalgebra::Vector2;

/// A target's a priori astrometric parameters, as seen from the barycentre. `listed` is its position in the session or
/// the catalogue, which serves unless the settings give one.
pub fn a_priori_state(target: &GivenTarget, listed: Direction) -> State {
    let motion_mas_per_yr = [target.pmra_mas_per_year, target.pmdec_mas_per_year].map(Option::unwrap_or_default);
    State {
        epoch_yr: target.epoch.map_or(J2000_YR, f64::from),
        direction: target.direction().unwrap_or(listed),
        parallax_rad: target.parallax_mas.unwrap_or_default() * MAS_RAD,
        motion_rad_per_yr: Vector2::from(motion_mas_per_yr) * MAS_RAD,
        radial_m_per_s: 0.0,
    }
}

/// Gives the session's targets the positions that the settings state. This comes before the catalogue is searched,
/// which would leave out a source that has no position.
pub fn give_positions(session: &mut SessionData, targets: &[GivenTarget]) {
    for target in targets {
        if let (Some(direction), Some(index)) = (target.direction(), session.source_named(&target.name)) {
            session.sources[index].direction = direction;
        }
    }
}

/// Marks the session's targets, and moves each to where it is seen from the geocentre at the mean epoch of its
/// observations. Without `with_motion`, they stay at their positions. A target that the session lacks is passed over.
pub fn place(session: &mut SessionData, targets: &[GivenTarget], with_motion: bool) -> Result<()> {
    for target in targets {
        let Some(index) = session.source_named(&target.name) else { continue };
        let Some(epoch) = session.mean_epoch_of_source(index) else { continue };
        refuse_second_name(session, index, target)?;
        let mut state = a_priori_state(target, session.sources[index].direction);
        if !with_motion {
            state = State { parallax_rad: 0.0, motion_rad_per_yr: Vector2::zeros(), ..state };
        }
        let (direction, motion) = seen_at(&state, epoch, target.wander_mas.unwrap_or_default() * MAS_RAD)?;
        let source = &mut session.sources[index];
        source.direction = direction;
        source.target = Some(motion);
        source.defining = false;
    }
    Ok(())
}

/// Fails if the source at `index` is also meant by another name: that of an earlier target, or of one of its own
/// calibrators. The settings alone cannot show this, since they do not know that OJ287 is 0851+202.
fn refuse_second_name(session: &SessionData, index: usize, target: &GivenTarget) -> Result<()> {
    let source = &session.sources[index];
    let fault = if source.target.is_some() {
        "stands twice, under two names".into()
    } else if let Some(calibrator) = target.calibrators.iter().find(|name| source.is_named(name)) {
        format!("is its own calibrator: {calibrator} is another name for it")
    } else {
        return Ok(());
    };
    Err(Error::Usage(format!("astrometry.targets: {} {fault}", target.name)))
}

/// Where a target with these barycentric parameters is seen from the geocentre at an epoch, and how it moves on.
pub fn seen_at(state: &State, epoch: Epoch, wander_rad: f64) -> Result<(Direction, TargetMotion)> {
    let year = epoch.julian_year();
    let earth_bcrs_au =
        earth_au(year).ok_or_else(|| Error::Usage(format!("the built-in ephemeris does not reach {epoch}")))?;
    let (seen, _) = state.at(year, &earth_bcrs_au);
    let [east, north] = seen.direction.tangents();
    let motion_icrs_per_day = (east * seen.motion_rad_per_yr.x + north * seen.motion_rad_per_yr.y) / YEAR_DAYS;
    let motion = TargetMotion {
        epoch,
        listed: state.direction,
        parallax_rad: seen.parallax_rad,
        earth_bcrs_au,
        motion_icrs_per_day,
        wander_rad,
    };
    Ok((seen.direction, motion))
}
