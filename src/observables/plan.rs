//! What to estimate, where the user has not said.

use crate::messages::Unsolved;
use crate::model::Prefit;
use crate::settings::EstimateOptions;
use std::collections::BTreeSet;

/// The parameters of a delay solution.
#[derive(Debug, Clone, Copy)]
pub struct Plan {
    pub intensive: bool,
    pub sites: usize,
    pub sources: bool,
    pub stations: bool,
    /// In the order of `Modelled::by_eop`.
    pub eop: [bool; 5],
    pub eop_rates: bool,
    /// The pole is estimated, and the data see only one of its two directions.
    pub loose_pole: bool,
}

impl Plan {
    pub fn new(data: &Prefit, used: &[usize], options: &EstimateOptions) -> Self {
        let intensive = data.session.is_intensive_length() && !data.network.ties_frame;
        let sites: BTreeSet<usize> = used.iter().flat_map(|&each| data.network.sites(data.stations(each))).collect();
        // Two sites cannot see a turn about their baseline. With no a priori pole to hold, priors define that turn.
        let loose_pole = !intensive && sites.len() == 2 && data.session.eop.is_empty() && options.pole != Some(false);
        let pole = options.pole.unwrap_or(!intensive && sites.len() > 2 || loose_pole);
        let nutation = options.nutation.unwrap_or(!intensive);
        Self {
            intensive,
            loose_pole,
            sites: sites.len(),
            sources: options.sources.unwrap_or(!intensive),
            stations: options.stations.unwrap_or(!intensive),
            eop: [pole, pole, options.ut1, nutation, nutation],
            eop_rates: options.eop_rates.unwrap_or(!intensive),
        }
    }

    /// Whether single-baseline arcs are only measured, with the sources held: twin antennas in a session too short for a frame.
    pub fn only_measures_arcs(&self, data: &Prefit) -> bool {
        self.intensive && !self.sources && (data.network.simultaneous || data.network.subnets > 1)
    }

    /// Otherwise the arc methods give nothing but sources.
    pub fn require_sources(&self) -> Result<(), Unsolved> {
        match (self.sources, self.intensive) {
            (true, _) => Ok(()),
            (_, true) => Err(Unsolved::Intensive),
            _ => Err(Unsolved::SourcesFixed),
        }
    }
}
