"""The Zarr store of a job. docs/formats.md defines the format.

A task is done once its record is: one file, replaced atomically, that holds its member count, its
moments and a checksum of the members written before it. Whatever fails to verify is done again.
"""

import json
import math
import secrets
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufractal._extras import optional
from gpufractal.backend import Host
from gpufractal.backend.streams import STREAM_VERSION, seed_key
from gpufractal.ensemble.job import Job, Partial, Task, Totals, cell_shape, width

if TYPE_CHECKING:
    import xarray

FORMAT, VERSION = "gpufractal-ensemble", 1
_RECORDS = "progress/records"


def provenance(job: Job, size: int, key: int) -> dict[str, Any]:
    """Return the attributes of a result, which suit netCDF as well as Zarr."""
    import scipy

    from gpufractal import __version__

    versions = {"gpufractal": __version__, "numpy": np.__version__, "scipy": scipy.__version__}
    return {
        "format": FORMAT,
        "format_version": VERSION,
        "stream_version": STREAM_VERSION,
        "seed": str(key),
        "size": size,
        "configuration": json.dumps(job.describe()),
        "versions": json.dumps(versions),
    }


def _same(stored: Any, wanted: Any) -> bool:
    """Compare one entry of two configurations; a list of results may differ by rounding."""
    if isinstance(stored, dict) and isinstance(wanted, dict) and "about" in stored:
        a, b = (np.array(entry["about"], float) for entry in (stored, wanted))
        size = np.abs(a[np.isfinite(a)]).max(initial=0.0)
        return a.shape == b.shape and bool(np.allclose(a, b, 1e-4, 1e-5 * size, equal_nan=True))
    return bool(stored == wanted)


def _check(path: Path, job: Job, size: int, key: int | None) -> int:
    """Return the seed of a store that this job may continue. It only reads."""
    try:
        attributes = json.loads((path / ".zattrs").read_text())
    except (OSError, ValueError):
        attributes = None
    if not isinstance(attributes, dict) or attributes.get("format") != FORMAT:
        raise ValueError(
            f"{path} exists and is not a gpufractal store. Choose a new or empty folder."
        )
    if attributes["format_version"] > VERSION or attributes["stream_version"] > STREAM_VERSION:
        raise ValueError(
            f"The store {path} has a newer format than this release; upgrade gpufractal"
        )
    stored = json.loads(attributes["configuration"]) | {"seed": int(attributes["seed"])}
    wanted = json.loads(json.dumps(job.describe())) | {
        "seed": stored["seed"] if key is None else key
    }
    for name in stored | wanted:
        if not _same(stored.get(name), wanted.get(name)):
            raise ValueError(
                f"The store {path} has another configuration: its {name} is {stored.get(name)}, "
                f"not {wanted.get(name)}. Repeat its options, or choose another folder."
            )
    if size < attributes["size"]:
        raise ValueError(
            f"The store {path} is for {attributes['size']} members and cannot shrink to {size}. "
            "Ask for at least as many, or choose another folder."
        )
    return stored["seed"]


def _least_chunk(job: Job) -> int:
    return min(map(job.chunk, np.ndindex(*cell_shape(job))))


def _create(path: Path, job: Job, size: int, key: int) -> None:
    """Build the store beside its place and move it in, so that it is whole or absent."""
    import numcodecs
    import zarr

    draft = path.with_name(f".draft-{secrets.token_hex(6)}")
    try:
        blank = Totals(job).summarize(size).assign_attrs(provenance(job, size, key), complete=0)
        blank.to_zarr(draft, zarr_format=2, consolidated=False)
        group = zarr.open_group(draft, mode="r+", use_consolidated=False)
        cells = cell_shape(job)

        def add(name: str, dims: tuple[str, ...], chunk: tuple[int, ...], dtype: str) -> None:
            group.create_array(
                name,
                shape=(*cells, 0, *chunk[1:]),
                chunks=(*[1] * len(cells), *chunk),
                dtype=dtype,
                fill_value=np.nan,
                compressors=numcodecs.CRC32(),
                attributes={"_ARRAY_DIMENSIONS": [*job.cells, *dims]},
            )

        add(_RECORDS, ("task", "entry"), (1, 2 + 2 * width(job)), "float64")
        for name, variable in job.kept.items():
            add(
                name,
                ("member", *variable.dims),
                (_least_chunk(job), *variable.shape),
                variable.dtype,
            )
        try:
            draft.replace(path)
        except OSError:
            if not path.exists():  # else another writer won, and its store is checked next
                raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _checksum(members: dict[str, Host]) -> int:
    total = 0
    for values in members.values():
        total = zlib.crc32(np.ascontiguousarray(values).data, total)
    return total


