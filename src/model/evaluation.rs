//! A session made ready for the model, and the pass over its scans.

use super::baseline::Baseline;
use super::effects::{ActiveEffects, Shares};
use super::instant::{Instant, SlowSeries};
use super::observed_source::ObservedSource;
use super::scan::{SourceAtEpoch, StationInScan};
use super::site::{Antenna, ScanWeather, Site};
use super::{ModelInputs, Modelled, ScanGeometry, weather};
use crate::base::error::{Error, Result};
use crate::base::messages::{Note, NoteKind};
use crate::base::records::{SessionData, StationTables};
use crate::settings::ModelOptions;
use rayon::prelude::*;

/// A session with all that does not depend on which effects are on. It can be evaluated with several sets of them.
pub struct PreparedSession<'a> {
    session: &'a SessionData,
    inputs: ModelInputs<'a>,
    /// Δα cos δ and Δδ of each source from its a priori position; empty for none.
    source_offsets_rad: &'a [[f64; 2]],
    slow_series: SlowSeries,
    sites: Vec<Site<'a>>,
    /// For each scan, the indices of its observations.
    observations_of_scan: Vec<Vec<usize>>,
    /// For each scan, its stations by ascending index, each with its weather.
    stations_of_scan: Vec<Vec<ScanWeather>>,
    /// What the model lacks, and what stands in.
    pub notes: Vec<Note>,
}

/// The model of a session, with a `T` for each observation.
pub struct EvaluatedSession<T> {
    pub scans: Vec<ScanGeometry>,
    pub observations: Vec<T>,
}

/// The model of a scan, with a `T` for each of its observations.
struct EvaluatedScan<T> {
    geometry: ScanGeometry,
    observations: Vec<T>,
}

impl<'a> PreparedSession<'a> {
    /// Does the work that all scans of a session share: prepares each station, finds its weather in each scan, and
    /// tabulates precession, ephemeris and tides. The sources will be modelled at their a priori positions plus
    /// `source_offsets_rad`, which may be empty.
    ///
    /// It fails if the geometric delay is switched off, or if the ephemeris does not cover the session.
    pub fn new(session: &'a SessionData, inputs: ModelInputs<'a>, source_offsets_rad: &'a [[f64; 2]]) -> Result<Self> {
        if !inputs.options.geometric {
            return Err(Error::Usage("model.geometric cannot be switched off: the other terms correct it".into()));
        }
        let sites: Vec<Site<'a>> = session.stations.iter().map(|station| Site::new(station, inputs)).collect();
        let mut observations_of_scan = vec![Vec::new(); session.scans.len()];
        for (index, observation) in session.observations.iter().enumerate() {
            observations_of_scan[observation.scan].push(index);
        }
        let (weather, slow_series) = rayon::join(
            || weather::of_session(session, &sites, &observations_of_scan, inputs.options),
            || SlowSeries::new(session, inputs),
        );
        let mut notes = notes_on_missing_tables(&sites, inputs.options);
        notes.extend(weather.notes);
        Ok(Self {
            session,
            inputs,
            source_offsets_rad,
            slow_series: slow_series?,
            sites,
            observations_of_scan,
            stations_of_scan: weather.stations_of_scan,
            notes,
        })
    }

    /// Computes the theoretical delay and its partials for every observation of the session, with the given `effects`
    /// (model terms) switched on. Also returns the geometry of each scan.
    ///
    /// `keep` receives an observation's model and the delay of each effect, and returns the part that the caller wants
    /// stored. This saves memory. Scans with the same epoch are evaluated together, and the epochs run in parallel. If
    /// several epochs fail, the failure of the earliest is returned, so the message does not depend on the threads.
    pub fn evaluate<T: Clone + Default + Send>(
        &self,
        effects: &ActiveEffects,
        keep: impl Fn(Modelled, Shares) -> T + Sync,
    ) -> Result<EvaluatedSession<T>> {
        let scans = &self.session.scans;
        let indices: Vec<usize> = (0..scans.len()).collect();
        let epochs: Vec<&[usize]> = indices.chunk_by(|&a, &b| scans[a].epoch == scans[b].epoch).collect();
        let by_epoch: Vec<Result<_>> =
            epochs.par_iter().map(|scans| self.evaluate_epoch(scans, effects, &keep)).collect();

        let mut geometries = Vec::with_capacity(scans.len());
        let mut observations = vec![T::default(); self.session.observations.len()];
        for (scans, evaluated) in epochs.into_iter().zip(by_epoch) {
            for (&scan, evaluated) in scans.iter().zip(evaluated?) {
                geometries.push(evaluated.geometry);
                for (&index, kept) in self.observations_of_scan[scan].iter().zip(evaluated.observations) {
                    observations[index] = kept;
                }
            }
        }
        Ok(EvaluatedSession { scans: geometries, observations })
    }

    /// Evaluates the delay model for `scans` that all have the same epoch, as when different antennas observe different
    /// sources at once. The Earth's orientation, the solar system and the tides are computed once for all of them.
    /// `keep` picks what is stored of each observation's model.
    ///
    /// Returns `Err` if no Earth orientation is known for the epoch, or if a delay is not finite.
    fn evaluate_epoch<T>(
        &self,
        scans: &[usize],
        effects: &ActiveEffects,
        keep: impl Fn(Modelled, Shares) -> T,
    ) -> Result<Vec<EvaluatedScan<T>>> {
        let epoch = self.session.scans[scans[0]].epoch;
        let eop = (self.inputs.eop)(epoch)?;
        let instant = Instant::new(epoch, &eop, &self.slow_series, effects, self.inputs.options.mean_pole);
        scans.iter().map(|&scan| self.evaluate_scan(scan, &instant, effects, &keep)).collect()
    }

