//! From a solution's normal equations to those that a `.neq` file stores.

use crate::base::records::{NameSet, SessionData, Source, Station};
use crate::base::time::Epoch;
use crate::base::units::MAS_RAD;
use crate::formats::results::neq::{
    KeyedUnknown, ReducedMethod, ReducedSource, ReducedStation, ReducedTarget, SourceLayout, SourceUnknown,
    StationEquations, Tie,
};
use crate::parameters::source_positions::SOURCE;
use crate::parameters::station_positions::POSITION;
use crate::parameters::{Key, Owner};
use crate::settings::GivenTarget;
use crate::solve::normals::{NormalEquations, NormalUnknown};
use crate::solve::{Estimates, SourceEstimate};
use faer::Mat;
use std::collections::BTreeSet;

/// Converts a session's solution into the normal equations that its `.neq` file stores for the celestial frame. The
/// only unknowns are source positions; all others have been eliminated. A global solution adds up these equations.
///
/// The file has one such record (a `ReducedMethod`) for each method of analysis, such as `classical`, the fit to the
/// delays. The record also holds the statistics of the fit, for the global χ² and for SINEX.
///
/// `mean_epochs` has the mean epoch of the observations of each of the session's sources.
pub fn source_equations(solution: &Estimates, mean_epochs: &[Option<Epoch>], targets: &[GivenTarget]) -> ReducedMethod {
    let normals = &solution.source_normals;
    let sources: Vec<usize> = solution.sources.iter().map(|source| source.index).collect();
    ReducedMethod {
        method: solution.method.to_string(),
        sources: solution
            .sources
            .iter()
            .map(|source| estimated_source(source, mean_epochs[source.index], targets))
            .collect(),
        observations: solution.used().count(),
        chi_squared: normals.chi_squared,
        freedom: normals.freedom,
        // The number of all unknowns, the eliminated ones included, and the priors' share in χ².
        totals: Some(normals.totals),
        // A source's apparent position wanders from session to session as its structure changes. These equations are
        // weighted for one rms wander, the same for all sources. It is stored so that a global solution can put each
        // source's measured wander in its place.
        wander_mas: Some(solution.source_wander_mas),
        oriented: solution.is_oriented,
        wrms_delay_s: solution.wrms_delay_s(),
        // The equations themselves: the right-hand side, and then the lower triangle of the matrix.
        numbers: right_side_and_triangle(normals.gradient(), normals.matrix(), &source_rows(normals, &sources)),
    }
}

/// Builds the normal equations that a session's `.neq` file stores for the terrestrial frame. Their unknowns are
/// stations, Earth orientation (EOP) and sources. Returns `None` if the solution has no such equations.
///
/// The rows of stations and EOP come first, and `unknowns` says what each of them is. The rows of the sources follow: α
/// cos δ and δ of each source in turn. The stations' descriptions and the local ties (constraints between co-located
/// antennas) are stored too.
///
/// Even a session that held its sources fixed, such as an Intensive, has source rows. With them, a global solution can
/// recompute the session's EOP for better source positions.
pub fn station_equations(session: &SessionData, solution: &Estimates) -> Option<StationEquations> {
    let normals = solution.network_normals.as_ref()?;
    let stations = stations_with_positions(normals);
    let sources = sources_in(normals);
    let station_and_eop_rows: Vec<usize> =
        (0..normals.unknowns.len()).filter(|&row| !normals.unknowns[row].key.is(&SOURCE)).collect();
    let station_and_eop_unknowns: Vec<NormalUnknown> =
        station_and_eop_rows.iter().map(|&row| normals.unknowns[row]).collect();
    // The file normally has a second set of equations, for the celestial frame, which lists the sources. A session that
    // held its sources fixed has no such set, so its sources are listed here, as `held_sources`.
    let holds_sources_fixed = solution.sources.is_empty();
    let held_sources = if holds_sources_fixed {
        Some(sources.iter().map(|&source| held_source(&session.sources[source])).collect())
    } else {
        None
    };
    let rows = [station_and_eop_rows, source_rows(normals, &sources)].concat();
    Some(StationEquations {
        method: solution.method.to_string(),
        stations: stations.iter().map(|&station| stored_station(&session.stations[station])).collect(),
        unknowns: station_and_eop_unknowns.iter().map(|unknown| stored_unknown(unknown, &stations)).collect(),
        ties: solution
            .ties
            .iter()
            .filter_map(|tie| stored_tie(tie.coordinates, tie.sigma_m, &station_and_eop_unknowns))
            .collect(),
        held_sources,
        numbers: right_side_and_triangle(normals.gradient(), normals.matrix(), &rows),
    })
}

/// The indices in the session of the stations whose positions are among the unknowns, in ascending order.
fn stations_with_positions(normals: &NormalEquations) -> Vec<usize> {
    let positions = normals.unknowns.iter().filter(|unknown| unknown.key.is(&POSITION));
    let stations: BTreeSet<usize> = positions.filter_map(|unknown| unknown.key.owner.station()).collect();
    stations.into_iter().collect()
}

/// The indices in the session of the sources that have unknowns in the equations, in ascending order.
fn sources_in(normals: &NormalEquations) -> Vec<usize> {
    let sources: BTreeSet<usize> = normals.unknowns.iter().filter_map(|unknown| unknown.key.owner.source()).collect();
    sources.into_iter().collect()
}

