//! Station positions at the session's epoch, eccentricities, antennas and ocean loading.

use super::{AprioriOptions, Loaded, note_names, require_positions};
use crate::earth::geodetic::Geodetic;
use crate::error::Result;
use crate::formats::antenna_info::{self, Antenna};
use crate::formats::blq;
use crate::formats::eccentricities::{self, Eccentricity};
use crate::formats::input::Inputs;
use crate::formats::post_seismic::{self, Earthquake};
use crate::formats::station_catalogue::{self, Segment, StationCatalogue};
use crate::session::{OceanLoading, Session, Station, name_key};
use crate::time::Epoch;
use crate::units::Vec3;
use std::collections::HashMap;

/// A catalogue position further than this from the session's belongs to another antenna, or is a misprint.
const SAME_STATION_M: f64 = 1000.0;

#[derive(Debug, Clone)]
pub struct StationFiles {
    catalogue: Option<Loaded<StationCatalogue>>,
    post_seismic: Option<Loaded<Vec<Earthquake>>>,
    eccentricities: Option<Loaded<Vec<Eccentricity>>>,
    antennas: Option<Loaded<HashMap<String, Antenna>>>,
    ocean_loading: Option<Loaded<HashMap<String, OceanLoading>>>,
}

/// The stations to name in each note on positions.
#[derive(Default)]
struct Remarks {
    lacking: Vec<String>,
    elsewhere: Vec<String>,
    not_at_epoch: Vec<String>,
    jumping: Vec<String>,
    without_monument: Vec<String>,
    relaxing: Vec<String>,
}

impl StationFiles {
    pub fn load(options: &AprioriOptions, inputs: &mut Inputs) -> Result<Self> {
        Ok(Self {
            catalogue: Loaded::read(options.stations.as_deref(), inputs, station_catalogue::read)?,
            post_seismic: Loaded::read(options.post_seismic.as_deref(), inputs, post_seismic::read)?,
            eccentricities: Loaded::read(options.eccentricities.as_deref(), inputs, eccentricities::read)?,
            antennas: Loaded::read(options.antennas.as_deref(), inputs, antenna_info::read)?,
            ocean_loading: Loaded::read(options.ocean_loading.as_deref(), inputs, blq::read)?,
        })
    }

    pub fn apply(&self, session: &mut Session, (start, end): (Epoch, Epoch)) -> Result<()> {
        let span_mjd = [start.mjd_utc(), end.mjd_utc()];
        if let Some(catalogue) = &self.catalogue {
            self.replace_positions(catalogue, session, span_mjd);
        }
        session.notes.extend(self.post_seismic_mismatch());
        let unknown = session.stations.iter().filter(|station| station.position_itrs_m.x.is_nan());
        require_positions(session, "stations", unknown.map(|station| station.name.as_str()))?;

        replace_each(&self.eccentricities, session, "eccentricity at this epoch", |rows, key, station| {
            station.eccentricity_itrs_m = eccentricity(rows, key, middle(span_mjd))?.itrs_m(&station.position_itrs_m);
            Some(())
        });
        replace_each(&self.antennas, session, "antenna", |antennas, key, station| {
            let antenna = antennas.get(key)?;
            (station.mount, station.axis_offset_m, station.thermal) =
                (antenna.mount, antenna.axis_offset_m, Some(antenna.thermal));
            Some(())
        });
        replace_each(&self.ocean_loading, session, "ocean loading", |blocks, key, station| {
            station.ocean_loading = Some(*blocks.get(key)?);
            Some(())
        });
        Ok(())
    }

    fn post_seismic_mismatch(&self) -> Option<String> {
        match (&self.catalogue, &self.post_seismic) {
            (Some(catalogue), None) if catalogue.content.needs_post_seismic => Some(format!(
                "{} leaves post-seismic motion to `apriori.post_seismic`, which is not set: \
                 stations near large earthquakes can be off by decimetres.",
                catalogue.name()
            )),
            (Some(catalogue), Some(model)) if !catalogue.content.needs_post_seismic => Some(format!(
                "{} is not applied: the linear segments of {} already follow post-seismic motion.",
                model.name(),
                catalogue.name()
            )),
            (None, Some(model)) => Some(format!("{} is not applied: it needs `apriori.stations`.", model.name())),
            _ => None,
        }
    }

