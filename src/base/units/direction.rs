//! Directions on the celestial sphere.

use super::Vec3;
use nalgebra::Matrix2x3;

/// Right ascension and declination in the ICRS.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Direction {
    pub ra_rad: f64,
    pub dec_rad: f64,
}

/// A mistake in a file's coordinates, in words, and the direction that was meant by one that is read as degrees.
type Misreading = (&'static str, fn(Direction) -> Direction);

impl Direction {
    /// The usual mistakes of unit and order in a file's coordinates.
    pub(crate) const MISREADINGS: [Misreading; 4] = [
        ("the right ascensions are in hours", |read| Self { ra_rad: 15.0 * read.ra_rad, ..read }),
        ("the positions are in radians", |read| Self {
            ra_rad: read.ra_rad.to_degrees(),
            dec_rad: read.dec_rad.to_degrees(),
        }),
        ("the right ascensions are in radians", |read| Self { ra_rad: read.ra_rad.to_degrees(), ..read }),
        ("the right ascensions and the declinations are exchanged", |read| Self {
            ra_rad: read.dec_rad,
            dec_rad: read.ra_rad,
        }),
    ];

    /// The direction with this right ascension and declination.
    pub fn from_degrees(ra_deg: f64, dec_deg: f64) -> Self {
        Self { ra_rad: ra_deg.to_radians(), dec_rad: dec_deg.to_radians() }
    }

    /// The direction of a vector of any length, with right ascension in [0, 2π).
    pub fn of(vector: &Vec3) -> Self {
        Self {
            ra_rad: vector.y.atan2(vector.x).rem_euclid(std::f64::consts::TAU),
            dec_rad: vector.z.atan2(vector.x.hypot(vector.y)),
        }
    }

    /// The unit vector.
    pub fn unit(&self) -> Vec3 {
        let (sin_ra, cos_ra) = self.ra_rad.sin_cos();
        let (sin_dec, cos_dec) = self.dec_rad.sin_cos();
        Vec3::new(cos_dec * cos_ra, cos_dec * sin_ra, sin_dec)
    }

    /// Unit vectors towards the east and the north: the axes of α cos δ and δ.
    pub fn tangents(&self) -> [Vec3; 2] {
        let (sin_ra, cos_ra) = self.ra_rad.sin_cos();
        let (sin_dec, cos_dec) = self.dec_rad.sin_cos();
        [Vec3::new(-sin_ra, cos_ra, 0.0), Vec3::new(-sin_dec * cos_ra, -sin_dec * sin_ra, cos_dec)]
    }

    /// This direction moved by (Δα cos δ, Δδ) in its tangent plane.
    pub fn moved(&self, offset_rad: [f64; 2]) -> Self {
        let [east, north] = self.tangents();
        Self::of(&(self.unit() + east * offset_rad[0] + north * offset_rad[1]))
    }

    /// (Δα cos δ, Δδ) of this direction from a nearby `origin`: the inverse of [`Self::moved`].
    pub fn offset_from(&self, origin: &Self) -> [f64; 2] {
        let step = self.unit() - origin.unit();
        origin.tangents().map(|axis| axis.dot(&step))
    }

    /// The angle at `origin` from north through east to this direction, in [0, 2π).
    pub fn position_angle_from(&self, origin: &Self) -> f64 {
        let [east, north] = self.offset_from(origin);
        east.atan2(north).rem_euclid(std::f64::consts::TAU)
    }

    /// (Δα cos δ, Δδ) under a small right-handed rotation with this axial vector.
    pub fn turned_by(&self, rotation_rad: &Vec3) -> [f64; 2] {
        let [east, north] = self.tangents();
        [rotation_rad.dot(&north), -rotation_rad.dot(&east)]
    }

    /// How (Δα cos δ, Δδ) moves per unit of rotation about x, y and z.
    pub(crate) fn rotation_partials(&self) -> Matrix2x3<f64> {
        Matrix2x3::from_columns(&[Vec3::x(), Vec3::y(), Vec3::z()].map(|axis| self.turned_by(&axis).into()))
    }

    /// The arc to another direction, accurate at every angle.
    pub fn arc_rad(&self, other: &Self) -> f64 {
        let (a, b) = (self.unit(), other.unit());
        a.cross(&b).norm().atan2(a.dot(&b))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_offset_comes_back_across_zero_right_ascension() {
        let origin = Direction::from_degrees(359.999_999_9, -71.0);
        let offset = origin.moved([3e-7, -2e-7]).offset_from(&origin);
        assert!((offset[0] - 3e-7).abs() < 1e-15 && (offset[1] + 2e-7).abs() < 1e-15);
    }
}
