//! Earth orientation as unknowns, as the classical method has it.

use super::{Equations, Parameter, Terms};
use crate::math::lsq::Noise;
use crate::model::{Prefit, UT1};
use crate::units::{DAY_S, Dual, MAS_RAD};

/// How far the pole is from the origin of its coordinates, and how fast it moves.
pub const POLE_RAD: f64 = 300.0 * MAS_RAD;
pub const POLE_RAD_PER_S: f64 = 3.0 * MAS_RAD / DAY_S;

/// The unknowns of x pole, y pole, UT1, dX and dY at mid-session, and of their rates per second.
#[derive(Debug, Clone, Copy, Default)]
pub struct EopUnknowns {
    pub offsets: [Option<usize>; 5],
    pub rates: [Option<usize>; 5],
}

impl EopUnknowns {
    /// The celestial pole moves too slowly for one session to give its rate.
    pub fn new(estimated: [bool; 5], rates: bool, equations: &mut Equations) -> Self {
        Self::with_rates(estimated, std::array::from_fn(|index| rates && estimated[index] && index <= UT1), equations)
    }

    pub fn with_rates(offsets: [bool; 5], rates: [bool; 5], equations: &mut Equations) -> Self {
        let offsets = std::array::from_fn(|index| offsets[index].then(|| equations.add(Parameter::Eop(index), 1)));
        let rates = std::array::from_fn(|index| rates[index].then(|| equations.add(Parameter::EopRate(index), 1)));
        Self { offsets, rates }
    }

    /// Adds what is known of the pole without any table.
    pub fn hold_pole_loosely(&self, equations: &mut Equations) {
        for (unknowns, sigma) in [(&self.offsets, POLE_RAD), (&self.rates, POLE_RAD_PER_S)] {
            for &unknown in unknowns[..UT1].iter().flatten() {
                equations.system.constrain([(unknown, 1.0)], Noise::fixed(sigma));
            }
        }
    }

    pub fn terms(&self, data: &Prefit, observation: usize, terms: &mut Terms) {
        let elapsed_s = Dual::new(data.time_s(observation) - data.span_s() / 2.0, 1.0);
        for (index, &partial) in data.model.observations[observation].by_eop.iter().enumerate() {
            terms.extend(self.offsets[index].map(|unknown| (unknown, partial)));
            terms.extend(self.rates[index].map(|unknown| (unknown, partial * elapsed_s)));
        }
    }

    /// The estimates, each with its rate.
    pub fn values(&self, x: &[f64]) -> [Dual; 5] {
        let value = |unknown: Option<usize>| unknown.map_or(0.0, |unknown| x[unknown]);
        std::array::from_fn(|index| Dual::new(value(self.offsets[index]), value(self.rates[index])))
    }
}
