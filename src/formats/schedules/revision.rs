//! Writes new scans into the text of a real schedule, the template. Every line that the plan does not change is passed
//! on as it is.

use super::broadband::{DUMMY_SNR_GOAL, dummy_mode_lines, recorder_lines};
use super::day_and_time::DayAndTime;
use super::skd::ScanFields;
use super::sked_fluxes::flux_lines;
use super::sked_writer::{down_time_lines, snr_lines};
use super::spelling::{Sexagesimal, wrap_letter};
use super::vex_writer::{ScanPattern, scan_block, source_definition};
use crate::base::records::Source;
use crate::base::records::observing::{ScheduledScan, Timetable};
use crate::base::time::Epoch;
use crate::formats::files::output::PROGRAM;
use crate::formats::text::fields::words;
use crate::formats::text::parse_number;
use std::ops::Range;

/// The position on the tape that a scan of an SKD file gives each antenna. Recorders with disks do not use it.
const TAPE_POSITION: &str = "1F000000 ";
/// The flags of a scan, if the template's scans have none.
const USUAL_FLAGS: &str = "YYNN";
/// The frequency code of a scan, if the template has none.
const UNNAMED_CODE: &str = "XX";

/// What differs between a template and the schedule that is made from it.
pub struct Revision<'a> {
    pub old: &'a Timetable,
    /// Its antennas and sources begin with those of `old`, in their order.
    pub new: &'a Timetable,
    /// The session's new name; `None` to keep the old one.
    pub name: Option<&'a str>,
    /// The frequency set-up of the new scans; empty if the template has none.
    pub mode: &'a str,
}

/// Lines that go to the end of one of sked's sections.
struct Addition {
    section: &'static str,
    lines: String,
}

