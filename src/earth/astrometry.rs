//! A star's measured astrometry, and its motion from one epoch to another.

use super::grid::J2000_JD;
use crate::base::time::J2000_YR;
use crate::base::units::{C_M_PER_S, DAY_S, Direction, Vec3, YEAR_DAYS};
use nalgebra::{DMatrix, Matrix2, Matrix5, Vector2, Vector5};

/// The five parameters, in the order of every vector and matrix here. The first and the fourth include cos δ.
/// Their units are radians and radians per Julian year.
pub const PARAMETERS: [&str; 5] = ["ra_cosdec", "dec", "parallax", "pmra_cosdec", "pmdec"];
/// The places of the first coordinate, of the parallax and of the first component of the proper motion among those.
pub const POSITION: usize = 0;
pub const PARALLAX: usize = 2;
pub const MOTION: usize = 3;
/// One astronomical unit per Julian year: the light time of 1 au is 499.004 784 s.
const AU_PER_YR_M_PER_S: f64 = 499.004_784 * C_M_PER_S / (YEAR_DAYS * DAY_S);

/// Where a star is in the ICRS at one epoch, and how it moves.
#[derive(Debug, Clone, Copy)]
pub struct State {
    /// A Julian year.
    pub epoch_yr: f64,
    pub direction: Direction,
    pub parallax_rad: f64,
    /// The proper motion in α cos δ and δ.
    pub motion_rad_per_yr: Vector2<f64>,
    pub radial_m_per_s: f64,
}

impl State {
    /// This state minus a `nearby` one of the same epoch, in the five parameters: α cos δ, δ, parallax and the two proper
    /// motions, in radians and radians per year.
    pub fn minus(&self, nearby: &Self) -> Vector5<f64> {
        let [east, north] = self.direction.offset_from(&nearby.direction);
        let motion = self.motion_rad_per_yr - nearby.motion_rad_per_yr;
        Vector5::new(east, north, self.parallax_rad - nearby.parallax_rad, motion.x, motion.y)
    }

    /// This state after a small `step` in the five parameters: the inverse of [`Self::minus`].
    pub fn plus(&self, step: &Vector5<f64>) -> Self {
        Self {
            direction: self.direction.moved([step[POSITION], step[POSITION + 1]]),
            parallax_rad: self.parallax_rad + step[PARALLAX],
            motion_rad_per_yr: self.motion_rad_per_yr + step.fixed_rows::<2>(MOTION),
            ..*self
        }
    }

    /// Propagates a star's barycentric astrometric parameters to the Julian year `epoch_yr`, assuming uniform motion in
    /// space. The direction is that seen from `observer_au`, a barycentric position in the ICRS, so it includes
    /// parallax. This lets optical and VLBI measurements of different epochs be compared.
    ///
    /// Also returns the partials of the five new parameters (α cos δ, δ, parallax and two proper motions) by the five
    /// old ones, for propagating a covariance. The partials neglect the small change of the star's distance.
    pub fn at(&self, epoch_yr: f64, observer_au: &Vec3) -> (Self, Matrix5<f64>) {
        let years = epoch_yr - self.epoch_yr;
        // Lengths are in units of the star's distance at its own epoch, so 1 au is the parallax.
        let velocity = self.velocity_in_distances_per_yr();
        let position = self.direction.unit() + velocity * years - observer_au * self.parallax_rad;
        let (direction, distance) = (Direction::of(&position), position.norm());
        let moved = Self {
            epoch_yr,
            direction,
            parallax_rad: self.parallax_rad / distance,
            motion_rad_per_yr: east_and_north(&velocity, &direction) / distance,
            ..*self
        };

        let new_axes_from_old =
            Matrix2::from_columns(&self.direction.tangents().map(|axis| east_and_north(&axis, &direction)));
        let mut partials = Matrix5::identity();
        partials.fixed_view_mut::<2, 2>(POSITION, POSITION).copy_from(&new_axes_from_old);
        partials.fixed_view_mut::<2, 1>(POSITION, PARALLAX).copy_from(&-east_and_north(observer_au, &direction));
        partials.fixed_view_mut::<2, 2>(POSITION, MOTION).copy_from(&(new_axes_from_old * years));
        partials.fixed_view_mut::<2, 2>(MOTION, MOTION).copy_from(&new_axes_from_old);
        (moved, partials)
    }

    /// The star's velocity in the ICRS, in units of its distance per year: the proper motion across the line of sight, and the
    /// radial velocity along it.
    fn velocity_in_distances_per_yr(&self) -> Vec3 {
        let [east, north] = self.direction.tangents();
        east * self.motion_rad_per_yr.x
            + north * self.motion_rad_per_yr.y
            + self.direction.unit() * self.radial_m_per_s * self.parallax_rad / AU_PER_YR_M_PER_S
    }
}

