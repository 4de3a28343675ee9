//! Decides between the session's position of a station and a catalogue's, where they are too far apart to both be
//! right.
//!
//! The fringe rates decide, because they need no clock model and have no ambiguities. Ten metres change a rate by up to
//! 2.4 ps/s, ten times its usual scatter.

use super::apriori::DisputedPosition;
use crate::base::messages::{NoteKind, Subject, Warning};
use crate::base::records::{END_SIGNS, Flag, SessionData, add_once};
use crate::base::units::Vec3;
use crate::math::statistics::median;
use crate::model::Prefit;
use std::collections::BTreeMap;

/// The rates prefer a position if they scatter less with it by this factor. A choice: more than chance gives, and well
/// below the factor that ten metres give.
const DECISIVE_RATIO: f64 = 2.0;
/// A station with fewer rates is not judged by them. A choice: the median of fewer says little.
const MIN_RATES: usize = 8;

/// Settles each dispute over a station's position. Where the catalogue's position is wrong, the station in `data` gets
/// the rival one: that of the next catalogue, or else the session's own.
///
/// `catalogued` is the model of the session with the catalogue's positions; `None` if that has failed.
pub fn settle(catalogued: Option<&Prefit>, disputes: &[DisputedPosition], data: &mut SessionData) {
    for dispute in disputes {
        let to_rival_m = dispute.rival.position_itrs_m - data.stations[dispute.station].position_itrs_m;
        let verdict_of_rates = catalogued.and_then(|prefit| rates_prefer_shift(prefit, dispute.station, to_rival_m));
        // Without a verdict, the catalogue loses if its row is a copy of another's, or if a second catalogue
        // contradicts it.
        if verdict_of_rates.unwrap_or(dispute.is_copied || dispute.rival_catalogue.is_some()) {
            take_rival_position(dispute, data);
            report_rejected_row(dispute, to_rival_m.norm(), data);
        }
    }
}

/// Whether a station's fringe rates fit clearly better if it is shifted (true), or as it is (false).
/// `None` if they are too few, or fit about as well either way.
fn rates_prefer_shift(prefit: &Prefit, station: usize, shift_itrs_m: Vec3) -> Option<bool> {
    let shifted = rate_scatter(prefit, station, shift_itrs_m)?;
    let unshifted = rate_scatter(prefit, station, Vec3::zeros())?;
    let is_decisive = shifted.max(unshifted) > DECISIVE_RATIO * shifted.min(unshifted);
    if is_decisive { Some(shifted < unshifted) } else { None }
}

/// The median size of a station's rate residuals in s/s, if the station is shifted; `None` if it has too few rates.
/// Each baseline's median is taken out first, since that is the rate of its clocks.
fn rate_scatter(prefit: &Prefit, station: usize, shift_itrs_m: Vec3) -> Option<f64> {
    let mut residuals_by_baseline: BTreeMap<[usize; 2], Vec<f64>> = BTreeMap::new();
    for (index, observation) in prefit.session.observations.iter().enumerate() {
        if !observation.primary.detected || observation.flag == Flag::Rejected {
            continue;
        }
        let Some(end) = observation.stations.iter().position(|&at_end| at_end == station) else { continue };
        let Some(residual) = prefit.residual(index).and_then(|residual| residual.rate) else { continue };
        let partials = prefit.model.observations[index].by_baseline;
        let change: f64 = partials.iter().zip(&shift_itrs_m).map(|(partial, shift_m)| partial.rate * shift_m).sum();
        residuals_by_baseline.entry(observation.stations).or_default().push(residual.value - END_SIGNS[end] * change);
    }
    let mut sizes = Vec::new();
    for residuals in residuals_by_baseline.values() {
        let clock_rate = median(residuals.iter().copied()).unwrap_or(0.0);
        sizes.extend(residuals.iter().map(|residual| (residual - clock_rate).abs()));
    }
    if sizes.len() < MIN_RATES { None } else { median(sizes) }
}

/// Gives a station the rival position of a dispute, with its velocity and its error, in place of the catalogue's.
/// The note that the catalogue moved this station then no longer holds, so the station is taken out of it.
fn take_rival_position(dispute: &DisputedPosition, data: &mut SessionData) {
    let (station, rival) = (&mut data.stations[dispute.station], &dispute.rival);
    station.position_itrs_m = rival.position_itrs_m;
    station.position_at_epoch = rival.position_at_epoch;
    station.motion = rival.motion;
    station.position_error = rival.position_error;
    for note in data.notes.iter_mut().filter(|note| note.kind == NoteKind::StationsMoved) {
        note.subjects.retain(|subject| subject.name != station.name);
    }
    data.notes.retain(|note| note.kind != NoteKind::StationsMoved || !note.subjects.is_empty());
}

/// Tells the user that a catalogue's row for a station was `distance_m` off, and is not used. That is a note if another
/// catalogue stood in, and a warning if the station is left with the session's own position.
fn report_rejected_row(dispute: &DisputedPosition, distance_m: f64, data: &mut SessionData) {
    let station = &data.stations[dispute.station].name;
    let Some(stand_in) = &dispute.rival_catalogue else {
        let (station, catalogue) = (station.clone(), dispute.catalogue.clone());
        data.warnings.push(Warning::CatalogueRowRejected { station, catalogue, line: dispute.line, distance_m });
        return;
    };
    add_once(&mut data.provenance.terrestrial, &stand_in.label);
    let note = NoteKind::CatalogueRowReplaced.listing([Subject::known_as(station, Some(&stand_in.file))]);
    data.notes.extend(note.map(|note| note.file(&dispute.catalogue).values([dispute.line as f64, distance_m])));
}
