//! The sky over a site, with north at the top and east at the right.

use super::svg::{GREY, Strokes, colour, label};
use super::{ColourKey, Figure};
use std::f64::consts::FRAC_PI_2;

const CENTRE_PX: [f64; 2] = [270.0, 170.0];
const RADIUS_PX: f64 = 150.0;

/// What one antenna sees. Each point is an azimuth and an elevation.
pub struct LocalSky {
    pub name: String,
    pub horizon_rad: Vec<[f64; 2]>,
    pub scans_rad: Vec<[f64; 2]>,
}

/// The zenith is in the middle, and the distance from it grows evenly to the horizon.
fn pixel([azimuth_rad, elevation_rad]: [f64; 2]) -> [f64; 2] {
    let radius_px = RADIUS_PX * (1.0 - elevation_rad / FRAC_PI_2);
    [CENTRE_PX[0] + radius_px * azimuth_rad.sin(), CENTRE_PX[1] - radius_px * azimuth_rad.cos()]
}

/// The scans and the horizon masks of the antennas of one site, each antenna in its own colour.
pub fn local_sky(antennas: &[LocalSky], caption: &str) -> Figure {
    let mut grid = Strokes::default();
    for elevation_deg in [0.0, 30.0, 60.0] {
        grid.line((0..=72).map(|step| pixel([5.0 * f64::from(step), elevation_deg].map(f64::to_radians))));
    }
    let mut marks = grid.element(GREY, 1.0, 1.0);
    for (quarter, name) in (0..).zip(["N", "E", "S", "W"]) {
        marks += &label(pixel([f64::from(quarter) * FRAC_PI_2, -0.11]), "middle", name);
    }
    for (index, antenna) in antennas.iter().enumerate() {
        let (mut horizon, mut scans) = (Strokes::default(), Strokes::default());
        horizon.line(antenna.horizon_rad.iter().copied().map(pixel));
        for &angles_rad in &antenna.scans_rad {
            scans.line([pixel(angles_rad)]);
        }
        marks += &(horizon.element(colour(index), 1.0, 1.0) + &scans.element(colour(index), 3.0, 0.6));
    }
    let keys = antennas.iter().enumerate().map(|(index, antenna)| ColourKey::new(index, &antenna.name)).collect();
    let [width_px, height_px] = CENTRE_PX.map(|centre_px| 2.0 * centre_px);
    Figure::of_svg(format!(r#"<svg viewBox="0 0 {width_px} {height_px}">{marks}</svg>"#), caption, keys)
}
