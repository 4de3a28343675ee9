//! What sets the two delay methods apart: how the network may turn.

use crate::error::{Error, Result};
use crate::lsq::Fit;
use crate::observables::arc_network::{self, LOOSE_RAD, WindowUnknowns};
use crate::observables::classical::{EopUnknowns, UT1};
use crate::observables::{Corrected, Equations, Terms, rigidity};
use crate::solve::estimates::{LARGEST_SOURCE_SIGMA_RAD, RELINEARISE_RAD};
use crate::solve::plan::Plan;
use crate::solve::selection::Selection;
use crate::solve::{Method, Problem};
use crate::units::Dual;
use std::collections::BTreeSet;

/// The unknowns of the orientation.
pub enum Orientation {
    Classical(EopUnknowns),
    Windows(WindowUnknowns),
}

impl Orientation {
    /// An error if the session cannot serve the method. Otherwise withholds what the method cannot tie in,
    /// and returns whether there was any.
    pub fn screen(
        method: Method,
        problem: &Problem,
        data: &Corrected,
        plan: &Plan,
        selection: &mut Selection,
    ) -> Result<bool> {
        if method == Method::Classical {
            if !problem.has_eop() && plan.eop[..=UT1].contains(&false) {
                let cause = "it needs a priori Earth orientation, since it does not estimate both the pole and UT1 here; set apriori.eop to an IERS file";
                return Err(Error::NoSolution(cause.into()));
            }
            return Ok(false);
        }
        plan.require_sources()?;
        if plan.sites < 3 {
            return Err(Error::NoSolution(match selection.withheld.len() {
                withheld if withheld > 0 && problem.network.site.iter().collect::<BTreeSet<_>>().len() >= 3 => format!(
                    "it needs three sites or more, and {} are left without the {withheld} sources that the windows do not determine (arcs.window_s)",
                    plan.sites
                ),
                _ => format!("it needs three sites or more, and the session has {}", plan.sites),
            }));
        }
        let windows = arc_network::windows(data, &selection.used(), window_s(problem, data));
        let tied: Vec<[usize; 2]> = windows.iter().flat_map(|window| window.arcs()).collect();
        let mut alone: Vec<bool> = selection.per_source(data).into_iter().map(|count| count > 0).collect();
        tied.iter().flatten().for_each(|&source| alone[source] = false);
        let before = selection.withheld.len();
        for source in (0..alone.len()).filter(|&source| alone[source]) {
            selection.withhold(
                data,
                source,
                "never in one window with another source and a third site (arcs.window_s)",
            );
        }
        for (source, loose) in rigidity::loose_sources(alone.len(), tied) {
            selection.withhold(data, source, loose.explanation());
        }
        Ok(selection.withheld.len() > before)
    }

    pub fn new(
        method: Method,
        problem: &Problem,
        data: &Corrected,
        used: &[usize],
        plan: &Plan,
        equations: &mut Equations,
    ) -> Self {
        if method == Method::Classical {
            let eop = EopUnknowns::new(plan.eop, plan.eop_rates, equations);
            if plan.loose_pole {
                eop.hold_pole_loosely(equations);
            }
            return Self::Classical(eop);
        }
        let windows = arc_network::windows(data, used, window_s(problem, data));
        Self::Windows(WindowUnknowns::new(windows, problem.settings.estimate.use_rates, equations))
    }

    /// The axes about which the network is free to turn, so that its stations need a condition.
    pub fn turns(&self) -> [bool; 3] {
        match self {
            Self::Classical(eop) => [0, 1, UT1].map(|index| eop.offsets[index].is_some()),
            Self::Windows(_) => [true; 3],
        }
    }

    /// A source with a larger error is not determined by the data; in windows, the prior would be what holds it.
    pub fn largest_source_sigma_rad(&self) -> f64 {
        match self {
            Self::Classical(_) => LARGEST_SOURCE_SIGMA_RAD,
            Self::Windows(_) => 0.02 * LOOSE_RAD,
        }
    }

    pub fn terms(&self, data: &Corrected, observation: usize, terms: &mut Terms) {
        match self {
            Self::Classical(eop) => eop.terms(data, observation, terms),
            Self::Windows(windows) => windows.terms(data, observation, terms),
        }
    }

    /// How far the Earth may be from where the model had it. The trend of the windows is noisy, and only centres their prior.
    pub fn tolerance_rad(&self) -> f64 {
        match self {
            Self::Classical(_) => RELINEARISE_RAD,
            Self::Windows(_) => 0.005 * LOOSE_RAD,
        }
    }

    /// How far the Earth is from where the model had it.
    pub fn step(&self, data: &Corrected, fit: &Fit) -> [Dual; 5] {
        match self {
            Self::Classical(eop) => eop.values(&fit.x),
            Self::Windows(windows) => windows.trend(data, &fit.x, &fit.x_variances),
        }
    }
}

pub fn window_s(problem: &Problem, data: &Corrected) -> f64 {
    problem.settings.arcs.window_s.unwrap_or_else(|| arc_network::usual_length_s(data))
}
