//! Writes the text format of ICRF3.

use super::fields::TIME_SECOND_RAD;
use super::names::{is_b1950, is_icrf_designation};
use crate::base::records::catalogue::Entry;
use crate::base::units::{ARCSEC_RAD, Direction};
use std::f64::consts::TAU;

/// A step is one unit of the last printed digit. There are so many in a second of α, and in an arcsecond of δ.
const RA_STEPS: u64 = 100_000_000;
const DEC_STEPS: u64 = 10_000_000;
const SECONDS_PER_TURN: u64 = 86_400;
const ROW_WIDTH: usize = 163;

/// Each column's width, and its title and unit.
const TITLES: [(usize, &str, &str); 14] = [
    (25, "ICRF designation", ""),
    (9, "Name", ""),
    (6, "Def.", ""),
    (21, "Right ascension", "h  m  s"),
    (22, "Declination", "deg '  \""),
    (15, "Error of RA", "s"),
    (11, "of Dec", "\""),
    (9, "Corr.", ""),
    (9, "Mean", "MJD"),
    (9, "First", "MJD"),
    (8, "Last", "MJD"),
    (7, "Sess.", ""),
    (7, "Delays", ""),
    (5, "Rates", ""),
];

/// The entries in the columns of ICRF3, in their order. A name beyond 8 characters shifts the rest of its row.
///
/// Unknown epochs and counts are written as 0, as is the number of rates, which an entry does not hold.
pub fn write_icrf3(entries: &[Entry], title: &str) -> String {
    let rule = "-".repeat(ROW_WIDTH);
    // As a comment, no title can be mistaken for a row.
    let mut lines: Vec<_> = title.lines().map(|line| format!("# {}", on_one_line(line))).collect();
    lines.push(format!("Coordinates of {} sources. D marks a defining source.", entries.len()));
    lines.push("The error of the right ascension is not multiplied by the cosine of the declination.".into());
    lines.push(rule.clone());
    lines.push(TITLES.map(|(width, title, _)| format!("{title:width$}")).concat());
    lines.push(TITLES.map(|(width, _, unit)| format!("{unit:width$}")).concat().trim_end().into());
    lines.push(rule);
    lines.extend(entries.iter().map(format_row));
    lines.join("\n") + "\n"
}

/// The text with spaces for its line ends and other control characters.
fn on_one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// An angle without its sign, in the parts in which it is printed.
struct Sexagesimal {
    /// Hours or degrees.
    whole: u64,
    minutes: u64,
    seconds: u64,
    /// The digits after the point of the seconds, as a whole number.
    decimals: u64,
}

impl Sexagesimal {
    /// Divides an angle that is counted in steps of the last printed digit. Since it is rounded before it is divided,
    /// 59.999999999 seconds carry into the minutes.
    fn of_steps(steps: u64, steps_per_second: u64) -> Self {
        let seconds = steps / steps_per_second;
        Self {
            whole: seconds / 3600,
            minutes: seconds / 60 % 60,
            seconds: seconds % 60,
            decimals: steps % steps_per_second,
        }
    }
}

/// A position as the format prints it.
struct PrintedPosition {
    ra: Sexagesimal,
    dec_sign: char,
    dec: Sexagesimal,
    /// The cosine of the printed declination. A reader multiplies the error of α by this one, not by that of the exact δ.
    cos_dec: f64,
}

impl PrintedPosition {
    /// Rounds a position to the format's last digits. A right ascension that rounds up to 24 h becomes 0 h.
    fn of(direction: Direction) -> Self {
        let ra_s = direction.ra_rad.rem_euclid(TAU) / TIME_SECOND_RAD;
        let ra_steps = (ra_s * RA_STEPS as f64).round() as u64 % (SECONDS_PER_TURN * RA_STEPS);
        let dec_steps = (direction.dec_rad.abs() / ARCSEC_RAD * DEC_STEPS as f64).round() as u64;
        let printed_dec_arcsec = dec_steps as f64 / DEC_STEPS as f64;
        Self {
            ra: Sexagesimal::of_steps(ra_steps, RA_STEPS),
            dec_sign: if direction.dec_rad < 0.0 { '-' } else { '+' },
            dec: Sexagesimal::of_steps(dec_steps, DEC_STEPS),
            cos_dec: (printed_dec_arcsec / 3600.0).to_radians().cos().abs(),
        }
    }
}

/// The entry's ICRF designation, such as `J085448.8+200630`. If none of its names is one, it is made from the position,
/// which is cut off, not rounded, after the tenths of a second in α and the arcseconds in δ.
pub fn icrf_designation(entry: &Entry) -> String {
    let mut names = entry.names().map(|name| name.trim_start_matches("ICRF "));
    if let Some(known) = names.find(|name| is_icrf_designation(name)) {
        return known.to_owned();
    }
    let PrintedPosition { ra, dec_sign, dec, .. } = PrintedPosition::of(entry.direction);
    let tenths = ra.decimals / (RA_STEPS / 10);
    format!(
        "J{:02}{:02}{:02}.{tenths}{dec_sign}{:02}{:02}{:02}",
        ra.whole, ra.minutes, ra.seconds, dec.whole, dec.minutes, dec.seconds
    )
}

/// A position as hours and degrees, with a `separator` before the minutes and the seconds. It is good to 0.1 µas.
pub fn sexagesimal_position(direction: Direction, separator: char) -> [String; 2] {
    let PrintedPosition { ra, dec_sign, dec, .. } = PrintedPosition::of(direction);
    [
        format!("{:02}{separator}{:02}{separator}{:02}.{:08}", ra.whole, ra.minutes, ra.seconds, ra.decimals),
        format!(
            "{dec_sign}{:02}{separator}{:02}{separator}{:02}.{:07}",
            dec.whole, dec.minutes, dec.seconds, dec.decimals
        ),
    ]
}

/// One entry as a row of ICRF3. The error of α is in seconds of time and without cos δ, and that of δ in arcseconds.
fn format_row(entry: &Entry) -> String {
    let designation = icrf_designation(entry);
    let name = on_one_line(entry.name.trim());
    let flag = if entry.defining { 'D' } else { ' ' };

    let [ra_text, dec_text] = sexagesimal_position(entry.direction, ' ');
    let cos_dec = PrintedPosition::of(entry.direction).cos_dec;

    let [ra_cos_dec_sigma_rad, dec_sigma_rad] = entry.sigma_rad;
    let ra_sigma_s = ra_cos_dec_sigma_rad / cos_dec / TIME_SECOND_RAD;
    let dec_sigma_arcsec = dec_sigma_rad / ARCSEC_RAD;
    let correlation = entry.correlation;

    let [mean_mjd, first_mjd, last_mjd] = entry.history.epochs_mjd.map(|mjd| mjd.unwrap_or(0.0));
    let sessions = entry.history.sessions.unwrap_or(0);
    let delays = entry.history.delays.unwrap_or(0);
    format!(
        "ICRF {designation}    {name:8}  {flag}    {ra_text}    {dec_text} {ra_sigma_s:14.8} {dec_sigma_arcsec:13.7} \
         {correlation:7.4} {mean_mjd:9.1} {first_mjd:8.1} {last_mjd:8.1} {sessions:5} {delays:6}      0"
    )
}

/// The entry's IERS designation, such as `0851+202`; `None` if none of its names has that form. An alias comes before the
/// name, since a session's own name for a source can look like a designation and not be it.
pub fn iers_designation(entry: &Entry) -> Option<&str> {
    entry.aliases.iter().chain([&entry.name]).map(String::as_str).find(|name| is_b1950(name))
}
