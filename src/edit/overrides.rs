//! The user's `[editing]` section, applied to one session.
//!
//! One configuration serves many sessions, so a name or a time that this session lacks is noted and passed over.

use super::remedy::Remedy;
use crate::base::error::{Error, Result};
use crate::base::messages::{Decision, Reason};
use crate::base::records::{
    CableUse, ClockBreak, Editing, Observation, SessionData, Source, Treatment, name_key, unordered,
};
use crate::settings::{EditingOptions, GivenBaseline, GivenBreak, GivenSpan};

/// `editing.suppress_breaks` reaches the breaks within this time of an epoch. A choice: half the least time between two
/// breaks that editing finds, so a rough epoch is enough and still names only one.
const SUPPRESSED_WITHIN_S: f64 = 900.0;

/// Whether the user has ruled out a stored or found clock break with `editing.suppress_breaks`. Such a break is
/// reported, but not put into the solution.
///
/// An entry with only a station matches all breaks of that station. An entry with an epoch matches the station's breaks
/// within `SUPPRESSED_WITHIN_S` of that epoch.
pub fn is_suppressed(session: &SessionData, options: &EditingOptions, clock_break: &ClockBreak) -> bool {
    options.suppress_breaks.iter().any(|suppressed| {
        name_key(&suppressed.station) == name_key(&session.stations[clock_break.station].name)
            && suppressed.epoch.is_none_or(|epoch| epoch.seconds_since(clock_break.epoch).abs() <= SUPPRESSED_WITHIN_S)
    })
}

/// The user's settings, and the record of edits that they are written into.
pub struct Overrides<'a> {
    pub session: &'a SessionData,
    pub options: &'a EditingOptions,
    /// It must have one entry of `dropped` for each observation.
    pub edits: &'a mut Editing,
}

