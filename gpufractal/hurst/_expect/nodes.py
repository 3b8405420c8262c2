"""The values of H at which every table is built, and the way between them."""

from typing import Any

import numpy as np

from gpufractal.backend import Array, Backend, Host

KINDS = ("fgn", "fbm")
LOWEST, HIGHEST = 0.001, 0.999
COUNT = 32

# Expected curves bend sharply as H nears 0, so nodes crowd there: H = WIDTH softplus(u) - SHIFT.
_WIDTH, _SHIFT = 0.15, 0.01
_FIRST, _LAST = (float(np.log(np.expm1((h + _SHIFT) / _WIDTH))) for h in (LOWEST, HIGHEST))
_STEP = (_LAST - _FIRST) / (COUNT - 1)
SPACING = {"WIDTH": _WIDTH, "FIRST": _FIRST, "STEP": _STEP, "SHIFT": _SHIFT}

STENCIL = np.ascontiguousarray(np.linalg.inv(np.vander(np.arange(-3.0, 4.0), increasing=True)))


def hurst_at(xp: Any, position: Array) -> Array:
    """Convert a fractional node index to H."""
    return _WIDTH * xp.log1p(xp.exp(_FIRST + _STEP * position)) - _SHIFT


HURSTS: Host = hurst_at(np, np.arange(COUNT, dtype=np.float64))


def interpolation(positions: Host, derivative: bool = False) -> Host:
    """Return the matrix from values at the nodes to values, or derivatives in H, at `positions`."""
    centres, powers = np.clip(np.rint(positions).astype(int), 3, COUNT - 4)[:, None], np.arange(7)
    offsets = positions[:, None] - centres
    terms = offsets**powers
    if derivative:
        rate = _WIDTH * _STEP / (1 + np.exp(-_FIRST - _STEP * positions[:, None]))
        terms = powers * offsets ** np.maximum(powers - 1, 0) / rate
    matrix = np.zeros((len(positions), COUNT))
    np.put_along_axis(matrix, centres + powers - 3, terms @ STENCIL, axis=1)
    return matrix


SLOPES, MIDWAY = interpolation(np.arange(COUNT), True), interpolation(np.arange(COUNT - 1) + 0.5)


def minimise(backend: Backend, stencil: Array, curves: Array) -> tuple[Array, Array]:
    """Return the position and the value of the least point of each row, given at the nodes."""
    position, value = backend.xp.empty(len(curves)), backend.xp.empty(len(curves))
    backend.kernels.curve_minimum(curves, stencil, position, value)
    return position, value


def between(xp: Any, table: Array, position: Array) -> Array:
    """Interpolate the rows of a table linearly. A position that is NaN gives NaN."""
    below = xp.fmin(xp.fmax(xp.floor(position), 0.0), COUNT - 2.0)
    index, fraction = below.astype(np.int64), position - below
    rows = (table[1:] - table[:-1])[index]
    rows *= fraction.reshape(-1, *[1] * (table.ndim - 1))
    rows += table[index]
    return rows
