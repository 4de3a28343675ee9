//! `arcframe fetch`.

use arcframe::fetch::{self, Download, Fate};
use arcframe::{Epoch, Error, Result};
use std::path::PathBuf;
use std::time::Duration;

/// Download a priori files, sessions or the catalogues for scheduling. No other command uses the network.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  arcframe fetch apriori && arcframe fetch session 20APR06XA && arcframe run 20APR06XA.tgz"
)]
pub struct Fetch {
    #[command(subcommand)]
    what: What,
}

#[derive(clap::Subcommand)]
enum What {
    /// Fill the a priori folder, or bring it up to date.
    #[command(after_help = "Example:\n  arcframe fetch apriori --vmf3 2020-04-06 2020-04-07")]
    Apriori {
        /// The folder to fill [default: the one that runs use when apriori.folder is unset].
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
        /// Also get site-wise VMF3 for these days.
        #[arg(long, num_args = 2, value_names = ["FIRST", "LAST"], action = clap::ArgAction::Set)]
        vmf3: Vec<Epoch>,
        #[command(flatten)]
        servers: Servers,
    },
    /// Get IVS databases.
    #[command(after_help = "Example:\n  arcframe fetch session 20APR06XA 20230511-r41102 --out sessions")]
    Session {
        /// The names of the databases, such as 20APR06XA or 20230511-r41102.
        #[arg(required = true, value_name = "NAME")]
        names: Vec<String>,
        /// The folder to download them to.
        #[arg(long, value_name = "DIR", default_value = ".")]
        out: PathBuf,
        #[command(flatten)]
        servers: Servers,
    },
    /// Get sked's catalogues of antennas and sources, for `arcframe schedule`.
    #[command(after_help = "Example:\n  arcframe fetch catalogues --out catalogues")]
    Catalogues {
        /// The folder to fill, which a plan names in network.catalogues.
        #[arg(long, value_name = "DIR", default_value = "catalogues")]
        out: PathBuf,
        #[command(flatten)]
        servers: Servers,
    },
    /// Print the built-in table of addresses, as a starting point for --addresses.
    #[command(after_help = "Example:\n  arcframe fetch addresses > mine.tsv")]
    Addresses,
}

#[derive(clap::Args)]
struct Servers {
    /// Download everything from this server, in place of the built-in addresses.
    #[arg(long, value_name = "URL")]
    mirror: Option<String>,
    /// A table whose rows replace the built-in addresses of their kind.
    #[arg(long, value_name = "FILE")]
    addresses: Option<PathBuf>,
    /// Give up on a server that is silent for so many seconds.
    #[arg(long, value_name = "SECONDS", default_value_t = 30, value_parser = clap::value_parser!(u64).range(1..=3600))]
    timeout: u64,
    /// How often to retry a download that fails.
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = clap::value_parser!(u32).range(0..=20))]
    retries: u32,
    /// The largest file to accept.
    #[arg(long, value_name = "MIB", default_value_t = 512, value_parser = clap::value_parser!(u64).range(1..=512))]
    max_mib: u64,
}

impl Servers {
    fn settings(self) -> fetch::Fetch {
        let mut settings = fetch::Fetch::default();
        (settings.mirror, settings.addresses) = (self.mirror, self.addresses);
        (settings.timeout, settings.retries) = (Duration::from_secs(self.timeout), self.retries);
        settings.max_bytes = self.max_mib << 20;
        settings
    }
}

impl Fetch {
    pub fn execute(self) -> Result<()> {
        match self.what {
            What::Addresses => super::show(fetch::ADDRESSES),
            What::Session { names, out, servers } => account(&servers.settings().sessions(&names, &out)?),
            What::Catalogues { out, servers } => account(&servers.settings().catalogues(&out)?),
            What::Apriori { out, vmf3, servers } => {
                let folder = out.map_or_else(fetch::usual_folder, Ok)?;
                account(&servers.settings().apriori(&folder, vmf3.try_into().ok())?)?;
                if fetch::usual_folder().is_ok_and(|usual| usual == folder) {
                    return Ok(());
                }
                super::show(&format!("To use these files: --set apriori.folder={}\n", folder.display()))
            }
        }
    }
}

/// Says what became of each file. Any that failed is an error.
fn account(downloads: &[Download]) -> Result<()> {
    let mut causes = Vec::new();
    for Download { path, fate, .. } in downloads {
        match fate {
            Fate::Failed(cause) => causes.push(format!("{}: {cause}", path.display())),
            Fate::Absent => tracing::warn!("{} is at none of its addresses; runs do without it.", path.display()),
            Fate::Unchanged => super::show(&format!("{} (up to date)\n", path.display()))?,
            _ => super::show(&format!("{}\n", path.display()))?,
        }
    }
    if causes.is_empty() {
        return Ok(());
    }
    Err(Error::NoSolution(format!("{} download(s) failed:\n{}", causes.len(), causes.join("\n"))))
}
