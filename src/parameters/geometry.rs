//! The positions of sources and stations as unknowns.

use super::{Equations, Parameter, Terms};
use crate::math::graph::{Groups, most_common};
use crate::math::lsq::Noise;
use crate::model::Prefit;
use crate::records::END_SIGNS;
use crate::units::{MAS_RAD, Vec3};
use std::collections::{BTreeMap, BTreeSet};

/// The prior on each coordinate of a detached place. It defines where a sub-net is, and is too weak to change its shape.
const DETACHED_M: f64 = 1.0;
/// The prior on each coordinate of a held source. Those of Intensives are among the best known.
const HELD_SOURCE_RAD: f64 = MAS_RAD;

/// The unknowns of the sources and stations; empty where those are fixed.
#[derive(Debug, Clone, Default)]
pub struct Geometry {
    /// The first of the two unknowns of each source.
    pub sources: Vec<Option<usize>>,
    /// The same for the sources that are held near their a priori positions.
    pub held_sources: BTreeMap<usize, usize>,
    /// The first of the three unknowns of each place.
    pub places: BTreeMap<usize, usize>,
    /// The places that no chain of baselines joins to the largest sub-net.
    pub detached: BTreeSet<usize>,
}

impl Geometry {
    pub fn new(
        data: &Prefit,
        used: &[usize],
        sources: bool,
        moves: impl Fn(usize) -> bool,
        equations: &mut Equations,
    ) -> Self {
        let mut places = BTreeMap::new();
        for place in used.iter().flat_map(|&each| data.stations(each)).map(|station| data.network.place[station]) {
            if moves(place) {
                places.entry(place).or_insert_with(|| equations.add(Parameter::Position(place), 3));
            }
        }
        let observed = used.iter().filter(|_| sources).map(|&observation| data.source(observation));
        let (held, observed): (BTreeSet<usize>, BTreeSet<usize>) =
            observed.partition(|source| data.editing.held_sources.contains(source));
        let hold = |source: usize| {
            let first = [(); 2].map(|()| equations.add_until(Parameter::HeldSource(source), data.span_s()))[0];
            (first..first + 2)
                .for_each(|unknown| equations.system.constrain([(unknown, 1.0)], Noise::fixed(HELD_SOURCE_RAD)));
            (source, first)
        };
        let held_sources = held.into_iter().map(hold).collect();
        let ends = |&observation: &usize| data.stations(observation).map(|station| data.network.place[station]);
        let subnets = Groups::new(data.session.stations.len(), used.iter().map(ends));
        let main = most_common(used.iter().map(|observation| subnets.of(ends(observation)[0])));
        let detached = places.keys().copied().filter(|&place| Some(subnets.of(place)) != main).collect();
        Self { sources: equations.add_sources(&data.session, observed.into_iter()), held_sources, places, detached }
    }

    /// The local ties that are not exact: from the first place of each tied site to each of its others.
    pub fn ties<'a>(&'a self, data: &'a Prefit) -> impl Iterator<Item = [usize; 2]> + 'a {
        let first =
            |place: usize| self.places.keys().find(|&&other| data.network.tied[other] == data.network.tied[place]);
        self.places.keys().filter_map(move |&place| Some([*first(place)?, place])).filter(|tie| tie[0] != tie[1])
    }

    /// Adds the local ties, and a loose prior on the sub-nets that the datum does not reach.
    pub fn hold_ties(&self, data: &Prefit, equations: &mut Equations) {
        for (tie, axis) in self.ties(data).flat_map(|tie| [0, 1, 2].map(|axis| (tie, axis))) {
            let terms = tie.map(|place| self.places[&place] + axis).into_iter().zip(END_SIGNS);
            // As a measurement, a wrong tie is an outlier itself, and makes none of the delays.
            equations.system.measure(terms, 0.0, Noise::fixed(data.network.tie_sigma_m(&data.session, tie)));
        }
        for unknown in self.detached.iter().flat_map(|place| [0, 1, 2].map(|axis| self.places[place] + axis)) {
            equations.system.constrain([(unknown, 1.0)], Noise::fixed(DETACHED_M));
        }
    }

    /// A station's offset from its a priori position among the unknowns `x`; zero if it is fixed.
    pub fn offset_m(&self, data: &Prefit, station: usize, x: &[f64]) -> Vec3 {
        let first = self.places.get(&data.network.place[station]);
        first.map_or(Vec3::zeros(), |&first| Vec3::from_column_slice(&x[first..first + 3]))
    }

    /// The offset of its site, which is that of the site's first antenna.
    pub fn site_offset_m(&self, data: &Prefit, station: usize, x: &[f64]) -> Vec3 {
        let first = self.places.keys().find(|&&place| data.network.site[place] == data.network.site[station]);
        first.map_or(Vec3::zeros(), |&place| self.offset_m(data, place, x))
    }

    /// Appends the partials by the stations.
    pub fn station_terms(&self, data: &Prefit, observation: usize, terms: &mut Terms) {
        let by_baseline = data.model.observations[observation].by_baseline;
        for (station, sign) in data.stations(observation).into_iter().zip(END_SIGNS) {
            if let Some(&first) = self.places.get(&data.network.place[station]) {
                terms.extend((first..).zip(by_baseline.map(|partial| partial * sign)));
            }
        }
    }
}
