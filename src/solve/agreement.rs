//! The methods of one run against each other and against a reference.
//!
//! Solutions of the same data share their noise. Their differences are reported, but never as a χ² or with errors.

use super::{Estimates, SourceEstimate};
use crate::frames::arcs;
use crate::frames::difference::Difference;
use crate::frames::harmonics::{Harmonics, ROTATION};
use crate::math::statistics::{Moments, median};
use crate::method::Method;
use crate::parameters::datum::moved_sources;
use crate::records::catalogue::{Catalogue, Entry, Reference, WantedSources};
use crate::settings::{ComparisonOptions, MatchOptions};
use crate::units::{ARCSEC_RAD, Measured};

/// With fewer well-observed sources than this, all sources are judged.
const FEWEST_JUDGED: usize = 10;
/// The name of the reference where no catalogue is given.
const A_PRIORI: &str = "the a priori positions";

/// One source in two frames.
#[derive(Debug, Clone)]
pub struct ComparedSource {
    /// In the first frame.
    pub entry: Entry,
    /// First − second, with the rotation removed.
    pub residual: Difference,
    /// The root sum of squares of its two errors, in the first frame and in the second.
    pub errors_rad: [f64; 2],
    pub judged: bool,
}

/// One method's frame against another's, or against the reference.
#[derive(Debug, Clone)]
pub struct FramePair {
    pub first: Method,
    pub second: String,
    /// The second is a method, and so has the same data.
    pub same_data: bool,
    pub sources: Vec<ComparedSource>,
    /// The sources that the most precise method finds far from the reference, with the distance in mas. They are not judged.
    pub moved: Vec<(String, f64)>,
    pub rotation: Harmonics,
    pub median_separation_rad: f64,
    pub arc_rms_rad: Option<f64>,
    /// The median of the first's error over the second's.
    pub error_ratio: Option<f64>,
    /// Per coordinate; only against independent positions with errors.
    pub chi_squared: Option<f64>,
    /// The differences of mean ΔB and of ΔΩ.
    pub delta_b: Option<f64>,
    pub delta_omega: Option<f64>,
}

impl FramePair {
    pub fn judged(&self) -> impl Iterator<Item = &ComparedSource> {
        self.sources.iter().filter(|source| source.judged)
    }
}

/// The arc between two sources, by each method that gives both.
#[derive(Debug, Clone)]
pub struct NamedArc {
    pub names: [String; 2],
    pub estimates_rad: Vec<(Method, Measured)>,
    /// The arc in the reference, or else between the a priori positions, and the name of either.
    pub reference_rad: f64,
    pub reference: String,
}

impl NamedArc {
    /// The arcs of `comparison.pairs`. A session of two sources has their arc without being asked.
    pub fn all_of(solutions: &[&Estimates], reference: Option<&Catalogue>, options: &ComparisonOptions) -> Vec<Self> {
        let only = solutions.iter().find_map(|solution| <&[SourceEstimate; 2]>::try_from(&solution.sources[..]).ok());
        let only =
            only.filter(|_| options.pairs.is_empty()).map(|both| both.each_ref().map(|each| each.entry.name.clone()));
        let arc = |names: [String; 2]| {
            let sources = solutions
                .iter()
                .find_map(|solution| solution.ranks_of(&names).map(|ranks| ranks.map(|rank| &solution.sources[rank])));
            let listed = sources.zip(reference).and_then(|(sources, catalogue)| {
                match MatchOptions::default().apply([&sources.map(|each| each.entry.clone()), &catalogue.entries]).pairs
                    [..]
                {
                    [[_, first], [_, second]] => Some((
                        catalogue.entries[first].direction.arc_rad(&catalogue.entries[second].direction),
                        catalogue.label(),
                    )),
                    _ => None,
                }
            });
            let a_priori_rad =
                sources.map_or(0.0, |[first, second]| first.a_priori.direction.arc_rad(&second.a_priori.direction));
            let (reference_rad, reference) = listed.unwrap_or((a_priori_rad, A_PRIORI.into()));
            let estimates_rad =
                solutions.iter().filter_map(|each| Some((each.method, each.arc_rad(&names)?))).collect();
            Self { names, estimates_rad, reference_rad, reference }
        };
        options.pairs.iter().cloned().chain(only).map(arc).collect()
    }

    pub fn by(&self, method: Method) -> Option<Measured> {
        self.estimates_rad.iter().find(|each| each.0 == method).map(|each| each.1)
    }
}

/// One method's result.
pub struct Frame<'a> {
    pub method: Method,
    pub sources: &'a [SourceEstimate],
    /// The mean ΔB, and ΔΩ.
    pub delta_b_and_omega: [Option<f64>; 2],
}

impl<'a> From<&'a Estimates> for Frame<'a> {
    fn from(solution: &'a Estimates) -> Self {
        let delta_b_and_omega =
            [solution.mean_delta_b(), solution.mean_delta_omega()].map(|mean| mean.map(|mean| mean.value));
        Self { method: solution.method, sources: &solution.sources, delta_b_and_omega }
    }
}

impl Frame<'_> {
    pub fn sources_of(frames: &[Self]) -> WantedSources {
        WantedSources::of(frames.iter().flat_map(|frame| frame.sources).map(|source| &source.entry))
    }

    fn a_priori(&self) -> Reference {
        let entries = self.sources.iter().map(|source| source.a_priori.clone()).collect();
        Reference { label: A_PRIORI.into(), entries, has_errors: false }
    }

    fn entries(&self) -> Vec<Entry> {
        self.sources.iter().map(|source| source.entry.clone()).collect()
    }
}

