//! The Hammer-Aitoff equal-area projection, for the whole sky and the whole Earth.

use nalgebra::Vector2;

/// The point for a longitude from the central meridian, and a latitude. The map spans ±1 to the right, and ±½ upwards.
pub fn project(longitude_rad: f64, latitude_rad: f64) -> Vector2<f64> {
    let half_rad = longitude_rad / 2.0;
    Vector2::new(latitude_rad.cos() * half_rad.sin(), latitude_rad.sin() / 2.0)
        / (1.0 + latitude_rad.cos() * half_rad.cos()).sqrt()
}
