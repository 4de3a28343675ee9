//! Plots against time. The page's script draws them, so that they can be zoomed and can name the point under the pointer.
//!
//! The names of the fields are those of `TimePlot` in `script/figures.js`.

use super::{Figure, script_json};
use crate::base::time::Epoch;
use serde::Serialize;

/// Times keep this many parts of their unit: a few minutes of a year, or a fraction of a second of an hour.
const STEPS_PER_UNIT_OF_TIME: f64 = 1e5;

/// Series of points on common axes, or bars in lanes.
#[derive(Debug, Serialize)]
pub struct TimePlot {
    /// The titles of the two axes, each with its unit.
    labels: [String; 2],
    caption: String,
    series: Vec<Series>,
    events: Vec<Event>,
    lanes: Option<Lanes>,
}

/// One point of a series.
#[derive(Debug, Clone, Default)]
pub struct TimePoint {
    pub time: f64,
    pub value: f64,
    /// Zero for no error bar.
    pub sigma: f64,
    /// What it is, such as the name of its session. It may be empty.
    pub name: String,
}

/// Points in one colour, stored by columns to keep the page small.
#[derive(Debug, Serialize)]
pub struct Series {
    /// An empty name stays out of the key.
    name: String,
    kind: &'static str,
    is_subject: bool,
    times: Vec<f64>,
    values: Vec<f32>,
    sigmas: Vec<f32>,
    names: Vec<String>,
    /// How many points are left out, because they are not finite.
    #[serde(skip)]
    left_out: usize,
}

/// Something that happens at one time, such as a clock break. It is drawn as an upright line.
#[derive(Debug, Serialize)]
struct Event {
    time: f64,
    name: String,
    /// The station or source whose colour it takes.
    subject: Option<String>,
}

/// What each of some antennas observes, and when.
#[derive(Debug, Serialize)]
pub struct Lanes {
    /// One for each lane, from the top.
    pub names: Vec<String>,
    pub sources: Vec<String>,
    /// Those of one lane must be in order of time.
    pub bars: Vec<Bar>,
    /// What a line under a bar says of it.
    pub underline_means: &'static str,
    /// The start as milliseconds since 1970, from which a browser tells the time of a bar.
    #[serde(rename = "start_ms", serialize_with = "as_unix_milliseconds")]
    pub start: Epoch,
}

/// A span of time in a lane.
#[derive(Debug, Clone, Copy, Serialize)]
#[serde(into = "(usize, f32, f32, usize, bool)")]
pub struct Bar {
    pub lane: usize,
    /// From the start of the lanes.
    pub span_s: [f64; 2],
    /// Its index in the lanes' sources.
    pub source: usize,
    pub is_underlined: bool,
}

/// One entry of a menu of plots, such as a baseline.
#[derive(Debug, Serialize)]
pub struct PlotOption {
    pub name: String,
    pub plots: Vec<TimePlot>,
}

/// All that one figure can show. Without a label it has one plot, and no menu.
#[derive(Serialize)]
struct Choice<'a> {
    label: Option<&'a str>,
    options: Vec<PlotOption>,
}

impl From<Bar> for (usize, f32, f32, usize, bool) {
    fn from(Bar { lane, span_s: [start_s, end_s], source, is_underlined }: Bar) -> Self {
        (lane, start_s as f32, end_s as f32, source, is_underlined)
    }
}

fn as_unix_milliseconds<S: serde::Serializer>(epoch: &Epoch, serializer: S) -> Result<S::Ok, S::Error> {
    const MJD_OF_1970: f64 = 40_587.0;
    serializer.serialize_f64(((epoch.mjd_utc() - MJD_OF_1970) * 86_400e3).round())
}

impl From<[f64; 2]> for TimePoint {
    fn from([time, value]: [f64; 2]) -> Self {
        Self { time, value, ..Self::default() }
    }
}

impl Series {
    /// Dots, with their error bars.
    pub fn dots(name: impl Into<String>, points: impl IntoIterator<Item = impl Into<TimePoint>>) -> Self {
        Self::new(name.into(), "dots", points.into_iter().map(Into::into).collect())
    }

