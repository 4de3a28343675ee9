//! VDA (VGOSDA), the text form of the databases of L. Petrov's pSolve.
//!
//! 1. `stream` drops the variables that are not used, and `variables` gathers the others by name and index.
//! 2. The stations and sources are read, and then each observation, by way of its row in `OBS_TAB`.
//!    `phases` adds its total phases.
//! 3. `editing` adds the analyst's flags, choice of cables and clock breaks.

mod editing;
mod phases;
mod stream;
#[cfg(test)]
pub(crate) mod tests;
mod variables;

pub use stream::{begins, text_in_use};

use super::vgosdb::has_fringes;
use crate::base::error::Result;
use crate::base::messages::NoteKind;
use crate::base::records::builder::{MAX_OBSERVATIONS, SessionBuilder};
use crate::base::records::{Band, DURATIONS_S, Observation, Scan, SessionData, Station, Weather};
use crate::base::time::Epoch;
use crate::base::units::{DAY_S, Direction, Measured, Vec3, ZERO_CELSIUS_K};
use crate::formats::text::TextFile;
use phases::PhaseReader;
use std::collections::{BTreeSet, HashMap};
use variables::Variables;

/// Every variable that is read.
const NAMES: &str = "NUMB_OBS NUM_BAND MK3_DBNM EXP_CODE SITNAMES SIT_COOR SRCNAMES SOU_COOR OBS_TAB SOU_IND MJD_OBS \
    UTC_OBS GR_DELAY GRDELERR DEL_RATE PHRATERR GDAMBSP N_GRAMB QUALCODE REF_FREQ EFF_FREQ DTEC SCAN_DUR ATM_PRES AIR_TEMP \
    REL_HUMD CABL_DEL CAL_NAME CAL_STS DATYP AUTO_SUP USER_SUP STA_CLRF NUM_CLBR STA_CLBR MJD_CLBR UTC_CLBR \
    TOTPHASE SNRATIO RFREQ1";
/// The index of a variable that is one value for the session.
const ONLY: variables::Index = [0, 0, 1, 1];
/// A frequency below this is a placeholder.
const LOWEST_HZ: f64 = 1e8;

pub fn recognises(file: &TextFile) -> bool {
    has_label(file.text.as_bytes())
}

/// Whether a text begins with the label of VDA, in any letter case.
fn has_label(text: &[u8]) -> bool {
    text.trim_ascii_start().get(..13).is_some_and(|start| start.eq_ignore_ascii_case(b"VGOSDA FORMAT"))
}

/// Reads a session from a VDA file. An observation without a delay in its higher band is left out, and counted in a note.
pub fn read(file: &TextFile) -> Result<SessionData> {
    let variables = &Variables::read(file, &NAMES.split_whitespace().collect::<Vec<_>>())?;
    let file_name = file.path.file_name().unwrap_or_default().to_string_lossy();
    let name =
        first_name(variables, "MK3_DBNM").unwrap_or_else(|| file_name.split('.').next().unwrap_or_default().into());
    let mut builder = SessionBuilder::new(&file.path, "VDA", name.trim_start_matches('$'));
    builder.session.code = first_name(variables, "EXP_CODE").map(|code| code.to_uppercase());
    network(variables, &mut builder)?;

    let count = variables.ordinal("NUMB_OBS", ONLY, MAX_OBSERVATIONS)?;
    let mut reader = ObservationReader {
        variables,
        bands: bands(variables, &mut builder)?,
        applies_cable: editing::cables_chosen(variables, &mut builder)?,
        scan_numbers: StationScanNumbers::default(),
        phases: PhaseReader::default(),
    };
    for number in 1..=count {
        reader.add(number, &mut builder)?;
    }
    builder.note(NoteKind::DelaysNotNumbers.counting(count - builder.session.observations.len()));
    reader.phases.finish(variables, &mut builder);
    editing::read_clocks(variables, &mut builder)?;
    builder.finish()
}

/// The first value of a variable of names that is not empty.
fn first_name(variables: &Variables<'_>, variable: &str) -> Option<String> {
    variables.names(variable).into_iter().find(|name| !name.is_empty())
}

/// Reads the observations, which must be taken in order.
struct ObservationReader<'a> {
    variables: &'a Variables<'a>,
    /// The numbers of the one or two bands, the higher first.
    bands: Vec<usize>,
    /// For each station, whether its cable calibration is applied.
    applies_cable: Vec<bool>,
    scan_numbers: StationScanNumbers,
    phases: PhaseReader,
}

