//! The public stages, as a scientist's program uses them.

use crate::common::{Folder, project};
use arcframe::correct::Corrected;
use arcframe::ingest::{Session, SessionTables, Setup};
use arcframe::observables::{Sides, TwoSources, arc};
use arcframe::settings::{CompareConfig, OutlierRule};
use arcframe::{Column, Config, Measured, Method, Table};

const SESSION: &str = "fixtures/two-source/session.csv";

fn setup() -> Setup {
    Setup::new(&Config::default()).unwrap()
}

fn corrected(session: arcframe::Result<Session>) -> Corrected {
    session.unwrap().edit().unwrap().correct().unwrap()
}

/// The tables of the example session, as columns of numbers or of text.
fn tables() -> SessionTables {
    let text = std::fs::read_to_string(project(SESSION)).unwrap();
    let [stations, sources, eop, observations] = ["[stations]", "[sources]", "[eop]", "[observations]"].map(|title| {
        let lines = text.lines().skip_while(|&line| line != title).skip(1).take_while(|line| !line.is_empty());
        let rows: Vec<Vec<&str>> = lines.map(|line| line.split(',').collect()).collect();
        rows[0].iter().enumerate().fold(Table::new(), |table, (place, name)| {
            let cells: Vec<&str> = rows[1..].iter().map(|row| row[place]).collect();
            let numbers: Result<Vec<f64>, _> = cells.iter().map(|cell| cell.parse()).collect();
            table.with(name, numbers.map_or(Column::from(cells), Column::from)).unwrap()
        })
    });
    let mut tables = SessionTables::new("MINE", stations, sources, observations);
    tables.eop = Some(eop);
    tables
}

/// The table with a column left out, replaced or added.
fn with(table: &Table, name: &str, values: Option<Column>) -> Table {
    let others = table.columns().filter(|column| column.0 != name).map(|(name, values)| (name, values.clone()));
    others
        .chain(values.map(|values| (name, values)))
        .fold(Table::new(), |new, (name, values)| new.with(name, values).unwrap())
}

#[test]
fn every_table_of_every_method_is_that_of_the_command_line_from_a_file_and_from_memory() {
    let folder = Folder::new();
    let methods: String = Method::ALL.iter().map(|method| format!(" --method {method}")).collect();
    folder.run(&format!("run {{}} --out out{methods}"), &[&project(SESSION)]);
    for corrected in [setup().read(project(SESSION)), setup().build(&tables())].map(corrected) {
        for &method in Method::ALL {
            let solution = corrected.observables(method).unwrap().solve().unwrap();
            assert!(solution.table_names().len() >= 4);
            for name in solution.table_names() {
                assert!(
                    solution.table(name).unwrap().to_csv() == folder.read(&format!("out/{method}/{name}.csv")),
                    "{method} {name}"
                );
            }
        }
    }
}

#[test]
fn each_stage_outlives_the_one_before_and_goes_to_another_thread() {
    fn on_a_thread<A: Send + Sync + Clone + 'static, B: Send + 'static>(
        value: A,
        step: fn(A) -> arcframe::Result<B>,
    ) -> B {
        std::thread::spawn(move || step(value)).join().unwrap().unwrap()
    }
    let session = on_a_thread(setup(), |setup| setup.read(project(SESSION)));
    let corrected = on_a_thread(on_a_thread(session, |session| session.edit()), |edited| edited.correct());
    let observables = on_a_thread(corrected, |corrected| corrected.observables(Method::ArcNetwork));
    let solution = on_a_thread(observables, |observables| observables.solve());
    let reduced =
        on_a_thread(solution.clone(), |solution| solution.corrected().solve_each(&[solution.method()])?.reduce());
    let stack = on_a_thread(reduced, |reduced| setup().stack([reduced]));
    let stacked = on_a_thread(stack, |stack| stack.catalogue(Method::ArcNetwork));

    // A stack of one session is that session's frame, but for the rotation that its own datum gives.
    let mut config = CompareConfig::default();
    config.outliers.rule = OutlierRule::None;
    let comparison = solution.catalogue().compare(&stacked, &config).unwrap();
    let residuals_mas = comparison.report.table("differences").unwrap().floats("dec_residual_mas").unwrap();
    assert!(residuals_mas.len() == 13 && residuals_mas.iter().all(|residual_mas| residual_mas.abs() < 0.01));
}

