"""Exceptions and warnings."""

import inspect
import warnings
from typing import Any


class Error(Exception):
    """Any error of arcframe. The message names the file, the place and the cause."""


class InputError(Error, ValueError):
    """The content of a file or a table is wrong."""


class FileError(Error, OSError):
    """A file could not be opened, read or written."""


class NoSolutionError(Error):
    """The input is well formed, but it does not determine what was asked for."""


class UsageError(Error, ValueError):
    """An argument or a setting makes no sense."""


class CheckWarning(UserWarning):
    """What a check found. `details` has the fields of its entry in `summary.json`."""

    def __init__(self, message: str, details: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.details = details or {}

    @property
    def kind(self) -> str:
        """Such as `poor-fit`."""
        return str(self.details.get("kind", ""))


def issue(session: str | None, details: dict[str, Any]) -> None:
    """Warns at the user's own line: the first on the call stack outside this package."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    prefix = f"{session}: " if session else ""
    warnings.warn(CheckWarning(f"{prefix}[{details['kind']}] {details['message']}", details), stacklevel=level)
