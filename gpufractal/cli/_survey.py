"""The options of the commands that map scattered data."""

import json
import math
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, TypeVar

from typer import Option

import gpufractal as gf
from gpufractal import _checks
from gpufractal.cli._command import tell
from gpufractal.cli._options import Reading

if TYPE_CHECKING:
    import xarray

    from gpufractal.backend import Host
    from gpufractal.io.areas import Raster
    from gpufractal.models import Model

T = TypeVar("T")

MOST_NODES, _MOST_SOLVED = 100_000_000, 200_000
MOST_DENSE, USUAL_NEIGHBOURS = 5000, 32


@dataclass
class Survey:
    value: Annotated[str, Option(help="The column to analyse.")]
    x: Annotated[str, Option(help="The column of eastings or longitudes.")] = "x"
    y: Annotated[str, Option(help="The column of northings or latitudes.")] = "y"
    z: Annotated[str | None, Option(help="A third coordinate.")] = None
    log: Annotated[bool, Option("--log", help="Work on the natural logarithm of the values.")] = (
        False
    )
    distance: Annotated[
        str,
        Option(
            help="euclidean; for degrees, great-circle or chordal (km). auto follows a GIS file."
        ),
    ] = "auto"
    duplicates: Annotated[str, Option(help="raise, or mean to average values at one point.")] = (
        "raise"
    )
    group: Annotated[
        str | None,
        Option(
            help="The column of drillholes or tracks, to cross-validate by and for --per-group."
        ),
    ] = None

    @property
    def geographic(self) -> bool:
        return self.distance not in ("auto", "euclidean")

    @property
    def coordinates(self) -> list[str]:
        return [name for name in (self.x, self.y, self.z) if name is not None]

    def read(self, file: Path, reading: Reading, trending: "Trending | None" = None) -> "Data":
        import numpy as np

        from gpufractal.io.areas import Raster
        from gpufractal.io.surveys import read_survey

        columns, files = (
            (trending.drift or [], trending.drift_raster or []) if trending else ([], [])
        )
        degrees = None if self.distance == "auto" else self.geographic
        read, degrees = read_survey(
            file, self.coordinates, [self.value, *columns], degrees, self.group, reading.options()
        )
        if self.distance == "auto":
            self.distance = "great-circle" if degrees else "euclidean"
            if degrees:
                tell(f"{file.name} is in degrees, so distances are along great circles, in km.")
        values, label = read.values[:, 0], read.names[len(self.coordinates)]
        if self.log:
            if count := np.sum(values <= 0):
                raise ValueError(f"--log needs positive values, and {count} of {label!r} are not")
            values, label = np.log(values), f"ln {label}"
        if columns and files and len(columns) != len(files):
            raise ValueError(
                "Give one --drift-raster for each --drift column, or only one of the two"
            )
        rasters = [Raster(name, reading.options()) for name in files]
        drift = read.values[:, 1:] if columns else None
        if rasters and not columns:
            drift = np.transpose([raster.at(read.points, read.crs) for raster in rasters])
            if count := np.isnan(drift).any(axis=1).sum():
                raise ValueError(f"{count} of the data lie where a drift raster has no value")
        degree = trending.degree if trending else 0
        return Data(
            read.points, values, label, read.groups, degree, drift, columns, rasters, read.crs
        )


@dataclass
class Trending:
    degree: Annotated[
        int, Option(min=0, help="Of the trend: 0 is ordinary kriging, 1 universal.")
    ] = 0
    drift: Annotated[
        list[str] | None, Option(help="A column of external drift; may be repeated.")
    ] = None
    drift_raster: Annotated[
        list[str] | None,
        Option(
            help="FILE or FILE:VARIABLE: a drift at the targets, "
            "and without --drift at the data too."
        ),
    ] = None


class Data(NamedTuple):
    points: "Host"
    values: "Host"
    label: str
    groups: "Host | None"
    degree: int
    drift: "Host | None"
    columns: list[str]
    rasters: list["Raster"]
    crs: str | None

    def named_terms(self, terms: dict[str, Any]) -> dict[str, float]:
        names = self.columns or [raster.name for raster in self.rasters]
        spelled = {f"drift{k}": name for k, name in enumerate(names)}
        return {spelled.get(term, term): float(value) for term, value in terms.items()}


def describe(model: "Model", as_json: bool) -> Any:
    return json.loads(gf.models.to_json(model))["model"] if as_json else repr(model)


def covering_grid(points: "Host", cells: int, spacing: float | None) -> "gf.Grid":
    """Return a grid of square cells over the points' bounding box."""
    low, sides = points.min(axis=0), points.max(axis=0) - points.min(axis=0)
    if not sides.any():
        raise ValueError("All the points are at one place")
    step = sides.max() / (cells - 1) if spacing is None else _checks.positive("spacing", spacing)
    if math.prod(side / step + 1 for side in sides.tolist()) > MOST_NODES:
        raise ValueError(
            f"That grid has over {MOST_NODES:,} nodes. Use a larger --spacing or fewer --cells."
        )
    return gf.Grid([math.ceil(side / step - 1e-9) + 1 for side in sides], spacing=step, origin=low)


