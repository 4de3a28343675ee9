//! The model and the settings that go with simulated sessions.

use super::Scenario;
use crate::settings::{Config, DatumSet, ModelOptions, NO_FOLDER, SiteOptions};

impl Scenario {
    /// The terms of the delay model in a simulation, used both to make the delays and to solve them. Terms that need a
    /// real station's coefficients or data files are turned off, because an invented station has none.
    pub(crate) fn model_options() -> ModelOptions {
        ModelOptions {
            ocean_loading: false,
            thermal_expansion: false,
            ocean_pole_tide: false,
            atmospheric_tide: false,
            non_tidal_loading: false,
            gravitational_deformation: false,
            vmf3: false,
            ..ModelOptions::default()
        }
    }

    /// The settings that group the scenario's antennas into sites: the radius within which antennas form one site, and
    /// whether they share a clock. The simulator and the solver both use these settings, so that they agree on the
    /// sites.
    pub(super) fn site_options(&self) -> SiteOptions {
        SiteOptions {
            shared_clock: self.network.shared_clock,
            radius_m: self.network.site_radius_m,
            ..SiteOptions::default()
        }
    }

    /// The solver's settings for the sessions of this scenario. They turn off the treatment of effects that are not
    /// simulated, so that a solution's formal errors can be compared with its true errors.
    ///
    /// Those effects are the apparent motion of sources between sessions ("wander"), clock breaks, blunders, clock
    /// offsets of single baselines, and errors of the local ties. No a priori files are read, and all sources form the
    /// datum. The report is also given the true relative errors of the baseline lengths (`delta_b`) and of the Earth's
    /// spin (`delta_omega`), for comparison.
    pub(crate) fn config(&self) -> Config {
        let mut config = Config { model: Self::model_options(), ..Config::default() };
        config.apriori.folder = Some(NO_FOLDER.into());
        config.datum.set = DatumSet::All;
        config.weights.source_wander_mas = 0.0;
        config.editing.find_clock_breaks = Some(false);
        config.editing.screen = Some(false);
        config.clocks.baseline_offsets = false;
        config.sites = self.site_options();
        config.sites.tie_sigma_mm = Some(0.0);
        config.comparison.pairs = self.monte_carlo.pairs.clone();
        // Several dates are stacked, and a stack has no mean ΔB or ΔΩ.
        if self.schedule.dates.len() < 2 {
            config.comparison.true_delta_b = Some(self.errors.delta_b);
            config.comparison.true_delta_omega = Some(self.errors.delta_omega);
        }
        self.match_to_noise(&mut config);
        config
    }

    /// Removes from the solver's `config` the parameters for any noise that this scenario does not simulate, since they
    /// would only weaken the solution.
    ///
    /// Without clock noise, the clocks need no spline. Without turbulence, the wet delay needs no spline and no
    /// gradients. Without either, the observations' formal errors describe all the noise, so reweighting and added
    /// noise are turned off too.
    fn match_to_noise(&self, config: &mut Config) {
        let clocks_are_steady = !self.noise.enabled || self.noise.clock_allan <= 0.0;
        let troposphere_is_steady = !self.noise.enabled || self.noise.turbulence_ps <= 0.0;
        if clocks_are_steady {
            config.clocks.interval_min = 0.0;
        }
        if troposphere_is_steady {
            config.troposphere.wet_interval_min = 0.0;
            config.troposphere.gradients = false;
        }
        if clocks_are_steady && troposphere_is_steady {
            config.weights.reweight = false;
            config.weights.station_noise = false;
            config.weights.added_delay_ps = 0.0;
            config.weights.added_rate_ps_per_s = 0.0;
        }
    }
}
