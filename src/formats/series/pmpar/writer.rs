//! Writes pmpar's input.

use super::{CORRELATION_KEY, DELAY_KEY, FixedValues};
use crate::base::delay_kind::DelayLabel;
use crate::base::records::SeriesPoint;
use crate::base::time::{J2000_MJD, J2000_YR};
use crate::base::units::{ARCSEC_RAD, Direction, YEAR_DAYS};
use crate::formats::catalogues::catalogue::{TIME_SECOND_RAD, sexagesimal_position};

/// A name is cut to so many characters, since pmpar has room for no more.
const MAX_NAME_LETTERS: usize = 99;

/// Writes a series. Its epochs are MJDs.
pub fn write(target: &str, points: &[SeriesPoint], fixed: &FixedValues) -> String {
    let mut lines = vec!["# Written by arcframe. The errors are formal, without floors.".to_owned()];
    lines.push(format!("name = {}", as_word(target)));
    let calibrator = points.first().map_or("", |point| &point.calibrator);
    if points.iter().any(|point| point.calibrator != calibrator) {
        lines.push("# The fitted offset of each calibrator is taken off its positions.".into());
    } else if !calibrator.is_empty() {
        lines.push(format!("ref = {}", as_word(calibrator)));
    }
    lines.extend(fixed_lines(fixed));
    lines.push("# MJD, right ascension, its error in seconds of time, declination, its error in arcseconds".into());
    lines.extend(points.iter().map(position_line));
    lines.join("\n") + "\n"
}

/// A name as one word that pmpar reads whole. It would end at a space, `#`, `=` or `+-`.
fn as_word(name: &str) -> String {
    let name: String = name.trim().chars().take(MAX_NAME_LETTERS).collect();
    name.replace(|letter: char| !letter.is_ascii_graphic() || "#=".contains(letter), "_").replace("+-", "+_")
}

/// The lines that give the reference epoch and fix parameters.
fn fixed_lines(fixed: &FixedValues) -> Vec<String> {
    let direction = Direction { ra_rad: fixed.ra_rad.unwrap_or_default(), dec_rad: fixed.dec_rad.unwrap_or_default() };
    let [ra, dec] = sexagesimal_position(direction, ':');
    let mut lines = Vec::new();
    lines.extend(fixed.epoch_yr.map(|year| format!("epoch = {:.6}", J2000_MJD + (year - J2000_YR) * YEAR_DAYS)));
    if fixed.ra_rad.is_some() {
        lines.push(format!("RA = {ra}"));
    }
    if fixed.dec_rad.is_some() {
        lines.push(format!("Dec = {dec}"));
    }
    lines.extend(fixed.pmra_mas_per_year.map(|value| format!("mu_a = {value:.6}")));
    lines.extend(fixed.pmdec_mas_per_year.map(|value| format!("mu_d = {value:.6}")));
    lines.extend(fixed.parallax_mas.map(|value| format!("pi = {value:.6}")));
    lines
}

/// One position, with its session, its correlation and its kind of delay as a comment.
fn position_line(point: &SeriesPoint) -> String {
    let [ra, dec] = sexagesimal_position(point.direction, ':');
    let sigma_rad = point.covariance_rad2.diagonal().map(f64::sqrt);
    let ra_sigma_s = sigma_rad.x / point.direction.dec_rad.cos() / TIME_SECOND_RAD;
    let dec_sigma_arcsec = sigma_rad.y / ARCSEC_RAD;
    let line = format!("{:.6}  {ra}  {ra_sigma_s:.11}  {dec}  {dec_sigma_arcsec:.10}", point.epoch.mjd_utc());
    let correlation = point.covariance_rad2.m12 / sigma_rad.product();
    let mut comment = as_word(&point.session);
    if correlation != 0.0 {
        comment += &format!(" {CORRELATION_KEY}{correlation:.6}");
    }
    if let Some(label @ (DelayLabel::Phase | DelayLabel::Mixed)) = point.delay {
        comment += &format!(" {DELAY_KEY}{}", label.name());
    }
    if comment.is_empty() { line } else { format!("{line}  # {}", comment.trim_start()) }
}
