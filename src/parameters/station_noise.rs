//! The noise that formal errors leave out.
//!
//! Each baseline has added white noise. Each station has, in each scan, an error that all its baselines
//! share and that grows towards the horizon. That error is an unknown with a prior, which is the same as
//! a full covariance within the scan and keeps the system sparse.
//!
//! Twins that observe two close sources at once look through nearly the same troposphere. The second scan then has the
//! error of the first, plus a difference that grows with the separation and has a variance component of its own.
//!
//! Even on one source, twins look through slightly different air. Phase delays are precise enough to show that, so in a
//! solution from phases each further twin of a scan has a small noise of its own.
//!
//! A session that keeps returning to one field also has noise that lasts for several scans: see [`LastingNoise`].
//!
//! A stretch of connected phase delays shares the error of its mean, which comes from the group delays.

use super::equations::{Equations, Family, Terms};
use super::key::{Kind, Owner};
use super::lasting_noise::{CLOCK_NOISE, LastingNoise, TURBULENCE};
use crate::base::records::unordered;
use crate::base::units::{DEGREE_RAD, Dual, PS_S};
use crate::math::lsq::Fit;
use crate::model::Prefit;
use crate::model::network::{CLOSE_PAIR_RAD, CloseScan, SiteScan};
use crate::settings::WeightOptions;
use std::collections::{BTreeMap, BTreeSet};

/// The noise of the delays in seconds and that of the rates, both at the zenith. A site can observe two sources at one
/// epoch, so the component is the index of the source.
static DELAY_NOISE: Kind = Kind::nuisance("the noise at", "weights.station_noise");
static DIFFERENCE: Kind = Kind::nuisance("the noise between the twins at", "weights.station_noise");
/// In seconds. The component is the index of the first observation of the stretch.
static MEAN_OF_STRETCH: Kind = Kind::nuisance("the mean of the connected phases of", "observables.delay");
pub static RATE_NOISE: Kind = Kind::nuisance("the rate noise at", "weights.station_noise");

/// Where stations have noise of their own, a baseline's white noise starts from this share of the added variance, and a
/// station's at the zenith from that variance divided by the second number. A choice: together they give about the
/// whole variance at usual elevations. They are only a start, since the fit estimates both.
const BASELINE_START_SHARE: f64 = 0.25;
const STATION_START_DIVISOR: f64 = 9.0;
/// Beside lasting noise, a station's noise in one scan starts from this share of its usual variance. A choice: little is
/// left for it, and a variance that starts too high sinks only slowly.
const START_SHARE_BESIDE_LASTING: f64 = 0.1;

/// The difference between twins grows with the separation of their sources, to this power: that of Kolmogorov
/// turbulence on small scales.
pub const KOLMOGOROV_EXPONENT: f64 = 5.0 / 6.0;
/// The distance between the antennas counts as this much more separation. A choice: it is about the angle that 100 m
/// make at the height of the wet troposphere.
const TWIN_DISTANCE_RAD: f64 = 3.0 * DEGREE_RAD;

/// Which of the two measurements.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Observable {
    Delay,
    Rate,
}

/// The parts of the noise in a scan.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    /// That of a site.
    Whole,
    /// A site's difference from its twin's scan of a close source.
    Difference,
    /// An antenna's difference from a twin in the same scan. The antenna takes the place of the site.
    OfTwin,
}

/// What one noise unknown stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct ScanNoise {
    part: Part,
    scan: usize,
    site: usize,
}

/// The noise unknowns and variance components of one observable.
pub struct NoiseModel {
    observable: Observable,
    /// The added variance of the settings, from which the variance components start.
    start_variance: f64,
    has_station_noise: bool,
    /// The variance component of each baseline.
    pub baselines: BTreeMap<[usize; 2], usize>,
    /// The variance component of each part of each site's noise.
    site_components: BTreeMap<(Part, usize), usize>,
    unknowns: BTreeMap<ScanNoise, usize>,
    lasting: Option<LastingNoise>,
    /// For each observation in a stretch of connected phases, the unknown that the stretch shares.
    stretches: BTreeMap<usize, usize>,
    /// The antennas that have a noise of their own in a scan.
    further_twins: BTreeSet<ScanNoise>,
}

