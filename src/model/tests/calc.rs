//! The model against the results of CALC 11 that every vgosDB database stores.

use super::*;
use crate::base::geodetic::Geodetic;
use crate::base::units::{C_M_PER_S, PS_S, SPIN_RAD_PER_S};
use crate::earth::eop::EopSeries;
use crate::earth::grid::Grid;
use crate::earth::tides::{Carriers, TidalSeries};
use crate::formats::apriori::gpt3;
use crate::formats::files::input::Inputs;
use crate::formats::sessions::vgosdb::{self, stored_numbers};
use crate::formats::text::TextFile;
use crate::formats::text::bad_rows::every_row;
use crate::ingest::Setup;
use crate::publish;
use crate::settings::{AprioriOptions, Config, MeanPole};
use crate::testing::{data, data_files};

/// A database, modelled with its own a priori and CALC's conventions.
struct Database {
    session: SessionData,
    eop: EopSeries,
    options: ModelOptions,
}

/// Every real vgosDB database, read one at a time, with CALC's conventions: the mean pole of 2010, and no galactic
/// aberration.
fn databases() -> impl Iterator<Item = Database> {
    let more = data_files("more-sessions").into_iter().filter(|path| path.to_string_lossy().contains(".t"));
    data_files("vgosdb").into_iter().chain(more).map(|path| {
        let session = vgosdb::read(&path, &mut Inputs::default()).unwrap();
        println!("{}", session.name);
        let options =
            ModelOptions { mean_pole: MeanPole::Iers2010, galactic_aberration: false, ..ModelOptions::default() };
        Database { eop: EopSeries::new(&path, session.eop.clone()).unwrap(), session, options }
    })
}

