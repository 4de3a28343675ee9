//! Solutions in the formats that other programs read: SINEX and IVS-EOP.

use super::warnings;
use super::warnings::Raised;
use crate::earth::eop::EopRecord;
use crate::formats::files::output::PROGRAM;
use crate::formats::results::ivs_eop::{self, Maker};
use crate::formats::results::sinex::{self, Sinex, Site};
use crate::ingest::Setup;
use crate::model::UT1;
use crate::parameters::Parameter;
use crate::records::{Provenance, SessionData, StationTables, name_key};
use crate::settings::Config;
use crate::solve::{Estimates, NormalEquations, SourceEstimate};
use crate::stack::sums::GlobalSolution;
use crate::time::Epoch;
use crate::units::{DAY_S, MAS_RAD};
use faer::Mat;

/// The MJD from which the system's clock counts.
const UNIX_MJD: f64 = 40_587.0;
/// 2015.0.
const ICRF3_EPOCH_MJD: i32 = 57_023;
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
    provenance: &'a Provenance,
    subdaily_name: &'a str,
    maker: Maker,
}

/// What a SINEX file is made from.
struct Content<'a> {
    description: String,
    input: String,
    datum: &'a str,
    warnings: &'a [Raised<'a>],
    span: [Epoch; 2],
    sites: Vec<Site>,
    observations: usize,
    normals: &'a NormalEquations,
    sources: &'a [SourceEstimate],
    /// Where stations and Earth orientation are among the unknowns.
    local: Option<(&'a SessionData, &'a Estimates)>,
}

/// The warnings in ASCII.
fn comments(raised: &[Raised]) -> Vec<String> {
    warnings::lines(raised).iter().map(|line| line.replacen("warning", "WARNING", 1).replace('±', "+/-")).collect()
}

/// Some frames or files as one word; `session` for a session's own values of unknown origin.
fn joined(names: &[String]) -> String {
    if names.is_empty() { "session".into() } else { names.join("+") }
}

impl<'a> Exchange<'a> {
    pub fn new(setup: &'a Setup, provenance: &'a Provenance) -> Self {
        let config = setup.config();
        let table = setup.apriori().subdaily_name.as_deref().unwrap_or("IERS2010");
        let days = std::time::UNIX_EPOCH.elapsed().map_or(0.0, |elapsed| elapsed.as_secs() as f64 / DAY_S);
        let agency = format!(
            "{:-<3}",
            config.output.agency.chars().filter(char::is_ascii_alphanumeric).take(3).collect::<String>()
        );
        Self {
            config,
            provenance,
            subdaily_name: if config.model.subdaily_eop { table } else { "NONE" },
            maker: Maker {
                agency,
                contact: config.output.contact.clone(),
                program: PROGRAM,
                now: Epoch::from_mjd(UNIX_MJD + days).unwrap_or(Epoch::midnight(51_544)),
            },
        }
    }

    pub fn earth_orientation(&self, records: &[&EopRecord], warnings: &[Raised]) -> Option<String> {
        let Provenance { celestial, terrestrial, eop, .. } = self.provenance;
        let no_table = self.config.apriori.eop.as_deref() == Some(crate::settings::NO_EOP);
        let a_priori = [
            ("TRF_APRIORI", joined(terrestrial)),
            ("CRF_APRIORI", joined(celestial)),
            ("EOP_SUBDAILY", self.subdaily_name.into()),
            ("EOP_APRIORI", if no_table { "none".into() } else { joined(eop) }),
        ];
        ivs_eop::write(records, &self.maker, &a_priori, &comments(warnings))
    }

    pub fn session_sinex(&self, session: &SessionData, solution: &Estimates, warnings: &[Raised]) -> Option<String> {
        self.sinex(&Content {
            warnings,
            description: format!("{} solution of {}", solution.method, session.name),
            input: format!("{} file of {}", session.format, session.name),
            datum: &solution.datum,
            span: session.span()?.into(),
            sites: solution.sites(session),
            observations: solution.used().count(),
            normals: solution.full_normals.as_ref().unwrap_or(&solution.source_normals),
            sources: &solution.sources,
            local: solution.full_normals.as_ref().map(|_| (session, solution)),
        })
    }

    pub fn global_sinex(
        &self,
        solution: &GlobalSolution,
        span: [Epoch; 2],
        sites: Vec<Site>,
        warnings: &[Raised],
    ) -> Option<String> {
        let description = format!("{} solution of {} sessions", solution.method, solution.sessions);
        let GlobalSolution { datum, observations, sources, .. } = solution;
        self.sinex(&Content {
            description,
            input: format!("Normal equations of {} VLBI sessions", solution.sessions),
            datum,
            warnings,
            span,
            sites,
            observations: *observations,
            normals: solution.normals.as_ref()?,
            sources,
            local: None,
        })
    }

