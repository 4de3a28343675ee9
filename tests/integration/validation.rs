//! The tables of docs/validation.md that set the methods side by side. Other tests publish the rest of that page.

use crate::common::sky::{Differences, among, icrf3, median_error_mas};
use crate::common::{Folder, database, number, publish};
use crate::smooth_orientation::DAY_LONG;

const METHODS: [&str; 3] = ["classical", "arc-network", "arc-baseline"];

#[test]
#[cfg(unix)]
#[ignore = "needs ARCFRAME_DATA"]
fn on_every_real_day_the_arcs_agree_with_classical_and_with_icrf3() {
    let (folder, reference, mut failures) = (crate::common::with_files(), icrf3(), Vec::new());
    for name in DAY_LONG {
        let run = "run real.toml {} --method classical --method arc-network";
        folder.run(&format!("{run} --method arc-baseline --out on"), &[&database(name)]);
        folder.run(&format!("{run} --set model.subdaily_eop=false --out off"), &[&database(name)]);
        let judged = folder.judged_sources("on");
        let sky = |out: &str, method: &str| among(&folder.sky(&format!("{out}/{method}/sources.csv")), &judged);
        publish(name, "fit", format!("{:.1}", number(&folder.solution("on", "classical")["wrms_delay_ps"])));
        publish(name, "sources", judged.len());
        let chi_squared = METHODS.map(|method| {
            let differences = Differences::between(&sky("on", method), &reference);
            publish(name, method, &differences);
            differences.chi_squared_per_coordinate()
        });
        let ratio = median_error_mas(&sky("on", "arc-network")) / median_error_mas(&judged);
        publish(name, "error ratio", format!("{ratio:.2}"));
        let [classical_uas, arcs_uas] = ["classical", "arc-network"]
            .map(|method| 1e3 * Differences::between(&sky("off", method), &sky("on", method)).median_mas());
        publish(name, "move", format!("{classical_uas:.0}, {arcs_uas:.1}"));
        let agrees = folder.summary("on")["arcs"]["against_classical"][0]["agrees"] == true;
        assert_eq!(folder.summary("on")["arcs"]["advised_method"], "classical", "{name}");
        let is_good = agrees && ratio < 1.25 && arcs_uas < 1.0 && chi_squared.iter().all(|&each| each < 3.6);
        failures.extend((!is_good).then_some(name));
    }
    assert!(failures.is_empty(), "{failures:?}");
}

#[test]
#[ignore = "takes half a minute"]
fn with_turbulence_the_scatter_is_near_the_formal_errors() {
    let folder = Folder::new();
    folder.run("simulate --out sim --realisations 200 --set schedule.interval_s=300", &[]);
    assert!(publish_scatter(&folder, "Turbulence").iter().all(|ratio| (0.9..1.25).contains(ratio)));
}

/// Publishes a Monte Carlo run in `sim`, and returns each method's scatter over its formal error.
pub fn publish_scatter(folder: &Folder, row: &str) -> [f64; 3] {
    let results: serde_json::Value = serde_json::from_str(&folder.read("sim/monte_carlo.json")).unwrap();
    METHODS.map(|method| {
        let own = results["methods"].as_array().unwrap().iter().find(|each| each["method"] == method).unwrap();
        let [scatter_mas, ratio] = ["scatter", "scatter_over_formal"].map(|key| number(&own["sources_mas"][key]));
        publish(row, method, format!("{scatter_mas:.3}, {ratio:.2}"));
        ratio
    })
}

/// The figures are made from the page itself. With `ARCFRAME_BLESS` they would be written into it.
#[test]
fn a_figure_that_has_drifted_from_the_page_fails() {
    if std::env::var_os("ARCFRAME_BLESS").is_some() {
        return;
    }
    let page = std::fs::read_to_string(crate::common::project("docs/validation.md")).unwrap();
    let row = page.lines().find(|line| line.starts_with("| Sources from ICRF3")).unwrap();
    let stated = row.split('|').nth(2).unwrap().trim();
    let (median, rest) = stated.split_once(' ').unwrap();
    let scaled = |factor: f64| format!("{:.4} {rest}", median.parse::<f64>().unwrap() * factor);
    let passes = |figure: &str| std::panic::catch_unwind(|| publish("Sources from ICRF3", "classical", figure)).is_ok();
    assert!(passes(stated) && passes(&scaled(1.015)));
    assert!(!passes(&scaled(1.05)) && !passes(&scaled(-1.0)));
    assert!(!passes(&stated.replace("sources", "stars")) && !passes(median));
}
