//! `arcframe run`.

use super::sessions::SessionArguments;
use arcframe::edit::Edited;
use arcframe::ingest::Setup;
use arcframe::referencing::ReferencedSession;
use arcframe::solve::Solution;
use arcframe::stack::find_sessions;
use arcframe::{Config, Error, Result};
use std::path::Path;

/// Solve one session, or many together, for source positions.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  arcframe run pipeline.toml\n  arcframe run 20APR06XA.tgz --method classical --method arc-network --out results\n  \
    arcframe run 20JAN02XE_N005 --set apriori.eop=eopc04.1962-now\n  arcframe run 20APR06XA.tgz 20APR06XU.tgz --together\n  \
    arcframe run sessions/ --out global\n  arcframe run multiview.TBOUT settings.toml"
)]
pub struct Run {
    #[command(flatten)]
    arguments: SessionArguments,
}

impl Run {
    pub fn execute(self) -> Result<()> {
        let config = self.arguments.config()?;
        let out = &config.run.out;
        let sessions = find_sessions(&config.run.sessions, out)?;
        if let [only] = &sessions[..]
            && ReferencedSession::is_in(only)
        {
            return run_phase_referenced(&config, only);
        }
        if sessions.len() > 1 && !config.run.together {
            return super::deliver_stack(
                &Setup::new(&config)?.reduce_and_stack(&sessions, &out.join("normals"))?,
                &config,
            );
        }
        keep_freed_memory();
        // Within the pool, work is shared without putting a thread to sleep each time.
        rayon::scope(|_| {
            let run = Edited::read(&config, &sessions)?.correct()?.run()?;
            let report = run.report()?;
            super::deliver(&report, out)?;
            let outcome = refuse_withheld(&run).and_then(|()| super::refuse_warnings(&config, run.warnings().iter()));
            // The program need not wait until their memory is free.
            rayon::spawn(move || drop((run, report)));
            outcome
        })
    }
}

/// Finds the target's position from an AIPS SN table or a CSV session of residual phases.
fn run_phase_referenced(config: &Config, path: &Path) -> Result<()> {
    let solution = ReferencedSession::read(&Setup::new(config)?, path)?.solve()?;
    super::deliver(&solution.report()?, &config.run.out)?;
    if config.checks.strict && !solution.warnings().is_empty() {
        return Err(Error::NoSolution("the run is strict, and has warnings about its calibrators".into()));
    }
    Ok(())
}

/// An error if failed checks have withheld the estimates of every method, so that no script takes the run for done.
fn refuse_withheld(run: &arcframe::solve::Run) -> Result<()> {
    match run.warnings().iter().find(|warning| warning.withholds_results()) {
        Some(warning) if run.solutions().iter().all(Solution::is_withheld) => {
            Err(Error::NoSolution(format!("the estimates are withheld, for the warning {}", warning.kind())))
        }
        _ => Ok(()),
    }
}

/// The allocator of glibc gives freed memory back to the system, and every pass would fault it in again. Once it has
/// freed a large block, it keeps that much. The block is never touched, so it takes no memory.
fn keep_freed_memory() {
    let mut block = Vec::<u8>::new();
    let _ = block.try_reserve_exact(30 << 20);
    std::hint::black_box(block);
}