impl Database {
    /// Calls a `function` of the model, such as `evaluate` or `terms`, with this database's session and inputs.
    fn call<T>(&self, function: impl FnOnce(&SessionData, ModelInputs<'_>) -> Result<T>) -> T {
        let inputs =
            ModelInputs { eop: &|epoch| self.eop.at(epoch), options: &self.options, tables: &ModelTables::default() };
        function(&self.session, inputs).unwrap()
    }

    /// All numbers of a `variable` in one `file` of the database.
    fn numbers(&self, file: &str, variable: &str) -> Vec<f64> {
        stored_numbers(&self.session.path, file, variable)
    }

    /// A value and its rate from each row of `width` numbers.
    fn duals(&self, file: &str, variable: &str, width: usize, [value, rate]: [usize; 2]) -> Vec<Dual> {
        self.numbers(file, variable).chunks(width).map(|row| Dual::new(row[value], row[rate])).collect()
    }

    /// The sum of some variables of one file.
    fn term(&self, file: &str, variables: &[&str]) -> Vec<Dual> {
        sum(variables.iter().map(|variable| self.duals(file, variable, 2, [0, 1])))
    }

    /// CALC's delay from the ocean tides' polar motion and UT1, for each observation.
    fn subdaily_eop(&self) -> Vec<Dual> {
        self.term("Cal-HiFreqERP", &["Cal-WobOrtho", "Cal-UT1Ortho"])
    }

    /// CALC's delay from libration in polar motion and UT1, for each observation.
    fn libration(&self) -> Vec<Dual> {
        self.term("Cal-HiFreqLibration", &["Cal-HiFreqLibrationPM", "Cal-HiFreqLibrationUT1"])
    }

    /// A variable of the stations' own files, at both ends of each observation.
    fn at_ends(&self, file: &str, variable: &str) -> Vec<[Dual; 2]> {
        let session = &self.session;
        let by_station: Vec<_> = (0..session.stations.len())
            .map(|station| {
                let own = session.observations.iter().filter(|observation| observation.stations.contains(&station));
                let scans: std::collections::BTreeSet<_> = own.map(|observation| observation.scan).collect();
                let stored = self.term(&format!("{}/{file}", session.stations[station].name), &[variable]);
                assert_eq!(scans.len(), stored.len());
                scans.into_iter().zip(stored).collect::<std::collections::BTreeMap<_, _>>()
            })
            .collect();
        session.observations.iter().map(|row| row.stations.map(|station| by_station[station][&row.scan])).collect()
    }
}

/// The sum of several terms, observation by observation.
fn sum(columns: impl Iterator<Item = Vec<Dual>>) -> Vec<Dual> {
    columns.reduce(|sum, column| sum.into_iter().zip(column).map(|(a, b)| a + b).collect()).unwrap()
}

/// The rms difference in value or in rate.
fn rms_difference(ours: &[Dual], stored: &[Dual], part: fn(Dual) -> f64) -> f64 {
    (ours.iter().zip(stored).map(|(&a, &b)| part(a - b).powi(2)).sum::<f64>() / ours.len() as f64).sqrt()
}

/// Prints the rms of a difference in value and rate, and tells whether both are within their bounds.
fn agrees(what: &str, ours: &[Dual], stored: &[Dual], bounds: [f64; 2]) -> bool {
    assert_eq!(ours.len(), stored.len(), "{what}");
    let (value, rate) =
        (rms_difference(ours, stored, |error| error.value), rms_difference(ours, stored, |error| error.rate));
    let good = value < bounds[0] && rate < bounds[1];
    println!("  {what:<18} {value:.2e}  rate {rate:.2e}{}", if good { "" } else { "  TOO LARGE" });
    good
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn terms_match_calc() {
    let (mut good, mut differences_ps) = (true, std::collections::BTreeMap::<&str, Vec<f64>>::new());
    for database in databases() {
        let columns = database.call(terms);
        // Another convention, which differs from the mean pole of 2010 by tens of mas.
        let secular =
            Database { options: ModelOptions::default(), session: database.session.clone(), eop: database.eop.clone() };
        let secular = column(&secular.call(terms), "pole_tide");
        let ours = |names: &[&str]| sum(names.iter().map(|name| column(&columns, name)));
        // Each bound on the delay is the worst figure of docs/validation.md, with its rounding.
        let mut check = |row: &'static str, ours: Vec<Dual>, stored: Vec<Dual>, bound_ps: f64, rate_bound: f64| {
            differences_ps.entry(row).or_default().push(rms_difference(&ours, &stored, |error| error.value) / PS_S);
            good &= agrees(row, &ours, &stored, [bound_ps * PS_S, rate_bound]);
        };
        let own = |name: &str| database.term(name, &[name]);
        let delays = database.numbers("DelayTheoretical", "DelayTheoretical").into_iter();
        let rates = database.numbers("RateTheoretical", "RateTheoretical");
        let theoretical: Vec<_> = delays.zip(rates).map(|(delay, rate)| Dual::new(delay, rate)).collect();
        let without_pole_tide = theoretical.iter().zip(own("Cal-PoleTide")).map(|(&all, part)| all - part).collect();
        let four_terms = ours(&["geometric", "gravitational", "solid_tide", "axis_offset"]);
        check("geometric", four_terms, without_pole_tide, 0.505, 5e-15);
        check("gravitational", ours(&["gravitational"]), own("Cal-Bend"), 0.055, 5e-15);
        check("solid_tide", ours(&["solid_tide"]), own("Cal-EarthTide"), 0.355, 5e-15);
        check("pole_tide with CALC", ours(&["pole_tide"]), own("Cal-PoleTide"), 0.001, 5e-15);
        check("pole_tide with our", secular, own("Cal-PoleTide"), 12.5, 1e-15);
        // CALC's rates of these three are not their derivatives: it holds the tide still while the Earth turns.
        // Each bound is about the size of the tide's own motion.
        check("ocean_loading", ours(&["ocean_loading"]), own("Cal-OceanLoad"), 0.015, 1e-14);
        check("subdaily_eop", ours(&["subdaily_eop"]), database.subdaily_eop(), 0.665, 2e-14);
        check("libration", ours(&["libration"]), database.libration(), 0.001, 1.5e-15);
    }
    for (row, each_ps) in differences_ps {
        let median_ps = crate::math::statistics::median(each_ps.iter().copied()).unwrap();
        publish::publish(row, "median", format!("{median_ps:.3}"));
        publish::publish(row, "worst", format!("{:.3}", each_ps.into_iter().fold(0.0, f64::max)));
    }
    assert!(good);
}

/// CALC multiplies its partials by a variation that has no rate, and it sums the ocean tides with TT in place of UT1.
#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn tidal_rotation_matches_calc_when_applied_in_the_same_way() {
    let mut good = true;
    for mut database in databases() {
        (database.options.hydrostatic, database.options.pole_tide) = (false, false);
        database.options.ocean_pole_tide = false;
        let (model, session) = (database.call(evaluate), &database.session);
        let grid = Grid::covering(session.scans.iter().map(|scan| scan.epoch));
        let applied = |tides: SubdailyModel, in_tt: bool| -> Vec<Dual> {
            let series = TidalSeries::new(&tides.harmonics, &grid);
            let delay = |(observation, modelled): (&Observation, &Modelled)| {
                let epoch = session.epoch_of(observation);
                let ahead_of_tai_s = if in_tt { 32.184 } else { database.eop.at(epoch).unwrap().ut1_minus_tai_s.value };
                let variation = series.at(&grid.stencil(epoch), &Carriers::new(epoch, Dual::constant(ahead_of_tai_s)));
                modelled.by_eop.iter().zip(variation).map(|(&partial, change)| partial * change.value).sum()
            };
            session.observations.iter().zip(&model.observations).map(delay).collect()
        };
        let bounds = [0.545 * PS_S, 1.7e-17];
        good &=
            agrees("subdaily, as CALC", &applied(SubdailyModel::iers_2010(), true), &database.subdaily_eop(), bounds);
        good &=
            agrees("libration, as CALC", &applied(SubdailyModel::libration(), false), &database.libration(), bounds);
    }
    assert!(good);
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn the_atmosphere_matches_calc() {
    let mut good = true;
    for mut database in databases() {
        // CALC takes its pressure from a standard atmosphere of 20 °C, over an ellipsoid 0.4 m smaller than GRS80.
        let places: Vec<_> =
            database.session.stations.iter().map(|station| Geodetic::of(&station.position_itrs_m)).collect();
        for observation in &mut database.session.observations {
            for (weather, station) in observation.weather.iter_mut().zip(observation.stations) {
                let height_m = places[station].height_m + 0.4;
                weather.pressure_hpa = Some(1013.25 * (1.0 - 6.5e-3 * height_m / 293.15).powf(5.26));
            }
        }
        let (model, columns) = (database.call(evaluate), database.call(terms));
        let ours: Vec<_> =
            model.observations.iter().flat_map(|row| row.pointing.each_ref().map(|end| end.wet_mapping)).collect();
        // The sign of a station's stored term depends on the database.
        let positive = |file: &str, variable: &str| -> Vec<[Dual; 2]> {
            database.at_ends(file, variable).into_iter().map(|ends| ends.map(|end| end * end.value.signum())).collect()
        };
        let stored = positive("Part-ZenithPathTropWet", "Part-ZenithPathTropWet");
        good &= agrees("wet mapping", &ours, stored.as_flattened(), [1e-5, 1e-8]);

        // CALC has both stations' delays at the first one's epoch, and keeps eq. 11.11 apart.
        let slant = positive("Cal-SlantPathTropDry", "Cal-SlantPathTropDry");
        let completed = slant.iter().zip(column(&columns, "geometric")).map(|(&[first, second], geometric)| {
            second - first + second.rate * geometric.value - first * geometric.rate
        });
        // Beyond 75° of latitude CALC drops the seasonal wave of Niell's function; we keep that of 75°.
        let temperate =
            |row: &Observation| row.stations.iter().all(|&n| places[n].latitude_rad.abs() < 75_f64.to_radians());
        let pairs = column(&columns, "hydrostatic").into_iter().zip(completed).zip(&database.session.observations);
        let (ours, stored): (Vec<_>, Vec<_>) = pairs.filter(|(_, row)| temperate(row)).map(|(pair, _)| pair).unzip();
        good &= ours.is_empty() || agrees("hydrostatic", &ours, &stored, [0.1 * PS_S, 5e-15]);
    }
    assert!(good);
}

/// CALC's partials are those of the vacuum delay. Those by dX and dY lack aberration, which makes up to 1e-4.
#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn partials_match_calc() {
    let mut good = true;
    for mut database in databases() {
        (database.options.hydrostatic, database.options.pole_tide) = (false, false);
        database.options.ocean_pole_tide = false;
        let (model, session) = (database.call(evaluate), &database.session);
        let mut check = |what: &str, size: f64, ours: &dyn Fn(&Modelled, f64) -> Dual, stored: Vec<Dual>| {
            let cos_dec =
                session.observations.iter().map(|row| session.sources[session.source_of(row)].direction.dec_rad.cos());
            let ours: Vec<_> =
                model.observations.iter().zip(cos_dec).map(|(row, cos_dec)| ours(row, cos_dec) / size).collect();
            let stored: Vec<_> = stored.into_iter().map(|partial| partial / size).collect();
            let bound = if matches!(what, "dX" | "dY") { 1e-4 } else { 2e-6 };
            good &= agrees(what, &ours, &stored, [bound, bound * SPIN_RAD_PER_S]);
        };
        let pair = |file: &str, variable: &str, n: usize| database.duals(file, variable, 4, [n, n + 2]);
        for (n, what) in ["X", "Y", "Z"].into_iter().enumerate() {
            check(
                what,
                1.0 / C_M_PER_S,
                &|row, _| -row.by_baseline[n],
                database.duals("Part-XYZ", "Part-XYZ", 6, [n, n + 3]),
            );
        }
        check("right ascension", 0.02, &|row, cos_dec| row.by_source[0] * cos_dec, pair("Part-RaDec", "Part-RaDec", 0));
        check("declination", 0.02, &|row, _| row.by_source[1], pair("Part-RaDec", "Part-RaDec", 1));
        for n in 0..2 {
            check(["x pole", "y pole"][n], 0.02, &|row, _| row.by_eop[n], pair("Part-ERP", "Part-Wobble", n));
            check(["dX", "dY"][n], 0.02, &|row, _| row.by_eop[3 + n], pair("Part-NutationNRO", "Part-NutationNRO", n));
        }
        check("UT1", 0.02 * SPIN_RAD_PER_S, &|row, _| row.by_eop[2], pair("Part-ERP", "Part-UT1", 0));
    }
    assert!(good);
}

