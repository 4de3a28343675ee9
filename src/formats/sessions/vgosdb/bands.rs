//! Delays, rates, ambiguities, frequencies and the stored ionosphere.

use super::database::Database;
use super::phases;
use super::wrapper::Scope;
use crate::base::error::Result;
use crate::base::messages::NoteKind;
use crate::base::records::builder::SessionBuilder;
use crate::base::records::observing::spans_an_octave;
use crate::base::records::{Band, DURATIONS_S, Ionosphere, Observation};
use crate::base::units::{MHZ_HZ, Measured};

/// The files in which the correlators describe each observation.
pub const CORRELATOR_STEMS: [&str; 4] = ["CorrInfo-difx", "CorrInfo-mk4", "CorrInfo-mk3", "CorrInfo"];

/// Gives each observation what was measured in the highest band and, if there is one, in the next. A note names any
/// further bands, which are not read.
pub fn read(database: &mut Database<'_>, builder: &mut SessionBuilder, observations: &mut [Observation]) -> Result<()> {
    let count = observations.len();
    let names = by_falling_frequency(database)?;
    let Some(band) = names.first() else { return Err(database.unlisted("GroupDelay")) };
    let mut primary = BandFiles { database, band, count };
    primary.fill_primary(builder, observations)?;

    let lacking_ionosphere = observations.iter().filter(|observation| observation.ionosphere.is_none()).count();
    if lacking_ionosphere < count {
        builder.note(NoteKind::BadStoredIonosphere.counting(lacking_ionosphere));
    } else if names.len() == 1 {
        builder.session.ionosphere_free = primary.is_broadband()?;
        if builder.session.ionosphere_free {
            builder.session.broadband_channels_hz = primary.fullest_channels_hz();
            phases::read_tec_differences(database, builder, observations);
        } else {
            builder.note(NoteKind::OneBand.note().band(band));
        }
    }
    if let Some(band) = names.get(1)
        && database.optional(&Scope::Observation, "GroupDelay", Some(band))?.is_some()
    {
        BandFiles { database, band, count }.fill_secondary(builder, observations)?;
    }
    builder.note(NoteKind::BandsNotRead.naming(names.iter().skip(2)));
    Ok(())
}

/// The bands' names, from the highest reference frequency down. Where a band has none, they are in the reverse of the
/// alphabet, which puts X before S.
fn by_falling_frequency(database: &mut Database<'_>) -> Result<Vec<String>> {
    let names: Vec<String> = database.wrapper.bands().into_iter().rev().map(String::from).collect();
    if names.len() <= 1 || names == ["X", "S"] {
        return Ok(names);
    }
    let mut ranked = Vec::new();
    for name in &names {
        let Some(file) = database.optional(&Scope::Observation, "RefFreq", Some(name))? else { return Ok(names) };
        let highest_mhz = file.numbers("RefFreq")?.into_iter().fold(0.0, f64::max);
        ranked.push((name.clone(), highest_mhz));
    }
    ranked.sort_by(|(_, first_mhz), (_, second_mhz)| second_mhz.total_cmp(first_mhz));
    Ok(ranked.into_iter().map(|(name, _)| name).collect())
}

/// The measurement, unless its value or its error is no number.
fn finite(measured: Measured) -> Option<Measured> {
    (measured.value.is_finite() && measured.sigma.is_finite()).then_some(measured)
}

/// The files of one band.
struct BandFiles<'a, 'b> {
    database: &'a mut Database<'b>,
    band: &'a str,
    /// Of the observations.
    count: usize,
}

impl BandFiles<'_, '_> {
    /// A variable with one value per observation, if its file is there.
    fn column(&mut self, stem: &str) -> Result<Option<Vec<f64>>> {
        let file = self.database.optional(&Scope::Observation, stem, Some(self.band))?;
        file.map(|file| file.column(stem, self.count)).transpose()
    }

