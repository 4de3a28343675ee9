//! The session's table of Earth orientation.

use super::eop_checks::MARGIN_ROWS;
use super::{Loaded, eop_checks};
use crate::error::{Error, Result};
use crate::formats::eop_table;
use crate::formats::eop_table::EopTable;
use crate::formats::input::Inputs;
use crate::messages::NoteKind;
use crate::records::{EopSample, SessionData};
use crate::settings::{AprioriOptions, NO_EOP};
use crate::time::Epoch;
use std::path::Path;

/// Rows further apart than this do not cover the time between them.
const LONGEST_STEP_DAYS: f64 = 5.0;

#[derive(Debug, Clone)]
pub enum EopChoice {
    /// The session's table; without one, an error if the user asked for it, else none.
    Session {
        asked: bool,
    },
    None,
    File(Loaded<EopTable>),
}

impl EopChoice {
    pub fn load(options: &AprioriOptions, inputs: &mut Inputs) -> Result<Self> {
        Ok(match Loaded::read(options.eop_path(), inputs, eop_table::read)? {
            Some(file) => Self::File(file),
            None if options.eop.as_deref() == Some(NO_EOP) => Self::None,
            None => Self::Session { asked: options.eop.is_some() },
        })
    }

    pub fn apply(&self, session: &mut SessionData, span: (Epoch, Epoch)) -> Result<()> {
        match self {
            Self::Session { asked: false } if session.eop.is_empty() => {
                session.notes.push(NoteKind::NoEop.note());
            }
            Self::Session { .. } if session.eop.is_empty() => {
                let cause =
                    "the session has none of its own; set `apriori.eop` to an IERS C04 or finals file, or to \"none\"";
                return Err(Error::input(&session.path, "Earth orientation", cause));
            }
            Self::Session { .. } => {
                spanning_rows(&session.path, &session.eop, &session.name, span)?;
                session.notes.extend(eop_checks::check(&session.path, &mut session.eop, span)?);
            }
            Self::None => session.eop.clear(),
            Self::File(file) => replace(file, session, span)?,
        }
        Ok(())
    }
}

/// The last row before the session and the first after it; an error if the table does not reach so far.
fn spanning_rows(path: &Path, rows: &[EopSample], session: &str, (start, end): (Epoch, Epoch)) -> Result<[usize; 2]> {
    let outside = |epoch: Epoch| {
        let [from, to] = [0, rows.len() - 1].map(|index| eop_checks::date(&rows[index]));
        let cause = format!("it is outside the table of Earth orientation, which runs from {from} to {to}");
        Error::input(path, format_args!("epoch {epoch} of {session}"), cause)
    };
    let first =
        rows.partition_point(|row| row.mjd_utc <= start.mjd_utc()).checked_sub(1).ok_or_else(|| outside(start))?;
    let last = rows.partition_point(|row| row.mjd_utc < end.mjd_utc());
    if last == rows.len() { Err(outside(end)) } else { Ok([first, last]) }
}

fn replace(file: &Loaded<EopTable>, session: &mut SessionData, span: (Epoch, Epoch)) -> Result<()> {
    let rows = &file.content.samples;
    let [first, last] = spanning_rows(&file.path, rows, &session.name, span)?;
    if let Some(gap) = (first..last).find(|&index| rows[index + 1].mjd_utc - rows[index].mjd_utc > LONGEST_STEP_DAYS) {
        let [from, to] = [gap, gap + 1].map(|index| eop_checks::date(&rows[index]));
        let place = format!("epoch {} of {}", span.0, session.name);
        return Err(Error::input(&file.path, place, format!("the table has no rows between {from} and {to}")));
    }
    session.eop = rows[first.saturating_sub(MARGIN_ROWS)..rows.len().min(last + 1 + MARGIN_ROWS)].to_vec();
    session.notes.extend(eop_checks::check(&file.path, &mut session.eop, span)?);
    if file.content.predicted_from_mjd.is_some_and(|mjd| mjd <= rows[last].mjd_utc) {
        session.notes.push(NoteKind::EopPredicted.note().file(file.name()));
    }
    if file.content.old_nutation {
        session.notes.push(NoteKind::OldPoleOffsets.note().file(file.name()));
    } else if rows[first..rows.len().min(last + 1)].iter().any(|row| row.celestial_pole_rad == [0.0; 2]) {
        session.notes.push(NoteKind::NoPoleOffsets.note().file(file.name()));
    }
    Ok(())
}
