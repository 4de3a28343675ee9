//! The `arcframe` program.

fn main() {}
