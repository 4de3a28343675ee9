//! VEX 1.5 and 2: the blocks `$SCHED`, `$SOURCE`, `$STATION`, `$SITE` and `$ANTENNA`.

use super::{Listed, axis_offset_m, epoch, mount, position_m, seconds, source};
use crate::error::Result;
use crate::formats::fields::direction;
use crate::formats::text::{Line, TextFile, parse_number};
use crate::records::{Source, Station};
use std::collections::HashMap;

const METRES: [(&str, f64); 4] = [("m", 1.0), ("km", 1e3), ("cm", 1e-2), ("mm", 1e-3)];
const SECONDS: [(&str, f64); 4] = [("sec", 1.0), ("min", 60.0), ("hr", 3600.0), ("msec", 1e-3)];

/// `key = field : field : …;`
struct Statement<'a> {
    /// Where it starts.
    line: Line<'a>,
    /// In small letters, with single spaces.
    key: String,
    fields: Vec<String>,
}

/// A `def` or a `scan`.
struct Group<'a> {
    line: Line<'a>,
    name: String,
    statements: Vec<Statement<'a>>,
}

/// The groups of each block, by its name in small letters.
type Blocks<'a> = HashMap<String, Vec<Group<'a>>>;

pub fn scans(file: &TextFile) -> Result<Vec<Listed<'_>>> {
    let blocks = blocks(file)?;
    let by_name: HashMap<(&str, &str), &Group<'_>> = blocks
        .iter()
        .flat_map(|(block, groups)| groups.iter().map(|group| ((block.as_str(), group.name.as_str()), group)))
        .collect();
    let defined = |block: &'static str, by: &Statement<'_>| {
        let found = by_name.get(&(block, by.field(0)?)).copied();
        found.ok_or_else(|| by.line.error(format!("{} has no def {}", block.to_uppercase(), by.fields[0])))
    };
    let visit = |visit: &Statement<'_>| {
        let refs = defined("$station", visit)?;
        let antenna = refs.first("ref $antenna").ok().map(|by| defined("$antenna", by)).transpose()?;
        let seconds = |place: usize| seconds(&visit.line, visit.quantity(place, &SECONDS)?);
        Ok((station(defined("$site", refs.first("ref $site")?)?, antenna)?, [seconds(1)?, seconds(2)?]))
    };
    let mut scans = Vec::new();
    for scan in blocks.get("$sched").into_iter().flatten() {
        let start = scan.first("start")?;
        let parts: Option<Vec<f64>> =
            start.field(0)?.split_terminator(['y', 'd', 'h', 'm', 's']).map(parse_number).collect();
        scans.push(Listed {
            line: scan.line,
            start: epoch(&start.line, start.field(0)?, parts.and_then(|parts| parts.try_into().ok()))?,
            source: read_source(defined("$source", scan.first("source")?)?)?,
            visits: scan.statements.iter().filter(|each| each.key == "station").map(visit).collect::<Result<_>>()?,
        });
    }
    Ok(scans)
}

fn read_source(def: &Group<'_>) -> Result<Source> {
    if let Some(frame) = def.first("ref_coord_frame").ok().filter(|frame| frame.fields != ["J2000"]) {
        return Err(frame.line.error("the position is not of J2000"));
    }
    let (ra, dec) = (def.first("ra")?, def.first("dec")?);
    let parts = ra.field(0)?.split_terminator(['h', 'm', 's']).chain(dec.field(0)?.split_terminator(['d', '\'', '"']));
    let name = def.first("source_name").and_then(|name| name.field(0)).unwrap_or(&def.name);
    Ok(source(name, direction(&dec.line, &parts.map(str::trim).collect::<Vec<_>>())?.0))
}

