"""The CF conventions: times in any calendar, stations, and which axis is time."""

import itertools
import re
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufractal import _checks
from gpufractal._message import ANY, Message, Option
from gpufractal.backend import Host
from gpufractal.io import _names
from gpufractal.io._columns import spelled
from gpufractal.io._format import Wanted

if TYPE_CHECKING:
    import xarray

_SINCE = re.compile(
    r"\s*(\w+?)s? since (-?\d+)(?:-(\d+))?(?:-(\d+))?(?:[ T]+(\d+)(?::(\d+))?(?::([\d.]+))?)?", re.I
)
_SECONDS_EACH = {"week": 604800.0, "day": 86400, "d": 86400, "hour": 3600, "hr": 3600, "h": 3600}
_SECONDS_EACH |= {"minute": 60, "min": 60, "second": 1, "sec": 1, "s": 1}
_SECONDS_EACH |= {"millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}
_MONTHS_EACH = {"month": 1, "year": 12, "common_year": 12}
_LENGTHS = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
_MODEL_YEARS = dict.fromkeys(("noleap", "365_day"), _LENGTHS) | {"360_day": [30] * 12}
_MODEL_YEARS |= {name: [31, 29, *_LENGTHS[2:]] for name in ("all_leap", "366_day")}
_TIME = re.compile(r"t|.*time.*|date|days?|months?|years?|step|sample", re.IGNORECASE)


def decode_times(values: Host, units: str, calendar: str) -> Host | None:
    """Return dates; or decimal years, for a model's calendar that real dates cannot hold."""
    if units.startswith("day as %Y%m%d"):  # CDO's absolute time
        days = np.array([f"{day:08.0f}" for day in np.floor(values.ravel())])
        dates = np.array([f"{d[:4]}-{d[4:6]}-{d[6:]}" for d in days], "M8[s]").reshape(values.shape)
        return dates + np.round(values % 1 * 86400).astype("m8[s]")
    if (found := _SINCE.match(units)) is None or values.dtype.kind not in "iuf":
        return None
    unit, calendar = found[1].lower(), calendar.lower()
    year, month, day = (int(part or 1) for part in found.groups()[1:4])
    clock = np.dot([float(part or 0) for part in found.groups()[4:]], [3600, 60, 1])
    origin = np.datetime64("1970-01") + (12 * (year - 1970) + month - 1)
    if unit in _MONTHS_EACH:
        months = values * _MONTHS_EACH[unit]
        if np.isfinite(months).all() and np.ptp(np.round(months - months.flat[0], 2) % 1) == 0:
            return (origin + np.floor(months + 0.01).astype(int)).astype("M8[s]")
        return year + (month - 1 + months) / 12
    if unit not in _SECONDS_EACH:
        return None
    seconds = values.astype(float) * _SECONDS_EACH[unit] + clock + 86400 * (day - 1)
    if (lengths := _MODEL_YEARS.get(calendar)) is not None:
        return year + (sum(lengths[: month - 1]) + seconds / 86400) / sum(lengths)
    if calendar == "julian" or (calendar != "proleptic_gregorian" and (year, month) < (1582, 10)):
        century = (year - (month < 3)) // 100
        seconds += 86400 * (century - century // 4 - 2)  # the origin is a Julian date
    return origin.astype("M8[us]") + np.round(seconds * 1e6).astype("m8[us]")


def _by_station(dataset: "xarray.Dataset") -> "xarray.Dataset":
    """Give each observation of a ragged array its station's variables."""
    for name, variable in dataset.variables.items():
        if (sample := variable.attrs.get("sample_dimension")) in dataset.dims:
            station = variable.dims[0]
            numbers = np.repeat(np.arange(variable.size), variable.values.astype(int))
        elif (station := variable.attrs.get("instance_dimension")) in dataset.dims:
            sample, numbers = variable.dims[0], variable.values.astype(int)
        else:
            continue
        labels = _station_labels(dataset, station)[numbers]
        observed = dataset.drop_vars([name]).drop_dims([station]).reset_coords()
        return observed.assign(station=(sample, labels))
    return dataset


def decoded(dataset: "xarray.Dataset") -> "xarray.Dataset":
    """Decode the times, and leave out the bounds of cells."""
    keys = ("bounds", "climatology")
    bounds = {v.attrs.get(key) for v in dataset.variables.values() for key in keys}
    dataset = dataset.drop_vars(
        [k for k in dataset.variables if k in bounds or re.search("_b(ou)?nds$", str(k))]
    )
    for name, variable in list(dataset.variables.items()):
        units, calendar = (str(variable.attrs.get(key, "")) for key in ("units", "calendar"))
        if (" since " in units or " as %" in units) and (
            times := decode_times(variable.values, units, calendar)
        ) is not None:
            about = {"axis": "T"} | ({"units": "years"} if times.dtype.kind == "f" else {})
            dataset = dataset.assign({name: (variable.dims, times, about)})
    return _by_station(
        dataset.set_coords([k for k, v in dataset.data_vars.items() if "cf_role" in v.attrs])
    )


def full_name(array: "xarray.DataArray") -> str:
    """Say in its name that a time is in decimal years."""
    return f"{array.name}{' (years)' * (array.attrs == {'axis': 'T', 'units': 'years'})}"


def crs_of(dataset: "xarray.Dataset") -> str | None:
    about = (
        v.attrs.get("crs_wkt") or v.attrs.get("spatial_ref") for v in dataset.variables.values()
    )
    return next(filter(None, about), None)


def _station_labels(owner: Any, dim: Any) -> Host:
    own = [c for c in owner.coords.values() if c.dims == (dim,) and len(set(c.values)) == c.size]
    ranked = [c for c in own if "cf_role" in c.attrs] + [c for c in own if c.name == dim]
    ranked += [c for c in own if c.dtype.kind in "OSU"]
    values = ranked[0].values.tolist() if ranked else range(owner.sizes[dim])
    return np.array(
        [spelled(x.decode(errors="replace") if isinstance(x, bytes) else x) for x in values]
    )


def place_names(array: "xarray.DataArray", time: str) -> list[str]:
    """Name each series of an array, in the order of its other axes."""
    dims = [dim for dim in array.dims if dim != time and array.sizes[dim] > 1]
    axes = [
        [
            f"{dim} {label}" if label[:1] in "-0123456789" else label
            for label in _station_labels(array, dim)
        ]
        for dim in dims
    ]
    return [", ".join(labels) for labels in itertools.product(*axes)]


def _time_of(array: "xarray.DataArray") -> str | None:
    dims = [str(dim) for dim in array.dims if array.sizes[dim] > 1]
    dated = [d for d in dims if array[d].attrs.get("axis") == "T" or array[d].dtype.kind in "Mm"]
    named = [dim for dim in dims if _TIME.fullmatch(dim)]
    others = [dim for dim in dims if dim != "member" and not _names.STATION.fullmatch(dim)]
    return next((found[0] for found in (dated, named, others, dims) if len(found) == 1), None)


def series_in(
    dataset: "xarray.Dataset", wanted: Wanted
) -> tuple[list["xarray.DataArray"], str | None]:
    """Return the arrays that hold series and their axis of time, or None for a plain table."""
    arrays = {str(k): v for k, v in dataset.data_vars.items() if v.ndim and v.dtype.kind in "biuf"}
    if not arrays:
        raise ValueError("It holds no arrays of numbers")
    asked = {_names.key(name) for name in wanted.variables}
    chosen = [array for name, array in arrays.items() if _names.key(name) in asked]
    if len(chosen) < len(asked) or not asked:
        chosen = [a for name, a in arrays.items() if not _names.FLAG.fullmatch(name)] or list(
            arrays.values()
        )
    largest = max(chosen, key=lambda array: array.size)
    if all(array.ndim == 1 for array in dataset.data_vars.values() if array.ndim) or (
        largest.ndim == 2 and "member" in largest.dims
    ):
        return chosen, None
    dims = list(map(str, largest.dims))
    time = _checks.choice("the index", wanted.along, dims) if wanted.along else _time_of(largest)
    if time is None:
        raise ValueError(
            Message(
                f"{largest.name} has the dimensions {', '.join(dims)}, and none is marked as time. "
                "Name the one that its series run along with ",
                Option("index", ANY),
                ".",
            )
        )
    return [array for array in chosen if time in array.dims], time
