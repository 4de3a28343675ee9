//! The plots of a target's fitted motion: its path on the sky, and each coordinate against time.

use super::html::{Chart, Figure, Mark, WithErrors};
use crate::astrometry::Motion;
use crate::astrometry::motion::FittedPoint;
use crate::base::units::MAS_RAD;
use crate::math::statistics::median;
use nalgebra::Vector2;

/// The fitted path is drawn through so many points a year, and at most so many in all. A choice: a parallax's loop
/// then looks smooth for up to 50 years.
const STEPS_PER_YEAR: f64 = 73.0;
const MOST_STEPS: usize = 1000;
/// The path runs on beyond the first and the last epoch by this share of their span.
const MARGIN_SHARE: f64 = 0.04;
/// A position is not plotted if its error is beyond this multiple of the median. A choice: it would set the scale.
const WEAK_RATIO: f64 = 20.0;

const YEAR_AXIS: &str = "date (year)";
const COORDINATES: [&str; 2] = ["α cos δ", "δ"];
const OFFSET_AXES: [&str; 2] = ["Δα cos δ (mas)", "Δδ (mas)"];

/// The target's offset from its position at the reference epoch, as measured or as fitted.
#[derive(Clone, Copy)]
struct Sample {
    year: f64,
    offset_mas: Vector2<f64>,
    /// Zero on the fitted path.
    sigma_mas: Vector2<f64>,
}

/// What one plot shows.
struct Track {
    measured: Vec<Sample>,
    fitted: Vec<Sample>,
}

/// All plots of one target: the path, the residuals, each coordinate, and each without the proper motion.
pub fn figures(motion: &Motion) -> Vec<Figure> {
    let points = plotted_points(motion);
    let track = Track::of(motion, &points);
    let mut caption = format!(
        "The path on the sky, from the position at J{:.3}. East is to the left. The error bars include the floors.",
        motion.epoch_year
    );
    if points.len() < motion.points.len() {
        caption += &format!(" Positions with over {WEAK_RATIO} times the median error are not plotted.");
    }
    let mut figures = vec![track.on_sky().figure(caption), residuals(motion, &points).figure("Observed minus fitted.")];
    for (coordinate, name) in COORDINATES.iter().enumerate() {
        figures.push(track.against_time(coordinate).figure(format!("{name} against time.")));
    }
    if motion.fitted.parallax_mas.is_some_and(|parallax| parallax.value != 0.0) {
        let parallax_alone = track.without_proper_motion(motion);
        for (coordinate, name) in COORDINATES.iter().enumerate() {
            let caption = format!("The parallax in {name}: the proper motion is taken off.");
            figures.push(parallax_alone.against_time(coordinate).figure(caption));
        }
    }
    figures.into_iter().flatten().collect()
}

/// The positions that are not too weak to plot.
fn plotted_points(motion: &Motion) -> Vec<&FittedPoint> {
    let median_mas = median(motion.points.iter().map(|point| motion.floored_sigma_mas(point).max()));
    let limit_mas = WEAK_RATIO * median_mas.unwrap_or_default();
    motion.points.iter().filter(|point| motion.floored_sigma_mas(point).max() <= limit_mas).collect()
}

/// The residuals of both coordinates against time.
fn residuals(motion: &Motion, points: &[&FittedPoint]) -> Chart {
    let mut chart = Chart::new(YEAR_AXIS, "residual (mas)");
    for (coordinate, name) in COORDINATES.into_iter().enumerate() {
        let residuals = points.iter().map(|point| WithErrors {
            point: [point.measured.epoch.julian_year(), point.residual_mas[coordinate]],
            sigmas: [0.0, motion.floored_sigma_mas(point)[coordinate]],
        });
        chart = chart.measurements(name, residuals);
    }
    chart
}

/// The years at which the fitted path is drawn. If the parallax is withheld, the path between the epochs is not known,
/// so only those are joined.
fn years_of_path(motion: &Motion, measured: &[Sample]) -> Vec<f64> {
    let (Some(first), Some(last)) = (measured.first(), measured.last()) else { return Vec::new() };
    if motion.fitted.parallax_mas.is_none() {
        return measured.iter().map(|sample| sample.year).collect();
    }
    let margin_yr = MARGIN_SHARE * (last.year - first.year);
    let span_yr = last.year - first.year + 2.0 * margin_yr;
    let steps = ((span_yr * STEPS_PER_YEAR) as usize).clamp(1, MOST_STEPS);
    (0..=steps).map(|step| first.year - margin_yr + span_yr * step as f64 / steps as f64).collect()
}

impl Track {
    /// Some of a target's positions, and its fitted path.
    fn of(motion: &Motion, points: &[&FittedPoint]) -> Self {
        let mut track = Self { measured: Vec::new(), fitted: Vec::new() };
        for point in points {
            let year = point.measured.epoch.julian_year();
            track.measured.push(Sample {
                year,
                offset_mas: point.offset_mas,
                sigma_mas: motion.floored_sigma_mas(point),
            });
        }
        for year in years_of_path(motion, &track.measured) {
            track.fitted.push(Sample { year, offset_mas: motion.path_offset_mas(year), sigma_mas: Vector2::zeros() });
        }
        track
    }

    /// The same with the fitted proper motion taken off, which leaves the parallax.
    fn without_proper_motion(mut self, motion: &Motion) -> Self {
        for sample in self.measured.iter_mut().chain(&mut self.fitted) {
            sample.offset_mas -= motion.state.motion_rad_per_yr / MAS_RAD * (sample.year - motion.epoch_year);
        }
        self
    }

    fn on_sky(&self) -> Chart {
        let measured = self
            .measured
            .iter()
            .map(|sample| WithErrors { point: sample.offset_mas.into(), sigmas: sample.sigma_mas.into() });
        Chart::of_sky(OFFSET_AXES[0], OFFSET_AXES[1])
            .trace("fit", Mark::Line, self.fitted.iter().map(|sample| sample.offset_mas.into()))
            .measurements("measured", measured)
    }

    fn against_time(&self, coordinate: usize) -> Chart {
        let measured = self.measured.iter().map(|sample| WithErrors {
            point: [sample.year, sample.offset_mas[coordinate]],
            sigmas: [0.0, sample.sigma_mas[coordinate]],
        });
        Chart::new(YEAR_AXIS, OFFSET_AXES[coordinate])
            .trace("", Mark::Line, self.fitted.iter().map(|sample| [sample.year, sample.offset_mas[coordinate]]))
            .measurements("", measured)
    }
}
