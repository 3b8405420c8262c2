"""Whole commands, from a cold interpreter. The first run has no compiled kernel."""

import compileall
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import gpufractal as gf
from bench.harness import Contender, Race


def command(scale: int, words: str) -> Race:
    """The files are as large as the Nile's record and the Meuse survey."""
    folder, rng = tempfile.TemporaryDirectory(), np.random.default_rng(1)
    np.savetxt(Path(folder.name, "record.txt"), gf.fgn(663, 0.83, rng=1))
    points = rng.random((155, 2)) * [2800, 3900]
    field = gf.Kriging(gf.models.Spherical(0.6, 900, nugget=0.05)).fit([[0, 0]], [6.0])
    rows = np.column_stack([points, np.exp(field.simulate(points, rng=1))])
    np.savetxt(Path(folder.name, "soil.csv"), rows, "%.1f", ",", header="x,y,zinc", comments="")

    compileall.compile_dir(gf.__path__[0], quiet=1)  # as installing does

    def python(*given: str) -> None:
        own = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder.name, "cache"))}
        subprocess.run(
            [sys.executable, *given], cwd=folder.name, env=own, capture_output=True, check=True
        )

    imports = Contender(partial(python, "-c", "import scipy.linalg, pandas, matplotlib.pyplot"))
    ours = partial(python, "-m", "gpufractal", *words.split())
    return Race(ours, {}, {"importing SciPy, pandas and pyplot": imports})


ROWS: dict[str, Callable[[int], Race]] = {
    "`gpufractal hurst`, 663 values": partial(command, words="hurst record.txt"),
    "`gpufractal krige`, 155 points": partial(command, words="krige soil.csv --value zinc --log"),
    "`gpufractal experiment`": partial(command, words="experiment"),
}
