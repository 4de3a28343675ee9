//! The check against CALC names the fault. Here the model of the unspoiled session plays CALC's part.

use super::*;
use crate::base::messages::Warning;
use crate::base::records::{CalcDelay, EopSample};
use crate::earth::eop::EopSeries;

/// The invented session with a table of Earth orientation, and with our own model stored in it as if CALC had computed
/// it.
fn with_calc() -> SessionData {
    let mut session = Case::new().session;
    let sample = |day: i32| EopSample {
        mjd_utc: f64::from(57_751 + day),
        x_pole_rad: 8e-7,
        y_pole_rad: 1.5e-6,
        ut1_minus_tai_s: -36.4,
        celestial_pole_rad: [0.0; 2],
        errors: Default::default(),
    };
    session.eop = (0..6).map(sample).collect();
    let series = EopSeries::new(&session.path, session.eop.clone()).unwrap();
    let inputs = ModelInputs {
        eop: &|epoch| series.at(epoch),
        options: &ModelOptions::default(),
        tables: &ModelTables::default(),
    };
    let (columns, model) = (terms(&session, inputs).unwrap(), evaluate(&session, inputs).unwrap());
    let names = ["geometric", "axis_offset", "gravitational", "solid_tide", "pole_tide", "ocean_loading"];
    let columns = names.map(|name| column(&columns, name));
    for (index, observation) in session.observations.iter_mut().enumerate() {
        let terms_s = columns.each_ref().map(|column| column[index].value);
        let axis_offset_s = |end: usize| {
            let station = &session.stations[observation.stations[end]];
            Some(model.observations[index].pointing[end].by_axis_offset.value * station.axis_offset_m)
        };
        observation.calc = Some(Box::new(CalcDelay {
            delay_s: terms_s[..5].iter().sum(),
            gravitational_s: Some(terms_s[2]),
            solid_tide_s: Some(terms_s[3]),
            pole_tide_s: Some(terms_s[4]),
            ocean_loading_s: Some(terms_s[5]),
            axis_offsets_s: [0, 1].map(axis_offset_s),
        }));
    }
    session
}

/// Spoils a session after CALC's delays were stored in it, and runs the check. Returns the stations, the number of
/// sources and the term that the warning names; `None` without a warning.
fn blamed(spoil: impl FnOnce(&mut SessionData)) -> Option<(String, usize, Option<String>)> {
    let mut session = with_calc();
    spoil(&mut session);
    check_against_calc(&mut session);
    assert_eq!(
        session.calc_agreement.map(|calc| (calc.delays, calc.rms_s < 1e-14)),
        Some((1000, session.warnings.is_empty()))
    );
    session.warnings.pop().map(|warning| {
        let Warning::ModelMismatch { stations, sources, term, .. } = warning else { panic!("{warning}") };
        (stations.join(" "), sources.len(), term)
    })
}

#[test]
fn each_fault_is_laid_at_its_station_or_source_and_its_term() {
    let at = |station: &str, term: &str| Some((station.to_owned(), 0, Some(term.to_owned())));
    assert_eq!(blamed(|_| {}), None);
    assert_eq!(blamed(|session| session.stations[1].axis_offset_m += 0.01), at("EQUA", "axis_offset"));
    assert_eq!(blamed(|session| session.stations[2].mount = Mount::XyEast), at("XYNO", "axis_offset"));
    assert_eq!(blamed(|session| session.stations[0].axis_tilt_rad[0] = 0.01), at("AZEL", "axis_offset"));
    assert_eq!(blamed(|session| session.stations[4].position_itrs_m.y += 10.0), at("RICH", "geometric"));
    let loading = Some(OceanLoading { amplitude_m: [[0.01; 11]; 3], ..OceanLoading::default() });
    assert_eq!(blamed(|session| session.stations[3].ocean_loading = loading), at("XYEA", "ocean_loading"));
    assert_eq!(blamed(|session| session.sources.swap(1, 3)), Some((String::new(), 2, Some("geometric".into()))));
    let late = |session: &mut SessionData| session.eop.iter_mut().for_each(|row| row.ut1_minus_tai_s += 1e-3);
    assert_eq!(blamed(late), Some((String::new(), 0, None)));
}
