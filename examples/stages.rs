//! The stages of a run, one by one: `cargo run --release --example stages [SESSION]`.

use arcframe::ingest::Setup;
use arcframe::{Config, Method};

fn main() -> arcframe::Result<()> {
    let example = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/two-source/session.csv");
    let setup = Setup::new(&Config::default())?;

    let session = setup.read(std::env::args_os().nth(1).unwrap_or(example.into()))?;
    println!("ingest: {}, {} observations", session.name(), session.observations().len());
    session.notes().iter().for_each(|note| println!("  {note}"));

    let edited = session.edit()?;
    println!("edit: {} clock breaks", edited.clock_breaks().len());
    edited.decisions().iter().for_each(|decision| println!("  {decision}"));

    let corrected = edited.correct()?;
    println!("correct: {} delays", corrected.model_delays_s().count());

    for method in [Method::Classical, Method::ArcNetwork] {
        let observables = corrected.observables(method)?;
        let solution = observables.solve()?;
        let (delays, sources) = (observables.table().len(), solution.sources().len());
        println!("solve: {method} gives {sources} sources from {delays} delays");
    }

    // `run` solves by all the usual methods side by side, as the command does.
    corrected.run()?.report()?.write("results")?;
    println!("report: results/report.html");
    Ok(())
}
