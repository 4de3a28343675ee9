//! The antennas of a VEX file, with their axes and horizons.
//!
//! SCHED gives no limits for an equatorial or an X-Y mount, for the VLA and the GBT, or for any antenna before 2014.
//! Such an antenna gets the usual limits of its mount here, and is marked, so that better ones can be sought.

use super::values::{ListedAxis, horizon_mask, require_at_most};
use super::vex::{Definitions, METRES, SECONDS};
use super::vex_syntax::{Group, Statement, Units};
use crate::base::error::Result;
use crate::base::records::builder::MAX_LISTED_STATIONS;
use crate::base::records::observing::{Antenna, Axis, Timetable};
use crate::base::records::{Mount, Station};
use crate::formats::text::fields::words;
use crate::formats::text::{TextFile, parse_number};
use std::f64::consts::PI;

/// The blocks that describe antennas.
pub const ANTENNA_BLOCKS: [&str; 3] = ["$station", "$site", "$antenna"];
const DEGREES: &Units = &[("deg", 1.0), ("rad", 180.0 / PI)];
const DEGREES_PER_MINUTE: &Units =
    &[("deg/min", 1.0), ("deg/sec", 60.0), ("rad/min", 180.0 / PI), ("rad/sec", 10_800.0 / PI)];
/// The motion of an axis that the file does not describe. A choice: that of a slow, large dish.
const USUAL_MOTION: Motion = Motion { rate_deg_per_min: 20.0, overhead_s: 30.0 };

/// An antenna of `$STATION`.
pub struct DescribedAntenna<'a, 'b> {
    pub antenna: Antenna,
    /// An error if its axes or its horizon cannot be read. That matters only if the antenna observes.
    pub description: Result<Description<'a, 'b>>,
}

/// The `def`s that describe an antenna, and what they leave out.
pub struct Description<'a, 'b> {
    /// Its `def` in `$ANTENNA`.
    pub structure: &'b Group<'a>,
    /// Its `def` in `$SITE`.
    pub site: &'b Group<'a>,
    /// No `pointing_sector` gives the limits of some axis.
    pub lacks_limits: bool,
    /// No `antenna_motion` gives the rate of some axis.
    pub lacks_rates: bool,
}

/// How fast an axis slews.
struct Motion {
    rate_deg_per_min: f64,
    overhead_s: f64,
}

/// What a `def` in `$ANTENNA` says of one axis.
struct StatedAxis<'a, 'b> {
    motion: Option<&'b Statement<'a>>,
    limits_deg: Option<[f64; 2]>,
}

/// Reads the antennas of `$STATION` that stand on the ground, in the order of the file.
pub fn read_antennas<'a, 'b>(definitions: &'b Definitions<'a>) -> Result<Vec<DescribedAntenna<'a, 'b>>> {
    let mut antennas = Vec::new();
    for references in definitions.in_order("$station") {
        require_at_most(&references.line, antennas.len() + 1, MAX_LISTED_STATIONS, "antennas")?;
        let Some(station) = definitions.station(references)? else { continue };
        let [first_deg, second_deg] = usual_limits_deg(&station);
        let unstated = StatedAxis { motion: None, limits_deg: None };
        let usual_axes = [unstated.axis(references, first_deg)?, unstated.axis(references, second_deg)?];
        let mut antenna = Antenna::new(station, &references.name, usual_axes);
        let description = describe(&mut antenna, definitions, references);
        antennas.push(DescribedAntenna { antenna, description });
    }
    Ok(antennas)
}

/// An error if an antenna has a scan in the `timetable` of a VEX file that does not state its limits and its rates.
pub fn require_stated_axes(file: &TextFile, timetable: &Timetable) -> Result<()> {
    let definitions = Definitions::read(file, &ANTENNA_BLOCKS)?;
    for (index, described) in read_antennas(&definitions)?.into_iter().enumerate() {
        if !timetable.scans.iter().any(|scan| scan.includes(index)) {
            continue;
        }
        let Description { structure, lacks_limits, lacks_rates, .. } = described.description?;
        if lacks_limits || lacks_rates {
            let key = if lacks_rates { "antenna_motion" } else { "pointing_sector" };
            return Err(structure.line.error(format!("`{}` has no `{key}` for one of its axes", structure.name)));
        }
    }
    Ok(())
}

/// Gives an antenna what a VEX file states of it. The `references` of its `def` in `$STATION` lead to its axes and its
/// diameter in `$ANTENNA`, and to its horizon in `$SITE`.
fn describe<'a, 'b>(
    antenna: &mut Antenna,
    definitions: &'b Definitions<'a>,
    references: &Group<'_>,
) -> Result<Description<'a, 'b>> {
    let structure = definitions.named_by("$antenna", references.required("ref $antenna")?)?;
    let axis_names = structure.required("axis_type")?;
    let first = StatedAxis::read(structure, axis_names.field(0)?)?;
    let second = StatedAxis::read(structure, axis_names.field(1)?)?;
    let [first_usual_deg, second_usual_deg] = usual_limits_deg(&antenna.station);
    antenna.axes = [first.axis(structure, first_usual_deg)?, second.axis(structure, second_usual_deg)?];
    if let Some(diameter) = structure.optional("antenna_diam") {
        antenna.diameter_m = diameter.quantity(0, METRES)?;
    }
    let site = definitions.named_by("$site", references.required("ref $site")?)?;
    if let Some(azimuths) = site.optional("horizon_map_az") {
        let azimuths_deg = azimuths.quantities(DEGREES)?;
        let elevations_deg = site.required("horizon_map_el")?.quantities(DEGREES)?;
        antenna.horizon = horizon_mask(&azimuths.line, &azimuths_deg, &elevations_deg)?;
    }
    let lacks_limits = first.limits_deg.is_none() || second.limits_deg.is_none();
    let lacks_rates = first.motion.is_none() || second.motion.is_none();
    Ok(Description { structure, site, lacks_limits, lacks_rates })
}