/// Builds the record of a source whose position the session estimated, for the session's file of normal equations.
///
/// The record has two positions. The estimated one is the linearisation point of the stored equations. A global
/// solution also uses it, with the names, to recognise the source in other sessions. The a priori position and its flag
/// as a defining source serve for the global datum, if no catalogue supplies them.
fn estimated_source(source: &SourceEstimate, mean_epoch: Option<Epoch>, targets: &[GivenTarget]) -> ReducedSource {
    ReducedSource {
        name: source.entry.name.clone(),
        aliases: source.entry.aliases.clone(),
        defining: source.a_priori.defining,
        a_priori: source.a_priori.direction,
        estimate: source.entry.direction,
        observations: source.observations(),
        // `unchecked` means that one blunder could have moved the position far without leaving a residual. A difference
        // between such a position and those of other sessions does not prove that the source moved.
        unchecked: !source.checked,
        epoch: source.target.map(|target| target.epoch).or(mean_epoch),
        target: stored_target(source, targets),
    }
}

/// Builds the record of what the settings say of a source among their `targets`; `None` if it is no target.
fn stored_target(source: &SourceEstimate, targets: &[GivenTarget]) -> Option<ReducedTarget> {
    let motion = source.target?;
    let names = NameSet::new(source.entry.names());
    let given = targets.iter().find(|given| names.contains(&given.name))?;
    Some(ReducedTarget {
        calibrators: given.calibrators.clone(),
        listed: motion.listed,
        epoch_year: given.epoch.map(f64::from),
        parallax_mas: given.parallax_mas,
        pmra_mas_per_year: given.pmra_mas_per_year,
        pmdec_mas_per_year: given.pmdec_mas_per_year,
        wander_mas: motion.wander_rad / MAS_RAD,
    })
}

/// Builds the record of a source whose position the session did not estimate, as in an Intensive, for the session's
/// file of normal equations.
///
/// The file's equations still have rows for the source. A global solution uses them to recompute the session's Earth
/// orientation with a better source position. It needs the source's names, and the position at which the rows were
/// linearised. That position goes in the field `estimate`, and is here the a priori one.
fn held_source(source: &Source) -> ReducedSource {
    ReducedSource {
        name: source.name.clone(),
        aliases: source.iers_name.iter().filter(|&name| *name != source.name).cloned().collect(),
        defining: source.defining,
        a_priori: source.direction,
        estimate: source.direction,
        // These two fields describe an estimated position: how many observations it rests on, and whether they are too
        // few to expose a blunder. There is no such position here.
        observations: 0,
        unchecked: false,
        epoch: None,
        target: None,
    }
}

/// Builds the record of a station for a session's file of normal equations: its identity, and the a priori position and
/// motion that the session used. A global solution needs these to recognise the station, and to refer all sessions to
/// common a priori values.
fn stored_station(station: &Station) -> ReducedStation {
    ReducedStation {
        name: station.name.clone(),
        identity: station.identity.clone(),
        a_priori_itrs_m: station.position_itrs_m.into(),
        // A flag: true if the a priori position is valid at the session's epoch, false if it is outdated.
        at_epoch: station.position_at_epoch,
        motion: station.motion,
    }
}

/// Describes one unknown of a station or of Earth orientation for a session's file of normal equations, so that a
/// global solution can tell what that row means.
///
/// `stored_stations` lists the session's station indices in the order of the file. The description refers to the
/// station that owns the unknown by its place in that list. Earth orientation has no station.
fn stored_unknown(unknown: &NormalUnknown, stored_stations: &[usize]) -> KeyedUnknown {
    KeyedUnknown {
        // `field` is the unknown as SINEX shows it: its type code, and its a priori value in the SINEX unit.
        code: unknown.field.code.into(),
        station: stored_stations.iter().position(|&station| unknown.key.owner == Owner::Station(station)),
        // The file stores SI units, so the a priori value is converted. The estimated correction to it (`offset`) is in
        // SI units already.
        a_priori: unknown.field.a_priori * unknown.field.unit_size,
        offset: unknown.estimate.value,
        prior_sigma: unknown.prior_sigma,
    }
}

/// A local tie between the coordinates of two antennas, with their keys replaced by their places among the `stored`
/// unknowns. `None` unless both are stored.
fn stored_tie(keys: [Key; 2], sigma_m: f64, stored: &[NormalUnknown]) -> Option<Tie> {
    let [first, second] = keys.map(|key| stored.iter().position(|unknown| unknown.key == key));
    Some(Tie { unknowns: [first?, second?], sigma_m })
}

/// Returns the rows of `normals` that hold the coordinates of the given sources, so that the caller can copy those
/// equations into a file. The order is α cos δ and δ of the first source, then those of the second, and so on.
///
/// `session_indices` has the sources' indices in the session. The caller passes only sources that are unknowns of
/// `normals`, so every row is found.
fn source_rows(normals: &NormalEquations, session_indices: &[usize]) -> Vec<usize> {
    let mut rows = Vec::new();
    for SourceUnknown { source: place_in_list, axis } in SourceLayout::new(session_indices.len()).unknowns() {
        let coordinate = SOURCE.key(Owner::Source(session_indices[place_in_list]), axis);
        rows.extend(normals.row_of(coordinate));
    }
    rows
}

/// Packs the given `rows` and the same columns of the normal equations into the list of numbers that a `.neq` file
/// stores.
///
/// The right-hand side comes first. The lower triangle of the matrix follows row by row, which is enough because the
/// matrix is symmetric.
pub fn right_side_and_triangle(right: &[f64], matrix: &Mat<f64>, rows: &[usize]) -> Vec<f64> {
    let mut numbers: Vec<f64> = rows.iter().map(|&row| right[row]).collect();
    for (place, &row) in rows.iter().enumerate() {
        // The matrix is stored by columns, so element (column, row) is quicker to read than the equal (row, column).
        numbers.extend(rows[..=place].iter().map(|&column| matrix[(column, row)]));
    }
    numbers
}
