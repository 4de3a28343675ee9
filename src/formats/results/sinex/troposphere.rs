//! SINEX_TRO 2.00 (Pacione and Douša, for the IGS): zenith delays and gradients.
//!
//! It has the blocks of SINEX, but nine characters for a station, four digits for a year, and lines of any length.

use super::fields::{date_with_century, distinct};
use super::{append_block, comment_block, reference_block};
use crate::base::geodetic::Geodetic;
use crate::base::time::Epoch;
use crate::base::units::{MM_M, Vec3};
use crate::formats::files::output::printable;
use crate::formats::results::ivs_eop::Maker;
use crate::formats::results::station_series::{StationTroposphere, TroposphereValue};

/// The columns of `TROP/SOLUTION`. The first six are those that some readers take by their place.
const PARAMETERS: [&str; 8] = ["TROTOT", "STDDEV", "TGNTOT", "STDDEV", "TGETOT", "STDDEV", "TROWET", "STDDEV"];
/// The width of each of them.
const WIDTH: usize = 8;
/// The factor from metres to the file's unit, the millimetre.
const UNIT: &str = "1e+03";
/// The characters of a station's code, and of its description.
const CODE_WIDTH: usize = 9;
const DESCRIPTION_WIDTH: usize = 22;

/// The content of a SINEX_TRO file.
pub struct SinexTro<'a> {
    pub description: String,
    pub input: String,
    pub comments: Vec<String>,
    /// The first and the last observation.
    pub span: [Epoch; 2],
    pub stations: &'a [StationTroposphere],
}

impl SinexTro<'_> {
    /// The text of the file.
    pub fn write(&self, maker: &Maker) -> String {
        let (agency, created) = (&maker.agency, date_with_century(maker.now));
        let [start, end] = self.span_with_values().map(date_with_century);
        // `R` stands for VLBI, and `MIX` for a file of several stations.
        let mut text = format!("%=TRO 2.00 {agency} {created} {agency} {start} {end} R  MIX\n");
        let references = reference_block(&self.description, "Zenith delays and gradients", &self.input, maker);
        append_block(&mut text, "FILE/REFERENCE", &(references + &format!(" {:<18} 001\n", "VERSION NUMBER")));
        append_block(&mut text, "FILE/COMMENT", &comment_block(&self.comments));
        append_block(&mut text, "TROP/DESCRIPTION", &self.description_lines());
        let codes = self.codes();
        append_block(&mut text, "SITE/ID", &self.identification_lines(&codes));
        append_block(&mut text, "SITE/COORDINATES", &self.coordinate_lines(&codes, agency));
        append_block(&mut text, "SITE/ECCENTRICITY", &self.eccentricity_lines(&codes));
        append_block(&mut text, "TROP/SOLUTION", &self.solution_lines(&codes));
        text + "%=ENDTRO\n"
    }

    /// The span of the observations, extended to a last value that follows them.
    fn span_with_values(&self) -> [Epoch; 2] {
        let [start, end] = self.span;
        let epochs = self.stations.iter().flat_map(|station| &station.values).map(|value| value.epoch);
        [start, epochs.chain([end]).max_by(Epoch::total_cmp).unwrap_or(end)]
    }

    /// The code of each station: its name, in which anything but a letter, a digit or a hyphen becomes `_`. Many
    /// readers split a line at its spaces, and take `*` for the start of a comment.
    fn codes(&self) -> Vec<String> {
        let mut names = Vec::new();
        for station in self.stations {
            names.push(station.site.name.replace(|letter: char| !letter.is_ascii_alphanumeric() && letter != '-', "_"));
        }
        distinct(names.iter().map(String::as_str), CODE_WIDTH)
    }

    /// The usual time between two values of a station, which is the longest that any station has as its shortest. For
    /// a single value it is the span of the observations.
    fn sampling_interval_s(&self) -> f64 {
        let mut intervals_s = Vec::new();
        for station in self.stations {
            let steps_s = station.values.windows(2).map(|pair| pair[1].epoch.seconds_since(pair[0].epoch));
            intervals_s.extend(steps_s.reduce(f64::min));
        }
        let [start, end] = self.span;
        intervals_s.into_iter().reduce(f64::max).unwrap_or(end.seconds_since(start))
    }

    /// The lines of `TROP/DESCRIPTION`: how the values were made, and the names, units and widths of their columns.
    fn description_lines(&self) -> String {
        let keywords = [
            ("TROPO SAMPLING INTERVAL", format!("{:.0}", self.sampling_interval_s())),
            ("TIME SYSTEM", "UTC".into()),
            ("TROPO MODELING METHOD", "LEAST SQUARES".into()),
            ("GRADS MAPPING FUNCTION", "CHEN_HERRING".into()),
            ("TROPO PARAMETER NAMES", in_columns(PARAMETERS)),
            ("TROPO PARAMETER UNITS", in_columns([UNIT; PARAMETERS.len()])),
            ("TROPO PARAMETER WIDTH", in_columns([WIDTH; PARAMETERS.len()])),
        ];
        let heading = "*_________KEYWORD_____________ __VALUE(S)_______________________________________\n";
        heading.to_owned() + &keywords.map(|(keyword, value)| format!(" {keyword:<29} {value}\n")).concat()
    }

    /// The lines of `SITE/ID`: each station's DOMES number, name, longitude, latitude and height above the ellipsoid.
    fn identification_lines(&self, codes: &[String]) -> String {
        let mut lines = "*STATION__ PT __DOMES__ T _STATION_DESCRIPTION__ _LONGITUDE _LATITUDE_ _HGT_ELI_\n".to_owned();
        for (StationTroposphere { site, .. }, code) in self.stations.iter().zip(codes) {
            let Geodetic { longitude_rad, latitude_rad, height_m } = Geodetic::of(&Vec3::from(site.position_itrs_m));
            let (longitude_deg, latitude_deg) =
                (longitude_rad.to_degrees().rem_euclid(360.0), latitude_rad.to_degrees());
            let (domes, name) = (site.domes(), printable(&site.name, DESCRIPTION_WIDTH));
            lines += &format!(" {code:<CODE_WIDTH$}  A {domes:<9} R {name:<DESCRIPTION_WIDTH$}");
            lines += &format!(" {longitude_deg:10.6} {latitude_deg:10.6} {height_m:9.3}\n");
        }
        lines
    }

    /// The lines of `SITE/COORDINATES`: the position of each station's monument, as the solution has it. The six
    /// columns of the frame are too few for its full name, which is left to the comments.
    fn coordinate_lines(&self, codes: &[String], agency: &str) -> String {
        let mut lines = format!("{LABEL_HEADING} __STA_X_____ __STA_Y_____ __STA_Z_____ SYSTEM REMRK\n");
        for (StationTroposphere { site, .. }, code) in self.stations.iter().zip(codes) {
            let [x_m, y_m, z_m] = site.position_itrs_m;
            lines += &format!("{} {x_m:12.3} {y_m:12.3} {z_m:12.3} ITRF   {agency}\n", label(code, site.span));
        }
        lines
    }

    /// The lines of `SITE/ECCENTRICITY`: the vector from each monument to the antenna, to which the delays refer.
    fn eccentricity_lines(&self, codes: &[String]) -> String {
        let mut lines = format!("{LABEL_HEADING} AXE MARKER->ARP(M)____________\n");
        for (StationTroposphere { site, .. }, code) in self.stations.iter().zip(codes) {
            lines += &format!("{} {}\n", label(code, site.span), site.eccentricity_columns());
        }
        lines
    }

    /// The lines of `TROP/SOLUTION`, one for each station and epoch.
    fn solution_lines(&self, codes: &[String]) -> String {
        let mut lines = format!("*STATION__ ____EPOCH_____ {}\n", in_columns(PARAMETERS));
        for (station, code) in self.stations.iter().zip(codes) {
            for value in &station.values {
                lines += &format!(" {code:<CODE_WIDTH$} {} {}\n", date_with_century(value.epoch), numbers(value));
            }
        }
        lines
    }
}

