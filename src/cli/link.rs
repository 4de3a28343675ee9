//! `arcframe link`.

use super::settings::{Overrides, resolved, split_toml};
use crate::config::link::LinkConfig;
use crate::error::{Error, Result};
use crate::formats::input::Inputs;
use crate::formats::stars::{self, Side};
use crate::frames::link::{self, Astrometry};
use crate::report::link::{self as report, Origin};
use std::path::{Path, PathBuf};

/// Find the orientation and spin between a VLBI frame and an optical one, from radio stars.
#[derive(clap::Args)]
pub struct Link {
    /// A TOML file, tables of stars, or both. Of several tables, the last is optical and the others are VLBI.
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    overrides: Overrides,
    /// The folder for the results.
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

impl Link {
    pub fn execute(self) -> Result<()> {
        let mut inputs = Inputs::default();
        let mut config = self.config(&mut inputs)?;
        let ([vlbi, optical], origin) = read_tables(&mut config, &mut inputs)?;
        let listed = config.selection.file.as_ref().map(|path| stars::read_names(path, &mut inputs)).transpose()?;
        let link = link::Link::solve(vlbi, optical, config.settings(&listed.unwrap_or_default()))
            .map_err(|cause| Error::NoSolution(format!("{} against {}: {cause}", origin.vlbi, origin.optical)))?;
        super::log_notes(origin.notes.iter().chain(&link.sample.notes));
        report::files(&link, &origin, resolved(&config)?, &inputs)?.write(&self.out, &inputs)?;
        super::show(&format!("{}\nResults are in {}\n", report::text(&link, &origin), self.out.display()))
    }

    fn config(&self, inputs: &mut Inputs) -> Result<LinkConfig> {
        let (file, mut tables) = split_toml(&self.files)?;
        let usual = Some(Path::new("link.toml")).filter(|usual| self.files.is_empty() && usual.exists());
        let mut config: LinkConfig = self.overrides.apply(file.or(usual), inputs)?;
        if tables.len() > 1 {
            config.input.optical = tables.pop();
        }
        if !tables.is_empty() {
            config.input.vlbi = tables;
        }
        Ok(config)
    }
}

/// The VLBI and the optical solutions. A simulation table turns the simulation on.
fn read_tables(config: &mut LinkConfig, inputs: &mut Inputs) -> Result<([Vec<Astrometry>; 2], Origin)> {
    let LinkConfig { input, simulation, .. } = config;
    if input.vlbi.is_empty() {
        return Err(Error::Usage("name a VLBI and an optical table, on the command line or in [input]".into()));
    }
    let mut origin = Origin::default();
    let mut read = |path: &Path, side: Side| {
        let table = stars::read(path, side, simulation.optical_epoch_yr, inputs)?;
        origin.blank_errors += table.blank_errors;
        origin.notes.extend(table.notes);
        Ok::<_, Error>((table.solutions, table.for_simulation))
    };
    let (mut vlbi, mut simulation_table) = (Vec::new(), None);
    for (place, path) in input.vlbi.iter().enumerate() {
        if input.vlbi[..place].contains(path) {
            return Err(Error::Usage(format!("{} is given twice, which would double its weight", path.display())));
        }
        let (solutions, for_simulation) = read(path, Side::Vlbi)?;
        vlbi.extend(solutions);
        simulation_table = simulation_table.or(for_simulation.then_some(path));
    }
    let optical_path = input.optical.as_ref().or(simulation_table);
    let (optical, only_simulated) = match optical_path {
        Some(path) => read(path, Side::Optical)?,
        None if simulation.enabled => (simulation.optical_for(&vlbi), true),
        None => return Err(Error::Usage("name an optical table too, or set simulation.enabled=true".into())),
    };
    simulation.enabled |= only_simulated;
    let name = |path: &PathBuf| path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned();
    origin.vlbi = input.vlbi.iter().map(name).collect::<Vec<_>>().join(", ");
    origin.optical = optical_path.map_or("no table".into(), name);
    Ok(([vlbi, optical], origin))
}
