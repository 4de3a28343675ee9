//! The results of a phase-referenced session.

use super::html::{Figure, Page, Section, Series, TimePlot, TimePoint};
use super::targets::{ByMethod, calibrators_of, offsets_mas};
use super::text::{TextRow, aligned, figure, paragraph};
use super::{Bundle, Command, Report, summary};
use crate::astrometry::tables::targets;
use crate::base::error::Result;
use crate::base::messages;
use crate::base::method::Method;
use crate::base::records::SessionData;
use crate::base::table::{Columns, Table};
use crate::base::time::Epoch;
use crate::base::units::{DEGREE_RAD, HOUR_S, MHZ_HZ};
use crate::formats::sessions::aips;
use crate::math::statistics::Moments;
use crate::referencing::{FittedSample, ReferencedSolution};
use crate::settings::DelayKind;
use crate::settings::idle::IdleKeys;
use serde_json::{Value, json};

/// The keys that act on a phase-referenced session, beside those of `[aips]`.
const KEYS_IN_USE: [&str; 14] = [
    "run.sessions",
    "run.methods",
    "run.out",
    "apriori.folder",
    "apriori.sources",
    "apriori.source_names",
    "apriori.stations",
    "apriori.station_codes",
    "editing.exclude_stations",
    "editing.exclude_sources",
    "observables.delay",
    "weights.source_wander_mas",
    "astrometry.targets",
    "checks.strict",
];
const AIPS_KEYS: [&str; 5] = ["aips.date", "aips.frequency_mhz", "aips.antennas", "aips.sources", "aips.reference"];

impl ReferencedSolution {
    /// All that `arcframe run` prints and writes. Its tables are `classical/targets` and `classical/residuals`.
    ///
    /// # Errors
    /// If a path in the settings is not Unicode.
    pub fn report(&self) -> Result<Report> {
        let (setup, inputs) = (&self.session.setup, &self.session.inputs);
        let mut bundle = Bundle::of(Command::Run);
        bundle.add_table("classical/targets.csv", targets([&self.fix]));
        bundle.add_table("classical/residuals.csv", self.residuals());
        let resolved = setup.resolved(&self.data().provenance, inputs)?;
        let bundle = bundle.finish(self.page(), resolved, summary::stamped(self.summary(), inputs))?;
        let warnings = self.warnings().iter().map(|warning| format!("Warning: {warning}"));
        let text = paragraph(self.answer().iter().flat_map(ByMethod::sentences).chain(warnings))
            + &format!("\n{}", aligned(&self.rows()))
            + &paragraph(self.account());
        Ok(Report::new(text.trim_start().into(), self.notes(), bundle, inputs.clone()))
    }

    fn data(&self) -> &SessionData {
        &self.session.phases.session
    }

