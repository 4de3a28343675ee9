//! Solutions in the formats that other programs read: SINEX, SINEX_TRO and IVS-EOP.

use super::warnings;
use super::warnings::Raised;
use crate::base::delay_kind::DelayLabel;
use crate::base::method::Method;
use crate::base::records::{Provenance, SessionData, Station, name_key};
use crate::base::time::Epoch;
use crate::base::units::{DAY_S, MAS_RAD};
use crate::earth::eop::EopRecord;
use crate::formats::files::output::PROGRAM;
use crate::formats::results::ivs_eop::{self, Maker};
use crate::formats::results::neq::ModelRecord;
use crate::formats::results::sinex::{self, Sinex, SinexTro, Site, SiteSolution};
use crate::formats::results::ssc::post_seismic_remark;
use crate::formats::results::station_series::NamedSeries;
use crate::ingest::Setup;
use crate::parameters::source_coordinates::position_rows;
use crate::parameters::source_positions::SOURCE;
use crate::parameters::{Key, Owner};
use crate::settings::Config;
use crate::solve::normals::{NormalEquations, NormalUnknown};
use crate::solve::{Estimates, SourceEstimate};
use crate::stack::network::frame::{GlobalStation, TerrestrialFrame};
use crate::stack::solution::GlobalSolution;
use faer::Mat;
use std::collections::BTreeMap;

/// The MJD from which the system's clock counts.
const UNIX_MJD: f64 = 40_587.0;
/// The covariance is written for at most so many unknowns. It then takes 120 MB.
const MAX_COVARIANCE_UNKNOWNS: usize = 3000;
/// 2015.0.
const ICRF3_EPOCH_MJD: i32 = 57_023;

/// The settings that exchange files depend on.
pub struct Exchange<'a> {
    config: &'a Config,
    provenance: &'a Provenance,
    subdaily_name: &'a str,
    has_galactic_aberration: bool,
    delay: DelayLabel,
    maker: Maker,
}

/// What a SINEX file is made from.
struct SinexInput<'a> {
    description: String,
    input: String,
    datum: &'a str,
    warnings: &'a [Raised<'a>],
    span: [Epoch; 2],
    sites: Vec<Site>,
    observations: usize,
    normals: &'a NormalEquations,
    /// That of the estimates of their unknowns.
    covariance: Option<&'a Mat<f64>>,
    sources: &'a [SourceEstimate],
    /// The session and its solution, if stations and Earth orientation are among the unknowns.
    of_session: Option<(&'a SessionData, &'a Estimates)>,
    /// The frame of a stack, if its stations are among the unknowns.
    terrestrial: Option<&'a TerrestrialFrame>,
}

