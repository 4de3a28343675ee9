//! A plan with its names resolved: the antennas, the sources and the rules that the planner works with.

use super::Plan;
use crate::base::error::Result;
use crate::base::records::observing::{Resources, ScheduledScan, Timetable, pairs_of};
use crate::base::time::Epoch;
use crate::base::units::{Direction, Vec3};
use crate::earth::sky::Sky;
use crate::formats::files::input::Inputs;
use crate::formats::schedules::{self, Format, Template};
use crate::formats::text::TextFile;
use crate::settings::AstrometryOptions;
use crate::simulate::Scenario;
use ndarray::Array3;
use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::{PI, TAU};

/// The section of the plan file that a message points to if the session is too long or too large.
pub const SESSION_SECTION_OF_PLAN: &str = "[session]";
/// The setting of the targets, as messages name it.
pub const TARGETS_KEY: &str = "astrometry.targets";
/// The name of a session that neither the plan nor a template names.
const DEFAULT_NAME: &str = "PLANNED";
/// The simulated error of the sources' a priori coordinates. A choice: with a larger error the solver would need a
/// second iteration for every solution.
const A_PRIORI_ERROR_MAS: f64 = 1.0;

/// What is to be planned. It stays the same for all trials.
pub struct Task {
    pub plan: Plan,
    /// The real schedule that gives the antennas and the sources; `None` if sked's catalogues give them.
    pub template: Option<Template>,
    /// The name of the scans' frequency set-up; `None` if they have none.
    pub mode: Option<String>,
    /// The antennas, sources and rules of the template or the catalogues, with the plan's changes.
    pub resources: Resources,
    pub start: Epoch,
    pub end: Epoch,
    pub sky: Sky,
    /// The antennas that may observe, by their indices in `resources`.
    pub antennas: Vec<usize>,
    /// For each antenna of `resources`, the number of its site. A site is a group of neighbouring antennas, which are
    /// called *twins*.
    pub sites: Vec<usize>,
    /// The SNR goal by the two antennas and the band. The planner needs these far too often to look each up in
    /// `resources`.
    pub snr_goals: Array3<f64>,
    pub sources: Sources,
    /// For how long each antenna of `resources` may record in the whole session, within its limit of data.
    pub recording_limits_s: Vec<f64>,
    /// What the user may want to act on, in words. It goes to the log.
    pub notes: Vec<String>,
    /// What was assumed or left out as a matter of course. It goes only to the summary and the page.
    pub assumptions: Vec<String>,
    pub inputs: Inputs,
}

/// The sources of a plan, by their indices among the targets of its resources.
#[derive(Debug, Default)]
pub struct Sources {
    /// The pairs whose angular separations are wanted: those of `goal.pairs`.
    pub pairs: Vec<[usize; 2]>,
    /// One for each of `astrometry.targets`, in their order.
    pub fields: Vec<Field>,
    /// All that are observed as pairs: `pairs`, and each target with each of its calibrators. If there are none, the goal
    /// is a reference frame.
    pub scheduled_pairs: Vec<ScheduledPair>,
    /// The sources of the scans over the whole sky: those of the frame, or the calibrators of the pairs.
    pub whole_sky: Vec<usize>,
    /// Those that the user has named: in a pair or a field, in `sources.only` or in `sources.add`.
    pub named: BTreeSet<usize>,
    /// An entry for each source that the network can observe.
    pub observable: BTreeMap<usize, Observability>,
}

/// A target with its calibrators.
#[derive(Debug, Clone)]
pub struct Field {
    pub target: usize,
    pub calibrators: Vec<usize>,
    /// The planner has chosen the calibrators, since the plan names none.
    pub is_proposed: bool,
}

impl Field {
    /// The target, and then its calibrators.
    pub fn sources(&self) -> impl Iterator<Item = usize> {
        std::iter::once(self.target).chain(self.calibrators.iter().copied())
    }
}

/// Two sources that are observed together.
#[derive(Debug, Clone, Copy)]
pub struct ScheduledPair {
    pub sources: [usize; 2],
    pub goal: PairGoal,
}

/// What the scans of a pair are to measure.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PairGoal {
    /// The angle between the two sources.
    Arc,
    /// Both coordinates of the first source, which is a target, with the second held.
    Position,
}

impl PairGoal {
    /// The setting that asks for such a pair, for messages.
    pub fn setting(self) -> &'static str {
        match self {
            Self::Arc => "goal.pairs",
            Self::Position => TARGETS_KEY,
        }
    }
}

/// When a source can be observed, and at what cost.
#[derive(Debug)]
pub struct Observability {
    /// The times, from an even grid over the session, at which some baseline can reach its SNR goals on the source.
    /// They are in ascending order.
    pub times_s: Vec<f64>,
    /// The median integration time that those baselines need.
    pub median_integration_s: f64,
    /// The number of those baselines, summed over the times.
    pub detections: usize,
}

/// An interval, in seconds since the start of the session.
#[derive(Debug, Clone, Copy)]
pub struct Interval {
    pub start_s: f64,
    pub end_s: f64,
}

