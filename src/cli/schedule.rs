//! `arcframe schedule`.

use super::settings::Overrides;
use arcframe::Result;
use arcframe::schedule::{self, Plan};
use std::path::PathBuf;

/// Plan a session that real antennas can observe, and predict its errors.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  arcframe schedule --set network.template=r1948.skd --out plan\n  arcframe schedule pair.toml --out plan && arcframe simulate plan/scenario.toml --out sim"
)]
pub struct Schedule {
    /// The plan. It needs network.template, or network.catalogues and network.antennas.
    #[arg(value_name = "PLAN.toml")]
    plan: Option<PathBuf>,
    #[command(flatten)]
    overrides: Overrides,
    /// The folder for the schedule and its prediction.
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

impl Schedule {
    pub fn execute(self) -> Result<()> {
        let plan: Plan = self.overrides.apply(self.plan.as_deref())?;
        super::deliver(&schedule::Schedule::new(&plan)?.report()?, &self.out)?;
        let mut advice =
            format!("To simulate it: arcframe simulate {} --out DIR\n", self.out.join("scenario.toml").display());
        let of_parallax = self.out.join("scenario-parallax.toml");
        if !plan.astrometry.targets.is_empty() && of_parallax.exists() {
            advice += &format!("To simulate a parallax: arcframe simulate {} --out DIR\n", of_parallax.display());
        }
        super::show(&advice)
    }
}
