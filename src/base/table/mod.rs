//! Tables of named columns: what the CSV files hold, and what a session can be built from.

mod columns;
mod decimals;
mod positions;
mod to_csv;

pub(crate) use columns::Columns;
pub(crate) use positions::positions;
pub(crate) use to_csv::spreadsheet_safe;

use crate::base::delay_kind::DelayLabel;
use crate::base::error::{Error, Result};
use crate::base::time::Epoch;
use std::fmt::Write;

/// The values of one column. Its name gives their unit.
///
/// ```
/// let column = arcframe::Column::from(vec![0.5, f64::NAN]);
/// assert!(matches!(&column, arcframe::Column::Floats(values) if values[0] == 0.5) && column.len() == 2);
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Column {
    /// Numbers. NaN stands for a missing one, which is an empty cell in a file.
    Floats(Vec<f64>),
    /// Counts.
    Integers(Vec<i64>),
    /// True or false.
    Flags(Vec<bool>),
    /// Names and words.
    Texts(Vec<String>),
    /// Instants in UTC.
    Epochs(Vec<Epoch>),
}

macro_rules! column_from {
    ($($item:ty => $variant:ident),+) => {$(
        impl From<Vec<$item>> for Column {
            fn from(values: Vec<$item>) -> Self {
                Self::$variant(values.into_iter().map(Into::into).collect())
            }
        }

        impl<const N: usize> From<[$item; N]> for Column {
            fn from(values: [$item; N]) -> Self {
                Vec::from(values).into()
            }
        }
    )+};
}
column_from!(f64 => Floats, i64 => Integers, bool => Flags, String => Texts, &str => Texts, Epoch => Epochs);

impl Column {
    /// The number of values.
    pub fn len(&self) -> usize {
        match self {
            Self::Floats(values) => values.len(),
            Self::Integers(values) => values.len(),
            Self::Flags(values) => values.len(),
            Self::Texts(values) => values.len(),
            Self::Epochs(values) => values.len(),
        }
    }

    /// Whether it has no value.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Appends one value as a CSV cell. Text stays text in a spreadsheet.
    pub(crate) fn write_cell(&self, row: usize, digits: Digits, cell: &mut String) {
        // Writing to a string cannot fail.
        let _ = match (self, digits) {
            (Self::Floats(values), _) if values[row].is_nan() => Ok(()),
            (Self::Floats(values), Digits::Decimals(decimals)) => decimals::write(cell, values[row], decimals),
            (Self::Floats(values), Digits::Scientific) => write!(cell, "{:e}", values[row]),
            (Self::Floats(values), Digits::Shortest) => write!(cell, "{}", values[row]),
            (Self::Integers(values), _) => write!(cell, "{}", values[row]),
            (Self::Flags(values), _) => write!(cell, "{}", values[row]),
            (Self::Texts(values), _) => cell.write_str(&spreadsheet_safe(&values[row])),
            (Self::Epochs(values), _) => write!(cell, "{}", values[row]),
        };
    }
}

/// How a number is written. All but the first read back exactly.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Digits {
    Decimals(usize),
    Scientific,
    Shortest,
}

/// Named columns of equal length. A table of results has the columns of its CSV file, without the file's rounding.
///
/// ```
/// let table = arcframe::Table::new().with("name", ["A", "B"])?.with("dec_deg", [40.0, 65.5])?;
/// assert_eq!((table.len(), table.texts("name")?[1].as_str(), table.floats("dec_deg")?[1]), (2, "B", 65.5));
/// assert_eq!(table.to_csv(), "name,dec_deg\nA,40\nB,65.5\n");
/// assert!(table.floats("ra_deg").is_err() && table.with("ra_deg", [1.0]).is_err());
/// # Ok::<(), arcframe::Error>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Table {
    columns: Vec<NamedColumn>,
}

/// A column with its name, and the way that a file spells its numbers.
#[derive(Debug, Clone, PartialEq)]
struct NamedColumn {
    name: String,
    values: Column,
    digits: Digits,
}

macro_rules! typed_columns {
    ($($name:ident: $variant:ident of $item:ty, $what:literal;)+) => {$(
        #[doc = concat!("A column of ", $what, ".")]
        ///
        /// # Errors
        /// If there is no such column, or it holds something else.
        pub fn $name(&self, name: &str) -> Result<&[$item]> {
            match self.column(name)? {
                Column::$variant(values) => Ok(values),
                _ => Err(Error::Usage(format!(concat!("the column {} does not hold ", $what), name))),
            }
        }
    )+};
}

impl Table {
    /// A table without columns.
    pub fn new() -> Self {
        Self::default()
    }

    /// The table with one more column.
    ///
    /// # Errors
    /// If it has that column already, or the lengths differ.
    pub fn with(mut self, name: &str, values: impl Into<Column>) -> Result<Self> {
        let values = values.into();
        if self.column(name).is_ok() {
            return Err(Error::Usage(format!("the column {name} is given twice")));
        }
        if let Some(first) = self.columns.first()
            && values.len() != self.len()
        {
            let (found, expected) = (values.len(), self.len());
            return Err(Error::Usage(format!(
                "the column {name} has {found} values, where {} has {expected}",
                first.name
            )));
        }
        self.columns.push(NamedColumn { name: name.to_owned(), values, digits: Digits::Shortest });
        Ok(self)
    }

    /// The table with a last column `delay` that has this label, unless it is of group delays or has that column already.
    pub(crate) fn labelled(mut self, label: DelayLabel) -> Self {
        if label != DelayLabel::Group && self.column("delay").is_err() {
            let values = vec![label.name(); self.len()].into();
            self.columns.push(NamedColumn { name: "delay".into(), values, digits: Digits::Shortest });
        }
        self
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.columns.first().map_or(0, |column| column.values.len())
    }

    /// Whether it has no row.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Each column with its name, in order.
    pub fn columns(&self) -> impl Iterator<Item = (&str, &Column)> {
        self.columns.iter().map(|column| (column.name.as_str(), &column.values))
    }

    /// One column.
    ///
    /// # Errors
    /// If there is none of that name. The message lists the names.
    pub fn column(&self, name: &str) -> Result<&Column> {
        find("column", name, self.columns())
    }

    typed_columns! {
        floats: Floats of f64, "numbers";
        integers: Integers of i64, "counts";
        flags: Flags of bool, "flags";
        texts: Texts of String, "text";
        epochs: Epochs of Epoch, "epochs";
    }
}

/// The item that has a name, or an error that lists the names.
pub(crate) fn find<'a, T>(what: &str, name: &str, named: impl Iterator<Item = (&'a str, T)>) -> Result<T> {
    let mut names = Vec::new();
    for (item_name, item) in named {
        if item_name == name {
            return Ok(item);
        }
        names.push(item_name);
    }
    Err(Error::Usage(format!("there is no {what} `{name}`; there are: {}", names.join(", "))))
}