impl Interval {
    pub fn starting_at(start_s: f64, length_s: f64) -> Self {
        Self { start_s, end_s: start_s + length_s }
    }

    pub fn length_s(self) -> f64 {
        self.end_s - self.start_s
    }
}

impl Task {
    /// The length of the session.
    pub fn duration_s(&self) -> f64 {
        self.end.seconds_since(self.start)
    }

    /// The length that the plan gives every scan; `None` if the SNR goals decide the lengths.
    pub fn fixed_length_s(&self) -> Option<f64> {
        self.plan.scans.fixed_length_s.map(f64::from)
    }

    /// The length of a source's scan on a typical baseline.
    pub fn usual_scan_s(&self, observability: &Observability) -> f64 {
        self.fixed_length_s().unwrap_or(observability.median_integration_s.max(self.resources.rules.shortest_scan_s))
    }

    /// Whether the goal is named pairs of sources or targets, and not a reference frame.
    pub fn has_pairs(&self) -> bool {
        !self.sources.scheduled_pairs.is_empty()
    }

    /// Whether two antennas stand at one site.
    pub fn share_site(&self, first: usize, second: usize) -> bool {
        self.sites[first] == self.sites[second]
    }

    /// Whether the antennas stand at two or more sites, a site being a group of neighbouring antennas. Every scan needs
    /// that, because a baseline within a site is too short to measure a source's direction.
    pub fn span_two_sites(&self, antennas: impl IntoIterator<Item = usize>) -> bool {
        let mut antennas = antennas.into_iter();
        let Some(first) = antennas.next() else { return false };
        antennas.any(|antenna| !self.share_site(antenna, first))
    }

    /// Each pair of observing antennas that stand at one site.
    pub fn twins(&self) -> impl Iterator<Item = [usize; 2]> {
        pairs_of(&self.antennas).filter(|&[first, second]| self.share_site(first, second))
    }

    /// Whether any part of an interval falls in a down time of an antenna.
    pub fn is_down(&self, antenna: usize, interval: Interval) -> bool {
        let antenna = &self.resources.antennas[antenna];
        // Most antennas are never down, and epochs are slow to form.
        !antenna.down_times.is_empty()
            && antenna.is_down(self.start.after(interval.start_s), self.start.after(interval.end_s))
    }

    pub fn antenna_name(&self, antenna: usize) -> &str {
        self.resources.antennas[antenna].name()
    }

    pub fn source_name(&self, source: usize) -> &str {
        &self.resources.targets[source].source.name
    }

    /// A source's position in the ICRS.
    pub fn source_direction(&self, source: usize) -> &Direction {
        &self.resources.targets[source].source.direction
    }

    /// The angle between two sources.
    pub fn arc_rad(&self, [first, second]: [usize; 2]) -> f64 {
        self.source_direction(first).arc_rad(self.source_direction(second))
    }

    /// Whether a `target` lies inside the polygon of its `calibrators`. It does if their position angles, as seen from
    /// the target, leave no gap of half a turn.
    pub fn is_surrounded(&self, target: usize, calibrators: &[usize]) -> bool {
        let centre = self.source_direction(target);
        let mut angles_rad: Vec<f64> =
            calibrators.iter().map(|&source| self.source_direction(source).position_angle_from(centre)).collect();
        angles_rad.sort_by(f64::total_cmp);
        let Some(&first_rad) = angles_rad.first() else { return false };
        angles_rad.push(first_rad + TAU);
        angles_rad.windows(2).all(|neighbours| neighbours[1] - neighbours[0] < PI)
    }

    /// The terrestrial unit vector towards a source, so many seconds into the session.
    pub fn direction_itrs(&self, source: usize, time_s: f64) -> Vec3 {
        self.sky.direction_itrs(self.source_direction(source), time_s)
    }

    /// The time that a baseline must stay on a source to reach its SNR goal in every band. The planner sets the lengths
    /// of scans from this. The time is infinite if a flux density or an SEFD is unknown.
    ///
    /// The SNR grows with the square root of time, so a band needs (goal / SNR in one second)² seconds. The slowest
    /// band counts, plus the seconds that the correlator needs to synchronise. If the plan fixes the length of all
    /// scans, that length is returned instead.
    pub fn integration_time_s(&self, baseline: [usize; 2], source: usize, direction_itrs: &Vec3) -> f64 {
        if let Some(length_s) = self.fixed_length_s() {
            return length_s;
        }
        let [first, second] = baseline;
        let mut longest_s = 0.0_f64;
        for (band, snr_in_a_second) in self.resources.snrs_in_a_second(baseline, source, direction_itrs).enumerate() {
            let goal = self.snr_goals[[first, second, band]];
            longest_s = longest_s.max((goal / snr_in_a_second.unwrap_or(0.0)).powi(2));
        }
        longest_s + self.resources.rules.synchronisation_s
    }