impl NoiseModel {
    /// Creates an empty model of the noise that the formal errors of delays, or of rates, leave out. The added noise in
    /// the settings is the starting value of its variance components. The components and unknowns themselves are added
    /// as observations need them.
    ///
    /// Noise that a station's baselines share is modelled only if the settings ask for it and the added noise is not
    /// zero.
    pub fn new(observable: Observable, options: &WeightOptions) -> Self {
        let added_ps = match observable {
            Observable::Delay => options.added_delay_ps,
            Observable::Rate => options.added_rate_ps_per_s,
        };
        Self {
            observable,
            start_variance: (added_ps * PS_S).powi(2),
            has_station_noise: options.station_noise && added_ps > 0.0,
            baselines: BTreeMap::new(),
            site_components: BTreeMap::new(),
            unknowns: BTreeMap::new(),
            lasting: None,
            stretches: BTreeMap::new(),
            further_twins: BTreeSet::new(),
        }
    }

    /// Creates the noise model of the delays of the observations `used`. If they keep returning to a field, it has noise that
    /// lasts from scan to scan. Only the residuals can tell the size of that noise, so it needs reweighting.
    pub fn of_delays(prefit: &Prefit, used: &[usize], options: &WeightOptions, equations: &mut Equations) -> Self {
        let mut model = Self::new(Observable::Delay, options);
        if model.has_station_noise && options.reweight {
            model.lasting = LastingNoise::new(prefit, used, model.start_variance / STATION_START_DIVISOR, equations);
        }
        model.add_stretches(prefit, used, equations);
        if options.reweight && prefit.editing.phases.count() > 0 {
            model.further_twins = further_twins(prefit, used);
        }
        model
    }

    /// Adds an unknown for the error that each stretch of connected phases shares, if any of its observations is `used`.
    fn add_stretches(&mut self, prefit: &Prefit, used: &[usize], equations: &mut Equations) {
        let connected = &prefit.editing.phases.connected;
        if connected.is_empty() {
            return;
        }
        let used: BTreeSet<usize> = used.iter().copied().collect();
        for stretch in connected {
            let mut observations = stretch.observations.clone();
            observations.retain(|observation| used.contains(observation));
            let (Some(&first), Some(&last)) = (observations.first(), observations.last()) else { continue };
            let [station, _] = prefit.stations(first);
            let key = MEAN_OF_STRETCH.key(Owner::Station(station), first).at(prefit.time_s(first));
            let unknown = equations.add_known_noise(key, prefit.time_s(last), stretch.shared_sigma_s);
            self.stretches.extend(observations.into_iter().map(|observation| (observation, unknown)));
        }
    }

    /// Returns the index of the variance component for the white noise that reweighting adds to the baseline between
    /// two stations (`ends`). The component is created when the baseline first occurs.
    ///
    /// If station noise is modelled too, it accounts for most of the added variance, and the baseline's component
    /// starts from only a share.
    pub fn baseline(&mut self, ends: [usize; 2], equations: &mut Equations) -> usize {
        let share = if self.has_station_noise { BASELINE_START_SHARE } else { 1.0 };
        let family = match self.observable {
            Observable::Delay => Family::BaselineDelayNoise,
            Observable::Rate => Family::BaselineRateNoise,
        };
        let variance = share * self.start_variance;
        let ends = unordered(ends);
        *self
            .baselines
            .entry(ends)
            .or_insert_with(|| equations.add_variance_component(variance, family, Owner::Baseline(ends)))
    }

    /// Appends to `terms` an observation's partial derivatives by the noise of its two stations in this scan. That
    /// noise, mostly turbulence, is common to all baselines of a station, and is modelled as one unknown for each
    /// station and scan. Unknowns that do not exist yet are added to the `equations`.
    ///
    /// The noise of a delay is proportional to the air mass, and that of a rate to its square root. Two antennas of one
    /// site (twins) that observe close sources at the same time look through nearly the same air. The delay then gets
    /// the noise unknown of the twin's scan, plus a second unknown for the difference, which grows with the separation
    /// of the sources.
    ///
    /// `end_s` is the time at which the solver may eliminate the unknowns. It is given for arcs, whose rows span two
    /// scans and which do not use the twins' shared noise. With `None`, the unknowns are eliminated within their scan.
    pub fn partials(
        &mut self,
        prefit: &Prefit,
        observation: usize,
        end_s: Option<f64>,
        equations: &mut Equations,
        terms: &mut Terms,
    ) {
        if let Some(&unknown) = self.stretches.get(&observation) {
            terms.push((unknown, Dual::constant(1.0)));
        }
        if !self.has_station_noise {
            return;
        }
        if let Some(lasting) = &self.lasting {
            lasting.partials(prefit, observation, terms);
        }
        let scan = prefit.session.observations[observation].scan;
        for (station, pointing, sign) in prefit.ends(observation) {
            let (site, air_mass) = (prefit.network.tied[station], pointing.wet_mapping.value);
            let whole = ScanNoise { part: Part::Whole, scan, site };
            if self.observable == Observable::Rate {
                terms.push((self.unknown(prefit, whole, end_s, equations), Dual::new(0.0, sign * air_mass.sqrt())));
            } else if end_s.is_none()
                && let Some(&CloseScan { scan: twins_scan, separation_rad }) =
                    prefit.network.close_pairs.get(&SiteScan { scan, site })
            {
                let of_twin = self.unknown(prefit, ScanNoise { scan: twins_scan, ..whole }, end_s, equations);
                let difference = self.unknown(prefit, ScanNoise { part: Part::Difference, ..whole }, end_s, equations);
                let growth = ((separation_rad + TWIN_DISTANCE_RAD) / CLOSE_PAIR_RAD).powf(KOLMOGOROV_EXPONENT);
                terms.push((of_twin, Dual::constant(sign * air_mass)));
                terms.push((difference, Dual::constant(sign * air_mass * growth)));
            } else {
                terms.push((self.unknown(prefit, whole, end_s, equations), Dual::constant(sign * air_mass)));
            }
            let of_twin = ScanNoise { part: Part::OfTwin, scan, site: station };
            if self.further_twins.contains(&of_twin) {
                terms.push((self.unknown(prefit, of_twin, end_s, equations), Dual::constant(sign * air_mass)));
            }
        }
    }

