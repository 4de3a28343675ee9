//! Series that come in many files, of which a session reads those of its own days: non-tidal loading and VMF3.

use super::available::file_name;
use super::folder::{Folder, Found, examine};
use super::{Applied, AprioriFiles, Loaded};
use crate::error::{Error, Result};
use crate::formats::apriori::displacements::ephedisp;
use crate::formats::apriori::kind::Kind;
use crate::formats::apriori::vmf3;
use crate::formats::files::input::Inputs;
use crate::formats::text::TextFile;
use crate::messages::{NoteKind, Warning};
use crate::records::{Samples, SessionData, Station, name_key};
use crate::settings::AprioriOptions;
use crate::time::Epoch;
use crate::units::DAY_S;
use std::collections::BTreeMap;
use std::path::Path;

/// Samples further apart than these do not cover the time between them. VMF3 has four a day; land water may have one.
const LONGEST_VMF3_STEP_DAYS: f64 = 0.51;
const LONGEST_LOADING_STEP_DAYS: f64 = 1.01;
/// Two epochs closer than this are one.
const SAME_EPOCH_DAYS: f64 = 1e-4;

/// The words by which the loading services name their files and folders: for the air, land water and the ocean.
const LOADS: [&[&str]; 3] = [
    &["atm", "atmo", "atmos", "atmosphere", "atmospheric", "air", "aplo", "ntal"],
    &["lws", "hyd", "hydl", "hydro", "hydrology", "hydrological", "land"],
    &["nto", "ntol", "ocean", "oceanic"],
];

/// The files of one series.
#[derive(Debug, Clone)]
struct Series {
    kind: Kind,
    files: Vec<Found>,
    from_folder: bool,
}

#[derive(Debug, Clone)]
pub struct SeriesFiles {
    non_tidal_loading: Vec<Series>,
    vmf3: Option<Series>,
}

impl SeriesFiles {
    pub fn load(options: &AprioriOptions, available: &AprioriFiles) -> Result<Self> {
        let of_folder = |kind: Kind| {
            let files: Vec<Found> = available.found(kind).cloned().collect();
            (!files.is_empty()).then_some(Series { kind, files, from_folder: true })
        };
        let mut non_tidal_loading = Vec::new();
        for path in &options.non_tidal_loading {
            non_tidal_loading.extend(Series::named(Kind::NonTidalLoading, path)?.by_load(path));
        }
        if let Some(folder) = options.folder_path().filter(|_| non_tidal_loading.is_empty()) {
            non_tidal_loading.extend(of_folder(Kind::NonTidalLoading).into_iter().flat_map(|all| all.by_load(folder)));
        }
        let vmf3 = options.vmf3.as_deref().map(|path| Series::named(Kind::Vmf3, path)).transpose()?;
        Ok(Self { non_tidal_loading, vmf3: vmf3.or_else(|| of_folder(Kind::Vmf3)) })
    }

    /// The name and the size of each file.
    pub fn listing(&self) -> impl Iterator<Item = String> {
        let files = self.non_tidal_loading.iter().chain(&self.vmf3).flat_map(|series| &series.files);
        files.map(|file| format!("{} {}", file_name(&file.path), file.bytes))
    }

    pub fn apply(&self, session: &mut SessionData, (start, end): (Epoch, Epoch), applied: &mut Applied) -> Result<()> {
        let span_mjd = [start, end].map(|epoch| epoch.mjd_utc() + epoch.tai_minus_utc_s() / DAY_S);
        for series in &self.non_tidal_loading {
            let window = Window { span_mjd, longest_step_days: LONGEST_LOADING_STEP_DAYS };
            let all = series.samples(session, window, applied, ephedisp::read, |sites, station| {
                sites.at(&station.position_itrs_m)
            })?;
            session
                .stations
                .iter_mut()
                .zip(all)
                .for_each(|(station, samples)| station.tables.non_tidal_loading.extend(samples));
        }
        if let Some(series) = &self.vmf3 {
            let window = Window { span_mjd, longest_step_days: LONGEST_VMF3_STEP_DAYS };
            let all = series
                .samples(session, window, applied, vmf3::read, |rows, station| rows.get(&name_key(&station.name)))?;
            session
                .stations
                .iter_mut()
                .zip(all)
                .for_each(|(station, samples)| station.tables.vmf3 = samples.unwrap_or_default());
        }
        Ok(())
    }
}

/// The time that a series must cover, in TAI.
#[derive(Clone, Copy)]
struct Window {
    span_mjd: [f64; 2],
    longest_step_days: f64,
}

impl Window {
    /// Whether some time is near enough to shape the curve within the window.
    fn nears(&self, [first_mjd, last_mjd]: [f64; 2]) -> bool {
        first_mjd <= self.span_mjd[1] + self.longest_step_days && last_mjd >= self.span_mjd[0] - self.longest_step_days
    }