    /// Gives each observation this band as its first, with the ionosphere and the scan's length that are stored for it.
    /// Lengths that cannot be read cost only a note.
    fn fill_primary(&mut self, builder: &mut SessionBuilder, observations: &mut [Observation]) -> Result<()> {
        let (measurements, ionospheres) = (self.measurements(builder)?, self.ionospheres()?);
        for ((observation, measurement), ionosphere) in observations.iter_mut().zip(measurements).zip(ionospheres) {
            observation.primary = measurement;
            observation.ionosphere = ionosphere;
        }
        match self.lengths_s() {
            Ok(lengths_s) => {
                for (observation, length_s) in observations.iter_mut().zip(lengths_s) {
                    observation.duration_s = length_s;
                }
            }
            Err(cause) => builder.note(NoteKind::UnreadableScanLengths.note().cause(cause)),
        }
        Ok(())
    }

    /// Gives each observation this band as its second. One that was not made in it is stored as zeros, and is counted in
    /// a note.
    fn fill_secondary(&mut self, builder: &mut SessionBuilder, observations: &mut [Observation]) -> Result<()> {
        let mut lacking = 0;
        for (observation, measurement) in observations.iter_mut().zip(self.measurements(builder)?) {
            if measurement.delay_s != Measured::default() && finite(measurement.delay_s).is_some() {
                observation.secondary = Some(Box::new(measurement));
            } else {
                lacking += 1;
            }
        }
        builder.note(NoteKind::MissingInBand.counting(lacking).map(|note| note.band(self.band)));
        Ok(())
    }

    /// What each observation measured in this band: its group delay, and as far as the database has them its rate,
    /// phase, quality, ambiguities and frequencies.
    fn measurements(&mut self, builder: &mut SessionBuilder) -> Result<Vec<Band>> {
        let file = self.database.needed(&Scope::Observation, "GroupDelay", Some(self.band))?;
        let delays = file.column("GroupDelay", self.count)?.into_iter().zip(file.column("GroupDelaySig", self.count)?);
        let mut bands: Vec<Band> = delays
            .map(|(value, sigma)| Band { delay_s: Measured { value, sigma }, detected: true, ..Band::default() })
            .collect();
        self.rates(&mut bands, builder)?;
        phases::read(self.database, builder, self.band, &mut bands);
        self.detections(&mut bands, builder)?;
        self.ambiguities(&mut bands, builder)?;
        for (band, frequency_hz) in bands.iter_mut().zip(self.frequencies_hz(builder)?) {
            if frequency_hz.iter().all(|hz| hz.is_finite() && *hz > 0.0) {
                band.frequency_hz = Some(frequency_hz);
            }
        }
        Ok(bands)
    }

    /// Gives each observation's measurement its rate, and notes how many have none.
    fn rates(&mut self, bands: &mut [Band], builder: &mut SessionBuilder) -> Result<()> {
        if let Some(file) = self.database.optional(&Scope::Observation, "GroupRate", Some(self.band))? {
            let rates = file.column("GroupRate", self.count)?.into_iter().zip(file.column("GroupRateSig", self.count)?);
            for (band, (value, sigma)) in bands.iter_mut().zip(rates) {
                band.rate = finite(Measured { value, sigma });
            }
        }
        let without_rate = bands.iter().filter(|band| band.rate.is_none()).count();
        builder.note(NoteKind::NoRateInBand.counting(without_rate).map(|note| note.band(self.band)));
        Ok(())
    }

    /// Marks each observation's measurement by whether its quality code shows fringes. Without codes, all count as detected.
    fn detections(&mut self, bands: &mut [Band], builder: &mut SessionBuilder) -> Result<()> {
        let Some(file) = self.database.optional(&Scope::Observation, "QualityCode", Some(self.band))? else {
            builder.note(NoteKind::NoQualityCodes.note().band(self.band));
            return Ok(());
        };
        for (band, detected) in
            bands.iter_mut().zip(file.texts("QualityCode", self.count, |code| Ok(has_fringes(code)))?)
        {
            band.detected = detected;
        }
        Ok(())
    }

    /// The time that was correlated for each observation, or `None` where that is no plausible length. The list is empty
    /// if no correlator's file has it.
    fn lengths_s(&mut self) -> Result<Vec<Option<f64>>> {
        const VARIABLE: &str = "EffectiveDuration";
        for stem in CORRELATOR_STEMS {
            if let Some(file) = self.database.optional(&Scope::Observation, stem, Some(self.band))?
                && file.has(VARIABLE)
            {
                let lengths_s = file.column(VARIABLE, self.count)?.into_iter();
                return Ok(lengths_s
                    .map(|length_s| (length_s > 0.0 && DURATIONS_S.contains(&length_s)).then_some(length_s))
                    .collect());
            }
        }
        Ok(Vec::new())
    }

