//! All that a schedule is made from: antennas, sources, the recorded bands and the rules between scans.

use super::antenna::Antenna;
use super::equipment::FrequencySetUp;
use super::pairs_of;
use super::sensitivity::{self, Band, Flux, ThermalNoise};
use crate::base::records::{Source, name_key, unordered};
use crate::base::units::{DEGREE_RAD, Vec3};
use std::collections::BTreeMap;

/// The SNR goals of IVS sessions, for a baseline that has none of its own.
const X_BAND_SNR_GOAL: f64 = 20.0;
const OTHER_BANDS_SNR_GOAL: f64 = 15.0;

/// The names of the bands of VGOS, from the lowest to the highest.
pub const VGOS_BANDS: [&str; 4] = ["A", "B", "C", "D"];

/// The antennas, sources, bands and rules of a schedule. The scans refer to them by their indices.
#[derive(Debug, Clone, Default)]
pub struct Resources {
    pub antennas: Vec<Antenna>,
    pub targets: Vec<Target>,
    /// Empty if the frequency set-up is unknown.
    pub bands: Vec<Band>,
    /// `None` unless the set-up comes from a folder of catalogues.
    pub set_up: Option<FrequencySetUp>,
    /// The goals that a file or a plan has set. [`Resources::snr_goal`] supplies the others.
    pub snr_goals: BTreeMap<BaselineInBand, f64>,
    pub rules: Rules,
}

/// What an SNR goal is set for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct BaselineInBand {
    /// In ascending order.
    antennas: [usize; 2],
    band: usize,
}

/// A source that may be scheduled.
#[derive(Debug, Clone)]
pub struct Target {
    pub source: Source,
    /// One for each band; `None` where it is unknown.
    pub fluxes: Vec<Option<Flux>>,
    /// The word by which a scan refers to it: its name, or the name of its definition in a VEX file.
    pub reference: String,
}

/// The rules that hold for all antennas. The words in capitals are sked's names for them.
#[derive(Debug, Clone, PartialEq)]
pub struct Rules {
    /// `CALIBRATION`: the time on source before a scan.
    pub calibration_s: f64,
    /// `SETUP`: the time to set up the equipment, which passes while the antenna slews.
    pub setup_s: f64,
    /// `SOURCE`, `TAPETM` and `IDLE` together: the time for commands between two scans.
    pub commands_s: f64,
    /// `EARLY`: how long before a scan the recording starts.
    pub early_start_s: f64,
    /// `CORSYNCH`: the start of each scan, which the correlator loses.
    pub synchronisation_s: f64,
    /// `MINSCAN`.
    pub shortest_scan_s: f64,
    /// `MAXSCAN`.
    pub longest_scan_s: f64,
    /// `MODSCAN`: the length of a scan is a multiple of this.
    pub scan_step_s: f64,
    /// `MinSunDist`.
    pub min_sun_distance_rad: f64,
}

impl Default for Rules {
    /// The times of a schedule by VieSched++, AUA046, and the IVS's distance from the Sun.
    fn default() -> Self {
        Self {
            calibration_s: 10.0,
            setup_s: 0.0,
            commands_s: 6.0,
            early_start_s: 0.0,
            synchronisation_s: 3.0,
            shortest_scan_s: 20.0,
            longest_scan_s: 600.0,
            scan_step_s: 1.0,
            min_sun_distance_rad: 4.0 * DEGREE_RAD,
        }
    }
}

impl Resources {
    /// The index of the antenna with this name, or else with this two-letter code; `None` if there is none.
    pub fn antenna(&self, name: &str) -> Option<usize> {
        let key = name_key(name);
        let by_name = self.antennas.iter().position(|antenna| name_key(antenna.name()) == key);
        by_name.or_else(|| self.antennas.iter().position(|antenna| name_key(&antenna.code) == key))
    }

    /// A table for looking sources up by name: the index of each, under the [`name_key`] of each of its names.
    pub fn target_indices(&self) -> BTreeMap<String, usize> {
        let mut indices = BTreeMap::new();
        for (index, target) in self.targets.iter().enumerate() {
            indices.extend(target.names().map(|name| (name_key(name), index)));
        }
        indices
    }

    /// The index of the band with this name, in capitals or not; `None` if it is not recorded.
    pub fn band(&self, name: &str) -> Option<usize> {
        self.bands.iter().position(|band| band.name.eq_ignore_ascii_case(name))
    }

