//! The CSV files of a link.

use super::residuals;
use crate::base::table::{Columns, Table};
use crate::base::units::{DEGREE_RAD, MAS_RAD};
use crate::catalogues::link::{Agreement, Link, Residual, Star, TERMS};
use crate::earth::astrometry::PARAMETERS;

/// The name of the unit of a term of the link or of a star's parameter: in both, the rates follow three angles.
fn unit_name(index: usize) -> &'static str {
    if index < 3 { "mas" } else { "mas_per_yr" }
}

/// `link.csv`: the six terms with their errors and correlations.
pub fn terms_table(link: &Link) -> Table {
    let rotation = &link.rotation;
    let mut columns = Columns::<usize>::new()
        .text("term", |&term| TERMS[term])
        .text("unit", |&term| unit_name(term))
        .fixed("value", MAS_RAD, 5, |&term| rotation.values[term])
        .fixed("sigma", MAS_RAD, 5, |&term| link.term(term).sigma)
        .fixed("scaled_sigma", MAS_RAD, 5, |&term| rotation.scaled_sigma(term))
        .fixed("jackknife_sigma", MAS_RAD, 5, |&term| link.jackknife_sigma(term));
    for (other, name) in TERMS.iter().enumerate() {
        columns = columns.fixed(&format!("correlation_{name}"), 1.0, 5, move |&term| rotation.correlation(term, other));
    }
    columns.fixed("formal_sigma", MAS_RAD, 5, |&term| rotation.term(term).sigma).table(0..6)
}

/// `stars.csv`: how well each star fits.
pub fn stars_table(link: &Link) -> Table {
    Columns::<(&Star, &Agreement)>::new()
        .text("name", |&(star, _)| star.name().to_owned())
        .fixed("ra_deg", DEGREE_RAD, 6, |&(star, _)| star.optical.state.direction.ra_rad)
        .fixed("dec_deg", DEGREE_RAD, 6, |&(star, _)| star.optical.state.direction.dec_rad)
        .fixed("magnitude", 1.0, 2, |&(star, _)| star.optical.magnitude)
        .plain("vlbi_solutions", |&(star, _)| star.vlbi.len())
        .plain("equations", |&(_, agreement)| agreement.equations)
        .fixed("chi_squared", 1.0, 3, |&(_, agreement)| agreement.chi_squared)
        .fixed("discrepancy", 1.0, 3, |&(_, agreement)| agreement.discrepancy())
        .table(link.stars())
}

/// `residuals.csv`: the residuals of the five astrometric parameters.
pub fn residuals_table(link: &Link) -> Table {
    let mut columns = Columns::<(&Star, &Residual)>::new()
        .text("name", |&(star, _)| star.name())
        .plain("epoch_yr", |(_, residual)| residual.epoch_yr)
        .plain("single_epoch", |(_, residual)| residual.single_epoch);
    for (index, name) in PARAMETERS.iter().enumerate() {
        columns = columns.measured(name, (unit_name(index), MAS_RAD), 4, move |(_, residual)| residual.values[index]);
    }
    columns.table(residuals(link))
}

/// `leave-one-out.csv`: the link as it would be without each star.
pub fn leave_one_out_table(link: &Link) -> Table {
    let mut columns = Columns::<(&Star, &Agreement)>::new().text("without", |&(star, _)| star.name());
    for (term, name) in TERMS.iter().enumerate() {
        columns = columns.measured(name, (unit_name(term), MAS_RAD), 5, move |(_, agreement)| {
            Some(agreement.without.as_ref()?.covering_term(term))
        });
    }
    columns
        .fixed("reduced_chi_squared", 1.0, 3, |(_, agreement)| agreement.without.as_ref()?.reduced_chi_squared())
        .fixed("largest_shift_sigmas", 1.0, 2, |(_, agreement)| link.largest_shift(agreement).map(|shift| shift.sigmas))
        .table(link.stars())
}
