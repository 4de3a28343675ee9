//! `arcframe completions`.

use arcframe::Result;
use clap::CommandFactory;

/// Print a script that completes arcframe's commands in a shell.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  arcframe completions bash > ~/.local/share/bash-completion/completions/arcframe")]
pub struct Completions {
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn execute(self) -> Result<()> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut super::Arguments::command(), "arcframe", &mut script);
        super::show(&String::from_utf8_lossy(&script))
    }
}
