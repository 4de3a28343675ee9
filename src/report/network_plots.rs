//! The menus in which any baseline and any station of a terrestrial frame can be followed from session to session.

use super::explore::year;
use super::html::{Figure, PlotOption, Series, TimePlot, TimePoint, menu_of_plots};
use super::terrestrial::{LOCAL_AXES, local_velocity_mm, rate_origin, velocity_origin, with_error};
use super::thinning::{caption, drop_weak, keep_highest, left_out, most_of_each, spread_evenly};
use crate::base::geodetic::Geodetic;
use crate::base::units::{MM_M, Measured};
use crate::stack::network::frame::{GlobalBaseline, GlobalStation, NamedNetwork, TerrestrialFrame};
use crate::stack::network::series::{SessionBaseline, SessionStation};
use std::collections::BTreeMap;

/// The menus have so many baselines and stations. A choice: about 1.5 MB and 1 MB besides their points.
const MOST_BASELINES: usize = 1500;
const MOST_STATIONS: usize = 400;
/// All baselines together are plotted with so many lengths, and all stations with so many positions. A choice: about
/// 2 MB and 1.5 MB.
const MOST_LENGTHS: usize = 20_000;
const MOST_POSITIONS: usize = 5000;

const YEAR_AXIS: &str = "date (year)";
const RESIDUAL_AXIS: &str = "minus the frame (mm)";
const POST_SEISMIC: &str = "The line includes post-seismic motion, which the rate does not.";

/// One baseline in one session.
#[derive(Clone, Copy)]
struct SessionLength<'a> {
    session: &'a str,
    baseline: &'a SessionBaseline,
    ends: [&'a SessionStation; 2],
}

/// One station in one session.
#[derive(Clone, Copy)]
struct SessionPlace<'a> {
    session: &'a str,
    station: &'a SessionStation,
}

/// A length or a coordinate in one session, in mm from some fixed value.
struct Reading {
    measured: TimePoint,
    /// `None` if the frame lacks the station at that time.
    modelled: Option<Modelled>,
    is_outlier: bool,
}

/// What the frame has for a reading.
struct Modelled {
    value_mm: f64,
    /// The name of its line in the key. It changes at each discontinuity.
    line: String,
}

/// The menu of baselines, and a sentence on any that it lacks. It opens with the one that has the most sessions.
pub fn baselines(frame: &TerrestrialFrame) -> (Option<Figure>, Option<String>) {
    let mut by_names: BTreeMap<[&str; 2], Vec<SessionLength>> = BTreeMap::new();
    for NamedNetwork { name, network } in &frame.sessions {
        for baseline in &network.baselines {
            let ends = baseline.stations.map(|end| &network.stations[end]);
            let length = SessionLength { session: name, baseline, ends };
            by_names.entry(ends.map(|end| end.name.as_str())).or_default().push(length);
        }
    }
    let (series, dropped) = longest_series(by_names.into_values().collect(), MOST_BASELINES);
    let most = most_of_each(series.iter().map(Vec::len), MOST_LENGTHS);
    let options = series.into_iter().map(|lengths| baseline_option(frame, lengths, most));
    (menu_of_plots("Baseline", options), left_out(dropped, "baseline(s) of the menu, those with the fewest sessions"))
}

/// The menu of stations, and a sentence on any that it lacks. It opens with the one that has the most sessions.
pub fn stations(frame: &TerrestrialFrame) -> (Option<Figure>, Option<String>) {
    let mut by_name: BTreeMap<&str, Vec<SessionPlace>> = BTreeMap::new();
    for NamedNetwork { name, network } in &frame.sessions {
        for station in &network.stations {
            by_name.entry(&station.name).or_default().push(SessionPlace { session: name, station });
        }
    }
    let (series, dropped) = longest_series(by_name.into_values().collect(), MOST_STATIONS);
    let most = most_of_each(series.iter().map(Vec::len), MOST_POSITIONS);
    let options = series.into_iter().map(|places| station_option(frame, places, most));
    (menu_of_plots("Station", options), left_out(dropped, "station(s) of the menu, those with the fewest sessions"))
}

/// The `most` longest series, and how many others there are. The very longest is moved to the front.
fn longest_series<Item>(mut series: Vec<Vec<Item>>, most: usize) -> (Vec<Vec<Item>>, usize) {
    let dropped = keep_highest(&mut series, most, |items| items.len() as f64);
    if let Some(longest) = (0..series.len()).rev().max_by_key(|&index| series[index].len()) {
        series[..=longest].rotate_right(1);
    }
    (series, dropped)
}