    fn answer(&self) -> Option<ByMethod<'_>> {
        Some(ByMethod { method: Method::Classical, fix: &self.fix, combined: self.fix.combined.as_ref()? })
    }

    /// The notes of reading, and the keys that have no effect.
    fn notes(&self) -> Vec<String> {
        let mut keys = IdleKeys::of(self.session.setup.config());
        keys.keep(&KEYS_IN_USE);
        if self.data().format == aips::FORMAT {
            keys.keep(&AIPS_KEYS);
        }
        keys.add(&["aips"], "the session is no AIPS table");
        keys.add_all_others("residual phases need no delay model");
        self.data().notes.iter().map(ToString::to_string).chain(keys.sentences()).collect()
    }

    fn used(&self) -> impl Iterator<Item = &FittedSample> {
        self.joint.samples.iter().filter(|fitted| fitted.is_used())
    }

    /// How many phases of antennas have no certain cycle.
    fn uncertain(&self) -> usize {
        self.joint.samples.len() - self.used().count()
    }

    fn rms_residual_deg(&self) -> f64 {
        residuals_deg(self.used()).rms().unwrap_or(f64::NAN)
    }

    /// What was fitted and left out, how the search ended, and what the position rests on.
    fn account(&self) -> Vec<String> {
        let (evidence, used, uncertain) = (self.joint.evidence, self.used().count(), self.uncertain());
        let lead = evidence.lead.map(|lead| format!(", and it leads the next peak by {lead:.0} in χ²"));
        let mut sentences = vec![
            format!(
                "This is a position from phases, at {:.0} MHz. {used} phases of {} antennas fit to {:.0}°.",
                self.frequency_hz / MHZ_HZ,
                self.data().stations.len(),
                self.rms_residual_deg()
            ),
            format!(
                "Left out: {uncertain} whose cycle is uncertain, and {} of calibrators that do not fit. The input has {} \
                 blanked values, and the settings exclude {}.",
                self.of_outsiders, self.session.phases.blanked, self.session.excluded
            ),
            format!(
                "The search reached {:.0} mas each way. The best peak has a coherence of {:.2}{}.",
                evidence.reach_mas,
                evidence.coherence,
                lead.unwrap_or_default()
            ),
            "The position holds if the target was correlated where you have put it, and the calibrators where they are."
                .into(),
        ];
        if self.joint.by_calibrator.len() < 3 {
            sentences.push("Fewer than three calibrators span no plane, so its slopes are constrained.".into());
        }
        sentences
    }

    /// A heading, and the target's offset against each calibrator and against all.
    fn rows(&self) -> Vec<TextRow> {
        let rows = self.fix.rows().map(|position| {
            TextRow::new(&position.calibrator, position.place.as_ref().map(offsets_mas).unwrap_or_default())
                .and([figure(position.arc_rad.value, DEGREE_RAD, 3)])
        });
        TextRow::new("against", ["Δα cos δ (mas)", "Δδ (mas)", "arc (°)"]).above(rows)
    }

    fn epoch_of(&self, fitted: &FittedSample) -> Epoch {
        let start = self.data().span().map_or(self.fix.epoch, |(start, _)| start);
        start.after(fitted.sample.time_s).to_nearest_millisecond()
    }

    /// `residuals.csv`: a row for each antenna and scan, with its plane less that of the first antenna.
    fn residuals(&self) -> Table {
        let session = self.data();
        Columns::<&FittedSample>::new()
            .plain("epoch_utc", |row| self.epoch_of(row))
            .text("station", |row| &session.stations[row.sample.antenna].name)
            .text("source", |row| &session.sources[row.sample.calibrator].name)
            .fixed("residual_deg", DEGREE_RAD, 2, |row| row.residual_rad)
            .plain("used", |row| row.is_used())
            .text("plane_against", |_| &session.stations[0].name)
            .fixed("plane_level_deg", DEGREE_RAD, 2, |row| row.plane.level_rad)
            .fixed("plane_east_deg_per_deg", DEGREE_RAD, 3, |row| row.plane.slopes_rad_per_deg.x)
            .fixed("plane_north_deg_per_deg", DEGREE_RAD, 3, |row| row.plane.slopes_rad_per_deg.y)
            .table(&self.joint.samples)
    }

    fn summary(&self) -> Value {
        let (session, disturbance, evidence) = (self.data(), self.joint.disturbance, self.joint.evidence);
        json!({
            "delay": DelayKind::Phase,
            "session": {
                "name": session.name,
                "format": session.format,
                "start_utc": session.span().map(|(start, _)| start),
                "end_utc": session.span().map(|(_, end)| end),
                "stations": session.stations.iter().map(|station| station.name.as_str()).collect::<Value>(),
                "sources": session.sources.len(),
                "observations": session.observations.len(),
                "frequency_mhz": self.frequency_hz / MHZ_HZ,
            },
            "warnings": self.warnings().iter().map(messages::json).collect::<Value>(),
            "solutions": [{
                "method": Method::Classical,
                "delay": DelayKind::Phase,
                "observations_used": self.used().count(),
                "observations_dropped": {
                    "blanked": self.session.phases.blanked,
                    "excluded": self.session.excluded,
                    "uncertain-cycle": self.uncertain(),
                    "calibrator-left-out": self.of_outsiders,
                },
                "rms_phase_deg": self.rms_residual_deg(),
                "coherence": evidence.coherence,
                "lead_chi_squared": evidence.lead,
                "search_reach_mas": evidence.reach_mas,
                "scatter_deg": disturbance.scatter_rad.to_degrees(),
                "plane_level_deg": disturbance.level_rad.to_degrees(),
                "plane_slope_deg_per_deg": disturbance.slope_rad_per_deg.to_degrees(),
                "plane_memory_h": disturbance.slope_memory_s / HOUR_S,
            }],
            "targets": self.answer().iter().map(ByMethod::json).collect::<Value>(),
            "notes": self.notes(),
        })
    }

    fn page(&self) -> Page {
        let answer = self.answer();
        let coloured = calibrators_of(answer.as_slice());
        let stations = 0..self.data().stations.len();
        let sections = vec![
            Section::new("Where is the target?")
                .text(answer.iter().flat_map(ByMethod::sentences))
                .figures(answer.and_then(|answer| answer.field(&coloured)))
                .leading(),
            Section::new("Against each calibrator")
                .table(self.rows())
                .in_file("classical/targets.csv")
                .figures(answer.and_then(|answer| answer.ellipses(&coloured))),
            Section::new("Residual phases")
                .table(self.antenna_rows())
                .in_file("classical/residuals.csv")
                .text(self.left_out_of_plots())
                .figures(stations.filter_map(|antenna| self.residual_plot(antenna))),
            Section::new("How the input was read").text(self.notes()),
        ];
        Page {
            title: self.data().name.clone(),
            subtitle: format!("{} by phase referencing", self.fix.target),
            warnings: self.warnings().iter().map(ToString::to_string).collect(),
            verdict: self.account(),
            sections,
            ..Page::default()
        }
    }

    fn samples_of(&self, antenna: usize) -> impl Iterator<Item = &FittedSample> {
        self.joint.samples.iter().filter(move |fitted| fitted.sample.antenna == antenna)
    }

    /// A heading, and how well each antenna's phases fit.
    fn antenna_rows(&self) -> Vec<TextRow> {
        let mut rows = vec![TextRow::new("antenna", ["phases used", "cycle uncertain", "rms (°)"])];
        for (antenna, station) in self.data().stations.iter().enumerate() {
            let (used, uncertain): (Vec<_>, Vec<_>) = self.samples_of(antenna).partition(|fitted| fitted.is_used());
            let counts = [used.len(), uncertain.len()];
            rows.push(TextRow::new(&station.name, counts).and([figure(residuals_deg(used).rms(), 1.0, 1)]));
        }
        rows
    }

    /// Counts the phases that have no residual. `None` if there are none.
    fn left_out_of_plots(&self) -> Option<String> {
        if self.of_outsiders == 0 {
            return None;
        }
        Some(format!("The table and the plots leave out {} phases of calibrators that do not fit.", self.of_outsiders))
    }

    /// One antenna's residuals in time, with a colour for each calibrator.
    fn residual_plot(&self, antenna: usize) -> Option<Figure> {
        let mut caption = format!("{} against the other antennas.", self.data().stations[antenna].name);
        let uncertain = self.samples_of(antenna).filter(|fitted| !fitted.is_used()).count();
        if uncertain > 0 {
            caption += &format!(" The {uncertain} furthest from zero have an uncertain cycle, and are not used.");
        }
        let mut plot = TimePlot::new("time from the start (h)", "residual phase (°)", caption);
        for &calibrator in self.joint.by_calibrator.keys() {
            let own = self.samples_of(antenna).filter(|fitted| fitted.sample.calibrator == calibrator);
            let points = own.map(|fitted| TimePoint {
                time: fitted.sample.time_s / HOUR_S,
                value: fitted.residual_rad.to_degrees(),
                sigma: 0.0,
                name: format!("{}{}", self.epoch_of(fitted), if fitted.is_used() { "" } else { " (not used)" }),
            });
            plot = plot.with(Series::dots(&self.data().sources[calibrator].name, points).of_subject());
        }
        plot.figure()
    }
}

fn residuals_deg<'a>(samples: impl IntoIterator<Item = &'a FittedSample>) -> Moments {
    samples.into_iter().map(|fitted| fitted.residual_rad.to_degrees()).collect()
}
