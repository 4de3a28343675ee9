//! What the analyst decided: flags, deselections, clock breaks and the reference clock.

use super::database::Database;
use super::wrapper::Scope;
use crate::error::Result;
use crate::session::builder::SessionBuilder;
use crate::session::{ClockBreak, Flag, Observation, Scan};
use crate::time::{Epoch, MJD_ZERO_JD};

/// The bit of `BaselineSelectionFlag` that admits a baseline to group-delay solutions.
const BASELINE_SELECTED: i32 = 0b10;
/// The bit of `SourceSelectionFlag` that admits a source.
const SOURCE_SELECTED: i32 = 0b1;

pub fn read(
    database: &mut Database<'_>,
    builder: &mut SessionBuilder,
    scans: &[Scan],
    observations: &mut [Observation],
) -> Result<()> {
    let edit = database.optional(&Scope::Observation, "Edit", None)?.filter(|file| file.has("DelayFlag"));
    match &edit {
        Some(file) => {
            let flags = file.column("DelayFlag", observations.len())?;
            for (observation, flag) in observations.iter_mut().zip(flags) {
                observation.flag = if flag == 0.0 { Flag::Good } else { Flag::Rejected };
            }
        }
        None => builder.note("The database has no analyst's flags."),
    }
    deselect(database, builder, scans, observations)?;
    let setup = database.optional(&Scope::Session, "ClockSetup", None)?;
    if let Some(file) = setup.as_ref().filter(|file| file.has("ReferenceClock")) {
        let names = file.names("ReferenceClock")?;
        let reference = names.iter().find_map(|name| builder.station(name).ok());
        builder.session.stored.reference_clock = reference;
        if names.len() > 1 || reference.is_none() {
            let used = reference.map_or("none", |index| &builder.session.stations[index].name);
            builder.note(format!("The stored reference clocks are `{}`; {used} is taken.", names.join(", ")));
        }
    }
    builder.session.stored.breaks_known = edit.is_some() || setup.is_some();
    clock_breaks(database, builder)
}

fn deselect(
    database: &mut Database<'_>,
    builder: &mut SessionBuilder,
    scans: &[Scan],
    observations: &mut [Observation],
) -> Result<()> {
    let Some(file) = database.optional(&Scope::Session, "SelectionStatus", None)? else { return Ok(()) };
    let (stations, sources) = (builder.session.stations.len(), builder.session.sources.len());
    let mut selected = |variable: &str, count: usize, bit: i32| -> Result<Option<Vec<bool>>> {
        let flags = if file.has(variable) { file.numbers(variable)? } else { Vec::new() };
        let selected: Vec<bool> = flags.into_iter().map(|flag| flag as i32 & bit != 0).collect();
        let usable = selected.len() == count && selected.contains(&true);
        if !usable {
            builder.note(format!("{variable} of {} is not used: it does not fit or selects nothing.", file.name));
        }
        Ok(usable.then_some(selected))
    };
    let baselines = selected("BaselineSelectionFlag", stations * stations, BASELINE_SELECTED)?;
    let sources = selected("SourceSelectionFlag", sources, SOURCE_SELECTED)?;
    let mut count = 0;
    for (observation, scan) in observations.iter_mut().zip(scans) {
        let [a, b] = observation.stations;
        let admitted = baselines.as_ref().is_none_or(|pairs| pairs[a * stations + b] || pairs[b * stations + a])
            && sources.as_ref().is_none_or(|sources| sources[scan.source]);
        if !admitted {
            observation.flag = Flag::Rejected;
            count += 1;
        }
    }
    builder.note_count(count, "observations are of baselines or sources that the analyst deselected.");
    Ok(())
}

fn clock_breaks(database: &mut Database<'_>, builder: &mut SessionBuilder) -> Result<()> {
    let Some(file) = database.optional(&Scope::Session, "ClockBreak", None)? else {
        builder.session.stored.breaks_known &= database.wrapper.find(&Scope::Session, "ClockBreak", None).is_none();
        return Ok(());
    };
    if file.numbers("BRK_NUMB").is_ok_and(|count| count == [0.0]) {
        return Ok(());
    }
    let (dates, names) = (file.numbers("ClockBreakEpoch")?, file.names("ClockBreakStationList")?);
    if names.len() != dates.len() && names.len() != 1 {
        return Err(file.error("ClockBreakStationList", format!("{} stations for {} epochs", names.len(), dates.len())));
    }
    for (date, name) in dates.into_iter().zip(names.iter().cycle()) {
        // Writers differ: the date is an MJD or a Julian date.
        let epoch = Epoch::from_mjd(if date > MJD_ZERO_JD { date - MJD_ZERO_JD } else { date });
        match (builder.station(name), epoch) {
            (Ok(station), Ok(epoch)) => builder.session.stored.clock_breaks.push(ClockBreak { station, epoch }),
            (Err(cause), _) | (_, Err(cause)) => {
                builder.note(format!("A clock break of {} is not used: {cause}.", file.name));
                builder.session.stored.breaks_known = false;
            }
        }
    }
    Ok(())
}
