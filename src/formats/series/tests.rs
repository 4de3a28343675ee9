//! One series in each way that people write it.

use super::*;
use crate::base::records::SeriesPoint;
use crate::base::units::{Direction, MAS_RAD};

/// Each has a position of α = 8 h and δ = −60° at MJD 60000, with errors of 0.03 and 0.04 mas.
pub const POSITIONS: [&str; 12] = [
    "name = A B # a star\nref = Q\ndm 3\n\n60000 08:00:00.0000000 0.000004 -60:00:00.000000 0.00004 # first\n",
    "2023.150684932\t8:0:0\t4e-6\t-60:0:0\t4e-5\n",
    "# MJD RA err Dec err\nepoch 2023\n2460000.5 8:0:0 4e-6 -60:0:0 4e-5\n",
    "# MJD RA err Dec err\n60000 08:00:00.0000000 0.03 -60:00:00.000000 0.04\n",
    "MJD RA RAs_er Dec Decs_er Reference\n60000 08:00:00.0000000 4e-06 -60:00:00.000000 4e-05 X\n",
    "NAME,EPOCH,RA,RA_ERR,DEC,DEC_ERR\nA,2023.149899523,120.00000000,0.03,-60.00000000,0.04\n",
    "Our star\nDate;RA (J2000);e_RA (µas);Decl. (J2000);e_Decl. (µas)\n25.02.2023;08 00 00,0;30;-60 00 00,0;40\n",
    "JD | ra [h] | ra_sigma [s] | dec [deg] | dec_sigma [arcsec]\n2460000.5 | 8 | 4e-6 | -60 | 4e-5\n",
    "date,ra,dra,dec,ddec\n20230225,120,0.00003,-60,0.00004\n",
    "epoch_yr,ra_deg,sigma_ra,dec_deg,sigma_dec\nJ2023.149899523,120,8.33333333e-9,-60,1.11111111e-8\n",
    "epoch_utc,ra_deg,dec_deg,ra_cosdec_sigma_mas,dec_sigma_mas\n2023-02-25T00:00:00,120,-60,0.03,0.04\n2023-02-26,,,,\n",
    "mjd,ra,dec,x,y,ex,ey\n60000,120,-60,0,0,0.03,0.04\n60100,120,-60,1,2,0.03,0.04\n",
];

/// Each has an offset of (1, −2) mas with the same epoch and errors.
pub const OFFSETS: [&str; 5] = [
    "Date,dEast,dEast_err,dNorth,dNorth_err\n2023.149899523,1,0.03,-2,0.04\n",
    "mjd x dx y dy\n60000 1 0.03 -2 0.04\n",
    "MJD,Δα cos δ (µas),error,Δδ (µas),error\n60000,1000,30,-2000,40\n",
    "mjd,RA (arcsec),RA_err,Dec (arcsec),Dec_err\n60000,0.001,0.00003,-0.002,0.00004\n",
    "# %ECSV 1.0\n# ---\n# datatype:\n# - {name: mjd, datatype: float64}\n# - {name: dra, unit: mas, datatype: float64}\n\
     # - {name: ddec, unit: mas, datatype: float64}\n# - {name: dra_err, unit: mas, datatype: float64}\n\
     # - {name: ddec_err, unit: mas, datatype: float64}\nmjd dra ddec dra_err ddec_err\n60000 1 -2 0.03 0.04\n",
];

fn read(text: &str) -> Result<SeriesFile> {
    decode(Path::new("series"), text.into())
}

fn assert_first_point(text: &str, expected: Direction, has_only_offsets: bool) {
    let file = read(text).unwrap_or_else(|error| panic!("{text}{error}"));
    let SeriesPoint { epoch, direction, covariance_rad2, .. } = &file.series[0].points[0];
    let sigmas_mas = covariance_rad2.diagonal().map(f64::sqrt) / MAS_RAD;
    assert!((epoch.mjd_utc() - 60_000.0).abs() < 1e-5, "{text}{epoch}");
    assert!(direction.arc_rad(&expected) < 1e-5 * MAS_RAD, "{text}");
    assert!((sigmas_mas.x - 0.03).abs() < 1e-6 && (sigmas_mas.y - 0.04).abs() < 1e-6, "{text}{sigmas_mas}");
    assert_eq!(file.series[0].has_only_offsets, has_only_offsets, "{text}");
}

