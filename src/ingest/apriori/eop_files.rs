//! The folder's tables of Earth orientation. Each is opened only if those before it do not serve a session.

use super::available::{LARGE_BYTES, file_name};
use super::folder::Found;
use super::{AprioriFiles, Choice, Loaded};
use crate::error::Result;
use crate::formats::apriori::eop_table::{self, EopTable, LongTable};
use crate::formats::apriori::kind::Kind;
use crate::formats::files::input::Inputs;
use crate::formats::text::long::LongText;
use crate::messages::{Note, NoteKind};
use crate::time::Epoch;
use std::sync::OnceLock;

/// So many days on each side of a session are read from a long table. They hold the rows that its spline needs.
const MARGIN_DAYS: f64 = 45.0;

/// The tables, in the order of the series that their first rows show.
#[derive(Debug, Clone)]
pub struct EopFiles(Vec<(Found, OnceLock<Opened>)>);

/// A file's content, or why it cannot be read.
type Opened = std::result::Result<Loaded<Content>, String>;

#[derive(Debug, Clone)]
enum Content {
    Whole(EopTable),
    Long(LongTable),
}

impl Content {
    fn of(found: &Found) -> Result<Loaded<Self>> {
        if found.bytes <= LARGE_BYTES as u64 {
            return Loaded::of_folder(found)?.parse(|file| eop_table::read(&file).map(Self::Whole));
        }
        Loaded::open_large(found)?.parse(|file| {
            let text = LongText::of(file)?;
            LongTable::new(text.clone())
                .map_or_else(|| eop_table::read(&text.whole()?).map(Self::Whole), |table| Ok(Self::Long(table)))
        })
    }

    fn around(&self, (start, end): (Epoch, Epoch)) -> Result<EopTable> {
        match self {
            Self::Whole(table) => Ok(table.clone()),
            Self::Long(table) => table.between([start.mjd_utc() - MARGIN_DAYS, end.mjd_utc() + MARGIN_DAYS]),
        }
    }
}

impl EopFiles {
    /// Opens the first, which nearly every session takes.
    pub fn load(available: &AprioriFiles) -> Self {
        let files = Self(available.found(Kind::Eop).map(|found| (found.clone(), OnceLock::new())).collect());
        for (index, (found, _)) in files.0.iter().enumerate() {
            let opened = (index == 0).then(|| files.open(index).ok()).flatten().map(|file| file.origin.inputs.clone());
            let origin = Choice {
                kind: Kind::Eop,
                path: found.path.clone(),
                from_folder: true,
                inputs: opened.unwrap_or_default(),
            };
            available.keep(Loaded { origin, content: () });
        }
        files
    }

    /// The tables after the first that have been opened.
    pub fn later_inputs(&self) -> Inputs {
        let opened = self.0.iter().skip(1).filter_map(|(_, content)| content.get()?.as_ref().ok());
        opened.fold(Inputs::default(), |all, file| all.and(&file.origin.inputs))
    }

    fn open(&self, index: usize) -> std::result::Result<&Loaded<Content>, String> {
        let (found, content) = &self.0[index];
        content.get_or_init(|| Content::of(found).map_err(|cause| cause.to_string())).as_ref().map_err(Clone::clone)
    }

    /// The best table that `covers` a session, with the rows around it, and notes on the better ones that do not serve.
    /// A table with offsets from IAU 1980 comes after all others.
    pub fn best(
        &self,
        span: (Epoch, Epoch),
        covers: impl Fn(&Loaded<EopTable>) -> bool,
    ) -> (Option<Loaded<EopTable>>, Vec<Note>) {
        let merit = |file: &Loaded<EopTable>| (file.content.old_nutation, file.content.series as usize);
        let (mut best, mut passed, mut notes) = (None::<Loaded<EopTable>>, Vec::new(), Vec::new());
        for (index, (found, _)) in self.0.iter().enumerate() {
            if best.as_ref().is_some_and(|best| merit(best) <= (false, found.rank)) {
                break;
            }
            let table = self.open(index).and_then(|file| {
                let content = file.content.around(span).map_err(|cause| cause.to_string())?;
                Ok(Loaded { origin: file.origin.clone(), content })
            });
            match table {
                Err(cause) => notes.push(NoteKind::FolderFileNotUsed.note().cause(cause)),
                Ok(table) if table.content.samples.is_empty() || !covers(&table) => {
                    passed.push((merit(&table), file_name(&found.path)))
                }
                Ok(table) => best = best.into_iter().chain([table]).min_by_key(merit),
            }
        }
        passed.retain(|passed| best.as_ref().is_none_or(|best| passed.0 <= merit(best)));
        notes.extend(NoteKind::FolderEopDoesNotCover.naming(passed.into_iter().map(|passed| passed.1)));
        (best, notes)
    }
}
