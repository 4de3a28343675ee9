//! Broadband (VGOS) schedules. sked's formats know only two bands, so such a file seldom states its four plainly.
//!
//! - sked gives it a dummy S/X mode, marks it by `$BROADBAND`, and has SEFDs, flux densities and goals in S and X.
//! - VieSched++ has flux densities in the bands A to D, and the true SEFDs and goals in comments. Its S/X goals are 99.
//! - The IVS's VEX has the true channels, but calls them all X.

use super::channels::{Channel, standard_vgos};
use super::sked_sections::Sections;
use super::values::all_numbers;
use crate::base::error::Result;
use crate::base::records::name_key;
use crate::base::records::observing::{Antenna, Resources, Rules, Timetable, VGOS_BANDS, spans_an_octave};
use crate::formats::text::fields::within;
use crate::formats::text::parse_number;
use std::ops::RangeInclusive;

/// The goal that VieSched++ gives a dummy band.
pub const DUMMY_SNR_GOAL: f64 = 99.0;
/// The limits of a scan and the SNR goals in the bands A to D, in the IVS's VGOS-OPS sessions.
const SHORTEST_SCAN_S: f64 = 7.0;
const LONGEST_SCAN_S: f64 = 30.0;
const SNR_GOALS: [f64; 4] = [12.0, 12.0, 12.0, 15.0];
/// A broadband recorder takes two samples for each hertz of bandwidth, of two bits each.
const BITS_PER_S_PER_MHZ: f64 = 4e6;
const MEGABIT_BITS: f64 = 1e6;
/// The antennas whose Mark6 writes to one module, and its rate, as the IVS's VGOS-OPS schedules have them.
const ANTENNAS_WITH_ONE_MODULE: [&str; 4] = ["GGAO12M", "KOKEE12M", "MACGO12M", "WESTFORD"];
const ONE_MODULE_BITS_PER_S: f64 = 4096e6;
/// A choice: as many antennas as an `F` line of VieSched++ has.
const ANTENNAS_IN_A_LINE: usize = 8;

/// The band of S/X whose values serve for a VGOS band that has none of its own; `None` for any other band. A lies next
/// to S band, and the other three lie around X band.
pub fn stand_in(band: &str) -> Option<&'static str> {
    match band {
        "A" => Some("S"),
        "B" | "C" | "D" => Some("X"),
        _ => None,
    }
}

/// The indices of the VGOS bands for which the band with this name can stand in; none unless the network is of VGOS.
pub fn bands_stood_in_for(resources: &Resources, name: &str) -> Vec<usize> {
    if !resources.is_vgos() {
        return Vec::new();
    }
    let bands = 0..VGOS_BANDS.len();
    bands.filter(|&band| stand_in(VGOS_BANDS[band]).is_some_and(|other| other.eq_ignore_ascii_case(name))).collect()
}

/// The channels that a schedule's antennas really record, from those that the file has `listed` for each. VGOS channels
/// are sorted into the bands A to D. The dummy mode of a broadband schedule gives way to the standard VGOS channels.
pub fn true_channels(sections: &Sections<'_>, antennas: &[Antenna], listed: Vec<Vec<Channel>>) -> Vec<Vec<Channel>> {
    if listed.iter().any(|channels| are_vgos(channels)) {
        return listed.into_iter().map(in_vgos_bands).collect();
    }
    if is_marked_as_broadband(sections, antennas) { vec![standard_vgos(); antennas.len()] } else { listed }
}

/// Whether some channels are those of a VGOS receiver: many, over more than an octave, and all above S band.
pub fn are_vgos(channels: &[Channel]) -> bool {
    /// From the end of the geodetic S band to that of the VGOS feeds.
    const RANGE_HZ: RangeInclusive<f64> = 2.4e9..=14.1e9;
    /// A choice: half of the standard set-up's frequencies.
    const FEWEST_CHANNELS: usize = 16;
    channels.len() >= FEWEST_CHANNELS
        && channels.iter().all(|channel| RANGE_HZ.contains(&channel.centre_hz))
        && spans_an_octave(channels.iter().map(|channel| channel.centre_hz))
}

