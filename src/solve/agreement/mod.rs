//! Compares the source positions from the methods of one run with each other, and with a reference catalogue.
//!
//! 1. Choose the *judged* sources, which are those that enter the statistics. They must have enough observations, and
//!    must not have really moved from the reference (this file).
//! 2. For each two frames, match their sources, remove the rotation that fits best, and measure what remains
//!    (`pair.rs`).
//! 3. Compare the arcs that the user names with those of the reference (`named_arcs.rs`).
//!
//! Solutions of the same data share their noise. Their differences are reported, but never as a χ² or with errors.

mod frame;
mod named_arcs;
mod pair;

pub use frame::Frame;
pub use named_arcs::NamedArc;
pub use pair::{ComparedSource, FramePair};

use crate::base::records::bands::RadioBand;
use crate::base::records::catalogue::{Catalogue, Reference, WantedSources};
use crate::base::units::ARCSEC_RAD;
use crate::math::sphere::difference::Difference;
use crate::parameters::datum::moved_sources;
use crate::settings::{ComparisonOptions, MatchOptions};
use pair::{Counterpart, FarSource, compare};
use std::collections::BTreeSet;

/// With fewer well-observed sources than this, all sources are judged. A choice: the rotation takes three degrees of
/// freedom, and a median of fewer would say little.
const FEWEST_JUDGED: usize = 10;

/// Makes all comparisons from which the report says whether the solution methods (ways of estimating the source
/// positions) agree. Each of the `frames` holds the source positions from one method.
///
/// First each frame is compared with the reference `catalogue`, or with the a priori positions if there is no
/// catalogue. Then every two frames are compared with each other. The statistics use only the well-observed sources. A
/// comparison with too few common sources is left out.
pub fn agreement(frames: &[Frame], catalogue: Option<&Catalogue>, options: &ComparisonOptions) -> Vec<FramePair> {
    let well_observed_names = well_observed_names(frames, options.min_observations);
    // A target moves, so its distance from a reference says nothing of a method.
    let mut judged_names = well_observed_names.clone();
    for target in frames.iter().flat_map(|frame| frame.sources).filter(|source| source.target.is_some()) {
        judged_names.remove(target.entry.name.as_str());
    }
    let mut comparisons = against_reference(frames, catalogue, options, &judged_names);
    for (index, earlier) in frames.iter().enumerate() {
        let counterpart = Counterpart {
            positions: &Reference { label: earlier.method.to_string(), entries: earlier.entries(), has_errors: true },
            // Both methods used the same observations. So their errors are correlated, which rules out a χ² test, and
            // their radio band is the same.
            same_data: true,
            band_offset_mas: 0.0,
            // The relative corrections to baseline length and to the Earth's spin rate are compared too.
            delta_b: earlier.delta_b,
            delta_omega: earlier.delta_omega,
            // `moved` lists the sources to exclude as truly displaced. Between two solutions of the same data there are
            // none.
            moved: &[],
        };
        comparisons
            .extend(frames[index + 1..].iter().filter_map(|later| compare(later, &counterpart, &well_observed_names)));
    }
    comparisons
}

