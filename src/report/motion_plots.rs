//! The plots of a target's fitted motion: its path on the sky, and each coordinate against time.

use super::html::{Chart, Figure, Mark, Series, TimePlot, TimePoint, WithErrors};
use super::thinning::{WEAK_RATIO, caption, spread_evenly, weak_left_out};
use crate::astrometry::Motion;
use crate::astrometry::motion::FittedPoint;
use crate::base::messages::phrases::date;
use crate::base::units::MAS_RAD;
use crate::math::statistics::median;
use nalgebra::Vector2;

/// The fitted path is drawn through so many points a year, and at most so many in all. A choice: a parallax's loop
/// then looks smooth for up to 50 years.
const STEPS_PER_YEAR: f64 = 73.0;
const MOST_STEPS: usize = 1000;
/// The path runs on beyond the first and the last epoch by this share of their span.
const MARGIN_SHARE: f64 = 0.04;

const YEAR_AXIS: &str = "date (year)";
const COORDINATES: [&str; 2] = ["α cos δ", "δ"];
const OFFSET_AXES: [&str; 2] = ["Δα cos δ (mas)", "Δδ (mas)"];

/// The target's offset from its position at the reference epoch, as measured or as fitted.
struct Sample {
    /// Empty on the fitted path.
    name: String,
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

/// All plots of one target: the path, the residuals, each coordinate, and each without the proper motion. They have at
/// most `most_points` of its positions.
pub fn figures(motion: &Motion, most_points: usize) -> Vec<Figure> {
    let mut points = plotted_points(motion);
    let omissions = [weak_left_out(motion.points.len() - points.len()), spread_evenly(&mut points, most_points)];
    let track = Track::of(motion, &points);
    let of_path = format!(
        "The path on the sky, from the position at J{:.3}. East is to the left. The error bars include the floors.",
        motion.epoch_year
    );
    let mut figures = vec![
        track.on_sky().figure(with_omissions(of_path, &omissions)),
        residuals(motion, &points, with_omissions("Observed minus fitted.".into(), &omissions)),
    ];
    for (coordinate, name) in COORDINATES.iter().enumerate() {
        figures.push(track.against_time(coordinate, with_omissions(format!("{name} against time."), &omissions)));
    }
    if has_parallax(motion) {
        let parallax_alone = track.without_proper_motion(motion);
        for (coordinate, name) in COORDINATES.iter().enumerate() {
            let sentence = format!("The parallax in {name}: the proper motion is taken off.");
            figures.push(parallax_alone.against_time(coordinate, with_omissions(sentence, &omissions)));
        }
    }
    figures.into_iter().flatten().collect()
}

/// Whether the fitted path has the loops of a parallax.
fn has_parallax(motion: &Motion) -> bool {
    motion.fitted.parallax_mas.is_some_and(|parallax| parallax.value != 0.0)
}

fn with_omissions(sentence: String, omissions: &[Option<String>]) -> String {
    caption([Some(sentence)].iter().chain(omissions).cloned())
}

/// What names a position under the pointer: its session or else its date, and any calibrator.
fn name_of(point: &FittedPoint) -> String {
    let measured = &point.measured;
    let session = if measured.session.is_empty() { date(measured.epoch) } else { measured.session.clone() };
    if measured.calibrator.is_empty() { session } else { format!("{session} against {}", measured.calibrator) }
}

/// The positions that are not too weak to plot.
fn plotted_points(motion: &Motion) -> Vec<&FittedPoint> {
    let median_mas = median(motion.points.iter().map(|point| motion.floored_sigma_mas(point).max()));
    let limit_mas = WEAK_RATIO * median_mas.unwrap_or_default();
    motion.points.iter().filter(|point| motion.floored_sigma_mas(point).max() <= limit_mas).collect()
}

/// The residuals of both coordinates against time.
fn residuals(motion: &Motion, points: &[&FittedPoint], caption: String) -> Option<Figure> {
    let mut plot = TimePlot::new(YEAR_AXIS, "residual (mas)", caption);
    for (coordinate, name) in COORDINATES.into_iter().enumerate() {
        let residuals = points.iter().map(|point| TimePoint {
            time: point.measured.epoch.julian_year(),
            value: point.residual_mas[coordinate],
            sigma: motion.floored_sigma_mas(point)[coordinate],
            name: name_of(point),
        });
        plot = plot.with(Series::dots(name, residuals));
    }
    plot.figure()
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
    let steps = if has_parallax(motion) { ((span_yr * STEPS_PER_YEAR) as usize).clamp(1, MOST_STEPS) } else { 1 };
    (0..=steps).map(|step| first.year - margin_yr + span_yr * step as f64 / steps as f64).collect()
}

impl Track {
    /// Some of a target's positions, and its fitted path.
    fn of(motion: &Motion, points: &[&FittedPoint]) -> Self {
        let mut track = Self { measured: Vec::new(), fitted: Vec::new() };
        for point in points {
            let year = point.measured.epoch.julian_year();
            track.measured.push(Sample {
                name: name_of(point),
                year,
                offset_mas: point.offset_mas,
                sigma_mas: motion.floored_sigma_mas(point),
            });
        }
        for year in years_of_path(motion, &track.measured) {
            track.fitted.push(Sample {
                name: String::new(),
                year,
                offset_mas: motion.path_offset_mas(year),
                sigma_mas: Vector2::zeros(),
            });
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

    fn against_time(&self, coordinate: usize, caption: String) -> Option<Figure> {
        TimePlot::new(YEAR_AXIS, OFFSET_AXES[coordinate], caption)
            .with(Series::line("fit", self.fitted.iter().map(|sample| sample.point(coordinate))))
            .with(Series::dots("measured", self.measured.iter().map(|sample| sample.point(coordinate))))
            .figure()
    }
}

impl Sample {
    fn point(&self, coordinate: usize) -> TimePoint {
        let (value, sigma) = (self.offset_mas[coordinate], self.sigma_mas[coordinate]);
        TimePoint { time: self.year, value, sigma, name: self.name.clone() }
    }
}
