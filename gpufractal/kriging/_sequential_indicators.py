"""Sequential indicator simulation: each target from the data and the targets drawn before it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gpufractal._errors import warn
from gpufractal.backend import Array, Backend, Host, Indicators, Purpose, Stream, path_of, require
from gpufractal.backend.radial import pack
from gpufractal.generate.sequential import NEIGHBOURS, distinct_path
from gpufractal.inputs.scattered import Samples
from gpufractal.linalg.earlier import Earlier
from gpufractal.models import Model
from gpufractal.models.base import search_stretch

MOST_LEVELS = 90  # whose work space fits a GPU's shared memory
_ENTRIES_AT_ONCE = 1 << 24


class Group(NamedTuple):
    """Indicators with one model and one set of data, which share a factorisation."""

    levels: list[int]
    model: Model
    samples: Samples


class Setting(NamedTuple):
    groups: Sequence[Group]
    means: Host | None
    """For simple kriging, whose samples have lost them."""
    proportions: Host
    categorical: bool
    sphere: float
    neighbours: int | None


Update = Callable[[Array, Array], tuple[Array, Array]]
"""From the numbers of some targets and their kriging variances, to a gain and a soft datum."""


class _Stretch:
    """The kriging of one stretch of the path, which all members share."""

    def __init__(self, backend: Backend, setting: Setting, path: Host, ranks: Host, first: int):
        xp, count, levels = backend.xp, len(path) - first, len(setting.proportions)
        k = setting.neighbours or NEIGHBOURS
        self.index = np.zeros((len(setting.groups), count, k), np.int32)
        self.weights = xp.empty(self.index.shape)
        self.base, self.variance = xp.empty((count, levels)), xp.empty((count, levels))
        places = np.argsort(ranks[first:])
        for index, weights, (own, model, data) in zip(
            self.index, self.weights, setting.groups, strict=True
        ):
            ndim, known = path.shape[1], len(data)
            earlier = Earlier(
                backend,
                np.vstack([data.points, path]),
                known + first + places,
                k,
                degree=0 if setting.means is None else -1,
                noise=np.append(data.noise, np.zeros(len(path))),
                stretch=search_stretch(model, ndim),
            )
            variance, radial = xp.empty(count), pack(backend, model._terms(ndim), setting.sphere)
            earlier.factor(radial, model._variance(), weights, variance, places)
            index[places] = earlier.neighbours
            datum = backend.asarray(index < known)
            starts = xp.arange(count + 1) * k
            sums, values = xp.empty((count, len(own))), backend.asarray(data.values)
            labels = backend.asarray(np.where(index < known, index, 0).ravel())
            backend.kernels.sparse_product(starts, labels, (weights * datum).ravel(), values, sums)
            weights *= ~datum
            index[:] = np.maximum(index - known, 0)
            if setting.means is not None:
                sums += (1 - weights.sum(axis=1, keepdims=True)) * backend.asarray(
                    setting.means[own]
                )
            for column, level in enumerate(own):
                self.base[:, level], self.variance[:, level] = sums[:, column], variance


def draw(
    backend: Backend,
    setting: Setting,
    targets: Host,
    update: Update | None,
    stream: Stream,
    count: int,
) -> tuple[Array, Array, Host]:
    """Return the classes and the shares within them, (distinct, members), and each target's row."""
    xp, levels = backend.xp, len(setting.proportions)
    if levels > MOST_LEVELS:
        raise ValueError(
            f"Simulation takes up to {MOST_LEVELS} thresholds or classes, got {levels}"
        )
    path, ranks, places = distinct_path(
        targets, search_stretch(setting.groups[0].model, targets.shape[1])
    )
    n, origins = len(path), np.empty(len(path), np.int64)
    origins[places] = np.arange(len(targets))
    require(
        backend,
        17 * n * count,
        f"Simulating {count} members at {n} points",
        "draw fewer in a call, with start=",
    )
    draws = stream.fill(
        backend, Purpose.SEQUENTIAL_CLASSES, slice(0, count), xp.empty((count, n)), normal=False
    )
    shares, classes = backend.asarray(draws.T), xp.zeros((n, count), np.uint8)
    del draws
    groups = np.empty(levels, np.int64)
    for number, group in enumerate(setting.groups):
        groups[group.levels] = number
    prior = backend.asarray(np.cumsum(setting.proportions))
    step = max(_ENTRIES_AT_ONCE // (len(setting.groups) * (setting.neighbours or NEIGHBOURS)), 1)
    for first in range(0, n, step):
        part = slice(first, min(first + step, n))
        stretch = _Stretch(backend, setting, path[: part.stop], ranks[: part.stop], first)
        base, gain = stretch.base, xp.ones(stretch.base.shape)
        if update is not None:
            trust, datum = update(origins[part], stretch.variance)
            base, gain = base + trust * (datum - base), 1 - trust
        known = Indicators(backend.asarray(groups), base, gain, prior, int(setting.categorical))
        walk = path_of(backend, stretch.index, stretch.weights, first)
        backend.kernels.draw_classes(walk, known, shares[part], classes)
    return classes, shares, places


FEWEST_TO_CHECK = 10


def check_shares(classes: Host, kriged: Host, setting: Setting) -> None:
    """Compare the classes drawn, (targets, members), with kriged indicators, (targets, levels)."""
    known = np.isfinite(kriged).all(axis=1)
    if not known.any():
        return
    levels, expected = np.arange(kriged.shape[1]), np.clip(kriged[known], 0, 1).mean(axis=0)
    drawn = classes[known, :, None]
    shares = (drawn == levels if setting.categorical else drawn <= levels).mean(axis=0)
    miss = np.abs(shares.mean(axis=0) - expected) - 3 * shares.std(axis=0) / len(shares) ** 0.5
    if miss.max() > 0.03:
        worst = int(miss.argmax())
        warn(
            f"Indicator {worst} has a mean of {shares[:, worst].mean():.2f} in the realisations, "
            f"and of {expected[worst]:.2f} by kriging. Models that differ much, or are very "
            "smooth, do that: pass one model for all the indicators, with a nugget."
        )
