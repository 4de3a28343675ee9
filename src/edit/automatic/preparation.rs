//! Preparing the delays for the preliminary fit, which could not cope with ambiguities, large breaks or long runs of
//! outliers.

use super::ambiguities::{self, ionosphere_jumps};
use super::clock_breaks;
use super::delays::{Break, Delays};
use super::difference_fit::{DelayValues, DifferenceModel};
use super::outliers::stretches;
use super::tasks::Tasks;
use crate::base::error::Result;
use crate::base::units::{Dual, MAS_RAD, Measured, SPIN_RAD_PER_S};
use crate::model::{LinearisationPoint, Prefit, UT1};

/// If the Earth is turned by more than this from its a priori orientation, the model is evaluated again. A choice: it
/// is 3 m at the surface, which the stations of the preliminary fit can still absorb within their priors of 10 m.
const MAX_ROTATION_RAD: f64 = 100.0 * MAS_RAD;

/// What the preliminary fit starts from.
pub struct Prepared {
    /// The session with its model near the true Earth orientation.
    pub prefit: Prefit,
    pub delays: Delays,
    /// The large clock breaks, and those that the file or the user gives.
    pub breaks: Vec<Break>,
    /// Each residual's distance from the running median of its baseline. It sets the first weights of the fit.
    pub spikes_s: Vec<f64>,
}

/// Prepares a session's delays for the preliminary fit, which seeks small clock breaks and blunders but cannot cope
/// with gross errors. It resolves the ambiguities, removes large clock offsets, marks stretches of outliers, and finds
/// the large clock breaks. It also corrects the delay model if the a priori Earth orientation is far off.
///
/// `prefit` holds the observations and the evaluated delay model, and `tasks` tells which steps the session needs.
/// Returns `Err` if the delay model must be recomputed, and that fails.
pub fn prepare(prefit: Prefit, mut delays: Delays, tasks: Tasks) -> Result<Prepared> {
    // 1. Resolve the ambiguities of the primary (X) and the secondary (S) band.
    let mut model = DifferenceModel::geometry(&prefit, &delays);
    ambiguities::resolve_primary(&prefit, &mut delays, &mut model);
    ambiguities::resolve_secondary(&prefit, &mut delays);

    // 2. Fit the coarse model to the scan-to-scan changes of the delays, which clock breaks hardly disturb.
    let mut fit = DifferenceFit::of(&mut model, &delays);
    let ionospheres = &prefit.measurements.ionospheres;
    // 3. Some files have no S-band delays, only an ionosphere correction made from them. If S-band ambiguities make
    //    that correction jump, infer the S-band delays from it, resolve them, and fit again.
    if tasks.undo_ionosphere_jumps && ionosphere_jumps::infer_band(&mut delays, ionospheres, &fit.residuals_s) {
        ambiguities::resolve_secondary(&prefit, &mut delays);
        fit = DifferenceFit::of(&mut model, &delays);
    }

    // 4. Use the residuals to remove the clock offsets from the delays, to mark stretches of outliers, and to find the
    //    large breaks. The spikes (each residual minus its baseline's running median) reveal single blunders. The break
    //    search skips those, and the preliminary fit starts with little weight on them.
    delays.remove_clock_offsets(&fit.residuals_s);
    stretches::mark_outliers(&mut delays, &fit.residuals_s);
    let spikes_s = stretches::spikes_s(&delays, &fit.residuals_s);
    let mut breaks = clock_breaks::find_large(&delays, &fit.residuals_s, &spikes_s);
    // Add the breaks that the file or the user gives.
    for given in &prefit.editing.clock_breaks {
        let clock = prefit.network.clock[given.station];
        add_given_break(&mut breaks, &delays, clock, given.epoch.seconds_since(prefit.start));
    }

    // 5. Recompute the delay model if the coarse fit found the a priori Earth orientation far off.
    let prefit = remodel_if_far(prefit, fit.eop, &mut delays)?;
    Ok(Prepared { prefit, delays, breaks, spikes_s })
}

