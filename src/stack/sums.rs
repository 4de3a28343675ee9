//! One frame from the normal equations of many sessions.
//!
//! It takes three passes over the sessions, for the sources, their histories and the sums, and holds none of them.

use super::history::positions::{self, SessionPosition};
use super::history::{Histories, Stability};
use super::source_list::{SourceList, largest_frame};
use crate::formats::results::neq::{ReducedMethod, Totals};
use crate::math::lsq::PairedEquations;
use crate::messages::{Note, NoteKind, Unsolved, Warning};
use crate::method::Method;
use crate::parameters::Owner;
use crate::parameters::datum::{Candidate, SkyDatum};
use crate::parameters::source_positions::{SOURCE, conditional_covariance, field_at};
use crate::records::Source;
use crate::records::catalogue::{Catalogue, Entry};
use crate::settings::{Config, DatumOptions};
use crate::solve::SourceEstimate;
use crate::solve::normals::{NormalEquations, NormalUnknown};
use crate::time::Epoch;
use crate::units::Measured;
use faer::Mat;
use nalgebra::Matrix2;

/// The matrix of this many sources takes 6 GiB, and its inverse as much.
const MAX_SOURCES: usize = 14_000;

/// The first pass: the sessions' sources.
#[derive(Debug, Clone, Default)]
pub struct SourceSurvey {
    source_list: SourceList,
    /// For each session, the indices of its sources in the source list.
    sessions: Vec<Vec<usize>>,
}

/// The second and third pass: the histories, and the sum of the normal equations.
pub struct Sums {
    /// For each session of the survey, the indices of its sources; `None` if it is not tied to the frame.
    sessions: Vec<Option<Vec<usize>>>,
    sources: Vec<Entry>,
    clashes: Vec<String>,
    histories: Histories,
    matrix: Mat<f64>,
    right: Vec<f64>,
    /// χ² at the a priori positions.
    chi_squared: f64,
    freedom: f64,
    observations: usize,
    /// The totals of the unknowns that the sessions have eliminated.
    eliminated: Totals,
    /// The sums of delays, and of delays over the square of their fit.
    fits: [f64; 2],
}

/// One method's frame from many sessions.
#[derive(Debug, Clone)]
pub struct GlobalSolution {
    pub method: Method,
    pub sources: Vec<SourceEstimate>,
    pub sessions: usize,
    pub observations: usize,
    /// The weighted rms of the sessions' own delay residuals.
    pub wrms_delay_s: Option<f64>,
    pub datum: String,
    pub normals: Option<NormalEquations>,
    pub reduced_chi_squared: f64,
    pub histories: Histories,
    /// In the order in which the histories count them.
    pub session_names: Vec<String>,
    pub warnings: Vec<Warning>,
    pub notes: Vec<Note>,
}

impl SourceSurvey {
    pub fn add(&mut self, equations: &ReducedMethod) {
        self.sessions.push(self.source_list.add_session(equations));
    }

    /// A source's a priori position is the catalogue's, or else that of the first session that had it.
    pub fn close(mut self, catalogue: Option<&Catalogue>) -> Result<Sums, Unsolved> {
        catalogue.into_iter().for_each(|catalogue| self.source_list.adopt(catalogue));
        let all = self.source_list.a_priori;
        let members = largest_frame(&self.sessions, all.len());
        let mut kept: Vec<usize> = self
            .sessions
            .iter()
            .zip(&members)
            .filter(|(_, member)| **member)
            .flat_map(|(sources, _)| sources)
            .copied()
            .collect();
        kept.sort_unstable_by(|&a, &b| all[a].direction.ra_rad.total_cmp(&all[b].direction.ra_rad).then(a.cmp(&b)));
        kept.dedup();
        if kept.len() > MAX_SOURCES {
            return Err(Unsolved::TooManySources { sources: kept.len(), limit: MAX_SOURCES });
        }
        let mut indices = vec![0; all.len()];
        kept.iter().enumerate().for_each(|(index, &source)| indices[source] = index);
        let renumber = |(sources, member): (Vec<usize>, bool)| {
            member.then(|| sources.into_iter().map(|source| indices[source]).collect())
        };
        Ok(Sums {
            sessions: self.sessions.into_iter().zip(members).map(renumber).collect(),
            sources: kept.iter().map(|&source| all[source].clone()).collect(),
            clashes: self.source_list.clashes,
            histories: Histories::default(),
            matrix: Mat::zeros(2 * kept.len(), 2 * kept.len()),
            right: vec![0.0; 2 * kept.len()],
            chi_squared: 0.0,
            freedom: 0.0,
            observations: 0,
            eliminated: Totals::default(),
            fits: [0.0; 2],
        })
    }
}