    /// What a combination must know of the frames and the model.
    fn conventions(&self, content: &Content) -> Vec<String> {
        let (Provenance { celestial, terrestrial, .. }, model) = (self.provenance, &self.config.model);
        let aberration = if model.galactic_aberration {
            "Source positions are at 2015.0. Galactic aberration is modelled as in ICRF3: 5.8 uas/yr towards RA 266.4, DE -28.94 deg."
        } else {
            "Source positions are at the epoch of the observations. Galactic aberration is not modelled."
        };
        let mut lines = vec![
            "The normal equations are free of a datum. Clocks and troposphere are reduced. They count among the unknowns.".into(),
            format!(
                "Their constraints do not count among the observations, but are in the sums of squares. The variance factor counts them as observations, and so has {:.0} degrees of freedom.",
                content.normals.freedom + content.normals.totals.of_priors[1]
            ),
            format!("Datum of the estimates: {}.", content.datum.replace('α', "RA").replace('δ', "DE")),
            format!("A priori sources: {}. A priori stations: {}.", joined(celestial), joined(terrestrial)),
            aberration.into(),
        ];
        if let Some((session, solution)) = content.local {
            let members = solution.stations.iter().filter(|each| each.datum_weight > 0.0);
            let names: Vec<_> = members.map(|each| session.stations[each.station].name.as_str()).collect();
            lines.extend((!names.is_empty()).then(|| {
                format!(
                    "Datum of the estimated stations: no net translation and no net rotation on {}. The heights of those with positions at the epoch are weighted by 1/9.",
                    names.join(", ")
                )
            }));
            lines.push(format!("UT is UT1-UTC. Sub-daily Earth orientation is modelled by {}.", self.subdaily_name));
            let applied = |term: &str, on: bool, has: fn(&StationTables) -> bool| {
                let names: Vec<_> =
                    session.stations.iter().filter(|each| on && has(&each.tables)).map(|each| &each.name[..]).collect();
                format!(
                    "{term} is applied at: {}.",
                    if names.is_empty() { "no station".into() } else { names.join(", ") }
                )
            };
            lines.push(applied("Gravitational deformation", model.gravitational_deformation, |tables| {
                !tables.deformation.is_empty()
            }));
            lines.push(applied("Non-tidal loading", model.non_tidal_loading, |tables| {
                !tables.non_tidal_loading.is_empty()
            }));
        }
        lines.push("Parameters with the constraint code 0 or 1 are held in the estimates only, by a datum or a prior. The normal equations leave them free.".into());
        lines
    }

    fn sinex(&self, content: &Content) -> Option<String> {
        let NormalEquations { parameters, values, sigmas, matrix, gradient, chi_squared, freedom, totals, priors } =
            content.normals;
        let (chi_squared, freedom) = (chi_squared + totals.of_priors[0], freedom + totals.of_priors[1]);
        let limit = self.config.output.sinex_max_sources;
        if parameters.is_empty() || limit == 0 || content.sources.len() > limit {
            return None;
        }
        let mut sources = content.sources.iter().enumerate();
        // Each row: kind, owner, unit, the unit's size in our unknown, and the a priori value in that unit.
        let mut rows = Vec::new();
        for same in parameters.chunk_by(|a, b| a == b) {
            let total = |value: f64, (kind, unit, size): (&'static str, &'static str, f64), at: usize| {
                (kind, None, unit, size, (value - values[at]) / size)
            };
            match same[0] {
                Parameter::Position(station) => {
                    let station = &content.local?.0.stations[station];
                    let site = content.sites.iter().position(|site| name_key(&site.name) == name_key(&station.name))?;
                    rows.extend(
                        ["STAX", "STAY", "STAZ"]
                            .into_iter()
                            .zip(&station.position_itrs_m)
                            .map(|(kind, &metres)| (kind, Some(site), "m", 1.0, metres)),
                    );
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
            prior: priors.iter().find(|prior| prior.0 == row).map(|prior| prior.1 / size.abs()),
            in_datum: owner.is_some(),
        };
        let sinex = Sinex {
            description: content.description.clone(),
            input: content.input.clone(),
            comments: [comments(content.warnings), self.conventions(content)].concat(),
            span: content.span,
            sites: content.sites.clone(),
            source_epoch: self.config.model.galactic_aberration.then_some(Epoch::midnight(ICRF3_EPOCH_MJD)),
            sources: content.sources.iter().map(|source| source.a_priori.clone()).collect(),
            parameters: rows.iter().enumerate().map(parameter).collect(),
            matrix: Mat::from_fn(rows.len(), rows.len(), |row, column| {
                matrix[(row, column)] * size(row) * size(column)
            }),
            right: (0..rows.len()).map(|row| (gradient[row] + moved[row]) * size(row)).collect(),
            statistics: vec![
                ("NUMBER OF OBSERVATIONS", content.observations as f64),
                ("NUMBER OF UNKNOWNS", totals.unknowns as f64),
                ("NUMBER OF DEGREES OF FREEDOM", content.observations as f64 - totals.unknowns as f64),
                ("SQUARE SUM OF RESIDUALS (VTPV)", chi_squared),
                ("WEIGHTED SQUARE SUM OF O-C", chi_squared + explained),
                ("VARIANCE FACTOR", chi_squared / freedom),
            ],
        };
        Some(sinex.write(&self.maker))
    }
}
