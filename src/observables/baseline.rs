//! The geometry of one baseline: directions from a delay and its rate, and the arc between two of them (Arias 1990,
//! chapter III, as corrected in docs/methods.md).
//!
//! With k the spin axis and δb the baseline's declination, its axes are e = B/|B|, n = (k × e)/cos δb and m = e × n. A
//! source's direction cosines along them are x, y and z. ΔB and ΔΩ are the relative corrections to the baseline's length
//! and to the Earth's spin.

use crate::base::units::{C_M_PER_S, Direction, Dual, Mat3, Vec3};
use crate::math::lsq::Combination;
use crate::parameters::source_coordinates::SourceCoordinates;

/// The axes that a baseline carries along as the Earth turns.
#[derive(Debug, Clone, Copy)]
pub struct BaselineFrame {
    /// e: along the baseline.
    along: Vec3,
    /// n: the direction in which the Earth's rotation moves the baseline's tip.
    ahead: Vec3,
    /// m: the normal of the plane that holds those two.
    pub normal: Vec3,
    pub cos_declination: f64,
    /// The delay of a source along e, and the rate of one along n.
    full_scale_s: Dual,
}

/// A unit vector that a delay and a rate give, and its partials by those, by ΔB and by ΔΩ.
#[derive(Debug, Clone, Copy)]
pub struct MeasuredDirection {
    pub direction: Vec3,
    by_delay: Vec3,
    by_rate: Vec3,
    by_delta_b: Vec3,
    by_delta_omega: Vec3,
}

/// The arc between two unit vectors.
#[derive(Debug, Clone, Copy)]
pub struct ArcWithGradients {
    pub arc_rad: f64,
    /// By each of the two vectors.
    pub gradients: [Vec3; 2],
}

/// An arc between two measured directions, with its partials.
#[derive(Debug, Clone, Copy)]
pub struct MeasuredArc {
    pub arc_rad: f64,
    /// By each source's delay (`value`) and by its rate (`rate`).
    pub by_measurement: [Dual; 2],
    pub by_delta_b: f64,
    pub by_delta_omega: f64,
}

/// A measured arc minus a predicted one.
#[derive(Debug, Clone, Copy)]
pub struct Misclosure {
    pub misclosure_rad: f64,
    /// Its derivative by the measured arc, which multiplies that arc's partials.
    pub gain: f64,
}

impl BaselineFrame {
    /// Builds the three axes in which a baseline's delay and fringe rate give a source's direction. `along` points
    /// along the baseline, and the delay measures that component. `ahead` points where the Earth's rotation moves the
    /// baseline's tip, and the rate measures that component. `normal` is perpendicular to both.
    ///
    /// `spin_axis` is a unit vector in the same frame as `baseline_m`. A baseline parallel to it does not move, and
    /// gets zero vectors for `ahead` and `normal`.
    pub fn new(baseline_m: &Vec3, spin_axis: &Vec3, spin_rad_per_s: f64) -> Self {
        let along = baseline_m.normalize();
        let motion = spin_axis.cross(&along);
        let cos_declination = motion.norm();
        let ahead = motion / cos_declination.max(f64::MIN_POSITIVE);
        let delay_s = -baseline_m.norm() / C_M_PER_S;
        let full_scale_s = Dual::new(delay_s, delay_s * spin_rad_per_s * cos_declination);
        Self { along, ahead, normal: along.cross(&ahead), cos_declination, full_scale_s }
    }

    /// The delay −B·σ/c of a plane wave from the `direction` σ, and its rate −(Ω × B)·σ/c.
    pub fn plane_delay_s(&self, direction: &Vec3) -> Dual {
        Dual::new(
            self.full_scale_s.value * self.along.dot(direction),
            self.full_scale_s.rate * self.ahead.dot(direction),
        )
    }

    /// The direction cosine z of a source along the normal of the plane that holds the baseline and its velocity.
    /// Neither delay nor rate measures z. Its sign tells on which side of the plane the source lies, and a small |z|
    /// means a poorly measured direction.
    pub fn z(&self, direction: &Vec3) -> f64 {
        self.normal.dot(direction)
    }

