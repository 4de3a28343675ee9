//! Writes VEX 1.5: the scans and sources for a template, or a whole file.

use super::day_and_time::DayAndTime;
use super::sked_writer::{parameter_sections, sensitivity_sections};
use super::spelling::{Sexagesimal, wrap_sector};
use crate::base::records::observing::{Antenna, HorizonMask, ScheduledScan, Timetable, Wrap};
use crate::base::records::{Mount, Source};
use crate::formats::files::output::PROGRAM;
use std::collections::BTreeSet;
use std::f64::consts::TAU;

/// What a file without a frequency set-up says of itself, as the log does.
pub const NO_FREQUENCY_SET_UP: &str =
    "This schedule has no frequency set-up. The stations or the correlator must add one before it can be observed.";

/// What new scans take from a template.
pub struct ScanPattern {
    mode: String,
    /// The two fields of a `station` statement that concern the medium: the start position on it, and the pass.
    medium: String,
    /// The codes of the antennas that send their data to the correlator while they observe (e-VLBI).
    streaming: BTreeSet<String>,
}

/// A range of an antenna's first axis, in which it reaches each direction once.
struct Sector {
    wrap: Wrap,
    low_rad: f64,
    high_rad: f64,
}

impl Default for ScanPattern {
    /// The pattern without a template: a mode that is yet to be defined, and a disk with no pass.
    fn default() -> Self {
        Self { mode: "UNSET".into(), medium: "0 GB : ".into(), streaming: BTreeSet::new() }
    }
}

impl ScanPattern {
    /// Takes the template's chosen `mode`, and the kind of medium from the first scan in the `lines` of its `$SCHED`.
    /// What the template lacks keeps its default.
    pub fn of_template(lines: &[&str], mode: &str) -> Self {
        let mut pattern = Self::default();
        if !mode.is_empty() {
            pattern.mode = mode.into();
        }
        let station = values_of(lines, "station").next().unwrap_or_default();
        let station_fields: Vec<&str> = station.split(':').map(str::trim).collect();
        if let [_code, _data_start, _data_end, position, pass, ..] = station_fields[..] {
            pattern.medium = match position.split_whitespace().nth(1) {
                Some(unit) => format!("0 {unit} : {pass}"),
                None => format!(" : {pass}"),
            };
        }
        for transfer in values_of(lines, "data_transfer") {
            if let [code, "in2net", ..] = transfer.split(':').map(str::trim).collect::<Vec<_>>()[..] {
                pattern.streaming.insert(code.into());
            }
        }
        pattern
    }
}

/// The text after the equals sign of each statement with this key, in some lines of VEX.
fn values_of<'a>(lines: &[&'a str], key: &str) -> impl Iterator<Item = &'a str> {
    let before_comments = lines.iter().map(|line| line.split('*').next().unwrap_or_default());
    before_comments.flat_map(|line| line.split(';')).filter_map(move |statement| {
        let (found_key, value) = statement.split_once('=')?;
        (found_key.trim() == key).then_some(value.trim())
    })
}

