//! The unknowns that editing and the methods fit: their partials, their priors and the noise.

mod clocks;
pub mod eop;
mod equations;
mod geometry;
pub mod noise;
mod nuisance;
pub mod spline;
mod troposphere;

pub use clocks::Clocks;
pub use equations::{Equations, Parameter, Terms, evaluate};
pub use geometry::Geometry;
pub use nuisance::Nuisance;
pub use troposphere::Troposphere;
