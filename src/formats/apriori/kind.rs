//! Telling from its content what an a priori file is.

use super::displacements::{ephedisp, harpos};
use super::{
    antenna_info, blq, deformation, eccentricities, eop_table, gpt3, ocean_pole_tide, post_seismic, source_names,
    station_catalogue, station_codes, subdaily_eop, vmf3,
};
use crate::error::{Error, Result};
use crate::formats::archives::archive;
use crate::formats::archives::packing::{self, Packing};
use crate::formats::catalogues::catalogue;
use crate::formats::files::input::Inputs;
use crate::formats::text::fields::words;
use crate::formats::text::other_texts::refuse_text;
use crate::formats::text::{Line, TextFile, parse_number};
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

/// The longest heading of any a priori file is a quarter of this.
const HEAD_BYTES: u64 = 1 << 17;
/// A bzip2 stream gives nothing until its first block is whole.
const PACKED_HEAD_BYTES: u64 = 1 << 20;

/// What an a priori file gives.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Eop,
    Sources,
    SourceNames,
    Stations,
    PostSeismic,
    StationCodes,
    Eccentricities,
    Antennas,
    GravitationalDeformation,
    OceanLoading,
    OceanPoleTide,
    AtmosphericTide,
    NonTidalLoading,
    Gpt3,
    Vmf3,
    SubdailyEop,
}

/// Each kind with its key in `[apriori]`.
const KEYS: [(Kind, &str); 16] = [
    (Kind::Eop, "eop"),
    (Kind::Sources, "sources"),
    (Kind::SourceNames, "source_names"),
    (Kind::Stations, "stations"),
    (Kind::PostSeismic, "post_seismic"),
    (Kind::StationCodes, "station_codes"),
    (Kind::Eccentricities, "eccentricities"),
    (Kind::Antennas, "antennas"),
    (Kind::GravitationalDeformation, "gravitational_deformation"),
    (Kind::OceanLoading, "ocean_loading"),
    (Kind::OceanPoleTide, "ocean_pole_tide"),
    (Kind::AtmosphericTide, "atmospheric_tide"),
    (Kind::NonTidalLoading, "non_tidal_loading"),
    (Kind::Gpt3, "gpt3"),
    (Kind::Vmf3, "vmf3"),
    (Kind::SubdailyEop, "subdaily_eop"),
];

impl Kind {
    pub fn key(self) -> &'static str {
        KEYS.iter().find(|each| each.0 == self).map_or("", |each| each.1)
    }

    pub fn of_key(key: &str) -> Option<Self> {
        KEYS.iter().find(|each| each.1 == key).map(|each| each.0)
    }

    /// The kind of a file, from its start. Its reader may still refuse it.
    pub fn of(head: &TextFile) -> Option<Self> {
        if station_catalogue::is_sinex(head) {
            return (head.text.contains(" VELX ") || words(head.lines().next()?.text).contains(&"V"))
                .then_some(Self::Stations);
        }
        refuse_text(head).ok()?;
        let is_content = |line: &Line<'_>| !line.text.trim_start().starts_with(['#', '$', '%', '*', '!']);
        let first = head.lines().find(is_content)?;
        let any = |test: fn(&Line<'_>) -> bool| head.lines().filter(is_content).take(12).any(|line| test(&line));
        let tests: [(Self, &dyn Fn() -> bool); 16] = [
            (Self::AtmosphericTide, &|| harpos::recognises(head)),
            (Self::NonTidalLoading, &|| ephedisp::recognises(head)),
            (Self::Vmf3, &|| vmf3::epoch_of_row(&first).is_some()),
            (Self::Antennas, &|| any(|line| line.text.trim_start().to_uppercase().starts_with("ANTENNA_INFO"))),
            (Self::PostSeismic, &|| post_seismic::is_first_line(&first)),
            (Self::StationCodes, &|| station_codes::is_row(&first)),
            (Self::Eccentricities, &|| eccentricities::is_row(&first)),
            (Self::Stations, &|| any(station_catalogue::has_domes_number) || is_vievs_row(&first)),
            (Self::Gpt3, &|| gpt3::is_row(&first)),
            (Self::SubdailyEop, &|| subdaily_eop::is_row(&first)),
            (Self::OceanPoleTide, &|| ocean_pole_tide::is_row(&first)),
            (Self::GravitationalDeformation, &|| deformation::recognises(head)),
            (Self::SourceNames, &|| is_row_of_names(&first)),
            (Self::Eop, &|| eop_table::recognises(head)),
            (Self::OceanLoading, &|| blq::recognises(head)),
            (Self::Sources, &|| catalogue::has_radio_rows(head)),
        ];
        tests.into_iter().find(|(_, test)| test()).map(|(kind, _)| kind)
    }

    /// An error unless the bytes are a whole and sound file of this kind.
    pub fn verify(self, path: &Path, bytes: &[u8]) -> Result<()> {
        let file = &TextFile::decode(path, bytes.into())?;
        if !(self == Self::Stations && station_catalogue::is_sinex(file)) {
            refuse_text(file)?;
        }
        match self {
            Self::Eop => eop_table::read(file).map(drop),
            Self::Sources => catalogue::read(file).map(drop),
            Self::SourceNames => source_names::read(file).map(drop),
            Self::Stations => station_catalogue::read(file).map(drop),
            Self::PostSeismic => post_seismic::read(file).map(drop),
            Self::StationCodes => station_codes::read(file).map(drop),
            Self::Eccentricities => eccentricities::read(file).map(drop),
            Self::Antennas => antenna_info::read(file).map(drop),
            Self::GravitationalDeformation => deformation::read(file).map(drop),
            Self::OceanLoading => blq::read(file).map(drop),
            Self::OceanPoleTide => ocean_pole_tide::read(file).map(drop),
            Self::AtmosphericTide => harpos::read(file).map(drop),
            Self::NonTidalLoading => ephedisp::read(file).map(drop),
            Self::Gpt3 => gpt3::read(file).map(drop),
            Self::Vmf3 => vmf3::read(file).map(drop),
            Self::SubdailyEop => subdaily_eop::read(file).map(drop),
        }?;
        let foreign = || Error::input(path, "content", format!("it is not a file for `apriori.{}`", self.key()));
        (Self::of(file) == Some(self)).then_some(()).ok_or_else(foreign)
    }
}

