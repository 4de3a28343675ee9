//! A key that is set and has no effect is named, with the reason.

use crate::common::{Folder, project};

/// What a successful command logs of keys without effect.
fn complaints(words: &str, file: &str) -> String {
    let output = Folder::new().command(&format!("{words} --out out"), &[&project(file)]).output().unwrap();
    let log = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{words}: {log}");
    log.lines().filter(|line| line.contains("no effect")).collect()
}

/// The command alone has no such key, and with the `settings` it names each but the `active` ones.
fn assert_named(command: &str, file: &str, active: &[&str], idle: &[&str]) {
    let with = |settings: &[&str]| settings.iter().map(|each| format!(" --set {each}")).collect::<String>();
    assert_eq!(complaints(&format!("{command} {{}}{}", with(active)), file), "");
    let log = complaints(&format!("{command} {{}}{}{}", with(active), with(idle)), file);
    for setting in idle {
        assert!(log.contains(setting.split_once('=').unwrap().0), "{setting}: {log}");
    }
}

#[test]
fn simulate_names_them() {
    let real_scans = format!("schedule.session={}", project("fixtures/two-source/session.csv"));
    let file = "fixtures/two-source.toml";
    let active = ["network.antennas_per_site=1", "noise.enabled=false"];
    let idle = ["network.twin_distance_m=50", "network.shared_clock=true", "noise.wind_m_per_s=9"];
    let log =
        complaints(&format!("simulate {{}} --set {real_scans} --set schedule.duration_h=3 --set sky.count=9"), file);
    assert!(log.contains("schedule.duration_h") && log.contains("sky.count"), "{log}");
    assert_named("simulate", file, &active, &idle);
}

#[test]
fn schedule_names_them() {
    let active = ["session.duration_h=1", "goal.trials=1", "goal.pairs=[]", "scans.fixed_length_s=120"];
    let idle = ["goal.calibration_share=0.3", "scans.max_length_s=200", "scans.snr_goals=[{snr=30}]"];
    assert_named("schedule", "fixtures/plan/pair.toml", &active, &idle);
}

#[test]
fn the_commands_for_catalogues_name_them() {
    let idle = ["matching.radius_arcsec=0.5", "outliers.sigma=4", "outliers.max_separation_mas=3"];
    assert_named("compare", "fixtures/frames/compare.toml", &["matching.by=name", "outliers.rule=none"], &idle);
    assert_named("combine", "fixtures/frames/combine.toml", &["matching.by=name"], &idle[..1]);
    assert_named("link", "fixtures/link/link.toml", &[], &["simulation.seed=2", "simulation.spin_mas_per_yr=[1,1,1]"]);
    let active = ["simulation.enabled=true", "simulation.noise=none"];
    let idle = ["simulation.seed=2", "simulation.optical_sigma_mas=1", "simulation.optical_epoch_yr=2000"];
    assert_named("link", "fixtures/link/link.toml", &active, &idle);
}
