//! The model against the delays of CALC that a database stores, under the database's own a priori values.
//!
//! It compares the geometric and gravitational delay, the solid tide, axis offsets and ocean loading. The pole tide is
//! taken off CALC's delay where that is possible, because its mean pole depends on CALC's version.

use super::effects::{ActiveEffects, EFFECTS, Shares};
use super::evaluation::PreparedSession;
use super::{ModelInputs, ModelTables, Modelled};
use crate::base::error::Result;
use crate::base::messages::{NoteKind, Warning};
use crate::base::records::attribution::{self, FaultOwner};
use crate::base::records::{CalcAgreement, Observation, SessionData};
use crate::base::units::{PS_S, Vec3};
use crate::earth::eop::EopSeries;
use crate::math::lsq::small::{self, Equation};
use crate::math::statistics::Moments;
use crate::settings::{MeanPole, ModelOptions};

/// A larger rms difference is a mismatch. A choice: ten times the half picosecond to which sound databases agree.
const LIMIT_S: f64 = 5.0 * PS_S;
/// An antenna's axis offset is blamed if its term differs by more than this share of the whole mismatch. A choice: it
/// is low, because one antenna may be only one of several at fault.
const AXIS_OFFSET_SHARE: f64 = 0.1;
/// Another term is blamed if it differs by more than this share. A choice: it must explain most of the mismatch.
const TERM_SHARE: f64 = 0.5;
/// A station's position is blamed if a shift of it leaves less than this share. A choice: a true shift leaves almost
/// nothing, while three free numbers absorb a part of any mismatch.
const SHARE_LEFT_BY_SHIFT: f64 = 0.02;
/// The terms that CALC stores beside its delay, in the order of every `terms_s` in this file.
const STORED_TERMS: [&str; 3] = ["gravitational", "solid_tide", "ocean_loading"];
/// The other terms of ours that are compared.
const OTHER_TERMS: [&str; 3] = ["geometric", "axis_offset", "pole_tide"];

/// What the comparison needs of our model of one observation.
#[derive(Debug, Clone, Copy, Default)]
struct OurDelay {
    delay_s: f64,
    terms_s: [f64; 3],
    pole_tide_s: f64,
    /// At each end.
    by_axis_offset_s_per_m: [f64; 2],
    by_baseline_s_per_m: Vec3,
}

/// Ours less CALC's, for one observation. A part is `None` if the database lacks it.
#[derive(Debug, Clone, Copy)]
struct Discrepancy {
    delay_s: f64,
    terms_s: [Option<f64>; 3],
    /// At each end, in size: the sign of the stored term depends on the program that wrote it.
    axis_offsets_s: [Option<f64>; 2],
    /// The partials of our delay.
    by_baseline_s_per_m: Vec3,
}

/// Compares our model with the delays of CALC that a database stores, as a check on both the model and the reading of
/// the file. The session must be as it was read, with its own a priori values.
///
/// The rms difference is recorded in the session, with a warning if it is large. If the model cannot be evaluated, a
/// note says why. A session without CALC's delays is left alone.
pub fn check_against_calc(session: &mut SessionData) {
    if session.observations.iter().all(|observation| observation.calc.is_none()) {
        return;
    }
    match our_delays(session) {
        Ok(ours) => {
            let pairs = session.observations.iter().zip(&ours);
            let discrepancies: Vec<_> =
                pairs.map(|(observation, ours)| discrepancy(session, observation, ours)).collect();
            let moments: Moments = discrepancies.iter().flatten().map(|discrepancy| discrepancy.delay_s).collect();
            session.calc_agreement = moments.rms().map(|rms_s| CalcAgreement { delays: moments.count, rms_s });
            session.warnings.extend(mismatch(session, &discrepancies));
        }
        Err(cause) => session.notes.push(NoteKind::CalcNotCompared.note().cause(cause)),
    }
}

