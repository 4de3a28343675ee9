//! sked's parameters: the rules between scans, SNR goals, elevation limits, down times and broadband recorders.
//! An SKD file has them in sections of its own, and a VEX file may hold those sections in a literal block.

use super::broadband::{self, DUMMY_SNR_GOAL};
use super::day_and_time::{read_down_time_epoch, read_sked_epoch};
use super::sked_fluxes::add_fluxes;
use super::sked_sections::{Sections, SplitLine, keyword};
use crate::base::error::Result;
use crate::base::records::observing::{Resources, Rules, VGOS_BANDS};
use crate::base::time::Epoch;
use crate::formats::text::fields::within;
use crate::formats::text::{Line, parse_number};

/// A parameter in seconds may be at most this. A choice: two hours is far beyond any real scan or gap.
const LONGEST_TIME_S: f64 = 7200.0;

/// The value of a parameter, as it is written.
struct Parameter<'a> {
    line: Line<'a>,
    value: &'a str,
}

/// Whether a file gives sked's times between scans. The calibration time stands for them all.
pub fn has_times_between_scans(sections: &Sections<'_>) -> bool {
    parameter(sections, "CALIBRATION").is_some()
}

/// The nominal start and end of the session; `None` unless both are given and can be read.
pub fn nominal_span(sections: &Sections<'_>) -> Option<[Epoch; 2]> {
    let start = parameter(sections, "START")?;
    let end = parameter(sections, "END")?;
    Some([read_sked_epoch(&start.line, start.value).ok()?, read_sked_epoch(&end.line, end.value).ok()?])
}

/// Completes a schedule's antennas, sources and bands with what sked's sections say of them: the rules between scans, the
/// SNR goals, the elevation limits, the down times, the broadband recorders and the flux densities. What a VGOS
/// schedule does not state is as in operational sessions.
pub fn add_to_resources(sections: &Sections<'_>, resources: &mut Resources) -> Result<()> {
    broadband::set_operational_rules(resources);
    read_times_between_scans(sections, &mut resources.rules)?;
    read_scan_limits(sections, &mut resources.rules)?;
    for line in sections.split_lines("$PARAM") {
        match keyword(&line.line).as_str() {
            "SNR" => read_snr_goals(&line, resources)?,
            "ELEVATION" => read_elevation_limits(&line, resources)?,
            _ => {}
        }
    }
    if resources.is_vgos() {
        for comment in sections.comments("$PARAM").filter(states_vgos_goals) {
            read_snr_goals(&comment, resources)?;
        }
    }
    for line in sections.split_lines("$DOWNTIME") {
        read_down_time(&line, resources)?;
    }
    let after_any_scan_s = time_s(sections, "MARK6_OFF")?.unwrap_or(0.0);
    broadband::read_recorders(sections, after_any_scan_s, resources)?;
    add_fluxes(sections.lines("$FLUX"), resources)
}

/// The word that follows the first mention of a key in `$PARAM` or `$MAJOR`; `None` if there is none. A line may hold
/// several keys. The free text of a `DESCRIPTION` is not searched.
fn parameter<'a>(sections: &Sections<'a>, key: &str) -> Option<Parameter<'a>> {
    for SplitLine { line, words } in sections.split_lines("$PARAM").chain(sections.split_lines("$MAJOR")) {
        if keyword(&line) != "DESCRIPTION"
            && let Some(&[_, value]) = words.windows(2).find(|pair| pair[0].eq_ignore_ascii_case(key))
        {
            return Some(Parameter { line, value });
        }
    }
    None
}

/// The value of one of sked's parameters, which must be a number from 0 to `largest`; `None` if the file does not give it.
fn number(sections: &Sections<'_>, key: &str, largest: f64, unit: &str) -> Result<Option<f64>> {
    let Some(Parameter { line, value }) = parameter(sections, key) else { return Ok(None) };
    Ok(Some(within(&line, key, line.number(value, key)?, 0.0..=largest, unit)?))
}

/// The value of one of sked's parameters that is a time; `None` if the file does not give it.
fn time_s(sections: &Sections<'_>, key: &str) -> Result<Option<f64>> {
    number(sections, key, LONGEST_TIME_S, "s")
}

/// Sets the times for calibration, set-up and commands between two scans. If the file gives no calibration time, the
/// defaults all stay. If it gives one, any other time that it lacks is zero.
///
/// A recorder that runs on between scans needs no set-up and no commands. The first flag of `PRFLAG` can also switch
/// the set-up off.
fn read_times_between_scans(sections: &Sections<'_>, rules: &mut Rules) -> Result<()> {
    let Some(calibration_s) = time_s(sections, "CALIBRATION")? else { return Ok(()) };
    let mut tape_motions = sections.lines("$PARAM").filter(|line| keyword(line) == "TAPE_MOTION");
    let recorders_stop = tape_motions.all(|line| line.text.contains("START&STOP"));
    let set_up_is_on = parameter(sections, "PRFLAG").is_none_or(|flags| flags.value.starts_with(['Y', 'y']));

    rules.calibration_s = calibration_s;
    rules.setup_s = if recorders_stop && set_up_is_on { time_s(sections, "SETUP")?.unwrap_or(0.0) } else { 0.0 };
    rules.commands_s = time_s(sections, "IDLE")?.unwrap_or(0.0);
    if recorders_stop {
        rules.commands_s += time_s(sections, "SOURCE")?.unwrap_or(0.0) + time_s(sections, "TAPETM")?.unwrap_or(0.0);
    }
    rules.early_start_s = time_s(sections, "EARLY")?.unwrap_or(0.0);
    rules.synchronisation_s = time_s(sections, "CORSYNCH")?.unwrap_or(0.0);
    Ok(())
}

