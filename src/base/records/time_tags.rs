//! What the epoch of an observation means.

use crate::base::error::Error;

/// Where the wavefront of an observation is at its epoch.
///
/// ```
/// use arcframe::ingest::TimeTags;
///
/// assert_eq!("Geocenter".parse::<TimeTags>()?, TimeTags::Geocentre);
/// assert_eq!(TimeTags::FirstStation.to_string(), "station-1");
/// # Ok::<(), arcframe::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, derive_more::Display)]
#[non_exhaustive]
pub enum TimeTags {
    /// At station 1 of the baseline, as in the files of the IVS and in the delay model.
    #[display("station-1")]
    FirstStation,
    /// At the centre of the Earth, as in the totals of a correlator such as DiFX.
    #[display("geocentre")]
    Geocentre,
}

impl std::str::FromStr for TimeTags {
    type Err = Error;

    /// Reads `station-1` or `geocentre`, in any case and in their usual spellings.
    fn from_str(text: &str) -> Result<Self, Error> {
        match text.to_lowercase().replace([' ', '_', '-'], "").as_str() {
            "station1" => Ok(Self::FirstStation),
            "geocentre" | "geocenter" | "geocentric" => Ok(Self::Geocentre),
            _ => Err(Error::Usage(format!("time_tags is `{text}`; it must be station-1 or geocentre"))),
        }
    }
}

/// What is known of a session's time tags.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum TagKnowledge {
    /// They are at station 1: the format defines that, or they have been tested and converted.
    #[default]
    Settled,
    /// The user has said where they are, and the delays have yet to confirm it.
    Stated(TimeTags),
    /// The user has not said, so the delays must tell.
    Unstated,
}
