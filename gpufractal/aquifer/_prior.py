"""A Gaussian prior for a map, as its leading modes."""

import math
from typing import Any

import numpy as np

from gpufractal.backend import Array, Backend, Host, to_numpy
from gpufractal.backend.radial import pack
from gpufractal.linalg.dense import radial_matrix
from gpufractal.models import Matern, Model
from gpufractal.models.base import check_model


def extent(points: Host) -> float:
    return float(np.ptp(points, axis=0).max()) or 1.0


def chosen_prior(prior: Any, points: Host) -> Model:
    if prior is None:
        return Matern(1.0, extent(points) / 16, 2.0)
    if math.isinf(check_model(prior).total_sill) or prior.total_sill <= prior.nugget:
        raise ValueError(f"The prior needs a model with a sill and some continuity, got {prior}")
    return prior


def spread_out(points: Host, count: int) -> Host:
    """Return the rows of about `count` of the points, one from each cell of a lattice."""
    if len(points) <= count:
        return np.arange(len(points))
    low, size = points.min(axis=0), extent(points) / count
    while True:
        cells = np.floor((points - low) / size) @ float(count + 1) ** np.arange(points.shape[1])
        if len(rows := np.unique(cells, return_index=True)[1]) <= count:
            return rows
        size *= max(1.05, (len(rows) / count) ** 0.4)


class Modes:
    """Eigenfunctions of a model's correlation among some points, continued by Nystrom's formula.

    Each is scaled so that its coefficient has a variance of 1.
    """

    def __init__(self, backend: Backend, model: Model, points: Host, count: int) -> None:
        self._backend, self._sill = backend, model.total_sill
        self._radial = pack(backend, model._terms(points.shape[1], nugget=False))
        some = points[spread_out(points, 2 * count + 50)]
        self._points = backend.asarray(some.T)
        values, vectors = backend.eigh(self._correlation(some))
        values = to_numpy(values)[::-1]
        kept = int(np.sum(values > 1e-10 * values[0]))
        self.shares = values[:kept] / len(some)
        self.count = self.leading(count)
        self.shares = self.shares[: self.count]
        self._weights = vectors[:, ::-1][:, : self.count] * backend.asarray(
            values[: self.count] ** -0.5
        )

    def leading(self, count: int) -> int:
        """Return about `count`, without parting equal modes, among which devices choose freely."""
        if len(self.shares) <= count:
            return len(self.shares)
        return int(np.sum(self.shares > self.shares[count] * (1 + 1e-6)))

    def _correlation(self, points: Host) -> Array:
        out = self._backend.xp.empty((len(points), self._points.shape[1]))
        radial_matrix(
            self._backend, self._radial, self._backend.asarray(points.T), self._points, out
        )
        return out / self._sill

    def __call__(self, points: Host) -> Host:
        return to_numpy(self._correlation(points) @ self._weights)

    def tilt(self, resolved: int) -> Host:
        """Return the change in each mode's log variance that makes the field rougher.

        It is level past the modes that the data resolve, so the finest keep the model's own shape.
        """
        logs = np.log(np.maximum(self.shares, self.shares[:resolved][-1]))
        return np.average(logs, weights=self.shares) - logs


def remainder(modes: Host) -> Host:
    """Return the share of the variance that the modes leave out, at each of their points."""
    return np.maximum(1 - (modes**2).sum(axis=1), 0.0)
