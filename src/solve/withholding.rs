//! A solution that fails its checks shows its residuals, and none of its estimates.

use super::normals::{NormalEquations, NormalNumbers};
use super::{BaselineEstimate, Estimates};
use crate::base::messages::Remark;
use faer::Mat;
use std::sync::Arc;

impl Estimates {
    /// Keeps the estimates of a failed solution from being published.
    ///
    /// A solution has failed if one of its warnings shows that the estimates are wrong, as a poor fit or wrong time
    /// tags do. Without such a warning, the solution is returned unchanged. Otherwise the result is a copy without
    /// positions, Earth orientation, baseline corrections or normal equations.
    ///
    /// The copy keeps what helps the user to find the fault: residuals, clocks, wet delays, warnings, statistics, and
    /// the description of the set-up. Its first remark names the warning. The complete solution stays in the field
    /// `failed`.
    pub(super) fn unless_failed(self: Arc<Self>) -> Arc<Self> {
        let Some(failure) = self.warnings.iter().find(|warning| warning.withholds_results()) else { return self };
        let mut remarks = vec![Remark::ResultsWithheld { warning: failure.kind() }];
        remarks.extend(self.remarks.iter().cloned());
        // Remove each baseline's corrections to its length (ΔB) and to the Earth's spin rate (ΔΩ).
        let baselines =
            self.baselines.iter().map(|baseline| BaselineEstimate { delta_b: None, delta_omega: None, ..*baseline });
        // Empty the normal equations, but keep their χ² and degrees of freedom.
        let no_unknowns = NormalEquations {
            unknowns: Vec::new(),
            numbers: NormalNumbers::new(Mat::new(), Vec::new()),
            ..self.source_normals
        };
        Arc::new(Self {
            // The set-up: the datum, and where the clocks and wet delays come from, both in words.
            delay: self.delay,
            datum: self.datum.clone(),
            calibration: self.calibration.clone(),
            baselines: baselines.collect(),
            clocks: self.clocks.clone(),
            wet_delays: self.wet_delays.clone(),
            residuals: self.residuals.clone(),
            dropped: self.dropped.clone(),
            // The assumed scatter of the sources, the local ties and the count of unknowns describe the set-up too.
            source_wander_mas: self.source_wander_mas,
            ties: self.ties.clone(),
            unknowns: self.unknowns,
            reduced_chi_squared: self.reduced_chi_squared,
            warnings: self.warnings.clone(),
            remarks,
            failed: Some(Arc::clone(&self)),
            ..Self::empty(self.method, no_unknowns)
        })
    }

    /// The complete solution, even if a failed check hides its estimates from the user. A combination of sessions needs
    /// this, because it decides for itself whether to take a session.
    pub fn with_withheld(&self) -> &Self {
        self.failed.as_deref().unwrap_or(self)
    }
}
