//! The HTML report, as text and in a browser.

mod common;

use common::{Folder, project};
use std::process::Command;

const MARKUP: &str = "<b id=x>&";

/// Runs the example with markup and a formula for names.
fn report() -> Folder {
    let folder = Folder::new();
    let session = std::fs::read_to_string(project("fixtures/two-source/session.csv")).unwrap();
    folder.write(
        "s.csv",
        session
            .replace("WETTZ-A", MARKUP)
            .replace("TWO-SOURCE-SIMULATED", "</title><script>1</script>")
            .replace("SIM0001", "=1+1"),
    );
    folder.run("run s.csv", &[]);
    folder
}

#[test]
fn the_page_stands_alone_and_names_stay_text() {
    let folder = report();
    let page = folder.read("results/report.html").replace("xmlns=\"http://www.w3.org/2000/svg\"", "");
    for absent in [MARKUP, "<script", "http:", "https:", "src=", "href=", "NaN"] {
        assert!(!page.contains(absent), "{absent}");
    }
    assert!(page.contains("&lt;b id=x&gt;&amp;") && page.find("id=\"verdict\"") < page.find("<table"));
    assert!(folder.read("results/classical/sources.csv").contains("\n'=1+1,"));
}

#[test]
#[ignore = "needs chromium"]
fn chromium_lays_out_every_figure_within_the_page() {
    let folder = report();
    // The page forbids scripts, so a copy without that rule measures itself.
    let probe = "<script>document.title = 'PROBE ' + JSON.stringify({
        figures: [...document.querySelectorAll('figure svg')].filter(svg => svg.getBoundingClientRect().height > 150).length,
        all: document.querySelectorAll('figure').length,
        empty: [...document.querySelectorAll('figure svg')].filter(svg => ![...svg.querySelectorAll('path')].some(path => path.getTotalLength() > 0 || path.getBBox().width > 0)).length,
        overflow: document.documentElement.scrollWidth > innerWidth,
        injected: !!document.getElementById('x'),
        first: document.querySelector('section').id}) + ' END'</script>";
    folder.write("probe.html", folder.read("results/report.html").replace("Content-Security-Policy", "none") + probe);
    let is_root = Command::new("id").arg("-u").output().is_ok_and(|output| output.stdout == b"0\n");
    for width in [1200, 500] {
        let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync --dump-dom";
        let mut browser = Command::new(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()));
        browser
            .args(flags.split(' '))
            .args(is_root.then_some("--no-sandbox"))
            .arg(format!("--window-size={width},900"));
        let output = browser
            .arg(format!("--user-data-dir={}", folder.path("profile").display()))
            .arg(folder.path("probe.html"))
            .output()
            .unwrap();
        let page = String::from_utf8_lossy(&output.stdout);
        let found =
            page.split_once("PROBE ").and_then(|(_, rest)| rest.split_once(" END")).expect("the page did not load").0;
        let found: serde_json::Value = serde_json::from_str(found).unwrap();
        assert!(
            found["all"].as_u64().unwrap() >= 15 && found["figures"] == found["all"] && found["empty"] == 0,
            "{found}"
        );
        assert!(found["overflow"] == false && found["injected"] == false && found["first"] == "verdict", "{found}");
    }
}
