//! Why a method gives no solution, and why a source gets no position.

use super::Reason;
use crate::base::method::Method;
use derive_more::Display;
use serde::Serialize;

/// A method that a session does not support.
#[derive(Debug, Clone, PartialEq, Serialize, Display)]
#[display("{method} is skipped: {cause}.")]
#[non_exhaustive]
pub struct SkippedMethod {
    /// The method that gave no solution.
    pub method: Method,
    /// Why the method gave no solution.
    pub cause: Unsolved,
}

/// Why sound input does not determine a solution. Its words are a clause, without a capital or a full stop.
#[derive(Debug, Clone, PartialEq, Serialize, Display)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Unsolved {
    /// The method needs an a priori pole.
    #[display("it needs the pole, to know each baseline's declination; set apriori.eop")]
    NeedsPole,
    /// The method needs a priori Earth orientation here.
    #[display(
        "it needs a priori Earth orientation, since it does not estimate both the pole and UT1 here; set apriori.eop \
         to an IERS file, or run `arcframe fetch apriori`"
    )]
    NeedsEop,
    /// The session is an Intensive, and the method gives nothing but sources.
    #[display("an Intensive has too few data for source positions (estimate.sources)")]
    Intensive,
    /// The settings hold the sources fixed, and the method gives nothing else.
    #[display("the arc methods estimate sources, and estimate.sources is false")]
    SourcesFixed,
    /// The method needs three sites.
    #[display("{}", too_few_sites(*sites, *withheld_sources))]
    #[non_exhaustive]
    TooFewSites {
        /// The number of sites that observe.
        sites: usize,
        /// How many withheld sources took the others along; zero if there never were more.
        withheld_sources: usize,
    },
    /// Every observation is dropped.
    #[display("no observation is left; dropped: {}", losses(dropped, withheld))]
    #[non_exhaustive]
    NoObservations {
        /// How many for each reason.
        dropped: Vec<(Reason, usize)>,
        /// How many sources are withheld for each cause.
        withheld: Vec<(Withheld, usize)>,
    },
    /// The observations leave an unknown free.
    #[display("the {observations} usable observations do not determine {unknown}")]
    #[non_exhaustive]
    Undetermined {
        /// How many are usable.
        observations: usize,
        /// The name of the unknown, with the key that removes it.
        unknown: String,
    },
    /// The sessions of a stack leave a source free.
    #[display("the sessions do not determine the position of {source}")]
    #[non_exhaustive]
    UndeterminedSource {
        /// The source's name.
        source: String,
    },
    /// A stack has more sources than can be solved.
    #[display("{sources} sources are more than the limit of {limit}")]
    #[non_exhaustive]
    TooManySources {
        /// The number of sources to estimate.
        sources: usize,
        /// The largest number that can be estimated.
        limit: usize,
    },
    /// No session of a stack has equations of the method.
    #[display("no session has its equations")]
    NoEquations,
    /// No session of a stack has two sources that are no targets.
    #[display("no session has two sources beside its targets, so there is no frame")]
    OnlyTargets,
    /// Fewer than two sources can carry the datum.
    #[display("the datum needs two estimated sources and has {sources}{}; see [datum]", not_in_solution(absent))]
    #[non_exhaustive]
    NoDatum {
        /// How many sources could carry the datum.
        sources: usize,
        /// The sources that the settings name and the solution lacks.
        absent: Vec<String>,
    },
    /// The sources or the Earth do not come to rest.
    #[display(
        "sources or Earth orientation still move after {iterations} iterations; check the a priori values and the \
         sign of the delays"
    )]
    #[non_exhaustive]
    StillMoving {
        /// How often the model was evaluated.
        iterations: usize,
    },
    /// The iteration of single-baseline arcs does not converge.
    #[display("the arcs do not converge in {steps} steps; check the clocks (arcs.calibration)")]
    #[non_exhaustive]
    ArcsDiverge {
        /// How many steps of the iteration were taken.
        steps: usize,
    },
    /// The sessions of a stack leave a global station free.
    #[display("the sessions do not determine the position of {station}")]
    #[non_exhaustive]
    UndeterminedStation {
        /// The station's name.
        station: String,
    },
    /// The stations that the settings name for the datum stand at too few sites.
    #[display(
        "the datum needs global stations at three sites and has {sites}{}; see global.datum_stations",
        not_in_solution(absent)
    )]
    #[non_exhaustive]
    NoStationDatum {
        /// At how many sites the global ones among them stand.
        sites: usize,
        /// Those that are not global.
        absent: Vec<String>,
    },
}

/// Why a source gets no position. Its words follow a count: "3 sources without a usable observation".
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Display)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Withheld {
    /// None of its observations is usable.
    #[display("without a usable observation")]
    NoObservation,
    /// The source has too few usable delays.
    #[display("seen in fewer than {fewest} usable delays (estimate.min_source_delays)")]
    #[non_exhaustive]
    TooFewDelays {
        /// `estimate.min_source_delays`.
        fewest: usize,
    },
    /// The source's observations leave one direction free.
    #[display("observed in a geometry that leaves one direction free")]
    FreeDirection,
    /// The source never shares a window with another source and a third site.
    #[display("never in one window with another source and a third site (arcs.window_s)")]
    NeverInWindow,
    /// All its arcs lead to one other source, about which it can turn.
    #[display("tied by a single arc, which leaves it free to turn about the other source")]
    SingleArc,
    /// No chain of arcs leads from it to the frame.
    #[display("in a part of the sky that no arc connects to the main frame")]
    Unconnected,
    /// The source's group is connected to the frame, but can still rotate against it.
    #[display("tied to the main frame by too few arcs to be rigid")]
    Hinged,
    /// The source is far from its a priori position only because of one of its observations.
    #[display("far from its a priori position, from a single observation, which no other can verify")]
    OneObservation,
    /// Only an Intensive sees it, beside a longer session. Its delays are used.
    #[display("seen only by an Intensive, and held within 1 mas of its a priori position")]
    HeldAPriori,
    /// So many of its delays fit no model that the others cannot be trusted.
    #[display("with so many rejected delays that the others cannot be trusted")]
    DelaysRejected,
}

/// The words for too few sites. A session may have had enough, and lost some with the sources that were withheld.
fn too_few_sites(sites: usize, withheld_sources: usize) -> String {
    if withheld_sources == 0 {
        return format!("in windows (arcs.window_s) it needs three sites or more, and the session has {sites}");
    }
    format!(
        "it needs three sites or more, and {sites} are left without the {withheld_sources} sources that the windows do \
         not determine (arcs.window_s)"
    )
}

/// The counts of dropped observations and of withheld sources, each with its cause, as one list.
fn losses(dropped: &[(Reason, usize)], withheld: &[(Withheld, usize)]) -> String {
    let dropped = dropped.iter().map(|(reason, count)| format!("{count} {reason}"));
    let withheld = withheld.iter().map(|(cause, count)| format!("{count} source(s) {cause}"));
    dropped.chain(withheld).collect::<Vec<_>>().join("; ")
}

/// Names, in brackets, the datum's members that the settings ask for and the solution lacks. It is empty if none is.
fn not_in_solution(absent: &[String]) -> String {
    if absent.is_empty() { String::new() } else { format!(" (not in the solution: {})", absent.join(", ")) }
}
