//! `report.html` of a run.

use super::answer::Answer;
use super::html::{
    Arrow, Chart, Figure, MappedStation, Mark, Page, Section, Series, TimePlot, TimePoint, sky_map_with_outliers,
    station_map,
};
use super::targets::Targets;
use super::text::{TextRow, figure};
use super::{agreement, explore, headline, phases, terminal, warnings};
use crate::base::messages::Warning;
use crate::base::records::{ClockBreak, SessionData};
use crate::base::time::Epoch;
use crate::base::units::{HOUR_S, MAS_RAD, Measured, PS_S};
use crate::solve::agreement::FramePair;
use crate::solve::{BaselineEstimate, Estimates, Run, StationSeries, WindowEstimate};

const TIME_AXIS: &str = "time from the start (h)";
const FOUND_BREAKS: &str =
    "To keep the clock breaks that were found, save these lines as edits.toml, and run it beside your settings:";

/// The answer and the figures that most readers want, then the details, folded.
pub fn page(run: &Run, pairs: &[FramePair], answer: &Answer, targets: &Targets) -> Page {
    let (session, edited, solutions) = (run.corrected().session().data(), run.corrected().edited(), &run.estimates());
    let breaks = &run.corrected().prefit().editing.clock_breaks;
    let mut sections = vec![
        targets.leading_section(),
        targets.details(),
        answer_section(answer, targets, solutions),
        Section::new("Methods").table(terminal::method_rows(solutions)),
    ];
    sections
        .extend(run.solutions().iter().take(1).flat_map(|solution| phases::sections(solution.corrected().prefit())));
    sections.extend([
        network(session),
        explore::residuals(session, breaks, solutions),
        dropped(solutions),
        frames(pairs),
        explore::sources(solutions),
    ]);
    let mut details: Vec<Section> = solutions.iter().map(|solution| residuals(session, solution)).collect();
    details.extend([
        orientation(session, solutions),
        calibration(session, breaks, solutions),
        arcs(solutions),
        Section::new("Editing")
            .text(edited.decisions().iter().map(ToString::to_string))
            .code(FOUND_BREAKS, edited.found_breaks_in("edits")),
        Section::new("Notes on the input and the model").text(run.notes().map(ToString::to_string)),
    ]);
    sections.extend(details.into_iter().map(Section::folded));
    let span = session.span().map_or(String::new(), |(start, end)| format!("; {start} to {end} UTC"));
    let warnings = warnings::lines(&warnings::of_one_session(run.warnings()));
    let mut headline = headline::of_run(run, targets);
    if !targets.are_leading() && !run.warnings().iter().any(Warning::fails_session) {
        headline.extend(answer.finding().map(|finding| format!(" {finding}")));
    }
    Page {
        title: session.name.clone() + run.delay_label().title_ending(),
        headline,
        subtitle: terminal::contents(session) + &span,
        warnings,
        verdict: verdict(run, pairs),
        sections,
    }
}

/// Whether the methods agree, with the named arcs. It opens the page, unless the targets do.
fn answer_section(answer: &Answer, targets: &Targets, solutions: &[&Estimates]) -> Section {
    let mut section = if targets.are_leading() { answer.plain_section() } else { answer.section() };
    for solution in solutions {
        section = section.in_file(format!("{}/targets.csv", solution.method));
    }
    section
}

/// How the frames agree with the reference, or else how the delays fit; then the check against CALC, and what is skipped.
fn verdict(run: &Run, pairs: &[FramePair]) -> Vec<String> {
    let mut verdict = agreement::verdict(pairs);
    if verdict.is_empty() {
        verdict.extend(run.estimates().into_iter().filter_map(fit_sentence));
    }
    verdict.extend(terminal::calc_agreement(run.corrected().session().data()));
    verdict.extend(run.skipped().iter().map(ToString::to_string));
    verdict
}

/// How well a solution without a frame fits its delays. `None` for a method that fits no delays.
fn fit_sentence(solution: &Estimates) -> Option<String> {
    let (method, delays, wrms_ps) = (solution.method, solution.used().count(), solution.wrms_delay_s()? / PS_S);
    Some(format!("{method} fits {delays} delays to {wrms_ps:.1} ps, and gives no frame to compare."))
}

fn network(session: &SessionData) -> Section {
    let stations = session.stations.iter().map(|station| MappedStation {
        name: &station.name,
        position_itrs_m: station.position_itrs_m,
        velocity: None,
    });
    Section::new("Network").figures([station_map(&stations.collect::<Vec<_>>(), "The stations.")])
}