/// The components of a `vector` towards east and north, in the plane of the sky at a `direction`.
fn east_and_north(vector: &Vec3, direction: &Direction) -> Vector2<f64> {
    Vector2::from(direction.tangents().map(|axis| axis.dot(vector)))
}

/// The Earth's barycentric position in the ICRS at a Julian year, from SOFA's `epv00`; `None` outside 1900 to 2100.
pub fn earth_au(epoch_yr: f64) -> Option<Vec3> {
    let (_, [barycentric_au, _]) = sofars::eph::epv00(J2000_JD, (epoch_yr - J2000_YR) * YEAR_DAYS)?;
    Some(barycentric_au.into())
}

/// One solution for one star in one frame.
#[derive(Debug, Clone)]
pub struct Astrometry {
    pub name: String,
    pub aliases: Vec<String>,
    /// A parameter without an error is not measured, and its value here has no weight.
    pub state: State,
    /// The observer's position from the barycentre: the Earth's for a single-epoch position, otherwise zero.
    pub observer_au: Vec3,
    /// The errors of the five [`PARAMETERS`].
    pub sigmas: [Option<f64>; 5],
    pub correlations: Matrix5<f64>,
    pub magnitude: Option<f64>,
    /// The noise that a simulation may add to each parameter, in units of its error.
    pub noise_factors: Option<Vector5<f64>>,
}

impl Astrometry {
    /// A star's barycentric solution, with errors of its five parameters that are independent of each other.
    pub fn new(name: &str, state: State, sigmas: [Option<f64>; 5]) -> Self {
        Self {
            name: name.to_owned(),
            aliases: Vec::new(),
            state,
            observer_au: Vec3::zeros(),
            sigmas,
            correlations: Matrix5::identity(),
            magnitude: None,
            noise_factors: None,
        }
    }

    /// The star's name, and then its aliases.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        std::iter::once(&self.name).chain(&self.aliases).map(String::as_str)
    }

    /// The indices of the parameters that are measured, which are those that have an error.
    pub fn measured(&self) -> Vec<usize> {
        (0..PARAMETERS.len()).filter(|&index| self.sigmas[index].is_some()).collect()
    }

    /// Whether two astrometric solutions have exactly the same epoch, values and errors. They are then one measurement
    /// listed twice, which a frame link must not count as two.
    pub fn is_copy_of(&self, original: &Self) -> bool {
        self.state.epoch_yr == original.state.epoch_yr
            && self.sigmas == original.sigmas
            && self.state.minus(&original.state) == Vector5::zeros()
    }

    /// Whether both components of the proper motion are measured.
    pub fn has_motion(&self) -> bool {
        self.sigmas[MOTION].is_some() && self.sigmas[MOTION + 1].is_some()
    }

    /// The covariance of the five parameters, in radians and years, from their errors and correlations. It is zero in the rows
    /// and columns of those that are not measured.
    pub fn covariance(&self) -> Matrix5<f64> {
        let sigmas = Vector5::from(self.sigmas.map(|sigma| sigma.unwrap_or(0.0)));
        self.correlations.component_mul(&(sigmas * sigmas.transpose()))
    }

    /// The lower Cholesky factor L of the covariance L Lᵀ of the star's measured parameters. A fit divides by L to
    /// weight the parameters, and a simulation multiplies unit noise by L to draw their errors. Returns `None` if the
    /// covariance is not positive definite, as with impossible correlations.
    pub fn covariance_root(&self) -> Option<DMatrix<f64>> {
        let (measured, covariance) = (self.measured(), self.covariance());
        let size = measured.len();
        let kept = DMatrix::from_fn(size, size, |row, column| covariance[(measured[row], measured[column])]);
        kept.cholesky().map(|factor| factor.l())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::units::MAS_RAD;

    /// The expected values are from ERFA's `pmsafe` and `pmpx`.
    #[test]
    fn a_fast_near_star_moves_as_in_erfa() {
        let star = State {
            epoch_yr: 2016.0,
            direction: Direction::from_degrees(200.0, 70.0),
            parallax_rad: 100.0 * MAS_RAD,
            motion_rad_per_yr: Vector2::new(900.0, -700.0) * MAS_RAD,
            radial_m_per_s: 40e3,
        };
        let (earlier, _) = star.at(1991.25, &Vec3::zeros());
        assert!(
            earlier.direction.arc_rad(&Direction::from_degrees(199.981_902_952_42, 70.004_812_068_90))
                < 0.001 * MAS_RAD
        );
        assert!((earlier.motion_rad_per_yr / MAS_RAD - Vector2::new(900.390_01, -699.874_53)).norm() < 0.001);
        let (seen, _) = star.at(2020.3, &earth_au(2020.3).unwrap());
        assert!(
            seen.direction.arc_rad(&Direction::from_degrees(200.003_132_309_45, 69.999_191_254_14)) < 0.02 * MAS_RAD
        );
    }
}
