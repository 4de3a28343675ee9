//! The results of a global solution.

use super::answer::Answer;
use super::exchange::Exchange;
use super::html::{Page, Section};
use super::stack_targets::StackTargets;
use super::terminal::{each_once, median_error_mas};
use super::text::{SideBySide, TextRow, aligned, figure, paragraph};
use super::warnings::Raised;
use super::{
    Bundle, Report, agreement, eop_plots, headline, run_page, source_histories, stack_sessions, summary, terrestrial,
    thinning, warnings,
};
use crate::base::delay_kind::DelayLabel;
use crate::base::error::Result;
use crate::base::messages::{self, Warning};
use crate::base::method::Method;
use crate::base::records::bands::BandDelays;
use crate::base::records::catalogue::{Catalogue, Entry};
use crate::base::time::Epoch;
use crate::base::units::PS_S;
use crate::earth::eop::EopValue;
use crate::formats::catalogues::catalogue::{iers_designation, write_icrf3};
use crate::formats::results::sinex::Site;
use crate::model::UT1;
use crate::solve::SourceEstimate;
use crate::solve::agreement::{Frame, FramePair, NamedArc, agreement};
use crate::stack::history::Stability;
use crate::stack::network::frame::SessionEop;
use crate::stack::solution::GlobalSolution;
use crate::stack::{self, Member, Stack, StackResults, network};
use serde_json::{Value, json};
use std::path::PathBuf;

impl Stack {
    /// Compares the frames, and makes all that `arcframe stack` prints and writes.
    ///
    /// # Errors
    /// If the settings cannot be written as TOML, for `resolved.toml`.
    pub fn report(&self) -> Result<Report> {
        let StackResults { setup, members, failed, solutions, notes, skipped, inputs, .. } = &*self.results;
        let (notes, note_details) = (&stack::sentences(notes, skipped), self.notes().map(messages::json).collect());
        let provenance = &stack::provenance(members);
        let reference = setup.reference(provenance);
        let pairs = agreement(&frames(solutions, members), reference, &setup.config().comparison);
        let eop = self.results.earth_orientation();
        let arcs = named_arcs(&self.results, reference);
        // Files of version 1 do not say whether their sessions had Earth orientation. They are taken to have had it.
        let has_eop =
            members.iter().any(|member| member.a_priori_eop.is_some() || member.is_oriented || member.version == 1);
        let answer = Answer::new(&pairs, &arcs, has_eop);
        let delay = self.results.delay_label();
        let results = StackReport {
            delay,
            members,
            failed,
            solutions,
            notes,
            note_details,
            pairs,
            targets: StackTargets::new(&self.results, answer.advised_method()),
            answer,
            eop,
            warnings: self.warnings().into_iter().map(|(session, warning)| Raised { session, warning }).collect(),
        };
        let mut exchange = Exchange::new(setup, provenance, delay);
        if let Some(member) = members.iter().find(|member| member.is_used() && member.model.is_known()) {
            exchange = exchange.of_reduced_sessions(&member.model);
        }
        let inputs = setup.inputs().and(&setup.apriori().later_eop_inputs()).and(inputs);
        let mut bundle = Bundle::default();
        for method in self.methods() {
            for (name, make) in self.tables(method)? {
                bundle.add_table(format!("{method}/{name}.csv"), make().labelled(delay));
            }
        }
        bundle.append(results.files(&exchange));
        bundle.append(super::stack_series::files(self, &exchange));
        bundle.add_table("sessions.csv", self.sessions());
        let bundle = bundle.finish(
            results.page(),
            setup.resolved(provenance, &inputs)?,
            summary::stamped(results.summary(), &inputs),
        )?;
        Ok(Report::new(results.text(), Vec::new(), bundle, inputs))
    }
}

/// Each method's frame, to be compared. Its bands are those of all the stacked sessions.
fn frames<'a>(solutions: &'a [GlobalSolution], members: &[Member]) -> Vec<Frame<'a>> {
    let mut bands = BandDelays::default();
    for member in members.iter().filter(|member| member.is_stacked()) {
        bands += &member.bands;
    }
    let frames = solutions.iter().map(|solution| Frame {
        method: solution.method,
        sources: &solution.sources,
        covariance_mas2: solution.source_covariance_mas2.as_ref(),
        bands: bands.clone(),
        delta_b: None,
        delta_omega: None,
    });
    frames.collect()
}

