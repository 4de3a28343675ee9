//! Containers of other files and of arrays: compression, tar and zip archives, and netCDF.

pub mod archive;
pub mod netcdf;
pub mod packing;
