//! A program written against release 0.1.0, which uses all that it exported. Never change it: it must compile and pass
//! as it stands.

use arcframe::{Config, Corrected, Error, Method, Pipeline, Result, Session, Solution, Source};
use std::path::{Path, PathBuf};

struct Analysis<'a> {
    pipeline: Pipeline<'a>,
}

impl<'a> Analysis<'a> {
    fn new(config: &'a Config) -> Result<Self> {
        Ok(Self { pipeline: Pipeline::<'a>::new(config)? })
    }
}

fn read<'a>(pipeline: &'a Pipeline<'_>, path: &Path) -> Result<Session<'a>> {
    pipeline.ingest(path)
}

fn notes<'a>(session: &'a Session<'a>) -> Vec<&'a str> {
    session.notes().collect()
}

fn solve(corrected: &Corrected<'_>) -> Result<Vec<Solution>> {
    Method::ALL.iter().map(|&method| corrected.solve(method)).collect()
}

fn is_plain<T: Clone + std::fmt::Debug + Send + Sync + 'static>(_: &T) -> bool {
    true
}

#[test]
fn the_stages_run() -> std::result::Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let project = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut config = Config::load(project.join("pipeline.toml"))?;
    config.set("clocks.interval_min=120")?;
    let analysis = Analysis::new(&config)?;
    let session = read(&analysis.pipeline, &project.join("fixtures/two-source/session.csv"))?;
    let name: &str = session.name();
    assert!(name == "TWO-SOURCE-SIMULATED" && !notes(&session).is_empty());

    let corrected: Corrected<'_> = session.correct()?;
    assert_eq!(corrected.model_delays_s().filter(|delay_s: &f64| delay_s.abs() < 0.05).count(), 924);
    let solutions = solve(&corrected)?;
    let names: Vec<String> = solutions.iter().map(|solution| solution.method().to_string()).collect();
    assert_eq!(names, ["classical", "arc-equatorial", "arc-baseline", "arc-network"]);
    assert_eq!(Method::ALL, [Method::Classical, Method::ArcEquatorial, Method::ArcBaseline, Method::ArcNetwork]);
    assert_eq!(Method::ArcNetwork.name(), "arc-network");

    let (used, wrms_ps): (usize, Option<f64>) = (solutions[0].observations_used(), solutions[0].wrms_delay_ps());
    assert!(used > 900 && wrms_ps.is_some_and(|wrms_ps| wrms_ps < 40.0));
    let sources: Vec<Source> = solutions[0].sources();
    let Source { name, ra_deg, dec_deg, ra_cosdec_sigma_mas, dec_sigma_mas, correlation, observations, .. } =
        sources[0].clone();
    assert!(name == "SIM0001" && (ra_deg - 352.946).abs() < 1e-3 && (dec_deg - 75.119).abs() < 1e-3);
    assert!(ra_cosdec_sigma_mas < 1.0 && dec_sigma_mas < 1.0 && correlation.abs() < 1.0 && observations > 10_usize);
    assert!(sources == solutions[0].clone().sources() && is_plain(&solutions[0]) && is_plain(&config));

    let folder = tempfile::tempdir()?;
    corrected.report(&solutions, folder.path())?;
    assert!(folder.path().join("arc-network/sources.csv").exists());
    Ok(())
}

#[test]
fn errors_can_be_matched() {
    let mut config = Config::default();
    assert!(matches!(config.set("no.key=1"), Err(Error::Usage(_))));
    let cause = |error: Error| -> (PathBuf, String) {
        match error {
            Error::Input { file, place, cause } => (file, place + &cause),
            Error::Io { file, cause } => (file, format!("{:?}", cause.kind())),
            Error::NoSolution(cause) | Error::Usage(cause) => (PathBuf::new(), cause),
            other => (PathBuf::new(), other.to_string()),
        }
    };
    let absent = Pipeline::new(&config).unwrap().ingest("absent.csv").err().unwrap();
    assert_eq!(cause(absent), ("absent.csv".into(), "NotFound".into()));
    let _main: fn() -> std::process::ExitCode = arcframe::command_line;
}
