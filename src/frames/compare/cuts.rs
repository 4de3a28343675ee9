//! Which common sources enter the fit, and what to tell the user of the others.

use super::options::OutlierRule;
use super::{OutlierOptions, Status, kept};
use crate::frames::catalogue::{Catalogue, Entry, counted};
use crate::frames::difference::Difference;
use crate::frames::screening::are_copies;
use crate::units::{ARCSEC_RAD, MAS_RAD};

/// Without errors (`is_weighted` is false) there is no normalised separation to cut on.
pub fn cut_before_fit(
    common: &[[&Entry; 2]],
    differences: &[Difference],
    options: &OutlierOptions,
    is_weighted: bool,
    statuses: &mut [Status],
) {
    if options.rule == OutlierRule::None {
        return;
    }
    let radio = common.iter().flatten().all(|entry| entry.magnitude.is_none());
    // Among N Rayleigh variables, one is expected beyond this.
    let rayleigh = (2.0 * (kept(differences, statuses).count() as f64).ln()).sqrt();
    for ((status, pair), difference) in
        statuses.iter_mut().zip(common).zip(differences).filter(|((status, _), _)| **status == Status::Kept)
    {
        if radio && pair.iter().any(|entry| entry.major_axis_rad() >= options.max_ellipse_mas * MAS_RAD) {
            *status = Status::LargeError;
        } else if difference.offset_rad.norm() >= options.max_separation_mas * MAS_RAD {
            *status = Status::FarApart;
        } else if is_weighted && options.rule == OutlierRule::Rayleigh && difference.normalised() > rayleigh {
            *status = Status::Outlier;
        }
    }
}

/// Why sources were left out, to end a sentence with.
pub fn causes(statuses: &[Status]) -> String {
    let causes = [
        (Status::NoErrors, "have no errors"),
        (Status::LargeError, "have errors beyond outliers.max_ellipse_mas (are they in mas?)"),
        (Status::FarApart, "are farther apart than outliers.max_separation_mas"),
        (Status::Outlier, "differ by more than their errors allow"),
    ];
    let counted = causes.map(|(status, words)| (statuses.iter().filter(|&&each| each == status).count(), words));
    counted.iter().filter(|(count, _)| *count > 0).map(|(count, words)| format!("; {count} {words}")).collect()
}

/// Notes on what suggests a mistake in the files, after the first cut.
pub fn doubts(
    sides: [&Catalogue; 2],
    common: &[[&Entry; 2]],
    differences: &[Difference],
    statuses: &[Status],
) -> Vec<String> {
    let is_far = |pair: &&[&Entry; 2]| pair[0].direction.arc_rad(&pair[1].direction) > ARCSEC_RAD;
    let far: Vec<&str> = common.iter().filter(is_far).map(|pair| pair[0].name.as_str()).collect();
    let remark = "Common sources that are more than 1″ apart, and may be two sources";
    let mut notes: Vec<String> = counted(remark, &far).map(|note| note + ".").into_iter().collect();
    let selected = statuses.iter().filter(|&&status| status != Status::NotSelected).count();
    let left = kept(differences, statuses).count();
    notes
        .extend((2 * left < selected).then(|| {
            format!("Only {left} of the {selected} selected sources pass the first cut{}.", causes(statuses))
        }));
    notes
        .extend(are_copies(sides).then(|| "The two catalogues hold the same rows: one is a copy of the other.".into()));
    notes
}
