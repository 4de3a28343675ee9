//! The dirty image of some phases, and its peaks.
//!
//! The *coherence* at an offset is the mean cosine of what that offset leaves of the phases: 1 for a perfect fit, and near
//! 0 for noise. Its map over the offsets is the dirty image. Offsets may have any unit.

use super::matrix::product;
use faer::Mat;
use nalgebra::Vector2;
use std::f64::consts::TAU;

/// So many fringes are added to the image at a time. A choice: it bounds the memory.
const FRINGES_IN_A_BATCH: usize = 256;

/// One phase, which is known only up to whole cycles.
#[derive(Debug, Clone, Copy)]
pub struct Fringe {
    pub phase_cycles: f64,
    /// The cycles that a unit of offset adds to it, towards east and north: (u, v).
    pub cycles_per_offset: Vector2<f64>,
}

/// A local maximum of the coherence.
#[derive(Debug, Clone, Copy)]
pub struct Peak {
    pub offset: Vector2<f64>,
    pub coherence: f64,
}

/// The points of a grid at which the `fringes` cohere no worse than at any neighbour, the best first.
pub fn peaks(fringes: &[Fringe], east_offsets: &[f64], north_offsets: &[f64]) -> Vec<Peak> {
    let image = dirty_image(fringes, east_offsets, north_offsets);
    let mut peaks = Vec::new();
    for (row, &east) in east_offsets.iter().enumerate() {
        for (column, &north) in north_offsets.iter().enumerate() {
            if is_peak(&image, row, column) {
                peaks.push(Peak { offset: Vector2::new(east, north), coherence: image[(row, column)] });
            }
        }
    }
    peaks.sort_by(|a, b| b.coherence.total_cmp(&a.coherence));
    peaks
}

/// The coherence, with a row for each offset towards east and a column for each towards north.
fn dirty_image(fringes: &[Fringe], east_offsets: &[f64], north_offsets: &[f64]) -> Mat<f64> {
    let mut image = Mat::zeros(east_offsets.len(), north_offsets.len());
    for batch in fringes.chunks(FRINGES_IN_A_BATCH) {
        // With cos(a − b) = cos a cos b + sin a sin b, the sum over the fringes is a product of two matrices.
        let along_east = cosines_and_sines(east_offsets, batch, |east, fringe| {
            fringe.phase_cycles - fringe.cycles_per_offset.x * east
        });
        let along_north = cosines_and_sines(north_offsets, batch, |north, fringe| fringe.cycles_per_offset.y * north);
        image += product(along_east.as_ref(), along_north.transpose()) / fringes.len() as f64;
    }
    image
}

/// A matrix with a row for each offset, and two columns for each fringe: the cosine and the sine of its `cycles` there.
fn cosines_and_sines(offsets: &[f64], fringes: &[Fringe], cycles: impl Fn(f64, &Fringe) -> f64) -> Mat<f64> {
    Mat::from_fn(offsets.len(), 2 * fringes.len(), |row, column| {
        let angle_rad = TAU * cycles(offsets[row], &fringes[column / 2]);
        if column % 2 == 0 { angle_rad.cos() } else { angle_rad.sin() }
    })
}

fn is_peak(image: &Mat<f64>, row: usize, column: usize) -> bool {
    let mut rows = row.saturating_sub(1)..image.nrows().min(row + 2);
    let columns = column.saturating_sub(1)..image.ncols().min(column + 2);
    let height = image[(row, column)];
    rows.all(|near_row| columns.clone().all(|near_column| image[(near_row, near_column)] <= height))
}
