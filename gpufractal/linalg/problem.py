"""What an interpolation is given, and what it is asked."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from gpufractal.backend import Array, Backend, Host, Radial, Scratch
from gpufractal.linalg.failures import SolveFailures
from gpufractal.linalg.trend import Trend


@dataclass(frozen=True, eq=False)
class Problem:
    """The left-hand side: data sites, (n, ndim) on the host, a radial function and a trend."""

    backend: Backend
    radial: Radial
    points: Host
    noise: Host
    drift: Host
    trend: Trend


Sums = Callable[[Radial, Array, Array], Array]
"""From a function, targets (ndim, m) and weights (columns, n) to their sums (m, columns)."""


class Functional(Protocol):
    """What is wanted at a target: `size` linear functionals of the interpolant."""

    size: int

    def kernel(self, targets: Array, points: Array, out: Array) -> None:
        """Fill (size, m, n) from coordinates (ndim, m) and (ndim, n)."""

    def border(self, trend: Callable[..., Array], targets: Array) -> Array:
        """Return (p, size, m), where `trend` evaluates the basis as `Trend` does."""

    def summed(self, sums: Sums, targets: Array, points: Array, weights: Array) -> Array:
        """Return `kernel` times the weights, (size, m, columns), from radial sums alone."""


class Value:
    """The value at a point, or the mean over points at `offsets`, (b, ndim), from it."""

    size = 1

    def __init__(self, backend: Backend, radial: Radial, offsets: Host | None = None) -> None:
        self._backend, self.radial = backend, radial
        self.offsets = None if offsets is None else backend.asarray(offsets[:, :, None])

    def kernel(self, targets: Array, points: Array, out: Array) -> None:
        fill = self._backend.kernels.radial_matrix
        if self.offsets is None:
            fill(self.radial, targets, points, out[0])
            return
        part = self._backend.xp.empty(out.shape[1:])
        out[:] = 0.0
        for offset in self.offsets:
            fill(self.radial, targets + offset, points, part)
            out[0] += part
        out /= len(self.offsets)

    def border(self, trend: Callable[..., Array], targets: Array) -> Array:
        if self.offsets is None:
            return trend(targets)[:, None]
        moved: Any = [trend(targets + offset) for offset in self.offsets]
        return (sum(moved[1:], moved[0]) / len(moved))[:, None]

    def summed(self, sums: Sums, targets: Array, points: Array, weights: Array) -> Array:
        if self.offsets is None:
            return sums(self.radial, targets, weights)[None]
        total = self._backend.xp.zeros((1, targets.shape[1], len(weights)))
        for offset in self.offsets:
            total += sums(self.radial, targets + offset, weights) / len(self.offsets)
        return total


class Sites(NamedTuple):
    """A tile of targets."""

    coordinates: Array
    """(ndim, m)"""
    drift: Array | None = None
    """(q, m)"""


class Answer(NamedTuple):
    values: Array
    """(size, m, columns)"""
    reduction: Array | None = None
    """(m,): K(0) less the kriging variance."""
    failures: SolveFailures = SolveFailures()


class Solver(Protocol):
    """A problem made ready for many targets."""

    def prepare(self, values: Array) -> Any:
        """Take data as (columns, n), and return what `answer` needs of them."""

    def tiling(self, wanted: Functional, columns: int, variance: bool) -> tuple[int, int]:
        """Return the scratch bytes for one target, and the targets in a CPU tile."""

    def answer(
        self, prepared: Any, sites: Sites, wanted: Functional, scratch: Scratch, variance: bool
    ) -> Answer: ...
