//! The text of `arcframe inspect`.

use super::terminal::{self, aligned, heading, median_error_mas, paragraph};
use crate::observables::network::{Network, SiteOptions};
use crate::session::{Flag, Observation, Session, Station};
use crate::solve::{Solution, Solved};
use crate::units::HOUR_S;

/// What the file holds, before any a priori file is applied.
pub fn contents(session: &Session, sites: &SiteOptions) -> String {
    let network = Network::of(session, sites);
    let span = session.span().map_or(String::new(), |(start, end)| {
        format!("{start} to {end} UTC, {:.1} h", end.seconds_since(start) / HOUR_S)
    });
    let kind = if network.simultaneous { "two sources at a time" } else { "one source at a time" };
    let row = |label, has: &dyn Fn(&Observation) -> bool| {
        heading(label, [session.observations.iter().filter(|each| has(each)).count()])
    };
    let observations = [
        row("observations with fringes", &|each| each.primary.detected),
        row("  with a rate", &|each| each.primary.rate.is_some()),
        row("  with a second band", &|each| each.secondary.is_some()),
        row("  with a stored ionosphere", &|each| each.ionosphere.is_some()),
        row("  with open ambiguities", &|each| {
            each.primary.ambiguity_spacing_s.is_some() && each.primary.resolved_delay_s.is_none()
        }),
        row("  flagged as bad", &|each| each.flag == Flag::Rejected),
        heading("rows of Earth orientation", [session.eop.len()]),
    ];
    let station = |(index, station): (usize, &Station)| {
        let own = || {
            session
                .observations
                .iter()
                .filter_map(|each| Some((each, each.stations.iter().position(|&end| end == index)?)))
        };
        let has = [
            own().any(|(each, end)| each.weather[end].pressure_hpa.is_some()),
            own().any(|(each, end)| each.cable_s[end] != 0.0),
            station.ocean_loading.is_some(),
        ];
        let breaks = session.stored.clock_breaks.iter().filter(|each| each.station == index).count();
        let twin = Some(network.site[index])
            .filter(|&site| site != index)
            .map_or(String::new(), |site| session.stations[site].name.clone());
        heading(
            &station.name,
            [own().count().to_string()]
                .into_iter()
                .chain(has.map(|has| if has { "yes" } else { "no" }.into()))
                .chain([breaks.to_string(), twin]),
        )
    };
    let top = heading("station", ["observations", "pressure", "cable", "loading", "breaks", "twin of"]);
    let stations: Vec<_> = [top].into_iter().chain(session.stations.iter().enumerate().map(station)).collect();
    format!(
        "{}: {}\n{span}; {kind}\n\n{}\n{}",
        session.name,
        terminal::contents(session),
        aligned(&observations),
        aligned(&stations)
    )
}

/// What the readers said of a session.
pub fn notes(session: &Session) -> String {
    paragraph(session.notes.iter().cloned())
}

/// Why no method could be tried.
pub fn no_method(session: &Session, cause: &str) -> String {
    paragraph([format!("No method runs with these settings: {cause}")]) + &notes(session)
}

/// What came of trying each method.
pub fn methods(solved: &Solved) -> String {
    let works = |solution: &Solution| match median_error_mas(&solution.sources) {
        Some(error_mas) => format!(
            "{:<16}yes: {} sources, with a median error of {error_mas} mas",
            solution.method,
            solution.sources.len()
        ),
        None => format!("{:<16}yes, with the sources fixed", solution.method),
    };
    let fails = solved.skipped.iter().map(|(method, cause)| format!("{method:<16}no: {cause}"));
    paragraph(solved.solutions.iter().map(works).chain(fails))
        + &paragraph(solved.notes.iter().chain(&solved.decisions).cloned())
}
