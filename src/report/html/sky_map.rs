//! The whole sky in the Hammer-Aitoff equal-area projection, with arrows and error ellipses.

use super::svg::{INK, Strokes, colour};
use super::{ColourKey, Figure};
use crate::base::units::{Direction, MAS_RAD};
use crate::math::sphere::difference::Difference;
use crate::math::statistics::median;
use crate::report::thinning;
use nalgebra::{Matrix2, Vector2};
use std::f64::consts::{PI, TAU};

const CENTRE_PX: [f64; 2] = [280.0, 140.0];
const HALF_WIDTH_PX: f64 = 250.0;
/// Longer arrows and axes are cut to this.
const LONGEST_PX: f64 = 45.0;
/// With more sources than this, ellipses would hide the arrows.
const MOST_ELLIPSES: usize = 400;
/// A map has at most so many arrows. A choice: they cover it, and take under 1 MB.
const MOST_ARROWS: usize = 25_000;

/// One source on the map.
#[derive(Debug, Clone, Copy)]
pub struct Arrow {
    pub direction: Direction,
    pub offset_rad: Vector2<f64>,
    pub covariance_rad2: Matrix2<f64>,
}

impl From<&Difference> for Arrow {
    fn from(&Difference { direction, offset_rad, covariance_rad2 }: &Difference) -> Self {
        Self { direction, offset_rad, covariance_rad2 }
    }
}

/// Right ascension rises to the left, with 12 h in the middle.
fn project(ra_rad: f64, dec_rad: f64) -> Vector2<f64> {
    Vector2::from(CENTRE_PX) - super::hammer::project(ra_rad - PI, dec_rad) * HALF_WIDTH_PX
}

/// The sizes of the marks, in pixels.
struct Style {
    with_ellipses: bool,
    /// The length of an arrow of the median size.
    usual_px: f64,
    shaft_px: f64,
    dot_px: f64,
}

const FEW_SOURCES: Style = Style { with_ellipses: true, usual_px: 11.0, shaft_px: 1.2, dot_px: 2.5 };
const MANY_SOURCES: Style = Style { with_ellipses: false, usual_px: 3.0, shaft_px: 0.5, dot_px: 0.9 };

impl Style {
    /// The size of what is drawn for a source: its offset, or its error ellipse if that is drawn and is larger.
    fn size_rad(&self, arrow: &Arrow) -> f64 {
        let error_rad = if self.with_ellipses { arrow.covariance_rad2.trace().sqrt() } else { 0.0 };
        arrow.offset_rad.norm().max(error_rad)
    }
}

/// The marks of all the sources, by kind.
#[derive(Default)]
struct Marks {
    shafts: Strokes,
    dots: Strokes,
    ellipses: Strokes,
    /// How many sources have an arrow or an ellipse that is cut short.
    cut: usize,
}

impl Marks {
    /// Draws one source. Its offset and its ellipse are turned into the directions that east and north have there on
    /// the map.
    fn add(&mut self, arrow: &Arrow, px_per_rad: f64, style: &Style) {
        let Direction { ra_rad, dec_rad } = arrow.direction;
        let at = project(ra_rad, dec_rad);
        let east_and_north = [project(ra_rad + 1e-4, dec_rad), project(ra_rad, dec_rad + 1e-4)];
        let axes = Matrix2::from_columns(&east_and_north.map(|moved| (moved - at).normalize()));
        let shaft = axes * arrow.offset_rad * px_per_rad;
        let step = shaft.cap_magnitude(LONGEST_PX);
        let mut is_cut = shaft.norm() > LONGEST_PX;
        self.shafts.line([at.into(), (at + step).into()]);
        self.dots.line([at.into()]);
        if style.with_ellipses {
            self.shafts.arrow_head(at, step, 3.5);
            let rim: Vec<_> =
                error_ellipse_rad(arrow.covariance_rad2).map(|offset_rad| axes * offset_rad * px_per_rad).collect();
            is_cut |= rim.iter().any(|radius| radius.norm() > LONGEST_PX);
            self.ellipses.line(rim.iter().map(|radius| (at + radius.cap_magnitude(LONGEST_PX)).into()));
        }
        if is_cut {
            self.cut += 1;
        }
    }
}

/// A small cross at each of some directions.
fn crosses(directions: &[Direction]) -> Strokes {
    let mut strokes = Strokes::default();
    for direction in directions {
        let at = project(direction.ra_rad, direction.dec_rad);
        for arm in [Vector2::new(2.5, 2.5), Vector2::new(2.5, -2.5)] {
            strokes.line([(at - arm).into(), (at + arm).into()]);
        }
    }
    strokes
}

/// Points around the ellipse of one standard error: a unit circle, stretched by the covariance's Cholesky factor.
pub fn error_ellipse_rad(covariance_rad2: Matrix2<f64>) -> impl Iterator<Item = Vector2<f64>> {
    let shape = covariance_rad2.cholesky().map_or(Matrix2::zeros(), |factor| factor.l());
    (0..=20).map(move |step| {
        let (sin, cos) = (f64::from(step) * TAU / 20.0).sin_cos();
        shape * Vector2::new(sin, cos)
    })
}

