//! Plans for a real network.

use crate::data;
use crate::measure::{once, program};
use crate::publish::publish;
use std::path::Path;

/// A day for twelve VGOS antennas, six of them twins: with the catalogue's sources, and with 140 and 1400 invented ones.
pub fn with_sources(folder: &Path) {
    let antennas = "network.antennas=['Oe','Ow','Wn','Ws','Nn','Ns','Gs','K2','Is','Yj','Mg','Hb']";
    let plan = |catalogues: &str| {
        program(
            folder,
            &["schedule", "--out", "plan", "--set", antennas, "--set", &format!("network.catalogues={catalogues}")],
        )
    };
    let invented = |count: usize| {
        let (own, mut sources, mut fluxes) = (folder.join(count.to_string()), String::new(), String::new());
        std::fs::create_dir(&own).unwrap();
        for name in ["antenna.cat", "position.cat", "mask.cat", "equip.cat.vgos"] {
            std::fs::copy(data(&format!("sked-catalogues/{name}")), own.join(name)).unwrap();
        }
        for index in 0..count {
            let minutes = (index as f64 * 137.507_764 % 360.0 * 4.0) as u32;
            let arcminutes = ((1.0 - 1.5 * (index as f64 + 0.5) / count as f64).asin().to_degrees() * 60.0) as i32;
            let (sign, size) = (if arcminutes < 0 { '-' } else { '+' }, arcminutes.abs());
            sources +=
                &format!("S{index} $ {} {} 0 {sign}{} {} 0 2000.0\n", minutes / 60, minutes % 60, size / 60, size % 60);
            fluxes.extend("ABCD".chars().map(|band| format!("S{index} {band} B 0 0.{} 13000\n", 3 + index % 7)));
        }
        std::fs::write(own.join("source.cat.vgos"), sources).unwrap();
        std::fs::write(own.join("flux.cat.vgos"), fluxes).unwrap();
        once(&mut plan(own.to_str().unwrap()))
    };
    publish("A VGOS day planned", "cost", once(&mut plan(&data("sked-catalogues"))));
    let [few, many] = [140, 1400].map(invented);
    publish("That plan with", "cost", format!("{many}; {:.1} times as long as with 140", many.seconds / few.seconds));
}