/// Evaluates our delay model under the same assumptions as CALC, so that the two can be compared observation by
/// observation. It uses the database's own Earth orientation, the mean pole of the IERS Conventions 2010, and only the
/// terms that the database has CALC's values for.
///
/// Each result has the total delay, the single terms, and the partials that help to find the cause of a mismatch.
/// Returns `Err` if the Earth orientation does not cover the session.
fn our_delays(session: &SessionData) -> Result<Vec<OurDelay>> {
    let series = EopSeries::new(&session.path, session.eop.clone())?;
    let options = ModelOptions { mean_pole: MeanPole::Iers2010, ocean_pole_tide: false, ..ModelOptions::default() };
    let inputs = ModelInputs { eop: &|epoch| series.at(epoch), options: &options, tables: &ModelTables::default() };
    let mut effects: ActiveEffects = [None; EFFECTS.len()];
    for column in STORED_TERMS.into_iter().chain(OTHER_TERMS).map(column_of) {
        effects[column] = Some(EFFECTS[column].effect);
    }
    let (stored_columns, pole_tide_column) = (STORED_TERMS.map(column_of), column_of("pole_tide"));
    let evaluated =
        PreparedSession::new(session, inputs, &[])?.evaluate(&effects, |modelled: Modelled, shares: Shares| {
            OurDelay {
                delay_s: modelled.delay_s.value,
                terms_s: stored_columns.map(|column| shares[column].value),
                pole_tide_s: shares[pole_tide_column].value,
                by_axis_offset_s_per_m: modelled.pointing.map(|end| end.by_axis_offset.value),
                by_baseline_s_per_m: modelled.by_baseline.map(|partial| partial.value).into(),
            }
        })?;
    Ok(evaluated.observations)
}

/// The index in [`EFFECTS`] of the model term with this `name`, which selects that term's delay from an evaluation. The
/// name must be in the list.
fn column_of(name: &str) -> usize {
    EFFECTS.iter().position(|listed| listed.name == name).unwrap_or(0)
}

/// Our modelled delay minus the delay of CALC that the database stores for one observation, in total and term by term.
/// The check against CALC is based on these differences. Returns `None` if the database has no CALC delay for the
/// observation.
///
/// Two terms of the total need care. CALC's total excludes ocean loading, which is stored separately. So our loading is
/// subtracted, and our loading minus CALC's is added if both are known. The pole tide depends on the mean pole of
/// CALC's version, so its difference is removed.
///
/// Axis offset terms are compared in absolute value, because their stored sign depends on the program that wrote the
/// file.
fn discrepancy(session: &SessionData, observation: &Observation, ours: &OurDelay) -> Option<Discrepancy> {
    let calc = observation.calc.as_deref()?;
    let stations = observation.stations.map(|station| &session.stations[station]);
    let [gravitational_s, solid_tide_s, loading_s] = ours.terms_s;
    // A station without coefficients has a note of its own, and is no mismatch.
    let has_loading = stations.iter().all(|station| station.ocean_loading.is_some());
    let loading_difference_s =
        if has_loading { calc.ocean_loading_s.map(|stored_s| loading_s - stored_s) } else { None };
    let pole_tide_difference_s = calc.pole_tide_s.map_or(0.0, |stored_s| ours.pole_tide_s - stored_s);
    Some(Discrepancy {
        delay_s: ours.delay_s - calc.delay_s - loading_s + loading_difference_s.unwrap_or(0.0) - pole_tide_difference_s,
        terms_s: [
            calc.gravitational_s.map(|stored_s| gravitational_s - stored_s),
            calc.solid_tide_s.map(|stored_s| solid_tide_s - stored_s),
            loading_difference_s,
        ],
        axis_offsets_s: [0, 1].map(|end| {
            let our_term_s = ours.by_axis_offset_s_per_m[end] * stations[end].axis_offset_m;
            calc.axis_offsets_s[end].map(|stored_s| our_term_s.abs() - stored_s.abs())
        }),
        by_baseline_s_per_m: ours.by_baseline_s_per_m,
    })
}

/// The root mean square of some delays; 0 without any.
fn rms_s(values_s: impl IntoIterator<Item = f64>) -> f64 {
    Moments::from_iter(values_s).rms().unwrap_or(0.0)
}

/// Builds the warning that our delay model disagrees with CALC's, and diagnoses the cause. Returns `None` if every
/// station's rms difference is within [`LIMIT_S`].
///
/// The warning names the stations and sources whose observations disagree (the `owners` of the fault), unless nearly
/// all disagree. It also names the responsible model term, if one is found. The axis offsets are tested first, and then
/// the other terms that CALC stores. The last test is for a wrong a priori position, which is reported as the term
/// `geometric`.
fn mismatch(session: &SessionData, discrepancies: &[Option<Discrepancy>]) -> Option<Warning> {
    let excesses: Vec<Option<f64>> =
        discrepancies.iter().map(|found| found.map(|found| (found.delay_s / LIMIT_S).powi(2))).collect();
    if attribution::stations(session, &excesses, 1).is_empty() {
        return None;
    }
    let owners = attribution::stations_and_sources(session, &excesses, 1);
    let faulty = FaultyObservations::of(session, &owners, discrepancies);
    let (mut stations, sources) = attribution::unless_everywhere(session, &owners);

    let antennas = faulty.antennas_with_other_axis_offset(session);
    let names_somebody = !stations.is_empty() || !sources.is_empty();
    let term = if !antennas.is_empty() && sources.is_empty() {
        stations = antennas;
        Some("axis_offset")
    } else if let Some(term) = faulty.term_that_differs() {
        Some(term)
    } else if names_somebody && owners.iter().all(|owner| is_misplaced(session, discrepancies, owner)) {
        Some("geometric")
    } else {
        None
    };
    Some(Warning::ModelMismatch { rms_ps: faulty.rms_s / PS_S, stations, sources, term: term.map(String::from) })
}

