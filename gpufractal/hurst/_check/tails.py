"""Heavy tails: skew and outliers, which whiten a series and pull H down."""

from gpufractal.backend import Array, array_bytes
from gpufractal.hurst._measure.tile import Chunk, Measure, Tile, marked

# Excess kurtosis. A slight one does no harm. In a noise a moderate one may come from a variance
# that drifts, which does not bias H, so the values themselves must then show it too.
_SLIGHT, _GROSS, _OF_VALUES = 0.6, 6.0, 0.75


def _fill(chunk: Chunk, out: Array) -> None:
    squares = chunk.x.astype(float) ** 2
    out[:, 0] = (squares * squares).sum(axis=1) / squares.sum(axis=1) ** 2


class Tails:
    """For series of length n, with so many `samples` and whole second differences."""

    def __init__(self, n: int, samples: int, bends: int) -> None:
        self._samples = samples
        # Six standard deviations, since the kurtosis of a sample is far from normal.
        self.limit = 3 + max(_SLIGHT, 6 * (34 / bends) ** 0.5)
        self._measure = Measure("kurtosis", 1, _fill, n * array_bytes(values=1, powers=3))

    def __call__(self, as_noise: Tile, kurtosis: Array, motion: Array) -> Array:
        heavy = kurtosis > self.limit
        rows = marked(as_noise.backend, heavy & ~motion & (kurtosis < 3 + _GROSS))
        if rows is not None:
            (found,) = as_noise.subset(rows).measure(self._measure)
            heavy[rows] = found[:, 0] * self._samples > 3 + _OF_VALUES
        return heavy