/// Writes a whole VEX file for a timetable, under the session's `name`. It lists the sources that are observed, and has
/// the frequency set-up of the catalogues if they gave one. What VEX has no place for is in a literal block, as sked has it.
pub fn without_template(timetable: &Timetable, name: &str) -> String {
    let resources = &timetable.resources;
    let observed: BTreeSet<usize> = timetable.scans.iter().map(|scan| scan.target).collect();
    let mut pattern = ScanPattern::default();
    let [start, end] = timetable.span.map(|epoch| DayAndTime::of(epoch).vex_text());
    let experiment = [
        format!("exper_name = {name}"),
        format!("exper_description = \"Planned by {PROGRAM}\""),
        "PI_name = unknown".into(),
        "target_correlator = unknown".into(),
        format!("exper_nominal_start = {start}"),
        format!("exper_nominal_stop = {end}"),
    ];

    let mut text = format!("VEX_rev = 1.5;\n* Planned by {PROGRAM} from sked's catalogues.\n");
    text += &format!("$GLOBAL;\n    ref $EXPER = {name};\n    ref $SCHEDULING_PARAMS = SKED_PARAMS;\n");
    text += &block("$EXPER", [definition(name, experiment)]);
    match &resources.set_up {
        Some(set_up) => {
            pattern.mode.clone_from(&set_up.mode);
            text += &set_up.vex_blocks;
        }
        None => text += &format!("* {NO_FREQUENCY_SET_UP}\n{}", block("$MODE", [definition(&pattern.mode, [])])),
    }
    text += &block("$STATION", resources.antennas.iter().map(station_definition));
    text += &block("$SITE", resources.antennas.iter().map(site_definition));
    text += &block("$ANTENNA", resources.antennas.iter().map(antenna_definition));
    text += &block("$DAS", resources.antennas.iter().map(equipment_definition));
    text += &block("$SOURCE", observed.iter().map(|&target| source_definition(&resources.targets[target].source)));
    let sections = parameter_sections(timetable) + &sensitivity_sections(resources, &observed);
    text += &block("$SCHEDULING_PARAMS", [sked_literal("SKED_PARAMS", &sections)]);
    text + &scan_block(timetable, &pattern)
}

/// Writes a `def` for `$SCHEDULING_PARAMS` that holds some of sked's `sections` in a literal block.
pub fn sked_literal(name: &str, sections: &str) -> String {
    format!("  def {name};\nstart_literal(sked);\n{sections}$END\nend_literal(sked);\n  enddef;\n")
}

/// The title of the block of VEX that a line begins, in capitals; `None` for any other line. The title of one of sked's
/// sections has no semicolon, and does not count.
pub fn block_title(line: &str) -> Option<String> {
    let (title, _) = line.trim_start().split_once(';')?;
    if title.starts_with('$') { Some(title.trim_end().to_uppercase()) } else { None }
}

/// Writes the block `$SCHED`. A scan is named by its day and minute, with letters where several share a minute.
pub fn scan_block(timetable: &Timetable, pattern: &ScanPattern) -> String {
    let mut text = format!("$SCHED;\n* These scans were planned by {PROGRAM}.\n");
    for in_one_minute in timetable.scans.chunk_by(|a, b| minute_name(timetable, a) == minute_name(timetable, b)) {
        for (rank, scan) in in_one_minute.iter().enumerate() {
            let mut name = minute_name(timetable, scan);
            if in_one_minute.len() > 1 {
                name += &letters_of_rank(rank);
            }
            text += &scan_text(&name, scan, timetable, pattern);
        }
    }
    text
}

/// The day of the year, the hour and the minute of a scan's start, such as `007-1830`.
fn minute_name(timetable: &Timetable, scan: &ScheduledScan) -> String {
    let DayAndTime { day, hour, minute, .. } = DayAndTime::of(timetable.start().after(scan.start_s));
    format!("{day:03}-{hour:02}{minute:02}")
}

/// The letters that tell apart the scans of one minute: `a` to `z` for the ranks 0 to 25, then `za`, `zb` and so on.
fn letters_of_rank(rank: usize) -> String {
    const ALPHABET: usize = 26;
    let last_letter = char::from(b'a' + (rank % ALPHABET) as u8);
    format!("{}{last_letter}", "z".repeat(rank / ALPHABET))
}

/// Writes one `scan` of VEX, with a `station` statement for each antenna: the start and the end of its data, its medium,
/// its turn of the cable wrap, and 1 for a recorder that runs.
fn scan_text(name: &str, scan: &ScheduledScan, timetable: &Timetable, pattern: &ScanPattern) -> String {
    let ScanPattern { mode, medium, streaming } = pattern;
    let start = DayAndTime::of(timetable.start().after(scan.start_s)).vex_text();
    let source = &timetable.resources.targets[scan.target].reference;
    let mut text = format!("  scan {name};\n    start = {start};\n    mode = {mode};\n    source = {source};\n");
    for recording in &scan.recordings {
        let code = &timetable.resources.antennas[recording.antenna].code;
        let [from_s, to_s] = recording.span_s;
        let sector = wrap_sector(recording.wrap);
        if streaming.contains(code) {
            text += &format!("    data_transfer = {code} : in2net : : : : ;\n");
        }
        text += &format!("    station = {code} : {from_s:4} sec : {to_s:5} sec : {medium} : {sector} : 1;\n");
    }
    text + "  endscan;\n"
}