    /// Gives each observation's measurement its ambiguity spacing, and the delay as the analyst resolved it. That is
    /// stored either whole (`GroupDelayFull`), or as a count of spacings to add (`NumGroupAmbig`). Notes say what is
    /// missing.
    fn ambiguities(&mut self, bands: &mut [Band], builder: &mut SessionBuilder) -> Result<()> {
        match self.column("AmbigSize")? {
            Some(spacings_s) => {
                for (band, spacing_s) in bands.iter_mut().zip(spacings_s) {
                    band.ambiguity_spacing_s = (spacing_s > 0.0).then_some(spacing_s);
                }
            }
            None => builder.note(NoteKind::NoAmbiguitySpacing.note().band(self.band)),
        }
        if let Some(delays_s) = self.column("GroupDelayFull")? {
            for (band, delay_s) in bands.iter_mut().zip(delays_s) {
                band.resolved_delay_s = delay_s.is_finite().then_some(delay_s);
            }
        } else if let Some(turns) = self.column("NumGroupAmbig")? {
            for (band, turns) in bands.iter_mut().zip(turns) {
                let delay_s = band.ambiguity_spacing_s.map(|spacing_s| band.delay_s.value + turns * spacing_s);
                band.resolved_delay_s = delay_s.filter(|delay_s| delay_s.is_finite());
            }
        } else {
            builder.note(NoteKind::AmbiguitiesUnresolved.note().band(self.band));
        }
        Ok(())
    }

    /// The frequencies at which the ionosphere acts on each observation's delay and on its rate; empty if the database
    /// has none at all.
    ///
    /// They are the stored ones, or else are worked out from the channels, or else are the reference frequency. A note
    /// names each substitute.
    fn frequencies_hz(&mut self, builder: &mut SessionBuilder) -> Result<Vec<[f64; 2]>> {
        let (band, count) = (self.band, self.count);
        let pairs_mhz: Vec<[f64; 2]> =
            if let Some(file) = self.database.optional(&Scope::Observation, "EffFreq", Some(band))? {
                let pairs = file.column("FreqGroupIono", count)?.into_iter().zip(file.column("FreqRateIono", count)?);
                pairs.map(Into::into).collect()
            } else if let Some(channels_mhz) = self.channels_mhz()? {
                builder.note(NoteKind::FrequenciesFromChannels.note().band(band));
                channels_mhz.chunks(channels_mhz.len() / count).map(effective_frequencies).collect()
            } else if let Some(references_mhz) = self.column("RefFreq")? {
                builder.note(NoteKind::FrequenciesFromReference.note().band(band));
                references_mhz.into_iter().map(|reference_mhz| [reference_mhz; 2]).collect()
            } else {
                builder.note(NoteKind::NoFrequencies.note().band(band));
                Vec::new()
            };
        Ok(pairs_mhz.into_iter().map(|pair| pair.map(|mhz| mhz * MHZ_HZ)).collect())
    }

    /// The frequencies of all channels, observation by observation; `None` unless each has the same number of them.
    fn channels_mhz(&mut self) -> Result<Option<Vec<f64>>> {
        let file = self.database.optional(&Scope::Observation, "ChannelInfo", Some(self.band))?;
        let Some(file) = file.filter(|file| file.has("ChannelFreq")) else { return Ok(None) };
        let channels_mhz = file.numbers("ChannelFreq")?;
        let divides_evenly = !channels_mhz.is_empty() && channels_mhz.len().checked_rem(self.count) == Some(0);
        Ok(divides_evenly.then_some(channels_mhz))
    }

