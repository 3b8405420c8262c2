"""Array-likes as real arrays."""

from typing import Any

import numpy as np

from gpufractal.backend import Array, Host, device_array, to_numpy


def _from_objects(name: str, array: Host) -> Host:
    def number(item: Any) -> float:
        if item is None or type(item).__name__ == "NAType":
            return np.nan
        if isinstance(item, str | bytes):
            raise TypeError
        return float(item)

    try:
        return np.array([number(item) for item in array.flat]).reshape(array.shape)
    except OverflowError:
        raise ValueError(f"{name} holds a number too large for float64") from None
    except (TypeError, ValueError):
        raise TypeError(f"{name} must hold real numbers only; convert or drop the rest") from None


def is_geometric(x: Any) -> bool:
    return hasattr(type(x), "geom_type") and hasattr(type(x), "get_coordinates")


def coordinates(name: str, x: Any) -> Any:
    """Return the points of a GeoDataFrame or GeoSeries. Anything else is left alone."""
    if not is_geometric(x):
        return x
    shapes = x.geometry
    absent = (shapes.isna() | shapes.is_empty).to_numpy()
    if others := set(shapes.geom_type[~absent]) - {"Point"}:
        raise ValueError(
            f"{name} holds {min(others)} shapes. Pass points, such as their centroids."
        )
    places = np.full((len(shapes), 3), np.nan)
    places[~absent] = shapes[~absent].get_coordinates(include_z=True).to_numpy()
    heights = places[~absent, 2]
    return places if np.isfinite(heights).all() and heights.any() else places[:, :2]


def real_array(name: str, x: Any) -> Array:
    """Return a NumPy or CuPy array of real numbers, a view where possible. Masked is NaN."""
    if is_geometric(x):
        raise TypeError(f"{name} must hold numbers, and not shapes. Pass one of its columns.")
    array = device_array(x)
    if array is None:
        if isinstance(x, list | tuple) and any(isinstance(i, np.ma.MaskedArray) for i in x):
            x = np.ma.stack(x)
        try:
            array = np.asarray(x)
        except ValueError:
            raise ValueError(f"{name} is ragged: its rows must all have one length") from None
        if array.dtype == object:
            array = _from_objects(name, array)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    if np.ma.isMaskedArray(x) and np.ma.is_masked(x):
        array = np.where(x.mask, np.nan, array)
    return array


def host_array(name: str, x: Any) -> Host:
    """Return a float64 NumPy array, which may share memory with `x`."""
    return np.asarray(to_numpy(real_array(name, x)), np.float64)


def finite_array(name: str, x: Any) -> Host:
    array = host_array(name, x)
    require_finite(name, array, "Remove or replace it.")
    return array


def describe_entry(name: str, index: tuple[int, ...], value: float) -> str:
    where = f"{name}[{', '.join(map(str, index))}]" if index else name
    return f"{where} is {'NaN' if np.isnan(value) else 'infinite'}"


def require_finite(name: str, array: Host, cure: str) -> None:
    finite = np.isfinite(array)
    if not finite.all():
        index = tuple(int(i) for i in np.unravel_index(np.argmin(finite), array.shape))
        raise ValueError(f"{describe_entry(name, index, array[index])}. {cure}")
