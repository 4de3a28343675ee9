//! ΔB and ΔΩ of Arias (1990): the relative corrections to a baseline's length and to the Earth's rotation rate.

use super::equations::{Equations, Terms};
use super::key::{Kind, Owner};
use super::parametrisation::{Parameters, Parametrisation};
use crate::model::Prefit;
use std::collections::BTreeMap;

pub static DELTA_B: Kind = Kind::nuisance("ΔB of", "run.methods");
pub static DELTA_OMEGA: Kind = Kind::nuisance("ΔΩ of", "run.methods");
pub static COMMON_DELTA_OMEGA: Kind = Kind::nuisance("ΔΩ", "run.methods");

/// The prior on each, far beyond real values. It keeps a baseline with only one or two arcs harmless.
pub const PRIOR: f64 = 1e-3;

/// The unknowns of one baseline.
#[derive(Debug, Clone, Copy)]
pub struct Corrections {
    pub delta_b: usize,
    pub delta_omega: usize,
}

pub struct BaselineCorrections {
    /// By pair of sites.
    pub baselines: BTreeMap<[usize; 2], Corrections>,
    /// The unknown of ΔΩ, if one serves all baselines.
    pub common_delta_omega: Option<usize>,
}

impl Parameters for BaselineCorrections {
    fn new(_: &Prefit, _: &[usize], wanted: &Parametrisation, equations: &mut Equations) -> Self {
        let mut add = |kind: &'static Kind, owner| equations.add(kind.key(owner, 0), PRIOR);
        let common_delta_omega = wanted.common_delta_omega.then(|| add(&COMMON_DELTA_OMEGA, Owner::None));
        let mut baselines = BTreeMap::new();
        for &sites in &wanted.arc_baselines {
            baselines.entry(sites).or_insert_with(|| Corrections {
                delta_b: add(&DELTA_B, Owner::Baseline(sites)),
                delta_omega: common_delta_omega.unwrap_or_else(|| add(&DELTA_OMEGA, Owner::Baseline(sites))),
            });
        }
        Self { baselines, common_delta_omega }
    }

    /// They enter an arc, not a delay, so `observables/arc_baseline.rs` forms their partials.
    fn partials(&self, _: &Prefit, _: usize, _: &mut Terms) {}
}
