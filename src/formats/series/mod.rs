//! Series of a target's positions: pmpar's input, and tables of positions or offsets.

pub mod pmpar;
