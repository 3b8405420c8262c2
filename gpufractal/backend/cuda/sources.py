"""The CUDA source files and the kernels in each. An instance is compiled when it is first used."""

import enum
import functools
from importlib import resources

from gpufractal.backend.fusion import Rule
from gpufractal.backend.radial import Profile
from gpufractal.backend.windows import Statistic

OPTIONS = ("--std=c++17",)
BLOCK, LARGE_BLOCK, WARP = 128, 256, 32
"""Threads, as in common.cuh."""
MANY = 5
"""Stands for any dimension over 4."""
STATIC_SHARED = 1024
"""The most that a kernel with dynamic shared memory declares besides."""

_HEADERS = dict.fromkeys(("radial", "pairs", "local", "nearest"), ("radial",))
_ENUMS: dict[str, list[type[enum.IntEnum]]] = {unit: [Profile] for unit in _HEADERS}
_ENUMS |= {"windows": [Statistic], "screen": [Rule]}
_ALL_HEADERS = _HEADERS | {"random": ("random",), "fused": ("random", "scan", "fft")}
_REALS, _DIMENSIONS = ("float", "double"), range(1, MANY + 1)


def _both(*names: str) -> tuple[str, ...]:
    return tuple(f"{name}<{real}>" for name in names for real in _REALS)


def _each_dimension(form: str) -> tuple[str, ...]:
    return tuple(map(form.format, _DIMENSIONS))


KERNELS = {
    "random": (*_both("random_fill"), "extremal_levy"),
    "series": (
        *_both("standardize", "taper_segments", "power_sum", "bin_sums"),
        "curve_minimum",
        "widen",
    ),
    "fused": (
        *_both("draw_series"),
        *(f"bin_spectra<{real}, {drawn}>" for real in _REALS for drawn in ("false", "true")),
        "fluctuations",
    ),
    "screen": _both("screen"),
    "windows": ("window_statistics",),
    "radial": (
        *_each_dimension("radial_matrix<{}>"),
        *_each_dimension("radial_product<{}, 1>"),
        *_each_dimension("radial_product<{}, 4>"),
    ),
    "pairs": _each_dimension("pair_sums<{}>")[:-1],
    "local": _each_dimension("local_weights<{}>"),
    "nearest": _each_dimension("nearest<{}>"),
    "boxes": ("box_moments", "box_values"),
    "sparse": ("sparse_product", "substitute", "draw_classes"),
}
UNITS = {instance: unit for unit, instances in KERNELS.items() for instance in instances}


def _declaration(cases: type[enum.IntEnum]) -> str:
    return f"enum {cases.__name__} {{ {', '.join(f'{c.name} = {c.value}' for c in cases)} }};"


def source(unit: str) -> str:
    """Join a unit to its headers, so that CuPy's disk cache sees a change in either."""
    folder = resources.files(__package__)
    names = (*(f"{name}.cuh" for name in ("common", *_ALL_HEADERS.get(unit, ()))), f"{unit}.cu")
    texts = (folder.joinpath(name).read_text(encoding="utf-8") for name in names)
    return "\n".join([*map(_declaration, _ENUMS.get(unit, ())), *texts])


@functools.cache
def require_case(unit: str, case: enum.IntEnum) -> None:
    """A kernel cannot raise, so find out here that it lacks a case."""
    if f"case {case.name}:" not in source(unit):
        raise ValueError(f"The CUDA kernel in {unit}.cu has no case for {case.name}")
