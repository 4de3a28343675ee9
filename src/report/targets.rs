//! The first answer of a run with targets: where each is, against its calibrators.

use super::html::{AngleUnit, FieldMark, Figure, Section, error_ellipses, field_of};
use super::terminal::each_once;
use super::text::{TextRow, aligned, figure, paragraph};
use crate::astrometry::position::{ALL_CALIBRATORS, Place, RelativePosition, TargetFix};
use crate::base::messages::Remark;
use crate::base::method::Method;
use crate::base::records::add_once;
use crate::base::units::{DEGREE_RAD, MAS_RAD};
use crate::formats::catalogues::catalogue::sexagesimal_position;
use crate::solve::Estimates;
use nalgebra::{Matrix2, Vector2};
use serde_json::{Value, json};

/// So many targets get sentences and pictures. A choice: more would bury the rest, and the tables have them all.
const MOST_DESCRIBED: usize = 4;
const DEGREES: AngleUnit = AngleUnit { label: "°", size_rad: DEGREE_RAD };

/// The targets of one session, by every method.
pub struct Targets<'a> {
    solutions: &'a [&'a Estimates],
    /// Each of `astrometry.targets` that has a position or an arc, by the method that gives it best.
    answers: Vec<ByMethod<'a>>,
}

/// One target by one method.
#[derive(Clone, Copy)]
pub struct ByMethod<'a> {
    pub method: Method,
    pub fix: &'a TargetFix,
    /// Its position against all its calibrators.
    pub combined: &'a RelativePosition,
}

/// The calibrators of some targets, each once. A calibrator's place in this list is its colour throughout a page.
pub fn calibrators_of(answers: &[ByMethod]) -> Vec<String> {
    let mut names = Vec::new();
    for position in answers.iter().take(MOST_DESCRIBED).flat_map(|answer| &answer.fix.by_calibrator) {
        add_once(&mut names, position.calibrator.as_str());
    }
    names
}

