//! Whole runs of the program: `ARCFRAME_DATA=DIR cargo bench --bench runs [-- NAME]`.

mod measure;

use measure::{in_turn, program};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

/// A benchmark works in an empty folder.
type Benchmark = fn(&Path);

const BENCHMARKS: &[(&str, Benchmark)] = &[("compare", compare)];

fn main() -> ExitCode {
    measure::as_child().unwrap_or_else(|| {
        let names: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
        for (name, benchmark) in
            BENCHMARKS.iter().filter(|(name, _)| names.is_empty() || names.iter().any(|each| each == name))
        {
            println!("{name}");
            benchmark(tempfile::tempdir().unwrap().path());
        }
        ExitCode::SUCCESS
    })
}

fn data(relative: &str) -> String {
    let root = PathBuf::from(std::env::var_os("ARCFRAME_DATA").expect("set ARCFRAME_DATA to the folder of real data"));
    root.join(relative).canonicalize().unwrap().display().to_string()
}

fn compare(folder: &Path) {
    let [rfc, icrf3] = ["rfc_2021c_cat.txt", "icrf3sx.txt"].map(|name| data(&format!("catalogues/{name}")));
    let [against_icrf3, against_itself] =
        in_turn(5, [program(folder, &["compare", &rfc, &icrf3]), program(folder, &["compare", &rfc, &rfc])]);
    println!("  RFC − ICRF3: {against_icrf3}\n  RFC − RFC, 20 times the pairs: {against_itself}");
}