/// Writes a block of VEX: its title, and its `def`s.
pub fn block(title: &str, definitions: impl IntoIterator<Item = String>) -> String {
    format!("{title};\n{}", definitions.into_iter().collect::<String>())
}

/// Writes a `def` of VEX, with each of its statements on a line of its own.
pub fn definition(name: &str, statements: impl IntoIterator<Item = String>) -> String {
    let statements: String = statements.into_iter().map(|statement| format!("    {statement};\n")).collect();
    format!("  def {name};\n{statements}  enddef;\n")
}

/// Writes a source's `def` for `$SOURCE`, with its two names and its position in J2000.
pub fn source_definition(source: &Source) -> String {
    let ra = Sexagesimal::right_ascension(&source.direction);
    let dec = Sexagesimal::declination(&source.direction);
    let statements = [
        "source_type = star".into(),
        format!("source_name = {}", source.name),
        format!("IAU_name = {}", source.iers_name.as_ref().unwrap_or(&source.name)),
        format!("ra = {}h{}m{}s", ra.whole, ra.minutes, ra.seconds),
        format!("dec = {}d{}'{}\"", dec.whole.trim_start_matches('+'), dec.minutes, dec.seconds),
        "ref_coord_frame = J2000".into(),
    ];
    definition(&source.name, statements)
}

/// Writes an antenna's `def` for `$STATION`, which leads from its code to its `def`s in `$SITE`, `$ANTENNA` and `$DAS`.
fn station_definition(antenna: &Antenna) -> String {
    let name = antenna.name();
    definition(&antenna.code, ["$SITE", "$ANTENNA", "$DAS"].map(|title| format!("ref {title} = {name}")))
}

/// Writes an antenna's `def` for `$DAS`: its rack and its recorder, by which drudg chooses the commands to record.
fn equipment_definition(antenna: &Antenna) -> String {
    let [rack, recorder] =
        [&antenna.equipment.rack, &antenna.equipment.recorder].map(|name| name.as_deref().unwrap_or("unknown"));
    definition(
        antenna.name(),
        [format!("electronics_rack_type = {rack}"), format!("record_transport_type = {recorder}")],
    )
}

/// Writes an antenna's `def` for `$SITE`: its names, its position, and its horizon if it has one.
fn site_definition(antenna: &Antenna) -> String {
    let position_m = &antenna.station.position_itrs_m;
    let mut statements = vec![
        "site_type = fixed".into(),
        format!("site_name = {}", antenna.name()),
        format!("site_ID = {}", antenna.code),
        format!("site_position = {:.4} m : {:.4} m : {:.4} m", position_m.x, position_m.y, position_m.z),
    ];
    statements.extend(horizon_statements(antenna));
    definition(antenna.name(), statements)
}

/// The statements of `$SITE` with an antenna's horizon; none if it has no mask.
pub fn horizon_statements(antenna: &Antenna) -> Vec<String> {
    let horizon = as_polyline(&antenna.horizon);
    if horizon.azimuths_rad.is_empty() {
        return Vec::new();
    }
    vec![
        format!("horizon_map_az = {}", angle_fields(&horizon.azimuths_rad)),
        format!("horizon_map_el = {}", angle_fields(&horizon.elevations_rad)),
    ]
}

/// The same horizon as a polyline, which programs read in one way only. Each step of a mask in steps becomes two points
/// at its elevation, so that the edges between the steps are upright.
fn as_polyline(mask: &HorizonMask) -> HorizonMask {
    if mask.is_polyline() {
        return mask.clone();
    }
    let mut polyline = HorizonMask::default();
    for (ends_rad, &elevation_rad) in mask.azimuths_rad.windows(2).zip(&mask.elevations_rad) {
        polyline.azimuths_rad.extend(ends_rad);
        polyline.elevations_rad.extend([elevation_rad; 2]);
    }
    polyline
}

