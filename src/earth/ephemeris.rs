//! The Sun, the Moon and the planets, from SOFA's series.
//!
//! TT stands for TDB: 2 ms move the Earth by 60 m and change its velocity by 4e-14 c. The velocity differs from that of
//! CALC's DE421 by up to 3 mm/s, which is 0.3 ps of delay.

use super::grid::{J2000_JD, Stencil};
use super::orientation::Orientation;
use super::vector::DualVec;
use crate::base::units::{DAY_S, Vec3};
use sofars::eph::{epv00, moon98, plan94};

/// The astronomical unit.
const AU_M: f64 = 149_597_870_700.0;
/// IERS Conventions 2010, table 1.1.
pub const GM_EARTH_M3_PER_S2: f64 = 3.986_004_418e14;
const GM_SUN_M3_PER_S2: f64 = 1.327_124_420_99e20;
const MOON_PER_EARTH_MASS: f64 = 0.012_300_037_1;
/// The masses are those of the IAU 2009 system of constants.
const PLANETS: [Planet; 7] = [
    Planet { sofa_number: 1, sun_per_own_mass: 6.0236e6 }, // Mercury
    Planet { sofa_number: 2, sun_per_own_mass: 4.085_237_19e5 }, // Venus
    Planet { sofa_number: 4, sun_per_own_mass: 3.098_703_59e6 }, // Mars
    Planet { sofa_number: 5, sun_per_own_mass: 1.047_348_644e3 }, // Jupiter
    Planet { sofa_number: 6, sun_per_own_mass: 3.497_901_8e3 }, // Saturn
    Planet { sofa_number: 7, sun_per_own_mass: 2.290_298e4 }, // Uranus
    Planet { sofa_number: 8, sun_per_own_mass: 1.941_226e4 }, // Neptune
];
/// The places of the Sun, the Moon and the first of the planets in a list of bodies.
const SUN: usize = 0;
const MOON: usize = 1;
const FIRST_PLANET: usize = 2;
/// How many bodies there are.
pub const BODIES: usize = FIRST_PLANET + PLANETS.len();

struct Planet {
    sofa_number: i32,
    sun_per_own_mass: f64,
}

/// A position and a velocity along the axes of the BCRS, which the GCRS shares.
#[derive(Debug, Clone, Copy)]
struct StateVector {
    position_m: Vec3,
    velocity_m_per_s: Vec3,
}

impl StateVector {
    /// From SOFA's position in au and velocity in au per day.
    fn from_sofa([position_au, velocity_au_per_day]: [[f64; 3]; 2]) -> Self {
        Self {
            position_m: Vec3::from(position_au) * AU_M,
            velocity_m_per_s: Vec3::from(velocity_au_per_day) * AU_M / DAY_S,
        }
    }
}

/// The solar system at one node of the grid.
#[derive(Debug, Clone, Copy)]
pub struct Ephemeris {
    earth_bcrs_au: [f64; 3],
    earth_velocity_bcrs_m_per_s: Vec3,
    /// Each body's position from the geocentre, and its velocity relative to the barycentre.
    bodies: [StateVector; BODIES],
}

