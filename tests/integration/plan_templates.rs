//! Templates of `arcframe schedule` as SCHED, sked and their users write them.

use crate::common::{Folder, Row, data, project};
use std::collections::BTreeSet;

const PLAN: &str = "schedule --set goal.trials=1 --set session.duration_h=1 --out plan --set network.template={}";
const FIXED: &str = "--set scans.fixed_length_s=60";
const STAR: &str = "TYPED-STAR-12";

/// The typed VEX file, in the manner of SCHED.
fn vex() -> String {
    std::fs::read_to_string(project("fixtures/plan/phase-referencing.vex")).unwrap()
}

/// The typed SKD file, which has one scan.
fn skd() -> String {
    std::fs::read_to_string(project("fixtures/plan/template.skd")).unwrap()
}

/// A text with a part replaced, which it must have.
fn changed(text: &str, from: &str, to: &str) -> String {
    assert!(text.contains(from), "{from}");
    text.replace(from, to)
}

/// A text without the lines that hold any of some words.
fn without(text: &str, words: &[&str]) -> String {
    text.lines().filter(|line| !words.iter().any(|word| line.contains(word))).map(|line| format!("{line}\n")).collect()
}

/// The typed VEX file, in which one site has an antenna of its own with these statements.
fn with_antenna(site: &str, statements: &str) -> String {
    let own = format!("ref $SITE = {site};\n     ref $ANTENNA = OWN;");
    let text = changed(&vex(), &own.replace("OWN", "DISH"), &own);
    changed(&text, "$ANTENNA;\n", &format!("$ANTENNA;\ndef OWN; {statements} enddef;\n"))
}

/// A plan's folder and its log.
struct Planned {
    folder: Folder,
    log: String,
}

impl Planned {
    /// Plans an hour from a template, with some more `options`. The folder `catalogues` is at hand.
    fn new(template: &str, options: &str) -> Self {
        let folder = folder_with(template);
        let output = folder.command(&format!("{PLAN} {options}"), &["template"]).output().unwrap();
        let log = String::from_utf8_lossy(&[output.stderr, output.stdout].concat()).into_owned();
        assert!(output.status.success(), "{log}");
        assert_eq!(folder.summary("plan")["violations"], 0);
        Self { folder, log }
    }

    fn scans(&self) -> Vec<Row> {
        self.folder.table("plan/scans.csv")
    }

    /// The values of a column of `scans.csv`, each once.
    fn distinct(&self, column: &str) -> Vec<String> {
        self.scans().iter().map(|row| row.text(column).to_owned()).collect::<BTreeSet<_>>().into_iter().collect()
    }

    fn vex(&self) -> String {
        self.folder.read("plan/schedule.vex")
    }
}

/// A folder with a template, and with the typed catalogues. Those get SEFDs, sources and flux densities for X band.
fn folder_with(template: &str) -> Folder {
    let folder = Folder::new();
    folder.write("template", template);
    for name in ["antenna.cat", "position.cat", "mask.cat"] {
        let text = std::fs::read_to_string(project(&format!("fixtures/plan/catalogues/{name}"))).unwrap();
        folder.write(&format!("catalogues/{name}"), text);
    }
    let equipment = ["NORTH-A", "MIDDLE-A", "WEST-A"].map(|name| format!("{name} Xx {name} 1 100 X 700 S 900\n"));
    folder.write("catalogues/equip.cat", equipment.concat());
    folder.write("catalogues/source.cat.geodetic.good", "0400+563 $ 04 04 00.0 +56 30 00.0 2000.0\n");
    folder.write("catalogues/flux.cat", "0400+563 X B 0.0 1.5 13000.0\nJ0351+5400 X B 0.0 0.9 13000.0\n");
    folder
}

/// Asserts that a plan from a template is refused with these phrases.
fn refuse(template: &str, options: &str, phrases: &[&str]) {
    folder_with(template).refuse(&format!("{PLAN} {options}"), &["template"], 1, phrases);
}

