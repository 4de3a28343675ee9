//! The stages of one run: `ARCFRAME_DATA=DIR cargo bench --bench stages`.

use arcframe::{Config, Method, Pipeline, Result};
use std::path::PathBuf;
use std::time::Instant;

const ROUNDS: usize = 9;

/// Prints the median time of a stage, and returns its result.
fn timed<T>(name: &str, stage: impl Fn() -> Result<T>) -> Result<T> {
    let mut seconds = Vec::new();
    for _ in 0..ROUNDS {
        let start = Instant::now();
        stage()?;
        seconds.push(start.elapsed().as_secs_f64());
    }
    seconds.sort_by(f64::total_cmp);
    println!("  {name:<32}{:6.1} ms", 1e3 * seconds[ROUNDS / 2]);
    stage()
}

fn main() -> Result<()> {
    let data = PathBuf::from(std::env::var_os("ARCFRAME_DATA").expect("set ARCFRAME_DATA to the folder of real data"));
    let (config, out) = (Config::default(), tempfile::tempdir().unwrap());
    let pipeline = Pipeline::new(&config)?;
    for name in ["20APR06XA", "14MAY06XA"] {
        println!("{name}");
        let session = timed("ingest, from the archive", || pipeline.ingest(data.join(format!("vgosdb/{name}.tgz"))))?;
        let corrected = timed("correct", || session.correct())?;
        let classical = [timed("classical", || corrected.solve(Method::Classical))?];
        timed("arc-network", || corrected.solve(Method::ArcNetwork))?;
        timed("arc-baseline, with its classical", || corrected.solve(Method::ArcBaseline))?;
        timed("report of classical", || corrected.report(&classical, out.path()))?;
    }
    Ok(())
}
