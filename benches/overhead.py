"""What Python adds to a run of four methods: `ARCFRAME_DATA=DIR python benches/overhead.py PROGRAM`.

PROGRAM is the compiled `arcframe`, such as target/release/arcframe. The two take turns, and both write every file.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import arcframe

METHODS = ["classical", "arc-equatorial", "arc-baseline", "arc-network"]
ROUNDS = 15


def from_python(archive: Path, out: str) -> None:
    """The run, with every table as arrays."""
    report = arcframe.run(archive, METHODS).report()
    report.write(out)
    for name in report.table_names:
        report.table(name)


def by_command(archive: Path, out: str) -> None:
    methods = [f"--method={method}" for method in METHODS]
    subprocess.run([sys.argv[1], "run", archive, "--out", out, *methods], capture_output=True, check=True)


def main() -> None:
    warnings.simplefilter("ignore", arcframe.CheckWarning)
    for name in ["20APR06XA", "14MAY06XA"]:
        archive = Path(os.environ["ARCFRAME_DATA"], "vgosdb", f"{name}.tgz")
        seconds: list[list[float]] = [[], []]
        for _ in range(ROUNDS):
            for times, way in zip(seconds, [by_command, from_python], strict=True):
                with tempfile.TemporaryDirectory() as out:
                    start = time.perf_counter()
                    way(archive, out)
                    times.append(time.perf_counter() - start)
        command_s, python_s = map(statistics.median, seconds)
        print(f"{name}: command {command_s:.3f} s, Python {python_s:.3f} s, {python_s / command_s - 1:+.1%}")


if __name__ == "__main__":
    main()