/// The observations of the stations and sources at which the two models disagree.
struct FaultyObservations<'a> {
    observations: Vec<(&'a Observation, Discrepancy)>,
    /// Of the differences in their whole delays.
    rms_s: f64,
}

impl<'a> FaultyObservations<'a> {
    /// Collects the observations in which our model disagrees with CALC's, to diagnose the cause. `owners` are the
    /// stations and sources that show the disagreement, each with its observations. `discrepancies` has our delay minus
    /// CALC's for every observation of the session.
    ///
    /// The rms of the collected differences is the size of the mismatch. Each model term is later tested for how much
    /// of that size it explains.
    fn of(session: &'a SessionData, owners: &[FaultOwner], discrepancies: &[Option<Discrepancy>]) -> Self {
        let mut observations = Vec::new();
        for &index in owners.iter().flat_map(|owner| &owner.observations) {
            if let Some(discrepancy) = discrepancies[index] {
                observations.push((&session.observations[index], discrepancy));
            }
        }
        Self { rms_s: rms_s(observations.iter().map(|(_, discrepancy)| discrepancy.delay_s)), observations }
    }

    /// Names the antennas for which our axis offset delay differs from CALC's, so that the warning about a model
    /// mismatch can blame them. CALC stores this term for each antenna, so even the two ends of a single baseline can
    /// be told apart.
    ///
    /// An antenna is named if the rms of its differences exceeds both [`LIMIT_S`] and the fraction
    /// [`AXIS_OFFSET_SHARE`] of the total mismatch.
    fn antennas_with_other_axis_offset(&self, session: &SessionData) -> Vec<String> {
        let mut by_station = vec![Moments::default(); session.stations.len()];
        for (observation, discrepancy) in &self.observations {
            for (station, difference_s) in observation.stations.into_iter().zip(discrepancy.axis_offsets_s) {
                if let Some(difference_s) = difference_s {
                    by_station[station].add(difference_s);
                }
            }
        }
        let limit_s = (AXIS_OFFSET_SHARE * self.rms_s).max(LIMIT_S);
        let stations = session.stations.iter().zip(by_station);
        let differing = stations.filter(|(_, differences)| differences.rms().is_some_and(|rms_s| rms_s > limit_s));
        differing.map(|(station, _)| station.name.clone()).collect()
    }

    /// Names the model term that explains why our delays differ from CALC's, for the warning to the user. It is the
    /// first of the terms stored by CALC whose rms difference from our term exceeds the fraction [`TERM_SHARE`] of the
    /// total mismatch. Returns `None` if no term does.
    fn term_that_differs(&self) -> Option<&'static str> {
        for (term, name) in STORED_TERMS.into_iter().enumerate() {
            let differences_s = self.observations.iter().filter_map(|(_, discrepancy)| discrepancy.terms_s[term]);
            if rms_s(differences_s) > TERM_SHARE * self.rms_s {
                return Some(name);
            }
        }
        None
    }
}

/// Whether a wrong a priori position explains why our delays differ from CALC's for `owner`, a station or a source
/// whose observations disagree. The warning then blames the geometric term.
///
/// For a source the answer is always yes, since its position is all that the model knows of it. For a station, a shift
/// of its position is fitted to the differences, and must remove nearly all of them.
fn is_misplaced(session: &SessionData, discrepancies: &[Option<Discrepancy>], owner: &FaultOwner) -> bool {
    let Some(name) = owner.stations.first() else { return true };
    let mut equations = Vec::new();
    for &index in &owner.observations {
        let Some(discrepancy) = discrepancies[index] else { continue };
        let [_, second] = session.observations[index].stations;
        let sign = if session.stations[second].name == *name { 1.0 } else { -1.0 };
        equations.push(Equation::scalar(discrepancy.by_baseline_s_per_m * sign, discrepancy.delay_s, 1.0));
    }
    let shift_m = small::fit(equations.iter().copied()).unwrap_or_default().x;
    let before_s = rms_s(equations.iter().map(|equation| equation.observed.x));
    let after_s = rms_s(equations.iter().map(|equation| equation.residual(&shift_m).x));
    after_s < SHARE_LEFT_BY_SHIFT * before_s
}
