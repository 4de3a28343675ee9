//! How the processor time grows with the stations, the sources and the length of a session, and with a catalogue's rows.

use crate::inputs::{self, Geodetic};
use crate::measure::{Cost, in_turn, once, program};
use crate::publish::publish;
use std::path::Path;

/// A simulated session, solved with the default settings.
struct Solved {
    delays: f64,
    cost: Cost,
}

impl Solved {
    fn of(session: Geodetic, folder: &Path, rounds: usize) -> Self {
        let own = tempfile::tempdir_in(folder).unwrap();
        let delays = session.simulate(own.path()) as f64;
        let [cost] = in_turn(rounds, [program(own.path(), &["run", "session.csv"])]);
        Self { delays, cost }
    }

    fn microseconds_for_delay(&self) -> f64 {
        1e6 * self.cost.processor_s / self.delays
    }

    /// The cost, and that of one delay.
    fn figures(&self) -> String {
        let kilobytes = self.cost.mebibytes * 1024.0 * 1.024 / self.delays;
        format!("{}; {:.0} µs and {kilobytes:.1} kB a delay", self.cost, self.microseconds_for_delay())
    }
}

pub fn with_stations(folder: &Path) {
    // A source must be seen in several scans, or it cannot be told from the Earth's orientation. In many more, it
    // would bring in the lasting noise, which the large networks do not pay for.
    for (stations, sources, interval_s, rounds) in [(8, 100, 120, 9), (40, 40, 600, 3), (80, 40, 900, 1)] {
        let solved = Solved::of(Geodetic { stations, sources, interval_s, ..Geodetic::DAY }, folder, rounds);
        publish(&format!("{stations} stations"), "cost", solved.figures());
    }
}

pub fn with_sources(folder: &Path) {
    for (row, sources) in [("100 sources", 100), ("1,000 sources", 1000), ("4,000 sources", 4000)] {
        publish(row, "cost", Solved::of(Geodetic { sources, interval_s: 12, ..Geodetic::DAY }, folder, 1).figures());
    }
}

pub fn with_days(folder: &Path) {
    publish(
        "30 days",
        "cost",
        Solved::of(Geodetic { hours: 720, interval_s: 33, ..Geodetic::DAY }, folder, 1).figures(),
    );
}

pub fn with_rows(folder: &Path) {
    inputs::catalogues(folder, 500_000);
    publish("compare of 500,000", "cost", once(&mut program(folder, &["compare", "a.csv", "b.csv"])));
}