@dataclass
class Targeting:
    cells: Annotated[
        int | None,
        Option(min=2, help="Nodes along the longest side; by default 200, or 50 in 3-D."),
    ] = None
    spacing: Annotated[float | None, Option(help="The size of a cell, instead of --cells.")] = None
    at: Annotated[
        Path | None, Option(help="Predict at this file's points, instead of on a grid.")
    ] = None
    neighbors: Annotated[
        int | None,
        Option(min=1, help="Data for each target; by default all."),
    ] = None
    crs: Annotated[str | None, Option(help="Coordinate system to record, such as EPSG:32614.")] = (
        None
    )

    sectors: Annotated[
        int | None,
        Option(min=1, help="Spread the neighbours over directions; 8 if the data lie on lines."),
    ] = None
    per_group: Annotated[int | None, Option(min=1, help="Most neighbours from one --group.")] = None
    mask: Annotated[
        Path | None, Option(help="Map only inside it: polygons, a table of corners, or a raster.")
    ] = None
    carried: dict[str, Any] = field(default_factory=dict, init=False)
    """The other columns of the file of targets."""

    def _adopt(self, crs: str | None) -> None:
        """Record the survey's own coordinate system, unless another is named."""
        if self.crs is None and crs is not None:
            if find_spec("rasterio"):
                self.crs = crs
            else:
                tell("Warning: recording the coordinate system needs the raster extra.")

    def places(self, data: Data, survey: Survey, reading: Reading) -> tuple[Any, dict[str, Any]]:
        """Return the targets, and their drift and mask as `predict` takes them."""
        import numpy as np

        from gpufractal.io.areas import read_mask, reprojected
        from gpufractal.io.surveys import read_targets

        self._adopt(data.crs)
        targets: Any
        given: dict[str, Any] = {}
        if self.at is not None:
            columns = [] if data.rasters else data.columns
            read, self.carried = read_targets(
                self.at, survey.coordinates, columns, reading.options()
            )
            targets = reprojected(read.points, read.crs, data.crs)
            given = {"drift": read.values} if columns else {}
        elif data.columns and not data.rasters:
            raise ValueError(
                "--drift needs its values at the targets: give --drift-raster, or --at"
            )
        elif data.rasters and survey.z is None and self.cells is None and self.spacing is None:
            targets = data.rasters[0].grid
            corner = np.array([targets.origin])
            if (reprojected(corner, data.rasters[0].crs, data.crs) != corner).any():
                targets = self._grid(data.points, survey)
        else:
            targets = self._grid(data.points, survey)
        if data.rasters:
            given["drift"] = np.stack(
                [raster.at(targets, data.crs) for raster in data.rasters], axis=-1
            )
            if (missing := np.isnan(given["drift"]).any(axis=-1)).any():
                tell(
                    f"Note: {missing.sum()} of {missing.size} targets have no drift, "
                    f"and are left empty."
                )
                given["mask"] = ~missing
        if self.mask is not None:
            inside = read_mask(self.mask, targets, survey.coordinates, data.crs, reading.options())
            if not inside.any():
                raise ValueError(f"No target lies inside {self.mask}. Check its coordinates.")
            given["mask"] = inside & given.get("mask", True)
        return targets, given

    def _grid(self, points: "Host", survey: Survey) -> "gf.Grid":
        if survey.geographic and points[:, 0].max() - points[:, 0].min() > 180:
            # A survey across the date line is narrower counted from 0 to 360.
            east = points.copy()
            east[:, 0] %= 360
            points = east if east[:, 0].max() - east[:, 0].min() < 180 else points
        return covering_grid(
            points, self.cells or (200 if points.shape[1] == 2 else 50), self.spacing
        )

    def fitted(self, data: Data, fit: Callable[[dict[str, Any]], T], solves: int = 1) -> T:
        """Call `fit` with its solver or its neighbourhood. `solves` counts the data to come."""
        count, why = len(data.points), None
        if self.neighbors is None and count > MOST_DENSE and not (self.sectors or self.per_group):
            why = f"{solves} global solves of {count} points would be slow"
            if solves == 1 or count * solves <= _MOST_SOLVED:
                try:
                    with warnings.catch_warnings():
                        warnings.filterwarnings("error", ".*iteration did not converge")
                        return fit({"solver": "iterative", "tolerance": 1e-6})
                except (ValueError, MemoryError, gf.AccuracyWarning) as error:
                    why = re.split(r"\. |: |; ", str(error))[0]
                    if "iterati" not in why:
                        raise
        return fit(self._neighbourhood(data, why))

    def _neighbourhood(self, data: Data, why: str | None) -> dict[str, Any]:
        from gpufractal.inputs.spacing import on_lines

        neighbors, sectors, count = self.neighbors, self.sectors, len(data.points)
        if self.per_group and data.groups is None:
            raise ValueError("--per-group needs --group")
        if neighbors is None and (why or sectors or self.per_group):
            neighbors, lead = USUAL_NEIGHBOURS, f"{why}, so each" if why else "Each"
            tell(f"{lead} target uses {neighbors} neighbours; see --neighbors.")
        if neighbors and neighbors < count and sectors is None and on_lines(data.points):
            sectors = 8
            tell("The data lie along lines, so neighbours come from 8 sectors; see --sectors.")
        return {"neighbors": neighbors, "sectors": sectors}


def labelled(
    targets: Any, variables: dict[str, Any], survey: Survey, carried: dict[str, Any], **about: str
) -> "xarray.Dataset":
    import xarray

    if isinstance(targets, gf.Grid):
        return gf.io.grid_dataset(targets, variables, geographic=survey.geographic).assign_attrs(
            about
        )
    columns = dict(zip("xyz", targets.T, strict=False)) | variables
    taken = {*columns, "member", "point"}
    columns |= {
        f"{k}_given" if k in taken else k.replace("/", " per "): v for k, v in carried.items()
    }
    return xarray.Dataset(
        {k: (("member", "point")[-v.ndim :], v) for k, v in columns.items()}, attrs=about
    )