#[test]
fn methods_solved_side_by_side_equal_those_solved_one_by_one() {
    let corrected = corrected(setup().read(project(SESSION)));
    let run = corrected.solve_each(Method::ALL).unwrap();
    assert_eq!(run.solutions().len(), Method::ALL.len());
    for together in run.solutions() {
        let alone = corrected.solve(together.method()).unwrap();
        assert_eq!(alone.source_covariance_mas2(), together.source_covariance_mas2());
    }
}

#[test]
fn the_covariance_of_every_method_is_symmetric_and_has_the_errors_of_its_sources() {
    for solution in corrected(setup().read(project(SESSION))).solve_each(Method::ALL).unwrap().solutions() {
        let (covariance, sources) = (solution.source_covariance_mas2(), solution.sources());
        assert_eq!(covariance.dim(), (26, 26));
        assert!((covariance - &covariance.t()).iter().all(|apart| apart.abs() < 1e-9) && covariance[[0, 2]] != 0.0);
        for (place, source) in sources.iter().enumerate() {
            let (ra, dec) = (source.ra_cosdec_sigma_mas, source.dec_sigma_mas);
            for ([row, column], expected) in
                [([0, 0], ra * ra), ([1, 1], dec * dec), ([0, 1], source.correlation * ra * dec)]
            {
                let found = covariance[[2 * place + row, 2 * place + column]];
                assert!((found - expected).abs() < 1e-9 * ra * dec, "{} {source:?}", solution.method());
            }
        }
    }
}

#[test]
fn a_bad_table_is_an_error_that_names_the_fault() {
    let good = tables();
    let number = |name: &str, value: f64| {
        let mut values = good.observations.floats(name).unwrap().to_vec();
        values[6] = value;
        Some(Column::from(values))
    };
    let text = |name: &str, value: &str| {
        let mut values = good.observations.texts(name).unwrap().to_vec();
        values[6] = value.into();
        Some(Column::from(values))
    };
    for (column, values, named) in [
        ("delay_s", number("delay_s", f64::NAN), ["observations, row 7", "delay"]),
        ("delay_s", number("delay_s", f64::INFINITY), ["observations, row 7", "delay"]),
        ("station_1", text("station_1", "NOWHERE"), ["observations, row 7", "NOWHERE"]),
        ("source", text("source", "NOTHING"), ["observations, row 7", "NOTHING"]),
        ("epoch_utc", text("epoch_utc", "2024-13-01T00:00:00"), ["observations, row 7", "2024-13-01"]),
        ("delay_sigma_s", None, ["observations", "delay_sigma"]),
        ("presure_1_hpa", number("pressure_1_hpa", 1000.0), ["observations", "presure_1_hpa"]),
    ] {
        let mut bad = good.clone();
        bad.observations = with(&good.observations, column, values);
        let message = setup().build(&bad).unwrap_err().to_string();
        assert!(named.iter().all(|part| message.contains(part)), "{message}");
    }
    let empty = SessionTables::new("EMPTY", Table::new(), Table::new(), Table::new());
    assert!(setup().build(&empty).unwrap_err().to_string().contains("observations"));
    assert!(good.sources.with("extra", [1.0]).unwrap_err().to_string().contains("extra has 1 values"));
}

#[test]
fn a_typed_setting_out_of_range_is_named() {
    type Change = fn(&mut Config);
    let changes: [(Change, &str); 3] = [
        (|config| config.clocks.interval_min = f64::NAN, "clocks.interval_min"),
        (|config| config.clocks.degree = usize::MAX >> 1, "clocks.degree"),
        (|config| config.editing.min_elevation_deg = 100.0, "editing.min_elevation_deg"),
    ];
    for (change, key) in changes {
        let mut config = Config::default();
        change(&mut config);
        assert!(Setup::new(&config).unwrap_err().to_string().contains(key), "{key}");
    }
}