/// The two come from different weather data, so agreement shows that heights, seasons and units are read rightly.
#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn gpt3_is_close_to_niell_and_to_the_barometers() {
    let file = TextFile::read(&data("apriori/gpt3_5.grd"), &mut Inputs::default()).unwrap();
    let tables = ModelTables { gpt3: Some(every_row(&file, gpt3::parse).unwrap()), ..ModelTables::default() };
    let database = databases().next().unwrap();
    let hydrostatic = |session: &SessionData| {
        column(&database.call(|_, inputs| terms(session, ModelInputs { tables: &tables, ..inputs })), "hydrostatic")
    };
    let mut blind = database.session.clone();
    blind.observations.iter_mut().for_each(|observation| observation.weather = Default::default());
    let (niell, vmf3) = (column(&database.call(terms), "hydrostatic"), hydrostatic(&database.session));
    assert!(agrees("VMF3 - Niell", &vmf3, &niell, [100.0 * PS_S, 5e-14]));
    assert!(agrees("GPT3 - barometers", &hydrostatic(&blind), &vmf3, [300.0 * PS_S, 1e-13]));
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn ocean_pole_tide_loading_matches_calc_with_its_own_coefficients_and_with_the_file() {
    let options = AprioriOptions { ocean_pole_tide: Some(data("loading/blokq.c11.optl")), ..AprioriOptions::default() };
    let setup = Setup::new(&Config { apriori: options, ..Config::default() }).unwrap();
    let mut good = true;
    for mut database in databases() {
        let stored = database.term("Cal-OceanPoleTideLoad", &["Cal-OceanPoleTideLoad"]);
        for what in ["its own", "the file's"] {
            good &= agrees(what, &column(&database.call(terms), "ocean_pole_tide"), &stored, [0.05 * PS_S, 1e-17]);
            database.session.stations.iter_mut().for_each(|station| station.ocean_pole_tide = None);
            setup.apriori().apply(&mut database.session, &Default::default()).unwrap();
        }
    }
    assert!(good);
}
