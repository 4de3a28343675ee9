//! `arcframe fetch`, against a server of the test's own on the loopback address. No test uses a built-in address.

use crate::common::server::{Reply, Server};
use crate::common::{Folder, data, data_files, database, number};
use std::process::Stdio;

const EOP: &str = "/eopc04.1962-now";

/// So many days of an invented C04.
fn c04(days: usize) -> Vec<u8> {
    let row = |day: usize| format!("2024 3 {day} 0 {}.00 0.1 0.35 -0.2 0.0003 -0.0004 0 0 0.001\n", 60369 + day);
    (1..=days).map(row).collect::<String>().into()
}

/// A server with C04, a folder that has fetched it, and the command that did so.
fn fetched() -> (Server, Folder, String) {
    let (server, folder) = (Server::start(), Folder::new());
    server.serve(EOP, [Reply::File(c04(20))]);
    let optional = ["sources?", "stations?"].map(|kind| format!("{kind} {} {}/none\n", &kind[..3], server.address));
    folder.write("mine.tsv", optional.concat());
    let command =
        format!("fetch apriori --out files --addresses mine.tsv --timeout 1 --retries 1 --mirror {}", server.address);
    assert!(folder.run(&command, &[]).starts_with("files/eopc04.1962-now\n"));
    assert_eq!(server.answers(EOP), [200]);
    (server, folder, command)
}

fn visible_files(folder: &Folder) -> Vec<Vec<u8>> {
    let paths = std::fs::read_dir(folder.path("files")).unwrap().map(|entry| entry.unwrap());
    let is_bookkeeping = |name: &std::ffi::OsStr| name == ".arcframe-lock" || name == ".arcframe-downloads.json";
    paths
        .filter(|entry| !is_bookkeeping(&entry.file_name()))
        .map(|entry| std::fs::read(entry.path()).unwrap())
        .collect()
}

#[test]
fn what_has_not_changed_is_skipped_and_what_has_is_replaced() {
    let (server, folder, command) = fetched();
    assert!(folder.run(&command, &[]).contains("(up to date)"));
    assert_eq!(server.answers(EOP), [304]);
    folder.write("files/eopc04.1962-now", "spoiled");
    folder.run(&command, &[]);
    assert_eq!((server.answers(EOP), visible_files(&folder)), (vec![200], vec![c04(20)]));
    server.serve(EOP, [Reply::Status(503), Reply::Moved("/elsewhere".into())]);
    server.serve("/elsewhere", [Reply::File(c04(21))]);
    folder.run(&command, &[]);
    assert_eq!((server.answers(EOP), visible_files(&folder)), (vec![503, 302], vec![c04(21)]));
}

#[test]
fn a_bad_download_leaves_the_old_file() {
    let (server, folder, command) = fetched();
    server.serve("/login", [Reply::File(b"<!DOCTYPE html><title>Log in</title>".into())]);
    for (reply, attempts, cause) in [
        (Reply::CutOff(c04(21)), 2, "broke off"),
        (Reply::Stalled(c04(21)), 2, "stalled"),
        (Reply::Unmeasured(c04(19)), 1, "may be cut off"),
        (Reply::File(c04(10)), 1, "may be cut off"),
        (Reply::File(c04(19)), 1, "ends earlier"),
        (Reply::File(b"<html><h1>Down for maintenance</h1></html>".into()), 1, "HTML page"),
        (Reply::Moved("/login".into()), 1, "login"),
        (Reply::File(b"# This file has moved.\n".into()), 1, "no rows"),
        (Reply::File(Vec::new()), 1, "no rows"),
        (Reply::File(vec![b'1'; 2 << 20]), 1, "limit of 1 MiB"),
        (Reply::Unmeasured(vec![b'1'; 2 << 20]), 1, "limit of 1 MiB"),
        (Reply::Status(401), 1, "needs a login"),
        (Reply::Status(500), 2, "500"),
        (Reply::Status(404), 1, "does not have it"),
    ] {
        server.serve(EOP, [reply]);
        folder.refuse(&format!("{command} --max-mib 1"), &[], 1, &[cause, "the old file stays"]);
        assert_eq!((server.answers(EOP).len(), visible_files(&folder)), (attempts, vec![c04(20)]), "{cause}");
    }
}

