//! What is said of the phases on a baseline within one site.

use derive_more::Display;
use serde::Serialize;

/// The local tie that the phases of a short baseline give, or why they give none.
#[derive(Debug, Clone, PartialEq, Serialize, Display)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ShortBaselineRemark {
    /// The phases are resolved, and give the vector from the first antenna to the second.
    #[display(
        "{}: the phases of {resolved} of {delays} delays are resolved against the geometry.{} They fit to {fit_ps:.1} ps, \
         and the group delays to {group_fit_ps:.0} ps. The local tie less its a priori value is {east_mm:+.1} ± \
         {east_sigma_mm:.1} mm east, {north_mm:+.1} ± {north_sigma_mm:.1} mm north and {up_mm:+.1} ± {up_sigma_mm:.1} mm up.",
        stations.join("–"),
        dropped_sentence(*of_dropped_delays)
    )]
    #[non_exhaustive]
    LocalTie {
        /// The names of the two antennas.
        stations: [String; 2],
        /// How many delays of the baseline editing has kept.
        delays: usize,
        /// How many of those have a resolved phase.
        resolved: usize,
        /// How many more phases are resolved, whose group delays editing has dropped. They serve only this tie.
        of_dropped_delays: usize,
        /// The weighted rms of the residuals of the phase delays.
        fit_ps: f64,
        /// The same for the group delays.
        group_fit_ps: f64,
        /// The tie less its a priori value, towards the east.
        east_mm: f64,
        /// Its error.
        east_sigma_mm: f64,
        /// The same towards the north.
        north_mm: f64,
        /// Its error.
        north_sigma_mm: f64,
        /// The same upwards.
        up_mm: f64,
        /// Its error.
        up_sigma_mm: f64,
    },
    /// The phases do not follow any geometry.
    #[display(
        "{}: the {phases} phases give no local tie, because they change at random from scan to scan. At the best tie \
         their coherence is {coherence:.2}, and {least_coherence} is needed.",
        stations.join("–")
    )]
    #[non_exhaustive]
    TiePhasesIncoherent {
        /// The names of the two antennas.
        stations: [String; 2],
        /// How many phases the baseline has.
        phases: usize,
        /// The mean cosine of the change of the residual phase from one scan to the next.
        coherence: f64,
        /// The least coherence at which phases are resolved.
        least_coherence: f64,
    },
    /// The data allow more than one count of the cycles.
    #[display(
        "{}: the {phases} phases give no local tie, because the scans are too few, too far apart in time or too close \
         on the sky to fix the whole cycles.",
        stations.join("–")
    )]
    #[non_exhaustive]
    TiePhasesAmbiguous {
        /// The names of the two antennas.
        stations: [String; 2],
        /// How many phases the baseline has.
        phases: usize,
    },
}

/// The sentence on the phases whose group delays editing has dropped. It is empty if there are none.
fn dropped_sentence(phases: usize) -> String {
    if phases == 0 {
        return String::new();
    }
    format!(" So are those of {phases} dropped delays, which serve this tie and stay out of the solution.")
}