    /// Evaluates the delay model for all observations of one scan. The source's direction is computed first, then the
    /// effects at each station, and then each baseline from its two stations. So a station's effects are computed only
    /// once, however many baselines it has.
    ///
    /// `instant` is the state of the Earth and the solar system at the scan's epoch. `keep` picks what is stored of
    /// each observation's model. Returns `Err` if a delay is not finite.
    fn evaluate_scan<T>(
        &self,
        scan: usize,
        instant: &Instant,
        effects: &ActiveEffects,
        keep: impl Fn(Modelled, Shares) -> T,
    ) -> Result<EvaluatedScan<T>> {
        let index = self.session.scans[scan].source;
        let observed = ObservedSource { index, record: &self.session.sources[index] };
        let position = observed.direction(self.source_offsets_rad);
        let source = SourceAtEpoch::new(observed, &position, instant, effects, self.inputs.options);

        let present = &self.stations_of_scan[scan];
        let stations: Vec<StationInScan<'_>> = present
            .iter()
            .map(|weather| source.station(&Antenna::new(&self.sites[weather.station], weather, instant)))
            .collect();

        let mut observations = Vec::with_capacity(self.observations_of_scan[scan].len());
        for &index in &self.observations_of_scan[scan] {
            let record = &self.session.observations[index];
            let ends = record.stations.map(|end| &stations[present.partition_point(|weather| weather.station < end)]);
            let observation = source.observation(record, ends);
            let (modelled, shares) = observation.model();
            if !modelled.delay_s.is_finite() {
                return Err(self.not_finite(index, &observation.baseline));
            }
            observations.push(keep(modelled, shares));
        }
        Ok(EvaluatedScan { geometry: source.geometry(), observations })
    }

    /// Builds the failure message for the observation with this `index`, whose modelled delay is NaN or infinite. An a
    /// priori value must be at fault, so the message tells the user which stations and which source to check.
    fn not_finite(&self, index: usize, baseline: &Baseline<'_>) -> Error {
        let [first, second] = baseline.observation.stations.map(|station| &self.session.stations[station].name);
        let source = &baseline.source.record.name;
        let cause = format!("the model is not finite; check {first}, {second}, {source} and the Earth's orientation");
        Error::input(&self.session.path, format_args!("observation {}", index + 1), cause)
    }
}

/// Tells the user which terms of the model are switched on, but are zero at some stations for lack of coefficients.
/// There is one note for each such term, naming those stations. A last note names stations at a height that no antenna
/// can have.
fn notes_on_missing_tables(sites: &[Site<'_>], options: &ModelOptions) -> Vec<Note> {
    let mut notes = Vec::new();
    if options.ocean_loading {
        notes.extend(note_on(sites, NoteKind::NoOceanLoading, |site| site.station.ocean_loading.is_none()));
    }
    if options.thermal_expansion {
        notes.extend(note_on(sites, NoteKind::NoThermalExpansion, |site| site.station.thermal.is_none()));
    }
    if options.ocean_pole_tide {
        notes.extend(note_on(sites, NoteKind::NoOceanPoleTide, |site| site.station.ocean_pole_tide.is_none()));
    }
    if options.gravitational_deformation {
        notes.extend(note_on(sites, NoteKind::NoGravitationalDeformation, |site| {
            site.station.tables.deformation.is_empty()
        }));
    }
    if options.atmospheric_tide {
        notes.extend(note_on(sites, NoteKind::NoAtmosphericTide, |site| {
            site.station.tables.atmospheric_tides.is_empty()
        }));
    }
    notes.extend(note_on_missing_series(sites, options));
    notes.extend(note_on(sites, NoteKind::NotOnTheGround, |site| !site.on_the_ground));
    notes
}

/// Builds a note for the user that names the stations for which `applies` is true, such as those without ocean loading
/// coefficients. `kind` selects the text. The note also gives the total number of stations. Returns `None` if no
/// station is affected.
fn note_on(sites: &[Site<'_>], kind: NoteKind, applies: fn(&Site<'_>) -> bool) -> Option<Note> {
    let names = sites.iter().filter(|site| applies(site)).map(|site| &site.station.name);
    Some(kind.naming(names)?.count(sites.len()))
}

/// Builds a note that tells the user which model terms are switched on but have no effect, because no station has the
/// time series that they need. The terms in question are non-tidal loading and site-wise VMF3. Returns `None` if
/// neither is affected.
fn note_on_missing_series(sites: &[Site<'_>], options: &ModelOptions) -> Option<Note> {
    let tables: Vec<&StationTables> = sites.iter().map(|site| &site.station.tables).collect();
    let mut idle_terms = Vec::new();
    if options.non_tidal_loading && tables.iter().all(|of_station| of_station.non_tidal_loading.is_empty()) {
        idle_terms.push("non_tidal_loading");
    }
    if options.vmf3 && tables.iter().all(|of_station| of_station.vmf3.is_empty()) {
        idle_terms.push("vmf3");
    }
    NoteKind::TermsWithoutFiles.naming(idle_terms)
}
