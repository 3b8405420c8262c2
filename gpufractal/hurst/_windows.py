"""The curves of the methods that work on windows of the path."""

from collections.abc import Callable

import numpy as np

from gpufractal.backend import Array, Backend
from gpufractal.backend.windows import Statistic
from gpufractal.hurst._calibration import POX, SMALLEST
from gpufractal.hurst._scaling import Curve, ladder
from gpufractal.hurst._tile import Chunk, Measure
from gpufractal.hurst._window_moments import window_moments

# The textbook statistic, and the one that is debiased.
STATISTICS = {
    "rs": (Statistic.RESCALED_RANGE,) * 2,
    "rs-detrended": (Statistic.RESCALED_RANGE_DETRENDED,) * 2,
    "pox": (Statistic.POX,) * 2,
    "pox-detrended": (Statistic.POX_DETRENDED,) * 2,
    "dispersion": (Statistic.BLOCK_VARIANCE,) * 2,
    "scaled-variance": (Statistic.BRIDGE_DEVIATION,) * 2,
    "dfa": (Statistic.FLUCTUATION_LINEAR,) * 2,
    "variogram": (Statistic.SQUARED_STEP, Statistic.SQUARED_STEP_CENTRED),
    "box-counting": (Statistic.BOXES, Statistic.BRIDGE_RANGE),
}


def window_curve(
    backend: Backend, statistic: Statistic, n: int, kind: str, low: int | None, high: int
) -> Curve:
    xp, steps = backend.xp, n - (kind == "fbm")
    smallest = 1 if statistic >= Statistic.SQUARED_STEP else SMALLEST
    scales = ladder(max(low or 1, smallest), high, halves=statistic != Statistic.BLOCK_VARIANCE)
    sizes = np.array(scales)
    on_device = backend.asarray(sizes, np.int64)

    def fill(chunk: Chunk, out: Array) -> None:
        backend.kernels.window_statistics(
            *chunk.with_factor(), kind == "fgn", int(statistic), on_device, out
        )

    def curve(to_value: Callable[[Array], Array], degree: int, **law: float) -> Curve:
        measure = Measure((statistic, kind, scales), len(scales), fill, 16 * n)
        return Curve(
            scales, measure, to_value, degree, window_moments(statistic, steps, scales), **law
        )

    if statistic in POX:
        return curve(xp.exp, 0)
    if statistic in (Statistic.FLUCTUATION_LINEAR, Statistic.FLUCTUATION_QUADRATIC):
        return curve(xp.sqrt, 1)
    if statistic == Statistic.BLOCK_VARIANCE:
        unbiased = backend.asarray(steps // sizes / (steps // sizes - 1) / sizes**2)
        return curve(lambda variance: xp.sqrt(variance * unbiased), 1, offset=1.0)
    if statistic >= Statistic.SQUARED_STEP:
        return curve(lambda square: square / 2, 2, gain=0.5)
    if statistic >= Statistic.BRIDGE_RANGE:
        # A column of height R holds R / width boxes, on average over the grid's offset.
        boxes = backend.asarray((steps / sizes) ** (1 if statistic == Statistic.BOXES else 2))
        return curve(lambda column: column * boxes, 0, offset=2.0)
    return curve(lambda mean: mean, int(statistic == Statistic.BRIDGE_DEVIATION))
