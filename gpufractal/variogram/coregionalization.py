"""Fitting a linear model of coregionalisation."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufractal.backend import Host
from gpufractal.models import Coregionalization, Model, Nested, Nugget, Spherical
from gpufractal.variogram.empirical import EmpiricalVariogram
from gpufractal.variogram.fit import fit_template, weighted_bins
from gpufractal.variogram.template import Template, parameter_names

Bins = dict[tuple[int, int], tuple[Host, Host, Host]]


@dataclass(frozen=True)
class CoregionalizationFit:
    """A fitted model, and its weighted squared error with each variable scaled to unit size."""

    model: Coregionalization
    sse: float


def _unit_structures(structures: Sequence[Any], bins: Bins, count: int) -> list[Model]:
    """Give families their ranges, from one nested fit to all the direct variograms."""
    families = [s for s in structures if not isinstance(s, Model) and s is not Nugget]
    shapes: list[Model] = []
    if families:
        direct = zip(*(bins[i, i] for i in range(count)), strict=True)
        lags, values, weights = map(np.concatenate, direct)
        parts = [part for family in families for part in Template(family, {}, lags).parts]
        examples = (
            part.build({k: v.at(0.5) for k, v in part.shapes.items()}, 1.0) for part in parts
        )
        template = Template(Nested(tuple(examples)), {}, lags)
        fitted: Any
        for fitted in fit_template(template, lags, values, weights).model.structures:
            amplitude = parameter_names(type(fitted))[0]
            unit = dataclasses.replace(fitted, nugget=0.0, **{amplitude: 1.0})
            size = unit.total_sill if math.isfinite(unit.total_sill) else 1.0
            shapes.append(dataclasses.replace(unit, **{amplitude: 1.0 / size}))
    remaining = iter(shapes)
    return [
        s if isinstance(s, Model) else Nugget(1.0) if s is Nugget else next(remaining)
        for s in structures
    ]


def _nearest_semidefinite(matrices: Host) -> Host:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * np.maximum(values, 0.0)[:, None]) @ vectors.transpose(0, 2, 1)


def _sills(gram: Host, moment: Host) -> Host:
    """Minimise b' G b / 2 - m' b over semidefinite matrices, by accelerated projected gradient."""
    norms = np.sqrt(np.einsum("ssij->sij", gram).max(axis=(1, 2)))
    gram = gram / np.multiply.outer(norms, norms)[:, :, None, None]
    moment = moment / norms[:, None, None]
    step = 1.0 / np.linalg.eigvalsh(gram.transpose(2, 3, 0, 1)).max()
    current = ahead = np.zeros_like(moment)
    run = 0
    for _ in range(20_000):
        new = _nearest_semidefinite(
            ahead - step * (np.einsum("stij,tij->sij", gram, ahead) - moment)
        )
        if np.abs(new - ahead).max() <= 1e-13 * np.abs(new).max():
            break
        run = 0 if np.sum((ahead - new) * (new - current)) > 0 else run + 1
        current, ahead = new, new + run / (run + 3) * (new - current)
    return new / norms[:, None, None]


def fit_coregionalization(
    variograms: Mapping[tuple[int, int], EmpiricalVariogram],
    structures: Sequence[Any] = (Nugget, Spherical),
    *,
    weights: str = "counts/lags^2",
) -> CoregionalizationFit:
    """Fit direct and cross variograms together, with every matrix of sills kept semidefinite.

    Parameters
    ----------
    variograms : dict
        The variogram of variables i and j under the key ``(i, j)``, for every i <= j.
    structures : sequence
        Models with a sill of 1, taken as they are, or families, whose ranges are first fitted to
        the direct variograms.
    weights : {"counts/lags^2", "counts", "equal"}

    Examples
    --------
    >>> x, (a, b) = np.arange(500.0), gf.fgn(500, 0.8, size=2, rng=1)
    >>> z = [a, a + b]
    >>> e = {(i, j): gf.empirical_variogram(x, z[i], other=z[j], max_lag=30)
    ...      for i, j in [(0, 0), (0, 1), (1, 1)]}
    >>> gf.fit_coregionalization(e).model.variables
    2
    """
    given = {(min(key), max(key)): weighted_bins(e, weights) for key, e in variograms.items()}
    count = 1 + max((j for _, j in given), default=0)
    needed = [(i, j) for i in range(count) for j in range(i, count)]
    if missing := [key for key in needed if key not in given]:
        raise ValueError(f"variograms lacks the pair {missing[0]}; it needs all of {needed}")
    sizes = np.array([given[i, i][1].mean() for i in range(count)])
    if not (sizes > 0).all():
        raise ValueError(f"Variable {np.argmin(sizes > 0)} is constant, and has no variogram")
    units = np.sqrt(np.outer(sizes, sizes))
    bins = {key: (lags, values / units[key], w) for key, (lags, values, w) in given.items()}

    models = _unit_structures(structures, bins, count)
    gram, moment = (
        np.zeros((len(models), len(models), count, count)),
        np.zeros((len(models), count, count)),
    )
    curves = {
        key: np.array([m.variogram(lags) for m in models]) for key, (lags, _, _) in bins.items()
    }
    for (i, j), (_, values, weight) in bins.items():
        gram[..., i, j] = gram[..., j, i] = curves[i, j] * weight @ curves[i, j].T
        moment[:, i, j] = moment[:, j, i] = curves[i, j] * weight @ values
    sills = _sills(gram, moment)
    sse = sum(
        (2 - (i == j)) * weight @ (values - sills[:, i, j] @ curves[i, j]) ** 2
        for (i, j), (_, values, weight) in bins.items()
    )
    return CoregionalizationFit(
        Coregionalization(zip(sills * units, models, strict=True)), float(sse)
    )