/// The arcs of `comparison.pairs`, by each method that gives them. A pair with a target has none, since it moves.
fn named_arcs(results: &StackResults, reference: Option<&Catalogue>) -> Vec<NamedArc> {
    let (solutions, pairs) = (&results.solutions, &results.setup.config().comparison.pairs);
    let frames: Vec<&[SourceEstimate]> = solutions.iter().map(|solution| &solution.sources[..]).collect();
    let mut arcs = Vec::new();
    for (index, names) in pairs.iter().enumerate() {
        if names.iter().any(|name| results.target_names.contains(name)) {
            continue;
        }
        let estimates_rad = solutions.iter().filter_map(|solution| Some((solution.method, solution.arcs_rad[index]?)));
        arcs.push(NamedArc::new(names.clone(), estimates_rad.collect(), &frames, reference));
    }
    arcs
}

/// A stack with its comparisons.
struct StackReport<'a> {
    delay: DelayLabel,
    members: &'a [Member],
    failed: &'a [(PathBuf, String)],
    solutions: &'a [GlobalSolution],
    notes: &'a [String],
    note_details: Vec<Value>,
    pairs: Vec<FramePair>,
    answer: Answer<'a>,
    /// `None` if there are no targets and no pairs to follow.
    targets: Option<StackTargets<'a>>,
    eop: Vec<SessionEop>,
    warnings: Vec<Raised<'a>>,
}

