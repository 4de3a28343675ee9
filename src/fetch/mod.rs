//! Downloads of a priori files, of sessions and of sked's catalogues. No other module touches the network.
//!
//! 1. A table gives each file's name and the addresses that may have it. The user's own rows, or a mirror, can replace
//!    them.
//! 2. The addresses are tried in turn. A server is told which version the folder has, so that it can answer
//!    "unchanged".
//! 3. What arrives is read by the reader of its format, and compared with the old file for signs of being cut off.
//! 4. Only then does it replace the old file, in one step.
//!
//! ```no_run
//! use arcframe::fetch::{Fetch, usual_folder};
//!
//! let mut fetch = Fetch::default();
//! fetch.mirror = Some("http://127.0.0.1:8000".into());
//! for download in fetch.apriori(&usual_folder()?, None)?.iter().chain(&fetch.sessions(&["20APR06XA"], ".".as_ref())?) {
//!     println!("{}: {:?}", download.path.display(), download.fate);
//! }
//! # Ok::<(), arcframe::Error>(())
//! ```

mod addresses;
mod http;
mod names;
mod proxy;
mod store;
mod verification;

pub use addresses::ADDRESSES;

use crate::base::error::{Error, Result};
use crate::base::time::Epoch;
use crate::formats::files::input::{Inputs, MAX_FILE_BYTES};
use crate::formats::text::TextFile;
use crate::settings::{Config, NO_FOLDER};
use addresses::{FileKind, WantedFile};
use names::DatabaseName;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// The environment variable that names the default a priori folder. `none` switches that folder off.
const FOLDER_VARIABLE: &str = "ARCFRAME_APRIORI";

/// How to download.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Fetch {
    /// A server that stands in for every address.
    pub mirror: Option<String>,
    /// A table in the form of [`ADDRESSES`]. Its rows replace the built-in ones of their kind.
    pub addresses: Option<PathBuf>,
    /// How long a server may be silent.
    pub timeout: Duration,
    /// How often a download that fails is tried again.
    pub retries: u32,
    /// The largest file that is taken.
    pub max_bytes: u64,
}

impl Default for Fetch {
    fn default() -> Self {
        Self { mirror: None, addresses: None, timeout: Duration::from_secs(30), retries: 2, max_bytes: MAX_FILE_BYTES }
    }
}

/// What became of one file.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Download {
    /// The path that the file has, or would have.
    pub path: PathBuf,
    /// The outcome of the download.
    pub fate: Fate,
}

/// The outcome of one download. Only a `Downloaded` file replaces one that was there before.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fate {
    /// The file was downloaded.
    Downloaded,
    /// The folder already has the server's version.
    Unchanged,
    /// No address has it, and a run can do without.
    Absent,
    /// No address gave a valid file. The text says why.
    Failed(String),
}

/// The folder that `arcframe fetch apriori` fills, whether it exists or not: that of the variable `ARCFRAME_APRIORI`,
/// or else `arcframe/apriori` in the user's folder for data.
///
/// # Errors
/// If the variable is `none`, or the user has no home.
pub fn usual_folder() -> Result<PathBuf> {
    let folder =
        path_in_variable(FOLDER_VARIABLE).or_else(|| Some(user_data_folder()?.join("arcframe").join("apriori")));
    match folder {
        Some(folder) if folder != Path::new(NO_FOLDER) => Ok(folder),
        _ => Err(Error::Usage(format!(
            "there is no usual a priori folder; name one with --out, or in {FOLDER_VARIABLE}"
        ))),
    }
}

/// The folder in which this user's programs keep their data, by the convention of Linux, Windows or macOS. `None` if
/// the user has no home.
fn user_data_folder() -> Option<PathBuf> {
    if let Some(folder) = path_in_variable("XDG_DATA_HOME").or_else(|| path_in_variable("LOCALAPPDATA")) {
        return Some(folder);
    }
    let within_home = if cfg!(target_os = "macos") { "Library/Application Support" } else { ".local/share" };
    Some(path_in_variable("HOME")?.join(within_home))
}

/// The path in an environment variable; `None` if that is unset or empty.
fn path_in_variable(name: &str) -> Option<PathBuf> {
    std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}

