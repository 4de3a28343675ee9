//! What each method estimates: the defaults for keys that the user has not set, and the parametrisation that follows.

use crate::base::messages::Unsolved;
use crate::base::method::Method;
use crate::base::records::are_few_target_fields;
use crate::base::units::MINUTE_S;
use crate::model::{Prefit, UT1};
use crate::parameters::clock_choice::ClockChoice;
use crate::parameters::{BaselineOffsets, Orientation, Parametrisation, Sources, Stations};
use crate::settings::{ArcOptions, Config, EstimateOptions};
use std::collections::BTreeSet;

/// The places of the pole's coordinates among the five Earth orientation parameters.
const X_POLE: usize = 0;
const Y_POLE: usize = 1;

/// The `[estimate]` section with its unset keys filled in for one session.
#[derive(Debug, Clone, Copy)]
pub struct Plan {
    /// The session is short, and has too few simultaneous pairs for a frame.
    pub intensive: bool,
    /// How many sites have observations in use.
    pub sites: usize,
    /// Whether the sources' positions are estimated.
    pub sources: bool,
    /// Whether the stations' positions are estimated.
    pub stations: bool,
    /// Whether each of x pole, y pole, UT1, dX and dY is estimated.
    pub eop: [bool; 5],
    pub eop_rates: bool,
    /// The pole is estimated, and the data see only one of its two directions.
    pub loose_pole: bool,
    /// Only two sources are observed, so the session gives their arc and no frame.
    pub one_arc: bool,
    /// Only a few fields of the sky are observed, around some targets.
    pub few_fields: bool,
    /// `classical` takes the axes of the sky from the a priori Earth orientation, and not from the sources. A target and
    /// a single calibrator then have a position angle.
    pub is_oriented: bool,
}

impl Plan {
    /// Decides which groups of parameters a session's solution estimates from the observations `used`. A key that the
    /// user has set in `options` always wins.
    ///
    /// A short session counts as an Intensive, unless it has enough simultaneous observations of two sources to fix a
    /// frame. An Intensive gives only UT1. Any other session gives sources, stations, and all Earth orientation with
    /// rates, but with two exceptions. Polar motion needs three sites (groups of antennas that stand together). Station
    /// positions are not estimated if only two sources are observed, or only a few fields around some targets. For such
    /// fields the Earth's orientation is held too, if it is known.
    pub fn new(prefit: &Prefit, used: &[usize], options: &EstimateOptions) -> Self {
        let intensive = prefit.is_intensive();
        let sites: BTreeSet<usize> =
            used.iter().flat_map(|&observation| prefit.network.sites(prefit.stations(observation))).collect();
        let sources: BTreeSet<usize> = used.iter().map(|&observation| prefit.source(observation)).collect();
        let one_arc = !intensive && sources.len() == 2;
        let few_fields =
            !intensive && are_few_target_fields(sources.iter().map(|&source| &prefit.session.sources[source]));
        let is_oriented =
            few_fields && prefit.has_eop() && options.nutation != Some(true) && options.sources != Some(false);
        let estimates_eop = !intensive && !is_oriented;
        // Two sites cannot measure a rotation about their baseline. With no a priori pole to hold fixed, the pole
        // is estimated all the same, and priors constrain that rotation.
        let loose_pole = !intensive && sites.len() == 2 && prefit.session.eop.is_empty() && options.pole != Some(false);
        let pole = options.pole.unwrap_or(loose_pole || (estimates_eop && sites.len() > 2));
        let nutation = options.nutation.unwrap_or(estimates_eop);
        Self {
            intensive,
            one_arc,
            few_fields,
            is_oriented,
            loose_pole,
            sites: sites.len(),
            sources: options.sources.unwrap_or(!intensive),
            stations: options.stations.unwrap_or(!intensive && !one_arc && !few_fields),
            eop: [pole, pole, options.ut1 && !is_oriented, nutation, nutation],
            eop_rates: options.eop_rates.unwrap_or(estimates_eop),
        }
    }

