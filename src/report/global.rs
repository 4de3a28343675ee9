//! The results of a global solution.

use super::exchange::Exchange;
use super::html::{Chart, Mark, Page, Section};
use super::table::Table;
use super::terminal::{Row, aligned, heading, median_error_mas, paragraph};
use super::warnings::{self, Raised};
use super::{Bundle, comparison, run_page, solution_tables, summary};
use crate::comparison::FramePair;
use crate::earth::eop::EopRecord;
use crate::error::Result;
use crate::formats::input::Inputs;
use crate::solve::stack::GlobalSolution;
use crate::time::Epoch;
use crate::units::{PS_S, YEAR_DAYS};
use crate::warning::Warning;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::path::PathBuf;

/// What became of a session that was to be reduced to a file.
#[derive(Debug, Clone)]
pub struct Outcome {
    pub path: PathBuf,
    pub file: PathBuf,
    pub fate: Fate,
    pub warnings: Vec<Warning>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Fate {
    Reduced,
    /// Its file was there already.
    Kept,
    Failed(String),
}

/// A reduced session, without its equations.
#[derive(Debug, Clone)]
pub struct Member {
    pub name: String,
    pub file: PathBuf,
    /// Of its equations.
    pub digest: String,
    pub span: [Epoch; 2],
    pub stations: Vec<String>,
    /// By each method whose stack it is in.
    pub observations: BTreeMap<String, usize>,
    pub wrms_delay_s: Option<f64>,
    /// The other methods, each with the cause.
    pub skipped: Vec<[String; 2]>,
    pub eop: Option<EopRecord>,
    pub warnings: Vec<Warning>,
    pub notes: Vec<String>,
}

/// Many sessions, stacked by each method.
#[derive(Debug, Clone)]
pub struct Global {
    /// In order of time.
    pub members: Vec<Member>,
    pub failed: Vec<(PathBuf, String)>,
    pub solutions: Vec<GlobalSolution>,
    pub pairs: Vec<FramePair>,
    pub notes: Vec<String>,
}

impl Member {
    fn status(&self) -> &'static str {
        if self.observations.is_empty() { "unused" } else { "stacked" }
    }

    fn causes(&self) -> String {
        self.skipped.iter().map(|[method, cause]| format!("{method}: {cause}")).collect::<Vec<_>>().join("; ")
    }
}

impl Global {
    fn stacked(&self) -> impl Iterator<Item = &Member> {
        self.members.iter().filter(|member| !member.observations.is_empty())
    }

