//! What is said of the phases between a target and its calibrators.

use super::Unsolved;
use derive_more::Display;
use serde::Serialize;

/// What became of the pairs: observations that follow each other on one baseline, in the field of a target.
#[derive(Debug, Clone, PartialEq, Serialize, Display)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PairRemark {
    /// Some or all pairs between two sources are resolved.
    #[display(
        "Between {} and {}, the phases of {resolved} of {pairs} pairs of observations are resolved. They scatter by \
         {scatter_cycles:.3} cycles.",
        sources[0],
        sources[1]
    )]
    #[non_exhaustive]
    PairsResolved {
        /// The names of the two sources.
        sources: [String; 2],
        /// How many pairs pass the test.
        resolved: usize,
        /// How many there are.
        pairs: usize,
        /// The root mean square residual of those that pass.
        scatter_cycles: f64,
    },
    /// No pair between two sources is resolved.
    #[display(
        "Between {} and {}, the phases of {pairs} pairs of observations cannot be resolved: {cause}.",
        sources[0],
        sources[1]
    )]
    #[non_exhaustive]
    PairsUnresolved {
        /// The names of the two sources.
        sources: [String; 2],
        /// How many pairs there are.
        pairs: usize,
        /// Why none is resolved.
        cause: PairFailure,
    },
    /// Each baseline stays on one source.
    #[display(
        "No phases can be resolved between two sources, because no baseline switches between them. Twins must exchange \
         their sources."
    )]
    NoSwitching,
    /// The group delays give no solution to start from.
    #[display("No phases can be resolved between two sources, because the group delays give no solution: {cause}")]
    #[non_exhaustive]
    NoStartForPairs {
        /// Why they give none.
        cause: Unsolved,
    },
}

/// Why no pair between two sources is resolved.
#[derive(Debug, Clone, PartialEq, Serialize, Display)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PairFailure {
    /// They are too few to measure their scatter.
    #[display("no baseline has the {fewest} that it takes to measure their scatter")]
    #[non_exhaustive]
    TooFewPairs {
        /// How many a baseline needs.
        fewest: usize,
    },
    /// The area to be searched is too large.
    #[display("the group delays give the offset between the sources too poorly for a search")]
    NoStartingOffset,
    /// No offset stands out from the noise.
    #[display("they cohere at no offset between the sources (the best coherence is {coherence:.2})")]
    #[non_exhaustive]
    Incoherent {
        /// The mean cosine of the residual phases at the best offset.
        coherence: f64,
    },
    /// No offset is clearly the best.
    #[display(
        "two offsets that are {apart_mas:.1} mas apart fit nearly as well, with coherences of {coherence:.2} and \
         {rival_coherence:.2}"
    )]
    #[non_exhaustive]
    TwoOffsets {
        /// The mean cosine of the residual phases at the best offset.
        coherence: f64,
        /// The same at the second best.
        rival_coherence: f64,
        /// The angle between the two.
        apart_mas: f64,
    },
    /// The whole cycles would be in doubt.
    #[display(
        "they scatter by {scatter_cycles:.2} cycles (the limit is {}), and the fitted atmosphere leaves an error of \
         {atmosphere_cycles:.2} (the limit is {})",
        limits_cycles[0],
        limits_cycles[1]
    )]
    #[non_exhaustive]
    TooNoisy {
        /// The scatter of the residual phases at the best offset.
        scatter_cycles: f64,
        /// The median error that the fitted wet delays and ionosphere leave in a pair.
        atmosphere_cycles: f64,
        /// The limits for those two.
        limits_cycles: [f64; 2],
    },
}