#[test]
fn every_spelling_gives_the_same_position() {
    for text in POSITIONS {
        assert_first_point(text, Direction::from_degrees(120.0, -60.0), false);
    }
    for text in OFFSETS {
        assert_first_point(text, PositionSeries::OFFSET_ORIGIN.moved([MAS_RAD, -2.0 * MAS_RAD]), true);
    }
}

#[test]
fn each_unit_that_is_assumed_is_noted() {
    let notes = read(POSITIONS[4]).unwrap().notes.join(". ");
    assert!(notes.contains("RAs_er in seconds of time, and Decs_er in arcseconds") && notes.contains("Reference"));
    let notes = read(OFFSETS[0]).unwrap().notes.join(". ");
    assert!(notes.contains("Julian years") && notes.contains("Δδ, in mas") && notes.contains("dEast_err in mas"));
    assert!(read(POSITIONS[7]).unwrap().notes.is_empty());
}

#[test]
fn what_is_wrong_or_ambiguous_is_refused_with_its_line() {
    const POSITION: &str = "60000 8:0:0 4e-6 -60:0:0 4e-5\n";
    for (text, expected) in [
        ("mjd,ra,ra_err,dec,dec_err\n60000,8:0:0.0,4e-5,10:0:0.0,4e-5\n", "line 1: ra_err may be in seconds of time"),
        ("mjd,x,x_err,y,y_err\n60000,0.001,3e-5,0.002,4e-5\n", "line 1: y_err is too small to be in mas"),
        ("mjd,dra_s,dra_err,ddec,ddec_err\n60000,1,1,1,1\n", "line 1: the eastward offset is in seconds of time"),
        ("date,x,x_err,y,y_err\n44982,1,1,1,1\n", "line 2: date is `44982`, which may be an MJD or a spreadsheet's"),
        ("jd,x,x_err,y,y_err\n60000.5,1,1,1,1\n", "line 2: jd is `60000.5`, which is no whole Julian date"),
        ("year,month,x,x_e,y,y_e\n2020,1,1,1,1,1\n", "line 1: the date is in several columns"),
        ("epoch,x,x_err,y,y_err\n1,1,1,1,1\n", "line 2: the epoch 1 is no year"),
        ("mjd,x,x_err,y,y_err\n60000,1,0,1,1\n", "line 2: an error is 0"),
        ("mjd,x,x_err,y,y_err\n60000,1,1,,1\n", "line 2: y is missing"),
        ("mjd,ra,dec\n60000,120,-60\n", "line 1: the table needs a column for the error of ra"),
        ("ra,ra_err,dec,dec_err\n120,1,-60,1\n", "line 1: the table needs a column of epochs"),
        ("2020.1 1 0.1 2 0.1\n", "no row of column names"),
        (&format!("name = A\n60000 8:0:0 4e-6 -60:0:0\n{POSITION}"), "line 2: a position needs"),
        (&format!("when here mas there mas\n{POSITION}"), "line 1: this is no position"),
        (&format!("break = 2020\n{POSITION}"), "line 1: pmpar's key `break` is not supported"),
        (&format!("name A\n{POSITION}name B\n{POSITION}"), "line 3: `name` stands twice"),
    ] {
        let message = read(text).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn a_written_pmpar_file_reads_back_with_its_correlations_and_fixed_values() {
    let mut points = read(POSITIONS[0]).unwrap().series.remove(0).points;
    points[0].covariance_rad2.m12 = -0.5 * 0.03 * 0.04 * MAS_RAD.powi(2);
    points[0].covariance_rad2.m21 = points[0].covariance_rad2.m12;
    let fixed =
        FixedValues { epoch_yr: Some(2020.0), dec_rad: Some(-1e-3), parallax_mas: Some(1.5), ..Default::default() };
    let file = read(&pmpar::write("A #1\npi = 2", &points, &fixed)).unwrap();
    let back = &file.series[0].points[0];
    assert_eq!((file.series[0].target.as_str(), back.calibrator.as_str()), ("A__1_pi___2", "Q"));
    assert!((back.covariance_rad2 - points[0].covariance_rad2).norm() < 1e-5 * back.covariance_rad2.norm());
    assert!((file.fixed.epoch_yr.unwrap() - 2020.0).abs() < 1e-8 && (file.fixed.dec_rad.unwrap() + 1e-3).abs() < 1e-12);
    assert_eq!((file.fixed.parallax_mas, file.fixed.ra_rad), (Some(1.5), None));
}