impl Sums {
    /// The positions of the session that the survey met as number `session`; `None` if it is not tied to the frame, or
    /// gives none.
    pub fn positions(
        &self,
        session: usize,
        equations: &ReducedMethod,
        middle: Epoch,
        config: &Config,
    ) -> Option<Vec<SessionPosition>> {
        let a_priori: Vec<_> =
            self.sessions.get(session)?.as_ref()?.iter().map(|&index| (index, self.sources[index].direction)).collect();
        positions::of(
            equations,
            &a_priori,
            equations.included_wander_mas(config.weights.source_wander_mas),
            middle.mjd_utc(),
        )
    }

    /// Finds the histories from the positions of all sessions.
    pub fn fit_histories(&mut self, positions: &[Vec<SessionPosition>], config: &Config) {
        let directions: Vec<_> = self.sources.iter().map(|entry| entry.direction).collect();
        self.histories = Histories::of(positions, &directions, &config.histories, config.weights.source_wander_mas);
    }

    /// Adds that session's equations; false if they are not tied to the frame.
    pub fn add(&mut self, session: usize, equations: &ReducedMethod, middle: Epoch, config: &Config) -> bool {
        let Some(Some(indices)) = self.sessions.get(session) else { return false };
        let included_mas2 = equations.included_wander_mas(config.weights.source_wander_mas).powi(2);
        let added_mas2 = |&index: &usize| {
            let own_mas2 = self
                .histories
                .variance_in_stack_mas2(index, session, middle.mjd_utc())
                .filter(|_| config.histories.apply);
            own_mas2.map_or(0.0, |own_mas2| own_mas2 - included_mas2)
        };
        let equations = equations.with_added_variances(&indices.iter().map(added_mas2).collect::<Vec<_>>());
        let unknowns: Vec<usize> = indices.iter().flat_map(|index| [2 * index, 2 * index + 1]).collect();
        // From the session's estimate to the global a priori position.
        let shift = |(&index, source): (&usize, &crate::formats::results::neq::ReducedSource)| {
            source.estimate.offset_from(&self.sources[index].direction).map(|offset_rad| -offset_rad)
        };
        let shifts_rad: Vec<f64> = indices.iter().zip(&equations.sources).flat_map(shift).collect();
        self.chi_squared += equations.chi_squared;
        for (row, &global_row) in unknowns.iter().enumerate() {
            let mut moved = 0.0;
            for (column, &global_column) in unknowns.iter().enumerate() {
                let element = equations.matrix(row, column);
                self.matrix[(global_column, global_row)] += element;
                moved += element * shifts_rad[column];
            }
            self.right[global_row] += equations.right(row) - moved;
            self.chi_squared += shifts_rad[row] * (moved - 2.0 * equations.right(row));
        }
        for (&index, source) in indices.iter().zip(&equations.sources) {
            self.sources[index].history.add_session(middle.mjd_utc(), source.observations);
        }
        self.freedom += equations.freedom + unknowns.len() as f64 - 3.0;
        self.observations = self.observations.saturating_add(equations.observations);
        let effective =
            Totals { unknowns: (equations.observations as f64 - equations.freedom) as usize, of_priors: [0.0; 2] };
        let (own, all) = (equations.totals.unwrap_or(effective), &mut self.eliminated);
        all.unknowns = all.unknowns.saturating_add(own.unknowns.saturating_sub(unknowns.len()));
        all.of_priors = [0, 1].map(|part| all.of_priors[part] + own.of_priors[part]);
        if let Some(wrms_s) = equations.wrms_delay_s {
            self.fits = [
                self.fits[0] + equations.observations as f64,
                self.fits[1] + equations.observations as f64 / wrms_s.powi(2),
            ];
        }
        true
    }