/// Asserts that an antenna has a calibrator before and after each scan of the `target`, and returns the number of those
/// scans. A last scan may lack the calibrator after it.
fn assert_alternation(scans: &[Row], antenna: &str, target: &str, calibrators: &[&str]) -> usize {
    let own = scans.iter().filter(|row| row.text("antenna") == antenna);
    let sources: Vec<&str> = own.map(|row| row.text("source")).collect();
    assert_ne!(sources[0], target);
    for three in sources.windows(3).filter(|three| three[1] == target) {
        assert!(calibrators.contains(&three[0]) && calibrators.contains(&three[2]), "{three:?}");
    }
    sources.iter().filter(|&&source| source == target).count()
}

#[test]
fn a_target_alternates_with_its_calibrators() {
    let folder = Folder::new();
    folder.run("schedule {} --set goal.trials=1 --out plan", &[&project("fixtures/plan/phase-referencing.toml")]);
    let scans = folder.table("plan/scans.csv");
    assert!(scans.iter().all(|row| row.number("duration_s") == 60.0));
    // A cycle is two scans and two gaps of about 30 s, so four hours hold 80.
    let calibrators = ["J0404+5630", "J0351+5400"];
    assert!(assert_alternation(&scans, "MIDDLE", STAR, &calibrators) >= 75);
    for calibrator in calibrators {
        assert!(scans.iter().filter(|row| row.text("source") == calibrator).count() > 40);
    }
    folder.run("simulate plan/scenario.toml --out sim", &[]);
    assert!(folder.read("sim/truth_targets.csv").contains(STAR));
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn a_target_alternates_with_its_calibrator_on_the_vlba() {
    let folder = Folder::new();
    let target = "name = 'A-LONG-NAMED-AGN'\nra_deg = 272\ndec_deg = 77.5\ncalibrators = ['1803+784']";
    folder.write("plan.toml", format!("[[astrometry.targets]]\n{target}"));
    let antennas = "--set network.antennas=['Br','Fd','Hn','Kp','La','Nl','Ov','Pt']";
    folder.run(&format!("{PLAN} {FIXED} {antennas} plan.toml"), &[&data("schedules/rdv71.vex")]);
    assert!(assert_alternation(&folder.table("plan/scans.csv"), "BR-VLBA", "A-LONG-NAMED-AGN", &["1803+784"]) >= 5);
}

#[test]
fn the_mode_is_that_of_most_recorded_scans_or_the_named_one() {
    let planned = Planned::new(&vex(), FIXED);
    assert_eq!(planned.folder.summary("plan")["mode"], "science");
    assert!(planned.log.contains("The template also uses pointing"), "{}", planned.log);
    assert!(!planned.vex().contains("mode = pointing") && planned.distinct("antenna").len() == 4);

    // Scans for pointing are not recorded, and do not count even if they are the most.
    let pointing = "scan P; start=2027y060d18h00m00s; mode=pointing; source=J0404+5630;
        station=Na: 0 sec: 60 sec: 0 GB: : : 0; endscan;\n";
    assert_eq!(Planned::new(&(vex() + &pointing.repeat(5)), FIXED).folder.summary("plan")["mode"], "science");

    let planned = Planned::new(&vex(), &format!("{FIXED} --set network.mode=Pointing"));
    assert!(planned.log.contains("the mode pointing has no frequency set-up for WEST, ISLAND"), "{}", planned.log);
    assert!(!planned.vex().contains("mode = science") && planned.distinct("antenna") == ["MIDDLE", "NORTH"]);
    refuse(&vex(), &format!("{FIXED} --set network.mode=pointing --set network.antennas=['Na','Wa']"), &["for WEST"]);
    refuse(&vex(), &format!("{FIXED} --set network.mode=sciense"), &["network.mode", "science"]);
}

#[test]
fn missing_limits_come_from_the_catalogues_or_are_the_usual_ones() {
    // The catalogues call this antenna WEST-A. It can go down to 5°.
    let template = with_antenna("WEST", "axis_type = az : el;");
    let planned = Planned::new(&template, FIXED);
    assert!(planned.log.contains("no axis limits for WEST,") && planned.log.contains("no slew rates for WEST,"));
    assert!(planned.vex().contains("&n : az : 0.00 deg : 360.00 deg : el : 12.00 deg : 88.00 deg"));

    let planned = Planned::new(&template, &format!("{FIXED} --set network.catalogues=catalogues"));
    assert!(!planned.log.contains("usual ones"), "{}", planned.log);
    assert!(planned.vex().contains("&cw : az : 270.00 deg : 450.00 deg : el : 5.00 deg : 89.00 deg"));
    assert!(planned.vex().contains("antenna_motion = az : 720.00 deg/min : 6 sec"));

    let planned = Planned::new(&template, &format!("{FIXED} --set network.antennas=['Na','Ma','Ia']"));
    assert!(!planned.log.contains("usual ones") && planned.vex().contains("def OWN; axis_type = az : el; enddef;"));

    // An antenna of the same name on another continent is another antenna.
    let elsewhere = changed(&with_antenna("ISLAND", "axis_type = az : el;"), "site_name = ISLAND", "site_name = EAST");
    let planned = Planned::new(&elsewhere, &format!("{FIXED} --set network.catalogues=catalogues"));
    assert!(planned.log.contains("no axis limits for EAST,"), "{}", planned.log);
}

#[test]
fn an_antenna_that_is_left_out_needs_no_description() {
    let template = with_antenna("WEST", "");
    refuse(&template, FIXED, &["template: line ", "`OWN` has no `axis_type`"]);
    assert_eq!(
        Planned::new(&template, &format!("{FIXED} --set network.antennas=['Na','Ma']")).distinct("antenna").len(),
        2
    );
}

#[test]
fn an_antenna_that_streams_its_data_does_so_in_every_scan() {
    assert!(!Planned::new(&vex(), FIXED).vex().contains("data_transfer"));
    let streaming = changed(&vex(), "disk2file: typed2_na_No0002.vdif: 20 sec: 22 sec:", "in2net: : : :");
    let text = Planned::new(&streaming, FIXED).vex();
    assert_eq!(text.matches("data_transfer = Na : in2net").count(), text.matches("station = Na").count());
    assert!(!text.contains("data_transfer = Ma"));
}

#[test]
fn every_mount_of_sched_is_planned() {
    for [kind, first, second] in [["ha : dec", "ha", "dec"], ["x : yns", "x", "y"], ["x : yew", "x", "y"]] {
        let motions = [first, second].map(|axis| format!("antenna_motion = {axis} : 40 deg/min : 9 sec;")).concat();
        let planned = Planned::new(&with_antenna("ISLAND", &format!("axis_type = {kind}; {motions}")), FIXED);
        assert!(planned.log.contains("no axis limits for ISLAND,") && !planned.log.contains("slew rates"), "{kind}");
        assert!(planned.distinct("antenna").contains(&"ISLAND".into()), "{kind}");
    }
}

#[test]
fn line_ends_and_vex_2_change_no_scan() {
    let scans = Planned::new(&vex(), FIXED).folder.read("plan/scans.csv");
    let mut second = changed(&vex(), "VEX_rev = 1.5", "VEX_rev = 2.0");
    second = changed(&second, ";  * 0.250 deg/sec/sec", " : 0.250 deg/sec^2;");
    second = changed(&second, ";  * 0.750 deg/sec/sec", " : 0.750 deg/sec^2;");
    second = changed(&second, "* intent = \"REFERENCE_POINTING_DETERMINE\"", "intent = : POINTING : True;");
    second = changed(&second, "88.00 deg;", "88.00 deg : wrap;");
    for template in [second, vex().replace('\n', "\r\n")] {
        assert_eq!(Planned::new(&template, FIXED).folder.read("plan/scans.csv"), scans);
    }
    // Without the accelerations, the slews are shorter.
    assert_ne!(Planned::new(&changed(&vex(), "deg/sec/sec", ""), FIXED).folder.read("plan/scans.csv"), scans);
}

#[test]
fn the_catalogues_give_masks_sefds_and_flux_densities() {
    let template = without(&vex(), &["horizon_map"]);
    let options = "--set network.catalogues=catalogues --set network.antennas=['Na','Ma','Wa']";
    refuse(&template, "--set network.antennas=['Na','Ma','Wa']", &["no SEFD", "network.catalogues"]);
    let planned = Planned::new(&template, options);
    assert!(planned.folder.read("plan/summary.json").contains("No horizon mask is given for MIDDLE, WEST,"));
    assert_eq!(planned.distinct("source"), ["J0351+5400", "J0404+5630"]);
    for line in ["NORTH    X 700", "J0404+5630 X B 0.0 1.5 13000.0", "horizon_map_el = 5.00 deg : 5.00 deg : 15.00"] {
        assert!(planned.vex().contains(line), "{line}");
    }
    // A target of the template that no catalogue has takes the plan's flux density.
    let target = format!("--set astrometry.targets=[{{name='{STAR}',flux_jy=0.3,calibrators=['J0404+5630']}}]");
    assert!(
        Planned::new(&template, &format!("{options} {target}")).vex().contains("TYPED-STAR-12 X B 0.0 0.3 13000.0")
    );

    // What holds for X band does not hold at 22 GHz.
    refuse(&template, "--set network.catalogues=catalogues --set network.mode=pointing", &["no SEFD"]);
}

#[test]
fn the_catalogues_complete_an_skd_file_too() {
    let mut template = without(&skd(), &["T  Ma", "H Na"]);
    template = changed(&template, "13.0 Na Na Na", "13.0 Na Na --");
    refuse(&template, "", &["no SEFD", "MIDDLE-A"]);
    let planned = Planned::new(&template, "--set network.catalogues=catalogues");
    let text = planned.folder.read("plan/schedule.skd");
    assert!(text.contains("\nH Na 0.0 5.0 80.0 15.0 110.0 5.0 360.0\n") && text.contains("13.0 Na Na Na\n"));
    assert!(text.contains("MIDDLE-A X 700") && !text.contains("NORTH-A  X 700"));
}

#[test]
fn a_template_with_one_scan_or_none_gives_its_listed_sources() {
    let no_scan = without(&skd(), &["PREOB"]);
    for template in [skd(), without(&no_scan, &["$SKED"]), no_scan] {
        let planned = Planned::new(&template, "");
        assert!(planned.distinct("source").len() > 4 && planned.distinct("antenna").len() == 6);
        assert!(planned.folder.read("plan/schedule.skd").contains(" 10 SX PREOB  270601800"));
    }
    let vex = vex();
    let (no_scan, _) = vex.split_once("$SCHED;").unwrap();
    refuse(no_scan, FIXED, &["set network.mode to one of pointing, science"]);
    let planned = Planned::new(no_scan, &format!("{FIXED} --set network.mode=science"));
    assert_eq!(planned.scans()[0].text("start_utc"), "2027-03-01T17:00:00");
    assert_eq!(planned.distinct("source").len(), 3);
}

#[test]
fn an_antenna_may_have_another_name_than_its_position() {
    let scans = Planned::new(&skd(), "").folder.read("plan/scans.csv");
    let renamed = changed(&skd(), "A  F EAST ", "A  F EAST26");
    for name in ["EAST", "EAST26"] {
        let f_line = format!("F TYPED SX NORTH-A NORTH-B MIDDLE-A MIDDLE-B WEST-A {name}");
        assert_eq!(Planned::new(&changed(&renamed, "F TYPED SX", &f_line), "").folder.read("plan/scans.csv"), scans);
    }
}

#[test]
fn offsets_after_the_durations_shorten_the_observations() {
    let folder = Folder::new();
    folder.write("late.skd", changed(&skd(), "120   120\n", "120   120 0 0 0 0 0 50\n"));
    folder.run("simulate --set schedule.session=late.skd --out sim", &[]);
    let session = folder.read("sim/session.csv");
    // The time tag is the middle of the time in which all record, from 50 s to 120 s.
    assert_eq!(session.matches("T18:01:25").count(), 15, "{session}");
}

#[test]
fn an_hour_angle_mask_counts_as_a_mask() {
    let mut template = changed(&skd(), "26.0 Mb Mb --", "26.0 Mb Mb Mb");
    template = changed(&template, "$CODES", "C Mb -45 40 0 60 85\n$CODES");
    let summary = Planned::new(&template, "").folder.read("plan/summary.json");
    assert!(summary.contains("No horizon mask is given for NORTH-B, MIDDLE-A, WEST-A,"), "{summary}");
}

#[test]
fn a_high_elevation_limit_is_kept() {
    let planned = Planned::new(&vex(), &format!("{FIXED} --set scans.min_elevation_deg=58"));
    assert!(planned.scans().len() > 20 && planned.scans().iter().all(|row| row.number("elevation_deg") >= 58.0));
}
