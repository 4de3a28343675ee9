"""Celestial reference frames from VLBI delays and fringe rates, by the classical and the arc method.

`run` does what the command `arcframe run` does. For the stages one by one, start from `Setup`:

    Setup(settings).read(path).edit().correct().observables("arc-network").solve().sources

A table is a dict of NumPy arrays with the columns of its CSV file. docs/python.md is the manual.
"""

from . import _core
from ._core import (
    Arc,
    Corrected,
    Edited,
    GlobalSolution,
    Observables,
    Reduced,
    Report,
    Run,
    Schedule,
    Session,
    Setup,
    Simulation,
    Solution,
    Stack,
    arc,
    combine,
    compare,
    link,
)
from ._errors import CheckWarning, Error, FileError, InputError, NoSolutionError, UsageError
from ._parallax import parallax
from ._referencing import phase_reference
from ._run import reduce, run, stack

__version__ = _core.VERSION

__all__ = [
    "Arc",
    "CheckWarning",
    "Corrected",
    "Edited",
    "Error",
    "FileError",
    "GlobalSolution",
    "InputError",
    "NoSolutionError",
    "Observables",
    "Reduced",
    "Report",
    "Run",
    "Schedule",
    "Session",
    "Setup",
    "Simulation",
    "Solution",
    "Stack",
    "UsageError",
    "arc",
    "combine",
    "compare",
    "link",
    "parallax",
    "phase_reference",
    "reduce",
    "run",
    "stack",
]
