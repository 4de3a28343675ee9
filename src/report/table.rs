//! CSV tables, built column by column so that a name stands beside its value.

use crate::formats::output::spreadsheet_safe;
use crate::session::Measured;
use std::fmt::{Display, Write};

type Cell<'a, R> = Box<dyn Fn(&R, &mut String) -> std::fmt::Result + 'a>;

/// The columns of a table whose rows are `R`. A value that is `None` or not finite leaves its cell empty.
pub struct Table<'a, R> {
    columns: Vec<(String, Cell<'a, R>)>,
}

impl<'a, R> Table<'a, R> {
    pub fn new() -> Self {
        Self { columns: Vec::new() }
    }

    fn with(mut self, name: &str, cell: impl Fn(&R, &mut String) -> std::fmt::Result + 'a) -> Self {
        self.columns.push((name.to_owned(), Box::new(cell)));
        self
    }

    /// Text, which a spreadsheet will not take for a formula.
    pub fn text<T: AsRef<str>>(self, name: &str, value: impl Fn(&R) -> T + 'a) -> Self {
        self.with(name, move |row, cell| cell.write_str(&spreadsheet_safe(value(row).as_ref())))
    }

    /// A count, a flag or an epoch.
    pub fn plain<T: Display>(self, name: &str, value: impl Fn(&R) -> T + 'a) -> Self {
        self.with(name, move |row, cell| write!(cell, "{}", value(row)))
    }

    /// A number in units of `unit`, with a fixed number of decimals.
    pub fn fixed<T: Into<Option<f64>>>(
        self,
        name: &str,
        unit: f64,
        decimals: usize,
        value: impl Fn(&R) -> T + 'a,
    ) -> Self {
        self.with(name, move |row, cell| {
            finite(value(row)).map_or(Ok(()), |number| write!(cell, "{:.decimals$}", number / unit))
        })
    }

    /// A number with all its digits.
    pub fn exact<T: Into<Option<f64>>>(self, name: &str, value: impl Fn(&R) -> T + 'a) -> Self {
        self.with(name, move |row, cell| finite(value(row)).map_or(Ok(()), |number| write!(cell, "{number:e}")))
    }

    /// Two columns, `STEM_UNIT` and `STEM_sigma_UNIT`.
    pub fn measured<T: Into<Option<Measured>>>(
        self,
        stem: &str,
        (label, unit): (&str, f64),
        decimals: usize,
        value: impl Fn(&R) -> T + Clone + 'a,
    ) -> Self {
        let twin = value.clone();
        self.fixed(&format!("{stem}_{label}"), unit, decimals, move |row| value(row).into().map(|each| each.value))
            .fixed(&format!("{stem}_sigma_{label}"), unit, decimals, move |row| twin(row).into().map(|each| each.sigma))
    }

    pub fn csv(&self, rows: impl IntoIterator<Item = R>) -> Vec<u8> {
        let write = || -> Option<Vec<u8>> {
            let mut writer = csv::Writer::from_writer(Vec::new());
            writer.write_record(self.columns.iter().map(|(name, _)| name)).ok()?;
            let mut cell = String::new();
            for row in rows {
                for (_, fill) in &self.columns {
                    cell.clear();
                    fill(&row, &mut cell).ok()?;
                    writer.write_field(&cell).ok()?;
                }
                writer.write_record(None::<&[u8]>).ok()?;
            }
            writer.into_inner().ok()
        };
        // Writing equal rows to memory cannot fail.
        write().unwrap_or_default()
    }
}

fn finite(value: impl Into<Option<f64>>) -> Option<f64> {
    value.into().filter(|number| number.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text_and_gaps_stay_empty() {
        let table = Table::<(&str, f64)>::new().text("name", |row| row.0).fixed("x_mm", 1e-3, 1, |row| row.1);
        let csv = table.csv([("=1+1", -0.0012), ("a,\"b\"", f64::NAN)]);
        assert_eq!(String::from_utf8(csv).unwrap(), "name,x_mm\n'=1+1,-1.2\n\"a,\"\"b\"\"\",\n");
    }
}
