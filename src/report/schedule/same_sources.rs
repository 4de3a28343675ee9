//! A schedule against its template, on the sources that both solve. A median over all would favour the schedule that
//! leaves its weakest sources out.

use super::Assessed;
use crate::base::method::Method;
use crate::base::units::MAS_RAD;
use crate::math::statistics::median;
use serde::Serialize;
use std::collections::BTreeMap;

/// The median errors by `arc-network` of the sources that a schedule and its template both solve.
#[derive(Serialize)]
pub struct SameSources {
    pub sources: usize,
    pub planned_median_error_mas: f64,
    pub template_median_error_mas: f64,
}

impl SameSources {
    /// `all` has our schedule first. Returns `None` without a template, or if the two solve no source in common.
    pub fn of(all: &[Assessed]) -> Option<Self> {
        let [planned, template] = all else { return None };
        let (mut of_planned, mut of_template) = (errors_mas(planned)?, errors_mas(template)?);
        of_planned.retain(|name, _| of_template.contains_key(name));
        of_template.retain(|name, _| of_planned.contains_key(name));
        Some(Self {
            sources: of_planned.len(),
            planned_median_error_mas: median(of_planned.into_values())?,
            template_median_error_mas: median(of_template.into_values())?,
        })
    }

    /// The comparison as a sentence.
    pub fn sentence(&self) -> String {
        let Self { sources, planned_median_error_mas: planned_mas, template_median_error_mas: template_mas } = self;
        format!(
            "On the {sources} sources that both solve, arc-network gives {planned_mas:.3} mas, and {template_mas:.3} mas \
             with the template."
        )
    }
}

/// The error of each source by `arc-network`, by its name; `None` if that method gives no solution.
fn errors_mas<'a>(assessed: &'a Assessed) -> Option<BTreeMap<&'a str, f64>> {
    let sources = &assessed.prediction.of_method(Method::ArcNetwork)?.sources;
    Some(sources.iter().map(|source| (source.entry.name.as_str(), source.entry.error_rad() / MAS_RAD)).collect())
}
