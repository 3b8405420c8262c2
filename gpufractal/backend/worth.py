"""Whether a job on host data would finish sooner on a GPU. docs/gpu.md gives the rule."""

from typing import NamedTuple

from gpufractal.backend import settings

_COPY_RATE = 6e9  # bytes a second, through the pinned buffers
_OVERHEAD, _STARTUP = 2e-3, 5.0  # seconds: a call's launches; a context and the first compilations


class Work(NamedTuple):
    seconds: float
    """On one core of the CPU."""
    copied: float
    """Bytes, to the GPU and back."""


class Ledger:
    """Starts the GPU once that would have paid, so that many small jobs get there too."""

    def __init__(self) -> None:
        self.forgone = 0.0

    def favours_gpu(self, work: Work, started: bool) -> bool:
        saving = work.seconds / settings.worker_count() - work.copied / _COPY_RATE - _OVERHEAD
        if saving <= 0:
            return False
        self.forgone += saving
        return started or self.forgone > _STARTUP


def interpolation(points: int, neighbours: int | None) -> Work:
    """A fit cannot know its targets, so it is taken to serve a map of 200 by 200."""
    each = 2e-9 * min(points, 2000) if neighbours is None else 1.5e-7 * neighbours
    factor = 0.0 if neighbours else min(1e-11 * points**3, 1e-4 * points)
    return Work(factor + 4e4 * each, 32.0 * points + 4e4 * 16)
