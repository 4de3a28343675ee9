"""A target's positions, and the fit of its parallax."""

from pathlib import Path
from typing import Any

import arcframe
import numpy as np
import pandas as pd
import pytest
from astropy import units
from astropy.table import QTable
from astropy.time import Time
from common import PROJECT, SESSION, assert_is_file, command

STAR = PROJECT / "fixtures/parallax/star.pmpar"


def star_columns() -> dict[str, Any]:
    """The example's positions as a dict of lists."""
    mjd, ra, ra_error, dec, dec_error = zip(*(line.split() for line in STAR.read_text().splitlines()[5:]), strict=True)
    numbers = {"mjd": mjd, "ra_error_s": ra_error, "dec_error_arcsec": dec_error}
    return {"ra": list(ra), "dec": list(dec)} | {name: list(map(float, cells)) for name, cells in numbers.items()}


def test_a_file_gives_the_result_of_the_command(tmp_path: Path) -> None:
    report = arcframe.parallax(STAR, out=tmp_path / "python")
    assert str(report) in command("parallax", STAR, "--out", tmp_path / "command")
    assert_is_file(report.table("motions"), tmp_path / "command/motions.csv")
    assert (tmp_path / "python/STAR.pmpar").exists()


def test_tables_give_the_result_of_the_file() -> None:
    columns = star_columns()
    with_units = QTable({"ra": columns["ra"], "dec": columns["dec"], "epoch": Time(columns["mjd"], format="mjd")})
    with_units["ra_error"] = columns["ra_error_s"] * units.s
    with_units["dec_error"] = columns["dec_error_arcsec"] * units.arcsec
    expected = arcframe.parallax([STAR]).table("motions")
    for table in [columns, pd.DataFrame(columns), with_units]:
        found = arcframe.parallax(table).table("motions")
        for name in ["parallax_mas", "parallax_sigma_mas", "pmra_mas_per_year"]:
            np.testing.assert_allclose(found[name], expected[name], atol=1e-5)


def test_settings_hold_a_parameter() -> None:
    targets = [{"name": "STAR", "parallax_mas": 2.0, "hold": ["parallax"]}]
    motions = arcframe.parallax(STAR, {"astrometry.targets": targets}).table("motions")
    assert (motions["parallax_mas"][0], motions["held"][0]) == (pytest.approx(2.0), "parallax")


def test_copies_are_a_warning_and_too_few_epochs_an_error() -> None:
    with pytest.warns(arcframe.CheckWarning, match="copies-left-out"):
        arcframe.parallax([STAR, STAR])
    with pytest.raises(arcframe.NoSolutionError, match="too few epochs"):
        arcframe.parallax(pd.DataFrame(star_columns())[:3])
    with pytest.raises(arcframe.InputError, match="row 2: dec_error_arcsec is missing"):
        arcframe.parallax(star_columns() | {"dec_error_arcsec": [4e-5, np.nan] + [4e-5] * 4})


def test_a_run_and_a_stack_give_a_targets_positions(tmp_path: Path) -> None:
    settings = {"astrometry": {"targets": [{"name": "SIM0005", "calibrators": ["SIM0002"]}]}}
    solution = arcframe.run(arcframe.Setup(settings).read(SESSION), ["classical"], out=tmp_path).solutions["classical"]
    assert_is_file(solution.table("targets"), tmp_path / "classical/targets.csv")
    stacked = arcframe.stack([arcframe.reduce(SESSION, ["classical"], settings)], ["classical"], settings)
    assert stacked.solutions["classical"].table("targets")["calibrator"].tolist() == ["SIM0002", "all"]
    assert any("too few epochs" in note["message"] for note in stacked.solutions["classical"].target_notes)
