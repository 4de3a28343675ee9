//! The model and the settings that go with simulated sessions.

use super::Scenario;
use crate::settings::{Config, DatumSet, ModelOptions, NO_FOLDER, SiteOptions, WeightOptions};

impl Scenario {
    /// The terms of the simulated delay: all but those that need a real station's coefficients.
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

    /// How its antennas form sites.
    pub(super) fn site_options(&self) -> SiteOptions {
        SiteOptions {
            shared_clock: self.network.shared_clock,
            radius_m: self.network.site_radius_m,
            ..SiteOptions::default()
        }
    }

    /// The settings that suit its sessions: they leave out what is not simulated.
    pub(crate) fn config(&self) -> Config {
        let mut config = Config { model: Self::model_options(), ..Config::default() };
        config.apriori.folder = Some(NO_FOLDER.into());
        config.datum.set = DatumSet::All;
        config.weights.source_wander_mas = 0.0;
        (config.editing.find_clock_breaks, config.editing.screen) = (Some(false), Some(false));
        config.sites = self.site_options();
        // The simulated local ties have no error.
        config.sites.tie_sigma_mm = Some(0.0);
        config.clocks.baseline_offsets = false;
        config.comparison.pairs = self.monte_carlo.pairs.clone();
        config.comparison.true_delta_b = Some(self.errors.delta_b);
        config.comparison.true_delta_omega = Some(self.errors.delta_omega);
        let noise = &self.noise;
        let [wandering, turbulent] = [noise.clock_allan, noise.turbulence_ps].map(|level| noise.enabled && level > 0.0);
        if !wandering {
            config.clocks.interval_min = 0.0;
        }
        if !turbulent {
            config.troposphere.wet_interval_min = 0.0;
            config.troposphere.gradients = false;
        }
        if !wandering && !turbulent {
            config.weights = WeightOptions {
                reweight: false,
                station_noise: false,
                added_delay_ps: 0.0,
                added_rate_ps_per_s: 0.0,
                ..config.weights
            };
        }
        config
    }
}
