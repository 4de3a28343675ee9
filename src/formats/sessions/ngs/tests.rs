use super::*;
use crate::base::messages::NoteKind;
use crate::base::records::bands::{BandDelays, RadioBand};
use crate::base::records::{Flag, Mount, Weather};
use crate::formats::files::input::Inputs;
use crate::formats::sessions::read_session;
use crate::formats::text::fields::typed;
use crate::testing::note;

pub const CARDS: &str = "\
DATA IN NGS FORMAT FROM DATABASE 85JAN02X__V003
OLD 40      6378000.00000         .00000         .00000 EQUA   6.50000
NEW                .00000  6378000.00000         .00000 X-YE    .00000
$END
QUASAR     1 30      .000000 - 0 30      .000000
$END
  .8400000000000D+04           GR PH
$END
OLD 40    NEW       QUASAR   1985 01 02 03 04    .5000000000                 101
    1000000.25000000    .02000   -20000.5000000000    .10000 0      I        102
   -.01000    .03000    .00000    .00000    .00000    .00000                 105
    20.000  -999.000  1000.000  -999.000    10.000-99900.000 1 0             106
         .5000000000    .01000         .0100000000    .00100  0              108
NEW       OLD 40    QUASAR   1985 01 02 03 14    .0000000000                 201
          -.1000D+07    .02000   -20000.5000000000********** 8      I        202
      .000      .000      .000      .000      .000      .000 0 0             206
         .0000000000    .00000         .0000000000    .00000  0              208
";

fn close(a: f64, b: f64, tolerance: f64) -> bool {
    (a - b).abs() <= tolerance
}

#[test]
fn cards_are_read_in_si_units() {
    let session = read(&typed(&CARDS.replace('\n', "\r\n"))).unwrap();
    assert_eq!((session.name.as_str(), session.stations[1].mount), ("85JAN02X_", Mount::XyEast));
    assert!(close(session.sources[0].direction.dec_rad.to_degrees(), -0.5, 1e-14));
    let [first, second] = &session.observations[..] else { panic!() };
    assert!(close(first.primary.delay_s.value, 1.000_000_25e-3, 1e-18) && close(first.cable_s[0], -1e-11, 1e-20));
    assert!(close(first.primary.rate.unwrap().sigma, 1e-13, 1e-25));
    assert!(close(first.ionosphere.unwrap().delay_s.value, 5e-10, 1e-20));
    assert!(close(first.weather[0].relative_humidity.unwrap(), 0.525, 0.002));
    assert_eq!([first.weather[1], second.weather[0]], [Weather::default(); 2]);
    assert_eq!(
        (first.flag, second.flag, second.ionosphere, second.primary.rate),
        (Flag::Good, Flag::Rejected, None, None)
    );
    assert!(!session.stored.breaks_known && !session.ionosphere_free);
}

/// The sample, with a card 3 for its first observation that ends with these 30 columns.
fn with_card_3(phase_and_error: &str) -> String {
    let card = format!("    .00100    .00000    .00000    .00000{phase_and_error}       103\n");
    CARDS.replacen("   -.01000", &(card + "   -.01000"), 1)
}

#[test]
fn card_3_has_the_phase_in_radians_at_the_reference_frequency() {
    let phase_of = |cards: &str| read(&typed(cards)).unwrap().observations[0].primary.phase;
    let stated = phase_of(&with_card_3("  -1.570796326794897    .06283")).unwrap();
    assert!(close(stated.cycles.value, -0.25, 1e-12) && close(stated.cycles.sigma, 0.01, 1e-6));
    assert_eq!(stated.frequency_hz, 8.4e9);
    // A delay of X band with an error of 20 ps has an SNR of 28.
    let unstated = phase_of(&with_card_3("  -1.570796326794897        0.")).unwrap();
    assert!(close(unstated.cycles.sigma * std::f64::consts::TAU, 1.0 / 28.0, 1e-3));
    assert_eq!(phase_of(&with_card_3("    .000000000000000        0.")), None);
}

#[test]
fn a_phase_that_cannot_be_used_costs_only_a_note() {
    let without_frequency =
        with_card_3("  -1.570796326794897        0.").replace(".8400000000000D+04", &" ".repeat(18));
    for (cards, cause) in [(with_card_3("  -1.5707963x6794897        0."), "line 11"), (without_frequency, "frequency")]
    {
        let session = read(&typed(&cards)).unwrap();
        assert!(note(&session.notes, NoteKind::SomePhasesUnreadable).to_string().contains(cause));
        assert_eq!((session.observations.len(), session.observations[0].primary.phase), (2, None));
    }
}

#[test]
fn broadband_delays_are_free_of_the_ionosphere_and_count_as_vgos() {
    let without_ionosphere = CARDS.replace(
        ".5000000000    .01000         .0100000000    .00100",
        ".0000000000    .00000         .0000000000    .00000",
    );
    for (cards, name, frequency, is_vgos) in [
        (&without_ionosphere[..], "85JAN02X_", ".6000000000000D+04", true),
        (&without_ionosphere, "22DEC29VG", "                  ", true),
        (&without_ionosphere, "20230105-vo3005", "                  ", true),
        (&without_ionosphere, "85JAN02X_", "                  ", false),
        (&without_ionosphere, "22DEC29XV", ".8400000000000D+04", false),
        (CARDS, "22DEC29VG", ".8400000000000D+04", false),
    ] {
        let session = read(&typed(&cards.replace("85JAN02X_", name).replace(".8400000000000D+04", frequency))).unwrap();
        assert_eq!(session.ionosphere_free, is_vgos, "{name} at {frequency}");
        assert_eq!(BandDelays::of(&session).offset_mas(RadioBand::X), if is_vgos { 0.2 } else { 0.0 }, "{name}");
    }
    let c_band = without_ionosphere.replace(".8400000000000D+04", ".4990000000000D+04");
    assert!(!read(&typed(&c_band)).unwrap().ionosphere_free);
}

