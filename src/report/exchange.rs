//! Solutions in the formats that other programs read: SINEX and IVS-EOP.

use super::warnings;
use super::warnings::Raised;
use crate::earth::eop::EopRecord;
use crate::formats::ivs_eop::Maker;
use crate::formats::output::PROGRAM;
use crate::formats::sinex::Sinex;
use crate::formats::{ivs_eop, sinex};
use crate::model::UT1;
use crate::parameters::Parameter;
use crate::records::SessionData;
use crate::settings::Config;
use crate::solve::{Estimates, NormalEquations, SourceEstimate};
use crate::stack::sums::GlobalSolution;
use crate::time::Epoch;
use crate::units::{DAY_S, MAS_RAD};
use faer::Mat;
use std::path::Path;

/// The MJD from which the system's clock counts.
const UNIX_MJD: f64 = 40_587.0;
/// SINEX's name and unit for each parameter of Earth orientation and for its rate, and that unit's size in ours.
const EOP: [(&str, &str, f64); 5] = [
    ("XPO", "mas", MAS_RAD),
    ("YPO", "mas", MAS_RAD),
    ("UT", "ms", 1e-3),
    ("NUT_X", "mas", MAS_RAD),
    ("NUT_Y", "mas", MAS_RAD),
];
const EOP_RATES: [(&str, &str, f64); UT1 + 1] =
    [("XPOR", "ma/d", MAS_RAD / DAY_S), ("YPOR", "ma/d", MAS_RAD / DAY_S), ("LOD", "ms", -1e-3 / DAY_S)];

/// The settings that exchange files depend on.
pub struct Exchange<'a> {
    config: &'a Config,
    maker: Maker,
}

/// What a SINEX file is made from.
struct Content<'a> {
    description: String,
    datum: &'a str,
    warnings: &'a [Raised<'a>],
    span: [Epoch; 2],
    observations: usize,
    normals: &'a NormalEquations,
    sources: &'a [SourceEstimate],
    /// Where stations and Earth orientation are among the unknowns.
    local: Option<(&'a SessionData, &'a Estimates)>,
}

/// The warnings in ASCII, on lines that fit the 80 columns of SINEX.
fn comments(raised: &[Raised]) -> Vec<String> {
    const WIDTH: usize = 78;
    let mut lines: Vec<String> = Vec::new();
    for warning in warnings::lines(raised) {
        lines.push("WARNING".into());
        for word in warning.replace('±', "+/-").split_whitespace().skip(1) {
            match lines.last_mut() {
                Some(line) if line.len() + word.len() < WIDTH => *line += &format!(" {word}"),
                _ => lines.push(format!("  {word}")),
            }
        }
    }
    lines
}

impl<'a> Exchange<'a> {
    pub fn new(config: &'a Config) -> Self {
        let days = std::time::UNIX_EPOCH.elapsed().map_or(0.0, |elapsed| elapsed.as_secs() as f64 / DAY_S);
        let agency = format!(
            "{:-<3}",
            config.output.agency.chars().filter(char::is_ascii_alphanumeric).take(3).collect::<String>()
        );
        Self {
            config,
            maker: Maker {
                agency,
                program: PROGRAM,
                now: Epoch::from_mjd(UNIX_MJD + days).unwrap_or(Epoch::midnight(51_544)),
            },
        }
    }

    pub fn earth_orientation(&self, records: &[&EopRecord], warnings: &[Raised]) -> Option<String> {
        let files = &self.config.apriori;
        let name = |path: Option<&Path>, otherwise: &str| {
            path.and_then(Path::file_name).map_or(otherwise.into(), |name| name.to_string_lossy().into_owned())
        };
        let a_priori = [
            ("TRF_APRIORI", name(files.stations.as_deref(), "session")),
            ("CRF_APRIORI", name(files.sources.as_deref(), "session")),
            (
                "EOP_SUBDAILY",
                if self.config.model.subdaily_eop {
                    name(files.subdaily_eop.as_deref(), "IERS2010")
                } else {
                    "NONE".into()
                },
            ),
            ("EOP_APRIORI", name(files.eop.as_deref().map(Path::new), "session")),
        ];
        ivs_eop::write(records, &self.maker, &a_priori, &comments(warnings))
    }

    pub fn session_sinex(&self, session: &SessionData, solution: &Estimates, warnings: &[Raised]) -> Option<String> {
        self.sinex(&Content {
            warnings,
            description: format!("{} solution of {}", solution.method, session.name),
            datum: &solution.datum,
            span: session.span()?.into(),
            observations: solution.used().count(),
            normals: solution.full_normals.as_ref().unwrap_or(&solution.source_normals),
            sources: &solution.sources,
            local: solution.full_normals.as_ref().map(|_| (session, solution)),
        })
    }

