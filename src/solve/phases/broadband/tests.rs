//! Tests on invented phases.
