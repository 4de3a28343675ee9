//! Charts with two numbered axes.

use super::svg::{Strokes, colour};
use super::{ColourKey, Figure};
use plotters::prelude::*;
use std::collections::BTreeSet;
use std::ops::Range;

const SIZE_PX: (u32, u32) = (540, 300);
/// The blank around a chart, and the room for the numbers and titles below it and to its left.
const MARGIN_PX: u32 = 8;
const BELOW_PX: u32 = 40;
const LEFT_PX: u32 = 58;

/// How a set of points is drawn.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mark {
    Dots,
    Line,
}

/// Sets of points on common axes.
pub struct Chart {
    /// The titles of the two axes, each with its unit.
    labels: [&'static str; 2],
    traces: Vec<Trace>,
    /// Both axes have one scale, and the first grows to the left.
    is_of_sky: bool,
    /// How many values of its histograms lie outside their range.
    beyond_range: usize,
}

/// A point with the error of each coordinate. An error of zero gets no bar.
#[derive(Debug, Clone, Copy)]
pub struct WithErrors {
    pub point: [f64; 2],
    pub sigmas: [f64; 2],
}

/// One set of points, in one colour.
struct Trace {
    name: String,
    mark: Mark,
    points: Vec<[f64; 2]>,
    /// The two ends of each error bar.
    bars: Vec<[[f64; 2]; 2]>,
}

impl Trace {
    /// The trace as an SVG element, given the pixel of each point. Dots on one pixel are drawn once, and they are
    /// smaller where there are many.
    fn element(&self, pixels: Vec<(i32, i32)>, colour: &str) -> String {
        let mut strokes = Strokes::default();
        match self.mark {
            Mark::Line => strokes.line(pixels.into_iter().map(|(x, y)| [f64::from(x), f64::from(y)])),
            Mark::Dots => {
                for (x, y) in BTreeSet::from_iter(pixels) {
                    strokes.line([[f64::from(x), f64::from(y)]]);
                }
            }
        }
        let (width_px, opacity) = match (self.mark, self.points.len()) {
            (Mark::Line, 2..) => (1.3, 1.0),
            (_, ..300) => (5.0, 0.8),
            _ => (1.6, 0.6),
        };
        strokes.element(colour, width_px, opacity)
    }
}

/// Whether a point is finite, and so small that the arithmetic of the axes cannot overflow.
fn can_be_drawn(point: &[f64; 2]) -> bool {
    point.iter().all(|value| value.abs() < 1e100)
}

/// An axis's number, without the noise of its last bits. Adding zero turns −0 into 0.
fn tick_label(value: &f64) -> String {
    ((value * 1e6).round() / 1e6 + 0.0).to_string()
}

impl Chart {
    pub fn new(x_label: &'static str, y_label: &'static str) -> Self {
        Self { labels: [x_label, y_label], traces: Vec::new(), is_of_sky: false, beyond_range: 0 }
    }

    /// A chart of offsets on the sky, with one scale for both axes and with east to the left.
    pub fn of_sky(east_label: &'static str, north_label: &'static str) -> Self {
        Self { is_of_sky: true, ..Self::new(east_label, north_label) }
    }

    /// Adds a set of dots with error bars, less those that are too large to draw.
    pub fn measurements(mut self, name: impl Into<String>, measured: impl IntoIterator<Item = WithErrors>) -> Self {
        let mut trace = Trace { name: name.into(), mark: Mark::Dots, points: Vec::new(), bars: Vec::new() };
        for WithErrors { point: [x, y], sigmas: [x_sigma, y_sigma] } in measured {
            if !can_be_drawn(&[x, y]) || !can_be_drawn(&[x_sigma, y_sigma]) {
                continue;
            }
            trace.points.push([x, y]);
            if x_sigma > 0.0 {
                trace.bars.push([[x - x_sigma, y], [x + x_sigma, y]]);
            }
            if y_sigma > 0.0 {
                trace.bars.push([[x, y - y_sigma], [x, y + y_sigma]]);
            }
        }
        if !trace.points.is_empty() {
            self.traces.push(trace);
        }
        self
    }

    /// Adds a set of points, less those that are too large to draw. An empty name stays out of the key.
    pub fn trace(mut self, name: impl Into<String>, mark: Mark, points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        let points: Vec<[f64; 2]> = points.into_iter().filter(can_be_drawn).collect();
        if !points.is_empty() {
            self.traces.push(Trace { name: name.into(), mark, points, bars: Vec::new() });
        }
        self
    }