impl StackReport<'_> {
    fn stacked(&self) -> impl Iterator<Item = &Member> {
        self.members.iter().filter(|member| member.is_stacked())
    }

    fn unused(&self) -> impl Iterator<Item = &Member> {
        self.members.iter().filter(|member| !member.is_used())
    }

    fn sessions_given(&self) -> usize {
        self.members.len() + self.failed.len()
    }

    /// What became of the sessions, and how the frames agree with the reference.
    fn verdict(&self) -> Vec<String> {
        let (stacked, unused, failed) = (self.stacked().count(), self.unused().count(), self.failed.len());
        let only_eop = match self.members.len() - stacked - unused {
            0 => String::new(),
            count => format!("{count} with Earth orientation only, "),
        };
        let mut verdict =
            vec![format!("Sessions: {stacked} stacked, {only_eop}{unused} unused, {failed} bad and skipped.")];
        if !self.eop.is_empty() {
            verdict.push(format!(
                "{} sessions give Earth orientation, in classical/eop.csv and eop.eoxy.",
                self.eop.len()
            ));
        }
        verdict.extend(agreement::verdict(&self.pairs));
        verdict
    }

    /// The methods side by side. Without any frame, as from Intensives, the result is the table of UT1.
    fn rows(&self) -> Vec<TextRow> {
        if self.solutions.is_empty() {
            return ut1_rows(&self.eop);
        }
        let mut rows = SideBySide::new(self.solutions)
            .row("", |solution| solution.method)
            .row("sessions", |solution| solution.sessions)
            .row("observations used", |solution| solution.observations)
            .row("sessions' delay residuals, weighted rms (ps)", |solution| figure(solution.wrms_delay_s, PS_S, 1))
            .row("χ² per degree of freedom", |solution| figure(solution.reduced_chi_squared, 1.0, 2))
            .row("sources estimated", |solution| solution.sources.len())
            .optional_row("median source error (mas)", |solution| median_error_mas(&solution.sources))
            .rows();
        rows.extend(terrestrial::rows(self.solutions));
        rows
    }

    /// The methods' datums and notes, then the stack's own notes, then the sessions that could not be read.
    fn remarks(&self) -> Vec<String> {
        let of_methods: Vec<_> =
            self.solutions.iter().map(|solution| (solution.method, method_remarks(solution))).collect();
        let mut remarks = each_once(&of_methods);
        remarks.extend_from_slice(self.notes);
        remarks.extend(self.failed.iter().map(|(_, cause)| format!("Skipped: {cause}")));
        remarks
    }

    /// The result for standard output.
    fn text(&self) -> String {
        let answers = match &self.targets {
            Some(targets) if targets.are_leading() => targets.text() + &self.answer.text(),
            Some(pairs) => self.answer.text() + &pairs.text(),
            None => self.answer.text(),
        };
        let rows = self.rows();
        let table = if rows.len() > 1 { format!("\n{}", aligned(&rows)) } else { String::new() };
        warnings::opening(&self.warnings)
            + &format!(
                "Global solution of {} sessions{}\n{answers}{table}",
                self.sessions_given(),
                self.delay.title_ending()
            )
            + &paragraph(self.verdict())
            + &paragraph(self.remarks())
    }

    /// [`Self::rows`] on the page.
    fn rows_section(&self) -> Section {
        let mut rows = self.rows();
        if !self.solutions.is_empty() {
            return Section::new("Methods").table(rows);
        }
        let cut = thinning::cut_short(&mut rows);
        Section::new("UT1").table(rows).in_file(eop_plots::FILE).text(cut)
    }

    fn page(&self) -> Page {
        let mut sections = self.targets.as_ref().map(StackTargets::sections).unwrap_or_default();
        let frame_sections = [self.rows_section(), run_page::frames(&self.pairs)];
        if self.targets.as_ref().is_some_and(StackTargets::are_leading) {
            sections.push(self.answer.plain_section());
            sections.extend(frame_sections);
        } else {
            sections.splice(..0, [self.answer.section()].into_iter().chain(frame_sections));
        }
        sections.extend(terrestrial::sections(self.solutions));
        sections.extend([
            eop_plots::section(&self.eop),
            source_histories::section(self.solutions),
            stack_sessions::fits(self.members, self.solutions),
            stack_sessions::omissions(self.members, self.remarks()),
        ]);
        let failing_checks = self.members.iter().filter(|member| member.warnings.iter().any(Warning::fails_session));
        let left_out = self.failed.len() + failing_checks.count();
        Page {
            title: format!("Global solution{}", self.delay.title_ending()),
            headline: headline::of_stack(
                self.targets.as_ref().and_then(StackTargets::finding),
                self.solutions,
                left_out,
                !self.warnings.is_empty(),
            ),
            subtitle: format!("{} sessions", self.sessions_given()),
            warnings: warnings::lines(&self.warnings),
            verdict: self.verdict(),
            sections,
        }
    }

    /// The content of `summary.json`.
    fn summary(&self) -> Value {
        let unused = self.unused().map(|member| json!({ "name": member.name, "cause": member.causes() }));
        let failed = self.failed.iter().map(|(path, cause)| json!({ "path": path.to_string_lossy(), "cause": cause }));
        json!({
            "delay": self.delay,
            "sessions_stacked": self.stacked().count(),
            "sessions_with_eop": self.eop.len(),
            "sessions_unused": unused.collect::<Value>(),
            "sessions_failed": failed.collect::<Value>(),
            "solutions": self.solutions.iter().map(solution_entry).collect::<Value>(),
            "astrometry": self.targets.as_ref().map(StackTargets::json),
            "arcs": self.answer.json(),
            "comparisons": self.pairs.iter().map(agreement::json).collect::<Value>(),
            "warnings": warnings::json(&self.warnings),
            "notes": self.notes,
            "note_details": self.note_details,
        })
    }

    /// Each method's folder, the series of Earth orientation, and the comparison of the frames.
    fn files(&self, exchange: &Exchange) -> Bundle {
        let mut bundle = self.targets.as_ref().map(StackTargets::files).unwrap_or_default();
        for solution in self.solutions {
            bundle.append(self.method_files(solution, exchange));
        }
        let records: Vec<_> = self.eop.iter().map(|session| &session.record).collect();
        let is_global = self
            .solutions
            .iter()
            .any(|solution| solution.method == Method::Classical && solution.terrestrial.is_some());
        if let Some(text) = exchange.earth_orientation(&records, is_global, &self.warnings) {
            bundle.add("classical/eop.eoxy", text);
            // A terrestrial frame has this table among its own.
            if !is_global {
                bundle.add_table(eop_plots::FILE, network::tables::earth_orientation(&self.eop).labelled(self.delay));
            }
        }
        bundle.add_table("comparison.csv", agreement::table(&self.pairs).labelled(self.delay));
        bundle
    }

    /// One method's frames in the formats that other programs read.
    fn method_files(&self, solution: &GlobalSolution, exchange: &Exchange) -> Bundle {
        let (mut files, method) = (Bundle::default(), solution.method);
        files.add(format!("{method}/catalogue.txt"), icrf3_text(solution, self.delay));
        if let Some(frame) = &solution.terrestrial {
            files.add(format!("{method}/stations.ssc"), terrestrial::ssc(method, frame));
        }
        if let Some(text) = stable_sources_toml(solution) {
            files.add(format!("{method}/stable-sources.toml"), text);
        }
        let members = self.members.iter().filter(|member| member.observations.contains_key(method.name()));
        let sites = Site::each_once(members.flat_map(|member| &member.sites));
        if let Some(span) = self.span()
            && let Some(sinex) = exchange.global_sinex(solution, span, sites, &self.warnings)
        {
            files.add(format!("{method}/solution.snx"), sinex);
        }
        files
    }

    /// From the start of the first stacked session to the end of the last; `None` if none is stacked.
    fn span(&self) -> Option<[Epoch; 2]> {
        let start = self.stacked().map(|member| member.span[0]).min_by(|a, b| a.total_cmp(b))?;
        let end = self.stacked().map(|member| member.span[1]).max_by(|a, b| a.total_cmp(b))?;
        Some([start, end])
    }
}