impl Ephemeris {
    /// The geocentric positions and barycentric velocities of the Sun, the Moon and the planets at `days_tt` (days of
    /// TT since J2000.0). The gravitational delay and the solid Earth tide need them. They are in metres and seconds,
    /// along the axes of the BCRS.
    ///
    /// They come from SOFA's `epv00`, `moon98` and `plan94`. Returns `None` outside the years 1900 to 2100, where those
    /// series are not valid.
    pub fn at(days_tt: f64) -> Option<Self> {
        let (heliocentric, barycentric) = epv00(J2000_JD, days_tt)?;
        let earth_from_sun = StateVector::from_sofa(heliocentric);
        let earth_velocity_m_per_s = StateVector::from_sofa(barycentric).velocity_m_per_s;
        let sun = StateVector {
            position_m: -earth_from_sun.position_m,
            velocity_m_per_s: earth_velocity_m_per_s - earth_from_sun.velocity_m_per_s,
        };
        let mut bodies = [sun; BODIES];
        bodies[MOON] = StateVector::from_sofa(moon98(J2000_JD, days_tt));
        bodies[MOON].velocity_m_per_s += earth_velocity_m_per_s;
        for (body, planet) in bodies[FIRST_PLANET..].iter_mut().zip(PLANETS) {
            let (heliocentric, _) = plan94(J2000_JD, days_tt, planet.sofa_number).ok()?;
            let from_sun = StateVector::from_sofa(heliocentric);
            body.position_m = sun.position_m + from_sun.position_m;
            body.velocity_m_per_s = sun.velocity_m_per_s + from_sun.velocity_m_per_s;
        }
        let [earth_bcrs_au, _] = barycentric;
        Some(Self { earth_bcrs_au, earth_velocity_bcrs_m_per_s: earth_velocity_m_per_s, bodies })
    }
}

/// A gravitating body, along the axes of the ITRS.
#[derive(Debug, Clone, Copy)]
pub struct Body {
    pub gm_m3_per_s2: f64,
    pub geocentric_itrs_m: DualVec,
    /// Relative to the barycentre.
    pub velocity_itrs_m_per_s: DualVec,
}

/// The solar system at one epoch, along the axes of the ITRS.
#[derive(Debug, Clone, Copy)]
pub struct SolarSystem {
    /// The Earth's barycentric position, for parallaxes. It alone is along the axes of the BCRS.
    pub earth_bcrs_au: DualVec,
    /// Relative to the barycentre.
    pub earth_velocity_itrs_m_per_s: DualVec,
    /// The Sun, the Moon and the planets, in this order.
    pub bodies: [Body; BODIES],
}

impl SolarSystem {
    /// The Sun, the Moon, the planets and the Earth's velocity at one epoch, along the axes of the ITRS, in which the
    /// delay and the tides are computed.
    ///
    /// `table` has the ephemeris on a grid of epochs, and `stencil` has the Lagrange weights that interpolate it to the
    /// wanted epoch. `orientation` then rotates the vectors into the ITRS.
    pub fn new(table: &[Ephemeris], stencil: &Stencil, orientation: &Orientation) -> Self {
        let bodies = std::array::from_fn(|index| {
            let position_gcrs_m = stencil.interpolate(table, |node| node.bodies[index].position_m.as_ref());
            let velocity_bcrs_m_per_s = stencil.interpolate(table, |node| node.bodies[index].velocity_m_per_s.as_ref());
            Body {
                gm_m3_per_s2: gm_m3_per_s2(index),
                geocentric_itrs_m: orientation.in_itrs(DualVec(position_gcrs_m)),
                velocity_itrs_m_per_s: orientation.in_itrs(DualVec(velocity_bcrs_m_per_s)),
            }
        });
        let earth_velocity_bcrs_m_per_s = stencil.interpolate(table, |node| node.earth_velocity_bcrs_m_per_s.as_ref());
        Self {
            earth_bcrs_au: DualVec(stencil.interpolate(table, |node| &node.earth_bcrs_au)),
            earth_velocity_itrs_m_per_s: orientation.in_itrs(DualVec(earth_velocity_bcrs_m_per_s)),
            bodies,
        }
    }

    pub fn sun(&self) -> &Body {
        &self.bodies[SUN]
    }

    pub fn moon(&self) -> &Body {
        &self.bodies[MOON]
    }
}

/// The gravitational constant times the mass of the body at this place in the list of Sun, Moon and planets.
fn gm_m3_per_s2(body: usize) -> f64 {
    match body {
        SUN => GM_SUN_M3_PER_S2,
        MOON => GM_EARTH_M3_PER_S2 * MOON_PER_EARTH_MASS,
        FIRST_PLANET.. => GM_SUN_M3_PER_S2 / PLANETS[body - FIRST_PLANET].sun_per_own_mass,
    }
}
