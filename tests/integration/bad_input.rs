//! Bad input ends with a message that names file, place and cause, and earlier results stay as they were.

use crate::common::{Folder, project};
use std::io::Write;

fn session() -> String {
    std::fs::read_to_string(project("fixtures/two-source/session.csv")).unwrap()
}

fn truncated_archive() -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    let content = session();
    let mut header = tar::Header::new_ustar();
    header.set_size(content.len() as u64);
    archive.append_data(&mut header, "S/Head.nc", content.as_bytes()).unwrap();
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(&archive.into_inner().unwrap()).unwrap();
    let bytes = packed.finish().unwrap();
    bytes[..bytes.len() / 2].to_vec()
}

#[test]
fn each_failure_is_explained_and_leaves_earlier_results_intact() {
    let folder = Folder::new();
    folder.write("good.csv", session());
    folder.run("run good.csv", &[]);
    let results = || {
        ["summary.json", "resolved.toml", "classical/sources.csv"].map(|name| folder.read(&format!("results/{name}")))
    };
    let before = results();

    folder.write("cut.tgz", truncated_archive());
    folder.refuse("run cut.tgz", &[], 1, &["cut.tgz", "truncated"]);
    folder.refuse("run absent.csv", &[], 1, &["absent.csv"]);
    folder.refuse("run good.csv --set apriori.stations=absent.ssc", &[], 1, &["absent.ssc"]);

    let lines = session().lines().count();
    folder.write("typo.csv", format!("{}x\n", session().trim_end()));
    folder.refuse("run typo.csv", &[], 1, &["typo.csv", &format!("line {lines}")]);

    let day = |day: u32| {
        format!(
            "2001   1   {day}   0  {}.00    0.100000    0.300000   0.1000000    0.000000    0.000000    0.000000    0.000000   0.0010000{}\n",
            51909 + day,
            "    0.000100".repeat(8)
        )
    };
    folder.write("old.c04", (1..6).map(day).collect::<String>());
    folder.refuse("run good.csv --set apriori.eop=old.c04", &[], 1, &["old.c04", "2024-03-01", "2001-01-05"]);

    folder.write("two.toml", "[network]\nsites = [{name='A',latitude_deg=49,longitude_deg=13}, {name='B',latitude_deg=42,longitude_deg=-71}]");
    folder.run("simulate two.toml --out two", &[]);
    folder.refuse(
        "run two/session.csv --method classical --set estimate.pole=true",
        &[],
        1,
        &["session.csv", "do not determine", "estimate."],
    );

    folder.write("typo.toml", "[run]\nsessions = ['good.csv']\n[editing]\nuse_strored = false\n");
    folder.refuse("run typo.toml", &[], 1, &["typo.toml", "line 4", "editing.use_stored"]);
    assert_eq!(results(), before);
}

#[test]
fn bad_usage_has_its_own_status() {
    let folder = Folder::new();
    folder.refuse("run", &[], 2, &["session"]);
    folder.refuse("run x.csv --method arcs", &[], 2, &["arc-baseline"]);
    folder.refuse("run x.csv --set clocks.degre=1", &[], 2, &["clocks.degree"]);
}

#[test]
fn an_input_is_never_replaced() {
    let folder = Folder::new();
    folder.write("s.csv", session());
    folder.refuse("model s.csv --out s.csv", &[], 1, &["s.csv", "would be replaced"]);
    assert_eq!(folder.read("s.csv"), session());
}

#[test]
fn inspect_fails_like_run_on_a_table_that_misses_the_session() {
    let folder = Folder::new();
    folder.write("s.csv", session());
    folder.write("old.c04", "2001 1 1 0 51910 0.1 0.3 0.1 0 0 0\n2001 1 2 0 51911 0.1 0.3 0.1 0 0 0\n");
    folder.refuse("inspect s.csv --set apriori.eop=old.c04", &[], 1, &["old.c04", "2024-03-01", "2001-01-02"]);
}

#[test]
fn a_web_page_in_place_of_any_a_priori_file_is_named() {
    let folder = Folder::new();
    folder.write("s.csv", session());
    folder.write("page", "<!DOCTYPE html>\n<html><body>Closed until 2024 3 1.</body></html>\n");
    let keys = "eop sources stations post_seismic ocean_loading antennas eccentricities source_names gpt3 subdaily_eop";
    for key in keys.split(' ') {
        folder.refuse(&format!("model s.csv --set apriori.{key}=page"), &[], 1, &["page: line 1", "HTML"]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_huge_table_is_refused_in_a_gigabyte_of_memory() {
    let folder = Folder::new();
    let row = format!("x{}\n", ",".repeat(999));
    // One cell over the limit, and a row under it.
    for (rows, cause) in [(row.repeat(39_999) + &row[..998], "limit"), (row.repeat(39_999), "memory")] {
        folder.write("wide.csv", format!("arcframe-session,1\n[stations]\n{rows}"));
        let script = "ulimit -v 1000000 && exec \"$0\" inspect \"$1\"";
        let mut shell = std::process::Command::new("sh");
        shell.env("ARCFRAME_APRIORI", "none");
        let output = shell.args(["-c", script, env!("CARGO_BIN_EXE_arcframe")]).arg(folder.path("wide.csv")).output();
        let output = output.unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(1) && message.contains(cause), "{message}");
    }
}
