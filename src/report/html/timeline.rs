//! Bars along a time axis, in one lane for each antenna.

use super::svg::{GREY, Strokes, colour, label};
use super::{ColourKey, Figure};
use crate::base::units::HOUR_S;
use std::collections::BTreeMap;

const WIDTH_PX: f64 = 1000.0;
const NAMES_PX: f64 = 100.0;
const LANE_PX: f64 = 24.0;

/// The bars of one antenna.
pub struct Lane {
    pub name: String,
    pub bars: Vec<Bar>,
}

/// A span of time in a lane.
pub struct Bar {
    /// Its start and its end.
    pub span_s: [f64; 2],
    /// The index of its colour. Without one it is grey.
    pub colour: Option<usize>,
}

/// Draws the first `shown_s` seconds. `legend` names the first colours.
pub fn timeline(lanes: &[Lane], shown_s: f64, legend: &[String], caption: String) -> Figure {
    let bottom_px = LANE_PX * lanes.len() as f64;
    let mut labels = String::new();
    let mut by_colour: BTreeMap<&str, Strokes> = BTreeMap::new();
    for (index, lane) in lanes.iter().enumerate() {
        let y_px = LANE_PX * (index as f64 + 0.5);
        labels += &label([NAMES_PX - 8.0, y_px], "end", &lane.name);
        for bar in lane.bars.iter().filter(|bar| bar.span_s[0] < shown_s) {
            let strokes = by_colour.entry(bar.colour.map_or(GREY, colour)).or_default();
            strokes.line(bar.span_s.map(|time_s| [x_px(time_s, shown_s), y_px]));
        }
    }
    let mut grid = Strokes::default();
    for (time_s, text) in ticks(shown_s) {
        grid.line([0.0, bottom_px + 4.0].map(|y_px| [x_px(time_s, shown_s), y_px]));
        labels += &label([x_px(time_s, shown_s), bottom_px + 15.0], "middle", &text);
    }
    let bars: String = by_colour.iter().map(|(colour, strokes)| strokes.bars(colour, LANE_PX - 8.0)).collect();
    let (grid, height_px) = (grid.element(GREY, 1.0, 1.0), bottom_px + 28.0);
    Figure::of_svg(
        format!(r#"<svg class="wide" viewBox="0 0 {WIDTH_PX} {height_px}">{grid}{bars}{labels}</svg>"#),
        caption,
        legend.iter().enumerate().map(|(index, name)| ColourKey::new(index, name)).collect(),
    )
}

/// The place of a time on the axis. A later one than is shown stays at the right end.
fn x_px(time_s: f64, shown_s: f64) -> f64 {
    NAMES_PX + (WIDTH_PX - NAMES_PX - 30.0) * time_s.min(shown_s) / shown_s
}

/// The time and the text of each tick: every ten minutes for up to two hours, and else about a dozen at whole hours.
fn ticks(shown_s: f64) -> impl Iterator<Item = (f64, String)> {
    let (unit, unit_s, step) =
        if shown_s > 2.0 * HOUR_S { ("h", HOUR_S, (shown_s / HOUR_S / 12.0).ceil()) } else { ("min", 60.0, 10.0) };
    let values = (0..=(shown_s / unit_s / step) as usize).map(move |tick| tick as f64 * step);
    values.map(move |value| (value * unit_s, format!("{value} {unit}")))
}
