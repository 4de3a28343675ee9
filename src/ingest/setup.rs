//! What all sessions of a run share: the settings and the a priori files, read once.

use super::apriori::Apriori;
use crate::base::error::Result;
use crate::base::records::Provenance;
use crate::base::records::catalogue::Catalogue;
use crate::formats::catalogues::catalogue;
use crate::formats::files::input::Inputs;
use crate::formats::schedules::Template;
use crate::formats::text::TextFile;
use crate::formats::text::toml_file::Document;
use crate::model::ModelTables;
use crate::settings::{Config, RunOptions};
use std::sync::Arc;

/// Settings with their a priori files loaded, for any number of sessions.
///
/// ```
/// let setup = arcframe::ingest::Setup::new(&arcframe::Config::load("pipeline.toml")?)?;
/// let session = setup.read(&setup.config().run.sessions[0])?;
/// assert_eq!(session.setup().config(), setup.config());
/// # Ok::<(), arcframe::Error>(())
/// ```
#[derive(Clone)]
pub struct Setup {
    shared: Arc<SharedSetup>,
}

/// What the clones of one [`Setup`] share.
#[derive(Clone)]
struct SharedSetup {
    config: Config,
    apriori: Apriori,
    /// The catalogue of `comparison.reference`.
    reference: Option<Catalogue>,
    /// The schedule of `sites.schedule`.
    schedule: Option<Arc<Template>>,
    inputs: Inputs,
}

impl Setup {
    /// Checks the settings, and reads the files that they name.
    ///
    /// An unset `apriori.folder` is none here, so that a program depends on no file that it does not name. The command
    /// line and Python first call [`use_fetched_folder`](crate::fetch::use_fetched_folder).
    ///
    /// # Errors
    /// If a setting is out of range, or a file cannot be read or is wrong.
    pub fn new(config: &Config) -> Result<Self> {
        // Any path may name a session or a folder, even one that TOML cannot hold.
        Config { run: RunOptions::default(), ..config.clone() }.validate()?;
        config.check_targets()?;
        let inputs = &mut Inputs::default();
        let apriori = Apriori::load(&config.apriori, inputs)?;
        let reference = match &config.comparison.reference {
            Some(path) => Some(catalogue::load(path, inputs)?),
            None => None,
        };
        let schedule = match &config.sites.schedule {
            Some(path) => Some(Arc::new(Template::read(TextFile::read(path, inputs)?)?)),
            None => None,
        };
        let inputs = config.origin.and(inputs);
        Ok(Self { shared: Arc::new(SharedSetup { config: config.clone(), apriori, reference, schedule, inputs }) })
    }

    /// The settings.
    pub fn config(&self) -> &Config {
        &self.shared.config
    }

    /// The same settings and files, but with the `[datum]` section at its defaults.
    pub(super) fn with_default_datum(&self) -> Self {
        let config = Config { datum: Default::default(), ..self.shared.config.clone() };
        Self { shared: Arc::new(SharedSetup { config, ..SharedSetup::clone(&self.shared) }) }
    }

    pub(crate) fn apriori(&self) -> &Apriori {
        &self.shared.apriori
    }

    pub(super) fn schedule(&self) -> Option<&Template> {
        self.shared.schedule.as_deref()
    }

    pub(super) fn tables(&self) -> Arc<ModelTables> {
        Arc::clone(&self.shared.apriori.tables)
    }

    /// The catalogue that each method's source positions are compared with: that of `comparison.reference`, or else the
    /// a priori one for sessions of this provenance. `None` if there is neither.
    pub(crate) fn reference(&self, provenance: &Provenance) -> Option<&Catalogue> {
        self.shared.reference.as_ref().or_else(|| self.apriori().catalogue(provenance))
    }

    /// The text of `resolved.toml`: the settings with every choice spelt out, so that the run can be repeated. The keys
    /// name the files that the a priori folder supplied, and comments list those of the `inputs` that lie in it.
    pub(crate) fn resolved(&self, provenance: &Provenance, inputs: &Inputs) -> Result<String> {
        let mut config = self.config().clone();
        self.apriori().name_files(&mut config.apriori, provenance);
        let mut text = config.resolved()?;
        let Some(folder) = config.apriori.folder_path() else { return Ok(text) };
        for name in inputs.checksums.iter().filter_map(|input| input.path.strip_prefix(folder).ok()) {
            // A line break in a file's name would end the comment.
            text += &format!("# Read from apriori.folder: {}\n", name.to_string_lossy().replace(char::is_control, "?"));
        }
        Ok(text)
    }

    /// The TOML file and the files that it names.
    pub(crate) fn inputs(&self) -> &Inputs {
        &self.shared.inputs
    }
}

impl std::fmt::Debug for Setup {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_tuple("Setup").field(self.config()).finish()
    }
}