impl Overrides<'_> {
    /// Applies the user's `[editing]` settings to the session, before any automatic editing. Each action is recorded
    /// for the report. Returns `Err` if a time span to exclude ends before it starts.
    ///
    /// 1. Set each station's cable, clock and troposphere options (the "remedies").
    /// 2. Drop the excluded observations.
    /// 3. Report any unknown station in `suppress_breaks`, the list of clock breaks that the user rules out.
    /// 4. Add the clock breaks stored in the file, if `use_stored` is set, and those that the user gives.
    /// 5. Set the reference clock.
    pub fn apply(&mut self) -> Result<()> {
        let options = self.options;
        self.apply_remedies();
        options.exclude_stations.iter().for_each(|name| self.exclude_station(name));
        options.exclude_sources.iter().for_each(|name| self.exclude_source(name));
        options.exclude_baselines.iter().for_each(|baseline| self.exclude_baseline(baseline));
        options.exclude_spans.iter().try_for_each(|span| self.exclude_span(span))?;
        for suppressed in &options.suppress_breaks {
            self.note_if_unknown(&suppressed.station, "suppress_breaks");
        }
        if options.use_stored {
            self.add_stored_breaks();
        }
        options.clock_breaks.iter().for_each(|given| self.add_given_break(given));
        self.set_reference_clock();
        Ok(())
    }

    /// Looks up the index of a station that the user names in the setting `editing.<key>`.
    ///
    /// If the session has no such station, this returns `None` and notes the name for the report. That is not a
    /// failure, because one settings file serves many sessions.
    fn find_station(&mut self, name: &str, key: &'static str) -> Option<usize> {
        let found = self.session.stations.iter().position(|station| name_key(&station.name) == name_key(name));
        if found.is_none() {
            self.edits.decisions.push(Decision::UnknownStation { station: name.into(), key });
        }
        found
    }

    /// For each source, whether it has this name. If none has, that is recorded with the `key` that gave the name.
    fn find_sources(&mut self, name: &str, key: &'static str) -> Option<Vec<bool>> {
        let is_named: Vec<bool> = self.session.sources.iter().map(|source| has_name(source, name)).collect();
        if !is_named.contains(&true) {
            self.edits.decisions.push(Decision::UnknownSource { source: name.into(), key });
            return None;
        }
        Some(is_named)
    }

    /// Records it if the session lacks a station that the settings name under `key`, so that a misspelt name shows in
    /// the report.
    fn note_if_unknown(&mut self, name: &str, key: &'static str) {
        self.find_station(name, key);
    }

    /// Applies the user's per-station settings for stations that fit badly (the "remedies"): a reversed or ignored
    /// cable calibration, a looser clock, or a looser troposphere. All other stations get the default modelling.
    ///
    /// `suppress_remedies` only restricts the later automatic search, so here its names are merely checked.
    fn apply_remedies(&mut self) {
        let options = self.options;
        self.edits.treatments = vec![Treatment::default(); self.session.stations.len()];
        for name in &options.reverse_cables {
            self.apply_remedy(name, "reverse_cables", Remedy::Cable(CableUse::Reversed));
        }
        for name in &options.ignore_cables {
            self.apply_remedy(name, "ignore_cables", Remedy::Cable(CableUse::Ignored));
        }
        for clock in &options.loosen_clocks {
            self.apply_remedy(&clock.station, "loosen_clocks", Remedy::LooseClock { interval_min: clock.interval_min });
        }
        for name in &options.loosen_tropospheres {
            self.apply_remedy(name, "loosen_tropospheres", Remedy::LooseTroposphere);
        }
        for name in &options.suppress_remedies {
            self.note_if_unknown(name, "suppress_remedies");
        }
    }

    /// Changes the calibration or the parameters of the station that the settings name under `key`, and records that.
    fn apply_remedy(&mut self, name: &str, key: &'static str, remedy: Remedy) {
        let Some(station) = self.find_station(name, key) else { return };
        self.edits.treatments[station] = remedy.applied_to(self.edits.treatments[station]);
        self.edits.decisions.push(remedy.decision(self.session, station, None));
    }

    /// Carries out one of the user's exclusions: drops every observation for which `applies` is true, with the given
    /// `reason`. Returns the number of newly dropped observations, for the report.
    ///
    /// An observation that is already dropped keeps its first reason, and is not counted.
    fn drop_where(&mut self, reason: Reason, applies: impl Fn(&Observation) -> bool) -> usize {
        let mut count = 0;
        for (dropped, observation) in self.edits.dropped.iter_mut().zip(&self.session.observations) {
            if dropped.is_none() && applies(observation) {
                *dropped = Some(reason);
                count += 1;
            }
        }
        count
    }

    /// Drops all observations of a station that the user excludes, and records how many they are.
    fn exclude_station(&mut self, name: &str) {
        let Some(station) = self.find_station(name, "exclude_stations") else { return };
        let delays = self.drop_where(Reason::ExcludedStation, |observation| observation.stations.contains(&station));
        self.edits.decisions.push(Decision::StationExcluded { station: name.into(), delays });
    }

    /// Drops all observations of a source named in `editing.exclude_sources`, and records their number for the report.
    ///
    /// The name may be the one in the session or the IERS designation. A name that the session lacks is only noted,
    /// because one settings file serves many sessions.
    fn exclude_source(&mut self, name: &str) {
        let session = self.session;
        let Some(is_excluded) = self.find_sources(name, "exclude_sources") else { return };
        let delays = self.drop_where(Reason::ExcludedSource, |observation| is_excluded[session.source_of(observation)]);
        self.edits.decisions.push(Decision::SourceExcluded { source: name.into(), delays });
    }

    /// Drops all observations of a baseline named in `editing.exclude_baselines`, and records their number for the
    /// report.
    ///
    /// The order of the two stations does not matter. If the session lacks either station, nothing is dropped.
    fn exclude_baseline(&mut self, baseline: &GivenBaseline) {
        let names = [&baseline.station_1, &baseline.station_2];
        let [Some(first), Some(second)] = names.map(|name| self.find_station(name, "exclude_baselines")) else {
            return;
        };
        let excluded = unordered([first, second]);
        let delays =
            self.drop_where(Reason::ExcludedBaseline, |observation| unordered(observation.stations) == excluded);
        self.edits.decisions.push(Decision::BaselineExcluded { stations: names.map(String::clone), delays });
    }

    /// Drops the observations in a time span from `editing.exclude_spans`, and records their number for the report.
    ///
    /// If the span names stations or a source, only the observations that have all of them are dropped, and none if the
    /// session lacks one. Returns `Err` if the span ends before it starts.
    fn exclude_span(&mut self, span: &GivenSpan) -> Result<()> {
        let (session, from, to) = (self.session, span.from, span.to);
        if to < from {
            let cause = format!("the span from {from} to {to} ends before it starts");
            return Err(Error::input(&session.path, "editing.exclude_spans", cause));
        }
        let names: Vec<&str> = [&span.station, &span.other_station].into_iter().flatten().map(String::as_str).collect();
        let stations: Option<Vec<usize>> = names.iter().map(|name| self.find_station(name, "exclude_spans")).collect();
        let Some(stations) = stations else { return Ok(()) };
        let mut only_sources = None;
        if let Some(name) = &span.source {
            let Some(named) = self.find_sources(name, "exclude_spans") else { return Ok(()) };
            only_sources = Some(named);
        }
        let delays = self.drop_where(Reason::ExcludedSpan, |observation| {
            (from..=to).contains(&session.epoch_of(observation))
                && stations.iter().all(|station| observation.stations.contains(station))
                && only_sources.as_ref().is_none_or(|is_named| is_named[session.source_of(observation)])
        });
        let (station, source) = (if names.is_empty() { None } else { Some(names.join("–")) }, span.source.clone());
        self.edits.decisions.push(Decision::SpanExcluded { station, source, from_utc: from, to_utc: to, delays });
        Ok(())
    }

    /// Takes over the clock breaks that an analyst stored in the session's file, so that the solution estimates them.
    ///
    /// A break that the user rules out with `editing.suppress_breaks` is skipped. The report lists both the used and
    /// the skipped breaks.
    fn add_stored_breaks(&mut self) {
        for stored in &self.session.stored.clock_breaks {
            let (station, epoch_utc) = (self.session.stations[stored.station].name.clone(), stored.epoch);
            if is_suppressed(self.session, self.options, stored) {
                self.edits.decisions.push(Decision::StoredBreakSuppressed { station, epoch_utc });
            } else {
                self.edits.decisions.push(Decision::StoredBreak { station, epoch_utc });
                self.edits.clock_breaks.push(*stored);
            }
        }
    }

    /// Adds a clock break from the user's `editing.clock_breaks`, so that the solution estimates it.
    ///
    /// One settings file serves many sessions. So a break whose epoch or station is not in this session is only noted
    /// for the report.
    fn add_given_break(&mut self, given: &GivenBreak) {
        let (name, epoch) = (&given.station, given.epoch);
        let is_in_session = self.session.span().is_some_and(|(start, end)| (start..=end).contains(&epoch));
        if !is_in_session {
            self.edits.decisions.push(Decision::GivenBreakOutside { station: name.clone(), epoch_utc: epoch });
        } else if let Some(station) = self.find_station(name, "clock_breaks") {
            self.edits.decisions.push(Decision::GivenBreak { station: name.clone(), epoch_utc: epoch });
            self.edits.clock_breaks.push(ClockBreak { station, epoch });
        }
    }

    /// Sets the reference clock, against which the solution estimates all other clocks, and records the choice for the
    /// report.
    ///
    /// The user's setting `reference_clock` has priority. Next comes the analyst's choice stored in the file, if the
    /// setting `use_stored` accepts it. If there is neither, a later step chooses. `reference_clocks` is a list only
    /// because sessions that are later joined for one solution each bring their own.
    fn set_reference_clock(&mut self) {
        let (session, options) = (self.session, self.options);
        let given = options.reference_clock.as_ref().and_then(|name| self.find_station(name, "reference_clock"));
        if let Some(station) = given {
            self.edits.reference_clocks.push(station);
            self.edits
                .decisions
                .push(Decision::GivenReferenceClock { station: session.stations[station].name.clone() });
        } else if options.use_stored
            && let Some(station) = session.stored.reference_clock
        {
            self.edits.reference_clocks.push(station);
            self.edits
                .decisions
                .push(Decision::StoredReferenceClock { station: session.stations[station].name.clone() });
        }
    }
}

