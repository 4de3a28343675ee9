//! Plans for VGOS antennas: from the templates of VieSched++ and sked, and from the catalogues with their set-ups.

use crate::common::server::{Reply, Server};
use crate::common::{Folder, data, number, project};

const SHORT: &str = "--set session.duration_h=0.25 --set goal.trials=1 --out plan";
const FROM_CATALOGUES: &str = "schedule --set network.catalogues=cat --set network.antennas=['Na','Ma','Wa']";
const SET_UP: &str = "vex_template_VGOS_std.txt";
const CATALOGUES: [&str; 7] =
    ["antenna.cat", "position.cat", "mask.cat", "equip.cat.vgos", "source.cat.vgos", "flux.cat.vgos", SET_UP];
const SOURCES: [&str; 2] = ["SIM0001", "SIM0002"];

/// A broadband SKD file without its SNR goals, its SEFDs and its flux densities. NORTH-A writes at half its data rate.
const SKD: &str = "$EXPER TYPED
$PARAM
START 27060180000 END 27060190000
CALIBRATION 2 CORSYNCH 0 SETUP 0 SOURCE 2 TAPETM 0 MINSCAN 10 MAXSCAN 600
TAPE_TYPE Na MARK6 Ma FlexBuff
GOALS
$BROADBAND
NORTH-A  512.00 8192 4096 0
MIDDLE-A 512.00 8192 8192 0
$CODES
F DUMMY SX
C SX X 8212.99 10000.0 1 Mk341:1 8.00 1(1)
C SX S 2225.99 10000.0 2 Mk341:1 8.00 1(2)
$SOURCES
SIM0001 $ 00 00 00.0 +73 24 00.0 2000.0
SIM0002 $ 09 10 00.0 +61 03 00.0 2000.0
$STATIONS
A A NORTH-A  AZEL 0.0 720 2 -90 450 360 2 5 89 13.0 Na Na --
A B MIDDLE-A AZEL 0.0 720 2 -90 450 360 2 5 89 13.0 Ma Ma --
P Na NORTH-A  2167557.094 746349.761 5932066.278
P Ma MIDDLE-A 4304104.703 681703.214 4641837.924
T Na NORTH-A  1 100 S 2000 X 2000 RDBE MARK6
T Ma MIDDLE-A 1 100 S 2000 X 2000 DBBC3_DDC FlexBuff
TRUE_SEFDS
$SKED
SIM0001 2 SX PREOB 27060180000 10 MIDOB 0 POSTOB AWBW 1F000000 1F000000 YYNN 10 10
SIM0002 2 SX PREOB 27060180100 10 MIDOB 0 POSTOB AWBW 1F000000 1F000000 YYNN 10 10
$FLUX
";

/// A VEX file as VieSched++ writes it for VGOS, with empty frequency blocks.
const VEX: &str = r#"VEX_rev = 1.5;
$GLOBAL;
$EXPER;
def TYPED;
  exper_name = TYPED;
enddef;
$STATION;
def Na; ref $SITE = NORTH-A; ref $ANTENNA = FAST; enddef;
def Ma; ref $SITE = MIDDLE-A; ref $ANTENNA = FAST; enddef;
$MODE;
def type; enddef;
$SCHED;
scan one; start = 2027y060d18h00m00s; mode = type; source = SIM0001;
  station = Na : 0 sec : 10 sec : 0 ft : 1A : &ccw : 1; station = Ma : 0 sec : 10 sec : 0 ft : 1A : &ccw : 1;
endscan;
scan two; start = 2027y060d18h01m00s; mode = type; source = SIM0002;
  station = Na : 0 sec : 10 sec : 0 ft : 1A : &ccw : 1; station = Ma : 0 sec : 10 sec : 0 ft : 1A : &ccw : 1;
endscan;
$SITE;
def NORTH-A; site_position = 2167557.094 m : 746349.761 m : 5932066.278 m; enddef;
def MIDDLE-A; site_position = 4304104.703 m : 681703.214 m : 4641837.924 m; enddef;
$ANTENNA;
def FAST; axis_type = az : el; antenna_motion = az : 720 deg/min : 2 sec; antenna_motion = el : 360 deg/min : 2 sec;
  pointing_sector = &n : az : -90 deg : 450 deg : el : 5 deg : 89 deg; enddef;
$SOURCE;
def SIM0001; ra = 00h00m00.0s; dec = 73d24'00.0"; enddef;
def SIM0002; ra = 09h10m00.0s; dec = 61d03'00.0"; enddef;
$FREQ;
* nothing
$TRACKS;
"#;

