//! Writes sked's sections of parameters and sensitivities.

use super::broadband::recorder_lines;
use super::channels::ASSUMED_CHANNELS;
use super::day_and_time::DayAndTime;
use super::sked_fluxes::flux_lines;
use crate::base::records::observing::{Antenna, Band, Resources, Sefd, Timetable, pairs_of};
use crate::base::units::MHZ_HZ;
use std::collections::BTreeSet;

/// sked reads so many SNR goals from one line.
const GOALS_IN_A_LINE: usize = 6;
const MEGABIT_BITS: f64 = 1e6;

/// Writes sked's sections `$PARAM`, `$MAJOR`, `$DOWNTIME` and `$BROADBAND`, which hold a timetable's span and all the rules that its
/// scans keep. With them the file can be checked, and can serve as a template.
pub fn parameter_sections(timetable: &Timetable) -> String {
    let resources = &timetable.resources;
    let rules = &resources.rules;
    let [start, end] = timetable.span.map(|epoch| DayAndTime::of(epoch).sked_text());
    let mut text = format!("$PARAM\nSTART {start} END {end}\n");
    text += &format!("CALIBRATION {} CORSYNCH {}\n", rules.calibration_s, rules.synchronisation_s);
    text += &format!("SETUP {} SOURCE {} TAPETM 0\n", rules.setup_s, rules.commands_s);
    text += &format!("MINSCAN {} MAXSCAN {}\n", rules.shortest_scan_s, rules.longest_scan_s);
    for antenna in &resources.antennas {
        text += &format!("ELEVATION {} {:.2}\n", antenna.code, antenna.min_elevation_rad.to_degrees());
    }
    text += &snr_lines(resources);
    text += &format!("$MAJOR\nMinSunDist {:.2}\n", rules.min_sun_distance_rad.to_degrees());
    text += &format!("$DOWNTIME\n{}", down_time_lines(resources, None));
    if resources.is_vgos() {
        text += &format!("$BROADBAND\n{}", recorder_lines(resources));
    }
    text
}

/// Writes the lines of `$PARAM` that give every baseline its SNR goal in every band. sked refuses the bands of VGOS, so
/// their goals are written as comments, as VieSched++ does.
pub fn snr_lines(resources: &Resources) -> String {
    let antennas: Vec<usize> = (0..resources.antennas.len()).collect();
    let mut goals = Vec::new();
    for baseline in pairs_of(&antennas) {
        let [first, second] = baseline.map(|antenna| &resources.antennas[antenna].code);
        for (index, band) in resources.bands.iter().enumerate() {
            goals.push(format!("{first}-{second} {} {:4}", band.name, resources.snr_goal(baseline, index)));
        }
    }
    let key = if resources.is_vgos() { "*SNR" } else { "SNR" };
    goals.chunks(GOALS_IN_A_LINE).map(|goals| format!("{key} {}\n", goals.join(" "))).collect()
}

/// Writes a line of `$DOWNTIME` for each down time of each antenna. Those of a `template` are left out, since its text
/// has them already. They are the first in each antenna's list.
pub fn down_time_lines(resources: &Resources, template: Option<&Resources>) -> String {
    let mut text = String::new();
    for (index, antenna) in resources.antennas.iter().enumerate() {
        let already_written = template.map_or(0, |template| template.antennas[index].down_times.len());
        for down_time in antenna.down_times.iter().skip(already_written) {
            let [start, end] = down_time.map(|epoch| DayAndTime::of(epoch).down_time_text());
            text += &format!("{} {start} {end}\n", antenna.code);
        }
    }
    text
}

/// Writes the sections from which the SNRs of a schedule follow: the antennas' SEFDs, the channels that the lengths of
/// the scans assume if there is no frequency set-up, and the flux densities of the `observed` sources.
pub fn sensitivity_sections(resources: &Resources, observed: &BTreeSet<usize>) -> String {
    let bands = 0..resources.bands.len();
    let mut text = "$STAT_SEFD\n".to_owned();
    text.extend(bands.clone().map(|band| sefd_lines(resources, band)));
    if resources.set_up.is_none() {
        text += &format!("{ASSUMED_CHANNELS}\n* Band, centre in MHz, and Mbit/s.\n");
        text.extend(bands.map(|band| channel_lines(resources, band)));
    }
    text += "$FLUX\n";
    text.extend(observed.iter().map(|&target| flux_lines(resources, target)));
    text
}

/// Writes a line for each antenna whose SEFD in a band is known: its value at the zenith, and any terms of the elevation.
fn sefd_lines(resources: &Resources, band: usize) -> String {
    let mut text = String::new();
    for antenna in &resources.antennas {
        let Some(receiver) = antenna.receiver(band) else { continue };
        text += &sefd_line(antenna, &resources.bands[band], &receiver.sefd);
    }
    text
}

/// Writes a line of `$STAT_SEFD`.
pub fn sefd_line(antenna: &Antenna, band: &Band, sefd: &Sefd) -> String {
    let terms: String = sefd.elevation_terms.iter().map(|term| format!(" {term}")).collect();
    format!("{:<8} {} {}{terms}\n", antenna.name(), band.name, sefd.zenith_jy)
}

/// Writes a line for each channel of a band, with its centre and its bit rate. The channels share the band's rate at the
/// first antenna that records it. There are no lines if none does.
fn channel_lines(resources: &Resources, band: usize) -> String {
    let Some(receiver) = resources.antennas.iter().find_map(|antenna| antenna.receiver(band)) else {
        return String::new();
    };
    let band = &resources.bands[band];
    let megabits_per_s = receiver.bits_per_s / band.channels_hz.len() as f64 / MEGABIT_BITS;
    band.channels_hz
        .iter()
        .map(|centre_hz| format!("{} {:.2} {megabits_per_s}\n", band.name, centre_hz / MHZ_HZ))
        .collect()
}
