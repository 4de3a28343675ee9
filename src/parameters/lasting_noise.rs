//! The noise that lasts from one scan to the next, in a session that keeps returning to the same fields of the sky.
//!
//! A geodetic schedule leaps across the sky, so each scan looks through new air, and a station's noise is nearly
//! independent from scan to scan. A session on a target and its calibrators, or on a few sources in quick turns, looks
//! through the same air again and again. Its scans repeat one error, which does not average down as independent errors
//! would. The wet delay also follows the favoured direction, so the residuals hide how much the rest of the sky differs.
//!
//! Such a session gets two more kinds of noise: the turbulence along each line of sight, and what each clock does between
//! the nodes of its spline. Both are first-order Gauss-Markov processes, whose variances the fit estimates. Each value is
//! an unknown that is tied to one earlier value, which keeps the equations sparse.

use super::equations::{EarlierNoise, Equations, Family, Terms};
use super::key::{Kind, Owner};
use crate::base::units::{DAY_S, Dual, Vec3};
use crate::model::Prefit;
use crate::model::network::{CLOSE_PAIR_RAD, SiteScan};
use std::collections::BTreeMap;

/// In seconds. The component is the index of the first scan that has the value.
pub static TURBULENCE: Kind = Kind::nuisance("the turbulence at", "weights.station_noise");
pub static CLOCK_NOISE: Kind = Kind::nuisance("the noise of the clock of", "weights.station_noise");

/// The correlation time of the turbulence at the zenith: a wind of 7 m/s crosses the 2 km of the wet troposphere in this
/// time. It grows with the air mass, as the length of the ray within that layer does.
const ZENITH_CORRELATION_S: f64 = 300.0;
/// The turbulence grows with the air mass m to this power. The delay is m times that at the zenith, and the ray meets air
/// that is m times as far away, where Kolmogorov's law for a thin layer gives a difference of m^(1/3).
const AIR_MASS_EXPONENT: f64 = 4.0 / 3.0;
/// The correlation time of a clock's noise. A choice: half the usual spacing of the nodes, which follow anything slower.
const CLOCK_CORRELATION_S: f64 = 1800.0;
/// A lower correlation counts as none. A choice: it explains 1 % of the variance, and would keep an unknown for longer.
const LEAST_CORRELATION: f64 = 0.1;
/// Scans within this time share one value, as those of twins do. A choice: the noise hardly changes
/// in it. It grows with the length of a session of more than a day, which bounds the number of unknowns.
const SHARED_WITHIN_S: f64 = 20.0;
/// So many earlier values are searched for one in the same field. A choice: an hour or two of scans. It bounds the time.
const VALUES_SEARCHED: usize = 128;

/// A session gets lasting noise if earlier scans explain this share of the variance of its turbulence. A choice: an IVS
/// day has a few hundredths, and at 0.15 the errors of simulations are still honest without it.
const LEAST_REPEATED_SHARE: f64 = 0.2;
/// It also gets it if this share of its scans stay in the field of the scan before, however long they are. A choice: an
/// IVS day usually has 0.01 or less, and a session on a target about the share of its time that the target gets.
const LEAST_STAYING_SHARE: f64 = 0.1;
/// Either share must amount to this many scans at each site, on average. A choice: fewer, as in an Intensive, cannot tell
/// lasting noise from that of single scans.
const LEAST_SCANS: f64 = 15.0;

/// The two kinds of lasting noise.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Process {
    Turbulence,
    Clock,
}

/// One scan as a site or a clock takes part in it.
#[derive(Clone, Copy)]
struct Look {
    scan: usize,
    time_s: f64,
    direction_gcrs: Vec3,
    air_mass: f64,
}

/// One value of a process, which will be an unknown.
struct Value {
    /// The first scan that has it.
    look: Look,
    scans: Vec<usize>,
    earlier: Option<EarlierValue>,
    /// The last time at which a scan or a later value depends on it.
    end_s: f64,
}

/// The earlier value that a value is tied to.
#[derive(Clone, Copy)]
struct EarlierValue {
    /// Among the values of the same site or clock.
    index: usize,
    correlation: f64,
}

