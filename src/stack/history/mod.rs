//! The sources' histories: their positions session by session, and what those say of each source.
//!
//! A session's axes are free, so each is rotated onto the courses of its sources, which are then fitted again.

pub mod course;
mod outliers;
pub mod readings;

use crate::frames::rotation;
use crate::math::lsq::small;
use crate::math::statistics::median;
use crate::messages::{Note, NoteKind, Subject};
use crate::records::catalogue::Entry;
use crate::settings::HistoryOptions;
use crate::units::{Direction, MAS_RAD, Measured};
use course::{Course, Level};
use rayon::prelude::*;
use readings::{Mat2, Reading, SET_ASIDE, Vec2};

/// Each round of rotating and fitting leaves a small part of the error before it.
const ROUNDS: usize = 6;
/// No source is taken as steadier than this in a stack, and the typical source as no steadier than that.
const LEAST_WANDER_MAS: f64 = 0.01;
const LEAST_TYPICAL_MAS: f64 = 0.03;
/// A source is stable within the first multiple of the typical scatter, and unstable if surely beyond the second.
const STABLE_RATIO: f64 = 1.5;
const UNSTABLE_RATIO: f64 = 3.0;

/// How well a source keeps its place.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stability {
    /// It has too few sessions to tell.
    Unknown,
    Stable,
    Ordinary,
    Unstable,
}

impl Stability {
    pub fn name(self) -> &'static str {
        match self {
            Self::Unknown => "unknown",
            Self::Stable => "stable",
            Self::Ordinary => "ordinary",
            Self::Unstable => "unstable",
        }
    }
}

/// One source's readings in order of time, and their course.
#[derive(Debug, Clone, Default)]
pub struct History {
    pub readings: Vec<Reading>,
    /// The session of each reading.
    pub sessions: Vec<usize>,
    pub course: Course,
}

/// A source's move from one session to the next, after which it stays.
#[derive(Debug, Clone, Copy)]
pub struct Jump {
    /// The last session before it and the first after it.
    pub between_mjd: [f64; 2],
    pub size_mas: Measured,
}

/// The histories of a frame's sources, in its order.
#[derive(Debug, Clone, Default)]
pub struct Histories {
    pub sources: Vec<History>,
    /// The median scatter of the sources that have their own.
    typical_mas: f64,
    usual_mas2: f64,
}

impl History {
    pub fn jumps(&self) -> impl Iterator<Item = Jump> {
        (1..self.course.levels.len()).map(|level| {
            let first = self.course.levels[level].first;
            Jump {
                between_mjd: [first - 1, first].map(|index| self.readings[index].mjd),
                size_mas: self.course.jump_mas(level),
            }
        })
    }

    /// The level that the frame has: the latest that two sessions show, or else the one with the most delays.
    fn present_level(&self) -> Option<&Level> {
        let delays = |level: &&Level| {
            self.readings[level.first..level.end].iter().map(|each| each.observations as u128).sum::<u128>()
        };
        self.course
            .levels
            .iter()
            .rfind(|level| level.is_confirmed)
            .or_else(|| self.course.levels.iter().max_by_key(delays))
    }

    /// The variance of each coordinate that a significant motion adds about the mean position.
    fn drift_mas2(&self) -> f64 {
        let Some(motion_mas) = self.course.significant_motion_mas() else { return 0.0 };
        let epochs: crate::math::statistics::Moments =
            self.readings.iter().map(|each| each.mjd - self.readings[0].mjd).collect();
        motion_mas.norm_squared() / 2.0 * epochs.deviation().unwrap_or(0.0).powi(2)
    }

    /// The variance about a fixed position, with its error; `None` with too few sessions.
    fn scatter_mas2(&self) -> Option<[f64; 2]> {
        Some([self.course.wander_mas2 + self.drift_mas2(), self.course.wander_sigma_mas2?])
    }
}