    /// Returns the index of the unknown for one site's noise in one scan, and creates the unknown on first use. All
    /// baselines of the site in that scan thus share it. `noise.part` says whether it is the whole noise, or the
    /// difference from a second antenna of the site that observes a close source.
    ///
    /// A new unknown gets a prior of zero. The variance of that prior is a variance component common to all scans of
    /// the site, above a small floor that keeps the weight finite.
    ///
    /// The solver eliminates the unknown at the time `end_s`. With `None` it does so within the rows of the scan
    /// (`localise`), which is much faster.
    fn unknown(&mut self, prefit: &Prefit, noise: ScanNoise, end_s: Option<f64>, equations: &mut Equations) -> usize {
        let ScanNoise { part, scan, site } = noise;
        let (kind, family) = match (part, self.observable) {
            (Part::Difference, _) => (&DIFFERENCE, Family::TwinDifference),
            (Part::OfTwin, _) => (&DIFFERENCE, Family::TwinOnSameSource),
            (Part::Whole, Observable::Delay) => (&DELAY_NOISE, Family::StationDelayNoise),
            (Part::Whole, Observable::Rate) => (&RATE_NOISE, Family::StationRateNoise),
        };
        let share = if self.lasting.is_some() { START_SHARE_BESIDE_LASTING } else { 1.0 };
        let variance = share * self.start_variance / STATION_START_DIVISOR;
        *self.unknowns.entry(noise).or_insert_with(|| {
            let of_site = self.site_components.entry((part, site));
            let component =
                *of_site.or_insert_with(|| equations.add_variance_component(variance, family, Owner::Station(site)));
            let key = kind.key(Owner::Station(site), prefit.session.scans[scan].source).at(prefit.scan_s[scan]);
            let unknown = equations.add_noise(key, end_s.unwrap_or(f64::NEG_INFINITY), component, None);
            if end_s.is_none() {
                equations.system.localise(unknown);
            }
            unknown
        })
    }
}

/// The variance that a `fit` has found for the turbulence in the zenith of a `site`: that of single scans, and any that
/// lasts.
pub fn zenith_turbulence_s2(equations: &Equations, fit: &Fit, site: usize) -> f64 {
    equations.noise_variance(fit, &DELAY_NOISE, site) + equations.noise_variance(fit, &TURBULENCE, site)
}

/// The variance that a `fit` has found for what a `clock` does between its nodes; zero without lasting noise.
pub fn lasting_clock_noise_s2(equations: &Equations, fit: &Fit, clock: usize) -> f64 {
    equations.noise_variance(fit, &CLOCK_NOISE, clock)
}

/// The antennas that share a scan and a troposphere with another antenna, in the observations `used`. The first antenna
/// of each site in a scan is left out, since the site's noise is its own.
fn further_twins(prefit: &Prefit, used: &[usize]) -> BTreeSet<ScanNoise> {
    let mut antennas: BTreeMap<SiteScan, BTreeSet<usize>> = BTreeMap::new();
    for &observation in used {
        let scan = prefit.session.observations[observation].scan;
        for station in prefit.stations(observation) {
            antennas.entry(SiteScan { scan, site: prefit.network.tied[station] }).or_default().insert(station);
        }
    }
    let mut twins = BTreeSet::new();
    for (SiteScan { scan, .. }, of_site) in antennas {
        twins.extend(of_site.into_iter().skip(1).map(|site| ScanNoise { part: Part::OfTwin, scan, site }));
    }
    twins
}
