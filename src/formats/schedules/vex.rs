//! The scans of VEX 1.5 and 2: the blocks `$SCHED`, `$SOURCE`, `$STATION`, `$SITE` and `$ANTENNA`.

use super::day_and_time::read_vex_epoch;
use super::scan_list::{ListedAntenna, ScanList};
use super::spelling::read_wrap;
use super::values::{self, require_at_most};
use super::vex_syntax::{Group, Statement, Units, for_each_group};
use crate::base::error::Result;
use crate::base::messages::NoteKind;
use crate::base::records::builder::MAX_NAMES;
use crate::base::records::{Source, Station};
use crate::base::time::Epoch;
use crate::formats::text::TextFile;
use crate::formats::text::fields::direction;
use std::collections::HashMap;

pub const METRES: &Units = &[("m", 1.0), ("km", 1e3), ("cm", 1e-2), ("mm", 1e-3)];
pub const SECONDS: &Units = &[("sec", 1.0), ("min", 60.0), ("hr", 3600.0), ("msec", 1e-3)];
/// The values of `source_type` for targets that move, even if the file also gives them a position.
const MOVING_TARGETS: [&str; 4] = ["earth_satellite", "tle", "bsp", "ephemeris"];
/// The limit on the fields of all definitions together. A source has about six.
const MAX_DEFINED_FIELDS: usize = 10 * MAX_NAMES;

/// The `def`s of some blocks, which scans and other `def`s refer to.
pub struct Definitions<'a> {
    /// By the block's name in small letters, and then by the name of the `def`.
    by_block: HashMap<&'static str, HashMap<String, Group<'a>>>,
}

/// Each station that a scan has named so far, under its code; `None` if it is not on the ground.
type StationsByCode = HashMap<String, Option<Station>>;

/// Reads the scans of a VEX file. It reads the definitions of sources and stations first, and then one scan at a time,
/// so that a long schedule takes little memory.
pub fn read_scans(file: &TextFile) -> Result<ScanList<'_>> {
    let definitions = Definitions::read(file, &["$source", "$station", "$site", "$antenna"])?;
    let mut scans = ScanList::new(file);
    let mut stations = StationsByCode::new();
    for_each_group(file, &["$sched"], |_, scan| add_scan(&scan, &definitions, &mut stations, &mut scans))?;
    Ok(scans)
}

/// Adds one `scan` of `$SCHED` to the list. Of several sources in a scan, only the first that is to be correlated is
/// taken. The others, and a scan that has none, are counted as omitted.
fn add_scan<'a>(
    scan: &Group<'a>,
    definitions: &Definitions<'_>,
    stations: &mut StationsByCode,
    scans: &mut ScanList<'a>,
) -> Result<()> {
    let start = scan.required("start")?;
    let start = read_vex_epoch(&start.line, start.field(0)?)?;
    scan.required("source")?;
    let Some(correlated) = scan.all("source").find(|source| is_correlated(source)) else {
        scans.omit(NoteKind::ScansNotCorrelated, 1, &scan.line);
        return Ok(());
    };
    scans.omit(NoteKind::FurtherSourcesInScan, scan.all("source").count() - 1, &scan.line);
    let source = read_source(definitions.named_by("$source", correlated)?)?;
    for statement in scan.all("station") {
        let code = statement.field(0)?;
        if !stations.contains_key(code) {
            stations.insert(code.into(), definitions.station(definitions.named_by("$station", statement)?)?);
        }
    }
    let antennas: Vec<ListedAntenna> =
        scan.all("station").map(|statement| read_antenna_of_scan(statement, stations)).collect::<Result<_>>()?;
    scans.modes.add(scan.word("mode").unwrap_or_default(), scan.all("station").any(is_recording));
    scans.add(scan.line, start, source.as_ref(), &antennas)
}

/// Whether a scan's `source` is to be correlated. In VEX 2, its third field is 0 if not.
fn is_correlated(source: &Statement<'_>) -> bool {
    source.fields.get(2).is_none_or(|flag| flag != "0")
}

/// Whether a scan's `station` records. Its last field, the drive, is 0 if not, as in a scan for pointing.
fn is_recording(station: &Statement<'_>) -> bool {
    const DRIVE: usize = 6;
    station.fields.get(DRIVE).is_none_or(|drive| drive != "0")
}

/// The nominal start and end of the session in `$EXPER`; `None` unless both are given.
pub fn nominal_span(file: &TextFile) -> Result<Option<[Epoch; 2]>> {
    let definitions = Definitions::read(file, &["$exper"])?;
    for experiment in definitions.in_order("$exper") {
        if let [Some(start), Some(end)] =
            ["exper_nominal_start", "exper_nominal_stop"].map(|key| experiment.optional(key))
        {
            return Ok(Some([
                read_vex_epoch(&start.line, start.field(0)?)?,
                read_vex_epoch(&end.line, end.field(0)?)?,
            ]));
        }
    }
    Ok(None)
}

/// Reads a scan's `station` statement: who takes part, when its data begin and end, and on which turn of the cable wrap.
fn read_antenna_of_scan<'a>(statement: &Statement<'_>, stations: &'a StationsByCode) -> Result<ListedAntenna<'a>> {
    const CODE: usize = 0;
    const DATA_START: usize = 1;
    const DATA_END: usize = 2;
    const POINTING_SECTOR: usize = 5;
    let station = stations.get(statement.field(CODE)?).and_then(Option::as_ref);
    let start_s = values::time_in_scan_s(&statement.line, statement.quantity(DATA_START, SECONDS)?)?;
    let end_s = values::time_in_scan_s(&statement.line, statement.quantity(DATA_END, SECONDS)?)?;
    let wrap = read_wrap(statement.field(POINTING_SECTOR).unwrap_or_default());
    Ok(ListedAntenna { station, span_s: [start_s, end_s], wrap })
}

