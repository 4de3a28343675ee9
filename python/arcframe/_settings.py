"""A dict of settings as the assignments that `--set` takes."""

import datetime
import json
import os
from collections.abc import Mapping

import numpy as np

from ._errors import UsageError


def assignments(settings: object, section: str = "") -> list[str]:
    """Both `{"clocks.degree": 1}` and `{"clocks": {"degree": 1}}` give `clocks.degree=1`."""
    if not isinstance(settings, Mapping):
        raise UsageError(f"settings must be a dict, not {type(settings).__name__}; name a TOML file with config=")
    found = []
    for name, value in settings.items():
        key = f"{section}{name}"
        found += assignments(value, f"{key}.") if isinstance(value, Mapping) else [f"{key}={_toml(key, value)}"]
    return found


def _toml(key: str, value: object) -> str:
    """A Python or NumPy value as TOML writes it. `key` names the setting in the error for a value that TOML lacks."""
    if isinstance(value, np.datetime64):
        value = str(value)
    elif isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        value = os.fsdecode(value)
    if isinstance(value, datetime.datetime):
        value = _utc_text(value)
    if isinstance(value, datetime.date):
        value = value.isoformat()
    if isinstance(value, bool | str):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_toml(key, name)} = {_toml(key, each)}" for name, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_toml(key, each) for each in value) + "]"
    raise UsageError(f"the setting `{key}` cannot be {value!r}; leave it out for its default")


def _utc_text(moment: datetime.datetime) -> str:
    """A moment without a time zone is taken as UTC."""
    if moment.tzinfo is not None:
        moment = moment.astimezone(datetime.timezone.utc).replace(tzinfo=None)
    return moment.isoformat()