impl Revision<'_> {
    /// Rewrites the `lines` of an SKD template: the new scans replace those of `$SKED`, the user's own sources join
    /// `$SOURCES`, and the parameters follow the plan. Each new scan is modelled on the template's first.
    pub fn of_skd(&self, lines: &[&str]) -> String {
        let mut scans =
            format!("* These scans were planned by {PROGRAM}. The other sections are those of its template.\n");
        let old_scans = section_lines(lines, "$SKED");
        let calibration_s = self.new.resources.rules.calibration_s;
        let usual_scan = format!("SOURCE {calibration_s} {UNNAMED_CODE} PREOB START DURATION MIDOB 0 POSTOB ANTENNAS");
        let first_scan = old_scans.filter(|line| !keyword(line).starts_with('*')).find_map(ScanFields::of);
        if let Some(mut example) = first_scan.or(ScanFields::of(&usual_scan)) {
            if !self.mode.is_empty() {
                example.frequency_code = self.mode;
            }
            scans.extend(self.new.scans.iter().map(|scan| self.skd_scan_line(scan, &example)));
        }
        let sources = self.added_sources().map(skd_source_line).collect();
        let mut additions =
            vec![Addition { section: "$SOURCES", lines: sources }, Addition { section: "$SKED", lines: scans }];
        if self.new.resources.is_vgos() && !section_lines(lines, "$CODES").any(|line| keyword(line) == "F") {
            let code = if self.mode.is_empty() { UNNAMED_CODE } else { self.mode };
            additions.push(Addition { section: "$CODES", lines: dummy_mode_lines(&self.new.resources, code) });
        }
        self.of_sked_sections(lines, additions)
    }

    /// Rewrites the `lines` of a VEX template: the new scans replace the block `$SCHED`, the user's own sources join
    /// `$SOURCE`, and the experiment's name and times and sked's literal block follow the plan.
    pub fn of_vex(&self, lines: &[&str]) -> String {
        let pattern = ScanPattern::of_template(from_keyword_on(lines, "$SCHED"), self.mode);
        let mut text = String::new();
        let mut in_old_scans = false;
        let mut remaining = lines;
        while let [line, later_lines @ ..] = remaining {
            remaining = later_lines;
            let word = keyword(line);
            if word.starts_with('$') {
                in_old_scans = word == "$SCHED";
            }
            if word == "$SCHED" {
                text += &scan_block(self.new, &pattern);
            } else if !in_old_scans {
                text += &self.of_vex_line(line, &word);
                if word == "START_LITERAL" {
                    let (literal, after_literal) = split_at_keyword(remaining, "END_LITERAL");
                    text += &self.of_literal_block(literal);
                    remaining = after_literal;
                }
            }
        }
        text
    }

    /// Rewrites one line of a VEX template outside its scans. `word` is the line's first, in capitals. The experiment's
    /// name and times are replaced, the user's own sources follow the title of `$SOURCE`, and any other line stays.
    fn of_vex_line(&self, line: &str, word: &str) -> String {
        match (word, self.name) {
            ("$SOURCE", _) => format!("{line}\n{}", self.added_sources().map(source_definition).collect::<String>()),
            ("EXPER_NAME", Some(name)) => format!("    exper_name = {name};\n"),
            ("EXPER_NOMINAL_START", _) => {
                format!("    exper_nominal_start = {};\n", DayAndTime::of(self.new.start()).vex_text())
            }
            ("EXPER_NOMINAL_STOP", _) => {
                format!("    exper_nominal_stop = {};\n", DayAndTime::of(self.new.end()).vex_text())
            }
            _ => format!("{line}\n"),
        }
    }

    /// Rewrites the `lines` of a literal block in a VEX template, if they are sked's sections, which their calibration
    /// time shows. The block of any other program stays as it is.
    fn of_literal_block(&self, lines: &[&str]) -> String {
        let is_of_sked = lines.iter().any(|line| keyword(line) == "CALIBRATION");
        if is_of_sked { self.of_sked_sections(lines, Vec::new()) } else { unchanged(lines) }
    }

    /// Rewrites the `lines` of sked's sections, up to `$END`. Each of the `additions`, and each of the plan's new SNR
    /// goals, down times and flux densities, goes to the end of its section. A section that is missing is made.
    fn of_sked_sections(&self, lines: &[&str], mut additions: Vec<Addition>) -> String {
        additions.extend(self.additions_to_parameters());
        additions.retain(|addition| !addition.lines.is_empty());
        let (sections, from_end_on) = split_at_keyword(lines, "$END");
        let mut text = String::new();
        let mut section = String::new();
        for line in sections {
            let word = keyword(line);
            if word.starts_with('$') {
                text += &take_additions(&mut additions, &section);
                section.clone_from(&word);
            } else if section.is_empty() && !word.is_empty() && !word.starts_with('*') {
                // Older versions of sked give the parameters no title.
                section = "$PARAM".into();
            }
            if let Some(kept_line) = self.of_sked_line(line, &word, &section) {
                text += &(kept_line + "\n");
            }
        }
        text += &take_additions(&mut additions, &section);
        for Addition { section, lines } in additions {
            text += &format!("{section}\n{lines}");
        }
        text + &unchanged(from_end_on)
    }

    /// The lines that the plan adds to sked's parameters: all SNR goals if any has changed, the new down times, the
    /// flux densities of sources that had none, and the rates of all VGOS recorders.
    fn additions_to_parameters(&self) -> [Addition; 4] {
        let resources = &self.new.resources;
        let goals = if self.has_new_snr_goals() { snr_lines(resources) } else { String::new() };
        let down_times = down_time_lines(resources, Some(&self.old.resources));
        let mut new_fluxes: Vec<usize> = (0..resources.targets.len()).collect();
        new_fluxes.retain(|&target| self.old.resources.targets.get(target).is_none_or(|old| !old.has_flux()));
        let fluxes = new_fluxes.into_iter().map(|target| flux_lines(resources, target)).collect();
        [
            Addition { section: "$PARAM", lines: goals },
            Addition { section: "$DOWNTIME", lines: down_times },
            Addition { section: "$FLUX", lines: fluxes },
            Addition { section: "$BROADBAND", lines: recorder_lines(resources) },
        ]
    }

    /// Rewrites one line of sked's `section`, for the session's new name and times. `word` is the line's first, in
    /// capitals. `None` for a line that is dropped: an old scan, or one that the plan writes anew or must not have.
    fn of_sked_line(&self, line: &str, word: &str, section: &str) -> Option<String> {
        let is_old_scan = section == "$SKED" && word != "$SKED";
        if is_old_scan || self.drops_parameter(line, word, section) {
            return None;
        }
        if section == "$PARAM" && word != "DESCRIPTION" && self.new.span != self.old.span {
            let with_new_start = replace_epoch(line, "START", self.new.start());
            return Some(replace_epoch(&with_new_start, "END", self.new.end()));
        }
        match self.name {
            Some(name) if word == "$EXPER" => Some(format!("$EXPER {name}")),
            _ => Some(line.to_owned()),
        }
    }

    /// Whether a line of sked's `section`, which begins with `word`, is left out. SNR goals that have changed and the rates
    /// of VGOS recorders are written anew.
    ///
    /// `TAPE_TYPE` repeats the recorders of the `T` lines. For a Mark6 or a FlexBuff it makes drudg write no command to
    /// record, and sked leave no time to empty a buffer, so it goes. So do VieSched++'s dummy goals, which sked refuses.
    fn drops_parameter(&self, line: &str, word: &str, section: &str) -> bool {
        let is_vgos = self.new.resources.is_vgos();
        let key_of_goals = if is_vgos { "*SNR" } else { "SNR" };
        match section {
            "$PARAM" if word == key_of_goals => {
                line.contains(['-', '_']) && !line.contains("MARGIN") && self.has_new_snr_goals()
            }
            "$PARAM" if word == "TAPE_TYPE" => is_vgos || names_disk_array(line),
            "$PARAM" => is_vgos && word == "SNR" && has_only_dummy_goals(line),
            "$BROADBAND" => is_vgos && word != section && !word.starts_with('*'),
            _ => false,
        }
    }

    /// Writes a scan as a line of `$SKED`. Its calibration time, frequency code, procedures and flags are those of the
    /// template's `example`.
    fn skd_scan_line(&self, scan: &ScheduledScan, example: &ScanFields<'_>) -> String {
        let ScanFields {
            calibration, frequency_code, procedure_before, procedure_during, idle, procedure_after, ..
        } = example;
        let resources = &self.new.resources;
        let source = &resources.targets[scan.target].source.name;
        let start = DayAndTime::of(self.new.start().after(scan.start_s)).sked_text();
        let start_without_century = &start[2..];
        let length_s = scan.length_s();
        let mut antennas = String::new();
        let mut durations = String::new();
        for recording in &scan.recordings {
            antennas.extend([resources.antennas[recording.antenna].letter, wrap_letter(recording.wrap)]);
            durations += &format!(" {:5}", recording.end_offset_s());
        }
        let tape_positions = TAPE_POSITION.repeat(scan.recordings.len());
        let flags = example.flags.unwrap_or(USUAL_FLAGS);
        format!(
            "{source:<8} {calibration:>3} {frequency_code} {procedure_before}  {start_without_century} {length_s:7} \
             {procedure_during} {idle:>7} {procedure_after} {antennas} {tape_positions}{flags}{durations}\n"
        )
    }

    /// Whether the plan has changed any SNR goal of the template.
    fn has_new_snr_goals(&self) -> bool {
        self.old.resources.snr_goals != self.new.resources.snr_goals
    }

    /// The indices of the sources that the plan has added. They follow those of the template.
    fn added_targets(&self) -> Range<usize> {
        self.old.resources.targets.len()..self.new.resources.targets.len()
    }

    /// The sources that the plan has added to those of the template.
    fn added_sources(&self) -> impl Iterator<Item = &Source> {
        self.added_targets().map(|target| &self.new.resources.targets[target].source)
    }
}

