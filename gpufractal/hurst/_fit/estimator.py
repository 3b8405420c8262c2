"""What every estimator is: tables on a device, and a function of a tile."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from gpufractal.backend import Array, Host
from gpufractal.hurst._measure.tile import Measure, Tile


class Estimate(NamedTuple):
    hurst: Array
    stderr: Array
    curve: Callable[[], tuple[Array, Array]]
    """Computes the measured and the fitted curve, (rows, scales) each."""
    edge: Array | None = None
    """Where the estimate is past what the method can tell. By default, at either end of (0, 1)."""


class Estimator(Protocol):
    """One method, for one length and one kind."""

    measures: tuple[Measure, ...]
    """What it always needs of a tile, so that one pass can serve several estimators."""
    scales: Host
    used: slice
    """The scales that the band keeps."""
    degree: int
    """Scaling a series by c scales its curve by c to this power."""

    def __call__(self, tile: Tile) -> Estimate: ...


class AlphaEstimator(Protocol):
    """One that gives alpha in place of H, from the views of a tile as a noise and as a motion."""

    def __call__(self, as_noise: Tile, as_motion: Tile, motion: Array) -> Estimate:
        """`motion` marks the series that the whole spectrum shows to be motions."""


def central(count: int, band: float, what: str) -> slice:
    """Keep the central share of `count` frequencies or scales."""
    cut = int(count * (1.0 - band) / 2 + 1e-9)
    if count - 2 * cut < 3:
        raise ValueError(
            f"A fit needs at least 3 {what}, and band={band:g} keeps {count - 2 * cut} of {count}. "
            "Widen the band, or use a longer series."
        )
    return slice(cut, count - cut)
