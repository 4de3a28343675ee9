//! The unknowns that editing and the methods estimate, and the assembler that forms their equations.
//!
//! 1. A [`Parametrisation`] says what a fit is to estimate.
//! 2. The [`Assembler`] lets each kind of unknown add its unknowns and their priors. A prior is a pseudo-observation,
//!    and clocks and troposphere are piecewise linear functions whose steps have priors (`spline.rs`).
//! 3. For a solution, sources and stations add the conditions that fix their frames (`datum/`).
//! 4. For each observation, each kind gives the partial derivatives of the delay and the rate by its unknowns.
//!
//! Each kind of unknown is one file, listed in `kinds.rs`. Each unknown has a [`Key`], by which other code finds it.
//! What a fit does not estimate is held at its a priori value, whose error (`a_priori_errors.rs`) still counts
//! (`held.rs`).

pub mod a_priori_errors;
mod assembler;
pub mod axis_offsets;
pub mod baseline_clocks;
pub mod baseline_corrections;
pub mod clock_choice;
pub mod clocks;
pub mod datum;
pub mod eop;
mod equations;
pub mod gradients;
pub mod held;
pub mod ionosphere_shell;
mod key;
mod kinds;
mod lasting_noise;
mod loosened_values;
mod parametrisation;
pub mod smooth_orientation;
pub mod source_coordinates;
pub mod source_positions;
mod spline;
pub mod station_noise;
pub mod station_positions;
pub mod wet_delays;
pub mod window_orientation;
pub mod zenith_ionosphere;

pub use assembler::{Assembler, DELAY, RATE, coefficients};
pub use equations::{ComponentKey, EarlierNoise, Equations, Family, NO_PRIOR, Terms, evaluate};
pub use key::{Field, Key, Kind, Owner, Scope};
pub use kinds::Unknowns;
pub use parametrisation::{
    BaselineOffsets, ClockModel, Orientation, Parameters, Parametrisation, Sources, Stations, Walk,
};
pub use spline::Spline;
