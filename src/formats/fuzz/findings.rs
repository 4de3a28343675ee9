//! Inputs that once caused a panic or took the machine's memory.

use super::*;
use vgosdb::tests::{members, tar_of};

fn refusal_with(name: &'static str, content: Vec<u8>) -> String {
    let mut members = members();
    members.insert(name, content);
    vgosdb::read_archive(Path::new("db"), &tar_of(&members)).unwrap_err().to_string()
}

#[test]
fn sizes_that_a_database_only_claims_are_refused() {
    let seconds = |shape: &[u32], times| fixture::file(0, &[fixture::doubles("Second", shape, &[1.0]).repeated(times)]);
    for (content, expected) in [
        (seconds(&[1 << 20, 1 << 20], 1), "Second does not fit"),
        (seconds(&[1], 2_000_000_000), "REPEAT of 2000000000"),
        (seconds(&[1], 2_000_000), "more epochs than the limit"),
    ] {
        let message = refusal_with("Obs/TimeUTC.nc", content);
        assert!(message.starts_with("db: Obs/TimeUTC.nc") && message.contains(expected), "{message}");
    }
    let names = fixture::file(0, &[fixture::text("StationList", &[1], "A").repeated(30_000_000)]);
    assert!(refusal_with("Head.nc", names).contains("more names than the limit"));
}
