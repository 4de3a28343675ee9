//! The unknowns of a solution, their names and their order of elimination.

use crate::math::lsq::{Fit, System};
use crate::records::SessionData;
use crate::units::Dual;

/// Partials of a delay and its rate, each with its unknown.
pub type Terms = Vec<(usize, Dual)>;

/// What an unknown stands for. Stations and sources are indices into the session.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Parameter {
    /// Noise that the baselines of one station share in one scan.
    ScanNoise {
        station: usize,
        component: usize,
    },
    Clock(usize),
    ClockBreak(usize),
    BaselineClock([usize; 2]),
    WetDelay(usize),
    Gradient(usize),
    Position(usize),
    /// An index into `Modelled::by_eop`.
    Eop(usize),
    EopRate(usize),
    /// An angle of the network in one window or at one knot, or of its spin axis.
    Turn,
    /// ΔB.
    Scale([usize; 2]),
    /// ΔΩ, of one baseline or of all.
    Spin(Option<[usize; 2]>),
    /// A source that a prior holds, and that is no result.
    HeldSource(usize),
    Source(usize),
}

impl Parameter {
    /// The parameter in words, with the setting that removes it.
    pub fn describe(self, session: &SessionData) -> String {
        const EOP: [(&str, &str); 5] =
            [("x pole", "pole"), ("y pole", "pole"), ("UT1", "ut1"), ("dX", "nutation"), ("dY", "nutation")];
        let name = |station: usize| &session.stations[station].name;
        match self {
            Self::ScanNoise { station, .. } => format!("the noise at {} (weights.station_noise)", name(station)),
            Self::Clock(station) => format!("the clock of {} (clocks.degree)", name(station)),
            Self::ClockBreak(station) => format!("a clock break at {} (editing.clock_breaks)", name(station)),
            Self::BaselineClock([a, b]) => {
                format!("the clock offset of {}–{} (clocks.baseline_offsets)", name(a), name(b))
            }
            Self::WetDelay(station) => format!("the wet delay at {} (troposphere.wet)", name(station)),
            Self::Gradient(station) => format!("the gradients at {} (troposphere.gradients)", name(station)),
            Self::Position(station) => format!("the position of {} (estimate.stations)", name(station)),
            Self::Eop(index) => format!("{} (estimate.{})", EOP[index].0, EOP[index].1),
            Self::EopRate(index) => format!("the rate of {} (estimate.eop_rates)", EOP[index].0),
            Self::Turn => "the orientation of the network (arcs.knot_interval_min, arcs.window_s)".into(),
            Self::Scale([a, b]) => format!("ΔB of {}–{}", name(a), name(b)),
            Self::Spin(Some([a, b])) => format!("ΔΩ of {}–{}", name(a), name(b)),
            Self::Spin(None) => "ΔΩ".into(),
            Self::Source(source) | Self::HeldSource(source) => {
                format!("the position of {} (estimate.sources)", session.sources[source].name)
            }
        }
    }
}

/// A least-squares system whose unknowns have names.
#[derive(Debug, Clone, Default)]
pub struct Equations {
    pub system: System,
    pub parameters: Vec<Parameter>,
    /// The last time at which each unknown matters.
    ends_s: Vec<f64>,
}

impl Equations {
    /// Adds `count` unknowns that matter all through the session, and returns the first.
    pub fn add(&mut self, parameter: Parameter, count: usize) -> usize {
        let first = self.parameters.len();
        self.parameters.resize(first + count, parameter);
        self.ends_s.resize(first + count, f64::INFINITY);
        first
    }

    /// Adds an unknown that no observation after `end_s` depends on.
    pub fn add_until(&mut self, parameter: Parameter, end_s: f64) -> usize {
        self.system.mark_passing(self.parameters.len());
        self.parameters.push(parameter);
        self.ends_s.push(end_s);
        self.parameters.len() - 1
    }

    /// Adds α cos δ and δ of each source in `observed`, and returns the first unknown of every source.
    pub fn add_sources(&mut self, session: &SessionData, observed: impl Iterator<Item = usize>) -> Vec<Option<usize>> {
        let mut wanted = vec![false; session.sources.len()];
        observed.for_each(|source| wanted[source] = true);
        (0..wanted.len()).map(|source| wanted[source].then(|| self.add(Parameter::Source(source), 2))).collect()
    }

    /// The noise that a row shares with others of its scan: its estimate, and its variance before the fit.
    pub fn shared_noise(&self, fit: &Fit, row: usize) -> (f64, f64) {
        let (mut value, mut variance) = (0.0, 0.0);
        for (unknown, partial) in self.system.terms(row) {
            if let Parameter::ScanNoise { component, .. } = self.parameters[unknown] {
                value += partial * fit.x[unknown];
                variance += partial * partial * fit.components[component];
            }
        }
        (value, variance)
    }

    /// The order of elimination: by time, which keeps the factor a band with a border, and sources last.
    pub fn order(&self) -> Vec<usize> {
        let is_source = |unknown: usize| matches!(self.parameters[unknown], Parameter::Source(_));
        let mut order: Vec<usize> = (0..self.parameters.len()).collect();
        order.sort_by(|&a, &b| is_source(a).cmp(&is_source(b)).then(self.ends_s[a].total_cmp(&self.ends_s[b])));
        order
    }
}

/// The delay and rate that `terms` give for the unknowns `x`.
pub fn evaluate(terms: &[(usize, Dual)], x: &[f64]) -> Dual {
    terms.iter().fold(Dual::ZERO, |sum, &(unknown, partial)| sum + partial * x[unknown])
}
