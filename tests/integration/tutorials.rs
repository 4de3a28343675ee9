//! Runs the tutorials as they are written. Each `sh` block is run, and a `text` block after it must be part of the output.
//!
//! Numbers may differ between machines, so they count only through the bounds below. `ARCFRAME_BLESS` rewrites them.

use crate::common::{Folder, number, project};

/// A line with every number, and every run of spaces, reduced to one character.
fn without_numbers(line: &str) -> String {
    let is_number =
        |word: &str| word.trim_matches(['(', ')', ',', '.', ':', ';', '°']).replace('−', "-").parse::<f64>().is_ok();
    line.split_whitespace().map(|word| if is_number(word) { "#" } else { word }).collect::<Vec<_>>().join(" ")
}

/// Runs a page's commands in a folder, where `a_priori` stands for the folder that `arcframe fetch apriori` fills.
fn follow(page: &str, folder: &Folder, a_priori: &str) {
    let (path, mut output) = (project(page), Vec::<String>::new());
    let mut lines: Vec<String> = std::fs::read_to_string(&path).unwrap().lines().map(String::from).collect();
    let mut block = String::new();
    for line in &mut lines {
        if let Some(language) = line.strip_prefix("```") {
            block = language.into();
        } else if block == "sh" && !line.starts_with("arcframe fetch ") {
            let words = line.strip_prefix("arcframe ").unwrap_or_else(|| panic!("{page}: {line}"));
            let run = folder.command(words, &[]).env("ARCFRAME_APRIORI", a_priori).output().unwrap();
            assert!(run.status.success(), "{line}: {}", String::from_utf8_lossy(&run.stderr));
            output = String::from_utf8(run.stdout).unwrap().lines().map(String::from).collect();
        } else if block == "text" && !["", "…"].contains(&line.trim()) {
            let index = output.iter().position(|printed| without_numbers(printed) == without_numbers(line));
            let index = index.unwrap_or_else(|| {
                panic!("{page} shows\n{line}\nbut the rest of the output is\n{}", output.join("\n"))
            });
            *line = output.drain(..=index).next_back().unwrap();
        }
    }
    if std::env::var_os("ARCFRAME_BLESS").is_some() {
        std::fs::write(path, lines.join("\n") + "\n").unwrap();
    }
}

#[test]
fn a_twin_session_is_planned_simulated_and_reduced() {
    let folder = Folder::new();
    follow("docs/tutorial-twins.md", &folder, "none");
    let arcs = &folder.summary("results")["arcs"];
    let mut named = arcs["named_arcs"].as_array().unwrap().iter();
    let arc = named.find(|arc| arc["method"] == "arc-network").unwrap();
    let sigma_mas = number(&arc["arc_sigma_mas"]);
    assert!(sigma_mas < 0.05 && number(&arc["offset_mas"]).abs() < 3.0 * sigma_mas, "{arc}");
    assert!(arcs["against_classical"][0]["agrees"] == true && arcs["advised_method"] == "classical");
    let wobble = &folder.summary("wobble-results")["arcs"];
    assert!(wobble["against_classical"][0]["agrees"] == false && wobble["advised_method"] == "arc-network");
}

/// The downloads are left out: the real data stand in for them.
#[test]
#[cfg(unix)]
#[ignore = "needs ARCFRAME_DATA"]
fn a_real_session_is_inspected_solved_and_edited_again() {
    let folder = crate::common::with_files();
    std::fs::copy(crate::common::database("20APR06XA"), folder.path("20APR06XA.tgz")).unwrap();
    follow("docs/tutorial-ivs.md", &folder, folder.path("files").to_str().unwrap());
    assert!(
        folder.warnings("results").is_empty()
            && folder.summary("results")["arcs"]["against_classical"][0]["agrees"] == true
    );
}
