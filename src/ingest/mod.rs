//! The first stage: a session's observations, from a file or from memory, with their a priori values.
//!
//! 1. Read the settings and the a priori files, once for all sessions of a run ([`Setup`]).
//! 2. Read a session's file. If it holds the delays of CALC, check our model against them.
//! 3. Replace the session's a priori values by those of the files: sources, stations, loading and Earth orientation.
//!    Put each target where its a priori motion has it on that day.
//! 4. Check that its delays follow our conventions of sign, units and time.
//! 5. Take the lengths of its scans from a schedule, if the settings name one.
//! 6. Where a catalogue puts a station far from the session's position, let the fringe rates decide between the two.
//! 7. If a user's session has its time tags at the geocentre, convert its delays and rates to station 1.
//!
//! ```
//! let setup = arcframe::ingest::Setup::new(&arcframe::Config::default())?;
//! let session = setup.read("fixtures/two-source/session.csv")?;
//! assert_eq!((session.name(), session.stations().len(), session.sources().len()), ("TWO-SOURCE-SIMULATED", 8, 13));
//! assert_eq!(session.observations().texts("station_1")?[0], "WETTZ-A");
//! assert!(session.span().0 < session.span().1 && session.calc_rms_ps().is_none());
//! assert!(session.notes().is_empty() && session.warnings().is_empty());
//! # Ok::<(), arcframe::Error>(())
//! ```

mod apriori;
mod conventions;
mod disputes;
mod memory;
mod memory_need;
mod scan_lengths;
mod setup;
mod tables;
mod time_tags;

pub use crate::base::records::TimeTags;
pub use memory::SessionTables;
pub(crate) use memory_need::{has_room_for_fits_at_once, require_memory};
pub use setup::Setup;
pub(crate) use tables::observation_columns;

use crate::astrometry::placement;
use crate::base::error::{Error, Result};
use crate::base::messages::{Note, Warning};
use crate::base::records::builder::screen_measurements;
use crate::base::records::{Editing, SessionData, Treatment};
use crate::base::table::Table;
use crate::base::time::Epoch;
use crate::base::units::PS_S;
use crate::earth::eop::EopSeries;
use crate::formats::files::input::Inputs;
use crate::model::{ModelContext, Prefit, check_against_calc};
use crate::settings::Config;
use memory_need::{need_bytes, usual_node_count};
use std::path::Path;
use std::sync::Arc;

/// A session with its a priori values, and the settings that the later stages follow.
#[derive(Clone)]
pub struct Session {
    shared: Arc<SharedSession>,
}

/// What the clones of one [`Session`] share.
#[derive(Clone)]
struct SharedSession {
    setup: Setup,
    data: Arc<SessionData>,
    /// The epochs of its first and its last scan.
    span: (Epoch, Epoch),
    /// `None` without a priori Earth orientation.
    eop: Option<EopSeries>,
    /// The session's own files, and the series that were read for it.
    inputs: Inputs,
    /// The file of its Earth orientation. It is kept apart, because only some of its rows matter to this session.
    eop_inputs: Inputs,
}

/// What a session's file holds, checked against CALC. It needs no settings.
pub(crate) struct Records {
    data: SessionData,
    inputs: Inputs,
}

impl Records {
    /// Reads a session's file, in whatever format it is. If it holds the delays of CALC, our model is checked against
    /// them here, before any a priori file replaces the values that CALC used.
    pub fn read(path: &Path) -> Result<Self> {
        let mut inputs = Inputs::default();
        let mut data = crate::formats::sessions::read_session(path, &mut inputs)?;
        check_against_calc(&mut data);
        Ok(Self { data, inputs })
    }

    /// The peak memory that the analysis of these records will take.
    pub fn memory_need_bytes(&self) -> f64 {
        need_bytes(&self.data, usual_node_count(&self.data))
    }
}

