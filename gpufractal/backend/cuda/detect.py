"""Finding the GPUs that work, lazily, and saying why the others do not."""

import ctypes
import functools
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from gpufractal._errors import DeviceError, warn
from gpufractal._message import ON_THE_CPU, Message
from gpufractal.backend._protocol import Backend
from gpufractal.backend.cuda.errors import is_exhaustion
from gpufractal.backend.worth import Ledger, Work

_INSTALL = (
    "install one CuPy with its CUDA libraries: in the gpufractal folder, pip install "
    "'.[cuda13]' (driver 580 or later, Turing or later), else '.[cuda12]'"
)


class Survey(NamedTuple):
    """How many GPUs CuPy sees, and why if it sees none."""

    gpus: int
    problem: str = ""
    process: int = 0


def _summary(error: BaseException) -> str:
    lines = [line.strip() for line in str(error).splitlines() if line.strip(" =")]
    return f"{type(error).__name__}: {lines[0] if lines else 'no message'}"


def hardware_present() -> bool:
    """Tell whether the system shows an NVIDIA GPU that the user has not hidden."""
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return False
    windows = Path(os.environ.get("SYSTEMROOT", "/nonexistent"), "System32", "nvcuda.dll")
    return any(Path("/dev").glob("nvidia[0-9]*")) or windows.exists()


@functools.cache
def _first_survey() -> Survey:
    try:
        import cupy
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            return Survey(0, f"CuPy is not installed; {_INSTALL}")
        return Survey(0, f"CuPy does not import ({_summary(error)}); {_INSTALL}")
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except Exception as error:
        return Survey(
            0,
            f"CuPy finds no GPU ({_summary(error)}); check that nvidia-smi lists one, that its "
            "driver is new enough for this CuPy, and that CUDA_VISIBLE_DEVICES does not hide it",
        )
    return Survey(count, "" if count else "CuPy finds no GPU; check nvidia-smi", os.getpid())


def survey() -> Survey:
    found = _first_survey()
    if found.gpus and found.process != os.getpid():
        return Survey(
            0,
            "this process was forked after CUDA had started; start workers with "
            "multiprocessing.get_context('spawn')",
        )
    return found


@functools.cache
def _open(index: int) -> Backend | str:
    """Return the back end of one GPU, or what stops it."""
    try:
        from gpufractal.backend.cuda.device import CudaBackend

        gpu = CudaBackend(index)
        gpu.self_test()
    except Exception as error:
        if is_exhaustion(error) or "cudaErrorDevicesUnavailable" in str(error):
            raise MemoryError from error  # may pass, so it must not be cached
        return f"cuda:{index} failed a trial kernel, FFT and solve ({_summary(error)}); {_INSTALL}"
    return gpu


def attempt(index: int) -> Backend | str:
    found = survey()
    if not found.gpus:
        return found.problem
    if index >= found.gpus:
        return f"there is no cuda:{index}; use an index from 0 to {found.gpus - 1}"
    try:
        return _open(index)
    except MemoryError:
        return f"cuda:{index} is busy or full; stop the programs that nvidia-smi lists on it"


def _candidates() -> Iterator[Backend | str]:
    """Try the current device first, then the others."""
    count = survey().gpus
    if not count:
        yield survey().problem
        return
    import cupy

    current = cupy.cuda.runtime.getDevice()
    yield from map(attempt, sorted(range(count), key=lambda index: index != current))


def _first_working() -> Backend | str:
    problem = ""
    for outcome in _candidates():
        if not isinstance(outcome, str):
            return outcome
        problem = problem or outcome
    return problem


def backend(index: int | None) -> Backend:
    """Return the back end of a GPU, or of any GPU for None."""
    outcome = _first_working() if index is None else attempt(index)
    if isinstance(outcome, str):
        raise DeviceError(Message(f"CUDA cannot be used: {outcome}. Or run with ", ON_THE_CPU, "."))
    return outcome


@functools.cache
def _report_fallback(problem: str) -> None:
    if _first_survey().gpus or hardware_present():
        warn(
            f"A GPU is present, but work runs on the CPU: {problem}. "
            "Set GPUFRACTAL_DEVICE=cpu to silence this.",
            UserWarning,
        )


@functools.cache
def _surely_no_gpu() -> bool:
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return not hardware_present()
    return False


ledger = Ledger()


def automatic(work: Work | None = None) -> Backend | None:
    """Return a working GPU, if any is worth the `work`. An unusable one is reported once."""
    if "cupy" not in sys.modules and _surely_no_gpu():
        return None  # without the cost of importing CuPy
    if work is not None and not ledger.favours_gpu(work, _open.cache_info().currsize > 0):
        return None
    outcome = _first_working()
    if isinstance(outcome, str):
        _report_fallback(outcome)
        return None
    return outcome


def try_gpus() -> tuple[list[Backend], list[str]]:
    """Return the GPUs that work, and what stops the others."""
    outcomes = [attempt(index) for index in range(survey().gpus or 1)]
    problems = [outcome for outcome in outcomes if isinstance(outcome, str)]
    return [outcome for outcome in outcomes if not isinstance(outcome, str)], problems


def forget() -> None:
    """Make the next call look for GPUs afresh."""
    for memory in (_first_survey, _open, _report_fallback):
        memory.cache_clear()
    ledger.forgone = 0.0
