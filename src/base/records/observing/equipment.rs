//! The electronics and the recorder of an antenna.

/// What an antenna records with, and how fast. Each part is `None` if the files do not give it.
#[derive(Debug, Clone, Default)]
pub struct Equipment {
    /// The rack of converters, by sked's name, such as `RDBE`.
    pub rack: Option<String>,
    /// The recorder, by sked's name, such as `Mark6`.
    pub recorder: Option<String>,
    /// The rate of the data during a scan, in all bands together.
    pub data_bits_per_s: Option<f64>,
    /// The rate at which a broadband recorder writes the data from its buffer to its disks.
    pub write_bits_per_s: Option<f64>,
}