/// Sorts VGOS channels by frequency, and names their bands A to D. The three widest gaps divide the bands. Other
/// channels stay as they are.
pub fn in_vgos_bands(mut channels: Vec<Channel>) -> Vec<Channel> {
    if !are_vgos(&channels) {
        return channels;
    }
    channels.sort_by(|a, b| a.centre_hz.total_cmp(&b.centre_hz));
    let gaps_hz: Vec<f64> = channels.windows(2).map(|pair| pair[1].centre_hz - pair[0].centre_hz).collect();
    let mut last_of_bands: Vec<usize> = (0..gaps_hz.len()).collect();
    last_of_bands.sort_by(|&a, &b| gaps_hz[b].total_cmp(&gaps_hz[a]));
    last_of_bands.truncate(VGOS_BANDS.len() - 1);
    for (index, channel) in channels.iter_mut().enumerate() {
        let bands_below = last_of_bands.iter().filter(|&&last| last < index).count();
        channel.band = VGOS_BANDS[bands_below].into();
    }
    channels
}

/// Whether `$BROADBAND` gives every antenna a bandwidth, or `$FLUX` has all the VGOS bands. A session in which only some
/// antennas are broadband is observed in S and X.
fn is_marked_as_broadband(sections: &Sections<'_>, antennas: &[Antenna]) -> bool {
    let with_bandwidth: Vec<String> = sections
        .split_lines("$BROADBAND")
        .filter(|line| parse_number(line.word(1)).is_some_and(|bandwidth_mhz| bandwidth_mhz > 0.0))
        .map(|line| name_key(line.word(0)))
        .collect();
    antennas.iter().all(|antenna| with_bandwidth.contains(&name_key(antenna.name())))
        || VGOS_BANDS.iter().all(|band| sections.split_lines("$FLUX").any(|line| line.has_name(1, band)))
}

/// Gives a VGOS network the times between scans, the scan lengths, the SNR goals and the write rates of the IVS's
/// VGOS-OPS sessions. Any other network stays as it is.
pub fn set_operational_rules(resources: &mut Resources) {
    if !resources.is_vgos() {
        return;
    }
    resources.rules = Rules {
        calibration_s: 2.0,
        commands_s: 2.0,
        synchronisation_s: 0.0,
        shortest_scan_s: SHORTEST_SCAN_S,
        longest_scan_s: LONGEST_SCAN_S,
        ..Rules::default()
    };
    let antennas: Vec<usize> = (0..resources.antennas.len()).collect();
    for (band, goal) in SNR_GOALS.into_iter().enumerate() {
        resources.set_snr_goal(&antennas, band, goal);
    }
    for antenna in &mut resources.antennas {
        let Some(data_bits_per_s) = antenna.equipment.data_bits_per_s else { continue };
        let fastest_bits_per_s = if writes_to_one_module(antenna) { ONE_MODULE_BITS_PER_S } else { f64::INFINITY };
        set_rates(antenna, data_bits_per_s, data_bits_per_s.min(fastest_bits_per_s));
    }
}

/// Whether an antenna is known to write to one Mark6 module, or has the same equipment as those that are. No catalogue
/// has write rates, and a gap that is too long loses less than one that is too short.
fn writes_to_one_module(antenna: &Antenna) -> bool {
    let rack = antenna.equipment.rack.as_deref().unwrap_or_default();
    let recorder = antenna.equipment.recorder.as_deref().unwrap_or_default();
    ANTENNAS_WITH_ONE_MODULE.contains(&antenna.name())
        || (rack.eq_ignore_ascii_case("RDBE") && recorder.eq_ignore_ascii_case("Mark6"))
}

/// Sets the rates at which an antenna takes and writes its data. A recorder that is slower than its data stays busy
/// after each scan until it has written them all.
fn set_rates(antenna: &mut Antenna, data_bits_per_s: f64, write_bits_per_s: f64) {
    antenna.equipment.data_bits_per_s = Some(data_bits_per_s);
    antenna.equipment.write_bits_per_s = Some(write_bits_per_s);
    antenna.buffering.share_of_scan = (data_bits_per_s / write_bits_per_s - 1.0).max(0.0);
}

