//! Small sound files of every kind, with invented numbers.

use crate::base::records::SessionData;
use crate::formats::sessions::{csv_session, ngs};
use crate::formats::text::fields::typed;

/// The first hours of the simulated session, which are enough for a solution.
pub fn csv() -> String {
    include_str!("../../../fixtures/two-source/session.csv").split_inclusive('\n').take(170).collect()
}

pub fn session() -> SessionData {
    csv_session::read(&typed(&csv())).unwrap()
}

pub fn cards() -> String {
    ngs::write(&session(), "").unwrap()
}

/// With the columns that the simulated session lacks.
pub const TWO_BANDS: &str = "sep=;\narcframe-session;1\n[stations]
name;x_km;y_km;z_km;mount;axis_offset_m;tilt_east_arcsec;eccentricity_x_mm
\"W\";1130,0;-4830,0;3994,0;xy-north;1,5;20;3\nE;4075,0;932,0;4802,0;richmond;6,7;;
[sources]\nname;ra_deg;dec_deg\nA;150,0;40,0\nB;210,0;65,0\n[observations]
epoch_utc;station_1;station_2;source;delay_ns;delay_sigma_ps;frequency_ghz;ambiguity_ns;band2_delay_ns;\
band2_delay_sigma_ps;band2_frequency_ghz;cable_1_ps;pressure_1_hpa;temperature_1_c;humidity_1_percent;flag
06.04.2020 17:00:10;W;E;A;1234567,891;20;8,4;50;1234569,1;90;2,3;4;990;12;50;good
06.04.2020 17:00:10;W;E;B;-7654321,012;30;8,4;50;-7654320,2;90;2,3;5;990;12;50;
";

pub fn c04() -> String {
    (1..=5).map(|day| format!("2024 3 {day} 0 {}.00 0.1 0.35 -0.2 0.0003 -0.0004 0 0 0.001\n", 60369 + day)).collect()
}

pub fn finals() -> String {
    let values = "I  0.100000 0.000010  0.350000 0.000010  I-0.2000000 0.0000100  1.0000 0.0100  I     0.300    0.100    -0.400    0.100";
    (1..=5).map(|day| format!("24 3 {day} {}.00 {values}\n", 60369 + day)).collect()
}

pub fn iers_csv() -> String {
    let rows = (1..=5).map(|day| format!("{};2024;03;0{day};final;0.1;0.35;-0.2;0.3;-0.4\n", 60369 + day));
    "MJD;Year;Month;Day;Type;x_pole;y_pole;UT1-UTC;dX;dY\n".to_owned() + &rows.collect::<String>()
}

pub const VIEVS: &str = "% name x y z
WETTZ-A  4078862.945 934184.322 4798353.920 -0.016 0.017 0.010 60370 0 60000
WETTZ-A  4078862.945 934184.322 4798353.920 -0.016 0.017 0.010 60370 60000 99999
OLD 40   1205450.486 254028.261 6237143.777
";
pub const SSC: &str = "ITRF2020 STATION POSITIONS AT EPOCH 2015.0
99901S001 WETTZ-A          VLBI 9001  4078862.945   934184.322  4798353.920 0.001 0.001 0.001  2 10:058:23656 00:000:00000
99901S001                                 -0.0160       0.0170       0.0100 0.001 0.001 0.001
";
pub const POST_SEISMIC: &str = " 9001  A 99901S001 10:058:23656 E 3  -8.5  0.2  -7.9  0.05     VLBI
                                N 2  -1.5  1.2
                                U 0
";
pub const ECCENTRICITIES: &str = "# ECC-FORMAT V 1.0
  WETTZ-A  9001  1970.01.01-00:00  2050.01.01-00:00      0.01       0.02       0.03    NEU
  NYALE-A  9002  1970.01.01-00:00  2050.01.01-00:00      0.01       0.02       0.03    XYZ
";
pub const ANTENNAS: &str = "ANTENNA_INFO  WETTZ-A   FO_PRIM MO_AZEL RA_NO   ME_COMP  10.0  0    0    950.0   12.0  \
    2.0000   1.00  1.00E-5   5.0000 1.20E-5   0.1000 1.20E-5   2.0000 1.20E-5   4.0000 1.20E-5\n";
pub const NAMES: &str = "# Invented
SIM0005   J130441.0+362529  J1304+3625  1302+366
0057-007  J010000.0-003000  J0100-0030  -
";
pub const SUBDAILY: &str = "% M2, K1\n2, 0, 0,-2, 0,-2, 1, 2, 3, 4, 5, 6, 7, 8\n1 0 0 0 0 0 1 2 3 4 5 6\n";

