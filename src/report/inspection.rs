//! The text of `arcframe inspect`.

use super::text::{TextRow, aligned, paragraph};
use super::{terminal, warnings};
use crate::base::error::{Error, Result};
use crate::base::method::Method;
use crate::base::records::{Flag, Observation, SessionData};
use crate::base::units::HOUR_S;
use crate::correct::Corrected;
use crate::edit::Edited;
use crate::formats::files::input::Inputs;
use crate::ingest::Setup;
use crate::model::network::Network;
use crate::settings::SiteOptions;
use rayon::prelude::*;
use std::path::Path;

/// What `arcframe inspect` says of a session.
#[derive(Debug)]
#[non_exhaustive]
pub struct Inspection {
    /// What the file holds, and which methods it supports.
    pub text: String,
    /// What kept every method from being judged, such as an a priori file that misses the session.
    pub error: Option<Error>,
}

impl Setup {
    /// Describes a session, and says for which methods it has enough observations. It makes no fit, so it is much quicker
    /// than a run, and cannot tell whether the delays are good.
    ///
    /// ```
    /// let setup = arcframe::ingest::Setup::new(&arcframe::Config::default())?;
    /// let inspection = setup.inspect("fixtures/two-source/session.csv")?;
    /// assert!(inspection.text.contains("WETTZ-A") && inspection.error.is_none());
    /// # Ok::<(), arcframe::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the file cannot be read or is wrong.
    pub fn inspect(&self, path: impl AsRef<Path>) -> Result<Inspection> {
        let mut data = crate::formats::sessions::read_session(path.as_ref(), &mut Inputs::default())?;
        let mut text = contents(&data, &self.config().sites);
        let session = self.ingest(&mut data, Inputs::default());
        // Twins and simultaneous pairs cannot be found before the stations have positions.
        if let Ok(session) = &session
            && session.data().provenance.stations_by_name
        {
            text = contents(session.data(), &self.config().sites);
        }
        let notes = match &session {
            Ok(session) => session.notes(),
            Err(_) => &data.notes,
        };
        let notes = paragraph(notes.iter().map(ToString::to_string));
        Ok(match session.and_then(|session| session.edit_as_given()?.correct()) {
            Ok(corrected) => Inspection { text: text + &methods(&corrected), error: None },
            Err(error) => Inspection { text: text + &notes, error: Some(error) },
        })
    }

    /// The same for concurrent sessions, joined as by [`Setup::read_together`].
    ///
    /// # Errors
    /// If they cannot be read, joined or modelled.
    pub fn inspect_together(&self, paths: &[impl AsRef<Path> + Sync]) -> Result<Inspection> {
        let parts: Vec<Result<Edited>> = paths.par_iter().map(|path| self.read(path)?.edit_as_given()).collect();
        let edited = Edited::together(&parts.into_iter().collect::<Result<Vec<_>>>()?)?;
        let text = contents(edited.session().data(), &self.config().sites);
        Ok(Inspection { text: text + &methods(&edited.correct()?), error: None })
    }
}

/// What the file holds, before any a priori file is applied.
fn contents(session: &SessionData, sites: &SiteOptions) -> String {
    let network = Network::of(session, sites);
    let mut text = format!("{}: {}\n", session.name, terminal::contents(session));
    if let Some((start, end)) = session.span() {
        text += &format!("{start} to {end} UTC, {:.1} h", end.seconds_since(start) / HOUR_S);
    }
    text += if network.simultaneous { "; two sources at a time" } else { "; one source at a time" };
    if network.subnets > 1 {
        text += &format!(", in {} sub-nets", network.subnets);
    }
    text += "\n";
    for table in [observation_rows(session), station_rows(session, &network), pair_rows(session, &network)] {
        if table.len() > 1 {
            text += &format!("\n{}", aligned(&table));
        }
    }
    text
}

/// How many observations have each kind of data.
fn observation_rows(session: &SessionData) -> Vec<TextRow> {
    vec![
        count_row(session, "observations with fringes", |observation| observation.primary.detected),
        count_row(session, "  with a rate", |observation| observation.primary.rate.is_some()),
        count_row(session, "  with a second band", |observation| observation.secondary.is_some()),
        count_row(session, "  with a stored ionosphere", |observation| observation.ionosphere.is_some()),
        count_row(session, "  with open ambiguities", |observation| {
            observation.primary.ambiguity_spacing_s.is_some() && observation.primary.resolved_delay_s.is_none()
        }),
        count_row(session, "  flagged as bad", |observation| observation.flag == Flag::Rejected),
        TextRow::new("rows of Earth orientation", [session.eop.len()]),
    ]
}

fn count_row(session: &SessionData, label: &str, counts: fn(&Observation) -> bool) -> TextRow {
    TextRow::new(label, [session.observations.iter().filter(|observation| counts(observation)).count()])
}

fn station_rows(session: &SessionData, network: &Network) -> Vec<TextRow> {
    TextRow::new("station", ["observations", "pressure", "cable", "loading", "breaks", "twin of"])
        .above((0..session.stations.len()).map(|index| station_row(session, network, index)))
}

/// What the file has for one station: observations, calibrations and clock breaks, and the antenna that it stands beside.
fn station_row(session: &SessionData, network: &Network, index: usize) -> TextRow {
    let station = &session.stations[index];
    let (mut observations, mut has_pressure, mut has_cable) = (0, false, false);
    for observation in &session.observations {
        if let Some(end) = observation.stations.iter().position(|&station| station == index) {
            observations += 1;
            has_pressure |= observation.weather[end].pressure_hpa.is_some();
            has_cable |= observation.cable_s[end] != 0.0;
        }
    }
    let breaks = session.stored.clock_breaks.iter().filter(|clock_break| clock_break.station == index).count();
    // A site is known by its first antenna.
    let site = network.site[index];
    let twin = if site == index { "" } else { &session.stations[site].name };
    TextRow::new(&station.name, [observations])
        .and([has_pressure, has_cable, station.ocean_loading.is_some()].map(|has| if has { "yes" } else { "no" }))
        .and([breaks])
        .and([twin])
}

/// How often each baseline between two sites sees two sources at once.
fn pair_rows(session: &SessionData, network: &Network) -> Vec<TextRow> {
    let mut rows = vec![TextRow::new("baseline of sites", ["simultaneous pairs"])];
    for (sites, count) in &network.pairs {
        rows.push(TextRow::new(&sites.map(|site| session.stations[site].name.as_str()).join(" – "), [count]));
    }
    rows
}

/// Whether the session has the observations for a method, and for how many sources.
fn verdict(corrected: &Corrected, method: Method) -> String {
    match corrected.supported_sources(method) {
        Ok(0) => format!("{method:<16}yes, with the sources fixed"),
        Ok(sources) => format!("{method:<16}yes: {sources} sources"),
        Err(cause) => format!("{method:<16}no: {cause}"),
    }
}

/// The verdict on each method, then the warnings and the notes of reading and of the model.
fn methods(corrected: &Corrected) -> String {
    let mut verdicts: Vec<String> = Method::ALL.par_iter().map(|&method| verdict(corrected, method)).collect();
    verdicts.push(
        "This counts observations, and fits nothing. `arcframe run` checks the delays, and may leave more out.".into(),
    );
    paragraph(verdicts)
        + &paragraph(warnings::lines(&warnings::of_one_session(&corrected.warnings_before_solving())))
        + &paragraph(corrected.log())
}
