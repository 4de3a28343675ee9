//! One method's frame against another's, or against the reference.

use super::frame::Frame;
use crate::base::method::Method;
use crate::base::records::catalogue::{Entry, Reference};
use crate::base::units::MAS_RAD;
use crate::math::sphere::arcs::ArcClasses;
use crate::math::sphere::correlated;
use crate::math::sphere::difference::Difference;
use crate::math::sphere::harmonics::{Harmonics, ROTATION};
use crate::math::statistics::chi_squared::ChiSquaredTest;
use crate::math::statistics::median;
use crate::parameters::source_coordinates::position_block;
use crate::settings::MatchOptions;
use std::collections::BTreeSet;

/// The fit of the rotation must leave more degrees of freedom than this, which takes three sources. Two give only one
/// arc.
const LEAST_FREEDOM: f64 = 2.5;

/// One source in two frames.
#[derive(Debug, Clone)]
pub struct ComparedSource {
    /// In the first frame.
    pub entry: Entry,
    /// First − second, with the rotation removed.
    pub residual: Difference,
    /// The root sum of squares of its two errors, in the first frame and in the second.
    pub errors_rad: [f64; 2],
    /// Whether it enters the fit of the rotation and the statistics.
    pub judged: bool,
}

/// A source that is far from its position in the reference.
#[derive(Debug, Clone)]
pub struct FarSource {
    pub name: String,
    pub distance_mas: f64,
}

/// One method's frame against another's, or against the reference.
#[derive(Debug, Clone)]
pub struct FramePair {
    pub first: Method,
    /// The name of the other method, or of the reference.
    pub second: String,
    /// The second is a method, and so has the same data.
    pub same_data: bool,
    pub sources: Vec<ComparedSource>,
    /// The sources that the most precise method finds far from the reference. They are not judged.
    pub moved: Vec<FarSource>,
    pub rotation: Harmonics,
    pub median_separation_rad: f64,
    /// The rms of the differences of the arcs between all judged sources.
    pub arc_rms_rad: Option<f64>,
    /// The median ratio of a source's standard error in the first frame to that in the second.
    pub error_ratio: Option<f64>,
    /// Only against independent positions with errors.
    pub chi_squared: Option<ChiSquaredTest>,
    /// The scatter of each coordinate between the two frames' bands, which the errors of the differences include.
    pub band_offset_mas: f64,
    /// The differences of mean ΔB and of ΔΩ.
    pub delta_b: Option<f64>,
    pub delta_omega: Option<f64>,
}

impl FramePair {
    /// The common sources that count in the rotation and in the statistics: those that are well observed and have not
    /// moved.
    pub fn judged(&self) -> impl Iterator<Item = &ComparedSource> {
        self.sources.iter().filter(|source| source.judged)
    }
}

/// What a frame is compared with: a reference catalogue, the a priori positions, or another method's frame.
pub struct Counterpart<'a> {
    pub positions: &'a Reference,
    /// It is another method's frame.
    pub same_data: bool,
    /// The scatter of each coordinate between its radio band and the frame's.
    pub band_offset_mas: f64,
    /// Its mean ΔB and its ΔΩ, or their true values in a simulation.
    pub delta_b: Option<f64>,
    pub delta_omega: Option<f64>,
    /// The sources that have truly moved from it.
    pub moved: &'a [FarSource],
}

/// A source of both frames.
struct CommonSource<'a> {
    /// Its place among the first frame's sources.
    index_in_frame: usize,
    in_frame: &'a Entry,
    in_counterpart: &'a Entry,
    judged: bool,
}

