//! What a classical solution gives beside sources and stations: the Earth's orientation, and the normal equations and
//! the covariance for SINEX.

use super::{adjusted_arcs, delta_omega_from_a_priori, intensive, session_normals};
use crate::base::error::Result;
use crate::base::units::MINUTE_S;
use crate::earth::eop::{CORRELATED_PAIRS, EopRecord, EopValue, HeldVariance};
use crate::model::{LinearisationPoint, UT1};
use crate::parameters::Sources;
use crate::parameters::eop::{self, OFFSETS};
use crate::parameters::source_positions::SOURCE;
use crate::parameters::station_positions::POSITION;
use crate::solve::Estimates;
use crate::solve::adjustment::estimate_of;
use crate::solve::delays::fit::DelayFit;
use crate::solve::normals::NormalEquations;
use faer::Mat;
use std::collections::BTreeSet;

/// Adds to the `estimates` the results of a fit that estimates Earth orientation parameters (EOP). They are the EOP,
/// the correction ΔΩ to the Earth's spin rate, and the normal equations and covariance for the SINEX file. The angles
/// (arcs) between the estimated sources are added too.
///
/// `estimated_point` holds the estimated EOP as offsets from the a priori values.
pub fn add_to_estimates(
    delay_fit: &DelayFit,
    estimated_point: &LinearisationPoint,
    estimates: &mut Estimates,
) -> Result<()> {
    let mut normals = normals_for_sinex(delay_fit, estimates)?;
    // Only a SINEX file needs the rows of the sources, which come last.
    let has_sinex = delay_fit.observables.corrected().config().output.allows_sinex(estimates.sources.len());
    let needed_rows = normals.unknowns.iter().take_while(|unknown| has_sinex || !unknown.key.is(&SOURCE)).count();
    let covariance = full_covariance(delay_fit, &normals, needed_rows);
    // The SINEX file lists a standard error with each estimate. Take it from the covariance, so that the two agree.
    for (row, unknown) in normals.unknowns[..needed_rows].iter_mut().enumerate() {
        unknown.estimate.sigma = covariance[(row, row)].max(0.0).sqrt();
    }
    // Where the Earth's orientation is held to fix the axes of the sky, it is no result.
    if !estimates.is_oriented {
        let eop_covariance = EopCovariance::within(&covariance, &normals, delay_fit);
        estimates.eop = Some(eop_record(delay_fit, estimated_point, estimates, &eop_covariance)?);
        let prefit = delay_fit.prefit();
        if prefit.has_eop() {
            let a_priori = prefit.eop_totals(prefit.middle, &LinearisationPoint::default())?;
            estimates.a_priori_eop = Some(a_priori.map(|total| total.value));
        }
    }
    estimates.delta_omega =
        delay_fit.unknowns().eop.rates[UT1].map(|unknown| delta_omega_from_a_priori(delay_fit, unknown));
    estimates.full_normals = Some(normals);
    estimates.full_covariance = if has_sinex { Some(covariance) } else { None };
    // The same arcs as `arc-network` lists, so that the two can be compared. Two sources have their arc in any case.
    let window_s = if delay_fit.plan.one_arc {
        2.0 * delay_fit.prefit().span_s()
    } else {
        delay_fit.observables.corrected().config().arcs.knot_interval_min * MINUTE_S
    };
    estimates.adjusted_arcs = adjusted_arcs::within(delay_fit, estimates, window_s);
    Ok(())
}

/// Returns the normal equations for a session's SINEX file. As a rule they are those of the fit itself, with clocks and
/// troposphere eliminated.
///
/// An Intensive with fixed sources is the exception. Its fit holds nearly everything but UT1 fixed, while a later
/// combination with other sessions needs the stations and the pole as unknowns. So its equations are formed again with
/// those unknowns, in two versions. The SINEX version keeps the sources fixed, as the fit did. The other version has
/// the sources as unknowns too, since our own global solution can estimate them. It is stored in
/// `estimates.network_normals`, the session's input to that global solution.
fn normals_for_sinex(delay_fit: &DelayFit, estimates: &mut Estimates) -> Result<NormalEquations> {
    // If the fit estimated the stations, its equations were already stored for the global solution. Reuse them.
    let of_fit = match &estimates.network_normals {
        Some(normals) => normals.clone(),
        None => session_normals(delay_fit)?,
    };
    let are_sources_estimated = delay_fit.plan.sources;
    let is_intensive_with_fixed_sources = delay_fit.plan.intensive && !are_sources_estimated;
    if !is_intensive_with_fixed_sources {
        return Ok(of_fit);
    }
    // The last argument says which sources become unknowns.
    let (with_free_sources, with_fixed_sources) = rayon::join(
        || intensive::free_normals(delay_fit, &of_fit, Sources::All),
        || intensive::free_normals(delay_fit, &of_fit, Sources::None),
    );
    estimates.network_normals = with_free_sources;
    // The new equations are `None` if they could not be factorised. The fit's own equations then have to serve.
    Ok(with_fixed_sources.unwrap_or(of_fit))
}