/// The unknowns of the lasting noise, by scan and site. For a clock, the site is the station that stands for the clock.
pub struct LastingNoise {
    turbulence: BTreeMap<SiteScan, usize>,
    clocks: BTreeMap<SiteScan, usize>,
}

impl LastingNoise {
    /// Adds the unknowns of the lasting noise for the observations `used`, or returns `None` if they seldom look through
    /// the same air twice. Each site and each clock gets a variance component that starts from `start_variance`.
    pub fn new(prefit: &Prefit, used: &[usize], start_variance: f64, equations: &mut Equations) -> Option<Self> {
        let turbulence = Process::Turbulence.values_by_station(prefit, used);
        if !repeats_often(&turbulence) {
            return None;
        }
        let clocks = Process::Clock.values_by_station(prefit, used);
        Some(Self {
            turbulence: Process::Turbulence.add_unknowns(&turbulence, start_variance, equations),
            clocks: Process::Clock.add_unknowns(&clocks, start_variance, equations),
        })
    }

    /// Appends to `terms` the partial derivatives of a delay by the lasting noise at its two stations. The noise of a
    /// clock cancels between two antennas that share it.
    pub fn partials(&self, prefit: &Prefit, observation: usize, terms: &mut Terms) {
        let scan = prefit.session.observations[observation].scan;
        let [first_clock, second_clock] = prefit.clocks(observation);
        for (station, pointing, sign) in prefit.ends(observation) {
            if let Some(&unknown) = self.turbulence.get(&SiteScan { scan, site: prefit.network.tied[station] }) {
                terms.push((unknown, Dual::constant(sign * pointing.wet_mapping.value.powf(AIR_MASS_EXPONENT))));
            }
            if first_clock != second_clock
                && let Some(&unknown) = self.clocks.get(&SiteScan { scan, site: prefit.network.clock[station] })
            {
                terms.push((unknown, Dual::constant(sign)));
            }
        }
    }
}

impl Process {
    /// Adds an unknown for each of the `values` of this process, and a variance component for each site or clock.
    fn add_unknowns(
        self,
        values: &BTreeMap<usize, Vec<Value>>,
        start_variance: f64,
        equations: &mut Equations,
    ) -> BTreeMap<SiteScan, usize> {
        let (kind, family) = match self {
            Self::Turbulence => (&TURBULENCE, Family::LastingTurbulence),
            Self::Clock => (&CLOCK_NOISE, Family::LastingClockNoise),
        };
        let mut unknowns = BTreeMap::new();
        for (&site, its_values) in values {
            let component = equations.add_variance_component(start_variance, family, Owner::Station(site));
            let first_unknown = equations.keys.len();
            for value in its_values {
                let key = kind.key(Owner::Station(site), value.look.scan).at(value.look.time_s);
                let earlier = value.earlier.map(|earlier| EarlierNoise {
                    unknown: first_unknown + earlier.index,
                    correlation: earlier.correlation,
                });
                let unknown = equations.add_noise(key, value.end_s, component, earlier);
                unknowns.extend(value.scans.iter().map(|&scan| (SiteScan { scan, site }, unknown)));
            }
        }
        unknowns
    }

    /// Lists the values of this process that the observations `used` need, by the station that stands for each site or
    /// clock.
    fn values_by_station(self, prefit: &Prefit, used: &[usize]) -> BTreeMap<usize, Vec<Value>> {
        let groups = match self {
            Self::Turbulence => &prefit.network.tied,
            Self::Clock => &prefit.network.clock,
        };
        let shared_within_s = SHARED_WITHIN_S * (prefit.span_s() / DAY_S).max(1.0);
        let looks = looks_by_group(prefit, used, groups);
        looks.iter().map(|(&station, its_looks)| (station, self.values(its_looks, shared_within_s))).collect()
    }

