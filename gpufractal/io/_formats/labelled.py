"""What the formats that xarray opens share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gpufractal import _checks
from gpufractal.backend import Host
from gpufractal.io import _cf
from gpufractal.io._format import Cells, Format, Wanted
from gpufractal.io._options import ReadOptions, require_room

if TYPE_CHECKING:
    import xarray


class Labelled(Format):
    holds_arrays = True

    def open(self, path: Path) -> "xarray.Dataset":
        """Open it lazily, with times as the numbers that it stores."""
        raise NotImplementedError

    @contextmanager
    def dataset(self, path: Path) -> Iterator["xarray.Dataset"]:
        with self.open(path) as dataset:
            if dataset.attrs.get("complete") == 0:
                raise ValueError(
                    "The run that writes this store has not finished. Resume it first."
                )
            yield _cf.decoded(dataset)

    def read_field(self, path: Path, variable: str | None) -> Host:
        return self.read_raster(path, variable).values

    def read_raster(self, path: Path, variable: str | None) -> "xarray.DataArray":
        with self.dataset(path) as dataset:
            arrays = {str(k): v for k, v in dataset.data_vars.items() if v.ndim}
            only = next(iter(arrays)) if len(arrays) == 1 else None
            array = arrays[_checks.choice("the variable", variable or only, arrays)]
            require_room(path, array.nbytes, copies=4)
            return array.load().assign_attrs(crs=_cf.crs_of(dataset))

    def read_table(self, path: Path, options: ReadOptions) -> Cells:
        """Members become columns, and any other grid is listed node by node."""
        with self.dataset(path) as dataset:
            variables = [variable for variable in dataset.data_vars.values() if variable.ndim]
            if not variables:
                raise ValueError("It holds no arrays")
            largest = max(variables, key=lambda variable: variable.size)
            if largest.ndim == 2 and "member" in largest.dims:
                require_room(path, largest.nbytes, copies=4)
                members = pd.DataFrame(largest.transpose(..., "member").values)
                return Cells.named(members.rename(columns="member {}".format))
            alike = dataset[[v.name for v in variables if set(v.dims) <= set(largest.dims)]]
            require_room(path, 8 * largest.size * len(alike.variables), copies=3)
            unlabelled = [dim for dim in largest.dims if dim not in dataset.coords]
            frame = alike.to_dataframe().reset_index().drop(columns=unlabelled)
            frame = frame.rename(columns={k: _cf.full_name(alike[k]) for k in alike.variables})
            return Cells.named(frame, crs=_cf.crs_of(dataset))

    def read_series(self, path: Path, wanted: Wanted, options: ReadOptions) -> Cells:
        """Give each station or cell a column, and never run one into the next."""
        with self.dataset(path) as dataset:
            arrays, time = _cf.series_in(dataset, wanted)
            if time is None:
                return self.read_table(path, options)
            require_room(path, 8 * sum(array.size for array in arrays), copies=4)
            names, owners, blocks = [], [], []
            for array in arrays:
                places = _cf.place_names(array, time)
                prefix = f"{array.name} " * (len(arrays) > 1 or places == [""])
                names += [f"{prefix}{place}".strip() for place in places]
                owners += [str(array.name)] * len(places)
                blocks.append(array.transpose(time, ...).values.reshape(array.sizes[time], -1))
            frame = pd.DataFrame(np.hstack(blocks))
            if time not in dataset.coords:
                return Cells(frame, names, variables=owners)
            frame.insert(0, "time", dataset[time].values)
            name = _cf.full_name(dataset[time])
            return Cells(frame, [name, *names], placed_by=0, variables=["", *owners])
