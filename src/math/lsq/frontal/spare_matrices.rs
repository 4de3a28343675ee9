//! Working matrices that one branch has finished with, and that the next can take.
//!
//! A large front fills tens of megabytes. Getting that much new memory from the operating system takes longer than
//! eliminating a hundred unknowns in it.

use super::square::Square;
use std::sync::{Mutex, PoisonError};

/// The matrices that are not in use. All threads share them.
#[derive(Debug, Default)]
pub struct SpareMatrices(Mutex<Vec<Square>>);

impl SpareMatrices {
    /// A matrix of this `size`, whose elements have arbitrary values. It is the smallest spare one that has room, or
    /// else a new one.
    pub fn take(&self, size: usize) -> Square {
        let mut spare = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let with_room = (0..spare.len()).filter(|&index| spare[index].room() >= size * size);
        let smallest = with_room.min_by_key(|&index| spare[index].room());
        let mut matrix = smallest.map(|index| spare.swap_remove(index)).unwrap_or_default();
        drop(spare);
        matrix.reshape(size);
        matrix
    }

    /// Keeps a `matrix` for later use.
    pub fn give_back(&self, matrix: Square) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push(matrix);
    }

    /// Frees the memory of all matrices.
    pub fn clear(&self) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clear();
    }
}