/// The typed SKD file with these lines, and with sources of 0.25 Jy in the named bands.
fn skd(goals: &str, true_sefds: &str, bands: &[&str]) -> String {
    let mut text = SKD.replace("GOALS", goals).replace("TRUE_SEFDS", true_sefds);
    for source in SOURCES {
        text.extend(bands.iter().map(|band| format!("{source} {band} B 0.0 0.25 13000.0\n")));
    }
    text
}

/// A folder with the invented catalogues in `cat`.
fn with_catalogues() -> Folder {
    let folder = Folder::new();
    for name in CATALOGUES {
        folder.write(
            &format!("cat/{name}"),
            std::fs::read(project(&format!("fixtures/plan/catalogues/{name}"))).unwrap(),
        );
    }
    folder
}

/// Replaces a text in one of the catalogues.
fn change(folder: &Folder, name: &str, from: &str, to: &str) {
    let text = folder.read(&format!("cat/{name}"));
    assert!(text.contains(from), "{from}");
    folder.write(&format!("cat/{name}"), text.replace(from, to));
}

/// Plans a quarter of an hour, which must break no rule and miss no goal. Returns the log.
fn plan(folder: &Folder, words: &str) -> String {
    let output = folder.command(&format!("{words} {SHORT}"), &[]).output().unwrap();
    let log = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{log}");
    let summary = folder.summary("plan");
    assert!(summary["violations"] == 0 && summary["observations_below_snr_goal"] == 0, "{summary}");
    log
}

/// The length of the plan's shortest scan.
fn shortest_scan_s(folder: &Folder) -> f64 {
    folder.table("plan/scans.csv").iter().map(|row| row.number("duration_s")).fold(f64::INFINITY, f64::min)
}

/// The least time by which a gap of an antenna is longer than the scan before it. The plan must lie within one hour.
fn least_spare_time_s(folder: &Folder, antenna: &str) -> f64 {
    let mut rows = folder.table("plan/scans.csv");
    rows.retain(|row| row.text("antenna") == antenna);
    let mut starts_s = Vec::new();
    for row in &rows {
        let clock: Vec<f64> = row.text("start_utc").split(':').skip(1).map(|part| part.parse().unwrap()).collect();
        starts_s.push(60.0 * clock[0] + clock[1]);
    }
    assert!(rows.len() > 1);
    let spare_s = starts_s.windows(2).zip(&rows).map(|(pair, row)| pair[1] - pair[0] - 2.0 * row.number("duration_s"));
    spare_s.fold(f64::INFINITY, f64::min)
}

#[test]
fn a_template_of_viesched_gives_its_true_bands_sefds_and_goals() {
    let folder = Folder::new();
    let goals = "*SNR Na-Ma A 12 Na-Ma B 12 Na-Ma C 12 Na-Ma D 15\n SNR Na-Ma S 99 Na-Ma X 99";
    let sefds = "* T Na NORTH-A 1 100 A 2000 B 2500 C 2000 D 2000\n* T Ma MIDDLE-A 1 100 A 2000 B 2500 C 2000 D 2000";
    folder.write("t.skd", skd(&goals.replace("B 12", "B 12.5"), sefds, &["A", "B", "C", "D"]));
    // Band B needs (12.5 × 2500 / (0.56 × 0.25))² / 2048e6 = 24.3 s, and band D 22.4 s.
    plan(&folder, "schedule --set network.template=t.skd");
    assert_eq!(shortest_scan_s(&folder), 25.0);
    assert!(least_spare_time_s(&folder, "NORTH-A") >= 4.0);
    let written = folder.read("plan/schedule.skd");
    assert!(!written.contains("TAPE_TYPE") && written.matches("NORTH-A    512.00    8192   4096").count() == 1);

    // New goals are read back from the written file, which has lost the dummy ones.
    plan(&folder, "schedule --set network.template=t.skd --set scans.snr_goals=[{snr=10}]");
    assert_eq!(shortest_scan_s(&folder), 16.0);
    assert!(!folder.read("plan/schedule.skd").contains("Na-Ma X 99"));
}

#[test]
fn in_a_template_of_sked_s_and_x_stand_in_for_the_four_bands() {
    let folder = Folder::new();
    let text = skd("SNR Na-Ma S 10 Na-Ma X 16\nMARK6_OFF 3", "", &["S", "X"]);
    folder.write("t.skd", text.replace("4096 0", "4096 5"));
    // (16 × 2000 / (0.56 × 0.25))² / 2048e6 = 25.5 s
    plan(&folder, "schedule --set network.template=t.skd");
    assert_eq!(shortest_scan_s(&folder), 26.0);
    assert!(least_spare_time_s(&folder, "NORTH-A") >= 4.0 + 3.0 + 5.0);
    assert!(folder.read("plan/schedule.skd").contains("8192   4096   5"));
}