impl SinexInput<'_> {
    /// The site or the source of the file that an unknown belongs to; `None` if the file does not list it.
    fn owner_of(&self, key: Key) -> Option<sinex::Owner> {
        match key.owner {
            Owner::None => Some(sinex::Owner::Earth),
            Owner::Station(segment) if self.terrestrial.is_some() => Some(sinex::Owner::Solution(segment)),
            Owner::Station(station) => {
                let (session, _) = self.of_session?;
                self.site_of(&session.stations[station].name, None).map(sinex::Owner::Site)
            }
            Owner::Source(index) => {
                self.sources.iter().position(|source| source.index == index).map(sinex::Owner::Source)
            }
            Owner::Baseline(_) => None,
        }
    }

    /// The covariance in the units of the file. `None` if there is none, or if it is too large to write.
    fn covariance_in_units_of_file(&self) -> Option<Mat<f64>> {
        let (covariance, unknowns) = (self.covariance?, &self.normals.unknowns);
        if unknowns.len() > MAX_COVARIANCE_UNKNOWNS {
            return None;
        }
        Some(Mat::from_fn(unknowns.len(), unknowns.len(), |row, column| {
            covariance[(row, column)] / (unknowns[row].field.unit_size * unknowns[column].field.unit_size)
        }))
    }

    /// The site of this name. Of several, it is the one that observes at `mjd`.
    fn site_of(&self, name: &str, mjd: Option<f64>) -> Option<usize> {
        let named = self.sites.iter().enumerate().filter(|(_, site)| name_key(&site.name) == name_key(name));
        named.min_by_key(|(_, site)| !mjd.is_some_and(|mjd| site.observes_at(mjd))).map(|(index, _)| index)
    }

    /// One for each segment of a terrestrial frame; `None` if the file does not list the site of one.
    fn solutions(&self) -> Option<Vec<SiteSolution>> {
        let Some(frame) = self.terrestrial else { return Some(Vec::new()) };
        let mut solutions = Vec::new();
        for GlobalStation { segment, .. } in &frame.stations {
            solutions.push(SiteSolution {
                site: self.site_of(&segment.name, Some(segment.observed[0].mjd_utc()))?,
                number: segment.solution_number,
                span: segment.observed,
                mean_epoch: Epoch::from_mjd(segment.mean_mjd()).ok()?,
                valid_mjd: segment.valid_mjd.clone(),
                continues_velocity: segment.continues_velocity,
                epoch: frame.epoch,
            });
        }
        Some(solutions)
    }

    /// Each unknown as a parameter of the file; `None` if the file does not list the owner of one.
    fn parameters(&self) -> Option<Vec<sinex::Parameter>> {
        let mut parameters = Vec::new();
        for &NormalUnknown { key, field, estimate, prior_sigma } in &self.normals.unknowns {
            parameters.push(sinex::Parameter {
                kind: field.code,
                owner: self.owner_of(key)?,
                unit: field.unit,
                a_priori: field.a_priori,
                estimate: field.a_priori + estimate.value / field.unit_size,
                sigma: estimate.sigma / field.unit_size.abs(),
                prior: prior_sigma.map(|sigma| sigma / field.unit_size.abs()),
                in_datum: key.kind.export.as_ref().is_some_and(|export| export.has_datum),
            });
        }
        Some(parameters)
    }

    /// The normal matrix in the units of the file.
    fn normal_matrix(&self) -> Mat<f64> {
        let (unknowns, matrix) = (&self.normals.unknowns, self.normals.matrix());
        Mat::from_fn(unknowns.len(), unknowns.len(), |row, column| {
            matrix[(row, column)] * unknowns[row].field.unit_size * unknowns[column].field.unit_size
        })
    }

    /// The right-hand side in the units of the file. Ours is the gradient g at the estimates x, and the file's is that
    /// at the a priori values: g + N x. `moved` is N x.
    fn right_hand_side(&self, moved: &[f64]) -> Vec<f64> {
        let (unknowns, gradient) = (&self.normals.unknowns, self.normals.gradient());
        (0..unknowns.len()).map(|row| (gradient[row] + moved[row]) * unknowns[row].field.unit_size).collect()
    }

    /// The block `SOLUTION/STATISTICS`. The sum of squares at the a priori values exceeds that of the residuals by
    /// xᵀ(N x + 2 g), with the symbols of [`Self::right_hand_side`].
    fn statistics(&self, moved: &[f64]) -> Vec<(&'static str, f64)> {
        let normals @ NormalEquations { totals, .. } = self.normals;
        let gradient = normals.gradient();
        let (chi_squared, freedom) =
            (normals.chi_squared + totals.of_priors.chi_squared, normals.freedom + totals.of_priors.freedom);
        let values = normals.values();
        let explained: f64 = (0..values.len()).map(|row| values[row] * (moved[row] + 2.0 * gradient[row])).sum();
        vec![
            ("NUMBER OF OBSERVATIONS", self.observations as f64),
            ("NUMBER OF UNKNOWNS", totals.unknowns as f64),
            ("NUMBER OF DEGREES OF FREEDOM", self.observations as f64 - totals.unknowns as f64),
            ("SQUARE SUM OF RESIDUALS (VTPV)", chi_squared),
            ("WEIGHTED SQUARE SUM OF O-C", chi_squared + explained),
            ("VARIANCE FACTOR", chi_squared / freedom),
        ]
    }
}

