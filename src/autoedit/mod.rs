//! Automatic editing: ambiguities, clock breaks, blunders and the reference clock, from the data alone.
//!
//! docs/editing.md describes the steps and their thresholds.

mod ambiguities;
mod breaks;
mod coarse;
mod fine;
mod hops;
mod jumps;
mod levels;
mod samples;
mod screen;
mod tidy;
mod whole_steps;

use crate::corrections::{ModelTables, ionosphere};
use crate::earth::eop::EopSeries;
use crate::editing::{self, DoubtfulStep, Edited, EditingOptions, Resolution};
use crate::error::Result;
use crate::observables::{Corrected, Origin, classical::UT1};
use crate::session::{ClockBreak, Flag, Measured, Observation, Session};
use crate::solve::{Problem, Settings};
use crate::units::{MAS_RAD, PS_S, SPIN_RAD_PER_S};
use coarse::{Model, Series};
use fine::{Fine, Step};
use samples::{Sample, Samples};
use screen::Verdicts;

/// With fewer usable delays, no model can be told from its blunders.
const MIN_DELAYS: usize = 8;
/// If the Earth is turned by more than this from its a priori orientation, the model is evaluated again.
const FAR_RAD: f64 = 100.0 * MAS_RAD;
/// A clock is steady if its walk is within this factor of the least.
const STEADY_RATIO: f64 = 1.5;
/// One whose walk is beyond this factor is named.
const RESTLESS_RATIO: f64 = 4.0;

/// What is left to do for a session.
#[derive(Clone, Copy)]
struct Tasks {
    ambiguities: bool,
    /// Look for hops of a stored ionosphere.
    hops: bool,
    breaks: bool,
    screen: bool,
}

/// Applies the stored editing and the user's, and finds from the data what they leave open.
pub fn edit(session: &Session, eop: Option<&EopSeries>, tables: &ModelTables, settings: Settings) -> Result<Edited> {
    let options = settings.editing;
    let mut given = editing::edit(session, options, settings.model)?;
    let removes_ionosphere = settings.model.ionosphere && !session.ionosphere_free;
    let spacings_s = |each: &Observation| samples::spacings_s(each, options.use_stored, removes_ionosphere);
    let usable =
        || session.observations.iter().zip(&given.measurements).filter(|pair| pair.1.is_ok()).map(|pair| pair.0);
    let open = usable().filter(|each| spacings_s(each) != [None; 2]).count();
    let ambiguities = options.resolve_ambiguities && open > 0;
    let unedited = ambiguities || !(options.use_stored && session.stored.breaks_known);
    let unflagged = unedited || usable().all(|each| each.flag == Flag::Unedited);
    let tasks = Tasks {
        ambiguities,
        hops: options.resolve_ambiguities && removes_ionosphere && (unflagged || hops::are_suspected(session, &given)),
        breaks: options.find_clock_breaks.unwrap_or(unedited && settings.clocks.estimate),
        screen: options.screen.unwrap_or(unflagged && options.outlier_sigma > 0.0),
    };
    let unresolved = (open > 0).then(|| format!("The ambiguities of {open} delays are left unresolved."));
    if !(tasks.ambiguities || tasks.breaks || tasks.screen || (tasks.hops && !unflagged)) {
        given.decisions.extend(unresolved);
        return Ok(given);
    }

    let problem = Problem::new(session, &given, eop, tables, settings)?;
    let mut verdicts = Verdicts::default();
    let mut edited = examine(&problem, tasks, &mut verdicts)?;
    if verdicts.hopeless() >= MIN_DELAYS {
        // Where hopeless delays were all that a clock had, they have led its ambiguities and breaks astray.
        verdicts.forget_blunders();
        let mut rest = given.clone();
        verdicts.apply(&mut rest);
        edited = examine(&Problem::new(session, &rest, eop, tables, settings)?, tasks, &mut verdicts)?;
    }
    edited.decisions.extend(unresolved.filter(|_| !tasks.ambiguities));
    Ok(edited)
}

