//! A session without measurements: the stations and sources of a scenario or of a real session, with a priori weather
//! and Earth orientation.

use super::limits::{EOP_DAYS_AFTER, EOP_DAYS_BEFORE};
use super::random::{Purpose, Random};
use super::{Scenario, targets};
use crate::base::error::{Error, Result};
use crate::base::geodetic::Geodetic;
use crate::base::records::observing::Timetable;
use crate::base::records::{EopSample, Flag, Observation, Provenance, SessionData, Source, Station, Weather, name_key};
use crate::base::time::Epoch;
use crate::base::units::{ARCSEC_RAD, Direction, MM_PER_M, Vec3};
use crate::earth::atmosphere::standard_pressure_hpa;
use crate::formats::schedules::OMISSIONS;
use crate::settings::scenario::NetworkPlan;
use std::collections::BTreeSet;

/// A step of 360°/φ² in right ascension, for the golden ratio φ, never lines points up and so spreads them evenly.
const GOLDEN_ANGLE_DEG: f64 = 137.507_764;
/// The scatter of invented sources in right ascension. A choice: enough to break the symmetry of their spiral.
const RA_SCATTER_DEG: f64 = 5.0;
/// The invented Earth orientation on the first day, and its change in a day. A choice: values of the usual size.
const X_POLE_ARCSEC: f64 = 0.1;
const Y_POLE_ARCSEC: f64 = 0.35;
const POLE_DRIFT_ARCSEC: f64 = 0.001;
const UT1_MINUS_UTC_S: f64 = -0.2;
const EXCESS_LENGTH_OF_DAY_S: f64 = 0.0005;

/// A session that has its scans, and no measurements yet.
#[derive(Clone)]
pub struct BlankSession {
    pub data: SessionData,
    /// The SKD or VEX schedule that the scans come from, if any, with its antennas' limits and SEFDs.
    pub timetable: Option<Timetable>,
}

/// Starts a simulated session from the scenario's invented stations and sources. The scans are chosen and added later.
///
/// Returns `Err` if there are fewer than two sites or two sources, or if their names are not distinct.
pub fn invented(scenario: &Scenario) -> Result<SessionData> {
    let mut sources = invented_sources(scenario);
    targets::add_to_sky(&mut sources, &scenario.astrometry.targets);
    require_two_distinct_names("network.sites", scenario.network.sites.iter().map(|site| &site.name))?;
    require_two_distinct_names("sky.sources", sources.iter().map(|source| &source.name))?;
    Ok(SessionData { stations: invented_stations(&scenario.network), sources, ..empty_session(scenario) })
}

/// Starts a simulated session from a `real` session or schedule. It copies the stations, sources, scans and baselines,
/// and drops the measurements, which the simulator replaces.
///
/// Most notes of the real session concern its measurements and are dropped. The notes on scheduled scans that were left
/// out, such as those of satellites, still apply and are kept.
pub fn of_real(scenario: &Scenario, real: SessionData) -> SessionData {
    SessionData {
        stations: real.stations.into_iter().map(idealised_station).collect(),
        sources: real.sources,
        scans: real.scans,
        observations: real.observations.iter().map(blank_observation).collect(),
        notes: real.notes.into_iter().filter(|note| OMISSIONS.contains(&note.kind)).collect(),
        ..empty_session(scenario)
    }
}

/// The common start of every simulated session: it has the scenario's name, and no stations, sources or scans yet.
///
/// It is marked as free of the ionosphere, because the simulator adds none. Its station positions are marked as
/// `stated` by the user, so that no a priori file replaces the positions from which the delays are simulated.
fn empty_session(scenario: &Scenario) -> SessionData {
    SessionData {
        name: scenario.name.clone(),
        path: scenario.name.clone().into(),
        format: "simulated".into(),
        ionosphere_free: true,
        provenance: Provenance { stated: true, ..Provenance::default() },
        ..SessionData::default()
    }
}

/// Adapts a real station for a simulation, so that the solver's model of it agrees with the simulated delays.
///
/// Its position and its mount are declared exact, because the delays are simulated from these very values. Its
/// coefficients of ocean loading, ocean pole tide and thermal expansion are removed, because those effects are not
/// simulated.
fn idealised_station(real: Station) -> Station {
    Station {
        position_at_epoch: true,
        position_error: None,
        antenna_stated: true,
        ocean_loading: None,
        ocean_pole_tide: None,
        thermal: None,
        ..real
    }
}

/// Copies the scan, baseline and duration of a real observation without its measurements, which the simulator fills in
/// later. An observation that had no fringes, or that the analyst rejected, is marked as rejected. The simulation then
/// has the same gaps as the real session.
fn blank_observation(real: &Observation) -> Observation {
    let flag = if real.primary.detected { real.flag } else { Flag::Rejected };
    Observation {
        scan: real.scan,
        stations: real.stations,
        duration_s: real.duration_s,
        flag,
        ..Observation::default()
    }
}

/// Gives each observation the standard atmosphere's pressure at the heights of its stations, in whole hPa, and no other
/// weather. The model needs a pressure for the hydrostatic delay.
pub fn add_weather(session: &mut SessionData) {
    let mut weather = Vec::new();
    for station in &session.stations {
        let pressure_hpa = standard_pressure_hpa(Geodetic::of(&station.position_itrs_m).height_m).round();
        weather.push(Weather { pressure_hpa: Some(pressure_hpa), ..Weather::default() });
    }
    for observation in &mut session.observations {
        observation.weather = observation.stations.map(|station| weather[station]);
    }
}