    /// Whether the bands are the four of VGOS.
    pub fn is_vgos(&self) -> bool {
        self.bands.iter().map(|band| band.name.as_str()).eq(VGOS_BANDS)
    }

    /// The rate at which an antenna's scans fill its disks; `None` if its frequency set-up is unknown.
    pub fn recorded_bits_per_s(&self, antenna: usize) -> Option<f64> {
        self.antennas[antenna].equipment.data_bits_per_s
    }

    /// The vector from the first of two antennas to the second.
    pub fn baseline_itrs_m(&self, [first, second]: [usize; 2]) -> Vec3 {
        self.antennas[second].station.position_itrs_m - self.antennas[first].station.position_itrs_m
    }

    /// The SNR that a baseline must reach in a band: the goal that was set for it, or else the IVS's usual one.
    pub fn snr_goal(&self, baseline: [usize; 2], band: usize) -> f64 {
        match self.snr_goals.get(&BaselineInBand { antennas: unordered(baseline), band }) {
            Some(&goal) => goal,
            None if self.bands[band].name == "X" => X_BAND_SNR_GOAL,
            None => OTHER_BANDS_SNR_GOAL,
        }
    }

    /// Gives every baseline among some antennas this SNR goal in a band.
    pub fn set_snr_goal(&mut self, antennas: &[usize], band: usize, goal: f64) {
        for baseline in pairs_of(antennas) {
            self.snr_goals.insert(BaselineInBand { antennas: unordered(baseline), band }, goal);
        }
    }

    /// For each band, the SNR that a baseline reaches in one second on a source in this direction; `None` in a band in
    /// which an SEFD or the flux density is unknown.
    ///
    /// The correlated flux density depends on the baseline as the source sees it, and each SEFD on the elevation.
    pub fn snrs_in_a_second(
        &self,
        baseline: [usize; 2],
        target: usize,
        direction_itrs: &Vec3,
    ) -> impl Iterator<Item = Option<f64>> {
        let [first, second] = baseline.map(|antenna| &self.antennas[antenna]);
        let projected_m = sensitivity::projected_baseline_m(&self.baseline_itrs_m(baseline), direction_itrs);
        let sin_elevations = [first, second].map(|antenna| antenna.sin_elevation(direction_itrs));
        self.bands.iter().zip(&self.targets[target].fluxes).enumerate().map(move |(index, (band, flux))| {
            let receivers = [first.receiver(index)?, second.receiver(index)?];
            let flux_jy = flux.as_ref()?.correlated_jy(projected_m, band.mean_hz());
            Some(sensitivity::snr_in_a_second(flux_jy, receivers, sin_elevations))
        })
    }

    /// For each band, the SNR of a baseline in a scan of this length. The SNR grows with the square root of the time
    /// that the correlator uses. `None` if the SNR is unknown in any band, or if the frequency set-up is unknown.
    pub fn snrs(&self, baseline: [usize; 2], target: usize, direction_itrs: &Vec3, length_s: f64) -> Option<Vec<f64>> {
        let correlated_s = (length_s - self.rules.synchronisation_s).max(0.0);
        let mut snrs = Vec::new();
        for snr_in_a_second in self.snrs_in_a_second(baseline, target, direction_itrs) {
            snrs.push(snr_in_a_second? * correlated_s.sqrt());
        }
        if snrs.is_empty() { None } else { Some(snrs) }
    }

    /// The thermal errors of the delay and the rate of a scan with these SNRs, one for each band; `None` if the channels
    /// give no group delay.
    pub fn thermal_noise(&self, snrs: &[f64], length_s: f64) -> Option<ThermalNoise> {
        ThermalNoise::of_fringe_fit(&self.bands, snrs, length_s)
    }
}

impl Target {
    /// A source whose flux densities are not known yet.
    pub fn new(source: Source) -> Self {
        Self { reference: source.name.clone(), source, fluxes: Vec::new() }
    }

    /// Whether its flux density is known in any band.
    pub fn has_flux(&self) -> bool {
        self.fluxes.iter().any(Option::is_some)
    }

    /// Its common name, and its IAU name if that differs.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        std::iter::once(self.source.name.as_str()).chain(self.source.iers_name.as_deref())
    }
}
