//! The primary sources, which tie the catalogues together and fix the axes of the combined frame.

use super::source_list::ListedSource;
use super::{CombinedSource, Input, Rank};
use crate::base::records::NameSet;
use crate::base::records::catalogue::Entry;
use crate::math::sphere::difference::Difference;
use crate::math::sphere::harmonics::far_from_rotation;
use crate::settings::{Axes, CombineOptions};
use std::collections::BTreeSet;

/// The IERS's rules of upkeep (Arias 1990, chapter II): a primary source stays one if it has moved by less than so many errors.
const STAYS_WITHIN_SIGMAS: f64 = 2.0;
/// And a secondary source becomes primary if it has moved by less than so many.
const PROMOTED_WITHIN_SIGMAS: f64 = 1.0;

/// Marks the primary sources, and notes the rule that chose them. Only a source of a defining catalogue can be one.
///
/// They are those that the user lists. Without a list, the first rule that gives any source counts: the reference's
/// defining sources, those that an input marks as defining, or those that every defining catalogue has.
pub fn choose(listed: &mut [ListedSource], inputs: &[Input], options: &CombineOptions, notes: &mut Vec<String>) {
    let mut eligible: Vec<&mut ListedSource> =
        listed.iter_mut().filter(|source| source.defining_row_count() > 0).collect();
    let chosen = if !options.primary.is_empty() {
        let named = NameSet::new(&options.primary);
        let entries = eligible.iter().map(|source| &source.entry);
        notes.extend(named.note_absent("Primary sources that no defining catalogue has", entries));
        mark(&mut eligible, |source| named.holds(&source.entry));
        "those listed"
    } else if mark(&mut eligible, |source| source.in_reference.as_ref().is_some_and(|entry| entry.defining)) {
        "the reference's defining sources"
    } else if mark(&mut eligible, |source| source.entry.defining) {
        "those that an input marks as defining"
    } else {
        let defining_inputs = inputs.iter().filter(|input| input.defining).count();
        mark(&mut eligible, |source| source.defining_row_count() == defining_inputs);
        "those in every defining catalogue"
    };
    notes.push(format!("The primary sources are {chosen}."));
}

/// Makes primary exactly those `sources` for which `rule` is true. Returns whether there are any.
fn mark(sources: &mut [&mut ListedSource], rule: impl Fn(&ListedSource) -> bool) -> bool {
    for source in sources.iter_mut() {
        source.is_primary = rule(source);
    }
    sources.iter().any(|source| source.is_primary)
}

/// A frame whose rotation rests on the primary sources.
#[derive(Clone, Copy)]
enum Frame {
    Input(usize),
    Reference,
}

impl Frame {
    /// Its row of a source; `None` if it has none with a weight.
    fn row_of(self, source: &ListedSource) -> Option<&Entry> {
        match self {
            Self::Input(input) => source.weighted_row_of(input),
            Self::Reference => source.in_reference.as_ref(),
        }
    }
}

/// Takes off the primary list each source on whose position two frames disagree, since it would turn them against each
/// other. The frames are the defining catalogues, and the reference if it fixes the `axes`. Returns the sources' names.
pub fn set_aside_discordant(listed: &mut [ListedSource], inputs: &[Input], axes: Axes) -> Vec<String> {
    let mut frames: Vec<Frame> = (0..inputs.len()).filter(|&input| inputs[input].defining).map(Frame::Input).collect();
    if axes == Axes::Reference {
        frames.push(Frame::Reference);
    }
    let mut discordant = BTreeSet::new();
    for (index, &first) in frames.iter().enumerate() {
        for &second in &frames[..index] {
            discordant.extend(discordant_between(first, second, listed));
        }
    }
    let mut names = Vec::new();
    for source in discordant {
        listed[source].is_primary = false;
        names.push(listed[source].entry.name.clone());
    }
    names
}

/// The indices of the primary sources whose positions in two frames differ by far more than a rotation explains.
fn discordant_between(first: Frame, second: Frame, listed: &[ListedSource]) -> Vec<usize> {
    let (mut shared, mut differences) = (Vec::new(), Vec::new());
    for (index, source) in listed.iter().enumerate().filter(|(_, source)| source.is_primary) {
        if let (Some(in_first), Some(in_second)) = (first.row_of(source), second.row_of(source)) {
            shared.push(index);
            differences.push(Difference::between(in_first, in_second));
        }
    }
    shared
        .into_iter()
        .zip(far_from_rotation(&differences))
        .filter(|&(_, is_far)| is_far)
        .map(|(index, _)| index)
        .collect()
}

/// The names of the sources whose rank an upkeep has changed.
#[derive(Debug, Clone, Default)]
pub struct Revision {
    pub demoted: Vec<String>,
    pub promoted: Vec<String>,
}

/// Revises the list of primary sources by how far each `combined` position lies from the reference's, in either coordinate.
/// A primary source that has moved is demoted, and a secondary one that has stood still is promoted, if a defining catalogue
/// has it. `combined` has one item for each of the `listed` sources.
pub fn revise(listed: &mut [ListedSource], combined: &[CombinedSource]) -> Revision {
    let mut revision = Revision::default();
    for (source, CombinedSource { entry, rank, .. }) in listed.iter_mut().zip(combined) {
        let Some(earlier) = &source.in_reference else { continue };
        if *rank == Rank::Complementary || source.defining_row_count() == 0 {
            continue;
        }
        let limit_sigmas = if source.is_primary { STAYS_WITHIN_SIGMAS } else { PROMOTED_WITHIN_SIGMAS };
        let moved_rad = entry.direction.offset_from(&earlier.direction);
        let is_steady = (0..2).all(|axis| moved_rad[axis].abs() < limit_sigmas * entry.sigma_rad[axis]);
        if source.is_primary && !is_steady {
            revision.demoted.push(entry.name.clone());
        } else if !source.is_primary && is_steady {
            revision.promoted.push(entry.name.clone());
        }
        source.is_primary = is_steady;
    }
    revision
}