    /// Inverts a geometric delay and rate for the unit vector to the source, with its partials. Two such vectors give a
    /// measured arc. The baseline's length and the Earth's spin rate are taken as (1 + `delta_b`) and (1 +
    /// `delta_omega`) times their a priori values.
    ///
    /// The delay gives the direction cosine x along the baseline, and the rate gives y along the baseline's velocity.
    /// The third is z = ±√(1 − x² − y²), with the sign that the `a_priori` direction has. Returns `None` if x² + y² ≥
    /// 1, since no real direction then fits.
    pub fn direction_from(
        &self,
        geometric_s: Dual,
        delta_b: f64,
        delta_omega: f64,
        a_priori: &Vec3,
    ) -> Option<MeasuredDirection> {
        let x_per_delay = 1.0 / (self.full_scale_s.value * (1.0 + delta_b));
        let y_per_rate = 1.0 / (self.full_scale_s.rate * (1.0 + delta_b) * (1.0 + delta_omega));
        let x = geometric_s.value * x_per_delay;
        let y = geometric_s.rate * y_per_rate;
        let z_squared = 1.0 - x * x - y * y;
        if z_squared <= 0.0 || z_squared.is_nan() {
            return None;
        }
        let z = z_squared.sqrt().copysign(self.z(a_priori));
        // A change of x or y changes z too, since the vector keeps its length.
        let by_x = self.along - self.normal * (x / z);
        let by_y = self.ahead - self.normal * (y / z);
        Some(MeasuredDirection {
            direction: self.along * x + self.ahead * y + self.normal * z,
            by_delay: by_x * x_per_delay,
            by_rate: by_y * y_per_rate,
            by_delta_b: -(by_x * x + by_y * y) / (1.0 + delta_b),
            by_delta_omega: -by_y * y / (1.0 + delta_omega),
        })
    }
}

/// The arc between two sources in radians, and its partials by their four coordinates. The caller propagates the
/// covariance of the positions through the partials to get the arc's standard error.
///
/// Each source is given as the unknowns of its Δα cos δ and Δδ, and its direction.
pub fn arc_with_partials(sources: [(SourceCoordinates, Direction); 2]) -> (f64, Combination) {
    let arc = arc_between(sources.map(|(_, direction)| direction.unit()));
    let mut partials = Combination::new();
    for ((coordinates, direction), gradient) in sources.into_iter().zip(arc.gradients) {
        let by_coordinates = direction.tangents().map(|tangent| tangent.dot(&gradient));
        partials.extend(coordinates.unknowns().into_iter().zip(by_coordinates));
    }
    (arc.arc_rad, partials)
}

/// The angle between two unit vectors, and its gradient by each vector, from which the partials of an arc follow.
///
/// The gradient by one vector is the unit tangent at its tip that points away from the other vector. The angle is
/// computed as atan2(sine, cosine), which stays precise near 0° and 180°.
pub fn arc_between([first, second]: [Vec3; 2]) -> ArcWithGradients {
    let normal = first.cross(&second);
    let sine = normal.norm().max(f64::MIN_POSITIVE);
    ArcWithGradients {
        arc_rad: sine.atan2(first.dot(&second)),
        gradients: [first.cross(&normal) / sine, normal.cross(&second) / sine],
    }
}

impl MeasuredArc {
    /// The arc between two source directions that were measured on one baseline, with its partials by each delay and
    /// rate, by ΔB and by ΔΩ. ΔB and ΔΩ are the relative corrections to the baseline's length and to the Earth's spin
    /// rate Ω₀.
    ///
    /// The Earth turns during the time Δt between the observations, so `rotation` first takes the second direction to
    /// the epoch of the first. That rotation adds a term to the partial by ΔΩ. `turn_by_delta_omega` is the derivative
    /// of its rotation vector by ΔΩ: the spin axis times Ω₀ Δt.
    pub fn new([first, second]: [MeasuredDirection; 2], rotation: &Mat3, turn_by_delta_omega: &Vec3) -> Self {
        let rotated = rotation * second.direction;
        let ArcWithGradients { arc_rad, gradients: [by_first, by_rotated] } = arc_between([first.direction, rotated]);
        let by_second = rotation.tr_mul(&by_rotated);
        let through_rotation = by_rotated.dot(&turn_by_delta_omega.cross(&rotated));
        Self {
            arc_rad,
            by_measurement: [
                Dual::new(by_first.dot(&first.by_delay), by_first.dot(&first.by_rate)),
                Dual::new(by_second.dot(&second.by_delay), by_second.dot(&second.by_rate)),
            ],
            by_delta_b: by_first.dot(&first.by_delta_b) + by_second.dot(&second.by_delta_b),
            by_delta_omega: by_first.dot(&first.by_delta_omega)
                + by_second.dot(&second.by_delta_omega)
                + through_rotation,
        }
    }

