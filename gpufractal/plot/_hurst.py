"""Series, and what is estimated from them."""

from typing import Any

import numpy as np

from gpufractal.backend import to_numpy
from gpufractal.hurst import Crossover, HurstEstimate
from gpufractal.hurst.estimate import curve_name, estimate_hurst, estimate_quietly
from gpufractal.plot.axes import COLOURS, finish, panels, plain

KINDS = {"fgn": "noise", "fbm": "motion"}
_SLIVERS = 2000
_FREQUENCY = "Frequency (cycles per sample)"


def _envelope(x: Any, y: Any, place: Any) -> tuple[Any, Any]:
    """Keep of a long line the highest and lowest point in each sliver of `place`, and its gaps."""
    if len(y) < 8 * _SLIVERS:
        return x, y
    slivers = (_SLIVERS * (place - place[0]) / (place[-1] - place[0])).astype(int)
    starts = np.flatnonzero(np.diff(slivers, prepend=-1))
    ends = np.column_stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)])
    return np.repeat(x[starts], 2), ends.ravel()


def scaling(estimate: HurstEstimate, *, index: int = 0, ax: Any = None) -> Any:
    """Draw the curve and fit of an estimate made with ``return_curve=True``; of a batch, one."""
    curve = estimate.curve
    if curve is None:
        raise ValueError("This estimate has no curve; make it with return_curve=True")
    (ax,) = panels(ax, 1, 1, (4.6, 3.4))
    scale = to_numpy(curve.scale)
    value, fitted = (
        to_numpy(x).reshape(-1, len(scale))[index] for x in (curve.value, curve.fitted)
    )
    hurst, stderr, kind = (
        to_numpy(x).ravel()[index] for x in (estimate.hurst, estimate.stderr, estimate.kind)
    )
    name = curve_name(estimate.method)
    if name is None:
        ax.loglog(
            *_envelope(scale, value, np.log(scale)), color="0.8", linewidth=0.6, label="measured"
        )
    else:
        ax.loglog(scale, value, "o", color=COLOURS[0], markersize=4, label="measured")
    method = estimate.method if estimate.chosen is None else np.ravel(estimate.chosen)[index]
    label = f"{method}: {KINDS.get(kind, '')}, $H$ = {hurst:.3f} ± {stderr:.3f}"
    ax.loglog(scale, fitted, color=COLOURS[1], label=label)
    if name is None and len(scale) > 200:
        octaves = np.log(scale / scale[0]) / np.log(scale[-1] / scale[0])
        bins = np.unique((30 * octaves).astype(int), return_inverse=True)[1]
        means = (np.bincount(bins, x) / np.bincount(bins) for x in (scale, value))
        ax.loglog(*means, "o", color=COLOURS[0], markersize=3, label="band means")
    if name is None and (floor := 1e-5 * np.nanmedian(value[len(value) // 2 :])) > ax.get_ylim()[0]:
        ax.set_ylim(floor, 10 * np.nanmax(value))  # a removed cycle leaves no power at all
    return finish(ax, "Scale (samples)" if name else _FREQUENCY, name or "Power density")


def series(
    x: Any,
    estimate: HurstEstimate | None = None,
    *,
    times: Any = None,
    label: str = "Value",
    time_label: str = "Sample",
    ax: Any = None,
) -> Any:
    """Draw one series beside its spectrum and Whittle's fit, or `estimate`'s curve. Two axes."""
    values = to_numpy(x)
    if values.ndim != 1:
        raise ValueError(f"x must be one series, got shape {values.shape}")
    axes = panels(ax, 1, 2, (4.8, 3.3))
    when = np.arange(len(values)) if times is None else to_numpy(times)
    axes[0].plot(*_envelope(when, values, np.arange(len(values))), color=COLOURS[0], linewidth=0.6)
    axes[0].margins(x=0)
    finish(axes[0], plain(time_label), plain(label), legend=False)
    scaling(estimate or estimate_hurst(values, return_curve=True), ax=axes[1])
    return axes


def bandwidth(x: Any, *, ax: Any = None, **options: Any) -> Any:
    """Draw local Whittle's alpha for one series against its bandwidth, with 95% intervals.

    Trust a bandwidth within the level stretch: to its right the short scales pull alpha away.
    `options` are those of `gpufractal.estimate_hurst`.
    """
    default = estimate_quietly(x, "local-whittle", **options | {"return_curve": True})
    if default.hurst.ndim or default.curve is None:
        raise ValueError("x must be one series")
    (ax,) = panels(ax, 1, 1, (4.6, 3.4))
    fitted = np.isfinite(to_numpy(default.curve.fitted))
    usual, first = int(np.flatnonzero(fitted)[-1]) + 1, int(fitted.argmax())
    counts = np.unique(
        np.geomspace(min(first + max(8, usual // 8), usual), len(fitted), 14).round()
    ).astype(int)
    own = {key: value for key, value in options.items() if key not in ("bandwidth", "min_scale")}
    found = [estimate_quietly(x, "local-whittle", bandwidth=m, **own) for m in counts.tolist()]
    alpha, low, high = np.transpose(
        [[float(a) for a in (r.alpha, *r.alpha_interval())] for r in found]
    )
    ax.fill_between(counts, low, high, color=COLOURS[0], alpha=0.2, linewidth=0)
    ax.semilogx(counts, alpha, color=COLOURS[0])
    label = rf"$\alpha$ = {float(default.alpha):.3f} ± {float(default.stderr):.3f} at {usual}"
    ax.plot(usual, float(default.alpha), "o", color=COLOURS[1], label=label)
    return finish(ax, "Bandwidth (frequencies)", r"Local Whittle's $\alpha$")


def crossover(found: Crossover, *, index: int = 0, ax: Any = None) -> Any:
    """Draw the spectrum, the two power laws and the scale at which they meet; of a batch, one."""
    (ax,) = panels(ax, 1, 1, (4.8, 3.4))
    period = 1 / to_numpy(found.curve.scale)
    value, fitted = (
        to_numpy(x).reshape(-1, len(period))[index] for x in (found.curve.value, found.curve.fitted)
    )
    one = {key: to_numpy(x).ravel()[index] for key, x in vars(found).items() if key != "curve"}
    ax.loglog(period, value, "o", color="0.6", markersize=3)
    for side, colour, inside in (
        ("short", COLOURS[0], period <= 1.001 * one["scale"]),
        ("long", COLOURS[1], period >= 0.999 * one["scale"]),
    ):
        label = (
            rf"{side} scales: $\alpha$ = {one[f'alpha_{side}']:.2f} ± {one[f'stderr_{side}']:.2f}"
        )
        ax.loglog(period[inside], fitted[inside], color=colour, label=label)
    label = f"crossover at {one['scale']:.0f}" if one["found"] else "no clear crossover"
    ax.axvspan(one["scale_low"], one["scale_high"], color="0.9", zorder=0, label=label)
    return finish(ax, "Period (samples)", "Power density")


def rolling(
    estimate: HurstEstimate,
    *,
    index: int = 0,
    times: Any = None,
    time_label: str = "Sample",
    ax: Any = None,
) -> Any:
    """Draw `rolling_hurst`'s estimates and intervals; of a batch, one. `times` are the samples'.

    Where the kind changes from window to window, it draws alpha in place of H.
    """
    if estimate.centres is None:
        raise ValueError("This estimate has no windows; make it with rolling_hurst")
    (ax,) = panels(ax, 1, 1, (7.0, 3.0))
    labels, when = estimate._labels, estimate.centres
    if times is not None:
        when = to_numpy(times)[when.astype(int)]
    elif labels and labels.time != "centre":
        when, time_label = labels.coords[labels.time][1], labels.time
        when = when.to_timestamp() if hasattr(when, "to_timestamp") else when

    def one(x: Any) -> Any:
        return to_numpy(x).reshape(-1, len(when))[index]

    mixed = len(set(one(estimate.kind)) - {""}) > 1
    value = one(estimate.alpha if mixed else estimate.hurst)
    ends = estimate.alpha_interval() if mixed else estimate.confidence_interval()
    ax.fill_between(when, *map(one, ends), color=COLOURS[0], alpha=0.2, linewidth=0)
    ax.plot(when, value, color=COLOURS[0])
    if (doubtful := one(estimate.doubtful)).any():
        ax.plot(when[doubtful], value[doubtful], ".", color=COLOURS[1], label="doubtful")
    return finish(ax, plain(time_label), r"$\alpha$" if mixed else "$H$", legend=doubtful.any())
