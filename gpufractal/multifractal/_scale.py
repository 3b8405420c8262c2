"""Singularities, and the change of scale (Paz, Balbontin and Etchevers, 2006)."""

from typing import Any

import numpy as np

from gpufractal import _checks
from gpufractal.backend import Array, place
from gpufractal.inputs.arrays import finite_array, host_array


def singularity(value: Any, ratio: float, *, floor: float | None = None) -> Array:
    """Return ``log(value) / log(ratio)``. NaN stays NaN.

    Parameters
    ----------
    value : array_like
        A density, divided by its mean.
    ratio : float
        The outer scale over the sample's support, above 1.
    floor : float, optional
        Values below it are raised to it. Zeros need one.

    Examples
    --------
    >>> gf.multifractal.singularity([1, 10], 100)
    array([0. , 0.5])
    """
    values = host_array("value", value)
    if (values < 0).any():
        raise ValueError(
            f"A density cannot be negative, and the least here is {np.nanmin(values):g}"
        )
    if floor is not None:
        values = np.maximum(values, _checks.positive("floor", floor))
    elif zeros := np.sum(values == 0):
        raise ValueError(
            f"{zeros} values are 0 and have no singularity. Pass floor= to raise them."
        )
    gamma = np.log(values) / np.log(_checks.between("ratio", ratio, 1, np.inf))
    return place("cpu", value).deliver(gamma)


def value_at_scale(gamma: Any, ratio: Any, *, prefactor: float = 1.0) -> Array:
    """Return ``prefactor ratio^gamma``: what a singularity is worth at another scale.

    `ratio` is the outer scale over the new support, such as a pixel's side. NaN stays NaN.

    Examples
    --------
    >>> gf.multifractal.value_at_scale([0.05, 0.25], 3_275_000 / 0.2).round(2)
    array([ 2.29, 63.61])
    """
    ratios = finite_array("ratio", ratio)
    if (ratios < 1).any():
        raise ValueError("ratio is the outer scale over the support, and must be at least 1")
    values = _checks.positive("prefactor", prefactor) * ratios ** host_array("gamma", gamma)
    return place("cpu", gamma).deliver(values)
