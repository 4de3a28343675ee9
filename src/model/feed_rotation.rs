//! The rotation of an antenna's feed against the sky, which shifts the phase and leaves the group delay alone.
//!
//! The field of a right circular wave turns from north through east, once in each period (IAU 1974). A feed whose
//! position angle is larger by q therefore sees the same field later, by q / 2π cycles. The position angle of a feed is
//! that of its antenna's fixed axis: the parallactic angle for an azimuth-elevation mount, and zero for an equatorial one.

use super::Pointing;
use super::axis_offset::fixed_axis_local;
use crate::base::geodetic::Geodetic;
use crate::base::records::{Observation, SessionData, Station};
use crate::base::units::Vec3;
use std::f64::consts::TAU;
use std::sync::Arc;

/// What feed rotation adds to the total phase of an `observation` in right circular polarisation, in cycles and up to
/// whole cycles. Left circular polarisation has the opposite sign. `pointing` is that of its two antennas.
///
/// Geodetic S/X sessions record right circular polarisation, and fourfit leaves this term in their phases. It is not in
/// the phases of VGOS, whose pseudo-Stokes I is formed with the difference of the parallactic angles.
pub fn cycles(session: &SessionData, observation: &Observation, pointing: &[Arc<Pointing>; 2]) -> f64 {
    let [first_rad, second_rad] =
        [0, 1].map(|end| position_angle_rad(&session.stations[observation.stations[end]], &pointing[end]));
    (second_rad - first_rad) / TAU
}

/// The position angle on the sky of the fixed axis of an antenna, from north through east.
fn position_angle_rad(station: &Station, pointing: &Pointing) -> f64 {
    let latitude_rad = Geodetic::of(&station.position_itrs_m).latitude_rad;
    let pole_local = Vec3::new(0.0, latitude_rad.cos(), latitude_rad.sin());
    let source_local = pointing.direction_local();
    // These two have the same length, cos δ, which the arctangent does not see.
    let east_on_sky = pole_local.cross(&source_local);
    let north_on_sky = source_local.cross(&east_on_sky);
    let axis_local = fixed_axis_local(station, latitude_rad);
    axis_local.dot(&east_on_sky).atan2(axis_local.dot(&north_on_sky))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::records::Mount;

    /// The position angle of a feed in degrees, at a latitude, for a source at an azimuth and an elevation.
    fn angle_deg(mount: Mount, latitude_deg: f64, [azimuth_deg, elevation_deg]: [f64; 2]) -> f64 {
        let place = Geodetic { longitude_rad: 1.0, latitude_rad: latitude_deg.to_radians(), height_m: 0.0 };
        let station = Station { mount, position_itrs_m: place.position_itrs_m(), ..Station::default() };
        let (azimuth_rad, elevation_rad) = (azimuth_deg.to_radians(), elevation_deg.to_radians());
        position_angle_rad(&station, &Pointing { azimuth_rad, elevation_rad, ..Pointing::default() }).to_degrees()
    }

    /// CALC 11 stores the angle with the opposite sign, and for the refracted source.
    #[test]
    fn angles_are_those_of_calc() {
        let wettzell_deg = angle_deg(Mount::AzimuthElevation, 49.145, [99.211, 52.343]);
        assert!((wettzell_deg + 49.842).abs() < 0.1, "{wettzell_deg}");
        let hobart_deg = angle_deg(Mount::XyEast, -42.804, [252.442, 25.026]);
        assert!((hobart_deg - 163.473).abs() < 0.1, "{hobart_deg}");
        assert!(angle_deg(Mount::Equatorial, -25.89, [51.357, 19.192]).abs() < 1e-6);
    }

    /// A mount is an equatorial one at the latitude where its fixed axis points to the pole.
    #[test]
    fn a_feed_does_not_turn_about_an_axis_through_the_pole() {
        assert!(angle_deg(Mount::XyNorth, 0.0, [120.0, 40.0]).abs() < 1e-6);
        assert!(angle_deg(Mount::Richmond, 39.06, [120.0, 40.0]).abs() < 0.2);
    }

    /// CALC 11 adds 3.924 fs/s to the rate at 8,212.99 MHz from Hobart's 12 m antenna to its 26 m, in this direction.
    #[test]
    fn the_rate_has_the_sign_and_the_size_of_calcs() {
        let (now, minute_later) = ([96.0057, 16.8955], [95.8411, 17.0784]);
        let mut change_deg = 0.0;
        for (mount, sign) in [(Mount::AzimuthElevation, -1.0), (Mount::XyEast, 1.0)] {
            change_deg += sign * (angle_deg(mount, -42.805, minute_later) - angle_deg(mount, -42.805, now));
        }
        let rate = change_deg / 360.0 / 60.0 / 8_212.99e6;
        assert!((rate / 3.924e-15 - 1.0).abs() < 0.02, "{rate}");
    }
}
