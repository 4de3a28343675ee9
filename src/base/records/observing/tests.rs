//! Mounts, masks and sensitivities against values worked out by hand.

use super::*;
use crate::base::records::{Mount, Station};
use crate::base::units::{C_M_PER_S, MAS_RAD, PS_S, Vec3};

const X_BAND_HZ: f64 = 8.4e9;

/// An antenna on the equator at longitude 0, where east is y, north is z and up is x.
fn on_the_equator(mount: Mount) -> Antenna {
    let axis = Axis { rate_rad_per_s: 0.01, overhead_s: 0.0, low_rad: -1.0, high_rad: 1.0 };
    Antenna::new(Station { position_itrs_m: Vec3::x() * 6_378_137.0, mount, ..Station::default() }, "Eq", [axis; 2])
}

/// The angles of a mount's two axes, in whole degrees.
fn axis_angles_deg(mount: Mount, direction_itrs: &Vec3) -> [f64; 2] {
    on_the_equator(mount).pointing(direction_itrs).axes_rad.map(|angle_rad| angle_rad.to_degrees().round())
}

#[test]
fn each_mount_has_its_own_two_angles() {
    // Both directions are 30° from the zenith.
    let eastwards = Vec3::new(0.75_f64.sqrt(), 0.5, 0.0);
    let northwards = Vec3::new(0.75_f64.sqrt(), 0.0, 0.5);
    for (mount, eastwards_deg, northwards_deg) in [
        (Mount::AzimuthElevation, [90.0, 60.0], [0.0, 60.0]),
        (Mount::Equatorial, [-30.0, 0.0], [0.0, 30.0]),
        (Mount::XyNorth, [30.0, 0.0], [0.0, 30.0]),
        (Mount::XyEast, [0.0, 30.0], [-30.0, 0.0]),
    ] {
        assert_eq!(axis_angles_deg(mount, &eastwards), eastwards_deg, "{mount:?}");
        assert_eq!(axis_angles_deg(mount, &northwards), northwards_deg, "{mount:?}");
    }
}

#[test]
fn richmonds_polar_axis_points_at_a_declination_of_90_degrees() {
    // The axis is 39.06° high and 0.12° west of north, as the model of the axis offset has it.
    let (sin_elevation, cos_elevation) = 39.06_f64.to_radians().sin_cos();
    let (west, north) = 0.12_f64.to_radians().sin_cos();
    let along_axis = Vec3::new(sin_elevation, -west * cos_elevation, north * cos_elevation);
    let [_, declination_rad] = on_the_equator(Mount::Richmond).pointing(&along_axis).axes_rad;
    assert!((declination_rad.to_degrees() - 90.0).abs() < 1e-3);
}

#[test]
fn a_mask_is_in_steps_or_a_polyline() {
    let steps = HorizonMask { azimuths_rad: vec![0.0, 1.0, 6.3], elevations_rad: vec![0.1, 0.3] };
    assert_eq!([0.5, 1.0, 6.3].map(|azimuth_rad| steps.elevation_rad(azimuth_rad)), [0.1, 0.3, 0.3]);
    let polyline = HorizonMask { elevations_rad: vec![0.25, 0.75, 0.75], ..steps };
    assert_eq!([0.0, 0.5, 3.0].map(|azimuth_rad| polyline.elevation_rad(azimuth_rad)), [0.25, 0.5, 0.75]);
}

#[test]
fn a_gaussian_falls_to_half_where_the_textbook_says() {
    // The visibility is a half at a baseline of 2 ln 2 / (π θ) wavelengths along the major axis, which here points east.
    let component =
        Gaussian { flux_jy: 2.0, major_axis_rad: MAS_RAD, axial_ratio: 0.5, position_angle_rad: 90_f64.to_radians() };
    let flux = Flux::Gaussians(vec![component]);
    let half_m = 0.441_271 / MAS_RAD * C_M_PER_S / X_BAND_HZ;
    assert!((flux.correlated_jy([half_m, 0.0], X_BAND_HZ) - 1.0).abs() < 1e-5);
    assert!((flux.correlated_jy([0.0, 2.0 * half_m], X_BAND_HZ) - 1.0).abs() < 1e-5);
}

