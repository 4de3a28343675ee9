//! The sessions of a stack, without their equations, and which of them to leave out.

use super::Reduced;
use crate::earth::eop::EopRecord;
use crate::error::{Error, Result};
use crate::formats::files::input::{Checksum, sha256};
use crate::formats::results::neq::ReducedMethod;
use crate::formats::results::sinex::Site;
use crate::messages::{Note, NoteKind, Warning};
use crate::method::Method;
use crate::records::Provenance;
use crate::table::{Columns, Table};
use crate::time::Epoch;
use crate::units::PS_S;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// Where a session's equations are.
#[derive(Debug, Clone)]
pub enum Store {
    /// With the checksum that it had when it was first read.
    File(Checksum),
    Memory(Reduced),
}

/// A reduced session.
#[derive(Debug, Clone)]
pub struct Member {
    pub name: String,
    store: Store,
    /// The version of its format.
    pub version: u32,
    /// The digest of its equations.
    digest: String,
    /// The digest of the settings that it was reduced with.
    pub settings: String,
    pub span: [Epoch; 2],
    pub stations: Vec<String>,
    /// By each method whose stack it is in.
    pub observations: BTreeMap<String, usize>,
    pub wrms_delay_s: Option<f64>,
    /// The other methods, each with the cause.
    pub skipped: Vec<[String; 2]>,
    pub eop: Option<EopRecord>,
    pub a_priori_eop: Option<[f64; 5]>,
    pub warnings: Vec<Warning>,
    pub provenance: Provenance,
    pub sites: Vec<Site>,
    notes: Vec<String>,
}

impl Member {
    pub fn of(reduced: &Reduced, store: Store) -> Self {
        let session = &reduced.stored().session;
        Self {
            store,
            version: reduced.stored().version,
            digest: digest(&session.methods),
            settings: reduced.stored().settings.split(' ').next().unwrap_or("").to_owned(),
            observations: session.methods.iter().map(|method| (method.method.clone(), method.observations)).collect(),
            wrms_delay_s: session.methods.iter().find_map(|method| method.wrms_delay_s),
            name: session.name.clone(),
            span: session.span,
            stations: session.stations.clone(),
            skipped: session.skipped.clone(),
            eop: session.eop.clone(),
            a_priori_eop: session.a_priori_eop,
            warnings: session.warnings.clone(),
            notes: session.notes.clone(),
            provenance: session.provenance.clone(),
            sites: session.sites.clone(),
        }
    }

    /// Its file, or else its name.
    fn origin(&self) -> &Path {
        match &self.store {
            Store::File(file) => &file.path,
            Store::Memory(_) => Path::new(&self.name),
        }
    }

    pub fn middle(&self) -> Epoch {
        self.span[0].after(self.span[1].seconds_since(self.span[0]) / 2.0)
    }

    pub fn is_stacked(&self) -> bool {
        !self.observations.is_empty()
    }

    /// Why it is not in the stacks of some methods.
    pub fn causes(&self) -> String {
        self.skipped.iter().map(|[method, cause]| format!("{method}: {cause}")).collect::<Vec<_>>().join("; ")
    }

    /// Its equations.
    pub fn load(&self) -> Result<Reduced> {
        match &self.store {
            Store::File(file) => Reduced::read_unchanged(file)?.ok_or_else(|| self.changed()),
            Store::Memory(reduced) => Ok(reduced.clone()),
        }
    }

    /// The error if its file is no longer what it was.
    pub fn changed(&self) -> Error {
        Error::input(self.origin(), "content", "the file changed while it was being stacked")
    }
}

/// The provenance of all members together.
pub fn provenance<'a>(members: impl IntoIterator<Item = &'a Member>) -> Provenance {
    let mut all = Provenance::default();
    members.into_iter().for_each(|member| all.join(&member.provenance));
    all
}

/// `sessions.csv`.
pub fn table(members: &[Member], methods: &[Method]) -> Table {
    let mut columns = Columns::<&Member>::new()
        .text("name", |member| &member.name)
        .plain("start_utc", |member| member.span[0])
        .plain("stations", |member| member.stations.len())
        .plain("status", |member| if member.is_stacked() { "stacked" } else { "unused" })
        .fixed("wrms_delay_ps", PS_S, 1, |member| member.wrms_delay_s);
    for method in methods {
        let name = format!("{}_observations", method.name().replace('-', "_"));
        columns = columns.plain(&name, |member| *member.observations.get(method.name()).unwrap_or(&0));
    }
    columns
        .text("skipped", |member| member.causes())
        .text(
            "file",
            |member| if let Store::File(file) = &member.store { file.path.to_string_lossy() } else { "".into() },
        )
        .text("notes", |member| member.notes.join(" "))
        .text("warnings", |member| member.warnings.iter().map(Warning::kind).collect::<Vec<_>>().join("|"))
        .table(members)
}

/// Puts the latest session first, which then gives the a priori positions, and sets aside those that must not count.
/// Returns notes on them. The order in which they came does not matter.
pub fn screen(members: &mut [Member], keep_failed: bool) -> Vec<Note> {
    members.sort_by(|a, b| {
        b.span[0].total_cmp(&a.span[0]).then_with(|| a.digest.cmp(&b.digest)).then_with(|| a.origin().cmp(b.origin()))
    });
    let failed = if keep_failed { None } else { set_failed_aside(members) };
    failed.into_iter().chain(set_copies_aside(members)).collect()
}

fn digest(methods: &[ReducedMethod]) -> String {
    let of_one = |method: &ReducedMethod| {
        sha256(&method.numbers.iter().flat_map(|number| number.to_le_bytes()).collect::<Vec<_>>())
    };
    sha256(methods.iter().map(of_one).collect::<String>().as_bytes())
}

/// Takes a session out of every stack, and out of the series of Earth orientation.
fn set_aside(member: &mut Member, cause: &str) {
    let methods = std::mem::take(&mut member.observations).into_keys();
    member.skipped.extend(methods.map(|method| [method, cause.to_owned()]));
    member.eop = None;
}

/// Leaves out the sessions whose model or fit failed its checks, and returns a note that names them.
fn set_failed_aside(members: &mut [Member]) -> Option<Note> {
    const OVERRIDE: &str = "checks.stack_failed_sessions = true overrides that";
    let mut names = Vec::new();
    for member in members.iter_mut().rev() {
        if let Some(kind) = member.warnings.iter().find(|warning| warning.fails_session()).map(Warning::kind) {
            set_aside(member, &format!("it is left out for its {kind} warning; {OVERRIDE}"));
            names.push(member.name.clone());
        }
    }
    NoteKind::FailedSessionsLeftOut.naming(names)
}

/// The same equations twice would halve their variance, so they count once. Other namesakes are only pointed out.
fn set_copies_aside(members: &mut [Member]) -> Option<Note> {
    let mut first_of: BTreeMap<String, PathBuf> = BTreeMap::new();
    let mut schedules = BTreeSet::new();
    let mut repeated = BTreeSet::new();
    for member in members.iter_mut().filter(|member| member.is_stacked()) {
        if let Some(first) = first_of.get(&member.digest) {
            set_aside(member, &format!("its equations are those of {}", first.display()));
        } else {
            first_of.insert(member.digest.clone(), member.origin().to_owned());
            if !schedules.insert((member.span[0].to_string(), member.stations.iter().cloned().collect::<BTreeSet<_>>()))
            {
                repeated.insert(member.name.clone());
            }
        }
    }
    NoteKind::SessionsAlike.naming(repeated)
}
