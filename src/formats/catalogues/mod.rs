//! Catalogues of sources, and tables of stars.

pub mod catalogue;
pub mod sky_table;
pub mod stars;
