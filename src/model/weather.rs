//! The pressure and temperature of each station in each scan, with the fallbacks for missing values.

use super::site::{ScanWeather, Site};
use crate::base::messages::{Note, NoteKind, Subject};
use crate::base::records::SessionData;
use crate::base::time::Epoch;
use crate::base::units::{Dual, HOUR_S};
use crate::earth::atmosphere::{Season, standard_pressure_hpa};
use crate::earth::grid::days_tt;
use crate::settings::ModelOptions;
use std::ops::RangeInclusive;

/// Credible pressures, over that of the standard atmosphere at the station. A choice: 912 to 1074 hPa at sea level
/// admits deep lows and strong highs, but no placeholder or wrong unit.
const PRESSURE_RATIOS: RangeInclusive<f64> = 0.90..=1.06;
/// Credible temperatures. A choice: about the extremes of the air on Earth.
const TEMPERATURES_C: RangeInclusive<f64> = -90.0..=60.0;
/// How far in time a station's reading stands in for a missing one. A choice: a longer reach fills more gaps, with
/// weather that has had more time to change.
const NEARBY_HOURS: f64 = 12.0;

/// The weather of a session.
pub struct SessionWeather {
    /// For each scan, its stations by ascending index, each with its weather.
    pub stations_of_scan: Vec<Vec<ScanWeather>>,
    /// What stood in for missing values, and how often.
    pub notes: Vec<Note>,
}

/// Where a pressure or a temperature came from, from the best to the worst.
#[derive(Clone, Copy, PartialEq)]
enum Provenance {
    /// The scan's own record.
    Recorded,
    /// The station's records in other scans.
    Nearby,
    Vmf3,
    Gpt3,
    /// Nothing is known. The pressure is then that of the standard atmosphere.
    Missing,
}

impl Provenance {
    /// The error of a pressure of this origin. A barometer counts as exact, since no session states its error. The
    /// others are choices: what the pressure does in a few hours, the error of a weather model, the scatter of the
    /// weather about the climate at middle latitudes, and that together with the climate's own range.
    fn pressure_sigma_hpa(self) -> f64 {
        match self {
            Self::Recorded => 0.0,
            Self::Nearby | Self::Vmf3 => 1.0,
            Self::Gpt3 => 8.0,
            Self::Missing => 12.0,
        }
    }
}

/// The note for each stand-in, in the order in which they are given.
const PRESSURE_NOTES: &[(Provenance, NoteKind)] = &[
    (Provenance::Nearby, NoteKind::PressureFromNearby),
    (Provenance::Gpt3, NoteKind::PressureFromGpt3),
    (Provenance::Missing, NoteKind::StandardPressure),
    (Provenance::Vmf3, NoteKind::PressureFromVmf3),
];
const TEMPERATURE_NOTES: &[(Provenance, NoteKind)] = &[
    (Provenance::Nearby, NoteKind::TemperatureFromNearby),
    (Provenance::Gpt3, NoteKind::TemperatureFromGpt3),
    (Provenance::Missing, NoteKind::NoTemperature),
];

/// The credible weather that a station recorded in one scan.
struct LogEntry {
    scan: usize,
    epoch: Epoch,
    pressure_hpa: Option<f64>,
    temperature_c: Option<f64>,
}

/// One recorded pressure or temperature.
struct Reading {
    epoch: Epoch,
    value: f64,
}

