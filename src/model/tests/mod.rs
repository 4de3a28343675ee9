//! Tests of the model as a whole, on an invented session and against CALC.

mod behaviour;
mod calc;
mod calc_check;
mod derivatives;
mod new_terms;
mod small_terms;

use super::*;
use crate::base::records::{
    Mount, Observation, OceanLoading, Scan, Source, Station, StationTables, ThermalModel, Wave, Weather,
};
use crate::base::time::Epoch;
use crate::base::units::Direction;
use crate::earth::atmosphere::Seasonal;
use crate::earth::atmosphere::gpt3::Cell;
use crate::earth::eop::Eop;

/// An invented session with all that the model needs.
#[derive(Clone)]
struct Case {
    session: SessionData,
    options: ModelOptions,
    tables: ModelTables,
    /// Added to x pole, y pole, UT1, dX and dY.
    eop_offsets: [f64; 5],
}

/// The epoch of the invented session's first scan: twelve hours before a leap second.
fn start() -> Epoch {
    "2016-12-31T12:00".parse().unwrap()
}

/// An invented station 400 m above the ellipsoid. It has coefficients for every term of the model, so that no term is
/// zero.
fn station(name: &str, [longitude_deg, latitude_deg]: [f64; 2], mount: Mount) -> Station {
    Station {
        name: name.into(),
        position_itrs_m: sofars::coords::gd2gc(2, longitude_deg.to_radians(), latitude_deg.to_radians(), 400.0)
            .unwrap()
            .into(),
        position_at_epoch: true,
        eccentricity_itrs_m: Vec3::new(1.0, -2.0, latitude_deg / 10.0),
        mount,
        axis_offset_m: 5.0,
        axis_tilt_rad: [3e-4, -2e-4],
        ocean_loading: Some(OceanLoading { amplitude_m: [[0.004; 11]; 3], phase_rad: [[longitude_deg; 11]; 3] }),
        thermal: Some(ThermalModel {
            reference_temperature_c: 10.0,
            foundation_m_per_k: 3e-5,
            pillar_m_per_k: 1e-4,
            axis_offset_m_per_k: 6e-5,
            vertex_m_per_k: 4e-5,
            subreflector_m_per_k: 9e-5,
            prime_focus: false,
            tempered_radome: false,
        }),
        ocean_pole_tide: Some([[0.1, -0.05], [0.02, latitude_deg / 900.0], [-0.03, 0.06]]),
        tables: tables(latitude_deg / 50.0),
        ..Station::default()
    }
}

/// Invented tables for a station: deformation, an atmospheric tide, loading and site-wise VMF3. They are smooth, so
/// that rates can be checked by differences. Their `size` differs between stations, so that they do not cancel on a
/// baseline.
fn tables(size: f64) -> StationTables {
    let mjds = || (0..10).map(|sample| 57_753.0 + 0.25 * f64::from(sample));
    let [cosine_itrs_m, sine_itrs_m] = [Vec3::x(), Vec3::z()].map(|axis| axis * size * 1e-3);
    let wave = |mjd: f64| size * (2.0 * mjd).sin();
    StationTables {
        deformation: (0..=90)
            .map(|degrees| f64::from(degrees).to_radians())
            .map(|rad| [rad, 0.02 * size * rad.sin()])
            .collect(),
        atmospheric_tides: vec![Wave { frequency_rad_per_s: 1.45e-4, cosine_itrs_m, sine_itrs_m, ..Wave::default() }],
        non_tidal_loading: vec![mjds().map(|mjd| (mjd, [0.004 * wave(mjd), 0.001, -0.002 * wave(mjd)])).collect()],
        vmf3: mjds()
            .map(|mjd| {
                (mjd, [1.23e-3 + 1e-5 * wave(mjd), 5e-4, 1e-3 * wave(mjd), -4e-4, 2e-4 * wave(mjd), 1e-4, 960.0])
            })
            .collect(),
    }
}

/// An invented GPT3 grid with the same mild climate everywhere, and small seasonal waves.
fn uniform_gpt3() -> Gpt3Grid {
    let seasonal = |mean: f64| Seasonal([mean, mean * 0.01, mean * -0.005, mean * 0.002, 0.0]);
    let cell = Cell {
        height_m: 400.0,
        pressure_hpa: seasonal(950.0),
        temperature_k: seasonal(285.0),
        mapping_a: [1.24e-3, 5.6e-4].map(seasonal),
        gradient_m: [-5e-4, 2e-4, -1e-4, 3e-4].map(seasonal),
        ..Cell::default()
    };
    let mut grid = Gpt3Grid::empty(2);
    grid.cells.fill(Some(cell));
    grid
}

