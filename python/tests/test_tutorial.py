"""The first tutorial, with the command that the wheel installs."""

import re
from pathlib import Path

import pytest
from common import PROJECT, command


def test_the_first_tutorial_runs_as_written(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```sh\n(.*?)```", (PROJECT / "docs/tutorial-twins.md").read_text("utf-8"), re.DOTALL)
    for line in "".join(blocks).splitlines():
        command(*line.split()[1:])
    assert "TARGET" in (tmp_path / "results/arc-network/arcs.csv").read_text("utf-8")
    assert (tmp_path / "wobble-results/report.html").exists()
