//! Why a method gives no solution, and why a source gets no position.

use super::Reason;
use crate::method::Method;
use serde::Serialize;

/// A method that a session does not support.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SkippedMethod {
    /// Which.
    pub method: Method,
    /// Why.
    pub cause: Unsolved,
}

/// Why sound input does not determine a solution.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Unsolved {
    /// The method needs an a priori pole.
    NeedsPole,
    /// The method needs a priori Earth orientation here.
    NeedsEop,
    /// The session is an Intensive, and the method gives nothing but sources.
    Intensive,
    /// The settings hold the sources fixed, and the method gives nothing else.
    SourcesFixed,
    /// The method needs three sites.
    #[non_exhaustive]
    TooFewSites {
        /// How many there are.
        sites: usize,
        /// How many withheld sources took the others along; zero if there never were more.
        withheld_sources: usize,
    },
    /// Every observation is dropped.
    #[non_exhaustive]
    NoObservations {
        /// How many for each reason.
        dropped: Vec<(Reason, usize)>,
        /// How many sources are withheld for each cause.
        withheld: Vec<(Withheld, usize)>,
    },
    /// The observations leave an unknown free.
    #[non_exhaustive]
    Undetermined {
        /// How many are usable.
        observations: usize,
        /// Its name, with the key that removes it.
        unknown: String,
    },
    /// The sessions of a stack leave a source free.
    #[non_exhaustive]
    UndeterminedSource {
        /// The source's name.
        source: String,
    },
    /// A stack has more sources than can be solved.
    #[non_exhaustive]
    TooManySources {
        /// How many.
        sources: usize,
        /// The most.
        limit: usize,
    },
    /// No session of a stack has equations of the method.
    NoEquations,
    /// Fewer than two sources can carry the datum.
    #[non_exhaustive]
    NoDatum {
        /// How many can.
        sources: usize,
        /// The sources that the settings name and the solution lacks.
        absent: Vec<String>,
    },
    /// The sources or the Earth do not come to rest.
    #[non_exhaustive]
    StillMoving {
        /// After so many evaluations of the model.
        iterations: usize,
    },
    /// The iteration of single-baseline arcs does not converge.
    #[non_exhaustive]
    ArcsDiverge {
        /// After so many steps.
        steps: usize,
    },
}

/// Why a source gets no position.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Withheld {
    /// None of its observations is usable.
    NoObservation,
    /// It has too few.
    #[non_exhaustive]
    TooFewDelays {
        /// `estimate.min_source_delays`.
        fewest: usize,
    },
    /// Its observations leave one direction free.
    FreeDirection,
    /// It never shares a window with another source and a third site.
    NeverInWindow,
    /// All its arcs lead to one other source, about which it can turn.
    SingleArc,
    /// No chain of arcs leads from it to the frame.
    Unconnected,
    /// Its group is connected to the frame, and can still move against it.
    Hinged,
    /// It is far from its a priori position, but not without one of its observations.
    OneObservation,
    /// Only an Intensive sees it, beside a longer session. Its delays are used.
    HeldAPriori,
}