/// Whether both antennas of an observation see the source above an elevation.
fn is_above(modelled: &Modelled, elevation_rad: f64) -> bool {
    modelled.pointing.iter().all(|end| end.elevation_rad > elevation_rad)
}

/// An invented source that is in no catalogue.
fn source(ra_deg: f64, dec_deg: f64) -> Source {
    let direction = Direction::from_degrees(ra_deg, dec_deg);
    Source::new("SOURCE", direction)
}

impl Case {
    /// Five mounts on every baseline, through a day that has a leap second. Source 0 is 3° from the Sun.
    fn new() -> Self {
        let stations = vec![
            station("AZEL", [12.0, 49.0], Mount::AzimuthElevation),
            station("EQUA", [27.0, -26.0], Mount::Equatorial),
            station("XYNO", [-147.0, 65.0], Mount::XyNorth),
            station("XYEA", [147.0, -43.0], Mount::XyEast),
            station("RICH", [-80.0, 25.6], Mount::Richmond),
        ];
        let positions_deg = [(281.0, -20.0), (10.0, 5.0), (100.0, 40.0), (200.0, -50.0), (150.0, 78.0)];
        let sources = positions_deg.map(|(ra_deg, dec_deg)| source(ra_deg, dec_deg)).to_vec();
        let weather = Weather { pressure_hpa: Some(970.0), temperature_c: Some(25.0), relative_humidity: None };
        let (mut scans, mut observations) = (Vec::new(), Vec::new());
        for scan in 0..100 {
            scans.push(Scan { epoch: start().after(900.0 * scan as f64), source: scan % 5 });
            for second in 0..5 {
                for first in 0..second {
                    let stations = [first, second];
                    observations.push(Observation { scan, stations, weather: [weather; 2], ..Observation::default() });
                }
            }
        }
        let session = SessionData { stations, sources, scans, observations, ..SessionData::default() };
        Self { session, options: ModelOptions::default(), tables: ModelTables::default(), eop_offsets: [0.0; 5] }
    }

    /// A copy of this case with one `change`.
    fn with(&self, change: impl FnOnce(&mut Self)) -> Self {
        let mut changed = self.clone();
        change(&mut changed);
        changed
    }

    /// An invented Earth orientation at an epoch. Each parameter is a straight line in time, plus the case's offset.
    fn eop_at(&self, epoch: Epoch) -> Eop {
        let at_start = [8e-7, 1.5e-6, -36.4, 1e-9, -1e-9];
        let per_second = [1e-13, -1e-13, -1.5e-8, 1e-15, 2e-15];
        let elapsed_s = Dual::new(epoch.seconds_since(start()), 1.0);
        let [x_pole_rad, y_pole_rad, ut1_minus_tai_s, dx, dy] =
            std::array::from_fn(|index| elapsed_s * per_second[index] + at_start[index] + self.eop_offsets[index]);
        Eop { x_pole_rad, y_pole_rad, ut1_minus_tai_s, celestial_pole_rad: [dx, dy] }
    }

    /// Calls a `function` of the model, such as `evaluate` or `terms`, with this case's session and inputs.
    fn call<T>(&self, function: impl FnOnce(&SessionData, ModelInputs<'_>) -> T) -> T {
        let inputs = ModelInputs { eop: &|epoch| Ok(self.eop_at(epoch)), options: &self.options, tables: &self.tables };
        function(&self.session, inputs)
    }

    /// The model of the case's session, which must succeed.
    fn model(&self) -> Model {
        self.call(evaluate).unwrap()
    }

    /// One term's delay in every observation of the case.
    fn term(&self, name: &str) -> Vec<Dual> {
        column(&self.call(terms).unwrap(), name)
    }
}

/// The delays of the term with this `name`, out of all `terms`.
fn column(terms: &[(&str, Vec<Dual>)], name: &str) -> Vec<Dual> {
    let (_, delays_s) = terms.iter().find(|(term, _)| *term == name).unwrap();
    delays_s.clone()
}