/// Writes one of the user's own sources as a line of `$SOURCES`. The `$` says that it has no second name.
fn skd_source_line(source: &Source) -> String {
    let ra = Sexagesimal::right_ascension(&source.direction).spaced();
    let dec = Sexagesimal::declination(&source.direction).spaced();
    format!(" {:<8} $        {ra} {dec} 2000.0 0.0 user\n", source.name)
}

/// A line of `$PARAM` with a new epoch after the word `key`, or the same line if it lacks that word. The new epoch's year
/// has as many digits as the old one's.
fn replace_epoch(line: &str, key: &str, epoch: Epoch) -> String {
    let words = words(line);
    let Some(&[_, old_text]) = words.windows(2).find(|pair| pair[0] == key) else { return line.to_owned() };
    let full_text = DayAndTime::of(epoch).sked_text();
    let new_text = &full_text[full_text.len().saturating_sub(old_text.len())..];
    let (before_key, from_key_on) = line.split_at(line.find(key).unwrap_or(0));
    before_key.to_owned() + &from_key_on.replacen(old_text, new_text, 1)
}

/// Removes the additions for one section from the list, and returns their lines.
fn take_additions(additions: &mut Vec<Addition>, section: &str) -> String {
    additions.extract_if(.., |addition| addition.section == section).map(|addition| addition.lines).collect()
}

/// A line's first word in capitals, without the `;`, `=` or `(` that may follow it in VEX.
fn keyword(line: &str) -> String {
    let mut parts = line.trim_start().split(|letter: char| letter.is_whitespace() || ";=(".contains(letter));
    parts.next().unwrap_or_default().to_uppercase()
}

/// Splits some lines before the first that begins with this word. If none does, the second part is empty.
fn split_at_keyword<'a, 'b>(lines: &'a [&'b str], word: &str) -> (&'a [&'b str], &'a [&'b str]) {
    lines.split_at(lines.iter().position(|line| keyword(line) == word).unwrap_or(lines.len()))
}

/// The lines from the first that begins with this word to the end; none if no line does.
fn from_keyword_on<'a, 'b>(lines: &'a [&'b str], word: &str) -> &'a [&'b str] {
    let (_, from_word_on) = split_at_keyword(lines, word);
    from_word_on
}

/// The lines of sked's section with this title, without the title.
fn section_lines<'a>(lines: &[&'a str], title: &str) -> impl Iterator<Item = &'a str> {
    from_keyword_on(lines, title).iter().copied().skip(1).take_while(|line| !keyword(line).starts_with('$'))
}

/// Whether a `TAPE_TYPE` line names a Mark6 or a FlexBuff.
fn names_disk_array(line: &str) -> bool {
    words(&line.to_uppercase()).iter().any(|word| ["MARK6", "FLEXBUFF"].contains(word))
}

/// Whether all goals of an `SNR` line, such as `SNR Gs-Is S 99 Gs-Is X 99`, are those of dummy bands.
fn has_only_dummy_goals(line: &str) -> bool {
    let goals: Vec<f64> = words(line).into_iter().filter_map(parse_number).collect();
    !goals.is_empty() && goals.iter().all(|&goal| goal == DUMMY_SNR_GOAL)
}

/// Some lines as one text, each with its line break.
fn unchanged(lines: &[&str]) -> String {
    lines.iter().map(|line| format!("{line}\n")).collect()
}