impl Histories {
    /// `sessions` has each session's readings, of the sources at `directions`. `usual_mas` is the wander of one with few.
    pub fn of(sessions: &[Vec<Reading>], directions: &[Direction], options: &HistoryOptions, usual_mas: f64) -> Self {
        let mut sources = vec![History::default(); directions.len()];
        let mut in_time: Vec<usize> = (0..sessions.len()).collect();
        in_time.sort_by(|&a, &b| {
            sessions[a]
                .first()
                .map_or(0.0, |each| each.mjd)
                .total_cmp(&sessions[b].first().map_or(0.0, |each| each.mjd))
        });
        // For each session, the source and the index there of each of its readings.
        let mut places = vec![Vec::new(); sessions.len()];
        for (session, reading) in
            in_time.into_iter().flat_map(|session| sessions[session].iter().map(move |each| (session, each)))
        {
            let history = &mut sources[reading.source];
            places[session].push((reading.source, history.readings.len()));
            history.readings.push(*reading);
            history.sessions.push(session);
        }
        let mut all = Self { sources, typical_mas: 0.0, usual_mas2: usual_mas * usual_mas };
        // Until the sessions are aligned, a rotated one would seem to hold outliers and jumps.
        all.fit(options, false);
        for round in 0..ROUNDS {
            places.iter().for_each(|own| all.align(own, directions));
            all.fit(options, round > 0);
        }
        let typical_mas2 = median(all.sources.iter().filter_map(|history| Some(history.scatter_mas2()?[0])));
        Self { typical_mas: typical_mas2.unwrap_or(0.0).sqrt().max(LEAST_TYPICAL_MAS), ..all }
    }

    fn fit(&mut self, options: &HistoryOptions, is_aligned: bool) {
        let seen = self.sources.par_iter_mut().filter(|history| !history.readings.is_empty());
        seen.for_each(|History { readings, course, .. }| {
            *course = if is_aligned {
                outliers::mark(readings, self.usual_mas2);
                Course::of(readings, options.min_sessions, self.usual_mas2)
            } else {
                Course::without_jumps(readings, options.min_sessions, self.usual_mas2)
            };
        });
    }

    /// Rotates one session onto the courses. A source counts as far as other sessions tell its course.
    fn align(&mut self, own: &[(usize, usize)], directions: &[Direction]) {
        let offset = |&(source, index): &(usize, usize)| {
            let history = &self.sources[source];
            let reading = &history.readings[index];
            let (expected_mas, own_share) = history.course.expects(index, reading);
            let measured = Reading { alignment_mas2: Mat2::zeros(), ..*reading };
            let covariance_mas2 = measured.covariance_mas2(0.0) + Mat2::identity() * self.wander_mas2(history);
            let offset_mas = Vec2::from(reading.offset_mas) - expected_mas;
            let share = if reading.outlier_mas.is_some() { 0.0 } else { (1.0 - own_share).max(0.0) };
            let weight = covariance_mas2.try_inverse().unwrap_or_default() * share;
            (rotation::equation(&directions[source], offset_mas, weight), share)
        };
        let (equations, shares): (Vec<_>, Vec<f64>) = own.iter().map(offset).unzip();
        let small::Solution { x: rotation_mas, covariance: covariance_mas2 } = small::fit_robustly(&equations);
        for ((&(source, index), small::Equation { partials: turn, weight, .. }), share) in
            own.iter().zip(&equations).zip(shares)
        {
            let reading = &mut self.sources[source].readings[index];
            reading.offset_mas = (Vec2::from(reading.offset_mas) - turn * rotation_mas).into();
            let of_rotation_mas2 = turn * covariance_mas2 * turn.transpose();
            let leverage = (weight * of_rotation_mas2).trace();
            // A position that takes full part in the rotation loses that variance, and one that takes none gains it.
            reading.alignment_mas2 = of_rotation_mas2 * (1.0 - 2.0 * share).max(0.0);
            reading.wander_share = (1.0 - leverage / 2.0).clamp(0.0, 1.0);
        }
    }

    /// A source's wander to weight it by. One that is too small to be told from none counts as what could be hidden.
    fn wander_mas2(&self, History { course, .. }: &History) -> f64 {
        let hidden_mas2 = course.wander_sigma_mas2.map_or(0.0, |sigma_mas2| sigma_mas2.min(self.usual_mas2));
        course.wander_mas2.max(hidden_mas2).max(LEAST_WANDER_MAS.powi(2))
    }

