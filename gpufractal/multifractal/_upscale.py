"""From small samples and rasters to a map of pixels and a total (Paz et al., 2006)."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gpufractal import _checks
from gpufractal._errors import warn
from gpufractal.backend import Array, Host, place, settings, to_numpy
from gpufractal.inputs.arrays import host_array
from gpufractal.inputs.grid import Grid, cell_numbers, require_grid
from gpufractal.inputs.masks import checked_mask
from gpufractal.inputs.rasters import in_grid_order
from gpufractal.inputs.scattered import read_samples
from gpufractal.kriging.indicator import IndicatorKriging
from gpufractal.multifractal._regression_kriging import RegressionKriging
from gpufractal.multifractal._scale import singularity
from gpufractal.soft.sources import Covariates

METHODS = ("regression-kriging", "singularities")
_FOLDS, _FEWEST, _FLOOR = 5, 30, 1e-3


@dataclass(frozen=True, eq=False)
class Upscaling:
    """Maps are ``(nx, ny)``, and NaN outside the mask or the rasters.

    Attributes
    ----------
    mean : array
        Of each pixel, in the samples' units.
    quantiles : array
        ``(n_quantiles, nx, ny)``, of the pixels.
    total : float
        The sum of `mean` times a pixel's area.
    total_interval : (float, float)
        Between the first and the last of the quantiles.
    method : str
        The one that made the map.
    cross_validation : dict
        The RMSE at held-out samples of each method, and of the ``"plain mean"``.
    """

    mean: Array = field(repr=False)
    quantiles: Array = field(repr=False)
    total: float
    total_interval: tuple[float, float]
    method: str
    cross_validation: dict[str, float]


def _by_singularities(
    points: Host, values: Host, grid: Grid, rasters: Host, ratio: float
) -> Callable[[Host, Host], Host]:
    """Return the function from some rows and some targets to the expected density there."""
    mean, soft = values.mean(), Covariates(grid, rasters)
    gamma = to_numpy(singularity(values / mean, ratio, floor=_FLOOR))
    levels = np.unique(np.quantile(gamma, [0.15, 0.35, 0.55, 0.75, 0.9]))
    models = IndicatorKriging(levels).fit(points, gamma, duplicates="mean").fitted_models

    def predict(rows: Host, targets: Host) -> Host:
        kriging = IndicatorKriging(levels, models, neighbors=32)
        local: Any = kriging.fit(points[rows], gamma[rows], soft, duplicates="mean").predict(
            targets
        )
        return mean * to_numpy(local.expectation(lambda g: ratio**g))

    return predict


def _check_reach(sampled: Host, pixels: Host, mean: Host) -> None:
    """Warn of an extrapolation that moves the total, or that no measurement would need.

    A raster that is positive is judged by its logarithm, since it may be very skewed.
    """
    for layer, (known, wanted) in enumerate(zip(sampled.T, pixels.T, strict=True)):
        scale = np.log if min(known.min(), wanted.min(initial=1)) > 0 else np.asarray
        low, high = scale(known.min()), scale(known.max())
        apart = np.abs(scale(wanted) - (low + high) / 2)
        far = apart > 3 * (high - low)
        moved = np.abs(mean[far] - np.median(mean)).sum() > 0.005 * mean.sum()
        if high > low and (moved or (apart > 30 * (high - low)).any()):
            warn(
                f"{far.sum()} pixels of raster {layer} have values such as {wanted[far][0]:g}, far "
                f"outside those at the samples ({known.min():g} to {known.max():g}), so the map "
                "and the total may be far off. If they mark missing data, set them to NaN; or "
                "mask them out."
            )


def upscale(
    points: Any,
    values: Any,
    grid: Grid,
    rasters: Any,
    *,
    support: float,
    method: str = "auto",
    mask: Any = None,
    quantiles: Sequence[float] = (0.05, 0.5, 0.95),
    size: int = 200,
    rng: int | np.random.Generator | None = None,
    nan_policy: str = "raise",
    device: str | None = None,
) -> Upscaling:
    """Map a density at the scale of pixels, and total it, from samples of a far smaller support.

    Parameters
    ----------
    points, values : array_like
        ``(n, 2)`` in projected units, and densities ``(n,)`` from 0 up.
    grid : Grid
    rasters : array_like
        Covariates, ``(nx, ny)`` or ``(nx, ny, k)``, with NaN outside the region.
    support : float
        The side of a sample. It sets how much of their scatter lies below a pixel, as in a cascade.
    method : {"auto", "regression-kriging", "singularities"}
        The second kriges singularities by indicators, with values under a thousandth of the mean
        raised to that. ``"auto"`` takes it if it wins the cross-validation by a standard error.
        Either map is scaled to the total of the first, which is unbiased.
    size, rng
        Of the conditional simulations that give the total's interval.

    Warns
    -----
    AccuracyWarning
        If the map predicts held-out samples no better than their mean, or a raster has values
        far outside those at the samples.

    Examples
    --------
    See examples/soil_carbon.py.
    """
    from scipy.special import ndtri

    require_grid(grid)
    if grid.ndim != 2:
        raise ValueError(f"The grid must be 2-D, got {grid.shape}")
    _checks.choice("method", method, ("auto", *METHODS))
    samples, layers = (
        read_samples(points, values, nan_policy=nan_policy),
        host_array("rasters", in_grid_order("rasters", rasters, grid)),
    )
    if layers.shape[:2] != grid.shape or layers.ndim > 3:
        raise ValueError(
            f"rasters must have shape {grid.shape} or that and a count, got {layers.shape}"
        )
    sites, z, table = samples.points, samples.values[:, 0], layers.reshape(grid.size, -1)
    if (
        samples.value_shape
        or sites.shape[1] != 2
        or len(z) < _FEWEST
        or z.min() < 0
        or z.min() == z.max()
    ):
        raise ValueError(
            f"It needs at least {_FEWEST} points (n, 2), with densities (n,) from 0 up that vary"
        )
    covered, cells = np.asarray(np.isfinite(table).all(axis=1)), cell_numbers(np, grid, sites.T)
    if outside := np.sum((cells < 0) | ~covered[cells]):
        raise ValueError(f"{outside} samples lie where a raster has no value. Leave them out.")
    inside = covered & (True if mask is None else checked_mask(mask, grid, grid.shape).ravel())
    area, chances = (
        math.prod(grid.spacing),
        np.array([_checks.between("a quantile", q, 0, 1) for q in quantiles]),
    )
    ratio = math.sqrt(covered.sum() * area) / _checks.between(
        "support", support, 0, math.sqrt(area), "(]"
    )
    where, targets, positive = (
        place(device, points, values, rasters),
        grid.points[inside],
        table[covered].min(axis=0) > 0,
    )
    own = replace(settings.current(), device=where.backend.name, resident=False)
    with settings.using(own), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*no sill")  # these ranges are not reported
        whole, by_indicators = (
            RegressionKriging(sites, z, table[cells], positive),
            _by_singularities(sites, z, grid, layers, ratio),
        )
        errors, fold = np.empty((3, len(z))), np.argsort(np.lexsort(sites.T)) % _FOLDS
        for held in (fold == k for k in range(_FOLDS)):
            rest = RegressionKriging(
                sites[~held], z[~held], table[cells[~held]], positive, whole.model
            )
            errors[0, held] = rest.predict(sites[held], table[cells[held]])[0]
            errors[1, held], errors[2, held] = by_indicators(~held, sites[held]), z[~held].mean()
        squares = (errors - z) ** 2
        gain = squares[0] - squares[1]
        method = (
            METHODS[bool(gain.mean() > gain.std() / len(z) ** 0.5)] if method == "auto" else method
        )
        mean, variance = whole.predict(targets, table[inside])
        _check_reach(table[cells], table[inside], mean)
        total = float(mean.sum()) * area
        if method == "singularities":
            mean = by_indicators(np.arange(len(z)), targets)
            mean *= total / area / mean.sum()
        spread = whole.errors_of_total(
            targets, table[inside], _checks.integer("size", size, 20), rng
        )
    scores = dict(
        zip((*METHODS, "plain mean"), np.sqrt(squares.mean(axis=1)).tolist(), strict=True)
    )
    if not scores[method] < scores["plain mean"]:
        warn(
            f"The map has no skill: its cross-validated RMSE is {scores[method]:.4g}, and that of "
            f"the plain mean {scores['plain mean']:.4g}."
        )
    # In a cascade the log variance grows as the log of the range of scales.
    below = (
        math.log(math.sqrt(area) / support) / math.log(ratio) * math.log1p(z.var() / z.mean() ** 2)
    )
    logs = (
        np.maximum(np.log1p(variance + whole.model.nugget) - below, np.log1p(variance))
        + spread.var()
    )
    maps = np.full((1 + len(chances), grid.size), np.nan)
    maps[:, inside] = mean * np.exp(
        [0 * logs, *(ndtri(chances)[:, None] * np.sqrt(logs) - logs / 2)]
    )
    low, high = total * np.exp(np.quantile(spread, chances[[0, -1]]))
    maps = maps.reshape(-1, *grid.shape)
    return Upscaling(
        where.deliver(maps[0]),
        where.deliver(maps[1:]),
        total,
        (float(low), float(high)),
        method,
        scores,
    )