/// The covariance of a solution's sources, in the order of their normal equations.
fn source_covariance_rad2(solution: &Estimates) -> Option<Mat<f64>> {
    let mut places = BTreeMap::new();
    for (rank, source) in solution.sources.iter().enumerate() {
        for (axis, place) in position_rows(rank).into_iter().enumerate() {
            let row = solution.source_normals.row_of(SOURCE.key(Owner::Source(source.index), axis))?;
            places.insert(row, place);
        }
    }
    let places: Vec<usize> = places.into_values().collect();
    let size = solution.source_normals.unknowns.len();
    if places.len() != size {
        return None;
    }
    Some(Mat::from_fn(size, size, |row, column| {
        solution.source_covariance_mas2[(places[row], places[column])] * MAS_RAD.powi(2)
    }))
}

/// The warnings in ASCII.
fn comments(raised: &[Raised]) -> Vec<String> {
    warnings::lines(raised).iter().map(|line| line.replacen("warning", "WARNING", 1).replace('±', "+/-")).collect()
}

/// The names of some frames or files, joined by `+`. With no name it is `session`, for a session's own values of
/// unknown origin.
fn joined(names: &[String]) -> String {
    if names.is_empty() { "session".into() } else { names.join("+") }
}

impl<'a> Exchange<'a> {
    pub fn new(setup: &'a Setup, provenance: &'a Provenance, delay: DelayLabel) -> Self {
        let config = setup.config();
        let table = setup.apriori().subdaily_model();
        let days = std::time::UNIX_EPOCH.elapsed().map_or(0.0, |elapsed| elapsed.as_secs() as f64 / DAY_S);
        let agency = format!(
            "{:-<3}",
            config.output.agency.chars().filter(char::is_ascii_alphanumeric).take(3).collect::<String>()
        );
        Self {
            config,
            provenance,
            subdaily_name: if config.model.subdaily_eop { table } else { "NONE" },
            has_galactic_aberration: config.model.galactic_aberration,
            delay,
            maker: Maker {
                agency,
                contact: config.output.contact.clone(),
                program: PROGRAM,
                now: Epoch::from_mjd(UNIX_MJD + days).unwrap_or(Epoch::midnight(51_544)),
            },
        }
    }

    /// The same for sessions that were reduced with this `model`, whatever the present settings say.
    pub fn of_reduced_sessions(mut self, model: &'a ModelRecord) -> Self {
        if let Some(aberration) = model.get("model.galactic_aberration") {
            self.has_galactic_aberration = aberration == "true";
        }
        if let Some(table) = model.get("apriori.subdaily_eop") {
            self.subdaily_name = if model.get("model.subdaily_eop") == Some("true") { table } else { "NONE" };
        }
        self
    }

    /// The text of an IVS-EOP file; `None` without records. `is_global` says that they come from a solution with global
    /// stations.
    pub fn earth_orientation(&self, records: &[&EopRecord], is_global: bool, warnings: &[Raised]) -> Option<String> {
        let Provenance { celestial, terrestrial, eop, .. } = self.provenance;
        let no_table = self.config.apriori.eop == Some(crate::settings::EopSource::None);
        let a_priori = [
            ("TRF_APRIORI", joined(terrestrial)),
            ("CRF_APRIORI", joined(celestial)),
            ("EOP_SUBDAILY", self.subdaily_name.into()),
            ("EOP_APRIORI", if no_table { "none".into() } else { joined(eop) }),
        ];
        let origin =
            if is_global { "in the frames of a global solution" } else { "from each session's own classical solution" };
        ivs_eop::write(
            records,
            &format!("Earth orientation at mid-session, {origin}"),
            &self.maker,
            &a_priori,
            &[Vec::from_iter(self.delay_remark()), comments(warnings)].concat(),
        )
    }

    /// The SINEX file of one session's solution. It has the stations and the Earth orientation if the method gives their
    /// normal equations, and else the sources alone.
    pub fn session_sinex(&self, session: &SessionData, solution: &Estimates, warnings: &[Raised]) -> Option<String> {
        if !self.config.output.allows_sinex(solution.sources.len()) {
            return None;
        }
        let of_sources;
        let covariance = if solution.full_normals.is_some() {
            solution.full_covariance.as_ref()
        } else {
            of_sources = source_covariance_rad2(solution);
            of_sources.as_ref()
        };
        self.sinex(&SinexInput {
            warnings,
            description: format!("{} solution of {}{}", solution.method, session.name, self.delay.title_ending()),
            input: format!("{} file of {}", session.format, session.name),
            datum: &solution.datum,
            span: session.span()?.into(),
            sites: solution.sites(session),
            observations: solution.used().count(),
            normals: solution.full_normals.as_ref().unwrap_or(&solution.source_normals),
            covariance,
            sources: &solution.sources,
            of_session: solution.full_normals.as_ref().map(|_| (session, solution)),
            terrestrial: None,
        })
    }

