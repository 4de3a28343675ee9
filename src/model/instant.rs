//! The state of the Earth and the solar system at one epoch, which all its scans and stations share.

use super::effects::{EFFECTS, Effect, Switches};
use super::{MeanPole, ModelInputs};
use crate::earth::atmosphere::Season;
use crate::earth::eop::Eop;
use crate::earth::ephemeris::{Ephemeris, SolarSystem};
use crate::earth::grid::{Grid, Stencil, days_tt};
use crate::earth::orientation::{Orientation, precession_nutation_rad};
use crate::earth::tides::rotation::SubdailyModel;
use crate::earth::tides::{Carriers, Series, ocean, solid};
use crate::earth::vector::DualVec;
use crate::error::{Error, Result};
use crate::records::SessionData;
use crate::time::Epoch;
use crate::units::{C_M_PER_S, Dual, SPIN_RAD_PER_S};

/// The slow series of a session, tabulated.
pub struct SlowSeries {
    grid: Grid,
    precession_nutation_rad: Vec<[f64; 3]>,
    ephemeris: Vec<Ephemeris>,
    solid_tide: Series<{ solid::CORRECTIONS }>,
    ocean_waves: Series<{ ocean::WAVES }>,
    pub subdaily_eop: Series<3>,
    pub libration: Series<3>,
}

impl SlowSeries {
    pub fn new(session: &SessionData, inputs: ModelInputs<'_>) -> Result<Self> {
        let grid = Grid::covering(session.scans.iter().map(|scan| scan.epoch));
        let ephemeris = grid.tabulate(Ephemeris::at).into_iter().collect::<Option<_>>().ok_or_else(|| {
            Error::input(&session.path, "epochs", "the built-in ephemeris serves from 1900 to 2099-12-29 only")
        })?;
        let subdaily_eop = inputs.tables.subdaily_eop.clone().unwrap_or_else(SubdailyModel::iers_2010);
        let (precession_nutation_rad, ocean_waves) =
            rayon::join(|| grid.tabulate(precession_nutation_rad), || Series::new(&ocean::HARMONICS, &grid));
        Ok(Self {
            precession_nutation_rad,
            ephemeris,
            solid_tide: Series::new(&solid::harmonics(), &grid),
            ocean_waves,
            subdaily_eop: Series::new(&subdaily_eop.harmonics, &grid),
            libration: Series::new(&SubdailyModel::libration().harmonics, &grid),
            grid,
        })
    }
}

/// The tidal series at one epoch.
pub struct Tides<'a> {
    pub slow: &'a SlowSeries,
    stencil: Stencil,
    carriers: Carriers,
}

impl Tides<'_> {
    pub fn sum<const N: usize>(&self, series: &Series<N>) -> [Dual; N] {
        series.at(&self.stencil, &self.carriers)
    }
}

/// One epoch.
pub struct Instant {
    /// Since J2000.0.
    pub days_tt: Dual,
    pub orientation: Orientation,
    /// The spin vector over c: its cross product with a position is that place's velocity over c.
    pub spin_itrs_per_m: DualVec,
    pub solar_system: SolarSystem,
    pub tidal_forcing: solid::Forcing,
    pub ocean_waves: [Dual; ocean::WAVES],
    /// The pole less the mean pole, in x and y.
    pub wobble_rad: [Dual; 2],
    pub season: Season,
    /// As in [`ScanGeometry`](super::ScanGeometry).
    pub subdaily_eop: [Dual; 3],
}

impl Instant {
    pub fn new(epoch: Epoch, eop: &Eop, slow: &SlowSeries, switches: &Switches, mean_pole: MeanPole) -> Self {
        let stencil = slow.grid.stencil(epoch);
        let tides = Tides { slow, stencil, carriers: Carriers::new(epoch, eop.ut1_minus_tai_s) };
        let mut turned = *eop;
        for (&(_, effect), &on) in EFFECTS.iter().zip(switches) {
            if let (Effect::Rotation(variation), true) = (effect, on) {
                let [x_rad, y_rad, ut1_s] = variation(&tides);
                turned.x_pole_rad += x_rad;
                turned.y_pole_rad += y_rad;
                turned.ut1_minus_tai_s += ut1_s;
            }
        }
        let orientation =
            Orientation::new(epoch, stencil.interpolate(&slow.precession_nutation_rad, |row| row), &turned);
        let solar_system = SolarSystem::new(&slow.ephemeris, &stencil, &orientation);
        let days_tt = days_tt(epoch);
        Self {
            days_tt,
            spin_itrs_per_m: orientation.spin_axis_itrs * (SPIN_RAD_PER_S / C_M_PER_S),
            tidal_forcing: solid::Forcing::new([solar_system.sun(), solar_system.moon()], tides.sum(&slow.solid_tide)),
            ocean_waves: tides.sum(&slow.ocean_waves),
            wobble_rad: mean_pole.wobble_rad(eop, days_tt),
            season: Season::at(days_tt),
            subdaily_eop: super::subdaily_eop::pole_rad_and_ut1_s(&tides),
            orientation,
            solar_system,
        }
    }
}