/// Writes some angles as fields of a VEX statement, in degrees.
fn angle_fields(angles_rad: &[f64]) -> String {
    let fields: Vec<String> = angles_rad.iter().map(|angle_rad| format!("{:.2} deg", angle_rad.to_degrees())).collect();
    fields.join(" : ")
}

/// Writes an antenna's `def` for `$ANTENNA`: its diameter, its mount, and the speeds and the limits of its axes.
fn antenna_definition(antenna: &Antenna) -> String {
    let [first_name, second_name] = axis_names(antenna.station.mount);
    let mut statements = vec![
        format!("antenna_diam = {:.2} m", antenna.diameter_m),
        format!("axis_type = {first_name} : {second_name}"),
        format!("axis_offset = {:.5} m", antenna.station.axis_offset_m),
    ];
    statements.extend(motion_statements(antenna));
    statements.extend(sector_statements(antenna));
    definition(antenna.name(), statements)
}

/// The statements of `$ANTENNA` with the speeds of an antenna's axes.
pub fn motion_statements(antenna: &Antenna) -> Vec<String> {
    let mut statements = Vec::new();
    for (name, axis) in axis_names(antenna.station.mount).into_iter().zip(&antenna.axes) {
        let rate_deg_per_min = axis.rate_rad_per_s.to_degrees() * 60.0;
        statements.push(format!("antenna_motion = {name} : {rate_deg_per_min:.2} deg/min : {} sec", axis.overhead_s));
    }
    statements
}

/// The statements of `$ANTENNA` with the limits of an antenna's axes.
pub fn sector_statements(antenna: &Antenna) -> Vec<String> {
    let [first_name, second_name] = axis_names(antenna.station.mount);
    let [_, second_axis] = &antenna.axes;
    let mut statements = Vec::new();
    let second_limits = angle_fields(&[second_axis.low_rad, second_axis.high_rad]);
    for sector in pointing_sectors(antenna) {
        let name = wrap_sector(sector.wrap);
        let first_limits = angle_fields(&[sector.low_rad, sector.high_rad]);
        statements.push(format!(
            "pointing_sector = {name} : {first_name} : {first_limits} : {second_name} : {second_limits}"
        ));
    }
    statements
}

/// VEX's names for the two axes of a mount.
fn axis_names(mount: Mount) -> [&'static str; 2] {
    match mount {
        Mount::AzimuthElevation => ["az", "el"],
        Mount::Equatorial | Mount::Richmond => ["ha", "dec"],
        Mount::XyNorth => ["x", "yns"],
        Mount::XyEast => ["x", "yew"],
    }
}

/// Cuts the range of an antenna's first axis into the sectors by which VEX names the turns of a cable wrap.
///
/// An azimuth axis that covers more than one turn has three. Its two ends point at the same azimuths, and are the
/// counterclockwise and the clockwise sector. The part between them is the neutral one. Any other axis has only that.
fn pointing_sectors(antenna: &Antenna) -> Vec<Sector> {
    let [first_axis, _] = &antenna.axes;
    let (low_rad, high_rad) = (first_axis.low_rad, first_axis.high_rad);
    if !antenna.has_cable_wrap() || high_rad - low_rad <= TAU {
        return vec![Sector { wrap: Wrap::Neutral, low_rad, high_rad }];
    }
    let neutral_end_rad = low_rad + TAU;
    let neutral_start_rad = (high_rad - TAU).min(neutral_end_rad);
    vec![
        Sector { wrap: Wrap::Counterclockwise, low_rad, high_rad: neutral_start_rad },
        Sector { wrap: Wrap::Neutral, low_rad: neutral_start_rad, high_rad: neutral_end_rad },
        Sector { wrap: Wrap::Clockwise, low_rad: neutral_end_rad, high_rad },
    ]
}
