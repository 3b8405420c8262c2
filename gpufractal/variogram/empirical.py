"""Empirical variograms."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpufractal import _checks
from gpufractal.backend import Array, Host, place, to_numpy
from gpufractal.backend.pairs import bin_pairs
from gpufractal.inputs.arrays import finite_array, require_finite
from gpufractal.inputs.globe import Metric
from gpufractal.inputs.scattered import OMIT, column_array, omits, point_array
from gpufractal.inputs.spacing import typical_spacing
from gpufractal.linalg.trend import residuals
from gpufractal.models.anisotropy import direction
from gpufractal.variogram._sampling import check_tails, sampled_pairs

_MOST_BINS, _SHORT = 100_000, 3.0


USUAL_BINS: int = _checks.Default(15)


@dataclass(frozen=True, eq=False, repr=False)
class EmpiricalVariogram:
    """Half the mean squared difference between values, in bins of distance.

    Attributes
    ----------
    lags : array
        The mean distance of the pairs in each bin.
    semivariance : array
        ``(bins,)``, or ``(bins, m)`` for m campaigns.
    counts : array
        Unordered pairs in each bin. An empty bin has a count of 0, and NaN for the other two.
        With ``nan_policy="omit"`` each campaign has its own lags and counts, shaped as
        `semivariance`; otherwise they are ``(bins,)``.
    edges : array
        Bin b holds the distances in ``(edges[b], edges[b + 1]]``.
    variance : array or float
        The sample variance of each campaign, or its covariance with `other`.
    ndim : int
        The dimension of the points.
    azimuth, dip, tolerance : float
        The cone of a directional variogram. The azimuth is None if all directions count.
    stderr : array or None
        Of each semivariance from that of all the pairs, if `max_pairs` left some out.
    """

    lags: Array
    semivariance: Array
    counts: Array
    edges: Array
    variance: Array
    ndim: int
    azimuth: float | None = None
    dip: float = 0.0
    tolerance: float = 90.0
    stderr: Array | None = None

    def campaign(self, index: int) -> "EmpiricalVariogram":
        """Return the variogram of one column of the values."""
        if self.semivariance.ndim == 1:
            raise ValueError("This variogram has a single campaign")
        lags, semivariance, counts = (
            x if x.ndim == 1 else x[:, index] for x in (self.lags, self.semivariance, self.counts)
        )
        variance = self.variance[index]
        errors = None if self.stderr is None else self.stderr[:, index]
        own = {"lags": lags, "semivariance": semivariance, "counts": counts, "stderr": errors}
        return replace(self, variance=variance, **own)  # type: ignore[arg-type]

    def _columns(self) -> tuple[Host, Host, Host]:
        """Return lags, semivariance and counts on the host, each (bins, m)."""
        arrays = (to_numpy(x) for x in (self.lags, self.semivariance, self.counts))
        lags, values, counts = np.broadcast_arrays(*(x.reshape(len(x), -1) for x in arrays))
        return lags, values, counts

    def __repr__(self) -> str:
        lags, values, counts = self._columns()
        title = f"EmpiricalVariogram({len(lags)} bins to {float(self.edges[-1]):.6g}"
        if values.shape[1] > 1 or len(lags) > 30:
            return f"{title}, {values.shape[1]} campaigns)"
        rows = zip(lags[:, 0], values[:, 0], counts[:, 0], strict=True)
        lines = (f"{lag:12.6g} {value:13.6g} {count:11d}" for lag, value, count in rows)
        return "\n".join([f"{title})", f"{'lag':>12} {'semivariance':>13} {'pairs':>11}", *lines])


def checked_columns(empirical: Any) -> tuple[Host, Host, Host]:
    """Return the lags, semivariances and counts of a variogram that a user passed."""
    if not isinstance(empirical, EmpiricalVariogram):
        raise TypeError(f"Expected the result of gf.empirical_variogram, got {type(empirical)}")
    return empirical._columns()


def bin_edges(bins: Any, max_lag: float | None, points: Host) -> Host:
    if np.ndim(bins) == 0:
        count = _checks.integer("bins", bins, 1)
        if count > _MOST_BINS:
            raise ValueError(f"bins is limited to {_MOST_BINS}, got {count}")
        if max_lag is None and not (max_lag := float(np.linalg.norm(np.ptp(points, axis=0))) / 3):
            raise ValueError("All the points are at one place, so there are no lags")
        return np.linspace(0.0, _checks.positive("max_lag", max_lag), count + 1)
    if max_lag is not None:
        raise ValueError("Give either the edges as bins, or a count of bins and max_lag")
    edges = finite_array("bins", bins).copy()
    if edges.ndim != 1 or len(edges) < 2 or edges[0] < 0 or (np.diff(edges) <= 0).any():
        raise ValueError("The edges in bins must be two or more increasing distances, from 0 up")
    return edges


def _cone(azimuth: float | None, dip: float, tolerance: float, ndim: int, metric: Metric) -> Host:
    tolerance = _checks.between("tolerance", tolerance, 0, 90, "(]")
    if azimuth is None and not dip:
        return np.empty(0)
    if metric.on_globe or ndim < (3 if dip else 2):
        raise ValueError("azimuth needs projected points in 2-D or more, and dip in 3-D or more")
    axis = direction(_checks.real("azimuth", azimuth or 0.0), _checks.real("dip", dip))
    # The margin keeps pairs that lie exactly on the cone, as a lattice's diagonals may.
    return np.array([np.cos(np.radians(tolerance)) - 1e-12, *axis, 0.0])[: ndim + 1]


def _covariances(first: Host, second: Host) -> Host:
    both = np.isfinite(first + second)
    count = both.sum(axis=0)
    centred = [
        np.where(both, x - np.sum(x, axis=0, where=both) / count, 0.0) for x in (first, second)
    ]
    return np.where(count > 1, (centred[0] * centred[1]).sum(axis=0) / (count - 1), np.nan)


def empirical_variogram(
    points: Any,
    values: Any,
    *,
    bins: Any = USUAL_BINS,
    max_lag: float | None = None,
    estimator: str = "classical",
    azimuth: float | None = None,
    dip: float = 0.0,
    tolerance: float = 22.5,
    other: Any = None,
    distance: str = "euclidean",
    nan_policy: str = "raise",
    device: str | None = None,
    degree: int = 0,
    drift: Any = None,
    max_pairs: float | None = None,
) -> EmpiricalVariogram:
    """Bin all pairs of points by distance, in one pass and without storing them.

    For the N pairs in a bin, with differences dz, the classical estimate is ``sum(dz^2) / 2N``,
    Cressie's is ``mean(sqrt|dz|)^4 / (0.914 + 0.988 / N)``, and a cross variogram is
    ``sum(dz dw) / 2N``. Pairs at distance 0 fall in no bin.

    Parameters
    ----------
    points : array_like
        ``(n, ndim)`` in 1 to 4 dimensions, or ``(n,)``.
    values : array_like
        ``(n,)``, or ``(n, m)`` for m campaigns at the same points.
    bins : int or array_like
        A count of equal bins up to `max_lag`, or their edges. Bins are (low, high]. With neither
        this nor `max_lag` given, the first of the 15 is halved until it is within three times the
        spacing of the points, so that a dense survey shows its short lags.
    max_lag : float, optional
        By default a third of the diagonal of the points' bounding box.
    estimator : {"classical", "cressie"}
    azimuth, dip, tolerance : float, optional
        Keep the pairs within `tolerance` degrees of the line `azimuth` degrees clockwise from
        north (+y) and, in 3-D, `dip` degrees above the horizontal.
    other : array_like, optional
        A second variable shaped as `values`, for the cross variogram.
    distance : {"euclidean", "great-circle", "chordal"}
        The last two take points as (longitude, latitude) in degrees, and give lags in km.
    nan_policy : {"raise", "omit"}
        ``"omit"`` leaves a missing value out of its own campaign only.
    device : {"auto", "cpu", "cuda", "cuda:N"}, optional
    degree, drift
        A trend, as for `Kriging`: the variogram is that of the least-squares residuals. It is low
        at long lags, as `fit_model`'s is not.
    max_pairs : float, optional
        For a survey with more pairs than this, such as 1e9, use random subsets of the points: small
        ones for the far bins and larger for the near. The result's `stderr` is then the error of
        that sampling, and its `counts` are estimates.

    Examples
    --------
    >>> gf.empirical_variogram([0, 1, 2], [0, 1, 3], bins=[0, 1, 2]).semivariance
    array([1.25, 4.5 ])
    """
    robust = _checks.choice("estimator", estimator, ("classical", "cressie")) == "cressie"
    metric, omit = Metric(distance), omits(nan_policy)
    where = place(device, points, values, other)
    coordinates = point_array("points", points)
    first, shape = column_array("values", values, len(coordinates))
    second, other_shape = (
        (first, shape) if other is None else column_array("other", other, len(first))
    )
    if len(shape) > 1 or other_shape != shape:
        raise ValueError("values must be (n,) or (n, m), and other must have the same shape")
    if robust and other is not None:
        raise ValueError("Cressie's estimator has no cross form; use estimator='classical'")
    covariates = first[:, :0] if drift is None else column_array("drift", drift, len(first))[0]
    if not omit:
        require_finite("points", coordinates, OMIT)
        require_finite("drift", covariates, OMIT)
        for name, array in (("values", first), ("other", second)):
            require_finite(name, array.reshape(len(array), *shape), OMIT)
    m, ndim = first.shape[1], coordinates.shape[1]
    data = first if other is None else np.hstack([first, second])
    keep = np.isfinite(coordinates).all(axis=1) & np.isfinite(data).any(axis=1)
    keep &= np.isfinite(covariates).all(axis=1)
    if keep.sum() < 2:
        raise ValueError(f"A variogram needs at least 2 points with values, got {keep.sum()}")
    coordinates, data = (
        metric.embed(coordinates[keep]),
        np.where(np.isfinite(data), data, np.nan)[keep],
    )

    edges, cone = (
        bin_edges(bins, max_lag, coordinates),
        _cone(azimuth, dip, tolerance, ndim, metric),
    )
    if bins is USUAL_BINS and max_lag is None and len(coordinates) > 100:
        halvings = int(
            np.clip(np.ceil(np.log2(edges[1] / (_SHORT * typical_spacing(coordinates)))), 0, 12)
        )
        edges = np.r_[0.0, edges[1] / 2.0 ** np.arange(halvings, 0, -1), edges[1:]]
    if _checks.integer("degree", degree, 0) or covariates.size:
        for column in data.T:
            known = np.isfinite(column)
            column[known] = residuals(
                coordinates[known], column[known], degree, covariates[keep][known]
            )
    channels = np.array([(j, j + data.shape[1] - m, 0.5 * robust) for j in range(m)])
    most = np.inf
    if max_pairs is not None and max_pairs != np.inf:
        most = _checks.between("max_pairs", max_pairs, 1e4, np.inf, "[]")
    with where.backend.activate():
        parts = sampled_pairs(
            lambda rows, bins: bin_pairs(
                where.backend, coordinates[rows], data[rows], channels, bins, cone, metric.sphere
            ),
            len(data),
            edges,
            most,
        )
    if len(parts) > 1 and not robust:
        check_tails(data, most)
    counts, lengths, totals = parts.mean(axis=0).transpose(1, 2, 0)
    if not counts.any():
        raise ValueError(
            f"No pair of points lies between {edges[0]:g} and {edges[-1]:g} apart"
            f"{' in that direction' * bool(cone.size)}. Check the units of max_lag or bins."
        )
    with np.errstate(invalid="ignore", divide="ignore"):
        lags, mean = lengths / counts, totals / counts
        semivariance = mean**4 / (0.914 + 0.988 / counts) if robust else mean / 2
        relative = (parts[:, :, 2] - mean.T * parts[:, :, 0]).std(axis=0).T / np.abs(totals)
        stderr = np.abs(semivariance) * (1 + 3 * robust) * relative / np.sqrt(len(parts) - 1)
        variance = _covariances(data[:, :m], data[:, -m:])
    if not (shape and omit):
        lags, counts = lags[:, 0], counts[:, 0]
    fields = lags, semivariance.reshape(-1, *shape), counts.round().astype(np.int64), edges
    lags, semivariance, counts, edges = map(where.deliver, fields)
    found = EmpiricalVariogram(
        lags, semivariance, counts, edges, where.deliver(variance.reshape(shape)), ndim
    )
    if len(parts) > 1:
        found = replace(found, stderr=where.deliver(stderr.reshape(-1, *shape)))
    if not cone.size:
        return found
    return replace(found, azimuth=float(azimuth or 0), dip=float(dip), tolerance=float(tolerance))


def variogram_map(
    points: Any, values: Any, *, directions: int = 8, **options: Any
) -> tuple[EmpiricalVariogram, ...]:
    """Return the variograms of equal sectors of azimuth, which together hold every level pair.

    `gpufractal.plot.variogram_map` draws them, and `fit_variogram` fits one anisotropic model to
    them all. `options` are those of `empirical_variogram`.

    Examples
    --------
    >>> grid = gf.Grid((20, 20))
    >>> [e.azimuth for e in gf.variogram_map(grid.points, grid.points[:, 0], directions=4)]
    [0.0, 45.0, 90.0, 135.0]
    """
    step = 180 / _checks.integer("directions", directions, 2)
    return tuple(
        empirical_variogram(points, values, azimuth=k * step, tolerance=step / 2, **options)
        for k in range(directions)
    )
