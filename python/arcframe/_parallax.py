"""The command `parallax` as a function."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from ._core import Report, _parallax_of_files, _parallax_of_table
from ._run import File, Settings
from ._tables import column_names


def parallax(
    series: File | Iterable[File] | Any,
    settings: Settings | None = None,
    *,
    config: File | None = None,
    out: File | None = None,
) -> Report:
    """Fits position, proper motion and parallax to a series of positions, as `arcframe parallax` does.

    `series` is a file, several files, or a table: a dict of columns, a data frame or an astropy table. The table
    `targets` of a solution or a stack is one. The answer is the report's table `motions`.
    `settings` changes keys of `config`: `{"astrometry.error_floors": False}`.
    Files are written only if `out` names a folder.
    """
    names = column_names(series)
    if names is not None:
        report = _parallax_of_table(_plain_columns(series, names), settings, config)
    else:
        report = _parallax_of_files(
            [series] if isinstance(series, str | os.PathLike) else list(series), settings, config
        )
    if out is not None:
        report.write(out)
    return report


def _plain_columns(table: Any, names: list[Any]) -> dict[str, Any]:
    """The columns with each astropy unit in the title, as in `ra [deg]`. A date without a time is at midnight."""
    columns = {}
    for name in names:
        values = table[name]
        if hasattr(getattr(values, "unit", None), "physical_type"):
            columns[f"{name} [{values.unit}]"] = values.value
        elif isinstance(values, np.ndarray) and values.dtype.kind == "M":
            columns[str(name)] = values.astype("datetime64[us]")
        else:
            columns[str(name)] = values
    return columns
