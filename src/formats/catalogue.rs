//! Catalogues of source positions: the text files of ICRF3.

use super::fields::{direction, nothing_found, numbers, words};
use super::table::{ANGLE, Header, Row, TEXT};
use super::text::{Line, TextFile};
use crate::error::Result;
use crate::frames::catalogue::{Catalogue, Entry};
use crate::units::{ARCSEC_RAD, Direction};

pub fn read(file: &TextFile) -> Result<Catalogue> {
    if file.lines().next().is_some_and(|line| line.text.contains("ra_deg")) {
        return own_csv(file);
    }
    let is_row = |line: &Line<'_>| line.text.starts_with("ICRF J");
    // Below the heading every line is a row, so that a damaged one is not passed over.
    let rows = file.lines().skip_while(|line| !is_row(line)).filter(|line| !line.text.starts_with(['#', '-']));
    let entries = rows.map(|line| entry(&line)).collect::<Result<Vec<_>>>()?;
    if entries.is_empty() {
        return Err(nothing_found(file, "rows of an ICRF3 catalogue, which begin with `ICRF J`"));
    }
    Ok(Catalogue { path: file.path.clone(), entries, notes: Vec::new() })
}

fn own_csv(file: &TextFile) -> Result<Catalogue> {
    let rows = file.lines().map(Row::split).collect::<Result<Vec<_>>>()?;
    let (names, rows) = rows.split_first().ok_or_else(|| nothing_found(file, "rows"))?;
    let mut header = Header::new(names, rows)?;
    let (name, correlation) = (header.needed("name", TEXT)?, header.optional("correlation", TEXT)?);
    let (ra, dec) = (header.needed("ra", ANGLE)?, header.needed("dec", ANGLE)?);
    let sigmas = [header.needed("ra_cosdec_sigma", ANGLE)?, header.needed("dec_sigma", ANGLE)?];
    let entry = |row: &Row<'_>| {
        let entry = Entry::exact(row.text(&name), Direction { ra_rad: row.number(&ra)?, dec_rad: row.number(&dec)? });
        Ok(Entry {
            sigma_rad: [row.number(&sigmas[0])?, row.number(&sigmas[1])?],
            correlation: row.number(&correlation)?,
            ..entry
        })
    };
    Ok(Catalogue {
        path: file.path.clone(),
        entries: rows.iter().map(entry).collect::<Result<_>>()?,
        notes: Vec::new(),
    })
}

fn entry(line: &Line<'_>) -> Result<Entry> {
    let words = words(line.text);
    let ["ICRF", designation, name, rest @ ..] = words.as_slice() else {
        return Err(line.error("a row must begin with `ICRF`, the ICRF designation and the IERS designation"));
    };
    let defining = rest.first() == Some(&"D");
    let (direction, rest) = direction(line, &rest[usize::from(defining)..])?;
    let what = ["the error of the right ascension", "the error of the declination", "the correlation"];
    let [ra_sigma_s, dec_sigma_arcsec, correlation] = numbers(line, rest, what)?;
    if ra_sigma_s < 0.0 || dec_sigma_arcsec < 0.0 || correlation.abs() > 1.0 {
        return Err(line.error("an error is negative, or the correlation is beyond ±1"));
    }
    // The error of α is in seconds of time, without cos δ.
    let sigma_rad = [15.0 * ra_sigma_s * direction.dec_rad.cos() * ARCSEC_RAD, dec_sigma_arcsec * ARCSEC_RAD];
    Ok(Entry {
        name: name.to_string(),
        aliases: vec![designation.to_string()],
        direction,
        sigma_rad,
        correlation,
        defining,
        magnitude: None,
        history: Default::default(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::fields::typed;

    #[test]
    fn minus_zero_degrees_and_seconds_of_time_are_understood() {
        let text = "Heading\nICRF J010000.0-003000 0057-007 D 01 00 00.0 -00 30 00.0 0.001 0.002 0.5\n\
            ICRF J020000.0+600000 0156+597 02 00 00.0 +60 00 00.0 0.001 0.002 -0.5\n";
        let entries = read(&typed(text)).unwrap().entries;
        assert!(entries[0].defining && !entries[1].defining && entries[0].direction.dec_rad < 0.0);
        assert!((entries[1].sigma_rad[0] / ARCSEC_RAD - 0.0075).abs() < 1e-12);
        assert!(read(&typed(&text.replace("+60 00", "+60 70"))).unwrap_err().to_string().contains("line 3"));
    }

    #[test]
    #[ignore = "needs ARCFRAME_DATA"]
    fn icrf3_has_its_published_counts() {
        let entries = |name| {
            read(&TextFile::read(&crate::testing::data(name), &mut Default::default()).unwrap()).unwrap().entries
        };
        let sx = entries("catalogues/icrf3sx.txt");
        assert_eq!((sx.len(), sx.iter().filter(|entry| entry.defining).count()), (4536, 303));
        assert_eq!(entries("catalogues/icrf3k.txt").len(), 824);
    }
}
