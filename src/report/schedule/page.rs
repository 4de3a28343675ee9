//! The page of a schedule.

use super::antennas::AntennaUsage;
use super::named_sources::{self, NamedSource};
use super::targets::{self, Outlook};
use super::{Assessed, LEFT_OUT_OF_THE_PREDICTION, arc_sigma_rad, headline, side_by_side};
use crate::base::method::Method;
use crate::base::records::observing::{Antenna, Timetable};
use crate::base::units::{HOUR_S, MAS_RAD};
use crate::earth::sky::Sky;
use crate::report::html::{Bar, Figure, Lanes, LocalSky, Page, Section, TimePlot, local_sky};
use crate::report::text::{TextRow, figure};
use crate::schedule::prediction::SimultaneousPairs;
use crate::schedule::task::Task;
use std::collections::{BTreeMap, BTreeSet};

/// Sky coverage is counted in windows of this length, over cells that [`sky_cell`] defines.
const COVERAGE_WINDOW_S: f64 = HOUR_S;
const SKY_CELLS: usize = 13;

const FIGURES: &str = "A simultaneous pair is two observations of different sources between the same two sites, at the same \
    time. A source's error is the root sum of squares of those in α cos δ and δ.";
const TEMPLATE_FIGURES: &str = "The template is simulated with its own antennas, sources and times, and with the same noise. \
    Our SNRs are up to a tenth below those of sked, so a template misses some goals that sked found met.";
const USAGE: &str = "Preparing is calibration, set-up and commands. Idle includes down times. Sky coverage is the share of 13 \
    cells of about equal area that the antenna's site observes in an hour.";

/// The page. `all` has our schedule first, and then its template if it has one.
pub fn page(task: &Task, all: &[Assessed], outlooks: &[Outlook], notes: &[String]) -> Page {
    let Timetable { span: [start, end], .. } = all[0].timetable;
    let mut sections = vec![
        Section::new("Figures")
            .table(side_by_side(task, all))
            .text([FIGURES.into()])
            .text(all.get(1).map(|_| TEMPLATE_FIGURES.into())),
        Section::new("Named sources").table(named_sources::rows(&NamedSource::of_all(task, all[0].timetable))),
        Section::new("Predicted errors")
            .table(arc_rows(task, &all[0]))
            .in_file("arcs.csv")
            .folded_table("The error of each source (mas)", source_rows(all))
            .in_file("prediction.csv"),
        Section::new("Who points where, and when")
            .folded_table("All scans", scan_rows(all[0].timetable))
            .in_file("scans.csv")
            .figures(timeline(task, &all[0])),
        Section::new("How the antennas spend their time")
            .table(usage_rows(task, all))
            .in_file("antennas.csv")
            .text([USAGE.into()]),
        Section::new("Simultaneous pairs by baseline").table(pair_rows(all)),
        Section::new("The sky over each site").figures(site_figures(task, all[0].timetable)),
        Section::new("Notes").text(notes.iter().cloned()),
        Section::new("What was assumed").text(task.assumptions.iter().cloned()),
    ];
    if !outlooks.is_empty() {
        sections.insert(0, targets_section(outlooks));
    }
    Page {
        title: format!("Schedule {}", task.name()),
        subtitle: format!("{}, from {start} to {end} UTC", task.file_name()),
        headline: headline(task, all),
        verdict: vec![LEFT_OUT_OF_THE_PREDICTION.into()],
        sections,
        ..Page::default()
    }
}

/// The targets' predicted errors, their calibrators, and the dates for their parallaxes.
fn targets_section(outlooks: &[Outlook]) -> Section {
    Section::new("Targets")
        .table(targets::position_rows(outlooks))
        .in_file("targets.csv")
        .text(outlooks.iter().map(|outlook| outlook.sentences().join(" ")))
        .folded_table("The dates for a parallax", targets::date_rows(outlooks))
        .in_file("parallax_dates.csv")
}

fn milliarcseconds(angle_rad: Option<f64>, decimals: usize) -> String {
    angle_rad.map_or("–".into(), |angle_rad| format!("{:.decimals$}", angle_rad / MAS_RAD))
}

/// The predicted error of each named arc, by each method.
fn arc_rows(task: &Task, Assessed { prediction, .. }: &Assessed) -> Vec<TextRow> {
    let mut rows = vec![TextRow::new("error of the arc (mas)", Method::ALL)];
    for (pair, [first, second]) in task.pair_names().into_iter().enumerate() {
        let errors = Method::ALL.iter().map(|&method| milliarcseconds(arc_sigma_rad(prediction, method, pair), 4));
        rows.push(TextRow::new(&format!("{first} to {second}"), errors));
    }
    rows
}

