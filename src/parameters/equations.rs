//! A least-squares system in which each unknown has a [`Key`], which says what parameter it is.

use super::key::{Key, Kind, Owner};
use crate::base::units::Dual;
use crate::math::lsq::{Component, Condition, Fit, Noise, System};

/// The partial derivatives of a delay and its rate, each with the index of its unknown.
pub type Terms = Vec<(usize, Dual)>;

/// The prior error of an unknown that has no prior.
pub const NO_PRIOR: f64 = f64::INFINITY;

/// Noise that observations share never falls below this share of its starting variance. A choice: it is negligible, and
/// keeps the weight finite.
const NOISE_FLOOR_SHARE: f64 = 1e-4;

/// Priors that replace the kinds' own: the prior error of an unknown, or `None` to keep its own.
pub type Priors = fn(&Key) -> Option<f64>;

/// The equations of one fit. The index of an unknown means nothing beyond them: its key says what it is.
#[derive(Debug, Clone, Default)]
pub struct Equations {
    pub system: System,
    pub keys: Vec<Key>,
    /// For each unknown, the formal error beyond which it counts as undetermined. It starts as that of its kind.
    pub largest_sigmas: Vec<f64>,
    /// For each unknown, the last time at which an observation depends on it.
    ends_s: Vec<f64>,
    /// For each unknown that stands for noise, its variance before the fit.
    noise_variances: Vec<Option<Noise>>,
    /// What each variance component of the system stands for.
    pub component_keys: Vec<ComponentKey>,
    priors: Option<Priors>,
}

/// The noise that one row shares with the other rows of its scan.
#[derive(Debug, Clone, Copy, Default)]
pub struct SharedNoise {
    /// What the fit estimates it to be.
    pub value: f64,
    /// Its variance before the fit.
    pub variance: f64,
}

/// The noise at an earlier time that a noise unknown is correlated with.
#[derive(Debug, Clone, Copy)]
pub struct EarlierNoise {
    pub unknown: usize,
    /// Below 1.
    pub correlation: f64,
}

impl Equations {
    /// Equations without unknowns or rows. The `priors`, if given, will replace those that the kinds ask for.
    pub fn new(priors: Option<Priors>) -> Self {
        Self { priors, ..Self::default() }
    }

    /// Adds an unknown on which observations throughout the session depend, such as a station coordinate, and returns
    /// its index. `key` says what parameter it is.
    ///
    /// The unknown gets a prior of zero with the standard error `prior_sigma`. If the equations were created with a
    /// function of replacement priors, and it gives a value for this key, that value is used instead.
    pub fn add(&mut self, key: Key, prior_sigma: f64) -> usize {
        let replacement = self.priors.and_then(|priors| priors(&key));
        self.push(key, f64::INFINITY, replacement.unwrap_or(prior_sigma))
    }

    /// Adds the `count` components of one vector parameter as unknowns, such as a station's X, Y and Z. Each gets a
    /// prior of zero with the standard error `prior_sigma`. Returns the index of the first unknown; the others follow
    /// it consecutively.
    pub fn add_components(&mut self, kind: &'static Kind, owner: Owner, count: usize, prior_sigma: f64) -> usize {
        for component in 0..count {
            self.add(kind.key(owner, component), prior_sigma);
        }
        self.keys.len() - count
    }

    /// Adds a transient unknown: one that no observation after `end_s` depends on, such as a node of a clock. The
    /// solver eliminates it at that time, which keeps the factorisation small. Returns its index.
    pub fn add_transient(&mut self, key: Key, end_s: f64, prior_sigma: f64) -> usize {
        self.system.mark_transient(self.keys.len());
        self.push(key, end_s, prior_sigma)
    }

    /// Adds an unknown that represents noise common to several observations, such as a station's turbulence in one
    /// scan, and returns its index. This is equivalent to correlating those observations, and keeps the equations
    /// sparse.
    ///
    /// The variance of the noise is the variance `component`, which the fit estimates, above a small floor. Its prior is
    /// zero, unless it continues an `earlier` noise with the correlation ρ. The prior is then ρ times that noise, with
    /// 1 − ρ² of the variance. Nothing after the time `end_s` may depend on the unknown, so the solver can eliminate it
    /// then.
    pub fn add_noise(&mut self, key: Key, end_s: f64, component: usize, earlier: Option<EarlierNoise>) -> usize {
        let unknown = self.add_transient(key, end_s, NO_PRIOR);
        self.noise_variances[unknown] = Some(Noise::with_component(0.0, component, 1.0));
        let least_variance = NOISE_FLOOR_SHARE * self.system.start_variance(component);
        match earlier {
            None => self.system.constrain([(unknown, 1.0)], Noise::with_component(least_variance, component, 1.0)),
            Some(earlier) => {
                let new_share = 1.0 - earlier.correlation.powi(2);
                let noise = Noise::with_component(new_share * least_variance, component, new_share);
                self.system.constrain([(earlier.unknown, -earlier.correlation), (unknown, 1.0)], noise)
            }
        };
        unknown
    }

    /// Like [`Self::add_noise`], for noise whose standard deviation `sigma` is known.
    pub fn add_known_noise(&mut self, key: Key, end_s: f64, sigma: f64) -> usize {
        let unknown = self.add_transient(key, end_s, sigma);
        self.noise_variances[unknown] = Some(Noise::fixed(sigma));
        unknown
    }

