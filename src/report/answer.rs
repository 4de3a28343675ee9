//! The question that a run is for: do the arcs agree with the classical solution, and which should be used?

use super::html::{Chart, Figure, Mark, Section};
use super::text::{TextRow, figure, paragraph};
use crate::base::method::Method;
use crate::base::units::{DEGREE_RAD, MAS_RAD, Measured};
use crate::math::statistics::median;
use crate::solve::Estimates;
use crate::solve::agreement::{FramePair, NamedArc};
use serde_json::{Value, json};

const QUESTION: &str = "Do the arcs agree with the classical solution?";
/// `arc-network` agrees if its sources are a median of at most so many of its errors from the classical ones. Both have
/// the same noise, so they are usually far closer.
const NETWORK_LIMIT: f64 = 1.0;
/// The same for single-baseline arcs. Their noise is their own, and puts the median near 0.8.
const SINGLE_BASELINE_LIMIT: f64 = 1.5;
/// With fewer than so many results there is no median to speak of. One arc is often more than one error off, so such
/// results get the usual limit for a single value.
const FEWEST_FOR_MEDIAN: usize = 3;
const SINGLE_VALUE_LIMIT: f64 = 3.0;
/// Errors that differ by less than this factor are alike.
const ALIKE_RATIO: f64 = 1.02;
/// `arc-network` has more unknowns than `classical`, so its errors are smaller only if it fits better. Each method estimates
/// its own weights, which alone moves the ratio of their errors by a few per cent.
const CLEARLY_SMALLER_RATIO: f64 = 0.9;
/// The decimals of an arc in degrees. The last is 0.36 µas, below the error of any arc.
const ARC_DECIMALS: usize = 10;

/// The arc methods against `classical`.
pub struct Answer<'a> {
    /// The most precise arc method first.
    comparisons: Vec<Comparison>,
    arcs: &'a [NamedArc],
    /// False if the sessions have no a priori Earth orientation.
    has_eop: bool,
}

/// One arc method against `classical`.
struct Comparison {
    method: Method,
    /// One for each source or target, or else for each named arc.
    departures: Vec<Departure>,
    /// What those are of.
    what: &'static str,
    /// How many more sources both have, which are too poorly observed to be compared.
    left_out: usize,
    /// The median of the arc method's error over the classical one.
    error_ratio: f64,
}

/// How far one result of an arc method is from the classical one.
#[derive(Clone, Copy)]
struct Departure {
    /// The arc method's error.
    error_mas: f64,
    distance_mas: f64,
}

/// The method to use, and why.
struct Advice {
    method: Method,
    reason: &'static str,
}

impl Comparison {
    /// Compares the sources of two frames. `None` unless one is `classical` and the other an arc method, in either order.
    fn of_sources(pair: &FramePair) -> Option<Self> {
        if !pair.same_data {
            return None;
        }
        let second: Method = pair.second.parse().ok()?;
        let (method, side, error_ratio) = match (pair.first, second) {
            (Method::Classical, method) => (method, 1, pair.error_ratio?.recip()),
            (method, Method::Classical) => (method, 0, pair.error_ratio?),
            _ => return None,
        };
        let mut departures = Vec::new();
        for source in pair.judged() {
            let error_mas = source.errors_rad[side] / MAS_RAD;
            if error_mas > 0.0 {
                departures.push(Departure { error_mas, distance_mas: source.residual.offset_rad.norm() / MAS_RAD });
            }
        }
        let left_out = pair.sources.len() - pair.judged().count();
        Some(Self { method, departures, what: "sources", left_out, error_ratio })
    }

    /// Compares the targets, for a session of a few fields, which has no frame. `None` unless `classical` and this arc
    /// method both give a target's position.
    fn of_targets(solution: &Estimates, classical: &Estimates) -> Option<Self> {
        let (mut departures, mut error_ratios) = (Vec::new(), Vec::new());
        for fix in &solution.targets {
            let of_classical = classical.targets.iter().find(|other| other.target == fix.target);
            if let Some(place) = fix.best().and_then(|position| position.place)
                && let Some(other) = of_classical.and_then(|other| other.best()?.place)
            {
                let (error_rad, distance_rad) =
                    (place.sigma_rad().norm(), (place.offset_rad - other.offset_rad).norm());
                departures.push(Departure { error_mas: error_rad / MAS_RAD, distance_mas: distance_rad / MAS_RAD });
                error_ratios.push(error_rad / other.sigma_rad().norm());
            }
        }
        Some(Self {
            method: solution.method,
            departures,
            what: "targets",
            left_out: 0,
            error_ratio: median(error_ratios)?,
        })
    }