/// One examination of the delays that the problem's editing keeps. It adds to the `verdicts` and applies them all.
fn examine(problem: &Problem, tasks: Tasks, verdicts: &mut Verdicts) -> Result<Edited> {
    let (session, settings, options) = (problem.session, problem.settings, problem.settings.editing);
    let removes_ionosphere = settings.model.ionosphere && !session.ionosphere_free;
    let spacings_s = |each: &Observation| samples::spacings_s(each, options.use_stored, removes_ionosphere);
    let data = problem.correct()?;
    let dispersion = |each: &Observation| {
        let secondary =
            each.secondary.filter(|_| removes_ionosphere && editing::forms_ionosphere(each, options.use_stored));
        let per_second = secondary.and_then(|band| ionosphere::from_bands([&each.primary, &band], [0.0, 1.0]));
        per_second.map_or(0.0, |part| part.delay_s.value)
    };
    let to_resolve_s = |each: &Observation| if tasks.ambiguities { spacings_s(each) } else { [None; 2] };
    let mut samples = Samples::new(&data, options, to_resolve_s, dispersion);
    if samples.all.len() < MIN_DELAYS {
        let mut edited = problem.edited.clone();
        edited.decisions.push(format!(
            "{} usable delays are too few for automatic editing, and stay as they are.",
            samples.all.len()
        ));
        return Ok(edited);
    }
    ambiguities::resolve_primary(&data, &mut samples);
    ambiguities::resolve_secondary(&data, &mut samples);
    let (data, steps, suspects_s) = approach(problem, data, &mut samples, tasks)?;
    let mut fine = Fine::new(&data, samples, steps, suspects_s, settings.clocks.walk_ps);
    let fitted = breaks::search(&mut fine, options).is_some()
        && (!whole_steps::restore_breaks(&mut fine) || fine.pass().is_some());

    let mut resolutions = vec![Resolution::default(); session.observations.len()];
    fine.samples.all.iter().for_each(|sample| resolutions[sample.observation] = sample.resolution());
    let mut edited = editing::edit_resolved(session, options, settings.model, &resolutions)?;
    if tasks.ambiguities {
        edited.decisions.extend(describe_ambiguities(&fine.samples));
    }
    edited.decisions.extend(hops::describe(&fine.samples));
    if fitted && tasks.screen {
        screen::hopeless(session, &fine, verdicts);
        screen::blunders(&fine, verdicts);
    }
    verdicts.apply(&mut edited);
    if !fitted {
        edited
            .decisions
            .push("The fit for automatic editing failed, so no clock break or blunder is looked for.".into());
        return Ok(edited);
    }

    if tasks.breaks {
        add_breaks(&data, &fine, options, &mut edited);
    }
    add_doubtful_steps(&data, &fine, &mut edited);
    describe_clocks(&data, &fine, &mut edited);
    choose_reference(&data, &fine, &mut edited);
    Ok(edited)
}

/// Prepares the fine fit from a coarse one: the model near the true Earth orientation, the given and the large
/// breaks, and how far each delay is from its neighbours.
fn approach<'a>(
    problem: &'a Problem,
    mut data: Corrected<'a>,
    samples: &mut Samples,
    tasks: Tasks,
) -> Result<(Corrected<'a>, Vec<Step>, Vec<f64>)> {
    let model = Model::geometry(&data, samples);
    let fit = |samples: &Samples| {
        let values_s: Vec<f64> = samples.all.iter().map(|sample| sample.delay_s).collect();
        let x = model.fit(samples, Series { values_s: &values_s, spacings_s: &vec![None; values_s.len()] }, false);
        (model.residuals_s(&values_s, &x), x)
    };
    let (mut residuals_s, mut x) = fit(samples);
    if tasks.hops && hops::infer_band(&data, samples, &residuals_s) {
        ambiguities::resolve_secondary(&data, samples);
        (residuals_s, x) = fit(samples);
    }
    jumps::mute_wild(samples, &residuals_s);
    let spikes_s = jumps::spikes_s(samples, &residuals_s);

    let mut steps: Vec<Step> = (jumps::find(samples, &residuals_s, &spikes_s).into_iter())
        .map(|jump| Step {
            clock: jump.clock,
            visit: jump.visit,
            size_s: Measured { value: jump.size_s, sigma: 0.0 },
            given: false,
        })
        .collect();
    for each in &problem.edited.clock_breaks {
        let clock = data.network.clock[each.station];
        let visit = samples.visit_at(clock, each.epoch.seconds_since(data.start));
        if let Some(step) = steps.iter_mut().find(|step| (step.clock, step.visit) == (clock, visit)) {
            step.given = true;
        } else if (1..samples.visits[clock].len()).contains(&visit) {
            steps.push(Step { clock, visit, size_s: Measured::default(), given: true });
        }
    }

    let eop = Model::eop(&x);
    let turn_rad = eop[0].value.hypot(eop[1].value).hypot(eop[UT1].value * SPIN_RAD_PER_S);
    if turn_rad > FAR_RAD && turn_rad.is_finite() {
        let moved = problem.correct_at(Origin { eop, ..data.origin.clone() })?;
        for sample in &mut samples.all {
            let [old_s, new_s] = [&data, &moved].map(|each| each.model.observations[sample.observation].delay_s.value);
            sample.delay_s += old_s - new_s;
        }
        data = moved;
    }
    Ok((data, steps, spikes_s))
}