class Store:
    """An open store, which this process alone may write."""

    def __init__(self, path: Path, job: Job, size: int, key: int) -> None:
        import zarr

        self.key, self._path, self._job = key, path, job
        self._group: Any = zarr.open_group(path, mode="r+", use_consolidated=False)
        self._records = self._group[_RECORDS]
        self._members = {name: self._group[name] for name in job.kept}
        if size > self._group.attrs["size"]:
            self._group.update_attributes({"size": size, "complete": 0})
        if not self._group.attrs["complete"]:
            self._publish(Totals(job).summarize(size))
        axis = len(job.cells)
        lengths = [math.ceil(size / _least_chunk(job)), *[size] * len(self._members)]
        for array, length in zip([self._records, *self._members.values()], lengths, strict=True):
            if array.shape[axis] != length:
                array.resize((*array.shape[:axis], length, *array.shape[axis + 1 :]))
        zarr.consolidate_metadata(path)
        self._written = {file.name for file in (path / _RECORDS).iterdir()}

    def _record(self, task: Task) -> tuple[int, ...]:
        return (*task.cell, task.start // self._job.chunk(task.cell))

    def has(self, task: Task) -> bool:
        """Tell whether a task was done, and is still whole, when the store was opened."""
        if ".".join(map(str, (*self._record(task), 0))) not in self._written:
            return False
        rows = (*task.cell, slice(task.start, task.stop))
        try:
            count, checksum = self._records[self._record(task)][:2]
            if count != task.stop - task.start:
                return False
            return bool(checksum == _checksum({k: a[rows] for k, a in self._members.items()}))
        except (RuntimeError, ValueError, IndexError):  # the codecs' words for a damaged chunk
            return False

    def read(self, task: Task) -> Host:
        return self._records[self._record(task)][2:].reshape(2, -1)

    def write(self, task: Task, partial: Partial) -> None:
        for name, array in self._members.items():
            array[(*task.cell, slice(task.start, task.stop))] = partial.members[name]
        header = [task.stop - task.start, _checksum(partial.members)]
        self._records[self._record(task)] = np.append(header, partial.moments)

    def _publish(self, summary: "xarray.Dataset") -> None:
        for name, variable in summary.data_vars.items():
            self._group[name][...] = variable.values

    def finish(self, summary: "xarray.Dataset") -> "xarray.Dataset":
        """Write the results, and return them with the kept members, which load when read."""
        import xarray
        import zarr

        self._publish(summary)
        self._group.update_attributes({"complete": 1})
        zarr.consolidate_metadata(self._path)
        stored = xarray.open_zarr(self._path, chunks=None)
        return summary.assign({name: stored[name].variable for name in self._members})


@contextmanager
def open_store(where: str | Path, job: Job, size: int, rng: Any) -> Iterator[Store]:
    """Create a store or continue one. With no seed given, it continues with its own."""
    optional("zarr", "cluster", "A store")
    filelock = optional("filelock", "cluster", "A store")
    path = Path(where).resolve()
    key = None if rng is None else seed_key(rng)
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        _create(path, job, size, seed_key(None) if key is None else key)
    _check(path, job, size, key)
    lock = filelock.FileLock(path / _RECORDS / ".lock")  # Zarr lists no file there
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise ValueError(
            f"Another run is writing to the store {path}. Wait for it, or choose another folder."
        ) from None
    try:
        yield Store(path, job, size, _check(path, job, size, key))
    finally:
        lock.release()
