//! What a `.neq` file records of its settings, so that a run can resume and a stack can tell what it is adding up.

use super::find::{has_extension, visible_entries};
use crate::base::error::Result;
use crate::base::records::Provenance;
use crate::base::time::Epoch;
use crate::formats::files::input::sha256;
use crate::formats::files::output::PROGRAM;
use crate::formats::results::neq::ModelRecord;
use crate::formats::text::toml_file::Document;
use crate::ingest::Setup;
use crate::settings::{Config, DelayKind, EopSource};
use serde_json::{Value, json};
use std::ffi::OsString;
use std::path::Path;

/// The number of hexadecimal digits that are kept of the session's part of the hash: 64 bits.
const SESSION_DIGEST_DIGITS: usize = 16;

impl Setup {
    /// Returns a hash of everything that a session's reduction depends on, apart from the content of the session's
    /// files. The hash is stored in the `.neq` file. If a later run computes a different one, it reduces the session
    /// again.
    ///
    /// The result is two hashes, separated by a space. The first covers what all sessions share, such as the settings.
    /// The second covers this session's vgosDB wrapper names, and the rows of the a priori Earth orientation table that
    /// its `span` needs. Only those rows count, so that extending the table does not make every session out of date.
    pub(super) fn settings_digest(&self, session: &Path, span: [Epoch; 2]) -> Result<String> {
        let session_inputs = format!("{:?} {}", wrapper_names(session), self.apriori().eop_rows(span.into()));
        let session_digest = sha256(session_inputs.as_bytes());
        Ok(format!("{} {}", self.common_digest()?, &session_digest[..SESSION_DIGEST_DIGITS]))
    }

    /// Returns a SHA-256 digest of the inputs that all sessions have in common: the program's release, the settings and
    /// the contents of the a priori files.
    ///
    /// Each file of normal equations stores this digest. If a later run computes a different digest, the file is out of
    /// date. Needless recomputation is avoided in two ways. Settings that cannot change the equations, such as those of
    /// the report, are left out of the digest. So are the paths of files, since a file may merely have been moved.
    pub(super) fn common_digest(&self) -> Result<String> {
        let mut config = settings_of_reduction(self.config());
        // The setting `apriori.eop` may be a keyword in place of a path. Save the keyword before the paths are cleared.
        // The strings "session" and "none" enter the stored digests, so they must never change.
        let eop_keyword = match config.apriori.eop {
            Some(EopSource::Session) => Some("session"),
            Some(EopSource::None) => Some("none"),
            Some(EopSource::File(_)) | None => None,
        };
        config.apriori = config.apriori.without_files();

        let mut file_digests = self.apriori().digests();
        // A schedule file supplies the scans' lengths. Its content counts too, and `take` removes its path.
        if let Some(schedule) = config.sites.schedule.take() {
            let checksums = self.inputs().checksums.iter().filter(|input| input.path == schedule);
            file_digests.extend(checksums.map(|input| input.sha256.clone()));
        }
        let description = format!("{PROGRAM}\n{}\n{eop_keyword:?}\n{}", config.text()?, file_digests.join("\n"));
        Ok(sha256(description.as_bytes()))
    }

    /// Describes the delay model that the settings select, as pairs of key and value. The record is stored with each
    /// session's normal equations. A global solution compares the records, and refuses to mix different models.
    ///
    /// The record has every setting of the `[model]` section, and the name of the sub-daily Earth orientation model.
    /// For each effect that needs an a priori file, it says only whether there is a file. A new edition of a file thus
    /// counts as the same model. A priori positions and Earth orientation are not recorded, because the solution
    /// corrects them.
    pub(super) fn model_record(&self) -> ModelRecord {
        let mut record = ModelRecord::default();
        if let Value::Object(section) = json!(self.config().model) {
            for (key, value) in section {
                let text = if let Value::String(word) = value { word } else { value.to_string() };
                record.insert(format!("model.{key}"), text);
            }
        }
        // The settings may name a file, or leave it to be found in a folder of standard files. `name_files` writes the
        // paths found there into `files`.
        let mut files = self.config().apriori.clone();
        // A provenance says where one session's a priori values came from. The record must depend on the settings
        // alone, and not on the session, so a blank provenance is passed.
        let blank_provenance = Provenance::default();
        self.apriori().name_files(&mut files, &blank_provenance);
        for (key, file) in [
            ("antennas", files.antennas),
            ("atmospheric_tide", files.atmospheric_tide),
            ("gpt3", files.gpt3),
            ("gravitational_deformation", files.gravitational_deformation),
            ("ocean_loading", files.ocean_loading),
            ("ocean_pole_tide", files.ocean_pole_tide),
        ] {
            record.insert(format!("apriori.{key}"), if file.is_some() { "given" } else { "absent" });
        }
        record.insert("apriori.subdaily_eop", self.apriori().subdaily_model());
        if self.config().observables.delay == Some(DelayKind::Phase) {
            record.mark_as_by_phases();
        }
        record
    }
}

/// Returns a copy of the settings in which all that cannot change a session's normal equations is reset to its default.
/// If the hash of this copy changes, the session must be analysed again to remake its normal equations.
///
/// A user can therefore change the settings of the global solution or of the report without repeating that work.
fn settings_of_reduction(config: &Config) -> Config {
    let mut relevant = config.clone();
    relevant.run = Default::default();
    relevant.comparison = Default::default();
    relevant.checks = Default::default();
    relevant.output = Default::default();
    relevant.histories = Default::default();
    relevant.global = Default::default();
    // These keys act only in a plan, or in the fit of a target's motion.
    relevant.astrometry.error_floors = Config::default().astrometry.error_floors;
    for target in &mut relevant.astrometry.targets {
        target.hold.clear();
        target.flux_jy = None;
    }
    // Of `[run]`, only the methods of analysis matter, and their order does not.
    relevant.run.methods = config.methods();
    relevant.run.methods.sort();
    relevant
}

/// Lists the wrapper (`.wrp`) files in a vgosDB folder. The list is empty if `session` is not a folder.
///
/// The names go into the hash that decides whether a session must be reduced again. A new wrapper means a new version
/// of the session, even though every file that was read before is unchanged.
fn wrapper_names(session: &Path) -> Vec<OsString> {
    let entries = visible_entries(session).unwrap_or_default();
    let wrappers = entries.iter().filter(|entry| has_extension(entry, "wrp"));
    wrappers.filter_map(|wrapper| wrapper.file_name()).map(OsString::from).collect()
}