/// The lower and the upper limit of each axis of a station's mount, for a file that gives none. A choice: nearly all
/// antennas of sked's catalogue reach them.
///
/// The azimuth covers one turn, so that no scan asks for a turn of the cable wrap that the antenna may lack. The turn
/// ends towards the visible pole, where the fewest sources pass.
fn usual_limits_deg(station: &Station) -> [[f64; 2]; 2] {
    let is_northern = station.position_itrs_m.z >= 0.0;
    match station.mount {
        Mount::AzimuthElevation if is_northern => [[0.0, 360.0], [12.0, 88.0]],
        Mount::AzimuthElevation => [[180.0, 540.0], [12.0, 88.0]],
        Mount::Equatorial | Mount::Richmond if is_northern => [[-80.0, 80.0], [-35.0, 85.0]],
        Mount::Equatorial | Mount::Richmond => [[-80.0, 80.0], [-83.0, 35.0]],
        Mount::XyNorth | Mount::XyEast => [[-80.0, 80.0], [-73.0, 73.0]],
    }
}

impl<'a, 'b> StatedAxis<'a, 'b> {
    /// Reads the axis with this name, such as `az`, from a `def` in `$ANTENNA`. Its limits are the outermost of all the
    /// pointing sectors, into which VEX cuts a cable wrap. A rate of zero counts as none.
    fn read(structure: &'b Group<'a>, name: &str) -> Result<Self> {
        let mut motion = None;
        for statement in structure.all("antenna_motion") {
            if is_axis(&statement.fields[0], name) && statement.quantity(1, DEGREES_PER_MINUTE)? != 0.0 {
                motion = Some(statement);
                break;
            }
        }
        let mut limits_deg = None;
        for sector in structure.all("pointing_sector") {
            // The sector's own name comes first. The name of each axis is followed by its two limits.
            let Some(field) = (1..sector.fields.len()).find(|&field| is_axis(&sector.fields[field], name)) else {
                continue;
            };
            let [low_deg, high_deg] = limits_deg.unwrap_or([f64::INFINITY, f64::NEG_INFINITY]);
            limits_deg = Some([
                low_deg.min(sector.quantity(field + 1, DEGREES)?),
                high_deg.max(sector.quantity(field + 2, DEGREES)?),
            ]);
        }
        Ok(Self { motion, limits_deg })
    }

    /// The axis, with usual values for those that its `structure` does not state.
    fn axis(&self, structure: &Group<'_>, usual_limits_deg: [f64; 2]) -> Result<Axis> {
        let Motion { rate_deg_per_min, overhead_s } = self.motion.map_or(Ok(USUAL_MOTION), read_motion)?;
        let [low_deg, high_deg] = self.limits_deg.unwrap_or(usual_limits_deg);
        let line = self.motion.map_or(&structure.line, |motion| &motion.line);
        ListedAxis { rate_deg_per_min, overhead_s, low_deg, high_deg }.checked(line)
    }
}

/// Whether a field names this axis, in capitals or not. `axis_type` calls the second axis of an X-Y mount `yns` or
/// `yew`, and other statements may call it `y`.
fn is_axis(field: &str, axis: &str) -> bool {
    field.eq_ignore_ascii_case(axis) || (field.eq_ignore_ascii_case("y") && axis.starts_with(['y', 'Y']))
}

/// Reads an `antenna_motion`: the axis, its rate and its time to settle. If an acceleration is given too, speeding up
/// and slowing down add at most the rate over the acceleration to each slew.
fn read_motion(statement: &Statement<'_>) -> Result<Motion> {
    let rate_deg_per_min = statement.quantity(1, DEGREES_PER_MINUTE)?;
    let mut overhead_s = statement.quantity(2, SECONDS)?;
    if let Some(acceleration_deg_per_s2) = acceleration_deg_per_s2(statement) {
        overhead_s += rate_deg_per_min / 60.0 / acceleration_deg_per_s2;
    }
    Ok(Motion { rate_deg_per_min, overhead_s })
}

/// The acceleration of an `antenna_motion`; `None` if it gives none above zero. VEX 2 has it as a fourth field, and SCHED
/// as a comment on the same line.
fn acceleration_deg_per_s2(statement: &Statement<'_>) -> Option<f64> {
    let text = match statement.fields.get(3) {
        Some(field) => field.as_str(),
        None => statement.line.text.split_once('*').map(|(_, comment)| comment)?,
    };
    let [number, "deg/sec/sec" | "deg/sec^2", ..] = words(text)[..] else { return None };
    parse_number(number).filter(|&acceleration| acceleration > 0.0)
}