#[test]
fn an_unreadable_card_gives_its_line_and_cause() {
    for (good, bad, expected) in [
        ("1000000.25", "10000O0.25", "line 10: the field in columns 1 to 20 of card 2 is `10000O0.25000000`"),
        ("1985 01 02 03 14", "1985 13 02 03 14", "line 14: 1985-13-02"),
        ("NEW       OLD 40", "NEWER     OLD 40", "line 14: `NEWER` is not in the list"),
        ("  105", "  305", "line 11: card 5 does not follow"),
        ("   6.50000", "  6500.000", "line 2: the axis offset is 6500"),
        ("X-YE", "TILT", "line 3: the mount `TILT`"),
        ("  0              208\n", "", "line 17: columns 79 and 80"),
    ] {
        let message = read(&typed(&CARDS.replace(good, bad))).unwrap_err().to_string();
        assert!(message.starts_with(&format!("typed: {expected}")), "{message}");
    }
    (0..CARDS.len()).for_each(|length| drop(read(&typed(&CARDS[..length]))));
}

#[test]
fn a_year_in_two_parts_is_after_1999() {
    for (year, expected) in [("19 0", "2000-01-02T03:04:00.5"), ("20 3", "2003-01-02T03:04:00.5")] {
        assert_eq!(read(&typed(&CARDS.replace("1985", year))).unwrap().scans[0].epoch.to_string(), expected);
    }
}

#[test]
fn the_mounts_of_nusolve_are_read() {
    let clean = read(&typed(CARDS)).unwrap();
    let session = read(&typed(&CARDS.replace("EQUA", "UNKN").replace("X-YE", "RCHM"))).unwrap();
    let antennas: Vec<_> = session.stations.iter().map(|station| (station.mount, station.axis_offset_m)).collect();
    assert_eq!(antennas, [(Mount::AzimuthElevation, 6.5), (Mount::Richmond, 0.0)]);
    assert_eq!(session.notes.len(), clean.notes.len() + 1);
}

#[test]
fn repeated_cards_count_once() {
    let (_, cards) = CARDS.rsplit_once("$END\n").unwrap();
    let session = read(&typed(&format!("{CARDS}{cards}"))).unwrap();
    assert_eq!(session.observations, read(&typed(CARDS)).unwrap().observations);
    assert_eq!(note(&session.notes, NoteKind::RepeatedObservations).count, Some(2));
}

#[test]
fn delays_that_all_lack_an_error_are_refused() {
    let message = read(&typed(&CARDS.replace(".02000", ".00000"))).unwrap_err().to_string();
    assert!(message.starts_with("typed: errors of the delays: "), "{message}");
}

fn assert_survives_writing(session: &SessionData) {
    let again = read(&typed(&write(session, "a test").unwrap())).unwrap();
    assert_eq!(
        (&again.name, &again.scans, again.ionosphere_free),
        (&session.name, &session.scans, session.ionosphere_free)
    );
    assert_eq!(again.stations, session.stations);
    assert!(again.sources.iter().zip(&session.sources).all(|(a, b)| a.direction.arc_rad(&b.direction) < 1e-13));
    for (a, b) in again.observations.iter().zip(&session.observations) {
        assert!(
            close(a.primary.delay_s.value, b.primary.delay_s.value, 1e-17) && close(a.cable_s[1], b.cable_s[1], 1e-15)
        );
        assert_eq!((a.flag, a.weather[0].pressure_hpa), (b.flag, b.weather[0].pressure_hpa));
        assert_eq!(
            (a.ionosphere.is_some(), a.primary.rate.is_some()),
            (b.ionosphere.is_some(), b.primary.rate.is_some())
        );
    }
}

#[test]
fn written_cards_read_back() {
    let mut session = SessionData { ionosphere_free: true, ..read(&typed(CARDS)).unwrap() };
    assert_survives_writing(&session);
    session.sources[0].name = "J0000+0000".into();
    assert!(write(&session, "").unwrap_err().to_string().contains("J0000+0000"));
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn every_real_file_has_its_known_counts() {
    let known = [(1599, 1129), (19, 19), (19, 19), (5873, 4992), (2242, 1755), (434, 432), (533, 379)];
    for (path, counts) in crate::testing::data_files("ngs").iter().zip(known) {
        let session = read_session(path, &mut Inputs::default()).unwrap();
        let good = session.observations.iter().filter(|observation| observation.flag == Flag::Good).count();
        assert_eq!((session.observations.len(), good), counts, "{}", session.name);
        assert_eq!(session.observations.iter().all(|o| o.ionosphere.is_none()), session.name == "00SEP29SU");
        assert_survives_writing(&session);
    }
}