impl ObservationReader<'_> {
    /// Adds the observation with this number to the session, unless it has no delay in the higher band.
    /// Its row of `OBS_TAB` holds the numbers of its scan and of its two stations, all counted from 1.
    fn add(&mut self, number: usize, builder: &mut SessionBuilder) -> Result<()> {
        let variables = self.variables;
        let scan_number = variables.ordinal("OBS_TAB", [0, 0, 1, number], MAX_OBSERVATIONS)?;
        let source = variables.ordinal("SOU_IND", [scan_number, 0, 1, 1], builder.session.sources.len())? - 1;
        let scan = Scan { epoch: epoch(variables, ["MJD_OBS", "UTC_OBS"], [scan_number, 0, 1, 1])?, source };
        let mut observation = Observation::default();
        if let Some(&lower_band) = self.bands.get(1) {
            observation.secondary = band(variables, number, lower_band)?.map(Box::new);
        }
        let length_s = variables.optional("SCAN_DUR", [number, 0, 1, 1])?;
        observation.duration_s = length_s.filter(|length_s| *length_s > 0.0 && DURATIONS_S.contains(length_s));
        observation.flag = editing::flag(variables, number, self.bands.len())?;
        for end in 0..2 {
            let station = variables.ordinal("OBS_TAB", [0, 0, 2 + end, number], builder.session.stations.len())?;
            let in_log = [self.scan_numbers.of(station, scan_number), station, 1, 1];
            observation.stations[end] = station - 1;
            observation.weather[end] = weather(variables, in_log)?;
            let cable_s = variables.optional("CABL_DEL", in_log)?.unwrap_or(0.0);
            observation.cable_s[end] = if self.applies_cable[station - 1] { cable_s } else { 0.0 };
        }
        let Some(primary) = band(variables, number, self.bands[0])? else { return Ok(()) };
        observation.primary = primary;
        self.phases.fill(variables, number, &self.bands, &mut observation);
        let added = builder.add_observation(scan, observation);
        added.map_err(|cause| variables.error("OBS_TAB", format!("observation {number}: {cause}")))
    }
}

/// The weather in one scan of one station's log, which has pascals and kelvins.
fn weather(variables: &Variables<'_>, in_log: variables::Index) -> Result<Weather> {
    Ok(Weather {
        pressure_hpa: variables.optional("ATM_PRES", in_log)?.map(|pascals| pascals / 100.0),
        temperature_c: variables.optional("AIR_TEMP", in_log)?.map(|kelvins| kelvins - ZERO_CELSIUS_K),
        relative_humidity: variables.optional("REL_HUMD", in_log)?,
    })
}

/// Numbers each station's scans from 1, in the order in which they come. A station's weather and cable are stored by
/// that count, and not by the session's number of the scan.
#[derive(Default)]
struct StationScanNumbers {
    /// How many scans each station has had.
    counts: HashMap<usize, usize>,
    by_station_and_scan: HashMap<[usize; 2], usize>,
}

impl StationScanNumbers {
    /// The station's own number for a scan of the session. A scan that it has not had before gets the next.
    fn of(&mut self, station: usize, scan: usize) -> usize {
        let count = self.counts.entry(station).or_default();
        *self.by_station_and_scan.entry([station, scan]).or_insert_with(|| {
            *count += 1;
            *count
        })
    }
}

/// Adds the stations and the sources, with their a priori positions. Notes say that the antennas' mounts, their
/// eccentricities and their ocean loading are not read.
fn network(variables: &Variables<'_>, builder: &mut SessionBuilder) -> Result<()> {
    for list in ["SITNAMES", "SRCNAMES"] {
        let names = variables.names(list);
        let distinct: BTreeSet<String> = names.iter().map(|name| crate::base::records::name_key(name)).collect();
        if names.is_empty() || distinct.len() < names.len() {
            return Err(variables.error(list, "it is missing, or has a name twice"));
        }
    }
    for (name, number) in variables.names("SITNAMES").into_iter().zip(1..) {
        let [x, y, z] = [1, 2, 3].map(|axis| variables.number("SIT_COOR", [0, 0, axis, number]));
        let station = Station { name, position_itrs_m: Vec3::new(x?, y?, z?), ..Station::default() };
        builder.add_station(station).map_err(|cause| variables.error("SITNAMES", cause))?;
    }
    for (name, number) in variables.names("SRCNAMES").iter().zip(1..) {
        let [ra_rad, dec_rad] = [1, 2].map(|axis| variables.number("SOU_COOR", [0, 0, axis, number]));
        let direction = Direction { ra_rad: ra_rad?, dec_rad: dec_rad? };
        builder.add_source(name, direction).map_err(|cause| variables.error("SRCNAMES", cause))?;
    }
    for kind in [NoteKind::NoStoredAntennas, NoteKind::NoStoredEccentricities, NoteKind::NoStoredLoading] {
        builder.note(kind.note());
    }
    Ok(())
}

