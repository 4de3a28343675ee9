"""Many sessions: pickles, Dask on the loopback address, and the examples of the manual."""

import os
import pickle
import re
import subprocess
import sys
from pathlib import Path

import arcframe
import pytest
from common import PROJECT, SESSION, assert_equal, assert_is_file, command, data, table_lines
from dask.distributed import Client

USUAL = ["classical", "arc-baseline", "arc-network"]


def simulate_days(folder: Path) -> list[Path]:
    """Three days of one sky, in the folder `sessions`."""
    (folder / "sessions").mkdir()
    for day in [1, 2, 3]:
        settings = {"name": f"DAY{day}", "schedule.start": f"2024-03-0{day}T00:00:00"}
        arcframe.Simulation(settings, config=PROJECT / "fixtures/two-source.toml").report().write(folder / str(day))
        (folder / f"{day}/session.csv").rename(folder / f"sessions/day{day}.csv")
    return sorted((folder / "sessions").iterdir())


def test_a_reduced_session_pickles_and_is_a_neq_file(tmp_path: Path) -> None:
    reduced = arcframe.reduce(SESSION)
    reduced.write(tmp_path / "day.neq")
    assert pickle.loads(pickle.dumps(reduced)) == reduced == arcframe.Reduced.read(tmp_path / "day.neq")
    assert reduced != arcframe.reduce(SESSION, "classical")
    command("stack", tmp_path / "day.neq", "--out", tmp_path / "out")
    assert_is_file(arcframe.stack([reduced]).solutions["classical"].sources, tmp_path / "out/classical/sources.csv")


def test_a_bad_file_among_many_is_a_warning(tmp_path: Path) -> None:
    good = arcframe.run(simulate_days(tmp_path))
    (tmp_path / "sessions/bad.csv").write_text("no session")
    with pytest.warns(arcframe.CheckWarning, match="bad-session.*bad.csv"):
        stack = arcframe.run(tmp_path / "sessions", out=tmp_path / "out")
    assert isinstance(stack, arcframe.Stack) and [path.name for path, _ in stack.failed] == ["bad.csv"]
    assert_equal(stack.solutions["arc-network"].sources, good.solutions["arc-network"].sources)
    assert_is_file(stack.solutions["arc-network"].sources, tmp_path / "out/arc-network/sources.csv")
    assert_is_file(stack.solutions["arc-network"].series, tmp_path / "out/arc-network/series.csv")
    assert_is_file(stack.solutions["arc-network"].histories, tmp_path / "out/arc-network/histories.csv")


def test_global_stations_have_the_tables_of_their_files(tmp_path: Path) -> None:
    stack = arcframe.run(simulate_days(tmp_path), settings={"global.stations": True}, out=tmp_path / "out")
    assert isinstance(stack, arcframe.Stack)
    solution = stack.solutions["classical"]
    assert solution.stations["sessions"].tolist() == [3] * 8 and len(solution.table_names) == 9
    for name in solution.table_names:
        assert_is_file(solution.table(name), tmp_path / f"out/classical/{name}.csv")
    assert_equal(stack.earth_orientation, solution.table("eop"))
    assert stack.solutions["arc-baseline"].table_names == ["sources", "series", "histories"]


def test_tropospheres_and_clocks_are_tables_of_a_session_and_on_request_of_a_stack(tmp_path: Path) -> None:
    days = simulate_days(tmp_path)
    alone = arcframe.run(days[0], "classical", out=tmp_path / "alone").solutions["classical"]
    assert_is_file(alone.troposphere, tmp_path / "alone/classical/troposphere.csv")
    assert_is_file(alone.clocks, tmp_path / "alone/classical/clocks.csv")
    stack = arcframe.run(days, "classical", {"output.troposphere": True}, out=tmp_path / "out")
    solution = stack.solutions["classical"]
    assert_is_file(solution.troposphere, tmp_path / "out/classical/troposphere.csv")
    assert set(solution.troposphere["session"]) == {"DAY1", "DAY2", "DAY3"}
    with pytest.raises(arcframe.UsageError, match=r"output\.clocks"):
        _ = solution.clocks


def test_the_examples_of_the_manual_run_and_dask_gives_the_frame_of_the_command_line(tmp_path: Path) -> None:
    for name in ["stations", "sources", "observations"]:
        (tmp_path / f"{name}.csv").write_text("\n".join(table_lines(name)))
    (tmp_path / "session.csv").write_bytes(SESSION.read_bytes())
    simulate_days(tmp_path)
    *notebook, cluster = re.findall(r"```python\n(.*?)```", (PROJECT / "docs/python.md").read_text("utf-8"), re.DOTALL)
    for script in ["".join(notebook), cluster]:
        (tmp_path / "example.py").write_text(script, "utf-8")
        subprocess.run(
            [sys.executable, "example.py"], cwd=tmp_path, env={**os.environ, "MPLBACKEND": "agg"}, check=True
        )
    assert (tmp_path / "offsets.png").stat().st_size > 1000 and (tmp_path / "results/report.html").exists()
    command("run", tmp_path / "sessions", "--out", tmp_path / "command")
    for method in USUAL:
        assert (tmp_path / f"global/{method}/sources.csv").read_bytes() == (
            tmp_path / f"command/{method}/sources.csv"
        ).read_bytes()


@pytest.mark.real_data
@pytest.mark.filterwarnings("ignore::arcframe.CheckWarning")
def test_real_sessions_on_two_workers_give_the_frame_of_the_command_line(tmp_path: Path) -> None:
    files = [data(f"vgosdb/{name}.tgz") for name in ["19JAN02XA", "19JUL24XA", "20APR02XE", "20APR06XA"]]
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        workers = list(client.scheduler_info()["workers"])
        jobs = [client.submit(arcframe.reduce, file, workers=workers[place % 2]) for place, file in enumerate(files)]
        stack = arcframe.stack(client.gather(jobs))
    command("run", *files, "--out", tmp_path)
    assert list(stack.solutions) == USUAL and stack.sessions["status"].tolist() == ["stacked"] * 4
    for method, solution in stack.solutions.items():
        assert_is_file(solution.sources, tmp_path / method / "sources.csv")