/// Sets an unset `apriori.folder` to the [`usual_folder`], if that exists. The command line and Python do so.
///
/// ```
/// let mut config = arcframe::Config::default();
/// config.set("apriori.folder=none")?;
/// arcframe::fetch::use_fetched_folder(&mut config);
/// assert_eq!(config.apriori.folder, Some("none".into()));
/// # Ok::<(), arcframe::Error>(())
/// ```
pub fn use_fetched_folder(config: &mut Config) {
    if config.apriori.folder.is_none()
        && let Ok(folder) = usual_folder()
        && folder.is_dir()
    {
        config.apriori.folder = Some(folder.into());
    }
}

impl Fetch {
    /// Fills a folder with a priori files. With `days`, it also gets the daily files of VMF3 from the first to the
    /// last.
    ///
    /// # Errors
    /// If the table of addresses is wrong, or the folder cannot be written. A download that fails is a [`Fate`].
    pub fn apriori(&self, folder: &Path, days: Option<[Epoch; 2]>) -> Result<Vec<Download>> {
        if days.is_some_and(|[first, last]| last < first) {
            return Err(Error::Usage("the last day is before the first".into()));
        }
        let mut wanted = self.table_of_addresses()?;
        wanted.retain(|file| matches!(file.kind, FileKind::Apriori(_)));
        let daily_patterns: Vec<WantedFile> = wanted.extract_if(.., |file| file.is_daily()).collect();
        if let Some([first, last]) = days {
            // A session that ends after 18 h needs the first sample of the next day.
            for day_mjd in first.mjd_utc() as i32..=last.mjd_utc() as i32 + 1 {
                wanted.extend(daily_patterns.iter().map(|pattern| pattern.for_day(day_mjd)));
            }
        }
        self.download(&wanted, folder)
    }

    /// Gets IVS databases by their names, such as `20APR06XA` or `20230511-r41102`.
    ///
    /// # Errors
    /// As for [`Fetch::apriori`], or if a name has neither form.
    pub fn sessions(&self, names: &[impl AsRef<str>], folder: &Path) -> Result<Vec<Download>> {
        let mut patterns = self.table_of_addresses()?;
        patterns.retain(|file| file.kind == FileKind::Session);
        let wanted: Vec<WantedFile> =
            names.iter().map(|name| session_file(name.as_ref(), &patterns)).collect::<Result<_>>()?;
        self.download(&wanted, folder)
    }

    /// Fills a folder with the catalogues that `network.catalogues` needs: those of sked, and TU Wien's for VGOS with
    /// the standard frequency set-up.
    ///
    /// # Errors
    /// As for [`Fetch::apriori`].
    pub fn catalogues(&self, folder: &Path) -> Result<Vec<Download>> {
        let mut wanted = self.table_of_addresses()?;
        wanted.retain(|file| file.kind == FileKind::Catalogue);
        self.download(&wanted, folder)
    }

    /// Every file that can be downloaded, with its addresses: the built-in table, as the user's own table and mirror
    /// change it.
    fn table_of_addresses(&self) -> Result<Vec<WantedFile>> {
        let users_table = match &self.addresses {
            Some(path) => Some(TextFile::read(path, &mut Inputs::default())?),
            None => None,
        };
        addresses::table(users_table.as_ref(), self.mirror.as_deref())
    }

    /// Downloads the `wanted` files into a folder, one after the other, and says what became of each. Only a fault of
    /// that folder is an error.
    fn download(&self, wanted: &[WantedFile], folder: &Path) -> Result<Vec<Download>> {
        let mut store = store::Store::open(folder)?;
        let mut client = http::Client::new(self.timeout, self.retries, self.max_bytes.min(MAX_FILE_BYTES));
        wanted.iter().map(|file| store.fetch(file, &mut client)).collect()
    }
}

/// The file to download for the IVS database that a user named. `patterns` are the table's rows for sessions: the first
/// gives the file's name, and all give addresses. It is an error if the name is not that of a database, or if there are
/// no such rows.
fn session_file(given_name: &str, patterns: &[WantedFile]) -> Result<WantedFile> {
    let Some(database) = DatabaseName::parse(given_name) else {
        let cause = format!("`{given_name}` is not the name of an IVS database, such as 20APR06XA or 20230511-r41102");
        return Err(Error::Usage(cause));
    };
    let Some(first) = patterns.first() else {
        return Err(Error::Usage("the table of addresses has none for sessions".into()));
    };
    let addresses = patterns.iter().flat_map(|pattern| pattern.addresses.clone()).collect();
    let pattern = WantedFile { addresses, ..first.clone() };
    Ok(pattern.filled("{name}", &database.name).filled("{yyyy}", &database.date.year.to_string()))
}
