//! What `arc-network` gives beside the sources: the network's orientation over time, and the arcs.

use super::Pass;
use super::earth::{from_trend, totals};
use super::smooth::Course;
use crate::error::Result;
use crate::math::lsq::Fit;
use crate::messages::Remark;
use crate::model::{Prefit, UT1};
use crate::observables::arc_network::{self, Window, WindowUnknowns};
use crate::observables::baseline::arc_between;
use crate::observables::smooth::SmoothUnknowns;
use crate::settings::Config;
use crate::solve::fitting::estimate_of;
use crate::solve::{AdjustedArc, Estimates, WindowEstimate};
use crate::units::{Dual, Measured};
use std::collections::BTreeMap;

/// Adds them to the estimates, with ΔΩ.
pub fn read(
    config: &Config,
    data: &Prefit,
    pass: &Pass,
    unknowns: &WindowUnknowns,
    trend: &[Dual],
    solution: &mut Estimates,
) -> Result<()> {
    let length_s = config.arcs.window_s.unwrap_or_default();
    solution.remarks.push(Remark::Windows { windows: unknowns.windows.len(), length_s });
    solution.windows = windows(data, unknowns, &pass.fit, trend)?;
    solution.adjusted_arcs = arcs(data, unknowns.windows.iter().map(|each| &each.0), pass);
    solution.spin = unknowns.spin.map(|[spin, ..]| super::results::spin(data, &pass.fit, spin));
    Ok(())
}

/// The same for a smooth orientation. Its arcs are those within one interval of time.
pub fn read_smooth(
    data: &Prefit,
    pass: &Pass,
    spline: &SmoothUnknowns,
    course: &Course,
    solution: &mut Estimates,
) -> Result<()> {
    let used = pass.selection.used();
    solution.remarks.push(Remark::SmoothOrientation { intervals: spline.intervals, interval_s: spline.interval_s });
    solution.windows = course.series(data, spline, &pass.fit, &used)?;
    solution.adjusted_arcs = arcs(data, &arc_network::windows(data, &used, spline.interval_s), pass);
    solution.spin =
        course.spin_sigma.map(|sigma| Measured::new(data.origin.eop[UT1].rate + course.trend[UT1].rate, sigma));
    Ok(())
}

fn windows(data: &Prefit, unknowns: &WindowUnknowns, fit: &Fit, trend: &[Dual]) -> Result<Vec<WindowEstimate>> {
    let mut estimates = Vec::new();
    for (window, first) in &unknowns.windows {
        let epoch = data.start.after(window.middle_s());
        let modelled = totals(data, epoch, &data.origin)?;
        let angle = |axis: usize| Measured {
            value: modelled[axis].value + fit.x[first + axis],
            ..estimate_of(fit, first + axis)
        };
        estimates.push(WindowEstimate {
            epoch,
            sources: window.sources.len(),
            observations: window.observations,
            orientation: [0, 1, UT1].map(angle),
            from_trend: from_trend(
                data,
                window.middle_s(),
                [0, 1, UT1].map(|axis| estimate_of(fit, first + axis)),
                trend,
            ),
        });
    }
    Ok(estimates)
}

/// The arcs between sources that share a window, from the solved positions and their covariance.
fn arcs<'a>(
    data: &Prefit,
    windows: impl IntoIterator<Item = &'a Window>,
    Pass { system, fit, .. }: &Pass,
) -> Vec<AdjustedArc> {
    let sources = &system.geometry.sources;
    let mut counts: BTreeMap<[usize; 2], usize> = BTreeMap::new();
    windows.into_iter().flat_map(Window::arcs).for_each(|arc| *counts.entry(arc).or_default() += 1);
    let all: Vec<usize> = sources.iter().flatten().flat_map(|&first| [first, first + 1]).collect();
    let covariance = fit.factor.covariance(&all);
    let arc = |(ends, windows): ([usize; 2], usize)| {
        let firsts = [sources[ends[0]]?, sources[ends[1]]?];
        let directions = [0, 1]
            .map(|end| data.session.sources[ends[end]].direction.moved([fit.x[firsts[end]], fit.x[firsts[end] + 1]]));
        let (value, gradients) = arc_between(directions.map(|direction| direction.unit()));
        let mut partials = Vec::new();
        for end in 0..2 {
            partials.extend(
                (all.binary_search(&firsts[end]).ok()?..)
                    .zip(directions[end].tangents().map(|axis| axis.dot(&gradients[end]))),
            );
        }
        let sigma = crate::math::lsq::dense::variance_of(&partials, covariance.as_ref()).sqrt();
        Some(AdjustedArc { sources: ends, arc_rad: Measured { value, sigma }, windows })
    };
    counts.into_iter().filter_map(arc).collect()
}
