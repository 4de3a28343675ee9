//! Compact SVG paths. One path holds thousands of marks, where an element for each would fill megabytes.

use nalgebra::Vector2;
use std::fmt::Write;

/// Okabe and Ito's colours, which stay apart in colour blindness, then darker ones for large networks.
pub const COLOURS: [&str; 18] = [
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999933", "#882255", "#332288",
    "#117733", "#aa4499", "#661100", "#44aa99", "#888888", "#ee3377", "#004488", "#997700",
];

/// For grids, and for what needs no colour of its own.
pub const GREY: &str = "#b8bec8";

/// For the dots of sources and stations.
pub const INK: &str = "#1c2430";

pub fn colour(index: usize) -> &'static str {
    COLOURS[index % COLOURS.len()]
}

/// A text at a pixel, escaped. `anchor` is `start`, `middle` or `end`.
pub fn label([x, y]: [f64; 2], anchor: &str, text: &str) -> String {
    let text = quick_xml::escape::escape(text);
    format!(
        r#"<text x="{x:.1}" y="{y:.1}" font-size="13" text-anchor="{anchor}" dominant-baseline="central">{text}</text>"#
    )
}

/// Strokes in pixels.
#[derive(Debug, Default)]
pub struct Strokes {
    /// The `d` attribute of an SVG path.
    path: String,
}

impl Strokes {
    /// A line through points; a single point is a dot.
    pub fn line(&mut self, points: impl IntoIterator<Item = [f64; 2]>) {
        let mut count = 0;
        for [x, y] in points.into_iter().filter(|point| point.iter().all(|pixel| pixel.is_finite())) {
            let [x, y] = [x, y].map(|pixel| (pixel * 10.0).round() / 10.0);
            let _ = write!(self.path, "{}{x} {y}", if count == 0 { 'M' } else { ' ' });
            count += 1;
        }
        if count == 1 {
            self.path += "h0";
        }
    }

    pub fn is_empty(&self) -> bool {
        self.path.is_empty()
    }

    /// The two barbs of an arrow that goes by `step` from a point.
    pub fn arrow_head(&mut self, from: Vector2<f64>, step: Vector2<f64>, length_px: f64) {
        let (tip, sideways) = (from + step, Vector2::new(-step.y, step.x) * 0.5);
        let left = tip - (step + sideways).cap_magnitude(length_px);
        let right = tip - (step - sideways).cap_magnitude(length_px);
        self.line([left, tip, right].map(Into::into));
    }

    /// The strokes as bars, which end where their lines do.
    pub fn bars(&self, colour: &str, width_px: f64) -> String {
        format!(r#"<path d="{}" fill="none" stroke="{colour}" stroke-width="{width_px}"/>"#, self.path)
    }

    /// The strokes as an SVG element. Their ends are round, so that a single point shows as a dot.
    pub fn element(&self, colour: &str, width_px: f64, opacity: f64) -> String {
        format!(
            r#"<path d="{}" fill="none" stroke="{colour}" stroke-width="{width_px}" stroke-opacity="{opacity}" stroke-linecap="round"/>"#,
            self.path
        )
    }
}
