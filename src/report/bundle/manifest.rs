//! The hidden list of the files that arcframe wrote in a folder of results.

use crate::base::error::Result;
use crate::formats::files::input::Inputs;
use crate::formats::files::output::Draft;
use serde::{Deserialize, Serialize};
use std::path::{Component, Path};

const NAME: &str = ".arcframe-files.json";
const FORMAT: u32 = 1;

/// The commands that write a folder of results.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Command {
    /// `run` and `stack`, which write the same files.
    Run,
    Compare,
    Combine,
    Link,
    Parallax,
    Simulate,
    Schedule,
}

/// One file that a command wrote.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Record {
    /// Within the folder, with `/` after a method's name.
    pub name: String,
    pub command: Command,
    /// A stored list may have none. The file then counts as the user's.
    pub sha256: Option<String>,
}

impl Record {
    /// Whether the file is known to be as it was written.
    pub fn is_unchanged(&self, folder: &Path) -> bool {
        self.sha256.is_some() && self.sha256 == digest_of(&folder.join(&self.name))
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Manifest {
    format: u32,
    /// After a killed run, a name may be here twice: with its old content and its new.
    pub files: Vec<Record>,
}

impl Manifest {
    pub fn of(files: Vec<Record>) -> Self {
        Self { format: FORMAT, files }
    }

    /// The listed files that are still in the folder. Without a list that can be read, there are none.
    pub fn read(folder: &Path) -> Self {
        let path = folder.join(NAME);
        if !path.exists() {
            return Self::of(Vec::new());
        }
        let Some(mut manifest) = Self::parse(&path) else {
            tracing::warn!("{} cannot be read, so no earlier result is removed.", path.display());
            return Self::of(Vec::new());
        };
        manifest.files.retain(|record| stays_inside(&record.name) && folder.join(&record.name).is_file());
        manifest
    }

    /// `None` unless the path is a file that holds a list in our format.
    fn parse(path: &Path) -> Option<Self> {
        if !path.is_file() {
            return None;
        }
        let bytes = Inputs::default().read(path).ok()?;
        serde_json::from_slice::<Self>(&bytes).ok().filter(|manifest| manifest.format == FORMAT)
    }

    pub fn write(&self, folder: &Path) -> Result<()> {
        Draft::new(&folder.join(NAME), format!("{:#}\n", serde_json::json!(self)).as_bytes())?.publish()
    }
}

/// Whether a name cannot lead out of its folder, as `../x` or `/x` would.
fn stays_inside(name: &str) -> bool {
    Path::new(name).components().all(|part| matches!(part, Component::Normal(_)))
}

/// The SHA-256 of a file that can be read. A link has none: arcframe writes no links, so it is the user's.
pub fn digest_of(path: &Path) -> Option<String> {
    if !path.is_file() || path.is_symlink() {
        return None;
    }
    let mut inputs = Inputs::default();
    inputs.read(path).ok()?;
    inputs.checksums.pop().map(|checksum| checksum.sha256)
}
