"""Compiling on two cores. Numba takes one kernel at a time, so another process takes the later
ones, and leaves them in the cache. If it fails, they are compiled here when they are needed.
"""

import atexit
import contextlib
import os
import subprocess
import sys

_rehearsals: list[str] = []


def rehearse(code: str) -> None:
    """Have this small job run in another process, if this one turns out to need the compiler."""
    _rehearsals[:] = [code]


def start() -> None:
    if _rehearsals and (os.cpu_count() or 1) > 1:
        code = "import numpy as np, gpufractal as gf\nwith gf.config(device='cpu', workers=1): "
        quiet = subprocess.DEVNULL
        with contextlib.suppress(OSError):
            helper = subprocess.Popen(
                [sys.executable, "-P", "-c", code + _rehearsals.pop()], stdout=quiet, stderr=quiet
            )
            atexit.register(helper.kill)
