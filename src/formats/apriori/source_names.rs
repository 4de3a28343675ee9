//! The IVS table of source names (`IVS_SrcNamesTable.txt`).

use crate::error::Result;
use crate::formats::text::fields::nothing_found;
use crate::formats::text::listed::contradiction;
use crate::formats::text::{Line, TextFile};
use crate::records::{NameSet, name_key};
use rayon::prelude::*;
use std::collections::HashMap;

/// The IERS designation of every name in the table.
#[derive(Debug, Clone, Default)]
pub struct SourceNames {
    /// By `name_key`; `None` for a name without a designation, or one that several sources share.
    designations: HashMap<String, Option<String>>,
}

impl SourceNames {
    /// `0851+202` for `OJ287`, `J0854+2006` or itself.
    pub fn iers_name(&self, alias: &str) -> Option<&str> {
        self.designations.get(&name_key(alias))?.as_deref()
    }
}

pub fn read(file: &TextFile) -> Result<SourceNames> {
    let names = read_rows(file, &|_| true)?;
    if names.designations.is_empty() { Err(nothing_found(file, "source names")) } else { Ok(names) }
}

/// Reads only the rows that have one of these names.
pub fn read_some(file: &TextFile, names: &NameSet) -> Result<SourceNames> {
    read_rows(file, &|line| all_names(line).any(|name| names.contains(name)))
}

/// The IVS name, and then the aliases.
fn all_names<'a>(line: &Line<'a>) -> impl Iterator<Item = &'a str> {
    let [in_columns @ .., others] = line.fields([(1, 8), (11, 26), (29, 38), (41, 48), (51, 62), (137, usize::MAX)]);
    in_columns.into_iter().chain(others.split_terminator(';').map(str::trim))
}

fn aliases<'a>(line: &Line<'a>) -> impl Iterator<Item = &'a str> {
    all_names(line).skip(1).filter(|alias| !["", "-"].contains(alias))
}

fn read_rows(file: &TextFile, is_wanted: &(dyn Fn(&Line<'_>) -> bool + Sync)) -> Result<SourceNames> {
    let file = &*file.without_tabs();
    let mut designations = HashMap::new();
    let mut ivs_names = HashMap::new();
    let rows: Vec<Line<'_>> = file.lines().filter(|line| !line.text.trim_start().starts_with('#')).collect();
    for line in rows.into_par_iter().with_min_len(512).filter(is_wanted).collect::<Vec<_>>() {
        let ivs_name = line.columns(1, 8);
        if ivs_name.is_empty() || [9, 27, 39, 49].iter().any(|&gap| !line.columns(gap, gap + 1).is_empty()) {
            return Err(line.error("the names are not in the columns of the IVS table (1, 11, 29, 41 and 51)"));
        }
        let designation = match line.columns(41, 48) {
            "" => None,
            "-" => Some(ivs_name.to_owned()),
            designation => Some(designation.to_owned()),
        };
        for alias in aliases(&line).filter(|_| designation.is_some()) {
            let known = designations.entry(name_key(alias)).or_insert_with(|| designation.clone());
            known.take_if(|known| Some(&*known) != designation.as_ref());
        }
        let (first_line, known) = ivs_names.entry(name_key(ivs_name)).or_insert((line.number, designation.clone()));
        if *known != designation {
            return Err(contradiction(&file.path, ivs_name, [*first_line, line.number]));
        }
    }
    // Sessions use the IVS names, so these overrule any alias.
    designations.extend(ivs_names.into_iter().map(|(name, (_, designation))| (name, designation)));
    Ok(SourceNames { designations })
}
