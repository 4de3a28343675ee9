//! The delays that CALC computed. They serve only to check our model.

use super::database::Database;
use super::wrapper::Scope;
use crate::base::error::Result;
use crate::base::messages::NoteKind;
use crate::base::records::builder::SessionBuilder;
use crate::base::records::{CalcDelay, Observation};

/// No delay or term of one is as long; a larger number is a placeholder.
const LONGEST_DELAY_S: f64 = 1.0;

/// Gives each observation the delay that CALC computed for it and the main terms of that, and notes how many have none.
/// `axis_offsets_s` has CALC's term for the axis offset at both ends of each observation.
pub fn read(
    database: &mut Database<'_>,
    builder: &mut SessionBuilder,
    axis_offsets_s: &[[Option<f64>; 2]],
    observations: &mut [Observation],
) {
    let count = observations.len();
    let delays_s = stored_delays_s(database, builder, "DelayTheoretical", count, 1);
    let terms_s = ["Cal-Bend", "Cal-EarthTide", "Cal-PoleTide", "Cal-OceanLoad"]
        .map(|stem| stored_delays_s(database, builder, stem, count, 2));
    for (index, (observation, &delay_s)) in observations.iter_mut().zip(&delays_s).enumerate() {
        let [gravitational_s, solid_tide_s, pole_tide_s, ocean_loading_s] =
            terms_s.each_ref().map(|term_s| credible(term_s.get(index).copied()));
        observation.calc = credible(Some(delay_s)).filter(|&delay_s| delay_s != 0.0).map(|delay_s| {
            Box::new(CalcDelay {
                delay_s,
                gravitational_s,
                solid_tide_s,
                pole_tide_s,
                ocean_loading_s,
                axis_offsets_s: axis_offsets_s[index].map(credible),
            })
        });
    }
    if delays_s.is_empty() {
        builder.note(NoteKind::NoCalc.note());
    } else {
        let lacking = observations.iter().filter(|observation| observation.calc.is_none()).count();
        builder.note(NoteKind::ObservationsWithoutCalc.counting(lacking));
    }
}

/// The delay of each of `count` observations in one of CALC's files. It is the first of the `width` numbers that each
/// has there; a second is the rate.
///
/// The list is empty if the file is missing or damaged. Damage costs the check and gets a note, but does not stop the session.
fn stored_delays_s(
    database: &mut Database<'_>,
    builder: &mut SessionBuilder,
    stem: &str,
    count: usize,
    width: usize,
) -> Vec<f64> {
    let numbers: Result<Vec<f64>> = match database.optional(&Scope::Observation, stem, None) {
        Ok(Some(file)) => file.column(stem, count * width),
        Ok(None) => Ok(Vec::new()),
        Err(error) => Err(error),
    };
    match numbers {
        Ok(numbers) => numbers.into_iter().step_by(width).collect(),
        Err(cause) => {
            builder.note(NoteKind::CalcTermNotUsed.note().variable(stem).cause(cause));
            Vec::new()
        }
    }
}

/// A stored delay, unless it is a placeholder or no number.
fn credible(delay_s: Option<f64>) -> Option<f64> {
    delay_s.filter(|delay_s| delay_s.abs() < LONGEST_DELAY_S)
}
