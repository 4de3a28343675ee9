//! Results from phases: their labels, and that they are kept apart from those of group delays.

use crate::common::Folder;

/// Simulates four days of a target into `sim/`, with group delays that are precise enough to resolve the phases.
fn four_days() -> Folder {
    let folder = Folder::new();
    folder.write(
        "scenario.toml",
        "network.antennas_per_site = 1
         sky.count = 20
         schedule = { interval_s = 400, dates = [2024-03-01, 2024-06-01, 2024-09-01, 2024-12-01] }
         noise.delay_ps = 2.5
         phases.jumps = 1
         astrometry.targets = [{ name = 'STAR', calibrators = ['SIM0002'], ra_deg = 100, dec_deg = 70 }]",
    );
    folder.run("simulate scenario.toml --out sim", &[]);
    folder
}

const BY_PHASES: &str = "--method classical --set observables.delay=phase";

fn has_label(folder: &Folder, table: &str, label: &str) -> bool {
    let rows = folder.table(table);
    !rows.is_empty() && rows.iter().all(|row| row.text("delay") == label)
}

#[test]
fn every_file_of_a_solution_by_phases_says_so() {
    let folder = four_days();
    let text = folder.run(&format!("run sim/pipeline.toml sim/session-2024-03-01.csv {BY_PHASES} --out day"), &[]);
    assert!(text.contains("by phase delays") && text.contains("come from phases"), "{text}");
    for table in ["sources", "targets", "arcs", "stations", "eop"] {
        assert!(has_label(&folder, &format!("day/classical/{table}.csv"), "phase"), "{table}");
    }
    let residuals = folder.table("day/classical/residuals.csv");
    let from_phases: Vec<_> = residuals.iter().filter(|row| row.text("delay") == "phase").collect();
    assert!(from_phases.len() > residuals.len() * 9 / 10);
    assert!(from_phases.iter().all(|row| row.number("phase_less_group_cycles").abs() < 0.5));
    assert!(folder.read("day/report.html").contains("Phase less group delay on each baseline"));

    folder.run(&format!("run sim/pipeline.toml {BY_PHASES} --out all"), &[]);
    for table in ["sources", "series", "targets", "motions"] {
        assert!(has_label(&folder, &format!("all/classical/{table}.csv"), "phase"), "{table}");
    }
    for file in
        ["day/classical/solution.snx", "day/classical/eop.eoxy", "all/classical/catalogue.txt", "all/report.html"]
    {
        assert!(folder.read(file).contains("by phase delays"), "{file}");
    }
    assert!(folder.summary("day")["delay"] == "phase" && folder.summary("all")["delay"] == "phase");
    folder.run("parallax all/classical/STAR.pmpar --out fit", &[]);
    assert!(has_label(&folder, "fit/motions.csv", "phase"));
}

#[test]
fn phase_and_group_positions_are_not_combined_unasked() {
    let folder = four_days();
    let days = ["03", "06", "09", "12"].map(|month| format!("sim/session-2024-{month}-01.csv"));
    folder.run(&format!("run sim/pipeline.toml {} {} {BY_PHASES} --out phase", days[0], days[1]), &[]);
    folder.run(&format!("run sim/pipeline.toml {} {} --method classical --out group", days[2], days[3]), &[]);
    assert!(
        !folder.read("group/classical/targets.csv").contains("delay") && folder.summary("group")["delay"] == "group"
    );

    for (command, table) in [
        ("stack phase/normals group/normals --out both", "both/classical/motions.csv"),
        ("parallax phase/classical/targets.csv group/classical/targets.csv --out fit", "fit/motions.csv"),
    ] {
        folder.refuse(command, &[], 1, &["phases", "checks.mix_phase_and_group"]);
        folder.run(&format!("{command} --set checks.mix_phase_and_group=true"), &[]);
        assert!(has_label(&folder, table, "mixed"), "{command}");
    }
}

#[test]
fn a_session_without_phases_is_refused_for_them() {
    let folder = Folder::new();
    folder.run("simulate --out sim --set phases.enabled=false --set schedule.interval_s=900", &[]);
    folder.refuse(&format!("run sim/pipeline.toml {BY_PHASES}"), &[], 1, &["session.csv", "has no phases"]);
}
