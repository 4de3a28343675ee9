//! Arcs from a network of three sites or more.
//!
//! The delay equations are the classical ones, but the network may turn freely in each window of time.
//! Once those three angles are eliminated, what remains is the information in the arcs between the window's
//! sources. The angles are constant in the terrestrial frame, so offsets of the pole and of UT1 drop out.

use crate::math::lsq::Noise;
use crate::math::statistics::median;
use crate::model::{Prefit, UT1};
use crate::parameters::{Equations, Parameter, Terms};
use crate::records::network::SIMULTANEOUS_S;
use crate::units::{ARCSEC_RAD, Dual, SPIN_RAD_PER_S};
use std::collections::BTreeSet;

/// The prior on each angle: 10⁵ times what the data give. It defines a turn that no observation sees.
pub const LOOSE_RAD: f64 = 10.0 * ARCSEC_RAD;
/// The prior on ΔΩ: a day that is 0.1 s longer.
const LOOSE_SPIN: f64 = 1e-6;

/// Scans that share one orientation.
#[derive(Debug, Clone, Default)]
pub struct Window {
    pub start_s: f64,
    pub end_s: f64,
    pub sources: BTreeSet<usize>,
    pub observations: usize,
    baselines: BTreeSet<[usize; 2]>,
}

impl Window {
    pub fn middle_s(&self) -> f64 {
        (self.start_s + self.end_s) / 2.0
    }

    /// Every pair of its sources. Two sources on one baseline give no arc: its two angles take up both delays.
    pub fn arcs(&self) -> impl Iterator<Item = [usize; 2]> {
        let tied = self.sources.len() > 2 || self.baselines.len() > 1;
        self.sources
            .iter()
            .filter(move |_| tied)
            .flat_map(|&first| self.sources.range(first + 1..).map(move |&second| [first, second]))
    }
}

/// The length of a window where the user gives none: one epoch in a two-source session, else 300 s or what holds three scans.
pub fn usual_length_s(data: &Prefit) -> f64 {
    if data.network.simultaneous {
        return 0.0;
    }
    let steps_s = data.scan_s.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step_s| step_s >= SIMULTANEOUS_S);
    (2.5 * median(steps_s).unwrap_or(0.0)).round().max(300.0)
}

/// Divides the observations `used` into windows shorter than `length_s`.
pub fn windows(data: &Prefit, used: &[usize], length_s: f64) -> Vec<Window> {
    let length_s = length_s.max(SIMULTANEOUS_S);
    let mut in_time = used.to_vec();
    in_time.sort_by_key(|&observation| data.session.observations[observation].scan);
    let mut windows: Vec<Window> = Vec::new();
    for observation in in_time {
        let time_s = data.time_s(observation);
        // Rounding in the epochs must not decide on which side of the limit a scan falls.
        if windows.last().is_none_or(|window| time_s - window.start_s > length_s - 1e-6) {
            windows.push(Window { start_s: time_s, ..Window::default() });
        }
        if let Some(window) = windows.last_mut() {
            window.end_s = time_s;
            window.observations += 1;
            window.baselines.insert(data.network.sites(data.stations(observation)));
            window.sources.insert(data.source(observation));
        }
    }
    windows
}

/// The unknowns of the network's orientation.
#[derive(Debug, Clone)]
pub struct WindowUnknowns {
    /// Each window, with the first of its x pole, y pole and UT1.
    pub windows: Vec<(Window, usize)>,
    /// ΔΩ, then dX and dY: the spin vector within windows. Single epochs do not see it.
    pub spin: Option<[usize; 3]>,
}

impl WindowUnknowns {
    pub fn new(windows: Vec<Window>, with_rates: bool, equations: &mut Equations) -> Self {
        let mut loose = |parameter, end_s, sigma| {
            let unknown = equations.add_until(parameter, end_s);
            equations.system.constrain([(unknown, 1.0)], Noise::fixed(sigma));
            unknown
        };
        let sees_spin = with_rates || windows.iter().any(|window| window.end_s - window.start_s >= SIMULTANEOUS_S);
        let spin = [(Parameter::Spin(None), LOOSE_SPIN), (Parameter::Turn, LOOSE_RAD), (Parameter::Turn, LOOSE_RAD)];
        let spin = sees_spin.then(|| spin.map(|(parameter, sigma)| loose(parameter, f64::INFINITY, sigma)));
        let angles = |window: Window| {
            let [first, ..] = [LOOSE_RAD, LOOSE_RAD, LOOSE_RAD / SPIN_RAD_PER_S]
                .map(|sigma| loose(Parameter::Turn, window.end_s, sigma));
            (window, first)
        };
        Self { windows: windows.into_iter().map(angles).collect(), spin }
    }

    pub fn terms(&self, data: &Prefit, observation: usize, terms: &mut Terms) {
        let time_s = data.time_s(observation);
        let Some((window, first)) = self.windows.get(self.windows.partition_point(|(window, _)| window.end_s < time_s))
        else {
            return;
        };
        let by_eop = data.model.observations[observation].by_eop;
        terms.extend((*first..first + 3).zip(by_eop));
        let by_spin = by_eop[UT1] * Dual::new(time_s - window.middle_s(), 1.0);
        terms.extend(self.spin.into_iter().flatten().zip([by_spin, by_eop[3], by_eop[4]]));
    }

    /// The straight line through the windows' angles, at mid-session, for feeding back into the model.
    pub fn trend(&self, data: &Prefit, x: &[f64], variances: &[f64]) -> [Dual; 5] {
        let line = |axis: usize| {
            let points = || {
                self.windows.iter().map(move |(window, first)| {
                    (window.middle_s() - data.span_s() / 2.0, x[first + axis], variances[first + axis].recip())
                })
            };
            let sum = |term: &dyn Fn(f64, f64) -> f64| {
                points().map(|(time_s, angle, weight)| weight * term(time_s, angle)).sum::<f64>()
            };
            let weight = sum(&|_, _| 1.0);
            let (centre_s, mean) = (sum(&|time_s, _| time_s) / weight, sum(&|_, angle| angle) / weight);
            // An hour's spread is added, so that a short session gets no wild slope.
            let spread = sum(&|time_s, _| (time_s - centre_s).powi(2)) + weight * crate::units::HOUR_S.powi(2);
            let rate = sum(&|time_s, angle| (time_s - centre_s) * (angle - mean)) / spread;
            Dual::new(mean - rate * centre_s, rate)
        };
        [line(0), line(1), line(UT1), Dual::ZERO, Dual::ZERO]
    }
}
