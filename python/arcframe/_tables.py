"""A user's table as columns of numbers or text."""

import datetime
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import UsageError
from ._settings import utc_text

Column = NDArray[np.float64] | list[str]

# The unit that each ending of a column's name stands for, as astropy spells it. The first that fits counts.
UNITS = {
    **{f"_{unit}_per_s": f"{unit}/s" for unit in ["s", "ns", "ps"]},
    **{f"_{unit}": unit for unit in ["m", "km", "mm", "rad", "deg", "arcsec", "mas", "s", "ms", "us", "ns", "ps"]},
    "_hz": "Hz",
    "_mhz": "MHz",
    "_ghz": "GHz",
    "_hpa": "hPa",
}

# Seven digits would leave a delay wrong by a nanosecond, and a station by a decimetre.
NEEDS_DOUBLE = re.compile(r"(band2_)?(resolved_)?delay_[a-z]+|[xyz]_k?m+|(ra|dec)_[a-z]+|mjd_utc")


def columns(table_name: str, table: Any) -> list[tuple[str, Column]]:
    """The named columns of a dict, a data frame, an astropy table or a structured array."""
    names = table.keys() if hasattr(table, "keys") else getattr(getattr(table, "dtype", None), "names", None)
    if names is None:
        raise UsageError(f"{table_name} must have named columns, as a dict of arrays has")
    found = []
    for name in names:
        try:
            found.append((str(name), _column(str(name), table[name])))
        except (TypeError, ValueError) as cause:
            raise UsageError(f"{table_name}: the column {name}: {cause}") from cause
    return found


def _column(name: str, values: Any) -> Column:
    if hasattr(values, "jd2"):
        # An astropy Time, in any scale.
        values = values.utc.replicate()
        values.precision = 9
        values = values.isot
    elif hasattr(getattr(values, "unit", None), "physical_type"):
        unit = next((unit for ending, unit in UNITS.items() if name.lower().endswith(ending)), None)
        if unit is None:
            raise ValueError(f"it has the unit `{values.unit}`, and its name has none that we convert to")
        return np.where(np.ma.getmaskarray(values), np.nan, _column(name, np.asarray(values.to(unit).value)))
    array = np.asarray(values)
    if array.ndim != 1:
        raise ValueError(f"it must have one dimension, not {array.ndim}")
    missing = np.ma.getmaskarray(values) if np.ma.isMaskedArray(values) else np.zeros(len(array), dtype=bool)
    if array.dtype.kind == "f":
        if array.dtype.itemsize < 8 and NEEDS_DOUBLE.fullmatch(name.lower()):
            raise ValueError(f"{array.dtype} has too few digits for it; give float64")
        return np.where(missing, np.nan, array.astype(np.float64))
    return ["" if absent else _text(value) for value, absent in zip(array, missing, strict=True)]


def _text(value: object) -> str:
    """One value as the cell of a CSV session. It is empty for None, NaN, NaT and pandas's NA."""
    if isinstance(value, bytes):
        return value.decode()
    if isinstance(value, str):
        return value
    if value is None or str(value) in ("nan", "NaT", "<NA>"):
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return utc_text(value) if isinstance(value, datetime.datetime) else str(value)
