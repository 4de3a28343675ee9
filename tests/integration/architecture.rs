//! Imports point one way, and the command line and Python use only the public interface.

// Compiled here, outside the crate, they can reach nothing else.
#[path = "../../src/cli/mod.rs"]
#[allow(dead_code, reason = "only that it compiles matters")]
mod cli;
#[cfg(feature = "python")]
#[path = "../../src/python/mod.rs"]
mod python;

use std::collections::BTreeSet;
use std::path::Path;

/// The code of each of a module's files, without tests and comments, and how many levels the file is below the root.
fn files(path: &Path, depth: usize) -> Vec<(String, usize)> {
    if path.is_dir() {
        let entries = std::fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path());
        let code = entries.filter(|path| !["tests", "fuzz"].contains(&path.file_stem().unwrap().to_str().unwrap()));
        return code.flat_map(|path| files(&path, depth + usize::from(!path.ends_with("mod.rs")))).collect();
    }
    if path.extension().is_none_or(|ending| ending != "rs") {
        return Vec::new();
    }
    let text = std::fs::read_to_string(path).unwrap();
    let lines = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
    vec![(lines.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n"), depth)]
}

/// The first name of every path that starts at the crate's root.
fn imports(code: &str, depth: usize) -> BTreeSet<&str> {
    fn first_name(text: &str) -> &str {
        text.trim_start().split(|letter: char| !letter.is_alphanumeric() && !"_*".contains(letter)).next().unwrap()
    }
    let mut names = BTreeSet::new();
    for root in ["crate::", "arcframe::", &"super::".repeat(depth)] {
        for rest in code.match_indices(root).map(|(at, _)| &code[at + root.len()..]) {
            names.insert(first_name(rest));
            let mut open = 0;
            for (at, letter) in rest.char_indices() {
                open += i32::from(letter == '{') - i32::from(letter == '}');
                if open == 0 {
                    break;
                } else if open == 1 && "{,".contains(letter) {
                    names.insert(first_name(&rest[at + 1..]));
                }
            }
        }
    }
    names.remove("");
    names
}

#[test]
fn every_form_of_import_is_seen() {
    let code = "use crate::a;\nuse crate::{b, c::{x, y},\n d::z,};\nuse super::super::e;\nuse super::x;\nfn f() { crate::f::y() }";
    assert_eq!(Vec::from_iter(imports(code, 2)), ["a", "b", "c", "d", "e", "f"]);
}

#[test]
fn modules_import_only_those_above_them_on_the_development_page() {
    let project = Path::new(env!("CARGO_MANIFEST_DIR"));
    let page = std::fs::read_to_string(project.join("docs/development.md")).unwrap();
    let cells = page
        .lines()
        .take_while(|line| !line.starts_with("## How"))
        .filter(|line| line.starts_with("| `"))
        .map(|line| line.split('|').nth(1).unwrap());
    let modules: Vec<&str> = cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).collect();
    let mut wrong = BTreeSet::new();
    for entry in std::fs::read_dir(project.join("src")).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        if ["lib", "main", "testing"].contains(&name) {
            continue;
        }
        let place = modules.iter().position(|&module| module == name).unwrap_or_else(|| panic!("{name} is not listed"));
        // These two are above all, and take the names that the root exports.
        for (code, depth) in files(&path, 1).into_iter().filter(|_| !["cli", "python"].contains(&name)) {
            let later = imports(&code, depth).into_iter().filter(|import| !modules[..=place].contains(import));
            wrong.extend(later.map(|import| format!("{name} imports {import}")));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}