    fn replace_positions(&self, catalogue: &Loaded<StationCatalogue>, session: &mut Session, span_mjd: [f64; 2]) {
        let mut remarks = Remarks::default();
        for station in &mut session.stations {
            self.replace_position(&catalogue.content, station, span_mjd, &mut remarks);
        }
        let name = catalogue.name();
        let mut note = |sentence: String, names: &[String]| note_names(&mut session.notes, sentence, names);
        note(format!("Stations that {name} lacks keep the session's position"), &remarks.lacking);
        note(format!("Stations that {name} puts over 1 km away keep the session's position"), &remarks.elsewhere);
        note(format!("{name} has no velocity, or no segment at this epoch, for"), &remarks.not_at_epoch);
        note(format!("{name} has a discontinuity during the session, at"), &remarks.jumping);
        note("Post-seismic motion is added at".into(), &remarks.relaxing);
        let unchecked = "Post-seismic motion is not looked up without a monument number from `apriori.eccentricities`";
        note(unchecked.into(), &remarks.without_monument);
    }

    fn replace_position(
        &self,
        catalogue: &StationCatalogue,
        station: &mut Station,
        span_mjd: [f64; 2],
        remarks: &mut Remarks,
    ) {
        let (key, mjd) = (name_key(&station.name), middle(span_mjd));
        let listed = self.eccentricities.as_ref().and_then(|file| eccentricity(&file.content, &key, mjd));
        let monument = listed.map(|row| row.monument.as_str()).filter(|monument| !monument.is_empty());
        // ITRF files name the site, not the antenna; there the monument's number finds it.
        let by_name = catalogue.segments.iter().filter(|segment| segment.name == key);
        let by_monument =
            catalogue.segments.iter().filter(|segment| monument.is_some() && segment.monument.as_deref() == monument);
        let Some(segment) = closest_in_time(by_monument, mjd).or_else(|| closest_in_time(by_name, mjd)) else {
            return remarks.lacking.push(station.name.clone());
        };
        let mut position_m = segment.position_at(mjd);
        if (position_m - station.position_itrs_m).norm() > SAME_STATION_M {
            return remarks.elsewhere.push(station.name.clone());
        }
        let at_epoch = segment.motion.is_some() && segment.valid_mjd.contains(&mjd);
        if !at_epoch {
            remarks.not_at_epoch.push(station.name.clone());
            if station.position_at_epoch {
                return;
            }
        } else if !span_mjd.iter().all(|mjd| segment.valid_mjd.contains(mjd)) {
            remarks.jumping.push(station.name.clone());
        }
        if let Some(model) =
            self.post_seismic.as_ref().filter(|_| catalogue.needs_post_seismic && segment.motion.is_some())
        {
            match segment
                .monument
                .as_deref()
                .or(monument)
                .map(|monument| relaxation_m(&model.content, monument, &position_m, mjd))
            {
                None => remarks.without_monument.push(station.name.clone()),
                Some(shift_m) if shift_m == Vec3::zeros() => {}
                Some(shift_m) => {
                    position_m += shift_m;
                    remarks.relaxing.push(format!("{} ({:.0} mm)", station.name, shift_m.norm() * 1e3));
                }
            }
        }
        (station.position_itrs_m, station.position_at_epoch) = (position_m, at_epoch);
    }
}

fn middle([start, end]: [f64; 2]) -> f64 {
    start.midpoint(end)
}

fn eccentricity<'a>(rows: &'a [Eccentricity], key: &str, mjd: f64) -> Option<&'a Eccentricity> {
    rows.iter().rfind(|row| row.name == key && row.valid_mjd.contains(&mjd))
}

/// The segment that holds the epoch, or else the nearest; among equals, the first with a velocity.
fn closest_in_time<'a>(segments: impl Iterator<Item = &'a Segment>, mjd: f64) -> Option<&'a Segment> {
    let rank = |segment: &Segment| {
        let days_outside = (segment.valid_mjd.start - mjd).max(mjd - segment.valid_mjd.end).max(0.0);
        (!segment.valid_mjd.contains(&mjd), days_outside.ceil() as u64, segment.motion.is_none())
    };
    segments.min_by_key(|segment| rank(segment))
}

fn relaxation_m(earthquakes: &[Earthquake], monument: &str, position_itrs_m: &Vec3, mjd: f64) -> Vec3 {
    let axes = Geodetic::of(position_itrs_m).east_north_up_itrs();
    let own = earthquakes.iter().filter(|earthquake| earthquake.monument == monument);
    own.flat_map(|earthquake| axes.iter().zip(earthquake.east_north_up_m(mjd)))
        .map(|(axis, length_m)| axis * length_m)
        .sum()
}

/// Updates each station from a file, and notes those for which `update` finds nothing.
fn replace_each<T>(
    file: &Option<Loaded<T>>,
    session: &mut Session,
    what: &str,
    update: impl Fn(&T, &str, &mut Station) -> Option<()>,
) {
    let Some(file) = file else { return };
    let mut lacking = Vec::new();
    for station in &mut session.stations {
        if update(&file.content, &name_key(&station.name), station).is_none() {
            lacking.push(station.name.clone());
        }
    }
    note_names(&mut session.notes, format_args!("{} has no {what} for", file.name()), &lacking);
}
