"""Variograms and multifractal exponents."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpufractal.backend import to_numpy
from gpufractal.models import Model
from gpufractal.multifractal import Fluctuations, Scaling, Universal
from gpufractal.plot.axes import COLOURS, finish, panels
from gpufractal.variogram.cones import rays
from gpufractal.variogram.empirical import EmpiricalVariogram
from gpufractal.variogram.power_law import PowerLawFit


def variogram(empirical: EmpiricalVariogram, model: Model | None = None, *, ax: Any = None) -> Any:
    """Draw an empirical variogram, with dots sized by their pairs, and a model through it."""
    (ax,) = panels(ax, 1, 1, (4.8, 3.5))
    lags, values, counts = empirical._columns()
    sizes = 6 + 40 * np.sqrt(counts / counts.max())
    ax.scatter(
        lags,
        values,
        sizes,
        COLOURS[0],
        alpha=1 if values.shape[1] == 1 else 0.3,
        linewidths=0,
        label="empirical",
    )
    longest = float(empirical.edges[-1])
    if model is not None:
        h = longest * np.linspace(1e-6, 1, 400)
        label = " + ".join(type(s).__name__ for s in model.structures)
        if empirical.ndim > 1 and any(vars(s).get("anisotropy") for s in model.structures):
            # The mean over the directions of the pairs, and not the curve along the major axis.
            along = [model.variogram_at(np.outer(h, ray)) for ray in rays(empirical)]
            ax.plot(h, np.mean(along, axis=0), color=COLOURS[1], label=label)
        else:
            ax.plot(h, model.variogram(h), color=COLOURS[1], label=label)
    ax.set_xlim(0, longest)
    ax.set_ylim(min(0, np.nanmin(values)), None)
    return finish(ax, "Distance", "Semivariance")


def variogram_map(variograms: Sequence[EmpiricalVariogram], *, ax: Any = None) -> Any:
    """Draw the result of `gpufractal.variogram_map` on the plane of lags."""
    if not variograms or any(one.azimuth is None for one in variograms):
        raise ValueError("A map needs directional variograms; make them with gf.variogram_map")
    (ax,) = panels(ax, 1, 1, (4.6, 3.8))
    values = [one._columns()[1][:, 0] for one in variograms]
    for one, column in zip(variograms, values, strict=True):
        for opposite in (0, 180):
            angles = np.radians(
                (one.azimuth or 0) + opposite + one.tolerance * np.linspace(-1, 1, 7)
            )
            x, y = (np.outer(to_numpy(one.edges), f(angles)) for f in (np.sin, np.cos))
            cells = np.repeat(column[:, None], 6, axis=1)
            mesh = ax.pcolormesh(x, y, cells, vmin=0, vmax=np.nanmax(np.concatenate(values)))
    ax.set_aspect("equal")
    ax.figure.colorbar(mesh, ax=ax, label="Semivariance")
    return finish(ax, "Lag in x", "Lag in y", legend=False)


def zeta(structure: Scaling, model: Universal | None = None, *, ax: Any = None) -> Any:
    """Draw the exponents of structure functions, a universal model, and the monofractal line."""
    (ax,) = panels(ax, 1, 1, (4.4, 3.5))
    orders, exponents = to_numpy(structure.orders), to_numpy(structure.exponents)
    q, order = np.linspace(0, orders.max(), 200), np.argsort(orders)
    ax.plot(
        q, q * np.interp(1, orders[order], exponents[order]), "--", color="0.5", label="monofractal"
    )
    if model is not None:
        label = rf"$\alpha$ = {model.alpha:.2f}, $C_1$ = {model.c1:.3f}, $H$ = {model.hurst:.2f}"
        ax.plot(q, model.structure_exponent(q), color=COLOURS[1], label=label)
    ax.plot(orders, exponents, "o", color=COLOURS[0], markersize=4, label="measured")
    return finish(ax, "Order $q$", r"$\zeta(q)$")


def mfdfa(found: Fluctuations, *, index: int = 0, ax: Any = None) -> Any:
    """Draw the fluctuations, h(q) and the singularity spectrum; of a batch, one. Three axes."""
    axes, orders, scales = (
        panels(ax, 1, 3, (3.6, 3.2)),
        to_numpy(found.orders),
        to_numpy(found.scales),
    )
    curves = to_numpy(found.fluctuation).reshape(-1, len(scales), len(orders))[index]
    hurst, alpha, f_alpha = (
        to_numpy(x).reshape(-1, len(orders))[index]
        for x in (found.hurst, found.alpha, found.f_alpha)
    )
    rising = np.argsort(orders)
    shown = rising[np.unique(np.linspace(0, len(orders) - 1, 5).round().astype(int))]
    for k, colour in zip(shown, COLOURS, strict=False):
        axes[0].loglog(
            scales, curves[:, k], "o-", color=colour, markersize=3, label=f"$q$ = {orders[k]:g}"
        )
    finish(axes[0], "Scale (samples)", "Fluctuation")
    axes[1].plot(orders[rising], hurst[rising], "o-", color=COLOURS[0], markersize=3)
    finish(axes[1], "Order $q$", "$h(q)$", legend=False)
    axes[2].plot(alpha[rising], f_alpha[rising], "o-", color=COLOURS[0], markersize=3)
    finish(axes[2], r"Singularity $\alpha$", r"$f(\alpha)$", legend=False)
    return axes


def moments(scaling: Scaling, *, ax: Any = None) -> Any:
    """Draw moments against scale on log axes, with the fitted power law of each order."""
    (ax,), scales = panels(ax, 1, 1, (4.8, 3.6)), to_numpy(scaling.scales)
    values, orders = to_numpy(scaling.moments), to_numpy(scaling.orders)
    shown = np.unique(np.linspace(0, len(orders) - 1, len(COLOURS)).round().astype(int))
    for k, colour in zip(shown, COLOURS, strict=False):
        line = np.polyval(np.polyfit(np.log(scales), np.log(values[:, k]), 1), np.log(scales))
        ax.loglog(
            scales, values[:, k], "o", color=colour, markersize=3.5, label=f"$q$ = {orders[k]:g}"
        )
        ax.loglog(scales, np.exp(line), color=colour, linewidth=0.8)
    return finish(ax, "Scale", "Moment")


def campaigns(fit: PowerLawFit, times: Any = None, *, ax: Any = None) -> Any:
    """Draw the scale of each campaign's variogram against time."""
    (ax,), scales = panels(ax, 1, 1, (6.0, 3.0)), np.atleast_1d(to_numpy(fit.scales))
    when = np.arange(len(scales)) if times is None else to_numpy(times)
    if when.shape != scales.shape:
        raise ValueError(f"times must list the {len(scales)} campaigns, got shape {when.shape}")
    ax.plot(when, scales, "o-", color=COLOURS[0], markersize=3, linewidth=0.8)
    ax.set_ylim(0, None)
    return finish(
        ax, "Campaign" if times is None else "Time", "Scale of the variogram", legend=False
    )


def collapse(fit: PowerLawFit, *, ax: Any = None) -> Any:
    """Draw every campaign's variogram in its own units of length and variance, on one line."""
    (ax,), lags = panels(ax, 1, 1, (4.4, 3.5)), to_numpy(fit.collapsed_lags).ravel()
    ax.loglog(
        lags,
        to_numpy(fit.collapsed_semivariance).ravel(),
        ".",
        color=COLOURS[0],
        markersize=3,
        alpha=0.4,
    )
    ends = np.array([np.nanmin(lags), np.nanmax(lags)])
    ax.loglog(ends, ends**fit.exponent, color=COLOURS[1], label=rf"$\beta$ = {fit.exponent:.2f}")
    return finish(ax, r"$h / \lambda$", r"$\gamma / \sigma^2$")
