//! The manual against the program, and the commands that get a newcomer started.

use crate::common::{Folder, project};
use serde_json::Value;
use std::path::Path;

const INTRODUCTION: &str = "# Configuration

Each command reads one TOML file, in which every key is optional. Paths are relative to the file. `--set section.key=value`
overrides a key, with paths relative to the current folder. An unknown key is an error that suggests the right one.
[pipeline.toml](../pipeline.toml) is a commented example, and `arcframe schema` prints a JSON Schema for your editor.
Every file may say `format = 1`, the version of its layout.

This page is generated from the code: `ARCFRAME_BLESS=1 cargo test manual::` rewrites it.
";

/// An optional value is "this, or null".
fn inner(schema: &Value) -> &Value {
    schema["anyOf"].get(0).or(schema["allOf"].get(0)).unwrap_or(schema)
}

fn sentence(schema: &Value) -> String {
    schema["description"].as_str().unwrap_or("").split_whitespace().collect::<Vec<_>>().join(" ").replace('|', "\\|")
}

fn key_row(key: &str, schema: &Value) -> String {
    let mut meaning = sentence(schema);
    assert!(!meaning.is_empty(), "{key} has no description");
    for choice in inner(schema)["oneOf"].as_array().into_iter().flatten() {
        meaning += &format!(" `{}`: {}", choice["const"], sentence(choice));
    }
    if let Some(fields) = schema["items"]["properties"].as_object() {
        meaning +=
            &format!(" Fields: {}.", fields.keys().map(|field| format!("`{field}`")).collect::<Vec<_>>().join(", "));
    }
    if let (Some(least), Some(most)) = (schema["minimum"].as_f64(), schema["maximum"].as_f64()) {
        meaning += &format!(" From {least} to {most}.");
    }
    let default = Some(&schema["default"])
        .filter(|default| !default.is_null())
        .map(Value::to_string)
        .filter(|text| text.len() < 40);
    format!("| `{key}` | {} | {meaning} |\n", default.map_or(String::new(), |text| format!("`{text}`")))
}

fn reference(folder: &Folder) -> String {
    let mut page = INTRODUCTION.to_owned();
    for command in ["run", "schedule", "simulate", "compare", "combine", "link"] {
        let schema: Value = serde_json::from_str(&folder.run(&format!("schema {command}"), &[])).unwrap();
        let also = if command == "run" { ", `reduce`, `stack`, `model` and `inspect`" } else { "" };
        page += &format!("\n## `arcframe {command}`{also}\n\n| key | default | meaning |\n|---|---|---|\n");
        for (name, section) in schema["properties"].as_object().unwrap().iter().filter(|(name, _)| *name != "format") {
            match inner(section)["properties"].as_object() {
                Some(keys) => page.extend(keys.iter().map(|(key, schema)| key_row(&format!("{name}.{key}"), schema))),
                None => page += &key_row(name, section),
            }
        }
    }
    page
}

#[test]
fn the_configuration_reference_and_the_schema_are_those_of_the_program() {
    let folder = Folder::new();
    for (name, content) in
        [("docs/configuration.md", reference(&folder)), ("docs/pipeline.schema.json", folder.run("schema", &[]))]
    {
        if std::env::var_os("ARCFRAME_BLESS").is_some() {
            std::fs::write(project(name), &content).unwrap();
        }
        assert!(
            std::fs::read_to_string(project(name)).unwrap() == content,
            "{name} is out of date: ARCFRAME_BLESS=1 cargo test manual::"
        );
    }
}

#[test]
fn every_link_leads_somewhere_and_the_readme_lists_every_page() {
    let readme = std::fs::read_to_string(project("README.md")).unwrap();
    let pages = std::fs::read_dir(project("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|end| end == "md"));
    for page in pages
        .inspect(|page| assert!(readme.contains(page.file_name().unwrap().to_str().unwrap()), "{page:?}"))
        .chain([project("README.md").into()])
    {
        for link in
            std::fs::read_to_string(&page).unwrap().split("](").skip(1).map(|rest| rest.split(')').next().unwrap())
        {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            assert!(Path::exists(&target), "{page:?}: {link}");
            let is_it = |line: &str| {
                line.starts_with('#')
                    && line.trim_start_matches(['#', ' ']).to_lowercase().replace(' ', "-").replace(['`', '?', '.'], "")
                        == anchor
            };
            assert!(
                anchor.is_empty() || std::fs::read_to_string(target).unwrap().lines().any(is_it),
                "{page:?}: {link}"
            );
        }
    }
}

#[test]
fn init_writes_an_example_that_runs_and_never_replaces_a_file() {
    let folder = Folder::new();
    folder.run("init demo", &[]);
    for plan in ["pair", "phase-referencing"] {
        let short = "--set session.duration_h=1 --set goal.trials=1";
        folder.run(&format!("schedule demo/fixtures/plan/{plan}.toml {short} --out plan"), &[]);
        assert!(folder.read("plan/schedule.vex").contains("chan_def"), "{plan}");
    }
    assert!(folder.run("run demo/pipeline.toml", &[]).contains("arc-network is a median"));
    assert!(folder.path("demo/results/report.html").exists());
    folder.write("demo/pipeline.toml", "# mine");
    folder.refuse("init demo", &[], 1, &["pipeline.toml", "there already"]);
    assert_eq!(folder.read("demo/pipeline.toml"), "# mine");
}

#[test]
fn inspect_says_what_a_session_holds_and_supports() {
    let folder = Folder::new();
    let text = folder.run("inspect {} --set apriori.eop=none", &[&project("fixtures/two-source/session.csv")]);
    for phrase in [
        "8 stations",
        "two sources at a time",
        "arc-network     yes: 13 sources",
        "arc-equatorial  no: it needs the pole",
    ] {
        assert!(text.contains(phrase), "`{phrase}` is not in: {text}");
    }
}

#[test]
fn every_command_has_an_example_and_is_completed() {
    let folder = Folder::new();
    let (help, completions) = (folder.run("--help", &[]), folder.run("completions bash", &[]));
    let listed =
        help.lines().skip_while(|line| *line != "Commands:").skip(1).map_while(|line| line.split_whitespace().next());
    let commands: Vec<&str> = listed.filter(|&command| command != "help").collect();
    assert!(commands.len() >= 12);
    for command in commands {
        assert!(
            folder.run(&format!("{command} --help"), &[]).contains(&format!("\n  arcframe {command} "))
                && completions.contains(command),
            "{command}"
        );
    }
}