/// Reads `$BROADBAND`. After an antenna's name stands its bandwidth in each band in MHz, which sets its bit rates. The
/// rate of its data and that of its recorder in Mbit/s may follow, and then a further time in seconds for which the
/// recorder is busy after a scan. `after_any_scan_s` comes on top of that. As in sked, a recorder with no rate of its own
/// keeps up with its data.
pub fn read_recorders(sections: &Sections<'_>, after_any_scan_s: f64, resources: &mut Resources) -> Result<()> {
    for line in sections.split_lines("$BROADBAND") {
        let Some(antenna) = resources.antenna(line.word(0)) else { continue };
        let antenna = &mut resources.antennas[antenna];
        let mut values = [0.0; 4];
        for (value, number) in values.iter_mut().zip(all_numbers(&line.line, line.words_from(1), "a rate")?) {
            *value = within(&line.line, "a value of $BROADBAND", number.max(0.0), 0.0..=1e6, "MHz, Mbit/s or s")?;
        }
        let [bandwidth_mhz, data_megabits_per_s, write_megabits_per_s, further_s] = values;
        if bandwidth_mhz > 0.0 {
            for receiver in antenna.receivers.iter_mut().flatten() {
                receiver.bits_per_s = bandwidth_mhz * BITS_PER_S_PER_MHZ;
            }
        }
        if data_megabits_per_s > 0.0 {
            let write_megabits_per_s =
                if write_megabits_per_s > 0.0 { write_megabits_per_s } else { data_megabits_per_s };
            set_rates(antenna, data_megabits_per_s * MEGABIT_BITS, write_megabits_per_s * MEGABIT_BITS);
        }
        antenna.equipment.further_busy_s = Some(further_s);
    }
    for antenna in &mut resources.antennas {
        if antenna.equipment.write_bits_per_s.is_some() {
            antenna.buffering.fixed_s = after_any_scan_s + antenna.equipment.further_busy_s.unwrap_or(0.0);
        }
    }
    Ok(())
}

/// Writes a line of `$BROADBAND` for each antenna of a VGOS network; nothing for any other network. Without its line,
/// drudg gives an antenna's recorder no data rate, and no time to empty its buffer.
pub fn recorder_lines(resources: &Resources) -> String {
    let mut text = String::new();
    if !resources.is_vgos() {
        return text;
    }
    for antenna in &resources.antennas {
        let equipment = &antenna.equipment;
        let (Some(data), Some(write)) = (equipment.data_bits_per_s, equipment.write_bits_per_s) else { continue };
        let band_bits_per_s =
            antenna.receiver(0).map_or(data / VGOS_BANDS.len() as f64, |receiver| receiver.bits_per_s);
        text += &format!(
            "{:<8} {:8.2} {:7.0} {:6.0} {:3.0}\n",
            antenna.name(),
            band_bits_per_s / BITS_PER_S_PER_MHZ,
            data / MEGABIT_BITS,
            write / MEGABIT_BITS,
            equipment.further_busy_s.unwrap_or(0.0)
        );
    }
    text
}

/// Holds a VGOS schedule's longest allowed scan to the operational one, or to its own longest scan if that is longer.
/// VieSched++ writes the antennas' limit of ten minutes as `MAXSCAN`, and not the sources' limit, which is what binds.
pub fn limit_scan_lengths(timetable: &mut Timetable) {
    if !timetable.resources.is_vgos() {
        return;
    }
    let longest_s = timetable.scans.iter().map(|scan| scan.length_s()).fold(LONGEST_SCAN_S, f64::max);
    let rules = &mut timetable.resources.rules;
    rules.longest_scan_s = rules.longest_scan_s.min(longest_s).max(rules.shortest_scan_s);
}

/// Writes the lines of `$CODES` for a dummy mode with this frequency `code`. Neither sked nor drudg reads a scan without
/// one, although a VGOS station takes its set-up from its own procedures.
pub fn dummy_mode_lines(resources: &Resources, code: &str) -> String {
    let names: Vec<&str> = resources.antennas.iter().map(Antenna::name).collect();
    let mut text = String::new();
    for names in names.chunks(ANTENNAS_IN_A_LINE) {
        text += &format!("F DUMMY {code} {}\n", names.join(" "));
        text += &format!(
            "C {code} X 8200.00 10000.0 1 Mk341:1 8.00 1(1)\nC {code} S 2200.00 10000.0 2 Mk341:1 8.00 1(2)\n"
        );
    }
    text + &format!("R {code} 16\n")
}
