//! The stages of a run, one by one: `cargo run --release --example stages [SESSION]`.

use arcframe::{Config, Method, Pipeline};

fn main() -> arcframe::Result<()> {
    let example = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/two-source/session.csv");
    let config = Config::default();
    let pipeline = Pipeline::new(&config)?;

    let session = pipeline.ingest(std::env::args_os().nth(1).unwrap_or(example.into()))?;
    println!("ingest: {}", session.name());
    session.notes().for_each(|note| println!("  {note}"));

    let corrected = session.correct()?;
    println!("correct: {} delays", corrected.model_delays_s().count());

    let solutions = [corrected.solve(Method::Classical)?, corrected.solve(Method::ArcNetwork)?];
    for solution in &solutions {
        println!(
            "{}: {} sources from {} observations",
            solution.method(),
            solution.sources().len(),
            solution.observations_used()
        );
    }

    corrected.report(&solutions, "results")?;
    println!("report: results/report.html");
    Ok(())
}