#[test]
fn an_older_template_of_viesched_gets_the_operational_goals_and_a_mode_for_drudg() {
    let folder = Folder::new();
    let text = skd("SNR Na-Ma S 99 Na-Ma X 99", "", &["A", "B", "C", "D"]);
    let (from, to) = (text.find("NORTH-A  512").unwrap(), text.find("$SOURCES").unwrap());
    folder.write("t.skd", format!("{}$CODES\n{}", &text[..from], &text[to..]));
    plan(&folder, "schedule --set network.template=t.skd");
    assert_eq!(shortest_scan_s(&folder), 23.0);
    let written = folder.read("plan/schedule.skd");
    assert!(
        written.contains("MIDDLE-A   512.00    8192   8192") && written.contains("\nF DUMMY SX NORTH-A"),
        "{written}"
    );
}

#[test]
fn a_vex_with_empty_frequency_blocks_gets_the_set_up_or_names_the_key() {
    let folder = with_catalogues();
    folder.write("t.vex", VEX);
    folder.refuse(&format!("schedule --set network.template=t.vex {SHORT}"), &[], 1, &["network.catalogues"]);
    let log = plan(&folder, "schedule --set network.template=t.vex --set scans.fixed_length_s=30");
    assert!(log.contains("no frequency set-up") && log.contains("network.catalogues"), "{log}");

    change(&folder, "antenna.cat", "   5.0 89.0 13.0 Na", "   5.5 89.0 13.0 Na");
    plan(&folder, "schedule --set network.template=t.vex --set network.catalogues=cat --set scans.min_length_s=40");
    let written = folder.read("plan/schedule.vex");
    for part in ["ref $FREQ = FOUR_BANDS : Na : Ma;", "\n$FREQ;", "NORTH-A    512.00    8192", "ref $SCHEDULING_PARAMS"]
    {
        assert_eq!(written.matches(part).count(), 1, "{part}");
    }
    assert!(written.contains("ELEVATION Na 5.50") && written.contains("PI_name = unknown;"));
    assert!(written.contains("mode = VGOS_std;") && !written.contains("mode = type"));
}

#[test]
fn a_plan_from_the_catalogues_has_the_set_up_the_equipment_and_time_to_empty_buffers() {
    let folder = with_catalogues();
    change(&folder, "equip.cat.vgos", "2700 DBBC3_DDC FlexBuff\nNORTH-B", "2700 RDBE MARK6\nNORTH-B");
    change(&folder, SET_UP, "FOUR_BANDS;\n    ref", "FOUR_BANDS : Na : Ma : Ea;\n    ref");
    change(&folder, "equip.cat.vgos", " DBBC3_DDC FlexBuff\nMIDDLE-B", "\nMIDDLE-B");
    folder.write("cat/antenna.cat.vgos", " A NORTH-A AZEL 0.0 700.0 1 -90.0 450.0 360.0 1 5.0 89.0 13.0 Na Na Na\n");
    let log = plan(&folder, &format!("{FROM_CATALOGUES} --set scans.min_length_s=28"));
    assert!(log.contains("no rack and recorder for MIDDLE-A."), "{log}");
    assert!(log.contains("does not name WEST-A") && log.contains("$FREQ FOUR_BANDS"), "{log}");
    assert!(least_spare_time_s(&folder, "NORTH-A") >= 4.0);
    let written = folder.read("plan/schedule.vex");
    for part in [
        "ref $FREQ = FOUR_BANDS : Na : Ma : Wa;",
        "phase_cal_detect = &Tone : 1;",
        "record_transport_type = MARK6;",
        "NORTH-A    512.00    8192   4096",
        "WEST-A     512.00    8192   8192",
        "az : 700.00 deg/min : 1 sec",
        "MAXSCAN 30",
    ] {
        assert!(written.contains(part), "{part}");
    }
}

#[test]
fn a_weak_source_of_a_pair_gets_longer_scans_unless_the_user_limits_them() {
    let folder = with_catalogues();
    let weak = "sources.add=[{name='WEAK',ra_deg=0,dec_deg=75,flux_jy=0.25}] --set goal.pairs=[['WEAK','SIM0001']]";
    // Band D needs (15 × 2700 / (0.56 × 0.25))² / 2048e6 = 40.9 s.
    plan(&folder, &format!("{FROM_CATALOGUES} --set {weak}"));
    assert!(folder.summary("plan")["assumptions"].to_string().contains("Scans may last 82 s"));
    let limited = format!("{FROM_CATALOGUES} --set {weak} --set scans.max_length_s=30 {SHORT}");
    folder.refuse(&limited, &[], 1, &["WEAK", "too weak"]);
}