impl Setup {
    /// Reads a vgosDB database, VDA, NGS cards or a CSV session, and gives it its a priori values.
    ///
    /// # Errors
    /// If the file cannot be read or is wrong, if an a priori file does not cover it, or if its analysis would need more
    /// memory than the process may use.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Session> {
        self.complete(Records::read(path.as_ref())?)
    }

    /// Adds the a priori values to a file's records.
    pub(crate) fn complete(&self, Records { mut data, inputs }: Records) -> Result<Session> {
        self.ingest_checked(&mut data, inputs)
    }

    /// Makes a session of records from memory or a simulation: checks them against CALC, and gives them their a priori
    /// values. On success it takes the records out of `data`. On failure they stay there, since their notes may hold
    /// the cause.
    pub(crate) fn ingest(&self, data: &mut SessionData, inputs: Inputs) -> Result<Session> {
        check_against_calc(data);
        self.ingest_checked(data, inputs)
    }

    /// Makes a session of records that have been checked against CALC. It applies the a priori files and the schedule,
    /// checks the delays' conventions, and settles disputed station positions and the time tags. On success it takes the records out of
    /// `data`.
    fn ingest_checked(&self, data: &mut SessionData, inputs: Inputs) -> Result<Session> {
        require_memory(data, usual_node_count(data))?;
        let Config { astrometry, model, .. } = self.config();
        let applied = self.apriori().apply(data, self.config())?;
        if data.provenance.stations_by_name {
            screen_measurements(data)?;
        }
        placement::place(data, &astrometry.targets, model.target_motion)?;
        conventions::check(data)?;
        if let Some(schedule) = self.schedule() {
            scan_lengths::apply(schedule, data)?;
        }
        let span = data.span().ok_or_else(|| Error::input(&data.path, "observations", "there are none"))?;
        let eop_path = applied.eop_file().unwrap_or(&data.path);
        let eop = if data.eop.is_empty() { None } else { Some(EopSeries::new(eop_path, data.eop.clone())?) };
        let (inputs, eop_inputs) = (inputs.and(&applied.inputs), applied.eop_inputs());
        let without_records =
            SharedSession { setup: self.clone(), data: Arc::default(), span, eop, inputs, eop_inputs };
        if !applied.disputed.is_empty() {
            // If the model fails, the stage that needs it reports why.
            let catalogued = without_records.unedited_prefit(data).ok();
            disputes::settle(catalogued.as_ref(), &applied.disputed, data);
        }
        time_tags::settle(data, |data| without_records.unedited_prefit(data))?;
        // The conversion of time tags may have moved the scans by some milliseconds.
        let span = data.span().unwrap_or(span);
        Ok(Session::new(SharedSession { data: Arc::new(std::mem::take(data)), span, ..without_records }))
    }
}

impl SharedSession {
    /// The delay model beside all observations of some records, under these settings and this Earth orientation.
    fn unedited_prefit(&self, data: &SessionData) -> Result<Prefit> {
        let nothing_dropped = Editing {
            use_stored: true,
            dropped: vec![None; data.observations.len()],
            treatments: vec![Treatment::default(); data.stations.len()],
            ..Editing::default()
        };
        let session = Session::new(Self { data: Arc::new(data.clone()), ..self.clone() });
        Prefit::new(session.model_context(), Arc::new(nothing_dropped), None)
    }
}

impl Session {
    fn new(shared: SharedSession) -> Self {
        Self { shared: Arc::new(shared) }
    }

    /// The session's name.
    pub fn name(&self) -> &str {
        &self.shared.data.name
    }

    /// The epochs of its first and its last scan.
    pub fn span(&self) -> (Epoch, Epoch) {
        self.shared.span
    }

    /// The a priori stations: `name`, `x_m`, `y_m`, `z_m` and `axis_offset_m`.
    pub fn stations(&self) -> Table {
        tables::stations(self.data())
    }

    /// The a priori sources: `name`, `ra_deg` and `dec_deg`.
    pub fn sources(&self) -> Table {
        tables::sources(self.data())
    }