    /// Lists the values of this process at one site or clock, whose `looks` are in order of time. A scan shares the latest
    /// value that applies to it if that is very recent. Otherwise it gets a new value, which is tied to that one.
    fn values(self, looks: &[Look], shared_within_s: f64) -> Vec<Value> {
        let mut values: Vec<Value> = Vec::new();
        for &look in looks {
            let mut earlier = None;
            if let Some(index) = self.latest_value(&values, &look) {
                let latest = &mut values[index];
                let elapsed_s = look.time_s - latest.look.time_s;
                if elapsed_s < shared_within_s {
                    latest.scans.push(look.scan);
                    latest.end_s = look.time_s;
                    continue;
                }
                let correlation = (-elapsed_s / self.correlation_time_s(&look)).exp();
                if correlation >= LEAST_CORRELATION {
                    latest.end_s = look.time_s;
                    earlier = Some(EarlierValue { index, correlation });
                }
            }
            values.push(Value { look, scans: vec![look.scan], earlier, end_s: look.time_s });
        }
        values
    }

    /// The index of the latest of the `values` that applies to a scan. A clock is the same in all directions, and
    /// turbulence only within one field.
    fn latest_value(self, values: &[Value], look: &Look) -> Option<usize> {
        let mut latest_first = (0..values.len()).rev().take(VALUES_SEARCHED);
        latest_first.find(|&index| self == Self::Clock || values[index].look.is_in_field_of(look))
    }

    /// The time in which the correlation falls to 1/e.
    fn correlation_time_s(self, look: &Look) -> f64 {
        match self {
            Self::Turbulence => ZENITH_CORRELATION_S * look.air_mass,
            Self::Clock => CLOCK_CORRELATION_S,
        }
    }
}

impl Look {
    /// Whether the two sources are close enough to be seen through much the same air.
    fn is_in_field_of(&self, other: &Self) -> bool {
        self.direction_gcrs.dot(&other.direction_gcrs) > CLOSE_PAIR_RAD.cos()
    }
}

/// Lists the scans of each group of stations in order of time. `groups` gives each station's group: its site or its clock.
fn looks_by_group(prefit: &Prefit, used: &[usize], groups: &[usize]) -> BTreeMap<usize, Vec<Look>> {
    let mut by_group: BTreeMap<usize, Vec<Look>> = BTreeMap::new();
    for &observation in used {
        let scan = prefit.session.observations[observation].scan;
        let (time_s, direction_gcrs) = (prefit.scan_s[scan], prefit.model.scans[scan].apparent_gcrs);
        for (station, pointing, _) in prefit.ends(observation) {
            let looks = by_group.entry(groups[station]).or_default();
            if looks.last().is_none_or(|last| last.scan != scan) {
                looks.push(Look { scan, time_s, direction_gcrs, air_mass: pointing.wet_mapping.value });
            }
        }
    }
    for looks in by_group.values_mut() {
        looks.sort_by(|a, b| a.time_s.total_cmp(&b.time_s).then(a.scan.cmp(&b.scan)));
        looks.dedup_by_key(|look| look.scan);
    }
    by_group
}

/// Whether the sites look through the same air often enough to need lasting noise: they soon return to each field, or
/// they stay in one. `turbulence` has the values of each site.
fn repeats_often(turbulence: &BTreeMap<usize, Vec<Value>>) -> bool {
    let (mut all, mut repeated, mut staying) = (0.0, 0.0, 0.0);
    for values in turbulence.values() {
        all += values.len() as f64;
        for (index, value) in values.iter().enumerate() {
            let Some(earlier) = value.earlier else { continue };
            // With the correlation ρ, the earlier value explains the share ρ² of this one's variance.
            repeated += earlier.correlation.powi(2);
            if earlier.index + 1 == index {
                staying += 1.0;
            }
        }
    }
    let sites = turbulence.len() as f64;
    tracing::debug!(repeated_share = repeated / all, staying_share = staying / all, scans_of_a_site = all / sites);
    let often_returns = repeated > f64::max(LEAST_REPEATED_SHARE * all, LEAST_SCANS * sites);
    let often_stays = staying > f64::max(LEAST_STAYING_SHARE * all, LEAST_SCANS * sites);
    often_returns || often_stays
}