    /// The SINEX_TRO file of one session's solution by a `method`; `None` if it has no wet delays.
    pub fn troposphere(&self, named: NamedSeries, method: Method, warnings: &[Raised]) -> Option<String> {
        let stations = &named.series.tropospheres;
        let epochs = stations.iter().flat_map(|station| station.site.span);
        let span = [epochs.clone().min_by(Epoch::total_cmp)?, epochs.max_by(Epoch::total_cmp)?];
        let conventions = [
            "TROWET is TROTOT less Saastamoinen's hydrostatic delay. The errors include the turbulence between the epochs.".into(),
            "The gradients include their a priori values. One with an error of zero is not estimated.".into(),
            format!("A priori stations: {}.", joined(&self.provenance.terrestrial)),
        ];
        let file = SinexTro {
            description: format!("{method} solution of {}{}", named.session, self.delay.title_ending()),
            input: format!("VLBI session {}", named.session),
            comments: [comments(warnings), Vec::from_iter(self.delay_remark()), conventions.into()].concat(),
            span,
            stations,
        };
        Some(file.write(&self.maker))
    }

    /// The SINEX file of a stack; `None` if its normal equations were not kept.
    pub fn global_sinex(
        &self,
        solution: &GlobalSolution,
        span: [Epoch; 2],
        sites: Vec<Site>,
        warnings: &[Raised],
    ) -> Option<String> {
        let description =
            format!("{} solution of {} sessions{}", solution.method, solution.sessions, self.delay.title_ending());
        let GlobalSolution { datum, observations, sources, .. } = solution;
        self.sinex(&SinexInput {
            description,
            input: format!("Normal equations of {} VLBI sessions", solution.sessions),
            datum,
            warnings,
            span,
            sites,
            observations: *observations,
            normals: solution.normals.as_ref()?,
            covariance: solution.covariance.as_ref(),
            sources,
            of_session: None,
            terrestrial: solution.terrestrial.as_ref(),
        })
    }

    /// The sentence that labels a solution by phases; `None` for one by group delays.
    fn delay_remark(&self) -> Option<String> {
        match self.delay {
            DelayLabel::Group => None,
            DelayLabel::Phase => Some("This solution is by phase delays. Do not mix it with group delays.".into()),
            DelayLabel::Mixed => Some("This solution mixes sessions by phase delays and by group delays.".into()),
        }
    }

    /// What a combination must know of the frames and the model.
    fn conventions(&self, content: &SinexInput) -> Vec<String> {
        let Provenance { celestial, terrestrial, .. } = self.provenance;
        let aberration = if self.has_galactic_aberration {
            "Source positions are at 2015.0. Galactic aberration is modelled as in ICRF3: 5.8 uas/yr towards RA 266.4, DE -28.94 deg."
        } else {
            "Source positions are at the epoch of the observations. Galactic aberration is not modelled."
        };
        let mut lines = vec![
            "The normal equations are free of a datum. Clocks and troposphere are reduced. They count among the unknowns.".into(),
            format!(
                "Their constraints do not count among the observations, but are in the sums of squares. The variance factor counts them as observations, and so has {:.0} degrees of freedom.",
                content.normals.freedom + content.normals.totals.of_priors.freedom
            ),
            "The normal equations are formal. The errors and the covariance of the estimates are those of our other files, which also hold the errors of held values and the noise that lasts between sessions.".into(),
            format!("Datum of the estimates: {}.", content.datum.replace('α', "RA").replace('δ', "DE")),
            format!("A priori sources: {}. A priori stations: {}.", joined(celestial), joined(terrestrial)),
            aberration.into(),
        ];
        lines.splice(..0, self.delay_remark());
        if let Some((session, solution)) = content.of_session {
            lines.extend(self.station_conventions(session, solution));
        }
        if let Some(frame) = content.terrestrial {
            lines.extend(frame_conventions(frame));
            if frame.stations.iter().any(|station| station.segment.has_post_seismic) {
                lines.insert(0, post_seismic_remark(&frame.a_priori_frames));
            }
        }
        lines.push("Parameters with the constraint code 0 or 1 are held in the estimates only, by a datum or a prior. The normal equations leave them free.".into());
        lines
    }