    /// The misclosure A − A₀ of this measured arc A against the predicted arc A₀, which the fit minimises. `gain` is
    /// its derivative by A.
    pub fn misclosure(&self, predicted_rad: f64) -> Misclosure {
        Misclosure { misclosure_rad: self.arc_rad - predicted_rad, gain: 1.0 }
    }

    /// The misclosure of this measured arc A against the predicted arc A₀, written as (cos A₀ − cos A)/sin A₀. Arias
    /// (1990) linearises cos A, and this form reproduces that equation. It equals A − A₀ to first order. `gain` is its
    /// derivative by A, which scales the partials of A.
    pub fn misclosure_in_cosine(&self, predicted_rad: f64) -> Misclosure {
        Misclosure {
            misclosure_rad: (predicted_rad.cos() - self.arc_rad.cos()) / predicted_rad.sin(),
            gain: self.arc_rad.sin() / predicted_rad.sin(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::units::MAS_RAD;
    use crate::math::statistics::median;
    use nalgebra::Rotation3;

    /// The test vector: the delays and rates of [`sources`] on the baseline of [`frame`]. Their arc is 141.063133890976°.
    const MEASURED: [Dual; 2] = [
        Dual::new(-2.051506175655217e-2, -1.227175414854138e-6),
        Dual::new(-3.840391389047367e-4, 1.696910173820685e-6),
    ];

    fn frame() -> BaselineFrame {
        BaselineFrame::new(&(Direction::from_degrees(40.0, 25.0).unit() * 1e7), &Vec3::z(), 7.292115e-5)
    }

    fn sources() -> [Vec3; 2] {
        [Direction::from_degrees(100.0, 50.0).unit(), Direction::from_degrees(330.0, -35.0).unit()]
    }

    /// The arc from two delays and rates on the test vector's baseline, if the Earth turns by `rotation_rad` between them.
    fn arc(measured: [Dual; 2], delta_b: f64, delta_omega: f64, rotation_rad: f64) -> MeasuredArc {
        let directions =
            [0, 1].map(|end| frame().direction_from(measured[end], delta_b, delta_omega, &sources()[end]).unwrap());
        let rotation = Vec3::z() * rotation_rad;
        MeasuredArc::new(directions, Rotation3::new(rotation * (1.0 + delta_omega)).matrix(), &rotation)
    }

    #[test]
    fn the_test_vector_gives_its_delays_and_its_arc() {
        for (source, expected) in sources().iter().zip(MEASURED) {
            let error = frame().plane_delay_s(source) - expected;
            assert!(error.value.abs() < 1e-16 && error.rate.abs() < 1e-20, "{error:?}");
        }
        assert!((arc(MEASURED, 0.0, 0.0, 0.0).arc_rad.to_degrees() - 141.063_133_890_976).abs() < 1e-11);
    }

    /// Asserts that an analytic `partial` equals the central difference of the arc, which `moved` gives after a step.
    fn assert_partial(partial: f64, step: f64, moved: impl Fn(f64) -> MeasuredArc) {
        let numeric = (moved(step).arc_rad - moved(-step).arc_rad) / (2.0 * step);
        assert!((numeric / partial - 1.0).abs() < 1e-7, "{numeric} {partial}");
    }

    /// The test vector's delays and rates, with a `step` added to those of one source.
    fn measured_with(source: usize, step: Dual) -> [Dual; 2] {
        let mut measured = MEASURED;
        measured[source] += step;
        measured
    }

    #[test]
    fn partials_equal_finite_differences() {
        let (delta_b, delta_omega) = (1e-3, -2e-3);
        for rotation_rad in [0.0, 0.04] {
            let analytic = arc(MEASURED, delta_b, delta_omega, rotation_rad);
            assert_partial(analytic.by_delta_b, 1e-6, |step| arc(MEASURED, delta_b + step, delta_omega, rotation_rad));
            assert_partial(analytic.by_delta_omega, 1e-6, |step| {
                arc(MEASURED, delta_b, delta_omega + step, rotation_rad)
            });
            for (source, partials) in analytic.by_measurement.into_iter().enumerate() {
                assert_partial(partials.value, 1e-8, |step| {
                    arc(measured_with(source, Dual::new(step, 0.0)), delta_b, delta_omega, rotation_rad)
                });
                assert_partial(partials.rate, 1e-12, |step| {
                    arc(measured_with(source, Dual::new(0.0, step)), delta_b, delta_omega, rotation_rad)
                });
            }
        }
    }

    /// A source of the test vector in equatorial coordinates, with the right ascension counted from the baseline's.
    fn equatorial(source: usize) -> Direction {
        let frame = frame();
        let (sin_b, cos_b) = 25_f64.to_radians().sin_cos();
        let direction = frame.direction_from(MEASURED[source], 0.0, 0.0, &sources()[source]).unwrap().direction;
        let [x, y, z] = [frame.along, frame.ahead, frame.normal].map(|axis| axis.dot(&direction));
        Direction { ra_rad: y.atan2(x * cos_b - z * sin_b), dec_rad: (x * sin_b + z * cos_b).asin() }
    }

    #[test]
    fn the_equatorial_form_gives_the_same_arc() {
        let (first, second) = (equatorial(0), equatorial(1));
        let cosine = first.dec_rad.sin() * second.dec_rad.sin()
            + first.dec_rad.cos() * second.dec_rad.cos() * (first.ra_rad - second.ra_rad).cos();
        assert!((cosine.acos() - arc(MEASURED, 0.0, 0.0, 0.0).arc_rad).abs() < 1e-14);
    }

    /// What one linear step from zero misses, in mas, for an `excess` of clock and troposphere, and ΔB and ΔΩ of Arias
    /// (1990), Table 2.
    fn linear_step_error_mas(frame: &BaselineFrame, sources: [Vec3; 2], excess: Dual) -> f64 {
        let (delta_b, delta_omega) = (1e-8, 0.5e-8);
        let uncorrected = sources.map(|source| {
            let plane = frame.plane_delay_s(&source);
            let observed = Dual::new(plane.value, plane.rate * (1.0 + delta_omega)) * (1.0 + delta_b) + excess;
            frame.direction_from(observed, 0.0, 0.0, &source).unwrap()
        });
        let at_zero = MeasuredArc::new(uncorrected, &Mat3::identity(), &Vec3::zeros());
        let by_excess: f64 =
            at_zero.by_measurement.iter().map(|by| by.value * excess.value + by.rate * excess.rate).sum();
        let step_rad = at_zero.by_delta_b * delta_b + at_zero.by_delta_omega * delta_omega - by_excess;
        let Misclosure { misclosure_rad, gain } = at_zero.misclosure_in_cosine(arc_between(sources).arc_rad);
        (misclosure_rad + gain * step_rad).abs() / MAS_RAD
    }

    /// 2000 unit vectors spread evenly over the sky, on a Fibonacci spiral.
    fn all_over_the_sky() -> impl Iterator<Item = Vec3> {
        const GOLDEN_ANGLE_RAD: f64 = 2.399_963;
        let indices = (0..2000).map(f64::from);
        indices.map(|index| {
            Direction { ra_rad: GOLDEN_ANGLE_RAD * index, dec_rad: ((index + 0.5) / 1000.0 - 1.0).asin() }.unit()
        })
    }

    #[test]
    fn one_linear_step_misses_a_milliarcsecond_for_many_pairs() {
        // Table 2 fixes one source, by τ = 2e-2 s and τ̇ = 1.5e-6 on 10⁷ m. The other goes over the sky.
        let table = BaselineFrame::new(&(Vec3::x() * 1e7), &Vec3::z(), 7e-5);
        let first = table.direction_from(Dual::new(2e-2, 1.5e-6), 0.0, 0.0, &Vec3::z()).unwrap().direction;
        let excess = Dual::new(1e-6 + 1e-11 * 1e3 + 7e-9, 1e-11 + 1.5e-14);
        let off_the_plane = all_over_the_sky().filter(|second| second.z.abs() > 0.05);
        let errors_mas: Vec<f64> =
            off_the_plane.map(|second| linear_step_error_mas(&table, [first, second], excess)).collect();

        let median_mas = median(errors_mas.iter().copied()).unwrap();
        let worst_mas = errors_mas.iter().copied().fold(0.0, f64::max);
        let beyond = errors_mas.iter().filter(|&&error_mas| error_mas > 1.0).count();
        let vector_mas = linear_step_error_mas(&frame(), sources(), Dual::constant(1e-6));
        println!(
            "linear step: median {median_mas:.2} mas, {:.0} % beyond 1 mas, worst {worst_mas:.0} mas; test vector with a clock of 1 µs {vector_mas:.2} mas",
            100.0 * beyond as f64 / errors_mas.len() as f64,
        );
        assert!((0.5..2.0).contains(&vector_mas) && beyond > errors_mas.len() / 10);
    }
}
