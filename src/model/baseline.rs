//! What an effect knows of one observation: its source, its two stations and its frequencies.

use super::Pointing;
use super::geometric::{Geometric, Wavefront};
use super::lenses::Advance;
use super::observed_source::ObservedSource;
use super::site::Site;
use crate::base::records::Observation;
use crate::earth::vector::DualVec;
use std::sync::Arc;

/// One baseline in one scan.
pub struct Baseline<'a> {
    /// The observation as it was read. Its bands have the observed frequencies.
    pub observation: &'a Observation,
    pub source: ObservedSource<'a>,
    /// Station 1 and station 2.
    pub ends: [&'a BaselineEnd<'a>; 2],
    /// From the marker of station 1 to that of station 2.
    pub vector_itrs_m: DualVec,
    pub wavefront: &'a Wavefront,
    /// The consensus delay between the two markers.
    pub geometric: Geometric,
}

/// One station in one scan, as all of its baselines see it.
pub struct BaselineEnd<'a> {
    pub site: &'a Site<'a>,
    /// The marker's geocentric velocity over c.
    pub beta_itrs: DualVec,
    /// What gravity does to the ray that reaches it.
    pub advance: Advance,
    pub pointing: Arc<Pointing>,
}
