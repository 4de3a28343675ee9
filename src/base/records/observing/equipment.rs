//! The electronics and the recorder of an antenna, and a frequency set-up for them.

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
    /// A further time for which this recorder is busy after each scan.
    pub further_busy_s: Option<f64>,
}

/// A frequency set-up that a plan takes from a folder of catalogues.
#[derive(Debug, Clone)]
pub struct FrequencySetUp {
    /// The name by which scans refer to it.
    pub mode: String,
    /// `$MODE` and the blocks that it refers to, as text of VEX.
    pub vex_blocks: String,
    /// A sentence on where it comes from.
    pub description: String,
    /// What the antennas get that it does not name; `None` if it names all.
    pub note_on_unnamed_antennas: Option<String>,
}