    /// The channels of the observation that used the most. The list is empty if they cannot be read, since the closures
    /// of the phases tell what the channels would.
    fn fullest_channels_hz(&mut self) -> Vec<f64> {
        let Ok(Some(channels_mhz)) = self.channels_mhz() else { return Vec::new() };
        let of_observations = channels_mhz.chunks(channels_mhz.len() / self.count).map(distinct_channels_hz);
        of_observations.max_by_key(Vec::len).unwrap_or_default()
    }

    /// Whether the delays are the broadband ones of VGOS, which are free of the ionosphere: the fringe fit gave a
    /// differential TEC, or the channels span an octave.
    fn is_broadband(&mut self) -> Result<bool> {
        if self.database.wrapper.find(&Scope::Observation, "DiffTec", None).is_some() {
            return Ok(true);
        }
        let channels_mhz = self.channels_mhz()?.unwrap_or_default();
        Ok(spans_an_octave(channels_mhz.iter().copied().filter(|&mhz| mhz > 0.0)))
    }

    /// The ionosphere's delay and rate that are stored for each observation; `None` where they are missing, flagged as
    /// bad, no numbers or all zero.
    fn ionospheres(&mut self) -> Result<Vec<Option<Ionosphere>>> {
        const STEM: &str = "Cal-SlantPathIonoGroup";
        const FLAG: &str = "Cal-SlantPathIonoGroupDataFlag";
        let count = self.count;
        let Some(file) = self.database.optional(&Scope::Observation, STEM, Some(self.band))? else {
            return Ok(vec![None; count]);
        };
        let (values, sigmas) = (file.table(STEM, count, 2)?, file.table("Cal-SlantPathIonoGroupSigma", count, 2)?);
        let flags = if file.has(FLAG) { file.column(FLAG, count)? } else { vec![0.0; count] };
        let mut ionospheres = vec![None; count];
        for row in (0..count).filter(|&row| flags[row] == 0.0) {
            let delay_s = finite(Measured { value: values[[row, 0]], sigma: sigmas[[row, 0]] });
            let rate = finite(Measured { value: values[[row, 1]], sigma: sigmas[[row, 1]] });
            let stored = delay_s.zip(rate).map(|(delay_s, rate)| Ionosphere { delay_s, rate });
            ionospheres[row] = stored.filter(|ionosphere| *ionosphere != Ionosphere::default());
        }
        Ok(ionospheres)
    }
}

/// Whether a quality code of the fringe fit shows a detection.
///
/// Codes 1 to 9 grade fringes, and G and H warn of a weak channel or phase-calibration tone.
/// 0 is no detection; a blank and the other letters are failures.
pub fn has_fringes(code: &str) -> bool {
    !code.is_empty() && code.chars().all(|letter| matches!(letter, '1'..='9' | 'G' | 'H'))
}

/// The frequencies of an observation's channels, each once and in ascending order. Unused channels are stored as zero.
pub fn distinct_channels_hz(channels_mhz: &[f64]) -> Vec<f64> {
    let mut channels_hz: Vec<f64> = channels_mhz.iter().map(|mhz| mhz * MHZ_HZ).collect();
    channels_hz.retain(|hz| hz.is_finite() && *hz > 0.0);
    channels_hz.sort_by(f64::total_cmp);
    channels_hz.dedup();
    channels_hz
}

/// The effective frequencies of the group delay and of the rate, for equally weighted channels at these frequencies f.
/// Unused channels are stored as zero.
///
/// The ionosphere adds a phase that goes as 1/f. At an effective frequency, a 1/f² delay equals what the fringe fit makes
/// of that phase. For the group delay, the slope of phase against frequency, its square is Σ(f − f̄)² / Σ((f̄ − f)/f).
/// For the rate, it is the mean of f².
pub(super) fn effective_frequencies(channels: &[f64]) -> [f64; 2] {
    let used = channels.iter().copied().filter(|&frequency| frequency > 0.0);
    let count = used.clone().count() as f64;
    let mean = used.clone().sum::<f64>() / count;
    let spread: f64 = used.clone().map(|frequency| (frequency - mean).powi(2)).sum();
    let dispersion: f64 = used.map(|frequency| (mean - frequency) / frequency).sum();
    let of_group_delay = if spread > 0.0 { (spread / dispersion).sqrt() } else { mean };
    [of_group_delay, (mean * mean + spread / count).sqrt()]
}
