//! Dense kernels for matrices that are too small or too narrow for faer's. Each works on a *strip*: as many successive
//! elements of a column as the processor's vector registers hold.

/// Runs a task with the widest vector instructions that this processor has. That holds only for code which is inlined
/// into the task. Its results are the same on every processor.
#[inline(always)]
pub fn vectorised<T>(task: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(task)
}

/// A strip minus a combination of others, each of which comes with its factor.
#[inline(always)]
pub fn less_multiples<'a, const LENGTH: usize>(
    mut strip: [f64; LENGTH],
    others: impl Iterator<Item = (f64, &'a [f64; LENGTH])>,
) -> [f64; LENGTH] {
    for (factor, other) in others {
        for index in 0..LENGTH {
            strip[index] -= factor * other[index];
        }
    }
    strip
}

/// The scalar product of two slices, as far as the shorter goes. Its partial sums do not wait for each other.
#[inline(always)]
pub fn scalar_product(first: &[f64], second: &[f64]) -> f64 {
    const LANES: usize = 8;
    let length = first.len().min(second.len());
    let [(first, first_end), (second, second_end)] =
        [&first[..length], &second[..length]].map(<[f64]>::as_chunks::<LANES>);
    let mut sums = [0.0; LANES];
    for (first, second) in first.iter().zip(second) {
        for lane in 0..LANES {
            sums[lane] += first[lane] * second[lane];
        }
    }
    let end: f64 = first_end.iter().zip(second_end).map(|(first, second)| first * second).sum();
    ((sums[0] + sums[4]) + (sums[1] + sums[5])) + ((sums[2] + sums[6]) + (sums[3] + sums[7])) + end
}
