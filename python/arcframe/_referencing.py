"""Phase-referenced sessions."""

import os
from typing import Any

from ._core import Report, _phase_reference_of_file, _phase_reference_of_tables
from ._errors import UsageError
from ._run import File, Settings


def phase_reference(
    phases: File | Any,
    settings: Settings | None = None,
    *,
    reference: str | None = None,
    sources: Any = None,
    stations: Any = None,
    name: str = "session",
    config: File | None = None,
    out: File | None = None,
) -> Report:
    """Finds a target's position from the residual phases of its calibrators, as `arcframe run` does.

    `phases` is an AIPS SN table as text, a CSV session marked as residuals, or that session's table of observations.
    A table needs the target's name as `reference`, and its position in the table `sources`.
    The answer is the report's table `classical/targets`, which `parallax` takes.
    Files are written only if `out` names a folder.
    """
    if isinstance(phases, str | os.PathLike):
        if any(given is not None for given in (reference, sources, stations)):
            raise UsageError("reference, sources and stations go with a table; a file or its settings state their own")
        report = _phase_reference_of_file(phases, settings, config)
    elif reference is None or sources is None:
        raise UsageError("a table of phases needs reference, the target's name, and sources, with its position")
    else:
        report = _phase_reference_of_tables(name, reference, stations, sources, phases, settings, config)
    if out is not None:
        report.write(out)
    return report
