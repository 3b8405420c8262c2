"""Maps and realisations."""

from typing import Any

import numpy as np

from gpufractal.backend import to_numpy
from gpufractal.inputs.arrays import coordinates
from gpufractal.inputs.grid import Grid
from gpufractal.inputs.rasters import reads_labels
from gpufractal.plot.axes import COLOURS, finish, panels, plain


def _panel_size(grid: Grid, height: float, margin: float) -> tuple[float, float]:
    if grid.ndim == 1:
        return 5.0, 3.0
    width, tall = np.multiply(grid.shape, grid.spacing)[:2]
    return float(np.clip((height - 0.6) * width / tall, 1.5, 5.0)) + margin, height


def _image(ax: Any, grid: Grid, values: Any, **style: Any) -> Any:
    z = to_numpy(values)
    if grid.ndim != 2 or z.shape != grid.shape:
        raise ValueError(
            f"A map needs a 2-D grid and values of its shape, got {grid.shape} and {z.shape}"
        )
    extent = [
        edge
        for axis, step in zip(grid.axes, grid.spacing, strict=True)
        for edge in (axis[0] - step / 2, axis[-1] + step / 2)
    ]
    ax.ticklabel_format(useOffset=False, style="plain")
    sides = np.array([extent[1] - extent[0], extent[3] - extent[2]])
    for axis, share in zip("xy", sides / sides.max(), strict=True):
        ax.locator_params(axis, nbins=max(round(4 * share), 1), min_n_ticks=1)
    ax.tick_params(labelsize="small")
    ax.tick_params(axis="y", labelrotation=90)
    for tick in ax.get_yticklabels():
        tick.set_verticalalignment("center")
    return ax.imshow(z.T, origin="lower", extent=extent, **style)


def _mark(ax: Any, places: Any) -> None:
    """Show where the data are without hiding the map: the more they are, the fainter."""
    x, y = places[:, 0], places[:, 1]
    if len(places) <= 600:
        ax.scatter(x, y, min(9.0, 2000 / len(x)), "white", edgecolors="black", linewidths=0.4)
        return
    # One dot to a patch, so that a track is no darker where it is sampled more densely.
    patches = np.floor(
        250 * (places[:, :2] - places[:, :2].min(axis=0)) / max(np.ptp(x), np.ptp(y))
    )
    shown = np.unique(patches @ [1, 1000], return_index=True)[1]
    alpha = float(np.clip(3000 / len(shown), 0.15, 0.7))
    ax.scatter(x[shown], y[shown], 0.7, "black", alpha=alpha, linewidths=0, rasterized=True)


@reads_labels(last=True)
def field(
    grid: Grid, values: Any, *, points: Any = None, label: str = "", ax: Any = None, **style: Any
) -> Any:
    """Draw values on a 2-D grid with a colour bar, and mark `points`. `style` goes to imshow."""
    (ax,) = panels(ax, 1, 1, _panel_size(grid, 4.0, 1.6))
    image = _image(ax, grid, values, **style)
    ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.045, 1)), label=plain(label))
    if points is not None:
        ax.autoscale(False)
        _mark(ax, to_numpy(coordinates("points", points)))
    ax.set(xlabel="x", ylabel="y")
    return ax


@reads_labels(last=True)
def flow_lines(
    grid: Grid, heads: Any, conductivity: Any = None, *, points: Any = None, ax: Any = None
) -> Any:
    """Draw heads with the lines of flow down them. With `conductivity`, width shows the flux."""
    ax, levels = (
        field(grid, heads, points=points, label="Head", ax=ax, cmap="Blues"),
        to_numpy(heads),
    )
    u, v = (np.ma.masked_invalid(-slope.T) for slope in np.gradient(levels, *grid.spacing))
    width: Any = 0.7
    if conductivity is not None:
        flux = np.ma.masked_invalid(np.hypot(u, v) * to_numpy(conductivity).T)
        width = (0.2 + 1.8 * np.sqrt(flux / flux.max())).filled(0.0)
    ax.autoscale(False)
    ax.streamplot(*grid.axes, u, v, color="0.15", linewidth=width, density=0.8, arrowsize=0.7)
    return ax


@reads_labels(last=True)
def kriged(
    grid: Grid,
    prediction: Any,
    variance: Any,
    *,
    points: Any = None,
    label: str = "Prediction",
    ax: Any = None,
) -> Any:
    """Draw a map beside its standard deviation, on two axes."""
    axes = panels(ax, 1, 2, _panel_size(grid, 4.0, 1.6))
    field(grid, prediction, points=points, label=label, ax=axes[0])
    field(
        grid,
        np.sqrt(to_numpy(variance)),
        points=points,
        label="Standard deviation",
        ax=axes[1],
        cmap="magma",
    )
    return axes


@reads_labels(last=True)
def realizations(
    fields: Any, grid: Grid | None = None, *, count: int = 4, label: str = "", ax: Any = None
) -> Any:
    """Draw the first members: series on one axes, or 2-D fields on one each, in shared colours."""
    members = to_numpy(fields[:count])
    grid = grid or Grid(members.shape[1:])
    if members.ndim == 2:
        (ax,) = panels(ax, 1, 1, (7.0, 3.2))
        for number, member in enumerate(members):
            ax.plot(grid.axes[0], member, linewidth=0.7, color=COLOURS[number % len(COLOURS)])
        ax.margins(x=0)
        return finish(ax, "Sample" if grid.spacing == (1,) else "x", plain(label), legend=False)
    axes = panels(ax, 1, len(members), _panel_size(grid, 3.2, 0.5), sharey=True)
    for panel, member in zip(axes, members, strict=True):
        image = _image(panel, grid, member, vmin=np.nanmin(members), vmax=np.nanmax(members))
    axes[-1].figure.colorbar(image, cax=axes[-1].inset_axes((1.04, 0, 0.05, 1)), label=plain(label))
    return axes