/// Sets the shortest and the longest scan, the step of the lengths and the least distance from the Sun, as far as the
/// file gives them. Schedules count in whole seconds, so no length or step is under one.
fn read_scan_limits(sections: &Sections<'_>, rules: &mut Rules) -> Result<()> {
    rules.shortest_scan_s = time_s(sections, "MINSCAN")?.unwrap_or(rules.shortest_scan_s).max(1.0);
    rules.longest_scan_s = time_s(sections, "MAXSCAN")?.unwrap_or(rules.longest_scan_s).max(rules.shortest_scan_s);
    rules.scan_step_s = time_s(sections, "MODSCAN")?.unwrap_or(1.0).max(1.0).round();
    let sun_distance_deg = number(sections, "MinSunDist", 180.0, "degrees")?;
    let by_other_name_deg = number(sections, "SUNDIS", 180.0, "degrees")?;
    if let Some(distance_deg) = sun_distance_deg.or(by_other_name_deg) {
        rules.min_sun_distance_rad = distance_deg.to_radians();
    }
    Ok(())
}

/// Reads the goals of an `SNR` line, such as `SNR Wz-Ny X 20 Wz-Ny S 15`. Each is a list of antennas, a band and a number.
/// Goals for bands that are not recorded are passed over, and so are sked's margins below the goals. In a VGOS
/// schedule, a goal in S or X band holds for the bands that it stands in for, unless it is a dummy.
fn read_snr_goals(line: &SplitLine<'_>, resources: &mut Resources) -> Result<()> {
    for goal in line.words.windows(3) {
        let &[antennas, band, snr] = goal else { continue };
        if antennas != "_" && !antennas.contains('-') {
            continue;
        }
        let own_band = resources.band(band);
        let stood_in_for = broadband::bands_stood_in_for(resources, band);
        if own_band.is_none() && stood_in_for.is_empty() {
            continue;
        }
        let Some(snr) = parse_number(snr).filter(|snr| (0.0..=1e4).contains(snr)) else {
            return Err(line.line.error(format!("the SNR goal `{snr}` is not a number from 0 to 10000")));
        };
        let stood_in_for = if snr == DUMMY_SNR_GOAL { Vec::new() } else { stood_in_for };
        for band in own_band.into_iter().chain(stood_in_for) {
            resources.set_snr_goal(&listed_antennas(antennas, resources), band, snr);
        }
    }
    Ok(())
}

/// Whether a comment is an `SNR` line for the bands A to D. sked refuses those bands, so their goals stand in comments.
fn states_vgos_goals(comment: &SplitLine<'_>) -> bool {
    comment.word(0) == "SNR" && VGOS_BANDS.contains(&comment.word(2))
}

/// Reads the lower limits of an `ELEVATION` line, such as `ELEVATION Wz 5.0 Ny 7.0`. Each is a list of antennas and a
/// number of degrees.
fn read_elevation_limits(line: &SplitLine<'_>, resources: &mut Resources) -> Result<()> {
    let (limits, _) = line.words_from(1).as_chunks();
    for [antennas, limit] in limits {
        let limit_deg = line.line.number(limit, "the elevation")?;
        within(&line.line, "the elevation", limit_deg, -10.0..=90.0, "degrees")?;
        for antenna in listed_antennas(antennas, resources) {
            resources.antennas[antenna].min_elevation_rad = limit_deg.to_radians();
        }
    }
    Ok(())
}

/// Reads a line of `$DOWNTIME`: a list of antennas, and the start and the end of a time in which they cannot observe.
fn read_down_time(line: &SplitLine<'_>, resources: &mut Resources) -> Result<()> {
    let [antennas, start, end, ..] = line.words[..] else {
        return Err(line.line.error("a down time needs its antennas, its start and its end"));
    };
    let down_time = [read_down_time_epoch(&line.line, start)?, read_down_time_epoch(&line.line, end)?];
    for antenna in listed_antennas(antennas, resources) {
        resources.antennas[antenna].down_times.push(down_time);
    }
    Ok(())
}

/// The antennas of a list of two-letter codes, with or without hyphens, such as `Wz-Ny`. `_` stands for all antennas.
/// Codes of antennas that the schedule does not have are passed over.
fn listed_antennas(list: &str, resources: &Resources) -> Vec<usize> {
    let letters: Vec<char> = list.chars().filter(|&letter| letter != '-').collect();
    if letters == ['_'] {
        return (0..resources.antennas.len()).collect();
    }
    letters.chunks(2).filter_map(|code| resources.antenna(&String::from_iter(code))).collect()
}
