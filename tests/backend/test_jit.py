"""The compiler's cache, and the one private option that the kernels use."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gpufractal as gf
from gpufractal.backend import place
from gpufractal.backend.cpu.jit import inline
from gpufractal.backend.radial import Term, pack


def test_editing_a_helper_in_another_file_recompiles_its_callers(tmp_path):
    package = tmp_path / "gpufractal"
    shutil.copytree(Path(gf.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    head = "from gpufractal.backend.cpu.jit import exact, inline\n"
    (package / "backend/cpu/caller.py").write_text(
        f"{head}from gpufractal.backend.cpu.helper import h\n@exact\ndef f():\n    return h()\n"
    )
    script = "from gpufractal.backend.cpu.caller import f; print(f(), len(f.stats.cache_hits))"
    found = []
    for number in (1, 1, 22):
        (package / "backend/cpu/helper.py").write_text(f"{head}@inline\ndef h(): return {number}\n")
        found.append(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).split())
    assert found == [[b"1", b"0"], [b"1", b"1"], [b"22", b"0"]]


def test_an_inlined_helper_counts_no_references():
    @inline
    def allocates():
        return np.empty(3)

    with pytest.raises(Exception, match="NRT required|function empty"):
        allocates()


def test_an_unknown_case_raises(device):
    backend = place(None).backend
    with backend.activate():
        x, out = backend.xp.ones((1, 40)), backend.xp.empty((1, 1))
        with pytest.raises(ValueError, match="[Ss]tatistic"):
            backend.kernels.window_statistics(x, x[0, :0], True, 99, backend.asarray([8]), out)
        with pytest.raises(ValueError, match="Profile"):
            pack(backend, [Term(99, 1.0)])


def test_a_second_process_compiles_the_later_kernels(tmp_path):
    code = """if True:
        import atexit, numpy as np, gpufractal as gf
        from gpufractal.backend import compile_alongside
        from gpufractal.backend.cpu import series

        helpers = []
        atexit.register = lambda call, *_: helpers.append(call)
        compile_alongside("from gpufractal import backend; backend.levinson(np.ones(1))")
        series.running_sum(np.ones((1, 2)), np.ones((1, 2)))
        (helper,) = [call.__self__ for call in helpers if "kill" in repr(call)]
        assert helper.wait() == 0
    """
    own = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code], env=own, check=True)
    assert list(tmp_path.rglob("toeplitz.levinson*.nbc"))