/// The map, scaled to the median size of its arrows. `None` without arrows.
pub fn sky_map(arrows: &[Arrow], caption: &str) -> Option<Figure> {
    sky_map_with_outliers(arrows, &[], caption)
}

/// The same with a cross for each source that disagrees, whether or not that has an arrow.
pub fn sky_map_with_outliers(arrows: &[Arrow], outliers: &[Direction], caption: &str) -> Option<Figure> {
    let style = if arrows.len() <= MOST_ELLIPSES { FEW_SOURCES } else { MANY_SOURCES };
    let usual_mas = (median(arrows.iter().map(|arrow| style.size_rad(arrow)))? / MAS_RAD).max(1e-6);
    let px_per_rad = style.usual_px / (usual_mas * MAS_RAD);
    let mut drawn: Vec<&Arrow> = arrows.iter().collect();
    let not_drawn = thinning::spread_evenly(&mut drawn, MOST_ARROWS);
    let mut marks = Marks::default();
    for arrow in drawn {
        marks.add(arrow, px_per_rad, &style);
    }
    let layers = [
        graticule(),
        marks.ellipses.element(colour(0), 0.8, 0.6),
        marks.shafts.element(colour(1), style.shaft_px, 1.0),
        marks.dots.element(INK, style.dot_px, 1.0),
        crosses(outliers).element(colour(2), 1.2, 1.0),
        scale_bar(usual_mas * MAS_RAD, px_per_rad, AngleUnit::MAS)?,
        r#"<text x="545" y="284" text-anchor="end">right ascension (h), declination (°)</text>"#.into(),
    ];
    let svg = format!(
        r##"<svg viewBox="0 0 560 292" font-family="sans-serif" font-size="11" fill="#55606e">{}</svg>"##,
        layers.concat()
    );
    let mut keys = vec![ColourKey::new(1, "difference")];
    if style.with_ellipses && arrows.iter().any(|arrow| arrow.covariance_rad2.trace() > 0.0) {
        keys.push(ColourKey::new(0, "error ellipse"));
    }
    if !outliers.is_empty() {
        keys.push(ColourKey::new(2, &format!("× disagrees ({})", outliers.len())));
    }
    let mut caption = thinning::caption([Some(caption.into()), not_drawn]);
    if marks.cut > 0 {
        caption +=
            &format!(" The marks of {} source(s) are cut at {:.3} mas.", marks.cut, LONGEST_PX / px_per_rad / MAS_RAD);
    }
    Some(Figure::of_svg(svg, caption, keys))
}

/// The unit in which a scale bar is labelled.
#[derive(Clone, Copy)]
pub struct AngleUnit {
    /// What follows the number.
    pub label: &'static str,
    pub size_rad: f64,
}

impl AngleUnit {
    pub const MAS: Self = Self { label: " mas", size_rad: MAS_RAD };
}

/// A bar of a round length, somewhat longer than `usual_rad`, with its label.
pub fn scale_bar(usual_rad: f64, px_per_rad: f64, unit: AngleUnit) -> Option<String> {
    let usual = usual_rad / unit.size_rad;
    let decade = 10_f64.powf(usual.log10().floor());
    let length = [2.0, 5.0, 10.0, 20.0].map(|step| step * decade).into_iter().find(|&length| length >= 1.5 * usual)?;
    let end_px = 20.0 + length * unit.size_rad * px_per_rad;
    let mut bar = Strokes::default();
    bar.line([[20.0, 280.0], [end_px, 280.0]]);
    let label =
        format!(r#"<text x="{:.0}" y="284">{}{}</text>"#, end_px + 6.0, (length * 1e7).round() / 1e7, unit.label);
    Some(bar.element(colour(1), 2.0, 1.0) + &label)
}

fn point(hours: f64, dec_deg: f64) -> Vector2<f64> {
    project((15.0 * hours).to_radians(), dec_deg.to_radians())
}

/// Hour circles every 4 h and parallels every 30°, with their labels.
fn graticule() -> String {
    let (mut lines, mut labels) = (Strokes::default(), String::new());
    for hours in (0..=24).step_by(4).map(f64::from) {
        lines.line((-18..=18).map(|step| point(hours, f64::from(step) * 5.0).into()));
        labels += &format!(r#"<text x="{:.0}" y="{}">{hours}h</text>"#, point(hours, 0.0).x + 2.0, CENTRE_PX[1] - 3.0);
    }
    for dec_deg in [-60.0, -30.0, 0.0, 30.0, 60.0] {
        lines.line((0..=24).map(|hours| point(f64::from(hours), dec_deg).into()));
        let edge = point(24.0, dec_deg);
        labels += &format!(
            r#"<text x="{:.0}" y="{:.0}" text-anchor="end">{dec_deg}°</text>"#,
            edge.x - 5.0,
            edge.y + 4.0 - dec_deg / 12.0
        );
    }
    lines.element("#c9cfd8", 0.7, 1.0) + &labels
}
