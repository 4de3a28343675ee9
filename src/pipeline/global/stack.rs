//! Stacking files of normal equations, one in memory at a time.

use crate::comparison::{Frame, compare};
use crate::error::{Error, Result};
use crate::formats::input::{Inputs, sha256};
use crate::formats::normals::{self, Stored};
use crate::frames::normals::ReducedMethod;
use crate::pipeline::Prepared;
use crate::report::global::{Global, Member};
use crate::solve::Method;
use crate::solve::stack::{Census, GlobalSolution};
use crate::warning::Warning;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

fn read(file: &Path, inputs: &mut Inputs) -> Result<Stored> {
    normals::read(file, &inputs.read(file)?)
}

impl Prepared<'_> {
    /// Stacks the files by each method. `failed` holds the sessions that gave no file, with the causes.
    /// A file that cannot be read joins them.
    pub fn stack(&self, files: &[PathBuf], mut failed: Vec<(PathBuf, String)>, inputs: &mut Inputs) -> Result<Global> {
        let (mut members, mut settings) = (Vec::new(), BTreeSet::new());
        for file in files {
            match read(file, inputs) {
                Ok(stored) => {
                    settings.insert(stored.settings.split(' ').next().unwrap_or("").to_owned());
                    members.push(member(file, stored));
                }
                Err(cause) => failed.push((file.clone(), cause.to_string())),
            }
        }
        // The order of the files must not matter. The latest session comes first, and gives its a priori positions.
        members.sort_by(|a, b| {
            b.span[0].total_cmp(&a.span[0]).then_with(|| a.digest.cmp(&b.digest)).then_with(|| a.file.cmp(&b.file))
        });
        let mut notes =
            if self.config.checks.stack_failed_sessions { Vec::new() } else { set_failed_aside(&mut members) };
        notes.extend(set_twins_aside(&mut members));
        notes.extend((settings.len() > 1).then(|| {
            format!(
                "The sessions were reduced with {} different settings, releases or sets of a priori files.",
                settings.len()
            )
        }));

        let named = &self.config.run.methods;
        let present = |method: &Method| members.iter().any(|member| member.observations.contains_key(method.name()));
        let methods =
            if named.is_empty() { Method::ALL.iter().copied().filter(present).collect() } else { self.methods() };
        let mut solutions = Vec::new();
        for method in methods {
            match self.stack_method(method, &mut members) {
                Ok(solution) => solutions.push(solution),
                Err(Error::NoSolution(cause)) if named.is_empty() => {
                    notes.push(format!("{method} is skipped: {cause}."))
                }
                Err(Error::NoSolution(cause)) => {
                    return Err(no_solution(&format!("{method}: {cause}"), &members, &failed));
                }
                Err(error) => return Err(error),
            }
        }
        if solutions.is_empty() {
            return Err(no_solution(
                &format!("no session gives source positions. {}", notes.join(" ")),
                &members,
                &failed,
            ));
        }
        let frames: Vec<Frame> = solutions
            .iter()
            .map(|solution| Frame { method: solution.method, sources: &solution.sources, ratios: [None; 2] })
            .collect();
        let pairs = compare(&frames, self.reference.as_ref(), &self.config.comparison);
        members.reverse();
        Ok(Global { members, failed, solutions, pairs, notes })
    }

    fn stack_method(&self, method: Method, members: &mut [Member]) -> Result<GlobalSolution> {
        let mut members: Vec<&mut Member> =
            members.iter_mut().filter(|member| member.observations.contains_key(method.name())).collect();
        if members.is_empty() {
            return Err(Error::NoSolution("no session has its equations".into()));
        }
        let equations = |member: &Member| -> Result<ReducedMethod> {
            let session = read(&member.file, &mut Inputs::default())?.session;
            let same = digest(&session.methods) == member.digest;
            let found = session.methods.into_iter().find(|each| same && each.method == method.name());
            found.ok_or_else(|| Error::input(&member.file, "content", "the file changed while it was being stacked"))
        };
        let mut census = Census::default();
        for member in &members {
            census.add(&equations(member)?);
        }
        let mut stack = census.close(self.apriori.catalogue())?;
        for (place, member) in members.iter_mut().enumerate() {
            if !stack.add(
                place,
                &equations(member)?,
                member.span[0].after(member.span[1].seconds_since(member.span[0]) / 2.0),
            ) {
                member.observations.remove(method.name());
                member
                    .skipped
                    .push([method.to_string(), "it shares fewer than two sources with the other sessions".into()]);
            }
        }
        stack.solve(method, &self.config.datum, self.config.output.sinex_max_sources)
    }
}