    /// Compares the named arcs, for a session of two sources, which has no frame. `None` if no arc has both results.
    fn of_arcs(method: Method, arcs: &[NamedArc]) -> Option<Self> {
        let (mut departures, mut error_ratios) = (Vec::new(), Vec::new());
        for arc in arcs {
            if let Some(by_method) = arc.by(method)
                && let Some(classical) = arc.by(Method::Classical)
            {
                let distance_mas = (by_method.value - classical.value).abs() / MAS_RAD;
                departures.push(Departure { error_mas: by_method.sigma / MAS_RAD, distance_mas });
                error_ratios.push(by_method.sigma / classical.sigma);
            }
        }
        Some(Self { method, departures, what: "arcs", left_out: 0, error_ratio: median(error_ratios)? })
    }

    /// The median distance in units of the arc method's errors.
    fn normalised(&self) -> f64 {
        median(self.departures.iter().map(|departure| departure.distance_mas / departure.error_mas)).unwrap_or_default()
    }

    /// Whether the arc method is as close to `classical` as its errors let one expect.
    fn agrees(&self) -> bool {
        let limit = if self.departures.len() < FEWEST_FOR_MEDIAN {
            SINGLE_VALUE_LIMIT
        } else if self.method.uses_single_baseline_arcs() {
            SINGLE_BASELINE_LIMIT
        } else {
            NETWORK_LIMIT
        };
        self.normalised() <= limit
    }

    /// Each source's distance from `classical` against its error. `None` for a single result.
    fn figure(&self) -> Option<Figure> {
        if self.departures.len() < 2 {
            return None;
        }
        // A few weak sources would squeeze the others into a corner.
        let limit_mas =
            3.0 * median(self.departures.iter().map(|departure| departure.error_mas.max(departure.distance_mas)))?;
        let mut shown = self.departures.clone();
        shown.retain(|departure| departure.error_mas <= limit_mas);
        let largest_mas = shown.iter().map(|departure| departure.error_mas).fold(0.0, f64::max);
        let mut caption = format!(
            "{} against classical, without the rotation between them. They agree if most {} lie below the line.",
            self.method, self.what
        );
        let hidden = self.departures.len() - shown.len();
        if hidden > 0 {
            caption += &format!(" The plot leaves out {hidden} whose error is over {limit_mas:.2} mas.");
        }
        if self.left_out > 0 {
            caption +=
                &format!(" The plot and the medians leave out {} source(s) with too few observations.", self.left_out);
        }
        Chart::new("error of the arc method (mas)", "distance from classical (mas)")
            .trace(self.what, Mark::Dots, shown.iter().map(|departure| [departure.error_mas, departure.distance_mas]))
            .trace("distance = error", Mark::Line, [[0.0; 2], [largest_mas; 2]])
            .figure(caption)
    }

    /// Its entry in `summary.json`.
    fn json(&self) -> Value {
        json!({
            "method": self.method,
            "agrees": self.agrees(),
            "distance_in_errors": self.normalised(),
            "error_ratio": self.error_ratio,
        })
    }

    fn sentence(&self) -> String {
        let distance_mas = median(self.departures.iter().map(|departure| departure.distance_mas)).unwrap_or_default();
        let verdict = if self.agrees() { "agrees" } else { "does not agree" };
        let compared = match self.departures.len() {
            1 => "Its result is".into(),
            count => format!("Its {count} {} are a median", self.what),
        };
        let (method, normalised, precision) = (self.method, self.normalised(), self.precision());
        format!(
            "{method} {verdict}. {compared} {distance_mas:.3} mas ({normalised:.1} errors) from classical, and its errors are {precision}."
        )
    }

    /// Its errors beside the classical ones.
    fn precision(&self) -> String {
        match self.error_ratio {
            ratio @ 2.0.. => format!("{ratio:.0} times as large"),
            ratio if ratio > ALIKE_RATIO => format!("{:.0} % larger", 100.0 * (ratio - 1.0)),
            ratio if ratio < ALIKE_RATIO.recip() => format!("{:.0} % smaller", 100.0 * (1.0 - ratio)),
            _ => "the same".into(),
        }
    }
}

