"""The Zarr store of a job. docs/formats.md defines the format.

A task is done once its record is: one file, replaced atomically, that holds its member count, its
moments and a checksum of the members written before it. Whatever fails to verify is done again.
"""

import json
import math
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufractal._atomic import draft_beside, failure, require_space
from gpufractal._extras import optional
from gpufractal.backend import Host
from gpufractal.backend.streams import STREAM_VERSION, seed_key
from gpufractal.ensemble._identity import Identity
from gpufractal.ensemble._job import Job, Partial, Task, Totals, Variable, cell_shape, tasks, width

if TYPE_CHECKING:
    import xarray

FORMAT, VERSION = "gpufractal-ensemble", 1
_RECORDS = "progress/records"
_FILE_BYTES = 2 << 20  # of members, where a task has that many
_DISK_BLOCK = 4096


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
    except (OSError, ValueError, RecursionError):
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
    if "simulation" in wanted:  # a store that names no method has the exact one
        stored = {"simulation": "exact"} | stored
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


def _members_in_a_file(job: Job, variable: Variable) -> int:
    """Return a divisor of every task's length, so that no two tasks share a file."""
    whole = _least_chunk(job)
    wanted = _FILE_BYTES / (math.prod(variable.shape) * np.dtype(variable.dtype).itemsize)
    small = [d for d in range(1, math.isqrt(whole) + 1) if whole % d == 0]
    return min((d for d in (*small, *(whole // d for d in small)) if d >= wanted), default=whole)


def _require_room(path: Path, job: Job, size: int) -> None:
    member = sum(math.prod(v.shape) * np.dtype(v.dtype).itemsize for v in job.kept.values())
    cells = list(np.ndindex(*cell_shape(job)))
    record = 16 * width(job) + _DISK_BLOCK * (1 + len(job.kept))
    needed = sum(member * size + record * math.ceil(size / job.chunk(cell)) for cell in cells)
    needed += 24 * width(job) * len(cells)
    for name in (_RECORDS, *job.kept):
        needed -= sum(max(file.stat().st_size, _DISK_BLOCK) for file in path.glob(f"{name}/[0-9]*"))
    folder = next(folder for folder in (path, *path.parents) if folder.exists())
    require_space(folder, needed, f"The store {path}", "use another disk, or ask for less")


def _create(path: Path, job: Job, size: int, key: int) -> None:
    """Build the store beside its place and move it in, so that it is whole or absent."""
    import numcodecs
    import zarr

    draft = draft_beside(path)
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
                # The fastest level stores random digits as they are, and shrinks unused rows.
                filters=None if name == _RECORDS else [numcodecs.Zstd(level=-1)],
                compressors=numcodecs.CRC32(),
                attributes={"_ARRAY_DIMENSIONS": [*job.cells, *dims]},
            )

        add(_RECORDS, ("task", "entry"), (1, 2 + 2 * width(job)), "float64")
        for name, variable in job.kept.items():
            add(
                name,
                ("member", *variable.dims),
                (_members_in_a_file(job, variable), *variable.shape),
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


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Say what a failed write to a store means."""
    try:
        yield
    except OSError as error:
        raise failure(
            error.errno,
            f"Cannot write the store {path}: {error.strerror or error}. Any finished chunks are "
            "kept: mend that, and run the same again.",
        ) from None


class Store:
    """An open store, which this process alone may write."""

    def __init__(self, path: Path, job: Job, key: int) -> None:
        import zarr

        self.key, self.path, self._job = key, path, job
        self._group: Any = zarr.open_group(path, mode="r+", use_consolidated=False)
        self._records = self._group[_RECORDS]
        self._members = {name: self._group[name] for name in job.kept}
        self._written = {file.name for file in (path / _RECORDS).iterdir()}
        self.done = list(filter(self._has, tasks(job, self._group.attrs["size"])))
        """The tasks that were finished, and are still whole."""
        spelled = self._group.attrs.get("functions")
        self.identity: Identity | None = None if spelled is None else json.loads(spelled)

    def begin(self, size: int) -> None:
        """Make room for `size` members. Until now nothing has been written."""
        import zarr

        job, identity = self._job, self._job.identity()
        if size > self._group.attrs["size"]:
            self._group.update_attributes({"size": size, "complete": 0})
        if identity != self.identity:
            self._group.update_attributes({"functions": json.dumps(identity)})
        if not self._group.attrs["complete"]:
            self._publish(Totals(job).summarize(size))
        axis = len(job.cells)
        lengths = [math.ceil(size / _least_chunk(job)), *[size] * len(self._members)]
        for array, length in zip([self._records, *self._members.values()], lengths, strict=True):
            if array.shape[axis] != length:
                array.resize((*array.shape[:axis], length, *array.shape[axis + 1 :]))
        zarr.consolidate_metadata(self.path)

    def _record(self, task: Task) -> tuple[int, ...]:
        return (*task.cell, task.start // self._job.chunk(task.cell))

    def _has(self, task: Task) -> bool:
        if ".".join(map(str, (*self._record(task), 0))) not in self._written:
            return False
        try:
            count, checksum = self._records[self._record(task)][:2]
            if count != task.stop - task.start:
                return False
            return bool(checksum == _checksum(self._kept(task)))
        except (RuntimeError, ValueError, IndexError):  # the codecs' words for a damaged chunk
            return False

    def _kept(self, task: Task) -> dict[str, Host]:
        rows = (*task.cell, slice(task.start, task.stop))
        return {name: array[rows] for name, array in self._members.items()}

    def partial(self, task: Task) -> Partial:
        return Partial(self.read(task), self._kept(task))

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
        zarr.consolidate_metadata(self.path)
        stored = xarray.open_zarr(self.path, chunks=None)
        return summary.assign({name: stored[name].variable for name in self._members})


@contextmanager
def open_store(where: str | Path, job: Job, size: int, rng: Any) -> Iterator[Store]:
    """Create a store or continue one. With no seed given, it continues with its own."""
    optional("zarr", "cluster", "A store")
    filelock = optional("filelock", "cluster", "A store")
    path = Path(where).resolve()
    key = None if rng is None else seed_key(rng)
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        _require_room(path, job, size)
        with writing(path):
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
        key = _check(path, job, size, key)
        _require_room(path, job, size)
        yield Store(path, job, key)
    finally:
        lock.release()
