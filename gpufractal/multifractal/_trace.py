"""Trace moments: the moments of a flux averaged over ever larger blocks."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from gpufractal import _checks
from gpufractal.backend import Array, Host
from gpufractal.multifractal._moments import (
    Fields,
    Scaling,
    check_orders,
    fitted,
    means,
    power_sums,
)


def block_sizes(shape: tuple[int, ...], low: int, high: int | None) -> list[int]:
    low = _checks.integer("min_scale", low, 1)
    high = min(shape) // 4 if high is None else min(_checks.integer("max_scale", high, 1), *shape)
    sizes = [1 << k for k in range(high.bit_length()) if 1 << k >= low]
    if len(sizes) < 2:
        raise ValueError(
            f"A fit needs 2 block sizes, and a field of shape {shape} has {len(sizes)} from {low} "
            f"to {high}. Lower min_scale, or use a larger field."
        )
    return sizes


def block_means(tile: Array, sizes: list[int]) -> Iterator[Array]:
    """Yield the means over blocks of each size. Cells that fill no block are left out."""
    for level in range(sizes[-1].bit_length()):
        for axis in range(1, tile.ndim if level else 0):
            before, even = (slice(None),) * axis, tile.shape[axis] // 2 * 2
            tile = 0.5 * (tile[(*before, slice(0, even, 2))] + tile[(*before, slice(1, even, 2))])
        if 1 << level in sizes:
            yield tile


def trace(
    fields: Fields,
    orders: Host,
    sizes: list[int],
    to_flux: Callable[[Any, Array], Array],
    flux: bool,
) -> Host:
    """Return the moments at each size, of the flux over its mean."""
    with_mean = np.append(orders, 1.0)

    def reduce(xp: Any, tile: Array) -> Array:
        return xp.stack(
            [power_sums(xp, z, with_mean) for z in block_means(to_flux(xp, tile), sizes)]
        )

    moments = means(fields.total(reduce, flux=flux), with_mean, "block means")
    with np.errstate(all="ignore"):
        return moments[:, :-1] / moments[:, -1:] ** orders


def trace_moments(
    flux: Any,
    *,
    ndim: int,
    orders: Any = (0.25, 0.5, 0.75, 1.25, 1.5, 1.75, 2.0),
    min_scale: int = 1,
    max_scale: int | None = None,
    device: str | None = None,
) -> Scaling:
    """Compute the moments of a flux's block means, which go as ``size^-K(q)``.

    A block of zeros adds nothing at any order, so order 0 gives the share of blocks that are not
    empty. Negative orders are refused if there is such a block.

    Parameters
    ----------
    flux : array_like
        Non-negative. The last `ndim` axes are the grid, and any others count realisations.
    min_scale, max_scale : int
        Blocks are powers of two between these, by default up to a quarter of the side.

    Examples
    --------
    >>> flux = gf.multifractal.binomial_cascade(256, 0.75, rng=1)
    >>> gf.multifractal.trace_moments(flux, ndim=1, orders=[2]).exponents.round(4)
    array([0.3219])
    """
    fields, q = Fields("flux", flux, ndim, device), check_orders(orders)
    sizes = block_sizes(fields.shape, min_scale, max_scale)
    return fitted(
        fields.where, q, np.array(sizes), trace(fields, q, sizes, lambda xp, z: z, True), -1.0
    )


def double_trace_moments(
    flux: Any,
    *,
    ndim: int,
    order: float = 1.5,
    powers: Any = (0.4, 0.55, 0.75, 1.0, 1.3),
    min_scale: int = 1,
    max_scale: int | None = None,
    device: str | None = None,
) -> Scaling:
    """Compute the trace moment of one order for ``flux^eta``, for each eta in `powers`.

    The result's `orders` are the powers and its `exponents` are ``K(order, eta)``, which for a
    universal multifractal is ``eta^alpha K(order)`` (Lavallee, 1991). The other parameters are
    those of `trace_moments`.

    Examples
    --------
    >>> model = gf.multifractal.Universal(2, 0.05)
    >>> flux = model.simulate((128, 128), size=20, method="discrete", rng=1)
    >>> found = gf.multifractal.double_trace_moments(flux, ndim=2)
    >>> np.polyfit(np.log(found.orders), np.log(found.exponents), 1)[0].round(1)
    np.float64(2.0)
    """
    fields, etas = Fields("flux", flux, ndim, device), check_orders(powers)
    if (etas <= 0).any():
        raise ValueError("powers must be positive")
    q, sizes = (
        np.array([_checks.real("order", order)]),
        block_sizes(fields.shape, min_scale, max_scale),
    )

    def column(eta: float) -> Host:
        return trace(fields, q, sizes, lambda xp, z: z**eta, True)

    return fitted(
        fields.where, etas, np.array(sizes), np.hstack(list(map(column, etas.tolist()))), -1.0
    )