/// Some unknowns of a fit, each with its row in a set of normal equations.
#[derive(Default)]
struct RowMap {
    unknowns: Vec<usize>,
    rows: Vec<usize>,
}

impl RowMap {
    /// Notes that an unknown of the fit has this row in the normal equations.
    fn push(&mut self, unknown: usize, row: usize) {
        self.unknowns.push(unknown);
        self.rows.push(row);
    }

    /// Adds a covariance `block` of some unknowns into a larger `matrix`, whose rows and columns are ordered as in the
    /// normal equations. Element (i, j) of the block goes to (`rows[i]`, `rows[j]`). The covariance for the SINEX file
    /// is assembled in this way.
    fn add_to(&self, matrix: &mut Mat<f64>, block: &Mat<f64>) {
        for (block_column, &column) in self.rows.iter().enumerate() {
            for (block_row, &row) in self.rows.iter().enumerate() {
                matrix[(row, column)] += block[(block_row, block_column)];
            }
        }
    }
}

/// Builds the covariance matrix of the estimates for the SINEX file, for the first `size` rows of the `normals`. A
/// parameter that is in the normal equations but fixed in the fit gets a row of zeros.
///
/// The fit treats the a priori positions of the datum's stations as exact. Errors in those positions rotate the network
/// against the global terrestrial frame. So a term for this datum error is added to the Earth orientation offsets.
///
/// Station coordinates are stated relative to the datum, so they normally get no such term. But if the a priori
/// positions lack the plate motion up to the session's epoch (`is_stale`), the whole network is far off the global
/// frame. The term is then added to the coordinates too.
fn full_covariance(delay_fit: &DelayFit, normals: &NormalEquations, size: usize) -> Mat<f64> {
    let (fit, datum) = (delay_fit.fit(), &delay_fit.adjustment.network_datum);
    let (mut estimated, mut with_datum_error) = (RowMap::default(), RowMap::default());
    for (unknown, &key) in delay_fit.system.equations.keys.iter().enumerate() {
        // Clocks and troposphere are never exported to a file.
        let is_nuisance_parameter = key.kind.export.is_none();
        if is_nuisance_parameter {
            continue;
        }
        let Some(row) = normals.row_of(key).filter(|&row| row < size) else { continue };
        estimated.push(unknown, row);
        if delay_fit.unknowns().eop.offsets.contains(&Some(unknown)) || (key.is(&POSITION) && datum.is_stale) {
            with_datum_error.push(unknown, row);
        }
    }
    let mut covariance = Mat::zeros(size, size);
    estimated.add_to(&mut covariance, &fit.factor.covariance(&estimated.unknowns));
    with_datum_error.add_to(&mut covariance, &datum.inherited_covariance(fit, &with_datum_error.unknowns));
    covariance
}

/// The covariance of x pole, y pole, UT1, dX and dY, as a part of that of all estimates.
struct EopCovariance<'a> {
    full: &'a Mat<f64>,
    /// The row of each of the five in that matrix; `None` if the fit holds it.
    rows: [Option<usize>; OFFSETS],
}

impl<'a> EopCovariance<'a> {
    /// Locates x pole, y pole, UT1, dX and dY in the `full` covariance matrix, whose rows are ordered as in the
    /// `normals`. Their standard errors and correlations can then be read for the session's Earth orientation record.
    ///
    /// A parameter that the fit keeps fixed gets no row, even if the normal equations contain it.
    fn within(full: &'a Mat<f64>, normals: &NormalEquations, delay_fit: &DelayFit) -> Self {
        let mut rows = [None; OFFSETS];
        for (index, unknown) in delay_fit.unknowns().eop.offsets.into_iter().enumerate() {
            if unknown.is_some() {
                rows[index] = normals.row_of(eop::key_of(index));
            }
        }
        Self { full, rows }
    }

    /// The error of x pole, y pole, UT1, dX or dY, by its index in that list; `None` if it is not estimated.
    fn sigma(&self, index: usize) -> Option<f64> {
        let row = self.rows[index]?;
        Some(self.full[(row, row)].max(0.0).sqrt())
    }