/// The predicted error of each source: by every method on our schedule, and by `arc-network` on the template.
fn source_rows(all: &[Assessed]) -> Vec<TextRow> {
    let mut predictions: Vec<_> = all[0].prediction.methods.iter().collect();
    let mut heading = TextRow::new("source", predictions.iter().map(|predicted| predicted.method));
    if let Some(of_template) = all.get(1).and_then(|template| template.prediction.of_method(Method::ArcNetwork)) {
        predictions.push(of_template);
        heading = heading.and(["arc-network, template"]);
    }
    let mut errors_rad: BTreeMap<&str, Vec<Option<f64>>> = BTreeMap::new();
    for (column, predicted) in predictions.iter().enumerate() {
        for source in &predicted.sources {
            let of_source = errors_rad.entry(&source.entry.name).or_insert(vec![None; predictions.len()]);
            of_source[column] = Some(source.entry.error_rad());
        }
    }
    heading.above(errors_rad.into_iter().map(|(name, of_source)| {
        TextRow::new(name, of_source.into_iter().map(|error_rad| milliarcseconds(error_rad, 3)))
    }))
}

fn scan_rows(Timetable { resources, span, scans }: &Timetable) -> Vec<TextRow> {
    let mut rows = vec![TextRow::new("start (UTC)", ["source", "length (s)", "antennas"])];
    for scan in scans {
        let names: Vec<&str> =
            scan.recordings.iter().map(|recording| resources.antennas[recording.antenna].name()).collect();
        let cells = [resources.targets[scan.target].source.name.clone(), scan.length_s().to_string(), names.join(" ")];
        rows.push(TextRow::new(&span[0].after(scan.start_s).to_string(), cells));
    }
    rows
}

/// Each antenna's time on source, with its simultaneous pairs underlined. Twins are in neighbouring lanes.
fn timeline(task: &Task, planned: &Assessed) -> Option<Figure> {
    let Timetable { resources, scans, .. } = planned.timetable;
    let mut names: Vec<String> = AntennaUsage::of_all(planned).iter().map(|antenna| antenna.name.into()).collect();
    names.sort_by_key(|name| task.resources.antenna(name).map(|antenna| task.sites[antenna]));
    let (mut sources, mut bars) = (Vec::new(), Vec::new());
    let mut source_of_target = BTreeMap::new();
    for scan in scans {
        let source = *source_of_target.entry(scan.target).or_insert_with(|| {
            sources.push(resources.targets[scan.target].source.name.clone());
            sources.len() - 1
        });
        for recording in &scan.recordings {
            let antenna = resources.antennas[recording.antenna].name();
            let Some(lane) = names.iter().position(|name| name == antenna) else { continue };
            let span_s = recording.span_s.map(|offset_s| scan.start_s + offset_s);
            bars.push(Bar {
                lane,
                span_s,
                source,
                is_underlined: planned.prediction.is_paired(recording.antenna, span_s),
            });
        }
    }
    let start = planned.timetable.start();
    let caption = format!(
        "Each antenna's time on source, from {start} UTC. Choose an hour to read the names of the sources. A source \
         keeps its colour, but some colours look alike. A black line under a bar puts it in one of the {} simultaneous pairs.",
        planned.prediction.total_simultaneous_pairs()
    );
    let underline_means = "in a simultaneous pair";
    TimePlot::of_lanes(Lanes { names, sources, bars, underline_means, start }, caption).figure()
}

/// Where an antenna looks at the start of a scan.
#[derive(Clone, Copy)]
struct ScanDirection {
    start_s: f64,
    azimuth_elevation_rad: [f64; 2],
}

/// For each antenna of a timetable, the directions of its scans.
fn scan_directions(Timetable { resources, span, scans }: &Timetable) -> Vec<Vec<ScanDirection>> {
    let sky = Sky::new(span[0], 0.0);
    let mut of_antennas = vec![Vec::new(); resources.antennas.len()];
    for scan in scans {
        let direction_itrs = sky.direction_itrs(&resources.targets[scan.target].source.direction, scan.start_s);
        for recording in &scan.recordings {
            let pointing = resources.antennas[recording.antenna].pointing(&direction_itrs);
            let azimuth_elevation_rad = [pointing.azimuth_rad, pointing.elevation_rad];
            of_antennas[recording.antenna].push(ScanDirection { start_s: scan.start_s, azimuth_elevation_rad });
        }
    }
    of_antennas
}

/// The cell of the sky that holds a direction. There are nine cells below 44° of elevation and four above, which gives
/// them equal areas.
fn sky_cell([azimuth_rad, elevation_rad]: [f64; 2]) -> usize {
    let turns = azimuth_rad / std::f64::consts::TAU;
    if elevation_rad.sin() < 9.0 / SKY_CELLS as f64 { (9.0 * turns) as usize } else { 9 + (4.0 * turns) as usize }
}

