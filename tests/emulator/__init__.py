"""An emulated CUDA machine, on which the package's real CUDA back end runs unchanged.

It stands in for CuPy in `sys.modules`. It is as strict as CuPy or stricter, fails silently where
CuPy does, and runs the PTX that NVRTC makes of the shipped .cu files.
"""

import importlib
import shutil
import sys
from contextlib import contextmanager
from unittest import mock

from gpufractal.backend.cuda import detect


def missing_tool():
    """Say what stops the emulator here, if anything does."""
    if not all(map(shutil.which, ("gcc", "c++filt"))):
        return "the emulated GPU needs gcc and binutils"
    try:
        importlib.import_module("cupyx.scipy.linalg")
    except ImportError:
        return "the emulated GPU is checked against CuPy's CUDA wheels, which are not installed"
    return None


@contextmanager
def emulate(**options):
    """Yield a `Machine` with these options, which the package then finds as its GPUs."""
    from tests.emulator import machine, namespace

    modules = namespace.modules()
    before = {name: sys.modules[name] for name in modules}
    with mock.patch.object(machine, "active", machine.Machine(**options)) as emulated:
        sys.modules.update(modules)
        detect.forget()
        try:
            yield emulated
        finally:
            sys.modules.update(before)
            detect.forget()