/// The table of differences, the sources that disagree with the reference, and a map for each method against the reference.
pub fn frames(pairs: &[FramePair]) -> Section {
    let section = Section::new("Frames");
    if pairs.is_empty() {
        return section;
    }
    let maps = pairs.iter().filter(|pair| !pair.same_data).filter_map(map_of_differences);
    section
        .table(agreement::rows(pairs))
        .in_file("comparison.csv")
        .table(agreement::disagreeing_rows(pairs))
        .in_file("comparison.csv")
        .text(agreement::on_sources(pairs))
        .text(agreement::legend())
        .figures(maps)
}

fn map_of_differences(pair: &FramePair) -> Option<Figure> {
    let arrows = pair.judged().map(|source| Arrow {
        direction: source.entry.direction,
        offset_rad: source.residual.offset_rad,
        covariance_rad2: source.entry.covariance_rad2(),
    });
    let outliers: Vec<_> = agreement::disagreeing(pair).map(|source| source.entry.direction).collect();
    let mut caption = format!("{} − {}, rotation removed.", pair.first, pair.second);
    caption.extend(agreement::left_out(pair).map(|left_out| format!(" The arrows leave out {left_out}.")));
    sky_map_with_outliers(&arrows.collect::<Vec<_>>(), &outliers, &caption)
}

/// A method's fit on each baseline, and its residuals in three plots. It is empty for a method that fits no delays.
fn residuals(session: &SessionData, solution: &Estimates) -> Section {
    let section = Section::new(format!("Delay residuals: {}", solution.method));
    if solution.wrms_delay_s().is_none() {
        return section;
    }
    let heading = TextRow::new("baseline", ["length (km)", "delays", "weighted rms (ps)", "stretch ΔB (10⁻⁹)"]);
    let rows = solution.baselines.iter().map(|baseline| baseline_row(session, baseline));
    section
        .folded_table("Every baseline", heading.above(rows))
        .in_file(format!("{}/baselines.csv", solution.method))
        .figures(residual_plots(solution))
}

fn baseline_row(session: &SessionData, baseline: &BaselineEstimate) -> TextRow {
    let [first, second] = baseline.stations.map(|station| &session.stations[station].name);
    let cells = [
        figure(baseline.length_m, 1e3, 0),
        baseline.observations.to_string(),
        figure(baseline.wrms_delay_s, PS_S, 1),
        baseline.delta_b.map(terminal::parts_per_billion).unwrap_or_default(),
    ];
    TextRow::new(&format!("{first} – {second}"), cells)
}

/// The residuals of the used delays by elevation and by baseline, and their distribution.
fn residual_plots(solution: &Estimates) -> Vec<Figure> {
    let (mut by_elevation, mut normalised) = (Vec::new(), Vec::new());
    for residual in &solution.residuals {
        if let Some(Measured { value, sigma }) = residual.delay_s
            && residual.dropped.is_none()
        {
            let [first_rad, second_rad] = residual.elevations_rad;
            by_elevation.push([first_rad.min(second_rad).to_degrees(), value / PS_S]);
            normalised.push(value / sigma);
        }
    }
    let by_length =
        solution.baselines.iter().filter_map(|baseline| Some([baseline.length_m / 1e3, baseline.wrms_delay_s? / PS_S]));
    let plots = [
        Chart::new("lower elevation (°)", "residual (ps)")
            .trace("", Mark::Dots, by_elevation)
            .figure("The delays in use, by elevation."),
        Chart::new("baseline length (km)", "weighted rms (ps)").trace("", Mark::Dots, by_length).figure("By baseline."),
        Chart::new("residual (errors)", "delays (count)")
            .histogram("", normalised, -5.0..5.0, 50)
            .figure("In units of their errors."),
    ];
    plots.into_iter().flatten().collect()
}

/// How one of the network's three angles is plotted.
struct AnglePlot {
    axis: usize,
    label: &'static str,
    unit: f64,
    /// An estimate with a larger error, about a metre on the ground, is one that the network does not see. It is left
    /// out, since it would hide the rest.
    largest_sigma: f64,
}

const ANGLE_PLOTS: [AnglePlot; 3] = [
    AnglePlot { axis: 0, label: "x pole (mas)", unit: MAS_RAD, largest_sigma: 30.0 * MAS_RAD },
    AnglePlot { axis: 1, label: "y pole (mas)", unit: MAS_RAD, largest_sigma: 30.0 * MAS_RAD },
    AnglePlot { axis: 2, label: "UT1 (µs)", unit: 1e-6, largest_sigma: 2e-3 },
];