/// One baseline's lengths with the frame's line, and the same with that line taken off. `lengths` is not empty.
fn baseline_option(frame: &TerrestrialFrame, mut lengths: Vec<SessionLength>, most: usize) -> PlotOption {
    let names = lengths[0].ends.map(|end| end.name.as_str());
    let of_frame = frame.baselines.iter().filter(|baseline| ends_of(frame, baseline).map(name_of) == names);
    let of_frame: Vec<&GlobalBaseline> = of_frame.collect();
    let reference_m = of_frame.first().map_or(lengths[0].baseline.length_m, |first| first.length_m).value;
    let segments: Vec<&GlobalStation> = frame.stations.iter().filter(|each| names.contains(&name_of(each))).collect();

    let mut sentences = vec![Some(format!("The length less {reference_m:.4} m."))];
    sentences.extend(of_frame.iter().map(|baseline| Some(baseline_rate(frame, baseline, of_frame.len() > 1))));
    if of_frame.is_empty() {
        sentences.push(Some("The frame has no rate for it.".into()));
    } else {
        sentences.push(post_seismic_remark(&segments));
    }
    sentences.push(spread_evenly(&mut lengths, most));
    let readings: Vec<Reading> = lengths.iter().map(|length| length.reading(frame, reference_m)).collect();
    let plots = [series_plot("length (mm)", sentences, &readings), residual_plot(&[("", &readings)])];
    PlotOption { name: names.join(" – "), plots: with_discontinuities(plots, &segments, &readings) }
}

/// One station's three coordinates with the frame's lines, and all three with those taken off. `places` is not empty.
fn station_option(frame: &TerrestrialFrame, mut places: Vec<SessionPlace>, most: usize) -> PlotOption {
    let first = places[0].station;
    let segments: Vec<&GlobalStation> = frame.stations.iter().filter(|each| name_of(each) == first.name).collect();
    let thinned = spread_evenly(&mut places, most);
    let readings = [0, 1, 2].map(|axis| Vec::from_iter(places.iter().map(|place| place.reading(frame, first, axis))));
    let mut plots = Vec::new();
    for (axis, name) in LOCAL_AXES.into_iter().enumerate() {
        let mut sentences = vec![Some(format!("The move {name} since its first session."))];
        sentences.extend(segments.iter().map(|segment| Some(station_rate(segment, axis, segments.len() > 1))));
        if segments.is_empty() {
            sentences.push(Some("It is local to each session, and has no rate.".into()));
        }
        sentences.extend([post_seismic_remark(&segments), thinned.clone()]);
        plots.push(series_plot(&format!("{name} (mm)"), sentences, &readings[axis]));
    }
    plots.push(residual_plot(&[0, 1, 2].map(|axis| (LOCAL_AXES[axis], &readings[axis][..]))));
    PlotOption { name: first.name.clone(), plots: with_discontinuities(plots, &segments, &readings[0]) }
}

fn name_of(station: &GlobalStation) -> &str {
    &station.segment.name
}

/// The two segments between which a baseline lies.
pub fn ends_of<'a>(frame: &'a TerrestrialFrame, baseline: &GlobalBaseline) -> [&'a GlobalStation; 2] {
    baseline.segments.map(|index| &frame.stations[index])
}

/// The sentence on a baseline's rate. It names the segments if the two stations have several baselines.
fn baseline_rate(frame: &TerrestrialFrame, baseline: &GlobalBaseline, is_one_of_several: bool) -> String {
    let ends = ends_of(frame, baseline);
    let [first, second] = ends.map(|end| end.segment.number);
    let which = if is_one_of_several { format!(" in segments {first} and {second}") } else { String::new() };
    format!("Rate{which}: {} mm/yr, {}.", with_error(baseline.rate_m_per_year.per(MM_M), 2), rate_origin(ends))
}

/// The sentence on a segment's velocity along one local axis. It names the segment if the station has several.
fn station_rate(station: &GlobalStation, axis: usize, is_one_of_several: bool) -> String {
    let which = if is_one_of_several { format!(" in segment {}", station.segment.number) } else { String::new() };
    format!("Rate{which}: {} mm/yr, {}.", with_error(local_velocity_mm(station)[axis], 2), velocity_origin(station))
}

fn post_seismic_remark(segments: &[&GlobalStation]) -> Option<String> {
    if segments.iter().any(|station| station.segment.has_post_seismic) { Some(POST_SEISMIC.into()) } else { None }
}

