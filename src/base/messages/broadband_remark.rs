//! What is said of the phases that are resolved against the group delays.

use super::phrases::name_list;
use derive_more::Display;
use serde::Serialize;

/// What resolving against the group delays found. A coherence is the mean cosine of the phase less the group delay: 1 if
/// they agree, and 0 for noise.
#[derive(Debug, Clone, PartialEq, Serialize, Display)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum BroadbandRemark {
    /// How many phases were resolved, and why the others were not.
    #[display(
        "{resolved} of {phases} phases are resolved against their group delays, with a coherence of {coherence:.2} \
         (1 is perfect). Jumps in the antennas' phases: {jumps}. Not resolved: {incoherent} on baselines or at times that \
         do not cohere, {doubtful} in doubt, and {misclosed} whose triangles do not close."
    )]
    #[non_exhaustive]
    ResolvedAgainstGroupDelays {
        /// How many were resolved.
        resolved: usize,
        /// How many were tried.
        phases: usize,
        /// Of all that were tried.
        coherence: f64,
        /// How many jumps the antennas' offsets have.
        jumps: usize,
        /// How many lie on a baseline, or in an antenna's stretch of time, that does not cohere.
        incoherent: usize,
        /// How many are too far from their group delays, or among like observations that are.
        doubtful: usize,
        /// How many fail the test of closure.
        misclosed: usize,
    },
    /// The session's phases as a whole do not follow its group delays.
    #[display(
        "The {phases} phases do not follow the group delays closely enough to be resolved against them. Their coherence \
         is {coherence:.2} (1 is perfect, 0 is noise), and {needed} is needed."
    )]
    #[non_exhaustive]
    NotCoherent {
        /// How many were tried.
        phases: usize,
        /// Of all of them.
        coherence: f64,
        /// What that must reach.
        needed: f64,
    },
    /// No baseline's phases follow its group delays closely enough.
    #[display(
        "The {phases} phases do not follow the group delays closely enough to be resolved against them. Their coherence \
         is {coherence:.2} (1 is perfect, 0 is noise). A baseline must prove {needed} with {least_phases} phases or \
         more, and the best proves {best:.2}."
    )]
    #[non_exhaustive]
    NoCoherentBaseline {
        /// How many were tried.
        phases: usize,
        /// Of all of them.
        coherence: f64,
        /// The highest coherence of a baseline, less twice its error.
        best: f64,
        /// What that must reach.
        needed: f64,
        /// How many phases a baseline needs.
        least_phases: usize,
    },
    /// Some phases are close enough to their group delays, but cannot be used. The next remark gives the cause.
    #[display(
        "The {phases} phases have a coherence of {coherence:.2} with the group delays (1 is perfect, 0 is noise), and \
         {close} are close enough to be resolved against them."
    )]
    #[non_exhaustive]
    PartlyCoherent {
        /// How many were tried.
        phases: usize,
        /// Of all of them.
        coherence: f64,
        /// For how many the nearest cycle is safe.
        close: usize,
    },
    /// Some baselines do not cohere, though others do.
    #[display(
        "On {}, the phases are too few or too noisy to be resolved against the group delays.",
        name_list(&baselines.iter().map(|ends| ends.join("–")).collect::<Vec<_>>())
    )]
    #[non_exhaustive]
    IncoherentBaselines {
        /// The stations of each.
        baselines: Vec<[String; 2]>,
    },
    /// The weight of the phases comes from the closures.
    #[display(
        "Each delay is {weight:.2} of the phase delay and {:.2} of the group delay, which closes best: \
         {triangles} triangles close to {closure_ps:.1} ps, and their group delays to {group_closure_ps:.1} ps.",
        1.0 - weight
    )]
    #[non_exhaustive]
    PhaseWeightFromClosures {
        /// Of the phase delay.
        weight: f64,
        /// How many triangles have three resolved phases.
        triangles: usize,
        /// The robust scatter of their group delays' closures.
        group_closure_ps: f64,
        /// The same for the combined delays.
        closure_ps: f64,
    },
    /// The weight of the phases comes from the frequencies of the channels.
    #[display(
        "Each delay is {weight:.2} of the phase delay and {:.2} of the group delay, which is best for the session's \
         channels. It has {error_ratio:.2} of the group delay's noise.",
        1.0 - weight
    )]
    #[non_exhaustive]
    PhaseWeightFromChannels {
        /// Of the phase delay.
        weight: f64,
        /// The noise of the combination as a share of the group delay's.
        error_ratio: f64,
    },
    /// The phases cohere, but nothing tells how to weigh them.
    #[display(
        "They are not used, because their weight against the group delays is unknown. It needs triangles of such phases, \
         or the frequencies of broadband channels."
    )]
    NoWeightForPhases,
    /// The phases cohere, but bring no gain.
    #[display("They are not used, because the triangles close no better with them.")]
    PhasesCloseNoBetter,
    /// The phases of a broadband session still hold the ionosphere.
    #[display("The phases cohere only after the fitted electron content is taken out of them, so that is done.")]
    PhasesHoldIonosphere,
    /// The phases do not hold the feed rotation of the polarisation that the session states or implies.
    #[display(
        "The phases cohere clearly better with the feed rotation times {factor} (1 is right circular polarisation, -1 \
         left and 0 none), so that is used against the group delays."
    )]
    #[non_exhaustive]
    OtherFeedRotation {
        /// On the feed rotation of right circular polarisation.
        factor: f64,
    },
}