pub const SINEX: &str = "%=SNX 2.02 IGN 22:001:00000 IGN 80:001:00000 21:001:00000 C 00012 2 X V
+SITE/ID
 9001  A 99901S001   WETTZ-A  An invented s  12 54 00.0  49 06 00.0   600.0
-SITE/ID
+SOLUTION/EPOCHS
 9001  A    1 C 00:001:00000 10:001:00000 05:001:00000
 9001  A    2 C 10:101:00000 20:001:00000 15:001:00000
-SOLUTION/EPOCHS
+SOLUTION/ESTIMATE
     1 STAX   9001  A    1 15:001:00000 m    2 0.40788620E+07 0.1E-02
     2 STAY   9001  A    1 15:001:00000 m    2 0.93418432E+06 0.1E-02
     3 STAZ   9001  A    1 15:001:00000 m    2 0.47983539E+07 0.1E-02
     4 STAX   9001  A    2 15:001:00000 m    2 0.40788629E+07 0.1E-02
     5 STAY   9001  A    2 15:001:00000 m    2 0.93418432E+06 0.1E-02
     6 STAZ   9001  A    2 15:001:00000 m    2 0.47983539E+07 0.1E-02
     7 VELX   9001  A    2 15:001:00000 m/y  2 -.16E-01 0.1E-03
     8 VELY   9001  A    2 15:001:00000 m/y  2 0.17E-01 0.1E-03
     9 VELZ   9001  A    2 15:001:00000 m/y  2 0.10E-01 0.1E-03
-SOLUTION/ESTIMATE
%ENDSNX
";
pub const CODES: &str = "* Invented\n Wa WETTZ-A  99901S001 9001 A twin\n Na NYALE-A  --------- ---- Another\n";
pub const DEFORMATION: &str =
    "Version 1\n# Invented\nWETTZ-A 3 3.336\nEPOCH 20200101 20300101\n 0 4.0\n 45 1.5\n 90 0.0\n";
pub const OCEAN_POLE_TIDE: &str = "$$ Invented\n WETTZ-A  WA   49.10  12.90  0.05 -0.04 0.01 0.02 -0.01 -0.06\n";
pub const HARPOS: &str = "HARPOS  Format version of 2005.03.28
A     3000.000000
H  S1         0.000000D+00   7.272205216643D-05   0.000D+00
S  SITE       4078862.9450   934184.3220  4798353.9200   48.9100  12.9000  600.0
D  S1        SITE        0.00010  0.00030 -0.00004    0.00020 -0.00008 -0.00020
HARPOS  Format version of 2005.03.28
";

/// One day, from an MJD.
pub fn ephedisp(mjd: usize) -> String {
    let row = |n: usize| {
        format!(
            "D {:5}  {} {:7.1}  date  SITE      0.00{n}00  0.00100 -0.00200\n",
            n + 1,
            mjd + n / 4,
            (n % 4 * 21_600) as f64
        )
    };
    let (title, rows) = ("EPHEDISP  Format version of 2005.06.30\n", (0..=4).map(row).collect::<String>());
    let site = "S  SITE       4078862.9450   934184.3220  4798353.9200   48.9100  12.9000  600.0";
    format!("{title}T begin   {mjd}     0.0  date\nT end     {}     0.0  date\n{site}\n{rows}{title}", mjd + 1)
}

/// One day, from an MJD.
pub fn vmf3(mjd: usize) -> String {
    let values = "0.00122000  0.00060000  2.1500  0.0800   945.00   5.00   6.00  -0.500   0.100   0.200  -0.050";
    (0..4).map(|n| format!("WETTZ-A   {mjd}.{:02}  {values}\n", 25 * n)).collect()
}

pub fn blq() -> String {
    format!(
        "$$ Invented\n  WETTZ-A\n{}{}",
        format!("{}\n", " .00100".repeat(11)).repeat(3),
        format!("{}\n", " -45.0".repeat(11)).repeat(3)
    )
}

/// A grid of 90°.
pub fn gpt3() -> String {
    let row = |latitude: i32, longitude: i32| {
        let groups = ["1e5", "280", "5", "-6"].map(|mean| format!("{mean} 0 0 0 0")).join(" ");
        format!("{latitude} {longitude} {groups} 10 20 1.2 0 0 0 0 0.6{}\n", " 0".repeat(34))
    };
    [45, -45].iter().flat_map(|&latitude| [45, 135, -135, -45].map(|longitude| row(latitude, longitude))).collect()
}

