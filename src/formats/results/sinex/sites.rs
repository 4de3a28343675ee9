//! The blocks that say which stations a SINEX file is about.

use super::fields::{date, date_or_open, distinct};
use crate::base::geodetic::Geodetic;
use crate::base::records::{Identity, Station, name_key};
use crate::base::time::Epoch;
use crate::base::units::Vec3;
use crate::formats::files::input::sha256;
use crate::formats::files::output::printable;
use serde::{Deserialize, Serialize};
use std::collections::HashSet;
use std::ops::Range;

/// An antenna that took part in a solution.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Site {
    pub name: String,
    identity: Identity,
    pub(super) position_itrs_m: [f64; 3],
    eccentricity_itrs_m: [f64; 3],
    /// Its first and its last observation.
    pub span: [Epoch; 2],
}

/// A site of a terrestrial frame between two discontinuities.
#[derive(Debug, Clone)]
pub struct SiteSolution {
    /// The index of the site.
    pub site: usize,
    /// Its solution number.
    pub number: usize,
    /// Its first and its last observation.
    pub span: [Epoch; 2],
    /// The mean epoch of its sessions.
    pub mean_epoch: Epoch,
    /// From the discontinuity before it to the one after it; infinite where there is none.
    pub valid_mjd: Range<f64>,
    /// It has the velocity of the solution before it.
    pub continues_velocity: bool,
    /// The epoch of its position.
    pub epoch: Epoch,
}

impl Site {
    /// What SINEX says of a session's station. `span` has its first and its last observation.
    pub fn of(station: &Station, span: [Epoch; 2]) -> Self {
        Self {
            name: station.name.clone(),
            identity: station.identity.clone(),
            position_itrs_m: station.position_itrs_m.into(),
            eccentricity_itrs_m: station.eccentricity_itrs_m.into(),
            span,
        }
    }

    /// The site at its position plus an estimated offset.
    pub fn moved_by(self, offset_itrs_m: Vec3) -> Self {
        Self { position_itrs_m: (Vec3::from(self.position_itrs_m) + offset_itrs_m).into(), ..self }
    }

    /// Its DOMES number, or nine hyphens.
    pub(super) fn domes(&self) -> String {
        printable(self.identity.domes.as_deref().unwrap_or("---------"), 9)
    }

    /// The columns with which its line in `SITE/ECCENTRICITY` ends: the axes, and the three components.
    pub(super) fn eccentricity_columns(&self) -> String {
        let mut columns = "XYZ".to_owned();
        for component_m in self.eccentricity_itrs_m {
            // The eight columns hold fewer decimals of 100 m or more.
            let decimals = if component_m.abs() < 99.0 { 4 } else { 3 };
            columns += &format!(" {component_m:8.decimals$}");
        }
        columns
    }

    /// Whether an epoch lies between the site's first and last observation.
    pub fn observes_at(&self, mjd: f64) -> bool {
        let [first, last] = self.span;
        (first.mjd_utc()..=last.mjd_utc()).contains(&mjd)
    }

    /// Merges the sites of many sessions, so that a stack's file lists each antenna once. An antenna then spans all its
    /// sessions, and has the values of the last one given.
    pub fn each_once<'a>(of_sessions: impl IntoIterator<Item = &'a Self>) -> Vec<Self> {
        let mut sites: Vec<Self> = Vec::new();
        for site in of_sessions {
            match sites.iter_mut().find(|known| known.is_same_antenna(site)) {
                Some(known) => *known = known.merged_with(site),
                None => sites.push(site.clone()),
            }
        }
        sites
    }

    /// Whether two sites have one name and, if both have a CDP number, one monument. A mobile antenna keeps its name
    /// from monument to monument.
    fn is_same_antenna(&self, second: &Self) -> bool {
        let monuments_agree = match (&self.identity.cdp, &second.identity.cdp) {
            (Some(first_number), Some(second_number)) => first_number == second_number,
            _ => true,
        };
        monuments_agree && name_key(&self.name) == name_key(&second.name)
    }

    /// One antenna over the sessions of both records. It has the values of the `later` record, but keeps this one's
    /// identity if the later has no CDP number.
    fn merged_with(&self, later: &Self) -> Self {
        let first = std::cmp::min_by(self.span[0], later.span[0], Epoch::total_cmp);
        let last = std::cmp::max_by(self.span[1], later.span[1], Epoch::total_cmp);
        let identity = if later.identity.cdp.is_some() { &later.identity } else { &self.identity };
        Self { span: [first, last], identity: identity.clone(), ..later.clone() }
    }
}

