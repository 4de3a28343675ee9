//! `arcframe run`.

use super::sessions::SessionArguments;
use arcframe::edit::Edited;
use arcframe::ingest::Setup;
use arcframe::solve::Solution;
use arcframe::stack::find_sessions;
use arcframe::{Error, Result};

/// Solve one session, or many together, for source positions.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  arcframe run pipeline.toml\n  arcframe run 20APR06XA.tgz --method classical --method arc-network --out results\n  \
    arcframe run 20JAN02XE_N005 --set apriori.eop=eopc04.1962-now\n  arcframe run 20APR06XA.tgz 20APR06XU.tgz --together\n  \
    arcframe run sessions/ --out global"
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
