"""`Kriging`."""

import math
from dataclasses import replace
from typing import Any, Literal, Self, overload

import numpy as np

from gpufractal import _checks
from gpufractal.backend import Array, Host, Placement, to_numpy
from gpufractal.backend.fitted import Fitted
from gpufractal.backend.worth import Work, interpolation
from gpufractal.generate.sampler import Request
from gpufractal.inputs.arrays import finite_array, host_array, require_finite
from gpufractal.inputs.globe import Metric
from gpufractal.inputs.masks import Masked, checked_mask, has_nodata
from gpufractal.inputs.rasters import in_grid_order
from gpufractal.inputs.scattered import Samples, group_numbers, point_array, read_samples
from gpufractal.kriging import _simulation
from gpufractal.kriging._sites import Neighbourhood, TargetSites, located, require_valid
from gpufractal.kriging._system import CURE, KrigingSystem, as_variance
from gpufractal.kriging.validation import CrossValidation
from gpufractal.linalg.iterative import Choice
from gpufractal.linalg.local import LocalSolver
from gpufractal.linalg.problem import Answer
from gpufractal.models import Model
from gpufractal.models.base import check_model


def check_block(block: Any, ndim: int, metric: Metric) -> Host:
    if metric.on_globe:
        raise ValueError("Block kriging needs projected coordinates, not longitude and latitude")
    offsets = point_array("block", block)
    if offsets.shape[1] != ndim or not len(offsets):
        raise ValueError(f"block must hold offsets of shape (b, {ndim}), got {offsets.shape}")
    require_finite("block", offsets, "Correct that offset.")
    return offsets


