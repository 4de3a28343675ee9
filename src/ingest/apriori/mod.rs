//! A priori values: from the session itself, from the files that the user names, or from a folder of such files.
//!
//! Once for a run:
//!
//! 1. The kind of each file in `apriori.folder` is found from its content (`folder`).
//! 2. Each kind is read from the file that its key names, or else from the folder's best (`available`). A row that
//!    cannot be used is set aside, and stops only a session that needs it (`loaded`).
//!
//! Then for each session:
//!
//! 3. The sources get their IERS names and their catalogue positions (`sources`).
//! 4. The stations get their codes, their positions at the session's epoch, their eccentricities, antennas and ocean
//!    loading (`stations`, `positions`), and the coefficients of the smaller terms (`site_models`).
//! 5. Non-tidal loading and VMF3 are read for the session's days (`time_series`).
//! 6. The rows of Earth orientation around the session are chosen and checked (`eop`).
//!
//! A file that a key names always replaces the session's values. The folder never replaces those that a user has
//! *stated*, by writing them into a CSV session. It gives all values of the stations and sources that such a session
//! only names. Notes tell what each file lacked or changed.

mod available;
mod eop;
mod folder;
mod identity;
mod loaded;
mod places;
mod positions;
mod positions_only;
mod site_models;
mod sources;
mod spans;
mod stations;
#[cfg(test)]
mod tests;
mod time_series;
mod unplaced;

pub use positions::DisputedPosition;

use crate::base::error::{Error, Result};
use crate::base::geodetic::Geodetic;
use crate::base::messages::{Note, NoteKind, Subject};
use crate::base::records::catalogue::Catalogue;
use crate::base::records::{NameSet, Provenance, SessionData, Station};
use crate::base::time::Epoch;
use crate::formats::apriori::itrf_edition::ItrfEdition;
use crate::formats::apriori::kind::Kind;
use crate::formats::apriori::{gpt3, subdaily_eop};
use crate::formats::files::input::Inputs;
use crate::model::ModelTables;
use crate::settings::{AprioriOptions, Config, NO_FOLDER};
use available::AprioriFiles;
use eop::EopChoice;
use loaded::{FileOrigin, Loaded};
use site_models::SiteModels;
use sources::SourceFiles;
use spans::Span;
use stations::StationFiles;
use std::path::PathBuf;
use std::sync::Arc;
use time_series::TimeSeriesFiles;

/// The kinds of file that would replace what a CSV session states.
const STATED_KINDS: [Kind; 5] =
    [Kind::Sources, Kind::Stations, Kind::PostSeismic, Kind::Eccentricities, Kind::Antennas];

/// The a priori files of a run, read once for any number of sessions.
#[derive(Debug, Clone)]
pub struct Apriori {
    folder: Option<PathBuf>,
    eop: EopChoice,
    sources: SourceFiles,
    stations: StationFiles,
    site_models: SiteModels,
    time_series: TimeSeriesFiles,
    /// What the delay model reads directly: the GPT3 grid and the table of sub-daily Earth orientation.
    pub tables: Arc<ModelTables>,
    /// The name of that table, if there is one.
    pub subdaily_name: Option<String>,
    /// Every file but those of time series, the best of each kind first.
    files: Vec<FileOrigin>,
    /// Notes on the folder's files that serve no session.
    notes_on_unused: Vec<Note>,
}

/// The files that served one session.
#[derive(Debug, Default)]
pub struct Applied {
    files: Vec<FileOrigin>,
    /// The files that were read for this session alone.
    pub inputs: Inputs,
    /// The stations that a catalogue has put far from the session's positions.
    pub disputed: Vec<DisputedPosition>,
}

impl Applied {
    /// Records that a file has served the session, unless that is recorded already.
    fn add<T>(&mut self, file: &Loaded<T>) {
        if !self.files.contains(&file.origin) {
            self.files.push(file.origin.clone());
        }
    }

    fn first_of_kind(&self, kind: Kind) -> Option<&FileOrigin> {
        self.files.iter().find(|file| file.kind == kind)
    }

    /// The checksum of the file that gave the session its Earth orientation; empty if it uses its own.
    pub fn eop_inputs(&self) -> Inputs {
        self.first_of_kind(Kind::Eop).map(|file| file.inputs.clone()).unwrap_or_default()
    }

    /// The path of the file that gave the session its Earth orientation; `None` if it uses its own.
    pub fn eop_file(&self) -> Option<&PathBuf> {
        self.first_of_kind(Kind::Eop).map(|file| &file.path)
    }
}

