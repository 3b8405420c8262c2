"""Estimating the sums over all pairs from disjoint random subsets of the points."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gpufractal._errors import warn
from gpufractal._message import Message, Option
from gpufractal.backend import Host, Purpose, Stream, host_backend

_PARTS, _GROWTH = 8, 3


def sampled_pairs(measure: Callable[[Any, Host], Host], n: int, edges: Host, most: float) -> Host:
    """Return independent estimates, (parts, channels, 3, bins), or the exact sums as one part.

    `measure` takes rows and edges. The subsets grow, for the bins that are still short of pairs.
    """
    if n * (n - 1) / 2 <= most:
        return measure(slice(None), edges)[None]
    order = np.argsort(Stream(0).normals(host_backend(), Purpose.PAIR_SAMPLE, slice(0, 1), n)[0])
    size, wanted, found = int(math.sqrt(most / _PARTS)), len(edges), None
    while True:
        size = size if 2 * size < n // _PARTS else min(n // _PARTS, 2 * size)
        parts = np.array(
            [measure(rows, edges[:wanted]) for rows in order[: size * _PARTS].reshape(_PARTS, -1)]
        )
        short = np.flatnonzero(parts[:, 0, 0].sum(axis=0) < most / (64 * len(edges)))
        parts *= n * (n - 1) / (size * (size - 1))
        found = (
            parts if found is None else np.concatenate([parts, found[..., wanted - 1 :]], axis=-1)
        )
        # Far bins that few pairs reach are no reason to take all the nearer ones again.
        short = short[short == np.arange(len(short))]
        if not short.size or size == n // _PARTS:
            return found
        size, wanted = size * _GROWTH, len(short) + 1


def check_tails(values: Host, most: float) -> None:
    """The scatter of the subsets cannot show the effect of extremes that none of them holds."""
    squares = np.nan_to_num(values - np.nanmean(values, axis=0)) ** 2
    fourths = (squares / (squares.max(axis=0) + 1e-300)) ** 2
    extremes = fourths.sum(axis=0) ** 2 / ((fourths**2).sum(axis=0) + 1e-300)
    if (extremes[extremes > 0] * min(math.sqrt(most * _PARTS) / len(values), 1) < 2).any():
        warn(
            Message(
                "A few extreme values rule this variogram, and a sample of the pairs may miss "
                "them: it can be too low by far more than its stderr. Take logarithms, pass ",
                Option("estimator", "cressie"),
                ", or raise ",
                Option("max_pairs"),
                ".",
            )
        )
