"""The results of an experiment."""

from typing import TYPE_CHECKING, Any

import numpy as np

from gpufractal import _checks
from gpufractal.plot._hurst import KINDS
from gpufractal.plot.axes import COLOURS, finish, panels

if TYPE_CHECKING:
    import xarray


def _departures(results: "xarray.Dataset", ax: Any) -> Any:
    axes, names = (
        panels(ax, 1, 2, (4.6, 1 + 0.3 * results.sizes["departure"]), sharey=True),
        results["departure"].values,
    )
    pooled = results.mean(
        [dim for dim in results["bias"].dims if dim not in ("departure", "method")]
    )
    for k, method in enumerate(results["method"].values):
        for panel, name in zip(axes, ("bias", "silent"), strict=True):
            values, rows = pooled[name].isel({"method": k}), np.arange(len(names)) + 0.12 * k
            panel.plot(
                values, rows, "o", color=COLOURS[k % len(COLOURS)], markersize=4, label=method
            )
    axes[0].axvline(0, color="0.3", linewidth=0.6)
    axes[0].set_yticks(range(len(names)), names)
    axes[0].invert_yaxis()
    finish(axes[0], r"Bias of $\alpha$", "", legend=False)
    finish(axes[1], "Share wrong with no warning", "")
    return axes


def bias(results: "xarray.Dataset", *, ax: Any = None) -> Any:
    """Draw an experiment's bias and RMSE against length: two rows, and a column for each kind.

    A line is the mean over H, and its band the range. An experiment with departures gets a row
    for each departure instead, with its bias and its share of silent errors.
    """
    if "departure" in results.dims:
        return _departures(results, ax)
    kinds, lengths = results["kind"].values.tolist(), results["length"].values
    axes = panels(ax, 2, len(kinds), (4.6, 2.9), sharex=True, sharey="row")
    variants = results[["bias", "rmse"]].stack(variant=("generator", "method", "band"))
    varying = [results.sizes["generator"] > 1, True, results.sizes["band"] > 1]
    for panel, (row, kind) in zip(
        axes, ((r, k) for r in ("bias", "rmse") for k in kinds), strict=True
    ):
        for number, variant in enumerate(variants["variant"].values):
            values = (
                variants[row]
                .sel(kind=kind)
                .isel(variant=number)
                .transpose("length", "hurst")
                .values
            )
            colour, dashes = (
                COLOURS[number % len(COLOURS)],
                ("-", "--", ":")[number // len(COLOURS) % 3],
            )
            label = ", ".join(
                str(part) for part, shown in zip(variant, varying, strict=True) if shown
            )
            panel.plot(
                lengths,
                values.mean(axis=1),
                dashes,
                marker="o",
                markersize=3,
                color=colour,
                label=label,
            )
            panel.fill_between(
                lengths,
                values.min(axis=1),
                values.max(axis=1),
                color=colour,
                alpha=0.12,
                linewidth=0,
            )
        panel.set_xscale("log", base=2)
        first = kind == kinds[0]
        if row == "bias":
            panel.axhline(0, color="0.3", linewidth=0.6)
            panel.set_title(f"Fractional {KINDS[kind]}", fontsize="medium")
            finish(panel, "", "Bias of $H$" * first, legend=False)
        else:
            panel.set_yscale("log")
            finish(panel, "Length of the series", "RMSE of $H$" * first, legend=first)
    return axes


def estimates(results: "xarray.Dataset", *, method: str | None = None, ax: Any = None) -> Any:
    """Draw the mean estimate against length for each true H, on one axes for each kind.

    Bars span a standard deviation to each side. By default it shows the first method.
    """
    if "departure" in results.dims:
        raise ValueError("An experiment with departures has no such figure; use gf.plot.bias")
    methods, kinds = results["method"].values.tolist(), results["kind"].values.tolist()
    method = _checks.choice("method", method or methods[0], methods)
    axes, own = (
        panels(ax, 1, len(kinds), (4.4, 3.6), sharey=True),
        results.sel({"method": method}).isel(generator=0, band=0),
    )
    for panel, kind in zip(axes, kinds, strict=True):
        for k, true in enumerate(own["hurst"].values):
            line, colour = own.sel(kind=kind, hurst=true), COLOURS[k % len(COLOURS)]
            spread = np.sqrt(np.maximum(line["rmse"] ** 2 - line["bias"] ** 2, 0))
            panel.axhline(true, color=colour, linewidth=0.6, linestyle=":")
            panel.errorbar(
                line["length"],
                true + line["bias"],
                spread,
                fmt="o-",
                color=colour,
                markersize=3,
                capsize=2,
            )
        panel.set_xscale("log", base=2)
        panel.set_title(f"Fractional {KINDS[kind]}: {method}", fontsize="medium")
        finish(panel, "Length of the series", "Estimated $H$" * (kind == kinds[0]), legend=False)
    return axes
