//! The positions of sources and stations as unknowns.

use super::{Equations, Parameter, Terms};
use crate::model::Prefit;
use crate::records::END_SIGNS;
use std::collections::BTreeMap;

/// The unknowns of the sources and stations; empty where those are fixed.
#[derive(Debug, Clone, Default)]
pub struct Geometry {
    /// The first of the two unknowns of each source.
    pub sources: Vec<Option<usize>>,
    /// The first of the three unknowns of each place.
    pub places: BTreeMap<usize, usize>,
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
        Self { sources: equations.add_sources(&data.session, observed), places }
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