impl<'a> Definitions<'a> {
    /// Reads all `def`s of the `wanted_blocks` of a VEX file. Of two with one name, the later counts. It is an error if
    /// there are so many that they could exhaust the memory.
    pub fn read(file: &'a TextFile, wanted_blocks: &[&'static str]) -> Result<Self> {
        let mut by_block: HashMap<&'static str, HashMap<String, Group<'a>>> = HashMap::new();
        let mut field_count = 0;
        for_each_group(file, wanted_blocks, |block, definition| {
            let of_block = by_block.entry(block).or_default();
            field_count += definition.field_count;
            let line = &definition.line;
            require_at_most(line, of_block.len() + 1, MAX_NAMES, &format!("definitions in {}", block.to_uppercase()))?;
            require_at_most(line, field_count, MAX_DEFINED_FIELDS, "fields in its definitions")?;
            of_block.insert(definition.name.clone(), definition);
            Ok(())
        })?;
        Ok(Self { by_block })
    }

    /// A block's `def`s, in the order of the file. Those on one line are in the order of their names.
    pub fn in_order(&self, block: &str) -> Vec<&Group<'a>> {
        let mut definitions: Vec<&Group> = self.by_block.get(block).into_iter().flat_map(HashMap::values).collect();
        definitions.sort_by_key(|definition| (definition.line.number, &definition.name));
        definitions
    }

    /// The `def` with this name in a block; `None` if there is none.
    pub fn get(&self, block: &str, name: &str) -> Option<&Group<'a>> {
        self.by_block.get(block)?.get(name)
    }

    /// The `def` in a block that the first field of a statement names. It is an error if there is none.
    pub fn named_by(&self, block: &str, statement: &Statement<'_>) -> Result<&Group<'a>> {
        let name = statement.field(0)?;
        self.get(block, name).ok_or_else(|| statement.line.error(format!("{} has no def {name}", block.to_uppercase())))
    }

    /// The station of a `def` in `$STATION`, whose `references` lead to its site and its antenna. `None` if it is not on
    /// the ground, but in orbit or at the geocentre.
    pub fn station(&self, references: &Group<'_>) -> Result<Option<Station>> {
        let site = self.named_by("$site", references.required("ref $site")?)?;
        if site.word("site_type").is_some_and(|kind| kind.eq_ignore_ascii_case("earth_orbit")) {
            return Ok(None);
        }
        let position = site.required("site_position")?;
        let xyz_m = [position.quantity(0, METRES)?, position.quantity(1, METRES)?, position.quantity(2, METRES)?];
        let Some(position_itrs_m) = values::position_m(&position.line, xyz_m)? else { return Ok(None) };
        let name = site.word("site_name").unwrap_or(&site.name).into();
        let mut station = Station { name, position_itrs_m, ..Station::default() };
        if let Some(reference) = references.optional("ref $antenna") {
            read_mount(self.named_by("$antenna", reference)?, &mut station)?;
        }
        Ok(Some(station))
    }
}

/// Gives a station the kind of mount and the axis offset of a `def` in `$ANTENNA`, as far as that states them.
fn read_mount(antenna: &Group<'_>, station: &mut Station) -> Result<()> {
    if let Some(axes) = antenna.optional("axis_type") {
        station.mount = values::mount(&axes.line, &axes.fields.concat())?;
    }
    if let Some(offset) = antenna.optional("axis_offset") {
        // Some files name an axis before the length, so the length is the last field.
        let offset_m = offset.quantity(offset.fields.len() - 1, METRES)?;
        station.axis_offset_m = values::axis_offset_m(&offset.line, offset_m)?;
    }
    Ok(())
}

/// Reads the name and the position of a `def` in `$SOURCE`, such as `ra = 01h00m00.0s; dec = 20d00'00.0";`. The position
/// must be of J2000. `None` for a target that moves.
pub fn read_source(definition: &Group<'_>) -> Result<Option<Source>> {
    if is_moving(definition) {
        return Ok(None);
    }
    if let Some(frame) = definition.optional("ref_coord_frame")
        && frame.fields != ["J2000"]
    {
        return Err(frame.line.error("the position is not of J2000"));
    }
    let ra = definition.required("ra")?;
    let dec = definition.required("dec")?;
    let ra_parts = ra.field(0)?.split_terminator(['h', 'm', 's']);
    let dec_parts = dec.field(0)?.split_terminator(['d', '\'', '"']);
    let parts: Vec<&str> = ra_parts.chain(dec_parts).map(str::trim).collect();
    let (direction, _) = direction(&dec.line, &parts)?;
    Ok(Some(Source::new(definition.word("source_name").unwrap_or(&definition.name), direction)))
}

/// Whether a `def` in `$SOURCE` is of a target that moves over the sky: its type is that of a satellite or an ephemeris,
/// or it has no right ascension and is not a `star`.
fn is_moving(definition: &Group<'_>) -> bool {
    let Some(kind) = definition.word("source_type") else { return false };
    let kind = kind.to_lowercase();
    MOVING_TARGETS.contains(&kind.as_str()) || (kind != "star" && definition.optional("ra").is_none())
}
