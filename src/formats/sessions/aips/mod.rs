//! An AIPS solution (SN) table as text, with the phases of calibrators against a target.
//!
//! **The sign.** For a source that lies Δs from its model, AIPS's task CLCOR (routine ANTPOS) turns the gain of an antenna
//! at X by +2πf (X − X_ref)·Δs / c. CALIB's solutions have the same sense: its routine GCALC fits the visibilities with
//! g₁g₂*, and DATCAL takes that same phase off them for either task. Such a wave reaches the antenna earlier, so the phase
//! with the sign of a delay is the opposite of the table's. ANTPOS reverses its sign for the GMRT, and we do not.

mod tbout;

use crate::base::error::{Error, Result};
use crate::base::records::builder::SessionBuilder;
use crate::base::records::{Phase, ResidualPhases, Scan, Source, Station};
use crate::base::time::Epoch;
use crate::base::units::{DAY_S, Measured};
use crate::formats::text::TextFile;
use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;
use tbout::{TableRow, TextTable};

/// The name of this format.
pub const FORMAT: &str = "AIPS SN";
/// The times that a table may have, in days from its reference day. A choice: far more than any session.
const DAYS: std::ops::RangeInclusive<f64> = -1.0..=1000.0;

/// What an SN table does not say of itself.
pub struct Legend {
    /// The midnight from which its times count.
    pub midnight: Epoch,
    pub frequency_hz: f64,
    /// In the order of their numbers.
    pub antennas: Vec<Station>,
    /// By their numbers.
    pub calibrators: BTreeMap<usize, Source>,
    pub target: Source,
}

/// Whether a file is an AIPS table as text, of any kind.
pub fn recognises(file: &TextFile) -> bool {
    tbout::kind_of(file).is_some()
}

/// Reads the phases of every IF and polarisation, each on the baseline from its own reference antenna.
pub fn read(file: &TextFile, legend: &Legend) -> Result<ResidualPhases> {
    let kind = tbout::kind_of(file).unwrap_or_default();
    if kind != FORMAT {
        return Err(Error::input(&file.path, "EXTNAME", format!("this is a table {kind}; only {FORMAT} is read")));
    }
    let table = TextTable::read(file)?;
    let columns = SolutionColumns::find(&table)?;
    require_one_set_up(&table)?;
    let name = file.path.file_stem().unwrap_or_default().to_string_lossy();
    let mut session = SessionBuilder::new(&file.path, FORMAT, &name).session;
    session.stations.clone_from(&legend.antennas);
    session.sources = legend.calibrators.values().cloned().collect();
    let mut phases = ResidualPhases { session, target: legend.target.clone(), blanked: 0 };
    for row in table.rows.values() {
        let (scan, antenna) =
            (columns.scan(row, legend)?, antenna_index(row, only_value(row, columns.antenna)?, legend)?);
        for polarisation in &columns.polarisations {
            for gain in polarisation.gains(row, columns.ifs)? {
                add_gain(&mut phases, row, scan, antenna, &gain, legend)?;
            }
        }
    }
    phases.finish()
}

/// Adds one gain as the phase of the baseline from its reference antenna, whose own gain says nothing.
fn add_gain(
    phases: &mut ResidualPhases,
    row: &TableRow<'_>,
    scan: Scan,
    antenna: usize,
    gain: &Gain,
    legend: &Legend,
) -> Result<()> {
    if !gain.is_good() {
        phases.blanked += 1;
        return Ok(());
    }
    let reference = antenna_index(row, gain.reference_antenna, legend)?;
    if reference == antenna {
        return Ok(());
    }
    // The weight of a solution is its signal-to-noise ratio.
    let cycles = Measured::new(-gain.imaginary.atan2(gain.real) / TAU, 1.0 / (gain.weight * TAU));
    let phase = Phase { cycles, frequency_hz: legend.frequency_hz };
    phases.add(scan, [reference, antenna], phase).map_err(|cause| row.line.error(cause))
}

/// Refuses a table of several frequency set-ups or subarrays, since one frequency and one list of antennas cannot serve it.
fn require_one_set_up(table: &TextTable<'_>) -> Result<()> {
    for title in ["FREQ ID", "SUBARRAY"] {
        let Some(column) = table.find(title) else { continue };
        let mut seen = BTreeSet::new();
        for row in table.rows.values() {
            // A number below 1 stands for any.
            seen.extend(row.values(column).iter().filter(|&&number| number >= 1.0).map(|&number| number as usize));
            if seen.len() > 1 {
                return Err(row.line.error(format!("the table has more than one {title}; write one table for each")));
            }
        }
    }
    Ok(())
}