class Kriging(Fitted[KrigingSystem]):
    """Simple, ordinary and universal kriging, global or in moving neighbourhoods.

    Parameters
    ----------
    model : gpufractal.models.Model
    mean : float or array_like, optional
        The known mean, or one for each column of values, for simple kriging.
    degree : int
        Of the polynomial trend: 0 is ordinary kriging, and 1 or more universal.
    neighbors : int, optional
        Use only this many nearest data for each target.
    max_distance : float, optional
        Use only the data within this distance. With anisotropy, both measure distance as the
        model does, in units of its major axis. A target whose neighbours are absent or do not
        determine the trend is NaN, with one `AccuracyWarning` for the call; in simple kriging a
        target with none gets the mean and the sill.
    sectors : int, optional
        Share the `neighbors` out among this many directions in (x, y); in 3-D, 8 gives octants.
        Use it where the data lie along tracks, contours or drillholes.
    per_group : int, optional
        Take at most this many `neighbors` from each of the `groups` that `fit` is given.
    distance : {"euclidean", "great-circle", "chordal"}
        The last two take points as (longitude, latitude) in degrees, and ranges in km.
    device : {"auto", "cpu", "cuda", "cuda:N"}, optional
        Chosen at `fit`. The factors stay there.
    solver, tolerance
        As for `RBFInterpolator`. An iterative system takes its variances and cross-validation from
        64 neighbours; under ``"auto"``, up to 10,000 points, from a dense factor made for them.

    Examples
    --------
    >>> k = gf.Kriging(gf.models.Power(1.0, 1.0)).fit([0, 4], [10, 30])
    >>> k.predict([1, 2], return_variance=True)
    (array([15., 20.]), array([1.5, 2. ]))
    """

    _field: _simulation.Prepared | None = None
    _choice = Choice()  # for a pickle that has no such field
    _given_rows = 0

    def __init__(
        self,
        model: Model,
        *,
        mean: Any = None,
        degree: int = 0,
        neighbors: int | None = None,
        max_distance: float | None = None,
        distance: str = "euclidean",
        device: str | None = None,
        sectors: int | None = None,
        per_group: int | None = None,
        solver: str = "auto",
        tolerance: float | None = None,
    ) -> None:
        self.model, self.device = check_model(model), device
        self.degree = _checks.integer("degree", degree, 0)
        self.mean = None if mean is None else finite_array("mean", mean).copy()[()]
        self._neighbourhood = Neighbourhood.checked(neighbors, max_distance, sectors, per_group)
        self._metric = Metric(distance)
        choice = Choice.checked(
            solver, tolerance, neighbors is not None or max_distance is not None
        )
        if choice != self._choice:  # a stored ensemble knows its generator by its fields
            self._choice = choice
        if mean is not None and self.degree:
            raise ValueError("Give a known mean or a trend's degree, not both")
        if mean is not None and math.isinf(model.total_sill):
            raise ValueError(f"Simple kriging needs a sill, which {model} lacks; leave out mean")
        if self._metric.on_globe and self.degree > 1:
            raise ValueError("With longitude and latitude the degree is 0 or 1")

    def __repr__(self) -> str:
        trend = f"degree={self.degree}" if self.mean is None else f"mean={self.mean}"
        data = "not fitted" if self._data is None else f"{len(self._data)} points"
        return f"Kriging({self.model}, {trend}, neighbors={self._neighbourhood.count}, {data})"

    @property
    def simulation_method(self) -> str | None:
        """What the last call of `simulate` used: "exact" or "sequential"."""
        return self._field.method if self._field else None

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_field": None}

    def fit(
        self,
        points: Any,
        values: Any,
        *,
        drift: Any = None,
        error_variance: Any = 0.0,
        duplicates: str = "raise",
        nan_policy: str = "raise",
        groups: Any = None,
    ) -> Self:
        """Take the data and factor their system.

        Parameters
        ----------
        points : array_like
            ``(n, ndim)`` in 1 to 4 dimensions, or ``(n,)``.
        values : array_like
            ``(n,)``, or ``(n, m)`` for variables that share the model and one factorisation.
        drift : array_like, optional
            External drift at the points, ``(n,)`` or ``(n, q)``.
        error_variance : float or array_like
            Variance of the measurement error, for all the points or for each. Predictions are of
            the true value, so they no longer pass through the data.
        duplicates : {"raise", "mean"}
            What to do with different values at one point that have no measurement error.
        nan_policy : {"raise", "omit"}
        groups : array_like, optional
            A label for each point, such as its drillhole, for `per_group`.
        """
        samples = read_samples(
            points, values, nan_policy=nan_policy, noise=error_variance, drift=drift
        )
        count = len(point_array("points", points))
        if (groups is None) != (self._neighbourhood.per_group is None):
            raise ValueError("Give both per_group, to Kriging, and groups, to fit; or neither")
        if groups is not None:
            samples = replace(samples, groups=group_numbers(groups, count))
        samples = located(samples, self._metric, duplicates)
        require_valid(self.model, samples.points.shape[1], self._metric)
        if self.mean is not None:
            if drift is not None:
                raise ValueError("Give a known mean or a drift, not both")
            if self.mean.shape not in ((), samples.value_shape):
                raise ValueError(f"mean must be one number, or have shape {samples.value_shape}")
            samples = replace(samples, values=samples.values - self.mean.reshape(-1))
        self._install(samples, points, values, drift)
        self._field, self._given_rows = None, count
        return self

    def _build(self, where: Placement, data: Samples) -> KrigingSystem:
        degree = self.degree if self.mean is None else -1
        return KrigingSystem(
            where.backend, self.model, data, degree, self._neighbourhood, self._metric, self._choice
        )

    def _work(self, data: Samples) -> Work:
        return interpolation(len(data), self._neighbourhood.count)

    def _offset(self) -> Host:
        return np.zeros(1) if self.mean is None else self.mean.reshape(-1)

    @overload
    def predict(
        self,
        targets: Any,
        *,
        return_variance: Literal[False] = ...,
        drift: Any = ...,
        block: Any = ...,
        mask: Any = ...,
    ) -> Array: ...

    @overload
    def predict(
        self,
        targets: Any,
        *,
        return_variance: Literal[True],
        drift: Any = ...,
        block: Any = ...,
        mask: Any = ...,
    ) -> tuple[Array, Array]: ...

    def predict(
        self,
        targets: Any,
        *,
        return_variance: bool = False,
        drift: Any = None,
        block: Any = None,
        mask: Any = None,
    ) -> Array | tuple[Array, Array]:
        """Predict at points ``(t, ndim)`` or on a `Grid`.

        Parameters
        ----------
        return_variance : bool
            Also return the kriging variance, nugget included, which all columns share.
        drift : array_like, optional
            The external drift at the targets; for blocks, its mean over each. On a grid, a node
            whose drift is NaN gives NaN, and an xarray object is read by its labels.
        block : array_like, optional
            Offsets ``(b, ndim)``: predict the mean over those points around each target.
        mask : array_like of bool, optional
            The targets to predict; the others are NaN, and cost nothing. See `polygon_mask`.

        Returns
        -------
        prediction : array
            ``(t,)`` or ``grid.shape``, then the axis of columns if the values had one.
        variance : array
            ``(t,)`` or ``grid.shape``.

        Warns
        -----
        AccuracyWarning
            If a prediction lies far outside the range of the data.
        """
        if mask is not None or has_nodata(targets, drift):
            kept = Masked(targets, mask, drift)
            found = self._predict(kept.points, return_variance, kept.drift, block)
            maps = [kept.spread(x, targets, drift, mask) for x in found]
        else:
            maps = self._predict(targets, return_variance, drift, block)
        return (maps[0], maps[1]) if return_variance else maps[0]

    def _predict(self, targets: Any, return_variance: bool, drift: Any, block: Any) -> list[Array]:
        where, system = self._ready(targets, drift)
        backend, samples = where.backend, system.samples
        sites = TargetSites(targets, samples, self._metric, drift)
        offsets = (
            None if block is None else check_block(block, samples.points.shape[1], self._metric)
        )
        columns = samples.values.shape[1]
        prediction = where.empty((sites.count, columns))
        variance = where.empty((sites.count * bool(return_variance),))
        with backend.activate():
            wanted, total = system.point if offsets is None else system.block(offsets)
            mean = backend.asarray(self._offset())

            def deliver(rows: Any, answer: Answer) -> None:
                where.store(prediction, rows, answer.values[0] + mean)
                if return_variance:
                    where.store(variance, rows, as_variance(backend.xp, total, answer.reduction))

            failures = system.krige(
                system.prepared, columns, sites, wanted, return_variance, deliver
            )
        failures.warn(sites.count, CURE)
        system.check_range(prediction, sites, None if self.mean is None else self._offset())
        prediction = prediction.reshape(*sites.shape, *samples.value_shape)
        return [prediction, variance.reshape(sites.shape)] if return_variance else [prediction]

    def trend_coefficients(self) -> dict[str, Any]:
        """Return the generalised least-squares trend, by term: "constant", "x", "drift0" and so on.

        Each is a float, or has one entry for each column of values. It needs a global system; for
        a large survey, `fit_model` gives the same terms, with standard errors.
        """
        system = self._ready()[1]
        if isinstance(system.solver, LocalSolver) or self.mean is not None:
            raise ValueError(
                "Only a global system with an unknown mean has one trend; see fit_model"
            )
        names, matrix = system.trend.in_plain_terms()
        found = (matrix @ to_numpy(system.prepared[1]).T).reshape(-1, *system.samples.value_shape)
        return dict(zip(names, found, strict=True))

    def cross_validate(self, *, groups: Any = None) -> CrossValidation:
        """Leave out each datum in turn. A global system needs no new factorisation for it.

        With `groups`, a label for each row that `fit` was given, leave out a whole group at a time.
        Do so for drillholes or tracks, where one datum is far easier to predict than a map is.
        """
        where, system = self._ready()
        backend, xp, shape = where.backend, where.backend.xp, system.samples.value_shape
        with backend.activate(), np.errstate(invalid="ignore"):
            if groups is None:
                residual, variance = system.leave_one_out()
            else:
                numbers = group_numbers(groups, self._given_rows or len(system.samples))
                residual, variance = system.leave_groups_out(numbers[system.samples.rows])
            prediction = system.values.T + backend.asarray(self._offset()) - residual
            found = ~xp.isnan(residual)
            rmse = xp.sqrt((xp.where(found, residual, 0.0) ** 2).sum(axis=0) / found.sum(axis=0))
            arrays = prediction.reshape(-1, *shape), variance, residual.reshape(-1, *shape)
            return CrossValidation(
                *map(where.deliver, (*arrays, rmse.reshape(shape), system.samples.rows.copy()))
            )

    def simulate(
        self,
        targets: Any,
        *,
        size: int | None = None,
        rng: int | np.random.Generator | None = None,
        start: int = 0,
        drift: Any = None,
        mask: Any = None,
        method: str = "auto",
    ) -> Array:
        """Draw Gaussian fields that honour the data.

        Each is an unconditional field, plus the kriging of its misfit to the data. So with a global
        system they have the conditional distribution; with neighbourhoods, the mean and error
        covariance of that local kriging. `size`, `rng` and `start` are as for `fgn`, and `drift`
        and `mask` as for `predict`.

        Parameters
        ----------
        method : {"auto", "exact", "sequential"}
            How the unconditional field is drawn. ``"exact"`` uses the FFT on a `Grid`, and a dense
            factor at up to some ten thousand scattered targets. ``"sequential"`` draws each value
            from its 32 nearest earlier ones, at any size. ``"auto"`` is exact where memory allows,
            and otherwise warns; name the method to get one seed's draws on every machine.

        Returns
        -------
        array
            ``(size, t)`` or ``(size, *grid.shape)``, without the first axis if `size` is None.
        """
        where, system = self._ready(targets, drift)
        if system.samples.values.shape[1] != 1:
            raise ValueError("simulate takes one variable; fit each column of values on its own")
        blank = None
        if has_nodata(targets, drift):
            drift = host_array("drift", in_grid_order("drift", drift, targets))
            blank = np.isnan(drift).reshape(targets.size, -1).any(axis=1).reshape(targets.shape)
            drift = np.where(np.isnan(drift), system.samples.drift.mean(axis=0), drift)
        sites = TargetSites(targets, system.samples, self._metric, drift)
        if mask is not None:
            blank = ~checked_mask(mask, targets, sites.shape) | (False if blank is None else blank)
        _checks.choice("method", method, ("auto", "exact", "sequential"))
        request = Request(where, sites.shape, size, rng, start, np.float64)
        with where.backend.activate():
            # An ensemble is drawn in many calls on one grid, and they share its tables.
            if not (self._field and self._field.serves(system, sites, blank, method)):
                self._field = None
                self._field = _simulation.prepare(
                    system, self.model, sites, blank, self._metric, method
                )
            fields = _simulation.simulate(
                self._field, sites, blank, float(self._offset()[0]), request
            )
            if sites.grid is None:
                self._field = self._field._replace(field=None)
        return fields
