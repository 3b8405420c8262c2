"""`run_experiment`: how well each estimator recovers a known H."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from gpufractal import _checks
from gpufractal.backend import Array, Backend, Host, Stream, host_backend, place
from gpufractal.ensemble._departures import Departures
from gpufractal.ensemble._job import Task
from gpufractal.ensemble._runner import run
from gpufractal.ensemble._study import Study
from gpufractal.generate.sampler import check_dtype
from gpufractal.generate.series import GENERATORS, series_sampler
from gpufractal.hurst import METHODS
from gpufractal.hurst.trials import KINDS, Trial

if TYPE_CHECKING:
    import xarray

T = TypeVar("T")
_SAMPLES_PER_TASK, _MOST_MEMBERS = 1 << 26, 1 << 16
_REACH = NormalDist().inv_cdf(0.975)
_DIMS = ("generator", "kind", "method", "band", "length", "hurst")


def _axis(name: str, values: Any, check: Callable[[Any], T]) -> list[T]:
    single = isinstance(values, str) or not np.iterable(values)
    labels = [check(value) for value in ([values] if single else values)]
    if not labels or len(set(labels)) < len(labels):
        raise ValueError(f"{name} must list at least one value, and none twice; got {labels}")
    return labels


class Experiment(Study):
    """A `Job`. All methods and bands see the same series, and every cell has its own."""

    _name, _averaged, _kept = "experiment", ("estimate", "covered"), ("estimate", "stderr")

    def _prepare(self) -> None:
        self._plans: dict[Backend, tuple[tuple[int, str], Trial]] = {}
        # A band that is too narrow must fail now, not hours into the run.
        self._trial(host_backend(), min(self.cells["length"]), self.cells["kind"][0])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_plans": {}}

    def chunk(self, cell: tuple[int, ...]) -> int:
        return min(
            max(_SAMPLES_PER_TASK >> (self.samples(cell) - 1).bit_length(), 1), _MOST_MEMBERS
        )

    def _trial(self, backend: Backend, n: int, kind: str) -> Trial:
        """Keep the tables of the latest length on each device: cells come in that order."""
        known = self._plans.get(backend)
        if known is None or known[0] != (n, kind):
            methods, bands = self._inner["method"], self._inner["band"]
            built = Trial(backend, methods, bands, self._debias, n, self._dtype, kind)
            known = self._plans[backend] = (n, kind), built
        return known[1]

    def values(self, task: Task, key: int) -> dict[str, Array]:
        generator, kind, n, hurst = (
            axis[i] for axis, i in zip(self.cells.values(), task.cell, strict=True)
        )
        stream = Stream(key, task.start).for_cell(f"{generator} {kind} {n} {hurst!r}")
        backend, count = place(None).backend, task.stop - task.start
        with backend.activate():
            sampler = series_sampler(backend, kind, generator, n, hurst, 1.0, self._dtype)
            draws = partial(sampler.draws, stream) if hasattr(sampler, "draws") else None
            found = self._trial(backend, n, kind)(
                partial(sampler, stream), count, sampler.item_bytes, draws
            )
            estimate, stderr = (x.reshape(count, *self.averaged["estimate"].shape) for x in found)
            covered = abs(estimate - hurst) <= _REACH * stderr
        return {"estimate": estimate, "stderr": stderr, "covered": covered}

    def summarize(self, size: int, moments: dict[str, tuple[Host, Host]]) -> "xarray.Dataset":
        import xarray

        mean, squares = moments["estimate"]
        bias = mean - np.array(self.cells["hurst"])[:, None, None]
        results = {
            "bias": (bias, "mean error of the estimate of H"),
            "rmse": (np.sqrt(bias**2 + squares / size), "root mean square error"),
            "coverage": (moments["covered"][0], "share of 95% intervals that hold H"),
        }
        dims = (*self.cells, *self._inner)
        variables = {name: (dims, x, {"long_name": about}) for name, (x, about) in results.items()}
        return xarray.Dataset(variables, self.cells | self._inner).transpose(*_DIMS)


def run_experiment(
    *,
    lengths: Sequence[int],
    hursts: Sequence[float],
    size: int,
    kinds: Sequence[str] = ("fgn", "fbm"),
    generators: Sequence[str] = ("davies-harte",),
    methods: Sequence[str] = ("periodogram", "wosa", "whittle"),
    bands: Sequence[float] = (1.0,),
    debias: bool = True,
    dtype: DTypeLike = "float64",
    keep_members: bool = False,
    rng: int | np.random.Generator | None = None,
    store: str | Path | None = None,
    client: Any = None,
    device: str | None = None,
    progress: bool = False,
    departures: Sequence[str] | None = None,
) -> "xarray.Dataset":
    """Generate `size` series for every generator, kind, length and H, and estimate H from each.

    Series are made and reduced a tile at a time on the device, so memory does not grow with
    `size`. The estimators are told the true kind, unless there are `departures`.

    Parameters
    ----------
    lengths, hursts, kinds, generators : sequence
        The axes of cells. Each cell has its own random stream, whatever the other cells are.
    methods, bands : sequence
        Every pair is applied to the same series.
    debias : bool
    dtype : {"float64", "float32"}
    keep_members : bool
        Also return every `estimate` and `stderr`, along an axis ``member``.
    rng : int or numpy.random.Generator, optional
    store : path, optional
        A Zarr store in which to save each chunk. A rerun resumes it, with its own seed if `rng`
        is None, and a larger `size` extends it.
    client : distributed.Client or str, optional
        A Dask client, a scheduler's address, or ``"local"`` to start workers on this machine.
    device : {"auto", "cpu", "cuda", "cuda:N"}, optional
        ``"auto"`` and ``"cuda"`` use every GPU.
    progress : bool
    departures : sequence of str, optional
        Ways to spoil the series, such as ``"none"``, ``"trend"`` or ``"short-memory=0.6"``;
        docs/hurst.md lists them. Each series is then estimated and checked as by
        `estimate_hurst`, so `methods` may include ``"auto"``. Errors are those of alpha, and the
        result gains a first axis ``departure``, the share `warned`, and the share `silent` that
        is neither covered nor warned of.

    Returns
    -------
    xarray.Dataset
        `bias`, `rmse` and `coverage` over (generator, kind, method, band, length, hurst). Select a
        method by ``ds.sel({"method": "wosa"})``: the keyword ``method=`` is xarray's own.

    Examples
    --------
    >>> ds = gf.run_experiment(lengths=[256], hursts=[0.3, 0.7], size=500, rng=1)
    >>> bool(abs(ds.bias).max() < 0.02)
    True
    """
    cells: dict[str, list[Any]] = {
        "generator": _axis(
            "generators", generators, lambda x: _checks.choice("a generator", x, GENERATORS)
        ),
        "kind": _axis("kinds", kinds, lambda x: _checks.choice("a kind", x, KINDS)),
        "length": _axis("lengths", lengths, lambda x: _checks.integer("a length", x, 1)),
        "hurst": _axis("hursts", hursts, _checks.hurst),
    }
    names = _axis("methods", methods, lambda x: _checks.choice("a method", x, (*METHODS, "auto")))
    if departures is not None or "auto" in names:
        cells["departure"] = _axis("departures", "none" if departures is None else departures, str)
    job = (Departures if "departure" in cells else Experiment)(
        cells,
        names,
        _axis("bands", bands, lambda x: _checks.between("a band", x, 0, 1, "(]")),
        bool(debias),
        check_dtype(dtype),
        bool(keep_members),
    )
    return run(job, size, rng, store, client, device, progress)