impl CommonSource<'_> {
    /// Returns this source's position in a solution's frame minus its position in the counterpart (a catalogue or
    /// another solution), with the covariance. The rotation between the two is fitted to these differences.
    ///
    /// The variance of each coordinate is increased by the square of `band_offset_mas`, the typical offset between
    /// positions at the two radio frequencies.
    ///
    /// A coordinate that was held fixed to define the datum has a formal error of zero, and would get far too much
    /// weight. It is also given `usual_variance_rad2`, the median variance of the frame's sources.
    fn difference(&self, usual_variance_rad2: f64, band_offset_mas: f64) -> Difference {
        let mut difference = Difference::between(self.in_frame, self.in_counterpart);
        for axis in 0..2 {
            difference.covariance_rad2[(axis, axis)] += (band_offset_mas * MAS_RAD).powi(2);
            if self.in_frame.sigma_rad[axis] == 0.0 {
                difference.covariance_rad2[(axis, axis)] += usual_variance_rad2;
            }
        }
        difference
    }

    /// Builds the row that a report shows for this source: the `residual` difference between the two frames after their
    /// rotation is removed, and the position's standard error in each frame.
    fn compared(&self, residual: Difference) -> ComparedSource {
        let errors_rad = [self.in_frame.error_rad(), self.in_counterpart.error_rad()];
        ComparedSource { entry: self.in_frame.clone(), residual, errors_rad, judged: self.judged }
    }
}

/// Measures, for the report, how well one solution (`frame`) agrees with a `counterpart`, which is a reference
/// catalogue or another solution. Source positions are compared, and so are the corrections to baseline length and spin
/// rate.
///
/// The rotation between the two only reflects their datums, so it is fitted and removed. Every common source then gets
/// a residual. Only the *judged* sources enter the rotation and the statistics. They are those in
/// `well_observed_names`, except any that an earlier step found far from their catalogue positions
/// (`counterpart.moved`).
///
/// Returns `None` if the rotation cannot be fitted, which takes at least three judged sources.
pub fn compare(frame: &Frame, counterpart: &Counterpart, well_observed_names: &BTreeSet<&str>) -> Option<FramePair> {
    let common = common_sources(frame, counterpart, well_observed_names);
    let judged: Vec<&CommonSource> = common.iter().filter(|source| source.judged).collect();
    // The median variance of one coordinate. It replaces a variance of zero, which occurs if the user defines the datum
    // by fixing source coordinates.
    let usual_variance_rad2 = median(judged.iter().map(|source| source.in_frame.error_rad().powi(2) / 2.0))?;
    // The scatter expected if the two frames were observed at different radio frequencies.
    let band_offset_mas = counterpart.band_offset_mas;
    let differences: Vec<Difference> =
        judged.iter().map(|source| source.difference(usual_variance_rad2, band_offset_mas)).collect();
    let rotation = fit_rotation(&differences)?;

    let mut sources = Vec::new();
    for source in &common {
        sources.push(source.compared(rotation.residual(&source.difference(usual_variance_rad2, band_offset_mas))));
    }
    let separations_rad = differences.iter().map(|difference| rotation.residual(difference).offset_rad.norm());
    // A χ² test needs a counterpart whose errors are known, and independent of the frame's.
    let is_testable = counterpart.positions.has_errors && !counterpart.same_data;
    Some(FramePair {
        first: frame.method,
        second: counterpart.positions.label.clone(),
        same_data: counterpart.same_data,
        sources,
        moved: counterpart.moved.to_vec(),
        median_separation_rad: median(separations_rad)?,
        // The rms difference of the angles between all pairs of sources, which no rotation affects.
        arc_rms_rad: ArcClasses::of(&differences).total().rms(),
        // How many times larger the frame's standard errors are than the counterpart's.
        error_ratio: median_error_ratio(&judged),
        chi_squared: if is_testable { chi_squared_test(frame, &judged, &differences, &rotation) } else { None },
        band_offset_mas,
        rotation,
        // ΔB and ΔΩ are the relative corrections to baseline length and to the Earth's spin rate.
        delta_b: difference_of(frame.delta_b, counterpart.delta_b),
        delta_omega: difference_of(frame.delta_omega, counterpart.delta_omega),
    })
}

