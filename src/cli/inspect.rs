//! `arcframe inspect`.

use super::settings::Overrides;
use crate::config::Config;
use crate::error::{Error, Result};
use crate::formats::input::Inputs;
use crate::pipeline::Prepared;
use crate::report::inspection;
use crate::solve::Method;
use std::path::PathBuf;

/// Say what a session holds, and which methods it supports.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  arcframe inspect 20APR06XA.tgz")]
pub struct Inspect {
    /// The session: vgosDB, NGS or CSV.
    session: PathBuf,
    /// A TOML file with the settings under which the methods are tried.
    #[arg(long, value_name = "FILE.toml")]
    config: Option<PathBuf>,
    #[command(flatten)]
    overrides: Overrides,
}

impl Inspect {
    pub fn execute(self) -> Result<()> {
        let mut inputs = Inputs::default();
        let config: Config = self.overrides.apply(self.config.as_deref(), &mut inputs)?;
        let prepared = Prepared::new(&config, &mut inputs)?;
        let mut session = crate::formats::read_session(&self.session, &mut inputs)?;
        super::show(&inspection::contents(&session, &config.sites))?;
        let solved = prepared.apriori.apply(&mut session).and_then(|()| prepared.solve(&session, Method::ALL));
        match solved {
            Ok(solved) => super::show(&inspection::methods(&solved)),
            Err(Error::NoSolution(cause)) => super::show(&inspection::no_method(&session, &cause)),
            // Bad input is bad for every command.
            Err(error) => super::show(&inspection::notes(&session)).and(Err(error)),
        }
    }
}
