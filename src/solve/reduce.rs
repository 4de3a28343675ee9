//! A solved session, cut down to what a global solution needs.

use super::{Solution, Solved};
use crate::frames::normals::{ReducedMethod, ReducedSession, ReducedSource};
use crate::session::Session;

impl Solved {
    /// `None` for a session without scans.
    pub fn reduced(&self, session: &Session) -> Option<ReducedSession> {
        let mut skipped: Vec<[String; 2]> =
            self.skipped.iter().map(|(method, cause)| [method.to_string(), cause.clone()]).collect();
        let fixed = self.solutions.iter().filter(|solution| solution.sources.is_empty());
        skipped.extend(fixed.map(|solution| [solution.method.to_string(), "it holds the sources fixed".into()]));
        let remarks = self
            .solutions
            .iter()
            .flat_map(|solution| solution.remarks().into_iter().map(|remark| format!("{}: {remark}", solution.method)));
        Some(ReducedSession {
            name: session.name.clone(),
            span: session.span()?.into(),
            stations: session.stations.iter().map(|station| station.name.clone()).collect(),
            methods: self.solutions.iter().filter(|solution| !solution.sources.is_empty()).map(reduced).collect(),
            skipped,
            eop: self.solutions.iter().find_map(|solution| solution.eop.clone()),
            warnings: self.warnings.clone(),
            notes: self.notes.iter().chain(&self.decisions).cloned().chain(remarks).collect(),
        })
    }
}

fn reduced(solution: &Solution) -> ReducedMethod {
    let source = |source: &super::SourceEstimate| ReducedSource {
        name: source.entry.name.clone(),
        aliases: source.entry.aliases.clone(),
        defining: source.a_priori.defining,
        a_priori: source.a_priori.direction,
        estimate: source.entry.direction,
        observations: source.observations(),
    };
    let normals = &solution.source_normals;
    let triangle =
        (0..normals.gradient.len()).flat_map(|row| (0..=row).map(move |column| normals.matrix[(column, row)]));
    ReducedMethod {
        method: solution.method.to_string(),
        sources: solution.sources.iter().map(source).collect(),
        observations: solution.used().count(),
        chi_squared: normals.chi_squared,
        freedom: normals.freedom,
        wrms_delay_s: solution.wrms_delay_s(),
        numbers: normals.gradient.iter().copied().chain(triangle).collect(),
    }
}
