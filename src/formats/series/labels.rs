//! The names under which the columns of a series are looked for, each list in order of preference.
//!
//! They include those of a catalogue. Case, spaces and brackets do not matter, and a unit may follow, as in `east_mas`.

use crate::formats::catalogues::sky_table::{Columns, Quantity, label};
use crate::formats::text::table::Row;

pub const TARGET: [&str; 9] =
    ["target", "name", "source_name", "source", "object", "star", "pulsar", "psr", "iers_name"];
/// `reference` is not among them, since in most tables it is a paper.
pub const CALIBRATOR: [&str; 9] = [
    "calibrator",
    "cal",
    "phase_calibrator",
    "phase_reference",
    "reference_source",
    "background_source",
    "background",
    "quasar",
    "qso",
];
pub const SESSION: [&str; 3] = ["session", "experiment", "obs_code"];

/// What tables call one of the two coordinates.
pub struct CoordinateNames {
    of_catalogues: &'static [&'static str],
    errors_of_catalogues: &'static [&'static str],
    /// Further names of a position on the sky.
    positions: &'static [&'static str],
    pub offsets: &'static [&'static str],
    /// Names that serve only as a part of an error's, such as `RAs` for the seconds of α.
    in_errors: &'static [&'static str],
    /// These are its errors if they stand beside the coordinate, and nothing else is.
    pub differentials: &'static [&'static str],
}

pub const EAST: CoordinateNames = CoordinateNames {
    of_catalogues: &label::RA,
    errors_of_catalogues: &label::RA_ERROR,
    positions: &["ra_j2000", "ra2000", "r.a.", "r.a._j2000", "raj", "right_ascension", "alpha", "α", "α_j2000"],
    offsets: &[
        "ra_cosdec_offset",
        "ra_offset",
        "raoffset",
        "ra_off",
        "raoff",
        "r.a._offset",
        "offset_ra",
        "east_offset",
        "offset_east",
        "x_offset",
        "xoffset",
        "x_off",
        "xoff",
        "offset_x",
        "east",
        "x",
        "deast",
        "d_east",
        "delta_east",
        "dx",
        "delta_x",
        "δx",
        "dra_cosdec",
        "dra_cos_dec",
        "dracosdec",
        "delta_ra_cosdec",
        "delta_ra_cos_dec",
        "δα_cos_δ",
        "δαcosδ",
        "δα*",
        "dra*",
        "dra",
        "d_ra",
        "delta_ra",
        "deltara",
        "δra",
        "dalpha",
        "delta_alpha",
        "δα",
    ],
    in_errors: &["ra", "ras", "ra_cosdec", "ra_cos_dec", "racosdec", "ra*", "α*"],
    differentials: &["dra", "d_ra", "dx"],
};

pub const NORTH: CoordinateNames = CoordinateNames {
    of_catalogues: &label::DEC,
    errors_of_catalogues: &label::DEC_ERROR,
    positions: &[
        "dec_j2000",
        "decj2000",
        "dec2000",
        "dec_icrs",
        "decdeg",
        "dec.",
        "dec._j2000",
        "decj",
        "decl",
        "decl.",
        "decl._j2000",
        "de",
        "declination",
        "delta",
        "δ",
        "δ_j2000",
    ],
    offsets: &[
        "dec_offset",
        "decoffset",
        "dec_off",
        "decoff",
        "dec._offset",
        "decl._offset",
        "offset_dec",
        "north_offset",
        "offset_north",
        "y_offset",
        "yoffset",
        "y_off",
        "yoff",
        "offset_y",
        "north",
        "y",
        "dnorth",
        "d_north",
        "delta_north",
        "dy",
        "delta_y",
        "δy",
        "ddec",
        "d_dec",
        "dde",
        "delta_dec",
        "deltadec",
        "δdec",
        "ddelta",
        "delta_delta",
        "δδ",
    ],
    in_errors: &["dec", "decs", "des"],
    differentials: &["ddec", "d_dec", "dy"],
};

/// The words for an error. One may stand before or after a coordinate's name, or alone in the column after it.
pub const ERROR_WORDS: [&str; 12] =
    ["error", "err", "er", "sigma", "sig", "σ", "uncertainty", "unc", "std", "e", "s", "±"];

impl CoordinateNames {
    /// The names of the coordinate as a position on the sky.
    pub fn of_position(&self) -> Vec<&'static str> {
        [self.of_catalogues, self.positions].concat()
    }

    /// The names of its error: those of catalogues, and then such as `ra_err`, `e_ra` and `sigx`.
    pub fn of_error(&self) -> Vec<String> {
        let mut names: Vec<String> = self.errors_of_catalogues.iter().map(|&name| name.into()).collect();
        for coordinate in [self.in_errors, self.offsets, self.positions].concat() {
            for word in ERROR_WORDS {
                names.extend([format!("{word}_{coordinate}"), format!("{word}{coordinate}")]);
                // An `s` after a name stands for seconds, as in `ra_s` and `RAs`.
                if word != "s" {
                    names.extend([format!("{coordinate}_{word}"), format!("{coordinate}{word}")]);
                }
            }
        }
        names
    }
}

/// Whether a table has both coordinates as positions on the sky.
pub fn has_positions(columns: &Columns) -> bool {
    columns.has(&EAST.of_position(), Quantity::RightAscensionDeg)
        && columns.has(&NORTH.of_position(), Quantity::DeclinationDeg)
}

/// Whether a table has both coordinates as offsets.
pub fn has_offsets(columns: &Columns) -> bool {
    columns.has(EAST.offsets, Quantity::MasOrSeconds) && columns.has(NORTH.offsets, Quantity::Mas)
}

/// Whether a row holds the titles of a series: those of two coordinates.
pub fn is_row_of_titles(row: &Row<'_>) -> bool {
    let columns = Columns::new(row, None);
    has_positions(&columns) || has_offsets(&columns)
}
