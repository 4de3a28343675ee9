//! Gravitational deformation, atmospheric tides, non-tidal loading and site-wise VMF3, against numbers from outside.

use super::*;
use crate::base::geodetic::Geodetic;
use crate::base::units::{C_M_PER_S, PS_S};
use crate::formats::apriori::displacements::harpos;
use crate::formats::apriori::{deformation, vmf3};
use crate::formats::files::input::Inputs;
use crate::formats::text::TextFile;
use crate::formats::text::bad_rows::every_row;
use crate::testing::data;
use std::f64::consts::TAU;

/// A text file of the real data, by its path within that folder.
fn real(name: &str) -> TextFile {
    TextFile::read(&data(name), &mut Inputs::default()).unwrap()
}

/// The invented session with tables at its second station alone, and that station's observations above 5°.
fn at_second_station(tables: StationTables) -> (Case, Vec<(usize, Modelled)>) {
    let case = Case::new().with(|case| {
        case.session.stations.iter_mut().for_each(|station| station.tables = StationTables::default());
        case.session.stations[1].tables = tables;
    });
    let mut seen = Vec::new();
    for (index, modelled) in case.model().observations.into_iter().enumerate() {
        if case.session.observations[index].stations == [0, 1] && modelled.pointing[1].elevation_rad > 0.09 {
            seen.push((index, modelled));
        }
    }
    assert!(seen.len() > 20);
    (case, seen)
}

#[test]
fn a_station_that_is_lifted_receives_the_wave_earlier() {
    let [_, _, up] = Geodetic::of(&Case::new().session.stations[1].position_itrs_m).east_north_up_itrs();
    let series = [57_753.0, 57_755.0].map(|mjd| (mjd, (up * 0.005).into())).to_vec();
    let (case, seen) =
        at_second_station(StationTables { non_tidal_loading: vec![series; 2], ..StationTables::default() });
    let term = case.term("non_tidal_loading");
    for (n, row) in seen {
        assert!((term[n].value * C_M_PER_S + 0.01 * row.pointing[1].elevation_rad.sin()).abs() < 1e-6);
    }
}

/// The whole a priori delay of the atmosphere in one observation of a case.
fn atmosphere_s(case: &Case, observation: usize) -> f64 {
    let columns = case.call(terms).unwrap();
    ["hydrostatic", "gradient", "vmf3"].iter().map(|name| column(&columns, name)[observation].value).sum()
}

#[test]
fn site_wise_vmf3_replaces_the_climate_and_obeys_the_switches() {
    let series = [57_753.0, 57_755.0].map(|mjd| (mjd, [1.25e-3, 6e-4, 1e-3, 0.0, 0.0, 0.0, 950.0])).to_vec();
    let (case, seen) = at_second_station(StationTables { vmf3: series, ..StationTables::default() });
    // With a series at both ends, nothing of the climate is left.
    let both = case.with(|case| case.session.stations[0].tables = case.session.stations[1].tables.clone());
    let with_grid = both.with(|case| case.tables.gpt3 = Some(uniform_gpt3()));
    let (n, row) = seen[0].clone();
    assert!((atmosphere_s(&both, n) - atmosphere_s(&with_grid, n)).abs() < 1e-18);
    let gradient_s = case.with(|case| case.options.hydrostatic = false).term("vmf3")[n].value;
    assert!((gradient_s * C_M_PER_S / (1e-3 * row.pointing[1].gradient_mapping[0].value) - 1.0).abs() < 1e-4);
    let off = case.with(|case| case.options.vmf3 = false).model();
    assert_ne!(off.observations[n].pointing[1].wet_mapping, row.pointing[1].wet_mapping);
    let without_weather =
        case.with(|case| case.session.observations.iter_mut().for_each(|each| each.weather = Default::default()));
    assert!(
        without_weather.model().notes.iter().any(|note| note.kind == crate::base::messages::NoteKind::PressureFromVmf3)
    );
}

/// TU Wien's zenith delay comes from ray tracing. Ours from the same row's pressure shows that the columns are read
/// right.
#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn the_pressure_of_a_real_row_of_vmf3_gives_its_hydrostatic_delay() {
    let file = real("loading/v3gr-one-line.txt");
    let [(_, [hydrostatic_a, _, north_m, east_m, wet_north_m, wet_east_m, pressure_hpa])] =
        every_row(&file, vmf3::parse).unwrap()["ALGOPARK"][..]
    else {
        panic!()
    };
    let place = Geodetic { latitude_rad: 45.96_f64.to_radians(), longitude_rad: 0.0, height_m: 224.0 };
    let traced_m: f64 = file.text.split_whitespace().nth(4).unwrap().parse().unwrap();
    assert!((pressure_hpa * hydrostatic::zenith_m_per_hpa(&place) - traced_m).abs() < 0.004);
    assert!(
        (hydrostatic_a - 1.23e-3).abs() < 1e-6
            && (north_m + wet_north_m + 0.608e-3).abs() < 1e-9
            && (east_m + wet_east_m + 0.023e-3).abs() < 1e-9
    );
}

