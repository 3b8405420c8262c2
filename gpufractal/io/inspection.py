"""What a file holds, as the readers see it."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from gpufractal._message import Message
from gpufractal.io import _cells, _cf
from gpufractal.io._formats.labelled import Labelled
from gpufractal.io._nulls import declared, negative_mark, sentinels
from gpufractal.io._opening import opened
from gpufractal.io._options import ReadOptions
from gpufractal.io._table import Table
from gpufractal.io.series import SeriesTable, spell

_MOST = 50
Report = dict[str, Any]


def _numbers(values: Any, nulls: list[float]) -> Report:
    finite = values[np.isfinite(values)]
    marks = [x for x in nulls if (finite == x).any()] + sentinels(finite)
    if finite.size and (mark := negative_mark(finite)) is not None:
        marks.append(mark)
    rest = finite[~np.isin(finite, marks)]
    return {
        "missing": int(values.size - rest.size),
        "range": f"{rest.min():.6g} to {rest.max():.6g}" if rest.size else "",
        "marks": {f"{x:.8g}": int(np.sum(finite == x)) for x in marks},
    }


def _column(table: Table, k: int) -> Report:
    kind, cells = table.kind(k), table.raw(k)
    found: Report = {"name": table.names[k], "type": kind or "empty"}
    found |= {"missing": int(cells.isna().sum()), "range": "", "marks": {}}
    if kind == _cells.NUMBER:
        values, words = table.numbers(k), {}
        if values is None:
            labels, counts = np.unique(table.labels(k), return_counts=True)
            numbers = [_cells.to_float(label, table.cells.decimal or ".") for label in labels]
            words = {
                str(w): int(n) for w, n, x in zip(labels, counts, numbers, strict=True) if x is None
            }
            values = np.repeat(np.array(numbers, float), counts)
        found |= _numbers(values, [*declared(table.options)[0], *table.cells.nulls])
        found["marks"] |= dict(list(words.items())[:5])
    elif kind == _cells.DATE:
        try:
            dates = table.values(k, dates=True)
            found["range"] = f"{spell(np.nanmin(dates))} to {spell(np.nanmax(dates))}"
        except ValueError:
            found["range"] = "unclear"
    elif kind:
        found["range"] = f"{cells.nunique():,} distinct"
    return found


def _series(path: Path, how: Report, options: ReadOptions) -> Report:
    try:
        source = SeriesTable(path, **how, **options)
    except ValueError as error:
        return {"series": [], "problems": [Message(error)]}
    found, problems = [], []
    for one in source.sources[:_MOST]:
        try:
            _, index, values, spacing = source.spacing(one, gaps=True)
        except ValueError as error:
            problems.append(Message(error))
            continue
        gaps = [f"{spell(index[k])} to {spell(index[k + 1])}" for k in spacing.breaks[:_MOST]]
        ends = {"first": spell(index[0]), "last": spell(index[-1])}
        found.append(
            {
                "name": one.name,
                "samples": len(values),
                **ends,
                "gap_count": len(spacing.breaks),
                "gaps": gaps,
            }
        )
    return {
        "index": source.index_name,
        "series": found,
        "series_count": len(source.sources),
        "problems": list(dict.fromkeys(problems)),
    }


def inspect_file(path: Path, how: Report, options: ReadOptions) -> Report:
    """`how` holds the arguments of `read_series` that place and part the rows."""
    with opened(path, options) as (form, file, own):
        report: Report = {"file": str(path), "format": form.name}
        if isinstance(form, Labelled):
            with form.dataset(file) as dataset:
                arrays = [
                    {
                        "name": str(name),
                        "shape": " x ".join(f"{n} {dim}" for dim, n in array.sizes.items()),
                    }
                    for name, array in dataset.data_vars.items()
                    if array.ndim
                ]
                report |= {"arrays": arrays, "crs": _cf.crs_of(dataset)}
                if any(array.squeeze().ndim > 2 for array in dataset.data_vars.values()):
                    return report
            return report | _series(path, how, options)
        if form.holds_arrays and not form.rows_may_be_series:
            raster = form.read_raster(file, options.get("sheet"))
            about = {"name": path.stem, "type": " x ".join(map(str, raster.shape))}
            return report | {
                "crs": raster.attrs.get("crs"),
                "columns": [about | _numbers(raster.values, [])],
            }
        if (polygons := form.read_polygons(file, own)) and polygons.rings:
            return report | {"crs": polygons.crs, "polygons": len(polygons.rings)}
    table = Table(path, options)
    report |= {"format": table.cells.about or form.name, "crs": table.cells.crs, "rows": len(table)}
    report["lines"] = dict(table.cells.lines)
    report["columns"] = [_column(table, k) for k in range(min(len(table.names), 4 * _MOST))]
    report["column_count"] = len(table.names)
    with warnings.catch_warnings(action="ignore"):  # the table's own were given above
        return report | _series(path, how, options)
