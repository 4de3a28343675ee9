//! Sources that a catalogue lacks, lists twice, or shows to be one.

use super::*;
use crate::base::records::Observation;
use crate::base::time::Epoch;

/// One observation of each source.
fn observed(sources: &[(&str, Direction)]) -> SessionData {
    let source = |&(name, direction): &(&str, _)| Source {
        name: name.into(),
        iers_name: None,
        direction,
        defining: false,
        catalogue_sigma_rad: None,
        target: None,
    };
    let scan = |source: usize| Scan { epoch: Epoch::midnight(58_484).after(60.0 * source as f64), source };
    let observation = |scan| Observation { scan, stations: [0, 1], ..Observation::default() };
    SessionData {
        sources: sources.iter().map(source).collect(),
        scans: (0..sources.len()).map(scan).collect(),
        observations: (0..sources.len()).map(observation).collect(),
        ..session()
    }
}

fn observed_names(session: &SessionData) -> Vec<&str> {
    session.observations.iter().map(|each| session.sources[session.source_of(each)].name.as_str()).collect()
}

const CATALOGUE: &str = "ICRF J020000.0+000000 0157+000 D 02 00 00.0 +00 00 00.0 0.001 0.001 0.0\n";
const NAMES: &str = "NICKNAME  J020000.0+000000  J0200+0000  0157+000\n";

#[test]
fn a_source_that_nobody_places_is_left_out_and_named() {
    let session = observed(&[("STRANGER", UNKNOWN_DIRECTION), ("0157+000", UNKNOWN_DIRECTION)]);
    let session = applied(session, &[("sources", CATALOGUE)]).unwrap();
    assert_eq!((observed_names(&session), session.sources.len(), session.scans.len()), (vec!["0157+000"], 1, 1));
    assert_eq!(noted(&session.notes, NoteKind::SourcesWithoutPosition), ["STRANGER"]);
    assert!(applied(observed(&[("STRANGER", UNKNOWN_DIRECTION)]), &[("sources", CATALOGUE)]).is_err());
}

#[test]
fn two_names_of_one_designation_are_one_source() {
    let north = |arcsec: f64| Direction::from_degrees(30.0, arcsec / 3600.0);
    let session = observed(&[("NICKNAME", north(2.0)), ("0157+000", north(0.0)), ("IMAGE B", north(0.4))]);
    for files in [&[("source_names", NAMES)][..], &[("source_names", NAMES), ("sources", CATALOGUE)]] {
        let session = applied(session.clone(), files).unwrap();
        assert_eq!(observed_names(&session), ["0157+000", "0157+000", "IMAGE B"]);
        assert_eq!(session.sources.iter().map(|each| each.direction).collect::<Vec<_>>(), [north(0.0), north(0.4)]);
    }
}

#[test]
fn a_name_that_is_listed_twice_takes_the_nearer_position_or_is_refused() {
    let twice = CATALOGUE.to_owned() + &CATALOGUE.replace("02 00 00.0", "03 00 00.0");
    let direction = Direction::from_degrees(30.0, 0.0);
    let session = applied(observed(&[("0157+000", direction.moved([1e-7; 2]))]), &[("sources", &twice)]).unwrap();
    assert_eq!(session.sources[0].direction, direction);
    assert_eq!(noted(&session.notes, NoteKind::SourcesListedTwice).len(), 1);
    assert!(applied(observed(&[("0157+000", UNKNOWN_DIRECTION)]), &[("sources", &twice)]).is_err());
    let contradicting = NAMES.to_owned() + &NAMES.replace("0157+000", "0157+001");
    assert_refused("source_names", &contradicting, &["line 2", "NICKNAME", "line 1"]);
}