/// The four characters by which a file refers to each site. They are its CDP number, if it has a valid one that no
/// earlier site has taken. Otherwise they are made from its name.
pub fn codes(sites: &[Site]) -> Vec<String> {
    let mut taken = HashSet::new();
    let mut codes = Vec::new();
    for site in sites {
        let cdp_number = site.identity.cdp.iter().filter(|cdp| is_valid_code(cdp)).cloned();
        let made_codes = (0..).map(|attempt| code_from_name(&site.name, attempt));
        let code = cdp_number.chain(made_codes).find(|code| !taken.contains(code)).unwrap_or_default();
        taken.insert(code.clone());
        codes.push(code);
    }
    codes
}

/// Whether a text can be a site's code in SINEX: four letters or digits.
fn is_valid_code(code: &str) -> bool {
    code.len() == 4 && code.bytes().all(|byte| byte.is_ascii_alphanumeric())
}

/// A code of four characters for a site that has no CDP number. It comes from a digest of the name, and so is the same
/// in every file. It starts with a letter, which no CDP number does. Another `attempt` gives another code, in case this
/// one is taken.
fn code_from_name(name: &str, attempt: u32) -> String {
    const LETTERS: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZ";
    const DIGITS_AND_LETTERS: &[u8] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ";
    let digest = sha256(format!("{} {attempt}", name_key(name)).as_bytes());
    let mut number = usize::from_str_radix(&digest[..8], 16).unwrap_or(0);
    let mut code = String::new();
    for alphabet in [LETTERS, DIGITS_AND_LETTERS, DIGITS_AND_LETTERS, DIGITS_AND_LETTERS] {
        code.push(char::from(alphabet[number % alphabet.len()]));
        number /= alphabet.len();
    }
    code
}

/// A comment that names the sites whose code is not their CDP number, so that no reader looks such a code up. `None` if
/// there are none.
pub fn remark(sites: &[Site], codes: &[String]) -> Option<String> {
    let with_made_code = sites.iter().zip(codes).filter(|(site, code)| site.identity.cdp.as_ref() != Some(code));
    let names: Vec<&str> = with_made_code.map(|(site, _)| site.name.as_str()).collect();
    if names.is_empty() {
        return None;
    }
    Some(format!("Site codes are made from the name, for want of a CDP number of their own: {}.", names.join(", ")))
}

/// The lines of `SITE/ID`: each site's code, DOMES number and name, and its approximate longitude, latitude and height.
pub fn identifications(sites: &[Site], codes: &[String]) -> String {
    let names = distinct(sites.iter().map(|site| site.name.as_str()), 22);
    let mut lines = String::new();
    for ((site, code), name) in sites.iter().zip(codes).zip(names) {
        let Geodetic { longitude_rad, latitude_rad, height_m } = Geodetic::of(&Vec3::from(site.position_itrs_m));
        let longitude = sexagesimal(longitude_rad.to_degrees().rem_euclid(360.0));
        let latitude = sexagesimal(latitude_rad.to_degrees());
        let domes = site.domes();
        lines += &format!(" {code}  A {domes:<9} R {name:<22} {longitude} {latitude} {height_m:7.1}\n");
    }
    lines
}

