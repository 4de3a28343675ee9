//! Positions and velocities from the `SOLUTION/ESTIMATE` block of a SINEX file.

use super::{ItrfEdition, Segment, StationCatalogue, motion, position, post_seismic_of, validity};
use crate::error::Result;
use crate::formats::text::fields::{domes_number, mjd, monument_number, nothing_found, sinex_mjd, words};
use crate::formats::text::listed::Listed;
use crate::formats::text::{Line, TextFile};
use crate::records::name_key;
use std::collections::BTreeMap;

const KINDS: [&str; 6] = ["STAX", "STAY", "STAZ", "VELX", "VELY", "VELZ"];
/// IGN's files do not name their edition. Its last observations tell it: ITRF2014 ends with 2014, ITRF2020 with 2020,
/// and a yearly update such as ITRF2020-u2024 with the year in its name. This much of a further year does not count.
const OVERHANG_DAYS: f64 = 335.0;

/// The rows of one solution of one site.
struct Solution<'a> {
    first: Line<'a>,
    epoch: &'a str,
    values: [&'a str; KINDS.len()],
}

/// The data lines of a block, each with its words.
fn block<'a>(file: &'a TextFile, title: &'a str) -> impl Iterator<Item = (Line<'a>, Vec<&'a str>)> {
    let marks = move |line: &Line<'_>, sign: char| {
        line.text.trim().strip_prefix(sign).is_some_and(|rest| rest.eq_ignore_ascii_case(title))
    };
    let lines =
        file.lines().skip_while(move |line| !marks(line, '+')).skip(1).take_while(move |line| !marks(line, '-'));
    lines.filter(|line| !line.text.trim_start().starts_with('*')).map(|line| (line, words(line.text)))
}

pub fn read(file: &TextFile) -> Result<StationCatalogue> {
    if let Some(last) = file.lines().last().filter(|last| !last.text.trim().eq_ignore_ascii_case("%ENDSNX")) {
        return Err(last.error("the file is cut short: it does not end with %ENDSNX"));
    }
    let solutions = solutions(file)?;
    if solutions.values().all(|solution| solution.values[3].is_empty()) {
        return Err(nothing_found(file, "station velocities, so it is the SINEX file of a session and not of a frame"));
    }
    let spans_mjd = spans_mjd(file)?;
    let site = |(line, words): (_, Vec<_>)| {
        let point = words.get(1).copied().filter(|word: &&str| word.len() <= 2).unwrap_or("");
        Some(([*words.first()?, point], line))
    };
    let sites: BTreeMap<_, _> = block(file, "SITE/ID").filter_map(site).collect();
    let mut segments = Vec::new();
    for (key @ [code, point, _], Solution { first, epoch, values }) in &solutions {
        let Some(position_itrs_m) = position(first, values)? else { continue };
        // The file has the span of each solution's data. The solution holds until the middle of the gap to the next.
        let of_site = spans_mjd.range([*code, *point, ""]..).take_while(|(other, _)| other[..2] == key[..2]);
        let others = || of_site.clone().map(|(_, span)| span);
        let own = spans_mjd.get(key);
        let start = own.and_then(|own| {
            others()
                .filter(|other| other[0] < own[0])
                .map(|other| other[1].min(own[0]).midpoint(own[0]))
                .reduce(f64::max)
        });
        let end = own.and_then(|own| {
            others()
                .filter(|other| other[0] > own[0])
                .map(|other| own[1].min(other[0]).midpoint(other[0]))
                .reduce(f64::min)
        });
        let valid_mjd = validity(first, start, end)?;
        let epoch_mjd = sinex_mjd(first, epoch)?.unwrap_or(0.0);
        let site = sites.get(&[*code, *point]);
        let segment = Segment {
            name: name_key(site.map_or(code, |site| site.columns(22, 29))),
            monument: monument_number(code),
            domes: site.and_then(|site| domes_number(site.columns(10, 18))),
            position_itrs_m,
            motion: if values[3..] == [""; 3] { None } else { motion(first, &values[3..], epoch_mjd, &valid_mjd)? },
            valid_mjd,
        };
        segments.push(Listed { line: first.number, value: segment });
    }
    let itrf = edition(file);
    let post_seismic = match itrf {
        Some(_) => post_seismic_of(itrf),
        None if super::follows_earthquakes(&segments) => super::PostSeismic::Followed,
        None => super::PostSeismic::Unstated,
    };
    Ok(StationCatalogue { segments, post_seismic, names_sites: true, itrf, dates_discontinuities: false })
}

/// The words of a row, with an empty one for a point code that is blank. The code's index is `point`, and that of the
/// row's first date is `date`.
fn with_point_code(mut words: Vec<&str>, [point, date]: [usize; 2]) -> Vec<&str> {
    if words.iter().position(|word| word.contains(':')) == Some(date - 1) {
        words.insert(point, "");
    }
    words
}

/// By site code, point code and number.
fn solutions(file: &TextFile) -> Result<BTreeMap<[&str; 3], Solution<'_>>> {
    let mut solutions = BTreeMap::new();
    for (line, words) in block(file, "SOLUTION/ESTIMATE") {
        let Some(kind) = words.get(1).and_then(|word| KINDS.iter().position(|kind| kind.eq_ignore_ascii_case(word)))
        else {
            continue;
        };
        let &[_, _, code, point, number, epoch, unit, _, value, _, ..] = with_point_code(words, [3, 5]).as_slice()
        else {
            return Err(line.error("an estimate has ten fields"));
        };
        if !unit.eq_ignore_ascii_case(if kind < 3 { "m" } else { "m/y" }) {
            return Err(line.error(format!("the unit is `{unit}`; positions must be in m and velocities in m/y")));
        }
        let solution =
            solutions.entry([code, point, number]).or_insert(Solution { first: line, epoch, values: [""; 6] });
        if !["", value].contains(&std::mem::replace(&mut solution.values[kind], value)) {
            return Err(line.error("this estimate is listed twice, with different values"));
        }
    }
    Ok(solutions)
}

fn spans_mjd(file: &TextFile) -> Result<BTreeMap<[&str; 3], [f64; 2]>> {
    let row = |(line, words): (Line<'_>, Vec<_>)| match with_point_code(words, [1, 4])[..] {
        [code, point, number, _, start, end, ..] => {
            let span = [sinex_mjd(&line, start)?.unwrap_or(0.0), sinex_mjd(&line, end)?.unwrap_or(f64::INFINITY)];
            Ok(([code, point, number], span))
        }
        _ => Err(line.error("a site, a point, a solution, a technique and two dates are expected")),
    };
    block(file, "SOLUTION/EPOCHS").map(row).collect()
}

fn edition(file: &TextFile) -> Option<ItrfEdition> {
    let header = file.lines().next()?;
    let fields = words(header.text);
    if !fields.get(2)?.eq_ignore_ascii_case("IGN") {
        return None;
    }
    let end_mjd = sinex_mjd(&header, fields.get(6)?).ok()??;
    let is_covered = |&year: &u32| mjd(year as i32, 1, 1).is_some_and(|first_mjd| end_mjd >= first_mjd + OVERHANG_DAYS);
    (2014..2100).take_while(is_covered).last().map(ItrfEdition::with_data_through)
}
