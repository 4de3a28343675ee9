//! The working example of `arcframe init`.

use super::Bundle;
use crate::base::error::{Error, Result};
use crate::formats::files::input::Inputs;
use crate::settings::{Config, SettingsFile};
use std::path::Path;

/// Writes a commented `pipeline.toml`, a small simulated session and three plans to a folder.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// arcframe::report::write_example(folder.path())?;
/// assert!(arcframe::Config::load(folder.path().join("pipeline.toml"))?.run.sessions[0].exists());
/// # Ok::<(), arcframe::Error>(())
/// ```
///
/// # Errors
/// If a file cannot be written, or a different one of its name is there.
pub fn write_example(folder: impl AsRef<Path>) -> Result<()> {
    let (folder, schema) = (folder.as_ref(), Config::json_schema());
    let mut bundle = Bundle::default();
    for (name, content) in [
        ("pipeline.toml", concat!("#:schema ./pipeline.schema.json\n", include_str!("../../pipeline.toml"))),
        ("pipeline.schema.json", &schema),
        ("fixtures/two-source.toml", include_str!("../../fixtures/two-source.toml")),
        ("fixtures/two-source/session.csv", include_str!("../../fixtures/two-source/session.csv")),
        ("fixtures/two-source/truth.csv", include_str!("../../fixtures/two-source/truth.csv")),
        ("fixtures/plan/pair.toml", include_str!("../../fixtures/plan/pair.toml")),
        ("fixtures/plan/parallax.toml", include_str!("../../fixtures/plan/parallax.toml")),
        ("fixtures/plan/catalogues/antenna.cat", include_str!("../../fixtures/plan/catalogues/antenna.cat")),
        ("fixtures/plan/catalogues/equip.cat.vgos", include_str!("../../fixtures/plan/catalogues/equip.cat.vgos")),
        ("fixtures/plan/catalogues/flux.cat.vgos", include_str!("../../fixtures/plan/catalogues/flux.cat.vgos")),
        ("fixtures/plan/catalogues/mask.cat", include_str!("../../fixtures/plan/catalogues/mask.cat")),
        ("fixtures/plan/catalogues/position.cat", include_str!("../../fixtures/plan/catalogues/position.cat")),
        ("fixtures/plan/catalogues/source.cat.vgos", include_str!("../../fixtures/plan/catalogues/source.cat.vgos")),
        (
            "fixtures/plan/catalogues/vex_template_VGOS_std.txt",
            include_str!("../../fixtures/plan/catalogues/vex_template_VGOS_std.txt"),
        ),
        ("fixtures/plan/phase-referencing.toml", include_str!("../../fixtures/plan/phase-referencing.toml")),
        ("fixtures/plan/phase-referencing.vex", include_str!("../../fixtures/plan/phase-referencing.vex")),
    ] {
        let path = folder.join(name);
        if path.exists() && std::fs::read(&path).ok().as_deref() != Some(content.as_bytes()) {
            return Err(Error::input(&path, "output", "a different file is there already; choose another folder"));
        }
        bundle.add(name, content);
    }
    bundle.write(folder, &Inputs::default())
}
