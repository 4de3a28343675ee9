//! Targets against their calibrators.