    /// The variance of a source about the frame's position in a session at `mjd`; `None` if the usual figure stands.
    pub fn variance_in_stack_mas2(&self, source: usize, session: usize, mjd: f64) -> Option<f64> {
        let history = &self.sources[source];
        let index = history.readings.partition_point(|each| each.mjd < mjd).min(history.readings.len().checked_sub(1)?);
        let mut concurrent = (index..history.readings.len()).take_while(|&each| history.readings[each].mjd == mjd);
        let own = concurrent.find(|&each| history.sessions[each] == session);
        if let Some(variance_mas2) = own.and_then(|own| history.readings[own].outlier_variance_mas2()) {
            return Some(variance_mas2);
        }
        if history.course.level_of(index).first != history.present_level()?.first {
            return Some((SET_ASIDE * history.jumps().map(|jump| jump.size_mas.value).sum::<f64>()).powi(2));
        }
        history.course.wander_sigma_mas2.map(|_| self.wander_mas2(history) + history.drift_mas2())
    }

    pub fn stability(&self, source: usize) -> Stability {
        let (history, limit_mas2) = (&self.sources[source], |ratio: f64| (ratio * self.typical_mas).powi(2));
        match history.scatter_mas2() {
            _ if history.course.levels.len() > 1 => Stability::Unstable,
            None => Stability::Unknown,
            Some([variance, sigma]) if variance - 2.0 * sigma > limit_mas2(UNSTABLE_RATIO) => Stability::Unstable,
            Some([variance, sigma]) if variance + sigma <= limit_mas2(STABLE_RATIO) => Stability::Stable,
            Some(_) => Stability::Ordinary,
        }
    }

    /// Turns all sessions onto the frame, whose sources are at `offsets_rad` from the a priori, and counts from it.
    pub fn refer_to(&mut self, frame: &[Entry], offsets_rad: &[[f64; 2]]) {
        let offset = |(history, (entry, offset_rad)): (&History, (&Entry, &[f64; 2]))| {
            let offset_mas = history.present_level()?.offset_mas - Vec2::from(*offset_rad) / MAS_RAD;
            let covariance_mas2 =
                entry.covariance_rad2() / MAS_RAD.powi(2) + Mat2::identity() * LEAST_WANDER_MAS.powi(2);
            Some(rotation::equation(&entry.direction, offset_mas, covariance_mas2.try_inverse().unwrap_or_default()))
        };
        let offsets: Vec<_> = self.sources.iter().zip(frame.iter().zip(offsets_rad)).filter_map(offset).collect();
        let rotation_mas = small::fit_robustly(&offsets).x;
        for (history, (entry, offset_rad)) in self.sources.iter_mut().zip(frame.iter().zip(offsets_rad)) {
            let shift_mas = entry.direction.rotation_partials() * rotation_mas + Vec2::from(*offset_rad) / MAS_RAD;
            for reading in &mut history.readings {
                reading.offset_mas = (Vec2::from(reading.offset_mas) - shift_mas).into();
            }
        }
    }

    /// On jumps, on the other sources that are unstable, and on outliers. `sessions` has the sessions' names.
    pub fn notes(&self, frame: &[Entry], sessions: &[String]) -> Vec<Note> {
        let all = || self.sources.iter().zip(frame).enumerate();
        let jumps = all().flat_map(|(_, (history, entry))| {
            history
                .jumps()
                .map(|jump| Subject::new(&entry.name, &[jump.size_mas.value, jump.between_mjd[0], jump.between_mjd[1]]))
        });
        let restless = all().filter(|&(source, (history, _))| {
            self.stability(source) == Stability::Unstable && history.jumps().next().is_none()
        });
        let restless = restless
            .filter_map(|(_, (history, entry))| Some(Subject::new(&entry.name, &[history.scatter_mas2()?[0].sqrt()])));
        let outliers = all().flat_map(|(_, (history, entry))| {
            history.readings.iter().zip(&history.sessions).filter_map(|(reading, &session)| {
                let subject = Subject::new(&entry.name, &[reading.outlier_mas?]);
                Some(Subject { other: sessions.get(session).cloned(), ..subject })
            })
        });
        [
            NoteKind::SourceJumps.listing(jumps),
            NoteKind::UnstableSources.listing(restless),
            NoteKind::OutlyingPositions.listing(outliers),
        ]
        .into_iter()
        .flatten()
        .collect()
    }
}
