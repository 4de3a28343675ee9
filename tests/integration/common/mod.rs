//! Running the program as a user does, and reading what it writes.

pub mod eop;
pub mod netcdf;
mod publish;
pub mod server;
pub mod session;
pub mod sinex;
pub mod sky;

pub use publish::publish;
use serde_json::Value;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

/// A file of the real data.
pub fn data(relative: &str) -> String {
    let path = PathBuf::from(std::env::var_os("ARCFRAME_DATA").expect("set ARCFRAME_DATA")).join(relative);
    path.canonicalize().unwrap_or_else(|_| panic!("{} is missing", path.display())).display().to_string()
}

/// Every file in a folder of the real data.
pub fn data_files(folder: &str) -> Vec<String> {
    let entries = std::fs::read_dir(data(folder)).unwrap();
    let mut files: Vec<String> = entries.map(|entry| entry.unwrap().path().display().to_string()).collect();
    assert!(!files.is_empty());
    files.sort();
    files
}

/// A TOML file that names every a priori file of the real data.
pub fn all_a_priori_files() -> String {
    let files = [
        ("eop", "apriori/eopc04.1962-now"),
        ("stations", "apriori/vievsTrf.txt"),
        ("post_seismic", "apriori/ITRF2014-psd-vlbi.dat"),
        ("ocean_loading", "apriori/ocean_loading_TPXO72.blq"),
        ("antennas", "apriori/antenna-info.txt"),
        ("eccentricities", "apriori/ECCDAT.ecc"),
        ("source_names", "apriori/IVS_SrcNamesTable.txt"),
        ("gpt3", "apriori/gpt3_5.grd"),
        ("sources", "catalogues/icrf3sx.txt"),
    ];
    files.iter().map(|(key, file)| format!("apriori.{key} = '{}'\n", data(file))).collect()
}

/// A file of the project.
pub fn project(relative: &str) -> String {
    format!("{}/{relative}", env!("CARGO_MANIFEST_DIR"))
}

/// One row of a CSV file.
#[derive(Debug, Clone)]
pub struct Row(pub BTreeMap<String, String>);

impl Row {
    pub fn text(&self, column: &str) -> &str {
        self.0.get(column).unwrap_or_else(|| panic!("no column {column} in {:?}", self.0.keys()))
    }

    pub fn number(&self, column: &str) -> f64 {
        self.text(column).parse().unwrap_or_else(|_| panic!("{column} is no number in {self:?}"))
    }
}