    /// What a combination must know of one session's stations and Earth orientation.
    fn station_conventions(&self, session: &SessionData, solution: &Estimates) -> Vec<String> {
        let mut lines = Vec::new();
        let members = solution.stations.iter().filter(|estimate| estimate.datum_weight > 0.0);
        let names: Vec<&str> = members.map(|estimate| session.stations[estimate.station].name.as_str()).collect();
        if !names.is_empty() {
            lines.push(format!(
                "Datum of the estimated stations: no net translation and no net rotation on {}. The heights of those \
                 with positions at the epoch are weighted by 1/9.",
                names.join(", ")
            ));
        }
        lines.push(format!("UT is UT1-UTC. Sub-daily Earth orientation is modelled by {}.", self.subdaily_name));
        let model = &self.config.model;
        lines.push(where_applied("Gravitational deformation", session, |station| {
            model.gravitational_deformation && !station.tables.deformation.is_empty()
        }));
        lines.push(where_applied("Non-tidal loading", session, |station| {
            model.non_tidal_loading && !station.tables.non_tidal_loading.is_empty()
        }));
        lines
    }

    /// The text of a SINEX file. `None` if there are no unknowns, or more sources than `output.sinex_max_sources`.
    fn sinex(&self, content: &SinexInput) -> Option<String> {
        if content.normals.unknowns.is_empty() || !self.config.output.allows_sinex(content.sources.len()) {
            return None;
        }
        let (Some(parameters), Some(solutions)) = (content.parameters(), content.solutions()) else {
            tracing::warn!(
                "{}: no SINEX file is written, because an unknown belongs to none of its sites or sources",
                content.description
            );
            return None;
        };
        let moved = content.normals.times(&content.normals.values());
        let sinex = Sinex {
            description: content.description.clone(),
            input: content.input.clone(),
            comments: [comments(content.warnings), self.conventions(content)].concat(),
            span: content.span,
            sites: content.sites.clone(),
            solutions,
            source_epoch: if self.has_galactic_aberration { Some(Epoch::midnight(ICRF3_EPOCH_MJD)) } else { None },
            sources: content.sources.iter().map(|source| source.a_priori.clone()).collect(),
            parameters,
            covariance: content.covariance_in_units_of_file(),
            matrix: content.normal_matrix(),
            right: content.right_hand_side(&moved),
            statistics: content.statistics(&moved),
        };
        Some(sinex.write(&self.maker))
    }
}

/// A sentence that names the stations at which a term of the model is applied.
fn where_applied(term: &str, session: &SessionData, is_applied: impl Fn(&Station) -> bool) -> String {
    let names: Vec<&str> =
        session.stations.iter().filter(|station| is_applied(station)).map(|station| station.name.as_str()).collect();
    let places = if names.is_empty() { "no station".into() } else { names.join(", ") };
    format!("{term} is applied at: {places}.")
}

/// What a combination must know of a stack's terrestrial frame.
fn frame_conventions(frame: &TerrestrialFrame) -> [String; 3] {
    let members: Vec<&str> = frame.datum_stations().map(|station| station.segment.name.as_str()).collect();
    [
        format!("Datum of the stations: {}, with heights weighted by 1/9. The stations are {}.", frame.datum, members.join(", ")),
        "The positions are linear, without the post-seismic motion of the a priori catalogue. Each solution of a site \
         has a velocity of its own in the normal equations, even where the estimates share one."
            .into(),
        "A velocity with the constraint code 0 is the a priori one. If three sites have estimated velocities, the other \
         estimates were found with it left free."
            .into(),
    ]
}