/// Whether `name` is the source's name in the session or its IERS designation. The user may give either.
fn has_name(source: &Source, name: &str) -> bool {
    source.iers_name.iter().chain([&source.name]).any(|known| name_key(known) == name_key(name))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::records::{Scan, Station, StoredEditing};
    use crate::base::time::Epoch;
    use crate::base::units::HOUR_S;
    use crate::settings::SuppressedBreak;

    fn hour(hour: f64) -> Epoch {
        Epoch::midnight(60_000).after(hour * HOUR_S)
    }

    /// The edits of two scans at 0 and 4 h on the baselines AB, AC and BC. The file stores breaks of A at 1 and 2 h,
    /// and C as the reference clock.
    fn edited(options: &EditingOptions) -> Editing {
        let of_scan =
            |scan| [[0, 1], [0, 2], [1, 2]].map(|stations| Observation { scan, stations, ..Observation::default() });
        let clock_breaks = [1.0, 2.0].map(|at| ClockBreak { station: 0, epoch: hour(at) }).into();
        let session = SessionData {
            stations: ["A", "B", "C"].map(|name| Station { name: name.into(), ..Station::default() }).into(),
            scans: [0.0, 4.0].map(|at| Scan { epoch: hour(at), source: 0 }).into(),
            observations: [0, 1].map(of_scan).concat(),
            stored: StoredEditing { breaks_known: true, clock_breaks, reference_clock: Some(2) },
            ..SessionData::default()
        };
        let mut edits = Editing { dropped: vec![None; 6], ..Editing::default() };
        Overrides { session: &session, options, edits: &mut edits }.apply().unwrap();
        edits
    }

    #[test]
    fn an_observation_keeps_the_first_reason_for_which_it_is_excluded() {
        let edits = edited(&EditingOptions {
            exclude_baselines: vec![GivenBaseline::new("B", "A")],
            exclude_spans: vec![GivenSpan::new(hour(3.0), hour(4.0), Some("B"))],
            ..EditingOptions::default()
        });
        let (baseline, span) = (Some(Reason::ExcludedBaseline), Some(Reason::ExcludedSpan));
        assert_eq!(edits.dropped, [baseline, None, None, baseline, None, span]);
    }

    #[test]
    fn the_user_suppresses_a_stored_break_and_adds_one_within_the_session() {
        let edits = edited(&EditingOptions {
            suppress_breaks: vec![SuppressedBreak::new("A", Some(hour(1.2)))],
            clock_breaks: vec![GivenBreak::new("B", hour(3.0)), GivenBreak::new("B", hour(30.0))],
            ..EditingOptions::default()
        });
        let expected = [ClockBreak { station: 0, epoch: hour(2.0) }, ClockBreak { station: 1, epoch: hour(3.0) }];
        assert_eq!(edits.clock_breaks, expected);
    }

    #[test]
    fn an_unknown_reference_clock_is_noted_and_the_stored_one_serves() {
        let edits = edited(&EditingOptions { reference_clock: Some("X".into()), ..EditingOptions::default() });
        assert_eq!(edits.reference_clocks, [2]);
        assert!(edits.decisions.contains(&Decision::UnknownStation { station: "X".into(), key: "reference_clock" }));
    }
}