/// Compares each of the `frames` with the reference `catalogue`, or with the a priori positions if there is no
/// catalogue. A frame holds the results of one solution method. The report shows the differences as the accuracy of
/// that method.
///
/// The statistics use the sources with enough observations (`well_observed_names`). They omit any source that even the
/// most precise method finds far from the reference. Such a source has probably moved, or is wrong in the reference,
/// and would make every method look bad.
fn against_reference(
    frames: &[Frame],
    catalogue: Option<&Catalogue>,
    options: &ComparisonOptions,
    well_observed_names: &BTreeSet<&str>,
) -> Vec<FramePair> {
    let reference = catalogue.map(|catalogue| matchable_entries(catalogue, frames));
    let with_sources = frames.iter().filter(|frame| !frame.sources.is_empty());
    let far_sources = match with_sources.min_by_key(|frame| frame.method.precision_rank()) {
        Some(most_precise) => far_from_reference(most_precise, reference.as_ref().unwrap_or(&most_precise.a_priori())),
        None => Vec::new(),
    };
    let mut comparisons = Vec::new();
    for frame in frames {
        let a_priori = frame.a_priori();
        // A source's position depends on the radio band. So the errors of the differences include a typical offset
        // between the catalogue's band and the session's. The user can replace that usual offset.
        let usual_offset_mas = catalogue.and_then(RadioBand::of_catalogue).map(|band| frame.bands.offset_mas(band));
        let counterpart = Counterpart {
            positions: reference.as_ref().unwrap_or(&a_priori),
            // The reference counts as independent of these observations.
            same_data: false,
            band_offset_mas: options.band_offset_mas.or(usual_offset_mas).unwrap_or(0.0),
            // For a simulation, the user can give the true relative corrections to baseline length (ΔB) and to the
            // Earth's spin rate (ΔΩ). The frame's estimates are then compared with those values.
            delta_b: options.true_delta_b,
            delta_omega: options.true_delta_omega,
            moved: &far_sources,
        };
        comparisons.extend(compare(frame, &counterpart, well_observed_names));
    }
    comparisons
}

/// Returns the names of the sources that have at least `min_observations` observations in one of the `frames` (the
/// source positions from each solution method). Only these enter the statistics of a comparison, so that weak positions
/// do not decide whether the methods agree.
///
/// If that gives too few sources for useful statistics, the names of all sources are returned.
fn well_observed_names<'a>(frames: &[Frame<'a>], min_observations: usize) -> BTreeSet<&'a str> {
    let (mut all, mut well_observed) = (BTreeSet::new(), BTreeSet::new());
    for source in frames.iter().flat_map(|frame| frame.sources) {
        all.insert(source.entry.name.as_str());
        if source.observations() >= min_observations {
            well_observed.insert(source.entry.name.as_str());
        }
    }
    if well_observed.len() >= FEWEST_JUDGED { well_observed } else { all }
}

/// Cuts a reference catalogue down to the entries that could match a source in any of the `frames` (the solutions to be
/// compared with it). A catalogue can be far larger than a session, so this makes the later matching quick.
///
/// That matching goes by name, or by position within the default radius. So an entry is kept if it shares a name with a
/// source, or if their declinations differ by less than that radius. This cheap filter ignores right ascension.
fn matchable_entries(catalogue: &Catalogue, frames: &[Frame]) -> Reference {
    let wanted = WantedSources::of(frames.iter().flat_map(|frame| frame.sources).map(|source| &source.entry));
    let radius_rad = MatchOptions::default().radius_arcsec * ARCSEC_RAD;
    let relevant = catalogue
        .entries
        .iter()
        .filter(|entry| wanted.is_near(entry.direction.dec_rad, radius_rad) || wanted.names.holds(entry));
    // `has_errors` permits a χ² test against the catalogue. Entries that state no error count as exact in it.
    Reference { label: catalogue.label(), entries: relevant.cloned().collect(), has_errors: true }
}

/// Finds the sources whose estimated positions in a `frame` are significantly far from a `reference` catalogue, after
/// the rotation between the two is removed. The comparison of methods leaves these sources out of its statistics, and
/// the report lists them with their distances.
fn far_from_reference(frame: &Frame, reference: &Reference) -> Vec<FarSource> {
    let entries = frame.entries();
    let matches = MatchOptions::default().apply([&entries, &reference.entries]).pairs;
    let differences: Vec<Difference> = matches
        .iter()
        .map(|&[in_frame, in_reference]| Difference::between(&entries[in_frame], &reference.entries[in_reference]))
        .collect();
    // This removes the rotation, and gives a distance only for each source that is still significantly far.
    let far_distances_mas = moved_sources(&differences);
    let mut far_sources = Vec::new();
    for ([in_frame, _], distance_mas) in matches.into_iter().zip(far_distances_mas) {
        if let Some(distance_mas) = distance_mas
            && frame.sources[in_frame].target.is_none()
        {
            far_sources.push(FarSource { name: entries[in_frame].name.clone(), distance_mas });
        }
    }
    far_sources
}