/// A method's datum for the sources, that for the stations if it has any, and its notes.
fn method_remarks(solution: &GlobalSolution) -> Vec<String> {
    let mut remarks = vec![format!("Datum: {}.", solution.datum)];
    remarks.extend(solution.terrestrial.as_ref().map(terrestrial::datum));
    remarks.extend(solution.notes.iter().map(ToString::to_string));
    remarks
}

/// One method's entry in `summary.json`.
fn solution_entry(solution: &GlobalSolution) -> Value {
    let mut entry = json!({
        "method": solution.method,
        "sessions": solution.sessions,
        "observations_used": solution.observations,
        "wrms_delay_ps": solution.wrms_delay_s.map(|wrms_s| wrms_s / PS_S),
        "reduced_chi_squared": solution.reduced_chi_squared,
        "sources_estimated": solution.sources.len(),
        "datum": solution.datum,
        "stable_sources": names_of(solution, Stability::Stable),
        "unstable_sources": names_of(solution, Stability::Unstable),
        "notes": solution.notes.iter().map(ToString::to_string).collect::<Value>(),
    });
    if let Some(frame) = &solution.terrestrial {
        entry["terrestrial_frame"] = terrestrial::summary(frame);
    }
    entry
}

/// One row for each session, with its UT1 and the offset of that from the a priori value.
fn ut1_rows(series: &[SessionEop]) -> Vec<TextRow> {
    let mut rows =
        vec![TextRow::new("session", ["epoch (UTC)", "UT1 − UTC (ms)", "error (µs)", "minus a priori (µs)"])];
    for session in series {
        let EopValue { value, sigma } = session.record.values[UT1];
        let [sigma_us, offset_us] = [sigma, session.offset(UT1)].map(|time_s| time_s.map(|time_s| time_s * 1e6));
        let cells = [
            format!("{:.16}", session.record.epoch.to_string()),
            format!("{:.4}", value * 1e3),
            sigma_us.map_or("held".into(), |sigma_us| format!("{sigma_us:.1}")),
            offset_us.map_or(String::new(), |offset_us| format!("{offset_us:+.1}")),
        ];
        rows.push(TextRow::new(&session.record.session, cells));
    }
    rows
}

/// The names of the sources whose histories have this verdict.
fn names_of(solution: &GlobalSolution, stability: Stability) -> Vec<&str> {
    let chosen =
        solution.sources.iter().enumerate().filter(|(source, _)| solution.histories.stability(*source) == stability);
    chosen.map(|(_, source)| source.entry.name.as_str()).collect()
}

/// The proposal for a datum, if there are enough stable sources for one.
fn stable_sources_toml(solution: &GlobalSolution) -> Option<String> {
    let names = names_of(solution, Stability::Stable);
    if names.len() < 2 {
        return None;
    }
    let lines: String = names.iter().map(|&name| format!("    {},\n", toml::Value::from(name))).collect();
    Some(format!(
        "# The sources with the most stable positions: a proposal for a datum.\n[datum]\nsources = [\n{lines}]\n"
    ))
}

/// The frame in the format of ICRF3, whose names are IERS designations where those are known.
fn icrf3_text(solution: &GlobalSolution, delay: DelayLabel) -> String {
    let mut entries = Vec::new();
    for SourceEstimate { entry, .. } in &solution.sources {
        entries.push(Entry { name: iers_designation(entry).unwrap_or(&entry.name).into(), ..entry.clone() });
    }
    write_icrf3(
        &entries,
        &format!(
            "{} solution of {} sessions{}, with {}",
            solution.method,
            solution.sessions,
            delay.title_ending(),
            solution.datum
        ),
    )
}
