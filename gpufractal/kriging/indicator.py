"""`IndicatorKriging`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gpufractal import _checks
from gpufractal.backend import (
    Array,
    Host,
    Placement,
    Scratch,
    array_bytes,
    host_backend,
    on_device_of,
    to_numpy,
)
from gpufractal.backend.fitted import Fitted
from gpufractal.generate.sampler import Request
from gpufractal.inputs.globe import Metric
from gpufractal.inputs.grid import Grid
from gpufractal.inputs.masks import Masked, checked_mask
from gpufractal.inputs.scattered import first_at_each_place, point_array, read_samples
from gpufractal.inputs.targets import Targets
from gpufractal.kriging import _indicator_models, _markov_bayes, _sequential_indicators
from gpufractal.kriging._sites import Neighbourhood, TargetSites, located, require_valid
from gpufractal.kriging._system import CURE, KrigingSystem
from gpufractal.kriging.distribution import (
    ClassProbabilities,
    LocalDistribution,
    Piece,
    Tail,
    pieces,
    repaired,
)
from gpufractal.kriging.kriging import check_block
from gpufractal.linalg.failures import SolveFailures
from gpufractal.linalg.iterative import Choice
from gpufractal.linalg.problem import Answer
from gpufractal.models import Model
from gpufractal.models.base import check_model
from gpufractal.soft.coding import Coding
from gpufractal.soft.sources import Hard, Source

_Group = _sequential_indicators.Group  # the name in a pickle


@dataclass(frozen=True, eq=False)
class _Data:
    groups: list[_Group]
    layers: list[_markov_bayes.Layer]
    models: tuple[Model, ...]
    proportions: Host
    pieces: tuple[Piece, ...]
    ndim: int
    hard: Hard | None = None


class IndicatorKriging(Fitted[tuple[list[KrigingSystem], _markov_bayes.Rasters]]):
    """Estimate the distribution at each target by kriging indicators, with soft data if given.

    Parameters
    ----------
    thresholds : array_like
        Increasing values, or with ``categorical=True`` the labels of the classes.
    models : Model or sequence of Model, optional
        One for all the indicators, or one for each. Equal models share a factorisation. By
        default they are fitted to the hard data; `fit` stores them as `fitted_models`.
    mode : {"ordinary", "simple"}
        Simple kriging takes the hard data's proportions as the means.
    categorical : bool
    lower_tail, upper_tail : str or Tail
        ``"matched"``, ``"linear"``, ``"power"`` or ``"exponential"``; see `Tail`.
    fit : {"likelihood", "binned"}
        How models are fitted when none is given: by `fit_model`, or to empirical variograms.
    neighbors, max_distance, sectors, distance, device
        As for `Kriging`. Scattered soft data count among the neighbours.

    Examples
    --------
    >>> k = gf.IndicatorKriging([2, 4], gf.models.Power(1, 1)).fit([0, 10], [1, 5])
    >>> d = k.predict([2.5])
    >>> d.cdf, d.mean()
    (array([[0.75, 0.75]]), array([2.25]))
    """

    _by_likelihood = False  # for a pickle that has no such field

    def __init__(
        self,
        thresholds: Any,
        models: Model | Sequence[Model] | None = None,
        *,
        mode: str = "ordinary",
        categorical: bool = False,
        lower_tail: str | Tail = "matched",
        upper_tail: str | Tail = "matched",
        neighbors: int | None = None,
        max_distance: float | None = None,
        distance: str = "euclidean",
        device: str | None = None,
        sectors: int | None = None,
        fit: str = "likelihood",
    ) -> None:
        self._coding, self.device = Coding.checked(thresholds, categorical), device
        self.mode = _checks.choice("mode", mode, ("ordinary", "simple"))
        self._tails = [
            tail if isinstance(tail, Tail) else Tail(tail) for tail in (lower_tail, upper_tail)
        ]
        self._neighbourhood = Neighbourhood.checked(neighbors, max_distance, sectors)
        self._by_likelihood = _checks.choice("fit", fit, ("likelihood", "binned")) == "likelihood"
        self._metric = Metric(distance)
        listed = models if isinstance(models, Sequence) else [models] * len(self._coding)
        self._models = None if models is None else tuple(map(check_model, listed))
        if len(listed) != len(self._coding):
            raise ValueError(f"Give one model, or {len(self._coding)}: one for each indicator")

    def __repr__(self) -> str:
        state = "not fitted" if self._data is None else f"{len(self._data.groups)} systems"
        return f"IndicatorKriging({self._coding.levels.tolist()}, mode={self.mode!r}, {state})"

    @property
    def fitted_models(self) -> tuple[Model, ...]:
        """The model of each indicator."""
        self._ready()
        return self._data.models

    def _hard(self, points: Any, values: Any, duplicates: str, nan_policy: str) -> Hard:
        coordinates, indicators = point_array("points", points), self._coding(values)
        if indicators.ndim != 2:
            raise ValueError("values must have shape (n,)")
        rows = read_samples(coordinates, indicators[:, 0], nan_policy=nan_policy).rows
        # The merged rows of duplicates are shares, so calibration keeps the rows as they came.
        located(read_samples(coordinates, indicators, nan_policy="omit"), self._metric, duplicates)
        raw = to_numpy(values)[rows]
        numbers = raw if self._coding.categorical else raw.astype(float)
        return Hard(coordinates[rows], numbers, indicators[rows], rows, len(coordinates))

    def _choose_models(self, hard: Hard) -> tuple[Model, ...]:
        if self._models is not None:
            return self._models
        choose = (
            _indicator_models.by_likelihood if self._by_likelihood else _indicator_models.binned
        )
        return choose(hard.points, hard.indicators, self._metric.name, self.device)

    def fit(
        self,
        points: Any,
        values: Any,
        soft: Source | Sequence[Source] | None = None,
        *,
        duplicates: str = "raise",
        nan_policy: str = "raise",
    ) -> Self:
        """Take the hard data, ``(n,)``, and any sources from `gpufractal.soft`."""
        hard = self._hard(points, values, duplicates, nan_policy)
        models, proportions = self._choose_models(hard), hard.indicators.mean(axis=0)
        sources = soft if isinstance(soft, Sequence) else [] if soft is None else [soft]
        layers = [_markov_bayes.layer(source, self._coding, hard) for source in sources]
        if (layers or self.mode == "simple") and any(math.isinf(m.total_sill) for m in models):
            raise ValueError("Soft data and simple kriging need models with a sill")
        scattered = [each for each in layers if not isinstance(each.where, Grid)]
        alike: dict[Any, list[tuple[int, Host, Host, Host]]] = {}
        for level, model in enumerate(models):
            where, known, noise = _markov_bayes.screened(hard, scattered, level)
            known = known - proportions[level] * (self.mode == "simple")
            alike.setdefault((model, where.tobytes(), noise.tobytes()), []).append(
                (level, where, known, noise)
            )
        groups = []
        for (model, *_), members in alike.items():
            levels, places, columns, noises = zip(*members, strict=True)
            noise = noises[0] * (model.total_sill if layers else 0.0)
            samples = read_samples(
                places[0], np.transpose(columns), nan_policy="raise", noise=noise
            )
            samples = located(samples, self._metric, "mean")
            require_valid(model, samples.points.shape[1], self._metric)
            groups.append(_Group(list(levels), model, samples))
        classes = (
            ()
            if self._coding.categorical
            else pieces(self._coding.levels, self._tails, hard.values)
        )
        rasters = [each for each in layers if isinstance(each.where, Grid)]
        self._install(
            _Data(groups, rasters, models, proportions, classes, hard.points.shape[1], hard),
            points,
            values,
        )
        return self

    def _build(
        self, where: Placement, data: _Data
    ) -> tuple[list[KrigingSystem], _markov_bayes.Rasters]:
        degree = -1 if self.mode == "simple" else 0
        options = degree, self._neighbourhood, self._metric, Choice()
        systems = [
            KrigingSystem(where.backend, group.model, group.samples, *options)
            for group in data.groups
        ]
        sills = np.array([model.total_sill for model in data.models])
        return systems, _markov_bayes.Rasters(where.backend, data.layers, sills)

    def _krige(self, where: Placement, targets: Any, offsets: Host | None) -> Array:
        """Return the raw indicators, (targets, levels)."""
        (systems, rasters), data, backend = self._ready()[1], self._data, where.backend
        sites, count = TargetSites(targets, systems[0].samples, self._metric), len(self._coding)
        raw, variance = (
            where.empty((sites.count, count)),
            where.empty((sites.count * bool(rasters), count)),
        )
        means, failures = data.proportions * (self.mode == "simple"), []
        for system, group in zip(systems, data.groups, strict=True):
            wanted, total = system.point if offsets is None else system.block(offsets)

            def deliver(
                rows: Any, answer: Answer, levels: list[int] = group.levels, total: float = total
            ) -> None:
                for column, level in enumerate(levels):
                    where.store(
                        raw, (rows, level), answer.values[0, :, column] + float(means[level])
                    )
                    if answer.reduction is not None:
                        where.store(variance, (rows, level), total - answer.reduction)

            failures.append(
                system.krige(
                    system.prepared, len(group.levels), sites, wanted, bool(rasters), deliver
                )
            )
        SolveFailures.worst(failures).warn(sites.count, CURE)
        if rasters:
            places, before = Targets(targets, data.ndim), raw
            raw = where.empty(before.shape)

            def update(rows: slice, scratch: Scratch) -> None:
                known = backend.asarray(before[rows]), backend.asarray(variance[rows])
                where.store(raw, rows, rasters.update(places.coordinates(backend, rows), *known))

            backend.run_tiles(
                update, sites.count, array_bytes(estimates=3 * count, surest_cell=9 * count)
            )
        return raw

    def _block_with_rasters(self, where: Placement, targets: Targets, offsets: Host) -> Array:
        """Average the points of each block, since each has its own cell."""
        centres = to_numpy(targets.coordinates(where.backend, slice(0, targets.count))).T
        total = self._krige(where, centres + offsets[0], None)
        for offset in offsets[1:]:
            part = self._krige(where, centres + offset, None)
            with on_device_of(total):
                total += part
        with on_device_of(total):
            return total / len(offsets)

    def predict(
        self, targets: Any, *, block: Any = None, mask: Any = None
    ) -> LocalDistribution | ClassProbabilities:
        """Estimate at points or on a `Grid`. With `block` offsets, each block's proportions.

        `mask` is as for `Kriging.predict`.
        """
        where, (_, rasters) = self._ready(targets)
        masked = None if mask is None else Masked(targets, mask)
        targets = masked.points if masked else targets
        data, places = self._data, Targets(targets, self._data.ndim)
        offsets = None if block is None else check_block(block, data.ndim, self._metric)
        with where.backend.activate():
            if offsets is not None and rasters:
                raw = self._block_with_rasters(where, places, offsets)
            else:
                raw = self._krige(where, targets, offsets)
        xp, raw = where.home.xp, raw.reshape(*places.shape, len(self._coding))
        raw = masked.spread(raw) if masked else raw
        with where.home.activate(), np.errstate(invalid="ignore"):
            if not self._coding.categorical:
                return LocalDistribution(
                    where.deliver(self._coding.levels.copy()), raw, repaired(xp, raw), data.pieces
                )
            kept = xp.minimum(xp.maximum(raw, 0.0), 1.0)
            total = kept.sum(axis=-1, keepdims=True)
            shares = xp.where(total == 0, where.home.asarray(data.proportions), kept / total)
            return ClassProbabilities(self._coding.levels.copy(), raw, shares)

    def _values(self, xp: Any, classes: Array, shares: Array, labels: Array) -> Array:
        if self._coding.categorical:
            return labels[classes]
        values = xp.empty(shares.shape)
        for k, piece in enumerate(self._data.pieces):
            values = xp.where(classes == k, piece.quantile(xp, shares), values)
        return values

    def simulate(
        self,
        targets: Any,
        *,
        size: int | None = None,
        rng: int | np.random.Generator | None = None,
        start: int = 0,
        mask: Any = None,
    ) -> Array:
        """Draw realisations by sequential indicator simulation, with the soft data of `fit`.

        All follow one path from coarse to fine, on which each target is kriged from its `neighbors`
        (by default 32) among the data and the targets before it. The arguments are those of
        `Kriging.simulate`.

        Returns
        -------
        array
            ``(size, t)`` or ``(size, *grid.shape)``: values, or the labels of classes. A masked
            target is NaN. Labels that are not numbers give a NumPy array of objects.

        Examples
        --------
        >>> model = gf.models.Exponential(0.25, 3)
        >>> k = gf.IndicatorKriging(["clay", "sand"], model, categorical=True)
        >>> k.fit([0, 9], ["clay", "sand"]).simulate(gf.Grid(10), size=3, rng=1)[:, [0, 9]].tolist()
        [['clay', 'sand'], ['clay', 'sand'], ['clay', 'sand']]
        """
        where, (systems, rasters) = self._ready(targets)
        backend, data, levels = where.backend, self._data, self._coding.levels
        sites, places = (
            TargetSites(targets, systems[0].samples, self._metric),
            Targets(targets, data.ndim),
        )
        kept = np.arange(sites.count)
        if mask is not None:
            kept = np.flatnonzero(checked_mask(mask, targets, sites.shape))
        request = Request(where, sites.shape, size, rng, start, np.float64)
        listed, hard = sites.coordinates(host_backend(), kept).T, data.hard
        # A target at a hard datum is that datum.
        known = listed[:0] if hard is None else self._metric.embed(hard.points)
        origins = first_at_each_place(np.vstack([known, listed]))[len(known) :]
        free, numeric = origins >= len(known), levels.dtype.kind in "biuf"
        labels = levels.astype(float) if numeric else np.arange(float(len(levels)))
        result = request.result.reshape(request.count, sites.count)
        with where.home.activate():
            result[:] = np.nan
            if hard is not None:
                own = hard.indicators.argmax(axis=1)
                own = labels[own] if self._coding.categorical else hard.values
                result[:, kept[~free]] = where.home.asarray(own[origins[~free]])
        kept, means = kept[free], data.proportions if self.mode == "simple" else None
        options = self._coding.categorical, self._metric.sphere, self._neighbourhood.count
        setting = _sequential_indicators.Setting(data.groups, means, data.proportions, *options)

        def update(rows: Host, variance: Array) -> tuple[Array, Array]:
            return rasters.trust(places.coordinates(backend, kept[rows]), variance)

        with backend.activate(), np.errstate(all="ignore"):
            if kept.size and request.count:
                classes, shares, rows = _sequential_indicators.draw(
                    backend,
                    setting,
                    listed[free],
                    update if rasters else None,
                    request.stream,
                    request.count,
                )
                if request.count >= _sequential_indicators.FEWEST_TO_CHECK:
                    some = slice(0, None, -(-len(kept) // 1000))
                    kriged = self._krige(
                        where, to_numpy(places.coordinates(backend, kept[some])).T, None
                    )
                    drawn = to_numpy(classes[rows[some]])
                    _sequential_indicators.check_shares(drawn, to_numpy(kriged), setting)
                for k in range(request.count):
                    drawn = self._values(
                        backend.xp, classes[:, k], shares[:, k], backend.asarray(labels)
                    )
                    where.store(result[k], kept, drawn[rows])
        if numeric:
            return request.members()
        numbers = np.nan_to_num(to_numpy(request.members()), nan=-1).astype(int)
        return np.array([*levels.tolist(), np.nan], object)[numbers]
