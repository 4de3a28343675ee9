//! The stages of `link`: read the tables of stars, then hand them to `frames`.

use crate::config::link::LinkConfig;
use crate::error::{Error, Result};
use crate::formats::input::Inputs;
use crate::formats::stars::{self, Side};
use crate::frames::link::{Astrometry, Link};
use crate::report::link::Origin;
use std::path::{Path, PathBuf};

pub fn link(config: &mut LinkConfig, inputs: &mut Inputs) -> Result<(Link, Origin)> {
    let ([vlbi, optical], origin) = read_tables(config, inputs)?;
    let listed = config.selection.file.as_ref().map(|path| stars::read_names(path, inputs)).transpose()?;
    let link = Link::solve(vlbi, optical, config.settings(&listed.unwrap_or_default()))
        // After a failure there is no report to carry the notes, and they may hold its cause.
        .inspect_err(|_| origin.notes.iter().for_each(|note| tracing::info!("{note}")))
        .map_err(|cause| Error::NoSolution(format!("{} against {}: {cause}", origin.vlbi, origin.optical)))?;
    Ok((link, origin))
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