    /// The samples in order and each epoch once, if they span the window without a gap.
    fn covered_by<const N: usize>(&self, mut samples: Samples<N>) -> Option<Samples<N>> {
        samples.sort_by(|a, b| a.0.total_cmp(&b.0));
        samples.dedup_by(|later, earlier| later.0 - earlier.0 < SAME_EPOCH_DAYS);
        let spans = |run: &&[(f64, [f64; N])]| matches!(run, [first, .., last] if first.0 - SAME_EPOCH_DAYS <= self.span_mjd[0] && last.0 + SAME_EPOCH_DAYS >= self.span_mjd[1]);
        samples.chunk_by(|a, b| b.0 - a.0 <= self.longest_step_days).find(spans).map(Into::into)
    }
}

impl Series {
    /// The series in a file or a folder.
    fn named(kind: Kind, path: &Path) -> Result<Self> {
        let files: Vec<Found> = if path.is_dir() {
            Folder::scan(path)?.of_kind(kind).cloned().collect()
        } else {
            kind.verify(path, &Inputs::default().read(path)?)?;
            examine(path)?.into_iter().collect()
        };
        if files.is_empty() {
            return Err(Error::input(path, "content", format!("it has no file for `apriori.{}`", kind.key())));
        }
        Ok(Self { kind, files, from_folder: false })
    }

    /// Divides files of loading into one series for each load that their paths within `folder` name.
    fn by_load(self, folder: &Path) -> Vec<Self> {
        let mut loads: BTreeMap<Option<usize>, Vec<Found>> = BTreeMap::new();
        for file in self.files {
            let path = file.path.strip_prefix(folder).unwrap_or(&file.path).to_string_lossy().to_lowercase();
            let mut words = path.rsplit(|letter: char| !letter.is_ascii_alphabetic());
            let load = words.find_map(|word| LOADS.iter().position(|names| names.contains(&word)));
            loads.entry(load).or_default().push(file);
        }
        // A file that names no load may hold any of them, or their sum, so nothing is added to it.
        if loads.contains_key(&None) {
            loads = [(None, loads.into_values().flatten().collect())].into();
        }
        loads.into_values().map(|files| Self { files, ..self }).collect()
    }

    /// Each station's samples, if they cover the window. Of files that overlap in time, the first is taken.
    fn samples<T, const N: usize>(
        &self,
        session: &mut SessionData,
        window: Window,
        applied: &mut Applied,
        reader: fn(&TextFile) -> Result<T>,
        of_station: impl for<'a> Fn(&'a T, &Station) -> Option<&'a Samples<N>>,
    ) -> Result<Vec<Option<Samples<N>>>> {
        let mut samples = vec![Samples::<N>::new(); session.stations.len()];
        let mut taken: Vec<(&Found, [f64; 2])> = Vec::new();
        for (found, span_mjd) in
            self.files.iter().filter_map(|found| Some((found, found.span_mjd.filter(|&span| window.nears(span))?)))
        {
            let overlaps =
                |other: &&(_, [f64; 2])| span_mjd[1].min(other.1[1]) - span_mjd[0].max(other.1[0]) > SAME_EPOCH_DAYS;
            let outcome = match taken.iter().find(overlaps) {
                Some((other, _)) => {
                    let content = |file: &Found| Inputs::default().read(&file.path).ok();
                    if self.kind == Kind::NonTidalLoading && content(found) != content(other) {
                        let [used, unused] = [other, found].map(|file| file.path.display().to_string());
                        session.warnings.push(Warning::LoadingOverlaps { used, unused });
                        continue;
                    }
                    Err(format!("{} covers the same time as {}", found.path.display(), other.path.display()))
                }
                None => match Loaded::read(self.kind, &found.path, self.from_folder, reader) {
                    Err(cause) if !self.from_folder => return Err(cause),
                    outcome => outcome.map_err(|cause| cause.to_string()),
                },
            };
            let Ok(file) =
                outcome.inspect_err(|cause| session.notes.push(NoteKind::FolderFileNotUsed.note().cause(cause)))
            else {
                continue;
            };
            for (own, station) in samples.iter_mut().zip(&session.stations) {
                own.extend(
                    of_station(&file.content, station)
                        .into_iter()
                        .flatten()
                        .filter(|sample| window.nears([sample.0; 2])),
                );
            }
            taken.push((found, span_mjd));
            applied.inputs = applied.inputs.and(&file.origin.inputs);
            applied.add(&file);
        }
        let samples: Vec<_> = samples.into_iter().map(|own| window.covered_by(own)).collect();
        let lacking =
            session.stations.iter().zip(&samples).filter(|(_, own)| own.is_none()).map(|(station, _)| &station.name);
        // A folder often holds the series of other days only. The model's note then says that the term has no file.
        let has_files = !(self.from_folder && taken.is_empty());
        let note = NoteKind::SeriesDoesNotCover.naming(lacking).filter(|_| has_files);
        session.notes.extend(note.map(|note| note.variable(self.kind.key())));
        Ok(samples)
    }
}