/// An empty folder to work in.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|cause| panic!("{name}: {cause}"))
    }

    /// The program with its arguments: `words` split at spaces, each `{}` in them replaced by the next of `paths`.
    pub fn command(&self, words: &str, paths: &[&str]) -> Command {
        let mut paths = paths.iter();
        let fill =
            |word: &str| if word.contains("{}") { word.replace("{}", paths.next().unwrap()) } else { word.to_owned() };
        let mut command = Command::new(env!("CARGO_BIN_EXE_arcframe"));
        // No test sees the folder that the user has fetched, or the user's proxy.
        command.env("ARCFRAME_APRIORI", "none").env("no_proxy", "*");
        command.current_dir(self.0.path()).args(words.split_whitespace().map(fill));
        command
    }

    /// Runs the program, which must succeed, and returns its standard output.
    pub fn run(&self, words: &str, paths: &[&str]) -> String {
        let output = self.command(words, paths).output().unwrap();
        assert!(output.status.success(), "{words} {paths:?}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    /// Runs the program, which must write its results. It may withhold the estimates.
    pub fn run_or_withhold(&self, words: &str, paths: &[&str]) {
        let output = self.command(words, paths).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success() || message.contains("error: the estimates are withheld"), "{words}: {message}");
    }

    /// Runs the program, which must end with `status` and a message that holds all of `phrases`. Returns its
    /// standard output.
    pub fn refuse(&self, words: &str, paths: &[&str], status: i32, phrases: &[&str]) -> String {
        let output = self.command(words, paths).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{words}: {message}");
        phrases.iter().for_each(|phrase| assert!(message.contains(phrase), "{words}: `{phrase}` is not in: {message}"));
        String::from_utf8_lossy(&output.stdout).into()
    }

    pub fn table(&self, name: &str) -> Vec<Row> {
        csv::Reader::from_reader(self.read(name).as_bytes()).deserialize().map(|row| Row(row.unwrap())).collect()
    }

    pub fn summary(&self, folder: &str) -> Value {
        serde_json::from_str(&self.read(&format!("{folder}/summary.json"))).unwrap()
    }

    /// One method's entry in a run's summary.
    pub fn solution(&self, folder: &str, method: &str) -> Value {
        let summary = self.summary(folder);
        let found = summary["solutions"].as_array().unwrap().iter().find(|solution| solution["method"] == method);
        found.unwrap_or_else(|| panic!("no {method} in {summary:#}")).clone()
    }

    /// The `warnings[]` of a run's summary.
    pub fn warnings(&self, folder: &str) -> Vec<Value> {
        self.summary(folder)["warnings"].as_array().unwrap().clone()
    }

    /// Their kinds.
    pub fn warning_kinds(&self, folder: &str) -> Vec<String> {
        self.warnings(folder).iter().map(|warning| warning["kind"].as_str().unwrap().to_owned()).collect()
    }

    /// The sources of `classical` by which a run's verdict and the manual judge a session: those with 50 delays, or all
    /// if there are fewer than ten of those. A source that has moved does not count.
    pub fn judged_sources(&self, folder: &str) -> sky::Sky {
        let (mut all, warnings) = (self.sky(&format!("{folder}/classical/sources.csv")), self.warnings(folder));
        all.retain(|name, _| warnings.iter().all(|warning| warning["source"] != **name));
        let mut judged = all.clone();
        judged.retain(|_, position| position.observations >= 50);
        if judged.len() >= 10 { judged } else { all }
    }

    /// The positions in a `sources.csv`.
    pub fn sky(&self, name: &str) -> sky::Sky {
        self.table(name).iter().map(|row| (row.text("name").to_owned(), sky::Position::of(row))).collect()
    }
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
}

/// The archive of a real database, by its name.
pub fn database(name: &str) -> String {
    let mut paths = ["vgosdb", "more-sessions"].into_iter().flat_map(data_files);
    paths.find(|path| path.contains(&format!("/{name}."))).unwrap()
}

/// Unpacks the `.tgz` archive of a database afresh into `db/`, and returns the database's folder.
pub fn unpack(folder: &Folder, archive: &str) -> PathBuf {
    let _ = std::fs::remove_dir_all(folder.path("db"));
    let file = std::fs::File::open(archive).unwrap();
    tar::Archive::new(flate2::read::GzDecoder::new(file)).unpack(folder.path("db")).unwrap();
    folder.path("db").join(Path::new(archive).file_stem().unwrap())
}

/// A folder whose `real.toml` takes every a priori file from the real data.
#[cfg(unix)]
pub fn with_files() -> Folder {
    let folder = Folder::new();
    for (part, files) in [
        ("apriori", "apriori"),
        ("itrf2020", "itrf2020"),
        ("loading", "loading"),
        ("icrf3sx.txt", "catalogues/icrf3sx.txt"),
    ] {
        std::fs::create_dir_all(folder.path("files")).unwrap();
        std::os::unix::fs::symlink(data(files), folder.path("files").join(part)).unwrap();
    }
    folder.write("real.toml", "apriori.folder = 'files'\nrun.methods = ['classical']\n");
    folder
}

pub fn rms(values: impl IntoIterator<Item = f64>) -> f64 {
    let squares: Vec<f64> = values.into_iter().map(|value| value * value).collect();
    (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()
}
