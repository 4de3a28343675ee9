//! Takes the targets out of a session's normal equations, so that they cannot disturb the frame.
//!
//! A target's two coordinates are eliminated, as the clocks were. It is then free to be anywhere in each session, and
//! its observations still serve the clocks and the troposphere.

use super::Followed;
use crate::base::method::Method;
use crate::formats::results::neq::{ReducedMethod, ReducedSession, ReducedSource, SourceLayout, StationEquations};
use crate::math::lsq::{DenseNormals, Substitution};
use crate::stack::Reduced;
use crate::stack::stored_equations::right_side_and_triangle;

/// It takes two sources to add anything to a frame: their arc.
const FEWEST_SOURCES: usize = 2;
/// The sky can rotate about three axes.
pub const ROTATIONS: usize = 3;

/// A session whose equations of one `method` have no targets. If fewer than two other sources remain, they have no
/// sources at all.
pub fn without_targets(reduced: Reduced, method: Method, followed: &Followed) -> Reduced {
    let Some(equations) = reduced.stored().session.method(method.name()) else { return reduced };
    let are_targets: Vec<bool> = equations.sources.iter().map(|source| followed.is_target(source)).collect();
    if !are_targets.contains(&true) {
        return reduced;
    }
    let mut stored = reduced.stored().clone();
    stored.session.keyed.clear();
    stored.session.methods = vec![ReducedMethod { sources: Vec::new(), numbers: Vec::new(), ..equations.clone() }];
    if let Some(remaining) = source_equations(equations, &are_targets) {
        stored.session.methods = vec![remaining];
        stored.session.keyed.extend(station_equations(&reduced.stored().session, method, &are_targets));
    }
    Reduced::new(stored)
}

/// The equations in the sources that are no targets; `None` if they hold nothing for a frame.
///
/// Equations whose axes come from the a priori Earth orientation are freed of it, since a frame has its own datum.
fn source_equations(equations: &ReducedMethod, are_targets: &[bool]) -> Option<ReducedMethod> {
    let mut sources = Vec::new();
    for (source, &is_target) in equations.sources.iter().zip(are_targets) {
        if !is_target {
            sources.push(source.clone());
        }
    }
    if sources.len() < FEWEST_SOURCES {
        return None;
    }
    let mut normals = eliminate(&equations.normals(), are_targets)?;
    if equations.oriented {
        normals = with_free_rotation(normals, &sources)?;
    }
    let (numbers, chi_squared) = (packed(&normals), normals.chi_squared);
    Some(ReducedMethod { sources, numbers, chi_squared, oriented: false, ..equations.clone() })
}

/// A session's equations in stations, Earth orientation and the sources that are no targets; `None` if it has none.
fn station_equations(session: &ReducedSession, method: Method, are_targets: &[bool]) -> Option<StationEquations> {
    let equations = session.station_equations(method.name())?;
    if equations.held_sources.is_some() {
        return None;
    }
    let normals = eliminate(&session.station_normals(equations), are_targets)?;
    Some(StationEquations { numbers: packed(&normals), ..equations.clone() })
}

/// Eliminates the targets from normal equations whose last rows are those of a session's sources. Returns `None` if
/// the equations do not determine the targets.
fn eliminate(normals: &DenseNormals, are_targets: &[bool]) -> Option<DenseNormals> {
    let layout = SourceLayout::new(are_targets.len());
    let first_source_row = normals.size() - layout.size();
    let (of_targets, kept): (Vec<usize>, Vec<usize>) = (0..normals.size())
        .partition(|&row| row >= first_source_row && are_targets[layout.source_of(row - first_source_row)]);
    normals.reduced(&kept, &of_targets)
}

/// The same equations with a free rotation of all `sources`. The three angles are added as unknowns, and eliminated.
fn with_free_rotation(normals: DenseNormals, sources: &[ReducedSource]) -> Option<DenseNormals> {
    let size = normals.size();
    let mut substitutions = Vec::new();
    for (row, unknown) in SourceLayout::new(sources.len()).unknowns().enumerate() {
        let partials = sources[unknown.source].estimate.rotation_partials();
        let mut terms = vec![(row, 1.0)];
        terms.extend((0..ROTATIONS).map(|angle| (size + angle, partials[(unknown.axis, angle)])));
        substitutions.push(Substitution { offset: 0.0, terms });
    }
    let mut with_angles = DenseNormals::zeros(size + ROTATIONS);
    with_angles.add(normals, &substitutions);
    with_angles.reduced(&Vec::from_iter(0..size), &Vec::from_iter(size..size + ROTATIONS))
}

/// The numbers of normal equations in the order of a `.neq` file.
fn packed(normals: &DenseNormals) -> Vec<f64> {
    right_side_and_triangle(&normals.right, &normals.matrix, &Vec::from_iter(0..normals.size()))
}