/// What a fit to the changes between successive delays gives.
struct DifferenceFit {
    /// One per delay. They still hold the clock offsets and breaks.
    residuals_s: Vec<f64>,
    /// The offsets of Earth orientation from the a priori, in the order of `LinearisationPoint::eop`.
    eop: [Dual; 5],
}

impl DifferenceFit {
    /// Fits a model to the changes between successive delays, whose ambiguities must be resolved.
    fn of(model: &mut DifferenceModel, delays: &Delays) -> Self {
        let o_minus_c_s = delays.o_minus_c_s();
        let estimates = model.fit(delays, DelayValues::without_spacings(&o_minus_c_s));
        Self { residuals_s: model.residuals_s(&o_minus_c_s, &estimates), eop: model.eop(&estimates) }
    }
}

/// Adds a clock break that the file or the user gives, at `time_s`, to the `breaks` that the fit will estimate. A given
/// break is never moved or removed.
///
/// If a break was already found between the same two scans of that clock, the found break is marked as given, so that
/// the step is not estimated twice. A break without scans on both sides cannot be estimated, and is ignored.
fn add_given_break(breaks: &mut Vec<Break>, delays: &Delays, clock: usize, time_s: f64) {
    let next_scan = delays.scan_at(clock, time_s);
    let has_scans_on_both_sides = 0 < next_scan && next_scan < delays.scans[clock].len();
    if let Some(found) = breaks.iter_mut().find(|found| found.clock == clock && found.next_scan == next_scan) {
        found.is_given = true;
    } else if has_scans_on_both_sides {
        breaks.push(Break { clock, next_scan, size_s: Measured::default(), is_given: true });
    }
}

/// Recomputes the delay model (held in `prefit`) at a better Earth orientation if the a priori one is far off, as in a
/// session without a priori EOP. This is needed because the fit that then seeks breaks and blunders estimates no EOP
/// offsets. A small EOP error goes into its station positions, but a large one would stay in its residuals.
///
/// `eop` holds the offsets of x pole, y pole, UT1, dX and dY from an earlier coarse fit, each as a value and a rate
/// (`Dual`). If pole and UT1 rotate the Earth by over `MAX_ROTATION_RAD`, the new model is returned, and observed minus
/// computed of every delay is updated to it. Otherwise `prefit` is returned unchanged.
fn remodel_if_far(prefit: Prefit, eop: [Dual; 5], delays: &mut Delays) -> Result<Prefit> {
    // dX and dY are left out of the test, since the errors of the nutation model are far below the limit.
    let [x_pole_rad, y_pole_rad, ..] = eop.map(|offset| offset.value);
    let rotation_rad = x_pole_rad.hypot(y_pole_rad).hypot(eop[UT1].value * SPIN_RAD_PER_S);
    // Offsets that are not finite mean that the coarse fit failed, so they are not used.
    if !rotation_rad.is_finite() || rotation_rad <= MAX_ROTATION_RAD {
        return Ok(prefit);
    }
    let remodelled = prefit.at(LinearisationPoint { eop, ..prefit.linearisation_point.clone() })?;
    for delay in &mut delays.all {
        let old_s = prefit.model.observations[delay.observation].delay_s.value;
        let new_s = remodelled.model.observations[delay.observation].delay_s.value;
        delay.o_minus_c_s += old_s - new_s;
    }
    Ok(remodelled)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::edit::automatic::tests::{NS, SCAN_S, break_of, network, places_ns};

    #[test]
    fn a_given_break_takes_over_a_found_one_and_needs_delays_on_both_sides() {
        let delays = network(2, 10, |_, _| 0.0);
        let mut breaks = vec![break_of(1, 4, 30.0 * NS)];
        for scans in [-1.0, 3.5, 6.5, 9.5] {
            add_given_break(&mut breaks, &delays, 1, scans * SCAN_S);
        }
        assert_eq!(places_ns(&breaks), [(1, 4, 30.0), (1, 7, 0.0)]);
        assert!(breaks.iter().all(|clock_break| clock_break.is_given));
    }
}