fn station(site: &Group<'_>, antenna: Option<&Group<'_>>) -> Result<Station> {
    let position = site.first("site_position")?;
    let [x_m, y_m, z_m] = [0, 1, 2].map(|axis| position.quantity(axis, &METRES));
    let mut station = Station {
        name: site.first("site_name").and_then(|name| name.field(0)).unwrap_or(&site.name).into(),
        position_itrs_m: position_m(&position.line, [x_m?, y_m?, z_m?])?,
        ..Station::default()
    };
    let given = |key: &str| antenna.and_then(|antenna| antenna.first(key).ok());
    if let Some(axes) = given("axis_type") {
        station.mount = mount(&axes.line, &axes.fields.concat())?;
    }
    // Some files name an axis before the length.
    if let Some(offset) = given("axis_offset") {
        station.axis_offset_m = axis_offset_m(&offset.line, offset.quantity(offset.fields.len() - 1, &METRES)?)?;
    }
    Ok(station)
}

fn blocks(file: &TextFile) -> Result<Blocks<'_>> {
    let (mut blocks, mut block, mut open) = (Blocks::new(), String::new(), None::<Group<'_>>);
    let unclosed = |group: Group<'_>| Err(group.line.error(format!("`{}` has no enddef or endscan", group.name)));
    for (line, text) in statements(file) {
        let (key, fields) = text.split_once('=').unwrap_or((&text, ""));
        let words: Vec<&str> = key.split_whitespace().collect();
        let first = words.first().map_or(String::new(), |word| word.to_lowercase());
        match (first.as_str(), open.take()) {
            ("enddef" | "endscan", group) => blocks.entry(block.clone()).or_default().extend(group),
            (word, Some(group)) if word.starts_with('$') || ["def", "scan"].contains(&word) => return unclosed(group),
            ("def" | "scan", None) => open = Some(Group { line, name: words[1..].join(" "), statements: Vec::new() }),
            (word, None) if word.starts_with('$') => block = first,
            (_, Some(mut group)) => {
                let fields = fields.split(':').map(|field| field.trim().to_owned()).collect();
                group.statements.push(Statement { line, key: words.join(" ").to_lowercase(), fields });
                open = Some(group);
            }
            (_, None) => {}
        }
    }
    open.map_or(Ok(blocks), unclosed)
}

/// The text up to each `;`, with the line where it starts. Comments, quoted text and literal blocks are left out.
fn statements(file: &TextFile) -> Vec<(Line<'_>, String)> {
    let (mut all, mut open, mut literal) = (Vec::new(), None::<(Line<'_>, String)>, false);
    for line in file.lines() {
        let opening = line.text.trim_start();
        if literal || opening.starts_with("start_literal") {
            literal = !opening.starts_with("end_literal");
            continue;
        }
        // A quotation mark behind a digit is the second of arc.
        let (mut quoted, mut before) = (false, ' ');
        for letter in line.text.chars().chain([' ']) {
            match letter {
                '"' if quoted || !(before.is_ascii_digit() || before == '.') => quoted = !quoted,
                _ if quoted => {}
                '*' => break,
                ';' => all.extend(open.take()),
                _ if open.is_none() && letter.is_whitespace() => {}
                _ => open.get_or_insert((line, String::new())).1.push(letter),
            }
            before = letter;
        }
    }
    all
}

impl<'a> Group<'a> {
    fn first(&self, key: &str) -> Result<&Statement<'a>> {
        let found = self.statements.iter().find(|statement| statement.key == key);
        found.ok_or_else(|| self.line.error(format!("`{}` has no `{key}`", self.name)))
    }
}

impl Statement<'_> {
    fn field(&self, place: usize) -> Result<&str> {
        let found = self.fields.get(place).filter(|field| !field.is_empty());
        found
            .map(String::as_str)
            .ok_or_else(|| self.line.error(format!("field {} of `{}` is missing", place + 1, self.key)))
    }

    /// A number with its unit, or with the unit of an earlier field.
    fn quantity(&self, place: usize, units: &[(&str, f64)]) -> Result<f64> {
        let number = self.field(place)?.split_whitespace().next().unwrap_or_default();
        let unit =
            self.fields[..=place].iter().rev().find_map(|field| field.split_whitespace().nth(1)).unwrap_or_default();
        let (_, factor) = units.iter().find(|known| known.0 == unit).ok_or_else(|| {
            let names: Vec<&str> = units.iter().map(|known| known.0).collect();
            self.line.error(format!("the unit `{unit}` of `{}` is none of {}", self.key, names.join(", ")))
        })?;
        Ok(self.line.number(number, &self.key)? * factor)
    }
}