/// Finds the surface pressure and temperature of every station in every scan. The pressure gives the hydrostatic delay.
/// The temperature gives the thermal expansion, and is found only for antennas that have such a model.
///
/// A missing or implausible record is replaced by the best available substitute. The source of each value (its
/// provenance) is counted, so that notes can tell the user how often each substitute was used. `observations_of_scan`
/// has the indices of each scan's observations.
pub fn of_session(
    session: &SessionData,
    sites: &[Site<'_>],
    observations_of_scan: &[Vec<usize>],
    options: &ModelOptions,
) -> SessionWeather {
    let mut stations_of_scan = vec![Vec::new(); session.scans.len()];
    let mut pressure_provenances = vec![Vec::new(); sites.len()];
    let mut temperature_provenances = vec![Vec::new(); sites.len()];
    for (station, log) in logs_of_stations(session, sites, observations_of_scan).iter().enumerate() {
        let site = &sites[station];
        let pressures = readings(log, |entry| entry.pressure_hpa);
        let temperatures = readings(log, |entry| entry.temperature_c);
        for entry in log {
            let (pressure_hpa, provenance) = best_pressure_hpa(entry, &pressures, site);
            pressure_provenances[station].push(provenance);
            let pressure_sigma_hpa = provenance.pressure_sigma_hpa();
            let mut weather = ScanWeather { station, pressure_hpa, pressure_sigma_hpa, temperature_c: None };
            if site.station.thermal.is_some() {
                let (temperature_c, provenance) = best_temperature_c(entry, &temperatures, site);
                temperature_provenances[station].push(provenance);
                weather.temperature_c = temperature_c;
            }
            stations_of_scan[entry.scan].push(weather);
        }
    }
    let mut notes = Vec::new();
    if options.hydrostatic {
        notes.extend(notes_on_stand_ins(session, PRESSURE_NOTES, &pressure_provenances));
    }
    if options.thermal_expansion {
        notes.extend(notes_on_stand_ins(session, TEMPERATURE_NOTES, &temperature_provenances));
    }
    SessionWeather { stations_of_scan, notes }
}

/// Extracts each station's recorded weather from the observations, as one entry per scan in order of time. The delay
/// model takes its pressures and temperatures from these logs.
///
/// Implausible values are treated as missing. A pressure is judged by its ratio to the standard atmosphere at the
/// station's height. The weather is stored with each observation, so a station has several records in one scan. The
/// first plausible pressure and the first plausible temperature are taken.
fn logs_of_stations(
    session: &SessionData,
    sites: &[Site<'_>],
    observations_of_scan: &[Vec<usize>],
) -> Vec<Vec<LogEntry>> {
    let standard_hpa: Vec<f64> = sites.iter().map(|site| standard_pressure_hpa(site.place.height_m)).collect();
    let mut logs: Vec<Vec<LogEntry>> = sites.iter().map(|_| Vec::new()).collect();
    for &index in observations_of_scan.iter().flatten() {
        let observation = &session.observations[index];
        let scan = observation.scan;
        for (&station, weather) in observation.stations.iter().zip(&observation.weather) {
            let pressure_hpa =
                weather.pressure_hpa.filter(|hpa| PRESSURE_RATIOS.contains(&(hpa / standard_hpa[station])));
            let temperature_c = weather.temperature_c.filter(|celsius| TEMPERATURES_C.contains(celsius));
            match logs[station].last_mut() {
                Some(entry) if entry.scan == scan => {
                    entry.pressure_hpa = entry.pressure_hpa.or(pressure_hpa);
                    entry.temperature_c = entry.temperature_c.or(temperature_c);
                }
                _ => {
                    logs[station].push(LogEntry { scan, epoch: session.scans[scan].epoch, pressure_hpa, temperature_c })
                }
            }
        }
    }
    logs
}

/// The time series of one `quantity`, pressure or temperature, in a station's weather log. Scans that lack it are left
/// out.
fn readings(log: &[LogEntry], quantity: fn(&LogEntry) -> Option<f64>) -> Vec<Reading> {
    log.iter().filter_map(|entry| Some(Reading { epoch: entry.epoch, value: quantity(entry)? })).collect()
}

/// The surface pressure for the hydrostatic delay of one station in one scan, and where the value came from.
///
/// The first available of these is taken: the scan's own record, an interpolation of the station's `readings` in nearby
/// scans, its site-wise VMF3 series, the GPT3 climatology, and the standard atmosphere.
fn best_pressure_hpa(entry: &LogEntry, readings: &[Reading], site: &Site<'_>) -> (Dual, Provenance) {
    if let Some(recorded_hpa) = entry.pressure_hpa {
        (Dual::constant(recorded_hpa), Provenance::Recorded)
    } else if let Some(nearby_hpa) = interpolate(readings, entry.epoch) {
        (Dual::constant(nearby_hpa), Provenance::Nearby)
    } else if let Some(series) = &site.site_wise {
        (series.pressure_hpa(days_tt(entry.epoch)), Provenance::Vmf3)
    } else if let Some(climate) = &site.climate {
        (climate.pressure_hpa(&Season::at(days_tt(entry.epoch))), Provenance::Gpt3)
    } else {
        (Dual::constant(standard_pressure_hpa(site.place.height_m)), Provenance::Missing)
    }
}

/// The air temperature for the thermal expansion of one antenna in one scan, and where the value came from.
///
/// The first available of these is taken: the scan's own record, an interpolation of the station's `readings` in nearby
/// scans, and the GPT3 climatology. If none is available the temperature is `None`, and no expansion is modelled.
fn best_temperature_c(entry: &LogEntry, readings: &[Reading], site: &Site<'_>) -> (Option<Dual>, Provenance) {
    if let Some(recorded_c) = entry.temperature_c {
        (Some(Dual::constant(recorded_c)), Provenance::Recorded)
    } else if let Some(nearby_c) = interpolate(readings, entry.epoch) {
        (Some(Dual::constant(nearby_c)), Provenance::Nearby)
    } else if let Some(climate) = &site.climate {
        (Some(climate.temperature_c(&Season::at(days_tt(entry.epoch)))), Provenance::Gpt3)
    } else {
        (None, Provenance::Missing)
    }
}

/// Estimates a missing pressure or temperature at `epoch` from a station's other `readings`, which are in order of
/// time.
///
/// It interpolates linearly between the last reading before the epoch and the first reading after it. A reading more
/// than [`NEARBY_HOURS`] away is ignored. If only one of the two remains, its value is returned. If neither remains,
/// the result is `None`.
fn interpolate(readings: &[Reading], epoch: Epoch) -> Option<f64> {
    let (earlier, later) = readings.split_at(readings.partition_point(|reading| reading.epoch <= epoch));
    let [before, after] = [earlier.last(), later.first()]
        .map(|reading| reading.filter(|reading| reading.seconds_from(epoch) <= NEARBY_HOURS * HOUR_S));
    let (Some(before), Some(after)) = (before, after) else {
        return before.or(after).map(|reading| reading.value);
    };
    let (since_s, until_s) = (before.seconds_from(epoch), after.seconds_from(epoch));
    Some(before.value + (after.value - before.value) * since_s / (since_s + until_s))
}

impl Reading {
    /// How far the reading is from an epoch, before or after it.
    fn seconds_from(&self, epoch: Epoch) -> f64 {
        self.epoch.seconds_since(epoch).abs()
    }
}

/// Builds the notes that tell the user which substitutes replaced missing pressures or temperatures.
///
/// `stand_ins` lists the possible substitutes, each with the kind of its note. `provenances` tells, for each station
/// and each of its scans, where the value came from. Each substitute that was used gets one note, with the affected
/// stations and their numbers of scans. The note on interpolated readings also states the time limit.
fn notes_on_stand_ins(
    session: &SessionData,
    stand_ins: &[(Provenance, NoteKind)],
    provenances: &[Vec<Provenance>],
) -> Vec<Note> {
    let mut notes = Vec::new();
    for &(stand_in, kind) in stand_ins {
        let mut affected = Vec::new();
        for (station, of_scans) in session.stations.iter().zip(provenances) {
            let scans = of_scans.iter().filter(|&&provenance| provenance == stand_in).count();
            if scans > 0 {
                affected.push(Subject::new(&station.name, &[scans as f64]));
            }
        }
        let Some(note) = kind.listing(affected) else { continue };
        notes.push(if stand_in == Provenance::Nearby { note.values([NEARBY_HOURS]) } else { note });
    }
    notes
}