/// The antennas of a timetable that stand at the site of one of them, that one included.
fn twins(task: &Task, timetable: &Timetable, antenna: usize) -> Vec<usize> {
    let known = timetable.resources.antennas.iter().map(|antenna| task.resources.antenna(antenna.name()));
    let sites: Vec<Option<usize>> = known.map(|index| Some(task.sites[index?])).collect();
    if sites[antenna].is_none() {
        return vec![antenna];
    }
    (0..sites.len()).filter(|&other| sites[other] == sites[antenna]).collect()
}

/// The share of the sky's cells that some antennas observe between them, averaged over the hours of the session.
fn sky_coverage(antennas: &[usize], directions: &[Vec<ScanDirection>], duration_s: f64) -> f64 {
    let mut windows_and_cells = BTreeSet::new();
    for scan in antennas.iter().flat_map(|&antenna| &directions[antenna]) {
        windows_and_cells.insert(((scan.start_s / COVERAGE_WINDOW_S) as usize, sky_cell(scan.azimuth_elevation_rad)));
    }
    windows_and_cells.len() as f64 / SKY_CELLS as f64 / (duration_s / COVERAGE_WINDOW_S).ceil()
}

/// How each antenna spends the session, and how well its site covers the sky. An antenna's rows for our schedule and
/// for the template follow each other.
fn usage_rows(task: &Task, all: &[Assessed]) -> Vec<TextRow> {
    let mut rows = Vec::new();
    for assessed in all {
        let (timetable, directions) = (assessed.timetable, scan_directions(assessed.timetable));
        for usage in AntennaUsage::of_all(assessed) {
            let name = usage.name;
            let at_site = timetable.resources.antenna(name).map(|antenna| twins(task, timetable, antenna));
            let coverage = sky_coverage(&at_site.unwrap_or_default(), &directions, timetable.duration_s());
            let shares =
                [usage.on_source_share, usage.slewing_share, usage.preparing_share, usage.idle_share(), coverage];
            let label = if all.len() > 1 { format!("{name}, {}", assessed.label) } else { name.into() };
            let cells = shares.map(|share| format!("{:.0}", 100.0 * share));
            rows.push(TextRow::new(&label, [usage.scans]).and(cells).and([figure(usage.data_tb, 1.0, 2)]));
        }
    }
    rows.sort();
    let titles =
        ["scans", "on source (%)", "slewing (%)", "preparing (%)", "idle (%)", "sky coverage (%)", "data (TB)"];
    TextRow::new("antenna", titles).above(rows)
}

/// The simultaneous pairs of each baseline, with a column for each schedule.
fn pair_rows(all: &[Assessed]) -> Vec<TextRow> {
    let mut counts: BTreeMap<String, Vec<usize>> = BTreeMap::new();
    for (column, assessed) in all.iter().enumerate() {
        for SimultaneousPairs { sites, count } in &assessed.prediction.simultaneous_pairs {
            counts.entry(sites.join(" – ")).or_insert(vec![0; all.len()])[column] = *count;
        }
    }
    let rows = counts.iter().map(|(baseline, pairs)| TextRow::new(baseline, pairs));
    TextRow::new("baseline", all.iter().map(|assessed| assessed.label)).above(rows)
}

/// A picture of the sky over each site that observes, with the scans of all its antennas.
fn site_figures(task: &Task, timetable: &Timetable) -> Vec<Figure> {
    const CAPTION: &str = "Scans and horizon masks. The zenith is in the middle, and the circles are 30° apart.";
    let directions = scan_directions(timetable);
    let mut sites = BTreeSet::new();
    for antenna in 0..directions.len() {
        let mut observing = twins(task, timetable, antenna);
        observing.retain(|&twin| !directions[twin].is_empty());
        sites.insert(observing);
    }
    let mut figures = Vec::new();
    for site in sites.iter().filter(|site| !site.is_empty()) {
        let skies = site.iter().map(|&antenna| sky_of(&timetable.resources.antennas[antenna], &directions[antenna]));
        figures.push(local_sky(&skies.collect::<Vec<_>>(), CAPTION));
    }
    figures
}

/// An antenna's horizon, at every degree of azimuth, and its scans.
fn sky_of(antenna: &Antenna, scans: &[ScanDirection]) -> LocalSky {
    let azimuths_rad = (0..=360).map(|degrees| f64::from(degrees).to_radians());
    LocalSky {
        name: antenna.name().into(),
        horizon_rad: azimuths_rad.map(|azimuth_rad| [azimuth_rad, antenna.lowest_elevation_rad(azimuth_rad)]).collect(),
        scans_rad: scans.iter().map(|scan| scan.azimuth_elevation_rad).collect(),
    }
}
