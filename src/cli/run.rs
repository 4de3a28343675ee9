//! `arcframe run`.

use super::sessions::SessionArguments;
use arcframe::Result;
use arcframe::ingest::Setup;
use arcframe::stack::find_sessions;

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
        let (out, setup) = (&config.run.out, Setup::new(&config)?);
        let sessions = find_sessions(&config.run.sessions, out)?;
        if sessions.len() > 1 && !config.run.together {
            return super::deliver_stack(&setup.reduce_and_stack(&sessions, &out.join("normals"))?, &config);
        }
        let run = setup.read_together(&sessions)?.correct()?.run()?;
        super::deliver(&run.report()?, out)?;
        super::refuse_warnings(&config, run.warnings().iter())
    }
}
