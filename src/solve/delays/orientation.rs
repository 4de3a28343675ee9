//! What sets the two delay methods apart: how the network may turn.

use crate::messages::{Unsolved, Withheld};
use crate::method::Method;
use crate::model::{Prefit, UT1};
use crate::observables::arc_network::{self, LOOSE_RAD, WindowUnknowns};
use crate::observables::plan::Plan;
use crate::observables::rigidity;
use crate::observables::selection::Selection;
use crate::observables::smooth::{self, SmoothUnknowns};
use crate::parameters::eop::EopUnknowns;
use crate::parameters::{Equations, Terms};
use crate::settings::Config;
use crate::solve::fitting::{LARGEST_SOURCE_SIGMA_RAD, RELINEARISE_RAD};
use std::collections::BTreeSet;

/// The unknowns of the orientation.
pub enum Orientation {
    Classical(EopUnknowns),
    Smooth(SmoothUnknowns),
    Windows(WindowUnknowns),
}

impl Orientation {
    /// An error if the session cannot serve the method. Otherwise withholds what the method cannot tie in,
    /// and returns whether there was any.
    pub fn screen(
        method: Method,
        config: &Config,
        data: &Prefit,
        plan: &Plan,
        selection: &mut Selection,
    ) -> Result<bool, Unsolved> {
        if method == Method::Classical {
            if !data.has_eop() && plan.eop[..=UT1].contains(&false) {
                return Err(Unsolved::NeedsEop);
            }
            return Ok(false);
        }
        let Some(window_s) = config.arcs.window_s else {
            let cut_off = smooth::cut_off_sources(data, &selection.used(), config.arcs.knot_interval_min * 60.0);
            cut_off.iter().for_each(|&source| selection.withhold(data, source, Withheld::Unconnected));
            return Ok(!cut_off.is_empty());
        };
        if plan.sites < 3 {
            let had_enough = data.network.site.iter().collect::<BTreeSet<_>>().len() >= 3;
            let withheld_sources = if had_enough { selection.withheld.len() } else { 0 };
            return Err(Unsolved::TooFewSites { sites: plan.sites, withheld_sources });
        }
        let windows = arc_network::windows(data, &selection.used(), window_s);
        let tied: Vec<[usize; 2]> = windows.iter().flat_map(|window| window.arcs()).collect();
        let mut alone: Vec<bool> = selection.per_source(data).into_iter().map(|count| count > 0).collect();
        tied.iter().flatten().for_each(|&source| alone[source] = false);
        let before = selection.withheld.len();
        for source in (0..alone.len()).filter(|&source| alone[source]) {
            selection.withhold(data, source, Withheld::NeverInWindow);
        }
        for (source, loose) in rigidity::loose_sources(alone.len(), tied) {
            selection.withhold(data, source, loose);
        }
        Ok(selection.withheld.len() > before)
    }

    pub fn new(
        method: Method,
        config: &Config,
        data: &Prefit,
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
        let Some(window_s) = config.arcs.window_s else {
            return Self::Smooth(SmoothUnknowns::new(data, used, config.arcs.knot_interval_min * 60.0, equations));
        };
        let windows = arc_network::windows(data, used, window_s);
        Self::Windows(WindowUnknowns::new(windows, config.estimate.use_rates, equations))
    }

    /// The axes about which the network is free to turn, so that its stations need a condition.
    pub fn turns(&self) -> [bool; 3] {
        match self {
            Self::Classical(eop) => [0, 1, UT1].map(|index| eop.offsets[index].is_some()),
            Self::Smooth(_) | Self::Windows(_) => [true; 3],
        }
    }

    /// A source with a larger error is not determined by the data; in `arc-network`, the prior would be what holds it.
    pub fn largest_source_sigma_rad(&self) -> f64 {
        match self {
            Self::Classical(_) => LARGEST_SOURCE_SIGMA_RAD,
            Self::Smooth(_) | Self::Windows(_) => 0.02 * LOOSE_RAD,
        }
    }

    pub fn terms(&self, data: &Prefit, observation: usize, terms: &mut Terms) {
        match self {
            Self::Classical(eop) => eop.terms(data, observation, terms),
            Self::Smooth(spline) => spline.terms(data, observation, terms),
            Self::Windows(windows) => windows.terms(data, observation, terms),
        }
    }

    /// How far the Earth may be from where the model had it. The trend of free angles is noisy, and only centres their prior.
    pub fn tolerance_rad(&self) -> f64 {
        match self {
            Self::Classical(_) => RELINEARISE_RAD,
            Self::Smooth(_) | Self::Windows(_) => 0.005 * LOOSE_RAD,
        }
    }
}