impl<'a> Answer<'a> {
    pub fn new(pairs: &[FramePair], arcs: &'a [NamedArc], has_eop: bool) -> Self {
        Self::from_comparisons(pairs.iter().filter_map(Comparison::of_sources).collect(), arcs, has_eop)
    }

    /// The answer for one session. If `classical` takes its axes from the Earth's orientation, the errors of its sources
    /// are not comparable with those of an arc method, and so the targets are compared.
    pub fn of_session(solutions: &[&Estimates], pairs: &[FramePair], arcs: &'a [NamedArc], has_eop: bool) -> Self {
        let Some(classical) = solutions.iter().find(|solution| solution.is_oriented) else {
            return Self::new(pairs, arcs, has_eop);
        };
        let by_arcs = solutions.iter().filter(|solution| solution.method != Method::Classical);
        Self::from_comparisons(
            by_arcs.filter_map(|solution| Comparison::of_targets(solution, classical)).collect(),
            arcs,
            has_eop,
        )
    }

    /// The answer from some `comparisons`, or else from the named arcs.
    fn from_comparisons(mut comparisons: Vec<Comparison>, arcs: &'a [NamedArc], has_eop: bool) -> Self {
        if comparisons.is_empty() {
            let methods = Method::ALL.iter().filter(|&&method| method != Method::Classical);
            comparisons.extend(methods.filter_map(|&method| Comparison::of_arcs(method, arcs)));
        }
        comparisons.sort_by_key(|comparison| comparison.method.precision_rank());
        Self { comparisons, arcs, has_eop }
    }

    /// The method to use here, and why; `None` unless `classical` and an arc method can be compared.
    fn advice(&self) -> Option<Advice> {
        let best = self.comparisons.first()?;
        let (method, reason) = match (best.method, best.agrees()) {
            (Method::ArcNetwork, false) => (
                Method::ArcNetwork,
                "The network seems to have turned in a way that the model of Earth orientation lacks, and only arc-network is free of that model. Look at its orientation.csv.",
            ),
            (Method::ArcNetwork, true) if !self.has_eop => (
                Method::ArcNetwork,
                "There is no a priori Earth orientation, without which classical misses the curvature of UT1.",
            ),
            (Method::ArcNetwork, true) if best.error_ratio < CLEARLY_SMALLER_RATIO => (
                Method::ArcNetwork,
                "Its errors are smaller, so the classical fit probably suffers from a turn of the network that the model lacks. Look at its orientation.csv.",
            ),
            (Method::ArcNetwork, true) if best.error_ratio <= ALIKE_RATIO => (
                Method::Classical,
                "arc-network is about as precise, and shows that the model of Earth orientation does no harm here.",
            ),
            (Method::ArcNetwork, true) => (
                Method::Classical,
                "Its errors are smaller, and arc-network shows that the model of Earth orientation does no harm here.",
            ),
            (_, true) => (Method::Classical, "Single-baseline arcs rest on fringe rates, and are far less precise."),
            (_, false) => (
                Method::Classical,
                "Single-baseline arcs rest on fringe rates, so check those. Run arc-network to test the classical solution.",
            ),
        };
        Some(Advice { method, reason })
    }

    /// The method to use here; `None` unless `classical` and an arc method can be compared.
    pub fn advised_method(&self) -> Option<Method> {
        Some(self.advice()?.method)
    }

    /// Whether the methods agree and which to use, then the named arcs. It is empty if there is nothing to compare.
    pub fn sentences(&self) -> Vec<String> {
        self.on_methods().into_iter().chain(self.arcs.iter().flat_map(arc_sentences)).collect()
    }

    /// Whether the methods agree, and which to use.
    fn on_methods(&self) -> Vec<String> {
        let advice = self.advice().map(|Advice { method, reason }| format!("Use {method} here. {reason}"));
        self.comparisons.iter().map(Comparison::sentence).chain(advice).collect()
    }

    /// The first named arc by the advised method, or else by the most precise kind, for the headline.
    pub fn finding(&self) -> Option<String> {
        let (arc, advised) = (self.arcs.first()?, self.advised_method());
        let best =
            arc.estimates_rad.iter().min_by_key(|&&(method, _)| (Some(method) != advised, method.precision_rank()));
        Some(measured_sentence(arc, std::slice::from_ref(best?)))
    }

