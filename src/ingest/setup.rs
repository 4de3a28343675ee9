//! What all sessions of a run share: the settings and the a priori files, read once.

use super::apriori::Apriori;
use crate::error::Result;
use crate::formats::input::Inputs;
use crate::formats::text::TextFile;
use crate::formats::toml_file::Document;
use crate::formats::{catalogue, gpt3, subdaily_eop};
use crate::frames::catalogue::Reference;
use crate::model::ModelTables;
use crate::settings::{Config, RunOptions};
use std::path::PathBuf;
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
pub struct Setup(Arc<Content>);

struct Content {
    config: Config,
    apriori: Apriori,
    tables: Arc<ModelTables>,
    reference: Option<Reference>,
    a_priori_digests: Vec<String>,
    inputs: Inputs,
}

impl Setup {
    /// Checks the settings, and reads the files that they name.
    ///
    /// # Errors
    /// If a setting is out of range, or a file cannot be read or is wrong.
    pub fn new(config: &Config) -> Result<Self> {
        // Any path may name a session or a folder, even one that TOML cannot hold.
        Config { run: RunOptions::default(), ..config.clone() }.validate()?;
        let inputs = &mut Inputs::default();
        let apriori = Apriori::load(&config.apriori, inputs)?;
        let mut text = |path: &Option<PathBuf>| path.as_deref().map(|path| TextFile::read(path, inputs)).transpose();
        let tables = Arc::new(ModelTables {
            gpt3: text(&config.apriori.gpt3)?.as_ref().map(gpt3::read).transpose()?,
            subdaily_eop: text(&config.apriori.subdaily_eop)?.as_ref().map(subdaily_eop::read).transpose()?,
        });
        let a_priori_digests = inputs.checksums.iter().map(|input| input.sha256.clone()).collect();
        let named = config.comparison.reference.as_deref().map(|path| catalogue::load(path, inputs)).transpose()?;
        let reference = named.or_else(|| apriori.catalogue().cloned()).map(|catalogue| Reference {
            label: catalogue.label(),
            entries: catalogue.entries,
            has_errors: true,
        });
        let inputs = config.origin.and(inputs);
        Ok(Self(Arc::new(Content { config: config.clone(), apriori, tables, reference, a_priori_digests, inputs })))
    }

    /// The settings.
    pub fn config(&self) -> &Config {
        &self.0.config
    }

    pub(crate) fn apriori(&self) -> &Apriori {
        &self.0.apriori
    }

    pub(super) fn tables(&self) -> Arc<ModelTables> {
        Arc::clone(&self.0.tables)
    }

    /// What the methods are compared with, if the settings name a catalogue.
    pub(crate) fn reference(&self) -> Option<&Reference> {
        self.0.reference.as_ref()
    }

    /// The checksums of the files that a solution depends on.
    pub(crate) fn a_priori_digests(&self) -> &[String] {
        &self.0.a_priori_digests
    }

    /// The TOML file and the files that it names.
    pub(crate) fn inputs(&self) -> &Inputs {
        &self.0.inputs
    }
}

impl std::fmt::Debug for Setup {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_tuple("Setup").field(self.config()).finish()
    }
}