/// Each method against the reference, or else its a priori positions, then against each earlier method.
/// A pair with too few common sources is left out.
pub fn agreement(frames: &[Frame], reference: Option<&Catalogue>, options: &ComparisonOptions) -> Vec<FramePair> {
    let reference = reference.map(|catalogue| relevant_part(catalogue, frames));
    let reference = reference.as_ref();
    let all = frames.iter().flat_map(|frame| frame.sources);
    let mut judged: Vec<&str> = all
        .filter(|source| source.observations() >= options.min_observations)
        .map(|source| source.entry.name.as_str())
        .collect();
    judged.sort_unstable();
    judged.dedup();
    let is_judged = |entry: &Entry| judged.len() < FEWEST_JUDGED || judged.binary_search(&entry.name.as_str()).is_ok();
    // A source that only a coarser method finds far off has not moved, and counts against that method.
    let best =
        frames.iter().filter(|frame| !frame.sources.is_empty()).min_by_key(|frame| frame.method.precision_rank());
    let moved = best.map_or(Vec::new(), |best| moved(best, reference.unwrap_or(&best.a_priori())));
    let pair = |first: &Frame, second: &Reference, theirs: [Option<f64>; 2], same_data: bool| {
        let moved = if same_data { Vec::new() } else { moved.clone() };
        let is_judged = |entry: &Entry| is_judged(entry) && moved.iter().all(|(name, _)| *name != entry.name);
        let [delta_b, delta_omega] =
            [0, 1].map(|index| first.delta_b_and_omega[index].zip(theirs[index]).map(|(ours, theirs)| ours - theirs));
        let aligned = align(first, second, same_data, &is_judged)?;
        Some(FramePair { delta_b, delta_omega, moved, ..aligned })
    };
    let outside = |frame: &Frame| {
        pair(frame, reference.unwrap_or(&frame.a_priori()), [options.true_delta_b, options.true_delta_omega], false)
    };
    let mut pairs: Vec<FramePair> = frames.iter().filter_map(outside).collect();
    for (index, second) in frames.iter().enumerate() {
        let theirs = Reference { label: second.method.to_string(), entries: second.entries(), has_errors: true };
        pairs.extend(
            frames[index + 1..].iter().filter_map(|first| pair(first, &theirs, second.delta_b_and_omega, true)),
        );
    }
    pairs
}

/// The entries of a catalogue that a source of the frames could match, by a name or by its position.
fn relevant_part(catalogue: &Catalogue, frames: &[Frame]) -> Reference {
    let (wanted, radius_rad) = (Frame::sources_of(frames), MatchOptions::default().radius_arcsec * ARCSEC_RAD);
    let is_relevant = |entry: &&Entry| wanted.is_near(entry.direction.dec_rad, radius_rad) || wanted.names.holds(entry);
    let entries = catalogue.entries.iter().filter(is_relevant).cloned().collect();
    Reference { label: catalogue.label(), entries, has_errors: true }
}

fn align(frame: &Frame, second: &Reference, same_data: bool, is_judged: &dyn Fn(&Entry) -> bool) -> Option<FramePair> {
    let first = frame.entries();
    let matches = MatchOptions::default().apply([&first, &second.entries]);
    let common: Vec<[&Entry; 2]> =
        matches.pairs.iter().map(|&[ours, theirs]| [&first[ours], &second.entries[theirs]]).collect();
    let size = |entry: &Entry| entry.sigma_rad[0].hypot(entry.sigma_rad[1]);
    let judged = || common.iter().filter(|[ours, _]| is_judged(ours));
    // A coordinate that the datum fixes has no error, and is no better than the others.
    let usual_rad2 = median(judged().map(|[ours, _]| size(ours).powi(2) / 2.0))?;
    let difference = |[ours, theirs]: &[&Entry; 2]| {
        let mut difference = Difference::between(ours, theirs);
        (0..2)
            .filter(|&axis| ours.sigma_rad[axis] == 0.0)
            .for_each(|axis| difference.covariance_rad2[(axis, axis)] += usual_rad2);
        difference
    };
    let differences: Vec<Difference> = judged().map(difference).collect();
    let rotation = Harmonics::fit(&differences, ROTATION).ok().filter(|fit| fit.freedom > 2.5)?;
    let source = |pair: &[&Entry; 2]| ComparedSource {
        entry: pair[0].clone(),
        residual: rotation.residual(&difference(pair)),
        errors_rad: pair.map(size),
        judged: is_judged(pair[0]),
    };
    Some(FramePair {
        first: frame.method,
        second: second.label.clone(),
        same_data,
        sources: common.iter().map(source).collect(),
        median_separation_rad: median(differences.iter().map(|each| rotation.residual(each).offset_rad.norm()))?,
        arc_rms_rad: arcs::over_all_pairs(&differences).into_iter().sum::<Moments>().rms(),
        error_ratio: median(
            judged().filter(|[_, theirs]| size(theirs) > 0.0).map(|[ours, theirs]| size(ours) / size(theirs)),
        ),
        chi_squared: (second.has_errors && !same_data).then(|| rotation.chi_squared / rotation.freedom),
        rotation,
        moved: Vec::new(),
        delta_b: None,
        delta_omega: None,
    })
}

/// The sources of a frame that are far from a reference, with the distance in mas.
fn moved(frame: &Frame, reference: &Reference) -> Vec<(String, f64)> {
    let ours = frame.entries();
    let pairs = MatchOptions::default().apply([&ours, &reference.entries]).pairs;
    let differences: Vec<Difference> =
        pairs.iter().map(|&[own, theirs]| Difference::between(&ours[own], &reference.entries[theirs])).collect();
    let named = |(distance_mas, [own, _]): (Option<f64>, [usize; 2])| Some((ours[own].name.clone(), distance_mas?));
    moved_sources(&differences).into_iter().zip(pairs).filter_map(named).collect()
}
