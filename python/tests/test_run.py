"""Python gives the numbers of the command line."""

import json
import multiprocessing
import subprocess
import sys
import threading
from pathlib import Path

import arcframe
import astropy.table
import numpy as np
import pandas as pd
import pytest
from common import COMMAND, METHODS, PROJECT, SESSION, arrays, assert_equal, assert_is_file, command, data


def assert_is_command_line(run: arcframe.Run | arcframe.Stack, session: Path, out: Path) -> None:
    command("run", session, "--out", out, *[f"--method={method}" for method in METHODS])
    assert isinstance(run, arcframe.Run) and list(run.solutions) == METHODS
    for method, solution in run.solutions.items():
        assert {f"{name}.csv" for name in solution.table_names} == {each.name for each in out.glob(f"{method}/*.csv")}
        for name in solution.table_names:
            assert_is_file(solution.table(name), out / method / f"{name}.csv")
    assert run.report().summary["solutions"] == json.loads((out / "summary.json").read_bytes())["solutions"]


def test_a_session_from_arrays_gives_the_files_of_the_command_line(tmp_path: Path) -> None:
    session = arcframe.Setup().build(**arrays())
    assert_is_command_line(arcframe.run(session, methods=METHODS), SESSION, tmp_path)


@pytest.mark.real_data
@pytest.mark.filterwarnings("ignore::arcframe.CheckWarning")
def test_a_real_archive_gives_the_files_of_the_command_line(tmp_path: Path) -> None:
    archive = data("vgosdb/20APR06XA.tgz")
    run = arcframe.run(archive, methods=METHODS)
    assert_is_command_line(run, archive, tmp_path)
    assert 24 < run.report().summary["solutions"][0]["wrms_delay_ps"] < 28


def test_the_stages_one_by_one_give_the_run() -> None:
    session = arcframe.Setup({"editing": {"exclude_stations": ["WETTZ-B"]}}).read(SESSION)
    assert (session.name, len(session.stations["name"]), session.calc_rms_ps) == ("TWO-SOURCE-SIMULATED", 8, None)
    edited = session.edit()
    assert (edited.decisions[0]["kind"], edited.decisions[0]["station"]) == ("station-excluded", "WETTZ-B")
    assert (edited.observations["status"] == "excluded_station").sum() == edited.decisions[0]["delays"]
    corrected = edited.correct()
    assert "no-ocean-loading" in [note["kind"] for note in corrected.notes]
    assert np.abs(corrected.model_delays_s - corrected.terms()["total_s"]).max() < 1e-15
    observables = corrected.observables("classical")
    solution = observables.solve()
    assert solution.observations_used <= len(observables.table["prefit_delay_s"]) < 924
    run = arcframe.run(SESSION, settings={"editing.exclude_stations": np.array(["WETTZ-B"])})
    assert_equal(solution.sources, run.solutions["classical"].sources)
    assert np.sqrt(np.diag(solution.source_covariance_mas2))[1::2] == pytest.approx(solution.sources["dec_sigma_mas"])
    # The simulation has ΔB = 10⁻⁸ and ΔΩ = 5·10⁻⁹.
    assert solution.delta_b and solution.delta_b[0] == pytest.approx(1e-8, abs=3e-9)
    assert solution.delta_omega and solution.delta_omega[0] == pytest.approx(5e-9, abs=1e-9)


def test_the_twins_of_two_sessions_together_give_the_whole(tmp_path: Path) -> None:
    tables = arrays()
    is_first = np.char.endswith(tables["observations"]["station_1"], "-A")
    halves = [{name: values[kept] for name, values in tables["observations"].items()} for kept in (is_first, ~is_first)]
    parts = [arcframe.Setup().build(**{**tables, "observations": half}).edit() for half in halves]
    joined, whole = arcframe.Edited.together(parts).correct().solve("arc-network"), arcframe.run(SESSION, "arc-network")
    assert np.sort(joined.sources["dec_sigma_mas"]) == pytest.approx(
        np.sort(whole.solutions["arc-network"].sources["dec_sigma_mas"]), rel=0.05
    )
    assert joined.subdaily_eop_shift_uas is not None and joined.subdaily_eop_shift_uas < 5
    (tmp_path / "copy.csv").write_bytes(SESSION.read_bytes())
    with pytest.raises(arcframe.InputError, match="copy.csv"):
        arcframe.run([SESSION, tmp_path / "copy.csv"], settings={"run.together": True})


def test_pandas_and_astropy_take_every_table() -> None:
    report = arcframe.run(PROJECT / "pipeline.toml").report()
    assert len(report.table_names) > 12
    for table in map(report.table, report.table_names):
        rows = len(next(iter(table.values())))
        assert pd.DataFrame(table).shape == (rows, len(table)) and len(astropy.table.Table(table)) == rows
        assert all(column.dtype.kind in "fibU" for column in table.values())