impl AnglePlot {
    /// The angle in each window of time, with its error.
    fn figure(&self, windows: &[&WindowEstimate], start: Epoch) -> Option<Figure> {
        let mut points = Vec::new();
        for window in windows {
            let (value, sigma) = (window.from_trend[self.axis], window.from_trend_sigma[self.axis]);
            if sigma < self.largest_sigma {
                let time = window.epoch.seconds_since(start) / HOUR_S;
                points.push(TimePoint {
                    time,
                    value: value / self.unit,
                    sigma: sigma / self.unit,
                    name: String::new(),
                });
            }
        }
        let mut caption = "From arc-network, less the model and a straight line.".to_owned();
        if points.len() < windows.len() {
            caption +=
                &format!(" {} values that the network does not determine are left out.", windows.len() - points.len());
        }
        TimePlot::new(TIME_AXIS, self.label, caption).with(Series::dots("", points)).figure()
    }
}

/// How `arc-network` finds the network turned, against the model of Earth orientation.
fn orientation(session: &SessionData, solutions: &[&Estimates]) -> Section {
    let section = Section::new("Orientation of the network");
    let Some((start, _)) = session.span() else { return section };
    let windows: Vec<&WindowEstimate> = solutions.iter().flat_map(|solution| &solution.windows).collect();
    section.figures(ANGLE_PLOTS.iter().filter_map(|plot| plot.figure(&windows, start)))
}

/// The clocks and wet delays of the first method that fits delays, with the clock `breaks`.
fn calibration(session: &SessionData, breaks: &[ClockBreak], solutions: &[&Estimates]) -> Section {
    let section = Section::new("Clocks and wet delays");
    let Some(solution) = solutions.iter().find(|solution| solution.wrms_delay_s().is_some()) else { return section };
    let Some((start, _)) = session.span() else { return section };
    let method = solution.method;
    let caption = format!("Clocks of {method}, without their polynomials and the steps of their breaks.");
    let mut clocks = with_stations(TimePlot::new(TIME_AXIS, "clock (ps)", caption), session, &solution.clocks);
    for each in breaks {
        let station = &session.stations[each.station].name;
        clocks = clocks.event(each.epoch.seconds_since(start) / HOUR_S, format!("break at {station}"), Some(station));
    }
    let wet_delays = TimePlot::new(TIME_AXIS, "wet zenith delay (ps)", format!("Wet delays of {method}."));
    section.figures(clocks.figure()).figures(with_stations(wet_delays, session, &solution.wet_delays).figure())
}

/// Adds to a `plot` a line for the delay of each station.
fn with_stations(mut plot: TimePlot, session: &SessionData, stations: &[StationSeries]) -> TimePlot {
    for series in stations {
        let points = series.nodes.iter().map(|node| [node.time_s / HOUR_S, node.delay_s / PS_S]);
        plot = plot.with(Series::line(&session.stations[series.station].name, points).of_subject());
    }
    plot
}

/// Histograms of each method's arcs: of their lengths, and of their residuals.
fn arcs(solutions: &[&Estimates]) -> Section {
    let mut lengths = Chart::new("arc (°)", "arcs (count)");
    let mut residuals = Chart::new("residual (errors)", "arcs (count)");
    for solution in solutions {
        let used = solution.arcs.iter().filter(|arc| !arc.outlier);
        let arcs_rad = used.clone().map(|arc| arc.arc_rad).chain(solution.adjusted_arcs.iter().map(|arc| arc.arc_rad));
        let normalised = used.map(|arc| arc.residual_rad / arc.arc_rad.sigma);
        let name = solution.method.name();
        lengths = lengths.histogram(name, arcs_rad.map(|arc_rad| arc_rad.value.to_degrees()), 0.0..180.0, 36);
        residuals = residuals.histogram(name, normalised, -5.0..5.0, 50);
    }
    Section::new("Arcs")
        .figures(lengths.figure("Lengths."))
        .figures(residuals.figure("Residuals in units of their errors, without outliers."))
}

fn dropped(solutions: &[&Estimates]) -> Section {
    let sentences: Vec<_> = solutions.iter().map(|solution| (solution.method, solution.sentences())).collect();
    Section::new("What was dropped, and how each method was set up")
        .table(terminal::dropped_rows(solutions))
        .text(terminal::each_once(&sentences))
        .folded()
}