impl SessionLength<'_> {
    /// The length less `reference_m`.
    fn reading(&self, frame: &TerrestrialFrame, reference_m: f64) -> Reading {
        let length_m = self.baseline.length_m;
        let change_m = Measured { value: length_m.value - reference_m, ..length_m };
        let numbers = self.ends.map(|end| end.segment.map(|index| frame.stations[index].segment.number));
        let modelled = match (numbers, self.baseline.frame_length_m) {
            ([Some(first), Some(second)], Some(frame_length_m)) => Some(Modelled {
                value_mm: (frame_length_m - reference_m) / MM_M,
                line: format!("frame, segments {first} and {second}"),
            }),
            _ => None,
        };
        let is_outlier = self.ends.iter().any(|end| end.is_outlier);
        Reading { measured: point_mm(self.session, self.ends[0].mjd, change_m), modelled, is_outlier }
    }
}

impl SessionPlace<'_> {
    /// The move from the station's `first` position, along one local axis: east, north or up.
    fn reading(&self, frame: &TerrestrialFrame, first: &SessionStation, axis: usize) -> Reading {
        let direction = Geodetic::of(&first.position_itrs_m).east_north_up_itrs()[axis];
        let from_frame_m = self.station.offset_m[axis];
        let move_m = direction.dot(&(self.station.position_itrs_m - first.position_itrs_m));
        Reading {
            measured: point_mm(self.session, self.station.mjd, Measured { value: move_m, ..from_frame_m }),
            modelled: self.station.segment.map(|index| Modelled {
                value_mm: (move_m - from_frame_m.value) / MM_M,
                line: format!("frame, segment {}", frame.stations[index].segment.number),
            }),
            is_outlier: self.station.is_outlier,
        }
    }
}

fn point_mm(session: &str, mjd: f64, length_m: Measured) -> TimePoint {
    TimePoint { time: year(mjd), value: length_m.value / MM_M, sigma: length_m.sigma / MM_M, name: session.into() }
}

/// The sessions' values, a line of the frame from each discontinuity to the next, and the outliers.
fn series_plot(value_label: &str, mut sentences: Vec<Option<String>>, readings: &[Reading]) -> TimePlot {
    let (mut sound, mut outliers) = (Vec::new(), Vec::new());
    let mut lines: BTreeMap<&str, Vec<[f64; 2]>> = BTreeMap::new();
    for Reading { measured, modelled, is_outlier } in readings {
        let points = if *is_outlier { &mut outliers } else { &mut sound };
        points.push(measured.clone());
        if let Some(Modelled { value_mm, line }) = modelled {
            lines.entry(line).or_default().push([measured.time, *value_mm]);
        }
    }
    sentences.push(drop_weak(&mut sound));
    let mut plot = TimePlot::new(YEAR_AXIS, value_label, caption(sentences)).with(Series::dots("session", sound));
    let has_one_line = lines.len() == 1;
    for (name, points) in lines {
        plot = plot.with(Series::line(if has_one_line { "frame" } else { name }, points));
    }
    plot.with(Series::dots("outlier", outliers))
}

/// The sessions' values less the frame's, for some named series of the same sessions.
fn residual_plot(named_series: &[(&str, &[Reading])]) -> TimePlot {
    let (mut all_series, mut weak_sentences, mut unused) = (Vec::new(), Vec::new(), 0);
    for &(name, readings) in named_series {
        let mut residuals: Vec<TimePoint> = readings.iter().filter_map(Reading::residual).collect();
        unused = readings.len() - residuals.len();
        weak_sentences.push(drop_weak(&mut residuals).map(|weak| format!("{name} {weak}").trim_start().to_owned()));
        all_series.push(Series::dots(name, residuals));
    }
    let opening = [Some("The same sessions less the frame.".into()), left_out(unused, "outlying or local session(s)")];
    let plot = TimePlot::new(YEAR_AXIS, RESIDUAL_AXIS, caption(opening.into_iter().chain(weak_sentences)));
    all_series.into_iter().fold(plot, TimePlot::with)
}

impl Reading {
    /// `None` if the session has not contributed to the frame.
    fn residual(&self) -> Option<TimePoint> {
        if self.is_outlier {
            return None;
        }
        Some(TimePoint { value: self.measured.value - self.modelled.as_ref()?.value_mm, ..self.measured.clone() })
    }
}

/// Marks in each plot the discontinuities that begin the `segments`, as far as they lie among the `readings`.
fn with_discontinuities(
    plots: impl IntoIterator<Item = TimePlot>,
    segments: &[&GlobalStation],
    readings: &[Reading],
) -> Vec<TimePlot> {
    let mut plots = Vec::from_iter(plots);
    let [first, .., last] = readings else { return plots };
    for GlobalStation { segment, .. } in segments {
        let time = year(segment.valid_mjd.start);
        if (first.measured.time..=last.measured.time).contains(&time) {
            let name = format!("{}, segment {}", segment.name, segment.number);
            plots = plots.into_iter().map(|plot| plot.event(time, &name, None)).collect();
        }
    }
    plots
}
