//! Writing a CSV session.

use super::observations::{FLAGS, SECOND_BAND};
use super::phases::POLARISATIONS;
use super::{SIGNATURE, TableKind, VERSION, lacks_ionosphere};
use crate::base::records::{
    Band, EopSample, Flag, Observation, Polarisation, SessionData, Source, Station, TagKnowledge,
};
use crate::base::table::spreadsheet_safe;
use crate::base::time::{CalendarTime, Epoch};
use crate::base::units::MHZ_HZ;
use crate::formats::text::fields::MountNames;

/// The session as text, below `comments`. Numbers are in the units that we compute in, so they read back exactly.
///
/// Notes, clock breaks, ocean loading and thermal models are not part of the format.
pub fn write(session: &SessionData, comments: &[String]) -> String {
    let mut text = String::new();
    for line in comments.iter().flat_map(|comment| comment.lines()) {
        text += &format!("# {line}\n");
    }
    text += &format!("{SIGNATURE},{VERSION}\n");
    text += &csv_lines([["name".to_owned(), name_cell(&session.name)]]);
    // Without this row, the reader would decide from the columns.
    if session.ionosphere_free || lacks_ionosphere(&session.observations) {
        text += &format!("ionosphere_free,{}\n", session.ionosphere_free);
    }
    if let TagKnowledge::Stated(time_tags) = session.time_tags {
        text += &format!("time_tags,{time_tags}\n");
    }
    if !session.broadband_channels_hz.is_empty() {
        let channels_mhz: Vec<String> =
            session.broadband_channels_hz.iter().map(|hz| (hz / MHZ_HZ).to_string()).collect();
        text += &format!("channels_mhz,{}\n", channels_mhz.join(","));
    }
    text += &stations_table(&session.stations);
    text += &sources_table(&session.sources);
    text += &eop_table(&session.eop);
    text += &observations_table(session);
    text
}

/// The table `[stations]` as text. Eccentricities and tilts are written only where they are not zero.
fn stations_table(stations: &[Station]) -> String {
    const AXES: [&str; 3] = ["x", "y", "z"];
    let mut table = TableWriter::new(stations);
    table.text("name", |station| name_cell(&station.name));
    for (index, axis) in AXES.into_iter().enumerate() {
        table.number(&format!("{axis}_m"), |station| Some(station.position_itrs_m[index]));
    }
    table.text("mount", |station| MountNames::Csv.name(station.mount).into());
    table.number("axis_offset_m", |station| Some(station.axis_offset_m));
    for (index, axis) in AXES.into_iter().enumerate() {
        table.number(&format!("eccentricity_{axis}_m"), |station| unless_zero(station.eccentricity_itrs_m[index]));
    }
    table.number("tilt_east_rad", |station| unless_zero(station.axis_tilt_rad[0]));
    table.number("tilt_north_rad", |station| unless_zero(station.axis_tilt_rad[1]));
    table.finish(TableKind::Stations)
}

/// The table `[sources]` as text.
fn sources_table(sources: &[Source]) -> String {
    let mut table = TableWriter::new(sources);
    table.text("name", |source| name_cell(&source.name));
    table.number("ra_rad", |source| Some(source.direction.ra_rad));
    table.number("dec_rad", |source| Some(source.direction.dec_rad));
    table.finish(TableKind::Sources)
}

/// The table `[eop]` as text, which is empty for a session without Earth orientation of its own.
fn eop_table(samples: &[EopSample]) -> String {
    let mut table = TableWriter::new(samples);
    table.number("mjd_utc", |sample| Some(sample.mjd_utc));
    table.number("x_pole_rad", |sample| Some(sample.x_pole_rad));
    table.number("y_pole_rad", |sample| Some(sample.y_pole_rad));
    table.number("ut1_minus_tai_s", |sample| Some(sample.ut1_minus_tai_s));
    table.number("dx_rad", |sample| unless_zero(sample.celestial_pole_rad[0]));
    table.number("dy_rad", |sample| unless_zero(sample.celestial_pole_rad[1]));
    table.finish(TableKind::Eop)
}

/// The table `[observations]` as text: what was observed, both bands, the ionosphere, and each station's cable and weather.
fn observations_table(session: &SessionData) -> String {
    let mut table = TableWriter::new(&session.observations);
    table.text("epoch_utc", |row| exact_epoch(session.epoch_of(row)));
    table.text("station_1", |row| name_cell(&session.stations[row.stations[0]].name));
    table.text("station_2", |row| name_cell(&session.stations[row.stations[1]].name));
    table.text("source", |row| name_cell(&session.sources[session.source_of(row)].name));
    add_band_columns(&mut table, "", |row| Some(row.primary));
    add_band_columns(&mut table, SECOND_BAND, |row| row.secondary.as_deref().copied());
    table.number("ionosphere_s", |row| Some(row.ionosphere?.delay_s.value));
    table.number("ionosphere_sigma_s", |row| Some(row.ionosphere?.delay_s.sigma));
    table.number("ionosphere_rate_s_per_s", |row| Some(row.ionosphere?.rate.value));
    table.number("ionosphere_rate_sigma_s_per_s", |row| Some(row.ionosphere?.rate.sigma));
    table.number("tec_difference_tecu", |row| row.tec_difference_tecu);
    table.text("polarisation", |row| polarisation_word(row.polarisation).into());
    for end in 0..2 {
        let number = end + 1;
        table.number(&format!("cable_{number}_s"), |row| unless_zero(row.cable_s[end]));
        table.number(&format!("pressure_{number}_hpa"), |row| row.weather[end].pressure_hpa);
        table.number(&format!("temperature_{number}_c"), |row| row.weather[end].temperature_c);
        table.number(&format!("humidity_{number}_fraction"), |row| row.weather[end].relative_humidity);
    }
    table.number("duration_s", |row| row.duration_s);
    table.text("flag", |row| flag_word(row.flag).into());
    table.finish(TableKind::Observations)
}

