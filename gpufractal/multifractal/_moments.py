"""Moments against scale: summing them over realisations, and fitting their slopes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpufractal import _checks
from gpufractal.backend import (
    Array,
    Host,
    Placement,
    Scratch,
    array_bytes,
    on_device_of,
    place,
    to_numpy,
)
from gpufractal.inputs.arrays import finite_array, real_array, require_finite


@dataclass(frozen=True, eq=False)
class Scaling:
    """Moments that follow power laws of scale.

    Attributes
    ----------
    orders, exponents, r_squared : array
        ``(q,)``: each order's exponent, and how straight its line is on log axes.
    scales : array
        ``(k,)``
    moments : array
        ``(k, q)``
    """

    orders: Array
    exponents: Array
    r_squared: Array
    scales: Array = field(repr=False)
    moments: Array = field(repr=False)


def check_orders(orders: Any) -> Host:
    checked = np.array(finite_array("orders", orders), ndmin=1)
    if checked.ndim != 1 or not checked.size:
        raise ValueError("orders must list at least one number")
    return checked


def slopes(scales: Host, moments: Host) -> tuple[Host, Host]:
    """Return the slope of each column on log axes, and its R^2, which is 1 for a flat line."""
    if len(scales) < 2:
        raise ValueError(
            f"A fit needs 2 scales, and there are {len(scales)}. Use more data or scales."
        )
    if not (np.isfinite(moments) & (moments > 0)).all():
        raise ValueError(
            "A moment is 0 or overflows: the values are constant at some scale, or an order is "
            "too high"
        )
    x, y = (np.log(a) - np.log(a).mean(axis=0) for a in (scales, moments))
    slope, total = x @ y / (x @ x), (y**2).sum(axis=0)
    return slope, np.where(total > 1e-24, slope**2 * (x @ x) / np.maximum(total, 1e-24), 1.0)


def fitted(where: Placement, orders: Host, scales: Host, moments: Host, sign: float) -> Scaling:
    slope, r_squared = slopes(scales, moments)
    return Scaling(*map(where.deliver, (orders, sign * slope, r_squared, scales, moments)))


def power_sums(xp: Any, values: Array, orders: Host) -> Array:
    """Return the count of values, that of zeros, and each sum of powers. A zero adds nothing."""
    positive = values > 0
    logs = xp.log(xp.where(positive, values, 1.0))
    zeros = values.size - positive.sum(dtype=np.float64)
    sums = [(xp.exp(order * logs) * positive).sum() for order in orders.tolist()]
    return xp.stack([0.0 * zeros + values.size, zeros, *sums])


def means(sums: Host, orders: Host, what: str) -> Host:
    """Turn rows of `power_sums` into moments."""
    if sums[:, 1].any() and (orders < 0).any():
        raise ValueError(
            f"Some {what} are exactly 0, so moments of negative order are infinite. Use orders "
            "from 0 up."
        )
    return sums[:, 2:] / sums[:, :1]


class Fields:
    """Realisations on a grid, whose last `ndim` axes are the grid's."""

    def __init__(self, name: str, fields: Any, ndim: int, device: str | None) -> None:
        self._name, self._array = name, real_array(name, fields)
        self.ndim = _checks.integer("ndim", ndim, 1)
        if self.ndim > self._array.ndim or not self._array.size:
            raise ValueError(f"{name} has shape {self._array.shape}, which holds no {ndim}-D field")
        self.shape: tuple[int, ...] = self._array.shape[-ndim:]
        self.count = self._array.size // math.prod(self.shape)
        self.where = place(device, fields)

    def total(
        self, reduce: Callable[[Any, Array], Array], *, flux: bool = False, groups: int = 0
    ) -> Host:
        """Add up `reduce(xp, tile)` over tiles of realisations, which a flux keeps from 0 up.

        With `groups` it has a row for each realisation, and these are dealt into so many sums.
        """
        backend = self.where.backend
        with on_device_of(self._array):
            fields = self._array.reshape(-1, *self.shape)

        def work(rows: slice, scratch: Scratch) -> Host:
            tile = backend.asarray(fields[rows], np.float64)
            if not bool(backend.xp.isfinite(tile).all()):
                require_finite(self._name, to_numpy(self._array), "Fill or trim the gap.")
            if flux and bool(tile.min() < 0):
                raise ValueError(
                    f"A flux cannot be negative, and {self._name} reaches {float(tile.min()):g}. "
                    "For a field that is not a flux, use structure functions or conservative=False."
                )
            sums = to_numpy(reduce(backend.xp, tile))
            if not groups:
                return sums
            dealt = np.arange(groups)[:, None] == np.arange(rows.start, rows.stop) % groups
            return np.tensordot(dealt, sums, 1)

        with backend.activate():
            return np.sum(
                backend.run_tiles(
                    work,
                    len(fields),
                    math.prod(self.shape) * array_bytes(field=1, increments=2, powers=4),
                ),
                axis=0,
            )
