//! The IVS table of source names (`IVS_SrcNamesTable.txt`).

use crate::error::Result;
use crate::formats::text::TextFile;
use crate::formats::text::fields::nothing_found;
use crate::formats::text::listed::contradiction;
use crate::records::name_key;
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
    let file = &*file.without_tabs();
    let mut designations = HashMap::new();
    let mut ivs_names = HashMap::new();
    for line in file.lines().filter(|line| !line.text.trim_start().starts_with('#')) {
        let ivs_name = line.columns(1, 8);
        if ivs_name.is_empty() || [9, 27, 39, 49].iter().any(|&gap| !line.columns(gap, gap + 1).is_empty()) {
            return Err(line.error("the names are not in the columns of the IVS table (1, 11, 29, 41 and 51)"));
        }
        let designation = match line.columns(41, 48) {
            "" => None,
            "-" => Some(ivs_name.to_owned()),
            designation => Some(designation.to_owned()),
        };
        let aliases = [(11, 26), (29, 38), (41, 48), (51, 62)].map(|(first, last)| line.columns(first, last));
        let aliases = aliases.into_iter().chain(line.columns(137, usize::MAX).split(';').map(str::trim));
        for alias in aliases.filter(|alias| !["", "-"].contains(alias) && designation.is_some()) {
            let known = designations.entry(name_key(alias)).or_insert_with(|| designation.clone());
            known.take_if(|known| Some(&*known) != designation.as_ref());
        }
        let (first_line, known) = ivs_names.entry(name_key(ivs_name)).or_insert((line.number, designation.clone()));
        if *known != designation {
            return Err(contradiction(&file.path, ivs_name, [*first_line, line.number]));
        }
    }
    if ivs_names.is_empty() {
        return Err(nothing_found(file, "source names"));
    }
    // Sessions use the IVS names, so these overrule any alias.
    designations.extend(ivs_names.into_iter().map(|(name, (_, designation))| (name, designation)));
    Ok(SourceNames { designations })
}
