//! sked's lines of flux densities, in `$FLUX` and in `flux.cat`. Each has a source, a band, a model and its numbers.

use super::broadband::bands_stood_in_for;
use super::values::all_numbers;
use crate::base::error::Result;
use crate::base::records::name_key;
use crate::base::records::observing::{Flux, Gaussian, Resources};
use crate::base::units::MAS_RAD;
use crate::formats::text::Line;
use crate::formats::text::fields::{numbers, within, words};
use std::collections::BTreeMap;

const KM_M: f64 = 1e3;

/// Gives the sources their flux densities. Lines for other sources or bands are passed over. A VGOS band in which a source
/// has no flux density takes that of S or X band.
pub fn add_fluxes<'a>(lines: impl IntoIterator<Item = Line<'a>>, resources: &mut Resources) -> Result<()> {
    let targets = resources.target_indices();
    let mut stand_ins: BTreeMap<[usize; 2], Option<Flux>> = BTreeMap::new();
    for line in lines {
        let [name, band, model, values @ ..] = &words(line.text)[..] else {
            return Err(line.error("a flux density needs a source, a band, a model and its numbers"));
        };
        let Some(&target) = targets.get(&name_key(name)) else { continue };
        if let Some(band) = resources.band(band) {
            add_model(&line, model, values, &mut resources.targets[target].fluxes[band])?;
        }
        for band in bands_stood_in_for(resources, band) {
            add_model(&line, model, values, stand_ins.entry([target, band]).or_default())?;
        }
    }
    for ([target, band], stand_in) in stand_ins {
        let flux = &mut resources.targets[target].fluxes[band];
        *flux = flux.take().or(stand_in);
    }
    Ok(())
}

/// Adds one line to a source's flux density in a band. A line of model `B` holds a whole model, in steps of baseline
/// length. Each line of model `M` adds one Gaussian component.
fn add_model(line: &Line<'_>, model: &str, values: &[&str], flux: &mut Option<Flux>) -> Result<()> {
    match (model.to_uppercase().as_str(), flux) {
        ("B", flux) => *flux = Some(read_steps(line, values)?),
        ("M", Some(Flux::Gaussians(components))) => components.push(read_gaussian(line, values)?),
        ("M", flux) => *flux = Some(Flux::Gaussians(vec![read_gaussian(line, values)?])),
        _ => return Err(line.error(format!("the flux model `{model}` is neither B nor M"))),
    }
    Ok(())
}

/// Reads the numbers of sked's flux model `B`: ascending baseline lengths in km, with a flux density between each two.
fn read_steps(line: &Line<'_>, words: &[&str]) -> Result<Flux> {
    let values = all_numbers(line, words, "a value of the flux model")?;
    let edges_m: Vec<f64> = values.iter().step_by(2).map(|length_km| length_km * KM_M).collect();
    let ends_with_length = values.len() % 2 == 1;
    if edges_m.len() < 2 || !ends_with_length || !edges_m.is_sorted() {
        return Err(line.error("model B needs ascending baseline lengths, with a flux density between each two"));
    }
    let values_jy =
        values.iter().skip(1).step_by(2).map(|&value| checked_flux_jy(line, value)).collect::<Result<_>>()?;
    Ok(Flux::Steps { edges_m, values_jy })
}

/// Reads the numbers of one component of sked's flux model `M`. The component's offset, which may follow, is not used.
fn read_gaussian(line: &Line<'_>, words: &[&str]) -> Result<Gaussian> {
    let names = ["the flux density", "the major axis", "the axial ratio", "the position angle"];
    let [flux_jy, major_axis_mas, axial_ratio, position_angle_deg] = numbers(line, words, names)?;
    Ok(Gaussian {
        flux_jy: checked_flux_jy(line, flux_jy)?,
        major_axis_rad: major_axis_mas * MAS_RAD,
        axial_ratio,
        position_angle_rad: position_angle_deg.to_radians(),
    })
}

/// A flux density, or an error on `line` if it is negative or far beyond that of any compact source.
fn checked_flux_jy(line: &Line<'_>, flux_jy: f64) -> Result<f64> {
    within(line, "the flux density", flux_jy, 0.0..=1e4, "Jy")
}

/// Writes the lines of `$FLUX` for one source, in each band in which its flux density is known.
pub fn flux_lines(resources: &Resources, target: usize) -> String {
    let target = &resources.targets[target];
    let mut text = String::new();
    for (band, flux) in resources.bands.iter().zip(&target.fluxes) {
        let models = match flux {
            None => Vec::new(),
            Some(Flux::Steps { edges_m, values_jy }) => vec![steps_text(edges_m, values_jy)],
            Some(Flux::Gaussians(components)) => components.iter().map(gaussian_text).collect(),
        };
        for model in models {
            text += &format!("{:<8} {} {model}\n", target.source.name, band.name);
        }
    }
    text
}

/// Writes sked's flux model `B`: its letter, and the baseline lengths in km with a flux density between each two.
fn steps_text(edges_m: &[f64], values_jy: &[f64]) -> String {
    let mut text = "B".to_owned();
    for (step, edge_m) in edges_m.iter().enumerate() {
        text += &format!(" {:.1}", edge_m / KM_M);
        if let Some(value_jy) = values_jy.get(step) {
            text += &format!(" {value_jy}");
        }
    }
    text
}

/// Writes one component of sked's flux model `M`, with no offset from the source's position.
fn gaussian_text(component: &Gaussian) -> String {
    let Gaussian { flux_jy, major_axis_rad, axial_ratio, position_angle_rad } = component;
    let major_axis_mas = major_axis_rad / MAS_RAD;
    let position_angle_deg = position_angle_rad.to_degrees();
    format!("M {flux_jy} {major_axis_mas:.3} {axial_ratio} {position_angle_deg:.1} 0.0 0.0")
}