/// Gives a simulated session the a priori Earth orientation that the delay model needs, as an invented table with a row
/// for each day. The table extends some days before and after the scans, as the interpolation needs.
pub fn add_earth_orientation(session: &mut SessionData) {
    let Some((start, end)) = session.span() else { return };
    let session_days = (end.mjd_utc() - start.mjd_utc()).ceil() as i32;
    let days = -EOP_DAYS_BEFORE..session_days + EOP_DAYS_AFTER;
    session.eop = days.map(|day| invented_eop(start, f64::from(day))).collect();
}

/// One row of a simulated session's a priori Earth orientation, for 0 h UTC of the day that lies `day` days after the
/// day of `start`.
///
/// The pole and UT1 have values of a realistic size, and drift linearly. They need not be the real ones, because the
/// simulator and the solver use the same table.
fn invented_eop(start: Epoch, day: f64) -> EopSample {
    EopSample {
        mjd_utc: start.mjd_utc().floor() + day,
        x_pole_rad: (X_POLE_ARCSEC + POLE_DRIFT_ARCSEC * day) * ARCSEC_RAD,
        y_pole_rad: (Y_POLE_ARCSEC - POLE_DRIFT_ARCSEC * day) * ARCSEC_RAD,
        ut1_minus_tai_s: UT1_MINUS_UTC_S - EXCESS_LENGTH_OF_DAY_S * day - start.tai_minus_utc_s(),
        celestial_pole_rad: [0.0; 2],
        errors: Default::default(),
    }
}

/// Returns `Err` unless a scenario's list of sites or of sources has at least two names, none of them empty or
/// repeated. A session needs two of each, and its files identify them by name. `key` is the setting that gave the list,
/// for the message.
fn require_two_distinct_names<'a>(key: &str, names: impl Iterator<Item = &'a String>) -> Result<()> {
    let mut seen = BTreeSet::new();
    for name in names {
        if name.trim().is_empty() || !seen.insert(name_key(name)) {
            return Err(Error::NoSolution(format!("{key}: the name `{name}` is empty or stands twice")));
        }
    }
    if seen.len() < 2 {
        return Err(Error::NoSolution(format!("{key}: a session needs at least 2")));
    }
    Ok(())
}

/// Builds the stations of a simulated network from the scenario's geodetic coordinates, site by site.
///
/// With two antennas at each site, they are named `-A` and `-B`, and the second stands `twin_distance_m` east of the
/// first. A site that is marked as having a single antenna also gets both, so that a station's index follows from its
/// site. That second antenna is never scheduled, and is removed later.
fn invented_stations(network: &NetworkPlan) -> Vec<Station> {
    let mut stations = Vec::new();
    for site in &network.sites {
        let location = Geodetic {
            longitude_rad: site.longitude_deg.to_radians(),
            latitude_rad: site.latitude_deg.to_radians(),
            height_m: site.height_m,
        };
        let position_m = location.position_itrs_m();
        if network.antennas_per_site == 2 {
            let [east, _, _] = location.east_north_up_itrs();
            stations.push(invented_station(format!("{}-A", site.name), position_m));
            stations.push(invented_station(format!("{}-B", site.name), position_m + east * network.twin_distance_m));
        } else {
            stations.push(invented_station(site.name.clone(), position_m));
        }
    }
    stations
}

/// A station at a position that is rounded to millimetres, so that a session's file can hold it exactly.
fn invented_station(name: String, position_itrs_m: Vec3) -> Station {
    let position_itrs_m = position_itrs_m.map(|metres| (metres * MM_PER_M).round() / MM_PER_M);
    Station { name, position_itrs_m, position_at_epoch: true, ..Station::default() }
}

/// The a priori sources of a simulated session. They are those that the scenario lists or, if it lists none,
/// `sky.count` invented sources that cover the sky evenly.
///
/// For the invented sources, the sky is cut into `sky.count` declination zones of equal area, and each zone gets one
/// source. The right ascension advances by the golden angle from zone to zone. Both coordinates have a random part, so
/// that the sky has no artificial symmetry.
fn invented_sources(scenario: &Scenario) -> Vec<Source> {
    let sky = &scenario.sky;
    if !sky.sources.is_empty() {
        let given = sky.sources.iter();
        return given
            .map(|source| Source::new(&source.name, Direction::from_degrees(source.ra_deg, source.dec_deg)))
            .collect();
    }
    let mut random = Random::new(scenario.seed, Purpose::Sky, 0);
    let mut sources = Vec::new();
    for zone in 0..sky.count {
        let sin_dec = 1.0 - 2.0 * (zone as f64 + random.uniform()) / sky.count as f64;
        let ra_deg = (zone as f64 * GOLDEN_ANGLE_DEG + random.normal(RA_SCATTER_DEG)).rem_euclid(360.0);
        let direction = Direction::from_degrees(ra_deg, sin_dec.asin().to_degrees());
        sources.push(Source::new(&format!("SIM{:04}", zone + 1), direction));
    }
    sources
}
