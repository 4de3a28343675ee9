//! Charts with two numbered axes.

use super::Figure;
use super::svg::{Strokes, colour};
use plotters::prelude::*;
use std::collections::BTreeSet;
use std::ops::Range;

const SIZE_PX: (u32, u32) = (540, 300);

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
    traces: Vec<(String, Mark, Vec<[f64; 2]>)>,
}

impl Chart {
    pub fn new(x_label: &'static str, y_label: &'static str) -> Self {
        Self { labels: [x_label, y_label], traces: Vec::new() }
    }

    /// An empty name stays out of the key.
    pub fn trace(mut self, name: impl Into<String>, mark: Mark, points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        let points: Vec<[f64; 2]> =
            points.into_iter().filter(|point| point.iter().all(|value| value.abs() < 1e100)).collect();
        self.traces.extend((!points.is_empty()).then(|| (name.into(), mark, points)));
        self
    }

    /// The counts of values in equal classes, as steps. Values outside `range` go to the class at its edge.
    pub fn histogram(
        self,
        name: impl Into<String>,
        values: impl IntoIterator<Item = f64>,
        range: Range<f64>,
        classes: usize,
    ) -> Self {
        let width = (range.end - range.start) / classes as f64;
        let mut counts = vec![0.0; classes];
        values.into_iter().for_each(|value| counts[(((value - range.start) / width) as usize).min(classes - 1)] += 1.0);
        if counts.iter().all(|&count| count == 0.0) {
            return self;
        }
        let steps = counts
            .iter()
            .enumerate()
            .flat_map(|(class, &count)| [class, class + 1].map(|edge| [range.start + edge as f64 * width, count]));
        self.trace(name, Mark::Line, [[range.start, 0.0]].into_iter().chain(steps).chain([[range.end, 0.0]]))
    }

    /// `None` if there is nothing to draw.
    pub fn figure(self, caption: impl Into<String>) -> Option<Figure> {
        let mut svg = String::new();
        let marks = self.draw(&mut svg)?;
        let named = self.traces.into_iter().enumerate().filter(|(_, trace)| !trace.0.is_empty());
        let keys = named.map(|(index, trace)| (colour(index).to_owned(), trace.0)).collect();
        Some(Figure { svg: svg.replace("</svg>", &(marks + "</svg>")), caption: caption.into(), keys })
    }

    fn range(&self, axis: usize) -> Option<Range<f64>> {
        let values = || self.traces.iter().flat_map(|trace| &trace.2).map(|point| point[axis]);
        let (least, most) = (values().reduce(f64::min)?, values().reduce(f64::max)?);
        let margin = if most > least { 0.03 * (most - least) } else { 1e-3 * most.abs() }.max(1e-4);
        Some(least - margin..most + margin)
    }

    /// Draws the axes into `svg` and returns the marks.
    fn draw(&self, svg: &mut String) -> Option<String> {
        let area = SVGBackend::with_string(svg, SIZE_PX).into_drawing_area();
        let mut builder = ChartBuilder::on(&area);
        builder.margin(8).x_label_area_size(40).y_label_area_size(58);
        let mut chart = builder.build_cartesian_2d(self.range(0)?, self.range(1)?).ok()?;
        let number = |value: &f64| ((value * 1e6).round() / 1e6 + 0.0).to_string();
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(self.labels[0])
            .y_desc(self.labels[1])
            .x_labels(9)
            .y_labels(7)
            .max_light_lines(0)
            .bold_line_style(RGBColor(228, 231, 236));
        mesh.x_label_formatter(&number)
            .y_label_formatter(&number)
            .label_style(("sans-serif", 15))
            .axis_desc_style(("sans-serif", 16))
            .draw()
            .ok()?;

        let mut marks = String::new();
        for (index, (_, mark, points)) in self.traces.iter().enumerate() {
            let pixels = points.iter().map(|&[x, y]| chart.backend_coord(&(x, y)));
            let as_point = |(x, y): (i32, i32)| [f64::from(x), f64::from(y)];
            let mut strokes = Strokes::default();
            match mark {
                Mark::Line => strokes.line(pixels.map(as_point)),
                Mark::Dots => {
                    pixels.collect::<BTreeSet<_>>().into_iter().for_each(|pixel| strokes.line([as_point(pixel)]))
                }
            }
            let (width_px, opacity) = match (mark, points.len()) {
                (Mark::Line, 2..) => (1.3, 1.0),
                (_, ..300) => (5.0, 0.8),
                _ => (1.6, 0.6),
            };
            marks += &strokes.element(colour(index), width_px, opacity);
        }
        area.present().ok()?;
        Some(marks)
    }
}