/// Wettzell's rows have the delay in picoseconds too, in a third column that we do not read.
#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn deformation_adds_the_picoseconds_that_its_authors_state() {
    let file = real("loading/gravitationalDeformation.txt");
    let antennas = every_row(&file, deformation::parse).unwrap();
    assert_eq!((antennas.len(), antennas["YEBES40M"][0].value.valid_mjd.start), (13, 55_876.0));
    let wettzell = &antennas["WETTZELL"][0];
    let rows = file.lines().filter(|line| line.number > wettzell.line).take(91);
    let stated_ps: Vec<f64> = rows.map(|line| line.text.split_whitespace().nth(2).unwrap().parse().unwrap()).collect();
    let (case, seen) =
        at_second_station(StationTables { deformation: wettzell.value.points.clone(), ..StationTables::default() });
    let term = case.term("gravitational_deformation");
    for (n, row) in seen {
        let degrees = row.pointing[1].elevation_rad.to_degrees();
        let [below, above] = [0, 1].map(|step| stated_ps[degrees as usize + step]);
        assert!((term[n].value / PS_S - below - (above - below) * degrees.fract()).abs() < 0.01);
    }
}

/// GSFC's table is another computation from the same tides: cosine and sine of S1 and S2 from midnight, in mm.
/// Only S1 is compared: the HARPOS file's own S2 has a third to three quarters of the table's amplitude.
#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn the_diurnal_atmospheric_tide_agrees_with_the_table_of_gsfc() {
    let sites = every_row(&real("loading/vsgd_s1_s2_noib_aplo.hps"), harpos::parse).unwrap();
    let (mut squares_s2, mut stations) = ([0.0; 2], 0);
    for line in real("loading/s12_cm_noib_gsfc.dat").lines() {
        let row: Vec<f64> = line.text[8..].split_whitespace().map(|word| word.parse().unwrap()).collect();
        let place =
            Geodetic { latitude_rad: row[0].to_radians(), longitude_rad: row[1].to_radians(), height_m: row[2] };
        let Some(waves) = sites.at(&place.position_itrs_m()).filter(|_| line.number % 4 == 0) else { continue };
        let (case, seen) =
            at_second_station(StationTables { atmospheric_tides: waves[..1].to_vec(), ..StationTables::default() });
        let (term, [east, north, up]) = (case.term("atmospheric_tide"), place.east_north_up_itrs());
        for (n, modelled) in seen {
            let angle = TAU * case.session.epoch_of(&case.session.observations[n]).mjd_utc();
            let part_m = |first: usize| 1e-3 * (row[first] * angle.cos() + row[first + 1] * angle.sin());
            let moved_m = up * part_m(3) + north * part_m(7) + east * part_m(11);
            let expected_s = moved_m.dot(&Vec3::from(modelled.by_baseline.map(|partial| partial.value)));
            squares_s2 = [squares_s2[0] + (term[n].value - expected_s).powi(2), squares_s2[1] + expected_s.powi(2)];
        }
        stations += 1;
    }
    let share = (squares_s2[0] / squares_s2[1]).sqrt();
    println!("{stations} stations: the difference is {share:.3} of the signal");
    assert!(stations > 25 && share < 0.3);
}

#[test]
fn a_wet_gradient_is_mapped_with_its_own_constant() {
    let series = [57_753.0, 57_755.0].map(|mjd| (mjd, [1.25e-3, 6e-4, 0.0, 0.0, 1e-3, 0.0, 950.0])).to_vec();
    let (case, seen) = at_second_station(StationTables { vmf3: series, ..StationTables::default() });
    let delays_s = case.with(|case| case.options.hydrostatic = false).term("vmf3");
    for (n, row) in seen {
        let (elevation_rad, azimuth_rad) = (row.pointing[1].elevation_rad, row.pointing[1].azimuth_rad);
        let expected_m = 1e-3 * azimuth_rad.cos() / (elevation_rad.sin() * elevation_rad.tan() + 0.0007);
        assert!((delays_s[n].value * C_M_PER_S - expected_m).abs() < 1e-4 * expected_m.abs() + 1e-7);
    }
}

/// The delay from thermal expansion in the first observation, if all stations have this outside temperature.
fn expansion_s(temperature_c: f64, tempered_radome: bool) -> f64 {
    let mut case = Case::new();
    for thermal in case.session.stations.iter_mut().filter_map(|station| station.thermal.as_mut()) {
        thermal.tempered_radome = tempered_radome;
    }
    for weather in case.session.observations.iter_mut().flat_map(|observation| &mut observation.weather) {
        weather.temperature_c = Some(temperature_c);
    }
    case.term("thermal_expansion")[0].value
}

#[test]
fn the_radome_of_westford_damps_the_outside_temperature() {
    assert!((expansion_s(-10.0, true) / expansion_s(2.0, false) - 1.0).abs() < 1e-12);
}
