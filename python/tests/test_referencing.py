"""A target's position from tables of residual phases."""

from typing import Any

import arcframe
import numpy as np
import pytest

POSITIONS_M = np.array([[6378137.0, 0, 0], [4510023.9, 4510023.9, 0], [4517590.9, 0, 4487348.4]])
STATIONS = {"name": ["A", "B", "C"]} | {f"{axis}_m": POSITIONS_M[:, index] for index, axis in enumerate("xyz")}
SOURCES = {"name": ["STAR", "QUASAR"], "ra_deg": [0.0, 1.0], "dec_deg": [30.0, 30.0]}


def observations(east_mas: float) -> dict[str, Any]:
    """The phases at 5 GHz if the target lies so far east of its model."""
    mjd, far_end = np.repeat(51544.55 + np.arange(80) / 256, 2), np.tile([1, 2], 80)
    hour_angle = 2 * np.pi * (0.779057273264 + 1.002737811911 * (mjd - 51544.5))
    baseline_m = POSITIONS_M[far_end] - POSITIONS_M[0]
    u_m = baseline_m[:, 0] * np.sin(hour_angle) + baseline_m[:, 1] * np.cos(hour_angle)
    return {
        "mjd_utc": mjd,
        "station_1": ["A"] * 160,
        "station_2": ["B", "C"] * 80,
        "source": ["QUASAR"] * 160,
        "phase_cycles": u_m * np.radians(east_mas / 3.6e6) * 5e9 / 299_792_458 % 1,
        "phase_sigma_cycles": [0.02] * 160,
        "phase_frequency_mhz": [5000.0] * 160,
    }


def test_tables_give_the_offset_that_their_phases_hold() -> None:
    report = arcframe.phase_reference(observations(4.0), reference="STAR", sources=SOURCES, stations=STATIONS)
    assert report.table("classical/targets")["ra_cosdec_offset_mas"][-1] == pytest.approx(4.0, abs=0.01)
    assert report.summary["delay"] == "phase"


def test_a_table_needs_its_target() -> None:
    with pytest.raises(arcframe.UsageError, match="reference"):
        arcframe.phase_reference(observations(0.0))