    /// Lists the parameters that a `method` estimates from the delays `used`: clocks, troposphere, stations, sources
    /// and orientation. The equations are assembled from this list. Also returns the choice of clock models, for the
    /// report.
    ///
    /// An Intensive is too short to determine parameters that vary in time. So its clocks are polynomials without a
    /// random walk, its wet delays are constant, and it has no baseline clock offsets. Other sessions get such offsets
    /// on the redundant baselines, where they can be told from the station clocks.
    pub fn of_delays(
        &self,
        method: Method,
        prefit: &Prefit,
        used: &[usize],
        config: &Config,
    ) -> (Parametrisation, ClockChoice) {
        let Config { clocks, troposphere, estimate, arcs, .. } = config;
        let mut clock_choice = ClockChoice::new(prefit, used, clocks);
        if self.intensive {
            clock_choice = clock_choice.without_walks();
        }
        let has_baseline_offsets = clocks.estimate && clocks.baseline_offsets && !self.intensive;
        let wanted = Parametrisation {
            clocks: clock_choice.models.clone(),
            baseline_offsets: if has_baseline_offsets { BaselineOffsets::Redundant } else { BaselineOffsets::None },
            troposphere: Some(if self.intensive { troposphere.constant() } else { troposphere.clone() }),
            stations: self.stations_to_estimate(estimate),
            sources: if self.sources { Sources::Free } else { Sources::None },
            orientation: self.orientation(method, arcs),
            is_oriented: self.is_oriented && method == Method::Classical,
            estimate: Some(estimate.clone()),
            ..Parametrisation::default()
        };
        (wanted, clock_choice)
    }

    /// Decides which stations get unknowns for their positions.
    ///
    /// All are estimated if the plan says so, and none if the user has switched them off. In the remaining cases the
    /// data are too weak for free positions, so unknowns are constrained by priors. A session of only two sources or a
    /// few fields gets such unknowns for every station (`Held`). Any other session gets them only for stations whose a
    /// priori position is not given for the session's epoch (`Stale`).
    fn stations_to_estimate(&self, options: &EstimateOptions) -> Stations {
        if self.stations {
            Stations::All
        } else if options.stations.is_some() {
            Stations::None
        } else if self.one_arc || self.few_fields {
            Stations::Held
        } else {
            Stations::Stale
        }
    }

    /// Chooses the parameters that describe the rotation of the station network relative to the sources.
    ///
    /// `classical` estimates Earth orientation parameters, of which only the pole and UT1 can have rates. The arc
    /// methods must not depend on a model of Earth rotation, so they estimate three free rotation angles. The angles
    /// are splines in time, or constants in separate time windows if the user has set a window length.
    fn orientation(&self, method: Method, arcs: &ArcOptions) -> Orientation {
        if method == Method::Classical {
            let rates = [X_POLE, Y_POLE, UT1].map(|index| self.eop_rates && self.eop[index]);
            return Orientation::Eop { offsets: self.eop, rates, pole_prior: self.loose_pole };
        }
        match arcs.window_s {
            Some(length_s) => Orientation::Windows { length_s },
            None => Orientation::Smooth { knot_interval_s: arcs.knot_interval_min * MINUTE_S },
        }
    }

    /// Whether the session can measure single-baseline arcs although it is too short to estimate source positions. The
    /// arc methods then run with the sources held fixed, instead of being refused.
    ///
    /// This needs sites with two antennas, which either observe two sources at once or form separate subnetworks.
    pub fn only_measures_arcs(&self, prefit: &Prefit) -> bool {
        self.intensive && !self.sources && (prefit.network.simultaneous || prefit.network.subnets > 1)
    }

    /// Checks that source positions are estimated, because the arc methods yield nothing else. Otherwise returns `Err`
    /// with the cause: the session is an Intensive, or the user has fixed the sources.
    pub fn require_sources(&self) -> Result<(), Unsolved> {
        if self.sources {
            Ok(())
        } else if self.intensive {
            Err(Unsolved::Intensive)
        } else {
            Err(Unsolved::SourcesFixed)
        }
    }
}
