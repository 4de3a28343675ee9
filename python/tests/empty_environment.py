"""Run where only the wheel and NumPy are installed: a real archive, and a session from arrays, against the command."""

import tempfile
import warnings
from pathlib import Path

import arcframe
from common import PROJECT, SESSION, arrays, assert_is_file, command, data

assert PROJECT not in Path(arcframe.__file__).parents
warnings.simplefilter("ignore", arcframe.CheckWarning)
archive = data("vgosdb/20APR06XA.tgz")
for file, run in [(archive, arcframe.run(archive)), (SESSION, arcframe.run(arcframe.Setup().build(**arrays())))]:
    with tempfile.TemporaryDirectory() as out:
        command("run", file, "--out", out)
        assert len(run.solutions) == 3
        for method, solution in run.solutions.items():
            assert_is_file(solution.sources, Path(out, method, "sources.csv"))
    print(f"{file.name}: the numbers of the command line")
