//! The jobs of the benchmark `commands`, as a Rust program does them. Their files are in the current folder.

use arcframe::astrometry::Series;
use arcframe::catalogues::{self, Catalogue};
use arcframe::fetch::{Fate, Fetch};
use arcframe::ingest::Setup;
use arcframe::referencing::ReferencedSession;
use arcframe::report::Report;
use arcframe::schedule::Schedule;
use arcframe::settings::{CompareConfig, SettingsFile};
use arcframe::simulate::Simulation;
use arcframe::stack::{find_normal_equations, find_sessions};
use arcframe::{Config, Result};
use std::path::Path;

const OUT: &str = "results";

/// Does a job, and writes the files that its command would.
pub fn call(name: &str) -> Result<()> {
    let setup = || Setup::new(&Config::default());
    match name {
        "inspect" => setup()?.inspect("session.csv").map(drop),
        "model" => setup()?.read("session.csv")?.edit()?.correct()?.write_terms("results.csv"),
        "reduce" => {
            setup()?.reduce_to_files(&find_sessions(&["sessions".into()], OUT.as_ref())?, OUT.as_ref()).map(drop)
        }
        "fetch" => fetch(),
        _ => report(name)?.write(OUT),
    }
}

/// The report of a job that has one.
fn report(name: &str) -> Result<Report> {
    match name {
        "run" => run(&Config::load("job.toml")?),
        "phase_reference" => {
            ReferencedSession::read(&Setup::new(&Config::default())?, "session.csv")?.solve()?.report()
        }
        "stack" => {
            let files = find_normal_equations(&["normals".into()])?;
            Setup::new(&Config::load("job.toml")?)?.stack_files(&files)?.report()
        }
        "parallax" => Series::read(["series.csv"])?.fit(&Config::default())?.report(),
        "compare" => {
            Ok(Catalogue::read("a.csv")?.compare(&Catalogue::read("b.csv")?, &CompareConfig::default())?.report)
        }
        "combine" => Ok(catalogues::combine(&SettingsFile::load("job.toml")?)?.report),
        "link" => Ok(catalogues::link(&SettingsFile::load("job.toml")?)?.report),
        "schedule" => Schedule::new(&SettingsFile::load("job.toml")?)?.report(),
        "simulate" => Simulation::new(&SettingsFile::load("job.toml")?)?.report(),
        _ => panic!("there is no job `{name}`"),
    }
}

/// Solves one session, or stacks several.
fn run(config: &Config) -> Result<Report> {
    let setup = Setup::new(config)?;
    match &find_sessions(&config.run.sessions, OUT.as_ref())?[..] {
        [only] => setup.read(only)?.edit()?.correct()?.run()?.report(),
        several => setup.reduce_and_stack(several, &Path::new(OUT).join("normals"))?.report(),
    }
}

fn fetch() -> Result<()> {
    let mut settings = Fetch::default();
    settings.addresses = Some("addresses.tsv".into());
    let names = std::fs::read_to_string("names.txt").unwrap();
    let downloads = settings.sessions(&Vec::from_iter(names.split(' ')), OUT.as_ref())?;
    assert!(!downloads.iter().any(|download| matches!(download.fate, Fate::Failed(_))));
    Ok(())
}