impl Apriori {
    /// Reads the a priori files that the settings name, and the folder's, and adds their checksums to `inputs`. The
    /// large files are read in parallel. If several are faulty, the error is the same whichever thread finishes first.
    pub fn load(options: &AprioriOptions, inputs: &mut Inputs) -> Result<Self> {
        let available = &AprioriFiles::open(options.folder_path())?;
        let ((sources, grid), (eop, (stations, site_models))) = rayon::join(
            || {
                rayon::join(
                    || SourceFiles::load(options, available),
                    || available.best(Kind::Gpt3, options.gpt3.as_deref(), gpt3::parse),
                )
            },
            || {
                rayon::join(
                    || EopChoice::load(options, available),
                    || rayon::join(|| StationFiles::load(options, available), || SiteModels::load(options, available)),
                )
            },
        );
        let (eop, sources, stations, grid, site_models) = (eop?, sources?, stations?, grid?, site_models?);
        let time_series = TimeSeriesFiles::load(options, available)?;
        let mut tables = ModelTables { gpt3: grid.map(|grid| grid.content), subdaily_eop: None };
        let subdaily_name = load_subdaily_eop(options, available, &mut tables)?;

        let files = available.taken();
        inputs.checksums.extend(files.iter().flat_map(|file| file.inputs.checksums.clone()));
        let (folder, tables, notes_on_unused) =
            (options.folder_path().map(Into::into), Arc::new(tables), available.notes_on_unused(&files));
        Ok(Self {
            folder,
            eop,
            sources,
            stations,
            site_models,
            time_series,
            tables,
            subdaily_name,
            files,
            notes_on_unused,
        })
    }

    /// Replaces a session's a priori values by those of the files, at its middle epoch, and notes what the files lack.
    ///
    /// Afterwards every station and source has a position. One that has none is an error, unless it is a source that
    /// can be left out; `config` says which sources matter. It also fails if the session needs a bad row of some file.
    pub fn apply(&self, session: &mut SessionData, config: &Config) -> Result<Applied> {
        let (mut applied, first_note) = (Applied::default(), session.notes.len());
        // Sources come first: with one that is left out may go a station, or the first scan.
        self.sources.apply(session, config, &mut applied)?;
        let (start, end) =
            session.span().ok_or_else(|| Error::input(&session.path, "observations", "there are none"))?;
        let span = Span { start, end };
        self.stations.apply(session, span, &mut applied)?;
        self.site_models.apply(session, span, &mut applied)?;
        self.time_series.apply(session, span, &mut applied)?;
        self.eop.apply(session, span, &mut applied)?;
        session.stations.iter().try_for_each(|station| self.require_gpt3_cells(station))?;

        let of_every_session = self.files.iter().filter(|file| matches!(file.kind, Kind::Gpt3 | Kind::SubdailyEop));
        applied.files.extend(of_every_session.cloned());
        applied.files.sort_by_key(|file| file.kind);
        session.notes.extend(applied.files.iter().filter_map(FileOrigin::bad_rows_note));
        let folder_notes = self.folder_notes(&session.provenance, &applied);
        session.notes.splice(first_note..first_note, folder_notes);
        Ok(applied)
    }

    /// Fails if there is a GPT3 grid, and it lacks a sound row for one of the cells from which a station's weather is
    /// interpolated.
    fn require_gpt3_cells(&self, station: &Station) -> Result<()> {
        let (Some(grid), Some(file)) = (&self.tables.gpt3, self.files.iter().find(|file| file.kind == Kind::Gpt3))
        else {
            return Ok(());
        };
        let place = Geodetic::of(&station.reference_point_itrs_m());
        for (_, cell) in grid.cells_around(&place) {
            file.bad_rows.refuse(|row| row.mentions(&cell.to_string()))?;
        }
        if grid.climate(&place).is_none() {
            return Err(Error::input(&file.path, "content", format!("the grid lacks a cell beside {}", station.name)));
        }
        Ok(())
    }

    /// The notes that tell what the a priori folder did for a session: the files that it gave, those that it withheld
    /// because the user has stated those values, and those that it could not use. There are none without a folder.
    fn folder_notes(&self, provenance: &Provenance, applied: &Applied) -> Vec<Note> {
        let Some(folder) = &self.folder else { return Vec::new() };
        let given = applied.files.iter().filter(|file| file.from_folder);
        let subjects = given.map(|file| Subject::known_as(file.kind.key(), Some(&file.name())));
        let note_on_given =
            NoteKind::ChosenFromFolder.listing(subjects).unwrap_or_else(|| NoteKind::FolderGaveNothing.note());
        let mut notes = vec![note_on_given.file(folder.display())];
        if provenance.stated {
            let withheld = [Kind::Eop, Kind::Sources, Kind::Stations, Kind::Eccentricities]
                .into_iter()
                .filter(|&kind| self.of_folder(kind).next().is_some() && applied.first_of_kind(kind).is_none());
            notes.extend(NoteKind::StatedValuesKept.naming(withheld.map(Kind::key)));
        }
        notes.extend_from_slice(&self.notes_on_unused);
        notes
    }

    /// The files of one kind that come from the folder, the best first.
    fn of_folder(&self, kind: Kind) -> impl Iterator<Item = &FileOrigin> {
        self.files.iter().filter(move |file| file.kind == kind && file.from_folder)
    }

    /// The name of the model of sub-daily Earth orientation: that of the given table, else the built-in one.
    pub(crate) fn subdaily_model(&self) -> &str {
        self.subdaily_name.as_deref().unwrap_or("IERS2010")
    }

