"""Does one job of the benchmark `commands` from Python, in the current folder: `python python.py CALL`.

It prints the seconds that the job took, without Python's start, and then its peak memory.
"""

import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from os import cpu_count
from pathlib import Path

import arcframe

OUT = Path("results")


def reduce() -> None:
    """Reduces the sessions side by side, as the command does."""
    OUT.mkdir()
    with ThreadPoolExecutor(cpu_count()) as threads:
        list(threads.map(reduce_one, Path("sessions").iterdir()))


def reduce_one(session: Path) -> None:
    arcframe.reduce(session).write(OUT / f"{session.stem}.neq")


def stack() -> None:
    with ThreadPoolExecutor(cpu_count()) as threads:
        reduced = list(threads.map(arcframe.Reduced.read, sorted(Path("normals").glob("*.neq"))))
    arcframe.stack(reduced, config="job.toml").report().write(OUT)


CALLS: dict[str, Callable[[], object]] = {
    "model": lambda: arcframe.Setup().read("session.csv").edit().correct().terms(),
    "run": lambda: arcframe.run([], config="job.toml", out=OUT),
    "phase_reference": lambda: arcframe.phase_reference("session.csv", out=OUT),
    "reduce": reduce,
    "stack": stack,
    "parallax": lambda: arcframe.parallax("series.csv", out=OUT),
    "compare": lambda: arcframe.compare("a.csv", "b.csv").write(OUT),
    "combine": lambda: arcframe.combine(config="job.toml").write(OUT),
    "link": lambda: arcframe.link(config="job.toml").write(OUT),
    "schedule": lambda: arcframe.Schedule(config="job.toml").report().write(OUT),
    "simulate": lambda: arcframe.Simulation(config="job.toml").report().write(OUT),
}


def main() -> None:
    warnings.simplefilter("ignore", arcframe.CheckWarning)
    start = time.perf_counter()
    CALLS[sys.argv[1]]()
    print("Seconds:", time.perf_counter() - start, file=sys.stderr)
    print(Path("/proc/self/status").read_text(), file=sys.stderr)


if __name__ == "__main__":
    main()
