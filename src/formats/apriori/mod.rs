//! Files of a priori values: Earth orientation, stations, antennas, loading and the atmosphere.

pub mod antenna_info;
pub mod blq;
pub mod deformation;
pub mod displacements;
pub mod eccentricities;
pub mod eop_table;
pub mod gpt3;
pub mod itrf_edition;
pub mod kind;
pub mod ocean_pole_tide;
pub mod post_seismic;
pub mod revision;
pub mod source_names;
pub mod station_catalogue;
pub mod station_codes;
pub mod subdaily_eop;
pub mod usual_names;
pub mod vmf3;
