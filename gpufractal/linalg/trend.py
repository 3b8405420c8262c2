"""The border of a system: a polynomial, and any external drift."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpufractal.backend import Array, Host


def _centre_and_scale(columns: Host) -> tuple[list[float], list[float]]:
    low, high = columns.min(axis=0), columns.max(axis=0)
    return ((low + high) / 2).tolist(), np.where(high > low, (high - low) / 2, 1.0).tolist()


class Trend:
    """Monomials up to `degree`, none for -1, then the drift, all scaled to the data's range."""

    def __init__(self, points: Host, degree: int, drift: Host) -> None:
        ndim = points.shape[1]
        self.size = (math.comb(ndim + degree, ndim) if degree >= 0 else 0) + drift.shape[1]
        if self.size > len(points):
            raise ValueError(
                f"The trend has {self.size} terms, so it needs at least {self.size} points, and "
                f"there are {len(points)}. Add points or lower the degree."
            )
        self.powers = [
            tuple(axes.count(axis) for axis in range(ndim))
            for total in range(degree + 1)
            for axes in itertools.combinations_with_replacement(range(ndim), total)
        ]
        self._centre, self._scale = _centre_and_scale(np.hstack([points, drift]))
        self._ndim = ndim

    def monomials(self) -> tuple[Host, Host]:
        """Return the basis as `Systems` takes it: the powers, and the scales."""
        powers, count = np.zeros((self.size, len(self._scale)), np.int64), len(self.powers)
        powers[:count, : self._ndim] = np.reshape(self.powers, (count, self._ndim))
        powers[count:, self._ndim :] = np.eye(self.size - count)
        return powers, 1.0 / np.array(self._scale)

    def in_plain_terms(self) -> tuple[list[str], Host]:
        """Name each term, and give the matrix from coefficients here to those in plain units."""
        ndim, count = self._ndim, len(self.powers)
        names = [
            "*".join(
                axis if k == 1 else f"{axis}^{k}"
                for axis, k in zip("xyzt", powers, strict=False)
                if k
            )
            or "constant"
            for powers in self.powers
        ]
        centre, scale, matrix = (
            np.array(self._centre),
            np.array(self._scale),
            np.zeros((self.size,) * 2),
        )
        for (i, low), (j, high) in itertools.product(enumerate(self.powers), repeat=2):
            if (ways := math.prod(map(math.comb, high, low))) != 0:
                matrix[i, j] = ways * np.prod(
                    (-centre[:ndim]) ** np.subtract(high, low) / scale[:ndim] ** high
                )
        matrix[count:, count:] = np.diag(1 / scale[ndim:])
        matrix[0, count:] = -centre[ndim:] / scale[ndim:]
        return names + [f"drift{k}" for k in range(self.size - count)], matrix

    def __call__(
        self,
        xp: Any,
        coordinates: Array,
        drift: Array | None = None,
        *,
        centre: Sequence[Any] | None = None,
        derivative: tuple[int, int] = (0, 0),
    ) -> Array:
        """Evaluate at (ndim, ...) coordinates and (q, ...) drift, to give (size, ...).

        `derivative` is an axis and an order. `centre` replaces the middle of the data.
        """
        variables = [*coordinates, *(() if drift is None else drift)]
        used = variables if self.size > 1 else []
        moves = zip(used, centre or self._centre, self._scale, strict=False)
        scaled = [(x - middle) / scale for x, middle, scale in moves]
        axis, order = derivative
        out = xp.empty((self.size, *coordinates.shape[1:]))
        for row, powers in enumerate(self.powers):
            factor = math.perm(powers[axis], order) / self._scale[axis] ** order
            out[row] = factor
            for along, power in enumerate(powers):
                if factor and (left := power - order * (along == axis)):
                    out[row] *= scaled[along] ** left
        for row, covariate in enumerate(scaled[self._ndim :], start=len(self.powers)):
            out[row] = covariate
        return out


def residuals(points: Host, values: Host, degree: int, drift: Host | None = None) -> Host:
    """Return the values less their least-squares trend, whose variogram kriging needs."""
    drift = np.empty((len(points), 0)) if drift is None else drift
    basis = Trend(points, degree, drift)(np, points.T, drift.T).T
    return values - basis @ np.linalg.lstsq(basis, values)[0] if basis.shape[1] > 1 else values
