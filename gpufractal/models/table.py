"""Any correlation function as a table that the kernels of both devices evaluate."""

from collections.abc import Callable

import numpy as np

from gpufractal.backend import Host
from gpufractal.backend.radial import COEFFICIENTS, PIECES, STEP, TABLE_LOW, TABLE_ORDER

_NODES = np.cos(np.pi * (np.arange(TABLE_ORDER) + 0.5) / TABLE_ORDER)


def distances(step: float, pieces: int, places: Host) -> Host:
    """Return u at `places`, from -1 to 1, within each piece: (places, pieces)."""
    return np.exp((TABLE_LOW + step * (np.arange(pieces) + (places[:, None] + 1) / 2)) / 2)


def tabulate(correlation: Callable[[Host], Host], step: float, top: float) -> Host:
    """Fit a polynomial to each `step` of log(u^2), up to `top`."""
    pieces = round((top - TABLE_LOW) / step)
    values = correlation(distances(step, pieces, _NODES))
    values = np.where(np.abs(values) < 1e-200, 0.0, values)
    table = np.empty(COEFFICIENTS + pieces * TABLE_ORDER)
    table[STEP], table[PIECES] = step, pieces
    table[COEFFICIENTS:] = np.linalg.solve(np.vander(_NODES), values).T.ravel()
    return table


def errors(table: Host, correlation: Callable[[Host], Host]) -> tuple[Host, Host]:
    """Return where each piece starts, and its worst error between the points that it fits."""
    places = np.linspace(-0.9999, 0.9999, 9)
    u = distances(table[STEP], int(table[PIECES]), places)
    fitted = np.vander(places, TABLE_ORDER) @ table[COEFFICIENTS:].reshape(-1, TABLE_ORDER).T
    return u[0], np.abs(fitted - correlation(u)).max(axis=0)