#[test]
fn the_mode_names_another_set_up_by_its_file_or_its_def() {
    let folder = with_catalogues();
    let half_rate = folder.read(&format!("cat/{SET_UP}")).replace("VGOS_std", "NARROW").replace("64 Ms", "32 Ms");
    folder.write("cat/vex_template_half.txt", half_rate);
    for name in ["half", "NARROW", "vex_template_half.txt"] {
        plan(&folder, &format!("{FROM_CATALOGUES} --set network.mode={name}"));
        let written = folder.read("plan/schedule.vex");
        assert!(written.contains("mode = NARROW;") && written.contains("NORTH-A    256.00    4096   4096"));
    }
    folder.refuse(&format!("{FROM_CATALOGUES} --set network.mode=NAROW {SHORT}"), &[], 1, &["network.mode", "NARROW"]);

    change(&folder, SET_UP, "def LINEAR", "def OTHER");
    folder.refuse(&format!("{FROM_CATALOGUES} {SHORT}"), &[], 1, &[SET_UP, "$IF has no def LINEAR"]);
    std::fs::remove_file(folder.path(format!("cat/{SET_UP}"))).unwrap();
    let log = plan(&folder, FROM_CATALOGUES);
    assert!(log.contains("no frequency set-up") && log.contains("arcframe fetch catalogues"), "{log}");
}

#[test]
fn a_name_that_would_break_a_schedule_is_refused_with_its_line() {
    for (file, from, to, line, named) in [
        ("source.cat.vgos", "SIM0002", "a;b", 3, "`a;b`"),
        ("source.cat.vgos", "SIM0002", "=1+1", 3, "`=1+1`"),
        ("source.cat.vgos", "SIM0002", "-1+1", 3, "`-1+1`"),
        ("source.cat.vgos", "SIM0002  $", "SIM0002 enddef", 3, "`enddef`"),
        ("source.cat.vgos", "SIM0002  $", "a*b GOOD", 3, "`a*b`"),
        ("position.cat", "Na NORTH-A", "N: NORTH-A", 2, "`N:`"),
        ("antenna.cat", "NORTH-A ", "NORTH;A ", 3, "`NORTH;A`"),
        ("equip.cat.vgos", "FlexBuff", "Flex;Buff", 2, "`Flex;Buff`"),
    ] {
        let folder = with_catalogues();
        change(&folder, file, from, to);
        folder.refuse(&format!("{FROM_CATALOGUES} {SHORT}"), &[], 1, &[&format!("{file}: line {line}"), named]);
    }
}

#[test]
fn the_set_up_is_fetched_with_the_catalogues_and_a_web_page_does_not_replace_it() {
    let (server, folder) = (Server::start(), with_catalogues());
    for name in CATALOGUES {
        server.serve(&format!("/{name}"), [Reply::File(folder.read(&format!("cat/{name}")).into())]);
    }
    for name in ["equip.cat", "source.cat.geodetic.good", "antenna.cat.vgos"] {
        server.serve(&format!("/{name}"), [Reply::File(folder.read("cat/antenna.cat").into())]);
    }
    let fetch = format!("fetch catalogues --retries 0 --mirror {}", server.address);
    folder.run(&fetch, &[]);
    assert!(folder.path("catalogues/antenna.cat.vgos").exists());
    server.serve(&format!("/{SET_UP}"), [Reply::File(b"<html><h1>Not here</h1></html>".into())]);
    folder.command(&fetch, &[]).output().unwrap();
    assert_eq!(folder.read(&format!("catalogues/{SET_UP}")), folder.read(&format!("cat/{SET_UP}")));
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn both_files_of_a_real_vgos_schedule_are_templates_that_keep_their_own_rules() {
    for (ending, key) in [("skd", ""), ("vex", "--set network.catalogues={}")] {
        let folder = Folder::new();
        let paths = [data(&format!("vgos-schedules/vt7013.{ending}.gz")), data("sked-catalogues")];
        folder.run(&format!("schedule --set network.template={{}} {key} {SHORT}"), &[&paths[0], &paths[1]]);
        let summary = folder.summary("plan");
        assert!(summary["violations"] == 0 && summary["observations_below_snr_goal"] == 0, "{summary}");
        assert!(least_spare_time_s(&folder, "WESTFORD") >= 4.0 && number(&summary["scans"]) > 10.0);
    }
}