    /// Adds a variance component for the fit to estimate, and returns its index.
    pub fn add_variance_component(&mut self, start_variance: f64, family: Family, owner: Owner) -> usize {
        self.component_keys.push(ComponentKey { family, owner });
        self.system.add_component(Component { start_variance, family: family as usize })
    }

    /// Adds the prior that an unknown is zero within `sigma`, as one more row. [`NO_PRIOR`] adds nothing.
    pub fn add_prior(&mut self, unknown: usize, sigma: f64) {
        if sigma != NO_PRIOR {
            self.system.constrain([(unknown, 1.0)], Noise::fixed(sigma));
        }
    }

    /// Registers a new unknown with its `key` and its prior, and returns its index. All the public ways to add an
    /// unknown end here.
    ///
    /// `end_s` is the last time at which an observation depends on the unknown, and decides the order of elimination.
    /// The limit on the standard error, beyond which the unknown counts as undetermined, is taken from its kind.
    fn push(&mut self, key: Key, end_s: f64, prior_sigma: f64) -> usize {
        let unknown = self.keys.len();
        self.keys.push(key);
        self.largest_sigmas.push(key.kind.largest_sigma);
        self.ends_s.push(end_s);
        self.noise_variances.push(None);
        self.add_prior(unknown, prior_sigma);
        unknown
    }

    /// Gives back the memory that was allocated for unknowns and rows to come.
    pub fn shrink_to_fit(&mut self) {
        self.system.shrink_to_fit();
        self.keys.shrink_to_fit();
        self.noise_variances.shrink_to_fit();
    }

    /// Returns the exact conditions that involve no unknown of the given `kinds`, such as station or source positions.
    /// When a solution replaces the datum conditions on those kinds, these are the conditions that it must keep.
    pub fn conditions_except(&self, kinds: &[&Kind]) -> Vec<Condition> {
        let mut kept = Vec::new();
        for condition in self.system.conditions() {
            if !condition.iter().any(|&(unknown, _)| kinds.contains(&self.keys[unknown].kind)) {
                kept.push(condition.clone());
            }
        }
        kept
    }

    /// The noise that one observation (a `row` of the fit) shares with others of its scan, such as the turbulence above
    /// its stations: its estimated value, and its variance before the fit.
    ///
    /// The fit models that noise as extra unknowns, so it is missing from the row's residual and variance. Callers add
    /// it back to get the observation's total noise. The value is Σ aᵢ xᵢ and the variance is Σ aᵢ² σᵢ², over the row's
    /// noise unknowns xᵢ with coefficients aᵢ.
    pub fn shared_noise(&self, fit: &Fit, row: usize) -> SharedNoise {
        let mut noise = SharedNoise::default();
        for (unknown, partial) in self.system.terms(row) {
            if let Some(of_unknown) = self.noise_variances[unknown] {
                noise.value += partial * fit.x[unknown];
                // Twins that share their noise have its unknown twice, with opposite signs.
                let same_unknown = self.system.terms(row).filter(|&(other, _)| other == unknown);
                let summed: f64 = same_unknown.map(|(_, coefficient)| coefficient).sum();
                noise.variance += partial * summed * of_unknown.variance(&fit.components);
            }
        }
        noise
    }

    /// The variance that the `fit` has found for one `kind` of noise at a station; zero if it has no such noise.
    pub fn noise_variance(&self, fit: &Fit, kind: &'static Kind, station: usize) -> f64 {
        let unknown = self.keys.iter().position(|key| key.is(kind) && key.owner == Owner::Station(station));
        unknown.and_then(|unknown| self.noise_variances[unknown]).map_or(0.0, |noise| noise.variance(&fit.components))
    }

    /// The order in which the solver eliminates the unknowns.
    ///
    /// Nuisance parameters (clocks, troposphere) come first, sorted by the last time at which an observation depends on
    /// them. That keeps the Cholesky factor sparse. Then come the parameters of the session (stations, Earth
    /// orientation), and last those common to all sessions (sources). The reduced normal equations for a SINEX file or
    /// a combination of sessions can then be read from the lower right block of the factor.
    pub fn order(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.keys.len()).collect();
        order.sort_by(|&a, &b| {
            let by_scope = self.keys[a].kind.scope().cmp(&self.keys[b].kind.scope());
            by_scope.then(self.ends_s[a].total_cmp(&self.ends_s[b]))
        });
        order
    }
}

/// The identity of a variance component, by which another fit of the session finds its value.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct ComponentKey {
    family: Family,
    owner: Owner,
}

/// The families of variance components. A component with few observations is drawn towards the others of its family.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Family {
    BaselineDelayNoise,
    StationDelayNoise,
    BaselineRateNoise,
    StationRateNoise,
    ClockWalk,
    WetDelayWalk,
    TwinDifference,
    TwinOnSameSource,
    Ionosphere,
    LastingTurbulence,
    LastingClockNoise,
}

/// The contribution of some unknowns to an observation's delay and rate: Σ partial × value, over the partial
/// derivatives in `terms`. `values` holds the values of all unknowns of the fit.
pub fn evaluate(terms: &[(usize, Dual)], values: &[f64]) -> Dual {
    terms.iter().fold(Dual::ZERO, |sum, &(unknown, partial)| sum + partial * values[unknown])
}