/// An angle as degrees, minutes and seconds in 11 columns. It is rounded to a tenth of a second first, so that the
/// seconds never read 60.0.
fn sexagesimal(angle_deg: f64) -> String {
    const TENTHS_PER_MINUTE: u64 = 600;
    const TENTHS_PER_DEGREE: u64 = 60 * TENTHS_PER_MINUTE;
    let tenths = (angle_deg.abs() * TENTHS_PER_DEGREE as f64).round() as u64;
    let sign = if angle_deg < 0.0 { "-" } else { "" };
    let degrees = format!("{sign}{}", tenths / TENTHS_PER_DEGREE);
    let minutes = tenths % TENTHS_PER_DEGREE / TENTHS_PER_MINUTE;
    let seconds = (tenths % TENTHS_PER_MINUTE) as f64 / 10.0;
    format!("{degrees:>3} {minutes:2} {seconds:4.1}")
}

/// The time over which one of a site's positions was observed.
pub struct ObservedSpan {
    /// The index of the site.
    site: usize,
    solution_number: usize,
    /// The first and the last observation.
    span: [Epoch; 2],
    mean_epoch: Epoch,
}

impl ObservedSpan {
    /// The columns with which its line starts in `SITE/ECCENTRICITY` and in `SOLUTION/EPOCHS`: the site's code, the
    /// point, the solution number, the technique, and the start and the end.
    fn label(&self, codes: &[String]) -> String {
        let [start, end] = self.span.map(date);
        format!(" {}  A {:4} R {start} {end}", codes[self.site], self.solution_number)
    }
}

/// When each of the file's station positions was observed. A terrestrial frame has one position for each of its
/// `solutions` (a site between two discontinuities). Any other file has no such list, and one position for each site.
pub fn observed_spans(sites: &[Site], solutions: &[SiteSolution]) -> Vec<ObservedSpan> {
    let mut spans = Vec::new();
    if solutions.is_empty() {
        for (index, site) in sites.iter().enumerate() {
            spans.push(ObservedSpan {
                site: index,
                solution_number: 1,
                span: site.span,
                mean_epoch: Epoch::middle(site.span),
            });
        }
    }
    for &SiteSolution { site, number, span, mean_epoch, .. } in solutions {
        spans.push(ObservedSpan { site, solution_number: number, span, mean_epoch });
    }
    spans
}

/// The lines of `SITE/ECCENTRICITY`: the vector from each site's monument to its antenna's reference point, in X, Y and
/// Z.
pub fn eccentricities(spans: &[ObservedSpan], sites: &[Site], codes: &[String]) -> String {
    spans.iter().map(|span| format!("{} {}\n", span.label(codes), sites[span.site].eccentricity_columns())).collect()
}

/// The lines of `SOLUTION/EPOCHS`: the first, the last and the mean epoch of the observations of each station position.
pub fn epochs(spans: &[ObservedSpan], codes: &[String]) -> String {
    spans.iter().map(|span| format!("{} {}\n", span.label(codes), date(span.mean_epoch))).collect()
}

/// The lines of `SOLUTION/DISCONTINUITY`: the span in which each position (`P`) and each velocity (`V`) of a site
/// holds. Successive solutions that share a velocity have one `V` line.
///
/// SINEX 2.02 does not define this block, so it has the layout of the ITRF's and the IGS's lists of discontinuities.
pub fn discontinuities(solutions: &[SiteSolution], codes: &[String]) -> String {
    let mut lines = String::new();
    for of_site in solutions.chunk_by(|a, b| a.site == b.site) {
        let code = &codes[of_site[0].site];
        for SiteSolution { number, valid_mjd, .. } in of_site {
            let [start, end] = [valid_mjd.start, valid_mjd.end].map(date_or_open);
            lines += &format!(" {code}  A {number:4} R {start} {end} P -\n");
        }
        for (number, of_velocity) in (1..).zip(of_site.chunk_by(|_, next| next.continues_velocity)) {
            let start = date_or_open(of_velocity[0].valid_mjd.start);
            let end = date_or_open(of_velocity[of_velocity.len() - 1].valid_mjd.end);
            lines += &format!(" {code}  A {number:4} R {start} {end} V -\n");
        }
    }
    lines
}