impl<'a> Targets<'a> {
    /// Chooses for each target the method whose result the report states first. A position comes before a mere arc,
    /// and then the `advised` method before the more precise kinds.
    pub fn new(solutions: &'a [&'a Estimates], advised: Option<Method>) -> Self {
        let mut candidates = Vec::new();
        for solution in solutions {
            for fix in &solution.targets {
                candidates.extend(fix.combined.as_ref().map(|combined| ByMethod {
                    method: solution.method,
                    fix,
                    combined,
                }));
            }
        }
        candidates.sort_by_key(|found| {
            (found.combined.place.is_none(), Some(found.method) != advised, found.method.precision_rank())
        });
        let mut answers: Vec<ByMethod> = Vec::new();
        for candidate in candidates {
            if answers.iter().all(|known| known.fix.target != candidate.fix.target) {
                answers.push(candidate);
            }
        }
        Self { solutions, answers }
    }

    /// Whether the report opens with the targets. It does so even to say that they have no position.
    pub fn are_leading(&self) -> bool {
        !self.answers.is_empty() || (!self.has_rows() && !self.remarks().is_empty())
    }

    /// The first target's errors, for the headline; `None` without `astrometry.targets`.
    pub fn finding(&self) -> Option<String> {
        let Some(ByMethod { fix, combined, .. }) = self.answers.first() else {
            return if self.are_leading() { Some("It gives no target a position.".into()) } else { None };
        };
        let calibrators = calibrators_in_words(fix);
        Some(match combined.place {
            Some(place) => {
                let sigma_mas = place.sigma_rad() / MAS_RAD;
                format!(
                    "It places {} against {calibrators} to {:.3} by {:.3} mas.",
                    fix.target, sigma_mas.x, sigma_mas.y
                )
            }
            None => format!("It measures the arc from {calibrators} to {}, but no position angle.", fix.target),
        })
    }

    /// Where each of the first targets is, and then what the methods could not give.
    fn sentences(&self) -> Vec<String> {
        let mut sentences: Vec<String> =
            self.answers.iter().take(MOST_DESCRIBED).flat_map(ByMethod::sentences).collect();
        if self.answers.len() > MOST_DESCRIBED {
            sentences.push(format!("The table has {} more targets.", self.answers.len() - MOST_DESCRIBED));
        }
        sentences.extend(self.remarks());
        sentences
    }

    /// What the methods say of the targets, each sentence once.
    fn remarks(&self) -> Vec<String> {
        let mut of_methods = Vec::new();
        for solution in self.solutions {
            let on_targets = solution.remarks.iter().filter(|remark| matches!(remark, Remark::Target(_)));
            of_methods.push((solution.method, on_targets.map(Remark::to_string).collect()));
        }
        each_once(&of_methods)
    }

    /// A heading, and a row for each target, method and calibrator. The offsets are from the a priori position.
    ///
    /// A `brief` table lists single calibrators only for the method that the sentences state.
    fn rows(&self, brief: bool) -> Vec<TextRow> {
        let titles = ["against", "method", "Δα cos δ (mas)", "Δδ (mas)", "arc (°)", "angle (°)"];
        let mut solutions = self.solutions.to_vec();
        solutions.sort_by_key(|solution| solution.method.precision_rank());
        let mut rows = Vec::new();
        for solution in solutions {
            for fix in &solution.targets {
                let is_stated = self.answers.iter().any(|answer| std::ptr::eq(answer.fix, fix));
                let positions: Vec<&RelativePosition> = match &fix.by_calibrator[..] {
                    // Against a single calibrator, the position against all is the same.
                    [only] => vec![only],
                    _ if brief && !is_stated => fix.combined.iter().collect(),
                    _ => fix.rows().collect(),
                };
                rows.extend(positions.into_iter().map(|position| row(solution.method, fix, position)));
            }
        }
        rows.sort_by(|first, second| first.label.cmp(&second.label));
        TextRow::new("target", titles).above(rows)
    }

    /// Whether any method gives any target or pair a position or an arc.
    fn has_rows(&self) -> bool {
        self.solutions.iter().any(|solution| !solution.targets.is_empty())
    }

    /// The sentences and the table, for a terminal. It is empty without `astrometry.targets`.
    pub fn text(&self) -> String {
        if !self.are_leading() {
            return String::new();
        }
        let brief = true;
        let table = if self.has_rows() { format!("\n{}", aligned(&self.rows(brief))) } else { String::new() };
        paragraph(self.sentences()) + &table
    }

    /// The top of the page: the sentences, and the field of the first target. It is empty without `astrometry.targets`.
    pub fn leading_section(&self) -> Section {
        let section = Section::new("Where is the target?");
        if !self.are_leading() {
            return section;
        }
        let field = self.answers.first().and_then(|answer| answer.field(&calibrators_of(&self.answers)));
        section.text(self.sentences()).figures(field).leading()
    }

    /// Every position in a table, and the pictures that the top of the page lacks.
    pub fn details(&self) -> Section {
        let brief = false;
        let mut section = Section::new("Targets and calibrators").table(self.rows(brief));
        for solution in self.solutions {
            section = section.in_file(format!("{}/targets.csv", solution.method));
        }
        if !self.are_leading() {
            section = section.text(self.remarks());
        }
        if self.has_rows() {
            section = section.text([LEGEND.to_owned()]);
        }
        if self.answers.len() > MOST_DESCRIBED {
            section =
                section.text([format!("The pictures leave out {} more targets.", self.answers.len() - MOST_DESCRIBED)]);
        }
        let coloured = calibrators_of(&self.answers);
        for (index, answer) in self.answers.iter().take(MOST_DESCRIBED).enumerate() {
            section = section
                .figures(if index > 0 { answer.field(&coloured) } else { None })
                .figures(answer.ellipses(&coloured));
        }
        section
    }

    /// The entry in `summary.json`: each target against all its calibrators, by the method that gives it best.
    pub fn json(&self) -> Value {
        self.answers.iter().map(ByMethod::json).collect()
    }
}

const LEGEND: &str = "The offsets are from the target's a priori position. The angle runs from north through east, as seen \
    from the calibrator, or from the centre of all. Each method's targets.csv has every digit.";