/// Two sources on a slanted baseline, from vectors alone: τ = −B·σ/c, and its rate with B turning about the third axis.
fn observed(directions_deg: [[f64; 2]; 2], separation_s: f64) -> (TwoSources, f64) {
    const C_M_PER_S: f64 = 299_792_458.0;
    let (baseline_m, spin_rad_per_s) = (nalgebra::Vector3::new(6e6, 5e6, 4e6), 7.292115e-5);
    let unit = |[ra, dec]: [f64; 2]| {
        let [ra, dec] = [ra, dec].map(f64::to_radians);
        nalgebra::Vector3::new(dec.cos() * ra.cos(), dec.cos() * ra.sin(), dec.sin())
    };
    let mut seen_deg = directions_deg;
    seen_deg[1][0] -= f64::to_degrees(spin_rad_per_s * separation_s);
    let velocity = nalgebra::Vector3::z().cross(&baseline_m) * spin_rad_per_s;
    let [delays_s, rates] = [(baseline_m, 2e-11), (velocity, 1e-13)]
        .map(|(vector, sigma)| seen_deg.map(|seen| Measured::new(-vector.dot(&unit(seen)) / C_M_PER_S, sigma)));
    let mut pair = TwoSources::new(baseline_m.into(), delays_s, rates, Sides::of(baseline_m.into(), seen_deg));
    (pair.spin_rad_per_s, pair.separation_s) = (spin_rad_per_s, separation_s);
    (pair, unit(directions_deg[0]).angle(&unit(directions_deg[1])))
}

#[test]
fn the_formula_gives_the_true_arc_and_its_partials() {
    for (second_deg, separation_s) in [([330.0, -35.0], 0.0), ([170.0, 30.0], 0.0), ([170.0, 30.0], 300.0)] {
        let (pair, true_rad) = observed([[100.0, 50.0], second_deg], separation_s);
        let found = arc(&pair).unwrap();
        assert!((found.arc_rad.value - true_rad).abs() < 1e-13, "{found:?}");
        type Change = fn(&mut TwoSources, f64);
        let partials: [(f64, f64, Change); 6] = [
            (found.by_delay[0], 1e-8, |pair, step| pair.delays_s[0].value += step),
            (found.by_delay[1], 1e-8, |pair, step| pair.delays_s[1].value += step),
            (found.by_rate[0], 1e-12, |pair, step| pair.rates[0].value += step),
            (found.by_rate[1], 1e-12, |pair, step| pair.rates[1].value += step),
            (found.by_delta_b, 1e-6, |pair, step| pair.baseline_m = pair.baseline_m.map(|x_m| x_m * (1.0 + step))),
            (found.by_delta_omega, 1e-6, |pair, step| pair.spin_rad_per_s *= 1.0 + step),
        ];
        for (partial, step, change) in partials {
            let [above, below] = [step, -step].map(|step| {
                let mut changed = pair;
                change(&mut changed, step);
                arc(&changed).unwrap().arc_rad.value
            });
            assert!(((above - below) / (2.0 * step) / partial - 1.0).abs() < 1e-6, "{partial} of {found:?}");
        }
        let terms = found.by_delay.map(|by| by * 2e-11).into_iter().chain(found.by_rate.map(|by| by * 1e-13));
        assert!((terms.fold(0.0, f64::hypot) / found.arc_rad.sigma - 1.0).abs() < 1e-12);
    }
}

#[test]
fn the_formula_refuses_what_gives_no_arc() {
    type Change = fn(&mut TwoSources);
    let changes: [(Change, &str); 5] = [
        (|pair| pair.delays_s[1].value = f64::NAN, "delays_s"),
        (|pair| pair.rates[0].sigma = -1.0, "rates"),
        (|pair| pair.baseline_m = [0.0; 3], "baseline_m"),
        (|pair| pair.baseline_m = [0.0, 0.0, 1e7], "north-south"),
        (|pair| pair.delays_s[1].value *= 1e9, "source 2"),
    ];
    for (change, named) in changes {
        let (mut pair, _) = observed([[100.0, 50.0], [170.0, 30.0]], 0.0);
        change(&mut pair);
        assert!(arc(&pair).unwrap_err().to_string().contains(named), "{named}");
    }
}