    /// The catalogue that gives sessions of this provenance their source positions; `None` if they keep their own.
    pub fn catalogue(&self, provenance: &Provenance) -> Option<&Catalogue> {
        Some(&self.catalogue_file(provenance)?.content)
    }

    /// Fails if the catalogue of sources for sessions of this provenance has a bad row that holds one of these names.
    pub fn refuse_bad_sources(&self, provenance: &Provenance, names: &NameSet) -> Result<()> {
        let Some(file) = self.catalogue_file(provenance) else { return Ok(()) };
        file.refuse_bad_rows(|row| row.words().iter().any(|word| names.contains(word)))
    }

    /// Whether there is a table of source names, and it has this one.
    pub fn lists_source_name(&self, name: &str) -> bool {
        self.sources.names.as_ref().is_some_and(|file| file.content.iers_name(name).is_some())
    }

    /// The file of the catalogue of sources, unless it may not replace the positions of sessions of this provenance.
    fn catalogue_file(&self, provenance: &Provenance) -> Option<&Loaded<Catalogue>> {
        self.sources.catalogue.as_ref().filter(|file| file.overrules(provenance.states_all_sources()))
    }

    /// The checksums of the folder's tables of Earth orientation that sessions have needed so far, beside the best one.
    /// Those are read only on demand, so the run's other checksums lack them.
    pub fn later_eop_inputs(&self) -> Inputs {
        match &self.eop {
            EopChoice::Best(tables) => tables.later_inputs(),
            _ => Inputs::default(),
        }
    }

    /// A station as the catalogues have it at an epoch, with the name of the catalogue. `None` if they lack it at that
    /// epoch, or put it so far from its present position that one of the two is wrong.
    pub fn station_at(
        &self,
        station: &Station,
        mjd: f64,
        provenance: &Provenance,
    ) -> Result<Option<(Station, String)>> {
        self.stations.positions.at_epoch(station, mjd, provenance)
    }

    /// All that the model of a session with this span reads from the tables of Earth orientation, as text for a digest.
    /// It stays the same when a table gains rows for other days, so stored equations stay valid.
    pub fn eop_rows(&self, (start, end): (Epoch, Epoch)) -> String {
        self.eop.rows_as_text(Span { start, end })
    }

    /// One line for each a priori file, which changes if that file would change a solution. The tables of Earth
    /// orientation are left to `eop_rows`, and the files of time series count by their names and sizes.
    pub fn digests(&self) -> Vec<String> {
        let files = self.files.iter().filter(|file| file.kind != Kind::Eop);
        files.map(digest).chain(self.time_series.listing()).collect()
    }

    /// Writes the files that the folder supplied into the unset keys of `options`, so that the settings spell the run
    /// out.
    ///
    /// A key stays unset where naming the file would change the result: a named file replaces values that the user has
    /// stated in sessions of this provenance, and the folder's does not.
    pub fn name_files(&self, options: &mut AprioriOptions, provenance: &Provenance) {
        options.folder.get_or_insert(NO_FOLDER.into());
        let eop = self.of_folder(Kind::Eop).find(|file| provenance.eop == [file.name()]);
        options.eop = options.eop.take().or(eop.map(|file| (&file.path).into()));
        for (kind, key) in options.single_files() {
            if key.is_some() || (provenance.stated && STATED_KINDS.contains(&kind)) {
                continue;
            }
            let file = match kind {
                Kind::PostSeismic => self.stations.positions.first_post_seismic(),
                _ => self.of_folder(kind).next(),
            };
            *key = file.map(|file| file.path.clone());
        }
    }
}

/// Reads the table of sub-daily Earth orientation into `tables`, and returns the name of its model: the standard one if
/// the table says which it is, else the file's. `None` if there is no table. Every session needs every tide, so no bad
/// row is set aside.
fn load_subdaily_eop(
    options: &AprioriOptions,
    available: &AprioriFiles,
    tables: &mut ModelTables,
) -> Result<Option<String>> {
    let file = available.best(Kind::SubdailyEop, options.subdaily_eop.as_deref(), |text, _| {
        Ok((subdaily_eop::read(text)?, subdaily_eop::standard_name(text)))
    })?;
    let Some(Loaded { origin, content: (tides, standard_name) }) = file else { return Ok(None) };
    tables.subdaily_eop = Some(tides);
    Ok(Some(standard_name.map_or_else(|| origin.name(), Into::into)))
}

/// A file's checksum, with whatever else decides how it is used: that it comes from the folder, and so spares stated
/// values, or that its name tells an edition of the ITRF.
fn digest(file: &FileOrigin) -> String {
    let mut digest: String = file.inputs.checksums.iter().map(|input| input.sha256.as_str()).collect();
    if file.from_folder && STATED_KINDS.contains(&file.kind) {
        digest += " of the folder";
    }
    if let (Kind::Stations | Kind::PostSeismic, Some(edition)) = (file.kind, ItrfEdition::in_name_of(&file.path)) {
        digest += &format!(" named {edition}");
    }
    digest
}