    /// The correlation of two Earth orientation parameters, by their indices; `None` unless both are estimated.
    fn correlation(&self, [first, second]: [usize; 2]) -> Option<f64> {
        let (first, second) = (self.rows[first]?, self.rows[second]?);
        Some(self.full[(first, second)] / (self.full[(first, first)] * self.full[(second, second)]).sqrt())
    }
}

/// Builds the session's Earth orientation record, from which eop.csv and the IVS series are written.
///
/// It holds x pole, y pole, UT1, dX and dY with their rates at mid-session, as totals: the a priori values plus the
/// estimated offsets in `estimated_point`. Only estimated parameters get standard errors and correlations. The record
/// also has the stations, the statistics of the fit, and the `held_variances`: the part of each variance that comes
/// from a priori values that the fit held fixed.
fn eop_record(
    delay_fit: &DelayFit,
    estimated_point: &LinearisationPoint,
    estimates: &Estimates,
    covariance: &EopCovariance,
) -> Result<EopRecord> {
    let (prefit, session) = (delay_fit.prefit(), &delay_fit.prefit().session);
    let totals = prefit.eop_totals(prefit.middle, estimated_point)?;
    let rate_unknowns = delay_fit.unknowns().eop.rates;
    let rate_sigmas = rate_unknowns.map(|unknown| unknown.map(|unknown| estimate_of(delay_fit.fit(), unknown).sigma));
    let stations: BTreeSet<usize> = estimates.baselines.iter().flat_map(|baseline| baseline.stations).collect();
    // The stations' codes are listed only if every station has one.
    let station_codes: Option<_> =
        stations.iter().map(|&station| session.stations[station].identity.code.clone()).collect();
    Ok(EopRecord {
        session: session.name.clone(),
        code: session.code.clone(),
        intensive: delay_fit.plan.intensive,
        stations: stations.iter().map(|&station| session.stations[station].name.clone()).collect(),
        station_codes: station_codes.unwrap_or_default(),
        epoch: prefit.middle,
        span_s: prefit.span_s(),
        values: std::array::from_fn(|index| EopValue { value: totals[index].value, sigma: covariance.sigma(index) }),
        rates: std::array::from_fn(|index| EopValue { value: totals[index].rate, sigma: rate_sigmas[index] }),
        correlations: CORRELATED_PAIRS.map(|pair| covariance.correlation(pair)),
        held_variances: held_variances(delay_fit),
        observations: estimates.used().count(),
        wrms_delay_s: estimates.wrms_delay_s(),
    })
}

/// Tells how much of the variance of each Earth orientation offset and rate is due to each fixed station position. A
/// combination of sessions that estimates a station's position uses this to remove that station's share of the
/// variance.
///
/// The fit holds some a priori values fixed (its consider parameters), and their errors propagate into the estimates.
/// Each adds the square of the estimate's change for one standard error of the value. The result has one share for each
/// fixed antenna or group of co-located antennas. One more share, without station names, sums all other fixed values.
fn held_variances(delay_fit: &DelayFit) -> Vec<HeldVariance> {
    let eop = &delay_fit.unknowns().eop;
    let mut shares: Vec<HeldVariance> = Vec::new();
    let (factor, held_values) = (&delay_fit.fit().factor, &delay_fit.consider_parameters);
    for (held_index, held) in held_values.iter().enumerate() {
        let quantity = held.quantity;
        let stations = if quantity.is_position() { quantity.station_names(delay_fit.prefit()) } else { Vec::new() };
        let HeldVariance { values: offset_variances, rates: rate_variances, .. } = share_of(&mut shares, stations);
        for index in 0..OFFSETS {
            if let Some(unknown) = eop.offsets[index] {
                offset_variances[index] += factor.response_to_held(unknown, held_index).powi(2);
            }
            if let Some(unknown) = eop.rates[index] {
                rate_variances[index] += factor.response_to_held(unknown, held_index).powi(2);
            }
        }
    }
    shares
}

/// Finds the entry of `shares` for these `stations`, or appends a new entry with zero variances.
///
/// If a fit holds a station's position fixed, the error of that position adds variance to the estimated Earth
/// orientation. An entry is one position's share of that variance, for the offsets (`values`) and the `rates`. A
/// combination of sessions that estimates the position can then subtract its share.
///
/// An entry names several stations if they are co-located and have one position error in common.
fn share_of(shares: &mut Vec<HeldVariance>, stations: Vec<String>) -> &mut HeldVariance {
    if let Some(index) = shares.iter().position(|share| share.stations == stations) {
        return &mut shares[index];
    }
    let index = shares.len();
    shares.push(HeldVariance { stations, values: [0.0; OFFSETS], rates: [0.0; OFFSETS] });
    &mut shares[index]
}