/// A name, a position on the ground, and the six numbers of its motion.
fn is_vievs_row(line: &Line<'_>) -> bool {
    let numbers: Vec<f64> = words(line.text).into_iter().skip(1).map_while(parse_number).collect();
    let radius_m = numbers.iter().take(3).map(|metres| metres * metres).sum::<f64>().sqrt();
    numbers.len() >= 9 && crate::records::builder::STATION_RADIUS_M.contains(&radius_m)
}

/// An IVS name, then the long and the short designation of J2000.
fn is_row_of_names(line: &Line<'_>) -> bool {
    [(11, 26), (29, 38)].into_iter().all(|(first, last)| {
        let name = line.columns(first, last);
        name.starts_with(['J', 'j']) && name.len() == last + 1 - first
    })
}

/// The whole lines at the start of a file, plain or packed; `None` if it is no text.
pub fn head(path: &Path) -> Result<Option<TextFile>> {
    let failed = |cause| Error::io(path, cause);
    let (mut file, mut bytes) = (std::fs::File::open(path).map_err(failed)?, Vec::new());
    file.by_ref().take(HEAD_BYTES).read_to_end(&mut bytes).map_err(failed)?;
    if Packing::of(&bytes).is_some() {
        file.take(PACKED_HEAD_BYTES).read_to_end(&mut bytes).map_err(failed)?;
        let packed = std::mem::take(&mut bytes);
        // The stream ends early where we cut it. What it gave until then is enough.
        let _ = packing::stream(&packed).take(HEAD_BYTES).read_to_end(&mut bytes);
    }
    if bytes.starts_with(b"PK") {
        return Ok(TextFile::read(path, &mut Inputs::default()).ok());
    }
    if archive::is_archive(&bytes) {
        return Ok(None);
    }
    if bytes.len() as u64 == HEAD_BYTES {
        let end = bytes.iter().rposition(|byte| b"\n\r".contains(byte)).unwrap_or(0);
        // An even length keeps UTF-16 whole.
        bytes.truncate(end & !1);
    }
    Ok(TextFile::decode(path, bytes).ok())
}

/// The first and the last MJD of a series whose start is `head`.
///
/// The two ends of a file of VMF3 give those only if it is in order of time. One that is sorted by station is read whole.
pub fn span_mjd(kind: Kind, head: &TextFile) -> Option<[f64; 2]> {
    if kind == Kind::NonTidalLoading {
        return ephedisp::span_mjd(head);
    }
    match tail(head).and_then(|tail| vmf3::span_mjd(head.lines().chain(tail.lines().skip(1)))) {
        Some((span_mjd, true)) => Some(span_mjd),
        _ => Some(vmf3::span_mjd(TextFile::read(&head.path, &mut Inputs::default()).ok()?.lines())?.0),
    }
}

/// The end of the file that begins with `head`, from within a line; `None` if the file is packed or not in UTF-8.
fn tail(head: &TextFile) -> Option<TextFile> {
    let mut file = std::fs::File::open(&head.path).ok()?;
    let (mut start, mut bytes) = ([0; 8], Vec::new());
    file.read_exact(&mut start).ok().filter(|()| head.text.as_bytes().starts_with(&start))?;
    let length = file.metadata().ok()?.len();
    file.seek(SeekFrom::Start(if length < HEAD_BYTES { length } else { length - 1024 })).ok()?;
    file.read_to_end(&mut bytes).ok()?;
    Some(TextFile { path: head.path.clone(), text: String::from_utf8_lossy(&bytes).replace('\r', "\n") })
}