    /// The counts of values in equal classes, as steps. Values outside `range` go to the class at its edge, and
    /// the caption counts them.
    pub fn histogram(
        mut self,
        name: impl Into<String>,
        values: impl IntoIterator<Item = f64>,
        range: Range<f64>,
        classes: usize,
    ) -> Self {
        let width = (range.end - range.start) / classes as f64;
        let mut counts = vec![0.0; classes];
        for value in values {
            if value < range.start || value > range.end {
                self.beyond_range += 1;
            }
            let class = ((value - range.start) / width) as usize;
            counts[class.min(classes - 1)] += 1.0;
        }
        if counts.iter().all(|&count| count == 0.0) {
            return self;
        }
        let mut outline = vec![[range.start, 0.0]];
        for (class, count) in counts.into_iter().enumerate() {
            outline.extend([class, class + 1].map(|edge| [range.start + edge as f64 * width, count]));
        }
        outline.push([range.end, 0.0]);
        self.trace(name, Mark::Line, outline)
    }

    /// `None` if there is nothing to draw.
    pub fn figure(self, caption: impl Into<String>) -> Option<Figure> {
        let mut svg = String::new();
        let marks = self.draw(&mut svg)?;
        let named = self.traces.iter().enumerate().filter(|(_, trace)| !trace.name.is_empty());
        let keys = named.map(|(index, trace)| ColourKey::new(index, &trace.name)).collect();
        let mut caption = caption.into();
        if self.beyond_range > 0 {
            caption += &format!(" The outer classes include {} value(s) beyond the axis.", self.beyond_range);
        }
        Some(Figure::of_svg(svg.replace("</svg>", &(marks + "</svg>")), caption, keys))
    }

    /// The spans of the two axes, from left to right and from bottom to top. `None` without points.
    fn ranges(&self) -> Option<[Range<f64>; 2]> {
        let (x_range, y_range) = (self.range(0)?, self.range(1)?);
        if !self.is_of_sky {
            return Some([x_range, y_range]);
        }
        let (width_px, height_px) = SIZE_PX;
        let inner_width_px = f64::from(width_px - 2 * MARGIN_PX - LEFT_PX);
        let inner_height_px = f64::from(height_px - 2 * MARGIN_PX - BELOW_PX);
        let per_pixel =
            ((x_range.end - x_range.start) / inner_width_px).max((y_range.end - y_range.start) / inner_height_px);
        let (half_width, half_height) = (per_pixel * inner_width_px / 2.0, per_pixel * inner_height_px / 2.0);
        let (x, y) = (x_range.start.midpoint(x_range.end), y_range.start.midpoint(y_range.end));
        Some([x + half_width..x - half_width, y - half_height..y + half_height])
    }

    /// The span of the points and their error bars along one axis, with a margin. `None` without points.
    fn range(&self, axis: usize) -> Option<Range<f64>> {
        let points = self.traces.iter().flat_map(|trace| trace.points.iter().chain(trace.bars.as_flattened()));
        let values = points.map(|point| point[axis]);
        let (least, most) = (values.clone().reduce(f64::min)?, values.reduce(f64::max)?);
        let margin = if most > least { 0.03 * (most - least) } else { 1e-3 * most.abs() }.max(1e-4);
        Some(least - margin..most + margin)
    }

    /// Draws the axes into `svg` and returns the marks.
    fn draw(&self, svg: &mut String) -> Option<String> {
        let area = SVGBackend::with_string(svg, SIZE_PX).into_drawing_area();
        let mut builder = ChartBuilder::on(&area);
        builder.margin(MARGIN_PX).x_label_area_size(BELOW_PX).y_label_area_size(LEFT_PX);
        let [x_range, y_range] = self.ranges()?;
        let mut chart = builder.build_cartesian_2d(x_range, y_range).ok()?;
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(self.labels[0])
            .y_desc(self.labels[1])
            .x_labels(9)
            .y_labels(7)
            .max_light_lines(0)
            .bold_line_style(RGBColor(228, 231, 236));
        mesh.x_label_formatter(&tick_label)
            .y_label_formatter(&tick_label)
            .label_style(("sans-serif", 15))
            .axis_desc_style(("sans-serif", 16))
            .draw()
            .ok()?;

        let mut marks = String::new();
        for (index, trace) in self.traces.iter().enumerate() {
            let mut bars = Strokes::default();
            for ends in &trace.bars {
                bars.line(ends.map(|[x, y]| chart.backend_coord(&(x, y))).map(|(x, y)| [f64::from(x), f64::from(y)]));
            }
            if !bars.is_empty() {
                marks += &bars.bars(colour(index), 1.0);
            }
            let pixels = trace.points.iter().map(|&[x, y]| chart.backend_coord(&(x, y)));
            marks += &trace.element(pixels.collect(), colour(index));
        }
        area.present().ok()?;
        Some(marks)
    }
}
