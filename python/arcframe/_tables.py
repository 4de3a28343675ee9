"""A user's table as typed columns: numbers, whole numbers, truths, epochs or text."""

import datetime
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import UsageError


@dataclass
class Epochs:
    """Instants in UTC, in a form that can hold a leap second."""

    days: NDArray[np.int64]
    """Since 1970-01-01."""
    seconds: NDArray[np.float64]
    """Into the day. NaN stands for a missing epoch."""


Column = NDArray[np.float64] | NDArray[np.int64] | NDArray[np.bool_] | Epochs | list[str]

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
NEEDS_DOUBLE = re.compile(r"(band2_)?(resolved_)?delay_[a-z]+|[xyz]_k?m+|(ra|dec)_[a-z]+|mjd_utc|(ra|dec|m?jd)( \[.*)?")


def column_names(table: Any) -> list[Any] | None:
    """The names of the columns of a dict, a data frame, an astropy table or a structured array, or else None."""
    names = table.keys() if hasattr(table, "keys") else getattr(getattr(table, "dtype", None), "names", None)
    return None if names is None else list(names)


def columns(table_name: str, table: Any) -> list[tuple[str, Column]]:
    """The named columns of a dict, a data frame, an astropy table or a structured array."""
    names = column_names(table)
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
    """One column in the type of its values. An astropy quantity is converted to the unit that its name ends with."""
    if hasattr(values, "jd2"):
        return _epochs_of_astropy(values)
    if hasattr(getattr(values, "unit", None), "physical_type"):
        return _in_unit_of_name(name, values)
    array = np.asarray(values)
    _require_one_dimension(array)
    missing = np.ma.getmaskarray(values) if np.ma.isMaskedArray(values) else np.zeros(len(array), dtype=bool)
    if array.dtype.kind == "f":
        if array.dtype.itemsize < 8 and NEEDS_DOUBLE.fullmatch(name.lower()):
            raise ValueError(f"{array.dtype} has too few digits for it; give float64")
        return np.where(missing, np.nan, array.astype(np.float64))
    if array.dtype.kind == "M":
        return _epochs_of_numpy(array, missing)
    return _column_of_objects(
        [None if absent or _is_missing(value) else value for value, absent in zip(array.tolist(), missing, strict=True)]
    )


def _require_one_dimension(array: Any) -> None:
    if array.ndim != 1:
        raise ValueError(f"it must have one dimension, not {array.ndim}")


def _in_unit_of_name(name: str, quantity: Any) -> NDArray[np.float64]:
    """The numbers of an astropy quantity in the unit that the column's name ends with. A masked one becomes NaN."""
    unit = next((unit for ending, unit in UNITS.items() if name.lower().endswith(ending)), None)
    if unit is None:
        raise ValueError(f"it has the unit `{quantity.unit}`, and its name has none that we convert to")
    numbers = np.asarray(_column(name, np.asarray(quantity.to(unit).value)), dtype=np.float64)
    return np.where(np.ma.getmaskarray(quantity), np.nan, numbers)


def _column_of_objects(values: list[Any]) -> Column:
    """A column of Python values, with None for the missing ones, in the type that all the others share.

    Values of mixed types are handed over as text, so that the reader can name the row that does not fit.
    """
    present = [value for value in values if value is not None]
    is_complete = len(present) == len(values)
    if is_complete and all(isinstance(value, bool | np.bool_) for value in present):
        return np.array(values, dtype=np.bool_)
    if is_complete and all(isinstance(value, int | np.integer) and abs(int(value)) < 2**63 for value in present):
        return np.array(values, dtype=np.int64)
    if all(isinstance(value, int | float | np.integer | np.float64 | np.bool_) for value in present):
        return np.array([np.nan if value is None else value for value in values], dtype=np.float64)
    if all(isinstance(value, datetime.datetime | np.datetime64) for value in present):
        moments = np.array([_utc_datetime64(value) for value in values])
        return _epochs_of_numpy(moments, np.isnat(moments))
    return ["" if value is None else value.decode() if isinstance(value, bytes) else str(value) for value in values]


def _is_missing(value: object) -> bool:
    """Whether a value is None, NaN, NaT or pandas's NA. A text never is: a station may be called `nan`."""
    return value is None or (not isinstance(value, str | bytes | int) and str(value) in ("nan", "NaT", "<NA>"))


def _utc_datetime64(moment: Any) -> Any:
    """A moment of Python, pandas or NumPy in UTC, or NaT for None. One without a time zone is taken as UTC."""
    if hasattr(moment, "to_datetime64"):
        # A timestamp of pandas, whose nanoseconds NumPy would drop.
        return moment.to_datetime64()
    if getattr(moment, "tzinfo", None) is not None:
        moment = moment.astimezone(datetime.timezone.utc).replace(tzinfo=None)
    return np.datetime64("NaT", "s") if moment is None else np.datetime64(moment)


def _epochs_of_numpy(moments: NDArray[Any], missing: NDArray[np.bool_]) -> Epochs:
    """The epochs of a `datetime64` array, which is taken as UTC. It must resolve seconds."""
    if np.datetime_data(moments.dtype)[0] in ("Y", "M", "W", "D", "h", "m"):
        raise ValueError(f"{moments.dtype} has no seconds; give datetime64[s] or finer")
    days = moments.astype("datetime64[D]")
    minutes = moments.astype("datetime64[m]")
    second = np.timedelta64(1, "s")
    # Summed as the reader of a CSV session sums them, so that both give the same epoch to the last bit.
    seconds = (minutes - days) / second + (moments - minutes) / second
    return Epochs(days.astype(np.int64), np.where(missing, np.nan, seconds))


def _epochs_of_astropy(time: Any) -> Epochs:
    """The epochs of an astropy `Time` in any scale, to the nanosecond."""
    _require_one_dimension(time)
    calendar = np.asarray(time.utc.ymdhms)
    months = (12 * (calendar["year"] - 1970) + calendar["month"] - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(np.int64) + calendar["day"] - 1
    seconds = 3600 * calendar["hour"] + 60 * calendar["minute"] + np.round(calendar["second"], 9)
    return Epochs(days, np.where(time.mask, np.nan, seconds))
