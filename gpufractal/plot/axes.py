"""What the figures share."""

from typing import Any

import numpy as np

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


def panels(ax: Any, rows: int, columns: int, size: tuple[float, float], **shared: Any) -> Any:
    """Return a flat array of axes: those given, or new ones of `size` inches each."""
    if ax is None:
        from matplotlib import pyplot

        whole = size[0] * columns, size[1] * rows
        ax = pyplot.subplots(rows, columns, figsize=whole, layout="constrained", **shared)[1]
    axes = np.ravel(ax)
    if len(axes) != rows * columns:
        raise ValueError(f"This figure needs {rows * columns} axes, and ax holds {len(axes)}")
    return axes


def plain(text: str) -> str:
    """Keep a column's name from being read as mathematics."""
    return "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")


def sparse_ticks(ax: Any) -> Any:
    """Keep the labels of the ticks apart, whether they are dates, long numbers or logarithms."""
    from matplotlib import dates, ticker

    for axis in (ax.xaxis, ax.yaxis):
        locator, (low, high) = axis.get_major_locator(), sorted(axis.get_view_interval())
        if isinstance(locator, dates.AutoDateLocator):
            axis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=6))
            axis.set_major_formatter(dates.ConciseDateFormatter(locator))
        elif axis.get_scale() == "log" and axis.get_transform().base == 10:
            axis.set_minor_formatter(ticker.NullFormatter())
            if high < 100 * low:
                steps = (1, 3) if high > 30 * low else (1, 2, 5)
                axis.set_major_locator(
                    ticker.LogLocator(subs=steps) if high > 4 * low else ticker.MaxNLocator(4)
                )
                axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        elif axis is ax.xaxis and isinstance(locator, ticker.AutoLocator):
            digits = len(f"{max(abs(low), abs(high)):.0f}") - min(np.log10(high - low), 1) + 1
            locator.set_params(nbins=4 if digits > 3.5 else 6)
    return ax


def finish(ax: Any, xlabel: str, ylabel: str, legend: bool = True) -> Any:
    sparse_ticks(ax).set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    if legend:
        ax.legend(frameon=False, fontsize="small")
    return ax