/// Fits the rotation between two frames to the `differences` of their source positions, so that a comparison can remove
/// it. The rotation is expressed as vector spherical harmonics of degree 1.
///
/// Returns `None` if the fit fails or has fewer than three sources. Each source gives two coordinates and the rotation
/// takes three, so three sources are the fewest that leave more than `LEAST_FREEDOM` degrees of freedom.
fn fit_rotation(differences: &[Difference]) -> Option<Harmonics> {
    Harmonics::fit(differences, ROTATION).ok().filter(|fit| fit.freedom > LEAST_FREEDOM)
}

/// Matches the sources of a `frame` (one solution's positions) with those of the `counterpart` (a catalogue or another
/// solution) by name or by position, so that the two can be compared.
///
/// Each match is marked as `judged` if it is to count in the statistics of the comparison. Two kinds of source would
/// distort those, and do not count. One has too few observations to be in `well_observed_names`. The other is in
/// `counterpart.moved`, the list of sources whose positions in the counterpart are known to be far off.
fn common_sources<'a>(
    frame: &Frame<'a>,
    counterpart: &Counterpart<'a>,
    well_observed_names: &BTreeSet<&str>,
) -> Vec<CommonSource<'a>> {
    let counterpart_entries = &counterpart.positions.entries;
    let mut common = Vec::new();
    let matches = MatchOptions::default().apply([&frame.entries(), counterpart_entries]).pairs;
    for [index_in_frame, index_in_counterpart] in matches {
        let in_frame = &frame.sources[index_in_frame].entry;
        let has_moved = counterpart.moved.iter().any(|moved| moved.name == in_frame.name);
        let judged = well_observed_names.contains(in_frame.name.as_str()) && !has_moved;
        common.push(CommonSource {
            index_in_frame,
            in_frame,
            in_counterpart: &counterpart_entries[index_in_counterpart],
            judged,
        });
    }
    common
}

/// Tells how much less precise a frame is than its counterpart: the median over the `sources` of the standard error in
/// the frame divided by that in the counterpart. Sources without an error in the counterpart are skipped. Returns
/// `None` if no source remains.
fn median_error_ratio(sources: &[&CommonSource]) -> Option<f64> {
    let with_errors = sources.iter().filter(|source| source.in_counterpart.error_rad() > 0.0);
    median(with_errors.map(|source| source.in_frame.error_rad() / source.in_counterpart.error_rad()))
}

/// Tests whether a frame agrees with a reference catalogue within the stated errors. The statistic is the χ² that
/// remains after the `rotation` (vector spherical harmonics of degree 1) was fitted to the position `differences`.
/// `judged` lists the sources of those differences, in the same order.
///
/// The positions from one solution are correlated, which widens the distribution of χ². If the frame has a full
/// covariance matrix, the test allows for that. Otherwise it treats the sources as independent. Returns `None` if no
/// degree of freedom is left.
fn chi_squared_test(
    frame: &Frame,
    judged: &[&CommonSource],
    differences: &[Difference],
    rotation: &Harmonics,
) -> Option<ChiSquaredTest> {
    let with_correlations = frame.covariance_mas2.and_then(|covariance_mas2| {
        correlated::test_differences(rotation.chi_squared, differences, |first, second| {
            // The 2 × 2 covariance between the positions of two sources, converted to rad².
            position_block(covariance_mas2, [judged[first].index_in_frame, judged[second].index_in_frame])
                * MAS_RAD.powi(2)
        })
    });
    with_correlations.or(ChiSquaredTest::of_sum(rotation.chi_squared, rotation.freedom))
}

/// The frame's value of a quantity minus the counterpart's value; `None` unless both have one.
fn difference_of(in_frame: Option<f64>, in_counterpart: Option<f64>) -> Option<f64> {
    Some(in_frame? - in_counterpart?)
}
