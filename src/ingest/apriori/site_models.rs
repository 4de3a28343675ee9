//! The files of the smaller terms: gravitational deformation, ocean pole tide loading and atmospheric tides.

use super::stations::{EARTH_RADIUS_KM, SAME_LOADING_KM, records};
use super::{Applied, AprioriFiles, Loaded};
use crate::earth::geodetic::Geodetic;
use crate::error::Result;
use crate::formats::apriori::deformation::{self, Deformation};
use crate::formats::apriori::displacements::{Sites, harpos};
use crate::formats::apriori::kind::Kind;
use crate::formats::apriori::ocean_pole_tide::{self, Place};
use crate::formats::text::listed::{ByName, Listed, agreed};
use crate::messages::NoteKind;
use crate::records::{SessionData, Station, Wave};
use crate::settings::AprioriOptions;
use crate::time::Epoch;

#[derive(Debug, Clone)]
pub struct SiteModels {
    deformation: Option<Loaded<ByName<Deformation>>>,
    ocean_pole_tide: Option<Loaded<Vec<Listed<Place>>>>,
    atmospheric_tide: Option<Loaded<Sites<Vec<Wave>>>>,
}

impl SiteModels {
    pub fn load(options: &AprioriOptions, available: &AprioriFiles) -> Result<Self> {
        let deformation = options.gravitational_deformation.as_deref();
        Ok(Self {
            deformation: available.best(Kind::GravitationalDeformation, deformation, deformation::read)?,
            ocean_pole_tide: available.best(
                Kind::OceanPoleTide,
                options.ocean_pole_tide.as_deref(),
                ocean_pole_tide::read,
            )?,
            atmospheric_tide: available.best(
                Kind::AtmosphericTide,
                options.atmospheric_tide.as_deref(),
                harpos::read,
            )?,
        })
    }

    pub fn apply(&self, session: &mut SessionData, (start, _): (Epoch, Epoch), applied: &mut Applied) -> Result<()> {
        if let Some(file) = &self.deformation {
            applied.add(file);
            for station in &mut session.stations {
                let valid = records(file, station).iter().filter(|row| row.value.valid_mjd.contains(&start.mjd_utc()));
                let model = agreed(&file.origin.path, &station.name, valid, |a, b| a.points == b.points)?;
                station.tables.deformation = model.map_or(Vec::new(), |model| model.points.clone());
            }
            let deformed = session.stations.iter().filter(|station| !station.tables.deformation.is_empty());
            session.notes.extend(file.note(NoteKind::DeformationApplied.naming(deformed.map(|station| &station.name))));
        }
        by_place(self.ocean_pole_tide.as_ref(), session, applied, |places, station| {
            let [_, _, zenith] = Geodetic::of(&station.position_itrs_m).east_north_up_itrs();
            let distances =
                places.iter().map(|place| (place.value.zenith_itrs.angle(&zenith) * EARTH_RADIUS_KM, place));
            let nearest = distances.filter(|each| each.0 <= SAME_LOADING_KM).min_by(|a, b| a.0.total_cmp(&b.0));
            station.ocean_pole_tide = nearest.map(|each| each.1.value.coefficients).or(station.ocean_pole_tide);
            station.ocean_pole_tide.is_some()
        });
        by_place(self.atmospheric_tide.as_ref(), session, applied, |sites, station| {
            station.tables.atmospheric_tides = sites.at(&station.position_itrs_m).cloned().unwrap_or_default();
            !station.tables.atmospheric_tides.is_empty()
        });
        Ok(())
    }
}

/// Updates each station from a file, and notes those that are left without values.
fn by_place<T>(
    file: Option<&Loaded<T>>,
    session: &mut SessionData,
    applied: &mut Applied,
    update: fn(&T, &mut Station) -> bool,
) {
    let Some(file) = file else { return };
    applied.add(file);
    let lacking = session
        .stations
        .iter_mut()
        .filter_map(|station| (!update(&file.content, station)).then(|| station.name.clone()));
    session.notes.extend(file.note(NoteKind::SitesNotListed.naming(lacking)));
}