def test_clock_breaks_go_back_into_the_settings() -> None:
    breaks = [{"station": "NYALE-A", "epoch": np.datetime64("2024-03-01T12:05")}]
    given = arcframe.Setup({"editing.clock_breaks": breaks}).read(SESSION).edit().clock_breaks
    assert given == [{"station": "NYALE-A", "epoch": "2024-03-01T12:05:00"}]
    assert arcframe.Setup({"editing.clock_breaks": given}).read(SESSION).edit().clock_breaks == given


def test_a_poor_fit_is_a_warning_at_the_users_line_and_an_error_if_strict() -> None:
    tables = arrays()
    tables["observations"]["delay_s"] += np.random.default_rng(1).normal(0, 4e-10, 924)
    session = arcframe.Setup().build(**tables)
    with pytest.warns(arcframe.CheckWarning) as issued:
        run = arcframe.run(session, "classical")
    kinds = [each.message.kind for each in issued if isinstance(each.message, arcframe.CheckWarning)]
    assert "poor-fit" in kinds and sorted(kinds) == sorted(warning["kind"] for warning in run.warnings)
    assert issued[0].filename == __file__
    with pytest.warns(arcframe.CheckWarning), pytest.raises(arcframe.NoSolutionError, match="poor-fit"):
        arcframe.run(session, "classical", {"checks.strict": True})


def test_a_method_that_is_skipped_has_its_cause() -> None:
    run = arcframe.run(arcframe.Simulation({"network.antennas_per_site": 1, "schedule.interval_s": 700}).session())
    assert "arc-baseline" not in run.solutions
    assert {each["method"]: each["cause"]["kind"] for each in run.skipped}["arc-baseline"] == "no-observations"


def test_another_thread_runs_while_a_session_is_solved() -> None:
    corrected = arcframe.Simulation().session().edit().correct()
    events: list[str] = []

    def solve() -> None:
        corrected.solve("arc-network")
        events.append("solved")

    # With so long an interval, only a release of the GIL lets this thread go on before the other ends.
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        thread = threading.Thread(target=solve)
        thread.start()
        events.append("went on")
        thread.join()
    finally:
        sys.setswitchinterval(interval)
    assert events == ["went on", "solved"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_a_forked_process_can_solve() -> None:
    here = arcframe.reduce(SESSION)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(arcframe.reduce, [SESSION]).get(timeout=300) == here


def test_the_other_commands() -> None:
    simulation = arcframe.Simulation(
        {"seed": 3, "errors.sources_mas": 0.1}, config=PROJECT / "fixtures/two-source.toml"
    )
    solution = arcframe.run(simulation.session(1)).solutions["classical"]
    errors_mas = (solution.sources["dec_deg"] - simulation.truth["dec_deg"]) * 3.6e6
    assert np.abs(errors_mas / solution.sources["dec_sigma_mas"]).max() < 4
    assert arcframe.compare(solution, solution).summary["rotation_uas"] == pytest.approx([0, 0, 0], abs=1e-6)
    assert len(arcframe.combine(config=PROJECT / "fixtures/frames/combine.toml").table_names) > 0
    assert len(arcframe.link(config=PROJECT / "fixtures/link/link.toml").table("stars")["name"]) > 10


def test_a_schedule_is_planned_simulated_and_written(tmp_path: Path) -> None:
    settings = {"session.duration_h": 4, "goal.trials": 1}
    schedule = arcframe.Schedule(settings, config=PROJECT / "fixtures/plan/pair.toml")
    report = schedule.report()
    report.write(tmp_path)
    assert (tmp_path / schedule.file_name).read_text() == schedule.text
    assert {"TARGET", "NEARBY"} < set(schedule.scans["source"])
    arcs = arcframe.run(schedule.simulation().session()).solutions["arc-network"].table("arcs")
    (row,) = np.flatnonzero((arcs["source_1"] == "TARGET") & (arcs["source_2"] == "NEARBY"))
    assert arcs["arc_sigma_mas"][row] == pytest.approx(report.table("arcs")["arc_sigma_mas"][0], abs=1e-4)


def test_the_formula_gives_the_angle_between_two_vectors() -> None:
    baseline_m, directions = np.array([6e6, 5e6, 4e6]), np.array([[0.0, 0.6, 0.8], [-0.6, 0.0, 0.8]])
    velocity = np.cross([0, 0, 7.292115146706979e-5], baseline_m)
    delays_s, rates = (-directions @ vector / 299792458 for vector in (baseline_m, velocity))
    arc = arcframe.arc(baseline_m, delays_s, rates, delay_sigmas_s=[2e-11] * 2, rate_sigmas=[0, 0], same_side=True)
    assert arc.arc_rad == pytest.approx(np.arccos(0.64), abs=1e-13)
    assert arc.sigma_rad / np.linalg.norm(arc.by_delay) / 2e-11 == pytest.approx(1)


def test_the_command_has_its_exit_status() -> None:
    assert command("--version") == f"arcframe {arcframe.__version__}\n"
    for words, status in [(["run", "absent.csv"], 1), (["run", "--absent"], 2)]:
        done = subprocess.run([str(COMMAND), *words], capture_output=True, check=False)
        assert done.returncode == status and b"absent" in done.stderr
