//! A session from tables in memory. They go through the reader of CSV sessions, and so get all its checks.

use super::{Session, Setup};
use crate::base::error::{Error, Result};
use crate::base::records::TimeTags;
use crate::base::table::Table;
use crate::base::units::MHZ_HZ;
use crate::formats::files::input::Inputs;
use crate::formats::memory::cells_of;
use crate::formats::sessions::csv_session::{self, Conventions, TableKind, TypedTable};

/// The tables of a session, with the columns and the units of a CSV session (docs/files.md).
///
/// ```
/// use arcframe::ingest::{SessionTables, Setup};
/// use arcframe::{Config, Table};
///
/// let stations = Table::new()
///     .with("name", ["WEST", "EAST"])?
///     .with("x_m", [1_130_000.0, 4_075_000.0])?
///     .with("y_m", [-4_830_000.0, 932_000.0])?
///     .with("z_m", [3_994_000.0, 4_802_000.0])?;
/// let sources = Table::new().with("name", ["A", "B"])?.with("ra_deg", [150.0, 210.0])?.with("dec_deg", [40.0, 65.0])?;
/// let observations = Table::new()
///     .with("epoch_utc", ["2020-04-06T17:00:10"; 2])?
///     .with("station_1", ["WEST"; 2])?
///     .with("station_2", ["EAST"; 2])?
///     .with("source", ["A", "B"])?
///     .with("delay_ns", [1_234_567.891, -7_654_321.012])?
///     .with("delay_sigma_ns", [0.02, 0.03])?;
/// let session = Setup::new(&Config::default())?.build(&SessionTables::new("MINE", stations, sources, observations))?;
/// assert_eq!(session.observations().len(), 2);
/// # Ok::<(), arcframe::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct SessionTables {
    /// The session's name.
    pub name: String,
    /// `name`; optionally `x_m`, `y_m`, `z_m`, `mount`, `axis_offset_m` and more. The a priori files give a station that has
    /// no position here, or no row. The table may be empty.
    pub stations: Table,
    /// `name`; optionally `ra_deg` and `dec_deg`, or sexagesimal `ra` and `dec`. The a priori files give the rest likewise.
    pub sources: Table,
    /// `epoch_utc` or `mjd_utc`, `station_1`, `station_2`, `source`, `delay_s`, `delay_sigma_s`; optionally rates, phases, weather and more.
    pub observations: Table,
    /// `mjd_utc`, `x_pole_arcsec`, `y_pole_arcsec`, `ut1_minus_utc_s`.
    pub eop: Option<Table>,
    /// Whether the delays are free of the ionosphere. Unset: yes, unless they come with one or with a second band.
    pub ionosphere_free: Option<bool>,
    /// Where the wavefront is at an observation's epoch. Unset: at station 1, unless the delays show otherwise.
    pub time_tags: Option<TimeTags>,
    /// The channels of a broadband fringe fit, which tell how its phases and its group delays combine. It may be empty.
    pub channels_mhz: Vec<f64>,
}

impl SessionTables {
    /// A session without Earth orientation of its own.
    pub fn new(name: &str, stations: Table, sources: Table, observations: Table) -> Self {
        Self {
            name: name.into(),
            stations,
            sources,
            observations,
            eop: None,
            ionosphere_free: None,
            time_tags: None,
            channels_mhz: Vec::new(),
        }
    }
}

impl Setup {
    /// Makes a session of tables, and gives it its a priori values. NaN stands for a missing value.
    ///
    /// # Errors
    /// If a column is missing or unknown, a needed value is missing or out of range, or neither the tables nor the a
    /// priori files place a station or a source. The message names the table and the row, counted from 1.
    pub fn build(&self, tables: &SessionTables) -> Result<Session> {
        let mut typed = vec![typed_table(TableKind::Observations, &tables.observations)];
        for (kind, table) in [(TableKind::Stations, &tables.stations), (TableKind::Sources, &tables.sources)] {
            if !table.is_empty() {
                typed.push(typed_table(kind, table));
            }
        }
        if let Some(eop) = &tables.eop {
            typed.push(typed_table(TableKind::Eop, eop));
        }
        let conventions = Conventions { ionosphere_free: tables.ionosphere_free, time_tags: tables.time_tags };
        let mut session = csv_session::from_tables(&tables.name, conventions, &typed)?;
        let channels_hz = tables.channels_mhz.iter().map(|mhz| mhz * MHZ_HZ).collect();
        session.broadband_channels_hz = csv_session::broadband_channels_hz(channels_hz)
            .map_err(|cause| Error::input(&session.path, "channels_mhz", cause))?;
        self.ingest(&mut session, Inputs::default())
    }
}

/// A table of columns as the rows of cells that the reader of CSV sessions takes. Each value keeps its type.
fn typed_table(kind: TableKind, table: &Table) -> TypedTable<'_> {
    let column_names: Vec<&str> = table.columns().map(|(name, _)| name).collect();
    TypedTable { kind, column_names, cells: cells_of(table) }
}