    /// The question with its answer, for a terminal.
    pub fn text(&self) -> String {
        let mut lines = Vec::new();
        if !self.comparisons.is_empty() {
            lines.push(QUESTION.to_owned());
        }
        lines.extend(self.sentences().iter().map(|sentence| format!("  {sentence}")));
        paragraph(lines)
    }

    /// The same with the named arcs as a table and a plot of the most precise arc method, for the top of a page.
    pub fn section(&self) -> Section {
        self.plain_section().leading()
    }

    /// The same for a page that opens with something else.
    pub fn plain_section(&self) -> Section {
        Section::new(if self.comparisons.is_empty() { "Arcs" } else { QUESTION })
            .table(arc_rows(self.arcs))
            .text(self.on_methods())
            .text(self.arcs.iter().filter(|arc| arc.estimates_rad.is_empty()).flat_map(arc_sentences))
            .figures(self.comparisons.first().and_then(Comparison::figure))
    }

    /// Its entry in `summary.json`.
    pub fn json(&self) -> Value {
        json!({
            "against_classical": self.comparisons.iter().map(Comparison::json).collect::<Value>(),
            "advised_method": self.advised_method(),
            "named_arcs": self.arcs.iter().flat_map(arc_entries).collect::<Value>(),
        })
    }
}

/// A named arc in `summary.json`: one entry for each method that gives it.
fn arc_entries(arc: &NamedArc) -> Vec<Value> {
    let mut entries = Vec::new();
    for &(method, Measured { value, sigma }) in &arc.estimates_rad {
        entries.push(json!({
            "sources": arc.names,
            "method": method,
            "arc_deg": value.to_degrees(),
            "arc_sigma_mas": sigma / MAS_RAD,
            "reference": arc.reference,
            "offset_mas": (value - arc.reference_rad) / MAS_RAD,
        }));
    }
    entries
}

/// A heading, and a row for each named arc and method. The correction is the measured arc less the reference's.
fn arc_rows(arcs: &[NamedArc]) -> Vec<TextRow> {
    let titles = ["method", "measured (°)", "error (mas)", "reference", "its arc (°)", "correction (mas)"];
    let mut rows = vec![TextRow::new("arc", titles)];
    for arc in arcs {
        for &(method, Measured { value, sigma }) in &arc.estimates_rad {
            let cells = [
                method.to_string(),
                figure(value, DEGREE_RAD, ARC_DECIMALS),
                figure(sigma, MAS_RAD, 3),
                arc.reference.clone(),
                figure(arc.reference_rad, DEGREE_RAD, ARC_DECIMALS),
                correction_mas(arc, value),
            ];
            rows.push(TextRow::new(&arc.names.join(" to "), cells));
        }
    }
    rows
}

/// A measured arc less the reference's, as text.
fn correction_mas(arc: &NamedArc, measured_rad: f64) -> String {
    format!("{:+.3}", (measured_rad - arc.reference_rad) / MAS_RAD)
}

/// A named arc in words: its length by each method, then the reference's with each method's correction to it.
fn arc_sentences(arc: &NamedArc) -> Vec<String> {
    let [first, second] = &arc.names;
    if arc.estimates_rad.is_empty() {
        return vec![format!(
            "No method gives both {first} and {second} (comparison.pairs), so there is no arc between them."
        )];
    }
    let corrections: Vec<String> = arc
        .estimates_rad
        .iter()
        .map(|(method, arc_rad)| format!("{} mas by {method}", correction_mas(arc, arc_rad.value)))
        .collect();
    let reference_deg = figure(arc.reference_rad, DEGREE_RAD, ARC_DECIMALS);
    vec![
        measured_sentence(arc, &arc.estimates_rad),
        format!("It is {reference_deg}° in {}. The correction to that is {}.", arc.reference, corrections.join(", ")),
    ]
}

/// The length of a named arc, with its error, by some of the methods.
fn measured_sentence(arc: &NamedArc, estimates_rad: &[(Method, Measured)]) -> String {
    let mut lengths = Vec::new();
    for (method, Measured { value, sigma }) in estimates_rad {
        lengths.push(format!("{:.ARC_DECIMALS$}° ± {:.3} mas by {method}", value.to_degrees(), sigma / MAS_RAD));
    }
    format!("The arc from {} is {}.", arc.names.join(" to "), lengths.join(", "))
}