pub const SIMULATED_STARS: &str = "name,ra_hms,dec_dms,pmra_s_per_yr,pmdec_arcsec_per_yr,vlbi_epoch,\
vlbi_sigma_ra_s,vlbi_sigma_dec_arcsec,vlbi_sigma_pmra_s_per_yr,vlbi_sigma_pmdec_arcsec_per_yr,\
hipparcos_sigma_ra_s,hipparcos_sigma_dec_arcsec,hipparcos_sigma_pmra_s_per_yr,hipparcos_sigma_pmdec_arcsec_per_yr,\
vlbi_noise_ra,vlbi_noise_dec,vlbi_noise_pmra,vlbi_noise_pmdec,\
hipparcos_noise_ra,hipparcos_noise_dec,hipparcos_noise_pmra,hipparcos_noise_pmdec
A,01 02 03.4,-05 06 07.8,0.001,0.01,1990.5,0.0001,0.002,0.0001,0.001,0.0003,0.005,0.0003,0.005,1,1,1,1,-1,-1,-1,-1
";

pub const SERIES: &str = "target,calibrator,session,year,ra,dec,ra_error,dec_error,correlation
A,Q,S1,2020.1,10.0000001,20.0000001,0.1,0.2,0.5\nA,R,S1,2020.1,10.0000002,20.0000003,0.1,0.2,0.5
A,Q,S2,2020.6,10.0000005,20.0000002,0.1,0.2,-0.5\nA,R,S3,2020.9,10.0000003,20.0000008,0.1,0.2,0
A,Q,S4,2021.1,10.0000007,20.0000009,0.1,0.2,0.9\nB,Q,S4,2021.1,11,21,0.1,0.2,0.9
";

pub const SETTINGS: &str = "format = 1\n[editing]\nuse_stored = true\nmin_elevation_deg = 3.0
clock_breaks = [{ station = \"NYALE-A\", epoch = 2024-03-01T01:04:00 }]
[clocks]\ndegree = 2\ninterval_min = 60\nwalk_ps = 72\n[troposphere]\nwet_interval_min = 20\ngradient_interval_min = 180
[datum]\nkind = \"No-Net-Rotation\"\n[arcs]\nmax_separation_s = 600\n";

pub const EPOCHS: [&str; 5] =
    ["2016-12-31T23:59:60.5Z", "4/16/2020 5:00:10 PM", "16 Apr 2020 17:00 +09:30", "2020-107T17:00:10", "20200416"];

pub const AIPS_SETTINGS: &str = "[aips]
date = 2024-03-01
frequency_mhz = 5000
antennas = [{ name = 'A', x_m = 6378137, y_m = 0, z_m = 0 }, { name = 'B', x_m = 4517591, y_m = 0, z_m = 4487348 }]
sources = [{ id = 2, name = 'QUASAR', ra_deg = 1, dec_deg = 30 }]
reference = { name = 'STAR', ra_deg = 0, dec_deg = 30 }
";

pub const SN_TABLE: &str = "EXTNAME = 'AIPS SN         '
TTYPE1  = 'TIME'
TTYPE2  = 'SOURCE ID'
TTYPE3  = 'ANTENNA NO.'
TFDIM4  = 2
TTYPE4  = 'REAL1'
TTYPE5  = 'IMAG1'
TTYPE6  = 'WEIGHT 1'
TTYPE7  = 'REFANT 1'
END
COL. NO. 1 2 3 4
***BEGIN*PASS***
1 5.0D-01 2 2 6.0E-01
1 '' '' '' 'INDE'
2 6.0D-01 2 1 8.0E-01
2 '' '' '' 8.0E-01
***END*PASS***
COL. NO. 5 6 7
***BEGIN*PASS***
1 8.0E-01 2.0E+01 1
1 'INDE' 0.0E+00 0
2 6.0E-01 1.0E+01 2
2 6.0E-01 1.0E+01 2
***END*PASS***
";

pub const RESIDUALS: &str = "arcframe-session,1
phases,residual
reference,STAR
[stations]
name,x_m,y_m,z_m
A,6378137.000,0.000,0.000
B,4517590.912,0.000,4487348.409
[sources]
name,ra_deg,dec_deg
STAR,0.123456789012,30.123456789012
QUASAR,1.123456789012,30.123456789012
[observations]
epoch_utc,station_1,station_2,source,phase_deg,phase_sigma_deg,phase_frequency_mhz
2024-03-01T12:00:00,A,B,QUASAR,41.3,5,5000
2024-03-01T14:00:00,B,A,QUASAR,-12.7,5,5000
";
