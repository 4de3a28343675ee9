//! The session's table of Earth orientation.

use super::Loaded;
use super::options::{AprioriOptions, NO_EOP};
use crate::error::{Error, Result};
use crate::formats::eop_table::{self, EopTable};
use crate::formats::input::Inputs;
use crate::session::Session;
use crate::time::Epoch;

/// Rows kept on each side of the session, for interpolation.
const MARGIN_ROWS: usize = 7;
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

    pub fn apply(&self, session: &mut Session, span: (Epoch, Epoch)) -> Result<()> {
        match self {
            Self::Session { asked: false } if session.eop.is_empty() => {
                session
                    .notes
                    .push("The session has no Earth orientation and apriori.eop is not set, so none is used.".into());
            }
            Self::Session { .. } if session.eop.is_empty() => {
                let cause =
                    "the session has none of its own; set `apriori.eop` to an IERS C04 or finals file, or to \"none\"";
                return Err(Error::input(&session.path, "Earth orientation", cause));
            }
            Self::Session { .. } => {}
            Self::None => session.eop.clear(),
            Self::File(file) => replace(file, session, span)?,
        }
        Ok(())
    }
}

fn replace(file: &Loaded<EopTable>, session: &mut Session, (start, end): (Epoch, Epoch)) -> Result<()> {
    let rows = &file.content.samples;
    let date = |index: usize| {
        let mjd = rows[index].mjd_utc;
        Epoch::from_mjd(mjd).map_or_else(|_| format!("MJD {mjd}"), |epoch| epoch.to_string())
    };
    let uncovered =
        |epoch: Epoch, why: String| Error::input(&file.path, format_args!("epoch {epoch} of {}", session.name), why);
    let outside = |epoch| {
        uncovered(epoch, format!("it is outside the table, which runs from {} to {}", date(0), date(rows.len() - 1)))
    };
    let first =
        rows.partition_point(|row| row.mjd_utc <= start.mjd_utc()).checked_sub(1).ok_or_else(|| outside(start))?;
    let last = rows.partition_point(|row| row.mjd_utc < end.mjd_utc());
    if last == rows.len() {
        return Err(outside(end));
    }
    if let Some(gap) = (first..last).find(|&index| rows[index + 1].mjd_utc - rows[index].mjd_utc > LONGEST_STEP_DAYS) {
        return Err(uncovered(start, format!("the table has no rows between {} and {}", date(gap), date(gap + 1))));
    }
    session.eop = rows[first.saturating_sub(MARGIN_ROWS)..rows.len().min(last + 1 + MARGIN_ROWS)].to_vec();
    if file.content.predicted_from_mjd.is_some_and(|mjd| mjd <= rows[last].mjd_utc) {
        session.notes.push(format!("The Earth orientation of {} is a prediction at this epoch.", file.name()));
    }
    if file.content.old_nutation {
        session
            .notes
            .push(format!("The celestial pole offsets of {} refer to IAU 1980 and are not used.", file.name()));
    }
    Ok(())
}
