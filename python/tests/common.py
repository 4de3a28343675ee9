"""The example session, the installed command, and comparison with its files."""

import csv
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

PROJECT = Path(__file__).parents[2]
SESSION = PROJECT / "fixtures/two-source/session.csv"
METHODS = ["classical", "arc-equatorial", "arc-baseline", "arc-network"]
COMMAND = Path(sys.executable).with_name("arcframe")

Table = dict[str, NDArray[Any]]


def data(relative: str) -> Path:
    path = Path(os.environ["ARCFRAME_DATA"]) / relative
    assert path.exists(), f"{path} is missing"
    return path


def command(*words: object) -> str:
    done = subprocess.run([COMMAND, *map(str, words)], capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def table_lines(name: str) -> list[str]:
    """The lines of one table of the example session."""
    return SESSION.read_text().split(f"[{name}]\n")[1].split("\n\n")[0].splitlines()


def arrays() -> dict[str, Any]:
    """Its four tables as dicts of NumPy arrays."""

    def column(cells: tuple[str, ...]) -> NDArray[Any]:
        try:
            return np.array(cells, dtype=float)
        except ValueError:
            return np.array(cells)

    def table(name: str) -> Table:
        return {cells[0]: column(cells[1:]) for cells in zip(*csv.reader(table_lines(name)), strict=True)}

    return {name: table(name) for name in ["stations", "sources", "eop", "observations"]}


def assert_is_file(table: Table, path: Path) -> None:
    """Each value is the file's, to the file's last digit."""
    with path.open(encoding="utf-8", newline="") as file:
        names, *rows = csv.reader(file)
    assert list(table) == names
    for place, (name, values) in enumerate(table.items()):
        for value, cell in zip(values.tolist(), [row[place] for row in rows], strict=True):
            if not isinstance(value, float):
                assert cell == (str(value).lower() if isinstance(value, bool) else str(value)), (path, name)
            elif cell == "":
                assert np.isnan(value), (path, name)
            else:
                assert value == float(cell) or f"{value:.{len(cell.partition('.')[2])}f}" == cell, (path, name)


def assert_equal(first: Table, second: Table) -> None:
    assert list(first) == list(second)
    for name, values in first.items():
        np.testing.assert_array_equal(values, second[name], err_msg=name)