/// The heading of the columns that [`label`] fills.
const LABEL_HEADING: &str = "*STATION__ PT SOLN T __DATA_START__ __DATA_END____";

/// The columns that start a line about a station's position: its code, the point, the solution number, the technique,
/// and the `span` of its observations.
fn label(code: &str, span: [Epoch; 2]) -> String {
    let [start, end] = span.map(date_with_century);
    format!(" {code:<CODE_WIDTH$}  A    1 R {start} {end}")
}

/// The numbers of one epoch in millimetres, in the order of [`PARAMETERS`]. As in SINEX, a value that is not estimated
/// has an error of zero.
fn numbers(value: &TroposphereValue) -> String {
    let TroposphereValue { total_m, wet_m, north, east, .. } = value;
    let [total, total_sigma, wet, wet_sigma] =
        [total_m.value, total_m.sigma, wet_m.value, wet_m.sigma].map(|length_m| format!("{:.2}", length_m / MM_M));
    let gradients_m = [north.value_m, north.sigma_m.unwrap_or(0.0), east.value_m, east.sigma_m.unwrap_or(0.0)];
    let [north, north_sigma, east, east_sigma] = gradients_m.map(|length_m| format!("{:.3}", length_m / MM_M));
    in_columns([total, total_sigma, north, north_sigma, east, east_sigma, wet, wet_sigma])
}

/// One cell for each parameter, right-aligned in its column.
fn in_columns(cells: [impl std::fmt::Display; PARAMETERS.len()]) -> String {
    cells.map(|cell| format!("{cell:>WIDTH$}")).join(" ")
}
