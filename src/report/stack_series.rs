//! The files of a stack that hold its sessions' tropospheres and clocks.

use super::Bundle;
use super::exchange::Exchange;
use super::warnings;
use crate::formats::files::output::FileNames;
use crate::formats::results::station_series::NamedSeries;
use crate::stack::Stack;

/// A SINEX_TRO file for each session and method, if `output.troposphere` asks for them. Sessions may overlap, and each
/// has its own station positions, so they cannot share a file.
///
/// A method that gives no frame, as in a stack of Intensives, gets its tables here too. Those of the other methods are
/// written with their frames.
pub fn files(stack: &Stack, exchange: &Exchange) -> Bundle {
    let (results, mut bundle) = (&stack.results, Bundle::default());
    let config = results.setup.config();
    for method in config.methods() {
        if !stack.methods().contains(&method) {
            for (name, make) in results.station_tables(method) {
                bundle.add_table(format!("{method}/{name}.csv"), make().labelled(results.delay_label()));
            }
        }
        if config.output.troposphere != Some(true) {
            continue;
        }
        let mut names = FileNames::default();
        for member in &results.members {
            let Some(series) = member.series_by(method) else { continue };
            let named = NamedSeries { session: &member.name, series };
            if let Some(text) = exchange.troposphere(named, method, &warnings::of_one_session(&member.warnings)) {
                bundle.add(format!("{method}/{}", names.take(&member.name, "session", "tro")), text);
            }
        }
    }
    bundle
}