    pub fn solve(
        mut self,
        method: Method,
        session_names: Vec<String>,
        config: &Config,
    ) -> Result<GlobalSolution, Unsolved> {
        let (options, keep_normals) = (&config.datum, config.output.sinex_max_sources);
        let source = |entry: &Entry| Source {
            name: entry.name.clone(),
            iers_name: entry.aliases.first().cloned(),
            direction: entry.direction,
            defining: entry.defining,
        };
        let sources: Vec<Source> = self.sources.iter().map(source).collect();
        let datum_at = |x: &[f64], covariance_rad2: &dyn Fn(usize) -> Matrix2<f64>, options: &DatumOptions| {
            let candidate = |index: usize| Candidate {
                source: &sources[index],
                unknown: 2 * index,
                offset_rad: [x[2 * index], x[2 * index + 1]],
                covariance_rad2: covariance_rad2(index),
                is_unstable: config.histories.apply && self.histories.stability(index) == Stability::Unstable,
            };
            SkyDatum::new((0..sources.len()).map(candidate).collect(), options)
        };
        let alone_rad2 = |index: usize| {
            let [east, north] = [2 * index, 2 * index + 1];
            conditional_covariance([(east, east), (north, north), (east, north)].map(|element| self.matrix[element]))
        };
        let provisional = datum_at(&vec![0.0; self.right.len()], &alone_rad2, &DatumOptions::default())?;

        let kept = (sources.len() <= keep_normals).then(|| self.matrix.clone());
        let equations = PairedEquations::new(self.matrix, &self.right, provisional.conditions.clone())
            .map_err(|unknown| Unsolved::UndeterminedSource { source: sources[unknown / 2].name.clone() })?;
        let (x, blocks) = equations.solve(provisional.conditions);
        let datum = datum_at(&x, &|index| Matrix2::from_fn(|a, b| blocks[index][if a == b { a } else { 2 }]), options)?;
        let (x, blocks) = equations.solve(datum.conditions.clone());
        let estimate = |(index, (entry, covariance_rad2)): (usize, (&Entry, &[f64; 3]))| {
            SourceEstimate::new(
                index,
                entry.clone(),
                [x[2 * index], x[2 * index + 1]],
                *covariance_rad2,
                &datum,
                2 * index,
            )
        };
        let estimates: Vec<SourceEstimate> = self.sources.iter().zip(&blocks).enumerate().map(estimate).collect();
        let frame: Vec<Entry> = estimates.iter().map(|source| source.entry.clone()).collect();
        self.histories.refer_to(&frame, x.as_chunks().0);
        let chi_squared = self.chi_squared - x.iter().zip(&self.right).map(|(x, right)| x * right).sum::<f64>();
        let freedom = self.freedom - x.len() as f64 + 3.0;
        let normals = kept.map(|matrix| {
            let gradient = (0..x.len())
                .map(|row| self.right[row] - (0..x.len()).map(|column| matrix[(column, row)] * x[column]).sum::<f64>())
                .collect();
            let unknown = |source: &SourceEstimate, axis: usize| NormalUnknown {
                key: SOURCE.key(Owner::Source(source.index), axis),
                field: field_at(source.a_priori.direction, axis),
                estimate: Measured::new(source.offset_rad[axis], source.entry.sigma_rad[axis]),
                prior_sigma: None,
            };
            NormalEquations {
                unknowns: estimates.iter().flat_map(|source| [0, 1].map(|axis| unknown(source, axis))).collect(),
                totals: Totals { unknowns: self.eliminated.unknowns.saturating_add(x.len()), ..self.eliminated },
                matrix,
                gradient,
                chi_squared,
                freedom,
            }
        });

        Ok(GlobalSolution {
            method,
            sources: estimates,
            sessions: self.sessions.iter().flatten().count(),
            observations: self.observations,
            wrms_delay_s: (self.fits[1] > 0.0).then(|| (self.fits[0] / self.fits[1]).sqrt()),
            warnings: datum.warnings().collect(),
            datum: datum.description,
            normals,
            reduced_chi_squared: chi_squared / freedom,
            notes: NoteKind::NamesClash
                .naming(&self.clashes)
                .into_iter()
                .chain(self.histories.notes(&frame, &session_names))
                .collect(),
            histories: self.histories,
            session_names,
        })
    }
}