    /// Those of the most precise frame and of every session, the gravest first.
    pub fn warnings(&self) -> Vec<Raised<'_>> {
        let best = self.solutions.iter().min_by_key(|each| each.method.precision_rank());
        let mut all = best.map_or(Vec::new(), |best| warnings::of_one_session(&best.warnings));
        for member in &self.members {
            all.extend(member.warnings.iter().map(|warning| (Some(member.name.as_str()), warning)));
        }
        all.sort_by_key(|each| each.1.rank());
        all
    }

    fn verdict(&self) -> Vec<String> {
        let (stacked, failed) = (self.stacked().count(), self.failed.len());
        let count = format!(
            "{stacked} sessions are stacked, {} are unused, and {failed} are bad and skipped.",
            self.members.len() - stacked
        );
        [count].into_iter().chain(comparison::verdict(&self.pairs)).collect()
    }

    fn rows(&self) -> Vec<Row> {
        let row = |label, cell: &dyn Fn(&GlobalSolution) -> String| heading(label, self.solutions.iter().map(cell));
        vec![
            row("", &|each| each.method.to_string()),
            row("sessions", &|each| each.sessions.to_string()),
            row("observations used", &|each| each.observations.to_string()),
            row("sessions' delay fit, wrms (ps)", &|each| {
                each.wrms_delay_s.map_or(String::new(), |wrms_s| format!("{:.1}", wrms_s / PS_S))
            }),
            row("χ²/ν", &|each| format!("{:.2}", each.reduced_chi_squared)),
            row("sources estimated", &|each| each.sources.len().to_string()),
            row("median source error (mas)", &|each| median_error_mas(&each.sources).unwrap_or_default()),
        ]
    }

    fn remarks(&self) -> Vec<String> {
        let own = self.solutions.iter().flat_map(|each| {
            [format!("Datum: {}.", each.datum)]
                .into_iter()
                .chain(each.notes.clone())
                .map(|note| format!("{}: {note}", each.method))
        });
        own.chain(self.notes.iter().cloned())
            .chain(self.failed.iter().map(|(_, cause)| format!("Skipped: {cause}")))
            .collect()
    }

    pub fn text(&self) -> String {
        warnings::opening(&self.warnings())
            + &aligned(&self.rows())
            + &paragraph(self.verdict())
            + &paragraph(self.remarks())
    }

    fn page(&self) -> Page {
        let row = |member: &Member| {
            let counts = self
                .solutions
                .iter()
                .map(|each| member.observations.get(each.method.name()).map_or(String::new(), usize::to_string));
            heading(
                &member.name,
                [member.span[0].to_string(), member.stations.len().to_string()].into_iter().chain(counts),
            )
        };
        let top = heading(
            "session",
            ["start (UTC)", "stations"].into_iter().chain(self.solutions.iter().map(|each| each.method.name())),
        );
        let fits = self.stacked().filter_map(|member| {
            Some([
                2000.0 + (member.span[0].mjd_utc() - crate::time::J2000_MJD) / YEAR_DAYS,
                member.wrms_delay_s? / PS_S,
            ])
        });
        let sessions = Section::new("Sessions").folded_table(
            "Observations used in each session",
            [top].into_iter().chain(self.members.iter().map(row)).collect(),
        );
        let causes = self
            .members
            .iter()
            .filter(|member| !member.skipped.is_empty())
            .map(|member| (format!("{}: {}", member.name, member.causes()), Vec::new()));
        let sections = vec![
            Section::new("Methods").table(self.rows()),
            run_page::frames(&self.pairs),
            sessions.figures(
                Chart::new("date (year)", "delay fit, wrms (ps)")
                    .trace("", Mark::Dots, fits)
                    .figure("Each session's own fit."),
            ),
            Section::new("What was left out, and why")
                .folded_table(
                    "Methods that a session did not serve",
                    [(String::new(), Vec::new())].into_iter().chain(causes).collect(),
                )
                .text(
                    self.remarks()
                        .into_iter()
                        .chain(["sessions.csv has each session's editing decisions and notes.".into()]),
                ),
        ];
        Page {
            title: "Global solution".into(),
            subtitle: format!("{} sessions", self.members.len() + self.failed.len()),
            warnings: warnings::lines(&self.warnings()),
            verdict: self.verdict(),
            sections,
        }
    }

    fn summary(&self) -> Value {
        let solution = |each: &GlobalSolution| {
            json!({
                "method": each.method,
                "sessions": each.sessions,
                "observations_used": each.observations,
                "wrms_delay_ps": each.wrms_delay_s.map(|wrms_s| wrms_s / PS_S),
                "reduced_chi_squared": each.reduced_chi_squared,
                "sources_estimated": each.sources.len(),
                "datum": each.datum,
                "notes": each.notes,
            })
        };
        let unused = self.members.iter().filter(|member| member.observations.is_empty());
        json!({
            "sessions_stacked": self.stacked().count(),
            "sessions_unused": unused.map(|member| json!({ "name": member.name, "cause": member.causes() })).collect::<Value>(),
            "sessions_failed": self.failed.iter().map(|(path, cause)| json!({ "path": path.to_string_lossy(), "cause": cause })).collect::<Value>(),
            "solutions": self.solutions.iter().map(solution).collect::<Value>(),
            "comparisons": self.pairs.iter().map(comparison::json).collect::<Value>(),
            "warnings": warnings::json(&self.warnings()),
            "notes": self.notes,
        })
    }

    pub fn files(&self, exchange: &Exchange, resolved: String, inputs: &Inputs) -> Result<Bundle> {
        let (mut bundle, raised) = (Bundle::default(), self.warnings());
        let first = self.stacked().map(|member| member.span[0]).min_by(|a, b| a.total_cmp(b));
        let span = first.zip(self.stacked().map(|member| member.span[1]).max_by(|a, b| a.total_cmp(b)));
        let mut table = Table::<&Member>::new()
            .text("name", |member| &member.name)
            .plain("start_utc", |member| member.span[0])
            .plain("stations", |member| member.stations.len())
            .plain("status", |member| member.status())
            .fixed("wrms_delay_ps", PS_S, 1, |member| member.wrms_delay_s);
        for solution in &self.solutions {
            let method = solution.method;
            table = table.plain(&format!("{}_observations", method.name().replace('-', "_")), move |member| {
                *member.observations.get(method.name()).unwrap_or(&0)
            });
            bundle.add(format!("{method}/sources.csv"), solution_tables::sources(&solution.sources));
            if let Some(sinex) = span.and_then(|span| exchange.global_sinex(solution, span.into(), &raised)) {
                bundle.add(format!("{method}/solution.snx"), sinex);
            }
        }
        if let Some(text) = exchange.earth_orientation(
            &self.members.iter().filter_map(|member| member.eop.as_ref()).collect::<Vec<_>>(),
            &raised,
        ) {
            bundle.add("classical/eop.eoxy", text);
        }
        let table = table
            .text("skipped", |member| member.causes())
            .text("file", |member| member.file.to_string_lossy())
            .text("notes", |member| member.notes.join(" "))
            .text("warnings", |member| member.warnings.iter().map(Warning::kind).collect::<Vec<_>>().join("|"));
        bundle.add("sessions.csv", table.csv(&self.members));
        bundle.add("comparison.csv", comparison::csv(&self.pairs));
        bundle.finish(self.page(), resolved, summary::stamped(self.summary(), inputs))
    }
}
