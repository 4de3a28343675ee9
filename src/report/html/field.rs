//! A small patch of sky, with north at the top and east at the left.

use super::sky_map::{AngleUnit, error_ellipse_rad, scale_bar};
use super::svg::{GREY, INK, Strokes, colour, label};
use super::{ColourKey, Figure};
use nalgebra::{Matrix2, Vector2};

const CENTRE_PX: [f64; 2] = [220.0, 140.0];
/// The furthest mark is drawn this far from the centre.
const REACH_PX: f64 = 105.0;
/// A name stands this far above or below its mark.
const NAME_GAP_PX: f64 = 14.0;

/// A source or a measured position, by its offset towards east and north from the centre of the picture.
pub struct FieldMark {
    pub name: String,
    pub offset_rad: Vector2<f64>,
    /// Zero if no error ellipse is to be drawn.
    pub covariance_rad2: Matrix2<f64>,
    /// The index of a calibrator's colour. The position against all calibrators has none, and is drawn in ink.
    pub colour: Option<usize>,
}

impl FieldMark {
    fn paint(&self) -> &'static str {
        self.colour.map_or(INK, colour)
    }
}

/// The scale of one picture.
struct Patch {
    /// The distance of the furthest point from the centre.
    reach_rad: f64,
}

impl Patch {
    /// The patch that holds all `marks` with their error ellipses; `None` if they have no extent.
    fn around(marks: &[FieldMark]) -> Option<Self> {
        let reaches_rad = marks.iter().map(|mark| mark.offset_rad.norm() + mark.covariance_rad2.trace().sqrt());
        let reach_rad = reaches_rad.fold(0.0, f64::max);
        if reach_rad.is_normal() { Some(Self { reach_rad }) } else { None }
    }

    fn pixel(&self, offset_rad: Vector2<f64>) -> [f64; 2] {
        (Vector2::from(CENTRE_PX) - offset_rad * (REACH_PX / self.reach_rad)).into()
    }

    /// The whole drawing: the `marks`, with a scale bar and the directions of north and east.
    fn svg(&self, marks: &str, unit: AngleUnit) -> String {
        let bar = scale_bar(self.reach_rad / 5.0, REACH_PX / self.reach_rad, unit).unwrap_or_default();
        let mut compass = Strokes::default();
        compass.line([[420.0, 250.0], [420.0, 280.0], [390.0, 280.0]]);
        let names = label([420.0, 240.0], "middle", "N") + &label([385.0, 280.0], "end", "E");
        let compass = compass.element(GREY, 1.5, 1.0);
        format!(
            r#"<svg viewBox="0 0 440 292" font-family="sans-serif" font-size="13">{marks}{bar}{compass}{names}</svg>"#
        )
    }
}

/// A dot at a pixel.
fn dot(pixel: [f64; 2], colour: &str, size_px: f64) -> String {
    let mut dot = Strokes::default();
    dot.line([pixel]);
    dot.element(colour, size_px, 1.0)
}

/// A target in the centre, with a line to each of its `calibrators`. Each has its name beside it.
pub fn field_of(target: &str, calibrators: &[FieldMark], unit: AngleUnit, caption: String) -> Option<Figure> {
    let patch = Patch::around(calibrators)?;
    let (mut arcs, mut marks) = (Strokes::default(), String::new());
    for calibrator in calibrators {
        let [x, y] = patch.pixel(calibrator.offset_rad);
        arcs.line([CENTRE_PX, [x, y]]);
        // The name goes on the side away from the target.
        let name_y = y - NAME_GAP_PX.copysign(calibrator.offset_rad.y);
        marks += &(dot([x, y], calibrator.paint(), 8.0) + &label([x, name_y], "middle", &calibrator.name));
    }
    marks += &dot(CENTRE_PX, INK, 11.0);
    let keys = vec![ColourKey { colour: INK, meaning: target.into(), is_subject: false }];
    Some(Figure::of_svg(patch.svg(&(arcs.element(GREY, 1.2, 1.0) + &marks), unit), caption, keys))
}

/// Several measurements of one position, each as a dot with its error ellipse in a colour of its own.
pub fn error_ellipses(positions: &[FieldMark], unit: AngleUnit, caption: String) -> Option<Figure> {
    let patch = Patch::around(positions)?;
    let (mut marks, mut keys) = (String::new(), Vec::new());
    for position in positions {
        let paint = position.paint();
        let mut rim = Strokes::default();
        rim.line(error_ellipse_rad(position.covariance_rad2).map(|step| patch.pixel(position.offset_rad + step)));
        marks += &(rim.element(paint, 1.5, 1.0) + &dot(patch.pixel(position.offset_rad), paint, 6.0));
        keys.push(ColourKey { colour: paint, meaning: position.name.clone(), is_subject: position.colour.is_some() });
    }
    Some(Figure::of_svg(patch.svg(&marks, unit), caption, keys))
}