/// Adds the columns of one frequency band, whose names begin with `prefix`. `band` picks it from an observation.
fn add_band_columns(table: &mut TableWriter<'_, Observation>, prefix: &str, band: fn(&Observation) -> Option<Band>) {
    table.number(&format!("{prefix}delay_s"), |row| Some(band(row)?.delay_s.value));
    table.number(&format!("{prefix}delay_sigma_s"), |row| Some(band(row)?.delay_s.sigma));
    table.number(&format!("{prefix}rate_s_per_s"), |row| Some(band(row)?.rate?.value));
    table.number(&format!("{prefix}rate_sigma_s_per_s"), |row| Some(band(row)?.rate?.sigma));
    table.number(&format!("{prefix}phase_cycles"), |row| Some(band(row)?.phase?.cycles.value));
    table.number(&format!("{prefix}phase_sigma_cycles"), |row| Some(band(row)?.phase?.cycles.sigma));
    table.number(&format!("{prefix}phase_frequency_hz"), |row| Some(band(row)?.phase?.frequency_hz));
    table.number(&format!("{prefix}frequency_hz"), |row| band(row)?.frequency_hz.map(|[delay_hz, _]| delay_hz));
    table.number(&format!("{prefix}rate_frequency_hz"), |row| separate_rate_frequency_hz(&band(row)?));
    table.number(&format!("{prefix}ambiguity_s"), |row| band(row)?.ambiguity_spacing_s);
    table.number(&format!("{prefix}resolved_delay_s"), |row| band(row)?.resolved_delay_s);
    table.text(&format!("{prefix}detected"), |row| match band(row) {
        Some(band) if !band.detected => "false".into(),
        _ => String::new(),
    });
}

/// The effective frequency of a band's rate. `None` if it is that of the delay, which the reader then takes for both.
fn separate_rate_frequency_hz(band: &Band) -> Option<f64> {
    let [delay_hz, rate_hz] = band.frequency_hz?;
    if rate_hz == delay_hz { None } else { Some(rate_hz) }
}

/// The word for an editing flag in the column `flag`.
fn flag_word(flag: Flag) -> &'static str {
    FLAGS.iter().find(|&&(_, meaning)| meaning == flag).map_or("", |&(word, _)| word)
}

/// The word for a polarisation in the column of that name.
fn polarisation_word(polarisation: Option<Polarisation>) -> &'static str {
    POLARISATIONS.iter().find(|&&(_, meaning)| meaning == polarisation).map_or("", |&(word, _)| word)
}

/// A table with one row for each record. It is filled column by column, and leaves out the columns that stay empty.
struct TableWriter<'a, Record> {
    records: &'a [Record],
    names: Vec<String>,
    rows: Vec<csv::StringRecord>,
}

impl<'a, Record> TableWriter<'a, Record> {
    fn new(records: &'a [Record]) -> Self {
        Self { records, names: Vec::new(), rows: vec![csv::StringRecord::new(); records.len()] }
    }

    /// Adds a column with the text that `cell_of` gives for each record, unless all those texts are empty.
    fn text(&mut self, name: &str, cell_of: impl Fn(&Record) -> String) {
        let cells: Vec<String> = self.records.iter().map(cell_of).collect();
        if cells.iter().all(String::is_empty) {
            return;
        }
        self.names.push(name.into());
        for (row, cell) in self.rows.iter_mut().zip(&cells) {
            row.push_field(cell);
        }
    }

    /// Adds a column of numbers, in which `None` is an empty cell. `Debug` prints the fewest digits that read back
    /// exactly, with an exponent where that is shorter.
    fn number(&mut self, name: &str, value_of: impl Fn(&Record) -> Option<f64>) {
        self.text(name, |record| value_of(record).map(|value| format!("{value:?}")).unwrap_or_default());
    }

    /// The table as text, below a blank line and its title. A table without rows gives no text at all.
    fn finish(self, kind: TableKind) -> String {
        if self.rows.is_empty() {
            return String::new();
        }
        format!("\n{}\n{}{}", kind.title(), csv_lines([&self.names]), csv_lines(&self.rows))
    }
}

/// Rows of equal length as lines of CSV.
fn csv_lines(rows: impl IntoIterator<Item = impl IntoIterator<Item = impl AsRef<[u8]>>>) -> String {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for row in rows {
        // Writing equal rows to memory cannot fail.
        let _ = writer.write_record(row);
    }
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
}

/// `None` for zero, which is the reader's default and need not be written.
fn unless_zero(value: f64) -> Option<f64> {
    if value == 0.0 { None } else { Some(value) }
}

/// A name as a cell. It gets a leading `'` if a spreadsheet would take it for a formula, or our reader for a comment or
/// a table's title.
fn name_cell(name: &str) -> String {
    let name = name.replace(char::is_control, " ");
    if name.starts_with(['#', '[']) { format!("'{name}") } else { spreadsheet_safe(&name).into_owned() }
}

/// An epoch in ISO 8601. Unlike `Display`, this keeps the digits below a nanosecond, so that it reads back exactly.
fn exact_epoch(epoch: Epoch) -> String {
    let CalendarTime { year, month, day, hour, minute, second } = epoch.calendar();
    let padding = if second < 10.0 { "0" } else { "" };
    format!("{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{padding}{second}")
}
