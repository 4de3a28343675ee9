//! What all sessions of a run share: the configuration and the a priori files, read once.

use crate::apriori::Apriori;
use crate::comparison::Reference;
use crate::config::Config;
use crate::corrections::ModelTables;
use crate::error::Result;
use crate::formats::input::Inputs;
use crate::formats::text::TextFile;
use crate::formats::{catalogue, gpt3, subdaily_eop};
use std::path::PathBuf;

/// A configuration with its files loaded.
pub struct Prepared<'a> {
    pub config: &'a Config,
    pub apriori: Apriori,
    pub tables: ModelTables,
    /// What the methods are compared with, if the configuration names a catalogue.
    pub reference: Option<Reference>,
    /// The checksums of the files that a solution depends on.
    pub(super) a_priori_digests: Vec<String>,
}

impl<'a> Prepared<'a> {
    pub fn new(config: &'a Config, inputs: &mut Inputs) -> Result<Self> {
        let before = inputs.checksums.len();
        let apriori = Apriori::load(&config.apriori, inputs)?;
        let mut text = |path: &Option<PathBuf>| path.as_deref().map(|path| TextFile::read(path, inputs)).transpose();
        let tables = ModelTables {
            gpt3: text(&config.apriori.gpt3)?.as_ref().map(gpt3::read).transpose()?,
            subdaily_eop: text(&config.apriori.subdaily_eop)?.as_ref().map(subdaily_eop::read).transpose()?,
        };
        let a_priori_digests = inputs.checksums[before..].iter().map(|input| input.sha256.clone()).collect();
        let named = config.comparison.reference.as_deref().map(|path| catalogue::load(path, inputs)).transpose()?;
        let reference = named.or_else(|| apriori.catalogue().cloned()).map(|catalogue| Reference {
            label: catalogue.label(),
            entries: catalogue.entries,
            has_errors: true,
        });
        Ok(Self { config, apriori, tables, reference, a_priori_digests })
    }
}