/// The numbers of the columns that are read.
struct SolutionColumns {
    time: usize,
    source: usize,
    antenna: usize,
    polarisations: Vec<GainColumns>,
    /// How many values each column of gains has in a row.
    ifs: usize,
}

/// The columns of one polarisation.
struct GainColumns {
    real: usize,
    imaginary: usize,
    weight: usize,
    reference_antenna: usize,
}

/// The solution for one antenna, IF and polarisation.
struct Gain {
    real: f64,
    imaginary: f64,
    weight: f64,
    reference_antenna: f64,
}

impl Gain {
    /// False if it is blanked or has no weight.
    fn is_good(&self) -> bool {
        self.real.hypot(self.imaginary).is_normal() && self.weight > 0.0 && self.weight.is_normal()
    }
}

impl SolutionColumns {
    fn find(table: &TextTable<'_>) -> Result<Self> {
        let mut polarisations = vec![GainColumns::find(table, 1)?];
        if table.find("REAL2").is_some() {
            polarisations.push(GainColumns::find(table, 2)?);
        }
        Ok(Self {
            time: table.needed("TIME")?,
            source: table.needed("SOURCE ID")?,
            antenna: table.needed("ANTENNA NO.")?,
            ifs: table.count(&format!("TFDIM{}", table.needed("REAL1")?)).unwrap_or(1),
            polarisations,
        })
    }

    /// The epoch and the calibrator of a row.
    fn scan(&self, row: &TableRow<'_>, legend: &Legend) -> Result<Scan> {
        let (days, id) = (only_value(row, self.time)?, only_value(row, self.source)?);
        if !DAYS.contains(&days) {
            return Err(row.line.error(format!("TIME is {days}, which is no count of days from `aips.date`")));
        }
        let Some(source) = legend.calibrators.keys().position(|&known| known as f64 == id) else {
            return Err(row.line.error(format!(
                "`aips.sources` has no source with the id {id}. Add it; `editing.exclude_sources` can then leave it out"
            )));
        };
        Ok(Scan { epoch: legend.midnight.after(days * DAY_S).to_nearest_millisecond(), source })
    }
}

impl GainColumns {
    fn find(table: &TextTable<'_>, polarisation: usize) -> Result<Self> {
        Ok(Self {
            real: table.needed(&format!("REAL{polarisation}"))?,
            imaginary: table.needed(&format!("IMAG{polarisation}"))?,
            weight: table.needed(&format!("WEIGHT {polarisation}"))?,
            reference_antenna: table.needed(&format!("REFANT {polarisation}"))?,
        })
    }

    /// The gain of each IF in a row.
    fn gains(&self, row: &TableRow<'_>, ifs: usize) -> Result<Vec<Gain>> {
        let real = counted_values(row, self.real, ifs)?;
        let imaginary = counted_values(row, self.imaginary, ifs)?;
        let weight = counted_values(row, self.weight, ifs)?;
        let reference_antenna = counted_values(row, self.reference_antenna, ifs)?;
        let gains = (0..ifs).map(|band| Gain {
            real: real[band],
            imaginary: imaginary[band],
            weight: weight[band],
            reference_antenna: reference_antenna[band],
        });
        Ok(gains.collect())
    }
}

/// The values of a column in a row, of which there must be `count`.
fn counted_values<'a>(row: &'a TableRow<'_>, column: usize, count: usize) -> Result<&'a [f64]> {
    let values = row.values(column);
    if values.len() != count {
        let found = values.len();
        return Err(row.line.error(format!("this row has {found} values in column {column}, and needs {count}")));
    }
    Ok(values)
}

fn only_value(row: &TableRow<'_>, column: usize) -> Result<f64> {
    Ok(counted_values(row, column, 1)?[0])
}

/// The place in `aips.antennas` of the antenna with this number.
fn antenna_index(row: &TableRow<'_>, number: f64, legend: &Legend) -> Result<usize> {
    let count = legend.antennas.len();
    if number.fract() != 0.0 || !(1.0..=count as f64).contains(&number) {
        return Err(row.line.error(format!("this row has the antenna {number}, but `aips.antennas` names {count}")));
    }
    Ok(number as usize - 1)
}
