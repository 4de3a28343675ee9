//! A stack's series of Earth orientation, for the page: a table of the values, and plots against the a priori.

use super::explore::year;
use super::html::{Figure, Section, Series, TimePlot, TimePoint};
use super::text::TextRow;
use super::thinning::{MOST_ROWS, caption, drop_weak, keep_highest, left_out, spread_evenly};
use crate::base::units::{MAS_RAD, UAS_RAD};
use crate::math::statistics::median;
use crate::math::statistics::robust::scatter;
use crate::model::UT1;
use crate::stack::network::frame::SessionEop;

/// The file that has the series in full.
pub const FILE: &str = "classical/eop.csv";
/// A series is plotted with at most so many points. A choice: several for each pixel of its width.
const MOST_POINTS: usize = 2000;

/// One of the five parameters, from either the Intensives or the other sessions.
struct PlottedSeries {
    name: &'static str,
    parameter: usize,
    of_intensives: bool,
}

const POLE: [PlottedSeries; 2] = [
    PlottedSeries { name: "x", parameter: 0, of_intensives: false },
    PlottedSeries { name: "y", parameter: 1, of_intensives: false },
];
const ROTATION: [PlottedSeries; 2] = [
    PlottedSeries { name: "days", parameter: UT1, of_intensives: false },
    PlottedSeries { name: "Intensives", parameter: UT1, of_intensives: true },
];
const CELESTIAL_POLE: [PlottedSeries; 2] = [
    PlottedSeries { name: "dX", parameter: 3, of_intensives: false },
    PlottedSeries { name: "dY", parameter: 4, of_intensives: false },
];

/// The table, and three plots: the pole, UT1 and the celestial pole offsets. The plots need a priori values.
pub fn section(sessions: &[SessionEop]) -> Section {
    let mut listed: Vec<&SessionEop> = sessions.iter().collect();
    let unlisted = keep_highest(&mut listed, MOST_ROWS, |session| session.record.epoch.mjd_utc());
    let heading = ["epoch (UTC)", "x (mas)", "y (mas)", "UT1 − UTC (ms)", "dX (mas)", "dY (mas)"];
    let rows = TextRow::new("session", heading).above(listed.into_iter().map(row));
    Section::new("Earth orientation")
        .folded_table("Each session's Earth orientation", rows)
        .in_file(FILE)
        .text(left_out(unlisted, "earlier session(s) of the table"))
        .figures(plot(sessions, &POLE, "The pole. Each scatter is from the median absolute deviation."))
        .figures(plot(sessions, &ROTATION, "UT1."))
        .figures(plot(sessions, &CELESTIAL_POLE, "The celestial pole offsets."))
}

/// One session's five parameters with their errors. The cell of one that is held is empty.
fn row(session: &SessionEop) -> TextRow {
    let mut cells = vec![format!("{:.16}", session.record.epoch.to_string())];
    for (parameter, estimate) in session.record.values.iter().enumerate() {
        let (unit, decimals) = if parameter == UT1 { (1e-3, 4) } else { (MAS_RAD, 3) };
        cells.push(match estimate.sigma {
            Some(sigma) => format!("{:.decimals$} ± {:.decimals$}", estimate.value / unit, sigma / unit),
            None => String::new(),
        });
    }
    TextRow::new(&session.record.session, cells)
}

/// Two series against time. The caption gives each one's median and scatter, and what it leaves out.
fn plot(sessions: &[SessionEop], plotted: &[PlottedSeries; 2], title: &str) -> Option<Figure> {
    let (unit_name, unit) = if plotted[0].parameter == UT1 { ("µs", 1e-6) } else { ("µas", UAS_RAD) };
    let (mut sentences, mut all_series) = (vec![Some(title.to_owned())], Vec::new());
    for series in plotted {
        let of_kind = sessions.iter().filter(|session| session.record.intensive == series.of_intensives);
        let mut points: Vec<TimePoint> = of_kind.clone().filter_map(|session| series.point(session, unit)).collect();
        let lacking = left_out(of_kind.count() - points.len(), "session(s) without an estimate or an a priori value");
        let weak = drop_weak(&mut points);
        let statistics = median_and_scatter(&points, unit_name);
        let said = caption([statistics, lacking, weak, spread_evenly(&mut points, MOST_POINTS)]);
        if !said.is_empty() {
            sentences.push(Some(format!("For {}: {said}", series.name)));
        }
        all_series.push(Series::dots(series.name, points));
    }
    let plot = TimePlot::new("date (year)", &format!("minus the a priori ({unit_name})"), caption(sentences));
    all_series.into_iter().fold(plot, TimePlot::with).figure()
}

fn median_and_scatter(points: &[TimePoint], unit_name: &str) -> Option<String> {
    let middle = median(points.iter().map(|point| point.value))?;
    let spread = scatter(points.iter().map(|point| point.value - middle));
    Some(format!("median {middle:+.1}, scatter {spread:.1} {unit_name}."))
}

impl PlottedSeries {
    /// A session's offset from the a priori value; `None` if it lacks either the estimate or that value.
    fn point(&self, session: &SessionEop, unit: f64) -> Option<TimePoint> {
        Some(TimePoint {
            time: year(session.record.epoch.mjd_utc()),
            value: session.offset(self.parameter)? / unit,
            sigma: session.record.values[self.parameter].sigma? / unit,
            name: session.record.session.clone(),
        })
    }
}