    pub fn global_sinex(&self, solution: &GlobalSolution, span: [Epoch; 2], warnings: &[Raised]) -> Option<String> {
        let description = format!("{} solution of {} sessions", solution.method, solution.sessions);
        let GlobalSolution { datum, observations, sources, .. } = solution;
        self.sinex(&Content {
            description,
            datum,
            warnings,
            span,
            observations: *observations,
            normals: solution.normals.as_ref()?,
            sources,
            local: None,
        })
    }

    fn sinex(&self, content: &Content) -> Option<String> {
        let NormalEquations { parameters, values, sigmas, matrix, gradient, chi_squared, freedom } = content.normals;
        let limit = self.config.output.sinex_max_sources;
        if parameters.is_empty() || limit == 0 || content.sources.len() > limit {
            return None;
        }
        let (mut sites, mut sources) = (Vec::new(), content.sources.iter().enumerate());
        // Each row: kind, owner, unit, the unit's size in our unknown, and the a priori value in that unit.
        let mut rows = Vec::new();
        for same in parameters.chunk_by(|a, b| a == b) {
            let total = |value: f64, (kind, unit, size): (&'static str, &'static str, f64), at: usize| {
                (kind, None, unit, size, (value - values[at]) / size)
            };
            match same[0] {
                Parameter::Position(station) => {
                    let station = &content.local?.0.stations[station];
                    rows.extend(
                        ["STAX", "STAY", "STAZ"]
                            .into_iter()
                            .zip(&station.position_itrs_m)
                            .map(|(kind, &metres)| (kind, Some(sites.len()), "m", 1.0, metres)),
                    );
                    sites.push((station.name.clone(), station.position_itrs_m));
                }
                Parameter::Eop(index) => {
                    rows.push(total(content.local?.1.eop.as_ref()?.values[index].value, EOP[index], rows.len()))
                }
                Parameter::EopRate(index) => rows.push(total(
                    content.local?.1.eop.as_ref()?.rates[index].value,
                    *EOP_RATES.get(index)?,
                    rows.len(),
                )),
                _ => {
                    let (place, source) = sources.next()?;
                    let direction = source.a_priori.direction;
                    rows.extend([
                        ("RS_RA", Some(place), "rad", direction.dec_rad.cos(), direction.ra_rad),
                        ("RS_DE", Some(place), "rad", 1.0, direction.dec_rad),
                    ]);
                }
            }
        }
        let size = |row: usize| rows[row].3;
        let moved: Vec<f64> = (0..rows.len())
            .map(|row| (0..rows.len()).map(|column| matrix[(column, row)] * values[column]).sum())
            .collect();
        let explained: f64 = (0..rows.len()).map(|row| values[row] * (moved[row] + 2.0 * gradient[row])).sum();
        let parameter = |(row, &(kind, owner, unit, size, a_priori)): (usize, &(_, _, _, f64, f64))| sinex::Parameter {
            kind,
            owner,
            unit,
            a_priori,
            estimate: a_priori + values[row] / size,
            sigma: sigmas[row] / size.abs(),
        };
        let sinex = Sinex {
            description: content.description.clone(),
            comments: comments(content.warnings)
                .into_iter()
                .chain([
                    "The normal equations are free of a datum. Clocks and troposphere are reduced.".into(),
                    format!("Datum of the estimates: {}.", content.datum.replace('α', "RA").replace('δ', "DE")),
                    "Site codes are serial numbers: identify stations by name. UT is UT1-UTC.".into(),
                ])
                .collect(),
            span: content.span,
            sites,
            sources: content.sources.iter().map(|source| source.a_priori.clone()).collect(),
            parameters: rows.iter().enumerate().map(parameter).collect(),
            matrix: Mat::from_fn(rows.len(), rows.len(), |row, column| {
                matrix[(row, column)] * size(row) * size(column)
            }),
            right: (0..rows.len()).map(|row| (gradient[row] + moved[row]) * size(row)).collect(),
            statistics: vec![
                ("NUMBER OF OBSERVATIONS", content.observations as f64),
                ("NUMBER OF UNKNOWNS", content.observations as f64 - freedom.round()),
                ("NUMBER OF DEGREES OF FREEDOM", freedom.round()),
                ("SQUARE SUM OF RESIDUALS (VTPV)", *chi_squared),
                ("WEIGHTED SQUARE SUM OF O-C", chi_squared + explained),
                ("VARIANCE FACTOR", chi_squared / freedom),
            ],
        };
        Some(sinex.write(&self.maker))
    }
}
