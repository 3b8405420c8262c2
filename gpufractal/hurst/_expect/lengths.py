"""What varies smoothly with the length of a series is taken from five lengths in each octave.

That keeps a new length cheap. It moves an expected power by up to 1e-7 of itself, and a standard
error by under 1e-5.
"""

import bisect
import functools
import math
from collections.abc import Callable

import numpy as np

from gpufractal.backend import Host
from gpufractal.spectra.layout import Layout

# Past 7590 the sums for leakage leave out the highest bins, which puts a kink in them.
_ENDS = (512, 1024, 2048, 4096, 7590, 16384, 32768, 65536)
_SHARES = (1 - np.cos(np.linspace(0, np.pi, 5))) / 2


@functools.cache
def _knots(span: int, odd: int) -> tuple[list[int], Host]:
    """Odd lengths have their own, since they have half an ordinate more."""
    start, stop = _ENDS[span - 1 : span + 1]
    lengths = 2 * np.rint(start / 2 * (stop / start) ** _SHARES).astype(int) + odd
    return lengths.tolist(), np.linalg.inv(np.vander(np.log(lengths / start), increasing=True))


def is_between(n: int) -> bool:
    return _ENDS[0] < n < _ENDS[-1] and n not in _knots(bisect.bisect(_ENDS, n), n % 2)[0]


def interpolates(layout: Layout, first: int, stop: int, exact: bool) -> bool:
    """Tell whether a table is of a whole untreated spectrum, at a length between the knots."""
    whole = exact and not layout.tapered and (first, stop) == (1, layout.ordinates + 1)
    return whole and layout.treatment is None and is_between(layout.n)


def across_lengths(compute: Callable[[int], Host]) -> Callable[[int], Host]:
    """Interpolate a small array, for a length that `is_between`."""

    @functools.cache
    def polynomial(span: int, odd: int) -> Host:
        lengths, inverse = _knots(span, odd)
        return np.stack([compute(n) for n in lengths], axis=-1) @ inverse.T

    @functools.wraps(compute)
    def interpolate(n: int) -> Host:
        span = bisect.bisect(_ENDS, n)
        terms, powers = polynomial(span, n % 2), np.arange(len(_SHARES))
        values = terms.reshape(-1, len(powers)) @ math.log(n / _ENDS[span - 1]) ** powers
        return values.reshape(terms.shape[:-1])

    return interpolate