fn describe_ambiguities(samples: &Samples) -> Vec<String> {
    let mut sentences = Vec::new();
    let is_open =
        |sample: &Sample, band: usize| sample.spacings_s[band].is_some() && (band == 0 || !sample.inferred_band);
    for (band, name) in ["primary", "secondary"].into_iter().enumerate() {
        let open = || samples.all.iter().filter(move |sample| is_open(sample, band));
        let (count, changed) = (open().count(), open().filter(|sample| sample.counts[band] != 0.0).count());
        if count > 0 {
            sentences.push(format!("Ambiguities of the {name} band are resolved: {changed} of {count} delays change."));
        }
    }
    let formed = samples.all.iter().filter(|sample| sample.dispersion != 0.0 && !sample.inferred_band).count();
    sentences.extend((formed > 0).then(|| format!("The ionosphere of {formed} delays is formed from the two bands.")));
    sentences
}

/// How many of the delays in some visits of a clock are still in use.
fn kept(fine: &Fine, edited: &Edited, visits: &[samples::Visit]) -> usize {
    let members = visits.iter().flat_map(|visit| &visit.members);
    members.filter(|member| edited.measurements[fine.samples.all[member.0].observation].is_ok()).count()
}

fn add_breaks(data: &Corrected, fine: &Fine, options: &EditingOptions, edited: &mut Edited) {
    let mut found: Vec<&Step> = fine.steps.iter().filter(|step| !step.given).collect();
    found.retain(|step| kept(fine, edited, &fine.samples.visits[step.clock]) > 0);
    found.sort_by_key(|step| (step.clock, step.visit));
    if found.is_empty() {
        edited.decisions.push("The search for clock breaks found none.".into());
    }
    for step in found {
        let visits = &fine.samples.visits[step.clock];
        let epoch = data.start.after(fine.samples.time_before_s(step.clock, step.visit));
        let each = ClockBreak { station: step.clock, epoch };
        let what = format!(
            "{} at {epoch}, {:+.0} ± {:.0} ps, with {} delays after it",
            data.session.stations[step.clock].name,
            step.size_s.value / PS_S,
            step.size_s.sigma / PS_S,
            kept(fine, edited, &visits[step.visit..]),
        );
        if editing::is_suppressed(data.session, options, &each) {
            edited.decisions.push(format!("A clock break is found and suppressed: {what}."));
        } else {
            edited.decisions.push(format!("Clock break found: {what}."));
            edited.clock_breaks.push(each);
        }
    }
}

fn add_doubtful_steps(data: &Corrected, fine: &Fine, edited: &mut Edited) {
    for step in whole_steps::doubtful(fine) {
        let epoch = data.start.after(fine.samples.time_before_s(step.clock, step.visit));
        let doubtful = DoubtfulStep { station: step.clock, epoch, size_s: step.size_s.value };
        edited.decisions.push(doubtful.warning(data.session).to_string());
        edited.doubtful_steps.push(doubtful);
    }
}

/// The sizes of the given breaks, and the clocks that the solution's model is too stiff for.
fn describe_clocks(data: &Corrected, fine: &Fine, edited: &mut Edited) {
    for step in fine.steps.iter().filter(|step| step.given) {
        edited.decisions.push(format!(
            "The given clock break of {} before its scan at {} measures {:+.0} ± {:.0} ps.",
            data.session.stations[step.clock].name,
            data.start.after(fine.samples.visits[step.clock][step.visit].time_s),
            step.size_s.value / PS_S,
            step.size_s.sigma / PS_S,
        ));
    }
    for (clock, visits) in fine.samples.visits.iter().enumerate().filter(|_| !fine.is_intensive_length()) {
        let count = kept(fine, edited, visits);
        if count > 0 && fine.walks_s[clock] > RESTLESS_RATIO * fine.least_walk_s {
            edited.decisions.push(format!(
                "The clock of {} wanders by {:.0} ps in an hour, far beyond clocks.walk_ps; its {count} delays are kept.",
                data.session.stations[clock].name,
                fine.walks_s[clock] / PS_S,
            ));
        }
    }
}

/// Unless one is given: the clock with the most delays among the steady ones with the fewest breaks.
fn choose_reference(data: &Corrected, fine: &Fine, edited: &mut Edited) {
    let counts: Vec<usize> = fine.samples.visits.iter().map(|visits| kept(fine, edited, visits)).collect();
    if edited.reference_clock.is_some_and(|station| counts[data.network.clock[station]] > 0) {
        return;
    }
    let most = counts.iter().copied().max().unwrap_or(0);
    let breaks =
        |clock: usize| edited.clock_breaks.iter().filter(|each| data.network.clock[each.station] == clock).count();
    let rank = |&clock: &usize| {
        let restless = fine.walks_s[clock] > STEADY_RATIO * fine.least_walk_s;
        (4 * counts[clock] < most, breaks(clock), restless, std::cmp::Reverse(counts[clock]))
    };
    let Some(clock) = (0..counts.len()).filter(|&clock| counts[clock] > 0).min_by_key(rank) else { return };
    let name = &data.session.stations[clock].name;
    let sentence =
        format!("Reference clock chosen: {name}, with {} delays and {} breaks.", counts[clock], breaks(clock));
    edited.decisions.push(sentence);
    edited.reference_clock = Some(clock);
}
