//! The part of the Earth that a map of stations shows, with its coastlines and its grid.

use super::svg::Strokes;
use crate::base::geodetic::Geodetic;
use crate::base::units::Vec3;
use nalgebra::{Rotation3, Vector2};

/// The head of this file says where it comes from.
const COASTLINES: &str = include_str!("coastlines.txt");
pub const CENTRE_PX: [f64; 2] = [500.0, 250.0];
/// Half the width of the whole Earth.
const HALF_WIDTH_PX: f64 = 470.0;
/// A regional network reaches at most this far from the centre, which leaves room for names and arrows.
const REACH_PX: [f64; 2] = [390.0, 180.0];
/// A network gets a regional map if that is enlarged so many times. The far side of the Earth is then out of view.
const LEAST_ZOOM: f64 = 2.5;
/// A choice: about 4 km a pixel, where the coastlines are already coarse.
const GREATEST_ZOOM: f64 = 12.0;
/// Lines are drawn this far beyond the edge, so that they do not end before it.
const OVERHANG_PX: f64 = 150.0;

/// Hammer's projection, about Greenwich's meridian for the whole Earth, or else about the middle of a region.
pub struct EarthView {
    /// Turns the middle of the map to longitude and latitude zero.
    rotation: Rotation3<f64>,
    zoom: f64,
}

fn unit_vector(longitude_rad: f64, latitude_rad: f64) -> Vec3 {
    let from_axis = latitude_rad.cos();
    Vec3::new(from_axis * longitude_rad.cos(), from_axis * longitude_rad.sin(), latitude_rad.sin())
}

impl EarthView {
    /// The region of the `places` if they lie close enough together, and otherwise the whole Earth.
    pub fn of(places: &[Geodetic]) -> Self {
        let middle: Vec3 = places.iter().map(|place| unit_vector(place.longitude_rad, place.latitude_rad)).sum();
        let rotation = Rotation3::from_axis_angle(&Vec3::y_axis(), middle.z.atan2(middle.xy().norm()))
            * Rotation3::from_axis_angle(&Vec3::z_axis(), -middle.y.atan2(middle.x));
        let centred = Self { rotation, zoom: 1.0 };
        let mut zoom = GREATEST_ZOOM;
        for place in places {
            let from_centre_px = centred.project(place.longitude_rad, place.latitude_rad) - Vector2::from(CENTRE_PX);
            zoom = zoom.min(Vector2::from(REACH_PX).component_div(&from_centre_px.abs()).min());
        }
        if zoom >= LEAST_ZOOM { Self { rotation, zoom } } else { Self { rotation: Rotation3::identity(), zoom: 1.0 } }
    }

    /// The pixel of a place.
    pub fn project(&self, longitude_rad: f64, latitude_rad: f64) -> Vector2<f64> {
        let turned = self.rotation * unit_vector(longitude_rad, latitude_rad);
        let point = super::hammer::project(turned.y.atan2(turned.x), turned.z.atan2(turned.xy().norm()));
        Vector2::from(CENTRE_PX) + Vector2::new(point.x, -point.y) * HALF_WIDTH_PX * self.zoom
    }

    /// The degrees between two lines of the grid.
    pub fn grid_step_deg(&self) -> usize {
        if self.zoom >= LEAST_ZOOM { 10 } else { 30 }
    }

    /// The grid and the coastlines, as SVG elements.
    pub fn background(&self) -> String {
        self.grid().element("#e6e9ee", 1.0, 1.0) + &self.coastlines().element("#a9b9c8", 0.8, 1.0)
    }

    fn grid(&self) -> Strokes {
        let mut lines = Strokes::default();
        for longitude_deg in (-180..=180).step_by(self.grid_step_deg()) {
            let meridian = (-90..=90).step_by(3).map(|latitude_deg| [longitude_deg, latitude_deg].map(f64::from));
            self.draw(&mut lines, meridian);
        }
        for latitude_deg in (-90..90).step_by(self.grid_step_deg()).skip(1) {
            let parallel = (-180..=180).step_by(3).map(|longitude_deg| [longitude_deg, latitude_deg].map(f64::from));
            self.draw(&mut lines, parallel);
        }
        lines
    }

    fn coastlines(&self) -> Strokes {
        let mut lines = Strokes::default();
        for coast in COASTLINES.lines().filter(|line| !line.starts_with('#')) {
            let tenths_deg: Vec<f64> = coast.split_whitespace().filter_map(|word| word.parse().ok()).collect();
            self.draw(&mut lines, tenths_deg.chunks_exact(2).map(|pair| [pair[0] / 10.0, pair[1] / 10.0]));
        }
        lines
    }

    /// Draws the parts of a line that are in view. Its points are longitudes and latitudes in degrees.
    fn draw(&self, strokes: &mut Strokes, points_deg: impl Iterator<Item = [f64; 2]>) {
        let pixels: Vec<Vector2<f64>> = points_deg
            .map(|[longitude, latitude]| self.project(longitude.to_radians(), latitude.to_radians()))
            .collect();
        for part in pixels.split(is_out_of_view).filter(|part| part.len() > 1) {
            strokes.line(part.iter().map(|&pixel| pixel.into()));
        }
    }
}

fn is_out_of_view(pixel: &Vector2<f64>) -> bool {
    (0..2).any(|axis| (pixel[axis] - CENTRE_PX[axis]).abs() > CENTRE_PX[axis] + OVERHANG_PX)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn place([latitude_deg, longitude_deg]: [f64; 2]) -> Geodetic {
        Geodetic::of(&(unit_vector(longitude_deg.to_radians(), latitude_deg.to_radians()) * 6.37e6))
    }

    #[test]
    fn a_regional_network_fills_the_map_with_north_up_even_across_the_date_line() {
        let places = [[-36.4, 174.7], [-42.8, 147.4], [-17.5, -170.0]].map(place);
        let view = EarthView::of(&places);
        let [middle, south_west, north_east] =
            places.map(|place| view.project(place.longitude_rad, place.latitude_rad));
        assert!(south_west.x < middle.x && middle.x < north_east.x && north_east.y < middle.y);
        assert!((north_east - south_west).norm() > 400.0 && (0.0..500.0).contains(&north_east.y));
        assert!(!view.coastlines().is_empty());
        assert_eq!(EarthView::of(&[[49.1, 12.9], [22.1, -159.7], [-42.8, 147.4]].map(place)).grid_step_deg(), 30);
    }
}
