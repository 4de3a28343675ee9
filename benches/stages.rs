//! The stages of one run: `ARCFRAME_DATA=DIR cargo bench --bench stages`.

use arcframe::ingest::Setup;
use arcframe::{Config, Method, Result};
use std::path::PathBuf;
use std::process::Command;
use std::time::Instant;

const ROUNDS: usize = 9;

/// Prints the median time of a stage. The time to make its input is not counted.
fn time<I, T>(name: &str, input: impl Fn() -> Result<I>, stage: impl Fn(I) -> Result<T>) -> Result<()> {
    let mut seconds = Vec::new();
    for _ in 0..ROUNDS {
        let (input, start) = (input()?, Instant::now());
        stage(input)?;
        seconds.push(start.elapsed().as_secs_f64());
    }
    seconds.sort_by(f64::total_cmp);
    println!("  {name:<40}{:7.1} ms", 1e3 * seconds[ROUNDS / 2]);
    Ok(())
}

fn main() -> Result<()> {
    let data = PathBuf::from(std::env::var_os("ARCFRAME_DATA").expect("set ARCFRAME_DATA to the folder of real data"));
    let (setup, out) = (Setup::new(&Config::default())?, tempfile::tempdir().unwrap());
    for name in ["20APR06XA", "14MAY06XA"] {
        println!("{name}");
        let path = data.join(format!("vgosdb/{name}.tgz"));
        let edit = || setup.read(&path)?.edit();
        time("ingest and edit, from the archive", || Ok(()), |()| edit())?;
        time("correct", edit, |edited| edited.correct())?;
        let edited = edit()?;
        for method in [Method::Classical, Method::ArcNetwork] {
            time(method.name(), || edited.correct(), |corrected| corrected.solve(method))?;
        }
        let classical = edited.correct()?.solve_each(&[Method::Classical])?;
        time("report of classical", || Ok(()), |()| classical.report()?.write(out.path()))?;

        let together = || edit()?.correct()?.solve_each(Method::ALL)?.report()?.write(out.path());
        time("four methods and files, side by side", || Ok(()), |()| together())?;
        let command_line = |mut command: Command| {
            command.env("ARCFRAME_APRIORI", "none").arg("run").arg(&path).arg("--out").arg(out.path());
            command.args(Method::ALL.iter().flat_map(|method| ["--method", method.name()]));
            assert!(command.output().unwrap().status.success());
            Ok(())
        };
        time("the same by the command line", || Ok(Command::new(env!("CARGO_BIN_EXE_arcframe"))), command_line)?;
    }
    Ok(())
}