fn digest(methods: &[ReducedMethod]) -> String {
    let of_one = |method: &ReducedMethod| {
        sha256(&method.numbers.iter().flat_map(|number| number.to_le_bytes()).collect::<Vec<_>>())
    };
    sha256(methods.iter().map(of_one).collect::<String>().as_bytes())
}

fn member(file: &Path, Stored { session, .. }: Stored) -> Member {
    Member {
        file: file.to_owned(),
        digest: digest(&session.methods),
        observations: session.methods.iter().map(|method| (method.method.clone(), method.observations)).collect(),
        wrms_delay_s: session.methods.iter().find_map(|method| method.wrms_delay_s),
        name: session.name,
        span: session.span,
        stations: session.stations,
        skipped: session.skipped,
        eop: session.eop,
        warnings: session.warnings,
        notes: session.notes,
    }
}

/// Takes a session out of every stack, and out of the series of Earth orientation.
fn set_aside(member: &mut Member, cause: &str) {
    let methods = std::mem::take(&mut member.observations).into_keys();
    member.skipped.extend(methods.map(|method| [method, cause.to_owned()]));
    member.eop = None;
}

/// Leaves out the sessions whose model or fit failed its checks, and returns a note that names them.
fn set_failed_aside(members: &mut [Member]) -> Vec<String> {
    const OVERRIDE: &str = "checks.stack_failed_sessions = true overrides that";
    let mut names = Vec::new();
    for member in members.iter_mut().rev() {
        if let Some(kind) = member.warnings.iter().find(|warning| warning.fails_session()).map(Warning::kind) {
            set_aside(member, &format!("it is left out for its {kind} warning; {OVERRIDE}"));
            names.push(member.name.clone());
        }
    }
    let note = format!("Sessions whose model or fit fails its checks are left out ({OVERRIDE}): {}.", names.join(", "));
    if names.is_empty() { Vec::new() } else { vec![note] }
}

/// The same equations twice would halve their variance, so they count once. Other namesakes are only pointed out.
fn set_twins_aside(members: &mut [Member]) -> Vec<String> {
    let mut first_of: BTreeMap<String, PathBuf> = BTreeMap::new();
    let mut schedules = BTreeSet::new();
    let mut repeated = BTreeSet::new();
    for member in members.iter_mut().filter(|member| !member.observations.is_empty()) {
        if let Some(first) = first_of.get(&member.digest) {
            set_aside(member, &format!("its equations are those of {}", first.display()));
        } else {
            first_of.insert(member.digest.clone(), member.file.clone());
            if !schedules.insert((member.span[0].to_string(), member.stations.iter().cloned().collect::<BTreeSet<_>>()))
            {
                repeated.insert(member.name.clone());
            }
        }
    }
    let names: Vec<String> = repeated.into_iter().collect();
    (!names.is_empty())
        .then(|| {
            format!(
                "These sessions have the start and the stations of another, and are stacked as if independent: {}.",
                names.join(", ")
            )
        })
        .into_iter()
        .collect()
}

/// An error that accounts for the first few sessions.
fn no_solution(cause: &str, members: &[Member], failed: &[(PathBuf, String)]) -> Error {
    let skipped = members
        .iter()
        .flat_map(|member| member.skipped.iter().map(|[method, cause]| format!("{}: {method}: {cause}", member.name)));
    let lines: Vec<String> = [cause.to_owned()]
        .into_iter()
        .chain(failed.iter().map(|each| each.1.clone()).chain(skipped).take(20))
        .collect();
    Error::NoSolution(lines.join("\n"))
}
