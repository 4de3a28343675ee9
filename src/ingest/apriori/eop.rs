//! The session's table of Earth orientation.

use super::eop_checks::MARGIN_ROWS;
use super::eop_files::EopFiles;
use super::{Applied, AprioriFiles, Loaded, eop_checks};
use crate::error::{Error, Result};
use crate::formats::apriori::eop_table::{self, EopTable};
use crate::formats::apriori::kind::Kind;
use crate::messages::NoteKind;
use crate::records::{EopSample, SessionData};
use crate::settings::{AprioriOptions, NO_EOP};
use crate::time::Epoch;
use std::path::Path;

/// Rows further apart than this do not cover the time between them.
const LONGEST_STEP_DAYS: f64 = 5.0;

#[derive(Debug, Clone)]
pub enum EopChoice {
    /// The first of the folder's tables that covers the session, or else the session's own, or else none.
    Best(EopFiles),
    Session,
    None,
    File(Loaded<EopTable>),
}

impl EopChoice {
    pub fn load(options: &AprioriOptions, available: &AprioriFiles) -> Result<Self> {
        Ok(match (available.named(Kind::Eop, options.eop_path(), eop_table::read)?, options.eop.as_deref()) {
            (Some(file), _) => Self::File(file),
            (None, Some(NO_EOP)) => Self::None,
            (None, Some(_)) => Self::Session,
            (None, None) => Self::Best(EopFiles::load(available)),
        })
    }

    /// The rows that span a session, in the table that would serve it. Rows of other days do not change this text.
    pub fn rows_as_text(&self, span: (Epoch, Epoch)) -> String {
        let rows = |file: &Loaded<EopTable>| {
            let ([first, last], table) = (covering_rows(file, "", span).ok()?, &file.content);
            Some(format!("{} {:?}", file.origin.from_folder, table.samples.get(first..=last)))
        };
        let text = match self {
            Self::Best(files) => files.best(span, |file| rows(file).is_some()).0.as_ref().and_then(rows),
            Self::File(file) => rows(file),
            Self::Session | Self::None => None,
        };
        text.unwrap_or_default()
    }

    pub fn apply(&self, session: &mut SessionData, span: (Epoch, Epoch), applied: &mut Applied) -> Result<()> {
        match self {
            Self::Best(_) if session.provenance.stated && !session.eop.is_empty() => {
                Self::Session.apply(session, span, applied)?
            }
            Self::Best(files) => {
                let (best, notes) = files.best(span, |file| covering_rows(file, &session.name, span).is_ok());
                session.notes.extend(notes);
                match best {
                    Some(best) => replace(&best, session, span, applied)?,
                    None if session.eop.is_empty() => session.notes.push(NoteKind::NoEop.note()),
                    None => Self::Session.apply(session, span, applied)?,
                }
            }
            Self::Session if session.eop.is_empty() => {
                let cause =
                    "the session has none of its own; set `apriori.eop` to an IERS C04 or finals file, or to \"none\"";
                return Err(Error::input(&session.path, "Earth orientation", cause));
            }
            Self::Session => {
                spanning_rows(&session.path, &session.eop, &session.name, span)?;
                session.notes.extend(eop_checks::check(&session.path, &mut session.eop, span)?);
            }
            Self::None => session.eop.clear(),
            Self::File(file) => replace(file, session, span, applied)?,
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

/// The same for a file, which must have no gap there.
fn covering_rows(file: &Loaded<EopTable>, session: &str, span: (Epoch, Epoch)) -> Result<[usize; 2]> {
    let rows = &file.content.samples;
    let [first, last] = spanning_rows(&file.origin.path, rows, session, span)?;
    if let Some(gap) = (first..last).find(|&index| rows[index + 1].mjd_utc - rows[index].mjd_utc > LONGEST_STEP_DAYS) {
        let [from, to] = [gap, gap + 1].map(|index| eop_checks::date(&rows[index]));
        let place = format!("epoch {} of {session}", span.0);
        return Err(Error::input(&file.origin.path, place, format!("the table has no rows between {from} and {to}")));
    }
    Ok([first, last])
}

fn replace(
    file: &Loaded<EopTable>,
    session: &mut SessionData,
    span: (Epoch, Epoch),
    applied: &mut Applied,
) -> Result<()> {
    let (rows, [first, last]) = (&file.content.samples, covering_rows(file, &session.name, span)?);
    applied.add(file);
    session.provenance.eop = vec![file.origin.name()];
    session.eop = rows[first.saturating_sub(MARGIN_ROWS)..rows.len().min(last + 1 + MARGIN_ROWS)].to_vec();
    session.notes.extend(eop_checks::check(&file.origin.path, &mut session.eop, span)?);
    if file.content.predicted_from_mjd.is_some_and(|mjd| mjd <= rows[last].mjd_utc) {
        session.notes.push(NoteKind::EopPredicted.note().file(file.origin.name()));
    }
    if file.content.old_nutation {
        session.notes.push(NoteKind::OldPoleOffsets.note().file(file.origin.name()));
    } else if rows[first..rows.len().min(last + 1)].iter().any(|row| row.celestial_pole_rad == [0.0; 2]) {
        session.notes.push(NoteKind::NoPoleOffsets.note().file(file.origin.name()));
    }
    Ok(())
}