    /// The name under which the schedule is saved. It is an SKD file if the user's template schedule is one, and
    /// otherwise a VEX file.
    pub fn file_name(&self) -> &'static str {
        match self.template.as_ref().map(|template| template.format) {
            Some(Format::Skd) => "schedule.skd",
            Some(Format::Vex) | None => "schedule.vex",
        }
    }

    /// The session's name, for the schedule file and the report. It is `session.name` if the user set that. Otherwise
    /// it is the file name of the template schedule without its extension, or a default if there is no template.
    pub fn name(&self) -> String {
        if let Some(name) = &self.plan.session.name {
            return name.clone();
        }
        match self.template.as_ref().and_then(|template| template.file.path.file_stem()) {
            Some(stem) => stem.to_string_lossy().into_owned(),
            None => DEFAULT_NAME.into(),
        }
    }

    /// The names of the two sources of each wanted pair, as the schedule spells them.
    pub fn pair_names(&self) -> Vec<[String; 2]> {
        self.sources.pairs.iter().map(|pair| pair.map(|source| self.source_name(source).to_owned())).collect()
    }

    /// Formats the planned scans as the text of an SKD or a VEX file, and parses that text again. Every later check and
    /// prediction then sees exactly what the stations will see, including the rounding of the format. Nothing is
    /// written to disk. The result is the parsed file; the type `Template` holds any such file.
    ///
    /// If the user gave an existing schedule to start from (`self.template`), the text is that file with its scans
    /// replaced.
    pub fn write_and_read_back(&self, scans: Vec<ScheduledScan>) -> Result<Template> {
        let timetable = Timetable { resources: self.resources.clone(), span: [self.start, self.end], scans };
        let text = match &self.template {
            Some(template) => template.revised(&timetable, self.plan.session.name.as_deref()),
            None => schedules::without_template(&timetable, &self.name()),
        };
        Template::read(TextFile { path: self.file_name().into(), text })
    }

    /// Builds the simulator's settings for the planned session. They are used to rank the trial schedules and to
    /// predict the errors, and are saved as `scenario.toml`.
    ///
    /// The thermal noise follows from the predicted SNRs. The noise of the clocks and the troposphere is the one that
    /// the user set in the plan file. The schedule file is named without a folder, because `scenario.toml` is saved
    /// beside it.
    pub fn scenario(&self) -> Scenario {
        let mut scenario = Scenario { name: self.name(), seed: self.plan.seed, ..Scenario::default() };
        scenario.schedule.session = Some(self.file_name().into());
        // Antennas within this radius count as co-located, and may share one clock.
        scenario.network.site_radius_m = self.plan.network.site_radius_m;
        scenario.network.shared_clock = self.plan.network.shared_clock;
        self.set_a_priori_errors(&mut scenario);
        scenario.noise.from_snr = true;
        scenario.noise.clock_allan = self.plan.noise.clock_allan;
        scenario.noise.turbulence_ps = self.plan.noise.turbulence_ps;
        // The pairs of sources for which the error of the angle between them is reported.
        scenario.monte_carlo.pairs = self.pair_names();
        scenario.astrometry = self.astrometry();
        scenario
    }

    /// The scenario with its targets at rest, by which trials are ranked and errors are predicted. A simulation does
    /// not tell the solver how a target moves, but the analyst of the real session will.
    pub fn scenario_at_rest(&self) -> Scenario {
        let mut scenario = self.scenario();
        for target in &mut scenario.astrometry.targets {
            target.parallax_mas = None;
            target.pmra_mas_per_year = None;
            target.pmdec_mas_per_year = None;
        }
        scenario
    }

    /// The plan's `[astrometry]`, with the proposed calibrators, and with every name as the schedule spells it.
    fn astrometry(&self) -> AstrometryOptions {
        let mut options = self.plan.astrometry.clone();
        for (target, field) in options.targets.iter_mut().zip(&self.sources.fields) {
            target.name = self.source_name(field.target).into();
            target.calibrators = field.calibrators.iter().map(|&source| self.source_name(source).into()).collect();
            // The schedule has the flux density.
            target.flux_jy = None;
        }
        options
    }

    /// Sets how far the a priori values lie from the truth in the simulation of the planned session. The sources get a
    /// small error, so that the solver needs only one iteration.
    ///
    /// The `scenario` comes with a default error of all baseline lengths, `delta_b`, of 1 part in 10⁸ (6 cm in 6000
    /// km). The solver normally removes this error by estimating the station positions. Two sources are too few for
    /// that, so the solver holds the stations near their a priori positions. The error would then bias the angle
    /// between the sources, so `delta_b` is set to zero for such a session. That is realistic, because real baselines
    /// are known to much better than 1 part in 10⁸.
    ///
    /// With targets, the sources, the baselines and the Earth's spin get no errors. All seeds and dates then share one
    /// true sky, so that separate simulations can be stacked.
    fn set_a_priori_errors(&self, scenario: &mut Scenario) {
        if !self.sources.fields.is_empty() {
            scenario.errors.sources_mas = 0.0;
            scenario.errors.delta_b = 0.0;
            scenario.errors.delta_omega = 0.0;
            return;
        }
        scenario.errors.sources_mas = A_PRIORI_ERROR_MAS;
        let has_only_two_sources = self.sources.observable.len() == 2;
        if has_only_two_sources {
            scenario.errors.delta_b = 0.0;
        }
    }
}
