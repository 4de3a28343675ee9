//! From the channels that each antenna records to bands and bit rates.

use super::broadband;
use crate::base::error::Result;
use crate::base::records::observing::{Band, Receiver, Resources, Sefd};
use crate::base::units::MHZ_HZ;
use crate::formats::text::Line;
use crate::formats::text::fields::within;

/// Our own section among sked's, for a schedule without a frequency set-up. A line has a band, a centre in MHz, and Mbit/s.
pub const ASSUMED_CHANNELS: &str = "$ASSUMED_CHANNELS";
/// A choice: more bands than any receiver has. It bounds the work that a damaged file can cause.
const MAX_BANDS: usize = 16;

/// One recorded channel.
#[derive(Debug, Clone, PartialEq)]
pub struct Channel {
    pub band: String,
    pub centre_hz: f64,
    pub bits_per_s: f64,
}

/// The side of its edge frequency on which a channel lies.
#[derive(Clone, Copy)]
pub enum Sideband {
    Upper,
    Lower,
}

impl Sideband {
    /// The centre of a channel with this edge frequency and this width, both in one unit.
    pub fn centre(self, edge: f64, width: f64) -> f64 {
        match self {
            Self::Upper => edge + width / 2.0,
            Self::Lower => edge - width / 2.0,
        }
    }
}

impl Channel {
    /// A channel that a file lists on `line`. It is an error unless it has a radio frequency and a possible bit rate.
    pub fn checked(line: &Line<'_>, band: &str, centre_hz: f64, bits_per_s: f64) -> Result<Self> {
        within(line, "the frequency of a channel", centre_hz / MHZ_HZ, 10.0..=1e6, "MHz")?;
        within(line, "the bit rate of a channel", bits_per_s / 1e6, 1e-3..=1e6, "Mbit/s")?;
        Ok(Self { band: band.to_uppercase(), centre_hz, bits_per_s })
    }
}

/// Sets a schedule's bands from the channels that its antennas record, and gives each antenna its receivers. Every
/// source is given an unknown flux density in each band.
///
/// `channels` has a list for each antenna. `sefd` finds the SEFD of the antenna with some index in a named band. An
/// antenna has a receiver in a band if its SEFD is known and it records something there. A VGOS band without an
/// SEFD takes that of S or X band.
pub fn set_bands_and_receivers(
    resources: &mut Resources,
    channels: &[Vec<Channel>],
    sefd: impl Fn(usize, &str) -> Result<Option<Sefd>>,
) -> Result<()> {
    for recorded in channels {
        add_new_bands(resources, recorded);
    }
    let is_vgos = resources.is_vgos();
    for (index, (antenna, recorded)) in resources.antennas.iter_mut().zip(channels).enumerate() {
        if !recorded.is_empty() {
            antenna.equipment.data_bits_per_s = Some(recorded.iter().map(|channel| channel.bits_per_s).sum());
        }
        for band in &resources.bands {
            let bits_per_s: f64 = in_band(recorded, &band.name).map(|channel| channel.bits_per_s).sum();
            let found = match (sefd(index, &band.name)?, broadband::stand_in(&band.name)) {
                (None, Some(other_band)) if is_vgos => sefd(index, other_band)?,
                (own, _) => own,
            };
            antenna.receivers.push(match found {
                Some(sefd) if bits_per_s > 0.0 => Some(Receiver { sefd, bits_per_s }),
                _ => None,
            });
        }
    }
    for target in &mut resources.targets {
        target.fluxes = vec![None; resources.bands.len()];
    }
    Ok(())
}

/// Adds those bands of one antenna's channels that the resources lack. So each band takes its frequencies from the first
/// antenna that records it.
fn add_new_bands(resources: &mut Resources, recorded: &[Channel]) {
    for Channel { band, .. } in recorded {
        if resources.band(band).is_none() && resources.bands.len() < MAX_BANDS {
            resources.bands.push(Band::new(band, in_band(recorded, band).map(|channel| channel.centre_hz).collect()));
        }
    }
}

/// Those of some channels that belong to the band with this name.
fn in_band<'a>(channels: &'a [Channel], band: &'a str) -> impl Iterator<Item = &'a Channel> {
    channels.iter().filter(move |channel| channel.band == band)
}

/// The standard VGOS set-up, as the VEX files of its sessions have it: four bands of eight 32 MHz channels, in two
/// polarisations with two bits.
pub fn standard_vgos() -> Vec<Channel> {
    const LOWER_EDGES_MHZ: [(&str, f64); 4] = [("A", 3000.4), ("B", 5240.4), ("C", 6360.4), ("D", 10_200.4)];
    const CENTRES_ABOVE_EDGE_MHZ: [f64; 8] = [16.0, 48.0, 80.0, 208.0, 304.0, 368.0, 432.0, 464.0];
    const BITS_PER_S: f64 = 256e6;
    let mut channels = Vec::new();
    for (band, edge_mhz) in LOWER_EDGES_MHZ {
        for offset_mhz in CENTRES_ABOVE_EDGE_MHZ {
            channels.push(Channel {
                band: band.into(),
                centre_hz: (edge_mhz + offset_mhz) * MHZ_HZ,
                bits_per_s: BITS_PER_S,
            });
        }
    }
    channels
}

/// The S/X set-up of the IVS-R1 sessions of 2020: sixteen 8 MHz channels with one bit, or 256 Mbit/s in all.
pub fn standard_s_x() -> Vec<Channel> {
    const X_MHZ: &[f64] = &[8209.0, 8217.0, 8257.0, 8357.0, 8517.0, 8737.0, 8857.0, 8897.0, 8929.0, 8937.0];
    const S_MHZ: &[f64] = &[2230.0, 2250.0, 2270.0, 2300.0, 2350.0, 2370.0];
    const BITS_PER_S: f64 = 16e6;
    let mut channels = Vec::new();
    for (band, centres_mhz) in [("X", X_MHZ), ("S", S_MHZ)] {
        for centre_mhz in centres_mhz {
            channels.push(Channel { band: band.into(), centre_hz: centre_mhz * MHZ_HZ, bits_per_s: BITS_PER_S });
        }
    }
    channels
}