    /// A line through the points. Their errors are named, and not drawn.
    pub fn line(name: impl Into<String>, points: impl IntoIterator<Item = impl Into<TimePoint>>) -> Self {
        Self::new(name.into(), "line", points.into_iter().map(Into::into).collect())
    }

    /// Says that its name is that of a station or a source. It then has that one's colour, which holds for the whole page.
    pub fn of_subject(self) -> Self {
        Self { is_subject: true, ..self }
    }

    fn new(name: String, kind: &'static str, mut points: Vec<TimePoint>) -> Self {
        let given = points.len();
        points.retain(|point| [point.time, point.value, point.sigma].iter().all(|&number| (number as f32).is_finite()));
        let mut series = Self {
            name,
            kind,
            is_subject: false,
            times: points.iter().map(|point| rounded_time(point.time)).collect(),
            values: points.iter().map(|point| short(point.value)).collect(),
            sigmas: Vec::new(),
            names: Vec::new(),
            left_out: given - points.len(),
        };
        if points.iter().any(|point| point.sigma > 0.0) {
            series.sigmas = points.iter().map(|point| short(point.sigma)).collect();
        }
        if points.iter().any(|point| !point.name.is_empty()) {
            series.names = points.into_iter().map(|point| point.name).collect();
        }
        series
    }
}

fn rounded_time(time: f64) -> f64 {
    (time * STEPS_PER_UNIT_OF_TIME).round() / STEPS_PER_UNIT_OF_TIME
}

/// A value to four decimals. Every plot has a unit in which that is far below the errors.
fn short(value: f64) -> f32 {
    ((value * 1e4).round() / 1e4) as f32
}

impl TimePlot {
    pub fn new(time_label: &str, value_label: &str, caption: impl Into<String>) -> Self {
        let labels = [time_label, value_label].map(String::from);
        Self { labels, caption: caption.into(), series: Vec::new(), events: Vec::new(), lanes: None }
    }

    /// A timeline in hours, with a menu of those hours. Each source has its colour, and its name wherever that has room.
    pub fn of_lanes(lanes: Lanes, caption: impl Into<String>) -> Self {
        Self { lanes: Some(lanes), ..Self::new("time from the start (h)", "scans", caption) }
    }

    /// Adds a series, unless it has no points. The caption counts those that cannot be drawn.
    pub fn with(mut self, series: Series) -> Self {
        if series.left_out > 0 {
            self.caption += &format!(" {} point(s) without a finite value are left out.", series.left_out);
        }
        if !series.times.is_empty() {
            self.series.push(series);
        }
        self
    }

    /// Adds an upright line with a name. It has the colour of a `subject`, which is a station or a source.
    pub fn event(mut self, time: f64, name: impl Into<String>, subject: Option<&str>) -> Self {
        self.events.push(Event { time: rounded_time(time), name: name.into(), subject: subject.map(String::from) });
        self
    }

    /// `None` if there is nothing to draw.
    pub fn figure(self) -> Option<Figure> {
        figure_of(None, vec![PlotOption { name: String::new(), plots: vec![self] }])
    }

    fn is_empty(&self) -> bool {
        self.series.is_empty() && self.lanes.as_ref().is_none_or(|lanes| lanes.bars.is_empty())
    }
}

/// A menu with this `label`, which shows the plots of one of the `options` at a time. `None` if none has anything to draw.
pub fn menu_of_plots(label: &str, options: impl IntoIterator<Item = PlotOption>) -> Option<Figure> {
    figure_of(Some(label), options.into_iter().collect())
}

fn figure_of(label: Option<&str>, mut options: Vec<PlotOption>) -> Option<Figure> {
    for option in &mut options {
        option.plots.retain(|plot| !plot.is_empty());
    }
    options.retain(|option| !option.plots.is_empty());
    if options.is_empty() {
        return None;
    }
    Some(Figure::of_script(script_json(&Choice { label, options })?))
}