    /// One row per observation, with the delay and the rate of the primary band as they were measured.
    pub fn observations(&self) -> Table {
        tables::observations(self.data())
    }

    /// What reading and the a priori files left out or replaced.
    pub fn notes(&self) -> &[Note] {
        &self.shared.data.notes
    }

    /// The rms difference of our model from the delays of CALC, where a database holds those.
    pub fn calc_rms_ps(&self) -> Option<f64> {
        self.shared.data.calc_agreement.map(|calc| calc.rms_s / PS_S)
    }

    /// What that comparison found, and the checks of the file and of the a priori values.
    pub fn warnings(&self) -> &[Warning] {
        &self.shared.data.warnings
    }

    /// The settings and the a priori files that it was read with.
    pub fn setup(&self) -> &Setup {
        &self.shared.setup
    }

    /// Makes one session of the records that were joined from some concurrent `parts`. It follows the settings of the
    /// first, and has the Earth orientation of a part whose table covers them all.
    pub(crate) fn joined(parts: &[&Self], mut data: SessionData) -> Result<Self> {
        let (Some(span), Some(first)) = (data.span(), parts.first()) else {
            return Err(Error::Usage("name the sessions to solve together".into()));
        };
        require_memory(&data, usual_node_count(&data))?;
        let (mut eop, mut eop_inputs) = (None, Inputs::default());
        if parts.iter().any(|part| part.shared.eop.is_some()) {
            let covering = parts.iter().filter(|part| part.has_eop_for(span));
            let Some(largest) = covering.max_by_key(|part| part.data().observations.len()) else {
                let cause = "no session's own covers all of them; set `apriori.eop`";
                return Err(Error::input(&data.path, "Earth orientation", cause));
            };
            data.eop.clone_from(&largest.data().eop);
            (eop, eop_inputs) = (largest.shared.eop.clone(), largest.shared.eop_inputs.clone());
        }
        let inputs = parts.iter().fold(Inputs::default(), |all, part| all.and(&part.shared.inputs));
        Ok(Self::new(SharedSession {
            setup: first.setup().clone(),
            data: Arc::new(data),
            span,
            eop,
            inputs,
            eop_inputs,
        }))
    }

    /// Whether its table of Earth orientation reaches from the start of a span to its end.
    fn has_eop_for(&self, (start, end): (Epoch, Epoch)) -> bool {
        self.shared.eop.as_ref().is_some_and(|series| series.at(start).is_ok() && series.at(end).is_ok())
    }

    /// The same session, to be solved in the default datum.
    pub(crate) fn with_default_datum(&self) -> Self {
        Self::new(SharedSession { setup: self.setup().with_default_datum(), ..SharedSession::clone(&self.shared) })
    }

    pub(crate) fn data(&self) -> &SessionData {
        &self.shared.data
    }

    pub(crate) fn config(&self) -> &Config {
        self.shared.setup.config()
    }

    /// The files that were read for this session alone: its own, and those of its days in a series such as VMF3.
    pub(crate) fn own_inputs(&self) -> &Inputs {
        &self.shared.inputs
    }

    /// Every file that it depends on: those of the settings, its table of Earth orientation, and its own.
    pub(crate) fn inputs(&self) -> Inputs {
        let of_setup = self.setup().inputs();
        let mut all = of_setup.clone();
        let eop_files = self.shared.eop_inputs.checksums.iter();
        all.checksums.extend(eop_files.filter(|file| !of_setup.checksums.contains(file)).cloned());
        all.and(&self.shared.inputs)
    }

    /// All that the delay model needs of it.
    pub(crate) fn model_context(&self) -> ModelContext {
        ModelContext {
            session: Arc::clone(&self.shared.data),
            eop: self.shared.eop.clone(),
            options: self.config().model.clone(),
            sites: self.config().sites.clone(),
            tables: self.setup().tables(),
        }
    }
}

impl std::fmt::Debug for Session {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let observations = self.data().observations.len();
        out.debug_struct("Session").field("name", &self.name()).field("observations", &observations).finish()
    }
}
