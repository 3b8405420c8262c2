"""`map_ensemble`: the user's own statistic of any generator."""

import functools
import math
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufractal import _checks
from gpufractal.backend import Array, Host, settings, to_numpy
from gpufractal.ensemble._identity import Identity, identify, without_state
from gpufractal.ensemble._job import Task, Variable
from gpufractal.ensemble._runner import run
from gpufractal.ensemble._workers import task_settings
from gpufractal.inputs.arrays import real_array

if TYPE_CHECKING:
    import xarray

_SAMPLES_PER_TASK, _MOST_MEMBERS = 1 << 24, 1 << 16
_PLAIN = "values"


def _name(function: Any) -> str:
    """Spell a function, with those of its bound arguments that have a stable spelling."""
    if not isinstance(function, functools.partial):
        return str(getattr(function, "__name__", type(function).__name__))

    def spell(value: Any) -> str:
        text = repr(value)
        return text if len(text) < 200 and " at 0x" not in text else type(value).__name__

    keywords = (f"{k}={spell(v)}" for k, v in sorted(function.keywords.items()) if k != "device")
    return f"{_name(function.func)}({', '.join([*map(spell, function.args), *keywords])})"


def _simulating(generate: Any) -> Any:
    """Return the object whose `simulate` this is, if it is one that chooses a method."""
    owner = getattr(getattr(generate, "func", None), "__self__", None)
    return owner if hasattr(owner, "simulation_method") else None


