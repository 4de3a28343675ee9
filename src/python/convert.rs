//! Values, errors and warnings on their way between Rust and Python.

use arcframe::messages::{Warning, json};
use arcframe::settings::SettingsFile;
use arcframe::{Column, Error, Method, Table};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use serde::Serialize;
use serde_json::Value;
use std::fmt::Display;
use std::path::PathBuf;

/// Any Python value.
pub type Object<'py> = Bound<'py, PyAny>;

mod exceptions {
    pyo3::import_exception!(arcframe._errors, InputError);
    pyo3::import_exception!(arcframe._errors, FileError);
    pyo3::import_exception!(arcframe._errors, NoSolutionError);
    pyo3::import_exception!(arcframe._errors, UsageError);
}

pub fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        Error::Io { .. } => exceptions::FileError::new_err(message),
        Error::NoSolution(_) => exceptions::NoSolutionError::new_err(message),
        Error::Usage(_) => exceptions::UsageError::new_err(message),
        _ => exceptions::InputError::new_err(message),
    }
}

/// Does some work without the GIL.
///
/// Each call has threads of its own. Those of a lasting pool would be missing in a process that `multiprocessing` forks.
pub fn compute<T: Send>(py: Python<'_>, work: impl FnOnce() -> arcframe::Result<T> + Send) -> PyResult<T> {
    let outcome = py.detach(|| rayon::ThreadPoolBuilder::new().build().map(|pool| pool.install(work)));
    outcome.map_err(|cause| pyo3::exceptions::PyOSError::new_err(cause.to_string()))?.map_err(exception)
}

/// A table as a dict of NumPy arrays.
pub fn columns<'py>(py: Python<'py>, table: &Table) -> PyResult<Bound<'py, PyDict>> {
    let (dict, array) = (PyDict::new(py), py.import("numpy")?.getattr("array")?);
    for (name, column) in table.columns() {
        let values = match column {
            Column::Floats(values) => PyArray1::from_slice(py, values).into_any(),
            Column::Integers(values) => PyArray1::from_slice(py, values).into_any(),
            Column::Flags(values) => PyArray1::from_slice(py, values).into_any(),
            Column::Texts(values) => array.call1((values, "U"))?,
            // As text, since `datetime64` cannot hold a leap second.
            other => {
                let epochs = if let Column::Epochs(epochs) = other { &epochs[..] } else { &[] };
                array.call1((epochs.iter().map(ToString::to_string).collect::<Vec<_>>(), "U"))?
            }
        };
        dict.set_item(name, values)?;
    }
    Ok(dict)
}

/// The table that a dict, a data frame or the like holds. `name` is for messages.
pub fn table(name: &str, given: &Object<'_>) -> PyResult<Table> {
    let columns = given.py().import("arcframe._tables")?.call_method1("columns", (name, given))?;
    columns.extract::<Vec<(String, Object<'_>)>>()?.into_iter().try_fold(Table::new(), |table, (column, values)| {
        let values = match values.extract::<PyReadonlyArray1<'_, f64>>() {
            Ok(numbers) => Column::from(numbers.as_array().to_vec()),
            Err(_) => Column::from(values.extract::<Vec<String>>()?),
        };
        table.with(&column, values).map_err(|cause| exception(Error::Usage(format!("{name}: {cause}"))))
    })
}

/// The settings of a TOML file, or the defaults, changed by a dict.
pub fn settings<S: SettingsFile>(file: Option<PathBuf>, changes: Option<&Object<'_>>) -> PyResult<S> {
    changed(file.map_or_else(|| Ok(S::default()), S::load).map_err(exception)?, changes)
}

pub fn changed<S: SettingsFile>(mut settings: S, changes: Option<&Object<'_>>) -> PyResult<S> {
    let Some(changes) = changes else { return Ok(settings) };
    let assignments = changes.py().import("arcframe._settings")?.call_method1("assignments", (changes,))?;
    for assignment in assignments.extract::<Vec<String>>()? {
        settings.set(&assignment).map_err(exception)?;
    }
    Ok(settings)
}

pub fn from_json<'py>(py: Python<'py>, value: &Value) -> PyResult<Object<'py>> {
    py.import("json")?.call_method1("loads", (value.to_string(),))
}

/// Messages as a list of dicts, each with `kind`, `message` and its own fields.
pub fn messages<'py, 'a, M: Serialize + Display + 'a>(
    py: Python<'py>,
    all: impl IntoIterator<Item = &'a M>,
) -> PyResult<Object<'py>> {
    from_json(py, &all.into_iter().map(json).collect())
}

/// Issues one Python warning.
pub fn issue(py: Python<'_>, session: Option<&str>, details: &Value) -> PyResult<()> {
    py.import("arcframe._errors")?.call_method1("issue", (session, from_json(py, details)?)).map(drop)
}

/// Issues a session's warnings.
pub fn warn<'a>(py: Python<'_>, session: &str, warnings: impl IntoIterator<Item = &'a Warning>) -> PyResult<()> {
    warnings.into_iter().try_for_each(|warning| issue(py, Some(session), &json(warning)))
}

pub fn method_named(name: &str) -> PyResult<Method> {
    name.parse().map_err(exception)
}