#[test]
fn no_file_is_stored_under_the_name_of_another_edition() {
    const NEW: &str = "gravity_deform_model_v2025-09-28.txt";
    let (server, folder, command) = fetched();
    let model = |version: &str| format!("Version {version}\nMYDISH 3 3.336\n0 0.0\n45 0.6\n90 1.0\n").into_bytes();
    server.serve(&format!("/{NEW}"), [Reply::File(model("2019Nov16")), Reply::File(model("2025-09-28"))]);
    folder.refuse(&command, &[], 1, &["an edition of 2019, and not of 2025"]);
    assert!(!folder.path("files").join(NEW).exists());
    folder.run(&command, &[]);
    assert!(folder.path("files").join(NEW).exists());
    // The antenna files of 2022 and of 2025 have one name at their addresses, and a mirror's is the older.
    assert_eq!(server.answers("/antenna-info.txt").len(), server.answers("/antenna-info_v2025-10-26.txt").len());
}

#[test]
fn a_killed_download_loses_nothing() {
    let (server, folder, command) = fetched();
    server.serve(EOP, [Reply::Stalled(c04(21)), Reply::File(c04(21))]);
    let mut child = folder.command(&command.replace("--timeout 1", ""), &[]).stdout(Stdio::null()).spawn().unwrap();
    while server.answers(EOP).is_empty() {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(visible_files(&folder), [c04(20)]);
    folder.run(&command, &[]);
    assert_eq!(visible_files(&folder), [c04(21)]);
}

#[test]
fn a_proxy_is_used_and_daily_files_are_named_by_their_day() {
    let ((server, folder, command), proxy) = (fetched(), Server::start());
    proxy.serve(EOP, [Reply::File(c04(22))]);
    let row = "A 60310.00 0.0012 0.0006 2.1 0.1 950.0 5.0 6.0 -0.5 0.1 0.2 0.0\n";
    proxy.serve("/2024/2024001.v3gr_r", [Reply::File(row.into())]);
    let mut command = folder.command(&format!("{command} --vmf3 2023-12-31 2023-12-31"), &[]);
    assert!(command.env("no_proxy", "other").env("http_proxy", &proxy.address).output().unwrap().status.success());
    assert_eq!((folder.read("files/eopc04.1962-now").into_bytes(), server.answers(EOP)), (c04(22), vec![]));
    assert_eq!(
        (folder.read("files/vmf3/2024001.v3gr_r"), proxy.answers("/2023/2023365.v3gr_r")),
        (row.into(), vec![404])
    );
}

#[test]
fn a_session_must_have_a_name_and_be_a_database() {
    let (server, folder) = (Server::start(), Folder::new());
    server.serve("/2020/20APR06XA.tgz", [Reply::File(b"<html>Please log in</html>".into())]);
    folder.refuse("fetch session ../R1941 --mirror {}", &[&server.address], 2, &["such as 20APR06XA"]);
    folder.refuse("fetch session 20apr06xa --mirror {}", &[&server.address], 1, &["HTML page"]);
    folder.refuse("fetch apriori --mirror {}", &[&server.address], 2, &["--out"]);
    folder.refuse("fetch session 22FEB28XA --mirror {}", &[&server.address], 1, &["20220228-CODE"]);
    assert!(!folder.path("20APR06XA.tgz").exists());
}

#[test]
fn a_socks_proxy_is_used_and_one_that_is_down_is_named() {
    let ((server, folder, command), proxy) = (fetched(), Server::start_as_socks_proxy());
    proxy.serve(EOP, [Reply::File(c04(22))]);
    let through = |address: &str| {
        let mut command = folder.command(&command, &[]);
        command.env("no_proxy", "other").env_remove("http_proxy").env_remove("HTTP_PROXY");
        command.env("all_proxy", address.replace("http", "socks5")).output().unwrap()
    };
    assert!(through(&proxy.address).status.success());
    assert_eq!((visible_files(&folder), server.answers(EOP)), (vec![c04(22)], vec![]));

    let closed = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let output = through(&format!("http://{closed}"));
    assert!(output.status.code() == Some(1) && String::from_utf8_lossy(&output.stderr).contains("proxy"));
}

#[test]
fn an_institutes_root_certificate_is_trusted_and_no_redirect_leaves_https() {
    let ((plain, folder, command), (secure, certificate)) = (fetched(), Server::start_with_tls());
    folder.write("root.pem", certificate);
    let command = command.replace(&plain.address, &secure.address);
    let trusting = || folder.command(&command, &[]).env("SSL_CERT_FILE", folder.path("root.pem")).output().unwrap();
    secure.serve(EOP, [Reply::File(c04(21)), Reply::Moved(format!("{}{EOP}", plain.address))]);
    folder.refuse(&command, &[], 1, &["SSL_CERT_FILE"]);
    assert!(trusting().status.success());
    assert!(String::from_utf8_lossy(&trusting().stderr).contains("from https to http"));
    assert_eq!((visible_files(&folder), plain.answers(EOP)), (vec![c04(21)], vec![]));
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn another_database_does_not_replace_the_stored_one() {
    let (server, folder) = (Server::start(), Folder::new());
    let [asked, other] = ["20APR06XK", "20APR07VI"].map(|name| std::fs::read(database(name)).unwrap());
    server.serve("/2020/20APR06XK.tgz", [Reply::File(asked.clone()), Reply::File(other)]);
    folder.run("fetch session 20APR06XK --mirror {}", &[&server.address]);
    folder.refuse("fetch session 20APR06XK --mirror {}", &[&server.address], 1, &["another database, 20APR07VI"]);
    assert!(std::fs::read(folder.path("20APR06XK.tgz")).unwrap() == asked);
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn three_commands_with_no_key_give_a_solution_in_the_itrf_and_icrf3() {
    let (server, folder) = (Server::start(), Folder::new());
    for file in
        ["apriori", "itrf2020", "loading"].into_iter().flat_map(data_files).chain([data("catalogues/icrf3sx.txt")])
    {
        server.serve(&file[file.rfind('/').unwrap()..], [Reply::File(std::fs::read(&file).unwrap())]);
    }
    server.serve("/2020/20APR06XA.tgz", [Reply::File(std::fs::read(data("vgosdb/20APR06XA.tgz")).unwrap())]);
    let run = |words: &str| {
        let mut command = folder.command(words, &[&server.address]);
        command
            .env_remove("ARCFRAME_APRIORI")
            .env_remove("XDG_DATA_HOME")
            .env_remove("LOCALAPPDATA")
            .env("HOME", folder.path("home"));
        let output = command.output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    };
    assert_eq!(run("fetch apriori --mirror {}").lines().count(), 16);
    run("fetch session 20APR06XA --mirror {}");
    assert!(run("fetch session 20APR06XA --mirror {}").contains("up to date"));
    run("run 20APR06XA.tgz");
    let session = &folder.summary("results")["session"];
    assert!(
        session["source_frames"][0] == "ICRF3"
            && session["station_frames"][0] == "ITRF2020"
            && folder.warnings("results").is_empty()
    );
    assert!((23.0..27.4).contains(&number(&folder.solution("results", "classical")["wrms_delay_ps"])));
    run("run results/resolved.toml --out again");
    assert_eq!(folder.read("again/classical/sources.csv"), folder.read("results/classical/sources.csv"));
    run("run 20APR06XA.tgz --set apriori.folder=none");
    assert!(
        folder.summary("results")["session"]["source_frames"][0] == "ICRF2"
            && folder.warning_kinds("results") == ["stale-stations"]
    );
}