def _fingerprint(array: Array) -> dict[str, list[float]]:
    flat = to_numpy(array).ravel()
    return {"about": flat[:: -(-flat.size // 8)].astype(float).tolist()}


class Mapped:
    """A `Job` with one cell. Member 0 of seed 0 shows its shapes, and tells it from other jobs."""

    def __init__(
        self,
        statistic: Any,
        generate: Any,
        keep: bool,
        chunk: int | None,
        device: str | None,
        stored: bool,
    ) -> None:
        self._statistic, self._generate, self._named = statistic, generate, generate
        self.cells: dict[str, list[Any]] = {}
        if (simulating := _simulating(generate)) is not None:  # its method is recorded apart
            options = {name: x for name, x in generate.keywords.items() if name != "method"}
            self._named = functools.partial(generate.func, *generate.args, **options)
        functions = {"statistic": statistic, "generate": self._named} if stored else {}
        before = identify(**functions)
        with settings.using(task_settings(device)), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # this member is no part of the ensemble
            try:
                member = generate(size=1, rng=0, start=0)
                probe = self._reduce(member, 1)
            except Exception as error:
                error.add_note("Raised for a trial of members 0 to 0, with seed 0.")
                raise
        self._identity = without_state(before, identify(**functions))
        self._method = {}
        if simulating is not None and (method := simulating.simulation_method):
            # A worker with more or less memory must not choose otherwise.
            self._generate, self._method = (
                functools.partial(generate, method=method),
                {"simulation": method},
            )
        self._samples = max(math.prod(real_array("a member", member).shape), 1)
        if chunk is None:
            chunk = min(max(_SAMPLES_PER_TASK // self._samples, 1), _MOST_MEMBERS)
        self._chunk = _checks.integer("chunk", chunk, 1)
        self._prints = {"first member": _fingerprint(member)}
        self._variables = {}
        for name, values in probe.items():
            self._prints[f"first {name}"] = _fingerprint(values)
            dims = tuple(f"{'dim' if name == _PLAIN else name}_{i}" for i in range(values.ndim - 1))
            dtype = "float32" if values.dtype == np.float32 else "float64"
            self._variables[name] = Variable(dims, values.shape[1:], dtype)
        self.averaged = {} if statistic is None else self._variables
        self.kept = self._variables if keep or statistic is None else {}

    def _reduce(self, members: Array, count: int) -> dict[str, Array]:
        result = members if self._statistic is None else self._statistic(members)
        named = result if isinstance(result, Mapping) else {_PLAIN: result}
        arrays = {name: real_array(f"the statistic's {name}", x) for name, x in named.items()}
        for name, array in arrays.items():
            if not (isinstance(name, str) and name.isidentifier()) or name in (
                "member",
                "progress",
            ):
                raise ValueError(f"The statistic's results need other, plain names, not {name!r}")
            if array.shape[:1] != (count,) or not array.size:
                raise ValueError(
                    f"The statistic must give one row for each of the {count} members in a batch, "
                    f"and gave shape {array.shape}. Reduce over every axis but the first."
                )
        return arrays

    def describe(self) -> dict[str, Any]:
        names = {"statistic": _name(self._statistic), "generate": _name(self._named)} | self._method
        options = {
            "chunk": self._chunk,
            "keep_members": bool(self.kept),
            "variables": self._variables,
        }
        return {"job": "map", **names, **options, **self._prints}

    def identity(self) -> Identity:
        return self._identity

    def chunk(self, cell: tuple[int, ...]) -> int:
        return self._chunk

    def samples(self, cell: tuple[int, ...]) -> int:
        return self._samples

    def values(self, task: Task, key: int) -> dict[str, Array]:
        count = task.stop - task.start
        arrays = self._reduce(self._generate(size=count, rng=key, start=task.start), count)
        shapes = {name: array.shape[1:] for name, array in arrays.items()}
        if shapes != {name: variable.shape for name, variable in self._variables.items()}:
            raise ValueError(
                f"The statistic's shapes changed from one batch to another, to {shapes}"
            )
        return arrays

    def summarize(self, size: int, moments: dict[str, tuple[Host, Host]]) -> "xarray.Dataset":
        import xarray

        variables = {}
        for name, (mean, squares) in moments.items():
            prefix, dims = "" if name == _PLAIN else f"{name}_", self.averaged[name].dims
            variance = squares / (size - 1 or np.nan)
            variables[f"{prefix}mean"] = dims, mean
            variables[f"{prefix}variance"] = dims, variance
            variables[f"{prefix}stderr"] = dims, np.sqrt(variance / size)
        return xarray.Dataset(variables)


def map_ensemble(
    statistic: Callable[[Array], Any] | None,
    generate: Callable[..., Array],
    *,
    size: int,
    rng: int | np.random.Generator | None = None,
    store: str | Path | None = None,
    client: Any = None,
    keep_members: bool = False,
    chunk: int | None = None,
    device: str | None = None,
    progress: bool = False,
) -> "xarray.Dataset":
    """Average a statistic over an ensemble that need not fit in memory.

    Parameters
    ----------
    statistic : callable or None
        Takes a batch of members, and returns an array with one row for each, or a dict of such
        arrays. With several GPUs it is called from several threads. None keeps the members
        themselves, which with `store` streams them to disk.
    generate : callable
        Called as ``generate(size=, rng=, start=)``. Any generator of this library fits, through
        `functools.partial`. It is first tried once on one member.
    size : int
    keep_members : bool
        Also return the statistic of every member.
    chunk : int, optional
        Members in a batch. By default about 16 million samples' worth.
    device : {"auto", "cpu", "cuda", "cuda:N"}, optional
        Naming a CUDA device here gives `statistic` CuPy arrays, so that members stay on the GPU.

    `rng`, `store`, `client` and `progress` are as for `run_experiment`. A store is continued only
    by functions that give its results; docs/clusters.md says how that is checked.

    Returns
    -------
    xarray.Dataset
        ``ds["mean"]``, ``ds["variance"]`` and ``ds["stderr"]`` (of the mean), and the kept
        ``ds["values"]``. For a dict, each entry x gives ``x_mean``, ``x_variance``, ``x_stderr``
        and ``x``.

    Examples
    --------
    >>> from functools import partial
    >>> ds = gf.map_ensemble(lambda b: b[:, -1] ** 2, partial(gf.fbm, 101, 0.5), size=10000, rng=1)
    >>> round(float(ds["mean"]), -1)
    100.0
    """
    if not callable(generate) or not (statistic is None or callable(statistic)):
        raise TypeError("statistic and generate must be functions; see functools.partial")
    job = Mapped(statistic, generate, keep_members, chunk, device, store is not None)
    return run(job, size, rng, store, client, device, progress)
