//! A typed session of two bands, in which the third station joins in the second scan.

use super::*;
use crate::base::records::Flag;
use crate::formats::text::fields::typed;

pub fn sample() -> String {
    let mut rows: Vec<String> =
        "NUMB_OBS 0 0 1 1 2|NUM_BAND 0 0 1 1 2|EXP_CODE 0 0 1 1 t0001|MK3_DBNM 0 0 1 1 $16DEC31XT\
        |SITNAMES 0 0 1 1 WEST|SITNAMES 0 0 1 2 EAST|SITNAMES 0 0 1 3 OLD_40|SRCNAMES 0 0 1 1 A\
        |SOU_COOR 0 0 1 1 2.5D+00|SOU_COOR 0 0 2 1 1.1D+00|SOU_IND 1 0 1 1 1|SOU_IND 2 0 1 1 1\
        |MJD_OBS 1 0 1 1 57753|UTC_OBS 1 0 1 1 8.6D+04|MJD_OBS 2 0 1 1 57754|UTC_OBS 2 0 1 1 1.0D+01\
        |OBS_TAB 0 0 1 1 1|OBS_TAB 0 0 2 1 1|OBS_TAB 0 0 3 1 2|OBS_TAB 0 0 1 2 2|OBS_TAB 0 0 2 2 1|OBS_TAB 0 0 3 2 3\
        |ATM_PRES 2 1 1 1 9.9D+04|ATM_PRES 1 3 1 1 1.01D+05|AIR_TEMP 1 3 1 1 2.7315D+02|CABL_DEL 1 3 1 1 5.0D-12\
        |DATYP 0 0 1 1 7|AUTO_SUP 1 0 1 1 134217728|USER_SUP 1 0 1 1 134217736|AUTO_SUP 2 0 1 1 134217728\
        |USER_SUP 2 0 1 1 134217856|NUM_CLBR 0 0 1 1 1|STA_CLBR 0 0 1 1 EAST|MJD_CLBR 0 0 1 1 57753\
        |UTC_CLBR 0 0 1 1 8.61D+04|STA_CLRF 0 0 1 1 WEST"
            .split('|')
            .map(Into::into)
            .collect();
    let positions_km = [[1130, -4830, 3994], [4075, 932, 4802], [1205, 254, 6237]];
    for (position_km, station) in positions_km.iter().zip(1..) {
        rows.extend(position_km.iter().zip(1..).map(|(km, axis)| format!("SIT_COOR 0 0 {axis} {station} {km}.0D+03")));
    }
    for (observation, band, hz) in [(1, 1, "2.3D+09"), (1, 2, "8.4D+09"), (2, 1, "2.3D+09"), (2, 2, "8.4D+09")] {
        let values = [
            ("GR_DELAY", "1.2D-03"),
            ("GRDELERR", "2.0D-11"),
            ("GDAMBSP", "5.0D-08"),
            ("N_GRAMB", "-2"),
            ("REF_FREQ", hz),
        ];
        rows.extend(values.map(|(name, value)| format!("{name} {observation} 0 {band} 1 {value}")));
        rows.push(format!("QUALCODE {observation} 0 1 {band} {}", 9 * (band - 1)));
    }
    let rows: String = rows.iter().map(|row| format!("DATA.1 {row}\n")).collect();
    format!("VGOSDA Format of 2019.09.09\n{rows}CHUN.1 @chunk_size: 70 records\n")
}

#[test]
fn bands_logs_and_editing_are_read() {
    let session = read(&typed(&sample())).unwrap();
    assert_eq!((session.name.as_str(), session.code.as_deref()), ("16DEC31XT", Some("T0001")));
    let [first, second] = &session.observations[..] else { panic!() };
    assert_eq!((first.primary.frequency_hz, first.primary.detected), (Some([8.4e9; 2]), true));
    assert_eq!(
        (first.primary.resolved_delay_s, first.secondary.as_ref().unwrap().detected),
        (Some(1.2e-3 - 1e-7), false)
    );
    assert_eq!(second.weather.map(|end| end.pressure_hpa), [Some(990.0), Some(1010.0)]);
    assert_eq!((first.flag, second.flag, second.cable_s), (Flag::Good, Flag::Rejected, [0.0, 5e-12]));
    // Pseudo-UTC knows no leap second.
    assert!(session.epoch_of(second).to_string().starts_with("2017-01-01T00:00:09"));
    assert_eq!((session.stored.reference_clock, session.stored.clock_breaks[0].station), (Some(0), 1));
}

#[test]
fn a_damaged_file_is_refused_with_its_place() {
    for (old, new, expected) in [
        ("CHUN.1", "DATA.1", "cut short"),
        ("OBS_TAB 0 0 3 2 3", "OBS_TAB 0 0 3 2 4", "OBS_TAB: 4 is not"),
        ("8.6D+04", "8,6", "line 15: UTC_OBS"),
        ("SOU_IND 2", "SOU_IND 3", "SOU_IND: the value 2 0 1 1"),
        ("1 2 EAST", "1 2 WEST", "a name twice"),
    ] {
        let message = read(&typed(&sample().replace(old, new))).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn each_band_has_its_phase_and_a_damaged_one_costs_only_a_note() {
    let rows = "DATA.1 TOTPHASE 1 0 1 1 3.141592653589793\nDATA.1 SNRATIO 1 0 1 1 10\n\
        DATA.1 TOTPHASE 1 0 2 1 -1.570796326794897\nDATA.1 SNRATIO 1 0 2 1 50\nDATA.1 TOTPHASE 2 0 2 1 x\nCHUN.1";
    let session = read(&typed(&sample().replace("CHUN.1", rows))).unwrap();
    let [first, second] = &session.observations[..] else { panic!() };
    let (higher, lower) = (first.primary.phase.unwrap(), first.secondary.as_ref().unwrap().phase.unwrap());
    assert!((higher.cycles.value + 0.25).abs() < 1e-12 && (higher.cycles.sigma - 0.003_183).abs() < 1e-6);
    assert_eq!((higher.frequency_hz, lower.frequency_hz, lower.cycles.value), (8.4e9, 2.3e9, 0.5));
    assert_eq!(second.primary.phase, None);
    assert_eq!(crate::testing::note(&session.notes, NoteKind::SomePhasesUnreadable).count, Some(1));
}

#[test]
fn a_decimated_observation_is_rejected() {
    let decimated = format!("AUTO_SUP 1 0 1 1 {}", 1 << 27 | 1 << 26);
    let session = read(&typed(&sample().replace("AUTO_SUP 1 0 1 1 134217728", &decimated))).unwrap();
    assert_eq!(session.observations[0].flag, Flag::Rejected);
}

#[test]
fn variables_that_are_not_read_do_not_count_against_the_limit_on_lines() {
    let path = std::path::Path::new("typed");
    let channels = "DATA.1 UV_CHN1 1 0 1 1 0\n".repeat(crate::formats::text::MAX_LINES);
    let long = sample().replacen("DATA.1", &(channels + "DATA.1"), 1);
    assert_eq!(read(&text_in_use(path, long.as_bytes()).unwrap()).unwrap(), read(&typed(&sample())).unwrap());
    let refusal = |text: &str| read(&text_in_use(path, text.as_bytes()).unwrap()).unwrap_err().to_string();
    assert!(refusal(&long.replace("8.6D+04", "8,6")).contains("line 4000015: UTC_OBS"));
    assert!(refusal(&(sample() + "DATA.2 UV_CHN1 1 0 1 1 0\n")).contains("cut short"));
}