impl ByMethod<'_> {
    /// The target's position in words, with what its errors do not hold.
    pub fn sentences(&self) -> Vec<String> {
        let (target, method, calibrators) = (&self.fix.target, self.method, calibrators_in_words(self.fix));
        let Some(place) = self.combined.place else {
            let (arc_deg, sigma_mas) =
                (self.combined.arc_rad.value.to_degrees(), self.combined.arc_rad.sigma / MAS_RAD);
            return vec![format!("{target} is {arc_deg:.10}° ± {sigma_mas:.3} mas from {calibrators}, by {method}.")];
        };
        let [ra, dec] = sexagesimal_position(place.direction, ':');
        let (epoch, [east, north]) = (self.fix.epoch, offsets_mas(&place));
        let mut sentences = vec![
            format!("{target} is at α = {ra}, δ = {dec} on {epoch} UTC, against {calibrators} by {method}."),
            format!("That is {east} mas east and {north} mas north of its a priori position."),
        ];
        if place.catalogue_sigma_rad > 0.0 {
            sentences.push(format!(
                "The errors of the calibrators' catalogue positions add {:.3} mas to each coordinate. They are the same at \
                 every epoch, so they do not harm a parallax.",
                place.catalogue_sigma_rad / MAS_RAD
            ));
        }
        sentences
    }

    /// The target among its calibrators. `coloured` is the page's list from [`calibrators_of`].
    pub fn field(&self, coloured: &[String]) -> Option<Figure> {
        let calibrators = self.fix.by_calibrator.iter().map(|position| FieldMark {
            name: format!("{}, {:.2}°", position.calibrator, position.arc_rad.value.to_degrees()),
            offset_rad: position.origin.offset_from(&self.fix.a_priori).into(),
            covariance_rad2: Matrix2::zeros(),
            colour: coloured.iter().position(|name| *name == position.calibrator),
        });
        field_of(&self.fix.target, &calibrators.collect::<Vec<_>>(), DEGREES, "The field.".into())
    }

    /// The target's position against each calibrator, about that against all. `None` if it has only an arc.
    pub fn ellipses(&self, coloured: &[String]) -> Option<Figure> {
        let centre_rad: Vector2<f64> = self.combined.place?.offset_rad;
        let mut marks = Vec::new();
        for position in [self.combined].into_iter().chain(&self.fix.by_calibrator) {
            let Place { offset_rad, covariance_rad2, .. } = position.place?;
            marks.push(FieldMark {
                name: position.calibrator.clone(),
                offset_rad: offset_rad - centre_rad,
                covariance_rad2,
                colour: coloured.iter().position(|name| *name == position.calibrator),
            });
        }
        let caption =
            format!("{} by {}, with its ellipse of one error against each calibrator.", self.fix.target, self.method);
        error_ellipses(&marks, AngleUnit::MAS, caption)
    }

    pub fn json(&self) -> Value {
        let place = self.combined.place;
        json!({
            "target": self.fix.target,
            "method": self.method,
            "calibrators": self.fix.by_calibrator.iter().map(|position| position.calibrator.as_str()).collect::<Value>(),
            "epoch_utc": self.fix.epoch,
            "ra_deg": place.map(|place| place.direction.ra_rad.to_degrees()),
            "dec_deg": place.map(|place| place.direction.dec_rad.to_degrees()),
            "ra_cosdec_sigma_mas": place.map(|place| place.sigma_rad().x / MAS_RAD),
            "dec_sigma_mas": place.map(|place| place.sigma_rad().y / MAS_RAD),
            "correlation": place.map(|place| place.correlation()),
            "catalogue_sigma_mas": place.map(|place| place.catalogue_sigma_rad / MAS_RAD),
        })
    }
}

/// The name of a target's only calibrator, or the number of those in its position against all.
fn calibrators_in_words(fix: &TargetFix) -> String {
    match (&fix.by_calibrator[..], fix.disagreeing()) {
        ([only], _) => only.calibrator.clone(),
        (all, 0) => format!("{} calibrators", all.len()),
        (all, left_out) => format!("{} of its {} calibrators", all.len() - left_out, all.len()),
    }
}

/// Δα cos δ and Δδ with their errors, as text in mas.
pub fn offsets_mas(place: &Place) -> [String; 2] {
    [0, 1].map(|axis| format!("{:+.3} ± {:.3}", place.offset_rad[axis] / MAS_RAD, place.sigma_rad()[axis] / MAS_RAD))
}

/// One row of the table of targets. A method that gives only the arc has its error beside it.
fn row(method: Method, fix: &TargetFix, position: &RelativePosition) -> TextRow {
    let against = if position.calibrator == ALL_CALIBRATORS { "all together" } else { &position.calibrator };
    let mut arc = figure(position.arc_rad.value, DEGREE_RAD, 9);
    if position.place.is_none() {
        arc += &format!(" ± {:.3} mas", position.arc_rad.sigma / MAS_RAD);
    }
    TextRow::new(&fix.target, [against, method.name()])
        .and(position.place.as_ref().map(offsets_mas).unwrap_or_default())
        .and([arc, figure(position.position_angle_rad(), DEGREE_RAD, 4)])
}