#[test]
fn a_flux_density_in_steps_ends_with_its_last_step() {
    let flux = Flux::Steps { edges_m: vec![0.0, 5.0, 10.0], values_jy: vec![1.0, 0.5] };
    assert_eq!(flux.correlated_jy([3.0, 0.0], X_BAND_HZ), 1.0);
    assert_eq!(flux.correlated_jy([3.0, 4.0], X_BAND_HZ), 0.5);
    assert_eq!(flux.correlated_jy([11.0, 0.0], X_BAND_HZ), 0.0);
}

#[test]
fn a_delays_error_is_one_over_two_pi_snr_and_the_rms_bandwidth() {
    let resources = Resources { bands: vec![Band::new("X", vec![8.2e9, 8.9e9])], ..Resources::default() };
    let noise = resources.thermal_noise(&[20.0], 100.0).unwrap();
    assert!((noise.delay_sigma_s / PS_S - 22.736).abs() < 1e-3, "{noise:?}");
    assert!((noise.rate_sigma / PS_S - 0.032_24).abs() < 1e-5, "{noise:?}");
}

/// An azimuth-elevation mount of this name. Each axis is given as degrees a second, overhead, and limits in degrees.
fn mount_of(name: &str, axes: [[f64; 4]; 2]) -> Antenna {
    let axes = axes.map(|[rate, overhead_s, low, high]| Axis {
        rate_rad_per_s: rate.to_radians(),
        overhead_s,
        low_rad: low.to_radians(),
        high_rad: high.to_radians(),
    });
    let mut station = on_the_equator(Mount::AzimuthElevation).station;
    station.name = name.into();
    Antenna::new(station, "Xx", axes)
}

/// The time that a plan allows an antenna for a slew, whose ends are in degrees.
fn planned_s(antenna: &Antenna, from_deg: [f64; 2], to_deg: [f64; 2]) -> f64 {
    antenna.planned_slew_s(from_deg.map(f64::to_radians), to_deg.map(f64::to_radians))
}

/// The times are those of sked 2025-09-18. Ours may be a few seconds longer, and never shorter.
#[test]
fn ggao_goes_round_its_radar_and_the_onsala_twins_brake_as_in_sked() {
    let ggao = mount_of("GGAO12M", [[5.0, 7.0, 180.0, 720.0], [70.0 / 60.0, 4.0, 6.5, 88.0]]);
    let onsala = mount_of("ONSA13NE", [[12.0, 4.0, -90.0, 450.0], [6.0, 5.0, 5.0, 89.0]]);
    for (antenna, from_deg, to_deg, by_sked_s) in [
        (&ggao, [490.0, 10.0], [620.0, 20.0], 72.80),
        (&ggao, [620.0, 20.0], [490.0, 10.0], 72.80),
        (&ggao, [500.0, 10.0], [600.0, 60.0], 55.04),
        (&ggao, [500.0, 70.0], [600.0, 10.0], 55.43),
        (&ggao, [300.0, 10.0], [400.0, 20.0], 27.00),
        (&ggao, [500.0, 50.0], [620.0, 60.0], 31.00),
        (&onsala, [340.0, 30.0], [440.0, 30.0], 33.14),
        (&onsala, [40.0, 40.0], [-80.0, 30.0], 34.81),
        (&onsala, [40.0, 60.0], [50.0, 6.0], 16.07),
    ] {
        let longer_s = planned_s(antenna, from_deg, to_deg) - by_sked_s;
        assert!((-0.01..3.6).contains(&longer_s), "{from_deg:?} to {to_deg:?}: {longer_s}");
    }
}