/// The numbers of the one or two bands, the higher first. It also marks a broadband session as free of the ionosphere,
/// and notes what the file lacks for its bands.
fn bands(variables: &Variables<'_>, builder: &mut SessionBuilder) -> Result<Vec<usize>> {
    let count = if variables.has("NUM_BAND") { variables.ordinal("NUM_BAND", ONLY, 2)? } else { 1 };
    let mut bands: Vec<usize> = (1..=count).collect();
    bands.sort_by(|&first, &second| reference_hz(variables, second).total_cmp(&reference_hz(variables, first)));
    // A broadband fringe fit takes the ionosphere out as it finds the differential TEC.
    builder.session.ionosphere_free = count == 1 && variables.has("DTEC");
    if count == 1 && !builder.session.ionosphere_free {
        builder.note(NoteKind::OneBand.note().band("1"));
    }
    for (variable, lacking) in [("N_GRAMB", NoteKind::AmbiguitiesUnresolved), ("QUALCODE", NoteKind::NoQualityCodes)] {
        if !variables.has(variable) {
            builder.note(lacking.note().band("1"));
        }
    }
    if count == 2 && !variables.has("EFF_FREQ") {
        builder.note(NoteKind::FrequenciesFromReference.note().band("1 and 2"));
    }
    Ok(bands)
}

/// A band's reference frequency in the first observation; zero if the file has none.
fn reference_hz(variables: &Variables<'_>, band: usize) -> f64 {
    variables.optional("REF_FREQ", [1, 0, band, 1]).ok().flatten().unwrap_or(0.0)
}

/// Reads what an observation measured in one band: delay, rate, ambiguities, frequencies and quality.
/// `None` if it has no delay there, or only zeros.
fn band(variables: &Variables<'_>, observation: usize, band: usize) -> Result<Option<Band>> {
    /// The places of the group delay's and of the rate's frequency in `EFF_FREQ`.
    const OF_GROUP_DELAY: usize = 1;
    const OF_RATE: usize = 3;
    let index = [observation, 0, band, 1];
    let delay_s = measured(variables, "GR_DELAY", "GRDELERR", index)?;
    let Some(delay_s) = delay_s.filter(|&delay_s| delay_s != Measured::default()) else { return Ok(None) };
    let ambiguity_spacing_s = variables.optional("GDAMBSP", index)?.filter(|&spacing_s| spacing_s > 0.0);
    let rate = measured(variables, "DEL_RATE", "PHRATERR", index)?;
    let ambiguities = variables.optional("N_GRAMB", index)?;
    let of_delay_hz = effective_frequency_hz(variables, observation, band, OF_GROUP_DELAY)?;
    let of_rate_hz = effective_frequency_hz(variables, observation, band, OF_RATE)?;
    let quality_code = variables.text("QUALCODE", [observation, 0, 1, band]);
    Ok(Some(Band {
        phase: None,
        delay_s,
        rate,
        resolved_delay_s: ambiguities.map(|count| delay_s.value + count * ambiguity_spacing_s.unwrap_or(0.0)),
        ambiguity_spacing_s,
        frequency_hz: of_delay_hz.zip(of_rate_hz).map(Into::into),
        detected: quality_code.is_none_or(|code| has_fringes(code.trim_matches('_'))),
    }))
}

/// A value and its error from the variables of these names; `None` if either is missing.
fn measured(variables: &Variables<'_>, value: &str, sigma: &str, index: variables::Index) -> Result<Option<Measured>> {
    let (value, sigma) = (variables.optional(value, index)?, variables.optional(sigma, index)?);
    Ok(value.zip(sigma).map(|(value, sigma)| Measured { value, sigma }))
}

/// The frequency at which the ionosphere acts on one `observable` of a band: its effective frequency, or else the
/// reference frequency. `None` if both are missing or placeholders.
fn effective_frequency_hz(
    variables: &Variables<'_>,
    observation: usize,
    band: usize,
    observable: usize,
) -> Result<Option<f64>> {
    let effective_hz = variables.optional("EFF_FREQ", [observation, 0, observable, band])?;
    let reference_hz = variables.optional("REF_FREQ", [observation, 0, band, 1])?;
    Ok([effective_hz, reference_hz].into_iter().flatten().find(|&hz| hz > LOWEST_HZ))
}

/// Reads an epoch from the two variables that hold its MJD and its second of the day.
///
/// The file's time is pseudo-UTC: the UTC of the first scan, which then runs on through a leap second. So the seconds
/// are counted from the midnight before the first scan.
fn epoch(variables: &Variables<'_>, [day, second]: [&str; 2], index: variables::Index) -> Result<Epoch> {
    let first_mjd = variables.number("MJD_OBS", [1, 0, 1, 1])?;
    let midnight = Epoch::from_mjd(first_mjd).map_err(|cause| variables.error("MJD_OBS", cause))?;
    let elapsed_s = (variables.number(day, index)? - first_mjd) * DAY_S + variables.number(second, index)?;
    // This only checks that the epoch is within the years that we know.
    Epoch::from_mjd(first_mjd + elapsed_s / DAY_S).map_err(|cause| variables.error(day, cause))?;
    Ok(midnight.after(elapsed_s))
}
