//! The CSV files of a comparison.

use super::ComparedCatalogues;
use crate::base::table::{Columns, Table};
use crate::base::units::{DEGREE_RAD, MAS_RAD};
use crate::catalogues::compare::{Comparison, PoleArc, Zone};
use crate::math::sphere::arcs::CLASS_DEG;

const MAS: (&str, f64) = ("mas", MAS_RAD);

/// Each common source: its difference, what the fit leaves of that, and whether the fit has used it.
pub fn differences(results: &ComparedCatalogues) -> Table {
    let Comparison { differences, statuses, fit, .. } = results.comparison;
    Columns::<usize>::new()
        .text("name", |&source| &results.entry(source, 0).name)
        .text("second_name", |&source| &results.entry(source, 1).name)
        .fixed("ra_deg", DEGREE_RAD, 6, |&source| differences[source].direction.ra_rad)
        .fixed("dec_deg", DEGREE_RAD, 6, |&source| differences[source].direction.dec_rad)
        .measured("ra_cosdec_difference", MAS, 5, |&source| differences[source].coordinate(0))
        .measured("dec_difference", MAS, 5, |&source| differences[source].coordinate(1))
        .fixed("normalised_separation", 1.0, 2, |&source| differences[source].normalised())
        .fixed("ra_cosdec_residual_mas", MAS_RAD, 5, |&source| fit.residual(&differences[source]).offset_rad.x)
        .fixed("dec_residual_mas", MAS_RAD, 5, |&source| fit.residual(&differences[source]).offset_rad.y)
        .plain("status", |&source| statuses[source].name())
        .table(0..differences.len())
}

/// The sources that only one catalogue has, with its number: 1 or 2.
pub fn unmatched(results: &ComparedCatalogues) -> Table {
    let unmatched = &results.comparison.matches.unmatched;
    Columns::<(usize, usize)>::new()
        .plain("catalogue", |&(side, _)| side + 1)
        .text("name", |&(side, entry)| &results.sides[side].entries[entry].name)
        .table((0..2).flat_map(|side| unmatched[side].iter().map(move |&entry| (side, entry))))
}

/// The differences of the arcs between pairs of sources, in classes of the arcs' length.
pub fn arc_classes(results: &ComparedCatalogues) -> Table {
    let arcs = &results.comparison.arcs.bins;
    Columns::<usize>::new()
        .plain("from_deg", |&class| class as f64 * CLASS_DEG)
        .plain("to_deg", |&class| (class + 1) as f64 * CLASS_DEG)
        .plain("pairs", |&class| arcs[class].count)
        .fixed("mean_mas", MAS_RAD, 5, |&class| arcs[class].mean())
        .fixed("rms_mas", MAS_RAD, 5, |&class| arcs[class].rms())
        .table(0..arcs.len())
}

/// The difference of each arc from a source near a pole.
pub fn pole_arcs(results: &ComparedCatalogues) -> Table {
    let Comparison { differences, pole_arcs, .. } = results.comparison;
    Columns::<&PoleArc>::new()
        .text("pole_source", |arc| &results.entry(arc.sources[0], 0).name)
        .text("name", |arc| &results.entry(arc.sources[1], 0).name)
        .fixed("dec_deg", DEGREE_RAD, 4, |arc| differences[arc.sources[1]].direction.dec_rad)
        .fixed("arc_deg", DEGREE_RAD, 4, |arc| arc.arc_rad)
        .measured("difference", MAS, 5, |arc| arc.change_rad)
        .table(pole_arcs)
}

/// The mean difference in each zone of the sky.
pub fn zones(results: &ComparedCatalogues) -> Table {
    Columns::<&Zone>::new()
        .plain("from_ra_h", |zone| zone.ra_h[0])
        .plain("to_ra_h", |zone| zone.ra_h[1])
        .plain("from_dec_deg", |zone| zone.dec_deg[0])
        .plain("to_dec_deg", |zone| zone.dec_deg[1])
        .plain("sources", |zone| zone.sources)
        .measured("ra_cosdec_mean", MAS, 5, |zone| zone.mean_rad[0])
        .measured("dec_mean", MAS, 5, |zone| zone.mean_rad[1])
        .table(&results.comparison.zones)
}
