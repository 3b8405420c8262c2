"""GeoPackage, shapefiles and GeoJSON: points with their attributes, and polygons."""

import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gpufractal._extras import optional
from gpufractal.backend import Host
from gpufractal.io._encoding import as_utf8
from gpufractal.io._format import Cells, Format, Polygons
from gpufractal.io._options import ReadOptions, choose_part, require_room


def _table(attributes: pd.DataFrame, places: Host, crs: str | None) -> Cells:
    """Put x, y and any z first. An attribute with one of those names gives way, unless it is z."""
    own = {str(name).lower() for name in attributes}
    axes = "xyz"[: 2 + ("z" not in own and bool(np.isfinite(places[:, 2]).any()))]
    clashes = {name: f"{name}_attribute" for name in attributes if str(name).lower() in ("x", "y")}
    coordinates = pd.DataFrame(dict(zip(axes, places.T, strict=False)))
    attributes = attributes.rename(columns=clashes).reset_index(drop=True)
    return Cells.named(pd.concat([coordinates, attributes], axis=1), crs=crs)


def _not_points(kind: str) -> ValueError:
    return ValueError(
        f"It holds {kind} shapes, and data must be at points. Export their vertices or centroids."
    )


def with_points(attributes: pd.DataFrame, encoded: Any, crs: str | None) -> Cells:
    shapely = optional("shapely", "vector", "Reading shapes")
    shapes = shapely.from_wkb(encoded)
    kinds, sizes = shapely.get_type_id(shapes), shapely.get_num_coordinates(shapes)
    if (wrong := (sizes > 1) | ((sizes > 0) & ~np.isin(kinds, (0, 4)))).any():
        raise _not_points(shapes[wrong][0].geom_type)
    places = np.full((len(shapes), 3), np.nan)
    places[sizes > 0] = shapely.get_coordinates(shapes, include_z=True)
    return _table(attributes, places, crs)


def _rings(item: Any) -> Iterator[list[Host]]:
    if item.get("type") in ("Polygon", "MultiPolygon"):
        many = item["type"] == "MultiPolygon"
        for rings in item["coordinates"] if many else [item["coordinates"]]:
            yield [np.array(ring, float)[:, :2] for ring in rings]
    for inner in (*item.get("features", ()), *item.get("geometries", ()), item.get("geometry")):
        yield from _rings(inner) if inner else ()


class GeoJSON(Format):
    name = "GeoJSON"
    suffixes = (".geojson",)

    def claims(self, path: Path, head: bytes) -> bool:
        marked = any(word in head for word in (b'"Feature', b'Polygon"'))
        return super().claims(path, head) or (
            marked and head.lstrip(b"\xef\xbb\xbf \t\r\n")[:1] == b"{"
        )

    def _load(self, path: Path, options: ReadOptions) -> tuple[Any, str | None]:
        require_room(path, path.stat().st_size, copies=10)
        try:
            whole = json.loads(as_utf8(path.read_bytes(), options.get("encoding"))[0])
            return whole, (whole.get("crs") or {}).get("properties", {}).get("name")
        except (ValueError, RecursionError, AttributeError) as error:
            raise ValueError(f"It is not valid GeoJSON ({error})") from None

    def read_table(self, path: Path, options: ReadOptions) -> Cells:
        whole, crs = self._load(path, options)
        try:
            features = whole.get("features", [whole])
            places = np.full((len(features), 3), np.nan)
            for place, shape in zip(places, (f["geometry"] for f in features), strict=True):
                if (
                    shape
                    and shape["type"] != "Point"
                    and np.shape(shape["coordinates"])[:-1] != (1,)
                ):
                    raise _not_points(shape["type"])
                numbers = np.ravel(shape["coordinates"] if shape else ())[:3]
                place[: len(numbers)] = numbers
            attributes = pd.DataFrame([feature.get("properties") or {} for feature in features])
        except (KeyError, TypeError, AttributeError):
            raise ValueError("It holds no GeoJSON features") from None
        nested = {
            k: attributes[k].astype(str)
            for k in attributes
            if attributes[k].map(lambda cell: isinstance(cell, list | dict)).any()
        }
        # The standard says degrees, but files in other coordinates with no "crs" are common.
        degrees = not (np.abs(places[:, :2]) > (360, 90)).any()
        return _table(
            attributes.assign(**nested), places, crs or ("EPSG:4326" if degrees else None)
        )

    def read_polygons(self, path: Path, options: ReadOptions) -> Polygons:
        whole, crs = self._load(path, options)
        try:
            rings = list(_rings(whole))
        except (ValueError, AttributeError, KeyError, TypeError, IndexError):
            rings = []
        degrees = all((np.abs(polygon[0]) <= (360, 90)).all() for polygon in rings)
        return Polygons(rings, crs or ("EPSG:4326" if degrees else None))


class Layers(Format):
    """What GDAL reads."""

    def _load(self, path: Path, options: ReadOptions) -> tuple[pd.DataFrame, Any, str | None]:
        pyogrio = optional("pyogrio", "vector", f"Reading {self.name}")
        require_room(path, path.stat().st_size, copies=6)
        try:
            with warnings.catch_warnings(action="ignore"):
                names = [name for name, _ in pyogrio.list_layers(path) if name != "layer_styles"]
                layer = choose_part("layer", names, options)
                about, _, shapes, columns = pyogrio.raw.read(path, layer=layer)
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise ValueError(f"It is not a readable {self.name} ({error})") from None
        rows = None if shapes is None else range(len(shapes))
        return (
            pd.DataFrame(dict(zip(about["fields"], columns, strict=True)), rows),
            shapes,
            about["crs"],
        )

    def read_table(self, path: Path, options: ReadOptions) -> Cells:
        attributes, shapes, crs = self._load(path, options)
        return Cells.named(attributes) if shapes is None else with_points(attributes, shapes, crs)

    def read_polygons(self, path: Path, options: ReadOptions) -> Polygons:
        _, encoded, crs = self._load(path, options)
        shapes = optional("shapely", "vector", "Reading shapes").from_wkb(encoded)
        outlines = [shape.__geo_interface__ for shape in np.ravel(shapes) if shape is not None]
        return Polygons(list(_rings({"geometries": outlines})), crs)


class GeoPackage(Layers):
    name = "GeoPackage"
    suffixes = (".gpkg",)


class Shapefile(Layers):
    name = "shapefile"
    suffixes = (".shp", ".dbf")
