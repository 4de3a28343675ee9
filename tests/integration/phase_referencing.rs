//! Phase delays.
