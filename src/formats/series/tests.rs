//! Typed series in each format.
